"""A run as a checkpoint holds it, and opening a saved result or a checkpoint's front so far."""

import ast
import os
from dataclasses import replace
from typing import Any

import numpy as np
from numpy import ndarray as Array

from mopso._engine.run.batch import Batch
from mopso._engine.run.frugal import FrugalSearch
from mopso._engine.run.outcome import result_of
from mopso._engine.run.replay import algorithm_of
from mopso._engine.run.result import Result, saved_result
from mopso._engine.run.run import Run
from mopso._engine.storage import store
from mopso._problem.problem import Problem
from mopso._problem.values import Evaluated
from mopso._problem.variables import Choice, Log

_BETWEEN_ITERATIONS: dict[str, Any] = {"started": True, "knows_width": True, "changes": 0, "stale_rows": 0}
_BETWEEN_ITERATIONS |= {"history": None, "journal": []}


def load_result(path: str | os.PathLike) -> Result:
    """The result that `Result.save` wrote, or a checkpoint's front so far.

    It needs none of the problem's code, and does not disturb a run that is writing the checkpoint.
    """
    parts = store.read_parts(path, "result", "checkpoint")
    return _front_so_far(*joined(parts)) if "identity" in parts[0].header else saved_result(*parts[0][:2])


def joined(parts: list[store.Part]) -> tuple[dict[str, Any], dict[str, Array]]:
    """A checkpoint of any format as the run of its last part, with the history of all parts."""
    header, arrays, _ = parts[-1]
    if "journal" not in header:  # format 1, which was written only between iterations
        header = header | _BETWEEN_ITERATIONS | {"failures": header["counts"]["failures"]}
        least, anchor = arrays["violations"]
        return header, arrays | {"least_violation": least, "anchor_violation": anchor}
    history = header["history"]
    if history is not None:
        history = [
            block for part in parts for block in store.insert_arrays(part.header["history"], part.arrays)
        ]
    return header | {"history": history, "journal": store.insert_arrays(header["journal"], arrays)}, arrays


def saved(run: Run) -> tuple[dict[str, Any], dict[str, Array]]:
    """A run that stands between two steps, without its history."""
    header, arrays = run.search.save()
    header |= {
        "seed": run.seed,
        "failures": run.failures,
        "started": run.started,
        "knows_width": run.knows_width,
        "constraint_count": run.constraint_count,
        "changes": run.changes,
        "given_rows": run.given_rows,
        "stale_rows": run.stale_rows,
        "improved": run.stall.improved_at,
    }
    arrays |= {"signs": run.view.signs, "anchor": run.stall.objectives}
    return header, arrays | {"anchor_violation": np.array(run.stall.violation)}


def restore(run: Run, header: dict[str, Any], arrays: dict[str, Array]) -> None:
    """Put a run that has not started where the stored one stood."""
    run.changes = header["changes"]
    if run.changes:
        run.start.known = None
    run.seed_with(header["seed"])
    if header["knows_width"]:
        run.expect_objectives(len(arrays["signs"]))
    run.search.restore(header, arrays)
    run.failures = header["failures"]
    run.started = header["started"]
    run.constraint_count = header.get("constraint_count")
    run.stale_rows = header["stale_rows"]
    run.journal = [Batch.load(saved) for saved in header["journal"]]
    if isinstance(run.search, FrugalSearch) and run.journal and not run.started:
        run.search.design = run.journal[0].proposed
    if header["history"] is not None:
        run.history = [Evaluated.load(saved) for saved in header["history"]]
        run.given_rows = header["given_rows"]
    run.check_finished()
    stall = run.stall
    stall.improved_at, stall.objectives = header["improved"], arrays["anchor"]
    stall.violation = float(arrays["anchor_violation"])
    if run.started:
        stall.observe(run.flock)  # format 1 kept watch only if the call had `stall`


def _front_so_far(header: dict[str, Any], arrays: dict[str, Array]) -> Result:
    facts, settings = header["identity"]["problem"], header["identity"]["settings"]
    run = Run(_problem(facts, header.get("names") or _former_names(facts)), algorithm_of(settings), rng=0)
    restore(run, header, arrays)
    for batch in run.journal:
        run.batch = batch
        run.salvage()
    result = result_of(run, interrupted=not run.finished)
    if "repair" in facts["functions"] and not run.view.store_repaired:
        return replace(result, message=f"{result.message} The positions are as before their repair.")
    return result


def _former_names(problem: dict[str, Any]) -> dict[str, Any]:
    """What a checkpoint of format 1 or 2 tells of its problem's names. A long one is only a digest."""
    listed = [entry for path, entry in problem.get("code", {}).items() if path.startswith("objective_names[")]
    names = [ast.literal_eval(name) if name[0] in "'\"" else name for name in listed]
    return {"objective_names": names or None}


def _problem(facts: dict[str, Any], names: dict[str, Any]) -> Problem:
    """A problem without functions that has these stated facts."""
    bounds: Any = [tuple(pair) for pair in facts["bounds"]]
    for k in facts.get("logarithmic", ()):
        bounds[k] = Log(*bounds[k])
    for k, *options in facts.get("choices", ()):
        bounds[k] = Choice(options)
    integrality = [k in facts["integers"] for k in range(len(bounds))]
    if "keywords" in facts:
        bounds = dict(zip(facts["keywords"], bounds, strict=True))
    constraints = facts.get("constraint_names")
    return Problem(
        None, bounds, constraints=constraints, maximize=facts["maximize"], integrality=integrality, **names
    )
