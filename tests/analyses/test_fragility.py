"""Fragility curves from `conditional`, against closed forms."""

import numpy as np
import pytest
from scipy import stats

import tailsens as ts
from tailsens._records.catalogue.analyses import FRAGILITY_BOUNDED
from tests.checks import assert_agrees, assert_statistic, diagnosed, rows

STANDARD = dict.fromkeys("ab", ts.Normal(0, 1))
LOGNORMAL = {"R": (100, 20), "S": (40, 10), "XR": (1, 0.1), "XS": (1, 0.2)}


def assert_curve(result, name, exact, tol=0.01, **wanted):
    """Each point agrees, within an interval that is relative to its own Pf."""
    assert result.converged, result.warnings
    curve = rows(result.details["conditional"], input=name, name="pf", **wanted)
    truth = exact(curve.held.to_numpy())
    assert_agrees(curve, truth, 0, within=1.05 * tol * np.minimum(truth, 1 - truth))


def test_a_product_of_lognormals():
    inputs = {name: ts.LogNormal(*moments) for name, moments in LOGNORMAL.items()}
    variance = {name: np.log1p((std / mean) ** 2) for name, (mean, std) in LOGNORMAL.items()}
    mean = {name: np.log(LOGNORMAL[name][0]) - variance[name] / 2 for name in LOGNORMAL}

    def exact(load):
        margin = mean["R"] + mean["XR"] - mean["XS"] - np.log(load)
        return stats.norm.sf(margin / np.sqrt(variance["R"] + variance["XR"] + variance["XS"]))

    assert exact(np.array([40, 60, 80])) == pytest.approx([1.0875e-3, 4.4430e-2, 0.23153], 1e-4)
    result = ts.conditional("XR*R - XS*S", inputs, below=0, points=5, rng=1)
    assert_curve(result, "S", exact)
    assert_statistic(result, "pf", 7.3582e-3, 1e-7)
    assert set(result.details["conditional"].name) == {"pf"}


def test_a_correlated_input_follows_the_fixed_one():
    correlation = {("a", "b"): 0.6}
    result = ts.conditional("b", STANDARD, above=1, points=5, correlation=correlation, rng=2)
    assert_curve(result, "a", lambda a: stats.norm.sf((1 - 0.6 * a) / 0.8))
    # With b itself fixed, the structure either never fails or always does.
    of_b = rows(result.details["conditional"], input="b")
    assert of_b.value.tolist() == [0, 0, 0, 1, 1]
    assert (of_b.high - of_b.low < 1e-3).all()
    assert diagnosed(result, FRAGILITY_BOUNDED, count=5)


def test_a_system_has_a_curve_of_its_own():
    model = "u = 4 - a - b; v = 4 - a + b; u, v"
    result = ts.conditional(model, STANDARD, system="series", points=3, tol=0.03, rng=3)
    middle = result.details["conditional"].query(
        "input == 'a' and output == 'system' and held >= 0"
    )
    assert result.converged
    assert_agrees(middle, 2 * stats.norm.sf([4, 1]), within=0.035 * middle.value.to_numpy())


def test_a_level_and_a_threshold_give_both_kinds_of_curve():
    result = ts.conditional("a + b", STANDARD, alpha=0.05, below=-1, points=3, rng=4)
    assert_curve(result, "a", lambda a: stats.norm.cdf(-1 - a))
    quantiles = rows(result.details["conditional"], input="a", name="quantile")
    assert_agrees(quantiles, quantiles.held.to_numpy() + stats.norm.ppf(0.05))


def test_the_only_input_decides_failure():
    result = ts.conditional("a", {"a": ts.Normal(0, 1)}, below=-2, points=3, rng=5)
    assert result.converged
    assert result.details["conditional"].value.tolist() == [1, 0, 0]


def test_a_surrogate_gives_the_curves_from_few_runs():
    def margin(a, b):
        return 2 - a - b

    result = ts.conditional(margin, STANDARD, below=0, points=3, max_runs=200, tol=0.1, rng=6)
    assert result.runs <= 200
    assert_curve(result, "a", lambda a: stats.norm.sf(2 - a), tol=0.1)
    assert (result.details["missed_modes"].pf_bound == 1).all()
    assert set(result.details["missed_modes"].input.dropna()) == {"a", "b"}


def test_each_point_bounds_the_modes_that_it_may_have_missed():
    result = ts.conditional("3 - a - b", STANDARD, below=0, points=3, tol=0.05, rng=7)
    table = result.details["missed_modes"]
    points = table.dropna().merge(result.details["conditional"], on=["output", "input", "held"])
    assert len(points) == 6
    assert (1 - points.pf_bound.to_numpy()) ** points.plain_runs.to_numpy() == pytest.approx(
        0.05, rel=0.1
    )
    # The line under the statistics is about Pf itself.
    [plain_runs] = table[table.input.isna()].plain_runs
    assert f"{plain_runs:,}" in str(result)
