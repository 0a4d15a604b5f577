"""C of failing within the period, with all the years of a yearly input as one input.

Take a life from the rarer side, keep the inputs u, and redraw the others in every year. The closed
index of u is 1 − P(the new life is on the other side) / P(the same, with nothing kept), as in
`reliability.variance_indices`.

Where the structure has survived some years, a new life has to survive them too. It is redrawn until
it does, which samples its exact conditional distribution. The inputs are then dependent, so a
first-order index may exceed the total one.

Too few redrawn lives would agree with an unlikely survival, or with evidence that ties inputs
together. The weighted lives themselves then give the first-order indices of the lasting inputs.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tailsens._core.arrays import Floats, Ints, Subset
from tailsens._estimators.lifetime import tuning
from tailsens._estimators.lifetime.lives import Drawn, Lives
from tailsens._estimators.posterior.first_order import first_order_rows
from tailsens._estimators.posterior.weights import Draws
from tailsens._estimators.reliability.importance_sampling import (
    Integrand,
    Terms,
    roulette,
)
from tailsens._estimators.reliability.limit_state import Region
from tailsens._estimators.reliability.mixture import Mixture
from tailsens._estimators.reliability.variance_indices import NOTHING_KEPT, PairSums
from tailsens._estimators.simulator import Evaluate
from tailsens._records.records import PENDING, Findings
from tailsens._records.rows import widened_by
from tailsens._sampling.weighted_sample import WeightedSample
from tailsens._stats.index_plan import IndexPlan
from tailsens._stats.unseen import unseen_probability


class Histories(NamedTuple):
    """Whole lives: the lasting inputs in `z_values` (d, n), and the `yearly` ones (years, m, n)."""

    z_values: Floats
    yearly: Floats

    def take(self, columns: Ints) -> Histories:
        return Histories(self.z_values[:, columns], self.yearly[..., columns])


@dataclass(frozen=True)
class LifetimeIndices(Integrand):
    """From those of the `lives` that fail or, if survival is the rarer, from the `survivors`.

    About the share `agreeing` of all lives survive the past years.
    """

    lives: Lives
    survivors: bool
    agreeing: float
    plan: IndexPlan

    @property
    def region(self) -> Region:  # type: ignore[override]
        return self.lives.region

    @property
    def mixture(self) -> Mixture:  # type: ignore[override]
        return self.lives.mixture

    @property
    def uniforms(self) -> int:
        return self.lives.uniforms

    @property
    def most_runs(self) -> int:
        redraws = (1 + len(self.plan.subsets)) * (1 + len(self._retries) * self._room)
        return self.lives.most_runs + redraws * self.lives.structure.period.years

    def terms(self, evaluate: Evaluate, uniforms: Floats) -> Terms:
        period = self.lives.structure.period
        size = max(tuning.STORED_VALUES // (period.years * max(len(period.yearly), 1)), 1)
        starts = range(0, uniforms.shape[1], size)
        parts = [self._terms(evaluate, uniforms[:, start : start + size]) for start in starts]
        columns = [start + part.columns for start, part in zip(starts, parts, strict=True)]
        return Terms(np.concatenate(columns), np.hstack([part.values for part in parts]))

    def findings(self, means: Floats, draws: int) -> Findings:
        if (estimated := PairSums.of(means, self.plan).closed_indices(draws)) is None:
            return PENDING
        closed, count = estimated
        unseen = unseen_probability(count) + self._undecided(means)
        unseen = unseen if self.plan.subsets else 0.0  # a lone input has all of the variance
        rows = self.plan.rows(closed, self.region.name, "C")
        return Findings(widened_by(unseen, rows))

    def is_exhausted(self, means: Floats, draws: int) -> bool:
        """More lives would be left undecided in the same proportion."""
        return self._undecided(means) > tuning.UNDECIDED * self.findings(means, draws).error

    def _undecided(self, means: Floats) -> float:
        """The most that the lives which no attempt could redraw may move an index."""
        sums = PairSums.of(means.mean(axis=0), self.plan)
        unconditional = sums.left[NOTHING_KEPT]
        return float(sums.extra.max() / unconditional) if unconditional else 0.0

    @property
    def _retries(self) -> tuple[int, ...]:
        structure = self.lives.structure
        return tuning.RETRIES if structure.is_conditioned or structure.region.skips else ()

    @property
    def _room(self) -> int:
        """The most copies in one retry, for each of the lives."""
        return max(round(1 / self.agreeing), 1)

    def _terms(self, evaluate: Evaluate, uniforms: Floats) -> Terms:
        """`PairSums`, in which a change of side is what is left, and no decision is the extra.

        A life that no attempt could redraw counts as half a change, and widens the intervals.
        """
        drawn = self.lives.draw(evaluate, uniforms)
        columns, weights, histories = self._on_rarer_side(evaluate, drawn)
        # A life's new values are the same for every subset, so that an idle input gets about 0.
        # Nor do they depend on which other lives failed, so that surrogates can be compared.
        shapes = ((*each.shape[:-1], uniforms.shape[1]) for each in histories)
        normals = Histories(*map(drawn.rng.standard_normal, shapes)).take(columns)
        changes = np.array(
            [
                self._changes(evaluate, histories, normals, fixed, drawn.rng)
                for fixed in ((), *self.plan.subsets)
            ]
        )
        changed = weights * np.nan_to_num(changes, nan=0.5)
        undecided = weights * np.isnan(changes)
        return Terms(columns, np.vstack([changed[NOTHING_KEPT] ** 2, changed, undecided]))

    def _on_rarer_side(self, evaluate: Evaluate, drawn: Drawn) -> tuple[Ints, Floats, Histories]:
        """The columns of the lives that are to be redrawn, their weights, and those lives."""
        structure, has_trial = self.lives.structure, self.lives.has_trial
        _, z_values, weights, rng = drawn
        ordinary = np.array(list(structure.ordinary_years(rng, 1, len(weights))))
        failed = np.zeros(len(weights))
        trial_year = np.zeros(len(weights), dtype=int)
        years = structure.follow(evaluate, z_values, weights, ordinary, has_trial)
        for place, year in enumerate(years, start=structure.period.survived):
            failed += year.failing
            # This leaves each year in which the trial fails equally likely to be the chosen one.
            trial_year[rng.random(len(weights)) * failed < year.failing] = place
        weights = year.standing if self.survivors else failed
        columns, chances = roulette(weights, rng.random(len(weights)))
        yearly = ordinary.squeeze(axis=2)[..., columns]  # each year has one ordinary value
        if has_trial:
            trials = z_values[list(structure.period.yearly)][:, columns]
            yearly[trial_year[columns], :, np.arange(len(columns))] = trials.T
        return columns, weights[columns] / chances, Histories(z_values[:, columns], yearly)

    def _changes(
        self,
        evaluate: Evaluate,
        histories: Histories,
        normals: Histories,
        fixed: Subset,
        rng: np.random.Generator,
    ) -> Floats:
        """For each life, 1 if it changes side once redrawn, 0 if not, and NaN if undecided."""
        fails = self._fails(evaluate, histories, normals, fixed)
        for most in self._retries:
            if not (waiting := np.flatnonzero(np.isnan(fails))).size:
                break
            copies = min(most, self._room * len(fails) // len(waiting))
            again = histories.take(np.tile(waiting, copies))
            normals = Histories(*(rng.standard_normal(each.shape) for each in again))
            tried = self._fails(evaluate, again, normals, fixed).reshape(copies, -1)
            fails[waiting] = tried[np.isfinite(tried).argmax(axis=0), np.arange(len(waiting))]
        return fails if self.survivors else 1 - fails

    def _fails(
        self, evaluate: Evaluate, old: Histories, normals: Histories, fixed: Subset
    ) -> Floats:
        """Whether these lives fail once redrawn; NaN where one ends before the period."""
        structure = self.lives.structure
        (z_values,) = structure.copula.redrawn(old.z_values, normals.z_values, [fixed])
        fixed_yearly = tuple(k for k, row in enumerate(structure.period.yearly) if row in fixed)
        ordinary = (
            redrawn[:, None]
            for values, fresh in zip(old.yearly, normals.yearly, strict=True)
            for redrawn in structure.yearly_copula.redrawn(values, fresh, [fixed_yearly])
        )

        def unweighted(z_values: Floats, weights: Floats | None = None) -> Floats:
            """These lives are no sample of all lives, so they can't weigh the failed runs."""
            return evaluate(z_values)

        failed = np.zeros(z_values.shape[1])
        for year in structure.follow(unweighted, z_values, np.ones(len(failed)), ordinary):
            failed += year.failing
        return np.where(failed + year.standing > 0, failed, np.nan)


