"""Text files and worksheets as the same thing: numbered rows of cells."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import repeat
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd
import python_calamine
from bs4.dammit import UnicodeDammit
from numpy import ndarray as Array

from mopso.portfolio._reader.numbers import text

MAX_BYTES = 1_000_000_000
MAX_UNPACKED_BYTES = 500_000_000  # of a workbook
MAX_CELLS = 100_000_000
MAX_COLUMNS = 50_000

WORKBOOK_STARTS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # a zip archive, and an old .xls file
_MARK = "\x1f"  # stands between the cells of a line, since no cell holds it
_USUAL_BLANKS = ["", "NA", "N/A", "NaN", "null", "#N/A", "."]  # with these, a column is still read at once
_GARBLED = re.compile(r"[\xc0-\xff]{3}|[^\0-\x7f\xa0]{4}")  # a Western word has only an accent or two


@dataclass
class Sheet:
    """The rows that are not empty. They are kept as lines, since a string for each cell would fill memory."""

    numbers: Array  # of the rows, as a spreadsheet shows them
    lines: Array
    widths: Array
    description: str
    separator: str = ""  # of a text file
    typed: pd.DataFrame | None = None  # a worksheet's cells, whose numbers are no text

    def rows(self, numbers: Any) -> list[list[str]]:
        lines = self.lines[self.numbers.searchsorted(numbers)]
        return [[text(cell) for cell in line.split(_MARK)] for line in lines]

    def column(self, k: int, numbers: Array) -> Array:
        """One column of these rows, as it is written."""
        places = self.numbers.searchsorted(numbers)
        lines = self.lines[places]
        lines[self.widths[places] <= k] = _MARK * k
        parted = map(str.split, lines, repeat(_MARK), repeat(k + 1))  # faster than a comprehension
        return np.fromiter(map(itemgetter(k), parted), object)

    def frame(self, numbers: Array, decimal: str | None) -> pd.DataFrame:
        """These rows. A column of bare numbers with this decimal mark becomes numbers at once."""
        places = self.numbers.searchsorted(numbers)
        if self.typed is not None:
            return self.typed.iloc[places]
        data = io.BytesIO("\n".join(self.lines[places]).encode())
        layout = {"sep": _MARK, "names": range(self.widths[places].max()), "quoting": csv.QUOTE_NONE}
        spelling = {"decimal": decimal} if decimal else {"dtype": object}
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            return pd.read_csv(data, na_values=_USUAL_BLANKS, keep_default_na=False, **layout, **spelling)


def within(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise ValueError(f"it has {count:,} {what}; the limit is {limit:,}")


def decoded(data: bytes, stated: str | None) -> tuple[str, str]:
    """The text, and its encoding. A table has too few letters to tell other code pages apart unaided."""
    choices = [stated] if stated else ["utf-8", "cp1252"]
    found = UnicodeDammit(data or b"\n", user_encodings=choices)  # a byte-order mark comes first
    content, encoding = found.unicode_markup or "", found.original_encoding or ""
    is_allowed = encoding in [*map(found.find_codec, choices), found.detector.sniffed_encoding]
    is_garbled = encoding == "cp1252" and not stated and _GARBLED.search(content)
    if "\0" in content or is_garbled or not is_allowed:
        tried = f"encoding={stated!r}" if stated else "UTF-8, UTF-16 or Windows-1252"
        raise ValueError(f"it is not text in {tried}; name its encoding, as in encoding='cp932'")
    return content.replace("\r\n", "\n").replace("\r", "\n"), encoding


def from_text(content: str, encoding: str) -> Sheet:
    separator = _separator(content[:1_000_000].split("\n"))
    if separator == " " or '"' in content:
        lines = _unquoted(content.split("\n"), separator)
    else:
        lines = content.replace(separator, _MARK).split("\n")
    used = np.flatnonzero(np.fromiter(map(str.lstrip, lines), bool))  # to Python, the mark is white space
    kept = np.fromiter(lines, object)[used]
    widths = np.fromiter(map(str.count, kept, repeat(_MARK)), int) + 1
    within(widths.max(initial=0), MAX_COLUMNS, "columns")
    within(widths.sum(), MAX_CELLS, "cells")
    return Sheet(used + 1, kept, widths, f"{encoding} text, separated by {separator!r}", separator)


def from_cells(rows: Iterable[list], description: str) -> Sheet:
    """The sheet of rows that are equally long, with "" for an empty cell."""
    used = {number: row for number, row in enumerate(rows, 1) if row.count("") < len(row)}
    typed = pd.DataFrame(list(used.values()), dtype=object)
    lines = np.array([_MARK.join(map(text, row)) for row in used.values()], object)
    return Sheet(np.array(list(used), int), lines, np.full(len(used), typed.shape[1]), description, "", typed)


def from_workbook(data: bytes, stated: str | None) -> Iterator[Sheet]:
    """The stated worksheet, or else all. A formula counts as the value that was saved with it."""
    try:
        if zipfile.is_zipfile(io.BytesIO(data)):
            parts = zipfile.ZipFile(io.BytesIO(data)).infolist()
            within(sum(part.file_size for part in parts), MAX_UNPACKED_BYTES, "bytes when unpacked")
        book = python_calamine.load_workbook(io.BytesIO(data))
        names = [s.name for s in book.sheets_metadata if s.typ == python_calamine.SheetTypeEnum.WorkSheet]
        if stated is not None and stated not in names:
            raise ValueError(f"there is no sheet {stated!r}; the sheets are {', '.join(names)}")
        for name in names if stated is None else [stated]:
            # Version 0.12 warns of a new default for merged cells, and 0.11 lacks the remedy.
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                sheet = book.get_sheet_by_name(name)
            within(
                sheet.height * sheet.width, MAX_CELLS // 5, f"cells in sheet {name!r}, with the empty ones"
            )
            yield from_cells(sheet.iter_rows() if sheet.width else [], f"sheet {name!r}")
    except (python_calamine.CalamineError, zipfile.BadZipFile) as error:
        raise ValueError(
            f"it is damaged, too large, has a password, or is no workbook ({error}); save it as plain .xlsx "
            "or CSV or, if it is a zip archive, unpack it first"
        ) from None


def _separator(lines: list[str]) -> str:
    """The first that most lines with digits have. A general sniffer splits "Jan 02, 2023" and "1135,38 €"."""
    sample = [line[:300] for line in lines[:: 1 + len(lines) // 30] if re.search(r"\d", line)]
    sample = [re.sub(r'".*?"|(?<=[,;|])\t+', "", line).strip() for line in sample]  # a tab may be padding
    return next((mark for mark in "\t;|," if 2 * sum(mark in line for line in sample) > len(sample)), " ")


def _unquoted(lines: list[str], separator: str) -> list[str]:
    """The rows without quotation marks. A quoted cell may span several lines, but no rows of numbers."""
    if separator == " ":
        lines = [" ".join(line.split()) for line in lines]
    reader = csv.reader((line + " " for line in lines), delimiter=separator, skipinitialspace=True)
    two_numbers = re.compile(rf"\d *{re.escape(separator)} *-?\d")
    rows: list[str] = []
    line = 0
    try:
        for row in reader:
            if any(map(two_numbers.search, lines[line + 1 : reader.line_num - 1])):
                raise csv.Error("it runs over the rows below")
            rows.append(_MARK.join(row).removesuffix(" " if separator != " " else _MARK))
            line = reader.line_num
    except csv.Error as error:
        raise ValueError(f"row {len(rows) + 1} opens a quotation that is not closed ({error})") from None
    return rows
