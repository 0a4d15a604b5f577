"""A solver's noise, which no regression can follow but which is part of the output.

Twins, two runs that differ by a little in one input, tell noise from misfit: a misfit is the same
at both. The surrogate then gets noise of its own, drawn from the runs' residuals, as in Duan's
smearing estimate (JASA 78, 1983). Its size follows a regression of √|residual| on the inputs
(Davidian and Carroll, JASA 82, 1987), since a mesh that is coarse in a tail may be fine elsewhere.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from tailsens._core.arrays import Floats, Ints
from tailsens._estimators.surrogate import tuning
from tailsens._estimators.surrogate.features import Features
from tailsens._estimators.surrogate.hashing import cell_hashes, uniforms
from tailsens._estimators.surrogate.polynomial_chaos import PolynomialChaos, fit_chaos


@dataclass(frozen=True, eq=False)
class VarianceFunction:
    """The noise's size over its usual one. `bounds` keep the polynomial from extrapolating."""

    features: Features
    roots: PolynomialChaos
    bounds: tuple[float, float]
    usual: float

    def __call__(self, values: Floats) -> Floats:
        return np.square(self.roots(self.features(values)).clip(*self.bounds) / self.usual)


@dataclass(frozen=True, eq=False)
class Noise:
    """One of `amounts`, chosen by the values of the inputs in `rows`, times the `local` factor.

    Its size was judged from so many `twins`.
    """

    rows: Ints
    amounts: Floats
    twins: int
    local: VarianceFunction

    def __call__(self, values: Floats) -> Floats:
        picks = (uniforms(values[self.rows]) * len(self.amounts)).astype(int)
        return self.amounts[picks] * self.local(values)

    @property
    def factors(self) -> Floats:
        """Plausible ratios (draws, 1) of the true size to this one."""
        normals = special.ndtri((np.arange(tuning.DRAWS) + 0.5) / tuning.DRAWS)
        return np.exp(normals[:, None] / np.sqrt(2 * self.twins))

    @property
    def size(self) -> float:
        return float(self.amounts.std())


def fit_noise(values: Floats, residuals: Floats, left: Floats, features: Features) -> Noise | None:
    """From the runs' inputs (d, n) and their cross-validated residuals. None if none is felt.

    Cross-validation may enlarge one twin's misfit and not the other's. What a plain trend has
    `left` does not, but may change between twins. So the lesser of the two steps counts.
    """
    if _robust_std(residuals) < tuning.FELT_NOISE:
        return None
    twins = _twins(values)
    if sum(pairs.shape[1] for pairs in twins) < tuning.FEWEST_TWINS:
        return None
    local = _fit_variance_function(values, residuals, features)
    both = np.array([residuals, left]) / local(values)
    residuals, _ = both
    usual = _robust_std(residuals)
    steps = [np.abs(both[:, a] - both[:, b]).min(axis=0) / np.sqrt(2) for a, b in twins]
    rows = [j for j, each in enumerate(steps) if not _is_calm(each, usual)]
    seen = np.concatenate([np.empty(0), *(steps[j] for j in rows)]).clip(max=3 * usual)
    if len(seen) < tuning.FEWEST_TWINS:
        return None
    amounts = residuals[np.abs(residuals) < 4 * usual]
    size = min(np.sqrt(np.mean(seen**2)), amounts.std())
    # Noise leaves no part of the runs well fitted. A quarter of normal errors are under 0.32 σ.
    is_everywhere = np.quantile(np.abs(residuals), 0.25) > 0.32 * size * tuning.NOISE_FLOOR
    if size < max(tuning.FELT_NOISE, usual / 3) or np.median(seen) < size / 4 or not is_everywhere:
        return None
    amounts = (amounts - amounts.mean()) * size / amounts.std()
    return Noise(np.array(rows), amounts, len(seen), local)


def _robust_std(residuals: Floats) -> float:
    """A standard deviation that kinks don't inflate."""
    return float(1.48 * np.median(np.abs(residuals)))


def _fit_variance_function(
    values: Floats, residuals: Floats, features: Features
) -> VarianceFunction:
    points = features(values[:, : tuning.NOISE_RUNS])
    sizes = np.abs(residuals[: tuning.NOISE_RUNS]).clip(max=tuning.LOUDEST * _robust_std(residuals))
    roots = fit_chaos(points, np.sqrt(sizes), tuning.NOISE_TERMS, tuning.NOISE_DEGREE)
    low, usual, high = np.quantile(roots(points), [0.05, 0.5, 0.95])
    return VarianceFunction(
        features, roots, (max(low, usual / np.sqrt(tuning.LOUDEST)), high), usual
    )


def _is_calm(steps: Floats, usual: float) -> bool:
    """Whether an input brings no noise. One pair of twins may well agree by chance."""
    bound = usual / (8 if len(steps) >= tuning.FEWEST_TWINS else 40)
    return bool(steps.size and np.median(steps) <= bound)


def _twins(values: Floats) -> list[Ints]:
    """For each input, the pairs (2, m) of runs that differ in it alone, and by little."""
    hashes = cell_hashes(values)
    found = []
    for row, others in zip(values, hashes.sum(axis=0, dtype=np.uint64) - hashes, strict=True):
        order = np.lexsort((row, others))
        gaps = np.diff(row[order])
        alike = others[order][1:] == others[order][:-1]
        close = alike & (gaps > 1e-6 * row.std()) & (gaps < 2 * tuning.TWIN_STEP * row.std())
        found.append(np.array([order[:-1][close], order[1:][close]]))
    return found
