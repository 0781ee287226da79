"""Open a file and find its table, or join the files of a list or a folder."""

import io
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mopso.portfolio._market import listing
from mopso.portfolio._reader import layout, long, sources, splits, stacked
from mopso.portfolio._reader.headings import field_of
from mopso.portfolio._reader.options import Options
from mopso.portfolio._reader.table import Table, TableReader

MAX_FILES = 20_000
SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls")
_OR_LIBRARY = re.compile(r"\s*\d+ *\n\s*[-+.\deE]+[ \t]+[-+.\deE]+ *\n")  # a count, then a pair

File: TypeAlias = Path | pd.DataFrame


@contextmanager
def blamed_on(name: str) -> Iterator[None]:
    """Begin the message of any ValueError with a file's name."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def is_collection(source: Any) -> bool:
    """Whether the source is a list or a dict of files, or the like, and not one table."""
    one_table = str | bytes | io.IOBase | np.ndarray | pd.Series | pd.DataFrame
    return np.iterable(source) and not isinstance(source, one_table)


def as_file(source: Any) -> File:
    if isinstance(source, pd.DataFrame):
        return source
    if isinstance(source, pd.Series):
        return source.to_frame(source.name or "price")
    if isinstance(source, str | os.PathLike):
        return Path(source).expanduser()
    raise TypeError(
        f"source must be a path, a DataFrame, or a list or dict of them, not {type(source).__name__}"
    )


def open_file(file: File, options: Options) -> sources.Source | str:
    """The file's rows, or its text if it is one of OR-Library's."""
    if isinstance(file, pd.DataFrame):
        return sources.from_frame(file)
    data = sources.content(file)
    if data.startswith(sources.WORKBOOK_STARTS):
        return _worksheet(sources.from_workbook(data), options)
    if options.encoding:
        sources.check_encoding(data, options.encoding)
    encoding = options.encoding or sources.find_encoding(data)
    if _OR_LIBRARY.match(sources.lines(data, encoding).read(1000)):
        return sources.lines(data, encoding).read()
    return sources.from_text(data, encoding)


def _worksheet(sheets: dict[str, sources.Source], options: Options) -> sources.Source:
    """The stated sheet, or else the only one with a table."""
    if options.sheet is not None:
        if str(options.sheet) not in sheets:
            raise ValueError(f"there is no sheet {options.sheet!r}; the sheets are {listing(sheets, 20)}")
        return sheets[str(options.sheet)]
    tables, dated = [], []
    for name, sheet in sheets.items():
        with suppress(layout.NoTable):
            found = layout.find(sheet, options.date_format, [])
            tables.append(name)
            if found.label is not None:
                dated.append(name)
    names = dated or tables or [*sheets][:1]
    if len(names) != 1:
        raise ValueError(f"the sheets {listing(names, 20)} all hold tables; choose one with sheet=")
    return sheets[names[0]]


def reader_of(source: sources.Source, options: Options) -> TableReader:
    """The reader of the source's first table, or of the one that ``table`` names."""
    found = layout.find(source, options.date_format, options.exclude.names)
    if found.label is None and options.date_format:
        raise ValueError(f"no column holds dates that fit date_format={options.date_format!r}")
    if found.label is None and not found.above and options.kind is None:
        raise ValueError("it has neither names nor dates; if it is a history, oldest first, pass kind=")
    whole = None
    with suppress(ValueError):  # it may come from a second table. If not, it is raised again below
        whole = TableReader(source, found, options)
    if whole and whole.read.unbroken and options.table is None:
        return whole  # which spares a large file the search for more tables

    parts = stacked.find(source, found, options.date_format)
    place = stacked.choose(parts, options.table)
    if len(parts) == 1:
        return whole or TableReader(source, found, options)
    source = stacked.cut(source, parts, place)
    reader = TableReader(source, layout.find(source, options.date_format, options.exclude.names), options)
    others = [k for k in range(len(parts)) if k != place]
    reader.report["table"] = stacked.described(parts, [place])
    reader.report["other tables"] = f"{stacked.described(parts, others)}; choose one with table="
    return reader


