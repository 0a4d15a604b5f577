"""What every analysis promises by every method: `tol`, `max_runs`, and a result that can be saved.

The errors are worked out here from the public tables, by what each docstring says of `tol`.
"""

import inspect

import numpy as np
import pandas as pd
import pytest

import tailsens as ts
from tailsens._core.registry import ANALYSES

INPUTS = {"a": ts.Normal(0, 1), "b": ts.Normal(0, 1)}
TOL = 0.05
SHARED = ("auto", "direct", "surrogate")


def smooth(a, b):
    return 10 + a + 0.6 * b + 0.05 * a * b


def rough(a, b):
    return np.minimum(10 + a + 0.6 * b, 10.5 + 0.8 * b - 0.2 * a**2) - 0.6 * (a + b < -1)


class Counted:
    def __init__(self, function):
        self.function, self.runs = function, 0

    def __call__(self, a, b):
        self.runs += np.size(a)
        return self.function(a, b)


def design_check(model, inputs, **keywords):
    return ts.design_check(load=6, resistance=model, inputs=inputs, factors=(0, 0.7), **keywords)


def lifetime(model, inputs, **keywords):
    return ts.lifetime(model, inputs | {"b": ts.Yearly(inputs["b"])}, **keywords)


QUESTIONS = {
    "analyze": (ts.analyze, {"alpha": 0.01}, (*SHARED, "lhs", "dlr")),
    "analyze, derivatives": (ts.analyze, {"alpha": 0.01, "measures": ["d_mean", "d_std"]}, SHARED),
    "analyze_failure": (
        ts.analyze_failure,
        {"below": 7, "measures": ["C", "D", "d_mean", "d_std"]},
        (*SHARED, "form"),
    ),
    "conditional": (ts.conditional, {"alpha": 0.01, "points": 2}, SHARED),
    "conditional, fragility": (ts.conditional, {"below": 9, "points": 2}, SHARED),
    "check_fixing": (ts.check_fixing, {"alpha": 0.01, "fix": "b"}, [None]),
    "design_check": (design_check, {}, SHARED),
    "value_of_information": (
        ts.value_of_information,
        {"below": 7, "failure_cost": 100, "repair_cost": 1},
        SHARED,
    ),
    "lifetime": (lifetime, {"below": 7, "years": 3}, SHARED),
    "what_if": (ts.what_if, {"below": 7}, SHARED),
    "what_if, quantile": (ts.what_if, {"alpha": 0.01}, SHARED),
}
CASES = [(name, method) for name, (*_, methods) in QUESTIONS.items() for method in methods]


def half_widths(frame):
    return (frame.high - frame.low) / 2


def errors_of_probabilities(frame):
    sampled = frame[(frame.low > 0) & (frame.high < 1) & (frame.value > 0)]
    return half_widths(sampled) / np.minimum(sampled.value, 1 - sampled.value)


def errors(result):
    """Each half-width that `tol` applies to, over a bound on what it is relative to."""
    indices, statistics, details = result.to_frame(), result.statistics, result.details
    known = statistics.groupby("name").value.max()
    spread = max(known.get("std", 0), known.get("deviation", 0))
    is_slope = indices.measure.isin(["D", "d_mean", "d_std"])
    yield half_widths(indices[~is_slope & ~indices.kind.isin(["raw", "weighted"])])
    for measure, slopes in indices[is_slope].groupby("measure"):
        least = known["pf"] if measure == "D" else spread or 1
        yield half_widths(slopes) / max(np.linalg.norm(slopes.value), least)
    if "what_if" in details:
        gains = details["what_if"].query("name != 'pf'")
        yield half_widths(gains) / (spread or 1)
        return
    yield errors_of_probabilities(statistics.query("name == 'pf'"))
    if "conditional" in details:
        curves = details["conditional"]
        yield errors_of_probabilities(curves.query("name == 'pf'"))
        for name, unit in {"mean": "std", "std": "std", "deviation": "deviation"}.items():
            if name in known:
                units = np.maximum(curves[curves.name == unit].value.to_numpy(), known[unit])
                yield half_widths(curves[curves.name == name]) / units
    if "information" in details:
        yield half_widths(details["information"]) / min(1, 100 * known["pf"])
    if "fixing" in details:
        yield half_widths(details["fixing"].query("quantity != 'quantile'"))


def assert_survives_saving(result, path):
    result.save(path)
    loaded = ts.load(path)
    assert (loaded.converged, loaded.runs) == (result.converged, result.runs)
    assert loaded.warnings == result.warnings
    pd.testing.assert_frame_equal(loaded.to_frame(), result.to_frame())
    pd.testing.assert_frame_equal(loaded.statistics, result.statistics)
    assert list(loaded.details) == list(result.details)
    for name, table in result.details.items():
        pd.testing.assert_frame_equal(loaded.details[name], table)
    assert str(loaded) == str(result)


def ask(name, method, function, max_runs):
    analysis, keywords, _ = QUESTIONS[name]
    model, how = Counted(function), {"method": method} if method else {}
    result = analysis(model, INPUTS, tol=TOL, max_runs=max_runs, rng=1, **keywords, **how)
    assert model.runs == result.runs <= (max_runs or np.inf)
    return result


def largest_error(result):
    return pd.concat([pd.Series([0.0]), *errors(result)]).max()


@pytest.mark.parametrize(("name", "method"), CASES)
def test_with_enough_runs_it_converges_to_tol(name, method, tmp_path):
    max_runs = 300 if method == "surrogate" else None
    result = ask(name, method, smooth, max_runs)
    assert result.converged, result.warnings
    assert largest_error(result) <= TOL * (1 + 1e-9)
    if result.statistics.name.isin(["pf", "form_beta", "achieved_beta"]).any():
        bounds = result.details["missed_modes"].pf_bound
        assert (bounds > 0).all()
        assert (bounds.min() == 1) == (method in ("form", "surrogate"))
    assert_survives_saving(result, tmp_path / "result.json")


@pytest.mark.parametrize(("name", "method"), [each for each in CASES if each[1] != "surrogate"])
def test_with_too_few_runs_it_keeps_the_budget_and_says_so(name, method, tmp_path):
    result = ask(name, method, rough, max_runs=8 if method == "form" else 15)
    assert not result.converged
    assert result.warnings
    assert_survives_saving(result, tmp_path / "result.json")


@pytest.mark.parametrize("name", ["conditional", "analyze, derivatives"])
def test_a_surrogates_own_error_counts_against_tol(name):
    analysis, keywords, _ = QUESTIONS[name]
    result = analysis(rough, INPUTS, max_runs=80, rng=1, **keywords)
    assert largest_error(result) > 0.01
    assert not result.converged


def test_every_analysis_of_a_model_is_held_to_the_contract():
    of_a_model = {
        name
        for name, each in ANALYSES.items()
        if "tol" in inspect.signature(each.function).parameters
    }
    assert of_a_model == {name.split(",")[0] for name in QUESTIONS}
