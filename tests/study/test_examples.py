import re

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

import tailsens as ts
from tailsens._cli import examples
from tailsens._cli.commands import app
from tailsens._inputs.space import read_space
from tailsens._models.binding import bind
from tailsens._study.study import read_study
from tests import cases
from tests.reference import QUANTILE_INDICES


# The tests of commands run the examples that need a solver, and the frame has its own.
@pytest.mark.parametrize(
    "name", [name for name in examples.bundled() if not name.startswith(("calculix", "frame"))]
)
def test_every_example_converges(name):
    line = ["run", "--example", name, "--tol", "0.2"]
    done = CliRunner(env={"TAILSENS_DEBUG": "1"}).invoke(app, line, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    assert read_study(examples.find(name)).root.entries["title"] in done.stdout
    assert "converged to tol = 0.2" in done.stdout


@pytest.mark.parametrize(
    ("name", "point", "function", "inputs"),
    [
        ("column", {}, cases.column, cases.column_inputs()),
        ("column-sweep", {"L": 1.0}, cases.column, cases.column_inputs(1)),
        ("beam", {"slenderness": 0.8}, cases.beam, cases.beam_inputs(0.8)),
    ],
)
def test_the_structures_match_their_numpy_twins(name, point, function, inputs):
    study = read_study(examples.find(name))
    values = study.values(point)
    ours, theirs = read_space(values.inputs | values.constants), read_space(inputs)
    z_values = np.random.default_rng(1).normal(size=(ours.dimension, 100))
    found = bind(study.root.entries["model"]["formula"], ours, True)(ours.to_values(z_values))
    assert found["R"] == pytest.approx(function(*theirs.to_values(z_values), inputs["L"]), rel=1e-9)


def frame_beta(W):
    """By conditional Monte Carlo in SciPy: given the rest, the wind has a known distribution."""
    rng, size, sigma = np.random.default_rng(1), 10**6, np.sqrt(np.log1p(0.07**2))
    steel = stats.lognorm(sigma, scale=355 * np.exp(sigma * stats.norm.ppf(0.95)))

    def fifty_years(characteristic, cov):
        std = cov * characteristic / (1 + 2.59228 * cov)
        scale = std * np.sqrt(6) / np.pi
        return stats.gumbel_r(std / cov + (np.log(50) - np.euler_gamma) * scale, scale)

    column, beam = steel.rvs((2, size), rng) * [[W / 1000], [1.3 * W / 1000]]
    corner = np.minimum(column, beam)
    left = 2 * beam - 3 * (rng.normal(60, 6, size) + fifty_years(40, 0.4).rvs(size, rng))
    wind = (2 * column + 2 * corner + np.minimum(left, 0)) / 5
    return stats.norm.isf(np.where(2 * corner + left < 0, 1, fifty_years(45, 0.3).sf(wind)).mean())


def test_the_frame_goes_from_a_ranking_to_a_size(tmp_path):
    line = ["run", "--example", "frame", "--tol", "0.05", "--out", str(tmp_path)]
    assert "Halving the std of wind raises" in CliRunner().invoke(app, line).stdout
    details = (result := ts.load(tmp_path / "result.json")).details
    assert result.converged
    assert "<svg" in (tmp_path / "report.html").read_text("utf-8")
    assert frame_beta(details["solution"].value.item()) == pytest.approx(3.8, abs=0.025)  # 4 s.e.
    assert not details["design_points"].duplicated(["output", "point", "input"]).any()


def test_the_column_prints_its_design_resistance():
    printed = CliRunner().invoke(app, "run --example column").stdout
    value, width = map(float, re.search(r"quantile at 0.001 +(\S+) ± (\S+)", printed).groups())
    assert abs(value - QUANTILE_INDICES["column L=3820"]["quantile"]) <= 2 * width < 0.5  # 4 s.e.
