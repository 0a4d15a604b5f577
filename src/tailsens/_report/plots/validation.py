"""A surrogate's predictions against true runs that its fit did not see."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from tailsens._report import digits
from tailsens._report.phrases import thinned, words
from tailsens._report.plots import style
from tailsens._report.plots.style import ALERT, GREY, Legend, Panel
from tailsens._report.view import FEW_LEVELS, Cells, View

MOST_POINTS = 400  # of each kind; more would only make the file larger
MARGIN = 0.08


def validation_panels(view: View) -> list[Panel]:
    """The runs that decide the answer on their own scale, and then all the runs."""
    ends = ("observed", "predicted")
    rows = [row for row in view.details("validation") if all(abs(row[e]) < 1e150 for e in ends)]
    decisive = [row for row in rows if row["decisive"] == 1]
    subsets = {"all runs": rows}
    if 1 < len(decisive) < len(rows):
        subsets = {"where it decides": decisive, **subsets}
    return [
        Panel(
            f"{style.titled(view, 'Surrogate', view.subject)}: {label}",
            partial(_draw, view, rows, own),
            _accuracy(view, own),
            3.7,
        )
        for label, own in subsets.items()
        if own
    ]


def _accuracy(view: View, rows: Sequence[Cells]) -> str:
    errors = [row["predicted"] - row["observed"] for row in rows]
    size = digits.significant(math.hypot(*errors) / math.sqrt(len(rows)), 2)
    unit = view.unit_of(view.subject)
    return (
        f"Each point is a true run, predicted without it. Over these {len(rows):,} runs, the root "
        f"mean square error is {words(size, unit)}."
    )


def _draw(view: View, rows: Sequence[Cells], framed: Sequence[Cells], ax: Axes) -> Legend:
    values = [row[key] for row in framed for key in ("observed", "predicted")]
    room = MARGIN * (max(values) - min(values) or abs(values[0]) or 1)
    low, high = min(values) - room, max(values) + room
    legend = {"perfect": ax.plot([low, high], [low, high], color=GREY, linewidth=0.8)[0]}
    size = 5 if len(framed) <= 60 else 3
    kinds = {"other runs": style.Look(marker="x"), "decisive": style.look()}
    for decides, (label, look) in enumerate(kinds.items()):
        own = [row for row in rows if (row["decisive"] == 1) == decides]
        points = [(r["observed"], r["predicted"]) for r in own if low <= r["observed"] <= high]
        if points:
            x, y = np.transpose(thinned(sorted(points), MOST_POINTS))
            legend[label] = ax.plot(x, y, look.marker, color=look.colour, ms=size, alpha=0.8)[0]
    levels = [("limit", each) for each in view.thresholds.values()]
    if len(quantiles := view.named("quantile")) <= FEW_LEVELS:
        levels += [("quantile", row.value) for row in quantiles]
    for label, level in levels:
        if low < level < high:
            ax.axhline(level, color=ALERT, linestyle="--", linewidth=0.9)
            legend[label] = ax.axvline(level, color=ALERT, linestyle="--", linewidth=0.9)
    name = view.with_unit(view.subject, 12)
    ax.set(xlim=(low, high), ylim=(low, high), xlabel=f"true {name}", ylabel=f"predicted {name}")
    style.number_axis(ax)
    return legend
