"""A value for each period and asset, from the chosen columns of a table."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from mopso.portfolio._market import listing
from mopso.portfolio._reader.dates import dates_of, if_fitting
from mopso.portfolio._reader.headings import parsed, witness
from mopso.portfolio._reader.reading import Reading
from mopso.portfolio._reader.tables import Column, Table


@dataclass
class Quotes:
    values: pd.DataFrame  # a row per period and a column per asset
    rows: Array  # for each value, its row in the file,
    witnesses: Array  # and the number beside it that can reveal a split, or NaN
    headings: dict[str, tuple[str, str]]  # by asset, the fields of its values and of its witnesses; or ""
    percent: bool  # whether the cells had percent signs

    def place(self, period: Any, asset: str) -> str:
        row = self.rows[self.values.index.get_loc(period), self.values.columns.get_loc(asset)]
        return f"{asset}, row {row} ({pd.Index([period]).astype(str)[0]})"


def quotes_in(
    table: Table, chosen: list[Column], beside: list[Column], reading: Reading, source: str, assets: Any = 0
) -> Quotes:
    """The ``chosen`` columns, with witnesses from those ``beside``. ``assets`` numbers each row's asset."""
    values, percent = _numbers(table, chosen)
    used = ~np.isnan(values).all(axis=1)
    reading.say("values", listing(dict.fromkeys(column.field for column in chosen)))
    reading.say("empty periods", listing(table.labels[~used].unique().astype(str)))
    dates = _dates(table, used, np.broadcast_to(assets, len(used))[used], reading, source)
    frame = pd.DataFrame(values if used.all() else values[used], dates, [c.asset for c in chosen], copy=False)

    others: dict[str, dict[str, Column]] = {column.asset: {} for column in beside}
    for column in sorted(set(beside) - set(chosen), key=lambda column: column.place):
        others[column.asset][column.field] = column
    headings = {column.asset: (column.field, witness(others[column.asset])) for column in chosen}
    witnesses = np.broadcast_to(np.nan, frame.shape)  # this takes no memory
    if any(field for _, field in headings.values()):
        witnesses = witnesses.copy()
        for j, (asset, (_, field)) in enumerate(headings.items()):
            witnesses[:, j] = others[asset][field].numbers.values[used] if field else np.nan
    return Quotes(frame, np.broadcast_to(table.rows[used, None], frame.shape), witnesses, headings, percent)


def _numbers(table: Table, columns: list[Column]) -> tuple[Array, bool]:
    """These columns' numbers, and whether they have percent signs. Words and unlike units are refused."""
    for column in columns:
        _, odd, units = column.numbers
        for row, cell in zip(table.rows[odd], map(str, column.cells[odd]), strict=True):
            is_crsp_blank = re.fullmatch(" *[A-E] *", cell) and parsed(column.title).field == "return"
            if not is_crsp_blank:
                raise ValueError(
                    f"{column.name}, row {row}: {cell[:60]!r} is not a number like the others; mend or empty "
                    f"the cell, or see decimal= and exclude=[{column.name!r}]"
                )
        if len(columns) > 1 and len(units - {""}) > 1:
            raise ValueError(f"{column.name} mixes {listing(sorted(units - {''}))}")
    percent = [column.name for column in columns if "%" in column.numbers.units]
    plain = [column.name for column in columns if column.numbers.units - {"%"}]
    if percent and plain:
        raise ValueError(f"{percent[0]} has percent signs, but cells of {plain[0]} lack them; see exclude=")
    return np.array([column.numbers.values for column in columns]).T, bool(percent)


def _dates(table: Table, used: Array, assets: Array, reading: Reading, source: str) -> pd.Index:
    """The periods of the rows that are used."""
    labels, date_format = table.labels[used], reading.date_format
    if table.is_dated:  # among several files, the format may be meant for another
        return dates_of(labels, if_fitting(labels, date_format) if source else date_format, assets)
    if date_format or source:
        raise ValueError("it has no dates, or they need another date_format=")
    if not (table.above or reading.kind):
        raise ValueError("it has neither names nor dates; if it is a history, oldest first, pass kind=")
    reading.say("order", "no dates were found, so the first row is taken as the oldest")
    if not (numbers := labels.astype(float).astype(int)).is_monotonic_increasing:
        raise ValueError("there are no dates, and the row numbers do not rise; sort or renumber the rows")
    return numbers
