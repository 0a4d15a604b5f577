"""Richardson extrapolation of the blocks' means, against the bias of a finite inner loop.

With step = T(block) − mean T(its halves) and a bias that falls as n^−r, T + step/(2^r − 1) is
unbiased to first order. What a slower rate would leave goes into the interval.

Source: Gordy and Juneja, Management Science 56(10), 2010, for the jackknife of nested simulation.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tailsens._core.arrays import Floats
from tailsens._estimators.double_loop.subset_sums import SubsetSums, Sums
from tailsens._stats.estimate import Estimate


@dataclass(frozen=True)
class ExtrapolatedMeans:
    """Each replicate's sums (REPLICATES, subsets, columns) for one output."""

    weight: Floats
    value: Floats
    bound: Floats

    @classmethod
    def of(
        cls, subsets: Sequence[SubsetSums], kind: str, output: int, least_bound: float = 0
    ) -> ExtrapolatedMeans:
        sums = Sums(np.stack([each.totals[kind].table[:, output] for each in subsets], axis=1))
        correction, bound = np.array([subset.design.bias for subset in subsets]).T[..., None]
        # Where blocks do not reach the level, a step is to come for each doubling that they lack.
        lacking = sums.shortfall.sum(axis=0) / sums.weight.sum(axis=0)
        to_come = np.fmax(bound, least_bound) + lacking
        return cls(sums.weight, sums.value + correction * sums.step, to_come * sums.step)

    def joined(self, other: ExtrapolatedMeans) -> ExtrapolatedMeans:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return ExtrapolatedMeans(*map(np.hstack, pairs))

    def estimate(self, function: Callable[[Floats], Floats] = lambda means: means) -> Estimate:
        """A smooth function of the subsets' averages (..., subsets, columns)."""

        def of_sums(weight: Floats, value: Floats) -> Floats:
            return function(value / weight)

        def bias(weight: Floats, value: Floats, bound: Floats) -> Floats:
            return of_sums(weight, value + bound) - of_sums(weight, value)

        return replace(
            Estimate.from_means(of_sums, self.weight, self.value),
            bias=Estimate.from_means(bias, self.weight, self.value, self.bound),
        )
