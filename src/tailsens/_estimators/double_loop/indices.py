"""From the subsets' sums to each output's rows, and to what each subset still needs.

A closed index is c(u) = 1 − E[T(Y | X_u)] / T(Y), and `IndexPlan` adds those up to the indices that
were asked for. Intervals come from the jackknife over the replicates, plus a bound on the bias.

Source: Kala, Symmetry 13(2), 263, 2021, for the closed indices of Q and K.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tailsens._core.arrays import Bools, Floats, Ints, Subset
from tailsens._estimators.double_loop.allocation import Need
from tailsens._estimators.double_loop.blocks import Runs
from tailsens._estimators.double_loop.extrapolation import ExtrapolatedMeans
from tailsens._estimators.double_loop.question import Question
from tailsens._estimators.double_loop.shape import Shape
from tailsens._estimators.double_loop.subset_sums import (
    CONTROLS,
    QUANTILES,
    SHIFTS,
    SPREADS,
    STATISTICS,
    SubsetSums,
)
from tailsens._estimators.double_loop.tuning import SHIFT_BIAS_BOUND
from tailsens._records.catalogue.double_loop import MEAN_OF_ZERO, NO_SHIFT, UNDEFINED_MEASURE
from tailsens._records.catalogue.health import (
    BEYOND_SQUARING,
    CONSTANT_OUTPUT,
    CONSTANT_TO_ROUNDING,
    NO_INDICES,
)
from tailsens._records.records import Findings, noted
from tailsens._records.rows import NOT_JUDGED, Index, Kind, Statistic, half_width, largest_error
from tailsens._stats.estimate import Estimate, statistic_rows
from tailsens._stats.health import is_within_rounding
from tailsens._stats.index_plan import IndexPlan
from tailsens._stats.measures import MEASURES

LARGEST_SQUARABLE = 1e150
SPAN_IN_STDS = 8  # of a large sample


def wanted_subsets(plan: IndexPlan, question: Question) -> dict[Subset, tuple[str, ...]]:
    """The kinds of column that each subset must report; the empty subset comes first."""
    wanted: dict[Subset, tuple[str, ...]] = {(): (SPREADS, STATISTICS, QUANTILES)}
    if question.spreads:
        wanted |= dict.fromkeys(plan.subsets, (SPREADS,))
    if question.shifts:
        wanted |= {fixed: (*wanted.get(fixed, ()), SHIFTS) for fixed in plan.groups.values()}
    return wanted


@dataclass
class IndexReader:
    """Reads every output in turn, and notes in `needs` what each subset lacks."""

    subsets: Sequence[SubsetSums]
    plan: IndexPlan
    question: Question
    shape: Shape
    tol: float

    def __post_init__(self) -> None:
        self.needs: Ints = np.zeros(len(self.subsets), dtype=int)
        self._places = {subset.design.fixed: place for place, subset in enumerate(self.subsets)}

    def findings(self, outputs: Sequence[str]) -> Findings:
        findings = Findings()
        with np.errstate(all="ignore"):  # what is undefined is left out, with a warning
            for position, output in enumerate(outputs):
                before = self.needs.copy()
                findings |= self._output(position, output)
                if position in self.shape.heavy and self.question.needs_moments:
                    self.needs = before  # no budget would make its indices converge
        if (self.question.spreads or self.question.shifts) and not findings.indices:
            findings |= noted(NO_INDICES())
        return findings

    def _output(self, position: int, output: str) -> Findings:
        values = ExtrapolatedMeans.of(self.subsets[:1], STATISTICS, position).estimate()[0]
        rows = statistic_rows(output, self.question.statistics, values)
        known = {(row.name, row.alpha): row for row in rows}
        if constant := without_variation(rows, self.shape, position):
            return constant
        if not self.question.needs_moments:
            rows = self._with_quantiles_judged(rows, position, values)
        findings = Findings(statistics=rows)
        if self.question.spreads:
            findings |= self._spreads(position, output, known)
        if self.question.shifts:
            findings |= self._shifts(position, output, known["mean", None], known["std", None])
        return findings

    def _with_quantiles_judged(
        self, rows: tuple[Statistic, ...], position: int, values: Estimate
    ) -> tuple[Statistic, ...]:
        """Where no index is asked, `tol` bounds the quantiles, relative to the output's spread."""
        columns = [k for k, (name, _) in enumerate(self.question.statistics) if name == "quantile"]
        own = values[columns]
        sample = Runs.joined(self.subsets[0].kept).sample(position)
        scales = sample.scales(own.value)
        errors = own.half_width / scales
        wanted = needs_of(own.random_width, own.bias_width, errors / self.tol)
        self.needs[0] = max([self.needs[0], *wanted[errors > self.tol]])
        by_column = dict(zip(columns, scales.tolist(), strict=True))
        return tuple(row._replace(scale=by_column.get(k)) for k, row in enumerate(rows))

    def _spreads(self, position: int, output: str, known: dict[tuple, Statistic]) -> Findings:
        places = np.array([0, *(self._places[fixed] for fixed in self.plan.subsets)])
        subsets = [self.subsets[place] for place in places]
        means = ExtrapolatedMeans.of(subsets, SPREADS, position)
        is_paired = np.array([CONTROLS in each.totals for each in subsets[1:]], dtype=bool)
        if paired := [each for each in subsets if CONTROLS in each.totals]:
            means = means.joined(ExtrapolatedMeans.of(paired, CONTROLS, position))
        divisors = np.where(is_paired, len(is_paired) + is_paired.cumsum(), 0)
        closed = _with_unseen(
            means.estimate(lambda each: 1 - each[..., 1 : len(places), :] / each[..., divisors, :])
        )
        spreads = means.estimate()[: len(places)]
        own = spreads.linear(lambda values: values / spreads.value[0])
        findings = Findings()
        for column, (measure, level) in enumerate(self.question.spreads):
            if not _is_defined(measure, spreads.value[0, column], known, level):
                findings |= noted(UNDEFINED_MEASURE(output=output, measure=measure, level=level))
                continue
            rows = self.plan.rows(closed[:, column], output, measure, level)
            # Indices near 0 or 1 can look exact while their divisor rests on a handful of runs.
            found = Findings(rows, error_floor=float(own[0, column].half_width))
            findings |= found
            if (error := found.error) > self.tol:
                self._note_limiting(places, closed[:, column], own[:, column], is_paired, error)
        return findings

    def _shifts(self, position: int, output: str, mean: Statistic, std: Statistic) -> Findings:
        places = np.array([self._places[fixed] for fixed in self.plan.groups.values()])
        averages = ExtrapolatedMeans.of(
            [self.subsets[p] for p in places], SHIFTS, position, SHIFT_BIAS_BOUND
        )
        raw = averages.estimate()
        shares = averages.estimate(lambda means: means / means.sum(axis=-2, keepdims=True))
        findings = Findings()
        for column, (measure, level) in enumerate(self.question.shifts):
            own = raw[:, column]
            rows = self._rows(output, measure, level, "raw", own)
            if level is None:  # a shift of all levels is relative to the mean
                first = self._rows(output, measure, level, "first", own, mean)
                scale = max(float(own.value.max()), abs(mean.value))
                if abs(mean.value) <= max(2.5 * (mean.high - mean.low), self.tol * std.value):
                    first = ()
                    scale = std.value
                    findings |= noted(MEAN_OF_ZERO(output=output, measure=measure))
                rows = tuple(row._replace(scale=scale) for row in rows)
                first = tuple(row._replace(scale=NOT_JUDGED) for row in first)  # as good as `rows`
            else:
                first = self._rows(output, measure, level, "first", shares[:, column])
                if not own.value.sum() > 0:
                    first = ()
                    findings |= noted(NO_SHIFT(output=output, measure=measure))
            findings |= Findings(rows + first)
            if (error := largest_error(rows + first)) > self.tol:
                self._note(places, own, own.half_width > own.half_width.max() / 3, error)
        return findings

    def _rows(
        self,
        output: str,
        measure: str,
        level: float | None,
        kind: Kind,
        estimate: Estimate,
        divisor: Statistic | None = None,
    ) -> tuple[Index, ...]:
        values, widths = estimate.value, estimate.half_width
        if divisor is not None:
            unsure = half_width(divisor) / np.abs(divisor.value)
            values, widths = np.array([values, np.hypot(widths, values * unsure)]) / abs(
                divisor.value
            )
        return tuple(
            Index(output, measure, level, kind, (name,), value, value - width, value + width)
            for name, value, width in zip(
                self.plan.groups, values.tolist(), widths.tolist(), strict=True
            )
        )

    def _note_limiting(
        self, places: Ints, closed: Estimate, own: Estimate, is_paired: Bools, error: float
    ) -> None:
        """Note which subsets need more runs.

        A closed index is 1 − conditional spread / unconditional spread. Its error is split into the
        parts that come from each of the two estimates, and the larger part is reduced.
        """
        too_wide = self.plan.limiting_subsets(closed, self.tol)
        widths = own.half_width
        is_alone = is_paired | (np.asarray(closed.unseen) > 0)
        noise, bias = (
            np.append(of_own[0], np.where(is_alone, of_closed, of_own[1:]))
            for of_own, of_closed in [
                (own.random_width, closed.random_width),
                (own.bias_width, closed.bias_width),
            ]
        )
        own_part = (noise + bias)[1:]
        shared_part = np.where(is_paired, 0, widths[0] * np.abs(own.value[1:]))
        saw_more = np.asarray(closed.unseen) > own_part / 2
        divisor_limits = (too_wide & ((shared_part > own_part / 3) | saw_more)).any()
        limiting = np.append(
            divisor_limits or widths[0] > self.tol, too_wide & (own_part > shared_part / 2)
        )
        if self.plan.has_sums and limiting[1:].any():  # the subsets keep common blocks
            sums = self.plan.combined(closed)
            worst = sums[np.argmax(sums.half_width)]
            need = needs_of(worst.random_width, worst.bias_width, error / self.tol)
            self.needs[places[1:]] = max(need, self.needs[places[1:]].max())
            limiting[1:] = False
        excess = np.minimum(error, 2 * (noise + bias)) / self.tol
        np.maximum.at(self.needs, places[limiting], needs_of(noise, bias, excess)[limiting])

    def _note(self, places: Ints, own: Estimate, limiting: Bools, error: float) -> None:
        wanted = needs_of(own.random_width, own.bias_width, error / self.tol)
        np.maximum.at(self.needs, places[limiting], wanted[limiting])


