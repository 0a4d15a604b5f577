"""Double loop reordering: what is left of each spread, and how far the quantiles move, given X_i.

The rows, sorted by X_i, are cut into nodes j that hold the shares p_j of the weight. Then

    E[T(Y | X_i)] ≈ Σ_j p_j T_j,    E|q(Y | X_i) − q(Y)|^k ≈ Σ_j p_j |q_j − q|^k,

where a node's spread T_j and quantile q_j come from regressions on X_i, and not from its own rows
alone as in the source. A summary's arrays are (nodes, levels), and an estimate is (levels,).

Source: Kucherenko, Song and Wang, Reliab. Eng. Syst. Saf. 185, 35-48, 2019.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from tailsens._core.arrays import Floats, Ints
from tailsens._estimators.given_data import tuning
from tailsens._estimators.given_data.columns import Pairs, moments
from tailsens._estimators.given_data.jackknife import root, with_discretisation_error
from tailsens._estimators.given_data.location_scale import fit_lines
from tailsens._estimators.given_data.output import Output
from tailsens._estimators.given_data.partition import Partition
from tailsens._estimators.given_data.quantile_regression import QuantileFit, plan_quantiles
from tailsens._stats.estimate import Estimate
from tailsens._stats.measures import ALL_LEVELS, SHIFT_OF, SPREAD_OF, Summary

DISTANCES = ("shift1", "CHT")  # noise adds to their squares, so those are what is estimated
PINBALL = ("Q", "K")  # means of a loss with a kink, whose bias is less regular than a square's


@dataclass(frozen=True)
class Conditional:
    """The output's distribution as a function of one input, at one resolution."""

    pieces: Ints
    quantiles: QuantileFit

    def __call__(self, pairs: Pairs, nodes: Ints, masses: Floats, x: Floats) -> Summary:
        """The summary at each node, without the higher moments, given the nodes' weights and x."""
        fitted = fit_lines(pairs.x, pairs.y, pairs.weights, pairs.locate(self.pieces))
        found = moments(fitted, pairs.y, pairs.weights, nodes)
        mean, variance = found.mean[:, None], found.square[:, None]
        return Summary(
            mean, variance, mean * np.nan, mean * np.nan, *self.quantiles(pairs, masses, x)
        )


def conditional_means(
    x: Partition, y: Output, pairs: Pairs, pieces: int, measures: Sequence[str]
) -> dict[str, Estimate]:
    """For each measure, the mean over the input of its spread or its shift, by level."""
    fine_fit, coarse_fit = plan_quantiles(
        x, y.column, pairs, x.nodes(tuning.NODES), y.levels, y.tail_rows / y.jackknife.parts
    )
    fine = Conditional(x.pieces(2 * pieces), fine_fit)
    coarse = Conditional(x.pieces(pieces), coarse_fit)
    values = defaultdict(list)
    for rows, overall in zip(y.jackknife.selections(x.order), y.summaries, strict=True):
        part = pairs[rows]
        nodes = part.locate(fine_fit.nodes)
        masses, centres, _ = moments(part.x, part.x, part.weights, nodes)
        shares = masses / masses.sum()
        both = [each(part, nodes, masses, centres) for each in (fine, coarse)]
        for name in measures:
            values[name].append([_average(name, shares, each, overall, y.levels) for each in both])
    found = {
        name: with_discretisation_error(y.jackknife.estimate(each, name in PINBALL))
        for name, each in values.items()
    }
    return {name: root(each) if name in DISTANCES else each for name, each in found.items()}


def over_all_levels(
    x: Partition, y: Output, pairs: Pairs, pieces: int, measures: Sequence[str]
) -> dict[str, Estimate]:
    """The same for a measure that is an integral over α."""
    return conditional_means(x, y.spanning, pairs, pieces, measures)


def _average(name: str, shares: Floats, given: Summary, overall: Summary, levels: Floats) -> Floats:
    if name in SPREAD_OF:
        return shares @ SPREAD_OF[name](given)
    moves = given.quantile - overall.quantile
    if name == "CHT":
        z_values, wanted = special.ndtri(levels), special.ndtri(ALL_LEVELS)
        moves = moves[:, np.abs(wanted[:, None] - z_values).argmin(axis=1)]
    return (shares @ SHIFT_OF[name](moves)) ** (2 if name in DISTANCES else 1)
