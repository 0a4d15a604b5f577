"""A study's inputs and questions, put to a surrogate of runs that the user already has."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from tailsens._core.registry import SECTIONS
from tailsens._estimators.screening.table import RunTable
from tailsens._models.surrogate import Surrogate
from tailsens._records.catalogue.tables import SECTION_LEFT_OUT
from tailsens._records.diagnostics import Diagnostic
from tailsens._result import Result
from tailsens._study.document import Table, located
from tailsens._study.model import StudyModel
from tailsens._study.run import answer
from tailsens._study.study import Study

SEED = 0
"""Where the study has none, so that `sample --done` and `data` judge the same runs alike."""

_DECLARATIONS = ("title", "constants", "inputs", "correlation", "groups", "evidence")
_ABOUT_THE_SOLVER = ("max_runs", "method", "outer", "inner", "vectorized", "workers", "store")


def answer_from_runs(study: Study, runs: RunTable, asked: Mapping[str, Any]) -> Result:
    """`asked` holds any of alpha, measures, below and above; they replace the study's question."""
    with located(str(study.path)):
        study, notes = answerable(study, runs, asked)
    record = answer(study, StudyModel(Surrogate(runs), ()))._record
    return Result(replace(record, diagnostics=(*notes, *record.diagnostics)))


def answerable(
    study: Study, runs: RunTable, asked: Mapping[str, Any]
) -> tuple[Study, list[Diagnostic]]:
    """The study without its model, and without the sections that the runs can't answer."""
    known = {*runs.inputs, *runs.outputs}
    lacking = {
        section: name
        for section in ([] if _is_a_question(asked) else study.root.entries.keys() & SECTIONS)
        for name in _needs(study.root.table(section), section)
        if name not in known
    }
    entries = {key: each for key, each in study.root.entries.items() if key not in lacking}
    notes = [
        SECTION_LEFT_OUT(section=section, name=lacking[section]) for section in sorted(lacking)
    ]
    return _without_the_model(replace(study, root=Table("", entries)), asked), notes


def _without_the_model(study: Study, asked: Mapping[str, Any]) -> Study:
    """Its questions as another model can take them. With none, it asks for Sobol's indices."""
    root = study.root
    questions = study.root.entries.keys() & SECTIONS | {"analysis"}
    entries = {key: value for key, value in root.entries.items() if key in _DECLARATIONS}
    entries["model"] = {"units": root.table("model").table("units").entries}
    for section in ["analysis"] if _is_a_question(asked) else sorted(questions):
        unused = () if SECTIONS[section].role == "repeating" else _ABOUT_THE_SOLVER
        entries[section] = _without(root.table(section).entries, unused)
    if _is_a_question(asked):
        entries["analysis"] = _without(entries["analysis"], ("alpha", "measures"))
    if limits := {key: asked[key] for key in asked.keys() & {"below", "above"}}:
        own = root.table("failure").entries
        entries["failure"] = limits | {k: own[k] for k in own.keys() & {"system", "failed_runs"}}
    analysis = entries["analysis"]
    analysis.setdefault("seed", SEED)
    if "failure" not in entries and analysis.get("failed_runs") == "failure":
        del analysis["failed_runs"]  # it was said of the study's threshold
    analysis |= {key: asked[key] for key in asked.keys() & {"alpha", "measures"}}
    if not (entries.keys() & {"failure", "design"} or "alpha" in analysis):
        analysis.setdefault("measures", ["S"])
    return replace(study, root=Table("", entries))


def _is_a_question(asked: Mapping[str, Any]) -> bool:
    return bool(asked.keys() - {"measures"})


def _without(entries: Mapping[str, Any], keys: Sequence[str]) -> dict[str, Any]:
    return {key: value for key, value in entries.items() if key not in keys}


def _needs(table: Table, section: str) -> Iterator[str]:
    """What the section reads or changes. A surrogate would take all else to have no effect."""
    if section == "design":
        yield from (table.get(side, str, "") for side in ("load", "resistance"))
    elif section == "what_if":
        changes = _without(table.entries, ("below", "above")).values()
        yield from (name for each in changes if isinstance(each, dict) for name in each)
    elif SECTIONS[section].role == "repeating":
        yield from _without(table.entries, ["target"])
