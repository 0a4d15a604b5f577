"""A last look for failures that a mixture would hardly ever draw.

Wide probes see every mode that resembles a half-space. They pass over one that needs many inputs
to be ordinary at once, such as a parallel system, although plain runs would meet it. So half of the
audit's runs are plain ones, from the inputs' own distribution. A formula or a workbook, whose runs
are known to be cheap, gets many more of those.

Plain runs also say what may still have been missed. A mode of probability p escapes n of them with
probability (1 − p)ⁿ, which is below 5% for p > 3/n. Source: Clopper and Pearson, Biometrika 26,
1934.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from tailsens._core.arrays import Bools, Floats
from tailsens._estimators.reliability import tuning
from tailsens._estimators.reliability.design_points import DesignPoints
from tailsens._estimators.reliability.importance_sampling import Uniforms
from tailsens._estimators.reliability.mixture import Gaussian, Mixture
from tailsens._inputs.marginals.marginal import Gaussian as Normal
from tailsens._inputs.space import Space
from tailsens._records.records import Findings
from tailsens._stats.effective_size import effective_size

MISSED_MODES = "missed_modes"


@dataclass(frozen=True)
class PilotSample:
    """Those of `size` draws that fell in the region, with their likelihood ratios."""

    normals: Floats
    weights: Floats
    size: int

    @property
    def probability(self) -> float:
        return self.weights.sum() / self.size

    @property
    def cost(self) -> float:
        """The draws that it takes to match one independent point of the region."""
        if not self.weights.size:
            return np.inf
        return self.size / effective_size(self.weights)

    def thinned(self, most: int) -> PilotSample:
        """At most so many points, which still stand for the same probability."""
        kept = slice(None, None, -(-len(self.weights) // most))
        factor = self.weights.sum() / self.weights[kept].sum()
        return PilotSample(self.normals[:, kept], factor * self.weights[kept], self.size)


@dataclass(frozen=True)
class Coverage:
    """A mixture, with the region's probability and the draws that match one point of it."""

    mixture: Mixture
    probability: float
    cost: float

    def neglects(self, normals: Floats, factor: float = tuning.NEGLECT) -> Bools:
        """Whether each point's weight is more than `factor` times that of a typical one."""
        typical = self.cost * self.probability
        return self.mixture.log_weights(normals) > np.log(factor * typical)


class Unseen(NamedTuple):
    """What a search leaves open: the plain runs that it checked, and what it knowingly left out.

    `left_out` is the probability that its neglected failures stand for, where they were too few to
    justify another fit.
    """

    plain_runs: int = 0
    left_out: float = 0.0

    @property
    def bound(self) -> float:
        """At 95% confidence. After k hits the Poisson bound is below (3 + 2k)/n.

        A result states this bound, so it is exact where `unseen_probability` takes 3/n.
        """
        if not self.plain_runs:
            return 1.0
        return min(-math.expm1(math.log(0.05) / self.plain_runs) + 2 * self.left_out, 1.0)


def ruling_nothing_out(findings: Findings) -> Findings:
    """For the findings of a surrogate, whose own runs say nothing of a mode that it lacks."""
    if (table := findings.details.get(MISSED_MODES)) is None:
        return findings
    table = {**table, **missed_modes(table["output"]).details[MISSED_MODES]}
    return replace(findings, details={**findings.details, MISSED_MODES: table})


def missed_modes(outputs: Iterable[str], unseen: Unseen | None = None) -> Findings:
    """The table that says how likely an undetected mode can be. By default nothing is ruled out."""
    names = list(outputs)
    unseen = unseen or Unseen()
    cells = {"plain_runs": unseen.plain_runs, "pf_bound": unseen.bound}
    table = {"output": names} | {name: [cell] * len(names) for name, cell in cells.items()}
    return Findings(details={MISSED_MODES: table})


class Batch(NamedTuple):
    """Draws (d, n) and their likelihood ratios."""

    normals: Floats
    weights: Floats


