"""More runs give a better answer: limit states, corrections, stored runs and the hand-over."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

import tailsens as ts
from benchmarks import known_answers
from benchmarks import rough_models as rough
from benchmarks.rough_models import PLANE
from tailsens._estimators.surrogate import (
    gaussian_process,
    intervals,
    neural_network,
    noise,
    tuning,
)
from tailsens._estimators.surrogate.emulator import NETWORK, fit_emulator
from tailsens._estimators.surrogate.features import Features
from tailsens._estimators.surrogate.gaussian_process import bending_axes, best_process
from tailsens._estimators.surrogate.scales import Scale
from tailsens._execution.runner import Runner
from tailsens._models.surrogate import planning
from tailsens._models.table import read_table
from tailsens._records.catalogue.analyses import ERROR_UNKNOWN
from tailsens._records.catalogue.surrogates import CORRECTED, TAIL_NOT_COVERED
from tailsens._records.records import Findings
from tailsens._records.rows import Index, half_width
from tests.checks import assert_agrees, assert_indices, assert_statistic, diagnosed, rows
from tests.reference import ROUGH_MODELS

FOUR_BRANCHES = rough.LIMIT_STATES["four branches"].pf


def failure(model, inputs=PLANE, **keywords):
    return ts.analyze_failure(model, inputs, **{"measures": (), "tol": 0.1, "rng": 1} | keywords)


def pf(result):
    return rows(result.statistics, name="pf").iloc[-1]


def relative_width(result):
    row = pf(result)
    return (row.high - row.low) / 2 / row.value


def test_a_model_with_a_kink_a_jump_and_noise():
    model, alpha = rough.ROUGH["two modes"]
    inputs, truth = rough.normals(model), ROUGH_MODELS["two modes"]
    result = ts.analyze(model, inputs, alpha=alpha, measures="K", max_runs=200, tol=0.02, rng=1)
    for kind in "first", "total":
        exact = [*truth["K"][kind].values()]
        assert_indices(result, "K", kind, exact, truth["good to"], within=0.1, converged=False)
    held_out = result._record.figures["validation"]
    assert np.corrcoef(held_out["observed"], held_out["predicted"])[0, 1] > 0.98
    assert 0 < np.mean(held_out["decisive"]) < 1


def test_noise_is_as_large_as_it_is_locally():
    """A constant size would be 45% off or more at a = ±1.5. The fit's standard error is 5%."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(2, 2000))
    values = np.hstack([values, values[:, :400] + [[0], [0.02]]])
    residuals = 0.1 * np.exp(-0.4 * values[0]) * rng.normal(size=2400)
    found = noise.fit_noise(values, residuals, residuals, Features((Scale(), Scale())))
    for a in -1.5, 0, 1.5:
        drawn = found(np.array([np.full(4000, a), rng.normal(size=4000)]))
        assert drawn.std() == pytest.approx(0.1 * np.exp(-0.4 * a), rel=4 * 0.05)


def test_a_few_runs_that_no_fit_follows_do_not_pull_the_rest():
    """Least squares would be off by their mean, which is 2/30."""
    values = np.random.default_rng(0).normal(size=(3, 5000))
    y = np.maximum(values[0], values[1])
    fitted = ts.Surrogate.fit(values[:, :300].T, y[:300] + 2 * (np.arange(300) % 30 == 0))
    assert np.median(np.abs(fitted(values.T) - y)) < 1 / 30


def test_a_fit_without_residuals_is_not_sure_until_new_runs_confirm_it():
    values = np.random.default_rng(0).normal(size=(2, 120))
    y = values[0] + 2.0 * (values[1] > 1)
    earlier, fit = fit_emulator(values[:, :100], y[:100] + 0.5), fit_emulator(values, y)
    zeros = np.zeros(120)
    flawless = replace(fit, residuals=zeros, least_misfit=zeros, methods=(NETWORK,))
    assert not flawless.errors(values).any()
    errors = np.abs(flawless.unconfirmed_since(earlier).errors(values)).max(axis=0)
    assert np.median(errors[100:]) > 0.1 > np.median(errors[:100])


def test_a_jump_between_few_runs_is_not_taken_as_placed():
    """100 runs leave a gap at the jump, and may yet be fitted without a residual."""

    def model(a, b):
        return a + b / 2 - 2.0 * (a + b < -2)

    truth = known_answers.on_grid("", model, known_answers.normals(2), 0.01).truth
    result = ts.analyze(model, PLANE, alpha=0.01, max_runs=100, rng=5)
    exact = [truth["K", "first", x] for x in ("x1", "x2")]
    assert_indices(result, "K", "first", exact, 1e-3, within=0.2, converged=False)


