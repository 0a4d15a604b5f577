"""Fit a product of histograms to each of several weighted samples of standard normal variables.

The maximum likelihood fit of a product is each input's own weighted histogram. With a few hundred
runs that is mostly noise, so it is smoothed, and shrunk toward a normal density by James and
Stein's factor 1 − noise/signal.

`normals` are (samples, inputs, runs), and weights are (samples, runs). A run of weight 0 is no part
of its sample.

Source: James and Stein, Fourth Berkeley Symposium, 1961.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from tailsens._core.arrays import Bools, Floats
from tailsens._core.kernels import kernel
from tailsens._estimators.double_loop.tuning import (
    BANDWIDTH,
    JOINED_BINS,
    MAX_SPLITS,
)
from tailsens._sampling.histogram_mixture import CENTRES, NORMAL, REACH, WIDTH

_SMOOTHING = special.softmax(
    (CENTRES - CENTRES.reshape(-1, JOINED_BINS).mean(axis=1, keepdims=True)) ** 2
    / (-2 * BANDWIDTH**2),
    axis=1,
).clip(1e-100)  # products with numbers near underflow are slow


@lru_cache(8)  # every subset of a size asks for the same
def nominal(inputs: int) -> Floats:
    return NORMAL[None].repeat(inputs, axis=0)


@lru_cache(16)
def flat(reach: float) -> Floats:
    """One input's histogram that is uniform out to u = ±reach."""
    masses = special.ndtr(2.5 * (reach - np.abs(CENTRES)))
    return masses / masses.sum()


@lru_cache(8)
def defensive(inputs: int, reach: float) -> Floats:
    """Sends an input or two of each run far out, to find what a rare event in one would do."""
    share = min(1.0, 1.5 / max(inputs, 1))
    return ((1 - share) * NORMAL + share * flat(reach))[None].repeat(inputs, axis=0)


def widened(inputs: int, reach: float) -> Floats:
    """Sends all inputs a little out, by `reach` in all, to find what they would do together."""
    masses = np.exp(CENTRES**2 / (-2 * (1 + reach**2 / inputs))) * flat(reach)
    return (masses / masses.sum())[None].repeat(inputs, axis=0)


def truncated_weights(weights: Floats) -> Floats:
    """Shares, with the largest weights clipped so that a few runs cannot decide a fit."""
    clipped = np.sqrt((weights > 0).sum(axis=1)).astype(int)
    most = np.sort(weights)[np.arange(len(weights)), -clipped, None]
    weights = np.minimum(weights, most)
    return weights / weights.sum(axis=1, keepdims=True)


class Marginals(NamedTuple):
    """Each input's histogram in coarse bins, its mean and its variance: (samples, inputs, ·).

    `noise` (samples, 1, 1) is one over the effective sample size.
    """

    counted: Floats
    mean: Floats
    variance: Floats
    noise: Floats

    @classmethod
    def of(cls, normals: Floats, shares: Floats) -> "Marginals":
        samples, inputs, _ = normals.shape
        counted = np.zeros((samples, inputs, len(_SMOOTHING)))
        mean, variance = np.empty((2, samples, inputs, 1))
        _count(np.ascontiguousarray(normals), np.ascontiguousarray(shares), counted, mean, variance)
        return cls(counted, mean, variance, np.vecdot(shares, shares)[:, None, None])


def fit_product(marginals: Marginals, reach: float) -> Floats:
    """For each input a normal density, and as much of a smoothed histogram as the runs justify.

    The errors of many inputs multiply in the weights, so whatever could be noise is shrunk away.
    """
    counted, mean, variance, noise = marginals
    histogram = counted @ _SMOOTHING + 1e-300
    excess = np.maximum(variance - 1, 0)
    divergence = histogram * np.log(histogram / _normal_masses(mean, 1 + excess + BANDWIDTH**2))
    trust = 0.9 * _beyond_noise(divergence.sum(axis=-1, keepdims=True), 5 * noise)
    normal = _normal_masses(
        mean * _beyond_noise(mean**2, np.abs(variance) * noise),
        1 + excess * _beyond_noise(excess**2, 4 * noise),
    )
    least = 0.03 / counted.shape[1]
    return (1 - least) * (normal + trust * (histogram - normal)) + least * flat(reach)


