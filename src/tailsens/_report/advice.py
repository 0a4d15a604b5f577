"""What would help most, as far as a result says: by its derivatives, or else by its ranking.

An index says how much an input matters, but not in which direction. Less scatter helps where
failure needs an unlucky value, and harms where survival needs a lucky one. So it is advised only
where a derivative or the design point gives the sign.
"""

import math
from collections.abc import Iterator, Sequence

from tailsens._core.grouping import distinct
from tailsens._records.catalogue.design_check import DEPENDENT_SIDES, NOT_GAUSSIAN
from tailsens._records.catalogue.inputs import FEW_TESTS
from tailsens._records.catalogue.tables import FIXES_OUTPUT
from tailsens._records.fixing import deciding_measure, fixable
from tailsens._records.rows import Index
from tailsens._records.statistics import safe_direction
from tailsens._report import digits
from tailsens._report.phrases import listed, words
from tailsens._report.ranking import (
    OF_FAILURE,
    Ranking,
    at_one_level,
    exceeds,
    is_clear_of_0,
    is_of_failure,
    leaders,
    name_of,
    ranked,
)
from tailsens._report.view import View

STEP = 0.1  # of a std: small enough for a derivative to hold
MOST_LEADERS = 3
# A design value closer to the mean than so many stds gives no sure sign, since the effect of the
# scatter then depends on the distribution's skew and on the curvature of the limit state.
CLEAR_OF_THE_MEAN = 0.5
# With these, the factors that weigh the two sides of a design check may put the wrong one first.
UNFIT_FACTORS = (NOT_GAUSSIAN.code, DEPENDENT_SIDES.code)


def advice(view: View) -> list[str]:
    """On the output that governs, for its first question and level; or on a design's two sides.

    A result that is flagged as unreliable gives no advice. Nor does a table in which the leading
    column may be a second output.
    """
    is_sound = view.record.converged and not view.diagnosed(FIXES_OUTPUT.code)
    if view.swept or not (is_sound and view.rankings):
        return []
    ranking = Ranking(at_one_level(view.rankings[0].rows))
    rows = view.record.indices if view.both_sides else ranking.rows
    mean = [*_by_derivative(view, rows, "d_mean")] or [*_by_slope_of_pf(rows)]
    if view.has("what_if"):
        return mean
    if any(row.measure == "d_std" for row in rows):
        return [*_by_derivative(view, rows, "d_std"), *mean]
    if view.both_sides and view.diagnosed(*UNFIT_FACTORS):
        return mean
    return [*_by_ranking(view, ranking), *mean]


def candidates_for_fixing(view: View) -> Iterator[str]:
    """By the rule of check_fixing. A small total says little of an input that others depend on."""
    record = view.record
    if record.settings.get("correlation") or not record.converged or view.has("fixed"):
        return
    small = fixable(record)
    if names := [name for name in distinct(map(name_of, record.indices)) if name in small]:
        measure = deciding_measure(record.indices)
        how = "what_if" if measure in OF_FAILURE else "check_fixing or a [fixing] section"
        some = "is a candidate" if len(names) == 1 else "are candidates"
        yield (
            f"With small total {measure}{' at every point' if view.swept else ''}, {listed(names)} "
            f"{some} for fixing. Measure the cost first, with {how}."
        )


def _steepest(rows: Sequence[Index], measure: str) -> Iterator[tuple[Index, str]]:
    """The largest slope if its sign is known, and a sentence on those that may be as steep."""
    slopes = ranked(row for row in rows if row.measure == measure)
    if slopes and is_clear_of_0(slopes[0]):
        rivals = listed([name_of(r) for r in slopes[1:] if not exceeds(slopes[0], r)], " or ")
        yield slopes[0], f"That of {rivals} may count as much." if rivals else ""


