"""Notebook 09 follows a reader's edits, when its cells are run again beside the stored runs."""

from pathlib import Path

import nbformat
import pandas as pd
import pytest

from mopso.notebook._execute import execute, read

NOTEBOOK = Path(__file__).parents[2] / "notebooks/09_your_problem.ipynb"
COST = "600 * area * SPAN + 25 * joists"
EDITS = {
    "unchanged": {},
    "a local discount": {COST: f"{COST} - 150 * (abs(depth - 0.3) < 0.005)"},
    "another floor": {"= 5.0,": "= 7.0,", COST: f"10 * ({COST})", "np.sqrt": "math.sqrt"},
}
KEEP = """
result.to_csv(study.folder / "{name} front.csv")
runs.to_csv(study.folder / "{name} runs.csv")
pd.concat(histories).to_csv(study.folder / "{name} histories.csv")
"""

pytestmark = pytest.mark.slow


def edited(sources, edits):
    for old, new in edits.items():
        assert any(old in source for source in sources), old
        sources = [source.replace(old, new) for source in sources]
    return sources


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    """Run the notebook after each edit, in one kernel and one results folder, and read what it kept."""
    folder = tmp_path_factory.mktemp("your_problem")
    notebook = read(NOTEBOOK)
    parameters, *cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    notebook.cells = [parameters]
    for name, edits in EDITS.items():
        sources = [*edited([cell.source for cell in cells], edits), KEEP.format(name=name)]
        notebook.cells += map(nbformat.v4.new_code_cell, sources)
    nbformat.write(notebook, folder / NOTEBOOK.name)
    values = dict(results=str(folder), quick=True, jobs=1, simulator_runs=1)
    execute(folder / NOTEBOOK.name, folder / "executed.ipynb", values)
    return lambda name: pd.read_csv(folder / f"{name}.csv")


def test_a_local_change_of_the_cost_gives_new_runs(table):
    before, after = (
        table(f"{name} runs").query("problem == 'floor'")["hypervolume"]
        for name in ("unchanged", "a local discount")
    )
    assert (before != after).all()


def test_a_longer_and_dearer_floor_gives_a_new_front_and_new_simulations(table):
    front = table("another floor front")
    timber = front["width"] * front["depth"] * front["joists"] * 7 / 1e6
    assert len(front) > 50
    assert front["cost"].tolist() == pytest.approx((6000 * timber + 250 * front["joists"]).tolist())
    assert table("another floor histories")["cost"].min() > 5 * table("unchanged histories")["cost"].min()
