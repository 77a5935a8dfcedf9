"""Results print briefly, show as tables in a notebook, and become DataFrames, with their cautions."""

import dataclasses
import pickle
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from conftest import study

import simlab

HOSTILE = "<b>&$x$"
LIVES = [120, 340, 410, 500, 500], [1, 1, 1, 0, 0]
STRESSED = {"hours": [800, 1000, 1300, 390, 520, 600, 200, 250, 325], "volts": np.repeat([10, 15, 20], 3)}
COMPLETE = {
    "plan": {"kind": "complete", "units": [5, 50]},
    "law": {"kind": "exponential", "mttf": [100, 1000]},
    "estimators": [{"name": HOSTILE, "use": "exponential-mle"}],
}


def paths(names):
    rows = [(name, t, 10 - 0.1 * t + 0.03 * (-1) ** t) for name in names for t in range(6)] + [("lone", 0, 10)]
    return dict(zip(("unit", "time", "value"), map(list, zip(*rows, strict=True)), strict=True))


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    claims = tmp_path_factory.mktemp("claims") / "claims.toml"
    claim = '[[claim]]\nplace = "p"\nprinted = "{}"\ncompute = {{ quantity = "formula", formula = "1/3" }}\n'
    claims.write_text(f'source = "{HOSTILE}"\n' + claim.format("0.333") + claim.format("0.5"))
    forced = np.append(np.random.default_rng(1).normal(100, 10, 60), np.linspace(2, 50, 15))
    short = np.minimum(20 * forced, 600), 20 * forced < 600
    accelerated = {"stress_column": "volts", "relation": "inverse-power", "use_stress": 5, "resamples": 0}
    swept = study(replications=200, estimators=["td", "t1", "chi-square-lower"])
    return {
        "fit": simlab.fit(LIVES, laws=["weibull", "exponential"], resamples=0),
        "no fit": simlab.fit(([500, 500], [0, 0]), laws=["weibull"]),
        "moments": simlab.fit(LIVES[0], laws=["normal"], method="moments", resamples=0),
        "accelerated": simlab.fit(STRESSED, laws=["lognormal"], **accelerated),
        "mle": simlab.mle("weibull", *LIVES),
        "many": simlab.mle("exponential", np.arange(1, 3001).reshape(1000, 3), np.arange(3000).reshape(1000, 3) > 2),
        "forecast": simlab.forecast(forced, short, methods=["mle"], laws=["mixture-exponential"]),
        "no forecast": simlab.forecast([5, 5, 5], short, methods=["exact"], laws=["mixture-exponential"]),
        "paths": simlab.guaranteed_life(paths([HOSTILE, *map("u{}".format, range(40))]), path="linear", limit=8, at=9),
        "factors": simlab.design_factors(11, path="quadratic"),
        "estimate": simlab.estimate("replacement", units=10, duration=1000, failures=0),
        "planning": simlab.plan_test(reliability=0.9),
        "timed": simlab.plan_test(mttf=1000, units=5),
        "needed": simlab.failures_needed(relative_error=0.2, cv=0.5),
        "ranking": simlab.criteria("replacement", estimators=["td", "mle"]),
        "optimum": simlab.optimize("binomial", criterion="mse", units=2, frontier=True),
        "tuned": simlab.tune("binomial", "centred", criterion="mse", units=2),
        "sensitivity": simlab.sensitivity(simlab.run(swept, jobs=1)),
        "sobol": simlab.sobol(COMPLETE, points=16, jobs=1),
        "solve": simlab.solve(COMPLETE, "units", "rmse <= 21", jobs=1),
        "audit": simlab.verify(claims, jobs=1),
        "cost": simlab.dry_run(study(replications=100), jobs=1),
        "catalogue": simlab.catalogue(),
    }


def within(value):
    """A result, and the first of each list of rows in it."""
    if isinstance(value, simlab.Result):
        yield value
        for inner in vars(value).values():
            yield from within(inner)
    elif isinstance(value, list) and value:
        yield from within(value[0])


def test_every_type_prints_briefly_and_has_a_table_and_frames(results):
    every = [inner for result in results.values() for inner in within(result)]
    exported = {kind for name in simlab.__all__ if isinstance(kind := getattr(simlab, name), type)}
    assert {kind for kind in exported if simlab.Result in kind.__mro__[1:]} <= set(map(type, every))
    for result in every:
        text, page = repr(result), ElementTree.fromstring(result._repr_html_())
        assert len(text.splitlines()) <= 40 and len(text) < 3000 and "array(" not in text and "np." not in text
        assert len(page.findall(".//tr")) <= 30 and "".join(page.itertext()).strip() and page.find(".//b") is None
        for note in getattr(result, "notes", ()):
            assert note.rstrip(".") in text and note.rstrip(".") in "".join(page.itertext())
            assert note in result.to_frame().attrs["notes"]
        for table in result._tables():
            frame = result.to_frame(table)
            assert frame.columns.is_unique and len(frame.columns)
            words = frame.select_dtypes(object).to_numpy().ravel()
            assert not any(isinstance(cell, float | tuple | dict) for cell in words), (type(result), table)


