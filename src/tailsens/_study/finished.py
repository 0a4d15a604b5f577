"""A study's finished runs, from a table, a store or a folder of decks, under the study's names."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tailsens._core.arrays import Floats
from tailsens._core.errors import InputError, suggestion
from tailsens._estimators.screening.roles import left_out
from tailsens._estimators.screening.table import RunTable, screen
from tailsens._inputs.space import read_inputs
from tailsens._models.formula import bind_formula
from tailsens._records.catalogue.tables import FORMULA_NOT_APPLIED, OTHER_CONSTANT
from tailsens._records.diagnostics import Diagnostic
from tailsens._store.recovery import recomputed
from tailsens._study.decks import has_formula, output_names, read_decks, solver_of, with_formula
from tailsens._study.document import located
from tailsens._study.inputs import is_random
from tailsens._study.sample import refuse_lifetime
from tailsens._study.study import Study
from tailsens._tables import NoResponse, Reading, read_runs
from tailsens._tables.names import matches

_PRINTED = 1e-3  # a table may give a constant to four digits


@dataclass(frozen=True)
class Finished:
    """The screened `runs` hold each random input, and any constant that they vary.

    `pending` (d, n) has the random inputs, `names`, of decks that have not ended.
    """

    runs: RunTable
    names: list[str]
    pending: Floats

    @property
    def tried(self) -> Floats:
        return np.hstack([[self.runs.numbers(name) for name in self.names], self.pending])


def runs_of(study: Study, path: Path, reading: Reading) -> RunTable:
    if not len(runs := read_finished(study, path, reading).runs):
        raise InputError(f"None of the runs in {path} has ended yet.")
    return runs


def read_finished(study: Study, path: Path, reading: Reading) -> Finished:
    if reading.weights is not None:
        raise InputError("With --inputs the study gives the probabilities. Leave out --weights.")
    with located(str(study.path)):
        refuse_lifetime(study)
        constants = study.values().constants
        entries = study.root.table("inputs").entries
    random = [name for name in entries if is_random(entries[name])]
    reading = replace(reading, declared=[*random, *constants])
    if path.is_dir():
        return _of_decks(study, path, reading)
    runs = _of_file(study, path, reading)
    with located(str(study.path)):
        columns = {name: _column(name, list(runs.inputs)) for name in random}
    others = [each for each in runs.inputs if each not in columns.values()]
    fixed = _renaming([*constants], others)
    if spare := [each for each in others if each not in fixed.values()]:
        likewise = f". The same goes for {', '.join(map(repr, spare[1:]))}" if spare[1:] else ""
        runs = runs.saying(left_out(spare[0], f"the study has no such random input{likewise}"))
    varied = {name: each for name, each in fixed.items() if len(_values(runs, each)) > 1}
    ours = _renaming([*output_names(study), *_computed_names(study)], list(runs.outputs))
    renamed = {theirs: name for name, theirs in ours.items()}
    runs = replace(
        runs.saying(*_other_constants(runs, fixed, constants)),
        inputs={name: runs.numbers(each) for name, each in (columns | varied).items()},
        outputs={renamed.get(name, name): y for name, y in runs.outputs.items()},
        categories={},
    )
    # Before the formula, which would hide a number that stands for a failed run.
    runs = _with_formula(study, screen(runs))
    return Finished(runs, random, np.empty((len(random), 0)))


def _of_decks(study: Study, folder: Path, reading: Reading) -> Finished:
    if replace(reading, response=(), missing=(), declared=()) != Reading():
        raise InputError(
            "The study says how its decks are read. Of a table's options, give only --response "
            "and --missing."
        )
    decks = read_decks(folder, study)
    outputs = {
        name: np.where(np.isin(y := decks.outputs[name], reading.missing_numbers), np.nan, y)
        for name in reading.outputs(list(decks.outputs)) or decks.outputs
    }
    runs = RunTable(decks.inputs, outputs, planned=True, diagnostics=decks.diagnostics)
    return Finished(screen(runs), list(decks.inputs), np.array([*decks.pending.values()]))


def _of_file(study: Study, path: Path, reading: Reading) -> RunTable:
    """Unless they are named, the responses are what the solver gives, or else what follows."""
    if reading.response:
        return read_runs(path, reading)
    options = [each for each in (output_names(study), _computed_names(study)) if each]
    errors = []
    for response in dict.fromkeys([*options, ()]):  # a store names its own
        try:
            return read_runs(path, replace(reading, response=response))
        except NoResponse as error:
            errors.append(error)
    raise errors[0]


def _computed_names(study: Study) -> tuple[str, ...]:
    """The outputs of the study's formula, alone or beside a command."""
    section = study.root.table("model")
    if "formula" not in section.entries:
        return ()
    if "command" in section.entries:
        return tuple(solver_of(study).outputs)
    values = study.values()
    chosen = section.texts("outputs")
    try:
        space = read_inputs(values.inputs | values.constants)
        return chosen or bind_formula(section.get("formula", str), space).outputs
    except InputError:  # the table stands in for the model, which then need not be sound
        return ()


