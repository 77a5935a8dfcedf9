"""The command line: parsing and printing only. Heavy imports wait inside the commands, so that --help is quick."""

import sys
import warnings
from contextlib import nullcontext
from typing import Annotated, Any

import typer

from simlab.advice import advising
from simlab.cli import analysis, data, listing, real_tests, solve, studies, summarise, table
from simlab.cli.spelling import spelling_out
from simlab.cli.waiting import Display
from simlab.errors import InputError, SimlabError, SimlabWarning
from simlab.functions.crashes import naming_crashes
from simlab.progress import watching
from simlab.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)
for _module in (studies, table, listing, solve, summarise, real_tests, data, analysis):
    app.add_typer(_module.app)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"simlab {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Does this reliability estimator do what is claimed? Simulate it, compute it exactly, and compare.

    Exit codes: 0 done; 1 the run could not finish; 2 bad input; 3 the cross-check failed.
    """


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main() -> None:
    embedded = sys.stdout is not sys.__stdout__  # in a program that collects the output
    with (
        spelling_out(),
        warnings.catch_warnings(),
        advising("command"),
        nullcontext() if embedded else naming_crashes(),
    ):
        warnings.simplefilter("always", SimlabWarning)
        warnings.showwarning = _show_warning
        try:
            with watching(Display()):
                app(prog_name="simlab")
        except SimlabError as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(2 if isinstance(error, InputError) else 1)
        except OSError as error:
            print(
                f"error: {error.filename or 'output'}: {error.strerror}; check the path and the free space",
                file=sys.stderr,
            )
            sys.exit(2)
