"""Sobol indices of a measure over a study's swept keys."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from simlab.arrays import Array
from simlab.display import Listing, Part, Result, Row, Tables
from simlab.engine.checkpoints import Checkpoints
from simlab.engine.runner import Runner
from simlab.engine.workers import Workers
from simlab.errors import InputError, unknown
from simlab.frames import frame_of
from simlab.measures.scorer import scorers_for
from simlab.progress import stage
from simlab.results.tails import tails
from simlab.settings import Choice, check_all, whole
from simlab.study.grid import ESTIMAND
from simlab.study.load import MOST_WORK, StudySource, load_study
from simlab.study.scoring import Scoring

_POWERS = {"bias": 1, "variance": 2, "mse": 2, "coverage": 0}
_RESAMPLES = 400


@dataclass(frozen=True, repr=False)
class Index(Row):
    """One factor's shares of a measure's variation. They are estimates, and may stray a little below 0 or above 1.

    Attributes
    ----------
    factor : str
        The study's key.
    first_order : float
        The share that the factor causes alone.
    first_order_interval : tuple of float
        Its 95 % bootstrap interval.
    total : float
        The share that it causes alone and together with other factors.
    total_interval : tuple of float
        Its 95 % bootstrap interval.
    """

    factor: str
    first_order: float
    first_order_interval: tuple[float, float]
    total: float
    total_interval: tuple[float, float]


@dataclass(frozen=True, repr=False)
class SobolIndices(Result):
    """The Sobol indices of a measure, from `sobol`. ``to_frame()`` has a row for each factor.

    Attributes
    ----------
    indices : list of Index
        One for each factor.
    noise_share : float
        The share of the observed variation that is Monte Carlo noise. The indices leave it out.
    estimator : str
        Whose measure it is.
    measure : str
        What was analysed.
    exact : bool
        Whether its values came from theory, with nothing simulated.
    cells : int
        How many cells were computed.
    notes : list of str
        Assumptions and cautions, which belong with the numbers wherever they are quoted.
    """

    indices: list[Index]
    noise_share: float
    estimator: str
    measure: str
    exact: bool
    cells: int
    notes: list[str]

    def _parts(self) -> Iterator[Part]:
        def shares(*values: float) -> str:
            return " to ".join(f"{min(max(value, 0), 1):.3f}" for value in values)

        yield f"{self.measure} of {self.estimator}, from {self.cells:,} {'exact' if self.exact else 'simulated'} cells"
        yield Listing(
            ["factor", "first order", "95% interval", "total", "95% interval"],
            [
                (
                    i.factor,
                    shares(i.first_order),
                    shares(*i.first_order_interval),
                    shares(i.total),
                    shares(*i.total_interval),
                )
                for i in self.indices
            ],
        )
        noise = f"{self.noise_share:.2%}"
        yield f"Monte Carlo noise made {noise} of the observed variation, and is left out of the indices."
        ends = [end for i in self.indices for end in (*i.first_order_interval, *i.total_interval)]
        if not all(0 <= end <= 1 for end in ends):
            yield "An index lies between 0 and 1, so estimates and interval ends beyond those are printed as 0 or 1."

    def _tables(self) -> Tables:
        return {"indices": partial(frame_of, Index, self.indices)}


def indices_of(
    model: Callable[[Array], tuple[Array, Array]], factors: list[str], points: int, seed: int
) -> tuple[list[Index], float]:
    """`model` maps points [point, factor] of the unit cube to values and their standard errors.

    Independent noise of share ν inflates the variance, and adds ν to every total index. Both are undone.
    """
    size, rng = len(factors), np.random.default_rng(seed)
    a, b = np.split(stats.qmc.Sobol(2 * size, rng=rng).random(points), 2, axis=1)
    designs = [a, b, *(np.where(np.arange(size) == i, b, a) for i in range(size))]
    values, errors = (part.reshape(len(designs), 1, points) for part in model(np.vstack(designs)))

    def corrected(columns: Array) -> tuple[Array, float]:
        f = values[..., columns]
        mixed = np.concatenate([f[2:], f[:1]])  # with a factor of no effect, since scipy cannot take just one
        found = stats.sobol_indices(func={"f_A": f[0].copy(), "f_B": f[1].copy(), "f_AB": mixed}, n=points)
        noise = float(np.mean(errors[..., columns] ** 2) / f[:2].var())
        return np.array([found.first_order, found.total_order - noise])[:, :size] / (1 - noise), noise

    if values[:2].std() <= 1e-10 * max(1e-3, float(np.abs(values).max())):
        raise InputError("the measure is the same everywhere, so there is no variation to share out")
    estimate, noise = corrected(np.arange(points))
    if noise > 0.8:
        raise InputError(f"Monte Carlo noise makes {min(noise, 1):.0%} of the variation; raise --replications")
    low, high = np.quantile(
        [corrected(rng.integers(points, size=points))[0] for _ in range(_RESAMPLES)], [0.025, 0.975], axis=0
    )
    rows = [
        Index(
            factor,
            float(estimate[0, i]),
            (float(low[0, i]), float(high[0, i])),
            float(estimate[1, i]),
            (float(low[1, i]), float(high[1, i])),
        )
        for i, factor in enumerate(factors)
    ]
    return rows, noise


def _spread_over(values: list[Any], u: Array) -> list[Any]:
    """Uniform between an axis's ends, or in the logarithm if its values are; among them if they are discrete."""
    if not isinstance(values[0], float):
        return [values[int(x * len(values))] for x in u]
    low, high = min(values), max(values)
    logarithmic = len(values) > 2 and low > 0 and np.allclose(sorted(values), np.geomspace(low, high, len(values)))
    return list(map(float, low * (high / low) ** u if logarithmic else low + (high - low) * u))


