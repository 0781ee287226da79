"""The points of a checkpoint or of ``start=`` that are evaluated again, before their values are used."""

from typing import Any

import numpy as np
from numpy import ndarray as Array

from mopso._engine.run.batch import Batch
from mopso._engine.run.run import Run
from mopso._engine.run.workers import Workers
from mopso._engine.storage.again import CHEAP_ON_WORKERS, CHEAP_SECONDS, POINTS, same_values, spread_over
from mopso._engine.storage.refusal import Refusal
from mopso._problem.functions import Functions
from mopso._problem.values import Evaluated, scores_of

_HALF = POINTS // 2

# A "point", whether it is "repaired" already, and its "values": the objectives, the total violation and the
# constraints, with None for what is unknown.
Witness = dict[str, Any]


class Witnesses:
    """A checkpoint's: the earliest points, which lie far apart, and the latest, which lie near the front."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.chosen: list[Witness] = []
        self._outdated: set[tuple] = set()  # the points from before an edit that the user vouched for

    def restore(self, header: dict[str, Any], arrays: dict[str, Array], vouched: bool) -> None:
        self.chosen = header.get("witnesses", [])
        if "made_by" not in header:  # formats 1 to 3 name two witnesses or none
            self.chosen[1:1] = _personal_bests(self.run, arrays)
        found = self.chosen + _in_batches(self.run, header["journal"])
        if vouched:
            self._outdated = {tuple(witness["point"]) for witness in found}
        self._choose(found)

    def add(self, batches: list[dict[str, Any]]) -> None:
        self._choose(self.chosen + _in_batches(self.run, batches))

    def hold(self, workers: Workers) -> bool:
        """Whether the problem has the same values there. The earliest and the latest are tried first."""
        return _hold(self.chosen[:1] + self.chosen[:0:-1], self.run.view.functions, workers)

    def _choose(self, found: list[Witness]) -> None:
        by_point = {tuple(witness["point"]): witness for witness in found}
        current = [witness for point, witness in by_point.items() if point not in self._outdated]
        self.chosen = _ends(current or list(by_point.values()))


def check_start(run: Run, workers: Workers) -> None:
    """Refuse the values of ``start=``, unless the problem gives them too."""
    known, functions = run.start.known, run.view.functions
    if known is None or functions.objectives is None or run.started or run.journal:
        return
    scores, _ = scores_of(known, run.view.signs)
    best = run.start.best_rows(run.view.signs, only_front=True)
    rows = best[spread_over(scores[best])]
    # A front comes without the values of its constraints, so any of its points may be the one to break them.
    if run.view.problem.constraints is None or np.isfinite(known.values.constraints[rows]).any():
        rows = rows[:POINTS]
    total = np.where(scores[:, -1] > 0, np.nan, 0) if functions.repair else scores[:, -1]
    values = np.c_[known.values.objectives, total, known.values.constraints][rows]
    advice = "To have its points evaluated again, pass only the variables, as in start=result.positions."
    refusal = Refusal("start comes from another problem: it differs in the", advice)
    if _are_moved(known.points[rows], functions):
        refusal.if_edited(["repair"])
    if not _hold(_witnesses(known.points[rows], True, values), functions, workers):
        refusal.if_edited(["objectives or constraints at its points"])


def _in_batches(run: Run, batches: list[dict[str, Any]]) -> list[Witness]:
    """The first and the last points of each saved batch that were evaluated, and did not fail."""
    found = []
    for batch in batches:
        objectives, constraints = batch["objectives"], batch["constraints"]
        has_values = np.isfinite(objectives).all(axis=1) & bool(objectives.shape[1])
        if rows := _ends(np.flatnonzero(has_values & ~np.isin(batch["rows"], batch["reused"])).tolist()):
            values = np.c_[objectives, constraints.clip(min=0).sum(axis=1), constraints][rows]
            found += _witnesses(run.view.points(batch["proposed"][batch["rows"][rows]]), False, values)
    return found


def _personal_bests(run: Run, arrays: dict[str, Array]) -> list[Witness]:
    view, scores = run.view, arrays["best_scores"]
    points = view.points(arrays["bests"]).copy()
    view.functions.variables.conform(points)
    values = scores * np.r_[arrays["signs"], 1]
    if view.problem.repair or run.flock.settings.infeasible_rule == "equal":
        values[:, -1] = np.nan  # it is more than the constraints, or less
    rows = np.isfinite(scores).all(axis=1) & ~run.start.knows(points) & ("stale_front" not in arrays)
    return _witnesses(points[rows], view.store_repaired, values[rows])


def _hold(witnesses: list[Witness], functions: Functions, workers: Workers) -> bool:
    if not witnesses or functions.objectives is None:
        return True
    width = max(len(witness["values"]) for witness in witnesses)
    stored = np.array([(witness["values"] + [None] * width)[:width] for witness in witnesses], dtype=float)

    def measure(rows: Array) -> Array:
        points = np.array([witnesses[row]["point"] for row in rows])
        if (raw := np.array([not witnesses[row]["repaired"] for row in rows])).any():
            points[raw] = functions.repaired(points[raw])[0]
        batch = Batch(points, points, None)
        evaluate(batch, batch.add)
        values = batch.evaluated().values
        scores, _ = scores_of(Evaluated(points, values, None), np.ones(values.objectives.shape[1] or 2))
        return np.c_[scores, values.constraints, np.full((len(rows), width), np.nan)][:, :width]

    with workers.evaluator(functions, keeps=False) as evaluate:
        return same_values(stored, measure, CHEAP_SECONDS if workers.are_here else CHEAP_ON_WORKERS)


def _are_moved(points: Array, functions: Functions) -> bool:
    """Whether the repair moves points that were repaired, although it leaves its own results alone."""
    if functions.repair is None:
        return False
    once, close = functions.repaired(points)[0], 1e-9 * np.ptp(functions.variables.bounds, axis=1)
    is_final = (np.abs(functions.repaired(once)[0] - once) <= close).all()
    return bool(is_final and (np.abs(once - points) > close).any())


def _ends(items: list) -> list:
    return items[:_HALF] + items[_HALF:][-_HALF:]


def _witnesses(points: Array, repaired: bool, values: Array) -> list[Witness]:
    known = np.where(np.isfinite(values), values, None).tolist()  # type: ignore[call-overload]
    pairs = zip(points.tolist(), known, strict=True)
    return [{"point": point, "repaired": repaired, "values": row} for point, row in pairs]
