"""Sums and counts of the cells that meet criteria, such as ">5" or "HE*"."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from tailsens._models.formula.graph import Node
from tailsens._models.workbook.functions.aggregates import (
    BASIC,
    Aggregate,
    Term,
    aggregated,
    terms_of,
)
from tailsens._models.workbook.functions.text import as_text, wildcards
from tailsens._models.workbook.grids import Function, Range
from tailsens._models.workbook.values import BLANK, NUMBER, TEXT, Calculator, Value, text_as_number


def _criterion(book: Calculator, prefix: Value, given: Value) -> Callable[[Value], Node]:
    """A test that gives 1 or 0. The criterion is `prefix & given`."""
    symbol = as_text(book.literal(prefix))
    wanted = book.filled(given)
    text = ""
    is_text = max(given.types) >= TEXT or (symbol and BLANK in given.types)
    if is_text and isinstance(literal := book.literal(given), str | None):
        whole = symbol + (literal or "")
        text = re.sub("^(<>|[<>]?=?)", "", whole)
        symbol = whole.removesuffix(text)
        number = text_as_number(text)
        other = {"true": True, "false": False}.get(text.lower(), text)
        wanted = book.constant(other if math.isnan(number) else number)
    symbol = symbol or "="
    fits = wildcards(text)

    def holds(value: Value, own: int, asked: int) -> Node:
        if symbol in ("=", "<>") and asked >= TEXT:
            return book.one if own >= BLANK and fits(book.texts.get(own, "")) else book.zero
        if symbol == "=" and asked == NUMBER and own >= TEXT:
            value = book.number(value.number)  # text that is the same number
        elif min(own, TEXT) != min(asked, TEXT):
            return book.zero
        compared = book.compare("=" if symbol == "<>" else symbol, value, wanted)
        return book.apply(np.fmax, compared.number, book.zero)  # an error meets no criterion

    def test(value: Value) -> Node:
        node = book.by_type(value, lambda own: book.by_type(wanted, partial(holds, value, own)))
        return book.apply(np.subtract, book.one, node) if symbol == "<>" else node

    return test


def _where_all(aggregate: Aggregate, book: Calculator, cells: Range | None, *tests: Any) -> Value:
    """Of the `cells` for which each range meets its criterion. Without cells, of ones."""
    ranges = tests[::3]
    criteria = list(map(partial(_criterion, book), tests[1::3], tests[2::3]))
    if len({(each.height, each.width) for each in (cells or ranges[0], *ranges)}) > 1:
        return book.error
    rows = list(zip(*(each.values for each in ranges), strict=True))
    terms = terms_of(book, [cells] if cells else [book.constant(1.0)] * len(rows))
    for k, row in enumerate(rows):
        for test, value in zip(criteria, row, strict=True):
            if (counts := terms[k].counts) is not book.zero:
                terms[k] = Term(terms[k].value, book.graph.select(test(value), counts, book.zero))
    return aggregated(book, aggregate, terms)


def _where(aggregate: Aggregate, book: Calculator, tested: Range, *rest: Any) -> Value:
    """The cells to add up start where their range does, and have the shape of those tested."""
    prefix, criterion, cells, *_ = *rest, tested
    cells = cells.part(0, 0, tested.height, tested.width)
    return _where_all(aggregate, book, cells, tested, prefix, criterion)


FUNCTIONS = {
    **{
        f"{name}IFS": Function(partial(_where_all, each), "rrc", repeated="rc")
        for name, each in BASIC.items()
    },
    "SUMIF": Function(partial(_where, BASIC["SUM"]), "rc", "r"),
    "AVERAGEIF": Function(partial(_where, BASIC["AVERAGE"]), "rc", "r"),
    "COUNTIF COUNTIFS": Function(
        lambda book, *tests: _where_all(BASIC["SUM"], book, None, *tests), "rc", repeated="rc"
    ),
}