def sobol(
    study: StudySource,
    *,
    estimator: str | None = None,
    measure: str = "mse",
    points: int = 256,
    replications: int | None = None,
    simulate: bool = False,
    jobs: int | None = None,
    estimand: str | None = None,
) -> SobolIndices:
    """Sobol indices: the share of a measure's variation that each of a study's keys causes.

    Each key with several values is a factor. It is uniform between its ends, or in the logarithm if three or more
    values are spaced so. Whole numbers, such as the units, and names are drawn from among the listed values.

    Parameters
    ----------
    study : str, path or dict
        A study file, the name of a shipped study, or a dict with a study file's keys, as for `run`.
    estimator : str, optional
        Its name in the study. By default the first point estimator, or for the coverage the first bound.
    measure : {"mse", "bias", "variance", "coverage"}, default "mse"
        What is analysed. The errors of a time are taken relative to its true value.
    points : int, default 256
        The base size of the Sobol sample, a power of 2 from 16 to 16,384. With k factors, (k + 2) × `points` cells are
        computed.
    replications : int, optional
        Simulated tests in each of those cells. By default the study's number.
    simulate : bool, default False
        Simulate even where theory gives exact values.
    jobs : int, optional
        The number of worker processes. By default all cores are used where the work is worth it; 1 stays in this
        process.
    estimand : str, optional
        The label of one estimand. It is needed if the study has several.

    Returns
    -------
    SobolIndices
        First-order and total indices with 95 % bootstrap intervals, corrected for Monte Carlo noise.

    Examples
    --------
    The relative error of the mean of exponential lives depends on their number, and not on their scale:

    >>> study = {
    ...     "plan": {"kind": "complete", "units": [5, 20]},
    ...     "law": {"kind": "exponential", "mttf": [100, 1000]},
    ...     "estimators": ["exponential-mle"],
    ... }
    >>> found = simlab.sobol(study, points=16, jobs=1)
    >>> {index.factor: round(index.total, 1) for index in found.indices}
    {'units': 1.0, 'mttf': 0.0}
    """
    check_all(
        {"measure": measure, "points": points}, {"measure": Choice(options=tuple(_POWERS)), "points": whole(16, 16_384)}
    )
    if points & (points - 1):
        raise InputError(f"points: got {points}; a Sobol sequence needs a power of 2")
    loaded = load_study(study, replications=replications)
    labels = loaded.grid.labels or ("",)
    if (label := estimand or labels[0] * (len(labels) == 1)) not in labels:
        raise InputError(f"name the estimand: {unknown('label', label, loaded.grid.labels)}")
    serving = [e for e in loaded.estimators if e.only is None or label in e.only]
    suited = {e.name: e for e in serving if (e.side is not None) == (measure == "coverage")}
    name = estimator or next(iter(suited), "")
    if name not in suited:
        raise InputError(unknown(f"estimator with a {measure} in this study", name, suited))
    axes = loaded.grid.axes | ({ESTIMAND: [label]} if label else {})
    scorers = scorers_for(
        [suited[name]], None, Scoring(labels=(label,) * bool(label), generator=loaded.scoring.generator)
    )
    exact = [False]
    factors = [axis for axis, values in axes.items() if len(values) > 1]
    if not factors:
        raise InputError("the study sweeps nothing; give each factor a list or a range")

    left_out = [0.0]

    def model(cube: Array) -> tuple[Array, Array]:
        columns = [_spread_over(axes[factor], u) for factor, u in zip(factors, cube.T, strict=True)]
        fixed = {axis: values[0] for axis, values in axes.items()}
        cells = [
            replace(loaded.grid.cell_at(fixed | dict(zip(factors, row, strict=True))), salt=salt)
            for salt, row in enumerate(zip(*columns, strict=True), start=1)
        ]
        if sum(cell.work for cell in cells) * loaded.header.replications > MOST_WORK:
            raise InputError(
                f"the analysis would need more than {MOST_WORK:.0e} events; lower --replications or --points"
            )
        scale = np.array([cell.scale for cell in cells]) ** _POWERS[measure]
        with Workers(jobs) as workers, closing(Checkpoints(None, loaded.header.seed, scorers)) as store:
            for count in ([] if simulate else [0]) + [loaded.header.replications]:
                totals = Runner(cells, store, workers).run(count)
                channel = totals.channel("error", "covered")
                left_out[0] = float(np.max(1 - (channel.count / count if count else channel.exact_share)))
                with np.errstate(all="ignore"):
                    found = {"variance": channel.variance, "mse": channel.mean_square}.get(measure, channel.mean)
                    tail = tails(channel, [suited[name]], cells)
                diverges = (tail.known <= (1 if measure == "bias" else 2)) | tail.suspect
                if channel.infinite.any() or (measure != "coverage" and diverges.any()):
                    break
                if not count and np.isfinite(found.exact).all():
                    exact[0] = True
                    return found.exact[0] / scale, np.zeros(len(cells))
                if count and np.isfinite(found.simulated + found.mcse).all():
                    return found.simulated[0] / scale, found.mcse[0] / scale
        raise InputError(
            f"{name} has no finite {measure}, or may have no finite variance, somewhere in these ranges; "
            "narrow them, or take another estimator"
        )

    with stage("Sobol indices"):
        rows, noise = indices_of(model, factors, points, loaded.header.seed)
    notes = []
    if left_out[0] > 1e-9:
        unmet = " or that fail the condition" * bool(loaded.header.condition)
        notes.append(
            f"the {measure} leaves out the replications without a value{unmet}: up to {left_out[0]:.2%} of a cell's"
        )
    if (loaded.grid.targets[label].kind if label else loaded.grid.estimand).relative and measure != "coverage":
        notes.append(f"the {measure} is taken relative to the true value, so a mere change of scale does not move it")
    return SobolIndices(rows, noise, name, measure, exact[0], points * (len(factors) + 2), notes)
