"""Numbers as text, with the digits that their error allows."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

MISSING = "n/a"
FAR = 100  # an end of an interval so many times the value shares no digit with it
NEARLY_1 = 1e-6  # a probability closer to 1 than this has too many nines to read
BETA_RESOLUTION = 0.01  # codes state β to two decimals at most


class Interval(Protocol):
    @property
    def value(self) -> float: ...
    @property
    def low(self) -> float: ...
    @property
    def high(self) -> float: ...


class Span(NamedTuple):
    value: float
    low: float
    high: float

    @classmethod
    def around(cls, value: float, error: float = math.nan) -> "Span":
        return cls(value, value - error, value + error)


def half_width(row: Interval) -> float:
    """The longer arm of the interval; infinite where an end is unknown."""
    arms = (row.high - row.value, row.value - row.low)
    return max(*arms, 0.0) if all(map(math.isfinite, arms)) else math.inf


def with_error(row: Interval, spread: float = math.inf) -> str:
    """`722.6 ± 0.1`, or the two ends where the interval is lopsided, or a bound.

    Four digits are shown at most, unless it takes more to show four digits of `spread`.
    """
    if limit := bound(row):
        return limit
    if not math.isfinite(row.value) or row.low == row.high:
        return plain(row.value)
    error = half_width(row)
    if math.isinf(error):
        return f"{row.value:.3g} ± ?"
    if 0 < row.low <= row.value < row.high / FAR:
        value, low, high = (significant(x, 1) for x in (row.value, row.low, row.high))
        return f"{value} ({low} to {high})"
    place = _last_place(row.value, error, 4, spread)
    if error < abs(row.value) / 3:  # 0.063 ± 0.013 says much more than 0.06 ± 0.02
        place = min(place, _magnitude(row.value) - 1)
    if abs(row.high + row.low - 2 * row.value) > max(error / 3, 10.0**place):
        shorter = min(row.high - row.value, row.value - row.low)
        place = _last_place(row.value, max(shorter, error / 100), 4, spread)
        value, low, high = (_at(x, place, row.value) for x in (row.value, row.low, row.high))
        return f"{value} ({low} to {high})"
    return f"{_at(row.value, place, row.value)} ± {_at(_up(error, place), place, row.value)}"


def probability_with_error(row: Interval) -> str:
    """Near 1, the digits are those that show how far from 1 it is."""
    if 0 < 1 - row.value < NEARLY_1:
        return f"1 - {with_error(Span(1 - row.value, 1 - row.high, 1 - row.low))}"
    return with_error(row, 1 - row.value)


def whole(row: Interval) -> str:
    """A whole number, such as a year: `41`, or `41 (40 to 41)` where the interval allows others."""
    value = plain(row.value)
    return value if row.low == row.high else f"{value} ({plain(row.low)} to {plain(row.high)})"


def approximate(beta: Interval) -> str:
    """FORM's or SORM's β. Its interval says only how well the design point was located.

    That is far less than the error of the method, so it is shown only where it is itself large.
    """
    return f"{beta.value:z.2f}" if half_width(beta) <= BETA_RESOLUTION else with_error(beta)


def rounded(row: Interval, spread: float = math.inf) -> str:
    """The value alone, with the digits of `with_error`."""
    return bound(row) or with_error(row, spread).split(" ")[0]


def column(rows: Sequence[Interval | None]) -> tuple[list[str], str]:
    """Values with the same decimals, and the widest half-width among them."""
    known = [row for row in rows if row is not None and math.isfinite(row.value)]
    largest = max((abs(row.value) for row in known), default=0.0)
    widest = max(map(half_width, known), default=math.inf)
    size = max(largest, widest) if math.isfinite(widest) else largest
    scale = 0.5 if 0.03 <= size < 2 else size  # shares have three decimals, unless all are tiny
    place = _last_place(scale, min(widest, scale) / 3, 3)
    values = ["" if row is None else _at(row.value, place, size) for row in rows]
    return values, _at(_up(widest, place), place, size) if math.isfinite(widest) else "?"


def index(row: Interval, with_width: bool = True) -> str:
    """One index with its error, in the digits of its column."""
    (value,), error = column([row])
    return f"{value} ± {error}" if with_width else value


def plain(value: object) -> str:
    """A setting, a parameter or a cell that has no error."""
    if not isinstance(value, float):
        return "" if value is None else str(value)
    return MISSING if math.isnan(value) else _short_exponent(f"{value + 0.0:.6g}")


def level(alpha: float) -> str:
    """A probability, with four digits of its smaller side."""
    if not 0.5 < alpha < 1:
        return _short_exponent(f"{alpha:.4g}")
    return f"{alpha:.{3 - _magnitude(1 - alpha)}f}".rstrip("0")


def scientific(number: float) -> str:
    return _short_exponent(f"{number:.1e}").replace(".0e", "e")


def probability(number: float) -> str:
    """Two digits of its smaller side, with an exponent if it is small."""
    if 0.9 < number < 1:
        return f"{number:.{1 - _magnitude(1 - number)}f}"
    return _short_exponent(f"{number:.1e}") if 0 < number < 0.01 else significant(number, 2)


def significant(number: float, digits: int = 3) -> str:
    return _short_exponent(f"{number:.{digits}g}")


def bound(row: Interval) -> str:
    """What is known where there is no estimate, but only a limit on one side."""
    if not row.low < row.high:
        return ""
    if math.isinf(row.low) != math.isinf(row.high):
        return f"> {significant(row.low)}" if math.isinf(row.high) else f"< {significant(row.high)}"
    if row.high == 1 and row.low > 0 and not row.value < 1:
        rest = 1 - row.low
        return f"> 1 - {significant(rest, 2)}" if rest < NEARLY_1 else f"> {probability(row.low)}"
    is_as_good_as_0 = row.low == 0 and not row.value > row.high / FAR
    return f"< {significant(row.high)}" if is_as_good_as_0 else ""


def _magnitude(number: float) -> int:
    return math.floor(math.log10(abs(number)))


def _last_place(value: float, error: float, digits: int, spread: float = math.inf) -> int:
    """The power of ten of the last digit to show: the error's first, or the last of `digits`."""
    size = max(abs(value), error)
    if size < 1e-290:
        return -3
    finest = _magnitude(size) - digits + 1
    if 0 < spread < math.inf:
        finest = max(min(finest, _magnitude(spread) - 3), _magnitude(size) - 15)
    place = max(finest, _magnitude(error * 1.105)) if error > 0 else finest
    return min(place, 300)


def _up(error: float, place: int) -> float:
    return max(math.ceil(error / 10.0**place - 0.05), 1) * 10.0**place


def _at(number: float, place: int, size: float) -> str:
    """`number` to the power of ten `place`; with an exponent if `size` is far from 1."""
    if not math.isfinite(number):
        return plain(number)
    exponent = max(_magnitude(size), place) if size else place
    if (exponent < -3 and place < -4) or (exponent > 5 and place > 0):
        mantissa = _at(number / 10.0**exponent, place - exponent, 1)
        return f"{mantissa}e{exponent}" if float(mantissa) else "0"
    return f"{round(number, -place) + 0.0:.{max(-place, 0)}f}"


def _short_exponent(text: str) -> str:
    mantissa, _, exponent = text.partition("e")
    return f"{mantissa}e{int(exponent)}" if exponent else text
