"""The notices that a result carries about its inputs: their data, tails and dependence."""

from collections.abc import Iterator

import scipy  # its subpackages load on first use

from tailsens._inputs.distribution import ByMoments
from tailsens._inputs.distributions import Empirical, Normal
from tailsens._inputs.from_tests import FromTests
from tailsens._inputs.input import Input
from tailsens._inputs.marginals.derived import Winsorised
from tailsens._inputs.space import Space
from tailsens._records.catalogue import inputs as catalogue
from tailsens._records.diagnostics import Diagnostic

_CHARACTERISTIC = 0.05  # the fractile by which codes state a strength
_DESIGN = 0.001  # about that of its design value: Φ(−0.8·3.8)
_INFLATED = 2  # times the tests' std; five normal tests, which have a variance, give 1.55
_MOST_TOLD = 6  # inputs; notices for more would bury the result's others
_NOTABLE_MOVE = 0.05  # of a fractile's distance from the median; a smaller move gets no notice
# Even the yield strength within one grade of steel scatters more than this. Dimensions may scatter
# less, so a small coefficient of variation is only a notice.
_LEAST_USUAL_COV = 0.02
_ENOUGH_TESTS = 30  # from so many on, the tests' scatter is taken at its word
_LARGEST_USUAL_COV = 0.5  # a larger std is unlikely to be a coefficient of variation
_LEAST_PERCENTAGE = 2.5  # even a fatigue life has a smaller coefficient of variation
# The skewed families describe strengths and loads, which scatter by more than this. A normal input
# may be a machined dimension, so no scatter is too small for it.
_LEAST_SKEWED_COV = 0.01
_UNSEEN_ADJUSTMENT = 1e-8  # of a correlation: no more than the rounding of a computed matrix


def input_diagnostics(space: Space, probability: float | None) -> tuple[Diagnostic, ...]:
    """`probability` is that of the rarest tail or failure under study; None if there is none."""
    notes = [note for each in space.random for note in _of_input(each, probability)]
    names = list(dict.fromkeys(note.facts["name"] for note in notes))
    notes = [note for note in notes if note.facts["name"] in names[:_MOST_TOLD]]
    if others := names[_MOST_TOLD:]:
        notes.append(catalogue.MORE_INPUTS(count=len(others), name=others[0]))
    return (*notes, *_of_dependence(space))


def _of_dependence(space: Space) -> Iterator[Diagnostic]:
    if names := [space.names[row] for row in space.copula.singular_rows]:
        yield catalogue.SINGULAR_CORRELATION(count=len(names), first=names[0], last=names[-1])
    if space.copula.adjustment > _UNSEEN_ADJUSTMENT:
        yield catalogue.CORRELATION_ADJUSTED(change=space.copula.adjustment)


def _of_input(each: Input, probability: float | None) -> Iterator[Diagnostic]:
    origin = each.distribution._origin
    draws = max(each.distribution._draws, 1)
    if isinstance(origin, Empirical) and probability is not None:
        yield from _beyond_values(each, origin._count, probability, draws)
    if isinstance(origin, FromTests):
        yield from _few_tests(each.name, origin, probability and probability / draws)
        yield from _small_scatter(each.name, origin)
    if isinstance(origin, ByMoments):
        yield from _mistaken_scatter(each.name, origin)
    if isinstance(each.marginal, Winsorised):
        yield from _limited_tails(each, each.marginal)


def _mistaken_scatter(name: str, stated: ByMoments) -> Iterator[Diagnostic]:
    """A coefficient of variation that was given as the std, or in percent."""
    mean, std = stated._marginal.moments
    is_too_narrow = not isinstance(stated, Normal) and std < _LEAST_SKEWED_COV * abs(mean)
    is_like_a_cov = _LEAST_USUAL_COV <= std <= _LARGEST_USUAL_COV
    if stated._stated_by == "std" and is_too_narrow and is_like_a_cov:
        yield catalogue.STD_LIKE_A_COV(name=name, std=std, mean=mean)
    if stated._stated_by == "cov" and (cov := std / abs(mean)) > _LEAST_PERCENTAGE:
        yield catalogue.COV_LIKE_A_PERCENTAGE(name=name, cov=cov, fraction=cov / 100)


def _small_scatter(name: str, tests: FromTests) -> Iterator[Diagnostic]:
    mean, std = tests._fitted.moments
    is_estimated = not tests._scatter_known and tests._count < _ENOUGH_TESTS
    if is_estimated and std < _LEAST_USUAL_COV * abs(mean):
        yield catalogue.SMALL_SCATTER(name=name, count=tests._count, cov=std / abs(mean))


def _limited_tails(each: Input, marginal: Winsorised) -> Iterator[Diagnostic]:
    low, high = marginal.support
    beyond = float(scipy.special.ndtr(-marginal.reach))
    yield catalogue.TAILS_CLIPPED(name=each.name, low=low, high=high, beyond=beyond)
    if (std := marginal.moments.std) > _INFLATED * each.moments.std:
        yield catalogue.TAILS_MAKE_THE_STD(name=each.name, limited=std, own=each.moments.std)


def _beyond_values(
    each: Input, count: int, probability: float, draws: float
) -> Iterator[Diagnostic]:
    # The slack lets 1 − 0.999 count as the 0.001 that it stands for.
    if probability * count / draws < 1 - 1e-9:
        low, high = each.marginal.support
        yield catalogue.BEYOND_VALUES(
            name=each.name, probability=probability, count=count, low=low, high=high
        )


def _few_tests(name: str, tests: FromTests, probability: float | None) -> Iterator[Diagnostic]:
    """The text leaves out `probability`, so that a study's questions and trials share it."""
    level = probability if probability and probability < _CHARACTERISTIC else _CHARACTERISTIC
    z_values = scipy.special.ndtri([_CHARACTERISTIC, _DESIGN, level, 0.5])
    *own, own_at_level, _ = tests._marginal.from_normal(z_values).tolist()
    *fitted, fitted_at_level, median = tests._fitted.from_normal(z_values).tolist()
    if fitted_at_level - own_at_level < _NOTABLE_MOVE * (median - fitted_at_level):
        return
    more = "More tests" if tests._scatter_known else "More tests, or a cov known beforehand,"
    yield catalogue.FEW_TESTS(
        name=name,
        count=f"{tests._count} tests" if tests._count > 1 else "1 test",
        own=own,
        fitted=fitted,
        family="LogNormal" if tests._in_logs else "Normal",
        moments=list(tests._fitted.moments),
        more=more,
    )
