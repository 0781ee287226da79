"""`stats.ranks`, by hand, and against SciPy and scikit-posthocs."""

import numpy as np
import pandas as pd
import pytest
import scipy.stats

from mopso import stats


def runs_of(values, metric="hypervolume"):
    """One run for each cell of a matrix with a row per problem."""
    wide = pd.DataFrame(values).rename(columns=lambda k: f"arm {k}").rename_axis("problem")
    return wide.reset_index().melt("problem", var_name="algorithm", value_name=metric)


def tied_values(seed):
    rng = np.random.default_rng(seed)
    return rng.integers(0, 5, (14, 5)) + np.arange(5)


def test_a_case_worked_by_hand():
    ranking = stats.ranks(runs_of([[3, 2, 1]] * 5 + [[2, 2, 3]]))
    assert ranking.by_problem.iloc[-1].tolist() == [2.5, 2.5, 1]
    assert ranking.mean.to_dict() == pytest.approx({"arm 0": 7.5 / 6, "arm 1": 12.5 / 6, "arm 2": 16 / 6})
    assert stats.ranks(runs_of([[3, 2, 1]] * 6, "igd_plus"), "igd_plus").mean.index[0] == "arm 2"


@pytest.mark.parametrize("seed", range(3))
def test_friedmans_test_is_scipys(seed):
    values = tied_values(seed)
    assert stats.ranks(runs_of(values)).friedman == pytest.approx(scipy.stats.friedmanchisquare(*values.T))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_pairwise_tests_are_those_of_scikit_posthocs(seed):
    posthocs = pytest.importorskip("scikit_posthocs")
    values = tied_values(seed)
    theirs = posthocs.posthoc_siegel_friedman(values, p_adjust="holm").to_numpy()
    for pair in stats.ranks(runs_of(values)).pairs.itertuples():
        assert pair.p_holm == pytest.approx(theirs[int(pair.algorithm[-1]), int(pair.against[-1])])


@pytest.mark.parametrize("seed", range(6))
def test_the_critical_difference_parts_the_significant_pairs_from_the_rest(seed):
    ranking = stats.ranks(runs_of(tied_values(seed)))
    beyond = ranking.pairs["difference"].abs() > ranking.critical_difference
    assert beyond.tolist() == (ranking.pairs["verdict"] == "better").tolist()
    assert 0 < beyond.sum() < len(beyond)


def test_two_algorithms_give_the_sign_tests_chi_squared():
    assert stats.ranks(runs_of([[2, 1]] * 8 + [[1, 2]] * 2)).friedman.statistic == pytest.approx(6**2 / 10)


def test_a_second_metric_breaks_ties():
    runs = runs_of(np.zeros((6, 2))).assign(igd_plus=[2] * 6 + [1] * 6)
    assert stats.ranks(runs).friedman == (0, 1)
    assert stats.ranks(runs, tiebreak="igd_plus").mean.to_dict() == {"arm 1": 1, "arm 0": 2}


def test_a_failed_run_puts_a_mean_last_but_not_a_median():
    runs = pd.concat([runs_of([[2.0, 1.0]] * 6)] * 3, ignore_index=True)
    runs.loc[0, "hypervolume"] = np.nan
    with pytest.warns(UserWarning, match="1 of 36 runs have no hypervolume"):
        by_mean, by_median = stats.ranks(runs), stats.ranks(runs, summary="median")
    assert (by_mean.by_problem.iloc[0, 0], by_median.by_problem.iloc[0, 0]) == (2, 1)
    assert "1 of 36 runs" in repr(by_mean)


def test_too_few_problems_are_pointed_out():
    with pytest.raises(ValueError, match="at least 2 algorithms and 2 problems, not 3 and 1"):
        stats.ranks(runs_of([[1, 2, 3]]))
    with pytest.warns(UserWarning, match="5 problems are too few.*at least 6"):
        stats.ranks(runs_of([[1, 2, 3]] * 5))


def test_equal_values_tie_whatever_the_numbers_of_runs():
    rows = [(problem, arm, 0.1) for problem in "abcdefgh" for arm in ["few"] * 10 + ["many"] * 30]
    runs = pd.DataFrame(rows, columns=["problem", "algorithm", "igd_plus"])
    assert stats.ranks(runs, "igd_plus").mean.tolist() == [1.5, 1.5]
