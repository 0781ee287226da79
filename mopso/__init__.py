"""Multi-objective particle swarm optimisation with random immigrants (Ünal and Kayakutlu, 2020).

>>> import mopso
>>> problem = mopso.Problem(lambda x: (x[0] ** 2, (x[0] - 2) ** 2), bounds=[(-5, 5)])
>>> mopso.optimize(problem, rng=1).objectives.shape
(100, 2)
"""

from importlib import import_module as _import
from typing import TYPE_CHECKING as _TYPE_CHECKING

from mopso._common.version import __version__ as __version__

if _TYPE_CHECKING:
    from mopso import metrics, notebook, plots, portfolio, problems, stats
    from mopso._algorithm.settings import Settings
    from mopso._algorithm.state import State
    from mopso._experiment.experiment import Experiment, External, load_experiment, run_experiment
    from mopso._problem.problem import Problem
    from mopso._problem.variables import Choice, Log
    from mopso._run.loading import load_result
    from mopso._run.optimize import iterate, optimize
    from mopso._run.optimizer import Optimizer
    from mopso._run.result import Result

__all__ = [
    "Choice",
    "Experiment",
    "External",
    "Log",
    "Optimizer",
    "Problem",
    "Result",
    "Settings",
    "State",
    "iterate",
    "load_experiment",
    "load_result",
    "metrics",
    "notebook",
    "optimize",
    "plots",
    "portfolio",
    "problems",
    "run_experiment",
    "stats",
]

_HOMES = {
    "Choice": "_problem.variables",
    "Log": "_problem.variables",
    "Problem": "_problem.problem",
    "Settings": "_algorithm.settings",
    "State": "_algorithm.state",
    "Optimizer": "_run.optimizer",
    "Result": "_run.result",
    "load_result": "_run.loading",
    "iterate": "_run.optimize",
    "optimize": "_run.optimize",
    "Experiment": "_experiment.experiment",
    "External": "_experiment.experiment",
    "load_experiment": "_experiment.experiment",
    "run_experiment": "_experiment.experiment",
}


def __getattr__(name: str) -> object:
    """Load each name when it is first used, so that nobody waits for libraries that they do not need."""
    if name not in __all__:
        raise AttributeError(f"module 'mopso' has no attribute {name!r}")
    if name not in _HOMES:
        return _import(f".{name}", __name__)
    globals()[name] = getattr(_import(f".{_HOMES[name]}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
