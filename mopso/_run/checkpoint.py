"""Keeping a run in a file, from which another process goes on to the identical result.

The file holds the run as it stood between two steps, and the evaluations that have finished since. Resuming
plays the unfinished step again, and takes those values from the file.
"""

import itertools
import os
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray as Array

from mopso._problem.problem import stated_widths
from mopso._run.batch import Batch, Evaluated
from mopso._run.history import scores_of, together
from mopso._run.run import Run
from mopso._run.stall import Stall
from mopso._run.workers import Workers
from mopso._storage import TOLERANCE, Identity, differences, store

INTERVAL = 0.5  # seconds between writes
WRITING_SHARE = 0.2  # of the time, at most: a very large file is written less often
PROBES = 2  # first points, evaluated again on resuming if the code cannot be compared


class Snapshot(NamedTuple):
    number: int
    header: dict[str, Any]
    arrays: dict[str, Array]
    history: list[Evaluated] | None
    journal: list[Batch]  # the run goes on adding to it


class Checkpoint:
    def __init__(self, path: str | os.PathLike, run: Run, stall: Stall, workers: Workers) -> None:
        self.path = Path(path).expanduser().absolute()  # a simulator may change the working folder
        self.run = run
        self.stall = stall
        self.workers = workers
        run.on_values = self.write_if_due
        self.start = run.start.description()
        self.probes = np.empty(0)
        self.describe()
        self._numbers = itertools.count()
        self._lock = threading.Lock()
        self._next_write = -np.inf
        self._written: Any = None

    def describe(self) -> None:
        """Note what the problem and the algorithm are, before any evaluation can alter what they hold."""
        self.identity = Identity(self.run.view.problem, self.run.algorithm)
        self._description = self.identity.description()

    def open(self, seeded: bool, assume_unchanged: bool) -> None:
        """Take up the stored run, if there is one."""
        if not self.path.exists():
            trial = self.path.with_name(f".{self.path.name}.trial")
            with store.replacing(trial):
                pass  # find out now, not after the first costly evaluations, that it cannot be written
            trial.unlink()
            self._take_snapshot()
            self._written = self._contents()  # with nothing to keep, a mended function must not be refused
            return
        header, arrays = store.read(self.path, "checkpoint")
        self._check(header, arrays, seeded, assume_unchanged)
        self._restore(header, arrays)
        self._take_snapshot()
        with suppress(OSError):  # a finished run also opens where nothing can be written
            self.write()

    def observe(self) -> None:
        """Call it between two steps. An interruption may leave the search halfway through one."""
        if not self.run.flock.clock.iteration and not self.run.changes:
            self.probes = self.run.flock.scores[:PROBES].copy()
        self._take_snapshot()
        self.write_if_due()

    def write_if_due(self, describes: bool = True) -> None:
        if time.monotonic() >= self._next_write:
            self.write(describes)

    def write(self, describes: bool = True, asked: bool = False) -> None:
        """Write what is new. With ``asked``, a batch that has no values yet is news too."""
        with self._lock:
            snapshot, contents = self._snapshot, self._contents()
            if contents == self._written and not asked:
                return
            began = time.monotonic()
            if describes:
                self._description = self.identity.description()
            arrays = dict(snapshot.arrays)
            header = snapshot.header | {
                "identity": self._description | {"start": self.start},
                "history": store.extract_arrays(_saved_history(snapshot.history), arrays),
                "journal": store.extract_arrays([*map(self._saved_batch, list(snapshot.journal))], arrays),
            }
            store.write(self.path, "checkpoint", header, arrays)
            self._written = contents
            self._next_write = began + max(INTERVAL, (time.monotonic() - began) / WRITING_SHARE)

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Write at the end, and also while a long evaluation follows a quick one."""
        ended = threading.Event()

        def keep_writing() -> None:
            while not ended.wait(INTERVAL / 2):
                with suppress(OSError):  # the run's own thread meets the same error, and reports it
                    self.write_if_due(describes=False)  # the user's data may be changing right now

        writer = threading.Thread(target=keep_writing, name="mopso checkpoint", daemon=True)
        writer.start()
        try:
            yield
        finally:
            ended.set()
            self.write()
            writer.join()

    def _saved_batch(self, batch: Batch) -> dict[str, Any]:
        """Without answers of a wrong width: played again, they would end every resumed run too."""
        view = self.run.view
        is_fixed = self.run.knows_width or stated_widths(view.problem)
        expected = {"objectives": len(view.signs) if is_fixed else 0, "constraints": 0}
        usable = Batch(batch.proposed, batch.points, batch.overshoot)
        usable.reused = batch.reused
        for rows, values in list(batch.parts):
            widths = {role: getattr(values, role).shape[1] for role in expected}
            expected = {role: expected[role] or widths[role] for role in expected}
            if all(widths[role] in (0, expected[role]) for role in expected):
                usable.add(rows, values)
        return usable.save()

    def _contents(self) -> tuple[int, int]:
        snapshot = self._snapshot
        return snapshot.number, sum(len(batch.parts) for batch in list(snapshot.journal))

    def _take_snapshot(self) -> None:
        run, stall = self.run, self.stall
        header, arrays = run.search.save()
        header |= {
            "seed": run.seed,
            "failures": run.failures,
            "started": run.started,
            "knows_width": run.knows_width,
            "constraint_count": run.constraint_count,
            "changes": run.changes,
            "given_rows": run.given_rows,
            "stale_rows": run.stale_rows,
            "improved": stall.improved_at,
        }
        arrays |= {
            "signs": run.view.signs,
            "anchor": stall.objectives,
            "anchor_violation": np.array(stall.violation),
            "probes": self.probes,
        }
        history = None if run.history is None else list(run.history)
        self._snapshot = Snapshot(next(self._numbers), header, arrays, history, run.journal)

    def _restore(self, header: dict[str, Any], arrays: dict[str, Array]) -> None:
        run, stall = self.run, self.stall
        if "journal" not in header:
            header, arrays = _from_format_1(header, arrays)
        run.seed_with(header["seed"])
        if header["knows_width"]:
            run.expect_objectives(len(arrays["signs"]))
        run.search.restore(header, arrays)
        run.failures = header["failures"]
        run.started = header["started"]
        run.constraint_count = header.get("constraint_count")
        run.changes = header["changes"]
        run.stale_rows = header["stale_rows"]
        run.journal = [Batch.load(saved) for saved in store.insert_arrays(header["journal"], arrays)]
        if run.changes:
            run.start.known = None
        if header["history"] is not None:
            run.history = [Evaluated.load(saved) for saved in store.insert_arrays(header["history"], arrays)]
            run.given_rows = header["given_rows"]
        elif run.history is not None and run.started:
            warnings.warn(
                f"{self.path} was made without history=True, so the history begins here", stacklevel=4
            )
        run.check_finished()
        self.probes = arrays["probes"]
        stall.improved_at = header["improved"]
        stall.objectives = arrays["anchor"]
        stall.violation = float(arrays["anchor_violation"])
        if run.started:
            stall.observe(run.flock)  # format 1 kept watch only if the call had `stall`

    def _check(
        self, header: dict[str, Any], arrays: dict[str, Array], seeded: bool, assume_unchanged: bool
    ) -> None:
        stored = header["identity"]
        changes = self.identity.changes(stored)
        start_counts = not (header.get("changes") and header["started"])  # a change makes its values void
        if start_counts and differences(stored["start"], self.start):
            changes.certain.append("start")
        if seeded and header["seed"] != self.run.seed:
            changes.certain.append("rng")
        can_probe = len(arrays["probes"]) and not header.get("changes") and self.identity.needs_probe(stored)
        if (
            can_probe
            and not (changes or assume_unchanged)
            and self._values_differ(header["seed"], arrays["probes"])
        ):
            changes.doubtful.append("the problem's values")
        advice = "Choose another checkpoint, or delete this one to start again."
        changes.refuse(f"{self.path} holds another run", advice, assume_unchanged)

    def _values_differ(self, seed: list[int], probes: Array) -> bool:
        """Whether the run's first points now have other values than they had."""
        run = self.run
        run.seed_with(seed)
        batch = run.ask()
        run.leave_step()
        # Failed points tell nothing, and known ones were not evaluated.
        rows = [row for row in range(min(len(probes), len(batch.points))) if probes[row, -1] < np.inf]
        rows = [row for row in rows if row not in batch.reused]
        if not rows:
            return False

        def measure() -> Array:
            probe = Batch(batch.proposed[rows], batch.points[rows], None)
            with self.workers.evaluator(run.view.functions, keeps=False) as evaluate:
                evaluate(probe)
            values = probe.values()
            run.expect_objectives(values.objectives.shape[1] or len(run.view.signs))
            overshoot = None if batch.overshoot is None else batch.overshoot[rows]
            scores, _ = scores_of(Evaluated(batch.points[rows], values, overshoot), run.view.signs)
            if run.flock.settings.infeasible_rule == "equal":
                scores[:, -1] = scores[:, -1] > 0
            return scores

        def same(a: Array, b: Array) -> bool:
            return a.shape == b.shape and np.allclose(a, b, rtol=TOLERANCE, atol=0, equal_nan=True)

        first = measure()  # a second time only to tell a changed function from a noisy one
        return not same(first, probes[rows]) and same(first, measure())


def _saved_history(history: list[Evaluated] | None) -> list | None:
    return [together(history).save()] if history else history


def _from_format_1(
    header: dict[str, Any], arrays: dict[str, Array]
) -> tuple[dict[str, Any], dict[str, Array]]:
    """Format 1 was written only between iterations, of a swarm that had started."""
    least_violation, anchor_violation = arrays["violations"]
    added: dict[str, Any] = {
        "started": True,
        "knows_width": True,
        "changes": 0,
        "stale_rows": 0,
        "history": None,
        "journal": [],
    }
    return (
        header | added | {"failures": header["counts"]["failures"]},
        arrays | {"least_violation": least_violation, "anchor_violation": anchor_violation},
    )
