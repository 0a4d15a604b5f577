import math
import pickle
import random
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tailsens as ts
from tailsens._inputs.space import read_inputs
from tailsens._models.binding import Outputs, bind, named_inputs
from tailsens._models.formula import arithmetic, evaluate_constant
from tailsens._models.formula.functions import FUNCTIONS
from tailsens._models.formula.model import compile_formula
from tailsens._models.formula.parser import MAX_NESTING
from tailsens._models.formula.program import LONGEST_BATCH
from tailsens._models.formula.tokens import MAX_FORMULA_LENGTH
from tailsens._records.catalogue.health import CONSTANT_TO_ROUNDING
from tests.checks import diagnosed

NAN = math.nan


def space_of(*names, **constants):
    return read_inputs(dict.fromkeys(names, ts.Normal(0, 1)) | constants)


def outputs(formula, **values):
    rows = np.array(np.broadcast_arrays(*map(np.atleast_1d, values.values())), dtype=float)
    return bind(formula, space_of(*values), True)(rows)


def value(formula, **values):
    (result,) = outputs(formula, **values).values()
    return result.squeeze()[()]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("x + y * 2", 8),
        ("x - y - 1", -2),
        ("12 / x / y", 2),
        ("x^y^2", 512),
        ("x**y", 8),
        ("-x^2", -4),
        ("x^-2 * y", 0.75),
        ("x^-y^2", 2**-9),
        ("(x + 2)^2.5", 32),
        ("x^0 + x^17", 1 + 2**17),
        ("7 % y + 7 // x", 4),
        ("1 < x <= 2 < y", 1),
        ("1 < y < x", 0),
        ("(x != y) + (x == 2) + (x >= y) + (y > x)", 3),
        ("not x > y and y > 0 or 0", 1),
        ("x and y", 1),
        ("1 if x > y else 2 if x == y else 3", 3),
        ("where(x - 2, 5, 6)", 6),
        ("min(x, y, 1) + max(x, y)", 4),
        ("clip(y, 0, x)", 2),
        ("log(8, x)", 3),
        ("cos(pi * x) + cos(π * y)", 0),
        ("1_000 + 1e3 + .5 + 2. + 1E-1 * 0 * x", 2002.5),
        ("x × y − 1 ≥ 5", 1),
        ("a = x  # the first\n\n\tb = (a +\n y)\r\nb *\n 2; ", 10),
        ("x = x + 1; x * \\\n y", 9),
    ],
)
def test_value_as_a_model_and_as_a_constant(formula, expected):
    assert value(formula, x=2, y=3) == pytest.approx(expected, abs=1e-14)
    assert evaluate_constant(formula, {"x": 2.0, "y": 3.0}) == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize("name", [name for name in FUNCTIONS if hasattr(math, name)])
def test_functions_match_the_standard_library(name):
    arguments = [1.7 if name == "acosh" else 0.7, 0.4][: FUNCTIONS[name].fewest]
    values = dict(zip("ab", arguments, strict=False))
    expected = getattr(math, name)(*arguments)
    assert value(f"{name}({', '.join(values)})", **values) == pytest.approx(expected, rel=1e-13)


SHAPES = ["({} + {})", "({} - {})", "({} * {})", "({} / (1 + abs({})))", "min({}, {})"]
SHAPES += ["max({}, {})", "({} < {})", "({} >= {})", "atan2({}, 2 + cos({}))", "sin({})"]
SHAPES += ["(-{})", "sqrt(1 + abs({}))", "tanh({})**2", "({} if {} > 0 else {})"]


def random_formula(rng, depth):
    if not depth or rng.random() < 0.1:
        return rng.choice(["a", "b", "c", "2", "0.3"])
    return rng.choice(SHAPES).format(*(random_formula(rng, depth - 1) for _ in range(3)))


