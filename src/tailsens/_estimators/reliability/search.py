"""Finding the rarer side of the limit state, and a mixture that covers all of it.

A search goes through these stages, and stops fitting at the first whose mixture samples the region
well: plain runs; the mixture of a similar output; Gaussians at the design points; and a fit to
Markov chains. An audit then looks for failures that the mixture neglects.

A mixture q is judged by a pilot sample of n draws, whose weights w = φ/q are 0 outside the region:

    Pf ≈ Σ w / n,    cost = n·Σ w² / (Σ w)²

The cost is the number of draws that match one independent point of the region, so Pf to a relative
error e takes about 4·cost/e² runs. Each stage has its sources in its own file.

The searches of several outputs draw the same plain runs and probes, and have one audit, so that
each of those runs is made once.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol, TypeVar, runtime_checkable

import numpy as np

from tailsens._core.arrays import Floats, keep_freed_memory
from tailsens._estimators.reliability import tuning
from tailsens._estimators.reliability.audit import (
    Audit,
    Coverage,
    PilotSample,
    Unseen,
    audit_runs,
    mixed_batches,
    plain_batches,
)
from tailsens._estimators.reliability.cross_entropy import (
    at_design_points,
    fit_gaussian,
    fit_mixture,
    fit_to_design_points,
)
from tailsens._estimators.reliability.design_points import DesignPoints, nearest_first
from tailsens._estimators.reliability.form import DesignPoint, find_far_point
from tailsens._estimators.reliability.importance_sampling import Uniforms
from tailsens._estimators.reliability.limit_state import (
    CommonRuns,
    LimitState,
    OutOfRuns,
    Region,
    run_for,
)
from tailsens._estimators.reliability.mixture import Gaussian, Mixture
from tailsens._estimators.reliability.subset_simulation import burn_in, subset_simulation
from tailsens._estimators.reliability.two_phase import Screen
from tailsens._estimators.simulator import Simulator


@dataclass(frozen=True)
class SearchResult:
    """What a search found. `mixture` is None if it never saw the region.

    `probability` is rough, and `scale` is about the margin's change over a unit of u. `doubt` says
    why the mixture may leave part of the region out. It `is_irregular` if it took chains. `pilot`
    is a weighted sample of the region, and `unseen` bounds what the search may have missed.
    """

    region: Region
    mixture: Mixture | None
    probability: float
    design_points: tuple[DesignPoint, ...]
    scale: float = 1.0
    screen: Screen | None = None
    doubt: str = ""
    is_irregular: bool = False
    pilot: PilotSample | None = None
    unseen: Unseen = Unseen()  # noqa: RUF009 (a tuple is immutable)


Found = TypeVar("Found")


@runtime_checkable
class SharesSearches(Protocol):
    """A simulator that is compared with others, and so has to be sampled at the same points.

    They hold one dict of `searches` by region, which the first of them fills.
    """

    searches: dict[object, Any]


def searched_once(simulator: Simulator, key: Hashable, search: Callable[[], Found]) -> Found:
    """What `search` finds, unless a simulator that this one is compared with has found it."""
    known = simulator.searches if isinstance(simulator, SharesSearches) else {}
    if key not in known:
        known[key] = search()
    return known[key]


class _PilotRuns(NamedTuple):
    """All the draws of a pilot, their margins, and the sample of those `inside` the region."""

    normals: Floats
    margins: Floats
    inside: PilotSample


class _Fit(NamedTuple):
    """A mixture that was fitted to one output's chains, with draws that the others can try."""

    mixture: Mixture
    cost: float
    normals: Floats
    weights: Floats

    def pilot_of(self, limit: LimitState) -> PilotSample:
        is_inside = limit.recall(self.normals) < 0
        return PilotSample(self.normals[:, is_inside], self.weights[is_inside], len(self.weights))


