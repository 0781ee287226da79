"""The replication's fidelity to the paper, and the method in the cells of notebooks 02 to 05."""

from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import mopso
from mopso.notebook import Study, _exhibits
from mopso.notebook._execute import read
from mopso.notebook._sources import find_notebooks, parameters_of
from mopso.portfolio import _orlib
from mopso.study import paper, replication, runs
from mopso.study.choice import Selection

pytestmark = pytest.mark.filterwarnings("ignore:the hypervolume is 0")  # some of these small runs have none

SMALL = {"iterations": 3, "swarm_size": 20, "runs": 3, "fidelity_runs": 3, "problems": ["kita"], "jobs": 1}


@pytest.fixture
def study(tmp_path):
    with plt.rc_context():
        yield Study({"results": str(tmp_path), "jobs": 1})


def run_cells(number, folder, **parameters):
    """A notebook's namespace after its last cell, with what it showed as `displayed`. Nothing is drawn."""
    (path,) = find_notebooks(number)
    namespace = parameters_of(path) | SMALL | {"results": str(folder), "displayed": []} | parameters
    _, *cells = (cell.source for cell in read(path).cells if cell.cell_type == "code")
    with plt.rc_context(), pytest.MonkeyPatch.context() as patch:
        patch.setattr(_exhibits, "display", lambda data, **_: namespace["displayed"].extend(data.values()))
        patch.setattr(Study, "figure", lambda *_, **__: None)
        exec("\n".join(cells), namespace)
    return namespace


@pytest.fixture(scope="module")
def tests(tmp_path_factory):
    return run_cells("04", tmp_path_factory.mktemp("tests"), algorithms=["mutation", "immigrants"])


@pytest.mark.parametrize("problem", paper.PROBLEMS)
def test_median_spacing_is_within_a_factor_of_2_of_the_published(problem):
    try:
        runs = mopso.run_experiment([problem], paper.ALGORITHMS, runs=200, seed=0, progress=False).runs
    except _orlib.MarketUnavailable:
        pytest.skip("the Hang Seng data is not at hand")
    published = paper.published_runs().query("problem == @problem")
    ours, theirs = (table.groupby("algorithm")["spacing"].median() for table in (runs, published))
    assert (ours / theirs).between(0.5, 2).tolist() == [True, True]


def test_the_ks_test_ignores_unprinted_digits_and_tells_a_shift():
    published = paper.published_runs().query("problem == 'deb'")["spacing"]
    assert paper.ks_test(published + 1e-6, published, "deb").statistic == 0
    assert paper.ks_test(published + 1, published, "deb").statistic == 1


def test_the_published_runs_give_the_papers_five_rejections(tests):
    favours = tests["check"]["favours"].set_axis(replication.names_of(tests["check"]))
    assert favours[favours != "neither"].to_dict() == {
        "S on Deb": "mutation",
        "T on Deb": "immigrants",
        "T on Kita": "immigrants",
        "T on Kursawe": "mutation",
        "E on Hang Seng": "mutation",
    }


def test_the_published_test_follows_the_order_of_the_algorithms(tests):
    assert tests["quality"]["z_published"][0] == pytest.approx(-0.2387, abs=1e-3)  # Table 5 has +0.2387


def test_the_family_of_quality_has_twelve_tests_and_no_time(tests):
    family = tests["both_tests"](paper.published_runs(), tests["FAMILIES"]["quality"], [paper.ALGORITHMS])
    assert family["p_z_holm"].min() == pytest.approx(12 * family["p_z"].min())


def test_more_hypervolume_is_better_and_a_run_without_a_value_is_not_left_out(tests):
    values = [11, 12, 13, 1, 2, 3]
    runs = pd.DataFrame({"problem": "p", "algorithm": list("aaabbb"), "hypervolume": values})
    runs["spacing"], runs["igd_plus"] = values, [1, 2, np.nan, 11, 12, 13]
    table = tests["z_tests"](runs, ["hypervolume", "spacing", "igd_plus"], [("a", "b")])
    assert table["favours"].tolist() == ["a", "b", "untested"]


def test_one_algorithm_leaves_nothing_to_test_and_says_so(tmp_path):
    assert "there is no pair to test" in "".join(run_cells("04", tmp_path, algorithms=["plain"])["displayed"])
    assert sorted(path.name for path in tmp_path.glob("tables/*.csv")) == [
        "04_published.csv",
        "04_verdict.csv",
    ]


