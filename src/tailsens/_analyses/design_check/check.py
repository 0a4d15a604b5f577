"""Does the design load stay below the design resistance, and what drives each?"""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from scipy import special

from tailsens._analyses import arguments
from tailsens._analyses.design_check.factors import (
    STANDARD,
    Factor,
    choose_factors,
    design_levels,
    read_beta,
    read_factors,
)
from tailsens._analyses.design_check.sides import (
    SIDES,
    Side,
    Sources,
    joint_sources,
    safety_margin,
    separate_sources,
)
from tailsens._analyses.design_check.verdict import (
    assumption_notices,
    factor_notices,
    with_verdict,
    without_idle_inputs,
)
from tailsens._analyses.docstrings import with_shared_parameters
from tailsens._analyses.problem import Problem, read_problem
from tailsens._analyses.request import read_request
from tailsens._analyses.schedule import estimate
from tailsens._core.errors import InputError, finite_number
from tailsens._estimators.double_loop import Question, nested_rounds
from tailsens._estimators.reliability import BEYOND_REACH, Failure, failure_rounds
from tailsens._estimators.reliability.audit import MISSED_MODES
from tailsens._estimators.simulator import Simulator
from tailsens._estimators.surrogate.goal import Goal
from tailsens._execution.loop import first_within, over_plans, together
from tailsens._execution.progress import interruptible
from tailsens._inputs.distribution import Distribution
from tailsens._inputs.foreign import read_declaration
from tailsens._models.binding import Outputs, bind, with_outputs
from tailsens._records.catalogue.analyses import TOO_FEW_FOR_A_CHECK
from tailsens._records.catalogue.health import NO_INDICES
from tailsens._records.records import PENDING, Findings, noted
from tailsens._records.rows import NOT_JUDGED, Index, Statistic, half_width
from tailsens._result import Result
from tailsens._stats.index_plan import plan_indices
from tailsens._stats.measures import MEASURES, SPREAD_OF, TAIL_STATISTICS, middle_level_notices

FEWEST_RUNS = 1000  # below which neither side's pilot is paid for
PF_TOL = 2  # times tol: that gives a β near 3.8 to ±tol/2
MOST_BETA_RUNS = 1_000_000  # a design so safe that no failure is found should not cost more


