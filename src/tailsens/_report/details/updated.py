"""What the evidence changed: β or the quantiles, and each input."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

from tailsens._core.grouping import grouped
from tailsens._records.records import UpdatedInput
from tailsens._records.rows import Statistic
from tailsens._report import digits
from tailsens._report.phrases import listed, words
from tailsens._report.plots import density, style
from tailsens._report.tables import TextTable, labelled
from tailsens._report.view import FEW_LEVELS, Cells, View

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TERMS = {
    "prior": (
        "Without the evidence. All the other results are those given the evidence, by Bayes' rule."
    )
}
NOTABLE = 0.05  # of the prior std; a smaller change in the mean or the std may be sampling error


def _change(row: Cells) -> float:
    return UpdatedInput(*(row[name] for name in UpdatedInput._fields)).change


def _moments(row: Cells, prefix: str = "") -> list[str]:
    """The mean, with as many decimals as two or three digits of the std take, and the std."""
    mean = row[f"{prefix}mean"]
    std = row[f"{prefix}std"]
    if not (0 < std < math.inf and math.isfinite(mean)):
        return [digits.plain(mean), digits.plain(std)]
    decimals = 2 - math.floor(math.log10(std))
    return [f"{round(each, decimals) + 0.0:.12g}" for each in (mean, std)]


def tables(view: View) -> Iterator[TextTable]:
    rows = view.rows("updated")
    lines = [
        labelled(r, view.with_unit(r["input"]), *_moments(r, "prior_"), *_moments(r)) for r in rows
    ]
    items = [
        text if label == text else f"{text} ({label})"
        for label, text in view.setting("given").items()
    ]
    yield TextTable(
        "The inputs before and after the evidence",
        ["input", "prior mean", "prior std", "mean", "std"],
        lines,
        note=f"Evidence: {'; '.join(items)}." if items else "",
        sizes=[] if view.swept else [max(_change(row), NOTABLE / 2) for row in rows],
    )


def sentences(view: View) -> Iterator[str]:
    if view.swept:
        return
    for own in view.spoken_of:
        priors = {(row.name, row.alpha): row for row in own.statistics}
        rows = own.named("beta") or own.named("form_beta")
        for row in rows + own.named("quantile")[:FEW_LEVELS]:
            if prior := priors.get((f"prior_{row.name}", row.alpha)):
                yield _effect(own, prior, row)
    changed = sorted(view.rows("updated"), key=_change, reverse=True)
    if changed and _change(most := changed[0]) > NOTABLE:
        unit = view.unit_of(most["input"])
        pairs = zip(("mean", "std"), _moments(most, "prior_"), _moments(most), strict=True)
        moves = [f"its {name} from {old} to {words(new, unit)}" for name, old, new in pairs]
        yield f"The input that the evidence changes most is {most['input']}: {listed(moves)}."


def _effect(view: View, prior: Statistic, row: Statistic) -> str:
    subject = view.spoken(row.name, row.alpha)
    if not (row.low > prior.high or row.high < prior.low):
        return f"The evidence has no certain effect on {subject}, which was {view.amount(prior)}."
    verb = "raises" if row.low > prior.high else "lowers"
    before, after = (digits.rounded(each, view.spread) for each in (prior, row))
    return f"The evidence {verb} {subject} from {before} to {words(after, view.unit(row.name))}."


def panels(view: View) -> list[style.Panel]:
    inputs = grouped([] if view.swept else view.rows("updated_densities"), lambda r: r["input"])
    note = "Its distribution before and after the evidence. Each curve is scaled to its own peak."
    return [
        style.Panel(view.label(name, style.LONG_NAME), partial(_draw, view, rows), note, 2.5)
        for name, rows in inputs.items()
    ]


def _draw(view: View, rows: Sequence[Cells], ax: Axes) -> style.Legend:
    """On one scale, a sharp reading would flatten the prior's curve to nothing."""
    name = rows[0]["input"]
    legend = {}
    looks = {"before": (style.GREY, "--"), "after": (style.looks(view)[name].colour, "-")}
    for stage, own in grouped(rows, lambda row: row["stage"]).items():
        colour, dashes = looks.get(stage, looks["after"])
        peak = max(row["density"] for row in own) or 1
        scaled = [row | {"density": row["density"] / peak} for row in own]
        start, end = [own[k] | {"density": 0} for k in (0, -1)]
        density.fill(ax, [start, *scaled, end], colour, dashes)
        legend[f"{stage} the evidence"] = ax.lines[-1]
    density.finish(ax, view.with_unit(name, style.LONG_NAME))
    ax.set_ylabel("relative density")
    return legend


PLOT = style.Plot("updated", panels, "a result with given= that changes an input, and no sweep")
