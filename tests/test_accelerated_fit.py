"""`simlab fit` with a stress column, against R's survreg, closed forms and scipy."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from declared import WEIBULLS
from numpy.testing import assert_allclose
from scipy import optimize, stats
from test_accelerated import FLUID

import simlab

ROWS = [(time, 1, stress) for stress, times in FLUID.items() for time in times]
TIME, _, STRESS = map(np.array, zip(*ROWS, strict=True))
POWER = "--stress-column stress --relation inverse-power --use-stress 20"
QUICK = "--law weibull --resamples 0 --json"


def write(rows=ROWS, header="time,status,stress"):
    Path("lives.csv").write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]), encoding="utf-8")


def fit(data, **more):
    usual = {"stress_column": 3, "relation": "inverse-power", "use_stress": 20, "laws": ["weibull"], "resamples": 0}
    return simlab.fit(data, **usual | more)


def censored(ends):
    """The fluid, with each level's test stopped at its own time."""
    end = np.array([ends[stress] for stress in STRESS])
    return np.minimum(TIME, end), end >= TIME, STRESS


def test_the_command_fits_the_insulating_fluid_as_survreg_does(command):
    write()
    found = command(f"fit lives.csv {POWER} --law lognormal {QUICK}").json
    expected = {
        "weibull": (65.30391, -17.86966, 0.833827, -160.82020, 8711.09, 1538.08, 49336.4, 6.771, 1.937),
        "lognormal": (59.69124, -16.45542, 1.441230, -162.62262, 5157.51, 819.183, 32471.2, 7.541, 2.157),
    }
    for row, (law, values) in zip(found["fits"], expected.items(), strict=True):
        q = {quantity["name"]: quantity for quantity in row["quantities"]}
        line, life, spread = [q["intercept"], q["slope"]], q["life(0.9)"], q.get("shape") or q["sigma"]
        ours = [*(term["value"] for term in line), spread["value"], row["log_likelihood"], life["value"], *life["wald"]]
        assert row["law"] == law
        assert [f"{x:.6g}" for x in ours] == [f"{x:.6g}" for x in values[:7]]
        assert_allclose([term["standard_error"] for term in line], values[7:], atol=5e-4)
        assert row["aic"] == pytest.approx(6 - 2 * values[3])
        assert_allclose(q["acceleration(38)"]["wald"], 1.9 ** -np.array(q["slope"]["wald"][::-1]))
    assert [(x["stress"], x["units"]) for x in found["levels"]] == [(s, len(times)) for s, times in FLUID.items()]
    assert found["levels"][0]["acceleration_factor"] == pytest.approx(1.3**17.86966, 1e-5)
    assert found["extrapolation"] == pytest.approx(np.log(26 / 20) / np.log(38 / 26))


def test_the_tables_the_figures_and_the_study(command):
    write()
    done = command(f"fit lives.csv {POWER} --law weibull --resamples 99 --mission 1000 --out o --write-study s.toml")
    assert done.code == 0
    for text in ("ln(scale) = intercept + slope · ln(stress)", "reliability(1000)", "by 0.691 times", "common shape"):
        assert text in done.out
    assert {path.name for path in Path("o").glob("*.png")} == {"probability-plot.png", "life-stress.png"}
    results = simlab.run(tomllib.loads(Path("s.toml").read_text("utf-8")) | {"replications": 50}, jobs=1)
    assert_allclose(np.unique(results["truth"]), [-17.86966, 8711.09], rtol=1e-6)


def weibull_height(time, failed, shape=None):
    """The greatest log-likelihood of one level, whose scale has a closed form. Without failures it is 0."""
    if shape is None:
        return -optimize.minimize_scalar(lambda k: -weibull_height(time, failed, k), bounds=(0.05, 30)).fun
    if not failed.any():
        return 0
    law = stats.weibull_min(shape, scale=((time**shape).sum() / failed.sum()) ** (1 / shape))
    return np.where(failed, law.logpdf(time), law.logsf(time)).sum()


