"""Numbers rounded to their Monte Carlo error."""

import math
from typing import NamedTuple


class Uncertain(NamedTuple):
    value: float
    mcse: float

    def parts(self) -> tuple[str, str]:
        """Both to the decimal place of the error's second digit."""
        if not (math.isfinite(self.value) and 0 < self.mcse < math.inf):
            return number(self.value), number(self.mcse) if math.isfinite(self.value) else ""
        if self.mcse < abs(self.value) * 1e-13:  # a constant, but for rounding
            return number(self.value), "0"
        place = math.floor(math.log10(float(f"{self.mcse:.1e}"))) - 1
        size = math.floor(math.log10(max(abs(self.value), self.mcse)))
        if -5 < size < 7:
            value, mcse = (f"{round(x, -place) + 0.0:.{max(0, -place)}f}" for x in self)
        else:
            value, mcse = (f"{x / 10.0**size:.{size - place}f}e{size}" for x in self)
        return value, mcse


Entry = str | int | float | Uncertain


def number(value: float) -> str:
    return "" if math.isnan(value) else f"{value:.6g}"


def enough_digits(value: float, digits: int) -> int:
    """More, if these would round a part up to the whole."""
    return next((n for n in range(digits, 10) if not value < 1 == float(f"{value:.{n}g}")), digits)


def denoised(exact: float) -> float:
    """An exact relative value, without the rounding noise that stands where theory says zero."""
    return 0.0 if abs(exact) < 1e-13 else float(exact)


def text_of(entry: Entry) -> str:
    if isinstance(entry, Uncertain):
        return " ± ".join(filter(None, entry.parts()))
    return number(entry) if isinstance(entry, float) else str(entry)
