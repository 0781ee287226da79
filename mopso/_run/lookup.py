"""Looking up the problem that a name, a file or a pymoo object stands for."""

from typing import Any

from mopso._common.user_files import from_file
from mopso._problem.problem import Problem
from mopso._suites.adapter import adapted, is_pymoo_problem
from mopso.problems import get


def as_problem(problem: Any) -> Problem:
    """A problem from a built-in name, ``file.py:name`` or a pymoo problem.

    A pymoo problem comes without its true front, which only an experiment needs and looks for.
    """
    if isinstance(problem, str):
        if ".py:" not in problem:
            return get(problem)
        problem = from_file(problem)
    if isinstance(problem, Problem):
        return problem
    if not is_pymoo_problem(problem):
        raise TypeError(
            f"problem must be mopso.Problem(f, bounds), a name or a pymoo problem, not {problem!r}"
        )
    return adapted(problem)
