import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import tailsens as ts
from tailsens._inputs.space import read_inputs

Z_VALUES = np.linspace(-8, 8, 4001)


def sampled(distribution, z_values=Z_VALUES):
    """The values that a model would be given."""
    return read_inputs({"x": distribution}).to_values(z_values[None])[0]


def moments(distribution):
    values, weights = sampled(distribution), stats.norm.pdf(Z_VALUES) * (Z_VALUES[1] - Z_VALUES[0])
    centred = values - values @ weights
    std = np.sqrt(centred**2 @ weights)
    return values @ weights, std, (centred / std) ** 3 @ weights, (centred / std) ** 4 @ weights


@pytest.mark.parametrize(
    "family", [ts.Normal, ts.LogNormal, ts.Gumbel, ts.GumbelMin, ts.Weibull, ts.Gamma]
)
@given(mean=st.floats(1e-3, 1e6), cov=st.floats(0.01, 0.8))
def test_a_family_has_the_mean_and_spread_that_it_was_given(family, mean, cov):
    assert moments(family(mean, cov=cov))[:2] == pytest.approx([mean, mean * cov], rel=1e-6)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (ts.LogNormal(np.exp(0.125), cov=np.sqrt(np.expm1(0.25))), stats.lognorm(0.5)),
        (ts.Gumbel(np.euler_gamma, np.pi / np.sqrt(6)), stats.gumbel_r()),
        (ts.GumbelMin(-np.euler_gamma, np.pi / np.sqrt(6)), stats.gumbel_l()),
        (ts.Weibull(2, 2), stats.expon(scale=2)),
        (ts.Gamma(4, 2), stats.gamma(4)),
        (ts.Exponential(3), stats.expon(scale=3)),
        (ts.Uniform(0, 2), stats.uniform(0, 2)),
        (ts.Triangular(0, 1, 4), stats.triang(0.25, 0, 4)),
        (ts.Normal(0, 2).truncated(low=0), stats.halfnorm(0, 2)),
        (ts.Normal(0, 1).truncated(low=7, high=9), stats.truncnorm(7, 9)),
        (stats.t(5), stats.t(5)),
        (stats.binom(20, 0.3), stats.binom(20, 0.3)),
        (stats.Normal(mu=1, sigma=2), stats.norm(1, 2)),
    ],
)
def test_values_are_accurate_eight_deviations_into_either_tail(ours, theirs):
    z_values = np.linspace(-8, 8, 98)
    tail = stats.norm.sf(np.abs(z_values))
    exact = np.where(z_values < 0, theirs.ppf(tail), theirs.isf(tail))
    np.testing.assert_allclose(sampled(ours, z_values), exact, rtol=1e-5, atol=1e-12)


@given(st.floats(-2, 2))
def test_lognormal3_matches_three_moments(skewness):
    assert moments(ts.LogNormal3(10, 2, skewness))[:3] == pytest.approx([10, 2, skewness], abs=1e-5)


@pytest.mark.parametrize(("skewness", "kurtosis"), [(0, 3), (0.5, 4), (-1, 6), (0, 10), (2, 12)])
def test_hermite_matches_four_moments_and_is_monotone(skewness, kurtosis):
    distribution = ts.Hermite(10, 2, skewness, kurtosis)
    assert moments(distribution) == pytest.approx([10, 2, skewness, kurtosis], abs=1e-4)
    assert (np.diff(distribution.ppf(np.linspace(1e-9, 1 - 1e-9, 999))) > 0).all()


@pytest.mark.parametrize(("skewness", "kurtosis"), [(0, 2), (1.5, 4), (0, 60)])
def test_hermite_refuses_moments_that_no_monotone_cubic_reaches(skewness, kurtosis):
    with pytest.raises(ts.InputError, match="kurtosis"):
        ts.Hermite(0, 1, skewness, kurtosis)


def test_empirical_draws_its_values_as_often_as_they_occur():
    values = sampled(ts.Empirical([7, 2, 2, 1]), stats.norm.ppf((np.arange(400) + 0.5) / 400))
    assert [list(each) for each in np.unique_counts(values)] == [[1, 2, 7], [100, 200, 100]]


def test_cov_of_a_negative_mean_gives_a_positive_spread():
    assert ts.Normal(-10, cov=0.2).std == 2


def test_no_spread_makes_a_constant():
    result = ts.analyze("a * b", {"a": ts.Normal(3, 0), "b": ts.Normal(0, 1)}, measures="S", rng=0)
    assert list(result.total("S").index) == ["b"]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ts.Normal(1, -1), "std ≥ 0"),
        (lambda: ts.Normal(1), "one of std and cov"),
        (lambda: ts.Normal(0, cov=0.1), "Give std"),
        (lambda: ts.Normal(np.nan, 1), "finite"),
        (lambda: ts.LogNormal(-0.5, 0.2), "logarithm"),
        (lambda: ts.Uniform(1, 1), "low < high"),
        (lambda: ts.Triangular(0, 3, 2), "mode"),
        (lambda: ts.Uniform(0, 1).truncated(low=2), "No probability"),
        (lambda: ts.Empirical([]), "at least one"),
        (lambda: read_inputs({"fy": stats.norm}), "'fy'.*parameters"),
        (lambda: read_inputs({"fy": stats.norm(0, -1)}), "'fy'.*out of range"),
        (lambda: read_inputs({"fy": (0, 1)}), "'fy'.*ts.Normal"),
        (lambda: read_inputs({"fy": 3}), "constant"),
    ],
)
def test_impossible_parameters_are_refused(make, message):
    with pytest.raises(ts.InputError, match=message):
        make()


@pytest.mark.parametrize(
    "distribution",
    [ts.LogNormal(3, 1).truncated(high=5), ts.LogNormal3(3, 1, -0.5), ts.Hermite(3, 1, 0.3, 3.5)],
)
def test_a_distribution_can_be_pickled(distribution):
    np.testing.assert_array_equal(
        sampled(pickle.loads(pickle.dumps(distribution))), sampled(distribution)
    )


@pytest.mark.parametrize(
    "distribution",
    [
        stats.binom(5, 0.5, loc=0.1),
        stats.poisson(3, -0.7),
        stats.randint(low=1, high=7, loc=1e-3),
        stats.geom(1e-5, loc=0.3),
        stats.rv_discrete(values=([0.1, 0.7], [0.25, 0.75]))(loc=0.2),
    ],
)
def test_a_shifted_discrete_distribution_keeps_all_its_values(distribution):
    levels = np.array([0.01, 0.2, 0.45, 0.7, 0.99])
    assert sampled(distribution, stats.norm.ppf(levels)) == pytest.approx(distribution.ppf(levels))
    assert read_inputs({"x": distribution}).random[0].moments == pytest.approx(
        (distribution.mean(), distribution.std())
    )


def test_integer_constants_are_remembered():
    given = {"n": 3, "m": np.int64(2), "o": np.array(4), "k": 3.0, "x": ts.Normal(0, 1)}
    assert read_inputs(given).integers == {"n", "m", "o"}


def test_a_scipy_histogram_needs_no_freezing():
    distribution = stats.rv_histogram(([1, 3], [0, 1, 2]), density=False)
    assert moments(distribution)[:2] == pytest.approx(
        [distribution.mean(), distribution.std()], rel=1e-3
    )


@pytest.mark.parametrize("mean", [1e13, 1e19, np.inf])
def test_a_count_that_scipy_cannot_invert_is_refused_by_name(mean):
    with pytest.raises(ts.InputError, match=r"Input 'x': .*poisson.* ts\.Normal for a very large"):
        read_inputs({"x": stats.poisson(mean)})
