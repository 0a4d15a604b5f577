"""Active learning: which runs of an expensive model to make next.

The choice is a function of the runs so far, the goal, the seed and, for a limit state, the number
of workers. It never looks at the budget, which only cuts the sequence short. So a study that is
resumed, or that is given more runs, or whose runs are made elsewhere, goes the same way.

The next run is the candidate whose merit, times its distance from every other run, is greatest.
With the surrogate's standard error σ and its margin μ, the merit near a limit state is
(1 + μ²/2σ²)⁻², which is large where the sign is uncertain, like a small U = |μ|/σ in AK-MCS.
Later on, a share of those runs goes to near misses, with σ taken several times larger: between the
runs the surrogate may be far more wrong than their residuals say, and hide an island of failure.
Elsewhere it is √(σ + the median σ), where σ takes in the surrogate's roughness too: the nearest
run's residual says nothing of a jump between the two.

Source: Echard, Gayton and Lemaire, Structural Safety 33, 2011, for AK-MCS.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy

from tailsens._core.arrays import Floats
from tailsens._core.seeds import stream
from tailsens._estimators.surrogate import tuning
from tailsens._estimators.surrogate.hashing import shuffled
from tailsens._estimators.surrogate.metamodel import BEST, PLAUSIBLE, Metamodel, Setting, Tail


def search_points(setting: Setting) -> Iterator[int]:
    """The numbers of runs at which a better fit is searched for afresh, without end."""
    runs = first_size(setting)
    while True:
        yield runs
        if setting.goal.failure and runs < tuning.SMALL_STEPS_UP_TO:
            growth = tuning.LIMIT_STATE_GROWTH
        else:
            growth = tuning.USUAL_GROWTH if runs < tuning.DOUBLING_FROM else 1
        runs += _rounded_up(growth * runs, tuning.SMALLEST_BATCH)


def first_size(setting: Setting) -> int:
    """The number of runs that are made before any fit."""
    inputs = setting.space.dimension
    if setting.goal.failure:
        return max(2 * inputs + tuning.FIRST_SCATTERED_FOR_PF, tuning.FEWEST_FIRST_FOR_PF)
    wanted = max(tuning.FIRST_RUNS_AN_INPUT * (inputs + 1), tuning.FEWEST_FIRST_RUNS)
    return _rounded_up(wanted, tuning.SMALLEST_BATCH)


def batch_size(setting: Setting, runs: int, workers: int) -> int:
    """How many runs to make next, after so many.

    A batch ends at the next of the `search_points`. For a limit state the way there is cut into
    small steps, each a multiple of `workers`, unless that is over twice the first design or the
    runs so far.
    """
    left = next(end for end in search_points(setting) if end > runs) - runs
    if not setting.goal.failure or runs >= tuning.SMALL_STEPS_UP_TO:
        return left
    first = first_size(setting)
    steps = math.ceil(left / (tuning.STEP_GROWTH * runs)) if runs >= first else 1
    return min(_rounded_up(left / steps, workers), max(runs, 2 * first))


def _rounded_up(count: float, multiple: int) -> int:
    return multiple * math.ceil(count / multiple)


def next_batch(
    setting: Setting,
    metamodel: Metamodel | None,
    tried: Floats,
    size: int,
    sampled: Floats | None = None,
) -> Floats:
    """The values (d, size) to run next, after those `tried`. Any first part of it is a fair one.

    It includes those that were `sampled` for it.
    """
    runs = tried.shape[1]
    if metamodel is None:
        levels = np.abs(scipy.special.ndtri(setting.goal.levels))
        guess = tuning.USUAL_BETA if setting.goal.failure else tuning.SHALLOWEST
        return _first_design(setting, max([guess, *levels]), runs, size)
    sampled = tried[:, :0] if sampled is None else sampled
    size -= sampled.shape[1]
    rng = stream(setting.seed, "batch", runs)
    error = metamodel.worst_error
    has_misfit = runs >= tuning.TWINS_FROM and error > tuning.FELT_NOISE
    count = int(tuning.TWIN_SHARE * size + rng.random())
    twins = _twins(setting, tried, count if has_misfit else 0, rng)
    # The exploring runs of all the batches continue the Sobol sequence of the first design.
    first = first_size(setting)
    skipped, end = (
        first + math.floor(tuning.EXPLORING * max(n - first, 0)) for n in (runs, runs + size)
    )
    count = min(end - skipped, size - twins.shape[1])
    scattered = _scattered(setting, metamodel.depth, skipped, count)
    # With nothing to improve, or nothing found, the runs do more good by looking about.
    if not tuning.GOOD_ENOUGH / 10 <= metamodel.forecast < np.inf:
        count = min(count, size - twins.shape[1] - count)
        more = _scattered(setting, metamodel.depth, skipped, count, "scatter more")
        scattered = np.hstack([scattered, more])
    count = size - twins.shape[1] - scattered.shape[1]
    if 2 * count > metamodel.population:
        metamodel = replace(metamodel, population=2 * count)
    chosen = _chosen(metamodel, np.hstack([tried, scattered]), count, rng)
    parts = [chosen, scattered, twins, sampled]
    places = np.concatenate([(np.arange(n := part.shape[1]) + 0.5) / max(n, 1) for part in parts])
    return np.hstack(parts)[:, np.argsort(places, kind="stable")]


def untried_first_runs(setting: Setting, tried: Floats) -> Floats:
    """The values (d, n) of the first design that are not among those `tried`, even as rounded."""
    design = next_batch(setting, None, tried[:, :0], first_size(setting))
    spreads = design.std(axis=1, keepdims=True)
    scaled = ((each / np.where(spreads, spreads, 1)).T for each in (design, tried))
    gaps = scipy.spatial.distance.cdist(*scaled, "chebyshev")
    return design[:, ~(gaps < tuning.TWIN_STEP).any(axis=1)]


def _first_design(setting: Setting, depth: float, skipped: int, count: int) -> Floats:
    """Scattered runs, of which every second takes one input beyond `depth`, on either side.

    Those 2d runs meet any feature that one input reaches alone, which chance would often miss.
    """
    dimension = setting.space.dimension
    turns = np.arange(2 * dimension)
    far_out = _sobol_normals(setting, 0, len(turns), "far out")
    far_out[turns // 2, turns] = (-1) ** turns * (depth + 0.5)
    scattered = _widened(_sobol_normals(setting, 0, skipped + count + len(turns), "scatter"), depth)
    normals = np.insert(scattered, turns + 1, far_out, axis=1)
    return setting.under_all_distributions(normals[:, skipped : skipped + count], skipped)


def _scattered(
    setting: Setting, depth: float, skipped: int, count: int, purpose: str = "scatter"
) -> Floats:
    normals = _sobol_normals(setting, skipped, count, purpose)
    return setting.under_all_distributions(_widened(normals, depth), skipped)


def _sobol_normals(setting: Setting, skipped: int, count: int, purpose: str) -> Floats:
    engine = scipy.stats.qmc.Sobol(setting.space.dimension, rng=stream(setting.seed, purpose))
    points = engine.random_base2((skipped + count).bit_length())[skipped : skipped + count]
    return scipy.special.ndtri(points.T.clip(1e-9, 1 - 1e-9))


def _widened(normals: Floats, depth: float) -> Floats:
    """Standard normals, spread so as to reach `depth` standard deviations."""
    spread = np.sqrt(1 + depth**2 / (len(normals) + 1))
    return np.clip(normals * spread, -depth - 2, depth + 2)


def _twins(setting: Setting, tried: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Earlier runs, each with one continuous input moved a little, which shows noise."""
    space = setting.space
    earlier = shuffled(tried)
    rows = [j for j, each in enumerate(space.random) if not each.marginal.discrete]
    if not rows or not count:
        return tried[:, :0]
    twins = tried[:, rng.choice(earlier, min(count, len(earlier)), replace=False)]
    normals = space.to_z_values(twins).clip(-8, 8)
    steps = tuning.TWIN_STEP * rng.uniform(0.7, 1.3, twins.shape[1])  # or one may match a period
    moved = space.to_values(normals - np.copysign(steps, normals))
    cells = np.resize(rng.permutation(rows), twins.shape[1]), np.arange(twins.shape[1])
    twins[cells] = moved[cells]
    return twins


