"""What simlab offers, and a study to start from."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from simlab.data.text import read_toml
from simlab.display import Listing, Part, Result, Row, Tables
from simlab.errors import InputError, unknown
from simlab.estimands import ESTIMANDS
from simlab.estimators.base import Estimator
from simlab.estimators.own_laws import estimators_of
from simlab.estimators.registry import built_in, for_plan, plans_of
from simlab.frames import frame_of
from simlab.laws import LAWS
from simlab.laws.names import OTHER_NAMES, law_named_in, shipped_laws
from simlab.laws.own.declaration import declare
from simlab.markup import first_paragraph
from simlab.plans import PLANS
from simlab.study.load import experiments_folder, shipped_studies

_FORMS_IN_WORDS = {
    "cdf": "distribution function",
    "survival": "survival function",
    "cumulative_hazard": "cumulative hazard",
}

STARTER = """\
# Run this with:  simlab run study.toml --out outputs/study
title = "MTTF estimators when lives are not exponential"
seed = 20
replications = 20_000    # in each cell; add `precision = 0.005` to stop a cell once its error is that small

# Also "failure-probability", { kind = "reliability", mission = 500 }, { kind = "life", gamma = 0.95 }, …
estimand = "mttf"

estimators = [
  "td",    # from the catalogue: see `simlab list --plan replacement`
  "t1",
  { name = "mine", formula = "2.2*n*tau if r == 0 else n*tau/(r + 1)" },
  # { name = "ours", function = "our_method.py:estimate" },    # runs your Python
]

# Any number below may be a list or a range. It then becomes a dimension of the results.
[plan]
kind = "replacement"    # a failed unit is replaced at once
units = 5
duration = 1000

