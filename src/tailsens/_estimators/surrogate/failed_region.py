"""Where the solver gives no number, by logistic regression on the runs that did and did not.

A run at x fails with the chance 1/(1 + exp(−w·φ(x))), where the weights w have a normal prior.
The features φ (linear, with squares, or with radial bumps) and the prior's spread are those of
greatest evidence in Laplace's approximation: Bishop, Pattern Recognition and Machine Learning,
2006, section 4.4. Plausible other regions come from the bootstrap.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from tailsens._core.arrays import Bools, Floats
from tailsens._core.seeds import stream
from tailsens._estimators.surrogate import tuning
from tailsens._estimators.surrogate.features import Features
from tailsens._estimators.surrogate.hashing import uniforms
from tailsens._estimators.surrogate.scales import fit_scale

_INTERCEPT = 0  # the row of ones in every basis


@dataclass(frozen=True, eq=False)
class FailedRegion:
    """`weights` (1 + draws, features) has the best first. `blur` is 0 for a sharp edge."""

    features: Features
    basis: Callable[[Floats], Floats]
    weights: Floats
    blur: float

    def margins(self, values: Floats, draws: bool = True) -> Floats:
        """(1 + draws, n): negative where a run fails, and of order 1 among the runs."""
        margins = -self.weights[: None if draws else 1] @ self.basis(self.features(values))
        return margins + self.blur * scipy.special.logit(uniforms(values)) if self.blur else margins


class _Mode(NamedTuple):
    weights: Floats
    log_evidence: float


def fit_failed_region(values: Floats, failed: Bools) -> FailedRegion:
    values, failed = values[:, : tuning.CLASSIFIER_RUNS], failed[: tuning.CLASSIFIER_RUNS]
    features = Features(tuple(map(fit_scale, values)))
    points = features(values)
    ones = np.ones(len(failed))
    centres = np.hstack([points[:, each][:, : tuning.CENTRES // 2] for each in (failed, ~failed)])
    bases: list[Callable[[Floats], Floats]] = [_linear, _quadratic, partial(_radial, centres)]
    fits = {
        (basis, spread): _posterior_mode(basis(points), failed, ones, spread)
        for basis, spread in itertools.product(bases, tuning.PRIOR_SPREADS)
    }
    basis, spread = max(fits, key=lambda key: fits[key].log_evidence)
    columns = basis(points)
    best = fits[basis, spread].weights
    counts = stream(0, "failed region").poisson(size=(len(failed), tuning.DRAWS)).T
    others = [_posterior_mode(columns, failed, each, spread, best).weights for each in counts]
    logits = best @ columns
    size = np.sqrt(np.mean(logits**2)) or 1.0
    is_sharp = ((logits > 0) == failed).all()
    return FailedRegion(features, basis, np.array([best, *others]) / size, (not is_sharp) / size)


def _linear(points: Floats) -> Floats:
    return np.vstack([np.ones(points.shape[1]), points])


def _quadratic(points: Floats) -> Floats:
    """With products of pairs only while they are few."""
    count = len(points)
    first, second = np.triu_indices(count) if count <= 8 else np.diag_indices(count)
    return np.vstack([_linear(points), points[first] * points[second] / 3])


def _radial(centres: Floats, points: Floats) -> Floats:
    squares = scipy.spatial.distance.cdist(centres.T, points.T, "sqeuclidean") / len(points)
    return np.vstack([_linear(points), np.exp(-squares)])


def _posterior_mode(
    columns: Floats, failed: Bools, counts: Floats, spread: float, start: Floats | None = None
) -> _Mode:
    """The weights, by Newton's method, and their log evidence. `counts` weighs the runs."""
    precisions = np.full(len(columns), spread**-2.0)
    precisions[_INTERCEPT] = min(spread**-2.0, 0.04)  # failures may be rare, however scattered

    def loss(weights: Floats) -> float:
        logits = weights @ columns
        return counts @ (np.logaddexp(0, logits) - failed * logits) + precisions @ weights**2 / 2

    weights = np.zeros(len(columns)) if start is None else start
    for _ in range(40):
        chances = scipy.special.expit(weights @ columns)
        curvature = (columns * (counts * chances * (1 - chances))) @ columns.T + np.diag(precisions)
        slope = columns @ (counts * (failed - chances)) - precisions * weights
        step = np.linalg.solve(curvature, slope)
        before = loss(weights)
        if step @ slope < 1e-4:
            break
        while loss(weights + step) > before:
            step /= 2
        weights = weights + step
    occam = (np.linalg.slogdet(curvature).logabsdet - np.log(precisions).sum()) / 2
    return _Mode(weights, float(-loss(weights) - occam))
