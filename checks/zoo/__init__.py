"""A zoo of laws from papers, whose fits and bounds are compared with a slow search that shares no code with simlab.

Run `python -m checks.zoo --help` in the project's folder. To repeat a sample that `--list` names:

    from checks.zoo import LAWS, sample
    simlab.mle(LAWS["power-xgamma"].declarations["cdf"], *sample("power-xgamma", "second-censored", row=3))
"""

from .laws import HELD_OUT, LAWS
from .samples import CASES, draw, sample

__all__ = ["CASES", "HELD_OUT", "LAWS", "draw", "sample"]
