"""Signs that a table's rows are a design of experiments, and not a random sample of the inputs.

The given-data estimator takes the rows for independent draws from the inputs' distribution. In the
designs of FAST, of Morris and of one-at-a-time studies they are not: an input's value tells much of
the others', so it seems to explain what they do. No design is known here by name. Each sign is a
pattern that a random sample with the same columns and correlations would not show. Latin hypercubes
and low-discrepancy sequences show none of them, and neither does a full factorial design, which is
the whole distribution of independent discrete inputs.

The inputs are arrays (d, n) of mid-ranks between 0 and 1. benchmarks/designs.py counts the designs
that are missed and the sound samples that are flagged.
"""

from collections.abc import Mapping

import numpy as np
from scipy import special

from tailsens._core.arrays import Floats
from tailsens._core.seeds import stream
from tailsens._estimators.screening.dependence import derived_columns, mid_ranks

FALSE_ALARMS = 1e-4  # of each test
MOST_CELLS = 60_000  # of the table's head, which holds the pattern of any design
MOST_LEVELS = 5  # as in a central composite design
NEARER = 0.8  # the squared step to the next row over that to the row after; a random walk has 0.5
CROWDED = 0.5  # of the distance to the nearest row, over that in a random sample
MOST_PAIRED = 12  # columns; with more, the rows of such a design are crowded as well
BAND = 0.01  # of a difference of two ranks: wider than a design's own scatter
QUERIES = 100  # rows whose nearest neighbour is sought; their median is then good to 10%


