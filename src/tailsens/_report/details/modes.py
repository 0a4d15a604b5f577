"""Each mode's share in the failures of a system."""

from collections.abc import Iterator

from tailsens._report import digits
from tailsens._report.phrases import listed
from tailsens._report.plots import style
from tailsens._report.plots.bars import plain_bar_panels
from tailsens._report.tables import TextTable, labelled
from tailsens._report.view import View, span_of

MEANING = "A share is the probability that the mode has failed, given that the system has."
NEGLIGIBLE = 0.005  # rounds to 0%


def tables(view: View) -> Iterator[TextTable]:
    if rows := view.largest_first("modes", "share"):
        yield TextTable(
            "Modes of the system's failure",
            ["mode", "share"],
            [labelled(row, row["output"], digits.index(span_of(row, "share"))) for row in rows],
            note=MEANING,
            sizes=[row["share"] for row in rows],
        )


def sentences(view: View) -> Iterator[str]:
    if view.swept or not (rows := view.largest_first("modes", "share")):
        return
    ahead = [row for row in rows if row is rows[0] or row["high"] >= rows[0]["low"]]
    rest = [row for row in rows if row not in ahead and row["share"] >= NEGLIGIBLE]
    names = listed([row["output"] for row in ahead])
    shares = listed([f"{row['share']:.0%}" for row in ahead])
    text = (
        f"The mode {names} governs: it has"
        if len(ahead) == 1
        else f"The modes {names} govern alike: they have"
    )
    text += f" failed in {shares} of the system's failures."
    if others := listed([f"{row['output']} ({row['share']:.0%})" for row in rest]):
        text += f" Next {'comes' if len(rest) == 1 else 'come'} {others}."
    yield text


def panels(view: View) -> list[style.Panel]:
    shares = {row["output"]: span_of(row, "share") for row in view.largest_first("modes", "share")}
    return plain_bar_panels(view, "Modes of failure", "share", shares, MEANING)


PLOT = style.Plot("modes", panels, "a system of modes, and no sweep")
