"""From a file to the inputs, outputs and weights of its runs."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from tailsens._core.arrays import Bools
from tailsens._core.errors import InputError, errors_beginning, suggestion
from tailsens._estimators.screening.placeholders import is_outlier
from tailsens._estimators.screening.roles import Endings, bad_endings, is_status_name, left_out
from tailsens._estimators.screening.summaries import MOST_COLUMNS, no_runs, summary_rows
from tailsens._estimators.screening.table import RunTable
from tailsens._files.text import decode, read_bytes
from tailsens._tables.columns import NoInput, Reader
from tailsens._tables.delimited import read_delimited
from tailsens._tables.names import matches
from tailsens._tables.parquet import MAGIC, read_parquet
from tailsens._tables.reading import NoResponse, Reading, Selection
from tailsens._tables.sheet import MAX_BYTES, Sheet
from tailsens._tables.stored import SQLITE, read_stored
from tailsens._tables.workbook import OLE, ZIP, read_workbook

_SUMMARY = re.compile(
    r"(grand )?(total|sum|summe|mean|average|avg|mittelwert|median|min|max|std|stdev|count)s?:?",
    re.IGNORECASE,
)
_MOST_PARTS = 20  # under headers of their own, in which summaries are sought


def read_runs(path: str | os.PathLike[str], reading: Reading) -> RunTable:
    """The table, still to be screened. Unless the inputs are named, any other column may be one."""
    files = [read_bytes(path, MAX_BYTES)]  # in a list, so that the reader can let go of it
    with errors_beginning(f"{os.fspath(path)}: "):
        if files[0].startswith(SQLITE):
            sheet, reading, formula = read_stored(Path(path), reading)
            return replace(_select(sheet, reading, planned=True), formula=formula)
        if not reading.response:
            raise NoResponse("Name the output's column with --response.")
        return _select(_read_sheet(files.pop(), reading), reading)


def _read_sheet(data: bytes, reading: Reading) -> Sheet:
    """A file goes by its first bytes, since exports often carry the wrong extension."""
    if data.startswith((ZIP, OLE)):
        return read_workbook(data, reading)
    if reading.sheet is not None:
        raise InputError("It is not a workbook, so it has no sheets. Leave --sheet out.")
    if data.startswith(MAGIC) and b"\0" in data[:1000]:
        return read_parquet(data, reading)
    text = decode(data, "It")
    del data
    return read_delimited(text, reading)


def _select(sheet: Sheet, reading: Reading, planned: bool = False) -> RunTable:
    chosen = reading.select(sheet.names)
    reader = Reader(sheet, reading)
    notes = list(sheet.notes)
    if not planned and (totals := _totals(reader, chosen)).any():
        notes += no_runs(sheet.lines[totals].tolist())
        reader = Reader(sheet.without(totals), reading)
    outputs = {sheet.names[k]: reader.numbers(k) for k in chosen.outputs}
    statuses = _statuses(reader, chosen.unclaimed)
    failed = _marked_as_failed(reader.sheet, statuses, reading.missing)
    codes = reading.missing_numbers
    outputs = {name: np.where(failed | np.isin(y, codes), np.nan, y) for name, y in outputs.items()}
    inputs = {}
    categories = {}
    guessed = set()
    for place in (k for k in chosen.inputs if k not in statuses):
        if not (name := sheet.names[place]):
            if any(block.astype(bool).any() for block in reader.sheet.columns[place]):
                notes.append(left_out(place + 1, "it has no name"))
            continue
        try:
            values = reader.input(place, place in chosen.named)
        except NoInput as reason:
            notes.append(left_out(name, str(reason)))
            continue
        if name in inputs:
            raise InputError(f"More than one column is called {name!r:.60}. Rename one.")
        if not isinstance(values, np.ndarray):
            categories[name] = values.categories.tolist()
            inputs[name] = np.where(values.codes < 0, np.nan, values.codes.astype(float))
            continue
        # −1 may be a level of a factor, and 0 a true value.
        placeholders = [each for each in codes if is_outlier(each, values)]
        inputs[name] = np.where(np.isin(values, placeholders), np.nan, values) if codes else values
        if place not in chosen.named:
            guessed.add(name)
    return RunTable(
        inputs,
        outputs,
        None if chosen.weights is None else reader.numbers(chosen.weights),
        categories,
        {sheet.names[k]: endings for k, endings in statuses.items()},
        frozenset(guessed),
        planned=planned,
        units=sheet.units,
        diagnostics=(*notes, *reader.notes),
    )


def _totals(reader: Reader, chosen: Selection) -> Bools:
    """Rows that equal the columns' statistics, or that end the table under a label like Total.

    They go before the columns are read, since their labels would stand as words among numbers.
    """
    sheet = reader.sheet
    count = len(sheet.lines)
    places = [*chosen.outputs, *(k for k in chosen.inputs if reader.is_measured(k))]
    columns = [reader.parsed(k).values for k in places[:MOST_COLUMNS]]
    totals = summary_rows(columns)
    if 0 < len(sheet.restarts) < _MOST_PARTS:
        for start, end in zip([0, *sheet.restarts], [*sheet.restarts, count], strict=True):
            totals[start:end] |= summary_rows([each[start:end] for each in columns])
    for back in range(1, min(count, 11)):
        if not (totals[-back] or any(_is_total(sheet, k, back) for k in range(len(sheet.names)))):
            break
        totals[-back] = True
    return totals


def _is_total(sheet: Sheet, place: int, back: int) -> bool:
    """Not where that label is a category."""
    last = sheet.columns[place][-1]
    if last.dtype == float or back > len(last) or not _SUMMARY.fullmatch(label := last[-back]):
        return False
    return bool((sheet.texts(place) == label).sum() == 1)


def _statuses(reader: Reader, places: Sequence[int]) -> dict[int, Endings]:
    """By their places, the columns that tell how each run ended."""
    found = {
        k: bad_endings(name, reader.sheet.texts(k))
        for k in places
        if (name := reader.sheet.names[k]) and (is_status_name(name) or reader.has_few_words(k))
    }
    return {k: endings for k, endings in found.items() if endings is not None}


def _marked_as_failed(
    sheet: Sheet, statuses: Mapping[int, Endings], missing: Sequence[str]
) -> Bools:
    """By --missing, which names a bad ending alone, or any column's value as NAME=VALUE."""
    failed = np.zeros(len(sheet.lines), dtype=bool)
    for option in missing:
        # Both a name and a value may hold "=".
        pairs = [(option[: at.start()], option[at.end() :]) for at in re.finditer("=", option)]
        if known := [(k, value) for name, value in pairs for k in matches(name, sheet.names)]:
            place, value = known[0]
            cells = np.strings.lower(sheet.texts(place))
            value = value.strip().lower()
            failed |= (cells == value) | (cells == f"{value}.0")
        elif pairs and not any((sheet.texts(k) == option).any() for k in range(len(sheet.names))):
            name, _, _ = option.partition("=")
            advice = suggestion(name, [each[:60] for each in sheet.names if each])
            raise InputError(f"There is no column {name!r:.60} for --missing. {advice}")
        elif option.strip()[:1].isalpha():
            for endings in statuses.values():
                for label, rows in endings.items():
                    failed |= rows & (label.casefold() == option.strip().casefold())
    return failed
