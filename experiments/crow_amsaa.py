import numpy as np


def generate(rng, law, failures):
    """One repairable system. The law is that of its first failure, and its cumulative hazard the mean of the count."""
    arrivals = law.scale * rng.exponential(size=failures).cumsum() ** (1 / law.shape)
    return {"arrivals": arrivals, "failures": failures, "duration": arrivals[-1], "times": arrivals[:1], "failed": [1]}


def mle(test):
    """n over the sum of ln(last time/time)."""
    return test.failures / np.log(test.arrivals[:, -1:] / test.arrivals).sum(axis=1)


def unbiased(test):
    """The MLE times (n − 2)/n."""
    return mle(test) * (1 - 2 / test.failures)
