"""FORM and SORM alone, for a first look: one descent for each mode, and no sampling.

β moves with a parameter of an input by α·∂u*/∂θ at the design point's fixed values (Hohenbichler
and Rackwitz, Civil Eng. Systems 3, 1986). A system is that of its modes' tangent planes.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from tailsens._core.arrays import Floats, Subset
from tailsens._estimators.reliability import tuning
from tailsens._estimators.reliability.audit import missed_modes
from tailsens._estimators.reliability.derivatives import derivative_rows
from tailsens._estimators.reliability.design_values import form_findings
from tailsens._estimators.reliability.events import Failure
from tailsens._estimators.reliability.form import DesignPoint, find_design_point, find_far_point
from tailsens._estimators.reliability.limit_state import LimitState, OutOfRuns, Region
from tailsens._estimators.reliability.rounds import failure_rounds
from tailsens._estimators.reliability.sorm import sorm_beta
from tailsens._estimators.reliability.velocities import (
    PARAMETERS,
    find_velocities,
    lacking_derivatives,
    proper_groups,
)
from tailsens._estimators.simulator import Evaluate, Simulator, Summary, Task
from tailsens._inputs.space import Space
from tailsens._records.catalogue.reliability import (
    FORM_APPROXIMATION,
    FORM_FAILED,
    FORM_OUT_OF_RUNS,
    NO_RUNS_LEFT,
    SORM_FAILED,
    STRONGLY_CURVED,
)
from tailsens._records.governing import SYSTEM
from tailsens._records.records import Findings, noted
from tailsens._records.rows import Index, Statistic

MEASURES = ("FORM", "d_mean", "d_std")


def approximate(
    simulator: Simulator,
    failure: Failure,
    measures: Sequence[str],
    seed: int,
    groups: Mapping[str, Subset] | None = None,
) -> Findings:
    """`form_beta`, `sorm_beta`, the design point and FORM's factors for each mode."""
    space = simulator.space
    names = list(failure.modes(simulator.outputs))
    findings = noted(FORM_APPROXIMATION())
    findings |= missed_modes([*names, SYSTEM] if failure.system else names)
    planes: dict[str, dict[str, DesignPoint]] = {"form_beta": {}, "sorm_beta": {}}
    for done, name in enumerate(names):
        region = Region.of_mode(simulator, failure, name)
        limit = LimitState(
            region, simulator, space.dimension, simulator.remaining // (len(names) - done)
        )
        try:
            point = _descend(limit)
        except OutOfRuns:
            findings |= noted(FORM_OUT_OF_RUNS(output=name))
            continue
        if point is None:
            findings |= noted(FORM_FAILED(output=name))
            continue
        point, second = _corrected(limit, point)
        planes["form_beta"][name] = point
        findings |= form_findings([point], region, space, with_factors=True)
        findings |= second
        for row in second.statistics:
            planes[row.name][name] = replace(point, beta=row.value)
        findings |= _derivatives(name, point, space, measures, proper_groups(space, groups))
    cut_sets = failure.cut_sets(simulator.outputs)
    for statistic, points in planes.items():
        if cut_sets and points.keys() >= {name for each in cut_sets for name in each}:
            findings |= _system(
                _TangentPlanes(space, points), Failure(0.0, None, cut_sets), statistic, seed
            )
    return findings


def _descend(limit: LimitState) -> DesignPoint | None:
    """Where the slope vanishes at the origin, as for an imperfection, a start beside it has one."""
    limit.step = _usable_step(limit)
    return (
        find_design_point(limit, np.zeros(limit.dimension))
        or find_design_point(limit, np.abs(_aside(limit.dimension)) / 4)
        or find_design_point(limit, _aside(limit.dimension) / 4)
        or find_far_point(limit)
    )


def _usable_step(limit: LimitState) -> float:
    """The least step over which the margin is smooth: not swamped by noise or printed digits."""
    way = _aside(limit.dimension)[:, None]
    for step in tuning.STEPS[:-1]:
        margins = limit(np.abs(way) / 4 + step * way * np.arange(4))
        if not np.isfinite(margins).all() or np.abs(np.diff(margins, 3)) < tuning.ROUGH * np.ptp(
            margins
        ):
            return step
    return tuning.STEPS[-1]


