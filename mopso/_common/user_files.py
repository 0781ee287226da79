"""Loading the object that ``file.py:name`` names."""

import hashlib
import os
import sys
import threading
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from mopso._common.escape import brief

_LOADING = threading.RLock()


def file_named_by(item: Any) -> Path | None:
    """The file in ``file.py:name``, or None for any other text or object."""
    if not isinstance(item, str) or ".py:" not in item:
        return None
    return Path(item.rpartition(":")[0]).expanduser()


def resolved(item: Any) -> Any:
    """The object that ``file.py:name`` names, and any other item as it is."""
    return from_file(item) if file_named_by(item) else item


def from_file(reference: str) -> Any:
    """The object that ``file.py:name`` names. This runs the file afresh, so an edit takes effect."""
    file, _, name = reference.rpartition(":")
    module = _run(Path(file).expanduser().resolve())
    if not hasattr(module, name):
        raise ValueError(f"{file} defines no {brief(name)}")
    return getattr(module, name)


def _run(path: Path) -> ModuleType:
    # The name is the same in every process, because numba's cache imports a function's module by name.
    name = f"mopso_user_file_{hashlib.sha256(os.fsencode(path)).hexdigest()[:12]}"
    module = ModuleType(name)
    module.__file__ = str(path)
    code = compile(path.read_bytes(), str(path), "exec", dont_inherit=True)
    with _LOADING:
        sys.modules[name] = module  # dataclasses look their module up while they are being defined
        try:
            exec(_qualified(code, path.stem), vars(module))
        finally:
            # Workers cannot import the file. What is not found in its module is sent to them by value.
            sys.modules[name] = ModuleType(name)
    return module


def _qualified(code: CodeType, prefix: str) -> CodeType:
    """The code with ``prefix`` before each function's qualified name.

    numba names its cache files after these, so ours stay apart from those of the user's own import of the
    file, whose module has another name.
    """
    constants = tuple(_qualified(c, prefix) if isinstance(c, CodeType) else c for c in code.co_consts)
    return code.replace(co_consts=constants, co_qualname=f"{prefix}.{code.co_qualname}")
