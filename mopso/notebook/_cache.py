"""A function's result in a file, as JSON and plain arrays. A pickle could run code when it is loaded."""

import glob
import warnings
from collections.abc import Callable
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mopso._common.provenance import source_digest
from mopso._engine.storage import store
from mopso._engine.storage.fingerprint import Fingerprint
from mopso._engine.storage.identity import Identity
from mopso._engine.storage.opened import watching

KIND = "function result"
_NOT_KEPT = "the result will be computed again at each call, because"
Arrays = dict[str, np.ndarray]


def cached(stem: Path, function: Callable[..., Any], arguments: tuple, keywords: dict[str, Any]) -> Any:
    """The call's result from a file whose name begins with ``stem``, or else computed and stored there."""
    identity = Identity((function, arguments, keywords), exact=True)
    given = Fingerprint({"given": (arguments, keywords)}).digests
    # The files of one call differ in the values that its function names, which it may also have left so.
    call = f"{stem.name}-{store.digest([source_digest(), given])}"
    path = stem.with_name(f"{call}-{store.digest(identity.fingerprint.digests)}.npz")
    for file in chain([path], stem.parent.glob(f"{glob.escape(call)}-*.npz")):
        with suppress(FileNotFoundError, store.DamagedFile):
            header, arrays = store.read(file, KIND)
            if not identity.edits([header["made_by"]["fingerprint"]]) and not identity.fingerprint.opaque:
                return decode(header["result"], arrays)
    with watching(identity.opened):
        result = function(*arguments, **keywords)
    arrays = {}
    try:
        encoded = encode(result, arrays)
    except TypeError as error:  # the work is done, and must not be lost
        warnings.warn(f"{_NOT_KEPT} {error}", stacklevel=3)
        return result
    result = decode(encoded, arrays)  # also when it is new, so that both calls give the same
    if opaque := sorted(identity.fingerprint.opaque):
        listed = ", ".join("an argument" if name == "algorithm" else name for name in opaque)
        warnings.warn(f"{_NOT_KEPT} mopso cannot tell whether this changes: {listed}", stacklevel=3)
    else:
        identity.look()
        store.write(path, KIND, {"made_by": identity.stored(), "result": encoded}, arrays)
    return result


def encode(value: Any, arrays: Arrays) -> Any:
    """``value`` as JSON, in which a list names a kind and gives its parts. Arrays go into ``arrays``."""
    if type(value) in (np.ndarray, np.memmap) and value.dtype.kind != "O" or isinstance(value, np.generic):
        name = str(len(arrays))
        arrays[name] = np.asarray(value)
        return ["array" if isinstance(value, np.ndarray) else "scalar", name]
    if value is None or isinstance(value, bool | int | float | str):
        return value
    kind, *parts = _take_apart(value)
    return [kind, *(encode(part, arrays) for part in parts)]


def _take_apart(value: Any) -> list:
    if type(value) in (list, tuple):
        return [type(value).__name__, *value]
    if value is pd.NA:
        return ["missing"]
    if isinstance(value, dict):
        return ["dict", *value.items()]
    if isinstance(value, pd.DataFrame):
        return ["frame", value.index, value.columns, *(_column(column) for _, column in value.items())]
    if isinstance(value, pd.Series):
        return ["series", value.index, value.name, _column(value)]
    if isinstance(value, pd.RangeIndex):
        return ["range", value.start, value.stop, value.step, value.name]
    if isinstance(value, pd.MultiIndex):
        return ["levels", *(value.get_level_values(level) for level in range(value.nlevels))]
    if isinstance(value, pd.Index):
        return ["index", _column(value), value.name]
    if isinstance(value, pd.Categorical):
        return ["categorical", value.codes, value.categories, value.ordered]
    if isinstance(value, pd.api.extensions.ExtensionArray):
        return ["column", str(value.dtype), *value.to_numpy(object, na_value=None)]
    if value is np.ma.masked:
        return ["masked number"]
    if type(value) is np.ma.MaskedArray:
        return ["masked", value.data, np.ma.getmaskarray(value), value.fill_value]
    if type(value) is np.ndarray:  # another subclass, such as one with units, would lose what it adds
        return ["objects", value.shape, *value.flat]
    raise TypeError(
        f"a {type(value).__name__} cannot be stored. Numbers, text and NumPy's dates can, also in an array, "
        "a Series, a DataFrame, a list, a tuple or a dict."
    )


def _column(values: pd.Series | pd.Index) -> Any:
    return values.to_numpy() if isinstance(values.dtype, np.dtype) else values.array


def decode(value: Any, arrays: Arrays) -> Any:
    if not isinstance(value, list):
        return value
    kind, *parts = value
    if kind in ("array", "scalar"):
        return arrays[parts[0]] if kind == "array" else arrays[parts[0]][()]
    return _BUILDERS[kind](*(decode(part, arrays) for part in parts))


def _frame(index: pd.Index, labels: pd.Index, *columns: Any) -> pd.DataFrame:
    numbered = {place: pd.Series(column, dtype=column.dtype) for place, column in enumerate(columns)}
    return pd.DataFrame(numbered, pd.RangeIndex(len(index))).set_axis(index).set_axis(labels, axis=1)


_BUILDERS: dict[str, Callable[..., Any]] = {
    "list": lambda *items: list(items),
    "tuple": lambda *items: items,
    "masked number": lambda: np.ma.masked,
    "masked": lambda values, mask, fill: np.ma.array(values, mask=mask, fill_value=fill),
    "missing": lambda: pd.NA,
    "dict": lambda *pairs: dict(pairs),
    "frame": _frame,
    "series": lambda index, name, values: pd.Series(values, index, values.dtype, name),
    "range": lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    "levels": lambda *levels: pd.MultiIndex.from_arrays(levels),
    "index": lambda values, name: pd.Index(values, values.dtype, name=name, tupleize_cols=False),
    "categorical": lambda codes, categories, ordered: pd.Categorical.from_codes(codes, categories, ordered),
    "column": lambda dtype, *items: pd.array(list(items), dtype),
    "objects": lambda shape, *items: np.fromiter(items, object, len(items)).reshape(shape),
}
