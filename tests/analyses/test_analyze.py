"""`analyze` against closed forms, reference values and quadrature."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import tailsens as ts
from benchmarks import known_answers
from tailsens._records.catalogue.analyses import ABOVE_TOL, ERROR_UNKNOWN
from tailsens._records.catalogue.double_loop import MEAN_OF_ZERO
from tests import cases
from tests.checks import assert_agrees, assert_indices, assert_statistic, diagnosed, rows
from tests.reference import QUANTILE_INDICES

SIGMAS = np.array([1, 1.5, 2, 2.5])
SHARES = SIGMAS**2 / (SIGMAS @ SIGMAS)
LINEAR = "a + b + c + d", {n: ts.Normal(1, s) for n, s in zip("abcd", SIGMAS, strict=True)}


def standard_normals(count):
    return {f"x{j}": ts.Normal(0, 1) for j in range(count)}


def gaussian_q(share):
    return 1 - np.sqrt(np.maximum(1 - share, 0))


@pytest.mark.parametrize("alpha", [1e-7, 1e-3, 0.04, 0.999, 1 - 1e-7])
def test_linear_gaussian_indices_and_statistics(alpha):
    result = ts.analyze(*LINEAR, alpha=alpha, measures=["S", "Q", "K", "QA", "QE"], rng=1)
    assert result.converged
    assert not result.warnings
    for measure, kind in itertools.product(["S", "K", "QE"], ["first", "total"]):
        assert_indices(result, measure, kind, SHARES)
    for measure in ("Q", "QA"):
        assert_indices(result, measure, "first", gaussian_q(SHARES))
        assert_indices(result, measure, "total", np.sqrt(SHARES))
    sigma, z = np.linalg.norm(SIGMAS), stats.norm.ppf(alpha)
    bell = sigma * stats.norm.pdf(z)
    exact = {"mean": 4, "std": sigma, "skewness": 0, "kurtosis": 3, "quantile": 4 + sigma * z}
    exact |= {"subquantile": 4 - bell / alpha, "superquantile": 4 + bell / (1 - alpha)}
    for name, value in (exact | {"deviation": bell / (alpha * (1 - alpha))}).items():
        assert_statistic(result, name, value, within=0.1 * max(abs(value), 1))


def test_several_levels_come_from_the_same_runs():
    levels = [1e-4, 0.05, 0.5, 0.8, 0.99]
    inputs = {"x1": ts.Exponential(1), "x2": ts.Exponential(1)}
    result = ts.analyze("x1 - x2", inputs, alpha=levels, measures="Q", tol=0.003, rng=2)
    for alpha in levels:
        tail = min(alpha, 1 - alpha)
        spread = tail * (1 - math.log(2 * tail))
        exact = [1 + level * math.log(level) / spread for level in (alpha, 1 - alpha)]
        assert_indices(result, "Q", "first", exact, alpha=alpha)


@pytest.mark.parametrize("alpha", [0.01, 0.5, 0.9999])
def test_lognormal(alpha):
    def h(s):
        return alpha - stats.norm.cdf(stats.norm.ppf(alpha) - s)

    s = np.array([0.7, 0.4, 0.2])
    result = ts.analyze(lambda x: np.exp(x @ s), standard_normals(3), alpha=alpha, rng=3)
    assert_indices(result, "Q", "first", 1 - h(np.sqrt(s @ s - s**2)) / h(np.sqrt(s @ s)))
    assert_indices(result, "Q", "total", h(s) / h(np.sqrt(s @ s)))


def reference_problem(name):
    size = float(name.rpartition("=")[2]) if "=" in name else None
    if name.startswith("column"):
        return cases.column, cases.column_inputs(size)
    if name.startswith("beam"):
        return cases.beam, cases.beam_inputs(size)
    return cases.bar_resistance, cases.BAR_RESISTANCE_INPUTS


@pytest.mark.parametrize("name", QUANTILE_INDICES)
def test_reference_values(name):
    reference, measures = QUANTILE_INDICES[name], ["S", "Q", "K", "QE"]
    order = "all" if "interaction" in reference["Q"] else 1
    result = ts.analyze(
        *reference_problem(name), alpha=reference["alpha"], measures=measures, order=order, rng=4
    )
    assert result.converged
    for (measure, kind), frame in result.to_frame().groupby(["measure", "kind"]):
        truth = [reference[measure][kind][inputs] for inputs in frame.inputs]
        assert_agrees(frame, truth, 0.003 if kind == "interaction" else 0.0015, within=0.01)
    assert_statistic(result, "quantile", reference["quantile"], 2e-4 * reference["quantile"])


@pytest.mark.parametrize(
    "case",
    [known_answers.SUITE[k] for k in (4, 5, 6, 7, 9, 11, 12, 13)],
    ids=lambda case: case.name,
)
def test_awkward_models_agree_with_quadrature(case):
    result = ts.analyze(case.model, case.inputs, alpha=case.alpha, tol=0.02, rng=5)
    frame = result.to_frame()
    assert result.converged
    assert_agrees(
        frame, [case.truth[r.measure, r.kind, r.inputs] for r in frame.itertuples()], 2e-4
    )


@pytest.mark.parametrize("case", known_answers.SUITE[:2], ids=lambda case: case.name)
def test_intervals_hold_the_truth(case):
    seeds = 16
    results = [ts.analyze(case.model, case.inputs, alpha=case.alpha, rng=s) for s in range(seeds)]
    errors, widths = np.array([case.errors(result) for result in results]).swapaxes(0, 1)
    shares = (errors <= widths).mean(axis=1)
    assert shares.mean() + 3 * shares.std(ddof=1) / math.sqrt(seeds) >= 0.95
    assert np.median(widths) < 8 * np.median(errors)  # exact intervals give 3.1


def test_interactions_and_shapley_effects_follow_from_the_closed_indices():
    result = ts.analyze(*LINEAR, alpha=0.01, measures="Q", order="all", shapley=True, rng=6)
    frame = result.to_frame()
    assert frame[frame.kind.isin(["first", "interaction"])].value.sum() == pytest.approx(1)
    pair = gaussian_q(SHARES[1] + SHARES[3]) - gaussian_q(SHARES[1]) - gaussian_q(SHARES[3])
    assert_indices(result, "Q", "interaction", pair, inputs="b:d")
    assert_indices(result, "Q", "shapley", shapley_by_orderings(SHARES))


def shapley_by_orderings(shares, orderings=None):
    orderings = np.array(orderings or list(itertools.permutations(range(len(shares)))))
    gains = np.diff(gaussian_q(shares[orderings].cumsum(axis=1)), axis=1, prepend=0)
    return np.bincount(orderings.ravel(), gains.ravel()) / len(orderings)


def test_shapley_effects_of_many_inputs_come_from_sampled_orderings():
    slopes, rng = known_answers.falling(15), np.random.default_rng(0)
    exact = shapley_by_orderings(slopes**2, [rng.permutation(15) for _ in range(40_000)])
    result = ts.analyze(
        lambda x: x @ slopes,
        standard_normals(15),
        alpha=0.5,
        measures="Q",
        shapley=True,
        tol=0.03,
        rng=7,
    )
    assert result.converged
    assert_indices(result, "Q", "shapley", exact, good_to=0.001)


def test_groups():
    result = ts.analyze(*LINEAR, alpha=0.01, groups={"pair": ["b", "d"], "lone": ["c"]}, rng=8)
    assert list(result.total("K").index) == ["a", "pair", "lone"]
    assert_indices(result, "K", "total", [SHARES[0], SHARES[1] + SHARES[3], SHARES[2]])


def test_dependent_inputs_are_sampled_from_their_conditional_distribution():
    matrix = np.array([[1, 0.6, 0], [0.6, 1, -0.3], [0, -0.3, 1]])
    result = ts.analyze(
        "x0 + x1 + x2", standard_normals(3), alpha=1e-4, correlation=matrix, shapley=True, rng=9
    )
    first, total = matrix.sum(axis=0) ** 2, 1 / np.diag(np.linalg.inv(matrix))
    for measure in ("S", "K"):
        assert_indices(result, measure, "first", first / matrix.sum())
        assert_indices(result, measure, "total", total / matrix.sum())
        assert result.shapley(measure).sum() == pytest.approx(1)


def test_several_outputs_share_their_runs():
    def model(a, b, c, d):
        return {"sum": a + b + c + d, "difference": a - b}

    result = ts.analyze(model, LINEAR[1], alpha=1e-4, rng=10)
    assert_indices(result, "K", "total", SHARES, output="sum")
    assert_indices(result, "K", "total", np.array([1, 2.25, 0, 0]) / 3.25, output="difference")


def test_sobol_indices_alone():
    inputs = dict.fromkeys(["x1", "x2", "x3"], ts.Uniform(-np.pi, np.pi))
    result = ts.analyze(known_answers.ishigami, inputs, measures="S", order=2, tol=1e-3, rng=11)
    parts = np.array([(1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225])
    one, two, joint = parts / parts.sum()
    assert_indices(result, "S", "first", [one, two, 0])
    assert_indices(result, "S", "total", [one + joint, two, joint])
    assert_indices(result, "S", "interaction", [0, joint, 0])
    assert_statistic(result, "std", math.sqrt(parts.sum()))


def test_sobol_intervals_hold_on_rough_products():
    """Their replicates are parts of shared nets, and so are not independent."""
    held = []
    for seed in range(12):
        model, count, truth = known_answers.random_products(seed)
        inputs = {f"x{j}": ts.Uniform(0, 1) for j in range(count)}
        frame = ts.analyze(model, inputs, measures="S", tol=0.1, rng=seed).to_frame()
        held.append(((frame.low <= truth) & (truth <= frame.high)).mean())
    assert np.mean(held) + 3 * stats.sem(held) >= 0.95


def test_all_orders_of_thirteen_inputs():
    def model(x):
        return x.sum(axis=1) + 3 * x[:, 0] * x[:, 12]

    inputs = {f"x{j}": ts.Uniform(-(3**0.5), 3**0.5) for j in range(13)}
    result = ts.analyze(model, inputs, measures="S", order="all", tol=0.2, rng=1)
    joint = rows(result.to_frame(), kind="interaction")
    assert (len(joint), result.converged) == (2**13 - 14, True)
    assert_agrees(joint[joint.inputs == "x0:x12"], 9 / 22, within=0.2)
    assert joint[joint.inputs != "x0:x12"].value.abs().max() < 0.2


def test_a_coarse_tol_is_cheap():
    asked = {"alpha": 1e-3, "order": "all", "rng": 1}
    coarse, usual, fine = (
        ts.analyze(cases.column, cases.column_inputs(), tol=tol, **asked)
        for tol in (0.05, 0.01, 0.005)
    )
    assert all(each.converged and not each.warnings for each in (coarse, usual, fine))
    assert 10 * coarse.runs <= fine.runs
    assert usual.runs <= 3_000_000
    assert ts.analyze("x0 + x1^2", standard_normals(2), measures="S", tol=0.05, rng=1).runs < 80_000


def test_sobol_indices_alone_see_a_rare_event():
    jump = 300**2 * stats.norm.sf(4.3) * stats.norm.cdf(4.3)
    result = ts.analyze("x0 + 300 * (x1 > 4.3)", standard_normals(2), measures="S", rng=12)
    assert_indices(result, "S", "total", np.array([1, jump]) / (1 + jump))


def test_shift_measures():
    measures = ["shift1", "shift2", "CHT"]
    result = ts.analyze(*LINEAR, alpha=[0.05, 0.5], measures=measures, rng=13)
    sigma = np.linalg.norm(SIGMAS)
    narrowing = sigma - np.sqrt(sigma**2 - SIGMAS**2)
    raw = SIGMAS**2 + (stats.norm.ppf(0.05) * narrowing) ** 2
    assert_indices(result, "shift2", "raw", raw, alpha=0.05)
    assert_indices(result, "shift2", "first", SHARES, alpha=0.5)
    assert_indices(result, "shift1", "raw", SIGMAS * math.sqrt(2 / math.pi), alpha=0.5)
    pairs = zip(SIGMAS, narrowing, strict=True)
    distances = np.array(
        [stats.norm.expect(lambda z, s=s, n=n: np.hypot(s * z, n)) for s, n in pairs]
    )
    assert_indices(result, "CHT", "first", distances / 4)


def test_cht_has_no_relative_form_at_a_mean_of_zero():
    result = ts.analyze("x0 + x1", standard_normals(2), measures="CHT", tol=0.03, rng=14)
    assert set(result.to_frame().kind) == {"raw"}
    assert diagnosed(result, MEAN_OF_ZERO, measure="CHT")


def test_the_double_loop_spends_what_it_is_told_and_admits_its_bias():
    result = ts.analyze(*LINEAR, alpha=0.01, method="lhs", outer=100, inner=500, rng=15)
    assert 9 * 100 * 500 <= result.runs < 9 * 100 * 500 * 1.05
    small = {"converged": False, "within": 0.1}  # 100 outer points give about 1/√100
    assert_indices(result, "K", "total", SHARES, **small)
    assert_indices(result, "Q", "first", gaussian_q(SHARES), **small)
    starved = ts.analyze(*LINEAR, alpha=1e-5, method="lhs", outer=2000, inner=50, rng=15)
    deviation = rows(starved.statistics, name="deviation").iloc[0]
    assert deviation.low < np.linalg.norm(SIGMAS) * stats.norm.pdf(4.2649) / 1e-5 < deviation.high
    assert not starved.converged


@pytest.mark.parametrize("measures", [["S", "Q", "K"], ["S"], ["shift1"]])
@pytest.mark.parametrize("budget", [1, 30, 2000, 30_000, 300_000])
def test_a_budget_is_kept_and_reported(budget, measures):
    seen = []

    def model(x):
        seen.append(len(x))
        return np.sin(x).sum(axis=1)

    alpha = None if measures == ["S"] else 1e-3
    settings = {"alpha": alpha, "measures": measures, "method": "direct", "tol": 1e-5}
    result = ts.analyze(model, LINEAR[1], max_runs=budget, rng=16, **settings)
    assert result.runs == sum(seen) <= budget
    assert not result.converged
    assert diagnosed(result, ERROR_UNKNOWN if budget < 1000 else ABOVE_TOL)


def test_intervals_stay_true_on_a_small_budget():
    result = ts.analyze(*LINEAR, alpha=1e-4, max_runs=25_000, rng=17)
    assert_indices(result, "Q", "total", np.sqrt(SHARES))
    assert_indices(result, "K", "first", SHARES)


def test_one_seed_gives_one_result_on_one_core_and_on_two():
    one, two, other = (
        ts.analyze(*LINEAR, alpha=1e-3, order=2, workers=workers, rng=seed).to_frame()
        for workers, seed in [(1, 0), (2, 0), (2, 1)]
    )
    assert one.equals(two)
    assert not one.equals(other)


@settings(max_examples=8)
@given(st.floats(1e-6, 1e6), st.floats(-1e3, 1e3), st.sampled_from([1e-4, 0.3]), st.booleans())
def test_indices_ignore_units_and_mirroring(scale, offset, alpha, mirrored):
    def model(a, b):
        return a * np.exp(b)

    inputs, sign = {"a": ts.Gumbel(5, 1), "b": ts.Uniform(0, 1)}, -1 if mirrored else 1
    plain = ts.analyze(model, inputs, alpha=alpha, rng=18)
    moved = ts.analyze(
        lambda a, b: sign * scale * (model(a, b) + offset),
        inputs,
        alpha=1 - alpha if mirrored else alpha,
        rng=18,
    )
    np.testing.assert_allclose(moved.to_frame().value, plain.to_frame().value, atol=1e-6)
