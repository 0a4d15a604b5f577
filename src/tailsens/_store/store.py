"""The run store: one model's finished runs, in a file that keeps them through any ending."""

import json
import sqlite3
import threading
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tailsens._core.arrays import Floats
from tailsens._core.errors import InputError
from tailsens._core.paths import as_path, is_path
from tailsens._inputs.space import Space
from tailsens._models.model import Model
from tailsens._models.supervision import Batch, Failure
from tailsens._store import file as store_file
from tailsens._store.file import DOUBLE, checked, explained
from tailsens._store.version import ModelVersion

_RETIRED = {"its runs depend on their batches": ""}  # parts that no model has


class StoredFailure(NamedTuple):
    cause: str
    timeout: float | None


class Store:
    """One model's runs in a file that other models and studies may share. Thread-safe.

    SQLite's rollback journal is kept: a write-ahead log is faster, but does not work on the
    network disks of clusters, and would leave the latest runs in a second file after a kill.

    A failure may come from a licence or a full disk, so it is tried again, unless the study
    `keeps_failures` because it has given them a meaning.
    """

    def __init__(self, path: Any, model: Model, space: Space, keeps_failures: bool) -> None:
        if not (is_path(path) and str(path)):
            raise InputError(f'store must be a path, such as "runs.db", but got {path!r:.60}.')
        self.path = as_path(path).absolute()
        self.model = model  # the one whose runs are stored
        self.version = ModelVersion(model, self.path)
        self.news = ""  # for the user, where the file has runs that can't be used
        self._space = space
        self._description = model.description.encode(errors="replace").decode()
        self._declared = [each.name for each in space.declared]
        self._inputs = json.dumps(self._declared)
        self._keeps_failures = keeps_failures
        self._lock = threading.RLock()
        self._id = 0  # of the model in the file, once that holds a run of it
        self._columns: tuple[str, ...] = ()
        self._failed: dict[bytes, StoredFailure] = {}
        self._waiting: dict[bytes, str] = {}  # the causes of failures that are not yet written
        self._provisional: list[bytes] = []
        with explained(self.path):
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._database = store_file.connect(self.path)
        try:
            self._open()
        except BaseException:
            self.close()
            raise

    @property
    def outputs(self) -> tuple[str, ...]:
        """Empty until the file holds a run of this model."""
        return self._columns

    def close(self) -> None:
        with self._lock:
            self._database.close()

    def keys(self, values: Floats) -> list[bytes]:
        """Each run's inputs as they are stored: constants too, in the order declared."""
        named = self._space.constants | dict(zip(self._space.names, values, strict=True))
        columns = np.broadcast_arrays(*(named[name] for name in self._declared))
        return [run.tobytes() for run in np.array(columns, DOUBLE).T]

    def find(self, keys: Sequence[bytes]) -> dict[bytes, Floats]:
        """The outputs of those of the runs that are stored."""
        query = "SELECT outputs, checksum FROM runs WHERE model = ? AND inputs = ?"
        with self._transaction("DEFERRED"):
            rows = {key: self._database.execute(query, (self._id, key)).fetchone() for key in keys}
            return {k: checked(k, *row) for k, row in rows.items() if row and self._serves(k)}

    def causes(self, keys: Sequence[bytes]) -> dict[int, Failure]:
        """Why those of the runs failed that are stored as failures, by their places in `keys`."""
        failed = [(j, key) for j, key in enumerate(keys) if key in self._failed]
        return {j: Failure(self._failed[key].cause) for j, key in failed if self._serves(key)}

    def runs(self) -> tuple[Floats, Floats]:
        """The values (d, n) and outputs (k, n) of all its runs with today's constants."""
        with self._transaction("DEFERRED"):
            values, outputs = self._runs_of(self._id, len(self._columns))
        served = list(map(self._serves, self.keys(values)))
        return values[:, served], outputs[:, served]

    def finished(self, values: Floats, batch: Batch) -> Batch:
        """What the study gets from new runs of `self.model`."""
        return batch

    def add(self, values: Floats, batch: Batch, is_provisional: bool) -> None:
        """The runs are on disk when this returns. Provisional ones go again at `follow_edit`.

        A solver's failure waits for the next success or for `flush`: a signal that ends the whole
        job reaches the solver too, and that is no failure of the model's.
        """
        keys = self.keys(values)
        with self._lock:
            self._provisional = self._provisional + keys if is_provisional else []
            if self._keeps_failures:
                self._waiting |= {keys[j]: str(each) for j, each in batch.failures.items()}
            if good := [j for j in range(len(keys)) if j not in batch.failures]:
                if not self._id:
                    self._register(batch.names)
                outputs = batch.in_order(self._columns).astype(DOUBLE)
                self._write({keys[j]: outputs[:, j].tobytes() for j in good})
            elif all(each.advice for each in batch.failures.values()):
                self.flush()

    def flush(self) -> None:
        """Write the failures that wait, unless the model has never worked."""
        if self._id and self._waiting:
            self._write({})

    def compare(self, file: Path, contents: str | None) -> None:
        """From now on the file is part of the model, with this SHA-256; with None it is not."""
        changes = self.version.changes_for(file, contents)
        if all(self.version.parts.get(place) == each for place, each in changes.items()):
            return
        with self._transaction("IMMEDIATE"):  # another study may have added files of its own
            parts = {**self._models().get(self._id, self.version.parts), **changes}
            self.version.parts = {place: each for place, each in parts.items() if each is not None}
            self._set_parts(self.version.parts)

    def follow_edit(self, old: str, new: str) -> None:
        """Go on with the version of the model in which a file's SHA-256 is `new`."""
        with self._transaction("IMMEDIATE"):
            rows = [(self._id, key) for key in self._provisional]
            self._database.executemany("DELETE FROM runs WHERE model = ? AND inputs = ?", rows)
            self._id = 0
            self._provisional = []
            self._waiting = {}
            self._failed = {}
            self.version.follow_edit(old, new)

    def retire(self) -> None:
        """Keep this model's runs from ever being used."""
        with self._transaction("IMMEDIATE"):
            self._set_parts(_RETIRED)

    def _serves(self, key: bytes) -> bool:
        return key not in self._failed or self._stands(self._failed[key])

    def _stands(self, failure: StoredFailure) -> bool:
        """Whether a failed run counts as a result, and is not tried again."""
        return self._keeps_failures and failure.timeout == self.model.timeout

    def _runs_of(self, model: int, outputs: int) -> tuple[Floats, Floats]:
        declared = self._declared
        table = store_file.runs_of(self._database, model, len(declared) + outputs)
        for name, value in self._space.constants.items():
            table = table[:, table[declared.index(name)] == value]
        return table[list(map(declared.index, self._space.names))], table[len(declared) :]

    def _failures_of(self, model: int) -> dict[bytes, StoredFailure]:
        if not store_file.definition(self._database, "failures"):
            return {}
        query = "SELECT inputs, cause, timeout FROM failures WHERE model = ?"
        return {key: StoredFailure(*rest) for key, *rest in self._database.execute(query, (model,))}

    def _write(self, runs: Mapping[bytes, bytes]) -> None:
        nothing = np.full(len(self._columns), np.nan, DOUBLE).tobytes()
        with self._transaction("IMMEDIATE"):
            write = self._database.executemany
            model = self._id
            if self._waiting:
                self._database.execute(store_file.FAILURES)
                for key, cause in self._waiting.items():
                    text = cause.encode(errors="replace").decode()
                    self._failed[key] = StoredFailure(text, self.model.timeout)
                failures = [(model, key, *self._failed[key]) for key in self._waiting]
                write("INSERT OR REPLACE INTO failures VALUES (?, ?, ?, ?)", failures)
            if runs and store_file.definition(self._database, "failures"):
                mended = [(model, key) for key in runs]
                write("DELETE FROM failures WHERE model = ? AND inputs = ?", mended)
            every = dict.fromkeys(self._waiting, nothing) | dict(runs)
            rows = [(model, key, data, zlib.crc32(key + data)) for key, data in every.items()]
            write("INSERT OR REPLACE INTO runs VALUES (?, ?, ?, ?)", rows)
            self._waiting = {}
            for key in runs:
                self._failed.pop(key, None)

    def _open(self) -> None:
        with self._transaction("IMMEDIATE"):
            if store_file.is_blank(self._database, self.path):
                for statement in store_file.SCHEMA:
                    self._database.execute(statement)
        with self._transaction("IMMEDIATE"):
            if store_file.pragma(self._database, "quick_check(1)") != "ok":
                raise sqlite3.DatabaseError
            self.is_of_first_release = store_file.is_of_first_release(self._database)
            self._look_for_runs()
        with self._transaction("IMMEDIATE"):
            # A trial write, so that a read-only file is refused before any run is paid for.
            self._database.execute(f"PRAGMA user_version = {store_file.FORMAT}")
            self._database.rollback()

    def _models(self) -> dict[int, dict[str, str]]:
        """The parts of each stored model with these inputs, the oldest first."""
        query = "SELECT id, parts FROM models WHERE inputs = ? ORDER BY id"
        rows = self._database.execute(query, (self._inputs,)).fetchall()
        models = {number: dict(json.loads(parts)) for number, parts in rows}
        return {number: parts for number, parts in models.items() if parts != _RETIRED}

    def _column(self, name: str, model: int) -> str:
        query = f"SELECT {name} FROM models WHERE id = ?"
        return self._database.execute(query, (model,)).fetchone()[0]

    def _set_parts(self, parts: Mapping[str, str]) -> None:
        query = "UPDATE models SET parts = ? WHERE id = ?"
        self._database.execute(query, (json.dumps(parts), self._id))

    def _recognise(self) -> bool:
        for number, parts in self._models().items():
            if not self.version.differences(parts):
                self._use(number, parts)
                return True
        return False

    def _use(self, number: int, parts: Mapping[str, str]) -> None:
        self._id = number
        self._columns = tuple(json.loads(self._column("outputs", number)))
        self._failed = self._failures_of(number)
        self.version.adopt(parts)

    def _look_for_runs(self) -> None:
        """Use this model's runs, or else say how the stored ones differ."""
        if self._recognise() or not (models := self._models()):
            return
        descriptions = {self._column("description", number): number for number in models}
        if number := descriptions.get(self._description):
            self.version.inherit(models[number])
            change = self.version.in_words(self.version.differences(models[number]))
            other = f"another version of this model, which differs in {change}"
        else:
            latest = self._column("description", max(models))
            other = f"another model, {latest!r:.200}, and none of {self._description!r:.200}"
        self.news = f"{self.path.name} holds runs of {other}. They are kept, and not used."

    def _register(self, outputs: tuple[str, ...]) -> None:
        if not self._columns:
            self.version.drop_passing_parts()
        parts = self.version.parts
        row = self._description, self._inputs, json.dumps(outputs), json.dumps(parts)
        with self._transaction("IMMEDIATE"):
            if self._recognise():
                return
            cursor = self._database.execute("INSERT INTO models VALUES (NULL, ?, ?, ?, ?)", row)
        with self._transaction("IMMEDIATE"):  # only an id that was committed may be used
            self._use(cursor.lastrowid or 0, parts)

    @contextmanager
    def _transaction(self, kind: str) -> Iterator[None]:
        """One that writes must be IMMEDIATE: SQLite does not wait to upgrade a reader's lock."""
        with self._lock, explained(self.path), self._database:
            self._database.execute(f"BEGIN {kind}")
            yield