@pytest.mark.parametrize(("low_end", "first"), [(np.inf, 0), (1000, 1), (5, 1)])
def test_the_statistics_are_those_of_a_profile_over_the_shape(low_end, first):
    time, failed, _ = data = censored({26: low_end, 30: 150, 34: 35, 38: np.inf})
    levels = [(time[stress == STRESS], failed[stress == STRESS]) for stress in FLUID]

    def common(some):
        return -optimize.minimize_scalar(lambda k: -sum(weibull_height(*x, k) for x in some), bounds=(0.05, 30)).fun

    found = fit(data)
    shape, line = found.common_shape, found.straightness
    own = sum(weibull_height(*level) for level in levels[first:])
    assert shape.statistic == pytest.approx(2 * (own - common(levels[first:])), abs=1e-6)
    assert (shape.degrees_of_freedom, shape.stresses) == (3 - first, list(FLUID)[first:])
    assert any("leaves out the units at 26" in note for note in found.notes) == bool(first)
    assert line.statistic == pytest.approx(2 * (common(levels) - found.fits[0].log_likelihood), abs=1e-6)
    assert line.p_value == pytest.approx(stats.chi2.sf(line.statistic, 2))


def test_a_level_without_failures_still_counts_against_a_normal_law():
    time, failed, _ = data = censored({26: 5, 30: 150, 34: 35, 38: 9})

    def depth(p):
        scale = np.exp(np.repeat([60, *p[1:]], [3, 11, 19, 8]))
        law = stats.norm(scale, p[0] * scale)
        return -np.where(failed, law.logpdf(time), law.logsf(time)).sum()

    found, peak = fit(data, laws=["normal"]), optimize.minimize(depth, [1, 4, 2, 0])
    assert found.straightness.statistic == pytest.approx(2 * (-peak.fun - found.fits[0].log_likelihood), abs=1e-5)


def test_the_bootstrap_gives_the_exact_p_values_of_lognormal_lives():
    """There straightness is the F test of lack of fit, and two shapes are compared by a ratio of variances."""
    found = fit((TIME, TIME > 0, STRESS), laws=["lognormal"], resamples=4000).straightness
    assert found.p_value == pytest.approx(stats.f.sf(np.expm1(found.statistic / 41) * 37 / 2, 2, 37), abs=0.03)
    time = [1, 3, 40, 0.2, 0.3, 0.5]
    found = fit((time, [1] * 6, [26] * 3 + [38] * 3), laws=["lognormal"], resamples=4000).common_shape
    exact = 2 * stats.f.sf(np.var(np.log(time[:3])) / np.var(np.log(time[3:])), 2, 2)
    assert found.p_value == pytest.approx(exact, abs=0.02)
    assert found.chi_square_p < exact / 3


def test_a_wrong_model_is_pointed_out():
    rng, stress = np.random.default_rng(1), np.repeat([25, 30, 35], 30)
    time = rng.weibull(np.repeat([1, 1, 5], 30)) * np.repeat([100, 100, 1], 30)
    notes = " ".join(fit((time, time > 0, stress), resamples=99).notes)
    assert "differ in shape" in notes
    assert "do not follow the inverse-power relation" in notes


def test_a_declared_law_gives_what_the_built_in_one_does():
    data = censored({26: 2000, 30: 150, 34: 35, 38: 9})
    own, usual = fit(data, laws=["mine", "lindley"], own_laws={"mine": WEIBULLS["cdf"]}), fit(data)
    found, expected = (
        [f.fits[0].parameters["intercept"], f.fits[0].mttf, f.common_shape.statistic, f.straightness.statistic]
        for f in (own, usual)
    )
    assert_allclose(found, expected, rtol=1e-5)
    assert "no scale for a stress to act on" in own.unfitted[0].reason
    assert tomllib.loads(own.study())["law"]["kind"] == "mine"


