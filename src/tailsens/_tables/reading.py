"""The user's options for reading a table, and the columns that they select."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tailsens._core.errors import InputError, suggestion
from tailsens._core.limits import MAX_INPUTS
from tailsens._estimators.screening.roles import COUNTER, tidy
from tailsens._estimators.screening.table import too_many_inputs
from tailsens._tables.names import matches, pattern_matches
from tailsens._tables.numbers import MARKS, read_number
from tailsens._tables.sheet import require_size

_LABELS = 10  # columns of dates, labels and comments that a table at the limit may also have


class NoResponse(InputError):
    """The response is not named, or the table has no such column."""


class Selection(NamedTuple):
    """Columns by their places. Those of `inputs` that are not `named` may prove to be none.

    `unclaimed` are all that no option names, of which any may tell how a run ended.
    """

    outputs: list[int]
    weights: int | None
    inputs: list[int]
    named: set[int]
    unclaimed: list[int]


@dataclass(frozen=True)
class Reading:
    """The options of `tailsens data`. `declared` holds a study's inputs, which count as named."""

    response: Sequence[str] = ()
    weights: str | None = None
    columns: Sequence[str] = ()
    ignore: Sequence[str] = ()
    missing: Sequence[str] = ()
    names: str | None = None
    sheet: str | None = None
    decimal: str | None = None
    declared: Sequence[str] = ()

    def __post_init__(self) -> None:
        if self.decimal is not None and self.decimal not in MARKS:
            raise InputError(f"--decimal must be '.' or ',', but got {self.decimal!r:.60}.")

    @property
    def settings(self) -> dict[str, str | list[str]]:
        """The options that were given, for a checker to repeat them."""
        given = {key: each for key, each in vars(self).items() if each and key != "declared"}
        return {key: each if isinstance(each, str) else list(each) for key, each in given.items()}

    @property
    def options(self) -> list[str]:
        """The same, as the words of a command."""
        return [
            word
            for key, given in self.settings.items()
            for value in ([given] if isinstance(given, str) else given)
            for word in (f"--{key}", value)
        ]

    @property
    def header(self) -> list[str]:
        """The names that stand in for the table's own, if any."""
        return [] if self.names is None else [tidy(name) for name in self.names.split(",")]

    @property
    def missing_numbers(self) -> list[float]:
        """Those of `missing` that are numbers, with either decimal mark."""
        numbers = (read_number(each, "," if "," in each else ".") for each in self.missing)
        return [each for each in numbers if each is not None]

    def outputs(self, names: Sequence[str], hint: str = "") -> list[str]:
        """The responses, as the table spells them."""
        try:
            return [names[_place(each, names, "--response", hint)] for each in self.response]
        except InputError as error:
            raise NoResponse(*error.args) from None

    def require_header_fits(self, count: int) -> None:
        if self.header and len(self.header) != count:
            raise InputError(
                f"--names gives {len(self.header)} names, but the rows have {count} cells. Name "
                "every column, as in --names a,b,R."
            )

    def select(self, names: Sequence[str]) -> Selection:
        """Needs the header alone, so that a mistake is refused before the rows are read."""
        require_size(1, len(names))
        hint = "" if self.header else " If the table has no header, give --names a,b,R."
        outputs = [names.index(each) for each in self.outputs(names, hint)]
        weights = None if self.weights is None else _place(self.weights, names, "--weights")
        chosen = _places(self.columns, names, "--columns")
        taken = {*outputs, weights, *_places(self.ignore, names, "--ignore")}
        inputs = sorted((chosen or set(range(len(names)))) - taken)
        named = chosen | {k for each in self.declared for k in matches(each, names)}
        count = sum(bool(names[k]) and not COUNTER.fullmatch(names[k]) for k in inputs)
        if count > MAX_INPUTS + _LABELS:
            raise too_many_inputs(count)
        return Selection(
            outputs, weights, inputs, named, sorted({*range(len(names))} - taken - named)
        )


def _place(wanted: str, names: Sequence[str], flag: str, hint: str = "") -> int:
    places = matches(wanted, names)
    if not places:
        raise _no_column(wanted, names, flag, hint)
    if len(places) > 1:
        first, second, *_ = (names[k] for k in places)
        raise InputError(
            f"{flag} {wanted!r:.60} is ambiguous: it fits both {first!r:.60} and "
            f"{second!r:.60}. Type the name exactly, or rename a column."
        )
    return places[0]


def _places(options: Sequence[str], names: Sequence[str], flag: str) -> set[int]:
    """Each option is a name or a pattern, or failing that, several with commas between."""
    places: set[int] = set()
    for option in options:
        whole = pattern_matches(option, names)
        for each in [option] if whole else list(filter(str.strip, option.split(","))) or [option]:
            if not (found := pattern_matches(each, names)):
                raise _no_column(each.strip(), names, flag)
            places.update(found)
    return places


def _no_column(wanted: str, names: Sequence[str], flag: str, hint: str = "") -> InputError:
    advice = suggestion(wanted, [name[:60] for name in names if name])
    return InputError(f"There is no column {wanted!r:.60} for {flag}. {advice}{hint}")
