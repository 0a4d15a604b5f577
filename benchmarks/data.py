"""Indices from a table of runs: their error, their intervals and their speed."""

import time
from functools import partial

import numpy as np
import pandas as pd

import tailsens as ts
from benchmarks.data_sets import DATA_SETS, SPREADS
from benchmarks.harness import Section, Table, in_parallel, verdict

COVERAGE = 0.9
RMSE_TARGETS = {0.05: 0.012, 0.5: 0.012, 0.99: 0.025}
FAMILIES = {"S": ["S"], "Q, K": ["Q", "K"], "QA, QE": ["QA", "QE"], "C, severity": SPREADS[5:]}
FAMILIES |= {"Shifts, CHT": ["shift1", "shift2", "CHT"], "delta": ["delta"]}


def exact_q(alpha):
    """Of X₁ − X₂, both exponential."""
    depth, shares = min(alpha, 1 - alpha), np.array([alpha, 1 - alpha])
    return 1 + shares * np.log(shares) / (depth * (1 - np.log(2 * depth)))


def binned_q(x, y, alpha, bins=50):
    def loss(values):
        misses = values - np.quantile(values, alpha, axis=-1, keepdims=True, method="inverted_cdf")
        return np.mean(misses * (alpha - (misses < 0)))

    return 1 - loss(y[np.argsort(x)].reshape(bins, -1)) / loss(y)


def difference_trial(seed):
    X = np.random.default_rng(seed).exponential(size=(10_000, 2))
    y, levels = X[:, 0] - X[:, 1], list(RMSE_TARGETS)
    frame = ts.analyze_data(X, y, alpha=levels, measures="Q", rng=seed).to_frame()
    binned = [binned_q(x, y, alpha) for alpha in levels for x in X.T]
    return frame.assign(truth=np.concatenate([exact_q(a) for a in levels]), binned=binned)


def holds(frame):
    return (frame.low - 1e-6 <= frame.truth) & (frame.truth <= frame.high + 1e-6)


def accuracy(tables, each):
    rows = []
    for alpha, frame in pd.concat(each(difference_trial, range(tables))).groupby("alpha"):
        squares = frame[["value", "binned"]].sub(frame.truth, axis=0) ** 2
        ours, binned = np.sqrt(squares.groupby(frame.inputs).mean().max())
        target, held = RMSE_TARGETS[alpha], holds(frame).mean()
        figures = [f"{binned:.4f}", f"{ours:.4f}", target, f"{held:.0%}", f"{COVERAGE:.0%}"]
        rows.append([alpha, *figures, verdict(ours <= target and held >= COVERAGE)])
    method = (
        f"First-order Q of X₁ − X₂, both exponential, from {tables} tables of 10,000 rows. RMSE is "
        "that of the worse input, against the closed form."
    )
    header = ["α", "RMSE, 50 plain bins", "RMSE", "Target", "Intervals that hold", "Target"]
    return Table(method, [*header, "Verdict"], rows)


def coverage_row(tables, data):
    results = [data.analyse(seed) for seed in range(tables // (5 if data.rows > 50_000 else 1))]
    frame = pd.concat([data.compared(each) for each in results])
    held, q = holds(frame), frame[frame.measure == "Q"]
    families = [held[frame.measure.isin(names).to_numpy()] for names in FAMILIES.values()]
    bias = (q.value - q.truth).groupby(q.inputs).mean().abs().max()
    return [
        data.name,
        f"{data.rows:,}",
        data.alpha,
        f"{bias:.3f}",
        *(f"{each.mean():.0%}" if len(each) else "" for each in families),
        f"{np.mean([not each.converged for each in results]):.0%}",
        f"{held.mean():.0%}",
        verdict(held.mean() >= COVERAGE),
    ]


def coverage(tables, data_sets, each):
    method = (
        f"The share of 95% intervals that hold the truth, from {tables} tables of each kind (a "
        "fifth as many of the largest), with two inputs and a column without influence. The truth "
        "comes from quadrature. Flagged results, with `converged == False`, are counted too."
    )
    header = ["Table", "Rows", "α", "Worst bias of Q", *FAMILIES, "Flagged", "All", "Verdict"]
    return Table(method, header, each(partial(coverage_row, tables), data_sets))


def scaling(sizes):
    def seconds(rows):
        X = np.random.default_rng(1).normal(size=(rows, 10))
        y = X @ np.arange(10) + X[:, 0] * X[:, 1]
        start = time.process_time()
        ts.analyze_data(X, y, alpha=0.05, rng=1)
        return time.process_time() - start

    seconds(1000)
    times = [seconds(rows) for rows in sizes]
    power = np.polyfit(np.log(sizes), np.log(times), 1)[0]
    rows = [[f"{n:,} rows", f"{t:.1f} s", "", ""] for n, t in zip(sizes, times, strict=True)]
    rows[-1][2:] = "at most 10 s", verdict(times[-1] <= 10)
    rows.append(["Time grows as rows to the power", f"{power:.2f}", "1.15", verdict(power <= 1.15)])
    method = "Processor time for S, Q and K at α = 0.05 for ten inputs, intervals included."
    return Table(method, ["", "Measured", "Target", "Verdict"], rows)


def run(quick: bool) -> Section:
    if quick:
        each = lambda work, items: list(map(work, items))  # noqa: E731
        tables = [accuracy(5, each), coverage(3, DATA_SETS[:1], each)]
        tables += [scaling([10_000, 30_000])]
    else:
        tables = [accuracy(200, in_parallel), coverage(20, DATA_SETS, in_parallel)]
        tables += [scaling([100_000, 300_000, 1_000_000])]
    return Section("Tables of runs", tables)
