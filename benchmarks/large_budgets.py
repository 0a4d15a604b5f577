"""Accuracy against budgets of up to a million runs, on models with kinks, jumps and noise.

It takes about an hour of one core. `harness.over_seeds` says how to shorten or resume it.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from benchmarks import rough_models as rough
from benchmarks.budgets import COVERAGE, Outcome, fitting_once, indices, probability
from benchmarks.harness import Section, Table, over_seeds, verdict
from tailsens._estimators.surrogate import tuning

SEEDS = 10
PICTURE = Path(__file__).parents[1] / "docs" / "images" / "budgets.png"
BUDGETS = 100, 300, 1000, 3000, 10_000, 30_000
TARGETS = {1000: 0.025, 3000: 0.02, 10_000: 0.015, 30_000: 0.015}
GROWTH, UNMET_TOL = 1.25, 1e-3
# Two runs check a vectorized function, so a threshold in the runs learnt from comes two later.
THRESHOLDS = tuning.WINDOW + 2, tuning.MOST_RUNS, tuning.DIRECT_FIRST_FROM - 1
RUNGS = {
    "staircase": sorted({*BUDGETS, 10**6, *THRESHOLDS, *(n + 1 for n in THRESHOLDS)}),
}
RUNGS["two modes below 6.5"] = sorted({*RUNGS["staircase"], 690, 691})  # the correction begins


def over_budgets(case: tuple[str, tuple[int, ...]], seed: int) -> list[Outcome]:
    """A study that has ended before its budget ends at the same place with a larger one."""
    name, budgets = case
    found: list[Outcome] = []
    with fitting_once():
        for before, budget in pairwise((0, *budgets)):
            has_ended = found and found[-1].runs < before
            found.append(found[-1] if has_ended else indices(name, budget, seed))
    return found


def ladder(name: str, seed: int) -> list[Outcome]:
    study = indices if name in rough.ROUGH else probability
    with fitting_once():
        return [study(name, budget, seed, UNMET_TOL) for budget in RUNGS[name]]


def growths(widths: np.ndarray) -> np.ndarray:
    return widths / np.append(widths[0], widths[:-1])


def by_budget(budgets: Sequence[int], tries: list[list[Outcome]]) -> Iterator[tuple]:
    """Each budget, its median error, half-width and runs, its coverage, and the width's growth."""
    median = Outcome(*np.median(tries, axis=0).T)
    held = Outcome(*np.mean(tries, axis=0).T).held
    columns = median.error, median.widest, median.runs, held, growths(median.widest)
    return zip(budgets, *columns, strict=True)


def accuracy_table(quick: bool, seeds: int) -> Table:
    names, budgets = (["two modes"], BUDGETS[:1]) if quick else (list(rough.ROUGH), BUDGETS)
    found = over_seeds(over_budgets, [(name, budgets) for name in names], seeds)
    medians = {name: Outcome(*np.median(tries, axis=0).T) for (name, _), tries in found.items()}
    rows = []
    for (name, _), tries in found.items():
        for budget, error, widest, runs, share, growth in by_budget(budgets, tries):
            met = error <= TARGETS.get(budget, np.inf) and share >= COVERAGE and growth <= GROWTH
            figures = [f"{runs:,.0f}", f"{error:.4f}", f"{widest:.4f}", f"{share:.0%}"]
            rows.append([name, f"{budget:,}", len(tries), *figures, verdict(met)])
    if not quick:
        draw(medians)
    method = (
        "First-order and total Q and K of the models in `benchmarks/rough_models.py`, at the "
        "default `tol=0.01`, which may end a study early. Medians over the seeds. An interval "
        "holds if it meets the reference's own, which is ±0.006 for the weakest of six and "
        "±0.0015 at most for the others."
    )
    header = ["Model", "`max_runs`", "Seeds", "Runs spent", "Worst error", "Widest ±"]
    return Table(method, [*header, "Intervals that hold", "Verdict"], rows)


def draw(medians: dict[str, Outcome]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3.4), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    titles = {"error": "Worst error", "widest": "Widest 95% half-width"}
    for axes, (field, title) in zip(panels, titles.items(), strict=True):
        for (name, median), marker in zip(medians.items(), "osD^v", strict=False):
            axes.loglog(BUDGETS, getattr(median, field), marker=marker, markersize=4, label=name)
        axes.set(title=title, xlabel="max_runs")
        axes.set_xticks(BUDGETS, [f"{each:,}" for each in BUDGETS])
        ticks = 0.001, 0.003, 0.01, 0.03, 0.1, 0.3
        axes.set_yticks(ticks, map(str, ticks))
        axes.minorticks_off()
        axes.grid(alpha=0.3)
    panels[0].legend(frameon=False)
    figure.savefig(PICTURE, dpi=110)


def ladder_table() -> Table:
    rows = []
    for name, tries in over_seeds(ladder, RUNGS, SEEDS).items():
        for budget, error, widest, runs, share, growth in by_budget(RUNGS[name], tries):
            figures = [f"{error:.4f}", f"{widest:.4f}", f"{growth:.2f}", f"{share:.0%}"]
            met = growth <= GROWTH and share >= COVERAGE
            rows.append([name, f"{budget:,}", len(tries), f"{runs:,.0f}", *figures, verdict(met)])
    method = (
        "A ladder of budgets, on both sides of thresholds at which the method changes, at "
        f"`tol={UNMET_TOL:g}`. Medians over the seeds. The staircase's figures are of Q "
        "and K, and the others of Pf, relative to it."
    )
    header = [
        "Model",
        "`max_runs`",
        "Seeds",
        "Runs spent",
        "Worst error",
        "Widest ±",
        "Over the rung before",
    ]
    return Table(method, [*header, "Intervals that hold", "Verdict"], rows)


def run(quick: bool) -> Section:
    tables = [accuracy_table(True, 1)] if quick else [accuracy_table(False, SEEDS), ladder_table()]
    return Section("Large budgets", tables)
