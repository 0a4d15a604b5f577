import math
import pickle
import statistics
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import special, stats

import tailsens as ts
from tailsens._inputs.space import read_space
from tests.checks import assert_statistic

LEVELS = np.array([1e-8, 0.001, 0.31, 0.52, 0.9, 1 - 1e-8])
PYSTRA_BY_MOMENTS = [
    *("Normal", "Lognormal", "Uniform", "Gamma", "Gumbel", "Weibull"),
    *("ShiftedExponential", "ShiftedRayleigh", "TypeIlargestValue", "TypeIsmallestValue"),
    *("TypeIIlargestValue", "TypeIIIsmallestValue"),
]


@pytest.fixture
def ot():
    return pytest.importorskip("openturns")


@pytest.fixture
def cp():
    return pytest.importorskip("chaospy")


@pytest.fixture
def ra():
    return pytest.importorskip("pystra")


def assert_same_distribution(theirs, exact):
    space = pickle.loads(pickle.dumps(read_space({"x": theirs})))
    found = space.to_values(special.ndtri(LEVELS)[None])[0]
    assert found == pytest.approx(exact.ppf(LEVELS), rel=1e-6, abs=1e-9)
    assert space.random[0].moments == pytest.approx((exact.mean(), exact.std()), rel=1e-5, abs=1e-9)
    assert space.random[0].marginal.discrete == hasattr(exact, "pmf")


def assert_same_dependence(space, sample):
    """Each pair is as often in each corner as in the other library's own sample, (n, d)."""
    ours = space.to_values(
        space.copula.correlate(np.random.default_rng(0).normal(size=sample.T.shape))
    )
    low, high = np.quantile(ours, [0.1, 0.9], axis=1)
    corners = [np.hstack([each < low, each > high]).astype(float) for each in (ours.T, sample)]
    one, other = (each.T @ each / len(sample) for each in corners)
    assert (np.abs(one - other) <= 5 * np.sqrt((one + other + 1e-4) / len(sample))).all()


class OneAtATime:
    """An exponential distribution in the standard library's terms."""

    def ppf(self, p):
        return -2 * math.log(1 - p)

    def cdf(self, x):
        return 1 - math.exp(-x / 2) if x > 0 else 0.0


class Inconsistent(stats.rv_continuous):
    """A user's own SciPy distribution, whose two functions disagree."""

    def _cdf(self, x):
        return special.ndtr(x)

    def _ppf(self, p):
        return 2 * special.ndtri(p)


def only_functions(distribution):
    return SimpleNamespace(ppf=distribution.ppf, cdf=distribution.cdf)


@pytest.mark.parametrize(
    ("theirs", "exact"),
    [
        (OneAtATime(), stats.expon(scale=2)),
        (statistics.NormalDist(3, 2), stats.norm(3, 2)),
        *(
            (only_functions(distribution), distribution)
            for distribution in (stats.gumbel_r(1e9), stats.poisson(3), stats.uniform(0, 1e-9))
        ),
    ],
)
def test_any_object_with_ppf_and_cdf(theirs, exact):
    assert_same_distribution(theirs, exact)


def test_functions_without_moments_have_none():
    mean, std = read_space({"x": only_functions(stats.t(2))}).random[0].moments
    assert (mean, std) == (pytest.approx(0, abs=1e-6), math.inf)
    assert math.isnan(read_space({"x": only_functions(stats.cauchy())}).random[0].moments[0])


@pytest.mark.parametrize(
    ("distribution", "message"),
    [
        (SimpleNamespace(ppf=stats.norm.isf, cdf=stats.norm.cdf), "rise with the probability"),
        (SimpleNamespace(ppf=lambda: 1, cdf=stats.norm.cdf), "raised TypeError"),
        (SimpleNamespace(ppf=lambda p: math.nan, cdf=stats.norm.cdf), "finite numbers"),
        (SimpleNamespace(ppf=stats.norm.ppf, cdf=stats.norm(1).cdf), "not the inverse"),
        (SimpleNamespace(ppf=stats.norm.ppf, cdf=stats.norm.cdf, mean=0.05), "a mean of 0.05 by"),
        (Inconsistent()(), "not the inverse"),
        (SimpleNamespace(ppf=stats.norm.ppf), "any object with ppf and cdf"),
        (OneAtATime, "any object with ppf and cdf"),
    ],
)
def test_faulty_functions_are_refused(distribution, message):
    with pytest.raises(ts.InputError, match=f"Input 'x'.*{message}"):
        read_space({"x": distribution})


