"""Random series systems in one output, whose second mode hides behind the first.

The two modes have their own standard normal variables z, so Pf is exact. A rotation of those keeps
Pf, and makes both modes depend on every input. Each limit state is a formula, which
`as_workbook` writes as a spreadsheet.
"""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
import openpyxl
from scipy import optimize, special, stats

import tailsens as ts
from benchmarks.limit_states import LimitState, alike, any_of, ball

OVERLAP = 0.3  # the first mode's cosine with the second's variables, at which both seldom fail
Shape = Callable[[np.random.Generator, float], tuple[int, str]]
"""For a mode of this probability: its number of variables z1, z2, …, and its margin."""


def _terms(template: str, count: int, separator: str = " + ") -> str:
    return separator.join(template.format(f"z{k + 1}") for k in range(count))


def _plane(rng: np.random.Generator, pf: float) -> tuple[int, str]:
    count = int(rng.integers(1, 21))
    return count, f"{-special.ndtri(pf)} - ({_terms('{}', count)}) / {count**0.5}"


def _parallel(rng: np.random.Generator, pf: float) -> tuple[int, str]:
    count = int(rng.integers(2, 8))
    return count, f"{-special.ndtri(pf ** (1 / count))} - min({_terms('{}', count, ', ')})"


def _skewed_sum(rng: np.random.Generator, pf: float) -> tuple[int, str]:
    count = int(rng.integers(4, 25))
    return count, f"-({_terms('log(normal_cdf({}))', count)}) - {stats.gamma.ppf(pf, count)}"


def _ball(count: int, centre: float, pf: float) -> tuple[int, str]:
    radius = optimize.brentq(lambda radius: ball(centre, radius, count) - pf, 0, centre)
    return count, f"sqrt({_terms(f'({{}} - {centre / count**0.5})^2', count)}) - {radius}"


def _island(rng: np.random.Generator, pf: float) -> tuple[int, str]:
    return _ball(int(rng.integers(2, 5)), rng.uniform(3, 4.5), pf)


def _small_island(rng: np.random.Generator, pf: float) -> tuple[int, str]:
    return _ball(int(rng.integers(2, 7)), rng.uniform(1, 3), pf)


def _thin_slab(rng: np.random.Generator, pf: float) -> tuple[int, str]:
    count, low = int(rng.integers(1, 11)), rng.uniform(-3, 3)
    high = special.ndtri(special.ndtr(low) + pf)
    across = f"({_terms('{}', count)}) / {count**0.5}"
    return count, f"abs({across} - {(low + high) / 2}) - {(high - low) / 2}"


STEEP: dict[str, Shape] = {
    "plane": _plane,
    "parallel": _parallel,
    "skewed sum": _skewed_sum,
    "island": _island,
}
WITHOUT_SIGN: dict[str, Shape] = {"thin slab": _thin_slab, "small island": _small_island}
SHAPES = STEEP | WITHOUT_SIGN


def _dot(factors: np.ndarray, letter: str, first: int) -> str:
    return " + ".join(f"{a}*{letter}{k}" for k, a in enumerate(factors, first) if a)


def hidden_mode(shape: str, shares_inputs: bool, seed: int) -> LimitState:
    """Pf is 3e-5 to 3e-4.

    A STEEP mode has 20 to 70% of that, and is 3 to 30 times as steep as the first. One WITHOUT_SIGN
    has a quarter, and changes the output nowhere but inside itself.
    """
    rng = np.random.default_rng(seed)
    pf, share, steepness = 3 * 10 ** rng.uniform(-5, -4), rng.uniform(0.2, 0.7), rng.uniform(0, 1)
    share = share if shape in STEEP else 0.25
    count, margin = SHAPES[shape](rng, share * pf)
    turn, gentle = np.diag(rng.choice([-1.0, 1.0], count + 1)), np.eye(count + 1)[0]
    if shares_inputs:
        turn = stats.ortho_group.rvs(count + 1, random_state=rng)
        aside = rng.standard_normal(count)
        gentle = np.append((1 - OVERLAP**2) ** 0.5, OVERLAP * aside / np.linalg.norm(aside))
    lines = [f"z{k} = {_dot(column, 'x', 1)}" for k, column in enumerate(turn.T)]
    lines.append(f"first = {-special.ndtri((1 - share) * pf)} - ({_dot(gentle, 'z', 0)})")
    lines.append(f"second = {margin}")
    steep = f"min(first, {3 * 10**steepness}*second)"
    lines.append(steep if shape in STEEP else "-1 if second < 0 else first")
    return LimitState("\n".join(lines), alike(count + 1), any_of(share * pf, (1 - share) * pf))


def as_workbook(case: LimitState, path: Path) -> LimitState:
    """The same limit state in Excel's terms, with a cell for each input and for each line."""
    *steps, last = case.model.splitlines()
    last = re.sub(r"(.+) if (.+) else (.+)", r"if(\2, \1, \3)", last)
    lines = dict(step.split(" = ") for step in steps) | {"y": last}
    cells = {name: f"B{row}" for row, name in enumerate([*case.inputs, *lines], 1)}
    words = cells | {"log": "LN", "normal_cdf": "NORMSDIST"}
    book = openpyxl.Workbook()
    for name in case.inputs:
        book.active.append([name, 0.0])
    for name, line in lines.items():
        formula = re.sub(r"\b[a-z]\w*", lambda word: words.get(word[0], word[0].upper()), line)
        book.active.append([name, f"={formula}"])
    book.save(path)
    write = {name: cells[name] for name in case.inputs}
    return case._replace(model=ts.Workbook(path, write, {"y": cells["y"]}))
