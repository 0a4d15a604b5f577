"""A small neural network for models with kinks and jumps.

With x̃ = (1, x), the first layer is φ = (x̃, √(1 + z₁²), z₂/√(1 + z₂²)) for (z₁, z₂) = Wx̃, and

    y = c·φ + Σₘ uₘ(φ)·(bₘ·x̃).

Each uₘ is a soft maximum log Σₖ exp(vₖ·φ), which follows the governing one of several modes, or a
step tanh(v·φ), which follows a jump. Both grow as sharp as the runs ask. `training` fits it.

Source: Breiman, Hinging Hyperplanes, IEEE Trans. Inf. Theory 39, 1993, for sums of maxima.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tailsens._core.arrays import Floats
from tailsens._estimators.surrogate import tuning

MAXIMA = 2  # so that one can serve as a minimum
_OF_MAXIMA, _OF_JUMPS = slice(MAXIMA), slice(MAXIMA, None)  # among the units uₘ
_CONSTANT, _INPUTS = 0, slice(1, None)  # in x̃, with which φ begins


class _Matrices(NamedTuple):
    """The weights W, V, B and c of the formula. V has the pieces' rows, and then the jumps'."""

    w: Floats
    v: Floats
    b: Floats
    c: Floats


class Architecture(NamedTuple):
    """The numbers of first-layer units of each kind, of pieces in a maximum, and of jumps."""

    inputs: int
    bends: int
    pieces: int
    jumps: int

    @property
    def affine(self) -> slice:
        """The entries of φ that are x̃."""
        return slice(self.inputs + 1)

    @property
    def units(self) -> slice:
        """The other entries of φ."""
        return slice(self.inputs + 1, None)

    @property
    def shapes(self) -> tuple[tuple[int, int], ...]:
        """Of W, V, B and c."""
        affine = self.inputs + 1
        first = affine + 2 * self.bends
        second = MAXIMA * self.pieces + self.jumps
        return (2 * self.bends, affine), (second, first), (MAXIMA + self.jumps, affine), (1, first)

    @property
    def size(self) -> int:
        return sum(rows * columns for rows, columns in self.shapes)

    def split(self, flat: Floats) -> _Matrices:
        """Views of the four matrices. Further axes of `flat` stay last."""
        matrices = []
        start = 0
        for rows, columns in self.shapes:
            part = flat[start : (start := start + rows * columns)]
            matrices.append(part.reshape(rows, columns, *flat.shape[1:]))
        return _Matrices(*matrices)


@dataclass(frozen=True, eq=False)
class NeuralNetwork:
    architecture: Architecture
    weights: Floats

    def __call__(self, points: Floats) -> Floats:
        """The predictions (n,) at `points` (d, n)."""
        kind = np.float32 if points.shape[1] >= tuning.SINGLE_FROM else np.float64
        matrices = self.architecture.split(self.weights.astype(kind))
        predicted = np.empty(points.shape[1])
        for start in range(0, len(predicted), tuning.CHUNK):
            part = slice(start, start + tuning.CHUNK)
            predicted[part] = _Pass(self.architecture, matrices, points[:, part]).output
        return predicted

    def jacobian(self, points: Floats, scales: Floats) -> Floats:
        """∂prediction/∂weight (weights, n), times each point's scale, in single precision."""
        matrices = self.architecture.split(self.weights.astype(np.float32))
        return _Pass(self.architecture, matrices, points).jacobian(scales)

    def shares(self, points: Floats) -> Floats:
        """Each piece's mean share (MAXIMA, pieces) in its maximum."""
        layers = _Pass(self.architecture, self.architecture.split(self.weights), points)
        return np.mean(layers.odds / layers.totals[:, None], axis=2)