[law]
kind = "weibull"
shape = [0.7, 1, 2]    # shape 1 is exponential
mttf = { from = 500, to = 100_000, points = 24, spacing = "log" }
"""


@dataclass(frozen=True, repr=False)
class Entry(Row):
    """One thing that a study can name.

    Attributes
    ----------
    name : str
        What the study calls it.
    description : str
        Its definition; of a shipped study, its title.
    labels : tuple of str
        Of a plan, a law or an estimand, the keys that it takes. Of an estimator, its symbols in its source.
    plans : tuple of str
        Of an estimator, the plans whose tests it can read.
    estimands : tuple of str
        Of an estimator or a plan, what it can estimate.
    source : str
        Where an estimator comes from.
    constants : tuple of str
        An estimator's constants that a study may change, with their defaults, as in "beta = 0.5".
    """

    name: str
    description: str
    labels: tuple[str, ...] = ()
    plans: tuple[str, ...] = ()
    estimands: tuple[str, ...] = ()
    source: str = ""
    constants: tuple[str, ...] = ()


@dataclass(frozen=True, repr=False)
class Catalogue(Result):
    """What a study can name, from `catalogue`. Each attribute is a table of `to_frame`, and "estimators" the default.

    Attributes
    ----------
    plans : list of Entry
        The ways to run a test.
    laws : list of Entry
        The distributions of lives.
    estimands : list of Entry
        What can be estimated.
    estimators : list of Entry
        Point estimators, bounds and tests.
    studies : list of Entry
        The shipped studies, which `run` takes by name.
    """

    plans: list[Entry]
    laws: list[Entry]
    estimands: list[Entry]
    estimators: list[Entry]
    studies: list[Entry]

    def _parts(self) -> Iterator[Part]:
        names = {kind: [entry.name for entry in entries] for kind, entries in vars(self).items()}
        rows = [(kind, len(own), ", ".join(own[:4]) + ", …" * (len(own) > 4)) for kind, own in names.items()]
        yield Listing(["table", "entries", "names"], rows)

    def _tables(self) -> Tables:
        return {kind: partial(frame_of, Entry, getattr(self, kind)) for kind in ("estimators", *vars(self))}


def catalogue(plan: str | None = None) -> Catalogue:
    """Everything that a study can name: plans, laws, estimands and estimators, and the shipped studies.

    Parameters
    ----------
    plan : str, optional
        List only the estimators that can read this plan's tests. They then include the fits of the laws that are
        shipped as formulas, such as "gen-exp". By default, the other estimators of all plans are listed.

    Returns
    -------
    Catalogue
        The names, each with its definition.

    Examples
    --------
    >>> offered = simlab.catalogue("binomial")
    >>> "clopper-pearson-lower" in [entry.name for entry in offered.estimators]
    True
    >>> offered.to_frame("plans").set_index("name").loc["binomial", "labels"]
    'units; duration'
    """
    if plan is not None and plan not in PLANS:
        raise InputError(unknown("plan", plan, PLANS))
    return Catalogue(
        [Entry(kind, first_paragraph(cls), tuple(cls.keys), estimands=cls.estimands) for kind, cls in PLANS.items()],
        _laws(),
        [Entry(kind, first_paragraph(cls), tuple(cls.keys)) for kind, cls in ESTIMANDS.items()],
        [
            Entry(e.name, e.description, e.labels, plans_of(e), e.estimands, e.source, _constants(e))
            for e in (*built_in(), *_of_shipped_laws(plan))
            if plan in (None, *plans_of(e))
        ],
        [Entry(name, read_toml(path)["title"]) for name, path in shipped_studies().items()],
    )


def _constants(estimator: Estimator) -> tuple[str, ...]:
    defaults = {key: estimator.constants[key] for key in estimator.allowed}
    return tuple(f"{key} = {', '.join(x) if isinstance(x, tuple) else x}" for key, x in defaults.items())


def _of_shipped_laws(plan: str | None) -> list[Estimator]:
    """Declaring those laws takes a second or two, so it is done only for a plan whose outcomes a law is fitted to."""
    if plan is None or not any(estimator.mle_of for estimator in for_plan(PLANS[plan])):
        return []
    declared = estimators_of(declare(name, table) for name, table in shipped_laws().items())
    return [estimator for estimator in declared if law_named_in(estimator.name, shipped_laws())]


def _laws() -> list[Entry]:
    laws = [Entry(kind, first_paragraph(cls), tuple(cls.keys)) for kind, cls in LAWS.items()]
    laws += [Entry(name, f"Another name for {kind}.", tuple(LAWS[kind].keys)) for name, kind in OTHER_NAMES.items()]
    for name, table in shipped_laws().items():
        form = next(form for form in _FORMS_IN_WORDS if form in table)
        laws.append(Entry(name, f"The {_FORMS_IN_WORDS[form]} is {table[form]}.", tuple(table["parameters"])))
    return laws


def write_new(path: Path, text: str, remedy: str = "remove it") -> None:
    """Write a file that the user will go on to edit, and so must not be replaced."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path}: exists already; choose another name, or {remedy}") from None


def init(path: str | os.PathLike[str] = "study.toml", *, example: str | None = None) -> Path:
    """Write a study file to start from. It never replaces a file.

    Parameters
    ----------
    path : str or path, default "study.toml"
        The file to create.
    example : str, optional
        The name of a shipped study to copy, with any Python file that it needs; `catalogue` lists them. By default a
        small study is written, with comments that explain its keys.

    Returns
    -------
    pathlib.Path
        The file, which `run` takes.

    Examples
    --------
    >>> simlab.init("mine.toml", example="new-distribution").name
    'mine.toml'
    """
    path, shipped = Path(path), shipped_studies()
    if example not in (None, *shipped):
        raise InputError(unknown("shipped study", example, shipped))
    files = {path: STARTER if example is None else shipped[example].read_text(encoding="utf-8")}
    for name in re.findall(r'"([\w-]+\.py):', files[path]) if example else ():
        text, beside = (experiments_folder() / name).read_text(encoding="utf-8"), path.parent / name
        if not beside.exists():
            files[beside] = text
        elif not beside.is_file() or beside.read_text(encoding="utf-8", errors="replace") != text:
            raise InputError(
                f"{beside}: exists already, and the study needs a file of that name; choose another folder"
            )
    for name, text in files.items():
        write_new(name, text)
    return path