def test_summaries_are_those_that_the_paper_prints(tests):
    row = replication.summary(tests["ours"], tests["published"], "kita", ["spacing"]).loc["S", "immigrants"]
    printed = [0.0411, 1.5723, 0.2210, 0.3408]
    assert row["published"].drop("median").tolist() == pytest.approx(printed, abs=1e-4)
    spacing = replication.every_run(tests["ours"], "kita", {})["S", "immigrants"]
    assert row["ours", "median"] == sorted(spacing)[1]


def test_the_reading_and_table_1_reach_only_the_papers_swarm(tmp_path):
    made = run_cells("03", tmp_path, algorithms=["mutation", "hybrid"], reading="coello")
    assert made["chosen"].arms == {
        "mutation": mopso.Settings.coello(diversity="mutation", iterations=3, swarm_size=20),
        "hybrid": mopso.Settings.hybrid(),
    }
    assert "nor Table 1 applies to hybrid" in made["note"]
    runs = pd.read_csv(tmp_path / "tables/03_runs.csv")
    assert runs.groupby("algorithm")["swarm_size"].max().to_dict() == {"hybrid": 50, "mutation": 20}


def test_a_sweep_reaches_an_own_flight_and_each_caption_names_the_arms_that_it_does_not(tmp_path):
    file = tmp_path / "mine.py"
    file.write_text(
        "import mopso\n"
        "own = mopso.Settings(flight=lambda state, leaders, rng: leaders - state.positions)\n"
        "fixed = mopso.Settings(inertia=0.3)\n"
    )
    algorithms = [f"{file}:own", f"{file}:fixed", "smpso"]
    made = run_cells("03", tmp_path, algorithms=algorithms, inertia=0.8, max_evaluations=200)
    assert [arm.inertia for arm in made["chosen"].arms.values()] == [0.8, 0.3, 0.5]
    (caption,) = (text for text in made["displayed"] if text.startswith("**Results on"))
    assert "and 0.8, but for those of fixed and smpso." in caption


def test_every_run_stands_beside_the_published_one(tests):
    table = replication.side_by_side(tests["ours"], tests["published"], "kita")["S"]["immigrants"]
    assert table["published"].agg(["size", "min", "max"]).tolist() == [30, 0.0411, 1.5723]
    assert (
        table["ours"].dropna().tolist()
        == tests["ours"].query("algorithm == 'immigrants'")["spacing"].tolist()
    )


def test_the_verdict_follows_the_runs(tests, tmp_path, monkeypatch):
    assert tests["verdict"]["of"].tolist() == [16, 3, 0, 2, 2]  # on Kita, the paper finds no difference
    printed = SimpleNamespace(runs=paper.published_runs().assign(mean_distance=0, hypervolume=1, igd_plus=0))
    monkeypatch.setattr(Study, "experiment", lambda *_, **__: printed)
    monkeypatch.setattr(runs, "experiment_on", lambda _, name, *__: with_control(printed.runs, name))
    made = run_cells("04", tmp_path, problems=["deb", "kita", "kursawe"])
    assert made["verdict"]["verdict"].tolist() == ["replicated"] * 5  # the paper replicates itself
    printed.runs["generational_distance"] *= np.where(printed.runs["algorithm"] == "immigrants", 100, 1)
    made = run_cells("04", tmp_path, problems=["deb", "kita", "kursawe"])
    assert made["verdict"]["recurs"].tolist() == [16, 5, 1, 6, 3]


def with_control(table, problem):
    table = table[table["problem"] == problem]
    return SimpleNamespace(runs=pd.concat([table, table.assign(algorithm="control")]))


def test_the_further_runs_shrink_with_the_runs(tmp_path):
    assert len(run_cells("04", tmp_path, runs=2, fidelity_runs=0)["more"]["kita"]) == 3 * 4


def test_a_fronts_numbers_hold_the_true_front_too(tmp_path):
    made = run_cells("05", tmp_path)
    _, numbers = replication.fronts(made["experiment"], made["picks"], ("gain", "yield"))
    true = numbers.xs("true front", level="rank")
    assert list(numbers) == ["gain", "yield"] and len(true) == 1000
    assert np.array_equal(true, mopso.problems.get("kita").front[::10])
    assert len(numbers) == 1000 + made["picks"]["points"].sum()


