"""Rows at either end of a table that are no runs, but statistics of the others, in any language."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from tailsens._core.arrays import Bools, Floats, Ints
from tailsens._records.catalogue import tables as catalogue
from tailsens._records.diagnostics import Diagnostic

MOST_COLUMNS = 6  # a run that equals one statistic in so many is not met by chance
MOST_ROWS = 16  # a spreadsheet's descriptive statistics take 14
FEWEST_RUNS = 10
# How far a cell may lie from a statistic, in standard deviations, if its few digits allow that.
# A run at nominal values comes as near to the means as a rounded cell does, so it takes more.
ROUGHLY, SURELY, ALWAYS = 0.05, 0.01, 0.001
IF_ROUNDED = 0.25  # roughly, for a cell with at least two digits fewer than the runs have
_LEVELS = np.array([0, 1, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95])
_EXTREMES = slice(3)  # the first of the statistics: the range, the least and the greatest
_MAYBE, _SURE = 1, 2  # how well a cell fits a statistic


def summary_rows(columns: Sequence[Floats]) -> Bools:
    """The first column is an output."""
    columns = columns[:MOST_COLUMNS]
    found = np.zeros(count := len(columns[0]), dtype=bool)
    foot = _foot(columns)
    head = _foot([each[: count - foot][::-1] for each in columns])
    found[:head] = found[count - foot :] = True
    return found


def no_runs(lines: Sequence[int]) -> tuple[Diagnostic, ...]:
    """A notice of the rows that were left out, if there are any."""
    listed = ", ".join(map(str, lines[:5]))
    if len(lines) > 5:
        listed += f" and {len(lines) - 5:,} more"
    return (catalogue.ROWS_LEFT_OUT(rows=listed),) if lines else ()


def _foot(columns: Sequence[Floats]) -> int:
    """The length of the foot with the most rows that sum up those above it.

    One must do so surely, or two roughly and as different statistics. Up to half may be
    statistics that we don't know.
    """
    if (most := min(MOST_ROWS, len(columns[0]) - FEWEST_RUNS)) < 1:
        return 0
    output, *others = columns
    fits = _fits(output, most)
    for values in others:
        if not fits.any():
            return 0
        fits = np.minimum(fits, _fits(values, most))
    counts = [0]  # of such rows, for each length of the foot
    for length, each in enumerate(fits, 1):
        rows = [
            k for k in np.flatnonzero(each.any(axis=1)).tolist() if _is_no_run(columns, k - most)
        ]
        is_sure = (each[rows] == _SURE).any() or not (each[rows] @ each[rows].T).all()
        counts.append(len(rows) if is_sure and 2 * len(rows) >= length else 0)
    return int(np.argmax(counts))


def _fits(values: Floats, most: int) -> Ints:
    """(length of the foot, last rows, statistics): whether a cell is one: _SURE, _MAYBE or 0."""
    cells = values[-most:, None]
    in_foot = np.arange(most) >= most - 1 - np.arange(most)[:, None]
    with np.errstate(all="ignore"):
        above = np.where(in_foot | ~np.isfinite(cells.T), np.nan, cells.T)
        statistics, spread = _statistics(values[:-most], above)
        misses = (np.abs(cells - statistics[:, None]) - 1e-12 * np.abs(cells)).clip(min=0)
        halves = np.array([_last_digit(each) / 2 for each in values[-2 * most :].tolist()])
        rounding = halves[-most:, None]
        unit = spread[:, None, None]
        roughly = np.where(rounding > 50 * np.median(halves[:-most]), IF_ROUNDED, ROUGHLY)
        rough, sure = (
            misses <= np.clip(rounding, ALWAYS * unit, apart * unit) for apart in (roughly, SURELY)
        )
    # The last runs of a sorted table lie near its ends too.
    sure[..., _EXTREMES] = misses[..., _EXTREMES] == 0
    fits = np.select([sure | ~np.isfinite(cells), rough], [_SURE, _MAYBE])
    return fits * in_foot[..., None]


def _statistics(body: Floats, more: Floats) -> tuple[Floats, Floats]:
    """Of the body with each row of `more` added, (rows, statistics); and the spread of each.

    That is the standard deviation, unless outliers have inflated it.
    """
    body = np.sort(body)
    body = body[body.searchsorted(-np.inf, "right") : body.searchsorted(np.inf)]
    centre = body[len(body) // 2] if len(body) else 0.0
    width = more.shape[1]
    count = len(body) + np.isfinite(more).sum(axis=1)
    offsets = body - centre
    shift = (offsets.sum() + np.nansum(more - centre, axis=1)) / count
    squares = offsets @ offsets + np.nansum((more - centre) ** 2, axis=1) - count * shift**2
    mean = centre + shift
    variances = squares / np.array([count - 1, count])
    # The value of rank j is among `more` and the body's of the ranks j − width to j.
    places = np.outer((count - 1).clip(min=0), _LEVELS)
    padded = np.r_[np.full(width, -np.inf), body, np.full(width + 2, np.inf)]
    near = padded[places.astype(int)[..., None] + np.arange(width + 2)]
    merged = np.sort(np.concatenate([near, np.repeat(more[:, None], len(_LEVELS), 1)], axis=-1))
    lower, upper = merged[..., width], merged[..., width + 1]
    quantiles = np.where(places % 1 > 0, lower + places % 1 * (upper - lower), lower).T
    std = np.sqrt(squares / (count - 1))
    least, greatest, _, _, lower_quartile, _, upper_quartile, *_ = quantiles
    span = greatest - least
    spreads = *variances, *np.sqrt(variances), std / mean, std / np.sqrt(count)
    middle = upper_quartile - lower_quartile
    spread = np.where(middle > 0, np.minimum(std, 2 * middle), std)
    return np.transpose([span, *quantiles, mean, mean * count, count, *spreads]), spread


def _last_digit(value: float) -> float:
    exponent = Decimal(repr(value)).normalize().as_tuple().exponent
    return 10.0 ** min(exponent, 0) if isinstance(exponent, int) else 0.0


def _is_no_run(columns: Sequence[Floats], row: int) -> bool:
    """A run can sit at the columns' means or ends too, but then others are like it."""
    filled = [each for each in columns if np.isfinite(each[row])]
    if not any(len(np.unique(each[:1000])) > FEWEST_RUNS for each in filled):
        return False
    if len(filled) == 1:  # one cell is chance, unless it is the output's, with no inputs beside it
        return filled[0] is columns[0] and len(columns) > 1
    return bool(np.all([each == each[row] for each in filled], axis=0).sum() == 1)
