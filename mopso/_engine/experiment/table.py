"""The journals' table: a row per problem, a column per algorithm, and marks against a baseline."""

import html
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mopso import stats
from mopso._common import escape
from mopso._common.checks import whole
from mopso._common.titles import title
from mopso.stats._runs import (
    NOT_DEFINED,
    centres,
    check_columns,
    merits,
    reference_note,
    reference_of,
    sign_of,
)
from mopso.stats._ties import tied

MARKS = {"better": "+", "worse": "−", "equivalent": "=", "undecided": "="}
TOTALS = "total +/−/="
_SPREADS = {"mean": "standard deviation", "median": "interquartile range"}

Target = str | os.PathLike | None


class Table(pd.DataFrame):
    """A DataFrame of text that shows and exports with the best of each row in bold, and with its note.

    ``note`` says what the cells hold, how they were tested, and which reference was used.
    ``numbers`` has a row for each cell, with every digit. A part or a copy of the table is a plain DataFrame.
    """

    _metadata = ["note", "numbers"]
    note: str
    numbers: pd.DataFrame

    def __repr__(self) -> str:
        rows = self._rows(escape.one_line, "*{}*", str)
        return f"{pd.DataFrame(rows[1:], columns=rows[0]).to_string(index=False)}\n{self.note}"

    def _repr_html_(self) -> str:
        head, *body = self._rows(html.escape, "<b>{}</b>")
        lines = [
            '<div class="tex2jax_ignore mathjax_ignore"><table class="dataframe">',
            f"<thead>{_html_row(head, 'th')}</thead><tbody>",
            *(_html_row(row, "td") for row in body),
            f"</tbody></table><p><small>{html.escape(self.note)}</small></p></div>",
        ]
        return "\n".join(lines)

    def to_latex(self, path: Target = None) -> str | None:
        """A ``tabular`` for the booktabs package, and the note. Without a path, the text is returned."""
        head, *body = (" & ".join(row) + r" \\" for row in self._rows(escape.latex, r"\textbf{{{}}}"))
        if len(self) > self.numbers["problem"].nunique():
            body.insert(-1, r"\midrule")  # above the totals
        lines = [
            rf"\begin{{tabular}}{{{'l' * (len(self.columns) + 1)}}}",
            *(r"\toprule", head, r"\midrule", *body, r"\bottomrule"),
            r"\end{tabular}",
            rf"\par\smallskip{{\footnotesize {escape.latex(self.note)}\par}}",
        ]
        text = "\n".join(lines) + "\n"
        if path is None:
            return text
        Path(path).expanduser().write_text(text, encoding="utf-8")
        return None

    def to_csv(self, path: Target = None, **options: Any) -> str | None:
        """The cells, with columns that name the best and the reference. ``options`` are those of pandas."""
        best = self.numbers[self.numbers["best"]].groupby("problem", sort=False)["algorithm"]
        notes = {"best": best.agg(lambda names: "; ".join(map(str, names)))}
        if "reference" in self.numbers:
            notes["reference"] = self.numbers.groupby("problem", sort=False)["reference"].first()
        frame = pd.concat([pd.DataFrame(self), pd.DataFrame(notes).rename(columns=self._heading)], axis=1)
        frame = frame.rename_axis(self._heading("problem"))
        safe = frame.map(escape.csv_cell).rename(index=escape.csv_cell, columns=escape.csv_cell)
        return safe.to_csv(path, **options)

    def _heading(self, name: str) -> str:
        """A heading of the table's own, which gives way to an algorithm of that name."""
        return self._heading(f"({name})") if name in self.columns else name

    def _rows(self, plain: Callable[[str], str], bold: str, name: Callable = title) -> list[list[str]]:
        """The heading and every row, as text that ``plain`` has escaped."""
        best = self.numbers.loc[self.numbers["best"], ["problem", "algorithm"]]
        in_bold = set(best.itertuples(index=False, name=None))
        rows = [[plain(name(str(label))) for label in (self._heading("problem"), *self.columns)]]
        for problem, cells in self.iterrows():
            row = [plain(name(str(problem)))]
            for algorithm, cell in cells.items():
                text = plain(str(cell))
                row.append(bold.format(text) if (problem, algorithm) in in_bold else text)
            rows.append(row)
        return rows


