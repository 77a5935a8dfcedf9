"""People cite the version, so each release's numbers must be cited as its own."""

import re

import pytest
from conftest import ROOT, study

import simlab
from simlab.report.answers import answers
from simlab.report.description import description


def test_the_command_and_the_citation_give_a_version_that_no_earlier_release_gave(command):
    cited = re.search(r"^version: (.*)", (ROOT / "CITATION.cff").read_text(), re.MULTILINE)[1]
    assert command("--version").out.split() == ["simlab", cited] and cited == simlab.__version__ != "1.0.0"


@pytest.mark.parametrize(("file", "release"), [("results-v1.nc", "1.0"), ("results-1.1.nc", "1.1")])
def test_a_report_cites_the_release_that_computed_the_numbers(file, release):
    results = simlab.load_results(ROOT / "tests/fixtures" / file)
    about = description(results)
    assert f"run with simlab {release} (which gives its version as 1.0.0) and the seed" in about["paragraph"]
    assert about["versions"].startswith(f"This run used simlab {release} (")
    assert about["versions"].endswith(f"stored results by simlab {simlab.__version__}.")
    assert [a.headline for a in answers(results) if "stored by" in a.headline] == [
        f"These results were stored by release {release}."
    ]


def test_a_report_of_new_results_cites_this_version_alone():
    results = simlab.run(study(replications=20), jobs=1)
    about = description(results)
    assert f"run with simlab {simlab.__version__} and the seed" in about["paragraph"]
    assert about["versions"].count("simlab") == 1
    assert not any("stored by" in answer.headline for answer in answers(results))