def _chosen(metamodel: Metamodel, tried: Floats, count: int, rng: np.random.Generator) -> Floats:
    """From each zone in turn, the point whose merit times its distance from any run is greatest."""
    samples, merits, shares = zip(*_zones(metamodel), strict=True)
    golden = (rng.random() + np.arange(count) * (np.sqrt(5) - 1) / 2) % 1
    turns = np.searchsorted(np.cumsum(shares) / np.sum(shares), golden)
    pool = np.hstack(samples)
    merit = np.array(merits)
    if count > tuning.GREEDY_UP_TO:  # chance keeps so many apart
        ranked = np.argsort(rng.exponential(size=merit.shape) / merit, axis=1)
        ranks = np.cumsum(turns == np.arange(len(merit))[:, None], axis=1)[turns, np.arange(count)]
        return pool[:, turns * merit.shape[1] + ranked[turns, ranks - 1]]
    emulators = (metamodel.varying or metamodel.emulators).values()
    arrange = metamodel.setting.arrange
    points, runs = (
        np.vstack([each.placed(arrange(x)) for each in emulators]).T for x in (pool, tried)
    )
    gaps, _ = scipy.spatial.KDTree(runs).query(points)
    picks = []
    for zone in turns:
        best = np.argmax(merit[zone] * gaps.reshape(merit.shape)[zone])
        picks.append(zone * merit.shape[1] + best)
        np.minimum(gaps, scipy.spatial.distance.cdist(points[picks[-1:]], points)[0], out=gaps)
    return pool[:, picks]


