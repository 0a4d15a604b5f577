"""Importance sampling, in independent replicates that grow until the estimate is precise.

E h(U) ≈ (1/n) Σ h(uₖ)·φ(uₖ)/q(uₖ), for draws uₖ from the mixture q. Each replicate is a scrambled
Sobol sequence, and the interval is Student's over their means, (replicates, sums).

Sources: Melchers, Structural Safety 6, 1989; Owen, Monte Carlo Theory, Methods and Examples, 2013.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import median_low
from typing import NamedTuple, Self, cast

import numpy as np

from tailsens._core.arrays import Floats, Ints
from tailsens._core.seeds import stream
from tailsens._estimators.reliability import tuning
from tailsens._estimators.reliability.limit_state import Region
from tailsens._estimators.reliability.mixture import Mixture
from tailsens._estimators.simulator import Evaluate, Simulator
from tailsens._records.catalogue.reliability import NO_RUNS_LEFT
from tailsens._records.records import PENDING, Findings, noted
from tailsens._sampling.sobol import scrambling_keys, sobol_blocks
from tailsens._sampling.weighted_sample import WeightedSample

LEADING = 0
"""The place of an integrand's first sum. Its terms weigh the draws that are kept, and the sampling
is fruitless if they are all 0."""


class Terms(NamedTuple):
    """Which `columns` of the draws add to the sums, and what they add, (sums, m).

    Where they make a sample of the region, it has their `z_values` (d, m) and `margins` (m,).
    """

    columns: Ints
    values: Floats
    z_values: Floats | None = None
    margins: Floats | None = None


class Integrand(ABC):
    """Something that is estimated from sums over draws."""

    region: Region
    mixture: Mixture

    @property
    def uniforms(self) -> int:
        """How many uniform numbers a draw takes."""
        return self.mixture.dimension

    @property
    def most_runs(self) -> int:
        """The most model runs that a draw can cost."""
        return 1

    @property
    def candidates(self) -> int:
        """How many columns of uniforms a draw is picked from."""
        return 1

    @abstractmethod
    def terms(self, evaluate: Evaluate, uniforms: Floats) -> Terms:
        """For the draws that the columns of `uniforms` make."""

    @abstractmethod
    def findings(self, means: Floats, draws: int) -> Findings:
        """From each replicate's means (replicates, sums), with `draws` in all replicates."""

    def is_exhausted(self, means: Floats, draws: int) -> bool:
        """Whether most of the error is of a kind that no further draws can reduce."""
        return False


class SharedIntegrand(Integrand):
    """One that the same runs can give for several regions, if they have the same mixture."""

    @abstractmethod
    def shared_terms(
        self, members: Sequence[Self], evaluate: Evaluate, uniforms: Floats
    ) -> Iterator[Terms]:
        """Those of each of the `members`, which differ from this one only in their regions."""

    def terms(self, evaluate: Evaluate, uniforms: Floats) -> Terms:
        return next(self.shared_terms([self], evaluate, uniforms))


class _Part(NamedTuple):
    """One task's sums (replicates, sums), the draws that it keeps, and its heaviest draw."""

    sums: Floats
    sample: _Draws
    heaviest: _Draws


class _Draws(NamedTuple):
    weights: Floats
    replicates: Ints
    z_values: Floats
    margins: Floats

    @classmethod
    def none(cls, dimension: int) -> _Draws:
        return cls(np.zeros(0), np.zeros(0, dtype=int), np.zeros((dimension, 0)), np.zeros(0))

    @classmethod
    def joined(cls, parts: Sequence[_Draws]) -> _Draws:
        return cls(*map(np.hstack, zip(*parts, strict=True)))

    def at(self, columns: np.ndarray) -> _Draws:
        return _Draws(
            self.weights[columns],
            self.replicates[columns],
            self.z_values[:, columns],
            self.margins[columns],
        )

    @property
    def heaviest(self) -> _Draws:
        return self.at(self.weights.argmax(axis=0, keepdims=True)) if self.weights.size else self


