import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import tailsens as ts
from tailsens._inputs.diagnostics import input_diagnostics
from tailsens._inputs.space import read_space
from tailsens._records.catalogue.inputs import SMALL_SCATTER
from tailsens._study.study import read_study

FAMILIES = [ts.Normal, ts.LogNormal, ts.Gumbel, ts.GumbelMin, ts.Weibull, ts.Gamma]
CORES = [28.9, 31.4, 33.2, 30.1, 35.0]
TAILS = np.array([1e-18, 1e-9, 1e-3, 0.3])


def codes(distribution, probability):
    return [each.code for each in input_diagnostics(read_space({"x": distribution}), probability)]


@pytest.mark.parametrize("family", FAMILIES)
@settings(max_examples=8)
@given(mean=st.floats(1e-6, 1e9), cov=st.floats(0.01, 0.25), fractile=st.floats(0.02, 0.999))
def test_a_characteristic_value_gives_back_its_mean(family, mean, cov, fractile):
    value = float(family(mean, cov=cov).ppf(fractile))
    for spread in ({"cov": cov}, {"std": cov * mean}):
        distribution = family(characteristic=value, fractile=fractile, **spread)
        assert (distribution.mean, distribution.std) == pytest.approx((mean, cov * mean), rel=1e-7)
        assert distribution.characteristic == value


def test_a_snow_load_from_the_code_to_fifty_years():
    yearly = ts.Gumbel(characteristic=1.2, fractile=0.98, cov=0.3)
    assert yearly.mean == pytest.approx(1.2 / (1 + 2.59228 * 0.3), rel=1e-5)
    fifty = yearly.maximum_of(50)
    assert (fifty.mean - yearly.mean) / yearly.std == pytest.approx(3.05019, abs=1e-5)
    assert fifty.std == pytest.approx(yearly.std)
    assert fifty.characteristic == 1.2
    assert repr(fifty) == "Gumbel(cov=0.3, characteristic=1.2, fractile=0.98).maximum_of(50)"


def test_beside_a_mean_the_characteristic_value_is_only_recorded():
    assert ts.Normal(10, 1).characteristic is None
    assert (distribution := ts.Normal(10, 1, characteristic=7)).characteristic == 7
    assert (distribution.mean, distribution.std) == (10, 1)
    assert ts.Normal(10, 1, fractile=0.05).characteristic == pytest.approx(8.35515, abs=1e-5)


def test_a_negative_characteristic_value_has_a_negative_mean():
    distribution = ts.GumbelMin(characteristic=-1.2, fractile=0.02, cov=0.3)
    assert distribution.mean == pytest.approx(-1.2 / (1 + 2.59228 * 0.3), rel=1e-5)


@pytest.mark.parametrize("n", [1 / 365, 0.02, 0.5, 50, 1e9])
def test_extremes_match_their_closed_forms_far_into_both_tails(n):
    scale = math.sqrt(6) / math.pi
    rayleigh = ts.Weibull(math.gamma(1.5), math.sqrt(1 - math.pi / 4))
    for ours, exact in [
        (
            ts.Gumbel(0, 1).maximum_of(n),
            stats.gumbel_r(scale * (math.log(n) - np.euler_gamma), scale),
        ),
        (ts.Exponential(2).minimum_of(n), stats.expon(scale=2 / n)),
        (rayleigh.minimum_of(n), stats.weibull_min(2, scale=n**-0.5)),
    ]:
        assert ours.ppf(TAILS) == pytest.approx(exact.ppf(TAILS), rel=1e-9, abs=0)
        assert ours.isf(TAILS) == pytest.approx(exact.isf(TAILS), rel=1e-9, abs=0)
        assert ours.cdf(exact.ppf(TAILS)) == pytest.approx(TAILS, rel=1e-7, abs=0)
        assert (ours.mean, ours.std) == pytest.approx((exact.mean(), exact.std()), rel=1e-7)


def test_extremes_of_normals_and_of_dice():
    assert ts.Normal(0, 1).maximum_of(2).mean == pytest.approx(1 / math.sqrt(math.pi))
    assert ts.Normal(0, 1).minimum_of(3).mean == pytest.approx(-1.5 / math.sqrt(math.pi))
    die = ts.Empirical(range(1, 7))
    assert (die.maximum_of(2).mean, die.minimum_of(2).mean) == pytest.approx((161 / 36, 91 / 36))
    assert ts.Uniform(0, 1).maximum_of(0.01).cdf([-1, 0.5, 2]) == pytest.approx([0, 0.5**0.01, 1])