def without_variation(rows: tuple[Statistic, ...], shape: Shape, position: int) -> Findings | None:
    """All that can be said of an output with no variance to share out; None for any other."""
    if position in shape.heavy:
        return None
    is_rounding = position in shape.rounding
    output = rows[0].output
    mean, std = (next(row.value for row in rows if row.name == name) for name in ("mean", "std"))
    size = max(abs(mean), shape.sizes.get(position, 0))
    # A variance that overflows or vanishes makes any output seem constant.
    if not is_rounding and (size > LARGEST_SQUARABLE or 0 < size < 1 / LARGEST_SQUARABLE):
        return noted(BEYOND_SQUARING(output=output, size=size))
    if not (is_rounding or is_within_rounding(SPAN_IN_STDS * std, mean)):
        return None
    kept = tuple(row for row in rows if row.name not in ("skewness", "kurtosis"))
    entry = CONSTANT_TO_ROUNDING if std > 0 else CONSTANT_OUTPUT
    constant = entry(output=output, value=mean if abs(mean) > std else 0.0)
    return Findings(statistics=kept, diagnostics=(constant,))


def needs_of(noise: Floats, bias: Floats, excess: Floats | float) -> Ints:
    """What narrows intervals with these parts, when they are `excess` times too wide."""
    more = np.where(np.greater(excess, 3), Need.MANY_MORE_BLOCKS, Need.MORE_BLOCKS)
    return np.where(bias > noise / 2, Need.LARGER_BLOCKS, more)


def _with_unseen(closed: Estimate) -> Estimate:
    """With an allowance for the variance that a subset's runs have missed, as of a narrow spike.

    By the law of total variance every subset has the unconditional mean square, which is the last
    column. So that column's closed index is 0, and what chance can't explain of it was missed.
    """
    mean_square = closed[:, -1]
    missed = np.fmax(np.abs(mean_square.value) - 2 * mean_square.half_width, 0)
    return replace(closed, unseen=np.broadcast_to(missed[:, None], closed.value.shape))


def _is_defined(
    measure: str, spread: float, known: dict[tuple, Statistic], level: float | None
) -> bool:
    if not MEASURES[measure].tails_only:
        return spread > 0
    mean, quantile = known["mean", None], known["quantile", level]
    blur = mean.high - mean.low + quantile.high - quantile.low
    in_a_tail = level is not None and not 0.05 < level < 0.95
    return spread > 0 and (in_a_tail or abs(quantile.value - mean.value) > 2 * blur)
