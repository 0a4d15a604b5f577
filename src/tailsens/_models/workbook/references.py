"""Which cells a reference means: one in a formula, or one that the user gives for an input."""

from __future__ import annotations

import re
from contextlib import suppress

from tailsens._core.errors import InputError, suggestion
from tailsens._models.workbook.contents import (
    LAST_COLUMN,
    LAST_ROW,
    Address,
    Contents,
    Name,
    Place,
    Refusal,
    Table,
    with_full_stop,
)
from tailsens._models.workbook.parser import Cells, Coordinate, Named, parse

Block = tuple[str, int, int, int, int]
"""A sheet, the top row and the left column, the height and the width."""

_SPECIFIER = re.compile(r"\[((?:'.|[^]['])*)\]")


def blocks_of(cells: Cells, contents: Contents, sheet: str, shift: tuple[int, int]) -> list[Block]:
    """One a sheet, as in Jan:Mar!B2. Whole rows and columns end where the workbook's cells do."""
    down, across = shift
    used_rows, used_columns = contents.extent
    top, height = _span(cells.rows, down, LAST_ROW, used_rows)
    left, width = _span(cells.columns, across, LAST_COLUMN, used_columns)
    sheets = [contents.sheet(each) for each in cells.sheet.split(":")] if cells.sheet else [sheet]
    if len(sheets) > 1:
        order = list(contents.sheets.values())
        first, *_, last = sorted(map(order.index, sheets))
        sheets = order[first : last + 1]
    return [(each, top, left, height, width) for each in sheets]


def _span(ends: tuple[Coordinate, ...], shift: int, last: int, used: int) -> tuple[int, int]:
    """A relative reference wraps round the sheet's edge, as those of defined names rely on."""
    numbers = [(each.number + (shift if each.is_relative else 0) - 1) % last + 1 for each in ends]
    first, end = min(numbers, default=1), max(numbers, default=last)
    return first, (max(used, first) if end == last else end) - first + 1


def block_in_table(table: Table, specifiers: str, here: Address) -> Block:
    """For a structured reference, such as Sections[[#This Row],[A]:[Iy]]."""
    (top, bottom), (first, last) = table.rows, table.body
    spans = {"#all": table.rows, "#data": table.body, "#this row": (here.row, here.row)}
    spans |= {"#headers": (top, first - 1), "#totals": (last + 1, bottom)}
    specifiers = re.sub(r"^@\[?(.*?)\]?$", r"[#This Row],[\1]", specifiers).lower()
    rows: list[int] = []
    columns = []
    for part in filter(None, _SPECIFIER.findall(specifiers) or [specifiers]):
        if part in spans:
            rows += spans[part]
        elif (name := re.sub("'(.)", r"\1", part)) in table.columns:
            columns.append(table.left + table.columns.index(name))
        else:
            raise Refusal(f"names the column {name!r:.60}, which its table does not have")
    rows = rows or [first, last]
    columns = columns or [table.left, table.left + len(table.columns) - 1]
    first, last = min(rows[::2]), max(rows[1::2])
    if not top <= first <= last <= bottom or not table.columns:
        raise Refusal("names rows that its table does not have")
    return table.sheet, first, min(columns), last - first + 1, max(columns) - min(columns) + 1


def locate(text: str, contents: Contents, label: str) -> Place:
    """A name that stands for a cell gives that cell. A sheet's name needs no quotes."""
    sheet, _, rest = text.strip().removeprefix("=").rpartition("!")
    if sheet.startswith("'"):
        sheet = sheet[1:-1].replace("''", "'")
    try:
        return _located(contents.sheet(sheet) if sheet else None, rest.strip(), contents)
    except Refusal as refusal:
        sentence = f"{label} is given as {text!r:.60}, which {refusal}"
        raise InputError(with_full_stop(sentence)) from None


def _located(sheet: str | None, text: str, contents: Contents) -> Place:
    if name := _name(text, sheet, contents):
        return _behind(name, contents)
    return _cell(_cells(text, contents), sheet, contents)


def _cells(text: str, contents: Contents) -> Cells:
    with suppress(Refusal):
        if len(code := parse(text)) == 1 and isinstance(cells := code[0], Cells):
            return cells
    advice = suggestion(text, [each.text for each in contents.names])
    raise Refusal(f"is neither a cell, such as Data!B2, nor a defined name. {advice}")


def _name(text: str, sheet: str | None, contents: Contents) -> Name | None:
    """A sheet's own name needs no sheet before it, if it is the only one."""
    if (name := contents.name(text, sheet)) or sheet:
        return name
    own = [each for each in contents.names if each.text == text.lower()]
    if len(own) > 1:
        raise Refusal(f"is defined on several sheets. Name one, as in {own[0].sheet}!{text}")
    return own[0] if own else None


def _behind(name: Name, contents: Contents) -> Place:
    for _ in contents.names:  # a name may stand for another, and that for the first
        step, *others = parse(contents.names[name])
        if isinstance(step, Cells) and not others:
            return _cell(step, name.sheet, contents)
        if others or not isinstance(step, Named):
            break
        name = contents.name(step.name, name.sheet) or name
    return name


def _cell(cells: Cells, sheet: str | None, contents: Contents) -> Address:
    first = next(iter(contents.sheets.values()))
    if not (sheet or cells.sheet) and len(contents.sheets) > 1:
        raise Refusal(f"does not say on which sheet. Write it as in {Address(first, 2, 2)}")
    (found, row, column, *shape), *others = blocks_of(cells, contents, sheet or first, (0, 0))
    if others or shape != [1, 1] or not (cells.rows and cells.columns):
        raise Refusal("is a range of cells. Name a single one")
    return Address(found, row, column)
