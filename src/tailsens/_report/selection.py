"""What the members of `Result` are asked for: one number, a column of indices, or all the rows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

from scipy import special

from tailsens._core.errors import InputError, suggestion
from tailsens._core.grouping import distinct
from tailsens._records.governing import SYSTEM
from tailsens._records.records import SWEPT, Record, Row, Table
from tailsens._records.rows import Index, Statistic
from tailsens._records.statistics import rows_named
from tailsens._report.phrases import listed, words
from tailsens._report.ranking import (
    SIGNED,
    at_one_level,
    label_of,
    levels_of,
    listed_levels,
    name_of,
)
from tailsens._report.view import View

HOW_TO_GET = {
    "beta": "analyze_failure gives Pf and β, and design_check the β that a design achieves.",
    "quantile": "Give the analysis a level, such as alpha=0.05.",
    "shapley": "Ask for them with shapley=True, in an analysis of a model.",
    "total": "Get those with first(). Totals need a measure such as S, Q, K or C, and a model: for "
    "a table of runs, pass ts.Surrogate.fit(X, y) and the inputs' distributions to ts.analyze.",
}


def single_beta(record: Record) -> Statistic:
    """Of the system if there is one, else of the only output."""
    rows = _single_point(record, "beta")
    rows = [row for row in rows if row.output == SYSTEM] or rows
    if len(rows) > 1:
        raise InputError(
            f"This result has a Pf and a β for each of {listed([row.output for row in rows])}, and "
            f"no system. Choose one, as in statistics.query(\"output == '{rows[0].output}'\"), or "
            'give the analysis system="series" for the failure of any of them.'
        )
    return rows[0]


def single_pf(record: Record) -> float:
    """Where only a β is known, as by FORM, it is Φ(−β)."""
    beta = single_beta(record)
    own = [row for row in record.statistics if (row.output, row.name) == (beta.output, "pf")]
    return float(own[0].value if own else special.ndtr(-beta.value))


def single_quantile(record: Record, alpha: float | None, output: str | None) -> float:
    rows = _having(_single_point(record, "quantile"), "output", output)
    rows = rows if alpha is None else at_one_level(rows, alpha)
    _check_single(rows, "quantile", ["output"], len(rows) > 1)
    return float(rows[0].value)


def _single_point(record: Record, name: str) -> list[Statistic]:
    if not (rows := rows_named(record.statistics, name)):
        warnings = record.warnings[:3] if not record.statistics else ()
        raise InputError(words(f"This result has no {name}.", *warnings, HOW_TO_GET[name]))
    if record.swept:
        point = ", ".join(f"{k}={at!r}" for k, at in zip(record.swept, rows[0].at, strict=True))
        raise InputError(
            f"A sweep has a value at each point. Choose one first, as in at({point}), or get them "
            "all from statistics."
        )
    return rows


def single_column(
    record: Record, kind: str, measure: str | None, alpha: float | None, output: str | None
) -> list[Index]:
    """The one column of indices that the arguments describe, or an error that says what to add."""
    if not record.indices:
        raise InputError(words("This result has no indices.", *record.warnings[:3]))
    chosen = _having(_having(record.indices, "output", output), "measure", measure)
    rows = [row for row in chosen if kind in (row.kind, "first" if row.measure in SIGNED else "")]
    if not rows:
        present = ", ".join(distinct(map(label_of, chosen)))
        advice = HOW_TO_GET.get(kind, "They are in to_frame().")
        raise InputError(f"This result has no {kind} indices there, only {present}. {advice}")
    rows = rows if alpha is None else at_one_level(rows, alpha)
    repeats = len({(row.at, row.inputs) for row in rows}) < len(rows)
    _check_single(rows, kind, ["measure", "output"], repeats)
    return rows


def _check_single(rows: Sequence[Row], caller: str, fields: Sequence[str], repeats: bool) -> None:
    """Rows that agree in these fields, and still repeat, differ in their level."""
    for field in fields:
        if len(names := distinct(getattr(row, field) for row in rows)) > 1:
            raise InputError(
                f"This result has several {field}s: {', '.join(names)}. "
                f"Choose one, as in {caller}({field}={names[0]!r})."
            )
    if repeats:
        levels = listed_levels(levels_of(rows))
        raise InputError(f"This result has several levels: {levels}. Choose one with alpha=.")


def _having(rows: Sequence[Row], field: str, wanted: object) -> list[Row]:
    """The rows whose `field` is the name `wanted`; all of them for None."""
    check_name(field, wanted, distinct(getattr(row, field) for row in rows))
    return [row for row in rows if wanted in (None, getattr(row, field))]


def check_name(field: str, wanted: object, known: Sequence[str]) -> None:
    if wanted is not None and (not isinstance(wanted, str) or wanted not in known):
        raise InputError(f"This result has no {field} {wanted!r:.60}. {suggestion(wanted, known)}")


def checked(view: View, labels: Any) -> View:
    """The view of a user's choices, with their labels.

    One dict of labels may serve all the figures of a paper, so it may hold names that this result
    lacks. But one that looks like a slip is refused, and so are labels of which none applies.
    """
    check_name("output", view.output, view.outputs)
    check_name("measure", view.measure, distinct(row.measure for row in view.record.indices))
    labels = texts_by_name(labels, "labels", '{"fy": "$f_y$"}')
    known = view.names
    unlabelled = [name.casefold() for name in known if name not in labels]
    for name in labels.keys() - known:
        is_a_slip = get_close_matches(name.casefold(), unlabelled, n=1, cutoff=0.8)
        if is_a_slip or labels.keys().isdisjoint(known):
            raise InputError(
                f"labels names {name!r:.60}, which this result lacks. {suggestion(name, known)}"
            )
    return replace(view, labels=labels)


def texts_by_name(given: Any, keyword: str, example: str) -> dict[str, str]:
    given = {} if given is None else given
    if not isinstance(given, Mapping) or not all(
        isinstance(e, str) for e in (*given, *given.values())
    ):
        raise InputError(f"{keyword} maps names to text, such as {example}, but got {given!r:.60}.")
    return dict(given)


def index_columns(record: Record) -> Table:
    names = list(map(name_of, record.indices))
    return _columns(
        record, record.indices, "output measure alpha kind inputs value low high", inputs=names
    )


def statistic_columns(record: Record) -> Table:
    return _columns(record, record.statistics, "output name alpha value low high")


def detail_columns(record: Record) -> dict[str, Table]:
    return {name: _headed(table) for name, table in record.details.items()}


def _columns(
    record: Record, rows: Sequence[Index | Statistic], fields: str, **given: list[Any]
) -> Table:
    own = {field: [getattr(row, field) for row in rows] for field in fields.split()}
    swept = {SWEPT + name: [row.at[k] for row in rows] for k, name in enumerate(record.swept)}
    return _headed(own | given | swept)


def _headed(table: Table) -> Table:
    """A swept parameter's column has its name, unless the table has that already, like `alpha`."""
    return {
        key.replace(SWEPT, "swept " if key.removeprefix(SWEPT) in table else "", 1): cells
        for key, cells in table.items()
    }
