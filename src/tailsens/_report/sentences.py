"""The statistics and the rankings in sentences, which claim only what the intervals support."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence

from tailsens._core.grouping import distinct, grouped
from tailsens._records.governing import SYSTEM, lowest_betas
from tailsens._records.rows import Index, Statistic
from tailsens._report import digits
from tailsens._report.phrases import listed, stretches, words
from tailsens._report.ranking import (
    OF_BULK,
    SIGNED,
    Ranking,
    at_one_level,
    by_name,
    exceeds,
    is_clear_of_0,
    is_of_failure,
    label_of,
    leaders,
    levels_of,
    name_of,
    ranked,
    tiers,
)
from tailsens._report.view import FEW_LEVELS, FEW_OUTPUTS, View

APPROXIMATIONS = {"form_beta": "by FORM", "sorm_beta": "with SORM's correction"}
MOST_TIERS = 5
MOST_COMPARED = 30  # inputs, among which a pair in opposite orders is sought
NOTABLE_GAP = 0.05  # between an input's K and its S


def values(view: View) -> Iterator[str]:
    """The subject's Pf and β, its quantiles, or else its mean."""
    output = view.subject
    betas = [row for row in view.named("beta") if math.isfinite(row.high - row.low)]
    if pf := view.named("pf"):
        index = f" (β = {view.text(betas[0])})" if betas and len(pf) == 1 else ""
        along = f"Its β {_course(view, betas)}." if len(betas) > 1 else ""
        yield words(f"The probability that {_event(view)} {_course(view, pf)}{index}.", along)
    approximations = [
        f"{_course(view, rows)} {how}"
        for name, how in APPROXIMATIONS.items()
        if (rows := view.named(name))
    ]
    if approximations and not betas:
        text = listed(approximations).replace(" and is ", " and ")
        yield f"As an approximation, β of {output} {text}."
    quantiles, mean = view.named("quantile"), view.named("mean")
    if len(levels_of(quantiles)) > FEW_LEVELS:
        yield f"The quantile of {output} {_course(view, quantiles)}."
    elif quantiles:
        parts = [
            f"The {digits.level(alpha or 0)} quantile of {output} {_course(view, rows)}."
            for alpha, rows in grouped(quantiles, lambda row: row.alpha).items()
        ]
        yield words(*parts, f"Its mean is {view.amount(mean[0])}." if len(mean) == 1 else "")
    elif mean and not pf:
        yield f"The mean of {output} {_course(view, mean)}."


def _course(view: View, rows: Sequence[Statistic]) -> str:
    """`is 3`, or for several rows, where the least and the greatest lie."""
    if len(set(map(view.amount, rows))) == 1:
        return f"is {view.amount(rows[0])}"

    def end(row: Statistic) -> str:
        if len(levels_of(rows)) > 1:
            return f"{view.amount(row)} at {view.place([*row.at, row.alpha], [*view.swept, 'α'])}"
        return f"{view.amount(row)} at {view.place(row.at)}"

    order = sorted(rows, key=lambda row: row.value)
    return f"ranges from {end(order[0])} to {end(order[-1])}"


def _event(view: View) -> str:
    verbs = {"below": "falls below", "above": "exceeds"}
    unit = view.unit_of(view.subject)
    ways = [words(verbs[side], digits.plain(at), unit) for side, at in view.thresholds.items()]
    event = f"{view.subject} {' or '.join(ways) or 'fails'}"
    if view.subject == SYSTEM and view.record.settings.get("system"):
        event = "the system fails"
    if years := distinct(row["year"] for row in view.rows("lifetime")):
        is_fixed = isinstance(view.record.settings.get("years"), int)
        event += f" by year {years[-1]:.0f}" if is_fixed else " within the period"
        if isinstance(survived := view.record.settings.get("survived"), int) and survived:
            event += f", given that it did not up to year {survived},"
    if view.record.settings.get("failed_runs") == "failure":
        return f"{event}, or that a run gives no result,"
    return event


def governing(view: View) -> Iterator[str]:
    """The output with the lowest β. A system's modes are told by their shares instead."""
    outputs = [output for output in view.outputs if output != SYSTEM]
    lowest = lowest_betas(view.record)
    rows = [lowest[output] for output in outputs if output in lowest]
    if len(rows) < 2 or math.isinf(rows[0].value) or (view.has("modes") and not view.swept):
        return
    first, *others = rows
    alike = [row.output for row in others if row.low <= first.high]
    where = f", at {view.place(first.at)}" if view.swept else ""
    yield words(
        f"{first.output} governs: of the {len(outputs)} outputs it has the lowest β,",
        f"{view.text(first)}{where}.",
        f"The intervals do not tell it from {listed(alike, ' or ')}." if alike else "",
    )


def none_governs(view: View) -> Iterator[str]:
    if len(view.outputs) > FEW_OUTPUTS and not (view.has("design") or lowest_betas(view.record)):
        yield (
            f"None of the {len(view.outputs)} outputs has a limit, so none governs. These "
            "sentences speak of the first, and the overview has the others."
        )


def leaders_of_outputs(view: View) -> Iterator[str]:
    """Where no output governs: for how many of them each input leads."""
    if view.swept or not any(none_governs(view)):
        return
    ahead = list(map(leaders, view.leading.values()))
    if counts := Counter(name_of(rows[0]) for rows in ahead if len(rows) == 1).most_common():
        parts = listed([f"{name} for {count}" for name, count in counts])
        label = label_of(ahead[0][0])
        yield f"Of the {len(ahead)} outputs, the clear leader by {label} is {parts}."


