"""Matrices, and pairs of ranges: their straight line by least squares serves to interpolate."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from tailsens._core.arrays import Floats
from tailsens._models.formula.graph import Node
from tailsens._models.workbook.contents import Error, Refusal
from tailsens._models.workbook.functions.aggregates import add_up, terms_of
from tailsens._models.workbook.grids import (
    Array,
    Function,
    Grid,
    Operand,
    as_array,
    column_of,
    row_of,
)
from tailsens._models.workbook.values import NUMBER, Calculator, Value

LARGEST_INVERSE = 30  # rows; the graph grows with their cube


def _numbers(book: Calculator, grid: Grid) -> list[Node]:
    """In a matrix, whatever is no number is an error."""
    return [book.number_if(each, NUMBER) for each in grid.values]


def _dot(book: Calculator, xs: Iterable[Node], ys: Iterable[Node]) -> Node:
    return add_up(book, (book.apply(np.multiply, x, y) for x, y in zip(xs, ys, strict=True)))


def _transpose(book: Calculator, grid: Grid) -> Array:
    values = [x for k in range(grid.width) for x in grid.values[k :: grid.width]]
    return Array(grid.width, grid.height, values)


def _product(book: Calculator, left: Grid, right: Grid) -> Operand:
    if left.width != right.height:
        return book.error
    book.spend(left.height * right.width)
    rows = [_numbers(book, row_of(left, k)) for k in range(left.height)]
    columns = [_numbers(book, column_of(right, k)) for k in range(right.width)]
    values = [book.number(_dot(book, row, column)) for row in rows for column in columns]
    return Array(left.height, right.width, values)


def _eliminated(book: Calculator, grid: Grid) -> tuple[list[list[Node]], Node]:
    """The inverse and the determinant, by Gauss-Jordan elimination with partial pivoting."""
    if (size := grid.height) > LARGEST_INVERSE:
        raise Refusal(f"inverts a matrix of {size} rows, and the limit is {LARGEST_INVERSE}")
    apply = book.apply
    select = book.graph.select
    determinant = book.one
    rows = [
        _numbers(book, row_of(grid, i)) + [book.one if i == j else book.zero for j in range(size)]
        for i in range(size)
    ]
    for k in range(size):
        for i in range(k + 1, size):
            swap = apply(_is_larger, rows[i][k], rows[k][k])
            pairs = [*zip(rows[i], rows[k], strict=True)]
            rows[k] = [x if x is y else select(swap, x, y) for x, y in pairs]
            rows[i] = [x if x is y else select(swap, y, x) for x, y in pairs]
            determinant = select(swap, apply(np.negative, determinant), determinant)
        pivot = book.strict(book.number(rows[k][k])).number
        determinant = apply(_times, determinant, pivot)
        rows[k] = [apply(np.divide, x, pivot) for x in rows[k]]
        for i in {*range(size)} - {k}:
            scaled = [apply(np.multiply, rows[i][k], x) for x in rows[k]]
            rows[i] = [apply(np.subtract, x, y) for x, y in zip(rows[i], scaled, strict=True)]
    return [row[size:] for row in rows], determinant


def _is_larger(x: Floats, y: Floats) -> object:
    return np.abs(x) > np.abs(y)


def _times(determinant: Floats, pivot: Floats) -> Floats:
    """After a pivot of 0 the others are NaN."""
    return np.where(determinant == 0, 0.0, determinant * pivot)


def _inverse(book: Calculator, grid: Grid) -> Operand:
    if grid.height != grid.width:
        return book.error
    rows, _ = _eliminated(book, as_array(grid))
    return Array(grid.height, grid.width, [book.number(x) for row in rows for x in row])


def _determinant(book: Calculator, grid: Grid) -> Value:
    if grid.height != grid.width:
        return book.error
    _, determinant = _eliminated(book, grid)
    return book.number(determinant)


def _line(book: Calculator, ys: Grid, xs: Grid, at: Value | None = None) -> Value:
    """Its value `at` some x, or else its slope."""
    if len(ys.values) != len(xs.values):
        return book.passing_on(book.constant(Error.MISSING), *ys.values, *xs.values)
    apply = book.apply
    select = book.graph.select
    counts = _paired(book, xs, ys)

    def centred(grid: Grid) -> tuple[Node, list[Node]]:
        terms = list(zip(counts, (each.number for each in grid.values), strict=True))
        total = add_up(book, (select(count, x, book.zero) for count, x in terms))
        mean = apply(np.divide, total, add_up(book, counts))
        return mean, [select(count, apply(np.subtract, x, mean), book.zero) for count, x in terms]

    (x_mean, x), (y_mean, y) = centred(xs), centred(ys)
    slope = apply(np.divide, _dot(book, x, y), _dot(book, x, x))
    if at is None:
        return book.number(slope, *ys.values, *xs.values)
    rise = apply(np.multiply, slope, apply(np.subtract, at.number, x_mean))
    return book.number(apply(np.add, y_mean, rise), at, *ys.values, *xs.values)


def _over_pairs(term: Callable[[Floats, Floats], Floats]) -> Function:
    def build(book: Calculator, xs: Grid, ys: Grid) -> Value:
        if len(xs.values) != len(ys.values):
            return book.constant(Error.MISSING)
        pairs = zip(_paired(book, xs, ys), xs.values, ys.values, strict=True)
        terms = (
            book.graph.select(counts, book.apply(term, x.number, y.number), book.zero)
            for counts, x, y in pairs
        )
        return book.number(add_up(book, terms), *xs.values, *ys.values)

    return Function(build, "aa")


def _paired(book: Calculator, xs: Grid, ys: Grid) -> list[Node]:
    """A pair counts if both are numbers."""
    pairs = zip(terms_of(book, [xs]), terms_of(book, [ys]), strict=True)
    return [book.graph.select(x.counts, y.counts, book.zero) for x, y in pairs]


def _trend(book: Calculator, ys: Grid, xs: Grid, at: Value) -> Value:
    if len(xs.values) > len(ys.values) > 1:
        raise Refusal("uses TREND with several variables, and only one is supported")
    return _line(book, ys, xs, at)


FUNCTIONS = {
    "TRANSPOSE": Function(_transpose, "a"),
    "MMULT": Function(_product, "aa"),
    "MINVERSE": Function(_inverse, "a"),
    "MDETERM": Function(_determinant, "a"),
    "SUMXMY2": _over_pairs(lambda x, y: (x - y) ** 2),
    "SUMX2MY2": _over_pairs(lambda x, y: x * x - y * y),
    "SUMX2PY2": _over_pairs(lambda x, y: x * x + y * y),
    "SLOPE": Function(_line, "aa"),
    "INTERCEPT": Function(lambda book, ys, xs: _line(book, ys, xs, book.constant(0.0)), "aa"),
    "FORECAST FORECAST.LINEAR": Function(lambda book, at, ys, xs: _line(book, ys, xs, at), "vaa"),
    "TREND": Function(_trend, "aav"),
}
