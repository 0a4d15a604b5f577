"""The Gaussian copula: the inputs' standard normal variables are jointly normal."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # its subpackages load on first use

from tailsens._core.arrays import Bools, Floats, Subset
from tailsens._inputs.dependence.copula import Copula, IndependentCopula
from tailsens._inputs.dependence.singular import SingularCopula
from tailsens._inputs.marginals.marginal import log_normal_density

_LEAST_EIGENVALUE = 1e-9  # below this, the matrix's inverse is mostly rounding error


def gaussian_copula(rows: Sequence[int], correlation: Floats) -> Copula:
    """A set of inputs whose matrix is singular is kept apart, so that the others lose nothing."""
    if not np.triu(correlation, 1).any():
        return IndependentCopula()
    if not _is_singular(correlation):
        return GaussianCopula(list(rows), correlation)
    count, labels = scipy.sparse.csgraph.connected_components(correlation != 0, directed=False)
    members = (labels == label for label in range(count))
    is_singular = np.array([_is_singular(correlation[np.ix_(m, m)]) for m in members])[labels]

    def part(chosen: Bools) -> tuple[list[int], Floats]:
        return np.compress(chosen, rows).tolist(), correlation[np.ix_(chosen, chosen)]

    return SingularCopula(gaussian_copula(*part(~is_singular)), *part(is_singular))


def _is_singular(correlation: Floats) -> bool:
    return bool(np.linalg.eigvalsh(correlation)[0] < _LEAST_EIGENVALUE)


@dataclass(frozen=True, eq=False)
class GaussianCopula(Copula):
    """z = L·normals in the ascending `rows`, with L the Cholesky factor of `correlation`.

    Other inputs are independent, and stay out of the matrix: one pair among 1,000 costs little.
    """

    rows: list[int]
    correlation: Floats

    @cached_property
    def pairs(self) -> Sequence[tuple[int, int]]:
        return [(self.rows[i], self.rows[j]) for i, j in np.argwhere(np.triu(self.correlation, 1))]

    def correlate(self, normals: Floats, fixed: Subset = ()) -> Floats:
        return self._replaced(normals, self._root(fixed) @ self._own(normals))

    def decorrelate(self, z_values: Floats, fixed: Subset = ()) -> Floats:
        return self._replaced(z_values, np.linalg.solve(self._root(fixed), self._own(z_values)))

    def redrawn(
        self, z_values: Floats, normals: Floats, subsets: Iterable[Subset]
    ) -> Iterator[Floats]:
        """By kriging, which corrects one unconditional draw y by its gap z − y from the given z.

        With the fixed rows H, the draw is y + R[:, H]·R[H, H]⁻¹·(z − y)[H]. In terms of the free
        rows F and the precision P = R⁻¹, that is z[F] − P[F, F]⁻¹·(P·(z − y))[F]. The smaller
        system is solved, so one fixed input, or one free one, is a change of rank one.
        """
        fresh = self.correlate(normals)
        gaps = self._own(z_values - fresh)
        pulls = self._precision @ gaps
        rows = np.array(self.rows)
        for fixed in subsets:
            is_fixed = np.zeros(len(z_values), dtype=bool)
            is_fixed[list(fixed)] = True
            kept, free = np.flatnonzero(is_fixed[rows]), np.flatnonzero(~is_fixed[rows])
            drawn = np.where(is_fixed[:, None], z_values, fresh)
            if len(kept) > len(free):
                spread = np.linalg.inv(self._precision[np.ix_(free, free)])
                drawn[rows[free]] = z_values[rows[free]] - spread @ pulls[free]
            elif len(kept):
                own = self.correlation[kept]
                slopes = np.zeros((len(z_values), len(kept)))
                slopes[rows[free]] = np.linalg.solve(own[:, kept], own[:, free]).T
                drawn += np.dot(slopes, gaps[kept])
            yield drawn

    def jacobian(self, normals: Floats) -> Floats:
        return self.correlate(np.eye(len(normals)))

    def log_density(self, z_values: Floats) -> Floats:
        log_determinant = np.linalg.slogdet(self.correlation).logabsdet
        return log_normal_density(self.decorrelate(z_values)).sum(axis=0) - log_determinant / 2

    def log_density_gradient(self, z_values: Floats) -> Floats:
        return -self._replaced(z_values, self._precision @ self._own(z_values))

    def to_conditional(self, z_values: Floats, row: int) -> tuple[Floats, Floats]:
        if row not in self.rows:
            return IndependentCopula().to_conditional(z_values, row)
        precision = self._precision[place := self.rows.index(row)]
        std = precision[place] ** -0.5
        return precision @ self._own(z_values) * std, np.full(z_values.shape[1], 1 / std)

    def from_conditional(self, z_values: Floats, row: int, normals: Floats) -> Floats:
        here, slopes = self.to_conditional(z_values, row)
        return z_values[row] + (normals - here) / slopes

    def restricted(self, inputs: Subset) -> Copula:
        kept = [k for k, row in enumerate(self.rows) if row in inputs]
        rows = [inputs.index(self.rows[k]) for k in kept]
        return gaussian_copula(rows, self.correlation[np.ix_(kept, kept)])

    @cached_property
    def _precision(self) -> Floats:
        return np.linalg.inv(self.correlation).astype(float, copy=False)

    @cached_property
    def _cholesky(self) -> Floats:
        return np.linalg.cholesky(self.correlation).astype(float, copy=False)

    def _root(self, fixed: Subset) -> Floats:
        if not fixed:
            return self._cholesky
        places = {row: k for k, row in enumerate(self.rows)}
        order = [places.pop(row) for row in fixed if row in places] + list(places.values())
        cells = np.ix_(order, order)
        root = np.empty_like(self.correlation)
        root[cells] = np.linalg.cholesky(self.correlation[cells])
        return root

    def _own(self, every: Floats) -> Floats:
        return every if len(every) == len(self.rows) else every[self.rows]

    def _replaced(self, every: Floats, own: np.ndarray) -> Floats:
        if len(every) == len(own):
            return own
        every = every.astype(float)
        every[self.rows] = own
        return every
