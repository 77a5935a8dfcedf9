"""The zoo of laws in checks/zoo: its reference is right, and its verdicts catch wrong fits."""

import numpy as np
import pytest
from pytest import approx

from checks.zoo import HELD_OUT, LAWS, draw, precise, sample
from checks.zoo.composition import to_logs

ALL_LAWS = LAWS | HELD_OUT


def test_both_spellings_of_each_law_are_the_law_that_is_searched():
    for law in ALL_LAWS.values():
        x = to_logs(law.truths["second"])
        times, failed = law.composition.quantile(np.array([1e-6, 0.5, 0.99]), x), np.array([True, False, True])
        for declaration in law.declarations.values():
            typed = precise.height_at(declaration, times, failed, x, 60)
            assert typed == approx(law.composition.heights(times, failed, x), abs=1e-8), law.name


@pytest.mark.parametrize("case", ["first-complete", "second-censored"])
def test_a_sample_is_a_row_of_its_case(case):
    times, failed = draw(LAWS["lomax"], case, 6)
    assert np.array_equal(sample("lomax", case, 3), (times[3], failed[3]))
