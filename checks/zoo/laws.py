"""The zoo's laws as plain data: a name, two declarations and two sets of true values."""

from typing import NamedTuple

from .baselines import BASELINES
from .composition import Composition
from .generators import CLOCKS, GENERATORS

TIME_FACTOR = 1000


class Law(NamedTuple):
    name: str
    declarations: dict[str, dict]  # by spelling, "cdf" or "survival"; each is a [laws.NAME] table
    truths: dict[str, dict[str, float]]  # "first" and "second"; the second has far longer lives, except in a unit law
    composition: Composition

    @property
    def size(self):
        return len(self.composition.names)


def _law(name, composition, formulas, *truths):
    domains = {parameter: "probability" if parameter == "p" else "positive" for parameter in composition.names}
    declarations = {
        spelling: {spelling: formula, "parameters": domains}
        for spelling, formula in zip(("cdf", "survival"), formulas, strict=True)
    }
    return Law(name, declarations, dict(zip(("first", "second"), truths, strict=True)), composition)


def crossed(words, **truth):
    """The law that these words name: generators, then "inverse" and "power" if they apply, then the baseline."""
    *before, baseline = words.split()
    generators = tuple(word for word in before if word in GENERATORS)
    composition = Composition(baseline, generators, "inverse" if "inverse" in before else "time", "power" in before)
    base = BASELINES[baseline]
    exponent = base.time_power * truth.get("beta", 1) * (-1 if CLOCKS[composition.clock].falls else 1)
    longer = truth | {base.level: truth[base.level] * TIME_FACTOR**exponent}
    return _law(words.replace(" ", "-"), composition, composition.formulas(), truth, longer)


def unit(name, composition, cdf, survival, first, second):
    """A law on (0, 1). Its true values are in the order of the composition's names."""
    truths = (dict(zip(composition.names, values, strict=True)) for values in (first, second))
    return _law(name, composition, (f"{cdf} if t < 1 else 1", f"{survival} if t < 1 else 0"), *truths)


def _by_name(*laws):
    return {law.name: law for law in sorted(laws, key=lambda law: law.size)}


