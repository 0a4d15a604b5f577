"""The run store's file: an SQLite database, whose format docs/store.md describes."""

import json
import os
import re
import shutil
import sqlite3
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tailsens._core.arrays import Floats
from tailsens._core.errors import InputError
from tailsens._models.formula import compile_formula

APPLICATION_ID = int.from_bytes(b"tsns")
FORMAT = 1
LOCK_WAIT_SECONDS = 120  # for another study's transaction
DOUBLE = np.dtype("<f8")
RELEASED_FORMULA = "model/formula"  # a part of a command that 0.2.0 stored with its formula
SCHEMA = (
    """CREATE TABLE models (
        id INTEGER PRIMARY KEY, description TEXT NOT NULL,
        inputs TEXT NOT NULL, outputs TEXT NOT NULL, parts TEXT NOT NULL)""",
    """CREATE TABLE runs (
        model INTEGER NOT NULL REFERENCES models, inputs BLOB NOT NULL, outputs BLOB NOT NULL,
        checksum INTEGER NOT NULL, PRIMARY KEY (model, inputs))""",
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT}",
)
# Made when first needed, so files without it are of the same format.
FAILURES = """CREATE TABLE IF NOT EXISTS failures (
    model INTEGER NOT NULL REFERENCES models, inputs BLOB NOT NULL, cause TEXT NOT NULL,
    timeout REAL, PRIMARY KEY (model, inputs))"""
FORMULAS = """CREATE TABLE IF NOT EXISTS formulas (
    model INTEGER PRIMARY KEY REFERENCES models, formula TEXT NOT NULL, outputs TEXT NOT NULL)"""


class StoredModel(NamedTuple):
    """One model's runs, as a column (n,) for each input, constants included, and each output.

    A command's `formula` is the latest that it was used with, and gave the `outputs` from the
    `readings`. 0.2.0 kept no readings.
    """

    description: str
    inputs: dict[str, Floats]
    outputs: dict[str, Floats]
    readings: dict[str, Floats]
    formula: str


def read_store(path: Path) -> list[StoredModel]:
    """Each model's runs, the oldest model first."""
    query = "SELECT id, description, inputs, outputs, parts FROM models ORDER BY id"
    with explained(path), _opened_to_read(path) as database:
        rows = [] if is_blank(database, path) else database.execute(query).fetchall()
        return [_stored_model(database, *row) for row in rows]


def _stored_model(
    database: sqlite3.Connection, model: int, description: str, *texts: str
) -> StoredModel:
    input_names, output_names, parts = ([*map(str, json.loads(each))] for each in texts)
    table = runs_of(database, model, len(input_names) + len(output_names))
    inputs = dict(zip(input_names, table, strict=False))
    stored = dict(zip(output_names, table[len(inputs) :], strict=True))
    if RELEASED_FORMULA in parts:
        return StoredModel(str(description), inputs, stored, {}, formula_in(description))
    query = "SELECT formula, outputs FROM formulas WHERE model = ?"
    if not (
        row := definition(database, "formulas") and database.execute(query, (model,)).fetchone()
    ):
        return StoredModel(str(description), inputs, stored, {}, "")
    text, names = row
    source = str(text)
    formula = compile_formula(source, [*inputs, *stored], {}, json.loads(names))
    failed = np.isnan(table).any(axis=0)
    outputs = {name: np.where(failed, np.nan, y) for name, y in formula(table).items()}
    return StoredModel(str(description), inputs, outputs, stored, source)


def formula_in(description: str) -> str:
    """0.2.0 described a command as a shell would quote it, with its formula on the lines below."""
    return re.sub(r"""(?:'[^']*'|"'"|[^'"\n])*+\n?""", "", description, count=1)


def connect(path: Path) -> sqlite3.Connection:
    """By its plain path: SQLite refuses a URI that names a server, as that of a UNC path does."""
    return sqlite3.connect(path, LOCK_WAIT_SECONDS, isolation_level=None, check_same_thread=False)


