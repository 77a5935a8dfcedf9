"""Warnings for fitted laws that reach below 0."""

from collections.abc import Sequence

from simlab.laws import Law
from simlab.plans.negative_lives import NOTABLE_SHARE, negative_share


def negative_fit_note(subject: str, law: Law, negative: Sequence[str], least_share: float = NOTABLE_SHARE) -> list[str]:
    """`negative` names the lives and bounds that came out below 0."""
    share = negative_share(law)
    if share < least_share and not negative:
        return []
    gives = f", and gives a negative value for {' and '.join(negative)}" if negative else ""
    return [
        f"{subject} puts {100 * share:.2g} % of lives below 0{gives}. "
        "No life is negative, so do not rely on it for early failures"
    ]
