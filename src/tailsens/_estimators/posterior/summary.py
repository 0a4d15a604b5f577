"""Each input before and after the evidence: its moments, and a histogram to draw."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from tailsens._core.arrays import Floats
from tailsens._estimators.posterior import tuning
from tailsens._estimators.posterior.marginals import Update
from tailsens._estimators.posterior.weights import Draws, need_runs
from tailsens._inputs.figures import MOST_INPUTS
from tailsens._inputs.marginals.marginal import Marginal, weighted_moments
from tailsens._records.records import Findings, Table, UpdatedInput, stacked, table_of
from tailsens._stats.estimate import Estimate

_Z_VALUES = np.linspace(-4, 4, 2001)
_BARS, _SHOWN = 40, (0.001, 0.999)  # a histogram's bars, and the quantiles between which they lie


def updated_inputs(update: Update, draws: Draws | None = None) -> Findings:
    """`details["updated"]` and its figure. `draws` serve the inputs that joint evidence reaches.

    The error of their means, in stds, is limited to a multiple of `tol`.
    """
    sampled = _reached(update) if draws else set()
    rows = []
    errors = [0.0]
    for place, (old, new) in enumerate(zip(update.prior.random, update.space.random, strict=True)):
        mean, std = new.marginal.moments
        if draws and place in sampled:
            has_variance = math.isfinite(std)
            values = draws.values[place]
            mean, std = weighted_moments(values, draws.weights)
            if has_variance and np.ptp(values):
                shift = Estimate.from_means(
                    np.divide, draws.means(values - mean), draws.means(True)
                )
                errors.append(
                    float(shift.half_width / max(std, old.moments.std * tuning.LEAST_STD))
                )
        rows.append(UpdatedInput(old.name, *old.marginal.moments, mean, std))
    table = table_of(UpdatedInput._fields, rows)
    changed = sorted(sampled | update.marginals.keys(), key=lambda place: -rows[place].change)
    curves = [
        curve
        for place in sorted(changed[:MOST_INPUTS])
        for curve in _curves(update, place, draws if place in sampled else None)
    ]
    return Findings(
        details={"updated": table},
        figures={"updated_densities": stacked(curves)} if curves else {},
        error_floor=max(errors) / tuning.MEAN_TOLS,
    )


def _reached(update: Update) -> set[int]:
    """The inputs that the joint evidence may say something of."""
    if need_runs(update.joint):
        return set(range(update.prior.dimension))
    named = {row for each in update.joint for row in each.expression.inputs}
    dependent = {row for pair in update.prior.copula.pairs for row in pair}
    return named | dependent if named & dependent else named


def _curves(update: Update, place: int, draws: Draws | None) -> Iterator[Table]:
    old, new = update.prior.random[place], update.space.random[place]
    after = (draws.values[place], draws.weights) if draws else _as_sample(new.marginal)
    for stage, sample in {"before": _as_sample(old.marginal), "after": after}.items():
        values, densities = _histogram(*sample)
        labels = {"input": [old.name] * len(values), "stage": [stage] * len(values)}
        yield labels | {"value": values.tolist(), "density": densities.tolist()}


def _as_sample(marginal: Marginal) -> tuple[Floats, Floats]:
    return marginal.from_normal(_Z_VALUES), np.exp(-np.square(_Z_VALUES) / 2)


def _histogram(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The heights at the bars' middles and at both ends, so that a cut is drawn upright.

    A single value is one bar of height 1.
    """
    low, high = np.quantile(values, _SHOWN, weights=weights, method="inverted_cdf")
    if low == high:
        return np.array([low]), np.ones(1)
    edges, width = np.linspace(low, high, _BARS + 1, retstep=True)
    edges[0] = np.nextafter(low, -np.inf)  # so that a discrete input's lowest value is inside
    order = np.argsort(values)
    below = np.interp(edges, values[order], weights[order].cumsum() / weights.sum(), left=0)
    places = np.concatenate([[low], edges[1:] - width / 2, [high]])
    return places, np.pad(np.diff(below) / width, 1, "edge")
