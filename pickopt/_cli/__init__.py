"""The command line. Its modules import numpy only inside commands, so that --help is quick."""

import atexit
import errno
import gc
import os
import sys
import traceback
from collections.abc import Callable
from functools import wraps
from typing import Annotated, NoReturn

import typer

from pickopt._cli import campaigns, compare, compiling, files, front, listing, solve
from pickopt._cli.console import show_log
from pickopt._common.errors import PickoptError
from pickopt._common.inputs import protecting_inputs

_COMMANDS: dict[str, Callable[..., None]] = {
    "solve": solve.solve,
    "compare": compare.compare,
    "front": front.front,
    "convert": files.convert,
    "check": files.check,
    "plot": files.plot,
    "generate": files.generate,
    "bench": campaigns.bench,
    "tune": campaigns.tune,
    "report": campaigns.report,
    "list": listing.show_all,
    "compile": compiling.compile_kernels,
}


_EXHAUSTED = errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.ENOMEM


def _fail(message: str) -> NoReturn:
    """Print one error message, and exit with code 2."""
    print(f"error: {message}", file=sys.stderr)
    try:
        sys.stdout.flush()
    except OSError:  # Python would try again at exit, and print a second message
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    raise typer.Exit(2) from None


def _where_raised(error: BaseException) -> str:
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{error!r} at {frame.filename}, line {frame.lineno}"


def _with_error_messages(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with its notices shown and its expected failures as one-line messages."""

    @wraps(command)
    def run(**arguments: object) -> None:
        try:
            with show_log(), protecting_inputs():
                command(**arguments)
            sys.stdout.flush()  # so that a full disk is met here, and not on the way out
        except PickoptError as error:
            _fail(str(error))
        except MemoryError as error:
            detail = f" ({error})" if str(error) else ""
            _fail(f"out of memory{detail}; try a smaller input or fewer --jobs")
        except EOFError as error:  # which typer would take for Ctrl-D
            _fail(f"a file or a connection ended too early: {_where_raised(error)}")
        except OSError as error:
            if error.errno not in _EXHAUSTED:
                raise
            _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error.strerror))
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


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"pickopt {version('pickopt')}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


for _name, _command in _COMMANDS.items():
    app.command(_name)(_with_error_messages(_command))


def main() -> None:
    for stream in (sys.stdout, sys.stderr):  # a list's name must not crash a narrow code page
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    # Importing numba makes many objects and no garbage; scanning them costs half a second.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    app(prog_name="pickopt")