@dataclass(frozen=True)
class Outcomes(Integrand):
    """A sample of the failures of `failing` lives, and of the survivals of `plain` ones.

    The sample's values are 1 for a failure and 0 for a survival.
    """

    failing: Lives
    plain: Lives

    @property
    def region(self) -> Region:  # type: ignore[override]
        return self.plain.region

    @property
    def mixture(self) -> Mixture:  # type: ignore[override]
        """Only its dimension counts, which is that of the z-values."""
        return Mixture.plain(self.plain.structure.period.dimension)

    @property
    def uniforms(self) -> int:
        return self.plain.uniforms

    @property
    def most_runs(self) -> int:
        return self.failing.most_runs + self.plain.most_runs

    def terms(self, evaluate: Evaluate, uniforms: Floats) -> Terms:
        failing, plain = (each.draw(evaluate, uniforms) for each in (self.failing, self.plain))
        failed = sum(year.failing for year in self.failing.follow(evaluate, failing))
        (last,) = deque(self.plain.follow(evaluate, plain), maxlen=1)
        columns = np.arange(uniforms.shape[1])
        outcomes = np.repeat([1.0, 0.0], len(columns))
        z_values = np.hstack([failing.z_values, plain.z_values])
        weights = np.hstack([failed, last.standing])
        return Terms(np.tile(columns, 2), weights[None], z_values, outcomes)

    def findings(self, means: Floats, draws: int) -> Findings:
        """None but the sample, from which `first_order` works."""
        return PENDING


def first_order(sample: WeightedSample, inputs: Mapping[str, int], output: str) -> Findings:
    """From a sample of `Outcomes`, for the inputs at these positions."""
    weights = sample.weights / sample.weights.sum()
    draws = Draws(sample.z_values, sample.z_values, {}, weights, sample.replicates, len(weights))
    rows = first_order_rows(draws, sample.values, inputs, output, "C")
    return Findings(rows) if rows else PENDING
