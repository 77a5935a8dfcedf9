"""The table that papers print."""

import csv
import io
import re

import numpy as np
import pytest
from conftest import compiled, require_latex, study
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import simlab
from simlab.report.latex import latex_text
from simlab.report.tables.layout import rounded

# The mean of n exponential lives is unbiased, with the relative variance 1/n. Times n/(n + 1), its MSE is 1/(n + 1).
MEANS = {
    "replications": 4000,
    "baseline": "mean",
    "estimators": [
        {"name": "mean", "formula": "total_time/n"},
        {"name": "shrunk", "formula": "total_time/(n + 1)"},
        "chi-square-interval",
    ],
    "plan": {"kind": "complete", "units": [3, 10]},
    "law": {"kind": "exponential", "mttf": [1, 50]},
}


@pytest.fixture(scope="module")
def means():
    return simlab.run(MEANS, jobs=1)


def test_a_row_for_each_scenario_and_a_group_for_each_method(means):
    frame = simlab.table(means, exact=True).to_frame()
    assert frame.index.tolist() == [(3, 1), (3, 50), (10, 1), (10, 50)]
    assert frame["mean", "mse"].tolist() == approx([1 / 3, 1 / 3, 1 / 10, 1 / 10])
    assert frame["shrunk", "bias"].tolist() == approx([-1 / 4, -1 / 4, -1 / 11, -1 / 11])
    assert frame["chi-square-interval"].columns.tolist() == ["coverage", "width"]
    absolute = simlab.table(means, relative=False).to_frame("mcse")
    assert absolute["mean", "mse"].tolist() == means["mse_mcse"].sel(estimator="mean").values.ravel().tolist()


@pytest.mark.parametrize("choice", [
    {"rows": ["estimator", "units"]}, {"columns": "units"}, {"rows": "measure", "columns": ["mttf", "method"]},
    {"columns": ["units", "mttf", "estimator", "measure"]}, {"rows": ["units", "mttf", "estimator", "measure"]},
])  # fmt: skip
def test_any_arrangement_holds_the_same_numbers(means, choice):
    def numbers(table):
        values = table.to_frame().to_numpy().ravel()
        return sorted(values[~np.isnan(values)])

    arranged = simlab.table(means, **choice)
    assert numbers(arranged) == numbers(simlab.table(means))
    assert all("χ² interval" in text for text in (str(arranged), arranged.markdown(), arranged._repr_html_()))
    assert r"\toprule" in arranged.latex() and "chi-square-interval" in arranged.csv()


def test_the_best_is_marked_only_where_its_lead_is_real(means):
    marked = simlab.table(means).to_frame("long").query("best")
    assert set(zip(marked["estimator"], marked["measure"], strict=True)) == {("mean", "bias"), ("shrunk", "mse")}
    twins = [{"name": name, "function": lambda test, i=i: test.times[:, i]} for i, name in enumerate("ab")]
    law = {"kind": "weibull", "shape": 2, "scale": 1}
    close = simlab.table(simlab.run(MEANS | {"estimators": twins, "law": law, "baseline": None}, jobs=1))
    assert not close.to_frame("long")["best"].any() and "Bold" not in " ".join(close.notes)


def test_what_is_left_out_or_infinite_is_said():
    estimators = ["mle", {"name": "picky", "formula": "n*tau/r if r > 0 else nan"}]
    law = {"kind": "exponential", "expected_failures": 1}
    table = simlab.table(simlab.run(study(estimators=estimators, law=law), jobs=1))
    values = table.to_frame("long").set_index(["estimator", "measure"])
    assert values.loc["mle", "value"].tolist() == [np.inf] * 2
    assert values.loc["picky", "left_out"].tolist() == approx([np.exp(-1)] * 2, abs=0.015)
    assert re.search(r"† .* 3[678]% for picky", " ".join(table.notes)) and "∞" in str(table)
    assert float(next(csv.DictReader(io.StringIO(table.csv())))["bias_left_out"]) == approx(np.exp(-1), abs=0.015)


