"""The public distributions, set the way engineers state them.

A class listed in `__all__` is exported by the package and known to study files.
"""

from __future__ import annotations

import math

import numpy as np
import scipy  # its subpackages load on first use
from numpy.typing import ArrayLike

from tailsens._core.errors import InputError
from tailsens._inputs.distribution import (
    ByMoments,
    Distribution,
    finite_values,
    mean_and_std,
    read_numbers,
    require_ordered,
)
from tailsens._inputs.marginals.continuous import (
    QuantileFunction,
    cubic_marginal,
    lognormal,
    std_of_logarithm,
)
from tailsens._inputs.marginals.discrete import atoms, constant
from tailsens._inputs.marginals.marginal import Gaussian, Marginal

__all__ = [
    "Empirical",
    "Exponential",
    "Gamma",
    "Gumbel",
    "GumbelMin",
    "Hermite",
    "LogNormal",
    "LogNormal3",
    "Normal",
    "Triangular",
    "Uniform",
    "Weibull",
]


class Normal(ByMoments):
    """The normal (Gaussian) distribution, as for a dimension or a permanent load.

    Parameters
    ----------
    mean : float, optional
        The mean. Leave it out to solve for it from `characteristic` and `fractile`.
    std : float, optional
        The standard deviation; 0 makes a constant. Give exactly one of `std` and `cov`.
    cov : float, optional
        The coefficient of variation, ``std / abs(mean)``.
    characteristic : float, optional
        The characteristic value, from which a design point gets its partial factor.
        Together with `mean` it is only recorded.
    fractile : float, optional
        The probability of a value below the characteristic one, such as 0.05 for a strength
        or 0.98 for a yearly load. Together with `mean`, it sets the characteristic value.

    Examples
    --------
    >>> import tailsens as ts
    >>> ts.Normal(10, cov=0.046)
    Normal(mean=10, std=0.46)
    """

    _of_moments = staticmethod(Gaussian)


class LogNormal(ByMoments):
    """The lognormal distribution, as for a strength.

    It is set by the variable's own mean and std, and not by those of its logarithm.

    Parameters
    ----------
    mean : float, optional
        The mean, which must be positive. Leave it out to solve for it from `characteristic`
        and `fractile`.
    std : float, optional
        The standard deviation; 0 makes a constant. Give exactly one of `std` and `cov`.
    cov : float, optional
        The coefficient of variation, ``std / abs(mean)``.
    characteristic : float, optional
        The characteristic value, from which a design point gets its partial factor.
        Together with `mean` it is only recorded.
    fractile : float, optional
        The probability of a value below the characteristic one, such as 0.05 for a strength
        or 0.98 for a yearly load. Together with `mean`, it sets the characteristic value.

    Examples
    --------
    >>> import tailsens as ts
    >>> round(ts.LogNormal(300, cov=0.07).std, 6)
    21.0
    """

    _positive = True

    @staticmethod
    def _of_moments(mean: float, std: float) -> Marginal:
        return lognormal(mean, std, std_of_logarithm(std / mean))


class Gumbel(ByMoments):
    """The Gumbel distribution of maxima (extreme value type I), as for snow and wind.

    Parameters
    ----------
    mean : float, optional
        The mean. Leave it out to solve for it from `characteristic` and `fractile`.
    std : float, optional
        The standard deviation; 0 makes a constant. Give exactly one of `std` and `cov`.
    cov : float, optional
        The coefficient of variation, ``std / abs(mean)``.
    characteristic : float, optional
        The characteristic value, from which a design point gets its partial factor.
        Together with `mean` it is only recorded.
    fractile : float, optional
        The probability of a value below the characteristic one, such as 0.05 for a strength
        or 0.98 for a yearly load. Together with `mean`, it sets the characteristic value.

    Examples
    --------
    >>> import tailsens as ts
    >>> float(ts.Gumbel(100, 30).ppf(0.98).round(1))
    177.8
    >>> round(ts.Gumbel(characteristic=1.2, fractile=0.98, cov=0.3).mean, 3)
    0.675
    """

    @staticmethod
    def _of_moments(mean: float, std: float) -> Marginal:
        scale = std * math.sqrt(6) / math.pi
        return QuantileFunction(scipy.stats.gumbel_r(mean - np.euler_gamma * scale, scale))


