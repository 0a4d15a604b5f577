"""A proposal for independent standard normals: q(z) = Σ_k share_k · Π_j h_kj(z_j).

Each h is a histogram. A run's weight is φ(z)/q(z), whichever component drew it: the balance
heuristic of Veach and Guibas, SIGGRAPH 1995.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tailsens._core.arrays import Floats, Ints
from tailsens._core.kernels import kernel

REACH = 8.0
BINS = 256
WIDTH = 2 * REACH / BINS
CENTRES = (np.arange(BINS) + 0.5) * WIDTH - REACH
NORMAL = WIDTH * np.exp(-(CENTRES**2) / 2) / np.sqrt(2 * np.pi)


@dataclass(frozen=True, eq=False)
class HistogramMixture:
    """A mixture. Each component is a product of histograms, one for each input.

    `masses` is (components, inputs, BINS). The shares are powers of two, so that each component
    gets a whole Sobol net in every block.
    """

    masses: Floats
    shares: Floats

    @classmethod
    def mixing(cls, parts: Sequence[tuple[Floats, float]]) -> HistogramMixture:
        masses, shares = zip(*parts, strict=True)
        return cls(np.array(masses, dtype=np.float32), np.array(shares))

    @cached_property
    def least_size(self) -> int:
        """The smallest block in which every component can be halved."""
        return round(2 / self.shares.min())

    def blended(self) -> HistogramMixture:
        """One product with the same marginals, for blocks too small to hold every component."""
        return self.mixing([(np.tensordot(self.shares, self.masses, 1), 1.0)])

    def counts(self, size: int) -> Ints:
        return np.rint(self.shares * size).astype(np.int64)

    def halves(self, size: int) -> Ints:
        """For each run of a block, 0 or 1: the half of its component's net that it is in."""
        return (np.arange(2 * len(self.shares)) % 2).repeat((self.counts(size) // 2).repeat(2))


def place(
    mixtures: Sequence[HistogramMixture],
    counts: Ints,
    uniforms: Floats,
    sources: Ints,
    normals: Floats,
    targets: Ints,
) -> Floats:
    """Turn the same uniforms into draws from each mixture, and return the likelihood ratios.

    The mixtures have the same shares. The j-th input of the m-th takes `uniforms[sources[m, j]]`,
    and its draws go to `normals[targets[m, j], m]`. The runs come in blocks, each with `counts[k]`
    runs of the k-th component.
    """
    runs = uniforms.shape[1]
    masses = np.array([each.masses for each in mixtures])
    edges = np.zeros(BINS + 1)
    tables = np.empty((len(counts), BINS), dtype=np.float32)
    # As many starting points for the search of the edges as will pay.
    guide = np.empty(min(max(runs // (2 * len(counts)), BINS), 16 * BINS) + 2, dtype=np.uint8)
    # The exponent is near 0, so single precision is enough, at a third of the time.
    exponent = np.zeros((len(mixtures), runs), dtype=np.float32)
    ratios = np.empty((len(counts), len(mixtures), runs), dtype=np.float32)
    ratios[:] = mixtures[0].shares[:, None, None]
    work = edges, tables, guide, np.empty(runs, dtype=np.uint8)
    size = int(counts.sum())
    _place(masses, counts, size, uniforms, sources, normals, targets, *work, exponent, ratios)
    np.exp(exponent, out=exponent)
    return np.divide(exponent, ratios.sum(axis=0), out=np.empty(exponent.shape))


@dataclass(frozen=True, eq=False)
class HistogramProduct:
    """One component, for a few points at a time.

    `edges` has the j-th input's distribution function plus j, so that one search serves them all.
    """

    edges: Floats

    @classmethod
    def of(cls, masses: Floats) -> HistogramProduct:
        below = masses.cumsum(axis=1)
        below = below / below[:, -1:] + np.arange(len(masses))[:, None]
        return cls(np.append(0.0, below))

    def place(self, uniforms: Floats) -> tuple[Floats, Floats]:
        """The draws (inputs, n) for these uniforms, and the likelihood ratio of each entry."""
        levels = uniforms.clip(2.0**-34, 1 - 2.0**-34) + np.arange(len(uniforms))[:, None]
        cells = self.edges.searchsorted(levels, side="right") - 1
        below = self.edges[cells]
        masses = self.edges[cells + 1] - below
        normals = (cells % BINS + (levels - below) / masses) * WIDTH - REACH
        return normals, np.exp(-(normals**2) / 2) * (WIDTH / np.sqrt(2 * np.pi)) / masses


@kernel
def _place(
    masses: Floats,
    counts: Ints,
    size: int,
    uniforms: Floats,
    sources: Ints,
    normals: Floats,
    targets: Ints,
    edges: Floats,
    tables: Floats,
    guide: Ints,
    bins: Ints,
    exponent: Floats,
    ratios: Floats,
) -> None:
    """Invert each histogram, with a guide table for the search (Chen and Asau, 1974).

    `ratios` start as the shares. At the end their sum is q/φ at the bins' centres, and the
    exponent leads from φ there to φ at the draws.
    """
    runs = len(bins)
    steps = len(guide) - 2
    one = np.uint64(1)
    for m in range(len(masses)):
        for j in range(sources.shape[1]):
            u = uniforms[sources[m, j]]
            z = normals[targets[m, j], m]
            start = 0
            for k in range(len(counts)):
                total = 0.0
                for b in range(BINS):
                    total += masses[m, k, j, b]
                    edges[b + 1] = total
                for step in range(steps):
                    guide[step] = 0
                for b in range(BINS):
                    edges[b + 1] /= total
                    tables[k, b] = masses[m, k, j, b] / (NORMAL[b] * total)
                    guide[np.uint32(np.int32(edges[b] * steps) + 1)] = b
                latest = guide[0]
                for step in range(steps):
                    latest = guide[step] if guide[step] > latest else latest
                    guide[step] = latest
                for first in range(start, runs, size):
                    for i in range(np.uint64(first), np.uint64(first + counts[k])):
                        level = u[i]
                        cell = np.uint64(guide[np.uint32(np.int32(level * steps))])
                        cell += np.uint64(edges[cell + one] <= level)  # mostly enough; no branch
                        while edges[cell + one] <= level:
                            cell += one
                        z[i] = (level - edges[cell]) / (edges[cell + one] - edges[cell])
                        bins[i] = cell
                start += counts[k]
            for i in range(runs):
                centre = (np.int32(bins[i]) + 0.5) * WIDTH - REACH
                offset = (z[i] - 0.5) * WIDTH
                z[i] = centre + offset
                exponent[m, i] -= np.float32(offset * (centre + offset / 2))
            for k in range(len(counts)):
                for i in range(runs):
                    ratios[k, m, i] *= tables[k, bins[i]]
