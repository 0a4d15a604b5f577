"""The statistics and the indices as tables of text, which each medium then lays out."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

from tailsens._core.grouping import distinct, grouped
from tailsens._records.governing import RELIABILITY_INDICES
from tailsens._records.rows import Index, Statistic
from tailsens._records.statistics import quantity
from tailsens._report import digits
from tailsens._report.phrases import at_level, capital, listed, shown_of, thinned, words
from tailsens._report.ranking import (
    SIGNED,
    Ranking,
    by_name,
    has_several_levels,
    label_of,
    levels_of,
    name_of,
    only_level,
    ranked,
)
from tailsens._report.view import FEW_LEVELS, FEW_OUTPUTS, Cells, View

ERROR_ROW = "95% ±"
AT_ALPHA = " at alpha = "
NOTABLE_BOUND = 0.5  # of Pf; a missed mode of that size would lower β by about 0.1
MOST_STATISTICS = 5  # side by side
OVERVIEW_STATISTICS = ("pf", *RELIABILITY_INDICES, "quantile", "mean", "std")  # the best first
OVERVIEW_COLUMNS = 3
IN_THE_VERDICT = ("quantile", "utilisation", "achieved_beta")  # of a design check
FORM_ERROR = "FORM beta - beta"
HEAVY_TAILS = "The tails are heavy, so the mean and other averages may not exist, and are left out."
UNSOUND = "With these tails, a share of a spread may not exist. This is only what the sample gave."


@dataclass(frozen=True)
class TextTable:
    """A table of text. The first `labels` columns name the rows, and the others hold numbers.

    `sizes` say how much each row matters, and are 0 for a row that is zero within its intervals.
    A table that has them keeps its largest rows when it is cut; any other is thinned evenly.
    """

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    footer: Sequence[str] = ()
    note: str = ""
    labels: int = 1
    sizes: Sequence[float] = ()

    def noting(self, text: str) -> TextTable:
        return replace(self, note=words(text, self.note))

    def fitted(self, most: int, folds: bool = False) -> TextTable:
        """With at most so many rows. If it `folds`, the rows that are zero become one line."""
        zeros = [k for k, size in enumerate(self.sizes) if size == 0 and folds]
        zeros = zeros if len(zeros) > 1 else []
        others = [k for k in range(len(self.rows)) if k not in zeros]
        kept = thinned(others, most)
        if self.sizes:
            kept = sorted(sorted(others, key=lambda k: -self.sizes[k])[:most])
        folded = listed([self.rows[k][0] for k in zeros])
        table = replace(self, rows=[self.rows[k] for k in kept])
        table = table.noting(shown_of(len(kept), len(others), "rows"))
        return table.noting(f"Zero within their intervals: {folded}." if zeros else "")


def labelled(row: Cells, *cells: str) -> list[str]:
    """A line of a details table, after the swept values of its row."""
    return [*map(digits.plain, row["at"]), *cells]


def statistic_tables(view: View) -> list[TextTable]:
    rows = [*view.statistics, *_errors_of_form(view)]
    if view.named("design_value"):
        rows = [row for row in rows if row.name not in IN_THE_VERDICT]
    rows.sort(key=lambda row: (not _is_main(row), row.alpha is None))
    has_curve = len(levels_of(rows)) > FEW_LEVELS
    parts = grouped(rows, lambda row: bool(view.swept) or (has_curve and row.alpha is not None))
    lines = [
        [at_level(quantity(row.name).label, row.alpha), view.text(row), view.unit(row.name)]
        for row in parts.get(False, [])
    ]
    single = TextTable(f"Statistics of {view.subject}", (), lines)
    curves = list(_statistic_curves(view, parts.get(True, [])))
    tables = [single, *curves] if lines or (view.hidden and not curves) else curves
    note = words(HEAVY_TAILS if view.hidden else "", _missed_modes(view))
    return [each.noting(note) for each in tables[:1]] + tables[1:]


def _missed_modes(view: View) -> str:
    """What the search may have missed. It is said once, under the output that governs."""
    rows = view.rows("missed_modes") if view.subject in view.outputs[:1] else []
    rows = [row for row in rows if not row["input"]]  # the others are points of fragility curves
    if not (worst := max(rows, key=lambda row: row["pf_bound"], default=None)):
        return ""
    if not worst["plain_runs"] > 0:
        return "No plain runs were made that could rule out another failure mode."
    bound = digits.probability(worst["pf_bound"])
    check = (
        f"A check by {worst['plain_runs']:,.0f} plain runs rules out any missed failure mode with "
        f"a probability above {bound} (95%)."
    )
    pf = max((row.value for row in view.named("pf")), default=0)
    if not 0 < NOTABLE_BOUND * pf < worst["pf_bound"]:
        return check
    return (
        f"{check} That is not small beside Pf. So if your model could hide a mode, as a min or an "
        "if can, give each mode its own output."
    )


def _is_main(row: Statistic) -> bool:
    return quantity(row.name).is_main or row.name == FORM_ERROR


def _errors_of_form(view: View) -> Iterator[Statistic]:
    """FORM's β less the sampled β, which is the true measure of FORM's error."""
    sampled = {row.at: row for row in view.named("beta") if math.isfinite(row.high - row.low)}
    for form in view.named("form_beta"):
        if beta := sampled.get(form.at):
            width = max(digits.half_width(beta) + digits.half_width(form), digits.BETA_RESOLUTION)
            error = digits.Span.around(form.value - beta.value, width)
            yield Statistic(form.output, FORM_ERROR, None, *error, form.at)


def _statistic_curves(view: View, rows: Sequence[Statistic]) -> Iterator[TextTable]:
    """The main statistics, and apart from them the others, if all are too wide for a page."""
    all_fit = not view.limits.is_brief and len({row.name for row in rows}) <= MOST_STATISTICS
    parts = grouped(rows, lambda row: not (all_fit or _is_main(row) or row.name in ("mean", "std")))
    headings = ["Statistics"] if view.limits.is_brief else ["Statistics", "Other statistics"]
    for heading, key in zip(headings, sorted(parts), strict=False):
        yield _statistic_curve(view, heading, parts[key])


def _statistic_curve(view: View, heading: str, rows: Sequence[Statistic]) -> TextTable:
    header = distinct(quantity(row.name).label for row in rows)

    def cells(point: Sequence[Statistic]) -> list[str]:
        texts = {quantity(row.name).label: view.text(row) for row in point}
        return [texts.get(label, "") for label in header]

    return _curve(view, f"{heading} of {_owner(view, rows)}", header, rows, cells)


def _owner(view: View, rows: Iterable[Statistic]) -> str:
    """The output, with its unit if any of these statistics is in it."""
    has_unit = any(quantity(row.name).has_unit for row in rows)
    return view.with_unit(view.subject) if has_unit else view.subject


def index_tables(view: View) -> Iterator[TextTable]:
    for ranking in view.rankings:
        caution = "" if view.unsound.isdisjoint(ranking.rows) else UNSOUND
        tables = _index_curves if ranking.is_curve else _ranking_tables
        yield from (table.noting(caution) for table in tables(view, ranking))


def _ranking_tables(view: View, ranking: Ranking) -> Iterator[TextTable]:
    subject = at_level(ranking.output, ranking.level, AT_ALPHA)
    caption = f"Indices of {subject}, ranked by {ranking.label}"
    yield _ranked(view, caption, "input", ranking).fitted(view.limits.rows, view.folds)
    if ranking.interactions:
        table = _ranked(view, "Largest interactions", "inputs", Ranking(ranking.interactions))
        yield table.fitted(view.limits.interactions, view.folds)


def _ranked(view: View, caption: str, heading: str, ranking: Ranking) -> TextTable:
    columns, names = ranking.columns, ranking.names
    if view.limits.is_brief and any(column[0].measure == "d_mean" for column in columns):
        columns = [column for column in columns if column[0].measure != "D"]  # it says the same
    lookups = map(by_name, columns)
    values, errors = zip(*(_column(view, list(map(e.get, names))) for e in lookups), strict=True)
    zero = _zero(ranking)
    sizes = {name: 0 if name in zero else 1 / place for place, name in enumerate(names, 1)}
    # An input that leads by any measure stays in a table that is cut short.
    sizes |= {name: 1 for each in columns if (name := name_of(ranked(each)[0])) not in zero}
    return TextTable(
        caption,
        [heading, *(_heading(column[0]) for column in columns)],
        list(zip(map(view.label, names), *values, strict=True)),
        [ERROR_ROW, *errors] if any(errors) else (),
        sizes=list(sizes.values()),
    )


def _column(view: View, rows: Sequence[Index | None]) -> tuple[list[str], str]:
    values, error = digits.column(rows)
    return values, error if any(view.shows_error(row) for row in rows if row) else ""


def _zero(ranking: Ranking) -> set[str]:
    """The inputs of which every interval covers 0, unless they are so wide that it may lead."""
    notable = [name_of(row) for row in ranking.rows if not row.low <= 0 <= row.high]
    if ranking.lead[0].kind != "interaction":
        notable += ranking.contenders
    return set(ranking.names) - set(notable)


def _heading(row: Index) -> str:
    is_bare = row.kind == "interaction" or row.measure in SIGNED
    return row.measure if is_bare else f"{row.measure} {row.kind}"


def _index_curves(view: View, ranking: Ranking) -> Iterator[TextTable]:
    others = [] if view.limits.is_brief else ranking.columns
    for column in [ranking.lead, *(each for each in others if each is not ranking.lead)]:
        if view.swept or levels_of(column):
            yield _index_curve(view, Ranking(column))


def _index_curve(view: View, ranking: Ranking) -> TextTable:
    """A column for each input, in the order declared, so that every measure lists them alike."""
    chosen = ranking.names[: view.limits.columns]
    names = [name for name in by_name(ranking.rows) if name in chosen]

    def cells(point: Sequence[Index]) -> list[str]:
        values, error = _column(view, list(map(by_name(point).get, names)))
        return [*values, error]

    caption = f"{capital(label_of(ranking.lead[0]))} of {ranking.output}"
    table = _curve(view, caption, [*map(view.label, names), ERROR_ROW], ranking.rows, cells)
    return table.noting(shown_of(len(names), len(ranking.names), "inputs"))


def _curve(
    view: View,
    caption: str,
    header: Sequence[str],
    rows: Sequence[Any],
    cells: Callable[[Any], list[str]],
) -> TextTable:
    """A line for each point of the sweep and each level of alpha."""
    by_level = not view.swept or has_several_levels(rows)
    axes = list(map(view.with_unit, view.swept))
    places = grouped(rows, lambda row: (row.at, row.alpha if by_level else None))
    lines = [
        [*map(digits.plain, at), *([at_level("", alpha, "")] if by_level else []), *cells(own)]
        for (at, alpha), own in places.items()
    ]
    if by_level:
        axes.append("alpha")
    else:
        caption = at_level(caption, only_level(rows), AT_ALPHA)
    return TextTable(caption, [*axes, *header], lines, labels=len(axes)).fitted(most_points(view))


def most_points(view: View) -> int:
    """A sweep's points were chosen one by one, so more are kept than of a grid of levels."""
    return view.limits.points * (3 if view.swept else 1)


