"""Any object that has a quantile function and a distribution function.

Also the check of every other library's distribution, against that library's own functions.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy  # its subpackages load on first use

from tailsens._core.arrays import Bools, Floats
from tailsens._core.errors import InputError
from tailsens._inputs.distribution import Distribution
from tailsens._inputs.marginals.continuous import QuantileFunction
from tailsens._inputs.marginals.discrete import MAX_ATOMS, Atoms, atoms
from tailsens._inputs.marginals.marginal import Marginal, weighted_moments

Function = Callable[[Any], Any]

_QUANTILE_NAMES = ("ppf", "icdf", "inv_cdf")
_CENTRAL = np.linspace(-2.5, 2.5, 21)  # the z-values at which the functions are tried
_MISMATCH = 1e-3  # in probability, between cdf(ppf(p)) and p: numerical inverses err less
_JITTER = 1e-8  # of the spread: a numerical inverse wanders where one value has a mass of its own
_MEAN_MISMATCH = 0.01  # of the std: a numerical integral errs less, even across a jump
_COARSE = np.linspace(-6, 6, 25)  # enough for the mean of a smooth quantile function
_LONGEST_LABEL = 160
_REMEDY = "Give it as a distribution of tailsens or of scipy.stats."


@dataclass(frozen=True)
class Functions:
    """Another library's functions, as SciPy's: on arrays, and NaN where they raise.

    Without `above` and `quantile_above`, the upper tail ends where 1 − p rounds to 1.
    """

    quantile: Function
    below: Function
    quantile_above: Function | None = None
    above: Function | None = None

    def ppf(self, probabilities: Floats) -> Floats:
        return _on_array(self.quantile, probabilities)

    def cdf(self, values: Floats) -> Floats:
        return _on_array(self.below, values)

    def isf(self, probabilities: Floats) -> Floats:
        if self.quantile_above:
            return _on_array(self.quantile_above, probabilities)
        return self.ppf(np.where(probabilities > 0, np.minimum(1 - probabilities, 1 - 2**-53), 1))

    def sf(self, values: Floats) -> Floats:
        return _on_array(self.above, values) if self.above else 1 - self.cdf(values)

    def support(self) -> tuple[float, float]:
        low, high = self.ppf(np.array([0.0, 1.0]))
        return -math.inf if np.isnan(low) else low, math.inf if np.isnan(high) else high


def read_distribution(value: Any) -> Distribution | None:
    names = [name for name in _QUANTILE_NAMES if callable(getattr(value, name, None))]
    if not names or not callable(getattr(value, "cdf", None)):
        return None
    upper = [each if callable(each := getattr(value, name, 0)) else None for name in ("isf", "sf")]
    functions = Functions(getattr(value, names[0]), value.cdf, *upper)
    return from_functions(functions, label_of(value), getattr(value, "mean", None))


def from_functions(functions: Functions, label: str, mean: Any = None) -> Distribution:
    """The functions are tried first, so that a slip in them is told before any run."""
    values = functions.ppf(scipy.special.ndtr(_CENTRAL))
    if np.isnan(values).all():
        try:
            functions.quantile(0.5)
        except Exception as error:
            raise InputError(f"The quantile function of {label} raised {error!r:.200}.") from None
    before, at, after = _checked_cdf(functions.below, values, label)
    marginal: Marginal = QuantileFunction(functions)
    if (after == at).all() and (before != at).all():
        marginal = _listed(marginal, functions)
    _check_mean(marginal, mean, label)
    return Distribution(marginal, label)


def checked(ours: Distribution, cdf: Function, mean: Any, label: str = "") -> Distribution:
    """`ours`, once it is seen to have the distribution function and mean that its library gives.

    `mean` is a number, a function that gives it, or None where the library has no exact one.
    """
    marginal = ours._marginal
    _checked_cdf(cdf, marginal.from_normal(_CENTRAL), label or repr(ours), marginal.discrete)
    _check_mean(marginal, mean, label or repr(ours))
    return ours


def _check_quantiles(quantiles: Floats, label: str) -> None:
    """A library may give out at extreme parameters, as SciPy's Poisson does for a mean of 1e11."""
    is_wrong = ~np.isfinite(quantiles)
    if not is_wrong.any():
        is_wrong = np.diff(quantiles, prepend=-np.inf) < -_JITTER * np.ptp(quantiles)
    if is_wrong.any():
        k = _most_central(is_wrong)
        raise InputError(
            f"The quantile function of {label} must give finite numbers that rise with the "
            f"probability, but at {scipy.special.ndtr(_CENTRAL[k]):.3f} it gives "
            f"{quantiles[k]:.6g}. Check its parameters, or give a distribution that is close to "
            "it, such as ts.Normal for a very large count."
        )


