"""How likely is failure, and what drives it?"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from tailsens._analyses import arguments
from tailsens._analyses.docstrings import with_shared_parameters
from tailsens._analyses.evidence.given import Items
from tailsens._analyses.evidence.updating import as_prior
from tailsens._analyses.problem import Problem, read_problem
from tailsens._analyses.request import DEFAULT_TOL, read_request, unused_arguments
from tailsens._analyses.schedule import estimate
from tailsens._core.arrays import Subset
from tailsens._core.errors import InputError, finite_number
from tailsens._estimators.reliability import Failure, approximate, failure_rounds
from tailsens._estimators.reliability.approximation import MEASURES as FORM_MEASURES
from tailsens._estimators.simulator import Simulator
from tailsens._estimators.surrogate.goal import Goal
from tailsens._execution.loop import over_plans
from tailsens._execution.progress import interruptible
from tailsens._execution.runner import Runner
from tailsens._records.catalogue.analyses import (
    NO_THRESHOLD,
    NOT_SAMPLED_BY_FORM,
)
from tailsens._records.catalogue.health import THRESHOLD_WITHIN_ROUNDING
from tailsens._records.diagnostics import Diagnostic
from tailsens._records.records import Findings, noted
from tailsens._result import Result
from tailsens._stats.index_plan import IndexPlan
from tailsens._stats.measures import measures_of

METHODS = ("auto", "direct", "surrogate", "form")
MEASURES = ("C", "D")


@interruptible
@with_shared_parameters
def analyze_failure(
    model: Any,
    inputs: Mapping[str, Any],
    *,
    below: arguments.Thresholds = None,
    above: arguments.Thresholds = None,
    system: arguments.System = None,
    given: Items = None,
    measures: str | Iterable[str] = MEASURES,
    order: int | str = 1,
    shapley: bool = False,
    tol: float = 0.01,
    max_runs: int | None = None,
    method: str = "auto",
    groups: arguments.Groups = None,
    correlation: Any = None,
    vectorized: bool = True,
    workers: Any = None,
    store: Any = None,
    failed_runs: str | None = None,
    rng: arguments.Seed = None,
) -> Result:
    """Estimate the failure probability Pf, the reliability index β, and each input's part in them.

    Parameters
    ----------
    measures : str or list of str, default ("C", "D")
        Any of "C" (the share of the variance of the failure indicator), "D" (σ·∂Pf/∂μ), "d_mean"
        and "d_std" (σ·∂β/∂μ and σ·∂β/∂σ), "FORM" (the signed factors at the design point) and
        "severity" (the share of the variance of the shortfall). ``()`` asks for Pf alone.
    tol : float, default 0.01
        The widest 95% half-width to accept. It is absolute for C and severity. For Pf it is
        relative to the smaller of Pf and 1 − Pf, and for a derivative to the length of the vector
        of all the inputs' derivatives.
    method : {"auto", "direct", "surrogate", "form"}, default "auto"
        "direct" samples the model itself, and "surrogate" samples a fit to a few runs of it. "auto"
        takes a surrogate where `max_runs` is too small for direct sampling. "form" is FORM and SORM
        alone: an approximation, in tens of runs.

    Returns
    -------
    Result
        Its `statistics` hold `pf`, `beta` and, where there is a design point, `form_beta`. With
        `given`, they also hold `prior_pf` and `prior_beta`, which leave the evidence out. A system
        has ``details["modes"]``, with each mode's share of its failures.

    Notes
    -----
    Pf is estimated by importance sampling (Melchers, Structural Safety 6, 1989), after a search for
    every part of the failure region. C and D are from Kala, Symmetry 12, 1720, 2020.

    Examples
    --------
    >>> import tailsens as ts
    >>> inputs = {"R": ts.Normal(100, 12), "F": ts.Normal(50, 5)}
    >>> result = ts.analyze_failure("R - F", inputs, rng=1)
    >>> round(result.beta, 1)
    3.8
    >>> result.total("C").idxmax()
    'R'
    """
    request = read_request(locals(), METHODS, has_threshold=True)
    failure = read_failure(below, above, system, request.failed_runs)
    measures = arguments.read_any_names(measures, measures_of("failure"), "measure of failure")
    problem = read_problem(model, inputs, request)
    evidence = problem.evidence
    plan = None if {"C", "severity"}.isdisjoint(measures) else problem.index_plan()
    direct = FailureEstimator(failure, request.seed, measures, plan, problem.groups)
    first_order = problem.groups if "C" in measures else {}
    estimator = evidence.with_prior(evidence.posterior(direct, first_order))
    with problem.running() as runner:
        if request.method == "form":
            findings = _first_look(problem, runner, failure, measures)
        else:
            findings = estimate(problem, runner, estimator) | problem.unused_by(measures)
            findings |= evidence.left_out(measures, problem.groups)
    return problem.result(
        "analyze_failure",
        findings | threshold_findings(failure, runner, estimator.goal),
        runner,
        **failure.settings,
        **problem.index_settings(measures),
    )


@dataclass(frozen=True)
class FailureEstimator:
    """Pf and β, with the `measures` of each input. C and severity need a `plan`."""

    failure: Failure
    seed: int
    measures: tuple[str, ...] = ()
    plan: IndexPlan | None = None
    groups: Mapping[str, Subset] | None = None

    @property
    def goal(self) -> Goal:
        return Goal(failure=self.failure)

    def rounds(self, simulator: Simulator, tol: float) -> Iterator[Findings]:
        of_plan = partial(
            failure_rounds,
            simulator,
            self.failure,
            tol,
            self.seed,
            self.measures,
            groups=self.groups,
        )
        return over_plans(of_plan, self.plan, simulator, tol) if self.plan else of_plan()


def read_failure(below: Any, above: Any, system: Any, failed_runs: Any) -> Failure:
    below, above = _read_thresholds(below, "below"), _read_thresholds(above, "above")
    if isinstance(below, float) and isinstance(above, float):
        raise InputError(
            "Give below or above, not both, unless by output: below={'y': low}, above={'y': high} "
            "is failure outside a band."
        )
    below = 0.0 if below is None and above is None else below
    failure = Failure(below, above, _read_system(system), failed_runs)
    named = [name for side in (below, above) if isinstance(side, dict) for name in side]
    for name, mode in failure.modes(named).items():
        if mode.below >= mode.above:
            raise InputError(
                f"Output {name!r} would fail below {mode.below:g} and above {mode.above:g}, "
                "which is always. For failure outside a band, below has to be the lower."
            )
    return failure


def _read_thresholds(given: Any, keyword: str) -> float | dict[str, float] | None:
    if not isinstance(given, Mapping):
        return None if given is None else finite_number(given, keyword)
    if not given or not all(isinstance(name, str) for name in given):
        raise InputError(
            f"{keyword} must be a number, or numbers by output, such as {{'sway': 0}}."
        )
    return {name: finite_number(at, f"{keyword}[{name!r}]") for name, at in given.items()}


def _read_system(system: Any) -> Any:
    if system is None:
        return None
    if isinstance(system, str):
        return arguments.read_choice(system, ("series", "parallel"), "system")

    def is_list(given: Any) -> bool:
        return isinstance(given, list | tuple | set | frozenset) and len(given) > 0

    if not is_list(system) or not all(
        is_list(each) and all(isinstance(name, str) for name in each) for each in system
    ):
        raise InputError(
            'system must be "series", "parallel" or cut sets, such as [["sway"], ["bolt", "weld"]]'
            f": it fails when all the outputs of any inner list do. Got {system!r:.60}."
        )
    return tuple(sorted({tuple(sorted(set(each))) for each in system}))


def _first_look(
    problem: Problem, runner: Runner, failure: Failure, measures: tuple[str, ...]
) -> Findings:
    evidence, seed = problem.evidence, problem.request.seed
    evidence.refuse_joint("form")
    inputs = evidence.update(problem.space).space.random
    if discrete := [each.name for each in inputs if each.marginal.discrete]:
        raise InputError(
            f'method="form" needs continuous inputs, but {discrete[0]!r} is discrete, or has a '
            "gap in its range. Leave out method, or make that input a constant."
        )
    if problem.model.outputs:  # before any run, where the names are known
        failure.check(problem.model.outputs)
    if runner.remaining:
        runner.probe()
        failure.check(runner.outputs)
    if evidence.items:
        findings = approximate(evidence.view(runner), failure, measures, seed, problem.groups)
        prior = as_prior(approximate(runner, failure, (), seed), ["form_beta"])
        findings = evidence.describing(problem.space, findings) | prior
    else:
        findings = approximate(runner, failure, measures, seed, problem.groups)
    findings |= problem.unused_by([each for each in measures if each in FORM_MEASURES])
    lacking = [each for each in measures if each not in FORM_MEASURES]
    if lacking and measures != MEASURES:
        findings |= noted(NOT_SAMPLED_BY_FORM(measures=" and ".join(lacking)))
    has_tol = problem.request.tol != DEFAULT_TOL
    return findings | unused_arguments('method="form" samples nothing', tol=has_tol)


def within_rounding(
    failure: Failure, ranges: Mapping[str, tuple[float, float]]
) -> list[Diagnostic]:
    """The thresholds that lie in the range of an output that varies by rounding error alone."""
    return [
        THRESHOLD_WITHIN_ROUNDING(output=name, at=at)
        for name, (low, high) in ranges.items()
        if (mode := failure.mode(name))
        for at in mode.thresholds
        if low <= at <= high
    ]


def threshold_findings(failure: Failure, runner: Runner, goal: Goal | None = None) -> Findings:
    """Warnings of outputs that have no threshold, or one that only rounding error crosses.

    The `goal` of an analysis with evidence tells which outputs are only observed.
    """
    outputs = goal.analysed(runner.outputs) if goal else runner.outputs
    failure = failure.restricted(outputs)
    diagnostics = within_rounding(failure, runner.rounding)
    if names := ", ".join(repr(name) for name in outputs if not failure.mode(name)):
        diagnostics.insert(0, NO_THRESHOLD(outputs=names))
    return noted(*diagnostics)
