"""Numbers as people spell them: 1,234.5 and 1.234,5, $12, 12 €, 1.5%, (0.3) and 0.3-."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy import ndarray as Array

_BLANK = re.compile(r"(?i)[$€£]? *(|n[/.]?a\.?|nan|n/?d|null|none|<na>|[-.]{1,3}|#[^\W\d].*)")  # #N/A, #REF!
_UNIT = (
    "%|[A-Z]{0,3}[$€£¥₹₩₽₺₪฿₫₦₱₴¢円元]|USD|EUR|GB[PpX]|JPY|CHF|C[AN][DY]|AUD|NZD|HKD|SGD|INR|KRW|[SND][EOK]K|"
    r"PLN|CZK|HUF|TRY|BRL|MXN|ZAR|RUB|TL|Ft|Kč|zł|kr\.?|S?Fr\.?|Rs\.?"
)
_SHAPE = bytes.maketrans(b"12345678", b"99999999")


class _Form(NamedTuple):
    """How to read every cell of one shape."""

    digits: slice
    thousands: str
    factor: float
    unit: str

    def read(self, cell: str) -> float:
        return float(cell[self.digits].replace(self.thousands, "").replace(",", ".")) * self.factor


def text(cell: Any) -> str:
    """A cell as text. A workbook's 7203.0 is the name 7203."""
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell.strip())  # an accent has two spellings
    if isinstance(cell, float) and cell == cell:
        return f"{cell:.17g}" if cell.is_integer() else repr(float(cell))
    return "" if pd.isna(cell) is True else str(cell)


def _plain(texts: str) -> str:
    """Full-width digits, no-break spaces, minus signs and curly apostrophes in their ASCII form."""
    if not texts.isascii():
        texts = re.sub("[−–—]", "-", unicodedata.normalize("NFKC", texts)).replace("’", "'")
        texts = re.sub("[\u200b-\u200f\ufeff]", "", texts)
    return texts


def shape_of(texts: str) -> str:
    """Many cells share a shape such as $9,099.99, so that each shape is examined only once."""
    return _plain(texts).encode(errors="replace").translate(_SHAPE).decode()


@lru_cache(maxsize=100_000)
def _form(shape: str, decimal: str) -> _Form | None:
    whole = rf"9\d?\d?(?P<mark>(?!\{decimal})[.,' ])(?:\d\d\d?(?P=mark))*\d\d\d|\d*"  # India groups by two
    digits = rf"(?P<digits>(?=\{decimal}?\d)(?:{whole})(?:\{decimal}\d*)?(?:[eE][-+]?\d+)?)"
    pattern = rf"[\s']*([-+(]?) ?({_UNIT}|) ?([-+(]?) ?{digits} ?([-)]?) ?({_UNIT}|) ?([-)]?)\s*"
    if not (found := re.fullmatch(pattern, shape[:70])) or (found[2] and found[7]):
        return None
    signs, unit = "".join(found.group(1, 3, 6, 8)), found[2] or found[7]
    factor = {"": 1, "+": 1, "-": -1, "()": -1}.get(signs, 0) / (100 if unit == "%" else 1)
    return _Form(slice(*found.span("digits")), found["mark"] or " ", factor, unit) if factor else None


def is_number(cell: str) -> bool:
    return bool(_form(shape := shape_of(cell), ".") or _form(shape, ","))


def is_blank(cell: str) -> bool:
    return bool(_BLANK.fullmatch(_plain(cell).strip()))


def shapes_of(cells: Iterable) -> list[str]:
    """A cell that is a number already has the shape 0, or none if it is NaN."""
    return shape_of("\0".join([c if isinstance(c, str) else "0" * (c == c) for c in cells])).split("\0")


def evident_mark(cells: Iterable) -> str | None:
    """The decimal mark of most of those cells that are a number with only one of the marks."""
    marks = [[mark for mark in ".," if _form(shape, mark)] for shape in shapes_of(cells)]
    votes = Counter(possible[0] for possible in marks if len(possible) == 1)
    return max(votes, key=votes.__getitem__, default=None)


def decimal_mark(columns: list[Array], separator: str) -> str:
    """The decimal mark of whole columns, of which 1,234 alone says nothing."""
    shapes = [set(filter(is_number, set(shapes_of(cells)))) for cells in columns]
    if evident := evident_mark(sorted(shape for column in shapes for shape in column)):
        return evident
    marked = [{shape for shape in column if _form(shape, ".") != _form(shape, ",")} for column in shapes]
    marks = {"," if "," in shape else "." for column in marked for shape in column}
    harmless = all(
        some in (set(), every) for some, every in zip(marked, shapes, strict=True)
    )  # to the returns
    if len(marks) > 1 or not (harmless or (marks == {"."} and separator == ",")):
        raise ValueError(f"1{min(marks)}234 may have decimals or thousands; pass decimal='.' or decimal=','")
    return min(marks, default=".")


def convert(cells: Array, decimal: str) -> tuple[Array, Array, set[str]]:
    """A column's numbers, NaN for the rest; which cells are no number and no blank; the units met."""
    if cells.dtype == float:
        return cells, np.isinf(cells), {""} if (np.abs(cells) > 0).any() else set()
    joined = _plain("\0".join([c if isinstance(c, str) else str(c).replace(".", decimal) for c in cells]))
    shapes = shape_of(joined).split("\0")
    forms = {shape: _form(shape, decimal) for shape in set(shapes)}
    pairs = zip(joined.split("\0"), map(forms.get, shapes), strict=True)
    values = np.array([form.read(cell) if form else np.nan for cell, form in pairs])
    odd = {shape for shape, form in forms.items() if not form and not is_blank(shape)}
    units = {form.unit for shape, form in forms.items() if form and (form.unit or "9" in shape)}
    return values, np.isinf(values) | [shape in odd for shape in shapes], units
