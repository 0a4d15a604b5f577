"""Text, as it serves to name a section or a grade. It is worked out case by case."""

from __future__ import annotations

import fnmatch
import math
import re
from collections.abc import Callable
from decimal import Decimal

from tailsens._models.workbook.contents import Error, Literal
from tailsens._models.workbook.grids import Function, Operand, as_grid
from tailsens._models.workbook.values import BOOLEAN, LONGEST_TEXT, Calculator, Value


def as_text(literal: Literal) -> str:
    if isinstance(literal, bool):
        return str(literal).upper()
    if not isinstance(literal, float):
        return str(literal or "")
    if literal and not 1e-9 <= abs(literal) < 1e20:
        return re.sub(r"\.?0*E", "E", f"{literal:.14E}")
    return f"{Decimal(f'{literal + 0.0:.15g}'):f}"


def wildcards(pattern: str) -> Callable[[str], object]:
    """A test for whole texts. * and ? stand for any characters and any one, unless after ~."""
    if not re.search(r"[*?~]", pattern):
        return lambda text: text.lower() == pattern.lower()
    glob = re.sub(r"~([*?~])|(\[)", lambda found: f"[{found[1] or found[2]}]", pattern)
    return re.compile(fnmatch.translate(glob), re.IGNORECASE).match


def _textual(function: Callable[..., Literal], required: str, optional: str = "") -> Function:
    """Its arguments are text (t), or counts (n) that can't be negative."""

    def build(book: Calculator, *values: Value) -> Value:
        arguments: list[str | int] = []
        for value, kind in zip(values, required + optional, strict=False):
            if isinstance(literal := book.literal(value), Error):
                return book.constant(literal)
            if kind == "n" and not 0 <= book.known(value.number) < math.inf:
                return book.error
            arguments.append(as_text(literal) if kind == "t" else int(book.known(value.number)))
        return book.constant(function(*arguments))

    return Function(build, "v" * len(required), "v" * len(optional))


def _concatenate(book: Calculator, *operands: Operand) -> Value:
    joined = ""
    for value in (value for each in operands for value in as_grid(each).values):
        if isinstance(literal := book.literal(value), Error):
            return book.constant(literal)
        joined = (joined + as_text(literal))[: LONGEST_TEXT + 1]
    return book.constant(joined)


def _find(part: str, text: str, start: int = 1) -> Literal:
    place = text.find(part, start - 1) if start else -1
    return Error.OTHER if place < 0 else place + 1.0


def _search(part: str, text: str, start: int = 1) -> Literal:
    if not start or not re.search(r"[*?~]", part):
        return _find(part.lower(), text.lower(), start)
    begins = wildcards(part + "*")
    return next((k + 1.0 for k in range(start - 1, len(text)) if begins(text[k:])), Error.OTHER)


def _substitute(text: str, old: str, new: str, which: int | None = None) -> Literal:
    parts = text.split(old) if old else [text]
    if which is None:
        return new.join(parts) if (len(parts) - 1) * len(new) <= LONGEST_TEXT else Error.OTHER
    if not 0 < which < len(parts):
        return text if which else Error.OTHER
    return old.join(parts[:which]) + new + old.join(parts[which:])


def _value(book: Calculator, value: Value) -> Value:
    node = book.by_type(value, lambda each: book.nan if each == BOOLEAN else value.number)
    return book.number(node, value)


OPERATORS: dict[str, Callable[..., Value]] = {"&": _concatenate}

FUNCTIONS = {
    "CONCATENATE": Function(_concatenate, "v", repeated="v"),
    "CONCAT": Function(_concatenate, "o", repeated="o"),
    "VALUE": Function(_value),
    "LEN": _textual(lambda text: float(len(text)), "t"),
    "UPPER": _textual(str.upper, "t"),
    "LOWER": _textual(str.lower, "t"),
    "TRIM": _textual(lambda text: re.sub(" +", " ", text).strip(" "), "t"),
    "EXACT": _textual(str.__eq__, "tt"),
    "LEFT": _textual(lambda text, count=1: text[:count], "t", "n"),
    "RIGHT": _textual(lambda text, count=1: text[max(len(text) - count, 0) :], "t", "n"),
    "MID": _textual(lambda text, k, count: text[k - 1 :][:count] if k else Error.OTHER, "tnn"),
    "FIND": _textual(_find, "tt", "n"),
    "SEARCH": _textual(_search, "tt", "n"),
    "SUBSTITUTE": _textual(_substitute, "ttt", "n"),
}
