"""Applying evidence to an analysis: its estimator becomes that of the answer given the evidence."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from operator import itemgetter
from typing import TYPE_CHECKING

import numpy as np

from tailsens._analyses.evidence.given import Item, observations, variables
from tailsens._analyses.views import View, unchanged
from tailsens._core.arrays import Floats, Subset
from tailsens._core.errors import InputError
from tailsens._core.grouping import grouped
from tailsens._estimators.double_loop import quantile_rounds
from tailsens._estimators.posterior import tuning
from tailsens._estimators.posterior.failure import FailureGiven
from tailsens._estimators.posterior.likelihood import Observation, listed, quoted
from tailsens._estimators.posterior.marginals import Update, update
from tailsens._estimators.posterior.quantiles import QuantilesGiven
from tailsens._estimators.posterior.sampling import WeightedQuestion, posterior_rounds
from tailsens._estimators.posterior.search import PosteriorSearch
from tailsens._estimators.posterior.summary import updated_inputs
from tailsens._estimators.reliability import BEYOND_REACH, failure_rounds
from tailsens._estimators.reliability.limit_state import OutOfRuns
from tailsens._estimators.reliability.search import SharesSearches
from tailsens._estimators.simulator import Simulator
from tailsens._estimators.surrogate.goal import Goal
from tailsens._execution.loop import together
from tailsens._inputs.space import Space
from tailsens._models.model import Model
from tailsens._records.catalogue.evidence import (
    EVIDENCE_EXCLUDES_FAILURE,
    EVIDENCE_MAKES_DEPENDENT,
    EVIDENCE_WITHOUT_EFFECT,
)
from tailsens._records.catalogue.models import LINE_UNUSED
from tailsens._records.catalogue.reliability import NO_FAILURE_FOUND
from tailsens._records.diagnostics import Diagnostic
from tailsens._records.records import Findings, noted
from tailsens._report import phrases

if TYPE_CHECKING:
    from tailsens._analyses.schedule import Estimator

_PRIOR = "pf", "beta", "quantile"
"""The statistics that are also given without the evidence."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """The `items` of `given=`, for a model and its inputs. With none, it changes nothing."""

    items: Mapping[str, Item]
    model: Model
    space: Space
    seed: int
    _updates: dict[Space, Update] = field(default_factory=dict)

    def update(self, space: Space) -> Update:
        """Of the problem's own inputs, or of others with the same names, as in `what_if`."""
        if space not in self._updates:
            self._updates[space] = update(space, list(observations(self.items, space, self.model)))
        return self._updates[space]

    @cached_property
    def joint(self) -> tuple[Observation, ...]:
        """The evidence that makes the inputs dependent."""
        return self.update(self.space).joint

    def posterior(self, estimator: Estimator, first_order: Mapping[str, Subset] = {}) -> Estimator:
        """The estimator of a failure or of quantiles, given the evidence.

        Where that makes the inputs dependent, its only indices are first-order, of these inputs.
        """
        if not self.items:
            return estimator
        goal = estimator.goal
        inputs = {k: at[0] for k, at in first_order.items() if len(at) == 1}
        if goal.failure:
            return Given(self, estimator, partial(FailureGiven, goal.failure, inputs=inputs))
        return Given(self, estimator, partial(QuantilesGiven, goal.levels, inputs=inputs))

    def with_prior(self, estimator: Estimator) -> Estimator:
        """An estimator given the evidence, with `prior_pf` and the like beside its statistics."""
        return _WithPrior(estimator, self.seed) if self.items else estimator

    def goal(self, goal: Goal) -> Goal:
        """So that a surrogate is accurate given the evidence too. The first runs ignore it."""
        observed = {
            name: quoted(each.label) for each in self.joint for name in each.expression.outputs
        }
        return replace(goal, observed=observed, posterior=self.roughly, is_plain=False)

    def view(self, simulator: Simulator, outputs: tuple[str, ...] | None = None) -> View:
        """The model with the updated marginals, which allow for all but the `joint` evidence."""
        found = self.update(simulator.space)
        return view_of(simulator, "posterior", outputs, found.space, found.to_prior)

    def describing(self, space: Space, findings: Findings) -> Findings:
        """The findings of a `view`, with the updated inputs, and with samples of prior z-values."""
        found = self.update(space)
        samples = {
            name: replace(each, z_values=found.to_prior(each.z_values))
            for name, each in findings.samples.items()
        }
        return (
            noted(*found.diagnostics) | replace(findings, samples=samples) | updated_inputs(found)
        )

    def explaining(self, diagnostics: Iterable[Diagnostic]) -> Iterator[Diagnostic]:
        """The model's diagnostics, less one of lines that are there for the evidence's sake.

        With a notice of any item that can have no effect.
        """
        texts = (each if isinstance(each, str) else each._what for each in self.items.values())
        named = {name for text in texts for name in variables(text)}
        for each in diagnostics:
            if each.code != LINE_UNUSED.code or not named >= set(each.facts["unused"].split(", ")):
                yield each
        parts = observations(self.items, self.space, self.model)
        telling = {
            each.label for each in parts if each.expression.inputs or each.expression.outputs
        }
        for label in self.items:
            if label not in telling:
                yield EVIDENCE_WITHOUT_EFFECT(evidence=quoted(label))

    def refuse_joint(self, method: str) -> None:
        """For a method that needs the inputs' distribution in closed form."""
        if self.joint:
            raise InputError(
                f'method="{method}" takes evidence on single, independent inputs only, but '
                f"{listed(self.joint)} makes the inputs dependent. Leave out method."
            )

    def left_out(self, measures: Sequence[str], groups: Mapping[str, Subset]) -> Findings:
        """The notice of what a weighted sample can't give."""
        kept = [name for name in measures if name in ("C", "S")]
        lacking = [name for name in measures if name not in kept]
        lacking += [f"the total and higher-order indices of {name}" for name in kept]
        lacking += [f"the group {name!r}" for name, at in groups.items() if kept and len(at) > 1]
        if not (self.joint and lacking):
            return Findings()
        facts = {"evidence": listed(self.joint), "lacking": phrases.listed(lacking)}
        return noted(EVIDENCE_MAKES_DEPENDENT(**facts))

    def roughly(self, simulator: Simulator) -> Callable[[Floats], Floats]:
        """A map from standard normals to z-values that are about those of the posterior.

        Joint evidence is allowed for by a Gaussian with the posterior's mean and covariance.
        """
        found = self.update(self.space)
        dimension = self.space.dimension
        mean = np.zeros(dimension)
        root = np.eye(dimension)
        # An early, poor surrogate may wrongly make the evidence impossible.
        with suppress(OutOfRuns, InputError):
            if found.joint:
                pilot = PosteriorSearch(
                    simulator, found, tuning.COARSEST_SEARCH, self.seed
                ).posterior
                mean = pilot.points.normals @ pilot.weights
                deviations = (pilot.points.normals - mean[:, None]) * np.sqrt(pilot.weights)
                variances, axes = np.linalg.eigh(deviations @ deviations.T)
                root = axes * np.sqrt(variances.clip(0))
        correlate = self.space.copula.correlate
        return lambda normals: found.to_prior(correlate(mean[:, None] + root @ normals))


