"""How many runs each subset gets at first, and how it grows, within the budget.

The error of a subset has two parts. Noise falls with the number of blocks, and bias with their
size. After each round, a subset that holds an interval above `tol` gets more of whichever it lacks.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum
from functools import cache
from typing import NamedTuple

import numpy as np

from tailsens._core.arrays import Subset
from tailsens._estimators.double_loop import tuning
from tailsens._estimators.double_loop.blocks import (
    FixedAt,
    Fixing,
    OuterPoints,
    PairedDesign,
    Runs,
    WeightedDesign,
)
from tailsens._estimators.double_loop.importance_density import ImportanceDensity
from tailsens._estimators.double_loop.pilot import Pilot, PilotTask
from tailsens._estimators.double_loop.question import Question
from tailsens._estimators.double_loop.shape import find_shape, one_block, scan_if_affordable
from tailsens._estimators.double_loop.subset_sums import SubsetSums
from tailsens._estimators.double_loop.tuning import REPLICATES, UNCONDITIONAL_SHARE
from tailsens._estimators.simulator import Simulator


class Need(IntEnum):
    NOTHING = 0
    MORE_BLOCKS = 1  # against noise
    MANY_MORE_BLOCKS = 2
    LARGER_BLOCKS = 3  # against bias


class Request(NamedTuple):
    """Inputs to fix, where to fix them, and the kinds of column to report."""

    fixed: Subset
    fixing: Fixing
    kinds: tuple[str, ...]


class Allocation(NamedTuple):
    """A subset's sums so far, and how many blocks they are to have."""

    sums: SubsetSums
    blocks: int

    @property
    def cost(self) -> int:
        """At most: paired designs share their controls where they can."""
        runs = (self.blocks - self.sums.blocks) * self.sums.design.size
        return 2 * runs if isinstance(self.sums.design, PairedDesign) else runs


