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
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from tailsens._core.arrays import Bools, Floats, Ints, Subset
from tailsens._core.seeds import stream
from tailsens._estimators.double_loop import histogram_fit
from tailsens._estimators.double_loop.blocks import (
    Draw,
    Fixing,
    Runs,
    Sequences,
    WeightedDesign,
    free_rows,
    run_draw,
)
from tailsens._estimators.double_loop.importance_density import ImportanceDensity
from tailsens._estimators.double_loop.tasks import alike, joined_runs, parts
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
from tailsens._estimators.simulator import Evaluate, Simulator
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

    def takes(self, step: int, proposal: HistogramMixture) -> bool:
        """Whether the budget reaches this step, and a block has room for the proposal."""
        return step < self.budget // self.runs and proposal.least_size <= self.runs // self.blocks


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

    def fit(self, simulator: Simulator, tasks: Sequence[PilotTask]) -> list[PilotResult]:
        """Small pilots make one task: they are mostly Python's work, which threads can't share."""
        together = joined_runs(simulator) // max((each.runs for each in tasks), default=1)
        return [fit for fits in simulator.map(self, parts(tasks, together)) for fit in fits]

    def __call__(self, evaluate: Evaluate, tasks: Sequence[PilotTask]) -> list[PilotResult]:
        fits = iter(self._conditional(evaluate, [each for each in tasks if each.fixed]))
        return [next(fits) if each.fixed else self._unconditional(evaluate, each) for each in tasks]

    def _conditional(self, evaluate: Evaluate, tasks: Sequence[PilotTask]) -> list[PilotResult]:
        """At each step, the subsets whose designs have the same form go together."""
        dimension = len(self.dimensions)
        densities = [each.start.of(free_rows(each.fixed, dimension)) for each in tasks]
        proposals = [each.inner() for each in densities]
        going = [k for k, each in enumerate(tasks) if self.targets and len(each.fixed) < dimension]
        for step in range(MAX_PILOT_STEPS):
            going = [k for k in going if tasks[k].takes(step, proposals[k])]
            designs = {k: self._design(tasks[k], proposals[k], step) for k in going}
            going = []
            for places in alike({k: (each.form, tasks[k].runs) for k, each in designs.items()}):
                normals, sample = self._step(
                    evaluate, [designs[k] for k in places], tasks[places[0]]
                )
                fits = self._with_tails([densities[k] for k in places], normals, sample)
                for k, (density, is_settled) in zip(places, fits, strict=True):
                    densities[k] = density
                    proposals[k] = density.inner()
                    if not is_settled:
                        going.append(k)
        return [PilotResult(None, each) for each in proposals]

    def _step(
        self, evaluate: Evaluate, designs: Sequence[WeightedDesign], task: PilotTask
    ) -> tuple[Floats, PilotSample]:
        """The free inputs' normals (subsets, inputs, runs), and how much each run matters."""
        first, *others = designs
        draw = first.draw(range(task.blocks), others)
        _, outputs = run_draw(evaluate, self.copula, draw)
        by_subset = draw.normals.reshape(-1, len(designs), task.runs)
        normals = by_subset[[each.free for each in designs], np.arange(len(designs))[:, None]]
        return normals, PilotSample(outputs, draw)

    def _unconditional(self, evaluate: Evaluate, task: PilotTask) -> PilotResult:
        """It fits the variance too: a density that suits it here suits every subset."""
        density = task.start
        runs = None
        for step in range(MAX_PILOT_STEPS):
            if not task.takes(step, proposal := density.inner(explores=True)):
                break
            draw = self._design(task, proposal, step).draw(range(1))
            z_values, outputs = run_draw(evaluate, self.copula, draw)
            runs = Runs.of_blocks(z_values, outputs, draw, range(1))
            sample = PilotSample(outputs, draw)
            ((density, is_settled),) = self._with_tails([density], draw.normals[None], sample)
            density, is_even = self._with_spread(density, draw.normals, sample)
            if is_settled and is_even:
                break
        return PilotResult(density, density.inner(), runs)

    def _design(self, task: PilotTask, proposal: HistogramMixture, step: int) -> WeightedDesign:
        sequences = self.sequences("pilot", step, task.runs)
        size = task.runs // task.blocks
        return WeightedDesign(task.fixed, task.fixing, proposal, size, sequences)

    def _with_tails(
        self, densities: Sequence[ImportanceDensity], normals: Floats, sample: PilotSample
    ) -> list[tuple[ImportanceDensity, bool]]:
        """Each subset's next density, and whether it has settled."""
        size = sample.size
        elite = max(int(ELITE * size / np.sqrt(len(self.targets) * sample.outputs or 1)), 4)
        tails: list[list[tuple[Floats, float]]] = [[] for _ in densities]
        is_settled = np.ones(len(densities), dtype=bool)
        has_moved = np.ones(len(densities), dtype=bool)  # of the outputs
        for level, share in zip(self.targets, _halving(len(self.targets)), strict=True):
            weights, has_reached = sample.tail_weights(level, elite)
            is_settled &= has_reached
            has_moved &= (weights > 0).sum(axis=1) >= 4
            if not has_moved.any():
                break
            splits = min(int(math.log2(max(size * share / 4, 1))), MAX_SPLITS)
            moved = slice(None) if has_moved.all() else has_moved
            fits = histogram_fit.fit_modes(
                normals[moved], weights[moved], self.reach, share, splits
            )
            for k, modes in zip(np.flatnonzero(has_moved), fits, strict=True):
                tails[k] += modes
        return [
            (replace(each, tails=tuple(tails[k])), is_settled[k]) if has_moved[k] else (each, True)
            for k, each in enumerate(densities)
        ]

    def _with_spread(
        self, density: ImportanceDensity, normals: Floats, sample: PilotSample
    ) -> tuple[ImportanceDensity, bool]:
        (weights,) = sample.spread_weights()
        if np.count_nonzero(weights) < 4:
            return density, True
        even = effective_size(weights) > EVEN_SHARE * len(weights)
        if not even:  # truncation would drown the few that matter among the many that don't
            order = np.argsort(-weights)
            count = np.searchsorted(weights[order].cumsum(), MOST_OF_SPREAD * weights.sum())
            weights[order[max(count, FEWEST_FOR_SPREAD) :]] = 0
        shares = histogram_fit.truncated_weights(weights[None])
        marginals = histogram_fit.Marginals.of(normals[None], shares)
        (spread,) = histogram_fit.fit_product(marginals, self.reach)
        return replace(density, spread=spread), even


