"""Analyses by way of a surrogate: one that is learnt on the way, or one fitted to a table."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tailsens._analyses.problem import Problem
from tailsens._analyses.surrogate_sampling import Rounds, SurrogateSampling
from tailsens._core.errors import InputError, ModelError
from tailsens._estimators.surrogate import tuning
from tailsens._estimators.surrogate.active_learning import next_batch, untried_first_runs
from tailsens._estimators.surrogate.goal import Goal
from tailsens._estimators.surrogate.learning import Learning, Stage
from tailsens._estimators.surrogate.metamodel import Metamodel, Setting
from tailsens._estimators.surrogate.plausible import with_posterior
from tailsens._estimators.surrogate.validation import fewest_to_trust, refuse_if_failures_decide
from tailsens._execution.loop import above_tol
from tailsens._execution.progress import current_progress
from tailsens._execution.runner import Runner
from tailsens._models.surrogate import Plan, SurrogateModel
from tailsens._records.catalogue import surrogates as catalogue
from tailsens._records.records import PENDING, Findings, Table, noted


def learnt_rounds(
    problem: Problem, runner: Runner, rounds: Rounds, goal: Goal
) -> Iterator[Findings]:
    """Findings whenever they may meet `tol`, at the end of the budget, and on Ctrl-C."""
    setting = Setting(problem.space, goal, problem.request.seed, problem.request.failed_runs)
    learning = Learning(runner, _stored(problem, runner, setting))
    progress = current_progress()
    try:
        for stage in learning:
            if not learning.room:
                break
            if sampling := _if_promising(stage, runner, rounds, problem.request.tol):
                yield _findings(stage, runner, sampling)
                if sampling.own_error < sampling.findings.error / 4:
                    return  # it is the sampling that falls short, and more runs won't help
    except KeyboardInterrupt:
        if progress.keeps_partial_results and learning.stage.metamodel:
            last = _last_findings(learning.stage, runner, rounds, problem.request.tol)
            # Narrow intervals would have ended the study, if its runs were enough to trust them.
            yield replace(last, error_floor=np.inf) if last.error <= problem.request.tol else last
        raise
    yield _last_findings(learning.stage, runner, rounds, problem.request.tol)


def fitted_findings(
    problem: Problem, model: SurrogateModel, rounds: Rounds, goal: Goal
) -> Findings:
    space = problem.space
    tol = problem.request.tol
    setting = Setting(
        space,
        goal,
        problem.request.seed,
        problem.request.failed_runs,
        model.arrange,
        model.completion,
    )
    metamodel = with_posterior(Metamodel(setting, model.emulators))
    findings = SurrogateSampling(metamodel, rounds, tol).findings
    if findings.error > tol:
        advice = "Fit the surrogate to more runs, or raise tol."
        findings = above_tol(findings, tol, "of the surrogate ended", advice)
    if model.plan:
        findings |= _planned(metamodel, model.plan, tol)
    return noted(*model.notices(problem.request.failed_runs)) | findings


def _stored(problem: Problem, runner: Runner, setting: Setting) -> Stage:
    """All of the store's runs, unless some are the direct sample of this very study."""
    values, outputs = runner.stored_runs(counted=False)
    if min(values.shape[1], runner.max_runs) > tuning.MOST_RUNS:
        values = values[:, : tuning.MOST_RUNS]
        outputs = runner.at_values(values)
    elif values.size:
        values, outputs = runner.stored_runs()
    elif problem.request.max_runs == 0:
        raise InputError(
            "max_runs=0 answers from the store alone, but it has no runs of this model with "
            "these constants. Give a budget, or check the store's path."
        )
    return Stage(setting, runner.outputs, values, outputs)


def _if_promising(
    stage: Stage, runner: Runner, rounds: Rounds, tol: float
) -> SurrogateSampling | None:
    """Ever costlier tests of whether these runs settle the question. None has a memory."""
    if not (metamodel := _checked(stage, runner)):
        return None
    progress = current_progress()
    sampling = SurrogateSampling(metamodel, rounds, tol, stage.corrections())
    progress.note_error(sampling.forecast, tol)
    is_early = stage.runs < _fewest_to_stop(metamodel.setting, tol)
    if is_early or sampling.forecast > tuning.PROMISING * tol or not sampling.verdict.trusted:
        return None
    progress.note_error(sampling.own_error, tol)
    return sampling if np.hypot(sampling.own_error, tuning.SAMPLING_SHARE * tol) <= tol else None


