"""What a user states about a problem: the paper's Eqs. 1 to 3."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy import ndarray as Array
from numpy.typing import ArrayLike

from mopso._common.checks import flag, unmasked
from mopso._common.escape import brief
from mopso._problem.functions import Functions
from mopso._problem.labels import in_stated_order
from mopso._problem.values import MAX_OBJECTIVES, scores_of
from mopso._problem.variables import Variables, checked_flags, checked_names

Flags = bool | Sequence[bool] | Sequence[str] | Mapping[str, bool]


class Problem:
    """Two or more objectives over a box, with optional constraints.

    Args:
        objectives: ``f(x)`` returns one value per objective, or a mapping of named outputs. NaN or infinity
            marks a failed point. It is None where the values come through `Optimizer.tell`.
        bounds: for each variable a finite ``(lower, upper)`` pair, a `Log` or a `Choice`. If it is a dict
            from names to those, the functions get the variables as keywords.
        constraints: ``g(x)`` returns one or more values, or these are the names of outputs of ``f``.
            A point is feasible if all of them are at most 0.
        maximize: one flag, one per objective, or the names of the objectives to maximise.
        integrality: one flag, one per variable, or the names of the integer variables.
        repair: ``r(x)`` returns the point to evaluate and store in place of x.
        vectorized: whether the three functions take and return one row per point.
        name, variable_names, objective_names: for tables and plots, and to find values by their labels.
        front: the true front, if known, in the objectives' own signs.
        version: change it when the functions change in a way that mopso cannot see.

    Each argument is an attribute too. Assigning to one is checked as stating it would be.
    """

    def __init__(
        self,
        objectives: Callable[..., Any] | None,
        bounds: ArrayLike | Sequence[Any] | Mapping[str, Any],
        *,
        constraints: Callable[..., Any] | Sequence[str] | None = None,
        maximize: Flags = False,
        integrality: Flags | None = None,
        repair: Callable[..., Any] | None = None,
        vectorized: bool = False,
        name: str | None = None,
        variable_names: Sequence[str] | None = None,
        objective_names: Sequence[str] | None = None,
        front: ArrayLike | None = None,
        version: str | None = None,
    ) -> None:
        for role, function in (("objectives", objectives), ("repair", repair)):
            if function is not None and not callable(function):
                raise TypeError(f"{role} must be one function that returns all values, not {brief(function)}")
        variables = Variables(bounds, integrality, variable_names)
        self.objectives: Any = objectives
        self.repair: Any = repair
        self.vectorized = flag("vectorized", vectorized)
        self.bounds = _frozen(variables.bounds)
        self.integrality = _frozen(variables.integer)
        self.variable_names = variables.names
        self.objective_names = checked_names("objective_names", objective_names)
        self.constraints: Any = _checked_constraints(constraints, self.objective_names)
        self.maximize = checked_flags("maximize", maximize, self.objective_names)
        self.name = str(getattr(objectives, "__name__", "problem").strip("<>") if name is None else name)
        self.front = None if front is None else _checked_front(front, self.objective_names)
        self.version = None if version is None else str(version)
        self._variables = variables  # from here on, an assignment states the problem anew
        _check_agreement(self)

    def __setattr__(self, attribute: str, value: Any) -> None:
        if attribute not in _ARGUMENTS or "_variables" not in vars(self):
            object.__setattr__(self, attribute, value)
            return
        variables = self._variables
        arguments: dict[str, Any] = {name: getattr(self, name) for name in _ARGUMENTS} | {
            # These three attributes do not give their arguments back whole.
            "bounds": variables.stated_bounds(),
            "integrality": variables.stated_integrality,
            "variable_names": None if variables.by_keyword else variables.names,
        }
        vars(self).update(vars(Problem(**arguments | {attribute: value})))

    def __repr__(self) -> str:
        return f"Problem({self.name!r}, {len(self.bounds)} variables)"

    def evaluate(self, positions: ArrayLike) -> tuple[Array, Array, Array]:
        """The positions as rounded and repaired, their objectives, and their total violations."""
        require_function(self)
        evaluated = functions_of(self).evaluate(self._variables.points("positions", positions))
        signs = objective_signs(self, evaluated.values.objectives.shape[1] or expected_width(self))
        scores, _ = scores_of(evaluated, signs)
        return self._variables.own_values(evaluated.points), scores[:, :-1] * signs, scores[:, -1]


_ARGUMENTS = list(inspect.signature(Problem).parameters)


def functions_of(problem: Problem) -> Functions:
    """How the rest of the package calls a problem. It is no attribute, because it is not public."""
    are_named = isinstance(problem.constraints, tuple)
    return Functions(
        variables=vars(problem)["_variables"],
        objectives=problem.objectives,
        constraints=None if are_named else problem.constraints,
        repair=problem.repair,
        vectorized=problem.vectorized,
        objective_names=problem.objective_names or (),
        constraint_names=problem.constraints if are_named else (),
    )


def require_function(problem: Problem) -> None:
    if problem.objectives is None:
        name = brief(problem.name)
        raise ValueError(f"{name} has no function to call; tell its values to a mopso.Optimizer")


def definition(problem: Problem) -> dict[str, Any]:
    """What decides a problem's values besides its functions, bounds and flags, as plain values."""
    functions = functions_of(problem)
    variables = functions.variables
    facts = {
        "keywords": variables.names if variables.by_keyword else (),
        "logarithmic": variables.logarithmic,
        "choices": [[k, *options] for k, options in variables.choices.items()],
        "constraint_names": functions.constraint_names,
    }
    return {key: list(value) for key, value in facts.items() if value}


