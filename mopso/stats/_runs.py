"""Reading a table of runs: its columns, its arms, the direction of a metric, and the runs without a value."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from mopso._common.checks import one_of
from mopso._common.escape import brief
from mopso._common.titles import title

Direction = bool | Mapping[str, bool] | None

NOT_DEFINED = "not defined"  # of a measure that no run has

_MAXIMISED = {"hypervolume"}
_MINIMISED = {"igd_plus", "spacing", "generational_distance", "mean_distance", "error_ratio", "seconds"}
_MINIMISED |= {"igd", "epsilon", "spread"}
_WITHOUT_REFERENCE = {"spacing", "seconds", "evaluations", "points"}


def names(given: str | Sequence[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(given)


def check_columns(runs: pd.DataFrame, labels: Sequence[str], metrics: Sequence[str]) -> None:
    if not isinstance(runs, pd.DataFrame):
        raise TypeError(f"runs must be a DataFrame, such as experiment.runs, not {type(runs).__name__}")
    if runs.empty:
        raise ValueError("the table of runs is empty")
    for column in (*labels, *metrics):
        if column not in runs:
            raise ValueError(f"no column {brief(column)}; the columns are {brief(list(runs.columns))}")
    for column in labels:
        if runs[column].isna().any():
            raise ValueError(f"{runs[column].isna().sum()} runs have no {column}, and would be left out")
    for column in metrics:
        if not pd.api.types.is_numeric_dtype(runs[column]):
            raise ValueError(f"the column {column!r} must hold numbers, not {runs[column].dtype}")


def sign_of(metric: str, maximize: Direction) -> int:
    """1 if more of the metric is better, and -1 if less is."""
    stated = maximize.get(metric) if isinstance(maximize, Mapping) else maximize
    if stated is not None:
        return 1 if stated else -1
    if metric not in _MAXIMISED | _MINIMISED:
        raise ValueError(f"is more {brief(metric)} better? Pass maximize=True or maximize=False")
    return 1 if metric in _MAXIMISED else -1


def merits(values: pd.Series, sign: int) -> np.ndarray:
    """The values turned so that more is better. A run without a value is the worst of all."""
    turned = sign * values.to_numpy(dtype=float, na_value=np.nan)
    return np.where(np.isnan(turned), -np.inf, turned)


def centres(values: np.ndarray, cells: np.ndarray, summary: str) -> tuple[np.ndarray, np.ndarray]:
    """The mean or median of the `merits` in each cell, and the size of the numbers that it is made of."""
    one_of("summary", summary, ("mean", "median"))
    by_cell = pd.DataFrame(np.column_stack([values, np.abs(values)])).groupby(cells)
    centre, size = by_cell.agg(summary).to_numpy().T
    return np.where(np.isnan(centre), -np.inf, centre), size  # infinities of both signs have no mean


class Grid:
    """A table of runs, sorted into a row for each problem and a column for each of all its algorithms."""

    def __init__(self, runs: pd.DataFrame, by: list[str], algorithms: pd.Index) -> None:
        labels = pd.MultiIndex.from_frame(runs[by]) if len(by) > 1 else runs[by[0]]
        rows, problems = labels.factorize()
        self.problems = problems.set_names(by)
        self.shape = len(problems), len(algorithms)
        self.cells = rows * len(algorithms) + algorithms.get_indexer(pd.Index(runs["algorithm"]))
        self.runs = self.sum(np.ones(len(runs)))
        if not self.runs.all():
            row, column = np.argwhere(self.runs == 0)[0]
            raise ValueError(
                f"{algorithms[column]!r} has no runs on {problems[row]}; select the rows that can be compared"
            )

    def sum(self, values: np.ndarray) -> np.ndarray:
        """The total in each cell of a value for each run."""
        return np.bincount(self.cells, values, self.shape[0] * self.shape[1]).reshape(self.shape)


def reference_of(runs: pd.DataFrame, metric: str) -> dict[str, str]:
    """What each problem's runs were scored against, where the table says so and the metric depends on it."""
    if metric in _WITHOUT_REFERENCE or "problem" not in runs:
        return {}
    if "reference" in runs:
        return dict(zip(runs["problem"], runs["reference"], strict=True))
    stated = runs.attrs.get("references", {})
    return {problem: stated[problem] for problem in runs["problem"].unique() if problem in stated}


def reference_note(references: Mapping[str, str]) -> str:
    """Such as "Reference: true front.", with the problems that depart from the commonest kind."""
    problems_of: dict[str, list[str]] = {}
    for problem, kind in references.items():
        problems_of.setdefault(kind, []).append(title(str(problem)))
    if not problems_of:
        return ""
    commonest, *others = sorted(problems_of, key=lambda kind: -len(problems_of[kind]))
    exceptions = [f"; for {', '.join(problems_of[kind])}: {kind}" for kind in others]
    return f"Reference: {commonest}{''.join(exceptions)}."
