"""Dates as people spell them, and numbered periods such as T1."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from mopso.portfolio._reader.headings import folded
from mopso.portfolio._reader.numbers import is_blank, is_number, shape_of, shapes_of

# Without accents, in English, German, French, Spanish, Italian, Portuguese, Dutch and Turkish.
_MONTHS = """january januar janvier enero gennaio janeiro januari janner ocak,
    february februar fevrier febrero febbraio fevereiro februari subat, march marz mrz mars marzo marco maart
    mrt mart, april avril abril aprile nisan, may mai mayo maggio maio mei mayis, june juni juin junio giugno
    junho haziran, july juli juillet julio luglio julho temmuz, august aout agosto augustus agustos,
    september septembre septiembre settembre setembro eylul, october oktober octobre octubre ottobre outubro
    ekim, november novembre noviembre novembro kasim, december dezember decembre diciembre dicembre dezembro
    aralik"""
_WORDS = {w[:k]: f"m{m}" for m, ws in enumerate(_MONTHS.split(","), 1) for w in ws.split() for k in (3, 4, 9)}
_IGNORED = re.compile(
    r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|st|nd|rd|th|of|de|[m年月日년월일]"
)
_TIME = re.compile(r"[ t,]+(\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?) ?[a-z]{0,4}(?:[-+][\d:]+)?$", re.M)
_FORMATS = """%Y %m %d, %d %m %Y, %m %d %Y, %d %m %y, %m %d %y, %y %m %d, %Y %m, %m %Y, %d m%m %Y, m%m %d %Y,
    %Y m%m %d, %d m%m %y, m%m %d %y, %y m%m %d, m%m %Y, %Y m%m, m%m %y, %y m%m"""
_DAY = re.compile(r"m?\d{1,4}( +m?\d{1,4}){2}|(m\d+|\d{4}) +\d{1,4}|\d{1,4} +(m\d+|\d{4})")
_MARKS = str.maketrans("-.,/'_\t", "       ")
_WEEK = re.compile(r"\d{4}-?W\d\d")
BLANK, NUMBER, DATE, WORD = range(4)  # the sorts of cells
PACKED = re.compile(r"(18|19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])?")  # 202401 or 20240131


def _days(labels: str) -> list[str]:
    """The day of each line, as in "31 m1 2024" for "Wed, 31st January 2024, 16:00"."""
    days = _TIME.sub("", folded(labels)) if ":" in labels else folded(labels)
    days = re.sub(r"\d{4}-\d\d-\d\d/(?=\d{4}-)", "", days)  # pandas writes a week from its first to last day
    days = re.sub(r"q([1-4])", lambda quarter: f" {('mar', 'jun', 'sep', 'dec')[int(quarter[1]) - 1]} ", days)
    days = re.sub(r"[^\W\d_]+", lambda word: _month(word[0]), days)
    return [day.strip() for day in days.translate(_MARKS).split("\n")]


@lru_cache(maxsize=1000)
def _month(word: str) -> str:
    return f" {_WORDS[word]} " if word in _WORDS else " " if _IGNORED.fullmatch(word) else word


def is_date(label: str) -> bool:
    """Whether a label is spelled like a date, and is no number."""
    is_day = _DAY.fullmatch(_days(label[:70].lower().replace("q9", "q1"))[0]) or _WEEK.fullmatch(label)
    return bool(is_day) and not label.endswith(",") and not is_number(label)


@lru_cache(maxsize=50_000)
def _sort_of(shape: str) -> int:
    return NUMBER if is_number(shape) else BLANK if is_blank(shape) else DATE if is_date(shape) else WORD


def sort_of(cell: str) -> int:
    return _sort_of(shape_of(cell))


def sorts_of(cells: Iterable[str]) -> list[int]:
    return [*map(_sort_of, shapes_of(cells))]


def periods(labels: pd.Index, date_format: str | None) -> pd.Index:
    """The dates, the whole numbers, or else the labels such as T1, that distinct labels stand for."""
    if isinstance(labels, pd.DatetimeIndex):
        return labels.tz_localize(None)
    if date_format:
        dates = stated_dates(labels, date_format)
        if dates.hasnans:
            unfit = labels[dates.isna()][0]
            raise ValueError(f"the date {unfit[:60]!r} does not fit date_format={date_format!r}")
        return dates
    if all(re.fullmatch(r"\d+(\.\d+)?", label) for label in labels):
        return _from_numbers(labels.str.removesuffix(".0"))
    with suppress(ValueError):  # by far the commonest spelling
        return pd.to_datetime(labels, format="%Y-%m-%d", cache=False)
    is_named = all(map(_WEEK.fullmatch, labels)) or not (is_date(labels[0]) or is_number(labels[0]))
    return labels if is_named else _from_text(labels)


def order(periods: pd.Index) -> Array:
    """The places of the periods, oldest first. T9 comes before T10."""
    if periods.dtype.kind == "O":
        return np.argsort([int(re.sub(r"\D", "", label)) for label in periods])
    return periods.argsort()


def stated_dates(labels: pd.Index, date_format: str) -> pd.DatetimeIndex:
    """The labels' dates, with NaT where the format does not fit."""
    if re.fullmatch("(%[dmyY])+", date_format):  # as a number, 020117 has lost its zero, and is not the 20th
        labels = labels.str.zfill(len(datetime(2000, 1, 1).strftime(date_format)))
    dates = pd.to_datetime(labels, format=date_format, errors="coerce", utc=True).tz_localize(None)
    return _by_2049(dates) if "%y" in date_format else dates


