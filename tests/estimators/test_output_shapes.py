"""Outputs that a sample alone would misjudge: heavy tails, rounding, jumps, spikes, scales."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import tailsens as ts
from tailsens._records.catalogue.analyses import ABOVE_TOL
from tailsens._records.catalogue.health import BEYOND_SQUARING, CONSTANT_TO_ROUNDING, HEAVY_TAILS
from tests.checks import assert_indices, assert_statistic, diagnosed, rows

PAIR = dict.fromkeys("ab", ts.Normal(0, 1))
FLOOD = "(Q / (Ks * B * sqrt((Zm - Zv) / L)))^0.6 + Zv - Zb - Hd"
SOBOL, TAIL = {"measures": "S"}, {"measures": ["Q", "K"], "alpha": 0.99}


def flood_inputs(least_ks):
    return {
        "Q": ts.Gumbel(1335.09, 715.66).truncated(low=0),
        "Ks": ts.Normal(30, 7.5).truncated(low=least_ks),
        "Zv": ts.Uniform(49, 51),
        "Zm": ts.Uniform(54, 56),
        "Hd": ts.Uniform(7, 9),
        "Zb": ts.Triangular(55, 55.5, 56),
        "L": ts.Triangular(4990, 5000, 5010),
        "B": ts.Triangular(295, 300, 305),
    }


@pytest.mark.parametrize("asked", [SOBOL, TAIL])
@pytest.mark.parametrize("seed", [1, 2, 4, 8])
def test_the_flood_model_has_no_variance(asked, seed):
    result = ts.analyze(FLOOD, flood_inputs(0), rng=seed, **asked)
    assert not result.converged
    assert result.runs < 2_000_000
    assert diagnosed(result, HEAVY_TAILS, source="Ks near 0")
    assert diagnosed(result, ABOVE_TOL, advice="More runs won't help.")


@pytest.mark.parametrize("method", ["lhs", "dlr"])
def test_the_other_methods_see_heavy_tails_and_rounding_too(method):
    result = ts.analyze(FLOOD, flood_inputs(0), method=method, rng=2, **SOBOL)
    assert (result.converged, diagnosed(result, HEAVY_TAILS, source="Ks near 0")) == (False, True)
    flat = ts.analyze(lambda a, b: (0.1 * a + b) - b - 0.1 * a, PAIR, method=method, rng=2, **SOBOL)
    assert (flat.converged, flat.to_frame().empty) == (False, True)
    assert diagnosed(flat, CONSTANT_TO_ROUNDING)


def test_conditional_sees_heavy_tails_and_rounding_too():
    result = ts.conditional(FLOOD, flood_inputs(0), alpha=0.99, points=3, tol=0.05, rng=1)
    assert (result.converged, diagnosed(result, HEAVY_TAILS, source="Ks near 0")) == (False, True)
    flat = ts.conditional(lambda a, b: (0.1 * a + b) - b - 0.1 * a, PAIR, rng=1)
    assert diagnosed(flat, CONSTANT_TO_ROUNDING)
    assert "conditional" not in flat.details


@pytest.mark.parametrize("seed", range(5))
def test_a_product_of_three_normals_is_not_called_heavy_at_a_coarse_tol(seed):
    inputs = dict.fromkeys("abcdefg", ts.Normal(0, 1))
    result = ts.analyze("a * b * c + (d + e + f + g) / 20", inputs, tol=0.1, rng=seed, **SOBOL)
    assert (result.converged, result.warnings) == (True, ())


def test_a_ratio_that_no_single_axis_reaches_is_heavy():
    inputs = dict.fromkeys("abcd", ts.Normal(0, 1))
    result = ts.analyze("1 / (8 - a - b - c - d) + 1 / (a*a + b*b + c*c)", inputs, rng=1, **SOBOL)
    assert (result.converged, diagnosed(result, HEAVY_TAILS)) == (False, True)


@pytest.mark.parametrize("dist", ["normal", "lognormal"])
def test_five_cores_give_a_ranking_of_the_quantile(dist):
    cores = np.array([28.9, 31.4, 33.2, 30.1, 35.0])
    inputs = {"f": ts.FromTests(cores, dist=dist), "S": ts.Normal(10, 0.5)}
    result = ts.analyze("f - S", inputs, alpha=0.05, rng=1)
    assert result.converged, result.warnings
    assert result.total("Q").idxmax() == result.total("K").idxmax() == "f"
    t = stats.t.ppf((np.arange(10**5) + 0.5) / 10**5, 4) * np.sqrt(1.2)
    forward, back = (np.log, np.exp) if dist == "lognormal" else (np.array, np.array)
    f = back(forward(cores).mean() + forward(cores).std(ddof=1) * t)
    exact = optimize.brentq(lambda q: stats.norm.cdf(q, f - 10, 0.5).mean() - 0.05, 0, 30)
    assert_statistic(result, "quantile", exact, good_to=1e-3)


def test_the_flood_model_with_a_least_roughness_converges():
    result = ts.analyze(FLOOD, flood_inputs(1), measures="S", rng=1)
    assert (result.converged, result.warnings) == (True, ())
    assert_indices(result, "S", "total", 0.146, good_to=0.001, inputs="Ks")


@pytest.mark.parametrize(
    ("formula", "distribution", "source"),
    [
        ("a + 10 / b", ts.Normal(4.3, 1), "b near 0"),
        ("a + 0.1 / abs(b - 2)^0.7", ts.Normal(0, 1), "b near 2"),
        ("a + 0.001 / (1 - b)", ts.Uniform(0, 1), "b near 1"),
        ("a + exp(b^2 / 3)", ts.Normal(0, 1), "the far values of b"),
    ],
)
@pytest.mark.parametrize("correlation", [None, {("a", "b"): 0.6}])
def test_a_pole_or_a_far_tail_is_traced_to_its_input(formula, distribution, source, correlation):
    result = ts.analyze(
        formula, PAIR | {"b": distribution}, correlation=correlation, rng=1, **SOBOL
    )
    assert not result.converged
    assert diagnosed(result, HEAVY_TAILS, source=source)


@pytest.mark.parametrize(
    "formula",
    ["a + exp(1.5 * b)", "a / (10 + b)", "a + b^6", "a + 1 / (0.01 + b^2)", "a + log(abs(b))"],
)
def test_steep_but_finite_outputs_are_not_called_heavy(formula):
    result = ts.analyze(formula, PAIR, tol=0.03, rng=1, **SOBOL)
    assert (result.converged, result.warnings) == (True, ())


def test_quantiles_and_other_outputs_survive_heavy_tails():
    def model(a, b):
        return {"wild": np.exp(np.minimum(b / 10, 700)), "tame": a}

    result = ts.analyze(model, PAIR | {"b": stats.t(3)}, alpha=0.05, rng=1)
    assert diagnosed(result, HEAVY_TAILS, output="wild")
    assert_statistic(
        result, "quantile", np.exp(stats.t.ppf(0.05, 3) / 10), output="wild", converged=False
    )
    assert np.ptp(rows(result.statistics, name="quantile")[["low", "high"]], axis=1).max() < 0.01
    assert_indices(result, "K", "total", [1, 0], output="tame", converged=False)  # for the wild one


@pytest.mark.parametrize(
    "model",
    [
        "(0.1*a + b) - b - 0.1*a",
        lambda a, b: (0.1 * a + b) - b - 0.1 * a,
        lambda a, b: 7 + 3e6 * ((a * b) / b - a),
        lambda a, b: (1e20 * a + 1e21 * b) - 1e21 * b - 1e20 * a,
    ],
)
@pytest.mark.parametrize("asked", [SOBOL, TAIL])
def test_rounding_error_gets_no_indices(model, asked):
    result = ts.analyze(model, PAIR, rng=1, **asked)
    assert (result.converged, result.to_frame().empty) == (False, True)
    assert diagnosed(result, CONSTANT_TO_ROUNDING)


@pytest.mark.parametrize("formula", ["1e-17 * (a + b)", "1e-17 * ((a > 1) + (b > 1))"])
def test_a_slight_output_is_not_taken_for_rounding(formula):
    result = ts.analyze(formula, PAIR, rng=1, **SOBOL)
    assert (result.converged, result.warnings) == (True, ())
    assert_indices(result, "S", "total", 0.5)


@pytest.mark.parametrize("scale", [1e-120, 1e-9, 1e9, 1e120])
@pytest.mark.parametrize("measures", [["S"], ["S", "K", "shift2", "d_mean"]])
def test_any_scale_that_can_be_squared(scale, measures):
    asked = {"alpha": None if measures == ["S"] else 0.01, "measures": measures, "tol": 0.03}
    result = ts.analyze(lambda a, b: scale * (a + 2 * b), PAIR, rng=1, **asked)
    assert (result.converged, result.warnings) == (True, ())
    assert_indices(result, "S", "first", [0.2, 0.8])
    assert_statistic(result, "std", scale * np.sqrt(5), good_to=0)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
@pytest.mark.parametrize("asked", [SOBOL, TAIL])
def test_a_scale_beyond_squaring_is_named(scale, asked):
    result = ts.analyze(lambda a, b: scale * (a + 2 * b), PAIR, rng=1, **asked)
    assert not result.converged
    assert diagnosed(result, BEYOND_SQUARING)


def test_intervals_hold_wherever_a_jump_falls_among_the_strata():
    held = []
    for seed, edge in enumerate(np.linspace(-0.3, 0.3, 40)):
        result = ts.analyze(
            lambda a, b, edge=edge: b * (1 + 3 * (a > edge)),
            PAIR,
            alpha=0.5,
            measures="K",
            rng=seed,
        )
        row, chance = rows(result.to_frame(), kind="total", inputs="b"), stats.norm.sf(edge)
        held.append(row.low.item() < (1 + 15 * chance) / (1 + 3 * chance) ** 2 < row.high.item())
    assert np.mean(held) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / len(held))


@pytest.mark.parametrize("seed", range(4))
def test_a_narrow_spike_is_not_missed_by_the_outer_points(seed):
    def height(a):
        return 1 + 15 * np.exp(-(((a - 0.7) / 0.002) ** 2))

    result = ts.analyze(lambda a, b: b * height(a), PAIR, tol=0.05, rng=seed, **SOBOL)
    mean, square = (
        1 + integrate.quad(lambda a, n=n: (height(a) ** n - 1) * stats.norm.pdf(a), 0.68, 0.72)[0]
        for n in (1, 2)
    )
    assert_indices(result, "S", "first", [0, mean**2 / square])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("beta", [4, 4.5])
def test_variance_that_rests_on_a_handful_of_runs_is_not_passed_over(beta, seed):
    """No input reaches the jump alone, and a plain sample of this size would seldom meet it."""
    inputs = dict.fromkeys("abcde", ts.Normal(0, 1))
    asked = {"tol": 0.05, "max_runs": 400_000, "method": "direct", **SOBOL}
    result = ts.analyze(f"e + 1000 * (a + b + c + d > {2 * beta})", inputs, rng=seed, **asked)
    assert not result.converged
    assert diagnosed(result, ABOVE_TOL)


def test_skipped_runs_give_the_results_where_the_model_works():
    def model(a, b):
        return np.where(a > 0.5, np.nan, np.where(a > 0, 2 * b, b))

    result = ts.analyze(model, PAIR, alpha=0.01, failed_runs="skip", rng=1)
    wide = 1 - 0.5 / stats.norm.cdf(0.5)
    q = rows(result.statistics, name="quantile").iloc[0]
    low, high = (
        (1 - wide) * stats.norm.cdf(y) + wide * stats.norm.cdf(y / 2)
        for y in q.value + 2.5 * (q.high - q.value) * np.array([-1, 1])
    )
    assert low < 0.01 < high
    assert_indices(result, "S", "total", 1, inputs="b")
