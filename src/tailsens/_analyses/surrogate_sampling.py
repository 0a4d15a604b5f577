"""Any analysis of a surrogate, with intervals that include the surrogate's own error.

The direct estimator runs on the best surrogate. On a small sample that they all share, it also runs
on plausible others, and their scatter widens each interval: Marrel, Iooss, Laurent and Roustant,
Reliab. Eng. Syst. Saf. 94, 2009.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice

import numpy as np

from tailsens._core.arrays import Floats
from tailsens._estimators.reliability.audit import ruling_nothing_out
from tailsens._estimators.simulator import Simulator
from tailsens._estimators.surrogate import tuning
from tailsens._estimators.surrogate.correction import Correction
from tailsens._estimators.surrogate.emulator import PROCESS
from tailsens._estimators.surrogate.intervals import corrected, widened, without_intervals
from tailsens._estimators.surrogate.metamodel import Metamodel
from tailsens._estimators.surrogate.plausible import PlausibleSimulator, predict
from tailsens._estimators.surrogate.validation import judge, validation_table
from tailsens._execution.loop import first_within
from tailsens._execution.progress import Progress, reporting
from tailsens._execution.runner import Runner
from tailsens._inputs.space import Space
from tailsens._models.model import Model
from tailsens._records.catalogue.health import CONSTANT_OUTPUT, CONSTANT_TO_ROUNDING
from tailsens._records.catalogue.surrogates import CORRECTED
from tailsens._records.records import Findings, noted

Rounds = Callable[[Simulator, float], Iterable[Findings]]


def usual_size(space: Space) -> int:
    """How many times the sample sizes in `tuning` these inputs need."""
    return min(-(-space.dimension // 8), 4)


class _BestSurrogate(Model):
    """As a model for a runner, which shares the work among the cores."""

    description = "a surrogate"
    identity = None

    def __init__(self, metamodel: Metamodel) -> None:
        self._metamodel = metamodel
        self.thread_safe = metamodel.setting.completion is None

    def __call__(self, values: Floats) -> Mapping[str, Floats]:
        return {name: each.ravel() for name, each in predict(self._metamodel, values).items()}


@dataclass(frozen=True)
class SurrogateSampling:
    """Each step is made once, when first asked for. They come here in the order of their cost."""

    metamodel: Metamodel
    rounds: Rounds
    tol: float
    corrections: Mapping[str, Correction] = field(default_factory=dict)

    @property
    def forecast(self) -> float:
        """A quick guess at `own_error`."""
        sampled = max((each.error for each in self.corrections.values()), default=math.inf)
        errors = self.metamodel.forecast, sampled
        return (
            min(errors) / math.hypot(1, min(errors) / max(errors))
            if sampled < math.inf
            else errors[0]
        )

    @cached_property
    def verdict(self) -> Findings:
        return noted(*judge(self.metamodel))

    @cached_property
    def own_error(self) -> float:
        """What the surrogate's error alone would make of the widest interval."""
        if not self._plausible:
            return 0.0
        best, *others = self._plausible
        findings = corrected(widened(without_intervals(best), best, others), self.corrections)
        return findings.error

    @cached_property
    def findings(self) -> Findings:
        metamodel, setting = self.metamodel, self.metamodel.setting
        methods = [name for each in metamodel.emulators.values() for name in each.methods]
        calls = tuning.BEST_CALLS * usual_size(setting.space) // (1 + (PROCESS in methods))
        calls *= setting.goal.runs_a_draw
        if self._plausible and not self.verdict.trusted:  # fine sampling would be lost on it
            calls = min(calls, self._rough_calls * (1 if setting.goal.failure else 4))
        tol = tuning.SAMPLING_SHARE * max(self.tol, min(self.own_error, 0.05), self.own_error / 8)
        tol = min(tol, max(self.tol, tuning.COARSEST_TOL))
        model = _BestSurrogate(metamodel)
        policy = setting.failed_runs
        with (
            reporting(Progress()),
            Runner(model, setting.space, calls, None, None, policy) as runner,
        ):
            runner.probe()
            findings = first_within(self.rounds(runner, tol), tol)
        if (
            all(np.ptp(each.outputs) for each in metamodel.varying.values())
            and not self.verdict.trusted
        ):
            findings = findings.without(CONSTANT_OUTPUT.code).without(
                CONSTANT_TO_ROUNDING.code
            )  # only the surrogate is
        if self._plausible:
            misfit = 0 if setting.goal.failure else metamodel.worst_error
            misfit = misfit if self.verdict.trusted else 1
            rough, *others = self._plausible
            findings = widened(findings, rough, others, misfit)
            findings = corrected(findings, self.corrections)
        about = Findings(
            figures={"validation": validation_table(metamodel)},
            methods=tuple(f"{name} surrogate" for name in dict.fromkeys(methods)),
        )
        if self._plausible and self.corrections:
            about |= noted(CORRECTED(runs=max(each.runs for each in self.corrections.values())))
        return about | ruling_nothing_out(findings) | self.verdict

    @property
    def _rough_calls(self) -> int:
        """The predictions for each plausible surrogate. A fit that is flagged merits fewer."""
        setting = self.metamodel.setting
        parts = len(self.metamodel.tails if setting.goal.failure else setting.distributions)
        if not self.verdict.trusted:
            parts = math.isqrt(parts)
        return tuning.ROUGH_CALLS * usual_size(setting.space) * parts * setting.goal.runs_a_draw

    @cached_property
    def _plausible(self) -> list[Findings]:
        """The best surrogate's rough findings, and then the others'. None for an exact fit."""
        metamodel, goal = self.metamodel, self.metamodel.setting.goal
        if metamodel.is_exact:
            return []
        simulator = PlausibleSimulator(metamodel, self._rough_calls)
        tol = tuning.ROUGH_TOL
        if goal.failure:  # its estimator goes by tol, and spends no more than that takes
            forecast = min(metamodel.forecast, 1)
            tol = max(self.tol, forecast) * tuning.ROUGH_SHARE
            tol = min(tol, max(tuning.ROUGH_PF_TOL, tuning.ROUGH_PF_SHARE * forecast))
            next(iter(self.rounds(replace(simulator), tol)))
        if simulator.searches:  # which they all share, so that their calls go on sampling alone
            simulator.remaining //= tuning.SEARCHED_DIVISOR
        if goal.failure and not self.verdict.trusted:
            simulator.remaining //= 4
        steps = 0
        for best in self.rounds(replace(simulator), tol):
            steps += 1
            if best.error <= tol or (math.isfinite(best.error) and not goal.failure):
                break
        others = (replace(simulator, draw=k + 1) for k in range(tuning.DRAWS))
        return [best, *(list(islice(self.rounds(each, tol), steps))[-1] for each in others)]
