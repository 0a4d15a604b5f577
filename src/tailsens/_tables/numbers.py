"""Numbers as they are written around the world, and the marks that stand for a missing one."""

import contextlib
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tailsens._core.arrays import Bools, Floats
from tailsens._tables.sheet import Cells

MARKS = {".": ",", ",": "."}
"""Each decimal mark, with the mark that then groups the thousands."""

_GAP = re.compile(
    r"|#[A-ZÀ-Я/_ ]{2,12}0?[!?]?|#+|\*+|[-–—.?]+|n[./]?a\.?|[-+]?nan(\(\w*\))?"
    r"|<na>|null|none|missing|-?1\.#(IND|QNAN|INF)0*|Err:\d+",
    re.IGNORECASE,
)
_WORDS = {"true": 1.0, "false": 0.0, "inf": math.inf, "infinity": math.inf, "∞": math.inf}
_PLAIN = str.maketrans("−–－＋．，\u00a0\u202f\u2009’", "---+.,   '", "$€£¥")
_PATTERNS = {
    mark: re.compile(
        rf"(?P<whole>\d*|[1-9]\d{{0,2}}(?P<gap>[{group} '])(\d{{2,3}}(?P=gap))*\d{{3}}(?!.*[eEdD]))"
        rf"([{mark}](?P<fraction>\d*))?([eEdD](?P<power>[-+]?\d{{1,4}}))?"
    )
    for mark, group in MARKS.items()
}
_SCIENTIFIC = re.compile(r"-?\d\.\d+[eE][-+]\d+")  # never grouped, so its point is decimal
_FORTRAN = re.compile(r"([-+]?\d*\.\d+)([-+][1-3]\d\d)")  # three digits crowd out the E
_SIMPLE = re.compile(r"-?\d+(\.\d+)?")
_LONGEST = 100


def is_gap(text: str) -> bool:
    return len(text) < _LONGEST and _GAP.fullmatch(text) is not None


def is_number(text: str) -> bool:
    is_simple = len(text) < _LONGEST and _SIMPLE.fullmatch(text)
    return bool(is_simple) or any(read_number(text, mark) is not None for mark in MARKS)


def read_number(text: str, mark: str) -> float | None:
    """None unless the text is a number when `mark` is the decimal mark."""
    if len(text) > _LONGEST:
        return None
    if _SCIENTIFIC.fullmatch(text):
        return float(text)
    text = text.translate(_PLAIN).strip()
    factor = 1.0
    if bare := _FORTRAN.fullmatch(text):
        return float("e".join(bare.groups()))
    if text.endswith("%"):
        text = text[:-1].rstrip()
        factor = 0.01
    if text[:1] + text[-1:] == "()":  # an accountant's minus
        text = f"-{text[1:-1]}"
    elif text.endswith("-"):  # and a ledger's
        text = f"-{text[:-1]}"
    if text.startswith(("-", "+")):
        text, factor = text[1:], -factor if text[0] == "-" else factor
    if text.casefold() in _WORDS:
        return factor * _WORDS[text.casefold()]
    parts = _PATTERNS[mark].fullmatch(text)
    if not parts or not (parts["whole"] or parts["fraction"]):
        return None
    whole = parts["whole"].replace(parts["gap"] or " ", "")
    return factor * float(f"{whole}.{parts['fraction'] or 0}e{parts['power'] or 0}")


def read_numbers(cells: Cells, mark: str, gaps: Sequence[str]) -> tuple[Floats, Bools]:
    """The values, NaN for a gap; and which cells are neither a number nor a gap."""
    if cells.dtype == float:
        return cells, np.zeros(len(cells), dtype=bool)
    values = np.full(len(cells), np.nan)
    strays = np.zeros(len(cells), dtype=bool)
    for start in range(0, len(cells), 4096):  # a gap then slows only its own block
        block = slice(start, start + 4096)
        if (plain := _read_plain(cells[block], mark)) is not None:
            values[block] = plain
            continue
        texts = cells[block].tolist()
        known = {text: math.nan if is_gap(text) else read_number(text, mark) for text in set(texts)}
        known |= dict.fromkeys(gaps, math.nan)
        values[block] = [known[text] for text in texts]
        strays[block] = [known[text] is None for text in texts]
    return values, strays


class DecimalMarks(NamedTuple):
    """The marks that some texts need, and one text that could be read either way."""

    needed: set[str]
    ambiguous: str | None


def decimal_marks(texts: Sequence[str]) -> DecimalMarks:
    needed = set()
    ambiguous = None
    for text in texts:
        if "." in needed:  # the point wins a column that needs both
            break
        point, comma = read_number(text, "."), read_number(text, ",")
        if (point is None) != (comma is None):
            needed.add("," if point is None else ".")
        elif point != comma:
            ambiguous = ambiguous or text
    return DecimalMarks(needed, ambiguous)


def _read_plain(cells: Cells, mark: str) -> Floats | None:
    """The fast path, for cells that Python's own `float` reads rightly."""
    if any((np.strings.find(cells, each) >= 0).any() for each in (MARKS[mark], "_")):
        return None
    with contextlib.suppress(ValueError), np.errstate(over="ignore"):
        return (np.strings.replace(cells, ",", ".") if mark == "," else cells).astype(float)
    return None
