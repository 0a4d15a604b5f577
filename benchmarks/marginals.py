"""What each kind of marginal costs in a whole analysis, beside a plain Gumbel."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import openturns as ot

import tailsens as ts
from benchmarks.harness import Section, Table, verdict

CORES = [28.9, 31.4, 33.2, 30.1, 35.0]
DISTRIBUTIONS = {
    "`Gumbel(31.7, 2.4)`": lambda: ts.Gumbel(31.7, 2.4),
    "`Weibull(31.7, 2.4)`": lambda: ts.Weibull(31.7, 2.4),
    "`Gumbel` by its 98% fractile": lambda: ts.Gumbel(characteristic=38, fractile=0.98, cov=0.076),
    "`Weibull` by its 5% fractile": lambda: ts.Weibull(characteristic=27, fractile=0.05, std=2.4),
    "`Gamma.maximum_of(50)`": lambda: ts.Gamma(22, 4).maximum_of(50),
    "`Weibull.minimum_of(20)`": lambda: ts.Weibull(38, 2.9).minimum_of(20),
    "`FromTests` of five": lambda: ts.FromTests(CORES),
    "The same, lognormal": lambda: ts.FromTests(CORES, "lognormal"),
    "OpenTURNS' `Gumbel`": lambda: ot.GumbelMuSigma(31.7, 2.4).getDistribution(),
}
OTHERS = {"A": ts.Normal(1, 0.04), "G": ts.Normal(8, 0.8), "Q": ts.LogNormal(8, 2)}
ANALYSES = {
    "The 0.001 quantile of x·A − G − Q": partial(ts.analyze, "x*A - G - Q", alpha=0.001),
    "Its failure": partial(ts.analyze_failure, "x*A - G - Q"),
    "Failure of 65·A − G − Q − x": partial(ts.analyze_failure, "65*A - G - Q - x"),
}


def seconds(analysis: Callable[..., Any], make: Callable[[], Any], seeds: int) -> float:
    start = time.process_time()
    for seed in range(seeds):
        analysis({"x": make(), **OTHERS}, workers=1, rng=seed)
    return time.process_time() - start


def run(quick: bool) -> Section:
    for analysis in ANALYSES.values():  # to compile
        seconds(analysis, DISTRIBUTIONS["`Weibull(31.7, 2.4)`"], 1)
    seeds = 1 if quick else 3
    times = np.array(
        [
            [seconds(a, distribution, seeds) for a in ANALYSES.values()]
            for distribution in DISTRIBUTIONS.values()
        ]
    )
    rows = [
        [name, *(f"{each:.2f}" for each in ratios), 2, verdict(ratios.max() <= 2)]
        for name, ratios in zip(DISTRIBUTIONS, times / times[0], strict=True)
    ]
    method = (
        "Processor time of a whole analysis at the default `tol`, by the distribution of x, over "
        f"that with a plain Gumbel, summed over {seeds} seeds. Another distribution also gives the "
        "failure region another shape, which may take a longer search: the plain Weibull shows how "
        "much of the time is due to that."
    )
    header = ["x", *ANALYSES, "Target", "Verdict"]
    return Section("The cost of a marginal", [Table(method, header, rows[1:])])
