"""What users bring, put to every way of analysing a model.

The faults of a model meet only the sweep and the study file here. The other ways meet them in
test_analyze_faults.py, test_failure_faults.py and test_surrogate.py.
"""

import json
import math
import pickle
import subprocess
import sys
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import special

import tailsens as ts
from tailsens._records.catalogue.health import BEYOND_SQUARING, CONSTANT_OUTPUT, HEAVY_TAILS
from tailsens._records.catalogue.reliability import NO_FAILURE_FOUND
from tailsens._records.catalogue.repeating import NOTHING_FAILS
from tailsens._records.catalogue.runs import FAILED_RUNS_NEGLIGIBLE, NOISY_MODEL
from tests.checks import assert_agrees, assert_statistic, diagnosed, rows


def normal(mean, **spread):
    return {"dist": "Normal", "mean": mean, **spread}


INPUTS = {"a": normal(0, std=1), "b": normal(0, std=2)}
WAYS = {
    "analyze": partial(ts.analyze, alpha=0.01),
    "conditional": partial(ts.conditional, alpha=0.01, points=3),
    "check_fixing": partial(ts.check_fixing, alpha=0.01),
    "failure": partial(ts.analyze_failure, below=-6, measures="C"),
    "design": lambda model, inputs, **rest: ts.design_check(
        load=model, resistance=9, inputs=inputs, factors=(0.7, 0), **rest
    ),
    "surrogate": partial(ts.analyze, alpha=0.01, method="surrogate", max_runs=40),
    "sweep": lambda model, inputs, **rest: ts.sweep(
        lambda k: ts.analyze(model, inputs, **{"alpha": 0.01} | rest), k=[1, 2]
    ),
}


def only(*ways):
    return pytest.mark.parametrize("ask", ways, indirect=True)


def all_but(*ways):
    return only(*(way for way in (*WAYS, "study") if way not in ways))


def distribution(dist, **parameters):
    return getattr(ts, dist)(**parameters)


def toml(value):
    if not isinstance(value, dict):
        return json.dumps(value)
    keys = (key if isinstance(key, str) else ":".join(key) for key in value)
    pairs = zip(keys, value.values(), strict=True)
    return "{" + ", ".join(f"{toml(key)} = {toml(each)}" for key, each in pairs) + "}"


@pytest.fixture(params=[*WAYS, "study"])
def ask(request, tmp_path, monkeypatch):
    """Takes inputs as a study file states them."""

    def in_python(model, inputs=INPUTS, **keywords):
        distributions = {name: distribution(**each) for name, each in inputs.items()}
        return WAYS[request.param](model, distributions, tol=0.05, rng=0, **keywords)

    def in_a_study(model, inputs=INPUTS, **keywords):
        monkeypatch.setitem(sys.modules, "given", SimpleNamespace(model=model))
        (tmp_path / "model.py").write_text("from given import model")
        sections = {
            "inputs": inputs,
            "model": {"formula": model} if isinstance(model, str) else {"python": "model.py:model"},
            "analysis": {"alpha": 0.01, "tol": 0.05, "seed": 0} | keywords,
        }
        lines = (f"{name} = {toml(keys)}\n" for name, keys in sections.items())
        (tmp_path / "study.toml").write_text("".join(lines))
        return ts.run(tmp_path / "study.toml")

    return in_a_study if request.param == "study" else in_python


def assert_is_normal(result, variance=5):
    assert result.converged
    if "pf" in set(result.statistics.name):
        assert_statistic(result, "pf", special.ndtr(-6 / math.sqrt(variance)))
    else:
        varying = result.statistics.query("output not in ['resistance', 'flat']")
        assert_agrees(rows(varying, name="std"), math.sqrt(variance), good_to=1e-4)


@only("sweep", "study")
@pytest.mark.parametrize("rubbish", [np.nan, np.inf, 1j])
def test_runs_without_a_number_are_weighed(ask, rubbish):
    result = ask(lambda a, b: np.where(b > 8.6, rubbish, a + b))
    assert diagnosed(result, FAILED_RUNS_NEGLIGIBLE)
    with pytest.raises(ts.ModelError, match=r"b=.*truncate"):
        ask(lambda a, b: np.where(b > 2, rubbish, a + b))


