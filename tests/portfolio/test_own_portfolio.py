"""Notebook 10 on a user's file."""

import pandas as pd
import pytest

from mopso._report.execute import NotebookFailed, execute, find_notebooks
from mopso._study import holdings

NAMES = ["=1+1", "<b>bold</b>", r"$\nosuch$ 50%", "variance", "Ünal & Söhne"]


def run(folder, **parameters):
    parameters |= {"results": str(folder), "prices": str(folder / "my.csv"), "evaluations": 1000}
    return execute(*find_notebooks("10"), folder / "out.ipynb", parameters)


def test_a_file_becomes_a_portfolio_whose_names_stay_text(tmp_path):
    prices = holdings.synthetic_prices(6, 80).set_axis([*NAMES, "Index"], axis=1)
    prices[::-1].to_csv(tmp_path / "my.csv", sep=";", decimal=",", date_format="%d.%m.%Y", encoding="cp1252")
    notebook = run(tmp_path, exclude="Index", min_assets=5, max_assets=8, min_weight=0.05)
    weights = pd.read_csv(tmp_path / "tables" / "10_portfolio.csv", index_col="asset")["weight"]
    assert set(weights.index) == {"'=1+1", *NAMES[1:]}
    assert weights.sum() == pytest.approx(1) and weights.min() >= 0.05
    outputs = [output["data"] for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = "".join(data.get(kind, "") for data in outputs for kind in ("text/html", "text/markdown"))
    assert "&lt;b&gt;bold" in shown and "<b>" not in shown and "ynthetic" not in shown
    assert r"\$\textbackslash{}nosuch\$ 50\%" in (tmp_path / "tables" / "10_portfolio.tex").read_text("utf-8")
    assert (tmp_path / "figures" / "10_later.pdf").exists()


def test_a_bad_price_stops_the_notebook_by_name(tmp_path):
    prices = holdings.synthetic_prices(3, 50)
    prices.iloc[7, 1] = 0
    prices.to_csv(tmp_path / "my.csv")
    with pytest.raises(NotebookFailed, match="synthetic 02, row 9"):
        run(tmp_path)
