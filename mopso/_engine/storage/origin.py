"""Telling the user's own code, which counts by what it does, from that of libraries, which counts by name."""

import sys
import sysconfig
from functools import lru_cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from mopso._common.provenance import MOPSO

_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib")).resolve()


def is_own(thing: Any) -> bool:
    """Whether the user wrote this function, class or module."""
    if isinstance(thing, FunctionType | ModuleType):
        return is_own_namespace(thing.__globals__ if isinstance(thing, FunctionType) else vars(thing))
    name = str(getattr(thing, "__module__", None))
    return is_own_namespace(getattr(sys.modules.get(name), "__dict__", {"__name__": name}))


def is_own_namespace(namespace: dict[str, Any]) -> bool:
    name = str(namespace.get("__name__"))
    if name == "__main__":
        return True
    if place := namespace.get("__file__") or next(iter(namespace.get("__path__", ())), None):
        return is_own_file(place)
    package = name.partition(".")[0]
    if package != name and package in sys.modules:
        return is_own(sys.modules[package])
    return package not in sys.stdlib_module_names and not package.startswith("_")  # as Cython's are


@lru_cache(4096)
def is_own_file(file: str) -> bool:
    folders = Path(file).resolve().parents
    is_installed = any(folder.name in ("site-packages", "dist-packages") for folder in folders)
    return not is_installed and MOPSO not in folders and _STANDARD_LIBRARY not in folders


def library_name(thing: Any) -> tuple[str, str]:
    """The package, and the name in it. Private modules and all of mopso's are left out, since they move."""
    if isinstance(thing, ModuleType):
        return thing.__name__.partition(".")[0], thing.__name__
    package, *modules = str(thing.__module__).split(".")
    public = [module for module in modules if not module.startswith("_") and package != "mopso"]
    return package, ".".join([*public, thing.__name__])