@pytest.mark.parametrize("seed", range(60))
def test_random_formulas_agree_with_python(seed):
    formula = random_formula(random.Random(seed), depth=5)
    a, b, c = np.random.default_rng(1).normal(size=(3, 300))
    found = value(formula, a=a, b=b, c=c)
    for k in (0, 255, 256, 299):
        point = {"a": float(a[k]), "b": float(b[k]), "c": float(c[k])}
        expected = float(eval(formula, dict(vars(math)), point))
        assert found[k] == pytest.approx(expected, rel=1e-9, abs=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_a_run_gives_the_same_number_in_any_batch(seed, monkeypatch):
    monkeypatch.setattr(arithmetic, "RUNS_TO_LOAD", 0)
    rng = random.Random(seed)
    formula = "; ".join(f"{name} = {random_formula(rng, depth=4)} == c / b - a" for name in "uv")
    model = bind(f"{formula}; w = {random_formula(rng, 5)}; u, v, w", space_of(*"abc"), True)
    awkward = [0, 1, 2, NAN, math.inf, -math.inf, 1e-310, 1e308, *np.linspace(-2, 2, 9)]
    rows = np.random.default_rng(seed).choice(awkward, (LONGEST_BATCH + 1 + seed, 3)).T
    halves = np.hstack([model.program(each) for each in np.array_split(rows, 2, axis=1)])
    assert np.array_equal(model.program(rows), halves, equal_nan=True)


ODD_NUMBERS = [NAN, math.inf, -math.inf, 0.0, 1.0, -1.0, 5e-324, 1e308]
STEPS = ["{} + {}", "{} - {}", "{} * {}", "{} / {}", "min({}, {})", "max({}, {})", "sqrt({})"]
STEPS += ["abs({})", "2.5 * {}", "3 / {}", "exp({})", "where({} < 0, {}, 1)"]


@given(st.randoms(use_true_random=False), st.integers(1, 40))
def test_joined_arithmetic_gives_the_numbers_of_numpy(rng, count):
    names = ["x", "y"]
    lines = []
    for k in range(count):
        lines.append(f"v{k} = " + rng.choice(STEPS).format(*rng.choices(names[-6:], k=2)))
        names.append(f"v{k}")
    formula = "\n".join([*lines, ", ".join(names[:1:-5])])
    values = np.random.default_rng(0).normal(size=(2, 3 * arithmetic.PIECE + 37))
    values[:, :64] = np.reshape(np.meshgrid(ODD_NUMBERS, ODD_NUMBERS), (2, -1))
    program = compile_formula(formula, ["x", "y"], {}).program
    with mock.patch.object(arithmetic, "pays_for", side_effect=[False, True]):
        by_numpy, joined = program(values), program(values)
    np.testing.assert_array_equal(joined, by_numpy)


@given(st.text("xy12.e+-*/^()<=, \n`#;ifnot", max_size=25))
def test_any_text_is_a_model_or_an_input_error(text):
    try:
        model = bind(text, space_of("x", "y"), True)
    except ts.InputError:
        return
    assert all(each.shape == (3,) for each in model(np.ones((2, 3))).values())


@pytest.mark.parametrize(
    "formula",
    [
        *("x < 1", "1 >= x", "x == x", "x != 1", "not x", "x and 1", "1 and x", "0 or x"),
        *("min(x, 1)", "min(1, x)", "max(x, 1)", "max(1, x)", "clip(x, 0, 1)"),
        *("1 if x > 0 else 2", "where(x, 1, 1)", "x^0", "1^x", "0 * x", "sign(x)"),
    ],
)
def test_nan_propagates(formula):
    assert np.isnan(value(formula, x=NAN))
    with pytest.raises(ts.InputError, match="no number"):
        evaluate_constant(formula, {"x": NAN})


@pytest.mark.parametrize(
    "formula",
    [
        "sqrt(x) if x > 0 else 0",
        "where(x > 0, log(x), 0)",
        "x > 0 and log(x) > 1",
        "0 * min(x, 1/0)",
    ],
)
def test_an_untaken_branch_does_not_fail_the_run(formula):
    assert value(formula, x=-1) == 0


@pytest.mark.parametrize("name", ["E", "gamma", "pi", "lambda", "σ_y", "Länge", "in", "None", "µ"])
def test_an_input_wins_over_built_in_names(name):
    assert value(f"2 * {name}", **{name: 4}) == 8


@pytest.mark.parametrize("name", ["yield strength", "<script>", "$x_1", "=A1", "if", "a#b", "2"])
def test_back_quotes_hold_any_name(name):
    assert value(f"2 * `{name}`", **{name: 4}) == 8


def test_names_that_look_alike_are_alike():
    assert value("\u00b5 + e\u0301", μ=1, é=2) == 3


@pytest.mark.parametrize(
    ("formula", "names"),
    [
        ("2 * x", ["y"]),
        ("x", ["y"]),
        ("A = x\nR = 2 * A", ["R"]),
        ("A = x\nR = 2 * A\nA", ["A"]),
        ("A = x\n-A", ["y"]),
        ("A = x\nR = 2 * A\nR, A", ["R", "A"]),
        (Outputs("A = x\nR = 2 * A", ("A", "R")), ["A", "R"]),
        (Outputs("2 * x", ("Y",)), ["Y"]),
    ],
)
def test_names_of_outputs(formula, names):
    assert list(outputs(formula, x=1)) == names


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        ("g1 = x\ng2 = 2 * x", "g1, g2"),
        ("g1 = x\n2 * x", "g1, y"),
        ("g1 = x\ng2 = 2 * x\ng2", None),
        (Outputs("g1 = x\ng2 = 2 * x", ("g2",)), None),
        ("g = x\ng = 2 * g", None),
        ("k = 3\ng = x", None),
    ],
)
def test_a_line_that_may_have_been_meant_as_an_output_gets_a_notice(formula, advice):
    notices = bind(formula, space_of("x"), True).diagnostics
    assert [each.facts["listed"] for each in notices] == [advice] * bool(advice)


