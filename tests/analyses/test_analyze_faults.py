"""Awkward models and slips, in `analyze`, `conditional` and `check_fixing`."""

import math
from functools import partial

import numpy as np
import pytest
from scipy import stats

import tailsens as ts
from tailsens._records.catalogue.analyses import MIDDLE_LEVEL
from tailsens._records.catalogue.double_loop import UNDEFINED_MEASURE
from tailsens._records.catalogue.health import CONSTANT_OUTPUT, HEAVY_TAILS
from tailsens._records.catalogue.runs import FAILED_RUNS_NEGLIGIBLE, NOISY_MODEL
from tests.checks import assert_agrees, assert_indices, assert_statistic, diagnosed, rows

INPUTS = {"a": ts.Normal(0, 1), "b": ts.Normal(0, 2)}


@pytest.fixture(params=["analyze", "conditional", "check_fixing"])
def analysis(request):
    extra = {"conditional": {"points": 3}, "check_fixing": {"fix": "a"}}.get(request.param, {})
    return partial(getattr(ts, request.param), alpha=0.01, tol=0.03, rng=0, **extra)


@pytest.mark.parametrize("rubbish", [np.nan, np.inf, 1j])
def test_failed_runs_of_negligible_probability_are_counted_in_a_warning(analysis, rubbish):
    result = analysis(lambda a, b: np.where(b > 8.6, rubbish, a + b), INPUTS)
    assert diagnosed(result, FAILED_RUNS_NEGLIGIBLE)
    assert_statistic(result, "quantile", math.sqrt(5) * stats.norm.ppf(0.01), good_to=1e-3)


@pytest.mark.parametrize("formula", ["a + sqrt(b + 5)", "a + log(b)", "a + sqrt(-1 - b^2)"])
def test_failed_runs_that_matter_are_an_error(analysis, formula):
    with pytest.raises(ts.ModelError, match=r"b=.*truncate"):
        analysis(formula, INPUTS)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda a, b: math.sin(a) + b, r"(?s)a=.*vectorized=False"),
        (lambda a, b: (a + b)[:2], r"shape.*vectorized=False"),
        (lambda a, b: {}["missing"], r"(?s)KeyError.*a="),
        (lambda a, b: None, "return statement"),
    ],
)
def test_a_faulty_model_is_told_the_cause_and_the_fix(analysis, model, message):
    with pytest.raises(ts.ModelError, match=message):
        analysis(model, INPUTS)


def test_every_form_of_function_gives_the_same_result():
    forms = [("a + b", True), (lambda x: x[:, 0] + x[:, 1], True), (lambda a, b: a + b, False)]
    frames = [ts.analyze(f, INPUTS, alpha=0.01, vectorized=v, rng=0).to_frame() for f, v in forms]
    assert all(frame.equals(frames[0]) for frame in frames)


def test_a_model_may_write_into_its_arguments(analysis):
    def careless(a, b):
        b += a
        a *= 0
        return b

    assert analysis(careless, INPUTS).statistics.equals(analysis("a + b", INPUTS).statistics)


def test_a_noisy_model_gets_a_warning(analysis):
    noise = np.random.default_rng(0)
    result = analysis(lambda a, b: a + b + noise.normal(size=len(b)), INPUTS)
    assert diagnosed(result, NOISY_MODEL)


def test_a_constant_output_is_named_and_the_others_are_analysed(analysis):
    alone = analysis(lambda a, b: 0 * b + 0.1, INPUTS)
    assert diagnosed(alone, CONSTANT_OUTPUT)
    assert alone.to_frame().empty
    beside = analysis(lambda a, b: {"flat": 0 * b + 0.1, "sum": a + b}, INPUTS)
    assert diagnosed(beside, CONSTANT_OUTPUT, output="flat")
    assert beside.converged
    assert_statistic(beside, "std", math.sqrt(5), output="sum")


def test_a_flat_tail_takes_the_pinball_value(analysis):
    result = analysis("max(a + b, 0)", INPUTS)
    assert_statistic(result, "quantile", 0)
    assert_statistic(result, "deviation", math.sqrt(5) * stats.norm.pdf(0) / 0.99)


def test_the_asymptotic_measures_are_given_only_where_they_are_defined():
    result = ts.analyze("a + b", INPUTS, alpha=[0.5, 0.2], measures=["Q", "QE"], rng=0)
    assert set(result.to_frame().query("measure == 'QE'").alpha) == {0.2}
    assert diagnosed(result, UNDEFINED_MEASURE, measure="QE")
    assert diagnosed(result, MIDDLE_LEVEL, names="QE")


@pytest.mark.parametrize("measures", [["S", "Q", "K", "QE", "shift2"], ["S"]])
@pytest.mark.parametrize("formula", ["a + b + 1e9", "(a + b) * 1e-12"])
def test_offset_and_scale_do_not_matter(formula, measures):
    run = partial(ts.analyze, alpha=0.01 if "Q" in measures else None, measures=measures, rng=0)
    plain, moved = (
        run(each, INPUTS).to_frame().query("kind != 'raw'") for each in ("a+b", formula)
    )
    np.testing.assert_allclose(moved.value, plain.value, atol=1e-4)


