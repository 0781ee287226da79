"""The exact frontier, against OR-Library's, hand calculation and brute force."""

import itertools
import os
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

from mopso.portfolio import _orlib
from mopso.portfolio._market import Market

ORLIB = Path(os.environ.get("MOPSO_DATA") or Path(__file__).parents[3] / "shared" / "orlib")


@pytest.mark.parametrize("number", range(1, 6))
def test_variances_match_or_library(number):
    if not (ORLIB / f"portef{number}.txt").exists():
        pytest.skip("the OR-Library frontiers are absent")
    market = _orlib.parse((ORLIB / f"port{number}.txt").read_text(), "market")
    returns, variances = np.loadtxt(ORLIB / f"portef{number}.txt").T
    assert np.abs(market.frontier(returns=returns).objectives[:, 0] - variances).max() < 1e-8


def test_two_independent_assets_by_hand():
    weights, objectives = Market([1, 2], [[1, 0], [0, 4]]).frontier(returns=[0, 1.5, 2])
    assert weights == pytest.approx(np.array([[0.8, 0.2], [0.5, 0.5], [0, 1]]))
    assert objectives == pytest.approx(np.array([[0.8, 1.2], [1.25, 1.5], [4, 2]]))


def test_equal_means_leave_only_the_safest_portfolio():
    assert Market([-1, -1], [[1, 0], [0, 4]]).frontier().positions == pytest.approx(np.array([[0.8, 0.2]]))


def test_points_are_evenly_spread_on_the_scaled_front():
    front = _orlib.synthetic().frontier(10_000).objectives
    steps = np.linalg.norm(np.diff(front, axis=0) / np.ptp(front, axis=0), axis=1)
    assert steps.max() / steps.min() < 1.001


def least_variance(market, level):
    """Solve on every set of assets, with the return free and with it fixed, and keep the best feasible."""
    best, n = np.inf, len(market.mean)
    for held, equations in itertools.product(itertools.product([False, True], repeat=n), (1, 2)):
        held = np.flatnonzero(held)
        c, a = market.covariance[np.ix_(held, held)], np.array([np.ones(n), market.mean])[:equations, held]
        system = np.block([[c, a.T], [a, np.zeros((equations, equations))]])
        w = np.linalg.lstsq(system, np.r_[0 * held, [1, level][:equations]], rcond=None)[0][: len(held)]
        if abs(w.sum() - 1) < 1e-9 and w.min() > -1e-9 and w @ market.mean[held] > level - 1e-9:
            best = min(best, w @ c @ w)
    return best


@pytest.mark.parametrize("seed", range(40))
def test_singular_tied_and_negative_markets_match_brute_force(seed):
    rng = np.random.default_rng(seed)  # small integers give ties, copies and riskless assets
    factors = rng.integers(-1, 3, (5, rng.integers(1, 6)))
    market = Market(rng.integers(-4, 0, 5), factors @ factors.T)
    weights, objectives = market.frontier(5)
    assert weights.min() >= 0 and weights.sum(axis=1) == pytest.approx(1)
    assert weights @ market.mean == pytest.approx(objectives[:, 1])
    assert np.diag(weights @ market.covariance @ weights.T) == pytest.approx(objectives[:, 0], abs=1e-9)
    assert [least_variance(market, r) for r in objectives[:, 1]] == pytest.approx(objectives[:, 0], abs=1e-7)
    assert objectives[0, 0] == pytest.approx(least_variance(market, -9), abs=1e-7)
    assert objectives[-1, 1] == pytest.approx(market.mean.max())
    assert (np.diff(objectives, axis=0) > 0).all()


def excess_variance(market, weights):
    """A bound, from convexity, on how much safer another portfolio with this return could be."""
    gradient = market.covariance @ weights
    best = linprog(
        1e6 * gradient, [-1e3 * market.mean], [-1e3 * market.mean @ weights], [np.ones(len(weights))], [1]
    )
    return min(2 * (gradient @ weights - best.fun / 1e6), gradient @ weights)


def assert_efficient(market, tolerance):
    weights, objectives = market.frontier(4)
    assert weights.min() >= 0 and weights.sum(axis=1) == pytest.approx(1)
    assert objectives[-1, 1] == pytest.approx(market.mean.max())
    assert max(excess_variance(market, row) for row in weights) < tolerance * market.covariance.max()


@pytest.mark.parametrize("seed", range(12))
def test_near_copies_have_a_frontier(seed):
    rng = np.random.default_rng(seed)
    returns = rng.normal(0.005, 0.04, (60, 12))
    returns[:, 1::3] = returns[:, ::3] + rng.normal(size=(60, 4)) * 10.0 ** -rng.uniform(5, 12, 4)
    assert_efficient(Market(returns.mean(axis=0), np.cov(returns.T)), 1e-6)


@pytest.mark.parametrize("digits", [7, 9, 12])
@pytest.mark.parametrize("seed", range(6))
def test_a_rounded_singular_covariance_has_a_frontier(seed, digits):
    returns = np.random.default_rng(seed).normal(0.005, 0.04, (6, 14))
    rounded = np.char.mod(f"%.{digits}g", np.cov(returns.T)).astype(float)
    assert_efficient(Market(returns.mean(axis=0), rounded), 1e-5)


def test_hundreds_of_updates_of_the_factor_lose_no_precision():
    rng = np.random.default_rng(0)
    returns = rng.normal(0, 0.03, (350, 300))  # so few periods that many assets are bought and sold again
    assert_efficient(Market(returns.mean(axis=0), np.cov(returns.T)), 1e-11)
