"""Convert the rows of data to a column of numbers, or of text, for each column that is wanted."""

import re
from collections.abc import Iterator
from itertools import islice
from statistics import mode

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from mopso.portfolio._market import listing
from mopso.portfolio._reader.layout import Layout
from mopso.portfolio._reader.numbers import convert, decimal_mark, filled, is_number, plain_numbers, text
from mopso.portfolio._reader.sources import Row, Source

BLOCK = 1_000_000  # cells


class Columns:
    """One pass over the rows of data. Blocks of them are converted at a time, which bounds the memory.

    The ``wanted`` columns are kept as ``values``, and the ``keys`` and the dates as ``texts``.
    """

    def __init__(
        self, source: Source, layout: Layout, wanted: list[int], keys: list[int], decimal: str | None
    ) -> None:
        self.source, self.layout = source, layout
        self.titles = layout.titles
        self.skipped: dict[int, list[str]] = {}  # by row
        self.odd: dict[int, tuple[int, str]] = {}  # by column, the first cell that is no number, and its row
        self.letters: dict[int, set[str]] = {}  # by column, the letters that stand for blanks
        self.widest = 0  # the most cells in a row of data
        self.units: dict[int, set[str]] = {k: set() for k in wanted}
        blocks = (block[:, wanted] for _, block in self._blocks())
        self.decimal = decimal or decimal_mark(blocks, source.separator)

        texts: dict[int, list] = {k: [] for k in [*keys, layout.label] if k is not None}
        values: dict[int, list] = {k: [] for k in wanted}
        rows, numeric = [], np.flatnonzero(layout.numeric)
        for numbers, block in self._blocks():
            rows.append(numbers)
            for k, parts in texts.items():
                parts.append(_texts(block[:, k]))
            plain = plain_numbers(block.take(numeric, axis=1), self.decimal)  # all at once, if it can be
            converted = {} if plain is None else dict(zip(numeric, plain.T, strict=True))
            for k, parts in values.items():
                parts.append(self._convert(k, converted.get(k, block[:, k]), numbers))
        self.rows = np.concatenate(rows)
        self.texts = {k: np.concatenate(parts) for k, parts in texts.items()}
        self.values = {k: np.concatenate(values.pop(k)) for k in wanted}
        self.labels = np.arange(1, len(self.rows) + 1) if layout.label is None else self.texts[layout.label]

    @property
    def unbroken(self) -> bool:
        """Whether the rows of data have no gap between them, and nothing below."""
        return not self.skipped and bool((np.diff(self.rows) == 1).all())

    def _convert(self, k: int, cells: Array, rows: Array) -> Array:
        values, odd, units = convert(cells, self.decimal)
        self.units[k] |= units
        if odd.size and self.titles[k].upper() in ("RET", "RETX"):  # CRSP says by a letter why it is missing
            letters = np.array([bool(re.fullmatch("[A-E]", text(cell))) for cell in cells[odd]])
            self.letters.setdefault(k, set()).update(map(text, cells[odd[letters]]))
            odd = odd[~letters]
        if odd.size:
            self.odd.setdefault(k, (rows[odd[0]], text(cells[odd[0]])))
        return values

    def _blocks(self) -> Iterator[tuple[Array, Array]]:
        """The numbers of some rows of data, and their cells."""
        layout, width = self.layout, len(self.titles)
        least = max(np.flatnonzero(layout.numeric).max(initial=0), layout.label or 0) + 1
        rows = (row for row in self.source.rows() if row[0] >= layout.first)
        size = 100  # the first block is small: it usually settles the decimal mark
        while chunk := list(islice(rows, size)):
            block = np.array([_fitted(cells, width) for _, cells in chunk], object)
            if layout.label is None:
                data = np.array([any(map(is_number, map(text, cells))) for _, cells in chunk])
            else:
                labels = pd.Series(_texts(block[:, layout.label]), dtype="category")
                data = labels.map(layout.is_label).to_numpy(bool)
            lengths = np.array([len(cells) for _, cells in chunk])
            self.widest = lengths[data].max(initial=self.widest)
            uneven = lengths != width
            for k in np.flatnonzero(~data | uneven):
                number, cells = chunk[k][0], [*map(text, chunk[k][1])]
                short = self.source.separator and len(cells) < least and sum(map(bool, cells)) > 1
                if data[k] and (short or any(cells[width:])):
                    raise ValueError(f"{self._odd_row(number, len(cells))}; mend or delete it")
                if any(cells) and not data[k]:
                    self.skipped[number] = cells
            yield np.array([number for number, _ in chunk])[data], block[data]
            size = 1 + BLOCK // width

    def _odd_row(self, number: int, count: int) -> str:
        """The row to blame when this one does not fit. It may be sound, and short only beside longer ones."""
        layout = self.layout
        rows = ((row, [*map(text, cells)]) for row, cells in self.source.rows() if row >= layout.first)
        sizes = {row: (len(cells), _reach(cells)) for row, cells in rows if any(map(is_number, cells))}
        if any(layout.is_header(cells) for _, cells in layout.above):
            usual, standard = _reach(layout.header), "the header has"
        else:
            usual, standard = mode(size for size, _ in sizes.values()), "most rows have"
        if usual <= count < len(self.titles):
            longer = ((row, size) for row, (size, reach) in sizes.items() if reach > count)
            number, count = next(longer, (number, count))
        return f"row {number} has {count} cells, but {standard} {usual}"

    def notes(self) -> str:
        """The rows that are neither header nor data. None of them may be data with a faulty date."""
        layout = self.layout
        headers = [filled(cells) for _, cells in layout.above]
        skipped: list[Row] = [row for row in layout.above if row[0]] + sorted(self.skipped.items())
        notes = []
        for number, cells in skipped:
            texts = filled(cells)
            inside = self.rows[0] < number < self.rows[-1] and texts not in headers
            if len(texts) > 1 and (inside or self._has_mistyped_date(cells)):
                raise ValueError(
                    f"row {number} ({listing(texts, 3)}) has no date like the other rows; mend or delete it"
                )
            if not layout.is_header(cells):
                notes.append(f"row {number} ({texts[0][:30]})")
        return listing(notes)

    def _has_mistyped_date(self, cells: list[str]) -> bool:
        if self.layout.label is None or self.layout.label >= len(cells):
            return False
        label = cells[self.layout.label]
        mostly_digits = len(re.findall(r"\d", label)) > len(label) / 2
        return mostly_digits and sum(map(is_number, cells)) >= len(cells) / 2

    def check(self, chosen: list[int]) -> None:
        """Refuse words among the numbers of these columns, and units that do not go together."""
        titles = self.titles
        for k in chosen:
            if k in self.odd:
                row, cell = self.odd[k]
                raise ValueError(
                    f"{titles[k]}, row {row} ({self.labels[self.rows == row][0]}): {cell[:60]!r} is not a "
                    f"number with decimal={self.decimal!r}; mend or empty the cell, or use "
                    f"exclude=[{titles[k]!r}]"
                )
            currencies = self.units[k] - {""}
            if len(chosen) > 1 and len(currencies) > 1:
                raise ValueError(f"{titles[k]} mixes {listing(sorted(currencies))}")
        percent = [titles[k] for k in chosen if "%" in self.units[k]]
        plain = [titles[k] for k in chosen if self.units[k] - {"%"}]
        if percent and plain:
            raise ValueError(
                f"{percent[0]} has percent signs, but some cells of {plain[0]} lack them; use exclude="
            )


def _reach(cells: list[str]) -> int:
    """How many cells there are, up to the last that is not empty."""
    return max((place for place, cell in enumerate(cells, 1) if cell), default=0)


def _fitted(cells: list, width: int) -> list:
    return cells if len(cells) == width else (cells + [""] * width)[:width]


def _texts(cells: Array) -> Array:
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    return np.array([*map(text, distinct)], dtype=object)[codes]
