"""Replications that were made elsewhere."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import simlab

COLUMNS = {"estimate": "b", "se": "se", "method": "model", "by": "n", "true": 1}


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    rows = pd.MultiIndex.from_product([[10, 40], ["mle", "other"], range(60)], names=["n", "model", "rep"]).to_frame(
        index=False
    )
    return rows.assign(b=rng.normal(1.1, 0.2, 240).round(5), se=rng.uniform(0.1, 0.3, 240).round(5))


def test_the_summaries_of_morris_white_and_crowther(real_data):
    path = real_data("survival_tutorial_estimates.csv")
    results = simlab.summarise(path, estimate="theta", true=-0.5, se="se", method="model", by="gamma", confidence=0.95)
    printed = {
        "bias": [0.04942, 0.00485, 0.00620],
        "bias_mcse": [0.00345, 0.00379, 0.00378],
        "empirical_se": [0.13807, 0.15156, 0.15108],
        "model_se": [0.15389, 0.15412, 0.15423],
        "coverage": [0.96, 0.95562, 0.9575],
    }
    for name, values in printed.items():
        assert results[name].sel(gamma=1.5, estimator=["exponential", "weibull", "cox"]).values == approx(
            values, abs=6e-6
        )


def test_against_pandas(frame):
    frame.loc[[3, 70], "b"] = np.nan
    results = simlab.summarise(
        frame.sample(frac=1, random_state=0), **COLUMNS, replication="rep", baseline="mle", null=0.8
    )
    frame = frame.dropna().assign(e=frame["b"] - 1)
    frame = frame.assign(
        hit=frame["e"].abs() <= 1.6448536 * frame["se"], far=(frame["b"] - 0.8).abs() > 1.6448536 * frame["se"]
    )
    groups = frame.groupby(["model", "n"])
    expected = {
        "bias": groups["e"].mean(),
        "bias_mcse": groups["e"].sem(),
        "median_bias": groups["e"].median(),
        "coverage": groups["hit"].mean(),
        "rejection_rate": groups["far"].mean(),
        "failed": 60 - groups.size(),
    }
    for name, values in expected.items():
        assert results[name].sortby("estimator").values.ravel() == approx(values.values), name
    wide = frame.pivot_table("e", ["n", "rep"], "model").dropna()
    paired = (wide["other"] ** 2 - wide["mle"] ** 2).groupby("n").mean()
    assert results["mse_difference"].sel(estimator="other").values == approx(paired.values)


@pytest.mark.parametrize("saved", ["r", "semicolons", "stata"])
def test_files_as_programs_write_them(frame, command, tmp_path, saved):
    frame.loc[5, ["b", "se"]] = np.nan
    path = tmp_path / ("own.dta" if saved == "stata" else "own.csv")
    if saved == "stata":
        frame.to_stata(path)
    else:
        frame.to_csv(
            path, **({"quoting": 2, "na_rep": "NA"} if saved == "r" else {"sep": ";", "decimal": ",", "na_rep": "."})
        )
    finished = command("summarise --estimate b --se se --method model --by n --true 1 --out out --no-report", path)
    assert finished.code == 0, finished.err
    read, given = simlab.load_results(tmp_path / "out"), simlab.summarise(frame, **COLUMNS)
    xr.testing.assert_allclose(read.drop_vars("source"), given.drop_vars("source"))


def test_intervals_a_column_of_truths_and_an_incomplete_design(frame, tmp_path, unsaved_figures):
    frame = frame.assign(truth=frame["n"] / 35, k=frame["n"] * 2, low=frame["b"] - 0.2, high=frame["b"] + 0.1)
    results = simlab.summarise(
        frame, **COLUMNS | {"by": ["n", "k"], "true": "truth"}, lower="low", upper="high", out=tmp_path
    )
    own = frame.query("n == 40 and model == 'other'")
    found = results.sel(estimator="other interval", case="n 40, k 80")
    assert found["coverage"] == approx(((own["low"] <= own["truth"]) & (own["truth"] <= own["high"])).mean())
    assert "made elsewhere" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_pooling_is_never_silent(frame):
    with pytest.warns(simlab.SimlabWarning, match="'n' has only 2 values.*pooled"):
        simlab.summarise(frame, **COLUMNS | {"by": ()})
    with pytest.raises(simlab.InputError, match="the same replication is there twice"):
        simlab.summarise(frame, **COLUMNS | {"by": ()}, replication="rep")
    with pytest.raises(simlab.InputError, match="true value differs"):
        simlab.summarise(frame, **COLUMNS | {"by": (), "true": "n"})


NUMBERED = ["1.1", "1.10", "1.100", "2", "02", "2.0", "1000001.5", "1000002.5", "1e3", "1000", "0.1234567", "0.1234568"]


@pytest.mark.filterwarnings("ignore::simlab.SimlabWarning")
@settings(max_examples=12)
@given(names=st.lists(st.sampled_from([*NUMBERED, str(2**53), str(2**53 + 1)]), min_size=2, max_size=9, unique=True))
def test_names_that_look_like_numbers_are_kept_apart(names):
    rows = {"name": names * 2, "b": [*range(len(names))] * 2}
    for part in ("method", "by"):
        bias = simlab.summarise(rows, estimate="b", true=0, **{part: "name"})["bias"]
        assert sorted(bias.values.ravel()) == list(range(len(names)))


def test_a_numbered_method_keeps_its_name_and_can_be_picked(command, write):
    path = write("m,n,b\n" + "1.10,1000001.5,1\n1.1,1000001.5,2\n1.10,1000002.5,3\n1.1,1000002.5,4\n" * 2)
    found = simlab.summarise(path, estimate="b", true=0, method="m", by="n", out="out", report=False)
    assert found["bias"].sel(estimator="1.10").values.tolist() == [1, 3]
    assert all(n in command("table out --measure bias").out for n in ("1000001.5", "1000002.5"))
    with pytest.warns(simlab.SimlabWarning):
        found = simlab.summarise(path, estimate="b", true=0, options=simlab.ReadOptions(where="m=1.1"))
    assert found["bias"].item() == 3


@pytest.mark.filterwarnings("ignore:.*keeps")
@pytest.mark.parametrize("stored", ["float.dta", "double.dta", "double.csv"])
def test_a_filter_finds_a_number_in_single_precision(tmp_path, stored):
    rows = pd.DataFrame({"n": np.float32([0.1, 0.1, 0.3, 0.3]), "b": [1.0, 2, 5, 7]})
    rows = rows.astype(float) if "double" in stored else rows
    (rows.to_stata if "dta" in stored else rows.to_csv)(tmp_path / stored)
    found = simlab.summarise(tmp_path / stored, estimate="b", true=0, options=simlab.ReadOptions(where="n=0.1"))
    assert found["bias"].item() == 1.5
    if stored == "float.dta":
        assert simlab.summarise(tmp_path / stored, estimate="b", true=0, by="n")["n"].values.tolist() == [0.1, 0.3]


def test_an_interval_with_one_end_is_asked_about(frame, command, tmp_path):
    frame = frame.assign(
        low=(frame["b"] - 0.2).where(frame["rep"] % 5 > 0), high=frame["b"].where(frame["rep"] % 2 > 0)
    )
    frame.to_csv(tmp_path / "a.csv", na_rep="NA")
    line = "summarise a.csv --estimate b --true 1 --method model --lower low --upper high --no-report --overwrite"
    asked = command(line)
    assert asked.code == 2 and "--missing-end open" in asked.err and "--missing-end failed" in asked.err
    for meaning, without_value in (("open", "all"), ("failed", "any")):
        assert "compares 2 methods" in command(line, "--missing-end", meaning).out
        own = frame.query("model == 'mle'").dropna(subset=["low", "high"], how=without_value)
        covered = ~((own["low"] > 1) | (own["high"] < 1))
        assert simlab.load_results("outputs/a")["coverage"].sel(estimator="mle interval") == approx(covered.mean())


def test_a_code_fence_is_no_replication_and_wide_digits_no_other_method(write):
    results = simlab.summarise(write("```csv\nm,b\n1.10,1\n１．１０,2\n```\n"), estimate="b", true=0, method="m")
    assert (results["replications"].item(), results["bias"].sel(estimator="1.10").item()) == (2, 1.5)


def test_either_spelling_of_an_accent(write):
    path = write("model,b\nGumbél,1\nGumbe\u0301l,2\n")
    assert simlab.summarise(path, estimate="b", true=0, method="model")["bias"].values.tolist() == [1.5]


@pytest.mark.filterwarnings("ignore::simlab.SimlabWarning")
def test_a_filter_does_not_pool_names_that_differ_in_case(frame):
    def mean(rows, name):
        found = simlab.summarise(
            rows, estimate="b", true=0, by="n", options=simlab.ReadOptions(where=[f"model={name}"])
        )
        return found["bias"].mean().item()

    both = frame.replace("other", "MLE")
    for rows, name, meant in ((both, "mle", "mle"), (both, "MLE", "other"), (frame, "Mle", "mle")):
        assert mean(rows, name) == approx(frame.b[frame.model == meant].mean())
    with pytest.raises(simlab.InputError, match="has MLE and mle, and no Mle"):
        mean(both, "Mle")


@pytest.mark.parametrize(("last_width", "settled"), [(1, True), (1 + 1e-13, True), (5, False)])
def test_a_fixed_width_has_no_doubtful_error(last_width, settled):
    b = np.arange(-100, 100) / 64
    rows = pd.DataFrame({"b": b, "lo": b - 0.5, "hi": b - 0.5 + np.append(np.ones(199), last_width)})
    found = simlab.summarise(rows, estimate="b", true=0, lower="lo", upper="hi")
    assert found["settled"].values[found["role"].values != "point"].item() == settled
