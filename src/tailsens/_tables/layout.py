"""The rows below a header: its units, further headers, remarks, and the runs."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from tailsens._core.arrays import Ints
from tailsens._core.errors import InputError
from tailsens._estimators.screening.roles import left_out
from tailsens._estimators.screening.summaries import no_runs
from tailsens._tables.header import BLANKS, Header, Row, Spelling, width
from tailsens._tables.names import COMMENT_MARK, matches, stem
from tailsens._tables.numbers import is_gap, is_number
from tailsens._tables.reading import Reading
from tailsens._tables.sheet import TEXT, Cells, Sheet, require_size

_BLOCK_CELLS = 200_000  # held as Python's strings at a time
_PLAIN_NUMBER = re.compile(r"\s*-?\d[\d.,]*([eE][-+]\d+)?\s*")


class Block(NamedTuple):
    """Rows that are all runs, a column at a time."""

    lines: Ints
    columns: Sequence[Cells]


def read_sheet(rows: Iterable[Row | Block], header: Header | None, reading: Reading) -> Sheet:
    if header is None:
        raise InputError(
            "Found no header. A table needs a row of column names, at least one input and the "
            "response, and then a row for each run. If it has no names, give them: --names a,b,R."
        )
    reading.require_header_fits(header.row_width)
    body = _Body(header, header.names[reading.select(header.names).outputs[0]], reading)
    for each in rows:
        if isinstance(each, Block):
            body.add_block(each)
        elif each.line > header.line:
            body.add_row(each)
    return body.sheet()


class _Body:
    """Gathers the runs. `names` are those of the latest header, whose order may differ."""

    def __init__(self, header: Header, response: str, reading: Reading) -> None:
        self.header = header
        self.delimiter = header.spelling.delimiter
        self.response = response
        self.missing = reading.missing
        self.blocks: list[Block] = []
        self.pending: list[Row] = []
        self.skipped: list[int] = []
        self.restarts: list[int] = []
        self.extra: dict[str, None] = {}
        self.units: dict[str, str] = {}
        self.count = 0
        self.stems = {stem(name) for name in header.names if name}
        self._start(Row(header.line, header.names))

    def sheet(self) -> Sheet:
        self._flush()
        if not self.blocks:
            raise InputError(
                f"There are no runs below the header in row {self.header.line}. A table needs a "
                "row for each run; transpose one that has a column for each."
            )
        lines = np.concatenate([block.lines for block in self.blocks])
        columns = list(zip(*(block.columns for block in self.blocks), strict=True))
        extra = [left_out(name, "only a later header has it") for name in self.extra]
        notes = (*no_runs(self.skipped), *extra)
        return Sheet(
            self.header.names, columns, lines, self.units, notes, self.delimiter, self.restarts
        )

    def add_row(self, row: Row) -> None:
        cells = row.cells
        plain = len(cells) == len(self.names) and _PLAIN_NUMBER.fullmatch(cells[self.place][:100])
        if plain and not cells[0].startswith("#"):
            self.pending.append(row)
        elif self._is_run(row):
            self.pending.append(self._fitted(row))
        if len(self.pending) * len(self.names) >= _BLOCK_CELLS:
            self._flush()

    def add_block(self, block: Block) -> None:
        self._flush()
        if len(block.columns) != len(self.names):
            raise self._misfit(int(block.lines[0]), len(block.columns))
        self.count += len(block.lines)
        require_size(self.count, len(self.order))
        self.awaits_units = False
        blank = np.full(len(block.lines), np.nan) if None in self.order else None
        columns = [blank if k is None else block.columns[k] for k in self.order]
        self.blocks.append(Block(block.lines, columns))  # type: ignore[arg-type]

    def _flush(self) -> None:
        rows = self.pending
        self.pending = []
        if rows:
            cells = np.strings.strip(np.array([row.cells for row in rows], dtype=TEXT))
            self.add_block(Block(np.array([row.line for row in rows]), list(cells.T)))

    def _start(self, header: Row) -> None:
        """`order` gives the place under this header of each column of the first."""
        self._flush()
        self.line, self.names = header
        fold = len(set(map(str.casefold, self.header.names))) == len(set(self.header.names))
        first, own = (_numbered(names, fold) for names in (self.header.names, self.names))
        lacking = [name for key, (_, name) in first.items() if name and key not in own]
        extra = [name for key, (_, name) in own.items() if name and key not in first]
        if lacking and extra:
            raise InputError(
                f"Row {self.line:,} is a second header, with {extra[0]!r:.60} where the first has "
                f"{lacking[0]!r:.60}. Give both the same names and units, or split the file."
            )
        self.order = [own[key].place if key in own else None for key in first]
        self.place = (matches(self.response, self.names) or [0])[0]
        self.extra |= dict.fromkeys(extra)
        self.awaits_units = True

    def _is_run(self, row: Row) -> bool:
        cells = [cell.strip() for cell in row.cells]
        filled = [cell for cell in cells if cell]
        if not "".join(filled).strip("-=_+:| "):
            return False
        numbers = sum(map(is_number, filled))
        if names := self._as_header(cells, numbers):
            self._start(Row(row.line, names))
            self.restarts.append(self.count)
            return False
        is_failed = self._is_gap(cells[self.place :][:1])
        if self.awaits_units and not self.pending and not is_failed and _holds_units(filled):
            self._read_units(Row(row.line, cells))
            return False
        is_comment = cells[0].startswith(("# ", "% ", "! ", "//")) or cells[0] in ("#", "%", "!")
        is_prose = (
            numbers < len(filled) / 2 and len(cells) != len(self.names) and not is_number(cells[0])
        )
        if is_comment or is_prose or not (numbers or is_failed or all(map(is_gap, filled))):
            self.skipped.append(row.line)
            return False
        return True

    def _as_header(self, cells: Sequence[str], numbers: int) -> list[str] | None:
        """A row is a header if it is mostly the first one's names, or as wide and names two."""
        if numbers and self.response not in cells:
            return None
        for spelling in dict.fromkeys([self.header.spelling, Spelling(self.delimiter)]):
            names = spelling.names(cells)
            own = {stem(name) for name in names if name}
            shared = len(own & self.stems)
            is_comment = COMMENT_MARK.match(cells[0])
            is_as_wide = len(own) == len(self.stems) and not is_comment
            if names == self.header.names or (
                shared >= 2 and (is_as_wide or shared > len(own) / 2)
            ):
                is_remark = is_comment and not own >= self.stems
                return None if is_remark else names
        return None

    def _is_gap(self, cells: Sequence[str]) -> bool:
        return any(cell.strip("-–") and (is_gap(cell) or cell in self.missing) for cell in cells)

    def _read_units(self, row: Row) -> None:
        self.awaits_units = False
        units = [each.strip("[]()") for each in self.header.spelling.names(row.cells)]
        if len(units) != len(self.names) and self.delimiter in BLANKS:
            return
        for name, k in zip(self.header.names, self.order, strict=True):
            unit = units[k] if k is not None and k < len(units) else ""
            if not unit.strip("-–1"):
                continue
            if not self.count:
                self.units[name] = unit
            elif self.units.get(name, unit) != unit and len(units) == len(self.names):
                raise InputError(
                    f"Row {row.line:,} gives {name!r:.60} in {unit!r:.60}, but the rows above are "
                    f"in {self.units[name]!r:.60}. Convert one part, or split the file."
                )

    def _fitted(self, row: Row) -> Row:
        count = width(row.cells)
        wanted = len(self.names)
        if count > wanted or (count < wanted and self.delimiter in BLANKS):
            raise self._misfit(row.line, count)
        return Row(row.line, (row.cells + [""] * wanted)[:wanted])

    def _misfit(self, line: int, count: int) -> InputError:
        advice = "Write NaN for a missing value, and quote a name or text that has spaces."
        if self.delimiter not in BLANKS:
            advice = f"Quote any cell that holds {self.delimiter!r}, or name every column."
        header = f"the header in row {self.line}" if self.line else "the header"
        return InputError(
            f"Row {line:,} has {count} cells, but {header} has {len(self.names)}. {advice}"
        )


class _Column(NamedTuple):
    place: int
    name: str


def _numbered(names: Sequence[str], fold: bool) -> dict[tuple[str, int], _Column]:
    """Each name and its place, by a key that tells repeated names apart."""
    seen = Counter[str]()
    keyed = {}
    for place, name in enumerate(names):
        seen[key := name.casefold() if fold else name] += 1
        keyed[key, seen[key]] = _Column(place, name)
    return keyed


def _holds_units(filled: Sequence[str]) -> bool:
    """A pure number's unit is written as 1 or a dash."""
    others = [cell for cell in filled if cell != "1" and not is_gap(cell)]
    return bool(others) and not any(is_number(cell) for cell in others)