def test_a_chosen_output_is_not_replaced_by_a_bare_last_line():
    assert value(Outputs("A = x\n2 * A", ("A",)), x=3) == 3


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("A = fy\n\nR = fz * A", r"Line 3.*unknown name 'fz'.*Did you mean 'fy'"),
        ("sqr(fy)", "Did you mean 'sqrt'"),
        ("sqrt(fy, 2)", "takes 1 argument, but got 2"),
        ("max(fy)", "2 or more"),
        ("2 fy", r"write '\*'"),
        ("gamma(fy)", r"write '\*'"),
        ("e^fy", r"exp\(1\)"),
        ("R = 1,5 * fy", "decimal point"),
        ("1 if fy = 2 else 0", "'=='"),
        ("A = (fy\nR = A", "left open"),
        ("fy if fy", "expected 'else'"),
        ("yield strength * 2", "`yield strength`"),
        ("R = fy\n  - gamma", "end of the line above"),
        ("fy\nR = 2", "Line 1.*has no name"),
        (" # nothing\n", "empty"),
        ("fy.__class__", "no attributes"),
        ("__import__('os')", "no meaning"),
        ("open(fy)", "unknown function"),
        ("[fy for fy in fy]", "no meaning"),
        ("A = fy\nR = 9^9^9^9\nR * A", "Line 2.*infinite"),
        ("fy + 1e999", "infinite"),
        ("fy * sqrt(-1)", "no number"),
        pytest.param("(" * 101 + "fy" + ")" * 101, "nested", id="brackets"),
        pytest.param("-" * 5000 + "fy", "nested", id="signs"),
        pytest.param("fy^" * 5000 + "fy", "nested", id="powers"),
        pytest.param("fy" + " " * MAX_FORMULA_LENGTH, "limit is", id="length"),
        (Outputs("R1 = fy", ("R2",)), "Did you mean 'R1'"),
    ],
)
def test_mistakes_are_explained(formula, message):
    with pytest.raises(ts.InputError, match=message):
        bind(formula, space_of("fy", "gamma", "yield strength"), True)


