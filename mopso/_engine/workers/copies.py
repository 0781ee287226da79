"""Copying a function together with the user's modules, as they are in this process."""

import importlib.util
import io
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, MutableMapping
from contextlib import ExitStack, contextmanager
from functools import partial
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from mopso._engine.storage import code
from mopso._engine.workers.shipping import PACKING, own_modules, sending

_LOCKS = {type(make()): make for make in (threading.Lock, threading.RLock)}


def copy_of(function: Callable, imported: Iterable[str]) -> bytes:
    """The pickle of a function that calls this one, and takes these modules from the copy too."""
    modules = {module.__name__: module for module in own_modules()}
    wanted = set(imported)
    with PACKING, ExitStack() as stack, sending():
        for name in modules.keys() - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, modules[name])
        while True:  # until the modules that are copied import no further ones
            whole = {name: modules[name] for name in modules if name in wanted}
            copier = _Copier(file := io.BytesIO(), modules.values())
            copier.dump(partial(_call_among, whole, function))
            wanted |= copier.imported
            if len(wanted & modules.keys()) == len(whole):
                return file.getvalue()


@contextmanager
def overridden(mapping: MutableMapping[str, Any], changes: Mapping[str, Any]) -> Iterator[None]:
    """For the time of the block. None removes an entry."""

    def assign(entries: Mapping[str, Any]) -> None:
        for name, value in entries.items():
            if value is None:
                mapping.pop(name, None)
            else:
                mapping[name] = value

    former = {name: mapping.get(name) for name in changes}
    assign(changes)
    try:
        yield
    finally:
        assign(former)


def _call_among(modules: dict[str, ModuleType], function: Callable, task: Any) -> Any:
    with overridden(sys.modules, modules):
        return function(task)


class _Reduced(tuple):
    """Is unpickled as the result of a call."""

    def __reduce__(self) -> tuple:
        return tuple(self)


class _Copier(cloudpickle.Pickler):
    """A pickler that notes the modules which the copied functions import as they run.

    cloudpickle gives such functions other globals than their copied module, so that they would miss an
    assignment to it. Here they share them.
    """

    def __init__(self, file: io.BytesIO, modules: Iterable[ModuleType]) -> None:
        super().__init__(file)
        self.imported: set[str] = set()
        self.shells = {
            id(module): _Reduced((_shell, (module.__name__, module.__package__))) for module in modules
        }
        self.globals_ref.update(
            {id(vars(module)): _Reduced((vars, (self.shells[id(module)],))) for module in modules}
        )

    def reducer_override(self, thing: Any) -> Any:
        if type(thing) in _LOCKS:  # it holds no data, and means nothing beyond its process
            return _LOCKS[type(thing)], ()
        if id(thing) in self.shells:
            members = {name: member for name, member in vars(thing).items() if name != "__builtins__"}
            return _same, (self.shells[id(thing)],), members
        reduced = super().reducer_override(thing)
        if type(thing) is FunctionType and reduced is not NotImplemented:
            self.imported.update(_imported_by(thing))
        return reduced


def _imported_by(function: FunctionType) -> Iterator[str]:
    """The modules that it may look for in sys.modules, with their packages."""
    names = [part.__name__ for part in code.parts_of(function, False).values() if type(part) is ModuleType]
    for name, taken in code.examine(function.__code__).imports:
        if function.__globals__.get("__package__") or not name.startswith("."):
            name = importlib.util.resolve_name(name, function.__globals__.get("__package__"))
            names += [name, *(f"{name}.{member}" for member in taken)]
    for name in names:
        yield from (name.rsplit(".", depth)[0] for depth in range(name.count(".") + 1))


def _shell(name: str, package: str | None) -> ModuleType:
    module = ModuleType(name)
    module.__package__ = package
    return module


def _same(thing: Any) -> Any:
    return thing
