"""Columns' names: finding those that the user has typed."""

import fnmatch
import re
from collections.abc import Sequence

from tailsens._estimators.screening.roles import tidy

COMMENT_MARK = re.compile(r"\s*(?P<sign>#+|%|!|//|\*\*)\s*")
_UNIT = re.compile(r"\s*[\[(][^\[(]*[\])]$")


def stem(name: str) -> str:
    """What is left without letter case, a unit and a comment's mark."""
    mark = COMMENT_MARK.match(name)
    return (_without_unit(name[mark.end() if mark else 0 :]) or name).casefold()


def matches(wanted: str, names: Sequence[str]) -> list[int]:
    """The places of the name as typed; failing that, in any case; failing that, with a unit."""
    wanted = tidy(wanted)
    for form in (str, str.casefold, _without_unit, stem):
        typed = form(wanted)
        if found := [k for k, name in enumerate(names) if name and form(name) == typed]:
            return found
    return []


def pattern_matches(pattern: str, names: Sequence[str]) -> list[int]:
    """As `matches`, or else by a shell's wildcards. A bracket may be a unit's, or a set."""
    if found := matches(pattern, names):
        return found
    for form in (str, str.casefold, stem) if re.search(r"[*?[]", pattern) else ():
        typed = tidy(pattern) if form is str else tidy(pattern).casefold()
        for each in (typed.replace("[", "[[]"), typed):
            fits = re.compile(fnmatch.translate(each)).match
            if found := [k for k, name in enumerate(names) if name and fits(form(name))]:
                return found
    return []


def _without_unit(name: str) -> str:
    return _UNIT.sub("", name[:200]) or name
