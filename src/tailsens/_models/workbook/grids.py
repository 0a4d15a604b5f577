"""Ranges of cells, arrays of values, and how a function takes them as its arguments."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, cycle, islice
from typing import NamedTuple

from tailsens._models.formula.graph import Node
from tailsens._models.workbook.contents import Address, Error
from tailsens._models.workbook.values import Calculator, Value


@dataclass(frozen=True)
class Range:
    """Its cells are compiled only when read, so a lookup needs no column but its two.

    `skipped` are cells that are left out of its values, as SUBTOTAL asks.
    """

    sheet: str
    top: int
    left: int
    height: int
    width: int
    reader: Callable[[Range], Sequence[Value]] = field(compare=False)
    skipped: frozenset[Address] = frozenset()

    @property
    def values(self) -> Sequence[Value]:
        return self.reader(self)

    @property
    def addresses(self) -> list[Address]:
        rows, columns = range(self.top, self.bottom + 1), range(self.left, self.right + 1)
        cells = (Address(self.sheet, row, column) for row in rows for column in columns)
        return [each for each in cells if each not in self.skipped]

    @property
    def bottom(self) -> int:
        return self.top + self.height - 1

    @property
    def right(self) -> int:
        return self.left + self.width - 1

    def part(self, down: int, across: int, height: int, width: int) -> Range:
        top, left = self.top + down, self.left + across
        return replace(self, top=top, left=left, height=height, width=width)


@dataclass(frozen=True)
class Array:
    """`values` go row by row.

    IF(x>0, C1, 5) is a reference in some runs and a plain value in the others, which sums treat
    differently. It is an array of one value, with `is_direct` 1 in the runs where that is plain.
    """

    height: int
    width: int
    values: Sequence[Value]
    is_direct: Node | None = None

    def part(self, down: int, across: int, height: int, width: int) -> Array:
        starts = (row * self.width + across for row in range(down, down + height))
        return Array(height, width, [x for k in starts for x in self.values[k : k + width]])


Grid = Range | Array
Operand = Value | Grid


def as_grid(operand: Operand) -> Grid:
    if isinstance(operand, Value):
        return Array(1, 1, [operand])
    return replace(operand, is_direct=None) if isinstance(operand, Array) else operand


def directness(book: Calculator, operand: Operand) -> Node:
    """1 in the runs where it is a plain value, and 0 where it is a reference or an array."""
    if isinstance(operand, Value):
        return book.one
    return (operand.is_direct or book.zero) if isinstance(operand, Array) else book.zero


def handed_on(book: Calculator, value: Value, is_direct: Node) -> Operand:
    """The result of a choice, which is a reference in the runs where `is_direct` is 0."""
    return value if is_direct is book.one else Array(1, 1, [value], is_direct)


def tested(
    book: Calculator, operands: Iterable[Operand], test: Callable[[Value, bool], Node]
) -> Iterator[tuple[Value, Node]]:
    """Each value of a function's arguments, with `test(value, whether it was given directly)`."""
    for operand in operands:
        is_direct = directness(book, operand)
        for value in as_grid(operand).values:
            if is_direct.is_constant:
                node = test(value, is_direct is book.one)
            else:
                as_value, as_cell = test(value, True), test(value, False)
                node = (
                    as_cell
                    if as_cell is as_value
                    else book.graph.select(is_direct, as_value, as_cell)
                )
            if isinstance(operand, Array) and operand.is_direct and node is not test(value, True):
                book.circumstances.add("references are handed on")  # 0.2.0 stored other outputs
            yield value, node


def as_single(operand: Operand) -> Value | None:
    """Its value, if it has only one."""
    if isinstance(operand, Value):
        return operand
    return operand.values[0] if operand.height == operand.width == 1 else None


def row_of(grid: Grid, place: int) -> Grid:
    return grid.part(place, 0, 1, grid.width)


def column_of(grid: Grid, place: int) -> Grid:
    return grid.part(0, place, grid.height, 1)


def element(calculator: Calculator, array: Array, row: int, column: int) -> Value:
    """A single row or column repeats. Beyond any other array's end lies #N/A."""
    row = row if array.height > 1 else 0
    column = column if array.width > 1 else 0
    is_inside = row < array.height and column < array.width
    return (
        array.values[row * array.width + column]
        if is_inside
        else calculator.constant(Error.MISSING)
    )


def as_array(operand: Operand) -> Array:
    grid = as_grid(operand)
    return Array(grid.height, grid.width, grid.values)


def broadcast(calculator: Calculator, function: Callable[..., Value], *operands: Operand) -> Array:
    arrays = list(map(as_array, operands))
    height, width = max(x.height for x in arrays), max(x.width for x in arrays)
    calculator.spend(height * width)
    places = ((row, column) for row in range(height) for column in range(width))
    values = [function(*(element(calculator, x, *place) for x in arrays)) for place in places]
    return Array(height, width, values)


class Function(NamedTuple):
    """`build(calculator, *arguments)`, with a letter for each argument's kind.

    v  A value. For an array, the function is applied to each element.
    o  Any operand, as it is: SUM treats a range otherwise than a value.
    a  A grid, within which operators work on whole ranges, as in SUMPRODUCT.
    r  A range of cells.
    c  A criterion, which comes as two values: the ">" of ">"&A1, or blank, and the rest.
    l  A function that compiles the operand, so that a branch that is never taken is not.
    """

    build: Callable[..., Operand]
    required: str = "v"
    optional: str = ""
    repeated: str = ""

    def kinds(self, count: int) -> str | None:
        """The kinds of so many arguments, if it takes that many."""
        spare = max(count - len(self.required + self.optional), 0)
        if count < len(self.required) or spare % (len(self.repeated) or spare + 1):
            return None
        return "".join(islice(chain(self.required, self.optional, cycle(self.repeated)), count))
