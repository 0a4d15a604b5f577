"""The forms that a Python function may take as a model."""

import math
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tailsens as ts
from tailsens._records.catalogue.health import THRESHOLD_WITHIN_ROUNDING
from tests.checks import assert_statistic, diagnosed
from tests.running import INPUTS as NORMALS
from tests.running import evaluate, runner, z_values

INPUTS = {"span": ts.Normal(0, 1), "k": 2, "load": ts.Normal(0, 1)}


def analyze(model, inputs=INPUTS, **keywords):
    return ts.analyze(model, inputs, measures="S", tol=0.05, rng=0, **keywords)


class Frame:
    def __call__(self, span, k, load):
        return span + k * load


@pytest.mark.parametrize(
    "model",
    [
        Frame(),
        lambda span, load, factor=2: span + factor * load,
        lambda span, **rest: span + rest["k"] * rest["load"],
        lambda load, span, /, *, k: span + k * load,
        partial(lambda factor, span, load: span + factor * load, 2),
        lambda X: X[:, 0] + X[:, 1] * X[:, 2],
        lambda span, k, load: pd.Series(span + k * load),
        lambda span, k, load: span + math.sqrt(k * k) * load,
        lambda span, k, load: span + np.column_stack([k, load]).prod(axis=1),
    ],
)
def test_every_signature_gives_the_formula_s_result(model):
    assert analyze(model).to_frame().equals(analyze("span + k * load").to_frame())


def test_a_ufunc_takes_its_inputs_by_position():
    result = analyze(np.subtract, {"x2": ts.Normal(1, 1), "x1": ts.Normal(5, 1)})
    assert_statistic(result, "mean", 4)


def test_one_run_s_series_names_the_outputs():
    def model(span, load):
        return pd.Series({"sum": span + load, "twice": 2 * span})

    result = analyze(model, vectorized=False, method="direct", max_runs=3000)
    assert_statistic(result, "std", 2, output="twice", converged=None)  # indices need more runs


def test_a_lone_misspelt_parameter_is_not_taken_for_the_whole_array():
    with pytest.raises(ts.InputError, match="Did you mean 'load'"):
        analyze(lambda laod: 2 * laod)
    assert set(analyze(lambda values: 2 * values).to_frame().output) == {"y1", "y3"}


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda span: span[:, 0], "input of that name.*rename"),
        (lambda X: X[:, 3], "a column for each of span, k, load"),
        (lambda span, k: sys.exit(0), r"(?s)SystemExit.*span="),
    ],
)
@pytest.mark.parametrize("vectorized", [True, False])
def test_a_fault_is_told_with_what_the_function_was_given(model, message, vectorized):
    with pytest.raises(ts.ModelError, match=message if vectorized else "It did so at span="):
        analyze(model, vectorized=vectorized)


@pytest.mark.parametrize("vectorized", [True, False])
@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (lambda a, n: sum(a for _ in range(n)) * n**-1, 2),
        (lambda a, n: sum(a for _ in range(n + 1)), 8),
        (lambda a, n: len(range(n)) * a * np.power(n, -1), 2),
        (lambda a, n: a * np.arange(5)[n], 6),
        (lambda a, n: a * np.reciprocal(n) * 3, 2),
        (lambda a, n: a * np.array(n) ** 50 / 3.0**50, 2),
    ],
)
def test_an_integer_constant_serves_as_one_and_as_a_real_number(model, expected, vectorized):
    inputs = {"a": ts.Normal(0, 1), "n": 3}
    assert evaluate(model, [[2]], inputs, vectorized=vectorized) == pytest.approx(expected)


def test_a_real_constant_is_never_passed_as_an_integer():
    with pytest.raises(ts.ModelError, match="TypeError"):
        evaluate(lambda a, n: a * len(range(n)), [[2]], {"a": ts.Normal(0, 1), "n": 3.5})


@pytest.mark.parametrize("constants", [{}, {"k": 1}])
def test_the_array_of_all_inputs_is_in_c_order(constants):
    def model(X):
        return X[:, 0] * 0 + (X.flags.c_contiguous and X.flags.writeable and X.dtype == float)

    assert evaluate(model, z_values(9), NORMALS | constants).all()


MIXING = {
    "min": lambda a, b: np.min([a, a + 1]) - b,
    "max of all": lambda a, b: np.max([a, b]) + 0 * a,
    "mean": lambda a, b: a - a.mean() + b,
    "sort": lambda a, b: np.sort(a) + b,
    "cumsum": lambda a, b: np.cumsum(a) + b,
    "norm": lambda X: X[:, 0] / np.linalg.norm(X),
    "second output": lambda a, b: {"g": a + b, "h": b / b.max()},
    "seeded": lambda a, b: a + np.random.default_rng(0).normal(size=len(a)),
    "noisy too": lambda a, b: np.cumsum(a) + np.random.default_rng().normal(0, 1e-3, len(a)),
}
SOUND = {
    "minimum": lambda a, b: np.minimum(a, a + 1) - b,
    "axis": lambda a, b: np.min([a, b], axis=0),
    "single precision": lambda X: X.astype("f4") @ np.array([1, 2], "f4") + np.float32(3),
    "step": lambda a, b: np.floor(a) + (b > 0),
    "root": lambda a, b: np.sqrt(a + 3) + b,
    "constant": lambda a, b: 0 * a,
    "heavy": lambda a, b: np.exp(8 * a) / b,
}
STARTS = {
    "sampling": ({"max_runs": None}, True),
    "little sampling": ({"max_runs": 150}, True),
    "a design": ({"max_runs": 60}, False),
    "a design that may fail": ({"max_runs": 60, "failed_runs": "skip"}, False),
}


