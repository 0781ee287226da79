"""The paper's published tables, its experiment, and the tests that several notebooks apply to both."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mopso import stats
from mopso._algorithm.settings import Settings, as_settings
from mopso._common import escape
from mopso._common.data import shipped
from mopso._run.lookup import as_problem
from mopso.notebook import say
from mopso.portfolio._orlib import INSTANCES, URL

if TYPE_CHECKING:
    from mopso._experiment.experiment import Experiment
    from mopso.notebook import Study

ALPHA = 0.05
QUICK_RUNS = 8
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
    "synthetic": "synthetic market",
}


def title(problem: str) -> str:
    return TITLES.get(problem, problem)


def listed(items: Iterable[str], nothing: str = "none") -> str:
    """Items in a sentence, safe for Markdown: "a, b and c"."""
    *first, last = [escape.markdown(item) for item in items] or [nothing]
    return f"{', '.join(first)} and {last}" if first else last


def span(values: ArrayLike, spec: str = ".2f") -> str:
    """Such as "0.84 to 0.99", or one number if both ends look the same."""
    return " to ".join(dict.fromkeys(format(end, spec) for end in (np.nanmin(values), np.nanmax(values))))


def cells(table: pd.DataFrame, second: str = "metric") -> str:
    """A table's rows in words, such as "Deb (S) and Kita (T)"."""
    pairs = table[["problem", second]].to_numpy()
    return listed(f"{title(problem)} ({SYMBOLS.get(item, item)})" for problem, item in pairs)


def published_runs() -> pd.DataFrame:
    """Tables 2, 4, 6 and 8, with the columns of an experiment. Runs are numbered from 1."""
    return pd.read_csv(shipped("data") / "published_runs.csv")


def published_summaries() -> pd.DataFrame:
    """The summary rows of Tables 2, 4, 6 and 8, as text with the printed digits."""
    return pd.read_csv(shipped("data") / "published_summaries.csv", dtype=str)


def published_z() -> pd.DataFrame:
    """Tables 3, 5, 7 and 9 as printed: problem, metric, z."""
    return pd.read_csv(shipped("data") / "published_z.csv")


def compare(
    runs: pd.DataFrame, metrics: Sequence[str] = METRICS, pairs: Sequence[tuple[str, str]] | None = None
) -> pd.DataFrame:
    """A row of tests for each problem, metric and pair (a, b) of algorithms; by default, all pairs, if any.

    z, p_z      the paper's test, of a minus b; ``favours`` is the arm that it finds better, or "neither"
    p_u         the Mann-Whitney test
    superiority the probability that a run of a is *better* than one of b, from ``low`` to ``high`` (95%)
    holm_z, holm_u   corrected over two families: the table's tests of time, and all its others
    verdict     on a, by `stats.verdict` with holm_u
    missing     runs with no value. They rank last, and leave z undefined (``favours`` is "untested").
    """
    pairs = pairs or list(combinations(runs["algorithm"].unique(), 2))
    rows, arms = [], []
    for problem, cell in runs.groupby("problem", sort=False, observed=True):
        for metric, (a, b) in ((metric, pair) for metric in metrics for pair in pairs):
            values = [cell.loc[cell["algorithm"] == arm, metric].to_numpy(float) for arm in (a, b)]
            missing = sum(np.isnan(arm).sum() for arm in values)
            z, p_z = (np.nan, np.nan) if missing else stats.z_test(*values)
            sign = 1 if metric == "hypervolume" else -1
            first, second = (np.where(np.isnan(arm), -np.inf, sign * arm) for arm in values)
            favours = "untested" if missing else "neither" if p_z >= ALPHA else a if sign * z > 0 else b
            ranks = stats.mann_whitney(first, second).pvalue, *stats.superiority(first, second)
            rows.append((problem, metric, a, b, missing, z, p_z, favours, *ranks))
            arms.append((first, second))
    columns = "problem metric a b missing z p_z favours p_u superiority low high"
    table = pd.DataFrame(rows, columns=columns.split()).astype({"p_z": float, "p_u": float})
    for test in "zu":  # a test that could not be made still counts towards its family's size
        families = table[f"p_{test}"].fillna(1).groupby(table["metric"] == "seconds")
        table[f"holm_{test}"] = families.transform(stats.holm).where(table[f"p_{test}"].notna())
    table["verdict"] = [
        stats.verdict(*pair, p, maximize=True, alpha=ALPHA)
        for pair, p in zip(arms, table["holm_u"], strict=True)
    ]
    return table