def test_a_comparison_on_shared_tests_is_finite_where_the_estimator_is_not():
    law = {"kind": "exponential", "expected_failures": 1}
    results = simlab.run(study(estimators=["mle", "plus-one"], baseline="plus-one", law=law), jobs=1)
    r = np.arange(1, 60)
    gap = np.sum(stats.poisson.pmf(r, 1) * (1 / r - 1 / (r + 1))) / stats.poisson.sf(0, 1)
    assert simlab.table(results, measures="bias_difference", exact=True).to_frame().values.item() == approx(gap)
    assert "†" not in str(simlab.table(results, measures="bias"))  # ∞ rests on no replications


def test_an_infinite_difference_has_its_sign():
    rivals = {"one": "1 + 0*r", "half": "0.5*r/total_time", "double": "2*r/total_time", "minus": "-r/total_time"}
    estimators = ["exponential-mle", *({"name": name, "formula": formula} for name, formula in rivals.items())]
    given = {"estimand": {"kind": "parameter", "name": "rate"}, "estimators": estimators, "replications": 300}
    given |= {"plan": {"kind": "complete", "units": 1}, "law": {"kind": "exponential", "mttf": 1}}
    results = simlab.run(given | {"baseline": "exponential-mle"}, jobs=1)  # 1/T has no mean
    found = simlab.table(results, measures=["bias_difference", "relative_efficiency"]).to_frame()
    assert found["bias_difference"].tolist() == [-np.inf, -np.inf, np.inf, -np.inf]
    assert found.loc["one", "relative_efficiency"] == np.inf


@pytest.mark.parametrize(("plan", "is_infinite"), [
    ({"kind": "time-censored", "units": 30, "duration": 1}, True),
    ({"kind": "staggered", "ends": [1, 2, 3]}, True),
    ({"kind": "staggered", "ends": [1, 2, np.inf]}, False),
    ({"kind": "inspected", "units": 30, "times": [0.5, 1]}, True),
    ({"kind": "hybrid", "units": 30, "failures": 9, "duration": 1}, True),
    ({"kind": "hybrid", "units": 30, "failures": 9, "duration": 1, "stop": "last"}, False),
])  # fmt: skip
def test_a_failure_free_test_counts_though_it_is_never_drawn(plan, is_infinite):
    given = {"estimators": [{"name": "naive", "formula": "total_time/r"}], "plan": plan, "replications": 200}
    results = simlab.run(given | {"law": {"kind": "weibull", "shape": 2, "scale": 1}}, jobs=1)
    assert not results["failed"].any() and results["infinite"].item() == is_infinite


def test_a_selection_that_lost_what_its_numbers_are_is_refused(means):
    for part in (means.where(means["units"] > 3, drop=True), means.sel(estimator="mean", drop=True)):
        for show in (simlab.table, simlab.figures.curves):
            with pytest.raises(simlab.InputError, match="without drop=True"):
                show(part)


def test_a_selection_made_with_xarray_gives_the_same_values_and_says_where(means):
    table = simlab.table(means.sel(estimator="shrunk", units=3), measures="bias", exact=True)
    assert table.to_frame().values.ravel().tolist() == approx([-1 / 4] * 2)
    assert "of shrunk" in table.caption and "at 3 units" in table.caption and r"{tab:b}" in table.latex("b")


@pytest.mark.parametrize(("choice", "words"), [
    ({"where": "units=3"}, "give a dict"), ({"rows": 3}, "give a name"), ({"measures": "mean_failures"}, "tests.csv"),
])  # fmt: skip
def test_a_choice_of_the_wrong_kind_is_refused(means, choice, words):
    with pytest.raises(simlab.InputError, match=words):
        simlab.table(means, **choice)


def test_a_share_short_of_the_whole_is_not_printed_as_1():
    assert [rounded(share).digits for share in (0.99996, 1.0, 0.9996)] == ["0.99996", "1", "0.9996"]


def test_the_baseline_has_no_row_of_zeros(means):
    table = simlab.table(means, measures="mse_difference", rows="estimator")
    assert table.to_frame().index.tolist() == ["shrunk"] and "The baseline is mean." in table.notes


