"""What each test is worth, and today's decision on a repair."""

from collections.abc import Iterator

from tailsens._records.governing import SYSTEM
from tailsens._report import digits
from tailsens._report.plots import style
from tailsens._report.plots.bars import plain_bar_panels
from tailsens._report.tables import TextTable, labelled
from tailsens._report.view import Cells, View, span_of

MEANING = "A test's value is the expected saving from deciding after it, in the unit of the costs."
TERMS = {
    "value of information": f"{MEANING} Buy a test only if its value is above its price.",
}


def _called(view: View, row: Cells) -> str:
    """Without `tests`, each is exact knowledge of the input that it is named after."""
    if view.record.settings.get("tests"):
        return f"the test “{row['test']}”"
    return f"exact knowledge of {row['test']}"


def tables(view: View) -> Iterator[TextTable]:
    if rows := view.largest_first("information", "value"):
        kind = "test" if view.record.settings.get("tests") else "known exactly"
        yield TextTable(
            "Value of information",
            [kind, "value", "changes the decision"],
            [
                labelled(
                    r, r["test"], digits.with_error(span_of(r)), f"{r['changes_decision']:.1%}"
                )
                for r in rows
            ],
            note=MEANING,
            sizes=[row["high"] for row in rows],
        )


def sentences(view: View) -> Iterator[str]:
    if view.swept or not (rows := view.largest_first("information", "value")):
        return
    yield from _decision(view)
    best = rows[0]
    if best["low"] > 0:
        yield (
            f"The most valuable is {_called(view, best)}, at {digits.with_error(span_of(best))}. "
            f"Its result would change the decision with a probability of "
            f"{best['changes_decision']:.1%}."
        )
        return
    most = digits.significant(max(row["high"] for row in rows))
    if view.record.converged:
        yield (
            "No test is worth anything, because no likely result would change the decision. Each "
            f"value is below {most}."
        )
    else:
        yield f"No test is known to be worth anything, but a value may be as high as {most}."


def _decision(view: View) -> Iterator[str]:
    settings = view.record.settings
    known = {row.output: row.value for row in view.record.statistics if row.name == "pf"}
    if known and {"failure_cost", "repair_cost"} <= settings.keys():
        risk = settings["failure_cost"] * known.get(SYSTEM, next(iter(known.values())))
        repair = settings["repair_cost"]
        choice = "repair the structure" if repair < risk else "leave the structure as it is"
        yield (
            f"Without a test it is cheaper to {choice}: the expected cost of failure is "
            f"{digits.significant(risk)}, and a repair costs {digits.significant(repair)}."
        )


def panels(view: View) -> list[style.Panel]:
    values = {row["test"]: span_of(row) for row in view.largest_first("information", "value")}
    return plain_bar_panels(view, "Value of each test", "value", values, MEANING)


PLOT = style.Plot("information", panels, "a result of value_of_information, and no sweep")
