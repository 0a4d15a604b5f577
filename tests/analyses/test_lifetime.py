"""`lifetime` against exact curves, by quadrature or in closed form."""

import sys
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import special, stats

import tailsens as ts
from benchmarks.ageing_models import AGEING, CASES, LOAD, NORMAL, YEARLY_NORMAL, Case, ageing
from tailsens._records.catalogue import lifetimes as catalogue
from tailsens._records.catalogue.reliability import NO_ESTIMATE, NO_FAILURE_FOUND
from tests.checks import assert_agrees, assert_indices, assert_statistic, diagnosed, rows

LINEAR = Case(
    "5 - 0.1 * year + x - W",
    {"x": NORMAL, "W": YEARLY_NORMAL},
    {"years": 10},
    lambda u, v, year: special.ndtr(0.1 * year - 5 - u),
)


def linear(x, W, year):
    return 5 - 0.1 * year + x - W


def assert_curve(result, case, within=0.35):
    """Each year's Pf is right, and known to this share wherever it is in the range of sampling."""
    curve = rows(result.details["lifetime"], output=case.output)
    assert list(curve.year) == list(
        range(case.keywords.get("survived", 0) + 1, curve.year.max() + 1)
    )
    in_range = case.pf > 1e-12
    frame = curve.rename(columns={"pf": "value"})
    assert_agrees(frame[in_range], case.pf[in_range], 0, within=within * case.pf[in_range])
    assert (frame.low[~in_range] <= case.pf[~in_range] * (1 + within)).all()
    assert (case.pf[~in_range] <= frame.high[~in_range]).all()
    assert (frame.high[~in_range] < 1e-9).all()
    assert_statistic(result, "pf", case.pf[-1], 0, output=case.output)


def service_life(result):
    return tuple(rows(result.statistics, name="service_life").iloc[0][["value", "low", "high"]])


def test_the_quadrature_gives_the_known_values():
    betas = -special.ndtri([*AGEING.pf[[0, 9, 24, 49]], AGEING.annual_pf[49]])
    assert betas == pytest.approx([4.9761, 4.4118, 3.7715, 2.4629, 3.1654], abs=1e-4)
    assert [AGEING.closed_index((k,)) for k in (0, 1)] == pytest.approx([0.0033, 0.5248], abs=1e-4)
    assert -special.ndtri(AGEING.given(survived=30).pf[-1]) == pytest.approx(2.4764, abs=1e-4)
    assert -special.ndtri(CASES["no ageing"].pf[[0, 49]]) == pytest.approx(
        [4.9923, 4.1749], abs=1e-4
    )


@pytest.mark.parametrize(("survived", "last_safe_year"), [(0, 32), (30, 35)])
def test_an_ageing_strength(survived, last_safe_year):
    case = AGEING.given(survived=survived)
    result = case.analyse(tol=0.03, target={"beta": 3.3}, rng=1)
    assert_curve(result, case, within=0.15)
    assert_statistic(result, "annual_beta", -special.ndtri(case.annual_pf[-1]), within=0.03)
    _, low, high = service_life(result)
    assert low <= last_safe_year <= high <= low + 1
    for name, axis in {"R": 0, "k": 1}.items():
        assert_indices(result, "C", "first", case.closed_index((axis,)), inputs=name, within=0.03)
    assert_indices(result, "C", "total", 1 - case.closed_index((0, 1)), inputs="Q", within=0.03)
    assert list(result.total("C").sort_values().index) == ["R", "Q", "k"]
    curve = result.details["lifetime"]
    assert list(curve) == [
        "output",
        "year",
        "pf",
        "low",
        "high",
        "beta",
        "annual_pf",
        "annual_beta",
    ]
    assert np.cumprod(1 - curve.annual_pf).to_numpy() == pytest.approx(1 - curve.pf, abs=1e-12)
    assert curve.annual_pf.to_numpy() == pytest.approx(case.annual_pf, rel=0.25)


@pytest.mark.parametrize(
    "name",
    [name for name in CASES if not name.startswith(("ageing", "the", "a reading", "a sharp"))],
)
def test_every_year_has_a_true_interval(name):
    assert_curve(CASES[name].analyse(tol=0.05, measures=(), rng=1), CASES[name], within=0.5)


