"""Indices, statistics and β against a swept parameter, the level alpha, Pf or the year."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from tailsens._core.grouping import distinct, grouped
from tailsens._records.records import Row
from tailsens._records.rows import Index, Statistic
from tailsens._records.statistics import quantity, rows_named
from tailsens._report import digits
from tailsens._report.digits import Interval, Span
from tailsens._report.phrases import LONGEST_NAME, capital, thinned, words
from tailsens._report.plots import style
from tailsens._report.plots.style import LONG_NAME, MOST_CURVES, Axes, Legend, Look, Panel, Plot
from tailsens._report.ranking import (
    Ranking,
    at_one_level,
    has_several_levels,
    label_of,
    levels_of,
    name_of,
    only_level,
)
from tailsens._report.view import View, span_of

MOST_PANELS = 8
BANDS = "Bands are 95% intervals."


class Axis(NamedTuple):
    """Probabilities are spaced as on normal probability paper, so that both tails show."""

    label: str
    is_probability: bool = False


class Curve(NamedTuple):
    """`positions` are numbers, or else names, which are spaced evenly and not joined by a line."""

    positions: Sequence[Any]
    spans: Sequence[Interval]
    look: Look


class _Point(NamedTuple):
    curve: str
    position: Any
    beta: Interval


class _Course(NamedTuple):
    """What runs along the bottom. `position` places a row; `rest` says where else it lies."""

    axis: Axis
    position: Callable[[Any], Any]
    rest: Callable[[Any], str]

    def curve(self, rows: Sequence[Index | Statistic], look: Look) -> Curve:
        return Curve(list(map(self.position, rows)), rows, look)


def curve_panel(
    title: str,
    x: Axis,
    y: Axis,
    curves: Mapping[str, Curve],
    lines: Mapping[str, float],
    note: str = "",
) -> Panel:
    """Curves with their bands, and level `lines` to compare them with, each by its label."""
    return Panel(title, partial(_draw, x, y, curves, lines), words(note, BANDS))


def index_panels(view: View, ranking: Ranking) -> list[Panel]:
    if not (course := _course(view)):
        return []
    chosen = ranking.names[:MOST_CURVES]
    looks = style.looks(view)
    panels = []
    for column in ranking.shares:
        label = label_of(column[0])
        for rest, rows in grouped(_along(view, column), course.rest).items():
            curves = {
                view.label(name, LONG_NAME): course.curve(own, looks[name])
                for name, own in grouped(rows, name_of).items()
                if name in chosen
            }
            title = style.titled(view, capital(label), ranking.output, only_level(rows))
            title = _joined(title, rest) + style.leaving_out(len(chosen), len(ranking.names))
            note = f"One curve for each input, against {course.axis.label}."
            panels.append(curve_panel(title, course.axis, Axis(label), curves, {"": 0}, note))
    return panels[:MOST_PANELS]


def statistic_panels(view: View) -> list[Panel]:
    """A design check's values and utilisation; or else the quantile with the mean, and Pf."""
    if not (course := _course(view)):
        return []
    rows = [row for row in view.record.statistics if row.name in ("design_value", "utilisation")]
    rows = rows or _along(view, [*view.named("quantile"), *view.named("mean", "pf")])
    parts = grouped(rows, lambda row: (quantity(row.name).form, course.rest(row)))
    return [_statistic_panel(view, course, part) for part in parts.values()][:MOST_PANELS]


def _statistic_panel(view: View, course: _Course, rows: Sequence[Statistic]) -> Panel:
    first = rows[0]
    lines = {}
    parts = grouped(rows, lambda row: quantity(row.name).label)
    title = style.titled(view, " and ".join(parts).capitalize(), first.output, only_level(rows))
    y = Axis(view.with_unit(first.output, LONGEST_NAME))
    if first.name == "pf":
        title = style.titled(view, "Failure probability", first.output)
        y = Axis("Pf", True)
    elif first.name == "utilisation":
        title = "Utilisation"
        y = Axis("utilisation")
        lines = {"limit": 1.0}
    elif first.name == "design_value":
        title = "Design values"
        y = Axis(view.of(first.output).unit(first.name))
        parts = grouped(rows, lambda row: row.output)
    curves = {name: course.curve(parts[name], style.look(k)) for k, name in enumerate(parts)}
    return curve_panel(_joined(title, course.rest(first)), course.axis, y, curves, lines)


