"""Compiling the kernels ahead of the runs."""

from collections.abc import Iterable
from typing import Any

from mopso._engine.run.replay import replay
from mopso.settings import Settings


def warm_up(algorithms: Iterable[Any], objectives: int) -> None:
    """A small run compiles or loads the kernels that a swarm uses, so that no run's time includes that."""
    swarms = {_parts(algorithm): algorithm for algorithm in algorithms if isinstance(algorithm, Settings)}
    for settings in swarms.values():
        replay(settings, objectives)


def _parts(settings: Settings) -> tuple:
    """Swarms that differ only in their numbers, as those of a sweep do, use the same kernels."""
    return bool(settings.children_share), *(rule for rule in vars(settings).values() if isinstance(rule, str))
