"""What each column holds: numbers, categories, or something that is no input."""

import re
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from tailsens._core.arrays import Bools, Floats
from tailsens._core.errors import InputError, as_typed
from tailsens._estimators.screening.roles import COUNTER, MOST_LABELS, tidy
from tailsens._records.catalogue.tables import DECIMAL_MARK
from tailsens._records.diagnostics import Diagnostic
from tailsens._tables.numbers import MARKS, decimal_marks, is_gap, is_number, read_numbers
from tailsens._tables.reading import Reading
from tailsens._tables.sheet import Cells, Sheet

_SAMPLE = 300
_MOST_WORDS = 12  # that a refusal lists
_DATED = re.compile(r"(.+[ _])?(date|datum|fecha|datetime|timestamp)", re.IGNORECASE)
_REMARKS = re.compile(
    r"(comment|note|remark|description|kommentar|bemerkung|commentaire|remarque)(s|e|en)?",
    re.IGNORECASE,
)
_DATE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?"
    r"|\d\d?[-. ]+[^\W\d]{3,9}[-., ]+\d{2,4}|[^\W\d]{3,9}\.? \d\d?,? \d{4})([ T].*|, .*)?"
    r"|\d\d?:\d\d(:\d\d\S*)?( ?[AP]M)?",
    re.IGNORECASE,
)


class NoInput(Exception):
    """A column is left out, for the reason given."""


class Parsed(NamedTuple):
    """A column's `values`, with NaN for each cell that is no number. `strays` are no gap either."""

    values: Floats
    strays: Bools


