"""Auditing a paper's table of simulation results."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from paper_tables import STUDY, table
from scipy import stats

import simlab
from simlab.claims.simulation_table import Layout, table_cells
from simlab.claims.verdicts import CONTRADICTED, INCONCLUSIVE, REPRODUCED

# The MLE of an exponential mean is unbiased, with the variance mean²/n.
MEANS = {
    "estimators": ["exponential-mle", "chi-square-interval"],
    "plan": {"kind": "complete", "units": [5, 20]},
    "law": {"kind": "exponential", "mttf": 10},
}


def verdicts(write, text, study=MEANS, replications=5000):
    return [
        row.verdict
        for row in simlab.verify(write(text, "t.csv"), study=study, replications=replications, jobs=1).claims
    ]


@pytest.mark.parametrize("ours", [100, 100_000])
def test_an_honest_table_stands_and_doubled_biases_do_not(write, ours):
    rng, study = np.random.default_rng(1), STUDY | {"replications": ours}
    both = table(rng, 2000) + "\n" + table(rng, 2000, times_bias=2).partition("\n")[2]
    honest, doubled = np.reshape(verdicts(write, both, study, 2000), (2, 9, 3))
    assert CONTRADICTED not in honest and set(doubled[:, 0]) == {CONTRADICTED} and CONTRADICTED not in doubled[:, 1:]


def test_the_tolerance_is_the_papers_own_error(write):
    text = "n,exponential-mle bias,chi-square-interval coverage\n20,0.000000,0.900000"
    bias, coverage = simlab.verify(write(text, "t.csv"), study=MEANS, replications=5000, jobs=1).claims
    z = stats.norm.isf(0.005 / 4)
    assert 1 < bias.tolerance / (z * 10 / np.sqrt(20 * 5000)) < 1.15
    assert coverage.tolerance == pytest.approx(z * np.sqrt(0.09 / 5000 * 1.1), rel=0.06)


def test_too_few_replications_show_nothing(write):
    assert verdicts(write, "n,exponential-mle MSE\n5,30", replications=20) == [INCONCLUSIVE]


def test_an_infinite_variance_shows_nothing(write):
    study = STUDY | {"plan": {"kind": "complete", "units": 3}, "estimators": ["weibull-mle"]}
    assert verdicts(write, "shape,MSE\n1.5,1000", study) == [INCONCLUSIVE]


def test_a_claims_file_takes_the_papers_replications(write):
    claim = """source = "mine"
    replications = %d
    [[claim]]
    place = "p. 1"
    printed = "5.60"
    compute = { quantity = "simulated", variable = "mse", study = "s.toml" }"""
    repeat = """estimators = ["exponential-mle"]
    plan = { kind = "complete", units = 20 }
    law = { kind = "exponential", mttf = 10 }"""
    write(repeat, "s.toml")
    found = [simlab.verify(write(claim % count, "c.toml"), jobs=1).claims[0].verdict for count in (1000, 20_000)]
    assert found == [REPRODUCED, CONTRADICTED]


def cells(write, text, study=MEANS, **layout):
    path = write(text, "t.csv")
    found = table_cells(
        path.parent, path.name, study, Layout(**{"names": {}, "ignore": (), "measure": "", "times": 1} | layout)
    )
    return sorted(
        (c["where"]["units"], c["variable"], c["where"]["estimator"], float(text.replace(",", ".")) / c["times"])
        for _, text, c in found
    )


@pytest.mark.parametrize(
    ("text", "layout"),
    [
        ("n,method,bias,mse\n5,exponential-mle,-0.5,20\n20,,0.1,5", {}),
        ("Table 2\nunits;MSE exponential-mle;Bias (exponential-mle)\n5;20,0*;−0,5\n20;5 (0,1);0,1", {}),
        ("measure,exponential-mle n=5,exponential-mle n=20\nbias,-0.5,0.1\nMSE,20,5", {}),
        (
            "n,mttf,time,MLE bias,MLE MSE\n5,10,3,-500,20000\n20,10,4,100,5000",
            {"names": {"MLE": "exponential-mle"}, "ignore": ["time"], "times": 1000},
        ),
    ],
)
def test_layouts(write, text, layout):
    expected = [(5, "bias", -0.5), (5, "mse", 20), (20, "bias", 0.1), (20, "mse", 5)]
    assert [(n, measure, value) for n, measure, _, value in cells(write, text, **layout)] == expected


def test_shares_in_per_cent_relative_values_and_means(write):
    text = (
        "n,chi-square-interval CP,relative MSE exponential-mle,mean exponential-mle\n5,90.2,0.2,10.0\n20,85.0,0.05,10.5"
    )
    assert verdicts(write, text) == [REPRODUCED] * 3 + [CONTRADICTED, REPRODUCED, CONTRADICTED]


def test_keys_that_vary_together(write):
    plan = {"kind": "failure-censored", "units": [10, 20], "failures": [5, 20]}
    study = MEANS | {"estimators": ["exponential-mle"], "plan": plan, "together": ["units", "failures"]}
    assert verdicts(write, "n,MSE\n10,20\n20,20", study) == [REPRODUCED, CONTRADICTED]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("n,failed share\n5,0.1", "which estimator"),
        ("n,MOM bias,LSE bias\n5,0.1,0.1", "(?s)'mom' is no key.*'lse' is no key"),
        ("exponential-mle bias,exponential-mle mse\n0.1,2", "which units"),
        ("n,exponential-mle bias\n7,0.1", "no units = 7"),
        ("n,mttf,exponential-mle bias\n5,11,0.1", "no mttf = 11"),
        ("n,MOM bias\n5,0.1", "'mom' is no key"),
        ("n,exponential-mle bias\n5,O.1", "line 2: 'O.1' is not a number"),
        ("n,exponential-mle bias\n5,0,1", "more values than headings"),
        ("n,exponential-mle width\n5,0.1", "gives no width"),
    ],
)
def test_a_table_that_cannot_be_placed_is_refused(write, text, message):
    with pytest.raises(simlab.InputError, match=message):
        verdicts(write, text)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.lists(
        st.lists(
            st.sampled_from(["n", "5", "bias", "", "-", "%", "method", "exponential-mle", "0.1", "?", "n=5", '"']),
            max_size=4,
        ),
        max_size=4,
    )
)
def test_any_table_is_read_or_refused(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("\n".join(map(",".join, rows)))
    with suppress(simlab.InputError):
        found = table_cells(path.parent, path.name, MEANS, Layout({}, (), "", 1))
        assert found and all({"units", "estimator"} <= compute["where"].keys() for *_, compute in found)


def test_a_column_of_remarks_is_skipped(write):
    assert verdicts(write, "n,exponential-mle MSE,Remarks\n20,5.01,see 3.2") == [REPRODUCED]


def read(write, text, study=MEANS):
    path = write(text, "t.csv")
    cells = table_cells(path.parent, path.name, study, Layout({}, (), "", 1))
    return [(compute["variable"], printed, compute["times"]) for _, printed, compute in cells]


ONE = MEANS | {"estimators": ["exponential-mle"]}


@pytest.mark.parametrize(("text", "values"), [
    ("n,Bias (MSE)\n5,-0.017 (0.408)", [("bias", "-0.017", 1), ("mse", "0.408", 1)]),
    ("n,bias % [SD]\n5,1.7 [0.4]", [("bias", "1.7", 100), ("empirical_se", "0.4", 1)]),
    ("n,bias (s.e.)\n5,0.17 (0.04)", [("bias", "0.17", 1)]),
    ("n,√MSE\n5,0.639", [("rmse", "0.639", 1)]),
    ("n,MSE\n5,4.0(-1)", [("mse", "4.0e-1", 1)]),
    ('n,MSE\n5,"1,012"\n20,497.3', [("mse", "1012", 1), ("mse", "497.3", 1)]),
    ("n;MSE\n5;1,012\n20;0,497", [("mse", "1,012", 1), ("mse", "0,497", 1)]),
    ("n;MSE\n5;1.012,5\n20;497,3", [("mse", "1012,5", 1), ("mse", "497,3", 1)]),
    ("n,coverage\n5,0.951\n20,9.49", [("coverage", "0.951", 1), ("coverage", "9.49", 1)]),
])  # fmt: skip
def test_cells_are_read_as_papers_mean_them(write, text, values):
    assert read(write, text, ONE) == values


@pytest.mark.parametrize(("text", "message"), [
    ("n,|bias|\n5,0.1", "the sign"),
    ("n,bias ‰\n5,0.1", "the sign"),
    ("n,-bias\n5,0.1", "the sign"),
    ("n,bias/MSE\n5,0.1", "both bias and mse"),
    ("n,MSE (n=20)\n5,0.1", "both 5 and 20"),
    ('n,MSE\n5,"1,012"', "decimals or thousands"),
    ("n,failed share\n5,0.4\n20,3.1", "put % in the heading"),
])  # fmt: skip
def test_a_doubtful_table_is_refused(write, text, message):
    with pytest.raises(simlab.InputError, match=message):
        read(write, text, ONE)


CENSORED = {
    "estimands": [{"kind": "parameter", "name": name} for name in ("shape", "scale")],
    "estimators": ["weibull-mle"],
    "together": ["units", "failures"],
    "plan": {"kind": "failure-censored", "units": [15, 30], "failures": [10, 20]},
    "law": {"kind": "weibull", "shape": [0.8, 2.5], "scale": 1},
}


@pytest.mark.parametrize("design", ["n;r\n30;20", "N;m\n30;20", "(n, r)\n(30, 20)", "n,m\n30,20"])
@pytest.mark.parametrize("spelling", ["{0} {1}", "{1} {0}", "{1}({0})", "{0}_{1}", "{0} {1} weibull-mle shape=2.5"])
def test_a_parameter_may_be_both_a_key_and_an_estimand(write, design, spelling):
    keys, row = design.split("\n")
    asked = [("shape", "bias"), ("shape", "mse"), ("scale", "bias")]
    path = write(f"{keys};shape;{';'.join(spelling.format(*pair) for pair in asked)}\n{row};2.5;0.2;0.4;-0.01", "t.csv")
    cells = [compute for *_, compute in table_cells(path.parent, path.name, CENSORED, Layout({}, (), "", 1))]
    assert [(cell["where"].pop("estimand"), cell["variable"]) for cell in cells] == asked
    scenario = {"units": 30, "failures": 20, "shape": 2.5, "estimator": "weibull-mle"}
    assert all(cell["where"] == scenario for cell in cells)


def test_a_value_that_needs_a_wild_replication_is_not_called_reproduced(write):
    """A thousand honest tables, simulated without simlab, had an RMSE of 0.71 ± 0.02 here, and at most 0.787."""
    study = STUDY | {"plan": {"kind": "complete", "units": 10}, "estimators": ["weibull-rank-regression"]}
    study |= {"law": {"kind": "weibull", "shape": 2, "scale": 100}}
    large_table = "n,RMSE\n10,0.957" + "\n10,0.736" * 23  # the more values, the wider each one's tolerance
    assert verdicts(write, large_table, study, 2000) == [INCONCLUSIVE] + [REPRODUCED] * 23


def test_usual_headings_find_the_only_estimator_that_they_can_mean(write):
    path = write("n,MLE Bias,Average estimate,AE,MSE,CP,AL\n5,0.1,10.1,10.1,20,0.9,19", "t.csv")
    cells = table_cells(path.parent, path.name, MEANS, Layout({}, (), "", 1))
    assert [(compute["variable"], compute["where"]["estimator"]) for *_, compute in cells] == [
        *((measure, "exponential-mle") for measure in ("bias", "mean", "mean", "mse")),
        *((measure, "chi-square-interval") for measure in ("coverage", "width")),
    ]
    for heading in ("MLE bias", "bias"):
        path = write(f"n,{heading}\n5,0.1", "t.csv")
        with pytest.raises(simlab.InputError, match=r"'mle' is no key|which estimator"):
            two = MEANS | {"estimators": ["exponential-mle", "weibull-mle"]}
            table_cells(path.parent, path.name, two, Layout({}, (), "", 1))
