"""The families of pair copulas. A new one needs a class here and a line in `FAMILIES`."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Protocol

import numpy as np
import scipy  # its subpackages load on first use

from tailsens._core.arrays import Floats
from tailsens._inputs.marginals.continuous import StudentT
from tailsens._inputs.marginals.marginal import log_normal_density, normal_of


class Family(Protocol):
    """An exchangeable copula C(u, v), made from a Kendall's τ ≥ 0, in the z-values of u and v.

    Its h-function ∂C/∂u is the distribution of v given u, and by exchange that of u given v.
    Negative dependence is a rotation. The formulas are those of Joe, Dependence Modeling with
    Copulas, 2014, chapter 4.
    """

    symmetric: ClassVar[bool]
    """Whether the two tails are alike, so that a negative τ has only one meaning."""

    def conditional(self, given: Floats, z_values: Floats) -> Floats:
        """Φ⁻¹ of the h-function: `z_values` as standard normals, conditional on `given`."""

    def inverse_conditional(self, given: Floats, normals: Floats) -> Floats: ...

    def log_density(self, first: Floats, second: Floats) -> Floats:
        """log c(u, v)."""


def log1mexp(x: Floats | float) -> Floats:
    """log(1 − e⁻ˣ), for x > 0."""
    return np.log(-np.expm1(-x))


def logexpm1(x: Floats) -> Floats:
    """log(eˣ − 1), for x > 0."""
    return x + log1mexp(x)


def log1pexp(x: Floats) -> Floats:
    """log(1 + eˣ)."""
    return np.logaddexp(0, x)


@dataclass(frozen=True)
class Gaussian(Family):
    """Given the first variable z, the second is normal about ρ·z with the variance 1 − ρ²."""

    tau: float
    symmetric = True

    def conditional(self, given: Floats, z_values: Floats) -> Floats:
        rho, spread = _correlation(self.tau)
        return (z_values - rho * given) / spread

    def inverse_conditional(self, given: Floats, normals: Floats) -> Floats:
        rho, spread = _correlation(self.tau)
        return rho * given + spread * normals

    def log_density(self, first: Floats, second: Floats) -> Floats:
        logs = log_normal_density(self.conditional(first, second)) - log_normal_density(second)
        _, spread = _correlation(self.tau)
        return logs - math.log(spread)


@dataclass(frozen=True)
class Student(Family):
    """Ties both tails, the more so the fewer its degrees of freedom ν.

    Given the first t variable x, the second is ρ·x + √((1 − ρ²)(ν + x²)/(ν + 1)) times a t
    variable with ν + 1 degrees.
    """

    tau: float
    df: float
    symmetric = True

    def conditional(self, given: Floats, z_values: Floats) -> Floats:
        centre, scale = self._centre_and_scale(given)
        return self._residual.to_normal((self._own.from_normal(z_values) - centre) / scale)

    def inverse_conditional(self, given: Floats, normals: Floats) -> Floats:
        centre, scale = self._centre_and_scale(given)
        return self._own.to_normal(centre + scale * self._residual.from_normal(normals))

    def log_density(self, first: Floats, second: Floats) -> Floats:
        centre, scale = self._centre_and_scale(first)
        values = self._own.from_normal(second)
        residual = self._residual.log_density((values - centre) / scale)
        return residual - np.log(scale) - self._own.log_density(values)

    @property
    def _own(self) -> StudentT:
        return StudentT(self.df)

    @property
    def _residual(self) -> StudentT:
        return StudentT(self.df + 1)

    def _centre_and_scale(self, given: Floats) -> tuple[Floats, Floats]:
        rho, spread = _correlation(self.tau)
        x = self._own.from_normal(given)
        return rho * x, spread * np.sqrt((self.df + x**2) / (self.df + 1))


def _correlation(tau: float) -> tuple[float, float]:
    """ρ = sin(πτ/2) of a Gaussian or t copula, and √(1 − ρ²)."""
    return math.sin(math.pi * tau / 2), math.cos(math.pi * tau / 2)


@dataclass(frozen=True)
class Clayton(Family):
    """Ties the lower tails: C = (u^−θ + v^−θ − 1)^(−1/θ), with τ = θ/(θ + 2).

    h = (1 + s)^−(1 + 1/θ), where s = u^θ·(v^−θ − 1).
    """

    tau: float
    symmetric = False

    @property
    def theta(self) -> float:
        return 2 * self.tau / (1 - self.tau)

    def conditional(self, given: Floats, z_values: Floats) -> Floats:
        log_u, log_v = scipy.special.log_ndtr(given), scipy.special.log_ndtr(z_values)
        return scipy.special.ndtri_exp(-(1 + 1 / self.theta) * self._log1p_s(log_u, log_v))

    def inverse_conditional(self, given: Floats, normals: Floats) -> Floats:
        theta = self.theta
        log_ndtr = scipy.special.log_ndtr
        log_s = logexpm1(-log_ndtr(normals) * theta / (1 + theta))
        return scipy.special.ndtri_exp(-log1pexp(log_s - theta * log_ndtr(given)) / theta)

    def log_density(self, first: Floats, second: Floats) -> Floats:
        theta = self.theta
        log_u, log_v = scipy.special.log_ndtr([first, second])
        powers = theta * log_u - (1 + theta) * log_v
        return math.log1p(theta) + powers - (2 + 1 / theta) * self._log1p_s(log_u, log_v)

    def _log1p_s(self, log_u: Floats, log_v: Floats) -> Floats:
        return log1pexp(self.theta * log_u + logexpm1(-self.theta * log_v))


# The same count for every run, so that none depends on its batch. The tests' round trip, over all
# τ and both far tails, needs no more.
NEWTON_STEPS = 8


@dataclass(frozen=True)
class Gumbel(Family):
    """Ties the upper tails: C = exp(−(x^θ + y^θ)^(1/θ)), with τ = 1 − 1/θ.

    Here x = −log u and y = −log v. Then −log h = x·(eᵈ − 1) + (θ − 1)·d, where d is given by
    x·eᵈ = (x^θ + y^θ)^(1/θ).
    """

    tau: float
    symmetric = False

    @property
    def theta(self) -> float:
        return 1 / (1 - self.tau)

    def conditional(self, given: Floats, z_values: Floats) -> Floats:
        x, y = -scipy.special.log_ndtr(given), -scipy.special.log_ndtr(z_values)
        return scipy.special.ndtri_exp(self._log_h(x, self._d(x, y)))

    def inverse_conditional(self, given: Floats, normals: Floats) -> Floats:
        """−log h is convex in d, so Newton's steps fall to the root from any upper bound."""
        theta = self.theta
        x, target = -scipy.special.log_ndtr(given), -scipy.special.log_ndtr(normals)
        slope = x + (theta - 1)
        d = np.minimum(log1pexp(np.log(target) - np.log(x)), target / slope)
        for _ in range(NEWTON_STEPS):
            rise = x * np.expm1(d)
            d -= (rise + (theta - 1) * d - target) / (rise + slope)
        return scipy.special.ndtri_exp(-x * np.exp(logexpm1(theta * d) / theta))

    def log_density(self, first: Floats, second: Floats) -> Floats:
        x, y = -scipy.special.log_ndtr(first), -scipy.special.log_ndtr(second)
        d = self._d(x, y)
        log_norm = np.log(x) + d
        factor = log1pexp(math.log(self.tau * self.theta) - log_norm)
        return self._log_h(x, d) + y + (self.theta - 1) * (np.log(y) - log_norm) + factor

    def _d(self, x: Floats, y: Floats) -> Floats:
        return log1pexp(self.theta * (np.log(y) - np.log(x))) / self.theta

    def _log_h(self, x: Floats, d: Floats) -> Floats:
        return -x * np.expm1(d) - (self.theta - 1) * d