@contextmanager
def _opened_to_read(path: Path) -> Iterator[sqlite3.Connection]:
    """The only write is SQLite's own: it rolls back the journal of a commit that was cut short.

    Where the file or its folder is read-only, that happens in a copy.
    """
    path.stat()  # connecting would make a file that is not there
    journal = Path(f"{path.resolve()}-journal")
    with ExitStack() as stack:
        if journal.exists() and not all(
            os.access(x, os.W_OK) for x in (path, journal, journal.parent)
        ):
            folder = stack.enter_context(tempfile.TemporaryDirectory())
            shutil.copyfile(journal, Path(folder, "copy-journal"))
            path = shutil.copyfile(path, Path(folder, "copy"))
        database = stack.enter_context(closing(connect(path)))
        database.execute("PRAGMA query_only = ON")
        yield database


def runs_of(database: sqlite3.Connection, model: int, width: int) -> Floats:
    """Inputs and then outputs, a column a run. Oldest first, except in files of 0.1.0."""
    order = "inputs" if is_of_first_release(database) else "rowid"
    query = f"SELECT inputs, outputs, checksum FROM runs WHERE model = ? ORDER BY {order}"
    rows = database.execute(query, (model,)).fetchall()
    data = b"".join(
        key + checked(key, outputs, checksum).tobytes() for key, outputs, checksum in rows
    )
    return np.frombuffer(data, DOUBLE).reshape(len(rows), width).T.astype(float)


def is_of_first_release(database: sqlite3.Connection) -> bool:
    return "WITHOUT ROWID" in definition(database, "runs")


def checked(key: bytes, data: bytes, checksum: int) -> Floats:
    if zlib.crc32(key + data) != checksum:
        raise sqlite3.DatabaseError
    return np.frombuffer(data, DOUBLE)


def is_blank(database: sqlite3.Connection, path: Path) -> bool:
    """Raises unless it is either blank or a store that this release reads."""
    owner, version = pragma(database, "application_id"), pragma(database, "user_version")
    if not owner and not pragma(database, "schema_version"):
        return True
    if owner != APPLICATION_ID:
        raise InputError(f"{path} is another program's database. Name another store.")
    if version > FORMAT:
        raise InputError(
            f"The store {path} has format {version}, and this release reads format {FORMAT}. "
            "Upgrade tailsens."
        )
    return False


def definition(database: sqlite3.Connection, table: str) -> str:
    """Empty if there is no such table."""
    rows = database.execute("SELECT sql FROM sqlite_master WHERE name = ?", (table,)).fetchall()
    return rows[0][0] if rows else ""


def pragma(database: sqlite3.Connection, name: str) -> Any:
    return database.execute(f"PRAGMA {name}").fetchall()[0][0]


@contextmanager
def explained(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (sqlite3.Error, OSError, ValueError, TypeError) as error:  # the last two from a cell
        default = sqlite3.SQLITE_CANTOPEN if isinstance(error, OSError) else 0
        if advice := _ADVICE.get(getattr(error, "sqlite_errorcode", default) & 0xFF):
            raise InputError(f"Can't use the store {path}: {error}. {advice}") from None
        raise InputError(
            f"{path} is damaged, or is no run store. It was left as it is. Name another file, "
            "restore a copy, or rescue its runs with the sqlite3 program's .recover."
        ) from error


_NO_ROOM = "Is the disk full? The runs stored so far are safe: make room, and start again."
_ADVICE = {
    sqlite3.SQLITE_FULL: _NO_ROOM,
    sqlite3.SQLITE_IOERR: _NO_ROOM,
    sqlite3.SQLITE_BUSY: "Close the program that holds it, and start again.",
    sqlite3.SQLITE_READONLY: "Make it and its folder writable.",
    sqlite3.SQLITE_CANTOPEN: "Name a file in a folder that you can write to, and that has room.",
}
