"""The cross-entropy method: mixtures q that resemble the normal distribution within a region.

The best q has the least cross-entropy −E[log q(U) | U in the region], so it is the maximum
likelihood fit to points of the region, (d, n).

Sources: Rubinstein and Kroese, The Cross-Entropy Method, 2004; with mixtures, Kurtz and Song,
Structural Safety 42, 2013.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tailsens._core.arrays import Floats, Ints
from tailsens._estimators.reliability import tuning
from tailsens._estimators.reliability.form import DesignPoint
from tailsens._estimators.reliability.mixture import Gaussian, Mixture, shares_by_probability
from tailsens._inputs.marginals.marginal import weighted_moments


def fit_mixture(states: Floats, families: Ints, rng: np.random.Generator) -> Mixture:
    """Fit the chains' `states` (inputs, chains, steps), with as many components as predict best.

    Chains of one family share their start, so they are held out together.
    """
    held_out = families % 4 == 1
    tests = states[:, held_out].reshape(len(states), -1)

    def loss(count: int) -> float:
        mixture = _clustered(states[:, ~held_out], count, rng)
        return mixture.log_weights(tests).mean() + tuning.PARSIMONY * np.log2(count)

    counts = [
        count for count in tuning.CLUSTER_COUNTS if count * tuning.CHAINS_A_CLUSTER <= len(families)
    ]
    return _clustered(states, min(counts, key=loss) if counts and tests.size else 1, rng)


def at_design_points(points: Sequence[DesignPoint]) -> Mixture:
    """A standard normal at each design point, with a share that follows its probability."""
    shares = shares_by_probability([point.probability for point in points])
    return Mixture.of([Gaussian.isotropic(point.normals) for point in points], shares)


def fit_to_design_points(
    points: Sequence[DesignPoint], normals: Floats, weights: Floats
) -> Mixture:
    """Fit the depth beyond the tangent planes, its spread, and the spread along them.

    Three numbers for all the components can be told from a hundred draws, in any dimension.
    """
    # Without this fit, curved limit states take 1.3 to 1.9 times the runs.
    betas = np.array([point.beta for point in points])
    heights = np.array([point.direction for point in points]) @ normals
    nearest = (heights - betas[:, None]).argmax(axis=0)
    height = heights[nearest, np.arange(len(nearest))]
    depths = height - betas[nearest]
    sideways = np.square(normals).sum(axis=0) - height**2
    depth, std = weighted_moments(depths, weights)
    spread = tuning.DEPTH_MARGIN * std
    others = len(normals) - 1
    scale = np.sqrt(np.average(sideways, weights=weights) / others) if others else 1.0
    components = [
        Gaussian(
            (p.beta + depth) * p.direction, scale, p.direction[None], np.array([spread / scale])
        )
        for p in points
    ]
    broad = at_design_points(points)
    return Mixture.of(components, broad.shares).blend(broad, tuning.BROAD_SHARE)


def _clustered(states: Floats, count: int, rng: np.random.Generator) -> Mixture:
    """A Gaussian for each cluster, and a broad twin that bounds the weights in its tails."""
    points = states.reshape(len(states), -1)
    labels = _k_means(points, count, rng)
    found, sizes = np.unique(labels, return_counts=True)
    # Successive states of a chain count as about half an independent point each.
    components = [
        fit_gaussian(points[:, labels == k], n / 2) for k, n in zip(found, sizes, strict=True)
    ]
    broad = Mixture.of([_broadened(component) for component in components], sizes)
    return Mixture.of(components, sizes).blend(broad, tuning.BROAD_SHARE)


def _k_means(points: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Seeded with the farthest points, so that a small, distant cluster gets a centre too."""
    squares = np.square(points).sum(axis=0)
    seeds = [rng.integers(len(squares))]
    gaps = np.full(len(squares), np.inf)
    while len(seeds) < count:
        gaps = np.minimum(gaps, squares + squares[seeds[-1]] - 2 * points[:, seeds[-1]] @ points)
        seeds.append(gaps.argmax())
    centres = points[:, seeds].T
    for _ in range(8):
        labels = (np.square(centres).sum(axis=1) - 2 * points.T @ centres.T).argmin(axis=1)
        members = labels == np.unique(labels)[:, None]
        centres = members @ points.T / members.sum(axis=1, keepdims=True)
    return labels


def fit_gaussian(points: Floats, effective_size: float) -> Gaussian:
    """Fit a Gaussian to points of the region, which count as so many independent ones.

    Noise in the fit multiplies the weights' variance once for every input. So the mean is shrunk
    toward 0, and the variances toward their average, the more so the smaller the effective size.
    """
    dimension, count = points.shape
    mean = points.mean(axis=1)
    if effective_size < 3:
        return Gaussian.isotropic(_denoised(mean, 1 / max(effective_size, 1)))
    centred = points - mean[:, None]
    _, singular, axes = np.linalg.svd(centred.T, full_matrices=False)
    variances = np.maximum(singular**2 / (count - 2), tuning.NARROWEST)
    bulk = variances.sum() / dimension
    chance = np.sqrt(dimension / effective_size)  # Marchenko and Pastur's bounds on pure noise
    low = max(1 - 1.3 * chance, 0) ** 2
    high = (1 + 1.3 * chance) ** 2
    distinct = (variances < low * bulk) | (variances > high * bulk)
    if distinct.sum() < dimension:
        bulk = max(
            (dimension * bulk - variances[distinct].sum()) / (dimension - distinct.sum()),
            tuning.NARROWEST,
        )
    stretches = np.sqrt(variances[distinct] / bulk)
    shift = _denoised(mean, bulk / effective_size) - mean
    narrow = axes[distinct][stretches < 1]
    shift -= narrow.T @ (narrow @ shift)  # or it would leave a thin region
    return Gaussian(mean + shift, np.sqrt(bulk), axes[distinct], stretches)


def _denoised(mean: Floats, variance: float) -> Floats:
    """Shrink toward 0 the coordinates that don't stand out, as far as noise explains them."""
    # Without this, 40 inputs on a budget of 20,000 runs miss tol 10 times in 12.
    faint = mean**2 < 12 * variance
    signal = max(1 - faint.sum() * variance / (mean[faint] @ mean[faint] or 1), 0)
    return np.where(faint, signal * mean, mean)


def _broadened(component: Gaussian) -> Gaussian:
    # Without such twins, a parallel mode of 6 inputs takes 1.6 times the runs.
    scale = max(component.scale, 1.0)
    return replace(
        component,
        scale=scale,
        stretches=np.maximum(component.scale * component.stretches / scale, 1),
    )