@pytest.mark.parametrize(
    ("data", "ending"),
    [
        (censored(dict.fromkeys(FLUID, 100)), {"duration": 100}),
        (censored(dict.fromkeys(FLUID, 47.3)), {"failures": 34}),
        (censored({26: 1579.52, 30: 47.3, 34: 8.01, 38: 9}), {"level_failures": [2, 7, 12, 8]}),
        (censored({26: 2000, 30: 100, 34: 10, 38: 9}), {"ends": [2000, 100, 10, np.inf]}),
        (([5, 7, 9, 1, 2], [1, 0, 0, 1, 1], [30, 30, 30, 35, 35]), {"ends": [7, 7, 9, np.inf, np.inf]}),
    ],
)
def test_the_study_ends_as_the_test_did(data, ending):
    study = tomllib.loads(fit(data).study())
    assert {key: study["plan"][key] for key in ending} == ending
    assert study["plan"]["allocation"] == np.unique(data[2], return_counts=True)[1].tolist()
    assert simlab.run(study | {"replications": 20, "estimators": ["weibull-mle"]}, jobs=1)["simulator_agrees"].all()


def test_a_continuous_stress_has_no_levels():
    rng = np.random.default_rng(1)
    stress = rng.uniform(80, 140, 150)
    x = 11604.518 / (stress + 273.15)
    time = np.exp(0.7 * x - 15 + rng.normal(size=150))
    found = fit((time, time > 0, stress), laws=["lognormal"], relation="arrhenius")
    assert_allclose([found.fits[0].parameters[key] for key in ("slope", "intercept")], np.polyfit(x, np.log(time), 1))
    assert (found.levels, found.common_shape, found.straightness) == ([], None, None)
    plan = tomllib.loads(found.study())["plan"]
    assert (len(plan["stresses"]), plan["units"]) == (100, 150)
    points, _ = simlab.figures.probability_plot(found).lines
    in_use = time * np.exp(found.fits[0].parameters["slope"] * (11604.518 / 293.15 - x))
    assert_allclose(points.get_xdata(), np.sort(in_use))


def test_the_figures_draw_the_fit():
    found = fit((TIME, TIME > 0, STRESS))
    in_use = simlab.figures.probability_plot(found).lines[-1]
    assert_allclose(
        in_use.get_ydata(), 0.833827 * np.log(in_use.get_xdata() / np.exp(65.30391) / 20**-17.86966), atol=1e-4
    )
    lines = {line.get_label(): line for line in simlab.figures.life_stress_plot(found).lines}
    assert_allclose(lines["90% survive"].get_xydata()[0], [np.log(20), 8711.09], rtol=1e-6)


def test_every_layout_keeps_each_stress_with_its_units():
    table = pd.DataFrame(
        {"time": [50, 90, 99, 4, 9, 12], "failures": [1, 2, 0, 2, 1, 0], "suspensions": [0, 1, 3, 0, 0, 1]}
    ).assign(kV=[30, 30, 30, 35, 35, 35])
    rows = [
        (row.time, failed, row.kV)
        for row in table.itertuples()
        for failed, count in ((1, row.failures), (0, row.suspensions))
        for _ in range(count)
    ]
    time, failed, stress = np.array(rows).T
    expected = fit((time, failed, stress)).fits[0].parameters
    padded = {"time": [0, 7, *time], "status": [0, 1, *failed], "kV": [99, 98, *stress], "count": [1, 0, *time**0]}
    narrow = {"lower": time * (1 - 1e-7 * failed), "upper": np.where(failed, time, np.inf), "kV": stress}
    others = {"time": [1, *time], "status": [1, *failed], "kV": [77, *stress], "lot": ["b", *"a" * len(time)]}
    for data, where in ((table, []), (padded, []), (narrow, []), (others, ["lot=a"])):
        found = fit(data, stress_column="kV", read=simlab.ReadOptions(where=where))
        assert found.fits[0].parameters == pytest.approx(expected, 1e-5)
        assert [(level.stress, level.units, level.failures) for level in found.levels] == [(30, 7, 3), (35, 4, 3)]


@pytest.mark.parametrize("cell", ["{} kV", "{}kV", '"{},0 kV"', '"{},00"'])
def test_stresses_may_carry_a_unit_or_a_decimal_comma(command, cell):
    write([(time, 1, cell.format(stress)) for time, _, stress in ROWS])
    found = command(f"fit lives.csv {POWER} {QUICK} --decimal point").json
    assert found["fits"][0]["parameters"]["slope"] == pytest.approx(-17.86966)