@dataclass(frozen=True)
class _Job:
    """A sample is kept of the first `kept` blocks. Of later ones, only the heaviest draw is."""

    integrands: Sequence[Integrand]
    keys: Ints
    stride: int
    kept: int

    def __call__(self, evaluate: Evaluate, positions: range) -> list[_Part]:
        """Each integrand's part from the Sobol blocks at these positions, in every replicate."""
        first = self.integrands[0]
        replicates = np.arange(tuning.REPLICATES).repeat(len(positions))
        places = np.tile(positions, tuning.REPLICATES)
        size = self.stride * first.candidates
        rows = np.arange(len(self.keys))
        uniforms = sobol_blocks(rows, self.keys, replicates, places, np.array([size]))
        parts = []
        for terms in self._terms(evaluate, uniforms):
            blocks = terms.columns // size
            owners = replicates[blocks]
            sums = np.empty((tuning.REPLICATES, len(terms.values)))
            for column, values in zip(sums.T, terms.values, strict=True):
                column[:] = np.bincount(owners, values, tuning.REPLICATES)
            draws = sample = _Draws.none(first.mixture.dimension)
            if terms.z_values is not None and terms.margins is not None:
                draws = _Draws(terms.values[LEADING], owners, terms.z_values, terms.margins)
                sample = draws.at((places[blocks] < self.kept) & (draws.weights > 0))
            parts.append(_Part(sums, sample, draws.heaviest))
        return parts

    def _terms(self, evaluate: Evaluate, uniforms: Floats) -> Iterable[Terms]:
        first = self.integrands[0]
        if isinstance(first, SharedIntegrand):
            return first.shared_terms(
                cast("list[SharedIntegrand]", self.integrands), evaluate, uniforms
            )
        return (each.terms(evaluate, uniforms) for each in self.integrands)


