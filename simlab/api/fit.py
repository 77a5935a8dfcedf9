"""Fitting laws to a user's lives."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from simlab.api.fitted_study import study_text
from simlab.data.lives import Lives, read_lives
from simlab.data.table import ReadOptions
from simlab.errors import InputError, unknown
from simlab.estimands import Estimand, Life, MeanLife, Parameter, Reliability
from simlab.estimators.replacement import chi_square_mttf
from simlab.fitting import goodness
from simlab.fitting.bounds import Uncertainty
from simlab.fitting.fit import Fit, Status
from simlab.fitting.histogram import CURVES, DEVIATIONS, Histogram
from simlab.fitting.procedures import MIXTURES, PROCEDURES, Procedure, akaike, by_moments
from simlab.laws import FAMILIES, Law
from simlab.plans.sample import Sample
from simlab.settings import POSITIVE, PROBABILITY, Choice, check_all, whole

# Beyond these sizes the slower parts take minutes, and add little to Wald bounds and the statistic itself.
_MOST_ROWS_PROFILED = 5000
_MOST_UNITS_RESAMPLED = 2000


@dataclass(frozen=True)
class Quantity:
    """An estimate with two-sided bounds. The bounds are None unless the fit is by maximum likelihood."""

    name: str
    value: float
    standard_error: float | None = None
    wald: tuple[float, float] | None = None
    likelihood_ratio: tuple[float, float] | None = None


@dataclass(frozen=True)
class FittedLaw:
    law: str
    parameters: dict[str, float]
    log_likelihood: float
    aic: float
    mttf: float
    quantities: list[Quantity]
    closeness: float | None
    anderson_darling: float | None
    anderson_darling_p: float | None
    chi_square: float | None
    chi_square_p: float | None
    _law: Law = field(repr=False)

    def reliability(self, time: float) -> float:
        return float(self._law.survival(time))


@dataclass(frozen=True)
class Unfitted:
    law: str
    status: str
    reason: str


@dataclass(frozen=True)
class Fitting:
    fits: list[FittedLaw]  # best first
    unfitted: list[Unfitted]
    method: str
    ranked_by: str
    units: int
    failures: int
    confidence: float
    exponential_lower_bound: float | None  # one-sided, on the MTTF; it exists even with no failures
    notes: list[str]
    _sample: Sample = field(repr=False)
    _name: str = field(repr=False)

    def study(self) -> str:
        """The text of a study that repeats this test under the best law."""
        if not self.fits:
            raise InputError("no law could be fitted, so there is no study to write")
        return study_text(self.fits[0].law, self.fits[0]._law, self.method, self._sample, self.confidence, self._name)


def fit(
    file: str | os.PathLike[str],
    *,
    laws: Sequence[str] = (),
    method: str = "mle",
    confidence: float = 0.9,
    mission: float | None = None,
    gamma: float = 0.9,
    resamples: int = 499,
    seed: int = 0,
    curve: str = "reliability",
    deviation: str = "weighted",
    read: ReadOptions | None = None,
) -> Fitting:
    """Fit laws to a file of lives, and rank them: by AIC, or moment fits by closeness to the grouped data."""
    check_all(
        {
            "method": method,
            "confidence": confidence,
            "mission": mission,
            "gamma": gamma,
            "resamples": resamples,
            "seed": seed,
            "curve": curve,
            "deviation": deviation,
        },
        {
            "method": Choice(options=tuple(PROCEDURES)),
            "confidence": PROBABILITY,
            "mission": POSITIVE.optional(),
            "gamma": PROBABILITY,
            "resamples": whole(0, 100_000),
            "seed": whole(0, 2**53),
            "curve": Choice(options=CURVES),
            "deviation": Choice(options=DEVIATIONS),
        },
    )
    models, lives = _models(laws, method), read_lives(Path(file), read or ReadOptions())
    sample, notes = sample_of(lives, models, method), lives.table.notes
    resamples = _affordable(sample, resamples, notes)
    estimands: dict[str, Estimand] = {"mttf": MeanLife(), f"life({gamma:g})": Life(gamma)}
    if mission:
        estimands[f"reliability({mission:g})"] = Reliability(mission)
    fits, unfitted = [], []
    for model in models:
        procedure = PROCEDURES[method][model]
        if method == "moments":
            procedure = partial(by_moments, model, curve=curve, deviation=deviation)
        found = procedure(sample)
        if found.status[0] != Status.OK:
            unfitted.append(Unfitted(model, Status(found.status[0]).label, _why(found, model)))
            continue
        with np.errstate(all="ignore"):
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
                    _quantities(found, estimands, confidence if method == "mle" else None),
                    closeness,
                    *_goodness(found, procedure, resamples, seed),
                    law,
                )
            )
    fits.sort(key=lambda row: row.aic if row.closeness is None else row.closeness)
    if any(model in MIXTURES for model in models) and method == "mle":
        notes.append(
            "a mixture's likelihood is unbounded; the fit is the best local maximum with sigma above 1 % of the spread"
        )
    return Fitting(
        fits,
        unfitted,
        method,
        f"{deviation} deviation of the {curve}" if "moments" in method else "AIC",
        int(sample.units[0]),
        int(sample.failures[0]),
        confidence,
        _exponential_bound(sample, confidence),
        notes,
        sample,
        Path(file).name,
    )


def _models(laws: Sequence[str], method: str) -> list[str]:
    offered = PROCEDURES[method]
    names = [model for law in laws for model in (MIXTURES if law.lower() == "mixture" else [law.lower()])]
    for name in names:
        if name not in offered:
            raise InputError(unknown(f"law for the method {method}", name, offered))
    return list(dict.fromkeys(names)) or list(FAMILIES if method == "mle" else offered)


def sample_of(lives: Lives, models: Sequence[str], method: str) -> Sample:
    """The lives as a sample, once it is clear that the models and the method can use every row."""
    table, present = lives.table, lives.count > 0
    if list(models) != ["normal"]:
        lives.refuse_zero_times("a law on t > 0")
    if not np.any(present & (lives.failed | (lives.lower > 0))):
        raise InputError(f"{table.path}: every unit is still running at time 0, so there is nothing to fit")
    if idle := int(lives.count[~lives.failed & (lives.lower == 0)].sum()):
        table.notes.append(f"{idle} unit(s) still running at time 0 carry no information, and are not counted")
    sample = Sample.single(lives.lower, lives.upper, lives.count)
    spans = lives.failed & (lives.lower < lives.upper)
    if "moments" in method:
        table.refuse(present & ~lives.failed, "moments need every unit to have failed; use --method mle")
        if np.any(spans):
            width = (lives.upper - lives.lower)[np.argmax(spans)]
            steps = lives.lower / width
            even = np.isclose(lives.upper - lives.lower, width) & np.isclose(steps, steps.round()) & (steps < 1e5)
            table.refuse(present & ~even, "moments need equal intervals counted from 0; use --method mle")
    elif method == "rank-regression":
        table.refuse(spans, "rank regression needs exact failure times; use --method mle")
    return sample


def _affordable(sample: Sample, resamples: int, notes: list[str]) -> int:
    if len(sample.time) > _MOST_ROWS_PROFILED:
        notes.append(f"likelihood-ratio bounds are left out above {_MOST_ROWS_PROFILED:,} rows")
    if sample.after is not None:
        notes.append("tests of fit need exact failure times, and are left out for intervals")
    elif resamples and sample.units[0] > _MOST_UNITS_RESAMPLED:
        notes.append(f"bootstrap p-values are left out above {_MOST_UNITS_RESAMPLED:,} units")
        return 0
    return resamples


def _why(found: Fit, model: str) -> str:
    status = Status(found.status[0])
    if not found.sample.failures[0]:
        return "no MLE exists, because no unit failed" if status == Status.NO_MLE else "no unit failed"
    if status == Status.NO_MLE and model in MIXTURES:
        return "no MLE exists: the likelihood is unbounded, or rises until one part of the mixture vanishes"
    sample = found.sample
    if status == Status.NO_MLE and sample.after is None and sample.time[sample.failed].min() == sample.time.max():
        return "no finite MLE exists, because no failure comes before the largest time"
    return status.explanation


def _quantities(found: Fit, estimands: dict[str, Estimand], confidence: float | None) -> list[Quantity]:
    fitted = [key for key in found.law.parameters if (found.law.kind, key) != ("erlang", "shape")]
    rows = []
    for name, estimand in ({key: Parameter(key) for key in fitted} | estimands).items():
        value = float(np.ravel(estimand.of(found.law))[0])
        if confidence is None:
            rows.append(Quantity(name, value))
            continue
        around, low, high = Uncertainty.of(found), (1 - confidence) / 2, (1 + confidence) / 2
        wald = (float(around.wald(estimand, low)[0]), float(around.wald(estimand, high)[0]))
        ratio = None
        if len(found.sample.time) <= _MOST_ROWS_PROFILED:
            ratio = (
                float(around.likelihood_ratio(estimand, low)[0]),
                float(around.likelihood_ratio(estimand, high)[0]),
            )
        rows.append(Quantity(name, value, float(around.standard_error(estimand)[0]), wald, ratio))
    return rows


def _goodness(
    found: Fit, procedure: Procedure, resamples: int, seed: int
) -> tuple[float | None, float | None, float | None, float | None]:
    if found.sample.after is not None:
        return None, None, None, None
    tests = [goodness.anderson_darling, goodness.chi_square]
    censor = goodness.censor_like(goodness.censoring_ends(found.sample))
    rng = np.random.default_rng(seed)
    p = goodness.bootstrap(found, procedure, tests, censor, resamples, rng)[:, 0]
    ad, ad_p, chi, chi_p = (
        None if np.isnan(x) else float(x) for x in (tests[0](found)[0], p[0], tests[1](found)[0], p[1])
    )
    return ad, ad_p, chi, chi_p


def _exponential_bound(sample: Sample, confidence: float) -> float | None:
    if sample.after is not None:
        return None
    timed = not isinstance(goodness.censoring_ends(sample), int)
    return float(chi_square_mttf(sample.total_time, sample.failures + timed, confidence, upper=False)[0])
