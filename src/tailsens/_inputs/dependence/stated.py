"""How a user states dependence: `Copula`, and `correlation=` in any of its forms."""

from __future__ import annotations

import dataclasses
import itertools
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tailsens._core.errors import InputError, errors_beginning, finite_number, suggestion
from tailsens._inputs.dependence.families import FAMILIES
from tailsens._inputs.dependence.pair_copula import PairCopula

ROTATIONS = (0, 90, 180, 270)


class ScoreCorrelation(NamedTuple):
    """An entry of a Gaussian copula's own matrix, as other libraries state it."""

    score_correlation: float


@dataclasses.dataclass(frozen=True, repr=False)
class Copula:
    """How a pair of inputs depend on each other, also in their tails.

    Give it for a pair in `correlation`, in place of a number. Under a plain correlation two inputs
    are almost independent in their far tails, which understates Pf if one storm raises both. An
    input with a copula can be in no other pair.

    Parameters
    ----------
    family : {"gaussian", "t", "gumbel", "clayton", "frank"}
        Gumbel's copula ties the large values together, Clayton's the small ones, and t both.
    tau : float
        Kendall's rank correlation, strictly between −1 and 1. Gumbel's and Clayton's copulas
        need a rotation for a negative one.
    df : float, optional
        For "t" alone: its degrees of freedom, at least 1.
    rotation : {0, 90, 180, 270}, default 0
        90 mirrors the pair's first input, 270 its second, and 180 both. With 90 or 270 the
        dependence is negative, whichever sign `tau` has.

    Examples
    --------
    >>> import tailsens as ts
    >>> inputs = {"wind": ts.Gumbel(20, 5), "wave": ts.Gumbel(6, 2)}
    >>> storms = {("wind", "wave"): ts.Copula("gumbel", tau=0.5)}
    >>> result = ts.analyze_failure("wind + 3*wave", inputs, above=90, correlation=storms, tol=0.1)
    >>> ts.Copula("clayton", tau=0.3, rotation=90)
    Copula('clayton', tau=-0.3, rotation=90)
    """

    family: str
    tau: float
    _: dataclasses.KW_ONLY
    df: float | None = None
    rotation: int = 0

    def __post_init__(self) -> None:
        if (family := str(self.family).lower()) not in FAMILIES:
            advice = suggestion(self.family, FAMILIES)
            raise InputError(f"There is no copula {self.family!r:.60}. {advice}")
        if not -1 < (tau := finite_number(self.tau, "A copula's tau")) < 1:
            raise InputError(f"Kendall's tau must lie strictly between −1 and 1, but got {tau:g}.")
        if (rotation := finite_number(self.rotation, "A copula's rotation")) not in ROTATIONS:
            raise InputError(f"A copula's rotation is 90, 180 or 270, but got {rotation:g}.")
        if tau < 0 and not FAMILIES[family].symmetric and not rotation % 180:
            raise InputError(
                f"The {family} copula needs tau from 0 to 1, but got {tau:g}. For negative "
                "dependence, give it rotation=90 or rotation=270."
            )
        checked = family, -abs(tau) if rotation % 180 else tau, _df(family, self.df), int(rotation)
        for field, value in zip(dataclasses.fields(self), checked, strict=True):
            object.__setattr__(self, field.name, value)

    def __repr__(self) -> str:
        rest = [f"{key}={value:.12g}" for key, value in self._identity.items() if key != "copula"]
        return f"Copula({self.family!r}, {', '.join(rest)})"

    @property
    def _identity(self) -> dict[str, Any]:
        """As a study file and a saved result have it."""
        optional = {"df": self.df, "rotation": self.rotation}
        given = {key: value for key, value in optional.items() if value}
        return {"copula": self.family, "tau": self.tau, **given}

    def _reversed(self) -> Copula:
        """The same dependence, for the pair named the other way round."""
        return dataclasses.replace(self, rotation=-self.rotation % 360)

    def _between(self, first: int, second: int) -> PairCopula:
        family = FAMILIES[self.family](abs(self.tau), *([self.df] if self.df else []))
        rotation = 90 if self.tau < 0 and not self.rotation % 180 else self.rotation
        signs = (-1 if rotation in (90, 180) else 1), (-1 if rotation in (180, 270) else 1)
        return PairCopula(family, (first, second), signs)


def _df(family: str, df: object) -> float | None:
    if not any(each.name == "df" for each in dataclasses.fields(FAMILIES[family])):
        if df is not None:
            raise InputError(f'The {family} copula has no df. Leave it out, or choose "t".')
        return None
    if df is None or (number := finite_number(df, "A copula's df")) < 1:
        raise InputError(f"The {family} copula needs df, its degrees of freedom, of at least 1.")
    return number


Link = float | ScoreCorrelation | Copula
"""How two inputs depend on each other. A number is Pearson's correlation."""

Pairs = Mapping[tuple[str, str], Link]
"""The dependent pairs, by the names of two random inputs in the order declared."""

ROUNDING = 1e-9  # a computed matrix is symmetric, and has 1 on its diagonal, only so far


