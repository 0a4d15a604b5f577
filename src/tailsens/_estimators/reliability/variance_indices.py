"""C and severity: variance-based indices of an integrand h that is 0 outside the region.

Keep the inputs u of a draw and redraw the others, which gives h′. The variance that is left once u
is known is ½·E(h − h′)². The pair is exchangeable, so that equals E max(h − h′, 0)², which needs
draws from the region only. The closed index of u is 1 less that over the same with nothing kept.

Sources: Jansen, Comput. Phys. Commun. 117, 1999; for C, Kala, Symmetry 12, 1720, 2020.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from tailsens._core.arrays import Floats
from tailsens._estimators.reliability import tuning
from tailsens._estimators.reliability.importance_sampling import (
    SharedIntegrand,
    Terms,
    roulette,
)
from tailsens._estimators.reliability.limit_state import Region, shared_margins
from tailsens._estimators.reliability.mixture import Mixture
from tailsens._estimators.simulator import Evaluate
from tailsens._records.catalogue.health import HEAVY_TAILS
from tailsens._records.records import PENDING, Findings, noted
from tailsens._records.rows import NOT_JUDGED, widened_by
from tailsens._stats.effective_size import effective_size_of_means
from tailsens._stats.estimate import Estimate
from tailsens._stats.health import rests_on_few
from tailsens._stats.index_plan import IndexPlan
from tailsens._stats.unseen import unseen_probability

NOTHING_KEPT = 0
"""The place of the empty subset, which comes before the planned ones."""


class PairSums(NamedTuple):
    """The terms of pairs of draws, or their means, with the subsets on the last axis.

    `left` is the variance that a subset leaves, and `square` the square of the empty subset's term.
    `extra` is for a second term of each subset, if the integrand has one.
    """

    square: Floats
    left: Floats
    extra: Floats

    @classmethod
    def of(cls, means: Floats, plan: IndexPlan) -> PairSums:
        square, left, extra = np.split(means, [1, 2 + len(plan.subsets)], axis=-1)
        return cls(square, left, extra)

    def closed_indices(
        self, draws: int, counted: Floats | None = None
    ) -> tuple[Estimate, float] | None:
        """With the effective sample size; None if the draws show too little.

        Each subset's sum is divided by the weight of the pairs that are `counted` in it.
        """
        counted = np.ones_like(self.left) if counted is None else counted
        unconditional = self.left[:, NOTHING_KEPT]
        if np.count_nonzero(np.column_stack([unconditional, counted]), axis=0).min() < 2:
            return None
        closed = Estimate.from_means(_closed, self.left, counted)
        return closed, effective_size_of_means(unconditional, self.square, draws)


@dataclass(frozen=True)
class VarianceIndices(SharedIntegrand):
    """h is the region's indicator for the measure C, and the depth within it for severity."""

    region: Region
    mixture: Mixture
    measure: str
    plan: IndexPlan

    @property
    def uniforms(self) -> int:
        return 2 * self.mixture.dimension + 1

    @property
    def most_runs(self) -> int:
        return 2 + len(self.plan.subsets)

    def shared_terms(
        self, members: Sequence[Self], evaluate: Evaluate, uniforms: Floats
    ) -> Iterator[Terms]:
        regions = [each.region for each in members]
        dimension = self.mixture.dimension
        normals, weights = self.mixture.draw(uniforms[:dimension])
        z_values = self.region.copula.correlate(normals)
        heights = self._heights(regions, evaluate, z_values)
        heights[np.isnan(heights)] = 0
        columns, chances = roulette(weights * heights**2, uniforms[dimension])
        fresh = special.ndtri(uniforms[dimension + 1 :, columns])
        redrawn = self._redrawn_heights(regions, evaluate, z_values[:, columns], fresh)
        weights = weights[columns] / chances
        for before, after in zip(heights[:, columns], redrawn, strict=True):
            own = np.flatnonzero(before)
            terms = weights[own] * np.fmax(before[own] - after[:, own], 0) ** 2
            values = [terms[NOTHING_KEPT] ** 2, terms]
            if self.region.skips:
                values.append(weights[own] * before[own] ** 2 * ~np.isnan(after[:, own]))
            yield Terms(columns[own], np.vstack(values))

    def findings(self, means: Floats, draws: int) -> Findings:
        if (estimated := self._closed_indices(means, draws)) is None:
            return PENDING
        closed, count = estimated
        rows = widened_by(
            unseen_probability(count), self.plan.rows(closed, self.region.name, self.measure)
        )
        if (
            self.measure == "severity"
            and draws >= tuning.HEAVY_AFTER
            and rests_on_few(count, draws)
        ):
            # No number of runs would narrow these rows, so they don't keep the sampling going.
            rows = tuple(row._replace(scale=NOT_JUDGED) for row in rows)
            return Findings(rows) | noted(
                HEAVY_TAILS(output=self.region.name, source="its shortfall")
            )
        return Findings(rows)

    def is_exhausted(self, means: Floats, draws: int) -> bool:
        """Sampled Shapley effects may be waiting for more orderings instead."""
        if (
            not self.plan.ordering_rounds
            or (estimated := self._closed_indices(means, draws)) is None
        ):
            return False
        closed, count = estimated
        sampling = self.plan.combined(closed).half_width.max() + unseen_probability(count)
        return bool(sampling < self.findings(means, draws).error / 2)

    def _heights(self, regions: Sequence[Region], evaluate: Evaluate, z_values: Floats) -> Floats:
        """(regions, n), with NaN for a run that is skipped."""
        margins = shared_margins(regions, evaluate, z_values)
        if self.measure == "C":
            heights = (margins < 0).astype(float)
        else:
            heights = np.where((margins < 0) & np.isfinite(margins), -margins, 0.0)
        return np.where(np.isnan(margins), np.nan, heights) if self.region.skips else heights

    def _redrawn_heights(
        self, regions: Sequence[Region], evaluate: Evaluate, z_values: Floats, fresh: Floats
    ) -> Floats:
        """(regions, subsets, n), for the empty subset and then each planned one.

        Several subsets go in one call of the model.
        """
        redrawn = self.region.copula.redrawn(z_values, fresh, ((), *self.plan.subsets))
        together = max(tuning.BATCH_VALUES // max(z_values.size, 1), 1)
        heights = []
        while batch := list(islice(redrawn, together)):
            found = self._heights(regions, evaluate, np.hstack(batch))
            heights.append(found.reshape(len(regions), len(batch), z_values.shape[1]))
        return np.concatenate(heights, axis=1)

    def _closed_indices(self, means: Floats, draws: int) -> tuple[Estimate, float] | None:
        """Where runs are skipped, each subset's sum is over the pairs in which both worked."""
        sums = PairSums.of(means, self.plan)
        return sums.closed_indices(draws, sums.extra if self.region.skips else None)


def _closed(left: Floats, counted: Floats) -> Floats:
    unconditional, conditional = np.split(left / counted, [NOTHING_KEPT + 1], axis=-1)
    return 1 - conditional / unconditional
