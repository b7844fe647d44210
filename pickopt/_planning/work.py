"""How a wave's work is spread over the workers and shown."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from pickopt._common.types import Progress
from pickopt._native.workers import parallel_map, worker_count

_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")


class Work:
    """Shared by a wave and all that are made from it."""

    def __init__(self, jobs: int | None, progress: Progress | None) -> None:
        self.jobs = worker_count(jobs)
        self._progress = progress

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_progress": None}

    def map(
        self, function: Callable[[_Item], _Answer], items: Sequence[_Item], what: str
    ) -> list[_Answer]:
        on_done = (lambda done: self.report(what, done, len(items))) if what else None
        return parallel_map(function, items, self.jobs, on_done)

    def report(self, what: str, done: int, total: int) -> None:
        if self._progress:
            self._progress(what, done, total)