def unranked(view: View) -> Iterator[str]:
    if rows := [row for row in view.record.indices if row in view.unsound]:
        outputs = listed(distinct(row.output for row in rows))
        measures = listed(distinct(row.measure for row in rows), " or ")
        yield f"The tails of {outputs} are too heavy for the inputs to be ranked by {measures}."


def rankings(view: View) -> Iterator[str]:
    for ranking in view.rankings:
        if ranking.is_curve:
            yield from _along_curve(view, ranking)
        else:
            yield _opening(ranking.lead) + _order(view, ranking.lead)
            yield from _against_variance(ranking)


def _names(rows: Sequence[Index]) -> str:
    return listed(list(map(name_of, rows)))


def _opening(rows: Sequence[Index]) -> str:
    """What is ranked, in words, and then by which index."""
    first = rows[0]
    levels = levels_of(rows)
    subject = first.output
    if first.kind == "weighted":
        subject = "the design values"
    elif is_of_failure(first):
        subject = "the failure of " + ("the system" if subject == SYSTEM else subject)
    elif len(levels) == 1:
        subject = f"the {digits.level(levels[0])} quantile of {subject}"
    elif levels:
        subject = f"the quantiles of {subject}"
    elif first.measure == "S":
        subject = f"the variance of {subject}"
    return f"For {subject} (by {label_of(first)}), "


def _order(view: View, lead: Sequence[Index]) -> str:
    first, *rest = tiers(lead)
    if len(lead) == 1:
        return f"the only input is {_names(lead)} ({view.index_text(lead[0])})."
    if len(first) == 1:
        text = f"{_names(first)} matters most ({view.index_text(first[0])})."
    elif len(ahead := leaders(lead)) < len(first):
        return f"the leader is one of {_names(ahead)}; the intervals do not say which."
    elif rest:
        text = f"{_names(first)} matter most, and are too close to put in order."
    else:
        return "the intervals overlap too much to put the inputs in order."
    steps = [
        _names(tier) if len(tier) == 1 else f"{_names(tier)} (in no certain order)"
        for tier in itertools.takewhile(lambda tier: is_clear_of_0(tier[0]), rest[: MOST_TIERS - 1])
    ]
    if not steps:
        return text
    return f"{text} Next {'comes' if len(rest[0]) == 1 else 'come'} {', then '.join(steps)}."


def _column(ranking: Ranking, measure: str) -> list[Index]:
    """Another measure's indices of the leading kind, if the lead is a measure of a tail."""
    if ranking.measure in OF_BULK | SIGNED:
        return []
    return [r for r in ranking.rows if (r.measure, r.kind) == (measure, ranking.lead[0].kind)]


def _against_variance(ranking: Ranking) -> Iterator[str]:
    if not (variance := _column(ranking, "S")):
        return
    # K and S are equal in a Gaussian model, so a gap between them tells of the tail's shape.
    sobol = by_name(variance)
    pairs = [
        (k, sobol[name]) for name, k in by_name(_column(ranking, "K")).items() if name in sobol
    ]
    gaps = {(k, s): max(k.low - s.high, s.low - k.high) for k, s in pairs}
    if reversal := _reversal(variance, ranking.lead):
        yield f"Variance and tail disagree: {reversal}"
    elif notable := [pair for pair, gap in gaps.items() if gap > NOTABLE_GAP]:
        k, s = max(notable, key=gaps.__getitem__)
        yield (
            f"The variance {'understates' if k.value > s.value else 'overstates'} the part of "
            f"{name_of(k)} in the tail: its {label_of(k)} is {digits.index(k)}, against "
            f"{digits.index(s)} for Sobol's S."
        )
    elif len(tiers(ranking.lead)) > 1 and len(tiers(variance)) > 1:
        yield "Wherever the intervals give an order, variance and tail give the same one."


def _reversal(variance: Sequence[Index], tail: Sequence[Index]) -> str:
    """The foremost pair that the tail puts in one order and the variance in the other, if any."""
    sobol = by_name(variance)
    known = [row for row in ranked(tail) if name_of(row) in sobol][:MOST_COMPARED]
    for upper, lower in itertools.combinations(known, 2):
        first, second = name_of(upper), name_of(lower)
        if exceeds(upper, lower) and exceeds(sobol[second], sobol[first]):
            return f"{first} matters more than {second} by {upper.measure}, but less by Sobol's S."
    return ""


def _along_curve(view: View, ranking: Ranking) -> Iterator[str]:
    """Which input leads where, along a sweep or else along the levels."""
    lead = at_one_level(ranking.lead) if view.swept else ranking.lead
    axes = view.swept or ["α"]
    points = grouped(lead, lambda row: row.at or (row.alpha,))
    ahead = {at: frozenset(map(name_of, leaders(own))) for at, own in points.items()}
    yield from stretches(view.record.units, axes, ahead, _who_leads, _opening(lead))
    variance = grouped(_column(ranking, "S"), lambda row: row.at)
    reversals = [
        f"At {view.place(at, axes)}, {reversal}"
        for at, own in points.items()
        if (reversal := _reversal(variance.get(own[0].at, []), own))
    ]
    if reversals:
        middle = reversals[len(reversals) // 2]
        yield f"Variance and tail disagree at {len(reversals)} of {len(points)} points. {middle}"


def _who_leads(names: frozenset[str]) -> str:
    return "no input stands out" if len(names) > 3 else f"{listed(sorted(names), ' or ')} leads"
