"""One call's use of a folder: accepting its runs, bringing them up to date, and adding to them."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from mopso._engine.experiment.codec import Batch
from mopso._engine.experiment.folder import ROLES, Folder, Manifest, best_runs, witnesses_of
from mopso._engine.experiment.recognition import Identities, check_belonging, recognise, salt_of
from mopso._engine.experiment.record import Runs, Witness, all_versions
from mopso._engine.experiment.references import Reference
from mopso._engine.experiment.runs import Plan
from mopso._engine.experiment.scoring import up_to_date, yardstick
from mopso._engine.experiment.witnesses import measured
from mopso._engine.storage import opened
from mopso._engine.storage.facts import Stored, converted

BATCH_SECONDS = 1.0


class Keeper:
    """It needs the folder's lock. ``manifest`` is that of this call alone, with facts for identities."""

    def __init__(self, folder: Folder, plan: Plan, manifest: Manifest) -> None:
        self.folder, self.plan, self.manifest = folder, plan, manifest
        self.identities: Identities = {}
        self._batches: list[Batch] = []
        self._pending: Runs = {}
        self._seconds_at_risk = self._seconds_stored = 0.0

    def resume(self, known: dict[str, Reference], vouched: bool, client: Any) -> Runs:
        """Check the folder against the call, add the call to it, and return its runs."""
        folder, plan = self.folder, self.plan
        stored, batches, damaged = folder.read()
        if list(damaged) == [folder.manifest_path] and not batches:
            error = damaged[folder.manifest_path]  # it may well be another program's file
            error.add_note("Choose another folder, or delete that file.")
            raise error
        check_belonging(folder.given, batches.values(), self.manifest)
        self.identities = recognise(folder.given, batches.values(), stored, plan, vouched, client)
        witnesses = witnesses_of(batches.values())
        anew = self._witnessed_anew(witnesses, client) if vouched else {}

        folder.tidy(damaged)
        for name, (front, kind) in known.items():
            header, arrays = folder.read_reference(name)
            if header.get("kind") != kind or not np.array_equal(arrays["front"], front):
                folder.keep_reference(name, {"kind": kind}, {"front": front})
        self.manifest = _merged(stored, self.manifest)
        self._batches = list(batches.values())
        self._keep_manifest()
        runs = best_runs(self._renewed(batches, anew), self.manifest["curves"])

        plan.stored = True
        for identity in self.identities.values():
            plan.libraries |= identity.fingerprint.libraries
        witnessed = {key[:2] for key, run in runs.items() if not run.error and key[0] in witnesses}
        plan.unwitnessed = set(product(plan.problems, plan.algorithms)) - witnessed
        return runs

    def add(self, runs: Runs) -> None:
        """Store them after each second of work, or each 0.5% of the work so far."""
        for (name, _, _), run in runs.items():
            if run.opened:
                self.identities["problems", name].opened.add(run.opened)
                opened.report(run.opened)  # to a notebook's cache around the experiment
        self._pending |= runs
        self._seconds_at_risk += sum(run.seconds for run in runs.values() if not run.error)
        if self._seconds_at_risk >= max(BATCH_SECONDS, self._seconds_stored / 200):
            self.flush()

    def flush(self) -> None:
        if not self._pending:
            return
        if any(run.opened for run in self._pending.values()):  # a kill must not lose the files that were read
            self._keep_manifest()
        succeeded = [key for key, run in self._pending.items() if not run.error]
        made_by = {
            "seed": self.plan.seed,
            "problems": {name: self.manifest["problems"][name] for name, _, _ in succeeded},
            "algorithms": {label: self.manifest["algorithms"][label] for _, label, _ in succeeded},
        }
        witnesses = [(key[0], run.witness) for key, run in self._pending.items() if run.witness]
        batch = Batch(self._pending, made_by, witnesses)
        self.folder.add(batch)
        self._batches.append(batch)
        self._pending, self._seconds_stored = {}, self._seconds_stored + self._seconds_at_risk
        self._seconds_at_risk = 0

    def close(self) -> None:
        """Store the last runs, and the state in which the work has left the user's values."""
        self.flush()
        for identity in self.identities.values():
            identity.look()
        self._keep_manifest()

    def _witnessed_anew(self, witnesses: dict[str, list[Witness]], client: Any) -> dict[str, Witness]:
        """The user vouches for the present code, so later calls are held against the values that it gives."""
        anew = {}
        for name, problem in self.plan.problems.items():
            if name in witnesses:
                with opened.watching(self.identities["problems", name].opened):
                    anew[name] = measured(np.array(witnesses[name][0]["points"]), problem, client)
        return {name: witness for name, witness in anew.items() if witness["values"]}  # if it can run here

    def _renewed(self, batches: dict[Path, Batch], anew: dict[str, Witness]) -> Iterator[Batch]:
        """The batches with the call's scores, identities and witnesses. One that changes is rewritten."""
        plan = self.plan
        known = {name: yardstick(it.front, it.maximize, plan.source) for name, it in plan.problems.items()}
        for path, old in batches.items():
            scored = {key: up_to_date(run, known[key[0]]) for key, run in old.runs.items() if key[0] in known}
            made_by = old.made_by | {role: self._carried(role, old.made_by[role]) for role in ROLES}
            witnesses = [(name, anew.get(name, witness)) for name, witness in old.witnesses]
            new = Batch(old.runs | scored, made_by, witnesses)
            is_rescored = any(run is not old.runs[key] for key, run in scored.items())
            if is_rescored or made_by != old.made_by or witnesses != old.witnesses:
                self.folder.keep_batch(path, new)
            yield new

    def _carried(self, role: str, makers: dict[str, Stored]) -> dict[str, Stored]:
        """The call's identities replace those of a former format or of another folder."""
        carried, present = {}, self.manifest[role]
        for label, maker in makers.items():
            is_foreign = (role, label) in self.identities and salt_of(maker) != salt_of(present[label])
            carried[label] = present[label] if is_foreign else converted(maker)
        return carried

    def _keep_manifest(self) -> None:
        for (role, label), identity in self.identities.items():
            self.manifest[role][label] = self.manifest[role][label] | identity.stored()
        versions = all_versions(run for batch in self._batches for run in batch.runs.values())
        self.folder.keep_manifest(self.manifest | {"versions": versions})


def _merged(stored: Manifest, call: Manifest) -> Manifest:
    merged = call | {"runs": stored["runs"], "curves": call["curves"] or stored.get("curves", 0)}
    for name, arms in call["runs"].items():
        counts = merged["runs"].setdefault(name, {})
        counts |= {arm: max(count, counts.get(arm, 0)) for arm, count in arms.items()}
    for role in ROLES:
        merged[role] = {label: converted(identity) for label, identity in stored[role].items()} | call[role]
    return merged
