"""The emulators of all the outputs, set against the inputs' distributions and the goal."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import special

from tailsens._core import seeds
from tailsens._core.arrays import Floats
from tailsens._estimators.reliability.subset_simulation import descend
from tailsens._estimators.surrogate import tuning
from tailsens._estimators.surrogate.emulator import Emulator
from tailsens._estimators.surrogate.goal import Goal, Margin
from tailsens._inputs.space import Space
from tailsens._records.governing import SYSTEM

ToValues = Callable[[Floats], Floats]
"""From independent standard normals (d, n) to the random inputs' values."""
Completion = Callable[[Floats, Mapping[str, Floats]], Mapping[str, Floats]]
FURTHER = "the limit state"
"""The name of a tail of one of the goal's further margins."""
BEST, PLAUSIBLE = 0, slice(1, None)
"""The rows of predictions (1 + draws, n): the best surrogate's, and the plausible others'."""


@dataclass(frozen=True)
class Setting:
    """The analysis that emulators serve.

    `arrange` picks their inputs from the space's values. `completion` makes the model's outputs of
    those values and the predictions, where only a part of the model is fitted.
    """

    space: Space
    goal: Goal
    seed: int
    failed_runs: str | None = None
    arrange: Callable[[Floats], Floats] = np.asarray
    completion: Completion | None = None

    @property
    def distributions(self) -> list[ToValues]:
        """The inputs' own, and then the goal's variants."""
        maps = self.space.copula.correlate, *self.goal.variants
        return [partial(self._values, to_z_values) for to_z_values in maps]

    def under_all_distributions(self, normals: Floats, skipped: int = 0) -> Floats:
        """The values at standard normals (d, n), under each of the `distributions` in turn."""
        values = np.empty(normals.shape)
        distributions = self.distributions
        turns = (skipped + np.arange(normals.shape[1])) % len(distributions)
        for turn in np.unique(turns):
            values[:, turns == turn] = distributions[turn](normals[:, turns == turn])
        return values

    def _values(self, to_z_values: ToValues, normals: Floats) -> Floats:
        return self.space.to_values(to_z_values(normals))


@dataclass(frozen=True, eq=False)
class Tail:
    """A region that decides the answer, where `margin` of the outputs is negative.

    `normals` and their `values` (d, n) sample it, and for a limit state also what may well belong
    to it. `margins` (1 + draws, n) are then those of the best surrogate and of plausible ones.
    `depth` is its distance in standard deviations.
    """

    name: str
    margin: Margin
    normals: Floats
    values: Floats
    depth: float
    margins: Floats | None = None

    @property
    def inside(self) -> Floats:
        return self.values if self.margins is None else self.values[:, self.margins[BEST] < 0]


