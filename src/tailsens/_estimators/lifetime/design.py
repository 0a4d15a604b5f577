"""The densities that lives are drawn from.

One failure search serves many years. It is run on the least margin over those years, whose failure
region contains that of each year. The years with a Pf near the largest are then covered, and the
search is repeated for the others. Each search reaches years that are about thirty times safer, so
a few give the whole curve, whether or not the margin falls with time.

The first failure lies in only a part of a year's region, since the life has to last until then.
So the searches' mixture is refitted to pilot lives by the cross-entropy method.

Sources: Rubinstein and Kroese, The Cross-Entropy Method, 2004; those of `reliability`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tailsens._core.arrays import Bools, Floats, Ints
from tailsens._estimators.lifetime import tuning
from tailsens._estimators.lifetime.evidence import EvidenceSearch
from tailsens._estimators.lifetime.lives import Lives, Structure, Year
from tailsens._estimators.reliability.audit import Unseen, cheap_runs
from tailsens._estimators.reliability.cross_entropy import fit_mixture
from tailsens._estimators.reliability.events import Failure
from tailsens._estimators.reliability.importance_sampling import Uniforms
from tailsens._estimators.reliability.limit_state import LimitState, Region
from tailsens._estimators.reliability.mixture import Mixture
from tailsens._estimators.reliability.search import Search, SearchResult
from tailsens._estimators.reliability.tuning import BATCH_VALUES, SHORT_TOL
from tailsens._estimators.simulator import Evaluate, Simulator, operations_of
from tailsens._stats.effective_size import effective_size


class Design(NamedTuple):
    """How one limit state is sampled.

    `rare` lives are drawn toward failure. `plain` lives are needed if anything is known of the
    structure, or if they give the total of the failures in fewer runs, so that `plain_leads`.
    `pf` and `agreeing`, the probability of the past survival, are rough.
    `first_search` is the one over all the years, and `is_covered` marks each year ahead that some
    search served. Unless it `has_survivors`, hardly any pilot life lasted to the end.
    """

    rare: Lives
    plain: Lives | None
    plain_leads: bool
    pf: float
    agreeing: float
    first_search: SearchResult
    is_covered: Bools
    has_survivors: bool = True

    @property
    def unseen(self) -> Unseen:
        """What the first search leaves open, for the whole period and given the past survival.

        Its runs try each year with one draw of the yearly inputs, where a life has a draw a year.
        """
        structure, found = self.rare.structure, self.first_search.unseen
        if structure.posterior or not self.agreeing:
            return Unseen()
        draws = len(structure.period.ahead) if structure.period.yearly else 1
        factor = draws / min(self.agreeing, 1)
        return Unseen(int(found.plain_runs / factor), found.left_out * factor)

    @property
    def can_redraw(self) -> bool:
        """Whether a life with some inputs drawn afresh may well agree with what is known."""
        return not self.rare.structure.posterior and self.agreeing >= tuning.LEAST_AGREEING


class Pilot(NamedTuple):
    """The mixture's draws (d, n), and the lives' weights (years ahead, n) in each of the years."""

    normals: Floats
    years: Year

    @property
    def agreeing(self) -> Floats:
        """The weights (n,) of the lives that agree with what is known, if they had no trial."""
        first_year = Year(*(each[0] for each in self.years))
        return first_year.failing + first_year.skipped + first_year.standing

    @property
    def failed(self) -> Floats:
        return self.years.failing.sum(axis=0)

    @property
    def has_survivors(self) -> bool:
        return effective_size(self.years.standing[-1]) > tuning.FEWEST_TO_FIT

    @property
    def variance(self) -> float:
        """That of one life's weight of failure, relative to the square of its mean."""
        size = effective_size(self.failed)
        return len(self.failed) / size - 1 if size else np.inf


