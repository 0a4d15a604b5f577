"""From a kind of plot to a matplotlib Figure, or to SVG for the report."""

import io
import math
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FixedLocator
from matplotlib.transforms import ScaledTranslation

from tailsens._core.errors import InputError
from tailsens._report.details import PRESENTATIONS, main_findings
from tailsens._report.phrases import MATHEMATICS, listed, printable, width, words
from tailsens._report.plots import bars, curves, density, fonts, ring, validation
from tailsens._report.plots.style import FAINT, GREY, MUTED, Legend, Panel, Plot
from tailsens._report.ranking import Ranking, chosen_level, levels_of
from tailsens._report.selection import check_name
from tailsens._report.view import View

OfRanking = Callable[[View, Ranking], list[Panel]]


def _at_one_level(panels: OfRanking, most: int | None = 1) -> Callable[[View], list[Panel]]:
    """The panels of the first `most` rankings at the chosen level, or else at the first."""

    def of_view(view: View) -> list[Panel]:
        level = replace(view, alpha=chosen_level(levels_of(view.indices), view.alpha))
        rankings = [each for each in level.rankings if not each.is_curve]
        return [panel for each in rankings[:most] for panel in panels(view, each)]

    return of_view


def _index_curves(view: View) -> list[Panel]:
    rows = [row for row in view.indices if row.kind != "interaction"]
    return curves.index_panels(view, Ranking(rows)) if rows else []


PLOTS = [
    Plot("bars", _at_one_level(bars.index_panels), "indices, and no sweep", "measure alpha output"),
    Plot(
        "ring",
        _at_one_level(ring.ring_panels),
        "first-order and total indices, and no sweep",
        "measure alpha output",
    ),
    Plot(
        "rankings",
        _at_one_level(bars.measure_panels, None),
        "indices, and no sweep",
        "measure alpha output",
    ),
    Plot(
        "overview",
        bars.overview_panels,
        "indices of several outputs, and no sweep",
        "measure alpha",
    ),
    Plot(
        "curves",
        _index_curves,
        "indices from a sweep or at several levels of alpha",
        "measure alpha output against",
    ),
    Plot(
        "statistics",
        curves.statistic_panels,
        "a sweep or several levels of alpha",
        "alpha output against",
    ),
    curves.BETA,
    Plot(
        "density",
        density.output_panels,
        "samples of the whole output, and no sweep",
        "alpha output",
    ),
    Plot("inputs", density.input_panels, "the inputs' distributions, and no sweep", "alpha output"),
    Plot("validation", validation.validation_panels, "a surrogate, and no sweep", "output"),
    *(each.plot for each in PRESENTATIONS.values() if each.plot),
]
KINDS = {each.kind: each for each in PLOTS}
CHOICES = ("measure", "alpha", "output", "against", "target")

# Okabe and Ito's colours for colour-blind readers, and three of Paul Tol's.
PALETTE = "#0072B2 #E69F00 #009E73 #D55E00 #CC79A7 #56B4E9 #332288 #999933 #882255"
# Our own style. Each setting gives way to the user's, where that is not matplotlib's default.
STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=PALETTE.split()),
    **dict.fromkeys(["axes.spines.top", "axes.spines.right", "legend.frameon"], False),
    **dict.fromkeys(["axes.grid", "axes.axisbelow"], True),
    **dict.fromkeys(["axes.labelcolor", "xtick.color", "ytick.color"], MUTED),
    **dict.fromkeys(["xtick.labelsize", "ytick.labelsize", "legend.fontsize"], "small"),
    "axes.edgecolor": GREY,
    "axes.titlesize": "medium",
    "axes.titlepad": 9,
    "grid.color": FAINT,
    "hatch.linewidth": 0.6,
    "legend.columnspacing": 1.1,
    "legend.handletextpad": 0.5,
    "lines.markersize": 4,
}
SVG: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "tailsens",
    "font.size": 10,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
}
TITLE_LETTERS, LEGEND_LETTERS = 82, 138  # to an inch, in a font of 1 point