@dataclass(frozen=True)
class Given:
    """An `Estimator` given evidence.

    The `estimator` itself runs on the updated marginals, unless there is joint evidence. Then a
    weighted sample answers the `question`, which is made from the names of the outputs to analyse.
    """

    evidence: Evidence
    estimator: Estimator
    question: Callable[[tuple[str, ...]], WeightedQuestion]

    @property
    def goal(self) -> Goal:
        return self.evidence.goal(self.estimator.goal)

    def rounds(self, simulator: Simulator, tol: float) -> Iterator[Findings]:
        evidence = self.evidence
        goal = self.goal
        goal.check(simulator.outputs)
        found = evidence.update(simulator.space)
        outputs = goal.analysed(simulator.outputs)
        if not found.joint:
            rounds = self.estimator.rounds(evidence.view(simulator, outputs), tol)
            return (evidence.describing(simulator.space, each) for each in rounds)
        rounds = posterior_rounds(simulator, found, self.question(outputs), tol, evidence.seed)
        return (noted(*found.diagnostics) | each for each in rounds)


@dataclass(frozen=True)
class _WithPrior:
    estimator: Estimator
    seed: int

    @property
    def goal(self) -> Goal:
        return self.estimator.goal

    def rounds(self, simulator: Simulator, tol: float) -> Iterator[Findings]:
        goal = self.goal
        goal.check(simulator.outputs)
        view = view_of(simulator, "prior", goal.analysed(simulator.outputs), simulator.space)
        if goal.failure:
            prior = failure_rounds(view, goal.failure, tol, self.seed)
        elif goal.levels:
            prior = quantile_rounds(view, goal.levels, tol, self.seed)
        else:
            return iter(self.estimator.rounds(simulator, tol))
        both = together(
            [prior_rounds(view, prior), iter(self.estimator.rounds(simulator, tol))], tol
        )
        return (prior_last(each) | _excluded_failures(each) for each in both)


def _excluded_failures(findings: Findings) -> Findings:
    """The usual cause is survival stated in terms of the future load, which is the limit state."""
    could_fail = {row.output for row in findings.statistics if row.name == "prior_pf" and row.value}
    never_fail = [row.output for row in findings.statistics if row.name == "pf" and row.value == 0]
    if not any(each.code == NO_FAILURE_FOUND.code for each in findings.doubts):
        return Findings()
    return noted(*(EVIDENCE_EXCLUDES_FAILURE(output=x) for x in never_fail if x in could_fail))


def view_of(
    simulator: Simulator,
    name: str,
    outputs: tuple[str, ...] | None,
    space: Space,
    to_base: Callable[[Floats], Floats] = unchanged,
) -> View:
    """Of some of the outputs. Surrogates that share their searches go on doing so, by `name`."""
    rows = [simulator.outputs.index(each) for each in outputs or simulator.outputs]
    view = View(simulator, space, outputs or simulator.outputs, to_base, itemgetter(rows))
    if isinstance(simulator, SharesSearches):
        view.searches = simulator.searches.setdefault((name, space.names), {})
    return view


def prior_rounds(view: View, rounds: Iterator[Findings]) -> Iterator[Findings]:
    """The answer without the evidence, which comes first and gets a third of the runs at most."""
    return view.within(view.remaining // 3, map(as_prior, rounds))


def as_prior(findings: Findings, names: Sequence[str] = _PRIOR) -> Findings:
    """Its main statistics, and its reasons for doubt. A prior Pf that is only bounded is none."""
    rows = [row for row in findings.statistics if row.name in names]
    return Findings(
        statistics=tuple(row._replace(name=f"prior_{row.name}") for row in rows),
        error_floor=findings.error_floor,
        diagnostics=tuple(each.within("Without the evidence: ") for each in findings.doubts),
    ).excusing(BEYOND_REACH)


def prior_last(findings: Findings) -> Findings:
    """Each output's statistics together, with those of the prior after the others."""
    rows = (
        row
        for own in grouped(findings.statistics, lambda row: row.output).values()
        for row in sorted(own, key=lambda row: row.name.startswith("prior_"))
    )
    return replace(findings, statistics=tuple(rows))
