"""The values that a parameter may take, and the link that maps them onto the whole line."""

from enum import StrEnum

import numpy as np
from scipy import special

from simlab.arrays import Numeric
from simlab.settings import FINITE, POSITIVE, PROBABILITY, Number, Setting


class Domain(StrEnum):
    POSITIVE = "positive"
    REAL = "real"
    PROBABILITY = "probability"
    NON_NEGATIVE = "non-negative"  # a true value may be 0, but fits treat it as positive

    @property
    def setting(self) -> Setting:
        return {
            Domain.POSITIVE: POSITIVE,
            Domain.REAL: FINITE,
            Domain.PROBABILITY: PROBABILITY,
            Domain.NON_NEGATIVE: Number(low=0, closed=True),
        }[self]

    @property
    def logarithmic(self) -> bool:
        return self in (Domain.POSITIVE, Domain.NON_NEGATIVE)

    def link(self, value: Numeric) -> Numeric:
        with np.errstate(divide="ignore"):
            return value if self is Domain.REAL else np.log(value) if self.logarithmic else special.logit(value)

    def unlink(self, value: Numeric) -> Numeric:
        return value if self is Domain.REAL else np.exp(value) if self.logarithmic else special.expit(value)
