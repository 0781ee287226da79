"""Many seeded runs of several algorithms on several problems, as one table."""

import errno
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, closing, suppress
from itertools import product
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from mopso._common.checks import flag, whole, workers
from mopso._common.escape import brief
from mopso._common.provenance import source_digest
from mopso._engine.experiment.arms import Arm, as_arm, label_of, scored_as_stored
from mopso._engine.experiment.curves import MAX_POINTS
from mopso._engine.experiment.folder import Folder, Manifest, best_runs
from mopso._engine.experiment.keeping import Keeper
from mopso._engine.experiment.ledger import objective_count
from mopso._engine.experiment.notices import failures, notices, without_true_fronts
from mopso._engine.experiment.outside import External as External
from mopso._engine.experiment.recognition import check_belonging
from mopso._engine.experiment.record import Key, Record, Runs
from mopso._engine.experiment.references import (
    Reference,
    held_against,
    known_reference,
    score_against_best,
    stored_reference,
    with_true_front,
)
from mopso._engine.experiment.results import Experiment as Experiment
from mopso._engine.experiment.runs import Plan
from mopso._engine.experiment.scoring import CONVENTIONS, up_to_date, yardstick
from mopso._engine.experiment.workers import perform
from mopso._engine.run.optimize import iterate
from mopso._engine.storage.facts import facts_and_roots
from mopso._engine.storage.store import DamagedFile
from mopso._problem.problem import Problem
from mopso._problem.values import MAX_OBJECTIVES

MAX_RUNS, MAX_NUMBERS = 1_000_000, 250_000_000  # in all; the fronts and positions then take at most 2 GB


def run_experiment(
    problems: Any,
    algorithms: Any,
    runs: int = 30,
    *,
    seed: int = 0,
    jobs: int = 1,
    out: str | os.PathLike | None = None,
    client: Any = None,
    max_evaluations: int | None = None,
    curves: int | None = 0,
    progress: bool = True,
    assume_unchanged: bool = False,
    together: bool = False,
    positions: bool = True,
) -> Experiment:
    """Run every algorithm ``runs`` times on every problem.

    Args:
        problems, algorithms: lists of what `optimize` takes, or mappings from a label to that. An algorithm
            may also be a pymoo algorithm or an `External`, which need ``max_evaluations``.
        seed: with the two labels and a run's number, it alone decides that run's seed.
        jobs, client: run on that many processes (-1: all cores), or on a Dask client's workers.
        out: a folder that keeps runs as they finish. A later call computes only what is missing or failed.
        max_evaluations: replaces every algorithm's limit on iterations.
        curves: record the hypervolume and IGD+ at that many points of each run, in `Experiment.curves`.
        progress: show a progress bar.
        assume_unchanged: keep the runs in ``out`` although code or its data was edited since they were made.
        together: advance runs side by side, and give a vectorised problem all their points in one call. You
            vouch that its rows do not depend on one another. The results are the same, but that a run's
            ``seconds`` is its share of its group's time.
        positions: keep the positions behind each front, for `Experiment.positions`.
    """
    workers(jobs, client)
    together, positions = flag("together", together), flag("positions", positions)
    assume_unchanged = flag("assume_unchanged", assume_unchanged)
    runs = whole("runs", runs, 1, MAX_RUNS)
    curves = whole("curves", 0 if curves is None else curves, 0, MAX_POINTS)
    given, arms = labelled(problems, algorithms, max_evaluations)
    folder, notes = None if out is None else Folder(out), list[str]()
    if folder:
        with suppress(FileNotFoundError, DamagedFile):
            arms, notes = scored_as_stored(arms, folder.read_manifest()["algorithms"])
    plan = Plan(given, arms, whole("seed", seed, 0, 2**128), curves, together, positions)
    _check_sizes(plan, runs)
    known = {name: found for name, problem in given.items() if (found := known_reference(problem))}
    manifest = _manifest(plan, runs, known)
    with ExitStack() as stack:
        keeper, stored = None, {}
        if folder:
            stack.enter_context(folder.locked())
            keeper = Keeper(folder, plan, manifest)
            stored = keeper.resume(known, assume_unchanged, client)
            stack.callback(keeper.close)  # also after Ctrl-C or an error
        done = _completed(plan, _keys(manifest), stored, keeper, jobs, client, progress)
        if all(run.error for run in done.values()):
            raise RuntimeError(failures(done, plan.seed))
        if keeper:
            keeper.flush()
        return _reported(manifest, done, known, plan.source, folder, [*without_true_fronts(given), *notes])


