"""Mixtures that cover the posterior, and its part in any region of the outputs.

Let W be the weight of a draw v, and add a standard normal variable u₀. The draws for which
Φ(u₀) < W/c are then distributed as the posterior, if c is the largest W. So a reading becomes one
more limit state, in parallel with the conditions and the region, and the failure search finds where
they all hold. It only guides the sampling, whose weights are exact, so c may be rough.

Source: Straub and Papaioannou, Bayesian updating with structural reliability methods, J. Eng. Mech.
141, 2015.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy import special

from tailsens._core.arrays import Floats
from tailsens._core.seeds import stream
from tailsens._estimators.posterior import tuning
from tailsens._estimators.posterior.likelihood import Outputs, impossible, surprises
from tailsens._estimators.posterior.marginals import Update
from tailsens._estimators.posterior.transport import Transport
from tailsens._estimators.posterior.weights import Points, Weighting, need_runs
from tailsens._estimators.reliability.cross_entropy import fit_mixture
from tailsens._estimators.reliability.events import Failure
from tailsens._estimators.reliability.importance_sampling import Uniforms
from tailsens._estimators.reliability.limit_state import LimitState, OutOfRuns, Region
from tailsens._estimators.reliability.mixture import Gaussian, Mixture
from tailsens._estimators.reliability.search import Search, SharesSearches
from tailsens._estimators.simulator import Simulator
from tailsens._inputs.dependence.copula import IndependentCopula
from tailsens._records.catalogue.evidence import POSTERIOR_NOT_COVERED
from tailsens._records.diagnostics import Diagnostic
from tailsens._stats.effective_size import effective_size

Margin = Callable[[Outputs], Floats]
"""Negative in a region, and changing by about 1 over a standard deviation of the inputs."""

_PARALLEL = Region(Failure(below=0.0), "all", {"all": 0}, IndependentCopula(), batch=2**16)


class Pilot(NamedTuple):
    """Draws `normals` from a mixture, their `points`, and the logarithms of their weights."""

    mixture: Mixture
    normals: Floats
    points: Points
    outputs: Outputs
    log_weights: Floats

    @property
    def is_empty(self) -> bool:
        return not (self.log_weights > -np.inf).any()

    @property
    def weights(self) -> Floats:
        return special.softmax(self.log_weights)

    @property
    def log_mass(self) -> float:
        """Of the likelihood's mean over the region."""
        return float(special.logsumexp(self.log_weights) - np.log(len(self.log_weights)))

    @property
    def cost(self) -> float:
        """The draws that it takes to match one independent point."""
        return np.inf if self.is_empty else len(self.weights) / effective_size(self.weights)

    @property
    def log_ceiling(self) -> float:
        """ln c: half the typical W, so that a W which varies a little is above c throughout."""
        return float(special.logsumexp(self.points.log_weights, b=self.weights / 2))

    def within(self, margin: Margin | None) -> Pilot:
        inside = True if margin is None else margin(self.outputs) < 0
        return self._replace(log_weights=np.where(inside, self.log_weights, -np.inf))


