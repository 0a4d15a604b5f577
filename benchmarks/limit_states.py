"""Limit states whose failure probability is known, for benchmarks and tests. Failure is below 0.

Those called RP are from the TNO reliability challenge. A Pf that is given as a number is the one
that the package otbenchmark lists.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, special, stats

import tailsens as ts
from tailsens._models.formula.model import compile_formula

Phi = special.ndtr


class LimitState(NamedTuple):
    """`good_to` is the relative error of `pf`."""

    model: Any
    inputs: Mapping[str, Any]
    pf: float
    good_to: float = 0.0
    correlation: Any = None

    def analyze(self, **keywords: Any) -> ts.Result:
        return ts.analyze_failure(self.model, self.inputs, correlation=self.correlation, **keywords)

    def as_function(self) -> "LimitState":
        """A formula gets more runs, since they are known to be cheap. A function never does."""
        if not isinstance(self.model, str):
            return self
        compiled = compile_formula(self.model, list(self.inputs), {})
        return self._replace(model=lambda X: compiled(X.T.copy())["y"])


def is_wrong(result: ts.Result, case: LimitState, tol: float) -> bool:
    """Converged, with an error of Pf beyond both `tol` and twice its half-width."""
    pf = result.statistics.set_index("name").loc["pf"]
    allowed = max(tol * min(case.pf, 1 - case.pf), pf.high - pf.low)
    return bool(result.converged and abs(pf.value - case.pf) > allowed)


def alike(count: int, distribution: Any = None) -> dict[str, Any]:
    """x1, x2 and so on, standard normal unless `distribution` is given."""
    return {f"x{k + 1}": distribution or ts.Normal(0, 1) for k in range(count)}


def normals(*moments: tuple[float, float]) -> dict[str, Any]:
    return {f"x{k}": ts.Normal(*each) for k, each in enumerate(moments, 1)}


def mean_over(function: Callable[[float], float], distribution: Any = stats.norm) -> float:
    ends = distribution.ppf(1e-15), distribution.isf(1e-15)
    return integrate.quad(lambda x: function(x) * distribution.pdf(x), *ends, epsabs=0, limit=200)[
        0
    ]


def any_of(*probabilities: float) -> float:
    """Of independent events."""
    return float(-np.expm1(np.log1p(-np.array(probabilities)).sum()))


def linear_closed_index(beta: float, share: float) -> float:
    """C's closed index for β − Σ aᵢZᵢ, of inputs whose aᵢ² sum to `share`."""
    covariance = integrate.quad(
        lambda angle: np.exp(-(beta**2) / (1 + np.sin(angle))), 0, np.arcsin(share), epsabs=0
    )[0]
    return covariance / (2 * np.pi * Phi(beta) * Phi(-beta))


def ball(centre: float, radius: float, dimension: int) -> float:
    """The standard normal probability of a ball so far from the origin."""
    return stats.ncx2.cdf(radius**2, dimension, centre**2)


def lognormal_field(count: int) -> tuple[LimitState, dict[str, np.ndarray]]:
    """The product of strongly correlated cells, at β = 3, with its exact `d_mean` and `d_std`.

    The product is lognormal too, so β has a closed form at fixed Pearson correlations.
    """
    cells = np.arange(count)
    correlation = 0.9 ** np.abs(cells[:, None] - cells)

    def log_moments(means: np.ndarray, stds: np.ndarray) -> tuple[float, float]:
        covariance = np.log1p(correlation * np.outer(stds / means, stds / means))
        return np.log(means).sum() - covariance.trace() / 2, covariance.sum() ** 0.5

    moments = np.repeat([[10.0], [3.0]], count, axis=1)
    mean, std = log_moments(*moments)
    least = mean - 3 * std
    steps = 3e-6 * np.eye(2 * count).reshape(-1, 2, count)
    means, stds = np.transpose([log_moments(*(moments + step)) for step in steps])
    slopes = ((means - least) / stds - 3).reshape(2, count) / 1e-6
    inputs = alike(count, ts.LogNormal(10, 3))
    case = LimitState(lambda X: np.log(X).sum(axis=1) - least, inputs, Phi(-3), 0, correlation)
    return case, dict(zip(("d_mean", "d_std"), slopes, strict=True))


