"""The folders in which a study stores its experiments. Whatever would change the runs changes the folder."""

import operator
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from random import Random
from typing import Any

import numpy as np

from mopso._common.provenance import source_digest
from mopso._engine.experiment.experiment import labelled
from mopso._engine.storage.facts import facts_and_roots, problem_facts
from mopso._engine.storage.store import digest


def experiment_folders(
    results: Path, problems: Any, algorithms: Any, seed: int, max_evaluations: int | None, curves: int
) -> Iterator[Path]:
    """The folders to try in turn, until one accepts the call or is new.

    They share mopso's source and the stated facts, and differ in the user's code, values and files.
    """
    given, arms = labelled(problems, algorithms, max_evaluations)
    facts = [{label: problem_facts(problem) for label, problem in given.items()}]
    facts.append({label: facts_and_roots(arm.subject)[0] | arm.facts for label, arm in arms.items()})
    stated = digest([source_digest(), operator.index(seed), operator.index(curves or 0), facts])
    return (results / "experiments" / f"{stated}-{number}" for number in count(1))


def repeatable(items: Any) -> Any:
    """An iterator as a list, since the key and the experiment both go through it."""
    return list(items) if isinstance(items, Iterator) else items


def holds_a_stream(value: Any) -> bool:
    """Whether there is an iterator or a random number generator in it, which a call has to advance."""
    if isinstance(value, dict):
        return any(map(holds_a_stream, value.values()))
    if isinstance(value, list | tuple):
        return any(map(holds_a_stream, value))
    return isinstance(value, Iterator | Random | np.random.Generator | np.random.RandomState)
