"""Gaussian process regression (kriging), with a length scale an input and a nugget for noise.

The mean is Σᵢ wᵢ k(x, xᵢ), with w = (K + nugget·I)⁻¹y, and run i's leave-one-out residual is
wᵢ/(K + nugget·I)⁻¹ᵢᵢ: Rasmussen and Williams, Gaussian Processes for Machine Learning, 2006,
chapters 2 and 5. Many runs get a process for each of their `Windows`.

At the scaled distance r, with t = r/(1 + r), the correlation is k = (1 + 4t + 20t²/3)/(1 + r)⁴.
That is Matérn's of order 5/2, averaged over a gamma distribution of its scale. For an analytic
model it is the rational quadratic k = (1 + 4r²/p)⁻ᵖ. At p = 8 that mixes a few length scales, and
at p = 64 it is nearly Gaussian, which suits ripples of one length. None has an exponential, so the
compiler can vectorise the prediction.

A model often bends along a few slanted directions, and is nearly linear along the rest. So the
length scales may also be measured along the eigenvectors of the covariance of the gradient, which
a first process supplies. That is the active subspace of Constantine, Dow and Wang
(arXiv:1304.2070), less the mean gradient, since a linear trend needs no short length scale.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from tailsens._core.arrays import Floats, Ints
from tailsens._core.kernels import kernel, subroutine, summing_kernel
from tailsens._estimators.surrogate import tuning
from tailsens._estimators.surrogate.windows import Windows, partition

LEAST_VARIANCE = 1e-100  # for a constant output
MATERN, RATIONAL_QUADRATIC, NEARLY_GAUSSIAN = range(3)  # the kinds of correlation, ever smoother


class Covariance(NamedTuple):
    """The logarithms of the inverse length scales (d,) and of the nugget.

    The lengths are measured along the rows of `axes` (d, d), or else along the coordinates.
    """

    log_scales: Floats
    log_nugget: float
    kind: int = MATERN
    axes: Floats | None = None

    @property
    def parameters(self) -> Floats:
        """The vector (d + 1,) that an optimiser moves."""
        return np.append(self.log_scales, self.log_nugget)

    def with_parameters(self, parameters: Floats) -> Covariance:
        log_scales, (log_nugget,) = np.split(parameters, [-1])
        return self._replace(log_scales=log_scales, log_nugget=log_nugget)

    def scaled(self, points: Floats) -> Floats:
        points = points if self.axes is None else self.axes @ points
        return np.ascontiguousarray(points * np.exp(self.log_scales[:, None]))

    def factor(self, squares: Floats) -> Floats:
        """The lower Cholesky factor, from the squared scaled distances (n, n)."""
        matrix = np.empty(squares.shape)
        _correlations(squares.ravel(), self.kind, matrix.ravel())
        matrix[np.diag_indices_from(matrix)] += np.exp(self.log_nugget)
        return scipy.linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)

    def whitened(self, points: Floats, rows: Floats) -> Floats:
        """Rows (k, n) of values at the `points`, made so that the process's are independent."""
        factor = self.factor(_squares(self.scaled(points)))
        return scipy.linalg.solve_triangular(factor, rows.T, lower=True).T


@dataclass(frozen=True, eq=False)
class GaussianProcess:
    """`centres` (cells, d, size) are already scaled. `weights` are (cells, size)."""

    covariance: Covariance
    windows: Windows
    centres: Floats
    weights: Floats

    def __call__(self, points: Floats) -> Floats:
        scaled = self.covariance.scaled(points)
        kind = self.covariance.kind
        cells = self.windows.cells(scaled)
        squares = np.empty(self.weights.shape[1])
        sums = np.empty(len(cells))
        _sum_kernels(scaled, cells, self.centres, self.weights, kind, squares, sums)
        return sums


class Validated(NamedTuple):
    """A process and its leave-one-out residuals."""

    process: GaussianProcess
    residuals: Floats


class _Mode(NamedTuple):
    """A local minimum of the negative log posterior, and its `loss` there."""

    covariance: Covariance
    loss: float