@pytest.mark.parametrize(
    ("n", "factor"), [(3, 3.372), (4, 2.631), (5, 2.335), (6, 2.177), (8, 2.010), (10, 1.923)]
)
def test_few_tests_have_the_standards_fractile_factors(n, factor):
    values = np.arange(n) ** 1.5
    found = (values.mean() - ts.FromTests(values).ppf(0.05)) / values.std(ddof=1)
    assert found == pytest.approx(factor, abs=6e-4)


def test_five_cores():
    assert ts.FromTests(CORES).ppf(0.05) == pytest.approx(26.044, abs=1e-3)
    assert ts.FromTests(CORES, "lognormal").ppf(0.05) == pytest.approx(26.484, abs=1e-3)
    known = ts.FromTests(CORES, cov=0.1)
    assert (known.mean, known.std) == pytest.approx((31.72, 3.172 * math.sqrt(1.2)))
    one = ts.FromTests([30], "lognormal", cov=0.1)
    assert one.ppf(0.05) == pytest.approx(30 * math.exp(-1.644854 * (2 * math.log(1.01)) ** 0.5))


@pytest.mark.parametrize("dist", ["normal", "lognormal"])
def test_the_next_specimen_falls_below_the_fractile_as_often_as_it_says(dist):
    draws = np.random.default_rng(0).normal(3, 0.2, (3000, 5))
    draws = np.exp(draws) if dist == "lognormal" else draws
    below = [ts.FromTests(each[:4], dist).cdf(each[4]) < 0.05 for each in draws]
    assert np.mean(below) == pytest.approx(0.05, abs=4 * math.sqrt(0.05 * 0.95 / 3000))


def test_moments_that_do_not_exist_are_infinite():
    assert ts.FromTests(CORES).std == pytest.approx(np.std(CORES, ddof=1) * math.sqrt(1.2 * 2))
    assert (ts.FromTests(CORES[:3]).mean, ts.FromTests(CORES[:3]).std) == (
        np.mean(CORES[:3]),
        math.inf,
    )
    assert ts.FromTests(CORES[:3]).truncated(low=0).std == math.inf
    heavy = ts.FromTests(CORES, "lognormal")
    assert heavy.mean == heavy.std == heavy.maximum_of(2).std == math.inf
    assert heavy.truncated(high=60).mean == pytest.approx(31.8, abs=0.1)
    assert ts.FromTests(CORES * 8, "lognormal").mean == pytest.approx(31.72, abs=0.02)


@pytest.mark.parametrize(
    "distribution",
    [
        *(family(10, 2) for family in FAMILIES),
        ts.Uniform(1, 3),
        ts.LogNormal(3, 1).truncated(high=5),
        ts.Weibull(10, 2).minimum_of(5),
        ts.Empirical([1, 2, 2, 7]),
        ts.FromTests(CORES),
        ts.FromTests(CORES, "lognormal", cov=0.2),
        stats.beta(2, 3),
    ],
)
def test_any_distribution_takes_another_mean_and_std(distribution):
    before = read_space({"x": distribution}).random[0].moments
    changed = read_space({"x": distribution}).with_moments("x", before[0] + 0.1, before[1] / 2)
    values = changed.to_values(special.ndtri((np.arange(20_000)[None] + 0.5) / 20_000))
    assert (values.mean(), values.std()) == pytest.approx(
        (before[0] + 0.1, before[1] / 2), rel=1e-2
    )


def test_changed_moments_keep_the_family_and_the_stated_correlation():
    inputs = {"R": ts.LogNormal(5, 5), "S": ts.LogNormal(1, 1)}
    changed = read_space(inputs, {"R:S": 0.5}).with_moments("R", std=2.5)
    assert changed.random[0].label == "LogNormal(mean=5, std=2.5)"
    exact = math.log1p(0.5 * 0.5) / math.sqrt(math.log(1.25) * math.log(2))
    assert changed.normal_correlations["R", "S"] == pytest.approx(exact, abs=1e-5)


