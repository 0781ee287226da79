"""Each problem's reference front, and what it may be called."""

from collections.abc import Iterable
from heapq import nlargest
from typing import Any, NamedTuple

import moocore
import numpy as np

from mopso import problems as named
from mopso._common.fronts import signs_of
from mopso._common.user_files import resolved
from mopso._engine.experiment.folder import Folder
from mopso._engine.experiment.record import Record, Runs
from mopso._engine.experiment.scoring import best_of
from mopso._engine.run.lookup import as_problem
from mopso._engine.storage.store import DamagedFile, digest
from mopso._problem.problem import Problem
from mopso._suites import uf
from mopso._suites.adapter import is_pymoo_problem, source_of
from mopso._suites.true_front import is_standard, true_front
from mopso.metrics import EMPTY, METRICS, Scorer

TRUE, GIVEN, UNION = "true front", "given front", "best points of all runs"
BEATEN = "given front, which the runs beat"
# As shares of each objective's range. The samples of true fronts are tested to within their widest gaps, so
# only a problem that was changed afterwards, as in its bounds, has runs that lead by more.
CLEAR_LEAD = {GIVEN: 0.001, TRUE: 0.03}
BEST_RUNS = 200  # are held against a known front
_CORRECTED = ("ctp3", "ctp4", "ctp5", "ctp8", "mw12")  # formats 1 to 3 may hold fronts that points beat


class Reference(NamedTuple):
    front: np.ndarray
    kind: str


def with_true_front(item: Any) -> Problem:
    """What `as_problem` gives, and for a pymoo problem its true front too."""
    item = resolved(item)
    problem = as_problem(item)
    if is_pymoo_problem(item):
        problem.front = true_front(item)
    return problem


def known_reference(problem: Problem) -> Reference | None:
    """A front is called true only if mopso has supplied both it and the formula."""
    if problem.front is None:
        return None
    formula = getattr(problem.objectives, "func", problem.objectives)
    module = str(getattr(formula, "__module__", ""))
    if (source := source_of(problem)) is not None:
        is_true = is_standard(source) and np.array_equal(problem.front, true_front(source))  # type: ignore[arg-type]
    elif module in (named.__name__, uf.__name__) and problem.name in ("deb", "kita", "kursawe", *uf.NAMES):
        is_true = np.array_equal(problem.front, named.get(problem.name).front)  # type: ignore[arg-type]
    else:
        is_true = module.startswith("mopso.")
    return Reference(problem.front, TRUE if is_true else GIVEN)


def stored_reference(folder: Folder, name: str) -> Reference:
    """A folder's known front. Formats 1 to 3 tell no more of its kind than the problem's label does."""
    header, arrays = folder.read_reference(name)
    if "front" not in arrays or "scores" in arrays:
        raise DamagedFile(f"{folder.reference_path(name)} is damaged or missing")
    if "kind" in header:
        return Reference(arrays["front"], header["kind"])
    if name.lower() in _CORRECTED and arrays["front"].shape[1] == 2:
        return Reference(np.asarray(named.get(name.lower()).front), TRUE)
    return Reference(arrays["front"], TRUE if name.lower() in named.names() else GIVEN)


def held_against(runs: Iterable[Record], reference: Reference, maximize: Any) -> Reference:
    """The known front, under another name if a run clearly dominates one of its points."""
    scored = [run for run in runs if len(run.front)]
    best = nlargest(BEST_RUNS, scored, key=lambda run: run.scores[METRICS.index("hypervolume")])
    signs = signs_of(maximize, reference.front.shape[1])
    own = moocore.filter_dominated(reference.front * signs)
    lead = CLEAR_LEAD[reference.kind] * np.ptp(own, axis=0)
    both = np.vstack([own, *(run.front * signs + lead for run in best)])
    stands = moocore.is_nondominated(both, keep_weakly=True)[: len(own)]
    return reference if stands.all() else reference._replace(kind=BEATEN)


def score_against_best(name: str, runs: Runs, maximize: Any, source: str, folder: Folder | None) -> Reference:
    """Score a problem's runs, in place, against the best points of them all. A folder keeps the outcome."""
    keys = sorted(key for key, run in runs.items() if not run.error)
    made_of = digest([source, [(*key, runs[key].seconds) for key in keys]])  # a time tells one made again
    header, arrays = folder.read_reference(name) if folder else ({}, {})
    if header.get("source") != made_of:
        fronts = [runs[key].front for key in keys]
        best = best_of(fronts, maximize)
        scores = map(Scorer(best, maximize).score, fronts) if len(best) else [EMPTY] * len(keys)
        arrays = {"front": best, "scores": np.array([list(row.values()) for row in scores])}
        if folder:
            folder.keep_reference(name, {"source": made_of, "kind": UNION}, arrays)
    for key, row in zip(keys, arrays["scores"].tolist(), strict=True):
        runs[key] = runs[key]._replace(scores=row)
    return Reference(arrays["front"], UNION)
