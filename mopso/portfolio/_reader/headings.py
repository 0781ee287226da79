"""The few words in a header that the reader knows. Where they say nothing, the table's shape decides."""

import re

_CALENDAR = re.compile(
    r"(?i)(\w+[ _])?(dates?|datum|data|fecha|tarih|time(stamp)?|datetime|"
    r"period[eo]?|day|week|month|year|日[付期])"
)
_IDENTIFIERS = [  # of assets, the most lasting first
    re.compile(rf"(?i)(\w+[ _])?({words})")
    for words in ("permno", "ticker|symbol|isin", "asset|stock|security|instrument|code|id", "name")
]
UNNAMED = len(_IDENTIFIERS)
NAME = UNNAMED - 1
_FIELDS = {  # of a quote
    "adjusted": r"adj(?:usted)?[ ._]*(?:close|price)|close[ ._]*adj|adjusted",
    "close": r"close/last|px_last|clos(?:e|ing)(?:[ _]price)?|schluss(?:kurs)?|clôture|dernier|cierre",
    "last": r"last(?:[ _]price)?",
    "other": r"pre(?:v|vious)?[ ._]*close(?:[ _]price)?|"
    r"(?:adj[ ._]*)?(?:(?:open|high|low)(?:[ _]price)?|volumen?|vol)|"
    r"dividends?|stock splits|change|eröffnung|hoch|tief",
    "price": r"prices?|prc|kurs",
    "return": r"returns?|ret",
}
_FIELD = re.compile(rf"(?i)(?<![^\W_])(?:{'|'.join(f'(?P<{k}>{v})' for k, v in _FIELDS.items())})(?![^\W_])")


def bare(heading: str) -> str:
    """DATE for <DATE>."""
    return heading.strip("<>[]*: ")


def is_calendar(heading: str) -> bool:
    return bool(_CALENDAR.fullmatch(bare(heading)))


def identifier_rank(heading: str) -> int:
    """How well a heading promises to tell assets apart, from 0 for the best to UNNAMED."""
    ranks = (rank for rank, words in enumerate(_IDENTIFIERS) if words.fullmatch(bare(heading)))
    return next(ranks, UNNAMED)


def is_ticker(heading: str) -> bool:
    """Whether a heading can only mean names of assets, unlike "Currency Code" or "Stock"."""
    return identifier_rank(heading) <= 1


def field_of(heading: str) -> str:
    """The field "close" for "AAPL.Close". The last word counts, since LOW and OPEN are tickers too."""
    found = [*_FIELD.finditer(_unexplained(heading))]
    return str(found[-1].lastgroup) if found else ""


def without_field(heading: str) -> str:
    """AAPL for "AAPL.Close"."""
    heading = _unexplained(heading)
    found = [*_FIELD.finditer(heading)]
    if not found:
        return heading
    return (heading[: found[-1].start()] + heading[found[-1].end() :]).strip(" ._-:()<>'*,")


def _unexplained(heading: str) -> str:
    """Close for "Close Close price adjusted for splits.": a web page's table brings its tooltips along."""
    field = _FIELD.match(heading)
    is_sentence = heading.endswith(".") and len(heading.split()) > 5
    return field[0] if field and is_sentence else heading
