"""Show how far long work has got: on a terminal, in a notebook or in a log."""

import html
import math
import sys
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
    """Give a display to pass as `progress=`, and take it away when the block ends.

    On a terminal and in a notebook it is a bar, and elsewhere a line on stderr now and then.
    It shows the time left, and stays away from work that is soon over.
    """
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    kind = _Cell if hasattr(shell, "kernel") else _Bar if sys.stderr.isatty() else _Lines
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


class _Lines:
    after, every = 10.0, 10.0  # seconds until the first showing, and between two

    def __init__(self) -> None:
        self._due = monotonic() + self.after
        # Stage -> when it began, how much was done then, and how much at its latest report.
        self._stages: dict[str, tuple[float, int, int]] = {}

    def report(self, what: str, done: int, total: int) -> None:
        now = monotonic()
        began, first, latest = self._stages.get(what, (now, done, done))
        if done < latest:  # the same stage, once more
            began, first = now, done
        self._stages[what] = began, first, done
        if now < self._due:
            return
        self._due = now + self.every
        words = f"{what}: {done} of {total}"
        # What a resumed campaign finds already done says nothing of the pace.
        if first < done < total:
            words += f", about {duration((now - began) * (total - done) / (done - first))} left"
        self.show(words, done, total)

    def show(self, words: str, done: int, total: int) -> None:
        print(words, file=sys.stderr, flush=True)

    def close(self) -> None:
        pass


class _Bar(_Lines):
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


class _Cell(_Lines):
    """Plain HTML, since widgets need an extension in the front end."""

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
