"""Telling whoever waits how the work is going."""

import functools
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

QUIET_SECONDS = 2.0
# Between the lines of a log, which can't be overwritten: at first, and in a study of days.
_LOG_SECONDS, _LONGEST_LOG_SECONDS = 10.0, 600.0
_LOG_SHARE = 0.02  # of the time so far, between those two


@dataclass
class Progress:
    """A status line on standard error, which appears only once the work has proved long."""

    visible: bool = False
    keeps_partial_results: bool = False
    interrupted: bool = False
    needed_runs: float = math.inf  # in all, to meet tol, if the error falls as one over their root
    _stage: str = ""
    _accuracy: str = ""
    _runs: int = 0
    _start: float = field(default_factory=lambda: time.monotonic())
    _due: float = field(default_factory=lambda: time.monotonic() + _quiet_seconds())
    _shown: int = 0

    def ends_with_results(self, has_results: bool) -> bool:
        """After Ctrl-C: whether to return what is finished. If not, the caller raises it again."""
        is_kept = has_results and self.keeps_partial_results
        self.interrupted |= is_kept
        return is_kept

    def note_point(self, number: int, count: int) -> None:
        self._stage = f"point {number} of {count}, "

    def note_start(self) -> None:
        """Of one analysis among several."""
        self._accuracy = ""
        self._runs = 0
        self.needed_runs = math.inf

    def note_error(self, error: float, tol: float) -> None:
        if math.isfinite(error):
            self._accuracy = f", widest interval {error:.2g}, aiming at {tol:g}"
            self.needed_runs = self._runs * min(error / tol, 1e9) ** 2

    def note_runs(self, runs: int, failed: int, time_left: Callable[[], str]) -> None:
        self._runs = runs
        if not self.visible or (now := time.monotonic()) < self._due:
            return
        done = "1 run" if runs == 1 else f"{runs:,} runs"
        if failed:
            done += f", {failed:,} failed"
        line = f"tailsens: {self._stage}{done}{self._accuracy}{time_left()}"
        if _has_screen():
            _write(f"\r{line:<{self._shown}}")
            self._shown = len(line)
            self._due = now + 0.2
        else:
            _write(f"{line}\n")
            pause = min(_LOG_SHARE * (now - self._start), _LONGEST_LOG_SECONDS)
            self._due = now + max(_LOG_SECONDS, pause)

    def say(self, message: str) -> None:
        """A line that the user must see before the work ends, such as what it will cost."""
        self.clear()
        _write(f"tailsens: {message}\n")

    def clear(self) -> None:
        if self._shown:
            _write(f"\r{'':<{self._shown}}\r")
            self._shown = 0


_progress: ContextVar[Progress | None] = ContextVar("progress", default=None)


def current_progress() -> Progress:
    return _progress.get() or Progress()


@contextmanager
def reporting(progress: Progress | None = None) -> Iterator[Progress]:
    """Use `progress` within the block; by default the enclosing one, or a new one."""
    progress = progress or _progress.get() or Progress(visible=True)
    token = _progress.set(progress)
    try:
        yield progress
    finally:
        progress.clear()
        _progress.reset(token)


def interruptible(analysis: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Ctrl-C still raises KeyboardInterrupt, but with the result so far as its `result`."""

    @functools.wraps(analysis)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Value:
        if _progress.get():  # part of a larger piece of work, which goes on to its own result
            return analysis(*arguments, **keywords)
        with reporting(Progress(visible=True, keeps_partial_results=True)) as progress:
            try:
                result = analysis(*arguments, **keywords)
            except KeyboardInterrupt as interrupt:
                interrupt.result = None  # type: ignore[attr-defined]
                raise
        if progress.interrupted:
            raise _carrying(result)
        return result

    return call


def _carrying(result: object) -> KeyboardInterrupt:
    interrupt = KeyboardInterrupt()
    interrupt.result = result  # type: ignore[attr-defined]
    interrupt.add_note("The result so far is this exception's .result: try sys.last_value.result")
    return interrupt


def _write(text: str) -> None:
    with suppress(OSError):  # a log on a full disk must not end the study
        print(text, end="", file=sys.stderr, flush=True)


def _quiet_seconds() -> float:
    return QUIET_SECONDS if _has_screen() else _LOG_SECONDS


def _has_screen() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
