"""What the plots share: the panel, each input's look, and the axes.

Sizes of text are relative, and colours come from matplotlib's cycle, so a plot follows the style
that the user has set. No difference is told by colour alone, so it also reads in greyscale.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import special

from tailsens._core.grouping import distinct
from tailsens._report import digits
from tailsens._report.phrases import LONGEST_NAME, at_level
from tailsens._report.ranking import by_swing, name_of
from tailsens._report.view import View

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:
    Axes = Any  # for the annotations of modules that must not import matplotlib

MARKERS = "osD^vP<X>"
DASHES = ("-", "--", "-.", ":")
MUTED, GREY, FAINT, ALERT = "#52606d", "#9aa5b1", "#e4e7eb", "#d1493f"
PANEL_WIDTH = 4.7  # inches; two fit across a page, and one a phone
SMALL_WIDTH = 3.3  # three fit across
MOST_BARS = 15
MOST_CURVES = 8
LONG_NAME = 36  # in average letters, for a name that has an axis or a title to itself

Legend = Mapping[str, Any]


class Panel(NamedTuple):
    """One set of axes. `draw` fills them, and returns the legend's handles by their labels.

    `note` is the caption in the report. Sizes are in inches.
    """

    title: str
    draw: Callable[[Axes], Legend]
    note: str = ""
    height: float = 3.4
    width: float = PANEL_WIDTH


class Plot(NamedTuple):
    """A kind of plot. `needs` says what a result must have, for the error if it has no panels.

    `takes` lists the keywords of `Result.plot` that choose what it shows.
    """

    kind: str
    panels: Callable[[View], list[Panel]]
    needs: str
    takes: str = ""


class Look(NamedTuple):
    colour: Any = GREY
    marker: str = "o"
    dashes: str = "-"


def look(place: int = 0) -> Look:
    """That of the first, second or a later curve."""
    from matplotlib.colors import to_hex

    return Look(to_hex(f"C{place}"), MARKERS[place % len(MARKERS)], DASHES[place % len(DASHES)])


def looks(view: View) -> Mapping[str, Look]:
    """Each input's, in the order declared. If there are too few, those that matter get them."""
    record = view.record
    declared = [each.name for each in record.inputs if each.low != each.high]
    names = distinct([*declared, *(name_of(r) for r in record.indices if len(r.inputs) == 1)])
    if len(names) > len(MARKERS):
        views = map(View(record).of, view.outputs[: len(MARKERS)])
        orders = [ranking.names for each in views for ranking in each.rankings]
        first = filter(None, itertools.chain(*itertools.zip_longest(*orders)))
        names = distinct([*first, *by_swing(view.rows("conditional")), *names])
    return defaultdict(Look, {name: look(k) for k, name in enumerate(names[: len(MARKERS)])})


def ink(ax: Axes) -> Any:
    """The colour of text, which shows on any background that a style may have."""
    return ax.title.get_color()


def titled(view: View, what: str, output: str, alpha: float | None = None) -> str:
    return at_level(f"{what} of {view.label(output, LONGEST_NAME)}", alpha, ", α = ")


def leaving_out(shown: int, count: int) -> str:
    return f" (top\xa0{shown}\xa0of\xa0{count})" if shown < count else ""


def finite(values: Any) -> np.ndarray:
    """With NaN, which is not drawn, for whatever is infinite."""
    array = np.array(values, dtype=float)
    return np.where(np.abs(array) < 1e300, array, math.nan)


def columns_of(rows: Sequence[Mapping[str, Any]], *keys: str) -> list[np.ndarray]:
    return [finite([row[key] for row in rows]) for key in keys]


def arrays(spans: Sequence[digits.Interval]) -> np.ndarray:
    """The values, the low ends and the high ends."""
    return finite([(span.value, span.low, span.high) for span in spans]).reshape(-1, 3).T


def name_rows(view: View, ax: Axes, names: Sequence[str]) -> None:
    """Label a row for each name, from the top down."""
    ax.set_yticks(range(len(names)), [view.label(name, LONGEST_NAME) for name in names])
    ax.set_ylim(len(names) - 0.45, -0.55)
    ax.tick_params(axis="y", length=0, labelcolor=ink(ax))
    ax.spines["left"].set_visible(False)
    ax.grid(False, axis="y")


def number_axis(ax: Axes) -> None:
    """Few enough ticks, with short enough labels, to fit along the bottom of a narrow panel."""
    ax.locator_params(axis="x", nbins=6, steps=[1, 2, 5, 10])
    ax.ticklabel_format(scilimits=(-3, 5))


def probability_ticks(normals: np.ndarray) -> tuple[list[float], list[str]]:
    """Round probabilities for an axis of a standard normal variable, far enough apart to read."""
    known = normals[np.isfinite(normals)]
    low, high = (known.min(), known.max()) if known.size else (-1.0, 1.0)
    small = [0.5, *(10.0**-power for power in range(1, 17))]
    if high - low < 1.5:
        rounded = {float(f"{special.ndtr(-abs(z)):.2g}") for z in np.linspace(low, high, 9)}
        small = sorted(rounded - {0.0}, reverse=True)
    ticks: dict[float, str] = {}
    for p in small:
        text = f"{p:g}" if p >= 1e-3 else digits.scientific(p)
        upper = digits.level(1 - p) if p >= 1e-3 else f"1−{text}"
        for normal, label in ((special.ndtri(p), text), (-special.ndtri(p), upper)):
            apart = all(abs(normal - other) > (high - low) / 7 for other in ticks)
            if apart and low - 0.03 * (high - low) <= normal <= high + 0.03 * (high - low):
                ticks[float(normal)] = label
    return list(ticks), list(ticks.values())
