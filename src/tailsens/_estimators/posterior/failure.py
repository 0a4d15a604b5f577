"""The failure probability given evidence: Pf = E[L·1{fail}] / E[L].

The likeliest failure given the evidence may lie far from both the prior's design point and the
posterior's centre, so each mode, and the system, gets a search of its own. The interval is
that of the ratio over the replicates, with an allowance for a heavy draw that either sum may lack.

Source: Straub, Reliability updating with equality information, Probab. Eng. Mech. 26, 2011.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from tailsens._core.arrays import Bools, Floats
from tailsens._estimators.posterior import tuning
from tailsens._estimators.posterior.first_order import first_order_rows
from tailsens._estimators.posterior.likelihood import Outputs
from tailsens._estimators.posterior.search import PosteriorSearch, spread
from tailsens._estimators.posterior.weights import Draws
from tailsens._estimators.reliability.audit import Unseen, missed_modes
from tailsens._estimators.reliability.events import Failure
from tailsens._estimators.reliability.limit_state import Region, safe_margins
from tailsens._estimators.reliability.mixture import Mixture
from tailsens._estimators.reliability.monte_carlo import PlainRuns, bound_findings
from tailsens._estimators.reliability.probability import sampled_statistics
from tailsens._estimators.reliability.systems import ModeShares
from tailsens._inputs.dependence.copula import IndependentCopula
from tailsens._records.catalogue.evidence import FAILED_RUNS_UNOBSERVED
from tailsens._records.governing import SYSTEM
from tailsens._records.records import PENDING, Findings
from tailsens._records.rows import probability_scale
from tailsens._stats.effective_size import effective_size
from tailsens._stats.estimate import Estimate
from tailsens._stats.unseen import unseen_share


@dataclass(frozen=True)
class FailureGiven:
    """Pf and β of these `outputs` and their system, and the first-order C of `inputs`.

    Each sample in its findings holds the draws on the rarer side, with their margins as values.
    """

    failure: Failure
    outputs: tuple[str, ...]
    inputs: Mapping[str, int] = field(default_factory=dict)

    def cover(self, search: PosteriorSearch) -> None:
        pilot = search.pilot(search.posterior.mixture, with_outputs=True)
        weights = search.posterior.weights if pilot.is_empty else pilot.weights
        modes = self.failure.modes(self.outputs)
        scales = {name: spread(pilot.outputs[name], weights) for name in modes}
        margins = self._margins(pilot.outputs, scales)
        is_union = all(len(each) == 1 for each in self.failure.cut_sets(self.outputs))
        for done, (name, found) in enumerate(margins.items()):
            share = float(weights @ (found < 0) / (weights @ ~np.isnan(found) or 1))
            is_safe = share > 0.5
            is_covered = name == SYSTEM and self.failure.system and is_union and not is_safe
            if not is_covered and probability_scale(share) < tuning.COMMON:
                margin = partial(self._rarer_margins, name, scales, is_safe)
                search.cover(f"the failure region of {name!r}", margin, len(margins) - done)
        if search.unobserved and self.failure.failed_runs == "failure":
            search.diagnostics.append(FAILED_RUNS_UNOBSERVED(output=min(search.unobserved)))

    def findings(self, draws: Draws) -> Findings:
        findings = Findings()
        margins = self._margins(draws.outputs)
        for name, own in margins.items():
            is_known = ~np.isnan(own)
            if not is_known.any():
                return PENDING
            findings |= self._of_region(name, draws.where(is_known), own[is_known])
        findings |= missed_modes(margins, Unseen(int(effective_size(draws.weights))))
        return findings | self._mode_shares(draws, margins) if self.failure.system else findings

    def _margins(
        self, outputs: Outputs, scales: Mapping[str, float] | None = None
    ) -> dict[str, Floats]:
        return self.failure.margins({name: outputs[name] for name in self.outputs}, scales)

    def _rarer_margins(
        self, name: str, scales: Mapping[str, float], is_safe: bool, outputs: Outputs
    ) -> Floats:
        """A run without a number counts as inside unless it is skipped, so that it gets weighed."""
        margins = self._margins(outputs, scales)[name] / scales.get(name, 1.0)
        margins = safe_margins(margins) if is_safe else margins
        unknown = np.inf if self.failure.failed_runs == "skip" else -np.inf
        return np.where(np.isnan(margins), unknown, margins)

    def _region(self, name: str, is_safe: bool = False) -> Region:
        is_system = name == SYSTEM and self.failure.system
        failure = self.failure if is_system else replace(self.failure, system=None)
        rows = {mode: row for row, mode in enumerate(self.failure.modes(self.outputs))}
        return Region(failure, name, rows, IndependentCopula(), batch=1, safe=is_safe)

    def _of_region(self, name: str, draws: Draws, margins: Floats) -> Findings:
        region = self._region(name, is_safe=bool(draws.weights @ (margins < 0) > 0.5))
        inside = (margins < 0) != region.safe
        if not inside.any():
            runs = int(effective_size(draws.weights))
            plain = PlainRuns(runs, draws.z_values[:, :0], margins.min(), margins.max())
            is_part = bool(self.failure.system) and not region.failure.system
            bound = bound_findings(region, plain, (), is_part)
            return bound if draws.count >= tuning.FRUITLESS else bound | PENDING
        with np.errstate(invalid="ignore"):
            estimate = Estimate.from_means(np.divide, draws.means(inside), draws.means(True))
        value = float(estimate.value)
        weights = draws.weights[inside]
        unseen = np.hypot(unseen_share(weights), unseen_share(draws.weights))
        width = float(np.nan_to_num(estimate.half_width + value * unseen, nan=1))
        findings = Findings(
            first_order_rows(draws, inside + 0.0, self.inputs, name, "C"),
            sampled_statistics(region, value, width),
            samples={name: draws.sample(margins, inside)},
        )
        return findings if effective_size(weights) > tuning.FEWEST_EFFECTIVE else findings | PENDING

    def _mode_shares(self, draws: Draws, margins: Mapping[str, Floats]) -> Findings:
        region = self._region(SYSTEM)
        fails = margins[SYSTEM] < 0
        if not fails.any():
            return Findings()
        ratios = draws.count * draws.weights
        terms: list[Floats | Bools] = [
            fails * ratios,
            fails,
            *(fails & (margins[name] < 0) for name in region.rows),
        ]
        means = np.transpose([draws.means(each) for each in terms])
        return ModeShares(region, Mixture.plain(1)).findings(means, draws.count)