def _zones(metamodel: Metamodel) -> Iterator[tuple[Floats, Floats, float]]:
    """Samples (d, n) of where the answer lies, each point's merit, and each sample's share."""

    def by_error(values: Floats, share: float) -> tuple[Floats, Floats, float]:
        errors = metamodel.uncertainty(values) + 1e-30
        share *= np.clip(np.sqrt(np.linalg.norm(errors) / usual_error), *tuning.SHARE_FACTORS)
        errors = np.hypot(errors, metamodel.roughness(values))
        return values, np.sqrt(errors + np.median(errors)), share

    usual, along_one, in_tails = tuning.SHARES
    if not metamodel.setting.goal.failure:
        usual_error = np.linalg.norm(metamodel.uncertainty(metamodel.along_one) + 1e-30)
        yield by_error(metamodel.bulk, usual)
        yield by_error(metamodel.along_one, along_one)
    disputes = [
        1.0 if each.margins is None else _disputed(each.margins) for each in metamodel.tails
    ]
    for tail, dispute in zip(metamodel.tails, disputes, strict=True):
        share = in_tails * dispute / sum(disputes)
        if tail.margins is None:
            yield by_error(tail.values, share)
        elif metamodel.runs < tuning.NEAR_MISSES_FROM:
            yield tail.values, _nearness(tail, 1), share
        else:
            wider = metamodel.near_misses[tail]
            yield tail.values, _nearness(tail, 1), share * (1 - tuning.NEAR_MISS_SHARE)
            yield wider.values, _nearness(wider, tuning.NEAR_MISS), share * tuning.NEAR_MISS_SHARE


def _nearness(tail: Tail, inflation: float) -> Floats:
    """The merit (n,) near a limit state, with the standard errors taken so many times larger."""
    assert tail.margins is not None
    best, others = tail.margins[BEST], tail.margins[PLAUSIBLE]
    variances = inflation**2 * np.mean(np.square(others - best), axis=0)
    variances += np.var(best) / 400 + 1e-100  # an exact fit still gets a band
    return (1 + best**2 / (2 * variances)) ** -2 + 1e-30


def _disputed(margins: Floats) -> float:
    """Of a limit state: the share of its sample whose sign the plausible surrogates dispute."""
    return float(np.mean((margins[PLAUSIBLE] < 0) != (margins[BEST] < 0))) + 0.01
