"""The papers' double loop of Latin hypercubes, as a reference and a baseline.

Each of `outer` points of the fixed inputs gets a Latin hypercube of `inner` points of the others.
There is no importance sampling, and no correction of the inner loop's bias.

Source: McKay, Beckman and Conover, Technometrics 21(2), 1979.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from tailsens._core.arrays import Floats, Ints, Subset
from tailsens._core.seeds import stream
from tailsens._estimators.double_loop.allocation import Allocation
from tailsens._estimators.double_loop.axis_scan import Scan
from tailsens._estimators.double_loop.blocks import (
    Bias,
    Draw,
    free_rows,
)
from tailsens._estimators.double_loop.indices import IndexReader, wanted_subsets
from tailsens._estimators.double_loop.nested_sampling import (
    refuse_too_many,
    run_allocations,
    too_few_runs,
)
from tailsens._estimators.double_loop.question import Question
from tailsens._estimators.double_loop.shape import Shape, find_shape, one_block, scan_if_affordable
from tailsens._estimators.double_loop.subset_sums import SubsetSums
from tailsens._estimators.double_loop.tuning import (
    BLOCK_NUMBERS,
    LEAST_INNER,
    REPLICATES,
    SHAPE_RUNS,
)
from tailsens._estimators.simulator import Simulator
from tailsens._records.catalogue.double_loop import LOOPS_CUT
from tailsens._records.records import Findings, noted
from tailsens._stats.index_plan import IndexPlan


@dataclass(frozen=True)
class LatinDesign:
    """Each replicate's share of the `outer` points is a Latin hypercube, and so is each block."""

    fixed: Subset
    dimension: int
    outer: int
    size: int
    seed: int
    bias = Bias(correction=0, bound=1)  # the papers' own value, with its bias in the interval

    @cached_property
    def halves(self) -> Ints:
        return 2 * np.arange(self.size) // self.size

    @property
    def form(self) -> Hashable:
        return self  # each is drawn alone

    def beginning(self, runs: int) -> Ints:
        return np.arange(min(runs, self.size))

    def draw(self, blocks: range, others: Sequence[LatinDesign] = ()) -> Draw:
        normals = np.empty((self.dimension, len(blocks), self.size))
        free = free_rows(self.fixed, self.dimension)
        for place, block in enumerate(blocks):
            normals[list(self.fixed), place] = self._outer_points[list(self.fixed), block, None]
            rng = stream(self.seed, "latin inner", block)
            normals[free, place] = _hypercube(rng, len(free), self.size)
        weights = np.ones((len(blocks), self.size))
        return Draw((self.fixed,), normals.reshape(self.dimension, -1), weights, weights[:, 0])

    @cached_property
    def _outer_points(self) -> Floats:
        points = np.empty((self.dimension, self.outer))
        for replicate in range(min(REPLICATES, self.outer)):
            own = points[:, replicate::REPLICATES]
            own[:] = _hypercube(stream(self.seed, "latin outer", replicate), *own.shape)
        return points


def latin_rounds(
    simulator: Simulator,
    plan: IndexPlan,
    question: Question,
    outer: int | None,
    inner: int | None,
    tol: float,
    seed: int,
) -> Iterator[Findings]:
    """One round if a size is given. Otherwise both sizes double from round to round."""
    wanted = wanted_subsets(plan, question)
    dimension = simulator.space.dimension
    refuse_too_many(len(wanted), question, simulator)
    if simulator.remaining < (least := len(wanted) * REPLICATES * LEAST_INNER):
        yield too_few_runs(least)
        return
    depth = min((min(level, 1 - level) for level in question.levels), default=1.0)
    asked = (outer or 128, inner or int(np.clip(10 / depth, 256, 2**22)))
    spare = max(simulator.remaining - len(wanted) * math.prod(asked), 0)
    shape = plain_shape(simulator, question, spare, seed)
    notes = shape.findings | Findings(methods=("double loop of Latin hypercubes",))
    blocks, size = _within(*asked, simulator.remaining // len(wanted))
    if (blocks, size) != asked:
        notes |= noted(LOOPS_CUT(outer=blocks, inner=size))
    while len(wanted) * blocks * size <= simulator.remaining:
        designs = [LatinDesign(fixed, dimension, blocks, size, seed) for fixed in wanted]
        allocations = [
            Allocation(SubsetSums(design, wanted[design.fixed]), blocks) for design in designs
        ]
        subsets = run_allocations(simulator, question, shape, allocations)
        reader = IndexReader(subsets, plan, question, shape, tol)
        findings = reader.findings(simulator.outputs) | notes
        if outer or inner:
            yield findings | Findings(remedy="Raise outer and inner, which fix the number of runs.")
            return
        yield findings
        if shape.heavy:
            return
        blocks, size = 2 * blocks, 2 * size


def plain_shape(simulator: Simulator, question: Question, spare: int, seed: int) -> Shape:
    """From the runs that an estimator with no pilot has to spare."""
    width = simulator.space.dimension + len(simulator.outputs)
    if not (count := min(SHAPE_RUNS, spare // 2, BLOCK_NUMBERS // width)):
        return Shape()
    scan = scan_if_affordable(simulator) if spare > 4 * SHAPE_RUNS else Scan({})
    design = LatinDesign((), simulator.space.dimension, 1, count, seed + 1)
    return find_shape(simulator, question, scan, one_block(simulator, design))


def _within(outer: int, inner: int, runs: int) -> tuple[int, int]:
    if outer * inner <= runs:
        return outer, inner
    outer = int(np.clip(outer * np.sqrt(runs / (outer * inner)), REPLICATES, runs // LEAST_INNER))
    return outer, runs // outer


def _hypercube(rng: np.random.Generator, dimension: int, count: int) -> Floats:
    strata = rng.permuted(np.broadcast_to(np.arange(count), (dimension, count)), axis=1)
    return special.ndtri(np.clip((strata + rng.random(strata.shape)) / count, 1e-16, 1 - 1e-16))
