"""One analysis, repeated over the values of some parameters."""

from __future__ import annotations

import inspect
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from tailsens._core.errors import InputError, errors_beginning
from tailsens._core.limits import MAX_SWEEP_POINTS
from tailsens._execution.progress import interruptible, reporting
from tailsens._records.catalogue.repeating import SWEEP_INTERRUPTED
from tailsens._records.records import Record
from tailsens._records.sweeps import Place, described, join, read_value
from tailsens._result import Result


@interruptible
def sweep(analysis: Callable[..., Result], **values: Iterable[Any]) -> Result:
    """Repeat an analysis for each value of a parameter, and join the results.

    The parameter may enter the model, the inputs or the keywords of any analysis.

    Parameters
    ----------
    analysis : callable
        A function that takes the parameters by keyword, runs one analysis and returns its Result.
        Give that analysis an integer `rng`: every point then uses the same random numbers, and the
        curves are smooth.
    **values : sequence of numbers or text
        Each parameter's values. Several parameters give every combination, up to 1,000 points.

    Returns
    -------
    Result
        Each of its tables has a column for each parameter. `at` takes out one point, and
        `plot("beta")` draws β against the parameter. It has converged if all its points have. A
        point where nothing fails, as under a load of 0, gets a notice with the bound on its Pf,
        and does not count against that.

    Examples
    --------
    >>> import tailsens as ts
    >>> inputs = {"a": ts.Normal(0, 1), "b": ts.Normal(0, 1)}
    >>> def study(k):
    ...     return ts.analyze("a + k * b", inputs | {"k": k}, alpha=0.01, rng=1)
    >>> swept = ts.sweep(study, k=[0.5, 1, 2])
    >>> swept.total("K")["b"].round(1).to_dict()
    {0.5: 0.2, 1.0: 0.5, 2.0: 0.8}
    >>> round(swept.at(k=2).quantile(), 1)
    -5.2
    """
    return sweep_over(analysis, values)


def sweep_over(analysis: Callable[..., Result], values: Mapping[str, Any]) -> Result:
    """`sweep`, for parameters of any name."""
    axes = {name: _read_axis(name, listed) for name, listed in values.items()}
    planned = _count_points(axes)
    check_callable("sweep", analysis, list(axes))
    points = dict(_run(analysis, axes))
    record = join(list(axes), points)
    if len(points) < planned:
        record = record.saying(SWEEP_INTERRUPTED(done=len(points), planned=planned))
    swept = {name: list(axis) for name, axis in axes.items()} | record.settings.get("sweep", {})
    return Result(replace(record, settings={**record.settings, "sweep": swept}))


def _read_axis(name: str, values: Any) -> dict[float | str, Any]:
    """Each value as it was given, under the number or text that stands for it in the result."""
    if isinstance(values, (str, Mapping)) or not np.iterable(values):
        raise InputError(f"To sweep {name}, give a list of values, such as {name}=[1, 2, 3].")
    listed = list(itertools.islice(values, MAX_SWEEP_POINTS + 1))
    axis = {read_value(name, value): value for value in listed}
    if len(listed) > MAX_SWEEP_POINTS:
        raise InputError(f"The sweep of {name} is past the limit of {MAX_SWEEP_POINTS:,} points.")
    if not axis or len(axis) < len(listed):
        raise InputError(f"To sweep {name}, give one value or more, each of them once.")
    return axis


def _count_points(axes: Mapping[str, Mapping[float | str, Any]]) -> int:
    if not axes:
        raise InputError("Name a parameter to sweep, as in sweep(analysis, L=[1000, 2000]).")
    if (count := math.prod(map(len, axes.values()))) > MAX_SWEEP_POINTS:
        raise InputError(f"The sweep has {count:,} points; the limit is {MAX_SWEEP_POINTS:,}.")
    return count


def _run(
    analysis: Callable[..., Result], axes: Mapping[str, Mapping[float | str, Any]]
) -> Iterator[tuple[Place, Record]]:
    with reporting() as progress:
        for done, point in enumerate(itertools.product(*axes.values())):
            keywords = {name: axes[name][label] for name, label in zip(axes, point, strict=True)}
            progress.note_point(done + 1, _count_points(axes))
            try:
                record = record_at(analysis, keywords, described(list(axes), point))
            except KeyboardInterrupt:
                if not progress.ends_with_results(done > 0):
                    raise
                return
            yield point, record
            if progress.interrupted:
                return


def check_callable(caller: str, analysis: Any, names: list[str]) -> None:
    try:
        inspect.signature(analysis).bind(**dict.fromkeys(names))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{caller} needs a function of {', '.join(names)} that runs the analysis, such as "
            f"lambda {', '.join(names)}: ts.analyze(..., rng=1). Here: {str(error)[:80]!r}."
        ) from None


def record_at(analysis: Callable[..., Result], keywords: Mapping[str, Any], place: str) -> Record:
    with errors_beginning(f"At {place}: "):
        if not isinstance(result := analysis(**keywords), Result):
            raise InputError(
                f"The function must return a Result, but gave a {type(result).__name__}. "
                "Return what the analysis returns."
            )
    return result._record
