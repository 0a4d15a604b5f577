"""Any stretch of any scrambled Sobol sequence, on demand and without state.

SciPy's engine has to be walked from its start, and scrambled anew for each replicate. Here the
scrambling is Owen's, by a hash of the digits (Laine and Karras's permutation).
"""

from functools import cache
from importlib import resources

import numpy as np

from tailsens._core.arrays import Floats, Ints
from tailsens._core.kernels import kernel, subroutine

u32, u64 = np.uint32, np.uint64


def sobol_blocks(
    dimensions: Ints, keys: Ints, replicates: Ints, positions: Ints, counts: Ints
) -> Floats:
    """Uniform points (dimensions, blocks · Σ counts), a block for each replicate and position.

    A block holds `counts[k]` points, a power of two, from the k-th of several independent
    sequences. The blocks at the first 2^m positions together make an unbroken stretch of each,
    in a shuffled order. Each row is scrambled by its key.
    """
    points = np.empty((len(dimensions), len(positions) * counts.sum()))
    net = np.zeros(max(counts.tolist()), dtype=u32)
    _fill(points, _directions(), dimensions, keys, replicates, positions, counts, net)
    return points


def scrambling_keys(rng: np.random.Generator, dimensions: int) -> Ints:
    return rng.integers(2**62, size=dimensions)


@cache
def _directions() -> Ints:
    """The generating matrices' columns (2048, 32), with their digits in reverse.

    The first 24 are Joe and Kuo's, as in SciPy; they are kept here because importing `scipy.stats`
    takes longer than most analyses. Further digits of the index shift the net at random.
    """
    columns = np.random.default_rng(0).integers(2**32, size=(2048, 32), dtype=u32)
    with (resources.files(__package__) / "sobol_directions.npy").open("rb") as file:
        columns[:, :24] = np.load(file)
    return columns


@kernel
def _fill(
    points: Floats,
    directions: Ints,
    dimensions: Ints,
    keys: Ints,
    replicates: Ints,
    positions: Ints,
    counts: Ints,
    net: Ints,
) -> None:
    for row in range(len(points)):
        columns, out = directions[dimensions[row]], points[row]
        filled, bit, start = u64(1), 0, u64(0)
        while filled < len(net):
            for i in range(filled):
                net[filled + i] = net[i] ^ columns[bit]
            filled, bit = filled + filled, bit + 1
        for block in range(len(positions)):
            shuffle = _hash(replicates[block], 0, 0)
            position = _reverse(_permute(_reverse(u32(positions[block])), shuffle))
            for k in range(len(counts)):
                index, shift = u32(position * counts[k]), u32(0)
                for bit in range(32):
                    shift = u32(shift ^ (columns[bit] * ((index >> u32(bit)) & u32(1))))
                seed = _hash(keys[row], replicates[block], k)
                for i in range(u64(counts[k])):
                    digits = _reverse(_permute(u32(net[i] ^ shift), seed))
                    out[start + i] = (digits + 0.5) * 2.0**-32
                start += u64(counts[k])


@subroutine
def _hash(key: int, replicate: int, sequence: int) -> np.uint64:
    x = u64(key) + u64(replicate * 1024 + sequence + 1) * u64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> u64(30))) * u64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> u64(27))) * u64(0x94D049BB133111EB)
    return x ^ (x >> u64(31))


@subroutine
def _permute(x: np.uint32, seed: np.uint64) -> np.uint32:
    """Flip each bit by a hash of the lower ones. Adding `seed` makes the result exactly uniform."""
    x = u32(x ^ u32(x * u32(0x3D20ADEA)))
    x = u32(u32(x + u32(seed)) * u32(u32(seed >> u64(32)) | u32(1)))
    x = u32(x ^ u32(x * u32(0x05526C56)))
    return u32(x ^ u32(x * u32(0x53A22864)))


@subroutine
def _reverse(x: np.uint32) -> np.uint32:
    x = u32(((x >> u32(1)) & u32(0x55555555)) | ((x & u32(0x55555555)) << u32(1)))
    x = u32(((x >> u32(2)) & u32(0x33333333)) | ((x & u32(0x33333333)) << u32(2)))
    x = u32(((x >> u32(4)) & u32(0x0F0F0F0F)) | ((x & u32(0x0F0F0F0F)) << u32(4)))
    x = u32(((x >> u32(8)) & u32(0x00FF00FF)) | ((x & u32(0x00FF00FF)) << u32(8)))
    return u32((x >> u32(16)) | (x << u32(16)))
