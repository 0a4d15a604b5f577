"""The target of `solve`: which statistic of a result, and the value that it should have."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from scipy import special

from tailsens._analyses.arguments import read_choice
from tailsens._core.errors import InputError, finite_number, suggestion
from tailsens._records.governing import SYSTEM
from tailsens._records.records import Record
from tailsens._records.rows import Statistic
from tailsens._records.statistics import STATISTICS, rows_named, safe_direction

# The least half-width of a whole number, such as a service life. The solution's interval then spans
# all the parameter's values that give it, and yet the next whole number does not meet the target.
NEARLY_A_STEP = 0.95
FAR_OUT = 6  # a β past the range of Pf that is supported, which ends at 1e-9


@dataclass(frozen=True)
class Target:
    name: str
    value: float
    output: str | None = None
    alpha: float | None = None

    @property
    def is_probability(self) -> bool:
        return STATISTICS[self.name].form == "probability"

    def row_of(self, record: Record) -> Statistic:
        """The statistic that is meant: of the output named, the system, or the one that governs."""
        if record.swept:
            raise InputError("solve needs one analysis, but got a sweep. Put solve inside sweep.")
        if not record.statistics:
            raise InputError(" ".join(["The result has no statistics.", *record.warnings[:3]]))
        outputs = dict.fromkeys(row.output for row in record.statistics)
        if output := self.output or (SYSTEM if SYSTEM in outputs else None):
            read_choice(output, outputs, "output in the target:")
        own = [row for row in record.statistics if output in (None, row.output)]
        if not (rows := rows_named(own, self.name)):
            names = ", ".join(dict.fromkeys(row.name for row in own))
            raise InputError(
                f"The target {self.name!r} is no statistic of this result, which has {names}."
            )
        return self._governing(self._at_level(rows))

    def is_beyond_form(self, record: Record) -> bool:
        """Whether the target is FORM's or SORM's β, and this trial lies too far out to give it."""
        by_form = record.settings.get("method") == "form" and self.name == "beta"
        is_wanted = by_form or STATISTICS[self.name].form == "approximation"
        if not is_wanted or record.swept or rows_named(record.statistics, self.name):
            return False
        betas = rows_named(record.statistics, "beta")
        return not record.converged or any(abs(row.value) > FAR_OUT for row in betas)

    def miss(self, row: Statistic) -> tuple[float, float]:
        """The row less the target, and its half-width. Pf goes by β, which is straighter."""
        values = row.value, row.low, row.high, self.value
        value, low, high, wanted = special.ndtri(values).tolist() if self.is_probability else values
        width = max((high - low) / 2, NEARLY_A_STEP if STATISTICS[self.name].is_whole else 0)
        return value - wanted, width if math.isfinite(value) else math.inf

    def _at_level(self, rows: list[Statistic]) -> list[Statistic]:
        kept = [row for row in rows if self.alpha in (None, row.alpha)]
        if not kept or len(kept) > len({row.output for row in kept}):
            first = rows[0]
            raise InputError(
                f"The target needs one of the result's levels of alpha. Analyse one level, or name "
                f"it, as in {{({first.output!r}, {self.name!r}, {first.alpha}): {self.value:g}}}."
            )
        return kept

    def _governing(self, rows: list[Statistic]) -> Statistic:
        """The least safe of several outputs' rows. A mean or a std has no safe side."""
        form = STATISTICS[self.name].form
        alpha = rows[0].alpha
        has_safe_side = form not in ("spread", "number") and (form != "location" or alpha)
        if len(rows) == 1 or (has_safe_side and self.name != "design_value"):
            return min(rows, key=lambda row: row.value * safe_direction(self.name, alpha))
        raise InputError(
            f"Several outputs have a {self.name}. Name one, as in "
            f"{{({rows[0].output!r}, {self.name!r}): {self.value:g}}}."
        )


def read_target(target: Any) -> Target:
    entries = list(target.items()) if isinstance(target, Mapping) else []
    key, value = entries[0] if len(entries) == 1 else ((), None)
    parts = key if isinstance(key, tuple) else (None, key)
    if len(parts) not in (2, 3):
        raise InputError(
            'The target is one statistic and its value, such as {"beta": 3.8} or '
            f'{{("R", "quantile"): 700}}, but got {target!r:.60}.'
        )
    output, name, alpha = parts if len(parts) == 3 else (*parts, None)
    if not isinstance(name, str) or name not in STATISTICS:
        raise InputError(f"The target {name!r:.60} is no statistic. {suggestion(name, STATISTICS)}")
    value = finite_number(value, f"The target of {name}")
    if STATISTICS[name].form == "probability" and not 0 < value < 1:
        raise InputError(f"The target of {name} must lie between 0 and 1, but got {value:g}.")
    return Target(name, value, output, alpha)
