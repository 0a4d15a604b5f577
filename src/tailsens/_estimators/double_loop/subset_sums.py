"""A subset's running sums over its blocks. Some unconditional runs are kept as well."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tailsens._core.arrays import Floats, Ints, keep_freed_memory
from tailsens._core.kernels import kernel
from tailsens._estimators.double_loop import tuning
from tailsens._estimators.double_loop.blocks import Design, Draw, PairedDesign, Runs, run_draw
from tailsens._estimators.double_loop.question import Question
from tailsens._estimators.double_loop.tasks import alike, joined_runs, parts, stretches, task_runs
from tailsens._estimators.double_loop.tuning import REPLICATES
from tailsens._estimators.simulator import Evaluate, Simulator
from tailsens._inputs.dependence.copula import Copula
from tailsens._stats.measures import Summary
from tailsens._stats.weighted_statistics import WHOLE, summarise

SPREADS, SHIFTS, STATISTICS, QUANTILES = "spreads", "shifts", "statistics", "quantiles"
CONTROLS = "controls"  # the spreads of a paired design's blocks with no input fixed
_WEIGHT, _SHORTFALL, _VALUE, _STEP = range(4)  # the places in `Sums`; values and steps alternate


class Sums(NamedTuple):
    """Weighted sums over blocks: `table` is (REPLICATES, ·, 2 + 2 · columns).

    `step` sums how far a block's value lies from the mean of its halves' values, which measures
    the bias of a finite block. `weight` and `shortfall` have one column.
    """

    table: Floats

    @property
    def weight(self) -> Floats:
        return self.table[..., _WEIGHT, None]

    @property
    def shortfall(self) -> Floats:
        return self.table[..., _SHORTFALL, None]

    @property
    def value(self) -> Floats:
        return self.table[..., _VALUE::2]

    @property
    def step(self) -> Floats:
        return self.table[..., _STEP::2]


class Progress(NamedTuple):
    """Sums (REPLICATES, outputs, ·) by the kind of column, and the runs that are kept."""

    totals: dict[str, Sums]
    kept: tuple[Runs, ...] = ()


@dataclass(frozen=True)
class SubsetSums:
    """One design, the kinds of column that it reports, and their sums over its first `blocks`."""

    design: Design | PairedDesign
    kinds: tuple[str, ...]
    blocks: int = 0
    totals: dict[str, Sums] = field(default_factory=dict)
    kept: tuple[Runs, ...] = ()

    def after(self, blocks: int, progress: Progress) -> SubsetSums:
        totals = progress.totals | {
            kind: Sums(sums.table + progress.totals[kind].table)
            for kind, sums in self.totals.items()
        }
        return SubsetSums(self.design, self.kinds, blocks, totals, self.kept + progress.kept)


class Task(NamedTuple):
    """The same blocks of designs that have the same form."""

    designs: tuple[Design | PairedDesign, ...]
    kinds: tuple[str, ...]
    blocks: range


class _Summarised(NamedTuple):
    """Blocks' summaries, their shortfalls, and the probability (k, blocks) that a run works."""

    summary: Summary
    shortfall: Floats
    works: Floats