def load_experiment(folder: str | os.PathLike) -> Experiment:
    """All runs that a folder holds. It needs none of the problems' code, and changes nothing."""
    files = Folder(folder)
    if not files.manifest_path.is_file():
        raise FileNotFoundError(f"{files.path} is no experiment's folder: it has no manifest.json")
    manifest, batches, damaged = files.read()
    try:
        if damaged:
            raise next(iter(damaged.values()))
        problems = manifest["problems"]
        known = {name: stored_reference(files, name) for name in problems if problems[name]["front"]}
    except DamagedFile as error:
        error.add_note("The call of run_experiment that made the folder mends it.")
        raise
    check_belonging(files.given, batches.values(), manifest)
    curves, source = manifest.get("curves", 0), source_digest()
    keys, stored = _keys(manifest), best_runs(batches.values(), curves)
    yardsticks = {name: yardstick(known[name].front, problems[name]["maximize"], source) for name in known}
    done = {key: up_to_date(stored[key], yardsticks.get(key[0])) for key in keys if key in stored}
    notes = []
    if len(done) < len(keys):
        notes.append(
            f"{files.path} holds only {len(done):,} of {len(keys):,} runs; run_experiment resumes it"
        )
    if lacking := sum(not run.error and curves not in (0, run.curve_points) for run in done.values()):
        notes.append(f"{lacking:,} runs in {files.path} have no curve; run_experiment(curves=...) adds them")
    return _reported(manifest | {"conventions": CONVENTIONS}, done, known, source, files, notes)


def labelled(
    problems: Any, algorithms: Any, max_evaluations: int | None
) -> tuple[dict[str, Problem], dict[str, Arm]]:
    """The problems and the arms of a call, under their labels."""
    given = _labelled("problems", problems, with_true_front, lambda item, problem: problem.name)
    arms = _labelled(
        "algorithms", algorithms, lambda item: as_arm(item, max_evaluations), lambda item, arm: label_of(item)
    )
    return given, arms


def _labelled(role: str, items: Any, convert: Callable, label: Callable) -> dict[str, Any]:
    if isinstance(items, Mapping):
        pairs = [(name, convert(item)) for name, item in items.items()]
    else:
        items = [items] if isinstance(items, str) or not isinstance(items, Iterable) else items
        converted = [(item, convert(item)) for item in items]
        pairs = [(label(item, value), value) for item, value in converted]
    names = [name for name, _ in pairs]
    if not names or not all(isinstance(name, str) and name and "\0" not in name for name in names):
        raise ValueError(f"{role} must be one or more, each with text as its label, not {brief(names)}")
    if len(set(names)) < len(names):
        raise ValueError(f"{role} need different labels, not {brief(names)}: pass a dict from label to each")
    return {str(name): converted for name, converted in pairs}


def _check_sizes(plan: Plan, runs: int) -> None:
    total = runs * len(plan.problems) * len(plan.algorithms)
    if total > MAX_RUNS:
        raise ValueError(f"problems x algorithms x runs is {total:,}; the limit is {MAX_RUNS:,}")
    for problem, arm in product(plan.problems.values(), plan.algorithms.values()):
        if arm.is_ours:  # this evaluates nothing, but refuses a run that cannot fit
            iterate(problem, arm.subject)
        if arm.budget and plan.curves > arm.budget:
            raise ValueError(f"curves is {plan.curves:,}, but a run has only {arm.budget:,} evaluations")
    # Counting the objectives may take an evaluation, so it waits until their number can matter.
    if runs * _numbers_held(plan, lambda _: MAX_OBJECTIVES) <= MAX_NUMBERS:
        return
    if (numbers := runs * _numbers_held(plan, objective_count)) > MAX_NUMBERS:
        raise ValueError(
            f"all runs x archive_size x (objectives + variables) is {numbers:,}; the limit is "
            f"{MAX_NUMBERS:,}. Pass positions=False or fewer curves, or split the experiment by problem."
        )


