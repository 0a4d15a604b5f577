"""The best surrogate and plausible others as simulators, to be sampled at the very same points."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from tailsens._core.arrays import Floats
from tailsens._estimators.simulator import Evaluate, Summary, Task
from tailsens._estimators.surrogate import tuning
from tailsens._estimators.surrogate.metamodel import BEST, Metamodel
from tailsens._inputs.space import Space


def predict(metamodel: Metamodel, values: Floats, draws: bool = False) -> Mapping[str, Floats]:
    """Each output (1 + draws, n) with its noise, and NaN where the solver would give none."""
    setting = metamodel.setting
    predicted = {}
    inputs = setting.arrange(values)
    for name, emulator in metamodel.emulators.items():
        scaled = emulator.noisy(inputs)[None]
        if draws:
            others = scaled + emulator.errors(inputs)
            if noise := emulator.noise:
                others += (noise.factors - 1) * noise(inputs)
            scaled = np.vstack([scaled, others])
        predicted[name] = outputs = emulator.scale.invert(scaled)
        if setting.failed_runs and (region := emulator.failed_region):
            outputs[region.margins(inputs, draws) < 0] = np.nan
    return setting.completion(values, predicted) if setting.completion else predicted


def with_posterior(metamodel: Metamodel) -> Metamodel:
    """Where there is evidence, the same fit with the posterior that it implies as a variant."""
    setting = metamodel.setting
    if setting.goal.posterior is None:
        return metamodel
    goal = setting.goal.given(PlausibleSimulator(metamodel, tuning.ROUGH_CALLS))
    return replace(metamodel, setting=replace(setting, goal=goal))


@dataclass(eq=False)
class PlausibleSimulator:
    """Surrogate number `draw`, of which 0 is the best. Pilots and searches get the best.

    The estimator then asks all of them about the same points, so that its sampling error cancels
    in their differences. `known` keeps what the best was asked, for all the draws at once.
    The failure estimator keeps what it found in `searches`.
    """

    metamodel: Metamodel
    remaining: int
    draw: int = 0
    known: dict[tuple[int, bool], Floats] = field(default_factory=dict)
    searches: dict[object, Any] = field(default_factory=dict)

    @property
    def space(self) -> Space:
        return self.metamodel.setting.space

    @cached_property
    def outputs(self) -> tuple[str, ...]:
        return tuple(predict(self.metamodel, self.metamodel.bulk[:, :2]))

    @property
    def failed_runs(self) -> str | None:
        return self.metamodel.setting.failed_runs

    def __call__(self, z_values: Floats, weights: Floats | None = None) -> Floats:
        return self._searched(z_values) if weights is None else self._sampled(z_values)

    def map(
        self, job: Callable[[Evaluate, Task], Summary], tasks: Iterable[Task]
    ) -> Iterator[Summary]:
        evaluate = self._searched if getattr(job, "is_pilot", False) else self._sampled
        return (job(evaluate, task) for task in tasks)

    def _searched(self, z_values: Floats, weights: Floats | None = None) -> Floats:
        """A search that the best never made is after something that only this one has."""
        key = hash(z_values.tobytes()), False
        if self.draw and key not in self.known:
            return self._sampled(z_values)
        return self._outputs(z_values, key)[:, BEST].copy()

    def _sampled(self, z_values: Floats, weights: Floats | None = None) -> Floats:
        return self._outputs(z_values, (hash(z_values.tobytes()), True))[:, self.draw].copy()

    def _outputs(self, z_values: Floats, key: tuple[int, bool]) -> Floats:
        """(outputs, 1 + draws, n), or the best alone where the key asks for no draws."""
        _, with_draws = key
        self.remaining -= z_values.shape[1]
        if not z_values.size:
            return np.empty((len(self.outputs), 1 + self.draw, 0))
        if (outputs := self.known.get(key)) is None:
            predicted = predict(self.metamodel, self.space.to_values(z_values), draws=with_draws)
            outputs = np.array(np.broadcast_arrays(*predicted.values()))
            if not self.draw and (len(self.outputs) <= tuning.MOST_KEPT or not with_draws):
                self.known[key] = outputs
        return outputs
