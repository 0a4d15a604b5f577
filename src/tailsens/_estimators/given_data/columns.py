"""The sample's columns, sorted and ranked once, and one input's rows beside the output's."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from tailsens._core.arrays import Floats, Ints
from tailsens._core.kernels import kernel, summing_kernel

TINY = 1e-300
Z_GRID = np.linspace(-8, 8, 8193)


@dataclass(frozen=True, eq=False)
class Sample:
    """Finite columns and positive weights, with the rows in random order.

    A categorical input holds a code for each category.
    """

    inputs: Mapping[str, Floats]
    outputs: Mapping[str, Floats]
    weights: Floats
    categorical: frozenset[str] = frozenset()

    @cached_property
    def is_even(self) -> bool:
        """Whether pairs of inputs fill their squares more evenly than random rows would.

        Sobol points and factorial designs do. The test is the lower tail of Pearson's χ².
        """
        varying = (values for values in self.inputs.values() if values.min() < values.max())
        strips = [
            (values > np.quantile(values[:20_000], np.arange(1, 8) / 8)[:, None]).sum(0, np.uint8)
            for values in itertools.islice(varying, 4)
        ]
        for first, second in itertools.combinations(strips, 2):
            counts = np.bincount(8 * first + second, minlength=64).reshape(8, 8)
            counts = counts[counts.any(axis=1)][:, counts.any(axis=0)]
            expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
            freedom = (counts.shape[0] - 1) * (counts.shape[1] - 1)
            if special.chdtr(freedom, ((counts - expected) ** 2 / expected).sum()) < 1e-4:
                return True
        return False


class _Sorted(NamedTuple):
    order: Ints
    ascending: Floats


@dataclass(frozen=True, eq=False)
class Column:
    """Values with their rows' weights. Rows come in random order, which is what breaks ties."""

    values: Floats
    weights: Floats

    @cached_property
    def _sorted(self) -> _Sorted:
        order = _near_order(self.values)
        ascending = gather(self.values, order)
        _finish_sorting(order, ascending)
        return _Sorted(order, ascending)

    @property
    def order(self) -> Ints:
        return self._sorted.order

    @property
    def ascending(self) -> Floats:
        return self._sorted.ascending

    @cached_property
    def sorted_weights(self) -> Floats:
        """Equal weights are the very array that `weights` is."""
        is_equal = (self.weights == self.weights[:1]).all()
        return self.weights if is_equal else gather(self.weights, self.order)

    @cached_property
    def breaks(self) -> Ints:
        """The places in the sorted column where a new value starts, and its end."""
        is_new = np.ones(len(self.values) + 1, dtype=bool)
        np.not_equal(self.ascending[1:], self.ascending[:-1], out=is_new[1:-1])
        return np.arange(len(is_new)) if is_new.all() else np.flatnonzero(is_new)

    @property
    def is_distinct(self) -> bool:
        return len(self.breaks) > len(self.values)

    @property
    def constant(self) -> bool:
        return len(self.breaks) == 2

    @cached_property
    def stepped(self) -> bool:
        """Whether several values each fill a good share of the rows."""
        counts = np.diff(self.breaks)
        return bool((counts > max(len(self.values) / 20, 1)).sum() > 1)

    @cached_property
    def levels(self) -> Floats:
        """The share of the weight below the middle of each sorted row."""
        return middle_levels(self.sorted_weights)

    @cached_property
    def sorted_z_values(self) -> Floats:
        return special.ndtri(self.levels)

    @cached_property
    def z_values(self) -> Floats:
        """Φ⁻¹ of each row's level. Ties spread over their range, so these are standard normal."""
        z_values = np.empty(len(self.values))
        z_values[self.order] = self.sorted_z_values
        return z_values

    @cached_property
    def shared_z_values(self) -> Floats:
        """Of the sorted rows, where ties all take the middle of their range."""
        starts, ends = self.breaks[:-1], self.breaks[1:]
        middles = (self.levels[starts] + self.levels[ends - 1]) / 2
        return np.repeat(special.ndtri(middles), ends - starts)

    @cached_property
    def quantile_table(self) -> Floats:
        """The value at each z-value of `Z_GRID`."""
        return np.interp(Z_GRID, self.sorted_z_values, self.ascending)


@dataclass(frozen=True)
class Pairs:
    """Rows of one input and one output, sorted by the input. Weights are at any scale.

    `place` is each row's among all the sorted rows of `x_column`. The columns have all the rows.
    """

    place: Ints
    x: Floats
    y: Floats
    weights: Floats
    x_column: Column
    y_column: Column

    @classmethod
    def of(cls, x: Column, y: Column) -> Pairs:
        place = x.breaks[:-1] if x.is_distinct else np.arange(len(x.values))
        scaled = standardised(x.ascending).values
        return cls(place, scaled, gather(y.values, x.order), x.sorted_weights, x, y)

    def __getitem__(self, rows: Ints | slice) -> Pairs:
        """Some of all the sorted rows; a slice stands for all of them."""
        if isinstance(rows, slice):
            return self
        is_equal = self.weights is self.x_column.weights
        weights = self.weights[: len(rows)] if is_equal else gather(self.weights, rows)
        return replace(
            self, place=rows, x=gather(self.x, rows), y=gather(self.y, rows), weights=weights
        )

    @property
    def _is_whole(self) -> bool:
        return len(self.place) == len(self.x_column.values)

    @cached_property
    def x_normal(self) -> Floats:
        """Equal values share a z-value. Without ties or weights, all columns have the same ones."""
        x, y = self.x_column, self.y_column
        is_plain = x.is_distinct and x.sorted_weights is x.weights
        z_values = y.sorted_z_values if is_plain else x.shared_z_values
        return z_values if self._is_whole else gather(z_values, self.place)

    @cached_property
    def y_normal(self) -> Floats:
        x, y = self.x_column, self.y_column
        return gather(y.z_values, x.order if self._is_whole else gather(x.order, self.place))

    def thinned(self, rows: float) -> Pairs:
        return self[np.arange(0, len(self.x), max(int(len(self.x) / rows), 1))]

    def folds(self) -> list[tuple[Floats, Floats]]:
        """Weights that keep every other row, beside those that keep the rest; both ways round."""
        odd = self.weights * (np.arange(len(self.x)) % 2)
        return [(odd, self.weights - odd), (self.weights - odd, odd)]

    def locate(self, edges: Ints) -> Ints:
        """Edges in the whole sorted column, as edges in these rows."""
        return edges if self._is_whole else self.place.searchsorted(edges)