def at(*stresses, failed=(1, 1, 1, 1)):
    return list(zip([90, 70, 8, 5], failed, np.repeat(stresses, 2), strict=True))


ARRHENIUS = POWER.replace("inverse-power", "arrhenius")


@pytest.mark.parametrize(
    ("rows", "flags", "message"),
    [
        (at(30, 30), POWER, "one stress level, 30"),
        (at(30, 35, failed=(0, 0, 1, 1)), POWER, "failed at one stress level only, 35"),
        (at(30, 35, failed=(0, 0, 0, 0)), POWER, "no unit failed"),
        (at(-300, 35), ARRHENIUS, "lines 2, 3: -300 °C is not above absolute zero"),
        (at(30, 35), ARRHENIUS.replace("20", "-274"), "--use-stress: -274 °C is not above absolute zero"),
        (at("350 K", "400 K"), ARRHENIUS, "give --stress-unit K"),
        (at("150°F", "200°F"), ARRHENIUS, "give --stress-unit F"),
        ([("(h)", "-", "(°F)"), *at(150, 200)], ARRHENIUS, "give --stress-unit F"),
        (at("900 V", "2 kV"), POWER, "different units (V, kV)"),
        (at("low", 35), POWER, "line 2, column 'stress': 'low' is not a number"),
        (at(0, 35), POWER, "needs stresses above 0"),
        (at(30, 35), "--stress-column stress --use-stress 20", "also needs --relation"),
        (at(30, 35), "--stress-column stress --relation log-linear", "also needs --use-stress"),
        (at(30, 35), "--relation log-linear --use-stress 20", "also needs --stress-column"),
        (at(30, 35), f"{POWER} --method moments", "maximum likelihood only"),
        (at(30, 35), f"{POWER} --law mixture", "a mixture cannot be fitted with a stress"),
    ],
)
def test_what_cannot_be_fitted_is_refused(command, rows, flags, message):
    write(rows)
    done = command(f"fit lives.csv {flags}")
    assert (done.code, message in done.err) == (2, True), done.err


@pytest.mark.parametrize("heading", ["Temp (K)", "temp_K", "TempK", "T [kelvin]"])
def test_a_heading_in_kelvins_is_refused_under_arrhenius(heading):
    with pytest.raises(simlab.InputError, match="marked as K"):
        fit({"time": TIME, heading: STRESS + 330}, stress_column=heading, relation="arrhenius")


def test_a_doubtful_column_is_offered_as_the_stress_by_fit_alone(command):
    write(at(5, 12), "time,status,amps")
    assert "--stress-column amps" in command("fit lives.csv").err
    assert "--stress-column" not in command("forecast lives.csv lives.csv").err


def test_a_second_stress_gets_a_note():
    found = fit({"time": TIME, "kV": STRESS, "humidity": np.resize([50, 85], 41)}, stress_column="kV")
    assert any("'humidity' varies too" in note for note in found.notes)


def test_a_plain_fit_says_that_it_pools_the_stresses(command):
    write()
    assert "pooled, whatever their 'stress'" in command(f"fit lives.csv {QUICK}").err
    write([(*row, "a") for row in ROWS], "time,status,stress,remark")
    assert "pooled" not in command(f"fit lives.csv {POWER} {QUICK}").err


def test_survivors_alone_do_not_hide_the_extrapolation(command):
    write([(10, 0, 20)] * 2 + [row for row in ROWS if row[2] in (30, 38)])
    finished = command(f"fit lives.csv {POWER} --law weibull --resamples 0")
    assert f"stresses with failures, 30 to 38, by {np.log(30 / 20) / np.log(38 / 30):.3g} times" in finished.out
    assert "a large p-value does not confirm it" in finished.err


def test_no_fit_is_no_success(command):
    write()
    finished = command("fit lives.csv --stress-column stress --relation log-linear --use-stress -30000 --law weibull")
    assert finished.code == 1 and "check --use-stress" in finished.out
