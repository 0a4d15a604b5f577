"""Moments, quantiles and quantile deviations of weighted blocks of runs, and of their halves.

The quantile deviation l, superquantile minus subquantile, comes from the pinball loss at the
quantile q: l·α(1 − α) = E[(Y − q)(α − 1{Y < q})]. Unlike the two tail means, that holds with ties.

These are compiled forms of `moments_of_powers` and of a weighted quantile, since a study has up to
millions of blocks. The weights in a tail are likelihood ratios, and must not be normalised.
"""

import numpy as np

from tailsens._core.arrays import Bools, Floats, Ints
from tailsens._core.kernels import kernel, summing_kernel
from tailsens._stats.measures import Summary

WHOLE = 2  # the part after the two halves: the entire block
_MEAN, _VARIANCE, _SKEWNESS, _KURTOSIS, _WEIGHT = range(5)  # the places in `moments`
_QUANTILE, _DEVIATION, _EXTREME = range(3)  # and in `tails`


def summarise(y: Floats, weights: Floats, halves: Ints, levels: Floats) -> tuple[Summary, Floats]:
    """Summarise each row of `y` (blocks, n), whose likelihood ratios are `weights`.

    `halves` (n,) marks each run 0 or 1. The summary's arrays are (3, blocks, ·), for either half
    and the block, given that a run works; NaN if none does. Also returns each block's
    shortfall (blocks, levels): how often it must double before its extreme run is beyond the level.
    """
    if np.isnan(y.sum()):
        failed = np.isnan(y)
        stand_in = np.nan_to_num(np.fmax.reduce(y, axis=1, keepdims=True))
        works = np.average(~failed, axis=1, weights=weights + 1e-300, keepdims=True).clip(1e-300)
        y, weights = np.where(failed, stand_in, y), np.where(failed, 0.0, weights) / works
    y = np.ascontiguousarray(y, dtype=float)
    order, by_depth = _order(y), np.minimum(levels, 1 - levels).argsort()
    moments, tails = np.empty((5, 3, len(y), 1)), np.empty((3, 3, len(y), len(levels)))
    _moments(y, weights, order, halves, moments)
    later = np.count_nonzero(halves)
    sizes = np.array([len(halves) - later, later, len(halves)])
    runs = np.zeros((3, y.shape[1] + 1), dtype=np.uint64)
    _tails(y, weights, order, halves, sizes, levels, by_depth, moments, runs, tails)
    mean, variance, skewness, kurtosis, _ = moments
    quantile, deviation, extreme = tails
    summary = Summary(mean, variance, skewness, kurtosis, quantile, deviation)
    return summary, np.log2(np.fmax(extreme[WHOLE], 1))


def _order(y: Floats) -> Ints:
    """`argsort` at a third of the cost: sort the numbers with their places as their last bits."""
    mask = 2 ** (y.shape[1] - 1).bit_length() - 1
    order, unsorted = y.view(np.int64) & ~mask, np.empty(len(y), dtype=bool)
    order |= np.arange(y.shape[1])
    order.view(float).sort(axis=1)
    _keep_places(order, mask, y, unsorted)
    if unsorted.any():  # some numbers differ in those bits alone
        order[unsorted] = np.argsort(y[unsorted], axis=1)
    return order


@kernel
def _keep_places(order: Ints, mask: int, y: Floats, unsorted: Bools) -> None:
    for block in range(len(y)):
        values, ranked, last, falls = y[block], order[block], -np.inf, False
        for i in range(len(ranked)):
            ranked[i] &= mask
            value = values[np.uint64(ranked[i])]
            falls, last = falls | (value < last), value
        unsorted[block] = falls


