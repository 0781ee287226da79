"""What the user of an experiment should know, although its table is right."""

from collections import Counter
from collections.abc import Iterator

from mopso._engine.experiment.record import Runs, seed_of
from mopso._engine.experiment.references import BEATEN
from mopso._engine.experiment.results import Experiment
from mopso._problem.problem import Problem
from mopso._suites.adapter import source_of


def without_true_fronts(problems: dict[str, Problem]) -> Iterator[str]:
    """For those who expect pymoo to download them."""
    if names := [name for name, problem in problems.items() if problem.front is None and source_of(problem)]:
        yield (
            f"no true front of {', '.join(map(repr, sorted(names)))} is at hand, and none is downloaded, so "
            "the runs are scored against their own union. Such scores hold only in this experiment."
        )


def notices(experiment: Experiment, done: Runs) -> Iterator[str]:
    runs = experiment.runs
    if any(run.error for run in done.values()):
        yield failures(done, experiment.manifest["seed"])
    remarks = Counter((key[1], remark) for key, run in done.items() for remark in run.remarks)
    for (algorithm, remark), count in remarks.items():
        yield f"in {count:,} of its runs, {algorithm!r} {remark}"
    yield from _larger_fronts(experiment)
    for problem, kind in runs.attrs["references"].items():
        if kind == BEATEN:
            yield f"the runs beat the given front of {problem!r}, and IGD+ gives them no credit for it"
    if len(zero := runs[runs["hypervolume"] == 0]):
        pairs = zero[["problem", "algorithm"]].drop_duplicates().values
        arms = ", ".join(f"{algorithm!r} on {problem!r}" for problem, algorithm in pairs)
        where = f"in {len(zero):,} runs of {arms}"
        yield f"the hypervolume is 0 {where}: no feasible point dominates the reference point"
    if len(unscaled := runs.loc[runs["hypervolume"].isna() & (runs["error"] == ""), "problem"]):
        where = f"in {len(unscaled):,} runs on {', '.join(map(repr, unscaled.unique()))}"
        yield f"the scaled measures are not defined {where}: an objective is constant on the reference front"


def failures(done: Runs, seed: int) -> str:
    failed = [key for key, run in done.items() if run.error]
    listed = [f"run {k[2]} of {k[1]!r} on {k[0]!r} (seed {seed_of(seed, k)})" for k in failed[:5]]
    if len(failed) > 5:
        listed.append("...")
    first = done[failed[0]]
    return (
        f"{len(failed):,} of {len(done):,} runs failed: {', '.join(listed)}. "
        f"The first:\n{first.trace}{first.error}"
    )


def _larger_fronts(experiment: Experiment) -> Iterator[str]:
    """An arm with no archive of a set size is held against the others' archives, or else their fronts."""
    arms = experiment.manifest["algorithms"]
    returned = experiment.runs.groupby("algorithm", sort=False)["points"].max().dropna()
    archives = [arm["archive_size"] for arm in arms.values() if "archive_size" in arm]
    for label, points in returned.items():
        others = archives or returned.drop(label).tolist()
        if "archive_size" not in arms[label] and others and points > max(others):
            yield (
                f"{label!r} returns more points than the others: up to {points:,.0f}, against at most "
                f"{max(others):,.0f}. More points alone improve the hypervolume and IGD+."
            )