def sign_of_design(
    inputs: Mapping[str, Floats], outputs: Mapping[str, Floats], in_order: bool
) -> str | None:
    """What shows that the rows are a design, in words. `in_order` if their order is the user's."""
    varying = [x for x in inputs.values() if x.min() < x.max()]
    if len(varying) < 2:
        return None
    head = max(MOST_CELLS // len(varying), 1000)
    ranks = np.array([mid_ranks(x[:head]) for x in varying])
    levels = np.array([len(np.unique(each)) for each in ranks])
    if np.count_nonzero(levels > 1) < 2 or _is_full_factorial(ranks, levels):
        return None
    ranks, levels = ranks[levels > 1], levels[levels > 1]
    is_all_in_head = len(varying[0]) <= head
    # Sorting puts similar rows together in any sample.
    is_sorted = any(map(_is_monotone, (*varying, *outputs.values())))
    if is_sorted and not is_all_in_head:  # the head is then no fair part of the table
        rows = stream(0, "designs").permutation(len(varying[0]))[:head]
        return sign_of_design({name: x[rows] for name, x in inputs.items()}, {}, False)
    ordered = in_order and not is_sorted
    if _is_star(ranks):
        return "each row differs from one base run in a single input, as in a one-at-a-time study"
    reference = _random_like(ranks)
    if _has_twins(ranks, reference) or (ordered and _steps_singly(ranks, reference)):
        return "many rows differ from another in a single input, as in the design of Morris"
    if ordered and _follows_a_path(ranks):
        return "each row lies close to the one before, as in FAST, a time series or a Markov chain"
    continuous = ranks[levels > ranks.shape[1] / 2]
    if _lies_on_curves(continuous) or _coincide_in_part(continuous[:MOST_PAIRED]):
        return "the columns are functions of one another, as in FAST"
    if levels.max() <= MOST_LEVELS and _is_orthogonal(ranks):
        return "they are a balanced part of a grid, as in a fractional or central composite design"
    return None


def _is_monotone(values: Floats) -> bool:
    """Of a column that varies. Its first rows mostly tell."""
    parts = (np.diff(each) for each in (values[:50], values))
    is_monotone = all((steps >= 0).all() or (steps <= 0).all() for steps in parts)
    return is_monotone and bool(np.ptp(values) > 0)


def _distinct_rows(ranks: Floats) -> int:
    return len(np.unique(_keys(ranks).sum(axis=0)))


def _keys(ranks: Floats) -> np.ndarray:
    """An integer for each cell. Two rows are equal where their sums are, but for a tiny chance."""
    factors = stream(0, "keys").integers(2**62, size=(len(ranks), 1))
    return np.rint(2 * ranks * ranks.shape[1]).astype(np.int64) * (2 * factors + 1)


def _is_full_factorial(ranks: Floats, levels: np.ndarray) -> bool:
    """Every combination of the levels occurs, and equally often."""
    if np.log(levels).sum() > np.log(ranks.shape[1] + 0.5):
        return False
    _, counts = np.unique(_keys(ranks).sum(axis=0), return_counts=True)
    return bool(len(counts) == levels.prod() and counts.min() == counts.max())


def _random_like(ranks: Floats) -> Floats:
    """The same columns, each reordered as in a random sample with the same rank correlations."""
    correlations = 2 * np.sin(np.pi / 6 * np.corrcoef(ranks))  # of a Gaussian copula
    variances, axes = np.linalg.eigh(correlations)
    normals = axes * np.sqrt(variances.clip(0)) @ stream(0, "like").standard_normal(ranks.shape)
    reference = np.empty_like(ranks)
    np.put_along_axis(reference, np.argsort(normals), np.sort(ranks), axis=1)
    return reference


def _exceeds(count: int, trials: int, chance: float) -> bool:
    """Whether so many successes are beyond that chance, by the binomial test."""
    return bool(special.bdtrc(count - 1, trials, min(chance, 1)) < FALSE_ALARMS)


def _is_star(ranks: Floats) -> bool:
    """No row has two inputs away from their commonest values, though by chance many would."""
    counted = (np.unique(each, return_counts=True) for each in ranks)
    away = ranks != np.array([[values[counts.argmax()]] for values, counts in counted])
    if (away.sum(axis=0) > 1).any():
        return False
    shares = away.mean(axis=1)
    chance = np.prod(1 - shares) * (1 + np.sum(shares / (1 - shares)))  # of one input at most
    return _exceeds(ranks.shape[1], ranks.shape[1], chance)


def _has_twins(ranks: Floats, reference: Floats) -> bool:
    """Far more rows than by chance differ from another in one input, and most inputs have such.

    Inputs that come in fixed sets, as the dimensions of rolled sections do, have none of their own.
    """

    def twins(table: Floats) -> np.ndarray:
        keys = _keys(table)
        others = np.sort(keys.sum(axis=0) - keys)
        return _distinct_rows(table) - 1 - np.count_nonzero(np.diff(others), axis=1)

    found = twins(ranks)
    if np.mean(found > 0) < 0.9 or found.sum() < _distinct_rows(ranks) / 2:
        return False
    by_chance = twins(reference).sum()
    return bool(found.sum() > 2 * by_chance + 4 * np.sqrt(by_chance + 1))


def _steps_singly(ranks: Floats, reference: Floats) -> bool:
    """Most rows differ from the one before in a single input. On a small grid, only this shows."""
    found, by_chance = (
        np.count_nonzero(np.count_nonzero(np.diff(each), axis=0) == 1)
        for each in (ranks, reference)
    )
    steps = ranks.shape[1] - 1
    is_most = bool(found > max(0.6 * steps, 1.5 * by_chance))
    return is_most and _exceeds(int(found), steps, (by_chance + 1) / steps)


def _follows_a_path(ranks: Floats) -> bool:
    """In every input, the next row is nearer than the row after it.

    That is so for a path. It is not for independent rows, even in batches that differ.
    """
    ranks = ranks[:, np.r_[True, np.diff(ranks).any(axis=0)]]  # a repeated run is no step
    if ranks.shape[1] < 10:
        return False
    near, far = (np.square(later - ranks[:, :-2]) for later in (ranks[:, 1:-1], ranks[:, 2:]))
    if (near.sum(axis=1) >= far.sum(axis=1)).any() or near.sum() > NEARER * far.sum():
        return False
    gains = (far - near).sum(axis=0)
    return bool(gains.mean() > -special.ndtri(FALSE_ALARMS) * gains.std() / np.sqrt(len(gains)))


def _lies_on_curves(ranks: Floats) -> bool:
    """Of continuous inputs: the rows crowd on a thin set, whatever their order.

    A column that follows from the others, such as a mass, has a notice of its own and is set aside.
    But where all follow from one, the rows are a sweep along a single curve.
    """
    if len(ranks) < 3:
        return False
    shuffled = ranks[:, stream(0, "curves").permutation(ranks.shape[1])]
    if not _is_crowded(shuffled):
        return abs(np.corrcoef(ranks)).min() > 1 - 1e-9
    free = np.delete(shuffled, list(derived_columns(dict(enumerate(shuffled)))), axis=0)
    return len(free) == 1 or (len(free) > 2 and _is_crowded(free))


def _is_crowded(ranks: Floats) -> bool:
    def spacing(table: Floats) -> float:
        points = table[:, :QUERIES]
        squares = np.square(table).sum(axis=0) - 2 * points.T @ table
        squares += np.square(points).sum(axis=0)[:, None]
        return np.sqrt(np.median(squares.min(axis=1, where=squares > 1e-12, initial=len(table))))

    return bool(spacing(ranks) < CROWDED * spacing(_random_like(ranks)))


def _coincide_in_part(ranks: Floats) -> bool:
    """Two columns are one in a part of the rows and not in the rest, as where FAST reuses a wave.

    A correlation, however strong, puts about as many rows beside the diagonal as on it.
    """
    first, second = np.triu_indices(len(ranks), 1)
    gaps = np.abs(ranks[first] - ranks[second]) / BAND
    gaps[gaps == 0] = np.inf  # as in unscrambled Sobol points, whose columns share one grid
    on, near, along = (np.count_nonzero(gaps < width, axis=1) for width in (1, 3, 10))
    rows = ranks.shape[1]
    is_line = (
        (on > rows / 10) & (on > 2 * (near - on)) & (along < 0.9 * np.isfinite(gaps).sum(axis=1))
    )
    tests = zip(on[is_line], near[is_line], strict=True)
    # Small gaps are the commonest by chance, so half is the most that chance puts on the line.
    return any(_exceeds(count, trials, 0.5) for count, trials in tests)


def _is_orthogonal(ranks: Floats) -> bool:
    """Every correlation is exactly 0, which chance does not give to three columns or more."""
    correlations = np.corrcoef(ranks) - np.eye(len(ranks))
    return bool(len(ranks) > 2 and np.abs(correlations).max() < 1e-9)
