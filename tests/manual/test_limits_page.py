"""The manual's table of limits says what the code does, and each refusal precedes the first run."""

import re

import numpy as np
import pytest

import tailsens as ts
from tailsens._core import limits
from tailsens._estimators.given_data import tuning
from tailsens._estimators.screening.roles import MOST_CATEGORIES
from tailsens._estimators.surrogate import tuning as surrogate_tuning
from tailsens._execution import workers
from tailsens._files import result
from tailsens._models import surrogate_runs
from tailsens._models.formula import parser, tokens
from tailsens._models.workbook import file
from tailsens._models.workbook import parser as cell_parser
from tailsens._models.workbook.functions import matrices
from tailsens._models.workbook.values import MAX_STEPS
from tailsens._study import model, sample, study
from tailsens._tables import sheet, workbook
from tests import ROOT

PAGE = (ROOT / "docs" / "limits.md").read_text("utf-8")
UNITS = {"": 1, " MB": 10**6, " MiB": 2**20}


@pytest.mark.parametrize(
    ("row", "limit"),
    [
        ("Inputs", limits.MAX_INPUTS),
        ("Subsets", limits.MAX_SUBSETS),
        ("Levels", limits.MAX_LEVELS),
        ("Points of a sweep", limits.MAX_SWEEP_POINTS),
        ("Years", limits.MAX_YEARS),
        ("Changes", limits.MAX_CHANGES),
        ("A model's workbook", file.MAX_FILE_BYTES),
        ("Cells of a model's workbook", file.MAX_CELLS),
        ("A cell's formula", cell_parser.MAX_LENGTH),
        ("Functions nested", cell_parser.MAX_NESTING),
        ("Rows of a matrix", matrices.LARGEST_INVERSE),
        ("Rows from `tailsens sample --done`", sample.MAX_NEXT_RUNS),
        ("Operations and cells", MAX_STEPS),
        ("Decks", sample.MAX_DECKS),
        ("Workers", workers.MAX_WORKERS),
        ("Characters", tokens.MAX_FORMULA_LENGTH),
        ("Nesting", parser.MAX_NESTING),
        ("A study file", study.MAX_STUDY_BYTES),
        ("A study's Python file", model.MAX_SCRIPT_BYTES),
        ("Rows from", sample.MAX_SAMPLE_RUNS),
        ("A table's file", sheet.MAX_BYTES),
        ("Columns", sheet.MAX_COLUMNS),
        ("Rows of a table", sheet.MAX_ROWS),
        ("Cells of a table", sheet.MAX_CELLS),
        ("Cells of a table in a workbook", workbook.MAX_WORKBOOK_CELLS),
        ("Categories", MOST_CATEGORIES),
        ("Model runs that a surrogate", surrogate_tuning.MOST_RUNS),
        ("Rows that `Surrogate.fit`", surrogate_runs.MAX_ROWS),
        ("The one sample", tuning.MOST_ROWS),
        ("A saved result", result.MAX_RESULT_BYTES),
    ],
)
def test_the_stated_limit_is_the_real_one(row, limit):
    stated = re.search(rf"^\| {row}[^|]*\| ([\d,]+)( Mi?B|)", PAGE, re.MULTILINE)
    assert int(stated[1].replace(",", "")) * UNITS[stated[2]] == limit


def normals(count):
    return {f"x{k}": ts.Normal(0, 1) for k in range(count)}


def never_run(X):
    pytest.fail("the model was run")


@pytest.mark.parametrize("analysis", [ts.analyze, ts.analyze_failure])
@pytest.mark.parametrize(
    ("count", "keywords", "stated"),
    [
        (1001, {}, "1,000"),
        (15, {"order": "all"}, "20,000"),
        (1000, {"order": "all"}, "20,000"),
        (59, {"shapley": True}, "20,000"),
        (1000, {"order": 500}, "20,000"),
        (2, {"workers": 1025}, "1,024"),
    ],
)
def test_too_large_a_problem_is_refused(analysis, count, keywords, stated):
    level = {"alpha": 0.1} if analysis is ts.analyze else {}
    with pytest.raises(ts.InputError, match=stated):
        analysis(never_run, normals(count), **level, **keywords)


@pytest.mark.parametrize(
    ("alpha", "stated"), [(np.linspace(0.1, 0.9, 1001), "1,000"), (1e-8, "1e-0?7")]
)
def test_too_many_levels_or_too_far_a_tail_are_refused(alpha, stated):
    with pytest.raises(ts.InputError, match=stated):
        ts.analyze(never_run, normals(2), alpha=alpha)


@pytest.mark.parametrize(
    ("formula", "stated"),
    [
        pytest.param("x0" + " + 1" * 25_000, "100,000", id="length"),
        pytest.param("(" * 101 + "x0" + ")" * 101, "100 deep", id="nesting"),
        ("x0 + 9^9^9^9", "finite"),
    ],
)
def test_too_large_a_formula_is_refused(formula, stated):
    with pytest.raises(ts.InputError, match=stated):
        ts.analyze(formula, normals(1), alpha=0.1)


def test_too_large_a_study_is_refused(tmp_path):
    (path := tmp_path / "study.toml").write_text("#" * (study.MAX_STUDY_BYTES + 1))
    with pytest.raises(ts.InputError, match="limit of 2 MB"):
        ts.run(path)
