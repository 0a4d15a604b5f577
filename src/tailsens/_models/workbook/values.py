"""Excel's values as nodes of the expression graph.

A cell may hold a number in one run and text or an error in the next. So a value is three nodes:
its number, its type, and whether it is #N/A. In most cells the last two are constants, which cost
nothing at run time.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from tailsens._models.formula import operations
from tailsens._models.formula.graph import Graph, Node
from tailsens._models.formula.operations import Operation
from tailsens._models.workbook import numerics
from tailsens._models.workbook.contents import Error, Literal, Place, Refusal

LONGEST_TEXT = 32_767  # Excel's

NUMBER, BOOLEAN, BLANK, TEXT = range(4)
"""The types. Each text is a type of its own, numbered from TEXT."""

_CONTINUOUS = (np.add, np.subtract, np.multiply, np.divide, np.negative, np.sqrt, np.abs, np.log)
_NUMERIC_TEXT = re.compile(
    r" *(?P<number>[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?) *(?P<percent>%?) *"
)


MAX_STEPS = 2_000_000  # operations and cells read, in compiling one workbook


class WorkbookGraph(Graph):
    """The same formula always gives the same node, and every constant error is the one NaN.

    `continuous` has the nodes that are known to take any one value with probability 0.
    """

    def __init__(self) -> None:
        super().__init__()
        self._bound: dict[object, Operation] = {}
        self._steps = 0
        self.continuous: set[Node] = set()

    def spend(self, steps: int) -> None:
        self._steps += steps
        if self._steps > MAX_STEPS:
            raise Refusal(
                f"takes the calculation past the limit of {MAX_STEPS:,} operations and cells "
                "read. Use smaller ranges"
            )

    def constant(self, value: float) -> Node:
        return self._node(value.hex(), value=value)

    def apply(self, operation: Operation, *operands: Node) -> Node:
        self.spend(1)
        node = super().apply(operation, *operands)
        has_zero = any(each.value == 0 for each in operands)
        if operation in _CONTINUOUS and not (has_zero or self.continuous.isdisjoint(operands)):
            self.continuous.add(node)
        return self.constant(math.nan) if math.isinf(node.value) else node

    def bound(self, function: Callable[..., Any], *first: Any) -> Operation:
        """`partial(function, *first)`, which is one operation however often it is asked for."""
        key = function, *(x.tobytes() if isinstance(x, np.ndarray) else x for x in first)
        return self._bound.setdefault(key, partial(function, *first))


@dataclass(frozen=True, eq=False, slots=True)
class Value:
    """`number` is what arithmetic takes it for, and `type` is one of `types`.

    An error is a number or a boolean that is not finite. `missing` is 1 where it is #N/A.
    """

    number: Node
    type: Node
    types: frozenset[int]
    missing: Node

    @property
    def is_constant(self) -> bool:
        return self.number.is_constant and self.type.is_constant and self.missing.is_constant


class Varies(Refusal):
    """Something that has to be known beforehand depends on an input."""


class Undecided(Exception):
    """The same, where `node` has few outcomes, so that each can be compiled in turn."""

    def __init__(self, node: Node) -> None:
        self.node = node


class Calculator:
    """Makes values. `assumed` holds the outcomes that the case in hand takes as given.

    Lookups leave notes for model.py, each with the `place` that is being compiled: `exact_lookups`
    of the positions found for varying numbers, and `disorders` of how far varying keys are out of
    order.
    From the degree of disorder `spoils_from`, a lookup gives an error.

    `circumstances` are what decides the outputs besides the cells' contents, for the run store.
    """

    place: Place

    def __init__(self, spoils_from: float | None = None) -> None:
        self.spoils_from = spoils_from
        self.exact_lookups: list[tuple[Place, Node]] = []
        self.disorders: list[tuple[Place, Node]] = []
        self.circumstances: set[str] = set()
        self.graph = WorkbookGraph()
        self.apply, self.bound, self.spend = self.graph.apply, self.graph.bound, self.graph.spend
        self.zero, self.one, self.nan = map(self.graph.constant, (0.0, 1.0, math.nan))
        self.outcomes: dict[Node, Sequence[float]] = {}
        self.assumed: dict[Node, float] = {}
        self.texts: dict[int, str] = {}
        self._constants: dict[tuple[type, Literal], Value] = {}
        self.error = self.constant(Error.OTHER)
        self.omitted = replace(self.constant(None))

    def constant(self, literal: Literal) -> Value:
        if (key := (type(literal), literal)) not in self._constants:
            self._constants[key] = self._new_constant(literal)
        return self._constants[key]

    def number(self, node: Node, *sources: Value) -> Value:
        """A number computed from the `sources`, whose #N/A it passes on."""
        return self.passing_on(self._typed(node, NUMBER), *sources)

    def error_from(self, *sources: Value) -> Value:
        """An error in every run, which is #N/A where the first error among the `sources` is."""
        return self.number(self.nan, *sources)

    def boolean(self, node: Node, *sources: Value) -> Value:
        self.outcomes[node] = (0, 1, math.nan)
        return self.passing_on(self._typed(node, BOOLEAN), *sources)

    def calculate(self, operation: operations.Operation, *values: Value) -> Value:
        """For an operation whose result is not finite wherever an operand is not."""
        numbers = [each.number for each in values]
        node = self.nan if self.nan in numbers else self.apply(operation, *numbers)
        return self.number(node, *values)

    def strict(self, value: Value) -> Value:
        """With NaN for an infinity, which Excel takes for an error and 1/x or min would hide."""
        if value.number.operation is None or value.number in self.outcomes:
            return value
        zero = self.apply(np.multiply, value.number, self.zero)
        return replace(value, number=self.apply(np.add, value.number, zero))

    def by_type(self, value: Value, case: Callable[[int], Node]) -> Node:
        """`case(t)` in the runs where the value has the type t."""
        first, *others = sorted(value.types)
        node = case(first)
        for each in others:
            if (own := case(each)) is not node:
                node = self.apply(self.bound(numerics.where_equal, each), value.type, own, node)
        return node

    def has_type(self, value: Value, is_wanted: Callable[[int], bool]) -> Node:
        """1 in the runs where its type is a wanted one, and 0 in the others."""
        return self.by_type(value, lambda each: self.one if is_wanted(each) else self.zero)

    def number_if(self, value: Value, kind: int) -> Node:
        """Its number in the runs where it has this type, and NaN in the others."""
        return self.by_type(value, lambda each: value.number if each == kind else self.nan)

    def failed(self, value: Value) -> Node:
        """1 where it is an error, and else 0."""
        node = self.apply(numerics.not_finite, value.number)
        self.outcomes[node] = (0, 1)
        return self.by_type(value, lambda each: node if each <= BOOLEAN else self.zero)

    def truth(self, value: Value) -> Node:
        """As a condition: 0 is false, NaN an error, and any other number true."""

        def case(each: int) -> Node:
            if each < TEXT:
                return self.strict(value).number
            return {"true": self.one, "false": self.zero}.get(self.texts[each].lower(), self.nan)

        return self.by_type(value, case)

    def compare(self, symbol: str, left: Value, right: Value) -> Value:
        """Numbers come before text and text before booleans. Letter case does not count."""

        def rank(value: Value, own: int) -> Node:
            place = self.graph.constant({NUMBER: 0.0, BOOLEAN: 2.0}.get(own, 1.0))
            return place if own >= TEXT else self.apply(numerics.unless_lost, place, value.number)

        def case(a: int, b: int) -> Node:
            if min(a, b) >= BLANK:
                x, y = (self.texts.get(each, "").lower() for each in (a, b))
                pair = self.graph.constant(float((x > y) - (x < y))), self.zero
            elif a == b or BLANK in (a, b):
                pair = left.number, right.number
            else:
                pair = rank(left, a), rank(right, b)
            return self.apply(numerics.COMPARISONS[symbol], *pair)

        node = self.by_type(left, lambda a: self.by_type(right, partial(case, a)))
        return self.boolean(node, left, right)

    def select(self, condition: Node, yes: Value, no: Value) -> Value:
        if condition.is_constant:
            return (
                self.number(self.nan) if condition is self.nan else yes if condition.value else no
            )

        def merged(field: str, operation: operations.Operation, lost: Node) -> Node:
            first, second = getattr(yes, field), getattr(no, field)
            if first is second is lost:
                return lost
            return self.apply(operation, condition, first, second)

        return self._merged(
            merged("number", operations.select, self.nan),
            lambda: merged("type", numerics.select_or_zero, self.zero),
            yes.types | no.types,
            merged("missing", numerics.select_or_zero, self.zero),
        )

    def choose(self, index: Value, options: Sequence[Value]) -> Value:
        """The option that `index` numbers, from 1; an error if there is none."""
        if index.number.is_constant:
            is_inside = 1 <= index.number.value < len(options) + 1
            chosen = options[int(index.number.value) - 1] if is_inside else self.number(self.nan)
            return self.passing_on(chosen, index)

        def merged(field: str, lost: Node) -> Node:
            nodes = [getattr(each, field) for each in options]
            if all(each is lost for each in nodes):
                return lost
            self.spend(len(nodes))
            table = np.array([each.value for each in (lost, *nodes)])
            node = self.apply(self.bound(numerics.entry, table), whole)
            for place, each in enumerate(nodes, 1):
                if not each.is_constant:
                    node = self.apply(self.bound(numerics.where_equal, place), whole, each, node)
            return node

        whole = self.apply(np.floor, index.number)
        types = frozenset().union(*(each.types for each in options))
        number, missing = merged("number", self.nan), merged("missing", self.zero)
        chosen = self._merged(number, lambda: merged("type", self.zero), types, missing)
        return self.passing_on(chosen, index)

    def passing_on(self, result: Value, *sources: Value) -> Value:
        """The result, as #N/A wherever the first error among its sources is that."""
        missing = result.missing
        for source in reversed(sources):
            if source.missing is not missing:
                missing = self.graph.select(self.failed(source), source.missing, missing)
        return result if missing is result.missing else replace(result, missing=missing)

    def filled(self, value: Value) -> Value:
        """As a formula's cell holds it: blank becomes 0."""
        if BLANK not in value.types:
            return value
        kind = self.by_type(
            value, lambda each: self.graph.constant(float(NUMBER if each == BLANK else each))
        )
        return self._merged(value.number, lambda: kind, value.types - {BLANK}, value.missing)

    def literal(self, value: Value) -> Literal:
        """What it is, in the case in hand."""
        kind = int(self.known(value.type))
        if kind >= BLANK:
            return self.texts.get(kind)
        if not math.isfinite(number := self.known(value.number)):
            return Error.MISSING if self.known(value.missing) else Error.OTHER
        return bool(number) if kind == BOOLEAN else number

    def literal_in(self, value: Value, run: Mapping[Node, float]) -> Literal:
        """What it is in a run, which gives the values of its nodes."""
        self.assumed = {each: run[each] for each in (value.number, value.type, value.missing)}
        literal = self.literal(value)
        self.assumed = {}
        return literal

    def known(self, node: Node, found: dict[Node, float] | None = None) -> float:
        """Its value in the case in hand. `found` saves computing a shared operand twice."""
        if node.is_constant:
            return node.value
        self.spend(1)
        if node in self.assumed:
            return self.assumed[node]
        if node in self.outcomes:
            raise Undecided(node)
        if node.operation is None:
            raise Varies(
                "makes text, a range or an option from a number that varies with an input. Look "
                "the number up with MATCH, or compare it directly"
            )
        found = {} if found is None else found
        if node not in found:
            operands = [self.known(each, found) for each in node.operands]
            found[node] = operations.on_numbers(node.operation, *operands)
        return found[node]

    def _merged(
        self, number: Node, kind: Callable[[], Node], types: frozenset[int], missing: Node
    ) -> Value:
        """A choice between values, which is an error, and so a number, where the choice is."""
        if types == {BOOLEAN}:
            return replace(self.boolean(number), missing=missing)
        node = kind()
        types = frozenset([int(node.value)]) if node.is_constant else types | {NUMBER}
        self.outcomes[node] = sorted(types)
        return Value(number, node, types, missing)

    def _typed(self, number: Node, kind: int) -> Value:
        number = self.nan if math.isinf(number.value) else number
        return Value(number, self.graph.constant(float(kind)), frozenset([kind]), self.zero)

    def _new_constant(self, literal: Literal) -> Value:
        if isinstance(literal, Error):
            missing = self.one if literal is Error.MISSING else self.zero
            return replace(self.number(self.nan), missing=missing)
        if not isinstance(literal, str):
            kind = BLANK if literal is None else BOOLEAN if isinstance(literal, bool) else NUMBER
            return self._typed(self.graph.constant(float(literal or 0)), kind)
        if len(literal) > LONGEST_TEXT:
            return self.error
        self.spend(len(literal) // 100)
        self.texts[kind := TEXT + len(self.texts)] = literal
        return self._typed(self.graph.constant(text_as_number(literal)), kind)


def text_as_number(text: str) -> float:
    """NaN for text that is no number. A decimal comma is none, since it depends on the locale."""
    match = _NUMERIC_TEXT.fullmatch(text) if len(text) < 100 else None
    return float(match["number"]) / (100 if match["percent"] else 1) if match else math.nan