def _with_formula(study: Study, runs: RunTable) -> RunTable:
    """With the outputs of the formula that stands beside the study's command."""
    if not has_formula(study):
        return runs
    given = set(runs.outputs)
    if given <= set(_computed_names(study)) - set(output_names(study)):
        return _after_an_edit(study, runs) if runs.formula else runs
    if computed := with_formula(study, {**runs.inputs, **runs.outputs}):
        # A comparison in the formula would hide the NaN of a failed run.
        outputs = {name: np.where(runs.failed, np.nan, y) for name, y in computed.items()}
        return replace(runs, outputs=outputs)
    if runs.formula and given.isdisjoint(output_names(study)):
        return _after_an_edit(study, runs)
    if given <= set(_computed_names(study)):
        return runs
    needed = ", ".join(output_names(study))
    return runs.saying(FORMULA_NOT_APPLIED(needed=needed, outputs=", ".join(runs.outputs)))


def _after_an_edit(study: Study, runs: RunTable) -> RunTable:
    """A store's outputs are those of its own formula, and the study's may be another."""
    model = solver_of(study)
    assert model.formula is not None
    is_same = model.formula.source.strip() == runs.formula.strip()
    if is_same and runs.outputs.keys() <= set(model.outputs):
        return runs
    if runs.inputs.keys() == set(model.names):  # no constant varies
        values = np.array([runs.inputs[name] for name in model.names])
        outputs = recomputed(model, runs.formula, runs.outputs, values)
        if np.isfinite(outputs[:, ~runs.failed]).all():
            return replace(runs, outputs=dict(zip(model.outputs, outputs, strict=True)))
    raise InputError(
        f"The stored outputs come from the formula {runs.formula.strip()!r:.200}, and don't settle "
        "those of the study's. Use the study with that formula."
    )


def _column(name: str, columns: Sequence[str]) -> str:
    if len(found := matches(name, columns)) == 1:
        return columns[found[0]]
    advice = suggestion(name, columns)
    raise InputError(f"the table has no column that varies for the input {name!r}. {advice}")


def _renaming(names: Sequence[str], columns: Sequence[str]) -> dict[str, str]:
    """The column of each name that has one to itself."""
    found = {name: [columns[k] for k in matches(name, columns)] for name in names}
    return {
        name: each[0]
        for name, each in found.items()
        if len(each) == 1 and (each[0] == name or each[0] not in names)
    }


def _values(runs: RunTable, column: str) -> Floats:
    cells = runs.inputs[column]
    return np.unique(cells[np.isfinite(cells)])


def _other_constants(
    runs: RunTable, columns: Mapping[str, str], constants: Mapping[str, float]
) -> Iterator[Diagnostic]:
    for name, column in columns.items():
        theirs = np.empty(0) if column in runs.categories else _values(runs, column)
        if len(theirs) == 1 and not np.isclose(theirs[0], constants[name], rtol=_PRINTED, atol=0):
            yield OTHER_CONSTANT(name=name, theirs=float(theirs[0]), ours=constants[name])
