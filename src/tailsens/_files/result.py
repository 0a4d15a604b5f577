"""The saved result: strict JSON with a format version.

JSON has no NaN or infinity, so they are written as `{"float": "nan"}`, `"inf"` and `"-inf"`.
"""

import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import fields
from functools import cache
from typing import Any

import numpy as np

from tailsens._core.errors import InputError
from tailsens._core.paths import FilePath, as_path
from tailsens._files.text import read_text
from tailsens._records.diagnostics import Diagnostic
from tailsens._records.records import DETAIL_COLUMNS, SWEPT, Record, Table
from tailsens._records.rows import Index, Statistic

FORMAT = "tailsens result"
FORMAT_VERSION = 1
MAX_RESULT_BYTES = 2**29
MAX_NESTING = 8
NOT_FINITE = ("nan", "inf", "-inf")
PLAIN = (str, int, float, np.integer, np.floating, np.bool_)
LONG = ("inputs", "statistics", "indices", "details", "figures", "points")


def result_json(record: Record) -> str:
    """The settings come first, and each row has its own line, so that a diff is readable."""
    saved = {field.name: getattr(record, field.name) for field in fields(record)}
    saved |= {"warnings": record.warnings, "diagnostics": list(map(_kind, record.diagnostics))}
    content = {"format": FORMAT, "format_version": FORMAT_VERSION}
    content |= {name: _encoded(saved[name]) for name in sorted(saved, key=LONG.__contains__)}
    members = [f" {_dump(name)}: {_lines(value)}" for name, value in content.items()]
    return "{\n" + ",\n".join(members) + "\n}\n"


def read_result(path: FilePath) -> Record:
    file = as_path(path)
    text = read_text(file, MAX_RESULT_BYTES)
    if text.guessed:
        raise InputError(f"{file} is not UTF-8, so its names may be misread. Save it as UTF-8.")
    return parse_result(text.content, str(file))


def parse_result(text: str, label: str) -> Record:
    try:
        content = _decoded(json.loads(text), MAX_NESTING)
        _check_format(content, label)
        return _checked(content)
    except InputError:
        raise
    except RecursionError:
        fault = "it is nested too deeply"
    except (ValueError, OverflowError) as error:
        fault = str(error)[:200]
    raise InputError(
        f"{label} is damaged, or is not a saved result: {fault}. Open the JSON file that "
        "Result.save or `tailsens run --out` wrote, or run the analysis again."
    )


def _kind(diagnostic: Diagnostic) -> dict[str, Any]:
    """What logic may read of a diagnostic. Its sentence is saved among the warnings."""
    facts = {key: fact for key, fact in diagnostic.facts.items() if _is_plain(fact)}
    return {"severity": diagnostic.severity, "code": diagnostic.code, "facts": facts}


def _is_plain(fact: object) -> bool:
    is_names = isinstance(fact, (tuple, list)) and all(isinstance(each, str) for each in fact)
    return is_names or isinstance(fact, PLAIN)


def _encoded(value: Any) -> Any:
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else {"float": str(value)}
    if isinstance(value, Diagnostic):
        return _encoded(_kind(value) | {"template": _as_template(str(value))})
    if hasattr(value, "_asdict"):
        return {key: _encoded(cell) for key, cell in value._asdict().items() if cell != ()}
    if isinstance(value, Mapping):
        return {key: _encoded(cell) for key, cell in value.items()}
    return [_encoded(cell) for cell in value] if isinstance(value, (list, tuple)) else value


def _dump(value: Any) -> str:
    return json.dumps(value, allow_nan=False)


def _lines(value: Any) -> str:
    if not value or not isinstance(value, list):
        return _dump(value)
    return "[\n" + ",\n".join(f"  {_dump(row)}" for row in value) + "\n ]"


def _decoded(value: Any, depth: int) -> Any:
    if depth < 0:
        raise RecursionError
    if isinstance(value, list):
        return [_decoded(cell, depth - 1) for cell in value]
    if isinstance(value, dict):
        if len(value) == 1 and value.get("float") in NOT_FINITE:
            return float(value["float"])
        return {_decoded(key, 0): _decoded(cell, depth - 1) for key, cell in value.items()}
    if isinstance(value, int):
        float(value)  # JSON's integers have no limit, but those that we compute with do
    if isinstance(value, str):
        value.encode("utf-8")  # JSON can spell half of a character, which nothing can print
    return value


def _check_format(content: Any, label: str) -> None:
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise ValueError(f'it lacks "format": "{FORMAT}"')
    version = content.get("format_version")
    if type(version) is not int or version < 1:
        raise ValueError("it has no valid format_version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{label} has format version {version}, but this tailsens reads up to "
            f"{FORMAT_VERSION}. Upgrade tailsens to open it."
        )


