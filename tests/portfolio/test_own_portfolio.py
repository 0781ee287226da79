"""Notebook 10 on a user's file."""

import numpy as np
import pandas as pd
import pytest

from mopso.notebook._execute import NotebookFailed, execute, read
from mopso.notebook._sources import find_notebooks
from mopso.portfolio import example_prices

NAMES = ["=1+1", "<b>bold</b>", r"$\nosuch$ 50%", "variance", "Ünal & Söhne"]


def run(folder, **parameters):
    parameters = {"results": str(folder), "prices": str(folder / "my.csv"), "evaluations": 1000} | parameters
    return execute(*find_notebooks("10"), folder / "out.ipynb", parameters)


def test_a_file_becomes_a_portfolio_whose_names_stay_text(tmp_path):
    prices = example_prices(6, 80).set_axis([*NAMES, "Index"], axis=1)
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
    assert "OR-Library" not in shown and "optimiser?" not in shown

    # 55 of the 79 returns fit the checked weights, and the other 24 test them.
    tables, returns = tmp_path / "tables", prices[NAMES].pct_change()[1:]
    both = pd.read_csv(tables / "10_weights.csv", index_col="asset").rename({"'=1+1": "=1+1"})
    assert both["weight to use"].tolist() == weights.tolist()
    for day in returns.index[[0, 54, 55, -1]]:
        assert f"{day:%Y-%m-%d}" in shown.replace("\\", "")
    promised = pd.read_csv(tables / "10_promised.csv", index_col=0)["return"]["chosen"]
    assert promised == pytest.approx(52 * (returns @ both["weight to use"]).mean())
    delivered = pd.read_csv(tables / "10_later.csv", index_col=[0, 1])["return"]["delivered", "chosen"]
    assert delivered == pytest.approx(52 * (returns[55:] @ both["checked weight"]).mean())


def test_a_bad_price_stops_the_notebook_by_name(tmp_path):
    prices = example_prices(3, 50)
    prices.iloc[7, 1] = 0
    prices.to_csv(tmp_path / "my.csv")
    with pytest.raises(NotebookFailed, match="synthetic 02, row 9"):
        run(tmp_path)


@pytest.mark.slow
def test_a_folder_becomes_the_portfolio_with_the_best_annual_sharpe_ratio(tmp_path):
    prices = example_prices(4, 120)
    (tmp_path / "shares").mkdir()
    for name in prices:
        prices[name].rename("Close").to_csv(tmp_path / "shares" / f"{name}.csv")
    run(tmp_path, prices=str(tmp_path / "shares"), choose="sharpe", risk_free=0.03, fit_share=1)

    def sharpe(weights):
        weekly = prices.pct_change()[1:][weights.columns] @ weights.T
        return (52 * weekly.mean() - 0.03) / (52**0.5 * weekly.std())

    tables = tmp_path / "tables"
    best = sharpe(pd.read_csv(tables / "10_portfolio.csv", index_col="asset").T).item()
    assert best == pytest.approx(sharpe(pd.read_csv(tables / "10_front.csv")[list(prices)]).max())
    assert (tables / "10_portfolio.csv").read_text() == (tables / "10_best_sharpe.csv").read_text()
    assert pd.read_csv(tables / "10_promised.csv", index_col=0)["Sharpe ratio"]["chosen"] == pytest.approx(
        best
    )


def test_the_percentage_deviation_by_hand():
    (cell,) = [cell for cell in read(*find_notebooks("10")).cells if "def deviations" in cell.source]
    exec(cell.source, names := {"np": np})
    # The frontier runs from a risk of 2 at a return of 1, to a risk of 3 at a return of 3.
    found = names["deviations"](np.array([[9, 1], [9, 2.7]]), np.array([[4, 1], [9, 3]]))
    assert found == pytest.approx([3 / 2 - 1, 3 / 2.85 - 1])
