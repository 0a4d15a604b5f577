"""The runs that Pf takes on a budget, beside a peer's, and what each part of the surrogate buys.

It takes about an hour of one core, most of it the peer's. `harness.over_seeds` says how to shorten
or resume it.
"""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import NamedTuple
from unittest import mock

import numpy as np

import tailsens as ts
from benchmarks import rough_models as rough
from benchmarks.harness import Section, Table, over_seeds, verdict
from tailsens._estimators.surrogate import emulator, features, learning, tuning
from tests import cases
from tests.reference import QUANTILE_INDICES, ROUGH_MODELS

COVERAGE, PF_TOL = 0.9, 0.1
# The peer is stopped at so many runs, or else after so much processor time.
PEER_RUNS, PEER_MINUTES = {"truss": 80, "Rastrigin": 390}, 7
ASKED_RUNS = {
    "four branches": 55,
    "oscillator": 40,
    "oscillator, rare": 50,
    "truss": 70,
    "Rastrigin": 400,
}
LIMIT_STATES = rough.LIMIT_STATES | {
    "three curves": rough.THREE_CURVES,
    "two modes below 6.5": rough.TWO_MODES,
    "rippled sum": rough.RIPPLED_SUM,
    "grainy": rough.GRAINY,
}


class Outcome(NamedTuple):
    """The worst error and the widest half-width. Those of Pf are relative."""

    error: float
    widest: float
    held: float
    runs: int
    converged: bool


def indices(name: str, budget: int, seed: int, tol: float = 0.01) -> Outcome:
    if name == "column":
        truth = QUANTILE_INDICES["column L=3820"] | {"good to": 0.0015}
        model, inputs, alpha = cases.column, cases.column_inputs(), truth["alpha"]
    else:
        (model, alpha), truth = rough.ROUGH[name], ROUGH_MODELS[name]
        inputs = rough.normals(model)
    asked = {"alpha": alpha, "measures": ("Q", "K"), "max_runs": budget, "tol": tol, "rng": seed}
    result = ts.analyze(model, inputs, **asked)
    frame, slack = result.to_frame(), truth["good to"]
    true = np.array([truth[row.measure][row.kind][row.inputs] for row in frame.itertuples()])
    held = ((frame.low - slack <= true) & (true <= frame.high + slack)).mean()
    error, widest = (frame.value - true).abs().max(), (frame.high - frame.low).max() / 2
    return Outcome(error, widest, held, result.runs, result.converged)


def probability(name: str, budget: int, seed: int, tol: float = PF_TOL) -> Outcome:
    case = LIMIT_STATES[name]
    asked = {"measures": (), "max_runs": budget, "tol": tol, "rng": seed}
    result = ts.analyze_failure(case.margin, case.inputs, **asked)
    value, low, high = result.statistics.set_index("name").loc["pf", ["value", "low", "high"]]
    error, widest = abs(value / case.pf - 1), (high - low) / 2 / case.pf
    return Outcome(error, widest, float(low <= case.pf <= high), result.runs, result.converged)


@contextmanager
def fitting_once() -> Iterator[None]:
    """A larger budget repeats the fits of a smaller one, which changes nothing but the time."""
    fit, known = learning.fit_emulator, {}

    def remembered(values: np.ndarray, outputs: np.ndarray, *more: object) -> object:
        if (key := (values.tobytes(), outputs.tobytes(), more[1:])) not in known:
            known[key] = fit(values, outputs, *more)
        return known[key]

    with mock.patch.object(learning, "fit_emulator", remembered):
        yield


def settle(name: str, seed: int) -> Outcome:
    return probability(name, LIMIT_STATES[name].runs, seed)


def peer(name: str, seed: int) -> tuple[int, float]:
    from benchmarks.active_peers import active_learning

    return active_learning(LIMIT_STATES[name], seed, PEER_RUNS.get(name, 600), 60 * PEER_MINUTES)


def failure_table(found: dict[str, list[Outcome]]) -> Table:
    rows = []
    for name, tries in found.items():
        errors, widths, held, runs, converged = np.array(tries).T
        met = held.mean() >= COVERAGE and np.median(runs) <= ASKED_RUNS.get(name, np.inf)
        rows.append(
            [
                name,
                len(tries),
                ASKED_RUNS.get(name, ""),
                f"{np.median(runs):,.0f} ({runs.max():,.0f})",
                f"{converged.sum():.0f}",
                f"{errors.max():.1%}",
                f"{widths.max():.1%}",
                f"{held.sum():.0f}",
                verdict(met and (converged.all() or name not in ASKED_RUNS)),
            ]
        )
    method = (
        f"Pf alone at `tol={PF_TOL}`, with one worker, for the limit states in "
        "`benchmarks/rough_models.py`. The runs include two that check the function. The error and "
        "the half-width are relative to Pf, and of the worst seed."
    )
    header = ["Limit state", "Seeds", "Target", "Median runs (most)", "Converged", "Worst error"]
    return Table(method, [*header, "Widest ±", "Intervals that hold", "Verdict"], rows)


