"""The answer's sentences, the overview, and what is left unsaid."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

import tailsens as ts
from tailsens._files.result import parse_result, result_json
from tailsens._records.rows import Statistic
from tailsens._report.contents import answer_by_part
from tailsens._report.page import result_panels
from tailsens._report.text import as_text
from tailsens._report.view import View
from tests.results import answer, changes, example, indices, made_up, reliability, remark, table

INF = np.inf


def said(result, part=None):
    record = result._record
    return " ".join(answer_by_part(View(record))[part] if part else answer(record))


def printed(result):
    return " ".join(as_text(result._record).split())


def eight_outputs(last=2.5, **fields):
    betas = {f"g{k}": 5 - k / 10 for k in range(7)} | {"g7": last}
    rows = [row for name, beta in betas.items() for row in reliability(name, beta)]
    for name in betas:
        rows += indices(
            {"a": 0.2, "b": 0.9} if name == "g7" else {"a": 0.9, "b": 0.2},
            "C",
            alpha=None,
            output=name,
        )
    return made_up(*rows, **fields)


def test_the_output_that_governs_comes_first_everywhere():
    result = eight_outputs()
    opening = "g7 governs: of the 8 outputs it has the lowest β, 2.50 ± 0.01."
    assert said(result).startswith(opening + " The probability that g7 fails")
    assert "b matters most" in said(result, "governs")
    assert printed(result).startswith(opening)
    overview = str(result).split("\n\n")[1]
    assert re.findall(r"g\d", overview) == [f"g{k}" for k in range(7, -1, -1)]
    assert re.search(r"g7 .* 2.50 ± 0.01 +b \(0.900", overview)
    assert re.findall(r"Statistics of (g\d)", str(result)) == ["g7", "g6", "g5", "g4", "g3"]
    assert result_panels(View(result._record))[0].title == "C indices of g7"


def test_panels_that_share_a_title_are_all_drawn():
    notes = [panel.note for panel in result_panels(View(example("failure sweep")._record))]
    assert all(any(f"against {axis}." in note for note in notes) for axis in ("mu", "Pf"))
    measures = ["S", "Q", "K", "QA", "QE"]
    many = made_up(*(row for each in measures for row in indices({"a": 0.6, "b": 0.4}, each)))
    titles = [panel.title for panel in result_panels(View(many._record))]
    assert titles.count("Rankings for y, α = 0.01") == 2


def test_outputs_without_limits_have_none_that_governs():
    shares = {"u": (0.2, 0.7), "v": (0.1, 0.8), "w": (0.6, 0.3), "x": (0.5, 0.5)}
    rows = [r for y, (a, b) in shares.items() for r in indices({"a": a, "b": b}, output=y)]
    text = said(made_up(*rows))
    assert "None of the 4 outputs has a limit, so none governs." in text
    assert "Of the 4 outputs, the clear leader by total Q is b for 2 and a for 1." in text
    assert "none governs" not in said(eight_outputs())


def test_a_design_at_its_target_is_not_said_to_miss_it():
    header = "verdict alpha_F alpha_R beta achieved_beta meets_target"
    design = table(header, ("holds", 0.7, 0.8, 3.8, 3.799, False))
    achieved = Statistic("load", "achieved_beta", None, 3.799, 3.779, 3.819)
    text = printed(made_up(achieved, details={"design": design}))
    assert text.startswith("The design achieves β = 3.80 ± 0.02, which can't be told from its")
    assert "misses" not in text


def test_factors_that_do_not_suit_the_sides_give_no_advice():
    rows = indices({"R": 0.71}, kind="weighted", output="resistance")
    rows += indices({"S": 0.6}, kind="weighted", output="load")
    assert said(made_up(*rows), "advice").startswith("Better knowledge of R")
    assert not said(
        made_up(*rows, diagnostics=(remark("notice", "not_gaussian", "Skewed."),)), "advice"
    )


def test_a_close_second_is_named():
    assert "The intervals do not tell it from g6." in said(eight_outputs(last=4.39))
    assert "do not tell" not in said(eight_outputs(last=4.3))


def test_each_output_has_its_own_threshold():
    settings = {"tol": 0.01, "below": {"R": 3, "u": -2.0}, "above": {"u": 2.0}}
    text = said(made_up(*reliability("R", 3), *reliability("u", 4), settings=settings))
    assert "that R falls below 3 is" in text
    assert "that u falls below -2 or exceeds 2 is" in text


@pytest.mark.parametrize(
    ("verdict", "achieved", "opening"),
    [
        ("holds", 3.514, "misses its target of β = 3.8: it achieves 3.51, although the check"),
        ("fails", 2.985, "misses its target of β = 3.8: it achieves 2.98, and the check of"),
        ("holds", 4.0, "holds. The β achieved is 4.00, against a target of 3.8."),
    ],
)
def test_a_missed_target_is_the_first_thing_said(verdict, achieved, opening):
    header = "verdict alpha_F alpha_R beta achieved_beta meets_target"
    design = table(header, (verdict, 0.7, 0.8, 3.8, achieved, achieved >= 3.8))
    result = made_up(details={"design": design})
    assert said(result).startswith(f"The design {opening}")
    assert printed(result).startswith(f"The design {opening}")


@pytest.mark.parametrize(
    ("what_if", "settings", "sentence"),
    [
        (
            changes(("R", 3.612), ("S", 4.9823)),
            {},
            "Halving the std of S raises β from 3.49 to 4.98.",
        ),
        (
            changes(("worn", 3.1)),
            {"changes": {"worn": {"R": "Normal"}}},
            "The change “worn” lowers β from 3.49 to 3.10.",
        ),
        (
            changes(("R", 3.49)),
            {},
            "Halving the std of R has no certain effect on β (0.002 ± 0.004).",
        ),
        (
            changes(("b", 9.9), ("a", 8.0), name="quantile", alpha=0.99, before=10.0, error=0.02),
            {},
            "Halving the std of a lowers the 0.99 quantile of y from 10.00 to 8.00.",
        ),
        (
            changes(("R", 3.6), ("S", INF)) | {"low": [0.1, 2.5]},
            {},
            "Halving the std of S raises β from 3.49 to > 5.99.",
        ),
    ],
)
def test_what_if_opens_with_the_greatest_gain(what_if, settings, sentence):
    result = made_up(details={"what_if": what_if}, settings=settings)
    assert printed(result).startswith(sentence)


def test_a_solution_its_modes_and_its_gains_each_have_their_place():
    parts = answer_by_part(View(example("frame")._record))
    assert parts["verdict"][0] == "To reach the system's β = 3.8, k must be 1.090 ± 0.002."
    assert "at that value. The probability that the system fails is 7.2e-5" in parts["verdict"][1]
    assert parts["governs"][0].startswith("The mode beam governs: it has failed in 66% of")
    assert parts["advice"][0] == "Halving the std of M raises the system's β from 3.80 to 4.30."


def test_what_if_alone_is_advice_after_the_verdict_and_opens_the_terminal():
    inputs = {"R": ts.LogNormal(300, 24), "S": ts.Gumbel(130, 26)}
    result = ts.what_if("R - S", inputs, below=0, tol=0.1, rng=1)
    assert said(result, "verdict").startswith("The probability that y falls below 0 is")
    assert said(result, "advice").startswith("Halving the std of S raises β")
    assert printed(result).startswith("Halving the std of S raises β")


def test_a_series_system_does_not_repeat_the_design_points_of_its_modes():
    inputs = {"a": ts.Normal(0, 1), "b": ts.Normal(0, 1)}
    result = ts.analyze_failure(
        "u = 2 - a\nv = 2.2 - b\nu, v", inputs, system="series", tol=0.2, rng=1
    )
    assert re.findall(r"Design point of (\w+)", str(result)) == ["u", "v"]


@pytest.mark.parametrize(
    ("system", "expected"),
    [("series", ["g0", "g1", "g2", "g3"]), ("parallel", ["system", "g0", "g1", "g2", "g3"])],
)
def test_of_modes_that_are_not_shown_a_system_prints_only_its_nearest_point(system, expected):
    def modes(a):
        return {f"g{k}": 2 + k / 5 - a for k in range(6)}

    result = ts.analyze_failure(modes, {"a": ts.Normal(0, 1)}, system=system, tol=0.2, rng=1)
    assert re.findall(r"Design point of (\w+)", str(result)) == expected


def test_a_target_that_was_not_met_is_not_called_a_solution():
    record = example("frame")._record.saying(remark("doubt", "target_not_met", "It jumps."))
    assert "No k was found to give the system's β = 3.8." in printed(ts.Result(record))
    assert "must be" not in printed(ts.Result(record))


def test_form_alone_is_called_an_approximation():
    header = "output point beta input value factor characteristic partial_factor"
    point = table(
        header,
        ("y", 1, 3.488, "R", 275.9, -0.29, 262.2, 0.9504),
        ("y", 1, 3.488, "S", 275.9, 0.96, None, None),
    )
    betas = {"form_beta": 3.488, "sorm_beta": 3.47}
    rows = [Statistic("y", name, None, beta, beta, beta) for name, beta in betas.items()]
    result = made_up(*rows, details={"design_points": point})
    assert said(result) == (
        "As an approximation, β of y is 3.49 by FORM and 3.47 with SORM's correction. "
        "At the design point, S weighs most, with a factor of 0.96."
    )
    assert "S 275.9 0.960 R 275.9 -0.290 262.2 0.950" in printed(result)


def test_derivatives_become_advice_in_the_safe_direction():
    of_beta = [
        *indices({"R": 0.3153, "S": -0.3428}, "d_mean", "raw", None),
        *indices({"R": -0.3146, "S": -1.9126}, "d_std", "raw", None),
    ]
    assert said(made_up(*of_beta), "advice") == (
        "Less scatter in S would help most: 10% off its std raises β by about 0.19. The mean "
        "of S counts most: lowering it by 0.1 (10% of its std) raises β by about 0.034."
    )
    close = made_up(*indices({"R": 0.34, "S": -0.3428}, "d_mean", "raw", None))
    assert said(close, "advice").endswith("That of R may count as much.")
    upper = made_up(*indices({"a": 2.0, "b": -3.0}, "d_std", "raw", 0.99))
    assert "in a would help most: 10% off its std lowers the 0.99 quantile" in said(upper, "advice")
    assert upper.first("d_std").to_dict() == {"a": 2.0, "b": -3.0}


def test_a_ranking_advises_only_where_it_is_clear_and_trusted():
    rows = indices({"a": 0.2, "b": 0.7}, "K", "first")
    assert said(made_up(*rows), "advice").startswith("Better knowledge of b would remove")
    point = table(
        "output point beta input value factor alpha", ("y", 1, 2.3, "b", -2.0, -0.9, 0.01)
    )
    details = {"design_points": point}
    assert said(made_up(*rows, details=details), "advice").startswith("Less scatter in b, by")
    few = made_up(
        *rows, details=details, diagnostics=(remark("notice", "few_tests", "{name}", name="b"),)
    )
    assert said(few, "advice").startswith("More tests of b would help most.")
    assert not said(made_up(*rows, diagnostics=(remark("notice", "fixes_output", "b"),)), "advice")
    assert not said(made_up(*rows, converged=False), "advice")
    assert not said(made_up(*indices({"a": 0.2, "b": 0.7}, "K", "first", error=0.3)), "advice")


def test_the_report_proposes_what_check_fixing_holds():
    inputs = {"a": ts.Normal(0, 1), "b": ts.Normal(0, 0.2), "c": ts.Normal(0, 0.5)}
    result = ts.check_fixing("a + b + c", inputs, alpha=0.01, tol=0.05, rng=1)
    assert result.details["fixed"].input.tolist() == ["b"]
    plain = ts.Result(replace(result._record, details={}))
    assert "With small total K, b is a candidate for fixing." in said(plain)


def test_a_heavy_tail_s_averages_are_not_shown_even_after_saving():
    rows = [
        Statistic(output, name, alpha, value, value - 1, value + 1)
        for output, mean in (("y", 7777.0), ("z", 5555.0))
        for name, alpha, value in (("quantile", 0.01, 20.0), ("mean", None, mean))
    ]
    heavy = remark(
        "doubt", "heavy_tails", "{output} has heavy tails.", output="y", runs=np.arange(3)
    )
    record = parse_result(result_json(made_up(*rows)._record.saying(heavy)), "saved")
    for text in (printed(result := ts.Result(record)), said(result)):
        assert "7777" not in text
        assert "5555" in text
    assert "The tails are heavy" in str(result)
    assert 7777 in result.statistics.value.tolist()


def test_a_heavy_tail_is_not_ranked_by_a_spread_that_it_lacks():
    rows = [
        *indices({"a": 1e7, "b": 0.1}, "K"),
        *indices({"a": 0.1, "b": 0.6}, "delta", "first", None),
    ]
    result = ts.Result(
        made_up(*rows)._record.saying(remark("doubt", "heavy_tails", "{output}", output="y"))
    )
    assert said(result, "governs") == (
        "The tails of y are too heavy for the inputs to be ranked by K. "
        "For y (by first-order delta), b matters most (0.600 ± 0.004). Next comes a."
    )
    assert "only what the sample gave" in printed(result)


def test_failed_runs_that_count_as_failures_are_in_the_verdict():
    result = made_up(*reliability("g", 3), settings={"below": 0, "failed_runs": "failure"})
    assert "that g falls below 0, or that a run gives no result, is" in said(result, "verdict")


def test_notices_stand_apart_from_doubts():
    remarks = (
        remark("doubt", "a", "Too few {what}.", what="{runs}"),
        remark("notice", "b", "Read as Latin-1."),
    )
    record = parse_result(result_json(made_up()._record.saying(*remarks)), "saved")
    result = ts.Result(record)
    assert str(result).splitlines()[-2:] == ["Notice: Read as Latin-1.", "Warning: Too few {runs}."]
    assert result.warnings == ("Too few {runs}.", "Read as Latin-1.")


def test_a_new_details_table_is_printed_without_registration_but_the_runs_are_not():
    details = {"skipped_runs": {"a": [1.25]}, "runs": {"alpha": [88.5]}}
    result = made_up(details=details)
    assert "Skipped runs a 1.25" in printed(result)
    assert "88.5" not in printed(result)
    again = ts.Result(parse_result(result_json(result._record), "saved"))
    assert again.details["runs"].alpha.tolist() == [88.5]


@pytest.mark.parametrize("name", ["quantile", "failure", "design", "fixing", "frame"])
def test_a_saved_result_that_lacks_a_kind_of_row_is_refused_or_usable(name):
    content = json.loads(result_json(example(name)._record))
    for rows, key in (("statistics", "name"), ("indices", "kind"), ("statistics", "output")):
        for lost in {row[key] for row in content[rows]}:
            kept = [row for row in content[rows] if row[key] != lost]
            text = json.dumps(content | {rows: kept})
            if lost == "mean":
                with pytest.raises(ts.InputError, match=r"damaged.*lack the row for its mean"):
                    parse_result(text, "saved")
                continue
            record = parse_result(text, "saved")
            assert str(ts.Result(record))
            assert answer(record)
            assert result_panels(View(record))


@pytest.mark.parametrize(
    ("years", "text"),
    [
        ((41, 40, 41), "41 (40 to 41)"),
        ((125, 100, 150), "125 (100 to 150)"),
        ((0, 0, 1), "0 (0 to 1)"),
    ],
)
def test_a_service_life_is_printed_in_whole_years(years, text):
    life = Statistic("y", "service_life", None, *map(float, years))
    assert f"service life  {text}\n" in str(made_up(life))
