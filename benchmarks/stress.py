"""How often is a converged result wrong, and how often a sound one flagged?"""

from functools import cache, partial
from typing import NamedTuple

import numpy as np

import tailsens as ts
from benchmarks.harness import Section, Table, in_parallel, verdict
from benchmarks.random_models import FAMILIES, pick

MODELS = 340
QUESTIONS = ("quantile", "failure", "table") * 2
TOLS = (0.01, 0.02, 0.02, 0.05, 0.05, 0.1)
TABLE_TOL = 0.01  # a table takes no tol, so it is held to the default
MOST_FALSE = {"table": 0.003, "all": 0.005}
MOST_FLAGGED = 0.03
KINDS = ("first", "total")


class Outcome(NamedTuple):
    family: str
    question: str
    converged: bool
    is_false: bool
    story: str


class Case:
    """A model in units and with a level of its own, and several questions about it."""

    def __init__(self, seed):
        self.seed, self.rng = seed, np.random.default_rng([seed, 12])
        self.family = list(FAMILIES)[seed % len(FAMILIES)]
        self.model = FAMILIES[self.family](self.rng)
        self.scale = 10 ** self.rng.uniform(-9, 9)
        self.inputs = {
            f"x{j + 1}": distribution for j, distribution in enumerate(self.model.distributions)
        }
        self.quantile_truth = cache(self.model.quantile_truth)

    def scaled(self, X):
        return self.scale * self.model(*X.T)

    def level(self, least):
        depth = 10 ** self.rng.uniform(np.log10(least), np.log10(0.5))
        return depth if self.rng.random() < 0.5 else 1 - depth

    def measures(self, alpha):
        if self.family == "no variance":
            return pick(self.rng, (["S"], ["S", "Q", "K"]))
        in_tail = self.model.is_continuous and not 0.02 < alpha < 0.98
        sets = [["S"], ["Q"], ["Q", "K"], ["S", "Q", "K"], *[["K", "QA", "QE"]] * in_tail]
        return pick(self.rng, sets)

    def shared(self):
        tol, seed = pick(self.rng, TOLS), int(self.rng.integers(10**6))
        return {"tol": tol, "rng": seed, "correlation": self.model.correlation}

    def quantile(self):
        alpha, shared = self.level(1e-5), self.shared()
        asked = {"alpha": alpha, "measures": self.measures(alpha)} | shared
        call = partial(ts.analyze, self.scaled, self.inputs)
        return call, asked, shared["tol"], partial(self.exact_indices, alpha)

    def table(self):
        rows = pick(self.rng, (300, 1000, 3000, 10_000))
        X, alpha = np.transpose(self.model.sample(self.rng, rows)), self.level(40 / rows)
        call = partial(ts.analyze_data, dict(zip(self.inputs, X.T, strict=True)), self.scaled(X))
        asked = {"alpha": alpha, "measures": self.measures(alpha), "rng": 1}
        return call, asked, TABLE_TOL, partial(self.exact_indices, alpha)

    def failure(self):
        level, shared = self.level(1e-6), self.shared()
        side, beyond, inward = ("below", np.less, 1) if level < 0.5 else ("above", np.greater, -1)
        threshold = self.model.threshold(level) + 1e-6 * inward  # so that an atom there fails

        def exact(fineness):
            pf, indices = self.model.failure_truth(lambda y: beyond(y, threshold), fineness)
            return {"pf": pf} | self.by_row({"C": indices})

        asked = {side: self.scale * threshold, "measures": pick(self.rng, ([], ["C"]))} | shared
        return partial(ts.analyze_failure, self.scaled, self.inputs), asked, shared["tol"], exact

    def exact_indices(self, alpha, fineness):
        """None where there is no variance, so that no converged S can be right."""
        if self.family != "no variance":
            return self.by_row(self.quantile_truth(alpha, fineness))
        return None

    def by_row(self, truth):
        return {
            (measure, kind, name): value
            for measure, both in truth.items()
            for kind, values in zip(KINDS, both, strict=True)
            for name, value in zip(self.inputs, values, strict=True)
        }


def misses(result, truth, tol):
    """The rows whose error passes both tol and twice their half-width."""
    if truth is None:
        return ["converged without a variance"]
    rows = [(r, truth[r.measure, r.kind, r.inputs], tol) for r in result.to_frame().itertuples()]
    if "pf" in truth:
        pf, exact = next(result.statistics.query("name == 'pf'").itertuples()), truth["pf"]
        rows.append((pf, exact, tol * min(exact, 1 - exact)))
    return [
        f"{row[1:6]} is {row.value:.4g} ± {(row.high - row.low) / 2:.2g}, truly {exact:.4g}"
        for row, exact, allowed in rows
        if abs(row.value - exact) > max(allowed, row.high - row.low)
    ]


def outcomes(seed, questions=QUESTIONS):
    case, found = Case(seed), []
    for question in questions:
        call, asked, tol, exact = getattr(case, question)()
        try:
            result = call(**asked)
        except ts.InputError as refusal:
            converged, wrong, words = False, [], [str(refusal)]
        else:
            converged, words = result.converged, result.warnings
            # A miss is confirmed on a finer grid, so that it is not the quadrature's.
            wrong = converged and misses(result, exact(1), tol) and misses(result, exact(4), tol)
        story = f"model {seed}, {case.family}, {case.model.form}, {asked}: {wrong or words}"
        found.append(Outcome(case.family, question, converged, bool(wrong), story))
    return found


def is_well_posed(outcome):
    return outcome.family != "no variance" or outcome.question == "failure"


def row(label, chosen, most_false=None):
    """It has a verdict if the share `most_false` is given."""
    sound = list(filter(is_well_posed, chosen))
    false = sum(each.is_false for each in chosen)
    flagged = sum(not each.converged for each in sound)
    cells = [label, len(chosen), f"{false} ({false / len(chosen):.2%})"]
    cells.append(f"{flagged} ({flagged / len(sound):.1%})" if sound else "")
    if most_false is None:
        return [*cells, "", ""]
    met = false <= most_false * len(chosen) and flagged <= MOST_FLAGGED * len(sound)
    return [*cells, f"{most_false:.1%}, {MOST_FLAGGED:.0%}", verdict(met)]


def run(quick):
    found = [
        each for some in in_parallel(outcomes, range(20 if quick else MODELS)) for each in some
    ]
    for each in found:
        if each.is_false or (is_well_posed(each) and not each.converged):
            print("false:" if each.is_false else "flagged:", each.story)
    rows = [row(name, [each for each in found if each.family == name]) for name in FAMILIES]
    rows += [
        row(
            f"all of the kind {name}",
            [each for each in found if each.question == name],
            MOST_FALSE.get(name),
        )
        for name in dict.fromkeys(QUESTIONS)
    ]
    method = (
        "Models are drawn at random from families whose truth is known, in units from 1e-9 to 1e9. "
        "Each is asked for quantile indices (levels to 1e-5), for failure (Pf to 1e-6) and as a "
        "table of 300 to 10,000 runs, with random measures and `tol` from 0.01 to 0.1. A result is "
        "falsely converged if any of its errors passes both `tol` (0.01 for a table) and twice "
        "its half-width, or if it gives Sobol indices where there is no variance. The share "
        "flagged is of the questions that have an answer."
    )
    header = ["Models", "Results", "Falsely converged", "Flagged", "Target", "Verdict"]
    return Section("Stress", [Table(method, header, [*rows, row("all", found, MOST_FALSE["all"])])])
