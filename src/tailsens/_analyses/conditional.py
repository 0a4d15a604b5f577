"""`conditional`: how the output's statistics move as one input is fixed at each of its values."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from tailsens._analyses import arguments
from tailsens._analyses.docstrings import with_shared_parameters
from tailsens._analyses.failure import read_failure, threshold_findings
from tailsens._analyses.fragility import Fragility
from tailsens._analyses.problem import read_problem
from tailsens._analyses.request import read_request
from tailsens._analyses.schedule import Estimator, estimate
from tailsens._analyses.views import View
from tailsens._core.errors import InputError, whole_number
from tailsens._core.limits import MAX_SUBSETS
from tailsens._estimators.double_loop.conditional import Point, conditional_rounds, curve_points
from tailsens._estimators.simulator import Simulator
from tailsens._estimators.surrogate.goal import Goal
from tailsens._execution.loop import together
from tailsens._execution.progress import interruptible
from tailsens._records.records import Findings
from tailsens._result import Result


@interruptible
@with_shared_parameters
def conditional(
    model: Any,
    inputs: Mapping[str, Any],
    *,
    alpha: arguments.Levels = None,
    below: arguments.Thresholds = None,
    above: arguments.Thresholds = None,
    system: arguments.System = None,
    points: int = 13,
    tol: float = 0.01,
    max_runs: int | None = None,
    method: str = "auto",
    correlation: Any = None,
    vectorized: bool = True,
    workers: Any = None,
    store: Any = None,
    failed_runs: str | None = None,
    rng: arguments.Seed = None,
) -> Result:
    """Show how the output's statistics, or the failure probability, change with each input.

    Each input in turn is fixed at a range of values, from its 0.135% to its 99.865% quantile,
    while the others stay random. Without a threshold, the curves are of the output's moments and,
    with `alpha`, of its quantile and quantile deviation. With `below`, `above` or `system` they
    are fragility curves, of Pf. With `alpha` and a threshold, there are both.

    Parameters
    ----------
    alpha : float or list of float, optional
        The level of the quantile, or several.
    points : int, default 13
        The number of values for each input. A discrete input with fewer values takes each.
    tol : float, default 0.01
        The widest 95% half-width: of the mean and the std relative to the std, of the quantile
        deviation relative to itself, and of each Pf relative to the smaller of Pf and 1 − Pf.

    Returns
    -------
    Result
        ``details["conditional"]`` has a row for each input, value and statistic. The column
        `held` is the value at which the input is fixed, `probability` is its distribution
        function there, and `name` is the statistic, such as "mean", "quantile" or "pf".
        ``details["conditional_correlations"]`` has, over each input's distribution, the
        correlation of the quantile deviation with the std, and of the quantile with the mean. It
        is empty where either does not move. With a threshold, ``details["missed_modes"]`` bounds
        the failure modes that each point's search may have missed.

    References
    ----------
    Kala, Global Sensitivity Analysis of Quantiles, Symmetry 13(2), 263, 2021.

    Examples
    --------
    >>> import tailsens as ts
    >>> inputs = {"a": ts.Uniform(1, 2), "b": ts.Normal(0, 1)}
    >>> curves = ts.conditional("a * b", inputs, alpha=0.01, points=3, rng=1).details["conditional"]
    >>> curves.query("input == 'a' and name == 'std'").value.round(1).tolist()
    [1.0, 1.5, 2.0]

    A fragility curve, for a load S of 10, 40 and 70:

    >>> inputs = {"R": ts.Normal(70, 15), "S": ts.Normal(40, 10)}
    >>> curves = ts.conditional("R - S", inputs, below=0, points=3, rng=1).details["conditional"]
    >>> [f"{pf:.0e}" for pf in curves.query("input == 'S'").value]
    ['3e-05', '2e-02', '5e-01']
    """
    is_of_failure = not (below is None and above is None and system is None)
    request = read_request(locals(), has_threshold=is_of_failure and alpha is None)
    levels = arguments.read_levels(alpha)
    points = whole_number(points, "points", least=2)
    failure = read_failure(below, above, system, request.failed_runs) if is_of_failure else None
    problem = read_problem(model, inputs, request, None if failure and not levels else levels)
    if points * problem.space.dimension > MAX_SUBSETS:
        raise InputError(
            f"{points:,} points for each of {problem.space.dimension} inputs are more than the "
            f"limit of {MAX_SUBSETS:,} in all. Lower points."
        )
    fixed_at = curve_points(problem.space, points)
    settings: dict[str, Any] = {"alpha": list(levels), "points": points, "method": request.method}
    estimator: Estimator = _Statistics(levels, fixed_at, request.seed)
    if failure:
        fragility = Fragility(failure, problem.space.copula, fixed_at, request.seed)
        estimator = _Both(estimator, fragility) if levels else fragility
        settings |= failure.settings
    with problem.running() as runner:
        findings = estimate(problem, runner, estimator)
    if failure:
        findings |= threshold_findings(failure, runner)
    return problem.result("conditional", findings, runner, **settings)


@dataclass(frozen=True)
class _Statistics:
    levels: tuple[float, ...]
    points: tuple[Point, ...]
    seed: int

    @property
    def goal(self) -> Goal:
        return Goal(levels=self.levels)

    def rounds(self, simulator: Simulator, tol: float) -> Iterator[Findings]:
        return conditional_rounds(simulator, self.levels, self.points, tol, self.seed)


@dataclass(frozen=True)
class _Both:
    """The statistics and the fragility curves, on half of the budget each."""

    statistics: Estimator
    fragility: Fragility

    @property
    def goal(self) -> Goal:
        return replace(self.fragility.goal, levels=self.statistics.goal.levels)

    def rounds(self, simulator: Simulator, tol: float) -> Iterator[Findings]:
        half = simulator.remaining // 2
        both = []
        for estimator in (self.statistics, self.fragility):
            view = View(simulator, simulator.space, simulator.outputs)
            both.append(view.within(half, iter(estimator.rounds(view, tol))))
        return together(both, tol)
