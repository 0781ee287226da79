"""A market: the assets' mean returns and covariance, and the portfolio problems that they pose."""

import html
import warnings
from collections import Counter
from collections.abc import Iterable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy import ndarray as Array
from numpy.typing import ArrayLike

from mopso._common.checks import real, whole
from mopso._kernels.variance import quadratic_form
from mopso._problem.problem import Problem
from mopso.portfolio._frontier import SLACK, Curve, ridge
from mopso.portfolio._limits import Limits

if TYPE_CHECKING:
    import pandas as pd

MAX_ASSETS = 5_000
FRONT_POINTS = 10_000
FRONT_ASSETS = 500  # a larger market's problem has no true front attached, so that it is quick to make


class Frontier(NamedTuple):
    """Exact efficient portfolios, a row each: their weights, and their variance and return."""

    positions: Array
    objectives: Array


class History(NamedTuple):
    """Returns without blanks, a row per period, and what a reader should know about them."""

    returns: "pd.DataFrame"
    periods_per_year: float | None
    report: dict[str, str]
    notes: list[str]


class Market:
    """Mean returns (n,) and their covariance (n, n), per period. pandas objects are matched by label.

    ``returns`` is the history that `read` found, with a row per period, or None. ``periods_per_year`` is
    what its dates imply, such as 252 for trading days, or None. ``report`` says what was read and what
    was dropped; printing the market shows it.

    >>> Market([0.01, 0.02], [[0.01, 0], [0, 0.04]]).frontier(2).positions.round(2).tolist()
    [[0.8, 0.2], [0.0, 1.0]]
    """

    def __init__(
        self, mean: ArrayLike, covariance: ArrayLike, assets: Iterable | None = None, *, name: str = "market"
    ) -> None:
        labels, covariance = _aligned(mean, covariance)
        self.mean, self.covariance = _finite("mean", mean), _finite("covariance", covariance)
        n = self.mean.size
        if self.mean.shape != (n,) or self.covariance.shape != (n, n) or not 1 <= n <= MAX_ASSETS:
            raise ValueError(
                f"mean must have shape (n,) and covariance (n, n), for 1 to {MAX_ASSETS:,} assets, "
                f"not {self.mean.shape} and {self.covariance.shape}"
            )
        if assets is None:
            assets = labels or [f"asset {i + 1}" for i in range(n)]
        self.assets, self.name = tuple(map(str, assets)), str(name)
        if len(self.assets) != n or isinstance(assets, str):
            raise ValueError(f"assets must be a list of {n} names, one for each mean")
        refuse_duplicates("asset names", self.assets)
        _check_covariance(self.covariance, self.assets)
        self.returns: pd.DataFrame | None = None
        self.report = {"assets": f"{n:,}: {listing(self.assets, 12)}"}
        self.periods_per_year: float | None = None
        self.ddof = 1

    def __repr__(self) -> str:
        return "\n".join(
            [f"Market {self.name!r}", *(f"  {key}: {text}" for key, text in self.report.items())]
        )

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><th>{key}</th><td style="text-align: left">{html.escape(text)}</td></tr>'
            for key, text in ({"market": self.name} | self.report).items()
        )
        return f'<table class="tex2jax_ignore mathjax_ignore">{rows}</table>'

    def split(self, share: float = 0.7) -> tuple["Market", "Market"]:
        """The markets of the first ``share`` of the periods, and of the rest."""
        if self.returns is None:
            raise ValueError(f"{self.name!r} has no history to split, only a mean and a covariance")
        periods = len(self.returns)
        cut = round(real("share", share, 0, 1) * periods)
        if not 2 <= cut <= periods - 2:
            raise ValueError(f"share={share} of {periods} periods leaves a part with fewer than 2")
        report = {"returns": self.report["returns"]}
        earlier = History(self.returns.iloc[:cut], self.periods_per_year, report, [])
        later = History(self.returns.iloc[cut:], self.periods_per_year, report, [])
        return (
            estimate(earlier, self.ddof, f"{self.name}, earlier"),
            estimate(later, self.ddof, f"{self.name}, later"),
        )

    @cached_property
    def _curve(self) -> Curve:
        return Curve(self.mean, self.covariance)

    def frontier(self, points: int = 200, *, returns: ArrayLike | None = None) -> Frontier:
        """The exact frontier without limits or short sales, from the safest portfolio up.

        It gives ``points`` evenly spread portfolios, or the safest that earn at least each of ``returns``.
        """
        if returns is None:
            levels = self._curve.spread(whole("points", points, 2, 100_000))
        else:
            levels = _finite("returns", returns).ravel()
        if levels.max() > self.mean.max() + 1e-9:
            raise ValueError(f"no portfolio earns {levels.max():g}; the highest mean is {self.mean.max():g}")
        return Frontier(self._curve.weights(levels), self._curve.objectives(levels))

    def problem(
        self,
        *,
        max_assets: int | None = None,
        min_assets: int = 1,
        min_weight: float = 0.0,
        max_weight: float = 1.0,
    ) -> Problem:
        """Least variance and highest return. Positions are weights that sum to 1 and meet the limits.

        A weight is 0, or from ``min_weight`` to ``max_weight``. With ``min_assets`` and no
        ``min_weight``, a holding is at least 0.0001. Impossible limits raise ValueError.
        """
        n = len(self.mean)
        limits = Limits.checked(n, min_assets, max_assets, min_weight, max_weight)
        has_front = limits == Limits(1, n, 0, 1) and n <= FRONT_ASSETS
        names = ["variance", "return"]
        while set(names) & set(self.assets):
            names = [f"portfolio {name}" for name in names]
        return Problem(
            partial(variance_and_return, self.mean, self.covariance),
            bounds=[(0, limits.ceiling)] * n,
            maximize=[False, True],
            repair=limits.repair,
            vectorized=True,
            name=self.name,
            variable_names=self.assets,
            objective_names=names,
            front=self.frontier(FRONT_POINTS).objectives if has_front else None,
        )


