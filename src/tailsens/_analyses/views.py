"""A model seen through other inputs or outputs, which shares its budget and its workers."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from tailsens._core.arrays import Floats
from tailsens._estimators.simulator import Evaluate, Simulator, Summary, Task, operations_of
from tailsens._inputs.space import Space
from tailsens._records.records import PENDING, Findings

Map = Callable[[Floats], Floats]
Part = TypeVar("Part")


def unchanged(array: Floats) -> Floats:
    return array


@dataclass(frozen=True)
class _Maps:
    """Apart from the view, so that they can go to other machines without the simulator."""

    z_values: Map
    outputs: Map

    def evaluate(self, base: Evaluate, z_values: Floats, weights: Floats | None = None) -> Floats:
        return self.outputs(base(self.z_values(z_values), weights))


@dataclass(frozen=True)
class _Job:
    """A job of the view, as one of the simulator behind it."""

    job: Callable[..., Any]
    maps: _Maps

    @property
    def is_pilot(self) -> bool:
        """A surrogate's simulator has to know a pilot's jobs from the others."""
        return getattr(self.job, "is_pilot", False)

    def __call__(self, evaluate: Evaluate, task: object) -> Any:
        return self.job(partial(self.maps.evaluate, evaluate), task)


class View:
    """A `Simulator` of `space` and `outputs`.

    `to_base` turns its z-values (d, n) into those of `base`, and `from_base` turns the outputs of
    that into its own.
    """

    searches: dict[object, Any]  # set only on a view of a simulator that `SharesSearches`

    def __init__(
        self,
        base: Simulator,
        space: Space,
        outputs: tuple[str, ...],
        to_base: Map = unchanged,
        from_base: Map = unchanged,
    ) -> None:
        self.space = space
        self.outputs = outputs
        self._base = base
        self._maps = _Maps(to_base, from_base)
        self._reserved = 0

    @property
    def remaining(self) -> int:
        return self._base.remaining - self._reserved

    @property
    def operations(self) -> int | None:
        return operations_of(self._base)

    def limited(self, allowance: int) -> View:
        self._reserved = max(self._base.remaining - allowance, 0)
        return self

    def within(self, allowance: int, rounds: Iterator[Findings]) -> Iterator[Findings]:
        """These rounds of the view, kept to so many runs whatever others spend between them."""
        self.limited(allowance)
        for findings in rounds:
            allowance = self.remaining
            yield findings
            self.limited(allowance)

    def __call__(self, z_values: Floats, weights: Floats | None = None) -> Floats:
        return self._maps.evaluate(self._base, z_values, weights)

    def map(
        self, job: Callable[[Evaluate, Task], Summary], tasks: Iterable[Task]
    ) -> Iterator[Summary]:
        return self._base.map(_Job(job, self._maps), tasks)


def in_turn(
    simulator: Simulator,
    findings: Findings,
    parts: Sequence[Part],
    answer: Callable[[Part, int], Findings],
) -> Generator[Findings, None, Findings]:
    """Add `answer(part, allowance)` of each part to the `findings`, and return them all.

    Each part is allowed an equal share of the runs that are left, so what one saves goes to the
    rest. It yields before each, so that an interrupted analysis has those done so far.
    """
    for done, part in enumerate(parts):
        yield findings | PENDING
        findings |= answer(part, simulator.remaining // (len(parts) - done))
    return findings
