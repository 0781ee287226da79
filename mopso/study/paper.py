"""The paper's published tables, its names for problems and measures, and the test against its runs."""

from typing import Any

import numpy as np
import pandas as pd
import scipy

from mopso._common.data import shipped

PROBLEMS = ("deb", "kita", "kursawe", "hangseng")
ALGORITHMS = ("immigrants", "mutation")
METRICS = ("spacing", "generational_distance", "error_ratio", "seconds")
MEASURES = ["spacing", "generational_distance", "mean_distance", "error_ratio", "hypervolume", "igd_plus"]
SYMBOLS = dict(zip(METRICS, "SDET", strict=True)) | {
    "mean_distance": "mean distance",
    "hypervolume": "hypervolume",
    "igd_plus": "IGD+",
}
TITLES = {
    "deb": "Deb",
    "kita": "Kita",
    "kursawe": "Kursawe",
    "hangseng": "Hang Seng",
    "kita_printed": "Kita as printed",
    "dax": "DAX",
    "ftse": "FTSE",
    "sp": "S&P",
    "nikkei": "Nikkei",
    "synthetic": "synthetic market",
}


def title(problem: str) -> str:
    return TITLES.get(problem, problem)


def published_runs() -> pd.DataFrame:
    """Tables 2, 4, 6 and 8, with the columns of an experiment. Runs are numbered from 1."""
    return pd.read_csv(shipped("data") / "published_runs.csv")


def published_summaries() -> pd.DataFrame:
    """The summary rows of Tables 2, 4, 6 and 8, as text with the printed digits."""
    return pd.read_csv(shipped("data") / "published_summaries.csv", dtype=str)


def published_z() -> pd.DataFrame:
    """Tables 3, 5, 7 and 9 as printed: problem, metric, z."""
    return pd.read_csv(shipped("data") / "published_z.csv")


def ks_test(ours: pd.Series, published: pd.Series, problem: str) -> Any:
    """The Kolmogorov-Smirnov test of our values against published ones."""
    ours = ours.fillna(np.inf)  # a run with no value ranks last
    if problem != "hangseng":
        ours = ours.round(4)  # as the paper prints them, or its ties would count as misfit
    return scipy.stats.ks_2samp(ours, published)
