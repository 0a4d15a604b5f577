"""Running a study: each of its analyses, at each point of its sweep."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from tailsens._analyses.arguments import choose_seed
from tailsens._analyses.solve import solve_for
from tailsens._analyses.sweep import sweep_over
from tailsens._execution.dry_run import DryRun, telling_outputs
from tailsens._execution.progress import Progress, interruptible, reporting
from tailsens._records.catalogue.runs import GUESSED_ENCODING, SECTION_UNANSWERED
from tailsens._records.records import Record, joined
from tailsens._result import Result
from tailsens._study.document import located
from tailsens._study.evidence import read_evidence, read_tests
from tailsens._study.inputs import Values, read_units
from tailsens._study.model import StudyModel, opened_model
from tailsens._study.questions import Question, read_questions, require_a_question, takes_evidence
from tailsens._study.repeating import (
    check_points,
    check_target,
    question_with,
    read_solve,
    read_sweep,
)
from tailsens._study.study import Study, read_study
from tailsens._study.what_if import read_changes


@interruptible
def run(path: str | os.PathLike[str]) -> Result:
    """Run a study file, which states the inputs, the model and the questions in TOML.

    Every question is checked, at every swept value, before the model is first run. A study whose
    model is `python` or `command` runs code, so run only those that you trust.

    Parameters
    ----------
    path : str or path-like
        The study file. Paths inside it are relative to its folder.

    Returns
    -------
    Result
        The answers to all of the study's questions, in one result.

    Raises
    ------
    InputError
        If the file has a mistake. The message gives its place.
    ModelError
        If the model fails. Where some questions had been answered before either error, the
        exception's attribute `result` holds those answers.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> import tailsens as ts
    >>> study = '''
    ... [inputs]
    ... a = { dist = "normal", mean = 0, std = 3 }
    ... b = { dist = "normal", mean = 0, std = 1 }
    ... [model]
    ... formula = "a + b"
    ... [analysis]
    ... alpha = 0.01
    ... seed = 1
    ... '''
    >>> with TemporaryDirectory() as folder:
    ...     _ = Path(folder, "study.toml").write_text(study)
    ...     result = ts.run(Path(folder, "study.toml"))
    >>> result.total("K").round(1).to_dict()
    {'a': 0.9, 'b': 0.1}
    """
    return run_study(read_study(path))


def run_study(study: Study) -> Result:
    with located(str(study.path)), opened_model(study.root.table("model"), study.folder) as model:
        return answer(study, model)


def answer(study: Study, model: StudyModel) -> Result:
    """The study's questions, put to `model`. An error carries what was finished as `result`."""
    work = _Work(study, model)
    work.check()
    try:
        with telling_outputs(work.check_outputs):
            return work.labelled(sweep_over(work.at, work.axes) if work.axes else work.at())
    except Exception as error:
        if finished := work.so_far():
            error.result = work.labelled(finished)  # type: ignore[attr-defined]
            error.add_note("The answers that were finished are this exception's .result.")
        raise


