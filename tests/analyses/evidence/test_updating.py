"""Analyses given evidence, against closed forms and quadrature."""

import sys

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import tailsens as ts
from benchmarks import evidence as known
from benchmarks.evidence import STRENGTH_AND_LOAD, normals
from tailsens._analyses.evidence.given import observations, read_given
from tailsens._estimators.posterior.marginals import update
from tailsens._inputs.space import read_space
from tailsens._models.binding import bind
from tailsens._records.catalogue import evidence as catalogue
from tailsens._records.catalogue.analyses import NO_THRESHOLD
from tailsens._records.catalogue.health import HEAVY_TAILS
from tests.checks import assert_agrees, assert_indices, assert_statistic, diagnosed, rows

ABC = normals(*"abc")
CASES = {case.name: case for case in known.SUITE}
QUICK = {"measures": (), "tol": 0.05, "rng": 1}


def margin(R, S):
    return R - S


def with_sum(a, b, c):
    return {"g": 3 + a + c, "s": a + b}


SUM = ts.Measured("s", -1, std=0.002)
BETA_GIVEN_SUM = 2.5 / np.sqrt(1.5)  # a is then normal with mean −0.5 and variance 0.5


def test_a_proof_load():
    result = ts.analyze_failure("R - S", STRENGTH_AND_LOAD, given="R > 250", rng=1)
    assert_statistic(result, "beta", 3.4739, 1e-4, within=0.003)
    assert_statistic(result, "prior_beta", 3.1423, 1e-4, within=0.003)
    truncated = STRENGTH_AND_LOAD["R"].truncated(low=250)
    updated = result.details["updated"].set_index("input")
    assert updated.loc["R"].tolist() == pytest.approx([300, 45, truncated.mean, truncated.std])
    assert updated.loc["S"].tolist() == pytest.approx([130, 26, 130, 26])
    assert result.warnings == ()
    # Every measure is then that of the truncated input.
    alike = ts.analyze_failure("R - S", STRENGTH_AND_LOAD | {"R": truncated}, tol=0.005, rng=2)
    assert_indices(result, "C", "total", alike.total("C").to_numpy(), 0.005, within=0.01)
    assert_indices(result, "D", "first", alike.first("D").to_numpy(), 3e-6, within=1e-5)


def test_readings_of_sums():
    case = CASES["Three readings of sums"]
    result, truth = case.analysed(1), case.truth()
    assert_statistic(result, "beta", 3.0699, 1e-4, within=0.004)
    assert_statistic(result, "prior_beta", 1.9803, 1e-4, within=0.005)
    assert_indices(result, "C", "first", [truth["g", "C", x] for x in known.EIGHT], within=0.01)
    assert set(result.to_frame().kind) == {"first"}
    assert result.details["updated"]["std"][1] == pytest.approx(1.1468, rel=0.005)
    lacking = "D and the total and higher-order indices of C"
    assert diagnosed(result, catalogue.EVIDENCE_MAKES_DEPENDENT, lacking=lacking)


@pytest.mark.parametrize(
    "name",
    [
        "Reading of a Weibull strength",
        "Sharp reading of a²: two modes of one input",
        "Proof load, correlated inputs",
        "Condition of probability 1e-4 on an output",
        "Sharp reading of a deflection, an output",
        "Ten readings of outputs, correlated inputs",
        "Sharp reading of a·b: two branches",
        "Failure on a branch of probability 3e-4",
        "Sharp reading with a discrete input",
        "A series system",
        "A parallel system",
    ],
)
def test_pf_agrees_with_quadrature(name):
    result = CASES[name].analysed(1, measures=(), tol=0.03)
    for (output, statistic, *index), pf in CASES[name].truth().items():
        if not index:
            assert_statistic(result, statistic, pf, within=0.031 * pf, output=output)


@pytest.mark.parametrize(
    "name", ["Quantile, reading of an input", "Quantile at 1e-4, sharp reading of a difference"]
)
def test_quantiles_and_sobol_indices(name):
    result, truth = CASES[name].analysed(1), CASES[name].truth()
    for statistic in ("quantile", "prior_quantile", "subquantile", "mean", "std"):
        assert_statistic(result, statistic, truth["y", statistic], within=0.05)
    shares = [value for key, value in truth.items() if "S" in key]
    assert_indices(result, "S", "first", shares, within=0.01)


