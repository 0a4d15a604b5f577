"""Whether a run gives the same output again, and in other company.

Noise differs from call to call. A function that mixes its runs, as by `np.min([R1, R2])` or
`x - x.mean()`, repeats exactly for the same batch, and differs for another.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from tailsens._core.arrays import Floats, Ints
from tailsens._core.seeds import stream
from tailsens._inputs.space import Space
from tailsens._records.catalogue.runs import MAY_MIX_RUNS, MIXING, NOISY_MODEL
from tailsens._records.diagnostics import Diagnostic
from tailsens._stats.health import rounding_range

NUDGE = 1e-10  # in standard normal space: too little to matter, and yet a new run to the store
# Shares of an output's spread. Below the first is rounding. Below the second, an iteration that
# goes on until the whole batch has converged.
_NOTABLE, _SERIOUS = 1e-4, 1e-2
_ROUNDING, _SINGLE_PRECISION = 1e-14, 1e-6  # of the output itself
_ABOVE_NOISE = 30  # a ratio that two draws of one noise reach once in 50, and three all but never
_MOST_REPEATED = 6  # the probe's whole batch
_WHOLE = slice(-_MOST_REPEATED, None)
# In standard normal space, for one input and for a run: no further than sampling often goes.
_REACH, _RADIUS = 4.0, 5.5


class MixesRuns(Exception):
    """No output of this model can be used."""


@dataclass
class Repeats:
    """Runs the end of a batch again. `first` (k, n) is what the batch gave at `z_values` (d, n).

    `as_first` calls the model as it was called then. `ordinary` runs set the outputs' scale.
    `rounding` gains the range of each row that varies among those by rounding error alone.
    """

    in_one_call: Callable[[Floats], Floats]
    as_first: Callable[[Floats], Floats]
    remaining: Callable[[], int]
    z_values: Floats
    first: Floats
    ordinary: slice
    rounding: dict[int, tuple[float, float]] = field(default_factory=dict)
    _nudges: int = 1

    def check(self, parts: Sequence[slice], may_mix: bool) -> tuple[Diagnostic, ...]:
        """Each of `parts`, which are counted from the end, is run as a batch of its own."""
        apart = [(part, self.in_one_call(self.z_values[:, part] + NUDGE)) for part in parts]
        (_, repeated), *_ = apart
        ordinary = np.hstack([self.first[:, self.ordinary], repeated])
        self.rounding = {k: at for k, y in enumerate(ordinary) if (at := rounding_range(y))}
        gaps = [self._gap(self.first[:, part], each, True) for part, each in apart]
        if may_mix and max(gaps) > _SERIOUS:
            return (self._explain(apart, int(np.argmax(gaps)), max(gaps) / _ABOVE_NOISE),)
        gaps = [self._gap(self.first[:, part], each, False) for part, each in apart]
        return (NOISY_MODEL(),) if max(gaps) > _NOTABLE else ()

    def _explain(self, apart: list[tuple[slice, Floats]], worst: int, noise: float) -> Diagnostic:
        """Noise that strikes only now and then must not pass for mixing, so all is done twice."""
        part, alone = apart[worst]

        def repeats(runs: slice, outputs: Floats) -> bool:
            return self._gap(outputs, self._again(runs), True) <= noise

        if self.remaining() < alone.shape[1]:
            return MAY_MIX_RUNS()
        if not repeats(part, alone):
            return NOISY_MODEL()
        if self.remaining() < 2 * self.z_values[:, _WHOLE].shape[1] + alone.shape[1]:
            return MAY_MIX_RUNS()
        together = self._again(_WHOLE)
        if not (repeats(_WHOLE, together) and repeats(part, alone)):
            return NOISY_MODEL()
        if any(self._gap(each, together[:, runs], True) > noise for runs, each in apart):
            raise MixesRuns(f"The model can't be analysed, because {MIXING} {MAY_MIX_RUNS.remedy}")
        return NOISY_MODEL() if self.z_values.shape[1] <= _MOST_REPEATED else MAY_MIX_RUNS()

    def _again(self, runs: slice) -> Floats:
        self._nudges += 1
        evaluate = self.as_first if runs == _WHOLE else self.in_one_call
        return evaluate(self.z_values[:, runs] + self._nudges * NUDGE)

    def _gap(self, one: Floats, other: Floats, is_strict: bool) -> float:
        """The largest difference, as a share of the spread. If strict, a lone NaN is one too."""
        usual = self.first[:, self.ordinary]
        low, high = (each.reduce(usual, axis=1)[:, np.newaxis] for each in (np.fmin, np.fmax))
        spread = np.fmax(high, np.fmax(one, other)) - np.fmin(low, np.fmin(one, other))
        rounding = (_SINGLE_PRECISION if is_strict else _ROUNDING) * np.abs(other)
        excess = np.abs(one - other) - rounding
        shares = np.divide(excess, spread, out=np.zeros_like(excess), where=excess > 0)
        shares[list(self.rounding)] = 0
        return max(shares.max(), float(is_strict and (np.isnan(one) != np.isnan(other)).any()))


def probe_z_values(space: Space, reaches_tails: bool) -> Floats:
    """Five runs, or six where five would make a square array, which hides slips.

    To reach the tails, the first has every input high and the last every input low. That shows
    a test of the whole batch, such as `if np.any(t < 0)`, which ordinary runs would not trip.
    """
    normals = stream(0, "probe").standard_normal((space.dimension, 5 + (space.dimension == 5)))
    z_values = space.copula.correlate(normals)
    if reaches_tails:
        z_values[:, [0, -1]] = np.array([1, -1]) * min(_REACH, _RADIUS / space.dimension**0.5)
    return z_values


def without_repeats(values: Floats) -> Ints:
    """The columns of the runs (d, n) that are no nudged copy of an earlier one."""
    scale = values.std(axis=1, keepdims=True)
    scaled = (values - values[:, :1]) / np.where(scale > 0, scale, 1)
    # Copies are neighbours in the order of any one combination of the inputs.
    order = np.argsort(np.sqrt(np.arange(2, len(values) + 2)) @ scaled, kind="stable")
    is_new = np.abs(np.diff(scaled[:, order], axis=1)).max(axis=0) > 100 * NUDGE
    return np.sort(np.minimum.reduceat(order, np.flatnonzero(np.r_[True, is_new])))
