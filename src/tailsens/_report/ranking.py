"""The order of the inputs: which indices rank them, and what their intervals allow us to claim."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from tailsens._core.errors import InputError, finite_number
from tailsens._core.grouping import distinct, grouped
from tailsens._records.records import Row
from tailsens._records.rows import Index, Statistic
from tailsens._report import digits
from tailsens._stats.measures import MEASURES, measures_of

# Slopes and correlations, which rank by their size. No share of a whole can take any sign.
SIGNED = {name for name, each in MEASURES.items() if len(each.kinds) == 1 and min(each.bounds) < 0}
OF_BULK = {name for name, each in MEASURES.items() if each.subjects == ("output",)}
OF_FAILURE = set(measures_of("failure"))
KINDS = ["weighted", "shapley", "total", "first", "raw", "interaction"]  # the most telling first


@dataclass(frozen=True)
class Ranking:
    """The indices of one output that answer one question, at one level of alpha or along a curve.

    A *column* is the indices of one measure and kind. `rows` are those of single inputs.
    """

    rows: Sequence[Index]
    interactions: Sequence[Index] = ()
    is_curve: bool = False

    @cached_property
    def columns(self) -> list[list[Index]]:
        return list(grouped(self.rows, lambda row: (row.measure, row.kind)).values())

    @cached_property
    def lead(self) -> list[Index]:
        """The column to rank by: of the tail before the variance, and total before first-order."""
        return min(self.columns, key=lambda column: _merit(column[0]))

    @cached_property
    def names(self) -> list[str]:
        """The inputs, the largest index first. Along a curve, those that lead anywhere go first."""
        ahead = ranked(ranked(point)[0] for point in self._points)
        return distinct(map(name_of, [*ahead, *ranked(self.lead), *self.rows]))

    @property
    def contenders(self) -> list[str]:
        """The inputs that the intervals allow to be first, at any point."""
        return distinct(name_of(row) for point in self._points for row in leaders(point))

    @property
    def _points(self) -> Iterable[list[Index]]:
        return grouped(self.lead, lambda row: (row.at, row.alpha)).values()

    @property
    def output(self) -> str:
        return self.rows[0].output

    @property
    def measure(self) -> str:
        return self.lead[0].measure

    @property
    def label(self) -> str:
        return label_of(self.lead[0])

    @property
    def level(self) -> float | None:
        return only_level(self.rows)

    @property
    def by_measure(self) -> list[Ranking]:
        """A ranking by each measure, the leading one first."""
        own = grouped(self.rows, lambda row: row.measure)
        return [replace(self, rows=own[measure]) for measure in distinct([self.measure, *own])]

    @property
    def shares(self) -> list[list[Index]]:
        """The leading measure's columns, best first. Raw values count only if they are all."""
        own = sorted(self.by_measure[0].columns, key=lambda column: _merit(column[0]))
        return [column for column in own if column[0].kind != "raw"] or own


def _merit(row: Index) -> tuple[int, ...]:
    """Lower is better. D ranks as d_mean does, which is the easier to read."""
    return (
        row.kind == "raw" or row.measure == "D",
        row.measure in SIGNED,
        row.measure in OF_BULK,
        row.measure in ("S", "D", "d_std"),
        KINDS.index(row.kind),
    )


def name_of(row: Index) -> str:
    return ":".join(row.inputs)


def by_name(rows: Iterable[Index]) -> dict[str, Index]:
    return {name_of(row): row for row in rows}


def label_of(row: Index) -> str:
    """The name of a row's column in a sentence, such as "first-order K"."""
    kind = {"first": "first-order", "shapley": "Shapley"}.get(row.kind, row.kind)
    return row.measure if row.measure in SIGNED else f"{kind} {row.measure}"


def is_of_failure(row: Index) -> bool:
    return row.measure in OF_FAILURE and row.alpha is None


def ranked(rows: Iterable[Index]) -> list[Index]:
    return sorted(rows, key=_size, reverse=True)


