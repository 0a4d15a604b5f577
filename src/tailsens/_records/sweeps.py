"""The record of a sweep: joining those of its points, and taking one of them out again."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple

from tailsens._core.errors import InputError, finite_number, suggestion
from tailsens._core.grouping import distinct, grouped
from tailsens._records.catalogue.health import CONSTANT_OUTPUT, NO_INDICES
from tailsens._records.catalogue.reliability import NO_FAILURE_FOUND, OUT_OF_RANGE
from tailsens._records.catalogue.repeating import DIFFERENT_SEEDS, NOTHING_FAILS, SWEEP_INTERRUPTED
from tailsens._records.diagnostics import Diagnostic, any_doubt
from tailsens._records.records import SWEPT, InputSummary, Point, Record, Table, stacked, table_of

Place = tuple[float | str, ...]
"""The values of the swept parameters at one point."""

SMALL_FIGURES = ("trials", "annual")  # the others would make a long sweep's file too large
ALWAYS_LISTS = ("alpha", "measures", "system", "fix", "factors")  # among the settings
_WHERE_BEFORE_0_3 = r"At (?P<first>.*?)(?: \(and alike at \d+ more, up to (?P<last>.*?)\))?: "


def read_value(name: str, value: Any) -> float | str:
    """The number or text that stands for a parameter's value in a result."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return finite_number(value, f"Each value of {name}")
    return str(value)


def described(names: Sequence[str], place: Place) -> str:
    """Such as "L = 3000, grade = high"."""
    texts = (
        at if isinstance(at, str) else re.sub(r"e\+?(-?)0*", r"e\1", f"{at + 0.0:.6g}")
        for at in place
    )
    return ", ".join(map(" = ".join, zip(names, texts, strict=True)))


def join(names: Sequence[str], records: Mapping[Place, Record]) -> Record:
    """The records at each place as one. Each may itself be a sweep, of other parameters."""
    first, *_ = parts = list(records.values())
    if {(each.analysis, each.swept) for each in parts} != {(first.analysis, first.swept)}:
        raise InputError("The swept function must run the same kind of analysis at every point.")
    if twice := set(names) & set(first.swept):
        raise InputError(f"{min(twice)} is swept twice. Rename one of the two.")
    points = [
        point._replace(at=at + point.at, settings={**each.settings, **point.settings})
        for at, each in records.items()
        for point in _points_of(each)
    ]
    figures = ({k: e.figures[k] for k in SMALL_FIGURES if k in e.figures} for e in parts)
    record = replace(
        first,
        indices=tuple(r._replace(at=at + r.at) for at in records for r in records[at].indices),
        statistics=tuple(
            r._replace(at=at + r.at) for at in records for r in records[at].statistics
        ),
        details=_stacked(names, records, _details(records)),
        figures=_stacked(names, records, figures),
        methods=tuple(distinct(name for each in parts for name in each.methods)),
        swept=(*names, *first.swept),
    )
    cut_short = (d for each in parts for d in each.diagnostics if d.code == SWEEP_INTERRUPTED.code)
    return _summed(record, points).saying(*(cut_short if first.swept else ()))


def part_at(record: Record, values: Mapping[str, Any]) -> Record:
    """The analysis at these values. If other parameters remain, it is a sweep of those."""
    if not record.swept:
        raise InputError("at() takes one analysis out of a sweep, but this result is no sweep.")
    points = _points_of(record)
    if not values:
        example = f"{record.swept[0]}={points[0].at[0]!r}" if points else "k=1"
        raise InputError(f"Name the point of the sweep, as in at({example}).")
    for name, value in values.items():
        if name not in record.swept:
            raise InputError(f"{name} was not swept. {suggestion(name, record.swept)}")
        axis = record.swept.index(name)
        found = _nearest(name, read_value(name, value), distinct(p.at[axis] for p in points))
        points = [point for point in points if point.at[axis] == found]
    remains = [name not in values for name in record.swept]
    places = {point.at: tuple(compress(point.at, remains)) for point in points}
    part = replace(
        record,
        indices=tuple(r._replace(at=places[r.at]) for r in record.indices if r.at in places),
        statistics=tuple(r._replace(at=places[r.at]) for r in record.statistics if r.at in places),
        details=_rows_at(record.details, record.swept, places, values),
        figures=_rows_at(record.figures, record.swept, places, values),
        settings={key: value for key, value in record.settings.items() if key != "sweep"},
        swept=tuple(compress(record.swept, remains)),
    )
    part = _summed(part, [point._replace(at=places[point.at]) for point in points])
    return part if part.swept else _with_own_inputs(part)