@dataclass(frozen=True, eq=False)
class BlockJob:
    """`quantiles` (REPLICATES, outputs, grid) are the output's own, from which shifts are taken.

    The spreads get a last column: the mean square about `centres` (outputs,). About `kept_runs`
    of the unconditional runs are handed back.
    """

    question: Question
    copula: Copula
    centres: Floats
    kept_runs: int = 0
    quantiles: Floats | None = None

    def __call__(self, evaluate: Evaluate, task: Task) -> list[Progress]:
        design, *others = task.designs
        if isinstance(design, PairedDesign):
            return self._paired(evaluate, design.control, task)
        draw = design.draw(task.blocks, others)
        z_values, outputs = run_draw(evaluate, self.copula, draw)
        found = self._summarised(outputs, draw, design)
        totals = self._totals(task.kinds, found, draw.outer_weights, task.blocks)
        kept = () if design.fixed else self._kept(design, task.blocks, z_values, outputs, draw)
        return [Progress(each, kept) for each in totals]

    def _paired(self, evaluate: Evaluate, control: Design, task: Task) -> list[Progress]:
        def summarised(draw: Draw) -> _Summarised:
            _, outputs = run_draw(evaluate, self.copula, draw)
            return self._summarised(outputs, draw, control)

        draw = control.draw(task.blocks)
        unfixed = summarised(draw)
        progress = []
        for paired in task.designs:
            assert isinstance(paired, PairedDesign)
            with paired.fixed_in(draw, task.blocks) as fixed:
                found = summarised(fixed)
            (totals,) = self._totals(task.kinds, found, fixed.outer_weights, task.blocks)
            (controls,) = self._totals((SPREADS,), unfixed, fixed.outer_weights, task.blocks)
            progress.append(Progress(totals | {CONTROLS: controls[SPREADS]}))
        return progress

    def _summarised(self, outputs: Floats, draw: Draw, design: Design) -> _Summarised:
        weights = draw.inner_weights
        works = np.ones(outputs.shape[:2])
        with np.errstate(all="ignore"):
            if np.isnan(outputs.sum()):
                works = (~np.isnan(outputs) * weights).sum(axis=-1) / weights.sum(axis=-1)
            if len(outputs) > 1:
                weights = np.tile(weights, (len(outputs), 1))
            y = outputs.reshape(weights.shape)
            summary, shortfall = summarise(y, weights, design.halves, self.question.grid)
        return _Summarised(summary, shortfall[:, : len(self.question.levels)], works)

    def _totals(
        self, kinds: tuple[str, ...], found: _Summarised, outer_weights: Floats, blocks: range
    ) -> list[dict[str, Sums]]:
        """For each of the designs whose blocks were summarised together."""
        outputs = len(found.works)
        designs = len(outer_weights) // len(blocks)
        weights = (found.works * outer_weights).reshape(outputs, designs, len(blocks))
        replicates = np.arange(blocks.start, blocks.stop) % REPLICATES
        shortfall = np.ascontiguousarray(found.shortfall)
        tables = {}
        for kind in kinds:
            with np.errstate(all="ignore"):
                columns = self._columns(kind, found.summary, replicates, designs)
            tables[kind] = np.zeros((designs, REPLICATES, outputs, _VALUE + 2 * columns.shape[-1]))
            _add_blocks(columns, found.summary.mean, shortfall, weights, replicates, tables[kind])
        return [{kind: Sums(tables[kind][m]) for kind in kinds} for m in range(designs)]

    def _columns(self, kind: str, summary: Summary, replicates: Ints, designs: int) -> Floats:
        if kind == SPREADS:
            centres = self.centres.repeat(summary.mean.shape[1] // len(self.centres))[:, None]
            squares = summary.variance + (summary.mean - centres) ** 2
            return np.concatenate([self.question.spreads_of(summary), squares], axis=-1)
        if kind == STATISTICS:
            return self.question.statistics_of(summary)
        if kind == QUANTILES:
            return summary.quantile
        assert self.quantiles is not None
        own = self.quantiles[np.tile(replicates, designs)].swapaxes(0, 1)
        return self.question.shifts_of(summary, own.reshape(-1, own.shape[-1]))

    def _kept(
        self, design: Design, blocks: range, z_values: Floats, outputs: Floats, draw: Draw
    ) -> tuple[Runs, ...]:
        """Whole blocks, or the beginning of each replicate's first."""
        each = self.kept_runs // REPLICATES
        count = min(REPLICATES * max(each // design.size, 1) - blocks.start, len(blocks))
        if count <= 0 or not each:
            return ()
        part = design.beginning(each)
        by_block = (
            z_values.reshape(len(z_values), len(blocks), -1),
            outputs,
            draw.inner_weights[None],
        )
        z_values, outputs, weights = (a[:, :count, part].reshape(len(a), -1) for a in by_block)
        replicates = np.array(blocks[:count]).repeat(len(part)) % REPLICATES
        return (Runs(z_values, outputs, weights[0], replicates),)


@kernel
def _add_blocks(
    columns: Floats,
    means: Floats,
    shortfall: Floats,
    weights: Floats,
    replicates: Ints,
    tables: Floats,
) -> None:
    """Add each block to its design's `Sums`, unless no run of one of its halves has worked."""
    _, designs, blocks = weights.shape
    for row in range(len(shortfall)):
        output = row // (designs * blocks)
        design = row // blocks % designs
        block = row % blocks
        weight = weights[output, design, block]
        if not (weight > 0 and np.isfinite(means[0, row, 0]) and np.isfinite(means[1, row, 0])):
            continue
        sums = tables[design, replicates[block], output]
        worst = 0.0
        for level in range(shortfall.shape[1]):
            worst = shortfall[row, level] if shortfall[row, level] > worst else worst
        sums[_WEIGHT] += weight
        sums[_SHORTFALL] += weight * worst
        for k in range(columns.shape[2]):
            value = columns[WHOLE, row, k]
            of_halves = (columns[0, row, k] + columns[1, row, k]) / 2
            sums[_VALUE + 2 * k] += weight * value
            sums[_STEP + 2 * k] += weight * (value - of_halves)


def with_blocks(
    simulator: Simulator, job: BlockJob, subsets: Sequence[SubsetSums], blocks: Sequence[int]
) -> list[SubsetSums]:
    """The subsets, each with at least so many blocks summed."""
    keep_freed_memory()
    work = list(_shared_out(simulator, subsets, blocks))
    tasks = (
        Task(tuple(subsets[place].design for place in places), subsets[places[0]].kinds, stretch)
        for places, stretch in work
    )
    updated = list(subsets)
    for (places, stretch), found in zip(work, simulator.map(job, tasks), strict=True):
        for place, progress in zip(places, found, strict=True):
            updated[place] = updated[place].after(stretch.stop, progress)
    return updated


def _shared_out(
    simulator: Simulator, subsets: Sequence[SubsetSums], blocks: Sequence[int]
) -> Iterator[tuple[Sequence[int], range]]:
    """For each task, the places of its subsets and a stretch of their blocks."""
    forms = {
        place: (each.design.form, each.kinds, each.blocks, blocks[place])
        for place, each in enumerate(subsets)
        if blocks[place] > each.blocks
    }
    most_joined = joined_runs(simulator)
    for places in alike(forms):
        first = subsets[places[0]]
        goal = blocks[places[0]]
        size = first.design.size
        together = most_joined // ((goal - first.blocks) * size)
        if isinstance(first.design, PairedDesign):
            together = tuning.PAIRED_IN_A_TASK
        for part in parts(places, together):
            for stretch in stretches(first.blocks, goal, task_runs(simulator) // size):
                yield part, stretch
