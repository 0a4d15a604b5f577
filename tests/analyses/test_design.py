import numpy as np
import pytest
from scipy import special, stats

import tailsens as ts
from tailsens._cli import examples
from tailsens._records.catalogue import design_check as catalogue
from tailsens._records.catalogue.surrogates import FROM_A_SURROGATE
from tests.cases import bar_inputs, bar_resistance
from tests.checks import assert_indices, assert_statistic, diagnosed, rows
from tests.reference import QUANTILE_INDICES

# σ_F = 15 and σ_R = 20, so α_F = 0.6, α_R = 0.8, and the design's β is the means' gap over 25.
INPUTS = {"G": ts.Normal(60, 9), "P": ts.Normal(40, 12), "R": ts.Normal(200, 20)}
SHARES = np.array([0.36, 0.64, 1])


def check(**keywords):
    usual = {"load": "G + P", "resistance": "R", "inputs": INPUTS, "rng": 1}
    return ts.design_check(**usual | keywords)


def verdict(result):
    return result.details["design"].verdict.item()


def other_notices(result):
    """Besides the one that the default factors always bring."""
    usual = catalogue.NOT_THE_STANDARDS_FACTORS.code
    return [each for each in result._record.diagnostics if each.code != usual]


def assert_is_gaussian_case(result, alphas=(0.6, 0.8)):
    load, resistance = 100 + alphas[0] * 3.8 * 15, 200 - alphas[1] * 3.8 * 20
    factors = np.array(alphas)[[0, 0, 1]]
    assert_statistic(result, "design_value", [load, resistance])
    assert_statistic(result, "utilisation", load / resistance)
    assert_indices(result, "K", "total", SHARES)
    assert_indices(result, "K", "weighted", factors * SHARES)
    assert_indices(result, "Q", "weighted", factors * np.sqrt(SHARES))
    levels = rows(result.statistics, name="design_value").alpha
    assert special.ndtri(levels).tolist() == pytest.approx(3.8 * np.multiply(alphas, [1, -1]), 0.01)


@pytest.mark.parametrize(
    ("factors", "alphas"), [("form", (0.6, 0.8)), ("en1990", (0.7, 0.8)), ((-0.4, 1), (0.4, 1))]
)
def test_gaussian_sides_have_their_closed_forms(factors, alphas):
    result = check(factors=factors)
    assert_is_gaussian_case(result, alphas)
    assert result.converged
    assert diagnosed(result, catalogue.NOT_THE_STANDARDS_FACTORS) == (factors == "form")
    assert not other_notices(result)


@pytest.mark.parametrize(
    "sides",
    [
        {"load": lambda G, P: G + P, "resistance": lambda R: R},
        {"load": lambda X: X[:, 0] + X[:, 1], "resistance": lambda X: X[:, 2]},
        {"model": lambda G, P, R: {"x": G, "F": G + P, "Rd": R}, "load": "F", "resistance": "Rd"},
        {"model": "F = G + P\nRd = R", "load": "F", "resistance": "Rd"},
    ],
)
def test_each_side_lists_only_its_own_inputs_however_it_is_given(sides):
    result = check(**sides)
    assert_is_gaussian_case(result)
    assert not other_notices(result)


@pytest.mark.parametrize(("beta", "expected"), [(3.9, "holds"), (4.1, "fails")])
def test_the_verdict_turns_at_the_design_s_own_beta(beta, expected):
    assert verdict(check(beta=beta)) == expected


def test_a_verdict_inside_its_error_is_too_close_to_call():
    results = [check(beta=4, tol=0.1, measures="K", rng=seed) for seed in range(8)]
    close = [result for result in results if verdict(result) == "too close to call"]
    assert len(close) >= 6
    assert diagnosed(close[0], catalogue.TOO_CLOSE)


def test_the_bar_gives_the_printed_values_and_ranking():
    result = ts.design_check(
        load="F1 + F2",
        resistance=bar_resistance,
        inputs=bar_inputs(-79.592),
        measures=["Q", "QE"],
        tol=0.002,
        rng=1,
    )
    assert_indices(result, "Q", "total", [0.71, 0.70, 0.86, 0.59, 0.13], good_to=0.005)
    assert_indices(result, "QE", "total", [0.51, 0.50, 0.74, 0.34, 0.02], good_to=0.006)
    for measure in ("Q", "QE"):
        ranked = rows(result.to_frame(), measure=measure, kind="weighted")
        ranked = ranked.sort_values("value", ascending=False)
        assert ranked.inputs.tolist() == ["fy", "F1", "F2", "t", "b"]
        assert (ranked.low.to_numpy()[:-1] > ranked.high.to_numpy()[1:]).all()


