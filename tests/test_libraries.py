"""A library is told from the user's own code wherever it was installed."""

import importlib
import sys

import pytest

from simlab.functions import libraries
from simlab.study.script import script_of

LIBRARY = "_TABLE = {}\n_TABLE['filled'] = 1\ndef halve(x):\n    return x / (1 + _TABLE['filled'])\n"
OURS = "import vendor\nfrom vendor import halve\nimport helper\ndef f(test):\n    return halve(vendor.halve(helper.X))"
PLACES = ["usr/lib/python3/dist-packages", ".local/lib/python3.11/site-packages", "lib64/site-packages", "libs", "work"]


@pytest.fixture(params=PLACES)
def installed(request, tmp_path, monkeypatch):
    """The folder of a library. In `work` it lies beside the user's files, as after `pip install --target .`."""
    folder, work = tmp_path / request.param, tmp_path / "work"
    files = {
        folder / "vendor/__init__.py": LIBRARY,
        folder / "vendor-1.0.dist-info/RECORD": "vendor/__init__.py,,\nvendor-1.0.dist-info/RECORD,,\n",
        work / "ours.py": OURS,
        work / "helper.py": "X = 1",
        work / "ours.egg-info/SOURCES.txt": "ours.py\nhelper.py\n",
    }
    for path, text in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    monkeypatch.syspath_prepend(folder)
    monkeypatch.syspath_prepend(work)
    yield folder
    for name in ("vendor", "ours", "helper"):
        sys.modules.pop(name, None)


def test_the_script_imports_a_library_and_copies_the_users_code(installed):
    ours = importlib.import_module("ours")
    ours.helper.X = 8
    script = script_of({"estimators": [ours.f]})
    assert "from vendor import halve" in script.text and "_TABLE" not in script.text
    assert "def f(test)" in script.text and "helper.X = 8" in script.text and not script.missing


def test_an_upgrade_is_noticed(installed):
    before = libraries.installed_digest([])
    (installed / "vendor-1.0.dist-info").rename(installed / "vendor-1.1.dist-info")
    assert libraries.installed_digest([]) != before
