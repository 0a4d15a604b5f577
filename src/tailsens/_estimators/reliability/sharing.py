"""Which outputs share a sample. Every run gives every output, so similar modes need only one.

Let q_k be the mixture that the search fitted to output k. Output j's pilot sample, with weights
w = φ/q_j, predicts the draws from q_k that match one independent point of j's region F:

    cost(j, k) = E_φ[1_F·φ/q_k] / P(F)² ≈ n·Σ w·(φ/q_k) / (Σ w)²

This takes no further runs. Outputs that each other's mixtures sample well make a family, and the
family is sampled from a union of those mixtures.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import scipy  # its subpackages load on first use

from tailsens._core.arrays import Bools, Floats, Ints
from tailsens._estimators.reliability import tuning
from tailsens._estimators.reliability.mixture import Mixture
from tailsens._estimators.reliability.search import SearchResult

_LOG_RANGE = 300  # of a density, so that products of two stay floating-point numbers


class Membership(NamedTuple):
    """An output's place in the `family` that is named after its first output.

    `mixture` is the family's, and `nearest` is the part of that which covers this output.
    """

    family: str
    mixture: Mixture
    nearest: Mixture


def form_families(found: Mapping[str, SearchResult]) -> dict[str, Membership]:
    """Outputs that are like no other are left out."""
    names = [name for name, each in found.items() if each.pilot and not each.doubt]
    memberships = {}
    for start in range(0, len(names) - 1, tuning.LARGEST_FAMILY):
        block = names[start : start + tuning.LARGEST_FAMILY]
        mixtures = [mixture for name in block if (mixture := found[name].mixture)]
        table = _Costs.of([found[name] for name in block], mixtures)
        costs = table.of_each_mixture()
        ratios = costs / np.diag(costs)[:, None]
        is_similar = ratios < tuning.SIMILAR
        _, families = scipy.sparse.csgraph.connected_components(is_similar, directed=False)
        nearest = _cover(ratios < tuning.ALIKE)
        for family in np.flatnonzero(np.bincount(families) > 1):
            members = np.flatnonzero(families == family)
            first = members.min()
            parts = np.unique(nearest[members])
            union = Mixture.union([mixtures[k] for k in parts], table.shares(members, parts))
            for k in members:
                memberships[block[k]] = Membership(block[first], union, mixtures[nearest[k]])
    return memberships


class _Costs(NamedTuple):
    """For the points of all the pilots: q_k/φ (mixtures, n), n·w/(Σ w)², and whose each is."""

    densities: Floats
    factors: Floats
    owners: Ints

    @classmethod
    def of(cls, found: Sequence[SearchResult], mixtures: Sequence[Mixture]) -> _Costs:
        pilots = [each.pilot.thinned(tuning.POINTS_TO_COMPARE) for each in found if each.pilot]
        normals = np.hstack([each.normals for each in pilots])
        log_weights = {each: each.log_weights(normals) for each in dict.fromkeys(mixtures)}
        return cls(
            np.exp(-np.clip([log_weights[each] for each in mixtures], -_LOG_RANGE, _LOG_RANGE)),
            np.hstack([each.weights / (each.size * each.probability**2) for each in pilots]),
            np.repeat(np.arange(len(pilots)), [len(each.weights) for each in pilots]),
        )

    def of_each_mixture(self) -> Floats:
        """cost(j, k)."""
        return np.transpose([np.bincount(self.owners, self.factors / q) for q in self.densities])

    def shares(self, members: Ints, parts: Ints) -> Floats:
        """The shares of these mixtures that keep the largest of the members' costs low.

        Each step scales a share by the root of its effect on Σ cost⁴, which the largest dominate.
        A part of the draws is shared out evenly, since the pilots are small.
        """
        is_member = np.isin(self.owners, members)
        densities = self.densities[parts][:, is_member]
        factors = self.factors[is_member]
        owners = self.owners[is_member]
        shares = np.full(len(parts), 1 / len(parts))
        for _ in range(tuning.SHARING_STEPS):
            terms = factors / (union := shares @ densities)
            costs = np.bincount(owners, terms)
            shares *= np.sqrt(densities @ ((costs[owners] / costs.max()) ** 3 * terms / union))
            shares /= shares.sum()
        return shares + tuning.EVEN_SHARE / len(parts)


def _cover(serves: Bools) -> Ints:
    """For each output, one of a few mixtures that serve them all: a greedy set cover."""
    chosen = np.full(len(serves), -1)
    while (waiting := chosen < 0).any():
        best = serves[waiting].sum(axis=0).argmax()
        chosen[waiting & serves[:, best]] = best
    return chosen
