"""The command line. Its modules import numpy only inside commands, so that --help is quick."""

import atexit
import gc
import os
import sys
from collections.abc import Callable
from functools import wraps

import typer

from pickopt._cli import campaigns, compare, files, listing, solve
from pickopt._cli.console import show_log
from pickopt._common.errors import PickoptError

_COMMANDS: dict[str, Callable[..., None]] = {
    "solve": solve.solve,
    "compare": compare.compare,
    "convert": files.convert,
    "check": files.check,
    "plot": files.plot,
    "generate": files.generate,
    "bench": campaigns.bench,
    "report": campaigns.report,
    "list": listing.show_all,
}


def _ending_cleanly(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def run(**arguments: object) -> None:
        try:
            with show_log():
                command(**arguments)
        except PickoptError as error:
            print(f"error: {error}", file=sys.stderr)
            raise typer.Exit(2) from None
        except KeyboardInterrupt:
            print("interrupted", file=sys.stderr, flush=True)
            sys.stdout.flush()
            os._exit(130)  # a normal exit would wait for a thread that is still compiling

    return run


app = typer.Typer(
    help="Plan warehouse order picking with the sort-synergy strategy.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _name, _command in _COMMANDS.items():
    app.command(_name)(_ending_cleanly(_command))


def main() -> None:
    for stream in (sys.stdout, sys.stderr):  # a list's name must not crash a narrow code page
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    # Importing numba makes many objects and no garbage; scanning them costs half a second.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    app(prog_name="pickopt")
