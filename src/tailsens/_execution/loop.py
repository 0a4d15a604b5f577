"""The one loop that samples until the intervals are narrow enough."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from operator import or_

from tailsens._estimators.simulator import Simulator
from tailsens._execution.progress import current_progress
from tailsens._records.catalogue.analyses import ABOVE_TOL, ERROR_UNKNOWN
from tailsens._records.records import Findings, noted
from tailsens._stats.index_plan import IndexPlan


def sample_until(rounds: Iterable[Findings], tol: float) -> Findings:
    """The first findings that meet `tol`, or else the last, with a doubt.

    `rounds` yields ever better findings, at least once, and ends when its budget is spent.
    """
    progress = current_progress()
    findings = None
    try:
        for findings in rounds:
            progress.note_error(findings.error, tol)
            if findings.error <= tol:
                return findings
    except KeyboardInterrupt:
        if not progress.ends_with_results(findings is not None):
            raise
        assert findings is not None
        return above_tol(findings, tol, "was interrupted", "")
    assert findings is not None
    return above_tol(findings, tol, "ended", findings.remedy or "Raise max_runs or tol.")


def first_within(rounds: Iterable[Findings], tol: float) -> Findings:
    """The first findings that meet `tol`, or else the last, with no word of either."""
    for findings in rounds:
        if findings.error <= tol:
            break
    return findings


def over_plans(
    rounds: Callable[[IndexPlan], Iterable[Findings]],
    plan: IndexPlan | None,
    simulator: Simulator,
    tol: float,
) -> Iterator[Findings]:
    """The rounds of `plan`, and then of finer ones while sampled Shapley effects are too rough."""
    while plan is not None:
        budget = simulator.remaining
        for findings in rounds(plan):
            yield findings
        affordable = simulator.remaining / max(2 * (budget - simulator.remaining), 1)
        needed = max(1.5 * (findings.error / tol) ** 2, 2)
        plan = plan.finer(min(needed, affordable)) if findings.trusted else None


def together(estimators: Iterable[Iterator[Findings]], tol: float) -> Iterator[Findings]:
    """Several estimators as one. Each goes on only while its own intervals are too wide."""
    latest = {rounds: next(rounds) for rounds in estimators}
    while True:
        yield reduce(or_, latest.values())
        behind = [rounds for rounds, findings in latest.items() if findings.error > tol]
        if not (news := {rounds: found for rounds in behind if (found := next(rounds, None))}):
            return
        latest |= news


def above_tol(findings: Findings, tol: float, ended: str, advice: str) -> Findings:
    """With the warning that explains why findings that miss `tol` have not converged."""
    entry = ABOVE_TOL if math.isfinite(findings.error) else ERROR_UNKNOWN
    return findings | noted(entry(ended=ended, error=findings.error, tol=tol, advice=advice))