@dataclass(frozen=True)
class Designer:
    """Spends the simulator's runs on a `Design`, but none of the last `reserved`."""

    simulator: Simulator
    structure: Structure
    reserved: int
    rng: np.random.Generator
    evidence: EvidenceSearch | None = None

    def design(self, tol: float, lead: Mixture | None) -> Design:
        """`lead` is a mixture that may meet the failure region."""
        period = self.structure.period
        is_covered = np.zeros(len(period.ahead), dtype=bool)
        searches = []
        for found, years in self._searches(tol, lead):
            searches.append(found)
            is_covered[years - period.ahead.start] = True
        first = searches[0]
        structure = self.structure.reaching(max(each.region.reach for each in searches))
        rare, pilot = self._rare_lives(structure, searches)
        design = Design(rare, None, False, pilot.failed.mean(), 1.0, first, is_covered)
        is_needed = structure.is_conditioned or structure.region.skips
        if not is_needed and _has_failures(first) and design.pf < tuning.COMMON:
            return design
        plain, plain_pilot = self._plain_lives(structure, first)
        agreeing = plain_pilot.agreeing.mean()
        pf = plain_pilot.failed.mean() / (agreeing or 1)
        is_cheaper = plain_pilot.variance * period.years < pilot.variance * rare.most_runs
        # Where no failure was found, plain lives are also what bounds Pf.
        is_unseen = not _has_failures(first) or not pilot.failed.any()
        leads = is_unseen or pf > tuning.LIKELY or (pf > tuning.COMMON and is_cheaper)
        if not (leads or is_needed):
            return design
        has_survivors = plain_pilot.has_survivors
        design = Design(rare, plain, leads, pf, agreeing, first, is_covered, has_survivors)
        if leads or design.can_redraw:
            return design
        # C then compares failures with survivals of like inputs, so some have to be drawn there.
        near_failure = plain.mixture.blend(self._fit(plain, pilot.normals, pilot.failed), 1 / 2)
        return design._replace(plain=replace(plain, mixture=near_failure))

    @property
    def _budget(self) -> int:
        return max(self.simulator.remaining - self.reserved, 0)

    def _searches(self, tol: float, lead: Mixture | None) -> Iterator[tuple[SearchResult, Ints]]:
        """Each search with the years that it covers, from the least safe years to the safest."""
        years = np.array(self.structure.period.ahead)
        tol = min(tuning.FIRST_SEARCH_TOL * tol, max(tol, SHORT_TOL))
        for _ in range(tuning.MOST_SEARCHES):
            found = self._search(_LeastMargin(self.simulator, self.structure, years), tol, lead)
            if not found.region.safe and (found.mixture is None or found.doubt):
                yield found, years[:0]
                return
            lead = self._toward_failure(found)
            is_covered = self._is_covered(years, lead, found.region.reach)
            yield found, years[is_covered]
            years = years[~is_covered]
            tol = max(tol, SHORT_TOL)
            if not years.size or _probability(found) < tuning.RAREST:
                return

    def _search(self, margin: _LeastMargin, tol: float, lead: Mixture | None) -> SearchResult:
        structure, dimension = self.structure, self.structure.period.dimension
        if self.evidence:
            return self.evidence.search(structure, margin)
        name, policy = structure.region.name, structure.region.failure.failed_runs
        batch = max(BATCH_VALUES // (dimension * margin.runs), 1)
        region = Region(Failure(0.0, failed_runs=policy), name, {name: 0}, structure.copula, batch)
        allowance = int(tuning.SEARCH_SHARE * self._budget) // margin.runs
        limit = LimitState(region, margin, dimension, allowance)
        cheap = cheap_runs(operations_of(self.simulator), self.simulator.space, tol) // margin.runs
        return Search(limit, tol, has_indices=False, rng=self.rng, cheap_runs=cheap).run(lead)

    def _is_covered(self, years: Ints, mixture: Mixture, reach: float) -> Bools:
        """Whether each year's own Pf is near the largest of them."""
        structure = self.structure.reaching(reach)
        size = self._pilot_size(len(years) + structure.evidence_runs) // 2
        if not structure.period.uses_year or not size:
            return np.ones(len(years), dtype=bool)
        lives = Lives(structure, mixture, has_trial=True)
        drawn = lives.draw(self.simulator, Uniforms(lives.uniforms, self.rng).take(size))
        fails = ~(structure.margins(self.simulator, drawn.z_values, years) >= 0)
        probabilities = fails @ drawn.weights
        return probabilities >= tuning.COVERED * probabilities.max()

    def _toward_failure(self, found: SearchResult) -> Mixture:
        """A search covers the rarer side. Where that is the safe one, plain draws meet failure."""
        if found.mixture is None or found.region.safe:
            return self.structure.unshifted
        return found.mixture

    def _rare_lives(
        self, structure: Structure, searches: Sequence[SearchResult]
    ) -> tuple[Lives, Pilot]:
        """Lives that show the first failure of every year.

        Most of the region that was found may belong to lives that would not have survived until
        today, as with a defect that fails early. It could hide the way in which the survivors
        fail, so those get a search of their own.
        """
        period = structure.period
        mixture = self._toward_failure(searches[0])
        if later := [self._toward_failure(each) for each in searches[1:] if _has_failures(each)]:
            mixture = Mixture.union(later, np.ones(len(later))).blend(mixture, tuning.FIRST_SHARE)
        lives = Lives(structure, mixture, has_trial=bool(period.yearly))
        pilot = self._pilot(lives)
        if period.survived and pilot.failed.mean() < tuning.SURVIVING * _probability(searches[0]):
            margin = _LeastMargin(self.simulator, structure, np.array(period.ahead), True)
            if _has_failures(found := self._search(margin, SHORT_TOL, mixture)):
                mixture = mixture.blend(self._toward_failure(found), tuning.FITTED_SHARE)
                reach = max(structure.region.reach, found.region.reach)
                lives = replace(lives, structure=structure.reaching(reach), mixture=mixture)
                pilot = self._pilot(lives)
        return self._fitted(lives, pilot, _failing_weights)

    def _plain_lives(self, structure: Structure, found: SearchResult) -> tuple[Lives, Pilot]:
        """Lives that show survival, however unlikely.

        Where it takes lasting inputs that are unusually good, the density moves there. Where it
        takes a run of lucky years, each year is drawn several times. The variance of a survival
        S is then about S^(−1/repeats), relative to S².
        """
        mixture = structure.unshifted
        if found.mixture and found.region.safe:
            mixture = mixture.blend(found.mixture, tuning.FITTED_SHARE)
        lives = Lives(structure, mixture, has_trial=False)
        fewest = lives, pilot = self._fitted(lives, self._pilot(lives), _plain_weights)
        while structure.period.yearly and not pilot.has_survivors:
            if lives.repeats == tuning.MOST_REPEATS:
                return fewest
            lives = replace(lives, repeats=4 * lives.repeats)
            lives, pilot = self._fitted(lives, self._pilot(lives), _plain_weights)
        return lives, pilot

    def _fitted(
        self, lives: Lives, pilot: Pilot, aim: Callable[[Pilot], Floats]
    ) -> tuple[Lives, Pilot]:
        """Refitted to the weights that `aim` gives, while that raises their effective size."""
        for _ in range(tuning.MOST_FITS):
            weights = aim(pilot)
            size = effective_size(weights)
            if not 0 < size < tuning.GOOD_ENOUGH * len(weights):
                break
            fit = self._fit(lives, pilot.normals, weights)
            refitted = replace(lives, mixture=lives.mixture.blend(fit, tuning.FITTED_SHARE))
            new_size = effective_size(aim(new_pilot := self._pilot(refitted)))
            # A size of a few says too little to be compared.
            if not new_size or tuning.FEWEST_TO_FIT < size >= new_size:
                break
            lives, pilot = refitted, new_pilot
        return lives, pilot

    def _fit(self, lives: Lives, normals: Floats, weights: Floats) -> Mixture:
        """To lives picked by their weights, each at most once, so that no few of them take over."""
        count = int(np.clip(effective_size(weights), tuning.FEWEST_TO_FIT, tuning.MOST_TO_FIT))
        some = np.flatnonzero(weights)
        turns = np.log(self.rng.exponential(size=len(some))) - np.log(weights[some])
        normals = normals[:, some[np.argsort(turns)[:count]]]
        if not lives.has_trial:  # the yearly rows are then unused, and should add no weight
            yearly = list(self.structure.period.yearly)
            normals[yearly] = self.rng.standard_normal(normals[yearly].shape)
        return fit_mixture(normals[:, :, None], np.arange(normals.shape[1]), self.rng)

    def _pilot(self, lives: Lives) -> Pilot:
        """If the budget allows none, it is one life with no weight."""
        if not (size := self._pilot_size(lives.most_runs)):
            nothing = np.zeros((len(Year._fields), 1, 1))
            return Pilot(np.zeros((lives.mixture.dimension, 1)), Year(*nothing))
        drawn = lives.draw(self.simulator, Uniforms(lives.uniforms, self.rng).take(size))
        years = list(lives.follow(self.simulator, drawn))
        return Pilot(drawn.normals, Year(*np.stack(years, axis=1)))

    def _pilot_size(self, runs_each: int) -> int:
        size = min(self._budget // (tuning.PILOTS_IN_BUDGET * runs_each), tuning.PILOT)
        is_affordable = self._budget > 4 * tuning.LEAST_PILOT * runs_each
        return max(size, tuning.LEAST_PILOT) if is_affordable else 0


@dataclass(frozen=True)
class _LeastMargin:
    """The least margin over some years, as a model of one output.

    If it is `of_survivors`, a life that fails in a usual one of the past years counts as safe.
    """

    evaluate: Evaluate
    structure: Structure
    years: Ints
    of_survivors: bool = False

    @property
    def runs(self) -> int:
        """Those of the model, for one point."""
        period = self.structure.period
        past = period.survived if self.of_survivors else 0
        return len(self.years) + past if period.uses_year else 2

    def __call__(self, z_values: Floats, weights: Floats | None = None) -> Floats:
        structure = self.structure.reaching(np.inf)
        period = self.structure.period
        least = self._least(structure, z_values, self.years)
        if self.of_survivors:
            past = replace(structure, region=structure.past_region)
            years = np.arange(1, period.survived + 1)
            stood = np.nan_to_num(self._least(past, period.at_median(z_values), years), nan=-1)
            least = np.where(stood < 0, np.fmax(least, -stood), np.maximum(least, -stood))
        return least[None]

    def _least(self, structure: Structure, z_values: Floats, years: Ints) -> Floats:
        years = years if structure.period.uses_year else years[:1]
        margins = structure.margins(self.evaluate, z_values, years)
        least = np.fmin.reduce(margins, axis=0)
        if not structure.region.skips:
            # A model may well give no number after failure, such as for a crack that has run away.
            least[np.isnan(margins).any(axis=0) & (least >= 0)] = np.nan
        return least


def _has_failures(found: SearchResult) -> bool:
    return found.region.safe or found.mixture is not None


def _probability(found: SearchResult) -> float:
    """That of failure, whichever side was searched."""
    return 1 - found.probability if found.region.safe else found.probability


def _failing_weights(pilot: Pilot) -> Floats:
    """Half for failure within the period, and half for each of its years alike."""
    failed = pilot.years.failing.cumsum(axis=0)
    return _shares(failed[-1]) + _shares(_shares(failed).sum(axis=0))


def _plain_weights(pilot: Pilot) -> Floats:
    """Equal parts for survival until today, for survival to the end, and for a common failure."""
    weights = _shares(pilot.agreeing) + _shares(pilot.years.standing[-1])
    is_common = pilot.failed.sum() > tuning.COMMON * pilot.agreeing.sum()
    return weights + _shares(pilot.failed) if is_common else weights


def _shares(weights: Floats) -> Floats:
    totals = weights.sum(axis=-1, keepdims=True)
    return weights / np.where(totals > 0, totals, 1)
