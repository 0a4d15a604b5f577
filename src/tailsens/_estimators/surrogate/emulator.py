"""One output's surrogate: regressions of three kinds, blended by their errors on unseen runs.

A polynomial chaos suits smooth models, a neural network kinks and jumps, and a Gaussian process
ripples. A second process corrects the best of them by the true runs' residuals. It is local and
uses every run, so the blend tends to the model whatever the others make of it. The weights are
those of stacking: Breiman, Stacked Regressions, Machine Learning 24, 1996.

A fit to more runs goes on from an earlier one, which a fresh search replaces only by doing better.
So the luck of a search can't make more runs give a worse surrogate.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import add
from typing import NamedTuple

import numpy as np
import scipy

from tailsens._core.arrays import Floats
from tailsens._estimators.surrogate import tuning
from tailsens._estimators.surrogate.error_field import ErrorField, fit_error_field
from tailsens._estimators.surrogate.failed_region import FailedRegion, fit_failed_region
from tailsens._estimators.surrogate.features import (
    Coordinates,
    Features,
    adjusted,
    choose_coordinates,
    ridge,
    with_exact_kinks,
)
from tailsens._estimators.surrogate.gaussian_process import (
    Covariance,
    bending_axes,
    best_process,
    typical_size,
)
from tailsens._estimators.surrogate.hashing import run_hashes, shuffled, uniforms
from tailsens._estimators.surrogate.noise import Noise, fit_noise
from tailsens._estimators.surrogate.polynomial_chaos import validated_chaos
from tailsens._estimators.surrogate.scales import Scale, fit_scale
from tailsens._estimators.surrogate.training import NetworkAverage, validated_network

Regression = Callable[[Floats], Floats]
CHAOS, NETWORK, PROCESS = "polynomial chaos", "neural network", "Gaussian process"


class _Candidate(NamedTuple):
    """The sum of `parts`, each with its method's name, and its residuals on unseen runs."""

    parts: dict[Regression, str]
    residuals: Floats

    @property
    def error(self) -> float:
        return float(np.abs(self.residuals).mean())


class _WarmStart(NamedTuple):
    """What a later fit goes on from, whether or not it is in the blend."""

    covariance: Covariance | None = None
    turned_covariance: Covariance | None = None
    residual_covariance: Covariance | None = None
    network: NetworkAverage | None = None


@dataclass(frozen=True, eq=False)
class Emulator:
    """Of the successful runs at `values` (d, n). `lost` (d, m) are the failed ones.

    The regressions in `weights` work on `features`, and they, the cross-validated `residuals`
    and the `noise` on the output's `scale`.
    A fit that `is_for_sign` serves a limit state, where only the output's sign counts.
    `least_misfit` (n,) is what the runs' errors are taken to be at least, whatever their residuals.
    """

    values: Floats
    outputs: Floats
    lost: Floats
    features: Features
    scale: Scale
    weights: dict[Regression, float]
    methods: tuple[str, ...]
    residuals: Floats
    noise: Noise | None
    start: _WarmStart
    is_for_sign: bool
    least_misfit: Floats

    def __call__(self, values: Floats) -> Floats:
        """The output (n,) at the inputs' values (d, n), without its noise."""
        return self.scale.invert(self.smooth(values))

    def smooth(self, values: Floats) -> Floats:
        points = self.features(values)
        return reduce(add, (weight * part(points) for part, weight in self.weights.items()))

    def noisy(self, values: Floats) -> Floats:
        return self.smooth(values) + (self.noise(values) if self.noise else 0)

    def errors(self, values: Floats) -> Floats:
        """Plausible errors (draws, n), on the output's scale."""
        return self._error_field(self.placed(values))

    def placed(self, values: Floats) -> Floats:
        """Points whose distances say how unlike their outputs may be. Space widens at a kink."""
        assert self.start.covariance is not None
        logs = self.start.covariance.log_scales[:, None]
        return self.features(values) * np.exp((logs - logs.max()) / 2)

    def unconfirmed_since(self, earlier: Emulator) -> Emulator:
        """The same, but mindful of the `earlier` fit's errors at the runs that it lacked.

        A network, or two kinks, can part all the runs by a jump and leave no residual, though the
        jump may lie anywhere between them. Only the runs that are then chosen to test it show that.
        A limit state's early fits are all tested so. Each is made afresh, and the first of so many
        to meet `tol` is often one whose residuals are small by luck.
        """
        kinks = sum(fold.profile is not ridge for fold in self.features.folds)
        is_one_of_many = self.is_for_sign and len(self.outputs) < tuning.NETWORK_FROM
        if NETWORK not in self.methods and kinks < 2 and not is_one_of_many:
            return self
        is_new = ~np.isin(run_hashes(self.values), run_hashes(earlier.values))
        errors = np.zeros(len(is_new))
        errors[is_new] = self.scale(self.outputs[is_new]) - self.scale(
            earlier(self.values[:, is_new])
        )
        least = np.maximum(self.least_misfit, tuning.EARLIER_ERROR * np.abs(errors))
        return replace(self, least_misfit=least)

    def standardised(self, values: Floats) -> Floats:
        return Features(self.features.scales)(values)

    @property
    def unseen(self) -> slice:
        """The runs whose residuals come from a fit that truly lacked them."""
        return slice(_known(self.values, self.outputs) if NETWORK in self.methods else 0, None)

    @cached_property
    def failed_region(self) -> FailedRegion | None:
        if not self.lost.size:
            return None
        order = shuffled(values := np.hstack([self.lost, self.values]))
        return fit_failed_region(values[:, order], order < self.lost.shape[1])

    @property
    def _optimism(self) -> float:
        """By how much the residuals flatter, since p parameters were fitted to all the n runs.

        It is √((n + p)/(n − p)), as in Akaike's final prediction error. The folds count, and for a
        limit state the length scales too, since its study ends at the first of many fits to pass.
        """
        parameters = sum(fold.parameters for fold in self.features.folds)
        parameters += len(self.values) if self.is_for_sign else 0
        share = min(parameters / len(self.outputs), 0.5)
        return float(np.sqrt((1 + share) / (1 - share)))

    @cached_property
    def _error_field(self) -> ErrorField:
        sizes = np.maximum(np.abs(self.residuals), self.least_misfit)
        if len(sizes) < fewest_to_validate(len(self.values), self.is_for_sign):
            sizes = np.maximum(sizes, sizes.mean())  # so few can't show where the error is
        misfit = np.copysign(sizes, self.residuals)
        if self.noise:  # which the surrogate has already
            share = tuning.LEAST_MISFIT * min(tuning.AVERAGING_FROM / len(misfit), 1) ** (1 / 3)
            kept = np.abs(misfit) * share
            sizes = self.noise.size * self.noise.local(self.values)
            beyond = np.sqrt(np.maximum(misfit**2 - (2 * sizes) ** 2, 0))
            misfit = np.sign(misfit) * np.maximum(kept, beyond)
        misfit *= self._optimism
        bits = run_hashes(np.vstack([self.values, self.outputs]))
        least = np.ones(len(misfit))
        if self.is_for_sign:  # its runs crowd along the limit state, which passes close to them
            left = np.abs(self.scale(self.outputs) - self.smooth(self.values))
            least = np.clip(left / (np.abs(self.residuals) + 1e-300), tuning.LEAST_GROWTH, 1)
        return fit_error_field(self.placed(self.values), misfit, least, bits)


