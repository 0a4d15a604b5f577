"""Quantile regression on one input: the output's quantiles and quantile deviations.

    q_α(x) = m(x) + s(x)·e_α(bin of x),    l_α(x) = E[ρ_α(Y − q_α(x)) | x] / (α(1 − α)),

where m and s are the location and scale, e_α is the residuals' quantile in a bin, and
ρ_α(u) = u·(α − 1{u < 0}) is the pinball loss. The trend takes out what changes within a bin, so
bins can be wide enough for a tail. Cross-validation of that loss chooses the basis and the bins.

An input may decide the output's tail only in its own outermost rows, as one failure mode of several
does. Bins that are wide enough for a tail hide that at every resolution. So the chosen fit is
tested at both ends of the input, and is cut where far more rows lie beyond it than α allows.

Source of the loss: Koenker and Bassett, Econometrica 46(1), 33-50, 1978.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from tailsens._core.arrays import Bools, Floats, Ints
from tailsens._core.kernels import summing_kernel
from tailsens._estimators.given_data import tuning
from tailsens._estimators.given_data.bin_quantiles import bin_quantiles
from tailsens._estimators.given_data.columns import TINY, Z_GRID, Column, Pairs
from tailsens._estimators.given_data.location_scale import (
    Basis,
    Trend,
    count_pieces,
    fit_lines,
    fit_trend,
)
from tailsens._estimators.given_data.partition import Partition
from tailsens._stats.effective_size import effective_size

Fold = tuple[Pairs, Trend, Floats]
"""Rows weighted for a fit, its trend, and the weights of the rows held out."""

_REACH = Z_GRID[-1]
_STEP = Z_GRID[1] - Z_GRID[0]


class Totals(NamedTuple):
    """Weighted sums of the fitted quantile and of its pinball loss, each (levels, nodes)."""

    quantile: Floats
    loss: Floats


@dataclass(frozen=True)
class Smoother:
    """How one group of levels is fitted. `slopes` are the pieces of the deviation's own trend."""

    chosen: Ints
    basis: Basis
    pieces: Ints
    bins: Ints
    slopes: Ints


@dataclass(frozen=True)
class QuantileFit:
    levels: Floats
    nodes: Ints
    table: Floats
    smoothers: tuple[Smoother, ...]

    def __call__(self, pairs: Pairs, weights: Floats, x: Floats) -> tuple[Floats, Floats]:
        """The quantile and its deviation, each (nodes, levels), given the nodes' weights and x."""
        quantile, deviation = np.empty((2, len(self.levels), len(weights)))
        masses = np.maximum(weights, TINY)
        for smoother in self.smoothers:
            trend = fit_trend(pairs, smoother.basis, smoother.pieces)
            totals = self.totals(smoother, pairs, trend, pairs.weights)
            slopes = np.searchsorted(self.nodes, smoother.slopes)
            quantile[smoother.chosen] = totals.quantile / masses
            deviation[smoother.chosen] = [
                fit_lines(x, y, weights, slopes, fewest=2) for y in totals.loss / masses
            ]
        return quantile.T, deviation.T / (self.levels * (1 - self.levels))

    def totals(self, smoother: Smoother, pairs: Pairs, trend: Trend, counted: Floats) -> Totals:
        """The fit weighs the rows as `pairs` does, and the sums as `counted` does."""
        levels = self.levels[smoother.chosen]
        bins = pairs.locate(smoother.bins)
        # A row's loss is its scale times its residual's, so these weights minimise the sum.
        in_bins = bin_quantiles(trend.residuals, pairs.weights, trend.scale, bins, levels)
        table = self.table if smoother.basis is Basis.Z_VALUES else self.table[:0]
        nodes = pairs.locate(self.nodes)
        totals = Totals(*np.zeros((2, len(levels), len(self.nodes) - 1)))
        fitted = (trend.centre, trend.scale, in_bins, bins, table)
        _add_up(pairs.y, counted, nodes, levels, *fitted, *totals)
        return totals


