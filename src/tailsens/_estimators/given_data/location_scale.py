"""Piecewise-linear regression of the output's location and scale on one input.

    Y = m(x) + s(x)·ε,

with m fitted to Y and s to |Y − m| by weighted least squares, a straight line in each piece. All
arrays are (rows,), sorted by the input.

The number of pieces minimises n·mean(log s) plus a penalty for each piece. The first term is the
negative log-likelihood if ε has Laplace's distribution.
"""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from tailsens._core.arrays import Floats, Ints
from tailsens._core.kernels import subroutine, summing_kernel
from tailsens._estimators.given_data import tuning
from tailsens._estimators.given_data.columns import Pairs
from tailsens._estimators.given_data.partition import Partition
from tailsens._stats.effective_size import effective_size


class Basis(Enum):
    """What the lines are drawn in."""

    VALUES = auto()  # suits an input whose effect is added
    Z_VALUES = auto()  # of both: suits skewed outputs, heavy tails and caps
    FLAT = auto()  # no lines at all: suits an output with steps or a sharp edge


@dataclass(frozen=True)
class Trend:
    """Each row's fitted centre and mean distance from it, and the row's distance in those units."""

    centre: Floats
    scale: Floats
    residuals: Floats


def fit_trend(pairs: Pairs, basis: Basis, pieces: Ints, weights: Floats | None = None) -> Trend:
    """`weights` replace the rows' own."""
    if basis is Basis.FLAT:
        return Trend(np.zeros(len(pairs.y)), np.ones(len(pairs.y)), pairs.y)
    x, y = (pairs.x, pairs.y) if basis is Basis.VALUES else (pairs.x_normal, pairs.y_normal)
    centre, scale, residuals = np.empty((3, len(y)))
    limits = tuning.LEAST_OF_MEAN_SCALE, tuning.SMALLEST_SCALE, tuning.FEWEST_FOR_A_SLOPE
    weights = pairs.weights if weights is None else weights
    _fit_trend(x, y, weights, pairs.locate(pieces), *limits, centre, scale, residuals)
    return Trend(centre, scale, residuals)


def count_pieces(x: Partition, pairs: Pairs, basis: Basis) -> int:
    """The power of two that describes the trend best, by a penalised likelihood."""
    pairs = pairs.thinned(tuning.SELECTION_ROWS)
    rows = effective_size(pairs.weights)
    shares = pairs.weights / pairs.weights.sum()

    def cost(count: int) -> float:
        pieces = x.pieces(count)
        misfit = np.log(fit_trend(pairs, basis, pieces).scale) @ shares
        return rows * misfit + tuning.PIECE_PENALTY * len(pieces)

    return min((2**power for power in range(9) if 2**power <= max(rows / 64, 1)), key=cost)


def count_mean_pieces(x: Partition, pairs: Pairs) -> int:
    """Pieces for the mean alone: half the cube root of the rows, or more if they predict better."""
    fewest = max(round(effective_size(pairs.weights) ** (1 / 3) / 2), 2)
    pairs = pairs.thinned(tuning.SELECTION_ROWS)

    def held_out_loss(count: int) -> float:
        edges = pairs.locate(x.pieces(count))
        return sum(
            float(held_out @ (pairs.y - fit_lines(pairs.x, pairs.y, seen, edges)) ** 2)
            for seen, held_out in pairs.folds()
        )

    return min((fewest * 2**power for power in range(4)), key=held_out_loss)


def fit_lines(
    x: Floats,
    y: Floats,
    weights: Floats,
    edges: Ints,
    fewest: int = tuning.FEWEST_FOR_A_SLOPE,
) -> Floats:
    """Least squares between each edge and the next, but flat with under `fewest` rows."""
    fitted = np.empty(len(y))
    _fit_centre(x, y, weights, edges, fewest, fitted)
    return fitted


@summing_kernel
def _fit_centre(
    x: Floats, y: Floats, weights: Floats, edges: Ints, fewest: int, fitted: Floats
) -> None:
    _fit_lines(x, y, weights, edges, -np.inf, fewest, fitted)


@subroutine
def _fit_lines(
    xs: Floats, ys: Floats, weights: Floats, edges: Ints, floor: float, fewest: int, out: Floats
) -> None:
    """A positive `floor` keeps each line above so many times its piece's mean."""
    for piece in range(len(edges) - 1):
        start, end = edges[piece], edges[piece + 1]
        if start == end:
            continue
        x, y, w, fitted = xs[start:end], ys[start:end], weights[start:end], out[start:end]
        count = total = sum_x = sum_y = sum_xx = sum_xy = 0.0
        first_x, first_y = x[0], y[0]
        for i in range(len(x)):
            dx = x[i] - first_x
            dy = y[i] - first_y
            count += 1.0 if w[i] > 0 else 0.0
            total += w[i]
            sum_x += w[i] * dx
            sum_y += w[i] * dy
            sum_xx += w[i] * dx * dx
            sum_xy += w[i] * dx * dy
        total = total if total > 0 else 1.0
        spread = sum_xx - sum_x * sum_x / total
        has_slope = count >= fewest and spread > 1e-12 * sum_xx
        slope = (sum_xy - sum_x * sum_y / total) / spread if has_slope else 0.0
        mean_x = first_x + sum_x / total
        mean_y = first_y + sum_y / total
        least = floor * mean_y if floor > 0 else floor
        for i in range(len(x)):
            value = mean_y + slope * (x[i] - mean_x)
            fitted[i] = value if value > least else least


@summing_kernel
def _fit_trend(
    x: Floats,
    y: Floats,
    weights: Floats,
    edges: Ints,
    floor: float,
    smallest: float,
    fewest: int,
    centre: Floats,
    scale: Floats,
    out: Floats,
) -> None:
    """A piece at a time, while its rows are in the processor's cache. `out` gets the residuals."""
    for piece in range(len(edges) - 1):
        ends, start, end = edges[piece : piece + 2], edges[piece], edges[piece + 1]
        v, m, s, residuals = y[start:end], centre[start:end], scale[start:end], out[start:end]
        _fit_lines(x, y, weights, ends, -np.inf, fewest, centre)
        for i in range(len(v)):
            residuals[i] = abs(v[i] - m[i])
        _fit_lines(x, out, weights, ends, floor, fewest, scale)
        for i in range(len(v)):
            s[i] += smallest
            residuals[i] = (v[i] - m[i]) / s[i]
