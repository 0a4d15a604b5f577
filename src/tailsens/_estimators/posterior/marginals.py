"""The posterior of one independent input, by adaptive quadrature.

In the input's standard normal variable u, the posterior density is proportional to φ(u)·L(u). Its
logarithm is taken as straight between nodes, so each cell's probability and its inverse have closed
forms. Cells are halved wherever a reading is sharp or a condition changes. All sums are of
logarithms, which keeps both tails exact.

Source: Straub, Probab. Eng. Mech. 26, 2011, for the posterior in standard normal variables.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from tailsens._core.arrays import Bools, Floats
from tailsens._estimators.posterior import tuning
from tailsens._estimators.posterior.likelihood import (
    Observation,
    Reading,
    impossible,
    log_likelihood,
    misfits,
    surprises,
)
from tailsens._inputs.distribution import Distribution
from tailsens._inputs.marginals.derived import Derived
from tailsens._inputs.marginals.marginal import MAX_Z, Marginal, Moments, weighted_moments
from tailsens._inputs.space import Space
from tailsens._inputs.transform import Transform
from tailsens._records.diagnostics import Diagnostic


@dataclass(frozen=True, eq=False)
class Cells:
    """A density whose logarithm is `logs` at the ascending `nodes`, and straight between them.

    A cell with −∞ at either end is empty.
    """

    nodes: Floats
    logs: Floats

    @cached_property
    @np.errstate(invalid="ignore")
    def rises(self) -> Floats:
        return np.nan_to_num(np.diff(self.logs), nan=np.inf, posinf=np.inf, neginf=np.inf)

    @cached_property
    @np.errstate(divide="ignore")
    def log_masses(self) -> Floats:
        """Of each cell, as a share of them all; NaN if all are empty."""
        heights = np.maximum(self.logs[:-1], self.logs[1:])
        logs = heights + np.log(np.diff(self.nodes) * special.exprel(-np.abs(self.rises)))
        return logs - special.logsumexp(logs) if logs.max() > -np.inf else logs * np.nan

    @cached_property
    def log_below(self) -> Floats:
        """The logarithm of the probability below each node."""
        return np.append(-np.inf, np.logaddexp.accumulate(self.log_masses))

    @cached_property
    def mirrored(self) -> Cells:
        return Cells(-self.nodes[::-1], self.logs[::-1])

    @np.errstate(all="ignore")
    def lower_quantiles(self, log_levels: Floats) -> Floats:
        """For levels up to a half."""
        cells = np.searchsorted(self.log_below, log_levels, side="right") - 1
        masses, rises = self.log_masses[cells], self.rises[cells]
        shares = np.exp(log_levels - masses) - np.exp(self.log_below[cells] - masses)
        shares = shares.clip(0, 1)
        bent = np.logaddexp(np.log1p(-shares), np.log(shares) + rises) / rises
        parts = np.where(np.abs(rises) < 1e-6, shares, bent)
        return self.nodes[cells] + parts * (self.nodes[cells + 1] - self.nodes[cells])


@dataclass(frozen=True, eq=False)
class UpdatedMarginal(Derived):
    """`parent` given evidence. `cells` is the density of the parent's standard normal variable."""

    cells: Cells

    def to_prior(self, z_values: Floats) -> Floats:
        """From its own standard normal variable to the parent's, at the same value."""
        z_values = np.asarray(z_values, dtype=float)
        tails = special.log_ndtr(-np.abs(z_values))
        is_low = z_values < 0
        prior = np.empty(z_values.shape)
        prior[is_low] = self.cells.lower_quantiles(tails[is_low])
        prior[~is_low] = -self.cells.mirrored.lower_quantiles(tails[~is_low])
        return prior

    def from_normal(self, z_values: Floats) -> Floats:
        return self.parent.from_normal(self.to_prior(z_values))

    def to_normal(self, values: Floats) -> Floats:
        below = self.cells.log_below
        above = self.cells.mirrored.log_below[::-1]
        z_values = np.sign(above - below) * special.ndtri_exp(np.minimum(below, above))
        return np.interp(self.parent.to_normal(values), self.cells.nodes, z_values.clip(-40, 40))

    @cached_property
    def support(self) -> tuple[float, float]:
        """A discrete input keeps the parent's, so that it stays an input if one value is left."""
        ends = self.to_prior(np.array([-np.inf, np.inf]))
        is_cut = (np.abs(ends) < MAX_Z) & (not self.parent.discrete)
        low, high = np.where(is_cut, self.parent.from_normal(ends), self.parent.support).tolist()
        return low, high

    @cached_property
    def moments(self) -> Moments:
        if not math.isfinite(self.parent.moments.std) and not math.isfinite(super().moments.std):
            return super().moments
        middles = (self.cells.nodes[:-1] + self.cells.nodes[1:]) / 2
        return weighted_moments(Transform([self.parent])(middles[None])[0], self.masses)

    @property
    def masses(self) -> Floats:
        return np.exp(self.cells.log_masses)

    @cached_property
    def discrete(self) -> bool:  # type: ignore[override]
        """Also where the density all but vanishes between two parts of the distribution.

        Its quantile function then jumps, so it has no derivatives or design point either.
        """
        logs = self.cells.logs
        sides = np.minimum(np.maximum.accumulate(logs), np.maximum.accumulate(logs[::-1])[::-1])
        is_notable = sides > logs.max() - tuning.IRRELEVANT
        return self.parent.discrete or bool((is_notable & (logs < sides - tuning.GAP)).any())


