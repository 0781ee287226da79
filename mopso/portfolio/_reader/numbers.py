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


class Numbers(NamedTuple):
    values: Array  # NaN where a cell is no number
    odd: Array  # which of those cells are no blanks either
    units: set[str]  # such as "%" and "$", or "" for a bare number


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


def texts(cells: Any) -> pd.Categorical:
    """A column as text. Each distinct cell is spelled once."""
    codes, distinct = pd.factorize(cells)
    blank = [""] if (codes < 0).any() else []  # NaN has the code -1
    merged, spelled = pd.factorize(np.array([*map(text, distinct.tolist()), *blank], object))
    return pd.Categorical.from_codes(merged[codes], pd.Index(spelled, object))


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
    """A cell that is a number already has the shape 0."""
    return shape_of("\0".join([cell if isinstance(cell, str) else "0" for cell in cells])).split("\0")


def evident_mark(cells: Iterable) -> str | None:
    """The decimal mark with which more of these cells are numbers than with the other, if there is one."""
    counts = Counter(shapes_of(cells))
    votes = {mark: sum(count for shape, count in counts.items() if _form(shape, mark)) for mark in ".,"}
    return None if votes["."] == votes[","] else max(votes, key=votes.__getitem__)


def _harmless_mark(cells: Array) -> str:
    """1,234 has two readings. If a whole column is spelled like that, both give the same returns."""
    shapes = set(shapes_of(cells[pd.notna(cells)]))
    marks = {"".join(re.findall("[.,]", shape)) for shape in shapes if is_number(shape)}
    if len(marks) > 1:
        raise ValueError("1,234 or 1.234 may have decimals or thousands; pass decimal='.' or decimal=','")
    return "," if "," in marks else "."


def convert(cells: Array, decimal: str | None) -> Numbers:
    """A column's numbers. Without a ``decimal`` mark, the column must show its own."""
    if cells.dtype == float:
        return Numbers(cells, np.isinf(cells), {""} if (np.abs(cells) > 0).any() else set())
    decimal = decimal or evident_mark(cells) or _harmless_mark(cells)
    joined = _plain("\0".join([c if isinstance(c, str) else str(c).replace(".", decimal) for c in cells]))
    shapes = shape_of(joined).split("\0")
    forms = {shape: _form(shape, decimal) for shape in set(shapes)}
    pairs = zip(joined.split("\0"), map(forms.get, shapes), strict=True)
    values = np.array([form.read(cell) if form else np.nan for cell, form in pairs])
    odd = {shape for shape, form in forms.items() if not form and not is_blank(shape)}
    units = {form.unit for shape, form in forms.items() if form and (form.unit or "9" in shape)}
    return Numbers(values, np.isinf(values) | [shape in odd for shape in shapes], units)
