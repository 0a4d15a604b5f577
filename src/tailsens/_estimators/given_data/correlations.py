"""Weighted correlations of the output with an input, or with its own mean given that input.

Pearson's is cov(x, y)/(σx·σy), and Spearman's is the same between the ranks. Kendall's τ-b is the
weight of the concordant pairs of rows less that of the discordant ones, over √(Px·Py), where P is
the weight of the pairs that are not tied in that column. `S_spearman` and `S_kendall` are the
squares of those between y and a piecewise linear fit of E[y | x]. Intervals are by the jackknife.

Source of τ-b: Kendall, Biometrika 33, 1945, as in `scipy.stats.kendalltau`.
"""

from collections.abc import Callable, Sequence

import numpy as np

from tailsens._core.arrays import Floats, Ints
from tailsens._core.kernels import kernel
from tailsens._estimators.given_data.columns import Pairs, middle_levels, row_ranks
from tailsens._estimators.given_data.jackknife import with_discretisation_error
from tailsens._estimators.given_data.location_scale import fit_lines
from tailsens._estimators.given_data.output import Output
from tailsens._estimators.given_data.partition import Partition
from tailsens._stats.estimate import Estimate


def pearson(x: Floats, y: Floats, weights: Floats) -> float:
    if x.min() == x.max() or y.min() == y.max():
        return 0.0
    x = x - np.average(x, weights=weights)
    y = y - np.average(y, weights=weights)
    return float((weights * x) @ y / np.sqrt((weights @ x**2) * (weights @ y**2)))


def spearman(x: Floats, y: Floats, weights: Floats) -> float:
    return pearson(_ranks(x, weights), _ranks(y, weights), weights)


def kendall(x: Floats, y: Floats, weights: Floats) -> float:
    """Tau-b, where each pair of rows counts by the product of their weights."""
    x_ranks, y_ranks = row_ranks([x]), row_ranks([y])
    if not (x_ranks.any() and y_ranks.any()):
        return 0.0
    order = np.argsort(x_ranks)
    surplus = _concordance(x_ranks[order], y_ranks[order], weights[order], y_ranks.max() + 1)
    return float(surplus / np.sqrt(_untied(x_ranks, weights) * _untied(y_ranks, weights)))


def _untied(ranks: Ints, weights: Floats) -> float:
    """The weight of the pairs of rows whose ranks differ."""
    masses = np.bincount(ranks, weights)
    return float(masses[1:] @ np.cumsum(masses)[:-1])


Correlation = Callable[[Floats, Floats, Floats], float]
CORRELATIONS: dict[str, Correlation] = {
    "pearson": pearson,
    "spearman": spearman,
    "kendall": kendall,
}
RANK_SHARES: dict[str, Correlation] = {"S_spearman": spearman, "S_kendall": kendall}


def estimate_correlations(
    x: Partition, y: Output, pairs: Pairs, _pieces: int, measures: Sequence[str]
) -> dict[str, Estimate]:
    """The sample's own values, as other tools give them: their bias is far below their error."""
    values = np.array(
        [
            [CORRELATIONS[name](part.x, part.y, part.weights) for name in measures]
            for part in (pairs[rows] for rows in y.jackknife.selections(x.order))
        ]
    )
    of_all_rows, *_ = values
    found = Estimate(of_all_rows, y.jackknife.estimate(values).noise)
    return {name: found[k : k + 1] for k, name in enumerate(measures)}


def estimate_rank_shares(
    x: Partition, y: Output, pairs: Pairs, pieces: int, measures: Sequence[str]
) -> dict[str, Estimate]:
    """The squared rank correlation of the output with its mean given the input."""
    cuts = x.pieces(2 * pieces), x.pieces(pieces)

    def squares(part: Pairs) -> Floats:
        fits = (fit_lines(part.x, part.y, part.weights, part.locate(c)) for c in cuts)
        return np.square(
            [[RANK_SHARES[name](fit, part.y, part.weights) for name in measures] for fit in fits]
        )

    found = with_discretisation_error(
        y.jackknife.estimate(squares(pairs[rows]) for rows in y.jackknife.selections(x.order))
    )
    return {name: found[k : k + 1] for k, name in enumerate(measures)}


def _ranks(values: Floats, weights: Floats) -> Floats:
    codes = row_ranks([values])
    return middle_levels(np.bincount(codes, weights).astype(float))[codes]


@kernel
def _concordance(x: Ints, y: Ints, weights: Floats, distinct: int) -> float:
    """Concordant less discordant pairs, with `x` ascending. A Fenwick tree sums weights by `y`."""
    tree, at = np.zeros(distinct + 1), np.zeros(distinct)
    surplus, total, entered = 0.0, 0.0, 0
    for i in range(len(x)):
        while x[entered] < x[i]:
            total += weights[entered]
            at[y[entered]] += weights[entered]
            place = y[entered] + 1
            while place <= distinct:
                tree[place] += weights[entered]
                place += place & -place
            entered += 1
        below = 0.0
        place = y[i]
        while place > 0:
            below += tree[place]
            place -= place & -place
        surplus += weights[i] * (2 * below + at[y[i]] - total)
    return surplus
