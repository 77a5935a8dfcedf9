"""Life distributions."""

from simlab.laws.base import Family, Law
from simlab.laws.diffusion import DM, DN
from simlab.laws.empirical import Empirical
from simlab.laws.gamma import Erlang, Gamma
from simlab.laws.log_logistic import LogLogistic
from simlab.laws.mixture import ONE_PARAMETER, Mixture
from simlab.laws.normal import Lognormal, Normal, TruncatedNormal
from simlab.laws.weibull import Exponential, Rayleigh, Weibull

# The laws that are compared when none are named. Users quote the winner, so a further law must not join them.
USUAL_FAMILIES: dict[str, type[Family]] = {
    law.kind: law for law in (Exponential, Weibull, Gamma, Lognormal, Normal, TruncatedNormal, Erlang, Rayleigh, DN, DM)
}
FAMILIES: dict[str, type[Family]] = {**USUAL_FAMILIES, LogLogistic.kind: LogLogistic}
LAWS: dict[str, type[Law]] = {**FAMILIES, Mixture.kind: Mixture, Empirical.kind: Empirical}
# A study may declare a law under any other name, and its own then hides simlab's.
RESERVED_NAMES = (*USUAL_FAMILIES, Mixture.kind, Empirical.kind)

__all__ = [
    "DM", "DN", "FAMILIES", "LAWS", "ONE_PARAMETER", "RESERVED_NAMES", "USUAL_FAMILIES", "Empirical", "Erlang",
    "Exponential", "Family", "Gamma", "Law", "LogLogistic", "Lognormal", "Mixture", "Normal", "Rayleigh",
    "TruncatedNormal", "Weibull",
]  # fmt: skip
