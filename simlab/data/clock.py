"""Times that are not plain numbers: `12:30`, `423+`, and dates."""

import re
from collections.abc import Collection
from datetime import datetime

_DURATION = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_DATE = re.compile(
    r"(\d{1,4}([-/.])\d{1,2}\2\d{1,4}|\d{1,2}[- ]?[A-Za-z]{3,9}[- ]?\d{2,4}|[A-Za-z]{3,9} \d{1,2},? \d{4})"
    r"(?:[ T](\d{1,2}:\d\d(?::\d\d)?)(?:\.\d+)?( ?[AaPp][Mm])?)?"
)
_EITHER_ORDER = ("%{}/%{}/%Y", "%{}/%{}/%y", "%{}-%{}-%Y")
_FORMATS = {
    "day-first": [form.format("d", "m") for form in (*_EITHER_ORDER, "%{}.%{}.%Y", "%{}.%{}.%y")],
    "month-first": [form.format("m", "d") for form in _EITHER_ORDER],
}
_UNMISTAKABLE = [
    *(f"%Y{mark}%m{mark}%d" for mark in "-/."),
    *(f"%d{mark}%{month}{mark}%{year}" for mark in ("-", " ", "") for month in "bB" for year in "Yy"),
    *(f"%{month} %d{comma} %Y" for month in "bB" for comma in (",", "")),
]


def hours(text: str) -> float | None:
    found = _DURATION.fullmatch(text)
    return None if found is None else int(found[1]) + int(found[2]) / 60 + float(found[3] or 0) / 3600


def as_duration(seconds: float) -> str:
    """The text that `hours` reads back."""
    minutes, rest = divmod(abs(seconds), 60)
    sign = "-" if seconds < 0 else ""
    return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{rest:021.18f}"


def without_plus(text: str) -> str | None:
    """The time of `423+` or `>423`, which stand for a unit that was still running then."""
    return text[:-1].strip() if text.endswith("+") else text[1:].strip() if text.startswith(">") else None


def is_date(text: str) -> bool:
    return _DATE.fullmatch(text) is not None and not re.fullmatch(r"\d{1,3}\.\d{3}\.\d{3}", text)


def is_compact_date(text: str) -> bool:
    return re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])", text) is not None


def day_numbers(texts: Collection[str], order: str) -> dict[str, float]:
    """Each of the texts that is a date with the day and month in this order, in days."""
    formats, days = [*_UNMISTAKABLE, *_FORMATS[order]], {}
    for text in texts:
        if found := _DATE.fullmatch(f"{text[:4]}-{text[4:6]}-{text[6:]}" if is_compact_date(text) else text):
            clock, half = hours(found[3] or "0:00"), (found[4] or "").strip().lower()
            for form in formats if clock is not None else ():
                try:
                    day = datetime.strptime(found[1], form).toordinal()
                except ValueError:
                    continue
                assert clock is not None
                days[text] = day + (clock % 12 + 12 * (half == "pm") if half else clock) / 24
                formats.insert(0, formats.pop(formats.index(form)))  # the next date is likely to be alike
                break
    return days
