"""Show how far long work has got: on a terminal, in a notebook or in a log."""

import html
import math
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ContextDecorator, closing, contextmanager
from time import monotonic
from typing import TYPE_CHECKING

from pickopt._common.errors import InputError

if TYPE_CHECKING:  # none of these may slow `pickopt --help`
    import rich.progress
    from IPython.display import DisplayHandle

    from pickopt._common.types import Progress


@contextmanager
def progress_bar() -> Iterator["Progress"]:
    """Show the progress of long work, and take the display away when the block ends.

    On a terminal and in a notebook it is a bar, and elsewhere a line on stderr now and then.
    It shows the time left, and does not appear for work that is soon over.

    Yields
    ------
    callable
        A function `(what, done, total)` to pass as `progress=` to `solve`, `bench` and others.
    """
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    kind = _TerminalDisplay if sys.stderr.isatty() else _LogDisplay
    if hasattr(shell, "kernel"):
        kind = _NotebookDisplay
    with closing(kind()) as display:
        yield display.report


def require_progress(progress: object) -> None:
    """Raise `InputError` unless `progress` is nothing, or can be told (what, done, total)."""
    unopened = progress is progress_bar or type(progress).__call__ is ContextDecorator.__call__
    if progress and (unopened or not callable(progress)):
        raise InputError(
            "progress must be a function (what, done, total); for a bar, use "
            "`with pickopt.progress_bar() as progress:`"
        )


class Rate:
    """The speed of one stage of work, from which every estimate of time left is made.

    It counts from the first report, so work that a resumed run finds done is left out. It begins
    anew when the stage does, and after `restart_all`.
    """

    _restarts = 0

    def __init__(self, after: float = 0.0) -> None:
        self._after = after  # seconds to watch before the rate is trusted
        self._stage: tuple[float, int] | None = None  # its total, and the restarts before it
        self._began = self._first = self._latest = 0.0

    @classmethod
    def restart_all(cls) -> None:
        """Leave the time so far out of every estimate, since it went into compiling."""
        cls._restarts += 1

    def seconds_each(self, done: float, total: float) -> float | None:
        """Take a report, and give the seconds for one unit of work, or None if it is too early."""
        now, stage = monotonic(), (total, self._restarts)
        if stage != self._stage or done < self._latest:
            self._stage, self._began, self._first = stage, now, done
        self._latest = done
        if done == self._first or now - self._began < self._after:
            return None
        return (now - self._began) / (done - self._first)


class _LogDisplay:
    """Prints a line now and then. The other displays change only `show` and `close`."""

    after, every = 10.0, 10.0  # seconds until the first showing, and between two

    def __init__(self) -> None:
        self._due = monotonic() + self.after
        self._rates: dict[str, Rate] = defaultdict(Rate)

    def report(self, what: str, done: int, total: int) -> None:
        each = self._rates[what].seconds_each(done, total)
        if (now := monotonic()) < self._due:
            return
        self._due = now + self.every
        words = f"{what}: {done} of {total}"
        if each is not None and done < total:
            words += f", about {duration(each * (total - done))} left"
        self.show(words, done, total)

    def show(self, words: str, done: int, total: int) -> None:
        print(words, file=sys.stderr, flush=True)

    def close(self) -> None:
        pass


class _TerminalDisplay(_LogDisplay):
    after, every = 0.5, 0.05

    def __init__(self) -> None:
        super().__init__()
        self._bar: rich.progress.Progress | None = None

    def show(self, words: str, done: int, total: int) -> None:
        if self._bar is None:
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TextColumn

            self._bar = Progress(
                BarColumn(),
                TextColumn("{task.description}", markup=False),
                console=Console(stderr=True),
                transient=True,
                redirect_stdout=False,
            )
            self._bar.add_task("")
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], description=words, completed=done, total=total)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()


class _NotebookDisplay(_LogDisplay):
    """A progress bar in plain HTML, since widgets need an extension in the front end."""

    after, every = 0.5, 0.25

    def __init__(self) -> None:
        super().__init__()
        self._handle: DisplayHandle | None = None

    def show(self, words: str, done: int, total: int) -> None:
        bar = f'<progress value="{done}" max="{total}"></progress> {html.escape(words)}'
        self._display({"text/html": bar, "text/plain": words})

    def close(self) -> None:
        if self._handle is not None:
            self._display({"text/plain": ""})

    def _display(self, content: dict[str, str]) -> None:
        if self._handle is None:
            from IPython.display import display

            self._handle = display(content, raw=True, display_id=True)
        else:
            self._handle.update(content, raw=True)


def duration(seconds: float) -> str:
    """A rough time, in a unit that suits it."""
    for unit, size in (("days", 86_400), ("h", 3_600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{math.ceil(seconds)} s"
