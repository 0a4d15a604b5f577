"""Lifetimes: how often every year's interval holds the exact value, also on a budget."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

import tailsens as ts
from benchmarks.ageing_models import AGEING, CASES, Case, ageing, gumbel_exceeds, lognormal
from benchmarks.harness import Section, Table, in_parallel, verdict

LEAST_COVERAGE = 0.92
TOL = 0.05
BUDGET, BUDGET_TOL = 200, 0.1


def _ageing(R, k, Q, year):
    return R * (1 - k * year) - Q


def _corroding(R, k, Q, year):
    return R * np.exp(-20 * k * np.sqrt(year)) - Q


ON_A_BUDGET = {
    "ageing strength": replace(AGEING, model=_ageing),
    "a loss that slows with time": Case(
        _corroding,
        ageing(20, 0.003).inputs,
        {"years": 20},
        lambda u, v, year: gumbel_exceeds(
            _corroding(lognormal(300, 30, u), lognormal(0.003, 0.0015, v), 0, year)
        ),
    ),
}


def _covers(low: Sequence[float], truth: Sequence[float], high: Sequence[float]) -> np.ndarray:
    return (np.array(low) <= np.array(truth) * (1 + 1e-9)) & (np.array(truth) <= np.array(high))


def _covered(result: ts.Result, case: Case) -> dict[str, np.ndarray]:
    """Whether each interval of a kind holds its true value."""
    curve = result.details["lifetime"].query("output == @case.output")
    annual = {k: each[-len(curve) :] for k, each in result._record.figures["annual"].items()}
    indices = result.to_frame().query("output == @case.output")
    known = [row for row in indices.itertuples() if (row.kind, row.inputs) in case.indices]
    return {
        "pf": _covers(curve.low, case.pf, curve.high),
        "annual": _covers(annual["low"], case.annual_pf, annual["high"]),
        "C": np.array([r.low <= case.indices[r.kind, r.inputs] <= r.high for r in known]),
    }


def _direct(job: tuple[str, int]) -> dict:
    case = CASES[job[0]]
    result = case.analyse(tol=TOL, measures=("C",) if case.indices else (), rng=job[1])
    return _covered(result, case) | {"runs": result.runs, "converged": result.converged}


def _share(answers: Sequence[dict], kind: str) -> float:
    cells = np.hstack([each[kind] for each in answers])
    return float(cells.mean()) if cells.size else np.nan


def coverage_table(names: Sequence[str], seeds: int) -> Table:
    rows, ends = [], []
    for name in names:
        answers = in_parallel(_direct, [(name, seed) for seed in range(seeds)])
        shares = [_share(answers, kind) for kind in ("pf", "annual", "C", "converged")]
        ends += [each["pf"][[0, -1]] for each in answers]
        curve = CASES[name].pf
        rows.append(
            [
                name,
                f"{curve[0]:.0e} to {curve[-1]:.3g}" if curve[0] else f"0 to {curve[-1]:.3g}",
                *("" if np.isnan(each) else f"{each:.0%}" for each in shares),
                f"{np.median([each['runs'] for each in answers]):.1e}",
                verdict(np.nanmin(shares) >= LEAST_COVERAGE),
            ]
        )
    first, last = np.mean(ends, axis=0)
    return Table(
        f"How often the 95% intervals hold the exact value, over {seeds} seeds at `tol={TOL}`. The "
        "exact values are by quadrature. The columns count the intervals of all the years, and "
        "those indices of C that the quadrature gives. Over all the models, the first year's Pf "
        f"is held {first:.0%} of the time, and the last year's {last:.0%}.",
        ["Model", "Pf, first to last year", "Pf", "Annual Pf", "C", "Converged", "Runs", "Verdict"],
        rows,
    )


def _on_a_budget(job: tuple[str, int]) -> dict:
    case = ON_A_BUDGET[job[0]]
    result = case.analyse(max_runs=BUDGET, tol=BUDGET_TOL, measures=(), rng=job[1])
    error = abs(result.pf / case.pf[-1] - 1)
    facts = {"runs": result.runs, "converged": result.converged, "error": error}
    return _covered(result, case) | facts


def budget_table(seeds: int) -> Table:
    rows = []
    for name in ON_A_BUDGET:
        answers = in_parallel(_on_a_budget, [(name, seed) for seed in range(seeds)])
        shares = [_share(answers, kind) for kind in ("converged", "pf")]
        runs, errors = ([each[key] for each in answers] for key in ("runs", "error"))
        rows.append(
            [
                name,
                f"{np.median(runs):.0f}, {max(runs)}",
                f"{max(errors):.1%}",
                *(f"{each:.0%}" for each in shares),
                verdict(min(shares) >= LEAST_COVERAGE and max(errors) <= BUDGET_TOL),
            ]
        )
    return Table(
        f"A function with `max_runs={BUDGET}` and `tol={BUDGET_TOL}`, so that one surrogate serves "
        f"every year, over {seeds} seeds. The error is that of the last year's Pf.",
        ["Model", "Runs: median, most", "Largest error", "Converged", "Pf held", "Verdict"],
        rows,
    )


def run(quick: bool) -> Section:
    if quick:
        return Section("Lifetimes", [coverage_table(["no ageing"], 4), budget_table(1)])
    return Section("Lifetimes", [coverage_table(list(CASES), 50), budget_table(20)])
