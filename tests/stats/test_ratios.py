"""`stats.ratios`, against cases worked by hand, Welch's interval and simulation."""

import numpy as np
import pandas as pd
import pytest
import scipy.stats

from mopso.stats import ratios


def table(draw, factors):
    """``draw(factor)`` makes one arm's runs."""
    parts = [
        pd.DataFrame({"problem": f"p{k}", "algorithm": label, "igd_plus": draw(factor)})
        for k, own in enumerate(factors)
        for label, factor in (("plain", 1), ("new", own))
    ]
    return pd.concat(parts, ignore_index=True)


def lognormal(factors, runs=30, spread=0.05, seed=0):
    rng = np.random.default_rng(seed)
    return table(lambda factor: factor * rng.lognormal(0, spread, runs), factors)


def row(runs, metric="igd_plus", **options):
    return ratios(runs, metric, baseline="plain", **options).iloc[0]


def test_each_problem_has_the_same_weight_whatever_its_scale_and_runs():
    runs = pd.DataFrame(
        {
            "problem": list("aaaabbbbbb"),
            "algorithm": ["plain", "plain", "new", "new"] + ["plain"] * 3 + ["new"] * 3,
            "igd_plus": [1, 4, 0.25, 1, 900, 900, 900, 900, 900, 900],
        }
    )
    assert row(runs)["ratio"] == pytest.approx(0.5)  # the root of 1/4 times 1
    assert ratios(runs, "igd_plus", baseline="plain", by="problem")["ratio"].tolist() == pytest.approx(
        [0.25, 1]
    )


@pytest.mark.parametrize(
    "factors, spread, verdict",
    [
        ([0.8, 0.7, 1], 0.05, "gain"),
        ([1 / 30, 1.07, 1.07, 1.07], 0.02, "gain"),
        ([1.2, 1.3, 1], 0.05, "harm"),
        ([1.02, 1.02], 0.02, "negligible"),
        ([0.5, 2], 0.05, "mixed"),
        ([0.3, 2], 0.05, "mixed"),
        ([1, 1], 1, "undecided"),
    ],
)
def test_verdicts(factors, spread, verdict):
    runs = lognormal(factors, spread=spread)
    assert row(runs)["verdict"] == verdict
    assert row(runs, maximize=True)["verdict"] == {"gain": "harm", "harm": "gain"}.get(verdict, verdict)


def test_on_one_problem_the_interval_is_near_welchs():
    runs = lognormal([0.7], runs=12, spread=0.4)
    plain, new = np.log(runs["igd_plus"]).to_numpy().reshape(2, -1)
    welch = scipy.stats.ttest_ind(new, plain, equal_var=False).confidence_interval()
    assert np.log(row(runs)[["low", "high"]].tolist()) == pytest.approx(list(welch), abs=0.03)


def test_the_order_of_the_runs_does_not_matter():
    runs = lognormal([0.7, 1.1, 0.9])
    pd.testing.assert_series_equal(row(runs), row(runs.sample(frac=1, random_state=1)))


CASES = {  # how to draw runs, the true ratio, and the problems
    "five runs": (lambda rng, f: f * rng.lognormal(0, 0.5, 5), 0.7, 1),
    "skewed": (lambda rng, f: f * rng.exponential(1, 10), 0.7, 3),
    "collapses": (
        lambda rng, f: f * rng.lognormal(0, 0.2, 30) * np.where(rng.random(30) < 0.1, 50, 1),
        0.7,
        2,
    ),
    "shares": (lambda rng, f: rng.random(30) < 0.3 * f, 0.2, 2),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_interval_covers_the_true_ratio_in_95_percent_of_experiments(case):
    draw, truth, problems = CASES[case]
    rng = np.random.default_rng(1)
    rows = [row(table(lambda f: draw(rng, f), [truth] * problems)) for _ in range(300)]
    covered = np.mean([found["low"] <= truth <= found["high"] for found in rows])
    print(case, covered)
    assert 0.91 <= covered <= 0.99  # three standard errors to either side


@pytest.mark.parametrize("value", [np.nan, np.inf, 0.0])
def test_a_failed_run_or_a_zero_is_refused_or_counted_at_a_limit(value):
    runs = table(lambda factor: [1.0, 1.0], [1])
    runs.loc[3, "igd_plus"] = value
    with pytest.raises(ValueError, match="1 runs failed or .* 'new' on p0.*limits="):
        row(runs)
    found = row(runs, limits=(0.01, 100))
    assert found["ratio"] == pytest.approx(0.1 if value == 0 else 10)
    assert found["limited"] == 1


def test_a_share_of_zero_has_an_interval():
    found = row(table(lambda factor: np.arange(40) < 20 * factor, [0]))
    assert (found["ratio"], found["low"], found["verdict"]) == (0, 0, "gain")
    assert 0.05 < found["high"] < 0.2  # the rule of three gives 3/40 over a half
    assert row(table(lambda factor: np.zeros(40, bool), [1]))["verdict"] == "undecided"


def test_single_runs_decide_nothing_and_a_missing_arm_is_named():
    assert row(lognormal([0.1], runs=1))["verdict"] == "undecided"
    with pytest.raises(ValueError, match="'new' has no runs on p1"):
        row(lognormal([1, 1]).query("problem == 'p0' or algorithm == 'plain'"))
    with pytest.raises(ValueError, match="baseline 'none'"):
        ratios(lognormal([1]), "igd_plus", baseline="none")