def test_tests_without_moments_change_by_their_own_mean_and_scatter():
    logs, space = np.log(CORES), read_space({"fc": ts.FromTests(CORES, "lognormal")})
    mean, std = space.random[0].moments
    assert (mean, std) == pytest.approx((np.mean(CORES), np.std(CORES, ddof=1)), rel=0.01)
    closer = ts.FromTests(np.exp((logs + logs.mean()) / 2), "lognormal")
    halved = space.with_moments("fc", std=std / 2).random[0].distribution
    assert halved.ppf(1e-4) == pytest.approx(closer.ppf(1e-4), rel=0.01)


@pytest.mark.parametrize(
    ("distribution", "reason"),
    [(stats.binom(5, 0.5), "discrete"), (stats.t(2), "no finite variance")],
)
def test_what_has_no_spread_to_change_says_so(distribution, reason):
    with pytest.raises(ts.InputError, match=f"'x' can't be changed.*{reason}"):
        read_space({"x": distribution}).with_moments("x", std=1)


def test_values_end_before_a_tail_that_is_rarer_than_one_of_them():
    twelve, thousand = ts.Empirical(range(12)), ts.Empirical(range(1000))
    assert codes(twelve, 0.001) == codes(twelve.truncated(low=2), 0) == ["beyond_values"]
    assert codes(thousand.maximum_of(50), 0.01) == ["beyond_values"]
    assert codes(twelve, 0.1) == codes(twelve, None) == codes(thousand, 1 - 0.999) == []
    assert codes(stats.binom(5, 0.5), 1e-6) == []


def test_the_cost_of_few_tests_is_told_where_there_is_one():
    (note,) = input_diagnostics(read_space({"fc": ts.FromTests(CORES)}), 1e-4)
    assert "fractiles are 26.04 and 12.62, where many tests" in str(note)
    assert "would give 27.72 and 24.21" in str(note)
    assert input_diagnostics(read_space({"fc": ts.FromTests(CORES)}), 2e-4) == (note,)
    assert codes(ts.FromTests(CORES * 100), 1e-4) == []


def test_many_inputs_from_tests_share_a_notice():
    space = read_space({f"x{j}": ts.FromTests(CORES) for j in range(50)})
    *told, rest = input_diagnostics(space, 1e-4)
    assert str(rest) == f"The like holds for {50 - len(told)} more inputs, from 'x{len(told)}' on."


def test_tails_are_held_only_where_tests_leave_no_variance():
    inputs = {"a": ts.FromTests(CORES, "lognormal"), "b": ts.FromTests(CORES), "c": stats.cauchy()}
    space = read_space(inputs).for_quantiles(1e-3)
    farthest = space.with_inputs({"a": inputs["a"]}).to_values(np.full((3, 1), 6.0))[:, 0]
    tails = 1e-5, special.ndtr(-6), special.ndtr(-6)
    assert farthest == pytest.approx(
        [distribution.isf(p) for distribution, p in zip(inputs.values(), tails, strict=True)]
    )


def test_a_study_file_has_the_same_keys(tmp_path):
    (file := tmp_path / "study.toml").write_text(
        f"""[constants]
        years = 50
        [inputs]
        snow = {{ dist="gumbel", characteristic=1.2, fractile=0.98, cov=0.3, maximum_of="years" }}
        link = {{ minimum_of = 8, dist = "normal", mean = 9, std = 1, truncate = {{ low = 0 }} }}
        fc = {{ dist = "log-normal", tests = {CORES}, unit = "MPa" }}
        fy = {{ tests = [400], cov = 0.07 }}"""
    )
    expected = [
        ts.Gumbel(characteristic=1.2, fractile=0.98, cov=0.3).maximum_of(50),
        ts.Normal(9, 1).truncated(low=0).minimum_of(8),
        ts.FromTests(CORES, "lognormal"),
        ts.FromTests([400], cov=0.07),
    ]
    assert list(map(repr, read_study(file).values().inputs.values())) == list(map(repr, expected))


