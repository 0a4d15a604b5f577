"""What each change of the inputs gains."""

import math
from collections.abc import Iterator, Sequence

from tailsens._core.grouping import grouped
from tailsens._records.statistics import quantity, safe_direction
from tailsens._report import digits
from tailsens._report.digits import Span
from tailsens._report.phrases import at_level, capital, with_unit, words
from tailsens._report.plots import style
from tailsens._report.plots.bars import WHISKERS, bar_panel
from tailsens._report.tables import TextTable, labelled
from tailsens._report.view import Cells, View, span_of

MOST_SENTENCES = 3


def _is_halving(view: View) -> bool:
    """Whether each change is named after the input or group whose std it halves."""
    return not view.record.settings.get("changes")


def _by_statistic(rows: Sequence[Cells]) -> list[list[Cells]]:
    """One output's changes for each statistic, the greatest gain first. β speaks for Pf."""
    has_beta = any(row["name"] == "beta" for row in rows)
    telling = [row for row in rows if not (has_beta and row["name"] == "pf")]
    groups = grouped(telling, lambda row: (row["name"], row["alpha"])).values()
    return [own if own[0]["at"] else sorted(own, key=_gain, reverse=True) for own in groups]


def _gain(row: Cells) -> float:
    signed = row["difference"] * safe_direction(row["name"], row["alpha"])
    return -math.inf if math.isnan(signed) else signed


def _size(row: Cells) -> float:
    """Of the effect, whether it is a gain or a loss; 0 where the interval covers 0."""
    return 0 if row["low"] <= 0 <= row["high"] else abs(_gain(row))


def tables(view: View) -> Iterator[TextTable]:
    for own, rows in view.by_output("what_if"):
        pf = {(row["at"], row["change"]): row["after"] for row in rows if row["name"] == "pf"}
        for changes in _by_statistic(rows)[: view.limits.interactions]:
            name, alpha = changes[0]["name"], changes[0]["alpha"]
            header = [
                "std halved" if _is_halving(view) else "change",
                "before",
                "after",
                "difference",
            ]
            lines = [labelled(r, r["change"], *_ends(own, r), _difference(r)) for r in changes]
            if name == "beta" and pf:
                header.append("Pf after")
                for line, row in zip(lines, changes, strict=True):
                    line.append(digits.probability(pf.get((row["at"], row["change"]), math.nan)))
            subject = own.with_unit(own.subject) if own.unit(name) else own.subject
            caption = f"What if: {at_level(quantity(name).label, alpha)} of {subject}"
            yield TextTable(caption, header, lines, sizes=list(map(_size, changes)))


def _difference(row: Cells) -> str:
    return digits.with_error(span_of(row, "difference"))


def _ends(view: View, row: Cells) -> list[str]:
    """Before and after, in the digits that the difference supports."""
    before, after = row["before"], row["after"]
    if row["name"] == "pf":
        return [digits.probability(before), digits.probability(after)]
    if not math.isfinite(after):  # as where no failure is left: the interval still has one end
        bound = Span(after, before + row["low"], before + row["high"])
        return [digits.significant(before), digits.rounded(bound)]
    error = digits.half_width(span_of(row, "difference"))
    if row["name"] == "beta":
        return [
            digits.rounded(Span.around(x, max(error, digits.BETA_RESOLUTION)))
            for x in (before, after)
        ]
    return [digits.rounded(Span.around(x, error), view.spread) for x in (before, after)]


def sentences(view: View) -> Iterator[str]:
    for own, rows in [] if view.swept else view.by_output("what_if")[:1]:
        statistics = _by_statistic(rows)[:MOST_SENTENCES]
        for changes in statistics:
            yield from (_effect(own, row) for row in changes[: MOST_SENTENCES // len(statistics)])


def _effect(view: View, row: Cells) -> str:
    change, name = row["change"], row["name"]
    cause = f"Halving the std of {change}" if _is_halving(view) else f"The change “{change}”"
    subject = view.spoken(name, row["alpha"])
    if not (row["low"] > 0 or row["high"] < 0):
        difference = words(_difference(row), view.unit(name))
        return f"{cause} has no certain effect on {subject} ({difference})."
    before, after = _ends(view, row)
    verb = "raises" if row["low"] > 0 else "lowers"
    return f"{cause} {verb} {subject} from {before} to {words(after, view.unit(name))}."


def panels(view: View) -> list[style.Panel]:
    return [_tornado(view, rows) for rows in _by_statistic(view.details("what_if"))]


def _tornado(view: View, rows: Sequence[Cells]) -> style.Panel:
    name, alpha = rows[0]["name"], rows[0]["alpha"]
    subject = view.called(name, alpha)
    largest = sorted(rows, key=_size, reverse=True)[: style.MOST_BARS]
    rows = sorted(rows, key=lambda row: row not in largest)  # a large loss is not to be cut
    changes = {row["change"]: span_of(row, "difference") for row in rows}
    looks = {r["change"]: style.look() if _gain(r) >= 0 else style.Look(style.ALERT) for r in rows}
    note = (
        f"Safety lies to the {'right' if safe_direction(name, alpha) > 0 else 'left'}. {WHISKERS}"
    )
    if endless := [row["change"] for row in largest if math.isinf(row["difference"])]:
        note += f" Only a bound is known for {', '.join(endless)}: see the table."
    title = f"{capital(subject)}, {'each std halved' if _is_halving(view) else 'by change'}"
    label = with_unit(f"change in {subject}", view.unit(name))
    return bar_panel(view, title, {label: changes}, note, looks)


PLOT = style.Plot("what_if", panels, "a result of what_if, and no sweep", "alpha output")
