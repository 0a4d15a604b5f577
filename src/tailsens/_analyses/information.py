"""`value_of_information`: what each test is worth to an owner who has to decide on a repair."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from tailsens._analyses import arguments
from tailsens._analyses.docstrings import with_shared_parameters
from tailsens._analyses.evidence.given import Items, compile_expression
from tailsens._analyses.evidence.measured import Measured
from tailsens._analyses.evidence.updating import Evidence
from tailsens._analyses.failure import read_failure, threshold_findings
from tailsens._analyses.problem import Problem, read_problem
from tailsens._analyses.request import read_request
from tailsens._analyses.schedule import estimate
from tailsens._core.errors import InputError, errors_beginning, finite_number, suggestion
from tailsens._core.limits import MAX_CHANGES
from tailsens._estimators.posterior.failure import FailureGiven
from tailsens._estimators.posterior.information import Costs, Information, Test, quadrature_of
from tailsens._estimators.posterior.likelihood import Expression
from tailsens._estimators.posterior.sampling import posterior_rounds
from tailsens._estimators.reliability import Failure
from tailsens._estimators.simulator import Simulator
from tailsens._estimators.surrogate.goal import Goal
from tailsens._execution.progress import interruptible
from tailsens._records.governing import SYSTEM
from tailsens._records.records import Findings, noted
from tailsens._result import Result


@interruptible
@with_shared_parameters
def value_of_information(
    model: Any,
    inputs: Mapping[str, Any],
    tests: Mapping[str, Measured | str] | None = None,
    *,
    failure_cost: float,
    repair_cost: float,
    below: arguments.Thresholds = None,
    above: arguments.Thresholds = None,
    system: arguments.System = None,
    given: Items = None,
    tol: float = 0.01,
    max_runs: int | None = None,
    method: str = "auto",
    correlation: Any = None,
    vectorized: bool = True,
    workers: Any = None,
    store: Any = None,
    failed_runs: str | None = None,
    rng: arguments.Seed = None,
) -> Result:
    """Put a price on each test: the expected saving from deciding on a repair after it.

    The owner either leaves the structure, at an expected cost of Pf × `failure_cost`, or makes it
    safe for `repair_cost`, whichever is less. A test is worth something only if some of its
    results would reverse that decision. Buy it if its value is above its price.

    Parameters
    ----------
    tests : dict, optional
        For each label, a `Measured` with no value, or an input's name for exact knowledge of that
        input. By default, exact knowledge of each input in turn, which is the most that any test
        of that input alone can be worth.
    failure_cost : float
        The cost of a failure, in any currency.
    repair_cost : float
        The cost of making the structure safe, in the same currency.
    tol : float, default 0.01
        The widest 95% half-width: of a value relative to the expected cost of today's decision,
        and of Pf relative to the smaller of Pf and 1 − Pf.

    Returns
    -------
    Result
        ``details["information"]`` has each test's `value` with its interval, and
        `changes_decision`, the probability that its result reverses today's decision. The
        statistics hold `pf` and `beta`.

    References
    ----------
    Straub, Ehre and Papaioannou, Reliability Engineering and System Safety 221, 2022.

    Examples
    --------
    >>> import tailsens as ts
    >>> inputs = {"R": ts.LogNormal(100, 20), "S": ts.LogNormal(50, 15)}
    >>> tests = {"cores": ts.Measured("R", cov=0.1), "weighing": ts.Measured("S", cov=0.05)}
    >>> result = ts.value_of_information(
    ...     "R - S", inputs, tests, failure_cost=1000, repair_cost=30, rng=1
    ... )
    >>> values = result.details["information"].set_index("test").value
    >>> print(f"{values['cores']:.0f}", values.idxmax())
    8 weighing
    """
    request = read_request(locals(), has_threshold=True)
    costs = Costs(_read_cost(failure_cost, "failure_cost"), _read_cost(repair_cost, "repair_cost"))
    failure = read_failure(below, above, system, request.failed_runs)
    problem = read_problem(model, inputs, replace(request, groups={}))
    planned = _read_tests(tests, problem)
    estimator = _Estimator(problem.evidence, failure, planned, costs)
    if problem.model.outputs:
        estimator.deciding_output(problem.model.outputs)
    with problem.running() as runner:
        findings = estimate(problem, runner, problem.evidence.with_prior(estimator))
    return problem.result(
        "value_of_information",
        findings | threshold_findings(failure, runner, estimator.goal),
        runner,
        **failure.settings,
        tests=tests and {label: str(test) for label, test in tests.items()},
        failure_cost=costs.failure,
        repair_cost=costs.repair,
        method=request.method,
    )


@dataclass(frozen=True)
class _Estimator:
    evidence: Evidence
    failure: Failure
    tests: tuple[Test, ...]
    costs: Costs

    @property
    def goal(self) -> Goal:
        """An output that a test would read is observed, as one that evidence names is."""
        goal = Goal(failure=self.failure, is_plain=False)
        goal = self.evidence.goal(goal) if self.evidence.items else goal
        read = {name: repr(test.label) for test in self.tests for name in test.quantity.outputs}
        return replace(goal, observed={**read, **goal.observed})

    def deciding_output(self, outputs: tuple[str, ...]) -> str:
        """The one mode or system whose failure has the cost."""
        self.goal.check(outputs)
        first, *others = self.failure.modes(self.goal.analysed(outputs))
        if others and not self.failure.system:
            raise InputError(
                f"The decision rests on one failure probability, but {first!r} and {others[0]!r} "
                'can each fail. Give system="series" if any of them is a failure, or name one, as '
                f"in below={{{first!r}: 0}}."
            )
        return SYSTEM if self.failure.system else first

    def rounds(self, simulator: Simulator, tol: float) -> Iterator[Findings]:
        output = self.deciding_output(simulator.outputs)
        reliability = FailureGiven(self.failure, self.goal.analysed(simulator.outputs))
        question = Information(reliability, output, self.tests, self.costs)
        update = self.evidence.update(simulator.space)
        for findings in posterior_rounds(simulator, update, question, tol, self.evidence.seed):
            yield noted(*update.diagnostics) | findings


def _read_cost(cost: object, keyword: str) -> float:
    if not (cost := finite_number(cost, keyword)) > 0:
        raise InputError(f"{keyword} must be above 0, but got {cost:g}.")
    return cost


def _read_tests(tests: Any, problem: Problem) -> tuple[Test, ...]:
    if tests is None:
        tests = {name: name for name in problem.space.names}
    if not isinstance(tests, Mapping) or not tests or not all(isinstance(k, str) for k in tests):
        raise InputError(
            'tests maps a label to a test, such as {"cores": ts.Measured("R", cov=0.1)}. Leave it '
            "out to price exact knowledge of each input."
        )
    if len(tests) > MAX_CHANGES:
        raise InputError(f"Got {len(tests):,} tests; the limit is {MAX_CHANGES:,}.")
    update = problem.evidence.update(problem.space)
    # Joint evidence changes each input's distribution, and so does leaving failed runs out.
    has_marginals = not update.joint and problem.request.failed_runs != "skip"
    read = []
    for label, test in tests.items():
        with errors_beginning(f"In the test {label!r:.60}: "):
            quantity = _quantity(test, problem)
        error = test._error if isinstance(test, Measured) else None
        known = quadrature_of(quantity, update.space) if has_marginals else None
        read.append(Test(label, quantity, error, known))
    return tuple(read)


def _quantity(test: object, problem: Problem) -> Expression:
    names = problem.space.names
    if isinstance(test, Measured):
        if test._values:
            raise InputError(
                "it has a value, so it has been made already. Pass it as given=, or leave the "
                "value out to price it."
            )
        return compile_expression(test._what, problem.space, problem.model)
    if not isinstance(test, str) or test not in names:
        raise InputError(
            f"{test!r:.60} is no random input. {suggestion(test, names)} For a reading of anything "
            'else, write ts.Measured("...", std=...).'
        )
    row = names.index(test)
    return Expression(lambda values: values[[row]], (row,), ())
