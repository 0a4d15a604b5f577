"""Blocks of runs: each fixes some inputs at one outer point, and samples the others.

Both loops use importance sampling on scrambled Sobol points. A run from the density q has the
likelihood ratio φ(u)/q(u) over the free inputs, and its block has the same over the fixed ones.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Protocol

import numpy as np

from tailsens._core.arrays import Floats, Ints, Subset
from tailsens._estimators.double_loop.tuning import LEAST_BIAS_BOUND, OUTER_WARP, REPLICATES
from tailsens._estimators.simulator import Evaluate
from tailsens._inputs.dependence.copula import Copula
from tailsens._sampling.histogram_mixture import HistogramMixture, HistogramProduct, place
from tailsens._sampling.sobol import sobol_blocks
from tailsens._sampling.weighted_sample import WeightedSample


class Draw(NamedTuple):
    """Independent normals (d, blocks · size), and each run's and each block's likelihood ratio.

    There are equally many blocks for each subset in `fixed`, one subset after the other.
    """

    fixed: tuple[Subset, ...]
    normals: Floats
    inner_weights: Floats
    outer_weights: Floats
    is_sample: bool = True  # of the inputs' own distribution, once weighted


class Runs(NamedTuple):
    """z-values (d, n), outputs (k, n), likelihood ratios and replicates, with no input fixed."""

    z_values: Floats
    outputs: Floats
    weights: Floats
    replicates: Ints

    @classmethod
    def joined(cls, parts: Sequence[Runs]) -> Runs:
        return cls(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))

    @classmethod
    def of_blocks(cls, z_values: Floats, outputs: Floats, draw: Draw, blocks: range) -> Runs:
        """From a draw of these blocks, and its outputs (k, blocks, size)."""
        weights = draw.inner_weights.ravel()
        replicates = np.array(blocks).repeat(len(weights) // len(blocks)) % REPLICATES
        return cls(z_values, outputs.reshape(-1, len(weights)), weights, replicates)

    def at(self, places: Ints | slice) -> Runs:
        return Runs(
            self.z_values[:, places],
            self.outputs[:, places],
            self.weights[places],
            self.replicates[places],
        )

    def sample(self, output: int) -> WeightedSample:
        """Given that a run works."""
        works = ~np.isnan(self.outputs[output])
        draws = len(works) * np.average(works, weights=self.weights)
        kept = slice(None) if works.all() else works
        values = self.outputs[output, kept]
        weights = self.weights[kept] / draws
        count = int(self.replicates.max()) + 1
        return WeightedSample(self.z_values[:, kept], values, weights, self.replicates[kept], count)


class Bias(NamedTuple):
    """The correction to add to a value, and a bound on the bias that is left after it.

    Both are multiples of the step from the mean of a block's halves to the block's own value.
    """

    correction: float
    bound: float


class Design(Protocol):
    """An endless, repeatable list of blocks. Block b belongs to replicate b % REPLICATES."""

    @property
    def fixed(self) -> Subset: ...

    @property
    def size(self) -> int: ...

    @property
    def halves(self) -> Ints: ...

    @property
    def bias(self) -> Bias: ...

    @property
    def form(self) -> Hashable:
        """Designs of the same form can be drawn, run and summarised as one array."""

    def beginning(self, runs: int) -> Ints:
        """The places in a block of about so many runs that are a sample in themselves."""

    def draw(self, blocks: range, others: Sequence[Any] = ()) -> Draw:
        """These blocks, and then the same ones of `others`, which have the same form."""


Fixing = Callable[[Ints, range], tuple[Floats, Floats]]
"""For subsets (m, fixed): their normals (m, fixed, blocks) and likelihood ratios (m, blocks)."""


class Sequences(NamedTuple):
    """Each input's Sobol dimension and scrambling key.

    Subsets share them, so that their errors cancel in interactions.
    """

    dimensions: Ints
    keys: Ints

    def uniforms(self, rows: Ints | slice, blocks: range, counts: Ints, offset: int = 0) -> Floats:
        """(rows, blocks · Σ counts), for these inputs."""
        positions, replicates = np.divmod(np.arange(blocks.start, blocks.stop), REPLICATES)
        dimensions = self.dimensions[rows]
        return sobol_blocks(dimensions, self.keys[rows], replicates + offset, positions, counts)


@dataclass(frozen=True, eq=False)
class OuterPoints:
    """A point a block, from a proposal over all the inputs.

    Each replicate bends its strata a little, by u + a·u(1 − u). With the same strata, all could
    fall on the same side of a jump, and agree on the same error.
    """

    proposal: HistogramProduct
    sequences: Sequences

    def __call__(self, fixed: Ints, blocks: range) -> tuple[Floats, Floats]:
        # The weights of many inputs multiply, so each of them is bent less.
        normals, ratios = _outer_points(self, blocks, min(1, 3 / fixed.shape[1] ** 0.5))
        return normals.take(fixed, axis=0), ratios.take(fixed, axis=0).prod(axis=1)

    @cached_property
    def bends(self) -> Floats:
        """a, for each input and replicate."""
        rng = np.random.default_rng(self.sequences.keys[0])
        return rng.uniform(-OUTER_WARP, OUTER_WARP, (len(self.sequences.keys), REPLICATES))


@lru_cache(64)  # the subsets ask for the same blocks, one after another
def _outer_points(outer: OuterPoints, blocks: range, bending: float) -> tuple[Floats, Floats]:
    """Every input's normals (d, blocks), and their likelihood ratios."""
    bends = bending * outer.bends[:, np.arange(blocks.start, blocks.stop) % REPLICATES]
    # The offset gives them an order of their own, which shuffles them against the blocks.
    points = outer.sequences.uniforms(slice(None), blocks, np.ones(1, dtype=np.int64), REPLICATES)
    normals, ratios = outer.proposal.place(points + bends * points * (1 - points))
    return normals, ratios * (1 + bends * (1 - 2 * points))


