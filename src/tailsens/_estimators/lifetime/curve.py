"""Pf and the annual Pf of every year, from the sums over the lives.

Let fₜ be the weight of the lives that first fail in year t, and Sₜ that of the lives that outlast
it. The annual Pf is hₜ = fₜ / (fₜ + Sₜ), and Pf by the end of year t is 1 − exp(−Hₜ), with the
cumulative hazard Hₜ = −Σ log(1 − hₛ). Evidence and past survival weight f and S alike, so they
cancel. A life whose run is skipped leaves both from that year on, as in the product-limit estimate
of Kaplan and Meier.

Intervals are symmetric in log H, by the jackknife over the replicates. That keeps the precision of
a Pf near 0 and of one near 1.

Source: Kaplan and Meier, J. Am. Stat. Assoc. 53, 1958, as in `scipy.stats.ecdf`.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tailsens._core.arrays import Bools, Floats, Ints
from tailsens._estimators.lifetime import tuning
from tailsens._estimators.lifetime.lives import Sums
from tailsens._stats.estimate import Estimate
from tailsens._stats.unseen import heaviest_share


class Sample(NamedTuple):
    """Each replicate's means (replicates, sums), from so many lives in all."""

    means: Floats
    lives: int

    @property
    def sums(self) -> Sums:
        return Sums.of(self.means.mean(axis=0))

    @property
    def without_noise(self) -> Sample:
        return self._replace(means=np.broadcast_to(self.means.mean(axis=0), self.means.shape))

    @property
    def heaviest_failing(self) -> Floats:
        return self.heaviest(self.sums.failing, self.sums.failing_fourth)

    @property
    def heaviest_failed(self) -> Floats:
        return self.heaviest(self.sums.failing.cumsum(), self.sums.failed_fourth)

    @property
    def heaviest_standing(self) -> Floats:
        return self.heaviest(self.sums.standing, self.sums.standing_fourth)

    def heaviest(self, total: Floats | float, fourth: Floats) -> Floats:
        """About the share of the heaviest life in each total, and 1 where no life is in it."""
        return heaviest_share(total * self.lives, fourth * self.lives)


class Band(NamedTuple):
    """A probability for each year ahead, with its 95% interval."""

    value: Floats
    low: Floats
    high: Floats

    def years_within(self, most: float) -> Ints:
        """For how many years in a row it stays at or below `most`: likeliest, fewest and most."""
        is_within = np.array([self.value, self.high, self.low]) <= most
        return np.logical_and.accumulate(is_within, axis=1).sum(axis=1)