def test_without_ageing_it_is_the_failure_under_the_largest_load():
    inputs = {"R": ts.LogNormal(250, 30), "G": ts.Normal(20, 10), "Q": LOAD}
    keywords = {"measures": "C", "tol": 0.03, "rng": 1}
    ours = ts.lifetime("R - G - Q", inputs, years=8, **keywords).to_frame()
    largest = {"Q": ts.Gumbel(100, 15).maximum_of(8)}
    other = ts.analyze_failure(
        "R - G - Q", inputs | largest, **keywords | {"tol": 0.005}
    ).to_frame()
    assert list(ours.inputs) == list(other.inputs)
    assert_agrees(ours, other.value.to_numpy(), 0.005, within=0.03)


def test_groups_may_be_lasting_or_yearly():
    case = CASES["correlated strengths, and correlated loads"]
    result = case.analyse(groups={"strength": ["a", "b"], "load": ["V", "W"]}, tol=0.03, rng=1)
    assert_indices(result, "C", "first", case.closed_index((0,)), inputs="strength")
    assert_indices(result, "C", "total", 1 - case.closed_index((0,)), inputs="load")


@pytest.mark.parametrize(
    ("start", "survived"), [(1.5, 0), (0.0, 0), (1.5, 3)], ids=["common", "likely", "survived"]
)
def test_c_of_a_common_failure(start, survived):
    case = Case(
        f"{start} - 0.1 * year + x - W",
        LINEAR.inputs,
        {"years": 6, "survived": survived},
        lambda u, v, year: special.ndtr(0.1 * year - start - u),
    )
    result = case.analyse(tol=0.03, rng=1)
    assert_curve(result, case)
    assert_indices(result, "C", "first", case.closed_index((0,)), inputs="x")
    assert_indices(result, "C", "total", 1 - case.closed_index((0,)), inputs="W")


def test_a_mode_is_conditional_on_the_survival_of_the_whole_system():
    """The mode a fails late, and only in lives that the mode b would have ended early."""
    model = "a = 3 + x - 0.2 * year; b = 1.5 + x + 0.1 * (year - 1); a, b"
    keywords = {"years": 10, "survived": 1, "system": "series", "measures": (), "tol": 0.03}
    result = ts.lifetime(model, {"x": NORMAL}, **keywords, rng=1)
    pf = (special.ndtr(-1) - special.ndtr(-1.5)) / special.ndtr(1.5)
    assert_statistic(result, "pf", pf, output="a")
    assert_statistic(result, "pf", pf, output="system")
    assert diagnosed(result, NO_FAILURE_FOUND, output="b")


@pytest.mark.parametrize(
    ("target", "last_year"),
    [
        ({"beta": 2.7}, 6),
        ({"pf": 0.0035}, 6),
        ({"annual_beta": 3.05}, 7),
        ({"beta": 5}, 0),
        ({"beta": 1}, 10),
    ],
)
def test_the_service_life(target, last_year):
    ((name, value),) = target.items()
    exact = LINEAR.annual_pf if name == "annual_beta" else LINEAR.pf
    assert np.sum(exact <= (value if name == "pf" else special.ndtr(-value))) == last_year
    result = LINEAR.analyse(target=target, measures=(), tol=0.03, rng=1)
    assert service_life(result) == (last_year,) * 3


def test_a_target_that_is_missed_once_stays_missed():
    case = CASES["another mode in year 7 alone"]
    result = case.analyse(target={"annual_beta": 3.5}, measures=(), tol=0.05, rng=1)
    assert result.details["lifetime"].annual_beta.iloc[-1] > 3.5
    assert service_life(result) == (6, 6, 6)


def test_a_certain_failure_is_bounded_and_converged():
    inputs = {"x": ts.Uniform(0, 1), "W": ts.Yearly(ts.Uniform(0, 0.1))}
    result = ts.lifetime("x - W - 0.5 * (year - 1)", inputs, years=5, tol=0.05, rng=1)
    curve = result.details["lifetime"].rename(columns={"pf": "value"})
    assert_agrees(curve, [0.05, 0.55, 1, 1, 1], within=0.05)
    assert result.converged
    assert diagnosed(result, catalogue.CERTAIN_FAILURE)
    assert curve.annual_pf.isna().tolist() == [False] * 3 + [True] * 2


