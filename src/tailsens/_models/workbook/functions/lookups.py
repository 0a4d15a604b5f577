"""Lookups, and the functions that give ranges."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from tailsens._models.workbook.contents import LAST_COLUMN, LAST_ROW, Error, Refusal
from tailsens._models.workbook.functions.logic import choose_if
from tailsens._models.workbook.functions.search import AT_LEAST, AT_MOST, EXACT, Search, position
from tailsens._models.workbook.grids import (
    Array,
    Function,
    Grid,
    Operand,
    Range,
    column_of,
    handed_on,
    row_of,
)
from tailsens._models.workbook.values import Calculator, Value

_EXACTLY = Search(EXACT, has_wildcards=True)
_ASCENDING = Search(AT_MOST, takes_last=True, bisects=True)
_DESCENDING = Search(AT_LEAST, takes_last=True, bisects=True)


def _option(book: Calculator, value: Value | None, default: float) -> float:
    return default if value is None or value is book.omitted else book.known(value.number)


def _is_line(grid: Grid) -> bool:
    return 1 in (grid.height, grid.width)


def index(
    book: Calculator, grid: Grid, row: Value, column: Value | None = None, *, as_range: bool = False
) -> Operand:
    """0 stands for a whole row or column. A part is a range only where its place is known."""
    if column is None:
        row, column = (book.constant(1.0), row) if grid.height == 1 else (row, book.constant(0.0))

    def extent(place: Value, size: int) -> range | None:
        """The rows or the columns that are needed; None if the place lies outside."""
        if not (as_range or place.number.is_constant):
            return range(size)
        if not 0 <= (number := book.known(place.number)) < size + 1:
            return None
        return range(int(number) - 1, int(number)) if number >= 1 else range(size)

    if (down := extent(row, grid.height)) is None or (across := extent(column, grid.width)) is None:
        return book.error_from(row, column)
    grid = grid.part(down.start, across.start, len(down), len(across))
    if not (as_range or row.number.is_constant):
        columns = (column_of(grid, k).values for k in range(grid.width))
        grid = Array(1, grid.width, [book.choose(row, each) for each in columns])
    if not (as_range or column.number.is_constant):
        rows = (row_of(grid, k).values for k in range(grid.height))
        grid = Array(grid.height, 1, [book.choose(column, each) for each in rows])
    return grid


def _in_table(
    is_vertical: bool,
    book: Calculator,
    wanted: Value,
    table: Grid,
    line: Value,
    is_sorted: Value | None = None,
) -> Operand:
    mode = book.known(book.truth(is_sorted)) if is_sorted else 1
    if math.isnan(mode) or line.number.value < 1:
        return book.error_from(wanted, line)
    keys = (column_of if is_vertical else row_of)(table, 0).values
    found = position(book, wanted, keys, _ASCENDING if mode else _EXACTLY)
    return index(book, table, *((found, line) if is_vertical else (line, found)))


def _match(book: Calculator, wanted: Value, keys: Grid, mode: Value | None = None) -> Value:
    sign = np.sign(book.known(mode.number)) if mode else 1
    search = {1: _ASCENDING, 0: _EXACTLY, -1: _DESCENDING}.get(sign)
    if not search or not _is_line(keys):
        return book.constant(Error.MISSING if search else Error.OTHER)
    return position(book, wanted, keys.values, search)


def _lookup(book: Calculator, wanted: Value, keys: Grid, results: Grid | None = None) -> Operand:
    line = row_of if keys.width > keys.height else column_of
    results = results or line(keys, min(keys.height, keys.width) - 1)
    found = position(book, wanted, line(keys, 0).values, _ASCENDING)
    return handed_on(book, book.choose(found, results.values), book.zero)


def _xmatch(
    book: Calculator, wanted: Value, keys: Grid, mode: Value | None = None, way: Value | None = None
) -> Value:
    kind, direction = _option(book, mode, 0), _option(book, way, 1)
    relation = {0.0: EXACT, 2.0: EXACT, -1.0: AT_MOST, 1.0: AT_LEAST}.get(kind)
    if not relation or abs(direction) not in (1, 2) or not _is_line(keys):
        return book.error
    search = Search(relation, takes_last=direction == -1, has_wildcards=kind == 2)
    return position(book, wanted, keys.values, search)


def _xlookup(
    book: Calculator,
    wanted: Value,
    keys: Grid,
    results: Grid,
    otherwise: Operand | None = None,
    *modes: Value,
) -> Operand:
    is_vertical = keys.width == 1 and results.height == keys.height
    whole = book.constant(0.0)
    if not is_vertical and (keys.height > 1 or results.width != keys.width):
        return book.error
    found = _xmatch(book, wanted, keys, *modes)
    result = index(book, results, *((found, whole) if is_vertical else (whole, found)))
    if otherwise is None or otherwise is book.omitted:
        return result
    is_absent = book.graph.select(book.failed(wanted), book.zero, found.missing)
    return choose_if(book, book.boolean(is_absent), lambda: otherwise, lambda: result)


def _offset(book: Calculator, cells: Range, *given: Value) -> Operand:
    defaults = (0, 0, cells.height, cells.width)
    numbers = [*map(partial(_option, book), given, defaults), *defaults[len(given) :]]
    if not all(map(math.isfinite, numbers)):
        return book.error_from(*given)
    moved = cells.part(*map(int, numbers))
    if min(moved.height, moved.width) < 0:
        raise Refusal("gives OFFSET a negative height or width, which Excel does not define")
    is_inside = 1 <= moved.top <= moved.bottom <= LAST_ROW
    is_inside &= 1 <= moved.left <= moved.right <= LAST_COLUMN
    return moved if is_inside else book.error


def _numbering(of: Callable[[Range], tuple[int, int, int]]) -> Function:
    def build(book: Calculator, cells: Range) -> Array:
        first, height, width = of(cells)
        book.spend(height * width)
        return Array(
            height, width, [book.constant(float(first + k)) for k in range(height * width)]
        )

    return Function(build, "r")


FUNCTIONS = {
    "INDEX": Function(index, "av", "v"),
    "VLOOKUP": Function(partial(_in_table, True), "vav", "v"),
    "HLOOKUP": Function(partial(_in_table, False), "vav", "v"),
    "MATCH": Function(_match, "va", "v"),
    "LOOKUP": Function(_lookup, "va", "a"),
    "XMATCH": Function(_xmatch, "va", "vv"),
    "XLOOKUP": Function(_xlookup, "vaa", "ovv"),
    "OFFSET": Function(_offset, "rvv", "vv"),
    "ROW": _numbering(lambda cells: (cells.top, cells.height, 1)),
    "COLUMN": _numbering(lambda cells: (cells.left, 1, cells.width)),
    "ROWS": Function(lambda book, grid: book.constant(float(grid.height)), "a"),
    "COLUMNS": Function(lambda book, grid: book.constant(float(grid.width)), "a"),
}
