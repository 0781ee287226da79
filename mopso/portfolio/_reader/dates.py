"""Dates as people spell them, and numbered periods such as T1."""

import re
import unicodedata
from contextlib import suppress
from datetime import datetime
from functools import lru_cache

import numpy as np
import pandas as pd

from mopso.portfolio._reader.numbers import is_number

# Without accents, in English, German, French, Spanish, Italian, Portuguese, Dutch and Turkish.
_MONTHS = (
    "january januar janvier enero gennaio janeiro januari janner ocak",
    "february februar fevrier febrero febbraio fevereiro februari subat",
    "march marz mrz mars marzo marco maart mrt mart",
    "april avril abril aprile nisan",
    "may mai mayo maggio maio mei mayıs",
    "june juni juin junio giugno junho haziran",
    "july juli juillet julio luglio julho temmuz",
    "august aout agosto augustus agustos",
    "september septembre septiembre settembre setembro eylul",
    "october oktober octobre octubre ottobre outubro ekim",
    "november novembre noviembre novembro kasım",
    "december dezember decembre diciembre dicembre dezembro aralık",
)
_WORDS = {
    name[:k]: f"m{m}" for m, names in enumerate(_MONTHS, 1) for name in names.split() for k in (3, 4, 9)
}
_UNITS = unicodedata.normalize("NFKD", "年|月|日|년|월|일")  # decomposed, as the labels will be
_IGNORED = re.compile(rf"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|st|nd|rd|th|of|de|m|{_UNITS}")
_TIME = re.compile(r"(?i)[ t,]+(\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?) ?(?:[a-z]{1,4})?(?:[-+][\d:]+)?$")
_FORMATS = re.split(
    ", ",
    "%Y %m %d, %d %m %Y, %m %d %Y, %d %m %y, %m %d %y, %y %m %d, %Y %m, %m %Y, "
    "%d m%m %Y, m%m %d %Y, %Y m%m %d, %d m%m %y, m%m %d %y, %y m%m %d, m%m %Y, %Y m%m, m%m %y, %y m%m",
)
_DAY = re.compile(r"m?\d{1,4}( m?\d{1,4}){2}|(m\d+|\d{4}) \d{1,4}|\d{1,4} (m\d+|\d{4})")
_SPAN = re.compile(r"\d{4}-\d\d-\d\d/(?P<last>\d{4}-\d\d-\d\d)")  # a week, as pandas writes it
PACKED_DAY = re.compile(r"(18|19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
PACKED_MONTH = re.compile(r"(18|19|20)\d\d(0[1-9]|1[0-2])")
NUMBERED = re.compile(r"(\D*?)(\d{1,18})")
WEEK = re.compile(r"\d{4}-?W\d\d")


@lru_cache(maxsize=100_000)
def _parts(label: str) -> tuple[str, str]:
    """A label's day, as in "31 m1 2024" for "Wed, 31st January 2024", and its local time."""
    span = _SPAN.fullmatch(label)
    if span:
        return _parts(span["last"])
    plain = "".join(c for c in unicodedata.normalize("NFKD", label.strip()) if not unicodedata.combining(c))
    time = _TIME.search(plain)
    day = re.sub(r"q([1-4])", lambda m: f" {_MONTHS[3 * int(m[1]) - 1][:3]} ", _TIME.sub("", plain).lower())
    words = [_WORDS.get(word, word) for word in re.findall(r"\d+|[^\W\d_]+|[^-\s.,/'_]", day)]
    return " ".join(word for word in words if not _IGNORED.fullmatch(word)), time[1] if time else "00:00"


def is_date(label: str, date_format: str | None = None) -> bool:
    if date_format:
        with suppress(ValueError):
            return bool(datetime.strptime(label, date_format))
    if len(label) > 60 or label.endswith(",") or is_number(label):
        return False
    return bool(_DAY.fullmatch(_parts(label)[0]) or WEEK.fullmatch(label))


def periods(labels: pd.Index, date_format: str | None) -> tuple[pd.Index, pd.Index]:
    """Distinct labels in the file's order, as the periods to show and the keys to sort them by."""
    if date_format:
        dates = stated_dates(labels, date_format)
        if dates.hasnans:
            unfit = labels[dates.isna()][0]
            raise ValueError(f"the date {unfit[:60]!r} does not fit date_format={date_format!r}")
    elif labels.str.fullmatch(WEEK.pattern).all():
        return labels, labels
    elif labels.str.fullmatch(r"\d+(\.\d+)?").all():
        dates = _from_numbers(labels)
    elif is_date(labels[0]) or PACKED_DAY.fullmatch(labels[0]):
        dates = _from_text(labels)
    else:
        return labels, labels.str.extract(r"(\d+)$")[0].astype(int).pipe(pd.Index)
    return dates, dates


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
    numbers = labels.astype(float)
    for digits, form in (8, "%Y%m%d"), (6, "%Y%m"):
        if labels.str.fullmatch(rf"(18|19|20)\d{{{digits - 2}}}").all():
            return periods(labels, form)[0]
    packed = labels.str.fullmatch(PACKED_DAY.pattern) | labels.str.fullmatch(PACKED_MONTH.pattern)
    if packed.mean() > 0.5 and labels.str.len().nunique() > 1:
        odd = labels[labels.str.len() != len(labels[packed][0])][0]
        raise ValueError(f"the date {odd!r} is spelled unlike {labels[packed][0]!r}; mend or delete its row")
    if _is_packed_otherwise(labels, numbers):
        raise ValueError(f"{labels[0]!r} is no known kind of date; describe it, as in date_format='%d%m%y'")
    if 10_000 < numbers.min() <= numbers.max() < 80_000:  # a spreadsheet's count of days
        return pd.to_datetime(numbers, unit="D", origin="1899-12-30").round("s")
    for unit, scale in ("s", 1), ("ms", 1e3):
        if 1e8 < numbers.min() / scale <= numbers.max() / scale < 5e9:  # Unix time
            return pd.to_datetime(numbers, unit=unit)
    if (numbers % 1).any():
        raise ValueError(f"{labels[0]!r} is no known kind of date; describe it, as in date_format='%Y.%m'")
    return numbers.astype(int)


def _is_packed_otherwise(labels: pd.Index, numbers: pd.Index) -> bool:
    """Whether the labels are dates such as 020117, which as counts of days or periods would be misread."""
    if not labels.str.fullmatch(r"\d{5,8}").all() or numbers.min() <= 10_000:
        return False
    ordered = numbers.is_monotonic_increasing or numbers.is_monotonic_decreasing
    return labels.str.startswith("0").any() or (numbers.max() >= 80_000 and not ordered)


def _from_text(labels: pd.Index) -> pd.DatetimeIndex:
    """The dates under the one format that fits them all."""
    days, times = map(pd.Index, zip(*map(_parts, labels), strict=True))
    clock = pd.to_datetime("1970-01-01 " + times, format="mixed", errors="coerce") - pd.Timestamp(0)
    tried = {form: pd.to_datetime(days, format=form, errors="coerce") + clock for form in _FORMATS}
    readings = []
    for form, dates in tried.items():
        if dates.hasnans or dates.year.min() < 1700:
            continue
        if "%y" in form:  # two digits are taken for a year only if that puts the rows in order
            dates = _by_2049(dates)
            if not (dates.is_monotonic_increasing or dates.is_monotonic_decreasing):
                continue
        if form.startswith("%d") and re.match(r"\d\d?\.", labels[0]):  # with points, the day comes first
            return dates
        readings.append(dates)
    if not readings:
        unread = min((dates.isna() for dates in tried.values()), key=np.sum)
        raise ValueError(
            f"the date {labels[unread.argmax()]!r} is impossible, unclear, or spelled unlike the others; "
            "mend it, or state the spelling, as in date_format='%d/%m/%y'"
        )
    for other in readings[1:]:
        differ = np.flatnonzero(other != readings[0])
        if differ.size:
            k = differ[0]
            raise ValueError(
                f"the date {labels[k]!r} may be {readings[0][k]:%Y-%m-%d} or {other[k]:%Y-%m-%d}; state "
                "the order of day and month, as in date_format='%d/%m/%Y' or '%m/%d/%Y' (%y for a short year)"
            )
    return readings[0]


def periods_per_year(every: pd.Index, kept: pd.Index) -> float | None:
    """How many periods make a year, judged by ``every`` period in the file and by those that were ``kept``.

    It is None for numbered periods, for times within a day, and for dates at uneven steps.
    """
    if not isinstance(every, pd.DatetimeIndex):
        if all(WEEK.fullmatch(str(label)) for label in every):
            return 52
        years = pd.api.types.is_integer_dtype(every) and every.min() >= 1800 and every.max() <= 2100
        return 1 if years and np.median(np.diff(every)) == 1 else None
    steps = np.diff(every) / np.timedelta64(1, "D")
    usual = np.quantile(steps, 0.5, method="lower")
    if usual < 0.9:
        return None
    if usual < 1.1:
        counts = np.bincount(kept.day_of_week)
        weekdays = int((counts > counts.max() / 3).sum())
        return {7: 365, 6: 302}.get(weekdays, 252)
    if np.isclose(steps, usual, rtol=0.2).mean() < 0.7:
        return None
    for count in 52, 26, 12, 4, 2, 1:
        if np.isclose(usual * count, 365.25, rtol=0.1):
            return count
    return round(365.25 / float(usual), 2)
