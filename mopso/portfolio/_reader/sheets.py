"""Text files, worksheets and DataFrames as the same thing: the rows that are not empty, with their numbers.

Rows are asked for by their places among these. Their numbers are those that a spreadsheet shows.
"""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable
from functools import partial
from itertools import repeat
from operator import itemgetter
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import python_calamine
from bs4.dammit import UnicodeDammit
from numpy import ndarray as Array

from mopso.portfolio._reader.dates import DATE, NUMBER, sort_of
from mopso.portfolio._reader.numbers import text

MAX_BYTES = 1_000_000_000
MAX_UNPACKED_BYTES = 500_000_000  # of a workbook
MAX_CELLS = 100_000_000
MAX_COLUMNS = 50_000

WORKBOOK_STARTS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # a zip archive, and an old .xls file
_USUAL_BLANKS = ["", "NA", "N/A", "NaN", "null", "#N/A", "."]  # with these, a column is still read at once


def within(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise ValueError(f"it has {count:,} {what}; the limit is {limit:,}")


def decoded(data: bytes, stated: str | None) -> tuple[str, str]:
    """The text, and its encoding. A table has too few letters to tell other code pages apart unaided."""
    choices = [stated] if stated else ["utf-8", "cp1252"]
    found = UnicodeDammit(data or b"\n", user_encodings=choices)  # a byte-order mark comes first
    content, encoding = found.unicode_markup or "", found.original_encoding or ""
    if "\0" in content or encoding not in [*map(found.find_codec, choices), found.detector.sniffed_encoding]:
        tried = f"encoding={stated!r}" if stated else "UTF-8, UTF-16 or Windows-1252"
        raise ValueError(f"it is not text in {tried}; name its encoding, as in encoding='cp932'")
    return content.replace("\r\n", "\n").replace("\r", "\n"), encoding


class Text:
    """Lines of cells. Only the rows of data go through pandas' parser, so that their columns are numbers."""

    headers = 0  # the rows that are known to be no data

    def __init__(self, content: str, encoding: str) -> None:
        lines = content.split("\n")
        self.encoding, self.separator = encoding, _separator(lines)
        self.description = f"{encoding} text, separated by {self.separator!r}"
        self.mark = self.separator
        if self.separator == " " or '"' in content:
            self.mark, lines = "\x1f", _unquoted(lines, self.separator)
        used = np.flatnonzero(np.fromiter(map(str.lstrip, lines, repeat(self.mark + " \t")), object) != "")
        self.numbers, self._lines = used + 1, np.array(lines, object)[used]
        self.widths = np.fromiter(map(str.count, self._lines, repeat(self.mark)), int) + 1
        within(self.widths.sum(), MAX_CELLS, "cells")

    def row(self, place: int) -> list[str]:
        return [*map(text, self._lines[place].split(self.mark))]

    def column(self, k: int, places: Array) -> Any:
        lines = self._lines[places]
        lines[self.widths[places] <= k] = self.mark * k
        return np.fromiter(
            map(itemgetter(k), map(str.split, lines, repeat(self.mark), repeat(k + 1))), object
        )

    def cells(self, places: Array, decimal: str | None) -> list[Array]:
        """Every column, as floats if it holds only bare numbers with this decimal mark."""
        data = io.BytesIO("\n".join(self._lines[places]).encode())
        layout = {"sep": self.mark, "names": range(self.widths[places].max()), "quoting": csv.QUOTE_NONE}
        spelling = {"decimal": decimal} if decimal else {"dtype": object}
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            frame = pd.read_csv(data, na_values=_USUAL_BLANKS, keep_default_na=False, **layout, **spelling)
        return [_typed(column.array) for _, column in frame.items()]


class Grid:
    """Cells that have their types already. A DataFrame's ``head`` stands above them, in rows numbered 0."""

    separator = mark = encoding = ""

    def __init__(self, head: list[list], frame: pd.DataFrame, numbers: Iterable, description: str) -> None:
        self._head, self.headers, self.description = head, len(head), description
        self._cells = [c.to_numpy() if c.dtype == float else c.array for _, c in frame.items()]
        self.numbers = np.array([0] * len(head) + [*numbers], int)
        self.widths = np.full(len(self.numbers), frame.shape[1])

    def row(self, place: int) -> list[str]:
        if place < self.headers:
            return [*map(text, self._head[place])]
        return [text(cells[place - self.headers]) for cells in self._cells]

    def column(self, k: int, places: Array) -> Any:
        return self._cells[k][places - self.headers]

    def cells(self, places: Array, decimal: str | None) -> list[Array]:
        rows = slice(None) if len(places) == len(self._cells[0]) else places - self.headers  # spares a copy
        return [_typed(cells[rows]) for cells in self._cells]


Sheet: TypeAlias = Text | Grid


def _typed(cells: Any) -> Array:
    """Floats, or else objects that are text or floats."""
    if cells.dtype.kind in "iuf":
        return cells if isinstance(cells, Array) else cells.to_numpy(float, na_value=np.nan)
    if cells.dtype == "str":
        return np.asarray(cells, object)
    codes, distinct = pd.factorize(cells)
    typed = [cell if isinstance(cell, str | float) else text(cell) for cell in distinct.tolist()]
    return np.array([*typed, np.nan], float if {*map(type, typed)} <= {float} else object)[codes]


def from_frame(frame: pd.DataFrame) -> Grid:
    within(frame.size, MAX_CELLS, "cells")
    levels = range(frame.columns.nlevels)
    head = [[*frame.index.names, *frame.columns.get_level_values(level)] for level in levels]
    body = frame.set_axis(range(frame.shape[1]), axis=1).reset_index(allow_duplicates=True)
    return Grid(head, body, range(1, len(frame) + 1), "a DataFrame")


def from_workbook(data: bytes) -> dict[str, Callable[[], Grid]]:
    """For each worksheet's name, what opens it. A formula counts as the value that was saved with it."""
    try:
        if zipfile.is_zipfile(io.BytesIO(data)):
            parts = zipfile.ZipFile(io.BytesIO(data)).infolist()
            within(sum(part.file_size for part in parts), MAX_UNPACKED_BYTES, "bytes when unpacked")
        book = python_calamine.load_workbook(io.BytesIO(data))
    except (python_calamine.CalamineError, zipfile.BadZipFile) as error:
        raise ValueError(
            f"it is damaged, has a password, or is no workbook ({error}); save it as plain .xlsx or CSV or, "
            "if it is a zip archive, unpack it first"
        ) from None
    names = [s.name for s in book.sheets_metadata if s.typ == python_calamine.SheetTypeEnum.WorkSheet]
    return {name: partial(_worksheet, book, name) for name in names}


def _worksheet(book: python_calamine.CalamineWorkbook, name: str) -> Grid:
    try:
        # Version 0.12 warns of a new default for merged cells, which we do not use, and 0.11 cannot be told.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            sheet = book.get_sheet_by_name(name)
    except python_calamine.CalamineError as error:
        raise ValueError(f"sheet {name!r} is damaged or too large ({error})") from None
    if sheet.height * sheet.width > MAX_CELLS / 5:  # more than a workbook within the limit can fill
        raise ValueError(f"sheet {name!r} is too large, at {sheet.height:,} rows and {sheet.width:,} columns")
    empty = [""] * sheet.width
    rows: dict[int, Any] = {
        n: row for n, row in enumerate(sheet.iter_rows() if empty else [], 1) if row != empty
    }
    return Grid([], pd.DataFrame([*rows.values()], dtype=object), rows, f"sheet {name!r}")


def _split(lines: Iterable[str], separator: str) -> Any:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _separator(lines: list[str]) -> str:
    """The one under which most digits fall into numbers and dates. Spaces are the last resort.

    General sniffers split inside such cells as "Jan 02, 2023" and "1135,38 €".
    """
    sample = [line[:300] for line in lines[:8] + lines[8:200:20] + lines[:: 1 + len(lines) // 8]]

    def digits(separator: str) -> float:
        rows: list[list[str]] = [next(_split([line], separator), []) for line in sample if separator in line]
        cells = [cell.strip() for row in rows if len(row) > 1 for cell in row]
        cells = [cell for cell in cells if sort_of(cell) in (NUMBER, DATE)]
        return len(re.findall(r"\d", "".join(cells))) / (2 if separator == " " else 1)

    return max("\t;,| ", key=digits)


def _unquoted(lines: list[str], separator: str) -> list[str]:
    """The rows without quotation marks, and with a character between their cells that no cell holds."""
    reader = _split((line + " " for line in lines), separator)  # the space parts the lines of one cell
    rows: list[str] = []
    line = 0
    swallowed = re.compile(rf"\d *{re.escape(separator)} *-?\d")
    try:
        for row in reader:
            if any(map(swallowed.search, lines[line + 1 : reader.line_num - 1])):
                raise csv.Error("it runs over the rows below")
            rows.append("\x1f".join(row).rstrip(" "))
            line = reader.line_num
    except csv.Error as error:
        raise ValueError(f"row {len(rows) + 1} opens a quotation that is not closed ({error})") from None
    return rows
