"""What is reported of the laws fitted to a user's lives: estimates, bounds and cautions."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import timedelta
from functools import partial

import numpy as np

from simlab.data.durations import in_unit_of_data
from simlab.data.reading import Reading
from simlab.display import Part, Result, Row, Tables
from simlab.errors import InputError
from simlab.estimands import Estimand, Parameter
from simlab.fitting.bounds import Uncertainty
from simlab.fitting.fit import Fit
from simlab.fitting.starts import span_of
from simlab.frames import frame_of
from simlab.inference.fit_tables import fit_parts
from simlab.inference.fitted_study import study_text
from simlab.inference.negative_fits import negative_fit_note
from simlab.laws import Law
from simlab.laws.own import OwnLaw
from simlab.laws.stressed import Stressed
from simlab.plans.negative_lives import NOTABLE_SHARE
from simlab.plans.sample import Sample
from simlab.progress import stage

# Beyond this size profiles take minutes, and add little to Wald bounds.
MOST_ROWS_PROFILED = 5000
# The normal law is fitted by default, and always has some mass below 0. A little matters only if it ranks first.
_NOTABLE_SHARE_OF_A_RIVAL = 0.01


@dataclass(frozen=True, repr=False)
class Quantity(Row):
    """An estimate with two-sided bounds. The error and the bounds are None unless the fit is by maximum likelihood.

    Attributes
    ----------
    name : str
        A parameter, "mttf", or a name such as "life(0.9)", "reliability(500)" or "acceleration(120)".
    value : float
        The estimate.
    standard_error : float or None
        From the observed information.
    wald : tuple of float or None
        The Wald bounds.
    likelihood_ratio : tuple of float or None
        The bounds from the profile likelihood. They are left out above 5,000 rows of data.
    """

    name: str
    value: float
    standard_error: float | None = None
    wald: tuple[float, float] | None = None
    likelihood_ratio: tuple[float, float] | None = None


@dataclass(frozen=True, repr=False)
class FittedLaw(Row):
    """One law's fit to the lives.

    Attributes
    ----------
    law : str
        Its name.
    parameters : dict
        Their estimates, by name.
    log_likelihood : float
        At those estimates.
    aic : float
        Akaike's information criterion; smaller is better.
    mttf : float
        The fitted law's mean life.
    quantities : list of Quantity
        The parameters, the mean life and what else was asked for, with their bounds.
    closeness : float or None
        Of a moment fit, its deviation from the grouped data; smaller is better.
    anderson_darling : float or None
        The Anderson–Darling statistic. Interval data and accelerated tests have no tests of fit.
    anderson_darling_p : float or None
        Its p-value, by the parametric bootstrap.
    chi_square : float or None
        The χ² statistic.
    chi_square_p : float or None
        Its p-value, by the parametric bootstrap.
    """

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
    _fit: Fit | None = field(default=None, repr=False, compare=False)  # if it is by maximum likelihood, for bands
    _time_unit: str | None = field(default=None, repr=False, compare=False)

    def reliability(self, time: float | timedelta) -> float:
        """The chance that a unit survives a time, under the fitted law.

        Parameters
        ----------
        time : float or timedelta
            In the unit of the lives. A timedelta needs lives that were timedeltas or lay between dates.

        Returns
        -------
        float
            The fitted survival function there; for an accelerated test, at the use stress.

        Examples
        --------
        >>> best = simlab.fit([50, 100, 150], laws=["exponential"], resamples=0).fits[0]
        >>> round(best.reliability(100), 4)  # exp(−1)
        0.3679
        """
        return float(self._law.survival(in_unit_of_data("time", time, self._time_unit)))


@dataclass(frozen=True, repr=False)
class Unfitted(Row):
    """A law that has no fit.

    Attributes
    ----------
    law : str
        The law.
    status : str
        A short code, such as "no-mle", "not-converged" or "no-solution".
    reason : str
        The same in words.
    """

    law: str
    status: str
    reason: str


@dataclass(frozen=True, repr=False)
class Fitting(Result):
    """Laws fitted to one set of lives, from `fit`.

    The tables of `to_frame` are "fits" (a row for each law), "quantities" (every law's estimates and bounds) and
    "unfitted".

    Attributes
    ----------
    fits : list of FittedLaw
        Best first.
    unfitted : list of Unfitted
        The laws that have no fit, with the reasons.
    method : str
        How they were fitted.
    ranked_by : str
        "AIC", or the measure of closeness for moment fits.
    units : int
        The number of units.
    failures : int
        How many of them failed.
    confidence : float
        The level of the bounds.
    exponential_lower_bound : float or None
        The one-sided χ² bound on the mean life, if lives are exponential. It exists even with no failures, but is None
        for interval data and accelerated tests.
    notes : list of str
        Assumptions and cautions, which belong with the numbers wherever they are quoted.
    reading : Reading
        How the data were read.
    stopped_at : str or None
        What ended the test, "failure" or "time", as given or as taken from the times. None for interval data.
    """

    fits: list[FittedLaw]
    unfitted: list[Unfitted]
    method: str
    ranked_by: str
    units: int
    failures: int
    confidence: float
    exponential_lower_bound: float | None
    notes: list[str]
    _sample: Sample = field(repr=False)
    reading: Reading
    stopped_at: str | None = None

    def study(self) -> str:
        """A study that repeats this test, with its size and censoring, and with the best fit as the true law.

        Running it shows how biased the estimate is, and whether its bounds cover.

        Returns
        -------
        str
            The text of a study file.

        Examples
        --------
        >>> import tomllib
        >>> text = simlab.fit([50, 100, 150], laws=["exponential"], resamples=0).study()
        >>> tomllib.loads(text)["plan"]
        {'kind': 'complete', 'units': 3}
        """
        if not self.fits:
            raise InputError("no law could be fitted, so there is no study to write")
        best = self.fits[0]
        return study_text(
            best.law, best._law, self.method, self._sample, self.confidence, self.reading.source, self.stopped_at
        )

    def _parts(self) -> Iterator[Part]:
        return fit_parts(self)

    def _tables(self) -> Tables:
        quantities = [quantity for row in self.fits for quantity in row.quantities]
        laws = [row.law for row in self.fits for _ in row.quantities]
        return {
            "fits": partial(frame_of, FittedLaw, self.fits),
            "quantities": partial(frame_of, Quantity, quantities, law=laws),
            "unfitted": partial(frame_of, Unfitted, self.unfitted),
        }


def estimated_parameters(found: Fit) -> list[str]:
    return [key for key in found.law.parameters if (found.law.kind, key) != ("erlang", "shape")]


@stage("bounds")
def quantities_of(found: Fit, estimands: dict[str, Estimand], confidence: float | None) -> list[Quantity]:
    rows = []
    for name, estimand in ({key: Parameter(key) for key in estimated_parameters(found)} | estimands).items():
        value = float(estimand.of(found.law.take(0).map(float)))  # a single law's mean gets the finer quadrature
        if confidence is None:
            rows.append(Quantity(name, value))
            continue
        around, low, high = Uncertainty.of(found), (1 - confidence) / 2, (1 + confidence) / 2
        wald = (float(around.wald(estimand, low)[0]), float(around.wald(estimand, high)[0]))
        ratio = None
        if len(found.sample.time) <= MOST_ROWS_PROFILED:
            ratio = (
                float(around.likelihood_ratio(estimand, low)[0]),
                float(around.likelihood_ratio(estimand, high)[0]),
            )
        rows.append(Quantity(name, value, float(around.standard_error(estimand)[0]), wald, ratio))
    return rows


def irregular_fit_notes(fits: list[FittedLaw]) -> list[str]:
    notes = []
    for row in fits:
        law = row._law.at_use if isinstance(row._law, Stressed) else row._law
        if row.mttf == np.inf and (isinstance(law, OwnLaw) or law.may_lack_a_mean):
            notes.append(f"the fitted {row.law} law has no mean, so its MTTF is infinite; use a life instead")
        if not isinstance(law, OwnLaw):
            continue
        if np.isnan(row.quantities[0].standard_error or 0):
            notes.append(
                f"the {row.law} likelihood is greatest where an end of the law's range meets the data. Standard "
                "errors and bounds do not hold there, and are left out; its AIC is only a rough guide"
            )
        elif lost := [q.name for q in row.quantities if q.likelihood_ratio and np.isnan(q.likelihood_ratio).any()]:
            notes.append(
                f"the {row.law} law lacks a likelihood-ratio bound of {', '.join(lost)}: the profile could not be "
                "followed, or runs into values for which the formula is no distribution"
            )
        if extreme := [name for name, value in row.parameters.items() if value and not 1e-100 < abs(value) < 1e100]:
            notes.append(
                f"the {row.law} fit has an extreme {extreme[0]}, as on a spike of an unbounded likelihood or far out "
                "toward an edge of the family; plot it before you trust its AIC or its bounds"
            )
        if row._fit is not None and law is row._law:
            notes += _impossible_wald_bounds(row, law, row._fit.sample)
    return notes


def _impossible_wald_bounds(row: FittedLaw, law: OwnLaw, sample: Sample) -> list[str]:
    """Of a parameter that is an end of the law's range, as a threshold is."""
    first, last = span_of(sample)
    with np.errstate(all="ignore"):
        begins, ends = np.asarray(law.definition.time_at(np.array([1e-300, 690.0]), law.values))
    notes = []
    for quantity in row.quantities:
        if quantity.name in row.parameters and quantity.wald:
            low, high = quantity.wald
            for end, beyond, bound, time, what in (
                (begins, high > first[0], high, first[0], "past the first failure"),
                (ends, low < last[0], low, last[0], "short of the longest life"),
            ):
                if beyond and np.isclose(end, quantity.value, rtol=1e-6, atol=0):
                    notes.append(
                        f"the {row.law} law's Wald bound of {quantity.name}, {bound:.6g}, lies {what}, {time:.6g}, "
                        "which is impossible; use the likelihood-ratio bounds"
                    )
    return notes


def negative_notes(fits: list[FittedLaw]) -> list[str]:
    notes = []
    for row in fits:
        lives = [quantity for quantity in row.quantities if quantity.name not in row.parameters]
        negative = [quantity.name for quantity in lives if quantity.value < 0]
        for quantity in lives:
            if any(end < 0 <= quantity.value for end in (*(quantity.wald or ()), *(quantity.likelihood_ratio or ()))):
                negative.append(f"the lower bound of {quantity.name}")
        least_share = NOTABLE_SHARE if row is fits[0] else _NOTABLE_SHARE_OF_A_RIVAL
        notes += negative_fit_note(f"the {row.law} fit", row._law, negative, least_share)
    return notes
