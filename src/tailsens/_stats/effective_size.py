"""The effective sample size of weighted runs. Source: Kish, Survey Sampling, Wiley, 1965."""

import numpy as np

from tailsens._core.arrays import Floats


def effective_size(weights: Floats) -> float:
    """(Σw)²/Σw²: the number of equal weights that would give an average the same precision.

    The weights may be at any scale. If there are none, or all are 0, it is 0.
    """
    squares = np.einsum("i,i", weights, weights)
    is_out_of_range = not 1e-200 < squares < 1e200
    if is_out_of_range and 0 < (largest := weights.max(initial=0)) < np.inf:
        return effective_size(weights / largest)
    return _of_sums(weights.sum(), squares)


def effective_size_of_means(mean: Floats, mean_square: Floats, draws: int) -> float:
    """The same where the weights were not kept, from the replicates' means of w and of w²."""
    return draws * _of_sums(mean.mean(), mean_square.mean())


def _of_sums(total: float, squares: float) -> float:
    return float(total**2 / squares) if squares else 0.0
