"""Marginals made from another: shifted and scaled, truncated, winsorised, or an extreme."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # its subpackages load on first use

from tailsens._core.arrays import Floats
from tailsens._core.errors import InputError
from tailsens._inputs.marginals.discrete import Atoms, atoms, masses_between
from tailsens._inputs.marginals.marginal import Marginal, Moments, normal_of

# The truncated distribution is needed out to its own probability of 1e-23. Times this, that is
# still a float with all its digits.
_LEAST_MASS = 1e-280


def affine(marginal: Marginal, shift: float, scale: float) -> Marginal:
    if isinstance(marginal, Atoms):
        return Atoms(shift + scale * marginal.values, marginal.probabilities)
    return Affine(marginal, shift, scale)


def truncated(marginal: Marginal, low: float, high: float) -> Marginal:
    below = np.nextafter(low, -np.inf) if marginal.discrete else low
    lower, upper = marginal.to_normal(np.array([below, high]))
    if not _mass_between(lower, upper) > _LEAST_MASS:
        raise InputError(_why_empty(marginal, low, high))
    if isinstance(marginal, Atoms):
        kept = (marginal.values >= low) & (marginal.values <= high)
        return atoms(marginal.values[kept], marginal.probabilities[kept])
    return Truncated(marginal, low, high, lower, upper)


def _why_empty(marginal: Marginal, low: float, high: float) -> str:
    first, last = marginal.support
    mean, std = marginal.moments
    between = f"between low={low:g} and high={high:g}"
    if high <= first or low >= last:
        return f"No probability lies {between}: all values are from {first:g} to {last:g}."
    if marginal.discrete or not (distance := max(low - mean, mean - high) / std) > 1:
        return f"No probability lies {between}. Widen them."
    return (
        f"Too little probability lies {between} to work with: that range is {distance:.3g} "
        f"standard deviations {'above' if low > mean else 'below'} the mean of {mean:g}. Check "
        "the units, and note that low and high are values, and not numbers of standard deviations."
    )


@dataclass(frozen=True)
class Derived(Marginal):
    parent: Marginal

    @property
    def discrete(self) -> bool:  # type: ignore[override]
        return self.parent.discrete


@dataclass(frozen=True)
class Affine(Derived):
    """shift + scale·X, for a positive scale."""

    shift: float
    scale: float

    def from_normal(self, z_values: Floats) -> Floats:
        return self.shift + self.scale * self.parent.from_normal(z_values)

    def to_normal(self, values: Floats) -> Floats:
        return self.parent.to_normal((values - self.shift) / self.scale)

    @cached_property
    def moments(self) -> Moments:
        mean, std = self.parent.moments
        return Moments(self.shift + self.scale * mean, self.scale * std)


@dataclass(frozen=True)
class Truncated(Derived):
    """`parent` between `low` and `high`, where its z-values are `lower` and `upper`."""

    low: float
    high: float
    lower: float
    upper: float

    def from_normal(self, z_values: Floats) -> Floats:
        ndtr = scipy.special.ndtr
        mass = _mass_between(self.lower, self.upper)
        below = ndtr(self.lower) + mass * ndtr(z_values)
        above = ndtr(-self.upper) + mass * ndtr(-z_values)
        return np.clip(self.parent.from_normal(normal_of(below, above)), self.low, self.high)

    def to_normal(self, values: Floats) -> Floats:
        z_values = np.clip(self.parent.to_normal(values), self.lower, self.upper)
        mass = _mass_between(self.lower, self.upper)
        below, above = _mass_between(self.lower, z_values), _mass_between(z_values, self.upper)
        return normal_of(below / mass, above / mass)


@dataclass(frozen=True)
class Winsorised(Derived):
    """`parent`, with the values beyond z = ±`reach` clipped to those of ±`reach`."""

    reach: float

    def from_normal(self, z_values: Floats) -> Floats:
        return self.parent.from_normal(np.clip(z_values, -self.reach, self.reach))

    def to_normal(self, values: Floats) -> Floats:
        return self.parent.to_normal(values)


def _mass_between(lower: Floats | float, upper: Floats | float) -> Floats:
    ndtr = scipy.special.ndtr
    return np.where(np.less(lower, 0), ndtr(upper) - ndtr(lower), ndtr(-lower) - ndtr(-upper))


_DEEPEST = 700.0  # e⁻⁷⁰⁰ is near the smallest probability that a float holds


def extreme(marginal: Marginal, count: float, largest: bool) -> Marginal:
    """The largest or the least of n independent draws, for any n > 0."""
    side = 1 if largest else -1
    if isinstance(marginal, Atoms):
        edges = side * scipy.special.ndtri_exp(
            count * scipy.special.log_ndtr(side * marginal.edges)
        )
        return atoms(marginal.values, masses_between(edges))
    return Extreme(marginal, count, side)


@dataclass(frozen=True)
class Extreme(Derived):
    """Fⁿ where `side` is 1, and 1 − (1 − F)ⁿ where it is −1.

    The work is done in the depth −log F, or −log(1 − F), which the draws multiply by n.
    """

    count: float
    side: int

    def from_normal(self, z_values: Floats) -> Floats:
        depths = -scipy.special.log_ndtr(self.side * z_values) / self.count
        values = self._at_depth(depths)
        last, step, growth = self._far_tail
        with np.errstate(all="ignore"):
            beyond = last + step * scipy.special.boxcox(depths / _DEEPEST, growth)
        lost = np.isinf(values) & (depths > _DEEPEST) & np.isfinite(beyond) & np.isfinite(z_values)
        return np.where(lost, beyond, values)

    def to_normal(self, values: Floats) -> Floats:
        depths = -scipy.special.log_ndtr(self.side * self.parent.to_normal(values))
        last, step, growth = self._far_tail
        with np.errstate(all="ignore"):
            beyond = _DEEPEST * scipy.special.inv_boxcox((values - last) / step, growth)
        low, high = self.parent.support
        unbounded = np.isinf(high if self.side < 0 else low)
        depths = np.where(np.isinf(depths) & (beyond > _DEEPEST) & unbounded, beyond, depths)
        return self.side * scipy.special.ndtri_exp(-self.count * depths)

    def _at_depth(self, depths: Floats) -> Floats:
        return self.parent.from_normal(self.side * scipy.special.ndtri_exp(-depths))

    @cached_property
    def _far_tail(self) -> tuple[float, float, float]:
        """A small n asks for the parent's quantiles at probabilities that underflow.

        There they follow a + b·(rᶜ − 1)/c, with r the depth over `_DEEPEST`: exactly so for the
        exponential, Gumbel and Weibull distributions. This gives a, b and c.
        """
        first, second, last = self._at_depth(_DEEPEST / np.array([4.0, 2.0, 1.0]))
        with np.errstate(all="ignore"):
            growth = np.log2((last - second) / (second - first))
            return last, (second - last) / scipy.special.boxcox(0.5, growth), growth
