"""An experiment's runs, as tables and fronts."""

from collections.abc import Callable
from copy import deepcopy
from functools import cached_property

import numpy as np
import pandas as pd

from mopso import metrics
from mopso._common.escape import brief
from mopso._common.fronts import is_best
from mopso._engine.experiment.curves import scored
from mopso._engine.experiment.folder import Manifest
from mopso._engine.experiment.record import Record, Runs, all_versions, seed_of
from mopso._engine.experiment.references import UNION, Reference
from mopso._engine.experiment.table import Table, journal_table
from mopso.metrics import METRICS, Scorer

COLUMNS = (
    *("problem", "algorithm", "run", "spacing", "generational_distance", "error_ratio", "seconds"),
    *("evaluations", "mean_distance", "hypervolume", "igd_plus", "points", "seed", "error"),
)
FURTHER_MEASURES = {"igd": metrics.igd, "epsilon": metrics.epsilon, "spread": metrics.spread}
# What a curve is taken from, by the "outside" entry of an arm's facts
CURVE_SOURCES = {
    None: "the archive",
    "pymoo": "the best points of the last whole generation",
    "function": "the best points evaluated so far, and at the end those returned",
}

Measure = str | Callable[[np.ndarray, np.ndarray], float]


class Experiment:
    """What `run_experiment` and `load_experiment` return.

    ``runs`` has a row per run, numbered from 1. ``optimize(problem, algorithm, rng=seed)`` repeats one.
    A failed run keeps its row, with NaN for every measure and its exception in ``error``.
    ``manifest`` holds the settings and conventions, and in "versions" all that made any of the runs.
    """

    def __init__(self, manifest: Manifest, runs: Runs, references: dict[str, Reference]) -> None:
        self.manifest: Manifest = deepcopy(manifest) | {"versions": all_versions(runs.values())}
        self._runs, self._references = runs, references
        names = ["problem", "algorithm", "run", "seconds", "evaluations", "points", "seed", "error", *METRICS]
        rows = (
            (*key, run.seconds, run.evaluations, len(run.front), seed_of(manifest["seed"], key), run.error)
            + tuple(run.scores)
            for key, run in runs.items()
        )
        self.runs = pd.DataFrame(rows, columns=names)[list(COLUMNS)]
        failed = self.runs["error"] != ""
        if failed.any():  # a count of 0 would pass for a measurement
            self.runs[["evaluations", "points"]] = self.runs[["evaluations", "points"]].mask(failed, axis=0)
        self.runs.attrs["references"] = {name: self.reference_kind(name) for name in references}

    def __identity__(self) -> tuple:
        """What a stored result that was computed from this experiment depends on."""
        fronts = [run.front for run in self._runs.values()]
        return self.runs, self.manifest.get("curves", 0), np.concatenate([[], *map(np.ravel, fronts)])

    def __repr__(self) -> str:
        problems, algorithms = (self.runs[name].unique().tolist() for name in ("problem", "algorithm"))
        failed = (self.runs["error"] != "").sum()
        unknown = [name for name in problems if self.reference_kind(name) == UNION]
        note = f"; no known front for {unknown}, so the best points of all runs stand in" if unknown else ""
        return f"<Experiment: {len(self.runs):,} runs of {algorithms} on {problems}, {failed:,} failed{note}>"

    def front(self, problem: str, algorithm: str, run: int) -> np.ndarray:
        """A run's objectives, a row per point, in the user's signs. It is empty if the run failed."""
        front = self._run(problem, algorithm, run).front
        return front.copy() if len(front) else np.empty((0, self._references[problem].front.shape[1]))

    def positions(self, problem: str, algorithm: str, run: int) -> np.ndarray:
        """The positions behind `front`, row for row. With a `Choice` among them, the array holds objects."""
        found, facts = self._run(problem, algorithm, run), self.manifest["problems"][problem]
        if not len(found.front):
            return np.empty((0, len(facts["bounds"])))
        if found.positions is None or not found.positions.size:
            raise ValueError(
                f"run {run} of {algorithm!r} on {problem!r} was made without its positions: with "
                "positions=False, or in a folder of format 1 to 3. Its seed repeats it: call run_experiment "
                "with the same arguments but out= and positions=."
            )
        if "choices" not in facts:
            return found.positions.copy()
        table = found.positions.astype(object)
        choices = {column: options for column, *options in facts["choices"]}
        for k in {*facts["integers"], *choices}:
            numbers = found.positions[:, k].round().astype(int).tolist()
            table[:, k] = [choices[k][number] for number in numbers] if k in choices else numbers
        return table

    def versions(self, problem: str, algorithm: str, run: int) -> dict[str, str]:
        """The versions of mopso, Python and the libraries that made a run, and mopso's commit if known."""
        return dict(self._run(problem, algorithm, run).origin.versions)

    def measure(self, measure: Measure) -> pd.Series:
        """A measure of every run's front, with the index of ``runs``. A failed run has NaN.

        ``measure`` is "igd", "epsilon", "spread", a column of ``runs``, or a function of a front and the
        reference. It gets both with every objective minimised, on the scale where the reference spans [0, 1].
        """
        if isinstance(measure, str) and measure in self.runs:
            return self.runs[measure].copy()
        function = FURTHER_MEASURES.get(measure) if isinstance(measure, str) else measure
        if not callable(function):
            known = ", ".join([*FURTHER_MEASURES, *METRICS])
            raise ValueError(
                f"a measure is a function(front, reference) or one of {known}, not {brief(measure)}"
            )
        values = np.full(len(self.runs), np.nan)
        keys = list(self.runs[["problem", "algorithm", "run"]].itertuples(index=False, name=None))
        for problem, rows in self.runs.groupby("problem", observed=True).indices.items():
            reference = self.reference(problem)
            if not len(reference):
                continue
            scorer = self.scorer(problem)
            reference = scorer.scale(
                reference[is_best(reference, self.manifest["problems"][problem]["maximize"])]
            )
            for row in rows:
                front = scorer.scale(self.front(*keys[row]))
                if not (self._runs[keys[row]].error or np.isnan(front).any() or np.isnan(reference).any()):
                    values[row] = function(front, reference.copy())
        return pd.Series(values, self.runs.index, name=getattr(function, "__name__", "measure").strip("<>"))

    def reference(self, problem: str) -> np.ndarray:
        """What runs are measured against: the known front, or else the best points of all runs."""
        return self._reference(problem).front.copy()

    def reference_kind(self, problem: str) -> str:
        """What `reference` is, in the words of the tables and figures.

        That is "true front", "given front", "given front, which the runs beat" or "best points of all runs".
        """
        return self._reference(problem).kind

    def scorer(self, problem: str) -> Scorer:
        """Scores any front of a problem on the scale of this experiment's table."""
        return Scorer(self.reference(problem), self.manifest["problems"][problem]["maximize"])

    def table(
        self,
        metric: Measure = "hypervolume",
        *,
        baseline: str | None = None,
        summary: str = "mean",
        maximize: bool | None = None,
        alpha: float = 0.05,
        digits: int = 4,
    ) -> Table:
        """The journals' table of any `measure`, with a row per problem and a column per algorithm.

        A cell holds the "mean" (standard deviation) or the "median" (interquartile range). With a
        ``baseline``, `stats.compare` marks the other algorithms, and a last row counts their marks.
        """
        values = self.measure(metric)
        runs, name = self.runs.assign(**{values.name: values}), str(values.name)
        return journal_table(runs, name, baseline, summary, maximize, alpha, digits)

    @cached_property
    def curves(self) -> pd.DataFrame:
        """The hypervolume and IGD+ along each run. It is empty unless ``curves=`` was given.

        A failed run has NaN throughout. ``curves.attrs["sources"]`` says what each arm's are taken from.
        """
        count = self.manifest.get("curves", 0)
        keys = list(self._runs) if count else []
        scorers = {
            name: self.scorer(name) for name in self._references if count and len(self.reference(name))
        }
        values = np.full((len(keys), count, 3), np.nan)
        for row, key in enumerate(keys):
            run = self._runs[key]
            if run.curve_points == count:
                values[row] = scored(run.snapshots, scorers.get(key[0])) if run.snapshots else run.curve
        labels = pd.DataFrame(keys, columns=["problem", "algorithm", "run"])
        curves = labels.loc[labels.index.repeat(count)].reset_index(drop=True)
        curves[["evaluations", "hypervolume", "igd_plus"]] = values.reshape(-1, 3)
        if curves["evaluations"].notna().all():
            curves["evaluations"] = curves["evaluations"].astype(int)
        arms = self.manifest["algorithms"].items()
        curves.attrs["sources"] = {label: CURVE_SOURCES[arm.get("outside")] for label, arm in arms}
        curves.attrs["references"] = {name: self.reference_kind(name) for name in self._references}
        return curves

    def _run(self, problem: str, algorithm: str, run: int) -> Record:
        if (problem, algorithm, run) not in self._runs:
            raise KeyError(f"no run {run!r} of {algorithm!r} on {problem!r} in {self!r}; runs count from 1")
        return self._runs[problem, algorithm, run]

    def _reference(self, problem: str) -> Reference:
        if problem not in self._references:
            raise KeyError(f"no problem {problem!r} among {brief(list(self._references))}")
        return self._references[problem]
