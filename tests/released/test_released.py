"""What each release wrote opens whole, its stored runs are reused, and its answers still stand."""

import json
import shutil
import sqlite3
import sys
from contextlib import closing

import pytest
import scipy

import tailsens as ts
from tailsens._records.catalogue.runs import LONG_NUMBER, RUNS_PENDING, SCRIPT_NOT_RECORDED
from tailsens._study.decks import read_decks
from tailsens._study.finished import runs_of
from tailsens._study.study import read_study
from tailsens._tables import Reading
from tests.released import programs, programs_0_2


def in_each_release(names_of):
    """Parametrize a test over `release`, a module of programs, and each `name` that it has."""
    cases = [
        pytest.param(release, name, id=f"{release.FOLDER.name}-{name}")
        for release in (programs, programs_0_2)
        for name in names_of(release)
    ]
    return pytest.mark.parametrize(("release", "name"), cases)


def shown_by(release):
    return json.loads((release.FOLDER / "shown.json").read_text("utf-8"))


def stored_runs(store):
    with closing(sqlite3.connect(store)) as database:
        return database.execute("SELECT count(*) FROM runs").fetchone()[0]


def skip_unless_the_code_is_the_same(form):
    if form not in ("formula", "command", "workbook") and sys.version_info[:2] != (3, 11):
        pytest.skip("a store knows a function by its bytecode, and these are Python 3.11's")
    if form == "holding_a_scipy_law" and not scipy.__version__.startswith("1.17."):
        pytest.skip("another SciPy's distribution is another model, and this one was SciPy 1.17's")
    if form == "command" and sys.platform == "win32":
        pytest.skip("the solver is a shell script")


@in_each_release(shown_by)
def test_a_saved_result_opens_whole(release, name, tmp_path):
    result = ts.load(release.FOLDER / "results" / f"{name}.json")
    assert programs.shown(result) == shown_by(release)[name]
    result.save(tmp_path / "again.json")
    assert programs.shown(ts.load(tmp_path / "again.json")) == shown_by(release)[name]
    assert str(result)


@in_each_release(lambda release: map("-".join, release.STORED))
def test_a_program_reuses_its_store_without_a_new_run(release, name, tmp_path):
    form, analysis = name.split("-")
    skip_unless_the_code_is_the_same(form)
    store = shutil.copy(release.FOLDER / "stores" / f"{name}.db", tmp_path)
    before = stored_runs(store)
    assert not release.stored_study(form, analysis, tmp_path).statistics.empty
    assert stored_runs(store) == before > 0


@pytest.mark.parametrize("name", programs_0_2.STOPPED_EARLY)
def test_a_study_that_stopped_early_reuses_every_run_and_stays_finished(name, tmp_path):
    store = shutil.copy(programs_0_2.FOLDER / "stores" / f"stopped-{name}.db", tmp_path)
    before, result = stored_runs(store), programs_0_2.stopped_study(name, tmp_path)
    assert result.converged
    assert stored_runs(store) == before == len(result.details["runs"]) < 200


def test_a_direct_sample_is_reused_without_a_new_run(tmp_path):
    store = shutil.copy(programs.FOLDER / "stores" / "sampled.db", tmp_path)
    before, result = stored_runs(store), programs.sampled_study(tmp_path)
    assert result.converged
    assert stored_runs(store) == before == result.runs


@in_each_release(lambda release: sorted(path.stem for path in release.FOLDER.glob("studies/*.db")))
def test_a_study_file_reuses_its_store_without_a_new_run(release, name, tmp_path):
    skip_unless_the_code_is_the_same(name.partition("-")[0])
    folder = shutil.copytree(release.FOLDER / "studies", tmp_path / "moved")
    before = stored_runs(folder / f"{name}.db")
    assert not ts.run(folder / f"{name}.toml").to_frame().empty
    assert stored_runs(folder / f"{name}.db") == before > 0


def test_a_folder_of_decks_is_read_whole(tmp_path):
    folder = shutil.copytree(programs_0_2.STUDIES, tmp_path / "moved")
    runs = read_decks(folder / "decks", read_study(folder / "command-limit.toml"))
    a, b = runs.inputs["a"], runs.inputs["b"]
    assert (len(a), len(runs.pending["a"])) == (10, 2)
    assert runs.outputs["g"] == pytest.approx(26 - 2 * (10 + a + 0.3 * a * b))
    assert [each.code for each in runs.diagnostics] == [
        each.code for each in (RUNS_PENDING, SCRIPT_NOT_RECORDED, LONG_NUMBER)
    ]


