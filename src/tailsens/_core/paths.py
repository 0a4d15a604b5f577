"""A path as the user gives it."""

import os
from pathlib import Path

from tailsens._core.errors import InputError

FilePath = str | os.PathLike[str]


def is_path(given: object) -> bool:
    """No system allows a zero byte in a name."""
    return isinstance(given, (str, os.PathLike)) and "\0" not in str(given)


def as_path(path: FilePath, need: str = "Expected the path of a file") -> Path:
    """With ~ as the home folder. `need` begins the error for anything else."""
    if not is_path(path):
        raise InputError(f"{need}, but got {path!r:.60}.")
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's raises for an unknown user)
