"""The values that a parameter may take, and the link that maps them onto the whole line."""

from enum import StrEnum

import numpy as np
from scipy import special

from simlab.arrays import Numeric
from simlab.settings import FINITE, POSITIVE, PROBABILITY, Setting


class Domain(StrEnum):
    POSITIVE = "positive"
    REAL = "real"
    PROBABILITY = "probability"

    @property
    def setting(self) -> Setting:
        return {Domain.POSITIVE: POSITIVE, Domain.REAL: FINITE, Domain.PROBABILITY: PROBABILITY}[self]

    def link(self, value: Numeric) -> Numeric:
        return value if self is Domain.REAL else np.log(value) if self is Domain.POSITIVE else special.logit(value)

    def unlink(self, value: Numeric) -> Numeric:
        return value if self is Domain.REAL else np.exp(value) if self is Domain.POSITIVE else special.expit(value)
