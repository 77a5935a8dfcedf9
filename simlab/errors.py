"""simlab's exceptions, and the collecting of many problems into one message."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

_MOST_PROBLEMS_SHOWN = 30


class SimlabError(Exception):
    """Base of every error that simlab raises on purpose. Its message is meant for the user."""


class InputError(SimlabError, ValueError):
    """The input cannot be used. The message names the place, the cause and the remedy."""


class RunError(SimlabError):
    """A run could not be finished. Work done so far is kept when the run has an output folder."""


class SimlabWarning(UserWarning):
    """Something the user should know before relying on a result."""


def unknown(what: str, name: object, known: Iterable[str]) -> str:
    """Say that a name is unknown, with the nearest known one or else the list."""
    names = list(known)
    close = get_close_matches(str(name).lower(), names, n=1, cutoff=0.7)
    if close:
        return f"unknown {what} {name!r}; did you mean {close[0]!r}?"
    more = ", … (see `simlab list`)" if len(names) > 16 else ""
    return f"unknown {what} {name!r}; choose from {', '.join(names[:16]) or 'nothing here'}{more}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


class Problems:
    """Gathers what is wrong with one input, so that the user can mend it all in one go."""

    def __init__(self, subject: str = "") -> None:
        self.subject = subject
        self.found: dict[str, None] = {}

    def add(self, place: str, message: str) -> None:
        self.found[f"{place}: {message}" if place else message] = None

    @contextmanager
    def at(self, place: str) -> Iterator[None]:
        """Record an InputError raised in the body, and carry on after it."""
        try:
            yield
        except InputError as error:
            self.add(place, str(error))

    def raise_if_any(self) -> None:
        lines = list(self.found)
        if len(lines) == 1:
            raise InputError(f"{self.subject}: {lines[0]}" if self.subject else lines[0])
        if lines:
            shown = [f"  - {line}" for line in lines[:_MOST_PROBLEMS_SHOWN]]
            if len(lines) > len(shown):
                shown.append(f"  … and {len(lines) - len(shown)} more")
            raise InputError("\n".join([f"{self.subject or 'the input'} has {len(lines)} problems:", *shown]))
