"""Programs and seeds that worked with a release keep working. A record is never rewritten; a release adds its own."""

import json

import numpy as np
import pytest
import release_1_1 as added
import release_surface as surface
import xarray as xr
from conftest import ROOT

import simlab

FIXTURES = ROOT / "tests/fixtures"
RELEASE_1_0 = json.loads((FIXTURES / "release-1.0.0.json").read_text())
RELEASE_1_1 = json.loads((FIXTURES / "release-1.1.json").read_text())
each_release = pytest.mark.parametrize("release", [RELEASE_1_0, RELEASE_1_1], ids=["1.0", "1.1"])

# Other draws would move a measure by about its Monte Carlo error; a search's last digits, by far less than this share.
SHARE_OF_MCSE = 1e-3
# A single fit keeps fewer digits than a mean of many, above all where its derivatives are finite differences.
ONE_FIT = 1e-5
# Quadrature leaves about this much, as a share of the truth, in a value that is 0.
EXACT_ZERO = 1e-8
# What floating-point sums leave of a share that is 0.
ROUNDING = 1e-12


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    added.write_files()


def lost(released, today):
    missing = {key: [item for item in items if item not in today.get(key, ())] for key, items in released.items()}
    return {key: items for key, items in missing.items() if items or key not in today}


@each_release
def test_functions_take_their_released_arguments(release):
    today = surface.arguments(added.callables())
    for function, released in release["arguments"].items():
        defaults = {name: default for name, _, default in today[function]}
        by_position = [name for name, positional, _ in released if positional]
        assert [name for name, positional, _ in today[function] if positional][: len(by_position)] == by_position
        for name, _, default in released:
            kept = defaults.pop(name)
            assert kept == default or default == "required", (function, name)
        assert "required" not in defaults.values(), function


def test_errors_keep_their_families():
    assert issubclass(simlab.InputError, ValueError) and issubclass(simlab.SimlabWarning, UserWarning)
    assert issubclass(simlab.InputError, simlab.SimlabError) and issubclass(simlab.RunError, simlab.SimlabError)


@each_release
def test_results_keep_their_fields(release):
    assert lost(release["fields"], {"all": surface.result_fields()}) == {}


@each_release
def test_commands_keep_their_flags_and_defaults(release):
    today = surface.flags()
    assert {flag: today.get(flag) for flag in release["flags"]} == release["flags"]


@each_release
def test_studies_can_name_what_they_could(release):
    assert lost(release["names"], added.names()) == {}


def test_json_keeps_its_keys(files):
    today = surface.json_keys(added.COMMANDS)
    assert lost(RELEASE_1_0["json"], today) == {}
    assert lost(RELEASE_1_1["json"], today) == {}


def test_classes_keep_their_members():
    assert lost(RELEASE_1_1["members"], added.members()) == {}


@pytest.mark.parametrize("name", RELEASE_1_0["results"])
def test_a_seed_keeps_its_numbers(name, files):
    released, today = dict(RELEASE_1_0["results"][name]), surface.results(name)
    assert set(released.pop("layout")) <= set(today["layout"])
    if name == "complete":  # the gamma and DN MLEs of the MTTF are the sample mean, which the release missed by 1e-8
        released["bias"] = [released["bias"][2]] * 2 + released["bias"][2:]
    # Other draws would move a mean by some 1e-2 of the truth; this leaves room for an iteration's last digits.
    size = np.abs(released["truth"]).max()
    for key, values in released.items():
        then, now = np.array(values, dtype=float), np.array(today[key], dtype=float)
        np.testing.assert_allclose(
            np.where(np.isnan(then) & key.endswith("_exact"), np.nan, now),  # theory may come to know more
            then,
            rtol=1e-6,
            atol=1e-8 * size * key.startswith("bias"),
            err_msg=key,
        )


def assert_same_results(released, today):
    assert set(released["layout"]) <= set(today["layout"])
    for name, labels in released["labels"].items():
        if name != "reason":
            assert today["labels"][name] == labels
    then, now = (_numbers(record) for record in (released, today))
    size = np.abs(then["truth"]).max()
    for name, values in then.items():
        known = _known(name, values)
        mcse = np.nan_to_num(then.get(name.removesuffix("_mcse") + "_mcse", 0.0), posinf=0)
        room = SHARE_OF_MCSE * mcse + EXACT_ZERO * size * name.startswith("bias")
        same = np.isclose(now[name], values, rtol=1e-6, atol=room + ROUNDING, equal_nan=True)
        assert same[known].all(), (name, values[known & ~same], now[name][known & ~same])


def _known(name, values):
    """Theory may come to know more: an exact value where it had none, or that a moment is infinite."""
    if "infinite" in name:
        return values == 1
    if name.endswith(("_exact", "_asymptotic", "agrees")):
        return ~np.isnan(values)
    return np.full(values.shape, True)


def _numbers(record):
    """With `failed_because` as one variable for each reason, so that reasons may be added."""
    numbers = {name: np.array(values, dtype=float) for name, values in record["numbers"].items()}
    if "failed_because" not in numbers:
        return numbers
    reasons = record["labels"]["reason"]
    for ending in ("", "_mcse"):
        shares = numbers.pop(f"failed_because{ending}").reshape(len(reasons), -1)
        numbers |= {f"failed because {reason}{ending}": shares[i] for i, reason in enumerate(reasons)}
    return numbers


@pytest.mark.parametrize("name", RELEASE_1_1["results"])
def test_a_study_of_release_1_1_keeps_its_numbers(name, files):
    assert_same_results(RELEASE_1_1["results"][name], added.results(name))


def assert_same_answer(released, today):
    assert set(released["keys"]) <= set(today["keys"])
    for path, value in released["values"].items():
        assert today["values"][path] == (pytest.approx(value, rel=ONE_FIT) if isinstance(value, float) else value), path


@pytest.mark.parametrize("line", RELEASE_1_1["answers"])
def test_a_command_keeps_its_answer(line, files):
    assert_same_answer(RELEASE_1_1["answers"][line], added.answer(line))


@pytest.mark.parametrize("name", RELEASE_1_1["array fits"])
def test_a_fit_on_arrays_keeps_its_answer(name):
    assert_same_answer(RELEASE_1_1["array fits"][name], added.array_fit(name))


def test_results_of_release_1_1_open_whole_and_are_reported(tmp_path, unsaved_figures):
    path = FIXTURES / "results-1.1.nc"
    results = simlab.load_results(path)
    xr.testing.assert_identical(results, xr.load_dataset(path))
    page = simlab.write_report(results, tmp_path).read_text(encoding="utf-8")
    assert "Stored by release 1.1" in page and "spacings" in page and "B10" in page
    assert any("distribution" in figure.name for figure in (tmp_path / "figures").iterdir())


def test_a_study_file_of_release_1_1_gives_its_stored_results():
    stored = xr.load_dataset(FIXTURES / "results-1.1.nc")
    again = simlab.run(FIXTURES / "study-1.1.toml", jobs=1)
    assert_same_results(added.dataset_record(stored), added.dataset_record(again))