def _corrected(limit: LimitState, point: DesignPoint) -> tuple[DesignPoint, Findings]:
    """With SORM's β. Where that fails the point may be a saddle, with a nearer one beside it."""
    try:
        if (beta := sorm_beta(limit, point)) is None:
            other = find_design_point(limit, point.normals + _aside(limit.dimension))
            if other and abs(other.beta) < abs(point.beta) - point.misfit:
                point = other
                beta = sorm_beta(limit, other)
    except OutOfRuns:
        return point, noted(NO_RUNS_LEFT(what=f"SORM's correction of {limit.region.name!r}"))
    return point, _second_order(limit.region.name, point, beta)


def _aside(dimension: int) -> Floats:
    """A step of about 1, in a direction that no symmetry of a model is likely to share."""
    return np.cos(np.arange(dimension) * 2.4 + 0.3) / np.sqrt(dimension / 2)


def _second_order(name: str, point: DesignPoint, beta: float | None) -> Findings:
    if beta is None:
        return noted(SORM_FAILED(output=name))
    row = Statistic(name, "sorm_beta", None, beta, beta - point.misfit, beta + point.misfit)
    findings = Findings(statistics=(row,), methods=("SORM",))
    if abs(beta - point.beta) > tuning.CURVED:
        findings |= noted(STRONGLY_CURVED(output=name, form=point.beta, sorm=beta))
    return findings


def _derivatives(
    name: str,
    point: DesignPoint,
    space: Space,
    measures: Sequence[str],
    groups: Mapping[str, Subset],
) -> Findings:
    """A velocity moves the design point's values in u, and β moves by the opposite of that."""
    wanted = [each for each in measures if each in MEASURES and each in PARAMETERS]
    z_values = space.copula.correlate(point.normals[:, None])
    # By least squares, since the block of any inputs that fix each other is singular.
    gradient, *_ = np.linalg.lstsq(space.copula.jacobian(point.normals).T, point.direction)
    rows = []
    velocities = find_velocities(space, wanted)
    for measure in wanted:
        own = [each for each in velocities if each.parameter == PARAMETERS[measure]]
        slopes = {
            each.row: -gradient[each.row]
            * (each.speed(z_values[each.row]) + each.drift_speed(z_values)).item()
            for each in own
        }
        for label, members in derivative_rows({v.row: v.name for v in own}, groups).items():
            slope = float(sum(slopes[row] for row in members))
            width = point.misfit * sum(max(abs(point.beta), abs(slopes[row]), 1) for row in members)
            rows.append(
                Index(name, measure, None, "raw", (label,), slope, slope - width, slope + width)
            )
    return Findings(tuple(rows)) | lacking_derivatives(space, wanted, velocities, groups)


@dataclass(frozen=True)
class _TangentPlanes:
    """The linearised modes, as a `Simulator` that costs no runs."""

    space: Space
    points: Mapping[str, DesignPoint]
    remaining: int = sys.maxsize

    @property
    def outputs(self) -> tuple[str, ...]:
        return tuple(self.points)

    def __call__(self, z_values: Floats, weights: Floats | None = None) -> Floats:
        normals = self.space.copula.decorrelate(z_values)
        return np.array([each.beta - each.direction @ normals for each in self.points.values()])

    def map(
        self, job: Callable[[Evaluate, Task], Summary], tasks: Iterable[Task]
    ) -> Iterator[Summary]:
        return (job(self, task) for task in tasks)


def _system(planes: _TangentPlanes, failure: Failure, statistic: str, seed: int) -> Findings:
    rounds = islice(failure_rounds(planes, failure, tuning.PLANES_TOL, seed), tuning.PLANES_ROUNDS)
    *_, found = rounds
    rows = [row for row in found.statistics if (row.output, row.name) == (SYSTEM, "beta")]
    shares = {k: v for k, v in found.tables.items() if k == "modes" and statistic == "form_beta"}
    return Findings(
        (), tuple(row._replace(name=statistic) for row in rows), shares, diagnostics=found.doubts
    )
