"""The control experiments of notebook 07, which the summary reopens, and their tests."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations, product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
import scipy.stats

from mopso import problems, stats
from mopso._algorithm.settings import Settings
from mopso._experiment.scoring import Scorer
from mopso._study import paper
from mopso._study.paper import listed
from mopso.notebook import Study

if TYPE_CHECKING:
    from mopso._experiment.experiment import Experiment

ARMS = ("immigrants", "mutation", "plain")
PAIRS = tuple(combinations(ARMS, 2))
EVALUATIONS = 10_100
PAPER, EQUAL = BUDGETS = ("100 iterations", f"{EVALUATIONS:,} evaluations")
SECONDARY = ("igd_plus", "spacing", "generational_distance", "error_ratio", "mean_distance")
OUTCOMES = ("better", "worse", "equivalent", "undecided")


@dataclass(frozen=True)
class Controls:
    """The three arms at both budgets."""

    count: int  # runs in each cell
    experiments: dict[tuple[str, str], "Experiment"]  # of each budget and arm
    runs: pd.DataFrame  # with the columns that `scored` adds, and the budget

    def cell(self, problem: str, arm: str, budget: str = PAPER) -> pd.DataFrame:
        return select(self.runs, problem=problem, algorithm=arm, budget=budget)

    def evaluations(self) -> pd.Series:
        """Each arm's mean at 100 iterations. The schedules are the same on every problem."""
        return select(self.runs, problem="deb", budget=PAPER).groupby("algorithm")["evaluations"].mean()


class Sizes(NamedTuple):
    """The runs a cell of each study."""

    main: int
    coello: int
    constants: int
    course: int
    floor: int


