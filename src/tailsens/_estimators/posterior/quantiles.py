"""An output's moments and quantiles given evidence, from the weighted sample.

A quantile's interval is that of the distribution function there, read back as values. The tail
beyond it is reached by the cross-entropy method, in which each pilot is fitted to the farthest
draws of the last, and is then searched as a failure region is.

Source: Rubinstein and Kroese, The Cross-Entropy Method, 2004.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import product

import numpy as np

from tailsens._core.arrays import Floats
from tailsens._estimators.posterior import tuning
from tailsens._estimators.posterior.first_order import first_order_rows
from tailsens._estimators.posterior.likelihood import Outputs
from tailsens._estimators.posterior.search import Pilot, PosteriorSearch, spread
from tailsens._estimators.posterior.weights import Draws
from tailsens._inputs.marginals.marginal import weighted_moments
from tailsens._records.catalogue.health import (
    CONSTANT_OUTPUT,
    CONSTANT_TO_ROUNDING,
    HEAVY_TAILS,
    HEAVY_TAILS_QUANTILES,
)
from tailsens._records.records import PENDING, Findings, noted
from tailsens._records.rows import NOT_JUDGED, Statistic
from tailsens._stats.effective_size import effective_size
from tailsens._stats.estimate import Estimate, statistic_rows
from tailsens._stats.health import has_heavy_tails, rounding_range
from tailsens._stats.measures import MOMENTS, TAIL_STATISTICS, moments_of_powers
from tailsens._stats.unseen import unseen_share


@dataclass(frozen=True)
class QuantilesGiven:
    """The statistics of these `outputs`, and the first-order S of `inputs`."""

    levels: tuple[float, ...]
    outputs: tuple[str, ...]
    inputs: Mapping[str, int] = field(default_factory=dict)

    def cover(self, search: PosteriorSearch) -> None:
        rarest = {1: min(self.levels, default=1), -1: 1 - max(self.levels, default=0)}
        tails = [(name, side) for name in self.outputs for side in rarest]
        tails = [(name, side) for name, side in tails if rarest[side] < tuning.COMMON]
        first = search.pilot(search.posterior.mixture, with_outputs=True)
        for done, (name, side) in enumerate([] if first.is_empty else tails):
            scale = side * spread(first.outputs[name], first.weights)
            edge = _descended(search, first, name, scale, rarest[side])
            margin = partial(_beyond, name, scale, edge)
            search.cover(f"the tail of {name!r}", margin, len(tails) - done)

    def findings(self, draws: Draws) -> Findings:
        findings = Findings()
        for name in self.outputs:
            if not (is_known := np.isfinite(draws.outputs[name])).any():
                return PENDING
            own = draws.where(is_known)
            findings |= self._of_spread(own, name)
            for level in self.levels:
                findings |= _tail(own, name, level)
        return findings

    def _of_spread(self, draws: Draws, name: str) -> Findings:
        """The moments and the indices, where the output has a variance to share out."""
        values = draws.outputs[name]
        if not np.ptp(values) or rounding_range(values):
            moments = {"mean": float(np.median(values)), "std": 0.0}
            rows = tuple(Statistic(name, key, None, x, x, x) for key, x in moments.items())
            entry = CONSTANT_TO_ROUNDING if np.ptp(values) else CONSTANT_OUTPUT
            return Findings(statistics=rows) | noted(entry(output=name, value=moments["mean"]))
        findings = Findings(statistics=_moments(draws, name))
        if has_heavy_tails(values, draws.weights):
            entry = HEAVY_TAILS if self.inputs else HEAVY_TAILS_QUANTILES
            return findings | noted(entry(output=name, source="a few of the runs"))
        return findings | Findings(first_order_rows(draws, values, self.inputs, name, "S"))


def _beyond(name: str, scale: float, edge: float, outputs: Outputs) -> Floats:
    """A negative `scale` makes it the upper tail. The `edge` itself is inside."""
    return np.nan_to_num(outputs[name] / scale - np.nextafter(edge, np.inf), nan=np.inf)


def _descended(
    search: PosteriorSearch, pilot: Pilot, name: str, scale: float, level: float
) -> float:
    """About the quantile at this level of the output divided by `scale`.

    The mixtures on the way join the sample, where they serve the levels that are less deep.
    """
    for _ in range(tuning.MOST_LEVELS):
        heights = np.nan_to_num(pilot.outputs[name] / scale, nan=np.inf)
        order = np.argsort(heights)
        order = order[pilot.log_weights[order] > search.posterior.log_mass - tuning.IRRELEVANT]
        below = np.exp(pilot.log_weights[order] - search.posterior.log_mass).cumsum() / len(heights)
        place = int(np.searchsorted(below, level))
        reached = len(order) // tuning.POINTS_A_TAIL_POINT
        edge = float(heights[order[min(max(place, reached), len(order) - 1)]])
        if place >= reached or edge == heights[order[0]]:
            break
        elite = pilot.within(partial(_beyond, name, scale, edge))
        if (deeper := search.pilot(search.fitted(elite), with_outputs=True)).is_empty:
            break
        pilot = deeper
    return edge


def _moments(draws: Draws, name: str) -> tuple[Statistic, ...]:
    values = draws.outputs[name]
    centre, unit = weighted_moments(values, draws.weights)

    def moments(sums: Floats) -> Floats:
        return moments_of_powers(sums[..., 1:] / sums[..., :1], centre, unit)

    powers = np.transpose([draws.means(((values - centre) / unit) ** k) for k in range(5)])
    with np.errstate(all="ignore"):
        return statistic_rows(name, product(MOMENTS, [None]), Estimate.from_means(moments, powers))


def _tail(draws: Draws, name: str, level: float) -> Findings:
    """The subquantile is q − E(q − y)₊/α, which a small error in the quantile q doesn't change."""
    values = draws.outputs[name]
    sample = draws.sample(values)
    [quantile] = sample.quantiles(np.array([level]))
    inside = values <= quantile if level <= 0.5 else values >= quantile
    totals = draws.means(True)
    weights = draws.weights[inside]
    share = Estimate.from_means(np.divide, draws.means(inside), totals)
    width = share.half_width + min(level, 1 - level) * unseen_share(weights)
    low, high = sample.quantiles(np.array([level - width, level + width])).tolist()

    def tail_means(short: Floats, excess: Floats, totals: Floats) -> Floats:
        lower = quantile - short / totals / level
        upper = quantile + excess / totals / (1 - level)
        return np.stack([lower, upper, upper - lower], -1)

    gaps = (draws.means(np.maximum(side * (values - quantile), 0)) for side in (-1, 1))
    others = statistic_rows(
        name, product(TAIL_STATISTICS[1:], [level]), Estimate.from_means(tail_means, *gaps, totals)
    )
    scale = NOT_JUDGED if rounding_range(values) else float(sample.scales(quantile))
    row = Statistic(name, "quantile", level, float(quantile), low, high, scale=scale)
    findings = Findings(statistics=(row, *others))
    return findings if effective_size(weights) > tuning.FEWEST_EFFECTIVE else findings | PENDING
