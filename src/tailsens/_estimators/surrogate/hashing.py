"""Random-looking numbers that are a function of a run, so that no order of rows matters."""

import numpy as np
from numpy.typing import NDArray

from tailsens._core.arrays import Floats, Ints

Hashes = NDArray[np.uint64]
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def cell_hashes(table: Floats) -> Hashes:
    """A hash of each cell of `table` (d, n) and its row: the finaliser of SplitMix64."""
    rows = np.arange(1, len(table) + 1, dtype=np.uint64)[:, None]
    bits = (np.ascontiguousarray(table, dtype=float) + 0.0).view(np.uint64) + rows * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def run_hashes(table: Floats) -> Hashes:
    return cell_hashes(table).sum(axis=0, dtype=np.uint64)


def uniforms(table: Floats) -> Floats:
    """A number in (0, 1) for each column."""
    return ((run_hashes(table) >> np.uint64(12)) + 0.5) / 2.0**52


def distinct(table: Floats) -> Ints:
    """The first of each set of columns that agree to about seven digits of their rows' ranges."""
    table = np.nan_to_num(table)
    ranges = np.ptp(table, axis=1, keepdims=True)
    grid = np.round((table - table.min(axis=1, keepdims=True)) / np.where(ranges, ranges, 1), 7)
    _, firsts = np.unique(run_hashes(grid), return_index=True)
    return np.sort(firsts)


def shuffled(table: Floats) -> Ints:
    """The distinct columns in an order that a further column leaves as it is."""
    order = np.argsort(run_hashes(np.nan_to_num(table)), kind="stable")
    return order[distinct(table[:, order])]
