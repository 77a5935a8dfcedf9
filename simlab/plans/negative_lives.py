"""Warnings for laws that give negative times, as the normal law and the mixtures do."""

from simlab.laws import Law

NOTABLE_SHARE = 1e-3

# A study drops repeated notes. Giving the share as a range keeps a grid of any size to a few of them.
_RANGES = (
    (0.1, "over 10 %"),
    (0.03, "3 to 10 %"),
    (0.01, "1 to 3 %"),
    (NOTABLE_SHARE, "0.1 to 1 %"),
    (0, "under 0.1 %"),
)


def negative_share(law: Law) -> float:
    return 0.0 if law.positive else float(law.cdf(0.0))


def negative_life_caution(law: Law, treatment: str, *, fitted_together: int = 1, times: str = "lives") -> list[str]:
    """`treatment` says what the plan does with them. One among the lives `fitted_together` can spoil their fit."""
    share = negative_share(law)
    if share * fitted_together < NOTABLE_SHARE:
        return []
    words = next(words for least, words in _RANGES if share >= least)
    return [f"{words} of the {law.kind} law's {times} are negative. {treatment}; `truncated-normal` has none"]
