"""A walk from some functions or objects to all the code and data that they depend on.

It gives an entry for each thing that it meets, under a path such as ``objectives.beam.load``. It follows
only what the source reads, and passes over what the source writes to. It calls nothing of the user's.
"""

import dataclasses
import functools
import inspect
import sys
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from enum import Enum
from types import FunctionType, MappingProxyType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from mopso._algorithm.settings import Settings
from mopso._problem.problem import Problem
from mopso._storage import objects
from mopso._storage.data import SCALARS, array_entry, exact_digest, scalar_entry
from mopso._storage.facts import problem_facts, problem_functions, settings_facts, settings_functions
from mopso._storage.files import Files
from mopso._storage.origin import is_own, package_of
from mopso._storage.scope import MISSING, Scope, Written, defaults, taken
from mopso._storage.usage import ANY, CALL, Step, parameters

MAX_LISTED = 64  # items of a container that have an entry each; more share one digest
MAX_WALKED = 1_000  # items beyond which plain data is digested in one go
MAX_DEPTH = 100
MAX_OBJECTS = 2_000_000
PYTHON = f"{sys.implementation.name} {sys.version_info.major}.{sys.version_info.minor}"

_MAKERS = {"__init__", "__post_init__", "__new__"}
_UNUSED = {
    "__repr__",
    "__str__",
    "__del__",
    "__getstate__",
    "__setstate__",
    "__reduce__",
    "__annotate_func__",
}

Entries = dict[str, Any]


