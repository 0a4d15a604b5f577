"""What is learnt of the outputs before the indices: their densities, and which can have none."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from tailsens._core.arrays import Floats
from tailsens._estimators.double_loop import axis_scan
from tailsens._estimators.double_loop.blocks import Design, Runs, run_draw
from tailsens._estimators.double_loop.question import Question
from tailsens._estimators.simulator import Simulator
from tailsens._records.catalogue.health import HEAVY_TAILS, HEAVY_TAILS_QUANTILES
from tailsens._records.diagnostics import Diagnostic
from tailsens._records.records import Findings, stacked
from tailsens._stats import health
from tailsens._stats.density import density_table

FEWEST_RUNS = 512  # for a density or a tail; a smaller pilot may miss a part of the output


@dataclass(frozen=True)
class Shape:
    """`heavy` and `rounding` hold outputs' positions.

    `centres` (k,) are their rough means, and `sizes` their mean magnitudes.
    """

    findings: Findings = field(default_factory=Findings)
    heavy: frozenset[int] = frozenset()
    rounding: frozenset[int] = frozenset()
    centres: Floats = field(default_factory=lambda: np.zeros(1))
    sizes: dict[int, float] = field(default_factory=dict)


def scan_if_affordable(simulator: Simulator) -> axis_scan.Scan:
    if simulator.remaining < 10 * axis_scan.most_runs(simulator.space.dimension):
        return axis_scan.Scan({})
    return axis_scan.scan_axes(simulator)


def one_block(simulator: Simulator, design: Design) -> Runs:
    """Of a design that fixes no input."""
    draw = design.draw(range(1))
    return Runs.of_blocks(*run_draw(simulator, simulator.space.copula, draw), draw, range(1))


def find_shape(
    simulator: Simulator, question: Question, scan: axis_scan.Scan, runs: Runs | None
) -> Shape:
    """A tiny budget leaves no `runs`."""
    if runs is None:
        return Shape()
    names = simulator.outputs
    only_rounding = frozenset[int]()
    if simulator.remaining > 10 * health.most_rounding_runs(len(names)):
        values = simulator.space.to_values(runs.z_values[:, :64])
        found = health.only_rounding(simulator, runs.z_values, values, runs.outputs)
        only_rounding = frozenset(np.flatnonzero(found).tolist())
    heavy = set(scan.heavy)
    centres = np.zeros(len(names))
    densities = []
    sizes = {}
    for k, y in enumerate(runs.outputs):
        works = ~np.isnan(y) & (runs.weights > 0)
        y = y[works]
        weights = runs.weights[works]
        centres[k], sizes[k] = np.array([y, np.abs(y)]) @ (weights / weights.sum())
        if len(y) >= FEWEST_RUNS and k not in only_rounding:
            densities.append(density_table(names[k], y, weights, question.levels))
            heavy |= {k} if health.has_heavy_tails(y, weights) else set()
    heavy -= only_rounding
    findings = Findings(
        details={"density": stacked(densities)} if densities else {},
        diagnostics=tuple(_heavy_tails(simulator, question, scan, k) for k in sorted(heavy)),
        remedy="More runs won't help." if heavy and question.needs_moments else "",
    )
    return Shape(findings, frozenset(heavy), only_rounding, centres, sizes)


def _heavy_tails(
    simulator: Simulator, question: Question, scan: axis_scan.Scan, output: int
) -> Diagnostic:
    source = "a few of its runs"
    if output in scan.heavy:
        row, normal = scan.heavy[output]
        cause = simulator.space.random[row]
        value, usual = cause.marginal.from_normal(np.array([normal, 1.0]))
        source = f"the far values of {cause.name}"
        if np.isfinite(value):
            source = f"{cause.name} near {value if abs(value) > 1e-3 * abs(usual) else 0:.3g}"
    entry = HEAVY_TAILS if question.needs_moments else HEAVY_TAILS_QUANTILES
    return entry(output=simulator.outputs[output], source=source)
