"""What an engineer reads from design points: β, the factors α, design values and partial factors.

A partial factor is the design value over the characteristic one where a larger input means
failure, and the inverse where a smaller one does. Source: EN 1990, Annex C.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from tailsens._core.arrays import Floats
from tailsens._estimators.reliability import tuning
from tailsens._estimators.reliability.design_points import DesignPoints
from tailsens._estimators.reliability.events import Failure
from tailsens._estimators.reliability.form import DesignPoint
from tailsens._estimators.reliability.limit_state import LimitState, OutOfRuns, Region
from tailsens._estimators.simulator import Simulator
from tailsens._inputs.space import Space
from tailsens._records.catalogue.reliability import NO_DESIGN_POINT, SEVERAL_DESIGN_POINTS
from tailsens._records.records import Findings, Table, noted, stacked
from tailsens._records.rows import NOT_JUDGED, Index, Statistic


def form_findings(
    points: Sequence[DesignPoint], region: Region, space: Space, with_factors: bool
) -> Findings:
    """FORM's β and factors at the nearest design point, and a table of the notable ones."""
    if not points or _has_discrete_input(space):
        return noted(NO_DESIGN_POINT(output=region.name)) if with_factors else Findings()
    first, *_ = notable = _notable(points)
    beta = _beta(first, region)
    width = first.misfit
    factors = zip(space.names, _factors(first, region).tolist(), strict=True)
    rows = [
        Index(region.name, "FORM", None, "first", (name,), value, value - width, value + width)
        for name, value in factors
    ]
    rows = [row._replace(scale=NOT_JUDGED) for row in rows]  # sampling does not narrow them
    with_factors = with_factors and not space.copula.singular_rows
    several = SEVERAL_DESIGN_POINTS(output=region.name, count=len(notable))
    return Findings(
        tuple(rows) if with_factors else (),
        (Statistic(region.name, "form_beta", None, beta, beta - width, beta + width),),
        {"design_points": _table(notable, region, space)},
        diagnostics=(several,) if with_factors and len(notable) > 1 else (),
        methods=("FORM",),
    )


def design_point_table(
    simulator: Simulator, output: str, failure: Failure, starts: Floats, allowance: int
) -> Table | None:
    """The likeliest inputs at a threshold, by descents from the origin and from `starts` (d, m).

    Those are z-values near the threshold. None where no descent within `allowance` runs finds any.
    """
    space = simulator.space
    region = Region.of_mode(simulator, failure, output)
    design = DesignPoints(LimitState(region, simulator, space.dimension, allowance))
    if _has_discrete_input(space):
        return None
    points = design.points
    with suppress(OutOfRuns):
        for start in [np.zeros(space.dimension), *space.copula.decorrelate(starts).T]:
            design.descend(start)
        points = design.minima()
    return _table(_notable(points), region, space) if points else None


def _has_discrete_input(space: Space) -> bool:
    return any(each.marginal.discrete for each in space.random)


def _notable(points: Sequence[DesignPoint]) -> list[DesignPoint]:
    first, *others = sorted(points, key=lambda point: abs(point.beta))
    return [first, *(p for p in others if p.probability > tuning.NOTABLE * first.probability)]


def _beta(point: DesignPoint, region: Region) -> float:
    return -point.beta if region.safe else point.beta


def _factors(point: DesignPoint, region: Region) -> Floats:
    """The unit gradient toward failure in the inputs' own z-values, so their order plays no part.

    It is NaN where some inputs fix others, since then no run changes one of those alone.
    """
    if region.copula.singular_rows:
        return np.full(len(point.direction), np.nan)
    jacobian = region.copula.jacobian(point.normals)
    gradient = np.linalg.solve(jacobian.T, -point.direction if region.safe else point.direction)
    return gradient / np.linalg.norm(gradient) + 0.0  # adding 0 turns −0 into 0


def _table(points: Sequence[DesignPoint], region: Region, space: Space) -> Table:
    tables = []
    characteristics = [each.characteristic for each in space.random]
    for number, point in enumerate(points, 1):
        values = space.to_values(region.copula.correlate(point.normals[:, None]))[:, 0].tolist()
        factors = _factors(point, region).tolist()
        shared = {"output": region.name, "point": number, "beta": _beta(point, region)}
        tables.append(
            {name: [cell] * space.dimension for name, cell in shared.items()}
            | {"input": space.names, "value": values, "factor": factors}
            | {"characteristic": characteristics}
            | {"partial_factor": list(map(_partial_factor, values, characteristics, factors))}
        )
    return stacked(tables)


def _partial_factor(value: float, characteristic: float | None, factor: float) -> float | None:
    """None where the two differ in sign, or the input plays no part at this design point.

    Of negative values, it is the magnitude that counts.
    """
    if characteristic is None or value * characteristic <= 0 or not abs(factor) >= tuning.IDLE:
        return None
    return value / characteristic if factor * value >= 0 else characteristic / value