def test_a_store_tells_tests_apart_that_print_alike():
    series = [1, 2, 3, 3, 6] * 7, [0, 3, 3, 4, 5] * 7  # too many to be listed
    one, other = (ts.FromTests(each).maximum_of(2) for each in series)
    assert repr(one) == repr(other)
    assert one._identity["tests"].tolist() != other._identity["tests"].tolist()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ts.Normal(characteristic=10, fractile=0.001, cov=0.5), "No Normal.*smaller cov"),
        (lambda: ts.LogNormal(characteristic=-1, fractile=0.05, cov=0.1), "all positive"),
        (lambda: ts.LogNormal(characteristic=1e-9, fractile=0.98, std=5), "smaller std"),
        (lambda: ts.Gumbel(characteristic=1, fractile=98, cov=0.3), "such as 0.05 or 0.98"),
        (lambda: ts.Gumbel(characteristic=1, cov=0.3), "and its fractile"),
        (lambda: ts.Gumbel(characteristic=1, fractile=0.98), "one of std and cov"),
        (lambda: ts.Gumbel(1, 1, characteristic=1, fractile=0.98), "Leave out mean"),
        (lambda: ts.Gumbel(1, 1).maximum_of(0), "n > 0"),
        (lambda: ts.Gumbel(1, 1).minimum_of("50"), "finite number"),
        (lambda: ts.FromTests([30, 31]), "at least 3 tests.*give cov"),
        (lambda: ts.FromTests([0.1, 0.1, 0.1]), "identical.*give cov"),
        (lambda: ts.FromTests([30, math.nan, 31]), "finite numbers"),
        (lambda: ts.FromTests([1, 0, 2], "lognormal"), "must be positive"),
        (lambda: ts.FromTests(CORES, "lognorm"), "Did you mean 'lognormal'"),
        (lambda: ts.FromTests(CORES, cov=0), "cov > 0"),
        (
            lambda: read_space({"a": ts.FromTests(CORES[:3]), "b": ts.Normal(0, 1)}, {"a:b": 0.3}),
            "'a' has no finite variance.*Copula",
        ),
    ],
)
def test_impossible_inputs_are_refused(make, message):
    with pytest.raises(ts.InputError, match=message):
        make()


ALIKE = [30.1, 30.4, 29.9, 30.2, 30.0]


@pytest.mark.parametrize(
    ("tests", "is_told"),
    [
        (ts.FromTests(ALIKE, "lognormal"), True),
        (ts.FromTests(ALIKE).truncated(low=0), True),
        (ts.FromTests(ALIKE, "lognormal", cov=0.1), False),
        (ts.FromTests(ALIKE, cov=0.005), False),
        (ts.FromTests(ALIKE * 8), False),
        (ts.FromTests(CORES, "lognormal"), False),
        (ts.FromTests([372, 391, 385, 402, 379]), False),
        (ts.FromTests([-1, 0, 1]), False),
    ],
)
def test_a_few_tests_that_hardly_scatter_get_a_notice(tests, is_told):
    assert (SMALL_SCATTER.code in codes(tests, 1e-4)) == is_told


@pytest.mark.parametrize(
    ("parent", "low", "high", "message"),
    [
        (ts.Normal(50, 1), 3, 4, "46 standard deviations below the mean of 50"),
        (ts.Normal(0, 1), 37.5, None, "37.5 standard deviations above"),
        (ts.Gumbel(100, 10), None, 3, "9.7 standard deviations below"),
        (ts.Exponential(1), 800, 900, "799 standard deviations above"),
        (ts.LogNormal(5, 1), -2, 0, "all values are from 0 to inf"),
        (ts.Empirical([1, 9]), 2, 3, "No probability lies between low=2 and high=3. Widen"),
    ],
)
def test_a_truncation_that_is_out_of_reach_says_how_far(parent, low, high, message):
    with pytest.raises(ts.InputError, match=message):
        parent.truncated(low, high)


@pytest.mark.parametrize(("low", "high"), [(35, 36), (-36, -35), (8, math.inf)])
def test_a_truncation_far_in_a_tail_is_exact(low, high):
    ours, exact = ts.Normal(0, 1).truncated(low, high), stats.truncnorm(low, high)
    assert ours.ppf([1e-9, 0.5, 0.999]) == pytest.approx(exact.ppf([1e-9, 0.5, 0.999]), abs=1e-9)
    assert ours.mean == pytest.approx(exact.mean(), abs=1e-8)
