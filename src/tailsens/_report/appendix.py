"""What a checker needs: the inputs, the method, the versions, and what the terms mean."""

import json
import math
from collections.abc import Sequence

from tailsens._core.grouping import distinct, grouped
from tailsens._report import digits
from tailsens._report.details import presentations
from tailsens._report.phrases import words
from tailsens._report.tables import TextTable
from tailsens._report.view import Cells, View
from tailsens._stats.measures import MEASURES

FIGURES = {
    "mean": "mean",
    "std": "std",
    "cov": "cov",
    "characteristic": "characteristic",
    "low": "lowest",
    "high": "highest",
}
NO_MOMENT = "none"
NO_MOMENT_MEANS = f"“{NO_MOMENT}” means that the tails are too heavy for it to exist."
ALONG_THE_SWEEP = "Where an input changes along the sweep, its least and greatest values are given."
KINDS = {
    "first": (
        "first order",
        "What is gained by learning this input alone. It points to where tests or a tighter "
        "tolerance pay.",
    ),
    "total": (
        "total",
        "What is left when all other inputs are known, interactions included. An independent "
        "input whose total is near 0 can be fixed.",
    ),
    "interaction": (
        "interaction",
        "What several inputs explain only together. With the first-order indices, the "
        "interactions of all orders sum to 1.",
    ),
    "shapley": (
        "Shapley",
        "The input's fair part, with interactions and dependence shared out. These sum to 1.",
    ),
    "raw": ("raw", "The measure in its own units, rather than as a share."),
    "weighted": (
        "weighted",
        "A side's total index times that side's factor α, to rank the inputs of load and "
        "resistance together.",
    ),
}


def run_facts(view: View) -> dict[str, str]:
    record = view.record
    versions = {"tailsens": record.version, **record.environment}
    # A result that has no versions is too old to have counted its failed runs.
    has_count = record.environment or record.failed_runs
    facts = {
        "analysis": record.analysis,
        "methods used": ", ".join(record.methods),
        view.spent: f"{record.runs:,}",
        "failed runs": f"{record.failed_runs:,}" if has_count else "",
        "seed": _setting(record.settings.get("seed", "")),
        "versions": ", ".join(map(" ".join, versions.items())),
    }
    return {term: text for term, text in facts.items() if text}


def settings(view: View) -> dict[str, str]:
    given = view.record.settings.items()
    return {k: _setting(value) for k, value in given if value not in (None, {}, []) and k != "seed"}


def dependence(view: View) -> str:
    if not isinstance(pairs := view.record.settings.get("correlation"), dict):
        return ""
    stated = [f"{pair.replace(':', ' and ')} have {_of_pair(pairs[pair])}." for pair in pairs]
    if not stated:
        return "The inputs are taken as independent."
    return words(*stated, "All other pairs of inputs are independent.")


def _of_pair(stated: object) -> str:
    if not isinstance(stated, dict):
        return f"Pearson's correlation {_setting(stated)}"
    terms = {
        "tau": "Kendall's τ",
        "score_correlation": "a correlation of the standard normal variables",
    }
    others = {terms.get(key, key): each for key, each in stated.items() if key != "copula"}
    family = f"a {str(stated['copula']).capitalize()} copula with " if "copula" in stated else ""
    return family.replace("a T ", "a t ") + _setting(others).replace(";", ",")


def input_table(view: View) -> TextTable:
    record = view.record
    varying = grouped(view.rows("inputs"), lambda row: row["name"])
    lines = []
    lacks_a_moment = False
    for each in record.inputs:
        versions = varying.get(each.name, [each._asdict()])
        kinds = distinct(row["distribution"] for row in versions)
        if len(kinds) > 1:
            kinds = distinct(kind.partition("(")[0] for kind in kinds)
        figures = {key: _extremes([_figure(row, key) for row in versions]) for key in FIGURES}
        if not math.isnan(each.low):  # a category has no moments either, nor any bounds
            figures |= {key: NO_MOMENT for key in ("mean", "std") if not figures[key]}
        if kinds == ["constant"]:
            figures = dict.fromkeys(FIGURES, "") | {"mean": figures["mean"]}
        lacks_a_moment |= NO_MOMENT in figures.values()
        lines.append([each.name, view.unit_of(each.name), *figures.values(), ", ".join(kinds[:3])])
    header = ["input", "unit", *FIGURES.values(), "distribution"]
    used = [k for k in range(len(header)) if any(line[k] for line in lines)]
    header, *lines = ([line[k] for k in used] for line in (header, *lines))
    note = words(ALONG_THE_SWEEP if varying else "", NO_MOMENT_MEANS if lacks_a_moment else "")
    return TextTable("", header, lines, note=note, labels=1 + ("unit" in header))


def _figure(row: Cells, key: str) -> float | None:
    """A cov is given where the input keeps to one side of 0, by and large."""
    if key != "cov":
        return row[key]
    std, size = row["std"], abs(row["mean"])
    return float(f"{std / size:.3g}") if 0 < std <= size else None


def _extremes(values: Sequence[float | None]) -> str:
    known = [value for value in values if value is not None and math.isfinite(value)]
    ends = [digits.plain(float(pick(known))) for pick in (min, max) if known]
    return " to ".join(distinct(ends))


def _setting(value: object) -> str:
    if isinstance(value, dict):
        parts = {
            key: f"({_setting(v)})" if isinstance(v, dict) else _setting(v)
            for key, v in value.items()
        }
        return "; ".join(f"{key} = {text}" for key, text in parts.items())
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    if isinstance(value, list) and not any(isinstance(each, list) for each in value):
        return ", ".join(map(_setting, value))
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def glossary(view: View) -> dict[str, str]:
    """The terms that this result uses, each with its meaning."""
    indices = view.record.indices
    terms = {r.measure: MEASURES[r.measure].meaning for r in indices if r.measure in MEASURES}
    terms |= dict(KINDS[row.kind] for row in indices)
    first = {row.key: row.low for row in indices if row.kind == "first"}
    totals = (row for row in indices if row.kind == "total")
    if any(row.high + 0.01 < first.get(row._replace(kind="first").key, 0) for row in totals):
        terms["total below first order"] = (
            "This is no error. Interactions of a tail's measures can be negative, as where the "
            "output is skewed; and an input also speaks for those that are correlated with it."
        )
    if any(view.of(output).named("deviation") for output in view.outputs):
        terms["quantile deviation"] = (
            "The superquantile, which is the mean of the output above the quantile, minus the "
            "subquantile, the mean below it."
        )
    if any(row.name.endswith("beta") for row in view.record.statistics):
        terms["beta, β"] = "The reliability index: Pf is the chance of a standard normal above β."
    for each in presentations(view).values():
        terms |= each.terms
    terms["±"] = (
        "The half-width of a 95% interval, rounded up. It covers the error of the computation, "
        "not that of the model or its inputs. Under a column, it is the column's widest."
    )
    return terms
