"""A digest for each of the user's functions, and for each value that they name."""

import datetime
import functools
import gc
import hashlib
import os
import random
import sys
import threading
import warnings
import weakref
from collections import Counter, deque
from collections.abc import Mapping, MappingView
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np
from joblib.hashing import Hasher

from mopso._engine.storage import code
from mopso._engine.storage.facts import problem_facts, problem_functions
from mopso._engine.storage.opened import content_of
from mopso._engine.storage.origin import is_own, library_name
from mopso._engine.storage.simplifying import Simplifier
from mopso._problem.problem import Problem

_EMPTY = {"lock", "RLock", "_lru_list_elem"}  # they cannot be pickled, but hold no data
# They are their libraries' state, though a name such as scipy.stats.norm leads to them.
_SHARED_GENERATORS = {id(draw.__self__) for draw in (random.random, np.random.rand)}  # type: ignore


class Fingerprint:
    """``digests`` has an entry under each name, such as "Beam.load". Things of one name share an entry.

    With ``simplify``, paths and readings of the clock count as `Simplifier` says. With ``surroundings``, for
    work that is never evaluated again, so do the library's data, the variable or the file that code names.
    """

    def __init__(self, roots: Mapping[str, Any], simplify: bool = False, surroundings: bool = False) -> None:
        self.simplifier = Simplifier() if simplify else None
        self.surroundings = surroundings
        self.opaque: set[str] = set()  # the entries with an object that counts by its type alone
        self.libraries: set[str] = set()
        self._waiting: deque[tuple[str, Any]] = deque()
        self._known: dict[int, tuple[Any, Any]] = {}  # each thing is kept alive, so no id is used twice
        self._namesakes: Counter[str] = Counter()
        hashers: dict[str, _Hasher] = {}

        def add(name: str, value: Any) -> None:
            if name not in hashers:
                hashers[name] = _Hasher(self, name)
            hashers[name].save(value)

        with warnings.catch_warnings(action="ignore"):  # some objects warn when they are pickled
            for name, value in roots.items():
                add(name, value)
            while self._waiting:
                name, own = self._waiting.popleft()
                for part, value in code.parts_of(own, surroundings).items():
                    add(f"{name}.{part}", value)
        self.digests = {name: hasher.hash(None) for name, hasher in hashers.items()}

    def stand_in(self, thing: Any) -> Any:
        """What is hashed in place of a thing that pickle would take by name, in part or not at all."""
        kind: type = type(thing)  # unlike isinstance, it asks nothing of a proxy
        if id(thing) in self._known:
            return self._known[id(thing)][1]
        if issubclass(kind, FunctionType | type | ModuleType):
            return self._set_aside(thing, code.name_of(thing)) if is_own(thing) else self._of_a_library(thing)
        if id(thing) in _SHARED_GENERATORS and not self.surroundings:
            return kind
        if hasattr(kind, "__identity__"):
            return kind, thing.__identity__()
        if issubclass(kind, Problem):
            stated = {name: value for name, value in vars(thing).items() if not name.startswith("_")}
            return problem_functions(thing), problem_facts(thing), stated
        if kind.__new__ is object.__new__ and is_own(kind):
            return self.stand_in(kind) + self._set_aside(thing, kind.__name__)
        if kind is np.ndarray and not thing.dtype.hasobject:
            content = hashlib.sha256(np.ascontiguousarray(thing).reshape(-1).view(np.uint8).data)
            self._known[id(thing)] = thing, (str(thing.dtype), thing.shape, content.digest())
            return self._known[id(thing)][1]
        if issubclass(kind, set | frozenset):  # their order differs between processes
            return kind, sorted(thing, key=_place_in_a_set), getattr(thing, "__dict__", None)
        if issubclass(kind, datetime.datetime) and self.simplifier and self.simplifier.is_now(thing):
            return "a time"
        return next((read(thing) for kinds, read in _READERS if issubclass(kind, kinds)), _unwrapped(thing))

    def text(self, text: str) -> Any:
        if self.surroundings:
            variable = os.environ.get(text) if text.isidentifier() else None
            return text, variable, content_of(text) if "." in text or os.sep in text else None
        return self.simplifier.text(text) if self.simplifier else text

    def _set_aside(self, own: Any, name: str) -> bytes:
        """The user's code and objects get entries of their own."""
        self._namesakes[name] += 1
        self._known[id(own)] = own, f"{name} {self._namesakes[name]};".encode()
        self._waiting.append((name, own))
        if self.simplifier and type(own) is FunctionType:
            self.simplifier.meet(own)
        return self._known[id(own)][1]

    def _of_a_library(self, thing: Any) -> Any:
        """Its code counts by name. A function that it made on request counts with what it was given."""
        package, name = library_name(thing)
        self.libraries.add(package)
        version = _version_of(thing, package) if self.surroundings else None
        if package == "mopso" and name.startswith(("_", "<")) and not self.surroundings:
            name = ""  # an upgrade may rename it, and evaluating again tells it from another
        self._known[id(thing)] = thing, (package, name, version)
        if type(thing) is FunctionType and code.is_made_on_request(thing):
            self._known[id(thing)] = thing, [package, name, *code.carried_by(thing).values()]
        return self._known[id(thing)][1]


