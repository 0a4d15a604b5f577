"""Which runs are spent on what: on learning a surrogate, on sampling the model itself, or on both.

With method="auto" and a limited budget, up to MOST_RUNS runs train a surrogate. Runs beyond those
sample the model directly, and the two independent answers are pooled by their precision. So no run
is thrown away, the answer tends to the truth whatever the fit, and there is no budget at which one
method gives way to a worse one.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Protocol

from tailsens._analyses.problem import Problem
from tailsens._analyses.request import unused_arguments
from tailsens._analyses.surrogate_sampling import usual_size
from tailsens._analyses.surrogates import fitted_findings, learnt_rounds
from tailsens._core.errors import ModelError
from tailsens._estimators.simulator import Simulator
from tailsens._estimators.surrogate import tuning
from tailsens._estimators.surrogate.goal import Goal
from tailsens._estimators.surrogate.intervals import pooled
from tailsens._execution.loop import first_within, sample_until
from tailsens._execution.runner import Runner
from tailsens._records.catalogue.analyses import (
    BROKEN_IDENTITY,
    HANDFUL_OF_RUNS,
    TOO_FEW_FOR_A_CHECK,
    TOOK_SURROGATE,
)
from tailsens._records.catalogue.evidence import NO_RUNS_FOR_EVIDENCE, POSTERIOR_NOT_COVERED
from tailsens._records.catalogue.reliability import NO_ESTIMATE, SEARCH_INCOMPLETE
from tailsens._records.records import Findings, noted

_FOR_WANT_OF_RUNS = {
    each.code
    for each in (
        SEARCH_INCOMPLETE,
        HANDFUL_OF_RUNS,
        NO_ESTIMATE,
        TOO_FEW_FOR_A_CHECK,
        BROKEN_IDENTITY,
        NO_RUNS_FOR_EVIDENCE,
        POSTERIOR_NOT_COVERED,
    )
}
"""A surrogate may mend these faults of a direct sample, but not others, such as heavy tails."""


class Estimator(Protocol):
    """What an analysis computes. It runs on the model and on a surrogate alike."""

    @property
    def goal(self) -> Goal:
        """The quantiles and limit states near which a surrogate has to be accurate."""

    def rounds(self, simulator: Simulator, tol: float) -> Iterable[Findings]:
        """Ever better findings, at least once, until the simulator has no runs left."""


def estimate(problem: Problem, runner: Runner, estimator: Estimator) -> Findings:
    """The first findings that meet the request's `tol`, or else the best that its budget buys."""
    if problem.model.outputs:
        estimator.goal.check(problem.model.outputs)  # before any run, where the names are known
    if fitted := problem.model.fitted:
        found = fitted_findings(problem, fitted, estimator.rounds, estimator.goal)
        return found if fitted.plan else found | _unused_by_a_fit(problem)
    return sample_until(_Schedule(problem, runner, estimator).rounds(), problem.request.tol)


def _unused_by_a_fit(problem: Problem) -> Findings:
    asked = problem.request
    return unused_arguments(
        "a fitted Surrogate makes no runs of the model",
        max_runs=asked.max_runs is not None,
        store=asked.store is not None,
        workers=asked.workers is not None,
        method=asked.method == "direct",
    )


@dataclass(frozen=True)
class _Schedule:
    problem: Problem
    runner: Runner
    estimator: Estimator

    def rounds(self) -> Iterator[Findings]:
        """The schedule that suits the method and the budget."""
        asked = self.problem.request
        runs = self.runner.remaining
        runs_a_program = self.problem.model.external
        is_limited = asked.max_runs is not None or runs_a_program
        is_expensive = asked.store is not None or runs_a_program  # else no run would be stored
        if asked.method == "surrogate" or asked.max_runs == 0:
            return self._learnt()
        if asked.method != "auto":
            return self._sampled()
        if not is_limited or runs >= tuning.DIRECT_ALONE_FROM * usual_size(self.problem.space):
            return self._from_a_first_release_store() or self._sampled()
        # Both, in an order that only decides which of them may meet tol first.
        if runs >= tuning.DIRECT_FIRST_FROM and not is_expensive:
            return self._sampled_then_learnt()
        return self._learnt_then_sampled()

    def _sampled(self) -> Iterator[Findings]:
        """Direct sampling. Failed runs are weighed in findings that may be the last."""
        runner = self.runner
        goal = self.estimator.goal
        tol = self.problem.request.tol
        runner.probe()
        for findings in self.estimator.rounds(runner, tol):
            if findings.error <= tol:
                findings |= runner.weigh_failures(goal.probability(findings))
            yield findings
        yield findings | runner.weigh_failures(goal.probability(findings))

    def _learnt(self) -> Iterator[Findings]:
        return learnt_rounds(self.problem, self.runner, self.estimator.rounds, self.estimator.goal)

    def _sampled_then_learnt(self) -> Iterator[Findings]:
        note = noted(TOOK_SURROGATE(runs=self.runner.remaining))
        with self.runner.reserving(tuning.MOST_RUNS):
            for direct in self._sampled():
                yield direct
        faults = {each.code for each in direct.doubts}
        if faults <= _FOR_WANT_OF_RUNS:
            yield from (pooled(note | learnt, direct) for learnt in self._learnt())

    def _learnt_then_sampled(self) -> Iterator[Findings]:
        note = noted(TOOK_SURROGATE(runs=self.runner.remaining))
        for learnt in self._learnt():
            yield note | learnt
        if self.runner.max_runs > tuning.MOST_RUNS and self.runner.remaining:
            yield from (pooled(note | learnt, direct) for direct in self._sampled())

    def _from_a_first_release_store(self) -> Iterator[Findings] | None:
        """0.1.0 sampled other points, so its runs can serve only through a surrogate."""
        if not self.runner.has_runs_of_first_release:
            return None
        tol = self.problem.request.tol
        free = replace(self.problem, request=replace(self.problem.request, max_runs=0))
        with free.running() as reader, suppress(ModelError):
            findings = first_within(_Schedule(free, reader, self.estimator)._learnt(), tol)
            if findings.converged(tol):
                self.runner.stored_runs()
                return iter([findings])
        return None
