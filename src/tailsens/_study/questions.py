"""Which analyses a study asks for, and the keywords of each."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from tailsens._core.errors import InputError
from tailsens._core.registry import SECTIONS, sections
from tailsens._records.catalogue.evidence import SECTION_WITHOUT_EVIDENCE
from tailsens._records.catalogue.runs import UNUSED_ALPHA
from tailsens._records.diagnostics import Diagnostic
from tailsens._result import Result
from tailsens._stats.measures import OF_FAILURE_ONLY, measures_of
from tailsens._study.document import Table
from tailsens._study.study import HOMES, Study
from tailsens._study.what_if import changes_of

_OWN_SECTION_ONLY = {key for each in SECTIONS.values() for key in each.own_keys}
_FROM_SECTIONS = ("model", "inputs", "changes", "given")
_OF_FAILURE = SECTIONS["failure"].own_keys
_FOLLOW_UPS = sections("follow_up")


class Question(NamedTuple):
    """`keywords` are as the file has them: `seed` for `rng`, and formulas not worked out."""

    section: str
    analysis: Callable[..., Result]
    keywords: Mapping[str, Any]


def read_questions(study: Study) -> tuple[list[Question], tuple[Diagnostic, ...]]:
    """The analyses in the order of the report, and notices of what they leave unused."""
    shared = Table("[analysis]", study.shared_keywords())
    measures = _measures_by_section(study.root, shared)
    questions: list[Question] = []
    for section in _sections(study.root, shared, measures):
        own = study.root.table(section)
        if section == "what_if":
            questions += _what_if(own, shared, questions)
        elif section == "information":
            questions.append(_information(own, shared, questions))
        else:
            questions.append(_question(own, section, shared, measures.get(section)))
    taken = {key for each in questions for key in _keys(each.analysis)} - _OWN_SECTION_ONLY
    _refuse_unused(shared, taken, questions)
    for side in ("load", "resistance"):
        study.root.table("design").get(side, str)
    unused = "alpha" in shared.entries and "alpha" not in taken
    notices = [UNUSED_ALPHA()] if unused else []
    return questions, (*notices, *_without_evidence(study.root.table("evidence"), questions))


def require_a_question(questions: list[Question]) -> None:
    """A study with no section of a question falls back on `[analysis]`, which may be empty."""
    first, *others = questions
    if first.section == "analysis" and not (
        others or first.keywords.keys() & {"alpha", "measures"}
    ):
        raise InputError(
            "The study asks no question. For Pf and β, add a section [failure] with below = 0. For "
            'a quantile, give alpha in [analysis], or for Sobol indices measures = ["S"].'
        )


def takes_evidence(question: Question) -> bool:
    return "given" in inspect.signature(question.analysis).parameters


def _without_evidence(evidence: Table, questions: list[Question]) -> list[Diagnostic]:
    others = [each.section for each in questions if evidence.entries and not takes_evidence(each)]
    if len(others) == len(questions):
        raise evidence.mistake(f"[{others[0]}] takes no evidence. Add [failure], or remove this.")
    return [SECTION_WITHOUT_EVIDENCE(section=section) for section in others]


def _measures_by_section(root: Table, shared: Table) -> dict[str, list[str]]:
    """Each measure in `[analysis]` goes to the analyses that have it."""
    homes: dict[str, list[str]] = {}
    of_quantile = "design" if "design" in root.entries else "analysis"
    of_failure = "lifetime" if "lifetime" in root.entries else "failure"
    has_level = of_quantile == "design" or "alpha" in shared.entries
    for measure in shared.texts("measures"):
        if of_failure in root.entries and _is_of_failure(measure):
            homes.setdefault(of_failure, []).append(measure)
            if not (has_level and measure in measures_of("quantile")):
                continue
        elif measure in OF_FAILURE_ONLY:
            raise root.table("analysis").mistake(
                f"{measure} is a measure of failure. Add a section [failure], with below or above."
            )
        homes.setdefault(of_quantile, []).append(measure)
    return homes


def _is_of_failure(measure: str) -> bool:
    """A misspelt one too, so that the advice comes from the right list."""
    return measure.casefold()[:3] in (each.casefold()[:3] for each in measures_of("failure"))


def _sections(root: Table, shared: Table, measures: Mapping[str, list[str]]) -> list[str]:
    leading = [section for section in sections("leading") if section in root.entries]
    following = [section for section in _FOLLOW_UPS if section in root.entries]
    if leading:
        has_quantile = "analysis" in measures or (not measures and "alpha" in shared.entries)
    else:
        has_quantile = not following or bool(shared.entries.keys() & {"alpha", "measures"})
    return [*leading, "analysis", *following] if has_quantile else [*leading, *following]


def _question(own: Table, section: str, shared: Table, measures: list[str] | None) -> Question:
    analysis = SECTIONS[section].function
    keys = _keys(analysis)
    keywords = {key: value for key, value in shared.entries.items() if key in keys}
    none_wanted = keywords.pop("measures", None) == [] and section not in _FOLLOW_UPS
    if measures or none_wanted:
        keywords["measures"] = measures or []
    if section != "analysis":
        keywords |= own.allow(keys, HOMES).entries
    parameters = inspect.signature(analysis).parameters
    required = (key for key in keys if key in parameters and key not in keywords)
    own.need(*(key for key in required if parameters[key].default is inspect.Parameter.empty))
    return Question(section, analysis, keywords)


def _what_if(section: Table, shared: Table, earlier: list[Question]) -> list[Question]:
    """It compares the study's failure and quantiles, unless it names its own."""
    labels = changes_of(section)
    own = Table(section.place, {k: v for k, v in section.entries.items() if k not in labels})
    question = _question(own, "what_if", shared, None)
    about = ("alpha", *_OF_FAILURE)
    subjects = [{key: own.entries[key] for key in about if key in own.entries}]
    if not subjects[0]:
        subjects = [_subject(each) for each in earlier if each.section in ("failure", "analysis")]
    if not (subjects := list(filter(None, subjects))):
        raise section.mistake("it needs a section [failure], or alpha in [analysis].")
    settings = {key: value for key, value in question.keywords.items() if key not in about}
    return [question._replace(keywords=settings | subject) for subject in subjects]


def _information(section: Table, shared: Table, earlier: list[Question]) -> Question:
    """Its decision is about the study's failure, unless it names its own."""
    question = _question(section, "information", shared, None)
    failures = [each for each in earlier if each.section == "failure"]
    if not failures or section.entries.keys() & _OF_FAILURE:
        return question
    return question._replace(
        keywords={**question.keywords, **_subject(failures[0]), **section.entries}
    )


def _subject(question: Question) -> dict[str, Any]:
    keys = ("alpha", "failed_runs", *_OF_FAILURE)
    subject = {key: question.keywords[key] for key in keys if key in question.keywords}
    if question.section == "analysis":
        return subject if "alpha" in subject else {}
    return subject if subject.keys() & {"below", "above"} else subject | {"below": 0}


def _keys(analysis: Callable[..., Result]) -> list[str]:
    names = inspect.signature(analysis).parameters
    return ["seed" if name == "rng" else name for name in names if name not in _FROM_SECTIONS]


def _refuse_unused(shared: Table, taken: set[str], questions: list[Question]) -> None:
    sections = " or ".join(f"[{each.section}]" for each in questions)
    needless = dict.fromkeys(("groups", "order", "shapley"), f"It has no use with {sections}.")
    shared.allow(sorted(taken | {"alpha"}), HOMES | needless)
