"""The search finds all of the failure region, whatever its shape."""

import numpy as np
import pytest
from scipy import stats

import tailsens as ts
from benchmarks.hidden_modes import WITHOUT_SIGN, as_workbook, hidden_mode
from benchmarks.limit_states import HARDER, LIMIT_STATES, Phi, alike, linear_closed_index
from tailsens._estimators.reliability import Failure, failure_rounds
from tailsens._estimators.reliability.audit import plain_batches
from tailsens._estimators.reliability.form import DesignPoint
from tailsens._estimators.reliability.mixture import Gaussian, Mixture
from tailsens._estimators.reliability.two_phase import ResponseSurface, Screen
from tailsens._records.catalogue.reliability import (
    NO_DESIGN_POINT,
    NO_FAILURE_FOUND,
    SEARCH_INCOMPLETE,
    SEVERAL_DESIGN_POINTS,
)
from tailsens._records.catalogue.runs import NOISY_MODEL
from tests import running
from tests.cases import bar_inputs, bar_margin
from tests.checks import assert_agrees, assert_indices, assert_statistic, diagnosed, rows

BENCHMARK_ONLY = ("3 out of 8", "outside a sphere")  # seconds each


@pytest.mark.parametrize("name", [each for each in LIMIT_STATES if each not in BENCHMARK_ONLY])
def test_pf_is_right(name):
    case = LIMIT_STATES[name].as_function()
    result = case.analyze(measures=(), tol=0.05, rng=1)
    assert result.converged
    assert_statistic(result, "pf", case.pf, good_to=case.good_to * case.pf)


def test_both_design_points_of_a_product_are_listed_in_its_units():
    result = HARDER["two design points (RP28)"].analyze(measures="FORM", tol=0.05, rng=1)
    points = result.details["design_points"].pivot(index="point", columns="input", values="value")
    assert (points.x1 * points.x2).tolist() == pytest.approx([146.14] * 2, rel=1e-3)
    assert points.x1.max() > 3 * points.x1.min()
    assert diagnosed(result, SEVERAL_DESIGN_POINTS, count=2)


def test_pass_or_fail_gives_c_and_d_but_no_form():
    result = ts.analyze_failure(
        lambda x1, x2: x1 > 3.5, alike(2), above=0.5, measures=["C", "D", "FORM"], rng=1
    )
    assert_indices(result, "C", "total", [1, 0])
    assert_indices(result, "D", "first", [stats.norm.pdf(3.5), 0])
    assert diagnosed(result, NO_DESIGN_POINT)
    assert result.converged


def test_a_hundred_inputs_have_their_indices():
    result = ts.analyze_failure(lambda X: 4 - X[:, 7], alike(100), tol=0.05, rng=1)
    assert_indices(result, "C", "total", np.arange(100) == 7)
    assert_indices(result, "D", "first", (np.arange(100) == 7) * stats.norm.pdf(4))


def test_a_noisy_model_gives_the_pf_that_includes_its_noise():
    noise = np.random.default_rng(1)
    result = ts.analyze_failure(
        lambda x1, x2: 4 - x1 + noise.normal(0, 0.3, len(x1)), alike(2), tol=0.05, rng=1
    )
    assert_statistic(result, "pf", Phi(-4 / 1.09**0.5))
    assert diagnosed(result, NOISY_MODEL)


def test_a_mixture_s_weights_are_likelihood_ratios():
    axis, mean = np.array([0.6, 0.0, 0.8]), np.array([1.0, -2.0, 0.5])
    narrow = Gaussian(mean, 1.2, axis[None], np.array([0.5]))
    mixture = Mixture.of([narrow, Gaussian.isotropic(np.zeros(3), 2.0)], [3, 1])
    points, weights = mixture.draw(np.random.default_rng(1).random((3, 100_000)))
    covariance = 1.2**2 * (np.eye(3) - 0.75 * np.outer(axis, axis))
    distributions = [(np.zeros(3), 1), (mean, covariance), (np.zeros(3), 4)]
    normal, first, second = (
        stats.multivariate_normal(*distribution).pdf(points.T) for distribution in distributions
    )
    np.testing.assert_allclose(weights, normal / (0.75 * first + 0.25 * second))
    assert abs(weights.mean() - 1) < 4 * stats.sem(weights)