@dataclass(frozen=True, eq=False)
class Metamodel:
    """Samples have `population` points, as the random inputs' values (d, n)."""

    setting: Setting
    emulators: Mapping[str, Emulator]
    population: int = tuning.POPULATION

    @cached_property
    def bulk(self) -> Floats:
        return self.setting.under_all_distributions(self._normals("bulk"))

    @cached_property
    def along_one(self) -> Floats:
        """What a total index looks at: usual points, each moved far out along one input."""
        normals = self._normals("along")
        rng = self.stream("reach")
        count = self.population
        reach = self.depth + rng.uniform(-1, 1, self.population)
        rows = rng.integers(len(normals), size=count)
        normals[rows, np.arange(count)] = rng.choice([-1, 1], count) * reach
        return self.setting.under_all_distributions(normals)

    @cached_property
    def tails(self) -> list[Tail]:
        distributions = self.setting.distributions
        quantiles = [
            tail for to_values in distributions for tail in self._quantile_tails(to_values)
        ]
        return quantiles + self._limit_states(tuning.PESSIMISM)

    @cached_property
    def near_misses(self) -> dict[Tail, Tail]:
        """For each limit state, the same with what only a gross error of the fit would add."""
        limit_states = [tail for tail in self.tails if tail.margins is not None]
        wider = self._limit_states(tuning.NEAR_MISS * tuning.PESSIMISM)
        return dict(zip(limit_states, wider, strict=True))

    @property
    def runs(self) -> int:
        return max(len(each.outputs) + each.lost.shape[1] for each in self.emulators.values())

    @property
    def depth(self) -> float:
        return max([tuning.SHALLOWEST, *(tail.depth for tail in self.tails)])

    @property
    def varying(self) -> dict[str, Emulator]:
        """The emulators that the goal asks about."""
        goal = self.setting.goal
        return {
            name: emulator
            for name, emulator in self.emulators.items()
            if name not in goal.constants
            and (not goal.failure or goal.failure.mode(name) or name in goal.observed)
        }

    @cached_property
    def errors(self) -> dict[str, float]:
        """Each output's validation error over its spread, in its worst zone, and at most 1."""
        zones = [self.bulk] if self.setting.goal.failure else [self.bulk, self.along_one]
        errors = {}
        for name, emulator in self.varying.items():
            own = [tail.values for tail in self.tails if tail.name == name]
            worst = max(np.sqrt(np.mean(self._variances(name, each))) for each in zones + own)
            spread = np.std(emulator.noisy(self.setting.arrange(self.bulk)))
            errors[name] = float(worst / spread) if worst < spread else float(worst > 0)
        return errors

    @property
    def worst_error(self) -> float:
        return max(self.errors.values(), default=0)

    @cached_property
    def is_exact(self) -> bool:
        emulators = self.varying.values()
        is_edge_unknown = self.setting.failed_runs and any(each.lost.size for each in emulators)
        return not is_edge_unknown and self.worst_error < tuning.EXACT

    @cached_property
    def forecast(self) -> float:
        """A quick guess at the widest interval, short of sampling error."""
        if not self.setting.goal.failure:
            return tuning.INDEX_ERROR * self.worst_error
        counts = [np.sum(t.margins < 0, axis=1) for t in self.tails if t.margins is not None]
        return max(
            2 * float(_rms(each[PLAUSIBLE] / each[BEST] - 1)) if each[BEST] else np.inf
            for each in counts
        )

    def unconfirmed_since(self, earlier: Metamodel) -> Metamodel:
        emulators = {
            k: e.unconfirmed_since(earlier.emulators[k]) for k, e in self.emulators.items()
        }
        return self if emulators == self.emulators else replace(self, emulators=emulators)

    def uncertainty(self, values: Floats) -> Floats:
        """The standard error (n,) of the predictions at `values`, over all the outputs."""
        return np.sqrt(
            sum((self._variances(name, values) for name in self.varying), np.zeros(values.shape[1]))
        )

    def roughness(self, values: Floats) -> Floats:
        """Half the second difference (n,) over a short random step, which shows a jump."""
        spreads = self.bulk.std(axis=1, keepdims=True)
        steps = tuning.BEND_STEP * spreads * self.stream("bend").standard_normal(values.shape)
        low, here, high = (self.setting.arrange(values + k * steps) for k in (-1, 0, 1))
        bends = [
            (each.smooth(low) + each.smooth(high)) / 2 - each.smooth(here)
            for each in self.varying.values()
        ]
        return np.sqrt(sum(np.square(bends), np.zeros(values.shape[1])))

    def _variances(self, name: str, values: Floats) -> Floats:
        errors = self.emulators[name].errors(self.setting.arrange(values))
        return np.mean(np.square(errors, dtype=float), axis=0)

    def _quantile_tails(self, to_values: ToValues) -> Iterator[Tail]:
        """The farthest level that is asked of each output, on each side."""
        for name, emulator in self.varying.items():
            levels = self.setting.goal.levels_of(name)
            for side, rarest in (1, min(levels, default=1)), (-1, 1 - max(levels, default=0)):
                if rarest < 0.5:
                    height = partial(self._height, emulator, side, to_values)
                    found = descend(height, self._normals(name), rarest, -np.inf, self.stream(name))
                    margin = partial(_beyond, name, side, found.edge)
                    depth = float(-special.ndtri(rarest))
                    yield Tail(name, margin, found.normals, to_values(found.normals), depth)

    def _height(
        self, emulator: Emulator, side: int, to_values: ToValues, normals: Floats
    ) -> Floats:
        return side * emulator(self.setting.arrange(to_values(normals)))

    @cached_property
    def _margins(self) -> list[tuple[str, Margin]]:
        """Each mode, each cut set of several, and the goal's further margins."""
        goal = self.setting.goal
        names = tuple(self.emulators)
        found = [(FURTHER, margin) for margin in goal.margins if not self.setting.completion]
        if goal.failure:
            cut_sets = [each for each in goal.failure.cut_sets(names) if len(each) > 1]
            found += [(name, partial(self._all_of, (name,))) for name in goal.failure.modes(names)]
            found += [(SYSTEM, partial(self._all_of, each)) for each in cut_sets]
        return found

    def _all_of(self, names: tuple[str, ...], outputs: Mapping[str, Floats]) -> Floats:
        """Negative where all these modes fail. Each counts in units of its own spread."""
        failure = self.setting.goal.failure
        margins = []
        assert failure is not None
        for name, mode in failure.modes(names).items():
            margins.append(mode.margins(outputs[name]) / (self.emulators[name].outputs.std() or 1))
        return np.max(margins, axis=0)

    def _limit_states(self, pessimism: float) -> list[Tail]:
        return [
            self._limit_state(name, margin, to_values, pessimism)
            for to_values in self.setting.distributions
            for name, margin in self._margins
        ]

    def _limit_state(
        self, name: str, margin: Margin, to_values: ToValues, pessimism: float
    ) -> Tail:
        """Its rarer side, with all that lies within `pessimism` standard errors of it."""
        normals = self._normals(name)
        side = 1 if np.median(self._plausible(margin, to_values(normals))[BEST]) >= 0 else -1

        def pessimistic(normals: Floats) -> Floats:
            margins = side * self._plausible(margin, to_values(normals))
            return margins[BEST] - pessimism * _rms(margins[PLAUSIBLE] - margins[BEST])

        found = descend(pessimistic, normals, tuning.RAREST, 0, self.stream(name))
        values = to_values(found.normals)
        depth = float(-special.ndtri(found.probability))
        margins = side * self._plausible(margin, values)
        depth = depth if found.edge <= 0 else tuning.USUAL_BETA
        return Tail(
            name, lambda outputs: side * margin(outputs), found.normals, values, depth, margins
        )

    def _plausible(self, margin: Margin, values: Floats) -> Floats:
        """The margins (1 + draws, n), with failed runs taken as the user asks."""
        values = self.setting.arrange(values)
        policy = self.setting.failed_runs
        outputs = _Predictions(self.emulators, values)
        margins = margin(outputs)
        for name in outputs.made if policy else ():
            if region := self.emulators[name].failed_region:
                lost = region.margins(values)
                if policy == "skip":
                    margins = np.maximum(margins, -lost)
                else:  # where the output is flat, only the region's margin leads to failure
                    flat = not np.ptp(self.emulators[name].outputs)
                    margins = np.where(flat & (margins >= 0), lost, np.minimum(margins, lost))
        return margins

    def _normals(self, purpose: str) -> Floats:
        shape = self.setting.space.dimension, self.population
        return self.stream(f"start {purpose}").standard_normal(shape)

    def stream(self, purpose: str) -> np.random.Generator:
        return seeds.stream(self.setting.seed, f"metamodel {purpose}", self.runs)


class _Predictions(Mapping[str, Floats]):
    """The best and the plausible outputs (1 + draws, n), each `made` when first asked for."""

    def __init__(self, emulators: Mapping[str, Emulator], values: Floats) -> None:
        self._emulators = emulators
        self._values = values
        self.made: dict[str, Floats] = {}

    def __getitem__(self, name: str) -> Floats:
        if name not in self.made:
            emulator = self._emulators[name]
            errors = np.pad(emulator.errors(self._values), [(1, 0), (0, 0)])
            self.made[name] = emulator.scale.invert(emulator.smooth(self._values) + errors)
        return self.made[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._emulators)

    def __len__(self) -> int:
        return len(self._emulators)


def _beyond(name: str, side: int, edge: float, outputs: Mapping[str, Floats]) -> Floats:
    return side * outputs[name] - edge


def _rms(array: Floats) -> Floats:
    return np.sqrt(np.mean(np.square(array), axis=0))
