"""Sums, counts and statistics of ranges.

In a range only numbers count: text, booleans and blanks are passed over. An argument that is a
single value counts as the number that arithmetic takes it for.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from tailsens._core.arrays import Floats
from tailsens._models.formula.graph import Node
from tailsens._models.workbook.functions.logic import is_valid
from tailsens._models.workbook.grids import Function, Grid, Operand, tested
from tailsens._models.workbook.values import (
    BLANK,
    BOOLEAN,
    NUMBER,
    Calculator,
    Value,
)


class Term(NamedTuple):
    """`counts` is 1 in the runs where the value takes part, as an error always does, and else 0."""

    value: Value
    counts: Node


Aggregate = Callable[[Calculator, Sequence[Term]], Node]


def terms_of(book: Calculator, operands: Iterable[Operand]) -> list[Term]:
    def in_range(value: Value, kind: int) -> Node:
        return book.one if kind == NUMBER else book.failed(value) if kind == BOOLEAN else book.zero

    def counts(value: Value, is_direct: bool) -> Node:
        return book.one if is_direct else book.by_type(value, partial(in_range, value))

    return [Term(*each) for each in tested(book, operands, counts)]


def add_up(book: Calculator, nodes: Iterable[Node]) -> Node:
    nodes = [each for each in nodes if each is not book.zero] or [book.zero]
    return book.nan if book.nan in nodes else reduce(partial(book.apply, np.add), nodes)


def _numbers(book: Calculator, terms: Sequence[Term], absent: Node, strict: bool) -> list[Node]:
    values = (Term(book.strict(x), counts) if strict else Term(x, counts) for x, counts in terms)
    return [book.graph.select(counts, x.number, absent) for x, counts in values]


def _count(book: Calculator, terms: Sequence[Term]) -> Node:
    return add_up(book, (each.counts for each in terms))


def _sum(book: Calculator, terms: Sequence[Term]) -> Node:
    return add_up(book, _numbers(book, terms, book.zero, False))


def _sum_of_squares(book: Calculator, terms: Sequence[Term]) -> Node:
    numbers = _numbers(book, terms, book.zero, False)
    return add_up(book, (book.apply(np.multiply, each, each) for each in numbers))


def _average(book: Calculator, terms: Sequence[Term]) -> Node:
    return book.apply(np.divide, _sum(book, terms), _count(book, terms))


def _folding(operation: np.ufunc, neutral: float, book: Calculator, terms: Sequence[Term]) -> Node:
    """0 where no term counts."""
    numbers = _numbers(book, terms, book.graph.constant(neutral), operation is not np.multiply)
    if book.nan in numbers or not numbers:
        return book.nan if numbers else book.zero
    node = reduce(partial(book.apply, operation), numbers)
    if any(each.counts is book.one for each in terms):
        return node
    return book.graph.select(_count(book, terms), node, book.zero)


_minimum = partial(_folding, np.minimum, math.inf)
_maximum = partial(_folding, np.maximum, -math.inf)


def _of_sorted(statistic: Callable[..., Any], parameter: Floats, *numbers: Floats) -> Floats:
    """`statistic(x, count, parameter)` of x (m, n), in order, with infinity for what is absent."""
    parameter, *rows = np.broadcast_arrays(parameter, *numbers)
    x = np.sort(rows, axis=0)
    return np.where(np.isnan(x[-1]), np.nan, statistic(x, np.isfinite(x).sum(axis=0), parameter))


def _ranked(x: Floats, count: Floats, rank: Floats) -> Floats:
    """At a rank from 0, between neighbours if it is not whole."""
    is_inside = (rank >= 0) & (rank <= count - 1)
    rank = np.where(is_inside, rank, 0)[np.newaxis]
    low, high = (np.take_along_axis(x, f(rank).astype(int), 0)[0] for f in (np.floor, np.ceil))
    return np.where(is_inside, low + (rank[0] % 1) * (high - low), np.nan)


def _variance(lost: int, x: Floats, count: Floats, _: Floats) -> Floats:
    mean = np.sum(x, axis=0, where=np.isfinite(x)) / count
    return np.sum((x - mean) ** 2, axis=0, where=np.isfinite(x)) / np.maximum(count - lost, 0)


def _geometric_mean(x: Floats, count: Floats, _: Floats) -> Floats:
    logarithms = np.sum(np.log(x), axis=0, where=np.isfinite(x))
    return np.where(x[0] > 0, np.exp(logarithms / count), np.nan)


def _statistic(statistic: Callable[..., Any], has_parameter: bool = False) -> Function:
    operation = partial(_of_sorted, statistic)

    def build(book: Calculator, *operands: Any) -> Value:
        parameter = operands[-1] if has_parameter else book.constant(0.0)

        def aggregate(book: Calculator, terms: Sequence[Term]) -> Node:
            absent = book.graph.constant(math.inf)
            numbers = _numbers(book, terms, absent, True)
            return book.apply(operation, parameter.number, *numbers, absent)

        terms = terms_of(book, operands[:1] if has_parameter else operands)
        return book.passing_on(aggregated(book, aggregate, terms), parameter)

    return Function(build, "ov") if has_parameter else Function(build, "o", repeated="o")


def aggregated(book: Calculator, aggregate: Aggregate, terms: Sequence[Term]) -> Value:
    terms = [each for each in terms if each.counts is not book.zero]
    sources = (book.select(counts, value, book.omitted) for value, counts in terms)
    may_be_missing = any(each.value.missing is not book.zero for each in terms)
    return book.number(aggregate(book, terms), *(sources if may_be_missing else ()))


def _plain(aggregate: Aggregate) -> Function:
    return Function(
        lambda book, *x: aggregated(book, aggregate, terms_of(book, x)), "o", repeated="o"
    )


def _counting(test: Callable[[Calculator, Value, bool], Node]) -> Function:
    def build(book: Calculator, *operands: Operand) -> Value:
        return book.number(
            add_up(book, (x for _, x in tested(book, operands, partial(test, book))))
        )

    return Function(build, "o", repeated="o")


def _is_number(book: Calculator, value: Value, is_direct: bool) -> Node:
    return is_valid(book, book.number(value.number) if is_direct else value, NUMBER)


def _is_filled(book: Calculator, value: Value, is_direct: bool) -> Node:
    return book.one if is_direct else book.has_type(value, lambda each: each != BLANK)


def _is_empty(book: Calculator, value: Value, _: bool) -> Node:
    empty = (BLANK, *book.constant("").types)
    return book.has_type(value, lambda each: each in empty)


def _sum_of_products(book: Calculator, *grids: Grid) -> Value:
    if len({(each.height, each.width) for each in grids}) > 1:
        return book.error
    columns = [_numbers(book, terms_of(book, [each]), book.zero, False) for each in grids]
    products = (reduce(partial(book.apply, np.multiply), x) for x in zip(*columns, strict=True))
    return book.number(add_up(book, products), *(x for each in grids for x in each.values))


BASIC: dict[str, Aggregate] = {"SUM": _sum, "AVERAGE": _average, "MIN": _minimum, "MAX": _maximum}

SUBTOTALS = "AVERAGE COUNT COUNTA MAX MIN PRODUCT STDEV STDEVP SUM VAR VARP".split()  # noqa: SIM905
"""The functions that SUBTOTAL numbers from 1, and again from 101."""

FUNCTIONS = {
    **{name: _plain(each) for name, each in BASIC.items()},
    "PRODUCT": _plain(partial(_folding, np.multiply, 1.0)),
    "SUMSQ": _plain(_sum_of_squares),
    "SUMPRODUCT": Function(_sum_of_products, "a", repeated="a"),
    "COUNT": _counting(_is_number),
    "COUNTA": _counting(_is_filled),
    "COUNTBLANK": _counting(_is_empty),
    "MEDIAN": _statistic(lambda x, count, _: _ranked(x, count, (count - 1) / 2)),
    "SMALL": _statistic(lambda x, count, k: _ranked(x, count, np.floor(k) - 1), True),
    "LARGE": _statistic(lambda x, count, k: _ranked(x, count, count - np.ceil(k)), True),
    "PERCENTILE PERCENTILE.INC": _statistic(lambda x, n, p: _ranked(x, n, p * (n - 1)), True),
    "QUARTILE QUARTILE.INC": _statistic(
        lambda x, n, k: _ranked(x, n, np.floor(k) / 4 * (n - 1)), True
    ),
    "VAR VAR.S": _statistic(partial(_variance, 1)),
    "VARP VAR.P": _statistic(partial(_variance, 0)),
    "STDEV STDEV.S": _statistic(lambda *x: np.sqrt(_variance(1, *x))),
    "STDEVP STDEV.P": _statistic(lambda *x: np.sqrt(_variance(0, *x))),
    "GEOMEAN": _statistic(_geometric_mean),
}
