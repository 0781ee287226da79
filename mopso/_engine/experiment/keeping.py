"""One call's use of a folder: accepting its runs, bringing them up to date, and adding to them."""

from itertools import product
from typing import Any

import numpy as np

from mopso._engine.experiment.codec import Batch
from mopso._engine.experiment.folder import ROLES, Folder, Manifest, best_runs, witnesses_of
from mopso._engine.experiment.recognition import Identities, check_belonging, recognise
from mopso._engine.experiment.record import Runs, Witness, all_versions
from mopso._engine.experiment.references import Reference
from mopso._engine.experiment.runs import Plan
from mopso._engine.experiment.scoring import up_to_date, yardstick
from mopso._engine.experiment.witnesses import measured
from mopso._engine.storage import opened
from mopso._engine.storage.facts import Stored, converted
from mopso._engine.storage.identity import Identity, salt_of

BATCH_SECONDS = 1.0


class Keeper:
    """It needs the folder's lock. ``manifest`` is that of this call alone, with facts for identities."""

    def __init__(self, folder: Folder, plan: Plan, manifest: Manifest) -> None:
        self.folder, self.plan, self.manifest = folder, plan, manifest
        self.identities: Identities = {}
        self._runs: Runs = {}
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
        self._note_identities()
        for path, batch in batches.items():
            if (renewed := self._renewed(batch, anew)) is not batch:
                folder.keep_batch(path, renewed)
                batches[path] = renewed
        self._runs = best_runs(batches.values(), self.manifest["curves"])
        self._keep_manifest()

        plan.stored = True
        plan.libraries = plan.libraries.union(*(identity.fingerprint.libraries for identity in self._all()))
        done = {key[:2] for key, run in self._runs.items() if not run.error and key[0] in witnesses}
        plan.unwitnessed = set(product(plan.problems, plan.algorithms)) - done
        return dict(self._runs)

    def add(self, runs: Runs) -> None:
        """Store them after each second of work, or each 0.5% of the work so far."""
        for (name, _, _), run in runs.items():
            if run.opened:
                self.identities["problems"][name].opened.add(run.opened)
                opened.report(run.opened)  # to a notebook's cache around the experiment
        self._pending |= runs
        self._seconds_at_risk += sum(run.seconds for run in runs.values() if not run.error)
        if self._seconds_at_risk >= max(BATCH_SECONDS, self._seconds_stored / 200):
            self.flush()

    def flush(self) -> None:
        if not self._pending:
            return
        if any(identity.opened for identity in self._all()):  # a kill must not lose the files that were read
            self._note_identities()
            self._keep_manifest()
        succeeded = [key for key, run in self._pending.items() if not run.error]
        made_by = {
            "seed": self.plan.seed,
            "problems": {name: self.manifest["problems"][name] for name, _, _ in succeeded},
            "algorithms": {label: self.manifest["algorithms"][label] for _, label, _ in succeeded},
        }
        witnesses = [(key[0], run.witness) for key, run in self._pending.items() if run.witness]
        self.folder.add(Batch(self._pending, made_by, witnesses))
        self._runs |= self._pending
        self._pending, self._seconds_stored = {}, self._seconds_stored + self._seconds_at_risk
        self._seconds_at_risk = 0

    def close(self) -> None:
        """Store the last runs, and the state in which the work has left the user's values."""
        self.flush()
        for identity in self._all():
            identity.look()
        self._note_identities()
        self._keep_manifest()

    def _witnessed_anew(self, witnesses: dict[str, list[Witness]], client: Any) -> dict[str, Witness]:
        """The user vouches for the present code, so later calls are held against the values that it gives."""
        anew = {}
        for name, problem in self.plan.problems.items():
            if name in witnesses:
                with opened.watching(self.identities["problems"][name].opened):
                    anew[name] = measured(np.array(witnesses[name][0]["points"]), problem, client)
        return {name: witness for name, witness in anew.items() if witness["values"]}  # if it can run here

    def _renewed(self, batch: Batch, anew: dict[str, Witness]) -> Batch:
        """The batch with the call's scores, identities and witnesses, or itself if it has them."""
        problems, scored = self.plan.problems, {}
        known = {
            name: yardstick(problems[name].front, problems[name].maximize, self.plan.source)
            for name in batch.made_by["problems"].keys() & problems.keys()
        }
        for key, run in batch.runs.items():
            if key[0] in known and (new := up_to_date(run, known[key[0]])) is not run:
                scored[key] = new
        made_by = batch.made_by | {role: self._carried(role, batch.made_by[role]) for role in ROLES}
        witnesses = [(name, anew.get(name, witness)) for name, witness in batch.witnesses]
        if not scored and made_by == batch.made_by and witnesses == batch.witnesses:
            return batch
        return Batch(batch.runs | scored, made_by, witnesses)

    def _carried(self, role: str, makers: dict[str, Stored]) -> dict[str, Stored]:
        """The call's identities replace those of a former format or of another folder."""
        carried = {label: converted(maker) for label, maker in makers.items()}
        for label in makers.keys() & self.identities[role].keys():
            if salt_of(makers[label]) != salt_of(self.manifest[role][label]):
                carried[label] = self.manifest[role][label]
        return carried

    def _note_identities(self) -> None:
        for role in ROLES:
            for label, identity in self.identities[role].items():
                self.manifest[role][label] = self.manifest[role][label] | identity.stored()

    def _keep_manifest(self) -> None:
        self.folder.keep_manifest(self.manifest | {"versions": all_versions(self._runs.values())})

    def _all(self) -> list[Identity]:
        return [identity for role in ROLES for identity in self.identities[role].values()]


def _merged(stored: Manifest, call: Manifest) -> Manifest:
    merged = call | {"runs": stored["runs"], "curves": call["curves"] or stored.get("curves", 0)}
    for name, arms in call["runs"].items():
        counts = merged["runs"].setdefault(name, {})
        counts |= {arm: max(count, counts.get(arm, 0)) for arm, count in arms.items()}
    for role in ROLES:
        merged[role] = {label: converted(identity) for label, identity in stored[role].items()} | call[role]
    return merged
