"""Tests `Analysis.plot`, `caption` and `methods`, with the real matplotlib."""

import html
import subprocess
import sys

import matplotlib
import pytest
import statmc
from matplotlib import pyplot
from matplotlib.text import Text

matplotlib.use("Agg")
pytestmark = pytest.mark.filterwarnings("error", "ignore::statmc.StatmcWarning")

# Prints the length of its first argument, plus 0 or 1.
WARD = ["sh", "-c", "echo time wait; echo 0 $((${#0} + $1 % 2))", "{plan}", "{seed}"]
# Prints a number from 0 to 999.
DRAW = ["sh", "-c", "echo time v; echo 0 $(($0 % 1000))", "{seed}"]
WAIT = {"wait": 'E(wait) with label="Mean wait", unit="min"'}
PLANS = [
    "one_more_nurse_at_night",
    "one_more_nurse_at_night_and_a_registrar_at_weekends",
    "$a$",
    "_b",
]
COLUMN = {"figure.figsize": (85 / 25.4, 2.5)}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def draw(measure, **options):
    return statmc.check(DRAW, measure=measure, runs=30, seed=1, **options)


@pytest.fixture(scope="module")
def analyses():
    plans = {"plan": ["now", *PLANS]}
    grid = {"a": range(1, 9), "b": range(1, 8)}
    return {
        "forest": statmc.check(
            WARD, const=plans, baseline="plan=now", measure=WAIT, runs=8, seed=1
        ),
        "scenarios over time": statmc.check(
            WARD, const=plans | {"t": range(5)}, measure="E(wait * t)", runs=8, seed=1
        ),
        "mean": draw('E(v) with label="Cost in $ and $", unit="%"'),
        "probability": draw("P(v > 500)"),
        "requirement": draw("E(v) <= 900"),
        "distribution": draw("CDF(v)"),
        "distribution without samples": draw("CDF(v)", samples=False),
        "density": draw("PDF(v, 250, 0, 1000)"),
        "heat map": draw("E(a * b + v / 1000)", const=grid),
        "panels": draw("E(a * b * c + v)", const={"a": range(5), "b": range(4), "c": [1, 2]}),
        "odd": draw("E((v + 1) / a * (a - 2) / (a - 2))", const={"a": range(5)}, allow_failed=True),
    }


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_scenarios_are_a_forest_plot_with_whole_names(analyses):
    ax = analyses["forest"].plot()
    assert [text.get_text().replace("\n", "") for text in ax.get_yticklabels()] == PLANS
    assert ax.get_xlabel() == "difference in Mean wait (min)"
    assert "baseline: plan=now" in legend(ax)
    (dots,) = (line for line in ax.lines if line.get_marker() == "o")
    assert list(dots.get_xdata()) == [len(plan) - len("now") for plan in PLANS]
    assert list(dots.get_ydata()) == list(ax.get_yticks())


def test_a_mean_is_drawn_on_the_histogram_of_its_runs(analyses):
    ax = analyses["mean"].plot()
    bars = max(ax.collections, key=lambda area: len(area.get_paths())).get_paths()
    assert sum(bar.vertices[:, 1].max() for bar in bars) == pytest.approx(1)
    values = analyses["mean"].samples[analyses["mean"][0].name]
    mean = sum(values) / len(values)
    assert any(list(line.get_xdata()) == pytest.approx([mean, mean]) for line in ax.lines)
    assert ax.get_xlabel() == "Cost in $ and $ (%)"
    assert not ax.xaxis.label.get_parse_math()


def test_a_heat_map_holds_each_estimate(analyses):
    analysis = analyses["heat map"]
    cells = analysis.plot().collections[0].get_array().reshape(7, 8)
    for result in analysis:
        assert cells[result.constants["b"] - 1, result.constants["a"] - 1] == result.estimate
    assert "b=7" in legend(analysis.plot(kind="curve"))


def test_every_figure_fits_a_journals_column(analyses):
    for name, analysis in analyses.items():
        with matplotlib.rc_context(COLUMN):
            figure = analysis.plot(panel=0).figure
        figure.canvas.draw()
        drawn, page = figure.get_tightbbox(), figure.bbox_inches.padded(0.01)
        assert page.contains(*drawn.min) and page.contains(*drawn.max), name
        assert min(it.get_fontsize() for it in figure.findobj(Text) if it.get_text()) >= 7, name