class Allocator:
    """Fits a density with every input free first: each subset's own pilot starts from that.

    With `common_blocks`, all subsets get the same blocks. That is for sums of many closed indices,
    whose errors then cancel.
    """

    def __init__(
        self,
        simulator: Simulator,
        question: Question,
        subsets: int,
        tol: float,
        seed: int,
        common_blocks: bool = False,
    ) -> None:
        self._simulator = simulator
        self._common_blocks = common_blocks
        self._dimension = dimension = simulator.space.dimension
        self._effort = effort_for(tol)
        self._subsets = max(subsets, 1)
        self._table_rows = tuning.MOST_TABLE_ROWS
        self._control = cache(self._control_of_size)
        scan = scan_if_affordable(simulator)
        self._allowance = simulator.remaining // (subsets + UNCONDITIONAL_SHARE)
        self._width = width = dimension + len(simulator.outputs)
        self._largest = min(tuning.MAX_BLOCK_SIZE, _power_below(tuning.BLOCK_NUMBERS / width))
        self._smallest = tuning.LEAST_SIZE_FOR_QUANTILES if question.rests_on_quantiles else 0
        self._fewest_points = tuning.OUTER_POINTS if question.shifts else tuning.LEAST_OUTER_POINTS
        pilot = Pilot(
            question.levels, np.arange(dimension), simulator.space.copula, seed, scan.reach
        )
        self._pilot = pilot
        self.density = ImportanceDensity.initial(dimension, pilot.reach)
        (fit,) = pilot.fit(simulator, [self._pilot_task((), FixedAt(), UNCONDITIONAL_SHARE)])
        assert fit.density is not None
        self.density = fit.density
        self._mixture = fit.mixture
        self.pilot_runs = fit.runs
        self.shape = find_shape(simulator, question, scan, self.pilot_runs)
        if self.shape.heavy - set(scan.heavy) and (runs := self._second_look()):
            self.shape = find_shape(simulator, question, scan, runs)
            # Heavy or not, rare runs make the variance, and a small first round would miss them.
            self._effort = max(self._effort, 1)
        self._allowance = simulator.remaining // (subsets + UNCONDITIONAL_SHARE)
        self._pilot = replace(pilot, dimensions=self.density.ranks())
        self._sequences = self._pilot.sequences("inner")
        self.outer_points = OuterPoints(self.density.outer(), self._pilot.sequences("outer"))

    def unconditional(self, kinds: tuple[str, ...]) -> Allocation:
        """The first allocation for the empty subset."""
        design = WeightedDesign((), FixedAt(), self._mixture, 0, self._sequences)
        size = max(
            tuning.UNCONDITIONAL_SIZE * min(self._effort, 2) * self._breadth**0.5, self._smallest
        )
        return self._first(design, kinds, _power_below(size), 1, UNCONDITIONAL_SHARE)

    def start(self, requests: Sequence[Request]) -> list[Allocation]:
        paired = self._to_pair(requests)
        tasks = [
            self._pilot_task(each.fixed, each.fixing)
            for k, each in enumerate(requests)
            if k not in paired
        ]
        fits = iter(self._pilot.fit(self._simulator, tasks))
        allocations = []
        for place, (fixed, fixing, kinds) in enumerate(requests):
            mixture = self._mixture if place in paired else next(fits).mixture
            design = WeightedDesign(fixed, fixing, mixture, 0, self._sequences)
            sizes = self._first_sizes(fixed, fixing, place in paired)
            first = self._first(design, kinds, *sizes, 0.5 if place in paired else 1)
            if place in paired:
                pair = PairedDesign(fixed, fixing, self._control(first.sums.design.size))
                first = first._replace(sums=SubsetSums(pair, kinds))
            allocations.append(first)
        return allocations

    def grow(self, subsets: Sequence[SubsetSums], needs: Sequence[int]) -> list[Allocation]:
        """Allocations that meet the needs, as far as the budget goes."""
        steps = [self._next(*each) for each in zip(subsets, needs, strict=True)]
        left = self._simulator.remaining
        if sum(each.cost + (task.budget if task else 0) for each, task in steps) > left:
            steps = [(each, None) for each in self._doubled_within(subsets, needs, left)]
        allocations = [allocation for allocation, _ in steps]
        tasks = {place: task for place, (_, task) in enumerate(steps) if task}
        fits = self._pilot.fit(self._simulator, list(tasks.values()))
        for place, fit in zip(tasks, fits, strict=True):
            sums, blocks = allocations[place]
            if fit.mixture.least_size <= (size := sums.design.size):
                task = tasks[place]
                design = WeightedDesign(task.fixed, task.fixing, fit.mixture, size, self._sequences)
                allocations[place] = Allocation(SubsetSums(design, sums.kinds), blocks)
        return allocations

    @property
    def _breadth(self) -> int:
        """More tails to fill take larger blocks."""
        return min(max(len(self._pilot.targets), 1) * max(len(self._simulator.outputs), 1), 4)

    def _second_look(self) -> Runs | None:
        """A sample from the fitted density, which goes deeper than the pilot's last step."""
        size = min(tuning.SECOND_LOOK_RUNS, self._largest)
        if size > self._simulator.remaining / 10:
            size = min(size, tuning.SECOND_LOOK_RUNS // 4)
        if not self._mixture.least_size <= size <= self._simulator.remaining / 10:
            return None
        design = WeightedDesign((), FixedAt(), self._mixture, size, self._pilot.sequences("shape"))
        return one_block(self._simulator, design)

    def _to_pair(self, requests: Sequence[Request]) -> set[int]:
        """The places of the minor subsets, and of those whose own mixtures would fill memory."""
        divergences = self.density.divergences()
        moves = [divergences[list(each.fixed)].sum() for each in requests]
        coupled = {row for pair in self._simulator.space.copula.pairs for row in pair}
        paired = set()
        for place in np.argsort(moves)[::-1].tolist():
            fixed, fixing, _ = requests[place]
            free = self._dimension - len(fixed)
            is_minor = moves[place] < tuning.MINOR_DIVERGENCE and coupled.isdisjoint(fixed)
            gains = free > tuning.FEW_INPUTS and not (self._common_blocks or self._smallest)
            if (is_minor and gains and fixing is self.outer_points) or not self._has_room(free):
                paired.add(place)
        return paired

    def _has_room(self, free: int) -> bool:
        """Reserves the memory of a mixture, if it can."""
        if has_room := free <= max(self._table_rows, tuning.FEW_INPUTS):
            self._table_rows -= free
        return has_room

    def _control_of_size(self, size: int) -> WeightedDesign:
        mixture = self._mixture if self._mixture.least_size <= size else self._mixture.blended()
        return WeightedDesign((), FixedAt(), mixture, size, self._sequences)

    def _pilot_task(self, fixed: Subset, fixing: Fixing, shares: int = 1) -> PilotTask:
        allowance = shares * self._allowance
        free = self._dimension - len(fixed)
        least = tuning.PILOT_RUNS * min(max(2 * self._effort, 0.5), 1)
        wanted = shares * max(least, tuning.PILOT_RUNS_AN_INPUT * free) * self._breadth
        affordable = tuning.PILOT_SHARE * allowance
        runs = _power_below(min(wanted, self._largest, affordable))
        if self._is_too_wide(free) and not fixed:
            runs = _power_below(min(wanted, tuning.PILOT_NUMBERS / self._width, affordable))
        blocks = (
            1
            if isinstance(fixing, FixedAt)
            else min(max(runs // tuning.PILOT_BLOCK, 1), tuning.MOST_PILOT_BLOCKS)
        )
        # One free input is covered evenly from end to end, so there is no tail to look for.
        is_useful = runs >= tuning.LEAST_PILOT_RUNS and (
            free > 1 or not fixed or self._smallest > 0
        )
        is_useful &= not (fixed and self._is_too_wide(free))
        budget = allowance // 2 if is_useful else 0
        return PilotTask(fixed, fixing, self.density, runs, blocks, budget)

    def _is_too_wide(self, free: int) -> bool:
        return self._largest < tuning.LEAST_RUNS_AN_INPUT * free

    def _first_sizes(self, fixed: Subset, fixing: Fixing, is_paired: bool) -> tuple[int, int]:
        """The size of a block, and the number of blocks in a replicate."""
        free = self._dimension - (0 if self._common_blocks else len(fixed))
        least, most = tuning.BLOCK_SIZES
        size = (
            least if is_paired else _power_below(min(max(tuning.SIZE_AN_INPUT * free, least), most))
        )
        crowding = (
            self._subsets * REPLICATES * tuning.OUTER_POINTS * least / tuning.FIRST_ROUND_RUNS
        )
        doublings = round(math.log2(self._effort / max(crowding if size == least else 1, 1)))
        in_size = int(doublings / 2)  # an odd one goes to the points
        points = tuning.OUTER_POINTS * 2.0 ** (doublings - in_size)
        size = _power_below(
            max(size * self._breadth * 2.0**in_size, tuning.LEAST_SIZE, self._smallest)
        )
        if isinstance(fixing, FixedAt):
            return 4 * size, 1
        return size, max(int(points), self._fewest_points)

    def _first(
        self, design: WeightedDesign, kinds: tuple[str, ...], size: int, points: int, shares: float
    ) -> Allocation:
        room = _power_below(shares * self._allowance / 2 / REPLICATES)
        mixture = design.proposal
        if mixture.least_size > room:
            mixture = mixture.blended()
        size = min(max(size, 2 * mixture.least_size), self._largest, max(room, 2))
        while size * points > max(room, 2):  # give way evenly, in the blocks' number and size
            if points > 1 and size <= max(32 * points, mixture.least_size):
                points //= 2
            else:
                size //= 2
        design = replace(design, proposal=mixture, size=size)
        return Allocation(SubsetSums(design, kinds), REPLICATES * points)

    def _next(self, sums: SubsetSums, need: int) -> tuple[Allocation, PilotTask | None]:
        design = sums.design
        assert isinstance(design, WeightedDesign | PairedDesign)
        has_one_point = isinstance(design.fixing, FixedAt)
        # With no outer points, much noise too means that the proposal misses something.
        misses = need == Need.MANY_MORE_BLOCKS and has_one_point
        if need < Need.LARGER_BLOCKS and not (misses and design.size < self._largest):
            return Allocation(sums, sums.blocks * 2**need), None
        if (size := min(4 * design.size, self._largest)) == design.size:
            return Allocation(sums, sums.blocks), None
        blocks = max(sums.blocks // 2, min(sums.blocks, REPLICATES * (1 if has_one_point else 8)))
        if isinstance(design, PairedDesign):
            larger = SubsetSums(replace(design, control=self._control(size)), sums.kinds)
            if size <= max(tuning.BLOCK_SIZES) or not self._has_room(self._dimension):
                return Allocation(larger, blocks), None
        else:
            larger = SubsetSums(replace(design, size=size), sums.kinds)
        # Bias is the sign of a tail that the proposal misses, so the pilot looks again.
        task = self._pilot_task(design.fixed, design.fixing)
        runs = min(max(2 * task.runs, 8 * size), self._largest)
        if self._is_too_wide(self._dimension - len(design.fixed)):
            return Allocation(larger, blocks), task._replace(budget=0)
        task = task._replace(runs=runs, budget=tuning.MAX_PILOT_STEPS * runs)
        return Allocation(larger, blocks), task

    def _doubled_within(
        self, subsets: Sequence[SubsetSums], needs: Sequence[int], left: int
    ) -> list[Allocation]:
        """The budget's last runs go to the neediest. Common blocks grow together or not at all."""
        allocations = [Allocation(each, each.blocks) for each in subsets]
        order = sorted(np.flatnonzero(needs).tolist(), key=lambda place: -needs[place])
        groups = [[place] for place in order]
        if self._common_blocks:
            groups = [[place for place in order if place], [0] if 0 in order else []]
        for group in groups:
            doubled = {
                place: Allocation(subsets[place], 2 * subsets[place].blocks) for place in group
            }
            if (cost := sum(each.cost for each in doubled.values())) <= left:
                left -= cost
                allocations = [doubled.get(place, each) for place, each in enumerate(allocations)]
        return allocations


def effort_for(tol: float) -> float:
    """The first round's size, as a power of two times that at the default `tol`."""
    doublings = round(tuning.EFFORT_EXPONENT * math.log2(0.01 / tol))
    return float(np.clip(2.0**doublings, *tuning.EFFORTS))


def least_runs(subsets: int) -> int:
    return 8 * REPLICATES * (subsets + UNCONDITIONAL_SHARE)


def _power_below(number: float) -> int:
    return 2 ** int(math.log2(max(number, 1)))
