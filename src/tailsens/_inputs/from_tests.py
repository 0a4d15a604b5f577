"""The predictive distribution from a few tests, which is the basis of EN 1990's Annex D."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from tailsens._core.errors import InputError, finite_number, suggestion
from tailsens._inputs.distribution import Distribution, finite_values
from tailsens._inputs.marginals.continuous import LogStudentT, StudentT, lognormal, std_of_logarithm
from tailsens._inputs.marginals.derived import Affine
from tailsens._inputs.marginals.marginal import Gaussian, Marginal, Moments

FAMILIES = ("normal", "lognormal")
FEWEST_TESTS = 3  # where the scatter is unknown; the standard's tables start there too
_MOST_LISTED = 30  # in the label, from which a checker repeats the analysis


class FromTests(Distribution):
    """What the next specimen will give, allowing for how few were tested.

    With n results of mean m and sample standard deviation s, that is m + s·√(1 + 1/n)·t, where t
    has Student's distribution with n − 1 degrees of freedom.

    Parameters
    ----------
    values : array_like
        The results: at least three, or one if `cov` is given.
    dist : {"normal", "lognormal"}, default "normal"
        With "lognormal" the formula holds for the logarithms. Choose that for a strength, since a
        normal one can go below zero.
    cov : float, optional
        The coefficient of variation, if it is known beforehand. It then replaces the tests' own
        scatter, and t is normal. By default the scatter is estimated from the tests, which a few
        specimens from one place often understate.

    Notes
    -----
    With few tests the tails are so heavy that `std`, and for "lognormal" `mean` too, is infinite.
    Quantiles and failure probabilities still exist, and every result says what the tests cost.

    This is the predictive distribution on which Annex D of EN 1990 is based.

    Examples
    --------
    >>> import tailsens as ts
    >>> cores = ts.FromTests([28.9, 31.4, 33.2, 30.1, 35.0], dist="lognormal")
    >>> float(cores.ppf(0.05).round(2))
    26.48
    """

    def __init__(self, values: ArrayLike, dist: str = "normal", cov: float | None = None) -> None:
        tests = finite_values(values, "FromTests")
        if (family := str(dist).lower()) not in FAMILIES:
            raise InputError(f"FromTests has no dist {dist!r:.60}. {suggestion(dist, FAMILIES)}")
        self._count = len(tests)
        self._in_logs = family == "lognormal"
        self._scatter_known = cov is not None
        if self._in_logs and tests.min() <= 0:
            raise InputError(
                f'Lognormal tests must be positive, but one is {tests.min():g}. Use dist="normal".'
            )
        scaled = np.log(tests) if self._in_logs else tests
        self._centre = float(scaled.mean())
        if cov is None:
            self._scatter = _sample_std(scaled)
            scatter = f"std={tests.std(ddof=1):.6g}"
        else:
            self._scatter = self._known_std(cov)
            scatter = f"cov={cov:.12g} known"
        listed = f"{len(tests)} tests, {family}, mean={tests.mean():.6g}"
        label = f"FromTests({listed}, {scatter})"
        if len(tests) <= _MOST_LISTED:
            label = f"FromTests([{', '.join(f'{each:.12g}' for each in tests)}], dist={family!r}"
            label += ")" if cov is None else f", cov={cov:.12g})"
        super().__init__(self._predictive(self._centre, self._scatter), label)
        self._data = {"tests": tests}

    @property
    def _fitted(self) -> Marginal:
        """The distribution that very many tests with the same mean and scatter would give."""
        return self._plain(self._centre, self._scatter)

    @property
    def _nominal_moments(self) -> Moments:
        own = self._marginal.moments
        exact = math.isfinite(own.std) and not isinstance(self._marginal, LogStudentT)
        return own if exact else self._fitted.moments

    def _with_moments(self, mean: float, std: float) -> Distribution:
        if not self._in_logs:
            return super()._with_moments(mean, std)
        if mean <= 0:
            raise InputError(f"A lognormal input needs mean > 0, but got {mean:g}.")
        scatter = std_of_logarithm(std / mean)
        marginal = self._plain if self._scatter_known else self._predictive
        return self._changed(marginal(math.log(mean) - scatter**2 / 2, scatter), mean, std)

    def _known_std(self, cov: float) -> float:
        if not 0 < (cov := finite_number(cov, "FromTests' cov")) < 1e8:
            raise InputError(f"FromTests needs cov > 0, such as 0.15, but got {cov:g}.")
        if not self._in_logs and self._centre == 0:
            raise InputError("The tests have mean 0, so cov says nothing of their scatter.")
        return std_of_logarithm(cov) if self._in_logs else cov * abs(self._centre)

    def _predictive(self, centre: float, scatter: float) -> Marginal:
        scale = scatter * math.sqrt(1 + 1 / self._count)
        if self._scatter_known:
            return self._plain(centre, scale)
        if self._in_logs:
            return LogStudentT(self._count - 1, math.exp(centre), scale)
        return Affine(StudentT(self._count - 1), centre, scale)

    def _plain(self, centre: float, scatter: float) -> Marginal:
        if not self._in_logs:
            return Gaussian(centre, scatter)
        mean = math.exp(centre + scatter**2 / 2)
        return lognormal(mean, mean * math.sqrt(math.expm1(scatter**2)), scatter)


def _sample_std(tests: np.ndarray) -> float:
    advice = "or give cov, if the scatter is known beforehand."
    if len(tests) < FEWEST_TESTS:
        raise InputError(
            f"FromTests needs at least {FEWEST_TESTS} tests to judge their scatter, but got "
            f"{len(tests)}. Test more, {advice}"
        )
    if np.ptp(tests) <= 1e-12 * np.abs(tests).max():
        raise InputError(
            f"The tests are identical, so they show no scatter. Give more digits, {advice}"
        )
    return float(tests.std(ddof=1))
