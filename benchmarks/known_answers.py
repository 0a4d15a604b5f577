"""Models whose indices follow from quadrature, which shares no code with the estimators.

Three forms can be integrated: a sum of one-input terms (by convolution), a function of one
weighted sum of normals, and any function of two or three inputs (on a grid).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial, reduce

import numpy as np
from scipy import signal, special, stats

MEASURES = ("S", "Q", "K")


@dataclass(frozen=True)
class Case:
    """`spreads(held)` is the mean of the variance, of l and of l², given the inputs held."""

    name: str
    model: Callable
    distributions: list
    alpha: float
    spreads: Callable

    @property
    def inputs(self):
        return {f"x{j + 1}": distribution for j, distribution in enumerate(self.distributions)}

    @cached_property
    def truth(self):
        """The exact index by (measure, kind, input)."""
        everyone, whole, exact = set(range(len(self.distributions))), self.spreads(set()), {}
        for j, name in enumerate(self.inputs):
            first, total = 1 - self.spreads({j}) / whole, self.spreads(everyone - {j}) / whole
            exact |= {(m, "first", name): v for m, v in zip(MEASURES, first, strict=True)}
            exact |= {(m, "total", name): v for m, v in zip(MEASURES, total, strict=True)}
        return exact

    def errors(self, result):
        """Each index's true error and stated half-width, as two arrays."""
        rows = [row for row in result.to_frame().itertuples() if row.measure in MEASURES]
        errors = [row.value - self.truth[row.measure, row.kind, row.inputs] for row in rows]
        return np.abs(errors), np.array([(row.high - row.low) / 2 for row in rows])


def nodes(distribution, count):
    """Values and their probabilities, evenly spaced in z so as to follow both tails."""
    if hasattr(distribution, "pmf"):
        values = np.arange(distribution.ppf(1e-15), distribution.isf(1e-15) + 1)
        return values, distribution.pmf(values)
    if np.isfinite(distribution.support()).all():
        return distribution.ppf((np.arange(count) + 0.5) / count), np.full(count, 1 / count)
    z_values = (np.arange(count) + 0.5) * 16 / count - 8
    tail, masses = stats.norm.sf(np.abs(z_values)), stats.norm.pdf(z_values)
    return np.where(
        z_values < 0, distribution.ppf(tail), distribution.isf(tail)
    ), masses / masses.sum()


def spreads_of(values, masses, alpha):
    """The variance, l and l² of each row of values."""
    values, alpha = (values, alpha) if alpha <= 0.5 else (-values, 1 - alpha)
    mean = values @ masses
    variance = (values - mean[..., None]) ** 2 @ masses
    order = np.argsort(values, axis=-1)
    in_tail = np.diff(np.minimum(masses[order].cumsum(axis=-1), alpha), axis=-1, prepend=0)
    subquantile = (np.take_along_axis(values, order, axis=-1) * in_tail).sum(axis=-1) / alpha
    deviation = (mean - subquantile) / (1 - alpha)
    return np.array([variance, deviation, deviation**2])


def additive(name, term, distributions, alpha):
    """The sum over inputs of term(x), where x is (runs, inputs)."""

    terms = []  # tabulated on first use; a local function with a cache would not pickle

    def spreads(held):
        if not terms:
            values, masses = zip(
                *(nodes(distribution, 160_000) for distribution in distributions), strict=True
            )
            terms.extend(zip(term(np.array(values).T).T.copy(), masses, strict=True))
        free = [each for j, each in enumerate(terms) if j not in held]
        if len(free) == 1:
            return spreads_of(*free[0], alpha)
        variance = sum((y - y @ p) ** 2 @ p for y, p in free)
        step = np.sqrt(variance) / 400
        total = reduce(signal.fftconvolve, (_binned(y / step, p) for y, p in free))
        return np.array([variance, *spreads_of(step * np.arange(len(total)), total, alpha)[1:]])

    return Case(name, lambda x: term(x).sum(axis=1), distributions, alpha, spreads)


def _binned(places, masses):
    whole, part = np.divmod(places - places.min(), 1)
    cells, length = whole.astype(int), int(whole.max()) + 2
    return np.bincount(cells, masses * (1 - part), length) + np.bincount(
        cells + 1, masses * part, length
    )


def ridge(name, shape, slopes, alpha):
    """shape(Σ slope · x), of standard normal inputs."""
    slopes = np.asarray(slopes)

    def spreads(held):
        known = np.linalg.norm(slopes[list(held)])
        unknown = np.linalg.norm(np.delete(slopes, list(held)))
        (outer, shares), (inner, masses) = nodes(stats.norm(), 400), nodes(stats.norm(), 4000)
        return spreads_of(shape(known * outer[:, None] + unknown * inner), masses, alpha) @ shares

    return Case(name, lambda x: shape(x @ slopes), [stats.norm()] * len(slopes), alpha, spreads)