def test_the_bar_s_example_just_holds():
    result = ts.run(examples.find("bar-design"))
    # The paper rounds the levels, which moves the design resistance by about 0.1 kN.
    assert_statistic(result, "design_value", [321.01, 325.00], good_to=0.1)
    assert_statistic(result, "std", 34.057, good_to=0.001, output="resistance")
    known = QUANTILE_INDICES["bar resistance"]["Q"]["total"]
    assert_indices(result, "Q", "total", list(known.values()), 0.0015, output="resistance")
    assert verdict(result) == "holds"
    assert not other_notices(result)


def test_design_values_come_from_the_true_distribution_with_a_warning():
    distribution = stats.gumbel_r(80, 12)
    result = check(load="G", inputs=INPUTS | {"G": distribution}, factors="en1990")
    assert_statistic(result, "design_value", distribution.ppf(special.ndtr(2.66)), output="load")
    assert diagnosed(result, catalogue.NOT_GAUSSIAN, side="load")


@pytest.mark.parametrize(
    ("keywords", "entry", "facts"),
    [
        ({"resistance": "R + G/2"}, catalogue.DEPENDENT_SIDES, {"inputs": "G"}),
        ({"correlation": {("P", "R"): 0.4}}, catalogue.DEPENDENT_SIDES, {"inputs": "P, R"}),
        ({"load": "G/10", "factors": "en1990"}, catalogue.DOMINANT_SIDE, {"factors": (0.4, 1)}),
        ({"resistance": "R - 300"}, catalogue.NO_UTILISATION, {}),
    ],
)
def test_broken_assumptions_get_a_warning(keywords, entry, facts):
    assert diagnosed(check(tol=0.05, **keywords), entry, **facts)


def test_correlation_within_a_side_widens_it():
    result = check(correlation={("G", "P"): 0.5}, factors="en1990", shapley=True)
    assert_statistic(result, "design_value", 100 + 2.66 * 333**0.5, output="load")
    assert rows(result.to_frame(), measure="K", kind="shapley").value.sum() == pytest.approx(2)
    assert not other_notices(result)


def test_a_group_may_span_both_sides():
    result = check(groups={"all": ["G", "P", "R"]}, measures="K")
    assert_indices(result, "K", "weighted", [0.6, 0.8])
    assert not other_notices(result)


@pytest.mark.parametrize("load", [120, "120 + 0*G", lambda G: 120 + 0 * G])
def test_a_fixed_load_leaves_all_of_beta_to_the_resistance(load):
    result = check(load=load)
    assert_statistic(result, "design_value", [120, 200 - 3.8 * 20])
    assert verdict(result) == "holds"
    assert result.converged


def test_a_small_budget_takes_a_surrogate():
    result = check(max_runs=150)
    assert result.runs <= 150
    assert diagnosed(result, FROM_A_SURROGATE)
    assert_statistic(result, "design_value", [134.2, 139.2])
    assert_indices(result, "K", "weighted", [0.216, 0.384, 0.8])


def test_a_fitted_surrogate_may_be_one_side():
    strengths = np.linspace(100, 300, 40)
    result = check(resistance=ts.Surrogate.fit({"R": strengths}, strengths))
    assert_is_gaussian_case(result)
    assert not other_notices(result)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"beta": -1}, "such as 3.8"),
        ({"beta": 38}, "Lower beta"),
        ({"factors": "en1900"}, "Did you mean 'en1990'"),
        ({"factors": (70, 80)}, "between 0 and 1"),
        ({"factors": 0.7}, "a pair"),
        ({"measures": ["C"]}, "Unknown measure"),
        ({"load": "G + p"}, "Did you mean 'P'"),
        ({"load": np.nan}, "load"),
        ({"load": None}, "must be a function"),
        ({"load": 100, "resistance": 200}, "Neither"),
        ({"load": lambda G, P: {"a": G, "b": P}}, "must be one output"),
        ({"model": "F = G + P\nRd = R", "load": "F", "resistance": "RD"}, "Did you mean 'Rd'"),
        ({"model": "F = G + P", "load": "F", "resistance": 200}, "names of two"),
    ],
)
def test_bad_input_is_refused(keywords, message):
    with pytest.raises(ts.InputError, match=message):
        check(**keywords)