@only("sweep", "study", "surrogate")
@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda a, b: math.sin(a) + b, r"(?s)a=.*vectorized=False"),
        (lambda a, b: np.zeros(3), "shape"),
        (lambda a, b: {}["missing"], r"(?s)KeyError.*a="),
    ],
)
def test_a_faulty_model(ask, model, message):
    with pytest.raises(ts.ModelError, match=message):
        ask(model)


@only("sweep", "study")
def test_a_model_that_writes_into_its_arguments(ask):
    def careless(a, b):
        b += a
        a *= 0
        return b

    assert ask(careless).to_frame().equals(ask("a + b").to_frame())


@only("sweep", "study")
def test_a_noisy_model(ask):
    noise = np.random.default_rng(0)
    assert diagnosed(ask(lambda a, b: a + b + noise.normal(size=len(b))), NOISY_MODEL)


@only("sweep", "study")
def test_a_constant_output_beside_another(ask):
    result = ask(lambda a, b: {"flat": 0 * a, "y": a + b})
    assert diagnosed(result, CONSTANT_OUTPUT, output="flat")
    assert_is_normal(result)


@only("sweep", "study")
def test_a_flat_tail(ask):
    result = ask("max(a + b, 0)")
    assert_statistic(result, "deviation", math.sqrt(5 / (2 * math.pi)) / 0.99)


@only("sweep", "study")
def test_heavy_tails(ask):
    result = ask("a / b", max_runs=500_000)
    assert not result.converged
    assert diagnosed(result, HEAVY_TAILS)


@only("analyze", "conditional")
@pytest.mark.parametrize("scale", [1e200, 1e-200])
def test_an_output_beyond_squaring_is_not_called_constant(ask, scale):
    result = ask(f"{scale} * (5 + a + b)")
    assert not result.converged
    assert diagnosed(result, BEYOND_SQUARING)
    assert not diagnosed(result, CONSTANT_OUTPUT)


@only("conditional", "check_fixing", "sweep", "study")
@pytest.mark.parametrize(("shift", "scale"), [(1e9, 1), (0, 1e-12)])
def test_an_offset_or_a_scale(ask, shift, scale):
    def shares(result):
        if "conditional" in result.details:
            spreads = rows(result.details["conditional"], name="deviation").value
            return spreads / spreads.max()
        return result.to_frame().value

    moved, plain = ask(f"{shift} + {scale} * (a + b)"), ask("a + b")
    assert moved.converged
    np.testing.assert_allclose(shares(moved), shares(plain), atol=1e-4)


def test_an_ignored_input(ask):
    result = ask(lambda a, b, idle: a + b, INPUTS | {"idle": normal(0, std=1)})
    assert_is_normal(result)
    if "conditional" in result.details:
        assert_agrees(rows(result.details["conditional"], input="idle", name="std"), math.sqrt(5))
    else:
        assert_agrees(rows(result.to_frame(), inputs="idle"), 0, good_to=1e-4, within=0.05)


def test_a_negative_mean_with_cov_and_no_spread(ask):
    inputs = INPUTS | {"b": normal(-10, cov=0.2), "c": normal(10, std=0)}
    assert_is_normal(ask("a + b + c", inputs))


@only("study")
@pytest.mark.parametrize(
    "impossible",
    [
        normal(1, std=-1),
        {"dist": "LogNormal", "mean": 0, "std": 1},
        {"dist": "Uniform", "low": 1, "high": 1},
    ],
)
def test_impossible_parameters_name_their_input(ask, impossible):
    with pytest.raises(ts.InputError, match=r"\[inputs\] b: "):
        ask("a + b", INPUTS | {"b": impossible})


@only("conditional", "failure", "design", "study")
def test_the_report_echoes_a_lognormal_and_shows_any_name(ask, tmp_path):
    own = {"dist": "LogNormal", "mean": 3.25, "std": 0.375}
    inputs = {"σ é": normal(0, std=2), "lambda": own, "E": normal(0, std=1)}
    result = ask("`σ é` + lambda + E", inputs)
    result.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(f">{cell}<" in page for cell in ("3.25", "0.375", "σ é", "lambda", "E"))
    assert "σ é" in str(result)
    figure = result.plot("bars" if "design" in result.details else None)
    assert any(
        "σ é" in each.get_text() for each in figure.findobj(lambda x: hasattr(x, "get_text"))
    )