def fit_modes(
    normals: Floats, weights: Floats, reach: float, share: float, splits: int = MAX_SPLITS
) -> list[list[tuple[Floats, float]]]:
    """For each sample one product, or several where it has arms that lie askew to the axes.

    The arms get equal parts of `share`, so that an unlikely one is not lost.
    """
    is_used = weights.any(axis=0)
    normals = normals.compress(is_used, axis=-1)
    shares = truncated_weights(weights.compress(is_used, axis=-1))
    marginals = Marginals.of(normals, shares)
    fits = [[(masses, share)] for masses in fit_product(marginals, reach)]
    if not splits or normals.shape[1] < 2:
        return fits
    has_arms, is_left = _arms(normals, shares, marginals)
    if has_arms.any():
        left, right = (
            fit_modes(normals[has_arms], (shares * arm)[has_arms], reach, share / 2, splits - 1)
            for arm in (is_left, ~is_left)
        )
        for sample, one, other in zip(np.flatnonzero(has_arms), left, right, strict=True):
            fits[sample] = one + other
    return fits


@kernel
def _count(
    normals: Floats, shares: Floats, counted: Floats, mean: Floats, variance: Floats
) -> None:
    for sample in range(len(normals)):
        for j in range(normals.shape[1]):
            first = second = 0.0
            for i in range(shares.shape[1]):
                z = normals[sample, j, i]
                share = shares[sample, i]
                cell = np.int32((z + REACH) * (1 / WIDTH / JOINED_BINS))
                counted[sample, j, cell if cell < counted.shape[2] else -1] += share
                first += share * z
                second += share * z * z
            mean[sample, j, 0] = first
            variance[sample, j, 0] = second - first * first


def _arms(normals: Floats, shares: Floats, marginals: Marginals) -> tuple[Bools, Bools]:
    """Whether a sample is longer in some direction than a product would be, and each run's side."""
    length, along = _longest_axis(normals, shares, marginals)
    count = 1 / marginals.noise.ravel()  # the effective sample size
    by_chance = (1 + np.sqrt(normals.shape[1] / count)) ** 2  # the longest axis of a round cloud
    is_left = along < 0
    fewest = np.minimum(*((shares * arm > 0).sum(axis=1) for arm in (is_left, ~is_left)))
    return (count >= 24) & (length > by_chance + 0.3) & (fewest >= 8), is_left


def _longest_axis(normals: Floats, shares: Floats, marginals: Marginals) -> tuple[Floats, Floats]:
    """Its variance, and each run's place along it. By the power method, from the outermost run."""
    scales = np.sqrt(np.maximum(marginals.variance, 1.0))
    standard = (normals - marginals.mean) / scales
    weighted = standard * shares[:, None]
    outermost = (weighted * standard).sum(axis=1).argmax(axis=1)
    direction = standard[np.arange(len(normals)), :, outermost, None]
    for _ in range(8):
        before = direction
        direction = weighted @ (standard.mT @ direction)
    length = np.sqrt((direction.mT @ direction) / (before.mT @ before + 1e-300))
    return length.ravel(), ((direction * scales).mT @ standard).reshape(shares.shape)


def _normal_masses(mean: Floats, variance: Floats) -> Floats:
    masses = np.exp((CENTRES - mean) ** 2 / (-2 * variance))
    return masses / masses.sum(axis=-1, keepdims=True)


def _beyond_noise(signal: Floats, noise: Floats | float) -> Floats:
    """James and Stein's factor: the part of a squared effect that noise does not explain."""
    return 1 - noise / np.maximum(signal, noise + 1e-300)