def journal_table(
    runs: pd.DataFrame,
    metric: str = "hypervolume",
    baseline: str | None = None,
    summary: str = "mean",
    maximize: bool | None = None,
    alpha: float = 0.05,
    digits: int = 4,
) -> Table:
    """`Experiment.table`, for any table of runs."""
    check_columns(runs, ["problem", "algorithm"], [metric])
    digits = whole("digits", digits, 1, 17)
    numbers = _summaries(runs, metric, sign_of(metric, maximize), summary)
    numbers["mark"] = ""
    if baseline is not None:
        tests = stats.compare(runs, metric, baseline=baseline, maximize=maximize, alpha=alpha)
        numbers = numbers.merge(tests[["problem", "algorithm", "p_holm", "verdict"]], how="left")
        numbers["mark"] = numbers["verdict"].map(MARKS).fillna("")
    references = reference_of(runs, metric)
    if references:
        numbers["reference"] = numbers["problem"].map(references)

    cells = numbers.assign(text=[_cell(row, summary, digits) for _, row in numbers.iterrows()])
    text = cells.pivot(index="problem", columns="algorithm", values="text").fillna("not run")
    text = text.loc[list(runs["problem"].unique()), list(runs["algorithm"].unique())]
    if baseline is not None:
        totals = {name: _total(marks) for name, marks in numbers.groupby("algorithm")["mark"]}
        text = pd.concat([text, pd.DataFrame(totals | {baseline: "baseline"}, index=[TOTALS])])

    table = Table(text.rename_axis(index="problem", columns=None))
    table.numbers = numbers
    notes = _note(numbers, metric, summary, baseline, alpha), _budget_note(runs), reference_note(references)
    table.note = " ".join(filter(None, notes))
    return table


def _budget_note(runs: pd.DataFrame) -> str:
    """A warning to the reader, if some algorithms had clearly more evaluations than others."""
    if "evaluations" not in runs:
        return ""
    spent = runs.groupby(["problem", "algorithm"], observed=True)["evaluations"].median().dropna()
    by_problem = spent[spent > 0].groupby("problem", observed=True)
    if not (by_problem.max() > 1.05 * by_problem.min()).any():
        return ""
    least, most = by_problem.min().min(), by_problem.max().max()
    return f"The budgets are unequal: a typical run spent {least:,.0f} to {most:,.0f} evaluations."


def _summaries(runs: pd.DataFrame, metric: str, sign: int, summary: str) -> pd.DataFrame:
    """A row for each problem and algorithm. In the choice of the best, a run without a value is the worst."""
    keys = ["problem", "algorithm"]
    failed = runs["error"].fillna("").ne("") if "error" in runs else runs[metric].isna()
    cells = runs.assign(failed=failed).groupby(keys, sort=False, observed=True)
    values = cells[metric]
    spread = values.std() if summary == "mean" else values.quantile(0.75) - values.quantile(0.25)
    merit, size = centres(merits(runs[metric], sign), cells.ngroup().to_numpy(), summary)
    columns = {
        "runs": values.size(),
        "missing": values.size() - values.count(),
        "failed": cells["failed"].sum(),
    }
    numbers = pd.DataFrame(columns | {summary: values.agg(summary), "spread": spread}).reset_index()
    best = np.zeros(len(numbers), dtype=bool)
    for row in numbers.groupby("problem", observed=True).indices.values():
        rivals = tied(merit[row], size[row])
        best[row] = (rivals == rivals.max()) & (rivals > rivals.min())
    return numbers.assign(best=best)


def _cell(row: pd.Series, summary: str, digits: int) -> str:
    centre, spread = float(row[summary]), float(row["spread"])
    undefined = row["missing"] - row["failed"]
    parts = [
        ("no value" if row["failed"] else NOT_DEFINED) if np.isnan(centre) else escape.number(centre, digits)
    ]
    if not np.isnan(spread):
        parts.append(f"({escape.number(spread, 2)})")
    if row["mark"]:
        parts.append(row["mark"])
    if row["failed"]:
        parts.append(f"[{row['failed']} failed]")
    if 0 < undefined < row["runs"]:
        parts.append(f"[{undefined} {NOT_DEFINED}]")
    return " ".join(parts)


def _total(marks: pd.Series) -> str:
    return "/".join(str((marks == mark).sum()) for mark in "+−=")


def _note(numbers: pd.DataFrame, metric: str, summary: str, baseline: str | None, alpha: float) -> str:
    fewest, most = numbers["runs"].min(), numbers["runs"].max()
    count = f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}"
    noun = "runs" if most > 1 else "run"
    sentences = [
        f"{summary.capitalize()} ({_SPREADS[summary]}) of {metric} over {count} {noun}.",
        f"The best {summary} of a row is in bold, unless all tie.",
    ]
    if baseline is not None:
        sentences.append(
            f"An algorithm is better (+) than {title(baseline)}, worse (−), or not shown to differ (=), by "
            f"Mann–Whitney tests at {alpha:g} with Holm's correction over the table."
        )
    defined = (
        (numbers["missing"] < numbers["runs"]).groupby(numbers["problem"], observed=True).transform("any")
    )
    if numbers.loc[defined, "missing"].any():
        sentences.append(
            f"Runs without a value are not in a cell's {summary}, but count as the worst in tests and in the "
            "choice of the best."
        )
    if baseline is not None and numbers["verdict"].eq(NOT_DEFINED).any():
        sentences.append("Two algorithms without any value are not tested, and not counted.")
    return " ".join(sentences)


def _html_row(cells: list[str], tag: str) -> str:
    name, *others = cells
    style = 'style="text-align:left;white-space:nowrap"'
    return f"<tr><th {style}>{name}</th>{''.join(f'<{tag} {style}>{cell}</{tag}>' for cell in others)}</tr>"
