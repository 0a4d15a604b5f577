"""The formula engine beside NumPy."""

import time
from functools import partial

import numpy as np

import tailsens as ts
from benchmarks.harness import Section, Table
from tailsens._cli import examples
from tailsens._inputs.space import read_inputs
from tailsens._models.binding import bind
from tailsens._study.study import read_study
from tests import cases

BATCHES = (2**13, 2**16)


def run(quick):
    formula = read_study(examples.find("column")).root.table("model").entries["formula"]
    inputs = cases.column_inputs() | {"t1": 6, "h": 171}
    space, repeats = read_inputs(inputs), 3 if quick else 31
    normals = np.random.default_rng(0).standard_normal((space.dimension, max(BATCHES)))
    values = space.to_values(normals)
    ts.analyze(formula, inputs, alpha=1e-3, order="all", tol=0.003, rng=0)  # loads every kernel

    def row(label, model):
        bound = bind(model, space, vectorized=True)
        each = [_seconds(partial(bound, values[:, :n].copy()), repeats) / n for n in BATCHES]
        study = partial(ts.analyze, model, inputs, alpha=1e-3, tol=0.005, workers=1, rng=1)
        return [label, *(f"{x * 1e9:.1f}" for x in each), f"{_seconds(study, repeats // 3):.3f}"]

    rows = [row("Formula", formula), row("NumPy function", cases.column)]
    reading = _seconds(partial(bind, formula, space, vectorized=True), repeats)
    method = (
        "The column's resistance, in CPU time on one core: a run in batches of two sizes, and an "
        "analysis of its 0.001 quantile to `tol=0.005`. Reading the formula takes "
        f"{1000 * reading:.0f} ms."
    )
    header = ["Model", *(f"ns a run, of {n:,}" for n in BATCHES), "Analysis, s"]
    return Section("Formulas", [Table(method, header, rows)])


def _seconds(work, repeats):
    """The median CPU time, after a first call that is not timed."""
    ends = [(work(), time.process_time())[1] for _ in range(repeats + 1)]
    return float(np.median(np.diff(ends)))
