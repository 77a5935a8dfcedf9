"""What a user can say about a file that does not speak for itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from simlab.errors import InputError, unknown

LIFE_ROLES = ("time", "status", "count", "lower", "upper", "start", "end", "failures", "suspensions", "mode")
STRESSED_LIFE_ROLES = (*LIFE_ROLES, "stress")
MEASUREMENT_ROLES = ("time", "value", "unit")
_CHOICES = {"decimal": ("point", "comma"), "dates": ("day-first", "month-first")}


@dataclass(frozen=True)
class ReadOptions:
    """How to read data when its headings are not enough.

    Parameters
    ----------
    columns : dict, optional
        From a role to the heading of its column, or to its number from 1. The roles for lives are "time", "status",
        "mode" (of failure), "count" (of units in the row), "lower" and "upper" (ends of an interval), "start" and "end"
        (dates), "failures" and "suspensions" (lists of times, or a life table's counts), and "stress". Those for
        measurements are "time", "value" and "unit".
    where : str or list of str, optional
        Keep only the rows that match every "heading=value".
    sheet : str, optional
        The sheet of a workbook.
    decimal : {"point", "comma"}, optional
        The decimal mark, where the file leaves it open.
    failed : list of str or float, optional
        The statuses or failure modes that count as failures. All others are censored.
    ignore : list of str, optional
        Columns that play no role.
    dates : {"day-first", "month-first"}, optional
        The order within dates, where the file leaves it open.
    wide : bool, default False
        Whether measurements have a column for each unit, beside that of the time.
    encoding : str, optional
        That of a text file, or of a Stata file from before version 14, such as "gbk", "cp932" or "cp949".

    Examples
    --------
    >>> lives = {"hours": [120, 340, 500], "how": ["seized", "seized", "fine"]}
    >>> found = simlab.fit(lives, laws=["exponential"], read=simlab.ReadOptions(failed=["seized"]))
    >>> found.failures, round(found.fits[0].mttf)
    (2, 480)
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    where: Sequence[str] = ()
    sheet: str | None = None
    decimal: str | None = None
    failed: Sequence[str | float] = ()
    ignore: Sequence[str] = ()
    dates: str | None = None
    wide: bool = False
    encoding: str | None = None

    def __post_init__(self) -> None:
        for name in ("where", "failed", "ignore"):
            given = getattr(self, name)
            listed = [given] if isinstance(given, str | int | float) else given
            object.__setattr__(self, name, tuple(map(str, listed)))
        object.__setattr__(self, "columns", {role: str(name) for role, name in self.columns.items()})
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise InputError(unknown(f"choice of {name}", getattr(self, name), choices))
        try:
            "a".encode(self.encoding or "utf-8")
        except (LookupError, TypeError, ValueError):
            raise InputError(f"unknown encoding {self.encoding!r}; give one such as gbk, cp932 or cp1250") from None