@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        ("1 + 1 * ({})", 1 + MAX_NESTING),
        ("-abs({})", -1),
        ("1 if 0 or 1 and 0 < 0 + 1 * x^({}) else 2", 1),
        ("0 if x < 0 else {}", 1),
    ],
)
def test_the_limit_of_nesting_holds_whatever_is_nested(shape, expected):
    formula = "x"
    for _ in range(MAX_NESTING):
        formula = shape.format(formula)
    assert value(formula, x=1) == expected
    with pytest.raises(ts.InputError, match="100 deep"):
        value(shape.format(formula), x=1)


@pytest.mark.parametrize(
    ("formula", "level"),
    [
        ("(0.1*a + b) - b - 0.1*a", 0),
        ("1e9 * (sin(a)^2 + cos(a)^2 - 1) + 5", 5),
        ("log(exp(a + b)) - a - b", 0),
        ("(a + b)^2 - a^2 - 2*a*b - b^2 if a > 0 else 0", 0),
        ("(1e8 + a) - 1e8 - a", 0),
    ],
)
def test_an_output_that_is_constant_to_rounding_is_constant(formula, level):
    model = bind(formula, space_of("a", "b"), True)
    (found,) = set(model(np.random.default_rng(1).normal(size=(2, 100_000)))["y"])
    assert found == pytest.approx(level, abs=1e-6)
    assert [each.code for each in model.diagnostics] == [CONSTANT_TO_ROUNDING.code]


def test_rounding_error_gets_no_indices():
    inputs = dict.fromkeys("ab", ts.Normal(0, 1))
    result = ts.analyze("(0.1*a + b) - b - 0.1*a", inputs, measures="S", rng=1)
    assert result.to_frame().empty
    assert diagnosed(result, CONSTANT_TO_ROUNDING)


@pytest.mark.parametrize(
    "formula",
    ["1e-30 * a", "(1e9 + a) - 1e9", "1 + 1e-12 * a", "sin(1e9 * a)", "floor(a) + 1 == 2", "a > 9"],
)
def test_a_small_or_rough_output_is_not_taken_for_rounding(formula):
    assert not bind(formula, space_of("a"), True).diagnostics


def test_a_rare_departure_from_a_constant_is_kept():
    assert value("(0.1*a + b) - b - 0.1*a + max(a - 8, 0)", a=8.5, b=1) == pytest.approx(0.5)


def test_a_wide_formula_on_more_runs_than_the_workspace_holds():
    rows = np.random.default_rng(1).normal(size=(1000, 5000))
    names = [f"x{j}" for j in range(1000)]
    lines = [f"s{name} = sin({name})" for name in names]  # all are held until the last line
    model = bind("\n".join([*lines, " + ".join(f"s{x}" for x in names)]), space_of(*names), True)
    assert model(rows)["y"] == pytest.approx(np.sin(rows).sum(axis=0), abs=1e-11)


def test_a_model_survives_pickling_and_threads():
    model = bind("erf(x) * k + x^2 - x^3", space_of("x", k=2), True)
    batches = np.random.default_rng(1).normal(size=(16, 1, 8192))
    with ThreadPoolExecutor(4) as pool:
        found = [each["y"] for each in pool.map(pickle.loads(pickle.dumps(model)), batches)]
    assert np.array_equal(found, [model(each)["y"] for each in batches])


def test_a_model_knows_what_it_names():
    space = space_of("F", "fy", "t", k=2, unused=1)
    formula = "load = F\nR = k * t * fy"
    assert named_inputs(bind(formula, space, True), space) == ("fy", "t")
    assert bind(formula, space, True).constants == {"k": 2}
    assert named_inputs(bind(lambda t, F, k: t, space, True), space) == ("F", "t")
    assert named_inputs(bind(lambda X: X[:, 0], space, True), space) == ("F", "fy", "t")


def test_a_formula_knows_the_cost_of_a_run_and_a_function_does_not():
    space = space_of("a", "b")
    assert bind("sin(a) * b + sin(a) + 2 * 3", space, True).operations == 4
    assert bind(lambda a, b: a * b, space, True).operations is None
