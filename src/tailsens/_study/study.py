"""A study file as read: its sections are known, and nothing has been run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tailsens._core.errors import InputError, whole_number
from tailsens._core.paths import FilePath, as_path
from tailsens._core.registry import SECTIONS, sections
from tailsens._files.text import Text, read_text
from tailsens._study import model
from tailsens._study.document import Table, located, parse
from tailsens._study.inputs import Values, read_correlation, read_values, worked_out

FORMAT = 1
MAX_STUDY_BYTES = 2_000_000

_DECLARATIONS = ("constants", "inputs", "correlation", "groups", "evidence", "model", "compute")
_FORMULA_KEYS = {key for each in SECTIONS.values() for key in each.formula_keys}
_COMPUTE = ("workers", "scheduler", "store")

HOMES = {
    key: f"It goes in [{section}]."
    for section, keys in {
        "analysis": ("alpha", "measures", "tol", "seed", "max_runs", "failed_runs"),
        **{name: each.own_keys for name, each in SECTIONS.items() if each.own_keys},
        "model": ("formula", "python", "command", "workbook", "outputs"),
        "compute": _COMPUTE,
    }.items()
    for key in keys
} | {
    "rng": "Here it is called seed.",
    "given": "Evidence goes in [evidence].",
    "title": "It goes at the top, above the first section.",
}


@dataclass(frozen=True)
class Study:
    """`overrides` are keywords from the command line, which win over the file's."""

    path: Path
    text: Text
    root: Table
    overrides: Mapping[str, Any]

    @property
    def folder(self) -> Path:
        return self.path.absolute().parent

    def overridden(self, **keywords: Any) -> Study:
        given = {key: value for key, value in keywords.items() if value is not None}
        return replace(self, overrides={**self.overrides, **given})

    def values(self, point: Mapping[str, float] | None = None) -> Values:
        """The constants and inputs, at one point of the sweep or else as declared."""
        return read_values(self.root, point or {})

    def shared_keywords(self) -> dict[str, Any]:
        """`[analysis]`, and what the other sections add to it."""
        added = {key: self.root.get(key, dict) for key in ("groups", "correlation")}
        added |= self._compute()
        added["vectorized"] = self.root.table("model").entries.get("vectorized")
        keywords = dict(self.root.table("analysis").entries)
        for key, value in added.items():
            if value is not None and keywords.setdefault(key, value) is not value:
                raise InputError(f"{key} is given in [analysis] and elsewhere. Keep one.")
        return keywords

    def resolved(self, keywords: Mapping[str, Any], values: Values) -> dict[str, Any]:
        """The keywords as the Python interface takes them: formulas worked out, paths complete."""
        resolved = {**keywords, **self.overrides}
        for key in resolved.keys() & _FORMULA_KEYS:
            if key != "factors" or isinstance(resolved[key], list):
                resolved[key] = _numbers(resolved[key], key, values.constants)
        if "correlation" in resolved:
            resolved["correlation"] = read_correlation(resolved["correlation"], values.constants)
        if "store" in resolved:
            resolved["store"] = self.folder / as_path(Table("", resolved).get("store", str))
        return resolved

    def _compute(self) -> dict[str, Any]:
        section = self.root.table("compute")
        workers = section.get("workers", int)
        scheduler = section.get("scheduler", str)
        if workers is not None and scheduler is not None:
            raise section.mistake("give workers or scheduler, not both.")
        if scheduler is not None and "://" not in scheduler:
            scheduler = f"tcp://{scheduler}"
        return {"workers": scheduler or workers, "store": section.get("store", str)}


def read_study(path: FilePath) -> Study:
    text = read_text(file := as_path(path), MAX_STUDY_BYTES)
    with located(str(file)):
        return study_from(text, file)


def study_from(text: Text, path: Path) -> Study:
    root = parse(text.content)
    if whole_number(root.entries.get("format", FORMAT), "format") > FORMAT:
        raise InputError(f"its format is newer than {FORMAT}, which this reads. Upgrade tailsens.")
    root.allow(("format", "title", *_DECLARATIONS, *SECTIONS), HOMES).get("title", str)
    root.table("model").allow(model.KEYS, HOMES)
    root.table("compute").allow(_COMPUTE, HOMES)
    for section in sections("leading", "default", "follow_up"):
        root.table(section).get("workers", int)  # only `scheduler` may reach the network
        root.table(section).get("seed", int)
    return Study(path, text, root, {})


def _numbers(value: Any, place: str, constants: Mapping[str, float]) -> Any:
    """`value` with each formula in it worked out."""
    if isinstance(value, dict):
        return {key: worked_out(each, f"{place} {key}", constants) for key, each in value.items()}
    if isinstance(value, list):
        return [worked_out(each, place, constants) for each in value]
    return worked_out(value, place, constants)
