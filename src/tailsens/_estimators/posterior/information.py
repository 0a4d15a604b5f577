"""The value of information: the expected saving from deciding on a repair after a test.

Leaving the structure has the expected cost c_F·Pf, and repairing it costs c_R. With the density
p(z) of a test's result and the density f(z) of that result jointly with failure,

    V = min(c_R, c_F·Pf) − ∫ min(c_R·p(z), c_F·f(z)) dz = ∫ max(g(z), 0) dz.

The gain g is c_R·p − c_F·f if today's decision is to repair, and the opposite if it is to leave.
The results are cut into cells, and one weighted sample gives g in every cell of every test.

A rule says in which cells to reverse today's decision. The value of a given rule is a plain sum,
with no bias. So g is smoothed only to choose the rule. The sample that chose a rule overrates it,
while a part that was left out of the choice underrates the best rule. The interval covers both, and
the smoothing is the widest whose rule does as well as any on the parts left out.

Source: Straub, Ehre and Papaioannou, Reliab. Eng. Syst. Saf. 221, 2022.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from tailsens._core.arrays import Bools, Floats, Ints
from tailsens._estimators.posterior import tuning
from tailsens._estimators.posterior.failure import FailureGiven
from tailsens._estimators.posterior.likelihood import Error, Expression, Outputs
from tailsens._estimators.posterior.search import Pilot, PosteriorSearch
from tailsens._estimators.posterior.weights import Draws
from tailsens._inputs.marginals.marginal import weighted_moments
from tailsens._inputs.space import Space
from tailsens._records.catalogue.analyses import DECISION_TOO_CLOSE, TEST_WITHOUT_A_RESULT
from tailsens._records.records import Findings, noted
from tailsens._records.rows import Detail, Statistic
from tailsens._stats.estimate import Estimate
from tailsens._stats.unseen import unseen_share

# Cells end at these quantiles, both of all the results and of those that go with failure. Less than
# 1e-4 of either lies beyond them, which is far below any usual tol.
_LEVELS = special.ndtr(np.linspace(-4, 4, 129))
# Standard deviations of the kernel, in cells. Up to 8 the probability of a changed decision is
# within 0.004 of the truth on average; at 16 it is off by 0.02.
_SMOOTHING = (0, 1, 2, 4, 8)
_GRID = np.linspace(-8, 8, 2**16)  # for quadrature; even the narrowest cells span several steps
_ERRORS = np.linspace(-4, 4, 33)  # a reading's standard normal errors, which only place the cells
_REFITS = 3  # each moves the draws about one standard deviation further along the tests' results
_NEARBY = 8  # cells: half a standard deviation, within which draws have similar weights
_UNSEEN_DRAWS = 2  # a region that holds more than so many draws is seldom missed altogether


class Costs(NamedTuple):
    failure: float
    repair: float


class Sample(NamedTuple):
    """Values with their probabilities."""

    values: Floats
    weights: Floats


@dataclass(frozen=True, eq=False)
class Test:
    """A planned reading of `quantity`, which is exact where there is no `error`.

    `quadrature` is the quantity's distribution, where that is known without running the model.
    """

    label: str
    quantity: Expression
    error: Error | None
    quadrature: Sample | None = None


def quadrature_of(quantity: Expression, space: Space) -> Sample | None:
    """The distribution of a function of one input of `space`; None for any other quantity."""
    if quantity.outputs or len(quantity.inputs) != 1:
        return None
    (row,) = quantity.inputs
    values = np.broadcast_to(
        space.random[row].marginal.from_normal(_GRID), (space.dimension, len(_GRID))
    )
    return Sample(quantity(values, {})[0], special.softmax(-(_GRID**2) / 2))


class _Row(NamedTuple):
    test: str


@dataclass(frozen=True)
class Information:
    """The value of each of the `tests`, where `output` names the mode or system that may fail."""

    reliability: FailureGiven
    output: str
    tests: tuple[Test, ...]
    costs: Costs

    def cover(self, search: PosteriorSearch) -> None:
        """Cover failure, and then the draws that decide where each test reverses the decision.

        If today's decision is to repair, those are the failures that follow a reassuring result. If
        it is to leave, they are all the draws with an alarming result. Both are rare in the sample
        that suits Pf, so a mixture is fitted to them by the cross-entropy method.
        """
        self.reliability.cover(search)
        pilot = search.pilot(search.mixture, with_outputs=True)
        fails = self._margins(pilot.outputs) < 0
        if pilot.is_empty or not 0 < (pf := pilot.weights @ fails) < 0.5:
            return
        critical = self.costs.repair / self.costs.failure
        is_repaired = pf > critical
        prior = search.weighting.update.prior
        tests = [each for each in self.tests if is_repaired or each.quadrature is None]

        def results(pilot: Pilot) -> list[Floats]:
            values = prior.to_values(pilot.points.z_values)
            return [each.quantity(values, pilot.outputs)[0] for each in tests]

        curves = [_RoughFragility.of(each, pilot.weights, fails) for each in results(pilot)]

        def emphasised(pilot: Pilot) -> Pilot:
            pfs = np.array([curve(z) for curve, z in zip(curves, results(pilot), strict=True)])
            # Beyond the result at which the decision is reversed, more draws would gain little.
            ratios = np.minimum(critical / pfs if is_repaired else pfs / critical, 1)
            logs = pilot.log_weights + np.log(ratios.sum(axis=0))
            return pilot._replace(log_weights=logs).within(self._margins if is_repaired else None)

        if tests:
            for _ in range(_REFITS):
                if (last := emphasised(pilot)).is_empty:
                    return
                pilot = search.pilot(search.fitted(last), with_outputs=True)
            if not (last := emphasised(pilot)).is_empty:
                search.pilots.append(last)

    def _margins(self, outputs: Outputs) -> Floats:
        analysed = {name: outputs[name] for name in self.reliability.outputs}
        return self.reliability.failure.margins(analysed)[self.output]

    def findings(self, draws: Draws) -> Findings:
        findings = self.reliability.findings(draws)
        rows = (row for row in findings.statistics if (row.output, row.name) == (self.output, "pf"))
        if (pf := next(rows, None)) is None or pf.scale is None:  # then Pf is only bounded
            return findings
        margins = self._margins(draws.outputs)
        is_known = ~np.isnan(margins)
        decision = _Decision(draws.where(is_known), margins[is_known] < 0, pf, self.costs)
        for test in self.tests:
            findings |= decision.value_of(test)
        if pf.low < self.costs.repair / self.costs.failure < pf.high:
            findings |= noted(DECISION_TOO_CLOSE(pf=self.costs.repair / self.costs.failure))
        return findings


class _RoughFragility(NamedTuple):
    """Pf given a test's result, if the result's standard normal variable is normal at failure.

    It only guides the sampling. `normals` are those of the ascending `results`.
    """

    results: Floats
    normals: Floats
    pf: float
    mean: float
    std: float

    @classmethod
    def of(cls, results: Floats, weights: Floats, fails: Bools) -> _RoughFragility:
        ascending, places = np.unique(np.nan_to_num(results), return_inverse=True)
        masses = np.bincount(places, weights)
        normals = special.ndtri(np.clip(masses.cumsum() - masses / 2, 1e-12, 1 - 1e-12))
        mean, std = weighted_moments(normals[places], weights * fails)
        # The floor keeps Pf from falling so steeply that one draw would take all the weight.
        return cls(ascending, normals, float(weights @ fails), mean, max(std, 0.5))

    def __call__(self, results: Floats) -> Floats:
        u = np.interp(np.nan_to_num(results), self.results, self.normals)
        return self.pf / self.std * np.exp((u**2 - ((u - self.mean) / self.std) ** 2) / 2)


@dataclass(frozen=True, eq=False)
class _Decision:
    """Whether to repair, with the draws on which the structure `fails`."""

    draws: Draws
    fails: Bools
    pf: Statistic
    costs: Costs

    @property
    def is_repaired(self) -> bool:
        """Today's decision."""
        return self.costs.repair < self.costs.failure * self.pf.value

    @property
    def expected_cost(self) -> float:
        """Of today's decision."""
        return min(self.costs.repair, self.costs.failure * self.pf.value)

    def value_of(self, test: Test) -> Findings:
        results = test.quantity(self.draws.values, self.draws.outputs)[0]
        known = test.quadrature or Sample(results, self.draws.weights)
        if (missing := known.weights @ ~np.isfinite(known.values)) > self.pf.value / 1000:
            return noted(TEST_WITHOUT_A_RESULT(test=test.label, share=float(missing)))
        nodes, overall, with_failure = self._at_nodes(test, results, known)
        transitions: Floats = np.eye(len(nodes))
        if test.error:
            rarer = with_failure if self.pf.value < 0.5 else (overall - with_failure).clip(0)
            transitions = _transitions(test.error, nodes, overall.sum(axis=0), rarer.sum(axis=0))
        at_nodes = self.costs.repair * overall - self.costs.failure * with_failure
        gains = at_nodes @ transitions
        value, low, high, rule = _best_rule(gains if self.is_repaired else -gains, overall.sum(1))
        reverses = transitions @ rule
        nearly = np.interp(results, nodes, ndimage.maximum_filter1d(reverses, 2 * _NEARBY + 1))
        most = self.expected_cost - self.costs.repair * self.pf.value  # of knowing everything
        value = np.clip(value, 0, max(most, 0))
        low -= self._unseen_loss(test, np.nan_to_num(nearly)) + self._cost_of_a_wrong_decision()
        low = np.clip(low, 0, value)
        high += _lost_at_jumps(nodes, known, at_nodes.mean(axis=0), overall.mean(axis=0), reverses)
        high = max(high + self.expected_cost * unseen_share(self.draws.weights[self.fails]), value)
        changes = float(overall.mean(axis=0) @ reverses) if value > 0 else 0.0
        row = _Row(test.label)
        saving = float(value), float(low), float(high)
        return Findings(
            estimates=(
                Detail("information", row, *saving, self.expected_cost, "nonnegative"),
                Detail("information", row, changes, changes, changes, column="changes_decision"),
            )
        )

    def _at_nodes(
        self, test: Test, results: Floats, known: Sample
    ) -> tuple[Floats, Floats, Floats]:
        """Values of the quantity, and each replicate's probability at each: in all, and failing."""
        draws = self.draws
        rarer = self.fails if self.pf.value < 0.5 else ~self.fails
        samples = known, Sample(results[rarer], draws.weights[rarer])
        nodes = np.unique([_quantiles(each) for each in samples])
        shape = (tuning.REPLICATES, len(nodes))
        weights = tuning.REPLICATES * draws.weights
        with_failure = _binned(
            nodes, Sample(results, weights * self.fails), draws.replicates, shape
        )
        if test.quadrature:
            alone = _binned(nodes, known, np.zeros(1, dtype=int), (1, len(nodes)))
            overall: Floats = draws.means(True)[:, None] * alone
        else:
            overall = _binned(nodes, Sample(results, weights), draws.replicates, shape)
        return nodes, overall, with_failure

    def _unseen_loss(self, test: Test, reverses: Floats) -> float:
        """What a few more draws would cost, if they showed that reversing the decision is wrong.

        They are like the heaviest of the draws that have, or nearly have, a result that `reverses`.
        """
        weights = _UNSEEN_DRAWS * self.draws.weights * reverses
        if self.is_repaired:
            return self.costs.failure * float(weights[self.fails].max())
        return 0.0 if test.quadrature else self.costs.repair * float(weights.max())

    def _cost_of_a_wrong_decision(self) -> float:
        """If Pf may lie on the other side of c_R/c_F, today's cost may be less than it seems."""
        lowest, highest = (self.costs.failure * each for each in (self.pf.low, self.pf.high))
        if not self.is_repaired:
            return max(highest - self.costs.repair, 0.0)
        return max(self.costs.repair - lowest, 0.0)


