"""Comparisons, choices, and tests of a value's type."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from tailsens._models.formula.graph import Node
from tailsens._models.workbook import numerics
from tailsens._models.workbook.contents import Error
from tailsens._models.workbook.grids import (
    Function,
    Operand,
    as_single,
    directness,
    handed_on,
    tested,
)
from tailsens._models.workbook.values import BLANK, BOOLEAN, NUMBER, TEXT, Calculator, Value

Lazy = Callable[[], Operand]


def choose_if(book: Calculator, test: Value, yes: Lazy, no: Lazy | None = None) -> Operand:
    branches = yes, no or partial(book.constant, False)
    if not (condition := book.truth(test)).is_constant:
        operands = [each() for each in branches]
        first, second = map(as_single, operands)
        if first and second:
            value = book.passing_on(book.select(condition, first, second), test)
            is_direct, otherwise = (directness(book, each) for each in operands)
            if is_direct is not otherwise:
                is_direct = book.apply(numerics.select_or_zero, condition, is_direct, otherwise)
            return handed_on(book, value, is_direct)
    outcome = book.known(condition)  # whole ranges are chosen case by case
    return book.error_from(test) if np.isnan(outcome) else branches[outcome == 0]()


def _ifs(book: Calculator, *pairs: Any) -> Operand:
    if not pairs:
        return book.constant(Error.MISSING)
    test, value, *rest = pairs
    return choose_if(book, test, value, partial(_ifs, book, *rest))


def _choose(book: Calculator, index: Value, *options: Lazy) -> Operand:
    if not index.number.is_constant:
        operands = [each() for each in options]
        if len(values := list(filter(None, map(as_single, operands)))) == len(operands):
            kinds = [book.number(directness(book, each)) for each in operands]
            is_direct = kinds[0].number
            if any(each.number is not is_direct for each in kinds):
                is_direct = book.apply(np.fmax, book.choose(index, kinds).number, book.zero)
            return handed_on(book, book.choose(index, values), is_direct)
    place = book.known(index.number)
    return options[int(place) - 1]() if 1 <= place < len(options) + 1 else book.error_from(index)


def _unless(test: Callable[[Calculator, Value], Node]) -> Function:
    """Unlike IF, it gives a value and never a reference."""

    def build(book: Calculator, value: Value, fallback: Lazy) -> Operand:
        result = choose_if(book, book.boolean(test(book, value)), fallback, lambda: value)
        return as_single(result) or result

    return Function(build, "vl")


def _connective(combine: Callable[[np.ndarray, np.ndarray], np.ndarray], start: bool) -> Function:
    """In a range, text and blanks do not count. Nothing to count is an error."""
    operation = partial(numerics.checked, lambda x, y: combine(x != 0, y != 0))

    def build(book: Calculator, *operands: Operand) -> Value:
        def takes_part(value: Value, is_direct: bool) -> Node:
            return book.one if is_direct else book.has_type(value, lambda x: x <= BOOLEAN)

        result = book.constant(start).number
        counted = book.zero
        sources = []
        for value, counts in tested(book, operands, takes_part):
            merged = book.apply(operation, result, book.truth(value))
            result = book.graph.select(counts, merged, result)
            counted = book.graph.select(counted, book.one, counts)
            sources.append(value)
        return book.boolean(book.graph.select(counted, result, book.nan), *sources)

    return Function(build, "o", repeated="o")


def is_valid(book: Calculator, value: Value, kind: int) -> Node:
    """1 where it has this type and is no error, and else 0."""
    valid = book.apply(np.subtract, book.one, book.failed(value))
    return book.by_type(value, lambda each: valid if each == kind else book.zero)


def _test(test: Callable[[Calculator, Value], Node]) -> Function:
    return Function(lambda book, value: book.boolean(test(book, value)))


def _parity(remainder: int) -> Function:
    operation = partial(numerics.checked, lambda x: np.trunc(x) % 2 == remainder)
    return Function(lambda book, x: book.boolean(book.apply(operation, x.number), x))


def _not(book: Calculator, value: Value) -> Value:
    return book.boolean(book.apply(numerics.COMPARISONS["="], book.truth(value), book.zero), value)


def _number_or_zero(book: Calculator, value: Value) -> Value:
    return book.number(
        book.by_type(value, lambda x: book.zero if x >= TEXT else value.number), value
    )


OPERATORS: dict[str, Callable[..., Value]] = {
    symbol: lambda book, x, y, symbol=symbol: book.compare(symbol, x, y)
    for symbol in numerics.COMPARISONS
}

FUNCTIONS = {
    "IF": Function(choose_if, "vl", "l"),
    "IFS": Function(_ifs, "vl", repeated="vl"),
    "CHOOSE": Function(_choose, "vl", repeated="l"),
    "IFERROR": _unless(Calculator.failed),
    "IFNA": _unless(lambda book, value: value.missing),
    "AND": _connective(np.logical_and, True),
    "OR": _connective(np.logical_or, False),
    "XOR": _connective(np.logical_xor, False),
    "NOT": Function(_not),
    "TRUE": Function(lambda book: book.constant(True), ""),
    "FALSE": Function(lambda book: book.constant(False), ""),
    "NA": Function(lambda book: book.constant(Error.MISSING), ""),
    "N": Function(_number_or_zero),
    "ISERROR": _test(Calculator.failed),
    "ISNA": _test(lambda book, value: value.missing),
    "ISERR": _test(lambda book, value: book.apply(np.subtract, book.failed(value), value.missing)),
    "ISNUMBER": _test(lambda book, value: is_valid(book, value, NUMBER)),
    "ISLOGICAL": _test(lambda book, value: is_valid(book, value, BOOLEAN)),
    "ISBLANK": _test(lambda book, value: book.has_type(value, lambda x: x == BLANK)),
    "ISTEXT": _test(lambda book, value: book.has_type(value, lambda x: x >= TEXT)),
    "ISNONTEXT": _test(lambda book, value: book.has_type(value, lambda x: x < TEXT)),
    "ISEVEN": _parity(0),
    "ISODD": _parity(1),
}
