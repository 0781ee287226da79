"""`stats.compare`, by hand and against SciPy."""

import numpy as np
import pandas as pd
import pytest
import scipy.stats

from mopso import stats


def runs_of(problem="p", metric="hypervolume", **arms):
    rows = [(problem, algorithm, value) for algorithm, values in arms.items() for value in values]
    return pd.DataFrame(rows, columns=["problem", "algorithm", metric])


APART = runs_of(new=range(10, 20), old=range(1, 11), other=range(10, 20))


def test_a_case_worked_by_hand():
    row = stats.compare(APART, pairs=[("new", "old")]).iloc[0]
    assert (row["median"], row["median_against"], row["difference"]) == (14.5, 5.5, 9)
    assert row["relative"] == pytest.approx(9 / 5.5)
    assert row["superiority"] == pytest.approx(0.995)  # of 100 pairs of runs, one ties
    assert (row["verdict"], row["missing"]) == ("better", 0)


def test_less_is_better_for_a_distance_and_the_difference_keeps_its_sign():
    row = stats.compare(APART.rename(columns={"hypervolume": "igd_plus"}), "igd_plus").iloc[0]
    assert (row["difference"], row["verdict"]) == (9, "worse")
    assert row["superiority"] == pytest.approx(0.005)


def test_the_choice_of_pairs():
    def pairs(**options):
        return stats.compare(APART, **options)[["algorithm", "against"]].to_numpy().tolist()

    assert pairs() == [["new", "old"], ["new", "other"], ["old", "other"]]
    assert pairs(baseline="old") == [["new", "old"], ["other", "old"]]


def test_one_call_is_one_family_over_groups_and_metrics():
    rng = np.random.default_rng(0)
    runs = pd.concat(
        runs_of(a=rng.normal(2, 1, 12), b=rng.normal(0, 1, 15)).assign(budget=budget, cost=rng.random(27))
        for budget in (10, 20)
    )
    table = stats.compare(runs, ["hypervolume", "cost"], by=["budget", "problem"], maximize={"cost": False})
    assert table["budget"].tolist() == [10, 10, 20, 20]
    assert table["p_holm"].min() == pytest.approx(4 * table["p"].min())
    assert table["p"][0] == pytest.approx(
        scipy.stats.mannwhitneyu(*np.split(runs["hypervolume"].to_numpy()[:27], [12]))[1]
    )


def test_the_interval_has_brunner_and_munzels_width_in_large_samples():
    rng = np.random.default_rng(1)
    a, b = rng.normal(0.5, 3, 400), rng.normal(0, 1, 600)
    row = stats.compare(runs_of(a=a, b=b)).iloc[0]
    error = abs((row["superiority"] - 0.5) / scipy.stats.brunnermunzel(a, b).statistic)
    assert row["high"] - row["low"] == pytest.approx(2 * 1.96 * error, rel=0.01)


@pytest.mark.parametrize("metric", ["hypervolume", "igd_plus"])
def test_failed_runs_rank_last_and_are_counted(metric):
    best = 9 if metric == "hypervolume" else 0
    row = stats.compare(runs_of("p", metric, a=[best] + [np.nan] * 19, b=[5] * 20), metric).iloc[0]
    assert (row["missing"], row["verdict"]) == (19, "worse")
    assert np.isnan(row["median"])  # and not that of the one survivor


@pytest.mark.parametrize(
    ("metric", "values", "expected"),
    [
        ("hypervolume", [0] * 30, "undecided"),
        ("hypervolume", [0, np.nan] * 300, "undecided"),
        ("hypervolume", [0] * 590 + [0.5] * 10, "undecided"),
        ("igd_plus", [np.nan] * 30, "not defined"),
        ("igd_plus", [np.inf] * 30, "undecided"),
        ("error_ratio", [1] * 30, "undecided"),
        ("volume", [0] * 30, "undecided"),
        ("hypervolume", [0] * 30 + [*range(1, 571)], "equivalent"),  # so few can hide no difference
        ("hypervolume", [0.5] * 30, "equivalent"),
        ("error_ratio", [0] * 30, "equivalent"),
    ],
)
def test_runs_that_tie_at_the_worst_show_no_equivalence(metric, values, expected):
    table = stats.compare(runs_of("p", metric, a=values, b=values), metric, maximize={"volume": True})
    assert table["verdict"].item() == expected


def test_a_pair_without_any_value_is_not_in_the_family():
    table = stats.compare(pd.concat([runs_of("q", new=[np.nan] * 3, old=[np.nan] * 3), APART[:20]]))
    assert table.loc[0, ["p", "superiority"]].isna().all() and table.loc[0, "missing"] == 6
    assert table.loc[1].tolist() == stats.compare(APART[:20]).loc[0].tolist()


def test_the_reference_is_named_for_the_metrics_that_use_one():
    runs = APART.assign(spacing=1.0)
    runs.attrs["references"] = {"p": "true front"}
    table = stats.compare(runs, ["hypervolume", "spacing"], pairs=[("new", "old")])
    assert table["reference"].tolist() == ["true front", ""]


def test_runs_too_few_for_any_finding_are_pointed_out():
    with pytest.warns(UserWarning, match="3 runs of an algorithm are too few"):
        stats.compare(runs_of(a=[1, 2, 3], b=[4, 5, 6]))


@pytest.mark.parametrize(
    ("runs", "options", "cause"),
    [
        (APART, {"metrics": "hv"}, "no column 'hv'"),
        (APART, {"baseline": "best"}, "'best' has 0 on p.*'new', 'old', 'other'"),
        (APART, {"pairs": ("new", "old")}, "pairs must be a list"),
        (APART, {"baseline": "old", "pairs": [("new", "old")]}, "not both"),
        (APART.assign(cost=1), {"metrics": "cost"}, "Pass maximize"),
        (APART[:10], {}, "at least 2 algorithms"),
        (APART[:11], {}, "'old' has 1 on p"),
        (APART[:0], {}, "empty"),
        (pd.concat([APART, runs_of("q", new=[1, 2])]), {}, "'old' has 0 on q"),
    ],
)
def test_bad_input_is_refused_by_its_cause(runs, options, cause):
    with pytest.raises(ValueError, match=cause):
        stats.compare(runs, **options)
