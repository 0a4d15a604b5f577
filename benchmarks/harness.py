"""What the benchmarks share: timing, work over seeds, and the tables of the performance page."""

import hashlib
import math
import os
import pickle
import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import loky
import numpy as np

Case = TypeVar("Case")
Value = TypeVar("Value")

MISSED = "**missed**"
FIRST_SEED = 2000  # of `over_seeds`. Tune on lower ones, so that these stay a fair test.


@dataclass(frozen=True)
class Table:
    """`method` says in a sentence or two how the figures were measured."""

    method: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]

    def markdown(self, leave_out: Sequence[str] = ()) -> str:
        kept = [k for k, name in enumerate(self.header) if name not in leave_out]
        lines = [self.header, ["---"] * len(self.header), *self.rows]
        body = "\n".join("| " + " | ".join(str(line[k]) for k in kept) + " |" for line in lines)
        return f"{self.method}\n\n{body}"


@dataclass(frozen=True)
class Section:
    title: str
    tables: Sequence[Table]

    @property
    def misses(self) -> int:
        """How many rows have the verdict that they missed their figure."""
        rows = (row for table in self.tables for row in table.rows)
        return sum(any(MISSED in str(cell) for cell in row) for row in rows)

    def markdown(self, leave_out: Sequence[str] = ()) -> str:
        return "\n\n".join([f"# {self.title}", *(each.markdown(leave_out) for each in self.tables)])


def timed(work: Callable[[], Value], repeats: int = 1) -> tuple[float, Value]:
    """The median wall time in seconds, and the last result. Warm the work up first."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        value = work()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), value


def in_turns(works: list[Callable[[], object]], repeats: int) -> np.ndarray:
    """Median seconds after a warm-up. They take turns, since a machine's pace drifts."""
    return np.median([[timed(work)[0] for work in works] for _ in range(repeats + 1)][1:], axis=0)


def in_parallel(work: Callable[[Any], Value], items: Iterable[Any]) -> list[Value]:
    """`work` for each item, a process a core. For coverage and error, never for timing.

    BENCHMARK_PROCESSES=1 keeps it to this process.
    """
    if os.environ.get("BENCHMARK_PROCESSES") == "1":
        return list(map(work, items))
    executor = loky.get_reusable_executor(env={"OPENBLAS_NUM_THREADS": "1"})
    return list(executor.map(work, items))


def seeds_for(wanted: int) -> int:
    """The number of seeds: BENCHMARK_SEEDS lowers it, for a machine that is short of time."""
    return min(wanted, int(os.environ.get("BENCHMARK_SEEDS", wanted)))


def over_seeds(
    work: Callable[[Case, int], Value], cases: Iterable[Case], seeds: int, first: int = FIRST_SEED
) -> dict[Case, list[Value]]:
    """Each case's outcomes of `work(case, seed)`. All the cases get one seed before the next.

    BENCHMARK_CACHE names a folder that keeps each outcome as it comes, under the case's `repr`, so
    that a long benchmark can be resumed. Empty it after any change to the code.
    BENCHMARK_MINUTES limits the time of each call, and 0 takes the cached outcomes alone. Cases may
    then have fewer outcomes than `seeds`, and those with none are left out.
    """
    found: dict[Case, list[Value]] = {case: [] for case in cases}
    tasks = [(case, first + k) for k in range(seeds_for(seeds)) for case in found]
    deadline = time.time() + 60 * float(os.environ.get("BENCHMARK_MINUTES", math.inf))
    outcomes = in_parallel(partial(_cached, work, deadline), tasks)
    for (case, _), outcome in zip(tasks, outcomes, strict=True):
        if outcome is not None:
            found[case].append(outcome)
    return {case: each for case, each in found.items() if each}


def _cached(work: Callable[..., Value], deadline: float, task: tuple) -> Value | None:
    folder = os.environ.get("BENCHMARK_CACHE")
    key = hashlib.sha256(repr(task).encode()).hexdigest()[:16]
    path = Path(folder or ".", f"{work.__module__}.{work.__name__}.{key}.pickle")
    if folder and path.exists():
        return pickle.loads(path.read_bytes())
    if time.time() >= deadline:
        return None
    outcome = work(*task)
    if folder:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_bytes(pickle.dumps(outcome))
        draft.replace(path)
    return outcome


def verdict(met: bool) -> str:
    return "met" if met else MISSED


def at_most(label: str, figures: str, ratio: float, target: float) -> list[object]:
    return [label, figures, f"{ratio:.3g}", f"at most {target:g}", verdict(ratio <= target)]
