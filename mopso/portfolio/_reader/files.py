"""Open a file and read its table, or join the files of a list or a folder."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

from mopso.portfolio._market import listing
from mopso.portfolio._reader import assets, layout, sheets
from mopso.portfolio._reader.columns import Columns
from mopso.portfolio._reader.headings import PRICES, may_be_ticker, parsed
from mopso.portfolio._reader.options import Options, excluded
from mopso.portfolio._reader.records import Table, joined

MAX_FILES = 20_000
SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls")
_OR_LIBRARY = re.compile(r"\s*\d+ *\n\s*[-+.\deE]+[ \t]+[-+.\deE]+ *\n")  # a count, then a pair


@contextmanager
def blamed_on(name: str, advice: str = "") -> Iterator[None]:
    """Begin the message of any ValueError with a file's name."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{name}: {error}{advice if isinstance(error, layout.NoTable) else ''}") from None


def as_file(source: Any) -> Path | pd.DataFrame:
    if isinstance(source, pd.DataFrame | pd.Series):
        return source.to_frame(source.name or "price") if isinstance(source, pd.Series) else source
    if isinstance(source, str | os.PathLike):
        return Path(source).expanduser()
    raise TypeError(
        f"source must be a path, a DataFrame, or a list or dict of them, not {type(source).__name__}"
    )


def opened(file: Path | pd.DataFrame, options: Options) -> sheets.Sheet | str:
    """The file's sheet, or its text if it is one of OR-Library's."""
    if isinstance(file, pd.DataFrame):
        return sheets.from_frame(file)
    if not file.is_file():
        raise FileNotFoundError(f"there is no file {file.absolute()}")
    sheets.within(file.stat().st_size, sheets.MAX_BYTES, "bytes")
    if not (data := file.read_bytes()).startswith(sheets.WORKBOOK_STARTS):
        content, encoding = sheets.decoded(data, options.encoding)
        return content if _OR_LIBRARY.match(content[:1000]) else sheets.Text(content, encoding)
    book = sheets.from_workbook(data)
    if options.sheet is not None:
        if str(options.sheet) not in book:
            raise ValueError(f"there is no sheet {options.sheet!r}; the sheets are {listing(book, 20)}")
        return book[str(options.sheet)]()
    tables: dict[bool, dict[str, sheets.Grid]] = {}  # by whether they have dates
    for name, load in book.items():
        with suppress(layout.NoTable):
            found = layout.find(sheet := load(), range(len(sheet.numbers)), options)
            tables.setdefault(found.label is not None, {})[name] = sheet
    if not tables:
        raise layout.NoTable
    if len(best := tables[max(tables)]) > 1:
        raise ValueError(f"the sheets {listing(best, 20)} all hold tables; choose one with sheet=")
    return best.popitem()[1]


def read(sheet: sheets.Sheet, options: Options, source: str, known: dict[str, None]) -> Table:
    """A sheet's table. Whatever ``exclude`` may name in it is added to ``known``."""
    columns = Columns(sheet, options)
    table = assets.read(columns, source)
    known |= dict.fromkeys([*columns.titles, *columns.layout.names, *table.names])
    if not source:
        table = joined({"": table}, table.report) if table.values.shape[1] < len(table.names) else table
        table.report |= {"excluded": listing(excluded(options.exclude, known))} if options.exclude else {}
    return table


def join(several: Any, options: Options) -> Table:
    """One table of a folder, a list or a dict of files, matched by date."""
    report, known, tables = dict[str, str](), dict[str, None](), dict[str, Table]()
    for name, file in _named(_in_folder(several, report) if isinstance(several, Path) else several).items():
        title = name if isinstance(file, pd.DataFrame) else file.name
        known |= dict.fromkeys([name, title])
        if options.excludes(name) or options.excludes(title):
            continue
        with blamed_on(title, f"; leave it out with exclude=[{name!r}]"):
            if isinstance(sheet := opened(file, options), str):
                raise ValueError("an OR-Library file has no history to join with other files; read it alone")
            table = read(sheet, options, name, known)
        if isinstance(several, Mapping) and len(table.headings) == 1:
            table.names, table.headings = [name] * len(table.names), {name: table.headings.popitem()[1]}
        tables |= {name: table} if table.values.size else {}
    report |= {"excluded": listing(excluded(options.exclude, known))} if options.exclude else {}
    if not tables:
        raise ValueError("no file with values is left; see exclude=")
    for topic in dict.fromkeys(topic for table in tables.values() for topic in table.report):
        report[topic] = "; ".join(
            [*dict.fromkeys(t.report[topic] for t in tables.values() if topic in t.report)][:4]
        )
    return joined(tables, report | {"source": f"{len(tables):,} files: {report['source']}"})


def _in_folder(folder: Path, report: dict[str, str]) -> list[Path]:
    """The folder's tables, in the order of their names. Hidden files and Excel's lock files are ignored."""
    paths = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    tables = [path for path in paths if path.is_file() and path.suffix.lower() in SUFFIXES]
    if not tables:
        raise ValueError(f"the folder {folder} holds no file that ends in {', '.join(SUFFIXES)}")
    if len(tables) < len(paths):
        report["files skipped"] = listing(path.name for path in sorted(set(paths) - set(tables)))
    return tables


def _named(several: Any) -> dict[str, Path | pd.DataFrame]:
    """Each file, under the name that its asset gets if the file gives none."""
    files = [*map(as_file, several.values() if isinstance(several, Mapping) else several)]
    names = pd.Index([*map(str, several)] if isinstance(several, Mapping) else [*map(_name, files, count(1))])
    if not 0 < len(files) <= MAX_FILES:
        raise ValueError(f"there are {len(files):,} files; give from 1 to {MAX_FILES:,}")
    if twice := listing(names[names.duplicated()].unique()):
        raise ValueError(f"duplicate file names: {twice}; pass a dict from each asset's name to its file")
    return dict(zip(names, files, strict=True))


def _name(file: Path | pd.DataFrame, place: int) -> str:
    if isinstance(file, Path):
        return file.stem
    heading = str(file.columns[0]) if file.shape[1] == 1 else "price"
    return (
        f"asset {place}"
        if parsed(heading).field in (*PRICES, "return") and not may_be_ticker(heading)
        else heading
    )