@interruptible
@with_shared_parameters
def design_check(
    *,
    load: Any,
    resistance: Any,
    inputs: Mapping[str, Any],
    model: Any = None,
    beta: float = 3.8,
    factors: str | Sequence[float] = "form",
    measures: str | Iterable[str] = ("Q", "K"),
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
    """Check a design load against a design resistance, and rank the inputs of both together.

    The design load F_d is the load's quantile at Φ(α_F·β), and the design resistance R_d is the
    resistance's at Φ(−α_R·β). The check holds if F_d ≤ R_d. The β that the design really achieves
    is estimated too, since a check that holds can miss its target.

    Parameters
    ----------
    load : model, float or str
        A model of the inputs that it names, such as ``"G + Q"``, or a number. With `model`, the
        name of one of its outputs. The result calls it "load".
    resistance : model, float or str
        The same for the resistance. The result calls it "resistance".
    model : str, callable, Workbook, Command or Surrogate, optional
        One model that gives both sides, so that each of its runs serves the two. Two unnamed
        columns are the load and then the resistance.
    beta : float, default 3.8
        The target reliability index, for the period to which the loads' maxima belong.
    factors : {"form", "en1990"} or pair of float, default "form"
        "form" takes α_F = σ_F/√(σ_F² + σ_R²), and α_R likewise. That is not the rule of EN 1990,
        and it can hold where the standard's check fails. "en1990" takes the standard's 0.7 and
        0.8, or 1.0 and 0.4 where one σ far outweighs the other. A pair is (α_F, α_R).
    measures : str or sequence of str, default ("Q", "K")
        Any of "S", "Q", "K", "QA", "QE", "d_mean" and "d_std", for each side at its own level.
    tol : float, default 0.01
        The half-width of the 95% interval to reach for each index.

    Returns
    -------
    Result
        Its `statistics` hold each side's `design_value` and the `utilisation`, and
        `details["design"]` the verdict, the factors, the `achieved_beta` of resistance − load and
        whether that `meets_target`. Indices of the kind "weighted" are total indices times their
        side's factor.

    Notes
    -----
    α_F and α_R have no sign here, and the signs of a given pair are ignored. In Annex C of
    EN 1990, α is negative for a load and positive for a resistance. Our FORM factors, in
    `analyze_failure` and in the tables of design points, have the opposite sign.

    Examples
    --------
    >>> import tailsens as ts
    >>> inputs = {"G": ts.Normal(100, 10), "fy": ts.Normal(300, 20), "A": ts.Normal(0.7, 0.03)}
    >>> result = ts.design_check(load="G", resistance="fy * A", inputs=inputs, rng=1)
    >>> result.details["design"].verdict.item()
    'holds'
    """
    request = read_request(locals())
    beta = read_beta(beta)
    rule = read_factors(factors)
    measures = arguments.read_names(measures, [*SPREAD_OF, "d_mean", "d_std"], "measure")
    declared = read_declaration(inputs)
    if model is None:
        first = _as_model(load, "load")
    else:
        first = _as_joint(model, load, resistance, declared.outputs)
    problem = read_problem(
        first,
        declared._replace(outputs=()),  # those of a SALib problem don't name one side's model
        request,
        levels=(float(special.ndtr(-beta)),),  # the furthest that either side can lie
    )
    if model is None:
        other = bind(_as_model(resistance, "resistance"), problem.space, request.vectorized)
        sources = separate_sources((problem.model, other), problem.space)
    else:
        sources = joint_sources(problem.model, (load, resistance), problem.space)
    problem = replace(problem, model=sources.model)
    check = _Check(problem, sources, beta, rule, measures)
    with problem.running() as runner:
        findings = estimate(problem, runner, check)
    if levels := check.levels(findings):  # they may lie further out than the goal's
        runner.weigh_failures(Goal(levels=levels).probability(findings))
    return problem.result(
        "design_check",
        check.concluded(findings) | problem.unused_by(measures),
        runner,
        beta=beta,
        factors=rule if isinstance(rule, str) else list(rule),
        **problem.index_settings(measures),
    )


@dataclass(frozen=True)
class _Check:
    """Each side analysed at its own level. `rule` is the factors, or how to choose them."""

    problem: Problem
    sources: Sources
    beta: float
    rule: str | tuple[float, float]
    measures: tuple[str, ...]

    @property
    def goal(self) -> Goal:
        """Estimated factors are not known yet; a side that varies alone will have 1."""
        outputs = self.sources.outputs
        inputs = self.sources.inputs
        guess = STANDARD if all(inputs) else (1, 1)
        levels = design_levels(guess if isinstance(self.rule, str) else self.rule, self.beta)
        return Goal(
            levels,
            own_levels=self.sources.by_output(levels),
            constants=tuple(name for name, used in zip(outputs, inputs, strict=True) if not used),
            margins=(self.sources.margin,),
        )

    def rounds(self, simulator: Simulator, tol: float) -> Iterator[Findings]:
        if simulator.remaining < FEWEST_RUNS:
            return iter([PENDING | noted(TOO_FEW_FOR_A_CHECK(runs=FEWEST_RUNS))])
        sides = self.sources.sides(simulator)
        seed = self.problem.request.seed
        factors = choose_factors(self.rule, sides, seed)
        alpha_F, alpha_R = values = [factor.value for factor in factors]
        table = {"alpha_F": [alpha_F], "alpha_R": [alpha_R], "beta": [self.beta]}
        levels = design_levels(values, self.beta)
        shared = Findings(details={"design": table}) | self._achieved(simulator, sides, tol)
        share = simulator.remaining // 2
        both = [
            side.within(share, self._side_rounds(side, factor, level, tol))
            for side, factor, level in zip(sides, factors, levels, strict=True)
        ]
        return (each | shared for each in together(both, tol))

    def _achieved(self, simulator: Simulator, sides: Sequence[Side], tol: float) -> Findings:
        """The β of resistance − load, which assumes neither Gaussian nor independent sides."""
        margin = safety_margin(simulator, *sides)
        margin.limited(min(simulator.remaining // 4, MOST_BETA_RUNS))
        tol = PF_TOL * max(tol, self.problem.request.tol)
        found = first_within(
            failure_rounds(margin, Failure(below=0.0), tol, self.problem.request.seed), tol
        )
        rows = [row for row in found.statistics if row.name == "beta"]
        bound = {**found.details[MISSED_MODES], "output": ["load"]}
        return Findings(
            statistics=tuple(r._replace(output="load", name="achieved_beta") for r in rows),
            details={MISSED_MODES: bound},
            diagnostics=tuple(d for d in found.diagnostics if d.code not in BEYOND_REACH),
            methods=found.methods,
        )

    def levels(self, findings: Findings) -> tuple[float, ...]:
        if (table := findings.details.get("design")) is None:
            return ()
        return design_levels([*table["alpha_F"], *table["alpha_R"]], self.beta)

    def concluded(self, findings: Findings) -> Findings:
        """With each side's level, the verdict, and the notices on its assumptions."""
        for side, level in zip(SIDES, self.levels(findings), strict=False):
            findings = _at_level(findings, side, level)
            if any(row.output == side for row in findings.indices):
                findings |= middle_level_notices(self.measures, (level,))
        if self.sources.may_name_idle_inputs:
            findings = without_idle_inputs(findings)
        used = [self._used_inputs(findings, side) for side in SIDES]
        notes = assumption_notices(findings, self.problem.space, used) | self.sources.notes
        return with_verdict(findings, self.beta) | notes | factor_notices(findings, self.rule)

    def _used_inputs(self, findings: Findings, side: str) -> set[int]:
        """Those that the side's model names, and that are seen to matter."""
        totals = (row for row in findings.indices if (row.output, row.kind) == (side, "total"))
        active = {j for row in totals if row.low > 0 for j in self.problem.groups[row.inputs[0]]}
        return active & set(self.sources.inputs[SIDES.index(side)])

    def _side_rounds(
        self, side: Side, factor: Factor, level: float, tol: float
    ) -> Iterator[Findings]:
        if not side.inputs:
            yield _constant(side)
            return
        seed = self.problem.request.seed
        question = Question(self.measures, (level,))
        groups = side.groups(self.problem.groups)
        plan = plan_indices(groups, self.problem.order, self.problem.request.shapley, seed)
        for findings in over_plans(
            lambda plan: nested_rounds(side, plan, question, tol, seed), plan, side, tol
        ):
            weighted = [_weighted(row, factor) for row in findings.indices if row.kind == "total"]
            findings |= Findings(tuple(weighted), _design_value(findings, factor))
            # A side that proves constant has no indices, and is none the worse for it.
            # The level is left open until the end, because it moves with estimated factors, and
            # the rows of plausible surrogates have to match.
            yield _at_level(findings.without(NO_INDICES.code), side.name, None)


def _constant(side: Side) -> Findings:
    value = side.at_medians()
    known = {"mean": value, "std": 0.0, "design_value": value}
    rows = (Statistic(side.name, name, None, x, x, x) for name, x in known.items())
    return Findings(statistics=tuple(rows))


def _design_value(findings: Findings, factor: Factor) -> tuple[Statistic, ...]:
    """The quantile, with the error that an estimated factor adds through its level."""
    known = {row.name: row for row in findings.statistics}
    if (row := known.get("quantile")) is None:
        return ()
    slope = abs(row.value - known["mean"].value) / (factor.value or 1)
    width = math.hypot(half_width(row), slope * factor.width)
    low, high = row.value - width, row.value + width
    return (Statistic(row.output, "design_value", row.alpha, row.value, low, high),)


def _weighted(row: Index, factor: Factor) -> Index:
    value = row.value * factor.value
    width = math.hypot(half_width(row) * factor.value, row.value * factor.width)
    # `tol` applies to the total index; the factor's error is not one that its sampling reduces.
    return row._replace(
        kind="weighted", value=value, low=value - width, high=value + width, scale=NOT_JUDGED
    )


def _at_level(findings: Findings, side: str, level: float | None) -> Findings:
    """With this level in those of the side's rows that describe a quantile."""
    indices = (
        row._replace(alpha=level) if row.output == side and MEASURES[row.measure].per_level else row
        for row in findings.indices
    )
    of_a_level = (*TAIL_STATISTICS, "design_value")
    statistics = (
        row._replace(alpha=level) if row.output == side and row.name in of_a_level else row
        for row in findings.statistics
    )
    return replace(findings, indices=tuple(indices), statistics=tuple(statistics))


def _as_model(given: Any, side: str) -> Outputs:
    """One side's own model."""
    if isinstance(given, Distribution) or hasattr(given, "ppf"):
        raise InputError(
            f"The {side} is a model of the inputs, but got a distribution. Put it in inputs "
            f'under a name, such as "{side[0].upper()}", and give that name as {side}.'
        )
    is_number = isinstance(given, numbers.Real)
    return with_outputs(repr(finite_number(given, side)) if is_number else given, ())


def _as_joint(model: Any, load: Any, resistance: Any, outputs: tuple[str, ...]) -> Outputs:
    if not (isinstance(load, str) and isinstance(resistance, str)) or load == resistance:
        raise InputError(
            "With model=, load and resistance are the names of two of its outputs, as in "
            'design_check(model=..., load="F", resistance="R", ...).'
        )
    return with_outputs(model, outputs or (load, resistance))