class Audit:
    """Collects one region's neglected failures and near misses, from batches of runs.

    It is shown `mixed` draws of `mixed_batches` in all, and `plain` ones of `plain_batches`.
    """

    def __init__(self, coverage: Coverage, design: DesignPoints, mixed: int, plain: int) -> None:
        self.mixed = mixed
        self.plain = plain
        self.coverage = coverage
        self._design = design
        self.hits: Floats = np.zeros((design.limit.dimension, 0))
        self._weights: Floats = np.zeros(0)
        self._leads: Floats = self.hits
        self._lead_margins: Floats = np.zeros(0)

    @property
    def _masses(self) -> Floats:
        """Either kind of draw could have led to a hit, so it stands for 1/(their joint density)."""
        return self._weights / (self.mixed + self.plain * self._weights)

    @property
    def mass(self) -> float:
        """The probability that the neglected failures stand for."""
        return float(self._masses.sum())

    @property
    def hits_matter(self) -> bool:
        return self.mass > tuning.NEGLIGIBLE * self.coverage.probability

    def examine(self, batch: Batch, margins: Floats) -> None:
        normals = batch.normals
        weights = batch.weights
        if (inside := np.flatnonzero(margins < 0)).size:
            neglected = inside[self.coverage.neglects(normals[:, inside])]
            self.hits = np.hstack([self.hits, normals[:, neglected]])
            self._weights = np.append(self._weights, weights[neglected])
        is_ordinary = (margins >= 0) & (weights > tuning.ORDINARY_WEIGHT)
        leads = self._design.near_misses(normals, margins, tuning.NEAR_MISSES, is_ordinary)
        self._leads = np.hstack([self._leads, normals[:, leads]])
        self._lead_margins = np.append(self._lead_margins, margins[leads])

    def missed_points(self) -> Floats:
        """Neglected points of the region: hits that weigh enough, or where near misses lead."""
        if self.hits_matter:
            return self.hits
        best = self._design.near_misses(self._leads, self._lead_margins, tuning.NEAR_MISSES)
        ends = self._design.follow(self._leads[:, best])
        return ends[:, self.coverage.neglects(ends)]

    def contradicts(self, pilot: PilotSample) -> bool:
        """Whether a new mixture's pilot has too little of the neglected part to explain the hits.

        Chains can't travel along a slab that is very thin, so their fit holds only a speck of it.
        The test is Poisson's, on the effective number of hits. The pilot is a small sample, so its
        estimate is doubled. Chains leave a mere fringe of the known region, and the pilot may then
        miss that by chance, so there it is credited with one more typical draw.
        """
        if self.mass < tuning.TELLING_SHARE * self.coverage.probability:
            return False
        in_part = pilot.weights[self.coverage.neglects(pilot.normals)].sum()
        if not self.coverage.neglects(self.hits, tuning.OUTLIER).any():
            in_part += pilot.cost * pilot.probability
        captured = 2 * in_part / pilot.size
        count = effective_size(self._masses)
        return bool(special.gammainc(count, count * captured / self.mass) < tuning.FALSE_ALARM)


def audit_runs(tol: float, dimension: int, idle: int) -> int:
    """A finer tol makes smaller parts matter, and more inputs leave them more room to hide.

    Inputs that are `idle` at every known design point may be all that another mode depends on.
    """
    # Without by_inputs, 10 of 12 hidden sums are lost, not 3; without by_idle 5, not 1.
    by_inputs = min(tuning.AUDIT_A_PAIR * math.comb(dimension, 2), tuning.MOST_BY_INPUTS)
    by_idle = min(tuning.AUDIT_AN_IDLE * (idle + 2) ** 2, tuning.MOST_BY_IDLE) if idle else 0
    by_idle = int(by_idle * max(tuning.SHORT_TOL / tol, 1))
    return int(min(max(tuning.AUDIT_BY_TOL / tol**3, by_inputs, by_idle), tuning.MOST_AUDIT_RUNS))


def cheap_runs(operations: int | None, space: Space, tol: float) -> int:
    """How many further plain runs a model of so many `operations` may get; 0 if that is unknown.

    They take about as long as the rest of a coarse analysis. That goes by the model's size, and
    never by a clock, so that a seed still fixes the result.
    """
    # Without them, a formula's steep island is lost 5 times in 12.
    if operations is None:
        return 0
    normal = sum(isinstance(each.marginal, Normal) for each in space.random)
    work = operations + tuning.WORK_A_RUN + tuning.WORK_AN_INPUT * space.dimension
    work += tuning.WORK_A_TRANSFORM * (space.dimension - normal)
    runs = max(tuning.LEAST_WORK // work, min(tuning.CHEAP_RUNS, tuning.MOST_WORK // work))
    return int(runs * min(tuning.SHORT_TOL / tol, 1))


def mixed_batches(
    dimension: int, runs: int, most: int, rng: np.random.Generator
) -> Iterator[Batch]:
    """Draws of several widths, at `most` so many at a time. The share AUDIT_PLAIN are plain."""
    # Without the diagonal, a hidden sum of like strengths is lost 4 times in 12.
    origin = np.zeros(dimension)
    diagonal = np.full((1, dimension), dimension**-0.5)
    components = [Gaussian.isotropic(origin, width) for width in tuning.AUDIT_WIDTHS]
    components.append(Gaussian(origin, 1.0, diagonal, np.array([tuning.AUDIT_DIAGONAL])))
    mixture = Mixture.of(components, tuning.AUDIT_SHARES)
    uniforms = Uniforms(dimension, rng)
    size = min(tuning.BATCH_VALUES // dimension, most)
    for start in range(0, runs, size):
        yield Batch(*mixture.draw(uniforms.take(min(size, runs - start))))


def plain_batches(
    dimension: int, runs: int, most: int, rng: np.random.Generator
) -> Iterator[Batch]:
    """Plain runs at a small part of the cost of fresh normal numbers, which exceeds a formula's.

    Each row is the sum of two stretches of a shuffled pool of N(0, 1/2) values, which start at
    random places. Sums take 5e8 different values, so they meet thin slabs and far tails alike.
    """
    size = min(tuning.BATCH_VALUES // dimension, tuning.POOL_SIZE, most)
    pool = _pool()
    for start in range(0, runs, size):
        normals = np.empty((dimension, min(size, runs - start)))
        places = rng.integers(tuning.POOL_SIZE, size=(dimension, 2)).tolist()
        for row, (first, second) in zip(normals, places, strict=True):
            np.add(pool[first : first + len(row)], pool[second : second + len(row)], out=row)
        yield Batch(normals, np.ones(normals.shape[1]))


@cache
def _pool() -> Floats:
    """One value from each of POOL_SIZE equally likely strata, twice over so that it wraps round."""
    rng = np.random.default_rng(0)
    size = tuning.POOL_SIZE
    return np.tile(special.ndtri((rng.permutation(size) + rng.random(size)) / size) / 2**0.5, 2)
