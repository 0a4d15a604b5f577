"""Signs that a sample's intervals can't be taken at their word."""

from collections.abc import Mapping, Sequence

import numpy as np

from tailsens._core.arrays import Floats
from tailsens._estimators.given_data import tuning
from tailsens._estimators.given_data.columns import Column, Sample, standardised
from tailsens._estimators.given_data.correlations import CORRELATIONS, pearson
from tailsens._estimators.given_data.indices import LEVEL_MEASURES, ONE_SAMPLE_MEASURES
from tailsens._estimators.given_data.output import Output, tail_rows
from tailsens._records.catalogue import given_data as catalogue
from tailsens._records.catalogue.health import HEAVY_TAILS
from tailsens._records.records import Findings, noted
from tailsens._records.rows import Index
from tailsens._stats import health
from tailsens._stats.effective_size import effective_size
from tailsens._stats.measures import SHIFT_OF

_NEED_ONLY_A_MEAN = ("Q", "QA", "shift1")
_RANK_BASED = tuple(name for name in ONE_SAMPLE_MEASURES if name != "pearson")


def check_tails(
    output: str, y: Floats, weights: Floats, measures: Sequence[str], inputs: Mapping[str, Floats]
) -> Findings:
    """In a small table the other inputs' scatter can hide a tail that an input's column shows."""
    by_value = set(measures) - set(_RANK_BASED)
    if not by_value:
        return Findings()
    power = 1 if by_value <= set(_NEED_ONLY_A_MEAN) else 2
    # The shortfalls are a tail alone, too few and too skewed to tell its index.
    has_index = power == 2 and "severity" not in measures
    rows = effective_size(weights)
    terms = effective_size(health.moment_terms(y, weights, power))
    most = min(tuning.SUSPECT_TERMS * rows, tuning.SUSPECT_TERMS_BY_ROOT * np.sqrt(rows))
    is_suspect = has_index and terms < most
    if health.rests_on_few(terms, rows) or (is_suspect and health.has_heavy_tails(y, weights)):
        farthest = y[np.abs(y - np.median(y)).argmax()]
        return noted(HEAVY_TAILS(output=output, source=f"values such as {farthest:.6g}"))
    can_hide = rows >= tuning.FEWEST_ROWS_TO_HIDE and len(y) <= tuning.MOST_ROWS_TO_HIDE
    for name, x in inputs.items() if has_index and can_hide else ():
        is_few = effective_size(health.moment_terms(x, weights, 2)) < tuning.FEWEST_TERMS
        if (is_few or health.has_heavy_tails(x, weights)) and _follows(y, x):
            return noted(HEAVY_TAILS(output=output, source=f"the far values of {name}"))
    return Findings()


def check_pearson(output: str, column: Column, measures: Sequence[str]) -> Findings:
    """Its error goes with the fourth moment, which a skewed sample mostly understates."""
    if "pearson" not in measures:
        return Findings()
    terms = effective_size(health.moment_terms(column.values, column.weights, 4))
    if terms >= min(health.FEW_TERMS * effective_size(column.weights), tuning.FEWEST_IN_A_TAIL):
        return Findings()
    return noted(catalogue.OUTLIERS(output=output))


def check_steps(y: Output, measures: Sequence[str]) -> Findings:
    named = [name for name in measures if name in ("QA", "QE", *SHIFT_OF)]
    if not (named and y.column.stepped):
        return Findings()
    return noted(catalogue.STEPPED_OUTPUT(output=y.name, measures=", ".join(named)))


def check_gaps(y: Output, measures: Sequence[str]) -> Findings:
    """Near a gap, each bin's quantile falls to one side or the other by a few rows' chance."""
    asked = [name for name in measures if name in LEVEL_MEASURES]
    for level in y.levels.tolist() if asked else []:
        rows = _rows_beyond_a_gap(y.column, level)
        # Q and K rest on a loss, which is the same all across the gap, so they need fewer rows.
        named = [name for name in asked if rows < tuning.FEW_ROWS or name not in ("Q", "K")]
        if rows and named:
            facts = {"output": y.name, "level": level, "measures": ", ".join(named)}
            return noted(catalogue.RARE_EVENT(rows=rows, **facts))
    return Findings()


