"""Checks of the keywords that the analyses share."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from tailsens._core.arrays import Subset
from tailsens._core.errors import InputError, finite_number, suggestion, whole_number
from tailsens._core.limits import MAX_LEVELS, SMALLEST_ALPHA
from tailsens._inputs.space import Space

Seed = int | np.random.Generator | None
Levels = float | Iterable[float] | None
Thresholds = float | Mapping[str, float] | None
System = str | Iterable[Iterable[str]] | None
Groups = Mapping[str, Sequence[str]] | None


def read_seed(rng: Seed) -> int:
    """One integer that repeats the analysis, whatever form `rng` took."""
    if rng is None or isinstance(rng, np.random.Generator):
        return int(np.random.default_rng(rng).integers(10**9))  # short enough to retype
    if not isinstance(rng, numbers.Real):
        raise InputError(f"rng must be an integer or a NumPy Generator, but got {rng!r:.60}.")
    return whole_number(rng, "The seed", least=0)


def choose_seed(rng: Seed, store: object) -> int:
    """With a store the default seed is fixed, so that a restart asks for the runs that it has."""
    return read_seed(0 if rng is None and store is not None else rng)


def read_levels(alpha: Levels) -> tuple[float, ...]:
    if alpha is None:
        return ()
    single = isinstance(alpha, str) or not np.iterable(alpha)
    levels = tuple(dict.fromkeys(map(_read_level, [alpha] if single else alpha)))  # type: ignore[arg-type]
    if len(levels) > MAX_LEVELS:
        raise InputError(f"Got {len(levels):,} levels of alpha; the limit is {MAX_LEVELS:,}.")
    return levels


def _read_level(value: object) -> float:
    level = finite_number(value, "alpha")
    if 1 <= level < 100:
        raise InputError(
            f"alpha is a probability between 0 and 1, but got {level:g}. "
            f"For {level:g}%, write {level / 100:.10g}."
        )
    if not min(level, 1 - level) >= SMALLEST_ALPHA * (1 - 1e-6):
        raise InputError(f"alpha must lie between 1e-7 and 1 − 1e-7, but got {level!r}.")
    return level


def read_choice(value: object, known: Iterable[str], label: str) -> str:
    options = list(known)
    if not isinstance(value, str) or value not in options:
        raise InputError(f"Unknown {label} {value!r:.60}. {suggestion(value, options)}")
    return value


def read_names(names: str | Iterable[str], known: Iterable[str], label: str) -> tuple[str, ...]:
    """One or more of the known names, each once, such as the measures."""
    options = list(known)
    listed = [names] if isinstance(names, str) or not np.iterable(names) else list(names)
    if not listed:
        raise InputError(f"Name at least one {label}. {suggestion('', options)}")
    return tuple(dict.fromkeys(read_choice(name, options, label) for name in listed))


def read_any_names(names: str | Iterable[str], known: Iterable[str], label: str) -> tuple[str, ...]:
    """The same, where an empty list asks for none."""
    return () if isinstance(names, tuple | list) and not names else read_names(names, known, label)


def read_flag(value: object, label: str) -> bool:
    if not isinstance(value, (bool, np.bool_)):
        raise InputError(f"{label} must be True or False, but got {value!r:.60}.")
    return bool(value)


def read_failed_runs(policy: object, has_threshold: bool) -> str:
    policy = read_choice(policy, ("skip", "failure"), "failed_runs")
    if policy == "failure" and not has_threshold:
        raise InputError(
            'failed_runs="failure" needs a threshold, as in analyze_failure. Here a failed run has '
            'no value to count with; "skip" leaves it out.'
        )
    return policy


def read_groups(groups: Any, space: Space) -> dict[str, Subset]:
    """Each group or single input with its positions, in the order declared."""
    if groups is not None and not isinstance(groups, Mapping):
        raise InputError('groups must be a dict, such as {"section": ["t", "b"]}.')
    declared = [each.name for each in space.declared]
    owners: dict[str, str] = {}
    for group, members in (groups or {}).items():
        if not isinstance(group, str) or not group.strip() or ":" in group:
            raise InputError(f"{group!r} can't name a group. Use text without ':'.")
        for name in read_names(members, declared, f"input in group {group!r}:"):
            if owners.setdefault(name, group) != group:
                raise InputError(
                    f"Input {name!r} is in both {owners[name]!r} and {group!r}. Keep it in one."
                )
    if clashes := [name for name in space.names if name in owners.values() and name not in owners]:
        raise InputError(f"Group {clashes[0]!r} has the name of an input outside it. Rename it.")
    positions: dict[str, Subset] = {}
    for position, name in enumerate(space.names):
        owner = owners.get(name, name)
        positions[owner] = (*positions.get(owner, ()), position)
    return positions
