"""All that decides a model's outputs, as named digests, so that a store can tell models apart.

No private name of ours enters a digest. Our functions and classes count by their public names, and
our objects by the plain data in their `_identity`.
"""

# ruff: noqa: PTH113
import copyreg
import dis
import hashlib
import importlib.util
import os
import random
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from tailsens._core.errors import InputError
from tailsens._models.user_code import (
    OURS,
    digest_of_file,
    is_installed,
    is_users,
    names_in,
    nested_code,
    package_of,
    source_file,
)

Parts = Iterator[tuple[str, object]]
"""Each part's place, and plain data whose `repr` stands for it."""

_PLAIN = (type(None), bool, int, float, complex, bytes, np.generic)
_GENERATORS = (random.Random, np.random.RandomState, np.random.Generator)
_LONGEST_LISTED = 100  # longer arrays of numbers are one part
_BOOKKEEPING = {"__dict__", "__weakref__", "__doc__", "__module__", "__firstlineno__"}
_BOOKKEEPING |= {"__slotnames__", "__annotations__", "__dataclass_fields__", "_abc_impl"}


@dataclass(frozen=True)
class Fingerprint:
    """`parts` has a digest for each place.

    `ours` names the places that hold something of ours, and `files` are those of files' contents.
    """

    parts: dict[str, str] = field(default_factory=dict)
    ours: dict[str, str] = field(default_factory=dict)
    files: dict[str, Path] = field(default_factory=dict)


def fingerprint(identity: object, ignored: Path) -> Fingerprint:
    """A digest for each part of a model's `identity`. The file `ignored` is never one."""
    found = Fingerprint()
    try:
        for place, data in _declared(identity, "model", _Walk(ignored, found)):
            found.parts[place] = digest(data)
    except RecursionError:
        raise InputError(
            "The model holds objects nested too deeply for the store to know it again. "
            "Build them inside the function."
        ) from None
    return found


def digest(data: object) -> str:
    return hashlib.sha256(ascii(data).encode()).hexdigest()[:32]


def _declared(value: object, place: str, walk: "_Walk") -> Parts:
    """What our own models declare. Released stores hold these digests, so they must not change."""
    if isinstance(value, (dict, list, tuple)):
        items = value if isinstance(value, dict) else dict(enumerate(value))
        yield place, list(items)
        for key, item in items.items():
            yield from _declared(item, f"{place}/{key}", walk)
    elif isinstance(value, Path):
        yield from walk.file(value, place)
    elif isinstance(value, bytes):
        yield place, hashlib.sha256(value).hexdigest()
    elif isinstance(value, str):
        yield place, value
    else:
        yield from walk.parts(value, place)


class _Walk:
    """Follows the user's code to all that it can reach, and stops at installed packages."""

    def __init__(self, ignored: Path, found: Fingerprint) -> None:
        self._ignored = ignored
        self._found = found
        self._home = ""  # the folder of the function in hand
        self._seen: dict[object, tuple[str, object]] = {}  # holds each value, to keep its id taken

    def parts(self, value: Any, place: str, names: frozenset[str] = frozenset()) -> Parts:
        """`names` are the attributes that the code in hand may ask of a module."""
        key = (id(value), names) if isinstance(value, ModuleType) else id(value)
        if isinstance(value, _PLAIN):
            yield place, value
        elif isinstance(value, (str, Path)):
            yield place, str(value)
            # Compiled readers, as of HDF5 or Parquet, open `HERE / "k.h5"` unseen by any hook.
            yield from self.file(Path("" if os.path.isfile(value) else self._home, value), place)
        elif key in self._seen:
            first_place, _ = self._seen[key]
            yield place, ("as", first_place)
        elif name := _public_name(value):
            self._seen[key] = place, value
            self._found.ours[place] = name
            yield place, ("tailsens", name)
            if not isinstance(value, (type, FunctionType)):
                yield from _Walk(self._ignored, self._found).parts(value._identity, f"{place}/data")
        else:
            if not isinstance(value, tuple):  # equal tuples are sometimes shared, sometimes not
                self._seen[key] = place, value
            label, members = self._open(value, names)
            yield place, label
            outer_home = self._home
            if isinstance(value, FunctionType):
                names = names_in(value.__code__)
                file = source_file(value)
                self._home = str(Path(file).parent) if file else ""
            for name, member in list(members.items()):
                yield from self.parts(member, f"{place}/{name}", names)
            self._home = outer_home

    def file(self, file: Path, place: str) -> Parts:
        if os.path.isfile(file) and file.resolve() != self._ignored.resolve():
            self._found.files[place := f"{place} (the file {file.name})"] = file.absolute()
            yield place, digest_of_file(file)

    def _open(self, value: Any, names: frozenset[str]) -> tuple[object, Mapping[str, Any]]:
        """What the value is in itself, and what it holds."""
        if isinstance(value, ModuleType):
            return _open_module(value, names)
        if isinstance(value, CodeType):
            return _open_code(value)
        if isinstance(value, FunctionType):
            return _open_function(value)
        if isinstance(value, MethodType):
            return "method", {"function": value.__func__, "self": value.__self__}
        if isinstance(value, type):
            return _open_class(value)
        if isinstance(value, (property, staticmethod, classmethod)):
            return "descriptor", {"": getattr(value, "fget", None) or getattr(value, "__func__", 0)}
        if isinstance(value, np.ndarray) and not np.ma.isMA(value):
            return _open_array(value)
        if type(value) in (dict, list, tuple, set, frozenset):
            return _open_collection(value)
        return _open_object(value)


