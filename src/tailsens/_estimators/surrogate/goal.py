"""What an analysis asks about the outputs, so that runs are spent where they bear on it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from tailsens._core.arrays import Floats
from tailsens._core.errors import InputError, suggestion
from tailsens._estimators.reliability.events import Failure
from tailsens._estimators.simulator import Simulator
from tailsens._records.records import Findings

Margin = Callable[[Mapping[str, Floats]], Floats]
"""From the outputs by name, of any one shape, to a number that is negative in failure."""


@dataclass(frozen=True)
class Goal:
    """The quantiles at `levels`, the limit states of `failure`, and those of further `margins`.

    The outputs in `own_levels` are wanted at those alone. `constants` are known not to vary.
    Each of `variants` is another distribution of the inputs under which the same is asked. It
    maps independent standard normals (d, n) to the z-values (d, n) of the problem's own space.
    `is_plain` is False where the answer is more than the Pf of `failure` under the inputs' own
    distribution, so that a sample which corrects that Pf alone would be of no use.
    `runs_a_draw` is the number of predictions that one draw of the estimator takes.

    `observed` are the outputs that evidence names, each with the item's label. Evidence also has a
    `posterior`, which gives one more variant from a simulator of the surrogate so far.
    """

    levels: tuple[float, ...] = ()
    failure: Failure | None = None
    own_levels: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    constants: tuple[str, ...] = ()
    margins: tuple[Margin, ...] = ()
    variants: tuple[Callable[[Floats], Floats], ...] = ()
    is_plain: bool = True
    runs_a_draw: int = 1
    observed: Mapping[str, str] = field(default_factory=dict)
    posterior: Callable[[Simulator], Callable[[Floats], Floats]] | None = None

    def analysed(self, outputs: Sequence[str]) -> tuple[str, ...]:
        """An observed output is not analysed, unless it is the only one or `failure` names it."""
        named = self.failure.named if self.failure else ()
        kept = (name for name in outputs if name not in self.observed or name in named)
        return tuple(outputs if len(outputs) == 1 else kept)

    def check(self, outputs: Sequence[str]) -> None:
        """Refuse names that are not among the model's outputs."""
        for name, label in self.observed.items():
            if name not in outputs:
                raise InputError(
                    f"In the evidence {label}: {name!r:.60} is no input, and no output of the "
                    f"model. {suggestion(name, outputs)} For evidence on a value that the model "
                    "computes, have it return that value as one more output."
                )
        if self.observed and not self.analysed(outputs):
            raise InputError(
                "The evidence names every output, so none is left to analyse. Have the model "
                "return the output to analyse too, or name it in a dict, as in below={'g': 0}."
            )
        if self.failure:
            self.failure.check(self.analysed(outputs))

    def given(self, simulator: Simulator) -> Goal:
        """With the posterior as a variant, and nothing asked of outputs that are only observed."""
        if self.posterior is None:
            return self
        analysed = self.analysed(simulator.outputs)
        return replace(
            self,
            failure=self.failure and self.failure.restricted(analysed),
            own_levels={name: () for name in self.observed if name not in analysed},
            variants=(*self.variants, self.posterior(simulator)),
            posterior=None,
        )

    def levels_of(self, output: str) -> tuple[float, ...]:
        return self.own_levels.get(output, self.levels)

    def probability(self, findings: Findings) -> float:
        """The smallest probability under study, beside which failed runs must be negligible."""
        failures = [row for row in findings.statistics if row.name == "pf"]
        sides = [min(row.high, 1 - row.low) for row in failures]
        return min([0.5, *sides, *(min(level, 1 - level) for level in self.levels)])
