"""Compiling the kernels ahead of the runs."""

from collections.abc import Iterable
from typing import Any

from mopso._engine.run.replay import replay
from mopso.settings import Settings


def warm_up(algorithms: Iterable[Any], objectives: int) -> None:
    """A small run compiles or loads the kernels that a swarm uses, so that no run's time includes that."""
    for algorithm in algorithms:
        if isinstance(algorithm, Settings):
            replay(algorithm, objectives)
