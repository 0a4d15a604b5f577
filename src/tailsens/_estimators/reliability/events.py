"""What counts as failure: each output's thresholds, and the system that the outputs make up.

A margin is negative where there is failure, and in the output's own units.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from tailsens._core.arrays import Floats
from tailsens._core.errors import InputError, suggestion
from tailsens._records.governing import SYSTEM

Thresholds = float | Mapping[str, float] | None
CutSets = tuple[tuple[str, ...], ...]


@dataclass(frozen=True)
class Mode:
    """One output fails strictly below `below`, or strictly above `above`."""

    below: float = -np.inf
    above: float = np.inf

    def __str__(self) -> str:
        sides = {"below": self.below, "above": self.above}
        return " or ".join(f"{side} {at:.10g}" for side, at in sides.items() if np.isfinite(at))

    @property
    def thresholds(self) -> tuple[float, ...]:
        return tuple(each for each in (self.below, self.above) if np.isfinite(each))

    def margins(self, values: Floats) -> Floats:
        if self.above == np.inf:
            return values - self.below
        return np.minimum(values - self.below, self.above - values)


@dataclass(frozen=True)
class Failure:
    """A threshold that is one number serves every output.

    `failed_runs` says what a run without a number is: a "failure", one to "skip", or else a
    fault of the model that has to be negligible.
    """

    below: Thresholds = None
    above: Thresholds = None
    system: Literal["series", "parallel"] | CutSets | None = None
    failed_runs: str | None = None

    @property
    def settings(self) -> dict[str, Any]:
        """The keywords as JSON values."""
        sides = {"below": self.below, "above": self.above}
        system = (
            self.system if isinstance(self.system, str | None) else list(map(list, self.system))
        )
        return sides | ({"system": system} if system else {})

    @property
    def named(self) -> set[str]:
        """The outputs that a dict of thresholds or a cut set names."""
        lists = [at for at in (self.below, self.above) if isinstance(at, Mapping)]
        cut_sets = self.system if isinstance(self.system, tuple) else ()
        return {name for each in (*lists, *cut_sets) for name in each}

    def restricted(self, outputs: Sequence[str]) -> Failure:
        """With thresholds for these outputs alone."""
        modes = self.modes(outputs)
        below = {name: mode.below for name, mode in modes.items() if mode.below > -np.inf}
        above = {name: mode.above for name, mode in modes.items() if mode.above < np.inf}
        return replace(self, below=below or None, above=above or None)

    def mode(self, output: str) -> Mode | None:
        """None for an output that has no threshold."""
        sides = {"below": self.below, "above": self.above}
        named = {
            k: at[output] for k, at in sides.items() if isinstance(at, Mapping) and output in at
        }
        shared = {
            k: at for k, at in sides.items() if at is not None and not isinstance(at, Mapping)
        }
        if not (named or shared):
            return None
        # A number that would make this output always fail was meant for the other outputs.
        band = Mode(**(shared | named))
        return Mode(**named) if band.below >= band.above else band

    def modes(self, outputs: Sequence[str]) -> dict[str, Mode]:
        for name in outputs:
            if name not in self._known_modes:
                self._known_modes[name] = self.mode(name)
        return {name: mode for name in outputs if (mode := self._known_modes[name])}

    @cached_property
    def _known_modes(self) -> dict[str, Mode | None]:
        """A search asks for them on each of its many small batches."""
        return {}

    def cut_sets(self, outputs: Sequence[str]) -> CutSets:
        """The system fails when all the modes of any one of these do. Empty without a system."""
        names = tuple(self.modes(outputs))
        if self.system == "series":
            return tuple((name,) for name in names)
        return (names,) if self.system == "parallel" else self.system or ()

    def margins(
        self, outputs: Mapping[str, Floats], scales: Mapping[str, float] | None = None
    ) -> dict[str, Floats]:
        """Each mode's margins, and last the system's, of which only the sign is free of `scales`.

        A run without a number has the margin −∞ if it counts as a failure, and otherwise NaN.
        """
        names = tuple(outputs)
        margins = {name: mode.margins(outputs[name]) for name, mode in self.modes(names).items()}
        if self.failed_runs == "failure":
            margins = {name: np.where(np.isnan(g), -np.inf, g) for name, g in margins.items()}
        if self.system and (cut_sets := self.cut_sets(names)):
            scaled = {name: g / (scales or {}).get(name, 1.0) for name, g in margins.items()}
            margins[SYSTEM] = _system_margins(scaled, cut_sets)
        return margins

    def check(self, outputs: Sequence[str]) -> None:
        """Refuse names that are not among the model's outputs."""
        if isinstance(self.system, str) and len(outputs) == 1:
            raise InputError(
                f"system={self.system!r} needs an output for each failure mode, but the model has "
                f"only {outputs[0]!r}. A formula lists its outputs on its last line, as in "
                "'sway, beam', a function returns them in a dict, and a study has outputs."
            )
        members = [name for cut_set in self.cut_sets(outputs) for name in cut_set]
        for keyword, names in (("below", self.below), ("above", self.above), ("system", members)):
            for name in names if isinstance(names, (Mapping, list)) else ():
                if name not in outputs:
                    raise InputError(
                        f"{keyword} names {name!r}, which is no output of the model. "
                        + suggestion(name, outputs)
                    )
        modes = self.modes(outputs).values()
        for side, at in {"below": self.below, "above": self.above}.items():
            if isinstance(at, float) and all(getattr(mode, side) != at for mode in modes):
                raise InputError(
                    f"With {side}={at:g} every output would always fail. For failure outside a "
                    "band, below has to be the lower."
                )
        if lacking := [name for name in members if not self.mode(name)]:
            raise InputError(
                f"system names {lacking[0]!r}, which has no threshold. Add it to below or above."
            )
        if self.system and SYSTEM in outputs:
            raise InputError(
                f"The result calls the whole system {SYSTEM!r}, so no output may have that name. "
                "Rename the output."
            )


def _system_margins(margins: Mapping[str, Floats], cut_sets: CutSets) -> Floats:
    """The least, over the cut sets, of the largest margin in each."""
    return np.min([np.max([margins[name] for name in each], axis=0) for each in cut_sets], axis=0)
