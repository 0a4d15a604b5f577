"""From a table's complete rows to a sample: shuffled, and with one row of each cluster."""

import math
from collections.abc import Iterator

import numpy as np

from tailsens._core.arrays import Bools, Floats, Ints
from tailsens._core.errors import InputError
from tailsens._core.seeds import stream
from tailsens._estimators.given_data import Sample, tuning
from tailsens._estimators.given_data.clusters import find_clusters, one_of_each
from tailsens._estimators.given_data.columns import Column, gather, row_ranks, standardised
from tailsens._estimators.screening.dependence import class_diagnostics, dependence_diagnostics
from tailsens._estimators.screening.designs import sign_of_design
from tailsens._estimators.screening.roles import fewest_of_a_value
from tailsens._estimators.screening.table import RunTable
from tailsens._inputs.marginals.marginal import weighted_moments
from tailsens._records.catalogue import tables as catalogue
from tailsens._records.diagnostics import Diagnostic
from tailsens._records.records import Findings, InputSummary, noted
from tailsens._stats.effective_size import effective_size


def complete_rows(table: RunTable, seed: int) -> tuple[Sample, Findings]:
    """The sample, and what had to be done to the table to get it."""
    order = _shuffled(table, _usable(table), seed)
    inputs = {name: gather(values, order) for name, values in table.inputs.items()}
    notes = Findings()
    for name in table.categories:
        inputs[name], pooled = _pool_rare(inputs[name], name)
        notes |= pooled
    outputs = {name: gather(y, order) for name, y in table.outputs.items()}
    weights = table.row_weights[order]
    return Sample(inputs, outputs, weights / weights.max(), frozenset(table.categories)), notes


def independent_rows(sample: Sample, seed: int) -> tuple[Sample, Findings]:
    """One row of each cluster, where the rows fall in enough of them."""
    clusters = find_clusters(sample)
    if clusters is None:
        return sample, Findings()
    thinned = one_of_each(sample, clusters, stream(seed, "families"))
    counts = {"rows": len(clusters), "clusters": len(thinned.weights)}
    if effective_size(thinned.weights) >= tuning.FEWEST_ROWS:
        return thinned, noted(catalogue.CLUSTERED_ROWS(**counts))
    return sample, noted(catalogue.FEW_CLUSTERS(**counts))


def sampling_diagnostics(
    table: RunTable, rows: Sample, independent: Sample
) -> Iterator[Diagnostic]:
    """Whether the rows can stand for the inputs' distribution, and each column for an input."""
    if table.planned:
        sign: str | None = "an analysis chose them, for its own question"
    elif independent is rows:  # a failed run is still a part of the design
        known = np.all([np.isfinite(x) for x in table.inputs.values()], axis=0)
        design = table if known.all() else table[known]
        sign = sign_of_design(design.inputs, design.outputs, in_order=True)
    else:
        sign = sign_of_design(independent.inputs, {}, in_order=False)
    if sign:
        yield catalogue.NO_RANDOM_SAMPLE(sign=sign)
        return
    numeric = {name: x for name, x in rows.inputs.items() if name not in rows.categorical}
    yield from dependence_diagnostics(numeric, rows.outputs)
    yield from class_diagnostics(rows.inputs, rows.outputs)


def summarise_columns(sample: Sample) -> tuple[InputSummary, ...]:
    return tuple(_summary(sample, name) for name in sample.inputs)


def _summary(sample: Sample, name: str) -> InputSummary:
    values = sample.inputs[name]
    if name in sample.categorical:
        return InputSummary(name, f"{int(values.max()) + 1} categories", *[math.nan] * 4)
    scaled, centre, unit = standardised(values)
    mean, std = weighted_moments(scaled, sample.weights)
    ends = float(values.min()), float(values.max())
    return InputSummary(name, "data", centre + unit * mean, unit * std, *ends)


def _usable(table: RunTable) -> Bools:
    """The complete rows that have any weight."""
    weights = table.row_weights
    kept = table.complete & (weights > 1e-100 * weights[table.complete].max(initial=0))
    size = effective_size(weights[kept])
    if size < tuning.FEWEST_ROWS * (1 - 1e-9):
        cause = f"Too few rows: {tuning.FEWEST_ROWS} are needed, and there are {kept.sum():,}"
        if size < kept.sum() - 1:
            cause += f", whose uneven weights make an effective sample size of {size:.0f}"
        raise InputError(" ".join([f"{cause}.", *map(str, table.verdict)]))
    return kept


def _shuffled(table: RunTable, kept: Bools, seed: int) -> Ints:
    """The kept rows in a random order, the same for any order, names and units of the table."""
    rows = np.flatnonzero(kept)
    usable = table if kept.all() else table[kept]
    xs = list(usable.inputs.values())
    ys = list(usable.outputs.values())
    weights = usable.row_weights
    target = _unit_vector(next((y for y in ys if np.ptp(y)), ys[0]))
    xs.sort(key=lambda x: -round(abs(np.einsum("i,i", _unit_vector(x), target)), 9))
    first = Column(xs[0], weights)
    if not first.is_distinct:
        first = Column(row_ranks([*xs, weights, *ys]) + 0.0, weights)
    return stream(seed, "rows").permutation(first.order if kept.all() else rows[first.order])


def _unit_vector(values: Floats) -> Floats:
    """The product of two is their columns' correlation."""
    offsets = values / (max(values.max(), -values.min()) or 1)
    offsets -= offsets.mean()
    offsets /= np.sqrt(np.einsum("i,i", offsets, offsets)) or 1
    return offsets


def _pool_rare(codes: Floats, name: str) -> tuple[Floats, Findings]:
    """New codes, most frequent first. Categories too rare to be fitted share the last."""
    counts = np.bincount(codes.astype(int))
    fewest = fewest_of_a_value(len(codes))
    ranks = np.argsort(np.argsort(-counts, kind="stable"))
    common = int((counts >= fewest).sum())
    rare = int((counts > 0).sum()) - common
    pooled = np.minimum(ranks, common)[codes.astype(int)].astype(float)
    note = catalogue.RARE_CATEGORIES(rare=rare, name=name, fewest=fewest)
    return pooled, noted(note) if rare > 1 else Findings()
