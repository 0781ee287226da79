"""Warn of prices that ignore a split, where another field of the same quotes reveals it.

Such a field is known by its numbers, under any heading: on usual days it tells the price's own move.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from mopso.portfolio._market import listing

LEAST_SPLIT = np.log(1.09)  # eleven shares for ten count, and a usual dividend does not
LEAST_BY_FACTOR = np.log(1.4)  # a steady column is weaker evidence, so it needs three for two or more
_ADJUST = "adjust the prices, or choose another field with column="


def with_evidence(
    records: pd.DataFrame, fields: list[str], column: int, others: dict[int, Array]
) -> pd.DataFrame:
    """The records with their other fields, which are judged after joining, since a file may hold one day."""
    headings = {"value": fields[column]} | {k: fields[k] for k in others}
    evidence = pd.DataFrame(others, records.index).assign(headings=[headings] * len(records))
    return pd.concat([records, evidence], axis=1)


def in_records(records: pd.DataFrame) -> list[str]:
    """The warning, if any, about records that went through `with_evidence`."""
    if not any(isinstance(k, int) for k in records):
        return []
    found = {}
    ordered = records.dropna(subset="headings").sort_values("key", kind="stable")
    for asset, history in ordered.groupby("asset", sort=False):
        headings = history["headings"].iloc[0]
        others = {heading: history[k].to_numpy() for k, heading in headings.items() if k != "value"}
        rows, files = history["row"].to_numpy(), history["source"].to_numpy()
        found[asset] = find(headings["value"], history["value"].to_numpy(), others, rows, files)
    return warning(found)


def warning(found: dict[str, str]) -> list[str]:
    """One warning for all assets, from what `find` said of each."""
    assets = [asset for asset, finding in found.items() if finding]
    if not assets:
        return []
    more = f". The same holds for {listing(assets[1:])}" if assets[1:] else ""
    return [f"{assets[0]}: {found[assets[0]]}{more}"]


def find(field: str, prices: Array, others: dict[str, Array], rows: Array, files: Array | None = None) -> str:
    """Where one asset's prices, oldest first, ignore a split, or "" if nothing shows one."""
    if (prices <= 0).any():  # these are returns
        return ""
    moves = np.diff(np.log(prices))
    if not (np.abs(moves) > LEAST_SPLIT).any():
        return ""
    with np.errstate(all="ignore"):  # most fields mean something else, and give no logarithm
        for heading, splits, advice in _evidence(prices, moves, others):
            if splits.any():
                day = splits.argmax() + 1
                place = f"row {rows[day]}" + (f" of {files[day]}" if files is not None and files[day] else "")
                return f"{field} seems to ignore a split in {place}, where {heading} reveals it; {advice}"
    return ""


def _evidence(prices: Array, moves: Array, others: dict[str, Array]) -> Iterator[tuple[str, Array, str]]:
    """For each way to read each field: the days on which it shows a split, and the remedy."""
    today = prices[1:]
    for heading, values in others.items():
        if "open" in heading.lower():  # it may equal the previous close, except after true overnight news
            continue
        stated = values[1:]
        use_it = f"to use the file's returns, pass column={heading!r}"
        yield heading, _denied(moves, 1 + stated), use_it
        yield heading, _denied(moves, 1 + stated / 100), f"{use_it}, kind='percent'"
        yield heading, _denied(moves, today / stated), _ADJUST  # the previous close
        yield heading, _denied(moves, today / (today - stated)), _ADJUST  # the change in money
    for heading, values in others.items():
        yield heading, _matched_by_factor(moves, values), _ADJUST


def _denied(moves: Array, growth: Array) -> Array:
    """The jumps that a stated growth does not show, if on usual days it agrees with the prices."""
    stated = np.log(growth)
    gaps = np.abs(moves - stated)
    errors = gaps / np.abs(moves)
    errors = errors[np.isfinite(moves) & (moves != 0) & ~np.isnan(growth)]
    agrees = len(errors) >= 3 and np.mean(errors < 0.1) > 0.5
    return agrees & (gaps > LEAST_SPLIT) & (np.abs(moves) > 1.5 * np.abs(stated))


def _matched_by_factor(moves: Array, factors: Array) -> Array:
    """The jumps that a column shares which seldom changes, such as a split factor."""
    steps, sizes = np.abs(np.diff(np.log(factors))), np.abs(moves)
    steady = np.mean(steps[sizes > 0] == 0) > 0.8
    return steady & (sizes > LEAST_BY_FACTOR) & (np.abs(steps - sizes) < 0.1)
