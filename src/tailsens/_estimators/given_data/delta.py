"""Borgonovo's delta: how far the joint distribution of input and output is from independence.

    δ = ½ E ∫ |p(y) − p(y | X)| dy ≈ ½ Σ_cells |P(cell) − P(its x)·P(its y)|.

Delta does not change under a monotone map, so it is taken between z-values. The cells,
(nodes, cuts), follow the trend, which keeps a narrow band of points resolved. Cells that are too
coarse hide part of the distance, so they are halved for as long as that shows more.

Sources: Borgonovo, Reliab. Eng. Syst. Saf. 92(6), 771-784, 2007; for given data, Plischke,
Borgonovo and Smith, Eur. J. Oper. Res. 226(3), 536-550, 2013.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from tailsens._core.arrays import Floats, Ints
from tailsens._estimators.given_data import tuning
from tailsens._estimators.given_data.columns import TINY, Pairs, moments, sums
from tailsens._estimators.given_data.jackknife import root, with_bias_bound
from tailsens._estimators.given_data.location_scale import Basis, count_pieces, fit_trend
from tailsens._estimators.given_data.output import Output
from tailsens._estimators.given_data.partition import Partition
from tailsens._stats.effective_size import effective_size
from tailsens._stats.estimate import Estimate

_Z_VALUES = np.linspace(-6, 6, 1025)


@dataclass(frozen=True)
class Grids:
    """One fine table of `nodes` of the input by `cuts` of the residuals, and ways to coarsen it.

    A resolution holds the edges of its bins among the nodes, and its cells' width in cuts.
    """

    pieces: Ints
    nodes: Ints
    cuts: Floats
    resolutions: Sequence[tuple[Ints, int]]

    @classmethod
    def lay(cls, x: Partition, rows: float, pieces: int, counts: Ints) -> Grids:
        """`counts` are the numbers of bins, each twice the last."""
        bins = [np.union1d(x.bins(n), x.pieces(min(pieces, n // 2 + 1))) for n in counts]
        nodes = reduce(np.union1d, [*bins, x.pieces(pieces), x.nodes(tuning.DELTA_NODES)])
        cells = int(np.clip(rows / (tuning.ROWS_IN_A_CELL * len(bins[-1])), 4, 4 * counts[-1]))
        widths = 2 ** np.arange(len(counts), 0, -1)
        resolutions = [
            (np.searchsorted(nodes, e), int(w)) for e, w in zip(bins, widths, strict=True)
        ]
        return cls(
            x.pieces(pieces),
            nodes,
            np.linspace(-tuning.DELTA_REACH, tuning.DELTA_REACH, 2 * cells),
            resolutions,
        )

    def within_reach(self, pairs: Pairs) -> Floats:
        """Weights without the rows beyond the cells, which would draw the trend off the others."""
        weights = pairs.weights
        for _ in range(tuning.DELTA_TRIMMINGS):
            residuals = fit_trend(pairs, Basis.Z_VALUES, self.pieces, weights).residuals
            weights = pairs.weights * (np.abs(residuals) <= tuning.DELTA_REACH)
        return weights

    def squares(self, pairs: Pairs, fitted: Floats) -> Floats:
        """The squared distance at each resolution, averaged over every placing of its cells.

        `fitted` weighs the rows for the trend.
        """
        excess = np.cumsum(self._excess(pairs, fitted), axis=1)
        distances = []
        for bins, width in self.resolutions:
            reached = sums(excess, bins)
            ends = reached[:, :width], reached[:, -width:] - reached[:, -1:]
            cells = np.abs(reached[:, width:] - reached[:, :-width]).sum() + np.abs(ends).sum()
            distances.append(cells / width / 2)
        return np.square(distances)

    def _excess(self, pairs: Pairs, fitted: Floats) -> Floats:
        """Each cell's probability, less what independence would give it."""
        trend = fit_trend(pairs, Basis.Z_VALUES, self.pieces, fitted)
        weights = pairs.weights
        nodes = pairs.locate(self.nodes)
        width = len(self.cuts) + 1
        starts = np.repeat(np.arange(len(nodes) - 1) * width, np.diff(nodes))
        cells = starts + _cells(trend.residuals, self.cuts)
        joint = np.bincount(cells, weights, (len(nodes) - 1) * width).reshape(-1, width)
        below = np.cumsum(
            np.bincount(_cells(pairs.y_normal, _Z_VALUES), weights, len(_Z_VALUES) + 1)
        )
        centre, scale = (moments(v, v, weights, nodes).mean for v in (trend.centre, trend.scale))
        under = np.interp(centre[:, None] + scale[:, None] * self.cuts, _Z_VALUES, below[:-1])
        apart = np.diff(under / below[-1], prepend=0, append=1) * joint.sum(axis=1)[:, None]
        return (joint - apart) / below[-1]


def estimate_delta(
    x: Partition, y: Output, pairs: Pairs, _pieces: int, _measures: Sequence[str]
) -> dict[str, Estimate]:
    rows = effective_size(pairs.weights)
    finest = min(np.sqrt(rows / (2 * tuning.ROWS_IN_A_CELL)), tuning.DELTA_MOST_BINS)
    spare = max(
        int(np.log2(finest / rows**0.25)), 0
    )  # resolutions more than a smooth density needs
    counts = np.ceil(finest / 2 ** np.arange(spare + 2, -1, -1)).astype(int)
    grids = Grids.lay(x, rows, 2 * count_pieces(x, pairs, Basis.Z_VALUES), counts)
    jackknife = y.jackknife.halved()  # smaller parts would leave the cells too empty
    fitted = grids.within_reach(pairs)
    selections = jackknife.selections(x.order)
    uncorrected, *of_parts = (grids.squares(pairs[each], fitted[each]) for each in selections)
    by_resolution = jackknife.estimate([uncorrected, *of_parts])
    delta = root(
        _limit(by_resolution, tuning.NOISE_LEFT_IN * np.diff(uncorrected - by_resolution.value))
    )
    # Ranks scatter by about 1/√rows, which blurs a peak that is narrower. Only a large δ has one.
    blurred = np.clip(1 - delta.value, 0, tuning.RANK_BLUR / np.sqrt(rows)) * delta.value**2
    return {"delta": with_bias_bound(delta, blurred)[None]}


def _limit(by_resolution: Estimate, residual_noise: Floats) -> Estimate:
    """The last resolution that shows more than the one before, plus what finer ones would add.

    Steps shrink to a quarter with each halving where the densities are smooth, and only to two
    thirds where they have sharp peaks. Their sum is a geometric series.
    """
    steps = by_resolution.linear(np.diff, -residual_noise)
    finest = int(max([1, *np.flatnonzero(steps.value > steps.random_width)]))
    last, before = steps[finest], steps[finest - 1]
    rate = np.clip(last.value / np.maximum(before.value, TINY), 1 / 4, 2 / 3)
    rest = rate / (1 - rate) * np.sqrt(max(last.value.clip(0) ** 2 - last.standard_error**2, 0))
    # A sharp peak goes on yielding after noise has hidden the steps, so earlier ones count too.
    bound = (
        max(rest, 0.75 * before.value, last.value + residual_noise[finest]) if finest > 1 else rest
    )
    return with_bias_bound(by_resolution[finest + 1].linear(np.positive, 0.75 * rest), bound)


def _cells(values: Floats, cuts: Floats) -> Ints:
    """How many of the evenly spaced `cuts` lie at or below each value."""
    places = (values - cuts[0]) / (cuts[1] - cuts[0]) + 1
    return places.clip(0, len(cuts)).astype(np.intp)
