"""Finding the coordinates in which a model is smoothest: logarithms, a ridge, and folds at kinks.

A model with a kink along the plane w·x = c is a smooth function of x and |w·x − c|, so that
distance joins the inputs. So does w·x itself, for a model that bends along one slanted direction.
Every choice is judged by the error of a small polynomial chaos.

A kink is first placed where |w·x − c| explains most of what a quadratic leaves. Gauss–Newton steps
then move w and c together with the expansion's coefficients. Last, a Gaussian process refines c:
with the slopes S = ∂y/∂c at the runs and its covariance K, a step is (SK⁻¹Sᵀ)⁻¹SK⁻¹y.

Source: Breiman, Hinging Hyperplanes, IEEE Trans. Inf. Theory 39, 1993, for finding a kink.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tailsens._core.arrays import Floats
from tailsens._core.seeds import stream
from tailsens._estimators.surrogate import tuning
from tailsens._estimators.surrogate.gaussian_process import best_process, fit_process
from tailsens._estimators.surrogate.polynomial_chaos import (
    PolynomialChaos,
    fit_chaos,
    least_squares,
)
from tailsens._estimators.surrogate.scales import Scale, Scales, fit_scale

KNOTS = np.linspace(0.04, 0.96, 24)  # the quantiles at which an upright kink is tried
NUDGE = 1e-5  # of a finite difference: well above the rounding of a process's large weights


def ridge(heights: Floats) -> Floats:
    return heights


def kink(heights: Floats) -> Floats:
    return np.abs(heights)


def steep_kink(heights: Floats) -> Floats:
    """For a model that changes fastest next to its kink."""
    return np.log(np.abs(heights) + tuning.STEEP_WITHIN)


class Plane(NamedTuple):
    """The points x at which normal·x + offset = 0. The `normal` (d,) has length 1."""

    normal: Floats
    offset: float = 0.0

    @classmethod
    def of(cls, coefficients: Floats) -> Plane:
        """From the coefficients (d + 1,) of the rows of `_affine`, at any scale."""
        normal, (offset,) = np.split(coefficients, [-1])
        length = np.linalg.norm(normal) or 1
        return cls(normal / length, offset / length)

    @property
    def coefficients(self) -> Floats:
        return np.append(self.normal, self.offset)

    def heights(self, inputs: Floats) -> Floats:
        return self.normal @ inputs + self.offset


@dataclass(frozen=True, eq=False)
class Fold:
    """The `profile` of the height above a `plane`."""

    plane: Plane
    profile: Callable[[Floats], Floats]
    scale: Scale = field(default_factory=Scale)

    def __call__(self, inputs: Floats) -> Floats:
        return self.scale(self.profile(self.plane.heights(inputs)))

    @property
    def parameters(self) -> int:
        return int(np.count_nonzero(self.plane.coefficients))

    def standardised(self, inputs: Floats) -> Fold:
        return replace(self, scale=fit_scale(self.profile(self.plane.heights(inputs))))


@dataclass(frozen=True)
class Features:
    """From the inputs' values (d, n) to the points that the surrogates see, the folds last."""

    scales: tuple[Scale, ...]
    folds: tuple[Fold, ...] = ()

    def __call__(self, values: Floats) -> Floats:
        inputs = self._scales(values)
        return np.vstack([inputs, *(fold(inputs) for fold in self.folds)]) if self.folds else inputs

    @cached_property
    def _scales(self) -> Scales:
        return Scales(self.scales)


class Coordinates(NamedTuple):
    """The features of the inputs, and the scale of the output."""

    features: Features
    scale: Scale

    def suit(self, values: Floats, outputs: Floats) -> bool:
        """Whether they still standardise runs that have been added to."""
        pairs = zip((*self.features.scales, self.scale), (*values, outputs), strict=True)
        return all(scale.suits(row) for scale, row in pairs)


def choose_coordinates(
    values: Floats, outputs: Floats, rival: Coordinates | None = None
) -> Coordinates | None:
    """None unless they are clearly better than the `rival`."""
    trials = list(_scalings(values, outputs))
    best = min(
        trials, key=lambda trial: trial.error / tuning.LOG_MUST_LEAVE ** (trial is not trials[0])
    )
    # A kink can hide which scales are best, and a plane on one scale is bent on another.
    best = min(map(_folded, dict.fromkeys([trials[0], best])), key=lambda trial: trial.error)
    if rival and best.error > tuning.NEW_MUST_LEAVE * _trial(values, outputs, rival).error:
        return None
    return Coordinates(best.features, best.scale)


