"""The factors α_F and α_R, which share the target β between load and resistance."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from tailsens._analyses.arguments import read_choice
from tailsens._core.arrays import Floats
from tailsens._core.errors import InputError, finite_number
from tailsens._core.seeds import stream
from tailsens._estimators.simulator import Simulator
from tailsens._sampling.sobol import scrambling_keys, sobol_blocks
from tailsens._stats.estimate import Estimate

STANDARD = (0.7, 0.8)
STANDARD_RATIOS = (0.16, 7.6)  # of σ_F to σ_R, between which those apply: EN 1990, C7(3)
DOMINANT, MINOR = 1.0, 0.4  # beyond them, for the larger and the smaller σ: C7(4)
FARTHEST = 5.2  # standard deviations out, of a design value: the level 1e-7
REPLICATES, MOST_POINTS = 16, 2048  # the factors are then good to about three digits


class Factor(NamedTuple):
    """`width` is the 95% half-width of a factor that was estimated."""

    value: float
    width: float = 0.0


def read_factors(factors: Any) -> str | tuple[float, float]:
    """The stated pair, or the name of the rule that gives it from the sides' deviations."""
    if isinstance(factors, str):
        return read_choice(factors, ("form", "en1990"), "factors")
    pair = factors if isinstance(factors, Sequence | np.ndarray) and np.iterable(factors) else []
    # The standard gives the load's factor a minus sign; only its size matters here.
    sizes = [abs(finite_number(each, "A factor")) for each in pair]
    if len(sizes) != 2 or max(sizes) > 1:
        raise InputError(
            'factors must be "form", "en1990" or a pair (α_F, α_R) between 0 and 1, such as '
            f"(0.7, 0.8), but got {factors!r:.60}."
        )
    alpha_F, alpha_R = sizes
    return alpha_F, alpha_R


def read_beta(beta: float) -> float:
    if not (beta := finite_number(beta, "beta")) > 0:
        raise InputError(f"beta is the target reliability index, such as 3.8, but got {beta:g}.")
    return beta


def design_levels(factors: Sequence[float], beta: float) -> tuple[float, float]:
    """Φ(α_F·β) for the load and Φ(−α_R·β) for the resistance."""
    if (z := max(factors) * beta) > FARTHEST:
        raise InputError(
            f"beta={beta:g} puts a design value {z:.3g} standard deviations out; the limit "
            f"is {FARTHEST}. Lower beta, or use analyze_failure, which reaches further."
        )
    alpha_F, alpha_R = factors
    return float(special.ndtr(alpha_F * beta)), float(special.ndtr(-alpha_R * beta))


def choose_factors(
    rule: str | tuple[float, float], sides: Sequence[Simulator], seed: int
) -> tuple[Factor, ...]:
    if not isinstance(rule, str):
        return tuple(map(Factor, rule))
    load, resistance = factors = _form_factors(sides, seed)
    if rule == "form":
        return factors
    low, high = STANDARD_RATIOS
    if low * resistance.value < load.value < high * resistance.value:
        return tuple(map(Factor, STANDARD))
    return tuple(Factor(DOMINANT if each == max(factors) else MINOR) for each in factors)


def _form_factors(sides: Sequence[Simulator], seed: int) -> tuple[Factor, ...]:
    """Each side's σ over the root of their sum of squares."""
    variances = np.transpose([_variances(side, seed) for side in sides])
    if not variances.any():
        raise InputError(
            "Neither the load nor the resistance varies, so there is nothing to check but "
            "F ≤ R. Check that they use their random inputs."
        )
    shares = Estimate.from_means(
        lambda each: np.sqrt(each / each.sum(-1, keepdims=True)), variances
    )
    return tuple(map(Factor, shares.value.tolist(), shares.half_width.tolist()))


def _variances(side: Simulator, seed: int) -> Floats:
    """One for each replicate, about their common mean, for a sixteenth of the budget at most."""
    space = side.space
    affordable = max(side.remaining // (16 * REPLICATES), 1)
    counts = np.array([min(2 ** (affordable.bit_length() - 1), MOST_POINTS)])
    keys = scrambling_keys(stream(seed, side.outputs[0]), space.dimension)
    rows = np.arange(space.dimension)
    first = np.zeros(1, dtype=int)
    blocks = (sobol_blocks(rows, keys, first + k, first, counts) for k in range(REPLICATES))
    outputs = [side(space.copula.correlate(special.ndtri(b)), np.ones(counts)) for b in blocks]
    values = np.ma.masked_invalid(np.vstack(outputs))
    values -= values.min()  # so that a constant gives exactly 0
    return np.square(values - values.mean()).mean(axis=1).filled(0.0)