class GumbelMin(ByMoments):
    """The Gumbel distribution of minima, whose long tail is the lower one.

    Parameters
    ----------
    mean : float, optional
        The mean. Leave it out to solve for it from `characteristic` and `fractile`.
    std : float, optional
        The standard deviation; 0 makes a constant. Give exactly one of `std` and `cov`.
    cov : float, optional
        The coefficient of variation, ``std / abs(mean)``.
    characteristic : float, optional
        The characteristic value, from which a design point gets its partial factor.
        Together with `mean` it is only recorded.
    fractile : float, optional
        The probability of a value below the characteristic one, such as 0.05 for a strength
        or 0.98 for a yearly load. Together with `mean`, it sets the characteristic value.

    Examples
    --------
    >>> import tailsens as ts
    >>> float(ts.GumbelMin(100, 30).ppf(0.02).round(1))
    22.2
    """

    @staticmethod
    def _of_moments(mean: float, std: float) -> Marginal:
        scale = std * math.sqrt(6) / math.pi
        return QuantileFunction(scipy.stats.gumbel_l(mean + np.euler_gamma * scale, scale))


class Weibull(ByMoments):
    """The two-parameter Weibull distribution of minima, as for a brittle strength.

    It starts at 0. Its shape and scale are solved for from the mean and std.

    Parameters
    ----------
    mean : float, optional
        The mean, which must be positive. Leave it out to solve for it from `characteristic`
        and `fractile`.
    std : float, optional
        The standard deviation; 0 makes a constant. Give exactly one of `std` and `cov`.
    cov : float, optional
        The coefficient of variation, ``std / abs(mean)``.
    characteristic : float, optional
        The characteristic value, from which a design point gets its partial factor.
        Together with `mean` it is only recorded.
    fractile : float, optional
        The probability of a value below the characteristic one, such as 0.05 for a strength
        or 0.98 for a yearly load. Together with `mean`, it sets the characteristic value.

    Examples
    --------
    >>> import tailsens as ts
    >>> round(ts.Weibull(40, cov=0.15).std, 6)
    6.0
    """

    _positive = True

    @staticmethod
    def _of_moments(mean: float, std: float) -> Marginal:
        def misfit(log_shape: float) -> float:
            inverse = math.exp(-log_shape)
            log_ratio = math.lgamma(1 + 2 * inverse) - 2 * math.lgamma(1 + inverse)
            return log_ratio - math.log1p((std / mean) ** 2)

        # For a tiny spread the gamma functions cancel, and their leading term is exact enough.
        shape = math.pi / math.sqrt(6) * mean / std
        if shape < 1e5:
            shape = math.exp(scipy.optimize.brentq(misfit, -5, 13, xtol=1e-14))
        return QuantileFunction(
            scipy.stats.weibull_min(shape, scale=mean / math.gamma(1 + 1 / shape))
        )


class Gamma(ByMoments):
    """The gamma distribution, as for a sustained imposed load.

    Its shape is (mean / std)², and its scale is std² / mean.

    Parameters
    ----------
    mean : float, optional
        The mean, which must be positive. Leave it out to solve for it from `characteristic`
        and `fractile`.
    std : float, optional
        The standard deviation; 0 makes a constant. Give exactly one of `std` and `cov`.
    cov : float, optional
        The coefficient of variation, ``std / abs(mean)``.
    characteristic : float, optional
        The characteristic value, from which a design point gets its partial factor.
        Together with `mean` it is only recorded.
    fractile : float, optional
        The probability of a value below the characteristic one, such as 0.05 for a strength
        or 0.98 for a yearly load. Together with `mean`, it sets the characteristic value.

    Examples
    --------
    >>> import tailsens as ts
    >>> round(ts.Gamma(2, 0.5).mean, 6)
    2.0
    """

    _positive = True

    @staticmethod
    def _of_moments(mean: float, std: float) -> Marginal:
        return QuantileFunction(scipy.stats.gamma((mean / std) ** 2, scale=std * (std / mean)))


class Uniform(Distribution):
    """The uniform distribution, in which all values of a range are equally likely.

    Parameters
    ----------
    low : float
        The least value.
    high : float
        The greatest value, which must be above `low`.

    Examples
    --------
    >>> import tailsens as ts
    >>> ts.Uniform(2, 4).mean
    3.0
    """

    def __init__(self, low: float, high: float) -> None:
        low, high = read_numbers("Uniform", low=low, high=high)
        require_ordered("Uniform", low, high)
        super().__init__(QuantileFunction(scipy.stats.uniform(low, high - low)), low=low, high=high)


