"""Fitting on one core, with every guard on, beside the peers that are installed."""

import warnings
from collections.abc import Iterator
from importlib.util import find_spec

import numpy as np
from scipy import optimize, stats

from benchmarks.measure import Result, seconds
from simlab import laws
from simlab.arrays import Array
from simlab.fitting import goodness
from simlab.fitting.procedures import PROCEDURES
from simlab.plans.degradation import Degradation
from simlab.plans.sample import Sample, censor_at_times
from simlab.publications.gost.paths import PathFit
from simlab.publications.kirillov.histogram import Histogram
from simlab.publications.kirillov.mixture_equations import STARTS, UNIT_MOMENTS
from simlab.publications.kirillov.moments import closest_root, moment_roots

BATCH = 50_000


def _censored(kind: str, peer: str, target: float) -> Iterator[Result]:
    law = laws.FAMILIES[kind].from_moments(100.0, 0.5)
    time, failed = censor_at_times(law.draw(np.random.default_rng(1), (20, BATCH)), law.quantile(0.7))
    ours = PROCEDURES["mle"][kind]

    def by_surpyval() -> None:
        import surpyval

        for i in range(20):
            getattr(surpyval, peer).fit(time[:, i], c=(~failed[:, i]).astype(int))

    def by_lifelines() -> None:
        import lifelines

        for i in range(20):
            getattr(lifelines, f"{peer}Fitter")().fit(time[:, i], failed[:, i])

    for name, theirs, least in (("surpyval", by_surpyval, target), ("lifelines", by_lifelines, None)):
        if find_spec(name) is None:
            yield Result(f"{kind} MLE / {name}", np.nan, "not installed", at_least=least)
            continue
        own, other = seconds(lambda: ours(Sample(time, failed)), theirs)
        yield Result(
            f"{kind} MLE: fits per second / {name}'s",
            BATCH / own / (20 / other),
            f"{BATCH / own:,.0f} against {20 / other:.0f}",
            at_least=least,
        )


def _bootstrap() -> Result:
    x, procedure = np.random.default_rng(1).weibull(2, (20, 1)), PROCEDURES["mle"]["weibull"]

    def ours() -> None:
        fit = procedure(Sample(x, x > 0))
        goodness.bootstrap(
            fit, procedure, [goodness.anderson_darling], goodness.censor_like(20), 999, np.random.default_rng(2)
        )

    own, other = seconds(
        ours,
        lambda: stats.goodness_of_fit(stats.weibull_min, x[:, 0], known_params={"loc": 0}, n_mc_samples=999),
        repeats=3,
    )
    return Result(
        "Anderson–Darling bootstrap: speed / scipy's", other / own, f"999 resamples in {own * 1e3:.1f} ms", at_least=100
    )


def _mixture(second: type[laws.Family]) -> Result:
    """Both sides start from the grouped moments. scipy gets as many starts as it takes to look for every root."""
    law = laws.Mixture(
        0.7, laws.Normal(1000.0, 200.0), second.from_moments(1500.0 if second is laws.Exponential else 400.0, 1.0)
    )
    x = law.draw(np.random.default_rng(1), (200, 20_000))
    histogram = Histogram.of(Sample(x, np.ones(x.shape, bool)))
    moments, density = histogram.moments(), histogram.first_density

    def equations(p: Array, m: Array, f0: float) -> list[float]:
        c, t, s, b = p
        normal = (t, t * t + s * s, t**3 + 3 * t * s * s, t**4 + 6 * t * t * s * s + 3 * s**4)
        gaps = [c * normal[k] + (1 - c) * UNIT_MOMENTS[second][k] * b ** (k + 1) - m[k] for k in range(4)]
        return [*gaps[:3], (1 - c) - f0 * b] if second is laws.Exponential else gaps

    starts = [(0.3, 1.0)] if second is laws.Exponential else STARTS

    def theirs() -> None:
        for i in range(100):
            m = moments[:, i] / moments[0, i] ** np.arange(1, 5)
            for w, b in starts:
                optimize.root(equations, [1 - w, 1.0, 0.3, b], args=(m, density[i] * moments[0, i]))

    own, other = seconds(
        lambda: closest_root(moment_roots(laws.Normal, second, moments, density), histogram, "reliability", "weighted"),
        theirs,
    )
    what = f"normal + {second.kind} moments: speed / scipy.optimize.root from {len(starts)} start(s)"
    return Result(what, 20_000 / own / (100 / other), f"{20_000 / own:,.0f} fits/s", at_least=30)


def _degradation() -> Result:
    data = Degradation("quadratic", 11, 300, 1.5, 0.75, 600, 0.02, known="nothing").simulate(
        np.random.default_rng(1), BATCH
    )

    def theirs() -> None:
        for values in data.value.T[:1000]:
            np.polyfit(data.time, values, 2)

    own, other = seconds(lambda: PathFit(data).guaranteed_life(0.9), theirs)
    return Result(
        "guaranteed life: speed / a loop over numpy.polyfit",
        BATCH / own / (1000 / other),
        f"{BATCH / own:,.0f} fits/s",
        at_least=50,
    )


def run() -> Iterator[Result]:
    with warnings.catch_warnings(action="ignore"):
        yield from _censored("weibull", "Weibull", 5000)
        yield from _censored("lognormal", "LogNormal", 2000)
        yield _bootstrap()
        yield from map(_mixture, laws.ONE_PARAMETER.values())
        yield _degradation()
