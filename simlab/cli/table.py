"""table."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import simlab
from simlab.cli.common import Json, Overwrite, print_json, print_notes
from simlab.cli.spelling import as_printed
from simlab.errors import InputError, unknown

app = typer.Typer()

Labels = Annotated[
    list[str] | None,
    Option("--label", metavar="NAME=TEXT", help="What to call an estimator, estimand, key or measure. Repeatable."),
]
MathLabels = Annotated[
    list[str] | None,
    Option("--math-label", metavar="NAME=LATEX", help=r"The same in mathematics, as in 'mine=\hat\beta'. Repeatable."),
]
_FORMATS = {"text": "__str__", "md": "markdown", "tex": "latex", "csv": "csv"}


def labelled(results: Path, texts: list[str] | None, formulas: list[str] | None) -> Any:
    dataset, labels = simlab.load_results(results), dict[str, Any]()
    estimators = dataset["estimator"].values.tolist()
    for pairs, is_mathematics in ((texts, False), (formulas, True)):
        for pair in pairs or ():
            # A name such as bayes:alpha=2 has the sign itself.
            name = max((e for e in estimators if pair.startswith(f"{e}=")), key=len, default=_halves(pair, "label")[0])
            label = pair[len(name) + 1 :]
            labels[name] = {"math": label} if is_mathematics else label
    return simlab.relabel(dataset, labels) if labels else dataset


def _halves(pair: str, option: str) -> tuple[str, str]:
    name, sign, value = pair.partition("=")
    if not sign:
        raise InputError(f"--{option} {pair}: write it as NAME=VALUE")
    return name, value


def _split(given: list[str] | None) -> list[str] | None:
    return [name.strip() for each in given for name in each.split(",")] if given else None


@app.command()
def table(
    results: Annotated[Path, Argument(help="A results.nc, or the folder that holds it.")],
    rows: Annotated[
        list[str] | None,
        Option(help="What the rows run over: swept keys, estimand, estimator or measure. Repeat it, or use commas."),
    ] = None,
    columns: Annotated[list[str] | None, Option(help="The same for the columns.  [default: the rest]")] = None,
    measures: Annotated[
        list[str] | None, Option("--measure", "--measures", help="Such as bias,rmse.  [default: the study's]")
    ] = None,
    estimators: Annotated[
        list[str] | None, Option("--estimator", help="Show only these, in order. Repeatable.")
    ] = None,
    estimands: Annotated[list[str] | None, Option("--estimand", help="Show only these, in order. Repeatable.")] = None,
    where: Annotated[
        list[str] | None, Option(metavar="KEY=VALUES", help="Show only these, as in units=20,50. Repeatable.")
    ] = None,
    errors: Annotated[
        str | None, Option(help="full, digits or none.  [default: full, unless digits save a part]")
    ] = None,
    exact: Annotated[bool, Option("--exact", help="Show exact values wherever theory has them.")] = False,
    relative: Annotated[
        bool | None, Option("--relative/--absolute", help="Divide errors by the true value.  [default: for a time]")
    ] = None,
    labels: Labels = None,
    math_labels: MathLabels = None,
    kind: Annotated[
        str | None, Option("--format", help="text, md, tex or csv.  [default: the ending of --out, or text]")
    ] = None,
    out: Annotated[Path | None, Option(help="The file to write.  [default: print it]")] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Lay out a study's results as the table that papers print, with rows and columns of your choice."""
    kind = kind or (out.suffix.lower().removeprefix(".").replace("txt", "text") if out else "text")
    if kind not in _FORMATS:
        raise InputError(f"{unknown('format', kind, _FORMATS)}; end the file's name with one, or give --format")
    dataset = labelled(results, labels, math_labels)
    chosen = {key: list(values) for key, values in (("estimator", estimators), ("estimand", estimands)) if values}
    for key, values in (_halves(pair, "where") for pair in where or ()):
        is_one = key in dataset.coords and values in map(str, dataset[key].values.ravel())
        chosen.setdefault(key, []).extend([values] if is_one else _split([values]) or ())
    found = simlab.table(
        dataset,
        rows=_split(rows),
        columns=_split(columns),
        measures=_split(measures),
        where=chosen,
        errors=errors,
        exact=exact,
        relative=relative,
    )
    if kind == "text" and not out:
        text = found._aligned_for(as_printed)
    else:
        text = found.latex(out.stem) if out and kind == "tex" else getattr(found, _FORMATS[kind])()
    text = text.rstrip("\n") + "\n"
    if out:
        from simlab.results.outputs import Outputs

        Outputs(out.parent, "table", overwrite).write({out.name: text.encode()})
        print_notes([f"wrote {out}"])
    if as_json:
        print_json(
            {"caption": found.caption, "notes": found.notes, "values": found.to_frame("long").to_dict("records")}
        )
    elif not out:
        print(text, end="")
