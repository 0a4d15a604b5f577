"""Names in ranked rows: one measure's indices, several measures, and many outputs at a glance."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from tailsens._core.grouping import distinct
from tailsens._records.rows import Index
from tailsens._report import digits
from tailsens._report.phrases import LONGEST_NAME, at_level, capital, listed, width, words
from tailsens._report.plots import style
from tailsens._report.plots.style import GREY, MOST_BARS, MUTED, Axes, Legend, Panel
from tailsens._report.ranking import SIGNED, Ranking, by_name, label_of, name_of, ranked
from tailsens._report.view import View
from tailsens._stats.measures import MEASURES

Bars = Mapping[str, Mapping[str, digits.Interval]]
"""For each label in the legend, a bar for each name."""

WHISKERS = "Whiskers are 95% intervals."
FILLS = ((1.0, ""), (0.3, "/////"), (0.1, ""))  # the strength and the hatch of each bar in a row
NO_BAR = digits.Span.around(math.nan)
MOST_INPUTS = 7  # side by side, in the overview


def bar_panel(
    view: View,
    title: str,
    bars: Bars,
    note: str,
    looks: Mapping[str, style.Look] | None = None,
) -> Panel:
    """A row for each name, in the order of the first bars. By default the names are inputs."""
    everyone = distinct(name for own in bars.values() for name in own)
    names = everyone[:MOST_BARS]
    looks = looks or style.looks(view)
    draw = partial(_draw_bars, view, {name: looks[name].colour for name in names}, bars)
    height = 1.3 + (0.11 + 0.12 * len(bars)) * len(names)
    return Panel(title + style.leaving_out(len(names), len(everyone)), draw, note, height)


def plain_bar_panels(
    view: View, title: str, label: str, spans: Mapping[str, digits.Interval], meaning: str
) -> list[Panel]:
    """Bars of one colour, for names that are no inputs. A sweep has none."""
    if view.swept or not spans:
        return []
    looks = dict.fromkeys(spans, style.look())
    return [bar_panel(view, title, {label: spans}, words(meaning, WHISKERS), looks)]


def index_panels(view: View, ranking: Ranking) -> list[Panel]:
    bars = {label_of(column[0]): by_name(ranked(column)) for column in ranking.shares}
    title = style.titled(view, f"{ranking.measure} indices", ranking.output, ranking.lead[0].alpha)
    # A slope is no share, and its name alone says little.
    meaning = MEASURES[ranking.measure].meaning if ranking.measure in SIGNED else ""
    note = words(meaning, f"The inputs, ranked by {ranking.label}.", WHISKERS)
    return [bar_panel(view, title, bars, note)]


def _draw_bars(view: View, colours: Mapping[str, str], bars: Bars, ax: Axes) -> Legend:
    from matplotlib.patches import Patch

    thickness = 0.76 / len(bars)
    legend = {}
    for place, (label, (strength, hatch)) in enumerate(zip(bars, FILLS, strict=False)):
        values, lows, highs = style.arrays([bars[label].get(name, NO_BAR) for name in colours])
        heights = np.arange(len(colours)) + (place - (len(bars) - 1) / 2) * thickness
        edges = list(colours.values())
        faces = [_tint(colour, strength) for colour in edges]
        ax.barh(heights, values, 0.88 * thickness, color=faces, ec=edges, lw=0.6, hatch=hatch)
        _whiskers(ax, heights, lows, highs)
        legend[label] = Patch(fc=_tint(MUTED, strength), ec=MUTED, lw=0.6, hatch=hatch)
    ax.axvline(0, color=GREY, linewidth=0.8)
    style.number_axis(ax)
    style.name_rows(view, ax, list(colours))
    if len(bars) > 1:
        return legend
    ax.set_xlabel(next(iter(bars)))
    return {}


def _tint(colour: str, strength: float) -> Any:
    """Mixed with white. A translucent fill would hide its hatch in SVG."""
    from matplotlib.colors import to_rgb

    return 1 - strength * (1 - np.array(to_rgb(colour)))


def _whiskers(ax: Axes, heights: np.ndarray, lows: np.ndarray, highs: np.ndarray) -> None:
    ax.hlines(heights, lows, highs, color=style.ink(ax), linewidth=0.9)
    ax.plot([*lows, *highs], [*heights, *heights], "|", color=style.ink(ax), ms=4, mew=0.8)


def measure_panels(view: View, ranking: Ranking) -> list[Panel]:
    """The measures side by side, as many to a panel as fit."""
    columns = [each.lead for each in ranking.by_measure]
    measures = [column[0].measure for column in columns]
    names = ranking.names[:MOST_BARS]
    fitting = 4 if max(width(view.label(name)) for name in names) <= 8 else 3
    size = math.ceil(len(columns) / math.ceil(len(columns) / fitting))
    title = f"Rankings for {view.label(ranking.output, LONGEST_NAME)}"
    return [
        Panel(
            at_level(title, ranking.level, ", α = ")
            + style.leaving_out(len(names), len(ranking.names)),
            partial(_draw_measures, view, names, columns[start : start + size]),
            f"{listed(measures[start : start + size])} side by side, each on its own scale.",
            1.4 + 0.36 * len(names),
        )
        for start in range(0, len(columns), size)
    ]


def _draw_measures(
    view: View, names: Sequence[str], columns: Sequence[Sequence[Index]], ax: Axes
) -> Legend:
    looks = style.looks(view)
    for place, column in enumerate(columns):
        rows = list(filter(None, map(by_name(column).get, names)))
        heights = np.array([names.index(name_of(row)) for row in rows]) + 0.18
        values, lows, highs = style.arrays(rows)
        signs = np.where(values < 0, -1, 1) if column[0].measure in SIGNED else 1
        scale = 0.8 * signs / (np.nanmax([*np.abs(values), *np.abs(highs), 1e-300]))
        colours = [looks[name_of(row)].colour for row in rows]
        ax.barh(heights, values * scale, 0.34, place, color=colours)
        _whiskers(ax, heights, *(place + np.clip(end * scale, -0.08, 0.9) for end in (lows, highs)))
        for height, text in zip(heights, digits.column(rows)[0], strict=True):
            ax.text(place + 0.02, height - 0.2, text, va="bottom", fontsize="small")
    headings = [label_of(column[0]).replace(" ", "\n") for column in columns]
    ax.set_xticks(range(len(columns)), headings, ha="left")
    ax.tick_params(axis="x", length=0, labeltop=True, labelbottom=False, labelcolor=style.ink(ax))
    ax.set_xlim(-0.1, len(columns))
    ax.spines["bottom"].set_visible(False)
    style.name_rows(view, ax, names)
    return {}


def overview_panels(view: View) -> list[Panel]:
    """A row an output, and a column an input."""
    if view.swept or len(view.leading) < 2:
        return []
    shown = dict(list(view.leading.items())[:MOST_BARS])
    rows = ranked(row for own in shown.values() for row in own)
    everyone = distinct(map(name_of, rows))
    names = everyone[:MOST_INPUTS]
    title = at_level(f"{capital(label_of(rows[0]))} of each output", rows[0].alpha, ", α = ")
    title += style.leaving_out(len(shown), len(view.leading))
    note = "The darker the cell, the more the input matters, among those of its row."
    if len(names) < len(everyone):
        note += f" These are the top {len(names)} of {len(everyone)} inputs."
    return [Panel(title, partial(_draw_grid, view, shown, names), note, 1.9 + 0.27 * len(shown))]


def _draw_grid(
    view: View, by_output: Mapping[str, Sequence[Index]], names: Sequence[str], ax: Axes
) -> Legend:
    lookups = map(by_name, by_output.values())
    values = style.finite([[own.get(name, NO_BAR).value for name in names] for own in lookups])
    sizes = np.nan_to_num(np.abs(values))
    shades = sizes / np.maximum(sizes.max(axis=1, keepdims=True), 1e-300)
    edges = [np.arange(count + 1) - 0.5 for count in values.shape[::-1]]
    ax.pcolormesh(*edges, shades, cmap="Blues", vmin=0, vmax=1.15, edgecolors="white", lw=1)
    for (row, column), value in np.ndenumerate(values):
        if math.isfinite(value):
            text = f"{value:z.2f}" if 0.05 < sizes[row].max() < 10 else f"{value:.0e}"
            colour = "white" if shades[row, column] > 0.6 else "black"
            ax.text(column, row, text, ha="center", va="center", fontsize="small", color=colour)
    style.name_rows(view, ax, list(by_output))
    labels = [view.label(name, 12) for name in names]
    is_long = max(map(width, labels)) * len(labels) > 22
    ax.set_xticks(range(len(names)), labels, rotation=90 if is_long else 0)
    ax.tick_params(axis="x", length=0, labelcolor=style.ink(ax))
    ax.spines["bottom"].set_visible(False)
    ax.grid(False)
    return {}
