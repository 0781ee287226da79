"""Deciding whether a folder's runs belong to a call, by the rule of docs/stored-work.md."""

from collections.abc import Collection
from functools import partial
from pathlib import Path
from typing import Any

from mopso._engine.experiment.codec import Batch
from mopso._engine.experiment.folder import ROLES, Manifest, witnesses_of
from mopso._engine.experiment.runs import Plan
from mopso._engine.experiment.witnesses import still_hold
from mopso._engine.run.replay import replays_alike
from mopso._engine.storage.facts import Stored, changed_facts
from mopso._engine.storage.identity import Identity
from mopso._engine.storage.refusal import Refusal

Identities = dict[tuple[str, str], Identity]  # by role and label


def check_belonging(folder: Path, batches: Collection[Batch], manifest: Manifest) -> None:
    """Refuse runs of another seed or of other stated facts."""
    facts = []
    for batch in batches:
        if batch.made_by["seed"] != manifest["seed"]:
            facts.append("seed")
        for role in ROLES:
            for label in batch.made_by[role].keys() & manifest[role].keys():
                facts += changed_facts(f"{role}.{label}", batch.made_by[role][label], manifest[role][label])
    _refusal(folder).if_facts_differ(facts)


def recognise(
    folder: Path, batches: Collection[Batch], stored: Manifest, plan: Plan, vouched: bool, client: Any
) -> Identities:
    """Refuse runs of other code, values or files. Otherwise return the identities that go on from theirs."""
    _refusal(folder).if_facts_differ(_changed_algorithms(batches, plan.source))
    identities: Identities = {}
    for label, arm in plan.algorithms.items():  # first, since they cost no evaluation
        identities["algorithms", label] = Identity(arm.subject, **arm.facts)
    for label, problem in plan.problems.items():
        identities["problems", label] = Identity(problem)
    witnesses, edits = witnesses_of(batches), list[str]()
    for (role, label), identity in identities.items():
        values_hold = None
        if role == "problems" and label in witnesses and not edits:
            values_hold = partial(still_hold, witnesses[label], plan.problems[label], client)
        makers = _makers(role, label, stored, batches)
        edits += identity.resume(f"{role}.{label}", makers, vouched, values_hold)
    _refusal(folder).if_edited(edits)
    return identities


def _changed_algorithms(batches: Collection[Batch], source: str) -> list[str]:
    """The arms, also those that the call leaves out, whose small fixed run another source made otherwise."""
    cases = {
        (label, run.front.shape[1], str(run.origin.replay)): (batch.made_by["algorithms"][label], run)
        for batch in batches
        for (_, label, _), run in batch.runs.items()
        if not run.error and run.origin.versions.get("source") != source
    }
    return [
        f"mopso's own code, by which {label!r} now gives other runs"
        for (label, objectives, _), (arm, run) in cases.items()
        if "outside" not in arm and not replays_alike(arm, objectives, run.origin.replay)
    ]


def _makers(role: str, label: str, stored: Manifest, batches: Collection[Batch]) -> list[Stored]:
    """The identities that made a label's runs: one, unless runs were copied in from another folder.

    An identity keeps its salt from call to call, and the manifest has its latest state. What only failed has
    none, so that it can be mended under the same label.
    """
    makers = [batch.made_by[role][label] for batch in batches if label in batch.made_by[role]]
    latest = stored[role].get(label, {})
    others = [maker for maker in makers if salt_of(maker) != salt_of(latest)]
    return others if others == makers else [*others, latest]


def salt_of(identity: Stored) -> str | None:
    return identity.get("fingerprint", {}).get("salt")


def _refusal(folder: Path) -> Refusal:
    return Refusal(
        f"{folder} holds runs that differ in",
        "Nothing was changed, and load_experiment opens them. To keep them beside new runs, give what has "
        "changed another label. Or choose another folder.",
    )
