"""Making an output exactly constant where its terms cancel, as in (a + b) − b − a.

By running error analysis (Higham, Accuracy and Stability of Numerical Algorithms, section 3.3): an
operation y = f(x₁, x₂, …) has the error  e(y) = ε·|y| + Σ |f(…, xᵢ + e(xᵢ), …) − y|.
The analyses then need no test of their own, such as _stats/health.py has for any other model.
"""

from collections.abc import Mapping
from functools import partial

import numpy as np

from tailsens._core.arrays import Floats
from tailsens._core.seeds import stream
from tailsens._inputs.space import Space
from tailsens._models.formula import operations
from tailsens._models.formula.graph import Graph, Node, needed_for
from tailsens._models.formula.program import Program, assemble
from tailsens._records.catalogue.health import CONSTANT_TO_ROUNDING
from tailsens._records.diagnostics import Diagnostic

_POINTS = 64
_REACH = 2.5  # the points' spread in standard deviations, so that they reach the tails
_NUDGE = 1e-9  # of a standard deviation: it changes rounding errors, and hardly a true value
_ROUGH = 1e-3  # of the output's range: a smaller change by the nudge clears it at once
_SAFETY = 4  # on a bound that is of first order only
_STEPS = (np.floor, np.ceil, np.rint, np.sign, np.floor_divide, np.mod, np.arctan2)


@np.errstate(all="ignore")
def assemble_without_noise(
    graph: Graph, outputs: Mapping[str, Node], space: Space | None
) -> tuple[Program, tuple[Diagnostic, ...]]:
    """The outputs' program, in which one that is constant to rounding is exactly so."""
    program = assemble(list(outputs.values()))
    if space is None:
        return program, ()
    (points, nudged) = _points(space)
    cleaned = dict(outputs)
    notices = []
    for name, values, beside in zip(outputs, program(points), program(nudged), strict=True):
        kept = np.isfinite(values + beside)
        values, change = values[kept], np.abs(values - beside)[kept]
        if len(values) < _POINTS / 4 or change.max() <= _ROUGH * np.ptp(values):
            continue
        errors = _SAFETY * _error_bound(outputs[name], points[:, kept])
        if (low := (values - errors).max()) <= (high := (values + errors).min()):
            level = 0.0 if low <= 0 <= high else float(np.median(values))
            snap = partial(_snapped, level, _SAFETY * errors.max())
            cleaned[name] = graph.apply(snap, outputs[name])
            notices.append(CONSTANT_TO_ROUNDING(output=name, value=level))
    return assemble(list(cleaned.values())) if notices else program, tuple(notices)


def _points(space: Space) -> tuple[Floats, Floats]:
    """Values (d, n) over the inputs' range, and the same moved by a hair."""
    mean, std = np.array([each.moments for each in space.random]).T[:, :, np.newaxis]
    low, high = np.array([each.marginal.support for each in space.random]).T[:, :, np.newaxis]
    places, nudges = stream(0, "rounding").standard_normal((2, space.dimension, _POINTS))
    points = np.clip(mean + std * places * np.linspace(0.5, _REACH, _POINTS), low, high)
    return points, points + _NUDGE * std * nudges


def _error_bound(output: Node, points: Floats) -> Floats:
    """What jumps is taken as exact, lest the jump itself be called an error."""
    value, error = {}, {}
    for node in needed_for([output]):
        error[node] = np.zeros(points.shape[1])
        if (apply := node.operation) is None:
            value[node] = np.float64(node.value) if node.row is None else points[node.row]
            continue
        operands = [value[each] for each in node.operands]
        value[node] = result = apply(*operands)
        if apply is operations.select:
            error[node] = apply(operands[0], *(error[each] for each in node.operands[1:]))
        elif isinstance(apply, np.ufunc) and apply not in _STEPS:
            error[node] += np.finfo(float).eps * np.abs(result)
            for k, each in enumerate(node.operands):
                moved = apply(*operands[:k], operands[k] + error[each], *operands[k + 1 :])
                error[node] += np.nan_to_num(np.abs(moved - result), posinf=0)
    return error[output]


def _snapped(level: float, tolerance: float, values: Floats) -> Floats:
    """A true departure, where the points did not reach, is kept."""
    return np.where(np.abs(values - level) <= tolerance, level, values)