def test_a_sharp_reading_of_an_output_takes_few_more_runs():
    case = CASES["Sharp reading of a deflection, an output"]
    result = case.analysed(1)
    assert result.converged
    assert result.runs < 5 * case.analysed(1, given=None).runs


def test_pf_near_one_keeps_its_precision():
    result = ts.analyze_failure("a + c - 3", ABC, given=ts.Measured("a + b", 0, std=0.001), **QUICK)
    assert_statistic(result, "beta", -3 / np.sqrt(1.5), within=0.02)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.floats(-3, 3), st.floats(-6, 1))
def test_a_normal_input_stays_normal_far_into_its_tails(value, exponent):
    space, variance = read_space({"a": ts.Normal(0, 1)}), 100.0**exponent
    items = read_given(ts.Measured("a", value, std=variance**0.5))
    found = update(space, list(observations(items, space, bind("a", space, True)))).marginals[0]
    mean, std = value / (1 + variance), np.sqrt(variance / (1 + variance))
    z_values = np.linspace(-6, 6, 25)
    assert (found.from_normal(z_values) - mean) / std == pytest.approx(z_values, abs=2e-4)
    assert found.to_normal(mean + std * z_values) == pytest.approx(z_values, abs=2e-3)
    assert (np.array(found.moments) - [mean, std]) / std == pytest.approx([0, 0], abs=1e-4)


@pytest.mark.parametrize("condition", ["250 < R < 250.001", "abs(R - 250) < 0.001"])
def test_a_window_narrower_than_the_grid_is_found(condition):
    result = ts.analyze_failure(margin, STRENGTH_AND_LOAD, given=condition, **QUICK)
    assert_statistic(result, "pf", 1 - STRENGTH_AND_LOAD["S"].cdf(250), 1e-7)
    assert result.warnings == ()


def test_a_discrete_input_may_be_left_with_one_value():
    inputs = {"n": ts.Empirical([1, 2, 3]), "a": ts.Normal(0, 1)}
    result = ts.analyze_failure("n + a", inputs, given="n == 2", **QUICK)
    assert_statistic(result, "beta", 2, within=0.03)
    assert result.details["updated"].iloc[0].tolist()[3:] == pytest.approx([2, 0])


def test_an_input_that_is_split_in_two_has_no_derivative():
    result = ts.analyze_failure("3 + a + c", ABC, given="abs(a) > 1", measures="D", tol=0.05, rng=1)
    assert result.converged
    assert list(result.first("D").index) == ["b", "c"]


def test_an_observed_output_is_analysed_only_if_it_is_named_or_alone():
    observed = ts.analyze_failure(with_sum, ABC, given=SUM, **QUICK)
    assert set(observed.statistics.output) == {"g"}
    assert not diagnosed(observed, NO_THRESHOLD)
    named = ts.analyze_failure(with_sum, ABC, given="s < 0", below={"g": 0, "s": -3}, **QUICK)
    assert_statistic(named, "pf", 2 * special.ndtr(-3 / np.sqrt(2)), output="s")
    alone = ts.analyze_failure("3 + a", ABC, given="y > -0.2", **QUICK)
    assert_statistic(alone, "pf", 1 - special.ndtr(3) / special.ndtr(3.2))


def test_a_step_that_only_the_evidence_uses_is_not_called_unused():
    result = ts.analyze_failure("s = a + b; 3 + a + c", ABC, given=SUM, **QUICK)
    assert_statistic(result, "beta", BETA_GIVEN_SUM, within=0.03)
    assert result.warnings == ()


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append([0, 0, 0, "=3 + A1 + C1", "=A1 + B1"])
    book.save(tmp_path / "book.xlsx")
    cells = {"a": "Sheet!A1", "b": "Sheet!B1", "c": "Sheet!C1"}
    model = ts.Workbook(tmp_path / "book.xlsx", cells, {"g": "Sheet!D1", "s": "Sheet!E1"})
    result = ts.analyze_failure(model, ABC, given=SUM, **QUICK)
    assert_statistic(result, "beta", BETA_GIVEN_SUM, within=0.03)


def test_a_command():
    program = "print('g', 3 + {{a}} + {{c}}, 's', {{a}} + {{b}})"
    read = {name: {"pattern": rf"{name} (\S+)"} for name in "gs"}
    model = ts.Command([sys.executable, "-S", "-c", program], read=read)
    result = ts.analyze_failure(model, ABC, given=SUM, max_runs=50, **QUICK | {"tol": 0.1})
    assert_statistic(result, "beta", BETA_GIVEN_SUM, within=0.05)


