"""Notebook 06: our archives, measured in the other ways that could have given the paper's D and E."""

from collections.abc import Mapping
from functools import cache
from itertools import product

import matplotlib.pyplot as plt
import moocore
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy import ndarray as Array
from scipy.spatial import KDTree

from mopso import problems
from mopso._algorithm.evaluation import evaluate
from mopso._experiment.experiment import Experiment
from mopso._experiment.scoring import thin
from mopso._study import paper
from mopso._study.audit import COUNTERPART, LEVEL, QUICK_RUNS, fit, published
from mopso.notebook import Study

TRAPPED = 0.05  # a mean distance; on Deb's local front it is several times that
# np.linspace's arguments for each variable, over the part of the box that holds the front
_GRIDS: dict[str, list[tuple[float, float, int]]] = {
    "deb": [(0.1, 1, 901), (0.19, 0.21, 21)],
    "kita": [(0, 3.5, 1501), (5.6, 7, 601)],  # steps of 7 / 3000
    "kursawe": [(-1.6, 0, 161)] * 3,
}


@cache
def tabulated_front(name: str) -> Array:
    """A front as such files were made: the best points of a grid, or 2,000 equal steps of return."""
    problem = problems.get(name)
    if name not in _GRIDS:
        variances, returns = np.asarray(problem.front).T
        levels = np.linspace(returns[0], returns[-1], 2000)
        return np.column_stack([np.interp(levels, returns, variances), levels])
    first, *rest = (np.linspace(*axis) for axis in _GRIDS[name])
    kept = []
    for part in np.array_split(first, 40):  # in parts, to spare memory
        grid = np.stack(np.meshgrid(part, *rest), axis=-1).reshape(-1, 1 + len(rest))
        _, values, constraints = evaluate(problem, grid)
        values = values[(constraints <= 0).all(axis=1)].round(9)  # so that last bits break no ties
        kept.append(moocore.filter_dominated(values, maximise=name == "kita"))
    return np.unique(moocore.filter_dominated(np.concatenate(kept), maximise=name == "kita"), axis=0)


class Archives:
    """The final archives of a problem's runs as one array of ``points``, to be measured in other ways.

    Runs that are ``trapped`` on Deb's local front are set aside, since no published run is.
    """

    def __init__(self, experiment: "Experiment", problem: str) -> None:
        runs = experiment.runs[experiment.runs["problem"] == problem]
        trapped = (runs["mean_distance"] > TRAPPED) & (problem == "deb")
        self.problem, self.runs, self.trapped = problem, runs[~trapped], int(trapped.sum())
        self.points = np.concatenate(
            [experiment.front(problem, row.algorithm, row.run) for row in self.runs.itertuples()]
        )
        self.reference = tabulated_front(problem)
        self.nearest = self.reference[KDTree(self.reference).query(self.points)[1]]

    def mean(self, values: Array) -> Array:
        """The mean in each run of a value per point."""
        sizes = self.runs["points"].to_numpy()
        return np.bincount(np.repeat(np.arange(len(sizes)), sizes), values) / sizes

    def distances(self, reference: Array) -> pd.DataFrame:
        """The three candidates for D, with a row per run."""
        d = KDTree(reference).query(self.points)[0]
        rms = np.sqrt(self.mean(d * d))
        equation_8 = rms / np.sqrt(self.runs["points"].to_numpy())
        return pd.DataFrame({"Eq. 8": equation_8, "mean distance": self.mean(d), "root mean square": rms})

    def gaps(self) -> dict[str, Array]:
        """Each point's gap to its nearest reference point, measured in four ways."""
        gaps, span = np.abs(self.points - self.nearest), np.ptp(self.reference, axis=0)
        relative = gaps / np.abs(self.nearest).clip(1e-12)
        return {
            "distance": np.hypot(*gaps.T),
            "scaled distance": KDTree(self.reference / span).query(self.points / span)[0],
            "relative gap in either objective": relative.max(axis=1),
            "relative gap in the first objective": relative[:, 0],
        }

    def absent(self, decimals: int = 0, digits: int = 0) -> Array:
        """Whether a point is no reference point, with both rounded to decimals or to significant digits."""

        def rounded(points: Array) -> Array:
            places = digits - 1 - np.floor(np.log10(np.abs(points) + 1e-30)) if digits else decimals
            return np.dot((np.round(points * 10.0**places) / 10.0**places).round(12), [1, 1j])

        return ~np.isin(rounded(self.points), rounded(self.reference))

    def dominated(self, reference: Array) -> Array:
        """Whether a point is dominated by any of these."""
        signs = problems.get(self.problem)._signs(2)
        points, best = self.points * signs, np.unique(reference * signs, axis=0)
        least = np.append(np.inf, np.minimum.accumulate(best[:, 1]))  # f2, among the first so many by f1
        before, up_to = (least[best[:, 0].searchsorted(points[:, 0], side)] for side in ("left", "right"))
        return (before <= points[:, 1]) | (up_to < points[:, 1])

    def remeasured(self) -> pd.DataFrame:
        """The runs with the audit's best candidates in place of D and E."""
        gaps = self.gaps()
        errors = gaps["relative gap in the first objective"] > 0.01
        return self.runs.assign(
            generational_distance=self.mean(gaps["distance"]), error_ratio=self.mean(errors)
        )


