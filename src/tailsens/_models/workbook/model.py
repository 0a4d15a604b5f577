"""A workbook bound to its inputs, and what it can tell of its own runs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tailsens._core.arrays import Floats
from tailsens._core.errors import InputError
from tailsens._core.seeds import stream
from tailsens._inputs.space import Space
from tailsens._models.formula.model import ProgramModel
from tailsens._models.formula.program import assemble
from tailsens._models.workbook.checks import origin_of_error
from tailsens._models.workbook.compiler import Compiler
from tailsens._models.workbook.contents import Address, Error, Place, shown
from tailsens._models.workbook.functions.search import AMBIGUOUS, OUT_OF_ORDER
from tailsens._records.catalogue.models import KEYS_OUT_OF_ORDER, LOOKUP_AMBIGUOUS
from tailsens._records.diagnostics import Diagnostic

_TRIAL_RUNS = 2**14  # give a share of a tenth to about ±5% of itself
_WIDENING = 2.0  # of half of them, so that they reach probabilities of about 1e-9
_DISTINCT_MISSES = 20  # a key that misses with so many values, none of them twice, is continuous


class Disorder(NamedTuple):
    """A lookup's cell, and the probability that keys out of order bear on an output."""

    place: Place
    share: float


@dataclass(frozen=True, eq=False, kw_only=True)
class WorkbookModel(ProgramModel):
    """`disorders` has a `Disorder` for each degree that occurs."""

    files: Mapping[str, Path] = field()
    read_once: tuple[str, ...]
    disorders: Mapping[float, Disorder]
    compiler: Compiler | None
    read: Mapping[str, Place]

    def __getstate__(self) -> dict[str, Any]:
        """A worker needs the program alone."""
        return vars(self) | {"compiler": None}

    def cause_of_failure(self, run: Floats) -> str:
        assert self.compiler
        for place in self.read.values():
            if origin := origin_of_error(self.compiler, place, run):
                kind = "the text " if isinstance(origin.value, str) else ""
                return f"{origin.place} gives {kind}{shown(origin.value)}"
        return ""

    def review(self, negligible: float) -> tuple[Diagnostic, ...]:
        for degree, entry in ((AMBIGUOUS, LOOKUP_AMBIGUOUS), (OUT_OF_ORDER, KEYS_OUT_OF_ORDER)):
            if (found := self.disorders.get(degree)) and found.share > negligible:
                facts = {"cell": str(found.place), "share": self.disorders[OUT_OF_ORDER].share}
                return (entry(file=self.read_once[0], ambiguous=found.share, **facts),)
        return ()


def find_disorders(
    compiler: Compiler, read: Sequence[Place], space: Space, spoilt: Callable[[float], Compiler]
) -> dict[float, Disorder]:
    """How often approximate lookups have keys out of order, by importance sampling.

    A run counts if an output changes when those lookups give errors instead, as they do in the
    compiler `spoilt(degree)`. So a lookup in a branch that is not taken does not count.
    """
    lookups = list(dict.fromkeys(compiler.book.disorders))
    if not lookups:
        return {}
    program = assemble([node for _, node in lookups])
    runs, weights = _trial(space, program.rows)
    degrees = program(runs)
    outputs = _outputs(compiler, read, runs)
    found = {}
    for degree in (OUT_OF_ORDER, AMBIGUOUS):
        if (is_disordered := degrees >= degree).any():
            others = _outputs(spoilt(degree), read, runs)
            changes = ~np.isclose(others, outputs, rtol=1e-12, atol=0, equal_nan=True)
            counted = weights * changes.any(axis=0)
            place, _ = lookups[np.argmax(is_disordered @ counted)]
            found[degree] = Disorder(place, float(counted.sum()))
    return found


def refuse_hopeless_lookups(compiler: Compiler, read: Sequence[Place], space: Space) -> None:
    """Refuse an exact lookup of a continuous number, unless a formula catches its #N/A."""
    lookups = list(dict.fromkeys(compiler.book.exact_lookups))
    if not lookups:
        return
    runs, _ = _trial(space, ())
    for place, output in zip(read, _outputs(compiler, read, runs), strict=True):
        failed = runs[:, ~np.isfinite(output)][:, :_DISTINCT_MISSES]
        if failed.shape[1] < _DISTINCT_MISSES:
            continue
        origin = origin_of_error(compiler, place, failed[:, 0])
        if not origin or origin.value is not Error.MISSING:
            continue
        # Where a range is chosen case by case, its error is a constant and only the cell is known.
        sought = [
            found.operands[0]
            for own, found in lookups
            if found is origin.node or (origin.node.is_constant and own == origin.place)
        ]
        if any(len(set(values)) == len(values) for values in assemble(sought)(failed)):
            problem = (
                "asks for an exact match of a number that varies continuously, so it gives #N/A. "
                "Ask for an approximate match, or round the number to the table's keys, or give "
                "the input a discrete distribution"
            )
            raise InputError(compiler.about(origin.place, problem))


def _outputs(compiler: Compiler, read: Sequence[Place], runs: Floats) -> Floats:
    return assemble([compiler.value(place).number for place in read])(runs)


@np.errstate(all="ignore")
def _trial(space: Space, widened: Sequence[int]) -> tuple[Floats, Floats]:
    """Values (d, n) and weights that sum to about 1. In half of the runs, some rows are widened."""
    normals = stream(0, "workbook").standard_normal((space.dimension, _TRIAL_RUNS))
    rows = list(widened)
    normals[rows, _TRIAL_RUNS // 2 :] *= _WIDENING
    log_ratios = normals[rows] ** 2 / 2 * (1 - _WIDENING**-2) - np.log(_WIDENING)
    weights = 2 / (1 + np.exp(log_ratios.sum(axis=0))) / _TRIAL_RUNS
    return space.to_values(space.copula.correlate(normals)), weights


def identity_of(
    compiler: Compiler, written: Mapping[str, Place], read: Mapping[str, Place]
) -> dict[str, object]:
    """The cells that the outputs depend on. Formats, notes and saved inputs change no run.

    Stores hold digests of this, so it must stay as it is. A converted workbook is known by the
    user's file instead, since another LibreOffice may spell its formulas otherwise.
    """
    contents = compiler.contents
    given = set(written.values())
    places = {
        "write": {name: tuple(place) for name, place in written.items()},
        "read": {name: tuple(place) for name, place in read.items()},
    }
    if contents.converted_from:
        return {**places, "the file": contents.digest}
    sheets = defaultdict(list)
    for cell in sorted(x for x in compiler.values if isinstance(x, Address) and x not in given):
        if formula := contents.formulas.get(cell):
            content: object = (
                formula.text,
                formula.origin.row,
                formula.origin.column,
                formula.shape,
            )
        elif isinstance(content := contents.values.get(cell), Error):
            content = [content is Error.MISSING]
        if content is not None:
            sheets[f"the sheet {cell.sheet}"].append((cell.row, cell.column, content))
    names = sorted((x.sheet or "", x.text, contents.names[x]) for x in compiler.names_used)
    circumstances = sorted(compiler.book.circumstances)
    return {
        **places,
        **({"the way it is computed": ascii(circumstances).encode()} if circumstances else {}),
        "the defined names": ascii(names).encode(),
        "the tables": ascii(sorted((k, *x) for k, x in contents.tables.items())).encode(),
        **{sheet: ascii(cells).encode() for sheet, cells in sheets.items()},
    }
