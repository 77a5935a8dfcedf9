"""What a reader relies on in a figure: looks that stay, scales that compare, and nothing hidden."""

import re
from itertools import combinations, product

import numpy as np
import pytest
from matplotlib.text import Text

import simlab
from simlab import figures
from simlab.report.plots.frontier import Frontier
from simlab.report.plots.scales import scale_for
from simlab.report.study_figures import study_figures
from simlab.report.style import GREY, REFERENCE, look, look_of
from simlab.results.estimands import one_estimand

SINGLE = ("distribution", "zip-plot")  # of single replications: a panel for each scenario, and strays off the scale


@pytest.fixture(scope="module")
def weibull():
    """Points and intervals, for two estimands, over two keys."""
    return simlab.run(
        {
            "replications": 60,
            "plan": {"kind": "complete", "units": [5, 10, 20]},
            "law": {"kind": "weibull", "shape": [1, 2], "scale": 1},
            "estimands": [{"kind": "parameter", "name": "shape"}, {"kind": "life", "gamma": 0.9}],
            "estimators": ["weibull-mle", "weibull-wald-interval", "weibull-rank-regression", "weibull-lr-interval"],
        },
        jobs=1,
    )


def test_a_look_belongs_to_one_estimator_in_any_part_of_the_results(weibull):
    names = weibull["estimator"].values.tolist()
    looks = [look_of(weibull, name) for name in names]
    assert all(len({look[key] for look in looks}) == len(names) for key in ("color", "marker", "linestyle"))
    assert [look_of(weibull.sel(estimator=name), name) for name in names] == looks
    assert [look_of(weibull.isel(estimator=slice(None, None, -1)), name) for name in names] == looks


def exponential(estimators, **keys):
    design = {"plan": {"kind": "complete", "units": [5, 10, 20]}, "law": {"kind": "exponential", "mttf": 100}}
    return simlab.run(design | {"replications": 400, "estimators": estimators} | keys, jobs=1)


def formula(name, text, **keys):
    return {"name": name, "formula": text, **keys}


@pytest.fixture(scope="module")
def wild():
    """Among the points and among the bounds, one is far from the others."""
    points = ["exponential-mle", formula("shrunk", "total_time/(r + 1)"), formula("wild", "1e4*total_time")]
    bounds = ["chi-square-interval", "chi-square-lower", formula("hopeless", "3*total_time/r", bound="lower")]
    return exponential(points + bounds, confidence=[0.8, 0.95])


def report(results, estimand=None):
    return {figure.name: figure for figure in study_figures(one_estimand(results, estimand))}


def texts(artist):
    return [" ".join(text.get_text().split()) for text in artist.findobj(Text) if text.get_text()]


def markers(figure):
    """The colour and shape of each marker in the panels that could stand for an estimator."""
    lines = [line for ax in figure.axes for line in ax.lines if np.isfinite(np.array(line.get_ydata(), float)).any()]
    return [(line.get_color(), line.get_marker()) for line in lines if line.get_marker() in tuple("os^Dv<PX")]


def looks(results, names):
    return {(look["color"], look["marker"]) for look in (look_of(results, name) for name in names)}


POINTS, BOUNDS = ["weibull-mle", "weibull-rank-regression"], ["weibull-wald-interval", "weibull-lr-interval"]


def test_a_report_gives_an_estimator_one_look(weibull):
    drawn = report(weibull, "shape")
    for name in ("ranking", "frontier", "bias", "variance", "nested-loop", "coverage", "width"):
        expected = looks(weibull, BOUNDS if name in ("coverage", "width") else POINTS)
        assert set(markers(drawn[name].draw().figure)) == expected, name


@pytest.mark.parametrize("draw", [figures.curves, figures.lollipop, figures.nested_loop, figures.frontier])
def test_an_estimator_drawn_alone_keeps_its_look_on_every_line(weibull, draw):
    ax = draw(weibull, where={"estimand": "life", "estimator": POINTS[1]})
    assert set(markers(ax.figure)) == looks(weibull, POINTS[1:])
    assert markers(draw(weibull.sel(estimand="life", estimator=POINTS[1])).figure) == markers(ax.figure)


