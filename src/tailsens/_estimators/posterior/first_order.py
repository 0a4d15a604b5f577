"""First-order variance indices from the weighted sample, which hold for dependent inputs too.

The index of an input X is Var E[h | X] / Var h. The range of X is cut into bins, and E[h | X] is
the weighted mean of h in each. With h the indicator of failure this is C, and with h the output it
is Sobol's S.

Noise in the bins' means raises the index, and the jackknife removes that. What varies within a bin
lowers it, and the loss is estimated from bins twice as wide.

Source: Plischke, Borgonovo and Smith, Eur. J. Oper. Res. 226, 2013, for indices from given data.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from tailsens._core.arrays import Floats, Ints
from tailsens._estimators.posterior import tuning
from tailsens._estimators.posterior.weights import Draws
from tailsens._records.rows import Index
from tailsens._stats.estimate import Estimate
from tailsens._stats.unseen import unseen_share


def first_order_rows(
    draws: Draws, heights: Floats, inputs: Mapping[str, int], output: str, measure: str
) -> tuple[Index, ...]:
    """A row for each of `inputs`, which are given with their positions. None if h is constant."""
    centred = heights - draws.weights @ heights
    variances = draws.weights * np.square(centred)
    if not (inputs and np.ptp(heights) > 0 and np.count_nonzero(draws.means(centred**2)) > 1):
        return ()
    # Bins are narrow where the posterior is, where the variance of h is, and where the draws are.
    importance = draws.weights + variances / variances.sum() + 1 / len(heights)
    count = 2 * int(np.sqrt(len(heights)) / 2 + 1)
    unseen = unseen_share(variances)
    rows = []
    for name, position in inputs.items():
        bins = _bins(draws.values[position], importance, count)
        fine, coarse = (_closed(draws, centred, each) for each in bins)
        estimate = Estimate.from_replicates(fine)
        loss = max((fine - coarse).mean(), 0)
        # Halving the bins recovers 3/4 of the loss if E[h | X] is smooth, and half at a jump.
        value = float(estimate.value + loss / 2)
        width = float(estimate.half_width + loss / 2 + unseen + abs(value) / count)
        rows.append(
            Index(output, measure, None, "first", (name,), value, value - width, value + width)
        )
    return tuple(rows)


def _bins(values: Floats, importance: Floats, count: int) -> tuple[Ints, Ints]:
    """Each draw's place among `count` bins, and among half as many. A common value is alone."""
    levels = np.arange(1, count) / count
    edges = np.quantile(values, levels, weights=importance, method="inverted_cdf")
    common = edges[1:][np.diff(edges) == 0]
    around = np.concatenate([common, np.nextafter(common, np.inf)])
    fine, coarse = (
        np.searchsorted(np.union1d(each, around), values, side="right")
        for each in (edges, edges[1::2])
    )
    return fine, coarse


def _closed(draws: Draws, centred: Floats, bins: Ints) -> Floats:
    """The jackknife's pseudo-values of the index, one for each replicate."""
    count = tuning.REPLICATES
    size = bins.max() + 1
    cells = draws.replicates * size + bins
    masses, sums = (
        np.bincount(cells, terms, count * size).reshape(count, size)
        for terms in (draws.weights, draws.weights * centred)
    )
    squares = draws.means(centred**2)

    def index(masses: Floats, sums: Floats, squares: Floats) -> Floats:
        between = np.divide(sums**2, masses, out=np.zeros_like(sums), where=masses > 0).sum(axis=-1)
        of_mean = sums.sum(axis=-1) ** 2 / masses.sum(axis=-1)
        return (between - of_mean) / (squares / count - of_mean)

    parts = masses, sums, squares
    left_out = index(*(each.sum(axis=0) - each for each in parts))
    return count * index(*(each.sum(axis=0) for each in parts)) - (count - 1) * left_out
