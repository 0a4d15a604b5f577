"""Pf from true runs, with the surrogate as importance sampler and as control variate.

A part of each large batch is drawn from a density q around the limit state of the surrogate that
was fitted before it. With the likelihood ratios w = φ/q, and that surrogate's chance of failure π,

    Pf ≈ mean of w·(1{failure} − b·π) over the true runs + b·(mean of w·π over many free draws).

This is unbiased whatever the fit, but for the estimate of b, and a better fit lowers its variance.
The same runs teach the next surrogate.

Source: Dubourg, Sudret and Deheeger, Metamodel-based importance sampling for structural reliability
analysis, arXiv:1105.0562, which corrects by a ratio where this takes a difference.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tailsens._core.arrays import Bools, Floats
from tailsens._estimators.reliability.cross_entropy import fit_mixture
from tailsens._estimators.reliability.mixture import Gaussian, Mixture
from tailsens._estimators.surrogate import tuning
from tailsens._estimators.surrogate.goal import Goal
from tailsens._estimators.surrogate.hashing import run_hashes
from tailsens._estimators.surrogate.metamodel import Metamodel, Tail
from tailsens._estimators.surrogate.plausible import predict


class Correction(NamedTuple):
    """An estimate of Pf from true runs. `unseen` is what a few more failures would add to it."""

    value: float
    variance: float
    unseen: float
    runs: int

    @property
    def half_width(self) -> float:
        return 1.96 * self.variance**0.5 + self.unseen

    @property
    def error(self) -> float:
        """Relative to the smaller of Pf and 1 − Pf."""
        side = min(self.value, 1 - self.value)
        return self.half_width / side if side > 0 else np.inf


class _Draws(NamedTuple):
    """Values (d, n) and their likelihood ratios (n,)."""

    values: Floats
    weights: Floats


def can_correct(goal: Goal) -> bool:
    return goal.failure is not None and goal.is_plain


@dataclass(frozen=True, eq=False)
class ImportanceSample:
    """The draws for a batch of `size` runs. Any first part of them is a fair sample."""

    metamodel: Metamodel
    size: int

    @property
    def values(self) -> Floats:
        return self._draws.values

    def corrections(self, values: Floats, outputs: Mapping[str, Floats]) -> dict[str, Correction]:
        """Of each mode and the system, from those of these runs that are its draws."""
        failure = self.metamodel.setting.goal.failure
        policy = self.metamodel.setting.failed_runs
        assert failure is not None
        drawn, made = run_hashes(self.values), run_hashes(values)
        own = np.isin(drawn, made)
        order = np.argsort(made)
        places = order[np.searchsorted(made, drawn[own], sorter=order)]
        found = {}
        if len(places) < tuning.FEWEST_SAMPLED:
            return {}
        chances = self._chances(self.values[:, own])
        for name, margins in failure.margins({k: y[places] for k, y in outputs.items()}).items():
            done = ~np.isnan(margins)
            if done.all() or (policy is None and done.mean() > 0.5):  # "skip" makes Pf a ratio
                weights = self._draws.weights[own][done]
                fails = margins[done] < 0
                found[name] = self._estimate(name, weights, fails, chances[name][done])
        return found

    def _estimate(self, name: str, weights: Floats, fails: Bools, chances: Floats) -> Correction:
        """It works on the rarer side, which is the one that the draws cover."""
        is_common, control = self._controls[name]
        terms, guesses = (weights * np.abs(is_common - each) for each in (1.0 * fails, chances))
        covariance = np.mean((terms - terms.mean()) * (guesses - guesses.mean()))
        slope = np.clip(covariance / (guesses.var() or 1), 0, 1)
        left = terms - slope * guesses
        runs = len(terms)
        value = float(left.mean() + slope * control.mean())
        variance = left.var() / runs + slope**2 * control.var() / len(control)
        usual = np.average(control, weights=control) if control.any() else 1.0
        unseen = tuning.UNSEEN_FAILURES * max(usual, np.abs(left).max() / 2) / runs
        return Correction(1 - value if is_common else value, float(variance), float(unseen), runs)

    @cached_property
    def _draws(self) -> _Draws:
        is_poor = self.metamodel.forecast > tuning.POOR_FORECAST
        return self._drawn("runs", int(self.size * tuning.SAMPLED_SHARES[is_poor]))

    @cached_property
    def _controls(self) -> dict[str, tuple[bool, Floats]]:
        """Whether failure is the common side, and w·π of the rarer one at the free draws."""
        count = min(tuning.CONTROLS_A_RUN * self.values.shape[1], tuning.MOST_CONTROLS)
        values, weights = self._drawn("controls", count)
        usual = self._chances(self.metamodel.bulk)
        controls = {}
        for name, chances in self._chances(values).items():
            is_common = bool(usual[name].mean() > 0.5)
            controls[name] = is_common, weights * np.abs(is_common - chances)
        return controls

    def _drawn(self, purpose: str, count: int) -> _Draws:
        uniforms = self.metamodel.stream(purpose).random((self._mixture.dimension, count))
        normals, weights = self._mixture.draw(uniforms.clip(1e-12, 1 - 1e-12))
        to_values, *_ = self.metamodel.setting.distributions
        return _Draws(to_values(normals.clip(-8, 8)), weights)

    def _chances(self, values: Floats) -> dict[str, Floats]:
        failure = self.metamodel.setting.goal.failure
        assert failure is not None
        margins = failure.margins(predict(self.metamodel, values, draws=True))
        return {name: np.mean(each < 0, axis=0) for name, each in margins.items()}

    @cached_property
    def _mixture(self) -> Mixture:
        metamodel = self.metamodel
        dimension = self.metamodel.setting.space.dimension
        parts = [_around(tail, metamodel.stream("mixture")) for tail in metamodel.tails]
        wide = Gaussian.isotropic(np.zeros(dimension), np.sqrt(1 + metamodel.depth**2 / dimension))
        around = Mixture.union(parts, np.ones(len(parts)))
        return around.blend(Mixture.of([wide]), tuning.DEFENSIVE_SHARE)


def _around(tail: Tail, rng: np.random.Generator) -> Mixture:
    """The best density for a region that is known only by its chance π is √π times the inputs'."""
    assert tail.margins is not None
    merits = np.sqrt(np.mean(tail.margins < 0, axis=0) + 1 / tuning.DRAWS**2)
    picks = np.argsort(rng.exponential(size=len(merits)) / merits)[: tuning.MIXTURE_POINTS]
    return fit_mixture(tail.normals[:, picks, None], np.arange(len(picks)), rng)


def combined(batches: Sequence[Mapping[str, Correction]]) -> dict[str, Correction]:
    """Oldest first. A batch's own variance would bias its weight, so each later run counts more."""
    found = {}
    for name in dict.fromkeys(name for each in batches for name in each):
        values, variances, unseen, runs = np.array([b[name] for b in batches if name in b]).T
        shares = runs * tuning.LATER_WEIGHT ** np.arange(len(runs))
        shares /= shares.sum()
        value = float(shares @ values)
        variance = float(shares**2 @ variances)
        found[name] = Correction(value, variance, float(max(shares * unseen)), int(runs.sum()))
    return found
