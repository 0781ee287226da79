"""The ten unconstrained problems of the CEC 2009 competition (Zhang et al., 2008), which pymoo lacks.

Their optimal positions lie on a curve or a surface that winds through the box, so the variables cannot be
tuned one at a time. In all of them the leading variables choose a place on the front. Each other variable
has an offset y from its optimal value, and adds a penalty to one of the objectives.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy import ndarray as Array

from mopso._common.checks import whole
from mopso._problem.problem import Problem

NAMES = tuple(f"uf{number}" for number in range(1, 11))
MAX_VARIABLES = 10_000


def uf(name: str, variables: int = 30) -> Problem:
    """One of `NAMES`, with its true front. UF1 to UF7 have two objectives, and the others three."""
    number = NAMES.index(name) + 1
    leading = 1 if number <= 7 else 2
    variables = whole("variables", variables, 2 * leading + 1, MAX_VARIABLES)
    others = (0, 1) if number == 3 else (-1, 1) if number in (1, 2, 5, 6, 7) else (-2, 2)
    bounds = [(0, 1)] * leading + [others] * (variables - leading)
    return Problem(partial(_objectives, number), bounds, vectorized=True, name=name, front=_front(number))


def _objectives(number: int, x: Array) -> Array:
    values = _place(number, x)
    count = values.shape[1]
    j = np.arange(count, x.shape[1] + 1)  # the other variables, numbered from 1 as in the definition
    y = x[:, count - 1 :] - _optimum(number, x, j)
    for k in range(count):
        own = slice((k + 1) % count, None, count)  # those with j - k - 1 a multiple of the count
        values[:, k] += 2 * _PENALTIES[number](y[:, own], j[own]) / len(j[own])
    return values


def _place(number: int, x: Array) -> Array:
    """The objectives if all other variables were optimal."""
    t = x[:, 0]
    if number <= 3:
        return np.column_stack([t, 1 - np.sqrt(t)])
    if number == 4:
        return np.column_stack([t, 1 - t**2])
    if number == 5:
        ripple = 0.15 * np.abs(np.sin(20 * np.pi * t))
        return np.column_stack([t + ripple, 1 - t + ripple])
    if number == 6:
        ripple = np.maximum(0, 0.7 * np.sin(4 * np.pi * t))
        return np.column_stack([t + ripple, 1 - t + ripple])
    if number == 7:
        return np.column_stack([t**0.2, 1 - t**0.2])
    s = x[:, 1]
    if number == 9:
        bulge = np.maximum(0, 1.1 * (1 - 4 * (2 * t - 1) ** 2))
        return np.column_stack([(bulge / 2 + t) * s, (bulge / 2 + 1 - t) * s, 1 - s])
    up, around = np.pi / 2 * t, np.pi / 2 * s
    return np.column_stack([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])


def _optimum(number: int, x: Array, j: Array) -> Array:
    """The optimal values of the variables ``j``, given the leading ones."""
    t, n = x[:, :1], x.shape[1]
    if number == 3:
        return t ** (0.5 + 1.5 * (j - 2) / (n - 2))
    if number >= 8:
        return 2 * x[:, 1:2] * np.sin(2 * np.pi * t + j * np.pi / n)
    angle = 6 * np.pi * t + j * np.pi / n
    if number == 2:
        quarter_turn = np.pi / 2 * (j % 2)  # the odd variables follow a cosine
        return (0.3 * t**2 * np.cos(4 * angle) + 0.6 * t) * np.sin(angle + quarter_turn)
    return np.sin(angle)


def _squares(y: Array, j: Array) -> Array:
    return (y**2).sum(axis=1)


def _coupled_waves(y: Array, j: Array) -> Array:
    return 4 * _squares(y, j) - 2 * np.cos(20 * np.pi * y / np.sqrt(j)).prod(axis=1) + 2


def _plateau(y: Array, j: Array) -> Array:
    return (np.abs(y) / (1 + np.exp(2 * np.abs(y)))).sum(axis=1)


def _waves(steepness: int, y: Array, j: Array) -> Array:
    return (steepness * y**2 - np.cos(2 * steepness * np.pi * y) + 1).sum(axis=1)


_PENALTIES: dict[int, Callable[[Array, Array], Array]] = {
    **dict.fromkeys((1, 2, 7, 8, 9), _squares),
    **dict.fromkeys((3, 6), _coupled_waves),
    4: _plateau,
    5: partial(_waves, 2),
    10: partial(_waves, 4),
}


def _front(number: int) -> Array:
    if number <= 7:
        t = np.linspace(0, 1, 21 if number == 5 else 2001)
        if number == 6:
            t = t[(t == 0) | ((t >= 0.25) & (t <= 0.5)) | (t >= 0.75)]
        spaced = t**2 if number <= 3 else t**5 if number == 7 else t  # so that no stretch is left bare
        return _place(number, spaced[:, None])
    steps = 100
    lattice = np.array([(a, b, steps - a - b) for a in range(steps + 1) for b in range(steps + 1 - a)])
    if number == 9:  # a plane without its middle
        first, second = lattice[:, 0], lattice[:, 1]
        return lattice[(3 * first <= second) | (3 * second <= first)] / steps
    return lattice / np.linalg.norm(lattice, axis=1, keepdims=True)
