"""`[lifetime]` in a study file, through the command and into the report."""

import numpy as np
import pandas as pd
import pytest
from scipy import special
from typer.testing import CliRunner

import tailsens as ts
from tailsens._cli.commands import app
from tests.checks import assert_agrees, assert_statistic, rows

STUDY = """
[constants]
R = 10
period = 10

[inputs]
Q = { dist = "exponential", mean = 1, yearly = true }

[model]
formula = "R - 0.3 * year - Q"

[lifetime]
years = "period"
survived = 2
target = { beta = 3.2 }

[analysis]
measures = ["C"]
tol = 0.03
seed = 1
"""


def beta(R, years=10):
    return special.ndtri(np.prod(1 - np.exp(0.3 * np.arange(3, years + 1) - R)))


@pytest.fixture
def study(tmp_path):
    def written(text=STUDY):
        (path := tmp_path / "study.toml").write_text(text, "utf-8")
        return path

    return written


def test_the_command_opens_with_the_year_that_misses_the_target(study, tmp_path):
    assert beta(10, 5) > 3.2 > beta(10, 6)
    done = CliRunner().invoke(app, ["run", str(study()), "--out", str(out := tmp_path / "out")])
    assert done.exit_code == 0, done.output
    opening = " ".join(done.stdout.split("\n\n")[0].split())
    assert "missed in year 6" in opening
    assert "ends with year 5, which leaves 3 from now" in opening
    curve = pd.read_csv(out / "lifetime.csv", encoding="utf-8-sig")
    assert list(curve.year) == list(range(3, 11))
    assert curve.beta.to_numpy() == pytest.approx([beta(10, k) for k in curve.year], abs=0.02)
    page = (out / "report.html").read_text("utf-8")
    assert page.index("missed in year 6") < page.index("by year 10, given that it did not up to")


def test_the_default_plot_is_the_curve_with_its_target(study):
    result = ts.run(study())
    (axes,) = result.plot().axes
    heights = [line.get_ydata() for line in axes.lines]
    assert any(np.array_equal(each, result.details["lifetime"].beta) for each in heights)
    assert any(np.all(np.equal(each, 3.2)) for each in heights)


def test_an_annual_target_gets_the_annual_curve_too(study):
    result = ts.run(study(STUDY.replace("beta = 3.2", "annual_beta = 3.4")))
    heights = [line.get_ydata() for line in result.plot().axes[1].lines]
    assert any(np.array_equal(each, result.details["lifetime"].annual_beta) for each in heights)
    assert any(np.all(np.equal(each, 3.4)) for each in heights)


@pytest.mark.parametrize(
    "command", ["sample {0} --runs 5", "sample {0} --runs 5 --done {1}", "data {1} --inputs {0}"]
)
def test_runs_that_are_made_elsewhere_are_refused(study, tmp_path, command):
    (tmp_path / "runs.csv").write_text("Q,year,y\n1,1,8.7\n")
    words = [word.format(study(), tmp_path / "runs.csv") for word in command.split()]
    done = CliRunner().invoke(app, words)
    assert done.exit_code == 2
    assert "use tailsens run" in " ".join(done.output.split())


@pytest.mark.parametrize(
    ("target", "said"),
    [("beta = 2", "met throughout"), ("annual_beta = 5", "missed at once, in year 3")],
)
def test_a_target_that_is_always_or_never_met(study, target, said):
    assert said in " ".join(str(ts.run(study(STUDY.replace("beta = 3.2", target)))).split())


def test_a_study_sizes_and_sweeps_a_lifetime(study):
    solve = f"[solve]\ntarget = {{ beta = {beta(11)} }}\nR = {{ from = 8, to = 14 }}\n"
    assert_agrees(ts.run(study(STUDY + solve)).details["solution"], 11.0, within=0.05)
    swept = ts.run(study(STUDY + "[sweep]\nperiod = [4, 8]\n"))
    assert_statistic(swept, "beta", np.array([beta(10, 4), beta(10, 8)]), within=0.02)
    assert list(rows(swept.statistics, name="service_life").value) == [4, 5]
    assert "from year 4 at period = 4 to year 5" in " ".join(str(swept).split())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("yearly = true", 'yearly = "yes"', "yearly must be true or false"),
        ('years = "period"', "", "years"),
        ("survived = 2", "survived = 10", "must be below years"),
        ("[lifetime]", "[failure]\n[lifetime]", "maximum_of"),
    ],
)
def test_a_mistake_is_named(study, old, new, message):
    with pytest.raises(ts.InputError, match=message):
        ts.run(study(STUDY.replace(old, new)))
