"""Intervals with the scatter of plausible surrogates' findings, or pooled with a direct sample.

With the sampling half-width h, and the differences dₖ between m plausible surrogates' estimates and
the best one's, the half-width is √(h² + t²·mean of dₖ²), where t is Student's 97.5% quantile for m
degrees of freedom. Two independent answers are pooled with the weights 1/h².

Source: Marrel, Iooss, Laurent and Roustant, Reliab. Eng. Syst. Saf. 94, 2009, for indices' errors
from plausible surrogates.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from tailsens._core.arrays import Floats
from tailsens._estimators.reliability.audit import MISSED_MODES
from tailsens._estimators.surrogate import tuning
from tailsens._estimators.surrogate.correction import Correction
from tailsens._estimators.surrogate.metamodel import BEST, PLAUSIBLE
from tailsens._records.catalogue.surrogates import POOLED
from tailsens._records.records import Findings
from tailsens._records.rows import (
    AnyRow,
    Detail,
    Index,
    SomeRow,
    Statistic,
    half_width,
    probability_scale,
)


def widened(
    best: Findings, rough: Findings, others: Sequence[Findings], misfit: float = 0
) -> Findings:
    """`rough` is the best surrogate again, on the very sample that the `others` were given.

    The sampling error then cancels in their differences, so that a small sample serves. The larger
    the `misfit`, from 0 to 1, the less is known of which shares are the uncertain ones.
    """
    indices = _widened_rows(best.indices, rough.indices, [each.indices for each in others])
    indices = tuple(_with_least_widths(best.indices, indices, misfit))
    statistics = _widened_rows(
        best.statistics, rough.statistics, [each.statistics for each in others]
    )
    estimates = _widened_rows(best.estimates, rough.estimates, [each.estimates for each in others])
    return replace(best, indices=indices, statistics=statistics, estimates=estimates)


def _with_least_widths(
    sampled: Sequence[Index], rows: Sequence[Index], misfit: float
) -> Iterator[Index]:
    """The `rows`, none of whose shares is far surer than the least sure of its output.

    The residuals show how large the surrogate's error is, but less well which input it bears on.
    A misfit δ, in units of the output's spread, moves a share v by about 2δ·√(v(1 − v)). So each
    share has at least that profile of the largest error that the draws added to any.
    """
    shared = min(tuning.SHARED_WIDTH + tuning.SHARED_BY_MISFIT * misfit, 1)
    added: dict[str, float] = defaultdict(float)
    widest: dict[str, float] = defaultdict(float)
    for own, row in zip(sampled, rows, strict=True):
        if _is_share(row) and np.isfinite(half := half_width(row)):
            widest[row.output] = max(widest[row.output], half)
            added[row.output] = max(added[row.output], half**2 - half_width(own) ** 2)
    for own, row in zip(sampled, rows, strict=True):
        if _is_share(row):
            share = min(max(row.value, 0), 1)
            profiled = shared * np.sqrt(4 * share * (1 - share) * added[row.output])
            least = max(tuning.LEAST_WIDTH, misfit) * widest[row.output]
            least = max(least, min(math.hypot(half_width(own), profiled), widest[row.output]))
            low, high = min(row.low, row.value - least), max(row.high, row.value + least)
            row = row._replace(low=low, high=high)
        yield row


def without_intervals(findings: Findings) -> Findings:
    def exact(rows: Sequence[SomeRow]) -> tuple[SomeRow, ...]:
        return tuple(row._replace(low=row.value, high=row.value) for row in rows)

    return Findings(
        exact(findings.indices), exact(findings.statistics), estimates=exact(findings.estimates)
    )


def pooled(learnt: Findings, direct: Findings) -> Findings:
    """Two independent answers as one, each weighted by the inverse of its squared error.

    A row's own interval is too noisy to be its weight. Where the two disagree, the direct sample
    may have met what the surrogate never did, and the row's interval covers both.
    """
    if not (direct.trusted and np.isfinite(direct.error)):
        return learnt
    if not np.isfinite(learnt.error) or (not learnt.trusted and direct.error <= learnt.error):
        return direct | Findings(details={"runs": learnt.details["runs"]})
    weight = learnt.error**2 / (learnt.error**2 + direct.error**2 or 1)
    both = replace(
        learnt,
        indices=_pooled_rows(learnt.indices, direct.indices, weight),
        statistics=_pooled_rows(learnt.statistics, direct.statistics, weight),
        estimates=_pooled_rows(learnt.estimates, direct.estimates, weight),
        details={
            **learnt.details,
            **{k: v for k, v in direct.details.items() if k == MISSED_MODES},
        },
        error_floor=0.0,
        remedy="",
    )
    notices = POOLED(weight=weight), *direct.diagnostics
    return both | Findings(diagnostics=notices, methods=direct.methods)


def corrected(findings: Findings, corrections: Mapping[str, Correction]) -> Findings:
    """With each Pf and β pooled with the estimate from true runs, which wins a disagreement."""
    new: dict[tuple[str, str], dict[str, Any]] = {}
    for row in findings.statistics:
        true = corrections.get(row.output)
        if row.name != "pf" or true is None or not np.isfinite(true.error):
            continue
        low, high = np.clip(true.value + true.half_width * np.array([-1, 1]), 0, 1).tolist()
        sampled = row._replace(value=true.value, low=low, high=high)
        own = half_width(row)
        side = probability_scale(row.value)
        # On one scale, or a Pf that is far too small would pass for a precise one.
        own *= max(probability_scale(true.value) / side, 1) if side else 1
        if abs(row.value - true.value) <= np.hypot(own, true.half_width) and side:
            sampled = _pooled_row(row, sampled, own**2 / (own**2 + true.half_width**2))
        elif true.half_width > own > 0:  # too rough to overrule it, so the interval covers both
            sampled = row._replace(low=min(row.low, true.value), high=max(row.high, true.value))
        pf, low, high = np.clip(_numbers(sampled), 0, 1).tolist()
        scale = probability_scale(pf) if 0 < pf < 1 else row.scale
        new[row.output, "pf"] = {"value": pf, "low": low, "high": high, "scale": scale}
        beta, low, high = (-special.ndtri([pf, high, low])).tolist()
        new[row.output, "beta"] = {"value": beta, "low": low, "high": high}
    rows = (row._replace(**new.get((row.output, row.name), {})) for row in findings.statistics)
    return replace(findings, statistics=tuple(rows))


def _pooled_rows(
    rows: Sequence[SomeRow], direct: Sequence[SomeRow], weight: float
) -> tuple[SomeRow, ...]:
    others = {row.key: row for row in direct}
    return tuple(_pooled_row(row, others.get(row.key), weight) for row in rows)


def _pooled_row(row: SomeRow, other: SomeRow | None, weight: float) -> SomeRow:
    if other is None:
        return row
    if not np.isfinite([_numbers(row), _numbers(other)]).all():
        return row
    gap = other.value - row.value
    value = row.value + weight * gap
    own, its = (np.array([each.low, each.high]) - each.value for each in (row, other))
    low, high = value + np.hypot((1 - weight) * own, weight * its) * [-1, 1]
    if weight > tuning.TELLING_WEIGHT and abs(gap) > 2 * np.hypot(own, its).max():
        low, high = min(low, row.low, other.low), max(high, row.high, other.high)
    if row.scale and other.scale and np.isfinite(row.scale + other.scale):
        row = row._replace(scale=row.scale + weight * (other.scale - row.scale))
    return row._replace(value=float(value), low=float(low), high=float(high))


def _widened_rows(
    rows: Sequence[SomeRow], rough: Sequence[SomeRow], others: Sequence[Sequence[SomeRow]]
) -> tuple[SomeRow, ...]:
    centres = {row.key: row for row in rough}
    rivals: dict[Hashable, list[SomeRow]] = {row.key: [] for row in rows}
    for each in others:
        for row in each:
            rivals.get(row.key, []).append(row)
    return tuple(
        _widened_row(row, centres.get(key := _source(row), row), rivals.get(key, []))
        for row in rows
    )


def _source(row: AnyRow) -> Hashable:
    """The search is the best surrogate's in them all, so FORM's β takes the scatter of β itself."""
    if isinstance(row, Statistic) and row.name == "form_beta":
        return row._replace(name="beta").key
    return row.key


def _numbers(row: AnyRow) -> Floats:
    return np.array([row.value, row.low, row.high])


def _widened_row(row: SomeRow, centre: SomeRow, rivals: list[SomeRow]) -> SomeRow:
    name = row.name.removeprefix("prior_") if isinstance(row, Statistic) else ""
    quantity = row.quantity if isinstance(row, Detail) else "number"
    is_probability = name == "pf" or quantity == "probability"
    own = _numbers(row)
    values, lows, highs = np.transpose([_numbers(centre), *map(_numbers, rivals)])
    if is_probability:  # its error is a factor, which is nearly even on the scale of β
        own, values = special.ndtri(own), special.ndtri(values)
    if is_probability or name in ("beta", "form_beta"):
        values = np.clip(values, -tuning.FARTHEST, tuning.FARTHEST)
    if (ends := _ends(own, values, (highs - lows) / 2 if isinstance(row, Index) else 0)) is None:
        low = min((rival.low for rival in rivals), default=row.low)
        high = max((rival.high for rival in rivals), default=row.high)
        return row._replace(low=min(row.low, low), high=max(row.high, high))
    if quantity in ("share", "nonnegative"):
        ends = ends.clip(0, 1 if quantity == "share" else None)
    low, high = (special.ndtr(ends) if is_probability else ends).tolist()
    return row._replace(low=low, high=high)


def _ends(own: Floats, values: ArrayLike, widths: ArrayLike = 0) -> Floats | None:
    """`own` is a value, its low and its high; `values` are the rough one and then the others.

    The errors of sampling and of the surrogate are independent, so their squares add. `widths`
    are the values' own half-widths. What one has beyond the rough one's has not cancelled.
    """
    values, widths = np.broadcast_arrays(np.asarray(values, dtype=float), widths)
    value, *ends = own
    found = np.isfinite(values[PLAUSIBLE])
    if not np.isfinite([value, values[BEST]]).all() or not found.any():
        return None
    squares = np.nan_to_num(np.square(widths), posinf=0)
    differences = values[PLAUSIBLE][found] - values[BEST]
    noises = (squares[PLAUSIBLE][found] - squares[BEST]).clip(0)
    added = special.stdtrit(found.sum(), 0.975) * np.sqrt(_between_variance(differences, noises))
    return value + np.hypot(np.subtract(ends, value), added) * [-1, 1]


def _between_variance(differences: Floats, noises: Floats) -> float:
    """The τ² for which the mean of d²/(τ² + noise) is 1: Paule and Mandel, J. Res. NBS 87, 1982.

    The sample suits the best surrogate. Where another has its tail elsewhere, one point of great
    weight can move an index by more than the surrogate does, and shows in that one's noise.
    """
    squares = np.square(differences)
    variance = float(squares.mean())
    for _ in range(tuning.VARIANCE_STEPS if variance and noises.any() else 0):
        variance *= float(np.mean(squares / (variance + noises)))
    return variance


def _is_share(row: Index) -> bool:
    return row.kind != "raw" and row.measure not in ("D", "FORM")
