"""The audit of GOST 23942-80 and of the failure-fraction study."""

import pytest
from published import claims_in, rows_of, verdicts_of

from simlab.claims.failure_fraction import significance_level
from simlab.claims.printed import parse
from simlab.claims.schema import DECISIVE, LAST_DIGIT, MINOR_SIZES
from simlab.claims.verdicts import CONTRADICTED, NOT_CHECKABLE, OURS, PLAUSIBLE, REPRODUCED, judge_all

GOST, FRACTION = "3-*", "6-*"


@pytest.mark.parametrize(("file", "place", "what", "verdict"), [
    (GOST, "Table 3", "measurements 11", REPRODUCED),
    (GOST, "Table 2", "14; b1, quadratic", CONTRADICTED),
    (GOST, "Table 4", "25; D(22|33)", NOT_CHECKABLE),
    (GOST, "Example 1", "the sum|c2|c3|guaranteed value", REPRODUCED),
    (GOST, "Example 1", "life|lowered curve", CONTRADICTED),
    (GOST, "Example 2", "life|sum|limit", CONTRADICTED),
    (GOST, "Example 3", "coefficients|0.95", REPRODUCED),
    (GOST, "Example 3", "P = 1", NOT_CHECKABLE),
    (FRACTION, "Table 1", "level", PLAUSIBLE),
    (FRACTION, "Table 4", "level", REPRODUCED),
    (FRACTION, "Table 5", "0.3; dn level", CONTRADICTED),
    (FRACTION, "Table 5", "0.2; (dn|normal)$", PLAUSIBLE),
    (FRACTION, "Table 5", "0.2; weibull", NOT_CHECKABLE),
    (FRACTION, "§5", "from that of the lives|failures needed", NOT_CHECKABLE),
    (FRACTION, "§5", "confidence reached", OURS),
])  # fmt: skip
def test_verdicts(file, place, what, verdict):
    assert verdicts_of(file, place, what) == {verdict}


def test_example_2s_sums_and_lives_are_one_finding():
    rows = rows_of(GOST, "Example 2", "sum|life")
    assert [row.computed for row in rows] == pytest.approx([14.74, 36.42, 123.27, 1232.67, 975.99], abs=0.005)
    assert len({row.finding for row in rows}) == 1
    assert {(row.size, row.cause) for row in rows} == {(DECISIVE, "author")}


def test_the_standards_material_misses_all_have_a_finding():
    rows = judge_all(0, [claim for claim in claims_in(GOST) if not claim.entry.ours])[1]
    assert {row.size for row in rows if row.verdict == CONTRADICTED and not row.finding} == {LAST_DIGIT}
    tables = [row.verdict for row in rows if row.place.startswith("Table")]
    assert len(tables) == 27 * 19 and tables.count(REPRODUCED) > 0.95 * len(tables)


def test_no_cell_of_table_4_is_judged_with_a_digit_missing():
    """The table prints five significant digits, so the scan has spoilt any cell with fewer."""
    judged = [row.printed for row in rows_of(GOST, "Table 4") if row.verdict != NOT_CHECKABLE]
    assert min(len(printed.replace(".", "").lstrip("-0")) for printed in judged) == 5


def test_the_standards_misses_of_under_half_a_per_cent_are_not_material():
    rows = [row for row in rows_of(GOST, "Table 1") + rows_of(GOST, "Table 4") if row.verdict == CONTRADICTED]
    assert {row.printed for row in rows if row.size not in MINOR_SIZES} == {"-0.02957"}


@pytest.mark.parametrize(("test", "statistic", "printed", "allowed"), [
    ("ad", "2.2", "0.05", "0.05"),  # between the 10 % point, 1.933, and the 5 % point, 2.492
    ("ad", "2.2", "0.1", "0.1"),
    ("ad", "2.2", "0.01", "0.05"),
    ("ad", "2.2", "0.3", "0.1"),
    ("chi2", "6.04", "0.2", "0.2"),  # p = 0.196 with 4 degrees of freedom
    ("chi2", "1.0", "0.05", "0.3"),  # p is 0.317 or more
])  # fmt: skip
def test_a_level_must_lie_next_to_the_p_value(test, statistic, printed, allowed):
    row = {"dn": parse(statistic), "dn level": parse(printed)}
    assert significance_level(row, "dn", test).value == allowed
