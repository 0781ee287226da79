"""The tables of notebook 08, and whether its stored results still describe the code."""

import pandas as pd
import pytest

import mopso
from mopso._algorithm.settings import REVISION
from mopso._experiment.scoring import CONVENTIONS, Scorer
from mopso._study import peers


def runs_of(means):
    rows = [
        ("all", problem, name, seed, mean + seed / 1e4)
        for problem, cell in means.items()
        for name, mean in cell.items()
        for seed in range(-5, 6)
    ]
    return pd.DataFrame(rows, columns=["group", "problem", "algorithm", "seed", "hypervolume"])


def test_ranks_and_leads_by_hand():
    runs = runs_of({"p": {"a": 0.9, "b": 0.6, "c": 0.3}, "q": {"a": 0.4, "b": 0.4, "c": 0.5}})
    ranks = peers.ranks(runs, rng=0)
    assert ranks["rank"].to_dict() == {"a": 1.75, "c": 2, "b": 2.25}
    assert ranks.loc["c", ["low", "high"]].tolist() == [1, 3]
    leads = peers.against(runs, "a", ["b", "c"])
    assert leads["best"].tolist() == ["b", "c"] and leads["lead"].tolist() == pytest.approx([50, -20])
    assert leads["verdict"].tolist() == ["better", "worse"]


def test_a_speed_up_is_against_the_fastest_peer():
    seconds = {"hybrid": 2, "objective": 1, "slow peer": 90, "fast peer": 10}
    times = pd.DataFrame({"problem": "p", "algorithm": list(seconds), "seconds": seconds.values()})
    assert peers.speed_ups(times).loc["p"].to_dict() == {"hybrid": 5, "objective": 10}


def test_the_stored_comparison_is_whole_and_fair():
    runs, record = peers.stored("peers_runs")
    assert (record["revision"], record["conventions"]) == (REVISION, CONVENTIONS)
    assert set(runs["algorithm"]) == {*peers.OURS, *peers.RIVALS} and runs["points"].max() <= 100
    assert (runs.groupby(["problem", "algorithm"]).size() == len(record["seeds"])).all()
    assert runs.loc[runs["algorithm"].isin(peers.OURS), "evaluations"].max() <= runs["evaluations"].min()


@pytest.mark.parametrize("algorithm", peers.OURS)
def test_a_stored_run_is_what_the_code_gives(algorithm):
    row = peers.stored("peers_runs")[0].query("problem == 'kita' and algorithm == @algorithm").iloc[0]
    problem = mopso.problems.get("kita")
    result = mopso.optimize(problem, peers.OURS[algorithm], rng=row.seed, max_evaluations=peers.EVALUATIONS)
    volume = Scorer(problem.front, problem.maximize).score(result.objectives)["hypervolume"]
    assert volume == pytest.approx(row.hypervolume, rel=1e-6), "run `make peers`"
