"""The tutorial and the how-to pages work as printed, and print what they say."""

import csv
import runpy
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from conftest import ROOT
from test_docs import blocks, page

import simlab

QUICKER = {"run": "--no-report --jobs 1", "summarise": "--no-report", "verify": "--jobs 1"}


@pytest.fixture
def follow(command, capsys):
    """Save a page's files and run its commands, in order. A `text` block quotes the command before it."""

    def run(program, *arguments):
        if program == "simlab":
            code, out, err = command("", *arguments, *QUICKER.get(arguments[0], "").split())
            assert code == 0, err
            return out
        if program == "python":
            runpy.run_path(*arguments, run_name="__main__")
            return capsys.readouterr().out
        if not shutil.which(program):
            pytest.skip(f"{program} is not installed")
        return subprocess.run([program, *arguments], check=True, capture_output=True, text=True).stdout

    def follow_page(name):
        printed = ""
        for file, language, content in blocks(name):
            if file:
                with Path(file).open("a", encoding="utf-8") as saved:
                    saved.write(content)
            elif language == "sh":
                lines = content.replace("\\\n", "").splitlines()
                printed = "".join(run(*shlex.split(line)) for line in lines)
            elif language == "text":
                for quoted in content.split("…"):
                    assert " ".join(quoted.split()) in " ".join(printed.split())

    return follow_page


def test_the_tutorial(follow):
    follow("tutorial.md")
    assert r"\tilde\beta" in Path("table1.tex").read_text(encoding="utf-8")
    assert all(Path(f"bias.{kind}").stat().st_size > 5000 for kind in ("pdf", "svg", "png"))


def test_your_own_law(follow):
    follow("own-laws.md")
    assert simlab.run("check.toml", replications=20, jobs=1)["completed"].max() == 20


def test_your_own_estimator(follow):
    follow("own-estimators.md")
    own = simlab.load_results("outputs/ours").sel(estimator="bootstrap")
    assert (abs(own["bias"]) < 4 * own["bias_mcse"]).all()  # a sample mean has none


def test_your_own_experiment(follow):
    follow("own-experiments.md")
    assert (simlab.load_results("outputs/experiment")["simulator_agrees"] == 1).all()


def test_checking_a_table(follow):
    follow("checking-a-table.md")
    claims = list(csv.DictReader(Path("outputs/table2/claims.csv").read_text("utf-8-sig").splitlines()))
    assert [(c["printed"], c["verdict"]) for c in claims if c["verdict"] != "reproduced"] == [("0.251", "contradicted")]
    assert len(claims) == 8


def test_replications_made_in_r(follow):
    follow("replications-elsewhere.md")
    mean = simlab.load_results("outputs/lognormal").sel(estimator="sample mean")
    assert (abs(mean["bias"]) < 4 * mean["bias_mcse"]).all()


def test_degradation_on_the_standards_example(follow):
    follow("degradation.md")
    assert Path("wear.csv").read_text().split() == (ROOT / "experiments/gost-example-1.csv").read_text().split()


def test_the_gallery_has_every_kind_of_figure():
    assert [name for name in simlab.figures.__all__ if f"figures.{name}(" not in page("gallery.md")] == ["save"]


def test_every_image_is_shown():
    pages = "".join(path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")])
    assert [image.name for image in ROOT.glob("docs/figures/*") if f"figures/{image.name}" not in pages] == []
