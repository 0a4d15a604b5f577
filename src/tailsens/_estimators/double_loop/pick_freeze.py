"""Pick-freeze: Sobol indices alone, from pairs of runs that share some inputs.

Take two points A and B, and a hybrid that has the inputs u from B and the rest from A. Then
E[f(B)·(f(hybrid) − f(A))] is the variance that u explains (Saltelli), and ½E[(f(A) − f(hybrid))²]
is the variance that the rest leaves unexplained (Jansen). A and B are (inputs, points).

With few inputs, several replicates are successive parts of one scrambled net. Their errors tend to
cancel in the mean, so an interval that takes them for independent errs on the safe side.

Source: Saltelli and others, Computer Physics Communications 181(2), 2010.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import special

from tailsens._core.arrays import Floats, Ints, Subset
from tailsens._core.seeds import stream
from tailsens._estimators.double_loop import tuning
from tailsens._estimators.double_loop.allocation import Allocator
from tailsens._estimators.double_loop.tasks import stretches
from tailsens._estimators.double_loop.tuning import REPLICATES, SKEW_ALLOWANCE
from tailsens._estimators.simulator import AtValues, Evaluate, Simulator
from tailsens._records.records import Findings
from tailsens._records.rows import Statistic, half_width
from tailsens._sampling.sobol import scrambling_keys, sobol_blocks
from tailsens._stats.estimate import Estimate, statistic_rows
from tailsens._stats.index_plan import IndexPlan
from tailsens._stats.measures import MOMENTS, moments_of_powers

_POWERS = 4  # of y, whose means come first in a replicate's sums


@dataclass(frozen=True, eq=False)
class Start:
    """Each output's rough mean and std (k, 1), the inputs' ranks, and the points to begin with."""

    mean: Floats
    std: Floats
    ranks: Ints
    points: float


def start_if_suited(simulator: Simulator, allocator: Allocator, tol: float) -> Start | None:
    """From the pilot's runs. Unweighted runs serve independent inputs and light tails only."""
    runs, shape = allocator.pilot_runs, allocator.shape
    if runs is None or shape.heavy or shape.rounding or not simulator.space.copula.independent:
        return None
    shares = runs.weights / runs.weights.sum()
    mean = shape.centres[:, None]
    with np.errstate(all="ignore"):  # failed runs, constants and overflows all fail the test
        std = np.sqrt((runs.outputs - mean) ** 2 @ shares[:, None])
        squares = ((runs.outputs - mean) / std) ** 2
        is_light = (squares**2 @ shares < tuning.MAX_KURTOSIS) & np.isfinite(std[:, 0])
    if not (is_light.all() and (std > 1e3 * np.spacing(np.abs(mean))).all()):
        return None
    # The points must often meet the rarest values that still hold a part of the variance.
    order = np.argsort(-squares)
    is_minor = np.take_along_axis(squares * shares, order, -1).cumsum(-1) < max(tol, 0.01) / 2
    rarest = np.maximum((shares[order] * is_minor).sum(axis=1), 1 / tuning.MOST_FIRST_POINTS)
    return Start(mean, std, allocator.density.ranks(), 1 / rarest.min())


@dataclass(frozen=True, eq=False)
class _Job:
    swaps: tuple[Subset, ...]
    keys: Ints
    points: int
    start: Start
    nets: int  # block b and replicate b belong to the net b % nets

    def __call__(self, evaluate: Evaluate, blocks: range) -> Floats:
        """Means (blocks, outputs, ·): four powers of y, then each swap's two estimates."""
        positions, replicates = np.divmod(np.arange(blocks.start, blocks.stop), self.nets)
        dimensions = np.concatenate([2 * self.start.ranks, 2 * self.start.ranks + 1])
        uniforms = sobol_blocks(
            dimensions, self.keys, replicates, positions, np.array([self.points])
        )
        points = np.split(special.ndtri(uniforms, out=uniforms), 2)
        weights = np.ones(uniforms.shape[1])
        mapper = None
        if isinstance(evaluate, AtValues):  # a hybrid's values are A's and B's: map those alone
            mapper = evaluate
        a, b = ([z, mapper.space.to_values(z)] if mapper else [z] for z in points)

        def standardised(runs: list[Floats]) -> Floats:
            if mapper:
                z_values, values = runs
                y = mapper.at_values(values.copy(), z_values, weights)  # the model may overwrite
            else:
                (z_values,) = runs
                y = evaluate(z_values, weights)
            y = (y - self.start.mean) * (1 / self.start.std)
            return y.reshape(len(y), len(blocks), -1)

        at_a, at_b = standardised(a), standardised(b)
        both = np.concatenate([at_a, at_b], axis=-1)
        squares = both * both
        ones = np.ones(2 * self.points)
        means = [
            _mean(*each)
            for each in [(both, ones), (both, both), (squares, both), (squares, squares)]
        ]
        for swap in map(list, self.swaps):
            _exchange(a, b, swap)
            change = standardised(a) - at_a
            _exchange(a, b, swap)
            means += [_mean(at_b, change), _mean(change, change) / 2]
        return np.array(means).T