@pytest.mark.parametrize(("value", "mcse", "style", "text"), [
    (0.123456, 0.00342, "full", "0.123 (0.003)"), (0.123456, 0.0014, "digits", "0.1235(14)"),
    (0.123456, 0.0014, "none", "0.123"), (12345.6, 347, "digits", "12300(300)"), (-1e-5, 0.0996, "full", "0.00 (0.10)"),
    (-1.23456e9, 2.1e6, "full", "−1.235 (0.002)×10⁹"), (0.95, 0, "full", "0.95"), (123456.7, 0, "full", "123500"),
])  # fmt: skip
def test_digits_follow_the_error(value, mcse, style, text):
    assert "".join(rounded(value, mcse, style).parts) == text


@given(st.floats(-1e12, 1e12), st.floats(1e-9, 1e6))
def test_rounding_costs_under_a_third_of_the_error(value, mcse):
    number = rounded(value, mcse)
    if number.error:
        assert abs(float(number.digits) * 10.0**number.power - value) < mcse / 3
        assert float(number.error.strip(" ()")) * 10.0**number.power == approx(mcse, rel=0.26)


@pytest.mark.parametrize(("choice", "message"), [
    ({"rows": "unit"}, "units"), ({"rows": "units", "columns": "units"}, "both a row and a column"),
    ({"measures": "median_bias"}, "run it again"), ({"measures": "bais"}, "bias"), ({"where": {"units": 4}}, "3, 10"),
    ({"measures": "coverage", "where": {"estimator": "mean"}}, "none of these"), ({"errors": "some"}, "digits"),
])  # fmt: skip
def test_a_bad_choice_is_refused(means, choice, message):
    with pytest.raises(simlab.InputError, match=message):
        simlab.table(means, **choice)


def test_the_command_chooses_and_labels(command, write, tmp_path):
    simlab.run(MEANS, out=tmp_path / "out", jobs=1, report=False)
    line = (
        r"table out --rows estimator --measure bias,rmse --where units=10 --where mttf=50 --math-label shrunk=\hat\mu"
    )
    assert re.search(r"μ̂ +−0.\d+ \(0.00\d\)", command(line).out) and "at 10 units" in command(line).out
    assert command(f"{line} --out t.tex").code == 0 and r"$\hat\mu$" in (tmp_path / "t.tex").read_text()
    mine = write("my own", "mine.tex")
    assert command(f"{line} --out mine.tex").code == 2 and mine.read_text() == "my own"
    assert len(command(f"{line} --json").json["values"]) == 4


@pytest.mark.parametrize(("word", "cyrillic"), [("Schätzer «α» ř", False), ("Оценка «α» й", True)])
def test_a_long_wide_table_of_any_text_fits_two_columns(write, word, cyrillic):
    require_latex(cyrillic)
    names = [word, "Ωμέγα ∑ é_{x}^2 ≥ 5% & #1", '[x] -- \\y ~ "z"', *"abcdefg"]
    estimators = [{"name": name, "formula": f"n*tau/(r + {i + 1})"} for i, name in enumerate(names)]
    law = {"kind": "exponential", "expected_failures": {"from": 1, "to": 9, "points": 70}}
    results = simlab.run(study(estimators=estimators, law=law, replications=50), jobs=1)
    table = simlab.table(simlab.relabel(results, {"a": {"math": r"$\hat\beta_{\mathrm{ML}}$ at 5%"}})).latex()
    assert table.count("(continued)") > 2 and table.count("$-0.") + table.count("{-0.") > 300
    packages = "".join(re.findall(r"\\usepackage\S+\}", table.splitlines()[0]))
    every_definition = "\n\n".join({latex_text(entry.description) for entry in simlab.catalogue().estimators})
    body = rf"\begin{{document}}{table}\clearpage\sloppy {every_definition}\end{{document}}"
    said = compiled(write(rf"\documentclass[twocolumn]{{article}}{packages}{body}", "t.tex"))
    assert "Overfull" not in said and "too large" not in said
