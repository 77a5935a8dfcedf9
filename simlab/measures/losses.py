"""A user's own loss: a formula in the estimate and the truth, whose mean is a measure like any other."""

from functools import partial

from simlab.arrays import Numeric
from simlab.formulas import Formula
from simlab.measures.base import ChannelRule, Has, Measure, Seen
from simlab.measures.catalogue import MEASURES
from simlab.measures.summary import Channel, Found
from simlab.study.scoring import LOSS_NAMES


def loss_channel(text: str) -> ChannelRule:
    return ChannelRule(partial(_loss, Formula(text, LOSS_NAMES)), Has.POINT, tail=True)


def _loss(formula: Formula, seen: Seen) -> Numeric:
    return seen.if_finite(formula({"estimate": seen.estimates.value, "truth": seen.cell.truth, "error": seen.error}))


def _mean_loss(loss: Channel, error: Channel) -> Found:
    """A loss that is undefined for some estimates has no mean, and the mean of the rest would flatter."""
    return loss.mean.if_whole(loss, error)


def measure_named(name: str) -> Measure:
    """One of the catalogue, or else the mean of the loss with that name."""
    if name in MEASURES:
        return MEASURES[name]
    return Measure(name, f"mean {name} loss", f"mean of the loss {name}", _mean_loss, paired_as="mean")
