"""A table's columns, as numbers or as text. Rows and cells that do not fit the table are refused here."""

import re
from statistics import mode

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from mopso.portfolio._market import listing
from mopso.portfolio._reader import stacked
from mopso.portfolio._reader.dates import BLANK, NUMBER, WORD, sorts_of
from mopso.portfolio._reader.headings import is_calendar, parsed
from mopso.portfolio._reader.layout import Coded, is_ordered
from mopso.portfolio._reader.numbers import convert, decimal_mark, evident_mark, is_number, text
from mopso.portfolio._reader.options import Options
from mopso.portfolio._reader.sheets import Sheet


class Columns:
    """Columns are known by their places. ``sorts`` has those that are neither the dates nor excluded."""

    def __init__(self, sheet: Sheet, options: Options) -> None:
        self.sheet, self.options, self.report = sheet, options, {"source": sheet.description}
        self.layout = layout = stacked.chosen(sheet, options, self.report)
        self.rows = sheet.numbers[layout.rows]
        self.above = [sheet.row(place) for place in range(layout.places.start, layout.rows[0])]
        sample = (cell for place in layout.rows[:: 1 + len(self.rows) // 5] for cell in self._undated(place))
        decimal = options.decimal or (evident_mark(sample) if sheet.separator else None)
        decimal = decimal or ("." if sheet.mark == "," else None)  # no cell can hold a comma
        self.cells = sheet.cells(layout.rows, decimal)
        self.titles = [layout.header[k] or f"column {k + 1}" for k in range(len(self.cells))]
        self.fields = layout.fields or self.titles
        wanted = (k for k, title in enumerate(self.titles) if not options.excludes(title))
        self.sorts = {k: _sort(self.cells[k]) for k in wanted if k != layout.label}
        self.numeric = [k for k, sort in self.sorts.items() if sort == NUMBER]
        texts = [self.cells[k] for k in self.numeric if self.cells[k].dtype == object]
        self.decimal = decimal or decimal_mark(texts, sheet.separator)
        self.report["source"] += ", with decimal commas" if self.decimal == "," else ""
        is_index = "0" in layout.labels.distinct or "1" in layout.labels.distinct  # such as pandas writes
        self.dated = layout.label is not None and bool(layout.header[layout.label] or not is_index)
        self._check_widths()
        self._note_other_rows()

    def texts(self, k: int) -> Coded:
        is_as_written = self.sorts[k] == WORD and (self.cells[k] == self.cells[k]).all()  # NA is a ticker too
        return Coded.of(self.cells[k] if is_as_written else self.sheet.column(k, self.layout.rows))

    def numbers(self, k: int) -> Array:
        """A column's numbers, with NaN for whatever else it holds. Column -1 holds nothing."""
        return np.full(len(self.rows), np.nan) if k < 0 else convert(self.cells[k], self.decimal)[0]

    @np.errstate(invalid="ignore")  # infinity is refused later
    def counts_rows(self, k: int) -> bool:
        """Whether a column holds the rows' numbers, or their years or dates as numbers."""
        if self.sorts[k] != NUMBER or (self.cells[k].dtype == float and self.cells[k][-1] % 1 > 0):
            return False
        values, name = self.numbers(k), self.layout.header[k]
        is_index = name.startswith("Unnamed: ") or (k == 0 and not name) or is_calendar(name)
        rises = len(values) >= 10 and is_ordered(values) and not 1 < values.min() < 10_000
        return (is_index or (rises and not parsed(name).field)) and not (values % 1 > 0).any()

    def values(self, chosen: list[int]) -> tuple[Array, bool]:
        """These columns, and whether they have percent signs. Words and unlike units are refused."""
        values, units = np.empty((len(chosen), len(self.rows))), {}
        for place, (k, title) in enumerate((k, self.titles[k]) for k in chosen):
            values[place], odd, units[title] = convert(self.cells[k], self.decimal)
            for row, cell in zip(self.rows[odd], map(text, self.cells[k][odd]), strict=True):
                if not (re.fullmatch("[A-E]", cell) and parsed(title).field == "return"):  # CRSP's blanks
                    raise ValueError(
                        f"{title}, row {row}: {cell[:60]!r} is not a number with decimal={self.decimal!r}; "
                        f"mend or empty the cell, or use exclude=[{title!r}]"
                    )
            if len(chosen) > 1 and len(units[title] - {""}) > 1:
                raise ValueError(f"{title} mixes {listing(sorted(units[title] - {''}))}")
        percent, plain = [t for t in units if "%" in units[t]], [t for t in units if units[t] - {"%"}]
        if percent and plain:
            raise ValueError(
                f"{percent[0]} has percent signs, but cells of {plain[0]} lack them; see exclude="
            )
        return values.T, bool(percent)

    def _undated(self, place: int) -> list[str]:
        return [cell for k, cell in enumerate(self.sheet.row(place)) if k != self.layout.label]

    def _check_widths(self) -> None:
        """In a row with too few cells, or with a number beyond the header, the others may have slipped."""
        layout, widths = self.layout, self.sheet.widths[self.layout.rows]
        usual = max((k + 1 for k, name in enumerate(layout.header) if name), default=0)
        usual, standard = (usual, "the header has") if self.above else (mode(widths), "most rows have")
        if self.sheet.separator == " " and usual > widths.max() + 1:
            raise ValueError("its header has more words than it has columns; save it as CSV")
        needed = max([k + 1 for k in self.numeric if k < usual], default=0)
        odd = [row for row in np.flatnonzero(widths < needed) if any(self._undated(layout.rows[row]))]
        beyond = [k for k in self.numeric if k >= usual and self.sheet.separator]
        odd += [np.isfinite(self.numbers(k)).argmax() for k in beyond]
        for row in sorted(odd):
            raise ValueError(f"row {self.rows[row]} has {widths[row]} cells, but {standard} {usual}; mend it")

    def _note_other_rows(self) -> None:
        """Report the rows that are neither header nor data. None of them may be data with a faulty date."""
        layout, notes = self.layout, []
        above = [[*filter(None, row)] for row in (layout.header, layout.fields, *self.above)]
        other = np.ones(layout.places.stop, bool)
        other[: max(layout.places.start, self.sheet.headers)] = other[layout.rows] = False
        for place in np.flatnonzero(other).tolist():
            row, number = self.sheet.row(place), self.sheet.numbers[place]
            cells, label = [*filter(None, row)], "".join(row[layout.label or 0 :][:1])
            inside = layout.rows[0] < place < layout.rows[-1] and cells not in above
            mistyped = 2 * sum(map(str.isdigit, label)) > len(label) and any(map(is_number, cells[1:]))
            if len(cells) > 1 and (inside or mistyped):
                raise ValueError(f"row {number} ({listing(cells, 3)}) has no date; mend or delete it")
            notes += [f"row {number} ({cells[0][:30]})"] if cells and cells not in above[:2] else []
        self.report |= {"rows skipped": listing(notes)} if notes else {}


def _sort(cells: Array) -> int:
    """NUMBER if a column holds any, or else the sort of its first cell that is not blank."""
    if cells.dtype == float:
        return BLANK if np.isnan(cells).all() else NUMBER
    sorts = sorts_of(map(text, pd.unique(cells)[:100]))
    return NUMBER if NUMBER in sorts else next(filter(None, sorts), BLANK)
