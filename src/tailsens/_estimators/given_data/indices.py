"""Every measure of one output: estimated input by input, then turned into rows.

For a spread T, such as the variance or the quantile deviation, the first-order index is

    1 − E[T(Y | X_i)] / T(Y).

A shift of the quantile is given as it is, and as each input's share of the sum over the inputs.

Sources: Kala, Symmetry 13(2), 263, 2021, for Q and K; those of `reordering` for the shifts.
"""

import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from tailsens._estimators.given_data import tuning
from tailsens._estimators.given_data.columns import Column, Pairs, Sample
from tailsens._estimators.given_data.correlations import (
    CORRELATIONS,
    RANK_SHARES,
    estimate_correlations,
    estimate_rank_shares,
)
from tailsens._estimators.given_data.delta import estimate_delta
from tailsens._estimators.given_data.jackknife import ratio, shares, side_by_side, with_bias_bound
from tailsens._estimators.given_data.location_scale import count_mean_pieces
from tailsens._estimators.given_data.output import Output
from tailsens._estimators.given_data.partition import Partition
from tailsens._estimators.given_data.reordering import conditional_means, over_all_levels
from tailsens._records.catalogue.given_data import ZERO_DIVISOR
from tailsens._records.records import Findings, noted
from tailsens._records.rows import Index, Kind
from tailsens._stats.effective_size import effective_size
from tailsens._stats.estimate import Estimate
from tailsens._stats.index_plan import ROUNDING
from tailsens._stats.measures import MEASURES, SHIFT_OF, SPREAD_OF, measures_of
from tailsens._stats.unseen import unseen_probability

Value = TypeVar("Value")

ONE_SAMPLE_MEASURES = tuple(n for n, each in MEASURES.items() if each.estimators == ("given_data",))
LEVEL_MEASURES = measures_of("quantile", by="given_data")

Estimator = Callable[[Partition, Output, Pairs, int, Sequence[str]], Mapping[str, Estimate]]
"""From one input's partition, the output, their rows and the pieces of the mean, to an estimate
(levels,) for each of the measures named. Measures that share an estimator share its fits."""

ESTIMATORS: dict[str, Estimator] = {
    **dict.fromkeys([*SPREAD_OF, *LEVEL_MEASURES], conditional_means),
    "CHT": over_all_levels,
    "delta": estimate_delta,
    **dict.fromkeys(CORRELATIONS, estimate_correlations),
    **dict.fromkeys(RANK_SHARES, estimate_rank_shares),
}


