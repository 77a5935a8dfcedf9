"""fit, forecast and degradation: for users' data files."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import simlab
from simlab.cli.common import (
    Confidence,
    Figures,
    Json,
    Overwrite,
    check_figures,
    print_json,
    print_notes,
    print_result,
    save_figure,
)
from simlab.cli.reading import OF_LIVES, OF_MEASUREMENTS, OF_STRESSED_LIVES, with_reading_options
from simlab.errors import InputError, RunError
from simlab.progress import tracked

app = typer.Typer()

Gamma = Annotated[float, Option(help="Give the life that this share survives.")]


@app.command()
@with_reading_options(OF_STRESSED_LIVES)
def fit(
    file: Annotated[Path, Argument(help="Lives, as CSV, TSV or a workbook.")],
    laws: Annotated[
        list[str] | None,
        Option(
            "--law",
            help="A law, `mixture`, or scipy:NAME. Repeatable.  [default: all simple laws, and those of --laws]",
        ),
    ] = None,
    own_laws: Annotated[Path | None, Option("--laws", help="A TOML file, such as a study, that declares laws.")] = None,
    method: Annotated[
        str, Option(help="mle, moments, consistent-moments, printed-moments or rank-regression.")
    ] = "mle",
    confidence: Confidence = 0.9,
    mission: Annotated[float | None, Option(help="Also give the reliability at this time.")] = None,
    gamma: Gamma = 0.9,
    resamples: Annotated[int, Option(help="Bootstrap resamples for the tests of fit; 0 for none.")] = 499,
    seed: Annotated[int, Option(help="Seed of the bootstrap.")] = 0,
    curve: Annotated[str, Option(help="Moment fits are ranked on the reliability, density or hazard.")] = "reliability",
    deviation: Annotated[str, Option(help="By its squared, relative or weighted deviation.")] = "weighted",
    stopped_at: Annotated[
        str | None, Option(help="failure or time: what ended the test.  [default: from the times]")
    ] = None,
    relation: Annotated[
        str | None, Option(help="With --stress-column: arrhenius, inverse-power or log-linear.")
    ] = None,
    use_stress: Annotated[
        float | None, Option(help="With --stress-column: the stress at which life is wanted.")
    ] = None,
    stress_unit: Annotated[
        str | None, Option(help="With arrhenius: C, K or F, for the stresses and --use-stress.  [default: C]")
    ] = None,
    write_study: Annotated[Path | None, Option(help="Write a study that repeats this test under the best law.")] = None,
    read: Any = None,
    out: Figures = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Fit laws to a file of lives, and rank them. With --stress-column, fit an accelerated test."""
    from simlab.inference.accelerated import AcceleratedFitting

    if out:
        check_figures([out / "probability-plot", out / ("life-stress" if relation else "fitted-curves")], overwrite)
    found = simlab.fit(
        file,
        laws=laws or (),
        method=method,
        confidence=confidence,
        mission=mission,
        gamma=gamma,
        resamples=resamples,
        seed=seed,
        curve=curve,
        deviation=deviation,
        stopped_at=stopped_at,
        own_laws=own_laws,
        relation=relation,
        use_stress=use_stress,
        stress_unit=stress_unit,
        read=read,
    )
    print_json(found) if as_json else print_result(found)
    print_notes(found.notes)
    if isinstance(found, AcceleratedFitting) and not found.fits:
        raise RunError("no law could be fitted, for the reasons given, so nothing was written")
    if out and found.fits:
        save_figure(simlab.figures.probability_plot(found), out / "probability-plot", overwrite)
        if isinstance(found, AcceleratedFitting):
            save_figure(simlab.figures.life_stress_plot(found), out / "life-stress", overwrite)
        else:
            save_figure(simlab.figures.fitted_curves(found), out / "fitted-curves", overwrite)
    if write_study:
        from simlab.results.outputs import require_room, write_bytes
        from simlab.study.catalogue import write_new

        if overwrite and write_study.exists() and write_study.samefile(file):
            raise InputError(f"{write_study}: is the file of lives; choose another name for the study")
        if overwrite and own_laws and write_study.exists() and write_study.samefile(own_laws):
            raise InputError(f"{write_study}: is the file that declares the laws; choose another name for the study")
        if overwrite:
            require_room(write_study)
            write_bytes(write_study, found.study().encode())
        elif not (write_study.is_file() and write_study.read_bytes() == found.study().encode()):
            write_new(write_study, found.study(), "give --overwrite")
        print_notes([f"wrote {write_study}; `simlab run {write_study}` shows how biased this estimate is"])