def read_pairs(correlation: Any, declared: Sequence[str], constants: Collection[str]) -> Pairs:
    names = [name for name in declared if name not in constants]
    positions = {name: j for j, name in enumerate(names)}
    pairs: dict[tuple[int, int], Link] = {}
    for first, second, given in _entries(correlation, declared, names):
        for name in (first, second):
            if name not in positions and name not in constants:
                advice = suggestion(name, names)
                raise InputError(f"The correlation names {name!r:.60}, which is no input. {advice}")
        if first in constants or second in constants:
            continue  # a constant is independent of everything
        link = _read_link(first, second, given)
        i, j = positions[first], positions[second]
        if i > j:
            i, j = j, i
            link = link._reversed() if isinstance(link, Copula) else link
        if i != j and not _agree(pairs.setdefault((i, j), link), link):
            raise InputError(
                f"The correlation of {first!r} and {second!r} is given as both "
                f"{described(pairs[i, j])} and {described(link)}. It must be the same both ways "
                "round."
            )
    named = {(names[i], names[j]): each for (i, j), each in sorted(pairs.items()) if _ties(each)}
    _refuse_shared_inputs(named)
    return named


def as_json(link: Link) -> float | dict[str, Any]:
    """In the form that `read_pairs` reads back."""
    if isinstance(link, Copula):
        return link._identity
    return link._asdict() if isinstance(link, ScoreCorrelation) else link


def described(link: Link) -> str:
    if isinstance(link, ScoreCorrelation):
        return f"{link.score_correlation:g} between their standard normal variables"
    return repr(link) if isinstance(link, Copula) else f"{link:g}"


def _agree(one: Link, other: Link) -> bool:
    if isinstance(one, float) and isinstance(other, float):
        return abs(one - other) <= ROUNDING
    return one == other


def _ties(link: Link) -> bool:
    """Student's copula ties the tails even where its tau is 0."""
    if isinstance(link, Copula):
        return bool(link.tau or link.df)
    return bool(link.score_correlation if isinstance(link, ScoreCorrelation) else link)


def _refuse_shared_inputs(pairs: Pairs) -> None:
    counts = Counter(name for pair in pairs for name in pair)
    for pair, link in pairs.items():
        if isinstance(link, Copula) and counts[name := max(pair, key=counts.__getitem__)] > 1:
            other = next(each for each in pairs if name in each and each != pair)
            raise InputError(
                f"Input {name!r} is in two pairs, {':'.join(pair)} and {':'.join(other)}, but an "
                "input with a copula can be in only one. Keep one pair, or give both as plain "
                "correlations."
            )


def _entries(
    correlation: Any, declared: Sequence[str], names: Sequence[str]
) -> Iterator[tuple[Any, Any, Any]]:
    """Two names and a value, for each pair or cell given."""
    if isinstance(correlation, Mapping):
        return ((*_pair(key), value) for key, value in correlation.items())
    try:
        cells = np.asarray(correlation, dtype=float)
    except (TypeError, ValueError):
        cells = np.empty(0)
    if cells.ndim != 2 or len(cells) != cells.shape[1]:
        raise InputError(
            'correlation must be a dict of pairs, such as {("t", "b"): 0.3}, or a square matrix '
            "or DataFrame of numbers."
        )
    columns = _labels(correlation, "columns") or _in_order(len(cells), declared, names)
    rows = _labels(correlation, "index") or columns
    places = itertools.product(rows, columns)
    return ((*place, value) for place, value in zip(places, cells.ravel().tolist(), strict=True))


def _pair(key: object) -> tuple[Any, ...]:
    names = tuple(each.strip() for each in key.split(":")) if isinstance(key, str) else key
    if not isinstance(names, (tuple, frozenset)) or len(names) != 2:
        raise InputError(f'A correlation belongs to two inputs, as in "t:b", but got {key!r:.60}.')
    return tuple(names)


def _labels(table: Any, axis: str) -> list[Any]:
    labels = (
        list(getattr(table, axis)) if hasattr(table, "columns") and hasattr(table, axis) else []
    )
    return labels if any(isinstance(label, str) for label in labels) else []


def _in_order(size: int, declared: Sequence[str], names: Sequence[str]) -> Sequence[str]:
    if size not in (len(names), len(declared)):
        raise InputError(
            f"The correlation matrix has {size} rows, but there are {len(names)} random "
            "inputs. Give a row for each, in the order declared."
        )
    return names if size == len(names) else declared


def _read_link(first: str, second: str, given: object) -> Link:
    if isinstance(given, ScoreCorrelation):
        given = as_json(given)
    if not isinstance(given, (Copula, Mapping)):
        return _read_value(first, second, given)
    if first == second:
        raise InputError(f"A copula ties two different inputs, but got {first!r} twice.")
    if isinstance(given, Copula):
        return given
    if given.keys() == set(ScoreCorrelation._fields):
        return ScoreCorrelation(_read_value(first, second, *given.values()))
    with errors_beginning(f"The pair {first}:{second}: "):
        return _read_copula(given)


def _read_copula(table: Mapping[str, Any]) -> Copula:
    keys = ("copula", "tau", "df", "rotation")
    if unknown := [key for key in table if key not in keys]:
        raise InputError(f"a copula has no key {unknown[0]!r:.60}. {suggestion(unknown[0], keys)}")
    if not table.keys() >= {"copula", "tau"}:
        raise InputError('give the family and Kendall\'s tau, as in copula = "gumbel", tau = 0.5.')
    return Copula(table["copula"], **{key: table[key] for key in table if key != "copula"})


def _read_value(first: str, second: str, given: object) -> float:
    label = f"The correlation of {first!r} and {second!r}"
    value = finite_number(given, label)
    if first == second and abs(value - 1) > ROUNDING:
        raise InputError(f"{label} must be 1, but got {value:g}. Is this a covariance matrix?")
    if abs(value) > 1 + ROUNDING:
        raise InputError(f"{label} must lie between −1 and 1, but got {value:.12g}.")
    return min(max(value, -1.0), 1.0)
