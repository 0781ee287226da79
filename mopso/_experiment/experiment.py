"""Many seeded runs of several algorithms on several problems, as one table."""

import os
import warnings
from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import closing, nullcontext
from copy import deepcopy
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from mopso._algorithm.problem import Problem
from mopso._algorithm.settings import _NAMED, Settings, as_settings
from mopso._common.checks import whole, workers
from mopso._common.store import DamagedFile
from mopso._experiment.folder import Folder, Manifest, versions
from mopso._experiment.runs import Key, Plan, Runs, perform, release, seed_of
from mopso._experiment.scoring import CONVENTIONS, EMPTY, METRICS, Scorer, best_of
from mopso._run.identity import describe_problem, describe_settings, digest
from mopso._run.lookup import as_problem
from mopso._run.optimize import iterate

MAX_RUNS, MAX_NUMBERS = 1_000_000, 250_000_000  # in all; the fronts then take at most 2 GB
BATCH_SECONDS = 1.0
COLUMNS = (
    *("problem", "algorithm", "run", "spacing", "generational_distance", "error_ratio", "seconds"),
    *("evaluations", "mean_distance", "hypervolume", "igd_plus", "points", "seed", "error"),
)


class Experiment:
    """What `run_experiment` and `load_experiment` return.

    ``runs`` has a row per run, numbered from 1. ``optimize(problem, algorithm, rng=seed)`` repeats one.
    A failed run keeps its row, with NaN for every measure and its exception in ``error``.
    ``manifest`` holds the settings, conventions and library versions.
    """

    def __init__(self, manifest: Manifest, runs: Runs, references: dict[str, np.ndarray]) -> None:
        self.manifest, self._runs, self._references = deepcopy(manifest), runs, references
        names = ["problem", "algorithm", "run", "seconds", "evaluations", "points", "seed", "error", *METRICS]
        rows = (
            (*key, run.seconds, run.evaluations, len(run.front), seed_of(manifest["seed"], key), run.error)
            + tuple(run.scores)
            for key, run in runs.items()
        )
        self.runs = pd.DataFrame(rows, columns=names)[list(COLUMNS)]
        if (failed := self.runs["error"] != "").any():  # a count of 0 would pass for a measurement
            self.runs[["evaluations", "points"]] = self.runs[["evaluations", "points"]].mask(failed, axis=0)

    def __repr__(self) -> str:
        problems, algorithms = (self.runs[name].unique().tolist() for name in ("problem", "algorithm"))
        failed = (self.runs["error"] != "").sum()
        unknown = [name for name in problems if self.manifest["problems"][name]["front"] is None]
        note = f"; no known front for {unknown}, so the best points of all runs stand in" if unknown else ""
        return f"<Experiment: {len(self.runs):,} runs of {algorithms} on {problems}, {failed:,} failed{note}>"

    def front(self, problem: str, algorithm: str, run: int) -> np.ndarray:
        """A run's objectives, a row per point, in the user's signs. It is empty if the run failed."""
        if (problem, algorithm, run) not in self._runs:
            raise KeyError(f"no run {run!r} of {algorithm!r} on {problem!r} in {self!r}; runs count from 1")
        front = self._runs[problem, algorithm, run].front
        return front.copy() if len(front) else np.empty((0, self._references[problem].shape[1]))

    def reference(self, problem: str) -> np.ndarray:
        """What runs are measured against: the known front, or else the best points of all runs."""
        if problem not in self._references:
            raise KeyError(f"no problem {problem!r} among {list(self._references)}")
        return self._references[problem].copy()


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
    progress: bool = True,
) -> Experiment:
    """Run every algorithm ``runs`` times on every problem.

    Args:
        problems, algorithms: lists of what `optimize` takes, or mappings from a label to that.
        seed: with the two labels and a run's number, it alone decides that run's seed.
        jobs, client: run on that many processes (-1: all cores), or on a Dask client's workers.
        out: a folder that keeps runs as they finish. A later call computes only what is missing or failed.
        max_evaluations: replaces every algorithm's limit on iterations.
        progress: show a progress bar.
    """
    workers(jobs, client)
    runs = whole("runs", runs, 1, MAX_RUNS)
    plan = Plan(
        _labelled("problems", problems, as_problem, lambda item, problem: problem.name),
        _labelled("algorithms", algorithms, lambda item: as_settings(item, max_evaluations), _label),
        whole("seed", seed, 0, 2**128),
        release(),
    )
    manifest = _manifest(plan, runs)
    keys = _keys(manifest)
    folder = None if out is None else Folder(out)
    with folder.locked() if folder else nullcontext():
        done = folder.resume(manifest, plan.problems) if folder else {}
        missing = [key for key in keys if key not in done or done[key].error]
        with tqdm(
            total=len(keys), initial=len(keys) - len(missing), unit=" runs", disable=not progress
        ) as bar:
            if missing:
                done |= _collect(perform(plan, _interleaved(missing), jobs, client), folder, manifest, bar)
        done = {key: done[key] for key in keys}
        if all(run.error for run in done.values()):
            raise RuntimeError(_failures(done, manifest))
        references = {
            name: _score_against_best(name, done, manifest, folder, keep=True) if p.front is None else p.front
            for name, p in plan.problems.items()
        }
    return _reported(manifest, done, references)