@dataclass(frozen=True)
class FixedAt:
    """The same values of u in every block."""

    z_values: tuple[float, ...] = ()

    def __call__(self, fixed: Ints, blocks: range) -> tuple[Floats, Floats]:
        return np.array(self.z_values).reshape(1, -1, 1), np.ones((len(fixed), len(blocks)))


@dataclass(frozen=True, eq=False)
class WeightedDesign:
    """A fresh stretch of Sobol points from `proposal` for each outer point."""

    fixed: Subset
    fixing: Fixing
    proposal: HistogramMixture
    size: int
    sequences: Sequences

    @cached_property
    def free(self) -> Ints:
        return free_rows(self.fixed, len(self.sequences.keys))

    @cached_property
    def halves(self) -> Ints:
        return self.proposal.halves(self.size)

    @property
    def bias(self) -> Bias:
        """The bias falls as a quantile's variance does: n^−(1 + 1/f) on a net in f dimensions.

        Until the net resolves the model it falls only as 1/n, which leaves a whole step to come.
        """
        correction = 1 / (2 ** (1 + 1 / max(len(self.free), 1)) - 1)
        return Bias(correction, bound=max(1 - correction, LEAST_BIAS_BOUND))

    @cached_property
    def form(self) -> Hashable:
        return len(self.fixed), self.fixing, self.size, *self.proposal.shares.tolist()

    def beginning(self, runs: int) -> Ints:
        counts = self.proposal.counts(self.size)
        kept = self.proposal.counts(min(max(runs, self.proposal.least_size), self.size))
        starts = counts.cumsum() - counts
        return np.concatenate([start + np.arange(n) for start, n in zip(starts, kept, strict=True)])

    def draw(self, blocks: range, others: Sequence[WeightedDesign] = ()) -> Draw:
        designs = self, *others
        subsets = tuple(each.fixed for each in designs)
        fixed = np.array(subsets, dtype=np.int64)
        free = np.array([each.free for each in designs])
        dimension = len(self.sequences.keys)
        by_block = np.empty((dimension, len(designs), len(blocks), self.size))
        points, outer_weights = self.fixing(fixed, blocks)
        by_block[fixed, np.arange(len(designs))[:, None]] = points[..., None]
        counts = self.proposal.counts(self.size)
        used = np.bincount(free.ravel()).nonzero()[0]
        weights = place(
            [each.proposal for each in designs],
            counts,
            self.sequences.uniforms(used, blocks, counts),
            used.searchsorted(free),
            by_block.reshape(dimension, len(designs), -1),
            free,
        )
        return Draw(
            subsets,
            by_block.reshape(dimension, -1),
            weights.reshape(-1, self.size),
            outer_weights.ravel(),
            is_sample=not (self.fixed and isinstance(self.fixing, FixedAt)),
        )


@dataclass(frozen=True, eq=False)
class PairedDesign:
    """The blocks of `control`, which fixes nothing, with the fixed inputs' normals replaced.

    These are common random numbers: a block's spread is compared with its control's, so noise and
    bias are in proportion to the fixed inputs' effect. That makes minor inputs cheap.
    """

    fixed: Subset
    fixing: Fixing
    control: WeightedDesign

    @property
    def size(self) -> int:
        return self.control.size

    @property
    def bias(self) -> Bias:
        return self.control.bias

    @property
    def form(self) -> Hashable:
        return self.control

    @contextmanager
    def fixed_in(self, draw: Draw, blocks: range) -> Iterator[Draw]:
        """The control's draw, changed in place for as long as it is needed."""
        by_block = draw.normals.reshape(-1, len(blocks), self.size)
        rows = list(self.fixed)
        before = by_block[rows]
        points, outer_weights = self.fixing(np.array([rows]), blocks)
        by_block[rows] = points[0, ..., None]
        is_sample = not isinstance(self.fixing, FixedAt)
        yield Draw((self.fixed,), draw.normals, draw.inner_weights, outer_weights[0], is_sample)
        by_block[rows] = before


def free_rows(fixed: Subset, dimension: int) -> Ints:
    return np.array(sorted(set(range(dimension)).difference(fixed)), dtype=np.int64)


def run_draw(evaluate: Evaluate, copula: Copula, draw: Draw) -> tuple[Floats, Floats]:
    """The z-values (d, blocks · size), and the outputs (k, blocks, size) at them."""
    weights = (draw.inner_weights * draw.outer_weights[:, None]).ravel() if draw.is_sample else None
    first, *others = draw.fixed
    if copula.independent or not others:  # so nothing has to be joined, which takes a copy
        z_values = copula.correlate(draw.normals, first)
    else:
        by_subset = np.split(draw.normals, len(draw.fixed), axis=1)
        z_values = np.hstack(list(map(copula.correlate, by_subset, draw.fixed)))
    return z_values, evaluate(z_values, weights).reshape(-1, *draw.inner_weights.shape)