def archives(experiment: "Experiment") -> dict[str, Archives]:
    """The `Archives` of each problem that has a published counterpart."""
    return {p: Archives(experiment, p) for p in experiment.runs["problem"].unique() if p in COUNTERPART}


def fresh_runs(study: "Study", runs: int = 100) -> pd.DataFrame:
    """`Archives.remeasured` for the paper's problems, on seeds that had no part in the search."""
    count = study.count(runs, QUICK_RUNS)
    experiment = study.experiment(study.paper_problems, paper.ALGORITHMS, count, seed=study.seed + 1)
    return pd.concat(sample.remeasured() for sample in archives(experiment).values())


def formulas(samples: Mapping[str, Archives]) -> pd.DataFrame:
    """Each formula for D, against the tabulated front, beside the published D."""
    metric = "generational_distance"
    rows = [
        (name, formula, published(name)[metric].median(), values.median(), fit(values, name, metric))
        for name, sample in samples.items()
        for formula, values in sample.distances(sample.reference).items()
    ]
    table = pd.DataFrame(rows, columns=["problem", "formula", "published", "ours", "p"])
    return table.assign(rejected=table["p"] < LEVEL)


def draw_density(samples: Mapping[str, Archives]) -> Figure:
    figure, axes = plt.subplots(1, len(samples), figsize=(8.6, 2.7))
    sizes = [50, 100, 200, 500, 1000, 2000, 5000, 10_000]
    for ax, (name, sample) in zip(axes, samples.items(), strict=True):
        fronts = (thin(np.asarray(problems.get(name).front), size) for size in sizes)
        medians = pd.DataFrame([sample.distances(front).median() for front in fronts], sizes)
        medians.plot(ax=ax, loglog=True, legend=False, color="0.2", style=[":", "-", "--"])
        level = published(name)["generational_distance"].median()
        ax.axhline(level, color="#E69F00", linewidth=3, alpha=0.7, zorder=0, label="published")
        ax.set(title=paper.title(name), xlabel="reference points")
    axes[0].set_ylabel("D, median")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def sweep(samples: Mapping[str, Archives], tolerances: Array) -> pd.DataFrame:
    """The mean E, with a row per tolerance and a column per rule and problem."""
    curves = {
        (rule, name): [sample.mean(gaps > tolerance).mean() for tolerance in tolerances]
        for name, sample in samples.items()
        for rule, gaps in sample.gaps().items()
    }
    return pd.DataFrame(curves, tolerances)


def _misses(curves: pd.DataFrame) -> pd.DataFrame:
    return (curves - [published(name)["error_ratio"].mean() for name in curves]).abs()


def draw_sweep(table: pd.DataFrame) -> Figure:
    figure, axes = plt.subplots(2, 2, figsize=(8.6, 4.8), sharex=True, sharey=True)
    for ax, rule in zip(axes.flat, table.columns.unique(0), strict=True):
        for (name, at), dashes in zip(
            _misses(table[rule]).idxmin().items(), ("-", "--", ":", "-."), strict=False
        ):
            ax.semilogx(table[rule, name], dashes, color="0.2", linewidth=1, label=paper.title(str(name)))
            ax.plot(at, table.loc[at, (rule, name)], "o", color="#E69F00")
        ax.set_title(rule)
    figure.supxlabel("tolerance", size="medium")
    figure.supylabel("E, mean", size="medium")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def _best_tolerances(samples: Mapping[str, Archives], swept: pd.DataFrame) -> dict[str, float]:
    """For each rule, the tolerance that fits most problems; among equals, the one whose means miss least."""
    best, gaps = {}, {name: sample.gaps() for name, sample in samples.items()}
    for rule in swept.columns.unique(0):
        merits = -_misses(swept[rule]).mean(axis=1)  # less than 1 in size, so it only breaks ties
        for tolerance, name in product(swept.index, samples):
            errors = samples[name].mean(gaps[name][rule] > tolerance)
            merits[tolerance] += fit(errors, name, "error_ratio") >= LEVEL
        best[rule] = merits.idxmax()
    return best


def rules(samples: Mapping[str, Archives], swept: pd.DataFrame) -> pd.DataFrame:
    """The mean E under each rule of membership, and its test."""
    best = _best_tolerances(samples, swept)
    rows = []
    for name, sample in samples.items():
        errors = {f"{rule} above {best[rule]:.2g}": gaps > best[rule] for rule, gaps in sample.gaps().items()}
        errors |= {f"no match at {n} decimal{'s' * (n > 1)}": sample.absent(decimals=n) for n in (1, 2, 3, 4)}
        errors |= {f"no match at {n} significant digits": sample.absent(digits=n) for n in (2, 3)}
        errors["dominated by the tabulated front"] = sample.dominated(sample.reference)
        errors["dominated by any run's point"] = sample.dominated(sample.points)
        shares = {rule: sample.mean(flags) for rule, flags in errors.items()}
        rows += [(rule, name, e.mean(), fit(e, name, "error_ratio") < LEVEL) for rule, e in shares.items()]
    return pd.DataFrame(rows, columns=["rule", "problem", "mean", "rejected"])
