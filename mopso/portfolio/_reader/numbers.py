"""Numbers as people spell them: 1,234.5 and 1.234,5, $12, 12 €, 1.5%, (0.3) and 0.3-."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray as Array

_BLANK = re.compile(r"(?i)[$€£]? *(|n[/.]?a\.?|nan|n/?d|null|none|<na>|[-.]{1,3}|#[^\W\d].*)")  # #N/A, #REF!
_CURRENCY = (
    "[A-Z]{0,3}[$€£¥₹₩₽₺₪฿₫₦₱₴¢円元]|USD|EUR|GB[PpX]|JPY|CHF|C[AN][DY]|AUD|NZD|HKD|SGD|INR|KRW|[SND][EOK]K|PLN|"
    r"CZK|HUF|TRY|BRL|MXN|ZAR|RUB|TL|Ft|Kč|zł|kr\.?|S?Fr\.?|Rs\.?"
)
_AROUND = re.compile(rf"(?P<sign>[-+(]?) ?(?P<unit>{_CURRENCY}|%|) ?(?P<later>[-+(]?) ?")
_AFTER = re.compile(rf" ?(?P<sign>[-)]?) ?(?P<unit>{_CURRENCY}|%|) ?(?P<later>[-)]?)")
_DIGITS = re.compile(r"(?<![^\W\d])[.,]\d+(?:[eE][-+]?\d+)?|\d(?:[\d.,' ]*\d)?[.,]?(?:[eE][-+]?\d+)?")
_SHAPE = bytes.maketrans(b"12345678", b"99999999")


class _Form(NamedTuple):
    """How to read every cell of one shape."""

    digits: slice
    thousands: str
    factor: float
    unit: str


def text(cell: Any) -> str:
    """A cell as text. A workbook's 7203.0 is the name 7203."""
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell.strip())  # an accent has two spellings
    if cell != cell:  # NaN
        return ""
    return f"{cell:.17g}" if cell % 1 == 0 else str(cell)


def filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell]


def _plain(texts: str) -> str:
    """Full-width digits, no-break spaces, minus signs and curly apostrophes in their ASCII form."""
    if not texts.isascii():
        texts = re.sub("[−–—]", "-", unicodedata.normalize("NFKC", texts)).replace("’", "'")
        texts = re.sub("[\u200b-\u200f\ufeff]", "", texts)
    return texts


def _shape(texts: str) -> str:
    """Many cells share a shape such as $9,099.99, so that each shape is examined only once."""
    return texts.encode(errors="replace").translate(_SHAPE).decode()


@lru_cache(maxsize=100_000)
def _form(shape: str, decimal: str) -> _Form | None:
    found = _DIGITS.search(shape) if len(shape) <= 60 else None
    if not found:
        return None
    whole = rf"\d*|9\d?\d?(?P<mark>(?!\{decimal})[.,' ])(?:\d\d\d?(?P=mark))*\d\d\d"  # India groups by two
    digits = re.fullmatch(rf"(?:{whole})(?:\{decimal}\d*)?(?:[eE][-+]?\d+)?", found[0])
    before = _AROUND.fullmatch(shape[: found.start()].lstrip(" \t'"))
    after = _AFTER.fullmatch(shape[found.end() :].rstrip())
    if not (digits and before and after) or (before["unit"] and after["unit"]):
        return None
    signs = before["sign"] + before["later"] + after["sign"] + after["later"]
    if signs not in ("", "+", "-", "()"):
        return None
    unit = before["unit"] or after["unit"]
    sign = -1 if signs in ("-", "()") else 1
    factor = sign / 100 if unit == "%" else sign
    return _Form(slice(*found.span()), digits["mark"] or " ", factor, unit)


def is_number(cell: str) -> bool:
    shape = _shape(_plain(cell))
    return bool(_form(shape, ".") or _form(shape, ","))


def is_blank(cell: str) -> bool:
    return bool(_BLANK.fullmatch(_plain(cell).strip()))


def decimal_mark(blocks: Iterable[Array], separator: str) -> str:
    """The decimal mark that the text cells point to. It reads only as many blocks as it needs."""
    doubtful: dict[tuple[int, str], str] = {}  # by column and mark, an example such as 1,234
    unmarked = set()
    for block in blocks:
        votes: Counter[str] = Counter()
        for k, column in enumerate(block.T.tolist()):
            texts = [cell for cell in column if isinstance(cell, str)]
            if len(texts) < len(column):
                unmarked.add(k)
            shapes = _shape(_plain("\0".join(texts))).split("\0")
            for shape, count in Counter(shapes).items():
                point, comma = _form(shape, "."), _form(shape, ",")
                if point == comma:
                    if point:
                        unmarked.add(k)
                elif point and comma:
                    doubtful.setdefault((k, "," if "," in shape else "."), texts[shapes.index(shape)])
                else:
                    votes["." if point else ","] += count
        if votes:
            return votes.most_common(1)[0][0]
    marks = {mark for _, mark in doubtful}
    if not marks or (marks == {"."} and separator == ","):
        return "."
    # Where every cell of a column has the mark, both readings give the same returns.
    if len(marks) == 1 and not any(k in unmarked for k, _ in doubtful):
        return marks.pop()
    example = next(iter(doubtful.values()))
    raise ValueError(f"{example!r} may have decimals or thousands; pass decimal='.' or decimal=','")


def plain_numbers(cells: Array, decimal: str) -> Array | None:
    """The quick way: the cells' numbers, or None unless each is empty or bare digits with a decimal mark."""
    if decimal == ",":
        pointed = [c.replace(".", "!").replace(",", ".") if isinstance(c, str) else c for c in cells.flat]
        cells = np.array(pointed, dtype=object).reshape(cells.shape)
    try:
        values = np.where(cells == "", np.nan, cells).astype(float)
    except (ValueError, OverflowError):
        return None
    return None if np.isinf(values).any() else values


def convert(cells: Array, decimal: str) -> tuple[Array, Array, set[str]]:
    """A column's numbers, NaN for the rest; where cells are no number and no blank; the units met."""
    values = cells if cells.dtype == float else plain_numbers(cells, decimal)
    if values is not None:
        return values.copy(), np.empty(0, int), {""} if (np.abs(values) > 0).any() else set()
    joined = _plain("\0".join([c if isinstance(c, str) else str(c).replace(".", decimal) for c in cells]))
    texts, shapes = joined.split("\0"), _shape(joined).split("\0")
    forms = {shape: _form(shape, decimal) for shape in set(shapes)}
    values = np.array(
        [
            float(cell[f.digits].replace(f.thousands, "").replace(",", ".")) * f.factor if f else np.nan
            for cell, f in zip(texts, map(forms.get, shapes), strict=True)
        ]
    )
    odd = {shape for shape, form in forms.items() if not form and not is_blank(shape)}
    wrong = np.flatnonzero(np.isinf(values) | [shape in odd for shape in shapes])
    units = {form.unit for shape, form in forms.items() if form and (form.unit or "9" in shape)}
    return values, wrong, units