def fewest_to_validate(inputs: int, is_for_sign: bool) -> int:
    """The number of runs below which cross-validation itself is mostly noise."""
    return (tuning.RUNS_TO_TRUST_PF if is_for_sign else tuning.RUNS_TO_TRUST) * (inputs + 2)


def fit_emulator(
    values: Floats,
    outputs: Floats,
    earlier: Emulator | None = None,
    searches: bool = True,
    is_for_sign: bool = False,
) -> Emulator:
    """Fit to runs at `values` (d, n), of which at least FEWEST_RUNS have finite `outputs`.

    `earlier` is a fit to some of them. Unless this one `searches`, it only brings that up to date.
    """
    order = shuffled(np.vstack([values, outputs]))  # a copy of a run would vouch for it
    done = np.isfinite(outputs[order])
    lost = values[:, order[~done]]
    order = order[done][: tuning.MAX_ROWS]
    values, outputs = values[:, order], outputs[order]
    fits = []
    kept = None
    if earlier and (old := Coordinates(earlier.features, earlier.scale)).suit(values, outputs):
        kept = old
        if NETWORK not in earlier.methods:
            kept = with_exact_kinks(adjusted(old, values, outputs), values, outputs)
        fits.append(_fit(values, outputs, lost, kept, earlier.start, searches, is_for_sign))
        searches &= len(earlier.outputs) < tuning.FEATURE_RUNS or NETWORK not in earlier.methods
    if (searches or not kept) and (fresh := choose_coordinates(values, outputs, kept)):
        fresh = with_exact_kinks(fresh, values, outputs)
        fits.append(_fit(values, outputs, lost, fresh, _WarmStart(), True, is_for_sign))
        if rescaled := _rescaled(fits[-1]):
            fits.append(_fit(values, outputs, lost, rescaled, _WarmStart(), True, is_for_sign))
    power = _power(is_for_sign)
    return min(
        fits, key=lambda each: typical_size(each.residuals, power) * each.scale.unit(outputs)
    )


def _rescaled(fit: Emulator) -> Coordinates | None:
    """With the output's other scale, if a process prefers that. A chaos chose the first one."""
    other = fit_scale(fit.outputs, logarithmic=not fit.scale.span)
    is_good = np.abs(fit.residuals).mean() < tuning.GOOD_ENOUGH
    if is_good or other == fit.scale or len(fit.outputs) > tuning.FEATURE_RUNS:
        return None
    points = fit.features(fit.values)

    def error(scale: Scale) -> float:
        residuals = best_process(points, scale(fit.outputs), fit.start.covariance, False).residuals
        return float(np.abs(residuals).mean()) * scale.unit(fit.outputs)

    return Coordinates(fit.features, other) if error(other) < error(fit.scale) else None