def test_marginal_weights_are_the_likelihood_ratios_of_the_other_inputs():
    axis, mean = np.array([0.6, 0.0, 0.8]), np.array([1.0, -2.0, 0.5])
    mixture = Mixture.of([Gaussian(mean, 1.2, axis[None], np.array([0.5]))]).blend(
        Mixture.plain(3), 0.25
    )
    points = np.random.default_rng(1).standard_normal((3, 20))
    covariance = 1.2**2 * (np.eye(3) - 0.75 * np.outer(axis, axis))
    normal = stats.norm.pdf(points[:2]).prod(axis=0)
    narrow = stats.multivariate_normal(mean[:2], covariance[:2, :2]).pdf(points[:2].T)
    np.testing.assert_allclose(
        mixture.marginal_weights(points, [2])[0], normal / (0.75 * narrow + 0.25 * normal)
    )


def test_two_phase_sampling_is_unbiased_when_its_response_surface_is_wrong():
    believed = DesignPoint(np.array([1.0, 0.0]), 2.3, 1.0, 0.0)
    screen = Screen((ResponseSurface(believed, False, np.array([0, -1.0, 0, 0]), 0.01),))
    uniforms = np.random.default_rng(1).random((3, 2**18))
    normals, weights = Mixture.of([Gaussian.isotropic(believed.normals)]).draw(uniforms[:2])
    columns, weights = screen.pick(normals, weights, uniforms[2])
    blocks = (weights * (normals[0, columns] > 2)).reshape(-1, 8).mean(axis=1)
    assert abs(blocks.mean() - Phi(-2)) < 4 * stats.sem(blocks) < 0.1 * Phi(-2)


@pytest.mark.parametrize("name", ["curvature (RP22)", "two design points (RP28)"])
def test_a_coarse_tol_is_cheap(name):
    coarse, fine = (
        HARDER[name].as_function().analyze(measures=(), tol=tol, rng=1) for tol in (0.05, 0.005)
    )
    assert coarse.runs < min(2500, fine.runs / 10)
    assert_statistic(fine, "pf", HARDER[name].pf, good_to=1e-4 * HARDER[name].pf)


@pytest.mark.parametrize("beta", [3, -3])
def test_the_sample_holds_the_rarer_side_and_can_be_reweighted(beta):
    with running.runner(f"{beta} - x1", alike(2), max_runs=None) as runner:
        runner.probe()
        *_, findings = failure_rounds(runner, Failure(0.0), tol=0.01, seed=1)
    sample = findings.samples["y"]
    assert ((sample.values < 0) == (beta > 0)).all()
    narrower = stats.norm.pdf(sample.z_values[0], scale=0.9) / stats.norm.pdf(sample.z_values[0])
    means = sample.replicate_means(narrower)
    assert abs(means.mean() - Phi(-3 / 0.9)) < 5 * stats.sem(means) < 0.05 * means.mean()


def test_with_one_seed_beta_is_smooth_in_a_parameter():
    inputs = {"R": ts.LogNormal(300, 24), "S": ts.Gumbel(130, 26)}
    results = [
        ts.analyze_failure("k*R - S", inputs | {"k": k}, measures=(), rng=1)
        for k in (1.088, 1.089, 1.09)
    ]
    betas = [rows(each.statistics, name="beta").value.item() for each in results]
    assert np.diff(betas) == pytest.approx(0.0033, rel=0.1)


def test_form_as_the_only_measure_is_cheap_and_still_gives_pf_to_tol():
    result = ts.analyze_failure(bar_margin, bar_inputs(), measures="FORM", rng=1)
    assert result.converged
    assert result.runs < 8000
    assert_statistic(result, "pf", 7.201e-5, good_to=7e-8)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["a hidden mode of 20 inputs", "a steep island"])
