"""For how many more years is a structure that ages safe enough?"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import special

from tailsens._analyses import arguments
from tailsens._analyses.docstrings import with_shared_parameters
from tailsens._analyses.evidence.given import Items, observations
from tailsens._analyses.evidence.updating import Evidence, prior_last, prior_rounds, view_of
from tailsens._analyses.failure import read_failure, threshold_findings
from tailsens._analyses.problem import Problem, read_problem
from tailsens._analyses.request import Request, read_request
from tailsens._analyses.schedule import estimate
from tailsens._analyses.targets import read_target
from tailsens._analyses.views import View
from tailsens._core.arrays import Floats
from tailsens._core.errors import InputError, whole_number
from tailsens._core.limits import MAX_YEARS
from tailsens._estimators.lifetime import (
    ANNUAL,
    CUMULATIVE,
    Band,
    Limit,
    Period,
    Question,
    lifetime_rounds,
)
from tailsens._estimators.posterior.likelihood import quoted
from tailsens._estimators.posterior.marginals import Update
from tailsens._estimators.posterior.sampling import posterior_rounds
from tailsens._estimators.posterior.summary import updated_inputs
from tailsens._estimators.simulator import Simulator
from tailsens._estimators.surrogate.goal import Goal
from tailsens._execution.loop import together
from tailsens._execution.progress import interruptible
from tailsens._inputs.distribution import Distribution
from tailsens._inputs.input import Input, Yearly
from tailsens._inputs.marginals.discrete import atoms
from tailsens._inputs.space import Space
from tailsens._models.binding import named_inputs
from tailsens._models.function import FunctionModel
from tailsens._records.catalogue.lifetimes import (
    FLAT_CURVE,
    NO_AGEING,
    NO_YEARLY_INPUT,
    OBSERVED_OUTPUT,
    YEAR_IS_LAST_COLUMN,
)
from tailsens._records.records import Findings, noted
from tailsens._records.rows import Detail, Statistic
from tailsens._result import Result

YEAR = "year"
_TARGETS = {"beta": CUMULATIVE, "pf": CUMULATIVE, "annual_beta": ANNUAL}
"""The statistics that a target may name, each with the estimates that it is compared with."""


@interruptible
@with_shared_parameters
def lifetime(
    model: Any,
    inputs: Mapping[str, Any],
    *,
    years: int,
    survived: int = 0,
    target: Mapping[Any, float] | None = None,
    measures: str | Iterable[str] = ("C",),
    below: arguments.Thresholds = None,
    above: arguments.Thresholds = None,
    system: arguments.System = None,
    given: Items = None,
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
    """Estimate Pf and β year by year, for a structure that ages, and find its service life.

    The structure fails in the first of the years 1 to `years` in which its limit state does. The
    model may use ``year`` as it would an input. An input marked as `Yearly` is drawn afresh each
    year, and every other input keeps its value for life, so the years are not independent.

    Parameters
    ----------
    inputs : dict
        For each input's name, a distribution, a `Yearly` one, or a constant. None may be called
        ``year``. Yearly inputs may be correlated with each other, but not with the lasting ones.
    years : int
        The last year of the period, counted from the start of the structure's life.
    survived : int, default 0
        The number of years for which the structure is known to have stood. All probabilities are
        then conditional on that, and the curve starts in the next year.
    target : dict, optional
        The least acceptable reliability, from which the service life follows: ``{"beta": 3.3}``
        or ``{"pf": 1e-3}`` for the period as a whole, or ``{"annual_beta": 4.2}`` for each year.
    measures : tuple of str, default ("C",)
        "C" ranks the inputs by the variance of failing within the period. All the years of a
        yearly input count as one input. ``()`` asks for the curve alone.
    given : str, Measured or a list of them, optional
        What has been observed of the lasting inputs, as by an inspection: conditions that are
        known to be true, and readings. In these, ``year`` is the last year survived.
    tol : float, default 0.01
        The widest 95% half-width: absolute for C, and for the last year's Pf relative to the
        smaller of Pf and 1 − Pf. Earlier years have intervals of their own, which may be wider.

    Returns
    -------
    Result
        ``details["lifetime"]`` has a row for each year: `pf` of failing by its end, with `low`,
        `high` and `beta`; and `annual_pf` and `annual_beta` of failing in it, given that the
        structure stood until then. The statistics are the last year's `pf`, `beta` and
        `annual_beta`, and with a target `service_life`, the last year up to which it is met.

    Notes
    -----
    With pₜ(x) the probability of failing in year t given the lasting inputs x, Pf by year T is
    E[1 − Π (1 − pₜ(x))]. It is estimated by importance sampling, at a cost that is linear in T.

    Examples
    --------
    >>> import tailsens as ts
    >>> inputs = {
    ...     "R": ts.LogNormal(300, 30),
    ...     "k": ts.LogNormal(0.004, 0.002),
    ...     "Q": ts.Yearly(ts.Gumbel(100, 15)),
    ... }
    >>> model = "R * (1 - k * year) - Q"
    >>> result = ts.lifetime(
    ...     model, inputs, years=50, survived=30, target={"beta": 3.3}, tol=0.05, rng=1
    ... )
    >>> print(f"{result.beta:.1f}")
    2.5
    >>> float(result.statistics.set_index("name").value["service_life"])
    35.0
    >>> result.total("C").idxmax()
    'k'
    """
    request = read_request(locals(), has_threshold=True)
    failure = read_failure(below, above, system, request.failed_runs)
    years, survived = _read_years(years, survived)
    limit = None if target is None else _read_limit(target)
    measures = arguments.read_any_names(measures, ["C"], "measure of a lifetime")
    problem, period = _read_problem(model, inputs, request, years, survived)
    # Evidence is about the structure as it stands today, so the year is a constant to it.
    today = replace(problem, space=_in_year(problem.space, period.present))
    about = _about_years(problem, period) | _about_evidence(problem, period)
    plan = problem.index_plan() if measures else None
    question = Question(failure, period, plan, limit, request.seed)
    estimator = _LifetimeEstimator(question, today.evidence)
    with problem.running(runs_a_draw=years) as runner:
        findings = prior_last(_by_year(estimate(problem, runner, estimator), limit))
    findings |= about | problem.unused_by(measures)
    result = today.result(
        "lifetime",
        findings | threshold_findings(failure, runner, estimator.goal),
        runner,
        is_conditional=bool(survived),
        years=years,
        survived=survived,
        **({"lifetime_target": {key: float(target[key]) for key in target}} if target else {}),
        **failure.settings,
        measures=list(measures),
        method=request.method,
    )
    return Result(replace(result._record, inputs=result._record.inputs[:-1]))


@dataclass(frozen=True)
class _LifetimeEstimator:
    """Its simulators take the year as their last input. The space of the `evidence` does not."""

    question: Question
    evidence: Evidence

    @property
    def goal(self) -> Goal:
        """One surrogate serves every year. Most failures come late, and so would most runs.

        So three earlier spans get runs of their own: the first year, those up to the geometric
        middle, and those up to half of the period. The runs are spread over each span. In a few
        single years they would say little of the effect of time, and yet predict each other well.
        """
        period = self.question.period
        ahead = period.ahead
        edges = sorted({0, 1, round(len(ahead) ** 0.5), len(ahead) // 2})
        spans = [ahead[start:end] for start, end in pairwise(edges)] if period.uses_year else []
        variants = tuple(partial(self._in_years, each) for each in spans)
        goal = Goal(
            failure=self.question.failure,
            variants=variants,
            is_plain=False,
            runs_a_draw=self.question.period.years,
        )
        if not self.evidence.items:
            return goal
        return replace(self.evidence.goal(goal), posterior=self._posterior_in_any_year)

    def rounds(self, simulator: Simulator, tol: float) -> Iterator[Findings]:
        evidence = self.evidence
        goal = self.goal
        space = self.evidence.space
        goal.check(simulator.outputs)
        if not evidence.items:
            return lifetime_rounds(simulator, self.question, tol)
        failure = self.question.failure.restricted(goal.analysed(simulator.outputs))
        question = replace(self.question, failure=failure)
        unchanged = view_of(simulator, "prior", None, space)
        prior = lifetime_rounds(unchanged, replace(question, plan=None, limit=None), tol)
        prior = prior_rounds(unchanged, prior)
        found = evidence.update(space)
        updated = view_of(simulator, "posterior", None, found.space, found.to_prior)
        if found.joint:
            question = replace(question, evidence=Update(found.space, {}, found.joint, ()))
            today = self._today(simulator)
            inputs = posterior_rounds(today, found, _InputsAlone(), tol, question.seed)
            inputs = today.within(simulator.remaining // 8, inputs)
        else:
            inputs = iter([updated_inputs(found)])
        posterior = (
            noted(*found.diagnostics) | each for each in lifetime_rounds(updated, question, tol)
        )
        return together([inputs, prior, posterior], tol)

    def _today(self, simulator: Simulator) -> View:
        return view_of(
            simulator, "today", None, self.evidence.space, self.question.period.at_present
        )

    def _in_years(self, years: range, normals: Floats) -> Floats:
        """The last row of `normals` picks one of these years, each as likely as the others."""
        picks = np.minimum(special.ndtr(normals[-1]) * len(years), len(years) - 1).astype(int)
        of_years = self.question.period.z_values_of(years)[picks]
        return np.vstack([self.evidence.space.copula.correlate(normals[:-1]), of_years])

    def _posterior_in_any_year(self, simulator: Simulator) -> Callable[[Floats], Floats]:
        to_z_values = self.evidence.roughly(self._today(simulator))
        count = self.question.period.dimension
        return lambda normals: np.vstack([to_z_values(normals[:count]), normals[count:]])


class _InputsAlone:
    """Asks nothing of a posterior sample but the updated inputs, which every such sample gives."""

    def cover(self, search: object) -> None:
        pass

    def findings(self, draws: object) -> Findings:
        return Findings()


def _read_years(years: Any, survived: Any) -> tuple[int, int]:
    years = whole_number(years, "years")
    survived = whole_number(survived, "survived", least=0)
    if years > MAX_YEARS:
        raise InputError(
            f"Got years={years:,}; the limit is {MAX_YEARS:,}. Let a step stand for a longer time."
        )
    if survived >= years:
        raise InputError(
            f"survived={survived:,} must be below years={years:,}. Both count from the start of "
            f"the structure's life: for {years:,} more years, give years={survived + years}."
        )
    return years, survived


def _read_limit(target: Any) -> Limit:
    if not isinstance(target, Mapping) or len(target) != 1 or not target.keys() <= _TARGETS.keys():
        raise InputError(
            'The target of a lifetime is {"beta": 3.3} or {"pf": 1e-3} for the whole period, or '
            f'{{"annual_beta": 4.2}} for each year, but got {target!r:.60}.'
        )
    read = read_target(target)
    most = read.value if read.name == "pf" else float(special.ndtr(-read.value))
    return Limit(_TARGETS[read.name], most)


def _read_problem(
    model: Any, inputs: Mapping[str, Any], request: Request, years: int, survived: int
) -> tuple[Problem, Period]:
    """The year is the problem's last input, and a constant if the model has no use for it."""
    stated = inputs if isinstance(inputs, Mapping) else {}
    yearly = {name: each._of_one_year for name, each in stated.items() if isinstance(each, Yearly)}

    def with_year(space: Space) -> Space:
        _refuse_misuse_of_years(space, yearly)
        each_year = atoms(np.arange(1.0, years + 1), np.ones(years))
        year = Input(YEAR, Distribution(each_year, f"1 to {years}"))
        return replace(space, declared=(*space.declared, year))

    problem = read_problem(model, {**stated, **yearly} or inputs, request, extended=with_year)
    if YEAR not in named_inputs(problem.model, problem.space):
        timeless = problem.with_space(_in_year(problem.space, years))
        problem = replace(timeless, groups=problem.groups)
    names = problem.space.names
    places = tuple(row for row, name in enumerate(names) if name in yearly)
    return problem, Period(years, survived, len(set(names) - {YEAR}), places, YEAR in names)


