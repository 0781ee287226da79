"""Tables and captions: shown so that nbval can compare them, and exported.

An output's metadata tells the report what it is: ``role`` for text, ``alt`` for a picture, and ``files`` for
its exports, each with its path within the results folder and its checksum.
"""

import html
import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import pandas as pd
from IPython.display import display

from mopso._common import escape
from mopso._common.titles import title
from mopso._engine.experiment.table import Table
from mopso.notebook._record import checksum


def show_markdown(text: str, role: str = "prose", files: Sequence[Path] = (), **options: Any) -> None:
    display({"text/markdown": text}, metadata={"role": role} | links(files), raw=True, **options)


def links(files: Sequence[Path]) -> dict[str, Any]:
    return {"files": {f"{file.parent.name}/{file.name}": checksum(file) for file in files}} if files else {}


def export_csv(frame: pd.DataFrame, file: Path) -> None:
    """With every digit."""
    _map(frame, escape.csv_cell).to_csv(file, index=has_index(frame))


def export_latex(frame: pd.DataFrame, stem: Path, digits: int) -> None:
    """Write STEM.tex as the table is shown."""
    if isinstance(frame, Table):  # the journals' table has its own bold type and note
        frame.to_latex(f"{stem}.tex")
        return
    index = has_index(frame)
    shown = _formatted(frame, digits)
    columns = "l" * index * frame.index.nlevels + "".join("l" if text else "r" for text in _wordy(shown))
    options = {"column_format": columns, "escape": False, "multirow": False, "multicolumn_format": "c"}
    _map(shown, escape.latex).to_latex(f"{stem}.tex", index=index, **options)


def show_table(frame: pd.DataFrame, digits: int, markdown: bool, files: Sequence[Path] = ()) -> None:
    """Show every row: nbval cannot compare the ones that pandas would hide."""
    if isinstance(frame, Table):
        display({"text/html": frame._repr_html_()}, metadata=links(files), raw=True)  # noqa: SLF001
        return
    index = has_index(frame)
    shown = _formatted(frame, digits)
    if markdown:
        flat = shown.reset_index() if index else shown
        rows = [flat.columns, [":--"] * flat.shape[1], *flat.to_numpy()]
        show_markdown("\n".join(f"| {' | '.join(map(str, row))} |" for row in rows), files=files)
        return
    page = shown.to_html(index=index, border=0, classes="tex2jax_ignore mathjax_ignore")
    table = ElementTree.fromstring(page.replace("&nbsp;", " "))
    head, body = table
    if index and any(frame.index.names):
        # pandas gives the names of the index a row of their own, which reads as an empty line.
        head[-2][: frame.index.nlevels] = head[-1][: frame.index.nlevels]
        head.remove(head[-1])
    flush_left = [True] * frame.index.nlevels + _wordy(shown)
    for row in (head[-1], *body):
        for cell, left in zip(reversed(row), reversed(flush_left), strict=False):
            cell.attrib |= {"style": "text-align:left"} if left else {}
    page = ElementTree.tostring(table, encoding="unicode", method="html")
    display({"text/html": re.sub(r"(?<=>)\n\s*(?!\s|<tr)", "", page)}, metadata=links(files), raw=True)


def has_index(frame: pd.DataFrame) -> bool:
    """Whether the rows have labels, and not just pandas's own count from 0."""
    return any(frame.index.names) or not frame.index.equals(pd.RangeIndex(len(frame)))


def _wordy(shown: pd.DataFrame) -> list[bool]:
    """Which columns hold words, to be set flush left."""
    wordy = shown.map(lambda cell: cell[:1].isalpha() or len(cell) > 40).to_numpy(dtype=bool)
    return (2 * wordy.sum(axis=0) > len(shown)).tolist()


def _formatted(frame: pd.DataFrame, digits: int) -> pd.DataFrame:
    def cell(value: Any) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        return "–" if pd.isna(value) is True else escape.one_line(escape.number(value, digits))

    def label(value: Any) -> str:
        return f"{value:g}" if isinstance(value, float) else cell(title(value))

    # The name of the columns would stand above that of the rows. A number needs it, and a word does not.
    shown = _map(frame, cell, label).rename_axis(columns=[None] * frame.columns.nlevels)
    for level, name in enumerate(frame.columns.names):
        if name and frame.columns.get_level_values(level).dtype.kind in "iuf":
            shown = shown.rename(columns=partial("{} {}".format, label(name)), level=level)
    return shown


def without_markup(frame: pd.DataFrame) -> pd.DataFrame:
    return _map(frame, words)


def words(value: Any) -> Any:
    """Markdown without its emphasis and its links' addresses."""
    if not isinstance(value, str):
        return value
    return html.unescape(re.sub(r"\*\*|</?span>", "", re.sub(r"\[([^[]*?)\]\(\S*\)", r"\1", value)))


def _map(frame: pd.DataFrame, cells: Callable, labels: Callable | None = None) -> pd.DataFrame:
    """Apply one function to every cell, and another (or the same) to every label and axis name."""
    labels = labels or cells
    mapped = frame.astype(object).map(cells).rename(index=labels, columns=labels)
    for axis in (mapped.index, mapped.columns):
        axis.names = [name and labels(name) for name in axis.names]
    return mapped