def adjusted(coordinates: Coordinates, values: Floats, outputs: Floats) -> Coordinates:
    """With their planes moved to suit these runs."""
    if not coordinates.features.folds:
        return coordinates
    return coordinates._replace(features=_settled(_trial(values, outputs, coordinates)).features)


def with_exact_kinks(coordinates: Coordinates, values: Floats, outputs: Floats) -> Coordinates:
    """With the kinks' offsets moved for as long as a Gaussian process gains by it.

    A chaos places a kink no better than it fits, and a process often fits several times better.
    """
    trial = _trial(values, outputs, coordinates)
    kinks = [k for k, fold in enumerate(trial.folds) if fold.profile is not ridge]
    if not kinks or trial.chaos.error < tuning.GOOD_ENOUGH:
        return coordinates
    process, residuals = best_process(trial.points, trial.targets, None, True)
    for _ in range(tuning.KINK_STEPS):
        slopes = np.array([_by_offset(trial, process, k) for k in kinks])
        white = process.covariance.whitened(trial.points, np.vstack([trial.targets, slopes]))
        targets, slopes = np.split(white, [1])
        folds = list(trial.folds)
        for k, step in zip(kinks, least_squares(slopes, targets.ravel()), strict=True):
            normal, offset = folds[k].plane
            folds[k] = replace(folds[k], plane=Plane(normal, offset + step))
        moved = trial.with_folds(*folds)
        process, left = fit_process(moved.points, moved.targets, process.covariance)
        if not np.abs(left).mean() < np.abs(residuals).mean():
            break
        trial, residuals = moved, left
    return coordinates._replace(features=trial.features)


def _by_offset(trial: _Trial, regression: Callable[[Floats], Floats], k: int) -> Floats:
    """The slope (n,) of the regression at the runs by the offset of fold k."""
    fold = trial.folds[k]
    nudged = trial.points.copy()
    nudged[len(trial.inputs) + k] = fold(trial.inputs + NUDGE * fold.plane.normal[:, None])
    return (regression(nudged) - regression(trial.points)) / NUDGE


def _trial(values: Floats, outputs: Floats, coordinates: Coordinates) -> _Trial:
    return _Trial(values[:, : tuning.FEATURE_RUNS], outputs[: tuning.FEATURE_RUNS], *coordinates)


@dataclass(frozen=True, eq=False)
class _Trial:
    values: Floats
    outputs: Floats
    features: Features
    scale: Scale

    @cached_property
    def points(self) -> Floats:
        return self.features(self.values)

    @property
    def inputs(self) -> Floats:
        return self.points[: len(self.values)]

    @cached_property
    def targets(self) -> Floats:
        return self.scale(self.outputs)

    @cached_property
    def chaos(self) -> PolynomialChaos:
        return fit_chaos(self.points, self.targets, tuning.TRIAL_TERMS)

    @property
    def error(self) -> float:
        return self.chaos.error * self.scale.unit(self.outputs)

    @property
    def folds(self) -> tuple[Fold, ...]:
        return self.features.folds

    def with_folds(self, *folds: Fold) -> _Trial:
        folds = tuple(fold.standardised(self.inputs) for fold in folds)
        return replace(self, features=replace(self.features, folds=folds))


def _scalings(values: Floats, outputs: Floats) -> Iterator[_Trial]:
    inputs = dict.fromkeys(tuple(fit_scale(row, log) for row in values) for log in (False, True))
    scales = dict.fromkeys(fit_scale(outputs, log) for log in (False, True))
    for each, scale in itertools.product(inputs, scales):
        yield _trial(values, outputs, Coordinates(Features(each), scale))


