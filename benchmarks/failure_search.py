"""What each mechanism of the failure search buys: hard limit states, with it and without."""

import tempfile
from collections.abc import Sequence
from contextlib import nullcontext
from functools import cache
from pathlib import Path
from typing import Any, Literal, NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks.harness import Section, Table, in_parallel, verdict
from benchmarks.hidden_modes import SHAPES, STEEP, as_workbook, hidden_mode
from benchmarks.limit_states import LIMIT_STATES, is_wrong
from tailsens._estimators.reliability import cross_entropy, search, tuning
from tailsens._estimators.reliability.design_points import DesignPoints
from tailsens._estimators.reliability.search import Search
from tailsens._estimators.reliability.two_phase import Screen

TOL, MAX_RUNS, SEEDS = 0.05, 2_000_000, 12
GAIN = 0.9  # of the runs without it, at most, for a mechanism that only saves runs
MOST_WRONG = 2
OUTCOMES = ("Wrong", "Not converged", "Runs")
RANDOM = {
    f"random {shape}, {'shared' if shares else 'own'} inputs": (shape, shares)
    for shape in SHAPES
    for shares in (False, True)
}
Kind = Literal["formula", "workbook", "function"]


class Switch(NamedTuple):
    """The arguments of `patch.object` that turn a mechanism off, and the limit states it is for."""

    off: tuple[Any, str, Any]
    names: Sequence[str]
    max_runs: int | None = MAX_RUNS
    kind: Kind = "function"


def _nothing(dimension: int) -> np.ndarray:
    return np.zeros((dimension, 0))


ISLAND, SIX = "a pass or fail island", "a hidden mode of 6 inputs"
SWITCHES = {
    "probes for more design points": Switch(
        (DesignPoints, "complete", lambda self, *_: bool(self.points)),
        ["two modes (RP33)", "RP111, four design points"],
    ),
    "exclusion planes that move": Switch(
        (DesignPoints, "_move_plane", lambda *_: None), ["two design points (RP28)"]
    ),
    "excusing remote failures": Switch(
        (DesignPoints, "_is_remote", lambda *_: False), ["RP8, lognormal"]
    ),
    "following near misses": Switch(
        (DesignPoints, "follow", lambda _, points: _nothing(len(points))),
        ["an island beside a plane", "a resonance"],
    ),
    "the fit at design points": Switch(
        (search, "fit_to_design_points", lambda points, *_: cross_entropy.at_design_points(points)),
        ["RP24, quartic", "four branches"],
    ),
    "a second pilot": Switch((tuning, "FEWEST_HITS", np.inf), ["RP31, narrow"]),
    "two-phase sampling": Switch(
        (Screen, "fit", lambda *_: None),
        ["curvature (RP22)", "two modes (RP33)", "two design points (RP28)"],
    ),
    "the defensive component": Switch(
        (Search, "_defended", lambda _, mixture, square: mixture), ["RP8, lognormal"]
    ),
    "subset simulation": Switch(
        (search, "subset_simulation", lambda limit, *_: _nothing(limit.dimension)),
        ["a thin slab"],
    ),
    "starts from the mixture": Switch(
        (Search, "_drawn_from", lambda _, mixture: _nothing(mixture.dimension)),
        ["a hidden mode of 20 inputs"],
    ),
    "blind probes": Switch((tuning, "BLIND_BATCHES", 0), ["pass or fail, far and narrow"]),
    "shrinking noisy means": Switch(
        (cross_entropy, "_denoised", lambda mean, _: mean),
        ["pass or fail, 40 inputs"],
        max_runs=20_000,
    ),
    "broad twins": Switch((tuning, "BROAD_SHARE", 1e-9), [SIX]),
    "the audit": Switch((search, "_audit", lambda *_: None), [ISLAND, SIX]),
    "a longer audit for many inputs": Switch(
        (tuning, "MOST_BY_INPUTS", 0), ["random skewed sum, shared inputs"]
    ),
    "a longer audit for idle inputs": Switch(
        (tuning, "MOST_BY_IDLE", 0), ["random skewed sum, own inputs"]
    ),
    "the audit's diagonal": Switch(
        (tuning, "AUDIT_DIAGONAL", 1.0), ["a hidden mode of shared inputs"]
    ),
    "the longer audit of a formula": Switch(
        (tuning, "PLAIN_HITS", 0), ["random island, shared inputs"], kind="formula"
    ),
    "the fit to a formula's plain hits": Switch(
        (Search, "_fit_to_plain_hits", lambda *_: None),
        ["random thin slab, shared inputs"],
        max_runs=None,
        kind="formula",
    ),
    "restarts after outsize weights": Switch((tuning, "MAX_RESTARTS", 0), [SIX, "3 out of 8"]),
}


class Trial(NamedTuple):
    """A limit state and how it is analysed, with the mechanism `switch` off."""

    name: str
    kind: Kind
    tol: float = TOL
    max_runs: int | None = MAX_RUNS
    switch: str | None = None


