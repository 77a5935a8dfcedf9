"""A catalogue estimator's description, completed with the constants and the estimands that a study gave it."""

from collections.abc import Iterable, Mapping
from typing import Any

from simlab.estimators.base import Estimator
from simlab.laws.names import law_in_words

_MOMENT_FITS = {
    "moments": "the mixtures match the moments of grouped lives",
    "consistent-moments": "the mixtures match the moments of the ungrouped lives",
    "printed-moments": "the mixtures solve Kirillov's moment equations as printed",
}
# A constant → its clause, or a clause for each of its values.
_CLAUSES: dict[str, str | Mapping[str, str]] = {
    "alpha": "α = {}",
    "beta": "β = {}",
    "shape": "the shape is assumed to be k = {}",
    "requirement": "the required reliability is {}",
    "resamples": "there are {} resamples",
    "candidates": "the candidates are the {} laws",
    "positions": {
        "bernard": "the plotting position of rank i among n units is (i − 0.3)/(n + 0.4)",
        "median": "the plotting position of rank i among n units is the median of the Beta(i, n + 1 − i) law",
        "mean": "the plotting position of rank i among n units is i/(n + 1)",
        "hazen": "the plotting position of rank i among n units is (i − 0.5)/n",
        "blom": "the plotting position of rank i among n units is (i − 0.375)/(n + 0.25)",
        "kaplan-meier": "the plotting position is the middle of the failure's step in the Kaplan–Meier curve",
    },
    "transform": {
        "log-log": "the approximation is made on the scale of ln(−ln S), where S is the survival function",
        "plain": "the approximation is made on the scale of the survival function itself",
    },
    "relation": {
        "same": "the fitted relation is that of the plan",
        "arrhenius": "the Arrhenius relation is fitted",
        "inverse-power": "the inverse power relation is fitted",
        "log-linear": "the log-linear relation is fitted",
    },
    "curve": {
        "reliability": "the survival functions are compared",
        "density": "the densities are compared",
        "hazard": "the hazard rates are compared",
    },
    "deviation": {
        "squared": "the distance is their mean squared difference",
        "weighted": "the distance is the mean of their squared difference over the empirical value",
        "relative": "the distance is their mean squared relative difference",
    },
    "method": _MOMENT_FITS,
    "forced_fit": _MOMENT_FITS,
    "test": {"ad": "the statistic is Anderson–Darling's", "chi2": "the statistic is Pearson's χ²"},
    "pick": {"best": "the law with its least value is chosen", "worst": "the law with its largest value is chosen"},
}


def constants_in_words(estimator: Estimator) -> str:
    """As clauses, given or by default alike; nothing if it has none."""
    clauses = [_clause(key, value) for key, value in estimator.constants.items()]
    # The fingerprint of a built-in estimator is its name in the catalogue, and a declared law's has a digest too.
    laws = (estimator.fingerprint or estimator.name, *estimator.candidates)
    if estimator.reads and any("erlang" in law and " " not in law for law in laws):
        clauses.append("the fitted Erlang law has the shape 2")
    return _listed(clauses, "; " if estimator.candidates else ", ") if clauses else ""


def in_full(estimator: Estimator, estimands: Iterable[str]) -> str:
    constants = constants_in_words(estimator)
    sentences = [
        estimator.description,
        f"Here {constants}." if constants else "",
        "The interval has equal tails." * (estimator.side == "interval"),
        estimator.conversion * any(kind in estimator.estimands[1:] for kind in estimands),
    ]
    return " ".join(filter(None, sentences))


def _clause(key: str, value: Any) -> str:
    words = _CLAUSES.get(key, f"{key} = {{}}")
    if not isinstance(words, str):
        return words[value]
    if isinstance(value, tuple | list):
        laws = [law_in_words(law) for law in value]
        return words.format(_listed(laws, ", ")) if len(laws) > 1 else f"the only candidate is the {laws[0]} law"
    return words.format(f"{value:.12g}" if isinstance(value, float) else value)


def _listed(items: list[str], mark: str) -> str:
    *first, last = items
    return f"{mark.join(first)}{';' * (';' in mark)} and {last}" if first else last
