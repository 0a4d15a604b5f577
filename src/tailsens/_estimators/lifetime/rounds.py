"""The estimator as a whole: design each limit state's samples, then extend them until precise."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from tailsens._core.seeds import stream
from tailsens._estimators.lifetime import tuning
from tailsens._estimators.lifetime.curve import Curve, Sample
from tailsens._estimators.lifetime.design import Design, Designer
from tailsens._estimators.lifetime.evidence import EvidenceSearch
from tailsens._estimators.lifetime.indices import LifetimeIndices, Outcomes, first_order
from tailsens._estimators.lifetime.lives import Period, Structure
from tailsens._estimators.posterior.marginals import Update
from tailsens._estimators.reliability import BEYOND_REACH
from tailsens._estimators.reliability.audit import missed_modes
from tailsens._estimators.reliability.events import Failure
from tailsens._estimators.reliability.importance_sampling import ImportanceSampler, Integrand
from tailsens._estimators.reliability.limit_state import OutOfRuns, Region
from tailsens._estimators.reliability.mixture import Mixture
from tailsens._estimators.reliability.probability import statistics
from tailsens._estimators.reliability.search import SharesSearches, searched_once
from tailsens._estimators.reliability.tuning import REPLICATES
from tailsens._estimators.simulator import Simulator
from tailsens._records.catalogue import lifetimes as catalogue
from tailsens._records.catalogue.evidence import NO_RUNS_FOR_EVIDENCE
from tailsens._records.catalogue.reliability import NO_ESTIMATE, NO_FAILURE_FOUND, SEARCH_INCOMPLETE
from tailsens._records.diagnostics import Diagnostic
from tailsens._records.records import PENDING, Findings, noted
from tailsens._records.rows import NOT_JUDGED, Detail, Statistic, error_of
from tailsens._stats.index_plan import IndexPlan

CUMULATIVE, ANNUAL = "lifetime", "annual"
"""The tables of the estimates of Pf by the end of each year, and of Pf in each year."""


class OfYear(NamedTuple):
    """The labels of an estimate in those tables."""

    output: str
    year: int


class Limit(NamedTuple):
    """The largest acceptable Pf in one of those tables."""

    table: str
    most: float


@dataclass(frozen=True)
class Question:
    """C is estimated if there is a `plan`. The curve is made finer where it crosses a `limit`.

    `evidence` is that which the distributions of the simulator's inputs don't yet allow for.
    """

    failure: Failure
    period: Period
    plan: IndexPlan | None
    limit: Limit | None
    seed: int
    evidence: Update | None = None


def lifetime_rounds(simulator: Simulator, question: Question, tol: float) -> Iterator[Findings]:
    """Ever better curves for every output with a threshold, and for their system.

    `tol` governs the last year's Pf, and C.
    """
    question.failure.check(simulator.outputs)
    try:
        designs = _designs(simulator, question, tol)
    except OutOfRuns:
        yield PENDING | noted(NO_RUNS_FOR_EVIDENCE())
        return
    # Surrogates that are compared with each other get one small sample, the same for all.
    are_compared = isinstance(simulator, SharesSearches)
    lives = max(tuning.DRAWS_BY_TOL / tol, tuning.FEWEST_DRAWS)
    lives = min(lives, tuning.COMPARED_DRAWS) if are_compared else lives
    curves: list[_CurveSampling] = []
    parts: list[_CurveSampling | _IndexSampling] = []
    for done, design in enumerate(designs):
        reserved = _reserved(simulator, len(designs) - done)
        curves.append(curve := _CurveSampling(simulator, question, design, lives, reserved))
        parts.append(curve)
        if question.plan and curve.findings.statistics:
            parts.append(_IndexSampling(simulator, question, design, curve, reserved))
    bounds = (missed_modes([each.rare.region.name], each.unseen) for each in designs)
    undetected = reduce(operator.or_, bounds)
    if are_compared:
        yield _joined(parts) | undetected
        return
    deciding = curves[-1:] if question.failure.system else curves  # the system comes last
    while True:
        findings = _joined(parts)
        if findings.converged(tol) and any(each.decide_service_life(tol) for each in deciding):
            continue
        yield findings | undetected
        if not sum(_extend(each, simulator, tol, len(designs)) for each in parts):
            return


def _reserved(simulator: Simulator, waiting: int) -> int:
    """The runs to leave for the others, when the first of so many limit states takes its part."""
    return simulator.remaining - simulator.remaining // waiting


def _joined(parts: Iterable[_CurveSampling | _IndexSampling]) -> Findings:
    return reduce(operator.or_, (each.findings for each in parts))


def _extend(
    part: _CurveSampling | _IndexSampling, simulator: Simulator, tol: float, rivals: int
) -> bool:
    """Add the lives that should meet `tol`, if it is not met and the budget pays for any."""
    error = part.findings.error
    if (
        error <= tol
        or not (sampler := part.limiting)
        or not sampler.affordable(simulator.remaining)
    ):
        return False
    sampler.grow(simulator, (error / tol) ** 2, simulator.remaining // rivals)
    part.update()
    return True


def _designs(simulator: Simulator, question: Question, tol: float) -> list[Design]:
    """Of each mode, and last of the system, whose search starts from what theirs found."""
    failure = question.failure
    outputs = simulator.outputs
    modes, cut_sets = failure.modes(outputs), failure.cut_sets(outputs)
    count = len(modes) + bool(cut_sets)
    scales = dict.fromkeys(modes, 1.0)
    system = Region.of_system(simulator, failure, cut_sets, scales) if cut_sets else None

    def design(region: Region, done: int, lead: Mixture | None) -> Design:
        period = question.period
        seed = question.seed
        reserved = _reserved(simulator, count - done)
        evidence = None
        if question.evidence:
            evidence = EvidenceSearch(simulator, period, question.evidence, reserved, tol, seed)
        posterior = evidence.posterior if evidence else None
        structure = Structure(region, system or region, period, simulator.space.copula, posterior)
        rng = stream(seed, "lifetime design", done)
        return Designer(simulator, structure, reserved, rng, evidence).design(tol, lead)

    def designed(region: Region, done: int, lead: Mixture | None = None) -> Design:
        return searched_once(simulator, region.name, lambda: design(region, done, lead))

    designs = [
        designed(Region.of_mode(simulator, failure, name), done) for done, name in enumerate(modes)
    ]
    if system:
        scales = {each.rare.region.name: each.first_search.scale for each in designs}
        lead = Mixture.union([each.rare.mixture for each in designs], np.ones(len(designs)))
        designs.append(designed(replace(system, scales=scales), len(modes), lead))
    return designs


def _started(
    simulator: Simulator,
    integrand: Integrand,
    what: str,
    seed: int,
    reserved: int,
    lives: float = tuning.FEWEST_DRAWS,
    kept: int = 0,
) -> ImportanceSampler:
    """A sampler with its first lives, if the runs beyond those `reserved` pay for any."""
    budget = simulator.remaining - reserved
    label = f"{what} of output {integrand.region.name!r}"
    sampler = ImportanceSampler(integrand, label, budget, seed, kept)
    if sampler.affordable(budget):
        size = 2 ** math.ceil(math.log2(lives / REPLICATES))
        sampler.start(simulator, size, budget)
    return sampler


class _CurveSampling:
    """The samples behind one limit state's curve, and their `findings` as of the last `update`."""

    def __init__(
        self, simulator: Simulator, question: Question, design: Design, lives: float, reserved: int
    ) -> None:
        self._simulator = simulator
        self._question = question
        self._design = design
        self._name = design.rare.region.name
        start = partial(_started, simulator, seed=question.seed, reserved=reserved)
        self._plain = start(design.plain, "the survival", lives=lives / 2) if design.plain else None
        self._rare = start(design.rare, "Pf", lives=lives)
        self._leading = self._plain if self._plain and design.plain_leads else self._rare
        self.update()

    @property
    def has_failures(self) -> bool:
        return bool(self._curve and self._curve.agreeing and self._curve.cumulative.value[-1])

    @property
    def limiting(self) -> ImportanceSampler | None:
        """The sampler that adds most to the error of the last year's Pf, if more lives can help."""
        if (curve := self._curve) is None or self._leading.exhausted:
            return None
        if curve.plain and not curve.plain_leads:
            quieter = replace(curve, plain=curve.plain.without_noise)
            if self._error(quieter) < self._error(curve) / math.sqrt(2):
                return self._plain
        return self._leading

    def update(self) -> None:
        design = self._design
        self._curve = None
        if not all(each.draws for each in (self._rare, self._plain) if each):
            self.findings = PENDING | noted(NO_ESTIMATE(output=self._name))
            return
        rare = Sample(self._rare.means, self._rare.draws)
        plain = Sample(self._plain.means, self._plain.draws) if self._plain else None
        self._curve = curve = Curve(rare, plain, design.plain_leads, design.is_covered)
        if not curve.agreeing:
            survived = self._question.period.survived
            self.findings = noted(catalogue.SURVIVAL_NOT_SEEN(output=self._name, survived=survived))
            return
        self.findings = self._estimates(curve) | noted(*self._diagnostics(curve))
        if self._question.failure.system and not design.rare.region.failure.system:
            self.findings = self.findings.excusing(BEYOND_REACH)  # a mode may well never fail

    def decide_service_life(self, tol: float) -> bool:
        """Double the lives if the year of the target's miss is in doubt, and say whether it did."""
        limit = self._question.limit
        curve = self._curve
        if limit is None or curve is None:
            return False
        band = curve.cumulative if limit.table == CUMULATIVE else curve.annual
        _, fewest, most = band.years_within(limit.most)
        if fewest == most:
            return False
        error = (band.high[fewest] - band.low[fewest]) / 2 / limit.most
        samplers = dict.fromkeys([self._rare, self._leading])
        runs = sum(each.draws for each in samplers) * self._design.rare.most_runs
        affordable = min(tuning.DECIDING_RUNS / tol**3, self._simulator.remaining)
        if error < tuning.DECIDING_TOL * tol or 2 * runs > affordable:
            return False
        for each in samplers:
            if each.affordable(self._simulator.remaining):
                each.grow(self._simulator, 2, self._simulator.remaining)
        self.update()
        return True

    @property
    def _never_fails(self) -> bool:
        return self._leading.exhausted and not self.has_failures

    def _statistics(self, curve: Curve) -> tuple[Statistic, Statistic]:
        """The last year's Pf, which `tol` judges, and its β."""
        last_year = (float(each[-1]) for each in curve.cumulative)
        pf, beta = statistics(self._design.rare.region, *last_year)
        least = tuning.LEAST_SURVIVAL if self._design.has_survivors else tuning.UNSEEN_SURVIVAL
        scale = NOT_JUDGED if self._never_fails else min(pf.value, max(1 - pf.value, least))
        return pf._replace(scale=scale), beta

    def _error(self, curve: Curve) -> float:
        pf, _ = self._statistics(curve)
        return error_of(pf)

    def _estimates(self, curve: Curve) -> Findings:
        bands = (CUMULATIVE, "pf", curve.cumulative), (ANNUAL, "annual_pf", curve.annual)
        years = self._question.period.ahead
        rows = (
            Detail(table, OfYear(self._name, year), value, low, high, None, "probability", column)
            for table, column, band in bands
            for year, (value, low, high) in zip(years, np.transpose(band).tolist(), strict=True)
        )
        return Findings(
            statistics=self._statistics(curve),
            estimates=tuple(rows),
            methods=("importance sampling",),
        )

    def _diagnostics(self, curve: Curve) -> Iterator[Diagnostic]:
        period = self._question.period
        name = self._name
        if cause := self._design.first_search.doubt:
            yield SEARCH_INCOMPLETE(output=name, cause=cause)
        if self._never_fails:
            bound = float(curve.cumulative.high[-1])
            yield NO_FAILURE_FOUND(
                output=name,
                observed=f"never failed in years {period.ahead.start} to {period.years}",
                bounded=f"below {bound:.2g}",
                runs=self._leading.draws * period.years,
                bound=bound,
                is_constant=False,
            )
        if period.survived and curve.agreeing < tuning.UNLIKELY:
            facts = {"probability": curve.agreeing, "survived": period.survived}
            yield catalogue.SURVIVAL_UNLIKELY(output=name, **facts)


