"""Text files, workbooks and DataFrames as the same thing: numbered rows of text and numbers."""

import codecs
import csv
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from mopso.portfolio._reader.dates import is_date
from mopso.portfolio._reader.numbers import is_number

MAX_BYTES = 1_000_000_000
MAX_UNPACKED_BYTES = 500_000_000  # of a workbook
MAX_CELLS = 100_000_000
MAX_COLUMNS = 50_000

_STRICT = b"http://purl.oclc.org/ooxml/"
_TRANSITIONAL = b"http://schemas.openxmlformats.org/"

Row = tuple[int, list]  # its number, and its cells


class Source(NamedTuple):
    rows: Callable[[], Iterator[Row]]
    description: str
    separator: str = ""


def within(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise ValueError(f"it has {count:,} {what}; the limit is {limit:,}")


def content(path: Path) -> bytes:
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {path.absolute()}")
    within(path.stat().st_size, MAX_BYTES, "bytes")
    return path.read_bytes()


def from_frame(frame: pd.DataFrame) -> Source:
    within(frame.size, MAX_CELLS, "cells")

    def rows() -> Iterator[Row]:
        index = frame.index.set_names([None] * frame.index.nlevels).to_frame()
        for level in range(frame.columns.nlevels):
            yield 0, [*map(_cell, [*frame.index.names, *frame.columns.get_level_values(level)])]
        step = 1 + 1_000_000 // (1 + frame.shape[1])
        for start in range(0, len(frame), step):
            parts = [part.iloc[start : start + step] for part in (index, frame)]
            columns = [_cells(column) for part in parts for _, column in part.items()]
            yield from enumerate(map(list, zip(*columns, strict=True)), start + 1)

    return Source(rows, "a DataFrame")


def _cells(column: pd.Series) -> list:
    return column.tolist() if column.dtype == float else [*map(_cell, column.tolist())]


def _cell(value: Any) -> str | float:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    return "" if pd.isna(value) is True else str(value)


def from_workbook(data: bytes) -> dict[str, Source]:
    """Every worksheet, by name. A formula counts as the value that was saved with it."""
    import openpyxl

    damaged = (zipfile.BadZipFile, zlib.error, KeyError, SyntaxError, OSError)  # XML errors are SyntaxErrors

    parsed: dict[str, list[Row]] = {}  # a sheet is read several times, and parsing it is slow

    def rows(sheet: Any) -> Iterator[Row]:
        if sheet.title in parsed:
            yield from parsed[sheet.title]
            return
        sheet.reset_dimensions()  # some programs state too small a range
        found: list[Row] = []
        cells = 0
        try:
            for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
                cells += len(row) + 1
                within(cells, MAX_CELLS, "cells or more")
                found.append((number, [*map(_cell, row)]))
                yield found[-1]
        except damaged as error:
            raise OSError(f"sheet {sheet.title!r} is damaged ({error})") from None
        parsed[sheet.title] = found

    try:
        book = openpyxl.load_workbook(_package(data), read_only=True, data_only=True, keep_links=False)
    except damaged as error:
        raise ValueError(f"it is damaged or no .xlsx workbook ({error}); save it as .xlsx or CSV") from None
    if not book.worksheets:
        raise ValueError("it has no worksheet that can be read; save it as .xlsx or CSV")
    return {sheet.title: Source(partial(rows, sheet), f"sheet {sheet.title!r}") for sheet in book.worksheets}


def _package(data: bytes) -> io.BytesIO:
    """The workbook as openpyxl needs it. Strict Open XML differs in the names of its namespaces."""
    package = zipfile.ZipFile(io.BytesIO(data))
    within(sum(part.file_size for part in package.infolist()), MAX_UNPACKED_BYTES, "bytes when unpacked")
    names = package.namelist()
    if "content.xml" in names or "xl/workbook.bin" in names:
        raise ValueError("it is an .ods or .xlsb workbook; save it as .xlsx or CSV")
    if "[Content_Types].xml" not in names:
        raise ValueError("it is a zip archive and no .xlsx workbook; unpack it first")
    if "_rels/.rels" not in names or _STRICT not in package.read("_rels/.rels"):
        return io.BytesIO(data)
    converted = io.BytesIO()
    with zipfile.ZipFile(converted, "w") as target:
        for name in names:
            part = package.read(name)
            for family in b"spreadsheetml", b"officeDocument":
                part = part.replace(_STRICT + family, _TRANSITIONAL + family + b"/2006")
            target.writestr(name, part)
    return converted


def find_encoding(data: bytes, stated: str | None) -> str:
    """The encoding under which all of ``data`` is text."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("it is an old .xls workbook, or has a password; save it as plain .xlsx or CSV")
    marks = {
        b"\xff\xfe\0\0": "utf-32",
        b"\0\0\xfe\xff": "utf-32",
        b"\xff\xfe": "utf-16",
        b"\xfe\xff": "utf-16",
    }
    known = [name for mark, name in marks.items() if data.startswith(mark)]
    known += [name for k, name in enumerate(["utf-16-be", "utf-16-le"]) if data[k:400:2].count(0) > 10]
    likely = known[:1] or ["utf-8", "cp1252"]
    for encoding in [stated] if stated else likely:
        try:
            text = data.decode(encoding)
        except UnicodeError:
            continue
        except LookupError:
            raise ValueError(f"encoding={encoding!r} is unknown") from None
        if "\0" in text:
            break
        # Western names have accents here and there. A run of them is another alphabet, misread.
        if stated or encoding != "cp1252" or not re.search(r"[\xc0-\xff]{3}|[\x80-\xff]{4}", text[:100_000]):
            return encoding
    tried = f"in encoding={stated!r}" if stated else "in UTF-8, UTF-16 or Windows-1252"
    raise ValueError(f"it is not text {tried}; if it is a table, name its encoding, as in encoding='cp1251'")


def lines(data: bytes, encoding: str) -> io.TextIOWrapper:
    plain = codecs.lookup(encoding).name == "utf-8"
    return io.TextIOWrapper(io.BytesIO(data), "utf-8-sig" if plain else encoding)


def from_text(data: bytes, encoding: str) -> Source:
    """The rows, split at the separator under which most digits fall into numbers and dates."""

    def split(separator: str, texts: Any) -> Any:
        texts = (line.replace("\t", " ").strip() for line in texts) if separator == " " else texts
        return csv.reader(texts, delimiter=separator, skipinitialspace=True)

    first_lines = [line[:500] for line in islice(lines(data, encoding), 200)]

    def score(separator: str) -> float:
        sample: list[list[str]] = [next(split(separator, [line]), []) for line in first_lines]
        cells = [cell for row in sample if len(row) > 1 for cell in row if is_number(cell) or is_date(cell)]
        return sum(map(str.isdigit, "".join(cells))) / (2 if separator == " " else 1)  # spaces: last resort

    separator = max("\t;,| ", key=score) if data.strip() else ","
    if separator != " ":
        within(data.count(separator.encode()) + data.count(b"\n"), MAX_CELLS, "cells")
    swallowed = re.compile(rf"\n.*\d *{re.escape(separator)} *-?\d")

    def rows() -> Iterator[Row]:
        reader, number = split(separator, lines(data, encoding)), 1
        try:
            for row in reader:
                if reader.line_num > number and any(map(swallowed.search, row)):
                    raise ValueError(f"row {number} opens a quotation that runs over the rows below it")
                yield number, row
                number = reader.line_num + 1
        except csv.Error as error:
            raise ValueError(f"row {number} cannot be split ({error}); is a quotation left open?") from None

    return Source(rows, f"{encoding} text, separated by {separator!r}", separator)
