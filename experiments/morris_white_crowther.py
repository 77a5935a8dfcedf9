import numpy as np
from scipy import optimize


def generate(rng, people, theta, gamma):
    """The cumulative hazard is 0.1 t**gamma exp(theta x), and follow-up ends at 5."""
    treated = rng.random(people) < 0.5
    lives = (rng.exponential(size=people) / (0.1 * np.exp(theta * treated))) ** (1 / gamma)
    return {"times": np.minimum(lives, 5), "failed": lives <= 5, "treated": treated}


def exponential(test, shape=1):
    """The log of the ratio of the two arms' failures per time at risk."""
    deaths, exposure = (np.bincount(test.treated, values) for values in (test.failed, test.times**shape))
    return {"estimate": np.diff(np.log(deaths / exposure))[0], "se": np.sqrt(np.sum(1 / deaths))}


def weibull(test):
    """The same on the time scale t**shape, with the shape by maximum likelihood."""
    deaths, logs = np.bincount(test.treated, test.failed), np.log(test.times)

    def mean(values, shape):
        return np.bincount(test.treated, values * test.times**shape) / np.bincount(test.treated, test.times**shape)

    shape = optimize.brentq(lambda k: test.r / k + logs[test.failed].sum() - deaths @ mean(logs, k), 0.1, 10)
    information = test.r / shape**2 + deaths @ (mean(logs**2, shape) - mean(logs, shape) ** 2)
    found = exponential(test, shape)
    return found | {"se": np.sqrt(found["se"] ** 2 + np.diff(mean(logs, shape))[0] ** 2 / information)}


def cox(test):
    """Cox's partial likelihood."""
    order = np.argsort(-test.times)
    treated, failed = test.treated[order], test.failed[order]
    at_risk = treated.cumsum()[failed], (~treated).cumsum()[failed]

    def chance(theta):
        return at_risk[0] / (at_risk[0] + at_risk[1] * np.exp(-theta))

    theta = optimize.brentq(lambda theta: treated[failed].sum() - chance(theta).sum(), -5, 5)
    return {"estimate": theta, "se": np.sum(chance(theta) * (1 - chance(theta))) ** -0.5}