def typical_size(residuals: Floats, power: float) -> float:
    """The power mean by which fits are compared. The lower `power`, the less large ones count."""
    return float((np.abs(residuals) ** power).mean() ** (1 / power))


def best_process(
    points: Floats,
    targets: Floats,
    earlier: Covariance | None,
    searches: bool,
    power: float = 1,
    axes: Floats | None = None,
) -> Validated:
    """The process with the `earlier` covariance or a better one.

    New ones lie along `axes`. They are tuned to runs from all over, and to those around a large
    target, which show the detail that so many runs can resolve.
    """
    offers = [] if earlier is None else [earlier]
    if searches or not offers:
        samples = [np.arange(len(targets))[: tuning.TUNING_RUNS]]
        if len(targets) > 2 * tuning.TUNING_RUNS:
            centre = points[:, [np.argsort(np.abs(targets))[int(0.9 * len(targets))]]]
            samples.append(np.argsort(np.square(points - centre).sum(axis=0))[: tuning.TUNING_RUNS])
        for some in samples:
            turned = points[:, some] if axes is None else axes @ points[:, some]
            offers += [each._replace(axes=axes) for each in tune_process(turned, targets[some])]
    fits = (fit_process(points, targets, each) for each in offers)
    return min(fits, key=lambda fit: typical_size(fit.residuals, power))


def bending_axes(process: GaussianProcess, points: Floats) -> Floats:
    """Orthonormal rows (d, d): the principal axes of the process's gradients at these points."""
    points = points[:, : tuning.TUNING_RUNS]
    steps = tuning.BEND_STEP / 2 * np.eye(len(points))[:, :, None]
    gradients = np.array([process(points + step) - process(points - step) for step in steps])
    return np.linalg.eigh(np.cov(gradients)).eigenvectors.T


def fit_process(points: Floats, targets: Floats, covariance: Covariance) -> Validated:
    """The process of `targets` (n,) at `points` (d, n)."""
    scaled = covariance.scaled(points)
    windows, cells = partition(scaled)
    centres = windows.gather(scaled)
    weights = np.empty(windows.runs.shape)
    residuals = np.empty(len(targets))
    for k, own in enumerate(cells):
        factor = covariance.factor(_squares(centres[k]))
        weights[k] = scipy.linalg.cho_solve((factor, True), targets[windows.runs[k]])
        inverse, _ = scipy.linalg.lapack.dtrtri(factor, lower=True)
        precisions = np.square(inverse).sum(axis=0)
        residuals[own] = (weights[k] / precisions)[: len(own)]
    return Validated(GaussianProcess(covariance, windows, centres, weights), residuals)


def tune_process(points: Floats, targets: Floats) -> list[Covariance]:
    """The posterior mode for Matérn's kind, and for a smoother one if that is likelier.

    The targets have a mean of about 0, and the rows of `points` a spread of about 1.
    """

    def start(log_scale: float, nugget: float) -> Covariance:
        return Covariance(np.full(len(points), log_scale), np.log(nugget))

    mode = _mode(points, targets, start(tuning.USUAL_LOG_SCALE, 1e-6))
    smooth = mode.covariance
    factor = smooth.factor(_squares(smooth.scaled(points)))
    noise = np.exp(smooth.log_nugget) * (targets @ scipy.linalg.cho_solve((factor, True), targets))
    if noise > tuning.NOTABLE_NOISE**2 * (targets @ targets):
        rough = _mode(points, targets, start(tuning.ROUGH_LOG_SCALE, 1e-3))
        mode = min(mode, rough, key=lambda each: each.loss)
    matern = mode.covariance
    for kind in RATIONAL_QUADRATIC, NEARLY_GAUSSIAN:
        log_nugget = max(mode.covariance.log_nugget, np.log(1e-6))
        smoother = _mode(points, targets, Covariance(mode.covariance.log_scales, log_nugget, kind))
        if smoother.loss >= mode.loss:
            break
        mode = smoother
    return [matern] if mode.covariance is matern else [matern, mode.covariance]


