"""Closed indices by a double loop: fix some inputs, sample the others, and average the spread.

`nested_sampling` is the estimator, and the place to start. `pilot` fits its importance densities,
`blocks` draws the runs, `subset_sums` keeps their sums, `indices` turns those into rows, and
`allocation` spends more runs where the intervals need them. `pick_freeze` serves Sobol indices
alone, and `latin_hypercube` is the papers' own double loop. `tasks` cuts the work for the workers,
and `tuning` has every tuning value.

All sampling is in standard normal space, where an input is a variable u. `normals` are independent,
and `z_values` are the same variables once the copula correlates them. A subset is a set of inputs
that are fixed in the outer loop. The empty one gives the unconditional statistics.
"""

from tailsens._estimators.double_loop.conditional import conditional_rounds
from tailsens._estimators.double_loop.design_points import with_design_points
from tailsens._estimators.double_loop.latin_hypercube import latin_rounds
from tailsens._estimators.double_loop.nested_sampling import nested_rounds, quantile_rounds
from tailsens._estimators.double_loop.question import Question
from tailsens._estimators.double_loop.shape_check import with_shape_checked

__all__ = [
    "Question",
    "conditional_rounds",
    "latin_rounds",
    "nested_rounds",
    "quantile_rounds",
    "with_design_points",
    "with_shape_checked",
]
