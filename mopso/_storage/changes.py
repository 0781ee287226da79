"""Comparing the parts of two descriptions, and saying how they differ."""

import math
import statistics
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

TOLERANCE = 1e-9  # of a computed value, whose last digits depend on the processor
HELD_TOLERANCE = 1e-12  # of a number that a function holds
MAX_NAMED = 8  # differences in one message


class ChangedWork(ValueError):
    """Stored work was made by another problem or algorithm than that of the call."""


@dataclass
class Changes:
    """``certain`` lists stated facts that differ, and ``doubtful`` what may be only a harmless edit."""

    certain: list[str] = field(default_factory=list)
    doubtful: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.certain or self.doubtful)

    def __add__(self, other: "Changes") -> "Changes":
        return Changes(self.certain + other.certain, self.doubtful + other.doubtful)

    def refuse(
        self, finding: str, advice: str, assume_unchanged: bool = False, joint: str = ": it differs in "
    ) -> None:
        """Raise ChangedWork, unless nothing differs or the user vouches for all that does."""
        names = list(dict.fromkeys(self.certain + ([] if assume_unchanged else self.doubtful)))
        if not names:
            return
        listed = ", ".join(names[:MAX_NAMED])
        if len(names) > MAX_NAMED:
            listed += f" and {len(names) - MAX_NAMED} more"
        if not self.certain:
            advice += " If the edit cannot have changed any result, pass assume_unchanged=True to go on."
        elif assume_unchanged:
            advice += " assume_unchanged=True vouches for code and its data, and cannot cover this."
        raise ChangedWork(f"{finding}{joint}{listed}. {advice}")


def differences(stored: Any, current: Any, name: str = "") -> list[str]:
    """The names of the entries in which two plain descriptions differ, among those that both have."""
    if stored == current:
        return []
    if isinstance(stored, dict) and isinstance(current, dict):
        shared = [key for key in stored if key in current]
        return [found for key in shared for found in differences(stored[key], current[key], f"{name}.{key}")]
    return [] if same(stored, current) else [name.lstrip(".")]


def same(stored: Any, current: Any, tolerance: float = TOLERANCE, noise: float = 0.0) -> bool:
    """Whether two plain values are equal, with each float on its own scale."""
    if isinstance(stored, list | tuple) and isinstance(current, list | tuple):
        return len(stored) == len(current) and all(
            same(a, b, tolerance) for a, b in zip(stored, current, strict=True)
        )
    if isinstance(stored, float) and isinstance(current, float):
        return math.isclose(stored, current, rel_tol=tolerance, abs_tol=noise)
    return bool(stored == current)


def same_values(stored: dict[str, list], current: dict[str, list]) -> bool:
    """Whether a problem gave the same values, at the points where it gave any both times."""
    points = [point for point in stored if point in current]
    if len({len(values[point]) for values in (stored, current) for point in points}) > 1:
        return all(same(stored[point], current[point]) for point in points)
    old_columns = zip(*(stored[point] for point in points), strict=True)
    new_columns = zip(*(current[point] for point in points), strict=True)
    for old, new in zip(old_columns, new_columns, strict=True):
        # A value that should be 0 is all rounding error, of the size of that quantity's last bits elsewhere.
        sizes = [abs(value) for value in old if isinstance(value, float)]
        noise = 1e-15 * statistics.median_low(sizes or [0.0])
        if not all(same(a, b, noise=noise) for a, b in zip(old, new, strict=True)):
            return False
    return True


def without_state(entries: dict[str, Any], state: Collection[str]) -> dict[str, Any]:
    """A walk's entries, less the paths in ``state`` and the items of those that are lists."""
    logs = tuple(f"{path}[" for path in state if str(entries.get(path)).startswith("list"))
    return {path: entry for path, entry in entries.items() if path not in state and not path.startswith(logs)}


def changed_code(stored: dict[str, Any], current: dict[str, Any]) -> list[str]:
    """How the entries of two walks differ.

    Only shared paths are compared. One that comes or goes with an edit has a parent that differs. Any other
    is state, or something that a library renamed or has yet to compute.
    """
    paths = [path for path in stored if path in current]
    return [
        path.replace(".__call__", "") + _detail(stored[path], current[path])
        for path in paths
        if not _same_entry(stored[path], current[path])
    ]


def _same_entry(stored: Any, current: Any) -> bool:
    if not (isinstance(stored, dict) and isinstance(current, dict)):
        return same(stored, current, HELD_TOLERANCE)
    if stored["source"] and current["source"]:
        return bool(stored["source"] == current["source"])
    return (stored["python"], stored["bytecode"]) == (current["python"], current["bytecode"])


def _detail(stored: Any, current: Any) -> str:
    if isinstance(stored, dict) and isinstance(current, dict):
        if stored["python"] != current["python"] and not (stored["source"] and current["source"]):
            return f" (it has no source to compare, and was stored under {stored['python']})"
        return " (its code)"
    if _is_legible(stored) and _is_legible(current):
        return f" (was {stored}, is {current})"
    return ""


def _is_legible(entry: Any) -> bool:
    return isinstance(entry, int | float | None) or isinstance(entry, str) and entry.startswith("'")
