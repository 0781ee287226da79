"""The table in a sheet or a DataFrame, as columns with headings. Rows that do not fit it are refused here."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from mopso.portfolio._market import listing
from mopso.portfolio._reader import layout, sheets, stacked
from mopso.portfolio._reader.dates import BLANK, NUMBER, WORD, sorts_of
from mopso.portfolio._reader.headings import is_calendar, parsed
from mopso.portfolio._reader.numbers import Numbers, convert, evident_mark, is_number, text, texts
from mopso.portfolio._reader.reading import Reading
from mopso.portfolio._reader.sheets import Sheet


@dataclass(eq=False)
class Column:
    place: int
    cells: Array  # floats, or objects that are text or floats
    decimal: str | None
    title: str = ""  # as written
    asset: str = ""  # whose the column is, if the table has a column for each asset
    field: str = ""  # such as "Close" or "Volume", if the columns are the fields of quotes

    @cached_property
    def sort(self) -> int:
        """NUMBER if the column holds any, or else the sort of its first cell that is not blank."""
        if self.cells.dtype == float:
            return BLANK if np.isnan(self.cells).all() else NUMBER
        sorts = sorts_of(map(text, pd.unique(self.cells)[:100]))
        return NUMBER if NUMBER in sorts else next((sort for sort in sorts if sort != BLANK), BLANK)

    @cached_property
    def numbers(self) -> Numbers:
        return convert(self.cells, self.decimal)

    @cached_property
    @np.errstate(invalid="ignore")  # infinity is refused later
    def has_values(self) -> bool:
        """Whether the column holds numbers, and not just those of the rows, or their years or dates."""
        if self.sort != NUMBER:
            return False
        values, title = self.numbers.values, self.title
        if values[-1] % 1 > 0 or (values % 1 > 0).any():  # the first test is quick
            return True
        is_index = title.startswith("Unnamed: ") or (self.place == 0 and not title) or is_calendar(title)
        rises = len(values) >= 10 and layout.is_ordered(values) and not 1 < values.min() < 10_000
        return not (is_index or (rises and not parsed(title).field))

    @property
    def name(self) -> str:
        return self.title or f"column {self.place + 1}"


@dataclass
class Table:
    rows: Array  # the numbers of the rows of data
    labels: pd.Index  # each row's period: as written, a DataFrame's own date, or else a count
    columns: list[Column]  # without the periods
    above: list[list[str]]  # the rows above the data
    sheet: Sheet | None = None
    is_dated: bool = False  # whether the labels do more than count the rows
    has_fields: bool = False  # whether the columns are the fields of quotes

    def take_header(self, above: dict[int, list[str]], periods: int | None, reading: Reading) -> None:
        """Give each column its headings, from the rows ``above``, and drop those that are excluded."""
        width = len(self.columns) + (periods is not None)
        if not (numeric := [column.place for column in self.columns if column.sort == NUMBER]):
            raise ValueError(layout.NO_TABLE)
        titles, fields = layout.header(above, numeric, periods or 0, width)
        self.has_fields = bool(reading.column or (fields and reading.asset_column is not False))
        for column in self.columns:
            column.title = column.asset = titles[column.place]
            if self.has_fields:
                column.field = fields[column.place] if fields else column.name
                column.asset = parsed(column.title).rest if fields is titles else column.title
        self.columns = [column for column in self.columns if not reading.excludes(column.name)]
        if periods is not None:  # without a heading, numbers from 0 or 1 are an index, such as pandas writes
            self.is_dated = bool(titles[periods]) or not ("0" in self.labels or "1" in self.labels)

    def texts(self, column: Column) -> pd.Categorical:
        """A column as it is written: the code 0005 is no number, and the ticker NA no blank."""
        cells = texts(column.cells)
        if self.sheet is None or (column.sort == WORD and "" not in cells.categories):
            return cells
        return texts(self.sheet.column(column.place, self.rows))


def from_frame(frame: pd.DataFrame, reading: Reading) -> Table:
    sheets.within(frame.size, sheets.MAX_CELLS, "cells")
    levels = [frame.columns.get_level_values(level) for level in range(frame.columns.nlevels)]
    head = [[text(name) for name in [*frame.index.names, *level]] for level in levels]
    body = frame.set_axis(range(frame.shape[1]), axis=1).reset_index(allow_duplicates=True)
    rows = np.arange(1, len(frame) + 1)
    sample = head + body.iloc[layout.sampled(rows) - 1].to_numpy(object).tolist()
    place = layout.period_column(([*map(text, cells)] for cells in zip(*sample, strict=True)), reading)
    labels = pd.Index(rows if place is None else body.iloc[:, place])
    if place is not None and (labels.dtype.kind != "M" or labels.hasnans):
        labels = pd.Index(written := texts(labels), object)
        if not layout.are_periods(written, reading.date_format).all():  # it has notes, or another header
            cells = head + body.astype(object).to_numpy(na_value="").tolist()
            return from_sheet(sheets.from_cells(cells, "a DataFrame"), reading)
    table = Table(rows, labels, _columns(body, place, reading.decimal), head)
    table.take_header(dict(enumerate(head)), place, reading)
    reading.say("source", "a DataFrame")
    return table


def from_sheet(sheet: Sheet, reading: Reading) -> Table:
    place, rows, labels = layout.data_rows(sheet, reading)
    if len(rows) < 2:
        raise ValueError(layout.NO_TABLE)
    span = sheet.numbers if place is None else stacked.chosen(sheet, rows, labels, reading)
    in_span = (span[0] <= rows) & (rows <= span[-1])
    rows, labels = rows[in_span], pd.Index(labels[in_span], labels.dtype)
    decimal = reading.decimal or _decimal_mark(sheet, rows, place)
    reading.say("source", sheet.description + (", with decimal commas" if decimal == "," else ""))
    columns = _columns(sheet.frame(rows, decimal), place, decimal)
    above = dict(zip(span[span < rows[0]], sheet.rows(span[span < rows[0]]), strict=True))
    table = Table(rows, labels, columns, list(above.values()), sheet)
    if sheet.separator in (" ", "\t") and above:
        above = layout.aligned(above, sheet.rows(rows[:1])[0], sheet.separator, place)
    table.take_header(above, place, reading)
    if sheet.separator:
        _check_widths(table, sheet.widths[sheet.numbers.searchsorted(rows)])
    _check_other_rows(table, sheet, span[~np.isin(span, rows)], place or 0, reading)
    return table


def _columns(frame: pd.DataFrame, periods: int | None, decimal: str | None) -> list[Column]:
    return [Column(k, _typed(cells), decimal) for k, (_, cells) in enumerate(frame.items()) if k != periods]


def _typed(cells: pd.Series) -> Array:
    """Floats, or else objects that are text or floats."""
    if cells.dtype.kind in "iuf":
        return cells.to_numpy(float) if cells.dtype == float else cells.to_numpy(float, na_value=np.nan)
    if cells.dtype == "str":
        return np.asarray(cells, object)
    codes, distinct = pd.factorize(cells.array)
    typed = [cell if isinstance(cell, str | float) else text(cell) for cell in distinct.tolist()]
    return np.array([*typed, np.nan], float if {*map(type, typed)} <= {float} else object)[codes]


def _decimal_mark(sheet: Sheet, rows: Array, periods: int | None) -> str | None:
    """The mark that a few rows of a text file show. Without one, each column must show its own."""
    if not sheet.separator:
        return None
    sample = sheet.rows(rows[:: 1 + len(rows) // 5])
    cells = [cell for row in sample for k, cell in enumerate(row) if k != periods]
    has_commas = any("," in cell for cell in cells if is_number(cell)) if sheet.separator == "," else True
    return evident_mark(cells) if has_commas else "."


def _check_widths(table: Table, widths: Array) -> None:
    """In a row with too few cells, or with a number under no heading, the others may have slipped."""
    for column in (column for column in table.columns if column.sort == NUMBER):
        odd = (widths > 1) & (widths <= column.place)
        if not column.title and column.has_values:
            odd = ~np.isnan(column.numbers.values) | column.numbers.odd
        if odd.any():
            problem = f"none for {column.title}" if column.title else f"{column.name} has no heading"
            raise ValueError(f"row {table.rows[odd][0]} has {widths[odd][0]} cells, but {problem}; mend it")


def _check_other_rows(table: Table, sheet: Sheet, others: Array, periods: int, reading: Reading) -> None:
    """Report the rows that are neither header nor data. None of them may be data with a faulty date."""
    headings = {heading for column in table.columns for heading in (column.title, column.field)}
    above = [[cell for cell in row if cell] for row in table.above]
    for number, row in zip(others, sheet.rows(others), strict=True):
        cells, label = [cell for cell in row if cell], row[periods] if periods < len(row) else ""
        is_inside = table.rows[0] < number < table.rows[-1] and cells not in above  # as on a new page
        is_mistyped = 2 * sum(map(str.isdigit, label)) > len(label) and any(map(is_number, cells[1:]))
        if len(cells) > 1 and (is_inside or is_mistyped):
            raise ValueError(f"row {number} ({listing(cells, 3)}) has no date; mend or delete it")
        if cells and headings.isdisjoint(cells):
            reading.say("rows skipped", f"row {number} ({cells[0][:30]})")
