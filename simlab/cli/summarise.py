"""summarise."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import simlab
from simlab.cli.answers import print_answers
from simlab.cli.common import Json, Overwrite, print_json
from simlab.cli.reading import OF_REPLICATIONS, with_reading_options

app = typer.Typer()


def _column(about: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = Option(metavar="COLUMN", help=about)
    return option


@app.command()
@with_reading_options(OF_REPLICATIONS)
def summarise(
    file: Annotated[Path, Argument(help="A CSV file, a workbook or a Stata file, with a row for each estimate.")],
    estimate: Annotated[str, _column("The estimates.")],
    true: Annotated[str, Option(metavar="X", help="The true value, or the column that holds it.")],
    se: Annotated[str | None, _column("Their standard errors.")] = None,
    lower: Annotated[str | None, _column("The lower ends of intervals.")] = None,
    upper: Annotated[str | None, _column("Their upper ends.")] = None,
    missing_end: Annotated[
        str | None, Option(help="open or failed: whether an interval with one end is unbounded, or has no value.")
    ] = None,
    method: Annotated[str | None, _column("Names the method.")] = None,
    by: Annotated[list[str] | None, _column("Tells scenarios apart. May be repeated.")] = None,
    confidence: Annotated[float, Option(help="The level of the intervals.")] = 0.9,
    replication: Annotated[str | None, _column("Says which rows share their simulated data.")] = None,
    baseline: Annotated[str | None, Option(help="The method to pair the others with.")] = None,
    null: Annotated[float | None, Option(help="The value that the intervals test.")] = None,
    measure: Annotated[list[str] | None, Option(help="A measure for the report to show. May be repeated.")] = None,
    read: Any = None,
    out: Annotated[Path | None, Option(help="Output folder.  [default: outputs/NAME]")] = None,
    report: Annotated[bool, Option(help="Write the report, figures and tables.")] = True,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Write results.nc and a report from replications made in R, Stata or anywhere else."""
    from simlab.report.answers import answers
    from simlab.results.storage import stored

    out = out or Path("outputs") / file.stem
    results = simlab.summarise(
        file,
        estimate=estimate,
        true=true,
        se=se,
        method=method,
        by=by or (),
        confidence=confidence,
        lower=lower,
        upper=upper,
        missing_end=missing_end,
        replication=replication,
        baseline=baseline,
        null=null,
        measures=measure or (),
        options=read,
        out=out,
        report=report,
        overwrite=overwrite,
    )
    found, reading = answers(results), results.attrs["reading"]
    if as_json:
        said = {"answers": [answer._asdict() for answer in found], "notes": stored(results, "notes")}
        return print_json({"results": str(out / "results.nc"), **said, "reading": reading})
    print(reading)
    print_answers(results, found)
    return print(f"Wrote {out / 'results.nc'}" + f" and {out / 'report.html'}" * report)
