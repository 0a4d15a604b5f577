"""Reading `given=`: from text and `Measured` items to expressions of inputs and outputs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from tailsens._analyses.evidence.measured import Measured
from tailsens._core.errors import InputError, errors_beginning
from tailsens._estimators.posterior.likelihood import Condition, Expression, Observation, quoted
from tailsens._inputs.space import Space
from tailsens._models.formula import FormulaModel, operations
from tailsens._models.formula.functions import CONSTANTS
from tailsens._models.formula.graph import Graph, Node, needed_for
from tailsens._models.formula.parser import Parser
from tailsens._models.formula.program import assemble
from tailsens._models.formula.tokens import tokenize
from tailsens._models.model import Model

Item = str | Measured
Items = Item | Sequence[Item] | Mapping[str, Item] | None


def read_given(given: Any) -> dict[str, Item]:
    """The items by the labels that messages call them: their own text, or the keys of a dict."""
    if given is None:
        return {}
    if isinstance(given, Mapping):
        labelled = list(given.items())
    else:
        listed = given if isinstance(given, list | tuple) else [given]
        labelled = [(each if isinstance(each, str) else repr(each), each) for each in listed]
    items: dict[str, Item] = {}
    for label, item in labelled:
        if not (isinstance(label, str) and isinstance(item, Item)):
            raise InputError(
                'given takes a condition in quotes, such as "R > 250", a reading, such as '
                f'ts.Measured("R", 310, std=15), or a list of those. Got {item!r:.60}.'
            )
        if isinstance(item, Measured) and not item._values:
            raise InputError(
                f"The evidence {label} has no value. Give the reading, as in "
                f"Measured({item._what!r}, 310, ...)."
            )
        # Two equal readings are two observations.
        items[f"{label} (item {len(items) + 1})" if label in items else label] = item
    return items


def observations(items: Mapping[str, Item], space: Space, model: Model) -> Iterator[Observation]:
    """Each item as a function of these inputs. The parts of `a and b` are two conditions."""
    for label, item in items.items():
        with errors_beginning(f"In the evidence {quoted(label)}: "):
            if isinstance(item, Measured):
                yield item._reading(label, compile_expression(item._what, space, model))
            else:
                text = _Text(item, space, model)
                yield from (Condition(label, each) for each in text.conditions())


def compile_expression(source: str, space: Space, model: Model) -> Expression:
    """One quantity, from text that names inputs, constants, outputs and a formula's steps."""
    text = _Text(source, space, model)
    return text.expression(text.result)


class _Text:
    """Text in the formula language, parsed among the names of a model.

    An input hides an output of the same name, and an output hides a step. Where only a run can
    tell the model's outputs, every unknown name is taken for one, to be checked after that run.
    """

    def __init__(self, source: str, space: Space, model: Model) -> None:
        self._graph = graph = Graph()
        self._dimension = space.dimension
        scope = {name: graph.input(row) for row, name in enumerate(space.names)}
        scope |= {name: graph.constant(value) for name, value in space.constants.items()}
        names = variables(source)
        self._outputs = [name for name in model.outputs or names if name not in scope]
        outputs = {name: graph.input(len(space.names) + k) for k, name in enumerate(self._outputs)}
        if isinstance(model, FormulaModel):
            steps = Parser(model.source, graph, scope)
            steps.parse()
            scope = steps.scope | scope
        parser = Parser(source, graph, scope | outputs)
        first, *others = parser.parse()
        if others:
            raise InputError("it lists several quantities. Give an item for each.")
        if not parser.mentioned:
            raise InputError("it names no input or output. To compare, write '=='.")
        self.result = parser.scope[first]

    def expression(self, *results: Node) -> Expression:
        rows = [node.row for node in needed_for(results) if node.row is not None]
        inputs = tuple(sorted(row for row in rows if row < self._dimension))
        if len(inputs) == len(rows):
            return Expression(assemble(results), inputs, ())
        # The outputs that it uses take the rows after the inputs', with no gaps.
        used = sorted(row for row in rows if row >= self._dimension)
        places = {row: self._dimension + k for k, row in enumerate(used)}
        program = assemble(results)
        program = replace(program, rows=tuple(places.get(row, row) for row in program.rows))
        outputs = tuple(self._outputs[row - self._dimension] for row in used)
        return Expression(program, inputs, outputs)

    def conditions(self) -> Iterator[Expression]:
        margins = self._margins()
        if self.result not in margins:
            raise InputError(
                'it is no condition. Compare it with something, as in "R > 250", or give a '
                'reading, as in ts.Measured("R", 310, std=15).'
            )
        waiting = [self.result]
        while waiting:
            node = waiting.pop()
            if parts := _joined_by_and(node):
                waiting += reversed(parts)
            else:
                yield self.expression(self._truth(node), margins.get(node, node))

    def _truth(self, node: Node) -> Node:
        return self._graph.negation(self._graph.negation(node))

    def _margins(self) -> dict[Node, Node]:
        """For each node that is true or false, a quantity that falls as it comes nearer to true.

        It leads a search to where a rare condition holds. The parser writes `a and b` as
        `b if a else 0`, `a or b` as `1 if a else b`, and `not a` as `a == 0`.
        """
        graph = self._graph
        margins = dict[Node, Node]()
        for node in needed_for([self.result]):
            operands = node.operands
            if _is(node, 0) or _is(node, 1):
                margins[node] = graph.constant(-np.inf if node.value else np.inf)
            elif node.operation in (operations.less, operations.less_equal):
                margins[node] = graph.apply(np.subtract, *operands)
            elif node.operation is operations.equal:
                left, right = operands
                if left in margins and _is(right, 0):
                    margins[node] = graph.negative(margins[left])
                else:
                    margins[node] = graph.apply(np.abs, graph.apply(np.subtract, left, right))
            elif node.operation is operations.select:
                test, yes, no = operands
                if yes in margins and no in margins:
                    holds = margins.get(test) or graph.negative(graph.apply(np.abs, test))
                    both = graph.apply(np.maximum, holds, margins[yes])
                    margins[node] = graph.apply(np.minimum, both, margins[no])
        return margins


def _joined_by_and(node: Node) -> tuple[Node, ...]:
    """The two parts of `a and b`; none for any other node."""
    if node.operation is not operations.select:
        return ()
    test, yes, no = node.operands
    return (test, yes) if _is(no, 0) else ()


def _is(node: Node, value: float) -> bool:
    return node.is_constant and node.value == value


def variables(source: str) -> list[str]:
    """The names in the text, but for functions, π and those that it defines itself."""
    names = [(each, after) for each, after in pairwise(tokenize(source)) if each.kind == "name"]
    others = {name.text for name, after in names if after.text in ("(", "=")} | CONSTANTS.keys()
    return list(dict.fromkeys(name.text for name, _ in names if name.text not in others))
