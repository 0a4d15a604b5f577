"""How work is cut into tasks: long enough to outweigh Python's part, and short enough to share.

The cuts never depend on the workers, so neither do the results.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import TypeVar

from tailsens._estimators.double_loop import tuning
from tailsens._estimators.simulator import Simulator, operations_of

Item = TypeVar("Item")


def task_runs(simulator: Simulator) -> int:
    """The most runs in a task, unless a single block has more."""
    width = simulator.space.dimension + len(simulator.outputs)
    return max(tuning.TASK_NUMBERS // width, tuning.LEAST_TASK_RUNS)


def joined_runs(simulator: Simulator) -> int:
    """Up to how many runs several subsets share a task."""
    is_cheap = operations_of(simulator) is not None
    return task_runs(simulator) if is_cheap else min(task_runs(simulator), tuning.JOINED_RUNS)


def alike(forms: Mapping[int, Hashable]) -> list[list[int]]:
    """The keys, in groups that have the same form."""
    groups = defaultdict(list)
    for key, form in forms.items():
        groups[form].append(key)
    return list(groups.values())


def parts(items: Sequence[Item], most: int) -> list[Sequence[Item]]:
    return [items[each.start : each.stop] for each in stretches(0, len(items), most)]


def stretches(start: int, stop: int, most: int) -> Iterator[range]:
    """As few as there can be, and of nearly equal length."""
    pieces = -((start - stop) // max(most, 1))
    for piece in range(pieces):
        yield range(*(start + (stop - start) * edge // pieces for edge in (piece, piece + 1)))
