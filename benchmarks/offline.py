"""The offline loop beside the same study run online."""

import io
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from typer.testing import CliRunner

import tailsens as ts
from benchmarks.harness import Section, Table, over_seeds, verdict
from benchmarks.rough_models import LIMIT_STATES, four_branches
from tailsens._cli.commands import app

TOL, BUDGET, BATCHES = 0.05, 1000, (10, 25)
PF = LIMIT_STATES["four branches"].pf
STUDY = """
[inputs]
a = {{ dist = "normal", mean = 0, std = 1 }}
b = {{ dist = "normal", mean = 0, std = 1 }}
[analysis]
measures = []
tol = {tol}
max_runs = {budget}
seed = {seed}
[failure]
below = 0
"""


def run(quick):
    ways = [("online", 1), *((way, batch) for batch in BATCHES for way in ("online", "offline"))]
    found = over_seeds(outcome, ways, 1 if quick else 10)
    one_worker = np.mean([runs for runs, *_ in found["online", 1]])
    rows = []
    for (way, batch), tries in found.items():
        runs, pf, converged = np.array(tries).T
        name = f"Online, `workers={batch}`" if way == "online" else f"Offline, {batch} a round"
        ratio, errors = runs.mean() / one_worker, np.abs(pf / PF - 1)
        figures = [f"{runs.mean():.0f}", f"{runs.max():.0f}", f"{ratio:.2f}", f"{errors.max():.1%}"]
        is_right = converged.all() and errors.max() <= 2 * TOL  # four standard errors
        met = verdict(is_right and (way == "online" or ratio <= 1.5))
        rows.append([name, len(tries), *figures, f"{converged.sum():.0f}", met])
    method = (
        f"The four-branch system, whose Pf is {PF:.2e}, to `tol={TOL}`. "
        'Online is `method="surrogate"`, whose batches are multiples of `workers`. Offline is '
        "`tailsens sample`, then `sample --done` until it gives no rows, and then `tailsens data`."
    )
    header = ["", "Seeds", "Mean runs", "Most runs", "Over one worker", "Largest error of Pf"]
    return Section("Runs made elsewhere", [Table(method, [*header, "Converged", "Verdict"], rows)])


def outcome(case, seed):
    way, batch = case
    return (online if way == "online" else offline)(batch, seed)


def online(workers, seed):
    inputs = dict.fromkeys("ab", ts.Normal(0, 1))
    settings = {"measures": (), "tol": TOL, "max_runs": BUDGET, "method": "surrogate", "rng": seed}
    result = ts.analyze_failure(four_branches, inputs, workers=workers, **settings)
    return result.runs, _pf(result), result.converged


def offline(batch, seed):
    with tempfile.TemporaryDirectory() as folder:
        study, table, out = (Path(folder, name) for name in ("study.toml", "done.csv", "out"))
        study.write_text(STUDY.format(tol=TOL, budget=BUDGET, seed=seed))
        done, so_far = [], []
        while len(runs := _sampled(study, "--runs", batch, *so_far)):
            done.append(runs.assign(g=four_branches(runs["a"], runs["b"])))
            pd.concat(done).to_csv(table, index=False)
            so_far = ["--done", table, "--response", "g"]
        _tailsens("data", table, "--response", "g", "--inputs", study, "--out", out)
        result = ts.load(out / "result.json")
    return sum(map(len, done)), _pf(result), result.converged


def _pf(result):
    return result.statistics.set_index("name")["value"]["pf"]


def _sampled(*arguments):
    return pd.read_csv(io.StringIO(_tailsens("sample", *arguments)))


def _tailsens(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)))
    if result.exit_code:
        raise RuntimeError(result.output)
    return result.stdout
