"""Allowances for what a sample has not met, which no scatter among its replicates can show.

There are two cases. Some outcome may be missing from the sample altogether: `unseen_probability`.
Or a weighted sum may lack one of its rare, heavy terms: `heaviest_share`.
"""

import numpy as np

from tailsens._core.arrays import Floats


def unseen_probability(size: float) -> float:
    """The rule of three: an event of probability 3/n is missing from one sample of n in twenty.

    For weighted runs, `size` is the effective sample size.
    """
    return 3 / size


def heaviest_share(total: Floats | float, fourth_powers: Floats | float) -> Floats:
    """The share of a `total` Σw that one more draw like the heaviest would add; 1 if it is empty.

    The heaviest is taken as (Σw⁴)^¼. Unlike a maximum, that can be summed block by block.
    """
    heaviest = np.power(fourth_powers, 0.25)
    return np.divide(heaviest, total, out=np.ones(np.shape(total)), where=heaviest > 0)


def unseen_share(weights: Floats) -> float:
    """`heaviest_share` of these weights."""
    return float(heaviest_share(1.0, np.square(np.square(weights / weights.sum())).sum()))