LAWS = _by_name(
    crossed("lindley", theta=0.5),
    crossed("xgamma", theta=1),
    crossed("akash", theta=1.5),
    crossed("shanker", theta=0.8),
    crossed("sujatha", theta=1),
    crossed("rama", theta=2),
    crossed("inverse lindley", theta=2),
    crossed("inverse xgamma", theta=1.5),
    crossed("sine exponential", rate=0.7),
    crossed("sine lindley", theta=1.2),
    crossed("lomax", k=3, scale=2),
    crossed("quasi-lindley", w=0.5, theta=1.5),
    crossed("exponentiated exponential", a=2.5, rate=1.5),
    crossed("exponentiated lindley", a=0.6, theta=1),
    crossed("exponentiated xgamma", a=2, theta=1.5),
    crossed("marshall-olkin exponential", alpha=0.5, rate=1),
    crossed("marshall-olkin lindley", alpha=3, theta=1.5),
    crossed("marshall-olkin akash", alpha=0.4, theta=1),
    crossed("marshall-olkin inverse exponential", alpha=2, rate=1),
    crossed("transmuted exponential", p=0.75, rate=1),
    crossed("transmuted rayleigh", p=0.4, s=1),
    crossed("transmuted lindley", p=0.25, theta=0.8),
    crossed("alpha-power exponential", alpha=5, rate=1.5),
    crossed("alpha-power lindley", alpha=0.5, theta=1),
    crossed("alpha-power inverse exponential", alpha=3, rate=0.8),
    crossed("odd-log-logistic exponential", gamma=2, rate=0.5),
    crossed("odd-log-logistic lindley", gamma=0.6, theta=1.5),
    crossed("sine weibull", shape=1.5, scale=2),
    crossed("sine lomax", k=1.5, scale=1),
    crossed("power lindley", beta=1.5, theta=0.7),
    crossed("power xgamma", beta=2, theta=1),
    crossed("power shanker", beta=0.7, theta=1.5),
    crossed("inverse weibull", shape=2.5, scale=1),
    crossed("inverse lomax", k=2, scale=1),
    crossed("inverse power lindley", beta=2, theta=1.5),
    crossed("exponentiated weibull", a=2, shape=1.5, scale=1),
    crossed("exponentiated lomax", a=2, k=3, scale=2),
    crossed("exponentiated power lindley", a=0.7, beta=1.5, theta=1),
    crossed("marshall-olkin weibull", alpha=2, shape=1.5, scale=1),
    crossed("marshall-olkin lomax", alpha=3, k=2.5, scale=1),
    crossed("marshall-olkin inverse weibull", alpha=0.5, shape=2, scale=1),
    crossed("marshall-olkin power lindley", alpha=0.5, beta=1.2, theta=0.8),
    crossed("transmuted weibull", p=0.75, shape=2, scale=1.5),
    crossed("transmuted lomax", p=0.25, k=2.5, scale=2),
    crossed("transmuted inverse weibull", p=0.7, shape=1.5, scale=1),
    crossed("alpha-power weibull", alpha=3, shape=1.5, scale=1),
    crossed("alpha-power lomax", alpha=4, k=2, scale=1),
    crossed("alpha-power power xgamma", alpha=2, beta=1.3, theta=1.5),
    crossed("kumaraswamy exponential", a=2, b=1.5, rate=0.8),
    crossed("kumaraswamy lindley", a=0.8, b=2, theta=1),
    crossed("odd-log-logistic weibull", gamma=0.7, shape=2, scale=1),
    crossed("odd-log-logistic lomax", gamma=2, k=1.5, scale=1),
    crossed("odd-log-logistic power lindley", gamma=1.5, beta=0.8, theta=1),
    crossed("power lomax", beta=2, k=1.5, scale=2),
    crossed("inverse power lomax", beta=3, k=0.8, scale=1),
    crossed("power quasi-lindley", beta=1.5, w=0.5, theta=1),
    crossed("lehmann inverse weibull", b=2, shape=1.5, scale=1),
    crossed("sine exponentiated weibull", a=1.5, shape=1.2, scale=2),
    crossed("sine power lomax", beta=1.5, k=1, scale=2),
    crossed("marshall-olkin exponentiated exponential", alpha=2, a=1.5, rate=1),
    crossed("transmuted exponentiated exponential", p=0.7, a=2, rate=1),
    crossed("exponentiated alpha-power exponential", a=1.5, alpha=3, rate=1),
    crossed("kumaraswamy weibull", a=2, b=1.5, shape=1.2, scale=1),
    crossed("kumaraswamy lomax", a=2, b=1.5, k=2, scale=1),
    crossed("kumaraswamy power lindley", a=1.5, b=0.8, beta=1.3, theta=1),
    crossed("exponentiated power lomax", a=0.8, beta=2.5, k=1.5, scale=1),
    crossed("marshall-olkin exponentiated weibull", alpha=2, a=1.5, shape=1.3, scale=1),
    crossed("transmuted exponentiated weibull", p=0.3, a=2, shape=1.5, scale=1),
    crossed("alpha-power exponentiated lomax", alpha=2, a=1.5, k=3, scale=2),
    crossed("odd-log-logistic marshall-olkin weibull", gamma=1.5, alpha=0.6, shape=1.2, scale=1),
    unit(
        "topp-leone",
        Composition("exponential", clock="unit-parabola"),
        "t**rate*(2 - t)**rate",
        "1 - (1 - (1 - t)**2)**rate",
        [0.6],
        [4],
    ),
    unit(
        "unit-lindley",
        Composition("lindley", clock="unit-odds"),
        "1 - (1 - theta*t/((1 + theta)*(t - 1)))*exp(-theta*t/(1 - t))",
        "(1 + theta - t)/((1 + theta)*(1 - t))*exp(theta - theta/(1 - t))",
        [0.5],
        [6],
    ),
    unit(
        "kumaraswamy",
        Composition("exponential", ("lehmann",), "unit-log"),
        "1 - (1 - t**rate)**b",
        "exp(b*log(1 - exp(rate*log(t))))",
        [3, 2],
        [0.8, 0.5],
    ),
    unit(
        "unit-weibull",
        Composition("exponential", clock="unit-log", power=True),
        "exp(-rate*(-log(t))**beta)",
        "1 - t**(rate*log(1/t)**(beta - 1))",
        [2, 1.5],
        [0.8, 3],
    ),
    unit(
        "unit-gompertz",
        Composition("gompertz", clock="unit-log"),
        "exp(-c*(t**(-rate) - 1))",
        "1 - exp(c - c/t**rate)",
        [1.5, 0.5],
        [0.7, 2],
    ),
    unit(
        "unit-burr-xii",
        Composition("lomax", clock="unit-log", power=True),
        "(1 + (-log(t))**beta/scale)**(-k)",
        "1 - (scale/(scale + log(1/t)**beta))**k",
        [2, 1.5, 1],
        [4, 0.7, 0.3],
    ),
    unit(
        "marshall-olkin-kumaraswamy",
        Composition("exponential", ("marshall-olkin", "lehmann"), "unit-log"),
        "(1 - (1 - t**rate)**b)/(1 - (1 - alpha)*(1 - t**rate)**b)",
        "alpha/(alpha - 1 + (1 - t**rate)**(-b))",
        [2, 3, 1.5],
        [0.4, 1.5, 3],
    ),
)

# Do not tune on these. They show whether what was tuned on the others holds for new laws.
HELD_OUT = _by_name(
    crossed("ishita", theta=1.2),
    crossed("inverse aradhana", theta=0.8),
    crossed("exponentiated half-logistic", a=1.8, rate=1),
    crossed("topp-leone lindley", a=1.5, theta=0.6),
    crossed("marshall-olkin rayleigh", alpha=0.3, s=2),
    crossed("alpha-power sujatha", alpha=4, theta=2),
    crossed("transmuted inverse exponential", p=0.3, rate=2),
    crossed("inverse power akash", beta=1.4, theta=2),
    crossed("odd-log-logistic xgamma", gamma=1.6, theta=1),
    crossed("topp-leone weibull", a=0.7, shape=2, scale=3),
    crossed("kumaraswamy half-logistic", a=1.5, b=2, rate=0.5),
    crossed("alpha-power inverse weibull", alpha=5, shape=2, scale=1),
    crossed("transmuted power ishita", p=0.7, beta=1.3, theta=1),
    crossed("marshall-olkin kumaraswamy exponential", alpha=2, a=2, b=1.5, rate=1),
)