def _fit(
    values: Floats,
    outputs: Floats,
    lost: Floats,
    coordinates: Coordinates,
    start: _WarmStart,
    searches: bool,
    is_for_sign: bool,
) -> Emulator:
    """A chaos and a process, and then costlier regressions for as long as none is good enough."""
    features, scale = coordinates
    power = _power(is_for_sign)
    points = features(values)
    targets = scale(outputs)
    process, residuals = best_process(points, targets, start.covariance, searches, power)
    found = _WarmStart(process.covariance)
    upright = _Candidate({process: PROCESS}, residuals)
    others = [upright]
    chaos, residuals = validated_chaos(points, targets)
    trends = [_Candidate({chaos: CHAOS}, residuals)]

    def least_error() -> float:
        return min(each.error for each in trends + others)

    turned = None
    if len(points) > 1 and least_error() >= tuning.GOOD_ENOUGH:
        axes = bending_axes(process, points)
        turned, residuals = best_process(
            points, targets, start.turned_covariance, searches, power, axes
        )
        found = found._replace(turned_covariance=turned.covariance)
        others.append(_Candidate({turned: PROCESS}, residuals))
    has_many_runs = len(outputs) >= tuning.NETWORK_FROM
    if has_many_runs and least_error() >= tuning.GOOD_ENOUGH:
        known = _known(values, outputs)
        relevance = process.covariance.log_scales
        if trained := validated_network(
            points, targets, known, relevance, least_error(), start.network, searches
        ):
            network, residuals = trained
            found = found._replace(network=network)
            trends.append(_Candidate({network: NETWORK}, residuals))
    trend = min(trends, key=lambda each: each.error)
    left = targets - np.sum([part(points) for part in trend.parts], axis=0)
    if has_many_runs and least_error() >= tuning.GOOD_ENOUGH:
        process, residuals = best_process(points, left, start.residual_covariance, searches, power)
        found = found._replace(residual_covariance=process.covariance)
        residuals += trend.residuals - left
        others.append(_Candidate({**trend.parts, process: PROCESS}, residuals))
    shares, chosen = _blend(trends + others, power)
    weights: dict[Regression, float] = {}
    for share, candidate in zip(shares, chosen, strict=True):
        weights |= {part: weights.get(part, 0) + share for part in candidate.parts}
    methods = tuple(dict.fromkeys(name for each in chosen for name in each.parts.values()))
    residuals = shares @ np.array([each.residuals for each in chosen])
    # The axes were fitted to all the runs, and may line up with a jump that lies between two.
    turned_share = weights.get(turned, 0) if turned else 0
    least_misfit = turned_share * tuning.UPRIGHT_ERROR * np.abs(upright.residuals)
    noise = fit_noise(values, residuals, left, features)
    return Emulator(
        values,
        outputs,
        lost,
        features,
        scale,
        weights,
        methods,
        residuals,
        noise,
        found,
        is_for_sign,
        least_misfit,
    )


def _power(is_for_sign: bool) -> float:
    """Fits are compared by the mean of this power of their residuals' sizes."""
    return tuning.LIMIT_STATE_POWER if is_for_sign else 1


def _known(values: Floats, outputs: Floats) -> int:
    """How many of the shuffled runs the network learns from. A run once known stays so."""
    share = min(tuning.HELD_OUT, tuning.MOST_HELD_OUT / len(outputs))
    known = np.count_nonzero(uniforms(np.vstack([values, outputs])) < 1 - share)
    return min(int(known), len(outputs) - 1)


def _blend(candidates: Sequence[_Candidate], power: float) -> tuple[Floats, Sequence[_Candidate]]:
    """The shares of the best one or two, where each further part must earn its time."""
    choices: list[tuple[Floats, Sequence[_Candidate]]]
    choices = [(np.ones(1), (each,)) for each in candidates]
    choices += [(_shares(*pair, power), pair) for pair in itertools.combinations(candidates, 2)]

    def cost(choice: tuple[Floats, Sequence[_Candidate]]) -> float:
        shares, chosen = choice
        parts = {part: name for each in chosen for part, name in each.parts.items()}
        error = typical_size(shares @ np.array([each.residuals for each in chosen]), power)
        slowness = sum({CHAOS: 0.25, NETWORK: 0.5, PROCESS: 1}[name] for name in parts.values())
        return float(error / tuning.MUST_LEAVE**slowness)

    return min(choices, key=cost)


def _shares(first: _Candidate, second: _Candidate, power: float) -> Floats:
    share = scipy.optimize.minimize_scalar(
        lambda share: typical_size(share * first.residuals + (1 - share) * second.residuals, power),
        bounds=(0, 1),
        options={"xatol": 0.01},
    ).x
    return np.array([share, 1 - share])
