"""Points that are being evaluated."""

from typing import Any

import numpy as np
from numpy import ndarray as Array

from mopso._problem.values import Evaluated, Rows, Values, joined


class Batch:
    """The points that the search waits for. Their values may come in parts, in any order and from any thread.

    ``proposed`` are the search's own positions, and ``points`` what rounding and repair made of them.
    """

    __slots__ = ("proposed", "points", "overshoot", "parts", "reused")

    def __init__(self, proposed: Array, points: Array, overshoot: Array | None) -> None:
        self.proposed = proposed
        self.points = points
        self.overshoot = overshoot
        self.parts: list[tuple[Rows | None, Values]] = []
        self.reused: list[int] = []  # the rows whose values were known, and so cost nothing

    def add(self, rows: Rows | None, values: Values) -> None:
        """Record the values of these rows, or of all if ``rows`` is None."""
        self.parts.append((rows, values))

    def missing(self) -> Array:
        """The rows that have no values yet."""
        if not self.parts:
            return np.arange(len(self.points))
        waiting = np.ones(len(self.points), dtype=bool)
        for rows, _ in self.parts:
            waiting[slice(None) if rows is None else rows] = False
        return np.flatnonzero(waiting)

    def finished(self) -> tuple[Array, Values]:
        """The rows that have values, in order, and those values."""
        parts = list(self.parts)
        if not parts:
            return np.empty(0, dtype=int), Values(np.empty((0, 0)), np.empty((0, 0)))
        rows = np.concatenate([np.arange(len(self.points)) if rows is None else rows for rows, _ in parts])
        order = rows.argsort()
        return rows[order], joined([values for _, values in parts]).take(order)

    def evaluated(self) -> Evaluated:
        """Of a batch that lacks no values."""
        rows, values = self.parts[0]
        return Evaluated(self.points, values if rows is None else self.finished()[1], self.overshoot)

    def save(self) -> dict[str, Any]:
        rows, values = self.finished()
        arrays = {"proposed": self.proposed, "points": self.points, "overshoot": self.overshoot, "rows": rows}
        return arrays | {"reused": self.reused} | values.save()

    @classmethod
    def load(cls, saved: dict[str, Any]) -> "Batch":
        batch = cls(saved["proposed"], saved["points"], saved["overshoot"])
        batch.reused = saved["reused"]
        if len(saved["rows"]):
            batch.add(saved["rows"], Values.load(saved))
        return batch
