"""The statistics of an output as one input is fixed at each of a range of values."""

import math
from collections.abc import Iterator, Sequence

from tailsens._core.grouping import distinct, grouped
from tailsens._records.statistics import quantity
from tailsens._report import digits
from tailsens._report.phrases import at_level, words
from tailsens._report.plots import style
from tailsens._report.plots.curves import Axis, Curve, curve_panel
from tailsens._report.plots.style import LONG_NAME, MOST_CURVES, Panel, Plot
from tailsens._report.ranking import by_swing
from tailsens._report.tables import TextTable, labelled
from tailsens._report.view import Cells, View, span_of

IN_THE_TABLE = {"pf", "mean", "std", "quantile", "deviation"}
DRAWN = ("pf", "quantile", "deviation", "mean", "std", "skewness", "kurtosis")


def tables(view: View) -> Iterator[TextTable]:
    for own, rows in view.by_output("conditional"):
        shown = (row for row in rows if row["name"] in IN_THE_TABLE - own.hidden)
        curves = grouped(shown, lambda row: (row["at"], row["input"], row["name"], row["alpha"]))
        cells = [
            curve[0] | {"heading": curve[0]["name"], "text": " to ".join(_ends(own, curve))}
            for curve in curves.values()
        ]
        caption = f"Range of each statistic of {own.with_unit(own.subject)} as one input is fixed"
        yield _by_input(own, caption, cells)


def correlation_tables(view: View) -> Iterator[TextTable]:
    for own, rows in view.by_output("conditional_correlations"):
        cells = [row | {"heading": row["pair"], "text": _correlation(row["value"])} for row in rows]
        yield _by_input(own, f"Correlations of the statistics of {own.subject}", cells)


def _correlation(value: float) -> str:
    return digits.MISSING if math.isnan(value) else f"{value:.2f}"


def _by_input(view: View, caption: str, cells: Sequence[Cells]) -> TextTable:
    """A line for each input, with each cell's "text" under its "heading".

    At each point of a sweep, the inputs that move the output most come first.
    """
    order = by_swing(row for row in view.rows("conditional") if row["output"] == view.subject)
    places = {name: k for k, name in enumerate(distinct([*order, *(c["input"] for c in cells)]))}
    header = distinct(at_level(cell["heading"], cell["alpha"]) for cell in cells)[:8]
    lines, sizes = [], []
    for point in grouped(cells, lambda cell: cell["at"]).values():
        point.sort(key=lambda cell: places[cell["input"]])
        for name, own in grouped(point, lambda cell: cell["input"]).items():
            texts = {at_level(cell["heading"], cell["alpha"]): cell["text"] for cell in own}
            lines.append(labelled(own[0], name, *(texts.get(key, "") for key in header)))
            sizes.append(1 / (1 + places[name]))
    return TextTable(caption, ["input", *header], lines, sizes=sizes)


def _ends(view: View, curve: Sequence[Cells]) -> list[str]:
    return view.ends(curve[0]["name"], map(span_of, curve)) or [digits.MISSING]


def sentences(view: View) -> Iterator[str]:
    for own in view.spoken_of:
        by_name = grouped(own.details("conditional"), lambda row: row["name"])
        if not (rows := by_name.get("pf") or by_name.get("quantile")):
            continue
        statistic = rows[0]["name"]
        curves = grouped(rows, lambda row: row["input"])
        parts = []
        for name in by_swing(rows)[:3]:
            ends = _ends(own, curves[name])
            extent = f"between {' and '.join(ends)}" if len(ends) > 1 else f"at {ends[0]}"
            parts.append(words(extent, own.unit(statistic), f"for {name}"))
        subject = own.spoken(statistic, rows[0]["alpha"])
        if parts:
            yield f"As one input is fixed at each of its values, {subject} lies {'; '.join(parts)}."


def panels(view: View) -> list[Panel]:
    rows = view.details("conditional")
    by_name = grouped(rows, lambda row: row["name"])
    drawn = [name for name in DRAWN if name in by_name and name not in view.hidden]
    return [_panel(view, by_name[name], by_swing(rows)) for name in drawn]


def _panel(view: View, rows: Sequence[Cells], everyone: Sequence[str]) -> Panel:
    name, alpha = rows[0]["name"], rows[0]["alpha"]
    by_input = grouped(rows, lambda row: row["input"])
    looks = style.looks(view)
    curves = {
        view.label(each, LONG_NAME): Curve(
            [row["probability"] for row in own], list(map(span_of, own)), looks[each]
        )
        for each in everyone[:MOST_CURVES]
        if (own := by_input.get(each))
    }
    free = [row.value for row in view.named(name) if row.alpha == alpha]
    label = {"std": "standard deviation", "pf": "failure probability"}.get(name)
    title = style.titled(view, (label or quantity(name).label).capitalize(), view.subject, alpha)
    return curve_panel(
        title + style.leaving_out(MOST_CURVES, len(everyone)),
        Axis("quantile at which the input is fixed", is_probability=True),
        Axis("Pf", is_probability=True) if name == "pf" else Axis(view.unit(name)),
        curves,
        {"none fixed": free[0]} if free else {},
        "One input is fixed while the others vary.",
    )


PLOT = Plot("conditional", panels, "a result of conditional, and no sweep", "alpha output")
