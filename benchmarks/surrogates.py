"""What a few hundred runs give by way of a surrogate, and whether its intervals can be believed.

It takes about 50 minutes of one core. `harness.over_seeds` says how to shorten or resume it.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import pairwise

import numpy as np
from scipy import stats

import tailsens as ts
from benchmarks import known_answers as known
from benchmarks.budgets import COVERAGE, fitting_once
from benchmarks.harness import Section, Table, over_seeds, verdict
from tailsens._records.catalogue.analyses import ABOVE_TOL
from tests import cases
from tests.reference import QUANTILE_INDICES

BUDGETS = 50, 100, 200
SEEDS, STRUCTURE_SEEDS = 30, 10


@dataclass(frozen=True)
class Problem:
    """`truth` is by (measure, kind, input), or "pf". Pf's errors are relative."""

    name: str
    analysis: Callable[..., ts.Result]
    truth: Callable[[], dict]


@dataclass(frozen=True)
class Outcome:
    errors: dict
    held: dict
    widest: float
    median_width: float
    converged: bool
    flagged: bool
    runs: int


def over_budgets(case: tuple[str, tuple[int, ...]], seed: int) -> list[Outcome]:
    """A study that has ended before its budget ends at the same place with a larger one."""
    name, budgets = case
    problem = PROBLEMS[name]
    found: list[Outcome] = []
    with fitting_once():
        for before, budget in pairwise((0, *budgets)):
            if found and found[-1].runs < before:
                found.append(found[-1])
            else:
                result = problem.analysis(method="surrogate", max_runs=budget, rng=seed)
                found.append(judged(result, problem.truth()))
    return found


def judged(result: ts.Result, truth: dict) -> Outcome:
    found = {(row.measure, row.kind, row.inputs): row for row in result.to_frame().itertuples()}
    found |= {row.name: row for row in result.statistics.itertuples()}
    rows = {key: found[key] for key in truth if key in found}
    units = {key: truth[key] if key == "pf" else 1 for key in rows}
    faults = {each.code for each in result._record.diagnostics if each.severity == "doubt"}
    half_widths = [(row.high - row.low) / 2 / units[key] for key, row in rows.items()]
    return Outcome(
        {key: abs(row.value - truth[key]) / units[key] for key, row in rows.items()},
        {key: row.low - 1e-9 <= truth[key] <= row.high + 1e-9 for key, row in rows.items()},
        max(half_widths),
        float(np.median(half_widths)),
        result.converged,
        bool(faults - {ABOVE_TOL.code}),
        result.runs,
    )


def by_key(reference: dict, measures: str, kinds: tuple[str, ...]) -> dict:
    return {
        (measure, kind, name): value
        for measure in measures
        for kind in kinds
        for name, value in reference[measure][kind].items()
    }


def structure(name: str, model: Callable, inputs: dict) -> Problem:
    reference = QUANTILE_INDICES[name]
    analysis = partial(ts.analyze, model, inputs, alpha=reference["alpha"], measures=("Q", "K"))
    return Problem(name, analysis, partial(by_key, reference, "QK", ("first", "total")))


@cache
def bar_failure_truth() -> dict:
    """By quadrature. The margin is linear in each input, so its chance of failure p given the
    others is normal, and that input's total C is the mean of p(1 − p) over Pf(1 − Pf)."""
    inputs = cases.bar_inputs()
    fine, coarse = np.linspace(-8, 8, 301), np.linspace(-7, 7, 29)
    truth = {}
    for name, free in inputs.items():
        others = [each for each in inputs if each != name]
        z_values = np.ix_(fine, coarse, coarse, coarse)  # the first of the others is a load
        masses = math.prod(map(stats.norm.pdf, z_values))
        held = {
            k: inputs[k].mean + inputs[k].std * z for k, z in zip(others, z_values, strict=True)
        }
        centre, shifted = (
            cases.bar_margin(**held, **{name: x}) for x in (free.mean, free.mean + free.std)
        )
        p = stats.norm.cdf(-centre / np.abs(shifted - centre))
        truth["pf"] = pf = np.average(p, weights=masses)
        truth["C", "total", name] = np.average(p * (1 - p), weights=masses) / (pf * (1 - pf))
    return truth


