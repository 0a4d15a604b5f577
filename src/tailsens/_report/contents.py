"""All that is said of a result, in order: the answer in sentences, and then the tables."""

from collections.abc import Iterator
from dataclasses import replace
from typing import get_args

from tailsens._records.diagnostics import any_doubt
from tailsens._report import advice, sentences, tables
from tailsens._report.details import Part, Presentation, main_findings, presentations
from tailsens._report.tables import TextTable
from tailsens._report.view import View


def answer_by_part(everything: View) -> dict[Part, list[str]]:
    """The report's answer: a paragraph a finding, the most important first."""
    view = everything.sound
    parts = _findings(view)
    parts["governs"][:0] = sentences.unranked(everything)
    if view.both_sides:
        parts["governs"] += sentences.rankings(view)
    else:
        for own in view.spoken_of:
            parts["verdict"] += sentences.values(own)
            parts["governs"] += sentences.rankings(own)
    parts["verdict"] += sentences.none_governs(view)
    if view.has("solution") and not view.swept and len(parts["verdict"]) > 1:
        parts["verdict"][1] = f"All that follows is at that value. {parts['verdict'][1]}"
    parts["advice"] += advice.advice(view)
    parts["more"] += [*sentences.leaders_of_outputs(view), *advice.candidates_for_fixing(view)]
    if not view.record.converged:
        reasons = "reasons" if any_doubt(view.record.diagnostics) else "notices"
        warning = f"This analysis did not converge. Read the {reasons} below before relying on it."
        parts["verdict"].insert(0, warning)
    return parts


def summary(view: View) -> list[str]:
    """The terminal's answer: only the findings that take some reading to get from the tables."""
    parts = _findings(view)
    if {each.part for each in main_findings(view)} == {"advice"}:
        return parts["advice"] + parts["verdict"] + parts["governs"]
    return parts["verdict"] + parts["governs"] + parts["advice"]


def _findings(view: View) -> dict[Part, list[str]]:
    parts: dict[Part, list[str]] = {part: [] for part in get_args(Part)}
    for each in presentations(view).values():
        part = "verdict" if each.leads(view) and each.part == "more" else each.part
        parts[part] += each.sentences(view)
    parts["verdict"] += sentences.governing(view)
    return parts


def all_tables(view: View) -> list[TextTable]:
    return [*tables.overview_tables(view), *(each for own in table_groups(view) for each in own)]


def table_groups(view: View) -> list[list[TextTable]]:
    """The main finding, each output's statistics and indices, and then the other details."""
    details = presentations(view).values()
    outputs = map(view.of, view.outputs[: view.limits.outputs])
    groups = [
        *(_of_detail(view, each) for each in details if each.leads(view)),
        *([*tables.statistic_tables(own), *tables.index_tables(own)] for own in outputs),
        tables.index_tables(view) if view.both_sides else (),
        *(_of_detail(view, each) for each in details if not each.leads(view)),
    ]
    return [found for group in groups if (found := list(group))]


def _of_detail(view: View, detail: Presentation) -> Iterator[TextTable]:
    """Put the swept parameters' names before the header, and keep to the limits."""
    most = max(view.limits.rows, tables.most_points(view))
    for table in detail.tables(view):
        header = [*view.swept, *table.header]
        headed = replace(table, header=header, labels=table.labels + len(view.swept))
        yield headed.fitted(most, view.folds)