@dataclass(frozen=True)
class Replication:
    """The paper's experiment, or the same one on a researcher's problems and operators."""

    experiment: "Experiment"
    problems: dict[str, Any]  # the Problem of each name
    algorithms: list[str]  # labels
    published: pd.DataFrame  # the published runs of those problems and algorithms that are the paper's
    markets: list[str]  # the problems whose results need market data,
    others: list[str]  # and the rest
    settings: str  # for captions
    arms: dict[str, Settings]  # of each label

    def number(self, problem: str, kind: str, first: int, step: int) -> str:
        """The paper's name for a problem's exhibit, such as "Table 4", or "" if it has none."""
        known = problem in set(self.published["problem"])
        return f"{kind} {first + step * PROBLEMS.index(problem)}" if known else ""


def replicate(
    study: "Study",
    runs: int = 30,
    problems: Sequence[str] | Mapping[str, str] = (),
    algorithms: Sequence[str] | Mapping[str, str] = ALGORITHMS,
    reading: str = "inferred",
) -> Replication:
    """Run or reopen the experiment of notebooks 03 to 05. No ``problems`` means the paper's four."""
    if reading not in ("inferred", "coello"):
        raise ValueError(f"reading must be 'inferred' or 'coello', not {reading!r}")
    runs = study.count(runs, QUICK_RUNS)
    arms, own_arms = _labelled("algorithms", algorithms, as_settings, lambda item, _: item.rpartition(":")[2])
    for label, arm in arms.items():
        if reading == "coello" and arm == Settings(diversity=arm.diversity):  # others keep their own settings
            arms[label] = Settings.coello(diversity=arm.diversity)
    loaded, own = _labelled("problems", problems or study.paper_problems, as_problem, lambda _, p: p.name)
    published = published_runs()
    published = published[
        published["problem"].isin(loaded.keys() - own) & published["algorithm"].isin(arms.keys() - own_arms)
    ]
    markets = [name for name in loaded if name in (*INSTANCES, "synthetic") and name not in own]
    return Replication(
        study.experiment(loaded, arms, runs),
        loaded,
        list(arms),
        published,
        markets,
        [name for name in loaded if name not in markets],
        f"{runs} runs of each algorithm from seed {study.seed}, `{reading}` reading",
        arms,
    )


def _labelled(role: str, items: Any, load: Callable, name: Callable) -> tuple[dict[str, Any], set[str]]:
    """Each item under its label, and the labels that are not the package's own names for their items.

    Those are never compared with the paper, even if a researcher's problem is also called "kita".
    """
    sources = list(items.values() if isinstance(items, Mapping) else items)
    if not sources or not all(isinstance(source, str) for source in sources):
        raise ValueError(f"{role} must be one or more names, or 'file.py:name', not {items!r}")
    loaded = [load(source) for source in sources]
    labels = list(items if isinstance(items, Mapping) else map(name, sources, loaded))
    labels = [label if labels.count(label) == 1 else src for label, src in zip(labels, sources, strict=True)]
    if len(set(labels)) < len(labels):
        raise ValueError(f"{role} must all be different, not {items!r}")
    own = {label for label, source in zip(labels, sources, strict=True) if label != source}
    return dict(zip(labels, loaded, strict=True)), own


def note_on_market(problems: Sequence[str]) -> None:
    """Say what the synthetic market is, if it is among these, and how to get the real one."""
    if "synthetic" in problems:
        say(f"""> **The synthetic market is invented**, and is never compared with the published values. It
            stands in where the Hang Seng data is not at hand. To use that, download <{URL}port1.txt> into a
            folder, and set the environment variable `MOPSO_DATA` to that folder.""")
