"""Multiple design points: probe what the known ones leave out, and descend from each surprise.

A normal sample widened σ times meets a half-space at distance β with probability Φ(−β/σ), in any
dimension. So a few hundred wide probes see each failure mode that could matter.

The descent is that of `form`. The probes and the exclusion planes are this package's own scheme.
`python -m benchmarks failure_search` measures what each of them gains.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import reduce
from itertools import compress

import numpy as np
import scipy

from tailsens._core.arrays import Bools, Floats, Ints
from tailsens._estimators.reliability import tuning
from tailsens._estimators.reliability.form import DesignPoint, find_design_point, step_inside
from tailsens._estimators.reliability.importance_sampling import Uniforms
from tailsens._estimators.reliability.limit_state import LimitState


@dataclass
class DesignPoints:
    """The design points so far. Each accounts for what lies beyond its exclusion plane.

    That is parallel to the tangent and a little nearer the origin; `planes` holds the distances.
    `unexplained` are the probes that fell in the region although they were beyond no plane.
    """

    limit: LimitState
    points: list[DesignPoint] = field(default_factory=list)
    planes: list[float] = field(default_factory=list)
    unexplained: list[Floats] = field(default_factory=list)

    @property
    def origin_is_outside(self) -> bool:
        return all(point.beta > 0 for point in self.points)

    @property
    def idle_inputs(self) -> int:
        """How many inputs play no part at any design point."""
        cosines = np.abs([point.direction for point in self.points])
        return int((cosines.max(axis=0) < tuning.IDLE).sum()) if self.points else 0

    def descend(self, start: Floats) -> bool:
        """Look for a design point from `start`, and say whether one was reached."""
        found = find_design_point(self.limit, start)
        if found is None or abs(found.beta) > tuning.FARTHEST:
            return False
        gaps = [np.linalg.norm(found.normals - known.normals) for known in self.points]
        if is_new := min(gaps, default=np.inf) > tuning.CLEARANCE:
            self.points.append(found)
            self.planes.append(found.beta - min(tuning.CLEARANCE, found.beta / 2))
        if start.any():
            self._move_plane(-1 if is_new else int(np.argmin(gaps)), start)
        return True

    def complete(self, probes: int, uniforms: Uniforms) -> bool:
        """Add design points until so many probes in a row find none; False if that never comes."""
        # Without this, the audit and chains have to find them, at 11 to 20 times the runs.
        size = probes // tuning.QUIET_BATCHES
        quiet = 0
        for _ in range(tuning.MAX_BATCHES):
            normals, margins = self.probe_batch(size, uniforms)
            if not (margins < 0).any():
                count = math.ceil(size / tuning.PROBES_A_NEAR_MISS)
                ends = self.follow(normals[:, self.near_misses(normals, margins, count)])
                self.unexplained.append(ends[:, self._is_unexplained(ends)])
            unexplained = self.unexplained[-1]
            known = len(self.points)
            if (
                not self.account_for(nearest_first(unexplained), size // 8)
                or not self.origin_is_outside
            ):
                return False
            # Probes that were explained may have hidden another mode, unless they were few.
            nothing_new = len(self.points) == known and unexplained.shape[1] <= size // 16
            if (quiet := quiet + 1 if nothing_new else 0) == tuning.QUIET_BATCHES:
                return bool(self.points)
        return False

    def minima(self) -> list[DesignPoint]:
        """The design points less the saddles, which have failures beside them no further out."""
        if len(self.points) < 2 or not self.origin_is_outside:
            return self.points
        points = sorted(self.points, key=lambda point: point.beta)
        beside = [_turned(point, points[:k]) for k, point in enumerate(points) if k]
        return [points[0], *compress(points[1:], self.limit(np.transpose(beside)) >= 0)]

    def probe_batch(self, probes: int, uniforms: Uniforms) -> tuple[Floats, Floats]:
        """Probes short of every exclusion plane, and their margins."""
        reach = self._reach()
        points = uniforms.take(probes)
        normals = reach * (0.3 + 0.4 * points[-1]) * scipy.special.ndtri(points[:-1])
        farthest = min(reach + 1, self.limit.region.reach - tuning.CLEARANCE)  # for a slope there
        drawn = np.clip(normals, -farthest, farthest)
        normals = self._projected(drawn.copy())
        is_moved = (normals != drawn).any(axis=0)
        if self.limit.common and is_moved.mean() < 0.5:  # the others serve every output
            margins = self.limit.recall(drawn)
            margins[is_moved] = self.limit(normals[:, is_moved])
        else:
            margins = self.limit(normals)
        self.unexplained.append(normals[:, margins < 0])
        return normals, margins

    def near_misses(
        self, normals: Floats, margins: Floats, count: int, among: Bools | bool = True
    ) -> Ints:
        """The columns whose margins fall furthest short of what the design points predict.

        They lead to modes that are too small to be hit, such as islands.
        """
        if not self.points:
            return np.zeros(0, dtype=int)
        predicted = reduce(np.minimum, (each.tangent_margins(normals) for each in self.points))
        short = np.flatnonzero(among & (predicted > 0) & (margins < tuning.NEAR_MISS * predicted))
        ratios = margins[short] / predicted[short]
        if len(short) > count:
            short = short[np.argpartition(ratios, count)[:count]]
        return short

    def follow(self, near_misses: Floats) -> Floats:
        """The points of the region that these lead to."""
        # Without this, a narrow resonance beside a plane is lost once in 12.
        return step_inside(self.limit, near_misses)

    def account_for(
        self, unexplained: Floats, most_remote: int, most_misses: int = tuning.MAX_MISSES
    ) -> bool:
        """Descend from one unexplained failure after another, and say if all are accounted for.

        One is if it ends up beyond a plane. So are a few that lead to a design point and are far
        less likely than it: they show only that the limit state bends.
        """
        untried = unexplained[:, self._is_unexplained(unexplained)]
        missed = unexplained[:, :0]
        misses = 0
        while untried.size and misses < most_misses and len(self.points) < tuning.MAX_DESIGN_POINTS:
            start = untried[:, :1]
            untried = untried[:, 1:]
            arrived = self.descend(start[:, 0])
            if not self._is_unexplained(start).all():
                misses = 0
            elif arrived and most_remote and self._is_remote(start):
                most_remote -= 1
            else:
                missed = np.hstack([missed, start])
                misses += 1
            untried = untried[:, self._is_unexplained(untried)]
        return not untried.size and not self._is_unexplained(missed).any()

    def _is_remote(self, failure: Floats) -> bool:
        # Without this excuse, a sum of lognormals goes to the chains, at 2.7 times the runs.
        beta = min(point.beta for point in self.points)
        return bool(np.square(failure).sum() > beta**2 + len(failure) - 2 * np.log(tuning.RELEVANT))

    def _move_plane(self, k: int, failure: Floats) -> None:
        """The failure led to point k, so the limit state bends toward the origin there."""
        # Without this, a product of two inputs goes to the chains, at 16 times the runs.
        point = self.points[k]
        wanted = float(point.direction @ failure) - tuning.CLEARANCE / 2
        self.planes[k] = min(self.planes[k], max(wanted, point.beta * 2 / 3))

    def _reach(self) -> float:
        if not self.points:
            return tuning.BLIND_REACH
        known = max(point.probability for point in self.points)
        reach = min(-scipy.special.ndtri(tuning.RELEVANT * known), tuning.BLIND_REACH)
        return round(2 * reach) / 2 if self.limit.common else reach  # so that outputs share probes

    def _is_unexplained(self, normals: Floats) -> Bools:
        directions = np.reshape([each.direction for each in self.points], (-1, len(normals)))
        return (directions @ normals <= np.array(self.planes)[:, None] + 1e-9).all(axis=0)

    def _projected(self, normals: Floats) -> Floats:
        """Project each probe back onto any plane that it has crossed, so that none is wasted."""
        planes = list(zip(self.points, self.planes, strict=True))
        for point, plane in planes:
            normals -= np.outer(point.direction, np.maximum(point.direction @ normals - plane, 0))
        for point, plane in planes:  # one projection can undo another; shrinking can't
            normals /= np.maximum(point.direction @ normals / plane, 1)
        return normals


def _turned(point: DesignPoint, others: list[DesignPoint]) -> Floats:
    """The point turned a little about the origin, toward the closest of the others."""
    closest = max(others, key=lambda other: other.direction @ point.direction).direction
    aside = closest - (closest @ point.direction) * point.direction
    aside /= max(float(np.linalg.norm(aside)), point.misfit)
    return (point.beta - point.misfit) * (
        np.cos(tuning.TURN) * point.direction + np.sin(tuning.TURN) * aside
    )


def nearest_first(normals: Floats) -> Floats:
    return normals[:, np.argsort(np.square(normals).sum(axis=0))]
