"""From tokens to the graph, by precedence climbing. Precedence is Python's."""

import unicodedata
from collections import Counter
from collections.abc import Generator, Mapping
from typing import Any, TypeVar

from tailsens._core.errors import InputError, suggestion
from tailsens._models.formula.functions import COMPARISONS, CONSTANTS, FUNCTIONS, OPERATORS
from tailsens._models.formula.graph import Graph, Node, needed_for
from tailsens._models.formula.tokens import Token, mistake, tokenize

MAX_NESTING = 100
UNNAMED = "y"

_CHOICE, _OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER = range(1, 10)
_BINDING = {"if": _CHOICE, "or": _OR, "and": _AND, "+": _SUM, "-": _SUM, "^": _POWER}
_BINDING |= dict.fromkeys(COMPARISONS, _COMPARISON) | dict.fromkeys(("*", "/", "//", "%"), _PRODUCT)


Value = TypeVar("Value")
Steps = Generator[Any, Any, Value]
"""A function that writes `x = yield f()` for the recursive call `x = f()`."""


def without_recursion(steps: Steps[Value]) -> Value:
    """Recursive descent on a stack of its own, whatever room Python's has left."""
    stack: list[Steps[Any]] = [steps]
    result: Any = None
    while stack:
        try:
            stack.append(stack[-1].send(result))
            result = None
        except StopIteration as returned:
            stack.pop()
            result = returned.value
    return result


