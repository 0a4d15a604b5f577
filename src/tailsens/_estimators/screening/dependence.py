"""Columns that are no inputs of their own: they repeat the output, or follow from other columns."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TypeVar

import numpy as np
from scipy import special

from tailsens._core.arrays import Bools, Floats
from tailsens._records.catalogue import tables as catalogue
from tailsens._records.diagnostics import Diagnostic

Name = TypeVar("Name")

ROWS = 1500  # tell a share of 0.003 from 0.005; more only cost time
FIXED_BY_ONE = 0.003  # of the variance left; inputs with a correlation of 0.99 leave 0.005 to 0.02
FIXED_BY_SEVERAL = 0.06  # a quadratic leaves this much of a maximum or of a product of three
MOST_TERMS = 70  # a full quadratic in nine columns, with their cubes
FALSE_ALARMS = 1e-4
MOST_CLASSES = 5
FEWEST_IN_A_CLASS = 6  # fewer may be failed runs that just happen to be the lowest
CONTIGUOUS = 20  # times the mean of five spacings beside it; by chance one in a thousand is wider


def dependence_diagnostics(
    inputs: Mapping[str, Floats], outputs: Mapping[str, Floats]
) -> Iterator[Diagnostic]:
    """The rows are complete, and in random order."""
    columns = {name: each[:ROWS] for name, each in inputs.items() if np.ptp(each[:ROWS])}
    if len(columns) < 2:
        return
    forms = {name: _forms(values) for name, values in columns.items()}
    for output, y in outputs.items():
        target = _forms(y[:ROWS])
        for name in [each for each in forms if _left(target, [forms[each]]) < FIXED_BY_ONE]:
            yield catalogue.FIXES_OUTPUT(name=name, output=output)
            del forms[name]
    for name in derived_columns({name: columns[name] for name in forms}):
        yield catalogue.DERIVED_COLUMN(name=name)


def class_diagnostics(
    inputs: Mapping[str, Floats], outputs: Mapping[str, Floats]
) -> Iterator[Diagnostic]:
    """Columns of a few classes, such as pass and fail, that only tell an output's range."""
    for name, values in inputs.items():
        if not 1 < len(classes := np.unique(values[:ROWS])) <= MOST_CLASSES:
            continue
        for output, y in outputs.items():
            if any(is_cut_from(values[:ROWS] == each, y[:ROWS]) for each in classes):
                yield catalogue.CLASS_OF_OUTPUT(name=name, output=output)
                break


def is_cut_from(marked: Bools, y: Floats) -> bool:
    """Whether the marked rows are just those beyond a limit, and not a cluster of their own."""
    if min(marked.sum(), (~marked).sum()) < FEWEST_IN_A_CLASS:
        return False
    lower, upper = sorted((np.sort(y[marked]), np.sort(y[~marked])), key=np.min)
    spacing = min(np.diff(lower[-6:]).mean(), np.diff(upper[:6]).mean())
    return bool(0 < upper[0] - lower[-1] < CONTIGUOUS * spacing)


def explained_share(x: Floats, y: Floats) -> float:
    """The share of the variance of y's ranks that strips of x explain; 0 unless beyond chance.

    This is Kruskal and Wallis's test.
    """
    known = np.isfinite(x) & np.isfinite(y)
    if known.sum() < 10 or not np.ptp(y[known]):
        return 0.0
    ranks = mid_ranks(y[known]) - 0.5
    count = int(np.clip(np.sqrt(len(ranks)) / 2, 2, 32))
    strips = (mid_ranks(x[known]) * count).astype(int)
    share = (np.bincount(strips, ranks) ** 2 / np.bincount(strips).clip(min=1)).sum() / (
        ranks @ ranks
    )
    excess = share - (count - 1) / len(ranks)
    is_real = special.chdtrc(count - 1, share * (len(ranks) - 1)) < FALSE_ALARMS
    return float(excess) if is_real and excess >= 0.01 else 0.0


def mid_ranks(values: Floats) -> Floats:
    """Between 0 and 1. Equal values share the middle of their range."""
    _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - counts / 2)[codes] / len(values)


def _forms(values: Floats) -> Floats:
    """(2, rows): the values and their z-values, each standardised."""
    forms = np.array(
        [(values - values[0]) / (np.ptp(values) or 1), special.ndtri(mid_ranks(values))]
    )
    forms -= forms.mean(axis=1, keepdims=True)
    return forms / forms.std(axis=1, keepdims=True).clip(min=1e-300)


def derived_columns(columns: Mapping[Name, Floats]) -> Iterator[Name]:
    """Outputs mostly stand to the right of their inputs, so each is fitted to those before it."""
    names = list(columns)
    if len(names) < 2:
        return
    table = np.stack([_forms(values[:ROWS]) for values in columns.values()], axis=1)
    rows = table.shape[-1]
    kept = [0]
    correlations = table @ table.transpose(0, 2, 1) / rows
    pivots = np.linalg.cholesky(correlations + 1e-9 * np.eye(len(names))).diagonal(axis1=1, axis2=2)
    for k in range(1, min(len(names), rows // 3)):
        left = pivots[:, k].min() ** 2 * rows / (rows - k - 1)
        if len(kept) * (len(kept) + 5) / 2 < min(MOST_TERMS, rows / 3):
            left = min(left, _left(table[:, k], [table[:, j] for j in kept]))
        by_one = 1 - np.square(correlations[:, k, kept]).max()
        if left < FIXED_BY_ONE or left < min(FIXED_BY_SEVERAL, by_one / 5):
            yield names[k]
        else:
            kept.append(k)


def _left(target: Floats, given: Sequence[Floats]) -> float:
    """The share of the variance that a polynomial leaves, of the values or of their z-values.

    Each row is predicted from the others, so that a chance fit to an outlier does not count.
    """
    x = np.stack(given, axis=1)
    first, second = np.triu_indices(len(given))
    terms = np.concatenate(
        [np.ones_like(x[:, :1]), x, x[:, first] * x[:, second], x * x * x], axis=1
    )
    gram = terms @ terms.transpose(0, 2, 1)
    solved = np.linalg.inv(gram + 1e-9 * x.shape[-1] * np.eye(gram.shape[-1])) @ terms
    fitted = ((solved @ target[..., None]).transpose(0, 2, 1) @ terms)[:, 0]
    leverages = (solved * terms).sum(axis=1)
    misses = (target - fitted) / np.maximum(1 - leverages, 1e-9)
    return float(np.square(misses).mean(axis=1).min()) if target.any() else 1.0
