"""A table that holds the variables is matched to the asked points by them."""

import io

import numpy as np
import pandas as pd
import pytest

from mopso import Choice, Log, Optimizer, Problem, Settings
from mopso._common.escape import csv_cell

OPTIONS = ["-steel", "007", None, True, 2.5]
BOUNDS = {"-width": (-2, 2), "rate": Log(1e-5, 1), "bars": (1, 900), "alloy": Choice(OPTIONS)}
NAMES = list(BOUNDS)


def simulate(width, rate, bars, alloy):
    return {"cost": width + rate + OPTIONS.index(alloy), "=sag": bars - width, "stress": width - 1}


def optimizer(bounds=BOUNDS, size=12, **options):
    options = {"objective_names": ["cost", "=sag"], "integrality": ["bars"]} | options
    return Optimizer(Problem(None, bounds, **options), Settings(swarm_size=size), rng=1, history=True)


def jobs_of(run):
    return pd.DataFrame([dict(zip(NAMES, point, strict=True)) | simulate(*point) for point in run.ask()])


def through_csv(table, **options):
    text = table.map(csv_cell).rename(columns=csv_cell).to_csv(**options)
    return pd.read_csv(io.StringIO(text))


class OtherLibrarysTable:
    def __init__(self, table):
        self.columns, self.cells = list(table), table.to_dict("list")

    def __getitem__(self, name):
        return self.cells[name]


def rounded(form):
    def write(table):
        cells = {name: table[name].map(form.format) for name in NAMES[:2]}
        return through_csv(table.assign(**cells))

    return write


@pytest.mark.parametrize(
    "form",
    [
        lambda table: table,
        through_csv,
        rounded("{:.4g}"),
        rounded("{:.3f}"),
        lambda table: table.astype({"-width": "float32"}),
        lambda table: through_csv(table.astype({"-width": "float32"})),
        lambda table: table.set_index(NAMES[:2]),
        lambda table: table.drop(columns="alloy"),
        lambda table: table.to_dict("list"),
        OtherLibrarysTable,
        lambda table: table.to_dict("records"),
        lambda table: pd.concat([table, table[NAMES]], axis=1),
        lambda table: (
            {name: column.to_numpy()[:, None] for name, column in table[NAMES].items()}
            | table.drop(columns=NAMES).to_dict("list")
        ),
        lambda table: [row for _, row in table.iterrows()],
        lambda table: dict(table) | {"cost": pd.Series(table["cost"].tolist())},  # of another index
        lambda table: table.assign(**{"-width": (table["-width"] * 1000).round(1) * 0.001}),
    ],
)
def test_rows_in_any_order_give_the_run_that_plain_values_give(form):
    shuffled, plain = optimizer(constraints=["stress"]), optimizer(constraints=["stress"])
    for seed in range(6):
        shuffled.tell(form(jobs_of(shuffled).sample(frac=1, random_state=seed)))
        plain.tell([simulate(*point) for point in plain.ask()])
    pd.testing.assert_frame_equal(shuffled.result().history, plain.result().history, rtol=1e-9)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda jobs, earlier: earlier, "row 0 .*matches no point"),
        (lambda jobs, _: jobs.assign(rate=jobs["rate"] * (1 + 1e-6 * (jobs.index == 3))), "row 3 .*no point"),
        (lambda jobs, _: jobs.assign(bars=jobs["bars"] + (jobs.index == 5)), "row 5 .*no point"),
        (lambda jobs, _: jobs.assign(alloy="tin"), "'alloy': 'tin'.*no point"),
        (lambda jobs, _: jobs.assign(rate=np.nan), "row 0 .*no point"),
        (lambda jobs, _: jobs.round({"-width": 0}), "rounded too far"),
        (lambda jobs, _: jobs[1:], "12 points, but the table has 11 rows, and none for x = {"),
        (lambda jobs, _: jobs.iloc[[*range(11), 0]], "row 11 .*repeats a point"),
        (lambda jobs, _: jobs[["alloy", "cost", "=sag"]][::-1], "fits several points"),
        (lambda jobs, _: pd.concat([jobs, jobs[::-1].reset_index()["rate"]], axis=1), "two different"),
        (lambda jobs, _: jobs[["cost", "=sag"]][:3], r"\(12, m\), but has 3 rows"),
        (lambda jobs, _: jobs[["cost", "=sag"]].to_dict("records") * 2, "but has 24 rows"),
        (lambda jobs, _: [[1.0]] * 12, r"shape \(2,\)"),
    ],
)
def test_a_table_that_does_not_fit_is_refused_and_leaves_the_run_as_it_was(spoil, words):
    run = optimizer()
    run.tell(earlier := jobs_of(run))
    jobs = jobs_of(run)
    with pytest.raises(ValueError, match=words) as refusal:
        run.tell(spoil(jobs, earlier))
    assert "vectorized" not in str(refusal.value)
    assert run.state.evaluations == 12 and jobs_of(run).equals(jobs)
    run.tell(jobs)


def test_duplicates_among_the_points_each_take_a_row():
    run = optimizer({"bars": (1, 3)})
    bars = run.ask()[:, 0]
    jobs = pd.DataFrame({"bars": bars, "cost": bars, "=sag": -bars, "job": range(12)})
    with pytest.raises(ValueError, match="has 3 rows.*duplicates too"):
        run.tell(jobs.drop_duplicates("bars"))
    run.tell(jobs.sort_values("bars"))
    history = run.result().history
    assert (history["cost"] == bars).all() and sorted(history["job"]) == list(range(12))