def overview_tables(view: View) -> Iterator[TextTable]:
    """Many outputs in one table: a row each, with the one that governs at the top."""
    if len(view.outputs) <= FEW_OUTPUTS:
        return
    shown = list(map(view.of, view.outputs[: view.limits.rows]))
    statistics = list(map(_overview_statistics, shown))
    labels = distinct(label for own in statistics for label in own)[:OVERVIEW_COLUMNS]
    leading = view.sound.leading
    ranked_by = [f"leads by {label_of(rows[0])}" for rows in leading.values()][:1]
    lines = []
    for output, own in zip(shown, statistics, strict=True):
        cells = [own.get(label, []) for label in labels]
        name = _owner(output, chain(*cells))
        leader = [_leader(view, leading.get(output.subject, [])) for _ in ranked_by]
        lines.append([name, *(_extent(output, rows) for rows in cells), *leader])
    note = shown_of(len(shown), len(view.outputs), "outputs")
    if len(view.outputs) > view.limits.outputs:
        rest = f"The first {view.limits.outputs} have tables of their own; to_frame() has all."
        note = words(note, rest)
    yield TextTable("Overview of the outputs", ["output", *labels, *ranked_by], lines, note=note)


def _overview_statistics(view: View) -> dict[str, list[Statistic]]:
    """By their labels, with β by the best method alone. Many levels of alpha share a column."""
    lesser = [name for name in RELIABILITY_INDICES if view.named(name)][1:]
    rows = [row for name in OVERVIEW_STATISTICS if name not in lesser for row in view.named(name)]
    apart = len(levels_of(rows)) <= OVERVIEW_COLUMNS
    return grouped(rows, lambda r: at_level(quantity(r.name).label, r.alpha if apart else None))


def _extent(view: View, rows: Sequence[Statistic]) -> str:
    if len(rows) > 1:
        return " to ".join(view.ends(rows[0].name, rows)) or digits.MISSING
    return "".join(map(view.text, rows))


def _leader(view: View, rows: Sequence[Index]) -> str:
    names = Ranking(rows).contenders if rows else []
    if len(names) == 1 and not view.swept:
        return f"{names[0]} ({view.index_text(ranked(rows)[0])})"
    return ", ".join(names) if len(names) <= 3 else "none stands out"
