"""The statistics before and after the changes that one simulator can serve.

Each difference is an estimate of its own, so that a surrogate's error reaches it as it does any
other row, and cancels there as far as it should.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from tailsens._analyses.views import View, in_turn
from tailsens._analyses.what_if.changes import Change
from tailsens._analyses.what_if.questions import Comparison, Question
from tailsens._core.errors import errors_beginning
from tailsens._estimators.reliability import BEYOND_REACH
from tailsens._estimators.simulator import Simulator
from tailsens._estimators.surrogate.goal import Goal
from tailsens._records.catalogue.health import CONSTANT_CODES
from tailsens._records.diagnostics import Diagnostic
from tailsens._records.records import Findings
from tailsens._records.rows import Detail, Statistic, scale_of

EACH = 1 / math.sqrt(2)  # of tol: a difference has the errors of two estimates
HARMLESS_AFTER = {*BEYOND_REACH, *CONSTANT_CODES}  # a change may well remove all risk or spread


class Subject(NamedTuple):
    """What a row of `details["what_if"]` compares."""

    change: str
    output: str
    name: str
    alpha: float | None


@dataclass(frozen=True)
class Comparisons:
    """The estimator of `what_if`, for `changes` that each have a `z_map`."""

    question: Question
    changes: Sequence[Change] = ()

    @property
    def goal(self) -> Goal:
        variants = tuple(change.original_z_values for change in self.changes)
        return replace(self.question.goal, variants=variants, is_plain=False)

    def rounds(self, simulator: Simulator, tol: float) -> Iterator[Findings]:
        # The first answer gets a good share whatever follows, since its runs may serve the rest.
        share = simulator.remaining // min(len(self.changes) + 1, 4)
        original = View(simulator, simulator.space, simulator.outputs).limited(share)
        before = self.question.answer(original, EACH * tol)
        findings = replace(before, statistics=tuple(map(_as_one_of_two, before.statistics)))
        compare = partial(self._compare, simulator, before, tol)
        findings = yield from in_turn(simulator, findings, self.changes, compare)
        yield findings

    def _compare(
        self, simulator: Simulator, before: Findings, tol: float, change: Change, allowance: int
    ) -> Findings:
        if comparisons := self.question.without_runs(before, change, tol):
            return Findings(estimates=as_details(change, comparisons))
        assert change.z_map is not None
        view = View(simulator, change.space, simulator.outputs, change.z_map).limited(allowance)
        with errors_beginning(f"With the change {change.label!r}: "):
            after = self.question.answer(view, EACH * tol).excusing(HARMLESS_AFTER)
        rows = as_details(change, compared(before.statistics, after.statistics, self.question))
        news = news_of(change, after.diagnostics, before.diagnostics)
        return Findings(estimates=rows, diagnostics=news, error_floor=after.error)


def _as_one_of_two(row: Statistic) -> Statistic:
    return row._replace(scale=EACH * scale_of(row))


def as_details(change: Change, comparisons: Iterable[Comparison]) -> tuple[Detail, ...]:
    """Of each comparison, the value after the change and the difference, which `tol` judges."""
    rows: list[Detail] = []
    for after, moved in comparisons:
        subject = Subject(change.label, after.output, after.name, after.alpha)
        rows += [
            Detail("what_if", subject, after.value, after.low, after.high, column="after"),
            Detail(
                "what_if",
                subject,
                moved.value,
                moved.low,
                moved.high,
                moved.scale,
                column="difference",
            ),
        ]
    return tuple(rows)


def compared(
    before: Iterable[Statistic], after: Iterable[Statistic], question: Question
) -> Iterator[Comparison]:
    """Errors add in squares. The two share their random numbers, so that errs on the wide side."""
    earlier = {row.key: row for row in before if row.name in question.names}
    for new in after:
        if (old := earlier.get(new.key)) is None:
            continue
        change = new.value - old.value
        low = change - math.hypot(new.value - new.low, old.high - old.value)
        high = change + math.hypot(new.high - new.value, old.value - old.low)
        if not math.isfinite(change):
            low, high = new.low - old.high, new.high - old.low
        scale = EACH * math.hypot(scale_of(old), scale_of(new))  # their root mean square
        yield Comparison(new, new._replace(value=change, low=low, high=high, scale=scale))


def news_of(
    change: Change, diagnostics: Iterable[Diagnostic], known: Iterable[Diagnostic]
) -> tuple[Diagnostic, ...]:
    """Doubts, and notices of a kind that did not arise before the change."""
    codes = {each.code for each in known}
    news = (each for each in diagnostics if each.is_doubt or each.code not in codes)
    return tuple(each.within(f"With the change {change.label!r}: ") for each in news)
