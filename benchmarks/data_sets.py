"""Tables of runs whose indices follow from quadrature, which shares no code with the estimators.

Each output is a function of x1 and x2. Every table also has a column x3 that has no influence.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats

import tailsens as ts
from benchmarks.known_answers import nodes

NORMAL, UNIFORM, EXPONENTIAL = stats.norm(), stats.uniform(), stats.expon()
SPREADS = ("S", "Q", "K", "QA", "QE", "C", "severity")
MEASURES = (*SPREADS, "shift1", "shift2", "CHT", "delta")
OUTER, INNER, CELLS = 400, 6000, 400
_LEVELS, _LEVEL_MASSES = nodes(NORMAL, 400)


@dataclass(frozen=True)
class DataSet:
    """`rho` correlates two standard normal inputs. With `widen`, the rows are drawn from so many
    times the inputs' spread in z-values, and are weighted by their likelihood ratios.
    """

    name: str
    model: Callable
    distributions: tuple
    rows: int
    alpha: float
    rho: float = 0.0
    widen: float = 1.0
    categorical: bool = False

    def analyse(self, seed, measures=MEASURES):
        rng = np.random.default_rng([seed, *self.name.encode()])
        z_values = self.widen * rng.normal(size=(2, self.rows))
        weights = np.exp((z_values**2).sum(axis=0) * (self.widen**-2 - 1) / 2)
        z_values[1] = self._mixed(*z_values)
        x1, x2 = (
            _at_z_values(distribution, z)
            for distribution, z in zip(self.distributions, z_values, strict=True)
        )
        X = pd.DataFrame({"x1": x1, "x2": x2, "x3": rng.normal(size=self.rows)})
        X = X.astype({"x1": "category"} if self.categorical else {})
        asked = {"alpha": self.alpha, "measures": measures, "weights": weights, "rng": seed}
        side = "below" if self.alpha <= 0.5 else "above"
        return ts.analyze_data(X, self.model(x1, x2), **asked, **{side: self.threshold})

    def compared(self, result):
        """The result's rows beside their truth. A shift is compared in the output's units."""
        frame = result.to_frame()
        frame = frame[(frame.kind == "raw") | frame.measure.isin([*SPREADS, "delta"])]
        truth = [self.truth[row.measure, row.inputs] for row in frame.itertuples()]
        return frame.assign(truth=truth)

    @cached_property
    def threshold(self):
        """Failure is as likely as the level's tail."""
        return float(_quantiles(*self._whole, self.alpha))

    @cached_property
    def truth(self):
        """By (measure, input)."""
        whole, exact = self._describe(*self._whole), {(m, "x3"): 0.0 for m in MEASURES}
        for held, name in enumerate(["x1", "x2"]):
            table, outer, inner = self._table(held)
            given = [self._describe(*_ascending(row, inner)) for row in table]
            column = {key: np.array([each[key] for each in given]) for key in whole}
            exact |= {(m, name): 1 - outer @ column[m] / whole[m] for m in SPREADS}
            move, moves = (column[key] - whole[key] for key in ("quantile", "quantiles"))
            exact["shift1", name], exact["shift2", name] = outer @ np.abs(move), outer @ move**2
            exact["CHT", name] = outer @ np.sqrt(moves**2 @ _LEVEL_MASSES)
            apart = np.abs(column["cells"] - outer @ column["cells"]).sum(axis=1)
            exact["delta", name] = outer @ apart / 2
        return exact

    def _mixed(self, known, fresh):
        return self.rho * known + np.sqrt(1 - self.rho**2) * fresh

    def _table(self, held, sizes=(OUTER, INNER)):
        """The output, a row for each value of the held input; and the masses of both axes."""
        (known, outer), (fresh, inner) = map(nodes, self.distributions[:: 1 - 2 * held], sizes)
        pair = np.broadcast_arrays(known[:, None], self._mixed(known[:, None], fresh))
        return self.model(*pair[:: 1 - 2 * held]) + 0.0, outer, inner

    @cached_property
    def _whole(self):
        """The output's distribution, with neighbouring values merged to save memory."""
        table, outer, inner = self._table(0, (1600, 1250))
        y, masses, _ = _ascending(table.ravel(), np.outer(outer, inner).ravel())
        if len(y) < 10**6:
            return _ascending(y, masses)
        return _ascending(y[10::20], masses.reshape(-1, 20).sum(axis=1))

    @cached_property
    def _cuts(self):
        return np.unique(_quantiles(*self._whole, np.linspace(0, 1, CELLS + 1)[1:-1]))

    def _describe(self, y, masses, reached):
        alpha, mean, quantile = self.alpha, y @ masses, _quantiles(y, masses, reached, self.alpha)
        deviation = (y - quantile) * (alpha - (y < quantile)) @ masses / (alpha * (1 - alpha))
        shortfall = np.maximum((y - self.threshold) * (1 if alpha > 0.5 else -1), 0)
        below = np.r_[0, reached][np.searchsorted(y, self._cuts, side="right")]
        return {
            "S": _variance(y, masses),
            "Q": deviation,
            "K": deviation**2,
            "QA": abs(quantile - mean),
            "QE": (quantile - mean) ** 2,
            "C": _variance(shortfall > 0, masses),
            "severity": _variance(shortfall, masses),
            "quantile": quantile,
            "quantiles": _quantiles(y, masses, reached, NORMAL.cdf(_LEVELS).clip(1e-9, 1 - 1e-9)),
            "cells": np.diff(below, prepend=0, append=1),
        }