def test_a_structure_that_never_fails_gets_a_bound():
    inputs = {"x": ts.Uniform(2, 3), "W": ts.Yearly(ts.Uniform(0, 1))}
    result = ts.lifetime("x - W - year / 10", inputs, years=3, tol=0.05, rng=1)
    assert diagnosed(result, NO_FAILURE_FOUND)
    assert not result.converged
    assert (result.details["lifetime"].pf == 0).all()
    assert result.details["lifetime"].high.between(1e-6, 1e-4).all()


def test_survival_that_the_model_rules_out_or_finds_unlikely():
    inputs = {"x": ts.Uniform(0, 1), "W": YEARLY_NORMAL}
    never = ts.lifetime("x - year + 0 * W", inputs, years=3, survived=2, tol=0.1, rng=1)
    assert diagnosed(never, catalogue.SURVIVAL_NOT_SEEN)
    assert not never.converged
    unlikely = CASES["an unlikely survival"].analyse(tol=0.1, rng=1)
    assert diagnosed(unlikely, catalogue.SURVIVAL_UNLIKELY)
    assert diagnosed(unlikely, catalogue.FIRST_ORDER_OF_LIFETIME)


def test_an_inspection():
    case = CASES["the same, and an inspection"]
    result = case.analyse(tol=0.05, target={"beta": 3.3}, measures=(), rng=1)
    assert_curve(result, case)
    assert_statistic(result, "beta", 3.7271, 1e-4, within=0.02)
    assert_statistic(result, "annual_beta", 4.2933, 1e-4, within=0.02)
    assert_statistic(result, "prior_beta", 2.4764, 1e-4, within=0.02)
    assert service_life(result) == (50, 50, 50)
    updated = result.details["updated"].set_index("input")
    assert list(updated.index) == ["R", "k", "Q"]
    assert updated["std"]["k"] < 0.02 / 30


@pytest.mark.parametrize("what", ["a + b", "a + b + 0 * year", "total"])
def test_evidence_that_ties_inputs_together(what):
    """A function's output `total` is observed, and so not analysed."""

    def model(a, b, W, year):
        return {"y": 6 - 0.1 * year + a - W, "total": a + b}

    case = CASES["a sharp reading of a sum"].given(
        survived=1, given=ts.Measured(what, -2, std=1e-3)
    )
    result = replace(case, model=model if what == "total" else case.model).analyse(tol=0.1, rng=1)
    assert_curve(result, case)
    assert set(result.statistics.output) == {"y"}
    assert_indices(result, "C", "first", case.closed_index((0,)))
    assert list(result.to_frame().inputs) == ["a", "b"]
    assert diagnosed(result, catalogue.FIRST_ORDER_OF_LIFETIME)
    assert diagnosed(result, catalogue.OBSERVED_OUTPUT, year=1) == (what == "total")


def test_in_evidence_the_year_is_the_last_that_was_survived():
    model = "loss = k * year; y = 5 - loss - W"
    inputs = {"k": ts.Normal(0.1, 0.05), "W": YEARLY_NORMAL}
    keywords = {"years": 8, "survived": 4, "measures": (), "tol": 0.1, "rng": 1}
    by_step = ts.lifetime(model, inputs, given=ts.Measured("loss", 0.8, std=0.2), **keywords)
    assert by_step.details["updated"]["mean"][0] == pytest.approx(0.15, abs=1e-4)


def test_a_model_that_never_changes_has_a_flat_curve():
    result = ts.lifetime("3 - x", {"x": NORMAL}, years=4, measures=(), tol=0.03, rng=1)
    assert diagnosed(result, catalogue.FLAT_CURVE)
    assert_statistic(result, "pf", special.ndtr(-3))
    assert result.details["lifetime"].pf.nunique() == 1
    assert not diagnosed(LINEAR.analyse(measures=(), tol=0.2, rng=1), catalogue.FLAT_CURVE)


def test_one_year_is_the_failure_of_that_year():
    assert_curve(LINEAR.analyse(years=1, tol=0.05, rng=1), LINEAR.given(years=1))


