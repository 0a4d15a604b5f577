"""`[model]`: a formula, a function in a Python file, a command or a workbook."""

from __future__ import annotations

import sys
import traceback
import types
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tailsens._analyses.arguments import read_choice
from tailsens._core.errors import InputError, ModelError, suggestion
from tailsens._core.paths import as_path
from tailsens._files.text import read_text
from tailsens._models.binding import Outputs
from tailsens._models.model import Definition
from tailsens._models.signature import match_keywords
from tailsens._study.document import Table, located
from tailsens._study.inputs import Values

KINDS = {
    "command": ("templates", "timeout", "read", "formula"),
    "workbook": ("write", "read"),
    "formula": (),
    "python": (),
}
"""Each kind's key, and the keys that go with it."""

_OWN_KEYS = dict.fromkeys(key for kind, keys in KINDS.items() for key in (kind, *keys))
KEYS = (*_OWN_KEYS, "outputs", "units", "vectorized")
MAX_SCRIPT_BYTES = 10_000_000


@dataclass(frozen=True)
class StudyModel:
    """`source` is the formula, the function, a Command or a Workbook.

    `outputs` are those that the study chooses, and `returned` all that a function has been seen
    to return.
    """

    source: Any
    outputs: tuple[str, ...]
    returned: tuple[str, ...] = ()

    def giving(self, outputs: Sequence[str]) -> Any:
        """The model as an analysis takes it; with all its outputs if none is named."""
        if not isinstance(self.source, Definition):
            for name in outputs if self.returned else ():
                read_choice(name, self.returned, "output")
            return Outputs(self.source, tuple(outputs) or self.returned)
        with located("[model]"):
            return self.source._giving(outputs)

    def inputs(self, values: Values) -> dict[str, Any]:
        """`[constants]` come along by name; they would be stray columns in an (n, d) array."""
        everything = values.inputs | values.constants
        by_position = callable(self.source) and not match_keywords(self.source, list(everything))
        return values.inputs if by_position else everything


@contextmanager
def opened_model(section: Table, folder: Path) -> Iterator[StudyModel]:
    """A Python file is run here, and can import its neighbours until the block ends."""
    outputs = section.texts("outputs")
    match _kind(section):
        case "formula":
            yield StudyModel(section.get("formula", str), outputs)
        case "command":
            yield StudyModel(_command(section, folder), outputs)
        case "workbook":
            yield StudyModel(_workbook(section, folder), outputs)
        case "python":
            file, _, name = section.get("python", str).rpartition(":")
            if not file or not name.strip().isidentifier():
                raise section.mistake('python names a file and a function: "model.py:resistance".')
            with _on_path((folder / file).parent):
                yield StudyModel(_function(folder / file, name.strip()), outputs)


def _kind(section: Table) -> str:
    kind = next((kind for kind in KINDS if kind in section.entries), "")
    stray = [
        key for key in _OWN_KEYS if key in section.entries.keys() - {kind, *KINDS.get(kind, ())}
    ]
    if not kind or KINDS.keys() & stray:
        raise section.mistake(
            "give exactly one of formula, python, command and workbook. A command may have a "
            "formula beside it."
        )
    if stray:
        homes = " or a ".join(home for home, keys in KINDS.items() if stray[0] in keys)
        raise section.mistake(f"{stray[0]} goes only with a {homes}. Remove it.")
    return kind


def _command(section: Table, folder: Path) -> Any:
    from tailsens._models.command import Command

    keywords = {key: section.entries[key] for key in KINDS["command"] if key in section.entries}
    with located("[model]"):
        return Command(section.entries["command"], **keywords, folder=folder)


def _workbook(section: Table, folder: Path) -> Any:
    from tailsens._models.workbook import Workbook

    path = folder / as_path(section.get("workbook", str))
    for key, example in {"write": 'fy = "Data!B2"', "read": 'R = "Check!B9"'}.items():
        if not section.table(key).entries:
            raise section.mistake(f"a workbook needs [model.{key}], with lines such as {example}.")
    with located("[model]"):
        return Workbook(path, section.entries["write"], section.entries["read"])


@contextmanager
def _on_path(folder: Path) -> Iterator[None]:
    sys.path.insert(0, str(folder))
    try:
        yield
    finally:
        if str(folder) in sys.path:
            sys.path.remove(str(folder))


def _function(file: Path, name: str) -> Any:
    with located("[model] python"):
        functions = {key: each for key, each in _run_script(file).items() if callable(each)}
        if name not in functions:
            raise InputError(f"{file.name} has no function {name!r}. {suggestion(name, functions)}")
    return functions[name]


def _run_script(file: Path) -> dict[str, Any]:
    """The module does not stay registered, so its functions go to workers by value."""
    source = read_text(file, MAX_SCRIPT_BYTES).content
    module = sys.modules["__study__"] = types.ModuleType("__study__")
    module.__file__ = str(file)
    try:
        exec(compile(source, file, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        places = [f" at line {each.lineno}" for each in frames if each.filename == str(file)]
        raise ModelError(
            f"{file} could not be loaded. It raised {type(error).__name__}"
            f"{places[-1] if places else ''}: {error}"
        ) from error
    finally:
        sys.modules.pop("__study__", None)
    return vars(module)
