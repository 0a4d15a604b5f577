"""The rows and tables of a result: `Findings` while an estimator works, then a `Record`."""

from __future__ import annotations

import math
from collections.abc import Collection, Container, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from tailsens._core.version import VERSION
from tailsens._records.diagnostics import Diagnostic, any_doubt
from tailsens._records.rows import AnyRow, Detail, Index, Statistic, largest_error

if TYPE_CHECKING:
    from tailsens._sampling.weighted_sample import WeightedSample

Row = TypeVar("Row", Index, Statistic)

Table = Mapping[str, Sequence[Any]]
"""Columns of equal length, by name, that hold text, numbers or None."""

SWEPT = "swept:"
"""Marks a details column as a swept parameter, which may share a name with another column."""

DETAIL_COLUMNS = {
    "conditional": ("output input name", "held probability alpha value low high"),
    "conditional_correlations": ("output input pair", "alpha value"),
    "density": ("output", "value density"),
    "design": ("verdict", "alpha_F alpha_R"),
    "design_points": ("output input", "point beta value factor"),
    "fixed": ("input", "value"),
    "fixing": ("output quantity inputs", "alpha before after change low high"),
    "information": ("test", "value low high changes_decision"),
    "inputs": ("name distribution", "mean std low high"),
    "lifetime": ("output", "year pf low high beta annual_pf annual_beta"),
    "modes": ("output", "share low high"),
    "solution": ("parameter", "value low high"),
    "updated": ("input", "prior_mean prior_std mean std"),
    "what_if": ("change output name", "alpha before after difference low high"),
}
"""The details tables that get printed or drawn: their columns of text, then those of numbers."""

ADDITIVE = {"what_if", "design_points", "validation"}
"""The tables to which each analysis of a study adds rows, for its own outputs and levels."""


class InputSummary(NamedTuple):
    """An input as it was understood, echoed so that a slip in its parameters shows."""

    name: str
    distribution: str
    mean: float
    std: float
    low: float
    high: float
    characteristic: float | None = None


class UpdatedInput(NamedTuple):
    """A row of `details["updated"]`: an input's moments before and after the evidence."""

    input: str
    prior_mean: float
    prior_std: float
    mean: float
    std: float

    @property
    def change(self) -> float:
        """How far the mean and the std have moved, in prior stds."""
        if (self.mean, self.std) == (self.prior_mean, self.prior_std):
            return 0.0
        distance = math.hypot(self.mean - self.prior_mean, self.std - self.prior_std)
        return distance / self.prior_std if math.isfinite(distance) and self.prior_std else math.inf


@dataclass(frozen=True)
class Findings:
    """What an estimator knows so far.

    `estimates` are the rows of those tables of `details` that have intervals; `details` holds the
    other tables. `error_floor` is the part of the error that no row shows: that of a divisor which
    the rows share, or infinity while something that was asked for has no estimate yet. `remedy` is
    what would narrow the intervals, where more runs would not. `samples` holds the runs behind each
    output's estimates. `figures` are tables that serve only to draw a picture, and `methods` name
    the methods used.
    """

    indices: tuple[Index, ...] = ()
    statistics: tuple[Statistic, ...] = ()
    details: Mapping[str, Table] = field(default_factory=dict)
    estimates: tuple[Detail, ...] = ()
    error_floor: float = 0.0
    remedy: str = ""
    diagnostics: tuple[Diagnostic, ...] = ()
    samples: Mapping[str, WeightedSample] = field(default_factory=dict)
    figures: Mapping[str, Table] = field(default_factory=dict)
    methods: tuple[str, ...] = ()

    @property
    def trusted(self) -> bool:
        return not self.doubts

    @property
    def doubts(self) -> tuple[Diagnostic, ...]:
        """The diagnostics that flag the findings as unreliable."""
        return tuple(each for each in self.diagnostics if each.is_doubt)

    @property
    def rows(self) -> tuple[AnyRow, ...]:
        return (*self.indices, *self.statistics, *self.estimates)

    @cached_property
    def error(self) -> float:
        """The largest error of any row, each on its own scale."""
        return max(largest_error(self.rows), self.error_floor)

    def converged(self, tol: float = math.inf) -> bool:
        """The verdict on any analysis: every row meets `tol`, and nothing is flagged as unreliable.

        A table of runs has no `tol`, since it can't be extended.
        """
        return bool(self.trusted and self.error <= tol)

    @property
    def tables(self) -> dict[str, Table]:
        """All the tables of `details`, with those that the `estimates` make up.

        Estimates with the same labels share a row, whose interval is that of the first.
        """
        rows: dict[str, dict[Hashable, dict[str, Any]]] = {}
        for each in self.estimates:
            first = each.labels._asdict() | {each.column: 0, "low": each.low, "high": each.high}
            rows.setdefault(each.table, {}).setdefault(each.labels, first)[each.column] = each.value
        return _merged({name: _by_column(own.values()) for name, own in rows.items()}, self.details)

    def __or__(self, other: Findings) -> Findings:
        return Findings(
            self.indices + other.indices,
            self.statistics + other.statistics,
            _merged(self.details, other.details),
            self.estimates + other.estimates,
            max(self.error_floor, other.error_floor),
            self.remedy or other.remedy,
            tuple(dict.fromkeys(self.diagnostics + other.diagnostics)),
            {**self.samples, **other.samples},
            _merged(self.figures, other.figures),
            tuple(dict.fromkeys(self.methods + other.methods)),
        )

    def without(self, code: str) -> Findings:
        kept = tuple(each for each in self.diagnostics if each.code != code)
        return replace(self, diagnostics=kept)

    def excusing(self, codes: Container[str]) -> Findings:
        """With doubts of these kinds as notices, for an analysis that they do no harm."""
        diagnostics = tuple(
            replace(each, severity="notice") if each.code in codes else each
            for each in self.diagnostics
        )
        return replace(self, diagnostics=diagnostics)