def _in_year(space: Space, year: int) -> Space:
    return space.with_inputs({YEAR: float(year)})


def _refuse_misuse_of_years(space: Space, yearly: Mapping[str, Any]) -> None:
    if any(each.name == YEAR for each in space.declared):
        raise InputError(
            "lifetime gives the model 'year' itself, counting from 1, so no input may have that "
            "name. Remove it from the inputs, or rename it."
        )
    for first, second in space.pairs:
        lasting = [name for name in (first, second) if name not in yearly]
        if len(lasting) == 1:
            raise InputError(
                f"{first!r} and {second!r} are correlated, but {lasting[0]!r} keeps its value "
                "for life and the other is drawn afresh each year. Write the yearly input as a "
                "lasting part times or plus a yearly part, and correlate the lasting part."
            )


def _about_years(problem: Problem, period: Period) -> Findings:
    model, names = problem.model, problem.space.names
    used = named_inputs(model, problem.space)
    notices = []
    if isinstance(model, FunctionModel) and model.keywords is None:
        notices.append(YEAR_IS_LAST_COLUMN(last=problem.space.declared[-2].name))
    has_yearly = any(names[row] in used for row in period.yearly)
    if period.years > 1 and not has_yearly:
        notices.append(NO_YEARLY_INPUT() if period.uses_year else FLAT_CURVE())
    elif period.years > 1 and not period.uses_year:
        notices.append(NO_AGEING())
    return noted(*notices)


