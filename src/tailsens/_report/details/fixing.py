"""What is lost if some inputs are fixed at their means."""

import math
from collections.abc import Iterator

from tailsens._core.grouping import distinct, grouped
from tailsens._report import digits
from tailsens._report.digits import Span
from tailsens._report.phrases import at_level, capital, listed, words
from tailsens._report.plots import style
from tailsens._report.plots.bars import bar_panel
from tailsens._report.tables import TextTable, labelled
from tailsens._report.view import Cells, View, span_of

INDEX_RESOLUTION = 0.001


def fixed_tables(view: View) -> Iterator[TextTable]:
    rows = view.rows("fixed")
    if lines := [labelled(r, view.with_unit(r["input"]), digits.plain(r["value"])) for r in rows]:
        yield TextTable("Inputs fixed", ["input", "value"], lines)


def tables(view: View) -> Iterator[TextTable]:
    """The quantiles come first, and are never cut. Of the indices, the largest are kept."""
    for own, rows in view.by_output("fixing"):
        rows.sort(key=lambda row: bool(row["inputs"]))
        yield TextTable(
            f"What fixing does to {own.with_unit(own.subject)}",
            ["quantity", "input", "before", "after", "change"],
            [_line(own, row) for row in rows],
            labels=2,
            sizes=[1 + abs(row["before"]) if row["inputs"] else math.inf for row in rows],
        )


def _line(view: View, row: Cells) -> list[str]:
    error = digits.half_width(span_of(row, "change"))
    if row["inputs"]:
        error = max(error, INDEX_RESOLUTION)
    return labelled(
        row,
        at_level(row["quantity"], row["alpha"]),
        row["inputs"],
        *(digits.rounded(Span.around(row[end], error), view.spread) for end in ("before", "after")),
        digits.with_error(Span.around(row["change"], error)),
    )


def sentences(view: View) -> Iterator[str]:
    fixed = listed(distinct(row["input"] for row in view.rows("fixed")))
    for own, rows in view.by_output("fixing")[: len(view.spoken_of)]:
        moves = [
            words(
                f"{own.spoken('quantile', row['alpha'])} by",
                digits.with_error(span_of(row, "change")),
                own.unit("quantile"),
                f"({row['change'] / abs(row['before']):+.1%})" if row["before"] else "",
            )
            for row in rows
            if row["quantity"] == "quantile"
        ]
        parts = [f"Fixing {fixed} moves {listed(moves)}."] if moves else []
        ends = [abs(row[end]) for row in rows if row["inputs"] for end in ("low", "high")]
        if ends and all(end < 10 for end in ends):
            most = math.ceil(max(ends) * 1000) / 1000
            parts.append(f"No index of the other inputs moves by more than {most:.3f}.")
        if parts and fixed and not view.swept:
            yield words(*parts)


def panels(view: View) -> list[style.Panel]:
    rows = [row for row in view.details("fixing") if row["inputs"]]
    rows.sort(key=lambda row: not row["quantity"].startswith("total"))
    found = []
    for quantity, own in grouped(rows, lambda row: row["quantity"]).items():
        own.sort(key=lambda row: -row["before"])
        bars = {
            "before fixing": {row["inputs"]: Span.around(row["before"]) for row in own},
            "after": {
                r["inputs"]: Span(r["after"], r["before"] + r["low"], r["before"] + r["high"])
                for r in own
            },
        }
        title = style.titled(
            view, capital(quantity.replace("first ", "first-order ")), view.subject
        )
        if view.measure in (None, *quantity.split()):
            found.append(bar_panel(view, title, bars, "Whiskers are 95% intervals of the change."))
    return found


PLOT = style.Plot(
    "fixing", panels, "a result of check_fixing, and no sweep", "measure alpha output"
)
