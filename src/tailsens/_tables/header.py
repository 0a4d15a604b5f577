"""Finding the header among a file's first rows."""

import itertools
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from tailsens._estimators.screening.roles import COUNTER, tidy
from tailsens._tables.names import COMMENT_MARK, matches
from tailsens._tables.numbers import is_number
from tailsens._tables.reading import Reading

HEAD_ROWS, HEAD_CELLS = 400, 50_000  # in which the header is sought
BLANKS = (" ", "  ")  # delimiters that leave no trace of an empty cell


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Spelling:
    """How a header is written.

    `parted_by` is its delimiter, where that is not the rows'. `row_names` says that it has no cell
    above the first column, as R writes it. `commented` says that it ends a block of comments.
    """

    delimiter: str
    parted_by: str = ""
    row_names: bool = False
    commented: bool = False

    def names(self, cells: Sequence[str]) -> list[str]:
        if self.parted_by:
            parts = self.delimiter.join(cells).split(self.parted_by.strip(" ") or None)
            cells = [part.strip().strip('"') for part in parts]
        names = self._uncommented([tidy(cell) for cell in cells])
        if self.delimiter in BLANKS and all(name.endswith((",", ";")) for name in names[:-1]):
            names = [name.rstrip(",;") for name in names]
        return ["", *names] if self.row_names else names

    def _uncommented(self, names: list[str]) -> list[str]:
        """Solvers write their header as a comment. But "% C" beside "% Mn" is a name."""
        if not (mark := COMMENT_MARK.match(names[0]) if names else None):
            return names
        if mark.end() == len(names[0]):
            return names[1:] if (self.parted_by or self.delimiter) in BLANKS else names
        is_alone = not any(name.startswith(mark["sign"]) for name in names[1:])
        is_apart = mark[0] != mark["sign"] or (self.delimiter and mark["sign"] != "%")
        if self.commented or (is_alone and (is_apart or self.delimiter in BLANKS)):
            return [names[0][mark.end() :], *names[1:]]
        return names


@dataclass(frozen=True, order=True)
class Header:
    """A row that may be the header. The likeliest sorts first."""

    lacks_response: bool
    misfit: int  # cells more or fewer than the rows below have
    rows_to_data: int
    line: int
    names: list[str] = field(compare=False)
    spelling: Spelling = field(compare=False)
    row_width: int = field(compare=False)  # of the rows below; 0 if none holds a number


def head_of(rows: Iterable[Row]) -> Iterable[Row]:
    cells = 0
    for row in itertools.islice(rows, HEAD_ROWS):
        yield row
        if (cells := cells + len(row.cells)) > HEAD_CELLS:
            return


def find_header(head: Iterable[Row], reading: Reading, delimiter: str = "") -> Header | None:
    rows = [row for row in head if width(row.cells)]
    numeric = [_holds_numbers(row.cells[:30], delimiter) for row in rows]
    runs = list(itertools.compress(rows, numeric))
    usual = statistics.mode([width(row.cells) for row in reversed(runs)] or [0])
    options = []
    if usual == 1 or reading.header:
        return _given_header(runs, usual, reading, delimiter) if usual > 1 else None
    row_names = bool(delimiter) and _has_row_names(runs, usual, delimiter)
    for place, row in enumerate(rows):
        to_data = next((k for k, each in enumerate(numeric[place + 1 :]) if each), HEAD_ROWS)
        commented = place > 0 and _same_mark(rows[place - 1], row)
        others = ",;|\t " if delimiter and to_data < 2 and not numeric[place] else ""
        for parted_by in ("", *(each for each in others if each != delimiter[0])):
            spelling = Spelling(delimiter, parted_by, False, commented)
            names = spelling.names(row.cells)
            if row_names and len(names) == usual - 1 and not COUNTER.fullmatch(names[0]):
                spelling = Spelling(delimiter, parted_by, True, commented)
                names = ["", *names]
            named = bool(matches(reading.response[0], names))
            count = sum(map(bool, names))
            misfit = abs(width(names) - usual) if delimiter in BLANKS else max(usual - count, 0)
            fits = not parted_by or len(names) == usual
            if count >= 2 and (named or not numeric[place]) and fits:
                rank = not named, misfit, to_data if named else 0, row.line
                options.append(Header(*rank, names, spelling, usual))
    return min(options, default=None)


def width(cells: Sequence[str]) -> int:
    return next((len(cells) - k for k, cell in enumerate(reversed(cells)) if cell.strip()), 0)


def _holds_numbers(cells: Sequence[str], delimiter: str) -> bool:
    """Not if blanks have parted a row that commas should have."""
    if delimiter in BLANKS and cells[1:] and all(cell.endswith((",", ";")) for cell in cells[:-1]):
        return False
    return any(is_number(cell.strip()) for cell in cells)


def _given_header(runs: Sequence[Row], usual: int, reading: Reading, delimiter: str) -> Header:
    """It stands above the first row that looks like the others."""
    first = next(
        row
        for row in runs
        if width(row.cells) == usual
        or (len(row.cells) == usual and sum(map(is_number, row.cells)) >= 2)
    )
    misfit = abs(len(reading.header) - usual)
    return Header(False, misfit, 0, first.line - 1, reading.header, Spelling(delimiter), usual)


def _same_mark(above: Row, row: Row) -> bool:
    first, second = (COMMENT_MARK.match(each.cells[0]) for each in (above, row))
    return bool(first and second and first["sign"] == second["sign"])


def _has_row_names(runs: Sequence[Row], usual: int, delimiter: str) -> bool:
    """Whether each row starts with a text or a count of its own.

    Between commas a count must rise, or it may be the whole part of a number with a decimal comma.
    """
    firsts = [row.cells[0].strip() for row in runs if width(row.cells) == usual]
    if len(set(firsts)) < max(len(firsts) / 2, 3):
        return False
    if not all(each.isdecimal() and len(each) < 10 for each in firsts):
        return not any(map(is_number, firsts))
    rises = sum(int(a) < int(b) for a, b in itertools.pairwise(firsts))
    return delimiter != "," or rises > 0.9 * (len(firsts) - 1)
