"""Life distributions."""

from simlab.laws.base import Family, Law
from simlab.laws.diffusion import DM, DN
from simlab.laws.empirical import Empirical
from simlab.laws.gamma import Erlang, Gamma
from simlab.laws.mixture import ONE_PARAMETER, Mixture
from simlab.laws.normal import Lognormal, Normal, TruncatedNormal
from simlab.laws.weibull import Exponential, Rayleigh, Weibull

FAMILIES: dict[str, type[Family]] = {
    law.kind: law for law in (Exponential, Weibull, Gamma, Lognormal, Normal, TruncatedNormal, Erlang, Rayleigh, DN, DM)
}
LAWS: dict[str, type[Law]] = {**FAMILIES, Mixture.kind: Mixture, Empirical.kind: Empirical}

__all__ = [
    "DM", "DN", "FAMILIES", "LAWS", "ONE_PARAMETER", "Empirical", "Erlang", "Exponential", "Family", "Gamma",
    "Law", "Lognormal", "Mixture", "Normal", "Rayleigh", "TruncatedNormal", "Weibull",
]  # fmt: skip