def _most_central(is_wrong: Bools) -> int:
    return int(np.where(is_wrong, np.abs(_CENTRAL), np.inf).argmin())


def _checked_cdf(cdf: Function, quantiles: Floats, label: str, discrete: bool = False) -> Floats:
    """The cdf just before, at and just after the quantiles, whose levels it has to bracket."""
    _check_quantiles(quantiles, label)
    levels = scipy.special.ndtr(_CENTRAL)
    nudge = 1e-6 * (np.ptp(quantiles) or 1) + 4 * np.spacing(np.abs(quantiles))
    before, at, after = _on_array(cdf, quantiles + np.outer([-1, 0, 1], nudge))
    # Just below the least value a cdf may raise, as that of a logarithm does.
    is_wrong = ~(np.fmax(at, after) >= levels - _MISMATCH)
    if not discrete:  # some of SciPy's interpolate between their values
        is_wrong |= before > levels + _MISMATCH
    if is_wrong.any():
        k = _most_central(is_wrong)
        raise InputError(
            f"The cdf of {label} is not the inverse of its quantile function: the quantile at "
            f"{levels[k]:.3f} is {quantiles[k]:.6g}, but the cdf there is {at[k]:.3f}. {_REMEDY}"
        )
    return np.array([before, at, after])


def _check_mean(marginal: Marginal, mean: Any, label: str) -> None:
    """Against the mean of the values that will be drawn. That needs a finite variance."""
    try:
        stated = float(np.asarray(mean() if callable(mean) else mean, dtype=float).item())
    except Exception:  # the library can't give one
        return
    if not math.isfinite(stated):
        return
    for own, std in _drawn_moments(marginal):
        if abs(own - stated) <= _MEAN_MISMATCH * std + 1e-12 * abs(stated) or math.isinf(std):
            return
    raise InputError(
        f"{label} has a mean of {stated:.6g} by its own library, but its quantiles have a mean of "
        f"{own:.6g}. {_REMEDY}"
    )


def _drawn_moments(marginal: Marginal) -> Iterator[tuple[float, float]]:
    """A coarse integral and then a fine one, since a quantile can take milliseconds."""
    if isinstance(marginal, Atoms):
        yield marginal.moments
        return
    if np.isfinite(values := marginal.from_normal(_COARSE)).all():
        yield weighted_moments(values, np.exp(-(_COARSE**2) / 2))
    yield marginal.integrated_moments()


def label_of(value: Any, text: str | None = None) -> str:
    """On one line, and without an address in memory."""
    words = " ".join((text or str(value)).split())
    if " at 0x" in words:
        return type(value).__name__
    return words if len(words) <= _LONGEST_LABEL else words[: _LONGEST_LABEL - 3] + "..."


def _listed(marginal: Marginal, functions: Functions) -> Marginal:
    """The values that a fine grid meets; for a count, all the whole numbers between them too."""
    values = marginal.from_normal(np.linspace(-8, 8, 8001))
    values = np.unique(values[np.isfinite(values)])
    if (values == np.round(values)).all() and np.ptp(values) < MAX_ATOMS:
        values = np.arange(values[0], values[-1] + 1)
    return atoms(values, np.diff(functions.cdf(values), prepend=0))


def _on_array(function: Function, points: Floats) -> Floats:
    flat = np.array(points, dtype=float).ravel()  # a copy: some libraries write into it
    with np.errstate(all="ignore"):
        with suppress(Exception):  # it may take only one number at a time
            return np.array(function(flat), dtype=float).reshape(np.shape(points))
        each = [_on_number(function, point) for point in np.ravel(points).tolist()]
    return np.reshape(each, np.shape(points))


def _on_number(function: Function, point: float) -> float:
    try:
        return float(np.asarray(function(point), dtype=float).item())
    except Exception:
        return math.nan
