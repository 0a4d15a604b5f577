"""Fragility curves: the failure probability with each input fixed at a range of values.

Pf(x) = P(failure | X_i = x) can span many orders of magnitude along one curve, and the likeliest
way to fail moves with x. So each point gets a search and an importance sample of its own, and its
interval is relative to its own Pf. The other inputs follow their distribution given X_i = x.
Each search also bounds the modes that it may have missed, in a row of `details["missed_modes"]`.

Source: Melchers, Structural Safety 6, 1989, for the importance sampling at each point.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from tailsens._analyses.views import View, in_turn
from tailsens._core.arrays import Floats
from tailsens._estimators.double_loop.conditional import CurvePoint, Point
from tailsens._estimators.reliability import BEYOND_REACH, Failure, failure_rounds
from tailsens._estimators.reliability.audit import MISSED_MODES
from tailsens._estimators.simulator import Simulator
from tailsens._estimators.surrogate.goal import Goal
from tailsens._execution.loop import first_within
from tailsens._inputs.dependence.copula import Copula
from tailsens._inputs.space import Space
from tailsens._records.catalogue.analyses import FRAGILITY_BOUNDED
from tailsens._records.diagnostics import Diagnostic
from tailsens._records.records import PENDING, Findings, Table, noted
from tailsens._records.rows import Detail, Statistic


@dataclass(frozen=True)
class Fragility:
    """The estimator of Pf itself, and then of Pf at each of the `points`."""

    failure: Failure
    copula: Copula
    points: tuple[Point, ...]
    seed: int

    @property
    def goal(self) -> Goal:
        """A surrogate has to be accurate out to both ends of each curve."""
        lowest = {each.position: each for each in reversed(self.points)}
        highest = {each.position: each for each in self.points}
        ends = dict.fromkeys([*lowest.values(), *highest.values()])
        variants = tuple(partial(_replacing, self.copula, point) for point in ends)
        return Goal(failure=self.failure, variants=variants, is_plain=False)

    def rounds(self, simulator: Simulator, tol: float) -> Iterator[Findings]:
        everything = View(simulator, simulator.space, simulator.outputs)
        everything.limited(simulator.remaining // (len(self.points) + 1))
        findings = first_within(failure_rounds(everything, self.failure, tol, self.seed), tol)
        bounded: list[Diagnostic] = []

        def answer(point: Point, allowance: int) -> Findings:
            found = self._at(point, simulator, allowance, tol)
            bounded.extend(each for each in found.diagnostics if each.code in BEYOND_REACH)
            return _on_the_curve(point, found)

        findings = yield from in_turn(simulator, findings, self.points, answer)
        yield (findings | noted(FRAGILITY_BOUNDED(count=len(bounded)))) if bounded else findings

    def _at(self, point: Point, simulator: Simulator, allowance: int, tol: float) -> Findings:
        """The failure analysis of the other inputs."""
        if simulator.space.dimension == 1:
            return self._decided(point, simulator) if allowance else PENDING
        others = Space(tuple(x for x in simulator.space.random if x.name != point.input))
        view = View(simulator, others, simulator.outputs, partial(_inserting, self.copula, point))
        rounds = failure_rounds(view.limited(allowance), self.failure, tol, self.seed)
        return first_within(rounds, tol)

    def _decided(self, point: Point, simulator: Simulator) -> Findings:
        """With the only input fixed, one run says whether the structure fails."""
        outputs = dict(zip(simulator.outputs, simulator(np.array([[point.z]])), strict=True))
        margins = self.failure.margins(outputs)
        known = {name: float(g[0] < 0) for name, g in margins.items() if not np.isnan(g[0])}
        rows = (Statistic(name, "pf", None, pf, pf, pf, scale=1.0) for name, pf in known.items())
        return Findings(statistics=tuple(rows))


def _on_the_curve(point: Point, found: Findings) -> Findings:
    """Each Pf of a point's own analysis, its bound on missed modes, and its doubts."""
    rows = tuple(
        Detail(
            "conditional",
            CurvePoint.at(point, row.output, "pf"),
            row.value,
            row.low,
            row.high,
            row.scale,
            "probability",
        )
        for row in found.statistics
        if row.name == "pf"
    )
    details: dict[str, Table] = {}
    if bounds := found.details.get(MISSED_MODES):
        count = len(bounds["output"])
        place: Table = {"input": [point.input] * count, "held": [float(point.value)] * count}
        details[MISSED_MODES] = {**bounds, **place}
    # It is no fault that a curve runs out to where the structure never fails, or always does.
    doubts = tuple(
        each.within(f"With {point.input} fixed at {point.value:.6g}: ")
        for each in found.doubts
        if each.code not in BEYOND_REACH
    )
    return Findings(
        details=details, estimates=rows, error_floor=found.error_floor, diagnostics=doubts
    )


def _inserting(copula: Copula, point: Point, others: Floats) -> Floats:
    """All the inputs' standard normal variables, from independent ones for the other inputs."""
    normals = np.insert(others, point.position, point.z, axis=0)
    return copula.correlate(normals, (point.position,))


def _replacing(copula: Copula, point: Point, normals: Floats) -> Floats:
    return _inserting(copula, point, np.delete(normals, point.position, axis=0))