class _Work:
    """A study's questions, and the answers so far: a list of records for each point."""

    def __init__(self, study: Study, model: StudyModel) -> None:
        self.study = study
        self.model = model
        self.questions, self.notices = read_questions(study)
        require_a_question(self.questions)
        self.units = read_units(study.root)
        self.axes = read_sweep(study.root)
        self.sizing = read_solve(study.root) if "solve" in study.root.entries else None
        # The trials need only the question that has the target; the others wait for the solution.
        self.tried = question_with(self.sizing.target, self.questions) if self.sizing else None
        stores = [each.keywords["store"] for each in self.questions if "store" in each.keywords]
        shared = study.shared_keywords() | dict(study.overrides)
        self.seed = choose_seed(shared.get("seed"), stores or None)
        self.answers: list[list[Record]] = []
        self._dry_run = DryRun()

    def check(self) -> None:
        """Make a dry run of every question at every point, so that no mistake costs a run."""
        brackets = self.sizing.bracket if self.sizing else {}
        check_points(self.study.root, self.axes | brackets, self._check_point)

    def check_outputs(self, returned: tuple[str, ...]) -> None:
        """Check again, once a function's first run has shown the names of its outputs."""
        if not self.model.outputs and not self.model.returned:
            self.model = replace(self.model, returned=returned)
            self.check()

    def at(self, /, **point: float) -> Result:
        self.answers.append(records := [])
        if self.sizing and (tried := self.tried):
            solved = solve_for(lambda **trial: self._ask(tried, point | trial), *self.sizing)
            records.append(solved._record)
            solution = solved._record.details["solution"]
            point[solution["parameter"][0]] = solution["value"][0]
        for question in self.questions:
            if question is not self.tried:
                self._add_answer(records, question, point)
        return Result(joined(records))

    def so_far(self) -> Result | None:
        """The answers that were finished before an error, if there are any."""
        if not (finished := [joined(records) for records in self.answers if records]):
            return None
        if not self.axes:
            return Result(finished[0])
        with reporting(Progress()) as progress:

            def recall(**_: float) -> Result:
                progress.interrupted = len(finished) == 1  # the sweep ends with this point
                return Result(finished.pop(0))

            return sweep_over(recall, self.axes)

    def labelled(self, result: Result) -> Result:
        """With the study's title, units and text."""
        study = self.study
        record = result._record
        guessed = [GUESSED_ENCODING(encoding=study.text.guessed)] if study.text.guessed else []
        return Result(
            replace(
                record,
                title=study.root.get("title", str, ""),
                units=self.units | _units_of_sides(study, self.units),
                study=study.text.content,
                diagnostics=(*guessed, *self.notices, *record.diagnostics),
            )
        )

    def _ask(self, question: Question, point: Mapping[str, float]) -> Result:
        # The names that were seen stay out of it, since a store knows a function by those asked.
        model = replace(self.model, returned=())
        return ask(self.study, model, question, point, self.seed)

    def _add_answer(
        self, records: list[Record], question: Question, point: Mapping[str, float]
    ) -> None:
        """Where there is none, after Ctrl-C or an error, the earlier answers say so."""

        def unanswered(cause: str) -> None:
            records[-1] = records[-1].saying(SECTION_UNANSWERED(cause=cause, name=question.section))

        with reporting() as progress:
            if progress.interrupted and records:
                unanswered("interrupted")
                return
            try:
                records.append(self._ask(question, point)._record)
            except KeyboardInterrupt:
                if not progress.ends_with_results(bool(records)):
                    raise
                unanswered("interrupted")
            except Exception:
                if records:
                    unanswered("stopped by an error")
                raise

    def _check_point(self, point: Mapping[str, float]) -> None:
        """Only the question with the target is asked at the ends of a bracket."""
        self.study.values(point)
        brackets = self.sizing.bracket if self.sizing else {}
        middle = {name: sum(ends) / 2 for name, ends in brackets.items() if name in point}
        for question in self.questions:
            at = point if question is self.tried else {**point, **middle}
            with located(f"[{question.section}]"), self._dry_run.stopping():
                ask(self.study, self.model, question, at, self.seed)
            if self.sizing and question is self.tried:
                with located("[solve]"):
                    check_target(self.sizing.target, question, self._dry_run.outputs)


def ask(
    study: Study, model: StudyModel, question: Question, point: Mapping[str, float], seed: int
) -> Result:
    values = study.values(point)
    keywords = study.resolved(question.keywords, values)
    keywords["rng"] = keywords.pop("seed", seed)
    if question.section == "design":
        keywords |= _sides(model, keywords["load"], keywords["resistance"], values)
    else:
        keywords["model"] = model.giving(model.outputs)
    if takes_evidence(question):
        keywords["given"] = read_evidence(study.root, values.constants)
    if "tests" in keywords:
        keywords["tests"] = read_tests(study.root, values.constants)
    if question.section == "what_if":
        keywords["changes"] = read_changes(study.root, model, point)
    result = question.analysis(inputs=model.inputs(values), **keywords)
    if question.section == "fixing" and "groups" in study.shared_keywords():
        return Result(replace(result._record, indices=()))  # beside the groups', they count twice
    return result


def _sides(model: StudyModel, load: str, resistance: str, values: Values) -> dict[str, Any]:
    """Where both are outputs of a function or a command, one run serves the two."""
    if model.returned[:1] in (("y",), ("y1",)):  # unnamed outputs, which take the sides' names
        model = replace(model, returned=())

    def alone(name: str) -> Any:
        is_input = name in values.inputs and not isinstance(model.source, str)
        return f"`{name}`" if is_input else model.giving([name])

    if isinstance(model.source, str) or values.inputs.keys() & {load, resistance}:
        return {"load": alone(load), "resistance": alone(resistance)}
    return {"model": model.giving(model.outputs)}


def _units_of_sides(study: Study, units: Mapping[str, str]) -> dict[str, str]:
    sides = {side: study.root.table("design").get(side, str) for side in ("load", "resistance")}
    return {side: units[name] for side, name in sides.items() if name in units}
