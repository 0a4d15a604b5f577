"""The files that `--out` writes."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from tailsens._core.errors import InputError
from tailsens._core.paths import FilePath, as_path
from tailsens._files.atomic import write_whole
from tailsens._files.csv_text import csv_text
from tailsens._files.result import result_json
from tailsens._records.records import Record, Table
from tailsens._report import selection
from tailsens._report.details import PRESENTATIONS, Presentation


def write_folder(record: Record, folder: FilePath) -> list[Path]:
    """The result goes first: the other files can be made again from it."""
    place = make_folder(folder)
    writers: dict[str, Callable[[], str | bytes]] = {
        "result.json": lambda: result_json(record),
        "indices.csv": lambda: _csv(selection.index_columns(record)),
        "statistics.csv": lambda: _csv(selection.statistic_columns(record)),
        **{
            _file_of(name): partial(_csv, table)
            for name, table in selection.detail_columns(record).items()
        },
        "report.html": lambda: _report(record),
    }
    for name, content in writers.items():
        write_whole(place / name, content())
    return [place / name for name in writers]


def leftovers(written: Sequence[Path]) -> list[str]:
    """Tables that another analysis would have written beside these files. They are not deleted."""
    others = set(map(_file_of, PRESENTATIONS)) - {each.name for each in written}
    return sorted(name for name in others if (written[0].parent / name).exists())


def make_folder(folder: FilePath) -> Path:
    place = as_path(folder)
    try:
        place.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Can't make the folder {place}: {error.strerror}.") from None
    return place


def _file_of(table: str) -> str:
    return f"{PRESENTATIONS.get(table, Presentation()).file or table}.csv"


def _csv(table: Table) -> bytes:
    """Excel reads σ or é rightly only after a byte-order mark."""
    text = csv_text(table)
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", "replace")


def _report(record: Record) -> str:
    from tailsens._report.page import report_html  # matplotlib is slow to import

    return report_html(record)