@summing_kernel
def _moments(y: Floats, weights: Floats, order: Ints, halves: Ints, moments: Floats) -> None:
    """Each part's mean, variance, skewness, kurtosis and sum of weights."""
    n = y.shape[1]
    for block in range(len(y)):
        values, w, ranked = y[block], weights[block], order[block]
        span, middle = values[ranked[n - 1]] - values[ranked[0]], values[ranked[n // 2]]
        scale, mass, moment = span if span > 0 else 1.0, 0.0, 0.0
        for i in range(n):
            mass += w[i]
            moment += w[i] * (values[i] - middle)
        centre, inverse = middle + moment / mass, 1 / scale
        for part in range(3):
            total = s1 = s2 = s3 = s4 = 0.0
            for i in range(n):
                x = (values[i] - centre) * inverse
                own = w[i] if (part == WHOLE) | (halves[i] == part) else 0.0
                total, s1, s2 = total + own, s1 + own * x, s2 + own * x * x
                s3, s4 = s3 + own * x * x * x, s4 + own * x * x * x * x
            m1, m2, m3, m4 = s1 / total, s2 / total, s3 / total, s4 / total
            variance = max(m2 - m1 * m1, 0.0)
            third = m3 - m1 * (3 * m2 - 2 * m1 * m1)
            fourth = m4 - m1 * (4 * m3 - m1 * (6 * m2 - 3 * m1 * m1))
            moments[_MEAN, part, block, 0] = centre + scale * m1
            moments[_VARIANCE, part, block, 0] = variance * scale * scale
            moments[_SKEWNESS, part, block, 0] = (
                third / (variance * np.sqrt(variance)) if variance > 0 else 0.0
            )
            moments[_KURTOSIS, part, block, 0] = (
                fourth / (variance * variance) if variance > 0 else 0.0
            )
            moments[_WEIGHT, part, block, 0] = total


@kernel
def _tails(
    y: Floats,
    weights: Floats,
    order: Ints,
    halves: Ints,
    sizes: Ints,
    levels: Floats,
    by_depth: Ints,
    moments: Floats,
    runs: Ints,
    tails: Floats,
) -> None:
    """Each part's quantiles and deviations, and its extreme run's weight over the tail's."""
    for block in range(len(y)):
        values, w = y[block], weights[block]
        first = second = both = np.uint64(0)
        for run in order[block]:  # each part's runs in order; a branch here would cost fourfold
            runs[0, first] = runs[1, second] = runs[WHOLE, both] = run
            valid = np.uint64(w[np.uint64(run)] > 0)
            later = valid & np.uint64(halves[np.uint64(run)])
            first, second, both = first + valid - later, second + later, both + valid
        for part, count in enumerate((np.int64(first), np.int64(second), np.int64(both))):
            mean, total = moments[_MEAN, part, block, 0], moments[_WEIGHT, part, block, 0]
            for sign in (1, -1):  # the upper tail is the lower one of the mirrored output
                start = int(count - 1) if sign == -1 and count else 0
                before = run = extreme = runs[part, start]
                seen, mass, moment = 0, 0.0, 0.0
                for k in by_depth:
                    if (levels[k] <= 0.5) != (sign == 1):
                        continue
                    depth = min(levels[k], 1 - levels[k])
                    # A tail's mass is best measured against the count, the middle's against the
                    # sum of the weights.
                    tail = depth * (sizes[part] + 2 * depth * (total - sizes[part]))
                    while mass < tail and seen < count:
                        before, run = run, runs[part, start + sign * seen]
                        mass += w[run]
                        moment += w[run] * (values[run] - mean)
                        seen += 1
                    # Each run stands at the middle of its mass. Without interpolation, evenly
                    # spaced runs would miss the quantile by the same amount in every block.
                    after = runs[part, start + sign * seen] if seen < count else run
                    last, past = values[run], tail - (mass - w[run] / 2)
                    other = before if past < 0 else after
                    share = min(2 * abs(past) / (w[run] + w[other]), 1.0) if count else np.nan
                    tails[_QUANTILE, part, block, k] = last + share * (values[other] - last)
                    # The pinball loss at the quantile, which is right with ties.
                    beyond = (mass * (last - mean) - moment) / tail
                    tails[_DEVIATION, part, block, k] = sign * (mean - last + beyond) / (1 - depth)
                    tails[_EXTREME, part, block, k] = w[extreme] / tail
