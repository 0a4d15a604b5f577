"""The public description of a solver."""

from __future__ import annotations

import copy
import os
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from tailsens._core.errors import InputError, finite_number, suggestion
from tailsens._core.paths import FilePath, is_path
from tailsens._inputs.space import Space
from tailsens._models.command.model import CommandModel
from tailsens._models.command.paths import (
    Argument,
    locate_argument,
    locate_program,
    name_templates,
)
from tailsens._models.command.reading import Reading, read_readings
from tailsens._models.command.template import read_template, read_template_file
from tailsens._models.formula import FormulaModel, compile_formula
from tailsens._models.model import Definition


class Command(Definition):
    """A program, such as a finite-element solver, to use wherever a model is.

    Each run gets a folder of its own. `{{name}}` in the arguments and the templates becomes the
    input's value at full precision; `{{name:10.3e}}` gives a format, and `{{b * t}}` a formula.
    A run that fails, times out or gives no number counts as NaN, and its folder is kept.

    Parameters
    ----------
    command : list of str or path-like
        The program and its arguments. No shell reads them, so they need no quoting.
    templates : list of str or path-like, default ()
        Files to fill in and put into each run's folder.
    read : dict, optional
        For each output, a dict with the `file` that holds it (by default, what the program prints)
        and a regular expression, `pattern`, whose first group is the number (by default, any
        number). Of several matches, `take` says which: "last" (the default), "first", "max", "min",
        or "absmax" for the largest magnitude. Without `read`, the last number printed is `y`.
    formula : str, optional
        Computes the outputs from what was read and from the inputs, as in "g = 250 - stress". A run
        store keeps what was read, so an edit of the formula costs no new run. By default, the
        values read are the outputs.
    timeout : float, optional
        Seconds after which a run is ended, with every process that it started. By default, a run
        may take any time.
    folder : str or path-like, optional
        Where relative paths start. By default, the current folder.

    Examples
    --------
    >>> import sys
    >>> import tailsens as ts
    >>> solver = ts.Command(
    ...     [sys.executable, "-c", "print('R =', {{fy}} * {{t}})"],
    ...     read={"R": {"pattern": "R = (.*)"}},
    ...     timeout=60,
    ... )
    >>> inputs = {"fy": ts.Normal(400, 30), "t": ts.Normal(10, 0.5)}
    >>> ts.analyze(solver, inputs, alpha=0.05, max_runs=20, rng=1).runs <= 20
    True
    """

    __module__ = "tailsens"

    def __init__(
        self,
        command: Sequence[FilePath],
        *,
        templates: Sequence[FilePath] = (),
        read: Mapping[str, Any] | None = None,
        formula: str | None = None,
        timeout: float | None = None,
        folder: FilePath | None = None,
    ) -> None:
        if isinstance(templates, (str, os.PathLike)):
            templates = [templates]
        self._command = _read_command(command)
        self._folder = Path(_read_texts([folder or "."], "folder")[0]).absolute()
        paths = [Path(each) for each in _read_texts(templates, "templates")]
        self._templates = name_templates(paths, self._folder)
        self._readings = read_readings(read)
        self._has_read = read is not None
        if not isinstance(formula, str | None):
            raise InputError(f"formula must be text, but got {formula!r:.60}.")
        self._formula = formula
        self._outputs: tuple[str, ...] = ()
        self._timeout = _read_timeout(timeout)

    def __repr__(self) -> str:
        return f"Command({self._command!r})"

    @property
    def _identity(self) -> dict[str, Any]:
        """What a run store knows it by, where a user's function holds it."""
        read = {name: asdict(each) for name, each in self._readings.items()}
        for each in read.values():
            if each["take"] == "last":
                del each["take"]
        return {"command": self._command, "templates": self._templates, "read": read} | self._extra

    @property
    def _extra(self) -> dict[str, Any]:
        """Nothing, for a command that a released store may hold."""
        return {} if self._formula is None else {"formula": (self._formula, self._outputs)}

    def _giving(self, outputs: Sequence[str]) -> Command:
        """The same with these outputs alone. One alone may be the last number printed."""
        chosen = copy.copy(self)
        if self._formula is not None:
            chosen._outputs = tuple(outputs)
        elif len(outputs) == 1 and not self._has_read:
            chosen._readings = {outputs[0]: Reading()}
        elif outputs:
            known = self._readings if self._has_read else {}
            for name in (name for name in outputs if name not in known):
                raise InputError(f"read has no output {name!r}. {suggestion(name, known)}")
            chosen._readings = {name: known[name] for name in outputs}
        return chosen

    def _bind(self, space: Space) -> CommandModel:
        arguments = self._locate_arguments()
        templates = [read_template_file(*each, space) for each in self._templates.items()]
        named = {file.name: file for each in arguments for file in each.files}
        identity = {
            "command": [each.identity for each in arguments],
            "templates": {file.name: file.original for file in templates},
            "read": [(name, *each.identity) for name, each in self._readings.items()],
        }
        formula = self._bind_formula(space)
        model = CommandModel(
            description=shlex.join(self._command),
            identity=identity,
            deck_identity={
                "command": self._command,
                "templates": identity["templates"],
                "files": [each.own_files for each in arguments],
            },
            files=named | {name: path for path, name in self._templates.items()},
            diagnostics=tuple(x for file in templates for x in file.notices(space.constants)),
            arguments=tuple(read_template(each.text, space, "the command") for each in arguments),
            templates=tuple(templates),
            readings=self._readings,
            formula=None,
            timeout=self._timeout,
            names=space.names,
            constants=space.constants,
        )
        if model.filled_in.isdisjoint(space.names):
            raise InputError(
                "No random input reaches the solver. Write its name in double braces, as "
                f"{{{{{space.names[0]}}}}}, in an argument or in a file listed under templates."
            )
        if formula is None:
            return model
        return replace(
            model,
            description=f"{model.description}\n{formula.description}",
            identity=identity | self._extra,
            diagnostics=model.diagnostics + formula.diagnostics,
            formula=formula,
            solver=model,
        )

    def _bind_formula(self, space: Space) -> FormulaModel | None:
        if self._formula is None:
            return None
        for name in self._readings.keys() & {each.name for each in space.declared}:
            raise InputError(f"{name!r} names both an input and a value that is read. Rename one.")
        names = (*space.names, *self._readings)
        formula = compile_formula(self._formula, names, space.constants, self._outputs)
        if self._readings.keys().isdisjoint(formula.inputs) and not self._outputs:
            raise InputError(f"The formula uses nothing that is read: {', '.join(self._readings)}.")
        return formula

    def _locate_arguments(self) -> list[Argument]:
        program, *others = self._command
        own = [*self._templates.values(), *(each.file for each in self._readings.values())]
        located = [locate_argument(each, self._folder, self._templates, own) for each in others]
        return [locate_program(program, self._folder, self._templates), *located]


def _read_command(command: Any) -> list[str]:
    texts = [] if isinstance(command, str) else _read_texts(command, "command")
    if not texts or not texts[0]:
        raise InputError(
            "command must be a list of the program and its arguments, since no shell splits it: "
            f'for example ["solver", "-i", "job.inp"]. Got {command!r:.60}.'
        )
    return texts


def _read_texts(items: Any, label: str) -> list[str]:
    if not isinstance(items, Sequence):
        raise InputError(f"{label} must be a list, but got {items!r:.60}.")
    for item in items:
        if not is_path(item):
            raise InputError(f"{label} takes text or paths, but got {item!r:.60}.")
    return [os.fspath(item) for item in items]


def _read_timeout(timeout: Any) -> float | None:
    if timeout is not None and (timeout := finite_number(timeout, "timeout")) <= 0:
        raise InputError(f"timeout is in seconds and must be positive, but got {timeout:g}.")
    return timeout