def test_a_draw_counts_less_where_its_own_sample_is_noisy():
    differences, noises = np.array([0.01, -0.01] * 7 + [1, -1]), np.zeros(16)
    assert intervals._between_variance(differences, noises) == np.mean(differences**2)
    noises[-2:] = 1
    assert intervals._between_variance(differences, noises) == pytest.approx(1e-4, rel=1e-3)


def test_no_share_is_far_surer_than_the_least_sure_of_its_output():
    def findings(shift):
        shares = {("y", "a"): 0.5 + shift, ("y", "b"): 0.5, ("y", "c"): 0.01, ("z", "a"): 0.5}
        return Findings(
            tuple(Index(y, "S", None, "total", (x,), v, v, v) for (y, x), v in shares.items())
        )

    others = [findings(0.02), findings(-0.02)] * 8
    wide = intervals.widened(findings(0), findings(0), others)
    disputed, alike, small, of_another_output = map(half_width, wide.indices)
    assert disputed == pytest.approx(0.02 * stats.t.ppf(0.975, 16))
    assert disputed >= alike > disputed / 2 > 2 * small > 0 == of_another_output


def test_an_enlarged_network_is_the_same_function():
    rng, shape = np.random.default_rng(0), neural_network.Architecture(3, 2, 3, 1)
    weights = rng.normal(size=len(neural_network.random_network(shape, rng).weights))
    small, points = neural_network.NeuralNetwork(shape, weights), rng.normal(size=(3, 50))
    large = neural_network.enlarged(small, neural_network.Architecture(3, 5, 8, 4))
    assert large(points) == pytest.approx(small(points), abs=1e-6)


@pytest.mark.parametrize("name", ["four branches", "oscillator, rare"])
def test_a_limit_state_is_settled_in_few_runs(name):
    case = rough.LIMIT_STATES[name]
    result = failure(case.margin, case.inputs, max_runs=1000)
    assert result.converged
    assert result.runs <= case.runs
    assert_statistic(result, "pf", case.pf)


@pytest.mark.parametrize("workers", [1, 3, 16])
def test_each_batch_keeps_the_workers_busy(workers, monkeypatch):
    sizes, run = [], Runner.at_values
    monkeypatch.setattr(
        Runner, "at_values", lambda self, x: sizes.append(x.shape[1]) or run(self, x)
    )
    result = failure("3 - a - b^2 / 9", max_runs=200, workers=workers)
    assert result.converged
    assert all(size % workers == 0 for size in sizes)
    assert max(sizes[1:]) <= max(workers, 6)


def test_a_finished_study_needs_no_run_with_other_workers(tmp_path):
    asked = {"max_runs": 200, "store": tmp_path / "runs.db"}
    first, again = (failure("3 - a - sin(b)", workers=count, **asked) for count in (8, 1))
    assert again.details["runs"].equals(first.details["runs"])
    assert again.statistics.equals(first.statistics)


def test_the_first_runs_take_each_input_to_both_ends():
    """Only the last input, beyond 3.5, makes the tail. No fit to other runs could show that."""
    inputs = {name: ts.Normal(0, 1) for name in "abcdef"}
    model = "a + b + c + d + e + 40 * (f > 3.5)"
    result = ts.analyze(model, inputs, alpha=1 - 1e-4, measures="K", max_runs=32, rng=1)
    runs = result.details["runs"]
    assert (runs[[*inputs]].max() > 3.72).all()
    assert (runs[[*inputs]].min() < -3.72).all()
    assert result.to_frame().query("kind == 'total'").high.iloc[-1] > 0.5


def test_turned_axes_find_the_direction_of_bending():
    """The trend is along the first input, and the bend along the sum of the others."""
    points, new = np.hsplit(np.random.default_rng(0).normal(size=(5, 2060)), [60])

    def model(x):
        return x[0] + np.tanh(x[1:].sum(axis=0) / 2)

    upright = best_process(points, model(points), None, True).process
    axes = bending_axes(upright, points)
    assert abs(axes[-1] @ [0, 0.5, 0.5, 0.5, 0.5]) > 0.99
    turned = best_process(points, model(points), None, True, axes=axes).process
    assert np.std(turned(new) - model(new)) < np.std(upright(new) - model(new)) / 2