class PosteriorSearch:
    """Finds the `posterior` as it is made, and then each region that it is asked to `cover`.

    `pilots` holds the last pilot of each, and `unobserved` the outputs that the evidence names but
    some run did not give. It raises `OutOfRuns` if the budget is too small.
    """

    def __init__(self, simulator: Simulator, update: Update, tol: float, seed: int) -> None:
        self._simulator = simulator
        self._tol = tol
        self._rng = stream(seed, "posterior search")
        self._reserved = simulator.remaining // 4
        self.diagnostics: list[Diagnostic] = []
        self.unobserved: set[str] = set()
        self._observed = {name for each in update.joint for name in each.expression.outputs}
        self.weighting = self._weighting(update)
        self._runs_a_draw = 1.0 + self.weighting.transport.most_runs
        before = simulator.remaining
        plain = self.pilot(Mixture.plain(self.weighting.transport.rows))
        self._runs_a_draw = max((before - simulator.remaining) / len(plain.log_weights), 1)
        conditions = plain.points.misfits[~self.weighting.is_reading]
        self._scales = np.array([spread(each) for each in conditions])[:, None]
        self._best_misfits = plain.points.misfits[:, :0]
        self.posterior = self._posterior(plain)
        self.pilots = [self.posterior]
        self.diagnostics += self._surprises(self.posterior)

    @property
    def mixture(self) -> Mixture:
        """Of all the pilots' mixtures. Shares by √cost give the least sum of relative variances."""
        shares = np.sqrt([each.cost for each in self.pilots])
        return Mixture.union([each.mixture for each in self.pilots], shares)

    def cover(self, name: str, margin: Margin, regions_left: int = 1) -> None:
        """Add the part of the posterior where `margin` is negative, if any can be found."""
        allowance = int(tuning.SEARCH_SHARE * self._room / regions_left)
        ceiling = self.posterior.log_ceiling
        if pilot := self._covered(name, margin, ceiling, allowance):
            self.pilots.append(pilot)

    def pilot(self, mixture: Mixture, with_outputs: bool = False) -> Pilot:
        size = max(tuning.PILOT, tuning.PILOT_AN_INPUT * mixture.dimension)
        if with_outputs or need_runs(self.weighting.update.joint):
            affordable = self._simulator.remaining / (tuning.PILOTS_IN_BUDGET * self._runs_a_draw)
            size = min(size, max(int(affordable), tuning.FEWEST_EFFECTIVE))
        normals, _ = mixture.draw(Uniforms(mixture.dimension, self._rng).take(size))
        points, outputs = self._at(normals, with_outputs)
        log_weights = mixture.log_weights(normals) + points.log_weights
        log_weights[~self.weighting.holds(points)] = -np.inf
        return Pilot(mixture, normals, points, outputs, log_weights)

    def fitted(self, pilot: Pilot) -> Mixture:
        """The cross-entropy fit to a pilot, whose few largest weights are cut so none takes all."""
        count = max(tuning.FIT_POINTS, tuning.FIT_POINTS_AN_INPUT * len(pilot.normals))
        weights = np.minimum(pilot.weights, np.sort(pilot.weights[pilot.weights > 0])[-4:][0])
        evenly = (np.arange(count) + self._rng.random()) / count
        picks = np.searchsorted(weights.cumsum(), evenly * weights.sum()).clip(max=len(weights) - 1)
        families = np.unique(picks, return_inverse=True)[1]
        fit = fit_mixture(pilot.normals[:, picks, None], families, self._rng)
        return fit.blend(pilot.mixture, tuning.KEPT_SHARE)

    @property
    def _room(self) -> int:
        return self._simulator.remaining - self._reserved

    def _evaluate(self, z_values: Floats, weights: Floats | None = None) -> Floats:
        if z_values.shape[1] > self._room:
            raise OutOfRuns
        outputs = self._simulator(z_values)
        is_missing = (np.isnan(row).any() for row in outputs)
        self.unobserved |= self._observed.intersection(
            compress(self._simulator.outputs, is_missing)
        )
        return outputs

    def _at(self, normals: Floats, with_outputs: bool) -> tuple[Points, Outputs]:
        points = self.weighting(self._evaluate, normals)
        if not with_outputs:
            return points, {}
        outputs = self._evaluate(points.z_values) if points.outputs is None else points.outputs
        return points, dict(zip(self._simulator.outputs, outputs, strict=True))

    def _weighting(self, update: Update) -> Weighting:
        dimension = update.prior.dimension
        unmoved = Weighting(update, self._simulator.outputs, Transport(dimension, are_free=True))
        if not unmoved.readings:
            return unmoved
        transport = Transport(dimension, are_free=not need_runs(unmoved.readings))
        affordable = self._room // (2 * tuning.MOST_STEPS * (dimension + 1))
        starts = tuning.STARTS if transport.are_free else min(max(affordable, 1), tuning.STARTS)
        transport = transport.fitted(partial(unmoved.residuals, self._evaluate), starts, self._rng)
        if not transport.are_free and isinstance(self._simulator, SharesSearches):
            # Surrogates that share these charts each have the sheet in another place.
            charts = tuple(replace(each, is_linear=False) for each in transport.charts)
            transport = replace(transport, charts=charts)
        if not transport.is_complete:
            normals = self._rng.standard_normal((dimension, tuning.PILOT))
            weights = special.softmax(unmoved(self._evaluate, normals).log_weights)
            if effective_size(weights) > tuning.FEWEST_EFFECTIVE:  # the sheets are thick enough
                return unmoved
            self._doubt("the posterior", "the values that fit the readings have too many branches")
        if starts < tuning.STARTS / 4:
            self._doubt("the posterior", "the budget of runs ended the search early")
        return replace(unmoved, transport=transport)

    def _posterior(self, plain: Pilot) -> Pilot:
        joint = self.weighting.update.joint
        ceiling = np.nan_to_num(plain.points.log_weights.max(), neginf=0)
        is_free = not need_runs(joint)
        allowance = tuning.FREE_RUNS if is_free else int(tuning.SEARCH_SHARE * self._room / 2)
        is_plain = plain.cost < tuning.PLAIN_COST
        pilot = plain if is_plain else self._covered("the posterior", None, ceiling, allowance)
        if pilot is None:
            if self.diagnostics and allowance < tuning.AMPLE_DRAWS * self._runs_a_draw:
                raise OutOfRuns
            raise impossible(joint, np.hstack([plain.points.misfits, self._best_misfits]))
        return pilot

    def _surprises(self, pilot: Pilot) -> list[Diagnostic]:
        joint = self.weighting.update.joint
        weights = pilot.weights
        normals = pilot.points.normals
        squares = np.square(np.vstack([normals, pilot.points.misfits[self.weighting.is_reading]]))
        distance = weights @ np.where(weights > 0, squares.sum(axis=0), 0) - len(normals)
        is_far = np.abs(self.weighting.update.prior.copula.correlate(normals)) > tuning.FARTHEST - 1
        is_remote = weights @ is_far.any(axis=0) > tuning.OUT_OF_REACH
        return surprises(joint, float(distance), bool(is_remote)) if joint else []

    def _covered(
        self, name: str, margin: Margin | None, ceiling: float, allowance: int
    ) -> Pilot | None:
        """Search, and refit by the true weights. Search again if c was far too low for them."""
        pilot = None
        for _ in range(tuning.MOST_SEARCHES):
            if not (mixture := self._searched(name, margin, ceiling, allowance)):
                break
            mixture = mixture.blend(pilot.mixture, 1 / 2) if pilot else mixture
            if (found := self._refined(mixture, margin)).is_empty:
                break
            pilot = found
            if pilot.log_ceiling < ceiling + tuning.CEILING_RISE:
                break
            ceiling = pilot.log_ceiling
        return pilot

    def _refined(self, mixture: Mixture, margin: Margin | None) -> Pilot:
        good = tuning.PLAIN_COST if margin is None else tuning.GOOD_COST
        pilot = self.pilot(mixture, margin is not None).within(margin)
        for _ in range(tuning.MOST_REFITS):
            if pilot.is_empty or pilot.cost < good:
                break
            refit = self.pilot(self.fitted(pilot), margin is not None).within(margin)
            # A greater mass shows that the last pilot had missed a part, whatever its cost.
            if refit.cost > pilot.cost and refit.log_mass < pilot.log_mass + 0.2:
                break
            pilot = refit
        return pilot

    def _searched(
        self, name: str, margin: Margin | None, ceiling: float, allowance: int
    ) -> Mixture | None:
        rows = self.weighting.transport.rows
        evaluate = partial(self._parallel_margins, margin, ceiling)
        limit = LimitState(_PARALLEL, evaluate, rows + 1, int(allowance / self._runs_a_draw))
        # Where a draw takes several runs, a shorter search keeps to about the usual cost.
        tol = min(max(self._tol, tuning.FINEST_SEARCH) * self._runs_a_draw, tuning.COARSEST_SEARCH)
        found = Search(limit, tol, False, self._rng).run()
        if found.doubt:
            self._doubt(name, found.doubt)
        if found.region.safe:
            return Mixture.plain(rows)
        if not found.mixture:
            return None
        return Mixture(tuple(map(_without_last, found.mixture.components)), found.mixture.shares)

    def _parallel_margins(
        self, margin: Margin | None, ceiling: float, normals: Floats, weights: Floats | None = None
    ) -> Floats:
        """The largest of the margins, which is negative where all of them are. u₀ comes last."""
        points, outputs = self._at(normals[:-1], margin is not None)
        chances = special.ndtri_exp(np.minimum(points.log_weights - ceiling, -1e-15))
        conditions = points.misfits[~self.weighting.is_reading]
        parts = [normals[-1] - chances, *(conditions / self._scales)]
        if margin:
            parts.append(margin(outputs))
        else:  # kept so that an error can name the conditions that never held
            best = np.hstack([self._best_misfits, points.misfits])
            self._best_misfits = best[:, best.argmin(axis=1)]
        return np.max(parts, axis=0, keepdims=True)

    def _doubt(self, region: str, cause: str) -> None:
        self.diagnostics.append(POSTERIOR_NOT_COVERED(region=region, cause=cause))


def spread(values: Floats, weights: Floats | None = None) -> float:
    """About the standard deviation, whatever the tails, and never 0."""
    is_known = np.isfinite(values) & (True if weights is None else weights > 0)
    if not is_known.any():
        return 1.0
    known = values[is_known]
    weights = None if weights is None else weights[is_known]
    low, high = np.quantile(known, [0.16, 0.84], weights=weights, method="inverted_cdf")
    return float((high - low) / 2 or np.ptp(known) or abs(low) or 1)


def _without_last(gaussian: Gaussian) -> Gaussian:
    """The distribution of all its coordinates but the last."""
    if not len(gaussian.axes):
        return Gaussian.isotropic(gaussian.mean[:-1], gaussian.scale)
    basis, parts = np.linalg.qr(gaussian.axes[:, :-1].T)
    excess, turns = np.linalg.eigh((parts * (gaussian.stretches**2 - 1)) @ parts.T)
    stretches = np.sqrt(np.maximum(1 + excess, 1e-12))
    return Gaussian(gaussian.mean[:-1], gaussian.scale, (basis @ turns).T, stretches)
