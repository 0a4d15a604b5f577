"""Reliability year by year, and the year in which the target is missed."""

from collections.abc import Iterator

from tailsens._records.rows import Statistic
from tailsens._report import digits
from tailsens._report.phrases import capital, words
from tailsens._report.plots.curves import beta_of
from tailsens._report.tables import TextTable, labelled
from tailsens._report.view import Cells, View, span_of

MEANING = (
    "Pf is that of failing by the end of the year. The annual beta is that of failing in the year, "
    "given that the structure stood until then."
)
TERMS = {
    "annual beta": "β of failing in one year, given that the structure stood until then.",
    "service life": "The last year up to which the target is met, counted from the start of life.",
}
_TARGETS = {"beta": "β ≥ {}", "pf": "Pf ≤ {}", "annual_beta": "annual β ≥ {}"}


def tables(view: View) -> Iterator[TextTable]:
    annual = {(row["output"], row["year"]): row for row in view.rows("annual")}
    for own, rows in view.by_output("lifetime"):
        lines = [_line(row, annual.get((row["output"], row["year"]))) for row in rows]
        header = ["year", "Pf", "beta", "annual beta"]
        if not view.swept:  # the statistics then compare the points, and the plot their curves
            yield TextTable(f"Reliability of {own.subject} by year", header, lines, note=MEANING)


def _line(row: Cells, annual: Cells | None) -> list[str]:
    pf = span_of(row, "pf")
    of_year = (
        digits.Span.around(row["annual_pf"]) if annual is None else span_of(annual, "annual_pf")
    )
    cells = digits.probability_with_error(pf), _beta(pf), _beta(of_year)
    return labelled(row, digits.plain(row["year"]), *cells)


def _beta(pf: digits.Span) -> str:
    return digits.with_error(beta_of(pf))


def sentences(view: View) -> Iterator[str]:
    """Of the output that governs, or with a target, of the one whose service life is shortest."""
    lives = [row for row in view.record.statistics if row.name == "service_life"]
    target = view.setting("lifetime_target")
    if not (lives and target):
        yield from _course(view)
        return
    goal = "the target " + words(*(_TARGETS[k].format(digits.plain(v)) for k, v in target.items()))
    if view.swept:
        own = sorted(view.named("service_life"), key=lambda row: row.value)
        first, last = (f"year {row.value:.0f} at {view.place(row.at)}" for row in (own[0], own[-1]))
        yield f"The last year in which {goal} is met ranges from {first} to {last}."
        return
    life = min(lives, key=lambda row: (row.value, row.output != view.subject))
    yield capital(_verdict(view.of(life.output), life, goal))


def _verdict(view: View, life: Statistic, goal: str) -> str:
    years = [row["year"] for row in view.details("lifetime")]
    survived = years[0] - 1
    whose = f" for {view.subject}" if len(view.outputs) > 1 else ""
    if life.value == years[-1]:
        text = f"{goal} is met{whose} throughout, up to year {life.value:.0f}."
    elif life.value == survived:
        text = f"{goal} is missed{whose} at once, in year {years[0]:.0f}."
    else:
        left = f", which leaves {life.value - survived:.0f} from now" if survived else ""
        text = (
            f"{goal} is missed{whose} in year {life.value + 1:.0f}. "
            f"The service life ends with year {life.value:.0f}{left}."
        )
    if life.low == life.high:
        return text
    return f"{text} The intervals allow a service life from {life.low:.0f} to {life.high:.0f}."


def _course(view: View) -> Iterator[str]:
    if len(rows := view.details("lifetime")) > 1:
        first, last = (
            f"{_beta(span_of(r, 'pf'))} by year {r['year']:.0f}" for r in (rows[0], rows[-1])
        )
        yield f"{capital(view.called('beta'))} is {first}, and {last}."
