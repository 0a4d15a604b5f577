"""The output's density, for its picture."""

import numpy as np

from tailsens._core.arrays import Floats
from tailsens._records.records import Table
from tailsens._stats.effective_size import effective_size

POINTS = 200


def density_table(output: str, y: Floats, weights: Floats, levels: tuple[float, ...]) -> Table:
    """A smoothed histogram that reaches a little past the deepest level on either side."""
    order = np.argsort(y)
    y = y[order]
    shares = weights[order] / weights.sum()
    reach = [min([1e-3, *levels]) / 4, 0.25, 0.75, 1 - (1 - max([1 - 1e-3, *levels])) / 4]
    low, lower, upper, high = np.interp(reach, np.cumsum(shares), y)  # a table may have few rows
    if not high - low > 1e-12 * abs(high):
        return {"output": [], "value": [], "density": []}
    bandwidth = max(0.85 * (upper - lower) * effective_size(shares) ** -0.2, (high - low) / POINTS)
    # Drawn toward the mean by as much as smoothing will spread them, so that the tails stay put.
    y = y.clip(2 * low - high, 2 * high - low)  # a heavy tail would carry the mean off
    mean = y @ shares
    y = mean + (y - mean) / np.sqrt(1 + 1 / (((y - mean) / bandwidth) ** 2 @ shares))
    edges = np.linspace(low - 2 * bandwidth, high + 2 * bandwidth, POINTS + 1)
    centres = (edges[:-1] + edges[1:]) / 2
    distances = np.arange(1 - POINTS, POINTS) * (edges[-1] - edges[0]) / POINTS / bandwidth
    bell = np.exp(-(distances**2) / 2) / (bandwidth * np.sqrt(2 * np.pi))
    density = np.convolve(bell, np.histogram(y, edges, weights=shares)[0], "valid")
    return {"output": [output] * POINTS, "value": centres.tolist(), "density": density.tolist()}