def beta_panels(view: View) -> list[Panel]:
    """β of each output against the swept parameter, the year, or the parameter of a solution.

    A result with none of those has a point for each output.
    """
    rows = rows_named(view.statistics if view.output else view.record.statistics, "beta")
    if _against(view) == "year" and "year" not in view.swept:
        axis = Axis("year")
        points = [
            _Point(
                _joined(view.label(row["output"], LONGEST_NAME), view.place(row["at"])),
                row["year"],
                beta_of(span_of(row, "pf"))._replace(value=row["beta"]),
            )
            for row in view.rows("lifetime")
            if view.output in (None, row["output"])
        ]
    elif view.swept and (course := _course(view)):
        axis = course.axis
        rows.sort(key=lambda row: view.outputs.index(row.output))
        points = [
            _Point(_owner(view, row, course.rest(row)), course.position(row), row) for row in rows
        ]
    elif view.solves_for_beta and view.rows("trials") and view.rows("solution") and not view.output:
        axis = Axis(view.with_unit(view.rows("solution")[0]["parameter"], LONG_NAME))
        points = [
            _Point("β", row["value"], span_of(row, "statistic")) for row in view.rows("trials")
        ]
    else:
        axis = Axis("")
        points = [_Point("β", _owner(view, row), row) for row in rows]
    parts = grouped(points, lambda point: point.curve)
    curves = {}
    for place, name in enumerate(list(parts)[:MOST_CURVES]):
        _, positions, spans = zip(*parts[name], strict=True)
        curves[name] = Curve(positions, spans, style.look(place))
    target = view.target_beta
    lines = {} if target is None else {f"target β = {digits.plain(target)}": target}
    by_form = " by FORM" if rows and rows[0].name == "form_beta" else ""
    title = f"Reliability index{by_form}{style.leaving_out(len(curves), len(parts))}"
    if len(curves) == 1 and "β" not in curves:
        ((name, curve),) = curves.items()
        title = f"Reliability index of {name}{by_form}"
        curves = {"β": curve}
    if not curves:
        return []
    return [curve_panel(title, axis, Axis("β"), curves, lines), *_annual_panels(view)]


def beta_of(pf: Span) -> Span:
    return Span(*-special.ndtri([pf.value, pf.high, pf.low]))


def _annual_panels(view: View) -> list[Panel]:
    """The annual β of a lifetime, where that is what its target is about."""
    target = view.setting("lifetime_target").get("annual_beta")
    rows = view.details("annual")
    if not rows or target is None:
        return []
    spans = [beta_of(span_of(row, "annual_pf")) for row in rows]
    curves = {"annual β": Curve([row["year"] for row in rows], spans, style.look())}
    lines = {f"target annual β = {digits.plain(target)}": target}
    title = f"Annual reliability index of {view.label(view.subject, LONGEST_NAME)}"
    return [curve_panel(title, Axis("year"), Axis("annual β"), curves, lines)]


BETA = Plot(
    "beta",
    beta_panels,
    "a reliability index, as analyze_failure or design_check gives",
    "output against target",
)


def _owner(view: View, row: Statistic, rest: str = "") -> str:
    name = "resistance − load" if row.name == "achieved_beta" else row.output
    return _joined(view.label(name, LONGEST_NAME), rest)


def _joined(*parts: str) -> str:
    return ", ".join(filter(None, parts))


def axes_of(view: View) -> list[str]:
    """What `against` may be, with the default first: the parameter that has the most values."""
    places = [row.at for row in view.record.statistics or view.indices]
    counts = {name: len({at[k] for at in places}) for k, name in enumerate(view.swept)}
    others = {
        "pf": view.swept and view.named("pf"),
        "alpha": has_several_levels(view.indices or view.statistics),
        "year": view.has("lifetime"),
    }
    return sorted(counts, key=lambda name: -counts[name]) + [k for k in others if others[k]]


def is_along_levels(view: View) -> bool:
    return _against(view) == "alpha" and "alpha" not in view.swept


def _against(view: View) -> str | None:
    return view.against or next(iter(axes_of(view)), None)


def _along(view: View, rows: Sequence[Row]) -> list[Row]:
    """The rows that vary along the axis: those with a level, or else those of one level."""
    if is_along_levels(view):
        return [row for row in rows if row.alpha is not None]
    return at_one_level(rows, view.alpha)


