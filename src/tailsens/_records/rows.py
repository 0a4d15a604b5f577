"""The estimates of a result, and the one rule by which `tol` judges them.

Every row has a typed `key`, a `value`, a 95% interval from `low` to `high`, and a `scale`. Its
error is its half-width divided by its scale, and `tol` is the largest error that is accepted. The
estimator that makes a row chooses its scale once. Whatever widens the interval later, such as a
surrogate's own error, leaves the scale in place, so `tol` means the same by every method.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from typing import Any, Literal, NamedTuple, TypeVar

Kind = Literal["first", "total", "interaction", "shapley", "raw", "weighted"]

NOT_JUDGED = math.inf
"""The scale of a row to which `tol` does not apply."""


class Index(NamedTuple):
    """One sensitivity index. `at` holds the swept parameters' values.

    Without a `scale`, an index is a share of 1, unless it is raw and so has the output's units.
    """

    output: str
    measure: str
    alpha: float | None
    kind: Kind
    inputs: tuple[str, ...]
    value: float
    low: float
    high: float
    at: tuple[float | str, ...] = ()
    scale: float | None = None

    @property
    def key(self) -> Hashable:
        return self.output, self.measure, self.alpha, self.kind, self.inputs, self.at


class Statistic(NamedTuple):
    """One statistic of an output. Without a `scale`, `tol` does not apply to it."""

    output: str
    name: str
    alpha: float | None
    value: float
    low: float
    high: float
    at: tuple[float | str, ...] = ()
    scale: float | None = None

    @property
    def key(self) -> Hashable:
        return self.output, self.name, self.alpha, self.at


class Detail(NamedTuple):
    """One estimate in a table of `details`. Without a `scale`, `tol` does not apply to it.

    `labels` is a named tuple, whose fields become the table's first columns. The value goes under
    the heading `column`. `quantity` says how the interval may be widened: a share stays between 0
    and 1, a nonnegative number stays so, and the error of a probability is a factor.
    """

    table: str
    labels: Any
    value: float
    low: float
    high: float
    scale: float | None = None
    quantity: Literal["number", "nonnegative", "share", "probability"] = "number"
    column: str = "value"

    @property
    def key(self) -> Hashable:
        return self.table, self.labels, self.column


SomeRow = TypeVar("SomeRow", Index, Statistic, Detail)
AnyRow = Index | Statistic | Detail


def half_width(row: AnyRow) -> float:
    return (row.high - row.low) / 2


def widened_by(allowance: float, rows: Iterable[Index]) -> tuple[Index, ...]:
    """With this added to each half-width."""
    return tuple(row._replace(low=row.low - allowance, high=row.high + allowance) for row in rows)


def scale_of(row: AnyRow) -> float:
    if row.scale is not None:
        return row.scale
    return 1.0 if isinstance(row, Index) and row.kind != "raw" else NOT_JUDGED


def probability_scale(probability: float) -> float:
    """The error of Pf is relative to the smaller of Pf and 1 − Pf."""
    return min(probability, 1 - probability)


def error_of(row: AnyRow) -> float:
    """The half-width as a multiple of the row's scale.

    A value that is not finite has no error that more runs would reduce. It is either a bound, such
    as the β of an output that never fails, or a fault that a diagnostic reports.
    """
    scale, width = scale_of(row), half_width(row)
    if scale == NOT_JUDGED or width == 0 or not math.isfinite(row.value):
        return 0.0
    return width / scale if scale > 0 and math.isfinite(width) else math.inf


def largest_error(rows: Iterable[AnyRow]) -> float:
    return max(map(error_of, rows), default=0.0)
