"""A number as it was printed, which knows the size of its last digit."""

from decimal import Decimal, InvalidOperation
from typing import Self


class Printed(float):
    unit: float

    def __new__(cls, value: float, unit: float = 0.0) -> Self:
        number = super().__new__(cls, value)
        number.unit = unit
        return number


def parse(text: str) -> Printed | None:
    """None for a word. A fraction such as 9/14 is exact, and a decimal comma is read as a point."""
    top, slash, bottom = text.replace(",", ".").partition("/")
    try:
        value = Decimal(top) / Decimal(bottom) if slash else Decimal(top)
    except (InvalidOperation, ZeroDivisionError):
        return None
    if value.is_nan() or abs(value.adjusted()) > 300:
        return None
    exponent = value.as_tuple().exponent
    return Printed(float(value), 10.0**exponent if isinstance(exponent, int) and not slash else 0.0)
