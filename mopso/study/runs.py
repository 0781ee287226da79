"""The runs of notebooks 03 to 07, as tables that say which are trapped."""

from collections.abc import Collection, Iterable
from typing import Any

import pandas as pd

from mopso._engine.experiment.experiment import Experiment
from mopso.notebook import Study
from mopso.notebook._settings import as_columns
from mopso.problems import is_trapped
from mopso.study.effects import shares

# A portfolio is no such formula: its matrix product may differ in the last bits with the number of rows.
_INDEPENDENT_ROWS = ("deb", "kita", "kita_printed", "kursawe")


def experiment_on(study: Study, problem: str, arms: Any, count: int, seed: int | None = None) -> Experiment:
    """The runs on one problem, which advance side by side where that changes no result."""
    together = problem in _INDEPENDENT_ROWS
    return study.experiment([problem], arms, count, seed=seed, together=together, positions=False)


def runs_on(study: Study, problems: Iterable[str], arms: Any, count: int) -> pd.DataFrame:
    """A row for each run on these problems, with its settings and whether it is trapped."""
    tables = []
    for problem in problems:
        experiment = experiment_on(study, problem, arms, count)
        table = as_columns(experiment, study.table_1, study.seed)
        tables.append(table.assign(trapped=trapped_runs(experiment)))
    return pd.concat(tables, ignore_index=True)


def trapped_runs(experiment: Experiment, traps: Collection[str] = ("deb",)) -> list[bool]:
    """Whether each run is trapped. Only one that has a front on one of the ``traps`` can be."""
    rows = experiment.runs[["problem", "algorithm", "run", "points"]].to_numpy()
    return [
        problem in traps and points > 0 and is_trapped(experiment.front(problem, algorithm, run))
        for problem, algorithm, run, points in rows
    ]


def trapped_shares(runs: pd.DataFrame) -> pd.DataFrame:
    """Each algorithm's count of trapped runs on one problem, and their share with its exact 95% interval."""
    return shares(runs, "trapped").set_index("algorithm").rename(columns={"hits": "trapped"})