def test_one_budget_reaches_every_arm_and_the_control(tmp_path):
    parameters = {"algorithms": ["immigrants", "mutation", "hybrid"], "max_evaluations": 150}
    assert "after 150 evaluations" in run_cells("03", tmp_path, **parameters)["note"]
    runs = pd.read_csv(tmp_path / "tables/03_runs.csv")
    assert set(runs["evaluations"]) == set(runs["max_evaluations"]) == {150}
    assert set(run_cells("04", tmp_path, **parameters)["more"]["kita"]["evaluations"]) == {150}


def test_a_researchers_operator_has_its_trapped_runs_counted_on_deb_alone(tmp_path):
    file = tmp_path / "mine.py"
    file.write_text("def wide(state, rng): return [0], [[0.5, 0.6]]\n")
    problems = {"valley": "deb", "deb": "kita"}
    made = run_cells("03", tmp_path, problems=problems, algorithms=[f"{file}:wide", "plain"], runs=12)
    by_hand = {}
    for label in ("wide", "plain"):
        fronts = [made["experiment"].front("valley", label, run) for run in range(1, 13)]
        by_hand[label] = sum(np.median(front.prod(axis=1)) > 1.19999 for front in fronts)
    table = pd.read_csv(tmp_path / "tables/03_trapped.csv", index_col="algorithm")
    assert table["trapped"].to_dict() == by_hand and by_hand["wide"] > 0
    assert table["runs"].tolist() == [12, 12]
    assert pd.read_csv(tmp_path / "tables/03_runs.csv")["trapped"].sum() == sum(by_hand.values())


def test_only_the_papers_own_cells_are_compared_with_it(study, tmp_path):
    file = tmp_path / "mine.py"
    file.write_text(
        "import mopso\nkita = mopso.problems.get('kita')\ndef mutation(state, rng): return [], []\n"
    )
    problems, algorithms = [f"{file}:kita", "deb", "synthetic"], [f"{file}:mutation", "immigrants"]
    chosen = Selection(study, problems, algorithms, "inferred")
    assert [*chosen.problems, *chosen.arms] == ["kita", "deb", "synthetic", "mutation", "immigrants"]
    assert set(zip(chosen.published["problem"], chosen.published["algorithm"], strict=True)) == {
        ("deb", "immigrants")
    }
    assert Selection(study, {"kita": "deb"}, ["immigrants"], "inferred").published.empty


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_runs_without_a_score_are_listed_with_their_reasons_and_break_no_notebook(tmp_path):
    file = tmp_path / "mine.py"
    file.write_text(
        "import mopso\n"
        "never = mopso.Problem(lambda x: x, [(0, 1)] * 2, constraints=lambda x: 1 + x, vectorized=True)\n"
        "def broken(state, rng): raise ValueError('boom')\n"
    )
    parameters = {"problems": {"never": f"{file}:never"}, "algorithms": [f"{file}:broken", "plain"]}
    run_cells("03", tmp_path, **parameters)
    reasons = pd.read_csv(tmp_path / "tables/03_unscored.csv")["reason"].str.split("\n").str[0]
    assert reasons.tolist() == ["ValueError: boom"] * 3 + ["fewer than two points"] * 3
    assert set(run_cells("04", tmp_path, **parameters)["quality"]["favours"]) == {"untested"}
    assert set(run_cells("05", tmp_path, **parameters)["coverage"]["bare"]) == {100}


@pytest.mark.parametrize(
    ("problems", "algorithms", "reading", "cause"),
    [
        (["deb"], ["plain"], "Coello", "reading must be"),
        (["deb"], [], "coello", "algorithms must be one or more"),
        (["deb"], ["plain", "plain"], "coello", "different"),
        (["deb"], ["frugal"], "coello", "'frugal' is no swarm"),
        ([3], ["plain"], "coello", "problems must be"),
    ],
)
def test_bad_parameters_are_refused_by_name(study, problems, algorithms, reading, cause):
    with pytest.raises(ValueError, match=cause):
        Selection(study, problems, algorithms, reading)


@pytest.mark.parametrize("number", ["00", "02", "03", "04", "05", "07"])
def test_the_defaults_are_the_papers_table_1(number, study):
    assert parameters_of(*find_notebooks(number)).items() >= study.table_1.items()


def test_a_pymoo_problem_from_a_file_brings_its_true_front(study, tmp_path):
    (tmp_path / "mine.py").write_text("from pymoo.problems import get_problem\nown = get_problem('dtlz1')\n")
    (problem,) = Selection(study, [f"{tmp_path}/mine.py:own"], ["plain"], "inferred").problems.values()
    assert problem.front.sum(axis=1) == pytest.approx(0.5)
