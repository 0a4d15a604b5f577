"""Subsets that share a task must get what each would get alone."""

import numpy as np
import pytest

import tailsens as ts
from tailsens._estimators.double_loop import tuning

INPUTS = dict.fromkeys("abcd", ts.Normal(0, 1))


def two_outputs(a, b, c, d):
    """The first has two arms in its tail. The second fails at times, and is often constant."""
    return {"arms": 3 - np.abs(a + b) + c / 5, "rough": np.where(c > 2, np.nan, (a > 0) * d)}


@pytest.mark.parametrize("correlation", [None, {("a", "c"): 0.5}])
def test_results_do_not_depend_on_how_subsets_are_joined(correlation, monkeypatch):
    def indices():
        asked = {"alpha": [0.01, 0.99], "measures": ["S", "Q", "shift1"], "order": 2, "tol": 0.2}
        result = ts.analyze(
            two_outputs, INPUTS, correlation=correlation, failed_runs="skip", rng=1, **asked
        )
        return result.to_frame()[["value", "low", "high"]].to_numpy()

    monkeypatch.setattr(tuning, "JOINED_RUNS", 10**9)
    joined = indices()
    monkeypatch.setattr(tuning, "JOINED_RUNS", 0)
    alone = indices()
    assert np.isfinite(alone).all()
    assert joined == pytest.approx(alone, rel=1e-9, abs=1e-12)