class Triangular(Distribution):
    """The triangular distribution, as for an estimate with a likeliest value and two limits.

    Parameters
    ----------
    low : float
        The least value.
    mode : float
        The likeliest value, from `low` to `high`.
    high : float
        The greatest value, above `low`.

    Examples
    --------
    >>> import tailsens as ts
    >>> round(ts.Triangular(0, 1, 5).mean, 9)
    2.0
    """

    def __init__(self, low: float, mode: float, high: float) -> None:
        low, mode, high = read_numbers("Triangular", low=low, mode=mode, high=high)
        require_ordered("Triangular", low, high)
        if not low <= mode <= high:
            raise InputError(f"Triangular needs its mode between low and high, but got {mode:g}.")
        marginal = scipy.stats.triang((mode - low) / (high - low), low, high - low)
        super().__init__(QuantileFunction(marginal), low=low, mode=mode, high=high)


class Exponential(Distribution):
    """The exponential distribution, from 0 upward.

    Parameters
    ----------
    mean : float
        The mean (not the rate), which must be positive. The std is the same.

    Examples
    --------
    >>> import tailsens as ts
    >>> ts.Exponential(3).std
    3.0
    """

    def __init__(self, mean: float) -> None:
        (mean,) = read_numbers("Exponential", mean=mean)
        if mean <= 0:
            raise InputError(f"Exponential needs mean > 0, but got {mean:g}.")
        super().__init__(QuantileFunction(scipy.stats.expon(scale=mean)), mean=mean)


class LogNormal3(Distribution):
    """The shifted lognormal distribution that has three given moments.

    Parameters
    ----------
    mean : float
        The mean.
    std : float
        The standard deviation; 0 makes a constant.
    skewness : float
        A positive one gives a lower bound, and a negative one an upper bound. 0 gives the
        normal distribution.

    Examples
    --------
    >>> import tailsens as ts
    >>> round(ts.LogNormal3(412.68, 34.057, 0.111).std, 3)
    34.057
    """

    def __init__(self, mean: float, std: float, skewness: float) -> None:
        mean, std = mean_and_std("LogNormal3", mean, std)
        (skewness,) = read_numbers("LogNormal3", skewness=skewness)
        if abs(skewness) > 1e6:
            raise InputError(f"LogNormal3 needs |skewness| ≤ 1e6, but got {skewness:g}.")
        cov = 2 * math.sinh(math.asinh(skewness / 2) / 3)  # the root of cov³ + 3·cov = skewness
        log_std = math.copysign(std_of_logarithm(cov), cov)
        marginal = lognormal(mean, std, log_std, bounded=False) if log_std else Gaussian(mean, std)
        super().__init__(marginal if std else constant(mean), mean=mean, std=std, skewness=skewness)


class Hermite(Distribution):
    """The monotone cubic of a normal variable that has four given moments.

    This is the model of Winterstein, Journal of Engineering Mechanics 114(10), 1988.

    Parameters
    ----------
    mean : float
        The mean.
    std : float
        The standard deviation; 0 makes a constant.
    skewness : float
        The third standardised moment, which is 0 for a normal distribution.
    kurtosis : float
        The fourth, which is 3 for a normal distribution. It must lie between about 3 +
        1.6·skewness² and 46.

    Examples
    --------
    >>> import tailsens as ts
    >>> round(ts.Hermite(100, 10, skewness=0.5, kurtosis=4).std, 6)
    10.0
    """

    def __init__(self, mean: float, std: float, skewness: float, kurtosis: float) -> None:
        mean, std = mean_and_std("Hermite", mean, std)
        skewness, kurtosis = read_numbers("Hermite", skewness=skewness, kurtosis=kurtosis)
        marginal = cubic_marginal(mean, std, skewness, kurtosis) if std else constant(mean)
        super().__init__(marginal, mean=mean, std=std, skewness=skewness, kurtosis=kurtosis)


class Empirical(Distribution):
    """The given values, each as likely as the next.

    Nothing between or beyond them is drawn, so it has no tails. For a small sample from a
    continuous distribution, use `FromTests`.

    Parameters
    ----------
    values : array_like
        Finite numbers, at least one. A value that is repeated is so much more likely.

    Examples
    --------
    >>> import tailsens as ts
    >>> ts.Empirical([1, 2, 2, 7]).mean
    3.0
    """

    def __init__(self, values: ArrayLike) -> None:
        sample = finite_values(values, "Empirical")
        self._count = sample.size
        distinct, counts = np.unique(sample, return_counts=True)
        super().__init__(atoms(distinct, counts / sample.size), f"Empirical({sample.size} values)")
