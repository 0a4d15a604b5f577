"""Marginals given by a quantile function: SciPy's, the lognormal, Student's and Hermite's."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy  # its subpackages load on first use
from numpy.polynomial import Polynomial, hermite_e

from tailsens._core.arrays import Floats
from tailsens._core.errors import InputError
from tailsens._inputs.marginals.marginal import Mapped, Marginal, Moments, normal_of


@dataclass(frozen=True)
class QuantileFunction(Marginal):
    """From SciPy's `ppf`, `isf`, `cdf` and `sf`, each used on its own accurate side."""

    functions: Any
    discrete: bool = False

    def from_normal(self, z_values: Floats) -> Floats:
        tail = scipy.special.ndtr(-np.abs(z_values))
        upper = np.asarray(z_values > 0)
        values = np.empty(np.shape(z_values))
        with np.errstate(all="ignore"):
            values[~upper] = self.functions.ppf(np.asarray(tail)[~upper])
            values[upper] = self.functions.isf(np.asarray(tail)[upper])
        return np.clip(values, *self.support)

    def to_normal(self, values: Floats) -> Floats:
        if self.discrete:  # SciPy's random variables interpolate between the integers
            values = np.floor(values)
        with np.errstate(all="ignore"):
            return normal_of(self.functions.cdf(values), self.functions.sf(values))

    @cached_property
    def support(self) -> tuple[float, float]:
        low, high = self.functions.support()
        return float(low), float(high)

    @cached_property
    def moments(self) -> Moments:
        if not hasattr(self.functions, "mean"):
            return super().moments
        return Moments(float(self.functions.mean()), float(self.functions.std()))


def std_of_logarithm(cov: float) -> float:
    """Of a lognormal variable with this coefficient of variation."""
    return math.sqrt(math.log1p(cov**2))


def lognormal(mean: float, std: float, log_std: float, bounded: bool = True) -> Marginal:
    """mean + scale·(exp(s·z − s²/2) − 1), where `bounded` says that scale is the mean itself."""
    scale = math.copysign(std / math.sqrt(math.expm1(log_std**2)), log_std)
    shape = (mean, None if bounded else scale, log_std)
    return Mapped(partial(_exponentiated, *shape), partial(_logarithm, *shape), Moments(mean, std))


def _exponentiated(mean: float, scale: float | None, log_std: float, z_values: Floats) -> Floats:
    exponent = log_std * (z_values - log_std / 2)
    return mean * np.exp(exponent) if scale is None else mean + scale * np.expm1(exponent)


def _logarithm(mean: float, scale: float | None, log_std: float, values: Floats) -> Floats:
    if scale is None:
        return np.log(np.maximum(values / mean, 0)) / log_std + log_std / 2
    return np.log1p(np.maximum((values - mean) / scale, -1)) / log_std + log_std / 2


_FLOOR = math.log(1e-60)  # of the median: a strength must not underflow to 0, and divide by it


@dataclass(frozen=True)
class StudentT(Marginal):
    """Student's t, with centre 0 and scale 1. Each tail comes from its own small probability."""

    df: float

    def from_normal(self, z_values: Floats) -> Floats:
        tail = scipy.special.ndtr(-np.abs(z_values))
        return np.copysign(
            np.where(tail == 0, np.inf, scipy.special.stdtrit(self.df, tail)), z_values
        )

    def to_normal(self, values: Floats) -> Floats:
        tail = scipy.special.stdtr(self.df, -np.abs(values))
        return np.copysign(scipy.special.ndtri(tail), values)

    def log_density(self, values: Floats) -> Floats:
        peak = -scipy.special.betaln(self.df / 2, 0.5) - math.log(self.df) / 2
        return peak - (self.df + 1) / 2 * np.log1p(values**2 / self.df)

    @cached_property
    def moments(self) -> Moments:
        mean = 0.0 if self.df > 1 else math.nan
        return Moments(mean, math.sqrt(self.df / (self.df - 2)) if self.df > 2 else math.inf)


@dataclass(frozen=True)
class LogStudentT(Marginal):
    """median·exp(scale·t)."""

    df: float
    median: float
    scale: float

    def from_normal(self, z_values: Floats) -> Floats:
        logs = self.scale * StudentT(self.df).from_normal(z_values)
        with np.errstate(over="ignore"):
            return self.median * np.exp(
                np.where(np.isinf(z_values), logs, np.maximum(logs, _FLOOR))
            )

    def to_normal(self, values: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            logs = np.log(np.maximum(values, 0)) - math.log(self.median)
        return StudentT(self.df).to_normal(logs / self.scale)


# Seven Gauss points integrate the cubic's fourth power exactly.
_NODES, _WEIGHTS = hermite_e.hermegauss(7)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


def cubic_marginal(mean: float, std: float, skewness: float, kurtosis: float) -> Marginal:
    """The monotone cubic of a standard normal that has these four moments.

    This is the Hermite model of Winterstein, Journal of Engineering Mechanics 114(10), 1988, with
    its coefficients solved for exactly.
    """
    cubic = (mean + std * _matching_cubic(skewness, kurtosis)).trim()
    return Mapped(
        partial(_cubic_values, cubic), partial(_cubic_z_values, cubic), Moments(mean, std)
    )


def _cubic_values(cubic: Polynomial, z_values: Floats) -> Floats:
    return np.where(np.isinf(z_values), z_values, cubic(z_values))


def _cubic_z_values(cubic: Polynomial, values: Floats) -> Floats:
    low, high = np.full(np.shape(values), -40.0), np.full(np.shape(values), 40.0)
    for _ in range(60):
        middle = (low + high) / 2
        beyond = cubic(middle) > values
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    return np.where(np.isinf(values), values, (low + high) / 2)


def _cubic(shape: Floats) -> Polynomial:
    """Mean 0, variance 1, and the slope (cos a + z·tilt·sin a)² + (z·√(1 − tilt²)·sin a)².

    Every slope that is nowhere negative has that form, so a box of (a, tilt) holds exactly the
    monotone cubics.
    """
    angle, tilt = shape
    cos, sin = np.cos(angle), np.sin(angle)
    cubic = Polynomial([0, cos**2, tilt * sin * cos, sin**2 / 3])
    cubic -= _WEIGHTS @ cubic(_NODES)
    return cubic / np.sqrt(_WEIGHTS @ cubic(_NODES) ** 2)


def _matching_cubic(skewness: float, kurtosis: float) -> Polynomial:
    if skewness == 0 and kurtosis == 3:
        return Polynomial([0, 1])

    def misfit(shape: Floats) -> Floats:
        values = _cubic(shape)(_NODES)
        return np.array([_WEIGHTS @ values**3 - skewness, _WEIGHTS @ values**4 - kurtosis])

    for angle in (0.2, 0.6, 1.2) if abs(skewness) < 10 and 3 < kurtosis < 100 else ():
        fit = scipy.optimize.least_squares(
            misfit, [angle, 0], bounds=([0, -1], [np.pi / 2, 1]), xtol=1e-15, ftol=1e-15, gtol=1e-15
        )
        if np.abs(fit.fun).max() < 1e-8:
            return _cubic(fit.x)
    raise InputError(
        f"No monotone cubic of a normal has skewness {skewness:g} and kurtosis {kurtosis:g}. "
        "Kurtosis is 3 for a normal, and must lie between about 3 + 1.6·skewness² and 46. "
        "LogNormal3 matches three moments."
    )