class Parser:
    """Reads one formula. `scope` starts as the given names, and gains each line's."""

    def __init__(self, source: str, graph: Graph, given: Mapping[str, Node]) -> None:
        self.scope = dict(given)
        self.mentioned: set[str] = set()
        self.unused: dict[str, None] = {}  # lines that none uses, unless the last lists outputs
        self._source, self._graph = source, graph
        self._tokens = tokenize(source)[::-1]
        self._spellings = {_folded(name): name for name in given}
        self._defined: list[str] = []
        self._depth: Counter[str] = Counter()

    def parse(self, unnamed: str = UNNAMED) -> tuple[str, ...]:
        """The names of the last line's results; `unnamed` for a bare expression."""
        if len(self._tokens) == 1:
            raise InputError("The formula is empty. Write one such as R = fy * A.")
        while self._is_at("=", ahead=1) and self._next.kind == "name":
            self._definition()
            if not self._end_of_statement():
                return (self._defined[-1],)
        first = self._next
        results = self._listed_names() or self._bare_expression(unnamed)
        if self._end_of_statement():
            raise self._mistake(first, "this line has no name. Begin it with 'name ='.")
        return results

    def _definition(self) -> None:
        name = self._spelling(self._take().text)
        self._take()
        self.scope[name] = without_recursion(self._expression())
        self._spellings[_folded(name)] = name
        self._defined.append(name)
        self.unused[name] = None

    def _listed_names(self) -> tuple[str, ...]:
        """A last line such as `R, A`, which chooses several outputs."""
        alone = self._tokens[-2].kind == "end" and self._next.text in self._defined
        if self._next.kind != "name" or not (alone or self._is_at(",", ahead=1)):
            return ()
        tokens = [self._take()]
        while self._skip(","):
            if self._next.kind != "name":
                raise self._unexpected("a name")
            tokens.append(self._take())
        names = tuple(self._spelling(token.text) for token in tokens)
        self.scope |= zip(names, map(self._variable, tokens), strict=True)
        self.unused.clear()
        return names

    def _bare_expression(self, name: str) -> tuple[str, ...]:
        first = self._next
        signed = self._is_at("+") or self._is_at("-")
        node = without_recursion(self._expression())
        if signed and self._defined and self.scope[self._defined[-1]] not in needed_for([node]):
            problem = f"to continue a line, put the {first.text!r} at the end of the line above."
            raise self._mistake(first, problem)
        name = UNNAMED if name in self.scope else name
        self.scope[name] = node
        return (name,)

    def _end_of_statement(self) -> bool:
        """Whether another statement follows."""
        if self._next.kind != "end":
            raise self._unexpected("an operator")
        return bool(self._take().text)

    def _expression(self, floor: int = 0) -> Steps[Node]:
        """The longest expression whose operators all bind tighter than `floor`."""
        node = yield self._operand(floor)
        while (binding := self._binding()) > floor:
            node = yield self._operation(node, binding)
        return node

    def _nested(self, kind: str, floor: int = 0) -> Steps[Node]:
        """An expression inside one more of this `kind`."""
        self._depth[kind] += 1
        if self._depth[kind] > MAX_NESTING:
            problem = f"{kind} are nested more than {MAX_NESTING} deep. Use several lines."
            raise self._mistake(self._next, problem)
        node = yield self._expression(floor)
        self._depth[kind] -= 1
        return node

    def _operation(self, left: Node, binding: int) -> Steps[Node]:
        if binding == _COMPARISON:
            return (yield self._comparisons(left))
        symbol = self._take().text
        if binding == _CHOICE:
            condition = yield self._expression(_CHOICE)
            self._expect("else")
            return self._graph.select(condition, left, (yield self._nested("choices")))
        right = self._nested("powers", _SIGN) if binding == _POWER else self._expression(binding)
        return OPERATORS[symbol](self._graph, left, (yield right))

    def _comparisons(self, left: Node) -> Steps[Node]:
        """A chain, such as `0 < x <= 1`."""
        chain = None
        while self._binding() == _COMPARISON:
            compare = COMPARISONS[self._take().text]
            right = yield self._expression(_COMPARISON)
            link = compare(self._graph, left, right)
            left = right
            chain = link if chain is None else self._graph.both(chain, link)
        assert chain is not None
        return chain

    def _operand(self, floor: int) -> Steps[Node]:
        if self._next.kind == "number":
            return self._graph.constant(float(self._take().text))
        if self._next.kind == "name":
            token = self._take()
            return (yield self._call(token)) if self._skip("(") else self._variable(token)
        if floor <= _NOT and self._skip("not"):
            return self._graph.negation((yield self._nested("signs", _NOT)))
        if self._skip("-"):
            return self._graph.negative((yield self._nested("signs", _SIGN)))
        if self._skip("+"):
            return (yield self._nested("signs", _SIGN))
        if not self._skip("("):
            raise self._unexpected("a number, a name or '('")
        node = yield self._nested("brackets")
        self._expect(")")
        return node

    def _variable(self, token: Token) -> Node:
        if (name := self._spelling(token.text)) in self.scope:
            self.mentioned.add(name)
            self.unused.pop(name, None)
            return self.scope[name]
        if name in CONSTANTS:
            return self._graph.constant(CONSTANTS[name])
        raise self._mistake(token, f"unknown name {name!r:.60}. {self._advice_on(name)}")

    def _advice_on(self, name: str) -> str:
        if name in FUNCTIONS:
            return f"The function takes brackets: {name}(x)."
        quoted = (known for known in self.scope if not known.isidentifier())
        if longer := next((known for known in quoted if known.startswith(name)), None):
            return f"Did you mean `{longer}`, in back-quotes?"
        if "year" in self.scope and name.casefold() in ("t", "time", "age"):
            return "For the time, write year."
        euler = " For Euler's number, write exp(1)." if name == "e" else ""
        return suggestion(name, [*self.scope, "pi"]) + euler

    def _call(self, token: Token) -> Steps[Node]:
        name = token.text
        if self._spelling(name) in self.scope or name in CONSTANTS:
            raise self._mistake(token, f"{name!r} is no function here. To multiply, write '*'.")
        if name not in FUNCTIONS:
            problem = f"unknown function {name!r:.60}. {suggestion(name, FUNCTIONS)}"
            raise self._mistake(token, problem)
        arguments = [(yield self._nested("brackets"))]
        while self._skip(",") and not self._is_at(")"):
            arguments.append((yield self._nested("brackets")))
        self._expect(")")
        build, fewest, most = FUNCTIONS[name]
        if not fewest <= len(arguments) <= most:
            wanted = {0: f"{fewest}", 1: f"{fewest} or {most}"}.get(most - fewest, "2 or more")  # type: ignore[call-overload]
            plural = "s" if most > 1 else ""
            problem = f"{name} takes {wanted} argument{plural}, but got {len(arguments)}."
            raise self._mistake(token, problem)
        return build(self._graph, *arguments)

    def _spelling(self, name: str) -> str:
        """The name as it was declared: µ and μ, or é in one piece and in two, look alike."""
        return name if name in self.scope else self._spellings.get(_folded(name), name)

    @property
    def _next(self) -> Token:
        return self._tokens[-1]

    def _take(self) -> Token:
        self._graph.line = self._next.line
        return self._tokens.pop()

    def _binding(self) -> int:
        return _BINDING.get(self._next.text, 0) if self._next.kind == "symbol" else 0

    def _is_at(self, symbol: str, ahead: int = 0) -> bool:
        return len(self._tokens) > ahead and self._tokens[-1 - ahead][:2] == ("symbol", symbol)

    def _skip(self, symbol: str) -> bool:
        return self._is_at(symbol) and bool(self._take())

    def _expect(self, symbol: str) -> None:
        if not self._skip(symbol):
            raise self._unexpected(repr(symbol))

    def _unexpected(self, wanted: str) -> InputError:
        token = self._next
        found = "the end" if token.kind == "end" else f"{token.text!r:.60}"
        advice = ""
        if wanted == "an operator" and (token.kind != "symbol" or token.text == "("):
            advice = " To multiply, write '*'."
        elif token.text == ",":
            advice = " A number takes a decimal point, not a comma."
        elif token.text == "=" and wanted == "')'":
            advice = " To compare, write '=='. Is a bracket left open?"
        elif token.text == "=":
            advice = " To compare, write '=='."
        elif wanted == "')'":
            advice = " Is a bracket left open, here or above?"
        return self._mistake(token, f"expected {wanted}, but found {found}.{advice}")

    def _mistake(self, token: Token, problem: str) -> InputError:
        return mistake(self._source, token.line, problem)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name)
