"""Sparse polynomial chaos: products of Hermite polynomials, chosen one at a time.

At points x (d, n), the expansion is Σₖ cₖ Πⱼ He[degrees[k, j]](xⱼ), with degrees (terms, d). Each
new term is the one that most lowers the squared residuals, which is orthogonal least squares. For
a survey, see Lüthen, Marelli and Sudret, arXiv:2002.01290.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import scipy

from tailsens._core.arrays import Floats, Ints
from tailsens._core.kernels import kernel, subroutine, summing_kernel
from tailsens._estimators.surrogate import tuning

Term = tuple[int, ...]
"""The inputs in a product, in ascending order, each as often as its degree."""


@dataclass(frozen=True, eq=False)
class PolynomialChaos:
    """`degrees` has a row a term and a column an input. `error` is a quick guess at its own."""

    degrees: Ints
    coefficients: Floats
    error: float

    def __call__(self, points: Floats) -> Floats:
        sums = np.empty(points.shape[1])
        degree = int(self.degrees.max())
        for start in range(0, len(sums), tuning.CHUNK):
            table = _hermite(points[:, start : start + tuning.CHUNK], degree)
            sums[start : start + tuning.CHUNK] = self.coefficients @ _products(table, self.degrees)
        return sums

    def columns(self, points: Floats) -> Floats:
        """Each term's values, a row a term."""
        return _products(_hermite(points), self.degrees)