def stated_widths(problem: Problem) -> dict[str, int]:
    """The number of objectives according to each argument that implies one."""
    widths = {} if problem.front is None else {"front": problem.front.shape[1]}
    if isinstance(problem.maximize, tuple):
        widths["maximize"] = len(problem.maximize)
    if problem.objective_names is not None:
        widths["objective_names"] = len(problem.objective_names)
    return widths


def expected_width(problem: Problem) -> int:
    """The number of objectives to reckon with, until a point has shown it."""
    return max(stated_widths(problem).values(), default=2)


def objective_signs(problem: Problem, width: int) -> Array:
    """The factors that turn ``width`` objectives into ones to minimise."""
    for role, stated in stated_widths(problem).items():
        if stated != width:
            raise ValueError(f"objectives returned shape ({width},), but {role} expects ({stated},)")
    return np.where(np.full(width, problem.maximize), -1.0, 1.0)


def _checked_constraints(constraints: Any, objective_names: Sequence[str] | None) -> Any:
    if constraints is None or callable(constraints):
        return constraints
    if not isinstance(constraints, list | tuple) or not all(isinstance(name, str) for name in constraints):
        raise TypeError(
            f"constraints must be one function for all values, or a list of names, not {brief(constraints)}"
        )
    if constraints and objective_names is None:
        raise ValueError("constraints names outputs, so objective_names must say which are the objectives")
    return checked_names("constraints", constraints) or None


def _checked_front(values: ArrayLike, objective_names: Sequence[str] | None) -> Array:
    front = np.array(unmasked(in_stated_order("front", values, objective_names)), dtype=float)
    if front.ndim != 2 or not front.size or not np.isfinite(front).all():
        raise ValueError(f"front must hold finite numbers in shape (points, objectives), not {front.shape}")
    return _frozen(front)


def _check_agreement(problem: Problem) -> None:
    constraint_names = functions_of(problem).constraint_names
    for role, names in (("objective_names", problem.objective_names), ("constraints", constraint_names)):
        if shared := set(problem.variable_names or ()) & set(names or ()):
            raise ValueError(f"variable_names and {role} share {brief(sorted(shared))}")
    widths = stated_widths(problem)
    if len(set(widths.values())) > 1:
        raise ValueError(f"the number of objectives differs between {widths}")
    if not all(2 <= width <= MAX_OBJECTIVES for width in widths.values()):
        raise ValueError(f"there must be 2 to {MAX_OBJECTIVES} objectives, not {widths}")


def _frozen(array: Array) -> Array:
    """A copy that refuses changes in place, which would have no effect."""
    copy = array.copy()
    copy.flags.writeable = False
    return copy