def test_an_estimator_keeps_its_look_in_a_panel_of_its_own_and_on_a_later_page():
    results = exponential([formula(f"e{i}", f"total_time/(r + {i}/4)") for i in range(8)], replications=20)
    panels = report(results)["bias"].draw().axes
    assert [ax.get_title() for ax in panels] == [f"e{i}" for i in range(8)]
    assert [{line.get_color() for line in ax.lines} - {GREY} for ax in panels] == [
        {look_of(results, f"e{i}")["color"]} for i in range(8)
    ]


def test_panels_follow_the_design_and_share_their_scales():
    law = {"kind": "weibull", "shape": [1, 2, 3], "scale": [1, 5]}
    figure = report(exponential(["exponential-mle"], law=law, replications=20))["bias"].draw()
    assert [ax.get_subplotspec().get_geometry()[:2] for ax in figure.axes] == [(2, 3)] * 6
    assert [ax.get_title() for ax in figure.axes] == ["shape 1", "shape 2", "shape 3", "", "", ""]
    assert [[text.get_text() for text in ax.texts] for ax in figure.axes] == [[], [], ["scale 1"], [], [], ["scale 5"]]
    assert len({(ax.get_xlim(), ax.get_ylim()) for ax in figure.axes}) == 1


def test_small_figures_fit_a_column_with_words_and_nothing_cut_off(weibull):
    for name, made in report(weibull, "life").items():
        figure = made.draw().figure
        figure.draw_without_rendering()
        words = " ".join(texts(figure))
        assert (
            "B10 life" in words and "B10 life" in made.caption and not re.search("weibull-|_|`", words + made.caption)
        )
        inked = figure.get_tightbbox()
        assert min(inked.x0, inked.y0, figure.get_figwidth() - inked.x1, figure.get_figheight() - inked.y1) > -0.01, (
            name
        )
        assert figure.get_figwidth() == 3.5 or name in ("surface", *SINGLE)


def test_labels_may_be_mathematics_and_other_text_is_not():
    labels = {"exponential-mle": {"math": r"\hat\theta"}, "units": {"math": "n"}}
    results = exponential(["exponential-mle", formula("Цена $5 or $^", "total_time/(r + 1)")], labels=labels)
    for draw in (figures.curves, figures.heatmap, figures.lollipop, figures.nested_loop, figures.frontier):
        figure = draw(results).figure
        figure.draw_without_rendering()
        assert {r"$\hat\theta$", r"Цена \$5 or \$^"} <= set(texts(figure))
    assert figures.curves(results).get_xlabel() == "$n$"


def test_a_caption_tells_only_of_what_is_drawn(weibull, wild):
    simulated = " ".join(figure.caption for name, figure in report(weibull, "shape").items() if name not in SINGLE)
    assert not re.search("exact|off the|without a value|left out", simulated)
    drawn = report(wild)
    assert "lines are exact values" in drawn["bias"].caption and "off the scale" in drawn["bias"].caption
    assert "nominal level" in drawn["coverage"].caption and "nominal" not in drawn["bias"].caption
    assert len(drawn["bias"].draw().axes) == 1  # the levels of the bounds would only repeat it


def test_the_nominal_level_is_in_view_however_far_the_coverage_is(wild):
    where = {"estimator": "hopeless", "confidence": 0.95}
    for draw in (figures.curves, figures.nested_loop, figures.lollipop):
        ax = draw(wild, "coverage", where=where)
        low, high = ax.get_xlim() if draw is figures.lollipop else ax.get_ylim()
        (level,) = [line for line in ax.lines if line.get_color() == REFERENCE["color"] and line.get_linewidth() > 2]
        assert low < 0.95 < high and set(level.get_xdata() if draw is figures.lollipop else level.get_ydata()) == {0.95}