def test_given_axes_are_used_and_nothing_global_changes(analyses):
    figure, (left, right) = pyplot.subplots(1, 2)
    settings = dict(matplotlib.rcParams)
    pyplot.sca(right)
    for analysis in analyses.values():
        left.clear()
        assert analysis.plot(ax=left, panel=0) is left and left.has_data()
    assert (pyplot.get_fignums(), pyplot.gca()) == ([figure.number], right)
    assert dict(matplotlib.rcParams) == settings


def test_a_second_plot_adds_to_the_first():
    low, high = (draw(f"E(v + a * {step})", const={"a": [1, 2, 3]}) for step in (10, 1000))
    ax = low.plot(label="_low")
    high.plot(ax=ax, label="$high$", color="red")
    assert legend(ax) == ["_low", "95 % intervals, pointwise", "$high$"]
    assert ax.get_ylim()[0] < low[0].interval[0] and high[2].interval[1] < ax.get_ylim()[1]


def test_a_new_figure_gets_every_panel(analyses):
    panels = analyses["panels"]
    assert [ax.get_title("left") for ax in panels.plot().figure.axes] == ["c=1", "c=2"]
    with pytest.warns(statmc.StatmcWarning, match="first of 2 panels"):
        panels.plot(ax=pyplot.subplots()[1])


def test_a_wrong_choice_lists_the_right_ones():
    analysis = draw({"mean": "E(v)", "high": "P(v > 500)"})
    with pytest.raises(statmc.StatmcError, match="name one: mean, high"):
        analysis.plot()
    with pytest.raises(statmc.StatmcError, match="no result named `men`, only mean, high"):
        analysis.plot("men")
    with pytest.raises(ValueError, match="only curve, convergence"):
        analysis.plot("high", kind="histogram")
    assert pyplot.get_fignums() == []


def test_the_caption_and_the_methods_are_the_reports(tmp_path):
    analysis = draw("E(v + a)", const={"a": [1, 2, 3]}, joint=True, out=tmp_path / "out")
    page = html.unescape((tmp_path / "out/report.html").read_text())
    assert "The band is joint" in analysis.caption() and analysis.caption() in page
    assert "30 runs each" in analysis.methods and analysis.methods in page


def test_a_missing_matplotlib_names_the_extra():
    program = f"import statmc; statmc.check({DRAW!r}, measure='E(v)', runs=2).plot()"
    # -S hides the installed packages.
    ran = subprocess.run([sys.executable, "-S", "-c", program], capture_output=True, text=True)
    assert "pip install 'statmc[matplotlib]'" in ran.stderr


def test_an_analysis_without_samples_has_the_same_caption_and_methods():
    kept, bare = (
        draw("E(v + a)", const={"a": [1, 2, 3]}, joint=True, samples=it) for it in (True, False)
    )
    assert (bare.methods, bare.caption()) == (kept.methods, kept.caption())
    assert "Bonferroni" in bare.methods and "The band is joint" in bare.caption()


def test_a_title_stands_above_the_legend_and_inside_the_figure(analyses):
    for name in "mean", "forest", "panels":
        with matplotlib.rc_context(COLUMN):
            ax = analyses[name].plot(panel=0)
        title = ax.set_title("A ward")
        ax.figure.canvas.draw()
        box = title.get_window_extent()
        assert ax.get_legend().get_window_extent().y1 <= box.y0 < box.y1 <= ax.figure.bbox.y1, name
        ax.get_legend().remove()
        ax.figure.canvas.draw()
        assert title.get_window_extent().y0 < ax.bbox.y1 + box.height, name


def test_the_numbers_of_a_short_logarithmic_axis_do_not_overlap():
    with matplotlib.rc_context(COLUMN):
        ax = statmc.check(DRAW, measure="E(v)", runs=200, seed=1).plot(kind="convergence")
    ax.figure.canvas.draw()
    numbers = [it for it in ax.get_xticklabels(which="both") if it.get_text()]
    boxes = [it.get_window_extent() for it in numbers]
    assert ax.get_xscale() == "log" and "100" in [it.get_text() for it in numbers]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
