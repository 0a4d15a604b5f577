"""`analyze`: what drives a quantile of a model's output."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from tailsens._analyses import arguments
from tailsens._analyses.docstrings import with_shared_parameters
from tailsens._analyses.evidence.given import Items
from tailsens._analyses.problem import Problem, read_problem
from tailsens._analyses.request import read_request, unused_arguments
from tailsens._analyses.schedule import estimate
from tailsens._core.errors import InputError, whole_number
from tailsens._core.grouping import grouped
from tailsens._estimators.double_loop import (
    Question,
    latin_rounds,
    nested_rounds,
    quantile_rounds,
    with_design_points,
    with_shape_checked,
)
from tailsens._estimators.simulator import Simulator
from tailsens._estimators.surrogate.goal import Goal
from tailsens._execution.loop import over_plans, together
from tailsens._execution.progress import interruptible
from tailsens._records.records import Findings
from tailsens._result import Result
from tailsens._stats.index_plan import IndexPlan
from tailsens._stats.measures import MEASURES, OF_FAILURE_ONLY, measures_of, middle_level_notices

Rounds = Callable[[Simulator, Question, float], Iterator[Findings]]

METHODS = ("auto", "direct", "lhs", "dlr", "surrogate")


@interruptible
@with_shared_parameters
def analyze(
    model: Any,
    inputs: Mapping[str, Any],
    *,
    alpha: arguments.Levels = None,
    given: Items = None,
    measures: str | Iterable[str] = ("S", "Q", "K"),
    order: int | str = 1,
    shapley: bool = False,
    tol: float = 0.01,
    max_runs: int | None = None,
    method: str = "auto",
    outer: int | None = None,
    inner: int | None = None,
    groups: arguments.Groups = None,
    correlation: Any = None,
    vectorized: bool = True,
    workers: Any = None,
    store: Any = None,
    failed_runs: str | None = None,
    rng: arguments.Seed = None,
) -> Result:
    """Each input's share in a quantile of the output, with 95% intervals.

    Parameters
    ----------
    alpha : float or list of float, optional
        The quantile's level, or several, from 1e-7 to 1 − 1e-7. It may be left out where no
        measure needs it.
    measures : str or list of str, default ("S", "Q", "K")
        Any of "S" (Sobol's index), "Q", "K", "QA" and "QE" (indices of the quantile); and, at first
        order only, "shift1", "shift2", "CHT", "delta", "pearson", "spearman", "kendall",
        "S_spearman" and "S_kendall". "d_mean" and "d_std" say how far the quantile moves as an
        input's mean or std grows by one std.
    tol : float, default 0.01
        Sampling goes on until the 95% half-width of every index is at most this.
    method : {"auto", "direct", "surrogate", "lhs", "dlr"}, default "auto"
        "direct" samples the model itself, and "surrogate" samples a fit to a few runs of it. "auto"
        takes a surrogate where `max_runs` is too small for direct sampling. "lhs" is a double loop
        of Latin hypercubes, and "dlr" takes first-order indices from one sample.
    outer : int, optional
        The size of the outer loop of ``method="lhs"``. By default it grows until `tol` is met.
    inner : int, optional
        The size of the inner loop of ``method="lhs"``. By default it is chosen to suit `alpha`.

    Returns
    -------
    Result
        The indices, and in `statistics` each output's moments and quantiles. With `given`, those
        also hold `prior_quantile`, which leaves the evidence out.

    Notes
    -----
    Q and K are from Kala, Symmetry 13(2), 263, 2021. They are estimated by a double loop, with
    importance sampling of the tail.

    Examples
    --------
    >>> import tailsens as ts
    >>> inputs = {"fy": ts.Normal(412.68, 27.941), "t": ts.Normal(10, 0.46)}
    >>> result = ts.analyze("fy * t / 10", inputs, alpha=0.0036, rng=1)
    >>> result.total("K").idxmax()
    'fy'
    """
    request = read_request(locals(), METHODS)
    levels = arguments.read_levels(alpha)
    named = read_measures(measures, levels, measures_of("output", "quantile"))
    outer, inner = _read_loop_sizes(request.method, outer, inner)
    return quantile_analysis(
        read_problem(model, inputs, request, levels), named, levels, outer, inner
    )


def quantile_analysis(
    problem: Problem,
    measures: tuple[str, ...],
    levels: tuple[float, ...],
    outer: int | None = None,
    inner: int | None = None,
) -> Result:
    """`analyze`, for arguments that are already checked."""
    method = problem.request.method
    if method == "dlr" and (problem.order > 1 or problem.request.shapley):
        raise InputError('method="dlr" gives first-order indices only. Leave method out.')
    plan = problem.index_plan()
    seed = problem.request.seed
    estimator = _Estimator(plan, measures, levels, method, outer, inner, seed)
    evidence = problem.evidence
    if method in ("lhs", "dlr"):
        evidence.refuse_joint(method)
    updated = evidence.posterior(estimator, problem.groups if "S" in measures else {})
    with problem.running() as runner:
        findings = estimate(problem, runner, evidence.with_prior(updated))
    findings |= evidence.left_out(measures, problem.groups)
    findings |= middle_level_notices(measures, levels) | problem.unused_by(measures)
    sizes: dict[str, Any] = {"outer": outer, "inner": inner} if method == "lhs" else {}
    return problem.result(
        "analyze",
        findings | estimator.unused(),
        runner,
        alpha=list(levels),
        **problem.index_settings(measures),
        **sizes,
    )


@dataclass(frozen=True)
class QuantileEstimator:
    """The outputs' statistics and quantiles, with no indices."""

    levels: tuple[float, ...]
    seed: int

    @property
    def goal(self) -> Goal:
        return Goal(levels=self.levels)

    def rounds(self, simulator: Simulator, tol: float) -> Iterator[Findings]:
        return quantile_rounds(simulator, self.levels, tol, self.seed)


@dataclass(frozen=True)
class _Estimator:
    """Hands each measure to the estimator that serves it under `method`."""

    plan: IndexPlan
    measures: tuple[str, ...]
    levels: tuple[float, ...]
    method: str
    outer: int | None
    inner: int | None
    seed: int

    @property
    def goal(self) -> Goal:
        return Goal(levels=self.levels)

    def unused(self) -> Findings:
        """A notice of a method that serves none of the measures."""
        own = {"lhs": self._latin, "dlr": self._one_sample}.get(self.method)
        if own is None or own in self._served():
            return Findings()
        reason = f'"{self.method}" estimates none of the measures that were asked for'
        return unused_arguments(reason, method=True, outer=self.outer, inner=self.inner)

    def _served(self) -> dict[Rounds, list[str]]:
        derivatives = Question(self.measures, self.levels).derivatives
        served: dict[Rounds, list[str]] = {}
        for name in self.measures:
            if name in derivatives:
                rounds = self._nested
            elif self.method == "dlr" or "double_loop" not in MEASURES[name].estimators:
                rounds = self._one_sample
            else:
                rounds = self._latin if self.method == "lhs" else self._nested
            served.setdefault(rounds, []).append(name)
        return served

    def rounds(self, simulator: Simulator, tol: float) -> Iterator[Findings]:
        served = self._served()
        # The statistics come from the best estimator that runs, which goes last.
        *others, last = (
            rounds(simulator, Question(tuple(served[rounds]), self.levels), tol)
            for rounds in (self._one_sample, self._latin, self._nested)
            if rounds in served
        )
        if others:
            rest = [(replace(each, statistics=(), details={}) for each in one) for one in others]
            last = together([*rest, last], tol)
        return with_design_points(simulator, map(self._in_order, last))

    def _one_sample(self, simulator: Simulator, asked: Question, tol: float) -> Iterator[Findings]:
        from tailsens._estimators.given_data import one_sample_rounds

        groups = self.plan.groups
        rounds = one_sample_rounds(simulator, groups, asked.measures, self.levels, tol, self.seed)
        is_alone = asked.measures == self.measures  # else another estimator looks at the shape
        return with_shape_checked(simulator, asked, rounds, self.seed) if is_alone else rounds

    def _latin(self, simulator: Simulator, asked: Question, tol: float) -> Iterator[Findings]:
        return latin_rounds(simulator, self.plan, asked, self.outer, self.inner, tol, self.seed)

    def _nested(self, simulator: Simulator, asked: Question, tol: float) -> Iterator[Findings]:
        rounds = partial(nested_rounds, simulator, question=asked, tol=tol, seed=self.seed)
        return over_plans(rounds, self.plan, simulator, tol)

    def _in_order(self, findings: Findings) -> Findings:
        rows = (
            row
            for own in grouped(findings.indices, lambda row: row.output).values()
            for row in sorted(own, key=lambda row: self.measures.index(row.measure))
        )
        return replace(findings, indices=tuple(rows))


def read_measures(
    measures: str | Iterable[str], levels: tuple[float, ...], known: Iterable[str]
) -> tuple[str, ...]:
    listed = [measures] if isinstance(measures, str) else measures
    if isinstance(listed, (list, tuple)) and (odd := [m for m in OF_FAILURE_ONLY if m in listed]):
        raise InputError(
            f"{odd[0]} is a measure of failure. Ask analyze_failure for it, or add [failure] to "
            "the study."
        )
    named = arguments.read_names(measures, known, "measure")
    if not levels and (needy := Question(named, (0.5,)).per_level):
        raise InputError(
            f"{needy[0]} is a measure of a quantile, so it needs a level such as alpha=0.05. "
            'For Sobol indices alone, give measures=["S"].'
        )
    return named


def _read_loop_sizes(
    method: str, outer: int | None, inner: int | None
) -> tuple[int | None, int | None]:
    if method != "lhs" and (outer, inner) != (None, None):
        raise InputError(
            'outer and inner are the sizes of method="lhs". Add it, or leave them out.'
        )
    return (
        None if outer is None else whole_number(outer, "outer", least=2),
        None if inner is None else whole_number(inner, "inner", least=4),
    )
