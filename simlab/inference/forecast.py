"""Life in service, from a user's forced test and short test."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from simlab.advice import option
from simlab.data.lives import Lives, read_together
from simlab.data.options import ReadOptions
from simlab.data.reading import Reading
from simlab.data.table import Data
from simlab.display import Listing, Part, Result, Row, Tables
from simlab.errors import InputError, unknown
from simlab.fitting.fit import Status
from simlab.fitting.procedures import MIXTURES
from simlab.frames import frame_of
from simlab.inference.fit import moment_fit_notes, sample_of
from simlab.inference.fitted import Unfitted
from simlab.inference.negative_fits import negative_fit_note
from simlab.laws import Law, Mixture
from simlab.plans.sample import Sample
from simlab.progress import stage, tracked
from simlab.publications.kirillov.forecast import FORCED_FITS, METHODS, fit_service, forced_fits
from simlab.publications.kirillov.printed_forecast import MISPRINTED
from simlab.settings import PROBABILITY, Choice, check_all, whole

_APPROXIMATE = ("paper", "printed", "printed-equations")


@dataclass(frozen=True, repr=False)
class ServiceLaw(Row):
    """One method's forecast of life in service.

    Attributes
    ----------
    method : str
        The method.
    law : str
        The mixture that fitted the forced test best.
    parameters : dict
        In service: the normal part's ``weight``, ``mu`` and ``sigma``, and the early failures' mean, ``second_mean``.
    acceleration : float
        Life in service over life in the forced test.
    mttf : float
        The mean life in service.
    standard_deviation : float
        That of the lives in service.
    life : float
        The time that the share ``gamma`` of the units survives.
    """

    method: str
    law: str
    parameters: dict[str, float]
    acceleration: float
    mttf: float
    standard_deviation: float
    life: float
    _law: Law = field(repr=False)


@dataclass(frozen=True, repr=False)
class UnfittedMethod(Unfitted):
    """A method that gives no forecast.

    Attributes
    ----------
    method : str
        The method. `law` holds the same, for programs that were written before there was this attribute.
    """

    method: str


@dataclass(frozen=True, repr=False)
class Forecast(Result):
    """Life in service, from `forecast`. The tables of `to_frame` are "forecasts" and "unfitted".

    Attributes
    ----------
    forecasts : list of ServiceLaw
        One for each method that found a forecast.
    unfitted : list of UnfittedMethod
        The other methods, with the reasons.
    gamma : float
        The share that survives each forecast's `life`.
    share_failed : float
        The share of the short test's units that failed.
    notes : list of str
        Assumptions and cautions, which belong with the numbers wherever they are quoted.
    reading : dict of Reading
        How the "forced" and the "short" test were read.
    """

    forecasts: list[ServiceLaw]
    unfitted: list[UnfittedMethod]
    gamma: float
    share_failed: float
    notes: list[str]
    reading: dict[str, Reading]
    _forced: Sample = field(repr=False)
    _short: Sample = field(repr=False)

    def _parts(self) -> Iterator[Part]:
        yield from [*map(str, self.reading.values()), ""]
        if self.forecasts:
            yield Listing(
                [
                    "method",
                    "law",
                    "acceleration",
                    "MTTF",
                    "std. dev.",
                    f"life({self.gamma:g})",
                    "parameters in service",
                ],
                [
                    (f.method, f.law, f.acceleration, f.mttf, f.standard_deviation, f.life, f.parameters)
                    for f in self.forecasts
                ],
            )
        yield from (f"{missing.method}: {missing.reason}." for missing in self.unfitted)

    def _tables(self) -> Tables:
        return {
            "forecasts": partial(frame_of, ServiceLaw, self.forecasts),
            "unfitted": partial(frame_of, UnfittedMethod, self.unfitted),
        }


@stage("forecasting")
def forecast(
    forced: Data,
    short: Data,
    *,
    methods: Sequence[str] = ("mle", "exact", "paper"),
    laws: Sequence[str] = tuple(MIXTURES),
    gamma: float = 0.9,
    inspections: int = 10,
    read: ReadOptions | None = None,
    forced_fit: str = "moments",
) -> Forecast:
    """Forecast life in service from a forced (accelerated) test and a short test under service conditions.

    This is Kirillov's method. The forced test fixes the shape of a mixture of a normal law, for wear, with a law of
    early failures. That mixture is stretched in time until it meets the few failures of the short test. Forecasts have
    no bounds.

    Parameters
    ----------
    forced : path or data
        The lives of the forced test, in any form that `fit` takes. For any method but "mle", all must be failures.
    short : path or data
        Those of the short test, with the units that were still running at its end.
    methods : list of str, default ("mle", "exact", "paper")
        How the stretch is found. "mle" uses maximum likelihood for both tests. The others fit the forced test by
        moments, and the short one by least squares: on the "exact" model; on the "paper"'s approximations for short
        times; on those as "printed", where the Erlang term lacks a factor ½; or by the roots of its
        "printed-equations".
    laws : list of str, optional
        The candidates, of which the best fit to the forced test is taken. By default all three: "mixture-exponential",
        "mixture-erlang" and "mixture-rayleigh".
    gamma : float, default 0.9
        Forecast the life that this share of the units survives.
    inspections : int, default 10
        At how many equally spaced times least squares reads a short test that has exact failure times.
    read : ReadOptions, optional
        How to read both tests, where the headings do not say.
    forced_fit : {"moments", "consistent-moments", "printed-moments"}, default "moments"
        How every method but "mle" fits the forced test: with lives grouped as Kirillov groups them; in a way that
        converges to the truth, as the other two do not; or by his equations as printed.

    Returns
    -------
    Forecast
        Each method's law in service. A method that finds none is listed in `unfitted`, with the reason.

    Examples
    --------
    The same lives, 20 times as long in service, where the test ends at 600:

    >>> import numpy as np
    >>> from scipy import stats
    >>> shares = (np.arange(100) + 0.5) / 100
    >>> forced = np.append(stats.norm(100, 10).ppf(shares), stats.expon(scale=30).ppf(shares[2::5]))
    >>> short = np.minimum(20 * forced, 600), 20 * forced < 600
    >>> found = simlab.forecast(forced, short, methods=["mle"], laws=["mixture-exponential"])
    >>> 18 < found.forecasts[0].acceleration < 22
    True
    """
    check_all(
        {"gamma": gamma, "inspections": inspections, "forced_fit": forced_fit},
        {"gamma": PROBABILITY, "inspections": whole(1, 10_000), "forced_fit": Choice(options=FORCED_FITS)},
    )
    for what, names, known in (("method", methods, METHODS), ("mixture", laws, tuple(MIXTURES))):
        for name in set(names) - set(known):
            raise InputError(unknown(what, name, known))
    fast, slow = read_together({"the forced test": forced, "the short test": short}, read or ReadOptions())
    only_mle = set(methods) == {"mle"}
    # Kirillov's model counts a mixture's mass below 0 as failed at the start, in every method alike.
    forced_sample = replace(sample_of(fast, laws, "mle" if only_mle else "moments"), starts_at_zero=False)
    short_sample = replace(sample_of(slow, laws, "mle"), starts_at_zero=False)
    share = float(short_sample.failures[0] / short_sample.units[0])
    if share == 1:
        raise InputError(
            f"{slow.table.source}: every unit failed; list the units still running too, or fit it with `simlab fit`"
        )
    if share == 0:
        raise InputError(
            f"{slow.table.source}: no unit failed, so the time scale has no estimate; `simlab fit` gives a lower bound"
        )
    notes = [*fast.table.notes, *slow.table.notes]
    found, unfitted = [], []
    for method in tracked("forecasting", dict.fromkeys(methods)):
        fits, index, _ = forced_fits(forced_sample, laws, method, forced_fit)
        service, factor = fit_service(
            fits[index[0]], short_sample if method == "mle" else _inspected(slow, inspections), method
        )
        if (status := Status(service.status[0])) != Status.OK:
            which = "forced" if fits[index[0]].status[0] != Status.OK else "short"
            why = status.explanation
            if which == "short" and method != "mle" and status == Status.NO_MLE:  # these use no likelihood
                why = "no positive time scale solves the method's equation"
            unfitted.append(UnfittedMethod(method, status.label, f"for the {which} test, {why}", method=method))
            if which == "short":
                notes += _approximation_notes(method, fits[index[0]].law.take(0).map(float))
            continue
        law = service.law.take(0).map(float)
        parameters = {key: float(value) for key, value in law.parameters.items()}
        spread, life = float(law.mean * law.cv), float(law.quantile(1 - gamma))
        found.append(
            ServiceLaw(method, laws[index[0]], parameters, float(factor[0]), float(law.mean), spread, life, law)
        )
        notes += negative_fit_note(f"the {method} forecast", law, [f"life({gamma:g})"] if life < 0 else [])
        notes += _approximation_notes(method, law)
    if not only_mle:
        notes += moment_fit_notes(forced_fit, "forced-fit", laws)
    if any(not 10 <= row.acceleration <= 100 for row in found):
        notes.append("the acceleration lies outside the 10 to 100 that the paper assumes; it has not been clipped")
    if share > 0.15 and set(_APPROXIMATE) & set(methods):
        notes.append(
            f"{share:.0%} of the short test failed, beyond the 15 % up to which the paper's approximations are meant"
        )
    notes.append(
        f"the time scale rests on {short_sample.failures[0]:.0f} failures, "
        "and on the forced test keeping the law's shape"
    )
    return Forecast(
        found,
        unfitted,
        gamma,
        share,
        notes,
        {"forced": fast.reading, "short": slow.reading},
        forced_sample,
        short_sample,
    )


def _approximation_notes(method: str, law: Law) -> list[str]:
    assert isinstance(law, Mixture)
    notes = []
    if method in _APPROXIMATE and (q := law.parameters["mu"] / law.parameters["sigma"]) > 3.1:
        notes.append(
            f"the {method} forecast has mu/sigma = {q:.3g}, beyond the 3.1 up to which the paper's (8) is meant"
        )
    if method == "printed-equations" and law.second.kind in MISPRINTED:
        notes.append(
            f"{MISPRINTED[law.second.kind]} lacks a power of t in our copy, so the {method} forecast depends on the "
            f"unit of time; {option('method', 'printed')} solves the equation with that power restored"
        )
    return notes


def _inspected(lives: Lives, inspections: int) -> Sample:
    """The short test as counts between inspections, which is what least squares works on."""
    failed, end = lives.failed, lives.lower[~lives.failed].max()
    early = ~failed & (lives.lower < end) | (failed & (lives.upper > end))
    lives.refuse(
        early, f"least squares needs every surviving unit to run to the end of the test; use {option('method', 'mle')}"
    )
    spans = failed & (lives.lower < lives.upper)
    times = (
        np.unique([*lives.upper[spans], *lives.lower[spans & (lives.lower > 0)], end])
        if spans.any()
        else np.linspace(0, end, inspections + 1)[1:]
    )
    index = np.searchsorted(times, lives.upper)
    starts = np.append(0, times)
    lives.refuse(spans & (lives.lower < starts[index]), f"the interval overlaps another; use {option('method', 'mle')}")
    count = np.bincount(index, lives.count, len(times) + 1)
    return Sample(
        np.append(times, end)[:, None], (np.arange(len(count)) < len(times))[:, None], count[:, None], starts[:, None]
    )
