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
from contextlib import ExitStack
from types import ModuleType
from typing import Any

from mopso._storage import digest, digests
from mopso._storage.origin import is_own_file
from mopso._workers import processes

Pack = Callable[[Any], Any]  # gives what to send in place of a thing; the worker receives the thing
OnWorker = Callable[[Callable, Any], Any]  # calls a function with an argument there, and waits for its answer
Digests = dict[str, str]

_REGISTERING, _ASKING = threading.Lock(), threading.Lock()
_answers: dict[tuple[str, int], list[Digests]] = {}  # the latest from new processes, which are slow to start


def pool(jobs: int, **options: Any) -> Any:
    """A ``joblib.Parallel``. Its workers are used again only until one of the user's modules is edited."""
    return processes.pool(jobs, _edited_at(), **options)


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
    if not modules:
        return _itself
    try:
        ours = digests(thing)
        if on_worker(digests, thing) == ours:
            return _itself
        first, second = _in_new_processes(thing, ours)
    except Exception:  # it cannot be sent at all, which the first real task reports with its cause
        return _itself

    # What a module makes anew in each process, such as a scratch folder, must not be shared by the workers.
    per_process = _differing(first, second)
    missed = _differing(ours, first) - per_process
    if not missed:
        return _itself
    if per_process:
        obstacle = "the modules also hold values that each process makes anew"
    else:
        obstacle = _obstacle(thing, modules)
    if obstacle:
        warnings.warn(
            "the workers import your modules afresh, and find other code or data than this process has. "
            f"They cannot be sent a copy ({obstacle}), so their results may differ from those of jobs=1.",
            stacklevel=2,
        )
        return _itself
    return lambda part: _Copy(part, modules)


def _in_new_processes(thing: Any, ours: Digests) -> list[Digests]:
    """What two processes make of the thing, which have done nothing but import its modules."""
    from joblib.externals.loky import ProcessPoolExecutor

    question = digest(ours), _edited_at()
    with _ASKING:
        if question not in _answers:
            with ExitStack() as stack:
                options = {"initializer": processes.end_with, "initargs": (os.getpid(),)}
                executors = [stack.enter_context(ProcessPoolExecutor(1, **options)) for _ in range(2)]
                futures = [executor.submit(digests, thing) for executor in executors]
                answers = [future.result() for future in futures]
            _answers.clear()
            _answers[question] = answers
        return _answers[question]


def _differing(a: Digests, b: Digests) -> set[str]:
    return {path for path in a | b if a.get(path) != b.get(path)}


def _obstacle(thing: Any, modules: list[ModuleType]) -> str:
    """Why the thing cannot be copied, or nothing if it can."""
    try:
        _Copy(thing, modules)
    except Exception as error:  # the user's objects decide what goes wrong
        return repr(error)
    return ""


def _edited_at() -> int:
    files = [vars(module)["__file__"] for module in _own_modules()]
    return max((os.stat(file).st_mtime_ns for file in files if os.path.exists(file)), default=0)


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
