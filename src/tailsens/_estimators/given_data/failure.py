"""The failure probability and its indices, from a sample of margins g, negative for a failure.

    Pf = Σ w·1{g < 0} / Σ w.

C is Sobol's index of that indicator, and severity that of the shortfall max(−g, 0). The interval of
Pf is Wilson's, for as many equal rows as would give the same variance.

Source: Wilson, J. Am. Stat. Assoc. 22, 1927, as in `scipy.stats.binomtest`.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from tailsens._core.arrays import Bools, Floats
from tailsens._estimators.given_data import tuning
from tailsens._estimators.given_data.checks import check_tails, check_weights
from tailsens._estimators.given_data.columns import Sample
from tailsens._estimators.given_data.indices import Indices
from tailsens._estimators.given_data.jackknife import Jackknife
from tailsens._estimators.given_data.output import Output, share_bounds
from tailsens._records.catalogue.given_data import FEW_FAILURES
from tailsens._records.records import Findings, noted, table_of
from tailsens._records.rows import Statistic
from tailsens._stats.effective_size import effective_size
from tailsens._stats.measures import measures_of

FAILURE_MEASURES = measures_of("failure", by="given_data")


def estimate_failure(
    sample: Sample, measures: Sequence[str], seed: int, system: str | None = None
) -> Findings:
    """The sample's outputs are margins. That of the `system` has a sign, but no unit."""
    found = check_weights(sample.weights)
    for name in sample.outputs:
        asked = [
            each for each in measures if each == "C" or (each == "severity" and name != system)
        ]
        found |= _estimate_mode(sample, name, asked, seed)
    return found if system is None else found | _shares_of_modes(sample, system)


def _estimate_mode(sample: Sample, name: str, measures: Sequence[str], seed: int) -> Findings:
    shortfall = np.maximum(-sample.outputs[name], 0)
    weights = sample.weights
    failed = shortfall > 0
    found = Findings(statistics=_statistics(name, failed, weights))
    rarer = min(effective_size(weights[failed]), effective_size(weights[~failed]))
    if rarer < tuning.FEWEST_IN_A_TAIL * (1 - 1e-9):
        return found | _too_one_sided(name, measures or ["pf"], failed, rarer)
    jackknife = Jackknife.draw(sample, rarer, seed)
    for measure in measures:
        y = Output.of(name, failed + 0.0 if measure == "C" else shortfall, weights, jackknife)
        rows = Indices(sample, y, ["S"]).findings().indices
        found |= Findings(tuple(row._replace(measure=measure) for row in rows))
    if "severity" in measures and np.ptp(depths := shortfall[failed]):
        found |= check_tails(name, depths, weights[failed], ["severity"], {})
    return found


def _share(marked: Bools, weights: Floats) -> tuple[float, float, float]:
    """The marked rows' share of the weight, and its interval."""
    share = float(np.average(marked, weights=weights))
    variance = np.square(weights * (marked - share)).sum() / weights.sum() ** 2
    is_mixed = marked.any() and not marked.all()
    rows = share * (1 - share) / variance if is_mixed else effective_size(weights)
    return share, *share_bounds(share, rows)


def _statistics(name: str, failed: Bools, weights: Floats) -> tuple[Statistic, ...]:
    """The probability of failure and, unless all rows are on one side, the reliability index."""
    pf = Statistic(name, "pf", None, *_share(failed, weights))
    if failed.all() or not failed.any():
        return (pf,)
    betas = -special.ndtri(np.clip([pf.value, pf.high, pf.low], 1e-300, 1 - 1e-16))
    return pf, Statistic(name, "beta", None, *betas.tolist())


def _shares_of_modes(sample: Sample, system: str) -> Findings:
    """The probability that each mode has failed, given that the system has."""
    if not (failed := sample.outputs[system] < 0).any():
        return Findings()
    rows = [
        (name, *_share(margins[failed] < 0, sample.weights[failed]))
        for name, margins in sample.outputs.items()
        if name != system
    ]
    return Findings(details={"modes": table_of(("output", "share", "low", "high"), rows)})


def _too_one_sided(name: str, measures: Sequence[str], failed: Bools, rarer: float) -> Findings:
    rows = len(failed)
    fewest = tuning.FEWEST_IN_A_TAIL
    count = math.ceil(rows * fewest / (rarer or 3))  # none seen: 3 at most, at 95%
    facts = {"output": name, "failed": int(failed.sum()), "measures": " and ".join(measures)}
    needed = f"{'about' if rarer else 'more than'} {count:,}"
    return noted(FEW_FAILURES(rows=rows, fewest=fewest, needed=needed, **facts))
