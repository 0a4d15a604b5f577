"""The files that a model rests on, watched so that runs of two versions are never mixed.

A file that the runs write to, such as a log, is no part of the model. It is told from one that
somebody edits by changing in run after run, whereas an edited file is steady before or after.
"""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from tailsens._models.model import Model
from tailsens._models.user_code import digest_of_file
from tailsens._records.catalogue.runs import FILE_EDITED, FILE_EDITED_LATE
from tailsens._records.diagnostics import Diagnostic
from tailsens._store.opened_files import OpenedFiles, Stamp, stamp_of
from tailsens._store.store import Store


@dataclass
class _File:
    """`digest` is that of the version whose runs are being stored, and `stamp` the latest seen.

    An unsettled file has changed, and has not yet been steady through a batch.
    """

    name: str
    stamp: Stamp | None
    digest: str
    state: Literal["new", "unsettled", "steady", "read once"] = "new"


class ModelFiles:
    """Take `stamps()` before a batch and `review` them after it, while holding `lock`."""

    def __init__(self, model: Model, store: Store | None, say: Callable[[str], None]) -> None:
        self.lock = threading.RLock()
        self._store = store
        self._say = say
        self._is_external = model.external
        self._files: dict[Path, _File] = {}
        self._written: set[Path] = {store.path} if store else set()
        self._first_digests: dict[Path, str] = {}
        self._diagnostics: dict[Diagnostic, None] = {}
        self._may_store = True
        for name, path in model.files.items():
            if self._add(path, name) and name in model.read_once:
                self._files[path].state = "read once"
        for path, is_compared in (store.version.files() if store else {}).items():
            self._add(path, path.name)
            if is_compared and path in self._files and self._files[path].state == "new":
                self._files[path].state = "steady"

    @property
    def digests(self) -> dict[str, str]:
        """Each file's SHA-256 when it was first seen, by a name that holds no absolute path."""
        named: dict[str, str] = {}
        for path, file in self._files.items():
            digest = self._first_digests[path]
            names = (file.name, f"{path.parent.name}/{path.name}", f"{file.name} ({len(named)})")
            named[next(name for name in names if named.get(name, digest) == digest)] = digest
        return {name: digest for name, digest in named.items() if digest}

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        return tuple(self._diagnostics)

    @property
    def is_settled(self) -> bool:
        return all(file.state != "unsettled" for file in self._files.values())

    def stamps(self) -> dict[Path, Stamp | None]:
        with self.lock:
            return {path: stamp_of(path) for path in self._files}

    def review(self, before: Mapping[Path, Stamp | None], opened: OpenedFiles) -> bool:
        """Whether the batch's runs are all of the version that is being stored."""
        self._note_opened(opened)
        before = {Path(path): stamp for path, (_, stamp) in opened.read.items()} | dict(before)
        clean = [self._review(path, before) for path in list(self._files)]
        return all(clean) and self._may_store

    def close(self) -> None:
        """A last look, for edits during runs that went to the workers within whole tasks."""
        with self.lock:
            for path, file in self._files.items():
                if file.state in ("steady", "read once") and stamp_of(path) != file.stamp:
                    self._note_edit(path, file)

    def _add(self, path: Path, name: str) -> bool:
        if path in self._files or path in self._written or not (stamp := stamp_of(path)):
            return False
        self._files[path] = _File(name, stamp, digest_of_file(path))
        self._first_digests[path] = self._files[path].digest
        return True

    def _note_opened(self, opened: OpenedFiles) -> None:
        for path in map(Path, opened.made):
            if path not in self._files:
                self._written |= {path} if stamp_of(path) else set()
            elif self._files[path].state in ("new", "unsettled"):
                self._drop(path)
        for absolute, (given, stamp) in opened.read.items():
            path = Path(absolute)
            if self._add(path, path.name) and self._files[path].stamp != stamp:
                self._files[path] = _File(path.name, stamp, "")  # the version that was read is gone
            if self._store and path in self._files and self._store.version.opens(path, given):
                self._compare(path, self._files[path].digest)

    def _review(self, path: Path, before: Mapping[Path, Stamp | None]) -> bool:
        file = self._files[path]
        now = stamp_of(path)
        is_steady = before.get(path, now) == now
        has_changed = now != file.stamp
        if file.state == "new" and has_changed:
            file.state = "unsettled"
            file.stamp = now
            self._compare(path, None)
        elif file.state == "unsettled" and has_changed:
            self._drop(path)
        elif file.state == "unsettled" and before.get(path) == now:
            file.state = "steady"
            self._compare(path, file.digest)
            self._note_edit(path, file)
        elif file.state == "new" and path in before:
            file.state = "steady"
        elif has_changed:
            self._note_edit(path, file)
        return is_steady or file.state != "steady"

    def _drop(self, path: Path) -> None:
        del self._files[path]
        self._written.add(path)
        self._compare(path, None)

    def _compare(self, path: Path, digest: str | None) -> None:
        if self._store:
            self._store.compare(path, digest)

    def _note_edit(self, path: Path, file: _File) -> None:
        old = file.digest
        file.stamp = stamp_of(path)
        file.digest = digest_of_file(path)
        if old == file.digest:
            return
        if file.state == "read once":
            self._diagnostics[FILE_EDITED_LATE(name=file.name)] = None
            return
        if (edited := FILE_EDITED(name=file.name)) not in self._diagnostics:
            self._diagnostics[edited] = None
            self._say(str(edited))
        # A function may still hold what it read before, whereas a program starts afresh.
        self._may_store = self._may_store and self._is_external
        if self._store:
            self._store.follow_edit(old, file.digest)
