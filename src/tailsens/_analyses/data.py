"""`analyze_data`: the indices that a table of past runs can tell."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tailsens._analyses import arguments
from tailsens._analyses.rows import (
    complete_rows,
    independent_rows,
    sampling_diagnostics,
    summarise_columns,
)
from tailsens._core.arrays import Floats
from tailsens._core.errors import InputError
from tailsens._core.version import loaded_versions
from tailsens._estimators.given_data import (
    FAILURE_MEASURES,
    LEVEL_MEASURES,
    Request,
    Sample,
    estimate_failure,
    estimate_indices,
    tuning,
)
from tailsens._estimators.given_data.correlations import CORRELATIONS
from tailsens._estimators.screening.table import RunTable, settled
from tailsens._models.table import read_table
from tailsens._records.catalogue.given_data import FEW_ROWS, UNORDERED_CATEGORIES
from tailsens._records.catalogue.health import NO_INDICES
from tailsens._records.catalogue.tables import FAILED_RUNS_GATHER, PF_BOTH_WAYS
from tailsens._records.diagnostics import Diagnostic
from tailsens._records.governing import SYSTEM
from tailsens._records.records import Findings, Record, noted
from tailsens._result import Result
from tailsens._stats.effective_size import effective_size
from tailsens._stats.health import rounding_range
from tailsens._stats.identities import last_check
from tailsens._stats.measures import MEASURES, middle_level_notices

if TYPE_CHECKING:
    from tailsens._estimators.reliability import Failure

SURROGATE = "Surrogate.fit(X, y), with the inputs' distributions,"


def analyze_data(
    X: Any,
    y: Any,
    *,
    alpha: arguments.Levels = None,
    below: arguments.Thresholds = None,
    above: arguments.Thresholds = None,
    system: arguments.System = None,
    measures: str | Iterable[str] | None = None,
    weights: Any = None,
    failed_runs: str | None = None,
    rng: arguments.Seed = None,
) -> Result:
    """First-order indices, with 95% intervals, from runs that you already have.

    It needs no model and no distributions: the indices describe the distribution that the rows
    were drawn from. The table is screened first, for failed runs, rows of totals, columns that are
    no inputs, and designs that are no random sample. The result's warnings say what was found.

    Parameters
    ----------
    X : DataFrame, dict of columns, or array of shape (runs, inputs)
        The inputs, a row for each run. An array's columns are called x1, x2, ... Columns may be
        correlated. A text or categorical column is a set of categories. Rows with a missing value
        are left out. pandas objects are paired by their row labels, and all else by position.
    y : array, DataFrame, dict of columns, or str
        The output of each run, a table of several outputs, or the name of a column of `X`. NaN
        marks a run that failed.
    alpha : float or sequence of float, optional
        The level of the quantile, such as 0.05, or several. At least ten rows must lie beyond each.
        By default there is no quantile.
    below : float or dict of float, optional
        A run is a failure if its output is below this value. A dict gives a value for each output
        that it names. With neither `below` nor `above`, there is no failure probability.
    above : float or dict of float, optional
        A run is a failure if its output is above this value. A dict gives a value for each output
        that it names.
    system : {"series", "parallel"} or sequence of sequences of str, optional
        Adds the failure of a system of the outputs. A series system fails if any output does, and a
        parallel one if all do. Cut sets, such as ``[["a", "b"], ["c"]]``, fail if all the outputs
        of any one set do. By default each output stands alone.
    measures : str or sequence of str, optional
        Any of S, Q, K, QA, QE, C, severity, shift1, shift2, CHT, delta, pearson, spearman,
        kendall, S_spearman and S_kendall. By default S, with Q and K if `alpha` is given, and with
        C if a threshold is.
    weights : array or str, optional
        Each row's weight at any scale, such as its likelihood ratio, or the name of a column of
        `X`. By default the rows have equal weight.
    failed_runs : {"skip", "failure"}, optional
        What a run without an output means: "skip" describes the other runs only, and "failure"
        counts it as a failure. By default such runs are left out, and the result is not converged
        if they could change the answer.
    rng : int or numpy.random.Generator, optional
        The seed of the random splits of the rows that give the intervals. By default a new seed is
        drawn, and recorded in the result.

    Returns
    -------
    Result
        The first-order indices, and each output's statistics. `converged` is False where a warning
        gives a reason not to trust them. A table can't be extended, so there is no tolerance.

    Raises
    ------
    InputError
        If the table can't be read, or has too few rows for the question.

    See Also
    --------
    Surrogate.fit : Makes a model of the same table, for total indices and deeper tails.

    Notes
    -----
    The method is double loop reordering, with a regression on each input in place of plain
    bins. The jackknife gives the bias and the intervals.

    References
    ----------
    S. Kucherenko, S. Song and L. Wang, "Quantile based global sensitivity measures",
    Reliability Engineering and System Safety 185, 35-48, 2019.

    Examples
    --------
    The second input has four fifths of the output's variance, and the third has none.

    >>> import numpy as np
    >>> import tailsens as ts
    >>> X = np.random.default_rng(0).normal(size=(5000, 3))
    >>> result = ts.analyze_data(X, X[:, 0] + 2 * X[:, 1], alpha=0.05, rng=1)
    >>> result.first("S").round(1).abs().to_dict()
    {'x1': 0.2, 'x2': 0.8, 'x3': 0.0}
    >>> result.first("Q").idxmax()
    'x2'
    """
    return analyze_runs(
        read_table(X, y, weights), alpha, below, above, system, measures, failed_runs, rng
    )


def analyze_runs(
    table: RunTable,
    alpha: arguments.Levels = None,
    below: Any = None,
    above: Any = None,
    system: Any = None,
    measures: str | Iterable[str] | None = None,
    failed_runs: str | None = None,
    rng: arguments.Seed = None,
) -> Result:
    """`analyze_data` of a screened table."""
    levels = arguments.read_levels(alpha)
    seed = arguments.read_seed(rng)
    failure = _read_failure(below, above, system, failed_runs)
    asked = _read_measures(measures, levels, failure is not None)
    request = Request(tuple(each for each in asked if each not in FAILURE_MEASURES), levels, seed)
    margins = {} if failure is None else _margins(table.outputs, failure)
    rows, pooling = complete_rows(table, seed)
    runs = len(rows.weights)
    sample, clustering = independent_rows(rows, seed)
    answer = estimate_indices(sample, request)
    if failure is not None:
        judged = replace(sample, outputs=_margins(sample.outputs, failure))
        if failed_runs == "failure" and table.failed.any():
            judged, runs = _with_failed_runs(table, margins, asked, seed)
        answer |= estimate_failure(judged, asked, seed, SYSTEM if failure.system else None)
        answer |= _within_rounding(sample, failure)
    _require_an_answer(answer, request)
    if answer.trusted and not (answer.indices or failure):
        answer |= noted(NO_INDICES())
    found = noted(*settled(table.verdict, failed_runs), *sampling_diagnostics(table, rows, sample))
    if failed_runs is None and table.failed.any():
        gathered = any(each.code == FAILED_RUNS_GATHER.code for each in table.verdict)
        found |= noted(*_pf_both_ways(table, margins, answer, always=gathered))
    found |= pooling | clustering | answer | _cautions(sample, request)
    found |= noted(*last_check(answer, independent=False))
    optional = (failure.settings if failure else {}) | {"failed_runs": failed_runs}
    settings = {
        "alpha": list(levels),
        **{key: value for key, value in optional.items() if value is not None},
        "measures": list(asked),
        "weighted": table.weights is not None,
        "seed": seed,
    }
    return Result(
        Record(
            "analyze_data",
            found.indices,
            found.statistics,
            found.details,
            summarise_columns(rows),
            settings,
            runs,
            converged=found.converged(),
            diagnostics=found.diagnostics,
            figures=found.figures,
            methods=found.methods,
            failed_runs=int(table.failed.sum()),
            environment=loaded_versions(),
        )
    )


def _read_failure(below: Any, above: Any, system: Any, failed_runs: Any) -> "Failure | None":
    has_threshold = below is not None or above is not None
    if failed_runs is not None:
        arguments.read_failed_runs(failed_runs, has_threshold)
    if not has_threshold and system is None:
        return None
    from tailsens._analyses.failure import read_failure

    return read_failure(below, above, system, failed_runs)


def _margins(outputs: Mapping[str, Floats], failure: "Failure") -> dict[str, Floats]:
    """An infinite output is a run that failed, as NaN is."""
    failure.check(list(outputs))
    return failure.margins({k: np.where(np.isfinite(y), y, np.nan) for k, y in outputs.items()})


def _within_rounding(sample: Sample, failure: "Failure") -> Findings:
    from tailsens._analyses.failure import within_rounding

    ranges = {name: at for name, y in sample.outputs.items() if (at := rounding_range(y))}
    return noted(*within_rounding(failure, ranges))


def _with_failed_runs(
    table: RunTable, margins: Mapping[str, Floats], measures: Iterable[str], seed: int
) -> tuple[Sample, int]:
    """A sample of margins in which the runs without an output have failed, and its runs."""
    if "severity" in measures:
        raise InputError(
            'With failed_runs="failure" a run without an output has no shortfall, so there is no '
            "severity. Ask for C."
        )
    signs = {name: np.sign(each) for name, each in margins.items()}
    rows, _ = complete_rows(replace(table, outputs=signs), seed)
    return independent_rows(rows, seed)[0], len(rows.weights)


def _pf_both_ways(
    table: RunTable, margins: Mapping[str, Floats], answer: Findings, always: bool
) -> Iterator[Diagnostic]:
    """Manski's bounds: Pf if none of the runs without an output has failed, and if all have.

    They are given where they pass the interval of Pf, or `always`.
    """
    weights = np.where(np.isfinite(table.row_weights), table.row_weights, 0)
    weights /= weights.max()
    for pf in (row for row in answer.statistics if row.name == "pf"):
        unknown = ~np.isfinite(margins[pf.output])
        low = float(np.average((margins[pf.output] < 0) & ~unknown, weights=weights))
        high = low + float(np.average(unknown, weights=weights))
        if low < high and (always or low < pf.low or high > pf.high):
            count = int((unknown & (weights > 0)).sum())
            yield PF_BOTH_WAYS(output=pf.output, count=count, low=low, high=high)


def _read_measures(
    measures: str | Iterable[str] | None, levels: tuple[float, ...], has_threshold: bool
) -> tuple[str, ...]:
    if measures is None:
        return ("S", *(["Q", "K"] if levels else []), *(["C"] if has_threshold else []))
    named = arguments.read_names(measures, MEASURES, "measure")
    for name in named:
        if "given_data" not in MEASURES[name].estimators:
            raise InputError(
                f"{name} needs a model. {SURROGATE} gives one to analyze or analyze_failure."
            )
        if name in LEVEL_MEASURES and not levels:
            raise InputError(
                f"{name} is a measure of a quantile. Give a level, such as alpha=0.05."
            )
        if name in FAILURE_MEASURES and not has_threshold:
            raise InputError(
                f"{name} is a measure of failure. Give a threshold, as below or above."
            )
    return named


def _require_an_answer(found: Findings, request: Request) -> None:
    """With every output constant, or every level out of reach, the warnings are all there is."""
    said = " ".join(map(str, found.diagnostics))
    if not found.statistics:
        raise InputError(said)
    needs_levels = set(request.measures) & set(LEVEL_MEASURES)
    if needs_levels and not any(row.name == "quantile" for row in found.statistics):
        raise InputError(
            f"{said} Choose a level nearer 0.5, or add runs; or {SURROGATE} "
            "gives a model that reaches further."
        )


def _cautions(sample: Sample, request: Request) -> Findings:
    found = middle_level_notices(request.measures, request.levels)
    if sample.categorical and set(request.measures) & set(CORRELATIONS):
        names = ", ".join(map(repr, sorted(sample.categorical)))
        found |= noted(UNORDERED_CATEGORIES(names=names))
    if (size := effective_size(sample.weights)) < tuning.FEW_ROWS:
        found |= noted(FEW_ROWS(size=size))
    return found
