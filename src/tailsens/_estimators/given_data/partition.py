"""Partitions of the rows, sorted by one input. No cut parts rows with the same value.

Every partition is also cut at the change points, where the output jumps. A scan finds their
neighbourhoods: with the sums a, b, c and d of four windows in a row, (a − d)/2 + 3(c − b)/2 is 0
for any parabola, and is a window's length times a step in the middle. In each neighbourhood, and at
both ends of the rows where the scan can't reach, the place is that at which two straight lines
leave the least sum of squares.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from tailsens._core.arrays import Floats, Ints
from tailsens._estimators.given_data import tuning
from tailsens._estimators.given_data.columns import TINY, Pairs
from tailsens._estimators.screening.roles import MOST_CATEGORIES, fewest_of_a_value


@dataclass(frozen=True, eq=False)
class Partition:
    """Each method gives edges: places among the sorted rows, from 0 to their count.

    `breaks` are all the edges between distinct values, and `jumps` those where the output leaps.
    """

    order: Ints
    breaks: Ints
    jumps: Ints
    categorical: bool
    _pieces: dict[int, Ints] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, pairs: Pairs, categorical: bool) -> Partition:
        x = pairs.x_column
        return cls(x.order, x.breaks, _find_jumps(pairs.x, pairs.y, x.breaks), categorical)

    def cut_at(self, places: Ints) -> Partition:
        """With further jumps, at the breaks that are nearest to these places."""
        if self.categorical or not len(places):
            return self
        return replace(self, jumps=np.union1d(self.jumps, _nearest(self.breaks, places)))

    def bins(self, count: int) -> Ints:
        """About `count` runs, equal in size but for ties and jumps."""
        return self._cut(np.linspace(0, 1, count + 1), len(self.order) / count / 2)

    def pieces(self, count: int) -> Ints:
        """Runs for straight lines: shorter toward the ends, where the values lie far apart."""
        if count not in self._pieces:
            self._pieces[count] = self._lay_pieces(count)
        return self._pieces[count]

    def _lay_pieces(self, count: int) -> Ints:
        if self.categorical:
            return self.breaks
        if len(self.breaks) - 1 <= count:
            return _spaced(self.breaks, fewest_of_a_value(len(self.order)))
        return self._cut(
            (1 - np.cos(np.linspace(0, np.pi, count + 1))) / 2, tuning.FEWEST_IN_A_PIECE
        )

    def nodes(self, count: int) -> Ints:
        """Runs so short that the input hardly changes within one."""
        if len(self.breaks) - 1 <= max(count, MOST_CATEGORIES):
            return self.breaks
        toward_ends = special.betainc(3, 3, np.linspace(0, 1, count + 1))
        return np.union1d(np.rint(toward_ends * len(self.order)).astype(int), self.jumps)

    def _cut(self, shares: Floats, clearance: float) -> Ints:
        edges = _nearest(self.breaks, shares * len(self.order))
        if not len(self.jumps):
            return _spaced(edges)
        clearance = max(clearance, tuning.FEWEST_IN_A_PIECE)
        clear = (np.abs(edges[:, None] - self.jumps) >= clearance).all(axis=1)
        return np.union1d(_spaced(np.append(edges[clear], len(self.order))), self.jumps)


def _nearest(breaks: Ints, places: Floats | Ints) -> Ints:
    after = np.ceil(places).astype(int)
    if len(breaks) <= breaks[-1]:  # without ties every place is a break
        after = np.searchsorted(breaks, after)
    after = np.maximum(after, 1)
    lower, upper = breaks[after - 1], breaks[after]
    return np.where(places - lower < upper - places, lower, upper)


def _spaced(edges: Ints, fewest: int = tuning.FEWEST_IN_A_PIECE) -> Ints:
    """Without the inner edges that would leave too few rows on either side."""
    kept = [0]
    end = int(edges[-1])
    for edge in edges.tolist():
        if kept[-1] + fewest <= edge <= end - fewest:
            kept.append(edge)
    return np.array([*kept, end])


def _find_jumps(x: Floats, y: Floats, breaks: Ints) -> Ints:
    """Among the `breaks`, which are the places where x changes."""
    width = max(int(np.sqrt(len(y)) / 2), tuning.FEWEST_IN_A_PIECE)
    if len(y) <= 4 * width:
        return breaks[:0]
    jumps: list[int] = []
    for middle in (*_scan(y, width), 2 * width, len(y) - 2 * width):
        start = max(middle - 2 * width, 0)
        end = middle + 2 * width
        cuts = breaks[slice(*np.searchsorted(breaks, [start, end]))] - start
        found = _best_cut(x[start:end], y[start:end], cuts)
        if found and all(abs(start + found - each) >= tuning.FEWEST_IN_A_PIECE for each in jumps):
            jumps.append(start + found)
    return np.array(sorted(jumps), dtype=np.int64)


def _scan(y: Floats, width: int) -> Iterator[int]:
    """Where the means of four windows in a row show a step that no parabola explains."""
    stride = max(width // tuning.SCAN_STEPS, 1) if width > 4 * tuning.SCAN_STEPS else 1
    count = width // stride
    blocks = y[: len(y) // stride * stride].reshape(-1, stride)
    steps = np.zeros(blocks.shape)
    np.subtract(y[1 : blocks.size], y[: blocks.size - 1], out=steps.ravel()[:-1])
    sums = _window_sums(np.einsum("ij->i", blocks), count)
    width = count * stride
    variance = _window_sums(np.einsum("ij,ij->i", steps, steps), 4 * count) / (8 * width)
    a, b, c, d = (sums[k * count :][: len(variance)] for k in range(4))
    step = np.abs((a - d) / 2 + 1.5 * (c - b))
    step[step**2 <= tuning.JUMP_SIZE**2 * 5 * width * (variance + 1e-12) + TINY] = 0
    for _ in range(tuning.MOST_JUMPS):
        if not step[peak := int(step.argmax())]:
            return
        yield (peak + 2 * count) * stride
        step[max(peak - 2 * count, 0) : peak + 2 * count] = 0


def _window_sums(values: Floats, width: int) -> Floats:
    reached = np.cumsum(np.r_[0, values])
    return reached[width:] - reached[:-width]


def _best_cut(x: Floats, y: Floats, cuts: Ints) -> int:
    """The cut between two lines, or 0 unless the step there stands out from the noise."""
    fewest = tuning.FEWEST_BEYOND_A_JUMP
    if not len(cuts := cuts[(cuts >= fewest) & (cuts <= len(y) - fewest)]):
        return 0
    x = (x - x.mean()) / np.ptp(x)
    y = y - y.mean()
    reached = np.cumsum([np.ones(len(x)), x, y, x * x, x * y, y * y], axis=1)
    before = reached[:, cuts - 1]
    at = (x[cuts - 1] + x[cuts]) / 2
    left, right = _line(before, at), _line(reached[:, -1:] - before, at)
    best = int(np.argmin(left.squares + right.squares))
    cut = int(cuts[best])
    step = right.value[best] - left.value[best]
    # The noise may grow toward an end, and one outlier is no jump.
    near = min(cut, len(y) - cut, len(y) // 4)
    below, above = y[cut - near : cut], y[cut : cut + near]
    noise = np.mean(np.delete(np.diff(y), cut - 1) ** 2) / 2
    noise = max(noise, np.mean(np.diff([below, above]) ** 2) / 2) + 1e-12
    is_large = step**2 > tuning.STEP_SIZE**2 * noise * (left.leverage[best] + right.leverage[best])
    return cut if is_large and (np.median(above) - np.median(below)) / step > 0.5 else 0


class _Lines(NamedTuple):
    """For each cut: the squares that a line leaves, its value there, and that value's leverage."""

    squares: Floats
    value: Floats
    leverage: Floats


def _line(sums: Floats, at: Floats) -> _Lines:
    count, x, y, xx, xy, yy = sums
    spread = xx - x * x / count
    shared = xy - x * y / count
    has_slope = (count >= tuning.FEWEST_IN_A_PIECE) & (spread > 1e-9 * xx)
    inverse = has_slope / np.where(has_slope, spread, 1)
    offset = at - x / count
    return _Lines(
        yy - y * y / count - shared**2 * inverse,
        y / count + shared * inverse * offset,
        1 / count + offset**2 * inverse,
    )