@pytest.mark.parametrize("policy", ["skip", "failure"])
def test_runs_without_a_number(policy):
    def model(x, W, year):
        return np.where(W < -2, np.nan, 2.5 - 0.1 * year + x - W)

    def yearly_pf(u, v, year):
        lost, fails = special.ndtr(-2), special.ndtr(-np.maximum(2.5 - 0.1 * year + u, -2))
        return fails / (1 - lost) if policy == "skip" else fails + lost

    case = Case(model, LINEAR.inputs, {"years": 5}, yearly_pf)
    assert_curve(case.analyse(failed_runs=policy, tol=0.03, rng=1), case)
    with pytest.raises(ts.ModelError, match="failed_runs"):
        case.analyse(tol=0.1, rng=1)


def test_rare_runs_without_a_number_stay_negligible_beside_c():
    """One failure in about a thousand has no number, which is not rare among the redrawn lives."""
    model = f"({LINEAR.model}) + 0 * sqrt(4.8 + x)"
    result = replace(LINEAR, model=model).analyse(years=3, tol=0.05, rng=1)
    assert_curve(result, LINEAR.given(years=3))


def test_the_model_gets_whole_years_and_a_function_of_one_array_gets_them_last():
    seen = set()

    def model(X):
        seen.update(X[:, 2])
        return linear(*X.T)

    result = ts.lifetime(model, LINEAR.inputs, years=10, measures=(), tol=0.1, rng=1)
    assert seen == set(range(1, 11))
    assert diagnosed(result, catalogue.YEAR_IS_LAST_COLUMN, last="W")
    assert_statistic(result, "pf", LINEAR.pf[-1])
    assert [each.name for each in result._record.inputs] == ["x", "W"]


def test_a_workbook_gives_what_its_formula_does(tmp_path):
    book = openpyxl.Workbook()
    book.active.append([0, 0, 1, "=5-0.1*C1+A1-B1"])
    book.save(tmp_path / "book.xlsx")
    cells = {"x": "A1", "W": "B1", "year": "C1"}
    model = ts.Workbook(tmp_path / "book.xlsx", inputs=cells, outputs={"y": "D1"})
    assert_curve(ts.lifetime(model, LINEAR.inputs, years=10, measures=(), tol=0.05, rng=1), LINEAR)


@pytest.mark.skipif(sys.platform == "win32", reason="it needs echo")
def test_a_command_with_a_store(tmp_path):
    model = ts.Command(
        ["echo", "a = {{x}} b = {{W}} c = {{year}}"],
        read={name: rf"{name} = (\S+)" for name in "abc"},
        formula="y = 5 - 0.1 * c + a - b",
    )
    keywords = {"years": 10, "measures": (), "tol": 0.1, "store": tmp_path / "runs.db"}
    first = ts.lifetime(model, LINEAR.inputs, max_runs=60, **keywords)
    assert_curve(first, LINEAR)
    assert_curve(ts.lifetime(model, LINEAR.inputs, max_runs=0, **keywords), LINEAR)


def test_one_surrogate_serves_every_year():
    result = ts.lifetime(
        lambda R, k, Q, year: R * (1 - k * year) - Q,
        AGEING.inputs,
        years=50,
        max_runs=200,
        tol=0.1,
        rng=1,
    )
    assert result.runs <= 200
    assert_curve(result, AGEING)
    assert_indices(result, "C", "first", 0.5248, inputs="k", within=0.1)


def test_a_surrogate_gets_runs_in_the_early_years_too():
    """Few lives fail by year 4 of 16, where a loss that slows with time still bends."""
    inputs = {"R": NORMAL, "Q": YEARLY_NORMAL}
    result = ts.lifetime("6 - sqrt(year) + R - Q", inputs, years=16, max_runs=40, tol=0.1, rng=1)
    years = result.details["runs"].year
    spans = [years.between(*ends).sum() for ends in [(1, 1), (2, 4), (5, 8)]]
    assert min(spans) >= len(years) / 8


def test_a_direct_budget_is_kept():
    starved = LINEAR.analyse(method="direct", max_runs=500, rng=1)
    assert diagnosed(starved, NO_ESTIMATE)
    short = LINEAR.analyse(method="direct", max_runs=60_000, survived=2, rng=1)
    assert starved.runs <= 500
    assert short.runs <= 60_000
    pf = LINEAR.given(survived=2).pf[-1]
    assert_statistic(short, "pf", pf, within=0.3 * pf, converged=False)