def gather(values: NDArray[Any], rows: Ints) -> NDArray[Any]:
    """`values[rows]`, in half the time since the rows are known to exist."""
    return values.take(rows, mode="clip")


class Standardised(NamedTuple):
    """The original values are centre + unit·values."""

    values: Floats
    centre: float
    unit: float


def standardised(values: Floats) -> Standardised:
    """Values near ±1, so that no power overflows."""
    centre = float(np.median(values[:: max(len(values) // 1001, 1)]))
    offsets = values - centre
    unit = float(np.abs(offsets, out=offsets).mean()) or 1.0
    np.subtract(values, centre, out=offsets)
    offsets /= unit
    return Standardised(offsets, centre, unit)


def _near_order(values: Floats) -> Ints:
    """The order that sorts the values, but for their last few digits.

    Each row's number takes the place of those digits: a plain sort is much faster than `argsort`.
    """
    keys = (values + 0.0).view(np.int64)
    numbers = 2 ** len(values).bit_length() - 1
    _number_keys(keys, numbers)
    keys.sort()
    keys &= numbers
    return keys


@kernel
def _number_keys(keys: Ints, numbers: int) -> None:
    for i in range(len(keys)):
        ordered = keys[i] ^ ((keys[i] >> 63) & (2**63 - 1))  # integers in the order of the floats
        keys[i] = (ordered & ~numbers) | i


def _finish_sorting(order: Ints, ascending: Floats) -> None:
    """In place. Mostly, only a few pairs of neighbours need to change places."""
    for _ in range(2):
        if not len(falls := np.flatnonzero(ascending[1:] < ascending[:-1])):
            return
        falls = falls[np.diff(falls, prepend=-2) > 1]
        for each in (order, ascending):
            each[falls], each[falls + 1] = each[falls + 1], each[falls]
    if (ascending[1:] < ascending[:-1]).any():
        mended = np.argsort(ascending, kind="stable")
        order[:], ascending[:] = order[mended], ascending[mended]


def row_ranks(columns: Iterable[Floats]) -> Ints:
    """Each row's place among the distinct rows, sorted by the first column, then by the next..."""
    ranks: Ints = np.zeros(1, dtype=np.int64)
    for values in columns:
        codes = _codes(values)
        ranks = _codes(ranks * float(len(codes)) + codes) if ranks.any() else codes
        if ranks.max() + 1 == len(ranks):
            break
    return ranks


def _codes(values: Floats) -> Ints:
    column = Column(values, values)
    codes = np.empty(len(values), dtype=np.int64)
    codes[column.order] = np.r_[0, np.cumsum(column.ascending[1:] != column.ascending[:-1])]
    return codes


def middle_levels(weights: Floats) -> Floats:
    reached = np.cumsum(weights)
    return ((reached - weights / 2) / reached[-1]).clip(1e-15, 1 - 1e-15)


def sums(values: Floats, edges: Ints) -> Floats:
    """The sum between each edge and the next; 0 where they meet."""
    totals = np.zeros((len(edges) - 1, *values.shape[1:]))
    filled = edges[1:] > edges[:-1]
    totals[filled] = np.add.reduceat(values, edges[:-1][filled])
    return totals


class Moments(NamedTuple):
    """For each run of rows: its weight, and its means of the values and of (values − about)²."""

    mass: Floats
    mean: Floats
    square: Floats


def moments(values: Floats, about: Floats, weights: Floats, edges: Ints) -> Moments:
    """Of the rows between each edge and the next."""
    found = Moments(*np.empty((len(Moments._fields), len(edges) - 1)))
    _moments(values, about, weights, edges, *found)
    return found


@summing_kernel
def _moments(
    values: Floats,
    about: Floats,
    weights: Floats,
    edges: Ints,
    masses: Floats,
    means: Floats,
    squares: Floats,
) -> None:
    for run in range(len(edges) - 1):
        start, end = edges[run], edges[run + 1]
        v, a, w = values[start:end], about[start:end], weights[start:end]
        mass = first = second = 0.0
        for i in range(len(v)):
            mass += w[i]
            first += w[i] * v[i]
            second += w[i] * (v[i] - a[i]) * (v[i] - a[i])
        masses[run] = mass
        mass = mass if mass > TINY else TINY
        means[run] = first / mass
        squares[run] = second / mass
