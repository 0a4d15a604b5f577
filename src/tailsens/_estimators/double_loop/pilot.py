"""The pilot, which fits a subset's importance density.

Each step draws a few blocks, keeps the elite runs that lie furthest toward each tail, and fits the
next proposal to them by weighted likelihood, until the tails asked for are well filled. With runs
z_i (free inputs, runs) from the present proposal q, that is the cross-entropy update

    next q = argmax over h of Σ_i 1{z_i is elite} · φ(z_i)/q(z_i) · log h(z_i).

For the component that serves the variance, (y_i − mean)² takes the indicator's place.

Source: the multilevel scheme of Rubinstein and Kroese, The Cross-Entropy Method, Springer, 2004.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from tailsens._core.arrays import Floats, Ints, Subset
from tailsens._core.seeds import stream
from tailsens._estimators.double_loop import histogram_fit
from tailsens._estimators.double_loop.blocks import (
    Fixing,
    Runs,
    Sequences,
    WeightedDesign,
    free_rows,
    run_draw,
)
from tailsens._estimators.double_loop.importance_density import ImportanceDensity
from tailsens._estimators.double_loop.tuning import (
    ELITE,
    EVEN_SHARE,
    FEWEST_FOR_SPREAD,
    LEAST_REACH,
    MAX_PILOT_STEPS,
    MAX_SPLITS,
    MOST_OF_SPREAD,
    TARGETS_APART,
)
from tailsens._estimators.simulator import Evaluate
from tailsens._inputs.dependence.copula import Copula
from tailsens._sampling.histogram_mixture import HistogramMixture
from tailsens._sampling.sobol import scrambling_keys
from tailsens._stats.effective_size import effective_size

_TINY = 1e-300


class PilotTask(NamedTuple):
    """One subset's pilot: steps of `runs` runs in `blocks` blocks, `budget` runs at most.

    `start` is a density of all the inputs.
    """

    fixed: Subset
    fixing: Fixing
    start: ImportanceDensity
    runs: int
    blocks: int
    budget: int


class PilotResult(NamedTuple):
    """`density` and the last step's `runs` come back only where no input is fixed."""

    density: ImportanceDensity | None
    mixture: HistogramMixture
    runs: Runs | None = None


