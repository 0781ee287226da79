"""Keeping a run in a file, from which another process goes on to the identical result.

The file holds the run as it stood between two steps, and the evaluations that have finished since. Resuming
plays the unfinished step again, and takes those values from the file.
"""

import os
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from numpy import ndarray as Array

from mopso._common.provenance import source_digest, versions
from mopso._engine.run import witnesses
from mopso._engine.run.batch import Batch
from mopso._engine.run.checkpoint_file import CheckpointFile
from mopso._engine.run.loading import restore, saved
from mopso._engine.run.replay import replay, replays_alike
from mopso._engine.run.run import Run
from mopso._engine.run.workers import Workers
from mopso._engine.storage import opened
from mopso._engine.storage.facts import changed_facts, same
from mopso._engine.storage.identity import Identity
from mopso._engine.storage.refusal import Refusal
from mopso._problem.values import Evaluated

INTERVAL = 0.5  # seconds between writes
WRITING_SHARE = 0.2  # of the time, at most: a very large file is written less often

_NAMES = ("name", "variable_names", "objective_names")


@dataclass(eq=False)
class Pause:
    """The run as it stood between two steps."""

    header: dict[str, Any]
    arrays: dict[str, Array]
    history: list[Evaluated] | None  # the run goes on adding to it, after so many blocks:
    blocks: int
    journal: list[Batch]  # and to this


