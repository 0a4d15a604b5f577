"""What every public distribution offers, and the families that are set by mean and std."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy  # its subpackages load on first use
from numpy.typing import ArrayLike

from tailsens._core.arrays import Floats
from tailsens._core.errors import InputError, finite_number
from tailsens._inputs.marginals.derived import affine, extreme, truncated
from tailsens._inputs.marginals.discrete import Atoms, constant
from tailsens._inputs.marginals.marginal import Marginal, Moments


class Distribution:
    """What every distribution offers. A subclass checks its parameters and supplies a marginal."""

    _characteristic: float | None = None
    _parent: Distribution | None = None  # what it was truncated or otherwise made from
    _draws = 1.0  # how many draws of its origin it is an extreme of

    def __init__(self, marginal: Marginal, label: str = "", /, **parameters: float) -> None:
        listed = ", ".join(f"{name}={value:.12g}" for name, value in parameters.items())
        self._marginal = marginal
        self._label = label or f"{type(self).__name__}({listed})"
        self._data: dict[str, Any] = {}  # whatever fixes the distribution that the label leaves out

    def __repr__(self) -> str:
        return self._label

    @property
    def mean(self) -> float:
        """The mean. It is not finite where the tails are too heavy to have one."""
        return self._marginal.moments.mean

    @property
    def std(self) -> float:
        """The standard deviation. It is infinite where the tails are too heavy to have one."""
        return self._marginal.moments.std

    @property
    def characteristic(self) -> float | None:
        """The characteristic value, if one was stated. Truncation and extremes keep it."""
        return self._origin._characteristic

    def cdf(self, x: ArrayLike) -> Floats:
        """The distribution function: the probability of a value at or below `x`.

        Parameters
        ----------
        x : array_like
            One value or several.

        Returns
        -------
        float or ndarray
            The probabilities, in the shape of `x`.

        Examples
        --------
        >>> import tailsens as ts
        >>> float(ts.Uniform(0, 4).cdf(1).round(3))
        0.25
        """
        return scipy.special.ndtr(self._marginal.to_normal(np.asarray(x, dtype=float)))

    def ppf(self, probability: ArrayLike) -> Floats:
        """The quantile: the value with this probability below it.

        Parameters
        ----------
        probability : array_like
            From 0 to 1.

        Returns
        -------
        float or ndarray
            The values, in the shape of `probability`.

        Examples
        --------
        >>> import tailsens as ts
        >>> float(ts.Normal(300, 20).ppf(0.05).round(1))
        267.1
        """
        return self._marginal.from_normal(scipy.special.ndtri(probability))[()]

    def isf(self, probability: ArrayLike) -> Floats:
        """The value with this probability above it. Unlike ppf(1 − p), it is exact for a tiny p.

        Parameters
        ----------
        probability : array_like
            From 0 to 1.

        Returns
        -------
        float or ndarray
            The values, in the shape of `probability`.

        Examples
        --------
        >>> import tailsens as ts
        >>> float(ts.Normal(0, 1).isf(1e-15).round(2))
        7.94
        """
        return self._marginal.from_normal(-scipy.special.ndtri(probability))[()]

    def truncated(self, low: float | None = None, high: float | None = None) -> Distribution:
        """This distribution, given that the value lies between `low` and `high`.

        Parameters
        ----------
        low : float, optional
            The lower limit, as a value of the variable. By default there is none.
        high : float, optional
            The upper limit, as a value of the variable. By default there is none.

        Returns
        -------
        distribution
            A new one, whose mean and standard deviation have moved accordingly.

        Examples
        --------
        >>> import tailsens as ts
        >>> round(ts.Normal(0, 1).truncated(low=0).mean, 3)
        0.798
        """
        lower = -math.inf if low in (None, -math.inf) else finite_number(low, "low")
        upper = math.inf if high in (None, math.inf) else finite_number(high, "high")
        require_ordered("truncated", lower, upper)
        marginal = truncated(self._marginal, lower, upper)
        return self._derived(marginal, f".truncated(low={lower:.12g}, high={upper:.12g})")

    def maximum_of(self, n: float) -> Distribution:
        """The largest of `n` independent draws, as a 50-year load is of yearly maxima.

        Parameters
        ----------
        n : float
            Any positive number: 1/50 goes back from 50 years to one.

        Returns
        -------
        distribution
            A new one, with the distribution function Fⁿ and the same characteristic value.

        Examples
        --------
        >>> import tailsens as ts
        >>> round(ts.Gumbel(100, 10).maximum_of(50).mean, 2)
        130.5
        """
        return self._extreme("maximum_of", n, largest=True)

    def minimum_of(self, n: float) -> Distribution:
        """The least of `n` independent draws, as a chain is as strong as its weakest link.

        Parameters
        ----------
        n : float
            Any positive number, which need not be whole.

        Returns
        -------
        distribution
            A new one, with the distribution function 1 − (1 − F)ⁿ.

        Examples
        --------
        >>> import tailsens as ts
        >>> round(ts.Exponential(12).minimum_of(4).mean, 6)
        3.0
        """
        return self._extreme("minimum_of", n, largest=False)

    @property
    def _origin(self) -> Distribution:
        return self._parent._origin if self._parent else self

    @property
    def _identity(self) -> dict[str, Any]:
        """Plain data by which a store knows this distribution. Released keys must not change."""
        if isinstance(marginal := self._marginal, Atoms):
            return {
                "label": self._label,
                "values": marginal.values,
                "probabilities": marginal.probabilities,
            }
        return {"label": self._label, **self._origin._data}

    @property
    def _nominal_moments(self) -> Moments:
        """Where it has no variance but its origin has stand-ins: the median, and z = ±1."""
        if math.isfinite(self.std) or not self._parent:
            return self._marginal.moments
        low, median, high = self._marginal.from_normal(np.array([-1.0, 0.0, 1.0])).tolist()
        has_stand_ins = math.isfinite(self._origin._nominal_moments.std)
        return Moments(median, (high - low) / 2) if has_stand_ins else self._marginal.moments

    def _with_moments(self, mean: float, std: float) -> Distribution:
        scale = std / self._nominal_moments.std
        shift = mean - scale * self._nominal_moments.mean
        return self._changed(affine(self._marginal, shift, scale), mean, std)

    def _changed(self, marginal: Marginal, mean: float, std: float) -> Distribution:
        return self._derived(marginal, f" with mean={mean:.12g}, std={std:.12g}")

    def _extreme(self, method: str, n: float, largest: bool) -> Distribution:
        if not 1e-12 <= (count := finite_number(n, f"The n of {method}")) <= 1e100:
            raise InputError(
                f"{method} needs a number of draws n > 0 (from 1e-12 to 1e100), but got {count:g}."
            )
        marginal = self._marginal if count == 1 else extreme(self._marginal, count, largest)
        return self._derived(marginal, f".{method}({count:.12g})", count)

    def _derived(self, marginal: Marginal, suffix: str, draws: float = 1.0) -> Distribution:
        derived = Distribution(marginal, self._label + suffix)
        derived._parent = self
        derived._draws = self._draws * draws
        return derived


def require_ordered(family: str, low: float, high: float) -> None:
    if not low < high:
        raise InputError(f"{family} needs low < high, but got low={low:g} and high={high:g}.")


def read_numbers(family: str, **parameters: object) -> list[float]:
    return [finite_number(value, f"{family}'s {name}") for name, value in parameters.items()]


def mean_and_std(
    family: str, mean: float, std: float | None, cov: float | None = None
) -> tuple[float, float]:
    if (std is None) == (cov is None):
        raise InputError(f"{family} needs exactly one of std and cov.")
    name = "std" if cov is None else "cov"
    mean, spread = read_numbers(family, mean=mean, **{name: std if cov is None else cov})
    if spread < 0:
        raise InputError(f"{family} needs {name} ≥ 0, but got {spread:g}.")
    if cov and mean == 0:
        raise InputError(f"{family} has mean 0, so cov says nothing of its spread. Give std.")
    return mean, spread if cov is None else finite_number(abs(mean) * spread, "|mean|·cov")


def finite_values(values: ArrayLike, family: str) -> Floats:
    try:
        sample = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        sample = np.empty(0)
    if sample.ndim != 1 or not sample.size or not np.isfinite(sample).all():
        raise InputError(f"{family} needs a flat list of finite numbers, at least one.")
    return sample


_SEARCH_FACTOR = 0.8  # by which a positive family's mean falls until the fractile is bracketed
_LARGEST_COV = 100  # at which that search gives up


class ByMoments(Distribution):
    """A family set by `mean` or a `characteristic` value, and by `std` or `cov` = std/|mean|."""

    _positive = False

    def __init__(
        self,
        mean: float | None = None,
        std: float | None = None,
        *,
        cov: float | None = None,
        characteristic: float | None = None,
        fractile: float | None = None,
    ) -> None:
        family = type(self).__name__
        stated = _read_characteristic(family, mean, characteristic, fractile)
        if mean is None:
            mean = self._solved_mean(stated["characteristic"], stated["fractile"], std, cov)
            mean, spread = mean_and_std(family, mean, std, cov)
            shown = {"std": spread} if cov is None else {"cov": float(cov)}
        else:
            mean, spread = mean_and_std(family, mean, std, cov)
            shown = {"mean": mean, "std": spread}
        super().__init__(self._checked_marginal(mean, spread), **shown, **stated)
        self._stated_by = "std" if cov is None else "cov"  # empty where no user stated it
        if stated:
            at_fractile = "characteristic" not in stated
            self._characteristic = (
                float(self.ppf(stated["fractile"])) if at_fractile else stated["characteristic"]
            )

    @staticmethod
    def _of_moments(mean: float, std: float) -> Marginal:
        raise NotImplementedError

    def _with_moments(self, mean: float, std: float) -> Distribution:
        changed = type(self)(mean, std, characteristic=self.characteristic)
        changed._stated_by = ""
        return changed

    def _checked_marginal(self, mean: float, std: float) -> Marginal:
        family = type(self).__name__
        if self._positive and mean <= 0:
            raise InputError(
                f"{family} needs mean > 0, but got {mean:g}. Give the mean and std of the variable "
                "itself, not of its logarithm."
            )
        if self._positive and std and not 1e-8 <= std / mean <= 1e8:
            raise InputError(f"{family} needs std/mean between 1e-8 and 1e8, or std=0.")
        return self._of_moments(mean, std) if std else constant(mean)

    def _solved_mean(
        self, value: float, fractile: float, std: float | None, cov: float | None
    ) -> float:
        """The mean at which the `fractile` is `value`. Of several, the one of least cov."""
        family = type(self).__name__
        z = np.array(scipy.special.ndtri(fractile))
        _, spread = mean_and_std(family, 1, std, cov)
        none = f"No {family} with {'std' if cov is None else 'cov'}={spread:g} has {value:g} as "
        none += f"its {100 * fractile:g}% fractile"

        def quantile(mean: float) -> float:
            return float(self._checked_marginal(mean, spread).from_normal(z))

        if self._positive and value <= 0:
            raise InputError(f"{none}: its values are all positive.")
        if cov is not None:  # the fractile is proportional to the mean
            sign = math.copysign(1, value)
            if not value * quantile(sign) > 0:
                raise InputError(
                    f"{none}, which would not have the sign of the mean. Give a smaller cov, std "
                    "in its place, or a LogNormal."
                )
            return sign * value / quantile(sign)
        if not (self._positive and spread):
            return value - quantile(0) if spread else value
        # By Cantelli's inequality, no distribution with a larger mean has so small a fractile.
        high = value + spread * math.sqrt((1 - fractile) / fractile)
        while quantile(low := _SEARCH_FACTOR * high) > value:
            if (high := low) < spread / _LARGEST_COV:
                raise InputError(f"{none}. Give a smaller std, or cov in its place.")
        return scipy.optimize.brentq(lambda m: quantile(m) - value, low, high, xtol=1e-15 * low)


def _read_characteristic(
    family: str, mean: object, characteristic: object, fractile: object
) -> dict[str, float]:
    given = {"characteristic": characteristic, "fractile": fractile}
    stated = {k: finite_number(v, f"{family}'s {k}") for k, v in given.items() if v is not None}
    if not 0 < stated.get("fractile", 0.5) < 1:
        raise InputError(
            f"{family}'s fractile is a probability strictly between 0 and 1, such as 0.05 or "
            f"0.98, but got {stated['fractile']:g}."
        )
    if mean is None and len(stated) < 2:
        raise InputError(
            f"{family}'s mean must be given, or else a characteristic value and its fractile."
        )
    if mean is not None and len(stated) == 2:
        raise InputError(
            f"{family} got a mean, and a characteristic value with its fractile, which fix the "
            "mean too. Leave out mean to solve for it, or fractile only to record the value."
        )
    return stated
