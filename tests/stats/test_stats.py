"""The statistics, by hand, against the paper's z values, and on simulated data with known answers."""

import numpy as np
import pandas as pd
import pytest
import scipy.stats

from mopso import stats
from mopso._common.data import shipped

norm = scipy.stats.norm


def test_z_is_welchs_statistic_with_a_normal_p_value():
    rng = np.random.default_rng(0)
    a, b = rng.normal(1, 3, 12), rng.normal(0, 1, 40)
    z, p = stats.z_test(a, b)
    assert z == pytest.approx(scipy.stats.ttest_ind(a, b, equal_var=False).statistic)
    assert p == pytest.approx(2 * norm.cdf(-abs(z)))
    assert stats.z_test(b, a) == pytest.approx((-z, p))


def test_all_16_published_z_values_are_recomputed_in_size():
    runs = (
        pd.read_csv(shipped("data") / "published_runs.csv").set_index(["problem", "algorithm"]).sort_index()
    )
    printed = pd.read_csv(shipped("data") / "published_z.csv")
    assert len(printed) == 16
    for problem, metric, z in printed.itertuples(index=False):
        ours = stats.z_test(runs.loc[problem, "immigrants"][metric], runs.loc[problem, "mutation"][metric])
        assert abs(ours.statistic) == pytest.approx(abs(z), abs=0.06)


@pytest.mark.filterwarnings("error")
def test_arms_with_no_variance():
    assert stats.z_test([0.1] * 30, [0.1] * 7) == (0, 1)  # their means differ in the last bit
    assert stats.z_test([0.1] * 3, [0.3] * 3) == (-np.inf, 0)
    assert stats.z_test([4, 6], [1, 1]).statistic == 4
    assert stats.mann_whitney([0.1] * 30, [0.1] * 7).pvalue == 1
    assert stats.power([1, 1], [1, 1], test="mann_whitney", resamples=10).value == 0


def test_mann_whitney_by_hand():
    assert stats.mann_whitney([4, 5, 6], [1, 2, 3]) == pytest.approx((9, 2 / 20))
    assert stats.mann_whitney([4, 5, np.inf], [1, 2, 3]) == pytest.approx((9, 2 / 20))


def test_superiority_counts_all_pairs_and_mirrors():
    rng = np.random.default_rng(1)
    for _ in range(50):
        a, b = (rng.integers(5, size=rng.integers(2, 20)) for _ in "ab")
        value, low, high = stats.superiority(a, b)
        assert value == pytest.approx((np.sign(a[:, None] - b).mean() + 1) / 2)
        assert 0 <= low <= value <= high <= 1
        assert stats.superiority(b, a) == pytest.approx((1 - value, 1 - high, 1 - low))


@pytest.mark.parametrize(
    ("draw", "truth", "most"),
    [
        (lambda rng: rng.normal(size=(2, 30)), 0.5, 0.98),
        (lambda rng: rng.normal([[1], [0]], 1, (2, 200)), norm.cdf(1 / 2**0.5), 0.97),
        (lambda rng: (rng.normal(0, 10, 15), rng.normal(0, 1, 60)), 0.5, 0.98),
        (lambda rng: rng.normal([[3.5], [0]], 1, (2, 30)), norm.cdf(3.5 / 2**0.5), 1),
        (lambda rng: rng.random((2, 30)) < [[0.08], [0]], 0.54, 1),
        (lambda rng: rng.normal([[1], [0]], 1, (2, 5)), norm.cdf(1 / 2**0.5), 1),
    ],
    ids=["equal", "shifted", "unequal spread", "mostly separated", "mostly tied", "five runs"],
)
def test_the_interval_of_superiority_covers_the_truth(draw, truth, most):
    rng = np.random.default_rng(2)
    intervals = np.array([stats.superiority(*draw(rng)) for _ in range(1000)])
    assert 0.93 <= np.mean((intervals[:, 1] <= truth) & (truth <= intervals[:, 2])) <= most


