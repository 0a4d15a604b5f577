"""Lives of a structure, followed year by year until they fail.

With lasting inputs x, yearly inputs yₜ and the margin g, the first failure comes in year t with
the probability

    fₜ = E[ 1{g(x, yₜ, t) < 0} · Πₛ₌₁ᵗ⁻¹ 1{g(x, yₛ, s) ≥ 0} ].

Each fₜ needs only one unusual year. So a life is given one *trial* value y′ of the yearly inputs,
drawn together with x from an importance density q, beside its ordinary values yₜ. In every year
that the life reaches, y′ takes the place of yₜ in the first factor, with the weight φ/q of (x, y′).
That is unbiased for every fₜ, and every life adds to every year.

Without a trial, the ordinary values decide both factors. Such plain lives estimate the probability
of survival, and that of a failure which is not rare.

The trial is this package's own scheme. The sampling is that of `reliability.importance_sampling`.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from tailsens._core.arrays import Floats, Ints, Subset
from tailsens._estimators.posterior.weights import Weighting
from tailsens._estimators.reliability.importance_sampling import LEADING, Integrand, Terms
from tailsens._estimators.reliability.limit_state import Region
from tailsens._estimators.reliability.mixture import Mixture
from tailsens._estimators.reliability.tuning import BATCH_VALUES, REPLICATES
from tailsens._estimators.simulator import Evaluate
from tailsens._inputs.dependence.copula import Copula
from tailsens._records.records import Findings


@dataclass(frozen=True)
class Period:
    """The years 1 to `years`, of which the first `survived` are known to have passed safely.

    `dimension` counts the random inputs, and `yearly` has the positions of the yearly ones. If the
    model `uses_year`, the year follows them as one more input, with its values equally likely.
    """

    years: int
    survived: int
    dimension: int
    yearly: Subset
    uses_year: bool

    @property
    def ahead(self) -> range:
        return range(self.survived + 1, self.years + 1)

    def z_values_of(self, years: Sequence[int] | Ints) -> Floats:
        """Those that the year's input turns into these years."""
        return special.ndtri((np.array(years) - 0.5) / self.years)

    def in_years(self, z_values: Floats, years: Sequence[int] | Ints) -> Floats:
        """The model's z-values for these (d, n) in the first of the years, then in the next, …"""
        points = np.empty((self.dimension + self.uses_year, len(years), z_values.shape[1]))
        points[: self.dimension] = z_values[:, None]
        points[self.dimension :] = self.z_values_of(years)[:, None]
        return points.reshape(len(points), -1)

    @property
    def present(self) -> int:
        """The year that evidence is from."""
        return self.survived or 1

    def at_median(self, z_values: Floats) -> Floats:
        """The z-values (d, n), with each yearly input at its median."""
        usual = z_values.copy()
        usual[list(self.yearly)] = 0
        return usual

    def at_present(self, z_values: Floats) -> Floats:
        """The model's z-values for an output that was observed."""
        return self.in_years(self.at_median(z_values), [self.present])


class Posterior(NamedTuple):
    """Evidence that makes the lasting inputs dependent.

    `weighting` maps draws to points of the posterior, and `mixture` covers that in the space of
    the draws. `log_mass` is about the logarithm of the mean likelihood.
    """

    weighting: Weighting
    mixture: Mixture
    log_mass: float


class Year(NamedTuple):
    """The weight (n,) with which each life fails in one year, is skipped in it, or outlasts it."""

    failing: Floats
    skipped: Floats
    standing: Floats


