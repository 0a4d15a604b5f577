"""The estimator as a whole: search each mode's region and the system's, then sample them all."""

from __future__ import annotations

import operator
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import count

from tailsens._core.arrays import Subset
from tailsens._core.grouping import grouped
from tailsens._core.seeds import stream
from tailsens._estimators.reliability import tuning
from tailsens._estimators.reliability.analysis import RegionAnalysis, Settings
from tailsens._estimators.reliability.audit import cheap_runs
from tailsens._estimators.reliability.events import CutSets, Failure
from tailsens._estimators.reliability.limit_state import LimitState, Region
from tailsens._estimators.reliability.mixture import Mixture
from tailsens._estimators.reliability.monte_carlo import count_plain_runs
from tailsens._estimators.reliability.search import (
    Search,
    SearchResult,
    SharesSearches,
    search_together,
    searched_once,
)
from tailsens._estimators.reliability.sharing import Membership, form_families
from tailsens._estimators.reliability.systems import search_system
from tailsens._estimators.reliability.velocities import PARAMETERS, find_velocities, proper_groups
from tailsens._estimators.simulator import Simulator, operations_of
from tailsens._records.records import Findings
from tailsens._records.rows import Index
from tailsens._stats.index_plan import IndexPlan


def failure_rounds(
    simulator: Simulator,
    failure: Failure,
    tol: float,
    seed: int,
    measures: Sequence[str] = (),
    plan: IndexPlan | None = None,
    groups: Mapping[str, Subset] | None = None,
) -> Iterator[Findings]:
    """Ever better Pf, β and indices for every output with a threshold, and for their system.

    The error of Pf is relative to the smaller of Pf and 1 − Pf, and that of a derivative to its
    vector's length. Those of C and severity, which need a `plan`, are absolute. Each of `groups`
    gets the sum of its inputs' derivatives. Each sample holds the draws on the rarer side, with
    their margins as values: negative if that side is failure.
    """
    failure.check(simulator.outputs)
    space = simulator.space
    names = list(failure.modes(simulator.outputs))
    cut_sets = failure.cut_sets(simulator.outputs)
    of_system = 1 + sum(len(each) > 1 for each in cut_sets) if cut_sets else 0
    searches = len(names) + of_system
    kept = tuning.SAMPLE_VALUES // (searches * (space.dimension + 3))
    velocities = find_velocities(space, measures)
    groups = proper_groups(space, groups)
    settings = Settings(space, failure, measures, plan, groups, velocities, tol, seed, kept)

    stage = _Stage(simulator, settings)
    of_modes = _Stage(simulator, settings, reserved=simulator.remaining * of_system // searches)
    modes = of_modes.search_modes(names)
    analyses = list(modes.values())
    if cut_sets:
        analyses.append(stage.search_system(modes, of_modes.reserved // of_system))
    stage.start(analyses)
    while True:
        yield reduce(operator.or_, (_in_order(each.findings, settings) for each in analyses))
        if not stage.advance(analyses):
            return


@dataclass(frozen=True)
class _Stage:
    """Spends the simulator's runs on searches and samples, but for those `reserved` for later."""

    simulator: Simulator
    settings: Settings
    reserved: int = 0

    @property
    def budget(self) -> int:
        return self.simulator.remaining - self.reserved

    def search_modes(self, names: Sequence[str]) -> dict[str, RegionAnalysis]:
        regions = [Region.of_mode(self.simulator, self.settings.failure, name) for name in names]
        # With one stream of random numbers, the searches ask for the same runs.
        searches = [self._search(each, self.budget // len(names), 0) for each in regions]
        results = searched_once(self.simulator, tuple(names), lambda: search_together(searches))
        families = form_families(dict(zip(names, results, strict=True)))
        analyses = {
            name: RegionAnalysis(self.settings, search, found, families.get(name))
            for name, search, found in zip(names, searches, results, strict=True)
        }
        self._count_plain_runs(list(analyses.values()), self.budget // len(names))
        return analyses

    def search_system(self, modes: Mapping[str, RegionAnalysis], budget: int) -> RegionAnalysis:
        """Each further search that it takes has this `budget`."""
        simulator = self.simulator
        failure = self.settings.failure
        cut_sets = failure.cut_sets(simulator.outputs)
        scales = {name: each.found.scale for name, each in modes.items()}
        numbers = count(len(modes))

        def prepared(cut_sets: CutSets) -> Search:
            region = Region.of_system(simulator, failure, cut_sets, scales)
            return self._search(region, min(budget, self.budget), next(numbers))

        def searched(cut_sets: CutSets, lead: Mixture | None) -> SearchResult:
            search = prepared(cut_sets)
            return searched_once(self.simulator, cut_sets, lambda: search.run(lead))

        search = prepared(cut_sets)
        parts = {
            name: replace(each.found, mixture=each.membership.nearest)
            if each.membership
            else each.found
            for name, each in modes.items()
        }
        found = search_system(search.limit.region, cut_sets, parts, searched)
        membership = _family_of_series(cut_sets, modes) if not found.region.safe else None
        analysis = RegionAnalysis(self.settings, search, found, membership)
        self._count_plain_runs([analysis], min(budget, self.budget))
        return analysis

    def advance(self, analyses: Sequence[RegionAnalysis]) -> bool:
        """Sample what is least known of each region; False if nothing is left to do."""
        unfinished = [each for each in analyses if each.waiting(self.budget)]
        chosen = []
        for each in unfinished:
            if not self._restarted(each) and (waiting := each.waiting(self.budget)):
                chosen.append(max(waiting, key=lambda sampler: sampler.findings.error))
        waiting = [sampler for each in unfinished for sampler in each.waiting(self.budget)]
        families = list(grouped(waiting, lambda sampler: sampler.family or sampler).values())
        families = [family for family in families if not set(chosen).isdisjoint(family)]
        for first, *peers in families:
            if first.affordable(self.budget):  # those before it may have spent the budget
                first.extend(self.simulator, self.settings.tol, self.budget // len(families), peers)
        return bool(unfinished)

    def _restarted(self, analysis: RegionAnalysis) -> bool:
        """A draw of great weight shows a part that was missed, so the search goes on from there."""
        # Without restarts, a hidden mode of 6 inputs takes 1.8 times the runs where they occur,
        # which is once in six. A 3-out-of-8 system gains nothing.
        if (
            analysis.pf_sampler is None
            or (outlier := analysis.pf_sampler.outlier) is None
            or isinstance(self.simulator, SharesSearches)
            or analysis.restarts >= tuning.MAX_RESTARTS
            or self.budget <= tuning.RESTART_IN_PROBES * analysis.search.probes
        ):
            return False
        analysis.restart(self.simulator.space.copula.decorrelate(outlier), self.budget)
        self.start([analysis])
        return True

    def start(self, analyses: Sequence[RegionAnalysis]) -> None:
        """Take the first sample for each step of each analysis, with Pf's before all others."""
        while steps := {each: step for each in analyses if (step := next(each.steps, None))}:
            families = grouped(steps, lambda each: steps[each].family or each).values()
            for done, family in enumerate(families):
                budget = self.budget // (len(families) - done)
                first, *peers = (each.add_sampler(steps[each], budget) for each in family)
                size = max(each.first_size(steps[each].integrand) for each in family)
                if first.affordable(budget):
                    first.start(self.simulator, size, budget, peers)

    def _count_plain_runs(self, analyses: Sequence[RegionAnalysis], budget: int) -> None:
        """For the regions that no search has met, each of which has this `budget`."""
        if not (unseen := [each for each in analyses if each.found.mixture is None]):
            return
        is_all_to_say = any(not (each.found.design_points or each.is_part) for each in unseen)
        most = tuning.MOST_PLAIN_RUNS if is_all_to_say else tuning.FEW_PLAIN_RUNS
        regions = [each.found.region for each in unseen]
        allowance = budget * len(unseen)
        counts = count_plain_runs(self.simulator, regions, allowance, most, self.settings.seed)
        for each, plain in zip(unseen, counts, strict=True):
            if plain.inside.size:
                each.restart(plain.inside, min(budget, self.budget))
            else:
                each.bound(plain)

    def _search(self, region: Region, budget: int, number: int) -> Search:
        simulator = self.simulator
        settings = self.settings
        allowance = int(tuning.SEARCH_SHARE * budget)
        limit = LimitState(region, simulator, settings.space.dimension, allowance)
        is_short = settings.tol > tuning.SHORT_TOL or tuple(settings.measures) == ("FORM",)
        tol = max(settings.tol / 2, tuning.SHORT_TOL) if is_short else settings.tol
        cheap = cheap_runs(operations_of(simulator), settings.space, tol)
        return Search(
            limit, tol, bool(settings.plan), stream(settings.seed, "search", number), cheap
        )


def _family_of_series(cut_sets: CutSets, modes: Mapping[str, RegionAnalysis]) -> Membership | None:
    """The modes' one family, if a system is their union. Its mixture then covers the system too."""
    parts = [modes[name] for each in cut_sets for name in each if modes[name].found.mixture]
    families = {each.membership and each.membership.family for each in parts}
    is_union = all(len(each) == 1 for each in cut_sets) and not any(
        p.found.region.safe for p in parts
    )
    return parts[0].membership if is_union and len(families) == 1 else None


def _in_order(findings: Findings, settings: Settings) -> Findings:
    """By measure as asked; derivatives, which have several sources, by input and then by group."""
    places = {name: k for k, name in enumerate([*settings.space.names, *settings.groups])}

    def place(row: Index) -> tuple[int, int]:
        among_inputs = places[row.inputs[0]] if row.measure in PARAMETERS else 0
        return settings.measures.index(row.measure), among_inputs

    return replace(findings, indices=tuple(sorted(findings.indices, key=place)))