class Checkpoint:
    def __init__(self, path: str | os.PathLike, run: Run, workers: Workers) -> None:
        self.file, self.run, self.workers = CheckpointFile(path), run, workers
        self.held = self.file.held
        run.on_values = self._write_if_due
        self.start = run.start.description()
        self.describe()
        self.made_by = [versions(self.problem.fingerprint.libraries) | {"source": source_digest()}]
        self._replay = cache(partial(replay, run.algorithm))
        self._writing = threading.Lock()
        self._next_write = -np.inf
        self._written: tuple = ()

    def describe(self) -> None:
        """Note what the problem and the algorithm are, before any evaluation can alter what they hold."""
        self.problem = Identity(self.run.view.problem)
        self.settings = Identity(self.run.algorithm)
        self.witnesses = witnesses.Witnesses(self.run)
        self._last_step: list[Batch] = []
        self.file.blocks = 0  # a change of the problem may give the whole history other columns

    def watching(self) -> AbstractContextManager:
        """Record the files that the problem and the algorithm's parts read."""
        return opened.watching(self.problem.opened)

    def watched(self, steps: Iterator[None]) -> Iterator[None]:
        """The steps, and not what a callback does between them."""
        while True:
            with self.watching():
                if next(steps, "no more"):
                    return
            yield

    def open(self, seeded: bool, assume_unchanged: bool) -> None:
        """Take up the stored run, if there is one."""
        stored = self.file.read()
        if stored is None:
            self._pause_here()
            self._written = self._contents()  # with nothing to keep, a mended function must not be refused
            return
        header, arrays = stored
        self._recognise(header, arrays, seeded, assume_unchanged)
        if header["history"] is None and self.run.history is not None and header["started"]:
            message = f"{self.file.name} was made without history=True, so the history begins here"
            warnings.warn(message, stacklevel=3)
        restore(self.run, header, arrays)
        self._pause_here()
        with suppress(OSError):  # a finished run also opens where nothing can be written
            self.write()

    def observe(self) -> None:
        """Call it between two steps. An interruption may leave the search halfway through one."""
        self.run.stall.observe(self.run.flock)  # the call that resumes may be the first to ask for `stall`
        self._last_step = self._pause.journal if self._pause.header["changes"] == self.run.changes else []
        self._pause_here()
        self._write_if_due()

    @property
    def is_behind(self) -> bool:
        """Whether the run has values that the file lacks, as after a write to a full disk."""
        return self._contents() != self._written

    def write(self, if_cheap: bool = True) -> None:
        """Store the run, with the state in which it has left the user's values if looking is cheap."""
        self.problem.look(if_cheap)
        self.settings.look(if_cheap)
        self._store()

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Write at the end, and also while a long evaluation follows a quick one."""
        ended, was_finished = threading.Event(), self.run.finished

        def keep_writing() -> None:
            while not ended.wait(INTERVAL / 2):
                with suppress(OSError, RuntimeError):  # the run's own thread meets the same, and reports it
                    if self._is_due():
                        self._store()  # without a look at the user's values, which may be changing right now

        writer = threading.Thread(target=keep_writing, name="mopso checkpoint", daemon=True)
        writer.start()
        try:
            yield
        finally:
            ended.set()
            writer.join()
            if not was_finished and (self.file.stamp or self.is_behind):
                self.write(if_cheap=False)

    def _write_if_due(self) -> None:
        if self._is_due():
            self.write()

    def _is_due(self) -> bool:
        return time.monotonic() >= self._next_write and self.is_behind

    def _store(self) -> None:
        with self._writing:
            began, contents = time.monotonic(), self._contents()
            pause = contents[0]
            journal = [batch.save() for batch in list(pause.journal)]
            self.witnesses.add([*map(Batch.save, self._last_step), *journal])
            identity = {"problem": self.problem.stored(), "settings": self.settings.stored()}
            width = len(pause.arrays["signs"])
            header = pause.header | {
                "identity": identity | {"start": self.start},
                "names": {name: getattr(self.run.view.problem, name) for name in _NAMES},
                "made_by": self.made_by,
                "replay": {"objectives": width, "sums": self._replay(width)},
                "witnesses": self.witnesses.chosen,
                "journal": journal,
            }
            history = pause.history and pause.history[: pause.blocks]
            self.file.write(header, pause.arrays, history, is_last=self.run.finished)
            self._written = contents
            self._next_write = began + max(INTERVAL, (time.monotonic() - began) / WRITING_SHARE)

    def _contents(self) -> tuple[Pause, int]:
        pause = self._pause
        return pause, sum(len(batch.parts) for batch in list(pause.journal))

    def _pause_here(self) -> None:
        run = self.run
        self._pause = Pause(*saved(run), run.history, len(run.history or ()), run.journal)

    def _recognise(self, header: dict, arrays: dict[str, Array], seeded: bool, vouched: bool) -> None:
        refusal = Refusal(
            f"{self.file.name} holds another run: it differs in",
            f"To go on from its front, pass start=mopso.load_result({self.file.name!r}), with .positions if "
            "the problem has changed, and another checkpoint. To start afresh, choose another checkpoint, "
            "or delete this one.",
        )
        refusal.if_facts_differ(self._changed_facts(header, seeded))
        self.witnesses.restore(header, arrays, vouched)
        stored = header["identity"]
        edits = self.settings.resume("settings", [stored["settings"]], vouched)
        values_hold = None if edits else partial(self.witnesses.hold, self.workers)
        refusal.if_edited(edits + self.problem.resume("problem", [stored["problem"]], vouched, values_hold))
        earlier = header.get("made_by", [])
        self.made_by = earlier if earlier[-1:] == self.made_by else earlier + self.made_by

    def _changed_facts(self, header: dict[str, Any], seeded: bool) -> list[str]:
        stored = header["identity"]
        facts = changed_facts("problem", stored["problem"], self.problem.facts)
        facts += changed_facts("settings", stored["settings"], self.settings.facts)
        if not header["changes"] and not same(stored["start"], self.start):  # a change makes it void
            facts.append("start")
        if seeded and header["seed"] != self.run.seed:
            facts.append("rng")
        if "made_by" not in header or header["made_by"][-1]["source"] != self.made_by[0]["source"]:
            was = header.get("replay", {"objectives": 2, "sums": None})
            if not replays_alike(stored["settings"], was["objectives"], was["sums"]):
                facts.append("mopso's own algorithm, which now makes other runs")
        return facts