def test_the_level_of_a_test_is_in_view():
    law = {"kind": "lognormal", "mttf": 1, "cv": 0.3}
    plan = {"kind": "complete", "units": [100, 200]}
    estimand = {"kind": "rejection", "level": 0.05}
    results = exponential(["weibull-ad-stephens"], law=law, plan=plan, estimand=estimand, replications=50)
    assert (results["bias"] > 0.4).all()
    assert figures.curves(results, "rate").get_ylim()[0] < 0.05 > figures.lollipop(results, "rate").get_xlim()[0]
    assert figures.heatmap(results, "rate").collections[0].norm(0.05) == pytest.approx(0.5)


def test_a_coverage_map_is_centred_on_the_level(wild):
    assert figures.heatmap(wild, "coverage", where={"confidence": 0.8}).collections[0].norm(0.8) == pytest.approx(0.5)
    mesh = figures.heatmap(wild, "coverage").collections[0]
    assert mesh.norm(0) == pytest.approx(0.5) and mesh.norm.vmax < 0.3 and mesh.colorbar.extend == "min"
    np.testing.assert_allclose(mesh.get_array()[:4], 0, atol=1e-4)  # the χ² bounds hold each level exactly


def test_a_wild_estimator_is_marked_and_leaves_the_scale_to_the_rest(wild):
    one = {"confidence": 0.8}
    for draw in (figures.curves, figures.nested_loop):
        ax = draw(wild, "bias", where=one)
        low, high = ax.get_ylim()
        assert low < -1 / 6 and high - low < 0.5  # the shrunk estimator's bias is −1/(n + 1)
        assert {"off the scale", "up to 2×10⁵"} <= set(texts(ax))
    ax = figures.lollipop(wild, "bias", where=one)
    assert np.ptp(ax.get_xlim()) < 0.5 and "1.2×10⁵" in texts(ax)
    ax = figures.heatmap(wild, "bias", where=one)
    assert ax.collections[0].norm.vmax == pytest.approx(1 / 6) and ax.collections[0].colorbar.extend == "max"
    assert [text.get_text() for text in ax.texts if text.get_weight() == "bold"] == ["50000", "10⁵", "2×10⁵"]
    ax = figures.coverage(wild)
    assert 0.5 < ax.get_ylim()[0] < 0.8 and any(text.startswith("down to") for text in texts(ax))
    ax = figures.frontier(wild, where=one)
    assert ax.get_xlim()[1] < 1 and [text.startswith("wild off the scale") for text in texts(ax)].count(True) == 1


@pytest.mark.parametrize(
    ("rows", "anchors", "kind", "off"),
    [
        ([[0.001, -0.001], [0.1, 0.05]], [0], "linear", 0),  # an unbiased estimator has nothing to be flattened
        ([[0.1, 0.05], [-0.1, 0], [9, 2]], [0], "symlog", 0),
        ([[0.1, 0.05], [-0.1, 0], [900, 0.2]], [0], "linear", 1),
        ([[0.1, 0.05], [0.2, 0.1], [9, 2]], [], "log", 0),
        ([[0.1, 0.05], [0.2, 0.1], [1e9, np.inf]], [], "linear", 2),
        ([[1, 1e-3], [0, 0.1]], [], "log", 1),
        ([[np.nan, np.nan], [3, 3]], [], "linear", 0),
    ],
)
def test_a_scale_bends_before_it_cuts(rows, anchors, kind, off):
    scale = scale_for(np.array(rows), np.full(np.shape(rows), 0.002), anchors).padded()
    assert (scale.kind, np.abs(scale.side(rows)).sum()) == (kind, off) and len(scale.ticks()) >= 2