def _at_z_values(distribution, z_values):
    tail = NORMAL.sf(np.abs(z_values)).clip(min=1e-15)
    return np.where(z_values < 0, distribution.ppf(tail), distribution.isf(tail))


def _ascending(y, masses):
    order = np.argsort(y)
    return y[order], masses[order], np.cumsum(masses[order])


def _quantiles(y, masses, reached, levels):
    return y[np.searchsorted(reached / reached[-1], levels)]


def _variance(y, masses):
    return (y - y @ masses) ** 2 @ masses


NORMALS = NORMAL, NORMAL
MEANS, SCALES = np.array([0, 2, -1, 0.5, 0]), np.array([1, 0.5, 1, 2, 1])
DATA_SETS = [
    DataSet("linear, few rows", lambda a, b: 2 * a + b, NORMALS, 200, 0.1),
    DataSet("skewed, few rows", lambda a, b: np.exp(a / 2 + b / 3), NORMALS, 500, 0.9),
    DataSet("skewed", lambda a, b: np.exp(0.8 * a + b / 2), NORMALS, 5000, 0.95),
    DataSet("heavy-tailed", np.add, (stats.t(4), NORMAL), 5000, 0.05),
    DataSet("heteroscedastic", lambda a, b: (0.2 + 2 * a) * b, (UNIFORM, NORMAL), 3000, 0.95),
    DataSet("a product", lambda a, b: (a + 0.3) * b, NORMALS, 10_000, 0.01),
    DataSet("counts", lambda a, b: np.floor(3 * a + 2 * b), (UNIFORM, EXPONENTIAL), 2000, 0.9),
    DataSet("pass or fail", lambda a, b: 1.0 * (a + b / 2 > 0.8), NORMALS, 2000, 0.7),
    DataSet("tied inputs", lambda a, b: a * (1 + b), (stats.poisson(3), UNIFORM), 2000, 0.9),
    DataSet("capped", lambda a, b: np.minimum(a + b / 2, 0.5), NORMALS, 2000, 0.1),
    DataSet("a jump", lambda a, b: 4 * (a > 0.7) + a + b, (UNIFORM, NORMAL), 2000, 0.9),
    DataSet("oscillating", lambda a, b: np.sin(40 * a) + b / 2, (UNIFORM, NORMAL), 3000, 0.05),
    DataSet("oscillating, few rows", lambda a, b: np.sin(20 * a) + b, (UNIFORM,) * 2, 300, 0.2),
    DataSet("two arms", lambda a, b: -np.abs(a) + b / 3, NORMALS, 1000, 0.05),
    DataSet("almost pure noise", lambda a, b: a / 20 + b, NORMALS, 1000, 0.05),
    DataSet("a rare event", lambda a, b: 8 * (a > 0.99) + b, (UNIFORM, NORMAL), 5000, 0.995),
    DataSet("correlated", lambda a, b: a + b + a * b / 4, NORMALS, 2000, 0.05, rho=0.6),
    DataSet(
        "categories",
        lambda a, b: MEANS[a.astype(int)] + SCALES[a.astype(int)] * b,
        (stats.randint(0, 5), NORMAL),
        1000,
        0.1,
        categorical=True,
    ),
    DataSet("weighted to a far tail", lambda a, b: a + b**3 / 9 + b, NORMALS, 5000, 1e-3, widen=2),
    DataSet("weighted from the middle", lambda a, b: 2 * a + b, NORMALS, 3000, 0.1, widen=0.85),
    DataSet("many rows", np.subtract, (EXPONENTIAL,) * 2, 100_000, 0.001),
]
