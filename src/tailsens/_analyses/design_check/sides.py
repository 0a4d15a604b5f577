"""The load and the resistance of a design check, each seen as a model of its own inputs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from tailsens._analyses.views import View
from tailsens._core.arrays import Floats, Subset
from tailsens._core.errors import InputError, suggestion
from tailsens._estimators.simulator import Simulator
from tailsens._estimators.surrogate.metamodel import Completion
from tailsens._inputs.space import Space
from tailsens._models.binding import named_inputs
from tailsens._models.formula import FormulaModel
from tailsens._models.model import Model
from tailsens._models.surrogate import SurrogateModel
from tailsens._records.catalogue.design_check import SURROGATE_ERROR_LEFT_OUT
from tailsens._records.catalogue.models import INPUT_NOT_WRITTEN
from tailsens._records.catalogue.surrogates import NO_COLUMN
from tailsens._records.diagnostics import Diagnostic
from tailsens._records.records import Findings, noted

SIDES = ("load", "resistance")


@dataclass(frozen=True)
class Sources:
    """One model that gives both sides, with each side's output in it and the inputs it may use."""

    model: Model
    outputs: tuple[str, ...]
    inputs: tuple[Subset, ...]
    notes: Findings = field(default_factory=Findings)

    @property
    def may_name_idle_inputs(self) -> bool:
        """A function of all the inputs does not say which of them each side uses."""
        of_load, of_resistance = self.inputs
        return bool(set(of_load) & set(of_resistance))

    def by_output(self, levels: tuple[float, ...]) -> Mapping[str, tuple[float, ...]]:
        """Each side's level under its output's name, and under the name that its surrogate has."""
        own = {name: (level,) for name, level in zip(self.outputs, levels, strict=True)}
        if isinstance(self.model, _HalfFitted):
            own |= dict.fromkeys(self.model.emulators, own[self.model.side])
        return own

    def margin(self, outputs: Mapping[str, Floats]) -> Floats:
        """Resistance less load."""
        names = (_output_of(*each, outputs) for each in zip(SIDES, self.outputs, strict=True))
        load, resistance = (outputs[name] for name in names)
        return resistance - load

    def sides(self, simulator: Simulator) -> list[Side]:
        parts = zip(SIDES, self.outputs, self.inputs, strict=True)
        return [Side(name, simulator, output, inputs) for name, output, inputs in parts]


def joint_sources(model: Model, outputs: tuple[str, str], space: Space) -> Sources:
    for side, wanted in zip(SIDES, outputs, strict=True):
        _output_of(side, wanted, model.outputs or outputs)  # refuses a wrong name before any run
    return Sources(model, outputs, (_positions(model, space),) * 2)


def separate_sources(models: tuple[Model, Model], space: Space) -> Sources:
    inputs = tuple(_positions(model, space) for model in models)
    fitted = [(side, each.fitted) for side, each in zip(SIDES, models, strict=True) if each.fitted]
    if len(fitted) == 1 and all(model.vectorized and not model.external for model in models):
        return Sources(_HalfFitted.of(models, *fitted[0]), SIDES, inputs)
    doubts = (SURROGATE_ERROR_LEFT_OUT(side=side) for side, _ in fitted)
    return Sources(_Pair(models), SIDES, inputs, noted(*doubts))


def _positions(model: Model, space: Space) -> Subset:
    return tuple(map(space.names.index, named_inputs(model, space)))