def test_the_interval_keeps_a_width_under_separation_and_ties():
    wilson = scipy.stats.binomtest(30, 30).proportion_ci(method="wilson")
    assert stats.superiority(np.arange(30) + 50, np.arange(30)) == pytest.approx((1, *wilson))
    assert stats.superiority([0] * 30, [0] * 30).low < 0.46


def test_the_four_verdicts():
    def verdict(shift, runs, maximize=True, pvalue=None):
        b = norm.ppf((np.arange(runs) + 0.5) / runs)
        pvalue = stats.mann_whitney(b + shift, b).pvalue if pvalue is None else pvalue
        return stats.verdict(b + shift, b, pvalue, maximize=maximize)

    assert verdict(1, 30) == verdict(-1, 30, maximize=False) == "better"
    assert verdict(-1, 30) == verdict(1, 30, maximize=False) == "worse"
    assert verdict(0, 30) == "undecided"  # not rejecting is not "as good"
    assert verdict(1, 30, pvalue=0.2) == "undecided"  # lost to a correction
    assert verdict(0, 1000) == "equivalent"
    assert verdict(0.1, 5000) == "equivalent"  # significant, but negligible
    assert stats.verdict([0] * 3, [0] * 3, 1, maximize=True) == "undecided"
    assert stats.verdict([0] * 1000, [0] * 1000, 1, maximize=True) == "equivalent"


def test_equivalence_is_wrongly_claimed_at_the_margin_one_time_in_twenty():
    rng, shift = np.random.default_rng(3), norm.ppf(0.56) * 2**0.5
    verdicts = [stats.verdict(*rng.normal([[shift], [0]], 1, (2, 500)), 1, maximize=True) for _ in range(600)]
    assert verdicts.count("equivalent") / 600 == pytest.approx(0.05, abs=0.025)


def test_holm_by_hand_and_its_family_error():
    assert stats.holm([0.04, 0.01, 0.03, 0.6, 0.7]) == pytest.approx([0.12, 0.05, 0.12, 1, 1])
    assert len(stats.holm([])) == 0
    families = np.random.default_rng(4).random((4000, 12))
    assert np.mean([stats.holm(p).min() < 0.05 for p in families]) == pytest.approx(0.049, abs=0.01)


def test_share_of_none_has_the_exact_upper_end():
    assert stats.share(0, 30) == pytest.approx((0, 0, 1 - 0.025 ** (1 / 30)))
    assert stats.share(np.int64(5), 10) == pytest.approx((0.5, 0.1871, 0.8129), abs=1e-4)


@pytest.mark.parametrize("test", ["z_test", "mann_whitney"])
def test_power_and_false_alarms_on_normal_data(test):
    b = norm.ppf((np.arange(2000) + 0.5) / 2000)
    expected = norm.cdf(0.7 * 15**0.5 - 1.96)
    assert stats.power(b + 0.7, b, test=test, rng=5).value == pytest.approx(expected, abs=0.06)
    assert stats.power(b, b, test=test, rng=5).value == pytest.approx(0.05, abs=0.02)
    assert stats.power(b, b, test=test, rng=5) == stats.power(b, b, test=test, rng=5)


@pytest.mark.parametrize("function", [stats.z_test, stats.mann_whitney, stats.superiority, stats.power])
def test_no_run_is_left_out_silently(function):
    with pytest.raises(ValueError, match="1 of the 3 runs in b are NaN"):
        function([1, 2, 3], [1, None, 3])
    with pytest.raises(ValueError, match="at least 2 runs"):
        function([1], [1, 2])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: stats.z_test([1, np.inf], [1, 2]), "infinite"),
        (lambda: stats.holm([0.1, np.nan]), "pvalues"),
        (lambda: stats.share(3, 2), "greater than"),
        (lambda: stats.superiority([1, 2], [1, 2], 95), "confidence"),
        (lambda: stats.verdict([1, 2], [1, 2], np.nan, maximize=True), "pvalue"),
        (lambda: stats.power([1, 2], [1, 2], test="t"), "test"),
        (lambda: stats.power([1, 2], [1, 2], resamples=10**9), "10,000,000"),
    ],
)
def test_bad_arguments_are_refused_by_name(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
