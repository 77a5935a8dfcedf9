"""Files and output in the code pages of Windows."""

import io
import re
import sys
from contextlib import suppress

import pandas as pd
import pytest
from conftest import ROOT
from hypothesis import given
from hypothesis import strategies as st

import simlab
from simlab import ReadOptions, cli
from simlab.cli.spelling import spelled
from simlab.data.replications import read_replications

NAMES = {
    "gbk": ["方法", "最大似然", "矩估计", "贝叶斯", "模型", "矩"],
    "cp932": ["最尤法", "ベイズ", "標本", "ﾍﾞｲｽﾞ", "積率法", "ポアソン"],
    "cp949": ["최대우도", "적률법", "베이즈", "평균"],
    "cp1250": ["średnia", "věrohodnost", "Győr"],
    "cp1253": ["μέθοδος", "ροπές"],
}
LEGACY = ["ascii", "cp1252", "cp1251", "cp437", "cp866", "latin-1", "cp932", "gbk", "cp949"]


def replications(path, encoding=None):
    return read_replications(path, {"estimate": "b", "method": "m"}, 0, (), ReadOptions(encoding=encoding), None)


@given(encoding=st.sampled_from(list(NAMES)), data=st.data())
def test_names_are_doubted_aloud_and_right_once_the_encoding_is_named(write, encoding, data):
    names = data.draw(st.lists(st.sampled_from(NAMES[encoding]), min_size=1, unique=True))
    path = write("m,b\n" + "".join(f"{name},1\n" for name in names), encoding=encoding)
    try:
        said = " ".join(replications(path).table.notes)
    except simlab.InputError as question:
        said = str(question)
    assert "ReadOptions(encoding=" in said
    named = replications(path, encoding)
    assert (named.methods, named.table.notes) == (names, [])


def test_the_command_warns_and_takes_an_encoding(command, write):
    path, line = write("方法,b\n矩估计,1\n矩估计,2\n", encoding="gbk"), "summarise --estimate b --true 0 --no-report"
    assert "--encoding gbk" in command(line, path, "--method", "方法").err
    assert "--encoding gbk" in command(line, path, "--method", "1").err
    assert "矩估计" in command(line, path, "--method", "方法", "--encoding", "gbk", "--overwrite").out
    assert "not written in utf-8" in command(line, path, "--encoding", "utf-8").err
    assert "unknown encoding" in command(line, path, "--encoding", "hex").err


def test_an_old_stata_file(tmp_path):
    pd.DataFrame({"m": ["矩估计".encode("gbk").decode("latin-1")], "b": [1.0]}).to_stata(tmp_path / "a.dta")
    assert "encoding" in replications(tmp_path / "a.dta").table.notes[0]
    assert replications(tmp_path / "a.dta", "gbk").methods == ["矩估计"]


def test_a_guess_that_is_proved_or_harmless_needs_no_note(write):
    for text, encoding in (("Наработка\n5\n7\n9\n", "cp1251"), ("time (°C·h)\n5\n7\n9\n", "cp1252")):
        assert simlab.fit(write(text, encoding=encoding), laws=["exponential"], resamples=0).notes == []


@pytest.mark.parametrize("encoding", ["cp1252", "cp932", "ascii"])
def test_redirected_output_keeps_its_numbers(command, monkeypatch, encoding):
    simlab.summarise({"b": [0.7, 0.8, 0.8232]}, estimate="b", true=1, out="out", report=False)
    in_utf8 = command("table out --measure bias").out.replace("−", "-")
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), encoding, write_through=True))
    with pytest.raises(SystemExit):
        cli.main()
    printed = stream.buffer.getvalue().decode(encoding)
    numbers = re.findall(r"-?\d[\d.]*", printed)
    assert numbers == re.findall(r"-?\d[\d.]*", in_utf8) and "-0.2" in printed and "?" not in printed


def test_exponents_and_symbols_are_spelled():
    assert spelled("−2 × 10¹⁰ ≤ τ₁ ≤ 10⁻³; χ² Ж", "cp1252") == r"-2 × 10^10 <= tau_1 <= 10^-3; chi² \u0416"
    assert spelled("10³ ± 1", "ascii") == "10^3 +/- 1"


def test_every_sign_in_a_message_or_a_table_has_a_spelling():
    folders = ("cli", "inference", "analysis", "report/answers", "report/tables")
    files = [path for name in folders for path in (ROOT / "simlab" / name).rglob("*.py")]
    signs = {c for path in files for c in path.read_text(encoding="utf-8") if not c.isascii() and not "А" <= c <= "я"}
    for encoding in LEGACY:
        assert [sign for sign in signs if re.search(rb"^\\[ux]|\?", spelled(sign, encoding).encode(encoding))] == []


def test_a_table_stays_aligned_when_its_signs_are_spelled_out(tmp_path, monkeypatch):
    study = {"estimators": [{"name": name, "formula": "total_time/r"} for name in ("ββ", "ab")]}
    study |= {"plan": {"kind": "complete", "units": 5}, "law": {"kind": "exponential", "mttf": 1}}
    simlab.run(study, replications=100, jobs=1, out=tmp_path, report=False)
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True))
    monkeypatch.setattr(sys, "argv", ["simlab", "table", str(tmp_path), "--rows", "estimator"])
    with suppress(SystemExit):
        cli.main()
    rows = [line for line in stream.buffer.getvalue().decode("cp1252").splitlines() if line.startswith(("beta", "ab"))]
    assert len(rows) == 2 and rows[0].index(".") == rows[1].index(".")