def pick_freeze_rounds(
    simulator: Simulator, plan: IndexPlan, start: Start, seed: int
) -> Iterator[Findings]:
    dimension = simulator.space.dimension
    outputs = len(simulator.outputs)
    places, swaps = _swaps(plan, dimension)
    task_points = min(tuning.TASK_NUMBERS // (dimension + outputs), tuning.MOST_TASK_POINTS)
    affordable = max(simulator.remaining // (REPLICATES * (len(swaps) + 2)), 1)
    wanted = max(4 * start.points / REPLICATES, tuning.LEAST_FIRST_POINTS)
    first = 2 ** int(np.log2(min(wanted, affordable)))
    points = min(first, 2 ** int(np.log2(task_points)))
    keys = scrambling_keys(stream(seed, "pick-freeze"), 2 * dimension)
    job = _Job(swaps, keys, points, start, _nets(plan, dimension))
    sums = np.zeros((REPLICATES, outputs, _POWERS + 2 * len(swaps)))
    blocks = range(REPLICATES * first // points)
    while len(blocks) * points * (len(swaps) + 2) <= simulator.remaining:
        tasks = list(stretches(blocks.start, blocks.stop, task_points // points))
        positions, nets = np.divmod(np.arange(blocks.stop), job.nets)
        owners = nets + job.nets * (positions * REPLICATES // blocks.stop)
        if job.nets < REPLICATES:  # neighbouring parts join, and the new blocks are the second half
            joined = sums.reshape(-1, 2, job.nets, *sums.shape[1:]).sum(axis=1)
            sums = np.concatenate([joined, np.zeros_like(joined)]).reshape(sums.shape)
        for task, means in zip(tasks, simulator.map(job, tasks), strict=True):
            np.add.at(sums, owners[task.start : task.stop], means)
        findings = Findings(methods=("pick-freeze",))
        averages = sums * REPLICATES / blocks.stop
        for k, output in enumerate(simulator.outputs):
            rows = plan.rows(_closed(averages[:, k], places, job.nets), output, "S")
            moments = _statistics(output, averages[:, k], start.mean[k, 0], start.std[k, 0])
            # Indices near 0 or 1 can look exact while the variance rests on a handful of runs.
            std = moments[MOMENTS.index("std")]
            unsure = half_width(std) / std.value if std.value > 0 else np.inf
            findings |= Findings(rows, moments, error_floor=unsure)
        yield findings
        blocks = range(blocks.stop, 2 * blocks.stop)


def _nets(plan: IndexPlan, dimension: int) -> int:
    """A few nets widen each closed index on its own, so errors would no longer cancel in sums."""
    nets = min(
        (nets for most, nets in tuning.NETS.items() if dimension <= most), default=REPLICATES
    )
    return REPLICATES if plan.has_sums and nets > 1 else nets


def _exchange(a: list[Floats], b: list[Floats], rows: list[int]) -> None:
    for one, other in zip(a, b, strict=True):
        one[rows], other[rows] = other[rows], one[rows]


def _swaps(plan: IndexPlan, dimension: int) -> tuple[Ints, tuple[Subset, ...]]:
    """Where each subset's estimate is found, and the hybrids: one serves a subset and its rest."""
    swaps: dict[Subset, int] = {}
    places = []
    heads = {inputs[0] for inputs in plan.groups.values()}
    for subset in plan.subsets:
        rest = tuple(sorted(set(range(dimension)).difference(subset)))
        swap = min(subset, rest, key=lambda each: (len(each), each))
        if plan.order > tuning.MIXED_ORDER and len(heads.intersection(subset)) <= plan.order:
            swap = subset
        places.append(_POWERS + 2 * swaps.setdefault(swap, len(swaps)) + (swap == rest))
    return np.array(places, dtype=int), tuple(swaps)


def _closed(averages: Floats, places: Ints, nets: int) -> Estimate:
    def closed(means: Floats) -> Floats:
        mean, mean_square, *_ = means.T
        shares = means[..., places] / (mean_square - mean**2)[..., None]
        return np.where(places % 2, 1 - shares, shares)

    estimate = Estimate.from_means(closed, averages)
    # An error that a net's parts share shows only between the nets.
    by_net = estimate.noise.reshape(REPLICATES // nets, nets, -1).sum(axis=0)
    between = np.linalg.norm(by_net, axis=0) * np.sqrt(
        (1 - 1 / REPLICATES) * nets / max(nets - 1, 1)
    )
    widening = np.maximum(between / (estimate.standard_error + 1e-300), 1)
    return Estimate(estimate.value, SKEW_ALLOWANCE * widening * estimate.noise)


def _statistics(output: str, averages: Floats, centre: float, unit: float) -> tuple[Statistic, ...]:
    def moments(means: Floats) -> Floats:
        return moments_of_powers(means[..., :_POWERS], centre, unit)

    return statistic_rows(output, product(MOMENTS, [None]), Estimate.from_means(moments, averages))


def _mean(one: Floats, other: Floats) -> Floats:
    """Of their product along the last axis, over the runs that did not fail."""
    means = np.vecdot(one, other) / one.shape[-1]
    if np.isnan(means).any():
        terms = one * other
        return np.nansum(terms, axis=-1) / np.maximum(np.isfinite(terms).sum(axis=-1), 1)
    return means