def _diagonal(X: np.ndarray) -> np.ndarray:
    return X.sum(axis=1) / np.sqrt(X.shape[1])


def _rest(X: np.ndarray) -> np.ndarray:
    return X[:, 1:].sum(axis=1)


def four_branches(x1: np.ndarray, x2: np.ndarray) -> dict[str, np.ndarray]:
    """A series system of standard normal inputs, with an output for each mode."""
    bent, along, across = 3 + 0.1 * (x1 - x2) ** 2, (x1 + x2) / 2**0.5, x1 - x2
    return {"a": bent - along, "b": bent + along, "c": 18**0.5 - across, "d": 18**0.5 + across}


FOUR_BRANCH_PFS = (8.78768e-4, 8.78768e-4, 1.349898e-3, 1.349898e-3)

HARDER = {
    "curvature (RP22)": LimitState(
        "2.5 - (x1 + x2)/sqrt(2) + 0.1*(x1 - x2)^2", alike(2), 4.2073e-3, 1e-4
    ),
    "two modes (RP33)": LimitState(
        "min(3*sqrt(3) - x1 - x2 - x3, 3 - x3)", alike(3), 2.575e-3, 4e-4
    ),
    "two design points (RP28)": LimitState(
        "x1*x2 - 146.14", normals((78064, 11710), (0.0104, 0.00156)), 1.4533e-7, 1e-4
    ),
    "ten inputs (RP107)": LimitState(lambda X: 5 * 10**0.5 - X.sum(axis=1), alike(10), Phi(-5)),
}

CHALLENGE = {
    "RP8, lognormal": LimitState(
        "x1 + 2*x2 + 2*x3 + x4 - 5*x5 - 5*x6",
        alike(4, ts.LogNormal(120, 12)) | {"x5": ts.LogNormal(50, 10), "x6": ts.LogNormal(40, 8)},
        7.8979e-4,
        1e-3,
    ),
    "RP14, shaft": LimitState(
        "x1 - 32/(pi*x2^3)*sqrt(x3^2*x4^2/16 + x5^2)",
        {"x1": ts.Uniform(70, 80), "x2": ts.Normal(39, 0.1), "x3": ts.Gumbel(1500, 350)}
        | {"x4": ts.Normal(400, 0.1), "x5": ts.Normal(250000, 35000)},
        7.7285e-4,
        2e-3,
    ),
    "RP24, quartic": LimitState(
        "2.5 - 0.2357*(x1 - x2) + 0.00463*(x1 + x2 - 20)^4",
        alike(2, ts.Normal(10, 3)),
        2.86e-3,
        2e-3,
    ),
    "RP25, parallel": LimitState(
        "max(x1^2 - 8*x2 + 16, -16*x1 + x2 + 32)", alike(2), 4.1486e-5, 1e-4
    ),
    "RP31, narrow": LimitState("2 - x2 + 256*x1^4", alike(2), 3.2267e-3, 1e-4),
    "RP35, three design points": LimitState(
        "min(2 - x2 + exp(-0.1*x1^2) + (0.2*x1)^4, 4.5 - x1*x2)", alike(2), 3.4789e-3, 1e-4
    ),
    "RP53, wavy": LimitState(
        "sin(5*x1/2) + 2 - (x1^2 + 4)*(x2 - 1)/20", normals((1.5, 1), (2.5, 1)), 0.0313, 2e-3
    ),
    "RP54, 20 exponentials": LimitState(
        lambda X: X.sum(axis=1) - 8.951, alike(20, ts.Exponential(1)), stats.gamma.cdf(8.951, 20)
    ),
    "RP55, bands": LimitState(
        "d = abs(x1 - x2)\nmin(0.2 + 0.6*d^4 - d/sqrt(2), 5/sqrt(2) - 2.2 - d)",
        alike(2, ts.Uniform(-1, 1)),
        0.56001,
        1e-4,
    ),
    "RP63, 100 inputs, curved": LimitState(
        lambda X: 0.1 * np.square(X[:, 1:]).sum(axis=1) - 4.5 - X[:, 0],
        alike(100),
        mean_over(lambda square: Phi(4.5 - 0.1 * square), stats.chi2(99)),
    ),
    "RP75, saddle": LimitState("3 - x1*x2", alike(2), 9.8193e-3, 1e-4),
    "RP77, jump": LimitState(
        "x1 - x2 - x3 if x3 <= 5 else x3 - x2",
        normals((10, 0.5), (0, 1), (4, 1)),
        mean_over(lambda z: Phi((z - 6) / 1.25**0.5), stats.truncnorm(-9, 1)) * Phi(1)
        + mean_over(lambda z: Phi(-4 - z), stats.truncnorm(1, 9)) * Phi(-1),
    ),
    "RP89, a decoy mode": LimitState(
        "min(8 - x1^2 - x2, 6 - x1/5 - x2)",
        alike(2),
        mean_over(lambda x: Phi(-min(8 - x**2, 6 - x / 5))),
    ),
    "RP110, a misleading slope": LimitState(
        "min(0.85 - 0.1*x1 if x1 <= 3.5 else 4 - x1, 2.3 - x2 if x2 <= 2 else 0.5 - 0.1*x2)",
        alike(2),
        any_of(Phi(-4), Phi(-5)),
    ),
    "RP111, four design points": LimitState(
        "12.5 - abs(x1*x2)", alike(2), 2 / np.pi * integrate.quad(special.k0, 12.5, 60)[0]
    ),
    "four branches": LimitState(
        "min(3 + 0.1*(x1 - x2)^2 - abs(x1 + x2)/sqrt(2), 7/sqrt(2) - abs(x1 - x2))",
        alike(2),
        2.2228e-3,
        1e-4,
    ),
}

