"""Mixtures of Gaussians to sample from, in the space of independent standard normals.

A mixture has the density q(u) = Σ πₖ·N(u; μₖ, Σₖ), and a draw from it has the weight φ(u)/q(u). As
q is that of all the components, the weight is small wherever any one of them covers u. Each Σₖ is a
multiple of the identity but along a few axes, so a density costs O(d) for each axis, and not O(d²).

Source: Owen, Monte Carlo Theory, Methods and Examples, 2013, on mixture importance sampling.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import special

from tailsens._core.arrays import Floats, Ints
from tailsens._estimators.reliability import tuning


@dataclass(frozen=True, eq=False)
class Gaussian:
    """A Gaussian with the std `scale`, but `stretches` times that along the rows of `axes`."""

    mean: Floats
    scale: float
    axes: Floats
    stretches: Floats

    @classmethod
    def isotropic(cls, mean: Floats, scale: float = 1.0) -> Gaussian:
        return cls(mean, scale, np.zeros((0, len(mean))), np.zeros(0))

    def draw(self, normals: Floats) -> Floats:
        normals = self._turned(normals)
        normals = normals + self.axes.T @ ((self.stretches[:, None] - 1) * (self.axes @ normals))
        return self.mean[:, None] + self.scale * normals

    def isotropic_coefficients(self) -> Floats:
        """The log density but for the axes, as coefficients of a point, its square and 1."""
        log_volume = len(self.mean) * np.log(self.scale) + np.log(self.stretches).sum()
        constant = -self.mean @ self.mean / 2 - log_volume * self.scale**2
        return np.append(self.mean, [-1 / 2, constant]) / self.scale**2

    def stretch_exponent(self, points: Floats) -> Floats:
        """What the axes add to the log density."""
        along = self.axes @ points - (self.axes @ self.mean)[:, None]
        return (1 - self.stretches**-2) / (2 * self.scale**2) @ along**2

    def conditional_exponents(self, points: Floats, rows: Sequence[int]) -> Floats:
        """(rows, n): each coordinate's log density given all the others, up to a constant."""
        centred = points - self.mean[:, None]
        shrunk = (1 - self.stretches**-2) * self.axes.T[rows]
        precisions = (1 - (shrunk * self.axes.T[rows]).sum(axis=1, keepdims=True)) / self.scale**2
        pulls = (centred[rows] - shrunk @ (self.axes @ centred)) / self.scale**2
        return (np.log(precisions) - pulls**2 / precisions) / 2

    def _turned(self, normals: Floats) -> Floats:
        """Reflect the first row, which Sobol points spread best, onto the mean's direction."""
        mirror = self.mean.copy()
        mirror[0] += np.copysign(np.linalg.norm(mirror), mirror[0])
        if not mirror.any():
            return normals
        return normals - np.outer(mirror, 2 / (mirror @ mirror) * (mirror @ normals))


@dataclass(frozen=True, eq=False)
class Mixture:
    components: tuple[Gaussian, ...]
    shares: Floats

    @classmethod
    def of(
        cls, components: Sequence[Gaussian], shares: Sequence[float] | Floats | Ints = (1.0,)
    ) -> Mixture:
        return cls(tuple(components), np.asarray(shares) / np.sum(shares))

    @staticmethod
    @cache
    def plain(dimension: int) -> Mixture:
        """The inputs' own distribution. There is one of each dimension, so `is` recognises it."""
        return Mixture.of([Gaussian.isotropic(np.zeros(dimension))])

    @property
    def dimension(self) -> int:
        return len(self.components[0].mean)

    @classmethod
    def union(cls, mixtures: Sequence[Mixture], shares: Sequence[float] | Floats) -> Mixture:
        parts = [share * each.shares for each, share in zip(mixtures, shares, strict=True)]
        return cls.of([c for each in mixtures for c in each.components], np.concatenate(parts))

    def blend(self, other: Mixture, share: float) -> Mixture:
        """This mixture, with `share` of the draws given to another."""
        return Mixture.union([self, other], [1 - share, share])

    def draw(self, uniforms: Floats, with_mirror_images: bool = False) -> tuple[Floats, Floats]:
        """Points and their likelihood ratios, from uniforms with a row an input.

        The first row picks the component and, stretched back to (0, 1), serves again within it.
        Mirror images follow the points. Each is as far along its component's mean as its point,
        and on the opposite side in all other directions.
        """
        starts = np.cumsum(self.shares) - self.shares
        picks = np.searchsorted(starts, uniforms[0], side="right") - 1
        within = np.clip((uniforms[0] - starts[picks]) / self.shares[picks], 1e-16, 1 - 1e-16)
        points = special.ndtri(np.vstack([within, uniforms[1:]]))
        if with_mirror_images:
            # Pairs leave the error in products of neighbouring rows, a few of which Sobol points
            # integrate badly. A rotation spreads that thinly over all the inputs.
            points[1:] = _rotation(self.dimension - 1) @ points[1:]
        for pick in np.unique(picks):
            columns = np.flatnonzero(picks == pick)
            points[:, columns] = self.components[pick].draw(points[:, columns])
        if with_mirror_images:
            # A component maps the first row alone to its axis, which lies midway between the two.
            ends = np.eye(self.dimension, 2, k=1)
            means, tips = np.transpose([each.draw(ends) for each in self.components])
            on_axes = means[:, picks] + (tips - means)[:, picks] * special.ndtri(within)
            points = np.hstack([points, 2 * on_axes - points])
        return points, np.exp(self.log_weights(points))

    def log_weights(self, points: Floats) -> Floats:
        """The logarithm of the standard normal's density over the mixture's."""
        if points.shape[1] > (most := tuning.OUTPUT_VALUES // len(self.components)):
            return np.hstack(
                [
                    self.log_weights(each)
                    for each in np.array_split(points, 1 + points.shape[1] // most, axis=1)
                ]
            )
        squares = np.square(points).sum(axis=0)
        exponents = self._exponents(points, squares)
        peaks = exponents.max(axis=0)
        exponents -= peaks
        return -squares / 2 - peaks - np.log(self.shares @ np.exp(exponents, out=exponents))

    def marginal_weights(self, points: Floats, rows: Sequence[int]) -> Floats:
        """(rows, n): the likelihood ratio of all the coordinates but one, for each of these."""
        squares = np.square(points).sum(axis=0)
        exponents = self._exponents(points, squares) + np.log(self.shares)[:, None]
        logs = np.full((len(rows), len(squares)), -np.inf)
        for exponent, component in zip(exponents, self.components, strict=True):
            np.logaddexp(logs, exponent - component.conditional_exponents(points, rows), out=logs)
        return np.exp((points[rows] ** 2 - squares) / 2 - logs)

    def _exponents(self, points: Floats, squares: Floats) -> Floats:
        """The log densities (components, points), up to the standard normal's constant."""
        powers = np.vstack([points, squares, np.ones_like(squares)])
        exponents = self._coefficients @ powers
        for row, component in zip(exponents, self.components, strict=True):
            if len(component.axes):
                row += component.stretch_exponent(points)
        return exponents

    @cached_property
    def _coefficients(self) -> Floats:
        return np.array([component.isotropic_coefficients() for component in self.components])


def shares_by_probability(probabilities: Sequence[float]) -> Floats:
    """Of the draws, for parts of a region. Each gets a little more, in case its own is too low."""
    return np.add(probabilities, np.mean(probabilities) / 10)


@cache
def _rotation(dimension: int) -> Floats:
    """A fixed orthogonal matrix without any structure."""
    return np.linalg.qr(np.random.default_rng(0).standard_normal((dimension, dimension))).Q
