"""Pairs of inputs, each tied by a copula of its own and independent of all other inputs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tailsens._core.arrays import Floats, Subset
from tailsens._inputs.dependence.copula import Copula
from tailsens._inputs.dependence.families import Family
from tailsens._inputs.marginals.marginal import log_normal_density

_FARTHEST = 20.0  # in z: 3e-89 lies beyond, and every family's formulas still hold
_STEP = 1e-5  # in z, for central differences: rounding and curvature then err alike


@dataclass(frozen=True)
class PairCopula:
    """`family` ties the z-values in `rows`, each times its sign: that is how a copula rotates."""

    family: Family
    rows: tuple[int, int]
    signs: tuple[int, int]

    def follower(self, fixed: Subset) -> int:
        """The row that is drawn given the other."""
        first, second = self.rows
        return first if second in fixed and first not in fixed else second

    def conditional(self, z_values: Floats, row: int) -> Floats:
        return self._apply(self.family.conditional, z_values, row, z_values[row])

    def inverse_conditional(self, z_values: Floats, row: int, normals: Floats) -> Floats:
        return self._apply(self.family.inverse_conditional, z_values, row, normals)

    def log_density(self, own: Floats) -> Floats:
        """log c, from the pair's own two rows."""
        return self.family.log_density(
            *(_near(s * z) for s, z in zip(self.signs, own, strict=True))
        )

    def _apply(
        self, function: Callable[[Floats, Floats], Floats], z_values: Floats, row: int, at: Floats
    ) -> Floats:
        own = self.rows.index(row)
        given = self.signs[1 - own] * z_values[self.rows[1 - own]]
        with np.errstate(divide="ignore"):  # a conditional probability may round to 0 or 1
            return self.signs[own] * _near(function(_near(given), _near(self.signs[own] * at)))


@dataclass(frozen=True)
class PairedCopula(Copula):
    """`rest` covers all the inputs, and has those of the `links` as independent."""

    rest: Copula
    links: tuple[PairCopula, ...]

    @property
    def pairs(self) -> Sequence[tuple[int, int]]:
        return sorted([*self.rest.pairs, *(link.rows for link in self.links)])

    @property
    def singular_rows(self) -> Subset:
        return self.rest.singular_rows

    @property
    def adjustment(self) -> float:
        return self.rest.adjustment

    def correlate(self, normals: Floats, fixed: Subset = ()) -> Floats:
        z_values = np.array(self.rest.correlate(normals, fixed), dtype=float)
        for link in self.links:
            row = link.follower(fixed)
            z_values[row] = link.inverse_conditional(normals, row, normals[row])
        return z_values

    def decorrelate(self, z_values: Floats, fixed: Subset = ()) -> Floats:
        normals = np.array(self.rest.decorrelate(z_values, fixed), dtype=float)
        for link in self.links:
            row = link.follower(fixed)
            normals[row] = link.conditional(z_values, row)
        return normals

    def jacobian(self, normals: Floats) -> Floats:
        point = normals[:, None]
        steps = _STEP * np.eye(len(normals))
        return (self.correlate(point + steps) - self.correlate(point - steps)) / (2 * _STEP)

    def log_density(self, z_values: Floats) -> Floats:
        own = (link.log_density(z_values[list(link.rows)]) for link in self.links)
        return sum(own, self.rest.log_density(z_values))

    def log_density_gradient(self, z_values: Floats) -> Floats:
        gradient = self.rest.log_density_gradient(z_values)
        for link in self.links:
            own = z_values[list(link.rows)]
            for row, step in zip(link.rows, _STEP * np.eye(2)[:, :, None], strict=True):
                rise = link.log_density(own + step) - link.log_density(own - step)
                gradient[row] += rise / (2 * _STEP)
        return gradient

    def to_conditional(self, z_values: Floats, row: int) -> tuple[Floats, Floats]:
        if (link := self._link_of(row)) is None:
            return self.rest.to_conditional(z_values, row)
        normals = link.conditional(z_values, row)
        log_density = link.log_density(z_values[list(link.rows)]) + log_normal_density(
            z_values[row]
        )
        return normals, np.exp(log_density - log_normal_density(normals))

    def from_conditional(self, z_values: Floats, row: int, normals: Floats) -> Floats:
        if (link := self._link_of(row)) is None:
            return self.rest.from_conditional(z_values, row, normals)
        return link.inverse_conditional(z_values, row, normals)

    def restricted(self, inputs: Subset) -> Copula:
        rest = self.rest.restricted(inputs)
        places = {j: k for k, j in enumerate(inputs)}
        links = tuple(
            replace(link, rows=(places[first], places[second]))
            for link in self.links
            for first, second in [link.rows]
            if first in places and second in places
        )
        return PairedCopula(rest, links) if links else rest

    def _link_of(self, row: int) -> PairCopula | None:
        return next((link for link in self.links if row in link.rows), None)


def _near(z_values: Floats) -> Floats:
    return np.clip(z_values, -_FARTHEST, _FARTHEST)