def _course(view: View) -> _Course | None:
    def rest(along: str) -> Callable[[Any], str]:
        kept = [k for k, name in enumerate(view.swept) if name != along]
        names = [view.label(view.swept[k], LONGEST_NAME) for k in kept]
        return lambda row: view.place([row.at[k] for k in kept], names)

    if (against := _against(view)) in view.swept:
        place = view.swept.index(against)
        axis = Axis(view.with_unit(view.swept[place], LONG_NAME))
        return _Course(axis, lambda row: _position(view, row.at[place]), rest(view.swept[place]))
    if against == "pf":
        pf = {row.at: row.value for row in view.named("pf")}
        return _Course(
            Axis("Pf", True), lambda row: pf.get(row.at, math.nan), rest(axes_of(view)[0])
        )
    if against == "alpha":
        levels = levels_of(view.indices or view.statistics)
        axis = Axis("α", is_probability=min(min(levels), 1 - max(levels)) < 0.005)
        return _Course(axis, lambda row: row.alpha, rest(""))
    return None


def _position(view: View, value: float | str) -> float | str:
    return view.label(value, 12) if isinstance(value, str) else value


def _draw(
    x: Axis, y: Axis, curves: Mapping[str, Curve], lines: Mapping[str, float], ax: Axes
) -> Legend:
    levels = {
        label: ax.axhline(
            spaced(y, level).item(), c=style.GREY, ls=(0, (6, 3)) if label else "-", lw=1.1
        )
        for label, level in lines.items()
    }
    positions = distinct(each for curve in curves.values() for each in curve.positions)
    is_named = any(isinstance(each, str) for each in positions)
    legend: dict[str, Any] = {}
    for place, (label, curve) in enumerate(curves.items()):
        at = spaced(x, list(map(positions.index, curve.positions)) if is_named else curve.positions)
        legend[label] = _line(ax, at, y, curve, place, is_named)
        levels |= _bounds(ax, at, y, curve)
    if is_named:
        ticks = thinned(range(len(positions)), 8)
        labels = [digits.plain(positions[k]) for k in ticks]
        ax.set_xticks(ticks, labels, rotation=90 if len("".join(labels)) > 36 else 0)
        ax.set_xlim(-0.5, len(positions) - 0.5)
    elif x.is_probability:
        ax.set_xticks(*style.probability_ticks(spaced(x, positions)))
    elif _is_geometric(positions):
        ax.set_xscale("log")
    else:
        style.number_axis(ax)
    if y.is_probability:
        ax.set_yticks(*style.probability_ticks(np.array(ax.get_ylim())))
    ax.set(xlabel=x.label, ylabel=y.label)
    legend |= {label: line for label, line in levels.items() if label}
    return {} if list(legend) == [y.label] else legend


def spaced(axis: Axis, values: Any) -> np.ndarray:
    return style.finite(special.ndtri(values) if axis.is_probability else values)


def _line(ax: Axes, x: np.ndarray, y: Axis, curve: Curve, place: int, is_named: bool) -> Any:
    order = np.argsort(x)
    x = x[order]
    value, low, high = spaced(y, style.arrays(curve.spans))[:, order]
    colour, marker, dashes = curve.look
    value[[bool(digits.bound(curve.spans[k])) for k in order]] = math.nan
    if is_named:
        ax.vlines(x, low, high, color=colour)
    else:
        ax.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)
    step = math.ceil(len(x) / 20)
    turns = place % step, step  # markers take turns, so that a curve under another still shows
    line = "" if is_named else dashes
    return ax.plot(x, value, color=colour, linestyle=line, marker=marker, markevery=turns)[0]


def _bounds(ax: Axes, x: np.ndarray, y: Axis, curve: Curve) -> Legend:
    """Where only a bound is known, a hollow triangle at it points to the side of the value."""
    is_bound = np.array([bool(digits.bound(span)) for span in curve.spans])
    _, low, high = spaced(y, style.arrays(curve.spans))
    return {
        label: ax.scatter(x[shown], end[shown], marker=arrow, fc="none", ec=curve.look.colour)
        for label, end, arrow in (("at least", low, "^"), ("at most", high, "v"))
        if (shown := is_bound & np.isfinite(end)).any()
    }


def _is_geometric(positions: Sequence[float]) -> bool:
    """Whether the points are spread more evenly on a logarithmic axis."""
    if len(positions) < 3 or not 0 < 100 * min(positions) <= max(positions):
        return False
    return bool(np.median(positions) < 0.2 * max(positions))
