"""Models drawn at random from families whose indices are known, for the stress benchmark.

The truth comes from quadrature and closed forms, which share no code with the estimators.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import integrate, special, stats

REACH = 7.5  # of the quadrature, in z-values

SMOOTH = {
    "normal": lambda rng: stats.norm(rng.uniform(-1, 4), rng.uniform(0.3, 2)),
    "lognormal": lambda rng: stats.lognorm(rng.uniform(0.1, 0.5), scale=rng.uniform(1, 3)),
    "Gumbel": lambda rng: stats.gumbel_r(rng.uniform(0, 3), rng.uniform(0.3, 1.5)),
    "exponential": lambda rng: stats.expon(scale=rng.uniform(0.5, 2)),
}
BOUNDED = {
    "uniform": lambda rng: stats.uniform(rng.uniform(-1, 2), rng.uniform(1, 5)),
    "beta": lambda rng: stats.beta(rng.uniform(0.7, 4), rng.uniform(0.7, 4), scale=5),
}
DISCRETE = {
    "Poisson": lambda rng: stats.poisson(rng.uniform(0.5, 6)),
    "binomial": lambda rng: stats.binom(rng.integers(1, 8), rng.uniform(0.1, 0.9), loc=0.5),
}
HEAVY = {
    "Student": lambda rng: stats.t(rng.uniform(4.5, 8)),
    "wide lognormal": lambda rng: stats.lognorm(rng.uniform(0.7, 1)),
}
NO_VARIANCE = {
    "Student": lambda rng: stats.t(rng.uniform(1, 1.7)),
    "Pareto": lambda rng: stats.pareto(rng.uniform(0.8, 1.7)),
}


def pick(rng, options):
    return list(options)[rng.integers(len(options))]


def draw_distribution(rng, distributions):
    return pick(rng, distributions.values())(rng)


class Axis:
    """A distribution as a function of its z-value."""

    def __init__(self, distribution):
        self.distribution, self.is_discrete = distribution, hasattr(distribution, "pmf")
        if self.is_discrete:
            self.values = np.arange(distribution.ppf(1e-15), distribution.isf(1e-15) + 0.5)
            self.z_values = -special.ndtri(distribution.sf(self.values[:-1] + 1e-6))
        else:
            self.z_values = np.linspace(-REACH, REACH, 6001)
            tail = special.ndtr(-np.abs(self.z_values))
            self.values = np.where(
                self.z_values < 0, distribution.ppf(tail), distribution.isf(tail)
            )

    def __call__(self, z_values):
        if self.is_discrete:
            return self.values[np.searchsorted(self.z_values, z_values)]
        return np.interp(z_values, self.z_values, self.values)

    def cells(self, count, breaks=()):
        """Midpoints and masses. No cell straddles a discrete step, or one of `breaks`."""
        steps = self.z_values[np.abs(self.z_values) < REACH] if self.is_discrete else []
        edges = np.unique([*np.linspace(-REACH, REACH, count + 1), *steps, *breaks])
        middles = (edges[1:] + edges[:-1]) / 2
        return middles, np.diff(edges) * stats.norm.pdf(middles)


def spreads(values, masses, alpha):
    """T of each row, for S, Q, K, QA and QE."""
    values, alpha = (values, alpha) if alpha <= 0.5 else (-values, 1 - alpha)
    order = np.argsort(values, axis=-1)
    values, masses = (np.take_along_axis(each, order, axis=-1) for each in (values, masses))
    masses = masses / masses.sum(axis=-1, keepdims=True)
    mean, below = (values * masses).sum(axis=-1), masses.cumsum(axis=-1)
    variance = ((values - mean[:, None]) ** 2 * masses).sum(axis=-1)
    in_tail = np.diff(np.minimum(below, alpha), axis=-1, prepend=0)
    deviation = (mean - (values * in_tail).sum(axis=-1) / alpha) / (1 - alpha)
    quantile = [np.interp(alpha, p, y) for p, y in zip(below - masses / 2, values, strict=True)]
    distance = np.abs(quantile - mean)
    return {"S": variance, "Q": deviation, "K": deviation**2, "QA": distance, "QE": distance**2}


@dataclass(frozen=True)
class Pair:
    """A function of two inputs, whose z-values have the correlation `rho`.

    A jump is where the first input's z-value passes `edge`.
    """

    form: str
    axes: tuple[Axis, Axis]
    rho: float
    slope: float
    edge: float

    @property
    def distributions(self):
        return [axis.distribution for axis in self.axes]

    @property
    def is_continuous(self):
        return self.form != "jump" and not any(axis.is_discrete for axis in self.axes)

    def __call__(self, a, b):
        match self.form:
            case "sum":
                return a + self.slope * b
            case "product":
                return a * b
            case "minimum" | "maximum":
                centres = [axis(0.0) for axis in self.axes]
                return getattr(np, self.form)(a - centres[0], self.slope * (b - centres[1]))
        return 0.3 * a + self.slope * b + 4.0 * (a > self.axes[0](self.edge))

    def _grid(self, fineness):
        (z1, m1), (z2, m2) = (axis.cells(500 * fineness, [self.edge]) for axis in self.axes)
        z1, r = z1[:, None], self.rho
        masses = np.outer(m1, m2) * np.exp(
            (2 * r * z1 * z2 - r**2 * (z1**2 + z2**2)) / (2 * (1 - r**2))
        )
        return *np.broadcast_arrays(self.axes[0](z1), self.axes[1](z2)), masses / masses.sum()

    @cached_property
    def correlation(self):
        if not self.rho:
            return None
        a, b, masses = self._grid(2)
        covariance = np.cov(a.ravel(), b.ravel(), aweights=masses.ravel(), ddof=0)
        return {("x1", "x2"): covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])}

    def sample(self, rng, rows):
        z1, other = rng.standard_normal((2, rows))
        return [self.axes[0](z1), self.axes[1](self.rho * z1 + np.sqrt(1 - self.rho**2) * other)]

    def threshold(self, level):
        a, b, masses = self._grid(1)
        return float(np.quantile(self(a, b), level, weights=masses, method="inverted_cdf"))

    def quantile_truth(self, alpha, fineness):
        """(first, total) of each measure, an entry an input."""
        a, b, masses = self._grid(fineness)
        y = self(a, b)
        whole = spreads(y.reshape(1, -1), masses.reshape(1, -1), alpha)
        given = [(spreads(v, m, alpha), m.sum(axis=1)) for v, m in ((y, masses), (y.T, masses.T))]
        left = {name: np.array([t[name] @ p for t, p in given]) / whole[name] for name in whole}
        return {name: (1 - share, share[::-1]) for name, share in left.items()}

    def failure_truth(self, fails, fineness):
        """Pf, and (first, total) of C."""
        left = []
        for held in (0, 1):
            outer, masses = self.axes[held].cells(4000 * fineness, [self.edge])
            chance = self._chance_given(fails, held, outer)
            left.append(chance * (1 - chance) @ masses)
        pf = chance @ masses
        share = np.array(left) / (pf * (1 - pf))
        return pf, (1 - share, share[::-1])

    def _chance_given(self, fails, held, outer):
        """By bisecting each crossing of the limit state along the other input."""

        def inside(z, w):
            z_values = z, self.rho * z + np.sqrt(1 - self.rho**2) * w
            z1, z2 = z_values[::-1] if held else z_values
            return fails(self(self.axes[0](z1), self.axes[1](z2)))

        inner = np.linspace(-REACH, REACH, 151)
        states = inside(*np.broadcast_arrays(outer[:, None], inner))
        rows, cells = np.nonzero(states[:, 1:] != states[:, :-1])
        low, high, starts_inside = inner[cells], inner[cells + 1], states[rows, cells]
        for _ in range(20):
            middle = (low + high) / 2
            same = inside(outer[rows], middle) == starts_inside
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        signed = np.where(starts_inside, 1, -1) * special.ndtr(low)
        return states[:, -1] + np.bincount(rows, signed, len(outer))


@dataclass(frozen=True)
class Wide:
    """Σ s·x of many standard normal inputs, or its exponential, a product of lognormals."""

    form: str
    slopes: np.ndarray
    correlation = None
    is_continuous = True

    @property
    def distributions(self):
        return [stats.norm()] * len(self.slopes)

    def __call__(self, *x):
        total = sum(s * each for s, each in zip(self.slopes, x, strict=True))
        return total if self.form == "sum" else np.exp(total)

    def sample(self, rng, rows):
        return list(rng.standard_normal((len(self.slopes), rows)))

    def threshold(self, level):
        return float(self(*special.ndtri(level) * self.slopes / np.linalg.norm(self.slopes)))

    def quantile_truth(self, alpha, fineness):
        z, whole = special.ndtri(alpha), self.slopes @ self.slopes

        def left(free):
            """The mean spread, up to a factor, with this variance of the sum left free."""
            s, squared = np.sqrt(free), np.exp(2 * whole - free)
            if self.form == "sum":
                return {"S": free, "Q": s, "K": free, "QA": s, "QE": free}
            deviation, distance = alpha - special.ndtr(z - s), np.abs(np.expm1(z * s - free / 2))
            linear = {"Q": deviation, "QA": distance}
            squares = {"S": np.expm1(free), "K": deviation**2, "QE": distance**2}
            return linear | {name: each * squared for name, each in squares.items()}

        unknown, others, own = left(whole), left(whole - self.slopes**2), left(self.slopes**2)
        return {name: (1 - others[name] / t, own[name] / t) for name, t in unknown.items()}

    def failure_truth(self, fails, fineness):
        z = np.linspace(-REACH, REACH, 1_500_001)
        inside = fails(
            self(*[0] * (len(self.slopes) - 1), z * np.linalg.norm(self.slopes) / self.slopes[-1])
        )
        pf = inside @ stats.norm.pdf(z) * (z[1] - z[0])
        beta, shares = special.ndtri(pf), self.slopes**2 / (self.slopes @ self.slopes)

        def closed(share):
            area = integrate.quad(
                lambda r: np.exp(-(beta**2) / (1 + r)) / np.sqrt(1 - r**2), 0, share, epsabs=0
            )
            return area[0] / (2 * np.pi * pf * (1 - pf))

        return pf, (np.array([*map(closed, shares)]), 1 - np.array([*map(closed, 1 - shares)]))


FORMS = ("sum", "product", "minimum", "maximum", "jump")
FAMILIES = {
    "sums": lambda rng: pair(rng, "sum"),
    "products": lambda rng: pair(rng, "product"),
    "minima and maxima": lambda rng: pair(rng, pick(rng, ("minimum", "maximum"))),
    "jumps": lambda rng: pair(rng, "jump"),
    "heavy tails": lambda rng: pair(rng, pick(rng, ("sum", "maximum")), HEAVY),
    "bounded inputs": lambda rng: pair(rng, pick(rng, FORMS), BOUNDED),
    "discrete inputs": lambda rng: pair(rng, pick(rng, FORMS[:4]), DISCRETE),
    "dependent inputs": lambda rng: pair(rng, pick(rng, FORMS), rho=rng.uniform(-0.8, 0.8)),
    "3 to 12 inputs": lambda rng: wide(rng),
    "no variance": lambda rng: pair(rng, "sum", NO_VARIANCE),
}


def pair(rng, form, first=SMOOTH, rho=0.0):
    axes = Axis(draw_distribution(rng, first)), Axis(draw_distribution(rng, SMOOTH | BOUNDED))
    return Pair(form, axes, rho, rng.uniform(0.3, 2), rng.uniform(-3, 3))


def wide(rng):
    slopes = rng.lognormal(0, 0.8, rng.integers(3, 13))
    return Wide(pick(rng, FORMS[:2]), slopes / np.linalg.norm(slopes) * rng.uniform(0.2, 0.7))