class ImportanceSampler:
    """One integrand's sums so far, and the `findings` that they give.

    Their sample, if the integrand has one, is of the first `kept` draws. Samplers that are made
    with the same `family`, budget and seed have the same draws. One of them can then sample for
    the others, its `peers`, from the same runs.
    """

    def __init__(
        self, integrand: Integrand, label: str, budget: int, seed: int, kept: int, family: str = ""
    ) -> None:
        self.integrand = integrand
        self.family = family
        self.exhausted = False
        self.findings = PENDING | noted(NO_RUNS_LEFT(what=label))
        self._label = label
        self._keys = scrambling_keys(stream(seed, family or label), integrand.uniforms)
        draws = tuning.STRIDE * tuning.REPLICATES
        is_roomy = budget >= 16 * draws * integrand.most_runs or integrand.candidates > 1
        self._stride = tuning.STRIDE if is_roomy else 1
        self._kept = math.ceil(kept / (self._stride * tuning.REPLICATES))
        self._blocks = 0
        self._sums: Floats = np.zeros((1, 1))
        self._sample = self._heaviest = _Draws.none(integrand.mixture.dimension)

    @property
    def draws(self) -> int:
        """So far, in all the replicates."""
        return self._blocks * self._stride * tuning.REPLICATES

    @property
    def means(self) -> Floats:
        """Each replicate's means of the terms, (replicates, sums)."""
        return self._sums / (self._blocks * self._stride)

    @property
    def outlier(self) -> Floats | None:
        """The z-values (d, 1) of a draw that outweighs hundreds, and is a visible part of a sum."""
        share = max(tuning.OUTLIER / max(self.draws, 1), tuning.VISIBLE)
        is_heavy = self._heaviest.weights > share * self._sums[:, LEADING].sum()
        return self._heaviest.z_values if is_heavy.any() else None

    def affordable(self, runs: int) -> int:
        """How many more blocks of each replicate so many runs are sure to pay for."""
        return runs // (tuning.REPLICATES * self._stride * self.integrand.most_runs)

    def start(
        self, simulator: Simulator, size: int, budget: int, peers: Sequence[ImportanceSampler] = ()
    ) -> None:
        """With `size` draws in each replicate."""
        self._sample_to(size // self._stride, simulator, budget, peers)

    def extend(
        self, simulator: Simulator, tol: float, budget: int, peers: Sequence[ImportanceSampler] = ()
    ) -> None:
        """To the draws that should meet `tol`.

        Among peers, that is for half of them. Those then drop out, and make the rest cheaper.
        """
        error = median_low(each.findings.error for each in (self, *peers))
        self.grow(simulator, (error / tol) ** 1.5, budget, peers)

    def grow(
        self,
        simulator: Simulator,
        factor: float,
        budget: int,
        peers: Sequence[ImportanceSampler] = (),
    ) -> None:
        """By this factor, above 1."""
        blocks = max(self._blocks * min(factor, tuning.MAX_GROWTH), 1)
        self._sample_to(rounded_blocks(blocks), simulator, budget, peers)

    def _sample_to(
        self, blocks: int, simulator: Simulator, budget: int, peers: Sequence[ImportanceSampler]
    ) -> None:
        # Half of the budget at most, so that the other samplers get their turn.
        most = self._blocks + max(self.affordable(budget // 2), 1)
        positions = range(self._blocks, min(blocks, most))
        samplers = (self, *peers)
        integrand = self.integrand
        length = tuning.TASK_VALUES // (integrand.candidates * integrand.uniforms)
        if peers:  # all their outputs are held at once
            length = min(length, tuning.OUTPUT_VALUES // (len(samplers) * integrand.most_runs))
        length = max(length // (tuning.REPLICATES * self._stride), 1)
        tasks = (positions[start : start + length] for start in range(0, len(positions), length))
        job = _Job([each.integrand for each in samplers], self._keys, self._stride, self._kept)
        samples = [[each._sample] for each in samplers]
        for parts in simulator.map(job, tasks):
            for each, part, sample in zip(samplers, parts, samples, strict=True):
                each._sums = each._sums + part.sums
                each._heaviest = _Draws.joined([each._heaviest, part.heaviest]).heaviest
                sample.append(part.sample)
        for each, sample in zip(samplers, samples, strict=True):
            each._blocks = positions.stop
            each._sample = _Draws.joined(sample)
            each._update_findings()

    def _update_findings(self) -> None:
        means = self.means
        self.findings = self.integrand.findings(means, self.draws)
        is_fruitless = self.draws >= tuning.FRUITLESS and not means[:, LEADING].any()
        self.exhausted = is_fruitless or self.integrand.is_exhausted(means, self.draws)
        if is_fruitless:
            remedy = f"No draw added anything to {self._label}, so more runs would not help."
            self.findings = replace(self.findings, remedy=remedy)
        if (sample := self._sample).weights.size:
            weights = sample.weights / (
                min(self._blocks, self._kept) * self._stride * tuning.REPLICATES
            )
            kept = WeightedSample(
                sample.z_values, sample.margins, weights, sample.replicates, tuning.REPLICATES
            )
            self.findings = replace(self.findings, samples={self.integrand.region.name: kept})


class Uniforms:
    """One scrambled Sobol sequence, taken a stretch at a time. It leaves no wide gap by chance."""

    def __init__(self, rows: int, rng: np.random.Generator) -> None:
        self._keys = scrambling_keys(rng, rows)
        self._blocks = 0

    def take(self, count: int) -> Floats:
        """The next points, (rows, count)."""
        start = self._blocks
        self._blocks += math.ceil(count / tuning.STRIDE)
        rows = np.arange(len(self._keys))
        places = np.arange(start, self._blocks)
        points = sobol_blocks(rows, self._keys, 0 * places, places, np.array([tuning.STRIDE]))
        return points[:, :count]


def rounded_blocks(blocks: float) -> int:
    """Up to 1 or 1.5 times a power of two, which keeps Sobol points evenly spread."""
    grain = 2 ** max(int(blocks).bit_length() - 2, 0)
    return math.ceil(blocks / grain) * grain


def roulette(sizes: Floats, uniforms: Floats) -> tuple[Ints, Floats]:
    """Russian roulette: the draws that get further runs, and the chance that each had of it.

    That chance follows the `sizes` of their terms. A picked term is divided by it, so no bias
    arises. `sizes` is (n,), or has a row for each of several regions; the largest then counts.
    """
    sizes = np.atleast_2d(sizes)
    sizes = sizes[sizes.any(axis=1)]
    typical = np.average(sizes, axis=1, weights=sizes, keepdims=True) if sizes.size else 1.0
    chances = np.minimum((sizes / typical).max(axis=0, initial=0), 1)
    picked = np.flatnonzero(uniforms < chances)
    return picked, chances[picked]