PENDING = Findings(error_floor=math.inf)
"""Findings that can't meet any `tol`, since something has no estimate yet."""


def noted(*diagnostics: Diagnostic) -> Findings:
    """Findings that hold nothing but these."""
    return Findings(diagnostics=diagnostics)


def table_of(columns: Sequence[str], rows: Sequence[Sequence[Any]]) -> Table:
    """From rows that have a cell for each of these columns, in order."""
    return {name: [row[place] for row in rows] for place, name in enumerate(columns)}


def _by_column(rows: Collection[Mapping[str, Any]]) -> Table:
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}


def _merged(first: Mapping[str, Table], second: Mapping[str, Table]) -> dict[str, Table]:
    shared = {name: stacked([first[name], second[name]]) for name in first.keys() & second.keys()}
    return {**first, **second, **shared}


class Point(NamedTuple):
    """What one point of a sweep had of its own. `settings` are those that differ between points."""

    at: tuple[float | str, ...]
    runs: int
    failed_runs: int
    converged: bool
    settings: Mapping[str, Any]
    diagnostics: tuple[Diagnostic, ...] = ()


@dataclass(frozen=True)
class Record:
    """All that a Result holds: enough to print, plot, report and repeat the analysis.

    `analysis` names the public function. `settings` holds its keywords as JSON values, with
    `seed` for `rng`. `swept` names the parameters whose values are in each row's `at`. `files`
    has the SHA-256 of each file that the model rests on, and `environment` the libraries' versions.
    """

    analysis: str
    indices: tuple[Index, ...]
    statistics: tuple[Statistic, ...]
    details: Mapping[str, Table]
    inputs: tuple[InputSummary, ...]
    settings: Mapping[str, Any]
    runs: int
    converged: bool
    diagnostics: tuple[Diagnostic, ...]
    model: str = ""
    title: str = ""
    units: Mapping[str, str] = field(default_factory=dict)
    swept: tuple[str, ...] = ()
    study: str = ""
    version: str = VERSION
    figures: Mapping[str, Table] = field(default_factory=dict)
    methods: tuple[str, ...] = ()
    failed_runs: int = 0
    files: Mapping[str, str] = field(default_factory=dict)
    environment: Mapping[str, str] = field(default_factory=dict)
    points: tuple[Point, ...] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(map(str, self.diagnostics))

    def saying(self, *diagnostics: Diagnostic) -> Record:
        """With these added. A doubt among them ends its convergence."""
        converged = self.converged and not any_doubt(diagnostics)
        return replace(self, converged=converged, diagnostics=self.diagnostics + diagnostics)


def joined(records: Sequence[Record]) -> Record:
    """Several analyses of one problem as one. Where they repeat each other, the first counts."""
    return replace(
        records[0],
        indices=_once_each(row for each in records for row in each.indices),
        statistics=_once_each(row for each in records for row in each.statistics),
        details=_joined_tables([each.details for each in records]),
        settings=_joined_settings([each.settings for each in records]),
        runs=sum(each.runs for each in records),
        converged=all(each.converged for each in records),
        diagnostics=tuple(dict.fromkeys(note for each in records for note in each.diagnostics)),
        figures=_joined_tables([each.figures for each in records]),
        methods=tuple(dict.fromkeys(name for each in records for name in each.methods)),
        failed_runs=sum(each.failed_runs for each in records),
    )


def _joined_settings(settings: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """All the measures, and the one tolerance that they all meet."""
    merged = {key: value for each in reversed(settings) for key, value in each.items()}
    if tols := [each["tol"] for each in settings if "tol" in each]:
        merged["tol"] = max(tols)
    if measures := [name for each in settings for name in each.get("measures", ())]:
        merged["measures"] = list(dict.fromkeys(measures))
    return merged


def _joined_tables(tables: Sequence[Mapping[str, Table]]) -> dict[str, Table]:
    names = dict.fromkeys(name for each in tables for name in each)
    parts = {name: [each[name] for each in tables if name in each] for name in names}
    return {name: _by_subject(own) if name in ADDITIVE else own[0] for name, own in parts.items()}


def _by_subject(tables: Sequence[Table]) -> Table:
    """The rows on each output and level, from the first table that has any."""
    merged = stacked(tables)
    sources = [k for k, table in enumerate(tables) for _ in table.get("output", ())]
    levels = [a if a == a else None for a in merged.get("alpha", [None] * len(sources))]
    first: dict[tuple[str, float | None], int] = {}
    subjects = zip(merged.get("output", ()), levels, sources, strict=True)
    kept = [first.setdefault((output, level), k) == k for output, level, k in subjects]
    return {name: list(compress(cells, kept)) for name, cells in merged.items()}


def _once_each(rows: Iterable[Row]) -> tuple[Row, ...]:
    kept: dict[Hashable, Row] = {}
    for row in rows:
        kept.setdefault(row.key, row)
    return tuple(kept.values())


def stacked(tables: Sequence[Table]) -> Table:
    """The rows of all the tables, with None where one lacks a column."""
    names = dict.fromkeys(name for table in tables for name in table)
    lengths = [len(next(iter(table.values()), ())) for table in tables]
    return {
        name: [
            cell
            for table, length in zip(tables, lengths, strict=True)
            for cell in table.get(name, [None] * length)
        ]
        for name in names
    }