def _best_rule(gains: Floats, totals: Floats) -> tuple[float, float, float, Bools]:
    """The value, its low and its high, and the cells in which the decision is reversed.

    `gains` is (replicates, cells), and `totals` is each replicate's total probability.
    """
    total = gains.sum(axis=0)
    rules = np.array([_smoothed(total, width) > 0 for width in _SMOOTHING])
    left_out = [(gains * (_smoothed(total - gains, width) > 0)).sum(axis=1) for width in _SMOOTHING]
    overrated = Estimate.from_means(np.divide, gains @ rules.T, totals[:, None])
    underrated = Estimate.from_means(np.divide, np.transpose(left_out), totals[:, None])
    best = int(underrated.value.argmax())
    losses = underrated.linear(lambda values: values[..., [best]] - values)
    chosen = int(np.flatnonzero(losses.value <= losses.standard_error)[-1])
    lower, upper = underrated[chosen], overrated[chosen]
    # Smoothing loses value as its width to the fourth power, so half the width shows the loss.
    finer = overrated.value[max(chosen - 1, 0)]
    value = float(lower.value + upper.value) / 2
    high = max(upper.value, finer, underrated.value[best]) + upper.half_width
    return (
        value,
        float(min(float(lower.value), value) - lower.half_width),
        float(high),
        rules[chosen],
    )


