"""How an input's distribution moves with its mean or std: the raw material of every derivative.

As the parameter θ grows by one std, the value at the standard normal variable z moves by v(z), in
units of z. That carries the flow of probability J = v·φ past z. The score function of the marginal
density p, σ·∂ log p/∂θ, is −dJ/dΦ. Where p jumps at an end of its support, J jumps there too.

Stated Pearson correlations are kept fixed. So where θ changes the shape of input j, row and column
j of the Gaussian copula's matrix R change by some vector s. Moving z_j alone, by s·R⁻¹z, has just
that effect. This second part of the velocity is called the drift.

`derivatives` has the estimators that use these, and their sources.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import special

from tailsens._core.arrays import Floats, Subset
from tailsens._core.errors import InputError
from tailsens._estimators.reliability import tuning
from tailsens._inputs.dependence.copula import Copula, log_normal_density
from tailsens._inputs.dependence.joint import NatafSlopes
from tailsens._inputs.space import Space
from tailsens._records.catalogue.reliability import NO_DERIVATIVE
from tailsens._records.records import Findings, noted

PARAMETERS = {"D": "mean", "d_mean": "mean", "d_std": "std"}
GRID = np.linspace(-9, 9, 1153)
MIDDLES = (GRID[1:] + GRID[:-1]) / 2


def normal_mass(one: Floats, other: Floats) -> Floats:
    """The standard normal probability between two points, exact in either tail."""
    side = np.where(one > 0, -1, 1)
    return np.abs(special.ndtr(side * one) - special.ndtr(side * other))


_DENSITIES = np.exp(log_normal_density(GRID))
_MASSES = normal_mass(GRID[:-1], GRID[1:])


@dataclass(frozen=True, eq=False)
class Velocity:
    """How the input in this `row` moves with one `parameter`.

    `speeds` is v on GRID, and `log_slopes` the marginal's score function at its MIDDLES. `edges`
    has the flow at the lower end (−1) and the upper (1), where the density jumps. Unless
    `is_regular`, these don't give a usable derivative. `drift` is R⁻¹s, (d,), if s is not 0.
    """

    name: str
    row: int
    parameter: str
    speeds: Floats
    log_slopes: Floats
    edges: dict[int, float]
    is_regular: bool
    drift: Floats | None

    def speed(self, own: Floats) -> Floats:
        """v, at the input's own standard normal variable."""
        return np.interp(own, GRID, self.speeds)

    def drift_speed(self, z_values: Floats) -> Floats | float:
        return 0.0 if self.drift is None else self.drift @ z_values

    def drift_score(self, z_values: Floats, pulls: Floats) -> Floats | float:
        """The drift's part of the score function. `pulls` is −∇ log density at the `z_values`."""
        if self.drift is None:
            return 0.0
        return pulls[self.row] * self.drift_speed(z_values) - self.drift[self.row]


def score_function(velocities: Sequence[Velocity], z_values: Floats, copula: Copula) -> Floats:
    """σ·∂ log p/∂θ of the joint density, (velocities, n)."""
    if not velocities:
        return np.empty((0, z_values.shape[1]))
    rows = [each.row for each in velocities]
    own = z_values[rows]
    slopes = _interpolated(np.array([each.log_slopes for each in velocities]), MIDDLES, own)
    if copula.independent:
        return slopes
    pulls = -copula.log_density_gradient(z_values)[rows]
    speeds = _interpolated(np.array([each.speeds for each in velocities]), GRID, own)
    still = np.zeros(len(z_values))
    drifts = np.array([still if each.drift is None else each.drift for each in velocities])
    own_drifts = drifts[np.arange(len(rows)), rows, None]
    return slopes + (pulls - own) * speeds + pulls * (drifts @ z_values) - own_drifts


def has_noisy_score(velocities: Sequence[Velocity], space: Space) -> bool:
    """Whether many of these inputs vary little once the others are known, as a field's cells do."""
    origin = np.zeros((space.dimension, 1))
    rows = {each.row for each in velocities}
    conditionals = (space.copula.to_conditional(origin, row) for row in rows)
    stds = [1 / stretch.item() for _, stretch in conditionals]
    return sum(std < tuning.DEPENDENT for std in stds) >= tuning.MANY_DEPENDENT


def _interpolated(tables: Floats, grid: Floats, at: Floats) -> Floats:
    """As `np.interp` for each row, but faster, since the grid is even and needs no search."""
    places = np.clip((at - grid[0]) / (grid[1] - grid[0]), 0, len(grid) - 1 - 1e-9)
    cells = places.astype(int)
    places -= cells
    cells += len(grid) * np.arange(len(tables))[:, None]
    return tables.take(cells) + places * np.diff(tables, append=0).take(cells)


