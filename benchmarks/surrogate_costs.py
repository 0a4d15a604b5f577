"""The time and memory that a surrogate takes, and its regressions beside scikit-learn's."""

import json
import math
import resource
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from itertools import combinations_with_replacement

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

from benchmarks import known_answers as known
from benchmarks.budgets import indices
from benchmarks.harness import Section, Table, in_parallel, verdict
from tailsens._estimators.surrogate.gaussian_process import best_process
from tailsens._estimators.surrogate.polynomial_chaos import PolynomialChaos, fit_chaos
from tests import cases


def their_process(points: np.ndarray, targets: np.ndarray) -> Callable:
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    matern = kernels.Matern(np.full(len(points), 10.0), (0.1, 1e5), nu=2.5)
    kernel = kernels.ConstantKernel(10, (1e-3, 1e8)) * matern + kernels.WhiteKernel(1e-4, (1e-9, 1))
    fitted = GaussianProcessRegressor(kernel).fit(points.T, targets)
    return lambda new: np.concatenate([fitted.predict(part) for part in np.array_split(new.T, 50)])


def their_chaos(regression: str, points: np.ndarray, targets: np.ndarray) -> Callable:
    """Over all products of Hermite polynomials, up to the degree that gives about 1,000 terms."""
    from sklearn import linear_model

    dimension = len(points)
    degree = max(p for p in range(2, 11) if p == 2 or math.comb(dimension + p, p) <= 1300)
    products = combinations_with_replacement(range(dimension + 1), degree)
    degrees = np.array([np.bincount(each, minlength=dimension + 1)[1:] for each in products])[1:]
    basis = PolynomialChaos(degrees, np.zeros(len(degrees)), 0)
    columns = basis.columns(points).T
    lengths = np.linalg.norm(columns, axis=0)
    fitted = getattr(linear_model, regression)(max_iter=120).fit(columns / lengths, targets)
    kept = PolynomialChaos(
        degrees[fitted.coef_ != 0], (fitted.coef_ / lengths)[fitted.coef_ != 0], 0
    )
    return lambda new: fitted.intercept_ + kept(new)


REGRESSIONS = {
    "Gaussian process, ours": lambda points, targets: best_process(points, targets, None, True)[0],
    "`GaussianProcessRegressor`": their_process,
    "Sparse chaos, ours": fit_chaos,
    "`OrthogonalMatchingPursuitCV`": partial(their_chaos, "OrthogonalMatchingPursuitCV"),
    "`LassoLarsCV`": partial(their_chaos, "LassoLarsCV"),
}


def smooth_beam(points: np.ndarray) -> np.ndarray:
    """The bow is lognormal here, so that there is no kink to find."""
    *distributions, length = cases.beam_inputs(1.0).values()
    values = [
        distribution.ppf(stats.norm.cdf(row))
        for distribution, row in zip(distributions, points, strict=True)
    ]
    values[3] = np.exp(points[3] / 3)
    return cases.beam(*values, length)


def peers_table(quick: bool) -> Table:
    models = [
        ("Ishigami", lambda z: known.ishigami(*(np.pi * z / np.sqrt(3))), 3, 200, "uniform"),
        ("beam", smooth_beam, 8, 400, "normal"),
        ("15 inputs", lambda z: known.falling(15) ** 2 @ (z + np.sin(z)), 15, 300, "normal"),
    ]
    rng, rows = np.random.default_rng(0), []
    for name, model, dimension, runs, distribution in models[: 1 if quick else None]:
        shape = dimension, runs + 50_000
        every = (
            rng.normal(size=shape)
            if distribution == "normal"
            else 3**0.5 * rng.uniform(-1, 1, shape)
        )
        points, new = np.hsplit(every, [runs])
        targets, truth = np.split(stats.zscore(model(every)), [runs])
        for label, fit in REGRESSIONS.items():
            with warnings.catch_warnings(action="ignore"):
                fit(points[:, :20], targets[:20])(new[:, :100])  # compiles and imports
                start = time.process_time()
                predict, fitted = fit(points, targets), time.process_time()
                error = np.sqrt(np.mean((predict(new) - truth) ** 2))
            times = fitted - start, (time.process_time() - fitted) * 1e6 / len(truth)
            rows.append([name, runs, label, f"{error:.1e}", *(f"{t:.2f} s" for t in times)])
    method = (
        "The two regressions beside scikit-learn's, on the same runs and with no change of "
        "coordinates. The error is the root mean square at new points, over the output's standard "
        "deviation. scikit-learn's sparse fits choose among all terms up to the degree that gives "
        "at most 1,300, and predict through our code. A study fits some hundreds of expansions, "
        "and predicts some tens of millions of times."
    )
    header = ["Model", "Runs", "Regression", "Error", "Fit", "A million predictions"]
    return Table(method, header, rows)


def cost(task: tuple[str, int]) -> tuple[float, float]:
    """Seconds and gigabytes of a fresh process."""
    code = f"from benchmarks.surrogate_costs import print_cost; print_cost(*{task!r})"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True, text=True)
    return tuple(json.loads(done.stdout))


def print_cost(name: str, budget: int) -> None:
    indices(name, budget, 0, tol=1e-3)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # bytes on macOS, else kilobytes
    print(json.dumps([time.process_time(), peak / (1e9 if sys.platform == "darwin" else 1e6)]))


def cost_table() -> Table:
    rows = []
    for budget, most_seconds, most_memory in (1000, 30, 1), (30_000, 120, 2):
        ((seconds, memory),) = in_parallel(cost, [("weakest of six", budget)])
        met = seconds <= most_seconds and memory <= most_memory
        rows.append([f"{budget:,}", f"{seconds:.0f} s", f"{memory:.2f} GB", verdict(met)])
    method = (
        "tailsens's own processor time and peak memory, in a fresh process, for the weakest of "
        "six, which has the most inputs of the rough models, with a `tol` that is never met. The "
        "memory is an upper bound, since a process inherits the peak of the one that started it."
    )
    return Table(method, ["Runs", "Time", "Memory", "Verdict"], rows)


def run(quick: bool) -> Section:
    with threadpool_limits(1):
        tables = [peers_table(True)] if quick else [cost_table(), peers_table(False)]
    return Section("What a surrogate costs", tables)