@cache
def _adapter() -> Any:
    from pydantic import TypeAdapter

    return TypeAdapter(Record)


def _checked(content: dict[str, Any]) -> Record:
    from pydantic import ValidationError

    try:
        record: Record = _adapter().validate_python(_with_diagnostics(content))
    except ValidationError as error:
        first = error.errors(include_input=False)[0]
        raise ValueError(f"{'.'.join(map(str, first['loc']))}: {first['msg']}") from None
    if len(set(record.swept)) < len(record.swept):
        raise ValueError("a swept parameter is named twice")
    _check_rows([*record.indices, *record.statistics], record.swept)
    _check_moments(record.statistics)
    _check_points(record)
    for name, table in record.details.items():
        _check_table(name, table, record.swept)
    for name, table in record.figures.items():
        _check_table(name, table, ())
    return record


def _with_diagnostics(content: dict[str, Any]) -> dict[str, Any]:
    """Join each warning's text to its kind. 0.1.0 saved no kinds, so convergence has to tell."""
    texts, kinds = content.get("warnings"), content.get("diagnostics")
    if not isinstance(texts, list) or not all(isinstance(text, str) for text in texts):
        raise ValueError("warnings must be a list of sentences")
    unknown = {
        "severity": "notice" if content.get("converged") else "doubt",
        "code": "unclassified",
    }
    read = [unknown | {"template": _as_template(text)} for text in texts]
    if isinstance(kinds, list) and len(kinds) == len(read):
        for each, kind in zip(read, kinds, strict=True):
            saved = kind if isinstance(kind, dict) else {}
            each |= {key: saved[key] for key in ("severity", "code", "facts") if key in saved}
    return content | {"diagnostics": read}


def _as_template(text: str) -> str:
    """A template that has no fields, and gives this text."""
    return text.replace("{", "{{").replace("}", "}}")


def _check_points(record: Record) -> None:
    for point in record.points:
        if len(point.at) != len(record.swept) or not all(map(_is_swept_value, point.at)):
            raise ValueError("a point's `at` must hold one value for each swept parameter")
        for each in point.diagnostics:
            if each.context or re.search("[{}]", re.sub("{{|}}", "", each.template)):
                raise ValueError("a point's warning must be plain text")


def _check_rows(rows: Sequence[Index | Statistic], swept: Sequence[str]) -> None:
    for row in rows:
        _check_level(row.alpha)
        if len(row.at) != len(swept) or not all(map(_is_swept_value, row.at)):
            raise ValueError("a row's `at` must hold one value for each swept parameter")
        if isinstance(row, Index) and not row.inputs:
            raise ValueError("an index names no input")


def _check_moments(rows: Sequence[Statistic]) -> None:
    """Every analysis that gives an output's std gives its mean."""
    with_mean = {(row.output, row.at) for row in rows if row.name == "mean"}
    for row in rows:
        if row.name == "std" and (row.output, row.at) not in with_mean:
            raise ValueError(f"the statistics of {row.output!r:.60} lack the row for its mean")


def _check_level(alpha: float | None) -> None:
    if alpha is not None and not 0 <= alpha <= 1:
        raise ValueError(f"alpha is {alpha}, which is not a probability")


def _is_swept_value(value: object) -> bool:
    return isinstance(value, str) or (isinstance(value, (int, float)) and math.isfinite(value))


def _check_table(name: str, table: Table, swept: Sequence[str]) -> None:
    if len({len(cells) for cells in table.values()}) > 1:
        raise ValueError(f"the columns of details.{name} differ in length")
    if any(isinstance(cell, (list, dict)) for cells in table.values() for cell in cells):
        raise ValueError(f"details.{name} has a cell that is neither text nor a number")
    if not any(table.values()):
        return
    texts, numbers = (names.split() for names in DETAIL_COLUMNS.get(name, ("", "")))
    axes = [SWEPT + each for each in swept]
    if missing := [key for key in (*texts, *numbers, *axes) if key not in table]:
        raise ValueError(f"details.{name} lacks the column {missing[0]}")
    wrong = [key for key in texts if not all(isinstance(cell, str | None) for cell in table[key])]
    wrong += [key for key in numbers if not all(map(_is_number, table[key]))]
    wrong += [key for key in axes if not all(map(_is_swept_value, table[key]))]
    if wrong:
        raise ValueError(f"details.{name}.{wrong[0]} has a cell of the wrong type")
    for alpha in table.get("alpha", ()) if name in DETAIL_COLUMNS else ():
        _check_level(alpha if _is_number(alpha) and alpha == alpha else None)


def _is_number(cell: object) -> bool:
    return cell is None or type(cell) in (int, float)
