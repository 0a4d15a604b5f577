"""d_mean and d_std of a quantile, its design point, and the quantiles alone."""

import numpy as np
import pytest
from scipy import stats

import tailsens as ts
from benchmarks.known_derivatives import DERIVATIVE_SUITE
from tailsens._estimators.double_loop import quantile_rounds
from tailsens._records.catalogue.reliability import NO_DERIVATIVE
from tests import running
from tests.checks import assert_indices, diagnosed, rows

BOTH = ["d_mean", "d_std"]
SLOPES = np.array([3.0, -2.0, 1.0])
NORMALS = dict.fromkeys("abc", ts.Normal(0, 1))


def assert_derivatives(result, exact):
    assert result.converged, result.warnings
    for measure, truth in zip(BOTH, exact, strict=True):
        assert_indices(result, measure, "raw", truth, 1e-6, within=0.1 * np.abs(exact).max())


@pytest.mark.parametrize("alpha", [1e-6, 0.05, 0.5, 0.999])
def test_a_linear_model(alpha):
    result = ts.analyze("3*a - 2*b + c", NORMALS, alpha=alpha, measures=BOTH, rng=1)
    assert_derivatives(result, [SLOPES, stats.norm.ppf(alpha) * SLOPES**2 / np.sqrt(14)])
    assert not result.warnings


def test_a_group_has_the_sum_of_its_inputs_derivatives():
    groups = {"ab": ["a", "b"]}
    result = ts.analyze("3*a - 2*b + c", NORMALS, alpha=0.05, measures=BOTH, groups=groups, rng=1)
    exact = [SLOPES, stats.norm.ppf(0.05) * SLOPES**2 / np.sqrt(14)]
    for measure, (a, b, c) in zip(BOTH, exact, strict=True):
        found = result.first(measure)
        assert found.index.tolist() == ["a", "b", "ab", "c"]
        assert found["ab"] == pytest.approx(found["a"] + found["b"], abs=0.01)
        assert_indices(result, measure, "raw", [a, b, a + b, c], 1e-6, within=0.06)


def test_a_group_in_a_design_check_sums_its_inputs_on_each_side():
    inputs = {"g": ts.Normal(50, 3), "q": ts.Normal(50, 4), "r": ts.Normal(200, 20)}
    asked = {"factors": (0.7, 0.8), "measures": BOTH, "groups": {"actions": ["g", "q"]}}
    result = ts.design_check(load="g + q", resistance="r", inputs=inputs, rng=1, **asked)
    assert_indices(result, "d_mean", "raw", 3 + 4, 1e-3, inputs="actions", within=0.1)
    assert_indices(result, "d_std", "raw", 0.7 * 3.8 * 5, 1e-3, inputs="actions", within=0.3)


@pytest.mark.parametrize("case", DERIVATIVE_SUITE[1:], ids=lambda case: case.name)
def test_closed_forms(case):
    asked = {"alpha": case.alpha, "measures": BOTH, "correlation": case.correlation}
    result = ts.analyze(case.formula, case.inputs, rng=2, **asked)
    assert_derivatives(result, case.truth)
    assert (result.to_frame().eval("low * high") > 0).all()  # every sign is settled


def test_derivatives_add_few_runs_and_serve_every_output_and_level():
    def model(a, b, c):
        return {"sum": 3 * a - 2 * b + c, "lone": 1e-9 * b, "flat": 0 * a}

    plain = ts.analyze(model, NORMALS, alpha=[0.01, 0.99], rng=5)
    result = ts.analyze(model, NORMALS, alpha=[0.01, 0.99], measures=[*"SQK", *BOTH], rng=5)
    assert result.converged
    assert result.runs < 1.3 * plain.runs
    assert_indices(result, "d_mean", "raw", np.tile(SLOPES, 2), output="sum")
    lone = 1e-9 * stats.norm.ppf(0.99) * np.array([0, 1, 0])
    assert_indices(result, "d_std", "raw", lone, good_to=0, output="lone", alpha=0.99)


def test_a_discrete_input_has_no_derivative_and_there_is_no_design_point():
    inputs = {"n": stats.poisson(3), "b": ts.Normal(0, 2)}
    result = ts.analyze("n + b", inputs, alpha=0.05, measures="d_mean", rng=6)
    assert_indices(result, "d_mean", "raw", 2, good_to=1e-6, inputs="b")
    assert diagnosed(result, NO_DERIVATIVE, measures="d_mean", inputs="n")
    assert "design_points" not in result.details


@pytest.mark.parametrize("budget", [600, 3000, 30_000])
def test_derivatives_keep_to_a_budget(budget):
    asked = {"alpha": 0.01, "measures": BOTH, "method": "direct", "tol": 0.001}
    result = ts.analyze("3*a - 2*b + c", NORMALS, max_runs=budget, rng=7, **asked)
    assert (result.runs <= budget, result.converged) == (True, False)


def test_the_design_point_and_partial_factors_of_a_quantile():
    inputs = {
        "R": ts.LogNormal(300, 24, characteristic=262.228),
        "S": ts.Gumbel(130, 26, characteristic=197.399),
    }
    alpha = stats.norm.cdf(-3.4882)  # where the quantile of R − S is 0
    result = ts.analyze("R - S", inputs, alpha=alpha, rng=8)
    point, quantile = result.details["design_points"], rows(result.statistics, name="quantile")
    allowed = 2.5 * (quantile.high - quantile.value).item() + 0.05
    assert point.alpha.tolist() == [alpha] * 2
    assert point.value.tolist() == pytest.approx([275.909] * 2, abs=allowed)
    assert point.partial_factor.tolist() == pytest.approx([0.9504, 1.3977], rel=allowed / 275)


@pytest.mark.parametrize("distribution", [stats.norm(), stats.cauchy()])
def test_quantiles_alone_are_cheap_and_come_with_their_sample(distribution):
    with running.runner("a", {"a": distribution, "b": distribution}, max_runs=None) as runner:
        runner.probe()
        found = next(
            each for each in quantile_rounds(runner, (1e-4,), 0.01, 9) if each.error < 0.01
        )
        assert runner.max_runs - runner.remaining < 300_000
    (sample,), exact = found.samples.values(), distribution.ppf(1e-4)
    (quantile,) = (row for row in found.statistics if row.name == "quantile")
    assert (found.trusted, found.indices) == (True, ())
    assert abs(quantile.value - exact) < 2.5 * (quantile.high - quantile.value)
    chances = sample.replicate_means(sample.values < exact)
    assert abs(chances.mean() - 1e-4) < 5 * stats.sem(chances) < 1e-5