def _size(row: Index) -> float:
    if math.isnan(row.value):
        return -math.inf
    return abs(row.value) if row.measure in SIGNED or row.kind == "interaction" else row.value


def by_swing(rows: Iterable[Mapping[str, Any]]) -> list[str]:
    """The inputs of a conditional table, by how far each moves Pf, the quantile or the mean."""
    known = [row for row in rows if math.isfinite(row["value"])]
    statistics = grouped(known, lambda row: (row["output"], row["name"], row["alpha"])).values()
    first = min(
        statistics,
        key=lambda own: [own[0]["name"] != name for name in ("pf", "quantile", "mean")],
        default=[],
    )
    curves = grouped(first, lambda row: row["input"])
    values = {name: [row["value"] for row in curve] for name, curve in curves.items()}
    return sorted(values, key=lambda name: min(values[name]) - max(values[name]))


class SizeRange(NamedTuple):
    least: float
    most: float


def size_range(row: Index) -> SizeRange:
    """What the index may be; or its size, where it is signed."""
    if not row.low <= row.high or math.isnan(row.value):
        return SizeRange(-math.inf, math.inf)
    if row.measure not in SIGNED:
        return SizeRange(row.low, row.high)
    return SizeRange(max(row.low, -row.high, 0), max(-row.low, row.high))


def is_clear_of_0(row: Index) -> bool:
    return size_range(row).least > 0


def exceeds(row: Index, other: Index) -> bool:
    return size_range(row).least > size_range(other).most


def tiers(rows: Sequence[Index]) -> list[list[Index]]:
    """The ranking, cut wherever every interval above lies clear of every interval below."""
    order = ranked(rows)
    lows, highs = zip(*map(size_range, order), strict=True)
    floors = list(itertools.accumulate(lows, min))
    ceilings = list(itertools.accumulate(highs[::-1], max))[::-1]
    cuts = [k for k in range(1, len(order)) if floors[k - 1] > ceilings[k]]
    return [order[start:end] for start, end in itertools.pairwise([0, *cuts, len(order)])]


def leaders(rows: Sequence[Index]) -> list[Index]:
    """The inputs that no other is shown to exceed."""
    floor = max(size_range(row).least for row in rows)
    return [row for row in ranked(rows) if size_range(row).most >= floor]


def levels_of(rows: Iterable[Index | Statistic]) -> list[float]:
    return distinct(row.alpha for row in rows if row.alpha is not None)


def only_level(rows: Iterable[Index | Statistic]) -> float | None:
    levels = levels_of(rows)
    return levels[0] if len(levels) == 1 else None


def has_several_levels(rows: Iterable[Index | Statistic]) -> bool:
    """At one point, that is: a design check's level moves along a sweep, but is single."""
    points = grouped(rows, lambda row: (row.output, row.at))
    return any(len(levels_of(point)) > 1 for point in points.values())


def chosen_level(levels: Sequence[float], alpha: object) -> float | None:
    """The level that `alpha` names, or the first for None."""
    if alpha is None or not levels:
        return next(iter(levels), None)
    wanted = finite_number(alpha, "alpha")
    nearest = min(levels, key=lambda level: abs(level - wanted))
    # Close enough that a level can be typed as it is printed.
    if abs(nearest - wanted) > 1e-3 * min(nearest, 1 - nearest):
        raise InputError(f"This result has no alpha={wanted:g}. It has {listed_levels(levels)}.")
    return nearest


def at_one_level(rows: Sequence[Row], alpha: object = None) -> list[Row]:
    """The rows at the level `alpha`, or else the first, with those that hold at every level."""
    if alpha is None and not has_several_levels(rows):
        return list(rows)
    level = chosen_level(levels_of(rows), alpha)
    return [row for row in rows if row.alpha in (None, level)]


def listed_levels(levels: Sequence[float]) -> str:
    shown = [digits.level(alpha) for alpha in levels]
    return ", ".join(shown if len(shown) <= 8 else [*shown[:4], "...", shown[-1]])