BAR = structure("bar resistance", cases.bar_resistance, cases.BAR_RESISTANCE_INPUTS)
COLUMN = structure("column L=3820", cases.column, cases.column_inputs())
BEAM = structure("beam S235 slenderness=1.0", cases.beam, cases.beam_inputs(1.0))
BAR_FAILURE = Problem(
    "bar failure",
    partial(ts.analyze_failure, cases.bar_margin, cases.bar_inputs(), measures="C"),
    bar_failure_truth,
)
# The runs, and the largest error that any seed may have with them.
STRUCTURES = [(BAR, 100, 0.01), (COLUMN, 100, 0.01), (COLUMN, 200, 0.005), (BEAM, 200, 0.03)]
STRUCTURES += [(BAR_FAILURE, 200, 0.02)]


def of_case(case: known.Case, **keywords: object) -> Problem:
    analysis = partial(ts.analyze, case.model, case.inputs, alpha=case.alpha, **keywords)
    return Problem(case.name, analysis, lambda: case.truth)


def noisy(size: float) -> Problem:
    """The noise is a third input, which the analysis is not told of. Each total has its share."""
    whole = known.on_grid("", lambda a, b, c: a + np.exp(b / 2) + size * c, known.normals(3), 0.99)

    def model(x: np.ndarray) -> np.ndarray:
        noise = [np.random.default_rng(row.copy().view(np.uint64)).normal() for row in x]
        return whole.model(np.column_stack([x, noise]))

    def truth() -> dict:
        first = {k: v for k, v in whole.truth.items() if k[1] == "first" and k[2] != "x3"}
        other = {"x1": "x2", "x2": "x1"}
        return first | {(m, "total", other[name]): 1 - v for (m, _, name), v in first.items()}

    seen = replace(
        whole, name=f"noisy: σ = {size:g}", model=model, distributions=whole.distributions[:2]
    )
    return replace(of_case(seen), truth=truth)


def correlated(shape: Callable, slopes: list[float], rho: float, alpha: float) -> Problem:
    """Given some inputs, a weighted sum of correlated normals is normal again."""
    weights, matrix = np.array(slopes), rho + (1 - rho) * np.eye(len(slopes))

    def spreads(held: set) -> np.ndarray:
        shared = (matrix @ weights)[list(held)]
        explained = shared @ np.linalg.solve(matrix[np.ix_(list(held), list(held))], shared)
        parts = np.sqrt([explained, weights @ matrix @ weights - explained])
        return known.ridge("", shape, parts, alpha).spreads({0})

    distributions = known.normals(len(slopes))
    case = known.Case(
        "correlated inputs", lambda x: shape(x @ weights), distributions, alpha, spreads
    )
    return of_case(case, correlation=matrix)


def limit_state(name: str, model: Callable | str, inputs: dict, pf: Callable[[], float]) -> Problem:
    analysis = partial(ts.analyze_failure, model, inputs, measures=(), tol=0.05)
    return Problem(f"Pf: {name}", analysis, lambda: {"pf": pf()})


def plane_limit_state(name: str, margin: Callable) -> Problem:
    """Of two standard normals, with Pf from a grid."""
    (a, rows), (b, columns) = (known.nodes(stats.norm(), count) for count in (2999, 3001))
    inputs = {"a": ts.Normal(0, 1), "b": ts.Normal(0, 1)}
    return limit_state(name, margin, inputs, lambda: rows @ (margin(a[:, None], b) < 0) @ columns)