@dataclass(frozen=True, eq=False)
class Pilot:
    """`variance_reach` is the largest |u| at which a part of the variance is known to lie."""

    levels: tuple[float, ...]
    dimensions: Ints
    copula: Copula
    seed: int
    variance_reach: float = 0.0
    is_pilot = True  # its runs only shape proposals, and enter no estimate

    @cached_property
    def targets(self) -> tuple[float, ...]:
        """The levels that get a component: the deepest on each side, and any far from those."""
        targets: list[float] = []
        for level in sorted(self.levels, key=lambda level: min(level, 1 - level)):
            apart = np.abs(special.ndtri(targets) - special.ndtri(level)) > TARGETS_APART
            if min(level, 1 - level) < ELITE and apart.all():
                targets.append(level)
        return tuple(targets)

    @cached_property
    def reach(self) -> float:
        """How far out to explore: no further than needed, since models break out there."""
        depths = np.abs(special.ndtri(self.targets)) + 1
        return max(LEAST_REACH, self.variance_reach, *depths.tolist())

    def sequences(self, purpose: str, *position: int) -> Sequences:
        keys = _keys(self.seed, len(self.dimensions), purpose, *position)
        return Sequences(self.dimensions, keys)

    def __call__(self, evaluate: Evaluate, task: PilotTask) -> PilotResult:
        fixed = task.fixed
        size = task.runs // task.blocks
        runs = None
        free = free_rows(fixed, len(self.dimensions))
        density = task.start.of(free) if fixed else task.start
        has_work = not fixed or bool(self.targets and len(free))
        steps = min(MAX_PILOT_STEPS, task.budget // task.runs) if has_work else 0
        for step in range(steps):
            if (proposal := density.inner(explores=not fixed)).least_size > size:
                break
            sequences = self.sequences("pilot", step, task.runs)
            draw = WeightedDesign(fixed, task.fixing, proposal, size, sequences).draw(
                range(task.blocks)
            )
            z_values, outputs = run_draw(evaluate, self.copula, draw)
            sample = PilotSample(outputs, draw.inner_weights, draw.outer_weights)
            normals = draw.normals[free] if fixed else draw.normals
            density, settled = self._with_tails(density, normals, sample)
            if not fixed:  # a density that suits the unconditional variance suits every subset
                density, even = self._with_spread(density, draw.normals, sample)
                runs = Runs(
                    z_values, outputs[:, 0], draw.inner_weights[0], np.zeros(size, dtype=int)
                )
                settled = settled and even
            if settled:
                break
        return PilotResult(None if fixed else density, density.inner(), runs)

    def _with_tails(
        self, density: ImportanceDensity, normals: Floats, sample: PilotSample
    ) -> tuple[ImportanceDensity, bool]:
        size = sample.size
        elite = max(int(ELITE * size / np.sqrt(len(self.targets) * sample.outputs or 1)), 4)
        tails = []
        settled = True
        for level, share in zip(self.targets, _halving(len(self.targets)), strict=True):
            weights, reached = sample.tail_weights(level, elite)
            inside = np.flatnonzero(weights > 0)
            settled = settled and reached
            if len(inside) < 4:  # the outputs have not moved
                return density, True
            splits = min(int(math.log2(max(size * share / 4, 1))), MAX_SPLITS)
            shares = histogram_fit.truncated_weights(weights[inside])
            tails += histogram_fit.fit_modes(
                normals.take(inside, axis=1), shares, self.reach, share, splits
            )
        return replace(density, tails=tuple(tails)), settled

    def _with_spread(
        self, density: ImportanceDensity, normals: Floats, sample: PilotSample
    ) -> tuple[ImportanceDensity, bool]:
        weights = sample.spread_weights()
        if len(kept := np.flatnonzero(weights)) < 4:
            return density, True
        even = effective_size(weights) > EVEN_SHARE * len(weights)
        if not even:  # truncation would drown the few that matter among the many that don't
            order = np.argsort(-weights)
            count = np.searchsorted(weights[order].cumsum(), MOST_OF_SPREAD * weights.sum())
            kept = order[: min(max(count, FEWEST_FOR_SPREAD), len(kept))]
        shares = np.zeros(len(weights))
        shares[kept] = histogram_fit.truncated_weights(weights[kept])
        spread = histogram_fit.fit_product(normals, shares, self.reach)
        return replace(density, spread=spread), even


class PilotSample:
    """How much each run of a step matters to the outputs' variance, and to their tails.

    The outputs are (k, blocks, size). Each output counts equally, and each block as much as its
    spread counts in the average.
    """

    def __init__(self, outputs: Floats, weights: Floats, outer_weights: Floats) -> None:
        self.outputs, blocks, self.size = outputs.shape
        self._runs = outputs.argsort()  # failed runs come last
        self._starts = self.size * np.arange(self.outputs * blocks).reshape(-1, blocks, 1)
        y = outputs.take(self._starts + self._runs)
        self._runs += self._starts[0]
        works = ~np.isnan(y)
        # About a block's middle run and not its mean, which a heavy tail would carry off.
        middle = y.take(self._starts + works.sum(axis=-1, keepdims=True) // 2)
        y = np.where(works, y - middle, 0.0)
        self._y = y / np.abs(y).max(axis=(1, 2), keepdims=True, initial=_TINY)
        self._weights = weights.take(self._runs) * works
        mean = _shares(self._weights)[..., None, :] @ self._y[..., None]
        self._squares = self._weights * (self._y - mean[..., 0]) ** 2
        self._block_shares = _shares(np.sqrt(self._squares.sum(axis=-1)) * outer_weights)

    def spread_weights(self) -> Floats:
        return self._pooled(_shares(self._squares))

    def tail_weights(self, level: float, elite: int) -> tuple[Floats, bool]:
        """Weights on the runs beyond the level, or else on the `elite` nearest to it.

        Also says whether the elite lies beyond the level, in most blocks of every output.
        """
        way = 1 if level < 0.5 else -1
        y = way * self._y[..., ::way]
        weights = self._weights[..., ::way]
        within = weights.cumsum(axis=-1) < min(level, 1 - level) * self.size
        beyond = within[..., :-1].sum(axis=-1, keepdims=True)
        failed = (weights > 0).argmax(axis=-1, keepdims=True)
        edge = np.minimum(np.maximum(beyond, failed + elite), self.size - 1)
        quantile, threshold = y.take(self._starts + beyond), y.take(self._starts + edge)
        inside = weights * (y <= threshold)
        # Once the level is reached, deeper runs count for more, as they do in the subquantile.
        deeper = _shares(inside * np.maximum(quantile - y, 0)) * np.minimum(beyond / elite, 1)
        reached = threshold - quantile <= 1e-3 * np.abs(quantile)
        pooled = self._pooled((_shares(inside) + deeper)[..., ::way])
        return pooled, bool(2 * reached.sum(axis=(1, 2)).min() >= reached.shape[1])

    def _pooled(self, weights: Floats) -> Floats:
        """From sorted blocks of each output to the runs in their own order."""
        pooled = np.bincount(self._runs.ravel(), (weights * self._block_shares[..., None]).ravel())
        return pooled.astype(float, copy=False)


def _shares(values: Floats) -> Floats:
    return values / (values.sum(axis=-1, keepdims=True) + _TINY)


@lru_cache(64)  # every subset asks for the same ones
def _keys(seed: int, count: int, purpose: str, *position: int) -> Ints:
    return scrambling_keys(stream(seed, purpose, *position), count)


def _halving(count: int) -> list[float]:
    """Powers of two that sum to 1, as even as they can be, the largest first."""
    if count <= 1:
        return [1.0] * count
    return [share / 2 for part in (count // 2, count - count // 2) for share in _halving(part)]
