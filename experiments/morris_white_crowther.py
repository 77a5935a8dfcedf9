import numpy as np
from scipy import optimize


def generate(rng, law, people, theta):
    """Treatment multiplies the law's hazard by exp(theta), and follow-up ends at 5."""
    treated = rng.random(people) < 0.5
    lives = law.quantile(1 - rng.random(people) ** np.exp(-theta * treated))
    time, died = np.minimum(lives, 5), lives <= 5
    untreated = {"times": time[~treated], "failed": died[~treated]}  # for `follows_law`
    return {"time": time, "died": died, "treated": treated, "failures": died.sum(), **untreated}


def exponential(test, shape=1):
    """The log of the ratio of the two arms' failures per time at risk."""
    deaths, exposure = (np.bincount(test.treated, values) for values in (test.died, test.time**shape))
    return {"estimate": np.diff(np.log(deaths / exposure))[0], "se": np.sqrt(np.sum(1 / deaths))}


def weibull(test):
    """The same with time raised to the power of the shape, with the shape by maximum likelihood."""
    deaths, logs = np.bincount(test.treated, test.died), np.log(test.time)

    def mean(values, shape):
        return np.bincount(test.treated, values * test.time**shape) / np.bincount(test.treated, test.time**shape)

    shape = optimize.brentq(lambda k: test.failures / k + logs[test.died].sum() - deaths @ mean(logs, k), 0.1, 10)
    information = test.failures / shape**2 + deaths @ (mean(logs**2, shape) - mean(logs, shape) ** 2)
    found = exponential(test, shape)
    return found | {"se": np.sqrt(found["se"] ** 2 + np.diff(mean(logs, shape))[0] ** 2 / information)}


def cox(test):
    """Cox's partial likelihood."""
    order = np.argsort(-test.time)
    treated, failed = test.treated[order], test.died[order]
    at_risk = treated.cumsum()[failed], (~treated).cumsum()[failed]

    def chance(theta):
        return at_risk[0] / (at_risk[0] + at_risk[1] * np.exp(-theta))

    theta = optimize.brentq(lambda theta: treated[failed].sum() - chance(theta).sum(), -5, 5)
    return {"estimate": theta, "se": np.sum(chance(theta) * (1 - chance(theta))) ** -0.5}