def start(model, how, inputs=NORMALS, **more):
    keywords, probes = STARTS[how]
    with runner(model, inputs, **keywords, **more) as run:
        run.probe() if probes else run(z_values(20))
    return [each.code for each in run.diagnostics]


@pytest.mark.parametrize("how", STARTS)
@pytest.mark.parametrize("name", MIXING)
def test_a_function_that_mixes_its_runs_is_refused(name, how):
    with pytest.raises(ts.ModelError, match=r"depends on .* batch.*np\.minimum.*vectorized=False"):
        start(MIXING[name], how)


@pytest.mark.parametrize("how", STARTS)
@pytest.mark.parametrize("name", SOUND)
def test_one_that_does_not_passes_in_silence(name, how):
    assert start(SOUND[name], how) == []


@pytest.mark.parametrize("tail", [np.less, np.greater])
def test_a_test_of_the_whole_batch_shows_though_only_the_tail_trips_it(tail):
    limit = 3.5 if tail is np.greater else -3.5
    with pytest.raises(ts.ModelError, match="batch"):
        start(lambda a, b: a + (np.nan if tail(b, limit).any() else 0), "sampling")


@pytest.mark.parametrize("how", ["sampling", "a design"])
@pytest.mark.parametrize("chance", [1, 0.5, 0.2])
def test_noise_is_not_taken_for_mixing_even_if_it_strikes_seldom(how, chance):
    def outcome(seed):
        random = np.random.default_rng(seed)

        def model(a, b):
            return a + b + random.normal(size=len(a)) * (random.random(len(a)) < chance)

        return start(model, how)

    found = [outcome(seed) for seed in range(30)]
    assert chance < 1 or found == [["noisy_model"]] * 30


@pytest.mark.parametrize("distribution", [ts.Normal(0, 1), ts.Empirical(range(50))])
@pytest.mark.parametrize("how", ["little sampling", "a design"])
def test_a_store_never_serves_mixed_runs(tmp_path, how, distribution):
    inputs, store = {"a": distribution, "b": distribution}, tmp_path / "runs.db"
    for _ in range(2):
        with pytest.raises(ts.ModelError, match="batch"):
            start(MIXING["min"], how, inputs, store=store)
    with runner(MIXING["min"], inputs, vectorized=False, store=store) as run:
        assert not run.stored_runs()[0].size


@pytest.mark.parametrize("max_runs", [None, 60])
def test_the_weaker_of_two_members_needs_np_minimum(max_runs):
    inputs = {"R1": ts.Normal(10, 1), "R2": ts.Normal(10, 1), "S": ts.Normal(5, 1)}
    with pytest.raises(ts.ModelError, match=r"np\.minimum"):
        ts.analyze_failure(lambda R1, R2, S: np.min([R1, R2]) - S, inputs, max_runs=max_runs)


@pytest.mark.parametrize(
    ("function", "above", "is_doubted"),
    [
        (lambda a, b: (0.1 * a + b) - b - 0.1 * a, 0, True),
        (lambda a, b: (a + b) ** 2 - a * a - b * b - 2 * a * b + 1, 1, True),
        (lambda a, b: (0.1 * a + b) - b - 0.1 * np.minimum(a, 2), 0, True),  # as a plastic strain
        (lambda a, b: (0.1 * a + b) - b - 0.1 * np.minimum(a, 2), 0.01, False),
        (lambda a, b: 1e-17 * (a + b), 0, False),
        (lambda a, b: np.round(a + b), 0, False),
    ],
)
def test_a_failure_that_rounding_error_decides_is_doubted(function, above, is_doubted):
    inputs = dict.fromkeys("ab", ts.Normal(0, 1))
    result = ts.analyze_failure(function, inputs, above=above, measures=(), tol=0.3, rng=1)
    assert result.converged != is_doubted
    assert diagnosed(result, THRESHOLD_WITHIN_ROUNDING) == is_doubted
    assert len(result.warnings) == int(is_doubted)


def test_a_wide_sample_is_evaluated_in_parts_with_its_failed_runs_in_place():
    sizes = []

    def model(X):
        sizes.append(len(X))
        return np.where(X[:, 0] > 2, np.nan, X.sum(axis=1))

    kinds = [ts.Normal(0, 1), ts.LogNormal(1, 0.1), stats.poisson(3)]
    inputs = {f"x{j}": kinds[j % 3] for j in range(150)}
    normals = np.random.default_rng(0).standard_normal((150, 3000))
    weights = np.linspace(0, 2, 3000)
    with runner(model, inputs, max_runs=10**7, failed_runs="skip") as run:
        expected = run(normals)
        sizes.clear()
        (found,) = run.map(lambda evaluate, _: evaluate(normals, weights), [None])
    assert sizes == [1024, 1024, 952]
    assert np.array_equal(found, expected, equal_nan=True)
    assert run.count.failed_weight == pytest.approx(weights[normals[0] > 2].sum())
