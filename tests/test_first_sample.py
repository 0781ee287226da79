"""`first_sample`, `state.settings` and `is_trapped`."""

import moocore
import numpy as np
import pytest

import mopso
from mopso import Problem, Settings
from mopso.problems import is_trapped

SWARMS = [Settings, Settings.coello, Settings.hybrid]


def bowls(x):
    return np.column_stack([(x**2).sum(axis=1), ((x - 1) ** 2).sum(axis=1)])


PROBLEM = Problem(bowls, [(-1, 2)] * 3, vectorized=True)


@pytest.mark.parametrize("swarm", SWARMS)
def test_the_archive_sees_the_whole_sample_and_the_swarm_is_its_start(swarm):
    settings = swarm(first_sample=300, swarm_size=20, iterations=0)
    sample = mopso.Optimizer(PROBLEM, settings, rng=1).ask()
    [state] = mopso.iterate(PROBLEM, settings, rng=1)
    assert state.evaluations == len(np.unique(sample, axis=0)) == 300
    assert np.array_equal(state.positions, sample[:20])
    best = moocore.filter_dominated(bowls(sample))
    assert np.array_equal(np.unique(state.archive.objectives, axis=0), np.unique(best, axis=0))


def test_a_sample_within_the_swarm_changes_nothing():
    fronts = [mopso.optimize(PROBLEM, Settings(first_sample=n), rng=2).objectives for n in (0, 7, 100)]
    assert np.array_equal(fronts[0], fronts[1])
    assert np.array_equal(fronts[0], fronts[2])


def test_it_follows_the_points_of_start_and_is_charged_to_the_budget():
    settings = Settings(first_sample=250)
    asked = mopso.Optimizer(PROBLEM, settings, rng=3, start=[[0.5] * 3]).ask()
    assert len(asked) == 251
    assert asked[0].tolist() == [0.5] * 3
    earlier = mopso.optimize(PROBLEM, settings, rng=3, max_evaluations=400)
    assert earlier.evaluations == 400
    assert mopso.optimize(PROBLEM, settings, rng=3, max_evaluations=250, start=earlier).evaluations == 250


def test_a_sample_beyond_the_budget_is_refused():
    settings = Settings(first_sample=930)
    with pytest.raises(ValueError, match="first_sample is 930, but max_evaluations is 500"):
        mopso.optimize(PROBLEM, settings, max_evaluations=500)
    with pytest.raises(ValueError, match="first_sample is 930, but"):
        mopso.run_experiment(PROBLEM, [settings], max_evaluations=500)
    with pytest.raises(ValueError, match="start has 1 points to evaluate and first_sample is 930"):
        mopso.optimize(PROBLEM, settings, max_evaluations=930, start=[[0, 0, 0]])


def test_ask_and_tell_with_a_checkpoint_gives_the_same_run(tmp_path):
    settings = Settings(first_sample=150, swarm_size=20, iterations=2)
    while not (run := mopso.Optimizer(PROBLEM, settings, rng=4, checkpoint=tmp_path / "run")).finished:
        run.tell(bowls(run.ask()))
    assert np.array_equal(run.result().objectives, mopso.optimize(PROBLEM, settings, rng=4).objectives)


def test_an_operator_sees_the_settings_of_its_run():
    seen = []

    def watch(state, rng):
        seen.append((state.settings.decay_rate, state.settings.max_evaluations))
        return [], []

    mopso.optimize(PROBLEM, Settings(diversity=watch, decay_rate=2), max_evaluations=300)
    assert set(seen) == {(2, 300)}


def test_a_front_is_trapped_if_most_of_it_lies_in_the_wide_valley():
    deb, x1 = mopso.problems.get("deb"), np.linspace(0.1, 1, 9)
    wide, narrow = (deb.objectives(np.column_stack([x1, np.full(9, x2)])) for x2 in (0.6, 0.2))
    assert is_trapped(wide)
    assert is_trapped(np.vstack([wide, narrow[:3]]))
    assert not is_trapped(np.vstack([wide[:3], narrow]))
    assert not is_trapped(deb.front)
    with pytest.raises(ValueError, match="empty"):
        is_trapped(np.empty((0, 2)))
