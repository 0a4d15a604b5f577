"""Doing a command's work, and handing over its result."""

import os
import secrets
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from itertools import takewhile
from pathlib import Path

from tailsens._cli.console import INTERRUPTED, say, show, working
from tailsens._core.errors import InputError
from tailsens._core.paths import as_path
from tailsens._records.records import Record
from tailsens._report.text import as_text, warning_lines
from tailsens._result import Result

_ALWAYS_WRITTEN = ("result.json", "indices.csv", "statistics.csv", "report.html")


def deliver(work: Callable[[], Result], out: Path | None) -> None:
    """Print and write the result; or, before an error is reported, the part that was finished."""
    if out is not None:
        _check_writable(out := as_path(out))
    try:
        with working() as progress:
            result = work()
    except Exception as error:
        if isinstance(finished := getattr(error, "result", None), Result):
            _hand_over(finished._record, out)
        raise
    _hand_over(result._record, out)
    if progress.interrupted:
        sys.exit(INTERRUPTED)


def _hand_over(record: Record, out: Path | None) -> None:
    try:
        show(as_text(record))
    finally:  # a reader that has left, such as `head`, must not cost the files
        for line in warning_lines(record):
            say(line)
        if out is not None:
            _write(record, out)


def _check_writable(out: Path) -> None:
    """Try all that writing will need, and leave nothing behind in case the work then fails."""
    missing: list[Path] = []
    target = out
    try:
        missing += takewhile(lambda each: not os.path.lexists(each), (out, *out.parents))
        if not (nearest := missing[-1].parent if missing else out).is_dir():
            raise InputError(
                f"--out needs a folder, but {nearest} is not one. Choose another name."
            )
        # Not by tempfile, which on Windows retries for hours where access is denied.
        missing.insert(0, out / f".{secrets.token_hex(8)}.tmp")
        missing[0].mkdir(parents=True)
        for target in filter(os.path.lexists, (out / name for name in _ALWAYS_WRITTEN)):
            if target.is_dir() or sys.platform == "win32":  # where Excel locks a file that it shows
                target.open("r+b").close()
    except OSError as error:
        raise InputError(
            f"Can't write to {target}: {error.strerror}. Choose another --out."
        ) from None
    finally:
        for folder in missing:
            with suppress(OSError):
                folder.rmdir()


def _write(record: Record, out: Path) -> None:
    from tailsens._report.folder import leftovers, write_folder

    try:
        written = write_folder(record, out)
    except InputError as error:  # the disk has filled up, or the folder has gone, since the check
        with suppress(InputError, OSError):
            write_folder(record, spare := Path(tempfile.mkdtemp(prefix="tailsens-")))
            error.args = (f"{error} The files were written in {spare} instead.",)
        raise
    say(f"Wrote {', '.join(each.name for each in written)} in {out}")
    if names := leftovers(written):
        say(f"Notice: Not of this result, and left as found there: {', '.join(names)}")
