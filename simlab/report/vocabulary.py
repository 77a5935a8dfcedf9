"""The words that stand for identifiers, unless a study gives its own labels."""

import unicodedata

from simlab.laws.names import IN_WORDS
from simlab.markup import formula

GREEK = {unicodedata.name(letter).split()[-1].lower(): letter for letter in "αβγδεζηθκμνξπρστφχψω"} | {"lambda": "λ"}

LAWS = IN_WORDS

# A catalogue name, without its law and its side → the label for a heading, and the words for a sentence.
METHODS = {
    "mle": ("MLE", "MLE"),
    "moments": ("moments", "moment estimator"),
    "consistent-moments": ("consistent moments", "consistent moment estimator"),
    "printed-moments": ("moments as printed", "moment estimator as printed"),
    "mps": ("spacings", "product-of-spacings estimator"),
    "least-squares": ("least squares", "least-squares estimator"),
    "least-squares-as-bound": ("least squares as a bound", "least-squares curve taken as a bound"),
    "rank-regression": ("rank regression", "rank-regression estimator"),
    "rank-regression-y": ("rank regression on y", "rank-regression estimator on y"),
    "bias-corrected": ("bias-corrected MLE", "bias-corrected MLE"),
    "known-shape": ("known shape", "known-shape estimator"),
    "ross": ("Ross", "Ross estimator"),
    "kaplan-meier": ("Kaplan–Meier", "Kaplan–Meier estimator"),
    "laplace": ("Laplace", "Laplace estimator"),
    "bayes": ("Bayes", "Bayes estimator"),
    "bayes-composite": ("composite Bayes", "composite Bayes estimator"),
    "select-aic": ("choice by AIC", "fit chosen by AIC"),
    "select-closeness": ("choice by closeness", "fit chosen by closeness"),
    "select-by-test": ("choice by test of fit", "fit chosen by a test"),
    "sample-cv": ("sample cv", "sample coefficient of variation"),
    "sample-mean": ("sample mean", "sample mean"),
    "claimed-cv": ("claimed cv", "claimed coefficient of variation"),
    "gost": ("guarantee", "guarantee"),
    "guarantee": ("guarantee", "guarantee"),
    "confidence-band": ("confidence band", "confidence band"),
    "ad": ("Anderson–Darling statistic", "Anderson–Darling statistic"),
    "chi2": ("χ² statistic", "χ² statistic"),
    "ad-table": ("Anderson–Darling, tabulated", "tabulated Anderson–Darling test"),
    "ad-bootstrap": ("Anderson–Darling, bootstrap", "bootstrap Anderson–Darling test"),
    "ad-stephens": ("Anderson–Darling, Stephens", "Anderson–Darling test by Stephens' table"),
    "chi2-table": ("χ², tabulated", "tabulated χ² test"),
    "chi2-bootstrap": ("χ², bootstrap", "bootstrap χ² test"),
    "forecast-paper": ("short-time forecast", "short-time forecast"),
    "forecast-printed": ("forecast as printed", "forecast as printed"),
    "forecast-printed-equations": ("printed equations", "forecast by the printed equations"),
    "forecast-exact": ("exact-model forecast", "exact-model forecast"),
    "forecast-mle": ("likelihood forecast", "likelihood forecast"),
}
BOUNDS = {
    "wald": "Wald",
    "lr": "likelihood-ratio",
    "chi-square": "χ²",
    "chi-square-odd": "approximate χ²",
    "clopper-pearson": "Clopper–Pearson",
    "bayes-bound": "Bayes",
    "kaplan-meier": "Kaplan–Meier",
    "f": "F",
    "f-timed": "timed F",
    "book": "monograph's",
}
SIDES = {"lower": "lower bound", "upper": "upper bound", "interval": "interval"}
SYMBOLS = {
    **{f"{x}-{mark}": formula(rf"\{mark}{{{x}}}") for x in "pvw" for mark in ("hat", "tilde", "bar")},
    **{"tb": "TB", "tb2": "TB2", "tb2n": "TB2n", "tb-2.2": "TB (2.2)", "p-tau": "pτ"},
    **{"t-tau": "Tτ", "t-tau-n": "Tτn", "t-tau2": "Tτ2", "t-tau2-n": "Tτ2n"},
}