def test_workers_change_nothing():
    one, two = (ts.analyze_failure(with_sum, ABC, given=SUM, workers=n, **QUICK) for n in (1, 2))
    assert one.statistics.equals(two.statistics)


@pytest.mark.parametrize("policy", ["skip", "failure"])
def test_failed_runs(policy):
    """c is independent of the evidence, and only c < −2 makes the model fail."""
    result = ts.analyze_failure(
        "sqrt(c + 2) * 0 + 1.5 + a",
        ABC,
        given=ts.Measured("a + b", -1, std=0.002),
        failed_runs=policy,
        **QUICK,
    )
    pf, lost = special.ndtr(-np.sqrt(2)), special.ndtr(-2)
    assert_statistic(result, "pf", pf if policy == "skip" else pf + lost - pf * lost)


def test_failed_runs_that_matter_given_the_evidence_are_an_error():
    with pytest.raises(ts.ModelError):
        ts.analyze_failure("log(6 + c) * 0 + 2 + a", ABC, given="b + c < -8", **QUICK)


def failing_where_observed(a, b, c):
    return {name: np.where(b > 4.2, np.nan, each) for name, each in with_sum(a, b, c).items()}


def test_failed_runs_that_may_fit_a_rare_condition_are_not_called_negligible():
    """They have a probability of 1e-5, but of 1e-2 given the condition."""
    with pytest.raises(ts.ModelError):
        ts.analyze_failure(failing_where_observed, ABC, given="s > 4.5", below={"g": 3}, **QUICK)


def test_failed_runs_that_count_as_failures_need_the_observed_output():
    result = ts.analyze_failure(
        failing_where_observed, ABC, given=SUM, failed_runs="failure", **QUICK
    )
    assert diagnosed(result, catalogue.FAILED_RUNS_UNOBSERVED, output="s")


def test_form_takes_evidence_on_single_inputs():
    inputs, reading = {"R": ts.Normal(5, 1), "S": ts.Normal(0, 1)}, ts.Measured("R", 3, std=1)
    result = ts.analyze_failure(margin, inputs, given=reading, method="form", rng=1)
    assert_statistic(result, "form_beta", 4 / np.sqrt(1.5), within=0.01)
    assert_statistic(result, "prior_form_beta", 5 / np.sqrt(2), within=0.01)
    with pytest.raises(ts.InputError, match="'R > S' makes the inputs dependent"):
        ts.analyze_failure(margin, inputs, given="R > S", method="form")


@pytest.mark.parametrize("new", [ts.Normal(0, 0.5), 0.5])
def test_what_if_applies_the_evidence_to_the_changed_input(new):
    mean, variance = (0, 0.25) if isinstance(new, ts.Normal) else (new, 0)
    result = ts.what_if(with_sum, ABC, {"new": {"b": new}}, below=0, given=SUM, tol=0.03, rng=1)
    after = (3 - (1 + mean) / (1 + variance)) / np.sqrt(1 + variance / (1 + variance))
    changes = rows(result.details["what_if"], name="beta").rename(columns={"difference": "value"})
    assert_agrees(changes, after - BETA_GIVEN_SUM, within=0.03)
    assert_statistic(result, "prior_beta", 3 / np.sqrt(2), within=0.03)


def test_what_if_on_a_quantile():
    reading = ts.Measured("a", 1, std=0.5)
    result = ts.what_if("a + b", normals(*"ab"), alpha=0.01, given=reading, rng=1)
    changes = result.details["what_if"].rename(columns={"difference": "value"})
    after = np.array([0.5, 0.8]) + special.ndtri(0.01) * np.sqrt([1.125, 0.45])
    assert_agrees(changes, after + 1.7484, 1e-4, within=0.04)


def test_solve_finds_the_proof_load_that_gives_a_target():
    def proved(load):
        inputs = STRENGTH_AND_LOAD | {"load": load}
        return ts.analyze_failure("R - S", inputs, given="R > load", measures=(), tol=0.03, rng=1)

    solution = ts.solve(proved, {"beta": 4.2471}, load=(200, 400)).details["solution"]
    assert_agrees(solution, 330, 0.02, within=2)


