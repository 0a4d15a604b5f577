"""The catalogue of measures: what each is, which estimators give it, its kinds and its sentence.

Most are a spread T, whose closed index of the inputs u is 1 − E[T(Y | X_u)] / T(Y). An entry with a
`spread` is all that a new one of those needs; its indices and intervals follow.

Sources: Kala, Symmetry 13(2), 263, 2021 (Q, K) and Symmetry 12, 1720, 2020 (C, D, QA, QE);
Kucherenko, Song and Wang, Reliab. Eng. Syst. Saf. 185, 2019 (shift1, shift2, CHT).
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from tailsens._core.arrays import Floats
from tailsens._records.catalogue.analyses import MIDDLE_LEVEL
from tailsens._records.records import Findings, noted
from tailsens._records.rows import Kind

Subject = Literal["output", "quantile", "failure"]
Estimator = Literal["double_loop", "given_data", "reliability"]

# A rule for integrals over α, evenly spaced in Φ⁻¹(α) so that it follows both tails.
_NORMALS = np.linspace(-4.4, 4.4, 128)
ALL_LEVELS = special.ndtr(_NORMALS)
_LEVEL_WEIGHTS = special.softmax(-(_NORMALS**2) / 2)


@dataclass(frozen=True)
class Summary:
    """Of any array of samples. The last axis runs over the levels α, or has length 1."""

    mean: Floats
    variance: Floats
    skewness: Floats
    kurtosis: Floats
    quantile: Floats
    deviation: Floats


@dataclass(frozen=True)
class Measure:
    """`subjects` is what it describes: the whole output, a quantile, or failure.

    `spread` is T, from a block's summary. `shift` is instead a size of the quantiles' moves once
    an input is known; CHT takes the moves at `ALL_LEVELS`. `bounds` hold for true values that are
    not raw. `is_variance` marks a share of a variance, which obeys Sobol's identities.
    """

    meaning: str
    subjects: tuple[Subject, ...]
    estimators: tuple[Estimator, ...]
    kinds: tuple[Kind, ...] = ("first", "total", "interaction", "shapley")
    spread: Callable[[Summary], Floats] | None = None
    shift: Callable[[Floats], Floats] | None = None
    tails_only: bool = False
    bounds: tuple[float, float] = (-np.inf, np.inf)
    is_variance: bool = False

    @property
    def per_level(self) -> bool:
        return "quantile" in self.subjects

    def bounds_of(self, kind: Kind, independent: bool) -> tuple[float, float]:
        """The range of the true index. Any spread is positive, so c(u) ≤ 1 and a total ≥ 0."""
        if kind == "interaction" and self.is_variance and independent:
            return 0, 1
        if kind not in ("first", "total", "shapley"):
            return -np.inf, np.inf
        low, high = self.bounds
        if self.spread and kind != "shapley":
            return (low, min(high, 1)) if kind == "first" else (max(low, 0), high)
        return low, high


MEASURES = {
    "S": Measure(
        "Sobol's index: the share of the variance that goes away once the input is known.",
        ("output",),
        ("double_loop", "given_data"),
        spread=lambda y: y.variance,
        bounds=(0, 1),
        is_variance=True,
    ),
    "Q": Measure(
        "The share of the quantile deviation (superquantile minus subquantile) that goes away "
        "once the input is known. Its interactions are large even in a linear model.",
        ("quantile",),
        ("double_loop", "given_data"),
        spread=lambda y: y.deviation,
        bounds=(0, 1),
    ),
    "K": Measure(
        "The share of the squared quantile deviation that goes away once the input is known. It "
        "reads like Sobol's index, but for the tail.",
        ("quantile",),
        ("double_loop", "given_data"),
        spread=lambda y: y.deviation**2,
    ),
    "QA": Measure(
        "The share of the distance from the mean to the quantile that goes away once the input is"
        " known. Q tends to it far in a tail.",
        ("quantile",),
        ("double_loop", "given_data"),
        spread=lambda y: np.abs(y.quantile - y.mean),
        tails_only=True,
    ),
    "QE": Measure(
        "The share of the squared distance from the mean to the quantile that goes away once the "
        "input is known. K tends to it far in a tail.",
        ("quantile",),
        ("double_loop", "given_data"),
        spread=lambda y: (y.quantile - y.mean) ** 2,
        tails_only=True,
    ),
    "C": Measure(
        "The share of the uncertainty about failure, Pf(1 − Pf), that goes away once the input is"
        " known. For a rare failure, first-order values are tiny and the totals give the ranking.",
        ("failure",),
        ("reliability", "given_data"),
        bounds=(0, 1),
        is_variance=True,
    ),
    "severity": Measure(
        "The share of the variance of the shortfall that goes away once the input is known, so "
        "that deep failures weigh more than slight ones.",
        ("failure",),
        ("reliability", "given_data"),
        bounds=(0, 1),
        is_variance=True,
    ),
    "D": Measure(
        "The change in Pf as the input's mean grows, per standard deviation of that input. It is "
        "positive where a larger input makes failure more likely.",
        ("failure",),
        ("reliability",),
        ("first",),
    ),
    "FORM": Measure(
        "The direction cosine at the design point, the likeliest way to fail. It is positive "
        "where a larger input means failure.",
        ("failure",),
        ("reliability",),
        ("first",),
        bounds=(-1, 1),
    ),
    "d_mean": Measure(
        "How far the quantile, the design value or β moves if the input's mean grows by one "
        "standard deviation, at the present rate: σ·∂T/∂μ.",
        ("quantile", "failure"),
        ("double_loop", "reliability"),
        ("raw",),
    ),
    "d_std": Measure(
        "How far the quantile, the design value or β moves if the input's standard deviation "
        "doubles, at the present rate: σ·∂T/∂σ.",
        ("quantile", "failure"),
        ("double_loop", "reliability"),
        ("raw",),
    ),
    "shift1": Measure(
        "The mean distance that the quantile moves once the input is known. The first-order value"
        " is its share of the sum over the inputs.",
        ("quantile",),
        ("double_loop", "given_data"),
        ("raw", "first"),
        shift=np.abs,
        bounds=(0, 1),
    ),
    "shift2": Measure(
        "The mean squared distance that the quantile moves once the input is known. The "
        "first-order value is its share of the sum over the inputs.",
        ("quantile",),
        ("double_loop", "given_data"),
        ("raw", "first"),
        shift=np.square,
        bounds=(0, 1),
    ),
    "CHT": Measure(
        "How far the quantiles at all levels move once the input is known. The first-order value "
        "is relative to the output's mean.",
        ("output",),
        ("double_loop", "given_data"),
        ("raw", "first"),
        shift=lambda moves: np.sqrt(moves**2 @ _LEVEL_WEIGHTS)[..., None],
    ),
    "delta": Measure(
        "Borgonovo's index: how much the output's whole density changes once the input is known, "
        "from 0 to 1.",
        ("output",),
        ("given_data",),
        ("first",),
        bounds=(0, 1),
    ),
    "pearson": Measure(
        "The linear correlation of the input with the output. It can be 0 for an input that "
        "matters.",
        ("output",),
        ("given_data",),
        ("first",),
        bounds=(-1, 1),
    ),
    "spearman": Measure(
        "The correlation of the ranks of input and output. It sees only a steady rise or fall.",
        ("output",),
        ("given_data",),
        ("first",),
        bounds=(-1, 1),
    ),
    "kendall": Measure(
        "How much more often input and output move the same way than opposite ways.",
        ("output",),
        ("given_data",),
        ("first",),
        bounds=(-1, 1),
    ),
    "S_spearman": Measure(
        "Sobol's first-order index, with Spearman's correlation in place of Pearson's.",
        ("output",),
        ("given_data",),
        ("first",),
        bounds=(0, 1),
    ),
    "S_kendall": Measure(
        "Sobol's first-order index, with Kendall's correlation in place of Pearson's.",
        ("output",),
        ("given_data",),
        ("first",),
        bounds=(0, 1),
    ),
}
OF_FAILURE_ONLY = [name for name, each in MEASURES.items() if each.subjects == ("failure",)]
SPREAD_OF = {name: each.spread for name, each in MEASURES.items() if each.spread}
SHIFT_OF = {name: each.shift for name, each in MEASURES.items() if each.shift}


def measures_of(*subjects: Subject, by: Estimator | None = None) -> tuple[str, ...]:
    """The names of the measures of any of these subjects, or of those that one estimator gives."""
    return tuple(
        name
        for name, each in MEASURES.items()
        if set(subjects) & set(each.subjects) and by in (None, *each.estimators)
    )


MOMENTS = ("mean", "std", "skewness", "kurtosis")
TAIL_STATISTICS = ("quantile", "subquantile", "superquantile", "deviation")


def moments_of_powers(means: Floats, centre: float, unit: float) -> Floats:
    """The `MOMENTS` (..., 4) of y, from the means (..., 4) of x to x⁴, x = (y − centre)/unit."""
    m1, m2, m3, m4 = np.moveaxis(means, -1, 0)
    std = np.sqrt(m2 - m1**2)
    third = m3 - 3 * m1 * m2 + 2 * m1**3
    fourth = m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4
    return np.stack([centre + unit * m1, unit * std, third / std**3, fourth / std**4], axis=-1)


def statistics(y: Summary, levels: Floats) -> dict[str, Floats]:
    """The output's statistics by their public names."""
    return {
        "mean": y.mean,
        "std": np.sqrt(y.variance),
        "skewness": y.skewness,
        "kurtosis": y.kurtosis,
        "quantile": y.quantile,
        "subquantile": y.mean - (1 - levels) * y.deviation,
        "superquantile": y.mean + levels * y.deviation,
        "deviation": y.deviation,
    }


def middle_level_notices(measures: Iterable[str], levels: Iterable[float]) -> Findings:
    named = [name for name in measures if MEASURES[name].tails_only]
    middle = [level for level in levels if 0.05 < level < 0.95]
    if not (named and middle):
        return Findings()
    return noted(MIDDLE_LEVEL(level=middle[0], names=" and ".join(named)))
