"""SciPy's frozen distributions, and its newer random variables such as `stats.Normal()`."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import numpy as np
import scipy  # its subpackages load on first use

from tailsens._core.errors import InputError
from tailsens._inputs.distribution import Distribution
from tailsens._inputs.distributions import Normal
from tailsens._inputs.foreign.functions import checked, label_of
from tailsens._inputs.foreign.joint import Declaration, gaussian_links, joint
from tailsens._inputs.marginals.continuous import QuantileFunction
from tailsens._inputs.marginals.derived import affine
from tailsens._inputs.marginals.discrete import MAX_ATOMS, atoms
from tailsens._inputs.marginals.marginal import Gaussian, Marginal

_LARGEST_WHOLE = 2**53  # beyond it, a float cannot tell one whole number from the next
_FROZEN = ("ppf", "isf", "cdf", "sf", "support", "mean", "std")


def read_distribution(value: Any) -> Distribution | None:
    if hasattr(value, "iccdf"):
        marginal = QuantileFunction(_with_frozen_names(value), discrete=_is_discrete(value))
        return checked(Distribution(marginal, str(value)), value.cdf, value.mean)
    if hasattr(value, "freeze") and not _is_tabulated(value):
        raise InputError(f"Give the SciPy distribution its parameters: stats.{value.name}(...).")
    if all(callable(getattr(value, name, None)) for name in _FROZEN):
        return checked(Distribution(_marginal(value), _scipy_label(value)), value.cdf, value.mean)
    return None


def read_joint(value: Any) -> Declaration | None:
    if type(value).__name__ != "multivariate_normal_frozen":
        return None
    normals = [Normal(*each) for each in zip(value.mean, np.sqrt(np.diag(value.cov)), strict=True)]
    return joint([None] * len(normals), normals, gaussian_links(value.cov))


def _marginal(theirs: Any) -> Marginal:
    """A frozen `scipy.stats` distribution; a discrete one is listed value by value if it can be."""
    low, high = theirs.support()
    if np.ndim(low) or not low <= high:
        raise InputError(
            "The SciPy distribution has parameters that are out of range or not single numbers."
        )
    family = getattr(theirs, "dist", theirs)
    if type(family) is type(scipy.stats.norm):
        return Gaussian(float(theirs.mean()), float(theirs.std()))
    if not hasattr(theirs, "pmf"):
        return QuantileFunction(theirs)
    if hasattr(family, "xk"):
        return atoms(family.xk + (low - family.xk[0]), family.pk)
    if family is theirs:
        return _listed(theirs)
    # SciPy gives no probability to a value that misses its lattice by a rounding of `loc`.
    shapes = theirs.args[: family.numargs]
    keywords = dict(theirs.kwds)
    location = keywords.pop("loc", sum(theirs.args[family.numargs :]))
    return affine(_listed(family(*shapes, **keywords)), float(location), 1.0)


def _listed(theirs: Any) -> Marginal:
    """A distribution on the whole numbers."""
    low, high = theirs.support()
    middle = float(theirs.median())
    reach = 16
    while reach < MAX_ATOMS and abs(middle) < _LARGEST_WHOLE:  # nor if the median is NaN
        values = np.arange(max(low, middle - reach), min(high, middle + reach) + 1)
        masses = theirs.pmf(values)
        if (values[0] == low or masses[0] < 1e-25) and (values[-1] == high or masses[-1] < 1e-25):
            return atoms(values, masses)
        reach *= 4
    return QuantileFunction(theirs, discrete=True)


def _is_tabulated(family: Any) -> bool:
    """Such a SciPy family has no parameters left to give."""
    return hasattr(family, "xk") or isinstance(family, scipy.stats.rv_histogram)


def _with_frozen_names(variable: Any) -> SimpleNamespace:
    return SimpleNamespace(
        ppf=variable.icdf,
        isf=variable.iccdf,
        cdf=variable.cdf,
        sf=variable.ccdf,
        support=variable.support,
        mean=variable.mean,
        std=variable.standard_deviation,
    )


def _is_discrete(variable: Any) -> bool:
    return any("Discrete" in base.__name__ for base in type(variable).__mro__)


def _scipy_label(theirs: Any) -> str:
    if not hasattr(theirs, "dist"):
        own = "rv_discrete" if hasattr(theirs, "xk") else "rv_histogram"
        return f"scipy.stats.{own}" if _is_tabulated(theirs) else label_of(theirs)
    arguments = [
        *map(str, theirs.args),
        *(f"{name}={value}" for name, value in theirs.kwds.items()),
    ]
    return f"scipy.stats.{theirs.dist.name}({', '.join(arguments)})"
