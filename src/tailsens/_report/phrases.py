"""The parts of sentences and captions: lists, names cut to fit, and places along a sweep."""

import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from tailsens._core.grouping import Item, grouped
from tailsens._report import digits

MOST_NAMES = 6
MOST_CURVES = 5
MOST_STRETCHES = 6
LONGEST_NAME = 20  # in a plot, in average letters
MATHEMATICS = re.compile(r"(?<!\\)\$.+?(?<!\\)\$")


def words(*parts: str) -> str:
    """The parts that are not empty, with spaces between them."""
    return " ".join(filter(None, parts))


def listed(names: Sequence[str], last: str = " and ") -> str:
    if len(names) > MOST_NAMES:
        names = [*names[: MOST_NAMES - 1], f"{len(names) - MOST_NAMES + 1} others"]
    return last.join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def with_unit(label: str, unit: str) -> str:
    return f"{label} [{unit}]" if unit else label


def capital(label: str) -> str:
    """A label to start a sentence. One word alone is a name, such as d_mean, and keeps its case."""
    return label[0].upper() + label[1:] if " " in label else label


def at_level(name: str, alpha: float | None, link: str = " at ") -> str:
    return name if alpha is None else f"{name}{link}{digits.level(alpha)}"


def shown_of(shown: int, count: int, what: str) -> str:
    return f"Showing {shown} of {count} {what}." if shown < count else ""


def thinned(items: Sequence[Item], most: int) -> Sequence[Item]:
    """At most `most` items at even steps, with both ends."""
    if len(items) <= most:
        return items
    step = -(-(len(items) - 1) // (most - 1))
    return [*items[:-1:step], items[-1]]


def printable(text: str) -> str:
    """Without control characters, so that a name can't send commands to the terminal."""
    return "".join(letter if letter.isprintable() or letter == "\xa0" else " " for letter in text)


def is_wide(letter: str) -> bool:
    return unicodedata.east_asian_width(letter) in "WF"


def width(text: str) -> float:
    """About how many average letters wide the text is set in a plot."""
    set_out = MATHEMATICS.sub(lambda math: re.sub(r"\\\w+(?=\w)|[$_^{}]", "", math[0]), text)
    return sum(map(_letter_width, set_out))


def _letter_width(letter: str) -> float:
    if letter in "MWmw@%…" or is_wide(letter):
        return 1.7
    if letter in " \xa0.,:;fijlrtI()[]":
        return 0.6
    return 1.2 if letter.isupper() else 1.05


def short(name: str, most: float = LONGEST_NAME) -> str:
    """One line, cut in the middle, since long names tend to differ at their ends."""
    name = printable(name)
    cuts = (f"{name[:kept]}…{name[-kept:]}" for kept in range(int(most), 0, -1))
    return next((cut for cut in itertools.chain([name], cuts) if width(cut) <= most), "…")


def place(units: Mapping[str, str], axes: Sequence[str], values: Sequence[Any]) -> str:
    """One point of a sweep, as "L = 3 m, grade = high"."""
    pairs = zip(axes, values, strict=True)
    return ", ".join(words(name, "=", digits.plain(at), units.get(name, "")) for name, at in pairs)


def stretches(
    units: Mapping[str, str],
    axes: Sequence[str],
    states: Mapping[Any, frozenset[str]],
    describe: Callable[[frozenset[str]], str],
    opening: str,
) -> Iterator[str]:
    """Where along the longest axis each answer holds, a sentence for each value of the others.

    A state is the set of answers that are possible at a point. Undecided neighbours are pooled.
    """
    counts = [len({point[k] for point in states}) for k in range(len(axes))]
    along = counts.index(max(counts))
    others = [k for k in range(len(axes)) if k != along]
    curves = grouped(states, lambda point: tuple(point[k] for k in others))
    for values, curve in list(curves.items())[:MOST_CURVES]:
        if not any(isinstance(point[along], str) for point in curve):
            curve.sort(key=lambda point: point[along] or 0)
        runs = itertools.groupby(curve, lambda point: len(states[point]) > 1 or states[point])
        parts = [
            words(
                describe(frozenset().union(*(states[point] for point in run))),
                _extent(axes[along], [point[along] for point in run]),
                units.get(axes[along], ""),
            )
            for run in (list(points) for _, points in runs)
        ]
        if len(parts) > MOST_STRETCHES:
            parts = [parts[0], "the answer then changes often", parts[-1]]
        where = f" (with {place(units, [axes[k] for k in others], values)})" if others else ""
        yield f"{opening}{'; '.join(parts)}{where}."


def _extent(name: str, values: Sequence[float | str]) -> str:
    shown = [digits.plain(value) for value in values]
    if len(values) <= 2 or isinstance(values[0], str):
        return f"at {name} = {listed(shown)}"
    return f"from {name} = {shown[0]} to {shown[-1]}"
