"""The flags that say how to read a file, declared once for all the commands that read one."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

from typer import Option

from simlab.data.options import ReadOptions

Command = Callable[..., None]


def _column(holds: str) -> Any:
    return Annotated[str | None, Option(help=f"The heading, or number from 1, of the column that holds {holds}.")]


_OF_ANY_TABLE = {
    "ignore_column": Annotated[list[str] | None, Option(help="A column that plays no part. Repeatable.")],
    "where": Annotated[list[str] | None, Option(help="Keep the rows with heading=value. Repeatable.")],
    "sheet": Annotated[str | None, Option(help="The sheet of a workbook.")],
    "decimal": Annotated[str | None, Option(help="point or comma, where the file leaves it open.")],
    "encoding": Annotated[str | None, Option(help="That of a text file that is not UTF-8, such as gbk or cp932.")],
}
OF_REPLICATIONS = {name: _OF_ANY_TABLE[name] for name in ("where", "sheet", "decimal", "encoding")}
OF_LIVES = {
    "time_column": _column("the times"),
    "status_column": _column("whether a unit failed"),
    "mode_column": _column("how it failed"),
    "failed": Annotated[
        list[str] | None, Option(help="A status or mode that counts as a failure; all others are censored. Repeatable.")
    ],
    "count_column": _column("the number of units in each row"),
    "lower_column": _column("the lower ends of intervals"),
    "upper_column": _column("the upper ends of intervals"),
    "start_column": _column("the date or time at which each life began"),
    "end_column": _column("the date or time at which it ended"),
    "failures_column": _column("a list of failure times, or a life table's counts of failures"),
    "suspensions_column": _column("a list of suspension times, or a life table's counts of suspensions"),
    "dates": Annotated[str | None, Option(help="day-first or month-first, where the file leaves it open.")],
    **_OF_ANY_TABLE,
}
OF_STRESSED_LIVES = {"stress_column": _column("the stresses of an accelerated test"), **OF_LIVES}
OF_MEASUREMENTS = {
    "time_column": _column("the times"),
    "value_column": _column("the measured values"),
    "unit_column": _column("the names of the units"),
    "wide": Annotated[bool, Option("--wide", help="Every column but the time is a unit.")],
    **_OF_ANY_TABLE,
}


def with_reading_options(flags: dict[str, Any]) -> Callable[[Command], Command]:
    """Offer these flags in place of a command's parameter `read`, which gets them as one ReadOptions."""

    def decorate(command: Command) -> Command:
        @wraps(command)
        def with_flags(**arguments: Any) -> None:
            given = {name: value for name in flags if (value := arguments.pop(name))}
            ignore = given.pop("ignore_column", ())
            columns = {
                name.removesuffix("_column"): given.pop(name) for name in list(given) if name.endswith("_column")
            }
            command(**arguments, read=ReadOptions(columns, ignore=ignore, **given))

        parameters: list[inspect.Parameter] = []
        for parameter in inspect.signature(command).parameters.values():
            offered = [
                parameter.replace(name=name, annotation=kind, default=False if name == "wide" else None)
                for name, kind in flags.items()
            ]
            parameters += offered if parameter.name == "read" else [parameter]
        with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return with_flags

    return decorate