def sizes(study: Study, control_runs: int) -> Sizes:
    return Sizes(*(max(2, study.count(control_runs, 10) // share) for share in (1, 2, 5, 10, 10)))


def run(study: Study, count: int, reading: str = "inferred") -> Controls:
    """Run or reopen the controls. An arm that spends no extra evaluations serves both budgets."""
    settings = {arm: (Settings if reading == "inferred" else Settings.coello)(diversity=arm) for arm in ARMS}
    spenders = ARMS[:2] if reading == "inferred" else ARMS[:1]
    experiments: dict[tuple[str, str], Experiment] = {}
    # The paper's two arms stand apart, so that they extend the experiment of notebook 03.
    for arms, budgets, limit in (
        (ARMS[:2], BUDGETS, None),
        (ARMS[2:], BUDGETS, None),
        (spenders, [EQUAL], EVALUATIONS),
    ):
        experiment = _experiment(study, {arm: settings[arm] for arm in arms}, count, limit)
        experiments |= {(budget, arm): experiment for budget in budgets for arm in arms}
    parts = (select(experiments[b, a].runs, algorithm=a).assign(budget=b) for b in BUDGETS for a in ARMS)
    return Controls(count, experiments, scored(pd.concat(parts, ignore_index=True)))


def at_equal_budget(study: Study, arms: Mapping[str, Settings | str], count: int) -> pd.DataFrame:
    """The scored runs of further arms."""
    return scored(_experiment(study, arms, count, EVALUATIONS).runs).assign(budget=EQUAL)


def _experiment(study: Study, arms: Mapping, count: int, limit: int | None) -> "Experiment":
    loaded = {name: problems.get(name) for name in study.paper_problems}
    return study.experiment(loaded, arms, count, max_evaluations=limit)


def select(frame: pd.DataFrame, **wanted: object) -> pd.DataFrame:
    """The rows whose columns have these values, or one of the values in a list."""
    for name, value in wanted.items():
        frame = frame[frame[name].isin(value if isinstance(value, list) else [value])]
    return frame


@cache
def scorer(name: str) -> tuple[Scorer, float]:
    """A problem's scorer, and the hypervolume of its true front."""
    problem = problems.get(name)
    assert problem.front is not None
    judge = Scorer(problem.front, problem.maximize)
    return judge, judge.score(problem.front)["hypervolume"]


@cache
def local_scores(points: int = 10_000) -> dict[str, float]:
    """The metrics of Deb's local front, where g is 1.2: the best there is outside the narrow valley."""
    x1 = np.linspace(0.1, 1, points)
    return scorer("deb")[0].score(np.column_stack([x1, 1.2 / x1]))


def scored(runs: pd.DataFrame) -> pd.DataFrame:
    """Add the percentage of the true hypervolume that a run misses, and whether it is trapped on Deb."""
    runs = runs.astype({"problem": str, "algorithm": str})
    best = runs["problem"].map(lambda name: scorer(name)[1])
    trapped = (runs["problem"] == "deb") & (runs["hypervolume"] <= local_scores()["hypervolume"])
    return runs.assign(shortfall=100 * (1 - runs["hypervolume"] / best), trapped=trapped)


def compare(
    runs: pd.DataFrame, metrics: Sequence[str], pairs: Sequence[tuple[str, str]] = PAIRS
) -> pd.DataFrame:
    """`paper.compare` at each budget, with all tests in one Holm family."""
    cells = runs.groupby(["budget", "problem"], sort=False)
    tests = paper.compare(runs.assign(problem=cells.ngroup()), metrics, pairs)
    names = cells.size().index[tests["problem"]]
    return tests.assign(budget=names.get_level_values(0), problem=names.get_level_values(1))


def reversals(first: pd.Series, second: pd.Series) -> pd.Series:
    """Where two lists of verdicts name opposite winners."""
    return first.map({"better": "worse", "worse": "better"}) == second


def trapped(runs: pd.DataFrame) -> pd.DataFrame:
    """The count of trapped runs for each budget and arm, and their share with its 95% interval."""
    cells = select(runs, problem="deb").groupby(["budget", "algorithm"], sort=False)["trapped"]
    counts = cells.agg(trapped="sum", runs="size")
    shares = pd.DataFrame([stats.share(*map(int, row)) for row in counts.to_numpy()], counts.index)
    return counts.join(shares)


def compare_trapped(counts: pd.DataFrame) -> pd.DataFrame:
    """Fisher's exact test of each pair of arms at each budget, as one Holm family. Fewer is better."""
    rows = []
    for budget, pair in ((budget, pair) for budget in BUDGETS for pair in PAIRS):
        a, b = (counts.loc[budget, arm] for arm in pair)
        table = [[arm["trapped"], arm["runs"] - arm["trapped"]] for arm in (a, b)]
        verdict = "better" if a["value"] < b["value"] else "worse"
        rows.append((budget, "deb", *pair, scipy.stats.fisher_exact(table).pvalue, verdict))
    tests = pd.DataFrame(rows, columns=["budget", "problem", "a", "b", "p", "verdict"])
    tests["holm"] = stats.holm(tests["p"])
    return tests.assign(verdict=tests["verdict"].where(tests["holm"] < paper.ALPHA, "undecided"))


def beside_published(tests: pd.DataFrame) -> pd.DataFrame:
    """The paper's tests of its own runs, joined to those of ``tests`` that it also made."""
    ours = select(tests, budget=PAPER, a="immigrants", b="mutation")
    both = ours.merge(
        paper.compare(paper.published_runs()), on=["problem", "metric"], suffixes=("", "_paper")
    )
    return both.assign(conflict=(both["high"] < both["low_paper"]) | (both["low"] > both["high_paper"]))


def power(study: Study, controls: Controls, tests: pd.DataFrame, test: str = "z_test") -> list[float]:
    """For each row of ``tests``, how often a study of 30 runs an arm would reject."""
    resamples, shares = study.count(2000, 100), []
    for row in tests.itertuples():
        a, b = (controls.cell(row.problem, arm, row.budget)[row.metric] for arm in (row.a, row.b))
        shares.append(stats.power(a, b, test=test, resamples=resamples, rng=study.seed).value)
    return shares


def false_alarms(study: Study, controls: Controls, problem: str, metrics: Sequence[str]) -> pd.DataFrame:
    """How often the z-test rejects when both arms of 30 are drawn from the same runs."""
    rows = []
    for arm, metric in product(ARMS[:2], metrics):
        values = controls.cell(problem, arm)[metric]
        share = stats.power(values, values, resamples=study.count(20_000, 200), rng=study.seed)
        rows.append({"algorithm": arm, "metric": metric, "skewness": values.skew()} | share._asdict())
    return pd.DataFrame(rows)


def outcomes(tests: pd.DataFrame, **wanted: object) -> str:
    """The verdicts of the wanted rows in words, such as "better on Deb and Kita; undecided on Kursawe"."""
    rows = select(tests, **wanted)
    groups = {outcome: select(rows, verdict=outcome)["problem"] for outcome in OUTCOMES}
    return "; ".join(f"{k} on {listed(map(paper.title, names))}" for k, names in groups.items() if len(names))


def tally(tests: pd.DataFrame) -> str:
    """The count of each verdict in words, such as "better in 2 and undecided in 1"."""
    counts = tests["verdict"].value_counts()
    return listed(f"{outcome} in {counts[outcome]}" for outcome in OUTCOMES if outcome in counts)


def wide(tests: pd.DataFrame, index: Sequence[str], columns: str, text: str) -> pd.DataFrame:
    """A table to show, whose cells are ``text`` filled in from a row of ``tests``."""
    rows = tests.assign(cell=[text.format(**row) for row in tests.to_dict("records")])
    if "a" in rows:
        rows["comparison"] = rows["a"] + " against " + rows["b"]
    for name, titles in ("problem", paper.TITLES), ("metric", paper.SYMBOLS):
        if name in rows:
            rows[name] = rows[name].replace(titles)
    ordered = rows.astype({name: pd.CategoricalDtype(rows[name].unique()) for name in (*index, columns)})
    table = ordered.pivot(index=index, columns=columns, values="cell").sort_index().sort_index(axis=1)
    return table.set_axis(list(table.columns), axis=1).fillna("–")