def load_experiment(folder: str | os.PathLike) -> Experiment:
    """All runs that a folder holds. It needs none of the problems' code, and changes nothing."""
    store, references = Folder(folder), {}
    if not store.manifest_path.is_file():
        raise FileNotFoundError(f"{store.path} is no experiment's folder: it has no manifest.json")
    try:
        manifest = store.read_manifest()
        keys, stored = _keys(manifest), store.read_runs(manifest)
        done = {key: stored[key] for key in keys if key in stored}
        for name, problem in manifest["problems"].items():
            if problem["front"] is None:
                references[name] = _score_against_best(name, done, manifest, store, keep=False)
            elif found := store.find_reference(name, problem["front"]):
                references[name] = found["front"]
            else:
                raise DamagedFile(f"{store.reference_path(name)} is damaged or missing")
    except DamagedFile as error:
        error.add_note("The call of run_experiment that made the folder mends it.")
        raise
    if len(done) < len(keys):
        message = f"{store.path} holds only {len(done):,} of {len(keys):,} runs; run_experiment resumes it"
        warnings.warn(message, stacklevel=2)
    return _reported(manifest, done, references)


def _labelled(role: str, items: Any, convert: Callable, label: Callable) -> dict[str, Any]:
    if isinstance(items, Mapping):
        pairs = [(name, convert(item)) for name, item in items.items()]
    else:
        items = [items] if isinstance(items, str) or not isinstance(items, Iterable) else items
        pairs = [(label(item, converted := convert(item)), converted) for item in items]
    names = [name for name, _ in pairs]
    if not names or not all(isinstance(name, str) and name and "\0" not in name for name in names):
        raise ValueError(f"{role} must be one or more, each with text as its label, not {names}")
    if len(set(names)) < len(names):
        raise ValueError(f"{role} need different labels, not {names}: pass a dict from label to each")
    return {str(name): converted for name, converted in pairs}


def _label(item: Any, settings: Settings) -> str:
    """A name, "name" for "file.py:name", and the like of "mutation(swarm_size=50)" for other settings."""
    if isinstance(item, str):
        return item.rpartition(":")[2]
    given = as_settings(item)
    operator = getattr(given.diversity, "func", given.diversity)
    name = operator if isinstance(operator, str) else getattr(operator, "__name__", type(operator).__name__)
    shown = vars(given) | {"diversity": (name := name.strip("<>"))}
    changes = {
        base: [
            f"{field}={shown[field]}" for field, value in vars(given).items() if value != vars(named)[field]
        ]
        for base, named in (_NAMED | {name: Settings(diversity=given.diversity)}).items()
    }
    nearest = min(changes, key=lambda base: (len(changes[base]), base != name))
    return f"{nearest}({', '.join(changes[nearest])})" if changes[nearest] else nearest


def _manifest(plan: Plan, runs: int) -> Manifest:
    """The description of an experiment that is small enough to make."""
    if (total := runs * len(plan.problems) * len(plan.algorithms)) > MAX_RUNS:
        raise ValueError(f"problems x algorithms x runs is {total:,}; the limit is {MAX_RUNS:,}")
    for problem, settings in product(plan.problems.values(), plan.algorithms.values()):
        iterate(problem, settings)  # evaluates nothing, but refuses a swarm that cannot fit
    problems = {name: describe_problem(problem) for name, problem in plan.problems.items()}
    widths = sum(_width(plan.problems[name], problems[name]) for name in problems)
    if (numbers := runs * widths * sum(s.archive_size for s in plan.algorithms.values())) > MAX_NUMBERS:
        raise ValueError(
            f"all runs x archive_size x objectives is {numbers:,}; the limit is {MAX_NUMBERS:,}. "
            "Split the experiment by problem."
        )
    return {
        "seed": plan.seed,
        "runs": {name: dict.fromkeys(plan.algorithms, runs) for name in problems},
        "versions": versions(),
        "conventions": CONVENTIONS,
        "algorithms": {label: describe_settings(settings) for label, settings in plan.algorithms.items()},
        "problems": problems,
    }