@dataclass(frozen=True, eq=False)
class Indices:
    sample: Sample
    y: Output
    measures: Sequence[str]

    def findings(self) -> Findings:
        found = Findings()
        for name in self.measures:
            levels = self.y.levels.tolist() if name in LEVEL_MEASURES else [None]
            for k, level in enumerate(levels):
                found |= self._finish(name, k, level)
        return found

    @cached_property
    def _estimates(self) -> dict[str, Estimate]:
        """By measure, each (levels, inputs)."""
        each = _map(self._of_input, list(self.sample.inputs), len(self.sample.weights))
        return {name: side_by_side([one[name] for one in each]) for name in self.measures}

    def _of_input(self, input_name: str) -> Mapping[str, Estimate]:
        column = Column(self.sample.inputs[input_name], self.sample.weights)
        if column.constant:
            return {name: self._without_influence(name) for name in self.measures}
        pairs = Pairs.of(column, self.y.column)
        x = Partition.of(pairs, input_name in self.sample.categorical)
        pieces = count_mean_pieces(x, pairs)
        found: dict[str, Estimate] = {}
        for estimator in dict.fromkeys(ESTIMATORS[name] for name in self.measures):
            names = [name for name in self.measures if ESTIMATORS[name] is estimator]
            found |= estimator(x, self.y, pairs, pieces, names)
        return found

    def _without_influence(self, name: str) -> Estimate:
        if name in SPREAD_OF:
            return self._spreads[name]
        count = len(self.y.levels) if name in LEVEL_MEASURES else 1
        return self.y.estimate(lambda _: np.zeros(count))

    @cached_property
    def _spreads(self) -> dict[str, Estimate]:
        named = (name for name in self.measures if name in SPREAD_OF)
        return {name: self.y.estimate(SPREAD_OF[name]) for name in named}

    @cached_property
    def _unseen(self) -> float:
        """The chance of an event that the rows may lack, and so no part of them can show."""
        return unseen_probability(effective_size(self.sample.weights))

    def _finish(self, name: str, k: int, level: float | None) -> Findings:
        estimate = self._estimates[name][k]
        if name in SPREAD_OF:
            spread = self._spreads[name][k : k + 1]
            if not spread.value > (spread.half_width if MEASURES[name].tails_only else 0):
                return self._left_out(name, level, "the output's own spread there")
            index = with_bias_bound(ratio(estimate, spread).linear(np.negative, 1), self._unseen)
            return self._rows(
                name, level, "first", self._of_variance(index) if level is None else index
            )
        if name not in SHIFT_OF:
            return self._rows(name, level, "first", estimate)
        first = (
            self._over_the_mean(estimate) if name == "CHT" else self._share(name, level, estimate)
        )
        unit = self.y.unit * (self.y.unit if name == "shift2" else 1)
        return first | self._rows(name, level, "raw", estimate, unit)

    def _of_variance(self, index: Estimate) -> Estimate:
        """With room for an event that the table lacks, whose size counts squared in a variance.

        An unseen event of the other inputs, of probability p and k standard deviations in size,
        would lower an index S to S/(1 + p·k²). The interval reaches at least so far. That matters
        for an index near 1, whose rows scatter so little that it would seem almost exact.
        """
        added = self._unseen * tuning.UNSEEN_SIZE**2
        least = index.value.clip(0, 1) * added / (1 + added)
        return with_bias_bound(index, np.maximum(least - index.half_width, 0))

    def _over_the_mean(self, raw: Estimate) -> Findings:
        mean = self.y.estimate(lambda summary: abs(self.y.centre / self.y.unit + summary.mean))
        if not mean.value > mean.half_width:
            return self._left_out("CHT over the mean", None, "the mean")
        return self._rows("CHT", None, "first", ratio(raw, mean))

    def _share(self, name: str, level: float | None, raw: Estimate) -> Findings:
        total = Estimate(raw.value.sum(), raw.noise.sum(axis=-1))
        if not total.value > total.random_width + ROUNDING**2:
            return self._left_out(f"Each input's share of {name}", level, "their sum")
        return self._rows(name, level, "first", shares(raw))

    def _rows(
        self, name: str, level: float | None, kind: Kind, estimate: Estimate, unit: float = 1
    ) -> Findings:
        values = (unit * estimate.value).tolist()
        widths = np.maximum(unit * estimate.half_width, 0 if kind == "raw" else ROUNDING).tolist()
        rows = (
            Index(self.y.name, name, level, kind, (x,), value, value - width, value + width)
            for x, value, width in zip(self.sample.inputs, values, widths, strict=True)
            if not (name in CORRELATIONS and x in self.sample.categorical)
        )
        return Findings(tuple(rows))

    def _left_out(self, what: str, level: float | None, divisor: str) -> Findings:
        where = "" if level is None else f" at alpha={level:g}"
        return noted(ZERO_DIVISOR(what=what + where, output=self.y.name, divisor=divisor))


def _map(work: Callable[[str], Value], names: Sequence[str], rows: int) -> list[Value]:
    """A large table's inputs take a thread each. Their estimates don't depend on one another."""
    threads = min(os.cpu_count() or 1, len(names), tuning.MOST_ON_THREADS // rows)
    if rows < tuning.FEWEST_ON_THREADS or threads < 2:
        return list(map(work, names))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, names))
