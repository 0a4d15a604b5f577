"""The grouped jackknife: bias and error of any estimate, from the same on random parts of the rows.

Fitting to m rows biases an estimate by about c/m. With θ from all rows and θ_j from k parts,

    θ + (θ − mean θ_j) / (k − 1)

is free of that bias, and has the variance var(θ_j) / k. Both are averaged over several divisions.
Of many parts, some are enough to tell their mean and variance.

Source: Quenouille, Notes on bias in estimation, Biometrika 43, 353-360, 1956.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy  # its subpackages load on first use
from numpy.typing import ArrayLike

from tailsens._core.arrays import Floats, Ints
from tailsens._core.seeds import stream
from tailsens._estimators.given_data import tuning
from tailsens._estimators.given_data.columns import TINY, Sample, gather
from tailsens._stats.effective_size import effective_size
from tailsens._stats.estimate import Estimate


@dataclass(frozen=True, eq=False)
class Jackknife:
    """Independent divisions of the rows into `parts`; `labels` is (divisions, rows).

    `even` marks a space-filling design. Its rows are less noisy than random parts of them suggest,
    so the bias of the full sample lies anywhere between none and what the parts tell.
    """

    parts: int
    labels: Ints
    even: bool = False

    @classmethod
    def draw(cls, sample: Sample, rarest: float, seed: int) -> Jackknife:
        """Large tables take smaller parts and fewer divisions, which cost less.

        `rarest` counts the rows in the thinnest tail that is asked about.
        """
        size = min(effective_size(sample.weights), 100 * rarest)
        _, parts, divisions = next(each for each in tuning.JACKKNIFE_DESIGNS if size >= each.rows)
        rng = stream(seed, "splits")
        labels = np.resize(np.arange(parts, dtype=np.uint8), len(sample.weights))
        return cls(
            parts, np.array([rng.permutation(labels) for _ in range(divisions)]), sample.is_even
        )

    def halved(self) -> Jackknife:
        """As many divisions into halves as these parts make, each crossing the others evenly."""
        sides = (scipy.linalg.hadamard(self.parts)[1 : self._fitted] < 0).astype(np.uint8)
        return Jackknife(2, np.concatenate(sides[:, self.labels]), self.even)

    @property
    def _fitted(self) -> int:
        return min(self.parts, tuning.PARTS_FITTED)

    def selections(self, order: Ints) -> Iterator[Ints | slice]:
        """All rows, then each part, as ascending positions among the rows sorted by `order`."""
        yield slice(None)
        for division in self.labels:
            labels = gather(division, order)
            rows = np.flatnonzero(labels < self._fitted)
            labels = gather(labels, rows)
            by_part = np.argsort(labels, kind="stable")
            starts = labels.searchsorted(np.arange(1, self._fitted, dtype=np.uint8), sorter=by_part)
            yield from np.split(gather(rows, by_part), starts)

    def estimate(self, values: Iterable[ArrayLike], rough: bool = False) -> Estimate:
        """From a value for each of the `selections`.

        A `rough` statistic's bias need not go as 1/m. That of a quantile's fit falls faster at a
        sharp edge of the output, and more slowly at a gap. So its interval allows for an error of
        half the correction. Without that, twice as many tables converge on a wrong Q or K.
        """
        of_all_rows, *others = map(np.asarray, values)
        divisions = len(self.labels)
        k = self.parts
        fitted = self._fitted
        parts = np.reshape(others, (divisions, fitted, *of_all_rows.shape))
        correction = (of_all_rows - parts.mean(axis=(0, 1))) / (k - 1)
        contrasts = np.tensordot(scipy.linalg.helmert(fitted), parts, (1, 1))
        noise = np.concatenate(contrasts) / np.sqrt(k * (fitted - 1) * divisions)
        value = of_all_rows + (correction / 2 if self.even else correction)
        bound = np.abs(correction) / 2 if self.even or rough else 0.0
        return with_bias_bound(Estimate(value, noise), bound)


def with_bias_bound(estimate: Estimate, bound: Floats | float) -> Estimate:
    """The estimate with room for a further systematic error of up to `bound`."""
    bias = Estimate(estimate.bias_width + bound, np.zeros((2, *estimate.value.shape)))
    return Estimate(estimate.value, estimate.noise, bias)


def with_discretisation_error(both: Estimate) -> Estimate:
    """The first of a fine and a coarse estimate, with room for what a finer one would still add.

    Halving the resolution at least doubles the error, so their difference bounds the fine one's.
    """
    fine, coarse = both[0], both[1]
    step = Estimate(fine.value - coarse.value, fine.noise - coarse.noise)
    return with_bias_bound(fine, np.sqrt(np.maximum(step.value**2 - step.standard_error**2, 0)))


def root(square: Estimate) -> Estimate:
    """A distance from the estimate of its square, which noise biases by a mere sum.

    The root is straightened where the square can't be told from 0, so that there it averages 0.
    """
    width = np.maximum(square.half_width, TINY)
    value = square.value / np.sqrt(np.maximum(np.abs(square.value), width))
    low, high = (np.sqrt(np.maximum(square.value.clip(0) + side, 0)) for side in (-width, width))
    slope = np.maximum(high - value, value - low) / width
    return with_bias_bound(Estimate(value, square.noise * slope), square.bias_width * slope)


def ratio(above: Estimate, below: Estimate) -> Estimate:
    """The quotient of estimates from the same splits. Only `above` has a systematic error."""
    value = above.value / below.value
    noise = (above.noise - value * below.noise) / below.value
    return with_bias_bound(Estimate(value, noise), above.bias_width / np.abs(below.value))


def shares(parts: Estimate) -> Estimate:
    """Each entry of the last axis as a share of their sum."""
    total = parts.linear(lambda each: each.sum(axis=-1, keepdims=True))
    bound = parts.bias_width
    share = ratio(Estimate(parts.value, parts.noise), total)
    of_others = np.abs(share.value) * (bound.sum(axis=-1, keepdims=True) - bound)
    return with_bias_bound(
        share, (np.abs(1 - share.value) * bound + of_others) / np.abs(total.value)
    )


def side_by_side(estimates: Sequence[Estimate]) -> Estimate:
    """The estimates along a new last axis."""
    value = np.stack([each.value for each in estimates], axis=-1)
    noise = np.stack([each.noise for each in estimates], axis=-1)
    bound = np.stack([each.bias_width for each in estimates], axis=-1)
    return with_bias_bound(Estimate(value, noise), bound)
