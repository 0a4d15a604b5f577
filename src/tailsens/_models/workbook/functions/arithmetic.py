"""Operators and functions of single numbers."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy  # its subpackages load on first use

from tailsens._core.arrays import Floats
from tailsens._models.workbook import numerics
from tailsens._models.workbook.grids import Function, Operand, as_grid
from tailsens._models.workbook.numerics import ceil, floor, nearest, to_digits, to_multiple
from tailsens._models.workbook.values import BLANK, Calculator, Value


def _direct(operation: np.ufunc, *constants: float) -> Callable[..., Value]:
    """For a ufunc that hides no error."""
    return lambda book, *values: book.calculate(operation, *values, *map(book.constant, constants))


def _numeric(function: Callable[..., Any], required: int = 1, optional: int = 0) -> Function:
    operation = partial(numerics.checked, function)
    return Function(lambda book, *x: book.calculate(operation, *x), "v" * required, "v" * optional)


def _adding(operation: np.ufunc, book: Calculator, x: Value, y: Value) -> Value:
    """Terms that cancel to 15 digits give exactly 0. A continuous sum is spared the test."""
    result = book.calculate(operation, x, y)
    if result.number is book.nan or result.number in book.graph.continuous:
        return result
    return replace(result, number=book.apply(numerics.cancelled, result.number, x.number))


def divide(book: Calculator, x: Value, y: Value) -> Value:
    if y.number.is_constant and y.number.value == 0:
        return book.error_from(x)
    return book.calculate(np.divide, x, book.strict(y))


def _power(book: Calculator, base: Value, exponent: Value) -> Value:
    fixed = exponent.number.value
    if base.number.is_constant or not (fixed > 0 and (2 * fixed).is_integer()):
        return book.calculate(numerics.power, base, exponent)
    return book.number(book.graph.power(base.number, exponent.number), base)


def _where(condition: Any, value: Any) -> Floats:
    return np.where(condition, value, np.nan)


def _stepped(rule: Callable[[Floats], Floats], x: Floats, step: Any = 1.0, mode: Any = 0) -> Floats:
    """CEILING.MATH and FLOOR.MATH. With a mode, a negative number is rounded as its magnitude."""
    sign = np.where((mode != 0) & (x < 0), -1, 1)
    return sign * to_multiple(rule, sign * x, np.abs(step))


def _with_step(rule: Callable[[Floats], Floats], optional: int) -> Function:
    """A step that is left out, as in CEILING.MATH(x,,1), is 1. An empty cell is a step of 0."""
    function = _numeric(partial(_stepped, rule), 1, optional)

    def build(book: Calculator, x: Value, *rest: Value) -> Operand:
        if rest and rest[0] is book.omitted:
            rest = book.constant(1.0), *rest[1:]
            book.circumstances.add("a step that is left out is 1")  # 0.2.0 stored other outputs
        return function.build(book, x, *rest)

    return function._replace(build=build)


def _normal(x: Floats, mean: Any, std: Any, is_cumulative: Any) -> Floats:
    z = (x - mean) / std
    density = np.exp(-z * z / 2) / (std * np.sqrt(2 * np.pi))
    return _where(std > 0, np.where(is_cumulative != 0, scipy.special.ndtr(z), density))


def _normal_inverse(p: Floats, mean: Any = 0.0, std: Any = 1.0) -> Floats:
    return _where(std > 0, mean + std * scipy.special.ndtri(p))


def _lognormal(x: Floats, mean: Floats, std: Floats, is_cumulative: Any = 1.0) -> Floats:
    value = _normal(np.log(x), mean, std, is_cumulative)
    return _where(x > 0, np.where(is_cumulative != 0, value, value / x))


def _erf(x: Floats, upper: Floats | None = None) -> Floats:
    return scipy.special.erf(x) if upper is None else _erf(upper) - _erf(x)


def _combinations(n: Floats, k: Floats) -> Floats:
    n, k = np.trunc(n), np.trunc(k)
    return _where((k >= 0) & (k <= n), np.rint(scipy.special.binom(n, k)))


def _of_whole_numbers(function: np.ufunc, book: Calculator, *operands: Operand) -> Value:
    """Blanks are passed over: they count as the number that changes nothing."""
    neutral = book.one if function is _LCM else book.zero

    def unless_blank(value: Value) -> Value:
        node = book.by_type(value, lambda kind: neutral if kind == BLANK else value.number)
        return book.number(node, value)

    values = [x for each in operands for x in as_grid(each).values if x.types != {BLANK}]
    operation = book.bound(_reduced, function)
    return book.calculate(operation, *map(unless_blank, values)) if values else book.constant(0.0)


def _reduced(function: np.ufunc, *numbers: Floats) -> Floats:
    x = np.array(np.broadcast_arrays(*numbers))
    is_valid = ((x >= 0) & (x < 2.0**53)).all(axis=0)
    whole = np.where(is_valid, x, 0).astype(np.int64).astype(object)  # no product overflows
    result = np.array(function.reduce(whole), dtype=object)
    return _where(is_valid & (result < 2**53), result).astype(float)


def _logarithm(x: Floats, base: Any = None) -> Floats:
    return np.log10(x) if base is None else _where(base > 0, np.log10(x) / np.log10(base))


_GCD, _LCM = np.frompyfunc(math.gcd, 2, 1), np.frompyfunc(math.lcm, 2, 1)

OPERATORS: dict[str, Callable[..., Value]] = {
    "+": partial(_adding, np.add),
    "-": partial(_adding, np.subtract),
    "*": _direct(np.multiply),
    "/": divide,
    "^": _power,
    "%": _direct(np.divide, 100.0),
    "negate": _direct(np.negative),
}

_TRIGONOMETRIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_RECIPROCALS = {"COT": np.tan, "SEC": np.cos, "CSC": np.sin}
_RECIPROCALS |= {"COTH": np.tanh, "SECH": np.cosh, "CSCH": np.sinh}

FUNCTIONS = {
    "ABS": Function(_direct(np.abs)),
    "SQRT": Function(_direct(np.sqrt)),
    "LN": Function(_direct(np.log)),
    "LOG10": Function(_direct(np.log10)),
    "DEGREES": Function(_direct(np.degrees)),
    "RADIANS": Function(_direct(np.radians)),
    "POWER": Function(_power, "vv"),
    "PI": Function(lambda book: book.constant(np.pi), ""),
    "EXP": _numeric(np.exp),
    "LOG": _numeric(_logarithm, 1, 1),
    "SIGN": _numeric(np.sign),
    "SQRTPI": _numeric(lambda x: np.sqrt(np.pi * x)),
    **{name.upper(): _numeric(getattr(np, name)) for name in _TRIGONOMETRIC},
    **{f"A{name.upper()}": _numeric(getattr(np, f"arc{name}")) for name in _TRIGONOMETRIC},
    **{name: _numeric(lambda x, f=f: 1 / f(x)) for name, f in _RECIPROCALS.items()},
    "ACOT": _numeric(lambda x: np.pi / 2 - np.arctan(x)),
    "ACOTH": _numeric(lambda x: np.arctanh(1 / x)),
    "ATAN2": _numeric(lambda x, y: _where((x != 0) | (y != 0), np.arctan2(y + 0.0, x)), 2),
    "ROUND": _numeric(partial(to_digits, nearest), 1, 1),
    "ROUNDUP": _numeric(partial(to_digits, ceil), 1, 1),
    "ROUNDDOWN TRUNC": _numeric(partial(to_digits, floor), 1, 1),
    "INT": _numeric(floor),
    "MOD": _numeric(np.mod, 2),
    "QUOTIENT": _numeric(lambda x, y: to_digits(floor, x / y), 2),
    "EVEN": _numeric(lambda x: np.sign(x) * 2 * ceil(np.abs(x) / 2)),
    "ODD": _numeric(lambda x: np.where(x < 0, -1, 1) * (2 * ceil((np.abs(x) + 1) / 2) - 1)),
    "MROUND": _numeric(lambda x, m: _where(x * m >= 0, to_multiple(nearest, x, m)), 2),
    "CEILING": _numeric(lambda x, m: _where((x <= 0) | (m >= 0), to_multiple(ceil, x, m)), 2),
    "FLOOR": _numeric(
        lambda x, m: _where((m > 0) | (x == 0) | (x * m > 0), to_multiple(floor, x, m)), 2
    ),
    "CEILING.MATH": _with_step(ceil, 2),
    "FLOOR.MATH": _with_step(floor, 2),
    "CEILING.PRECISE ISO.CEILING": _with_step(ceil, 1),
    "FLOOR.PRECISE": _with_step(floor, 1),
    "DELTA": _numeric(lambda x, y=0.0: x == y, 1, 1),
    "GESTEP": _numeric(lambda x, step=0.0: x >= step, 1, 1),
    "FACT": _numeric(lambda x: _where(x >= 0, np.rint(scipy.special.gamma(np.floor(x) + 1)))),
    "GCD": Function(partial(_of_whole_numbers, _GCD), "o", repeated="o"),
    "LCM": Function(partial(_of_whole_numbers, _LCM), "o", repeated="o"),
    "COMBIN": _numeric(_combinations, 2),
    "GAMMA": _numeric(lambda x: scipy.special.gamma(x)),
    "GAMMALN GAMMALN.PRECISE": _numeric(lambda x: _where(x > 0, scipy.special.gammaln(x))),
    "ERF ERF.PRECISE": _numeric(_erf, 1, 1),
    "ERFC ERFC.PRECISE": _numeric(lambda x: scipy.special.erfc(x)),
    "NORM.DIST NORMDIST": _numeric(_normal, 4),
    "NORM.S.DIST NORMSDIST": _numeric(lambda z, mode=1.0: _normal(z, 0.0, 1.0, mode), 1, 1),
    "NORM.INV NORMINV": _numeric(_normal_inverse, 3),
    "NORM.S.INV NORMSINV": _numeric(_normal_inverse),
    "LOGNORM.DIST LOGNORMDIST": _numeric(_lognormal, 3, 1),
    "LOGNORM.INV LOGINV": _numeric(lambda p, *x: _where(p > 0, np.exp(_normal_inverse(p, *x))), 3),
    "T.INV": _numeric(lambda p, df: _where(p > 0, scipy.special.stdtrit(np.floor(df), p)), 2),
    "T.INV.2T TINV": _numeric(
        lambda p, df: _where((p > 0) & (p <= 1), -scipy.special.stdtrit(np.floor(df), p / 2)), 2
    ),
}
