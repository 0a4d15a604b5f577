"""How a quantile moves with each input's mean and std: the measures d_mean and d_std.

By the pathwise derivative, ∂q/∂θ = E[Σ_j ∂Y/∂z_j · v_j | Y = q], where v is the velocity of the
standard normal variables z as θ grows. That holds where the support moves too. The mean is taken
over a band of runs around q, and each run is made again with one z a step up or down. A jump of the
output counts by how far it carries a run through the band, so some runs outside it are stepped too.

The derivative of a group of inputs is the sum of theirs. It is taken in each replicate, so its
interval allows for their correlated errors.

Source: Hong, Operations Research 57(1), 2009.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tailsens._core.arrays import Floats, Subset
from tailsens._core.seeds import stream
from tailsens._estimators.double_loop import tuning
from tailsens._estimators.double_loop.blocks import Runs, WeightedDesign, run_draw
from tailsens._estimators.double_loop.question import DERIVATIVES, Question
from tailsens._estimators.double_loop.subset_sums import SubsetSums
from tailsens._estimators.double_loop.tasks import stretches
from tailsens._estimators.double_loop.tuning import REPLICATES
from tailsens._estimators.reliability.derivatives import derivative_rows
from tailsens._estimators.reliability.velocities import Velocity, find_velocities
from tailsens._estimators.simulator import Evaluate, Simulator
from tailsens._inputs.dependence.copula import Copula
from tailsens._records.catalogue.reliability import NO_DERIVATIVE
from tailsens._records.records import PENDING, Findings, noted
from tailsens._records.rows import Index, Statistic
from tailsens._stats.estimate import Estimate

BAND, HALF = range(2)  # every sum is taken over the band, and over its inner half


class Task(NamedTuple):
    """Runs already made, or blocks to draw. Those near a quantile are stepped with a `chance`."""

    source: Runs | range
    number: int
    chance: float = 1.0


@dataclass(frozen=True, eq=False)
class _Job:
    """`edges` (2, 2, outputs, levels, 1) are the low and high ends of a band, and of its half."""

    design: WeightedDesign
    copula: Copula
    velocities: tuple[Velocity, ...]
    edges: Floats
    step: float
    seed: int
    far_chance: float = tuning.FAR_CHANCE

    def __call__(self, evaluate: Evaluate, task: Task) -> tuple[Floats, bool]:
        """Sums (REPLICATES, 2, outputs, levels, 1 + velocities), and whether a jump was met.

        The first column is the band's weight.
        """
        rng = stream(self.seed, "derivatives", task.number)
        runs = task.source if isinstance(task.source, Runs) else self._drawn(evaluate, task.source)
        z_values, outputs, weights, replicates = self._thinned(runs, task.chance, rng)
        members = (replicates[:, None] == np.arange(REPLICATES)) * weights[:, None]
        low, high = self.edges
        y = outputs[:, None]
        has_jumped = False
        inside = (low <= y) & (y <= high)
        sums = np.zeros((1 + len(self.velocities), *inside.shape[:-1], REPLICATES))
        band_weights, slope_sums = np.split(sums, [1])
        band_weights[:] = inside @ members
        for row, speeds in self._speeds(z_values).items():
            steps = self.step * rng.choice([-1, 1], len(weights))
            moved = z_values.copy()
            moved[row] += steps
            after = evaluate(moved)[:, None]
            is_jump = np.abs(after - y) > (high[BAND] - low[BAND]) / 2
            carried = after.clip(low, high) - y.clip(low, high)
            slopes = np.nan_to_num(np.where(is_jump, carried, inside * (after - y))) / steps
            has_jumped |= bool((is_jump & ~inside[BAND] & (carried[BAND] != 0)).any())
            for place, speed in speeds:
                slope_sums[place] += (slopes * speed) @ members
        return sums.swapaxes(0, -1), has_jumped

    def _drawn(self, evaluate: Evaluate, blocks: range) -> Runs:
        draw = self.design.draw(blocks)
        return Runs.of_blocks(*run_draw(evaluate, self.copula, draw), draw, blocks)

    def _thinned(self, runs: Runs, chance: float, rng: np.random.Generator) -> Runs:
        """Russian roulette, which keeps no more than the share `chance` of all the runs."""
        y = runs.outputs[:, None]
        weights = runs.weights.copy()
        kept = []
        low, high = self.edges[:, BAND]
        is_near = ((low <= y) & (y <= high)).any(axis=(0, 1))
        for group, share in [(is_near, chance), (~is_near, chance * self.far_chance)]:
            kept.append(rng.permutation(np.flatnonzero(group))[: int(share * group.sum())])
            weights[kept[-1]] *= group.sum() / max(len(kept[-1]), 1)
        return runs._replace(weights=weights).at(np.concatenate(kept))

    def _speeds(self, z_values: Floats) -> dict[int, list[tuple[int, Floats]]]:
        """For each input, the parameters that move it, and how fast."""
        speeds: dict[int, list[tuple[int, Floats]]] = {}
        for place, each in enumerate(self.velocities):
            speed = each.speed(z_values[each.row]) + each.drift_speed(z_values)
            speeds.setdefault(each.row, []).append((place, speed))
        return speeds


def derivative_rounds(
    simulator: Simulator,
    question: Question,
    groups: Mapping[str, Subset],
    unconditional: SubsetSums,
    known: Findings,
    tol: float,
    seed: int,
) -> Iterator[Findings]:
    """From the unconditional runs that were kept, and then from further blocks of their design.

    `tol` bounds the half-widths relative to the output's spread, or to the largest derivative.
    """
    space = simulator.space
    levels = np.array(question.levels)
    runs = Runs.joined(unconditional.kept)
    design = unconditional.design
    assert isinstance(design, WeightedDesign)
    velocities = find_velocities(space, question.derivatives)
    notes = _left_out(space.names, velocities, question)
    quantiles = {(row.output, row.alpha): row for row in known.statistics if row.name == "quantile"}
    fineness = min(np.sqrt(tol / 0.01), 1)  # both biases go as its square
    varying = {row.output for row in known.statistics if row.name == "kurtosis"}
    bands = [
        _Band.around(
            runs,
            k,
            [quantiles[name, level] if name in varying else None for level in question.levels],
            levels,
            fineness,
        )
        for k, name in enumerate(simulator.outputs)
    ]
    edges = np.stack([band.edges for band in bands], axis=2)[..., None]
    job = _Job(design, space.copula, velocities, edges, tuning.DERIVATIVE_STEP * fineness, seed)
    task_runs = max(tuning.TASK_NUMBERS // (space.dimension + edges[0].size), 64)
    count = len(runs.weights)
    sums = np.zeros(1)
    number = 0
    chance = min(simulator.remaining / 2 / (count * space.dimension), 1)
    tasks = [
        Task(runs.at(slice(part.start, part.stop)), k, chance)
        for k, part in enumerate(stretches(0, count, task_runs))
    ]
    rounds_of_blocks = max(count // (REPLICATES * design.size), 1)
    blocks = range(REPLICATES * rounds_of_blocks)
    while True:
        for found, has_jumped in simulator.map(job, tasks):
            sums = sums + found
            if has_jumped:
                job = replace(job, far_chance=1.0)
        findings = notes
        for k, (name, band) in enumerate(zip(simulator.outputs, bands, strict=True)):
            for measure in question.derivatives:
                findings |= band.findings(name, measure, velocities, groups, sums[:, :, k])
        yield findings
        blocks = range(blocks.stop, 2 * blocks.stop)
        number += len(tasks)
        if len(blocks) * design.size * (space.dimension + 1) > simulator.remaining:
            return
        parts = stretches(blocks.start, blocks.stop, task_runs // design.size)
        tasks = [Task(part, k) for k, part in enumerate(parts, number)]


class _Band(NamedTuple):
    """One output's `edges` (2, 2, levels), its spread at each level, and q's error beside that."""

    levels: Floats
    edges: Floats
    scales: Floats
    unsure: Floats

    @classmethod
    def around(
        cls,
        runs: Runs,
        output: int,
        rows: Sequence[Statistic | None],
        levels: Floats,
        fineness: float,
    ) -> _Band:
        known = np.array(
            [(r.value, r.low, r.high) if r else [np.nan] * 3 for r in rows], dtype=float
        )
        quantiles, low, high = known.T
        if np.isnan(known).all():
            unknown = np.full(len(rows), np.nan)
            return cls(levels, np.full((2, 2, len(rows)), np.nan), unknown, unknown)
        sample = runs.sample(output)
        reach = fineness * np.minimum(
            tuning.BAND * np.minimum(levels, 1 - levels), tuning.WIDEST_BAND
        )
        edges = sample.quantiles(levels + reach * np.array([[-1, -0.5], [1, 0.5]])[..., None])
        edges += quantiles - sample.quantiles(levels)  # the kept runs are only a part of all
        scales = sample.scales(quantiles)
        return cls(levels, edges, scales, (high - low) / 2 / np.where(scales > 0, scales, 1))

    def findings(
        self,
        output: str,
        measure: str,
        velocities: Sequence[Velocity],
        groups: Mapping[str, Subset],
        sums: Floats,
    ) -> Findings:
        """The rows of the inputs, then of their groups.

        `sums` are (REPLICATES, 2, levels, 1 + velocities).
        """
        if not (velocities and (self.scales > 0).all()):
            return Findings()
        parameter = DERIVATIVES[measure]
        served = {each.row: each.name for each in velocities if each.parameter == parameter}
        summed = derivative_rows(served, groups)
        members = np.array(
            [
                [each.parameter == parameter and each.row in rows for rows in summed.values()]
                for each in velocities
            ]
        )
        with np.errstate(all="ignore"):  # a tiny budget may leave a band empty
            each_input = Estimate.from_means(lambda means: means[..., 1:] / means[..., :1], sums)
        both = each_input.linear(lambda values: values @ members)
        # A band's bias goes as its width squared, so its half has a quarter of it.
        bias = both.linear(lambda each: (each[..., BAND, :, :] - each[..., HALF, :, :]) * 4 / 3)
        evident = np.nan_to_num(replace(both[BAND], bias=bias).bias_width)
        values = both.value[BAND] - np.copysign(evident, bias.value)
        widths = both[BAND].random_width + evident
        widths = tuning.BAND_ALLOWANCE * np.hypot(widths, values * self.unsure[:, None])
        largest = np.fmax(self.scales, np.abs(each_input.value[BAND]).max(axis=1))
        scales = np.outer(largest, np.sqrt(members.sum(axis=0)))  # as the error of a sum grows
        rows = tuple(
            Index(output, measure, level, "raw", (name,), x, x - width, x + width, scale=scale)
            for level, *at_level in zip(
                self.levels.tolist(), values.tolist(), widths.tolist(), scales.tolist(), strict=True
            )
            for name, x, width, scale in zip(summed, *at_level, strict=True)
            if np.isfinite(width)
        )
        return Findings(rows) if np.isfinite(widths).all() else Findings(rows) | PENDING


def _left_out(names: Sequence[str], velocities: Sequence[Velocity], question: Question) -> Findings:
    served = {each.name for each in velocities}
    if not (others := [name for name in names if name not in served]):
        return Findings()
    measures = " or ".join(question.derivatives)
    return noted(NO_DERIVATIVE(measures=measures, inputs=", ".join(others)))