def _nearest(name: str, wanted: float | str, known: Sequence[float | str]) -> float | str:
    """The value itself, or else the one that prints as it does, such as 0.1 + 0.2 for 0.3."""
    alike = [each for each in known if described([name], (each,)) == described([name], (wanted,))]
    if wanted in known or len(alike) == 1:
        return wanted if wanted in known else alike[0]
    listed = ", ".join(map(repr, known[:12])) + (", ..." if len(known) > 12 else "")
    raise InputError(f"The sweep has no point with {name}={wanted!r:.60}. It has {listed}.")


def _rows_at(
    tables: Mapping[str, Table], swept: Sequence[str], places: Container[Place], gone: Iterable[str]
) -> dict[str, Table]:
    """The tables that have rows at these places, without the columns of the parameters `gone`."""
    dropped = {SWEPT + name for name in gone}
    found: dict[str, Table] = {}
    for name, table in tables.items():
        kept = [
            at in places for at in zip(*(table.get(SWEPT + k, ()) for k in swept), strict=False)
        ]
        if any(kept):
            found[name] = {k: list(compress(table[k], kept)) for k in table if k not in dropped}
    return found


def _with_own_inputs(record: Record) -> Record:
    """Of one point: the inputs that change along the sweep are in its table of them."""
    details = dict(record.details)
    table = details.pop("inputs", {})
    columns = (table[field] for field in InputSummary._fields if field in table)
    own = {cells[0]: InputSummary(*cells) for cells in zip(*columns, strict=True)}
    inputs = {each.name: each for each in record.inputs} | own
    return replace(record, details=details, inputs=tuple(inputs.values()))


def _details(records: Mapping[Place, Record]) -> Iterator[Mapping[str, Table]]:
    """Each record's tables, with one of the inputs that differ between them."""
    versions = grouped((row for each in records.values() for row in each.inputs), lambda r: r.name)
    varying = {name for name, rows in versions.items() if len(set(map(repr, rows))) > 1}
    for record in records.values():
        tables = dict(record.details)
        if not record.swept and (rows := [row for row in record.inputs if row.name in varying]):
            tables["inputs"] = table_of(InputSummary._fields, rows)
        yield tables


def _stacked(
    names: Sequence[str], places: Iterable[Place], tables: Iterable[Mapping[str, Table]]
) -> dict[str, Table]:
    """The tables of each place as one of each name, with a column for each parameter."""
    parts: dict[str, list[Table]] = {}
    for place, own in zip(places, tables, strict=True):
        for name, table in own.items():
            count = len(next(iter(table.values()), ()))
            at = {SWEPT + each: [value] * count for each, value in zip(names, place, strict=True)}
            parts.setdefault(name, []).append({**table, **at})
    return {name: stacked(tables) for name, tables in parts.items()}


def _summed(record: Record, points: Sequence[Point]) -> Record:
    """With the cost, the settings and the verdict of these points together.

    A setting that differs between them becomes a list, with an entry a point.
    """
    keys = distinct(key for each in points for key in each.settings)
    listed = {key: [each.settings.get(key) for each in points] for key in keys}
    varying = {key: each for key, each in listed.items() if each.count(each[0]) < len(each)}
    judged = [_excused(record, point) for point in points]
    seeds = [DIFFERENT_SEEDS()] if "seed" in varying else []
    return replace(
        record,
        settings={**record.settings, **{key: each[0] for key, each in listed.items()}, **varying},
        runs=sum(each.runs for each in points),
        failed_runs=sum(each.failed_runs for each in points),
        converged=all(each.converged for each in judged),
        diagnostics=(*_diagnostics(record.swept, judged), *seeds),
        points=tuple(
            point._replace(settings={key: each[k] for key, each in varying.items()})
            for k, point in enumerate(points if record.swept else ())
        ),
    )


def _excused(record: Record, point: Point) -> Point:
    """A point where nothing fails, as under a load of 0, is no fault of a sweep.

    Alone, an analysis that finds no failure is flagged as unreliable, since its threshold is most
    often wrong. Failure at another point shows that it is right. The bound on Pf is still stated,
    and the flag stays if anything else is amiss at the point, such as a search that was cut short.
    The same goes for an output that is constant at one point, and so has no indices there.
    """
    kept = (_as_part_of_sweep(record, point, each) for each in point.diagnostics)
    diagnostics = tuple(filter(None, kept))
    if any_doubt(diagnostics) or not any_doubt(point.diagnostics):
        return point
    return point._replace(converged=True, diagnostics=diagnostics)


