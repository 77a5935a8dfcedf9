"""Redraw the figures that the README and the docs show. Run it with `make figures`."""

import re
import shutil
import tempfile
import tomllib
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

import simlab

DOCS = Path(__file__).parent


def keep_png(ax: Axes, name: str) -> None:
    assert isinstance(ax.figure, Figure)
    with tempfile.TemporaryDirectory() as folder:
        simlab.figures.save(ax.figure, Path(folder, name))
        shutil.copy(Path(folder, f"{name}.png"), DOCS / "figures")


def main() -> None:
    headline = simlab.run("replacement-mttf")
    ax = simlab.figures.curves(headline, "bias", where={"estimator": ["td", "t1", "t2", "t3"]})
    assert isinstance(ax.figure, Figure)
    ax.figure.set_size_inches(5.5, 2.8)
    keep_png(ax, "bias")

    study = re.findall(r"```toml\n(.*?)```", (DOCS / "tutorial.md").read_text(encoding="utf-8"), re.DOTALL)[0]
    ax = simlab.figures.curves(simlab.run(tomllib.loads(study), replications=50_000), "bias", where={"shape": 1})
    ax.set_title("Exponential lives", fontsize=8)
    keep_png(ax, "tutorial")

    keep_png(simlab.figures.attainable_frontier(simlab.optimize("replacement", frontier=True)), "frontier")


if __name__ == "__main__":
    main()