def on_grid(name, function, distributions, alpha):
    """function(x1, x2) or function(x1, x2, x3)."""

    def spreads(held):
        values, masses = zip(
            *(
                nodes(distribution, {2: 2400, 3: 180}[len(distributions)])
                for distribution in distributions
            ),
            strict=True,
        )
        free = [j for j in range(len(distributions)) if j not in held]
        outer, inner = (
            reduce(np.kron, [masses[j] for j in axes], np.ones(1)) for axes in (sorted(held), free)
        )
        grid = function(*np.meshgrid(*values, indexing="ij", sparse=True))
        table = grid.transpose(*sorted(held), *free).reshape(len(outer), len(inner))
        return spreads_of(table, inner, alpha) @ outer

    return Case(name, lambda x: function(*x.T), distributions, alpha, spreads)


def falling(count, length=1.0):
    """Slopes that fall as 1/√k."""
    slopes = 1 / np.sqrt(np.arange(1, count + 1))
    return length * slopes / np.linalg.norm(slopes)


def ishigami(x1, x2, x3):
    return np.sin(x1) + 7 * np.sin(x2) ** 2 + 0.1 * x3**4 * np.sin(x1)


def rare_jump(x):
    """Only the last input can reach the tail, and only beyond four standard deviations."""
    return np.column_stack([x[:, :-1], 40.0 * (x[:, -1] > 4)])


def normals(count):
    return [stats.norm()] * count


linear = partial(ridge, "linear", lambda t: t, [1, 1.5, 2, 2.5])
SUITE = [
    linear(1e-3),
    on_grid("skewed: difference of exponentials", np.subtract, [stats.expon()] * 2, 0.05),
    ridge("skewed: lognormal", np.exp, [0.6, 0.4, 0.2], 0.999),
    ridge("far tail: cubic", lambda t: t + 0.05 * t**3, falling(5), 1e-6),
    on_grid("heavy-tailed: Student's t", np.add, [stats.t(4), stats.norm(0, 2)], 0.999),
    additive(
        "heavy-tailed: 6 lognormals", lambda x: x * falling(6), [stats.lognorm(0.9)] * 6, 0.999
    ),
    additive("bounded: 5 uniforms", lambda x: x * falling(5), [stats.uniform()] * 5, 1e-4),
    on_grid(
        "discrete, with ties",
        lambda a, b, c: a * b + c,
        [stats.poisson(3), stats.binom(4, 0.3), stats.randint(1, 7)],
        0.99,
    ),
    on_grid("two-peaked", lambda a, b: np.where(a > 0.4, 6 + b / 2, b) + a / 4, normals(2), 0.5),
    on_grid("non-monotone: Ishigami", ishigami, [stats.uniform(-np.pi, 2 * np.pi)] * 3, 0.05),
    on_grid("interacting: a product", lambda a, b: (a + 0.3) * b, normals(2), 1e-4),
    on_grid("interacting: a rare factor", lambda a, b: b * (1 + 20 * (a > 3.2)), normals(2), 0.999),
    additive("a rare event makes the tail", rare_jump, normals(8), 1 - 1e-5),
    ridge("wide: 20 inputs, two arms", lambda t: -np.abs(t), falling(20), 1e-6),
    additive("wide: 20 squares", lambda x: x**2 * falling(20), normals(20), 0.999),
    ridge("wide: 40 inputs, lognormal", np.exp, falling(40, 0.5), 1e-3),
]


def _step(edge):
    return lambda u: ((u > edge) - (1 - edge)) / np.sqrt(edge * (1 - edge))


def random_products(seed):
    """A model of uniform inputs with its exact first-order and total S, as (model, d, truth).

    It is a sum of products of one-input terms with mean 0 and variance 1: smooth, kinked or jumps.
    """
    rng = np.random.default_rng(seed)
    count = int(rng.integers(2, 11))
    smooth = [
        lambda u: np.sqrt(12) * (u - 0.5),
        lambda u: np.sqrt(48) * (np.abs(u - 0.5) - 0.25),
        lambda u: np.sqrt(2) * np.sin(6 * np.pi * u),
        special.ndtri,
    ]
    terms = [[*smooth, _step(rng.uniform(0.1, 0.9))][rng.integers(5)] for _ in range(count)]
    sizes = np.minimum(rng.integers(1, 4, count + 1), count)
    groups = sorted({tuple(sorted(rng.choice(count, size, replace=False))) for size in sizes})
    weights = rng.lognormal(0, 0.7, len(groups))
    members = np.array([np.isin(np.arange(count), group) for group in groups])
    shares = weights**2 / (weights @ weights)

    def model(x):
        values = np.array(
            [term(u) for term, u in zip(terms, x.clip(1e-16, 1 - 1e-16).T, strict=True)]
        )
        return weights @ [values[row].prod(axis=0) for row in members]

    return model, count, np.append(shares * (members.sum(axis=1) == 1) @ members, shares @ members)
