"""The effective sample size, and the allowances for what a sample has not met."""

import numpy as np
import pytest

from tailsens._stats.effective_size import effective_size, effective_size_of_means
from tailsens._stats.unseen import heaviest_share, unseen_probability, unseen_share

WEIGHTS = np.array([0.0, 1, 1, 2])


@pytest.mark.parametrize("scale", [1e-310, 1e-160, 1, 1e160, 1e300])
def test_the_effective_size_is_the_same_at_any_scale(scale):
    assert effective_size(scale * WEIGHTS) == pytest.approx(16 / 6)


def test_no_weight_is_no_sample():
    assert effective_size(np.zeros(0)) == effective_size(np.zeros(3)) == 0


def test_the_means_of_replicates_give_the_same_size():
    halves = WEIGHTS.reshape(2, 2)
    size = effective_size_of_means(halves.mean(axis=1), (halves**2).mean(axis=1), draws=4)
    assert size == pytest.approx(16 / 6)


def test_an_unseen_event_is_missing_from_one_sample_in_twenty():
    assert (1 - unseen_probability(1000)) ** 1000 == pytest.approx(0.05, abs=5e-4)


def test_the_heaviest_share_is_about_that_of_a_lone_heavy_draw():
    assert unseen_share(np.append(np.ones(900), 100)) == pytest.approx(0.1, rel=1e-4)
    assert heaviest_share(np.array([0.0, 4]), np.array([0.0, 16])).tolist() == [1, 0.5]
