"""Whether some rows, such as those with a missing value, are a random choice of all the rows.

Each column is cut into strips, finer toward its tails. If the m marked rows are random, the count
of them in strips that hold a share p of the table is at most binomial(m, p). The least tail
probability is judged with Bonferroni's correction.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from tailsens._core.arrays import Bools, Floats, Ints

FALSE_ALARMS = 1e-3  # the share of random markings that pass for clustered, at most
FITTED_ROWS = 5000  # enough to place the strips, and to find the direction that marks the rows
MOST_PREDICTIONS = 5  # outputs; further ones mostly fail together with these
_DEPTHS = 2.0 ** -np.arange(1, 9)
_EDGES = np.unique([*_DEPTHS, 0.375, 0.625, *(1 - _DEPTHS)])


class Cluster(NamedTuple):
    """`side` is "low", "high" or "certain", of the values of `name`."""

    name: str
    side: str


class _Test(NamedTuple):
    chance: float
    side: str


def clustering(marked: Bools, columns: Mapping[str, Floats]) -> Cluster | None:
    """The column that tells the marked rows best from the others, if any does beyond chance."""
    tests = {name: _least_chance(marked, values) for name, values in columns.items()}
    name = min(tests, key=tests.__getitem__, default=None)
    if name is None or tests[name].chance * len(tests) > FALSE_ALARMS:
        return None
    return Cluster(name, tests[name].side)


def where_missing(
    marked: Bools,
    inputs: Mapping[str, Floats],
    outputs: Mapping[str, Floats],
    categorical: Iterable[str] = (),
) -> str | None:
    """Where the marked rows gather, in words; None if they pass for a random choice."""
    if not marked.any():
        return None
    columns = {repr(name): values for name, values in (*inputs.items(), *outputs.items())}
    for name, y in list(outputs.items())[:MOST_PREDICTIONS]:
        columns[f"{name!r}, as the inputs predict it"] = _linear_prediction(inputs, y)
    found = clustering(marked, columns)
    if found and found.name in map(repr, categorical):
        return f"in certain categories of {found.name}"
    return found and f"at {found.side} values of {found.name}"


def _linear_prediction(inputs: Mapping[str, Floats], y: Floats) -> Floats:
    """Of `y` at every row, by least squares on the complete ones; NaN where that can't be had.

    Rows whose output lay in a tail may stand out in no single input, and yet do in this.
    """
    complete = np.flatnonzero(np.all([np.isfinite(each) for each in (y, *inputs.values())], axis=0))
    rows = complete[:: len(complete) // FITTED_ROWS + 1]
    predicted = np.zeros(len(y))
    varying = [each for each in inputs.values() if len(rows) and np.ptp(each[rows])]
    if len(rows) < 10 * len(varying) or not varying or not np.ptp(y[rows]):
        return predicted + np.nan
    target, *scaled = [(each[rows] - each[rows[0]]) / np.ptp(each[rows]) for each in (y, *varying)]
    slopes, *_ = np.linalg.lstsq(np.column_stack([*scaled, np.ones(len(rows))]), target)
    with np.errstate(invalid="ignore"):
        for slope, each in zip(slopes, varying, strict=False):
            predicted += slope * (each - each[rows[0]]) / np.ptp(each[rows])
    return predicted


def _least_chance(marked: Bools, values: Floats) -> _Test:
    """Over every run of neighbouring strips and all that lies outside one; and which it was."""
    known = np.isfinite(values)
    marked, values = marked[known], values[known]
    if not marked.any():
        return _Test(1.0, "")
    strips = _strips(values)
    size = int(strips.max()) + 1
    hits, rows = (
        np.r_[0, np.bincount(each, minlength=size).cumsum()] for each in (strips[marked], strips)
    )
    start, end = np.triu_indices(size + 1, 1)
    inside = hits[end] - hits[start]
    share = (rows[end] - rows[start]) / rows[-1]
    chances = special.bdtrc(np.r_[inside, hits[-1] - inside] - 1, hits[-1], np.r_[share, 1 - share])
    best = int(chances.argmin())
    is_low = start[best % len(start)] == 0
    is_high = end[best % len(start)] == size
    side = "certain" if is_low == is_high else "low" if is_low == (best < len(start)) else "high"
    return _Test(float(chances[best]) * len(chances), side)


def _strips(values: Floats) -> Ints:
    """A column of few values has a strip for each."""
    sample = values[:: len(values) // FITTED_ROWS + 1]
    distinct = np.unique(sample)
    edges = distinct if len(distinct) <= 50 else np.unique(np.quantile(sample, _EDGES))
    return np.searchsorted(edges, values)
