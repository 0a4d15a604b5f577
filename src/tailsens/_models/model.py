"""What every kind of model becomes, and what the rest of tailsens may ask of it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Self

from tailsens._core.arrays import Floats
from tailsens._records.diagnostics import Diagnostic

if TYPE_CHECKING:
    from tailsens._inputs.space import Space
    from tailsens._models.surrogate import SurrogateModel


class Model(ABC):
    """A model bound to its inputs' names and constants.

    A new kind of model gives `description`, `identity` and `__call__`, and overrides the defaults
    below where they do not hold, by a field or a property. A dataclass that overrides one
    by a field is `kw_only`, since it inherits the default.
    """

    description: str
    """The formula, the function's name or the command, for the report."""

    identity: object
    """The data and functions that decide its outputs, constants aside, for the run store."""

    thread_safe: bool = False
    """Whether two threads may call it at once without the user having said so."""

    vectorized: bool = True
    """False where each run is a call of its own, and so costs far more than sampling it."""

    external: bool = False
    """Whether each run starts a program."""

    operations: int | None = None
    """About how many arithmetic operations a run takes; None where only timing could tell."""

    timeout: float | None = None
    """The seconds after which a run is stopped and counts as failed."""

    inputs: tuple[str, ...] | None = None
    """The inputs that it uses; None if it can't tell."""

    outputs: tuple[str, ...] = ()
    """The names of its outputs; empty if only a run can tell."""

    files: Mapping[str, Path] = MappingProxyType({})
    """The files that it rests on, by name."""

    read_once: Collection[str] = ()
    """The names of those `files` that it no longer reads, so that an edit changes no run."""

    diagnostics: tuple[Diagnostic, ...] = ()
    """What was found in binding it."""

    solver: Model | None = None
    """Where it is a program followed by formulas, the program alone. A store keeps its runs."""

    fitted: SurrogateModel | None = None
    """Where it is a surrogate that was fitted beforehand, itself. It then needs no runs."""

    def finish(self, values: Floats) -> Mapping[str, Floats]:
        """Each output, from the random inputs' values with the outputs of `solver` below them."""
        raise NotImplementedError

    @abstractmethod
    def __call__(self, values: Floats) -> Mapping[str, Floats]:
        """Each output (n,) by name, from the random inputs' values (d, n).

        A failed run is not finite. The model may overwrite `values`.
        """

    def cause_of_failure(self, run: Floats) -> str:
        """Why the run with these values (d,) fails, if it can tell at no cost; else empty."""
        return ""

    def review(self, negligible: float) -> tuple[Diagnostic, ...]:
        """Faults of the model that affect a share of its runs above `negligible`."""
        return ()


class Definition(ABC):
    """A model as the user describes it, such as a `Command`, before its inputs are known."""

    @abstractmethod
    def _bind(self, space: Space) -> Model: ...

    def _giving(self, outputs: Sequence[str]) -> Self:
        """The same with these outputs alone, as a study file asks for it."""
        return self