def in_folder(folder: Path, report: dict[str, str]) -> list[Path]:
    """The folder's tables, in the order of their names. Hidden files and Excel's lock files are ignored."""
    paths = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    tables = [path for path in paths if path.is_file() and path.suffix.lower() in SUFFIXES]
    if not tables:
        raise ValueError(f"the folder {folder} holds no file that ends in {', '.join(SUFFIXES)}")
    if len(tables) < len(paths):
        report["files skipped"] = listing(path.name for path in sorted(set(paths) - set(tables)))
    return tables


def join(several: Any, options: Options) -> Table:
    """One table of a folder, a list or a dict of files, matched by date."""
    report: dict[str, str] = {}
    files = _named(in_folder(several, report) if isinstance(several, Path) else several)
    known: set[str] = set()
    notes: dict[str, dict[str, list[str]]] = {}  # by topic and text, the files to which it applies
    records, doubts, percent = [], [], {}
    for name, file in files:
        title = name if isinstance(file, pd.DataFrame) else file.name
        known |= {name, title}
        if name in options.exclude or title in options.exclude:
            continue
        with blamed_on(title):
            reader, part = _records(file, name, options)
        if isinstance(several, Mapping) and part["asset"].nunique() == 1:
            part["asset"] = name
        records.append(part)
        known |= reader.names
        percent[reader.percent] = title
        doubts += [f"{title}: {doubt}" for doubt in reader.doubts]
        for topic, text in reader.report.items():
            notes.setdefault(topic, {}).setdefault(text, []).append(title)

    excluded = options.exclude.found_among(known, "which is no file, asset or column")
    if not records:
        raise ValueError("exclude leaves no file to read")
    if len(percent) > 1:
        raise ValueError(f"{percent[True]} has percent signs, but {percent[False]} has none; see column=")
    if len({part["date"].dtype.kind for part in records}) > 1:
        raise ValueError("some of the files have dates, and others have numbered periods")
    for topic, texts in notes.items():
        report[topic] = _summary(texts, len(records))
    report["source"] = f"{len(records):,} files: {report['source']}"
    joined = pd.concat(records, ignore_index=True)
    frame, rows = long.pivot(joined, report)
    return Table(frame, rows, True in percent, report, doubts + splits.in_records(joined), excluded)


def _named(several: Any) -> list[tuple[str, File]]:
    """Each file, with the name that its asset gets if the file gives none."""
    if isinstance(several, Mapping):
        files = [(str(name), as_file(source)) for name, source in several.items()]
    else:
        files = [(_own_name(file, k), file) for k, file in enumerate(map(as_file, several), 1)]
    if not files:
        raise ValueError("source is empty; give at least one file")
    if len(files) > MAX_FILES:
        raise ValueError(f"there are {len(files):,} files; the limit is {MAX_FILES:,}")
    names = pd.Index([name for name, _ in files])
    if names.has_duplicates:
        twice = listing(names[names.duplicated()].unique())
        raise ValueError(f"duplicate file names: {twice}; pass a dict from each asset's name to its file")
    return files


def _own_name(file: File, place: int) -> str:
    if isinstance(file, Path):
        return file.stem
    headings = [*map(str, file.columns)]
    return headings[0] if len(headings) == 1 and not field_of(headings[0]) else f"asset {place}"


def _records(file: File, name: str, options: Options) -> tuple[TableReader, pd.DataFrame]:
    source = open_file(file, options)
    if isinstance(source, str):
        raise ValueError("an OR-Library file has no history to join with other files; read it alone")
    try:
        reader = reader_of(source, options)
    except layout.NoTable as error:
        raise ValueError(f"{error}; leave it out with exclude=[{name!r}]") from None
    return reader, reader.records(name)


def _summary(texts: dict[str, list[str]], files: int) -> str:
    """What holds for all files is said once, and the rest with the files to which it applies."""
    notes = [
        text if len(titles) == files else f"{text} in {listing(titles, 2)}" for text, titles in texts.items()
    ]
    return "; ".join(notes[:4]) + ("; and more" if len(notes) > 4 else "")