@dataclass(frozen=True)
class _Pair(Model):
    """Two models of one output each, as one model whose outputs are the sides."""

    models: tuple[Model, Model]

    @property
    def thread_safe(self) -> bool:
        return all(model.thread_safe for model in self.models)

    @property
    def vectorized(self) -> bool:
        return all(model.vectorized for model in self.models)

    @property
    def external(self) -> bool:
        return any(model.external for model in self.models)

    @property
    def operations(self) -> int | None:
        load, resistance = (model.operations for model in self.models)
        return None if load is None or resistance is None else load + resistance

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """That one side has no use for some input is no news."""
        own = (each for model in self.models for each in model.diagnostics)
        return tuple(each for each in own if each.code != INPUT_NOT_WRITTEN.code)

    @property
    def files(self) -> dict[str, Path]:
        return {k: file for model in self.models for k, file in model.files.items()}

    @property
    def read_once(self) -> set[str]:
        return {name for model in self.models for name in model.read_once}

    @property
    def timeout(self) -> float | None:
        return min(filter(None, (model.timeout for model in self.models)), default=None)

    @property
    def description(self) -> str:
        return "\n".join(f"{s}: {m.description}" for s, m in zip(SIDES, self.models, strict=True))

    @property
    def identity(self) -> object:
        return tuple(model.identity for model in self.models)

    def cause_of_failure(self, run: Floats) -> str:
        return "; ".join(filter(None, (model.cause_of_failure(run) for model in self.models)))

    def review(self, negligible: float) -> tuple[Diagnostic, ...]:
        return tuple(each for model in self.models for each in model.review(negligible))

    @property
    def solver(self) -> Model | None:
        """That of one side, if the other side is a formula."""
        others = [model for model in self.models if not isinstance(model, FormulaModel)]
        return others[0].solver if len(others) == 1 else None

    def finish(self, values: Floats) -> Mapping[str, Floats]:
        return self._sides([each.finish if each.solver else each for each in self.models], values)

    def __call__(self, values: Floats) -> Mapping[str, Floats]:
        return self._sides(self.models, values)

    @staticmethod
    def _sides(models: Iterable[Callable[[Floats], Any]], values: Floats) -> dict[str, Floats]:
        returned = zip(SIDES, (model(values.copy()) for model in models), strict=True)
        # Copied at once, since the two may return the same work array.
        return {side: each[_output_of(side, None, each)].copy() for side, each in returned}


@dataclass(frozen=True, eq=False, kw_only=True)
class _HalfFitted(SurrogateModel):
    """A surrogate of one side with a cheap model of the `other`, so that its error is counted."""

    side: str
    other: Model
    thread_safe = False

    @classmethod
    def of(cls, models: tuple[Model, Model], side: str, fitted: SurrogateModel) -> _HalfFitted:
        own = {each.name: getattr(fitted, each.name) for each in fields(fitted)}
        # That it lacks the other side's inputs is no news.
        own["notes"] = tuple(note for note in fitted.notes if note.code != NO_COLUMN.code)
        own["description"] = _Pair(models).description
        return cls(**own, side=side, other=models[1 - SIDES.index(side)])

    @property
    def completion(self) -> Completion:
        return self._both_sides

    def _both_sides(self, values: Floats, fitted: Mapping[str, Floats]) -> Mapping[str, Floats]:
        exact = self.other(values.copy())
        returned = {side: fitted if side == self.side else exact for side in SIDES}
        return {side: each[_output_of(side, None, each)] for side, each in returned.items()}


def _output_of(side: str, wanted: str | None, outputs: Iterable[str]) -> str:
    """The output that stands for a side: the one named, or else the only one."""
    names = list(outputs)
    if wanted is None and len(names) == 1:
        return names[0]
    if (wanted or side) in names:
        return wanted or side
    if wanted is None:
        raise InputError(
            f"The {side} must be one output, but its model has {', '.join(names)}. For a model "
            f"with several, write design_check(model=..., {side}={names[0]!r}, ...)."
        )
    raise InputError(
        f"The model has no output {wanted!r} for the {side}. {suggestion(wanted, names)}"
    )


class Side(View):
    """One output, from the z-values of some inputs. The others rest at their medians."""

    def __init__(self, name: str, simulator: Simulator, output: str, inputs: Subset) -> None:
        self.name = name
        self.inputs = inputs
        self.row = simulator.outputs.index(_output_of(name, output, simulator.outputs))
        super().__init__(
            simulator,
            simulator.space.restricted(inputs),
            (name,),
            partial(_among_medians, inputs, simulator.space.dimension),
            itemgetter(slice(self.row, self.row + 1)),
        )

    def at_medians(self) -> float:
        return float(self(np.zeros((len(self.inputs), 1)), np.ones(1))[0, 0])

    def groups(self, everyone: Mapping[str, Subset]) -> dict[str, Subset]:
        """Those inputs and groups that have a part in this side, by their places in it."""
        places = {j: place for place, j in enumerate(self.inputs)}
        own = {
            name: tuple(places[j] for j in each if j in places) for name, each in everyone.items()
        }
        return {name: members for name, members in own.items() if members}


def safety_margin(simulator: Simulator, load: Side, resistance: Side) -> View:
    """Resistance less load, with all that the two share."""
    difference = partial(_difference, resistance.row, load.row)
    return View(simulator, simulator.space, ("resistance − load",), from_base=difference)


def _among_medians(inputs: Subset, dimension: int, z_values: Floats) -> Floats:
    every = np.zeros((dimension, z_values.shape[1]))
    every[list(inputs)] = z_values
    return every


def _difference(first: int, second: int, outputs: Floats) -> Floats:
    return outputs[[first]] - outputs[[second]]