class Reader:
    """Reads a sheet's columns by their places."""

    def __init__(self, sheet: Sheet, reading: Reading) -> None:
        self.sheet = sheet
        self._decimal = reading.decimal
        self.notes: dict[Diagnostic, None] = {}
        self._gaps = [text for text in map(str.strip, reading.missing) if not is_number(text)]
        self._samples: dict[int, list[str]] = {}
        self._parsed: dict[int, Parsed] = {}

    def parsed(self, place: int) -> Parsed:
        if place not in self._parsed:
            mark = self._mark(place)
            parts = [read_numbers(cells, mark, self._gaps) for cells in self.sheet.columns[place]]
            self._parsed[place] = Parsed(*map(np.concatenate, zip(*parts, strict=True)))
        return self._parsed[place]

    def numbers(self, place: int) -> Floats:
        values, strays = self.parsed(place)
        if strays.any():
            text = self.sheet.texts(place)[row := int(strays.argmax())]
            proviso = f" if the decimal mark is {self._mark(place)!r}" if is_number(text) else ""
            words = list(dict.fromkeys(self.sheet.texts(place)[strays].tolist()))
            options = [as_typed("--missing", each[:200]) for each in words[:_MOST_WORDS]]
            raise InputError(
                f"{self._cell(place, row)}, which is not a number{proviso}. Correct it, or empty "
                "it to leave the row out. If such cells mark failed runs, give "
                + " ".join([*options, "..."] if len(words) > _MOST_WORDS else options)
            )
        return values

    def input(self, place: int, is_named: bool) -> Floats | pd.Categorical:
        """A column that the user has named is an input, whatever it looks like."""
        name = self.sheet.names[place]
        if not is_named and self._is_dated(place):
            raise NoInput("it holds dates or times")
        if not is_named and _REMARKS.fullmatch(name):
            raise NoInput("it holds comments")
        if not self._is_numeric(place):
            return _categories(self.sheet.texts(place), self._gaps, is_named)
        values = self.numbers(place)
        known = values[np.isfinite(values)]
        if not len(known) or (not is_named and len(known) < len(values) / 2):
            raise NoInput("it is mostly empty" if len(known) else "it is empty")
        return values

    def is_measured(self, place: int) -> bool:
        """Whether it holds numbers whose statistics someone might add below them."""
        name = self.sheet.names[place]
        sample = self._sample(place)
        if (
            not name
            or COUNTER.fullmatch(name)
            or _DATED.fullmatch(name)
            or _REMARKS.fullmatch(name)
        ):
            return False
        return sum(map(is_number, sample[:30])) >= len(sample[:30]) / 2

    def has_few_words(self, place: int) -> bool:
        """A column that is blank but for a rare remark has, too."""
        distinct = set(self._sample(place))
        has_texts = self.sheet.columns[place][0].dtype != float
        return has_texts and len(distinct) <= MOST_LABELS and not any(map(is_number, distinct))

    def _sample(self, place: int) -> list[str]:
        """Texts from all along the column, gaps aside."""
        if place not in self._samples:
            blocks = [cells for cells in self.sheet.columns[place] if cells.dtype != float]
            step = max(sum(map(len, blocks)) // _SAMPLE, 1)
            texts = (text[:200] for cells in blocks for text in cells[::step].tolist())
            self._samples[place] = [t for t in texts if not (is_gap(t) or t in self._gaps)]
        return self._samples[place]

    def _is_dated(self, place: int) -> bool:
        sample = self._sample(place)
        dates = len(list(filter(_DATE.fullmatch, sample)))
        return bool(_DATED.fullmatch(self.sheet.names[place])) or dates > len(sample) / 2

    def _is_numeric(self, place: int) -> bool:
        """Among a few distinct values, such as sizes 1, 2 and "large", a word makes categories."""
        distinct = set(self._sample(place))
        numbers = sum(map(is_number, distinct))
        return numbers == len(distinct) or (numbers > 10 and numbers > len(distinct) / 2)

    @cached_property
    def _marks_needed(self) -> set[str]:
        """By any of the table's columns."""
        places = filter(self._is_numeric, range(len(self.sheet.names)))
        return set().union(*(decimal_marks(self._sample(k)).needed for k in places))

    def _mark(self, place: int) -> str:
        """The column's own texts decide, then those of the whole table, then the delimiter."""
        needed, ambiguous = decimal_marks(self._sample(place))
        if self._decimal or needed:
            return self._decimal or min(needed, key=list(MARKS).index)
        if len(everywhere := self._marks_needed) == 1:
            return min(everywhere)
        if ambiguous is None:
            return "," if self.sheet.delimiter == ";" else "."
        mark = "." if "." in ambiguous else ","
        if mark == "." and self.sheet.delimiter != ";" and not everywhere:
            return mark
        if self.sheet.delimiter == ";" and all(mark in text for text in self._sample(place)):
            self.notes[DECIMAL_MARK(mark=mark, other=MARKS[mark])] = None
            return mark
        row = int(np.argmax(self.sheet.texts(place) == ambiguous))
        raise InputError(
            f"{self._cell(place, row)}, which is ambiguous: {mark!r} may be the decimal mark or a "
            "thousands separator. Name the decimal mark with --decimal . or --decimal ,"
        )

    def _cell(self, place: int, row: int) -> str:
        name = self.sheet.names[place]
        text = self.sheet.texts(place)[row]
        return f"Row {self.sheet.lines[row]:,} of column {name!r} holds {text!r:.60}"


def _categories(cells: Cells, missing: Sequence[str], is_named: bool) -> pd.Categorical:
    """A category may well be called None or NA, so fewer marks count as gaps than for numbers."""
    codes, texts = pd.factorize(cells.astype(object))
    labels = [
        None if t in missing or (is_gap(t) and t.casefold() not in ("none", "na", "-")) else t
        for t in map(tidy, texts)
    ]
    distinct = len(set(labels) - {None})
    rows = len(cells)
    is_varied = distinct > max(rows / 10, min(rows / 4, 6), 2)
    if not is_named and (is_varied or (cells == "").sum() > rows / 5):
        raise NoInput("it holds comments or labels, not a few categories")
    if not is_named and distinct == 1:
        raise NoInput("it holds the same text throughout")
    return pd.Categorical(labels)[codes]
