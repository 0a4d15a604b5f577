import io
import warnings

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.patches import Wedge
from matplotlib.text import Text

import tailsens as ts
from tailsens._records.rows import Statistic
from tailsens._report.plots import fonts
from tests.results import HOSTILE, example, indices, made_up, reliability, table

pyplot.switch_backend("agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def names_on(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def legend_of(figure):
    legend = figure.legends[0] if figure.legends else figure.axes[0].get_legend()
    return dict(zip((t.get_text() for t in legend.get_texts()), legend.legend_handles, strict=True))


@pytest.mark.parametrize(
    ("name", "title"),
    [
        ("quantile", "Q indices of y, α = 0.001"),
        ("levels", "Total Q of y"),
        ("failure", "C indices of y"),
        ("data", "Q indices of y, α = 0.1"),
        ("design", "Load against resistance"),
        ("conditional", "Quantile of y, α = 0.001"),
        ("fixing", "Total Q of y"),
        ("failure sweep", "Total C of y"),
        ("design sweep", "Weighted K of both sides"),
    ],
)
def test_each_analysis_has_its_default_plot_alone_or_on_given_axes(name, title):
    assert example(name).plot().axes[0].get_title() == title
    ax = Figure().add_subplot()
    assert example(name).plot(ax=ax) is ax.figure
    assert (ax.get_title(), len(ax.figure.axes)) == (title, 1)


def test_bars_are_ranked_and_carry_their_intervals():
    ax = made_up(*indices({"a": 0.2, "b": 0.7, "c": -0.01}, error=0.05)).plot().axes[0]
    assert names_on(ax) == ["b", "a", "c"]
    assert [bar.get_width() for bar in ax.patches] == [0.7, 0.2, -0.01]
    whiskers = [segment[:, 0] for segment in ax.collections[0].get_segments()]
    np.testing.assert_allclose(whiskers, [[0.65, 0.75], [0.15, 0.25], [-0.06, 0.04]])


def test_the_ring_gives_each_term_its_angle():
    result = made_up(
        *indices({"a": 0.5, "b": 0.2}, kind="first"),
        *indices({"a": 0.8, "b": 0.5}),
        *indices({"a:b": 0.3}, kind="interaction"),
    )
    wedges = [each for each in result.plot("ring").axes[0].patches if isinstance(each, Wedge)]
    shares = [(each.theta2 - each.theta1) / 360 for each in wedges if each.get_facecolor()[3]]
    np.testing.assert_allclose([s for s in shares if s > 1e-9], [0.5, 0.2, 0.3, 0.3, 0.7, 0.3])


def test_curves_run_against_the_parameter_or_pf():
    result = example("failure sweep")
    totals = result.total("C")["fy"]
    line = result.plot().axes[0].lines[1 + list(legend_of(result.plot())).index("fy")]
    assert line.get_xydata().tolist() == [list(point) for point in totals.items()]
    betas = result.statistics.query("name == 'beta'").value
    ax = result.plot(against="pf").axes[0]
    np.testing.assert_allclose(ax.lines[1].get_xdata(), -betas, atol=1e-6)


def test_the_density_marks_the_tail_statistics():
    result = example("quantile")
    marks = [line.get_xdata()[0] for line in result.plot("density").axes[0].lines[1:]]
    values = result.statistics.set_index("name").value
    assert marks == values[["subquantile", "quantile", "superquantile"]].tolist()


def test_an_input_keeps_its_colour_across_plots_and_analyses():
    def bar_colours(figure):
        ax = figure.axes[0]
        return {
            n: to_hex(p.get_facecolor()) for n, p in zip(names_on(ax), ax.patches, strict=False)
        }

    colours = bar_colours(example("quantile").plot(measure="K"))
    assert len(set(colours.values())) == 5
    assert bar_colours(example("quantile").plot("rankings")) == colours
    lines = legend_of(example("conditional").plot())
    assert {name: to_hex(lines[name].get_color()) for name in colours} == colours


def test_fifty_inputs_show_the_leaders_and_say_so():
    ax = example("fifty").plot().axes[0]
    assert (len(names_on(ax)), names_on(ax)[0]) == (15, "x49")
    assert "top 15 of 50" in " ".join(ax.get_title().split())


@pytest.mark.parametrize("kind", ["bars", "rankings", "ring"])
def test_names_stay_text_on_the_users_own_axes(kind):
    figure = example("hostile").plot(kind, ax=pyplot.subplots()[1])
    figure.canvas.draw()
    texts = [text for text in figure.findobj(Text) if text.get_visible()]
    assert set(HOSTILE[1:]) <= {text.get_text() for text in texts}
    assert not any(text.get_parse_math() for text in texts if "$" in text.get_text())


@pytest.mark.parametrize(
    ("name", "keywords", "message"),
    [
        ("pair", {"kind": "rings"}, "Did you mean 'ring'"),
        ("pair", {"kind": "curves"}, "needs indices from a sweep.*can draw: bars, ring"),
        ("pair", {"measure": "C"}, "no measure 'C'"),
        ("pair", {"output": "R"}, "no output 'R'"),
        ("pair", {"alpha": 0.5}, "no alpha=0.5"),
        ("pair", {"ax": 3}, "matplotlib Axes"),
        ("pair", {"kind": "beta"}, "needs a reliability index"),
        ("failure", {"kind": "bars", "target": 3.8}, "target= is a value of β"),
        ("failure", {"target": "high"}, "target must be a finite number"),
        ("failure", {"labels": {"Fy": "$f_y$", "t": "$t$"}}, "Did you mean 'fy'"),
        ("failure", {"labels": {"span": "$L$"}}, "which this result lacks"),
        ("failure", {"labels": {"fy": r"$\fy$"}}, "can't set the mathematics"),
        ("failure", {"labels": ["fy"]}, "labels maps names to text"),
        ("failure sweep", {"against": "L"}, "Choose from mu, pf"),
        ("bound", {}, "nothing to plot.*no failure was found"),
    ],
)
def test_a_plot_that_cannot_be_drawn_is_refused(name, keywords, message):
    with pytest.raises(ts.InputError, match=message):
        example(name).plot(**keywords)


def test_the_tornado_is_ranked_by_gain():
    ax = example("frame").plot("what_if").axes[0]
    assert names_on(ax) == ["M", "H", "V"]
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([0.5, 0.1, -0.05])


def test_the_trials_are_drawn_with_the_target_and_the_solution():
    target, trials, solution = example("frame").plot().axes[0].lines
    assert trials.get_xydata().tolist()[:3] == [[0.5, 1.0], [1.0897, 3.8], [1.3, 4.4]]
    assert (target.get_ydata()[0], solution.get_xdata()[0]) == (3.8, 1.0897)


def test_the_modes_are_ranked_by_their_shares():
    ax = example("frame").plot("modes").axes[0]
    assert names_on(ax) == ["beam", "combined", "sway"]
    assert [bar.get_width() for bar in ax.patches] == [0.66, 0.29, 0.07]


def test_the_surrogate_is_shown_where_it_decides_and_as_a_whole():
    near, whole = example("frame").plot("validation").axes
    assert near.get_xlim()[1] < 40 < 200 < whole.get_xlim()[1]
    true, predicted = near.lines[-3].get_xydata().T
    np.testing.assert_allclose(predicted, true + 3 * np.sin(true))


def test_the_overview_has_a_row_an_output():
    ax = example("frame").plot("overview").axes[0]
    assert names_on(ax) == ["system", "beam", "combined", "sway"]
    assert [text.get_text() for text in ax.texts[:3]] == ["0.90", "0.30", "0.30"]


def test_beta_runs_against_the_parameter_with_its_band_and_the_target():
    def analysis(k):
        bound = Statistic("y", "beta", None, np.inf, 4.8, np.inf)
        return made_up(*reliability("y", 5 - k, error=0.1) if k else [bound])

    ax = ts.sweep(analysis, k=[2, 0, 1]).plot("beta", target=3.8).axes[0]
    target, curve = ax.lines
    band, bound = ax.collections
    assert list(target.get_ydata()) == [3.8, 3.8]
    np.testing.assert_allclose(curve.get_xydata(), [[0, np.nan], [1, 4], [2, 3]])
    np.testing.assert_allclose(np.unique(band.get_paths()[-1].vertices[:, 1]), [2.9, 3.1, 3.9, 4.1])
    assert bound.get_offsets().tolist() == [[0, 4.8]]
    assert list(legend_of(ax.figure)) == ["β", "target β = 3.8", "at least"]


def test_beta_runs_against_the_year():
    years = [("y", 1, 1.35e-3, 1e-3, 2e-3, 3.0), ("y", 2, 0.0228, 0.02, 0.03, 2.0)]
    details = {"lifetime": table("output year pf low high beta", *years)}
    result = made_up(details=details, settings={"lifetime_target": {"beta": 2.5}})
    target, curve = result.plot("beta").axes[0].lines
    assert (target.get_ydata()[0], curve.get_xydata().tolist()) == (2.5, [[1, 3], [2, 2]])


@pytest.mark.parametrize("name", ["failure", "design", "design sweep", "frame"])
def test_every_result_that_has_a_beta_draws_it(name):
    statistics = example(name).statistics
    beta = statistics[statistics.name.isin(["beta", "achieved_beta"])].value.iloc[-1]
    assert beta in example(name).plot("beta").axes[0].lines[-1].get_ydata()


def texts_of(figure):
    figure.canvas.draw()
    return {text.get_text(): text.get_parse_math() for text in figure.findobj(Text)}


@pytest.mark.parametrize("kind", ["bars", "rankings", "ring", "inputs"])
def test_labels_are_mathematics_and_other_names_stay_text(kind):
    labels = {"σ_y": r"$\sigma_y$", "=A1": "$A_1$ in 5$", "of another figure": "$z$"}
    texts = texts_of(example("hostile").plot(kind, labels=labels))
    assert (texts[r"$\sigma_y$"], texts[r"$A_1$ in 5\$"], texts["_a$b^$"]) == (True, True, False)
    assert not any("σ_y" in text for text in texts)


def test_labels_reach_the_axis_the_legend_and_the_title():
    labels = {"mu": r"$\mu_P$", "fy": "$f_y$", "y": "$g$"}
    texts = texts_of(example("failure sweep").plot(labels=labels))
    assert all(texts[each] for each in (r"$\mu_P$", "$f_y$", "Total C of $g$"))


@pytest.mark.parametrize("on_own_axes", [False, True])
def test_a_pdf_has_no_type_3_font(on_own_axes):
    before, file = dict(pyplot.rcParams), io.BytesIO()
    ax = pyplot.subplots()[1] if on_own_axes else None
    example("failure").plot(labels={"fy": "$f_y$"}, ax=ax)
    pyplot.savefig(file, format="pdf")
    assert b"/CIDFontType2" in file.getvalue()
    assert b"/Type3" not in file.getvalue()
    assert dict(pyplot.rcParams) == before


def test_the_pages_of_one_pdf_keep_to_one_type_of_font():
    with PdfPages(file := io.BytesIO()) as pages:
        pages.savefig(example("failure").plot())
    assert (b"/Type3" in file.getvalue()) != (b"/CIDFontType2" in file.getvalue())


def test_a_plot_follows_the_users_style_and_size():
    style = {"figure.figsize": (3.4, 2.5), "font.size": 7, "font.family": "serif"}
    style |= {"axes.labelsize": 8, "axes.prop_cycle": pyplot.cycler(color=["#112233"])}
    with pyplot.style.context(style):
        figure = example("failure sweep").plot("beta")
    figure.canvas.draw()
    ax = figure.axes[0]
    assert figure.get_size_inches().tolist() == [3.4, 2.5]
    assert (ax.title.get_size(), ax.xaxis.label.get_size()) == (7, 8)
    for text in (ax.title, *ax.get_xticklabels()):
        assert (text.get_family(), text.get_size() <= 7) == (["serif"], True)
    assert to_hex(ax.lines[-1].get_color()) == "#112233"


def test_curves_and_bars_differ_in_more_than_colour():
    lines = legend_of(example("failure sweep").plot()).values()
    assert len({(line.get_marker(), line.get_linestyle()) for line in lines}) == len(lines) == 5
    bars = legend_of(example("pair").plot()).values()
    assert (
        len({(bar.get_hatch(), round(sum(bar.get_facecolor()), 1)) for bar in bars})
        == len(bars)
        == 3
    )


@pytest.mark.filterwarnings("error")
def test_a_name_gets_an_installed_font_that_has_its_characters():
    name = "\N{MATHEMATICAL BOLD FRAKTUR CAPITAL A}"  # in matplotlib's STIX, but not its DejaVu
    figure = made_up(*indices({name: 0.5})).plot()
    figure.canvas.draw()  # which warns of a missing glyph
    assert len(figure.axes[0].get_yticklabels()[0].get_fontfamily()) == 2


def test_characters_that_no_font_has_get_a_warning(monkeypatch):
    monkeypatch.setattr(fonts, "_installed_fonts", list)
    with pytest.warns(UserWarning, match="No installed font has the characters 度强"):
        made_up(*indices({"强度": 0.5})).plot()


@pytest.mark.parametrize(
    ("name", "kind", "keyword", "value"),
    [
        ("quantile", "density", "measure", "K"),
        ("failure", "bars", "alpha", 0.05),
        ("levels", "curves", "alpha", 0.05),
        ("levels", "bars", "against", "alpha"),
        ("failure sweep", "beta", "measure", "C"),
    ],
)
def test_a_keyword_that_the_plot_does_not_use_gets_a_warning(name, kind, keyword, value):
    with pytest.warns(UserWarning, match=f"{kind!r}.* no use for {keyword}=") as caught:
        figure = example(name).plot(kind, **{keyword: value})
    assert caught[0].filename == __file__
    assert figure.axes[0].get_title() == example(name).plot(kind).axes[0].get_title()


@pytest.mark.parametrize(
    ("name", "kind", "keywords"),
    [
        ("levels", "bars", {"measure": "K", "alpha": 0.05, "output": "y"}),
        ("levels", "density", {"alpha": 0.05}),
        ("fixing", None, {"measure": "K", "alpha": 0.001}),
        ("conditional", None, {"alpha": 0.001}),
        ("failure sweep", None, {"against": "pf", "measure": "C"}),
        ("failure sweep", None, {"target": 3.8}),
    ],
)
def test_a_keyword_that_the_plot_uses_gets_none(name, kind, keywords):
    result = example(name)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        assert result.plot(kind, **keywords).axes
