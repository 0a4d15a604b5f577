"""The value of a parameter at which a statistic meets its target."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from tailsens._records.catalogue.repeating import TARGET_NOT_MET
from tailsens._records.statistics import quantity
from tailsens._report import digits
from tailsens._report.phrases import LONGEST_NAME, capital, with_unit, words
from tailsens._report.plots import density, style
from tailsens._report.plots.curves import Axis, Curve, curve_panel
from tailsens._report.tables import TextTable, labelled
from tailsens._report.view import Cells, View, span_of


class _Target(NamedTuple):
    """`called` and `unit` are those of the statistic."""

    name: str = ""
    value: float = math.nan
    called: str = "the statistic"
    unit: str = ""

    def __str__(self) -> str:
        if not self.name:
            return "the target"
        subject = f"a {self.called} of" if quantity(self.name).has_unit else f"{self.called} ="
        return words(subject, digits.plain(self.value), self.unit)


def _target(view: View) -> _Target:
    """Unknown in a sweep whose points have different targets."""
    match view.goal:
        case {"output": str(output), "name": str(name), "value": int(value) | float(value)}:
            return _Target(name, value, view.of(output).called(name), view.of(output).unit(name))
    return _Target()


def _text(view: View, row: Cells) -> str:
    """A solution by FORM has the error of that approximation, which its interval leaves out."""
    if quantity(_target(view).name).form == "approximation":
        error = max(digits.half_width(span_of(row)), abs(row["value"]) / 1000)
        return digits.rounded(digits.Span.around(row["value"], error))
    return digits.with_error(span_of(row))


def tables(view: View) -> Iterator[TextTable]:
    rows = view.rows("solution")
    if lines := [labelled(row, view.with_unit(row["parameter"]), _text(view, row)) for row in rows]:
        yield TextTable(f"Solution for {_target(view)}", ["parameter", "value"], lines)


def sentences(view: View) -> Iterator[str]:
    if not (rows := sorted(view.rows("solution"), key=lambda row: row["value"])):
        return
    target = _target(view)
    name = rows[0]["parameter"]
    least, most = (words(_text(view, rows[k]), view.unit_of(name)) for k in (0, -1))
    if view.diagnosed(TARGET_NOT_MET.code):
        nearest = " at every point" if view.swept else f". The nearest trial had {name} = {least}"
        yield f"No {name} was found to give {target}{nearest}."
    elif view.swept:
        first, last = (view.place(rows[k]["at"]) for k in (0, -1))
        yield f"To reach {target}, {name} must be from {least} at {first} to {most} at {last}."
    else:
        yield f"To reach {target}, {name} must be {least}."


def panels(view: View) -> list[style.Panel]:
    trials = view.rows("trials")
    solutions = view.rows("solution")
    target = _target(view)
    if view.swept or not trials or not solutions:
        return []
    found = solutions[0]
    spans = [span_of(row, "statistic") for row in trials]
    panel = curve_panel(
        f"{capital(target.called)} against {view.label(found['parameter'], LONGEST_NAME)}",
        Axis(view.with_unit(found["parameter"], style.LONG_NAME)),
        Axis(
            with_unit(target.called, target.unit),
            is_probability=quantity(target.name).form == "probability",
        ),
        {"trials": Curve([row["value"] for row in trials], spans, style.look())},
        {f"target {digits.plain(target.value)}": target.value},
        "Each point is one trial.",
    )

    def draw(ax: style.Axes) -> style.Legend:
        legend = panel.draw(ax)
        line = density.mark(ax, found["value"], "-", style.ALERT)
        if math.isfinite(found["high"] - found["low"]):
            ax.axvspan(found["low"], found["high"], color=style.ALERT, alpha=0.18, linewidth=0)
        return {**legend, f"solution {_text(view, found)}": line}

    return [panel._replace(draw=draw)]


PLOT = style.Plot("solution", panels, "a result of solve, and no sweep")
