"""A law put together from a clock, a baseline and generators: its two formulas, and its likelihood in logarithms."""

import ast
import re
from dataclasses import dataclass

import numpy as np
from scipy import special

from .baselines import BASELINES
from .generators import CLOCKS, GENERATORS
from .logs import log_hazard_of, softplus


def _filled(template, **parts):
    text = re.sub(r"\b[XGS]\b", lambda found: f"({parts[found[0]]})", template)
    return re.sub(r" (\*\*|\*|/) ", r"\1", ast.unparse(ast.parse(text)))


def _complement(text):
    tree = ast.parse(text, mode="eval").body
    if isinstance(tree, ast.BinOp) and isinstance(tree.op, ast.Sub) and ast.unparse(tree.left) == "1":
        return _filled(ast.unparse(tree.right))
    return _filled("1 - X", X=text)


def to_logs(values):
    """Parameters by name, as the logarithms (for p the logit) in which everything here is computed."""
    return {name: special.logit(value) if name == "p" else np.log(value) for name, value in values.items()}


@dataclass(frozen=True)
class Composition:
    baseline: str
    generators: tuple[str, ...] = ()  # the outermost first, as in the law's name
    clock: str = "time"
    power: bool = False  # the clock is raised to the power beta

    @property
    def names(self):
        """The parameters. The last is the baseline's level, and the others are called shapes."""
        base = BASELINES[self.baseline]
        shapes = [name for generator in self.generators for name in GENERATORS[generator].shapes]
        if self.power:
            shapes.append("beta")
        return (*shapes, *base.shapes, base.level)

    def formulas(self, tail=None):
        """The cdf and the survival function. In the cdf, `tail` replaces the baseline's survival function."""
        base, clock = BASELINES[self.baseline], CLOCKS[self.clock]
        time, other_time = (_filled("X**beta" if self.power else "X", X=x) for x in (clock.text, clock.other_text))
        cdf, survival = _complement(_filled(tail or base.tail, X=time)), _filled(base.survival, X=other_time)
        if clock.falls:
            cdf, survival = _complement(cdf), _complement(survival)
        for name in reversed(self.generators):
            cdf = _filled(GENERATORS[name].cdf, G=cdf, S=_complement(cdf))
            survival = _filled(GENERATORS[name].survival, G=_complement(survival), S=survival)
        return cdf.replace("*(1/t)", "/t"), survival

    def read_clock(self, times):
        return CLOCKS[self.clock].logs(times)

    def odds(self, y, x):
        """ln(F/S) where the clock's logarithm is y, and ln of the size of its derivative in y."""
        z, log_slope = BASELINES[self.baseline].odds(y * np.exp(x["beta"]) if self.power else y, x)
        if self.power:
            log_slope = log_slope + x["beta"]
        if CLOCKS[self.clock].falls:
            z = -z
        for name in reversed(self.generators):
            z, more = GENERATORS[name].odds(z, x)
            log_slope = log_slope + more
        return z, log_slope

    def terms(self, y, log_rate, failed, x):
        """Each unit's log density or log survival, from what `read_clock` gives."""
        z, log_slope = self.odds(y, x)
        log_sum_of_tails = softplus(-np.abs(z))
        log_density = log_slope + log_rate - np.abs(z) - 2 * log_sum_of_tails
        return np.where(failed, log_density, -np.maximum(z, 0) - log_sum_of_tails)

    def heights(self, times, failed, x):
        """The log-likelihood of each row."""
        columns = {name: np.asarray(value)[..., None] for name, value in x.items()}
        with np.errstate(all="ignore"):
            return self.terms(*self.read_clock(times), failed, columns).sum(-1)

    def level_at(self, z, y, x):
        """The level at which, with the shapes in x, the log odds at y are roughly z."""
        for name in self.generators:
            z = GENERATORS[name].undo(z, x)
        log_hazard = log_hazard_of(-z if CLOCKS[self.clock].falls else z)
        return BASELINES[self.baseline].level_at(log_hazard, y * np.exp(x["beta"]) if self.power else y, x)

    def quantile(self, share, x):
        """The time by which this share has failed, by bisection between the ends of the range of floats."""
        to_time = special.expit if CLOCKS[self.clock].unit else np.exp
        position, target = 0.0, special.logit(share)
        with np.errstate(all="ignore"):
            for step in 350 * 0.5 ** np.arange(58):
                early = self.odds(self.read_clock(to_time(position))[0], x)[0] < target
                position = position + np.where(early, step, -step)
        return to_time(position)