def test_unnamed_columns_go_by_their_default_names():
    def both(G, P, R):
        return np.column_stack([R, G + P])

    result = ts.design_check(model=both, load="y2", resistance="y1", inputs=INPUTS, rng=1)
    assert_statistic(result, "mean", 100, output="load")


@pytest.mark.parametrize("distribution", [ts.Gumbel(60, 9), stats.norm(60, 9)])
def test_a_distribution_as_a_side_is_sent_to_the_inputs(distribution):
    with pytest.raises(ts.InputError, match="Put it in inputs"):
        ts.design_check(load=distribution, resistance="R", inputs=INPUTS)


def test_the_sides_may_share_a_work_array():
    work = np.empty(10**6)

    def solved(y):
        work[: len(y)] = y
        return work[: len(y)]

    sides = {"load": lambda G, P: solved(G + P), "resistance": lambda R: solved(R)}
    assert_statistic(ts.design_check(inputs=INPUTS, rng=1, **sides), "mean", 100, output="load")


def test_a_fitted_side_is_judged_in_its_own_tail_alone():
    runs = {"R": np.linspace(100, 230, 40)}
    fitted = ts.Surrogate.fit(runs, 2 * runs["R"])
    result = ts.design_check(
        load="G + P", resistance=fitted, inputs=INPUTS, factors=(1, 0.5), rng=1
    )
    assert not result.warnings


def against(load, resistance, **keywords):
    inputs = {"F": load, "R": resistance}
    return ts.design_check(load="F", resistance="R", inputs=inputs, tol=0.03, rng=1, **keywords)


def test_a_check_that_holds_can_miss_its_target():
    result = against(ts.Gumbel(100, 10), ts.LogNormal(190, 25))
    design = result.details["design"].iloc[0]
    assert (design.verdict, design.meets_target) == ("holds", False)
    assert_statistic(result, "achieved_beta", 3.514, 5e-4)
    assert_statistic(result, "utilisation", 0.969, 5e-4)
    assert design.achieved_beta == rows(result.statistics, name="achieved_beta").value.item()
    assert diagnosed(result, catalogue.TARGET_MISSED, target=3.8)


def test_the_standards_rule_fails_a_design_that_the_default_passes():
    load, resistance = ts.Gumbel(100, 10), ts.LogNormal(190, 25)
    result = against(load, resistance, factors="en1990")
    exact = load.ppf(special.ndtr(0.7 * 3.8)) / resistance.ppf(special.ndtr(-0.8 * 3.8))
    assert exact == pytest.approx(1.097, abs=5e-4)
    assert_statistic(result, "utilisation", exact)
    assert verdict(result) == "fails"


@pytest.mark.parametrize(
    ("stds", "factors"),
    [((20, 2), (1, 0.4)), ((2, 20), (0.4, 1)), ((15, 2), (0.7, 0.8)), ((2, 12), (0.7, 0.8))],
)
def test_the_standards_factors_change_where_one_side_dominates(stds, factors):
    result = against(ts.Normal(100, stds[0]), ts.Normal(160, stds[1]), factors="en1990")
    design, beta = result.details["design"].iloc[0], 60 / np.hypot(*stds)
    assert (design.alpha_F, design.alpha_R) == factors
    assert (design.verdict, design.meets_target) == (("fails", False), ("holds", True))[
        int(beta > 3.8)
    ]
    assert_statistic(result, "achieved_beta", beta)


def test_a_design_that_cannot_fail_meets_its_target():
    result = against(ts.Uniform(90, 110), ts.Uniform(150, 170))
    assert result.details["design"].meets_target.item()
    assert result.converged


def test_derivatives_of_the_design_values():
    sides = ts.Normal(100, 10), ts.Normal(200, 20)
    result = against(*sides, factors=(0.7, 0.8), measures=["d_mean", "d_std"])
    assert_indices(result, "d_mean", "raw", [10, 20], 1e-3)
    assert_indices(result, "d_std", "raw", [0.7 * 3.8 * 10, -0.8 * 3.8 * 20], 1e-3)