def _lost_at_jumps(
    nodes: Floats, known: Sample, gains: Floats, probabilities: Floats, reverses: Floats
) -> float:
    """What a rule loses because it can change only at a node, where Pf jumps between two nodes.

    About a third of the probability between them then gets the wrong decision, at the smaller of
    the gains on the two sides. Where Pf changes smoothly, those gains are near 0.
    """
    places = np.interp(np.nan_to_num(known.values), nodes, np.arange(len(nodes)))
    below, parts = np.divmod(places, 1)
    misplaced = np.bincount(below.astype(int), 2 * known.weights * parts * (1 - parts), len(nodes))
    rates = np.pad(np.abs(gains) / np.where(probabilities > 0, probabilities, np.inf), 1, "edge")
    # The two nodes themselves mix both sides, so the next ones tell the gains.
    smaller = np.minimum(rates[:-3], rates[3:])
    return float(np.diff(reverses) ** 2 @ (misplaced[:-1] * smaller))


def _smoothed(gains: Floats, width: int) -> Floats:
    """A Gaussian filter, applied again to what it left out, so that it hardly moves a crossing."""
    if not width:
        return gains
    once = ndimage.gaussian_filter1d(gains, width, mode="constant")
    return once + ndimage.gaussian_filter1d(gains - once, width, mode="constant")


