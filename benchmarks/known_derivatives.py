"""Quantiles in closed form, as functions of their inputs' means and stds."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

import tailsens as ts


class Case(NamedTuple):
    """`quantile(alpha, means, stds)` is exact."""

    name: str
    formula: str
    inputs: dict
    alpha: float
    quantile: Callable
    correlation: dict | None = None

    @property
    def truth(self):
        """σ·∂q/∂μ and σ·∂q/∂σ (2, inputs), by central differences."""
        moments = np.array(
            [(distribution.mean, distribution.std) for distribution in self.inputs.values()]
        ).T
        steps = 1e-4 * np.eye(moments.size).reshape(-1, *moments.shape) * moments[1]
        up, down = (
            [self.quantile(self.alpha, *moments + way * h) for h in steps] for way in (1, -1)
        )
        return np.subtract(up, down).reshape(moments.shape) / 2e-4


def of_a_sum(alpha, means, stds):
    return means.sum() + stats.norm.ppf(alpha) * np.linalg.norm(stds)


def of_two_uniforms(alpha, means, stds):
    """Within the triangle at the lower corner."""
    return (means - 3**0.5 * stds).sum() + np.sqrt(2 * alpha * 12 * stds.prod())


def of_a_ratio(alpha, means, stds):
    """Of lognormals with a Pearson correlation of 0.5."""
    covs = stds / means
    variances = np.log1p(covs**2)
    spread = np.sqrt(variances.sum() - 2 * np.log1p(0.5 * covs.prod()))
    return np.exp(np.diff(variances / 2 - np.log(means))[0] + spread * stats.norm.ppf(alpha))


def with_a_jump(alpha, means, stds):
    a, chance = stats.norm(means[0], stds[0]), stats.norm.sf(1, means[1], stds[1])
    return optimize.brentq(lambda q: (1 - chance) * a.cdf(q) + chance * a.cdf(q + 2) - alpha, -9, 9)


NORMALS = {name: ts.Normal(0, std) for name, std in zip("abc", (3, 2, 1), strict=True)}
UNIFORMS = {"a": ts.Uniform(0, 1), "b": ts.Uniform(1, 3)}
LOGNORMALS = {"R": ts.LogNormal(5, 5), "S": ts.LogNormal(1, 1)}
PAIR = dict.fromkeys("ab", ts.Normal(0, 1))
DERIVATIVE_SUITE = [
    Case("a sum of normals", "a + b + c", NORMALS, 0.999, of_a_sum),
    Case("a sum of uniforms, whose support moves", "a + b", UNIFORMS, 0.1, of_two_uniforms),
    Case("the same, far in the tail", "a + b", UNIFORMS, 1e-4, of_two_uniforms),
    Case(
        "a ratio of correlated lognormals", "R / S", LOGNORMALS, 0.02, of_a_ratio, {("R", "S"): 0.5}
    ),
    Case("an input that acts through a jump", "a - 2 * (b > 1)", PAIR, 0.01, with_a_jump),
]
