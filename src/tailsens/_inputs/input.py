"""One named input of a model."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy  # its subpackages load on first use

from tailsens._core.errors import InputError, errors_beginning, finite_number
from tailsens._inputs import foreign
from tailsens._inputs.distribution import Distribution
from tailsens._inputs.distributions import Empirical
from tailsens._inputs.from_tests import FromTests
from tailsens._inputs.marginals.derived import Winsorised
from tailsens._inputs.marginals.discrete import constant
from tailsens._inputs.marginals.marginal import Marginal, Moments


@dataclass(frozen=True)
class Input:
    """`whole` marks a constant that was given as an integer.

    Where a few tests leave it without a variance, its tails are clipped at the probability `cut`.
    """

    name: str
    distribution: Distribution
    whole: bool = False
    cut: float = 0.0

    @cached_property
    def marginal(self) -> Marginal:
        marginal = self.distribution._marginal
        if (
            self.cut
            and isinstance(self.distribution._origin, FromTests)
            and not math.isfinite(marginal.moments.std)
        ):
            return Winsorised(marginal, -scipy.special.ndtri(self.cut))
        return marginal

    @property
    def label(self) -> str:
        return repr(self.distribution)

    @property
    def characteristic(self) -> float | None:
        return self.distribution.characteristic

    @cached_property
    def constant(self) -> float | None:
        low, high = self.marginal.support
        return low if low == high else None

    @property
    def moments(self) -> Moments:
        """The mean and std by which to fix, move and scale the input.

        They are the marginal's own, unless it has none and the distribution offers stand-ins.
        """
        return self.distribution._nominal_moments

    @property
    def why_unchangeable(self) -> str | None:
        """Why `with_moments` would refuse, as in "it is discrete"; None if it would not."""
        if not all(map(math.isfinite, self.moments)):
            return "it has no finite variance"
        is_sample = isinstance(self.distribution._origin, Empirical)  # and not a count or a switch
        return "it is discrete" if self.marginal.discrete and not is_sample else None

    def with_moments(self, mean: float | None = None, std: float | None = None) -> Input:
        """In the same family if that is set by mean and std; else shifted and scaled."""
        if reason := self.why_unchangeable:
            raise InputError(f"The mean and std of {self.name!r} can't be changed: {reason}.")
        mean = self.moments.mean if mean is None else mean
        std = self.moments.std if std is None else std
        return replace(self, distribution=self.distribution._with_moments(mean, std))


class Yearly:
    """An input that is drawn afresh each year, such as the annual maximum of a load.

    It is for `lifetime`, in which every other input keeps its value for the structure's life.
    The years are independent of each other. Other analyses have no years, and refuse it: give
    them the largest value of the whole period, as in ``ts.Gumbel(100, 15).maximum_of(50)``.

    Parameters
    ----------
    distribution : distribution
        That of one year's value: one of ours, or one of another library.

    Examples
    --------
    >>> import tailsens as ts
    >>> ts.Yearly(ts.Gumbel(100, 15))
    Yearly(Gumbel(mean=100, std=15))
    """

    def __init__(self, distribution: Any) -> None:
        if isinstance(distribution, Yearly):
            raise InputError(f"{distribution!r} is yearly already. Use Yearly once.")
        self._distribution = as_distribution(distribution)

    def __repr__(self) -> str:
        return f"Yearly({self._distribution!r})"

    @property
    def _of_one_year(self) -> Distribution:
        """The distribution, labelled so that a result's table of inputs shows it as yearly."""
        return self._distribution._derived(self._distribution._marginal, ", yearly")


def read_input(name: str, value: Any) -> Input:
    if not isinstance(name, str) or not name.strip() or ":" in name:
        raise InputError(
            f"{name!r} can't name an input. Use text without ':', which joins names in results."
        )
    with errors_beginning(f"Input {name!r}: "):
        return Input(name, as_distribution(value), _is_integer(value))


def _is_integer(value: Any) -> bool:
    number = value.item() if isinstance(value, np.ndarray) else value
    return isinstance(number, numbers.Integral)


def as_distribution(value: Any) -> Distribution:
    if isinstance(value, Distribution):
        return value
    if isinstance(value, Yearly):
        raise InputError(
            "it is Yearly, but only lifetime has years. For any other analysis give its extreme "
            "over the whole period: maximum_of(50) of its distribution is the largest in 50 years."
        )
    if isinstance(value, numbers.Number) or getattr(value, "shape", None) == ():
        return Distribution(constant(finite_number(value, "A constant")), "constant")
    if not isinstance(value, type) and (known := foreign.read_distribution(value)):
        return known
    raise InputError(
        f"Got {value!r:.60}, but an input is a finite number, a distribution such as "
        "ts.Normal(10, 1) or ts.Uniform(0, 1), a frozen scipy.stats distribution, or any object "
        "with ppf and cdf."
    )
