"""Multi-objective particle swarm optimisation with random immigrants (Ünal and Kayakutlu, 2020).

>>> import mopso
>>> problem = mopso.Problem(lambda x: (x[0] ** 2, (x[0] - 2) ** 2), bounds=[(-5, 5)])
>>> mopso.optimize(problem, rng=1).objectives.shape
(100, 2)
"""

from importlib import import_module as _import
from typing import TYPE_CHECKING as _TYPE_CHECKING

from mopso._algorithm.problem import Problem
from mopso._algorithm.settings import Settings
from mopso._algorithm.swarm import State
from mopso._common.version import __version__ as __version__
from mopso._run.optimize import iterate, optimize
from mopso._run.result import Result, load_result

if _TYPE_CHECKING:
    from mopso import metrics, notebook, plots, portfolio, problems, stats
    from mopso._experiment.experiment import Experiment, External, load_experiment, run_experiment

__all__ = [
    "Experiment",
    "External",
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


def __getattr__(name: str) -> object:
    """Load what needs pandas, SciPy or Matplotlib only when it is used."""
    if name in ("metrics", "notebook", "plots", "portfolio", "problems", "stats"):
        return _import(f".{name}", __name__)
    if name in __all__:
        return getattr(_import("._experiment.experiment", __name__), name)
    raise AttributeError(f"module 'mopso' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
