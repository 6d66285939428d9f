"""Plots draw in the user's axes, follow the user's style, and label their data truthfully."""

import re
import warnings
from functools import partial
from pathlib import Path

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image
from support import ROOT, sweep_in_process, write_file

import pgg_abm as pgg
from pgg_abm.plots import style
from pgg_abm.plots.labels import texts_of
from pgg_abm.sweeps import store

NEAR = [3.736, 3.738, 3.74, 3.742, 3.744]
plot_curves = partial(pgg.plot_results, curves=True)
OF_SWEEPS = [pgg.plot_results, plot_curves, pgg.plot_mean_series, pgg.plot_states, pgg.plot_phases]
PANELS = {
    "levels": 2,
    "shares": 2,
    "snapshots": 3,
    "named snapshots": 3,
    "invasibility": 2,
    "heat map": 1,
    "curves": 1,
    "mean series": 2,
    "states": 4,
    "phases": 1,
}


def sweep(folder, model=None, **axes):
    model = {"engine": "agents"} | ({"size": 4} if model is None else model)
    study = pgg.Study(model=model, sweep=axes, steps=2, seed=1, series_every=1, keep_states=True)
    sweep_in_process(study, folder)
    return folder


def run(**keywords):
    return pgg.PublicGoodsModel(size=4, engine="agents", rng=1, snapshot_every=1, **keywords).run(2)


@pytest.fixture(scope="module")
def plane(tmp_path_factory):
    return sweep(tmp_path_factory.mktemp("plane"), cost=[0.1, 0.2], noise=[1, 2])


@pytest.fixture(scope="module")
def plots(plane):
    continuous, named = run(), run(game="reward")
    return {
        "levels": partial(pgg.plot_series, continuous),
        "shares": partial(pgg.plot_series, named),
        "snapshots": partial(pgg.plot_snapshots, continuous),
        "named snapshots": partial(pgg.plot_snapshots, named),
        "invasibility": pgg.plot_invasibility,
        "heat map": partial(pgg.plot_results, plane),
        "curves": partial(plot_curves, plane),
        "mean series": partial(pgg.plot_mean_series, plane),
        "states": partial(pgg.plot_states, plane),
        "phases": partial(pgg.plot_phases, plane),
    }


def texts_in(figure):
    figure.draw_without_rendering()
    return [it for it in figure.findobj(Text) if it.get_visible() and it.get_text()]


def words_in(figure):
    return [it.get_text() for it in texts_in(figure)]


def pixels_of(figure):
    figure.savefig("figure.png", dpi=50)
    return np.array(Image.open("figure.png").convert("RGB"))


def with_names(plane, *names):
    """Return runs whose only varying parameter has these names for values."""
    runs = pgg.load_results(plane).query("noise == 1")
    return runs.assign(cost=list(names))


@pytest.mark.parametrize("name", PANELS)
def test_a_plot_stays_in_the_users_axes(plots, name):
    figure = Figure((12, 3))
    left, right = figure.subfigures(1, 2, width_ratios=(3, 1))
    axes, other = left.subplots(1, PANELS[name]), right.subplots()
    room = mpl.transforms.Bbox.union([it.bbox.frozen() for it in np.ravel(axes)])
    before, settings = pixels_of(figure), dict(mpl.rcParams.copy())
    assert plots[name](ax=axes) is figure
    assert all(it.has_data() for it in np.ravel(axes))
    assert np.array_equal(pixels_of(figure)[:, 450:], before[:, 450:])
    assert not any(it.texts or it.legends for it in (figure, left, right))
    keys = [it.get_legend() for it in left.axes if it.get_legend()]
    keys += [it for it in left.axes if it not in np.ravel(axes)]
    assert keys
    for box in (key.get_window_extent() for key in keys):
        assert room.padded(1).contains(*box.p0)
        assert room.padded(1).contains(*box.p1)
    assert right.axes == [other]
    assert dict(mpl.rcParams.copy()) == settings


@pytest.mark.parametrize("name", PANELS)
def test_a_wrong_number_of_axes_is_refused_with_the_right_one(plots, name):
    axes = Figure().subplots(1, 5)
    wanted = "one axes" if PANELS[name] == 1 else f"a list of {PANELS[name]} axes"
    with pytest.raises(pgg.InputError, match=f"needs {wanted}, .* has 5"):
        plots[name](ax=axes)
    assert not any(it.has_data() for it in axes)


def test_axes_must_be_distinct_axes_of_one_figure(plots):
    one, other = Figure().subplots(), Figure().subplots()
    for ax, message in (([one, one], "twice"), ([one, other], "different"), (Figure(), "a Figure")):
        with pytest.raises(pgg.InputError, match=message):
            plots["levels"](ax=ax)


