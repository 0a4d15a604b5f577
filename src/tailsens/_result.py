"""The Result that every analysis returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from tailsens._core.errors import InputError, finite_number
from tailsens._core.grouping import grouped
from tailsens._core.paths import FilePath
from tailsens._files.atomic import write_whole
from tailsens._files.result import read_result, result_json
from tailsens._records.records import Record, Table
from tailsens._records.sweeps import part_at
from tailsens._report import selection, text
from tailsens._report.latex import as_latex
from tailsens._report.ranking import name_of
from tailsens._report.view import View

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """What an analysis found. It can't be changed, and it prints as ranked tables.

    Every analysis returns one, and `tailsens.load` opens a saved one. Check `converged` and
    `warnings` before you rely on it.

    - Single numbers: `pf`, `beta` and `quantile`.
    - Indices by input: `first`, `total` and `shapley`.
    - Everything, with 95% intervals: `to_frame`, `statistics` and `details`.
    - One point of a sweep: `at`.
    - For a paper or a checker: `plot`, `to_latex`, `report` and `save`.

    Examples
    --------
    >>> import tailsens as ts
    >>> inputs = {"a": ts.Normal(0, 1), "b": ts.Normal(0, 2)}
    >>> result = ts.analyze("a + b", inputs, alpha=0.01, rng=1)
    >>> round(result.quantile(), 1)
    -5.2
    >>> result.total("K").round(1).to_dict()
    {'a': 0.2, 'b': 0.8}
    >>> result.converged, result.warnings
    (True, ())
    """

    __module__ = "tailsens"

    _record: Record

    @property
    def runs(self) -> int:
        """The number of model runs spent, in all stages of the analysis."""
        return self._record.runs

    @property
    def converged(self) -> bool:
        """Whether every interval met `tol` and can be trusted. If not, `warnings` says why."""
        return self._record.converged

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to know before relying on the numbers, in plain sentences.

        They are not raised as Python warnings. Printing the result shows them last.
        """
        return self._record.warnings

    @property
    def pf(self) -> float:
        """The failure probability: of the system if there is one, else of the only output.

        Where only β was computed, as by `method="form"` or `design_check`, it is Φ(−β). Where no
        failure was found it is 0 or FORM's, and the result is not converged. `statistics` has its
        interval.

        Raises
        ------
        InputError
            If there is no single value, as in a sweep. The message says how to choose one.

        Examples
        --------
        >>> import tailsens as ts
        >>> inputs = {"R": ts.Normal(100, 12), "S": ts.Normal(60, 5)}
        >>> result = ts.analyze_failure("R - S", inputs, rng=1)
        >>> round(result.pf, 4)
        0.001
        """
        return selection.single_pf(self._record)

    @property
    def beta(self) -> float:
        """The reliability index: of the system if there is one, else of the only output.

        It is −Φ⁻¹(Pf). With `method="form"` it is FORM's β, and for `design_check` the β that the
        design achieves. Where no failure was found it is infinite or FORM's, and the result is not
        converged. `statistics` has its interval.

        Raises
        ------
        InputError
            If there is no single value, as in a sweep. The message says how to choose one.

        Examples
        --------
        >>> import tailsens as ts
        >>> inputs = {"R": ts.Normal(100, 12), "S": ts.Normal(60, 5)}
        >>> result = ts.analyze_failure("R - S", inputs, rng=1)
        >>> round(result.beta, 1)
        3.1
        """
        return float(selection.single_beta(self._record).value)

    def quantile(self, alpha: float | None = None, *, output: str | None = None) -> float:
        """The quantile of an output, at one of the levels that were analysed.

        Parameters
        ----------
        alpha : float, optional
            The level. It may be left out if only one was analysed.
        output : str, optional
            The output's name. It may be left out if there is only one.

        Returns
        -------
        float
            The value below which the output falls with probability `alpha`. `statistics` has its
            interval.

        Examples
        --------
        >>> import tailsens as ts
        >>> result = ts.analyze("2 * x", {"x": ts.Normal(10, 1)}, alpha=[0.05, 0.95], rng=1)
        >>> round(result.quantile(0.05), 1)
        16.7
        """
        return selection.single_quantile(self._record, alpha, output)

    def at(self, /, **values: float | str) -> Result:
        """One analysis out of a sweep, with its own `converged`, `warnings` and `runs`.

        Parameters
        ----------
        **values : float or str
            The value of each swept parameter. If some are left out, a sweep of those remains.

        Returns
        -------
        Result

        Notes
        -----
        A sweep that was saved before version 0.3 has only its total of runs, so each point gets an
        equal share of that.

        Examples
        --------
        >>> import tailsens as ts
        >>> inputs = {"R": ts.Normal(100, 12), "S": ts.Normal(30, 2.5)}
        >>> def member(k):
        ...     return ts.analyze_failure("R - k*S", inputs | {"k": k}, measures=(), rng=1)
        >>> point = ts.sweep(member, k=[1, 2, 3]).at(k=2)
        >>> round(point.beta, 1), point.converged
        (3.1, True)
        """
        return Result(part_at(self._record, values))

    @property
    def statistics(self) -> pd.DataFrame:
        """A row for each statistic of each output: `output, name, alpha, value, low, high`.

        `name` is such as "pf", "beta", "quantile" or "mean". `low` and `high` bound a 95%
        interval. A sweep adds a column for each parameter.
        """
        return _frame(selection.statistic_columns(self._record))

    @property
    def details(self) -> dict[str, pd.DataFrame]:
        """The tables that only some analyses have, by name, such as "design_points"."""
        tables = selection.detail_columns(self._record)
        return {name: _frame(table) for name, table in tables.items()}

    def to_frame(self) -> pd.DataFrame:
        """All the indices, at full precision.

        Returns
        -------
        pandas.DataFrame
            A row for each index: `output, measure, alpha, kind, inputs, value, low, high`. `low`
            and `high` bound a 95% interval. A sweep adds a column for each parameter.

        Examples
        --------
        >>> import tailsens as ts
        >>> inputs = {"a": ts.Normal(0, 1), "b": ts.Normal(0, 2)}
        >>> frame = ts.analyze("a + b", inputs, measures="S", rng=1).to_frame()
        >>> frame.query("kind == 'total'").inputs.tolist()
        ['a', 'b']
        """
        return _frame(selection.index_columns(self._record))

    def first(
        self, measure: str | None = None, *, alpha: float | None = None, output: str | None = None
    ) -> pd.Series | pd.DataFrame:
        """First-order indices: what is gained by learning each input alone.

        It also gives the signed measures, such as "D", "d_mean", "d_std" and "FORM".

        Parameters
        ----------
        measure : str, optional
            Such as "K". It may be left out if the result has only one.
        alpha : float, optional
            The quantile's level. It may be left out if the result has only one.
        output : str, optional
            The output's name. It may be left out if the result has only one.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            The indices by input, in the order declared. A sweep gives a row for each point.

        Examples
        --------
        >>> import tailsens as ts
        >>> inputs = {"a": ts.Normal(0, 1), "b": ts.Normal(0, 2)}
        >>> ts.analyze("a + b", inputs, measures="S", rng=1).first().round(1).to_dict()
        {'a': 0.2, 'b': 0.8}
        """
        return self._by_input("first", measure, alpha, output)

    def total(
        self, measure: str | None = None, *, alpha: float | None = None, output: str | None = None
    ) -> pd.Series | pd.DataFrame:
        """Total indices: each input's effect with all its interactions.

        An independent input whose total index is near 0 can be fixed.

        Parameters
        ----------
        measure : str, optional
            Such as "K". It may be left out if the result has only one.
        alpha : float, optional
            The quantile's level. It may be left out if the result has only one.
        output : str, optional
            The output's name. It may be left out if the result has only one.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            The indices by input, in the order declared. A sweep gives a row for each point.

        Examples
        --------
        >>> import tailsens as ts
        >>> inputs = {"a": ts.Normal(0, 1), "b": ts.Normal(0, 2)}
        >>> ts.analyze("a + b", inputs, alpha=0.01, rng=1).total("K").idxmax()
        'b'
        """
        return self._by_input("total", measure, alpha, output)

    def shapley(
        self, measure: str | None = None, *, alpha: float | None = None, output: str | None = None
    ) -> pd.Series | pd.DataFrame:
        """Shapley effects, which share out interactions and dependence, and sum to 1.

        The analysis computes them only with `shapley=True`.

        Parameters
        ----------
        measure : str, optional
            Such as "K". It may be left out if the result has only one.
        alpha : float, optional
            The quantile's level. It may be left out if the result has only one.
        output : str, optional
            The output's name. It may be left out if the result has only one.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            The effects by input, in the order declared. A sweep gives a row for each point.

        Examples
        --------
        >>> import tailsens as ts
        >>> inputs = {"a": ts.Normal(0, 1), "b": ts.Normal(0, 2)}
        >>> result = ts.analyze("a + b", inputs, measures="S", shapley=True, rng=1)
        >>> result.shapley().round(1).to_dict()
        {'a': 0.2, 'b': 0.8}
        """
        return self._by_input("shapley", measure, alpha, output)

    def plot(
        self,
        kind: str | None = None,
        *,
        measure: str | None = None,
        alpha: float | None = None,
        output: str | None = None,
        against: str | None = None,
        target: float | None = None,
        labels: Mapping[str, str] | None = None,
        ax: Axes | Sequence[Axes] | None = None,
    ) -> Figure:
        """Draw the result.

        The figure follows your matplotlib style and `figure.figsize`, and reads in greyscale.
        Saved as PDF, it embeds TrueType fonts and no Type 3 fonts.

        Parameters
        ----------
        kind : str, optional
            Of indices: "bars", "ring", "rankings", "overview" or "curves". Of statistics: "beta",
            "statistics" or "density". Of the set-up: "inputs" or "validation". Or the name of a
            table of `details`, such as "what_if", "modes" or "solution". By default, the kind that
            suits the analysis.
        measure : str, optional
            By default, the measure that ranks the printed table.
        alpha : float, optional
            By default, the first level.
        output : str, optional
            By default, the output that governs. "beta" draws every output.
        against : str, optional
            What a curve runs along: a swept parameter's name, "alpha", "pf" or "year". By
            default, the swept parameter that has the most values.
        target : float, optional
            For "beta": a value of β to draw as a line. By default, the analysis's own target.
        labels : dict, optional
            How to show names, as `{"fy": "$f_y$"}`, where `$...$` is mathematics. Any other name
            stays plain text.
        ax : matplotlib Axes or a sequence of them, optional
            Where to draw. A plot of several panels fills as many as it is given. By default, a
            new figure.

        Returns
        -------
        matplotlib.figure.Figure

        Warns
        -----
        UserWarning
            If the plot has no use for a keyword, as "density" has none for `measure`.

        Examples
        --------
        >>> import tailsens as ts
        >>> inputs = {"R": ts.LogNormal(300, 24), "S": ts.Gumbel(130, 26)}
        >>> def member(k):
        ...     return ts.analyze_failure("k*R - S", inputs | {"k": k}, measures=(), rng=1)
        >>> figure = ts.sweep(member, k=[0.9, 1, 1.2]).plot("beta", target=3.8, labels={"k": "$k$"})
        >>> figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()
        ('$k$', 'β')
        """
        from tailsens._report.plots import figure

        target = None if target is None else finite_number(target, "target")
        view = View(
            self._record,
            output=output,
            measure=measure,
            alpha=alpha,
            against=against,
            target=target,
        )
        return figure.plot(selection.checked(view, labels), kind, ax)

    def to_latex(
        self,
        measure: str | None = None,
        *,
        alpha: float | None = None,
        output: str | None = None,
        labels: Mapping[str, str] | None = None,
    ) -> str:
        r"""The table of indices as LaTeX, for a document that has `\usepackage{booktabs}`.

        The inputs are ranked, and each column has the digits that its intervals support. The last
        row gives each column's widest 95% half-width. No input is left out.

        Parameters
        ----------
        measure : str, optional
            Such as "K". By default, all the measures side by side.
        alpha : float, optional
            By default, every level.
        output : str, optional
            By default, every output; for a design check, both sides ranked together.
        labels : dict, optional
            How to show names, as `{"fy": "$f_y$"}`, where `$...$` is mathematics. All other text
            is escaped.

        Returns
        -------
        str
            A `tabular` for each output and level, under a comment that says what it holds.

        Examples
        --------
        >>> import tailsens as ts
        >>> inputs = {"fy": ts.Normal(400, 30), "t": ts.Normal(10, 0.5)}
        >>> result = ts.analyze("fy * t", inputs, alpha=0.01, rng=1)
        >>> print(result.to_latex("K", labels={"fy": "$f_y$"}))  # doctest: +ELLIPSIS
        % Indices of y at alpha = 0.01, ranked by total K. ...
        \begin{tabular}{lrr}
        \toprule
        input & K first & K total \\
        \midrule
        $f_y$ & 0.6... & 0.7... \\
        t & 0.2... & 0.3... \\
        ...
        """
        view = View(self._record, output=output, measure=measure, alpha=alpha)
        return as_latex(selection.checked(view, labels))

    def report(
        self, path: FilePath, *, title: str | None = None, units: Mapping[str, str] | None = None
    ) -> None:
        """Write one HTML file that needs no network: the answer in words, plots and tables.

        Parameters
        ----------
        path : str or path
            The file to write. It is replaced whole or not at all.
        title : str, optional
            The heading. By default the study's title, or else the name of the analysis.
        units : dict, optional
            The units of inputs, outputs and parameters, as `{"R": "kN"}`. They are only shown;
            nothing is converted.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> import tailsens as ts
        >>> result = ts.analyze("R = 2 * x", {"x": ts.Normal(10, 1)}, alpha=0.01, rng=1)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     result.report(pathlib.Path(folder, "tie.html"), title="Tie", units={"R": "kN"})
        """
        from tailsens._report.page import report_html

        if not isinstance(title, str | None):
            raise InputError(f"title must be text, but got {title!r:.60}.")
        record = self._record
        units = {**record.units, **selection.texts_by_name(units, "units", '{"R": "kN"}')}
        title = record.title if title is None else title
        write_whole(path, report_html(replace(record, title=title, units=units)))

    def save(self, path: FilePath) -> None:
        """Write the result as JSON, with its seed and settings. `tailsens.load` opens it again.

        Parameters
        ----------
        path : str or path
            The file to write. It is replaced whole or not at all.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> import tailsens as ts
        >>> result = ts.analyze("R = 2 * x", {"x": ts.Normal(10, 1)}, alpha=0.01, rng=1)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     result.save(pathlib.Path(folder, "tie.json"))
        ...     saved = ts.load(pathlib.Path(folder, "tie.json"))
        >>> saved.quantile() == result.quantile()
        True
        """
        write_whole(path, result_json(self._record))

    def __repr__(self) -> str:
        return text.for_printing(self._record)

    def _repr_html_(self) -> str:
        from tailsens._report.html import notebook_html

        return notebook_html(self._record)

    def _by_input(
        self, kind: str, measure: str | None, alpha: float | None, output: str | None
    ) -> pd.Series | pd.DataFrame:
        import pandas as pd

        rows = selection.single_column(self._record, kind, measure, alpha, output)
        points = {
            at: {name_of(row): row.value for row in point}
            for at, point in grouped(rows, lambda row: row.at).items()
        }
        if not (swept := self._record.swept):
            return pd.Series(points[()], name=rows[0].measure).rename_axis("input")
        index = pd.MultiIndex.from_tuples(points, names=swept)
        index = index if len(swept) > 1 else index.get_level_values(0)
        return pd.DataFrame(list(points.values()), index).rename_axis(columns="input")


def load(path: FilePath) -> Result:
    """Open a result that `Result.save` or `tailsens run --out` wrote, in any release so far.

    The file is plain JSON, so opening it runs no code.

    Parameters
    ----------
    path : str or path
        The saved result, such as "result.json".

    Returns
    -------
    Result

    Raises
    ------
    InputError
        If the file is missing, damaged, or not a saved result.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import tailsens as ts
    >>> result = ts.analyze("2 * x", {"x": ts.Normal(0, 1)}, alpha=0.01, rng=1)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     result.save(pathlib.Path(folder, "result.json"))
    ...     again = ts.load(pathlib.Path(folder, "result.json"))
    >>> again.quantile() == result.quantile()
    True
    """
    return Result(read_result(path))


def _frame(table: Table) -> pd.DataFrame:
    import pandas as pd

    frame = pd.DataFrame({name: list(cells) for name, cells in table.items()})
    is_empty = "alpha" in frame and frame["alpha"].isna().all()
    return frame.astype({"alpha": float}) if is_empty else frame