class Walk:
    """``entries`` describes the roots, and ``unread`` lists the paths at which something stayed hidden."""

    def __init__(self, roots: Mapping[str, Any]) -> None:
        self.written = Written()
        self.mentioned = {"__call__"}  # the names in all the code that was reached
        self.loose: set[str] = set()  # those that may be a method of any object
        self.spelled: set[str] = set()  # its texts and parameters, which may be the keys of a dict
        self._spared = False  # whether the object at hand is safe from the writes of its methods
        known = None
        while known != self._learnt():  # which may alter what was passed before
            known = self._learnt()
            self.entries: Entries = {}
            self.unread: list[str] = []
            self._seen: dict[Any, tuple[str, Any]] = {}
            self._depth: int = 0
            self._files: Files = Files(self.written)
            for path, root in roots.items():
                with self._guarded(path):
                    self._follow(root, (CALL,), path)
        self.entries |= self._files.entries()

    def _learnt(self) -> tuple[int, ...]:
        return len(self.written), len(self.mentioned), len(self.loose), len(self.spelled)

    # Following the source

    def _follow(self, value: Any, steps: tuple[Step, ...], path: str) -> None:
        """Describe as much of ``value`` as the steps lead to."""
        if steps and steps[0] == CALL and objects.is_own_object(value) and callable(value):
            steps = (Step("attribute", "__call__"),)
        if steps and steps[0].kind == "part" and (value, steps[0]) in self.written:
            return  # the rest of a buffer may hold anything
        if not steps or not objects.may_enter(value, steps[0]):
            self._whole(value, path)
        elif (value, steps[0]) not in self.written:
            self.entries.setdefault(path, "object")
            self._enter(value, steps, path)

    def _enter(self, holder: Any, steps: tuple[Step, ...], path: str) -> None:
        step, value = steps[0], taken(holder, steps[0])
        if step.kind == "attribute" and objects.is_lazy(holder, step.key):
            value = getattr(type(holder), step.key)
        inherited = step.kind == "attribute" and step.key not in objects.set_on(holder)
        is_method = objects.function_in(value) is not None and (inherited or isinstance(holder, type))
        if is_method and is_own(objects.function_in(value)):
            self._method(holder, value, _joined(path, step))
        elif is_method or value is MISSING or inherited and hasattr(type(value), "__get__"):
            self._whole(holder, path)
        elif not (isinstance(holder, dict) and ANY in self.written.of(holder)):
            self._follow(value, steps[1:], _joined(path, step))
        else:
            self._whole(holder, path)

    def _method(self, owner: Any, method: Any, path: str, runs: bool = True) -> None:
        if isinstance(method, classmethod):
            bound = [owner if isinstance(owner, type) else type(owner)]
        else:
            bound = [] if isinstance(method, staticmethod) or isinstance(owner, type) else [owner]
        self._function(objects.function_in(method), path, bound, {}, runs)

    def _function(
        self, function: FunctionType, path: str, bound: list, keywords: Mapping[str, Any], runs: bool = True
    ) -> None:
        """One of the user's functions, with the arguments that are known. Its writes count if it ``runs``."""
        if self._met((function, self._spared, *bound, *keywords, *keywords.values()), path):
            return
        given = dict(zip(parameters(function.__code__), bound, strict=False)) | dict(keywords)
        # A copy shares its class with the original, so a class is never spared.
        spared = {name for name, value in given.items() if self._spared and not isinstance(value, type)}
        scope = Scope(function, given)
        usage = scope.usage
        self.entries[path] = {"source": usage.source, "bytecode": usage.bytecode, "python": PYTHON}
        self.mentioned |= usage.names
        self.spelled.update(usage.texts, parameters(function.__code__))
        self.loose |= scope.loose_members()
        if runs:
            self.written.note(scope, spared)
        if usage.blind:
            self.unread.append(path)
        if function.__code__.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS):
            self.entries[f"{path}.<arguments>"] = [0]  # none so far; a partial may add some
        if bound and ("super" in usage.names or not function.__code__.co_argcount):
            self._whole(bound[0], f"{path}.self")
        for chain in usage.reads:
            place = scope.place(chain.name)
            if place not in self.written and (value := taken(*place)) is not MISSING:
                with self._sparing(chain.name in spared or chain in usage.copied):
                    self._follow(value, chain.steps, f"{path}.{chain.name}")
        self._files.note(scope)

    @contextmanager
    def _sparing(self, spared: bool) -> Iterator[None]:
        """Say whether the methods that are met run on other objects, such as copies, if they run at all."""
        before, self._spared = self._spared, spared
        try:
            yield
        finally:
            self._spared = before

    # Describing a thing as a whole

    def _whole(self, value: Any, path: str) -> None:
        if value is MISSING or ANY in self.written.of(value) and not isinstance(value, dict):
            return
        if self._depth > MAX_DEPTH or len(self._seen) > MAX_OBJECTS:
            self.unread.append(path)
            return
        with self._guarded(path):
            self._describe(value, path)

    @contextmanager
    def _guarded(self, path: str) -> Iterator[None]:
        self._depth += 1
        try:
            yield
        except Exception:  # an object may fail in any way when it is looked at, and must not stop the run
            self.unread.append(path)
        finally:
            self._depth -= 1

    def _describe(self, value: Any, path: str) -> None:
        if isinstance(value, Enum):
            self._items(type(value).__name__, {"name": value.name, "value": value.value}, path)
        elif isinstance(value, SCALARS) and not isinstance(value, np.void):
            self.entries[path] = scalar_entry(value)
            self._files.consider(value)
        elif isinstance(value, np.ndarray | np.void):
            self._array(np.asanyarray(value), path)
        elif isinstance(value, FunctionType) and is_own(value):
            self._function(value, path, [], {})
        elif isinstance(value, MethodType):
            self._bound(value.__func__, [value.__self__], {}, path)
        elif isinstance(value, functools.partial):
            self._bound(value.func, list(value.args), value.keywords, path)
        elif isinstance(value, ModuleType):
            self._module(value, path)
        elif isinstance(value, type):
            self._class(value, path)
        elif isinstance(value, tuple) or not self._met((value,), path):
            self._object(value, path)

    def _bound(self, function: Any, bound: list, keywords: Mapping[str, Any], path: str) -> None:
        """A function with some of its arguments: a bound method, or a partial."""
        if isinstance(function, MethodType):
            function, bound = function.__func__, [function.__self__, *bound]
        if isinstance(function, FunctionType) and is_own(function):
            self._function(function, path, bound, keywords)
            named = parameters(function.__code__)
            skipped = function.__code__.co_argcount
            keywords = {name: value for name, value in keywords.items() if name not in named}
            self.entries[f"{path}.<arguments>"] = [max(0, len(bound) - skipped), *sorted(keywords)]
        else:
            self.entries[path] = ["bound", len(bound), *sorted(keywords)]
            self._follow(function, (CALL,), f"{path}.function")
            skipped = 0
        for name, value in [*list(enumerate(bound))[skipped:], *keywords.items()]:
            self._whole(value, f"{path}.{name}")

    def _module(self, module: ModuleType, path: str) -> None:
        if not is_own(module):
            self.entries[path] = f"module {module.__name__}"
        elif not self._met((module,), path):
            if not str(getattr(module, "__file__", None) or ".py").endswith(".py"):  # it is compiled
                self.unread.append(path)
            for name in sorted(vars(module)):
                if not name.startswith("__") and (name in self.mentioned or "getattr" in self.mentioned):
                    self._follow(module, (Step("attribute", name),), path)

    def _class(self, kind: type, path: str) -> None:
        if not is_own(kind):
            self.entries[path] = objects.library_name(kind)
        elif not self._met((kind,), path):
            self.entries[path] = ["class", *getattr(kind, "_fields", ())]
            self._members(kind, kind, path)
            for field in dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ():
                self.entries[path].append(field.name)
                for default in (field.default, field.default_factory):
                    if default is not dataclasses.MISSING:
                        self._whole(default, f"{path}.{field.name}")

    def _members(self, owner: Any, kind: type, path: str) -> None:
        """The constants of the user's classes, and those methods that anything may call."""
        defined = set() if owner is kind else objects.set_on(owner)
        for level, base in enumerate(filter(is_own, kind.__mro__)):
            for name, member in sorted(vars(base).items()):
                step = Step("attribute", name)
                if objects.function_in(member) is not None:
                    hidden = f".<base {level}>" if name in defined else ""  # super() may still call it
                    self._possible_method(owner, kind, name, member, f"{path}.{name}{hidden}")
                elif (
                    name not in defined
                    and objects.is_constant(name, member)
                    and (owner, step) not in self.written
                ):
                    self._follow(base, (step,), path)
                defined.add(name)

    def _possible_method(self, owner: Any, kind: type, name: str, method: Any, path: str) -> None:
        function = objects.function_in(method)
        if not is_own(function) or objects.is_generated(function) or name in _UNUSED:
            return
        if name in _MAKERS and owner is not kind:  # what they did is in the object's attributes
            return
        overrides = any(name in vars(base) for base in kind.__mro__ if not is_own(base))
        implicit = overrides or name.startswith("__")
        runs = implicit or name in self.mentioned
        runs_on_owner = implicit or name in self.loose
        if runs or "getattr" in self.mentioned:
            with self._sparing(self._spared or not runs_on_owner):
                self._method(owner, method, path, runs)

    def _object(self, value: Any, path: str) -> None:
        kind = type(value)
        if hasattr(kind, "__identity__"):
            self._whole(value.__identity__(), f"{path}.identity")
        elif isinstance(value, Problem):
            names = {"names": [value.name, value.variable_names, value.objective_names]}
            self._stated(problem_facts(value) | names, problem_functions(value), path)
        elif isinstance(value, Settings):
            self._stated(settings_facts(value), settings_functions(value), path)
        elif isinstance(value, dict | MappingProxyType | list | tuple | deque | set | frozenset):
            self._container(value, path)
            if isinstance(value, defaultdict):
                self._whole(value.default_factory, f"{path}.default_factory")
            if is_own(kind):
                self._attributes(value, path)
                self._members(value, kind, path)
        elif is_own(kind):
            self.entries[path] = "object"
            self._attributes(value, path)
            self._members(value, kind, path)
        elif package_of(kind) == "pandas" and hasattr(value, "to_numpy"):
            self._table(value, path)
        else:
            self._library_object(value, path)

    def _stated(self, facts: dict[str, Any], functions: dict[str, Any], path: str) -> None:
        self.entries[path] = f"facts {exact_digest(facts)}"
        for name, function in functions.items():
            self._follow(function, (CALL,), f"{path}.{name}")

    def _library_object(self, value: Any, path: str) -> None:
        """A library's code counts by its name alone, so that an upgrade is no change. Its data counts."""
        kind = type(value)
        inner = objects.wrapped_by(value)
        if inner is not None and not isinstance(value, FunctionType):
            self._whole(inner, path)
        elif isinstance(value, FunctionType):
            self.entries[path] = objects.library_name(value)
            cells = zip(value.__code__.co_freevars, value.__closure__ or (), strict=True)
            for name, cell in cells:
                self._whole(taken(cell, Step("attribute", "cell_contents")), f"{path}.{name}")
            if package_of(value) == "mopso":
                for name, default in defaults(value).items():
                    self._whole(default, f"{path}.{name}")
        elif isinstance(value, np.ufunc):
            self.entries[path] = value.__name__
            for function in objects.functions_in(value):
                self._whole(function, f"{path}.function")
        elif inspect.isroutine(value):
            self.entries[path] = value.__name__
            owner = getattr(value, "__self__", None)
            if isinstance(owner, ModuleType) and is_own(owner):
                self.unread.append(path)
            elif owner is not None and not isinstance(owner, ModuleType):
                self._whole(owner, f"{path}.self")
        elif objects.is_machinery(value):
            pass
        elif objects.is_opaque(value):
            self.unread.append(path)
        elif mesh := objects.mesh_of(value):
            self._whole(mesh, path)
        else:
            self.entries[path] = objects.library_name(kind)
            self._attributes(value, path)
            self._whole(objects.compiled_state(value), f"{path}.state")

    def _attributes(self, value: Any, path: str) -> None:
        kind = type(value)
        slots = [
            name
            for base in kind.__mro__
            for name, slot in vars(base).items()
            if inspect.ismemberdescriptor(slot)
        ]
        own = is_own(kind) or kind is SimpleNamespace
        for name in sorted({*objects.set_on(value), *slots}):
            if name.startswith("__") or "cache" in name.lower() and not own:
                continue
            if (value, Step("attribute", name)) not in self.written:
                held = taken(value, Step("attribute", name)) if name in slots else vars(value)[name]
                self._whole(held, f"{path}.{name}")

    def _container(self, value: Any, path: str) -> None:
        written = self.written.of(value)
        if isinstance(value, dict | MappingProxyType):
            items = {key: item for key, item in value.items() if Step("item", key) not in written}
            if ANY not in written:
                self._items("dict", items, path)
            else:
                self._parameters(items, path)
        elif isinstance(value, set | frozenset):
            self.entries[path] = f"set {exact_digest(sorted(self._digest([item], path) for item in value))}"
        elif len(value) > MAX_LISTED and not written and {*map(type, value)} == {float}:
            self.entries[path] = array_entry(np.array(value))
        else:
            self._items("list", objects.unwritten_items(value, written), path)

    def _parameters(self, items: Mapping[Any, Any], path: str) -> None:
        """A dict that is written under keys that vary: a cache, or parameters of which each call sets some.

        A cache computes its keys, so those count that the source spells out, or that are a few plain names.
        """
        is_small = len(items) <= MAX_LISTED
        for key in filter(lambda key: isinstance(key, str), items):
            is_name = all(word.isidentifier() for word in key.split("."))
            if key in self.spelled or is_small and is_name:
                self._whole(items[key], _joined(path, Step("item", key)))

    def _items(self, kind: str, items: Mapping[Any, Any], path: str) -> None:
        if len(items) > MAX_LISTED or not all(isinstance(key, str | int) for key in items):
            self.entries[path] = f"{kind} of {len(items)} {self._digest([*items, *items.values()], path)}"
            return
        self.entries[path] = f"{kind} of {len(items)} {exact_digest([*map(scalar_entry, items)])}"
        for key, item in items.items():
            self._whole(item, _joined(path, Step("item", key)))

    def _digest(self, values: list, path: str) -> str:
        """One entry in place of those of many things."""
        if len(values) > MAX_WALKED:
            with suppress(TypeError, ValueError, RecursionError):  # unless they are all plain data
                return exact_digest(values)
        entries, self.entries = self.entries, {}
        try:
            for index, value in enumerate(values):
                self._whole(value, f"{path}[{index}]")
            return portable_digest({name.removeprefix(path): entry for name, entry in self.entries.items()})
        finally:
            self.entries = entries

    def _array(self, array: np.ndarray, path: str) -> None:
        if written := self.written.of(array):
            array = array.copy()
            for step in written:
                with suppress(IndexError, TypeError, ValueError):
                    array[step.subscript] = 0
        if np.ma.isMaskedArray(array):
            self._items("masked", {"data": np.ma.getdata(array), "mask": np.ma.getmaskarray(array)}, path)
        elif array.dtype.names:
            self._items("records", {name: array[name] for name in array.dtype.names}, path)
        elif array.dtype.kind in "OT":
            self.entries[path] = f"array{list(array.shape)} {self._digest(array.ravel().tolist(), path)}"
        else:
            self.entries[path] = array_entry(np.asarray(array))

    def _table(self, table: Any, path: str) -> None:
        """A DataFrame, a Series or an index, by its labels and values, whatever the version of pandas."""
        if written := self.written.of(table):
            table = objects.unwritten_cells(table, written)
        parts = [objects.array_of(table.index)] if hasattr(table, "iloc") else []
        if hasattr(table, "iloc") and table.ndim == 2:
            for name, column in table.items():
                parts += [name, objects.array_of(column)]
        else:
            parts.append(objects.array_of(table))
        self.entries[path] = f"table {self._digest(parts, path)}"

    def _met(self, things: tuple, path: str) -> bool:
        """Whether these were described before, in which case the entry says where."""
        key = tuple(map(id, things))
        if key not in self._seen:
            self._seen[key] = path, things  # kept alive, so that no id is used twice
            return False
        if self._seen[key][0] != path:
            self.entries[path] = f"as {self._seen[key][0]}"
        return True


def portable_digest(entries: Entries) -> str:
    """A digest that holds a function's bytecode only where its source is unknown."""
    return exact_digest(
        {
            path: (entry["source"] or entry) if isinstance(entry, dict) else entry
            for path, entry in entries.items()
        }
    )


def _joined(path: str, step: Step) -> str:
    return f"{path}.{step.key}" if step.kind == "attribute" else f"{path}[{step.key!r}]"
