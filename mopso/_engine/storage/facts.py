"""The stated facts of a problem and of settings. Nobody can vouch for a difference in them."""

import math
from dataclasses import is_dataclass
from typing import Any

import numpy as np

from mopso._problem.problem import Problem, definition
from mopso.settings import Settings

ROLES = ("objectives", "constraints", "repair")

Stored = dict[str, Any]  # an identity as a file holds it

# In these, formats 1 to 3 describe the user's code and values, partly in clear.
_DESCRIPTIONS = {"revision", "snapshot", "marks", "state", "files", "elsewhere", "values", "code", "data"}


def facts_and_roots(subject: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """What a problem, an algorithm or any other call states, and what its fingerprint starts from."""
    if isinstance(subject, Problem):
        # The names may be mere labels, or choose among a simulator's outputs.
        return problem_facts(subject), problem_functions(subject) | {
            "objective_names": subject.objective_names
        }
    if is_dataclass(subject) and type(subject).__module__.startswith("mopso."):  # `Settings` and its like
        parts = {name: value for name, value in vars(subject).items() if callable(value)}
        return vars(subject) | dict.fromkeys(parts, "function"), parts
    return {}, {"algorithm": subject}


def problem_facts(problem: Problem) -> dict[str, Any]:
    facts = {
        "version": problem.version,
        "bounds": problem.bounds.tolist(),
        "maximize": np.asarray(problem.maximize).tolist(),
        "integers": np.flatnonzero(problem.integrality).tolist(),
        "functions": list(problem_functions(problem)),
    }
    return facts | definition(problem)


def problem_functions(problem: Problem) -> dict[str, Any]:
    return {role: getattr(problem, role) for role in ROLES if getattr(problem, role) is not None}


def converted(stored: Stored) -> Stored:
    """A stored identity of any format, with no more than format 4 would hold."""
    kept = {name: value for name, value in stored.items() if name not in _DESCRIPTIONS}
    if isinstance(kept.get("diversity"), dict):
        kept["diversity"] = "function"
    if not isinstance(kept.get("front"), str | None):
        kept["front"] = "known"
    return kept


def facts_in(stored: Stored) -> dict[str, Any]:
    """The facts of a stored identity. A setting that came later has its default."""
    facts = {name: value for name, value in converted(stored).items() if name not in ("fingerprint", "front")}
    return vars(Settings()) | facts if "diversity" in facts else facts


def changed_facts(name: str, stored: Stored, current: Stored) -> list[str]:
    """Those of the problem or the algorithm of this ``name``."""
    before, now = facts_in(stored), facts_in(current)
    if any(before.get(kind) != now.get(kind) for kind in ("outside", "algorithm")):
        return [f"{name}.algorithm"]  # and no setting has a counterpart
    return [f"{name}.{fact}" for fact in before | now if not same(before.get(fact), now.get(fact))]


def same(stored: Any, current: Any) -> bool:
    """Whether two plain values are equal, but for the last digits, which depend on the processor."""
    if isinstance(stored, list | tuple) and isinstance(current, list | tuple):
        return len(stored) == len(current) and all(map(same, stored, current))
    if isinstance(stored, float) and isinstance(current, float):
        return math.isclose(stored, current, rel_tol=1e-9)
    return bool(stored == current)