def plot(view: View, kind: str | None, ax: Axes | Sequence[Axes] | None) -> Figure:
    _check(view, kind)
    with mpl.rc_context({key: value for key, value in STYLE.items() if _is_default(key)}):
        panels = _panels(view, kind)
        if ax is None:
            from matplotlib import pyplot

            figure = _draw_figure(view, pyplot.figure(), panels)
            fonts.add_fallback_fonts([figure])
        else:
            figure = _draw_on(view, np.ravel(np.array(ax, dtype=object)).tolist(), panels)
    fonts.embed_as_truetype(figure)
    return figure


@contextmanager
def in_the_style_of_the_report() -> Iterator[None]:
    """Whatever the user's style, so that one result always gives the same file."""
    with mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams.update(STYLE | SVG)
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        yield


def as_svg(view: View, panel: Panel) -> str:
    """The panel alone, with real text that a browser sets in its own fonts."""
    text = io.StringIO()
    blank = dict.fromkeys(["Creator", "Date", "Format", "Type"])
    _draw_figure(view, Figure(), [panel]).savefig(text, format="svg", metadata=blank)
    svg = text.getvalue()
    # Groups are numbered from 1 in each picture, and a page's ids must differ.
    return re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])


def _is_default(setting: Any) -> bool:
    return bool(mpl.rcParams[setting] == mpl.rcParamsDefault[setting])


def _check(view: View, kind: str | None) -> None:
    check_name("kind of plot", kind, list(KINDS))
    check_name("axis", view.against, curves.axes_of(view))
    if view.target is not None and kind not in (None, "beta"):
        raise InputError(f'target= is a value of β for plot("beta"); the plot {kind!r} has none.')
    for label in view.labels.values():
        try:
            MathTextParser("path").parse("".join(MATHEMATICS.findall(label)) or " ")
        except ValueError:
            raise InputError(f"matplotlib can't set the mathematics of the label {label}") from None


def _panels(view: View, kind: str | None) -> list[Panel]:
    kind = kind if view.target is None else "beta"
    for each in [kind] if kind else _defaults(view):
        if panels := KINDS[each].panels(view):
            _warn_of_unused(view, KINDS[each])
            return panels
    if kind is None:
        raise InputError(words("This result has nothing to plot.", *view.record.warnings[:3]))
    possible = ", ".join(name for name, each in KINDS.items() if each.panels(view))
    advice = possible and f"This result can draw: {possible}."
    raise InputError(words(f"The plot {kind!r} needs {KINDS[kind].needs}.", advice))


def _defaults(view: View) -> list[str]:
    kinds = ["bars", "curves", "statistics", "modes", "density", "design_points"]
    if view.swept or view.against:
        kinds.append("beta")
    if view.against or any(each.is_curve and not view.swept for each in view.rankings):
        return ["curves", *kinds[2:]]
    # A measure that is named asks for indices, so the analysis's own plot may have to give way.
    own = [each.plot for each in main_findings(view) if each.plot]
    first = [each.kind for each in own if view.measure is None or "measure" in each.takes]
    return first + kinds + [each.kind for each in own]


def _warn_of_unused(view: View, drawn: Plot) -> None:
    """It is no error, since released programs pass the same keywords to several kinds of plot."""
    takes = set(drawn.takes.split())
    levels = levels_of([*view.record.indices, *view.record.statistics])
    if not levels or ("against" in takes and curves.is_along_levels(view)):
        takes.discard("alpha")  # there is no level to choose
    given = (name for name in CHOICES if getattr(view, name) is not None)
    if unused := [f"{name}=" for name in given if name not in takes]:
        message = f"The plot {drawn.kind!r} of this result has no use for {listed(unused)}."
        warnings.warn(f"{message} It was drawn without.", stacklevel=5)


def _draw_figure(view: View, figure: Figure, panels: Sequence[Panel]) -> Figure:
    """The figure has the size that the user has set, or else one that suits its panels and font."""
    across = min(len(panels), 2 if len(panels) == 4 else 3)
    down = math.ceil(len(panels) / across)
    scale = max(mpl.rcParams["font.size"] / SVG["font.size"], 1)
    if is_free := _is_default("figure.figsize"):
        figure.set_figwidth(scale * across * max(panel.width for panel in panels))
    inches = figure.get_figwidth() / across
    figure.set_layout_engine("constrained")
    axes = [figure.add_subplot(down, across, k + 1) for k in range(len(panels))]
    legends = [_draw_panel(view, *each, inches) for each in zip(axes, panels, strict=True)]
    if len(panels) > 1 and all(list(legend) == list(legends[0]) for legend in legends):
        rows = _add_legend(view, figure, legends[0], across * inches, loc="outside lower center")
    else:
        pairs = zip(axes, legends, strict=True)
        rows = down * max(_add_legend_below(view, *each, inches) for each in pairs)
    if is_free:
        height = down * (max(panel.height for panel in panels) - 0.2) + 0.2 * rows
        figure.set_figheight(scale * height)
    return figure


