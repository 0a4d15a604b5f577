"""The runs that a surrogate is fitted to, and the points at which it is asked to predict."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from tailsens._core.arrays import Floats
from tailsens._core.errors import InputError
from tailsens._core.seeds import stream
from tailsens._estimators.screening.table import RunTable
from tailsens._estimators.surrogate.tuning import FEWEST_RUNS, MAX_ROWS
from tailsens._records.catalogue.tables import PART_FITTED


def distinct_runs(table: RunTable) -> RunTable:
    """The runs of a screened table whose inputs are all known, each once, as numbers.

    An output is NaN where its run failed. `diagnostics` holds the verdict on the whole table. The
    order is that by which a run store has always known a surrogate.
    """
    inputs = {name: table.numbers(name) for name in table.inputs}
    outputs = {name: np.where(np.isfinite(y), y, np.nan) for name, y in table.outputs.items()}
    runs = replace(table, inputs=inputs, outputs=outputs, categories={}, diagnostics=table.verdict)
    runs = runs[np.flatnonzero(np.isfinite([*inputs.values()]).all(axis=0))]
    cells = np.nan_to_num([*runs.inputs.values(), *runs.outputs.values()])
    _, rows = np.unique(cells, axis=1, return_index=True)
    return runs[rows[stream(0, "rows").permutation(len(rows))]]


def successes(runs: RunTable) -> int:
    """The runs with a value, for the output that has fewest."""
    return min(int(np.isfinite(y).sum()) for y in runs.outputs.values())


def training_runs(table: RunTable) -> RunTable:
    runs = distinct_runs(table)
    if (count := successes(runs)) < FEWEST_RUNS:
        raise InputError(
            f"A surrogate needs at least {FEWEST_RUNS} distinct rows without a missing value, and "
            f"some tens an input to be of use, but got {count}."
        )
    return runs.saying(PART_FITTED(most=MAX_ROWS, rows=count)) if count > MAX_ROWS else runs


def read_points(points: Any, names: tuple[str, ...]) -> Floats:
    """The inputs' values (d, n), from columns by name or an (n, d) array.

    Unlike a table of runs, points are not screened, and a single value serves for every point.
    """
    if isinstance(getattr(points, "name", None), str) and not hasattr(points, "columns"):
        points = {points.name: points}
    keys = list(getattr(points, "columns", points if isinstance(points, Mapping) else ()))
    if keys:
        given = {key: np.atleast_1d(_numbers(points[key], f"Column {key!r}")) for key in keys}
    else:
        array = np.atleast_1d(_numbers([] if isinstance(points, Mapping) else points, "X"))
        given = dict(enumerate(np.atleast_2d(array.T)))
    if len(given) == len(names) and not any(isinstance(key, str) for key in given):
        given = dict(zip(names, given.values(), strict=True))
    if missing := [name for name in names if name not in given]:
        raise InputError(f"No values for {missing[0]!r}. The surrogate takes {', '.join(names)}.")
    columns = [given[name] for name in names]
    if len({len(each) for each in columns} - {1}) > 1 or any(each.ndim > 1 for each in columns):
        raise InputError("X needs columns of equal length, each with a name of its own.")
    return np.array(np.broadcast_arrays(*columns))


def _numbers(cells: Any, label: str) -> Floats:
    try:
        if hasattr(cells, "isna"):  # pandas' own missing value is no float
            cells = cells.to_numpy(dtype=object, na_value=np.nan)
        array = np.asarray(cells, dtype=complex if np.iscomplexobj(cells) else float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{label} must hold numbers; code categories as numbers. {error}"
        ) from None
    return np.where(array.imag == 0, array.real, np.nan)
