"""The folders in which a study stores its experiments. Whatever would change the runs changes the folder."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from random import Random
from typing import Any

import numpy as np

from mopso._algorithm.settings import as_settings
from mopso._common.user_files import file_named_by, from_file
from mopso._experiment.scoring import CONVENTIONS
from mopso._run.lookup import as_problem
from mopso._storage import former_key, key


def experiment_folders(
    results: Path, problems: Any, algorithms: Any, seed: int, max_evaluations: int | None, curves: int
) -> Iterator[Path]:
    """The folders to try in turn.

    A name covers code and data. A folder also compares values, so it may still find its runs stale.
    """
    named = [(label, as_problem(item)) for label, item in _labelled(problems)]
    arms = [(label, _as_algorithm(item)) for label, item in _labelled(algorithms)]
    parent = results / "experiments"
    former = None if curves else former_key(named, arms, seed, max_evaluations, CONVENTIONS)
    if former and (parent / former).is_dir():
        yield parent / former
    names = [problem.name for _, problem in named]  # where there are no labels, seeds come from these
    name = key(named, names, arms, seed, max_evaluations, curves, CONVENTIONS)
    yield parent / name
    for attempt in count(2):
        yield parent / f"{name}-{attempt}"


def repeatable(items: Any) -> Any:
    """An iterator as a list, since the key and the experiment both go through it."""
    return list(items) if isinstance(items, Iterator) else items


def holds_a_stream(value: Any) -> bool:
    """Whether there is an iterator or a random number generator in it, whose state no key can show."""
    if isinstance(value, dict):
        return any(map(holds_a_stream, value.values()))
    if isinstance(value, list | tuple):
        return any(map(holds_a_stream, value))
    return isinstance(value, Iterator | Random | np.random.Generator | np.random.RandomState)


def _as_algorithm(item: Any) -> Any:
    if not isinstance(item, str):
        return item
    if file_named_by(item):
        return from_file(item)
    with suppress(ValueError):  # a name that is no swarm's is for the experiment to take or refuse
        return as_settings(item)
    return item


def _labelled(items: Any) -> list[tuple[str, Any]]:
    if isinstance(items, Mapping):
        return list(items.items())
    items = [items] if isinstance(items, str) or not isinstance(items, Iterable) else items
    return [(item if isinstance(item, str) else "", item) for item in items]
