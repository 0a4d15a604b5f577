"""Text whose cells are parted by tabs, semicolons, bars, commas or spaces."""

import contextlib
import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tailsens._core.errors import InputError
from tailsens._files.text import Text
from tailsens._records.catalogue.tables import ENCODING
from tailsens._tables.header import Header, Row, find_header, head_of
from tailsens._tables.layout import Block, read_sheet
from tailsens._tables.numbers import decimal_marks, is_number
from tailsens._tables.reading import Reading
from tailsens._tables.sheet import MAX_COLUMNS, TEXT, Sheet, require_size

# A comma may be a decimal mark, and a space part of a name, so the others are tried first.
_DELIMITERS = ("\t", ";", "|", ",", " ", "  ")
_WORDS = {" ": re.compile(r'"[^"]*"|\S+'), "  ": re.compile(r"\S+(?: \S+)*")}
_COMMENT = re.compile(r"\n[ \t]*[#%!/]")
_BLANK_LINE = re.compile(r"\n[ \t,;|]*(?=\n|\Z)")
_COLOUR = re.compile(r"\x1b\[[\d;]*[mK]")
LONGEST_LINE = 100 * MAX_COLUMNS
_HEAD = _BLOCK = 2**21  # characters


def read_delimited(text: Text, reading: Reading) -> Sheet:
    if not text.content or text.content.isspace():
        raise InputError("The file is empty.")
    if "\x1b" in text.content:  # a solver's output, copied from a terminal
        text = text._replace(content=_COLOUR.sub("", text.content))
    heads = {each: _head(text.content, each) for each in _DELIMITERS}
    found = [each for key, head in heads.items() if (each := find_header(head, reading, key))]
    header = min(found, key=_doubtfulness, default=None)
    rows: Iterator[Row | Block] = iter(())
    if header is not None:
        _require_size(text.content, header)
        delimiter = header.spelling.delimiter
        rows = _body(text.content, header, heads[delimiter], reading)
    else:
        next(_rows(_Lines(text.content), ","))  # damage in the first row hides the header
    sheet = read_sheet(rows, header, reading)
    if text.guessed and not "".join([*sheet.names, *sheet.units.values()]).isascii():
        return sheet.saying(ENCODING(encoding=text.guessed))
    return sheet


def _require_size(content: str, header: Header) -> None:
    """By the lines below the header, so that a table too large is refused before it is read."""
    lines = content.count("\n") + 1 - header.line
    try:
        require_size(lines, len(header.names))
    except InputError:  # only then is it worth a search for blank lines
        require_size(lines - sum(1 for _ in _BLANK_LINE.finditer(content)), len(header.names))


def _doubtfulness(header: Header) -> tuple[bool, ...]:
    has_no_runs = not header.row_width
    is_respelled = bool(header.spelling.parted_by)
    return header.lacks_response, has_no_runs, header.misfit > 0, is_respelled


@dataclass
class _Lines:
    """A text's lines. `number` have been taken, up to the character at `position`."""

    content: str
    position: int = 0
    number: int = 0

    def __iter__(self) -> Iterator[str]:
        while self.position < len(self.content):
            end = self.content.find("\n", self.position) + 1 or len(self.content)
            if end - self.position > LONGEST_LINE + (self.content[end - 1] == "\n"):
                raise InputError(
                    f"Row {self.number + 1:,} is longer than the limit of {LONGEST_LINE:,} "
                    "characters."
                )
            start = self.position
            self.position = end
            self.number += 1
            yield self.content[start:end]


def _head(content: str, delimiter: str) -> list[Row]:
    """Damage is passed over here: it is reported once the delimiter is known."""
    head: list[Row] = []
    with contextlib.suppress(InputError):
        head.extend(head_of(_rows(_Lines(content[: _line_end(content, _HEAD)]), delimiter)))
    return head


def _line_end(content: str, position: int) -> int:
    return content.find("\n", position) + 1 or len(content)


def _body(
    content: str, header: Header, head: Sequence[Row], reading: Reading
) -> Iterator[Row | Block]:
    """The head, the foot and any irregular block come row by row, and the rest at NumPy's speed."""
    lines = _Lines(content)
    delimiter = header.spelling.delimiter
    rows = _rows(lines, delimiter)
    kinds = _kinds(header, head) if reading.decimal != "," and delimiter != "  " else None
    while lines.position < len(content):
        is_head = not head or lines.number < head[-1].line
        end = _line_end(content, lines.position + (0 if is_head else _BLOCK))
        is_inner = not is_head and end < len(content)
        if kinds and is_inner and (block := _plain_block(lines, end, kinds, delimiter)):
            lines.position = end
            lines.number = int(block.lines[-1])
            yield block
        while lines.position < end:
            yield next(rows)


def _kinds(header: Header, head: Sequence[Row]) -> np.dtype | None:
    """Floats where the head shows many numbers, and that their point is decimal; else texts."""
    count = len(header.names)
    runs = [row.cells for row in head if row.line > header.line and len(row.cells) == count][-20:]
    columns = [{cell.strip() for cell in cells} for cells in zip(*runs, strict=True)]
    plain = [
        sum(map(is_number, texts)) > 10 and decimal_marks(list(texts)).needed == {"."}
        for texts in columns
    ]
    return np.dtype([("", float if each else object) for each in plain]) if any(plain) else None


def _plain_block(lines: _Lines, end: int, kinds: np.dtype, delimiter: str) -> Block | None:
    """None unless each line is a run with a number in every cell that should hold one."""
    text = lines.content[lines.position - 1 : end - 1]
    if '"' in text or _COMMENT.search(text) or text.isspace():
        return None
    texts = text.split("\n")[1:]
    try:
        table = np.loadtxt(texts, kinds, None, delimiter.strip(" ") or None, ndmin=1)
    except ValueError:
        return None
    if len(table) < len(texts) or max(map(len, texts)) > LONGEST_LINE:
        return None
    columns = [
        cells.copy() if cells.dtype == float else np.strings.strip(cells.astype(TEXT))
        for cells in (table[name] for name in kinds.names or ())
    ]
    return Block(lines.number + 1 + np.arange(len(table)), columns)


def _rows(lines: _Lines, delimiter: str) -> Iterator[Row]:
    if delimiter in _WORDS:
        for line in lines:
            yield Row(lines.number, [word.strip('"') for word in _WORDS[delimiter].findall(line)])
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    while lines.position < len(lines.content):
        start = lines.number + 1
        try:
            cells = next(reader)
            if lines.number > start and _swallows_rows(cells, delimiter):
                raise csv.Error
        except csv.Error:
            raise InputError(
                f'Row {start:,} opens a quotation mark (") and does not close it.'
            ) from None
        yield Row(start, cells)


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a quoted cell that spans lines has taken in what look like further runs."""
    run = re.compile(rf"\n[^\n]*\d\s*{re.escape(delimiter)}\s*-?\d")
    return any(run.search(cell) for cell in cells)
