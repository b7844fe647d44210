"""Run tasks in processes on this machine."""

import queue
import threading
from collections.abc import Generator, Sequence
from contextlib import suppress

from pickopt._campaigns.results.store import Outcome
from pickopt._campaigns.run.process import Setup, Worker
from pickopt._campaigns.run.tasks import Task


def run_locally(
    setup: Setup, tasks: Sequence[Task], jobs: int
) -> Generator[list[tuple[Task, Outcome]], None, None]:
    """Yield whatever has finished since the last yield. Closing stops the workers."""
    waiting = iter(tasks)
    finished: queue.SimpleQueue[tuple[Task, Outcome] | Exception] = queue.SimpleQueue()

    def feed(worker: Worker) -> None:
        try:
            for task in waiting:
                finished.put((task, worker.run(task.method, task.instance, task.part, task.seed)))
        except Exception as error:
            finished.put(error)

    workers = [Worker(setup) for _ in range(min(jobs, len(tasks)))]
    try:
        for worker in workers:
            threading.Thread(target=feed, args=(worker,), daemon=True).start()
        left = len(tasks)
        while left:
            batch = []
            with suppress(queue.Empty):  # on Windows an endless wait would not hear Ctrl-C
                for _ in range(max(1, finished.qsize())):
                    if isinstance(item := finished.get(timeout=0.2), Exception):
                        raise item
                    batch.append(item)
            if batch:
                left -= len(batch)
                yield batch
    finally:
        for worker in workers:
            worker.stop()
