"""A user's Python function as a model."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tailsens._core.arrays import Floats, Ints
from tailsens._core.errors import InputError, ModelError
from tailsens._core.transposing import transposed
from tailsens._inputs.space import Space
from tailsens._models.model import Model
from tailsens._models.returned import gathered, read_outputs, stacked
from tailsens._models.signature import match_keywords, parameters_of
from tailsens._models.supervision import EveryRunRaised, Failure, current_supervision
from tailsens._models.user_code import source_files

_FAULTS = (Exception, SystemExit)  # a script turned into a model may still call sys.exit
_WRONG_TYPE = (TypeError, IndexError)  # as from range(3.0) and array[3.0]
_CACHED_NUMBERS = 2**17  # 1 MB; transposing 8 MB takes four times as long a number
_FEWEST_AT_ONCE = 1024  # runs, beside which a NumPy call's own cost is small
_LONGEST_MESSAGE = 200
_TRACEBACKS = 100  # kept of one batch; each holds its frames' arrays
_ADVICE = (
    "Fix the model, truncate the inputs to where it is valid, or say what such runs mean: "
    'failed_runs="skip", or "failure" in an analysis of failure.'
)

Form = Callable[[float, bool, int], Any]
"""How a constant is passed, from its value, whether it was an integer, and the number of runs."""


class _Index(float):
    """For a function that needs both `range(n)` and `np.power(n, -1)`."""

    def __index__(self) -> int:
        return int(self)


# Floats come first, since NumPy's integers overflow and round in silence.
_FORMS: dict[str, Form] = {
    "float": lambda value, whole, runs: value,
    "int": lambda value, whole, runs: int(value) if whole else value,
    "index": lambda value, whole, runs: _Index(value) if whole else value,
    "array": lambda value, whole, runs: np.full(runs, value),
}


class _Part(NamedTuple):
    """The outputs of those runs of a batch that are in these `columns`."""

    columns: slice | Ints
    outputs: Mapping[str, Floats]


class _Suspect(NamedTuple):
    """The last block of runs that raised, while its parts are tried to find the run at fault."""

    error: BaseException
    start: int
    end: int


@dataclass(frozen=True, kw_only=True)
class FunctionModel(Model):
    """`keywords` maps parameters to inputs, or is None for a function of one (n, d) array.

    `parameters` are those that can be given by position, and the first `positional` have to be.
    """

    function: Callable[..., Any]
    space: Space
    keywords: Mapping[str, str] | None
    vectorized: bool
    output_names: tuple[str, ...] = ()
    parameters: tuple[str, ...] = ()
    positional: int = 0
    _accepted: list[str] = field(default_factory=list, compare=False)  # the last form that worked

    @property
    def description(self) -> str:
        return getattr(self.function, "__qualname__", type(self.function).__name__)

    @cached_property
    def outputs(self) -> tuple[str, ...]:
        return self.output_names

    @property
    def identity(self) -> object:
        return self.function, self.keywords, self.output_names

    @property
    def inputs(self) -> tuple[str, ...]:
        return self.space.names if self.keywords is None else tuple(self.keywords.values())

    @property
    def files(self) -> Mapping[str, Path]:
        return {file.name: file for file in source_files(self.function)}

    @property
    def read_once(self) -> tuple[str, ...]:
        return tuple(self.files)

    @property
    def most_at_once(self) -> int | None:
        """The runs of a call for which an (n, d) array is still made within the cache."""
        if self.keywords is not None or not self.vectorized:
            return None
        return max(_CACHED_NUMBERS // len(self.space.declared), _FEWEST_AT_ONCE)

    def __call__(self, values: Floats) -> Mapping[str, Floats]:
        failures: dict[int, Failure] = {}
        run = self._run_together if self.vectorized else self._run_singly
        with np.errstate(all="ignore"):  # runs that are not finite are weighed and reported later
            parts = list(run(values, failures))
        if not failures:
            return parts[0].outputs
        if (raised := current_supervision().raised) is None:
            raise failures[min(failures)].as_error(self._place(values[:, min(failures)]))
        raised |= failures
        if not parts:
            raise EveryRunRaised
        names = tuple(parts[0].outputs)
        outputs = np.full((len(names), values.shape[1]), np.nan)
        for columns, part in parts:
            outputs[:, columns] = stacked(part, names)
        return dict(zip(names, outputs, strict=True))

    def _run_singly(self, values: Floats, failures: dict[int, Failure]) -> Iterator[_Part]:
        runs = []
        for column, run in enumerate(values.T.tolist()):
            try:
                runs.append(self._call(run))
            except _FAULTS as error:
                failures[column] = self._failure(error, len(failures))
        if runs:
            columns = np.delete(np.arange(values.shape[1]), list(failures))
            yield _Part(columns, self._outputs(gathered(runs), len(runs)))

    def _run_together(self, values: Floats, failures: dict[int, Failure]) -> Iterator[_Part]:
        """All at once or, if that raises, in blocks that halve at an exception and then grow again.

        Rare exceptions cost a few calls each, and frequent ones about a call a run.
        """
        total = values.shape[1]
        start = 0
        size = total
        suspect: _Suspect | None = None
        while start < total:
            end = min(start + size, total)
            try:
                returned = self._call(values[:, start:end])
            except _FAULTS as error:
                if end - start > 1:
                    suspect = _Suspect(error, start, end)
                    size = (end - start) // 2
                    continue
                if isinstance(error, TypeError) and self._takes_numbers(values[:, start]):
                    raise self._not_vectorized(error, values[:, start]) from error
                failures[start] = self._failure(error, len(failures))
                suspect = None
            else:
                if suspect and end >= suspect.end:  # the block raised, and none of its parts
                    raise self._not_vectorized(
                        suspect.error, values[:, suspect.start]
                    ) from suspect.error
                outputs = self._outputs(returned, end - start)
                if end - start < total:  # the next call may reuse the function's arrays
                    outputs = {name: column.copy() for name, column in outputs.items()}
                yield _Part(slice(start, end), outputs)
                size = max((suspect.end - end) // 2, 1) if suspect else 2 * size
            start = end

    @cached_property
    def _constants(self) -> dict[str, float]:
        """Those that it takes by name."""
        named = (self.keywords or {}).values()
        return {name: value for name, value in self.space.constants.items() if name in named}

    @cached_property
    def _forms(self) -> list[str]:
        forms = ["float"]
        if self._constants.keys() & self.space.integers:
            forms += ["int", "index"]
        if self.vectorized and self._constants:
            forms += ["array"]
        return forms

    def _call(self, values: Floats | list[float]) -> Any:
        """With the constants in the first form that the function accepts."""
        errors = []
        known = self._accepted[:]
        for form in dict.fromkeys(known + self._forms):
            try:
                returned = self._call_with(values, _FORMS[form])
            except Exception as error:
                if known and not isinstance(error, _WRONG_TYPE):
                    raise
                errors.append(error)
            else:
                self._accepted[:] = [form]
                return returned
        raise min(errors, key=lambda error: isinstance(error, _WRONG_TYPE))

    def _call_with(self, values: Floats | list[float], form: Form) -> Any:
        """The function gets copies, since it may write into them."""
        space = self.space
        runs = 1 if isinstance(values, list) else values.shape[1]
        if self.keywords is None:
            rows: Any = values
            if space.constants:
                by_name = space.constants | dict(zip(space.names, values, strict=True))
                rows = np.broadcast_arrays(*(by_name[each.name] for each in space.declared))
            return self.function(transposed(np.asarray(rows)))
        by_name = dict(zip(space.names, values.copy(), strict=True))
        for name, value in self._constants.items():
            by_name[name] = form(value, name in space.integers, runs)
        given = {key: by_name[name] for key, name in self.keywords.items()}
        leading = [given.pop(key) for key in self.parameters[: self.positional]]
        return self.function(*leading, **given)

    def _takes_numbers(self, run: Floats) -> bool:
        try:
            self._call(run.tolist())
        except _FAULTS:
            return False
        return True

    def _failure(self, error: BaseException, earlier: int) -> Failure:
        advice = self._form_hint() if isinstance(error, IndexError) else ""
        return Failure(_cause(error), advice or _ADVICE, error if earlier < _TRACEBACKS else None)

    def _not_vectorized(self, error: BaseException, first: Floats) -> ModelError:
        failure = Failure(_cause(error), "If it takes one run at a time, pass vectorized=False.")
        return failure.as_error(f"on arrays of runs, the first {self._place(first)}")

    def _place(self, run: Floats) -> str:
        return f"at {self.space.describe(run)}"

    def _form_hint(self) -> str:
        """A lone parameter may have been meant as one input, or as all of them."""
        if self.keywords is None:
            columns = ", ".join(each.name for each in self.space.declared)
            return f"It was given one array, with a column for each of {columns:.200}."
        if len(self.keywords) > 1:
            return ""
        return (
            f"Its parameter {min(self.keywords)!r} was given the input of that name. To get all "
            "the inputs as one (n, d) array, rename the parameter."
        )

    def _outputs(self, returned: Any, count: int) -> dict[str, Floats]:
        check = self._refuse_misspelt_parameter
        offered = current_supervision().names
        return read_outputs(returned, count, self.output_names, check, offered)

    def _refuse_misspelt_parameter(self, outputs: int) -> None:
        """A function of one input, misspelt, gets the (n, d) array and returns d columns."""
        if self.keywords is not None or not outputs == len(self.space.declared) > 1:
            return
        if not self.parameters or self.parameters[0] in ("x", "X"):
            return
        name = self.parameters[0]
        known = {each.casefold(): each for each in self.space.names}
        if len(near := difflib.get_close_matches(name.casefold(), known)) == 1:
            raise InputError(
                f"The model's parameter {name!r} is no input. Did you mean {known[near[0]]!r}? "
                "If it stands for all the inputs as one (n, d) array, call it X."
            )


def bind_function(
    function: Callable[..., Any], space: Space, vectorized: bool, output_names: tuple[str, ...]
) -> FunctionModel:
    keywords = match_keywords(function, [each.name for each in space.declared])
    leading = [p for p in parameters_of(function) or () if p.kind <= p.POSITIONAL_OR_KEYWORD]
    positional = sum(p.kind is p.POSITIONAL_ONLY and p.name in (keywords or ()) for p in leading)
    names = tuple(p.name for p in leading)
    return FunctionModel(
        function=function,
        space=space,
        keywords=keywords,
        vectorized=vectorized,
        output_names=output_names,
        parameters=names,
        positional=positional,
    )


def _cause(error: BaseException) -> str:
    message = " ".join(str(error)[: 10 * _LONGEST_MESSAGE].split())
    cut = message[:_LONGEST_MESSAGE] + " ..." if len(message) > _LONGEST_MESSAGE else message
    return f"{type(error).__name__}: {cut}"