@dataclass(frozen=True)
class Frank(Family):
    """Ties neither tail: C = −log(1 + g(u)·g(v)/g(1))/θ, where g(u) = e^(−θu) − 1.

    The odds h/(1 − h) are e^(θ(v − u))·g(v)/g(1 − v).
    """

    tau: float
    symmetric = True

    @cached_property
    def theta(self) -> float:
        def misfit(log_theta: float) -> float:
            return frank_tau(math.exp(log_theta)) - self.tau

        bracket = math.log(8 * self.tau), math.log(10 / (1 - self.tau))
        return math.exp(scipy.optimize.brentq(misfit, *bracket, xtol=1e-14))

    def conditional(self, given: Floats, z_values: Floats) -> Floats:
        return scipy.special.ndtri_exp(-log1pexp(-self._log_odds(given, z_values)))

    def inverse_conditional(self, given: Floats, normals: Floats) -> Floats:
        """1 − v comes by the same formula as v, since the copula is radially symmetric."""
        theta = self.theta
        log_odds = scipy.special.log_ndtr(normals)
        log_odds -= scipy.special.log_ndtr(-normals)

        def probability(side: int) -> Floats:
            log_k = side * log_odds + theta * scipy.special.ndtr(side * given)
            return log1pexp(log_k + log1mexp(theta) - log1pexp(log_k - theta)) / theta

        return normal_of(probability(1), probability(-1))

    def log_density(self, first: Floats, second: Floats) -> Floats:
        theta = self.theta
        u = scipy.special.ndtr(first)
        v = scipy.special.ndtr(second)
        log_h = -log1pexp(-self._log_odds(first, second))
        scale = math.log(theta) + log1mexp(theta)
        return scale + theta * (u - v) + 2 * (log_h - log1mexp(theta * v))

    def _log_odds(self, given: Floats, z_values: Floats) -> Floats:
        u, v, rest = (self.theta * scipy.special.ndtr(z) for z in (given, z_values, -z_values))
        return v - u + log1mexp(v) - log1mexp(rest)


def frank_tau(theta: float) -> float:
    """1 − 4·(1 − D₁(θ))/θ, with Debye's function D₁; by its series where the terms cancel."""
    if abs(theta) < 0.1:
        return theta / 9 - theta**3 / 900 + theta**5 / 52920
    size = abs(theta)
    integral = math.pi**2 / 6 + size * log1mexp(size) - scipy.special.spence(-math.expm1(-size))
    return math.copysign(1 - 4 * (1 - integral / size) / size, theta)


FAMILIES: dict[str, Any] = {
    "gaussian": Gaussian,
    "t": Student,
    "gumbel": Gumbel,
    "clayton": Clayton,
    "frank": Frank,
}
"""Each is a `Family`, and a dataclass of `tau`; Student's also has `df`."""