class Search:
    """The search of one region. `run` it, or give several to `search_together`.

    `probes` sets the size of every stage but the audit. It grows with the sampling that follows,
    to stay a fair part of the cost. The audit may add up to `cheap_runs` plain runs.
    """

    def __init__(
        self,
        limit: LimitState,
        tol: float,
        has_indices: bool,
        rng: np.random.Generator,
        cheap_runs: int = 0,
    ) -> None:
        self.limit = limit
        self.tol = tol
        self.rng = rng
        self.cheap_runs = cheap_runs
        fewest = min(tuning.PROBES_AN_INPUT * limit.dimension, tuning.FEWEST_PROBES)
        by_tol = tuning.PROBES_WITH_INDICES if has_indices else tuning.PROBES_FOR_PF
        wanted = np.clip(by_tol / tol**2, fewest, tuning.MOST_PROBES)
        affordable = limit.allowance // tuning.SEARCH_IN_PROBES
        self.probes = max(min(round(wanted), affordable), tuning.LEAST_PROBES)
        steps = tuning.FEWEST_STEPS + int(tuning.STEPS_AN_INPUT * limit.dimension)
        self.steps = min(steps, tuning.MOST_STEPS)
        chains = max(self.probes // tuning.PROBES_A_CHAIN, tuning.CHAINS_AN_INPUT * limit.dimension)
        chains = min(max(chains, tuning.FEWEST_CHAINS), tuning.MOST_CHAINS // 2)
        affordable = limit.allowance // (tuning.SEARCH_IN_BURN_INS * self.steps)
        self.chains = max(min(chains, affordable), tuning.LEAST_CHAINS)
        self.design = DesignPoints(limit)
        self.uniforms = Uniforms(limit.dimension + 1, rng)
        self.lead: Mixture | None = None
        self.fits: list[_Fit] = []  # to the chains of the other outputs

        # What has been found so far
        self.mixture: Mixture | None = None
        self.coverage: Coverage | None = None  # of a mixture that seemed to do
        self.pilot: PilotSample | None = None
        self.screen: Screen | None = None
        self.probability = 0.0
        self.spread = 1.0
        self.is_irregular = False
        self.doubt = ""
        self.unseen = Unseen()
        self.exploring_runs = 0

    def run(self, lead: Mixture | None = None) -> SearchResult:
        """`lead` is a mixture that may meet the region."""
        self.lead = lead
        return search_together([self])[0]

    def resume_from(self, normals: Floats, found: SearchResult) -> SearchResult:
        """Search again, from points of the region that sampling has turned up since."""
        self.mixture = found.mixture or Mixture.plain(self.limit.dimension)
        self.limit.region = found.region
        self.probability = found.probability
        self.doubt = ""
        self.fits = []
        self._attempt(lambda: self._take_in(normals))
        points = found.design_points if found.mixture else ()
        return replace(self.result(), design_points=points, unseen=found.unseen)

    def explore(self) -> None:
        """All the stages before the audit."""
        allowance = self.limit.allowance
        self._attempt(self._explore)
        self.exploring_runs = allowance - self.limit.allowance

    @property
    def audit_runs(self) -> int:
        """A region that took chains merits a longer check, and may show no near misses."""
        wanted = audit_runs(self.tol, self.limit.dimension, self.design.idle_inputs)
        if self.is_irregular:
            wanted = max(wanted, 2 * self.exploring_runs // 3)
        return int(min(wanted, tuning.ENOUGH_HITS / self.probability))

    @property
    def plain_runs(self) -> int:
        """Those that the audit adds, to meet a mode that would move Pf by several times `tol`."""
        return int(min(self.cheap_runs, tuning.PLAIN_HITS / (self.tol * self.probability)))

    def conclude(self, audit: Audit, plain_runs: int) -> None:
        """Take in what the audit has found."""
        self.unseen = Unseen(plain_runs, audit.mass)
        self._attempt(lambda: self._follow_up(audit))

    def result(self) -> SearchResult:
        points = self.design.points
        with suppress(OutOfRuns):  # the design points are then listed as they were found
            points = self.design.minima() if self.mixture else self._far_points()
        scale = min(points, key=lambda p: abs(p.beta)).steepness if points else self.spread
        # A search that was cut short may have nothing to say of the probability.
        probability = self.probability or (tuning.SMALLEST_PF if self.mixture else 0.0)
        return SearchResult(
            self.limit.region.reaching(probability) if probability else self.limit.region,
            self.mixture,
            probability,
            tuple(points),
            scale,
            self.screen,
            self.doubt,
            self.is_irregular,
            self.pilot,
            self.unseen,
        )

    def _attempt(self, stage: Callable[[], None]) -> None:
        try:
            stage()
        except OutOfRuns:
            self.doubt = "the budget of runs ended the search early. Raise max_runs"

    def _far_points(self) -> list[DesignPoint]:
        point = find_far_point(replace(self.limit))
        return [point] if point and point.beta > tuning.BLIND_REACH else []

    def _explore(self) -> None:
        self.probability = self._face_rarer_side()
        if self.probability:
            self.mixture = Mixture.plain(self.limit.dimension)
        self.design.descend(np.zeros(self.limit.dimension))
        if self.probability >= tuning.COMMON or self._another_fit_will_do():
            return
        if not self._design_points_will_do():
            self._follow_chains(self._starts())

    def _follow_up(self, audit: Audit) -> None:
        if (missed := audit.missed_points()).size:
            self._take_in(missed)
        if not audit.hits_matter or self.doubt:
            return
        if self.cheap_runs and self.limit.allowance > 2 * self.unseen.plain_runs:
            audit = self._audit_again()
            self.unseen = self.unseen._replace(left_out=audit.mass)
            if audit.mass < tuning.TELLING_SHARE * self.probability:
                return
            self._fit_to_plain_hits(audit)
        if self.pilot and audit.contradicts(self.pilot):
            self.doubt = "some runs failed in a part that is too thin for the samples to cover"
        else:
            self.unseen = self.unseen._replace(left_out=0.0)

    def _audit_again(self) -> Audit:
        """Try the new mixture on fresh plain runs. If it neglects a part, collect its hits."""
        assert self.coverage is not None
        limit = self.limit
        audit = Audit(self.coverage, self.design, mixed=0, plain=0)
        wanted = tuning.HITS_AN_INPUT * (limit.dimension + 2)
        runs = min(tuning.THIN_PART_RUNS * self.cheap_runs, 3 * limit.allowance // 4)
        for batch in plain_batches(limit.dimension, runs, limit.region.batch, self.rng):
            audit.examine(batch, limit(batch.normals))
            audit.plain += len(batch.weights)
            is_clear = audit.mass < tuning.TELLING_SHARE * self.probability
            if audit.hits.shape[1] >= wanted or (
                is_clear and audit.plain >= tuning.SECOND_AUDIT * self.plain_runs
            ):
                break
        return audit

    def _fit_to_plain_hits(self, audit: Audit) -> None:
        """Enough hits show the shape of a thin part, without any chain."""
        # Without it, of 12 thin slabs in a formula 3 are lost and 8 are not converged.
        fit = fit_gaussian(audit.hits, audit.hits.shape[1])
        # So few points make the fit too narrow, in every direction.
        wider = replace(fit, scale=max(fit.scale, 1.0), stretches=2 * fit.stretches)
        mixture = audit.coverage.mixture.blend(Mixture.of([wider]), 0.5)
        pilot = self._pilot(mixture, tuning.PILOT_A_CHAIN * self.chains).inside
        if pilot.weights.size:
            self._accept(mixture, pilot)

    def _take_in(self, normals: Floats) -> None:
        self.design.unexplained[:] = [normals]
        self.screen = None
        if not self._another_fit_will_do():
            self._follow_chains(self._starts())

    def _face_rarer_side(self) -> float:
        size = self.probes // tuning.PROBES_A_PLAIN_RUN
        normals = self.rng.standard_normal((self.limit.dimension, size))
        margins = self.limit.recall(normals)
        if (finite := margins[np.isfinite(margins)]).size:
            self.spread = float(np.ptp(finite) / 4 or abs(finite[0]) or 1)
        counted = len(finite) if self.limit.region.skips else len(margins)
        share = np.count_nonzero(margins < 0) / max(counted, 1)
        if share > 0.5:
            self.limit.region = self.limit.region.complement
        if min(share, 1 - share) >= tuning.COMMON:
            inside = normals[:, (margins < 0) != (share > 0.5)]
            self.pilot = PilotSample(inside, np.ones(inside.shape[1]), size)
        return min(share, 1 - share)

    def _design_points_will_do(self) -> bool:
        if not self.design.origin_is_outside:
            # The origin is inside the rarer side, so no half-space resembles that.
            self._probe_blindly()
            return False
        points = self.design.points
        try:
            complete = self.design.complete(self.probes, self.uniforms)
        finally:  # even a search that is cut short leaves something to sample
            if points:
                self.mixture = at_design_points(points)
                self.probability = min(sum(point.probability for point in points), 0.5)
        if not complete:
            return False
        beta = min(point.beta for point in points)
        size = max(self.probes // tuning.PROBES_A_PILOT, tuning.PILOT_A_BETA * int(1 + beta))
        normals, margins, pilot = self._pilot(at_design_points(points), size)
        affordable = tuning.COST_A_BETA * (1 + beta)
        if pilot.cost > affordable and pilot.weights.size >= tuning.FEWEST_HITS:
            normals, margins, pilot = self._second_pilot(pilot)
        if pilot.cost > affordable:
            return False
        mixture = fit_to_design_points(points, pilot.normals, pilot.weights)
        self._accept(self._defended(mixture, beta**2 + self.limit.dimension), pilot)
        # Two phases save runs and not time, so they are for samples that outnumber the audit.
        if pilot.cost / self.tol**2 > self.audit_runs + self.cheap_runs:
            region = self.limit.region
            reached = (np.abs(region.copula.correlate(normals)) < region.reach).all(axis=0)
            self.screen = Screen.fit(points, normals[:, reached], margins[reached])
        return True

    def _accept(self, mixture: Mixture, pilot: PilotSample) -> None:
        self.mixture = mixture
        self.pilot = pilot
        self.probability = min(pilot.probability, 0.5)
        self.coverage = Coverage(mixture, pilot.probability, pilot.cost)

    def _another_fit_will_do(self) -> bool:
        """Take over what the chains of a similar output led to, if it neglects nothing.

        A few chains of this output test that. They start from the failures among its probes, and
        from subset simulation where no design point can show a near miss.
        """
        others = [each for each in self.fits if each.mixture is not self.mixture]
        if not others:
            return False
        pilots = [each.pilot_of(self.limit) for each in others]
        best = np.argmin([one.cost / fit.cost for one, fit in zip(pilots, others, strict=True)])
        pilot, fit = pilots[best], others[best]
        if pilot.cost < tuning.SIMILAR**2 * fit.cost:  # most of the region has been seen before
            self.chains = min(self.chains, tuning.FEWEST_CHAINS)
        if pilot.cost >= tuning.SIMILAR * fit.cost:
            return False
        count = min(self.chains, tuning.CHECKING_CHAINS)
        sources = []
        if not (self.design.points and self.design.origin_is_outside):
            sources.append(subset_simulation(self.limit, count, self.rng))
            self._probe_blindly()
        elif not self.design.unexplained:
            self.design.probe_batch(self.probes, self.uniforms)
        if (starts := self._mixed(sources, count)).size:
            states = burn_in(self.limit, starts, self.steps, self.rng)
            points = states.reshape(len(states), -1)
            is_neglected = Coverage(fit.mixture, pilot.probability, pilot.cost).neglects(points)
            if is_neglected.reshape(states.shape[1:]).all(axis=1).any():
                return False
            if self.design.points and self.design.origin_is_outside:
                self.design.account_for(nearest_first(points), 0, most_misses=1)
        self.is_irregular = True
        self._accept(fit.mixture, pilot)
        return True

    def _second_pilot(self, first: PilotSample) -> _PilotRuns:
        """From a fit to the first, which suits a region much narrower than its half-spaces."""
        # Without it, a narrow quartic takes 4 times the runs.
        mixture = fit_to_design_points(self.design.points, first.normals, first.weights)
        return self._pilot(mixture, tuning.SECOND_PILOT * first.size)

    def _defended(self, mixture: Mixture, square: float) -> Mixture:
        """Some draws go in all directions, at the squared distance where the region lies."""
        # Without them, a sum of lognormals takes 1.4 times the runs.
        dimension = self.limit.dimension
        wide = Gaussian.isotropic(np.zeros(dimension), np.sqrt(max(square / dimension, 1)))
        return mixture.blend(Mixture.of([wide]), tuning.DEFENSIVE_SHARE)

    def _pilot(self, mixture: Mixture, size: int) -> _PilotRuns:
        normals, weights = mixture.draw(Uniforms(self.limit.dimension, self.rng).take(size))
        margins = self.limit(normals)
        inside = PilotSample(normals[:, margins < 0], weights[margins < 0], size)
        return _PilotRuns(normals, margins, inside)

    def _starts(self) -> Floats:
        """Points of the region from every source, since each can miss what another sees."""
        sources = [subset_simulation(self.limit, self.chains, self.rng)]
        sources += map(self._drawn_from, filter(None, (self.mixture, self.lead)))
        for _ in range(tuning.BLIND_BATCHES):
            if sum(each.shape[1] for each in sources + self.design.unexplained) >= self.chains // 8:
                break
            self._probe_blindly()
        return self._mixed(sources, self.chains)

    def _mixed(self, sources: list[Floats], count: int) -> Floats:
        """Up to `count` points, in equal parts from these sources and the unexplained failures."""
        unexplained = np.hstack([np.zeros((self.limit.dimension, 0)), *self.design.unexplained])
        sources = [*sources, nearest_first(unexplained), self.rng.permutation(unexplained, axis=1)]
        sources = [each for each in sources if each.size]
        places = np.arange(count // max(len(sources), 2))
        found = [each[:, places % each.shape[1]] for each in sources]
        return np.hstack(found) if found else unexplained

    def _drawn_from(self, mixture: Mixture) -> Floats:
        # Without these starts, a Pf with a hidden mode of 20 inputs is wrong once in 12.
        return self._resampled(self._pilot(mixture, self.probes).inside)

    def _probe_blindly(self) -> None:
        """Probe far and wide, as if no design point were known."""
        # Without repeats of this, a far region that only passes or fails is unseen 3 times in 12.
        DesignPoints(self.limit, unexplained=self.design.unexplained).probe_batch(
            self.probes, self.uniforms
        )

    def _resampled(self, pilot: PilotSample) -> Floats:
        """Points in proportion to their weights, the few largest cut so that none takes all."""
        if not pilot.weights.size:
            return pilot.normals
        weights = np.minimum(pilot.weights, np.sort(pilot.weights)[-4:][0])
        return self.rng.choice(pilot.normals, self.chains, p=weights / weights.sum(), axis=1)

    def _follow_chains(self, starts: Floats) -> None:
        """Fit a mixture to the chains, restart them from its weighted draws, and repeat.

        The weights set right the shares of modes that no chain can cross between. Each fit keeps
        a part of the last, so that a mode once seen is never lost.
        """
        if not starts.size:
            return
        self.is_irregular = True
        self.pilot = None
        states = burn_in(self.limit, starts, self.steps + tuning.SETTLING, self.rng)
        self.mixture = mixture = self._fitted(starts, states)
        for refit in range(tuning.MAX_REFITS):
            pilot = self._pilot(mixture, tuning.PILOT_A_CHAIN * self.chains).inside
            if not pilot.weights.size:
                break
            self.probability = min(pilot.probability, 0.5)
            if refit and pilot.cost < 8 * 3**refit:
                self._accept(mixture, pilot)
                if self.limit.common:
                    uniforms = Uniforms(self.limit.dimension, self.rng)
                    size = tuning.PILOT_A_CHAIN * min(self.chains, tuning.FEWEST_CHAINS)
                    self.fits.append(_Fit(mixture, pilot.cost, *mixture.draw(uniforms.take(size))))
                return
            starts = self._resampled(pilot)
            states = burn_in(self.limit, starts, self.steps, self.rng)
            self.mixture = mixture = self._fitted(starts, states).blend(mixture, 0.25)
            if refit and self.limit.allowance > 64 * self.chains * self.steps:
                self.chains = min(2 * self.chains, tuning.MOST_CHAINS)
        self.doubt = "its shape is too intricate for the samples to cover"

    def _fitted(self, starts: Floats, states: Floats) -> Mixture:
        _, families = np.unique(starts.sum(axis=0), return_inverse=True)
        mixture = fit_mixture(states, families, self.rng)
        return self._defended(mixture, np.square(states).sum(axis=0).mean())


def search_together(searches: Sequence[Search]) -> list[SearchResult]:
    """Run the searches of regions of one model, which pool their allowances of runs."""
    keep_freed_memory()
    first = searches[0]
    pool = _Pool(sum(each.limit.allowance for each in searches))
    if len(searches) > 1:
        common = CommonRuns([each.limit.region for each in searches])
        for each in searches:
            each.limit.common, each.fits = common, first.fits
    for each in pool.in_turn(searches):
        each.explore()
    if audited := [each for each in searches if each.coverage and not each.doubt]:
        _audit(audited, pool)
    return [each.result() for each in pool.in_turn(searches)]


@dataclass
class _Pool:
    runs: int

    def in_turn(self, searches: Sequence[Search]) -> Iterator[Search]:
        """Each gets an equal part of the runs that are left, and returns what it does not spend."""
        for done, each in enumerate(searches):
            each.limit.allowance = self.runs // (len(searches) - done)
            self.runs -= each.limit.allowance
            yield each
            self.runs += each.limit.allowance


def _audit(searches: Sequence[Search], pool: _Pool) -> None:
    """One set of runs, as large as any of the searches asks for, serves them all."""
    # Without it, an island or a parallel mode of 6 inputs is lost 8 times in 12.
    limit, rng = searches[0].limit, searches[0].rng
    mixed = min(max(each.audit_runs for each in searches), pool.runs // 4)
    plain = min(max(each.plain_runs for each in searches), pool.runs // 4 - mixed)
    pool.runs -= mixed + plain
    for each in searches:
        each.limit.region = each.limit.region.reaching(each.probability)
    regions = [each.limit.region for each in searches]
    audits = {
        each: Audit(each.coverage, each.design, mixed, plain) for each in searches if each.coverage
    }
    dimension, most = limit.dimension, limit.region.batch
    unclipped = [replace(each, reach=np.inf) for each in regions]  # plain runs never go that far
    for within, batches in (
        (regions, mixed_batches(dimension, mixed, most, rng)),
        (unclipped, plain_batches(dimension, plain, most, rng)),
    ):
        for batch in batches:
            outputs = run_for(within, limit.evaluate, limit.region.copula.correlate(batch.normals))
            for each, audit in audits.items():
                audit.examine(batch, each.limit.margins_at(outputs))
    for each in pool.in_turn(searches):
        each.conclude(audits[each], plain + int(tuning.AUDIT_PLAIN * mixed))
