"""No command replaces a file that it did not write, and each can be repeated over its own output."""

import json
import os
import sqlite3
from contextlib import closing
from pathlib import Path

import netCDF4
import pytest
import xarray as xr
from conftest import study
from matplotlib.figure import Figure

import simlab
from simlab.engine import runner
from simlab.report import study_report
from simlab.results import outputs
from simlab.study.load import load_study
from simlab.study.toml import toml_text

SMALL = study(replications=200, law={"kind": "exponential", "expected_failures": 2})
CLAIMS = 'source = "ours"\n[[claim]]\nplace = "table 1"\nprinted = "1"\nunchecked = "it is only an example"'
RUN = "run s.toml --out paper --keep-estimates"
VERIFY = "verify c.toml --out paper"
PLAN = "plan --reliability 0.9 --duration 10 --out paper"
OPTIMIZE = "optimize --plan replacement --criterion squared_bias --free 2 --out paper"


@pytest.fixture
def paper(write, tmp_path):
    write(toml_text(SMALL), "s.toml")
    write(CLAIMS, "c.toml")
    for name in ("figures", "tables"):
        (tmp_path / "paper" / name).mkdir(parents=True)
    return tmp_path / "paper"


@pytest.fixture
def drawn(monkeypatch):
    """Blank figures under these names stand in for the report's own, which take seconds to draw."""
    names = ["bias", "extra"]
    monkeypatch.setattr(
        study_report, "study_figures", lambda _: [(n, "", lambda: Figure((len(names) / 9, 0.1))) for n in names]
    )
    return names


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.name != ".lock"}


def assert_refused(command, line, path):
    before = contents(Path("paper"))
    finished = command(line)
    assert finished.code == 2 and path.name in finished.err and "--overwrite" in finished.err
    assert not finished.out and contents(Path("paper")) == before


@pytest.mark.parametrize(
    "name", ["report.html", "figures/bias.pdf", "tables/summary.tex", "estimates.nc", "results.nc"]
)
def test_run_refuses_before_it_simulates(command, paper, drawn, monkeypatch, name):
    (paper / name).write_text("mine")
    with monkeypatch.context() as patch:
        patch.setattr(runner.Runner, "run", lambda *_: pytest.fail("the work began"))
        assert_refused(command, RUN, paper / name)
    assert command(RUN, "--overwrite").code == 0 and (paper / name).read_bytes() != b"mine"
    assert command(RUN, "--seed", 2).code == 0


@pytest.mark.parametrize(
    "changes",
    [{}, {"estimators": ["chi-square-lower"]}],
)
def test_the_files_refused_early_are_really_written(changes, unsaved_figures):
    foreseen = study_report.foreseen_files(load_study(SMALL | changes))
    assert len(foreseen) > 1 and set(foreseen) <= set(study_report._files(simlab.run(SMALL | changes)))


def test_a_late_refusal_keeps_the_results_and_writes_none_of_the_report(command, paper, drawn):
    (paper / "figures/extra.png").write_text("mine")
    finished = command(RUN)
    assert finished.code == 2 and "extra.png" in finished.err and "simlab report" in finished.err
    assert not (paper / "report.html").exists() and not list(paper.glob("tables/*"))
    assert_refused(command, "report paper", paper / "figures/extra.png")
    assert command("report paper --overwrite").code == 0


def test_files_that_are_not_in_the_way_are_left_alone(command, paper, drawn):
    mine = [paper / name for name in ("figures/coverage.pdf", "tables/data.csv", "estimates.nc", ".generated")]
    for path in mine:
        path.write_text("mine")
    finished = command("run s.toml --out paper --overwrite --json")
    assert finished.json["notes"] == [] and "earlier run" not in finished.err
    assert all(path.read_text() == "mine" for path in mine)


def test_another_database_is_not_written_to(command, paper, drawn):
    with closing(sqlite3.connect(paper / "checkpoints.sqlite")) as database:
        database.execute("CREATE TABLE summaries (patient, weight)")
    assert command(RUN, "--dry-run", "--json").json["share_left"] == 1
    assert_refused(command, RUN, paper / "checkpoints.sqlite")
    assert command(RUN, "--overwrite").code == 0


def test_each_unreadable_checkpoint_file_is_kept(command, paper):
    for text in ("first", "second"):
        (paper / "checkpoints.sqlite").write_text(text * 100)
        assert command(RUN, "--no-report").code == 0
    assert sorted(path.read_text()[:5] for path in paper.glob("checkpoints.damaged*")) == ["first", "secon"]


def test_an_edited_file_is_neither_replaced_nor_removed(command, paper, drawn):
    command(RUN)
    with (paper / "figures/extra.svg").open("a") as file:
        file.write("<!-- mine -->")
    assert_refused(command, "report paper", paper / "figures/extra.svg")
    drawn.remove("extra")
    assert command(RUN).code == 0
    assert [path.name for path in paper.glob("figures/extra.*")] == ["extra.svg"]
    simlab.load_results(paper).assign(mine=1).to_netcdf(paper / "results.nc")
    assert_refused(command, RUN, paper / "results.nc")


def test_an_audit_and_a_study_do_not_replace_each_other(command, paper, drawn):
    assert command(VERIFY).code == command(VERIFY).code == 0
    assert_refused(command, RUN, paper / "report.html")
    assert command(RUN, "--overwrite").code == 0
    assert_refused(command, VERIFY, paper / "report.html")
    assert command(VERIFY, "--overwrite").code == 0