@dataclass(frozen=True)
class Curve:
    """From the lives of a `Design`, whose fields these are.

    If `plain_leads`, the plain lives give the total, and the others only say how the early
    failures are shared among the years.
    """

    rare: Sample
    plain: Sample | None
    plain_leads: bool
    is_covered: Bools

    @property
    def agreeing(self) -> float:
        """The weight of the lives that reach the period: the probability of the past survival."""
        if self.plain is None:
            return 1.0
        sums = self.plain.sums
        return float(sums.failing[0] + sums.skipped[0] + sums.standing[0])

    @cached_property
    def cumulative(self) -> Band:
        """A year that few lives bear on is bounded by its neighbours, since Pf can only rise."""
        log_hazard, width = self._log_hazards(cumulative=True)
        is_late = log_hazard > np.log(np.log(2))
        heaviest = np.where(is_late, self._common.heaviest_standing, self._heaviest_failed)
        # One more life like the heaviest can't be ruled out, however well the replicates agree.
        unseen = heaviest / np.where(is_late, np.exp(log_hazard), 1)
        pf, low, high = _band(log_hazard, width + unseen)
        is_known = (heaviest < tuning.HEAVIEST) & np.isfinite(width)
        is_known &= np.logical_or.accumulate(self.is_covered) | self._is_from_plain_lives
        least = np.where(is_late, 1 - self._poisson_bound(1 - pf), 0)
        lows = np.maximum.accumulate(np.where(is_known, low, least).clip(0, pf))
        highs = np.minimum.accumulate(np.where(is_known, high, self._most_failure)[::-1])[::-1]
        return Band(pf, np.where(is_known, low, lows), np.where(is_known, high, highs))

    @cached_property
    def annual(self) -> Band:
        """It is NaN once no life is left, and never above the cumulative Pf."""
        log_hazard, width = self._log_hazards(cumulative=False)
        is_plain = np.append(False, self._is_from_plain_lives[:-1])
        heaviest = np.where(is_plain, self._common.heaviest_failing, self.rare.heaviest_failing)
        pf, low, high = _band(log_hazard, width + heaviest)
        is_known = (heaviest < tuning.HEAVIEST) & np.isfinite(width)
        is_known &= self.is_covered | self._is_from_plain_lives
        ceiling = self.cumulative.high
        one_life = np.minimum(self._heaviest_failed, 1) * ceiling / np.maximum(1 - ceiling, 1e-300)
        most = tuning.POISSON_FACTOR * pf + tuning.POISSON_EXTRA * one_life
        high = np.fmin(np.where(is_known, high, most), ceiling)
        return Band(pf, np.where(is_known, low, 0), high)

    @cached_property
    def _is_from_plain_lives(self) -> Bools:
        """The years from that in which Pf reaches a half, or else the last, if plain lives lead."""
        years = np.arange(len(self.is_covered))
        if not (self.plain_leads and self.plain):
            return years < 0
        sums = self.plain.sums
        is_late = sums.failing.cumsum() >= sums.standing
        return years >= (is_late.argmax() if is_late.any() else years[-1])

    @property
    def _common(self) -> Sample:
        """The sample that shows the lives that survive."""
        return self.plain or self.rare

    @property
    def _heaviest_failed(self) -> Floats:
        is_plain = self._is_from_plain_lives
        return np.where(is_plain, self._common.heaviest_failed, self.rare.heaviest_failed)

    @property
    def _most_failure(self) -> Floats | float:
        """An upper bound on Pf by the plain lives, for the years in which few of them fail."""
        if self.plain is None:
            return 1.0
        failed = self.plain.sums.failing.cumsum() / self.agreeing
        return np.minimum(self._poisson_bound(failed), 1)

    def _poisson_bound(self, share: Floats) -> Floats:
        """An upper bound on a probability that was seen as this share of the plain lives."""
        sample = self._common
        fourth = sample.sums.failing_fourth[0] + sample.sums.standing_fourth[0]
        one_life = sample.heaviest(self.agreeing, fourth) ** (4 / 3)  # 1/n, for equal weights
        return tuning.POISSON_FACTOR * share + tuning.POISSON_EXTRA * one_life

    def _log_hazards(self, cumulative: bool) -> tuple[Floats, Floats]:
        """Those of each year, or of their sum over the years so far, and their half-widths."""

        def log_hazard(*means: Floats) -> Floats:
            hazards = self._hazards(*map(Sums.of, means))
            return np.log(np.nancumsum(hazards, axis=-1) if cumulative else hazards)

        samples = filter(None, (self.rare, self.plain))
        with np.errstate(divide="ignore", invalid="ignore"):
            estimate = Estimate.from_means(log_hazard, *(each.means for each in samples))
            return estimate.value, estimate.half_width

    def _hazards(self, rare: Sums, plain: Sums | None = None) -> Floats:
        """−log(1 − hₜ)."""
        failing = rare.failing
        if plain is None:
            leaving = failing
            last = np.maximum(1 - failing.sum(axis=-1, keepdims=True), 0)
        else:
            if self.plain_leads:
                failing = self._rescaled(failing, plain.failing)
            leaving = failing + plain.skipped
            last = plain.standing[..., -1:]
        later = leaving[..., :0:-1].cumsum(axis=-1)[..., ::-1]
        return np.log1p(failing / np.concatenate([last + later, last], axis=-1))

    def _rescaled(self, rare: Floats, plain: Floats) -> Floats:
        """The rare lives' failures scaled to the plain lives' total, until those take over."""
        end = self._is_from_plain_lives.argmax() + 1
        wanted, total = (each[..., :end].sum(axis=-1, keepdims=True) for each in (plain, rare))
        early = np.where(total > 0, rare[..., :end] * (wanted / total), plain[..., :end])
        return np.concatenate([early, plain[..., end:]], axis=-1)


def _band(log_hazard: Floats, width: Floats) -> Band:
    with np.errstate(invalid="ignore", over="ignore"):
        return Band(*-np.expm1(-np.exp([log_hazard, log_hazard - width, log_hazard + width])))
