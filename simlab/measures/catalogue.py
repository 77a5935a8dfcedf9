"""Every channel and every measure. Results, tables and figures learn of them from here alone."""

import numpy as np

from simlab.arrays import Array, Numeric
from simlab.measures.base import CHANNELS, MEASURES, Has, Seen, channel, measure
from simlab.measures.summary import Channel, Found, Quantiles

__all__ = ["CHANNELS", "MEASURES"]

# Point estimates


@channel(Has.POINT, power=1, tail=True)
def _error(seen: Seen) -> Numeric:
    return seen.error


@channel(Has.POINT, power=1)
def _absolute_error(seen: Seen) -> Numeric:
    return np.abs(seen.error)


@channel(Has.POINT)
def _log_error(seen: Seen) -> Numeric:
    return seen.if_finite(np.log(np.maximum(seen.estimates.value, 0) / seen.cell.truth))


@measure(power=1, moment=1, paired_as="mean")
def bias(error: Channel, is_rate: Array) -> Found:
    """Mean of estimate minus truth."""
    return error.mean._replace(mcse=np.where(is_rate, error.share.mcse, error.mean.mcse))


@measure(power=2, moment=2, paired_as="variance")
def variance(error: Channel) -> Found:
    """Variance of the estimate."""
    return error.variance


@measure("mean squared error", power=2, moment=2, paired_as="mean square")
def mse(error: Channel) -> Found:
    """Mean squared error."""
    return error.mean_square


@measure("root mean squared error", power=1, moment=2)
def rmse(error: Channel) -> Found:
    """Square root of the mean squared error."""
    return error.mean_square.root


@measure("empirical standard error", power=1, moment=2)
def empirical_se(error: Channel) -> Found:
    """Standard deviation of the estimate."""
    return error.variance.root


@measure("mean absolute error", power=1, moment=1, paired_as="mean")
def mae(absolute_error: Channel) -> Found:
    """Mean size of estimate minus truth."""
    return absolute_error.mean


@measure("bias of the logarithm", on_request=True, paired_as="mean")
def log_bias(log_error: Channel, error: Channel) -> Found:
    """Mean of ln(estimate/truth); missing if an estimate is 0 or less."""
    return log_error.mean.if_whole(log_error, error)


@measure("root mean squared log error", on_request=True, paired_as="root mean square")
def log_rmse(log_error: Channel, error: Channel) -> Found:
    """Root mean square of ln(estimate/truth); missing if an estimate is 0 or less."""
    return log_error.mean_square.root.if_whole(log_error, error)


@measure(power=1, on_request=True, paired_as="median")
def median_bias(quantiles: Quantiles) -> Found:
    """Median of the estimate, infinite ones included, minus the truth."""
    return quantiles.median


@measure("quantile of the estimate", power=1, on_request=True)
def quantile(quantiles: Quantiles, truth: Array) -> Found:
    """Quantile of the estimate, infinite ones included."""
    errors = quantiles.listed
    return Found(errors.simulated + truth, errors.mcse, errors.exact + truth)


# Against the baseline, on the tests that both answer

_PAIRED = Has.POINT | Has.BASELINE


@channel(_PAIRED, power=1)
def _gap(seen: Seen) -> Numeric:
    own, other = seen.shared_errors
    return own - other


@channel(_PAIRED, power=2, tail=True)
def _gap_of_squares(seen: Seen) -> Numeric:
    own, other = seen.shared_errors
    return own**2 - other**2


@channel(_PAIRED, power=2)
def _own_square(seen: Seen) -> Numeric:
    return seen.shared_errors[0] ** 2


@channel(_PAIRED, power=2)
def _baseline_square(seen: Seen) -> Numeric:
    return seen.shared_errors[1] ** 2


@measure("bias minus the baseline's", needs=_PAIRED, power=1, moment=1)
def bias_difference(gap: Channel) -> Found:
    """Mean of estimate minus the baseline's, on the same tests."""
    return gap.mean


