"""The stress benchmark's tables alone, in a number that tells 0.3% from 1%."""

from benchmarks.harness import Section, Table, in_parallel
from benchmarks.random_models import FAMILIES
from benchmarks.stress import MOST_FALSE, outcomes, row

SEEDS = range(30_000, 31_200)  # none of them served to choose a tuning value


def tables_of(seed):
    return outcomes(seed, ("table", "table"))


def run(quick):
    found = [
        each for pair in in_parallel(tables_of, SEEDS[:20] if quick else SEEDS) for each in pair
    ]
    for each in found:
        if each.is_false:
            print("false:", each.story)
    rows = [row(name, [each for each in found if each.family == name]) for name in FAMILIES]
    method = (
        "Tables of 300 to 10,000 runs of the [stress benchmark's](stress.md) random models, with "
        "random levels and measures. A result is falsely converged if any of its errors passes "
        "both 0.01 and twice its half-width, or if it gives Sobol indices where there is no "
        "variance. The share flagged as unreliable is of the tables that have an answer."
    )
    header = ["Models", "Tables", "Falsely converged", "Flagged", "Target", "Verdict"]
    return Section(
        "Stress: tables", [Table(method, header, [*rows, row("all", found, MOST_FALSE["table"])])]
    )