def test_a_budget_and_new_evidence_on_stored_runs(tmp_path):
    made = []

    def counted(R, S):
        made.extend(R)
        return R - S

    def analysed(evidence, runs):
        keywords = {"max_runs": runs, "store": tmp_path / "runs.db", "tol": 0.1, "measures": ()}
        return ts.analyze_failure(counted, STRENGTH_AND_LOAD, given=evidence, **keywords)

    pf = known.proof_load(250)["g", "pf"]
    assert_statistic(analysed("R > 250", 100), "pf", pf, within=0.1 * pf)
    assert len(made) <= 100
    made.clear()
    pf = known.proof_load(220)["g", "pf"]
    assert_statistic(analysed("R > 220", 100), "pf", pf, within=0.1 * pf)
    assert not made


@pytest.mark.parametrize(
    ("evidence", "message"),
    [
        (["R > 250", "R < 0"], "evidence 'R < 0' is impossible"),
        (["R > 300", "R < 200"], "'R > 300' and 'R < 200' is impossible.*together"),
        (["R > S", "R * S < 0"], r"evidence 'R \* S < 0' is impossible"),
        ("R == 300", "'R == 300' is impossible"),
        ({"cores": ts.Measured("R", -3, cov=0.1)}, "'cores' is impossible"),
        ("ratio < 0", "'ratio < 0' is impossible"),
        ("ration > 1", "evidence 'ration > 1': 'ration' is no input.*Did you mean 'ratio'"),
        (["g > -5", "ratio > 1"], "names every output"),
    ],
)
def test_evidence_that_cannot_be_used_is_named(evidence, message):
    with pytest.raises(ts.InputError, match=message):
        ts.analyze_failure(
            lambda R, S: {"g": R - S, "ratio": R / S}, STRENGTH_AND_LOAD, given=evidence, **QUICK
        )


@pytest.mark.parametrize("what", ["a", "(a + b) / sqrt(2)"])
@pytest.mark.parametrize("chance", [3e-4, 3e-3])
def test_a_reading_is_unlikely_by_its_distance_from_the_prediction(what, chance):
    reading = ts.Measured(what, stats.norm.isf(chance / 2) * np.hypot(1, 0.3), std=0.3)
    result = ts.analyze_failure("2 + c", ABC, given=reading, **QUICK)
    assert result.converged
    assert diagnosed(result, catalogue.UNLIKELY_EVIDENCE) == (chance < 1e-3)


def test_readings_that_disagree_with_each_other_are_unlikely():
    result = ts.analyze_failure("2 + c", ABC, given=ts.Measured("a", [-1, 1], std=0.1), **QUICK)
    assert diagnosed(result, catalogue.UNLIKELY_EVIDENCE)


@pytest.mark.parametrize("what", ["a", "a + b"])
def test_a_wrong_unit_is_flagged(what):
    result = ts.analyze_failure("2 + c", ABC, given=ts.Measured(what, 1000, std=1), **QUICK)
    assert diagnosed(result, catalogue.EVIDENCE_OUT_OF_REACH)
    assert not result.converged


def test_evidence_on_a_constant_is_checked_and_changes_nothing():
    result = ts.analyze_failure("k + c", ABC | {"k": 2}, given="k > 1", **QUICK)
    assert_statistic(result, "beta", 2, within=0.03)
    assert diagnosed(result, catalogue.EVIDENCE_WITHOUT_EFFECT, evidence="'k > 1'")
    with pytest.raises(ts.InputError, match="'k > 3' is impossible"):
        ts.analyze_failure("k + c", ABC | {"k": 2}, given="k > 3")


def test_heavy_tails_leave_the_quantile_sound():
    reading = ts.Measured("a + b", 0, std=0.001)
    result = ts.analyze("1 / abs(a)", ABC, alpha=0.1, given=reading, tol=0.05, rng=1)
    assert diagnosed(result, HEAVY_TAILS, output="y")
    assert_statistic(result, "quantile", np.sqrt(2) / special.ndtri(0.95), converged=False)


def test_too_many_branches_are_flagged():
    reading = ts.Measured("sin(9 * (a + b))", 0.3, std=1e-4)
    result = ts.analyze_failure("1 + c", ABC, given=reading, **QUICK | {"tol": 0.5})
    assert diagnosed(result, catalogue.POSTERIOR_NOT_COVERED)
    assert not result.converged


@pytest.mark.parametrize("runs", [1, 60, 600, 9000])
def test_a_small_direct_budget_is_kept(runs):
    result = ts.analyze_failure(with_sum, ABC, given=SUM, method="direct", max_runs=runs, rng=1)
    assert result.runs <= runs
    assert not result.converged