def test_failed_jobs_get_the_points_that_are_left():
    run = optimizer()
    records = jobs_of(run).to_dict("records")
    run.tell([None, *records[:2:-1], records[0], OSError("no licence")])
    history = run.result().history
    assert history.index[history["error"] != ""].tolist() == [1, 2]
    assert history["cost"][3:].tolist() == [record["cost"] for record in records[3:]]


def test_a_failed_job_may_have_text_in_place_of_its_variables():
    run = optimizer()
    records = jobs_of(run).to_dict("records")
    run.tell([*records[:0:-1], dict.fromkeys(NAMES, "FAILED") | {"cost": None, "=sag": None}])
    history = run.result().history
    assert history.index[history["error"] != ""].tolist() == [0]


@pytest.mark.parametrize(
    "with_others",
    [
        lambda table: table.to_dict("list") | {"mesh": [1, 2, 3], "grid": np.ones(2), "job": {"host": "a"}},
        lambda table: pd.concat([table.assign(seconds=1), table[[]].assign(seconds=2)], axis=1),
    ],
)
def test_other_outputs_of_any_form_do_not_get_in_the_way(with_others):
    run = optimizer()
    jobs = jobs_of(run)
    run.tell(with_others(jobs[::-1]))
    assert run.result().history["cost"].tolist() == jobs["cost"].tolist()


def test_a_constraint_is_found_in_a_table_of_objects_as_ask_returns_for_choices():
    run = optimizer()
    jobs = jobs_of(run)
    table = jobs.astype(object)[::-1]
    run.tell(table, table["stress"].to_numpy())
    assert run.result().history["g1"].tolist() == jobs["stress"].tolist()


def test_constraints_of_different_lengths_are_named():
    run = optimizer()
    with pytest.raises(ValueError, match=r"constraints returned shape \(1,\) and then \(2,\)"):
        run.tell(jobs_of(run), [np.nan] + [[0, 0]] * 11)


@pytest.mark.parametrize(
    "constraints",
    [
        lambda table: table["stress"].to_numpy(),
        lambda table: table["-width"] - 1,
        lambda table: table.sort_values("rate").rename(columns={"stress": "g1"}),
    ],
)
def test_constraints_beside_a_sorted_table_stay_with_their_points(constraints):
    run = optimizer()
    jobs = jobs_of(run)
    table = jobs.sort_values("cost")
    for unclear in (jobs["stress"].to_numpy(), jobs["stress"], jobs[["stress"]].set_axis(table.index)):
        with pytest.raises(ValueError, match="unclear which order the constraints have"):
            run.tell(table, unclear)
    run.tell(table, constraints(table))
    assert run.result().history["g1"].tolist() == jobs["stress"].tolist()


def test_a_named_constraint_may_be_a_column_of_the_sorted_table():
    run = optimizer(constraints=["stress"])
    jobs = jobs_of(run)
    table = jobs.sort_values("cost")
    run.tell(table.drop(columns="stress"), table["stress"])
    assert run.result().history["stress"].tolist() == jobs["stress"].tolist()


def test_objectives_under_one_label_are_not_taken_for_one():
    run = optimizer([(0, 1)] * 3, objective_names=None, integrality=None)
    with pytest.raises(ValueError, match="two different columns 'y'"):
        run.tell(pd.DataFrame(run.ask(), columns=["y", "y", "z"]))


def test_a_csv_files_row_numbers_are_no_objective():
    run = optimizer([(0, 1)] * 2, objective_names=None, integrality=None)
    x = run.ask()
    run.tell(through_csv(pd.DataFrame(x, columns=["cost", "sag"])))
    assert run.result().objective_names == ("f1", "f2")
    assert np.allclose(run.result().history[["f1", "f2"]], x)


def test_named_tuples_are_matched_by_their_variables_too():
    run = optimizer({"width": (0, 1)}, objective_names=["cost", "sag"], integrality=None)
    jobs = pd.DataFrame(run.ask(), columns=["width"]).eval("cost = width").eval("sag = -width")
    run.tell(list(jobs.sort_values("cost").itertuples()))
    pd.testing.assert_frame_equal(run.result().history[jobs.columns], jobs)


def test_a_problem_without_names_has_the_columns_of_its_history():
    run = optimizer([(0, 1)] * 2, objective_names=None, integrality=None)
    x = run.ask()
    jobs = pd.DataFrame(np.c_[x, x + 1, -x[:, 0]], columns=["x1", "x2", "f1", "f2", "g1"])
    with pytest.raises(ValueError, match=r"\['f1'\] are not among"):
        run.tell(jobs.rename(columns={"f1": "cost"}))
    run.tell(through_csv(jobs[::-1]))
    pd.testing.assert_frame_equal(run.result().history[jobs.columns], jobs)


@pytest.mark.parametrize(
    "mistake",
    [
        lambda many: Choice(many),
        lambda many: Choice(set(many)),
        lambda many: Choice([many]),
        lambda many: Log(many, 1),
        lambda many: Problem(many, [(0, 1)]),
        lambda many: Problem(None, [(0, 1)], variable_names=many * 2),
        lambda many: Problem(None, [(0, 1)], integrality=many),
        lambda many: Problem(None, [("".join(many), 1)]),
        lambda many: Problem(len, [Choice(many[:1000])]).evaluate([["tin"]]),
        lambda many: Problem(lambda x: dict.fromkeys(many), [(0, 1)], objective_names=["a", "b"]).evaluate(
            [0]
        ),
    ],
)
def test_an_error_stays_short_whatever_the_size_of_the_value(mistake):
    with pytest.raises((TypeError, ValueError)) as refusal:
        mistake([f"option {k}" for k in range(5000)])
    assert len(str(refusal.value)) < 500