@dataclass(frozen=True)
class Structure:
    """A limit state through the years, with what is known of it.

    It fails in `region`. In the years that it has survived, it stayed out of `past_region`, which
    is that of the whole system. `copula` is that of the inputs without the year.
    """

    region: Region
    past_region: Region
    period: Period
    copula: Copula
    posterior: Posterior | None = None

    @property
    def is_conditioned(self) -> bool:
        return bool(self.period.survived or self.posterior)

    @property
    def unshifted(self) -> Mixture:
        """The density of all lives, failing or not."""
        return self.posterior.mixture if self.posterior else Mixture.plain(self.period.dimension)

    @property
    def evidence_runs(self) -> int:
        """The most runs that the evidence can cost for one life."""
        return 1 + self.posterior.weighting.transport.most_runs if self.posterior else 0

    @cached_property
    def yearly_copula(self) -> Copula:
        return self.copula.restricted(self.period.yearly)

    def reaching(self, reach: float) -> Structure:
        """With no run beyond this z-value."""
        return replace(
            self,
            region=replace(self.region, reach=reach),
            past_region=replace(self.past_region, reach=reach),
        )

    def margins(self, evaluate: Evaluate, z_values: Floats, years: Ints) -> Floats:
        """(years, n): the margins at the same z-values (d, n) in each of these years."""
        together = max(BATCH_VALUES // max(z_values.size, 1), 1)
        parts = (years[start : start + together] for start in range(0, len(years), together))
        found = [
            self.region.margins(evaluate, self.period.in_years(z_values, each)) for each in parts
        ]
        return np.concatenate(found).reshape(len(years), -1)

    def placed(self, evaluate: Evaluate, normals: Floats) -> tuple[Floats, Floats]:
        """The z-values (d, n) of these draws, and the evidence's weights, whose mean is about 1."""
        if self.posterior is None:
            return self.copula.correlate(normals), np.ones(normals.shape[1])
        weighting = self.posterior.weighting

        def at_present(z_values: Floats, weights: Floats | None = None) -> Floats:
            return evaluate(self.period.at_present(z_values))

        points = weighting(at_present, normals)
        weights = np.exp(points.log_weights - self.posterior.log_mass)
        return points.z_values, np.where(weighting.holds(points), weights, 0)

    def ordinary_years(self, rng: np.random.Generator, repeats: int, n: int) -> Iterator[Floats]:
        """For each year, the z-values (m, repeats, n) of the yearly inputs."""
        inputs = len(self.period.yearly)
        for _ in range(self.period.years):
            normals = rng.standard_normal((inputs, repeats * n))
            yield self.yearly_copula.correlate(normals).reshape(inputs, repeats, n)

    def follow(
        self,
        evaluate: Evaluate,
        z_values: Floats,
        weights: Floats,
        ordinary: Iterable[Floats],
        has_trial: bool = False,
    ) -> Iterator[Year]:
        """What becomes of these lives in each year ahead. A life that has ended is not run again.

        `z_values` (d, n) hold the lasting inputs and the trial. Where a year has several `ordinary`
        values, a life goes on with the share of them that it withstands. A run without a number
        is a failure, unless such runs are skipped.
        """
        period = self.period
        standing = weights
        for year, values in enumerate(ordinary, start=1):
            is_ahead = year > period.survived
            region = self.region if is_ahead else self.past_region
            lives = np.flatnonzero(standing)
            repeats = values.shape[1]
            tries = repeats + 1 if has_trial and is_ahead else repeats
            points = period.in_years(z_values.take(lives, axis=1), [year] * tries)
            ordinary_values = values.take(lives, axis=2).reshape(len(values), repeats * len(lives))
            points[list(period.yearly), : repeats * len(lives)] = ordinary_values
            # Failed runs are weighed by their probability in a whole life, not in one year.
            run_weights = np.tile(standing[lives] * period.years, tries)
            margins = region.margins(evaluate, points, run_weights).reshape(tries, -1)
            skipped = np.isnan(margins) & region.skips
            holds = margins >= 0
            deciding = slice(repeats, None) if has_trial and is_ahead else slice(None)
            shares = np.zeros((len(Year._fields), len(standing)))
            shares[:, lives] = Year(
                failing=(~holds & ~skipped)[deciding].mean(axis=0),
                skipped=skipped[:repeats].mean(axis=0),
                standing=holds[:repeats].mean(axis=0),
            )
            outcome = Year(*(shares * standing))
            standing = outcome.standing
            if is_ahead:
                yield outcome


class Sums(NamedTuple):
    """Means over the lives, (..., years ahead), of the weights in `Year` and of fourth powers.

    `failed` adds up `failing` over the years so far. The fourth root of a sum of fourth powers is
    about its largest term, and shows whether a few lives make up an estimate.
    """

    failing: Floats
    skipped: Floats
    standing: Floats
    failing_fourth: Floats
    failed_fourth: Floats
    standing_fourth: Floats

    @classmethod
    def of(cls, means: Floats) -> Sums:
        """From the means (..., sums) of the terms of `Lives`."""
        return cls(*np.split(means[..., LEADING + 1 :], len(cls._fields), axis=-1))


class Drawn(NamedTuple):
    """Lives at their start: the mixture's draws, and the z-values (d, n) that those lead to."""

    normals: Floats
    z_values: Floats
    weights: Floats
    rng: np.random.Generator


@dataclass(frozen=True)
class Lives(Integrand):
    """Lives drawn from `mixture`, each with `repeats` ordinary values in every year.

    The lasting inputs and the trial come from Sobol points, and the ordinary values are random.
    """

    structure: Structure
    mixture: Mixture
    has_trial: bool
    repeats: int = 1

    @property
    def region(self) -> Region:  # type: ignore[override]
        return self.structure.region

    @property
    def uniforms(self) -> int:
        return self.mixture.dimension + 1

    @property
    def most_runs(self) -> int:
        period = self.structure.period
        trials = len(period.ahead) if self.has_trial else 0
        return self.repeats * period.years + trials + self.structure.evidence_runs

    def draw(self, evaluate: Evaluate, uniforms: Floats) -> Drawn:
        """The lives that these uniforms make. The last row seeds their ordinary values."""
        normals, ratios = self.mixture.draw(uniforms[:-1])
        z_values, weights = self.structure.placed(evaluate, normals)
        return Drawn(
            normals, z_values, ratios * weights, np.random.default_rng(_seed(uniforms[-1]))
        )

    def follow(self, evaluate: Evaluate, drawn: Drawn) -> Iterator[Year]:
        """Their years ahead."""
        structure = self.structure
        ordinary = structure.ordinary_years(drawn.rng, self.repeats, len(drawn.weights))
        return structure.follow(evaluate, drawn.z_values, drawn.weights, ordinary, self.has_trial)

    def terms(self, evaluate: Evaluate, uniforms: Floats) -> Terms:
        """Each replicate's lives are added up year by year, which keeps the memory small.

        The sums go under the replicate's first column. The first is of all the weights that the
        sample is drawn for, and the others are `Sums`.
        """
        count = uniforms.shape[1]
        failed = np.zeros(count)
        years = []
        for year in self.follow(evaluate, self.draw(evaluate, uniforms)):
            failed += year.failing
            fourths = np.square(np.square([year.failing, failed, year.standing]))
            years.append(
                np.vstack([*year, fourths]).reshape(len(Sums._fields), REPLICATES, -1).sum(-1)
            )
        sums = Sums(*np.stack(years, axis=1))
        columns = np.arange(REPLICATES) * (count // REPLICATES)
        return Terms(columns, np.vstack([sums.failing.sum(axis=0), *sums]))

    def findings(self, means: Floats, draws: int) -> Findings:
        """None of its own, since `curve` joins the sums of two samples."""
        return Findings()


def _seed(uniforms: Floats) -> Ints:
    """It follows from the position of a task, so the lives do not depend on who runs it."""
    return (uniforms[:4] * 2**32).astype(np.int64)
