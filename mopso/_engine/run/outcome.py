"""The `Result` of a run, at its end or at any moment before."""

from dataclasses import replace

import numpy as np

from mopso._engine.run.history import as_table
from mopso._engine.run.result import Result
from mopso._engine.run.run import Run
from mopso._engine.run.tables import Columns


def result_of(run: Run, reason: str | None = None, interrupted: bool = False) -> Result:
    """``reason`` says why a run was ended early."""
    view, flock = run.view, run.flock
    positions, objectives = view.front(flock)
    least_violation = flock.archive.least_violation

    found = "no feasible point"
    if len(positions):
        found = f"a front of {len(positions):,} {'point' if len(positions) == 1 else 'points'}"
    failed = f", of which {run.failures:,} failed" if run.failures else ""
    message = f"Found {found} in {flock.clock.evaluations:,} evaluations{failed}; {reason or _status(run)}."
    least_violating = None
    if 0 < least_violation < np.inf:
        least_violating = view.as_evaluated(flock.archive.closest)[0]
        message += f" least_violating misses the constraints by {least_violation:.4g} in all."

    names = Columns.of(view.problem, len(view.signs))
    variables = view.functions.variables
    result = Result(
        positions=positions,
        objectives=objectives,
        evaluations=flock.clock.evaluations,
        iterations=flock.clock.iteration,
        failures=run.failures,
        success=bool(len(positions)),
        interrupted=interrupted,
        message=message,
        least_violating=least_violating,
        least_violation=least_violation,
        name=view.problem.name,
        variable_names=names.variables,
        objective_names=names.objectives,
        maximize=tuple((view.signs < 0).tolist()),
        integrality=variables.whole,
    )
    if run.history is None:
        return result
    try:
        history = as_table(view.problem, view.signs, run.history, run.given_rows, run.stale_rows)
    except MemoryError as error:
        error.add_note("mopso: the memory does not hold the table of the history")
        raise with_front(error, result) from None
    return replace(result, history=history)


def _status(run: Run) -> str:
    if not run.finished:
        return "the run has not finished"
    return "the budget was spent" if run.flock.clock.finished else "no new point was left to try"


def with_front(error: Exception, result: Result) -> Exception:
    """The error, which from now on carries the front so far."""
    vars(error)["partial_result"] = result
    if len(result.positions):
        error.add_note("mopso: the front so far is in this error's partial_result")
    return error
