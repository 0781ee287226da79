"""Read the table that `layout` found into numbers, with a row per period and a column per asset."""

import re
from collections import Counter
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from mopso.portfolio._market import MAX_ASSETS, listing, refuse_duplicates
from mopso.portfolio._reader import long, quotes, splits
from mopso.portfolio._reader.columns import Columns
from mopso.portfolio._reader.dates import is_date, periods
from mopso.portfolio._reader.headings import NAME, UNNAMED, bare, field_of, identifier_rank, is_calendar
from mopso.portfolio._reader.layout import Layout, in_order
from mopso.portfolio._reader.numbers import is_blank, text
from mopso.portfolio._reader.options import Options
from mopso.portfolio._reader.sources import Source, within

_ONE_ASSET = "it holds one asset's quotes; pass a list or a folder of such files"
_ALMOST_NUMBER = re.compile(r"\D{0,5}\d[\d ]*[.,][\d.,]+\D{0,6}|\d+ ?\D{1,4}")


class Table(NamedTuple):
    values: pd.DataFrame  # oldest period first
    rows: Array  # for each value, its row in the source
    percent: bool  # whether the cells had percent signs
    report: dict[str, str]
    doubts: list[str]
    excluded: list[str]


class TableReader:
    """Reads a table's cells when it is made. Then `table` or `records` arranges them.

    The columns of numbers are either assets (a *wide* table), or the fields of a quote, or both at once.
    """

    def __init__(self, source: Source, layout: Layout, options: Options) -> None:
        self.layout, self.options, self.titles = layout, options, layout.titles
        self.doubts: list[str] = []
        self.wanted = [
            k for k, title in enumerate(self.titles) if k != layout.label and title not in options.exclude
        ]
        count = layout.numeric[self.wanted].sum()
        if not layout.fields and count > MAX_ASSETS + 10:  # known before the long pass
            within(count, MAX_ASSETS, "assets")

        self.asset = self._stated_asset_column()
        keys = [k for k in self.wanted if k == self.asset or self._may_be_key(k)]
        self.read = Columns(source, layout, self.wanted, keys, options.decimal)
        self.report = {"source": source.description}
        if self.read.decimal == ",":
            self.report["source"] += ", with decimal commas"
        notes = self.read.notes()
        if notes:
            self.report["rows skipped"] = notes
        if options.asset_column is None:
            self.asset = long.find_assets(self.read, options.date_format, self.doubts)

        values = self.read.values
        self.filled = [k for k in self.wanted if k != self.asset and not np.isnan(values[k]).all()]
        self.columns = [k for k in self.filled if not _counts_periods(layout.header[k], k, values[k])]
        self.chosen: list[int] = []

    @property
    def percent(self) -> bool:
        return any("%" in self.read.units[k] for k in self.chosen)

    @property
    def names(self) -> set[str]:
        """Whatever ``exclude`` may name."""
        assets = [] if self.asset is None else pd.unique(self.read.texts[self.asset])
        return {*self.titles, *self.layout.names, *assets, self._ticker()}

    @property
    def dated(self) -> bool:
        """Whether the rows are labelled by more than an index such as pandas writes."""
        if self.layout.label is None:
            return False
        return bool(self.layout.header[self.layout.label]) or not {"0", "1"} & set(self.read.labels)

    def table(self) -> Table:
        """The table of a file that holds the whole market."""
        excluded = self.options.exclude.found_among(
            self.names, f"but the columns are {listing(self.titles, 12)}"
        )
        if self.asset is not None:
            records = self.records("")
            frame, rows = long.pivot(records, self.report)
            self.doubts += splits.in_records(records)
        elif self._holds_one_asset():
            _refuse_duplicate_dates(pd.Index(self.read.labels))
            raise ValueError(
                f"{_ONE_ASSET}, or add a column of tickers. If each column is an asset, pass "
                "asset_column=False"
            )
        else:
            frame, rows = self._wide()
        return Table(frame, rows, self.percent, self.report, self.doubts, excluded)

    def records(self, name: str) -> pd.DataFrame:
        """A row per date and asset, as `long.pivot` takes them. An asset without a ticker gets ``name``."""
        if name and not self.dated:
            raise ValueError(
                "it has no dates, by which to match one asset's rows with another's; if it spells them in "
                "an unusual way, pass date_format="
            )
        if self.asset is None and self._has_named_assets():
            return self._wide_records(name)
        if self.asset is None:
            assets = np.full(len(self.read.rows), self._ticker() or name, dtype=object)
        else:
            assets = self.read.texts[self.asset]
            self.report["asset column"] = self.titles[self.asset]
        dates, keys = long.dates_of(self.read.labels, assets, self.options.date_format, alone=not name)

        fields = self.layout.fields if self.layout.fields and self.asset is None else self.titles
        history = self._history(assets, keys)
        surely_fields = self.asset is not None or bool(self.layout.fields)
        column = quotes.choose(fields, history, self.options, surely_fields)
        self.chosen = [column]
        self.report["values"] = fields[column]
        if name and not self.options.column and field_of(fields[column]) == "other":
            self.doubts.append(f"{fields[column]} was used, for lack of a close; see column=")
        if self.read.letters.get(column):
            self.report["letters read as blanks"] = listing(sorted(self.read.letters[column]))
        self.read.check(self.chosen)
        records = pd.DataFrame({"date": dates, "key": keys, "label": self.read.labels, "asset": assets})
        records = records.assign(value=self.read.values[column], row=self.read.rows, source=name)
        self._refuse_negative_prices(fields, column, records)
        others = {k: self.read.values[k] for k in self.columns if k != column}
        records = splits.with_evidence(records, fields, column, others)
        excluded = [asset for asset in pd.unique(assets) if asset in self.options.exclude]
        return records[~records["asset"].isin(excluded)]

    def _stated_asset_column(self) -> int | None:
        stated = self.options.asset_column
        if not isinstance(stated, str):
            return None
        for k in self.wanted:
            if bare(self.titles[k]).casefold() == bare(stated).casefold():
                return k
        others = listing([self.titles[k] for k in self.wanted], 12)
        raise ValueError(f"asset_column={stated!r} is none of the columns beside the dates: {others}")

    def _may_be_key(self, k: int) -> bool:
        return self.layout.worded[k] or self.layout.coded[k] or identifier_rank(self.titles[k]) < UNNAMED

    def _history(self, assets: Array, keys: pd.Index) -> pd.DataFrame:
        """The fields of the asset with the most rows, oldest first."""
        codes = pd.factorize(assets)[0]
        rows = np.flatnonzero(codes == np.bincount(codes).argmax())
        rows = rows[keys[rows].argsort()]
        return pd.DataFrame({k: self.read.values[k][rows] for k in self.columns})

    def _ticker(self) -> str:
        """The name of a file's only asset, if a column or a row of the header gives it."""
        headed = {k: identifier_rank(self.titles[k]) for k in self.read.texts if k != self.layout.label}
        for k in sorted(headed, key=headed.__getitem__):
            name = self.read.texts[k][0]
            if headed[k] == NAME and name.isdecimal():  # CoinMarketCap's "name" is the code of the currency
                continue
            if headed[k] < UNNAMED and len(set(self.read.texts[k])) == 1:
                return name
        for _, cells in self.layout.above:
            names = {cells[k] for k in self.columns if k < len(cells)}
            if identifier_rank(cells[0]) < UNNAMED and len(names) == 1 and cells != self.layout.header:
                return names.pop()
        return ""

    def _has_named_assets(self) -> bool:
        """Whether the header names several assets, with their fields, or the caller says that it does."""
        if self.options.asset_column is False:
            return True
        if not self.layout.fields:
            return False
        names = Counter(self.layout.names[k] for k in self.columns)
        if sum(count > 1 for count in names.values()) > 1:
            return True
        best = quotes.by_words(self.layout.fields, self.columns, self.options.column, None)
        return len({self.layout.names[k] for k in best} - {""}) > 1 and not self._has_range()

    def _holds_one_asset(self) -> bool:
        if self._has_named_assets():
            return False
        price_and_volume = len(self.columns) == 2 and len(self._volumes()) == 1
        return bool(self.layout.fields) or price_and_volume or self._has_range() or self._has_one_price()

    @cached_property
    def _quotes(self) -> pd.DataFrame:
        """The columns of numbers, or none if they are too many to be the fields of a quote."""
        columns = self.columns if len(self.columns) <= quotes.MOST_FIELDS else []
        return pd.DataFrame({k: self.read.values[k] for k in columns})

    def _has_one_price(self) -> bool:
        return any(quotes.only_price(history) is not None for history in (self._quotes, self._quotes[::-1]))

    def _has_range(self) -> bool:
        """The test does not depend on whether the oldest or the newest row comes first."""
        return quotes.find_range(self._quotes) is not None

    def _volumes(self) -> list[int]:
        return [k for k in self._quotes if quotes.is_volume(self._quotes[k])]

    def _refuse_negative_prices(self, fields: list[str], column: int, records: pd.DataFrame) -> None:
        """CRSP marks the mean of bid and ask by a minus sign. Its returns are the way out."""
        given = [fields[k] for k in self.columns if field_of(fields[k]) == "return" and k != column]
        negative = records["row"][records["value"] < 0]
        if given and negative.size and not self.options.column and field_of(fields[column]) != "adjusted":
            raise ValueError(
                f"{fields[column]}, row {negative.iloc[0]} has a negative price; mend it or, to use the "
                f"file's returns, pass column={given[0]!r}"
            )

    def _wide_records(self, name: str) -> pd.DataFrame:
        frame, rows = self._wide()
        numbered = pd.api.types.is_string_dtype(frame.index)
        keys = periods(frame.index, None)[1] if numbered else frame.index
        dates, keys = frame.index.repeat(frame.shape[1]), keys.repeat(frame.shape[1])
        records = pd.DataFrame({"date": dates, "key": keys, "label": dates.astype(str)})
        assets = np.tile(frame.columns, len(frame))
        return records.assign(asset=assets, value=frame.to_numpy().ravel(), row=rows.ravel(), source=name)

    def _wide(self) -> tuple[pd.DataFrame, Array]:
        layout, read = self.layout, self.read
        by_field = bool(self.options.column) or bool(layout.fields and self.options.asset_column is not False)
        names = layout.names if by_field else layout.header
        chosen = self._of_one_field() if by_field else self.columns
        self.chosen = [k for k in chosen if names[k] not in self.options.exclude]
        if read.source.separator == " " and sum(map(bool, layout.header[read.widest :])) > 1:
            raise ValueError(
                "its header has more words than it has columns; if names hold spaces, save it as CSV"
            )
        self._check_own_dates()
        if not by_field:
            self._check_unused()
        read.check(self.chosen)
        assets = [names[k] for k in self.chosen]
        self._check_names(assets, by_field)
        self._note_losses(names, assets)

        values = np.column_stack([read.values.pop(k) for k in self.chosen])
        used = ~np.isnan(values).all(axis=1) | ~pd.Index(read.labels).duplicated(keep=False)
        frame = pd.DataFrame(values if used.all() else values[used], read.labels[used], assets, copy=False)
        frame, rows = self._in_order(frame, read.rows[used, None])
        if by_field:
            self._doubt_splits(frame, rows[:, 0])
        return frame, np.broadcast_to(rows, frame.shape)

    def _doubt_splits(self, frame: pd.DataFrame, rows: Array) -> None:
        """Compare each asset of a wide table with its other fields."""
        fields, order = self.layout.fields or self.titles, np.searchsorted(self.read.rows, rows)
        others: dict[str, dict[str, Array]] = {asset: {} for asset in frame}
        for k in self.columns:
            if k in self.read.values and self.layout.names[k] in others:
                others[self.layout.names[k]][fields[k]] = self.read.values[k][order]
        found = {}
        for k, (asset, prices) in zip(self.chosen, frame.items(), strict=True):
            found[asset] = splits.find(fields[k], prices.to_numpy(), others[asset], rows)
        self.doubts += splits.warning(found)

    def _of_one_field(self) -> list[int]:
        fields = self.layout.fields or self.titles
        chosen = quotes.by_words(fields, self.columns, self.options.column, self.options.kind)
        if not chosen:
            raise ValueError(quotes.unclear(fields, self.columns))
        self.report["values"] = listing(dict.fromkeys(fields[k] for k in chosen))
        return chosen

    def _check_own_dates(self) -> None:
        """Dates between two assets belong to one of them, as in Google Sheets. Its rows may be shifted."""
        between = range(min(self.chosen, default=0), max(self.chosen, default=0))
        for k in sorted(set(between) & set(self.wanted) - set(self.columns)):
            row = self._first_other_date(k)
            if row is not None:
                raise ValueError(
                    f"column {k + 1} is a second column of dates, which differs from the first in row {row}; "
                    "put all assets on the same dates, or pass a list or a folder with a file for each"
                )

    def _first_other_date(self, k: int) -> int | None:
        """The first row in which a column with a date for each row disagrees with the table's dates."""
        cells = self._own_dates(k)
        if cells is None:
            return None
        known = cells != ""
        differ = long.other_days(self.read.labels[known], cells[known], self.options.date_format)
        return int(self.read.rows[known][differ.argmax()]) if differ.any() else None

    def _own_dates(self, k: int) -> Array | None:
        """A column's cells, if they are dates that do not repeat, unlike the day of the last dividend."""
        values = self.read.values[k]
        if k in self.read.texts and k in self.read.odd and is_date(self.read.odd[k][1]):
            cells = np.array(["" if is_blank(cell) else cell for cell in self.read.texts[k]], object)
        elif k in self.filled and np.nanmin(values) > 10_000:  # 20240131, or a spreadsheet's count of days
            cells = np.array([*map(text, values)], object)
        else:
            return None
        dates = cells[cells != ""]
        return cells if self.dated and len(set(dates)) > 0.9 * len(dates) else None

    def _check_unused(self) -> None:
        unused = [k for k in self.wanted if k not in self.columns]
        unused = [k for k in unused if self.layout.header[k] or k in self.read.odd]
        for k in unused:
            if k in self.read.odd:
                self._check_remarks(k)
        if unused:
            self.report["columns without prices"] = listing(self.titles[k] for k in unused)

    def _check_remarks(self, k: int) -> None:
        """A column of text is a remark, unless it looks like numbers, dates or the names of the rows."""
        title, (row, cell) = self.titles[k], self.read.odd[k]
        way_out = f"or leave the column out with exclude=[{title!r}]"
        if is_date(cell):
            if self._own_dates(k) is not None and self._first_other_date(k) is None:
                return  # the same days again
            raise ValueError(
                f"{title} is a second column of dates; put all assets on the same dates, {way_out}"
            )
        if _ALMOST_NUMBER.fullmatch(cell):
            raise ValueError(
                f"{title}, row {row}: {cell[:60]!r} is not a number like the rest; mend it, {way_out}"
            )
        if not self.dated:
            raise ValueError(
                f"{title}, row {row}: {cell[:60]!r} is not a date. A table needs a row per period, not per "
                f"asset. If these are dates, pass date_format=, {way_out}"
            )

    def _check_names(self, assets: list[str], by_field: bool) -> None:
        if by_field and self.layout.fields and len(assets) == 1:
            raise ValueError(_ONE_ASSET)
        if not assets:
            raise ValueError("no column of prices or returns is left")
        if "" in assets:
            column = self.chosen[assets.index("")] + 1
            raise ValueError(f"column {column} has numbers but no name; do numbers hold the separator?")
        refuse_duplicates("asset names", assets)
        if all(map(is_date, assets)) or assets == list(self.read.labels):
            raise ValueError(
                "a table needs a row per period; for a covariance matrix, use Market(mean, covariance)"
            )

    def _note_losses(self, names: list[str], assets: list[str]) -> None:
        """Say which names in the header did not become assets, and warn of what may be no asset."""
        accounted = {"", *assets, *(name for name in names if name in self.options.exclude)}
        empty = {names[k] for k in self.wanted if k not in self.filled and k not in self.read.odd}
        others = {names[k] for k in self.columns} - accounted
        # ASH_Trend is derived from the asset ASH, which was read.
        derived = {name for name in others if set(re.split(r"[ ._]", name)) & set(assets)}
        if derived:
            self.report["columns not used"] = listing(sorted(derived))
        if others - derived:
            self.doubts.append(f"dropped {listing(sorted(others - derived))}, for lack of the field in use")
        if empty - accounted - others:
            self.doubts.append(f"dropped {listing(sorted(empty - accounted - others))}, which had no values")
        erratic = set(self._volumes())
        volumes = [names[k] for k in self.chosen if "volume" in names[k].lower() or k in erratic]
        if volumes:
            self.doubts.append(f"{listing(volumes)} counts as an asset; if it is none, use exclude=")

    def _in_order(self, frame: pd.DataFrame, rows: Array) -> tuple[pd.DataFrame, Array]:
        """The frame with its labels read as periods, oldest first."""
        within(frame.shape[1], MAX_ASSETS, "assets")
        _refuse_duplicate_dates(frame.index)
        if not self.dated:
            self.report["order"] = "no dates were found, so the first row is taken as the oldest"
            frame.index = frame.index.astype(float).astype(int)
            if not frame.index.is_monotonic_increasing:
                raise ValueError(
                    "there are no dates, and the row numbers do not rise; sort or renumber the rows"
                )
            return frame, rows
        frame.index, keys = periods(frame.index, self.options.date_format)
        _refuse_duplicate_dates(keys.astype(str))
        if keys.is_monotonic_increasing:
            return frame, rows
        self.report["order"] = "the rows were sorted, oldest first"
        return frame.iloc[keys.argsort()], rows[keys.argsort()]


def _refuse_duplicate_dates(labels: pd.Index) -> None:
    twice = labels[labels.duplicated()].unique()
    if len(twice) > labels.nunique() / 2:
        raise ValueError(
            f"duplicate dates: {listing(twice)}; if a column tells the rows' assets apart, name it with "
            "asset_column="
        )
    refuse_duplicates("dates", labels)


def _counts_periods(name: str, k: int, values: Array) -> bool:
    """Whether a column holds row numbers, or years or dates as numbers."""
    if is_calendar(name.partition(".")[0]):  # "Date.1" is a second asset's, whose history may be shorter
        values = values[~np.isnan(values)]
    if (values % 1).any():
        return False
    counter = len(values) >= 10 and in_order(values) and not 1 < values.min() < 10_000
    is_index = name.startswith("Unnamed: ") or (k == 0 and not name)
    return bool(counter or is_calendar(name) or is_index)
