"""Programs written against 0.2.0. Run under that release, this module wrote the folder 0.2.0.

A store knows a function by its code, so the functions here must stay as they are.
"""

import subprocess
import sys
from functools import partial
from pathlib import Path

import openpyxl

import tailsens as ts
from tests.released import programs
from tests.released.programs import FORMULA, INPUTS

FOLDER = Path(__file__).parent / "0.2.0"
STUDIES = FOLDER / "studies"
TESTED = ts.FromTests([9.0, 10.0, 10.5, 11.0], "lognormal").minimum_of(3)


def two_modes(a, b, k):
    return {"R": 10 + a + k * a * b, "F": 5 + b}


def holding_new_inputs(a, b, k):
    return TESTED.mean + a + k * a * b


def breaking_down(a, b, k):
    return float("nan") if b > 0.5 else 10 + a + k * a * b


def _command():
    read = {"R": {"pattern": "R = (.*)"}, "F": {"pattern": "F = (.*)", "take": "first"}}
    keywords = {"templates": ["job.inp"], "formula": "g = R - k * F", "folder": STUDIES}
    return ts.Command(["./solver.sh"], read=read, **keywords)


def _workbook():
    return ts.Workbook(STUDIES / "member.xlsx", {"a": "A1", "b": "B1"}, {"R": "C1"})


SYSTEM = {"below": {"R": 7.5}, "above": {"F": 6.5}, "system": "series"}
CHANGES = {"tested": {"a": ts.Normal(0, 0.8)}}
PROGRAMS = {
    ("function", "system"): partial(ts.analyze_failure, two_modes, INPUTS, **SYSTEM),
    ("function", "what_if"): partial(ts.what_if, programs.by_name, INPUTS, CHANGES, below=7),
    ("function", "held"): partial(ts.analyze, holding_new_inputs, INPUTS, alpha=0.05),
    ("function", "failed"): partial(
        ts.analyze, breaking_down, INPUTS, alpha=0.05, vectorized=False, failed_runs="skip"
    ),
    ("command", "formula"): lambda **more: ts.analyze(_command(), INPUTS, alpha=0.05, **more),
    ("workbook", "analyze"): lambda **more: ts.analyze(_workbook(), INPUTS, alpha=0.05, **more),
}
STORED = list(PROGRAMS)


def stored_study(form, analysis, folder):
    store = folder / f"{form}-{analysis}.db"
    return PROGRAMS[form, analysis](tol=0.05, max_runs=30, store=store, rng=1)


BENT = "10 + exp(a / 3) + sin(b) + k * a * b"
STOPPED_EARLY = {
    "analyze": partial(ts.analyze, BENT, INPUTS, alpha=0.01, tol=0.02),
    "analyze_failure": partial(ts.analyze_failure, BENT, INPUTS, below=8.5, measures=(), tol=0.1),
}


def stopped_study(name, folder):
    """It met `tol` by way of a surrogate, long before the end of its budget."""
    return STOPPED_EARLY[name](max_runs=1000, store=folder / f"stopped-{name}.db", rng=1)


def _reliability(k, **more):
    return ts.analyze_failure(FORMULA, INPUTS | {"k": k}, below=7, measures=["C"], **more)


COPULA = {("a", "b"): ts.Copula("clayton", 0.3)}
RECORDED = {
    **{name: programs.RECORDED[name] for name in (*programs.ANALYSES, "table", "surrogate")},
    "system": partial(ts.analyze_failure, two_modes, INPUTS, **SYSTEM),
    "what_if": partial(ts.what_if, FORMULA, INPUTS, CHANGES, below=7),
    "solve": lambda **more: ts.solve(partial(_reliability, **more), {"beta": 2.7}, k=(0.0, 1.0)),
    "sweep": lambda **more: ts.sweep(partial(_reliability, **more), k=[0.1, 0.3]),
    "derivatives": partial(ts.analyze, FORMULA, INPUTS, alpha=0.05, measures=["d_mean", "d_std"]),
    "copula": partial(ts.analyze, FORMULA, INPUTS, alpha=0.05, correlation=COPULA),
}


def recorded_study(name):
    return RECORDED[name](tol=0.02, rng=7)


def _write_decks():
    """Twelve decks, of which ten have been run."""
    sample = ["sample", "command-limit.toml", "--runs", "12", "--decks", "decks"]
    subprocess.run([sys.executable, "-m", "tailsens", *sample], cwd=STUDIES, check=True)
    for script in sorted(STUDIES.glob("decks/*/tailsens-run.sh"))[:10]:
        subprocess.run([script], check=True)
    for script in STUDIES.glob("decks/*/tailsens-run.sh"):  # each names the solver's full path
        script.write_text(script.read_text().replace(str(STUDIES), "../.."))


if __name__ == "__main__":
    assert ts.__version__ == "0.2.0"
    book = openpyxl.Workbook()
    book.active.append([0, 0, "=10 + A1 + 0.3 * A1 * B1", "=5 + B1"])
    book.save(STUDIES / "member.xlsx")
    _write_decks()
    for pair in STORED:
        stored_study(*pair, FOLDER / "stores")
    for name in STOPPED_EARLY:
        stopped_study(name, FOLDER / "stores")
    programs.save_results(FOLDER, {name: recorded_study(name) for name in RECORDED})
