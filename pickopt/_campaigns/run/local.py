"""Run tasks in processes on this machine."""

import logging
import queue
import tempfile
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import cache, partial
from pathlib import Path

from pickopt._campaigns.results.records import Outcome
from pickopt._campaigns.run.tasks import Setup, Task
from pickopt._campaigns.run.worker import serve
from pickopt._native.processes import Child


class Worker:
    """A worker process as its parent sees it. One thread calls `run`; any may call `stop`."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._lock = threading.Lock()
        self._stopped = False
        self._child: Child | None = None
        self._scratch = tempfile.TemporaryDirectory(prefix="pickopt-", ignore_cleanup_errors=True)
        self._instance: bytes | None = None  # the one that the process holds

    def run(self, method: bytes, instance: bytes, part: tuple[int, ...], seed: int) -> Outcome:
        """Make one run. If the process dies, a new one gets a second try."""
        for _ in range(2):
            child = self._started()
            child.send((method, None if instance == self._instance else instance, part, seed))
            self._instance = instance
            try:
                while not isinstance(answer := child.receive(), Outcome):
                    _log_once(*answer)
                return answer
            except EOFError as error:
                self._child, self._instance, reason = None, None, str(error)
        if self._stopped:
            raise CancelledError
        return Outcome("failed", f"the worker process died twice ({reason})")

    def stop(self) -> None:
        """End the process for good, whatever it is doing."""
        self._stopped = True
        with self._lock:
            if child := self._child:
                child.close()
        self._scratch.cleanup()

    def _started(self) -> Child:
        """The process, which is started if there is none."""
        with self._lock:
            if self._stopped:
                raise CancelledError
            if not self._child:
                life = partial(serve, self._setup, Path(self._scratch.name))
                self._child = Child(life, PYTHONHASHSEED=self._setup.hash_seed)
            return self._child


@cache
def _log_once(level: int, message: str) -> None:
    """Log a worker's notice, unless another worker has given the same."""
    logging.getLogger("pickopt").log(level, "%s", message)


class LocalPool:
    """Up to `jobs` processes, which start when there is work for them."""

    def __init__(self, setup: Setup, jobs: int) -> None:
        self._setup, self._jobs = setup, jobs
        self._workers: list[Worker] = []
        self._waiting: queue.SimpleQueue[Task | None] = queue.SimpleQueue()
        self._finished: queue.SimpleQueue[tuple[Task, Outcome] | Exception] = queue.SimpleQueue()

    def run(self, tasks: Sequence[Task]) -> Iterator[list[tuple[Task, Outcome]]]:
        """Yield whatever has finished since the last yield."""
        for task in tasks:
            self._waiting.put(task)
        while len(self._workers) < min(self._jobs, len(tasks)):
            self._workers.append(worker := Worker(self._setup))
            threading.Thread(target=self._feed, args=(worker,), daemon=True).start()
        left = len(tasks)
        while left:
            batch = []
            with suppress(queue.Empty):  # on Windows an endless wait would not hear Ctrl-C
                for _ in range(max(1, self._finished.qsize())):
                    if isinstance(item := self._finished.get(timeout=0.2), Exception):
                        raise item
                    batch.append(item)
            if batch:
                left -= len(batch)
                yield batch

    def close(self) -> None:
        """Stop the runs and their processes."""
        for worker in self._workers:
            worker.stop()
            self._waiting.put(None)

    def _feed(self, worker: Worker) -> None:
        """A thread's loop: hand waiting tasks to one worker, and pass on their outcomes."""
        # It stays between calls of `run`: on Linux a worker dies with the thread that started it.
        try:
            while task := self._waiting.get():
                made = task.template
                outcome = worker.run(made.method, made.instance, task.part, task.seed)
                self._finished.put((task, outcome))
        except Exception as error:
            self._finished.put(error)