@pytest.mark.parametrize("kind", ["MATERN", "RATIONAL_QUADRATIC", "NEARLY_GAUSSIAN"])
def test_the_gradient_of_a_process_s_posterior(kind):
    points = np.random.default_rng(0).normal(size=(2, 30))
    start = gaussian_process.Covariance(np.array([-1, -0.5]), -4, getattr(gaussian_process, kind))

    def loss_and_gradient(parameters):
        covariance = start.with_parameters(parameters)
        return gaussian_process._negative_log_posterior(covariance, points, np.sin(points).sum(0))

    _, gradient = loss_and_gradient(start.parameters)
    differences = optimize.approx_fprime(start.parameters, lambda x: loss_and_gradient(x)[0], 1e-6)
    assert gradient == pytest.approx(differences, rel=1e-3)


def test_ripples_of_one_length_get_the_nearly_gaussian_correlation():
    points, new = np.hsplit(np.random.default_rng(0).uniform(-2, 2, size=(2, 2100)), [100])
    process = best_process(points, np.cos(3 * points).sum(axis=0), None, True).process
    assert process.covariance.kind == gaussian_process.NEARLY_GAUSSIAN
    assert np.median(np.abs(process(new) - np.cos(3 * new).sum(axis=0))) < 0.01


@pytest.mark.usefixtures("no_network")
def test_many_small_islands_are_found_between_the_runs():
    case = rough.LIMIT_STATES["Rastrigin"]
    result = failure(case.margin, max_runs=case.runs)
    assert result.converged
    assert_statistic(result, "pf", case.pf)


def test_a_system_of_modes():
    result = failure(rough.branches, system="series", max_runs=80)
    assert pf(result).value == pytest.approx(FOUR_BRANCHES, rel=0.1)
    shares = np.array([8.78768e-4, 8.78768e-4, 1.349898e-3, 1.349898e-3]) / FOUR_BRANCHES
    assert_agrees(
        result.details["modes"].rename(columns={"share": "value"}), shares, within=0.1
    )  # tol


def test_derivatives_and_the_design_point():
    inputs = {"R": ts.LogNormal(300, 24), "S": ts.Gumbel(130, 26)}
    result = failure("R - S", inputs, measures=["d_mean", "d_std"], max_runs=40)
    assert_indices(result, "d_mean", "raw", [0.3153, -0.3428], 1e-4)
    assert_indices(result, "d_std", "raw", [-0.3146, -1.9126], 1e-4)
    assert result.details["design_points"].value.to_numpy() == pytest.approx(275.909, rel=0.01)


def test_inputs_joined_by_a_copula():
    correlation = {("a", "b"): ts.Copula("gumbel", tau=0.5)}
    assert_statistic(failure("6 - a - b", correlation=correlation, max_runs=40), "pf", 1.12935e-3)


def stopping(a, b):
    if a + b > 4:
        raise RuntimeError("no convergence")
    return 10 + a


def test_runs_that_raise_as_the_failure_itself():
    result = failure(stopping, vectorized=False, failed_runs="failure", max_runs=300)
    assert pf(result).value == pytest.approx(2.339e-3, rel=0.15)
    assert_statistic(result, "pf", stats.norm.sf(8**0.5))


def test_runs_that_raise_are_skipped():
    result = failure(stopping, above=12.5, vectorized=False, failed_runs="skip", max_runs=100)
    both = stats.norm.expect(lambda a: stats.norm.cdf(4 - a), lb=2.5)
    assert_statistic(result, "pf", both / stats.norm.cdf(8**0.5))


grainy, GRAINY_PF = rough.grainy, rough.GRAINY.pf


@pytest.fixture
def no_network(monkeypatch):
    monkeypatch.setattr(tuning, "NETWORK_FROM", 10**9)


@pytest.mark.usefixtures("no_network")
def test_true_runs_correct_a_surrogate_that_is_wrong(monkeypatch):
    monkeypatch.setattr(tuning, "SMALL_STEPS_UP_TO", 0)
    monkeypatch.setattr(tuning, "FEWEST_FIRST_FOR_PF", 80)
    monkeypatch.setattr(tuning, "USUAL_GROWTH", 6)  # a first batch, and a large one
    alone = failure(grainy, max_runs=562, tol=0.05)
    monkeypatch.setattr(tuning, "SAMPLED_FROM", 80)
    result = failure(grainy, max_runs=562, tol=0.05)
    assert diagnosed(result, CORRECTED)
    assert relative_width(result) < relative_width(alone)
    assert_statistic(result, "pf", GRAINY_PF, within=GRAINY_PF / 2, converged=False)


