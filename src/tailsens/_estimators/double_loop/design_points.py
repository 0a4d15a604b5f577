"""The likeliest inputs at a quantile: FORM's design point, with that quantile as the threshold.

For a low quantile q that is u* = argmin |u| over Y(u) ≤ q. `reliability/form.py` has the method and
its source.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from tailsens._core.arrays import Floats
from tailsens._estimators.double_loop import tuning
from tailsens._estimators.reliability import Failure, design_point_table
from tailsens._estimators.reliability.search import SharesSearches
from tailsens._estimators.simulator import Simulator
from tailsens._records.records import Findings, Table, stacked
from tailsens._records.rows import Statistic
from tailsens._sampling.weighted_sample import WeightedSample


def with_design_points(simulator: Simulator, rounds: Iterable[Findings]) -> Iterator[Findings]:
    """Found after the first round, and again whenever a quantile has moved out of its interval."""
    if isinstance(simulator, SharesSearches):  # a plausible surrogate only widens the intervals
        yield from rounds
        return
    known: dict[tuple[str, float | None], tuple[float, Table | None]] = {}
    for findings in rounds:
        quantiles = [row for row in findings.statistics if row.name == "quantile"]
        if len(quantiles) * simulator.space.dimension > tuning.MOST_DESIGN_VALUES:
            quantiles = []
        for row in quantiles:
            threshold, _ = known.get(key := (row.output, row.alpha), (np.nan, None))
            if not row.low <= threshold <= row.high:
                known[key] = row.value, _table(simulator, row, findings.samples.get(row.output))
        tables = [table for _, table in known.values() if table]
        yield findings | Findings(details={"design_points": stacked(tables)} if tables else {})


def _table(simulator: Simulator, row: Statistic, sample: WeightedSample | None) -> Table | None:
    """A descent starts from the likeliest run beyond the quantile too, in case of another mode."""
    assert row.alpha is not None
    is_low = row.alpha <= 0.5
    dimension = simulator.space.dimension
    starts: Floats = np.empty((dimension, 0))
    if sample is not None:
        beyond = sample.z_values[
            :, sample.values < row.value if is_low else sample.values > row.value
        ]
        if not beyond.size:
            return None
        starts = beyond[:, [simulator.space.copula.log_density(beyond).argmax()]]
    failure = Failure(below=row.value) if is_low else Failure(above=row.value)
    allowance = min(tuning.DESIGN_POINT_GRADIENTS * (dimension + 1), simulator.remaining // 20)
    table = design_point_table(simulator, row.output, failure, starts, allowance)
    return table and {**table, "alpha": [row.alpha] * len(table["output"])}
