"""What is sampled for one mode or system, once a search has found its failure region.

Each quantity is one `Step` of importance sampling from the search's mixture: Pf first, then the
derivatives that Pf's own draws can't give, C, severity, and a system's shares. Their formulas are
in `probability`, `derivatives`, `variance_indices` and `systems`.
"""

from __future__ import annotations

import operator
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum, auto
from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from tailsens._core.arrays import Floats, Subset
from tailsens._estimators.reliability import tuning
from tailsens._estimators.reliability.audit import Unseen, missed_modes
from tailsens._estimators.reliability.derivatives import BoundaryFlux, EdgeFlux, MirroredDerivatives
from tailsens._estimators.reliability.design_values import form_findings
from tailsens._estimators.reliability.events import Failure
from tailsens._estimators.reliability.importance_sampling import ImportanceSampler, Integrand
from tailsens._estimators.reliability.mixture import Mixture
from tailsens._estimators.reliability.monte_carlo import PlainRuns, bound_findings
from tailsens._estimators.reliability.probability import Probability
from tailsens._estimators.reliability.search import Search, SearchResult
from tailsens._estimators.reliability.sharing import Membership
from tailsens._estimators.reliability.systems import ModeShares
from tailsens._estimators.reliability.variance_indices import VarianceIndices
from tailsens._estimators.reliability.velocities import (
    PARAMETERS,
    Velocity,
    has_noisy_score,
    lacking_derivatives,
)
from tailsens._inputs.space import Space
from tailsens._records.catalogue.reliability import NO_SEVERITY, NO_SHORTFALL, SEARCH_INCOMPLETE
from tailsens._records.records import Findings, noted
from tailsens._stats.index_plan import IndexPlan


@dataclass(frozen=True)
class Settings:
    """`groups` are those that get a derivative. `kept` is the most draws that a sample may hold."""

    space: Space
    failure: Failure
    measures: Sequence[str]
    plan: IndexPlan | None
    groups: Mapping[str, Subset]
    velocities: tuple[Velocity, ...]
    tol: float
    seed: int
    kept: int


class Step(NamedTuple):
    """Something to sample. The steps of several outputs share their runs if `family` is equal."""

    label: str
    integrand: Integrand
    family: str = ""


class _Way(IntEnum):
    """The ways of taking a derivative, from the cheapest to the most general."""

    SCORE = auto()
    MIRROR_IMAGES = auto()
    EDGES = auto()
    FLUX = auto()