def _folded(trial: _Trial) -> _Trial:
    """Add folds while each pays for itself."""
    runs = len(trial.outputs)
    while (
        len(trial.folds) < min(tuning.MAX_FOLDS, runs // 15)
        and trial.chaos.error > 100 * tuning.ROUNDING
    ):
        offers = [*(_with_kink(trial, plane) for plane in _kinks(trial)), *_with_ridge(trial)]
        prices = [np.exp(4 * each.folds[-1].parameters / runs) for each in offers]
        errors = np.multiply([each.error for each in offers], prices)
        if errors.min(initial=np.inf) > tuning.FOLD_MUST_LEAVE * trial.error:
            break
        trial = offers[errors.argmin()]
    return trial


def _with_kink(trial: _Trial, plane: Plane) -> _Trial:
    plain = _settled(trial.with_folds(*trial.folds, Fold(plane, kink)))
    steep = plain.with_folds(*plain.folds[:-1], Fold(plain.folds[-1].plane, steep_kink))
    return _settled(steep) if steep.error < tuning.LOG_MUST_LEAVE * plain.error else plain


def _with_ridge(trial: _Trial) -> Iterator[_Trial]:
    """A ridge that starts along the linear trend, unless there is one already."""
    count, runs = trial.inputs.shape
    if 1 < count < runs / 4 and all(fold.profile is not ridge for fold in trial.folds):
        slopes = least_squares(trial.inputs, trial.targets)
        yield _settled(trial.with_folds(*trial.folds, Fold(_across(slopes), ridge)))


def _kinks(trial: _Trial) -> Iterator[Plane]:
    """The best plane across one input, and the best slanted one, judged beside a quadratic."""
    inputs = trial.inputs
    count, runs = trial.inputs.shape
    quadratic = fit_chaos(trial.points, trial.targets, min(tuning.TRIAL_TERMS, runs // 4), degree=2)
    smooth = np.vstack([quadratic.columns(trial.points), inputs[: runs // 4]])
    axes = np.linalg.qr(smooth.T)[0]

    def rough(rows: Floats) -> Floats:
        return rows - (rows @ axes) @ axes.T

    def gain(plane: Plane) -> float:
        column = rough(np.abs(plane.heights(inputs)))
        return float((column @ residual) ** 2 / (column @ column + 1e-9))

    def tilted(plane: Plane) -> Plane:
        for _ in range(12):  # |h| is linear in the plane while no run changes sides
            sided = np.sign(plane.heights(inputs)) * _affine(inputs)
            plane = Plane.of(least_squares(rough(sided), residual))
        return plane

    residual = rough(trial.targets)
    upright = (
        Plane(axis, -knot)
        for axis, row in zip(np.eye(count), inputs, strict=True)
        for knot in np.unique(np.quantile(row, KNOTS))
    )
    yield max(upright, key=gain)
    if count > 1 and runs > 8 * (count + 1):
        trend = _across(inputs @ trial.targets)  # a cap lies across the trend
        starts = [trend._replace(offset=offset) for offset in (-1, 0, 1)]
        drawn = stream(0, "kinks").standard_normal((tuning.SLANTED_STARTS, count + 1))
        starts += map(Plane.of, drawn[len(starts) :])
        yield max(map(tilted, starts), key=gain)


def _settled(trial: _Trial) -> _Trial:
    """Move the planes by Gauss–Newton steps for as long as that helps."""
    for _ in range(6):
        moved = trial.with_folds(*_stepped(trial))
        if moved.error > 0.97 * trial.error:
            return min(trial, moved, key=lambda each: each.error)
        trial = moved
    return trial


def _stepped(trial: _Trial) -> list[Fold]:
    points = trial.points
    chaos = trial.chaos
    planes = np.array([fold.plane.coefficients for fold in trial.folds])
    extended = _affine(trial.inputs)
    free = (planes != 0) | (np.arange(len(extended)) == len(trial.inputs))  # upright stays so
    slopes = [_by_offset(trial, chaos, k) * extended[rows] for k, rows in enumerate(free)]
    columns = np.vstack([*slopes, chaos.columns(points)])
    damping = 1e-4 * np.eye(len(columns), free.sum())  # stretching a plane changes nothing
    residual = np.append(trial.targets - chaos(points), np.zeros(free.sum()))
    planes[free] += least_squares(np.hstack([columns, damping]), residual)[: free.sum()]
    return [Fold(Plane.of(row), f.profile) for row, f in zip(planes, trial.folds, strict=True)]


def _affine(inputs: Floats) -> Floats:
    """The inputs (d, n), and then a row of ones."""
    return np.vstack([inputs, np.ones(inputs.shape[1])])


def _across(direction: Floats) -> Plane:
    return Plane(direction / (np.linalg.norm(direction) or 1))
