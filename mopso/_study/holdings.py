"""Notebook 10: an invented price history, the figures of a portfolio, and the benchmark of Chang et al."""

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from numpy import ndarray as Array

from mopso import Result, optimize
from mopso._common import escape
from mopso._experiment.scoring import Scorer
from mopso.plots import _style
from mopso.portfolio._market import Market, variance_and_return

SHOWN = 30  # assets in a figure
CHANG: dict[str, Any] = {"min_assets": 10, "max_assets": 10, "min_weight": 0.01}


def synthetic_prices(assets: int = 24, weeks: int = 400) -> pd.DataFrame:
    """Weekly prices that follow one common factor and four sectors. They stand for no real company."""
    rng = np.random.default_rng(0)
    common = rng.normal(0.002, 0.015, (weeks, 1)) * rng.uniform(0.4, 1.4, assets)
    sectors = rng.normal(0, 0.012, (weeks, 4))[:, np.arange(assets) % 4]
    own = rng.normal(0, 1, (weeks, assets)) * rng.uniform(0.02, 0.05, assets)
    dates = pd.date_range("2015-01-02", periods=weeks, freq="7D", name="date")
    names = [f"synthetic {k + 1:02}" for k in range(assets)]
    return pd.DataFrame(100 * np.cumprod(1 + common + sectors + own, axis=0), dates, names).round(4)


def risk_and_return(market: Market, weights: Array) -> Array:
    """The standard deviation and the mean return of each row of weights."""
    variance, mean = variance_and_return(market.mean, market.covariance, np.atleast_2d(weights)).T
    return np.column_stack([np.sqrt(variance), mean])


def draw_frontiers(markets: Mapping[str, Market], exact: Array, limited: Array, chosen: Array) -> Figure:
    """The same portfolios, given as weights, in a panel for each market."""
    size = (4 + 2.3 * len(markets), 3.6)
    figure, axes = plt.subplots(1, len(markets), figsize=size, sharex=True, sharey=True, squeeze=False)
    for ax, (title, market) in zip(axes.flat, markets.items(), strict=True):
        equal = np.full(len(market.mean), 1 / len(market.mean))
        ax.plot(np.sqrt(market.covariance.diagonal()), market.mean, ".", color="0.75", label="single assets")
        ax.plot(*risk_and_return(market, exact).T, color="0.2", linewidth=1, label="exact, no limits")
        hollow = {"linestyle": "", "markersize": 3, "markerfacecolor": "none"} | _style("hybrid")
        ax.plot(*risk_and_return(market, limited).T, label="hybrid, with limits", **hollow)
        ax.plot(*risk_and_return(market, chosen).T, "k*", markersize=10, label="chosen")
        ax.plot(*risk_and_return(market, equal).T, "P", color="#E69F00", markersize=7, label="equal weights")
        ax.set(title=title, xlabel="standard deviation per period")
        for axis in ax.xaxis, ax.yaxis:
            axis.set_major_formatter(PercentFormatter(1))
    axes[0, 0].set_ylabel("mean return per period")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    return figure


def draw_holdings(result: Result) -> Figure:
    """A column per portfolio, from the safest up, and a row for each of the assets that are held most."""
    weights = result.positions[result.objectives[:, 0].argsort()]
    held = np.argsort(-weights.sum(axis=0), kind="stable")[: min(weights.any(axis=0).sum(), SHOWN)]
    held = held[np.argsort(np.arange(len(weights)) @ weights[:, held] / weights[:, held].sum(axis=0))]
    figure, ax = plt.subplots(figsize=(8, 1.2 + 0.19 * len(held)))
    shares = np.ma.masked_equal(100 * weights[:, held].T, 0)
    image = ax.imshow(shares, cmap="viridis_r", vmin=0, aspect="auto", interpolation="nearest")
    ax.set_yticks(
        range(len(held)), [escape.matplotlib(escape.one_line(result.variable_names[k])[:40]) for k in held]
    )
    ax.set_xlabel("portfolios on the front, from the safest to the riskiest")
    figure.colorbar(image, label="weight, %")
    return figure


def deviations(points: Array, frontier: Array) -> Array:
    """Chang et al.'s (2000) percentage deviation: in standard deviation or in return, whichever is less.

    Both arrays hold variance and return. A direction in which the frontier is not met does not count.

    >>> deviations(np.array([[9.0, 1.0], [9.0, 2.7]]), np.array([[4.0, 1.0], [9.0, 3.0]])).round(2).tolist()
    [50.0, 5.26]
    """
    (risk, gain), (risks, gains) = ((np.sqrt(table[:, 0]), table[:, 1]) for table in (points, frontier))
    least_risk = np.interp(gain, gains, risks, left=np.nan, right=np.nan)
    most_gain = np.interp(risk, risks, gains, left=np.nan, right=np.nan)
    return 100 * np.fmin(risk / least_risk - 1, 1 - gain / most_gain)


def benchmark(task: tuple[Market, int, int]) -> dict[str, object]:
    """One run on a market without limits, and one with Chang et al.'s."""
    market, seed, budget = task
    free, limited = market.problem(), market.problem(**CHANG)
    fronts = [optimize(problem, rng=seed, max_evaluations=budget).objectives for problem in (free, limited)]
    exact = np.asarray(free.front)
    scorer, gaps = Scorer(exact, free.maximize), deviations(fronts[1], exact)
    volume = 100 * scorer.score(fronts[0])["hypervolume"] / scorer.score(exact)["hypervolume"]
    measures = {"volume": volume, "mean": gaps.mean(), "median": np.median(gaps)}
    return {"market": market.name, "assets": len(market.mean)} | measures
