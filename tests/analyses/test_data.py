"""Indices from a table of runs, against closed forms and quadrature."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import tailsens as ts
from benchmarks.data import difference_trial, holds
from benchmarks.data_sets import DATA_SETS
from benchmarks.random_models import Axis, Pair
from tailsens._estimators.given_data import correlations
from tailsens._estimators.given_data.bin_quantiles import bin_quantiles
from tailsens._estimators.given_data.columns import Column
from tailsens._records.catalogue import given_data
from tests.checks import assert_agrees, assert_indices, assert_statistic, diagnosed, rows

SLOPES = np.array([1, 1.5, 2, 2.5, 0])
SHARES = SLOPES**2 / (SLOPES @ SLOPES)
STD = np.linalg.norm(SLOPES)
EVERY = ["S", "Q", "K", "QA", "QE", "shift1", "shift2", "CHT", "delta"]
EVERY += ["pearson", "spearman", "kendall", "S_spearman", "S_kendall"]


def normals(count, columns=5, seed=1):
    return np.random.default_rng(seed).normal(size=(count, columns))


def linear_c(share, beta):
    """The closed index C of a linear limit state."""
    pf = stats.norm.sf(beta)
    density = lambda r: np.exp(-(beta**2) / (1 + r)) / (2 * np.pi * np.sqrt(1 - r**2))  # noqa: E731
    return integrate.quad(density, 0, share)[0] / (pf * (1 - pf))


@pytest.fixture(scope="module")
def linear():
    X = normals(10_000)
    measures = [*EVERY, "C"]
    return ts.analyze_data(X, 16 + X @ SLOPES, alpha=0.05, below=10, measures=measures, rng=1)


MOVES = stats.norm.ppf(0.05) * (STD - np.sqrt(STD**2 - SLOPES**2))
SPEARMAN = 6 / np.pi * np.arcsin(SLOPES / STD / 2)
KENDALL = 2 / np.pi * np.arcsin(SLOPES / STD)
EXACT = {
    **dict.fromkeys(["S", "K", "QE"], SHARES),
    **dict.fromkeys(["Q", "QA"], 1 - np.sqrt(1 - SHARES)),
    "C": [linear_c(share, 6 / STD) for share in SHARES],
    "shift2": (SLOPES**2 + MOVES**2) / (SLOPES**2 + MOVES**2).sum(),
    "delta": [0.0908, 0.1436, 0.2066, 0.287, 0],
    "pearson": SLOPES / STD,
    "spearman": SPEARMAN,
    "kendall": KENDALL,
    "S_spearman": SPEARMAN**2,
    "S_kendall": KENDALL**2,
}


@pytest.mark.parametrize("measure", EXACT)
def test_a_linear_model_matches_its_closed_forms(linear, measure):
    assert_indices(linear, measure, "first", EXACT[measure], good_to=1e-4)
    found = rows(linear.to_frame(), measure=measure, kind="first")
    assert (found.high - found.low).max() < 0.12


def test_the_statistics_match_their_closed_forms(linear):
    z, pf = stats.norm.ppf(0.05), stats.norm.sf(6 / STD)
    exact = {"mean": 16, "std": STD, "skewness": 0, "kurtosis": 3, "pf": pf, "beta": 6 / STD}
    exact |= {"quantile": 16 + z * STD, "subquantile": 16 - STD * stats.norm.pdf(z) / 0.05}
    for name, value in exact.items():
        assert_statistic(linear, name, value, within=0.1 * abs(value) or 0.1)
    assert (linear.runs, linear.converged) == (10_000, True)


UNLIKE = ("skewed", "heteroscedastic", "counts", "tied inputs", "a jump", "oscillating")
UNLIKE += ("correlated", "categories", "weighted to a far tail")  # the benchmark has them all


@pytest.mark.parametrize(
    "data", [each for each in DATA_SETS if each.name in UNLIKE], ids=lambda data: data.name
)
def test_unlike_tables_match_quadrature(data):
    result = data.analyse(1, ["S", "Q", "K", "C", "severity"])
    found = data.compared(result)
    # A skewed output's severity rests on a handful of deep failures.
    within = np.where(found.measure == "severity", 0.35, 0.2)
    assert_agrees(found, found.truth.to_numpy(), good_to=0.002, within=within)
    assert (found.high - found.low).median() < 0.1
    assert result.converged, result.warnings


@pytest.mark.parametrize("edge", [-2.4, 0.3, 2.6])
def test_a_jump_is_followed_wherever_it_lies(edge):
    X, p = normals(10_000, 2), stats.norm.sf(edge)
    result = ts.analyze_data(X, 4 * (X[:, 0] > edge) + X[:, 1] / 2, rng=1)
    jump = 16 * p * (1 - p)
    assert_indices(result, "S", "first", np.array([jump, 0.25]) / (jump + 0.25), within=0.08)


@pytest.mark.parametrize("side", [1, -1])
def test_an_input_that_governs_only_in_its_own_far_tail_is_found(side):
    """Bins of equal size hide it, and gave a Q that was 40% too low."""
    model = Pair("maximum", (Axis(stats.t(5)), Axis(stats.norm())), rho=0, slope=2.5, edge=0)
    (exact, _), _ = model.quantile_truth(0.95, 1)["Q"]
    rng = np.random.default_rng(1)
    found = []
    for _ in range(20):
        a, b = model.sample(rng, 10_000)
        result = ts.analyze_data({"a": side * a}, model(a, b), alpha=0.95, measures="Q", rng=1)
        found.append(result.first("Q").item())
    assert abs(np.mean(found) - exact) < 3 * stats.sem(found) < exact / 4


def test_an_index_near_one_allows_for_an_event_that_the_table_lacks():
    X, p = normals(300, 2), stats.norm.sf(2.5)
    X = X[X[:, 0] < 2.5]  # as in one such table in six
    result = ts.analyze_data(X, 3 * (X[:, 0] > 2.5) + X[:, 1], measures="S", rng=1)
    found = rows(result.to_frame(), inputs="x2").iloc[0]
    assert found.value > 0.999
    assert 0.9 < found.low < 1 / (9 * p * (1 - p) + 1)


def test_a_large_table_is_as_right_and_the_same_on_any_number_of_threads(monkeypatch):
    X, found = normals(800_000, 2), []
    for cores in (1, 2):
        monkeypatch.setattr("os.cpu_count", lambda cores=cores: cores)
        found.append(ts.analyze_data(X, X @ [2, 1], alpha=0.05, rng=1))
    assert found[0].to_frame().equals(found[1].to_frame())
    assert_indices(found[0], "S", "first", [0.8, 0.2])
    assert_indices(found[0], "Q", "first", 1 - np.sqrt([0.2, 0.8]))
    mean = rows(found[0].statistics, name="mean").iloc[0]
    assert 0.6 < (mean.high - mean.value) / (2.13 * np.sqrt(5 / len(X))) < 1.4


@given(st.integers(0, 10**6), st.integers(1, 300), st.integers(0, 9))
def test_quantiles_within_bins_are_those_of_a_sort(seed, count, digits):
    rng = np.random.default_rng(seed)
    values, weights = rng.standard_cauchy(count).round(digits), np.ones(count)
    levels = np.sort(rng.random(3))
    found = bin_quantiles(values, weights, 3 * weights, np.array([0, count]), levels)
    assert found[0] == pytest.approx(np.quantile(values, levels, method="hazen"), abs=1e-6)


def test_intervals_hold_the_truth_and_the_far_tail_beats_plain_bins():
    found = pd.concat(map(difference_trial, range(12)))
    assert holds(found).mean() >= 0.95 - 3 * np.sqrt(0.05 * 0.95 / len(found))
    far = rows(found, alpha=0.99)
    assert ((far.value - far.truth) ** 2).mean() < ((far.binned - far.truth) ** 2).mean()


def test_pure_noise_reads_as_zero_within_its_intervals():
    X, y = normals(1000, 30), np.random.default_rng(2).lognormal(3, 0.5, 1000)
    result = ts.analyze_data(X, y, alpha=0.1, measures=["S", "Q", "shift1", "delta"], rng=1)
    found = result.to_frame().query("measure != 'shift1' or kind == 'raw'").assign(truth=0)
    assert holds(found).mean() >= 0.95 - 3 * np.sqrt(0.05 * 0.95 / len(found))


def test_weights_turn_one_distribution_into_another():
    X = normals(10_000, 2) * [2, 1]
    weights = stats.norm.pdf(X[:, 0]) / stats.norm.pdf(X[:, 0], scale=2)
    asked = {"alpha": 0.05, "measures": ["S", "Q", "pearson", "kendall"], "rng": 1}
    assert_indices(ts.analyze_data(X, X.sum(axis=1), **asked), "S", "first", [0.8, 0.2])
    result = ts.analyze_data(X, X.sum(axis=1), weights=1e-30 * weights, **asked)
    for name, value in {"S": 0.5, "Q": 1 - 0.5**0.5, "pearson": 0.5**0.5, "kendall": 0.5}.items():
        assert_indices(result, name, "first", value)
    assert_statistic(result, "std", 2**0.5)


def test_rows_without_weight_do_not_count():
    X = normals(600, 2)
    y, kept = X.sum(axis=1), X[:, 0] < 1
    weighted = ts.analyze_data(X, np.where(kept, y, 1e6), weights=kept, rng=1)
    assert weighted.to_frame().equals(ts.analyze_data(X[kept], y[kept], rng=1).to_frame())


@pytest.mark.parametrize("kind", [str, object, "category"])
def test_a_text_column_is_a_set_of_categories(kind):
    rng, effects = np.random.default_rng(1), pd.Series({"S235": 0, "S275": 3, "S355": 0.0})
    X = pd.DataFrame({"grade": rng.choice(effects.index, 3000), "t": rng.normal(size=3000)})
    y = effects[X.grade].to_numpy() + X.t
    result = ts.analyze_data(X.astype({"grade": kind}), y, measures=["S", "pearson"], rng=1)
    assert_indices(result, "S", "first", [2 / 3, 1 / 3])
    assert list(result.first("pearson").index) == ["t"]
    assert diagnosed(result, given_data.UNORDERED_CATEGORIES, names="'grade'")


def test_a_correlated_column_carries_what_it_tells_of_the_others():
    X = normals(5000, 2) @ np.array([[1, 0.6], [0, 0.8]])
    result = ts.analyze_data(X, X[:, 0], alpha=0.05, rng=1)
    assert_indices(result, "S", "first", [1, 0.36])
    assert_indices(result, "Q", "first", [1, 0.2], good_to=1e-6)


def test_a_grid_of_levels_comes_from_one_table():
    X, levels = normals(2000), np.arange(1, 100) / 100
    result = ts.analyze_data(X, X @ SLOPES, alpha=levels, measures="Q", rng=1)
    assert_indices(result, "Q", "first", np.tile(1 - np.sqrt(1 - SHARES), 99), within=0.12)


def test_a_correlation_that_misses_an_input_is_pointed_out():
    X = normals(2000, 3)
    result = ts.analyze_data(X, np.abs(X[:, 0]) + X[:, 1] / 2, measures="spearman", rng=1)
    assert [
        diagnosed(result, given_data.BLIND_CORRELATION, input=x) for x in ("x1", "x2", "x3")
    ] == [True, False, False]


@given(st.lists(st.floats(allow_nan=False) | st.integers(-9, 9).map(lambda k: 1 + k * 1e-16)))
def test_a_column_sorts_as_numpy_s_stable_sort_does(values):
    column = Column(np.array(values, dtype=float), np.ones(len(values)))
    assert column.order.tolist() == np.argsort(values, kind="stable").tolist()


@settings(max_examples=30)
@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 9), st.integers(1, 3)), min_size=2))
def test_a_weighted_correlation_is_scipy_s_of_repeated_rows(table):
    x, y, counts = np.array([*table, (6, 4, 1), (2, 10, 1)]).T
    peers = {"pearson": stats.pearsonr, "spearman": stats.spearmanr, "kendall": stats.kendalltau}
    for name, peer in peers.items():
        found = correlations.CORRELATIONS[name](x + 0.0, y + 0.0, counts + 0.0)
        assert found == pytest.approx(peer(x.repeat(counts), y.repeat(counts))[0], abs=1e-9)
