"""The operations that NumPy lacks. Truth is 1 and falsehood 0, and NaN passes through each."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tailsens._core.arrays import Floats

Operation = Callable[..., Any]
"""A ufunc, or any function that works element by element on numbers and arrays (n,)."""


class Instruction(NamedTuple):
    """The operands and the target are places in the list of constants, inputs and registers."""

    operation: Operation
    operands: tuple[int, ...]
    target: int


@np.errstate(all="ignore")
def on_numbers(operation: Operation, *numbers: float) -> float:
    return float(operation(*map(np.float64, numbers)))


def less(x: Floats, y: Floats) -> Floats:
    return _unless_nan(x < y, x, y)


def less_equal(x: Floats, y: Floats) -> Floats:
    return _unless_nan(x <= y, x, y)


def equal(x: Floats, y: Floats) -> Floats:
    return _unless_nan(x == y, x, y)


def select(condition: Floats, yes: Floats, no: Floats) -> Floats:
    return _unless_nan(np.where(condition != 0, yes, no), condition)


def _unless_nan(result: Any, x: Floats, y: Floats | float = 0.0) -> Floats:
    failed = np.isnan(x) | np.isnan(y)
    return np.where(failed, np.nan, result) if failed.any() else result
