"""`[constants]` and `[inputs]`: numbers, formulas of constants, and distributions."""

import inspect
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from tailsens._core.errors import InputError, finite_number, suggestion
from tailsens._core.limits import MAX_INPUTS
from tailsens._inputs import distributions
from tailsens._inputs.distribution import Distribution
from tailsens._inputs.from_tests import FromTests
from tailsens._inputs.input import Yearly
from tailsens._models.formula import evaluate_constant
from tailsens._study.document import Table, located

_EXTREMES = ("maximum_of", "minimum_of")
_SHARED_KEYS = ("dist", "unit", "truncate", "yearly", *_EXTREMES)
_TO_TRUNCATE = "To cut the distribution off, write truncate = { low = ..., high = ... }."
_HOMES = dict.fromkeys(("low", "high", "min", "max", "lower", "upper"), _TO_TRUNCATE)
_HOMES |= dict.fromkeys(("sigma", "sd"), "The standard deviation is called std.")
_HOMES["values"] = "The results of tests go in tests = [...], in place of mean and std."


class Values(NamedTuple):
    """`constants` holds the numbers of both sections; `inputs`, all of `[inputs]`."""

    constants: dict[str, float]
    inputs: dict[str, Distribution | Yearly | float]


def read_values(root: Table, swept: Mapping[str, float]) -> Values:
    """In the order written, so that a formula may use the constants above it."""
    constants, inputs = root.table("constants"), root.table("inputs")
    _check_names(constants, inputs)
    values = Values(dict(swept), {})
    for name in constants.entries:
        if name not in swept:
            values.constants[name] = _constant(constants, name, values.constants)
    for name in inputs.entries:
        if is_random(inputs.entries[name]):
            entry = inputs.table(name)
            distribution = read_distribution(entry, values.constants)
            values.inputs[name] = (
                Yearly(distribution) if entry.get("yearly", bool) else distribution
            )
        else:
            value = swept[name] if name in swept else _constant(inputs, name, values.constants)
            values.inputs[name] = values.constants[name] = value
    return values


def read_units(root: Table) -> dict[str, str]:
    units: dict[str, str] = {}
    for section in (root.table("constants"), root.table("inputs")):
        tables = [name for name, entry in section.entries.items() if isinstance(entry, dict)]
        units |= {name: section.table(name).get("unit", str) for name in tables}
    of_outputs = root.table("model").table("units")
    units |= {name: of_outputs.get(name, str) for name in of_outputs.entries}
    return {name: unit for name, unit in units.items() if unit}


def is_random(entry: object) -> bool:
    return isinstance(entry, dict) and "value" not in entry


def number(value: object, place: str, constants: Mapping[str, float]) -> float:
    """A number, or a formula of constants."""
    if not isinstance(value, str):
        return finite_number(value, place)
    with located(place):
        return evaluate_constant(value, constants)


def worked_out(value: Any, place: str, constants: Mapping[str, float]) -> Any:
    """The number of a formula. Any other value is left for its analysis to check."""
    return number(value, place, constants) if isinstance(value, str) else value


def _check_names(constants: Table, inputs: Table) -> None:
    if not inputs.entries:
        raise InputError(
            'the study needs [inputs], with lines such as t = { dist = "normal", mean = 10, '
            "std = 0.5 }."
        )
    if (count := len(constants.entries) + len(inputs.entries)) > MAX_INPUTS:
        raise InputError(f"it has {count:,} inputs and constants; the limit is {MAX_INPUTS:,}.")
    if twice := [name for name in inputs.entries if name in constants.entries]:
        raise InputError(f"{twice[0]!r} is in both [constants] and [inputs]. Keep it in one.")


def _constant(section: Table, name: str, constants: Mapping[str, float]) -> float:
    entry = section.entries[name]
    if isinstance(entry, dict):
        homes = {"dist": "A random input goes in [inputs], and has no value."}
        section.table(name).allow(("value", "unit"), homes).need("value")
        entry = entry["value"]
    value = number(entry, f"{section.place} {name}", constants)
    return entry if type(entry) is int else value  # a model may count with it


def read_distribution(entry: Table, constants: Mapping[str, float]) -> Distribution:
    """Truncation comes first, and then the extreme, in whichever order they are written."""
    family = _from_tests if "tests" in entry.entries else _family(entry)
    parameters = inspect.signature(family).parameters
    keys = tuple(dict.fromkeys((*parameters, *_SHARED_KEYS)))
    entry.allow(keys, _HOMES if "mean" in parameters else {})
    entry.need(*(name for name, each in parameters.items() if each.default is each.empty))
    given: dict[str, Any] = {
        name: value
        if isinstance(value, list) or name == "dist"
        else number(value, f"{entry.place}.{name}", constants)
        for name, value in entry.entries.items()
        if name in parameters or name in _EXTREMES
    }
    extremes = {name: given.pop(name) for name in _EXTREMES if name in given}
    if len(extremes) > 1:
        raise entry.mistake("give maximum_of or minimum_of, not both.")
    cut = entry.table("truncate").allow(("low", "high"))
    ends = {end: number(at, f"{cut.place}.{end}", constants) for end, at in cut.entries.items()}
    with located(entry.place):
        distribution = family(**given).truncated(**ends) if ends else family(**given)
        for method, count in extremes.items():
            distribution = getattr(distribution, method)(count)
    return distribution


def read_correlation(pairs: object, constants: Mapping[str, float]) -> object:
    """`[correlation]` with its formulas worked out, in numbers and in copulas alike."""

    def of_pair(entry: object, place: str) -> object:
        if not isinstance(entry, dict):
            return worked_out(entry, place, constants)
        return {
            k: v if k == "copula" else worked_out(v, f"{place}.{k}", constants)
            for k, v in entry.items()
        }

    if not isinstance(pairs, dict):
        return pairs
    return {pair: of_pair(entry, f"correlation {pair}") for pair, entry in pairs.items()}


def _from_tests(tests: list[float], dist: str = "normal", cov: float | None = None) -> FromTests:
    return FromTests(tests, _plain(str(dist)), cov)


def _family(entry: Table) -> Callable[..., Distribution]:
    families = {name.lower(): getattr(distributions, name) for name in distributions.__all__}
    if (name := entry.get("dist", str)) is None:
        keys = {key for each in families.values() for key in inspect.signature(each).parameters}
        entry.allow((*_SHARED_KEYS, "tests", *sorted(keys)))
        raise entry.mistake('dist must be given, as in dist = "normal".')
    if (plain := _plain(name)) not in families:
        raise entry.mistake(f"unknown distribution {name!r:.60}. {suggestion(plain, families)}")
    return families[plain]


def _plain(name: str) -> str:
    return re.sub("[-_ ]", "", name.lower())