def estimate(history: History, ddof: int, name: str) -> Market:
    """The market that a history estimates. Its notes become warnings, and stay in the report."""
    returns = history.returns
    periods, n = returns.shape
    spread = np.array(returns, dtype=float, order="C")
    mean = spread.mean(axis=0)
    spread -= mean
    if periods * n * n <= 1e8:  # without BLAS, so that a seed gives the same run on every processor
        products = np.array([(spread * spread[:, [k]]).sum(axis=0) for k in range(n)])
    else:
        products = spread.T @ spread
    market = Market(mean, products / (periods - ddof), returns.columns, name=name)
    market.returns, market.periods_per_year, market.ddof = returns, history.periods_per_year, ddof
    first, last = returns.index[[0, -1]].astype(str)
    market.report["periods"] = f"{periods:,}, ending {first} to {last}"
    market.report |= history.report

    notes = list(history.notes)
    if periods <= n:
        notes.insert(
            0,
            f"{periods} periods are too few for {n} assets: the covariance is singular, "
            "so some portfolios look safer than they are",
        )
    if notes:
        market.report["warnings"] = " ".join(f"{note}." for note in notes)
    for note in notes:
        warnings.warn(note, stacklevel=3)
    return market


def variance_and_return(mean: Array, covariance: Array, weights: Array) -> Array:
    """Eq. 7. It avoids BLAS, whose last bit depends on the processor and would change a run's course."""
    weights = np.ascontiguousarray(weights, dtype=float)
    table = np.empty((len(weights), 2))
    table[:, 0] = np.maximum(quadratic_form(weights, covariance), 0.0)
    table[:, 1] = (weights * mean).sum(axis=1)
    return table


def listing(items: Iterable, most: int = 5) -> str:
    texts = [text if len(text) <= 60 else text[:59] + "…" for text in map(str, items)]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")


def refuse_duplicates(what: str, items: Iterable) -> None:
    twice = [item for item, count in Counter(items).items() if count > 1]
    if twice:
        raise ValueError(f"duplicate {what}: {listing(twice)}")


def _aligned(mean: Any, covariance: Any) -> tuple[list, Any]:
    """The labels of pandas arguments, and the covariance in their order."""
    labels = list(mean.index) if hasattr(mean, "loc") else list(getattr(covariance, "columns", []))
    if not hasattr(covariance, "columns"):
        return labels, covariance
    refuse_duplicates("asset names", labels)
    if set(covariance.index) == set(covariance.columns) == set(labels):
        return labels, covariance.loc[labels, labels]
    if list(covariance.index) == list(range(len(labels))) and list(covariance.columns) == labels:
        return labels, covariance
    odd = (set(covariance.index) ^ set(labels)) | (set(covariance.columns) ^ set(labels))
    raise ValueError(f"the labels of mean and covariance differ in {listing(sorted(map(str, odd)))}")


def _finite(role: str, values: ArrayLike) -> Array:
    try:
        array = np.array(values, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{role} must be an array of numbers: {error}") from None
    if not array.size or not np.isfinite(array).all():
        raise ValueError(f"{role} must hold finite numbers, with no blanks")
    array.flags.writeable = False  # the frontier is computed once
    return array


def _check_covariance(covariance: Array, assets: tuple[str, ...]) -> None:
    rounding = 1e-8 * (np.abs(covariance).max() or 1)
    uneven = np.argwhere(np.abs(covariance - covariance.T) > rounding)
    if uneven.size:
        raise ValueError(f"covariance is not symmetric, at {assets[uneven[0, 0]]} and {assets[uneven[0, 1]]}")
    try:
        np.linalg.cholesky(covariance + np.diag(ridge(covariance, SLACK)))
    except np.linalg.LinAlgError:
        raise ValueError(
            "covariance is not positive semidefinite, so some portfolio would have a negative variance; "
            "rounding, or estimating each pair from other periods, can cause that"
        ) from None
