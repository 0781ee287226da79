"""Open a file and read its quotes, or those of all files in a list or a folder."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from mopso.portfolio._market import listing, refuse_duplicates
from mopso.portfolio._reader import assets, joins, layout, sheets, tables
from mopso.portfolio._reader.headings import PRICES, may_be_ticker, parsed
from mopso.portfolio._reader.quotes import Quotes
from mopso.portfolio._reader.reading import Reading

MAX_FILES = 20_000
SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls")
_OR_LIBRARY = re.compile(r"\s*\d+ *\n\s*[-+.\deE]+[ \t]+[-+.\deE]+ *\n")  # a count, then a pair


@contextmanager
def blamed_on(name: str, advice: str = "") -> Iterator[None]:
    """Begin the message of any ValueError with a file's name."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{name}: {error}{advice}") from None


def as_file(source: Any) -> Path | pd.DataFrame:
    if isinstance(source, pd.DataFrame | pd.Series):
        return source.to_frame(source.name or "price") if isinstance(source, pd.Series) else source
    if isinstance(source, str | os.PathLike):
        return Path(source).expanduser()
    raise TypeError(f"source must be a path, a DataFrame, or a list or dict of them, not {type(source)}")


def one(file: Path | pd.DataFrame, reading: Reading, source: str = "") -> Quotes | str:
    """A file's quotes, or its text if it is one of OR-Library's."""
    if isinstance(file, pd.DataFrame):
        return assets.read(tables.from_frame(file, reading), reading, source)
    if not file.is_file():
        raise FileNotFoundError(f"there is no file {file.absolute()}")
    sheets.within(file.stat().st_size, sheets.MAX_BYTES, "bytes")
    if isinstance(sheet := _opened(file.read_bytes(), reading), str):
        return sheet
    return assets.read(tables.from_sheet(sheet, reading), reading, source)


def _opened(data: bytes, reading: Reading) -> sheets.Sheet | str:
    if not data.startswith(sheets.WORKBOOK_STARTS):
        content, encoding = sheets.decoded(data, reading.encoding)
        return content if _OR_LIBRARY.match(content[:1000]) else sheets.from_text(content, encoding)
    dated, undated = list[sheets.Sheet](), list[sheets.Sheet]()
    for sheet in sheets.from_workbook(data, reading.sheet):
        periods, rows, _ = layout.data_rows(sheet, reading)
        if len(rows) > 1:
            (undated if periods is None else dated).append(sheet)
    if len(found := dated or undated) != 1:
        names = listing((sheet.description for sheet in found), 20)
        raise ValueError(f"{names} all hold tables; choose one with sheet=" if found else layout.NO_TABLE)
    return found[0]


def several(sources: Any, reading: Reading) -> Quotes:
    """The quotes of a folder, a list or a dict of files, matched by date."""
    parts = {}
    for name, file in _named(_in_folder(sources, reading) if isinstance(sources, Path) else sources).items():
        title = file.name if isinstance(file, Path) else name
        if reading.excludes(name) or reading.excludes(title):
            continue
        with blamed_on(title, f". To leave the file out, pass exclude=[{name!r}]"):
            if isinstance(quotes := one(file, reading, name), str):
                raise ValueError("an OR-Library file has no history to join with other files; read it alone")
        if quotes.values.size and not all(map(reading.excludes, quotes.headings)):
            parts[name] = quotes
        if isinstance(sources, Mapping) and len(quotes.headings) == 1:
            quotes.values.columns, quotes.headings = [name], {name: quotes.headings.popitem()[1]}
    if not parts:
        raise ValueError("no file with values is left; see exclude=")
    reading.say("files", f"{len(parts):,}")
    return joins.of_files(parts, reading)


def _in_folder(folder: Path, reading: Reading) -> list[Path]:
    """The folder's tables, in the order of their names. Hidden files and Excel's lock files are ignored."""
    paths = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    files = [path for path in paths if path.is_file() and path.suffix.lower() in SUFFIXES]
    if not files:
        raise ValueError(f"the folder {folder} holds no file that ends in {', '.join(SUFFIXES)}")
    reading.say("files skipped", listing(path.name for path in sorted(set(paths) - set(files))))
    return files


def _named(sources: Any) -> dict[str, Path | pd.DataFrame]:
    """Each file, under the name that its asset gets if the file gives none."""
    if isinstance(sources, Mapping):
        files, names = list(map(as_file, sources.values())), list(map(str, sources))
    else:
        files = list(map(as_file, sources))
        names = [_name(file, place) for place, file in enumerate(files, 1)]
    sheets.within(len(files), MAX_FILES, "files")
    refuse_duplicates("file names", names, "; pass a dict from each asset's name to its file")
    return dict(zip(names, files, strict=True))


def _name(file: Path | pd.DataFrame, place: int) -> str:
    if isinstance(file, Path):
        return file.stem
    heading = str(file.columns[0]) if file.shape[1] == 1 else "price"
    is_field = parsed(heading).field in (*PRICES, "return") and not may_be_ticker(heading)
    return f"asset {place}" if is_field else heading