def peer_table(found: dict[str, list[Outcome]], theirs: dict[str, list[tuple]]) -> Table:
    rows = []
    for name, answers in theirs.items():
        runs, errors = np.array(answers).T
        stopped = np.isnan(errors)
        ours = np.median([each.runs for each in found[name]])
        if ours < np.median(runs):
            fewer = "tailsens"
        else:
            fewer = "unknown" if stopped.any() else "**OpenTURNS**"
        rows.append(
            [
                name,
                f"{ours:.0f}",
                f"at least {np.median(runs):.0f}" if stopped.any() else f"{np.median(runs):.0f}",
                fewer,
                f"{sum(each.error <= PF_TOL for each in found[name])} of {len(found[name])}",
                "" if stopped.all() else f"{np.sum(errors <= PF_TOL)} of {np.sum(~stopped)}",
                "" if stopped.all() else f"{np.nanmedian(errors):.0%} ({np.nanmax(errors):.0%})",
                f"{stopped.sum()} of {len(stopped)}",
                verdict(fewer == "tailsens"),
            ]
        )
    method = (
        "The same limit states by OpenTURNS's `ActiveLearningReliabilityAlgorithm`: kriging with "
        "the U function, from 12 or 2d + 2 first runs, one run at a time, until the kriging's "
        "bounds at ±2σ give a Pf to ±10%. Its error includes that of the subset simulation which "
        "it runs on the kriging. Runs are medians over the seeds. It was stopped after "
        f"{PEER_MINUTES} minutes of processor time, or at {PEER_RUNS['truss']} runs of the truss "
        f"or {PEER_RUNS['Rastrigin']} of Rastrigin, and then counts with its runs so far."
    )
    header = ["Limit state", "Our runs", "Its runs", "Needs fewer", "Our Pf within 10%"]
    header += ["Its Pf within 10%", "Its median error (worst)", "Its seeds stopped", "Verdict"]
    return Table(method, header, rows)


# Each part of the surrogate: a patch that switches it off, and the studies where it could matter.
PARTS = {
    "The neural network": (
        partial(mock.patch.object, emulator, "validated_network", return_value=None),
        [("two modes", 300), ("two modes", 1000), ("weakest of six", 1000)],
    ),
    "The kink features": (
        partial(mock.patch.object, features, "_kinks", return_value=()),
        [("column", 100), ("two modes", 300)],
    ),
    "The kinks' refinement": (
        partial(mock.patch.object, tuning, "KINK_STEPS", 0),
        [("column", 100)],
    ),
    "The turned process": (
        partial(mock.patch.object, emulator, "bending_axes", return_value=None),
        [("column", 100), ("oscillator", 35), ("truss", 60)],
    ),
    "The runs at near misses": (
        partial(mock.patch.object, tuning, "NEAR_MISS_SHARE", 0),
        [("Rastrigin", 347)],
    ),
    "The correction of Pf": (
        partial(mock.patch.object, learning, "can_correct", return_value=False),
        [("rippled sum", 1500), ("grainy", 1500)],
    ),
}


def without(case: tuple[str | None, str, int], seed: int) -> Outcome:
    """A study with one part switched off, or with none."""
    part, name, budget = case
    study = probability if name in LIMIT_STATES else indices
    with PARTS[part][0]() if part else nullcontext():
        return study(name, budget, seed, 0.01)


def switched_off(seeds: int) -> dict[tuple[str, str, int], list[tuple[Outcome, Outcome]]]:
    """For each part, model and budget: each seed's outcomes with that part and without it."""
    cases = [(part, *study) for part, (_, where) in PARTS.items() for study in where]
    both = [(each, *study) for part, *study in cases for each in (None, part)]
    found = over_seeds(without, both, seeds)
    return {
        case: list(zip(found[(None, *case[1:])], found[case], strict=False))
        for case in cases
        if case in found
    }


def parts_table(found: dict[tuple[str, str, int], list[tuple[Outcome, Outcome]]]) -> Table:
    rows = []
    for (part, name, budget), pairs in found.items():
        errors, widths, *_ = np.median(pairs, axis=0).T
        figures = [f"{each:.4f}" for each in (*errors, *widths)]
        rows.append([part, name, f"{budget:,}", len(pairs), *figures])
    method = (
        "What each part of the surrogate buys: the same studies with it and without it, at "
        "`tol=0.01`, as medians over the seeds. The figures are the largest error and the widest "
        "half-width of Q and K, or those of Pf relative to it."
    )
    header = ["Part", "Model", "`max_runs`", "Seeds", "Error with", "Without", "Widest ± with"]
    return Table(method, [*header, "Without"], rows)


def run(quick: bool) -> Section:
    if quick:
        return Section("Small budgets", [failure_table(over_seeds(settle, ["oscillator"], 1))])
    found = over_seeds(settle, ASKED_RUNS, 20)
    found |= over_seeds(settle, ["three curves", "two modes below 6.5"], 10)
    theirs = over_seeds(peer, ASKED_RUNS, 5, first=0)
    tables = [failure_table(found), peer_table(found, theirs), parts_table(switched_off(5))]
    return Section("Small budgets", tables)
