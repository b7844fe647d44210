"""Run tasks on Dask distributed.

Each thread of a Dask worker hands its runs to a worker process of ours. So runs share neither the
GIL nor DEAP's global generator, and one campaign's plugins never outlive it.
"""

import logging
import threading
import uuid
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import cache
from itertools import islice
from typing import Any

from pickopt._campaigns.define.methods import Part
from pickopt._campaigns.results.store import Outcome
from pickopt._campaigns.run.process import Setup, Worker
from pickopt._campaigns.run.tasks import Task
from pickopt._common.errors import InputError, PickoptError

_WINDOW = 500  # runs submitted at a time
_CONNECT_SECONDS = 10

# The state of a Dask worker: each thread's campaign and process, and the campaigns that are over.
_workers: dict[int, tuple[str, Worker]] = {}
_over: set[str] = set()
_lock = threading.Lock()


def run_on_cluster(
    setup: Setup, tasks: Sequence[Task], address: str
) -> Generator[list[tuple[Task, Outcome]], None, None]:
    """Yield whatever has finished since the last yield. Closing stops the runs."""
    client = _connect(address)
    campaign = uuid.uuid4().hex
    try:
        if not client.nthreads():
            logging.getLogger("pickopt").warning("%s has no workers yet; waiting for one", address)
        yield from _gather(client, campaign, setup, tasks)
    finally:
        # A worker that no longer answers must not hold up Ctrl-C.
        leaving = threading.Thread(target=_leave, args=(client, campaign), daemon=True)
        leaving.start()
        leaving.join(1)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'a scheduler needs Dask: install the extra, as in pip install ".[dask]"'
        ) from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the scheduler {address}: {error}") from None


def _gather(
    client: Any, campaign: str, setup: Setup, tasks: Sequence[Task]
) -> Generator[list[tuple[Task, Outcome]], None, None]:
    from distributed import as_completed

    @cache
    def shared(instance: bytes) -> Any:
        # Unlike scattered data, the result of a task comes back after its worker has died.
        return client.submit(bytes, instance, pure=False)

    waiting = iter(tasks)
    submitted: dict[Any, Task] = {}
    stream = as_completed(loop=client.loop)
    while True:
        if len(submitted) < _WINDOW and (more := list(islice(waiting, _WINDOW))):
            rows = [(task.method, shared(task.instance), task.part, task.seed) for task in more]
            futures = client.map(
                _run, *zip(*rows, strict=True), campaign=campaign, setup=setup, pure=False
            )
            submitted.update(zip(futures, more, strict=True))
            stream.update(futures)
        if not submitted:
            return
        batch = stream.next_batch()
        try:
            outcomes = client.gather(batch)
        except Exception:
            outcomes = map(_outcome, batch)
        yield list(zip(map(submitted.pop, batch), outcomes, strict=True))


def _outcome(future: Any) -> Outcome:
    try:
        return future.result()
    except Exception as error:
        if future.status == "error":  # as when Dask gives up on a task whose workers keep dying
            return Outcome("failed", f"{type(error).__name__}: {error}")
        raise PickoptError("the scheduler was lost; run the campaign again to resume") from error


def _leave(client: Any, campaign: str) -> None:
    with suppress(Exception), client:  # the scheduler may be gone already
        client.run(_stop, campaign, on_error="ignore")


def _run(
    method: bytes, instance: bytes, part: Part, seed: int, *, campaign: str, setup: Setup
) -> Outcome:
    thread = threading.get_ident()
    try:
        with _lock:
            if campaign in _over:
                raise CancelledError
            if thread in _workers and _workers[thread][0] != campaign:
                _workers.pop(thread)[1].stop()
            if thread not in _workers:
                _workers[thread] = campaign, Worker(setup)
            worker = _workers[thread][1]
        return worker.run(method, instance, part, seed)
    except CancelledError:  # raising would fill the worker's log, and nobody is listening
        return Outcome("failed", "the campaign was stopped")


def _stop(campaign: str) -> None:
    with _lock:
        _over.add(campaign)
        for thread in [thread for thread, (owner, _) in _workers.items() if owner == campaign]:
            _workers.pop(thread)[1].stop()