def _mode(points: Floats, targets: Floats, start: Covariance) -> _Mode:
    found = scipy.optimize.minimize(
        lambda moved: _negative_log_posterior(start.with_parameters(moved), points, targets),
        start.parameters,
        jac=True,
        method="L-BFGS-B",
        bounds=[(-12, 2)] * len(points) + [(np.log(tuning.JITTER), 2)],
        options={"maxfun": 40 if start.kind == MATERN else 20, "ftol": 3e-4},
    )
    return _Mode(start.with_parameters(found.x), found.fun)


def _negative_log_posterior(
    covariance: Covariance, points: Floats, targets: Floats
) -> tuple[float, Floats]:
    """Per run, with its gradient by the `parameters`. The variance is at its likeliest."""
    runs = len(targets)
    nugget = np.exp(covariance.log_nugget)
    squares = _squares(scaled := covariance.scaled(points))
    factor = covariance.factor(squares)
    weights = scipy.linalg.cho_solve((factor, True), targets)
    variance = max(targets @ weights / runs, LEAST_VARIANCE)
    lower, _ = scipy.linalg.lapack.dpotri(factor, lower=True)
    pull = lower + np.tril(lower, -1).T - np.outer(weights, weights / variance)
    slopes = np.array(pull, order="C")
    _times_slope_over_distance(squares.ravel(), covariance.kind, slopes.ravel())
    by_scale = scaled**2 @ slopes.sum(axis=0) - ((scaled @ slopes) * scaled).sum(axis=1)
    oddness = (covariance.log_scales - tuning.USUAL_LOG_SCALE) / tuning.LOG_SCALE_SPREAD
    value = runs * np.log(variance) / 2 + np.log(factor.diagonal()).sum() + oddness @ oddness / 2
    gradient = np.append(by_scale + oddness / tuning.LOG_SCALE_SPREAD, nugget * pull.trace() / 2)
    return value / runs, gradient / runs


def _squares(points: Floats) -> Floats:
    return scipy.spatial.distance.squareform(scipy.spatial.distance.pdist(points.T, "sqeuclidean"))


@kernel
def _times_slope_over_distance(squares: Floats, kind: int, products: Floats) -> None:
    for k in range(len(squares)):
        if kind == MATERN:
            near = 1 / (1 + np.sqrt(squares[k]))
            products[k] *= -20 / 3 * near**6 * (7 - 6 * near)
        elif kind == RATIONAL_QUADRATIC:
            products[k] *= -8 * (2 / (2 + squares[k])) ** 9
        else:
            products[k] *= -8 * (16 / (16 + squares[k])) ** 65


@subroutine
def _matern(square: float) -> float:
    distance = np.sqrt(square)
    near = 1 / (1 + distance)
    far = distance * near
    return near**4 * (1 + far * (4 + far * (20 / 3)))


@subroutine
def _rational_quadratic(square: float) -> float:
    return (2 / (2 + square)) ** 8


@subroutine
def _nearly_gaussian(square: float) -> float:
    return (16 / (16 + square)) ** 64


@kernel
def _correlations(squares: Floats, kind: int, correlations: Floats) -> None:
    for k in range(len(squares)):
        if kind == MATERN:
            correlations[k] = _matern(squares[k])
        elif kind == RATIONAL_QUADRATIC:
            correlations[k] = _rational_quadratic(squares[k])
        else:
            correlations[k] = _nearly_gaussian(squares[k])


@summing_kernel
def _sum_kernels(
    points: Floats,
    cells: Ints,
    centres: Floats,
    weights: Floats,
    kind: int,
    squares: Floats,
    sums: Floats,
) -> None:
    for i in range(len(cells)):
        cell = cells[i]
        for k in range(len(squares)):
            squares[k] = 0
        for j in range(len(points)):
            x = points[j, i]
            for k in range(len(squares)):
                squares[k] += (x - centres[cell, j, k]) ** 2
        total = 0.0
        if kind == MATERN:  # outside the loops, so that they run on vectors
            for k in range(len(squares)):
                total += weights[cell, k] * _matern(squares[k])
        elif kind == RATIONAL_QUADRATIC:
            for k in range(len(squares)):
                total += weights[cell, k] * _rational_quadratic(squares[k])
        else:
            for k in range(len(squares)):
                total += weights[cell, k] * _nearly_gaussian(squares[k])
        sums[i] = total