@only("surrogate", "sweep", "study")
@pytest.mark.parametrize(("alpha", "meant"), [(5, "0.05"), (99.9, "0.999")])
def test_a_percentage(ask, alpha, meant):
    with pytest.raises(ts.InputError, match=f"write {meant}"):
        ask("a + b", alpha=alpha)


@all_but("conditional")
def test_a_misspelt_measure(ask):
    with pytest.raises(ts.InputError, match=r"Unknown measure.*'KK'.*(mean 'K'|from C, )"):
        ask("a + b", measures=["KK"])


def test_a_misspelt_variable(ask):
    with pytest.raises(ts.InputError, match="Did you mean 'b'"):
        ask("a + bb")


def test_one_input_only(ask):
    assert_is_normal(ask("b", {"b": INPUTS["b"]}), variance=4)


def test_a_discrete_input(ask):
    result = ask("b + coin", INPUTS | {"coin": {"dist": "Empirical", "values": [-1, 1]}})
    if "pf" in set(result.statistics.name):
        assert_statistic(result, "pf", special.ndtr([-2.5, -3.5]).mean())
    else:
        assert_is_normal(result)


@all_but("conditional", "check_fixing")
def test_a_group_of_one(ask):
    grouped, plain = ask("a + b", groups={"g": ["b"]}).to_frame(), ask("a + b").to_frame()
    assert grouped.equals(plain.replace({"inputs": {"b": "g"}}))


@only("sweep", "study")
def test_seed_zero(ask):
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    assert ask("a + b").to_frame().equals(ask("a + b").to_frame())
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002


def test_correlations_that_cannot_be(ask):
    inputs = INPUTS | {"c": {"dist": "LogNormal", "mean": 1, "std": 5}, "d": normal(0, std=1)}
    contradicting = {("a", "b"): 0.9, ("b", "d"): 0.9, ("a", "d"): -0.9}
    with pytest.raises(ts.InputError, match=r"\ba\b.*\bb\b.*\bd\b"):
        ask("a + b", inputs, correlation=contradicting)
    with pytest.raises(ts.InputError, match="'a' and 'c'"):
        ask("a + b", inputs, correlation={("a", "c"): 0.9})


def test_a_swept_threshold_that_is_never_or_always_passed(tmp_path):
    (tmp_path / "study.toml").write_text(
        f"inputs = {toml(INPUTS)}\nconstants.t = 0\nmodel.formula = 'sin(a + b)'\n"
        "failure.below = 't'\nsweep.t = [-2, 0, 2]\nanalysis = {tol = 0.05, seed = 0}"
    )
    result = ts.run(tmp_path / "study.toml")
    assert diagnosed(result, NOTHING_FAILS, where="At t = -2")
    assert diagnosed(result, NO_FAILURE_FOUND, where="At t = 2")
    assert set(result.to_frame().t) == {0}
    beta = rows(result.statistics, name="beta").set_index("t")
    assert beta.low[-2] > 4
    assert beta.high[2] < -4


@all_but("conditional", "failure", "design")
def test_a_small_negative_index_is_kept_with_its_interval(ask):
    inputs = {"b": normal(5, std=2), "c": {"dist": "Uniform", "low": 1, "high": 3}}
    frame = rows(ask("b * c", inputs).to_frame(), measure="K", kind="first", inputs="c")
    assert ((frame.low < frame.value) & (frame.value < frame.high) & (frame.value < 0)).all()


def test_a_result_can_be_pickled(ask):
    result = ask("a + b")
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


def test_workers_need_no_main_guard(tmp_path):
    (tmp_path / "model.py").write_text("def f(a, b):\n    return a + b\n")
    (tmp_path / "study.toml").write_text(
        f"inputs = {toml(INPUTS)}\nmodel.python = 'model.py:f'\n"
        "analysis = {alpha = 0.1, tol = 0.1}\ncompute.workers = 2"
    )
    (tmp_path / "script.py").write_text(
        "import tailsens as ts\n"
        "given = lambda a, b: a + b, {'a': ts.Normal(0, 1), 'b': ts.Normal(0, 2)}\n"
        "shared = dict(alpha=0.1, tol=0.1, workers=2, rng=0)\n"
        "print(ts.conditional(*given, points=2, **shared).converged)\n"
        "print(ts.check_fixing(*given, fix='a', **shared).converged)\n"
        "print(ts.run('study.toml').converged)\n"
    )
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=300
    )
    assert done.stdout.split() == ["True"] * 3, done.stderr
