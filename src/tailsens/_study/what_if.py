"""`[what_if]`: changes of inputs and constants, each under a label."""

from collections.abc import Mapping
from typing import Any

from tailsens._core.errors import suggestion
from tailsens._study.document import Table, located
from tailsens._study.inputs import is_random, read_values
from tailsens._study.model import StudyModel


def changes_of(section: Table) -> dict[str, Any]:
    """Its other entries are settings, such as tol."""
    return {
        label: entry
        for label, entry in section.entries.items()
        if isinstance(entry, dict) and label not in ("below", "above", "correlation")
    }


def read_changes(
    root: Table, model: StudyModel, point: Mapping[str, float]
) -> dict[str, dict[str, Any]] | None:
    """As `what_if` takes them. A changed constant changes all that is worked out from it."""
    section = root.table("what_if")
    before = model.inputs(read_values(root, point))
    changes = {}
    for label, entries in changes_of(section).items():
        changed = _with_entries(root, section.table(label), point)
        with located(f"[what_if] {label}"):
            kept = {name: value for name, value in point.items() if name not in entries}
            after = model.inputs(read_values(changed, kept))
        changes[label] = {
            name: value
            for name, value in after.items()
            if name in entries or repr(value) != repr(before.get(name))
        }
    return changes or None


def _with_entries(root: Table, change: Table, point: Mapping[str, float]) -> Table:
    constants, inputs = (dict(root.table(name).entries) for name in ("constants", "inputs"))
    if not change.entries:
        raise change.mistake('name an input to change, as in { t = { dist = "normal", ... } }.')
    for name, entry in change.entries.items():
        if name not in (known := [*inputs, *constants, *point]):
            raise change.mistake(f"there is no input {name!r:.60}. {suggestion(name, known)}")
        if name in inputs or is_random(entry):
            constants.pop(name, None)
            inputs[name] = entry
        elif name in constants:
            constants[name] = entry
        else:  # one that only the sweep names comes first, since formulas may use it
            constants = {name: entry} | constants
    return Table("", {**root.entries, "constants": constants, "inputs": inputs})
