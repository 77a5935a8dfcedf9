import numpy as np


def generate(rng, failures, beta):
    """One repairable system, with t**beta failures expected by the time t."""
    return {"times": rng.exponential(size=failures).cumsum() ** (1 / beta)}


def mle(test):
    """n over the sum of ln(last time/time)."""
    return test.times.shape[1] / np.log(test.times[:, -1:] / test.times).sum(axis=1)


def unbiased(test):
    """The MLE times (n − 2)/n."""
    return mle(test) * (1 - 2 / test.times.shape[1])
