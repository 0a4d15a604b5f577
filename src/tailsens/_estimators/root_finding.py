"""Where a noisy, costly and nearly linear function of one parameter meets a target.

The next trial is the root of a monotone cubic through all the trials so far (Fritsch and Butland,
SIAM J. Sci. Stat. Comput. 5, 1984), with bisection where that stalls. SciPy's root finders won't
serve: they can't stop at the function's own noise, and an end of the bracket may be infinite,
where no failure was seen.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy  # its subpackages load on first use

RESOLUTION = 1e-7  # of the first bracket; a closer one holds a jump
APART = 6  # half-widths between two trials, for their slope to be good to about a fifth
SLOPE_MARGIN = 1.1  # on the interval, for what is left of the slope's error


class Trial(NamedTuple):
    """`miss` is the function less the target at `x`, and `width` its 95% half-width."""

    x: float
    miss: float
    width: float


def bracket(trials: Sequence[Trial]) -> tuple[Trial, Trial] | None:
    """The neighbours on either side of the target."""
    pairs = itertools.pairwise(sorted(trials))
    return next(((a, b) for a, b in pairs if (a.miss < 0) != (b.miss < 0)), None)


def next_point(trials: Sequence[Trial]) -> float | None:
    """The best guess inside the bracket; None once that has closed."""
    first, second, *_ = trials
    left, right = bracket(trials) or (first, first)
    if right.x - left.x <= RESOLUTION * abs(second.x - first.x):
        return None
    forth, back = _straightest_scale(trials)
    start, end = forth(left.x), forth(right.x)
    is_stalled = (
        len(trials) > 4 and abs(trials[-1].miss) > min(abs(t.miss) for t in trials[:-2]) / 2
    )
    if len(known := sorted(_finite(trials))) > 1 and not is_stalled:
        x, miss = [forth(each.x) for each in known], [each.miss for each in known]
        for guess in scipy.interpolate.PchipInterpolator(x, miss).roots():
            if start < guess < end:
                return back(guess)
    return back((start + end) / 2)


def root_interval(trials: Sequence[Trial], best: Trial) -> tuple[float, float]:
    """x − miss/slope ± width/|slope|, which holds `best.x`; else the bracket."""
    apart = [
        each
        for each in sorted(_finite(trials), key=lambda each: abs(each.x - best.x))
        if abs(each.miss - best.miss) > APART * max(each.width, best.width)
    ]
    if not apart or not abs(best.miss) <= best.width:
        sure = [each for each in trials if abs(each.miss) > each.width or math.isinf(each.miss)]
        left, right = bracket(sure) or (min(trials), max(trials))
        return left.x, right.x
    steps = [each.x - best.x for each in apart[:2]]
    secants = [(each.miss - best.miss) / step for each, step in zip(apart, steps, strict=False)]
    # The tangent is the secant of step 0. The flatter of the two errs toward a wider interval.
    tangent = _at_zero(steps, secants)
    slope = math.copysign(np.clip(tangent / secants[0], 0.5, 1) * secants[0], secants[0])
    centre = best.x - best.miss / slope
    width = SLOPE_MARGIN * best.width / abs(slope)
    return centre - width, centre + width


def _finite(trials: Sequence[Trial]) -> list[Trial]:
    return [each for each in trials if math.isfinite(each.miss)]


def _at_zero(nodes: Sequence[float], values: Sequence[float]) -> float:
    """Lagrange's polynomial through these points, at 0."""
    return sum(
        value * math.prod(other / (other - node) for other in nodes if other != node)
        for node, value in zip(nodes, values, strict=True)
    )


def _straightest_scale(
    trials: Sequence[Trial],
) -> tuple[Callable[[float], float], Callable[[float], float]]:
    """The logarithm, in which β is nearly linear in a size, unless the trials show otherwise."""
    if min(trials).x <= 0:
        return float, float
    x, miss, _ = np.reshape(_finite(trials), (-1, 3)).T
    if len(x) < 3 or not np.ptp(miss):
        return math.log, math.exp
    plain, logarithmic = np.abs(np.corrcoef([miss, x, np.log(x)])[0, 1:])
    return (float, float) if plain > logarithmic else (math.log, math.exp)
