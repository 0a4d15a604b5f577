"""`solve`: the value of one parameter at which a statistic meets its target."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tailsens._analyses.sweep import check_callable, record_at
from tailsens._analyses.targets import Target, read_target
from tailsens._core.errors import InputError, finite_number
from tailsens._estimators.root_finding import Trial, bracket, next_point, root_interval
from tailsens._execution.progress import Progress, interruptible, reporting
from tailsens._records.catalogue.repeating import TARGET_NOT_MET
from tailsens._records.diagnostics import Diagnostic
from tailsens._records.records import Record, table_of
from tailsens._records.rows import Statistic
from tailsens._result import Result

MOST_TRIALS = 30  # a smooth statistic takes about five; this many halvings close in on a jump
# A miss of this share of the half-width adds little to the error. Noise between trials may keep
# it out of reach, so after so many, a converged trial anywhere within its interval will do.
CLOSE, USUAL_TRIALS = 0.25, 6
MOST_FAR_OUT = 6  # trials without the statistic; each halves the way in from an end
ROUNDING = 1e-9  # of the statistic's range over the bracket


@interruptible
def solve(analysis: Callable[..., Result], target: Mapping[Any, float], **bracket: Any) -> Result:
    """Find the value of one parameter at which a statistic meets its target.

    Use it to size a member for a target β, or a quantile for a required value. It usually takes
    four to six trials, each a whole analysis.

    Parameters
    ----------
    analysis : callable
        A function that takes the parameter by keyword, runs one analysis and returns its Result.
        Give that analysis an integer `rng`, so that the statistic is smooth in the parameter.
    target : dict
        One statistic and its value, as `{"beta": 3.8}`. It may be any `name` in the result's
        `statistics`, such as "pf", "form_beta" or "quantile". "beta" means what `Result.beta`
        does. With several outputs, it is that of the system, or else of the least safe output.
        To choose, write `{("R", "quantile"): 700}`, and add the level to choose among several:
        `{("R", "quantile", 0.05): 700}`.
    **bracket : pair of numbers
        The parameter, with two values that lie on either side of the solution, as `k=(0.5, 2)`.

    Returns
    -------
    Result
        The analysis at the solution. `details["solution"]` has the parameter's value and its 95%
        interval, and `runs` counts all the trials.

    Raises
    ------
    InputError
        If the target does not lie between the statistic's values at the two ends of the bracket.

    Examples
    --------
    >>> import tailsens as ts
    >>> inputs = {"R": ts.LogNormal(300, 24), "S": ts.Gumbel(130, 26)}
    >>> def reliability(k):
    ...     return ts.analyze_failure("k*R - S", inputs | {"k": k}, measures=(), rng=1)
    >>> sized = ts.solve(reliability, {"beta": 3.8}, k=(0.5, 2))
    >>> round(sized.details["solution"].value.item(), 2), round(sized.beta, 1)
    (1.09, 3.8)
    """
    return solve_for(analysis, target, bracket)


def solve_for(analysis: Callable[..., Result], target: Any, brackets: Mapping[str, Any]) -> Result:
    """`solve`, for a parameter of any name."""
    parameter, ends = read_bracket(brackets)
    check_callable("solve", analysis, [parameter])
    search = _Search(analysis, parameter, read_target(target))
    with reporting() as progress:
        try:
            search.run(ends, progress)
        except KeyboardInterrupt:
            if not progress.ends_with_results(bool(search.trials)):
                raise
        return Result(search.record().saying(*search.doubts(progress.interrupted)))


def read_bracket(brackets: Mapping[str, Any]) -> tuple[str, list[float]]:
    if len(brackets) != 1:
        raise InputError("solve takes one parameter and its bracket, such as k=(0.5, 2).")
    ((name, ends),) = brackets.items()
    listed = list(ends) if isinstance(ends, (tuple, list, np.ndarray)) and np.iterable(ends) else []
    values = sorted({finite_number(each, f"An end of the bracket of {name}") for each in listed})
    if not len(values) == len(listed) == 2:
        raise InputError(
            f"The bracket of {name} is two different numbers, such as (0.5, 2), but got "
            f"{ends!r:.60}."
        )
    return name, values


@dataclass
class _Search:
    analysis: Callable[..., Result]
    parameter: str
    target: Target
    trials: list[Trial] = field(default_factory=list)
    rows: dict[float, Statistic] = field(default_factory=dict)
    records: dict[float, Record] = field(default_factory=dict)

    def run(self, ends: list[float], progress: Progress) -> None:
        first, second = ends
        x: float | None = first
        while x is not None and len(self.records) < MOST_TRIALS:
            self._try(x)
            if self.trials and (progress.interrupted or (len(self.trials) > 1 and self._is_met)):
                return
            if len(self.records) == 1:
                x = second
            else:
                x = next_point(self.trials) if bracket(self.trials) else self._further_in()

    def _further_in(self) -> float:
        """Halfway to a trial that lacked the statistic, since the target may lie on the way."""
        gaps = [
            pair
            for pair in itertools.pairwise(sorted(self.records))
            if not self.rows.keys() >= set(pair) and (not self.trials or self._best.x in pair)
        ]
        if not gaps:
            raise self._outside_bracket()
        return sum(max(gaps, key=lambda gap: max(gap) - min(gap))) / 2

    def record(self) -> Record:
        best = self._best
        records = self.records.values()
        record = self.records[best.x]
        low, high = root_interval(self.trials, best)
        solution = table_of(
            ("parameter", "value", "low", "high"), [(self.parameter, best.x, low, high)]
        )
        lines = [(x, row.value, row.low, row.high) for x, row in sorted(self.rows.items())]
        trials = table_of(("value", "statistic", "low", "high"), lines)
        found = self.rows[best.x]
        target = {"output": found.output, "name": found.name, "value": self.target.value}
        return replace(
            record,
            details={**record.details, "solution": solution},
            figures={**record.figures, "trials": trials},
            settings={**record.settings, "target": target},
            runs=sum(each.runs for each in records),
            failed_runs=sum(each.failed_runs for each in records),
        )

    def doubts(self, interrupted: bool) -> Iterator[Diagnostic]:
        if len(self.trials) > 1 and self._is_met:
            return
        cause = (
            "the search was interrupted"
            if interrupted
            else "the statistic jumps across it, or is noisy"
        )
        nearest = self._described(self._best.x)
        yield TARGET_NOT_MET(count=len(self.trials), cause=cause, nearest=nearest)

    @property
    def _best(self) -> Trial:
        return min(self.trials, key=lambda each: abs(each.miss))

    @property
    def _is_met(self) -> bool:
        best = self._best
        will_do = self.records[best.x].converged and len(self.trials) >= USUAL_TRIALS
        return abs(best.miss) <= (1 if will_do else CLOSE) * best.width < math.inf

    def _try(self, x: float) -> None:
        record = record_at(self.analysis, {self.parameter: x}, f"{self.parameter} = {x:.6g}")
        self.records[x] = record
        # At an end of a wide bracket, β may be too far from 0 for FORM to find a design point.
        is_far_out = self.target.is_beyond_form(record) and not bracket(self.trials)
        if is_far_out and len(self.records) - len(self.rows) <= MOST_FAR_OUT:
            return
        self.rows[x] = row = self.target.row_of(record)
        miss, width = self.target.miss(row)
        if math.isnan(miss):
            raise InputError(f"The target can't be sought, since {self._described(x)}.")
        scale = max((abs(each.miss) for each in self.trials if math.isfinite(each.miss)), default=0)
        self.trials.append(Trial(x, miss, max(width, ROUNDING * scale)))

    def _described(self, x: float) -> str:
        row = self.rows[x]
        value = f"{row.value:.4g}"
        if math.isinf(row.value) or (self.target.is_probability and row.value in (0, 1)):
            value = f"below {row.high:.4g}" if row.value == row.low else f"above {row.low:.4g}"
        return f"{row.name} is {value} at {self.parameter} = {x:.6g}"

    def _outside_bracket(self) -> InputError:
        first, second = (self._described(end(self.rows)) for end in (min, max))
        advice = f"Widen it beyond {self._best.x:.6g}."
        values = {row.value for row in self.rows.values()}
        if len(values) == 1 and math.isfinite(self._best.miss):
            advice = f"So {self.parameter} has no effect. Check that it reaches the model."
        return InputError(
            f"The bracket does not hold the target {self.target.name} = {self.target.value:g}: "
            f"{first}, and {second}. {advice}"
        )
