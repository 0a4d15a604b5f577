"""The likeliest inputs at failure or at a quantile, and the partial factors that they imply."""

import math
from collections.abc import Iterator, Sequence

from tailsens._core.grouping import grouped
from tailsens._records.governing import SYSTEM
from tailsens._report import digits
from tailsens._report.plots import style
from tailsens._report.plots.bars import bar_panel
from tailsens._report.tables import TextTable
from tailsens._report.view import Cells, View

COLUMNS = {"value": ".5g", "factor": "z.3f", "characteristic": ".5g", "partial_factor": ".3f"}
TERMS = {
    "design point": (
        "The likeliest inputs at failure, or at the quantile. An input's factor is its direction "
        "cosine there. It is positive where a larger input is unfavourable, which is the opposite "
        "sign to the α of EN 1990. Its partial factor is its design value over its characteristic "
        "value where a larger input is unfavourable, and the inverse where a smaller one is."
    )
}


def _points(rows: Sequence[Cells]) -> list[list[Cells]]:
    """One output's design points, each with the input of the largest factor first."""
    by_point = grouped(rows, lambda row: (row["alpha"], row["point"]))
    return [sorted(own, key=lambda row: -abs(row["factor"])) for own in by_point.values()]


def _has_factors(point: Sequence[Cells]) -> bool:
    """There are none where the inputs' correlation matrix is singular."""
    return not math.isnan(point[0]["factor"])


def _place(point: Sequence[Cells]) -> str:
    alpha, beta = point[0]["alpha"], point[0]["beta"]
    return f"beta = {beta:z.2f}" if alpha is None else f"alpha = {digits.level(alpha)}"


def tables(view: View) -> Iterator[TextTable]:
    if view.swept:
        return
    by_output = view.by_output("design_points")
    most = view.limits.interactions
    shown = _of_modes([row for _, rows in by_output for row in rows])
    of_any_mode = _of_modes(view.rows("design_points"))
    for own, rows in by_output:
        points = _points(rows)
        if own.subject == SYSTEM:
            # In series, it fails where one of its modes does. Were the points of the modes that
            # there is no room for listed here, the least important would come first.
            nearest, *others = points
            points = [point for point in others if _values(point) not in of_any_mode]
            if _values(nearest) not in shown:
                points.insert(0, nearest)
        if len({row["alpha"] for row in rows}) > most:  # a curve, not a design
            points = [point for point in points if point[0]["alpha"] is None]
        yield from (_table(own, point) for point in points[:most])


def _of_modes(rows: Sequence[Cells]) -> list[dict[str, str]]:
    """The values at each design point of every output but the system."""
    by_mode = grouped((row for row in rows if row["output"] != SYSTEM), lambda row: row["output"])
    return [_values(point) for own in by_mode.values() for point in _points(own)]


def _values(point: Sequence[Cells]) -> dict[str, str]:
    return {row["input"]: f"{row['value']:.4g}" for row in point}


def _table(view: View, point: Sequence[Cells]) -> TextTable:
    keys = [key for key in COLUMNS if not all(math.isnan(row[key]) for row in point)]
    return TextTable(
        f"Design point of {view.subject} at {_place(point)}",
        ["input", *(key.replace("_", " ") for key in keys)],
        [
            [view.with_unit(row["input"]), *(_cell(row[k], COLUMNS[k]) for k in keys)]
            for row in point
        ],
        sizes=[round(abs(row["factor"]), 3) if _has_factors(point) else 1 for row in point],
    )


def _cell(value: float, form: str) -> str:
    if math.isnan(value):
        return ""
    return digits.plain(float(format(value, form))) if "g" in form else format(value, form)


def sentences(view: View) -> Iterator[str]:
    """Only where no index gives a ranking, as with Pf alone."""
    for point in [] if view.record.indices else _points(view.details("design_points"))[:1]:
        if _has_factors(point):
            name, factor = point[0]["input"], point[0]["factor"]
            yield f"At the design point, {name} weighs most, with a factor of {factor:.2f}."


def panels(view: View) -> list[style.Panel]:
    return [
        bar_panel(
            view,
            f"{style.titled(view, 'Design point', view.subject)}, {_place(point)}",
            {"factor": {row["input"]: digits.Span.around(row["factor"]) for row in point}},
            "The direction cosines at the design point.",
        )
        for point in _points(view.details("design_points"))[:4]
        if _has_factors(point)
    ]


PLOT = style.Plot("design_points", panels, "a design point, and no sweep", "alpha output")