@measure("MSE minus the baseline's", needs=_PAIRED, power=2, moment=2)
def mse_difference(gap_of_squares: Channel) -> Found:
    """Mean of squared error minus the baseline's, on the same tests."""
    return gap_of_squares.mean


@measure("MSE on the baseline's tests", needs=_PAIRED, power=2, moment=2)
def paired_mse(own_square: Channel) -> Found:
    """Mean squared error on the tests that the baseline answers too."""
    return own_square.mean


@measure("efficiency relative to the baseline", needs=_PAIRED, moment=2)
def relative_efficiency(own_square: Channel, baseline_square: Channel, gap_of_squares: Channel) -> Found:
    """The baseline's mean squared error over this estimator's, on the same tests."""
    own, other = own_square.mean, baseline_square.mean
    ratio = other.simulated / own.simulated
    covariance = (own.mcse**2 + other.mcse**2 - gap_of_squares.mean.mcse**2) / 2
    spread = np.maximum(other.mcse**2 - 2 * ratio * covariance + ratio**2 * own.mcse**2, 0)
    return Found(ratio, np.sqrt(spread) / own.simulated, other.exact / own.exact)


# Standard errors and bounds


@channel(Has.STANDARD_ERROR, power=2)
def _squared_se(seen: Seen) -> Numeric:
    return seen.standard_error**2


@channel(Has.BOUNDS)
def _covered(seen: Seen) -> Numeric:
    lower, upper = seen.ends
    return seen.if_bounded((lower <= seen.cell.truth) & (seen.cell.truth <= upper))


@channel(Has.BOUNDS)
def _wholly_below(seen: Seen) -> Numeric:
    return seen.if_bounded(seen.ends[1] < seen.cell.truth)


@channel(Has.BOUNDS)
def _wholly_above(seen: Seen) -> Numeric:
    lower, upper = seen.ends
    return seen.if_bounded((lower > seen.cell.truth) & (upper >= seen.cell.truth))


@channel(Has.BOUNDS, power=1, tail=True)
def _span(seen: Seen) -> Numeric:
    """A one-sided bound's width is its margin from the truth, negative when it misses."""
    (lower, upper), truth = seen.ends, seen.cell.truth
    return (0.0 if seen.side == "upper" else truth - lower) + (0.0 if seen.side == "lower" else upper - truth)


@measure("model standard error", needs=Has.STANDARD_ERROR, power=1)
def model_se(squared_se: Channel) -> Found:
    """Root mean square of the standard error that the estimator gives."""
    return squared_se.mean.root


@measure(needs=Has.BOUNDS, share=True)
def coverage(covered: Channel) -> Found:
    """Share of bounds that hold the truth."""
    return covered.share


@measure("share wholly below the truth", needs=Has.BOUNDS, share=True)
def missed_below(wholly_below: Channel) -> Found:
    """Share of intervals that lie wholly below the truth."""
    return wholly_below.share


@measure("share wholly above the truth", needs=Has.BOUNDS, share=True)
def missed_above(wholly_above: Channel) -> Found:
    """Share of intervals that lie wholly above the truth."""
    return wholly_above.share


@measure("width or margin", needs=Has.BOUNDS, power=1, moment=1)
def width(span: Channel) -> Found:
    """Mean width of an interval, or margin of a one-sided bound from the truth."""
    return span.mean


@measure("median width or margin", needs=Has.BOUNDS, power=1, on_request=True)
def median_width(quantiles: Quantiles) -> Found:
    """Median width of an interval or margin of a one-sided bound, infinite ones included."""
    return quantiles.median


# Decisions


@channel(Has.DECISION)
def _rejected(seen: Seen) -> Numeric:
    question = seen.cell.question
    if question.estimand.is_rate:
        return seen.estimates.value
    if question.null is None:
        return np.nan
    return seen.if_bounded((seen.ends[0] > question.null) | (seen.ends[1] < question.null))


@measure(needs=Has.DECISION, share=True)
def rejection_rate(rejected: Channel) -> Found:
    """Share of decisions that are true, or of intervals that exclude the null value."""
    return rejected.share
