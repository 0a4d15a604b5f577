"""Finding an output in what a solver printed or wrote. A file of any size is read as a stream."""

from __future__ import annotations

import codecs
import io
import os
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PureWindowsPath
from typing import Any

from tailsens._core.errors import InputError, suggestion
from tailsens._core.paths import is_path
from tailsens._models.command.numbers import FIELD, NO_NUMBER, as_number, is_decoration, whole_field
from tailsens._models.command.process import STDOUT, RunFailed

WINDOW = 2**24  # characters of a file that are held at once
LONGEST_MATCH = 2**20  # in a larger file; the windows overlap by this much
_ENDING = 2**16  # bytes in which the last number is looked for first
WIDE_ENCODINGS = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
_COLOUR = re.compile(r"\x1b\[[\d;]*m")  # a terminal's, whose codes would pass for numbers
_SYNTAX = re.compile(r"\\.|\[\^?\]?(?:\\.|[^]\\])*\]|\(\?P<\w+>|\(\??|\)", re.DOTALL)

_PEAKS: dict[str, Callable[[Iterable[float]], float]] = {
    "max": max,
    "min": min,
    "absmax": lambda values: max(map(abs, values)),
}
TAKES = ("last", "first", *_PEAKS)


@dataclass(frozen=True)
class Reading:
    """`take` chooses among the pattern's matches in the file, or among all its numbers."""

    file: str = STDOUT
    pattern: str | None = None
    take: str = "last"

    @property
    def identity(self) -> tuple[str | None, ...]:
        """Released stores know a reading by its file and pattern alone."""
        source = self.file, self.pattern
        return source if self.take == "last" else (*source, self.take)

    def read(self, folder: Path) -> float:
        try:
            return self._taken(folder / self.file)
        except OSError:
            raise RunFailed(f"left no file {self.file}") from None

    def _taken(self, file: Path) -> float:
        matches = self._last_match(file) if self.take == "last" else self._matches(file)
        if (first := next(matches, None)) is None:
            wanted = "number" if self.pattern is None else f"match of '{self.pattern}'"
            raise RunFailed(f"left no {wanted} in {self._place}")
        if self.take not in _PEAKS:
            return self._number(first)
        return _PEAKS[self.take](self._number(each) for part in ([first], matches) for each in part)

    def _last_match(self, file: Path) -> Iterator[re.Match[str]]:
        """The end of a long file is tried first."""
        skipped = file.stat().st_size - (_ENDING if self.pattern is None else WINDOW)
        last = deque(self._matches(file, skipped), maxlen=1) if skipped > 0 else None
        return iter(last or deque(self._matches(file), maxlen=1))

    def _matches(self, file: Path, skipped: int = 0) -> Iterator[re.Match[str]]:
        group = min(self._expression.groups, 1)
        for match in _matches_in(file, self._expression, skipped):
            if not is_decoration(match.string, *match.span(group)):
                yield match

    def _number(self, match: re.Match[str]) -> float:
        if self.pattern is None:
            return as_number(match[0], self._place)
        if match.re.groups:
            return as_number(whole_field(match, *self._habits), self._place)
        # The last number that begins in the match, to its own end.
        fields = FIELD.finditer(match.string, max(match.start() - 40, 0), match.end() + 40)
        inside = [x[0] for x in fields if x.start() < match.end() and x.end() > match.start()]
        if not inside:
            raise RunFailed(f"left no number in the match of '{self.pattern}'")
        return as_number(inside[-1], self._place)

    @cached_property
    def _expression(self) -> re.Pattern[str]:
        return FIELD if self.pattern is None else _widened(self.pattern)

    @cached_property
    def _habits(self) -> tuple[bool, bool]:
        """Whether the pattern's group counts columns, and whether a sign is matched before it."""
        pattern = self.pattern or ""
        start, end = _first_group(pattern)
        is_counted = re.search(r"\{\d+\}|(?<!\\)\.\.\.", pattern[start:end])
        return bool(is_counted), bool(re.search(r"-[+ \]?*]*\((\?P<\w+>)?$", pattern[:start]))

    @property
    def _place(self) -> str:
        return "its printed output" if self.file == STDOUT else self.file


