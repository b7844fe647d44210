"""Run tasks in processes on this machine."""

import queue
import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress

from pickopt._campaigns.results.records import Outcome
from pickopt._campaigns.run.process import Setup, Worker
from pickopt._campaigns.run.tasks import Task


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