class _Pass:
    """The layers' values at some points, a column a point."""

    def __init__(self, shape: Architecture, matrices: _Matrices, points: Floats) -> None:
        self.shape = shape
        self.matrices = matrices
        w, v, b, c = matrices
        bends = shape.bends
        count = points.shape[1]
        self.first = first = np.empty((v.shape[1], count), v.dtype)
        self.affine = first[shape.affine]
        units = first[shape.units]
        self.affine[_CONSTANT] = 1
        self.affine[_INPUTS] = points
        self.z = w @ self.affine
        self.roots = np.sqrt(1 + self.z * self.z)
        units[:bends] = self.roots[:bends]
        units[bends:] = self.z[bends:] / self.roots[bends:]
        sums = v @ first
        pieces = sums[: -shape.jumps].reshape(MAXIMA, shape.pieces, count)
        jumps = sums[-shape.jumps :]
        tops = pieces.max(axis=1)
        self.odds = np.exp(np.maximum(pieces - tops[:, None], -20))  # no subnormal numbers
        self.totals = self.odds.sum(axis=1)
        self.second = np.vstack([tops + np.log(self.totals), np.tanh(jumps)])
        self.factors = b @ self.affine
        self.output = c.ravel() @ first + np.einsum("mn,mn->n", self.second, self.factors)

    def jacobian(self, scales: Floats) -> Floats:
        _, v, _, c = self.matrices
        bends = self.shape.bends
        count = len(self.output)
        by_piece = self.odds * (self.factors[_OF_MAXIMA] / self.totals)[:, None]
        by_jump = self.factors[_OF_JUMPS] * (1 - self.second[_OF_JUMPS] ** 2)
        by_second = np.vstack([by_piece.reshape(-1, count), by_jump])
        by_first = (v.T @ by_second + c.T)[self.shape.units]
        by_first[:bends] *= self.z[:bends] / self.roots[:bends]
        by_first[bends:] /= self.roots[bends:] * self.roots[bends:] ** 2
        jacobian = np.empty((self.shape.size, count), v.dtype)
        outer = by_first, by_second, self.second, self.affine[[_CONSTANT]]
        inner = self.affine, self.first, self.affine, self.first
        for block, left, right in zip(self.shape.split(jacobian), outer, inner, strict=True):
            np.multiply((left * scales)[:, None], right, out=block)
        return jacobian


def random_network(architecture: Architecture, rng: np.random.Generator) -> NeuralNetwork:
    """Nearly linear, with one maximum that adds and one that subtracts."""
    weights = rng.standard_normal(architecture.size)
    w, v, b, c = architecture.split(weights)
    w /= np.sqrt(w.shape[1])
    v[:, architecture.affine] /= np.sqrt(w.shape[1])
    v[:, architecture.units] *= 0.05
    b[:] = 0
    c[:] = 0
    b[_OF_MAXIMA, _CONSTANT] = (0.3, -0.3)
    b[_OF_JUMPS, _CONSTANT] = 0.05
    return NeuralNetwork(architecture, weights)


def enlarged(network: NeuralNetwork, shape: Architecture) -> NeuralNetwork:
    """The same function, with further units that are switched off."""
    old = network.architecture
    weights = np.zeros(shape.size)
    w, v, b, c = shape.split(weights)
    old_w, old_v, old_b, old_c = old.split(network.weights)
    units = np.r_[: old.bends, shape.bends : shape.bends + old.bends]
    columns = np.r_[: old.inputs + 1, old.inputs + 1 + units]
    pieces = np.arange(shape.pieces) % old.pieces  # copies, which share their piece's odds
    rows = np.r_[pieces, old.pieces + pieces, MAXIMA * old.pieces + np.arange(old.jumps)]
    w[units] = old_w
    b[: len(old_b)] = old_b
    c[:, columns] = old_c
    v[: len(rows), columns] = old_v[rows]
    v[: MAXIMA * shape.pieces, _CONSTANT] -= np.tile(np.log(np.bincount(pieces))[pieces], MAXIMA)
    return NeuralNetwork(shape, weights)


def revived(network: NeuralNetwork, points: Floats, rng: np.random.Generator) -> NeuralNetwork:
    """The same, with the units that training has switched off drawn afresh."""
    shape = network.architecture
    weights = network.weights.copy()
    w, v, b, c = shape.split(weights)
    new_w, new_v, new_b, _ = shape.split(1.5 * random_network(shape, rng).weights)
    units = shape.units
    idle = np.abs(np.vstack([v, c])[:, units]).max(axis=0) < 0.01
    w[idle] = new_w[idle]
    v[:, units][:, idle] = new_v[:, units][:, idle] / 5
    ends = np.cumsum([shape.pieces] * MAXIMA + [1] * (shape.jumps - 1))
    shares = network.shares(points)
    for m, (rows, new) in enumerate(zip(np.split(v, ends), np.split(new_v, ends), strict=True)):
        if np.abs(b[m]).max() < 0.005:
            rows[:] = new
            b[m] = new_b[m] / 5
        elif m < MAXIMA:
            for k in range(shape.pieces):
                likeness = np.abs(rows[k] - np.vstack([rows[:k], 0 * rows[k]])).max(axis=1)
                if shares[m, k] < 0.005 or likeness.min() < 0.3:
                    rows[k] = rows[rng.choice(shape.pieces, p=shares[m])] + new[k]
                    rows[k, _CONSTANT] -= 2  # just below a piece that is in use
    return NeuralNetwork(shape, weights)
