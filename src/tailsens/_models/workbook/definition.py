"""The public description of a spreadsheet."""

from __future__ import annotations

import copy
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from tailsens._core.errors import InputError, suggestion
from tailsens._core.paths import as_path
from tailsens._inputs.space import Space
from tailsens._models.formula.graph import needed_for
from tailsens._models.formula.rounding import assemble_without_noise
from tailsens._models.model import Definition
from tailsens._models.workbook.checks import compare_with_saved, require_number
from tailsens._models.workbook.compiler import Compiler, VaryingError
from tailsens._models.workbook.contents import Place
from tailsens._models.workbook.file import read_contents
from tailsens._models.workbook.model import (
    WorkbookModel,
    find_disorders,
    identity_of,
    refuse_hopeless_lookups,
)
from tailsens._models.workbook.references import locate
from tailsens._records.catalogue.models import (
    FORMULA_REPLACED,
    INPUT_NOT_WRITTEN,
    MACROS_NOT_RUN,
    NO_SAVED_VALUES,
    RULES_OF_EXCEL,
)
from tailsens._records.diagnostics import Diagnostic, Entry


class Workbook(Definition):
    """A spreadsheet's formulas, to use wherever a model is.

    The cells that the outputs depend on are compiled, so no Excel is needed and a run costs what a
    formula's does. Before any run they are computed at the saved inputs, and compared with their
    saved values. The file is read once and never changed, and its macros are never run.

    Parameters
    ----------
    path : str or path-like
        An .xlsx or .xlsm file. An .xls or .ods file is converted through LibreOffice, which must
        then be installed.
    inputs : dict of str to str
        For each input or constant, the cell that it is written in, such as "Data!B2", or a defined
        name. The sheet may be left out if there is only one. Every other cell keeps what the file
        has.
    outputs : dict of str to str
        For each output, the cell or the defined name that it is read from. A run in which that
        holds an error or text is a failed run.

    Raises
    ------
    InputError
        If the file can't be read, if a formula that an output needs is not supported or does not
        give its saved value, or if no output depends on an input. The message names the cell.

    Examples
    --------
    >>> import openpyxl, pathlib, tempfile
    >>> import tailsens as ts
    >>> book = openpyxl.Workbook()
    >>> book.active.append([355, 10, "=A1 * B1 / 1.1"])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     book.save(path := pathlib.Path(folder, "tie.xlsx"))
    ...     tie = ts.Workbook(path, inputs={"fy": "A1", "A": "B1"}, outputs={"R": "C1"})
    >>> inputs = {"fy": ts.Normal(400, 30), "A": ts.Normal(10, 0.25)}
    >>> ts.analyze(tie, inputs, measures="S", rng=1).total("S").round(1).to_dict()
    {'fy': 0.9, 'A': 0.1}
    """

    __module__ = "tailsens"

    def __init__(
        self, path: str | os.PathLike[str], inputs: Mapping[str, str], outputs: Mapping[str, str]
    ) -> None:
        self._path = as_path(path, "A Workbook needs the path of a file").absolute()
        self._inputs = _read_places(inputs, "inputs")
        self._outputs = _read_places(outputs, "outputs")
        self._notices: tuple[Diagnostic, ...] | None = None
        with self._named():
            self._contents = read_contents(self._path)
            self._written = self._locate(self._inputs, "The input")
            self._read = self._wanted = self._locate(self._outputs, "The output")
            _refuse_shared(self._written)
            with suppress(VaryingError):  # it may turn out to be a constant
                self._notices = self._examine({})

    def __repr__(self) -> str:
        return f"Workbook({self._path.name!r}, inputs={self._inputs}, outputs={self._outputs})"

    @property
    def _identity(self) -> dict[str, Any]:
        """What a run store knows it by, where a user's function holds it."""
        return {"workbook": self._path, "inputs": self._inputs, "outputs": self._outputs}

    def _giving(self, outputs: Sequence[str]) -> Workbook:
        """The same with these outputs alone."""
        for name in (name for name in outputs if name not in self._read):
            raise InputError(f"read has no output {name!r}. {suggestion(name, self._read)}")
        chosen = copy.copy(self)
        chosen._wanted = {name: self._read[name] for name in outputs} or self._read
        return chosen

    def _bind(self, space: Space) -> WorkbookModel:
        declared = [each.name for each in space.declared]
        with self._named():
            for name in (name for name in self._written if name not in declared):
                advice = suggestion(name, [each for each in declared if each not in self._written])
                raise InputError(f"{name!r} has a cell, but is not among the inputs. {advice}")
            notices = self._examine(space.constants) if self._notices is None else self._notices
            continuous = [each.name for each in space.random if not each.marginal.discrete]
            filled = partial(self._filled, space.names, space.constants, continuous)
            compiler = filled()
            read = list(self._wanted.values())
            for name, place in self._wanted.items():
                require_number(compiler, name, place)
            refuse_hopeless_lookups(compiler, read, space)
            disorders = find_disorders(compiler, read, space, filled)
        nodes = {name: compiler.values[place].number for name, place in self._wanted.items()}
        program, on_rounding = assemble_without_noise(compiler.book.graph, nodes, space)
        unwritten = [name for name in space.names if name not in self._written]
        cells = [f"{name} → {place}" for name, place in self._written.items()]
        cells += [f"{name} = {place}" for name, place in self._wanted.items()]
        return WorkbookModel(
            description=f"{self._path.name}: {', '.join(cells)}",
            identity=identity_of(compiler, self._written, self._wanted),
            program=program,
            inputs=tuple(space.names[row] for row in sorted(program.rows)),
            outputs=tuple(self._wanted),
            diagnostics=(*notices, *self._notice(INPUT_NOT_WRITTEN, unwritten), *on_rounding),
            files={self._path.name: self._path},
            read_once=(self._path.name,),
            disorders=disorders,
            compiler=compiler,
            read=self._wanted,
        )

    def _filled(
        self,
        rows: Sequence[str],
        constants: Mapping[str, float],
        continuous: Sequence[str] = (),
        spoils_from: float | None = None,
    ) -> Compiler:
        """A compiler in which the inputs and the constants are written in their cells."""
        compiler = Compiler(self._contents, spoils_from)
        book = compiler.book
        for name, place in self._written.items():
            if name in constants:
                compiler.values[place] = book.constant(float(constants[name]))
            else:
                compiler.values[place] = book.number(book.graph.input(rows.index(name)))
            if name in continuous:
                book.graph.continuous.add(compiler.values[place].number)
        return compiler

    def _examine(self, constants: Mapping[str, float]) -> tuple[Diagnostic, ...]:
        """Refuse what can't be done, with all the outputs, and with all but `constants` varying."""
        varying = {name: x for name, x in self._written.items() if name not in constants}
        compiler = self._filled(list(varying), constants)
        for name, place in self._read.items():
            require_number(compiler, name, place)
        needed = set(needed_for(compiler.values[place].number for place in self._read.values()))
        for name, place in varying.items():
            if compiler.values[place].number not in needed:
                raise InputError(
                    f"No output depends on the input {name}, in {place}. Check the cell, and that "
                    "no number was typed over a formula between it and the outputs."
                )
        is_checked = compare_with_saved(
            compiler, list(varying.values()), set(self._written.values())
        )
        formulas = self._contents.formulas
        replaced = [f"{name} in {x}" for name, x in self._written.items() if x in formulas]
        return (
            *self._notice(NO_SAVED_VALUES, not is_checked),
            *self._notice(MACROS_NOT_RUN, self._contents.has_macros),
            *self._notice(RULES_OF_EXCEL, self._contents.converted_from == ".ods"),
            *self._notice(FORMULA_REPLACED, replaced),
        )

    def _notice(self, entry: Entry, about: bool | Sequence[str]) -> Iterator[Diagnostic]:
        if about:
            names = "" if isinstance(about, bool) else ", ".join(about[:25])
            yield entry(file=self._path.name, names=names)

    def _locate(self, places: Mapping[str, str], role: str) -> dict[str, Place]:
        return {name: locate(x, self._contents, f"{role} {name}") for name, x in places.items()}

    @contextmanager
    def _named(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self._path.name}: {error}") from None


def _read_places(given: Any, label: str) -> dict[str, str]:
    is_dict = isinstance(given, Mapping) and given
    if not is_dict or not all(isinstance(each, str) for pair in given.items() for each in pair):
        raise InputError(
            f'A workbook\'s {label} must give a cell or a defined name for each, such as {{"fy": '
            f'"Data!B2"}}, but got {given!r:.60}.'
        )
    return dict(given)


def _refuse_shared(written: Mapping[str, Place]) -> None:
    owners: dict[Place, str] = {}
    for name, place in written.items():
        if (owner := owners.setdefault(place, name)) != name:
            raise InputError(f"The inputs {owner} and {name} are both written in {place}.")
