"""The store of a solver with a formula: it keeps what was read, so that the formula may change."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tailsens._core.arrays import Floats
from tailsens._inputs.space import Space
from tailsens._models.command.model import NO_NUMBER, CommandModel, formula_failure
from tailsens._models.model import Model
from tailsens._models.supervision import Batch, Failure
from tailsens._store import file as store_file
from tailsens._store.file import RELEASED_FORMULA
from tailsens._store.recovery import recomputed
from tailsens._store.store import Store
from tailsens._store.version import ModelVersion


def open_store(path: Any, model: Model, space: Space, keeps_failures: bool) -> Store:
    kind = Store if model.solver is None else ReadingsStore
    return kind(path, model, space, keeps_failures)


class _Run(NamedTuple):
    outputs: Floats
    failure: Failure | None


class ReadingsStore(Store):
    """Holds the runs of `model.solver`, and answers with the outputs of the whole model.

    0.2.0 stored the formula's outputs instead. Such runs stay as they are, and serve wherever they
    settle today's outputs.
    """

    def __init__(self, path: Any, model: Model, space: Space, keeps_failures: bool) -> None:
        assert model.solver is not None
        self._with_formula = model
        self._released: dict[bytes, _Run] = {}
        self._readings = model.solver.outputs
        self._names = tuple(model.finish(np.ones((space.dimension + len(self._readings), 1))))
        super().__init__(path, model.solver, space, keeps_failures)

    @property
    def outputs(self) -> tuple[str, ...]:
        return self._names if self._id or self._released else ()

    def find(self, keys: Sequence[bytes]) -> dict[bytes, Floats]:
        return {key: run.outputs for key, run in self._found(keys).items()}

    def causes(self, keys: Sequence[bytes]) -> dict[int, Failure]:
        failures = {key: run.failure for key, run in self._found(keys).items()}
        return {j: cause for j, key in enumerate(keys) if (cause := failures.get(key))}

    def runs(self) -> tuple[Floats, Floats]:
        values, _ = super().runs()
        found = self._found([*self._released, *self.keys(values)])
        outputs = np.reshape([run.outputs for run in found.values()], (-1, len(self._names)))
        return self._values(list(found)), outputs.T

    def finished(self, values: Floats, batch: Batch) -> Batch:
        readings = batch.in_order(self._readings)
        runs = [
            self._finished(values[:, j], readings[:, j], batch.failures.get(j))
            for j in range(values.shape[1])
        ]
        failures = {j: run.failure for j, run in enumerate(runs) if run.failure}
        return Batch(self._names, np.array([run.outputs for run in runs]).T, failures)

    def follow_edit(self, old: str, new: str) -> None:
        self._released = {}
        super().follow_edit(old, new)

    def _found(self, keys: Sequence[bytes]) -> dict[bytes, _Run]:
        found = {key: self._released[key] for key in keys if key in self._released}
        readings = super().find(keys)
        causes = super().causes(own := list(readings))
        for j, (key, run) in enumerate(zip(own, self._values(own).T, strict=True)):
            found[key] = self._finished(run, readings[key], causes.get(j))
        return found

    def _values(self, keys: Sequence[bytes]) -> Floats:
        declared = self._declared
        table = np.frombuffer(b"".join(keys), store_file.DOUBLE).reshape(-1, len(declared))
        return table.T[list(map(declared.index, self._space.names))]

    def _finished(self, values: Floats, readings: Floats, failure: Failure | None) -> _Run:
        """One run at a time, so that its outputs are the same to the last bit in any company."""
        if failure is None:
            results = self._with_formula.finish(np.append(values, readings)[:, np.newaxis])
            if not (cause := formula_failure(results, self._readings, readings)):
                return _Run(np.concatenate(list(results.values())), None)
            failure = Failure(f"the solver {cause}")
        return _Run(np.full(len(self._names), np.nan), failure)

    def _use(self, number: int, parts: Mapping[str, str]) -> None:
        super()._use(number, parts)
        if isinstance(self._with_formula, CommandModel) and (formula := self._with_formula.formula):
            row = number, formula.source, json.dumps(formula.outputs)
            self._database.execute(store_file.FORMULAS)
            self._database.execute("INSERT OR REPLACE INTO formulas VALUES (?, ?, ?)", row)

    def _look_for_runs(self) -> None:
        super()._look_for_runs()
        version = ModelVersion(self._with_formula, self.path)
        left_out = 0
        for number, parts in self._models().items():
            is_same = not version.differences(parts)
            if is_same or self._differs_in_formula_alone(parts):
                left_out += self._take_released(number, is_same)
        if left_out:
            self.news = (
                f"{self.path.name} holds {left_out:,} runs that tailsens 0.2.0 stored under "
                "another formula. It kept that formula's outputs alone, and they don't settle this "
                "one's. Those runs are kept, and not used."
            )
        elif self._released:
            self.news = ""

    def _differs_in_formula_alone(self, parts: Mapping[str, str]) -> bool:
        if RELEASED_FORMULA not in parts or not isinstance(self._with_formula, CommandModel):
            return False
        differences = self.version.differences(parts)
        return all(place == "model" or place.startswith(RELEASED_FORMULA) for place in differences)

    def _take_released(self, number: int, is_same: bool) -> int:
        """Serve the runs of a model that 0.2.0 stored whole. Returns how many can't be used."""
        names = json.loads(self._column("outputs", number))
        values, stored = self._runs_of(number, len(names))
        outputs = stored
        if not is_same and isinstance(self._with_formula, CommandModel):
            formula = store_file.formula_in(self._column("description", number))
            outputs = recomputed(
                self._with_formula, formula, dict(zip(names, stored, strict=True)), values
            )
        failures = self._failures_of(number)
        left_out = 0
        for key, run in zip(self.keys(values), outputs.T, strict=True):
            if key in failures:
                cause = failures[key].cause
                if self._stands(failures[key]) and (is_same or NO_NUMBER not in cause):
                    self._released.setdefault(key, _Run(run * np.nan, Failure(cause)))
            elif not is_same and not np.isfinite(run).all():
                left_out += 1
            elif is_same or key not in self._released:
                self._released[key] = _Run(run, None)
        return left_out