@app.command()
@with_reading_options(OF_LIVES)
def forecast(
    forced: Annotated[Path, Argument(help="Lives, or bin counts, of the forced test.")],
    short: Annotated[Path, Argument(help="The short test in service, with its surviving units.")],
    methods: Annotated[
        list[str] | None, Option("--method", help="mle, exact, paper, printed or printed-equations. Repeatable.")
    ] = None,
    laws: Annotated[
        list[str] | None, Option("--law", help="mixture-exponential, -erlang or -rayleigh. Repeatable.")
    ] = None,
    gamma: Gamma = 0.9,
    inspections: Annotated[int, Option(help="Times at which least squares reads a short test with exact times.")] = 10,
    forced_fit: Annotated[
        str, Option(help="For all methods but mle: moments, consistent-moments or printed-moments.")
    ] = "moments",
    read: Any = None,
    out: Figures = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Forecast life in service from a forced test and a short test. Reading options apply to both files."""
    choices = {key: value for key, value in (("methods", methods), ("laws", laws)) if value}
    if out:
        check_figures([out / "forecast"], overwrite)
    found = simlab.forecast(
        forced, short, gamma=gamma, inspections=inspections, read=read, forced_fit=forced_fit, **choices
    )
    print_json(found) if as_json else print_result(found)
    print_notes(found.notes)
    if not found.forecasts:
        raise RunError("no forecast: " + "; ".join(f"{missing.method}: {missing.reason}" for missing in found.unfitted))
    if out:
        save_figure(simlab.figures.forecast_curves(found), out / "forecast", overwrite)


@app.command()
@with_reading_options(OF_MEASUREMENTS)
def degradation(
    file: Annotated[Path, Argument(help="Measurements, as CSV, TSV or a workbook.")],
    path: Annotated[str, Option(help="linear, quadratic or exponential.")],
    limit: Annotated[float, Option(help="The value at which the item has failed, ε.")],
    confidence: Annotated[float, Option(help="P, from 0.5 to 1. For 1, --bound is needed.")] = 0.9,
    sigma: Annotated[float | None, Option(help="The noise's standard deviation, if known.")] = None,
    bound: Annotated[float | None, Option(help="The largest possible size of the noise, ξ.")] = None,
    start: Annotated[float, Option(help="The time t₀ from which the path is counted.")] = 0.0,
    until: Annotated[float | None, Option(help="Use only the measurements up to this time.")] = None,
    at: Annotated[float | None, Option(help="Also give the guaranteed value at this time.")] = None,
    direction: Annotated[str | None, Option(help="falling or rising.  [default: from the data and the limit]")] = None,
    read: Any = None,
    out: Figures = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Guaranteed life from a degrading parameter, by GOST 23942-80."""
    found = simlab.guaranteed_life(
        file,
        path=path,
        limit=limit,
        confidence=confidence,
        sigma=sigma,
        bound=bound,
        start=start,
        until=until,
        at=at,
        direction=direction,
        read=read,
    )
    print_json(found) if as_json else print_result(found)
    print_notes(found.notes)
    if out:
        from simlab.report.command_plots import MOST_UNITS_DRAWN

        drawable = sum(unit.status != "unusable" for unit in found.units)
        pages = {
            out / ("degradation" + f"-{page}" * (page > 1)): first
            for page, first in enumerate(range(0, drawable, MOST_UNITS_DRAWN), start=1)
        }
        check_figures(pages, overwrite)
        for stem, first in tracked("pages of figures", pages.items()):
            save_figure(simlab.figures.degradation_paths(found, first=first), stem, overwrite)