class _IndexSampling:
    """The sample behind one limit state's C, where that can be had."""

    def __init__(
        self,
        simulator: Simulator,
        question: Question,
        design: Design,
        curve: _CurveSampling,
        reserved: int,
    ) -> None:
        assert question.plan is not None
        self._curve = curve
        self._name = design.rare.region.name
        self._sampler: ImportanceSampler | None = None
        self._note = Findings()
        self._inputs: dict[str, int] = {}  # those that get a first-order index alone
        self._kept = tuning.SAMPLE_VALUES // (2 * (question.period.dimension + 3))
        start = partial(_started, simulator, what="C", seed=question.seed, reserved=reserved)
        failing = design.plain if design.plain and design.plain_leads else design.rare
        survivors = design.pf > 0.5
        if survivors and (failing.repeats > tuning.MOST_REPEATS_FOR_C or not design.has_survivors):
            self._note = noted(catalogue.CERTAIN_FAILURE(output=self._name))
        elif design.can_redraw:
            lives = replace(failing, repeats=1)
            self._sampler = start(LifetimeIndices(lives, survivors, design.agreeing, question.plan))
        else:
            self._note = noted(catalogue.FIRST_ORDER_OF_LIFETIME(output=self._name))
            singles = {name: at[0] for name, at in question.plan.groups.items() if len(at) == 1}
            self._inputs = {k: at for k, at in singles.items() if at not in question.period.yearly}
            if design.plain and self._inputs:
                outcomes = Outcomes(failing, design.plain)
                self._sampler = start(outcomes, kept=self._kept)
        self.update()

    @property
    def findings(self) -> Findings:
        return self._note | self._rows if self._curve.has_failures else Findings()

    @property
    def limiting(self) -> ImportanceSampler | None:
        sampler = self._sampler
        if not sampler or sampler.exhausted or (self._inputs and sampler.draws >= self._kept):
            return None
        return sampler

    def update(self) -> None:
        self._rows = self._sampler.findings if self._sampler else Findings()
        if sample := self._rows.samples.get(self._name):
            self._rows = first_order(sample, self._inputs, self._name)