def check_weights(weights: Floats) -> Findings:
    """An average's variance goes with the squares of the weights, so many rows must share those."""
    if effective_size(weights**2) >= np.clip(effective_size(weights) / 4, *tuning.SHARED_BY):
        return Findings()
    return noted(catalogue.UNEVEN_WEIGHTS())


def check_reach(sample: Sample, y: Output, measures: Sequence[str]) -> Findings:
    """Weighted rows may fill the output's own tail, yet not its tail at each value of an input."""
    size = effective_size(sample.weights)
    deep = [
        level for level in y.levels if size * min(level, 1 - level) < tuning.FEWEST_IN_A_TAIL / 2
    ]
    named = [name for name in measures if name in LEVEL_MEASURES]
    for level in deep if named else []:
        for name, values in sample.inputs.items():
            if _thinnest_tail(values, y.column, level) < tuning.FEWEST_IN_A_TAIL / 2:
                facts = {"level": level, "output": y.name, "input": name}
                return noted(catalogue.THIN_TAIL(measures=", ".join(named), **facts))
    return Findings()


def blind_correlations(rows: Sequence[Index]) -> Findings:
    """Where a correlation is near 0, and far below what the input's S or Q would give."""
    shares = sorted((row for row in rows if row.measure in ("S", "Q")), key=lambda row: row.low)
    strongest = {row.inputs: row for row in shares}
    blind = {}
    for row in rows:
        if row.measure in CORRELATIONS and (abs(row.value) < 0.1 or row.low < 0 < row.high):
            share = strongest[row.inputs]
            if share.low > max(0.02, 3 * row.value**2) and row.inputs not in blind:
                blind[row.inputs] = catalogue.BLIND_CORRELATION(
                    correlation=row.measure,
                    input=row.inputs[0],
                    output=row.output,
                    measure=share.measure,
                    value=share.value,
                )
    return noted(*blind.values())


def _follows(y: Floats, x: Floats) -> bool:
    """Whether y goes with x beyond chance, and more closely than with its logarithm."""
    offsets = x - np.median(x)
    if not (unit := np.median(np.abs(offsets))):
        return False
    offsets /= unit
    linear, logarithmic = np.square(
        [
            pearson(each, standardised(y).values, np.ones(len(y)))
            for each in (offsets, np.arcsinh(offsets))
        ]
    )
    return bool(linear > max(logarithmic, tuning.FOLLOWED_SHARE, tuning.BEYOND_CHANCE / len(y)))


def _rows_beyond_a_gap(column: Column, level: float) -> int:
    """0 unless, near the level, a spacing passes the spread of the values on both of its sides."""
    values = column.ascending
    place = int(np.searchsorted(column.levels, level))
    values, place = (values, place) if level <= 0.5 else (-values[::-1], len(values) - place)
    near = np.sqrt(place) + np.array([-1, 1]) * tuning.NEAR_A_GAP / 2
    first, last = np.clip(near.clip(0) ** 2, tuning.FEWEST_IN_A_TAIL, len(values) // 2).astype(int)
    counts = np.arange(first, last + 1)
    spacings = np.diff(values[first - 1 : last + 1])
    rows = int(counts[np.argmax(counts * spacings)])  # in a tail, spacings go as one over the rows
    beyond, within = np.ptp(np.quantile(values[: 2 * rows].reshape(2, -1), [0.25, 0.75], 1), 0)
    is_gap = spacings[rows - first] > max(beyond, 2 * within)
    return rows if is_gap and within > 0 else 0


def _thinnest_tail(x: Floats, y: Column, level: float) -> float:
    """The rows beyond the level, if all of the input's range were as bare as its barest quarter."""
    column = Column(x, y.weights)
    quarters = np.searchsorted(np.interp([0.25, 0.5, 0.75], column.levels, column.ascending), x)
    parts = (Column(y.values[quarters == k], y.weights[quarters == k]) for k in np.unique(quarters))
    return min(tail_rows(part, level) / part.weights.sum() for part in parts) * y.weights.sum()
