"""Plausible errors of a surrogate, made of the true runs' cross-validated residuals.

It is a wild bootstrap (Wu, Annals of Statistics 14, 1986) spread over space. Draw k at x is

    eₖ(x) = Σᵢ wᵢ(x)·gᵢ(x)·rᵢ·(sᵢₖ + aₖ) / ‖w(x)‖,

where rᵢ is run i's residual, sᵢₖ a random sign, aₖ a weight that all runs share, and wᵢ falls
steeply with the distance beyond the nearest run's. gᵢ is the distance from run i over that of its
neighbours, within bounds. So the error is large just where runs were missed, as along a jump,
whatever the regression, and nothing is assumed of the model's smoothness. Among many runs, no
error is taken to pass the largest residual: a misplaced jump is off by its height and no more.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from tailsens._core.arrays import Floats, Ints
from tailsens._core.kernels import summing_kernel
from tailsens._estimators.surrogate import tuning
from tailsens._estimators.surrogate.hashing import Hashes
from tailsens._estimators.surrogate.windows import Windows, partition

_NEIGHBOUR = 2  # the rank by distance that gives a run's spacing: past itself and a possible twin


@dataclass(frozen=True, eq=False)
class ErrorField:
    """`centres` are (cells, d, size), `amplitudes` (n, draws), and `spacings` (n,) are squared."""

    windows: Windows
    centres: Floats
    amplitudes: Floats
    spacings: Floats
    least_growths: Floats
    largest: float

    def __call__(self, points: Floats) -> Floats:
        """The errors (draws, m) at `points` (d, m)."""
        scaled = np.ascontiguousarray(points, dtype=np.float32)
        cells = self.windows.cells(scaled)
        runs = self.windows.runs
        known = self.centres, runs, self.amplitudes, self.spacings, self.least_growths
        errors = np.zeros((len(cells), tuning.DRAWS), np.float32)
        squares = np.empty(runs.shape[1], np.float32)
        ranks = squares.view(np.int32)  # positive floats sort as their bits do, and those vectorise
        _interpolate(scaled, cells, *known, tuning.MOST_GROWTH, squares, ranks, errors)
        return errors.clip(-self.largest, self.largest, out=errors).T


def fit_error_field(
    points: Floats, residuals: Floats, least_growths: Floats, bits: Hashes
) -> ErrorField:
    """From the runs at `points` (d, n). Their `bits` are the signs; `least_growths` bound g."""
    windows, cells = partition(points)
    spacings = np.empty(len(residuals))
    for own, window in zip(cells, windows.runs, strict=True):
        squares = scipy.spatial.distance.cdist(points[:, own].T, points[:, window].T, "sqeuclidean")
        spacings[own] = np.partition(squares, _NEIGHBOUR, axis=1)[:, _NEIGHBOUR]
    draws = np.arange(tuning.DRAWS, dtype=np.uint64)
    signs = 2.0 * (bits[:, None] >> draws & np.uint64(1)) - 1
    amplitudes = residuals[:, None] * (signs + tuning.SHARED_ERROR * (-1.0) ** draws)
    centres = windows.gather(points).astype(np.float32)
    largest = float(np.abs(residuals).max() * max(tuning.ERRORS_SEEN / len(residuals), 1) ** 0.5)
    return ErrorField(
        windows, centres, amplitudes.astype(np.float32), spacings + 1e-12, least_growths, largest
    )


@summing_kernel
def _interpolate(
    points: Floats,
    cells: Ints,
    centres: Floats,
    runs: Ints,
    amplitudes: Floats,
    spacings: Floats,
    least_growths: Floats,
    most_growth: float,
    squares: Floats,
    ranks: NDArray[np.int32],
    errors: Floats,
) -> None:
    for i in range(len(cells)):
        cell = cells[i]
        for k in range(len(squares)):
            squares[k] = 1e-12
        for j in range(len(points)):
            x = points[j, i]
            for k in range(len(squares)):
                gap = x - centres[cell, j, k]
                squares[k] += gap * gap
        least = ranks[0]
        for k in range(len(ranks)):
            least = min(least, ranks[k])
        reach = np.float32(1.5) * np.int32(least).view(np.float32)
        norm = 1e-30
        for k in range(len(squares)):
            if squares[k] < reach:
                weight = (1 - squares[k] / reach) ** 2
                run = runs[cell, k]
                norm += weight * weight
                weight *= min(
                    max(np.sqrt(squares[k] / spacings[run]), least_growths[run]), most_growth
                )
                for draw in range(errors.shape[1]):
                    errors[i, draw] += np.float32(weight) * amplitudes[run, draw]
        for draw in range(errors.shape[1]):
            errors[i, draw] *= np.float32(1 / np.sqrt(norm))
