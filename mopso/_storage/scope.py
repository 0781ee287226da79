"""Finding what the names in a function stand for, and which of those places the function writes to."""

import importlib.util
import inspect
from collections import deque
from collections.abc import Collection, Mapping
from contextlib import suppress
from types import FunctionType, MemberDescriptorType, ModuleType
from typing import Any

import numpy as np

from mopso._storage.origin import is_own, is_own_file, package_of
from mopso._storage.usage import ANY, Chain, Step, Usage, parameters, usage_of

MISSING: Any = object()

_MUTABLE = (list, dict, set, deque, bytearray, np.ndarray)
_INDEXERS = {"loc": "loc", "at": "loc", "iloc": "iloc", "iat": "iloc"}


class Scope:
    """The names of one function. ``given`` holds the arguments that are known, such as ``self``."""

    def __init__(self, function: FunctionType, given: Mapping[str, Any]) -> None:
        self.function, self.code = function, function.__code__
        self.usage: Usage = usage_of(self.code)
        self.cells = dict(zip(self.code.co_freevars, function.__closure__ or (), strict=True))
        self.arguments = defaults(function) | dict(given)

    def place(self, name: str) -> tuple[Any, Step]:
        """What holds a name, and under which step."""
        if name in self.cells:
            return self.cells[name], Step("attribute", "cell_contents")
        if name in self.usage.imports:
            return {name: self._imported(*self.usage.imports[name])}, Step("item", name)
        if name in self.usage.globals:
            return self.function.__globals__, Step("item", name)
        return self.arguments, Step("item", name)

    def value(self, chain: Chain) -> Any:
        value = taken(*self.place(chain.name))
        for step in chain.steps:
            value = taken(value, step)
        return value

    def loose_members(self) -> set[str]:
        """The attributes that it may take from any object: ``step`` in ``part.step``, but not ``np.add``."""
        return {name for owner, name in self.usage.members if self._is_open(owner)}

    def _is_open(self, chain: Chain) -> bool:
        """Whether only the call decides which object a method that follows this chain will act on."""
        value = self.value(chain)
        if value is MISSING:
            return chain.name not in self.usage.imports  # or else it is a library
        is_default = chain.name in defaults(self.function)
        is_picked = any(step.kind != "attribute" for step in chain.steps)
        is_property = hasattr(type(value), "__get__")
        is_class = isinstance(value, type)  # as in Base.step(self)
        return value is None or is_default or is_picked or is_property or is_class

    def _imported(self, name: str, attribute: str) -> Any:
        """What an import inside the function will give, if it is the user's own. No library is imported."""
        with suppress(Exception):  # a broken import is for the run to report
            name = importlib.util.resolve_name(name, self.function.__globals__.get("__package__"))
            found = importlib.util.find_spec(name.partition(".")[0])
            if found is None or found.origin in ("built-in", "frozen"):
                return MISSING
            if is_own_file(found.origin or next(iter(found.submodule_search_locations or ()))):
                module = __import__(name, fromlist=[attribute or "__name__"])
                return getattr(module, attribute) if attribute else module
        return MISSING


class Written:
    """The counters, logs, caches and buffers among what functions hold: the places that they write to."""

    def __init__(self) -> None:
        self.steps: dict[int, set[Step]] = {}  # by the holder's id; ANY stands for places that vary
        self.names: set[str] = set()
        self._alive: list[Any] = []  # so that no id is used twice

    def __len__(self) -> int:
        return len(self._alive)

    def __contains__(self, place: tuple[Any, Step]) -> bool:
        holder, step = _normal(*place)
        return step in self.of(holder)

    def of(self, holder: Any) -> set[Step]:
        return self.steps.get(id(holder), set())

    def lie_along(self, scope: Scope, chain: Chain) -> bool:
        """Whether the chain passes through a place that is written to."""
        places = [scope.place(chain.name)]
        for step in chain.steps:
            places.append((taken(*places[-1]), step))
        return any(place in self or ANY in self.of(place[0]) for place in places)

    def note(self, scope: Scope, spared: Collection[str]) -> None:
        """Mark what a function writes to, except through the ``spared`` names."""
        for chain in scope.usage.writes:
            if chain.name not in spared:
                self._note_write(scope, chain)
        for chain in scope.usage.mutations:
            owner = Chain(chain.name, chain.steps[:-1])
            value = scope.value(owner)
            if chain.name not in spared and isinstance(value, _MUTABLE):
                self._note_write(scope, chain if isinstance(value, dict) else owner.then(ANY))

    def _note_write(self, scope: Scope, chain: Chain) -> None:
        """Follow the chain as far as it can be followed, and mark the place at which that ends."""
        (holder, step), name = scope.place(chain.name), chain.name
        for following in chain.steps:
            value = taken(holder, step)
            if value is MISSING:
                if _is_tabular(holder):
                    step = _cells(step, following)
                elif step != ANY:
                    return
                break
            name = step.key if step.kind == "attribute" and step.key != "cell_contents" else name
            holder, step = value, following
        if step.kind == "part" and not (_is_tabular(holder) or isinstance(holder, list)):
            step = ANY  # the rest of it cannot be described apart
        self.names.add(step.key if step.kind == "attribute" and chain.steps else name)
        holder, step = _normal(holder, step)
        if holder is not scope.arguments and step not in self.of(holder):
            self.steps.setdefault(id(holder), set()).add(step)
            self._alive.append(holder)


def taken(holder: Any, step: Step) -> Any:
    """An attribute or item, or MISSING. No property, and nothing else of the user's, is run."""
    if holder is MISSING:
        return MISSING
    with suppress(LookupError, TypeError, ValueError, AttributeError):
        if step.kind == "item" and type(holder) in (dict, list, tuple):
            return holder[step.key]
        if step.kind == "item" and isinstance(holder, dict):
            return dict.get(holder, step.key, MISSING)
        if step == Step("attribute", "cell_contents"):
            return holder.cell_contents
        if step.kind == "attribute":
            value = inspect.getattr_static(holder, step.key)
            if isinstance(value, MemberDescriptorType):  # a slot
                return value.__get__(holder)
            if not inspect.isdatadescriptor(value) or isinstance(value, property) and _is_own_property(value):
                return value
    return MISSING


def defaults(function: FunctionType) -> dict[str, Any]:
    positional = parameters(function.__code__)[: function.__code__.co_argcount]
    pairs = zip(reversed(positional), reversed(function.__defaults__ or ()), strict=False)
    return dict(pairs) | (function.__kwdefaults__ or {})


def _is_tabular(value: Any) -> bool:
    return isinstance(value, np.ndarray) or package_of(type(value)) == "pandas"


def _cells(step: Step, following: Step) -> Step:
    """Where in an array or a table a write lands that begins with these steps."""
    if step.kind != "attribute":
        return step  # as in table["cost"].values[row] = ...
    if step.key in _INDEXERS and following.kind in ("item", "part"):
        return Step(_INDEXERS[step.key], following.key)
    return ANY


def _is_own_property(value: property) -> bool:
    return isinstance(value.fget, FunctionType) and is_own(value.fget)


def _normal(holder: Any, step: Step) -> tuple[Any, Step]:
    """A module's attribute and a global variable are one place."""
    if isinstance(holder, ModuleType) and step.kind == "attribute":
        return vars(holder), Step("item", step.key)
    return holder, step