def _fewest_to_stop(setting: Setting, tol: float) -> int:
    """A good fit says nothing of a region that no run has met. At a fine tol, small ones count."""
    caution = min(max(0.1 / tol, 1), tuning.MOST_CAUTION)
    inputs = max(setting.space.dimension, tuning.FEW_INPUTS)
    return max(int(caution * tuning.RUNS_TO_STOP * (inputs + 2)), tuning.FEWEST_TO_STOP)


def _checked(stage: Stage, runner: Runner) -> Metamodel | None:
    """The stage's surrogate, unless failed runs, which were given no meaning, end the study."""
    if stage.runs:
        stage.setting.goal.check(stage.names)
    if runner.count.failed and not runner.failed_runs:
        facts = catalogue.FAILED_RUNS_LEFT_OUT.text.format_map(_failures(runner))
        if stage.metamodel:
            refuse_if_failures_decide(stage.metamodel, facts)
        elif runner.count.failed >= tuning.FAILED_ENOUGH:
            runner.check_exceptions(0)
            raise ModelError(f"{facts} Too few are left to fit a surrogate. Fix the model there.")
    return stage.metamodel


def _last_findings(stage: Stage, runner: Runner, rounds: Rounds, tol: float) -> Findings:
    if metamodel := _checked(stage, runner):
        sampling = SurrogateSampling(metamodel, rounds, tol, stage.corrections())
        return _findings(stage, runner, sampling)
    runs = int(np.isfinite(stage.outputs).all(axis=0).sum())
    too_few = catalogue.TOO_FEW_TO_FIT(runs=runs, needed=fewest_to_trust(stage.setting))
    return Findings(details={"runs": _table(stage)}, diagnostics=(too_few,)) | PENDING


def _findings(stage: Stage, runner: Runner, sampling: SurrogateSampling) -> Findings:
    findings = sampling.findings
    runner.check_exceptions(stage.setting.goal.probability(findings))
    runs = max(stage.runs, min(runner.count.runs, stage.runs + 2))  # two may check the model
    notices = [catalogue.FROM_A_SURROGATE(runs=runs)]
    if runner.count.failed and not runner.failed_runs:
        notices.append(catalogue.FAILED_RUNS_LEFT_OUT(**_failures(runner)))
    if sampling.own_error < findings.error / 4 or stage.runs >= tuning.MOST_RUNS:
        remedy = "A surrogate can do no better: raise tol, or sample directly with far more runs."
        findings = replace(findings, remedy=findings.remedy or remedy)
    return noted(*notices) | findings | Findings(details={"runs": _table(stage)})


def _failures(runner: Runner) -> dict[str, object]:
    count = runner.count
    return {"failed": count.failed, "runs": count.runs, "example": count.example.rstrip(".")}


def _table(stage: Stage) -> Table:
    """A column an input and an output, with None for a failed run."""
    space = stage.setting.space
    inputs = dict(zip(space.names, stage.values.tolist(), strict=True))
    inputs |= {name: [value] * stage.runs for name, value in space.constants.items()}
    table: dict[str, list[float | None]] = {each.name: inputs[each.name] for each in space.declared}
    for name, row in zip(stage.names, stage.outputs, strict=True):
        cells = [None if np.isnan(cell) else cell for cell in row.tolist()]
        table[f"{name} (output)" if name in table else name] = cells
    return table


def _planned(metamodel: Metamodel, plan: Plan, tol: float) -> Findings:
    """The next runs of a study that is run elsewhere, which ends no sooner than one run here."""
    setting = metamodel.setting
    names = metamodel.setting.space.names
    tried = np.array([plan.tried[name] for name in names])
    fewest = _fewest_to_stop(setting, tol)
    # Runs made elsewhere begin with a plain sample, which may never meet a remote mode of failure.
    is_early = setting.goal.failure and plan.done < fewest
    first = untried_first_runs(setting, tried)[:, : plan.count if is_early else 0]
    batch = first
    if rest := plan.count - first.shape[1]:
        batch = np.hstack([first, next_batch(setting, metamodel, np.hstack([tried, first]), rest)])
    findings = Findings(figures={"next_runs": dict(zip(names, batch.tolist(), strict=True))})
    if plan.done < fewest:
        findings |= noted(catalogue.TOO_EARLY_TO_STOP(runs=plan.done, fewest=fewest))
    return findings
