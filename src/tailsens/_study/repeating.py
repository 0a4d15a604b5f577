"""`[sweep]` and `[solve]`, which repeat a study at several values of its constants."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tailsens._analyses.arguments import read_choice
from tailsens._analyses.design_check.sides import SIDES
from tailsens._analyses.solve import read_bracket
from tailsens._analyses.targets import read_target
from tailsens._core.errors import InputError, finite_number, suggestion, whole_number
from tailsens._core.limits import MAX_SWEEP_POINTS
from tailsens._records.governing import SYSTEM
from tailsens._records.statistics import STATISTICS
from tailsens._stats.measures import TAIL_STATISTICS
from tailsens._study.document import Table, located
from tailsens._study.inputs import is_random
from tailsens._study.questions import Question


def read_sweep(root: Table) -> dict[str, list[float]]:
    section = root.table("sweep")
    for name in section.entries:
        _refuse_random(root, section, name, "Sweep")
    grid = {name: _points(section, name) for name in section.entries}
    _check_size(section, math.prod(map(len, grid.values())))
    return grid


def _refuse_random(root: Table, section: Table, name: str, verb: str) -> None:
    if is_random(root.table("inputs").entries.get(name)):
        raise section.mistake(
            f"{name!r} is a random input. {verb} a constant, and use it in the input's "
            'parameters, as in mean = "m".'
        )


def check_points(
    root: Table, axes: Mapping[str, list[float]], rehearse: Callable[[Mapping[str, float]], None]
) -> None:
    """Find a slip at any point or end of a bracket before the first is run.

    `rehearse` makes a dry run of the study at one point.
    """
    points = [dict(zip(axes, at, strict=True)) for at in itertools.product(*axes.values())]
    if not axes:
        rehearse({})
    for point in points if axes else ():
        with located("At " + ", ".join(f"{name} = {value:g}" for name, value in point.items())):
            rehearse(point)
    declared = [*root.table("constants").entries]
    declared += [name for name, each in root.table("inputs").entries.items() if not is_random(each)]
    for name in (name for name in axes if name not in declared):
        try:
            rehearse({other: value for other, value in points[0].items() if other != name})
        except InputError:
            continue  # the study needs it, so it is no misspelling
        advice = suggestion(name, declared) if declared else "Add it to [constants]."
        section = "sweep" if name in root.table("sweep").entries else "solve"
        raise root.table(section).mistake(f"unknown constant {name!r:.60}. {advice}")


def _points(section: Table, name: str) -> list[float]:
    entry = section.entries[name]
    place = f"{section.place} {name}"
    if isinstance(entry, list) and entry:
        return [finite_number(each, f"{place}: each value") for each in entry]
    if not isinstance(entry, dict):
        raise section.mistake(f"{name} takes a list of numbers, or {{ from =, to =, points = }}.")
    keys = ("from", "to", "points")
    section.table(name).allow(keys).need(*keys)
    start, end = (finite_number(entry[key], f"{place}.{key}") for key in ("from", "to"))
    _check_size(section, count := whole_number(entry["points"], f"{place}.points", least=2))
    shares = np.linspace(0, 1, count).tolist()
    scale = max(abs(start), abs(end)) or 1
    digits = 12 - math.floor(math.log10(scale))  # 0.3, not 0.30000000000000004
    return [round(start * (1 - share) + end * share, digits) + 0.0 for share in shares]


def _check_size(section: Table, count: int) -> None:
    if count > MAX_SWEEP_POINTS:
        raise section.mistake(f"it has more than the limit of {MAX_SWEEP_POINTS:,} points.")


class Sizing(NamedTuple):
    """As `solve` takes them."""

    target: dict[Any, float]
    bracket: dict[str, list[float]]


def read_solve(root: Table) -> Sizing:
    section = root.table("solve")
    section.need("target")
    names = [name for name in section.entries if name != "target"]
    if len(names) != 1 or not isinstance(section.entries[names[0]], dict):
        raise section.mistake(
            "give one constant and its bracket, as in k = { from = 0.5, to = 2 }."
        )
    [name] = names
    _refuse_random(root, section, name, "Solve for")
    if name in root.table("sweep").entries:
        raise section.mistake(f"{name!r} is swept too. Keep it in one of the two sections.")
    ends = section.table(name).allow(("from", "to"))
    ends.need("from", "to")
    target = _flattened(section.get("target", dict))
    with located("[solve]"):
        read_target(target)
        return Sizing(target, dict([read_bracket({name: list(ends.entries.values())})]))


def question_with(target: dict[Any, float], questions: Sequence[Question]) -> Question:
    """The question whose answer has the target among its statistics."""
    name = read_target(target).name
    homes = STATISTICS[name].sections
    by_section = {each.section: each for each in questions}
    if found := [by_section[section] for section in homes if section in by_section]:
        return found[0]
    need = "alpha in [analysis]" if homes[0] == "analysis" else f"a section [{homes[0]}]"
    raise InputError(
        f"[solve]: the target {name!r} is no statistic of this study. It needs {need}."
    )


def check_target(target: dict[Any, float], question: Question, outputs: Sequence[str]) -> None:
    """Refuse a target that the answer to `question` will lack. `outputs` may be unknown yet."""
    wanted = read_target(target)
    if question.section == "design":
        outputs = SIDES
    elif outputs and "system" in question.keywords:
        outputs = (*outputs, SYSTEM)
    if wanted.output and outputs:
        read_choice(wanted.output, outputs, "output in the target:")
    needs_level = question.section == "analysis" and wanted.name in TAIL_STATISTICS
    if needs_level and np.size(question.keywords.get("alpha", [])) != 1:
        raise InputError(f"the target {wanted.name!r} needs one level of alpha in [analysis].")


def _flattened(target: dict[str, Any]) -> dict[Any, float]:
    """`{ R = { quantile = 700 } }` names the output, as `{("R", "quantile"): 700}` does."""
    flat: dict[Any, float] = {}
    for key, value in target.items():
        if isinstance(value, dict):
            flat |= {(key, name): each for name, each in value.items()}
        else:
            flat[key] = value
    return flat