class Outcomes(NamedTuple):
    """Counts over seeds. `unbounded` are wrong by more than their bound on a missed mode."""

    wrong: int
    unconverged: int
    unbounded: int
    runs: float

    @property
    def cells(self) -> list[str]:
        return [f"{self.wrong}", f"{self.unconverged}", f"{self.runs:,.0f}"]

    def beats(self, other: "Outcomes") -> bool:
        faults, others = (self.wrong, self.unconverged), (other.wrong, other.unconverged)
        return faults < others or (faults == others and self.runs < GAIN * other.runs)


def _outcome(job: tuple[Trial, int]) -> Outcomes:
    trial, seed = job
    is_random = trial.name in RANDOM
    case = hidden_mode(*RANDOM[trial.name], seed) if is_random else LIMIT_STATES[trial.name]
    case = case.as_function() if trial.kind == "function" else case
    keywords = {"tol": trial.tol, "max_runs": trial.max_runs, "workers": 1, "rng": seed}
    switched = patch.object(*SWITCHES[trial.switch].off) if trial.switch else nullcontext()
    with switched, tempfile.TemporaryDirectory() as folder:
        if trial.kind == "workbook":
            case = as_workbook(case, Path(folder) / "model.xlsx")
        result = case.analyze(measures=(), method="direct", **keywords)
    wrong = is_wrong(result, case, trial.tol)
    highest = result.statistics.high[0] + result.details["missed_modes"].pf_bound.item()
    return Outcomes(wrong, not result.converged, wrong and case.pf > highest, result.runs)


@cache
def _outcomes(trial: Trial, seeds: int) -> Outcomes:
    each = in_parallel(_outcome, [(trial, seed) for seed in range(seeds)])
    *counts, runs = np.sum(each, axis=0).tolist()
    return Outcomes(*counts, runs / seeds)


def mechanisms_table(switches: Sequence[str], seeds: int) -> Table:
    rows = []
    for switch in switches:
        _, names, max_runs, kind = SWITCHES[switch]
        trials = [Trial(name, kind, max_runs=max_runs) for name in names]
        pairs = [[_outcomes(t._replace(switch=s), seeds) for s in (None, switch)] for t in trials]
        gains = verdict(any(on.beats(off) for on, off in pairs))
        budget = {MAX_RUNS: "", None: ", with no `max_runs`"}.get(max_runs)
        budget = f", within {max_runs:,} runs" if budget is None else budget
        for name, (on, off) in zip(names, pairs, strict=True):
            cells = map(" → ".join, zip(on.cells, off.cells, strict=True))
            rows.append([switch, name + budget, seeds, *cells, gains])
    method = (
        f"Pf alone at `tol={TOL}` within {MAX_RUNS:,} runs, with each mechanism → without it, on "
        "limit states of the kind that it is for. A result is wrong if it converged with an "
        "error beyond both `tol` and twice its half-width. Runs are a mean. The limit states are "
        "in `benchmarks/limit_states.py` and `benchmarks/hidden_modes.py`, and are given as "
        "functions unless the mechanism is for formulas."
    )
    return Table(method, ["Mechanism", "Limit state", "Seeds", *OUTCOMES, "Verdict"], rows)


def hidden_table(names: Sequence[str], seeds: int, kind: Kind, tol: float) -> Table:
    max_runs = MAX_RUNS if kind == "function" else None
    found = {name: _outcomes(Trial(name, kind, tol, max_runs), seeds) for name in names}
    rows = [[name, *each.cells, each.unbounded, ""] for name, each in found.items()]
    for label, is_steep in ("steep modes", True), ("modes that give no sign", False):
        own = [each for name, each in found.items() if (RANDOM[name][0] in STEEP) == is_steep]
        if own:
            *counts, runs = np.sum(own, axis=0).tolist()
            total = Outcomes(*map(int, counts), runs / len(own))
            # The bound is one of 95% confidence.
            met = total.unbounded <= 0.05 * seeds * len(own)
            met &= kind == "function" or total.wrong <= MOST_WRONG
            rows.append(
                [f"**All {seeds * len(own)} {label}**", *total.cells, total.unbounded, verdict(met)]
            )
    method = f"As a {kind}, at `tol={tol}`."
    if kind == "formula":
        method = (
            f"How often a hidden mode is lost, of {seeds} random limit states of each kind. Each "
            "has a plane and a second mode in one output, and a Pf of 3e-5 to 3e-4. A thin slab or "
            "a small island has a quarter of Pf, and changes the output nowhere outside itself. "
            "The other modes have 20 to 70% of Pf, and are 3 to 30 times as steep as the plane. "
            "The last column counts the wrong results that lost more than their `pf_bound`."
            f"\n\n{method}"
        )
    return Table(method, ["Hidden mode", *OUTCOMES, "Beyond the bound", "Verdict"], rows)


def run(quick: bool) -> Section:
    seeds, count = (1, 1) if quick else (SEEDS, None)
    kinds = ("formula", TOL), ("workbook", TOL), ("function", TOL), ("function", 0.01)
    hidden = [hidden_table([*RANDOM][:count], seeds, *each) for each in kinds]
    return Section("The failure search", [mechanisms_table([*SWITCHES][:count], seeds), *hidden])