def _public_name(value: object) -> str:
    """Empty for what is not ours. A user's subclass is walked as the user's."""
    if isinstance(value, (type, FunctionType)):
        return value.__name__ if package_of(value.__module__) == "tailsens" else ""
    is_declared = _public_name(type(value)) and isinstance(getattr(value, "_identity", 0), dict)
    return "object" if is_declared else ""


def _open_module(module: ModuleType, names: frozenset[str]) -> tuple[object, Mapping[str, Any]]:
    """The attributes that are asked of it, or its source where the code in hand does not tell."""
    if not is_users(module.__name__):
        return _origin(module.__name__), {}
    asked = {name: vars(module)[name] for name in sorted(names & vars(module).keys())}
    return "module", asked or {"its source": _source_of(module.__name__)}


def _open_code(code: CodeType) -> tuple[object, Mapping[str, Any]]:
    """The compiled code is what runs: the source file may have been edited since."""
    names = code.co_names, code.co_varnames, code.co_freevars
    label = code.co_code, code.co_exceptiontable, names, len(code.co_consts)
    return label, {f"literal {k}": each for k, each in enumerate(code.co_consts)}


def _open_function(function: FunctionType) -> tuple[object, Mapping[str, Any]]:
    code, scope = function.__code__, function.__globals__
    members: dict[str, Any] = {"its defaults": (function.__defaults__, function.__kwdefaults__)}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        members[name] = _unless_empty(cell)
    if not is_users(scope.get("__name__")):
        own = {} if package_of(scope["__name__"]) in OURS else {"its code": code}
        return (_origin(scope["__name__"]), code.co_qualname), own | members
    used = _operands(code, "LOAD_GLOBAL", "LOAD_NAME") & scope.keys() - {"__file__"}
    members |= {name: scope[name] for name in sorted(used)}
    members |= {f"import {m}": _source_of(m) for m in sorted(_operands(code, "IMPORT_NAME"))}
    return "function", {"its code": code, "its attributes": vars(function), **members}


def _open_class(kind: type) -> tuple[object, Mapping[str, Any]]:
    if not is_users(kind.__module__):
        return (_origin(kind.__module__), kind.__qualname__), {}
    members = {name: each for name, each in vars(kind).items() if name not in _BOOKKEEPING}
    return list(members), {"its bases": kind.__bases__, **members}


def _open_array(array: np.ndarray) -> tuple[object, Mapping[str, Any]]:
    label = array.dtype.str, array.shape
    if array.size <= _LONGEST_LISTED or array.dtype.hasobject:
        return label, {"": array.ravel().tolist()}
    return (label, hashlib.sha256(array.tobytes()).hexdigest()), {}


def _open_collection(items: Any) -> tuple[object, Mapping[str, Any]]:
    kind = type(items).__name__
    items = items.copy() if hasattr(items, "copy") else items
    if isinstance(items, dict):
        if all(isinstance(key, (str, tuple, *_PLAIN)) for key in items):
            return list(items), {repr(key): item for key, item in items.items()}
        items = list(items.items())
    if isinstance(items, (set, frozenset)):
        items = sorted(items, key=repr)
    if len(items) > _LONGEST_LISTED and all(isinstance(each, _PLAIN) for each in items):
        return (kind, items), {}
    # With the length in each name, the entries of a list that grows count as changing too.
    return (kind, len(items)), {f"{k + 1} of {len(items)}": each for k, each in enumerate(items)}


def _open_object(value: Any) -> tuple[object, Mapping[str, Any]]:
    members: dict[str, Any] = {"its class": type(value)}
    if isinstance(value, BuiltinFunctionType):
        return value.__qualname__, {"self": value.__self__}
    if isinstance(value, _GENERATORS):  # each of SciPy's distributions holds one, never seeded
        return "generator", {}
    if not is_users(type(value).__module__) and hasattr(value, "__wrapped__"):
        return "wrapper", members | {"function": value.__wrapped__}  # numba's, or a cache
    reducer = copyreg.dispatch_table.get(type(value))  # as for patterns and older NumPy's ufuncs
    try:
        state = reducer(value) if reducer else value.__reduce_ex__(4)
    except Exception:  # a lock, an open file, a connection
        return "object", members | getattr(value, "__dict__", {})
    if isinstance(state, str):
        return state, members
    state = [list(each) if isinstance(each, Iterator) else each for each in state[1:]]
    return "object", members | dict(
        zip(("made of", "state", "items", "pairs"), state, strict=False)
    )


def _unless_empty(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return None


def _operands(code: CodeType, *operations: str) -> set[str]:
    instructions = (step for each in nested_code(code) for step in dis.get_instructions(each))
    return {step.argval for step in instructions if step.opname in operations}


def _source_of(module: str) -> list[str]:
    """Digests of the user's own files behind a module, without importing it."""
    try:
        spec = importlib.util.find_spec(name := package_of(module))
    except (ImportError, ValueError):
        return []
    if not spec or not spec.origin or not is_users(name) or is_installed(spec.origin):
        return []
    file = Path(spec.origin)
    files = sorted(file.parent.rglob("*.py")) if spec.submodule_search_locations else [file]
    return [digest_of_file(each) for each in files]


def _origin(module: str) -> str:
    package = package_of(module)
    version = "" if package in OURS else getattr(sys.modules.get(package), "__version__", "")
    return f"{module} {version}"