def test_results_are_still_plain_records(results):
    for name in ("estimate", "planning", "ranking", "sobol", "cost"):
        assert pickle.loads(pickle.dumps(results[name])) == results[name] == dataclasses.replace(results[name])
    assert repr(pickle.loads(pickle.dumps(results["fit"]))) == repr(results["fit"])


def test_a_frame_has_every_digit_and_an_interval_in_two_columns(results):
    found = results["fit"]
    assert found.to_frame()["aic"].tolist() == [row.aic for row in found.fits]
    row = found.to_frame("quantities").set_index(["law", "name"]).loc["exponential", "mttf"]
    assert row["value"] == pytest.approx(1870 / 3, rel=1e-12)
    (mttf,) = [q for fit in found.fits if fit.law == "exponential" for q in fit.quantities if q.name == "mttf"]
    assert (row["wald_lower"], row["wald_upper"]) == mttf.wald


def test_a_missing_number_is_nan_even_if_every_row_lacks_it(results):
    lacking = results["moments"].to_frame("quantities")[["standard_error", "wald_lower"]]
    assert np.isnan(lacking.to_numpy()).all()
    assert results["no fit"].to_frame()["aic"].dtype == float and "no unit failed" in repr(results["no fit"])
    fits = results["many"].to_frame()
    assert fits["status"][0] == "no-mle" and np.isnan(fits["scale"][0]) and fits["scale"][1] == pytest.approx(5)


def test_a_long_table_says_that_it_is_cut_but_the_command_prints_it_all(results, command, write):
    found = results["paths"]
    assert "30 more rows" in repr(found) and "30 more rows" in found._repr_html_() and "value at 9" in repr(found)
    assert len(found.to_frame()) == 42 and found.to_frame()["unit"][0] == HOSTILE
    assert HOSTILE in [cell.text for cell in ElementTree.fromstring(found._repr_html_()).iter("td")]
    columns = paths(map("u{}".format, range(40)))
    text = "\n".join(",".join(map(str, row)) for row in [columns, *zip(*columns.values(), strict=True)])
    assert "u39" in command("degradation --path linear --limit 8", write(text)).out


def test_a_solution_s_caution_stands_wherever_it_is_shown(results):
    found = results["solve"]
    met, missed = found.solutions
    assert (met.value, missed.status) == (23, "not-met")  # 100/√n ≤ 21
    assert all(missed.notes[0] in text for text in (repr(found), found._repr_html_(), found.to_frame()["notes"][1]))
    assert found.to_frame()[["mttf", "rmse_mcse"]].to_numpy().tolist() == [[100, 0], [1000, 0]]
    many = dataclasses.replace(found, solutions=[missed] * 12 + [met] * 500)
    assert f"All those shown: {missed.notes[0]}" in repr(many) and len(repr(many).splitlines()) < 25


def test_an_accelerated_fit_s_frame_says_that_it_extrapolates(results):
    assert "these data cannot show" in results["accelerated"].to_frame("quantities").attrs["notes"][-1]


def test_the_erlang_law_s_fixed_shape_has_no_error():
    (row,) = simlab.mle("erlang", [1, 2, 3, 6]).to_frame().to_dict("records")
    assert (row["shape"], row["shape_standard_error"]) == (2, 0)
    assert (row["scale"], row["scale_standard_error"]) == pytest.approx((1.5, 1.5 / np.sqrt(2 * 4)), rel=1e-5)


def test_a_parameter_may_have_the_name_of_a_field(results):
    row = dataclasses.replace(results["fit"].fits[0], parameters={"aic": 1.0, "law": 2.0})
    frame = row.to_frame()
    assert frame[["law", "aic", "parameters_aic", "parameters_law"]].iloc[0].tolist() == [row.law, row.aic, 1, 2]


def test_a_claim_computed_in_words_leaves_the_column_numeric(results):
    first, second = results["audit"].claims
    frame = simlab.Audit([first, dataclasses.replace(second, computed="td")]).to_frame()
    assert frame["computed"][0] == 1 / 3 and np.isnan(frame["computed"][1]) and frame["computed_text"][1] == "td"


def test_an_unknown_table_is_refused_with_the_choices(results):
    with pytest.raises(simlab.InputError, match="choose from fits, quantities, unfitted, levels, tests"):
        results["accelerated"].to_frame("stress")


def test_the_command_line_starts_without_the_heavy_libraries():
    code = "import sys, simlab.cli; print({'pandas', 'scipy', 'xarray', 'matplotlib'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
