"""Importance sampling of the posterior: one sample, which grows until the answers are precise.

E[f | evidence] ≈ Σ wₖ·f(xₖ) / Σ wₖ, for draws from a mixture that covers both the posterior and
each region that the question is about. Each replicate is a scrambled Sobol sequence, and intervals
come from the jackknife over the replicates.

Source: Owen, Monte Carlo Theory, Methods and Examples, 2013.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from tailsens._core.arrays import Floats, Ints
from tailsens._core.seeds import stream
from tailsens._estimators.posterior import tuning
from tailsens._estimators.posterior.marginals import Update
from tailsens._estimators.posterior.search import PosteriorSearch
from tailsens._estimators.posterior.summary import updated_inputs
from tailsens._estimators.posterior.weights import Draws, Weighting
from tailsens._estimators.reliability.importance_sampling import rounded_blocks
from tailsens._estimators.reliability.limit_state import OutOfRuns
from tailsens._estimators.reliability.mixture import Mixture
from tailsens._estimators.reliability.search import searched_once
from tailsens._estimators.simulator import Evaluate, Simulator
from tailsens._records.catalogue.evidence import NO_RUNS_FOR_EVIDENCE
from tailsens._records.diagnostics import Diagnostic
from tailsens._records.records import PENDING, Findings, noted
from tailsens._sampling.sobol import scrambling_keys, sobol_blocks

_BLOCK = tuning.REPLICATES * tuning.STRIDE
"""The draws in one block of every replicate."""


class WeightedQuestion(Protocol):
    """What an analysis wants of the posterior."""

    def cover(self, search: PosteriorSearch) -> None:
        """Have the search cover each region that the answer depends on."""

    def findings(self, draws: Draws) -> Findings:
        """The answer, from the sample so far."""


@dataclass(frozen=True, eq=False)
class Design:
    """How to draw. `log_mass` is about the logarithm of the likelihood's mean.

    A run that fails can't show whether it fits the evidence, so it is weighed as if it did. Its
    probability is then `rarity` times that which it has without the evidence.
    """

    weighting: Weighting
    mixture: Mixture
    log_mass: float
    rarity: float
    keys: Ints
    diagnostics: tuple[Diagnostic, ...]

    def __call__(self, evaluate: Evaluate, positions: range) -> Floats:
        """The blocks at these positions. A column is a weight, a replicate, z and outputs."""
        replicates = np.arange(tuning.REPLICATES).repeat(len(positions))
        places = np.tile(positions, tuning.REPLICATES)
        rows = np.arange(len(self.keys))
        uniforms = sobol_blocks(rows, self.keys, replicates, places, np.array([tuning.STRIDE]))
        normals, ratios = self.mixture.draw(uniforms)
        points = self.weighting(evaluate, normals, self.rarity * ratios)
        weights = ratios * np.exp(points.log_weights - self.log_mass) * self.weighting.holds(points)
        kept = weights > tuning.NEGLIGIBLE_WEIGHT
        z_values = points.z_values[:, kept]
        weights = weights[kept]
        outputs = evaluate(z_values, weights) if points.outputs is None else points.outputs[:, kept]
        return np.vstack([weights, replicates.repeat(tuning.STRIDE)[kept], z_values, outputs])

    @property
    def blocks_a_task(self) -> int:
        """A draw may have a matrix of slopes, by each reading along each direction."""
        width = self.mixture.dimension + len(self.weighting.readings) ** 2
        return 2 ** max(int(math.log2(tuning.TASK_VALUES / (_BLOCK * width))), 0)


def posterior_rounds(
    simulator: Simulator, update: Update, question: WeightedQuestion, tol: float, seed: int
) -> Iterator[Findings]:
    """Ever better answers to `question`. `simulator` is that of the prior inputs."""
    design = searched_once(
        simulator, Design, lambda: _design(simulator, update, question, tol, seed)
    )
    if not (design and _affordable(simulator, design)):
        yield noted(NO_RUNS_FOR_EVIDENCE()) | PENDING
        return
    about = Findings(diagnostics=design.diagnostics, methods=("importance sampling",))
    dimension = update.prior.dimension
    names = simulator.outputs
    most = tuning.SAMPLE_VALUES // (_BLOCK * (2 + 2 * dimension + len(names)))
    table = np.zeros((2 + dimension + len(names), 0))
    blocks = 0
    wanted = tuning.FIRST_SIZE // tuning.STRIDE
    while blocks < most and _affordable(simulator, design):
        while (stop := min(wanted, most, blocks + _affordable(simulator, design))) > blocks:
            length = design.blocks_a_task
            tasks = (range(k, min(k + length, stop)) for k in range(blocks, stop, length))
            table = np.hstack([table, *simulator.map(design, tasks)])
            blocks = stop
        findings = about | PENDING
        if table.size:
            (weights, replicates), z_values, outputs = np.vsplit(table, [2, 2 + dimension])
            weights = weights / weights.sum()
            values = update.prior.to_values(z_values)
            named = dict(zip(names, outputs, strict=True))
            draws = Draws(z_values, values, named, weights, replicates.astype(int), blocks * _BLOCK)
            findings = about | question.findings(draws)
            if update.marginals or update.joint:
                findings |= updated_inputs(update, draws)
        if blocks == most:
            remedy = "The sample is held in memory, so it can grow no further. Raise tol."
            findings = replace(findings, remedy=remedy)
        yield findings
        growth = np.clip((findings.error / tol) ** 1.5, 1.01, tuning.MOST_GROWTH)
        wanted = rounded_blocks(growth * blocks)


def _affordable(simulator: Simulator, design: Design) -> int:
    """How many more blocks the budget is sure to pay for."""
    return simulator.remaining // (_BLOCK * (1 + design.weighting.transport.most_runs))


def _design(
    simulator: Simulator, update: Update, question: WeightedQuestion, tol: float, seed: int
) -> Design | None:
    """None if the budget ends before the search does."""
    try:
        search = PosteriorSearch(simulator, update, tol, seed)
        question.cover(search)
    except OutOfRuns:
        return None
    mixture = search.mixture
    diagnostics = tuple(search.diagnostics)
    keys = scrambling_keys(stream(seed, "posterior sample"), mixture.dimension)
    log_mass = search.posterior.log_mass
    rarity = max(math.exp(search.posterior.log_ceiling - log_mass), 1.0)
    return Design(search.weighting, mixture, log_mass, rarity, keys, diagnostics)
