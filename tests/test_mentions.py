"""The paths that a line of code asks about."""

import dis
from pathlib import Path

import pytest

from simlab.functions.mentions import mentioned_inputs


@pytest.mark.parametrize("line", [
    "os.path.isfile(os.path.join('d', 'e', 'x.flag'))",
    "(Path(__file__).parent.parent / 'd' / 'e' / 'x.flag').exists()",
    "Path(__file__).parents[1].joinpath('d/e', NAME).is_file()",
    "(FOLDER / 'e' / NAME).exists() and mode == 'late'",
    "os.path.exists(f'{FOLDER}/e/{NAME}')",
    "Path(*PARTS).exists()",
])  # fmt: skip
def test_a_path_is_followed_through_its_parts(line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path.parent if "__file__" in line else tmp_path)
    file = str(tmp_path / "code" / "mine.py")
    values = {"__file__": file, "FOLDER": Path("d"), "NAME": "x.flag", "PARTS": ("d", "e", "x.flag")}
    assert f"path {tmp_path / 'd/e/x.flag'}" in mentioned_inputs(list(dis.get_instructions(line)), values, file)
