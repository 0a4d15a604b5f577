"""The last check on every result: identities that its true values obey, whatever the model.

Only what a measure really has is checked. The totals of Q and K may lie below their first-order
indices, and so may any total once inputs are dependent.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

import numpy as np
from scipy import special

from tailsens._records.catalogue.analyses import BROKEN_IDENTITY, HANDFUL_OF_RUNS
from tailsens._records.diagnostics import Diagnostic
from tailsens._records.records import Findings
from tailsens._records.rows import Index, Statistic
from tailsens._stats.effective_size import effective_size
from tailsens._stats.measures import MEASURES

# One 95% interval in forty lies wholly past a bound that its true value sits on. So a breach counts
# from twice the half-width, and from more among many rows, to keep false alarms this rare.
HALF_WIDTHS, FALSE_ALARMS = 2, 2e-3
FREEDOM = 15  # of the usual sixteen replicates
NEGLIGIBLE = 0.004  # a smaller breach changes no ranking, and is below any usual tol
HANDFUL = 10  # effective runs; with fewer, replicates can agree by accident


def last_check(findings: Findings, independent: bool) -> tuple[Diagnostic, ...]:
    """At most one diagnostic for each output. `independent` says that the inputs are."""
    series = defaultdict(list)
    for row in findings.indices:
        series[row.output, row.measure, row.alpha].append(row)
    exceeds = partial(_exceeds, _half_widths_among(len(findings.indices)))
    flags = [
        BROKEN_IDENTITY(output=output, breach=breach)
        for (output, _, _), rows in series.items()
        for breach in _breaches(rows, independent, exceeds)
    ]
    flags += [*_disordered_tails(findings.statistics), *_handfuls(findings)]
    return tuple({each.facts["output"]: each for each in reversed(flags)}.values())[::-1]


def _half_widths_among(rows: int) -> float:
    """Bonferroni's bound on Student's t."""
    chances = 1 - np.array([FALSE_ALARMS / max(rows, 1), 0.025])
    return max(HALF_WIDTHS, np.divide(*special.stdtrit(FREEDOM, chances)))


def _breaches(
    rows: Sequence[Index], independent: bool, exceeds: Callable[[float, Iterable[Index]], bool]
) -> Iterator[str]:
    """Each identity that the rows of one measure break, in words."""
    name = rows[0].measure
    measure = MEASURES[name]
    is_sobol = measure.is_variance and independent
    for row in rows:
        low, high = measure.bounds_of(row.kind, independent)
        if math.isnan(row.value) or exceeds(max(low - row.value, row.value - high), [row]):
            yield (
                f"the {row.kind} index {name} of {':'.join(row.inputs)} is {row.value:.3g}, "
                f"outside its range of {low:g} to {high:g}"
            )
    first, total = ({r.inputs: r for r in rows if r.kind == kind} for kind in ("first", "total"))
    if not (is_sobol and first):
        return
    if exceeds((summed := sum(row.value for row in first.values())) - 1, first.values()):
        yield f"the first-order indices {name} sum to {summed:.3g}, but can't pass 1"
    if total and exceeds(1 - (summed := sum(row.value for row in total.values())), total.values()):
        yield f"the total indices {name} sum to {summed:.3g}, but must reach 1"
    for inputs, row in total.items():
        if exceeds(first[inputs].value - row.value, [row, first[inputs]]):
            yield (
                f"the first-order index {name} of {inputs[0]} is {first[inputs].value:.3g}, above "
                f"its total of {row.value:.3g}"
            )


def _exceeds(half_widths: float, excess: float, rows: Iterable[Index]) -> bool:
    """Whether the rows' errors can't explain it. They share a divisor, so may all go one way."""
    return excess > max(half_widths * sum(row.high - row.low for row in rows) / 2, NEGLIGIBLE)


def _disordered_tails(statistics: Sequence[Statistic]) -> Iterator[Diagnostic]:
    """subquantile ≤ quantile ≤ superquantile."""
    known = {(row.output, row.alpha, row.name): row for row in statistics}
    for (output, alpha, name), row in known.items():
        if name in ("subquantile", "superquantile") and (
            q := known.get((output, alpha, "quantile"))
        ):
            excess = (row.value - q.value) * (1 if name == "subquantile" else -1)
            deviation = known.get((output, alpha, "deviation"), q)
            allowed = HALF_WIDTHS * (row.high - row.low + q.high - q.low) / 2
            if excess > allowed + NEGLIGIBLE * abs(deviation.value) + 1e-9 * abs(q.value):
                breach = f"the {name} lies on the wrong side of its quantile"
                yield BROKEN_IDENTITY(output=output, breach=breach)


def _handfuls(findings: Findings) -> Iterator[Diagnostic]:
    """By Kish's effective sample size, (Σw)²/Σw²."""
    for output, sample in findings.samples.items():
        if sample.weights.any():
            count = effective_size(sample.weights)
            if count < HANDFUL:
                yield HANDFUL_OF_RUNS(output=output, count=count)