# A key → the label of its axis, the heading of its column, and how one of its values is worded.
KEYS = {
    "units": ("number of units", "units", "{} units"),
    "forced_units": ("units in the forced test", "forced units", "{} forced units"),
    "failures": ("number of failures", "failures", "{} failures"),
    "measurements": ("number of measurements", "measurements", "{} measurements"),
    "inspections": ("number of inspections", "inspections", "{} inspections"),
    "samples": ("number of samples", "samples", "{} samples"),
    "expected_failures": ("expected number of failures", "expected failures", "{} expected failures"),
    "failure_probability": ("failure probability", "failure probability", "failure probability {}"),
    "duration": ("duration of the test", "duration", "duration {}"),
    "mttf": ("true mean life", "mean life", "mean life {}"),
    "cv": ("coefficient of variation", "cv", "coefficient of variation {}"),
    "kind": ("law of the lives", "law", "{} lives"),
    "repair_kind": ("law of the repair times", "repair law", "{} repair times"),
    "censoring_kind": ("law of censoring", "law of censoring", "{} censoring times"),
    "repair_mttf": ("mean repair time", "mean repair time", "mean repair time {}"),
    "censoring_mttf": ("mean time of censoring", "mean censoring time", "mean censoring time {}"),
    "censored": ("share censored", "share censored", "censored share {}"),
    "fraction": ("share failed", "share failed", "failed share {}"),
    "scheme": ("scheme of withdrawals", "withdrawals", "withdrawals {}"),
    "confidence": ("nominal level", "nominal level", "nominal level {}"),
    "level": ("level of the test", "level", "level {}"),
    "mission": ("mission time", "mission", "mission time {}"),
    "low_stress": ("lowest stress", "lowest stress", "a lowest stress of {}"),
    "high_stress": ("highest stress", "highest stress", "a highest stress of {}"),
    "low_share": ("share of units at the lowest stress", "share at lowest", "a share of {} at the lowest stress"),
    "level_failures": ("failures at each stress", "failures per stress", "failures per stress {}"),
    "second_mean": ("mean of the early failures", "early mean", "early-failure mean {}"),
    "second": ("law of the early failures", "early law", "{} early failures"),
    "path": ("fitted path", "fitted path", "{} fitted path"),
    "true_path": ("true path", "true path", "{} true path"),
    "noise": ("law of the noise", "noise", "{} noise"),
    "known": ("what is known of the noise", "known", "{} known"),
    "relation": ("relation of life to stress", "relation", "the {} relation"),
    "initial": ("initial value", "initial value", "initial value {}"),
    "life": ("true time to the limit", "time to the limit", "true time to the limit {}"),
    "population": ("size of the population", "population", "a population of {}"),
    "stop": ("which of the two stops the test", "stop", "a stop at the {} of the two"),
    "levels": ("number of stresses", "stresses", "{} stresses"),
    "freedom": ("degrees of freedom of the noise", "degrees of freedom", "{} degrees of freedom"),
    "spacing": ("spacing of the measurements", "spacing", "{} spacing"),
    "case": ("scenario", "scenario", "{}"),
    "estimator": ("method", "method", "{}"),
    "estimand": ("estimand", "estimand", "{}"),
}
# In a hybrid test it only sets the number of failures, and the duration may censor more or fewer.
NOMINAL_SHARE = ("nominal share censored", "nominal share censored", "nominal censored share {}")
TEST_TIME_IN_MEAN_LIVES = (
    "units × duration / mean life",
    "units × duration / mean life",
    "units × duration / mean life = {}",
)
VALUES = {
    "scheme": {"first": "at the first failure", "last": "at the last failure", "even": "spread evenly"},
    "relation": {"arrhenius": "Arrhenius", "inverse-power": "inverse power"},
    "known": {"sigma": "σ", "bound": "noise bound", "both": "σ and noise bound"},
}

# Of an estimand's kind: the label for a heading, and the words for a sentence. The fields are its keys.
ESTIMANDS = {
    "mttf": ("mean life", "the mean life"),
    "reliability": ("reliability", "the reliability"),
    "failure-probability": ("failure probability", "the failure probability"),
    "life": ("life", "the life that a given share survives"),
    "residual-life": ("residual life", "the residual life"),
    "parameter": ("parameter", "the parameter"),
    "acceleration-factor": ("acceleration factor", "the acceleration factor"),
    "availability": ("availability", "the availability"),
    "time-to-limit": ("time to the limit", "the time to the limit"),
    "path-value": ("value of the path", "the value of the path"),
    "rejection": ("rejection", "the rate of rejection"),
    "decision": ("decision", "the rate of the decision"),
    "known": ("estimand", "the estimand"),
}

# Of a criterion: its label, and what it is.
CRITERIA = {
    "squared_bias": ("overall squared bias", "the integral of the squared bias"),
    "variance": ("overall variance", "the integral of the variance"),
    "mse": ("overall mean squared error", "the sum of the overall squared bias and the overall variance"),
    "product": ("product score C", "the overall squared bias times the overall variance"),
    "balance": ("net bias", "the size of the integral of the bias, in which over- and underestimates cancel"),
    "absolute_bias": ("overall absolute bias", "the integral of the size of the bias"),
    "simple": ("bias score Q", "the overall absolute bias, times one plus the net bias"),
}

# For the headings of a table, where its notes spell them out.
ABBREVIATIONS = {
    "mean squared error": "MSE",
    "root mean squared error": "RMSE",
    "mean absolute error": "MAE",
    "empirical standard error": "empirical SE",
    "model standard error": "model SE",
    "root mean squared log error": "log RMSE",
    "bias of the logarithm": "log bias",
    "efficiency relative to the baseline": "efficiency",
}

# Why a replication has no value.
REASONS = {
    "no-mle": "no MLE exists",
    "not-converged": "no convergence",
    "no-solution": "no admissible root",
    "outside-support": "a value outside the model's range",
    "never-reaches": "the limit is never reached",
    "already-past": "already past the limit",
    "no-bound": "no such bound",
    "beyond-range": "still climbing at the limit of floating-point numbers",
    "no-distribution": "the best values are no distribution",
    "exception": "an exception in the function",
}