def read_readings(read: Any) -> dict[str, Reading]:
    if read is None:
        return {"y": Reading()}
    if not isinstance(read, Mapping) or not read:
        raise InputError('read must be a dict by output, such as {"R": {"file": "job.dat"}}.')
    return {str(name): _read_reading(f"read[{name!r}]", read[name]) for name in read}


def _read_reading(label: str, rule: Any) -> Reading:
    rule = {"pattern": rule} if isinstance(rule, str) else rule
    if not isinstance(rule, Mapping):
        raise InputError(f"{label} must be a pattern, or a dict with a file and a pattern.")
    for key in rule.keys() - (known := ("file", "pattern", "take")):
        raise InputError(f"{label} has the unknown key {key!r}. {suggestion(key, known)}")
    if (take := rule.get("take", "last")) not in TAKES:
        raise InputError(f"{label} can't take {take!r:.60}. {suggestion(take, TAKES)}")
    return Reading(_read_file(label, rule.get("file")), _read_pattern(label, rule), take)


def _read_file(label: str, given: Any) -> str:
    file = STDOUT if given is None or given == "" else given
    if not is_path(file):
        raise InputError(f"{label}: file must name one file, but got {given!r:.60}.")
    if PureWindowsPath(file).anchor or ".." in PureWindowsPath(file).parts:
        raise InputError(f"{label}: {file} is outside the run's folder, so runs would share it.")
    return os.fspath(file)


def _read_pattern(label: str, rule: Mapping[str, Any]) -> str | None:
    if not isinstance(pattern := rule.get("pattern"), str | None):
        raise InputError(f"{label}: the pattern must be text, but got {pattern!r:.60}.")
    try:
        re.compile(pattern or "")
    except (re.error, OverflowError, RecursionError) as error:
        raise InputError(f"{label}: the pattern is no regular expression: {error}.") from None
    return pattern


def _widened(pattern: str) -> re.Pattern[str]:
    """The pattern, whose group also matches a minus sign, NaN and an overflowed field.

    Otherwise a solver's last step, having gone wrong, would be passed over for an earlier one.
    """
    start, end = _first_group(pattern)
    if end:
        group = f"-?(?:{pattern[start:end]})|{NO_NUMBER}"
        with suppress(re.error):
            return re.compile(pattern[:start] + group + pattern[end:], re.MULTILINE)
    return re.compile(pattern, re.MULTILINE)


def _first_group(pattern: str) -> tuple[int, int]:
    """Where its content starts and ends in the pattern; zeros if there is no group."""
    start = depth = 0
    for each in _SYNTAX.finditer(pattern):
        if start:
            depth += each[0].startswith("(") - (each[0] == ")")
            if depth < 0:
                return start, each.start()
        elif each[0] == "(" or each[0].startswith("(?P<"):
            start = each.end()
    return 0, 0


def _matches_in(file: Path, expression: re.Pattern[str], skipped: int) -> Iterator[re.Match[str]]:
    """Window by window. After `skipped` bytes, the search begins with the next whole line."""
    with file.open("rb") as binary:
        encoding = WIDE_ENCODINGS.get(binary.read(2), "utf-8")
        binary.seek(skipped - skipped % 2)
        stream = io.TextIOWrapper(binary, encoding, "replace")
        text = stream.read(WINDOW).removeprefix("\ufeff")
        position = 0
        if skipped:
            position = text.find("\n") + 1 or len(text) // 2
        while True:
            text = _COLOUR.sub("", text.replace("−", "-"))
            following = stream.read(WINDOW)
            settled = max(len(text) - LONGEST_MATCH, 0) if following else len(text) + 1
            for match in expression.finditer(text, position):
                if match.start() >= settled:
                    break
                position = match.end()
                yield match
            if not following:
                return
            dropped = max(settled - LONGEST_MATCH, 0)  # the rest is there to look back at
            text = text[dropped:] + following
            position = max(position, settled) - dropped
