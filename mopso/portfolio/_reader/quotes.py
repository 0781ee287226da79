"""Recognise the fields of a quote (open, high, low, close, volume), and choose the one to use.

Known words decide first. Otherwise the shape does, in any language: the high and the low enclose the open
and the close, and a day opens near the close of the day before. A *history* here is a frame of one asset's
fields, oldest row first, whose columns are labelled by their places in the file.
"""

import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from mopso.portfolio._market import listing
from mopso.portfolio._reader.headings import bare, field_of, without_field
from mopso.portfolio._reader.options import Options

MOST_FIELDS = 20  # a table with more columns of numbers is not taken for one asset's quotes
_PRICES = "adjusted", "close", "last", "price"  # the best first


class Range(NamedTuple):
    """The columns of a day's high and low, and those that lie between them."""

    high: int
    low: int
    inside: list[int]


def by_words(fields: list[str], columns: list[int], stated: str | None, kind: str | None) -> list[int]:
    """The columns whose headings name the stated field, or else the best one. There may be none."""
    if stated is not None:
        stated = str(stated)
        ending = re.compile(rf"(?i)(.*[._]|[^ ]+ (?<!adj )(?<!adj\. )(?<!adjusted ))?{re.escape(stated)}")
        choices = [
            [k for k in columns if fields[k] == stated],
            [k for k in columns if bare(fields[k]).lower() == stated.lower()],
            [k for k in columns if ending.fullmatch(fields[k])],
        ]
    else:
        order = ["return", *_PRICES] if kind in ("returns", "percent") else [*_PRICES, "return"]
        choices = [[k for k in columns if field_of(fields[k]) == field] for field in order]
    return next(filter(None, choices), [])


def choose(fields: list[str], history: pd.DataFrame, options: Options, surely_fields: bool) -> int:
    """The one column to use. Unless the columns are ``surely_fields``, "Oil Price" may be an asset."""
    columns = list(history)
    named = by_words(fields, columns, options.column, options.kind)
    if options.column is None:
        named = columns if len(columns) == 1 else _narrowed(fields, history, named, surely_fields)
    if len(named) == 1:
        return named[0]
    if named and len({fields[k] for k in named}) == 1:
        raise ValueError(f"duplicate columns: {fields[named[0]]}")
    advice = "" if surely_fields else ". If each column is an asset, pass asset_column=False"
    raise ValueError(unclear(fields, columns) + advice)


def _narrowed(fields: list[str], history: pd.DataFrame, named: list[int], surely_fields: bool) -> list[int]:
    """Of the columns with a fitting word, the one that is only that word, or that has the right shape."""
    exact = [k for k in named if not without_field(fields[k])]  # "Close", and not "Yesterday's Close"
    if len(exact) == 1:
        adjusted = [k for k in named if _adjusts(history, k, exact[0])]
        return adjusted[:1] or exact
    close = _close(history.dropna(axis=1, how="all"))
    if surely_fields and len(named) == 1 and (close is None or not _lags(history, named[0], close)):
        return named
    return exact if close is None else [close]


def unclear(fields: list[str], columns: list[int]) -> str:
    found = listing(dict.fromkeys(fields[k] for k in columns), 12) or "none"
    return f"name the column of prices or returns with column=; those with numbers are: {found}"


def find_range(history: pd.DataFrame) -> Range | None:
    """The high and the low, if the columns behave as one asset's quotes, and not as several assets."""
    if not 3 <= history.shape[1] <= MOST_FIELDS:
        return None
    positive = (history > 0).sum() > 0.9 * history.count()
    prices = history.loc[:, positive]
    for pair in pairwise(prices):  # every vendor puts the two side by side
        lead = np.sign(history[pair[0]] - history[pair[1]]).sum()  # medians tie where old rows have one price
        high, low = pair if lead > 0 else pair[::-1]
        known = (history[low] > 0) & (history[high] > 0)
        values = prices.to_numpy()[known]
        lows, highs = (values[:, [prices.columns.get_loc(k)]] for k in (low, high))
        between = ((lows <= values) & (values <= highs)).sum(axis=0)
        enclosed = between > 0.95 * np.isfinite(values).sum(axis=0)  # real files have some faulty rows
        inside = [k for k in prices.columns[enclosed] if k not in pair]
        if inside and len(values) >= 3 and _is_one_asset(history[known], Range(high, low, inside)):
            return Range(high, low, inside)
    return None


def only_price(history: pd.DataFrame) -> int | None:
    """The close of a fund, which has one price a day and repeats it as its open, high and low."""
    if not 4 <= history.shape[1] <= MOST_FIELDS:
        return None
    prices = [k for k in history if history[k].min() > 0 and not _may_be_volume(history[k])]
    copies = [k for k in prices if history[k].equals(history[prices[0]])]
    others = [k for k in prices if k not in copies]
    if len(copies) < 4 or not all(_adjusts(history, k, copies[0]) for k in others):
        return None
    return (others or copies)[0]


