"""Sending a user's functions to worker processes so that they are there what they are here.

A function of an imported module travels by its name, and the worker imports that module from its file. So the
worker misses a value that the caller has assigned since, and an edit that only one of the two has loaded.
"""

import os
import pickle
import sys
import threading
import warnings
from collections.abc import Callable
from types import ModuleType
from typing import Any

from mopso._common import processes
from mopso._run.identity import key
from mopso._run.identity.origin import is_own_file

Pack = Callable[[Any], Any]  # gives what to send in place of a thing; the worker receives the thing
OnWorker = Callable[[Callable, Any], Any]  # calls a function with an argument there, and waits for its answer

_REGISTERING = threading.Lock()


def pool(jobs: int, **options: Any) -> Any:
    """A ``joblib.Parallel``. Its workers are used again only until one of the user's modules is edited."""
    files = [vars(module)["__file__"] for module in _own_modules()]
    edited_at = max((os.stat(file).st_mtime_ns for file in files if os.path.exists(file)), default=0)
    return processes.pool(jobs, edited_at, **options)


def packer_for_pool(thing: Any, jobs: int) -> Pack:
    """`packer` for the workers of `pool`."""
    from joblib import delayed

    return packer(
        thing, lambda function, argument: pool(jobs, max_nbytes=None)([delayed(function)(argument)])[0]
    )


def packer(thing: Any, on_worker: OnWorker) -> Pack:
    """How to send ``thing`` and its parts: by name if a worker then has the same, and else as copies.

    Copies are the exception, since they lose what a module has loaded on the worker, at every task.
    """
    modules = _own_modules()
    if not modules or _arrives_unchanged(thing, on_worker):
        return _itself
    try:
        _Copy(thing, modules)
    except Exception as error:  # the user's objects decide what goes wrong
        warnings.warn(
            "the workers import your modules afresh, and find other code or data than this process has. "
            f"They cannot be sent a copy ({error}), so their results may differ from those of jobs=1.",
            stacklevel=2,
        )
        return _itself
    return lambda part: _Copy(part, modules)


def _arrives_unchanged(thing: Any, on_worker: OnWorker) -> bool:
    try:
        return on_worker(key, thing) == key(thing)
    except Exception:  # it cannot be sent at all, which the first real task reports with its cause
        return True


def _itself(thing: Any) -> Any:
    return thing


def _own_modules() -> list[ModuleType]:
    """The user's imported modules. What a script or a notebook defines always travels as a copy."""
    found = []
    for name, module in list(sys.modules.items()):
        if type(module) is not ModuleType or name.partition(".")[0] in ("__main__", "__mp_main__", "mopso"):
            continue
        file = vars(module).get("__file__")
        is_source = isinstance(file, str) and file.endswith(".py") and "site-packages" not in file
        if is_source and module.__name__ == name and is_own_file(file):
            found.append(module)
    return found


class _Copy:
    """Unpickles as ``thing``, with the code and the data that it has from these modules."""

    def __init__(self, thing: Any, modules: list[ModuleType]) -> None:
        import cloudpickle

        with _REGISTERING:
            registered = cloudpickle.list_registry_pickle_by_value()
            added = [module for module in modules if module.__name__ not in registered]
            for module in added:
                cloudpickle.register_pickle_by_value(module)
            try:
                self.content = cloudpickle.dumps(thing)
            finally:
                for module in added:
                    cloudpickle.unregister_pickle_by_value(module)

    def __reduce__(self) -> tuple:
        return pickle.loads, (self.content,)
