"""The short cuts that make a report quick leave its figures as they would be without them."""

import io
from concurrent.futures import BrokenExecutor

import numpy as np
import pytest
from conftest import study
from fontTools import subset
from matplotlib import image
from matplotlib.figure import Figure
from PIL import Image
from scipy.ndimage import binary_dilation

import simlab
from simlab import figures
from simlab.engine.workers import Workers
from simlab.report import drawing
from simlab.report.saving import figure_files
from simlab.report.study_figures import study_figures
from simlab.report.style import PowersOfTen, new_axes


@pytest.fixture(scope="module")
def results():
    plan = {"kind": "replacement", "units": [1, 2], "duration": 1000}
    return simlab.run(study(plan=plan, replications=200), jobs=1)


def ink(figure, final):
    return image.imread(io.BytesIO(figure_files(figure, "f", final=final)["f.png"]))[..., :3].min(axis=2) < 0.5


@pytest.mark.parametrize("name", ["ranking", "variance", "surface", "nested-loop"])
def test_a_final_figure_looks_as_matplotlib_would_draw_it(results, name):
    draw = next(figure.draw for figure in study_figures(results) if figure.name == name)
    usual = subset.load_font
    quick, slow = (ink(draw().figure, final) for final in (True, False))
    # An axis label is placed once for all formats, which moves it by up to a hundredth of an inch.
    near = np.ones((7, 7), bool)
    assert not (quick & ~binary_dilation(slow, near)).any() and not (slow & ~binary_dilation(quick, near)).any()
    assert subset.load_font is usual


def test_a_final_figure_keeps_the_size_of_its_titles():
    ax = Figure().subplots()
    ax.set_title("small", fontsize=3)
    figure_files(ax.figure, "f")
    assert ax.title.get_fontsize() == 3


def test_a_png_is_sound_and_has_300_dots_to_the_inch():
    file = io.BytesIO(figure_files(Figure((2, 1), facecolor="red"), "f")["f.png"])
    Image.open(file).verify()
    read = Image.open(file)
    assert read.getcolors() == [(600 * 300, (255, 0, 0, 255))] and read.info["dpi"] == pytest.approx((300, 300), 1e-4)


def test_a_figure_that_a_script_saves_still_follows_its_limits(tmp_path):
    ax = new_axes(None)
    figures.save(ax.figure, tmp_path / "first")
    ax.set_xlim(100, 200)
    assert ax.xaxis.get_visible() and 200 in ax.get_xticks()


def test_error_bars_span_two_mcse(results):
    cell = results.sel(units=2, estimator="td")
    bars = figures.curves(results, "bias", where={"units": 2, "estimator": "td"}).lines[1].get_ydata().reshape(-1, 3)
    for end, sign in ((0, -2), (1, 2)):
        np.testing.assert_allclose(bars[:, end], (cell["bias"] + sign * cell["bias_mcse"]) / cell["truth"])


def test_powers_of_ten_are_plain_text():
    ax = Figure().add_subplot(xscale="symlog", xlim=(-1e3, 1e12))
    ax.xaxis.set_major_formatter(labels := PowersOfTen())
    assert [labels(x) for x in (-100, 0, 1e-3, 1, 1e12)] == ["−10²", "0", "10⁻³", "10⁰", "10¹²"]


def test_workers_draw_the_same_files_and_their_death_loses_none(results, monkeypatch):
    monkeypatch.setattr(drawing, "_FEWEST_FOR_WORKERS", 2)
    orders = [drawing.Order(name, "a heading", draw) for name, _, draw in study_figures(results)][:2]
    shared = drawing.draw_all(orders, Workers(2))

    def die_after_one(self, function, arguments):
        yield function(*arguments[1])
        raise BrokenExecutor

    monkeypatch.setattr(Workers, "map", die_after_one)
    assert drawing.draw_all(orders, Workers(2)) == shared and len(shared) == 2
