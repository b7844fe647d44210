"""Tables and measures on stdout; notices and progress on stderr."""

import logging
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import pickopt
from pickopt._common.progress import progress_bar as progress_bar


class _StderrHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr, flush=True)


@contextmanager
def show_log() -> Iterator[None]:
    """Print the notices and warnings of the logger `pickopt` meanwhile."""
    log, handler = logging.getLogger("pickopt"), _StderrHandler()
    level = log.level
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def print_table(rows: Sequence[Sequence[str]], left: int = 1) -> None:
    """Plain aligned columns, the first `left` of them flush left, so that scripts can read them."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = enumerate(zip(row, widths, strict=True))
        print("  ".join(c.ljust(w) if k < left else c.rjust(w) for k, (c, w) in cells).rstrip())


def number(value: float) -> str:
    """A number as text, with up to two decimals."""
    return f"{value:.2f}".rstrip("0").rstrip(".")


def shown_measures(instance: "pickopt.Instance", plans: Iterable["pickopt.Plan"]) -> list[str]:
    """The clock's measures that apply, and the registered ones that the plans were made for."""
    from pickopt._contracts.measures import measures_for

    named = [
        name
        for plan in plans
        for key in ("strategy.objective", "strategy.limits")
        for name in _measure_names_in(plan.settings.get(key))
        if name in pickopt.registered("measure")
    ]
    always = "time", "distance", "staged-volume"  # each command has its own place for these
    return [name for name in dict.fromkeys(measures_for(instance) + named) if name not in always]


def _measure_names_in(objective: object) -> list[str]:
    if isinstance(objective, str):
        return [name.strip() for name in objective.split(",")]
    parts = objective if isinstance(objective, list | dict) else ()
    return [name for part in parts for name in _measure_names_in(part)]


def print_measures(instance: "pickopt.Instance", plan: "pickopt.Plan") -> None:
    """One line with `shown_measures`, if there are any."""
    if names := shown_measures(instance, [plan]):
        print(", ".join(f"{x} {number(pickopt.measure(instance, plan, x))}" for x in names))