class PilotSample:
    """How much each run of a step matters to the outputs' variance, and to their tails.

    Inside, arrays are (outputs, subsets, blocks, size), and each block is sorted. The weights that
    come back are (subsets, runs). Each output counts equally, and each block as much as its spread
    counts in the average.
    """

    def __init__(self, outputs: Floats, draw: Draw) -> None:
        self.outputs, _, self.size = outputs.shape
        self._subsets = len(draw.fixed)
        outputs = outputs.reshape(self.outputs, self._subsets, -1, self.size)
        self._runs = outputs.argsort()  # failed runs come last
        self._starts = np.arange(0, outputs.size, self.size).reshape(*outputs.shape[:-1], 1)
        y = outputs.take(self._starts + self._runs)
        self._runs += self._starts[0]
        works = ~np.isnan(y)
        # About a block's middle run and not its mean, which a heavy tail would carry off.
        middle = y.take(self._starts + works.sum(axis=-1, keepdims=True) // 2)
        y = np.where(works, y - middle, 0.0)
        self._y = y / np.abs(y).max(axis=(-2, -1), keepdims=True, initial=_TINY)
        self._weights = draw.inner_weights.take(self._runs) * works
        mean = _shares(self._weights)[..., None, :] @ self._y[..., None]
        self._squares = self._weights * (self._y - mean[..., 0]) ** 2
        outer_weights = draw.outer_weights.reshape(self._subsets, -1)
        self._block_shares = _shares(np.sqrt(self._squares.sum(axis=-1)) * outer_weights)

    def spread_weights(self) -> Floats:
        return self._pooled(_shares(self._squares))

    def tail_weights(self, level: float, elite: int) -> tuple[Floats, Bools]:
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
        return pooled, reached.mean(axis=(-2, -1)).min(axis=0) >= 0.5

    def _pooled(self, weights: Floats) -> Floats:
        """From sorted blocks of each output to the runs in their own order."""
        pooled = np.bincount(self._runs.ravel(), (weights * self._block_shares[..., None]).ravel())
        return pooled.astype(float, copy=False).reshape(self._subsets, -1)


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
