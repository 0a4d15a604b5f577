"""Validation of a surrogate: its predictions of unseen runs, and the reasons not to trust it.

A misfit alone is no such reason, since the intervals allow for it. A surrogate is flagged as
unreliable where its residuals can't show its error: the runs are too few, the misfit is gross,
or the answer lies where there are no runs, or only failed ones.

The validation error of an output is √(mean of eₖ(x)²) over its standard deviation, where the eₖ
are the plausible errors of `error_field`, and the mean is over whichever zone gives the largest.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from tailsens._core.arrays import Bools, Floats
from tailsens._core.errors import ModelError
from tailsens._estimators.surrogate import tuning
from tailsens._estimators.surrogate.emulator import Emulator, fewest_to_validate
from tailsens._estimators.surrogate.metamodel import FURTHER, Metamodel, Setting, Tail
from tailsens._records.catalogue import surrogates as catalogue
from tailsens._records.diagnostics import Diagnostic
from tailsens._records.records import Table, stacked
from tailsens._stats.effective_size import effective_size
from tailsens._stats.health import has_heavy_tails, moment_terms, rests_on_few

MOST_PLOTTED = 1000


def validation_table(metamodel: Metamodel) -> Table:
    """True runs beside what was predicted without them. Decisive ones lie in or next to a tail."""
    tables = []
    for name, emulator in metamodel.varying.items():
        runs = np.arange(len(emulator.outputs))[emulator.unseen][-MOST_PLOTTED:]
        observed = emulator.outputs[runs]
        values = emulator.values[:, runs]
        decisive = np.zeros(len(runs), dtype=bool)
        for tail in metamodel.tails:
            margins = _margins(metamodel, tail, values)
            decisive |= (tail.name == name) & (margins <= np.std(margins) / 4)
        predicted = emulator.scale.invert(emulator.scale(observed) - emulator.residuals[runs])
        columns = {"observed": observed, "predicted": predicted, "decisive": decisive.astype(int)}
        tables.append({"output": [name] * len(runs)} | {k: v.tolist() for k, v in columns.items()})
    return stacked(tables)


def judge(metamodel: Metamodel) -> Iterator[Diagnostic]:
    """Warnings about each output's fit, about failed runs, and about where the runs lie."""
    for name, emulator in metamodel.varying.items():
        yield from _judge_fit(metamodel, name, emulator)
        if not metamodel.setting.failed_runs:
            yield from _judge_failures(metamodel, name, emulator)
    yield from _judge_reach(metamodel)


def fewest_to_trust(setting: Setting) -> int:
    return fewest_to_validate(setting.space.dimension, setting.goal.failure is not None)


def _judge_fit(metamodel: Metamodel, name: str, emulator: Emulator) -> Iterator[Diagnostic]:
    setting = metamodel.setting
    runs = len(emulator.outputs)
    fails_by_stopping = setting.failed_runs == "failure" and emulator.lost.size
    if not np.ptp(emulator.outputs) and not fails_by_stopping:
        yield catalogue.CONSTANT_IN_RUNS(name=name, runs=runs)
    elif runs < (needed := fewest_to_trust(setting)):
        inputs = setting.space.dimension
        yield catalogue.TOO_FEW_TO_VALIDATE(name=name, runs=runs, inputs=inputs, needed=needed)
    elif not setting.goal.failure and (error := metamodel.errors[name]) > tuning.TRUSTED_ERROR:
        terms = effective_size(moment_terms(emulator.outputs, weights := np.ones(runs), 2))
        has_outliers = rests_on_few(terms, runs) or has_heavy_tails(emulator.outputs, weights)
        entry = catalogue.POOR_FIT_OF_OUTLIERS if has_outliers else catalogue.POOR_FIT
        yield entry(name=name, error=f"{error:.0%}" if error < 1 else "100% or more")
    if emulator.noise:
        spread = np.std(emulator.noisy(metamodel.setting.arrange(metamodel.bulk)))
        yield catalogue.NOISY_OUTPUT(name=name, share=emulator.noise.size / spread)


