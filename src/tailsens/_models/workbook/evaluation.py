"""From one formula's code to its value."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Protocol

from tailsens._core.errors import suggestion
from tailsens._models.workbook import parser
from tailsens._models.workbook.contents import Address, Contents, Error, Name, Refusal
from tailsens._models.workbook.functions import FUNCTIONS, OPERATORS, lookups
from tailsens._models.workbook.functions.aggregates import SUBTOTALS
from tailsens._models.workbook.grids import (
    Array,
    Operand,
    Range,
    as_grid,
    as_single,
    broadcast,
)
from tailsens._models.workbook.parser import ArrayConstant, Call, Cells, Code, Constant, Named
from tailsens._models.workbook.references import Block, block_in_table, blocks_of
from tailsens._models.workbook.values import BLANK, Calculator, Value

_VOLATILE = ("RAND", "RANDBETWEEN", "RANDARRAY", "NOW", "TODAY")
_SUBTOTAL = re.compile(r"\bSUBTOTAL\(", re.IGNORECASE)


class Source(Protocol):
    """The rest of the workbook."""

    contents: Contents
    book: Calculator

    def read(self, cells: Range) -> Sequence[Value]: ...

    def definition(self, name: Name) -> Value | Code: ...


@dataclass(frozen=True)
class Evaluation:
    """Of a formula in the cell `here`, which lies by `shift` from where it was written.

    In an array formula, operators work on whole ranges. In any other, a range that stands for a
    value gives its cell in the same row or column (implicit intersection).
    """

    source: Source
    here: Address
    shift: tuple[int, int] = (0, 0)
    is_array: bool = False
    variables: Mapping[str, Operand] = field(default_factory=dict)
    within: tuple[Name, ...] = ()

    @property
    def book(self) -> Calculator:
        return self.source.book

    def value(self, operand: Operand) -> Value:
        return as_grid(self._intersected(operand)).part(0, 0, 1, 1).values[0]

    def run(self, code: Code) -> Operand:
        self.book.spend(len(code))
        stack: list[Operand] = []
        for step in code:
            if not isinstance(step, str):
                stack.append(self._operand(step))
            elif step not in OPERATORS:
                stack[-2:] = [self._joined(step, *stack[-2:])]
            else:
                count = 1 if step in parser.UNARY else 2
                stack[-count:] = [self._applied(OPERATORS[step], "v" * count, stack[-count:])]
        return stack[0] if stack else self.book.omitted

    def _operand(self, step: Cells | Named | Constant | ArrayConstant | Call) -> Operand:
        if isinstance(step, Constant):
            return self.book.constant(step.value)
        if isinstance(step, ArrayConstant):
            values = [self.book.constant(each) for row in step.rows for each in row]
            return Array(len(step.rows), len(step.rows[0]), values)
        if isinstance(step, Cells):
            blocks = blocks_of(step, self.source.contents, self.here.sheet, self.shift)
            return self._range(blocks[0]) if len(blocks) == 1 else _united(map(self._range, blocks))
        return self._named(step) if isinstance(step, Named) else self._call(step)

    def _range(self, block: Block) -> Range:
        return Range(*block, self.source.read)

    def _named(self, step: Named) -> Operand:
        contents = self.source.contents
        text = step.name.lower()
        if text in self.variables:
            return self.variables[text]
        if text in contents.tables:
            return self._range(block_in_table(contents.tables[text], step.columns or "", self.here))
        sheet = contents.sheet(step.sheet) if step.sheet else self.here.sheet
        if (name := contents.name(text, sheet)) is None or step.columns is not None:
            advice = suggestion(text, [*(each.text for each in contents.names), *contents.tables])
            raise Refusal(f"uses the name {step.name!r:.60}, which is not defined. {advice}")
        return self.defined(name)

    def defined(self, name: Name) -> Operand:
        """A name's formula is an array formula, written as if in A1."""
        if name in self.within:
            raise Refusal(f"is part of a circular reference: {name} is defined by itself")
        if isinstance(code := self.source.definition(name), Value):
            return code
        shift = self.here.row - 1, self.here.column - 1
        return Evaluation(self.source, self.here, shift, True, {}, (*self.within, name)).run(code)

    def _joined(self, symbol: str, first: Operand, second: Operand) -> Operand:
        """By one of the operators on ranges."""
        if symbol == parser.UNITE:
            return _united([first, second])
        if not (isinstance(first, Range) and isinstance(second, Range)):
            lost = [each for each in (first, second) if isinstance(each, Value)]
            if len(lost) + isinstance(first, Range) + isinstance(second, Range) < 2 or not all(
                each.number is self.book.nan for each in lost
            ):
                raise Refusal("makes a range from something that is no reference to cells")
            return self.book.error_from(*lost)
        start, end = (min, max) if symbol == ":" else (max, min)
        top, left = start(first.top, second.top), start(first.left, second.left)
        height = end(first.bottom, second.bottom) - top + 1
        width = end(first.right, second.right) - left + 1
        if first.sheet != second.sheet or min(height, width) < 1:
            return self.book.error
        return self._range((first.sheet, top, left, height, width))

    def _call(self, call: Call) -> Operand:
        if call.name in _FORMS:
            return _FORMS[call.name](self, call.arguments)
        if call.name in ("ROW", "COLUMN") and not call.arguments:
            return self.book.constant(
                float(self.here.row if call.name == "ROW" else self.here.column)
            )
        if (function := FUNCTIONS.get(call.name)) is None:
            raise self._unknown(call.name)
        if (kinds := function.kinds(len(call.arguments))) is None:
            raise _miscounted(call.name, call.arguments)
        codes = [
            part
            for kind, code in zip(kinds, call.arguments, strict=True)
            for part in (parser.split_criterion(code) if kind == "c" else [code])
        ]
        kinds = kinds.replace("c", "vv")
        arguments = list(map(self._argument, kinds, codes))
        for kind, argument in zip(kinds, arguments, strict=True):
            if kind in "ar" and isinstance(argument, Value) and argument.number is self.book.nan:
                return self.book.error_from(argument)
            if kind == "r" and not isinstance(argument, Range):
                raise Refusal(f"gives {call.name} something other than a range of cells")
        arguments = [
            as_grid(x) if kind == "a" else x for kind, x in zip(kinds, arguments, strict=True)
        ]
        as_range = call.ends_range and call.name == "INDEX"
        build = partial(lookups.index, as_range=True) if as_range else function.build
        return self._applied(build, kinds, arguments)

    def _argument(self, kind: str, code: Code) -> Any:
        if kind == "l":
            return partial(self.run, code)
        if kind == "r" and len(code) == 1 and isinstance(code[0], Call):
            code = (replace(code[0], ends_range=True),)
        return (replace(self, is_array=True) if kind == "a" else self).run(code)

    def _applied(self, build: Callable[..., Operand], kinds: str, given: Sequence[Any]) -> Operand:
        """Once, or for each element where an argument that should be a value is an array."""
        arguments = list(given)
        places = [k for k, kind in enumerate(kinds) if kind == "v"]
        for k in places:
            operand = arguments[k] if self.is_array else self._intersected(arguments[k])
            arguments[k] = as_single(operand) or operand
        if all(isinstance(arguments[k], Value) for k in places):
            return build(self.book, *arguments)
        places = [k for k, kind in enumerate(kinds) if kind in "vl"]
        arrays = [arguments[k]() if kinds[k] == "l" else arguments[k] for k in places]

        def for_one(*values: Value) -> Value:
            for k, value in zip(places, values, strict=True):
                arguments[k] = partial(as_single, value) if kinds[k] == "l" else value
            result = as_grid(build(self.book, *arguments)).values[0]
            if "l" not in kinds or BLANK not in result.types:
                return result
            self.book.circumstances.add("arrays hold 0 for blanks")  # 0.2.0 stored other outputs
            return self.book.filled(result)  # what IF picks for an array is no longer a reference

        return broadcast(self.book, for_one, *arrays)

    def _intersected(self, operand: Operand) -> Operand:
        if not isinstance(operand, Range):
            return operand
        down = self.here.row - operand.top if operand.height > 1 else 0
        across = self.here.column - operand.left if operand.width > 1 else 0
        is_inside = 0 <= down < operand.height and 0 <= across < operand.width
        return operand.part(down, across, 1, 1) if is_inside else self.book.error

    def _unknown(self, name: str) -> Refusal:
        if name in _VOLATILE:
            return Refusal(f"uses {name}, which changes at each recalculation. Make it an input")
        if self.source.contents.has_macros:
            cause = "is not supported. If it is a macro: macros are never run"
        else:
            cause = "is not supported"
        return Refusal(
            f"uses the unknown function {name[:60]}, which {cause}. Write it another way"
        )

    def _let(self, arguments: Sequence[Code]) -> Operand:
        inner = self
        for name, code in zip(arguments[:-1:2], arguments[1::2], strict=False):
            if len(name) != 1 or not isinstance(name[0], Named) or len(arguments) % 2 == 0:
                raise Refusal("gives LET something other than names, their values and a result")
            inner = replace(
                inner, variables={**inner.variables, name[0].name.lower(): inner.run(code)}
            )
        return inner.run(arguments[-1] if arguments else ())

    def _switch(self, arguments: Sequence[Code]) -> Operand:
        """SWITCH(x, a, 1, 2) is IFS(x=a, 1, TRUE, 2)."""
        if len(arguments) < 3:
            raise _miscounted("SWITCH", arguments)
        wanted, *cases = (each or (Constant(None),) for each in arguments)
        default = [(Constant(True),), cases.pop()] if len(cases) % 2 else []
        cases[::2] = [(*wanted, *key, "=") for key in cases[::2]]
        return self._call(Call("IFS", (*cases, *default)))

    def _subtotal(self, arguments: Sequence[Code]) -> Operand:
        """It passes over other subtotals, and over hidden rows if its number is above 100.

        On a sheet with a filter at work, Excel takes every hidden row for one that is filtered out.
        """
        if len(arguments) < 2:
            raise _miscounted("SUBTOTAL", arguments)
        contents = self.source.contents
        number = self.value(self.run(arguments[0]))
        skips_hidden, which = divmod(self.book.known(number.number), 100)
        if skips_hidden not in (0, 1) or not 1 <= which < len(SUBTOTALS) + 1:
            return self.book.error_from(number)

        def is_skipped(cell: Address) -> bool:
            if (cell.sheet, cell.row) in contents.hidden_rows and (
                skips_hidden or cell.sheet in contents.filtered
            ):
                return True
            formula = contents.formulas.get(cell)
            return bool(formula and _SUBTOTAL.search(re.sub('"[^"]*"', "", formula.text)))

        ranges = []
        for code in arguments[1:]:
            cells = self._argument("r", code)
            if isinstance(cells, Value) and cells.number is self.book.nan:
                return self.book.error_from(cells)
            if not isinstance(cells, Range):
                raise Refusal("gives SUBTOTAL something other than a range of cells")
            self.book.spend(cells.height * cells.width)
            ranges.append(replace(cells, skipped=frozenset(filter(is_skipped, cells.addresses))))
            self.book.circumstances |= {f"{self.here} skips {x}" for x in ranges[-1].skipped}
        return FUNCTIONS[SUBTOTALS[int(which) - 1]].build(self.book, *ranges)

    def _indirect(self, arguments: Sequence[Code]) -> Operand:
        text, *style = [self.book.literal(self.value(self.run(x))) for x in arguments or [()]]
        if not all(style):
            raise Refusal("uses INDIRECT in the R1C1 style, which is not supported")
        if not isinstance(text, str):
            return self.book.constant(text if isinstance(text, Error) else Error.OTHER)
        code = parser.parse(text)
        is_reference = len(code) == 1 and isinstance(code[0], (Cells, Named))
        return replace(self, shift=(0, 0)).run(code) if is_reference else self.book.error

    def _single(self, arguments: Sequence[Code]) -> Operand:
        """The operator @, as files hold it."""
        return self.value(self.run(arguments[0] if arguments else ()))

    def _spilled(self, arguments: Sequence[Code]) -> Operand:
        """The operator #, as files hold it."""
        if isinstance(cell := self.run(arguments[0] if arguments else ()), Range):
            formula = self.source.contents.formulas.get(Address(cell.sheet, cell.top, cell.left))
            if formula and formula.shape:
                return cell.part(0, 0, *formula.shape)
        return self.book.error


_FORMS = {
    "LET": Evaluation._let,
    "SWITCH": Evaluation._switch,
    "SUBTOTAL": Evaluation._subtotal,
    "INDIRECT": Evaluation._indirect,
    "SINGLE": Evaluation._single,
    "ANCHORARRAY": Evaluation._spilled,
}
"""The functions that need more than their arguments' values."""


def _miscounted(function: str, arguments: Sequence[Code]) -> Refusal:
    return Refusal(f"gives {function} {len(arguments)} arguments, which it can't take")


def _united(operands: Any) -> Array:
    values = [value for each in operands for value in as_grid(each).values]
    return Array(len(values), 1, values)
