"""Seeded samples of the zoo's laws, drawn without simlab."""

from zlib import crc32

import numpy as np

from .composition import to_logs
from .laws import HELD_OUT, LAWS

CASES = ("first-complete", "first-censored", "second-complete", "second-censored")  # the truth, and the plan
UNITS = (20, 20, 20, 30, 30, 50)  # a law and a seed pick one; small samples are the hard ones
CENSORED_SHARE = 0.3


def draw(law, case, rows, seed=0):
    """Times and whether each is a failure, with a row for each sample. More rows leave the earlier ones as they are.

    In a censored case, the even rows stop at a failure and the odd rows are censored at random.
    """
    truth, plan = case.split("-")
    key = [seed, crc32(law.name.encode())]
    units = np.random.default_rng(key).choice(UNITS)
    uniform = np.random.default_rng([*key, 1 + CASES.index(case)]).random((rows, 2, units))
    lives, ends = uniform[:, 0], np.ones((rows, units))  # both as values of the true cdf
    if plan == "censored":
        ends[::2] = np.sort(lives[::2])[:, [round(units * (1 - CENSORED_SHARE)) - 1]]
        ends[1::2] = 1 - uniform[1::2, 1] ** (1 / CENSORED_SHARE - 1)
    return law.composition.quantile(np.minimum(lives, ends), to_logs(law.truths[truth])), lives <= ends


def sample(name, case, row, seed=0):
    """One sample's times and failures."""
    times, failed = draw((LAWS | HELD_OUT)[name], case, row + 1, seed)
    return times[row], failed[row]