@pytest.mark.parametrize("count", [2, 19])
def test_the_frontier_has_one_marker_for_each_estimator_and_no_label_covers_anything(count):
    shifts = [0, 0.001, 0.002, 0.3, 0.31, 0.32, 0.33, 0.34, *np.linspace(0.5, 3, 11)][:count]
    names = [f"method {i}" for i in range(count)]
    estimators = [formula(name, f"total_time/(r + {shift})") for name, shift in zip(names, shifts, strict=True)]
    results = exponential(estimators, plan={"kind": "complete", "units": 10}, replications=20)
    ax = figures.frontier(results)
    ax.figure.draw_without_rendering()
    assert sorted(markers(ax.figure)) == sorted(looks(results, names)) and len(markers(ax.figure)) == count
    assert [text.get_text() for text in ax.texts] == names
    np.testing.assert_allclose([text.xy[0] for text in ax.texts], [10 / (10 + shift) ** 2 for shift in shifts], 1e-5)
    boxes, spots = [Text.get_window_extent(text) for text in ax.texts], ax.transData.transform([t.xy for t in ax.texts])
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert not any(box.count_contains(spots) for box in boxes)
    assert all(ax.bbox.count_contains(box.corners()) == 4 for box in boxes)


def test_the_large_sample_key_has_the_colour_of_its_line(weibull):
    where = {"estimand": "shape", "shape": 1}
    legend = figures.curves(weibull, "variance", where=where).get_legend()
    colours = {text.get_text(): key.get_color() for text, key in zip(legend.texts, legend.legend_handles, strict=True)}
    assert colours["MLE, large-sample"] == colours["MLE"] != colours["rank regression"]


def test_no_upright_line_crosses_the_label_of_an_answer():
    design = {
        "plan": {"kind": "binomial", "units": [5, 60], "duration": 1},
        "law": {"kind": "exponential", "failure_probability": 0.2},
        "estimand": "failure-probability",
        "estimators": ["mle", formula("Wald", "r/n + 1.28*sqrt(r/n*(1 - r/n)/n)", bound="upper")],
    }
    figure = figures.solution_curves(simlab.solve(design, "units", "coverage >= 0.8", jobs=1))
    figure.draw_without_rendering()
    (ax,) = figure.axes
    assert [text.get_text().rpartition(" ")[0] for text in ax.texts] == ["first met at", "stays met from"]
    assert ax.lines[0].get_color() == look(1)["color"]  # its place in the study, though the first has no coverage
    for text, line in product(ax.texts, ax.lines[-2:]):
        assert not Text.get_window_extent(text).overlaps(line.get_window_extent())


def test_no_point_is_drawn_where_the_measure_is_infinite():
    given = {"estimand": {"kind": "parameter", "name": "rate"}, "estimators": ["exponential-mle"]}
    given |= {"plan": {"kind": "complete", "units": [2, 5, 9]}, "law": {"kind": "exponential", "mttf": 1}}
    ax = simlab.figures.curves(simlab.run(given, replications=200, jobs=1), "variance")
    lines = [line for line in ax.lines if line.get_marker() != "x"]  # crosses are large-sample values
    drawn = {x for line in lines for x, y in line.get_xydata().tolist() if np.isfinite(y)}
    assert drawn == {5, 9}  # n/T has a variance only for n > 2


def test_a_figure_is_narrowed_by_a_key_that_varies_with_another():
    given = {"estimators": ["exponential-mle"], "together": ["units", "failures"], "replications": 50}
    given["plan"] = {"kind": "failure-censored", "units": [4, 8, 9], "failures": [2, 3, 4]}
    results = simlab.run(given | {"law": {"kind": "exponential", "mttf": 1}}, jobs=1)
    ax = simlab.figures.curves(results, where={"units": [4, 9]})
    assert [label.get_text() for label in ax.get_xticklabels()] == ["4, 2", "9, 4"]


def test_a_crowded_frontier_names_some_points_and_says_so():
    estimators = [{"name": f"e{i}", "formula": f"total_time/(r + {i / 20})"} for i in range(45)]
    given = {"estimators": estimators, "plan": {"kind": "complete", "units": 5}, "replications": 20}
    crowded = Frontier(simlab.run(given | {"law": {"kind": "exponential", "mttf": 1}}, jobs=1))
    named = {text.get_text() for text in crowded.draw().texts}
    assert len(named) == 20 and {"e0", "e44"} <= named and "Only 20 of the 45 points are named." in crowded.caption()
