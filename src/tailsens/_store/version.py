"""Whether a store's runs are those of today's model, and if not, what has changed."""

# ruff: noqa: PTH100, PTH113, PTH117, PTH118
import json
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from tailsens._models.model import Model
from tailsens._models.user_code import digest_of_file
from tailsens._store.identity import digest, fingerprint
from tailsens._store.released import upgraded

_OPENED = "opened "
"""Starts the place of a file that a function opened. A JSON list follows: its absolute path, its
path from the function's own folder and from the current one; each may be empty.
"""


class ModelVersion:
    """`parts` are the digests that a stored model has, or that a new one will get."""

    def __init__(self, model: Model, store: Path) -> None:
        self._model = model
        self._store = store
        self._now = fingerprint(model.identity, store)
        self.parts = dict(self._now.parts)
        self._named: Mapping[str, Path] = model.files
        self._home = next((str(path.parent) for path in self._named.values()), "")
        self._opened: dict[Path, str] = {}

    def differences(self, stored: Mapping[str, str]) -> list[str]:
        parts = upgraded(stored, self._now)
        return [place for place, each in parts.items() if not self._matches(place, each)]

    def adopt(self, stored: Mapping[str, str]) -> None:
        self.parts = dict(stored)
        self._opened |= dict(self._opened_files(stored))

    def inherit(self, stored: Mapping[str, str]) -> None:
        """If only opened files differ, compare them too: a cache may keep them from reopening."""
        if all(place.startswith(_OPENED) for place in self.differences(stored)):
            for path, place in self._opened_files(stored):
                self._opened[path] = place
                self.parts[place] = digest(digest_of_file(path))

    def files(self) -> dict[Path, bool]:
        """The files that it holds or is known to open, and whether runs have only read them."""
        return dict.fromkeys(self._now.files.values(), False) | dict.fromkeys(self._opened, True)

    def opens(self, path: Path, given: str) -> bool:
        """Note that a run opened the file by the name `given`, and say whether that is news."""
        if path in self._opened:
            return False
        absolute = ""
        from_home = ""
        from_here = given
        if os.path.isabs(given) or os.path.abspath(given) != str(path):
            absolute = str(path)
            from_here = ""
            with suppress(ValueError):  # on another drive
                from_home = self._home and os.path.relpath(path, self._home)
            with suppress(ValueError):
                from_here = str(path.relative_to(Path.cwd()))
        self._opened[path] = _OPENED + json.dumps([absolute, from_home, from_here])
        return True

    def changes_for(self, path: Path, contents: str | None) -> dict[str, str | None]:
        """The parts that make the file count with this SHA-256, or with None not at all."""
        part = None if contents is None else digest(contents)
        places = [place for place, file in self._now.files.items() if file == path]
        if path in self._opened:  # which finds it from any folder, as a name in the code does not
            return dict.fromkeys(places) | {self._opened[path]: part}
        return dict.fromkeys(places, part)

    def drop_passing_parts(self) -> None:
        """Whatever the first run changed, such as a counter, does not define the model."""
        after = fingerprint(self._model.identity, self._store).parts
        for place, each in self._now.parts.items():
            if after.get(place) != each and place not in self._now.files:
                self.parts.pop(place, None)

    def follow_edit(self, old: str, new: str) -> None:
        """Become the version in which a file's SHA-256 is `new`."""
        for parts in (self.parts, self._now.parts):
            parts |= {place: digest(new) for place, each in parts.items() if each == digest(old)}

    def in_words(self, places: list[str]) -> str:
        """The first of the differences, by preference a file."""
        names = {digest(digest_of_file(path)): name for name, path in self._named.items()}
        for place in places:
            if place.startswith(_OPENED):
                return f"the file {Path(max(_routes(place))).name}"
            if name := names.get(self._now.parts.get(place, "")):
                return f"the file {name}"
            if named := re.search(r"\((the file .*)\)$", place):
                return named[1]
        steps = [step.strip("'") for step in places[0].partition("/its code")[0].split("/")[1:]]
        steps = [step for step in steps if not step.isdigit() and step not in ("state", "data")]
        if steps == ["command"]:
            return "the command"
        if "/its code" not in places[0]:
            return " > ".join(steps) or "its outputs or its parameters"
        source = "" if steps or not self._named else f" in {next(iter(self._named))}"
        return f"the code of {' > '.join(steps) or self._model.description}{source}"

    def _matches(self, place: str, stored: str) -> bool:
        if not place.startswith(_OPENED):
            return self._now.parts.get(place) == stored
        # Any of them may be the one that the function would open now.
        return {digest(digest_of_file(path)) for path in self._candidates(place)} == {stored}

    def _candidates(self, place: str) -> list[Path]:
        absolute, from_home, from_here = _routes(place)
        paths = [from_home and self._home and os.path.join(self._home, from_home)]
        paths = [os.path.abspath(each) for each in (*paths, absolute, from_here) if each]
        return [Path(each) for each in dict.fromkeys(paths) if os.path.isfile(each)]

    def _opened_files(self, stored: Mapping[str, str]) -> list[tuple[Path, str]]:
        places = [place for place in stored if place.startswith(_OPENED)]
        return [(path, place) for place in places for path in self._candidates(place)[:1]]


def _routes(place: str) -> list[str]:
    return json.loads(place.removeprefix(_OPENED))
