"""One output, and what is known of it before any input is."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tailsens._core.arrays import Floats
from tailsens._estimators.given_data.columns import Column, standardised
from tailsens._estimators.given_data.jackknife import Jackknife
from tailsens._records.records import Findings
from tailsens._records.rows import Statistic
from tailsens._stats.density import density_table
from tailsens._stats.effective_size import effective_size
from tailsens._stats.estimate import Estimate
from tailsens._stats.measures import ALL_LEVELS, MOMENTS, Summary, statistics
from tailsens._stats.weighted_statistics import WHOLE, summarise

Z = 1.959964


@dataclass(frozen=True, eq=False)
class Output:
    """`column` holds (value − centre) / unit. `levels` ascend."""

    name: str
    column: Column
    centre: float
    unit: float
    levels: Floats
    jackknife: Jackknife

    @classmethod
    def of(cls, name: str, values: Floats, weights: Floats, jackknife: Jackknife) -> Output:
        scaled, centre, unit = standardised(values)
        return cls(name, Column(scaled, weights), centre, unit, np.zeros(0), jackknife)

    @cached_property
    def spanning(self) -> Output:
        """At levels for an integral over α, as far into both tails as the rows reach."""
        levels = np.sort(ALL_LEVELS[2::3])
        rows_beyond = np.minimum(levels, 1 - levels) * effective_size(self.column.weights)
        return replace(self, levels=levels[rows_beyond >= 3])

    @cached_property
    def tail_rows(self) -> Floats:
        return np.array([tail_rows(self.column, level) for level in self.levels])

    @cached_property
    def summaries(self) -> list[Summary]:
        """One for each of the jackknife's selections."""
        weights = self.column.sorted_weights
        selections = self.jackknife.selections(self.column.order)
        return [_summary(self.column.ascending[s], weights[s], self.levels) for s in selections]

    def estimate(self, statistic: Callable[[Summary], Floats]) -> Estimate:
        return self.jackknife.estimate(map(statistic, self.summaries))

    def describe(self) -> Findings:
        """The statistics, which are the sample's own, and the density."""
        each = [statistics(summary, self.levels) for summary in self.summaries]
        rows = []
        of_all_rows, *_ = each
        for name, values in of_all_rows.items():
            widths = self.jackknife.estimate(summary[name] for summary in each).random_width
            levels = [None] if name in MOMENTS else self.levels.tolist()
            for level, value, width in zip(levels, values, widths, strict=True):
                ends = value - width, value + width
                if name == "quantile" and level is not None:
                    ends = self._quantile_bounds(level, value)
                value, low, high = self._restored(name, value, *ends)
                rows.append(Statistic(self.name, name, level, value, low, high))
        values = self.centre + self.unit * self.column.ascending
        density = density_table(self.name, values, self.column.sorted_weights, tuple(self.levels))
        return Findings(statistics=tuple(rows), details={"density": density})

    def _quantile_bounds(self, level: float, quantile: float) -> tuple[float, float]:
        """The values at either end of the level's own interval (Woodruff); distribution-free."""
        column = self.column
        low, high = share_bounds(level, tail_rows(column, level) / min(level, 1 - level))
        places = np.searchsorted(column.levels, [low, high]) - [1, 0]
        lower, upper = column.ascending[places.clip(0, len(column.values) - 1)]
        return min(lower, quantile), max(upper, quantile)

    def _restored(self, name: str, *values: float) -> list[float]:
        if name in ("skewness", "kurtosis"):
            return [float(value) for value in values]
        centre = 0 if name in ("std", "deviation") else self.centre
        return [float(centre + self.unit * value) for value in values]


def tail_rows(column: Column, level: float) -> float:
    """The effective number of rows in the level's tail."""
    weights = column.sorted_weights
    depth = min(level, 1 - level)
    place = np.searchsorted(column.levels, level)
    tail = weights[:place] if level <= 0.5 else weights[place:]
    if not len(tail):
        return depth * weights.sum() / weights[0 if level <= 0.5 else -1]
    return depth * weights.sum() * effective_size(tail) / tail.sum()


def share_bounds(share: float, rows: float) -> tuple[float, float]:
    """Wilson's 95% interval of a share of so many rows."""
    middle = (share * rows + Z**2 / 2) / (rows + Z**2)
    width = Z * np.sqrt(share * (1 - share) * rows + Z**2 / 4) / (rows + Z**2)
    return max(float(middle - width), 0.0), min(float(middle + width), 1.0)


def _summary(y: Floats, weights: Floats, levels: Floats) -> Summary:
    halves = np.zeros(len(y), dtype=np.int64)
    summary, _ = summarise(y[None], (weights / weights.mean())[None], halves, levels)
    return Summary(*(each[WHOLE, 0] for each in vars(summary).values()))