class _Hasher(Hasher):
    """joblib's hasher, which never fails here: only evaluating again can tell what an open handle holds."""

    def __init__(self, fingerprint: Fingerprint, name: str) -> None:
        super().__init__("sha256")
        self.fingerprint, self.name = fingerprint, name

    def save(self, thing: Any) -> None:
        kind, simplifier = type(thing), self.fingerprint.simplifier
        if kind is str:
            self.write(f"{self.fingerprint.text(thing)!a};".encode())
        elif kind in (int, float) and simplifier and simplifier.is_now(thing):
            self.write(b"a time;")
        elif kind in (int, float, bool, bytes, type(None)):
            self.dispatch[kind](self, thing)
        else:
            try:
                self._save_object(thing)
            except Exception:  # an object may fail in any way when it is looked at
                self.write(kind.__name__.encode())
                if kind.__name__ not in _EMPTY:
                    self.fingerprint.opaque.add(self.name)

    def _save_object(self, thing: Any) -> None:
        plain = thing if type(thing) in (tuple, list, dict) else self.fingerprint.stand_in(thing)
        if plain is not thing:
            return self.save(plain)
        super().save(thing)
        if type(thing).__dictoffset__ and is_own(type(thing)):  # what a subclass adds may not be pickled
            self.save(vars(thing))

    def memoize(self, thing: Any) -> None:
        if type(thing) is not tuple:  # whether two equal tuples are one object is up to the compiler
            super().memoize(thing)

    def _batch_setitems(self, *items: Any) -> None:
        super(Hasher, self)._batch_setitems(*items)  # joblib would sort the keys, but their order counts


def _version_of(thing: Any, package: str) -> tuple[str, str]:
    """With the file that defines it, since a package of the user's own may keep its number."""
    module = thing if isinstance(thing, ModuleType) else sys.modules.get(thing.__module__, sys)
    stated = vars(sys.modules.get(package, sys)).get("__version__")
    return str(stated), content_of(vars(module).get("__file__") or "")


def _place_in_a_set(member: Any) -> str:
    """Members that it cannot tell apart stay in the order of this process, and may cause a refusal."""
    if isinstance(member, tuple | frozenset):
        return str((list if isinstance(member, tuple) else sorted)(map(_place_in_a_set, member)))
    held = getattr(member, "__dict__", None)
    return repr(member if held is None else [part for part in held.values() if np.isscalar(part)])


def _unwrapped(thing: Any) -> Any:
    """The function behind a library's wrapper, such as numba's."""
    held = object.__getattribute__(thing, "__dict__") if type(thing).__dictoffset__ else {}
    return thing if is_own(type(thing)) else held.get("py_func", held.get("__wrapped__", thing))


def _memoised(wrapper: Any) -> Any:
    """A function, and the results that it has kept so far, which no attribute shows."""
    kept = [part for part in gc.get_referents(wrapper) if not callable(part) and part is not vars(wrapper)]
    return wrapper.__wrapped__, kept if is_own(wrapper.__wrapped__) else None


_READERS: list[tuple[Any, Any]] = [
    (np.ma.MaskedArray, lambda array: (np.asarray(array), np.ma.getmaskarray(array))),
    (np.memmap, np.asarray),
    (np.ndarray, lambda array: (type(array), array.shape, array.tolist(), getattr(array, "__dict__", None))),
    (np.dtype, str),
    (np.ufunc, lambda ufunc: (ufunc.__name__, [*filter(callable, gc.get_referents(ufunc))])),
    (os.PathLike, os.fspath),
    (CodeType, lambda compiled: code.examine(compiled)[:2]),
    (MethodType, lambda method: (method.__func__, method.__self__)),
    (staticmethod | classmethod, lambda method: method.__func__),
    (property, lambda given: (given.fget, given.fset)),
    (functools.cached_property, lambda lazy: lazy.func),
    (type(functools.cache(abs)), _memoised),
    (MappingView, list),
    (MappingProxyType, dict),
    (threading.local, vars),
    (weakref.ref, lambda reference: [reference()]),
]