AWKWARD = {
    "Pf = 1e-9": LimitState(lambda X: 6 - _diagonal(X), alike(3), Phi(-6)),
    "Pf = 1 − 1e-9": LimitState(lambda X: _diagonal(X) - 6, alike(3), Phi(6)),
    "100 inputs": LimitState(lambda X: 4.5 - _diagonal(X), alike(100), Phi(-4.5)),
    "100 inputs, two-sided": LimitState(lambda X: 4 - abs(_diagonal(X)), alike(100), 2 * Phi(-4)),
    "series of 20": LimitState(lambda X: 4.5 - X.max(axis=1), alike(20), any_of(*[Phi(-4.5)] * 20)),
    "parallel of 5": LimitState(lambda X: 1.5 - X.min(axis=1), alike(5), Phi(-1.5) ** 5),
    "3 out of 8": LimitState(
        lambda X: 2.5 - np.sort(X, axis=1)[:, -3], alike(8), stats.binom.sf(2, 8, Phi(-2.5))
    ),
    "outside a sphere": LimitState(
        lambda X: 36 - np.square(X).sum(axis=1), alike(6), stats.chi2.sf(36, 6)
    ),
    "pass or fail": LimitState(lambda X: np.where(_diagonal(X) > 4.5, -1, 1), alike(5), Phi(-4.5)),
    "pass or fail, two modes": LimitState(
        "-1 if x1 > 4.2 or x2 + x3 < -6.2 else 1",
        alike(10),
        any_of(Phi(-4.2), Phi(-6.2 / 2**0.5)),
    ),
    "pass or fail, parallel": LimitState(
        "-1 if min(x1, x2, x3) > 2.3 else 1", alike(6), Phi(-2.3) ** 3
    ),
    "pass or fail, far and narrow": LimitState(
        "-1 if min(x1, x2, -x3, x4, -x5, x6) > 1.8 else 1", alike(6), Phi(-1.8) ** 6
    ),
    "pass or fail, six modes": LimitState(
        lambda X: np.where((np.minimum(X[:, :6], -X[:, 6:]) > 2.8).any(axis=1), -1, 1),
        alike(12),
        any_of(*[Phi(-2.8) ** 2] * 6),
    ),
    "pass or fail, 40 inputs": LimitState(
        lambda X: np.where(_diagonal(X[:, :4]) > 4, -1, 1), alike(40), Phi(-4)
    ),
    "rounded output": LimitState(lambda X: np.floor(4 - _diagonal(X)), alike(4), Phi(-4)),
    "discrete": LimitState("24.5 - x1 - x2", alike(2, stats.poisson(4)), stats.poisson.sf(24, 8)),
    "a rare switch": LimitState(
        "4.5 - x1 - 4*flaw",
        alike(1) | {"flaw": stats.bernoulli(1e-5)},
        (1 - 1e-5) * Phi(-4.5) + 1e-5 * Phi(-0.5),
    ),
    "a far island": LimitState("(x1 - 3)^2 + (x2 + 3)^2 - 0.09", alike(2), ball(18**0.5, 0.3, 2)),
    "an island beside a plane": LimitState(
        "min(4 - x1, (x1 + 2)^2 + (x2 - 2.5)^2 + x3^2 - 0.25)",
        alike(3),
        Phi(-4) + ball(10.25**0.5, 0.5, 3),
    ),
    "a steep island": LimitState(
        "min(4 - x1, 100*((x1 + 2)^2 + (x2 - 2.5)^2 - 0.09))",
        alike(2),
        Phi(-4) + ball(10.25**0.5, 0.3, 2),
    ),
    "a hidden parallel mode": LimitState(
        "min(4.2 - x1, 50*max(2.5 - x2, 2.5 - x3))", alike(8), any_of(Phi(-4.2), Phi(-2.5) ** 2)
    ),
    "a hidden mode of 6 inputs": LimitState(
        lambda X: np.minimum(4.2 - X[:, 0], 10 * (1 - X[:, 1:7].min(axis=1))),
        alike(10),
        any_of(Phi(-4.2), Phi(-1) ** 6),
    ),
    "a pass or fail island": LimitState(
        "-1 if x1 > 4 or (x1 + 2)^2 + (x2 - 2.5)^2 < 0.04 else 1",
        alike(2),
        Phi(-4) + ball(10.25**0.5, 0.2, 2),
    ),
    "a hidden mode of 20 inputs": LimitState(
        lambda X: np.minimum(10 - X[:, 0], 10 * (_rest(X) - 7)),
        alike(21, ts.Exponential(1)),
        any_of(np.exp(-10), stats.gamma.cdf(7, 20)),
    ),
    "a hidden mode of shared inputs": LimitState(
        lambda X: np.minimum(10.4 - X[:, 0] - _rest(X) / 50, 10 * (_rest(X) - 7)),
        alike(21, ts.Exponential(1)),
        any_of(np.exp(-10.4) / 0.98**20, stats.gamma.cdf(7, 20)),
        1e-4,
    ),
    "a thin slab": LimitState("abs(x1 - 1) - 1e-4", alike(3), Phi(1.0001) - Phi(0.9999)),
    "a fault tree": LimitState(
        "0.5 - max(x1*x2, x3*x4*x5)",
        alike(5, stats.bernoulli(1e-2)) | alike(2, stats.bernoulli(1e-3)),
        any_of(1e-6, 1e-6),
    ),
    "a resonance": LimitState(
        "min(4 - x1, 50*(abs(x2 - 3) - 0.01))", alike(4), any_of(Phi(-4), Phi(-2.99) - Phi(-3.01))
    ),
    "ripples": LimitState(
        "4 - x1 + 0.2*sin(200*x2)",
        alike(2),
        mean_over(lambda angle: Phi(-4 - 0.2 * np.sin(angle)), stats.uniform(0, 2 * np.pi)),
    ),
    "lobes": LimitState(
        "3.5 - x2 + sin(2.5*x1)*(1 + x2/10)",
        alike(2),
        mean_over(lambda x: Phi(-(3.5 + np.sin(2.5 * x)) / (1 - np.sin(2.5 * x) / 10))),
    ),
    "heavy tails": LimitState(
        "1e5 - x1 - x2", alike(2, stats.cauchy()), stats.cauchy.sf(1e5, scale=2)
    ),
    "a corner of a box": LimitState("x1 + x2 + x3 - 0.02", alike(3, ts.Uniform(0, 1)), 0.02**3 / 6),
    "correlated": LimitState(
        "9 - x1 - x2 - x3",
        alike(3),
        Phi(-9 / 4**0.5),
        correlation={("x1", "x2"): 0.8, ("x2", "x3"): -0.3},
    ),
}

LIMIT_STATES = HARDER | CHALLENGE | AWKWARD
