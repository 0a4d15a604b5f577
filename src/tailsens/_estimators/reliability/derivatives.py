"""How Pf and β move with each input's mean and std: the measures D, d_mean and d_std.

By the score function, ∂Pf/∂θ = E[1{g < 0}·∂ log p/∂θ], from the draws that give Pf, and
∂β = −∂Pf/φ(β). Where the support moves with θ, that misses the flow through its ends, which
`EdgeFlux` adds. Where neither serves, `BoundaryFlux` takes the flow through the limit state.

The derivative of a group of inputs is the sum of theirs. It is taken in each replicate, so its
interval allows for their correlated errors.

Sources: Rubinstein, Math. Comput. Simul. 28, 1986; Wu, AIAA Journal 32, 1994.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Self

import numpy as np
from scipy import special

from tailsens._core.arrays import Bools, Floats, Ints, Subset
from tailsens._estimators.reliability import tuning
from tailsens._estimators.reliability.importance_sampling import (
    SharedIntegrand,
    Terms,
    roulette,
)
from tailsens._estimators.reliability.limit_state import Region, shared_margins
from tailsens._estimators.reliability.mixture import Mixture
from tailsens._estimators.reliability.velocities import (
    PARAMETERS,
    Velocity,
    normal_mass,
    score_function,
)
from tailsens._estimators.simulator import Evaluate
from tailsens._inputs.dependence.copula import log_normal_density
from tailsens._records.catalogue.reliability import DERIVATIVE_IGNORES_FAILED_RUNS
from tailsens._records.records import PENDING, Findings, noted
from tailsens._records.rows import Index
from tailsens._stats.effective_size import effective_size_of_means
from tailsens._stats.estimate import Estimate
from tailsens._stats.measures import MEASURES


class Sum(IntEnum):
    """The places of the sums, for the weight w of a draw."""

    INSIDE = 0  # w·1{inside}
    SQUARE = 1  # the square of that
    NO_NUMBER = 2  # w·1{the run gave no number}
    FOURTH_POWER = 3  # of w·1{inside}
    SLOPES = 4  # from here on, one for each velocity


@dataclass(frozen=True)
class Derivatives(SharedIntegrand):
    """The region's probability, and its derivatives by the score function.

    Where runs are skipped, the sums of the slopes come again for the runs without a number.
    `groups` has the rows of each group's inputs. `lengths` are those of each measure's vector over
    the inputs that other integrands serve.
    """

    region: Region
    mixture: Mixture
    velocities: tuple[Velocity, ...] = ()
    measures: Sequence[str] = ()
    groups: Mapping[str, Subset] = field(default_factory=dict)
    lengths: Mapping[str, float] = field(default_factory=dict)

    def shared_terms(
        self, members: Sequence[Self], evaluate: Evaluate, uniforms: Floats
    ) -> Iterator[Terms]:
        columns, normals, weights = self._draw(uniforms)
        z_values = self.region.copula.correlate(normals)
        margins = shared_margins([each.region for each in members], evaluate, z_values, weights)
        counts = ~(margins >= 0)  # inside, or without a number
        kept = np.flatnonzero(counts.any(axis=0))
        slopes = weights[kept] * score_function(
            self.velocities, z_values[:, kept], self.region.copula
        )
        for each, own_margins, own_counts in zip(members, margins, counts, strict=True):
            places = np.flatnonzero(own_counts[kept])
            own = kept[places]
            own_margins = own_margins[own]
            own_slopes = self._indicators(own_margins)[:, None] * slopes[:, places]
            sums = self._sums(own_margins, weights[own], own_slopes)
            failure_margins = -own_margins if each.region.safe else own_margins
            yield Terms(columns[own], sums, z_values[:, own], failure_margins)

    def findings(self, means: Floats, draws: int) -> Findings:
        if not 0 < self._probability(means.mean(axis=0)) < 1:
            return PENDING
        count = effective_size_of_means(means[:, Sum.INSIDE], means[:, Sum.SQUARE], draws)
        wanted = (each for each in self.measures if each in PARAMETERS and self.velocities)
        return Findings(tuple(row for each in wanted for row in self._rows(each, means, count)))

    def _draw(self, uniforms: Floats) -> tuple[Ints, Floats, Floats]:
        """The points to run: the column that each comes from, the points, and their weights."""
        return np.arange(uniforms.shape[1]), *self.mixture.draw(uniforms)

    def _indicators(self, margins: Floats) -> Bools:
        """(1, n) for the region, or (2, n) with the runs that are skipped."""
        if self.region.skips:
            return np.array([margins < 0, np.isnan(margins)])
        return margins[None] < 0

    def _sums(self, margins: Floats, weights: Floats, slopes: Floats) -> Floats:
        """From `slopes` (indicators, velocities, n)."""
        inside = weights * (margins < 0)
        squares = np.square(inside)
        return np.vstack(
            [inside, squares, weights * np.isnan(margins), np.square(squares), *slopes]
        )

    def _working(self, means: Floats) -> Floats | float:
        """The probability that a run is not skipped."""
        if not self.region.skips:
            return 1.0
        return np.maximum(1 - means[..., Sum.NO_NUMBER], np.finfo(float).eps)

    def _probability(self, means: Floats) -> Floats:
        return np.minimum(means[..., Sum.INSIDE] / self._working(means), 1.0)

    def _slopes(self, means: Floats, of_beta: bool) -> Floats:
        """σ·∂Pf/∂θ or σ·∂β/∂θ, (..., velocities)."""
        probability = self._probability(means)[..., None]
        slopes, of_skipped = np.split(means[..., Sum.SLOPES :], [len(self.velocities)], axis=-1)
        if self.region.skips:
            slopes = (slopes + probability * of_skipped) / np.expand_dims(self._working(means), -1)
        if self.region.safe:
            slopes = -slopes
        return -slopes / _density(probability) if of_beta else slopes

    def _rows(self, measure: str, means: Floats, count: float) -> Iterator[Index]:
        of_beta = measure != "D"
        places = [k for k, v in enumerate(self.velocities) if v.parameter == PARAMETERS[measure]]
        slopes = Estimate.from_means(lambda means: self._slopes(means, of_beta), means)[places]
        probability = self._probability(means.mean(axis=0))
        rarer = float(min(probability, 1 - probability))
        unseen = rarer / count / (_density(np.array(rarer)) if of_beta else 1)
        length = float(np.linalg.norm([*slopes.value, self.lengths.get(measure, 0)]))
        scale = max(length, 1.0 if of_beta else rarer)
        served = {self.velocities[k].row: self.velocities[k].name for k in places}
        sums = derivative_rows(served, self.groups)
        members = np.reshape(
            [[row in each for row in served] for each in sums.values()], (len(sums), len(served))
        )
        totals = slopes.linear(lambda values: values @ members.T)
        widths = np.hypot(totals.half_width, unseen)
        kind = MEASURES[measure].kinds[0]
        for name, value, width in zip(sums, totals.value.tolist(), widths.tolist(), strict=True):
            row = Index(
                self.region.name, measure, None, kind, (name,), value, value - width, value + width
            )
            # A sum of k entries can be √k times as long as their vector.
            yield row._replace(scale=scale * len(sums[name]) ** 0.5)


def derivative_rows(served: Mapping[int, str], groups: Mapping[str, Subset]) -> dict[str, Subset]:
    """The name of each row and the inputs that it sums: the `served` ones, then their groups."""
    alone = {name: (row,) for row, name in served.items() if name not in groups}
    return alone | {name: rows for name, rows in groups.items() if served.keys() >= set(rows)}


@dataclass(frozen=True)
class MirroredDerivatives(Derivatives):
    """For strongly dependent inputs, whose score function is mostly noise.

    That noise is nearly linear in the directions along the limit state, in which failure is nearly
    symmetric. So it cancels between a draw and its mirror image in the line from the origin to its
    component's mean (antithetic variates). Without that, D of a field of 20 cells takes 5 times
    the runs.
    """

    @property
    def most_runs(self) -> int:
        return 2

    def _draw(self, uniforms: Floats) -> tuple[Ints, Floats, Floats]:
        normals, weights = self.mixture.draw(uniforms, with_mirror_images=True)
        return np.tile(np.arange(uniforms.shape[1]), 2), normals, weights / 2


@dataclass(frozen=True)
class EdgeFlux(Derivatives):
    """For independent inputs whose density jumps at an end of the support, as a uniform's does.

    An end adds ±J·P(g < 0 | the input is at that end). Each draw is run again with the input
    there, and weighted by the likelihood ratio of the other inputs alone.
    """

    @property
    def most_runs(self) -> int:
        return 1 + len(self._ends)

    @property
    def _ends(self) -> list[tuple[int, int]]:
        return sorted({(each.row, side) for each in self.velocities for side in each.edges})

    def shared_terms(
        self, members: Sequence[Self], evaluate: Evaluate, uniforms: Floats
    ) -> Iterator[Terms]:
        regions = [each.region for each in members]
        ends = self._ends
        normals, weights = self.mixture.draw(uniforms)
        z_values = self.region.copula.correlate(normals)
        margins = shared_margins(regions, evaluate, z_values)
        by_score = weights * score_function(self.velocities, z_values, self.region.copula)
        others = self.mixture.marginal_weights(normals, [row for row, _ in ends])
        at_ends = []
        for row, side in ends:
            moved = z_values.copy()
            moved[row] = side * max(each.reach for each in regions)
            at_ends.append(shared_margins(regions, evaluate, moved))
        for own, own_at_ends in zip(margins, np.swapaxes(at_ends, 0, 1), strict=True):
            slopes = self._indicators(own)[:, None] * by_score
            for (row, side), ratios, at_end in zip(ends, others, own_at_ends, strict=True):
                hits = ratios * self._indicators(at_end)
                for k, each in enumerate(self.velocities):
                    if each.row == row:
                        slopes[:, k] += side * each.edges.get(side, 0) * hits
            yield Terms(np.arange(len(weights)), self._sums(own, weights, slopes))


@dataclass(frozen=True)
class BoundaryFlux(Derivatives):
    """For any continuous input, at many more runs: the flow of probability across the limit state.

    A draw looks along the input, both ways, for the limit state. A crossing counts with the flow
    there, divided by the probability of the draws that would have found it.
    """

    @property
    def uniforms(self) -> int:
        return self.mixture.dimension + 1

    @property
    def most_runs(self) -> int:
        return 1 + 2 * len({each.row for each in self.velocities}) * (1 + tuning.BISECTIONS)

    def shared_terms(
        self, members: Sequence[Self], evaluate: Evaluate, uniforms: Floats
    ) -> Iterator[Terms]:
        """Each region has its own crossings, so no run is shared."""
        return (each.terms(evaluate, uniforms) for each in members)

    def terms(self, evaluate: Evaluate, uniforms: Floats) -> Terms:
        normals, weights = self.mixture.draw(uniforms[:-1])
        z_values = self.region.copula.correlate(normals)
        margins = self.region.margins(evaluate, z_values)
        columns, chances = roulette((margins < 0) * weights, uniforms[-1])
        picked = z_values[:, columns]
        rows = dict.fromkeys(each.row for each in self.velocities)
        crossings = {row: self._crossings(evaluate, picked, row) for row in rows}
        inflows = np.zeros((len(self.velocities), len(weights)))
        pulls = -self.region.copula.log_density_gradient(picked)
        for k, each in enumerate(self.velocities):
            places, factors = crossings[each.row]
            inflow = (each.speed(places) * factors).sum(axis=0) + each.drift_score(picked, pulls)
            inflows[k, columns] = weights[columns] / chances * inflow
        # The flow into the runs that are skipped is not followed.
        slopes = np.array([inflows, np.zeros_like(inflows)] if self.region.skips else [inflows])
        return Terms(np.arange(len(weights)), self._sums(margins, weights, slopes))

    def findings(self, means: Floats, draws: int) -> Findings:
        findings = super().findings(means, draws)
        if self.region.skips and means[:, Sum.NO_NUMBER].any():
            names = ", ".join(dict.fromkeys(each.name for each in self.velocities))
            findings |= noted(DERIVATIVE_IGNORES_FAILED_RUNS(output=self.region.name, inputs=names))
        return findings

    def _crossings(self, evaluate: Evaluate, z_values: Floats, row: int) -> tuple[Floats, Floats]:
        """The input's z-values at the limit state each way, and the inflow at unit speed: (2, n).

        Distances are in stds of the input's z-value, given the other inputs.
        """
        here, _ = self.region.copula.to_conditional(z_values, row)
        gaps = [self._gap(evaluate, z_values, row, here, way) for way in (-1, 1)]
        span = np.minimum(np.add(*gaps), tuning.WINDOW)
        places, factors = np.zeros((2, 2, len(here)))
        for k, (way, gap) in enumerate(zip((-1, 1), gaps, strict=True)):
            found = np.isfinite(gap)
            crossing = here[found] + way * gap[found]
            there = self._moved(z_values[:, found], row, crossing)
            _, stretch = self.region.copula.to_conditional(there, row)
            density = stretch * np.exp(log_normal_density(crossing))
            places[k, found] = there[row]
            factors[k, found] = -way * density / normal_mass(crossing, crossing - way * span[found])
        return places, factors

    def _gap(
        self, evaluate: Evaluate, z_values: Floats, row: int, here: Floats, way: int
    ) -> Floats:
        """How far each draw goes before it leaves the region; infinite if not within the window."""

        def leaves(columns: Ints, gaps: Floats | float) -> Bools:
            moved = self._moved(z_values[:, columns], row, here[columns] + way * gaps)
            return self.region.margins(evaluate, moved) >= 0

        leaving = np.flatnonzero(leaves(np.arange(len(here)), tuning.WINDOW))
        gaps = np.full(len(here), np.inf)
        gaps[leaving] = tuning.WINDOW / 2
        for step in tuning.WINDOW / 2 ** np.arange(2, tuning.BISECTIONS + 2):
            gaps[leaving] += np.where(leaves(leaving, gaps[leaving]), -step, step)
        return gaps

    def _moved(self, z_values: Floats, row: int, normals: Floats) -> Floats:
        moved = z_values.copy()
        moved[row] = self.region.copula.from_conditional(z_values, row, normals)
        return moved


def _density(probability: Floats) -> Floats:
    """φ(β)."""
    return np.exp(log_normal_density(special.ndtri(probability)))
