"""How often `simlab fit`'s tests reject the Weibull law at 5 %: python -m benchmarks.fit_test_levels [SAMPLES]."""

import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simlab.arrays import Array
from simlab.fitting import goodness
from simlab.fitting.procedures import PROCEDURES
from simlab.inference.fit_tests import FitTests
from simlab.laws import Law, Lognormal, Weibull
from simlab.plans.sample import Sample

RESAMPLES = 39  # 5 % of 39 + 1 is whole, so a test can meet its level exactly
MLE = PROCEDURES["mle"]["weibull"]
WEIBULL, LOGNORMAL = Weibull(2.0, 1000.0), Lognormal(6.7, 0.5)

Record = Callable[[Array], Array]
Ends = Callable[[Array, np.random.Generator], Array | float]


def nearest(step: float) -> Record:
    return lambda time: step * np.maximum(np.round(time / step), 1)


def up(step: float) -> Record:
    return lambda time: step * np.ceil(time / step)


def significant(digits: int) -> Record:
    return lambda time: np.array([float(f"{value:.{digits}g}") for value in time])


def uniform(latest: float) -> Ends:
    return lambda lives, rng: rng.uniform(0, latest, len(lives))


class Case(NamedTuple):
    units: int
    record: Record = np.asarray
    ends: Ends = lambda lives, rng: np.inf
    law: Law = WEIBULL

    def sample(self, rng: np.random.Generator) -> Sample:
        lives = self.law.draw(rng, self.units)
        ends = self.ends(lives, rng)
        return Sample(self.record(np.minimum(lives, ends))[:, None], (lives <= ends)[:, None])


CASES = {
    "to the nearest 100": Case(300, nearest(100)),
    "to the nearest 100, few units": Case(30, nearest(100)),
    "to the nearest 1": Case(300, nearest(1)),
    "up to 250": Case(300, up(250)),
    "1 significant digit": Case(300, significant(1)),
    "2 significant digits": Case(300, significant(2)),
    "nearest 100, shape 0.7": Case(300, nearest(100), law=Weibull(0.7, 1000.0)),
    "nearest 100, stopped at 1000": Case(300, nearest(100), lambda lives, rng: 1000),
    "nearest 100, stopped at failure 150": Case(300, nearest(100), lambda lives, rng: np.sort(lives)[149]),
    "nearest 100, ends uniform to 2000": Case(300, nearest(100), uniform(2000)),
    "up to 200, ends uniform to 2000": Case(300, up(200), uniform(2000)),
    "exact, ends uniform to 1000": Case(100, ends=uniform(1000)),
    "lognormal, nearest 100": Case(100, nearest(100), law=LOGNORMAL),
    "lognormal, exact": Case(100, law=LOGNORMAL),
    "lognormal, exact, ends uniform to 2000": Case(200, ends=uniform(2000), law=LOGNORMAL),
}


def p_values(sample: Sample, seed: int) -> list[float | None]:
    """Both tests as `simlab fit` makes them, then with lives taken as exact and unseen ends fixed at their median."""
    fit, tests = MLE(sample), [goodness.anderson_darling, goodness.chi_square]
    censor = goodness.censor_like(goodness.censoring_ends(sample))
    naive = goodness.bootstrap(fit, MLE, tests, censor, RESAMPLES, np.random.default_rng(seed))
    return [*FitTests.suiting(sample, RESAMPLES, seed, None).of("weibull", fit, MLE, MLE)[1::2], *naive[:, 0]]


def main(samples: int) -> None:
    print("| lives | units | AD | χ² | withheld | naive AD | naive χ² |\n" + "|---" * 7 + "|")
    for number, (name, case) in enumerate(CASES.items()):
        rng = np.random.default_rng([number, samples])
        p = np.array([p_values(case.sample(rng), seed) for seed in range(samples)], dtype=float)
        rejected = (p <= 0.05).sum(axis=0) / (~np.isnan(p)).sum(axis=0)
        shares = (*rejected[:2], np.isnan(p[:, 0]).mean(), *rejected[2:])
        print(f"| {name} | {case.units} |", *(f"{100 * share:.1f} |" for share in shares), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 400)
