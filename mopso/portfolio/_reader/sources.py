"""Text files, workbooks and DataFrames as the same thing: numbered rows of text and numbers."""

import codecs
import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import charset_normalizer
import pandas as pd
import python_calamine

from mopso.portfolio._reader.dates import is_date
from mopso.portfolio._reader.numbers import is_number

MAX_BYTES = 1_000_000_000
MAX_UNPACKED_BYTES = 500_000_000  # of a workbook
MAX_CELLS = 100_000_000
MAX_COLUMNS = 50_000

WORKBOOK_STARTS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # a zip archive, and an old .xls file

# Each encoding's head start in the ranking by disorder. Rows of currency signs look disorderly, so that on
# equal terms a misreading can win.
_ENCODINGS = {"utf_8": 2, "cp1252": 1, "utf_16": 0, "utf_16_le": 0, "utf_16_be": 0, "utf_32": 0}
_OTHER_ALPHABET = re.compile(r"[\xc0-\xff]{3}|[\x80-\xff]{4}")  # Western names have only an accent or two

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

    @cache  # a sheet is read several times
    def cells(name: str) -> list[list]:
        try:
            sheet = book.get_sheet_by_name(name)
        except python_calamine.CalamineError as error:
            raise ValueError(f"sheet {name!r} is damaged or too large ({error})") from None
        last_row, last_column = sheet.end or (0, 0)
        within((last_row + 1) * (last_column + 1), MAX_CELLS, "cells")
        return [[*map(_cell, row)] for row in sheet.to_python(skip_empty_area=False)]

    def rows(name: str) -> Iterator[Row]:
        return enumerate(cells(name), 1)

    worksheet = python_calamine.SheetTypeEnum.WorkSheet
    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == worksheet]
    if not names:
        raise ValueError("it has no worksheet that can be read; save it as .xlsx or CSV")
    return {name: Source(partial(rows, name), f"sheet {name!r}") for name in names}


def find_encoding(data: bytes) -> str:
    """UTF-8, UTF-16, UTF-32 or Windows-1252. A table has too few letters to tell other code pages apart."""
    matches = charset_normalizer.from_bytes(data, cp_isolation=[*_ENCODINGS], threshold=float("inf"))
    best = min(matches, key=lambda match: match.chaos - _ENCODINGS[match.encoding], default=None)
    if best is None or _is_garbled(str(best), best.encoding):
        raise ValueError(
            "it is not text in UTF-8, UTF-16 or Windows-1252; if it is a table, name its encoding, as in "
            "encoding='cp1251'"
        )
    return codecs.lookup(best.encoding).name


def _is_garbled(text: str, encoding: str) -> bool:
    if encoding == "cp1252" and _OTHER_ALPHABET.search(text[:100_000]):
        return True
    lost_its_lines = encoding.startswith("utf_16_") and not re.search("[\r\n]", text)
    return lost_its_lines or "\0" in text


def check_encoding(data: bytes, stated: str) -> None:
    try:
        is_text = "\0" not in data.decode(stated)
    except UnicodeError:
        is_text = False
    except LookupError:
        raise ValueError(f"encoding={stated!r} is unknown") from None
    if not is_text:
        raise ValueError(f"it is not text in encoding={stated!r}")


def lines(data: bytes, encoding: str) -> io.TextIOWrapper:
    plain = codecs.lookup(encoding).name == "utf-8"
    return io.TextIOWrapper(io.BytesIO(data), "utf-8-sig" if plain else encoding)


def from_text(data: bytes, encoding: str) -> Source:
    """The rows, split at the separator under which most digits fall into numbers and dates.

    General sniffers, CleverCSV's too, split inside such cells as "Jan 02, 2023" and "1135,38 €", and take a
    comma in a note for the separator of a table that is aligned by spaces.
    """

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
