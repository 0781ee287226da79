"""What kind of thing an object is, and where it keeps its methods and data."""

import copyreg
import functools
import gc
import inspect
from collections.abc import Collection
from contextlib import suppress
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from mopso._storage.origin import is_own, package_of
from mopso._storage.scope import MISSING
from mopso._storage.usage import Step

# Their objects are the means of a computation, such as locks, loggers, pools and streams of numbers.
_MACHINERY = {
    *("thread", "threading", "multiprocessing", "concurrent", "asyncio", "queue", "subprocess", "socket"),
    *("io", "tempfile", "logging", "random", "itertools", "os", "weakref", "abc", "typing", "filelock"),
    *("joblib", "distributed", "tqdm", "IPython", "pytest"),
}
_GEOMETRY = ("matplotlib.path", "matplotlib.tri")  # the part of matplotlib that holds data and no drawing
_GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator)


def set_on(value: Any) -> set[str]:
    """The names of an object's own attributes, but not of those that it computes on first use."""
    return {name for name in getattr(value, "__dict__", ()) if not is_lazy(value, name)}


def is_lazy(value: Any, name: str) -> bool:
    return isinstance(getattr(type(value), name, None), functools.cached_property)


def is_own_object(value: Any) -> bool:
    return is_own(type(value)) and not isinstance(value, type)


def may_enter(value: Any, step: Step) -> bool:
    """Whether the step leads to a part that can be described apart from the rest."""
    if step.kind == "item":
        return type(value) in (dict, list, tuple)
    if step.kind != "attribute" or hasattr(type(value), "__identity__"):
        return False
    if isinstance(value, ModuleType | type):
        return is_own(value)
    return is_own(type(value)) or step.key in getattr(value, "__dict__", ())


def function_in(member: Any) -> Any:
    """The function behind a method or a property, or None."""
    for name in ("__func__", "fget", "func", "__wrapped__"):
        if not isinstance(member, FunctionType | MethodType) and hasattr(type(member), "__get__"):
            member = getattr(member, name, member)
    return member if isinstance(member, FunctionType) else None


def wrapped_by(value: Any) -> Any:
    """The function that a library's object has compiled or memoised, or None."""
    held = getattr(value, "__dict__", {})
    names = ("py_func", "__wrapped__", "func") if is_machinery(value) else ("py_func", "__wrapped__")
    return next((held[name] for name in names if name in held), None)


def functions_in(ufunc: np.ufunc) -> list[Any]:
    """What ``np.frompyfunc`` was given, which no attribute shows."""
    return [held for held in gc.get_referents(ufunc) if callable(held)]


def mesh_of(value: Any) -> list[Any] | None:
    """The data of a triangulation of matplotlib's, without the tables that it computes on first use."""
    if library_name(type(value)) != "matplotlib Triangulation":
        return None
    return [value.x, value.y, np.sort(value.triangles), value.mask]  # first use may turn a triangle round


def is_generated(function: FunctionType) -> bool:
    """Whether ``dataclass`` wrote this method, which each version of Python does in its own way."""
    return (
        function.__code__.co_filename == "<string>" and function.__code__.co_qualname != function.__qualname__
    )


def is_constant(name: str, member: Any) -> bool:
    """Whether this member of a class is data that the user gave it."""
    return not (name.startswith("__") or name == "_abc_impl" or inspect.isdatadescriptor(member))


def compiled_state(value: Any) -> Any:
    """What pickle would keep of an object whose data is not in its attributes."""
    bases = type(value).__mro__[:-1]
    if any(base.__name__ in ("cKDTree", "KDTree", "BallTree") for base in bases):
        return np.asarray(value.data)  # their pickles also hold memory addresses, or counts of queries
    if type(value) in copyreg.dispatch_table:
        return copyreg.dispatch_table[type(value)](value)[1:3]
    picklers = [vars(base).get(name) for base in bases for name in ("__reduce__", "__getstate__")]
    is_compiled = any(pickler and not isinstance(pickler, FunctionType) for pickler in picklers)
    has_attributes = hasattr(value, "__dict__") or hasattr(value, "__slots__") or not bases
    return value.__reduce_ex__(4)[1:3] if is_compiled or not has_attributes else MISSING


def array_of(column: Any) -> np.ndarray:
    """A column of pandas without an object for each of its times or periods, which would be slow."""
    if str(column.dtype).startswith("period"):
        column = column.astype(str)
    return np.asarray(column.values if column.dtype.kind == "M" and hasattr(column, "values") else column)


def unwritten_items(items: Any, written: Collection[Step]) -> dict[int, Any]:
    """The items of a list by position, less those that are written to."""
    positions = range(len(items))
    skipped: set[int] = set()
    for index in (step.subscript for step in written):
        if isinstance(index, slice):
            skipped.update(positions[index])
        elif isinstance(index, int) and items:
            skipped.add(index % len(items))
    return {position: item for position, item in enumerate(items) if position not in skipped}


def unwritten_cells(table: Any, written: Collection[Step]) -> Any:
    """A Series or a DataFrame that is the same before and after these writes."""
    if table.ndim == 2:  # whole columns are quick to leave out
        columns = {step for step in written if step.kind in ("item", "attribute")}
        table = table.iloc[:, [name not in {step.key for step in columns} for name in table.columns]]
        written = {*written} - columns
    if not written:
        return table
    table = table.astype(object)  # a copy, in which any cell can be blank
    for step in sorted(written, key=repr):
        cells = getattr(table, step.kind) if step.kind in ("loc", "iloc") else table
        with suppress(LookupError, TypeError, ValueError):
            cells[step.subscript] = np.nan
    # A write may add a row or a column, and may turn the integers beside it into floats.
    for axis in range(table.ndim):
        table = table.dropna(axis=axis, how="all")
    return table.map(lambda cell: float(cell) if isinstance(cell, int | np.integer) else cell)


def library_name(thing: Any) -> str:
    return f"{package_of(thing)} {thing.__name__}"


def is_machinery(value: Any) -> bool:
    package = package_of(type(value))
    if package == "matplotlib":  # a figure, and all that is drawn in one
        return getattr(value, "figure", None) is not None
    return package in _MACHINERY or isinstance(value, _GENERATORS) or inspect.isgenerator(value)


def is_opaque(value: Any) -> bool:
    """Whether it may hold data, but none that is the same in every process."""
    package = package_of(type(value))
    if package == "matplotlib":
        return not type(value).__module__.startswith(_GEOMETRY)
    return package in ("ctypes", "cffi", "cffi_backend")
