"""`value_of_information`, against a published table and quadrature."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import tailsens as ts
from benchmarks.information import CASES, exact_value, gaussian_pfs, standard
from tailsens._records.catalogue.analyses import DECISION_TOO_CLOSE, TEST_WITHOUT_A_RESULT
from tests.checks import assert_agrees, assert_statistic, diagnosed

COSTS = {"failure_cost": 1e8, "repair_cost": 1e5}
LINEAR = "3 - 0.8*a - 0.6*b", standard("ab")

# Straub, Ehre and Papaioannou's component: for R, S, XR, XS and a reading of R with a cov of 0.1.
TABLE = {
    "left as it is": (
        [349_078, 454_015, 130_691, 349_078, 302_030],
        [0.194, 0.155, 0.229, 0.194, 0.209],
    ),
    "repaired": ([21_024, 41_128, 438, 21_024, 13_753], [0.339, 0.537, 0.017, 0.339, 0.251]),
}


def assert_values(result, truth, repair_cost, tol=0.01):
    assert result.converged, result.warnings
    today = min(repair_cost, 1e8 * result.pf)
    assert_agrees(result.details["information"], truth, good_to=0.5, within=tol * today)


@pytest.mark.parametrize("decision", TABLE)
def test_the_published_table(decision):
    case, (values, changes) = CASES[f"Four lognormals, {decision}"](), TABLE[decision]
    assert case.values == pytest.approx(values, abs=1)
    result = case.priced(seed=1)
    table = result.details["information"]
    assert list(table) == ["test", "value", "low", "high", "changes_decision"]
    assert_values(result, values, case.repair_cost)
    assert (table.low > 0).all()
    assert table.changes_decision.tolist() == pytest.approx(changes, abs=0.025)
    assert_statistic(result, "pf", 7.3582e-3, 1e-7)
    assert result.runs <= 3 * ts.analyze_failure(case.model, case.inputs, measures=(), rng=1).runs


@pytest.mark.parametrize("name", [name for name in CASES if not name.startswith("Four")])
def test_other_models_agree_with_quadrature(name):
    case = CASES[name]()
    assert_values(case.priced(seed=2), case.values, case.repair_cost)


def test_the_next_test_is_priced_after_the_last():
    """Given a reading of 1 ± 0.5, a is normal with a mean of 0.8 and a variance of 0.2."""
    result = ts.value_of_information(*LINEAR, given=ts.Measured("a", 1, std=0.5), rng=3, **COSTS)
    stds = np.array([0.8 * 0.2**0.5, 0.6])
    total = np.linalg.norm(stds)
    truth = [exact_value(gaussian_pfs((3 - 0.64) / total, each / total), 1e5) for each in stds]
    assert_values(result, truth, 1e5)
    assert_statistic(result, "prior_beta", 3)


def test_a_correlated_input_tells_of_the_other():
    result = ts.value_of_information(
        "3 - a", LINEAR[1], correlation={("a", "b"): 0.6}, rng=4, **COSTS
    )
    everything = 1e5 * special.ndtr(3)
    assert_values(result, [everything, exact_value(gaussian_pfs(3, 0.6), 1e5)], 1e5)


def test_a_system():
    result = ts.value_of_information(
        "u = 3 - a; v = 3.2 - b; u, v", LINEAR[1], system="series", rng=5, **COSTS
    )
    # Knowing b leaves a Pf above the 1e-3 at which a repair pays. Knowing a leaves less.
    assert_values(result, [special.ndtr(3) * (1e5 - 1e8 * special.ndtr(-3.2)), 0], 1e5)


def test_an_input_that_only_decides_whether_a_run_is_skipped_is_worth_nothing():
    def margin(a, b, c):
        return np.where(c > 1.5, np.nan, 3 - 0.8 * a - 0.6 * b)

    result = ts.value_of_information(margin, standard("abc"), failed_runs="skip", rng=13, **COSTS)
    assert_values(result, [exact_value(gaussian_pfs(3, each), 1e5) for each in (0.8, 0.6, 0)], 1e5)


def test_on_a_budget_it_goes_through_a_surrogate():
    def margin(a, b):
        return 3 - 0.8 * a - 0.6 * b

    result = ts.value_of_information(margin, LINEAR[1], max_runs=100, tol=0.05, rng=6, **COSTS)
    truth = [exact_value(gaussian_pfs(3, each), 1e5) for each in (0.8, 0.6)]
    assert result.runs <= 100
    assert_values(result, truth, 1e5, tol=0.05)
    assert "updated" not in result.details


def test_a_surrogate_leaves_no_value_below_zero():
    def margin(a, b):
        return 3 - a - 0.05 * b + 0.1 * np.sin(5 * a * b)

    result = ts.value_of_information(margin, LINEAR[1], max_runs=20, tol=0.2, rng=6, **COSTS)
    idle = result.details["information"].set_index("test").loc["b"]
    assert idle.low == 0 < idle.high


def test_the_answer_names_the_best_test(tmp_path):
    result = ts.value_of_information(*LINEAR, rng=7, **COSTS)
    said = " ".join(str(result).split())
    assert "cheaper to repair" in said
    assert "most valuable is exact knowledge of a" in said
    assert "updated" not in result.details
    labels = result.plot("information").axes[0].get_yticklabels()
    assert [each.get_text() for each in labels] == ["a", "b"]
    result.report(tmp_path / "report.html")
    assert "exact knowledge of a" in (tmp_path / "report.html").read_text("utf-8")


def test_no_test_is_worth_anything_where_a_repair_costs_more_than_failure():
    result = ts.value_of_information(*LINEAR, failure_cost=1e5, repair_cost=2e5, rng=8)
    table = result.details["information"]
    assert result.converged
    assert table.value.tolist() == table.changes_decision.tolist() == [0, 0]
    assert "no likely result would change the decision" in " ".join(str(result).split())


def test_a_decision_that_is_too_close_to_call_says_so():
    repair_cost = 1e8 * special.ndtr(-3)
    result = ts.value_of_information(*LINEAR, failure_cost=1e8, repair_cost=repair_cost, rng=9)
    truth = [exact_value(gaussian_pfs(3, each), repair_cost) for each in (0.8, 0.6)]
    assert_values(result, truth, repair_cost)
    assert diagnosed(result, DECISION_TOO_CLOSE)


def test_a_pf_near_one():
    result = ts.value_of_information(
        "-2 - 0.8*a - 0.6*b", LINEAR[1], failure_cost=1e8, repair_cost=9e7, tol=0.002, rng=10
    )
    truth = [exact_value(gaussian_pfs(-2, each), 9e7) for each in (0.8, 0.6)]
    assert_values(result, truth, 9e7, tol=0.002)


def test_a_reading_that_is_often_no_number_is_not_priced():
    tests = {"log": ts.Measured("log(a)", std=0.1)}
    result = ts.value_of_information(*LINEAR, tests, tol=0.1, rng=11, **COSTS)
    assert not result.converged
    assert diagnosed(result, TEST_WITHOUT_A_RESULT, test="log")


def test_a_structure_that_never_fails_has_no_values():
    result = ts.value_of_information(
        "5 + a", {"a": stats.uniform()}, max_runs=20_000, method="direct", rng=12, **COSTS
    )
    assert not result.converged
    assert "information" not in result.details


@settings(max_examples=5)
@given(st.sampled_from([1e-3, 7.0, 1e6]), st.floats(0.05, 2))
def test_values_follow_the_currency_and_an_error_lowers_them(rate, std):
    tests = {"exact": "a", "rough": ts.Measured("a", std=std)}
    costs = {name: rate * cost for name, cost in COSTS.items()}
    first, second = (
        ts.value_of_information(*LINEAR, tests, tol=0.05, rng=1, **each).details["information"]
        for each in (COSTS, costs)
    )
    assert second.value.tolist() == pytest.approx((rate * first.value).tolist(), rel=1e-6)
    assert 0 <= first.low[1] <= first.high[0]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"tests": {"cores": "z"}}, "'cores'.*no random input"),
        ({"tests": {"cores": ts.Measured("z", std=1)}}, "'cores'.*'z'"),
        ({"tests": {"cores": ts.Measured("a", 1, std=1)}}, "'cores'.*given="),
        ({"tests": ["a"]}, "maps a label"),
        ({"repair_cost": 0}, "repair_cost must be above 0"),
        ({"failure_cost": "much"}, "failure_cost must be a finite number"),
        ({"model": "u = 3 - a; v = 3 - b; u, v"}, 'system="series"'),
    ],
)
def test_mistakes_are_named(keywords, message):
    with pytest.raises(ts.InputError, match=message):
        ts.value_of_information(**{"model": LINEAR[0], "inputs": LINEAR[1]} | COSTS | keywords)