@dataclass(frozen=True, eq=False)
class Update:
    """The inputs of `prior`, given evidence.

    `marginals` are the new distributions, by row, of the independent inputs that have evidence of
    their own. `joint` is the rest of the evidence, which has yet to be allowed for.
    """

    prior: Space
    marginals: Mapping[int, UpdatedMarginal]
    joint: tuple[Observation, ...]
    diagnostics: tuple[Diagnostic, ...]

    @cached_property
    def space(self) -> Space:
        """With the new marginals. Its rows and its copula are those of `prior`."""
        new = {self.prior.names[row]: each for row, each in self.marginals.items()}
        declared = tuple(
            replace(each, distribution=Distribution(new[each.name], f"{each.label}, updated"))
            if each.name in new
            else each
            for each in self.prior.declared
        )
        return replace(self.prior, declared=declared)

    def to_prior(self, z_values: Floats) -> Floats:
        """From the z-values (d, n) of `space` to those that the same values have in `prior`."""
        mapped = z_values.copy()
        for row, marginal in self.marginals.items():
            mapped[row] = marginal.to_prior(z_values[row])
        return mapped


def update(prior: Space, observations: Sequence[Observation]) -> Update:
    """Take in the evidence on single independent inputs, and check that on constants."""
    dependent = {row for pair in prior.copula.pairs for row in pair}
    groups: dict[tuple[int, ...], list[Observation]] = {}
    joint = []
    marginals = {}
    diagnostics = []
    for each in observations:
        rows = each.expression.inputs
        if each.expression.outputs or len(rows) > 1 or dependent.intersection(rows):
            joint.append(each)
        else:
            groups.setdefault(rows, []).append(each)
    for rows, group in groups.items():
        row = rows[0] if rows else 0  # evidence on constants is flat along any input
        if not (found := _updated(prior.random[row].marginal, prior.dimension, group)):
            joint += group
            continue
        marginal, notes = found
        diagnostics += notes
        if rows:
            marginals[row] = marginal
    return Update(prior, marginals, tuple(joint), tuple(diagnostics))


def _updated(
    prior: Marginal, dimension: int, observations: Sequence[Observation]
) -> tuple[UpdatedMarginal, list[Diagnostic]] | None:
    """None if the likelihood is too rough to tabulate."""
    to_values = Transform([prior])

    def misfits_at(nodes: Floats) -> Floats:
        values = np.broadcast_to(to_values(nodes[None]), (dimension, len(nodes)))
        return misfits(observations, values, {})

    if not (refined := _refined(observations, misfits_at)):
        return None
    cells, found = refined
    if np.isnan(cells.log_masses).any():
        raise impossible(observations, found)
    marginal = UpdatedMarginal(prior, cells)
    masses = np.append(marginal.masses, 0)
    distance = masses @ np.where(masses > 0, -2 * cells.logs, 0) - 1
    is_remote = masses @ (np.abs(cells.nodes) > MAX_Z - 1) > tuning.OUT_OF_REACH
    return marginal, surprises(observations, distance, bool(is_remote))


def _refined(
    observations: Sequence[Observation], misfits_at: Callable[[Floats], Floats]
) -> tuple[Cells, Floats] | None:
    """The cells, and each observation's misfit at their nodes."""
    nodes = np.linspace(-MAX_Z, MAX_Z, tuning.FIRST_NODES)
    found = misfits_at(nodes)
    is_reading = np.array([isinstance(each, Reading) for each in observations])
    while len(nodes) <= tuning.MOST_NODES:
        logs = log_likelihood(observations, found) - np.square(nodes) / 2
        is_notable = np.maximum(logs[:-1], logs[1:]) > logs.max() - tuning.NEGLIGIBLE_DENSITY
        is_steep = (np.abs(np.diff(found[is_reading])) > tuning.RESIDUAL_STEP).any(axis=0)
        changes_sign = np.diff(found < 0).any(axis=0)
        # A peak that is narrower than a cell shows as the least misfit among its neighbours.
        is_coarse = (is_notable & is_steep) | changes_sign | _beside_a_dip(np.abs(found))
        cells = np.flatnonzero(is_coarse & (np.diff(nodes) > tuning.NARROWEST_CELL))
        if not cells.size:
            return Cells(nodes, logs), found
        middles = (nodes[cells] + nodes[cells + 1]) / 2
        nodes = np.insert(nodes, cells + 1, middles)
        found = np.insert(found, cells + 1, misfits_at(middles), axis=1)
    return None


def _beside_a_dip(sizes: Floats) -> Bools:
    """The cells on both sides of each node at which a row has a minimum that is not rounding."""
    before, here, after = sizes[:, :-2], sizes[:, 1:-1], sizes[:, 2:]
    is_dip = (here <= np.minimum(before, after)) & (here < 0.99 * np.maximum(before, after))
    dips = np.pad(is_dip.any(axis=0), 1)
    return dips[:-1] | dips[1:]
