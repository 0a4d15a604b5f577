"""The one view of a result that every sentence, table and plot reads.

It decides which output governs, which rows are shown, how the indices fall into rankings, and what
a statistic is called and with how many digits it is written.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from tailsens._core.grouping import distinct, grouped
from tailsens._records.catalogue.health import HEAVY_CODES, HEAVY_TAILS
from tailsens._records.governing import RELIABILITY_INDICES, SYSTEM, outputs_by_importance
from tailsens._records.records import DETAIL_COLUMNS, SWEPT, Record
from tailsens._records.rows import Index, Statistic
from tailsens._records.statistics import quantity
from tailsens._report import digits, phrases
from tailsens._report.phrases import MATHEMATICS
from tailsens._report.ranking import (
    Ranking,
    at_one_level,
    chosen_level,
    is_of_failure,
    levels_of,
    name_of,
)
from tailsens._stats.measures import MOMENTS, SPREAD_OF

Cells = dict[str, Any]
"""One row of a table of details, by column."""

FEW_LEVELS = 3  # more levels of alpha than this read better as a curve
FEW_OUTPUTS = 2  # up to here, each output is spoken of in full, and there is no overview
AVERAGES = {*MOMENTS, "subquantile", "superquantile", "deviation"}

# Beside DETAIL_COLUMNS: those of `Record.figures`, and the numbers that older results lack.
OTHER_COLUMNS = {
    "annual": ("output", "year annual_pf low high"),
    "design": ("", "beta achieved_beta meets_target"),
    "design_points": ("", "alpha characteristic partial_factor"),
    "missed_modes": ("input", "plain_runs pf_bound"),
    "inputs": ("", "characteristic"),
    "input_densities": ("input", "value density probability score characteristic"),
    "input_pairs": ("first second", "x y"),
    "trials": ("", "value statistic low high"),
    "updated_densities": ("input stage", "value density"),
    "validation": ("output", "observed predicted decisive"),
}


class Limits(NamedTuple):
    """How many outputs, rows, interactions, points and inputs side by side a medium shows.

    A brief one also leaves out lesser curves, and folds the rows that are zero.
    """

    outputs: int
    rows: int
    interactions: int
    points: int
    columns: int
    is_brief: bool = False


SCREEN = Limits(outputs=5, rows=25, interactions=5, points=21, columns=8, is_brief=True)
PAGE = Limits(outputs=24, rows=1000, interactions=15, points=34, columns=12)


@dataclass(frozen=True)
class View:
    """A record, as one medium shows it.

    The fields from `output` on are a user's choices, as `Result.plot` takes them. Without `output`,
    the `subject` of the view is the output that governs.
    """

    record: Record
    limits: Limits = PAGE
    output: str | None = None
    measure: str | None = None
    alpha: float | None = None
    against: str | None = None
    target: float | None = None
    labels: Mapping[str, str] = field(default_factory=dict)

    # The whole result.

    @property
    def swept(self) -> tuple[str, ...]:
        return self.record.swept

    @property
    def is_of_table(self) -> bool:
        """Its rows are all that there is: it has no `tol` to meet, and no model to run again."""
        return self.record.analysis == "analyze_data"

    @property
    def folds(self) -> bool:
        """Whether rows that are zero become one line. Unconverged, they may only be vague."""
        return self.limits.is_brief and self.record.converged and not self.swept

    @property
    def spent(self) -> str:
        """What `runs` counts."""
        return "rows" if self.is_of_table else "model runs"

    @property
    def names(self) -> list[str]:
        """All that the user named: inputs, groups, outputs, parameters, changes and the like."""
        record = self.record
        tables = [*record.details.values(), *record.figures.values()]
        cells = [
            *(each.name for each in record.inputs),
            *(name for row in record.indices for name in row.inputs),
            *self.outputs,
            *self.swept,
            *(value for row in record.statistics for value in row.at),
            *(cell for table in tables for column in table.values() for cell in column),
        ]
        return distinct(cell for cell in cells if isinstance(cell, str))

    @property
    def goal(self) -> Mapping[str, Any]:
        """The target of `solve`. A sweep whose points differ in it has none."""
        return self.setting("target")

    @property
    def solves_for_beta(self) -> bool:
        return self.goal.get("name") in (*RELIABILITY_INDICES, "achieved_beta")

    @property
    def target_beta(self) -> float | None:
        """The one that the user gives, or else the one that the analysis aimed at."""
        solved = self.goal.get("value") if self.solves_for_beta else None
        of_life = self.setting("lifetime_target").get("beta")
        known = self.target, solved, of_life, self.record.settings.get("beta")
        return next((each for each in known if isinstance(each, (int, float))), None)

    def setting(self, keyword: str) -> Mapping[str, Any]:
        """One whose value is a dict. It is empty if not given, or if it changes along a sweep."""
        value = self.record.settings.get(keyword)
        return value if isinstance(value, dict) else {}

    def has(self, table: str) -> bool:
        return table in self.record.details

    def diagnosed(self, *codes: str) -> list[Mapping[str, Any]]:
        """The facts of each diagnostic of these kinds."""
        return [each.facts for each in self.record.diagnostics if each.code in codes]

    @cached_property
    def outputs(self) -> list[str]:
        return outputs_by_importance(self.record)

    @cached_property
    def subject(self) -> str:
        return self.output or next(iter(self.outputs), "")

    def of(self, output: str) -> View:
        return replace(self, output=output)

    @cached_property
    def spoken_of(self) -> list[View]:
        """Of many outputs, the first alone is described and drawn: the overview has the others."""
        few = self.outputs if len(self.outputs) <= FEW_OUTPUTS else self.outputs[:1]
        return list(map(self.of, few))

    @cached_property
    def unsound(self) -> set[Index]:
        """Shares of a spread that heavy tails leave without a value. A table's rows have one."""
        heavy = {
            each.facts.get("output")
            for each in self.record.diagnostics
            if each.code == HEAVY_TAILS.code and each.is_doubt and not self.is_of_table
        }
        return {r for r in self.record.indices if r.output in heavy and r.measure in SPREAD_OF}

    @cached_property
    def sound(self) -> View:
        """Without the unsound indices, to which a sentence or a picture would lend a meaning."""
        indices = tuple(row for row in self.record.indices if row not in self.unsound)
        return replace(self, record=replace(self.record, indices=indices))

    @cached_property
    def both_sides(self) -> list[Index]:
        """A design check's weighted indices. An input that enters both sides has a row for each."""
        weighted = [row for row in self.record.indices if row.kind == "weighted"]
        sides = Counter(inputs for inputs, _ in {(row.inputs, row.output) for row in weighted})
        return [
            row._replace(
                output="both sides",
                alpha=None,
                inputs=(f"{name_of(row)} ({row.output})",) if sides[row.inputs] > 1 else row.inputs,
            )
            for row in weighted
        ]

    @cached_property
    def leading(self) -> dict[str, list[Index]]:
        """For each output, the indices of the measure, kind and level that rank the first."""
        own = grouped(self._of_measure(self.record.indices), lambda row: row.output)
        if not (outputs := [output for output in self.outputs if output in own]):
            return {}
        rankings = self.of(outputs[0]).rankings
        like = {(r.measure, r.kind, r.alpha) for e in rankings[:1] for r in at_one_level(e.lead)}
        rows = {y: [r for r in own[y] if (r.measure, r.kind, r.alpha) in like] for y in outputs}
        return {output: found for output, found in rows.items() if found}

    # The subject.

    @cached_property
    def hidden(self) -> set[str]:
        """The statistics not to show: a heavy tail may have no averages, whatever a sample says."""
        is_heavy = any(each.get("output") == self.subject for each in self.diagnosed(*HEAVY_CODES))
        return AVERAGES if is_heavy else set()

    @cached_property
    def statistics(self) -> list[Statistic]:
        own = (row for row in self.record.statistics if row.output == self.subject)
        return [row for row in own if row.name not in self.hidden]

    def named(self, *names: str) -> list[Statistic]:
        return [row for row in self.statistics if row.name in names]

    @cached_property
    def indices(self) -> list[Index]:
        """Those that rank both sides of a design check, or else the subject's, at every level."""
        across = [] if self.output else self._of_measure(self.both_sides)
        own = [r for r in self.record.indices if r.output == self.subject and r.kind != "weighted"]
        return across or self._of_measure(own)

    @cached_property
    def rankings(self) -> list[Ranking]:
        """One for failure and one for each level; or a curve, along a sweep or many levels."""
        rows = self.indices if self.alpha is None else at_one_level(self.indices, self.alpha)
        questions = grouped(rows, is_of_failure).values() if levels_of(rows) else [rows]
        return [each for own in questions for each in self._rankings(own) if each.rows]

    @property
    def thresholds(self) -> dict[str, float]:
        """Where the subject fails, under "below" and "above"."""
        given = {side: self.record.settings.get(side) for side in ("below", "above")}
        own = {s: at.get(self.subject) if isinstance(at, dict) else at for s, at in given.items()}
        return {side: at for side, at in own.items() if isinstance(at, (int, float))}

    # The tables of details.

    def rows(self, name: str) -> list[Cells]:
        """A table of details or figures a row at a time, with the swept values under "at".

        An empty or missing cell reads as "" among text and as NaN among numbers; such an `alpha`
        is None. Columns that are not declared are passed on as they are.
        """
        table = self.record.details.get(name) or self.record.figures.get(name, {})
        declared = (each.get(name, ("", "")) for each in (DETAIL_COLUMNS, OTHER_COLUMNS))
        texts, numbers = (" ".join(names).split() for names in zip(*declared, strict=True))
        rows = []
        for cells in zip(*table.values(), strict=True):
            row: Cells = dict(zip(table, cells, strict=True))
            row |= {key: str(row.get(key) or "") for key in texts}
            row |= {key: _number(row.get(key)) for key in numbers}
            if "alpha" in numbers and math.isnan(row["alpha"]):
                row["alpha"] = None
            rows.append(row | {"at": tuple(row.get(SWEPT + each) for each in self.swept)})
        return rows

    def largest_first(self, name: str, column: str) -> list[Cells]:
        """The rows that have a number in this column. A sweep's keep the order of its points."""
        known = [row for row in self.rows(name) if math.isfinite(row[column])]
        return known if self.swept else sorted(known, key=lambda row: -row[column])

    def by_output(self, name: str) -> list[tuple[View, list[Cells]]]:
        """The view and the rows of each output that there is room for, in their order."""
        rows = grouped(self.rows(name), lambda row: row["output"])
        order = [output for output in distinct([*self.outputs, *rows]) if output in rows]
        return [(self.of(output), rows[output]) for output in order[: self.limits.outputs]]

    def details(self, name: str) -> list[Cells]:
        """The subject's rows at one level, to draw or to describe. A sweep has none."""
        rows = [row for row in self.rows(name) if row["output"] == self.subject and not row["at"]]
        levels = distinct(row["alpha"] for row in rows if row.get("alpha") is not None)
        level = chosen_level(levels, self.alpha)
        return [row for row in rows if row.get("alpha") in (None, level)]

    # Names and numbers.

    def label(self, name: str, most: float | None = None) -> str:
        """A name as the user wants it shown. Without a label, it is cut to `most` letters."""
        parts = [name] if name in self.labels else re.split(r"(:| \()", name)
        if any(part in self.labels for part in parts):
            return "".join(self.labels.get(part, part) for part in parts)
        return phrases.short(name, most) if most else name

    def split_at_mathematics(self, text: str) -> list[tuple[str, bool]]:
        """The parts of a text, each with whether it is the mathematics of one of the labels."""
        formulas = [each for label in self.labels.values() for each in MATHEMATICS.findall(label)]
        parts = re.split(f"({'|'.join(map(re.escape, formulas))})", text) if formulas else [text]
        return [(part, part in formulas) for part in parts]

    def with_unit(self, name: str, most: float | None = None) -> str:
        return phrases.with_unit(self.label(name, most), self.unit_of(name))

    def unit_of(self, name: str) -> str:
        """Of an input, an output or a parameter; empty if none was given."""
        return self.record.units.get(name, "")

    def unit(self, statistic: str) -> str:
        """Of one of the subject's statistics."""
        return self.unit_of(self.subject) if quantity(statistic).has_unit else ""

    def called(self, statistic: str, alpha: float | None = None) -> str:
        """`β`, or `0.01 quantile of R`. Where there is only one β or Pf, its output goes unsaid."""
        label = quantity(statistic).label.replace("beta", "β")
        label = label if alpha is None else f"{digits.level(alpha)} {label}"
        if self.subject == SYSTEM:
            return f"the system's {label}"
        owners = {row.output for row in self.record.statistics if row.name == statistic}
        needs_output = quantity(statistic).has_unit or len(owners) > 1
        return f"{label} of {self.label(self.subject)}" if needs_output else label

    def spoken(self, statistic: str, alpha: float | None) -> str:
        """As it is `called` in a sentence: `β`, but `the 0.01 quantile of R`."""
        name = self.called(statistic, alpha)
        return f"the {name}" if quantity(statistic).has_unit else name

    @cached_property
    def spread(self) -> float:
        """The subject's std. A location needs enough digits to show it."""
        stds = (
            r.value for r in self.record.statistics if (r.output, r.name) == (self.subject, "std")
        )
        return next(stds, math.inf)

    def text(self, row: Statistic) -> str:
        """A statistic of the subject, with its error."""
        if quantity(row.name).is_whole:
            return digits.whole(row)
        match quantity(row.name).form:
            case "probability":
                return digits.probability_with_error(row)
            case "approximation":
                return digits.approximate(row)
            case "location":
                return digits.with_error(row, self.spread)
        return digits.with_error(row)

    def ends(self, statistic: str, spans: Iterable[digits.Interval]) -> list[str]:
        """The least and the greatest value, without errors; one alone if they read the same."""
        known = sorted((s for s in spans if not math.isnan(s.value)), key=lambda span: span.value)
        ends = known[:1] + known[-1:]
        if quantity(statistic).form == "probability":
            return distinct(digits.bound(span) or digits.probability(span.value) for span in ends)
        if quantity(statistic).is_whole:
            return distinct(digits.plain(span.value) for span in ends)
        spread = self.spread if quantity(statistic).has_unit else math.inf
        return distinct(digits.rounded(span, spread) for span in ends)

    def shows_error(self, row: Index) -> bool:
        """An index by FORM has the error of that approximation, which its interval leaves out."""
        is_by_form = row.measure == "FORM" or self.record.settings.get("method") == "form"
        return not (is_by_form and digits.half_width(row) <= digits.BETA_RESOLUTION)

    def index_text(self, row: Index) -> str:
        return digits.index(row, self.shows_error(row))

    def amount(self, row: Statistic) -> str:
        return phrases.words(self.text(row), self.unit(row.name))

    def place(self, values: Sequence[Any], axes: Sequence[str] | None = None) -> str:
        return phrases.place(self.record.units, self.swept if axes is None else axes, values)

    def _of_measure(self, rows: Sequence[Index]) -> list[Index]:
        return [row for row in rows if self.measure in (None, row.measure)]

    def _rankings(self, rows: Sequence[Index]) -> Iterator[Ranking]:
        singles = [row for row in rows if row.kind != "interaction"]
        levels: Sequence[float | None] = levels_of(singles)
        if self.swept or len(levels) > FEW_LEVELS:
            yield Ranking(singles, is_curve=True)
            levels = [] if self.swept else [None]  # S, which has no level, is ranked on its own
        elif not levels:
            levels = [None]
        for level in levels:
            own = (row for row in rows if row.alpha in (None, level))
            parts = grouped(own, lambda row: row.kind == "interaction")
            yield Ranking(parts.get(False, ()), parts.get(True, ()))


def span_of(row: Cells, value: str = "value") -> digits.Span:
    return digits.Span(row[value], row["low"], row["high"])


def _number(cell: Any) -> float:
    return math.nan if cell is None or isinstance(cell, str) else float(cell)
