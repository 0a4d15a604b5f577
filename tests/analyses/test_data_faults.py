"""What users bring to `analyze_data`: odd tables, slips, and questions that rows can't answer."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tailsens as ts
from tailsens._estimators.given_data.checks import _rows_beyond_a_gap, check_tails
from tailsens._estimators.given_data.columns import Column
from tailsens._records.catalogue import given_data, health, tables
from tests.checks import assert_indices, assert_keeps_negative_indices, diagnosed, rows

_rng = np.random.default_rng(1)
X = pd.DataFrame(_rng.normal(size=(600, 3)), columns=["a", "b", "idle"])
Y = (X.a + np.exp(X.b / 2)).rename("y")
MEASURES = ["S", "Q", "K", "QE", "shift1", "shift2", "delta", "S_kendall"]


def analyse(X=X, y=Y, **changes):
    return ts.analyze_data(X, y, **{"alpha": 0.05, "measures": MEASURES, "rng": 0} | changes)


def numbers(result):
    return rows(result.to_frame(), kind="first")[["value", "low", "high"]].to_numpy()


@pytest.fixture(scope="module")
def clean():
    return analyse()


@pytest.mark.parametrize(
    "arguments",
    [
        (X.to_numpy(), Y.to_numpy()),
        (X.to_numpy().tolist(), Y.tolist()),
        (dict(X.items()), {"y": Y}),
        (X.assign(y=Y), "y"),
        (X.assign(y=Y), Y),
        (X.astype("Float64"), Y.to_frame()),
        (X.loc[Y.sort_values().index], Y.sort_values()),
    ],
    ids=["arrays", "lists", "dicts", "by name", "output in X", "nullable", "sorted by the output"],
)
def test_the_form_and_order_of_the_rows_change_nothing(clean, arguments):
    np.testing.assert_array_equal(numbers(analyse(*arguments)), numbers(clean))


@pytest.mark.parametrize("y", [Y + 1e9, Y * 1e-12, Y * 1e100], ids=["+1e9", "×1e-12", "×1e100"])
def test_the_output_s_origin_and_unit_change_nothing(clean, y):
    np.testing.assert_allclose(numbers(analyse(y=y)), numbers(clean), atol=1e-5)


def test_an_input_s_origin_and_unit_change_nothing(clean):
    moved = X.assign(a=X.a * 1e-12, b=X.b + 1e6)
    np.testing.assert_allclose(numbers(analyse(moved)), numbers(clean), atol=1e-5)


def test_the_order_of_the_columns_changes_nothing(clean):
    pd.testing.assert_series_equal(analyse(X.iloc[:, ::-1]).first("Q")[::-1], clean.first("Q"))


def test_a_mirrored_output_has_the_same_indices_at_the_mirrored_level(clean):
    np.testing.assert_allclose(numbers(analyse(y=-Y, alpha=0.95)), numbers(clean), atol=1e-5)


def test_seed_zero_repeats_and_leaves_the_global_state_alone(clean):
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    table = X.copy()
    assert analyse(table).to_frame().equals(clean.to_frame())
    assert not analyse(rng=1).to_frame().equals(clean.to_frame())
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002
    assert table.equals(X)


def test_incomplete_rows_are_left_out_and_counted():
    result = analyse(X.assign(a=X.a.mask(X.index < 2)), Y.mask(Y.index == 2, np.inf))
    assert diagnosed(result, tables.INCOMPLETE_ROWS, count=3, columns="2 in 'a', 1 in 'y'")
    assert result.to_frame().equals(analyse(X[3:], Y[3:]).to_frame())


def test_a_constant_column_has_index_zero_and_changes_no_other(clean):
    found = analyse(X.assign(fixed=7.0)).to_frame()
    assert (rows(found, inputs="fixed").value.abs() < 1e-12).all()
    others = found[found.inputs != "fixed"].value
    np.testing.assert_allclose(others, clean.to_frame().value, atol=1e-12)


def test_a_constant_output_is_named_and_the_others_are_analysed(clean):
    result = analyse(y={"flat": np.ones(600), "y": Y})
    assert diagnosed(result, health.CONSTANT_OUTPUT, output="flat")
    assert result.to_frame().equals(clean.to_frame())


def test_a_flat_tail_keeps_q_and_doubts_what_needs_the_quantile_itself():
    dice = np.random.default_rng(1).integers(0, 2, size=(4000, 2))
    result = analyse(dice, dice.sum(axis=1), alpha=0.05, measures=["Q", "QE"])
    assert_indices(result, "Q", "first", 0.5, converged=False)
    assert diagnosed(result, given_data.STEPPED_OUTPUT, measures="QE")


@pytest.mark.parametrize(("freedom", "measure"), [(1, "Q"), (1.5, "S"), (1, "severity")])
def test_heavy_tails_are_named(freedom, measure):
    table = stats.t(freedom).rvs((5000, 2), random_state=1)
    result = analyse(table, table.sum(axis=1), measures=measure, below=-10)
    assert not result.converged
    assert diagnosed(result, health.HEAVY_TAILS)
    assert analyse(table, table.sum(axis=1), measures="delta").converged


def test_pearson_of_a_skewed_output_gets_a_warning():
    table = np.random.default_rng(3).normal(size=(500, 2))
    assert diagnosed(analyse(table, np.exp(table[:, 0]), measures="pearson"), given_data.OUTLIERS)
    assert not analyse(table, table.sum(axis=1), measures="pearson").warnings


def test_weights_that_rest_on_a_few_rows_are_flagged():
    table = np.random.default_rng(2).normal(size=(5000, 2))
    result = analyse(table, table.sum(axis=1), weights=np.exp(1.8 * table[:, 0]), measures="S")
    assert not result.converged
    assert diagnosed(result, given_data.UNEVEN_WEIGHTS)


def test_rows_aimed_at_one_point_serve_c_but_not_q():
    table = np.random.default_rng(2).normal(size=(5000, 2))
    table[::2] += [2.8, 2.1]
    y = table @ [0.8, 0.6]
    asked = {
        "alpha": stats.norm.cdf(3.5),
        "above": 3.5,
        "weights": 1 / (1 + np.exp(3.5 * y - 6.125)),
    }
    assert analyse(table, y, measures="C", **asked).converged
    result = analyse(table, y, measures="Q", **asked)
    assert not result.converged
    assert diagnosed(result, given_data.THIN_TAIL, input="x1")


def test_small_negative_indices_are_kept_with_their_intervals():
    idle = np.random.default_rng(0).normal(size=(len(Y), 16))
    assert_keeps_negative_indices(rows(analyse(idle, measures="Q").to_frame(), kind="first"))


def test_any_names_work(tmp_path):
    names = ["λ σ_y", "lambda", "Länge <b>$"]
    result = analyse(X.set_axis(names, axis=1), Y.rename("E"), measures="Q")
    assert list(result.first().index) == names
    assert all(name in str(result) for name in names)
    result.report(tmp_path / "report.html")
    result.save(tmp_path / "result.json")
    assert ts.load(tmp_path / "result.json").to_frame().equals(result.to_frame())


def test_one_input_explains_everything():
    assert_indices(analyse(X.a.to_numpy(), 3 * X.a, measures="Q"), "Q", "first", 1, good_to=1e-6)


def test_columns_that_are_no_inputs_are_named(clean):
    extras = {"when": pd.Timestamp("2024-01-05"), "job": X.index.map("job {}".format), "no": None}
    result = analyse(X.assign(**extras))
    assert all(diagnosed(result, tables.COLUMN_LEFT_OUT, column=name) for name in extras)
    assert result.to_frame().equals(clean.to_frame())


def test_rare_categories_count_as_one():
    result = analyse(X.assign(site=["p", "q", "r", *["s"] * 297, *["t"] * 300]), measures="S")
    assert diagnosed(result, tables.RARE_CATEGORIES, rare=3, name="site")


def test_repeated_runs_do_not_pass_for_influence():
    repeated = X.round(2).loc[X.index.repeat(8)]
    noise = np.random.default_rng(2).normal(0, 0.5, len(repeated))
    result = analyse(repeated, 2 * repeated.a + repeated.b + noise, measures="S")
    assert_indices(result, "S", "first", np.array([4, 1, 0]) / 5.25, within=0.1)  # 600 rows
    assert diagnosed(result, tables.CLUSTERED_ROWS, rows=4800, clusters=600)


def test_a_row_that_comes_often_keeps_its_weight():
    counts = np.where(X.a > 0, 3, 1)
    often = X.index.repeat(counts)
    found = analyse(X.loc[often], Y[often]).statistics.set_index("name").value
    assert found["mean"] == pytest.approx(np.average(Y, weights=counts))


def test_saltelli_s_design_does_not_pass_for_influence():
    A, B = np.random.default_rng(2).normal(size=(2, 500, 3))
    design = np.vstack([A, B, *(np.where(np.arange(3) == k, B, A) for k in range(3))])
    result = analyse(design, design @ [2, 1, 0], measures="S")
    assert_indices(result, "S", "first", [0.8, 0.2, 0], within=0.12)  # of 500 rows
    assert diagnosed(result, tables.CLUSTERED_ROWS, clusters=500)


def test_too_few_distinct_runs_are_flagged():
    often = X.index[:10].repeat(50)
    result = analyse(X.loc[often], Y[often], measures="S")
    assert not result.converged
    assert diagnosed(result, tables.FEW_CLUSTERS, clusters=10)


@pytest.mark.parametrize("rho", [0, 0.99])
@pytest.mark.parametrize("digits", [0, 1, 2, 3, 4])
def test_rounded_inputs_are_not_taken_for_repeated_runs(digits, rho):
    table = np.random.default_rng(2).multivariate_normal([0, 0], [[1, rho], [rho, 1]], 3000)
    assert analyse(table.round(digits), table.sum(axis=1), measures="S").warnings == ()


def test_strongly_correlated_counts_are_not_taken_for_repeated_runs():
    rng = np.random.default_rng(2)
    table = np.round(2 * rng.normal(size=(200, 1)) + rng.normal(0, 0.15, size=(200, 4)))
    result = analyse(table, table[:, 0] + rng.normal(size=200), measures="S")
    assert result.converged, result.warnings
    assert not diagnosed(result, tables.CLUSTERED_ROWS)


@pytest.mark.parametrize("kind", [float, "category"])
def test_a_small_factorial_design_shows_a_bend(kind):
    design = pd.DataFrame(itertools.product(range(3), repeat=3)).astype(kind)
    result = analyse(design, 2 * (design[0] == 1) + (design[1] == 1), alpha=None, measures="S")
    assert_indices(result, "S", "first", [0.8, 0.2, 0], within=0.6)  # 27 rows, taken as random
    assert result.first().to_numpy() == pytest.approx([0.8, 0.2, 0], abs=0.1)


def test_a_level_out_of_reach_is_left_out_with_the_rows_needed():
    result = analyse(alpha=[0.05, 0.001], measures="Q")
    assert set(result.to_frame().alpha) == {0.05}
    assert not result.converged
    assert diagnosed(result, given_data.LEVEL_OUT_OF_REACH, levels="alpha=0.001", needed=10_000)


@pytest.mark.parametrize(("below", "end"), [(-99, "high"), (99, "low")])
def test_rows_all_on_one_side_give_a_bound_and_no_failure_index(below, end):
    result = analyse(alpha=None, below=below, measures="C")
    bound = rows(result.statistics, name="pf")[end].item()
    assert 3 / 600 <= min(bound, 1 - bound) < 5 / 600
    assert "beta" not in set(result.statistics.name)
    assert result.to_frame().empty
    assert not result.converged
    assert diagnosed(result, given_data.FEW_FAILURES, needed="more than 2,000")


def test_a_total_index_names_the_way_to_get_it(clean):
    with pytest.raises(ts.InputError, match="Surrogate"):
        clean.total("Q")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"alpha": 5}, "write 0.05"),
        ({"alpha": 99.9}, "write 0.999"),
        ({"alpha": 0.001}, "needs 10,000 rows, and there are 600"),
        ({"alpha": None}, "Give a level"),
        ({"measures": "detla"}, "Did you mean 'delta'"),
        ({"measures": "C"}, "Give a threshold"),
        ({"measures": "FORM", "below": 0}, "needs a model"),
        ({"below": 0, "above": 1}, "not both"),
        ({"y": "A"}, "Did you mean 'a'"),
        ({"y": np.ones(600)}, "constant"),
        ({"y": Y[:-1]}, "600 rows, but y has 599"),
        ({"y": Y + 1j}, "real numbers"),
        ({"y": ["ok"] * 600}, "must hold numbers"),
        ({"y": Y * np.nan}, "'y' has no values"),
        ({"y": Y.mask(Y.index > 9)}, "Left out 590 of 600"),
        ({"X": X[:19], "y": Y[:19]}, "20 are needed"),
        ({"X": np.zeros((600, 2, 2))}, "a row for each run"),
        ({"X": X.set_axis(list("aab"), axis=1)}, "more than one column called 'a'"),
        ({"X": X.assign(a=["1O.5", *X.a[1:]])}, "'a' holds numbers, but also '1O.5'"),
        ({"weights": X.a}, "negative"),
        ({"weights": np.zeros(600)}, "Too few rows"),
        ({"weights": np.exp(20 * X.a)}, "uneven weights"),
    ],
)
def test_mistakes_are_explained(changes, message):
    with pytest.raises(ts.InputError, match=message):
        analyse(**changes)


def tables_of(draw, rows, count=100):
    return (Column(draw(np.random.default_rng(k), rows), np.ones(rows)) for k in range(count))


@pytest.mark.parametrize(
    ("draw", "least", "most"),
    [
        (lambda rng, n: rng.standard_t(1.5, n) + rng.normal(size=n), 0.9, 1),
        (lambda rng, n: rng.pareto(1.6, n), 0.9, 1),
        (lambda rng, n: rng.exponential(size=n), 0, 0.02),
        (lambda rng, n: rng.lognormal(0, 0.5, n), 0, 0.02),
        (lambda rng, n: rng.normal(size=n) * rng.normal(size=n), 0, 0.02),
        (lambda rng, n: rng.normal(size=n) + 9 * (rng.random(n) < 0.03), 0, 0.02),
    ],
    ids=["Student", "Pareto", "exponential", "lognormal", "a product", "a jump"],
)
def test_an_infinite_variance_is_told_from_a_long_tail(draw, least, most):
    flagged = [
        not check_tails("y", y.values, y.weights, ["S"], {}).trusted for y in tables_of(draw, 1000)
    ]
    assert least <= np.mean(flagged) <= most


def test_an_input_s_own_tail_counts_only_where_the_output_follows_it():
    def share_flagged(model, with_inputs):
        flagged = []
        for seed in range(100):
            rng = np.random.default_rng(seed)
            x, other = rng.pareto(1.5, 300), rng.normal(size=300)
            inputs = {"x": x} if with_inputs else {}
            flagged.append(
                not check_tails("y", model(x, other), np.ones(300), ["S"], inputs).trusted
            )
        return np.mean(flagged)

    def hidden(x, other):
        return x + 8 * other

    assert 1 - share_flagged(hidden, True) < (1 - share_flagged(hidden, False)) / 2
    for tame in (lambda x, z: np.log1p(x) + z, lambda x, z: np.minimum(x, 3) + z, lambda x, z: z):
        assert share_flagged(tame, True) < 0.05


@pytest.mark.parametrize("side", [1, -1])
def test_a_level_near_a_rare_event_s_gap_is_flagged_and_no_other(side):
    x = np.random.default_rng(1).normal(size=(3000, 2))
    y = side * (12 * (x[:, 0] > 2.3) + x[:, 1])
    near, far = (ts.analyze_data(x, y, alpha=0.5 + side * d, rng=1) for d in (0.495, 0.3))
    assert not near.converged
    assert diagnosed(near, given_data.RARE_EVENT, rows=(x[:, 0] > 2.3).sum())
    assert far.converged


@pytest.mark.parametrize("distribution", ["random", "standard_normal", "standard_cauchy"])
@pytest.mark.parametrize("digits", [1, 9])
def test_a_plain_tail_has_no_gap(distribution, digits):
    tables = tables_of(lambda rng, n: getattr(rng, distribution)(n).round(digits), 400)
    assert sum(bool(_rows_beyond_a_gap(y, 0.03)) for y in tables) <= 1


def test_delta_reaches_one_where_an_input_fixes_the_output_but_for_a_rare_event():
    x = np.random.default_rng(1).normal(size=(4000, 2))
    result = ts.analyze_data(x, 8 * (x[:, 0] > 2.3) + x[:, 1], measures="delta", rng=1)
    _, row = result.to_frame().itertuples()
    assert 0.95 < row.low < 1 <= row.high