@pytest.mark.parametrize(
    ("file", "old", "new", "named"),
    [
        ("job.inp", "{{a}}", "{{2 * a}}", "the file job.inp"),
        ("command-limit.toml", '"./solver.sh"', '"./solver.sh", "--fine"', "the command"),
    ],
)
def test_released_decks_are_refused_after_an_edit(tmp_path, file, old, new, named):
    folder = shutil.copytree(programs_0_2.STUDIES, tmp_path / "moved")
    (folder / file).write_text((folder / file).read_text().replace(old, new))
    with pytest.raises(ts.InputError, match=f"{named} has changed"):
        read_decks(folder / "decks", read_study(folder / "command-limit.toml"))


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [("command-limit", "26 -", "25 -"), ("command-formula", "R - F - limit", "R - F - 2")],
)
def test_released_runs_serve_a_formula_that_was_edited(name, old, new, tmp_path):
    skip_unless_the_code_is_the_same("command")
    folder = shutil.copytree(programs_0_2.STUDIES, tmp_path / "moved")
    (study := folder / f"{name}.toml").write_text(study.read_text().replace(old, new))
    before, reused = stored_runs(folder / f"{name}.db"), ts.run(study)
    assert stored_runs(folder / f"{name}.db") == before == reused.runs
    limit_state = {"command-limit": "5 - 2 * a - 0.6 * a * b"}.get(name, "3 + a + 0.3 * a * b - b")
    exact = ts.analyze_failure(limit_state, programs.INPUTS, measures=(), rng=1).statistics
    pf, expected = (each.query("name == 'pf'").value.item() for each in (reused.statistics, exact))
    assert pf == pytest.approx(expected, rel=0.1)  # the edits move it by a factor of over 2


def test_a_released_store_as_a_table_follows_an_edit_of_the_formula(tmp_path):
    folder = shutil.copytree(programs_0_2.STUDIES, tmp_path / "moved")

    def edited(new):
        text = (programs_0_2.STUDIES / "command-formula.toml").read_text()
        (study := folder / "edited.toml").write_text(text.replace("g = R - F - limit", new))
        return runs_of(read_study(study), folder / "command-formula.db", Reading())

    for name, limit in (("g", 2), ("margin", 1)):
        runs = edited(f"{name} = R - F - {limit}")
        a, b = runs.inputs["a"], runs.inputs["b"]
        assert runs.outputs[name] == pytest.approx(5 + a + 0.3 * a * b - b - limit)
    with pytest.raises(ts.InputError, match="don't settle"):
        edited("g = R - 2 * F")


def assert_agreement(then, now):
    """Within twice the half-width of the difference, which is about four standard errors."""
    keys = [key for key in then if key not in ("value", "low", "high", "alpha")]
    both = then.merge(now, on=keys, suffixes=("", "_now"), validate="one_to_one")
    assert len(both) == len(then)
    widths = ((both.high - both.low) ** 2 + (both.high_now - both.low_now) ** 2) ** 0.5
    assert both[(both.value - both.value_now).abs() > widths + 1e-9].empty


@in_each_release(lambda release: release.RECORDED)
def test_an_answer_agrees_with_the_released_one(release, name):
    then = ts.load(release.FOLDER / "results" / f"{name}.json")
    now = release.recorded_study(name)
    assert_agreement(then.to_frame(), now.to_frame())
    if name == "what_if":  # which has statistics, and no indices
        assert_agreement(then.statistics, now.statistics)


@pytest.mark.parametrize("name", ["formula-decisions", "formula-factors"])
def test_a_study_with_the_keys_of_the_second_release_gives_the_same_answer(name):
    then = ts.load(programs_0_2.FOLDER / "results" / f"{name}.json")
    now = ts.run(programs_0_2.STUDIES / f"{name}.toml")
    assert now.details.keys() >= then.details.keys()
    assert_agreement(then.to_frame(), now.to_frame())
