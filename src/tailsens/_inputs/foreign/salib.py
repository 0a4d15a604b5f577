"""SALib's problem dict, whose `bounds` hold each distribution's parameters in SALib's own order."""

import difflib
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import scipy  # its subpackages load on first use

from tailsens._core.errors import InputError, errors_beginning, finite_number, suggestion
from tailsens._inputs.distributions import LogNormal, Normal, Triangular, Uniform
from tailsens._inputs.foreign.joint import Declaration

_KEYS = ("names", "bounds", "dists", "groups", "outputs", "num_vars")


def read_problem(inputs: Mapping[str, Any]) -> Declaration | None:
    """None for a dict that is no SALib problem."""
    if not any(_is_list(inputs.get(key)) for key in ("names", "bounds")):
        return None
    _refuse_misspelt_keys(inputs)
    names = [str(name) for name in _column(inputs, "names")]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"The SALib problem names {repeated[0]!r} twice. Rename one.")
    if inputs.get("num_vars", len(names)) != len(names):
        raise InputError(f"The SALib problem has {len(names)} names, but another num_vars.")
    bounds = _column(inputs, "bounds", len(names))
    dists = _column(inputs, "dists", len(names), default=["unif"] * len(names))
    return Declaration(
        {
            name: _distribution(name, *rest)
            for name, *rest in zip(names, dists, bounds, strict=True)
        },
        _groups(names, _column(inputs, "groups", len(names), default=names)),
        tuple(map(str, _column(inputs, "outputs", default=[]))),
    )


def _is_list(value: object) -> bool:
    return (
        np.iterable(value) and not isinstance(value, (str, Mapping)) and not hasattr(value, "cdf")
    )


def _refuse_misspelt_keys(problem: Mapping[Any, Any]) -> None:
    """Other keys are the user's own; but with `dist` for `dists`, all would be uniform."""
    missing = [key for key in _KEYS if key not in problem]
    for key in problem.keys() - set(_KEYS):
        if near := difflib.get_close_matches(str(key).lower(), missing, n=1, cutoff=0.85):
            raise InputError(f"The SALib problem has the key {key!r}. Did you mean {near[0]!r}?")


def _column(
    problem: Mapping[str, Any], key: str, count: int | None = None, default: list[Any] | None = None
) -> list[Any]:
    value: Any = problem.get(key)
    if default is not None and (value is None or (_is_list(value) and not len(value))):
        return default
    if not _is_list(value):
        raise InputError(f"The SALib problem needs {key!r} as a list, but got {value!r:.60}.")
    if count not in (None, len(value)):
        raise InputError(f"The SALib problem has {count} names, but {len(value)} {key}.")
    return list(value)


def _groups(names: Sequence[str], labels: Sequence[Any]) -> dict[str, list[str]] | None:
    groups: dict[str, list[str]] = {}
    for name, label in zip(names, labels, strict=True):
        groups.setdefault(str(label), []).append(name)
    return groups if len(groups) > 1 else None  # to SALib, one group of all means no groups


def _distribution(name: str, dist: object, bounds: Any) -> Any:
    with errors_beginning(f"Input {name!r}: "):
        if not isinstance(dist, str) or dist not in _FAMILIES:
            raise InputError(f"SALib has no {dist!r:.60}. {suggestion(dist, _FAMILIES)}")
        build, counts, meaning = _FAMILIES[dist]
        if not _is_list(bounds) or len(bounds) not in counts:
            raise InputError(f"The bounds of {dist!r} are [{meaning}], but got {bounds!r:.60}.")
        ends = list(bounds)[:2] if dist == "truncnorm" else []  # which may be infinite
        numbers = (finite_number(each, "Each of its bounds") for each in list(bounds)[len(ends) :])
        return build(*ends, *numbers)


def _triangular(*bounds: float) -> Triangular:
    low, high, peak = bounds if len(bounds) == 3 else (0.0, *bounds)
    if not 0 <= peak <= 1:
        raise InputError(f"The peak of 'triang' is a share of the width, 0 to 1, but got {peak:g}.")
    return Triangular(low, min(low + peak * (high - low), high), high)


def _lognormal(log_mean: float, log_std: float) -> LogNormal:
    if not (abs(log_mean) < 600 and 0 <= log_std <= 6):
        raise InputError(
            f"'lognorm' takes the mean and std of the logarithm, but got {log_mean:g} and "
            f"{log_std:g}. For the variable's own, use ts.LogNormal(mean, std)."
        )
    return LogNormal(math.exp(log_mean + log_std**2 / 2), cov=math.sqrt(math.expm1(log_std**2)))


def _log_uniform(low: float, high: float) -> Any:
    if not 0 < low < high:
        raise InputError(f"'logunif' needs 0 < low < high, but got {low:g} and {high:g}.")
    return scipy.stats.loguniform(low, high)


def _weibull(shape: float, scale: float, location: float = 0.0) -> Any:
    if min(shape, scale) <= 0:
        raise InputError(f"'weibull' needs shape and scale > 0, but got {shape:g} and {scale:g}.")
    return scipy.stats.weibull_min(shape, loc=location, scale=scale)


_FAMILIES: dict[str, tuple[Callable[..., Any], tuple[int, ...], str]] = {
    "unif": (Uniform, (2,), "low, high"),
    "norm": (Normal, (2,), "mean, std"),
    "lognorm": (_lognormal, (2,), "mean, std of the logarithm"),
    "logunif": (_log_uniform, (2,), "low, high"),
    "triang": (_triangular, (2, 3), "low, high, peak as a share of the width"),
    "truncnorm": (
        lambda low, high, mean, std: Normal(mean, std).truncated(low, high),
        (4,),
        "low, high, mean, std",
    ),
    "weibull": (_weibull, (2, 3), "shape, scale, optional location"),
}
