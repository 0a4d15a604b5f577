"""The failure probability Pf = E 1{g(U) < 0}, and the reliability index β = −Φ⁻¹(Pf).

Pf is the mean of w·1{g < 0} over draws from the mixture q, with the weights w = φ/q. Where failure
is the likelier outcome, 1 − Pf is estimated instead. Where runs without a number are skipped, the
mean is divided by the probability that a run works. The interval is by the jackknife over the
replicates, and is widened by what one more draw like the heaviest would add.

Source: Melchers, Structural Safety 6, 1989.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from tailsens._core.arrays import Floats, Ints
from tailsens._estimators.reliability import tuning
from tailsens._estimators.reliability.derivatives import Derivatives, Sum
from tailsens._estimators.reliability.limit_state import Region
from tailsens._estimators.reliability.two_phase import Screen
from tailsens._records.catalogue.reliability import TOO_MANY_FAILED_RUNS
from tailsens._records.records import PENDING, Findings, noted
from tailsens._records.rows import Statistic, probability_scale
from tailsens._stats.estimate import Estimate
from tailsens._stats.unseen import heaviest_share


@dataclass(frozen=True)
class Probability(Derivatives):
    """The region's probability and, from the same runs, its derivatives by the score function.

    A `screen` picks the draws to run from among many candidates.
    """

    screen: Screen | None = None

    @property
    def uniforms(self) -> int:
        return self.mixture.dimension + 1 if self.screen else self.mixture.dimension

    @property
    def candidates(self) -> int:
        return tuning.CANDIDATES if self.screen else 1

    def _draw(self, uniforms: Floats) -> tuple[Ints, Floats, Floats]:
        columns, normals, weights = super()._draw(uniforms[: self.mixture.dimension])
        if not self.screen:
            return columns, normals, weights
        columns, weights = self.screen.pick(normals, weights, uniforms[-1])
        return columns, normals[:, columns], weights

    def findings(self, means: Floats, draws: int) -> Findings:
        estimate = Estimate.from_means(self._probability, means)
        value = float(estimate.value)
        lost = means[:, Sum.NO_NUMBER].mean()
        if lost > tuning.HOPELESS * value and not self.region.skips:
            rows = statistics(self.region, value, value, min(value + lost, 1.0))
            return Findings(statistics=rows) | noted(TOO_MANY_FAILED_RUNS(output=self.region.name))
        if not 0 < value < 1:
            return Findings(statistics=statistics(self.region, value, 0.0, 1.0)) | PENDING
        # One more draw like the heaviest can't be ruled out, however well replicates agree.
        sums = draws * means.mean(axis=0)
        unseen = float(heaviest_share(sums[Sum.INSIDE], sums[Sum.FOURTH_POWER]))
        if self.screen:
            unseen = max(unseen, tuning.UNSEEN_BY_SCREEN / draws)
        width = float(estimate.half_width) + value * unseen
        return Findings(
            statistics=sampled_statistics(self.region, value, width)
        ) | super().findings(means, draws)


def statistics(region: Region, value: float, low: float, high: float) -> tuple[Statistic, ...]:
    """Pf and β from the region's probability. β keeps the digits that 1 − Pf would lose."""
    if region.safe:
        pf = 1 - np.array([value, high, low])
        beta = special.ndtri([value, low, high])
    else:
        pf = np.array([value, low, high])
        beta = -special.ndtri([value, high, low])
    return (
        Statistic(region.name, "pf", None, *pf.tolist()),
        Statistic(region.name, "beta", None, *beta.tolist()),
    )


def sampled_statistics(region: Region, value: float, width: float) -> tuple[Statistic, Statistic]:
    """From an estimate of the region's probability and its half-width. `tol` judges the Pf."""
    pf, beta = statistics(region, value, max(value - width, 0), min(value + width, 1))
    return pf._replace(scale=probability_scale(value)), beta