@pytest.mark.parametrize(
    ("formula", "distribution"),
    [
        ("a + b", stats.cauchy()),
        ("a + b", stats.t(2)),
        ("a + b", stats.pareto(1.5)),
        ("(a + 1) / b", stats.norm()),
    ],
)
def test_heavy_tails_are_named(analysis, formula, distribution):
    result = analysis(formula, {"a": ts.Normal(0, 1), "b": distribution})
    assert not result.converged
    assert diagnosed(result, HEAVY_TAILS)


@pytest.mark.parametrize("distribution", [stats.t(3), stats.lognorm(1.5), stats.bernoulli(1e-4)])
def test_long_tails_with_a_variance_are_not_called_heavy(distribution):
    inputs = {"a": ts.Normal(0, distribution.std()), "b": distribution}
    result = ts.analyze("a + b", inputs, measures="S", rng=0)
    assert result.converged
    assert_indices(result, "S", "first", 0.5)


def test_an_ignored_input_has_indices_of_zero():
    measures = ["S", "Q", "K", "QE", "shift1", "shift2"]
    inputs = INPUTS | {"idle": ts.Uniform(0, 1)}
    frame = ts.analyze("a + b", inputs, alpha=1e-3, measures=measures, rng=0).to_frame()
    assert_agrees(rows(frame[frame.kind != "raw"], inputs="idle"), 0, within=0.01)
    for measure in ("shift1", "shift2"):  # in the output's units: tol applies to shares of the sum
        raw = rows(frame, measure=measure, kind="raw")
        assert_agrees(rows(raw, inputs="idle"), 0, within=0.01 * raw.value.sum())


@pytest.mark.parametrize(("alpha", "meant"), [(5, "0.05"), (99.9, "0.999")])
def test_a_percentage_is_turned_into_advice(analysis, alpha, meant):
    with pytest.raises(ts.InputError, match=f"write {meant}"):
        analysis("a + b", INPUTS, alpha=alpha)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"measures": ["Q", "shift"]}, "Did you mean 'shift"),
        ({"measures": ["C"]}, "analyze_failure"),
        ({"method": "lsh"}, "Did you mean 'lhs'"),
        ({"groups": {"g": ["a", "bb"]}}, "Did you mean 'b'"),
        ({"alpha": None}, "needs a level"),
        ({"alpha": 1e-9}, "between 1e-7"),
        ({"outer": 100}, "lhs"),
        ({"order": 0}, "at least 1"),
        ({"tol": 0}, "between 0 and 1"),
        ({"rng": "one"}, "integer"),
        ({"method": "dlr", "shapley": True}, "first-order"),
    ],
)
def test_a_slip_in_the_settings_is_named(settings, message):
    with pytest.raises(ts.InputError, match=message):
        ts.analyze("a + b", INPUTS, **{"alpha": 0.01} | settings)


def test_a_misspelt_variable_is_named(analysis):
    with pytest.raises(ts.InputError, match="Did you mean 'b'"):
        analysis(lambda a, bb: a + bb, INPUTS)


def test_too_many_subsets_are_refused():
    inputs = {f"x{j}": ts.Normal(0, 1) for j in range(30)}
    with pytest.raises(ts.InputError, match="groups"):
        ts.analyze(lambda x: x.sum(axis=1), inputs, alpha=0.01, order="all")


def test_an_impossible_correlation_names_its_inputs(analysis):
    with pytest.raises(ts.InputError, match=r"a.*b"):
        analysis("a + b", INPUTS | {"b": ts.LogNormal(1, 5)}, correlation={("a", "b"): 0.95})


def test_any_text_names_an_input(analysis):
    inputs = {"a": ts.Normal(0, 1), "σ y": ts.Normal(0, 1), "lambda": ts.Normal(0, 1), "E": 2}
    result = analysis(lambda **x: x["a"] + x["σ y"] + x["E"] * x["lambda"], inputs)
    assert "σ y" in str(result)
    assert_statistic(result, "std", math.sqrt(6))


@pytest.mark.parametrize("distribution", [ts.Gumbel(3, 1), stats.poisson(4)])
def test_a_lone_input_has_it_all(distribution):
    measures = ["S", "Q", "K", "shift2"]
    result = ts.analyze(
        "x", {"x": distribution}, alpha=0.99, measures=measures, shapley=True, rng=0
    )
    assert result.converged
    np.testing.assert_allclose(result.to_frame().query("kind != 'raw'").value, 1)
    assert_statistic(result, "quantile", distribution.ppf(0.99))
    assert ts.conditional("x", {"x": distribution}, alpha=0.99, rng=0).converged


def test_zero_is_a_seed_and_the_global_state_is_untouched(analysis):
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    assert analysis("a + b", INPUTS).statistics.equals(analysis("a + b", INPUTS).statistics)
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002
