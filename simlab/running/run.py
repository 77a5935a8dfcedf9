"""Running a study."""

import os
import warnings
from contextlib import ExitStack, closing
from pathlib import Path

import xarray as xr

from simlab.engine.checkpoints import Checkpoints
from simlab.engine.runner import Progress, Runner
from simlab.engine.workers import Workers
from simlab.errors import InputError, SimlabWarning, counted
from simlab.measures.first import keeping_for
from simlab.measures.pairs import tests_to_pair
from simlab.measures.scorer import scorers_for
from simlab.progress import stage
from simlab.results.criteria_layout import criteria_layout
from simlab.results.dataset import build_dataset, check_names
from simlab.results.folder import checkpoint_file, claimed, refuse_unrelated
from simlab.results.outputs import Outputs
from simlab.results.searches import wrong_fits
from simlab.results.storage import holds_estimates, save_estimates, save_results, stored
from simlab.study.load import Study, StudySource, load_study

Folder = str | os.PathLike[str]


def run(
    study: StudySource,
    *,
    out: Folder | None = None,
    jobs: int | None = None,
    replications: int | None = None,
    precision: float | None = None,
    seed: int | None = None,
    scheduler: str | None = None,
    keep_estimates: bool = False,
    overwrite: bool = False,
    report: bool = True,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Simulate a study, compute it exactly where theory allows, and check one against the other.

    A study names a test plan, the true law of the lives, and the estimators to be judged. Any number under ``plan`` or
    ``law`` may be a list, and so may the law's ``kind``. Each combination of the listed values is a scenario, called a
    cell, and all estimators see the same simulated tests in it.

    Parameters
    ----------
    study : str, path or dict
        A TOML file, the name of a shipped study, or a dict with the same keys as the file. `catalogue` lists the
        shipped studies and every name that a study can use, and `init` writes a file to start from. The main keys:

        - ``plan``: how a test is run, such as ``{"kind": "time-censored", "units": 20, "duration": 1000}``.
        - ``law``: the true law, such as ``{"kind": "weibull", "shape": [1, 2], "scale": 900}``.
        - ``estimators``: a list of names, such as ``"weibull-mle"`` or ``"weibull-lr-interval"``, and of your own,
          as ``{"name": ..., "formula": ...}`` or ``{"name": ..., "function": ...}``.
        - ``estimand``: what they estimate. The default is ``"mttf"``, the mean life. Others are
          ``{"kind": "parameter", "name": "shape"}`` and ``{"kind": "reliability", "mission": 500}``.
        - ``confidence``: the level of bounds and intervals, 0.9 by default.
    out : str or path, optional
        A folder for results.nc, the report and the checkpoints. Repeating the call resumes from those, and computes
        only what is missing. By default nothing is written.
    jobs : int, optional
        The number of worker processes. By default all cores are used where the work is worth it; 1 stays in this
        process. The results are the same for any number.
    replications : int, optional
        Simulated tests in each cell; with a `precision`, the most. By default the study's number, or else 10,000.
    precision : float, optional
        Stop a cell once the Monte Carlo standard error (MCSE) of every bias and coverage is this small. The bias of a
        time is taken relative to its true value. By default the study's, if it has one.
    seed : int, optional
        The seed of all random numbers. By default the study's, or else 0.
    scheduler : str, optional
        The address, or the .json scheduler file, of a Dask cluster that does the work in place of local processes.
    keep_estimates : bool, default False
        Also write every single estimate to estimates.nc. It needs `out`.
    overwrite : bool, default False
        Allow the run to replace another study's results, and files that simlab did not write or that were edited since.
    report : bool, default True
        With `out`, also write report.html, the figures and the tables.
    progress : callable, optional
        Called as ``progress(finished, added)`` with the work that has just been finished, and that which has just been
        added to the total. The sum of the first over the sum of the second is the share done.

    Returns
    -------
    xarray.Dataset
        Its dimensions are ``estimator``, ``estimand`` if there are several, and each key with a list of values. It
        holds ``truth`` and measures such as ``bias``, ``variance``, ``mse`` and, for bounds, ``coverage``, in the
        estimand's own units. ``bias_mcse`` is the MCSE of ``bias``, and ``bias_exact`` its exact value, NaN where
        theory has none; and so for the others. The measures leave out replications in which an estimator has no value,
        whose share is ``failed_share``.

    Raises
    ------
    InputError
        If the study or the folder cannot be used. The message lists every fault of the study.
    RunError
        If the run cannot be finished. With `out`, finished work is kept.

    Warns
    -----
    SimlabWarning
        If simulation and theory disagree, which ``attrs["cross_check"]`` shows too, or if one of your estimators
        breaks.

    Examples
    --------
    The mean of n exponential lives has the mean squared error 100²/n, if their true mean is 100:

    >>> study = {
    ...     "plan": {"kind": "complete", "units": [5, 20]},
    ...     "law": {"kind": "exponential", "mttf": 100},
    ...     "estimators": ["exponential-mle"],
    ... }
    >>> results = simlab.run(study, replications=2000, seed=1)
    >>> mle = results.sel(estimator="exponential-mle")
    >>> mle["mse_exact"].values.round().tolist()
    [2000.0, 500.0]
    >>> bool((abs(mle["mse"] - mle["mse_exact"]) < 3 * mle["mse_mcse"]).all())
    True
    >>> results.attrs["cross_check"]
    'passed'
    """
    loaded = load_runnable(study, replications, precision, seed)
    if keep_estimates and out is None:
        raise InputError("keep_estimates needs a folder to write to; give `out`")
    for note in loaded.notes:
        warnings.warn(note, SimlabWarning, stacklevel=2)
    folder, header = None if out is None else Path(out), loaded.header
    with ExitStack() as stack:
        workers = Workers(jobs, scheduler)
        if folder:
            stack.enter_context(claimed(folder))
            check_folder(folder, loaded, keep_estimates, report, overwrite)
        checkpoints = folder and checkpoint_file(folder, overwrite)
        stack.enter_context(workers)
        scorers = scorers_for(loaded.estimators, loaded.baseline, loaded.scoring)
        with closing(Checkpoints(checkpoints, header.seed, scorers, has_python_law(loaded))) as store:
            first = keeping_for(loaded, scorers)
            paired = tests_to_pair(scorers, loaded.cells, header.replications)
            runner = Runner(
                loaded.cells,
                store,
                workers,
                keep=keep_estimates,
                first=first,
                paired=paired,
                check_fits=True,
                progress=progress,
            )
            totals = runner.run(header.replications, header.precision)
            store.commit()
            if folder and keep_estimates:
                with (
                    stage("saving the estimates"),
                    Outputs(folder, "results", overwrite).writing("estimates.nc") as path,
                ):
                    save_estimates(loaded, totals.replications.tolist(), store, path)
        dataset = build_dataset(loaded, totals, workers)
        if folder:
            if not keep_estimates and holds_estimates(folder / "estimates.nc"):
                warnings.warn(f"{folder / 'estimates.nc'} is from an earlier run", SimlabWarning, stacklevel=2)
            save(dataset, folder, report, overwrite, 1 if scheduler else jobs)
    for message in troubles(dataset):
        warnings.warn(message, SimlabWarning, stacklevel=2)
    return dataset


def load_runnable(source: StudySource, replications: int | None, precision: float | None, seed: int | None) -> Study:
    study = load_study(source, replications=replications, precision=precision, seed=seed)
    check_names(study)
    criteria_layout(study)  # refuses a bad [criteria] table before any work is done
    return study


def has_python_law(study: Study) -> bool:
    return not all(definition.writable for definition in study.grid.own_laws.values())


def check_folder(folder: Path, study: Study, keep_estimates: bool, report: bool, overwrite: bool) -> None:
    """Refuse, before any work is done, the files that are already known to be in the way."""
    Outputs(folder, "results", overwrite).check(["results.nc", *["estimates.nc"] * keep_estimates])
    if not overwrite:
        refuse_unrelated(folder, study)
    if report:
        from simlab.report.study_report import foreseen_files

        Outputs(folder, "report", overwrite).check(foreseen_files(study))


def save(dataset: xr.Dataset, folder: Path, report: bool, overwrite: bool, jobs: int | None = 1) -> None:
    with stage("saving the results"), Outputs(folder, "results", overwrite).writing("results.nc") as path:
        save_results(dataset, path)
    if report:
        _report(dataset, folder, overwrite, jobs)
    elif (folder / "report.html").exists():
        message = f"the report, figures and tables in {folder} are not of this run; `simlab report` rewrites them"
        warnings.warn(message, SimlabWarning, stacklevel=3)


def _report(dataset: xr.Dataset, folder: Path, overwrite: bool, jobs: int | None) -> None:
    from simlab.report.study_report import write_report

    try:
        write_report(dataset, folder, overwrite=overwrite, jobs=jobs)
    except InputError as error:
        raise InputError(
            f"{error}\nThe results are saved in {folder / 'results.nc'}, but their report is not; "
            "`simlab report` writes it without simulating"
        ) from None


def troubles(dataset: xr.Dataset) -> list[str]:
    messages = [
        f"the estimator {error['estimator']} broke in {counted(error['cells'], 'cell')}, first in "
        f"{error['cell'] or 'the only one'}: {error['message']}. The other results are kept"
        for error in stored(dataset, "estimator_errors")
    ]
    if places := int((dataset["agrees"] == 0).sum()):
        messages.append(f"the cross-check failed in {counted(places, 'place')}; see `agrees` and `z`")
    if cells := int((dataset["simulator_agrees"] == 0).sum()):
        messages.append(f"the cross-check failed for the simulator in {counted(cells, 'cell')}; see `simulator_agrees`")
    if (wrong := wrong_fits(dataset)).any():
        messages.append(
            f"a second search found better fits in up to {100 * float(wrong.max()):.3g}% of the tests that it checked; "
            "see `fits_beaten` and `fits_missed`"
        )
    return messages