def plan_quantiles(
    x: Partition, y: Column, pairs: Pairs, nodes: Ints, levels: Floats, tail_rows: Floats
) -> list[QuantileFit]:
    """A fine and a coarse fit. `tail_rows` counts each level's tail in one part of a split."""
    if not len(levels):
        return [QuantileFit(levels, nodes, Z_GRID, ())] * 2
    rows = effective_size(pairs.weights)
    most = np.minimum(tail_rows / tuning.TAIL_ROWS_IN_A_BIN, rows ** (1 / 3)).clip(min=2)
    usual = 2 ** np.log2(most / 2).astype(int)
    pieces = {basis: count_pieces(x, pairs, basis) for basis in (Basis.VALUES, Basis.Z_VALUES)}

    def smoother(x: Partition, chosen: Ints, basis: Basis, bins: int, factor: int = 1) -> Smoother:
        count = pieces.get(basis, 1)
        slopes = min(max(bins, count), 2 * int(usual[chosen].min()))
        # Where no line follows the steps into the input's tails, short bins there must.
        cut = (
            x.pieces(2 * bins * factor)
            if basis is Basis.FLAT and y.stepped
            else x.bins(bins * factor)
        )
        return Smoother(chosen, basis, x.pieces(count * factor), cut, x.pieces(slopes * factor))

    blank = QuantileFit(levels, nodes, y.quantile_table, ())
    trial = pairs.thinned(max(tuning.SELECTION_ROWS, 100 * len(pairs.x) / tail_rows.min()))
    halves = [(replace(trial, weights=seen), held_out) for seen, held_out in trial.folds()]
    folds = {
        basis: [
            (half, fit_trend(half, basis, x.pieces(pieces.get(basis, 1))), held_out)
            for half, held_out in halves
        ]
        for basis in Basis
    }
    best: list[tuple[Partition, Ints, Basis, int]] = []
    for fewest in np.unique(usual).tolist():
        group = np.flatnonzero(usual == fewest)
        counts = [fewest, *(fewest * k for k in (4, 16, 64) if fewest * k <= min(rows / 64, 512))]
        options = list(itertools.product(Basis, counts))
        losses = [
            _held_out_loss(blank, smoother(x, group, basis, count), folds[basis])
            for basis, count in options
        ]
        winners = np.argmin(losses, axis=0)
        for k in np.unique(winners).tolist():
            basis, count = options[k]
            chosen = group[winners == k]
            ends = _unfitted_ends(smoother(x, chosen, basis, count), trial, levels)
            best.append((x.cut_at(ends), chosen, basis, count))
    return [
        replace(blank, smoothers=tuple(smoother(*each, factor=factor) for each in best))
        for factor in (2, 1)
    ]


def _held_out_loss(fit: QuantileFit, smoother: Smoother, folds: Sequence[Fold]) -> Floats:
    """The pinball loss of every other row under a fit to the rest. The truth has the least."""
    losses = [fit.totals(smoother, *fold).loss for fold in folds]
    return np.sum(losses, axis=(0, -1))


def _unfitted_ends(smoother: Smoother, pairs: Pairs, levels: Floats) -> Ints:
    """The places, one for each end at most, outside which too many rows lie beyond their fit."""
    levels = levels[smoother.chosen]
    trend = fit_trend(pairs, smoother.basis, smoother.pieces)
    bins = pairs.locate(smoother.bins)
    in_bins = bin_quantiles(trend.residuals, pairs.weights, trend.scale, bins, levels)
    rows = np.arange(len(pairs.y))
    sides = np.where(levels > 0.5, 1, -1)[:, None]
    places = []
    for inward, quantiles in (rows[: bins[1]], in_bins[0]), (rows[bins[-2] :][::-1], in_bins[-1]):
        is_beyond = sides * (trend.residuals[inward] - quantiles[:, None]) > 0
        if count := _rows_in_excess(is_beyond, pairs.weights[inward], levels):
            places.append(pairs.place[inward[count - 1 : count + 1]].max())
    return np.array(places, dtype=int)


def _rows_in_excess(is_beyond: Bools, weights: Floats, levels: Floats) -> int:
    """How many of the first rows lie beyond a level most clearly too often; 0 if by chance.

    `is_beyond` is (levels, rows). The test is the binomial likelihood ratio, for each count.
    """
    depths = np.minimum(levels, 1 - levels)[:, None]
    weights = weights / weights.max(initial=TINY)
    masses = np.maximum(np.cumsum(weights), TINY)
    shares = np.minimum(np.cumsum(is_beyond * weights, axis=1) / masses, 1)
    sizes = masses**2 / np.maximum(np.cumsum(weights**2), TINY)
    divergences = special.rel_entr(shares, depths) + special.rel_entr(1 - shares, 1 - depths)
    is_excess = (shares > depths) & (np.cumsum(is_beyond, axis=1) >= tuning.FEWEST_BEYOND_A_JUMP)
    deviances = np.where(is_excess, 2 * sizes * divergences, 0).max(axis=0)
    return int(deviances.argmax()) + 1 if deviances.max(initial=0) > tuning.STEP_SIZE**2 else 0


@summing_kernel
def _add_up(
    ys: Floats,
    weights: Floats,
    nodes: Ints,
    levels: Floats,
    centres: Floats,
    scales: Floats,
    in_bins: Floats,
    bins: Ints,
    table: Floats,
    quantiles: Floats,
    losses: Floats,
) -> None:
    """Where the trend is in z-values, `table` turns them into values; otherwise it is empty."""
    start = node = b = 0
    top = len(table) - 1.5
    while start < len(ys):  # over the runs of rows that share their node and their bin
        while nodes[node + 1] <= start:
            node += 1
        while bins[b + 1] <= start:
            b += 1
        end = nodes[node + 1] if nodes[node + 1] < bins[b + 1] else bins[b + 1]
        y, w, centre, scale = (
            ys[start:end],
            weights[start:end],
            centres[start:end],
            scales[start:end],
        )
        for k in range(len(levels)):
            level = levels[k]
            residual = in_bins[b, k]
            total = 0.0
            loss = 0.0
            for i in range(len(y)):
                quantile = centre[i] + scale[i] * residual
                if top > 0:
                    place = (quantile + _REACH) * (1 / _STEP)
                    place = top if place > top else place if place > 0 else 0.0
                    cell = int(place)
                    quantile = table[cell] + (place - cell) * (table[cell + 1] - table[cell])
                miss = y[i] - quantile
                total += w[i] * quantile
                loss += w[i] * miss * (level if miss > 0 else level - 1)
            quantiles[k, node] += total
            losses[k, node] += loss
        start = end
