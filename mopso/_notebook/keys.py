"""The names under which a study stores its work. Whatever would change the work changes the name."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import joblib

from mopso._algorithm.settings import REVISION, as_settings
from mopso._experiment.scoring import CONVENTIONS
from mopso._run.identity import describe_problem, describe_settings, digest
from mopso._run.lookup import as_problem


def experiment_folder(
    results: Path, problems: Any, algorithms: Any, seed: int, max_evaluations: int | None, curves: int
) -> Path:
    named = [(label, as_problem(item)) for label, item in _labelled(problems)]
    key = [
        [(label, problem.name, describe_problem(problem)) for label, problem in named],
        [(label, describe_settings(as_settings(item))) for label, item in _labelled(algorithms)],
        [seed, max_evaluations, CONVENTIONS],
    ]
    return results / "experiments" / digest([*key, curves] if curves else key)


def call_key(function: Callable, arguments: tuple, keywords: dict[str, Any]) -> str:
    return digest([inspect.getsource(function), joblib.hash((arguments, keywords)), REVISION])


def _labelled(items: Any) -> list[tuple[str, Any]]:
    if isinstance(items, Mapping):
        return list(items.items())
    items = [items] if isinstance(items, str) or not isinstance(items, Iterable) else items
    return [(item if isinstance(item, str) else "", item) for item in items]