def _draw_on(view: View, axes: list[Any], panels: Sequence[Panel]) -> Figure:
    if not axes or not all(isinstance(ax, Axes) for ax in axes):
        raise InputError("ax must be a matplotlib Axes, or several of them.")
    for ax, panel in zip(axes, panels, strict=False):
        inches = 1.25 * ax.bbox.width / ax.figure.dpi  # with the margins that its labels fill
        _add_legend_below(view, ax, _draw_panel(view, ax, panel, inches), inches)
    fonts.add_fallback_fonts(axes[: len(panels)])
    figure: Figure = axes[0].figure.figure  # a subfigure's figure is the outermost one
    return figure


def _draw_panel(view: View, ax: Axes, panel: Panel, inches: float) -> Legend:
    legend = panel.draw(ax)
    most = TITLE_LETTERS * inches / ax.title.get_fontproperties().get_size_in_points()
    title = ax.set_title(_wrapped(panel.title, most))
    for text in (title, ax.xaxis.label, ax.yaxis.label, *ax.texts):
        text.set(**_as_text(view, text.get_text()))
    for axis in (ax.xaxis, ax.yaxis):
        # Ticks are made when they are first asked for, which has to be while our style holds.
        ticks = axis.get_major_ticks()
        if isinstance(axis.get_major_locator(), FixedLocator):
            texts = [_as_text(view, tick.label1.get_text()) for tick in ticks]
            axis.set_ticklabels([text["text"] for text in texts])
            for tick, look in zip(ticks, texts, strict=True):
                tick.label1.set(**look)
                tick.label2.set(**look)
    return legend


def _as_text(view: View, text: str) -> dict[str, Any]:
    """The properties of a Text in which only the user's labels may be mathematics."""
    parts = view.split_at_mathematics("\n".join(map(printable, text.split("\n"))))
    has_math = len(parts) > 1
    dollar = r"\$" if has_math else "$"
    marked_up = "".join(part if is_math else part.replace("$", dollar) for part, is_math in parts)
    return {"text": marked_up, "parse_math": has_math, "usetex": False}


def _wrapped(title: str, most: float) -> str:
    lines: list[str] = []
    # Neither "α = 0.01" nor a formula is broken.
    for word in re.findall(rf"(?:{MATHEMATICS.pattern}| = |[^ ])+", title):
        if lines and width(f"{lines[-1]} {word}") <= most:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return "\n".join(lines)


def _add_legend_below(view: View, ax: Axes, legend: Legend, inches: float) -> int:
    lines = 3.7 if ax.get_xlabel() else 1.9 if ax.axison else 0
    drop = ScaledTranslation(0, -lines * mpl.rcParams["font.size"] / 72, ax.figure.dpi_scale_trans)
    place = {"bbox_to_anchor": (0.5, 0), "bbox_transform": ax.transAxes + drop}
    return _add_legend(view, ax, legend, inches, loc="upper center", **place)


def _add_legend(
    view: View, owner: Axes | Figure, legend: Legend, inches: float, **place: Any
) -> int:
    """Add the legend in as many columns as fit, and return the number of its rows."""
    if not legend:
        return 0
    widths = list(map(width, legend))
    room = LEGEND_LETTERS * inches / mpl.rcParams["font.size"]
    fitting = (
        count
        for count in range(len(legend), 1, -1)
        if sum(column.max() + 7 for column in np.array_split(widths, count)) <= room
    )
    rows = math.ceil(len(legend) / next(fitting, 1))
    # Matplotlib drops a label that starts with "_", so the texts are set afterwards.
    blanks = ["label"] * len(legend)
    box = owner.legend(legend.values(), blanks, ncols=math.ceil(len(legend) / rows), **place)
    for text, label in zip(box.get_texts(), legend, strict=True):
        text.set(**_as_text(view, label))
    return rows