def _as_part_of_sweep(record: Record, point: Point, doubt: Diagnostic) -> Diagnostic | None:
    """None for a doubt that the other points dispel, and of which a notice already tells."""
    if doubt.code == NO_INDICES.code and record.indices:
        is_constant = any(each.code == CONSTANT_OUTPUT.code for each in point.diagnostics)
        return None if is_constant else doubt
    if doubt.code not in (NO_FAILURE_FOUND.code, OUT_OF_RANGE.code) or not doubt.is_doubt:
        return doubt
    place = point.at
    output = doubt.facts.get("output")
    pf = {row.at: row for row in record.statistics if (row.output, row.name) == (output, "pf")}
    failing = [at for at, row in pf.items() if row.low > 0]
    if place not in pf or place in failing or not failing:
        return doubt
    if doubt.code == NO_FAILURE_FOUND.code and _is_a_gap(place, failing):
        return doubt
    return NOTHING_FAILS(output=output, bound=pf[place].high)


def _is_a_gap(place: Place, failing: Sequence[Place]) -> bool:
    """Whether there is failure on both sides along a parameter, so the search may have missed it.

    That is to be expected only where the parameter is 0, as for a load that changes its sign.
    """
    for axis, value in enumerate(place):
        line = [at[axis] for at in failing if (*at[:axis], value, *at[axis + 1 :]) == place]
        known = [each for each in line if not isinstance(each, str)]
        if known and not isinstance(value, str) and min(known) < value < max(known):
            return 0 not in place
    return False


class _Raised(NamedTuple):
    place: Place
    diagnostic: Diagnostic


def _diagnostics(names: Sequence[str], points: Sequence[Point]) -> Iterator[Diagnostic]:
    """Each kind once for each output or input that it names, with where it arose."""
    if not names:
        yield from points[0].diagnostics
        return
    raised = [_Raised(point.at, each) for point in points for each in point.diagnostics]
    for alike in grouped(raised, lambda each: _kind(each.diagnostic)).values():
        places = distinct(place for place, _ in alike)
        first = [each for place, each in alike if place == places[0]]
        if [each for _, each in alike] == first * len(points):
            yield from first
            continue
        where = described(names, places[0])
        if len(places) > 1:
            where += f" (and alike at {len(places) - 1} more, up to {described(names, places[-1])})"
        yield from (each.within(f"At {where}: ") for each in first)


def _kind(diagnostic: Diagnostic) -> tuple[str, ...]:
    named = (str(diagnostic.facts.get(key)) for key in ("output", "input"))
    return diagnostic.code, diagnostic.severity, diagnostic.template, diagnostic.context, *named


def _points_of(record: Record) -> Sequence[Point]:
    if not record.swept:
        cost = record.runs, record.failed_runs
        return [Point((), *cost, record.converged, {}, record.diagnostics)]
    return record.points or list(_points_before_0_3(record))


def _points_before_0_3(record: Record) -> Iterator[Point]:
    """Such a file has only the sweep's totals, and its warnings, which begin with their place.

    Each point gets an equal share of the runs. A warning that arose at several points is given to
    all from the first of them to the last.
    """
    places = distinct([row.at for row in record.statistics] + [row.at for row in record.indices])
    labels = {described(record.swept, place): k for k, place in enumerate(places)}
    said: list[list[Diagnostic]] = [[] for _ in places]
    for each in record.diagnostics:
        where = re.match(_WHERE_BEFORE_0_3, each.template)
        reached = said
        if where and where["first"] in labels:
            last = labels.get(where["last"] or where["first"], len(places))
            reached = said[labels[where["first"]] : last + 1]
            each = each if where["last"] else replace(each, template=each.template[where.end() :])
        for own in reached:
            own.append(each)
    by_point = {
        key: value
        for key, value in record.settings.items()
        if isinstance(value, list) and len(value) == len(places)
        if key not in ALWAYS_LISTS or all(isinstance(each, list) for each in value)
    }
    for k, (place, own) in enumerate(zip(places, said, strict=True)):
        converged = record.converged or (any_doubt(record.diagnostics) and not any_doubt(own))
        cost = record.runs // len(places), math.ceil(record.failed_runs / len(places))
        settings = {key: each[k] for key, each in by_point.items()}
        yield Point(place, *cost, converged, settings, tuple(own))