def _moves(space: Space, measures: Sequence[str]) -> Iterator[tuple[int, str, float]]:
    """Each row and parameter that the measures can be had for, with a small step of it."""
    parameters = dict.fromkeys(PARAMETERS[each] for each in measures if each in PARAMETERS)
    singular = set(space.copula.singular_rows)  # these have no joint density to differentiate
    for row, each in enumerate(space.random if parameters else ()):
        if not (each.marginal.discrete or each.why_unchangeable or row in singular):
            mean, std = each.moments
            step = tuning.MOMENT_STEP * (min(std, mean) if min(each.marginal.support) >= 0 else std)
            yield from ((row, parameter, step) for parameter in parameters)


def find_velocities(space: Space, measures: Sequence[str]) -> tuple[Velocity, ...]:
    dependent = {row for pair in space.copula.pairs for row in pair}
    nataf = NatafSlopes(space.pairs, space.normal_correlations, space.random)
    found = []
    for row, parameter, step in _moves(space, measures):
        with suppress(InputError):  # the distribution can't take that step
            found.append(_velocity(space, nataf, row, parameter, step, row in dependent))
    return tuple(found)


def proper_groups(space: Space, groups: Mapping[str, Subset] | None) -> dict[str, Subset]:
    """Without the inputs that stand alone under their own names."""
    alone = {name: (row,) for row, name in enumerate(space.names)}
    return {name: rows for name, rows in (groups or {}).items() if alone.get(name) != rows}


def lacking_derivatives(
    space: Space,
    measures: Sequence[str],
    velocities: Sequence[Velocity],
    groups: Mapping[str, Subset],
) -> Findings:
    """A notice of the inputs that have no velocity, and of the groups that hold one of them."""
    lacking = set(range(space.dimension)) - {each.row for each in velocities}
    names = [space.names[row] for row in sorted(lacking)]
    names += [name for name, rows in groups.items() if lacking & set(rows) and name not in names]
    wanted = [each for each in measures if each in PARAMETERS and names]
    return noted(*(NO_DERIVATIVE(measures=each, inputs=", ".join(names)) for each in wanted))


def _velocity(
    space: Space, nataf: NatafSlopes, row: int, parameter: str, step: float, is_dependent: bool
) -> Velocity:
    each = space.random[row]
    marginal = each.marginal
    std = each.moments.std
    stated = getattr(each.moments, parameter)
    raised, lowered = (each.with_moments(**{parameter: stated + h}) for h in (step, -step))
    with np.errstate(all="ignore"):  # a quantile function may give out far in its tails
        rise = raised.marginal.from_normal(GRID) - lowered.marginal.from_normal(GRID)
        slope = (marginal.from_normal(GRID + 2e-3) - marginal.from_normal(GRID - 2e-3)) / 4e-3
        speeds = std * rise / (2 * step) / slope
    known = np.isfinite(speeds)
    speeds = np.interp(GRID, GRID[known], speeds[known])
    flows = speeds * _DENSITIES
    log_slopes = -np.diff(flows) / _MASSES
    edges = {}
    is_regular = True
    if raised.marginal.support != marginal.support:
        for side, end in zip((-1, 1), marginal.support, strict=True):
            if np.isfinite(end) and (flat := _flat_from(flows[::side])):
                edges[side] = float(flows[::side][flat])
                log_slopes[::side][flat:] = 0
        excess = np.abs(log_slopes) > tuning.TAME * (1 + MIDDLES**2)
        is_regular = not excess[np.abs(MIDDLES) < 7].any() and not (edges and is_dependent)
    drift = None
    if is_dependent and _changes_shape(marginal.from_normal, raised.marginal.from_normal):
        changes = std * nataf.changes(row, lowered, raised) / (2 * step)
        # The gradient is −R⁻¹z among correlated inputs. Pair copulas add the same to both terms.
        at_origin, at_changes = space.copula.log_density_gradient(np.outer(changes, [0, 1])).T
        drift = at_origin - at_changes
    return Velocity(each.name, row, parameter, speeds, log_slopes, edges, is_regular, drift)


def _flat_from(flows: Floats) -> int | None:
    """The place in the upper tail of GRID from which the flow no longer changes."""
    half_a_std = len(GRID) // 36
    places = np.flatnonzero((GRID >= 3) & (GRID <= 7.5))
    changes = np.abs(flows[places + half_a_std] - flows[places])
    flat = places[changes < tuning.FLAT * np.abs(flows[places])]
    return int(flat[0]) if flat.size else None


def _changes_shape(*quantile_functions: Callable[[Floats], Floats]) -> bool:
    """A mere shift or stretch leaves Pearson's correlations as they are."""
    one, other = (np.diff(each(np.linspace(-3, 3, 7))) for each in quantile_functions)
    return not np.allclose(one / one.sum(), other / other.sum(), rtol=0, atol=1e-10)