@pytest.mark.parametrize(
    ("line", "name"),
    [(PLAN, "operating-characteristic.png"), (OPTIMIZE, "optimum.json"), (VERIFY, "claims.csv")],
)
def test_other_commands_replace_only_their_own(command, paper, line, name):
    (paper / name).write_text("{}")
    assert_refused(command, line, paper / name)
    assert command(line, "--overwrite").code == command(line).code == 0
    (paper / name).write_bytes((paper / name).read_bytes().replace(b"1", b"2", 1))
    assert_refused(command, line, paper / name)


def test_a_figure_saved_by_a_script_replaces_and_is_the_users(command, paper):
    (paper / "attainable-frontier.pdf").write_text("old")
    paths = simlab.figures.save(Figure((0.1, 0.1)), paper / "attainable-frontier")
    assert paths[0].read_bytes().startswith(b"%PDF")
    assert_refused(command, f"{OPTIMIZE} --frontier paper", paths[0])


def test_a_folder_in_the_way_is_refused_even_with_overwrite(command, paper):
    (paper / "report.html").mkdir()
    finished = command(RUN, "--overwrite")
    assert finished.code == 2 and "report.html: is a folder" in finished.err


@pytest.mark.parametrize("steps", range(6))
def test_a_write_cut_short_at_any_step_can_be_repeated(tmp_path, monkeypatch, steps):
    report, replace, left = outputs.Outputs(tmp_path, "report"), Path.replace, iter(range(steps))
    report.write({"a": b"1", "b": b"1"})

    def replace_until_killed(*paths):
        if next(left, None) is None:
            raise KeyboardInterrupt
        return replace(*paths)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", replace_until_killed)
        report.write({"a": b"2", "b": b"2", "c": b"2", "d": b"2"})
    report.write(dict.fromkeys("abcd", b"3"))
    assert {(tmp_path / name).read_bytes() for name in "abcd"} == {b"3"}


@pytest.fixture
def as_released(command, paper, drawn, monkeypatch):
    """Run a command so that it leaves what release 1.0 left: no checksums, and figures signed by matplotlib."""

    def run(line):
        with monkeypatch.context() as patch:
            undated = {"pdf": {"metadata": {"CreationDate": None}}, "svg": {"metadata": {"Date": None}}, "png": {}}
            patch.setattr("simlab.report.saving._OPTIONS", undated)
            assert command(line).code == 0
        (paper / outputs.RECORD).unlink(missing_ok=True)
        if (paper / "report-article.tex").exists():
            (paper / "report-article.tex").unlink()
            with (paper / "report.html").open("a") as page:
                page.write("<code>simlab run study.toml --out DIR</code>")
        if names := [path.relative_to(paper).as_posix() for path in paper.glob("*/*")]:
            (paper / ".generated").write_text("\n".join(names))
        for path in paper.glob("optimum.json"):
            saved = {key: value for key, value in json.loads(path.read_bytes()).items() if key != "checksum"}
            path.write_text(json.dumps(saved, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
        for path in paper.rglob("*"):
            os.utime(path, (1e9, 1e9))

    return run


@pytest.mark.parametrize(
    ("line", "change"), [(RUN, "--seed 2"), (VERIFY, "c.toml"), (PLAN, "--failures 1"), (OPTIMIZE, "--free 3")]
)
def test_released_output_is_recognised(command, paper, drawn, as_released, line, change):
    as_released(line)
    drawn.remove("extra")
    assert command(f"{line} {change}").code == 0
    assert not list(paper.glob("figures/extra.*")) and not (paper / ".generated").exists()


@pytest.mark.parametrize(
    ("line", "name"),
    [
        (RUN, "report.html"),
        (RUN, "tables/summary.csv"),
        (VERIFY, "claims.csv"),
        (PLAN, "operating-characteristic.pdf"),
        (OPTIMIZE, "optimum.json"),
    ],
)
def test_released_output_that_was_edited_is_the_users(command, paper, as_released, line, name):
    as_released(line)
    with (paper / name).open("a") as file:
        file.write("\n")
    assert_refused(command, line, paper / name)


def test_netcdf_never_sees_a_path_that_is_not_ascii(tmp_path, monkeypatch):
    expected = simlab.run(SMALL, out=tmp_path / "plain", keep_estimates=True, report=False)
    dataset = netCDF4.Dataset

    class AsOnWindows(type):
        def __call__(cls, path, *arguments, **options):
            assert str(path).isascii()
            return dataset(path, *arguments, **options)

        def __instancecheck__(cls, instance):
            return isinstance(instance, dataset)

    folder = tmp_path / "опыт é"
    with monkeypatch.context() as patch:
        patch.setattr(netCDF4, "Dataset", AsOnWindows("Dataset", (), {}))
        for _ in range(2):
            simlab.run(SMALL, out=folder, keep_estimates=True, report=False)
        found = simlab.load_results((folder / "results.nc").rename(folder / "итоги.nc"))
    xr.testing.assert_identical(found, simlab.load_results(tmp_path / "plain"))
    xr.testing.assert_equal(found["bias"], expected["bias"])
    moved = (folder / "estimates.nc").rename(tmp_path / "estimates.nc")
    xr.testing.assert_identical(xr.load_dataset(moved), xr.load_dataset(tmp_path / "plain/estimates.nc"))


def test_an_old_report_beside_new_results_is_pointed_out(tmp_path):
    (tmp_path / "report.html").write_text("old")
    with pytest.warns(simlab.SimlabWarning, match="not of this run"):
        simlab.run(study(), out=tmp_path, report=False)
