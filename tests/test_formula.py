import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simlab import InputError
from simlab.formulas import Formula

NAMES = ["r", "n", "tau"]
expressions = st.recursive(
    st.sampled_from([*NAMES, "2", "0.5", "7"]),
    lambda part: st.one_of(
        st.builds("({} {} {})".format, part, st.sampled_from(["+", "-", "*", "<", ">=", "==", "and", "or"]), part),
        st.builds("({} if {} else {})".format, part, part, part),
        st.builds("({} < {} <= {})".format, part, part, part),
        st.builds("({} / (1 + abs({})))".format, part, part),
        st.builds("max({}, -{})".format, part, part),
        st.builds("(not {})".format, part),
    ),
    max_leaves=12,
)


@settings(max_examples=200)
@given(expressions)
def test_formula_means_what_python_means(text):
    values = Formula(text, NAMES)({"r": np.arange(4.0), "n": 3, "tau": 0.25})
    expected = [eval(text, {"r": r, "n": 3, "tau": 0.25}) for r in range(4)]
    np.testing.assert_allclose(np.broadcast_to(values, 4), expected)


@settings(max_examples=300)
@given(st.text("rnta u()[]{}.,:+-*/^=<>!'\"_019eif\\\n\0λ", max_size=14))
def test_any_text_is_a_formula_or_a_clear_error(text):
    try:
        formula = Formula(text, NAMES)
    except InputError as error:
        assert "formula" in str(error) or "argument" in str(error)
    else:
        assert formula({"r": 1.0, "n": 2, "tau": 3.0}).dtype == float


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')",
        "r.real",
        "(lambda: 1)()",
        "[r][0]",
        "'a'",
        "r if",
        "open('f')",
        "r := 1",
        "r^2",
        "1,5",
        "1j",
        "k",
        "exp(r, 2)",
        "exp(x=r)",
        "r in n",
        "-" * 1500 + "r",
        "r+" * 1500 + "r",
        "r # + 1",
    ],
    ids=lambda text: text[:16],
)
def test_outside_the_whitelist_is_refused(text):
    with pytest.raises(InputError):
        Formula(text, NAMES)


def test_huge_powers_overflow_at_once():
    assert Formula("9**9**9**9", NAMES)({}) == math.inf
