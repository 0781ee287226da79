"""Bookkeeping for the grid of `mopso.archive`."""

import math

import numpy as np
from numpy import ndarray as Array

from mopso._kernels.compiling import helper
from mopso._kernels.draws import GOLDEN, fill_uniform
from mopso._kernels.tables import numbers


@helper
def number_along_front(keys: Array, cells: Array) -> int:
    """Number the cells, and count them. A sorted front of two objectives never returns to a cell."""
    cell = 0
    for j in range(len(keys)):
        cell += keys[j] != keys[max(j - 1, 0)]
        cells[j] = cell
    return cell + 1


@helper
def number_by_hashing(keys: Array, cells: Array) -> int:
    """Number the cells, and count them."""
    size, slots = len(keys), 4
    while slots < 4 * size:
        slots *= 2
    first_member = numbers(slots, -1, 0)  # a hash table of the occupied cells
    occupied = 0
    for j in range(size):
        slot = (keys[j] >> 40) & (slots - 1)
        while first_member[slot] >= 0 and keys[first_member[slot]] != keys[j]:
            slot = (slot + 1) & (slots - 1)
        if first_member[slot] < 0:
            first_member[slot], cells[j] = j, occupied
            occupied += 1
        cells[j] = cells[first_member[slot]]
    return occupied


@helper
def decay(pressure: float, steps: int) -> Array:
    """exp(-pressure * i) for i up to ``steps``."""
    weights, factor = np.empty(steps + 1), math.exp(-pressure)
    weights[0] = 1.0
    for i in range(steps):
        weights[i + 1] = weights[i] * factor
    return weights


@helper
def extended_key(key: int, division: float) -> np.int64:
    """A cell's key, which mixes its divisions along the objectives into one number."""
    return np.int64((np.uint64(key) + np.uint64(division)) * GOLDEN)


@helper
def least_and_most(counts: Array) -> tuple[int, int]:
    least = most = counts[0]
    for count in counts:
        least, most = min(least, count), max(most, count)
    return least, most


@helper
def members_by_cell(cells: Array, counts: Array) -> tuple[Array, Array]:
    """The members in the order of their cells, and where each cell starts among them."""
    members, starts, end = np.empty(len(cells), np.int64), np.empty(len(counts), np.int64), 0
    for cell in range(len(counts)):
        end += counts[cell]
        starts[cell] = end
    for member in range(len(cells) - 1, -1, -1):
        starts[cells[member]] -= 1
        members[starts[cells[member]]] = member
    return members, starts


@helper
def spin_roulette(cumulative: Array, winners: Array, stream: Array) -> None:
    """Fill in rows, each drawn with the weights whose running sums are ``cumulative``."""
    draws, span = np.empty(len(winners)), len(cumulative)
    fill_uniform(draws, stream)
    for i in range(len(winners)):
        draws[i], winners[i] = draws[i] * cumulative[span - 1], 0
    # All bisections advance together: one after the other, each would wait for its own comparisons.
    while span > 1:
        half = span // 2
        for i in range(len(winners)):
            winners[i] += half * (cumulative[np.uint64(winners[i] + half - 1)] <= draws[i])
        span -= half
