"""Fitting laws to a user's lives."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import Any

import numpy as np

from simlab.advice import option
from simlab.data.durations import in_hours, in_unit_of_data
from simlab.data.lives import Lives, read_lives
from simlab.data.options import STRESSED_LIFE_ROLES, ReadOptions
from simlab.data.table import Data
from simlab.errors import InputError, counted
from simlab.estimands import Estimand, Life, MeanLife, Reliability
from simlab.fitting.censoring import STOPPING_RULES, ends_with_failure, stopping_rule, survivors_end_together
from simlab.fitting.classical import chi_square_mttf
from simlab.fitting.fit import Fit, Status
from simlab.fitting.procedures import MIXTURES, akaike
from simlab.inference.accelerated import fit_accelerated, require_accelerated_options
from simlab.inference.fit_tests import FitTests
from simlab.inference.fitted import (
    MOST_ROWS_PROFILED,
    FittedLaw,
    Fitting,
    Unfitted,
    irregular_fit_notes,
    negative_notes,
    quantities_of,
)
from simlab.inference.models import METHODS, OwnLaws, models_named
from simlab.inference.pooling import pooling_notes
from simlab.inference.stress_design import stress_test
from simlab.inference.temperatures import in_celsius
from simlab.laws.stressed import Relation
from simlab.plans.sample import Sample
from simlab.progress import stage, tracked
from simlab.publications.kirillov.histogram import CURVES, DEVIATIONS, Histogram
from simlab.publications.kirillov.moments import CONSISTENT, by_moments
from simlab.settings import FINITE, POSITIVE, PROBABILITY, Choice, check_all, whole


@stage("fitting")
def fit(
    file: Data,
    *,
    laws: Sequence[Any] = (),
    method: str = "mle",
    confidence: float = 0.9,
    mission: float | timedelta | None = None,
    gamma: float = 0.9,
    resamples: int = 499,
    seed: int = 0,
    curve: str = "reliability",
    deviation: str = "weighted",
    read: ReadOptions | None = None,
    stopped_at: str | None = None,
    own_laws: OwnLaws | None = None,
    stress_column: str | int | None = None,
    relation: str | None = None,
    use_stress: float | None = None,
    stress_unit: str | None = None,
) -> Fitting:
    """Fit laws to the lives from one test or from the field, with bounds and tests of fit, and rank them.

    Lives may be exact, censored, or known only to lie in an interval. To fit many samples at once, use `mle`.

    Parameters
    ----------
    file : path, array_like, tuple, dict, DataFrame or scipy.stats.CensoredData
        A CSV file or a workbook; an array of failure times; a pair of arrays (times, statuses), where 1 is a failure
        and 0 a unit that was still running; or named columns, such as "time" and "status".
    laws : list, optional
        Names, such as "weibull", "lognormal", "scipy:burr12" or those of `own_laws`; or scipy distributions. "mixture"
        stands for three mixtures of a normal law with early failures. By default the exponential, Weibull, gamma,
        lognormal, normal, truncated normal, Erlang, Rayleigh, inverse Gaussian ("dn") and Birnbaum–Saunders ("dm") laws
        and `own_laws`, as far as the method can fit them; the moment methods add the mixtures.
    method : str, default "mle"
        "mle" is maximum likelihood, and alone gives bounds. "rank-regression" fits a line to the probability plot, for
        the Weibull law only. "moments" needs every unit to have failed. For mixtures there are also
        "consistent-moments", the only moment fit of them that converges to the truth, and "printed-moments", with
        Kirillov's equations as he prints them.
    confidence : float, default 0.9
        The level of the two-sided bounds, and of the one-sided exponential bound.
    mission : float or timedelta, optional
        Also estimate the reliability at this time. A timedelta needs lives that are timedeltas or lie between dates.
    gamma : float, default 0.9
        Estimate the life that this share of the units survives: 0.9 gives B10.
    resamples : int, default 499
        The size of the parametric bootstrap for the p-values. With 0 it is left out, which is much faster.
    seed : int, default 0
        The seed of the bootstrap.
    curve : {"reliability", "density", "hazard"}, default "reliability"
        Moment fits are ranked by how close this curve is to that of the grouped data. Other fits are ranked by AIC.
    deviation : {"weighted", "squared", "relative"}, default "weighted"
        That closeness is the mean of the squared differences: divided by the observed value, as they are, or divided by
        its square.
    read : ReadOptions, optional
        How to read the data, where the headings do not say.
    stopped_at : {"failure", "time"}, optional
        Whether a set number of failures or a set time ended the test. By default it is taken from the times, and a note
        says so where they leave it open.
    own_laws : str, path or dict, optional
        Laws of your own: a TOML file with ``[laws.NAME]`` tables, such as a study, or a dict of such tables by name.
    stress_column : str or int, optional
        For an accelerated test, the column of stresses: a heading, or a number from 1. It is 3 for a triple of arrays
        (times, statuses, stresses). It needs `relation` and `use_stress`.
    relation : {"arrhenius", "inverse-power", "log-linear"}, optional
        The logarithm of life is linear in the reciprocal of the absolute temperature, in the logarithm of the stress,
        or in the stress.
    use_stress : float, optional
        The stress in service, at which parameters and lives are reported.
    stress_unit : {"C", "K", "F"}, optional
        For the Arrhenius relation, the unit of the stresses and of `use_stress`. Results are in °C. By default the
        stresses are in °C too, but where they look otherwise it must be given.

    Returns
    -------
    Fitting
        The fits, best first, and the reason for each law that has none. For an accelerated test it is an
        `AcceleratedFitting`, which also has the stress levels and tests of the model.

    Examples
    --------
    Two failures in a total time of 1460 give the exponential mean life 730:

    >>> found = simlab.fit(([120, 340, 500, 500], [1, 1, 0, 0]), laws=["exponential", "weibull"], resamples=0)
    >>> found.to_frame()[["law", "mttf", "aic"]].round(1)
               law   mttf   aic
    0  exponential  730.0  32.4
    1      weibull  581.2  34.2

    Lives that fall to a quarter when the voltage doubles:

    >>> lives = {"hours": [800, 1000, 1300, 200, 250, 325], "volts": [10, 10, 10, 20, 20, 20]}
    >>> found = simlab.fit(
    ...     lives, laws=["lognormal"], stress_column="volts", relation="inverse-power", use_stress=5, resamples=0
    ... )
    >>> [round(level.acceleration_factor, 2) for level in found.levels]
    [4.0, 16.0]
    """
    check_all(
        {
            "method": method,
            "confidence": confidence,
            "mission": in_hours(mission),
            "gamma": gamma,
            "resamples": resamples,
            "seed": seed,
            "curve": curve,
            "deviation": deviation,
            "stopped_at": stopped_at,
            "relation": relation,
            "use_stress": use_stress,
        },
        {
            "method": Choice(options=tuple(METHODS)),
            "confidence": PROBABILITY,
            "mission": POSITIVE.optional(),
            "gamma": PROBABILITY,
            "resamples": whole(0, 100_000),
            "seed": whole(0, 2**53),
            "curve": Choice(options=CURVES),
            "deviation": Choice(options=DEVIATIONS),
            "stopped_at": Choice(options=STOPPING_RULES).optional(),
            "relation": Choice(options=tuple(map(str, Relation))).optional(),
            "use_stress": FINITE.optional(),
        },
    )
    read = _with_stress_column(read or ReadOptions(), stress_column)
    column = read.columns.get("stress")
    accelerated = any(given is not None for given in (column, relation, use_stress))
    if accelerated:
        require_accelerated_options(column, relation, use_stress, method, laws)
    if stress_unit is not None and relation != Relation.ARRHENIUS:
        raise InputError(f"{option('stress-unit')} is for {option('relation', 'arrhenius')}; leave it out")
    chosen = models_named(laws, method, own_laws)
    with stage("reading the lives"):
        lives = read_lives(file, read, possible=STRESSED_LIFE_ROLES)
    models = [model.name for model in chosen]
    sample, notes = sample_of(lives, models, method), lives.table.notes
    notes += [] if accelerated else _stopping_notes(sample, confidence, stopped_at)
    notes += pooling_notes(lives)
    if method == "mle" and len(sample.time) > MOST_ROWS_PROFILED:
        notes.append(f"likelihood-ratio bounds are left out above {MOST_ROWS_PROFILED:,} rows")
    estimands: dict[str, Estimand] = {"mttf": MeanLife(), f"life({gamma:g})": Life(gamma)}
    if time := in_unit_of_data("mission", mission, lives.reading.time_unit):
        estimands[f"reliability({time:g})"] = Reliability(time)
    if relation is not None and use_stress is not None:
        if relation == Relation.ARRHENIUS:
            lives, use_stress = in_celsius(lives, use_stress, stress_unit)
        return fit_accelerated(
            lives,
            stress_test(lives, sample, Relation(relation), float(use_stress)),
            chosen,
            estimands,
            gamma=gamma,
            confidence=confidence,
            resamples=resamples,
            seed=seed,
            stopped_at=stopped_at,
        )
    tests = FitTests.suiting(sample, resamples, seed, stopped_at)
    fits, unfitted = [], []
    for model, candidate in tracked("fitting", list(zip(models, chosen, strict=True))):
        procedure = candidate.procedure(method)
        assert procedure is not None
        if method in ("moments", CONSISTENT) and candidate.definition is None:
            procedure = partial(by_moments, candidate.kind, curve=curve, deviation=deviation, method=method)
        with stage(model):
            found = procedure(sample)
        if found.status[0] != Status.OK:
            unfitted.append(Unfitted(model, Status(found.status[0]).label, _why(found, model)))
            continue
        with stage(model), np.errstate(all="ignore"):
            law = found.law.take(0).map(float)
            closeness = (
                float(Histogram.of(sample).closeness(found.law, curve, deviation)[0]) if "moments" in method else None
            )
            fits.append(
                FittedLaw(
                    model,
                    {key: float(value) for key, value in law.parameters.items()},
                    float(found.log_likelihood[0]),
                    float(akaike(found)[0]),
                    float(law.mean),
                    quantities_of(found, estimands, confidence if method == "mle" else None),
                    closeness,
                    *tests.of(model, found, procedure, candidate.procedure("mle")),
                    law,
                    replace(found) if method == "mle" else None,  # without what was worked out on the way
                    lives.reading.time_unit,
                )
            )
    fits.sort(key=lambda row: row.aic if row.closeness is None else row.closeness)
    notes += tests.notes + negative_notes(fits) + irregular_fit_notes(fits)
    if any(model in MIXTURES for model in models) and method == "mle":
        notes.append(
            "a mixture's likelihood is unbounded; the fit is the best local maximum with sigma above 1 % of the spread"
        )
    if any(model in METHODS[CONSISTENT] for model in models):
        notes += moment_fit_notes(method, "method", models)
    return Fitting(
        fits,
        unfitted,
        method,
        f"{deviation} deviation of the {curve}" if "moments" in method else "AIC",
        int(sample.units[0]),
        int(sample.failures[0]),
        confidence,
        _exponential_bound(sample, confidence, stopped_at),
        notes,
        sample,
        lives.reading,
        stopping_rule(sample, stopped_at) if sample.after is None else None,
    )


def _with_stress_column(read: ReadOptions, column: object) -> ReadOptions:
    if column is None:
        return read
    if not isinstance(column, str | int):
        raise InputError(
            "`stress_column` is a heading, or a number from 1; put the stresses in the data, as in "
            "fit((times, statuses, stresses), stress_column=3, …)"
        )
    return replace(read, columns={**read.columns, "stress": str(column)})


def sample_of(lives: Lives, models: Sequence[str], method: str) -> Sample:
    """The lives as a sample, once it is clear that the models and the method can use every row."""
    table, present = lives.table, lives.count > 0
    if list(models) != ["normal"]:
        lives.refuse_zero_times("a law on t > 0")
    if not np.any(present & (lives.failed | (lives.lower > 0))):
        raise InputError(f"{table.source}: every unit is still running at time 0, so there is nothing to fit")
    if idle := int(lives.count[~lives.failed & (lives.lower == 0)].sum()):
        table.notes.append(
            f"{counted(idle, 'unit')} still running at time 0: such units carry no information, and are not counted"
        )
    sample = Sample.single(lives.lower, lives.upper, lives.count)
    spans = lives.failed & (lives.lower < lives.upper)
    if "moments" in method:
        lives.refuse(present & ~lives.failed, f"moments need every unit to have failed; use {option('method', 'mle')}")
        if np.any(spans):
            width = (lives.upper - lives.lower)[np.argmax(spans)]
            steps = lives.lower / width
            even = np.isclose(lives.upper - lives.lower, width) & np.isclose(steps, steps.round()) & (steps < 1e5)
            lives.refuse(present & ~even, f"moments need equal intervals counted from 0; use {option('method', 'mle')}")
    elif method == "rank-regression":
        lives.refuse(spans, f"rank regression needs exact failure times; use {option('method', 'mle')}")
    return sample


def moment_fit_notes(method: str, option_name: str, models: Sequence[str]) -> list[str]:
    """What is wrong with a way of fitting mixtures by moments, and the option that mends it."""
    if method not in ("moments", "printed-moments"):
        return []
    notes = [
        "Kirillov's moment fits of mixtures stay biased, or have no solution, however large the sample; "
        f"{option(option_name, CONSISTENT)} converges to the truth"
    ]
    if method == "printed-moments" and {"mixture-erlang", "mixture-rayleigh"} & set(models):
        notes.append("the Erlang and Rayleigh fits follow our reading of (15) and (18), which are garbled in our copy")
    return notes


def _why(found: Fit, model: str) -> str:
    status = Status(found.status[0])
    if not found.sample.failures[0]:
        return "no MLE exists, because no unit failed" if status == Status.NO_MLE else "no unit failed"
    if status == Status.NO_MLE and model in MIXTURES:
        return "no MLE exists: the likelihood is unbounded, or rises until one part of the mixture vanishes"
    sample = found.sample
    if status == Status.NO_MLE and sample.after is None and sample.time[sample.failed].min() == sample.time.max():
        return "no finite MLE exists, because no failure comes before the largest time"
    return found.reason(0)


def _exponential_bound(sample: Sample, confidence: float, stopped_at: str | None) -> float | None:
    if sample.after is not None:
        return None
    timed = stopping_rule(sample, stopped_at) == "time"
    return float(chi_square_mttf(sample.total_time[0], sample.failures[0] + timed, confidence, upper=False))


def _stopping_notes(sample: Sample, confidence: float, stopped_at: str | None) -> list[str]:
    """A note where the times leave the stopping rule open, and an error where they rule out the one given."""
    if not ends_with_failure(sample):
        if stopped_at == "failure":
            raise InputError(
                "the test cannot have stopped at a failure: the file has intervals, or its largest time is no "
                f"failure's; leave out {option('stopped-at')}, or correct the times"
            )
        return []
    if stopped_at == "failure" and not survivors_end_together(sample):
        return [
            f"some units left before the last failure, so only the exponential bound follows "
            f"{option('stopped-at', 'failure')}; "
            "the bootstrap and a written study give each unit its own end time"
        ]
    left = sample.time[~sample.failed]
    if stopped_at or not (sample.time.max() in left or (len(left) and np.isin(left, sample.time[sample.failed]).all())):
        return []
    at_failure, timed = (_exponential_bound(sample, confidence, rule) for rule in ("failure", "time"))
    return [
        f"the test ends with a failure, at {sample.time.max():g}, and is taken to have stopped at a set "
        f"{'number of failures' if stopping_rule(sample) == 'failure' else 'time'}. The exponential lower bound is "
        f"{at_failure:.6g} if that failure stopped it, and {timed:.6g} if it was timed; "
        f"settle it with {option('stopped-at', 'failure')} or {option('stopped-at', 'time')}"
    ]