def fit_chaos(
    points: Floats, targets: Floats, terms: int = tuning.MAX_TERMS, degree: int = tuning.MAX_DEGREE
) -> PolynomialChaos:
    """Add the term that helps most until the corrected leave-one-out error stops falling."""
    selection = _Selection(points, targets, min(terms, max(len(targets) * 2 // 3, 1)), degree)
    errors = [selection.error]
    while (
        errors[-1] > tuning.ROUNDING
        and len(errors) - errors.index(min(errors)) <= tuning.PATIENCE
        and selection.grow()
    ):
        errors.append(selection.error)
    degrees = selection.degrees(selection.chosen[: np.argmin(errors) + 1])
    columns = _products(selection.hermite, degrees)
    return PolynomialChaos(
        degrees, least_squares(columns, targets), max(min(errors), tuning.ROUNDING)
    )


def validated_chaos(points: Floats, targets: Floats) -> tuple[PolynomialChaos, Floats]:
    """An expansion, and the residual at each run had that run been left out."""
    chaos = fit_chaos(points[:, : tuning.SELECTION_RUNS], targets[: tuning.SELECTION_RUNS])
    if len(targets) <= tuning.CHAOS_FOLDS_UP_TO:  # the choice of terms must be left out too
        residuals = np.empty(len(targets))
        folds = np.arange(len(targets)) % tuning.CHAOS_FOLDS
        for left_out in (folds == fold for fold in np.unique(folds)):
            others = fit_chaos(points[:, ~left_out], targets[~left_out])
            residuals[left_out] = targets[left_out] - others(points[:, left_out])
        return chaos, residuals
    columns = chaos.columns(points)
    chaos = replace(chaos, coefficients=least_squares(columns, targets))
    leverages = np.square(np.linalg.qr(columns.T)[0]).sum(axis=1)
    return chaos, _corrected(targets - chaos(points), leverages, len(columns))


def _corrected(residuals: Floats, leverages: Floats, terms: int) -> Floats:
    """Leave-one-out residuals, raised for the luck of picking the best of many candidates."""
    return residuals / np.maximum(1 - leverages, 1e-6) * math.exp(1.5 * terms / len(residuals))


def least_squares(columns: Floats, targets: Floats) -> Floats:
    return scipy.linalg.lstsq(columns.T, targets, cond=1e-12, lapack_driver="gelsy")[0]


class _Selection:
    """Orthogonal least squares over candidates that grow out of the terms already chosen.

    Each candidate's column of values has length 1. `_room` is the square of its part outside the
    span of the chosen terms, and `_overlap` its product with the residual. Choosing it would lower
    the sum of squared residuals by overlap²/room.
    """

    def __init__(self, points: Floats, targets: Floats, terms: int, degree: int) -> None:
        self.hermite = _hermite(points)
        self.chosen: list[Term] = []
        self._residual = targets.copy()
        self._degree = degree
        self._axes = np.empty((terms, len(targets)))  # an orthonormal basis of the chosen terms
        self._leverages = np.zeros(len(targets))
        self._offered: set[Term] = set()
        self._candidates: list[Term] = []
        self._columns = np.empty((tuning.MAX_CANDIDATES, len(targets)))
        self._room, self._overlap = np.empty((2, tuning.MAX_CANDIDATES))
        self._offer([()], self.degrees([()]))
        self._choose(0)

    @property
    def error(self) -> float:
        residuals = _corrected(self._residual, self._leverages, len(self.chosen))
        return math.sqrt(residuals @ residuals / len(residuals))

    def degrees(self, terms: Sequence[Term]) -> Ints:
        return _degrees(terms, self.hermite.shape[1])

    def grow(self) -> bool:
        """Choose the best candidate. False if there is none, or no room for another term."""
        count = len(self._candidates)
        best = _most_helpful(self._room[:count], self._overlap[:count])
        if len(self.chosen) == len(self._axes) or best < 0:
            return False
        self._choose(best)
        return True

    def _choose(self, place: int) -> None:
        self.chosen.append(term := self._candidates[place])
        axes = self._axes[: len(self.chosen)]
        columns = self._columns[: len(self._candidates)]
        _add_axis(place, axes, columns, self._residual, self._leverages, self._room, self._overlap)
        self._offer(*_relatives(term, self.hermite.shape[1], self._degree))

    def _offer(self, terms: Sequence[Term], degrees: Ints) -> None:
        start = len(self._candidates)
        new = [k for k, term in enumerate(terms) if term not in self._offered]
        if not (new := new[: tuning.MAX_CANDIDATES - start]):
            return
        places = slice(start, start + len(new))
        columns = self._columns[places]
        axes = self._axes[: len(self.chosen)]
        _multiply(self.hermite, degrees.take(new, axis=0), columns)
        _measure(columns, axes, self._residual, self._room[places], self._overlap[places])
        self._candidates += [terms[k] for k in new]
        self._offered.update(terms)


@lru_cache(maxsize=2**12)
def _relatives(term: Term, dimension: int, degree: int) -> tuple[list[Term], Ints]:
    """The terms of at most `degree` that become candidates after `term`, and their degrees."""
    inputs = range(dimension)
    found = [tuple(sorted(term + (j,) * times)) for j in inputs for times in (1, 2)]
    found += [term[:k] + term[k + 1 :] for k in range(len(term))]
    if not term:
        found += [(j,) * times for times in (3, 4) for j in inputs]
    if not term and dimension <= tuning.ALL_PAIRS_UP_TO:
        found += itertools.combinations(inputs, 2)
    found = [each for each in dict.fromkeys(found) if len(each) <= degree]
    return found, _degrees(found, dimension)


def _degrees(terms: Sequence[Term], dimension: int) -> Ints:
    degrees = np.zeros((len(terms), dimension), np.int8)
    for row, term in enumerate(terms):
        for j in term:
            degrees[row, j] += 1
    return degrees


def _hermite(points: Floats, degree: int = tuning.MAX_DEGREE) -> Floats:
    """The orthonormal polynomials (degree + 1, d, n)."""
    table = np.empty((degree + 1, *points.shape))
    table[0] = 1
    _recur(np.ascontiguousarray(points).ravel(), table.reshape(degree + 1, -1))
    return table


def _products(table: Floats, degrees: Ints) -> Floats:
    products = np.empty((len(degrees), table.shape[2]))
    _multiply(table, degrees, products)
    return products


@kernel
def _recur(points: Floats, table: Floats) -> None:
    for k in range(len(table) - 1):
        before, last, new = table[max(k - 1, 0)], table[k], table[k + 1]
        up = 1 / np.sqrt(k + 1)
        down = np.sqrt(k / (k + 1))
        for i in range(len(points)):
            new[i] = up * points[i] * last[i] - down * before[i]


@kernel
def _multiply(table: Floats, degrees: Ints, products: Floats) -> None:
    for term in range(len(degrees)):
        product = products[term]
        for i in range(len(product)):
            product[i] = 1
        for j in range(degrees.shape[1]):
            if degrees[term, j]:
                factor = table[degrees[term, j], j]
                for i in range(len(product)):
                    product[i] *= factor[i]


@subroutine
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@summing_kernel
def _measure(
    columns: Floats, axes: Floats, residual: Floats, room: Floats, overlap: Floats
) -> None:
    """Give new candidates' columns a length of 1, and fill in their `room` and `overlap`."""
    for k in range(len(columns)):
        column = columns[k]
        square = _dot(column, column)
        factor = 1 / np.sqrt(max(square, 1e-18))
        for i in range(len(column)):
            column[i] *= factor
        overlap[k] = _dot(column, residual)
        room[k] = square > 1e-18
        for m in range(len(axes)):
            room[k] -= _dot(column, axes[m]) ** 2


@kernel
def _most_helpful(room: Floats, overlap: Floats) -> int:
    """The candidate that would lower the squared residuals most, or −1 if none would."""
    best = -1
    most = 0.0
    for k in range(len(room)):
        if room[k] > 1e-9 and overlap[k] ** 2 > most * room[k]:
            best = k
            most = overlap[k] ** 2 / room[k]
    return best


@summing_kernel
def _add_axis(
    place: int,
    axes: Floats,
    columns: Floats,
    residual: Floats,
    leverages: Floats,
    room: Floats,
    overlap: Floats,
) -> None:
    """Make the last of `axes` from the column at `place` by Gram–Schmidt, and project it out."""
    axis = axes[-1]
    for i in range(len(axis)):
        axis[i] = columns[place, i]
    for _ in range(2):  # once more, to undo the rounding
        for m in range(len(axes) - 1):
            along = _dot(axes[m], axis)
            for i in range(len(axis)):
                axis[i] -= along * axes[m, i]
    length = np.sqrt(_dot(axis, axis))
    share = _dot(residual, axis) / length
    for i in range(len(axis)):
        axis[i] /= length
        residual[i] -= share * axis[i]
        leverages[i] += axis[i] ** 2
    for k in range(len(columns)):
        along = _dot(columns[k], axis)
        room[k] -= along**2
        overlap[k] -= along * share