def test_a_hidden_mode_is_found_at_a_coarse_tol(name, seed):
    case = LIMIT_STATES[name]
    result = case.analyze(measures=(), tol=0.1, rng=seed)
    assert_statistic(result, "pf", case.pf, within=0.12 * case.pf)


def missed(result):
    return result.details["missed_modes"].set_index("output")


@pytest.mark.parametrize("shares_inputs", [False, True])
@pytest.mark.parametrize("shape", WITHOUT_SIGN)
def test_a_formula_s_mode_is_found_although_it_gives_no_sign(shape, shares_inputs):
    case = hidden_mode(shape, shares_inputs, seed=4)  # whose Pf is near the top of the range
    assert_statistic(case.analyze(measures=(), tol=0.05, rng=1), "pf", case.pf)


def test_a_workbook_s_mode_is_found_as_a_formula_s_is(tmp_path):
    case = as_workbook(hidden_mode("small island", True, seed=4), tmp_path / "model.xlsx")
    assert_statistic(case.analyze(measures=(), tol=0.05, rng=1), "pf", case.pf)


def test_a_function_gets_no_longer_audit_and_its_result_bounds_what_that_misses():
    def model(x1, x2):
        return np.where(np.abs(x1 - x2 - 1) < 5e-5, -1, 3.7 - (x1 + x2) / 2**0.5)

    result = ts.analyze_failure(model, alike(2), measures=(), tol=0.05, rng=1)
    assert result.runs < 2500
    assert not result.warnings
    table = missed(result).loc["y"]
    assert table.pf_bound == pytest.approx(3 / table.plain_runs, rel=0.01)
    assert table.plain_runs < result.runs / 2
    assert table.pf_bound > 1e-4 * stats.norm.pdf(1, scale=2**0.5)


def test_a_part_that_was_met_but_is_too_thin_to_sample_ends_convergence():
    def model(X):
        """Its idle inputs earn an audit of 32,000 plain runs, which meets the slab 10 times."""
        return np.where(np.abs(X[:, 1:].sum(axis=1) / 4 - 1) < 6e-4, -1, 3.3 - X[:, 0])

    keywords = {"measures": (), "tol": 0.05, "max_runs": 10**6, "method": "direct", "rng": 1}
    result = ts.analyze_failure(model, alike(17), **keywords)
    assert diagnosed(result, SEARCH_INCOMPLETE)
    assert not result.converged


@pytest.mark.parametrize(
    ("model", "keywords", "bounds"),
    [
        ("3.7 - x1", {}, (1e-5, 2e-5)),  # 3/n, for n = 1/(tol·Pf)
        ("0.5 - x1", {}, (1e-3, 1e-2)),  # the sample itself is plain
        ("2 + sin(x1)", {}, (5e-7, 1e-6)),
        ("3 - x1", {"method": "form", "tol": 0.01}, (1, 1)),
        ("3 - x1 - x2", {"method": "surrogate", "max_runs": 40}, (1, 1)),
    ],
)
def test_every_method_says_how_likely_a_missed_mode_can_be(model, keywords, bounds):
    result = ts.analyze_failure(
        model, alike(2), **{"measures": (), "tol": 0.05, "rng": 1} | keywords
    )
    assert bounds[0] <= missed(result).pf_bound.item() <= bounds[1]


def test_pooled_normals_meet_rare_events_as_often_as_fresh_ones_and_no_more_in_clusters():
    events = {
        "tail": (lambda z: z[0] > 4, Phi(-4)),
        "slab": (lambda z: np.abs(z[1]) < 4e-5, 2 * Phi(4e-5) - 1),
        "sum": (lambda z: z.sum(axis=0) > 4 * 6**0.5, Phi(-4)),
        "corner": (lambda z: z.min(axis=0) > 1, Phi(-1) ** 6),
    }
    size, count = 2**15, 400
    batches = plain_batches(6, size * count, size, np.random.default_rng(1))
    hits = np.array(
        [[event(each.normals).sum() for event, _ in events.values()] for each in batches]
    )
    expected = size * np.array([probability for _, probability in events.values()])
    assert (np.abs(hits.mean(axis=0) - expected) < 4 * np.sqrt(expected / count)).all()
    assert ((hits == 0).mean(axis=0) < np.exp(-expected) + 4 * 0.5 / count**0.5).all()