def four_branches(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.minimum(3 + (a - b) ** 2 / 10 - np.abs(a + b) / 2**0.5, 7 / 2**0.5 - np.abs(a - b))


def from_suite(name: str) -> Problem:
    return of_case(next(case for case in known.SUITE if case.name == name))


def on_grid(name: str, function: Callable, distributions: list, alpha: float) -> Problem:
    return of_case(known.on_grid(name, function, distributions, alpha))


PLANE, NORMALS = known.normals(2), known.normals(3)
SKEWED = [stats.gumbel_r(3, 0.6), stats.lognorm(0.4), stats.gamma(2)]
COUNTS = [stats.poisson(3), stats.randint(1, 5), stats.norm()]
UNLIKE = [
    on_grid("skewed", lambda a, b, c: a**2 / (1 + b) + np.sqrt(c) * b, SKEWED, 0.999),
    on_grid(
        "kinked: the least of three modes",
        lambda a, b, c: np.minimum(np.minimum(3 + a, 4 + 1.5 * b + a * c / 5), 5 - c**2 / 4),
        NORMALS,
        0.01,
    ),
    on_grid("kinked: a cone", lambda a, b, c: np.hypot(a, 2 * b) + c / 2, NORMALS, 0.05),
    on_grid("discontinuous", lambda a, b: a + b / 2 - 2.0 * (a + b < -2), PLANE, 0.01),
    from_suite("interacting: a rare factor"),
    noisy(0.01),
    noisy(0.2),
    on_grid("discrete inputs", lambda a, b, c: np.sqrt(a + 1) * b + np.exp(c / b), COUNTS, 0.95),
    from_suite("non-monotone: Ishigami"),
    on_grid("oscillating", lambda a, b: np.sin(4 * a) * (1 + b / 3) + b, PLANE, 0.01),
    correlated(lambda t: t + np.tanh(t), [1, 0.7, -0.5, 0.3], 0.5, 0.01),
    of_case(
        known.additive(
            "wide: 15 inputs, additive",
            lambda x: (x + np.sin(x)) * known.falling(15) ** 2,
            known.normals(15),
            0.01,
        )
    ),
    of_case(
        known.ridge("wide: 20 inputs, a ridge", partial(np.logaddexp, 0), known.falling(20), 0.99)
    ),
    on_grid("an idle input", lambda a, b, c: np.arctan(a) * np.exp(b / 3) + 0 * c, NORMALS, 0.01),
    on_grid(
        "printed to 3 digits", lambda a, b: np.round(3 + a / 3 + np.sin(b) / 4, 2), PLANE, 0.01
    ),
    on_grid("a slight jump", lambda a, b: np.exp(a / 3) + b + 0.3 * (a * b > 1.5), PLANE, 0.99),
    from_suite("a rare event makes the tail"),
    plane_limit_state("four branches", four_branches),
    plane_limit_state("wavy", lambda a, b: 3.5 - b + np.sin(2.5 * a) * (1 + b / 10)),
    limit_state(  # in closed form, since a grid is 0.5% off at limit states along its lines
        "a hidden mode",
        lambda a, b: np.minimum(4.5 - a, 9 * np.tanh(4 + b)),
        dict.fromkeys("ab", ts.Normal(0, 1)),
        lambda: 1 - stats.norm.cdf(4.5) * stats.norm.cdf(4),
    ),
    plane_limit_state("an island", lambda a, b: 1 - 2 * np.exp(-((a - 2) ** 2) - (b + 2) ** 2)),
    limit_state(
        "two design points",
        "x1 * x2 - 146.14",
        {"x1": ts.Normal(78064, 11710), "x2": ts.Normal(0.0104, 0.00156)},
        lambda: 1.453e-7,
    ),
    limit_state(
        "the column below its design value",
        lambda x: cases.column(*x.T, 3820) - QUANTILE_INDICES["column L=3820"]["quantile"],
        {name: distribution for name, distribution in cases.column_inputs().items() if name != "L"},
        lambda: 0.001,
    ),
]


PROBLEMS = {each.name: each for each in (BAR, COLUMN, BEAM, BAR_FAILURE, *UNLIKE)}
Outcomes = dict[tuple[str, int], list[Outcome]]
"""Of each seed, by the problem's name and the budget."""

# The smooth models' `median_width` in tailsens 0.2.0 at each of BUDGETS, over five seeds.
RELEASED_WIDTHS = {
    "bar resistance": (0.000478, 0.000478, 0.000478),
    "beam S235 slenderness=1.0": (0.00695, 0.00566, 0.00317),
    "bar failure": (0.00293, 0.00293, 0.00293),
    "skewed": (0.00547, 0.00138, 0.00116),
    "non-monotone: Ishigami": (0.376, 0.00282, 0.00192),
    "oscillating": (0.0371, 0.00491, 0.00273),
    "correlated inputs": (0.00116, 0.00114, 0.00114),
    "wide: 15 inputs, additive": (0.0185, 0.00761, 0.000551),
    "wide: 20 inputs, a ridge": (0.0849, 0.00195, 0.0014),
    "an idle input": (0.00765, 0.0012, 0.0012),
}


def outcomes(names: Iterable[str], budgets: tuple[int, ...], seeds: int) -> Outcomes:
    ladders = over_seeds(over_budgets, [(name, budgets) for name in names], seeds)
    return {
        (name, budget): [ladder[k] for ladder in tries]
        for (name, _), tries in ladders.items()
        for k, budget in enumerate(budgets)
    }


def share_held(tries: list[Outcome]) -> float:
    return float(np.mean([hit for each in tries for hit in each.held.values()]))


def structures_table(found: Outcomes) -> Table:
    rows = []
    for problem, runs, target in STRUCTURES:
        if tries := found.get((problem.name, runs), [])[:STRUCTURE_SEEDS]:
            errors = [max(each.errors.values()) for each in tries]
            figures = [target, f"{np.median(errors):.4f}", f"{max(errors):.4f}"]
            rows.append([problem.name, runs, len(tries), *figures, verdict(max(errors) <= target)])
    method = (
        "The papers' structures: the largest error of any first-order or total Q or K, and for the "
        "bar's failure of any total C or, relative to it, of Pf. The references of Q and K are "
        "good to 0.002, and the others are exact."
    )
    header = ["Case", "`max_runs`", "Seeds", "Target", "Median seed", "Worst seed", "Verdict"]
    return Table(method, header, rows)


def coverage_table(found: Outcomes) -> Table:
    rows = [
        [
            name,
            runs,
            len(tries),
            f"{np.median([max(each.errors.values()) for each in tries]):.4f}",
            f"{np.median([each.widest for each in tries]):.4f}",
            f"{share_held(tries):.0%}",
            sum(each.converged for each in tries),
            sum(each.flagged for each in tries),
            verdict(share_held(tries) >= COVERAGE),
        ]
        for (name, runs), tries in found.items()
    ]
    method = (
        "Those structures, and models with exact answers: first-order and total S, Q and K at "
        "`tol=0.01`, or Pf at `tol=0.05` with its relative error. The largest error and the widest "
        "half-width of each study are given as medians over the seeds. The coverage is the share "
        "of all the 95% intervals that contain the true value, with no allowance for the "
        "reference's own error. It includes the flagged studies, which say that their surrogate "
        "can't be trusted."
    )
    header = ["Model", "`max_runs`", "Seeds", "Largest error", "Widest ±", "Coverage", "Converged"]
    return Table(method, [*header, "Flagged", "Verdict"], rows)


def width_table(found: Outcomes) -> Table:
    rows = []
    ratios = []
    for name, released in RELEASED_WIDTHS.items():
        widths = [np.median([each.median_width for each in found[name, runs]]) for runs in BUDGETS]
        ratios.append(np.divide(widths, released))
        cells = [f"{now:.4f} ({then:.4f})" for now, then in zip(widths, released, strict=True)]
        rows.append([name, *cells, ""])
    medians = np.median(ratios, axis=0)
    cells = [f"{each:.2f}" for each in medians]
    rows.append(["The median ratio to 0.2.0", *cells, verdict(medians.max() <= 1)])
    method = (
        "The median half-width of a study's intervals on the smooth models, as a median over the "
        "same seeds. In brackets is that of tailsens 0.2.0, over five other seeds."
    )
    return Table(method, ["Model", *(f"{runs} runs" for runs in BUDGETS), "Verdict"], rows)


def run(quick: bool) -> Section:
    if quick:
        found = outcomes([BAR.name], (100,), 1)
        return Section("Surrogates", [structures_table(found), coverage_table(found)])
    found = outcomes(PROBLEMS, BUDGETS, SEEDS)
    tables = [structures_table(found), coverage_table(found), width_table(found)]
    return Section("Surrogates", tables)
