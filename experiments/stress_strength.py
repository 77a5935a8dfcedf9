import numpy as np
from scipy import stats


def generate(rng, size, stresses, strengths, ratio):
    return {"stress": rng.exponential(1, (size, stresses)), "strength": rng.exponential(ratio, (size, strengths))}


def mle(test):
    """Mean strength over the sum of the two means."""
    stress, strength = test.stress.mean(axis=1), test.strength.mean(axis=1)
    return strength / (stress + strength)


def pairs(test):
    """The share of all pairs in which the strength exceeds the stress."""
    return np.mean(test.stress[:, :, None] < test.strength[:, None, :], axis=(1, 2))


def f_interval(test):
    """From the F law of the ratio of the two means."""
    ratio = test.strength.mean(axis=1) / test.stress.mean(axis=1)
    law = stats.f(2 * test.strength.shape[1], 2 * test.stress.shape[1])
    low, high = law.interval(test.confidence)
    return ratio / (ratio + high), ratio / (ratio + low)
