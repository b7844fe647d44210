"""Compile kernels in other processes, which leave them in the cache folder.

numba compiles one function at a time in a process, and only when that function is first called. So
these processes are given *rehearsals*: small pieces of work, which have no effect but to compile.
"""

import gc
import logging
import threading
import traceback
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from time import sleep
from typing import Any, TypeAlias

from pickopt._common.errors import PickoptError
from pickopt._native import cache, folders
from pickopt._native.processes import Child, Parent

Rehearsal: TypeAlias = Callable[[], object]  # it must be picklable

_LOOK_EVERY_SECONDS = 0.2


@contextmanager
def compiling_ahead(rehearsal: Rehearsal) -> Iterator[None]:
    """Call `rehearsal` in another process, but only once this one has to compile a kernel.

    Whatever goes wrong there is ignored, since this process then compiles for itself. That process
    ends with the block.
    """
    waiting = [rehearsal]

    def start(key: str) -> None:
        if waiting and folders.cache_folder():
            with suppress(Exception):
                child = stack.enter_context(closing(Child(_rehearse_alone, quiet=True)))
                child.send(waiting.pop())

    with ExitStack() as stack:
        cache.before_compiling.append(start)
        stack.callback(cache.before_compiling.remove, start)
        yield


def _rehearse_alone(parent: Parent) -> None:
    gc.disable()
    parent.receive()()


def compile_all(
    rehearsals: Sequence[Rehearsal], jobs: int, report: Callable[[int, int], None], **variables: str
) -> tuple[set[Path], int]:
    """Call the rehearsals in `jobs` processes, with `variables` added to their environment.

    `report` is told now and then how many are done, and how many kernels have been compiled.
    Returns the files of all the kernels that they use, and how many of those were compiled now.
    """
    work = _SharedRehearsals(rehearsals)
    with ThreadPoolExecutor(jobs) as threads, ExitStack() as stack:
        started = (closing(Child(_serve, False, **variables)) for _ in range(jobs))
        children = map(stack.enter_context, started)
        running = {threads.submit(work.feed, child) for child in children}
        while running:
            ended, running = wait(running, _LOOK_EVERY_SECONDS)
            for future in ended:
                future.result()
            report(work.done, work.compiled)
    return work.files, work.compiled


class _SharedRehearsals:
    """Deals out rehearsals. One is put off if it needs the kernel that another process is at."""

    def __init__(self, rehearsals: Sequence[Rehearsal]) -> None:
        self.files: set[Path] = set()
        self.done = self.compiled = 0
        self._waiting = deque(rehearsals)
        self._compiling: dict[Child, str] = {}  # the key of the kernel that each is at
        self._lock = threading.Lock()

    def feed(self, child: Child) -> None:
        """A thread's loop: keep one process at work."""
        with suppress(IndexError):  # none is left
            while True:
                child.send(rehearsal := self._waiting.popleft())
                while isinstance(answer := _heard_from(child), str):
                    child.send(self._may_compile(child, answer))
                with self._lock:
                    self._compiling.pop(child, None)
                    self.files |= answer or set()
                    self.done += answer is not None
                if answer is None:
                    self._waiting.append(rehearsal)
                    sleep(_LOOK_EVERY_SECONDS / max(len(self._waiting), 1))

    def _may_compile(self, child: Child, key: str) -> bool:
        with self._lock:
            self._compiling.pop(child, None)
            if key in self._compiling.values():
                return False
            self._compiling[child] = key
            self.compiled += 1
            return True


def _heard_from(child: Child) -> Any:
    """A process's next message, which is raised if it is an error."""
    try:
        message = child.receive()
    except EOFError as error:
        raise PickoptError(f"a process that compiles has died ({error})") from None
    if isinstance(message, PickoptError):
        raise message
    return message


class _PutOff(BaseException):
    """Ends a rehearsal, whatever errors that catches."""


def _serve(parent: Parent) -> None:
    """Ask before each compiling. Answer a rehearsal with the files in use, or None if put off."""

    def ask(key: str) -> None:
        parent.send(key)
        if not parent.receive():
            raise _PutOff

    logging.getLogger("pickopt").setLevel(logging.ERROR)  # a rehearsal's warnings concern nobody
    cache.before_compiling.append(ask)
    while True:
        try:
            parent.receive()()
            failures = folders.failures
            parent.send(PickoptError(failures[0]) if failures else cache.files_in_use)
        except _PutOff:
            parent.send(None)
        except Exception:
            parent.send(PickoptError(f"compiling failed:\n{traceback.format_exc()}"))
