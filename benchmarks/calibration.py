"""How often the 95% intervals of `analyze` hold the truth."""

from typing import NamedTuple

import numpy as np

import tailsens as ts
from benchmarks.harness import Section, Table, in_parallel, verdict
from benchmarks.known_answers import SUITE, Case, random_products
from benchmarks.known_derivatives import DERIVATIVE_SUITE

SEEDS, SEEDS_WHEN_WIDE = 100, 20


class Trial(NamedTuple):
    """Means over seeds, and over a model's indices."""

    seeds: int
    converged: float
    runs: float
    error: float
    half_width: float
    coverage: float


def analysed(task: tuple[int, int]) -> ts.Result:
    case = SUITE[task[0]]
    return ts.analyze(case.model, case.inputs, alpha=case.alpha, workers=1, rng=task[1])


def trial(position: int, seeds: int) -> Trial:
    results = in_parallel(analysed, [(position, seed) for seed in range(seeds)])
    errors, widths = np.array([SUITE[position].errors(each) for each in results]).swapaxes(0, 1)
    converged, runs = np.mean([(each.converged, each.runs) for each in results], axis=0)
    return Trial(seeds, converged, runs, errors.mean(), widths.mean(), (errors <= widths).mean())


def row(case: Case, found: Trial) -> list[object]:
    return [
        case.name,
        len(case.distributions),
        f"{case.alpha:g}",
        found.seeds,
        f"{found.converged:.0%}",
        f"{found.runs:.1e}",
        f"{found.error:.4f}",
        f"{found.half_width:.4f}",
        f"{found.coverage:.1%}",
        "at least 90%",
        verdict(found.coverage >= 0.9),
    ]


def sobol_trial(task: tuple[float, int]) -> tuple[float, ...]:
    tol, seed = task
    model, count, truth = random_products(seed)
    inputs = {f"x{j}": ts.Uniform(0, 1) for j in range(count)}
    result = ts.analyze(model, inputs, measures="S", tol=tol, workers=1, rng=seed)
    frame = result.to_frame()
    errors, widths = (frame.value - truth).abs(), frame.high - frame.value
    return result.converged, result.runs, errors.mean(), widths.mean(), (errors <= widths).mean()


def sobol_alone(seeds: int) -> Table:
    rows = []
    for tol in (0.05, 0.02):
        trials = in_parallel(sobol_trial, [(tol, seed) for seed in range(seeds)])
        converged, runs, error, width, coverage = np.mean(trials, axis=0)
        figures = [f"{converged:.0%}", f"{runs:.1e}", f"{error:.4f}", f"{width:.4f}"]
        rows.append([tol, *figures, f"{coverage:.1%}", "at least 90%", verdict(coverage >= 0.9)])
    method = (
        f"S alone has an estimator of its own. Here are {seeds} random sums of products of smooth, "
        "kinked and stepped terms in 2 to 10 inputs, whose indices have closed forms."
    )
    header = ["`tol`", "Converged", "Runs", "True error", "Half-width", "Coverage"]
    return Table(method, [*header, "Target", "Verdict"], rows)


def derivative_trial(task: tuple[int, int]) -> tuple[float, ...]:
    case = DERIVATIVE_SUITE[task[0]]
    asked = {"alpha": case.alpha, "correlation": case.correlation, "workers": 1, "rng": task[1]}
    result = ts.analyze(case.formula, case.inputs, measures=["d_mean", "d_std"], **asked)
    frame = result.to_frame()
    errors = (frame.value - case.truth.ravel()).abs() - 1e-6  # the differences' own error
    return result.converged, result.runs, (errors <= frame.high - frame.value).mean()


def derivatives(seeds: int) -> Table:
    rows = []
    for position, case in enumerate(DERIVATIVE_SUITE):
        trials = in_parallel(derivative_trial, [(position, seed) for seed in range(seeds)])
        converged, runs, coverage = np.mean(trials, axis=0)
        figures = [f"{case.alpha:g}", f"{converged:.0%}", f"{runs:.1e}", f"{coverage:.1%}"]
        rows.append([case.name, *figures, "at least 90%", verdict(coverage >= 0.9)])
    method = f"`d_mean` and `d_std` of a quantile that has a closed form, over {seeds} seeds."
    return Table(method, ["Model", "α", "Converged", "Runs", "Coverage", "Target", "Verdict"], rows)


def run(quick: bool) -> Section:
    rows, coverages = [], []
    for position, case in enumerate(SUITE[:3] if quick else SUITE):
        seeds = SEEDS if len(case.distributions) < 8 else SEEDS_WHEN_WIDE
        found = trial(position, 4 if quick else seeds)
        rows.append(row(case, found))
        coverages.append(found.coverage)
    overall = float(np.mean(coverages))
    rows.append(
        [
            "**all alike**",
            *[""] * 7,
            f"{overall:.1%}",
            "93% to 98%",
            verdict(0.93 <= overall <= 0.98),
        ]
    )
    method = (
        "First-order and total S, Q and K at the default `tol=0.01`, against the quadrature in "
        "`benchmarks/known_answers.py`, which shares no code with the estimators. Coverage is the "
        "share of all intervals, over seeds 0, 1, …, that hold the truth. "
        "Errors and half-widths are means."
    )
    header = ["Model", "Inputs", "α", "Seeds", "Converged", "Runs", "True error", "Half-width"]
    seeds = 4 if quick else SEEDS
    table = Table(method, [*header, "Coverage", "Target", "Verdict"], rows)
    return Section("Calibration", [table, sobol_alone(seeds), derivatives(seeds)])