def _by_2049(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Python takes the year 68 for 2068, which would move the start of a long history to its end."""
    return dates.where(dates.year < 2050, dates - pd.DateOffset(years=100))


def _from_numbers(labels: pd.Index) -> pd.Index:
    numbers, lengths = labels.astype(float), labels.str.len()
    if labels.str.fullmatch(PACKED.pattern).mean() > 0.5:
        if lengths.nunique() > 1:
            odd = labels[lengths != lengths[0]][0]
            raise ValueError(f"the date {odd!r} is spelled unlike {labels[0]!r}; mend or delete its row")
        return periods(labels, "%Y%m%d" if lengths[0] == 8 else "%Y%m")
    if 10_000 < numbers.min() <= numbers.max() < 80_000 and not labels.str.startswith("0").any():
        return pd.to_datetime(numbers, unit="D", origin="1899-12-30").round("s")  # a spreadsheet's days
    for unit, scale in ("s", 1), ("ms", 1e3), ("us", 1e6):
        if 1e8 < numbers.min() / scale <= numbers.max() / scale < 5e9:  # Unix time
            return pd.to_datetime(numbers, unit=unit)
    if (numbers % 1).any() or (numbers.min() > 10_000 and (np.abs(np.diff(numbers)) != 1).any()):
        raise ValueError(f"{labels[0]!r} is no known kind of date; describe it, as in date_format='%d%m%y'")
    return numbers.astype(int)


def _from_text(labels: pd.Index) -> pd.DatetimeIndex:
    """The dates under the one format that fits them all, at their local times."""
    joined = "\n".join(labels.tolist())
    days, readings = pd.Index(_days(joined), object), []
    formats = [form for form in re.split(r",\s+", _FORMATS) if _fits(days[0], form)]
    for form in formats:
        with suppress(ValueError):
            dates = pd.to_datetime(days, format=form)
            dates = _by_2049(dates) if "%y" in form else dates
            ordered = dates.is_monotonic_increasing or dates.is_monotonic_decreasing
            if dates.min().year >= 1700 and ("%y" not in form or ordered):  # or those digits are no year
                readings.append(dates)
                if form.startswith("%d") and re.match(r"\d\d?\.", labels[0]):  # with points, days come first
                    break
    if not readings:
        unread = [pd.to_datetime(days, format=form, errors="coerce").isna() for form in formats]
        raise ValueError(
            f"the date {labels[np.argmax(min(unread, key=np.sum, default=0))]!r} is impossible, unclear, or "
            "spelled unlike the others; mend it, or state the spelling, as in date_format='%d/%m/%y'"
        )
    for other in readings[1:]:
        for k in np.flatnonzero(other != readings[0]):
            raise ValueError(
                f"the date {labels[k]!r} may be {readings[0][k]:%Y-%m-%d} or {other[k]:%Y-%m-%d}; state "
                "the order of day and month, as in date_format='%d/%m/%Y' or '%m/%d/%Y' (%y for a short year)"
            )
    if ":" not in joined:
        return readings[0]
    times = [found[1] if found else "00:00" for found in map(_TIME.search, folded(joined).split("\n"))]
    codes, distinct = pd.factorize(pd.Index(times))
    return readings[0] + (pd.to_datetime("1970-01-01 " + distinct, format="mixed") - pd.Timestamp(0))[codes]


@lru_cache(maxsize=1000)
def _fits(day: str, form: str) -> bool:
    return pd.notna(pd.to_datetime(day, format=form, errors="coerce"))


def days_apart(periods: pd.Index) -> Array:
    """From each date to the next, or NaN if they are no dates."""
    return np.diff(periods) / np.timedelta64(1, "D") if periods.dtype.kind == "M" else np.array([np.nan])


def periods_per_year(periods: pd.Index, spanned: bool) -> float | None:
    """None for numbered periods, for times within a day, and for dates at uneven steps.

    If returns were ``spanned`` over dropped dates, a year may have far fewer than its trading days.
    """
    if not isinstance(periods, pd.DatetimeIndex):
        if all(_WEEK.fullmatch(str(label)) for label in periods):
            return 52
        years = periods.dtype.kind == "i" and periods.min() >= 1800 and periods.max() <= 2100
        return 1 if years and np.median(np.diff(periods)) == 1 else None
    steps = days_apart(periods)
    usual = np.quantile(steps, 0.5, method="lower")
    if usual < 0.9:
        return None
    if usual < 1.1:
        counts = np.bincount(periods.day_of_week)
        trading_days = {7: 365, 6: 302}.get(int((counts > counts.max() / 3).sum()), 252)
        observed = round(365.25 / steps.mean())
        return observed if spanned and observed < 0.9 * trading_days else trading_days
    if np.isclose(steps, usual, rtol=0.2).mean() < 0.7:
        return None
    known = [count for count in (52, 26, 12, 4, 2, 1) if np.isclose(usual * count, 365.25, rtol=0.1)]
    return known[0] if known else round(365.25 / float(usual), 2)