def _judge_reach(metamodel: Metamodel) -> Iterator[Diagnostic]:
    """Do the runs, which may have been made for another question, cover this one?"""
    arrange = metamodel.setting.arrange
    emulator = next(iter(metamodel.emulators.values()))
    tried = np.hstack([emulator.values, emulator.lost])
    if tried.shape[1] < fewest_to_trust(metamodel.setting):
        return
    if _share_outside(arrange(metamodel.bulk), tried) > tuning.OUTSIDE_SHARE:
        yield catalogue.INPUTS_NOT_COVERED()
        return
    reported = set()  # an output has a tail for each level and each distribution of the inputs
    for tail in (each for each in metamodel.tails if each.inside.size):
        if tail.name in reported:
            continue
        margins = _margins(metamodel, tail, emulator.values)
        beyond = np.count_nonzero(margins <= np.std(margins) / 50)  # a flat tail has only its edge
        beyond += emulator.lost.shape[1] * (metamodel.setting.failed_runs == "failure")
        outside = _share_outside(arrange(tail.inside), tried)
        if beyond < tuning.ROWS_IN_A_TAIL or outside > 2 * tuning.OUTSIDE_SHARE:
            reported.add(tail.name)
            is_aside = tail.name == FURTHER
            entry = catalogue.SIDE_QUESTION_NOT_COVERED if is_aside else catalogue.TAIL_NOT_COVERED
            yield entry(name=tail.name, beyond=beyond, runs=tried.shape[1], outside=outside)


def _margins(metamodel: Metamodel, tail: Tail, values: Floats) -> Floats:
    some = values[:, : 10 * MOST_PLOTTED]
    return tail.margin({name: emulator(some) for name, emulator in metamodel.emulators.items()})


def _share_outside(points: Floats, data: Floats) -> float:
    """The share beyond the data's box, or beyond its ellipsoid, which sees tied columns."""
    low, high = data.min(axis=1, keepdims=True), data.max(axis=1, keepdims=True)
    outside = ((points < low) | (points > high)).any(axis=0)
    both = (np.hstack([data, points]) - data.mean(axis=1, keepdims=True)) / np.where(
        high > low, high - low, 1
    )
    runs = data.shape[1]
    moments = both[:, :runs] @ both[:, :runs].T + 1e-9 * np.eye(len(data))
    reach = (both * np.linalg.solve(moments, both)).sum(axis=0)
    return float(np.mean(outside | (reach[runs:] > reach[:runs].max())))


def _judge_failures(metamodel: Metamodel, name: str, emulator: Emulator) -> Iterator[Diagnostic]:
    """Scattered failures only thin the design. A region of them hides a part of the model."""
    regions = _failed_regions(metamodel, name, emulator)
    if worst := max(regions, key=lambda each: each.share, default=None):
        allowed = tuning.FAILED_REGION if worst.is_clustered else tuning.FAILED_SCATTER
        if worst.share > allowed:
            yield catalogue.FAILED_REGION(name=name, share=worst.share)


def refuse_if_failures_decide(metamodel: Metamodel, facts: str) -> None:
    """No further run helps where most of the answer's region fails. `facts` tells of them."""
    for name, emulator in metamodel.varying.items():
        for region, share, is_clustered, failed in _failed_regions(metamodel, name, emulator):
            is_mostly_failed = min(share, failed.mean()) > 0.5
            if is_clustered and is_mostly_failed and failed.sum() >= tuning.FAILED_ENOUGH:
                raise ModelError(
                    f"{facts} Such runs lie where the answer does, in about {share:.0%} of "
                    f"{region}. Fix the model there, or truncate the inputs to where it is valid, "
                    "as in Normal(...).truncated(low=0). Or say what they mean, with failed_runs="
                    '"failure" or "skip".'
                )


class _FailedRuns(NamedTuple):
    """The model fails in `share` of `region`. `failed` says which of the runs there did."""

    region: str
    share: float
    is_clustered: bool
    failed: Bools


def _failed_regions(metamodel: Metamodel, name: str, emulator: Emulator) -> Iterator[_FailedRuns]:
    """Each point of a tail, or of the inputs' distribution, is taken to fare as its nearest run."""
    if (count := emulator.lost.shape[1]) < 2:
        return
    tried = emulator.standardised(np.hstack([emulator.lost, emulator.values]))
    tree = scipy.spatial.KDTree(tried.T)
    failed = np.arange(tried.shape[1]) < count
    # Do failed runs have failed neighbours too often for chance? Pairs come up twice.
    _, nearest = tree.query(tree.data[:count][:MOST_PLOTTED], k=[2, 3])  # the first is itself
    neighbours = failed[nearest]
    chance = scipy.special.bdtrc(neighbours.sum() // 2 - 1, neighbours.size // 2, failed.mean())
    regions = [(f"the tail of {name}", t.inside) for t in metamodel.tails if t.name == name]
    for region, sample in [*regions, ("the inputs' distribution", metamodel.bulk)]:
        if sample.size:
            _, nearest = tree.query(emulator.standardised(metamodel.setting.arrange(sample)).T)
            share = float(failed[nearest].mean())
            yield _FailedRuns(region, share, bool(chance < 0.02), failed[np.unique(nearest)])
