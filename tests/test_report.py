import csv
import shutil
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from conftest import compiled, latex_lacks, pdflatex, require_latex, study
from matplotlib.figure import Figure

import simlab
from simlab import figures
from simlab.report.answers import answers
from simlab.report.article import article
from simlab.report.tables.numbers import Uncertain, text_of

NAMES = ["<script>alert(1)</script>", r"_a$\frac$ & 5% #{x}~^", "=1+1", "[x] | *y*"]
TITLE = r"<b>T</b> $\bad$ & co"


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    estimators = [{"name": name, "formula": f"n*tau/(r + {i + 1})"} for i, name in enumerate(NAMES)]
    plan = {"kind": "replacement", "units": [1, 2], "duration": 1000}
    results = simlab.run(
        study(
            title=TITLE, aims=TITLE, estimators=[*estimators, "mle", "chi-square-lower"], plan=plan, replications=500
        ),
        out=folder,
    )
    return folder, results


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_html_is_self_contained_and_keeps_text_as_text(hostile):
    page = Page((hostile[0] / "report.html").read_text(encoding="utf-8"))
    assert all(text in page.text for text in (TITLE, *NAMES))
    assert not {"script", "b", "link"} & {tag for tag, _ in page.tags}
    assert {attributes["src"][:10] for tag, attributes in page.tags if tag == "img"} == {"data:image"}
    order = [
        "has the least",
        "Simulation and theory agree",
        "Aims",
        "Methods",
        "Data-generating",
        "Estimand",
        "Failed replications",
        "How to reproduce",
    ]
    assert sorted(order, key=page.text.index) == order and "The mean of the MLE" in page.text


def test_csv_keeps_text_as_text_and_numbers_as_numbers(hostile):
    with (hostile[0] / "tables/summary.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [row["estimator"] for row in rows[:4]] == [*NAMES[:2], "'=1+1", NAMES[3]]
    assert float(rows[0]["bias"]) < 0 < float(rows[0]["bias_mcse"])


def test_an_article_with_cyrillic_compiles_or_says_what_to_install(write):
    require_latex()
    path = write(article("Оценка", "Методы.", [], {}, []), "article.tex")
    if latex_lacks(cyrillic=True):
        assert "texlive-lang-cyrillic" in pdflatex(path).stdout.replace("\n", "")
    else:
        assert "Missing character" not in compiled(path)


def test_the_article_compiles_whatever_the_names_are(hostile, tmp_path):
    require_latex()
    shutil.copytree(hostile[0], tmp_path / "out")
    assert "Overfull" not in compiled(tmp_path / "out/report-article.tex")


def test_figures_take_and_return_axes_and_draw_the_data(hostile):
    folder, results = hostile
    ax = Figure().add_subplot()
    assert figures.curves(folder, "bias", where={"units": 2, "estimator": NAMES[1]}, ax=ax) is ax
    cell = results.sel(units=2, estimator=NAMES[1])
    np.testing.assert_allclose(ax.lines[0].get_ydata(), cell["bias_exact"] / cell["truth"])
    ax.figure.draw_without_rendering()  # the name would be invalid mathematics
    assert {path.suffix for path in folder.glob("figures/bias.*")} == {".pdf", ".svg", ".png"}
    with pytest.raises(simlab.InputError, match="value of units"):
        figures.heatmap(results, where={"units": 7})


def test_a_new_report_removes_only_its_own_old_files(hostile, command):
    shutil.copytree(hostile[0], "out")
    shutil.copy("out/figures/bias.png", "out/figures/mine.png")
    simlab.run(
        study(estimators=["td"], law={"kind": "exponential", "mttf": 5}, replications=10),
        out="out",
        overwrite=True,
        report=False,
    )
    assert command("report out/results.nc").code == 0
    assert Path("out/figures/mine.png").exists() and not Path("out/figures/coverage.png").exists()
    assert command("report out/report.html").code == 2


def test_a_gap_within_the_error_is_no_win():
    rivals = [{"name": name, "function": lambda test, i=i: test.times[:, i]} for i, name in enumerate("ab")]
    law, plan = {"kind": "weibull", "shape": 2, "mttf": 2000}, {"kind": "complete", "units": 2}
    close = study(estimators=rivals, law=law, plan=plan, replications=2000)
    assert "cannot be told apart" in answers(simlab.run(close))[0].headline
    assert "cannot be told apart" in answers(simlab.run(close | {"baseline": "a"}))[0].headline


@pytest.mark.parametrize(("value", "mcse", "text"), [
    (0.123456, 0.00342, "0.1235 ± 0.0034"), (12345.6, 347, "12350 ± 350"), (-1e-5, 0.0996, "0.00 ± 0.10"),
    (1.23456e9, 2.1e6, "1.2346e9 ± 0.0021e9"), (2.5, 0, "2.5 ± 0"), (np.nan, np.nan, ""),
])  # fmt: skip
def test_digits_follow_the_error(value, mcse, text):
    assert text_of(Uncertain(value, mcse)) == text