def test_scipys_multivariate_normal():
    distribution = stats.multivariate_normal([1, 2, 3], [[4, 1, 0], [1, 1, -0.5], [0, -0.5, 2]])
    assert_same_dependence(read_space(distribution), distribution.rvs(20_000, random_state=1))
    with pytest.raises(ts.InputError, match="dependence of its own"):
        read_space(distribution, {"x1:x3": 0.2})


def test_openturns_marginals(ot):
    class InPython(ot.PythonDistribution):
        def computeCDF(self, x):
            return min(max(x[0], 0), 1)

        def getRange(self):
            return ot.Interval(0, 1)

    assert_same_distribution(ot.Normal(3, 2), stats.norm(3, 2))
    assert_same_distribution(
        ot.GumbelMuSigma(5, math.pi / 6**0.5).getDistribution(), stats.gumbel_r(5 - np.euler_gamma)
    )
    assert_same_distribution(
        ot.TruncatedDistribution(ot.Normal(), ot.Interval(-1, 2)), stats.truncnorm(-1, 2)
    )
    assert_same_distribution(ot.Student(5), stats.t(5))
    assert_same_distribution(ot.Poisson(3), stats.poisson(3))
    space = read_space({"x": ot.LogNormal(), "y": InPython(1), "k": ot.Dirac(2.5)})
    assert [each.marginal.support for each in space.random] == [(0, math.inf), (0, 1)]
    assert space.constants == {"k": 2.5}


def test_openturns_parameters_and_a_load_that_is_often_zero(ot):
    assert_same_distribution(ot.GammaMuSigma(4, 2, 0), stats.gamma(4))
    snow = ot.Mixture([ot.Dirac(0), ot.Exponential(1.0)], [0.7, 0.3])
    result = ts.analyze_failure("a + b", {"a": snow, "b": ts.Uniform(0, 1)}, above=7, rng=1)
    assert_statistic(result, "pf", 0.3 * math.exp(-7) * (math.e - 1))


def test_openturns_dependence_is_carried_over(ot):
    chain = ot.CorrelationMatrix(3, [1, 0.5, 0, 0.5, 1, -0.4, 0, -0.4, 1])
    pair = ot.CorrelationMatrix(2, [1, -0.3, -0.3, 1])
    copulas = [ot.ClaytonCopula(2), ot.IndependentCopula(1), ot.NormalCopula(chain)]
    copulas += [ot.GumbelCopula(2), ot.FrankCopula(-4), ot.StudentCopula(2.5, pair)]
    blocks = ot.JointDistribution([ot.LogNormal()] * 12, ot.BlockIndependentCopula(copulas))
    normal = ot.Normal([0, 1, 2], [1, 2, 3], chain)
    ot.RandomGenerator.SetSeed(1)
    for distribution in (
        blocks,
        ot.BlockIndependentDistribution([normal, ot.Student(3, 2)]),
        normal,
    ):
        space = read_space(distribution)
        assert space.names == tuple(distribution.getDescription())
        assert_same_dependence(space, np.array(distribution.getSample(20_000)))
        again = read_space(
            {each.name: each.distribution for each in space.random}, space.stated_correlation
        )
        assert again.pairs == space.pairs


def test_other_dependence_of_openturns_is_refused_by_name(ot):
    for copula in (
        ot.AliMikhailHaqCopula(0.5),
        ot.ClaytonCopula(-0.5),
        ot.StudentCopula(4, ot.CorrelationMatrix(3)),
    ):
        distribution = ot.JointDistribution([ot.Normal()] * copula.getDimension(), copula)
        with pytest.raises(ts.InputError, match=f"{copula.getClassName()}.*can't be carried over"):
            read_space(distribution)
    with pytest.raises(ts.InputError, match="Dirichlet"):
        read_space(ot.Dirichlet([1, 2, 3]))
    with pytest.raises(ts.InputError, match=r"Input 'x'.*2 variables.*whole of inputs"):
        read_space({"x": ot.Normal(2)})


def test_chaospy(cp):
    assert_same_distribution(cp.Gamma(3, 2), stats.gamma(3, scale=2))
    assert_same_distribution(cp.Binomial(5, 0.3), stats.binom(5, 0.3))
    independent = cp.J(cp.Normal(1, 2), cp.Exponential(3))
    assert read_space(independent).names == ("q0", "q1")
    for distribution in (
        independent,
        cp.MvNormal([0, 1], [[1, 1], [1, 4]]),
        cp.Nataf(independent, [[1, -0.6], [-0.6, 1]]),
    ):
        assert_same_dependence(read_space(distribution), distribution.sample(20_000, seed=1).T)


