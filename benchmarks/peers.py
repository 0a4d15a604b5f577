"""Sobol indices, which other packages offer too, side by side."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import openturns as ot
from SALib.analyze import sobol as salib_analysis
from SALib.sample import sobol as salib_design
from scipy import stats

import tailsens as ts
from benchmarks import known_answers
from benchmarks.harness import Section, Table, timed, verdict

SEEDS = 8
TOLS, SCIPY_POWERS = (0.05, 0.01, 2e-3, 5e-4, 1e-4, 5e-5), (12, 14, 16, 18)
G_WEIGHTS = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])


class Problem(NamedTuple):
    """Of inputs uniform on (0, 1). `truth` has the first-order indices, then the totals."""

    name: str
    model: Callable[[np.ndarray], np.ndarray]
    truth: np.ndarray

    @property
    def dimension(self) -> int:
        return len(self.truth) // 2

    @property
    def declaration(self) -> dict:
        names = [f"x{j}" for j in range(self.dimension)]
        return {"num_vars": self.dimension, "names": names, "bounds": [[0, 1]] * self.dimension}


class Answer(NamedTuple):
    indices: np.ndarray
    stated: float
    runs: int


class Outcome(NamedTuple):
    seconds: float
    runs: int
    stated: float
    error: float


def ishigami() -> Problem:
    parts = np.array([(1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225])
    one, two, joint = parts / parts.sum()
    truth = np.array([one, two, 0, one + joint, two, joint])
    return Problem("Ishigami", lambda x: known_answers.ishigami(*np.pi * (2 * x.T - 1)), truth)


def g_function() -> Problem:
    def model(x: np.ndarray) -> np.ndarray:
        return ((np.abs(4 * x - 2) + G_WEIGHTS) / (1 + G_WEIGHTS)).prod(axis=1)

    parts = 1 / (3 * (1 + G_WEIGHTS) ** 2)
    product = (1 + parts).prod()
    truth = np.concatenate([parts, parts * product / (1 + parts)]) / (product - 1)
    return Problem("Sobol's g, 8 inputs", model, truth)


def by_tailsens(problem: Problem, tol: float, seed: int) -> Answer:
    result = ts.analyze(problem.model, problem.declaration, measures="S", tol=tol, rng=seed)
    frame = result.to_frame()
    return Answer(frame.value.to_numpy(), (frame.high - frame.low).max() / 2, result.runs)


def by_salib(problem: Problem, size: int, seed: int) -> Answer:
    settings = {"calc_second_order": False, "seed": seed + 1}
    y = problem.model(salib_design.sample(problem.declaration, size, **settings))
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        found = salib_analysis.analyze(problem.declaration, y, **settings)
    stated = max(found["S1_conf"].max(), found["ST_conf"].max())
    return Answer(np.concatenate([found["S1"], found["ST"]]), stated, len(y))


def by_scipy(problem: Problem, size: int, seed: int) -> Answer:
    distributions = [stats.uniform()] * problem.dimension
    found = stats.sobol_indices(
        func=lambda x: problem.model(x.T), n=size, dists=distributions, rng=seed
    )
    indices = np.concatenate([found.first_order, found.total_order])
    return Answer(indices, np.nan, size * (problem.dimension + 2))


def by_openturns(problem: Problem, size: int, seed: int) -> Answer:
    ot.RandomGenerator.SetSeed(seed)
    ot.ResourceMap.SetAsString("SobolIndicesExperiment-SamplingMethod", "QMC")
    distribution = ot.JointDistribution([ot.Uniform(0, 1)] * problem.dimension)
    design = ot.SobolIndicesExperiment(distribution, size).generate()
    y = ot.Sample(problem.model(np.asarray(design))[:, None])
    found = ot.MartinezSensitivityAlgorithm(design, y, size)
    found.setUseAsymptoticDistribution(True)
    indices = np.concatenate([found.getFirstOrderIndices(), found.getTotalOrderIndices()])
    bounds = found.getFirstOrderIndicesInterval(), found.getTotalOrderIndicesInterval()
    stated = max(max(each.getUpperBound() - each.getLowerBound()) for each in bounds) / 2
    return Answer(indices, stated, len(y))


def outcome(tool: Callable[..., Answer], problem: Problem, effort: float, seeds: int) -> Outcome:
    trials = [timed(lambda seed=seed: tool(problem, effort, seed)) for seed in range(seeds)]
    answers = [answer for _, answer in trials]
    return Outcome(
        float(np.mean([seconds for seconds, _ in trials])),
        int(np.mean([answer.runs for answer in answers])),
        float(np.mean([answer.stated for answer in answers])),
        float(np.mean([np.abs(answer.indices - problem.truth).max() for answer in answers])),
    )


def compared(problem: Problem, quick: bool) -> list[list[object]]:
    def row(label: str, found: Outcome, *judged: str) -> list[object]:
        interval = "none" if np.isnan(found.stated) else f"{found.stated:.1e}"
        figures = [f"{found.runs:.1e}", f"{found.seconds:.3g} s", interval, f"{found.error:.1e}"]
        return [problem.name, label, *figures, *judged, "", "", ""][:9]

    seeds, part = (2, slice(2)) if quick else (SEEDS, slice(None))
    ours = {tol: outcome(by_tailsens, problem, tol, seeds) for tol in TOLS[part]}
    rows = [row(f"tailsens, `tol={tol:g}`", found) for tol, found in ours.items()]
    errors, times = np.log(sorted((each.error, each.seconds) for each in ours.values())).T
    peers = [("SciPy", by_scipy, power, seeds) for power in SCIPY_POWERS[part]]
    peers += [("SALib", by_salib, 13, 2), ("OpenTURNS", by_openturns, 13, 2)]
    for name, tool, power, count in peers:
        found = outcome(tool, problem, 2**power, count)
        ratio = np.exp(np.interp(np.log(found.error), errors, times, left=np.nan)) / found.seconds
        judged = (
            ("beyond our rows",) if np.isnan(ratio) else (f"{ratio:.2g}", "1", verdict(ratio <= 1))
        )
        rows.append(row(f"{name}, n = 2^{power}", found, *judged))
    return rows


def run(quick: bool) -> Section:
    by_tailsens(ishigami(), 0.01, 0)
    problems = [ishigami()] if quick else [ishigami(), g_function()]
    method = (
        "First-order and total S of one NumPy function. The true error is the worst index's. It "
        f"and the time are means over {SEEDS} seeds, or 2 for SALib, with its default bootstrap, "
        "and for OpenTURNS, with Martinez's estimator on Sobol points. SciPy's `sobol_indices` "
        "runs without intervals. Every tool's intervals overstate the error of Sobol points here. "
        "The last figure is our time at the peer's true error, interpolated between our rows, "
        "over the peer's."
    )
    header = ["Model", "Tool", "Runs", "Time", "Stated error", "True error", "Our time over theirs"]
    rows = [row for problem in problems for row in compared(problem, quick)]
    return Section(
        "Sobol indices beside the peers", [Table(method, [*header, "Target", "Verdict"], rows)]
    )
