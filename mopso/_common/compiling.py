"""Compiling inner loops with numba."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any]) -> Any:
    """The function as machine code, cached on disk.

    If Python calls it, it must not return a tuple of arrays: numba then turns a Ctrl-C into a SystemError.
    """
    # No fastmath: the arithmetic must round the same way on every processor.
    try:
        return numba.njit(function, cache=True, error_model="numpy")
    except RuntimeError:  # there is no writable cache folder
        return numba.njit(function, error_model="numpy")
