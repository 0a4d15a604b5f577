"""`[evidence]` in a study, and how its answers are shown."""

import numpy as np
import pandas as pd
import pytest

import tailsens as ts
from tailsens._records.catalogue.evidence import SECTION_WITHOUT_EVIDENCE
from tailsens._study.tables import analyze_table
from tailsens._tables import Reading
from tests.checks import assert_statistic, diagnosed

STUDY = """
[constants]
load = 250
[inputs]
R = { dist = "lognormal", mean = 300, std = 45, unit = "kN" }
S = { dist = "gumbel", mean = 130, std = 26 }
[model]
formula = "R - S"
[analysis]
seed = 1
tol = 0.05
"""
FAILURE = "[failure]\nbelow = 0\n"
PROOF = '[evidence]\n"<proof>" = "R > load"\n'


@pytest.fixture
def run(tmp_path):
    def answered(text):
        (tmp_path / "study.toml").write_text(STUDY + text)
        return ts.run(tmp_path / "study.toml")

    return answered


def test_a_proof_load_is_printed_reported_drawn_and_saved(run, tmp_path):
    result = run(FAILURE + PROOF)
    assert_statistic(result, "beta", 3.4739, 1e-4, within=0.02)
    result.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    for text in (str(result), page):
        assert "from 3.1" in text
        assert "to 3.4" in text
        assert "its mean from 300 to 309.7 kN" in " ".join(text.split())
    assert "<proof>" not in page
    result.save(tmp_path / "result.json")
    loaded = ts.load(tmp_path / "result.json")
    assert loaded.details["updated"].equals(result.details["updated"])
    [axes] = loaded.plot("updated").axes
    assert [line.get_xdata().min() > 249 for line in axes.lines] == [False, True]
    # The cut is upright, at the proof load, and as high as the prior's density there.
    before, after = (np.array(line.get_data()) for line in axes.lines)
    assert after[0, 0] == after[0, 1] == pytest.approx(250, abs=0.5)
    assert after[1, :2] == pytest.approx([0, np.interp(250, *before)], abs=0.05)


def test_a_table_of_runs_is_analysed_given_the_evidence(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY + FAILURE + PROOF)
    R, S = np.random.default_rng(0).uniform([100, 40], [550, 450], (60, 2)).T
    pd.DataFrame({"R": R, "S": S, "y": R - S}).to_csv(tmp_path / "runs.csv", index=False)
    result = analyze_table(tmp_path / "runs.csv", Reading(), {}, tmp_path / "study.toml", 1, None)
    assert_statistic(result, "beta", 3.4739, 1e-4, within=0.02)


def test_a_reading_is_that_of_the_python_interface(run):
    result = run(
        FAILURE + '[evidence]\ncores = { measured = "R", value = [310, "load"], cov = 0.1 }'
    )
    inputs = {"R": ts.LogNormal(300, 45), "S": ts.Gumbel(130, 26)}
    reading = ts.Measured("R", [310, 250], cov=0.1)
    assert result.pf == ts.analyze_failure("R - S", inputs, given=reading, tol=0.05, rng=1).pf


def test_the_evidence_may_be_swept(run):
    result = run(FAILURE + PROOF + "[sweep]\nload = [250, 330]")
    assert_statistic(result, "beta", [3.4739, 4.2471], 1e-4, within=0.02)
    assert "before and after the evidence" in str(result)


def test_a_section_that_takes_no_evidence_says_so(run):
    result = run(FAILURE + PROOF + "[conditional]\npoints = 3")
    assert diagnosed(result, SECTION_WITHOUT_EVIDENCE, section="conditional")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FAILURE + "[evidence]\nproof = 250", r"\[evidence\]: proof must be a condition"),
        (FAILURE + '[evidence]\nproof = "Q > 250"', "(?s)evidence 'proof'.*unknown name 'Q'"),
        (FAILURE + '[evidence]\ncores = { measured = "R", value = 1 }', "cores: .*std and cov"),
        (FAILURE + '[evidence]\ncores = { measured = "R", std = 1 }', "cores: value must be"),
        (FAILURE + '[evidence]\ncores = { measured = "R", value = 1, sd = 1 }', "key 'sd'"),
        (FAILURE + 'given = "R > 250"', r"goes in \[evidence\]"),
        (PROOF + "[conditional]", r"\[conditional\] takes no evidence"),
    ],
)
def test_a_mistake_is_located(run, text, message):
    with pytest.raises(ts.InputError, match=message):
        run(text)
