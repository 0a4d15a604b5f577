"""The slips that a newcomer makes get a message that leads to the fix, and right use gets none."""

import pytest

import tailsens as ts
from tailsens._records.catalogue.evidence import EVIDENCE_EXCLUDES_FAILURE
from tailsens._records.catalogue.inputs import COV_LIKE_A_PERCENTAGE, STD_LIKE_A_COV
from tailsens._records.catalogue.lifetimes import NO_AGEING, NO_YEARLY_INPUT
from tests.checks import diagnosed

R, S = ts.Normal(5, 1), ts.Normal(2, 1)
QUICK = {"measures": (), "tol": 0.2, "rng": 1}
STUDY = """
[constants]
k = 1
[inputs]
R = { dist = "normal", mean = 5, std = 1 }
[model]
formula = "k * R - 2"
"""


@pytest.mark.parametrize(
    ("load", "years", "is_told"), [(S, 3, True), (ts.Yearly(S), 3, False), (S, 1, False)]
)
@pytest.mark.parametrize("model", ["R - S - year / 9", lambda X: X[:, 0] - X[:, 1] - X[:, 2] / 9])
def test_a_lifetime_without_a_yearly_load(model, load, years, is_told):
    result = ts.lifetime(model, {"R": R, "S": load}, years=years, **QUICK)
    assert bool(diagnosed(result, NO_YEARLY_INPUT)) == is_told


@pytest.mark.parametrize(
    ("distribution", "notice"),
    [
        (ts.LogNormal(30, 0.18), STD_LIKE_A_COV),
        (ts.Gumbel(90, 0.3).maximum_of(50), STD_LIKE_A_COV),
        (ts.LogNormal(30, cov=18), COV_LIKE_A_PERCENTAGE),
        (ts.Normal(400, 0.1), None),
        (ts.LogNormal(6000, 3), None),
        (ts.LogNormal(1, 0.05), None),
        (ts.LogNormal(30, cov=0.005), None),
        (ts.Gumbel(1, cov=1.1), None),
        (ts.Normal(0.1, 1), None),
    ],
)
def test_a_cov_given_as_the_std_or_in_percent(distribution, notice):
    result = ts.analyze_failure("R - 2 + 0 * x", {"R": R, "x": distribution}, **QUICK)
    for each in (STD_LIKE_A_COV, COV_LIKE_A_PERCENTAGE):
        assert bool(diagnosed(result, each)) == (each is notice)


@pytest.mark.parametrize(("model", "is_told"), [("R - S", True), ("R - S - year / 9", False)])
def test_a_lifetime_in_which_nothing_ages(model, is_told):
    result = ts.lifetime(model, {"R": R, "S": ts.Yearly(S)}, years=3, **QUICK)
    assert bool(diagnosed(result, NO_AGEING)) == is_told


@pytest.mark.parametrize(("model", "is_advised"), [("R - 2", False), (lambda R: R - 2, True)])
def test_the_bound_on_missed_modes_says_when_to_act(model, is_advised):
    """A formula gets far more plain runs than a function, whose runs may be expensive."""
    result = ts.analyze_failure(model, {"R": R}, measures=(), tol=0.05, rng=1)
    assert (result.details["missed_modes"].pf_bound.item() > result.pf / 2) == is_advised
    printed = " ".join(str(result).split())
    assert "rules out any missed failure mode" in printed
    assert ("give each mode its own output" in printed) == is_advised


def test_a_std_that_what_if_halves_is_no_slip():
    result = ts.what_if("x - 29", {"x": ts.LogNormal(30, 0.4)}, below=0, tol=0.2, rng=1)
    assert not diagnosed(result, STD_LIKE_A_COV)


@pytest.mark.parametrize(("given", "is_told"), [("R > S", True), ("R > S - 1", False)])
def test_survival_of_the_load_that_is_still_to_come(given, is_told):
    result = ts.analyze_failure("R - S", {"R": R, "S": S}, given=given, **QUICK)
    assert bool(diagnosed(result, EVIDENCE_EXCLUDES_FAILURE)) == is_told


def test_another_name_for_the_year():
    with pytest.raises(ts.InputError, match="For the time, write year"):
        ts.lifetime("Ti - t", {"Ti": R}, years=3)


def test_a_size_that_does_not_reach_the_model():
    with pytest.raises(ts.InputError, match="W has no effect"):
        ts.solve(lambda W: ts.analyze_failure("R - 2", {"R": R}, **QUICK), {"beta": 4}, W=(1, 2))


def test_evidence_on_a_value_that_a_function_keeps_to_itself():
    with pytest.raises(ts.InputError, match="return that value"):
        ts.analyze_failure(lambda R: R - 2, {"R": R}, given="M > 3", **QUICK)


def test_a_utilisation_without_its_threshold():
    result = ts.analyze_failure("S / 5", {"S": ts.Normal(3, 0.2)}, **QUICK)
    assert "below or above" in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("rest", "advice"),
    [
        ("", "asks no question"),
        ("[failure]\n[solve]\nk = [1, 2]\ntarget = { beta = 4 }", "from = 0.5, to = 2"),
    ],
)
def test_slips_in_a_study(tmp_path, rest, advice):
    (path := tmp_path / "study.toml").write_text(STUDY + rest)
    with pytest.raises(ts.InputError, match=advice):
        ts.run(path)
