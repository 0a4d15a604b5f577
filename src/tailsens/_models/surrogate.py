"""A cheap model, fitted to runs of an expensive one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from tailsens._core.arrays import Floats
from tailsens._core.errors import InputError, suggestion
from tailsens._estimators.screening.table import RunTable, settled
from tailsens._estimators.surrogate.emulator import Emulator, fit_emulator
from tailsens._estimators.surrogate.metamodel import Completion
from tailsens._inputs.space import Space
from tailsens._models.model import Definition, Model
from tailsens._models.surrogate_runs import read_points, successes, training_runs
from tailsens._records.catalogue.surrogates import NO_COLUMN
from tailsens._records.diagnostics import Diagnostic


class Surrogate(Definition):
    """A cheap model that is fitted to runs of an expensive one. Make it with `Surrogate.fit`.

    Pass it wherever a model goes. The analysis then runs no solver, widens its intervals by the
    surrogate's own error, and warns if the answer lies outside the runs. Call it to predict.

    See Also
    --------
    Surrogate.fit : Make a surrogate from a table of runs.
    analyze : With `max_runs`, it chooses the runs and fits a surrogate itself.

    Notes
    -----
    Each output is fitted by a sparse polynomial chaos, by Gaussian processes and, from 90 runs on,
    by a small neural network. The surrogate is the one, or the blend of two, that best predicts
    the runs that were left out of the fit.

    Examples
    --------
    >>> import numpy as np
    >>> import tailsens as ts
    >>> a, b = np.random.default_rng(0).normal(size=(2, 50))
    >>> surrogate = ts.Surrogate.fit({"a": a, "b": b}, a * b + np.abs(a))
    >>> surrogate(a=[-1, 2], b=3).round(3)
    array([-2.,  8.])
    """

    __module__ = "tailsens"

    def __init__(self, runs: RunTable) -> None:
        if not isinstance(runs, RunTable):
            raise InputError("Make a surrogate with Surrogate.fit(X, y).")
        self._runs = training_runs(runs)
        self._names = tuple(runs.inputs)
        self._values = np.array([*self._runs.inputs.values()])
        self._plan: Plan | None = None
        with threadpool_limits(1, "blas"):  # the same fit whatever the number of cores
            self._emulators = {
                name: fit_emulator(self._values, y) for name, y in self._runs.outputs.items()
            }

    @classmethod
    def fit(cls, X: Any, y: Any) -> Surrogate:
        """Fit a surrogate to a table of runs.

        The rows need not follow the inputs' distributions: a wider design serves a tail better.
        Rows with a missing value are left out, and repeated rows count once.

        Parameters
        ----------
        X : DataFrame, dict of columns, or array of shape (n, d)
            The inputs of each run. Columns with names are matched to an analysis's inputs by
            name, and those of an array by their order.
        y : column, DataFrame, dict of columns, array of shape (n, k), or str
            The outputs of each run, or the name of a column of `X`. NaN marks a failed run.

        Returns
        -------
        Surrogate
            A model for `analyze`, `analyze_failure` and the other analyses.

        Raises
        ------
        InputError
            If the table can't be read, or has fewer than 4 distinct rows with an output.

        Examples
        --------
        >>> import numpy as np
        >>> import tailsens as ts
        >>> X = np.random.default_rng(0).normal(size=(40, 2))
        >>> ts.Surrogate.fit(X, {"sum": X.sum(axis=1)})
        <Surrogate of sum from 40 runs of x1, x2>
        """
        from tailsens._models.table import read_table  # which loads pandas

        return cls(read_table(X, y))

    def __call__(self, X: Any = None, /, **columns: Any) -> Any:
        """Predict the outputs.

        Parameters
        ----------
        X : DataFrame, dict of columns, or array of shape (n, d), optional
            The inputs at which to predict, with the columns that the surrogate was fitted to.
        **columns : float or array
            The same by keyword, in place of `X`. A single number serves for every row.

        Returns
        -------
        ndarray of shape (n,), or a dict of them by name if there are several outputs
            The predictions, without any noise that the runs showed.

        Examples
        --------
        >>> import numpy as np
        >>> import tailsens as ts
        >>> a, b = np.random.default_rng(0).normal(size=(2, 30))
        >>> surrogate = ts.Surrogate.fit({"a": a, "b": b}, 2 * a + b)
        >>> surrogate(a=[0.5, 1], b=1).round(3)
        array([2., 3.])
        """
        values = read_points(columns if X is None else X, self._names)
        predicted = {name: each(values) for name, each in self._emulators.items()}
        return predicted if len(predicted) > 1 else next(iter(predicted.values()))

    def __repr__(self) -> str:
        return f"<{self._description}>"

    @property
    def _identity(self) -> dict[str, object]:
        return {"names": self._names, "runs": self._values, "outputs": self._runs.outputs}

    @property
    def _description(self) -> str:
        outputs = ", ".join(self._emulators)
        inputs = ", ".join(self._names)
        return f"Surrogate of {outputs} from {successes(self._runs):,} runs of {inputs}"

    def _bind(self, space: Space) -> SurrogateModel:
        columns = self._matched(space)
        notes = self._runs.diagnostics
        if unseen := [name for name in space.names if name not in columns]:
            notes += (NO_COLUMN(inputs=", ".join(unseen)),)
        return SurrogateModel(self._emulators, space, columns, self._description, notes, self._plan)

    def _matched(self, space: Space) -> tuple[str, ...]:
        """The input that each column stands for."""
        columns = self._names
        declared = tuple(each.name for each in space.declared)
        if not self._runs.named:
            if matches := [each for each in (declared, space.names) if len(each) == len(columns)]:
                return matches[0]
            raise InputError(
                f"The surrogate was fitted to {len(columns)} unnamed columns, but there are "
                f"{len(declared)} inputs. Fit it to a DataFrame or a dict, to match them by name."
            )
        if unknown := [name for name in columns if name not in declared]:
            raise InputError(
                f"The surrogate's column {unknown[0]!r} is no input. "
                f"{suggestion(unknown[0], declared)}"
            )
        return columns


@dataclass(frozen=True, eq=False)
class Plan:
    """`count` more runs are wanted. `tried` has the inputs of those `done` or under way."""

    count: int
    done: int
    tried: Mapping[str, Floats]


def planning(table: RunTable, count: int, pending: Mapping[str, Floats] | None = None) -> Surrogate:
    """A surrogate whose analysis also chooses the next runs, as its figure "next_runs"."""
    surrogate = Surrogate(table)
    done = surrogate._runs
    tried = {k: np.append(x, (pending or {}).get(k, [])) for k, x in done.inputs.items()}
    surrogate._plan = Plan(count, len(done), tried)
    return surrogate


@dataclass(frozen=True, eq=False)
class SurrogateModel(Model):
    """The `emulators` of the outputs, whose inputs are those named in `inputs`."""

    emulators: Mapping[str, Emulator]
    space: Space
    inputs: tuple[str, ...] = field()
    description: str
    notes: tuple[Diagnostic, ...]
    plan: Plan | None
    thread_safe = True

    @property
    def identity(self) -> object:
        runs = [(name, each.values, each.outputs) for name, each in self.emulators.items()]
        return self.inputs, runs

    @property
    def fitted(self) -> SurrogateModel:
        return self

    @property
    def completion(self) -> Completion | None:
        """What makes the outputs of the predictions, where they are only a part of the model."""
        return None

    def __call__(self, values: Floats) -> Mapping[str, Floats]:
        predicted = {name: each(self.arrange(values)) for name, each in self.emulators.items()}
        return self.completion(values, predicted) if self.completion else predicted

    def notices(self, failed_runs: str | None) -> tuple[Diagnostic, ...]:
        """Its notes, and what became of the rows without an output."""
        return tuple(settled(self.notes, failed_runs))

    def arrange(self, values: Floats) -> Floats:
        """The emulators' inputs, from the random inputs' values."""
        if self.inputs == self.space.names:
            return values
        by_name = self.space.constants | dict(zip(self.space.names, values, strict=True))
        return np.array([np.broadcast_to(by_name[name], values.shape[1]) for name in self.inputs])
