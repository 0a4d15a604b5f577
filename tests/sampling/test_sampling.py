"""The kernels under the double loop, each against plain NumPy or SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from tailsens._core.transposing import transposed
from tailsens._estimators.double_loop import histogram_fit
from tailsens._sampling.histogram_mixture import HistogramMixture, place
from tailsens._sampling.sobol import _directions, sobol_blocks
from tailsens._stats.weighted_statistics import WHOLE, summarise


def points(dimensions, replicate, blocks, counts, key=0):
    rows, places = np.arange(dimensions), np.arange(blocks)
    return sobol_blocks(rows, key + 7919 * rows, places * 0 + replicate, places, np.array(counts))


@given(st.integers(0, 2**40), st.integers(0, 31), st.integers(0, 8))
def test_blocks_are_nets_and_so_is_their_union(key, replicate, rows):
    u = points(2, replicate, 4, [64], key)
    for part, boxes in [(u[:, :64], 64), (u, 256)]:
        across = min(2**rows, boxes)
        counts = np.histogram2d(*part, [across, boxes // across], [[0, 1], [0, 1]])[0]
        assert (counts == 1).all()


@pytest.mark.parametrize(("dimensions", "bits"), [(2048, 16), (20, 24)])
def test_the_stored_directions_are_scipys(dimensions, bits):
    engine = stats.qmc.Sobol(dimensions, scramble=False)
    engine.random(1)
    for bit in range(bits):  # in Gray code order, point 2^(k+1) − 1 is the k-th column
        if skipped := 2**bit - 1:
            engine.fast_forward(skipped)
        digits = (engine.random(1)[0, :, None] * 2.0 ** np.arange(1, 33)).astype(np.int64) & 1
        assert (digits @ 2 ** np.arange(32) == _directions()[:dimensions, bit]).all()


def test_high_dimensions_are_as_even_as_scipys():
    ours = stats.qmc.discrepancy(points(20, 0, 1, [1024]).T)
    theirs = [stats.qmc.discrepancy(stats.qmc.Sobol(20, rng=k).random(1024)) for k in range(8)]
    assert ours < np.mean(theirs) + 5 * np.std(theirs, ddof=1)


def test_a_single_point_is_uniform_over_replicates():
    sample = [points(1, replicate, 1, [1])[0, 0] for replicate in range(500)]
    assert stats.kstest(sample, "uniform").pvalue > 1e-4


def test_weights_turn_a_proposal_back_into_standard_normals():
    proposal = HistogramMixture.mixing(
        [(histogram_fit.nominal(2), 0.5), (histogram_fit.defensive(2, 6), 0.5)]
    )
    estimates = []
    for replicate in range(16):
        uniforms = points(2, replicate, 1, [2048, 2048])
        z = np.empty_like(uniforms)
        rows = np.array([[0, 1]])
        (w,) = place([proposal], proposal.counts(4096), uniforms, rows, z[:, None], rows)
        estimates.append([w.mean(), np.mean(w * z[0] ** 2), np.mean(w * (z.sum(axis=0) > 7))])
    exact = [1, 1, stats.norm.sf(7 / np.sqrt(2))]
    assert (np.abs(np.mean(estimates, axis=0) - exact) < 5 * stats.sem(estimates)).all()


@given(st.lists(st.integers(-5, 5), min_size=4, max_size=40), st.floats(0.01, 0.99))
def test_the_deviation_is_the_least_pinball_loss_even_with_ties(values, alpha):
    y = np.array(values, dtype=float)
    halves = np.arange(len(y)) % 2
    summary, _ = summarise(y[None], np.ones((1, len(y))), halves, np.array([alpha]))
    for part, own in [(0, y[::2]), (1, y[1::2]), (WHOLE, y)]:
        least = min(np.mean((own - theta) * (alpha - (own < theta))) for theta in own)
        assert summary.deviation[part, 0, 0] * alpha * (1 - alpha) == pytest.approx(least, abs=1e-9)
        assert summary.variance[part, 0, 0] == pytest.approx(own.var(), abs=1e-9)


@pytest.mark.parametrize("shape", [(3, 50), (17, 2049), (120, 1024)])
def test_a_transposed_array_is_a_copy_in_c_order(shape):
    array = np.random.default_rng(0).random(shape)
    found = transposed(array)
    assert np.array_equal(found, array.T)
    assert found.flags.c_contiguous
    assert not np.shares_memory(found, array)