def _numbers_held(plan: Plan, objectives: Callable[[Problem], int]) -> int:
    """By one run of every arm on every problem."""
    width = 0
    for problem in plan.problems.values():
        fronts = 1 + plan.curves if problem.front is None else 1  # a curve keeps them until it can be scored
        width += fronts * objectives(problem) + (len(problem.bounds) if plan.positions else 0)
    return width * sum(arm.points for arm in plan.algorithms.values())


def _manifest(plan: Plan, runs: int, known: dict[str, Reference]) -> Manifest:
    return {
        "seed": plan.seed,
        "runs": {name: dict.fromkeys(plan.algorithms, runs) for name in plan.problems},
        "curves": plan.curves,
        "conventions": CONVENTIONS,
        "problems": {
            name: facts_and_roots(problem)[0] | {"front": known[name].kind if name in known else None}
            for name, problem in plan.problems.items()
        },
        "algorithms": {
            label: facts_and_roots(arm.subject)[0] | arm.facts for label, arm in plan.algorithms.items()
        },
    }


def _keys(manifest: Manifest) -> list[Key]:
    return [
        (problem, algorithm, run)
        for problem, counts in manifest["runs"].items()
        for algorithm, count in counts.items()
        for run in range(1, count + 1)
    ]


def _completed(
    plan: Plan, keys: list[Key], stored: Runs, keeper: Keeper | None, jobs: int, client: Any, progress: bool
) -> Runs:
    """The runs of these keys: the stored ones that have all that the plan asks for, and else new ones."""
    done = {key: stored[key] for key in keys if key in stored and _is_complete(stored[key], plan)}
    missing = [key for key in keys if key not in done]
    if missing and keeper and not keeper.folder.is_writable:
        reason = f"{len(missing):,} runs are missing from {keeper.folder.path}, which cannot be written"
        raise OSError(errno.EACCES, f"{reason}. Copy it to a place that can")
    bar = tqdm(total=len(keys), initial=len(done), unit=" runs", disable=not progress)
    with bar, closing(perform(plan, missing, jobs, client)) as made:
        for runs in made:
            runs = {key: _joined(run, stored.get(key)) for key, run in runs.items()}
            done |= runs
            if keeper:
                keeper.add(runs)
            bar.update(len(runs))
    return {key: done[key] for key in keys}


def _is_complete(run: Record, plan: Plan) -> bool:
    has_positions = run.positions is not None or not plan.positions
    return not run.error and plan.curves in (0, run.curve_points) and has_positions


def _joined(run: Record, earlier: Record | None) -> Record:
    """A run that is made again for its curve or its positions keeps what it had, its time included."""
    if earlier is None or earlier.error or run.error or not np.array_equal(run.front, earlier.front):
        return run
    if not run.curve_points:
        run = run._replace(curve=earlier.curve, snapshots=earlier.snapshots)
    return run._replace(
        seconds=earlier.seconds, positions=earlier.positions if run.positions is None else run.positions
    )


def _reported(
    manifest: Manifest,
    done: Runs,
    known: dict[str, Reference],
    source: str,
    folder: Folder | None,
    notes: list[str],
) -> Experiment:
    by_problem: dict[str, Runs] = {name: {} for name in manifest["problems"]}
    for key, run in done.items():
        by_problem[key[0]][key] = run
    references = {}
    for name, runs in by_problem.items():
        maximize = manifest["problems"][name]["maximize"]
        if name in known:
            references[name] = held_against(runs.values(), known[name], maximize)
        else:
            references[name] = score_against_best(name, runs, maximize, source, folder)
            done |= runs
    experiment = Experiment(manifest, done, references)
    for message in (*notes, *notices(experiment, done)):
        warnings.warn(message, stacklevel=3)
    return experiment
