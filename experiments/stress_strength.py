import numpy as np
from scipy import stats


def generate(rng, size, law, stresses, strengths):
    strength = law.draw(rng, (size, strengths))
    return {"stress": rng.exponential(1, (size, stresses)), "times": strength, "failed": np.ones_like(strength)}


def mle(test):
    """Mean strength over the sum of the two means."""
    stress, strength = test.stress.mean(axis=1), test.times.mean(axis=1)
    return strength / (stress + strength)


def pairs(test):
    """The share of all pairs in which the strength exceeds the stress."""
    return np.mean(test.stress[:, :, None] < test.times[:, None, :], axis=(1, 2))


def f_interval(test):
    """From the F law of the ratio of the two means."""
    ratio = test.times.mean(axis=1) / test.stress.mean(axis=1)
    law = stats.f(2 * test.times.shape[1], 2 * test.stress.shape[1])
    low, high = law.interval(test.confidence)
    return ratio / (ratio + high), ratio / (ratio + low)
