"""Systems of failure modes, given by their cut sets.

The system's region is the union of its cut sets' regions. Each of those is searched on its own, and
the system is sampled from the union of their mixtures. A mode's share is P(mode fails | system
fails). Source: Ditlevsen and Madsen, Structural Reliability Methods, 1996, chapter 14.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tailsens._core.arrays import Floats
from tailsens._estimators.reliability import tuning
from tailsens._estimators.reliability.events import CutSets
from tailsens._estimators.reliability.importance_sampling import Integrand, Terms
from tailsens._estimators.reliability.limit_state import Region, run_for
from tailsens._estimators.reliability.mixture import Mixture, shares_by_probability
from tailsens._estimators.reliability.search import SearchResult
from tailsens._estimators.simulator import Evaluate
from tailsens._records.records import PENDING, Findings
from tailsens._records.rows import Detail
from tailsens._stats.effective_size import effective_size_of_means
from tailsens._stats.estimate import Estimate
from tailsens._stats.unseen import unseen_probability

SearchCutSets = Callable[[CutSets, Mixture | None], SearchResult]
"""Searches the region of these cut sets, given a mixture that may meet it."""


def search_system(
    region: Region, cut_sets: CutSets, modes: Mapping[str, SearchResult], search: SearchCutSets
) -> SearchResult:
    """From what the modes' own searches found."""
    parts = [
        modes[each[0]]
        if len(each) == 1
        else search((each,), _union([modes[name] for name in each]))
        for each in cut_sets
    ]
    total = sum(part.probability for part in parts)
    if total > 0.5 or any(part.region.safe for part in parts):  # the safe side may be the rarer
        return search(cut_sets, None)
    notable = [part for part in parts if part.probability > tuning.NOTABLE * total]
    points = [point for part in parts for point in part.design_points]
    return SearchResult(
        region.reaching(total) if total else region,
        _union(parts),
        total,
        tuple(points) if all(part.design_points for part in notable) else (),
        doubt=next((part.doubt for part in parts if part.doubt), ""),
        is_irregular=any(part.is_irregular for part in parts),
        unseen=max((part.unseen for part in parts), key=lambda unseen: unseen.bound),
    )


def _union(parts: list[SearchResult]) -> Mixture | None:
    """Of the mixtures that cover failures. Parts may share one."""
    masses: dict[Mixture, float] = {}
    for part in parts:
        if part.mixture and not part.region.safe:
            masses[part.mixture] = masses.get(part.mixture, 0) + part.probability
    if not masses:
        return None
    return Mixture.union(list(masses), shares_by_probability(list(masses.values())))


class _Mode(NamedTuple):
    output: str


@dataclass(frozen=True)
class ModeShares(Integrand):
    """The sums are of w², of w and then of w·1{mode fails}, over the system's failures."""

    region: Region
    mixture: Mixture

    def terms(self, evaluate: Evaluate, uniforms: Floats) -> Terms:
        normals, weights = self.mixture.draw(uniforms)
        outputs = run_for([self.region], evaluate, self.region.copula.correlate(normals))
        margins = self.region.failure_margins(outputs)
        columns = np.flatnonzero(margins[self.region.name] < 0)
        fails = [margins[name][columns] < 0 for name in self.region.rows]
        weights = weights[columns]
        return Terms(columns, np.vstack([weights**2, weights, weights * fails]))

    def findings(self, means: Floats, draws: int) -> Findings:
        squares, system, modes = np.hsplit(means, [1, 2])
        if np.count_nonzero(system) < 2:
            return PENDING
        shares = Estimate.from_means(np.divide, modes, system)
        unseen = unseen_probability(effective_size_of_means(system, squares, draws))
        widths = np.hypot(shares.half_width, unseen)
        intervals = np.clip(shares.value + np.outer([0, -1, 1], widths), 0, 1).T.tolist()
        rows = (
            Detail("modes", _Mode(name), share, low, high, 1.0, "share", column="share")
            for name, (share, low, high) in zip(self.region.rows, intervals, strict=True)
        )
        return Findings(estimates=tuple(rows))