def _quantiles(sample: Sample) -> Floats:
    kept = np.isfinite(sample.values)
    return np.quantile(
        sample.values[kept], _LEVELS, weights=sample.weights[kept], method="inverted_cdf"
    )


def _binned(nodes: Floats, sample: Sample, rows: Ints, shape: tuple[int, int]) -> Floats:
    """Linear binning: each weight is shared between the two nearest nodes, in one of the `rows`."""
    places = np.interp(np.nan_to_num(sample.values), nodes, np.arange(len(nodes)))
    below = np.floor(places).astype(int)
    sums = np.zeros(shape)
    np.add.at(sums, (rows, below), sample.weights * (1 + below - places))
    np.add.at(sums, (rows, np.ceil(places).astype(int)), sample.weights * (places - below))
    return sums


def _transitions(error: Error, nodes: Floats, *distributions: Floats) -> Floats:
    """(nodes, cells): the probability that a true value at a node gives a reading in a cell.

    The cells end at quantiles of the reading, under each of the `distributions` over the nodes.
    """
    true = nodes[:, None]
    errors = error.std * _ERRORS
    readings = true * np.exp(errors) if error.is_relative else true + errors
    chances = np.exp(-(_ERRORS**2) / 2)
    samples = (Sample(readings.ravel(), np.outer(each, chances).ravel()) for each in distributions)
    ends = np.unique([_quantiles(each) for each in samples])
    # The residual is huge where a factor can't give that reading, which has the other sign.
    distances = np.abs(error.residuals(true, ends))
    below = special.ndtr(np.where(true > ends, -distances, distances))
    return np.diff(below, prepend=0, append=1)