def _by_derivative(view: View, rows: Sequence[Index], measure: str) -> Iterator[str]:
    def gain(row: Index) -> float:
        """Toward safety, as the parameter grows."""
        return row.value * safe_direction("", row.alpha)

    helpful = [row for row in rows if measure == "d_mean" or gain(row) < 0]
    for row, rivals in _steepest(helpful, measure):
        name = name_of(row)
        own = view.of(row.output)
        statistic = "beta" if row.alpha is None else "quantile"
        subject = own.spoken(statistic, row.alpha)
        if view.has("design"):
            subject = f"the design {row.output}"
        effect = words(
            "raises" if safe_direction("", row.alpha) > 0 else "lowers",
            subject,
            f"by about {_rough(STEP * row.value)}",
            own.unit(statistic),
        )
        if measure == "d_std":
            text = f"Less scatter in {name} would help most: {STEP:.0%} off its std {effect}."
        else:
            move = f"{'raising' if gain(row) > 0 else 'lowering'} it by {_step(view, name)}"
            text = f"The mean of {name} counts most: {move} {effect}."
        yield words(text, rivals)


def _step(view: View, name: str) -> str:
    share = f"{STEP:.0%} of its std"
    _, std = _moments(view, name)
    if not math.isfinite(std):
        return share
    return words(_rough(STEP * std), view.unit_of(name), f"({share})")


def _moments(view: View, name: str) -> tuple[float, float]:
    """An input's mean and std, given any evidence; NaN for a group."""
    stated = ((each.mean, each.std) for each in view.record.inputs if each.name == name)
    updated = [(row["mean"], row["std"]) for row in view.rows("updated") if row["input"] == name]
    return updated[0] if updated else next(stated, (math.nan, math.nan))


def _rough(number: float) -> str:
    return digits.plain(float(digits.significant(abs(number), 2)))


def _by_slope_of_pf(rows: Sequence[Index]) -> Iterator[str]:
    for row, rivals in _steepest(rows, "D"):
        verb = "lowering" if row.value > 0 else "raising"
        text = f"The mean of {name_of(row)} counts most, per std: {verb} it cuts Pf fastest."
        yield words(text, rivals)


def _by_ranking(view: View, ranking: Ranking) -> Iterator[str]:
    """What learning one input gains is its first-order index; of a rare failure, those are tiny."""
    first = [row for row in ranking.rows if (row.measure, row.kind) == (ranking.measure, "first")]
    column = ranking.lead if is_of_failure(ranking.lead[0]) else first or ranking.lead
    ahead = leaders(column)
    if len(ahead) > min(MOST_LEADERS, len(column) - 1) or not is_clear_of_0(ahead[0]):
        return
    names = list(map(name_of, ahead))
    who = listed(names, " or ")
    effects = {effect for row in ahead for effect in _effects_of_less_scatter(view, row)}
    if effects == {"harms"}:
        yield f"Less scatter in {who} would not help, since safety depends on a favourable value."
    elif effects != {"helps"}:
        check = "" if view.is_of_table else "A what_if analysis says whether less scatter helps."
        yield words(f"Better knowledge of {who} would remove the most uncertainty.", check)
    elif {each.get("name") for each in view.diagnosed(FEW_TESTS.code)}.issuperset(names):
        yield f"More tests of {who} would help most."
    else:
        yield (
            f"Less scatter in {who}, by better knowledge or a tighter tolerance, would help most. "
            "A what_if analysis says by how much."
        )


def _effects_of_less_scatter(view: View, index: Index) -> set[str]:
    """At each design point: "helps", "harms" or "unknown".

    Less scatter draws the input's design value toward its mean. That moves the output toward
    safety if the value lies on the unfavourable side, which is that of the sign of its factor.
    """
    effects = set()
    name = name_of(index)
    mean, std = _moments(view, name)
    for row in view.rows("design_points"):
        if (row["output"], row["alpha"], row["input"]) == (index.output, index.alpha, name):
            offset = math.copysign(1, row["factor"]) * (row["value"] - mean)
            is_clear = abs(offset) > CLEAR_OF_THE_MEAN * std and not math.isnan(row["factor"])
            effects.add(("helps" if offset > 0 else "harms") if is_clear else "unknown")
    return effects or {"unknown"}