def test_similar_outputs_share_their_runs_and_each_has_its_own_indices():
    angles, betas = np.linspace(0.3, 1.2, 24), np.linspace(3.8, 3.2, 24)
    cosines = np.array([np.cos(angles), np.sin(angles)]).T

    def analysed(count):
        def model(X):
            return {f"y{k}": betas[k] - X @ cosines[k] for k in range(count)}

        return ts.analyze_failure(model, alike(2), tol=0.02, rng=1)

    result = analysed(24)
    assert result.runs < 6 * analysed(1).runs
    assert_statistic(result, "beta", betas, within=0.01)
    assert_indices(result, "D", "first", (cosines.T * stats.norm.pdf(betas)).T.ravel(), good_to=0)
    first = [
        linear_closed_index(b, c**2) for b, row in zip(betas, cosines, strict=True) for c in row
    ]
    assert_indices(result, "C", "first", first)


def test_an_output_that_resembles_others_keeps_a_mode_of_its_own():
    """Parallel modes take chains, whose fit the later outputs may take over."""
    edges = np.linspace(2.2, 2.3, 8)

    def model(x1, x2, x3):
        outputs = {f"y{k}": edge - np.minimum(x1, x2) for k, edge in enumerate(edges)}
        return outputs | {"y5": np.minimum(outputs["y5"], 10 * (3.8 + x3))}

    result = ts.analyze_failure(model, alike(3), system="series", measures=(), tol=0.05, rng=1)
    pfs = np.append(Phi(-edges) ** 2, Phi(-edges[0]) ** 2)
    pfs[[5, -1]] += Phi(-3.8) * (1 - pfs[[5, -1]])
    assert_statistic(result, "pf", pfs)
    alone = ts.analyze_failure(
        lambda x1, x2, x3: 2.2 - np.minimum(x1, x2), alike(3), measures=(), tol=0.05, rng=1
    )
    assert result.runs < 4 * alone.runs
    assert list(missed(result).index) == [*(f"y{k}" for k in range(8)), "system"]


@pytest.mark.parametrize("failed_runs", [None, "skip"])
def test_shared_samples_serve_bounded_inputs_severity_and_both_sides(failed_runs):
    loads = np.array([5.0, 5.1, 5.2])

    def model(x, z):
        margins = {f"y{k}": load - x - z for k, load in enumerate(loads)}
        return margins | {"mostly": x + z - 5.1, "never": 9 + np.sin(z), "nor": 2 + 0 * x}

    inputs = {"x": ts.Uniform(0, 2), "z": ts.Normal(0, 1)}
    result = ts.analyze_failure(
        model,
        inputs,
        measures=["D", "severity"],
        tol=0.05,
        failed_runs=failed_runs,
        max_runs=10**6,
        method="direct",
        rng=1,
    )
    frame = result.to_frame()
    for output, load, sign in [
        *zip(["y0", "y1", "y2"], loads, [1] * 3, strict=True),
        ("mostly", 5.1, -1),
    ]:
        slope = sign * (Phi(2 - load) - Phi(-load)) / 2
        assert_agrees(rows(frame, output=output, measure="D"), [slope / 3**0.5, slope], good_to=0)
    # Nearly always failing, the shortfall is 5.1 − x − z, whose variance is 1/3 + 1.
    assert_agrees(
        rows(frame, output="mostly", measure="severity", kind="first"), [0.25, 0.75], 1e-3
    )
    assert all(diagnosed(result, NO_FAILURE_FOUND, output=name) for name in ("never", "nor"))
