"""From standard normals to weighted points of the posterior, and the sample that they make.

A draw that the transport moves to the point u with the density q(u) has the weight φ(u)·L(u)/q(u),
for the standard normal density φ and the likelihood L. The weights are then scaled to sum to 1,
which is self-normalised importance sampling.

Source: Owen, Monte Carlo Theory, Methods and Examples, 2013.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from tailsens._core.arrays import Bools, Floats, Ints
from tailsens._estimators.posterior import tuning
from tailsens._estimators.posterior.likelihood import (
    Observation,
    Reading,
    log_likelihood,
    misfits,
)
from tailsens._estimators.posterior.marginals import Update
from tailsens._estimators.posterior.transport import Transport
from tailsens._estimators.simulator import Evaluate
from tailsens._sampling.weighted_sample import WeightedSample


class Points(NamedTuple):
    """Where n draws have led: the independent `normals` u, and the prior's `z_values` for them.

    `outputs` (k, n) is None unless the evidence took a run of the model. `misfits` has a row for
    each observation. `log_weights` is ln(φ·L/q), where L is the likelihood of the readings alone.
    """

    normals: Floats
    z_values: Floats
    outputs: Floats | None
    misfits: Floats
    log_weights: Floats


@dataclass(frozen=True, eq=False)
class Weighting:
    """All that it takes to weigh draws, apart from the simulator, so that it can go to a worker."""

    update: Update
    outputs: tuple[str, ...]
    transport: Transport

    @cached_property
    def is_reading(self) -> Bools:
        return np.array([isinstance(each, Reading) for each in self.update.joint], dtype=bool)

    @cached_property
    def readings(self) -> list[Observation]:
        return [each for each in self.update.joint if isinstance(each, Reading)]

    def __call__(self, evaluate: Evaluate, normals: Floats, ratios: Floats | None = None) -> Points:
        """`ratios` are the likelihood ratios of the draws, if they are a sample."""
        residuals = partial(self.residuals, evaluate)
        moved = self.transport.move(residuals, normals)
        z_values, outputs, found = self._observe(self.update.joint, evaluate, moved.points, ratios)
        log_likelihoods = log_likelihood(self.readings, found[self.is_reading])
        log_weights = self.transport.log_weights(residuals, moved, log_likelihoods)
        return Points(moved.points, z_values, outputs, found, log_weights)

    def residuals(self, evaluate: Evaluate, normals: Floats) -> Floats:
        return self._observe(self.readings, evaluate, normals, None)[-1]

    def holds(self, points: Points) -> Bools:
        """Whether every condition holds."""
        return np.asarray((points.misfits[~self.is_reading] < 0).all(axis=0))

    def _observe(
        self,
        observations: Sequence[Observation],
        evaluate: Evaluate,
        normals: Floats,
        ratios: Floats | None,
    ) -> tuple[Floats, Floats | None, Floats]:
        prior = self.update.prior
        reached = prior.copula.correlate(normals).clip(-tuning.FARTHEST, tuning.FARTHEST)
        z_values = self.update.to_prior(reached)
        outputs = evaluate(z_values, ratios) if need_runs(observations) else None
        named = {} if outputs is None else dict(zip(self.outputs, outputs, strict=True))
        return z_values, outputs, misfits(observations, prior.to_values(z_values), named)


def need_runs(observations: Sequence[Observation]) -> bool:
    return any(each.expression.outputs for each in observations)


@dataclass(frozen=True, eq=False)
class Draws:
    """Runs with E[f | evidence] ≈ Σ weights·f. Draws of no weight are left out of the `count`.

    `z_values` (d, n) are those of the prior. The `weights` sum to 1, and `replicates` numbers the
    independent parts of the sample.
    """

    z_values: Floats
    values: Floats
    outputs: dict[str, Floats]
    weights: Floats
    replicates: Ints
    count: int

    def means(self, terms: Floats | Bools | bool) -> Floats:
        """Each replicate's mean of the weights times `terms` (n,). Only their ratios count."""
        sums = np.bincount(self.replicates, self.weights * terms, tuning.REPLICATES)
        return tuning.REPLICATES * sums.astype(float)

    def where(self, kept: Bools) -> Draws:
        """Given this too."""
        if kept.all():
            return self
        outputs = {name: each[kept] for name, each in self.outputs.items()}
        weights = self.weights[kept] / self.weights[kept].sum()
        z_values, values = self.z_values[:, kept], self.values[:, kept]
        return Draws(z_values, values, outputs, weights, self.replicates[kept], self.count)

    def sample(self, values: Floats, kept: Bools | slice = slice(None)) -> WeightedSample:
        """Of one output's `values` (n,), for further questions."""
        parts = values[kept], self.weights[kept], self.replicates[kept]
        return WeightedSample(self.z_values[:, kept], *parts, tuning.REPLICATES)