def _is_one_asset(days: pd.DataFrame, found: Range) -> bool:
    """Prices of several assets keep their order too. But they lie further apart, and seldom cross."""
    high, low, inside = days[found.high], days[found.low], days[found.inside]
    width = (high - low).median()
    move = inside.diff().abs().mean().max()
    if width > 0.3 * high.median() or width > 8 * move:
        return False
    alike = [k for k in days if 0.7 < (days[k] / high).median() < 1.4]
    if len(alike) > len(found.inside) + 5:  # besides high and low: a previous, an adjusted close and so on
        return False
    others = [days[k] for k in days if k not in alike]
    has_volume = any(_may_be_volume(other) or (_is_whole(other) and not _is_whole(high)) for other in others)
    if not _move_together(high + low, inside.mean(axis=1)):
        return False
    if has_volume or len(found.inside) == 1:
        return has_volume
    first, last = found.inside[0], found.inside[-1]
    crossings = np.sign(days[first] - days[last]).diff().abs() > 0
    opens_near_close = _later(days, first, last) is not None
    if opens_near_close:
        return len(days) >= 10 or crossings.any()
    return len(days) >= 5 and crossings.mean() >= 0.25 and len(alike) <= 5


def _move_together(first: pd.Series, second: pd.Series) -> bool:
    a, b = first.diff(), second.diff()
    return bool((a * b).sum() > 0.7 * np.sqrt((a * a).sum() * (b * b).sum()))


def is_volume(values: pd.Series) -> bool:
    """Whether a column surely counts things: it holds whole numbers, far more erratic than a price."""
    return _is_whole(values) and _may_be_volume(values) and _usual_change(values) > 0.15


def _may_be_volume(values: pd.Series) -> bool:
    if values.count() < 3 or values.min() < 0 or values.median() < 100:
        return False
    change = _usual_change(values)
    return change > 0.15 or (_is_whole(values) and not 0 < change < 0.05)


def _usual_change(values: pd.Series) -> float:
    return float((values.diff().abs() / values.clip(lower=1)).median())


def _is_whole(values: pd.Series) -> bool:
    return bool(values.count() and not (values.dropna() % 1).any())


def _close(history: pd.DataFrame) -> int | None:
    """The column that behaves as the adjusted close, or else as the close, if only one does."""
    only = only_price(history)
    if only is not None:
        return only
    found = find_range(history)
    if found is None:
        prices = [k for k in history if not _may_be_volume(history[k])]
        if len(prices) == 2:
            return _later(history, *prices)
        return prices[0] if len(prices) == 1 else None
    inside = list(history[found.inside].T.drop_duplicates().index)  # without copies
    inside = [k for k in inside if not any(_lags(history, k, other) for other in inside if other != k)]
    # On days with a single price, the close would pass for the open times a constant factor.
    ranged = history[history[found.high] != history[found.low]]
    inside = [k for k in inside if not any(_adjusts(ranged, k, other) for other in inside if other < k)]
    close = next((k for k in inside if _is_echoed(history, k)), None)
    if close is None and len(inside) == 1:
        close = inside[0]
    elif close is None and len(inside) == 2:
        close = _later(history, *inside)
        if close is None and inside[0] < found.high < inside[1]:  # the usual order
            close = inside[1]
    if close is None:
        return None
    newest = history.iloc[-1]
    rest = history.columns.drop([found.high, found.low, close])
    rest = [k for k in rest if k not in found.inside or newest[k] == newest[close]]
    return next((k for k in rest if _adjusts(ranged if k in found.inside else history, k, close)), close)


def _later(history: pd.DataFrame, first: int, second: int) -> int | None:
    """Which of two columns is the close and not the open, if it is clear: the next day opens near it."""
    after_first = (history[second] - history[first].shift()).abs()
    after_second = (history[first] - history[second].shift()).abs()
    lead = (after_second - after_first).dropna()
    if len(lead) < 3 or not abs(lead.mean()) > 2 * lead.sem():
        return None
    shorter, longer = sorted([after_first.mean(), after_second.mean()])
    beyond_chance = len(lead) >= 30 and abs(lead.mean()) > 4 * lead.sem()
    if shorter > (0.9 if beyond_chance else 0.6) * longer:
        return None
    return first if lead.mean() > 0 else second


def _lags(history: pd.DataFrame, column: int, other: int) -> bool:
    """Whether a column repeats the other's value of the day before."""
    return bool((history[column] == history[other].shift())[1:].mean() > 0.9)


def _is_echoed(history: pd.DataFrame, column: int) -> bool:
    """Whether another column gives this one's previous value, or its change, as they do for the close."""
    change = history[column].diff()
    rate = change / history[column].shift()
    for other in history.columns.drop(column):
        if _lags(history, other, column):
            return True
        for expected in change, rate, 100 * rate:
            error = (history[other] - expected).abs().median()
            if error < 0.05 * expected.abs().median():
                return True
    return False


def _adjusts(history: pd.DataFrame, column: int, close: int) -> bool:
    """Whether a column is the close times a factor that is at most 1, and changes only now and then."""
    factor = (history[column] / history[close]).dropna()
    if factor.empty or not 0.5 < factor.iloc[-1] <= 1 or (factor == 1).all():
        return False
    usual_move = (history[close].diff() / history[close]).abs().median()
    return bool((factor.diff() / factor).abs().median() < 0.02 * usual_move)