class RegionAnalysis:
    """The samplers of what `search` has `found`. `steps` gives those that are yet to start."""

    found: SearchResult

    def __init__(
        self,
        settings: Settings,
        search: Search,
        found: SearchResult,
        membership: Membership | None = None,
    ) -> None:
        self.search = search
        self.restarts = 0
        self._settings = settings
        self._reset(found, membership)

    @property
    def findings(self) -> Findings:
        unseen = self.found.unseen
        if (of_pf := self.pf_sampler) and of_pf.integrand.mixture is self._plain:
            unseen = Unseen(max(unseen.plain_runs, of_pf.draws))
        missed = missed_modes([self.found.region.name], unseen)
        return reduce(
            operator.or_, [*(each.findings for each in self.samplers), self._notes, missed]
        )

    @property
    def pf_sampler(self) -> ImportanceSampler | None:
        """It is the first to start."""
        return next(iter(self.samplers), None)

    @property
    def is_part(self) -> bool:
        """Whether it is one mode of a system."""
        return bool(self._settings.failure.system) and not self.found.region.failure.system

    def waiting(self, budget: int) -> list[ImportanceSampler]:
        """The samplers that are short of `tol`, and for which there are runs."""
        if self.pf_sampler and not self.pf_sampler.findings.trusted:  # without Pf, nothing counts
            return []
        short = (each for each in self.samplers if each.findings.error > self._settings.tol)
        return [each for each in short if each.affordable(budget) and not each.exhausted]

    def add_sampler(self, step: Step, budget: int) -> ImportanceSampler:
        region = self.found.region
        # Skipped runs make Pf a ratio, which a sample of the region alone can't give.
        kept = 0 if region.skips else self._settings.kept
        label = f"{step.label} of output {region.name!r}"
        seed = self._settings.seed + self.restarts
        self.samplers.append(
            ImportanceSampler(step.integrand, label, budget, seed, kept, step.family)
        )
        return self.samplers[-1]

    def first_size(self, integrand: Integrand) -> int:
        """The draws in each replicate with which its sampler starts."""
        if integrand.candidates > 1:
            return tuning.STRIDE
        is_skewed = self.found.is_irregular and isinstance(integrand, Probability)
        return tuning.IRREGULAR_FIRST_SIZE if is_skewed else tuning.FIRST_SIZE

    def restart(self, normals: Floats, budget: int) -> None:
        """Search again from these points of the region, and drop what has been sampled."""
        self.restarts += 1
        self.search.limit.allowance = int(tuning.SEARCH_SHARE * budget)
        self._reset(self.search.resume_from(normals, self.found), None)

    def bound(self, plain: PlainRuns) -> None:
        """Settle for what plain runs say, where neither they nor the search met the region."""
        self.found = replace(self.found, unseen=Unseen(plain.runs))
        points = self.found.design_points
        self._notes = bound_findings(self.found.region, plain, points, self.is_part)
        self._notes |= (self._form() if points else Findings()) | self._incomplete()

    @property
    def _plain(self) -> Mixture:
        return Mixture.plain(self._settings.space.dimension)

    def _reset(self, found: SearchResult, membership: Membership | None) -> None:
        self.found = found
        self.membership = membership
        self.samplers: list[ImportanceSampler] = []
        self.steps = self._steps(found.mixture, membership) if found.mixture else iter(())
        settings = self._settings
        chains = ("subset simulation", "cross-entropy method") if found.is_irregular else ()
        self._notes = (
            self._form()
            | Findings(methods=(*chains, "importance sampling"))
            | self._incomplete()
            | lacking_derivatives(
                settings.space, settings.measures, settings.velocities, settings.groups
            )
            | self._limits_of_severity()
        )

    def _steps(self, own: Mixture, membership: Membership | None) -> Iterator[Step]:
        """Pf comes first. Each is sampled once before the next is made."""
        region = self.found.region
        plan = self._settings.plan
        measures, groups = self._settings.measures, self._settings.groups
        mixture = membership.mixture if membership else own
        by = self._velocities()

        def shared(label: str, integrand: Integrand, *differences: object) -> Step:
            """Outputs share runs only where they agree in the `differences` too."""
            family = f"{label} of {membership.family!r} {differences}" if membership else ""
            return Step(label, integrand, family)

        def with_plain_runs(mixture: Mixture) -> Mixture:
            """Where runs are skipped, plain ones have to tell how many are."""
            return mixture.blend(self._plain, tuning.PLAIN_SHARE) if region.skips else mixture

        split = [[(each.row, each.parameter, *each.edges) for each in part] for part in by.values()]
        screen = None if by[_Way.SCORE] or region.skips or membership else self.found.screen
        pf = Probability(
            region, with_plain_runs(mixture), by[_Way.SCORE], measures, groups, screen=screen
        )
        yield shared("Pf", pf, split)
        for label, kind, velocities in (
            ("D of dependent inputs", MirroredDerivatives, by[_Way.MIRROR_IMAGES]),
            ("D of bounded inputs", EdgeFlux, by[_Way.EDGES]),
        ):
            if velocities:
                slopes = kind(
                    region, with_plain_runs(mixture), velocities, measures, groups, self._lengths()
                )
                yield shared(label, slopes, split)
        if by[_Way.FLUX]:
            flux = BoundaryFlux(
                region, with_plain_runs(own), by[_Way.FLUX], measures, groups, self._lengths()
            )
            yield Step("D by the flow across the limit state", flux)
        if plan and "C" in measures:
            yield shared("C", VarianceIndices(region, mixture, "C", plan))
        # What lives on the common side is covered by plain runs.
        failing = region.complement if region.safe else region
        if plan and "severity" in measures and not region.failure.system:
            far = replace(failing, reach=max(region.reach, tuning.FARTHEST))  # depths are unbounded
            cover = self._plain if region.safe else mixture
            yield shared("severity", VarianceIndices(far, cover, "severity", plan), region.safe)
        if region.failure.system:
            yield Step(
                "the modes' shares", ModeShares(failing, self._plain if region.safe else own)
            )

    def _velocities(self) -> dict[_Way, tuple[Velocity, ...]]:
        """Each velocity, under the cheapest way that serves it.

        A group's inputs all take the most general of their ways, so one sample gives their sum.
        """
        least = tuning.NEGLIGIBLE_EDGE * self.found.probability
        velocities = [
            replace(each, edges={side: j for side, j in each.edges.items() if abs(j) > least})
            for each in self._settings.velocities
        ]
        is_noisy = has_noisy_score(velocities, self._settings.space)
        ways = {}
        for each in velocities:
            if not each.is_regular:
                way = _Way.FLUX
            elif each.edges:
                way = _Way.EDGES
            else:
                way = _Way.MIRROR_IMAGES if is_noisy else _Way.SCORE
            ways[each.row, each.parameter] = way
        for rows, parameter in product(self._settings.groups.values(), PARAMETERS.values()):
            keys = [(row, parameter) for row in rows]
            if ways.keys() >= set(keys):
                ways |= dict.fromkeys(keys, max(ways[key] for key in keys))
        return {
            way: tuple(v for v in velocities if ways[v.row, v.parameter] == way) for way in _Way
        }

    def _lengths(self) -> dict[str, float]:
        """Lower bounds on the lengths of the derivatives' vectors, from the rows so far."""
        rows = [row for each in self.samplers for row in each.findings.indices]
        sizes: dict[str, list[float]] = {measure: [] for measure in PARAMETERS}
        for row in rows:
            if row.measure in sizes and row.inputs[0] not in self._settings.groups:
                sizes[row.measure].append(max(row.low, -row.high, 0))
        return {measure: float(np.linalg.norm(each)) for measure, each in sizes.items()}

    def _form(self) -> Findings:
        found = self.found
        settings = self._settings
        is_wanted = "FORM" in settings.measures
        return form_findings(found.design_points, found.region, settings.space, is_wanted)

    def _incomplete(self) -> Findings:
        if not self.found.doubt:
            return Findings()
        return noted(SEARCH_INCOMPLETE(output=self.found.region.name, cause=self.found.doubt))

    def _limits_of_severity(self) -> Findings:
        failure = self.found.region.failure
        if "severity" not in self._settings.measures:
            return Findings()
        if failure.system:
            return noted(NO_SEVERITY())
        return noted(NO_SHORTFALL()) if failure.failed_runs == "failure" else Findings()