def test_runs_grow_no_faster_than_the_years():
    few, many = (
        ageing(years, 0.1 / years).analyse(measures=(), tol=0.1, rng=1).runs for years in (10, 80)
    )
    assert many < 2 * 8 * few


def test_the_workers_change_nothing():
    one, two = (LINEAR.analyse(tol=0.1, workers=count, rng=1) for count in (1, 2))
    pd.testing.assert_frame_equal(one.details["lifetime"], two.details["lifetime"])
    pd.testing.assert_frame_equal(one.to_frame(), two.to_frame())


def test_solve_sizes_a_member_and_sweep_compares_designs():
    def design(R):
        inputs = {"R": R, "Q": ts.Yearly(stats.expon())}
        return ts.lifetime("R - 0.1 * year - Q", inputs, years=10, measures=(), tol=0.03, rng=1)

    def beta(R):
        return special.ndtri(np.prod(1 - np.exp(0.1 * np.arange(1, 11) - R)))

    sized = ts.solve(design, {"beta": beta(10.0)}, R=(6, 14))
    assert_agrees(sized.details["solution"], 10.0, within=0.05)
    swept = ts.sweep(design, R=[8, 12])
    assert_statistic(swept, "beta", np.array([beta(8), beta(12)]), within=0.02)
    assert swept.details["lifetime"].groupby("R").year.count().to_dict() == {8: 10, 12: 10}


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"survived": 10}, "survived=10 must be below years=10"),
        ({"survived": -1}, "survived must be a whole number"),
        ({"years": 2.5}, "years must be a whole number"),
        ({"years": 10_001}, "the limit is 10,000"),
        ({"target": 3.3}, "The target of a lifetime"),
        ({"target": {"quantile": 1}}, "The target of a lifetime"),
        ({"target": {"pf": 2}}, "between 0 and 1"),
        ({"measures": "D"}, "Unknown measure of a lifetime"),
        ({"correlation": {("x", "W"): 0.3}}, "'x' keeps its value for life"),
        ({"correlation": [[1, 0.3], [0.3, 1]]}, "'x' keeps its value for life"),
        ({"given": "W < 2"}, "drawn afresh each year"),
        ({"given": "x * year < 2"}, "depends on the year"),
        ({"groups": {"time": ["year"]}}, "Unknown input in group"),
    ],
)
def test_a_wrong_keyword_is_named(keywords, message):
    with pytest.raises(ts.InputError, match=message):
        LINEAR.analyse(**keywords)


@pytest.mark.parametrize("year", [2030, ts.Uniform(1, 50)])
def test_no_input_may_be_called_year(year):
    with pytest.raises(ts.InputError, match="no input may have that name"):
        ts.lifetime(LINEAR.model, LINEAR.inputs | {"year": year}, years=10)


@pytest.mark.parametrize("analysis", [ts.analyze, ts.analyze_failure, ts.what_if, ts.conditional])
def test_other_analyses_refuse_a_yearly_input(analysis):
    keywords = {} if analysis is ts.analyze_failure else {"alpha": 0.01}
    with pytest.raises(ts.InputError, match=r"'W'.*maximum_of"):
        analysis("x - W", LINEAR.inputs, **keywords)


@pytest.mark.parametrize("distribution", ["gumbel", LOAD])
def test_yearly_takes_a_distribution(distribution):
    with pytest.raises(ts.InputError):
        ts.Yearly(distribution)


def test_the_bound_on_a_missed_mode_allows_for_a_draw_in_every_year():
    def bound(load):
        inputs = {"R": ts.Normal(5, 0.5), "Q": load}
        result = ts.lifetime(lambda R, Q: R - Q, inputs, years=20, measures=(), tol=0.05, rng=1)
        table = result.details["missed_modes"]
        assert table.pf_bound.item() == pytest.approx(1 - 0.05 ** (1 / table.plain_runs.item()))
        return table.pf_bound.item()

    lasting = bound(ts.Normal(0, 1))
    assert bound(ts.Yearly(ts.Normal(0, 1))) == pytest.approx(20 * lasting, rel=0.5)