def test_other_dependence_of_chaospy_is_refused_by_name(cp):
    a = cp.Normal(0, 1)
    for inputs, name in [
        (cp.Joe(cp.Iid(a, 2), 2), "Joe"),
        (cp.J(a, cp.Normal(a, 1)), "Normal"),
        ({"a": a, "b": a + 1}, "both 'a' and 'b'"),
        ({"b": cp.Normal(a, 1)}, "Normal"),
    ]:
        with pytest.raises(ts.InputError, match=f"chaospy's.*{name}.*can't be carried over"):
            read_space(inputs)
    assert read_space({"a": a, "b": a}).copula.independent


def test_pystra(ra):
    if not hasattr(ra.StochasticModel, "addVariable"):
        pytest.skip("written with the names of Pystra 1")
    assert_same_distribution(ra.Gumbel("Q", np.euler_gamma, math.pi / 6**0.5), stats.gumbel_r())
    assert_same_distribution(
        ra.Maximum("Q", ra.Uniform("q", 0, 1, input_type="par"), 3), stats.beta(3, 1)
    )
    model = ra.StochasticModel()
    for each in (ra.Lognormal("R", 5, 5), ra.Constant("k", 2), ra.Lognormal("S", 1, 1)):
        model.addVariable(each)
    model.setCorrelation(ra.CorrelationMatrix([[1, 0.5], [0.5, 1]]))
    result = ts.analyze_failure(lambda R, S, k: k * (R - S), model, tol=0.05, rng=1)
    assert_statistic(result, "beta", 2.1218, good_to=1e-4)


def test_every_family_of_pystra_has_its_own_mean_or_is_refused(ra):
    families = [getattr(ra, name) for name in PYSTRA_BY_MOMENTS]
    variables = [family("x", 10, 2) for family in families]
    variables += [ra.GEVmax("x", 10, 2, shape) for shape in (-0.1, 0, 0.2)]
    variables += [ra.ShiftedLognormal("x", 10, 2, 3), ra.Beta("x", 10, 2, 0, 30)]
    for each in [*variables, ra.ScipyDist("x", stats.norm(10, 2))]:
        assert read_space({"x": each}).random[0].moments == pytest.approx((10, 2), rel=1e-6)
    # Its distribution function, its quantiles and its mean are of three different variables.
    with pytest.raises(ts.InputError, match="Pystra's GEVmin is not the inverse"):
        read_space({"x": ra.GEVmin("x", 10, 2, -0.1)})


def test_a_distribution_that_contradicts_its_own_mean_is_refused(cp):
    # chaospy gives this the mean of Fréchet's distribution, and the quantiles of Weibull's.
    with pytest.raises(ts.InputError, match=r"mean of 1.354\d* by its own library.* 0.892"):
        read_space({"x": cp.Frechet(3)})


@pytest.mark.parametrize(
    "theirs",
    [
        stats.hypergeom(30, 12, 6),  # its cdf is NaN between the integers
        stats.yulesimon(11),  # and this one's interpolates
        stats.poisson(3, loc=0.1),
        stats.bernoulli(1e-6),
        stats.pareto(1.5),
        stats.pareto(2.1),
        stats.cauchy(),
        stats.lognorm(3),
        stats.gamma(0.01),
        stats.beta(0.05, 0.05),
        stats.uniform(1e9, 1e-3),
        stats.rv_histogram(([6, 0, 4], [0, 1, 100, 101]), density=False),
    ],
)
def test_an_awkward_distribution_that_is_sound_passes_the_check(theirs):
    mean, _ = read_space({"x": theirs}).random[0].moments
    assert mean == pytest.approx(theirs.mean(), nan_ok=True)


def test_uqtestfuns():
    uq = pytest.importorskip("uqtestfuns")
    assert_same_distribution(uq.Marginal("gumbel", [1, 2]), stats.gumbel_r(1, 2))
    function = uq.FourBranch()
    result = ts.analyze_failure(function, function.prob_input, tol=0.05, rng=1)
    assert_statistic(result, "pf", 4.45733e-3)
    with pytest.raises(ts.InputError, match="UQTestFuns's copulas=vine"):
        read_space(uq.ProbInput(function.prob_input.marginals, copulas="vine"))


def test_reading_inputs_imports_no_heavy_library():
    program = (
        "import sys, tailsens as ts; from tailsens._inputs.space import read_space\n"
        "read_space({'a': ts.Normal(0, 1), 'b': ts.LogNormal(1, 1), 'k': 2})\n"
        "print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    heavy = {"chaospy", "numba", "openturns", "pandas", "pystra", "scipy.stats", "uqtestfuns"}
    assert not heavy & set(loaded.stdout.split())
