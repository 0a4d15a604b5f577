"""The output's statistics while one input is fixed at each of several values.

This is the inner loop alone: T(Y | X_j = x) for a statistic T, from blocks that all share x. The
pilot, the correction of bias and the rounds are those of `nested_sampling`, which gives their
sources.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from tailsens._core.arrays import Floats, Ints
from tailsens._estimators.double_loop.allocation import Allocator, Request, least_runs
from tailsens._estimators.double_loop.blocks import FixedAt
from tailsens._estimators.double_loop.extrapolation import ExtrapolatedMeans
from tailsens._estimators.double_loop.indices import needs_of, without_variation
from tailsens._estimators.double_loop.nested_sampling import (
    refuse_too_many,
    run_allocations,
    too_few_runs,
)
from tailsens._estimators.double_loop.question import Question
from tailsens._estimators.double_loop.shape import Shape
from tailsens._estimators.double_loop.subset_sums import STATISTICS, SubsetSums
from tailsens._estimators.double_loop.tuning import FIXED_REACH
from tailsens._estimators.simulator import Simulator
from tailsens._inputs.input import Input
from tailsens._inputs.space import Space
from tailsens._records.records import Findings, Table
from tailsens._records.rows import Detail
from tailsens._stats.estimate import Estimate, statistic_rows

JUDGED_BY = {"mean": "std", "std": "std", "deviation": "deviation"}
"""The statistics that `tol` applies to, each with the one that it is relative to."""
PAIRS = (("deviation", "std"), ("quantile", "mean"))


class Point(NamedTuple):
    """One value of one input. `share` is the probability of the values that it stands for."""

    position: int
    input: str
    z: float
    value: float
    share: float


class CurvePoint(NamedTuple):
    """The labels of a row of `details["conditional"]`."""

    output: str
    input: str
    held: float
    probability: float
    name: str
    alpha: float | None

    @classmethod
    def at(cls, point: Point, output: str, name: str, alpha: float | None = None) -> CurvePoint:
        probability = float(special.ndtr(point.z))
        return cls(output, point.input, float(point.value), probability, name, alpha)


def conditional_rounds(
    simulator: Simulator, levels: tuple[float, ...], points: Sequence[Point], tol: float, seed: int
) -> Iterator[Findings]:
    question = Question((), levels, with_moments=True)
    kinds = (STATISTICS,)
    refuse_too_many(len(points), question, simulator)
    if simulator.remaining < least_runs(len(points)):
        yield too_few_runs(least_runs(len(points)))
        return
    allocator = Allocator(simulator, question, len(points), tol, seed)
    shape = allocator.shape
    requests = [Request((point.position,), FixedAt((point.z,)), kinds) for point in points]
    allocations = [allocator.unconditional(kinds), *allocator.start(requests)]
    while any(allocation.cost for allocation in allocations):
        subsets = run_allocations(simulator, question, shape, allocations)
        findings = shape.findings | Findings(methods=("double loop",))
        needs = np.zeros(len(subsets), dtype=int)
        for position, output in enumerate(simulator.outputs):
            with np.errstate(all="ignore"):  # where every run failed, the statistics are NaN
                found, wanted = _read(subsets, position, output, question, shape, points, tol)
            findings |= found
            needs = needs if position in shape.heavy else np.maximum(needs, wanted)
        yield findings
        allocations = allocator.grow(subsets, needs.tolist())


def curve_points(space: Space, count: int) -> tuple[Point, ...]:
    """The values at which each input is fixed in turn, at most `count` of each."""
    return tuple(p for j, each in enumerate(space.random) for p in _points(j, each, count))


def _points(position: int, random: Input, count: int) -> list[Point]:
    """Evenly spaced in u. A discrete input with no more than `count` values takes each."""
    z_values = np.linspace(-FIXED_REACH, FIXED_REACH, 4001 if random.marginal.discrete else count)
    values = random.marginal.from_normal(z_values)
    shares = special.softmax(-(z_values**2) / 2)
    spans = np.split(np.arange(len(z_values)), np.flatnonzero(np.diff(values)) + 1)
    groups = [np.concatenate([spans[k] for k in part]) for part in _parts(len(spans), count)]
    return [
        Point(position, random.name, z_values[middle], values[middle], shares[group].sum())
        for group in groups
        for middle in [group[len(group) // 2]]
    ]


def _parts(items: int, count: int) -> list[Ints]:
    return np.array_split(np.arange(items), min(items, count))


def _read(
    subsets: Sequence[SubsetSums],
    position: int,
    output: str,
    question: Question,
    shape: Shape,
    points: Sequence[Point],
    tol: float,
) -> tuple[Findings, Ints]:
    """One output's findings, and what each subset still needs."""
    needs = np.zeros(len(subsets), dtype=int)
    estimate = ExtrapolatedMeans.of(subsets, STATISTICS, position).estimate()
    rows = statistic_rows(output, question.statistics, estimate[0])
    column = question.statistics.index
    if constant := without_variation(rows, shape, position):
        return constant, needs
    scales = np.full(estimate.value.shape, np.inf)
    for k, (name, level) in enumerate(question.statistics):
        if name in JUDGED_BY:
            sizes = estimate.value[:, column((JUDGED_BY[name], level))]
            scales[:, k] = np.fmax(sizes, sizes[0])
    errors = np.nan_to_num(estimate.half_width / scales)
    wanted = needs_of(estimate.random_width, estimate.bias_width, errors / tol)
    needs = np.where(errors > tol, wanted, 0).max(axis=1)
    unconditional, *by_point = scales.tolist()
    curves = (
        Detail(
            "conditional",
            CurvePoint.at(point, output, row.name, row.alpha),
            row.value,
            row.low,
            row.high,
            scale,
        )
        for place, (point, own) in enumerate(zip(points, by_point, strict=True), 1)
        for row, scale in zip(
            statistic_rows(output, question.statistics, estimate[place]), own, strict=True
        )
    )
    return Findings(
        statistics=tuple(r._replace(scale=s) for r, s in zip(rows, unconditional, strict=True)),
        details={"conditional_correlations": _correlations(output, question, points, estimate[1:])},
        estimates=tuple(curves),
    ), needs


def _correlations(
    output: str, question: Question, points: Sequence[Point], estimate: Estimate
) -> Table:
    rows = []
    column = question.statistics.index
    for name in dict.fromkeys(point.input for point in points):
        own = np.flatnonzero([point.input == name for point in points])
        shares = np.array([point.share for point in points if point.input == name])
        for level in question.levels:
            for tail, moment in PAIRS:
                pair = estimate[own][:, [column((tail, level)), column((moment, None))]]
                rows.append((output, name, level, f"{tail}, {moment}", _correlation(pair, shares)))
    return _table("output input alpha pair value", rows)


def _correlation(pair: Estimate, shares: Floats) -> float | None:
    """Over the input's distribution. None if either statistic moves by less than its error."""
    valid = np.isfinite(pair.value).all(axis=1)
    if valid.sum() < 2:
        return None
    covariance = np.cov(pair.value[valid].T, aweights=shares[valid], ddof=0)
    blur = np.average(pair.half_width[valid] ** 2, weights=shares[valid], axis=0)
    rounding = (1e-9 * np.abs(pair.value[valid]).max(axis=0)) ** 2
    if not (np.diag(covariance) > 4 * blur + rounding).all():
        return None
    return float(covariance[0, 1] / np.sqrt(np.diag(covariance)).prod())


def _table(header: str, rows: Sequence[tuple]) -> Table:
    return {name: [row[place] for row in rows] for place, name in enumerate(header.split())}