def _about_evidence(problem: Problem, period: Period) -> Findings:
    """Refuse evidence on a yearly input, and say which year the rest is taken to be from."""
    names = problem.space.names
    dated = []
    for each in observations(problem.request.given, problem.space, problem.model):
        named = each.expression.inputs
        label = quoted(each.label)
        if yearly := [names[row] for row in named if row in period.yearly]:
            raise InputError(
                f"The evidence {label} depends on {yearly[0]!r}, which is drawn afresh each year, "
                "so one year's value says nothing of the next. For loads that the structure has "
                "carried, give survived=, or the load's value, as in given='R > 250'."
            )
        if period.dimension in named and not period.survived:
            raise InputError(
                f"The evidence {label} depends on the year. Give the age of the structure when it "
                "was observed as survived=, or write that age in the evidence in place of year."
            )
        if each.expression.outputs:
            dated.append(OBSERVED_OUTPUT(evidence=label, year=period.present))
    return noted(*dict.fromkeys(dated))


def _by_year(findings: Findings, limit: Limit | None) -> Findings:
    """With the years' estimates laid out as one table, and the statistics that follow from them."""
    rows = {
        table: [row for row in findings.estimates if row.table == table]
        for table in (CUMULATIVE, ANNUAL)
    }
    if not rows[CUMULATIVE]:
        return findings
    tables = findings.tables
    cumulative = tables[CUMULATIVE]
    annual = tables[ANNUAL]
    table = {
        **cumulative,
        "beta": _betas(cumulative["pf"]),
        "annual_pf": annual["annual_pf"],
        "annual_beta": _betas(annual["annual_pf"]),
    }
    statistics = list(findings.statistics)
    for output in dict.fromkeys(table["output"]):
        own = {name: [row for row in rows[name] if row.labels.output == output] for name in rows}
        last = own[ANNUAL][-1]
        beta, low, high = _betas([last.value, last.high, last.low])
        statistics.append(Statistic(output, "annual_beta", None, beta, low, high))
        if limit:
            statistics.append(_service_life(own[limit.table], limit.most))
    return replace(
        findings,
        statistics=tuple(statistics),
        estimates=tuple(row for row in findings.estimates if row.table not in rows),
        details={CUMULATIVE: table, **findings.details},
        figures={**findings.figures, ANNUAL: annual},
    )


def _service_life(rows: Sequence[Detail], most: float) -> Statistic:
    """The last year up to which the target is met, by the estimates and by their bounds."""
    band = Band(*np.transpose([(row.value, row.low, row.high) for row in rows]))
    output, first_year = rows[0].labels
    last_years = first_year - 1.0 + band.years_within(most)
    return Statistic(output, "service_life", None, *last_years.tolist())


def _betas(probabilities: Sequence[float]) -> list[float]:
    return (-special.ndtri(probabilities)).tolist()
