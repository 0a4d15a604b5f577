"""The tables of indices as LaTeX, for the package booktabs."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from sys import maxsize

from tailsens._core.errors import InputError
from tailsens._report.phrases import printable, words
from tailsens._report.ranking import at_one_level
from tailsens._report.tables import TextTable, index_tables
from tailsens._report.text import status
from tailsens._report.view import Limits, View

EVERYTHING = Limits(
    outputs=maxsize, rows=maxsize, interactions=maxsize, points=maxsize, columns=maxsize
)
ESCAPES = {letter: f"\\{letter}" for letter in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
    # At the start of a row, the line break before them would take these for its options.
    "[": "{[}",
    "*": "{*}",
}
GREEK = re.compile(r"GREEK (?:SMALL|CAPITAL) LETTER (?P<name>\w+)")
GREEK_CAPITALS = "ΓΔΘΛΞΠΣΥΦΨΩ"  # the others look like Latin letters, and have no command


def as_latex(view: View) -> str:
    """A `tabular` for each table, under a comment that says what it holds."""
    rows = view.record.indices
    rows = rows if view.alpha is None else tuple(at_one_level(rows, view.alpha))
    view = replace(view, record=replace(view.record, indices=rows), limits=EVERYTHING, alpha=None)
    views = [view] if view.output or view.both_sides else map(view.of, view.outputs)
    tables = [table for each in views for table in index_tables(each)]
    if not tables:
        raise InputError(words("This result has no such indices.", *view.record.warnings[:3]))
    return "\n".join(_tabular(view, table) for table in tables)


def _tabular(view: View, table: TextTable) -> str:
    def line(cells: Sequence[str], texts: int) -> str:
        parts = [*(_text(view, cell) for cell in cells[:texts]), *map(_number, cells[texts:])]
        return " & ".join(parts) + r" \\"

    columns = "l" * table.labels + "r" * (len(table.header) - table.labels)
    lines = [
        "% " + printable(words(f"{table.caption}.", table.note, status(view))),
        rf"\begin{{tabular}}{{{columns}}}",
        r"\toprule",
        line(table.header, len(table.header)),
        r"\midrule",
        *(line(row, table.labels) for row in table.rows),
        *([r"\midrule", line(table.footer, table.labels)] if table.footer else []),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _text(view: View, text: str) -> str:
    """Escaped, but for the mathematics of the user's labels."""
    parts = view.split_at_mathematics(printable(text))
    return "".join(part if is_math else "".join(map(_letter, part)) for part, is_math in parts)


def _letter(letter: str) -> str:
    """pdflatex knows the accented Latin letters, but Greek only as mathematics."""
    greek = GREEK.fullmatch(unicodedata.name(letter, ""))
    if not greek or letter == "ο" or (letter.isupper() and letter not in GREEK_CAPITALS):
        return ESCAPES.get(letter, letter)
    name = greek["name"].lower().replace("lamda", "lambda")
    return rf"\ensuremath{{\{name.capitalize() if letter.isupper() else name}}}"


def _number(text: str) -> str:
    """A minus sign and a power of ten need mathematics."""
    text = re.sub(r"e(-?\d+)$", r" \\times 10^{\1}", text)
    return f"${text}$" if "-" in text or "^" in text else text