def _width(problem: Problem, description: dict[str, Any]) -> int:
    measured = [len(values) - 4 for values in description["values"].values()]
    return max([2, *problem._stated_widths().values(), *measured])


def _keys(manifest: Manifest) -> list[Key]:
    return [
        (problem, algorithm, run)
        for problem, counts in manifest["runs"].items()
        for algorithm, count in counts.items()
        for run in range(1, count + 1)
    ]


def _interleaved(keys: list[Key]) -> list[Key]:
    """Run 1 of every arm, then run 2 in the opposite order, so that a drift in speed favours none."""
    order = sorted(range(len(keys)), key=lambda k: (keys[k][2], k if keys[k][2] % 2 else -k))
    return [keys[k] for k in order]


def _collect(
    finished: Generator[Runs, None, None], folder: Folder | None, manifest: Manifest, bar: tqdm
) -> Runs:
    """Gather runs, and store them after each second of work, or each 0.5% of the work so far."""
    done: Runs = {}
    pending: Runs = {}
    at_risk = stored = 0.0
    with closing(finished):
        try:
            for runs in finished:
                pending |= runs
                done |= runs
                bar.update(len(runs))
                at_risk += sum(run.seconds for run in runs.values() if not run.error)
                if folder and at_risk >= max(BATCH_SECONDS, stored / 200):
                    folder.write_runs(pending, manifest)
                    pending, at_risk, stored = {}, 0.0, stored + at_risk
        finally:  # also after Ctrl-C or an error
            if folder and pending:
                folder.write_runs(pending, manifest)
    return done


def _score_against_best(
    name: str, done: Runs, manifest: Manifest, folder: Folder | None, keep: bool
) -> np.ndarray:
    """Score a problem's runs against the best points of them all, and return those points."""
    keys = sorted(key for key, run in done.items() if key[0] == name and not run.error)
    fronts, maximize = [done[key].front for key in keys], manifest["problems"][name]["maximize"]
    source = digest([(*key, done[key].seconds) for key in keys])  # its time tells a run from one made again
    if not (arrays := folder.find_reference(name, source) if folder else None):
        best = best_of(fronts, maximize)
        scores = map(Scorer(best, maximize).score, fronts) if len(best) else [EMPTY] * len(keys)
        arrays = {"front": best, "scores": np.array([list(row.values()) for row in scores])}
        if folder and keep:
            folder.write_reference(name, source, arrays)
    for key, row in zip(keys, arrays["scores"].tolist(), strict=True):
        done[key] = done[key]._replace(scores=row)
    return arrays["front"]


def _reported(manifest: Manifest, done: Runs, references: dict[str, np.ndarray]) -> Experiment:
    experiment = Experiment(manifest, done, references)
    if any(run.error for run in done.values()):
        warnings.warn(_failures(done, manifest), stacklevel=3)
    if len(zero := experiment.runs.loc[experiment.runs["hypervolume"] == 0]):
        arms = ", ".join(
            f"{a!r} on {p!r}" for p, a in zero[["problem", "algorithm"]].drop_duplicates().values
        )
        message = f"the hypervolume is 0 in {len(zero):,} runs of {arms}"
        warnings.warn(f"{message}: no feasible point dominates the reference point", stacklevel=3)
    return experiment


def _failures(done: Runs, manifest: Manifest) -> str:
    failed = [key for key, run in done.items() if run.error]
    listed = [f"run {k[2]} of {k[1]!r} on {k[0]!r} (seed {seed_of(manifest['seed'], k)})" for k in failed[:5]]
    return (
        f"{len(failed):,} of {len(done):,} runs failed: {', '.join(listed)}{', ...' * (len(failed) > 5)}. "
        f"The first:\n{done[failed[0]].trace}{done[failed[0]].error}"
    )
