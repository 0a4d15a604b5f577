"""One round of a study whose runs are made elsewhere: what to run next, or why to stop.

It keeps no state. The runs so far, the study and its seed decide, so a round can be repeated.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tailsens._core.arrays import Floats
from tailsens._core.errors import as_typed, whole_number
from tailsens._estimators.reliability import BEYOND_REACH
from tailsens._estimators.surrogate.tuning import FEWEST_RUNS
from tailsens._models.surrogate import planning
from tailsens._models.surrogate_runs import distinct_runs, successes
from tailsens._records.catalogue.health import HEAVY_TAILS
from tailsens._records.catalogue.surrogates import (
    CONSTANT_IN_RUNS,
    FAILED_REGION,
    POOR_FIT,
    TOO_EARLY_TO_STOP,
    TOO_FEW_TO_VALIDATE,
)
from tailsens._records.diagnostics import Diagnostic, any_doubt
from tailsens._records.records import Record, Table
from tailsens._study.document import located
from tailsens._study.finished import Finished, read_finished
from tailsens._study.fitted import SEED, answerable
from tailsens._study.model import StudyModel
from tailsens._study.questions import read_questions
from tailsens._study.run import ask
from tailsens._study.sample import first_runs
from tailsens._study.study import Study
from tailsens._tables import Reading

HOPELESS = 30  # runs without a success; fewer than one in ten then succeed, at 95% confidence

# What no further run mends, once the surrogate that shows it is no longer in doubt.
_NO_ANSWER = {
    *BEYOND_REACH,
    *(each.code for each in (HEAVY_TAILS, CONSTANT_IN_RUNS, FAILED_REGION)),
}
_TOO_SOON = {each.code for each in (TOO_EARLY_TO_STOP, TOO_FEW_TO_VALIDATE, POOR_FIT)}


@dataclass(frozen=True)
class Round:
    """`runs` has no rows where the loop should stop, or wait. `verdict` says which."""

    runs: Table
    verdict: str
    diagnostics: tuple[Diagnostic, ...]


def next_round(study: Study, count: int, done: Path, reading: Reading) -> Round:
    finished = read_finished(study, done, reading)
    tried = finished.tried
    budget = _budget(study)
    count = int(min(count, max(budget - tried.shape[1], 0)))
    records = _answers(study, finished, max(count, 1))
    notes = _notes(finished, records)
    unsettled = [each for each in records if not each.converged] or records
    planned = _in_turn([each.figures.get("next_runs", {}) for each in unsettled], finished.names)
    if not planned.size:
        planned = _sobol_points(study, tried.shape[1], max(count, 1))
    batch = _without(planned, tried)[:, :count]
    answer = f"`{_answering_command(study, done, reading)}` gives the answer"
    if records and all(each.converged for each in records) and not any_doubt(notes):
        stop = f"Converged, so stop: no more runs are needed. {answer}."
        if finished.pending.size:  # the slow runs may be those near collapse
            stop = "No more runs are needed for now. Ask again once the others have ended."
    elif obstacle := _obstacle(finished, records, notes):
        stop = f"Stop: more runs won't help. {obstacle}"
    elif not count:
        stop = f"Stop, or raise max_runs: its {budget:,} runs are spent. {answer} so far."
    elif not batch.size:
        stop = f"Stop: every run worth doing has been tried. {answer} so far."
    else:
        stop = ""
    state = "Not converged yet" if records else "That is too few to learn from"
    more = "is 1" if batch.shape[1] == 1 else f"are {batch.shape[1]:,}"
    verdict = stop or f"{state}. Here {more} more."
    table = dict(zip(finished.names, batch[:, : 0 if stop else None].tolist(), strict=True))
    return Round(table, f"{_counts(finished)}. {verdict}", notes)


def _notes(finished: Finished, records: Sequence[Record]) -> tuple[Diagnostic, ...]:
    """What was found in the table, and any reason not to trust an answer."""
    notes = (
        note
        for record in records
        for note in record.diagnostics
        if note.is_doubt or note in finished.runs.verdict
    )
    return tuple(dict.fromkeys((*finished.runs.diagnostics, *notes)))


def _answering_command(study: Study, done: Path, reading: Reading) -> str:
    """`tailsens data`, with every option that this round was given."""
    path = f"./{done}" if str(done).startswith("-") else done
    overrides = (
        word
        for key, value in study.overrides.items()
        for word in (f"--{key.replace('_', '-')}", value)
    )
    return as_typed("tailsens", "data", path, "--inputs", study.path, *reading.options, *overrides)


def _obstacle(finished: Finished, records: Sequence[Record], notes: Sequence[Diagnostic]) -> str:
    """Why no number of further runs would make the answers converge, if that is so."""
    if len(finished.runs) >= HOPELESS and not successes(finished.runs):
        return (
            "Every run has failed, so there is nothing to learn from. Check the solver on one of "
            "them, and that its output is read; or truncate the inputs to where it works."
        )
    if any_doubt(each for each in notes if each in finished.runs.verdict):
        return "The runs so far have a fault, which a warning above names. Mend it, and ask again."
    unsettled = [{note.code for note in each.diagnostics} for each in records if not each.converged]
    if unsettled and all(codes & _NO_ANSWER and not codes & _TOO_SOON for codes in unsettled):
        return (
            "The surrogate has enough runs to show that the question has no answer as it stands. "
            "A warning above says why, and what to change."
        )
    return ""


def _answers(study: Study, finished: Finished, count: int) -> list[Record]:
    """Of each question, at the declared constants; none while too few runs have succeeded."""
    if successes(distinct_runs(finished.runs)) < FEWEST_RUNS:
        return []
    pending = dict(zip(finished.names, finished.pending, strict=True))
    model = StudyModel(planning(finished.runs, count, pending), ())
    with located(str(study.path)):
        study, _ = answerable(study, finished.runs, {})
        questions, _ = read_questions(study)
        return [ask(study, model, each, {}, SEED)._record for each in questions]


def _budget(study: Study) -> float:
    """The largest max_runs, since one set of runs serves all the questions."""
    with located(str(study.path)):
        questions, _ = read_questions(study)
        stated = [each.keywords.get("max_runs") for each in questions]
        return max((whole_number(each, "max_runs") for each in stated if each), default=math.inf)


def _in_turn(plans: Sequence[Mapping[str, Sequence[float]]], names: Sequence[str]) -> Floats:
    """The values (d, n) of each plan's best run, then of each one's second, and so on."""
    complete = [
        np.array([each[name] for name in names]) for each in plans if each.keys() >= {*names}
    ]
    ranks = [rank for each in complete for rank in range(each.shape[1])]
    return np.hstack([np.empty((len(names), 0)), *complete])[:, np.argsort(ranks, kind="stable")]


def _sobol_points(study: Study, skipped: int, count: int) -> Floats:
    batches = first_runs(study, skipped + count, SEED)
    return np.hstack([np.array([*each.values()]) for each in batches])[:, skipped:]


def _without(planned: Floats, tried: Floats) -> Floats:
    """No run twice, as discrete inputs would have it."""
    _, firsts = np.unique(np.hstack([tried, planned]), axis=1, return_index=True)
    firsts -= tried.shape[1]
    return planned[:, np.sort(firsts[firsts >= 0])]


def _counts(finished: Finished) -> str:
    counts = {
        "ended": len(finished.runs),
        "of them failed": int(finished.runs.failed.sum()),
        "still to end": finished.pending.shape[1],
    }
    return "Runs " + ", ".join(f"{k}: {n:,}" for k, n in counts.items() if n or k == "ended")
