"""Training the neural network by Levenberg–Marquardt, with a penalty that switches weights off.

Each step minimises Σ wᵢrᵢ² + Σ λₖθₖ² for the network made linear in its weights θ. The wᵢ give
Huber's loss (Ann. Math. Statist. 35, 1964), since squares make a fit overshoot a jump. The λₖ are
reweighted to act as a penalty on log |θₖ|, in proportion to the residual variance. That variance
and the choice among networks allow for the effective number of weights, trace(JJᵀ(JJᵀ + Λ)⁻¹):
MacKay, Bayesian Interpolation, Neural Computation 4, 1992.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy

from tailsens._core.arrays import Floats
from tailsens._core.seeds import stream
from tailsens._estimators.surrogate import tuning
from tailsens._estimators.surrogate.neural_network import (
    Architecture,
    NeuralNetwork,
    enlarged,
    random_network,
    revived,
)


@dataclass(frozen=True, eq=False)
class NetworkAverage:
    """The mean of `networks`, which see `projection` times the points.

    `starts` are the networks before they saw the held-out runs. A later fit goes on from those.
    """

    projection: Floats | None
    networks: tuple[NeuralNetwork, ...]
    starts: tuple[_Trained, ...]

    def __call__(self, points: Floats) -> Floats:
        points = points if self.projection is None else self.projection @ points
        return np.mean([network(points) for network in self.networks], axis=0)


@dataclass(frozen=True, eq=False)
class _Trained:
    """`score` is the log of the mean loss, plus the price of the weights in use."""

    network: NeuralNetwork
    penalty: float = tuning.FIRST_PENALTY
    score: float = np.inf

    def ridges(self, softness: float = 0.03) -> Floats:
        sizes = np.abs(self.network.weights)
        return np.maximum(self.penalty / ((sizes + softness) * (sizes + 0.5)), 1e-7)


def validated_network(
    points: Floats,
    targets: Floats,
    known: int,
    relevance: Floats,
    rival: float,
    earlier: NetworkAverage | None = None,
    searches: bool = True,
) -> tuple[NetworkAverage, Floats] | None:
    """Networks and their residuals on unseen runs; None if far worse than the error `rival`.

    Runs after the first `known` are held out, and have true ones. The others have the
    leave-one-out residuals of the linearised network, which flatter it, and so are scaled up to
    the held-out ones. Unless it `searches`, it only trains the `earlier` networks further.
    """
    projection = _projection(points, targets, relevance)
    seen = points if projection is None else projection @ points
    x, y = seen[:, :known], targets[:known]
    found = list(earlier.starts) if earlier and _see_alike(earlier.projection, projection) else []
    if searches:
        found = _search(x, y, rival, found)
    if not found:
        return None
    if known > tuning.REFINING_RUNS or not searches:
        steps = tuning.FINAL_STEPS if known > tuning.REFINING_RUNS else tuning.FURTHER_STEPS
        found = [_train(each, x, y, steps) for each in found]
    inside = np.mean([_leave_one_out(each, x, y) for each in found], axis=0)
    outside = targets[known:] - np.mean([each.network(seen[:, known:]) for each in found], axis=0)
    # The linearised network overstates what one run does to a sharp jump, without bound. And a run
    # that it ignores as an outlier has its whole error already, which scaling must not multiply.
    most = max(np.abs(outside).max(), 1)
    flattery = max(np.abs(outside).mean() / (np.abs(inside).clip(max=most).mean() or 1), 1)
    inside = np.clip(flattery * inside, -most, most)
    steps = 2 if known > tuning.REFINING_RUNS else tuning.FINAL_STEPS
    networks = tuple(_train(each, seen, targets, steps).network for each in found)
    return NetworkAverage(projection, networks, tuple(found)), np.append(inside, outside)


def _projection(points: Floats, targets: Floats, relevance: Floats) -> Floats | None:
    """Onto the most relevant inputs and the linear trend of the others, if there are too many."""
    if len(points) <= tuning.NETWORK_INPUTS:
        return None
    kept = np.sort(np.argsort(-relevance)[: tuning.NETWORK_INPUTS - 1])
    trend = np.linalg.solve(points @ points.T + np.eye(len(points)), points @ targets)
    trend[kept] = 0
    return np.vstack([np.eye(len(points))[kept], trend / (np.linalg.norm(trend) or 1)])


def _see_alike(first: Floats | None, second: Floats | None) -> bool:
    return first is None or second is None or np.array_equal(first[:-1], second[:-1])


def _search(
    points: Floats, targets: Floats, rival: float, earlier: list[_Trained]
) -> list[_Trained]:
    """The best few of the earlier ones, of fresh starts, and of revivals of the best so far."""
    units = [units for fewest, units in tuning.SIZES if len(targets) >= fewest][-1]
    shape = max([Architecture(len(points), *units), *(e.network.architecture for e in earlier)])
    x, y = points[:, : tuning.SEARCH_RUNS], targets[: tuning.SEARCH_RUNS]
    found: list[_Trained] = []
    rng = stream(0, "network", len(targets))
    for _ in range(tuning.LATER_STARTS if earlier else tuning.STARTS):
        if found and not _is_worth_more(found, rival):
            break
        found.append(_train(_Trained(random_network(shape, rng)), x, y, tuning.START_STEPS, 15))
        if not earlier and np.abs(y - found[0].network(x)).mean() > 2 * rival:
            return []
    if len(targets) > tuning.SEARCH_RUNS:
        x, y = points[:, : tuning.REFINING_RUNS], targets[: tuning.REFINING_RUNS]
        found = [_train(each, x, y, tuning.FINAL_STEPS) for each in _best(found)]
    found += [_train(each, x, y, tuning.FURTHER_STEPS) for each in earlier]
    if np.abs(y - _best(found)[0].network(x)).mean() > 2 * rival:
        return _best(found)  # it may still be the best trend for a process to correct
    for _ in range(tuning.LATER_REVIVALS if earlier else tuning.REVIVALS):
        if not _is_worth_more(found, rival):
            break
        best = _best(found)[0]
        start = _Trained(revived(enlarged(best.network, shape), x, rng), best.penalty / 2)
        found.append(_train(start, x, y, tuning.REVIVAL_STEPS, 8))
    return _best(found)


def _is_worth_more(found: list[_Trained], rival: float) -> bool:
    """A try costs seconds with many inputs, so there a network has to lead before it gets one."""
    best = _best(found)[0]
    is_quick = best.network.architecture.inputs <= tuning.QUICK_INPUTS
    return is_quick or bool(np.exp(best.score / 2) * np.sqrt(2 / np.pi) < rival)


def _best(found: list[_Trained]) -> list[_Trained]:
    ranked = sorted(found, key=lambda each: each.score)[: tuning.AVERAGED]
    return [each for each in ranked if each.score <= ranked[0].score + tuning.NEARLY_AS_GOOD]


def _train(state: _Trained, points: Floats, targets: Floats, steps: int, soft: int = 0) -> _Trained:
    """During the first `soft` steps small weights are spared, so that they can grow."""
    runs = len(targets)
    residuals = targets - state.network(points)
    damping = 10 * state.penalty
    wanted = state.penalty
    used = 0.0
    for step in range(steps):
        knee = _knee(residuals)
        curvature, slope = _normal_equations(state.network, points, residuals)
        ridges = state.ridges(0.3 if step < soft else 0.03)
        weights = state.network.weights
        if step % 5 == 4:
            variances = np.square(_inverse_factor(curvature, ridges)).sum(axis=0)
            pinned = float((ridges + tuning.SINGLE_ROUNDING * curvature.diagonal()) @ variances)
            used = len(weights) - pinned
            variance = _huber(residuals, knee) * runs / max(runs - used, 1) ** 2
            wanted = tuning.SPARSITY * variance
        penalty = min(max(wanted, state.penalty / 1.4), 1.4 * state.penalty)
        slope = slope - ridges * weights
        loss = _huber(residuals, knee) + ridges @ weights**2
        for _ in range(12):
            if (factor := _cholesky(curvature, ridges + damping)) is not None:
                move = scipy.linalg.cho_solve((factor, True), slope, check_finite=False)
                moved = replace(state.network, weights=weights + move)
                left = targets - moved(points)
                if _huber(left, knee) + ridges @ moved.weights**2 < loss:
                    state = _Trained(moved, penalty)
                    residuals = left
                    damping = damping / 2
                    break
            damping *= 4
        else:
            break
    fit = float(np.log(_huber(residuals, _knee(residuals)) / runs + 1e-30))
    return replace(state, score=fit + tuning.COMPLEXITY * used / runs)


def _knee(residuals: Floats) -> float:
    return tuning.HUBER * float(np.abs(residuals).mean()) + 1e-30


def _huber(residuals: Floats, knee: float) -> float:
    """Σ r², but growing only linearly beyond the `knee`."""
    inside = residuals.clip(-knee, knee)
    return float(inside @ (2 * residuals - inside))


def _roots(residuals: Floats) -> Floats:
    """Of the runs' weights, with which least squares has the slope of Huber's loss."""
    knee = _knee(residuals)
    return np.sqrt(knee / np.maximum(np.abs(residuals), knee)).astype(np.float32)


def _leave_one_out(state: _Trained, points: Floats, targets: Floats) -> Floats:
    """The residuals r/(1 − leverage)."""
    residuals = targets - state.network(points)
    curvature, _ = _normal_equations(state.network, points, residuals)
    inverse = _inverse_factor(curvature, state.ridges()).astype(np.float32)
    for part, jacobian in _jacobians(state.network, points, _roots(residuals)):
        residuals[part] /= np.maximum(1 - np.square(inverse @ jacobian).sum(axis=0), 0.05)
    return residuals


def _jacobians(
    network: NeuralNetwork, points: Floats, roots: Floats
) -> Iterator[tuple[slice, Floats]]:
    for start in range(0, points.shape[1], tuning.CHUNK):
        part = slice(start, start + tuning.CHUNK)
        yield part, network.jacobian(points[:, part], roots[part])


def _normal_equations(
    network: NeuralNetwork, points: Floats, residuals: Floats
) -> tuple[Floats, Floats]:
    """JWJᵀ and JWr."""
    size = len(network.weights)
    curvature, slope = np.zeros((size, size), np.float32), np.zeros(size)
    for part, jacobian in _jacobians(network, points, roots := _roots(residuals)):
        curvature += jacobian @ jacobian.T
        slope += jacobian @ (roots[part] * residuals[part].astype(np.float32))
    return curvature, slope


def _cholesky(curvature: Floats, ridges: Floats) -> Floats | None:
    matrix = curvature.T.astype(float)
    matrix[np.diag_indices_from(matrix)] += ridges + tuning.SINGLE_ROUNDING * curvature.diagonal()
    factor, failed = scipy.linalg.lapack.dpotrf(matrix, lower=True, overwrite_a=True)
    return None if failed else factor


def _inverse_factor(curvature: Floats, ridges: Floats) -> Floats:
    while (factor := _cholesky(curvature, ridges)) is None:
        ridges = 4 * ridges
    inverse, _ = scipy.linalg.lapack.dtrtri(factor, lower=True, overwrite_c=True)
    return inverse
