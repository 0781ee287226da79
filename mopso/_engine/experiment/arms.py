"""The kinds of algorithm that an experiment compares. `as_arm` alone tells them apart."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from mopso._common.checks import whole
from mopso._common.user_files import resolved
from mopso._engine.experiment.curves import Recorder
from mopso._engine.experiment.outside import USUAL_POINTS, External, run_function
from mopso._engine.experiment.record import Record
from mopso._engine.run.frugal import Frugal
from mopso._engine.run.lookup import as_algorithm
from mopso._engine.run.optimize import drive
from mopso._engine.run.run import Run
from mopso._engine.run.workers import Workers
from mopso._problem.problem import Problem
from mopso.settings import NAMED, Settings, as_settings

MAX_OUTSIDE_EVALUATIONS = 10_000_000  # the ledger keeps about 400 bytes for each


@dataclass(frozen=True, eq=False)
class Arm:
    """A folder recognises it by its ``subject`` and, if it comes from outside, by further ``facts``."""

    subject: Any  # settings, "frugal", the function of an `External`, or a pymoo algorithm
    budget: int | None  # of evaluations, unless it is limited by iterations
    run: Callable[[Problem, int, int], Record]  # for a seed, with so many points of a curve
    facts: dict[str, Any] = field(default_factory=dict)

    @property
    def is_ours(self) -> bool:
        return "outside" not in self.facts

    @property
    def points(self) -> int:
        """In a front, for an estimate of the memory needed."""
        return self.subject.archive_size if isinstance(self.subject, Settings) else USUAL_POINTS


def as_arm(item: Any, max_evaluations: int | None = None) -> Arm:
    item = resolved(item)
    if isinstance(item, type) and _is_pymoo(item):
        raise TypeError(f"pass a pymoo algorithm such as {item.__name__}(pop_size=100), and not its class")
    if isinstance(item, External):
        budget = _needed(max_evaluations)
        facts = {"outside": "function", "max_evaluations": budget}
        return Arm(item.function, budget, partial(run_function, item.function, budget), facts)
    if _is_pymoo(type(item)):
        return _pymoo_arm(item, _needed(max_evaluations))
    algorithm = as_algorithm(item, max_evaluations)
    if isinstance(algorithm, Frugal):
        _needed(max_evaluations)
    return Arm(algorithm, algorithm.max_evaluations, partial(_run_ours, algorithm))


def _pymoo_arm(algorithm: Any, budget: int, as_formerly: bool = False) -> Arm:
    from mopso._engine.experiment import pymoo_terms

    pymoo_terms.check_arm(algorithm)
    facts = {"outside": "pymoo", "max_evaluations": budget}
    if on_population := pymoo_terms.reports_a_part(algorithm) and not as_formerly:
        facts["scored"] = "population"
    return Arm(algorithm, budget, partial(pymoo_terms.run_algorithm, algorithm, on_population, budget), facts)


def scored_as_stored(arms: dict[str, Arm], stored: dict[str, Any]) -> tuple[dict[str, Arm], list[str]]:
    """The arms and the warnings. Formats 1 and 2 scored what pymoo reports, and their folders go on so."""
    kept, notes = dict(arms), []
    for label, arm in arms.items():
        was_on_result = stored.get(label, {}).get("outside") == "pymoo" and "scored" not in stored[label]
        if was_on_result and "scored" in arm.facts:
            kept[label] = _pymoo_arm(arm.subject, arm.facts["max_evaluations"], as_formerly=True)
            notes.append(
                f"this folder's runs of {label!r} are scored on the points that pymoo reports, which may be "
                "few, and so are its new runs. Use a new folder or label to score its whole population."
            )
    return kept, notes


def _run_ours(algorithm: Settings | Frugal, problem: Problem, seed: int, curves: int) -> Record:
    run = Run(problem, algorithm, rng=seed)
    recorder = Recorder(run, curves)
    for _ in drive(run, Workers()):
        recorder.observe()
    return recorder.record()


def label_of(item: Any) -> str:
    """A name, "name" for "file.py:name", and the like of "mutation(swarm_size=50)" for other settings."""
    if isinstance(item, str):
        return item.rpartition(":")[2]
    if isinstance(item, External):
        return _name_of(item.function)
    return type(item).__name__ if _is_pymoo(type(item)) else _label_of_settings(as_settings(item))


def _is_pymoo(kind: type) -> bool:
    return any(base.__module__ == "pymoo.core.algorithm" for base in kind.__mro__)


def _needed(max_evaluations: int | None) -> int:
    if max_evaluations is None:
        raise ValueError('an outside algorithm or "frugal" needs max_evaluations, as the budget of all arms')
    return whole("max_evaluations", max_evaluations, 1, MAX_OUTSIDE_EVALUATIONS)


def _name_of(function: Any) -> str:
    function = getattr(function, "func", function)
    return getattr(function, "__name__", type(function).__name__).strip("<>")


def _label_of_settings(given: Settings) -> str:
    """The nearest named algorithm, and the fields in which the settings differ from it."""
    shown = {name: _name_of(value) if callable(value) else value for name, value in vars(given).items()}
    operator = shown["diversity"]
    bases = NAMED | {operator: Settings(diversity=given.diversity)}

    def changes(base: str) -> list[str]:
        changed = [name for name, value in vars(given).items() if value != vars(bases[base])[name]]
        return [f"{name}={shown[name]}" for name in changed]

    nearest = min(bases, key=lambda base: (len(changes(base)), base != operator))
    return f"{nearest}({', '.join(changes(nearest))})" if changes(nearest) else nearest
