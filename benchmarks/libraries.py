"""Other libraries' reliability problems as they stand.

otbenchmark pins an old NumPy that it does not need: `pip install --no-deps otbenchmark`.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import openturns as ot
import otbenchmark
import uqtestfuns
from scipy import special, stats

import tailsens as ts
from benchmarks.harness import Section, Table, verdict

TOL = 0.02
REPLICATES = 16


class Problem(NamedTuple):
    """`quantiles` are the library's own functions, an input each."""

    name: str
    function: Any
    inputs: Any
    side: str
    threshold: float
    quantiles: Sequence[Callable[[np.ndarray], Any]]
    printed: float | None = None


def problems() -> Iterator[Problem]:
    ot.Log.Show(ot.Log.NONE)
    if not hasattr(ot, "ComposedDistribution"):  # otbenchmark 0.2.1 still calls it that
        ot.ComposedDistribution = ot.JointDistribution
    for each in otbenchmark.ReliabilityBenchmarkProblemList():
        event = each.getEvent()
        distribution = event.getAntecedent().getDistribution()
        assert distribution.hasIndependentCopula()
        side = "below" if event.getOperator()(0, 1) else "above"
        quantiles = [
            distribution.getMarginal(j).computeQuantile for j in range(distribution.getDimension())
        ]
        function, threshold = event.getFunction(), event.getThreshold()
        yield Problem(
            each.getName(),
            function,
            distribution,
            side,
            threshold,
            quantiles,
            each.getProbability(),
        )
    for name in uqtestfuns.list_functions(tag="reliability", tabulate=False):
        function = getattr(uqtestfuns, name)()
        quantiles = [each.icdf for each in function.prob_input.marginals]
        yield Problem(name, function, function.prob_input, "below", 0, quantiles)


def independent_pf(problem: Problem, rough: float, values: int) -> tuple[float, float]:
    """Pf and its 95% half-width, by SciPy's Sobol points in a normal that is widened to reach it.

    `rough` sets that width, and so only the precision.
    """
    dimension, sign = len(problem.quantiles), 1 if problem.side == "below" else -1
    width = np.sqrt(1 + special.ndtri(rough) ** 2 / dimension)
    power, estimates = int(np.log2(values / REPLICATES / dimension)), []
    for seed in range(REPLICATES):
        normals = special.ndtri(stats.qmc.Sobol(dimension, rng=seed).random_base2(power) + 2**-31)
        weights = np.exp((np.log(width) - (width**2 - 1) * normals**2 / 2).sum(axis=1))
        levels = special.ndtr(np.clip(width * normals, -8, 8)).T.copy()
        columns = [np.ravel(f(u)) for f, u in zip(problem.quantiles, levels, strict=True)]
        outputs = np.ravel(problem.function(np.column_stack(columns)))
        estimates.append(np.mean(weights * (sign * (outputs - problem.threshold) < 0)))
    return np.mean(estimates), stats.t.ppf(0.975, REPLICATES - 1) * stats.sem(estimates)


def problem_row(problem: Problem, values: int) -> list[object]:
    failure = {problem.side: problem.threshold}
    result = ts.analyze_failure(problem.function, problem.inputs, **failure, tol=TOL, rng=1)
    pf, low, high = result.statistics.set_index("name").loc["pf", ["value", "low", "high"]]
    other, width = independent_pf(problem, pf, values)
    agrees = abs(pf - other) <= 1.5 * np.hypot((high - low) / 2, width)
    printed = ""
    if problem.printed:
        is_off = abs(problem.printed - other) > max(1.5 * width, 0.01 * other)
        printed = f"{problem.printed:.3e}" + f", off by {problem.printed / other - 1:+.1%}" * int(
            is_off
        )
    return [
        problem.name,
        len(problem.quantiles),
        f"{pf:.3e} ± {(high - low) / 2 / pf:.1%}" + ", not converged" * (not result.converged),
        f"{other:.3e} ± {width / other:.1%}",
        printed,
        f"{result.runs:,}",
        verdict(agrees and result.converged),
    ]


def runs_in_its_own_library(problem: Problem) -> bool:
    try:
        problem.function(np.column_stack([np.ravel(f(np.array([0.5]))) for f in problem.quantiles]))
    except TypeError:
        return False
    return True


def problems_table(quick: bool) -> Table:
    chosen = list(problems())[:: 9 if quick else 1]
    broken = [each.name for each in chosen if not runs_in_its_own_library(each)]
    rows = [
        problem_row(each, 2**20 if quick else 2**23) for each in chosen if each.name not in broken
    ]
    method = (
        f"The reliability problems of otbenchmark {otbenchmark.__version__}, and then of "
        f"UQTestFuns, with their own input objects and functions, at `tol={TOL}` with the default "
        "indices. The independent value uses nothing of tailsens: it weights SciPy's Sobol points "
        "from a widened normal, through the library's own quantile functions. Both have 95% "
        "intervals. A printed value is marked where it is off the independent one by over 1%, and "
        "by over 1.5 half-widths."
    )
    if broken:
        method += f" This OpenTURNS can't parse the formulas of {' and '.join(broken)}."
    header = ["Problem", "Inputs", "Our Pf", "Independent", "Printed", "Runs", "Verdict"]
    return Table(method, header, rows)


def run(quick: bool) -> Section:
    return Section("Problems of other libraries", [problems_table(quick)])
