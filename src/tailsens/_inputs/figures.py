"""Small tables from which a result, even a saved one, can draw its inputs."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import scipy  # its subpackages load on first use

from tailsens._core.arrays import Floats
from tailsens._inputs.input import Input
from tailsens._inputs.marginals.discrete import Atoms, masses_between
from tailsens._inputs.space import Space
from tailsens._records.records import Table, stacked
from tailsens._records.rows import Index

MOST_INPUTS, MOST_PAIRS = 12, 4  # those that matter most; a page has room for no more
_MOST_ATOMS = 40  # more values than this are drawn as a histogram with half as many bars
_Z_VALUES = np.sinh(np.linspace(-2.5, 2.5, 83))  # out to ±6, closest where the density bends
_LATTICE = 233, 144  # a Fibonacci lattice fills the square evenly, with no seed


def input_figures(space: Space, indices: Iterable[Index] = ()) -> dict[str, Table]:
    """`input_densities`, and `input_pairs` if there are any, of the inputs that rank highest."""
    importance = _importance(indices)
    ranks = [-importance.get(name, 0.0) for name in space.names]
    shown = sorted(sorted(range(space.dimension), key=ranks.__getitem__)[:MOST_INPUTS])
    figures = {"input_densities": stacked([_density(space.random[j]) for j in shown])}
    pairs = sorted(space.copula.pairs, key=lambda pair: sum(ranks[j] for j in pair))
    if pairs:
        figures["input_pairs"] = stacked([_scatter(space, pair) for pair in pairs[:MOST_PAIRS]])
    return figures


def _importance(indices: Iterable[Index]) -> Mapping[str, float]:
    """Each input's largest share of the largest index of the same kind."""
    groups = defaultdict(list)
    for row in indices:
        if len(row.inputs) == 1 and abs(row.value) > 0:
            groups[row.output, row.measure, row.alpha, row.kind].append(row)
    importance: dict[str, float] = defaultdict(float)
    for rows in groups.values():
        largest = max(abs(row.value) for row in rows)
        for row in rows:
            importance[row.inputs[0]] = max(importance[row.inputs[0]], abs(row.value) / largest)
    return importance


def _density(each: Input) -> Table:
    marginal = each.distribution._marginal
    columns = (
        _of_atoms(marginal) if isinstance(marginal, Atoms) else _of_quantiles(marginal.from_normal)
    )
    kept = np.flatnonzero(np.isfinite(list(columns.values())).all(axis=0))
    table: dict[str, list[Any]] = {"input": [each.name] * len(kept)}
    for name, cells in columns.items():
        table[name] = cells[kept].tolist() if name == "value" else _rounded(cells[kept])
    return table | {
        "characteristic": [None if k else each.characteristic for k in range(len(kept))]
    }


def _of_atoms(marginal: Atoms) -> dict[str, Floats]:
    likely = marginal.probabilities > 1e-4 * marginal.probabilities.max()
    values, masses = marginal.values[likely], marginal.probabilities[likely]
    if len(values) <= _MOST_ATOMS:
        return {"value": values, "probability": masses}
    heights, ends = np.histogram(values, _MOST_ATOMS // 2, weights=masses, density=True)
    return {"value": np.repeat(ends, 2)[1:-1], "density": np.repeat(heights, 2)}


@lru_cache(64)  # the analyses of a sweep share most of their inputs
def _of_quantiles(from_normal: Callable[[Floats], Floats]) -> dict[str, Floats]:
    """The probability between each point's neighbours, over the distance between them."""
    values = from_normal(_Z_VALUES)
    masses = masses_between(_Z_VALUES)[1:-1]
    with np.errstate(all="ignore"):
        densities = (masses[1:] + masses[:-1]) / (values[2:] - values[:-2])
    return {"value": values[1:-1], "density": densities, "score": _Z_VALUES[1:-1]}


def _scatter(space: Space, pair: tuple[int, int]) -> Table:
    count, stride = _LATTICE
    uniforms = (np.outer([1, stride], np.arange(count)) % count + 0.5) / count
    z_first, z_second = space.copula.restricted(pair).correlate(scipy.special.ndtri(uniforms))
    first, second = (space.random[j] for j in pair)
    return {
        "first": [first.name] * count,
        "second": [second.name] * count,
        "x": first.marginal.from_normal(z_first).tolist(),
        "y": second.marginal.from_normal(z_second).tolist(),
    }


def _rounded(cells: Floats) -> list[float]:
    return [float(f"{each:.4g}") for each in cells.tolist()]
