"""Compiling kernels that call kernels in other files."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mopso._common.compiling import compiled

# The only files from which other kernels may import.
_SHARED_FILES = ("dominance.py", "draws.py", "tables.py", "volumes.py")
_SHARED_CHECKSUM = zlib.crc32(b"".join(Path(__file__).with_name(name).read_bytes() for name in _SHARED_FILES))


def kernel(function: Callable[..., Any]) -> Any:
    # numba's cache misses a change to a called function in another file, so the name has to show it.
    function.__qualname__ += f"_{_SHARED_CHECKSUM:08x}"
    return compiled(function)
