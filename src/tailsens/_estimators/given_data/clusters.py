"""Clustered rows: repeated runs, and designs that reuse their values.

Where a value of one input comes back only beside the same values of the others, it seems to explain
what they do, and any input gets a large index with a narrow interval. Discrete and rounded inputs
repeat their values too, but in all combinations, and those rows are left as they are.
"""

from dataclasses import replace

import numpy as np
import scipy  # its subpackages load on first use

from tailsens._core.arrays import Ints
from tailsens._estimators.given_data import tuning
from tailsens._estimators.given_data.columns import Sample, row_ranks


def find_clusters(sample: Sample) -> Ints | None:
    """Each row's cluster, numbered from 0; or None where the rows pass for independent."""
    counts = {}
    for name, values in sample.inputs.items():
        ascending = np.sort(values)
        is_new = np.r_[True, ascending[1:] != ascending[:-1], True]
        if np.count_nonzero(is_new) - 1 > 0.99 * len(values):
            return None
        counts[name] = np.diff(np.flatnonzero(is_new))
    numeric = [name for name in counts if name not in sample.categorical and len(counts[name]) > 1]
    if len(numeric) < 2:
        return None
    finest, second, *_ = sorted(numeric, key=lambda name: -len(counts[name]))
    points = row_ranks(sample.inputs.values())
    rows = len(sample.weights)
    repeats = np.bincount(points)
    by_chance = rows**2 * np.prod([each @ each / rows**2 for each in counts.values()])
    # Rounding may merge many values of an input, but one with only a few is discrete, unless it
    # has nearly one for each point. Strongly correlated discrete inputs repeat their points too.
    fewest = max(len(repeats) / 4, min(0.9 * len(repeats), tuning.FEWEST_ROWS))
    identifies = len(counts[second]) >= fewest
    if identifies and repeats @ (repeats - 1) > tuning.ABOVE_CHANCE * by_chance + rows / 50:
        return points
    return _linked(row_ranks([sample.inputs[finest]]), row_ranks([sample.inputs[second]]))


def one_of_each(sample: Sample, clusters: Ints, rng: np.random.Generator) -> Sample:
    """A row drawn by weight from each cluster, with the weight of the whole cluster."""
    race = np.argsort(rng.exponential(size=len(clusters)) / sample.weights)
    _, winners = np.unique(clusters[race], return_index=True)
    rows = np.sort(race[winners])
    return replace(
        sample,
        inputs={name: values[rows] for name, values in sample.inputs.items()},
        outputs={name: values[rows] for name, values in sample.outputs.items()},
        weights=np.bincount(clusters, sample.weights)[clusters[rows]].astype(float),
    )


def _linked(first: Ints, second: Ints) -> Ints | None:
    """The groups that shared values of two inputs make, if they are small and tightly knit."""
    rows = len(first)
    values = first.max() + second.max() + 2
    ends = first, first.max() + 1 + second
    graph = scipy.sparse.coo_array((np.ones(rows), ends), shape=(values, values))
    count, labels = scipy.sparse.csgraph.connected_components(graph, directed=False)
    knit = 2 * rows - values > tuning.SPARE_LINKS * (rows - count)
    return labels[first] if knit and np.bincount(labels[first]).max() <= rows / 20 else None