@pytest.mark.usefixtures("no_network")
def test_the_hand_over_to_direct_sampling_never_widens_the_interval(monkeypatch):
    monkeypatch.setattr(tuning, "MOST_RUNS", 32)
    monkeypatch.setattr(tuning, "DIRECT_FIRST_FROM", 3000)
    ladder = [failure(grainy, max_runs=runs, tol=0.01) for runs in (34, 35, 2999, 3000)]
    for fewer, more in itertools.pairwise(ladder):
        assert relative_width(more) <= 1.25 * relative_width(fewer)
    assert relative_width(ladder[-1]) < relative_width(ladder[0]) / 2
    assert_statistic(ladder[-1], "pf", GRAINY_PF, within=GRAINY_PF / 3, converged=False)


class TestStoredRuns:
    MODEL = "exp(a / 3) + b"

    @pytest.fixture(scope="class")
    @classmethod
    def store(cls, tmp_path_factory):
        store = tmp_path_factory.mktemp("runs") / "runs.db"
        ts.analyze(cls.MODEL, PLANE, alpha=0.01, measures="K", tol=0.05, max_runs=40, store=store)
        return store

    def test_they_answer_another_question_for_free(self, store):
        inputs = PLANE | {"b": ts.Normal(0.2, 0.8)}
        result = failure(self.MODEL, inputs, below=-0.5, max_runs=0, store=store)
        assert result.converged, result.warnings
        truth = stats.norm.expect(
            lambda a: stats.norm.cdf(-0.5 - np.exp(a / 3), 0.2, 0.8), lb=-9, ub=9
        )
        assert_statistic(result, "pf", truth)
        runs = result.details["runs"]
        assert len(runs) == 40
        assert runs.y.to_numpy() == pytest.approx(np.exp(runs.a / 3) + runs.b)
        assert ts.Surrogate.fit(runs, "y")(a=0, b=1) == pytest.approx(2, abs=0.01)

    def test_a_question_that_they_do_not_cover(self, store):
        result = failure(self.MODEL, above=9, max_runs=0, store=store)
        assert not result.converged
        assert diagnosed(result, TAIL_NOT_COVERED)

    def test_another_model_has_none(self, store):
        with pytest.raises(ts.InputError, match="no runs of this model"):
            failure("a - b", max_runs=0, store=store)


def test_a_tiny_budget_keeps_its_runs():
    result = failure(rough.four_branches, max_runs=3)
    assert not result.converged
    assert len(result.details["runs"]) == 3


def test_an_interrupted_study_carries_its_result_so_far():
    calls = itertools.count()

    def model(a, b):
        if next(calls) == 25:
            raise KeyboardInterrupt
        return 3 - a

    with pytest.raises(KeyboardInterrupt) as caught:
        failure(model, vectorized=False, max_runs=200)
    result = caught.value.result
    assert diagnosed(result, ERROR_UNKNOWN, ended="was interrupted")
    assert_statistic(result, "pf", stats.norm.sf(3), converged=False)


def test_runs_made_elsewhere_take_each_input_to_both_ends_once():
    done = dict(zip("ab", np.random.default_rng(1).normal(size=(2, 10)), strict=True))
    for _ in range(2):
        result = failure(planning(read_table(done, 3 - done["a"]), 10))
        new = result._record.figures["next_runs"]
        done = {k: np.append(v, np.round(new[k], 3)) for k, v in done.items()}
    for values in done.values():
        assert (values == -4).sum() == (values == 4).sum() == 1


def test_runs_made_elsewhere_are_chosen_nearly_as_well():
    online = failure(rough.four_branches, max_runs=150, workers=16).runs  # in batches as large
    done = dict(zip("ab", np.random.default_rng(1).normal(size=(2, 24)), strict=True))
    while len(done["a"]) <= 1.5 * online:
        result = failure(planning(read_table(done, rough.four_branches(**done)), 16))
        if result.converged:
            break
        done = {k: np.append(v, result._record.figures["next_runs"][k]) for k, v in done.items()}
    assert result.converged
    assert_statistic(result, "pf", FOUR_BRANCHES)
