"""Keeping a run's state in a file, from which another process goes on to the identical result."""

import os
import time
from pathlib import Path
from typing import Any

import numpy as np
from numpy import ndarray as Array

from mopso._algorithm.swarm import Swarm
from mopso._common import store
from mopso._run.identity import TOLERANCE, describe_problem, describe_settings, differences
from mopso._run.stall import Stall

INTERVAL = 1.0  # seconds between writes, at least
PROBES = 2  # first points, evaluated again on resuming to recognise changed functions

_ARRAYS = ("positions", "velocities", "bests", "scores", "best_scores", "feeders", "closest", "signs")
_COUNTS = ("iteration", "evaluations", "failures")
_MEMBERS = ("archive_positions", "archive_objectives", "archive_worth")


class Checkpoint:
    def __init__(
        self, path: str | os.PathLike, swarm: Swarm, stall: Stall, given: Array | None, seeded: bool
    ) -> None:
        self.path, self.swarm, self.stall, self.given = Path(path), swarm, stall, given
        self.seed, self.seeded = swarm.seed, seeded
        self.identity = {
            "problem": describe_problem(swarm.problem, probes=0),
            "settings": describe_settings(swarm.settings),
            "start": None if given is None else given.tolist(),
        }
        self.probes = np.empty(0)
        self.pending: tuple[dict[str, Any], dict[str, Array]] | None = None
        self.written = -np.inf

    def resume(self) -> bool:
        """Take up the stored run, if there is one."""
        if not self.path.exists():
            with store.replacing(trial := self.path.with_name(f".{self.path.name}.trial")):
                pass  # find out now, not after the first costly evaluations, that it cannot be written
            trial.unlink()
            return False
        header, arrays = store.read(self.path, "checkpoint")
        changed = differences(header["identity"], self.identity)
        changed += ["rng"] if self.seeded and header["seed"] != self.seed else []
        self.seed, self.probes = header["seed"], arrays["probes"]
        if changed := changed or self._changed_values():
            raise ValueError(
                f"{self.path} holds another run: it differs in {', '.join(changed)}. "
                "Choose another checkpoint, or delete this one to start again."
            )
        swarm, stall = self.swarm, self.stall
        swarm.prepare(arrays["signs"])
        vars(swarm).update({name: arrays[name] for name in _ARRAYS}, **header["counts"])
        swarm.stream[:], swarm.rng.bit_generator.state = arrays["stream"], header["generator"]
        swarm.archive.members = (arrays[_MEMBERS[0]], arrays[_MEMBERS[1]], arrays[_MEMBERS[2]])
        swarm.least_violation, stall.violation = arrays["violations"].tolist()
        stall.anchor, stall.since = arrays["anchor"], header["improved"]
        return True

    def _changed_values(self) -> list[str]:
        def measure() -> Array:
            again = Swarm(self.swarm.problem, self.swarm.settings, self.seed)
            again.start(self.given, most=PROBES)
            return again.scores[:PROBES]

        def same(a: Array, b: Array) -> bool:
            return a.shape == b.shape and np.allclose(a, b, rtol=TOLERANCE, atol=0, equal_nan=True)

        first = measure()  # a second time only to tell a changed function from a noisy one
        return ["the problem's values"] if not same(first, self.probes) and same(first, measure()) else []

    def observe(self) -> None:
        """Copy the state between two iterations: an interruption may leave the swarm halfway through one."""
        swarm, stall = self.swarm, self.stall
        if not swarm.iteration:
            self.probes = swarm.scores[:PROBES].copy()
        header = {
            "identity": self.identity,
            "seed": self.seed,
            "generator": swarm.rng.bit_generator.state,
            "counts": {name: getattr(swarm, name) for name in _COUNTS},
            "improved": stall.since,
        }
        arrays = {name: getattr(swarm, name).copy() for name in (*_ARRAYS, "stream")}
        arrays.update(
            zip(_MEMBERS, swarm.archive.members, strict=True), anchor=stall.anchor, probes=self.probes
        )
        self.pending = header, arrays | {"violations": np.array([swarm.least_violation, stall.violation])}
        if time.monotonic() - self.written >= INTERVAL:
            self.write()

    def write(self) -> None:
        if self.pending is not None:
            (header, arrays), self.pending = self.pending, None
            store.write(self.path, "checkpoint", header, arrays)
            self.written = time.monotonic()