def test_a_colour_bar_does_not_cross_a_panel_of_the_users(plots):
    grid = Figure().subplots(2, 2)
    plots["snapshots"](ax=[grid[0, 0], grid[0, 1], grid[1, 0]])
    assert not grid[0, 0].figure.axes[-1].bbox.overlaps(grid[1, 1].bbox)


def test_the_users_own_title_stays(plots):
    axes = Figure().subplots()
    axes.set_title("$x$")
    plots["curves"](ax=axes)
    assert axes.get_title() == "$x$"


@pytest.mark.parametrize("name", PANELS)
def test_a_plot_follows_the_users_style(plots, name):
    settings = {
        "figure.figsize": (13, 7),
        "font.size": 18,
        "font.family": "serif",
        "axes.spines.top": False,
        "axes.prop_cycle": mpl.cycler(color=["#ff0000", "#00ff00", "#ff00ff"]),
        "image.cmap": "autumn",
    }
    with plt.style.context(["dark_background", settings]):
        figure = plots[name]()
        texts, pixels = texts_in(figure), pixels_of(figure).reshape(-1, 3).astype(int)
    assert figure.get_size_inches().tolist() == [13, 7]
    assert min(it.get_fontsize() for it in texts) >= 16
    assert {(to_hex(it.get_color()), *it.get_fontfamily()) for it in texts} == {
        ("#ffffff", "serif")
    }
    assert figure.axes[0].spines["right"].get_visible()
    red, green, blue = pixels.T
    assert (red > green + 50).any()
    assert not (blue > red + 30).any()  # Our own colours and viridis have blues.
    lines = [line for axes in figure.axes for line in axes.lines]
    assert "#000000" not in {to_hex(line.get_color()) for line in lines}


@pytest.mark.parametrize("name", ["levels", "shares", "curves", "mean series"])
def test_curves_follow_the_users_widths_and_dashes(plots, name):
    cycle = mpl.cycler(color=["k"], linestyle=[":"])
    with mpl.rc_context({"lines.linewidth": 3, "lines.markersize": 9, "axes.prop_cycle": cycle}):
        line = plots[name]().axes[0].lines[0]
    assert (line.get_linewidth(), line.get_markersize(), line.get_linestyle()) == (3, 9, ":")


def test_our_look_fills_in_the_defaults_and_the_papers_ignores_the_user(plots):
    axes = (figure := plots["curves"]()).axes[0]
    assert figure.get_size_inches().tolist() == [6, 4.2]
    assert (axes.xaxis.label.get_fontsize(), axes.lines[0].get_linewidth()) == (9, 1.2)
    assert not axes.spines["top"].get_visible()
    with plt.style.context("ggplot"), style.fixed():
        fixed = pixels_of(plots["curves"]())
    assert np.array_equal(fixed, pixels_of(figure))


@pytest.mark.parametrize(("settings", "width"), [({}, 900), ({"savefig.dpi": 40}, 240)])
def test_commands_save_at_the_users_resolution(cli, plane, settings, width):
    with mpl.rc_context(settings):
        cli("plot", plane, "--out", "plane.png")
    assert Image.open("plane.png").width == width


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ([0.1, 1 / 3, 2.0, np.inf], ["0.1", "0.333", "2", "inf"]),
        ([3.736, 3.75], ["3.736", "3.75"]),
        ([0.3, 0.1 + 0.2], ["0.3", "0.30000000000000004"]),
        ([1, "1"], ["1", "'1'"]),
    ],
)
def test_a_label_has_the_digits_that_it_needs(values, texts):
    assert list(texts_of(values).values()) == texts


def test_near_values_get_labels_that_differ():
    sweep("out", {"size": 4, "game": "classic"}, noise=[1, 2, 3, 4, 5, 6], synergy=NEAR)
    for plot in OF_SWEEPS[:-1]:  # A phase diagram has Matplotlib's own ticks.
        words = {it.removeprefix("synergy = ") for it in words_in(plot("out"))}
        assert words >= set(map(str, NEAR)), plot


def test_two_files_of_one_name_get_two_labels():
    for folder, links in (("a", "0 1\n1 2\n2 0\n"), ("b", "0 1\n1 2\n2 3\n")):
        Path(folder).mkdir()
        write_file(f"{folder}/edges.txt", links)
    sweep("out", {}, topology=["a/edges.txt", "b/edges.txt"])
    for plot in OF_SWEEPS:
        words = {it.removeprefix("topology = ") for it in words_in(plot("out"))}
        assert words >= {"a/edges.txt", "b/edges.txt"}, plot


