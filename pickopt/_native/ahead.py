"""Compile on a second core the kernels that this process will need later.

numba compiles one function at a time in a process. So another process does a small piece of the
later work, and leaves its kernels in the cache folder.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from numba.core import event

from pickopt._native.cache import cache_folder
from pickopt._native.processes import Child, Parent
from pickopt._native.reach import is_ours


@contextmanager
def compiling_ahead(rehearsal: Callable[[], object]) -> Iterator[None]:
    """Call `rehearsal` in another process, but only once this one has to compile a kernel.

    It must be picklable, and have no effect but to compile. Whatever goes wrong there is ignored,
    since this process then compiles for itself. That process ends with the block.
    """
    starter = _Starter(rehearsal)
    try:
        with event.install_listener("numba:compile", starter):
            yield
    finally:
        if starter.process:
            starter.process.close()


def _rehearse(rehearsal: Callable[[], object], parent: Parent) -> None:
    gc.disable()
    rehearsal()


class _Starter(event.Listener):
    """Starts the other process when the first of pickopt's kernels is not found on disk."""

    def __init__(self, rehearsal: Callable[[], object]) -> None:
        self.process: Child | None = None
        self._waiting = [rehearsal]

    def on_start(self, compiling: Any) -> None:
        if self._waiting and is_ours(compiling.data["dispatcher"]) and cache_folder():
            with suppress(Exception):
                self.process = Child(partial(_rehearse, self._waiting.pop()), quiet=True)

    def on_end(self, compiling: Any) -> None:
        pass