@pytest.mark.parametrize("further", [{}, {"cost": [0.1, 0.2]}], ids=["one panel", "two"])
def test_a_rule_without_the_swept_parameter_is_marked(further):
    sweep("out", update_rule=["fermi", "proportional"], noise=[1, 2, 3], **further)
    for plot in OF_SWEEPS:
        words = " ".join(words_in(plot("out"))).replace("\n", " ")
        assert "does not depend on noise" in words, plot


def test_the_level_of_such_a_rule_has_a_band_of_one_standard_error():
    axes = {"update_rule": ["fermi", "proportional"], "noise": [1, 2, 3]}
    model = {"engine": "agents", "size": 4}
    sweep_in_process(pgg.Study(model=model, sweep=axes, steps=2, seed=1, replicates=3), "out")
    runs = pgg.load_results("out")
    levels = runs.query("update_rule == 'proportional'")["cooperation"]
    (band,) = pgg.plot_results(runs, curves=True).axes[0].patches
    assert (band.get_y(), band.get_height()) == pytest.approx(
        (levels.mean() - levels.sem(), 2 * levels.sem())
    )


def test_a_rule_without_the_swept_parameter_keeps_its_own_phase(monkeypatch):
    runs = pgg.load_results(sweep("out", update_rule=["fermi", "proportional"], noise=[1, 2, 3]))
    runs["cooperation"] = (runs["update_rule"] == "fermi").astype(float)
    monkeypatch.setattr("pgg_abm.plots.phases.load_results", lambda _: runs)
    texts = pgg.plot_phases("out").axes[0].texts
    rows = {it.get_text(): round(it.get_position()[1]) for it in texts}
    assert rows == {"cooperation": 0, "collapse": 1}


def svg_of(figure):
    with mpl.rc_context({"svg.fonttype": "none"}):
        figure.savefig("figure.svg")
    return re.sub(r"<!--.*?-->", "", Path("figure.svg").read_text("utf-8"))


def test_names_stay_text_while_a_later_label_may_be_a_formula(plane):
    runs = with_names(plane, r"$\oops$", "b").rename(columns={"cost": "$x^$"})
    figure = pgg.plot_results(runs)
    assert r">$\oops$<" in svg_of(figure)
    assert ">$x^$<" in svg_of(figure)
    figure.axes[0].set_xlabel(r"$\beta$")
    assert "β" in svg_of(figure)


def test_missing_characters_give_one_warning(plane):
    names = ("\U0010fff0\U0010fff1", "\U0010fff2")  # They are private, so no font has them.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure = pgg.plot_results(with_names(plane, *names))
        figure.savefig("figure.pdf")
    assert [(str(it.message)[:7], it.filename) for it in caught] == [("No font", __file__)]
    assert r"\U0010fff2" in words_in(figure)


@pytest.mark.filterwarnings("error")
def test_an_installed_font_supplies_missing_characters(plane):
    name = "\N{SCRIPT SMALL G}"  # Of the fonts that come with Matplotlib, STIX has it.
    figure = pgg.plot_results(with_names(plane, name, "b").rename(columns={"cost": name}))
    figure.savefig("figure.pdf")
    assert words_in(figure).count(name) >= 2


def test_the_guides_figure_fits_a_column_and_embeds_its_fonts():
    page, names = (ROOT / "docs/how-to/journal-figure.md").read_text("utf-8"), {}
    exec("".join(re.findall(r"```python\n(.*?)```", page, re.S)[:2]), names)
    plt.close(names["figure"])
    pdf = Path("figure.pdf").read_bytes()
    points = float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", pdf)[1])
    assert points / 72 * 25.4 == pytest.approx(86, abs=0.01)
    assert b"/Type3" not in pdf
    assert pdf.count(b"/FontFile2") == pdf.count(b"/Type /FontDescriptor") > 0
    first, second = pd.read_csv("figure-a.csv"), pd.read_csv("figure-b.csv")
    np.testing.assert_allclose(names["top"].lines[0].get_xydata(), first[["cost", "cooperation"]])
    drawn = np.concatenate([line.get_xydata() for line in names["bottom"].lines])
    np.testing.assert_allclose(drawn, second[["step", "mean"]])


def test_a_second_plot_in_the_same_axes_has_another_colour_and_leaves_a_users_formula():
    runs = pd.DataFrame({"cost": [0.1, 0.2] * 2, "noise": [1, 1, 2, 2], "replicate": 0, "seed": 1})
    runs = runs.assign(**dict.fromkeys(store.OUTCOME, 1)).assign(stop_reason="steps")
    axes = Figure().subplots()
    axes.axvline(0.15, label="$c^*$")
    for _ in range(2):
        pgg.plot_results(runs, curves=True, ax=axes)
    assert len({bars.lines[0].get_color() for bars in axes.containers}) == 4
    assert axes.get_legend().get_texts()[0].get_text() == "$c^*$"
