"""Run tasks on Dask distributed.

Each thread of a Dask worker hands its runs to a worker process of ours. So runs share neither the
GIL nor DEAP's global generator, and one campaign's plugins never outlive it.
"""

import logging
import pickle
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from itertools import islice
from typing import Any

from pickopt._campaigns.define.methods import Part
from pickopt._campaigns.results.records import Outcome
from pickopt._campaigns.run.local import Worker
from pickopt._campaigns.run.tasks import Setup, Task
from pickopt._common.errors import InputError, PickoptError

_WINDOW = 500  # runs submitted at a time
_CONNECT_SECONDS = 10

# The state of a Dask worker: each thread's campaign and process, and the campaigns that are over.
_workers: dict[int, tuple[str, Worker]] = {}
_ended_campaigns: set[str] = set()
_lock = threading.Lock()


class ClusterPool:
    """Runs tasks on the workers of a Dask scheduler. It connects once there is work."""

    def __init__(self, setup: Setup, address: str) -> None:
        self._setup, self._address = pickle.dumps(setup), address
        self._campaign = uuid.uuid4().hex
        self._client: Any = None
        self._instances: dict[bytes, Any] = {}

    def run(self, tasks: Sequence[Task]) -> Iterator[list[tuple[Task, Outcome]]]:
        """Yield whatever has finished since the last yield."""
        if not tasks:
            return
        client = self._client = self._client or _connect(self._address)
        from distributed import as_completed

        waiting = iter(tasks)
        submitted: dict[Any, Task] = {}
        stream = as_completed(loop=client.loop)
        while True:
            if len(submitted) < _WINDOW and (more := list(islice(waiting, _WINDOW))):
                futures = self._submit(more)
                submitted.update(zip(futures, more, strict=True))
                stream.update(futures)
            if not submitted:
                return
            batch = stream.next_batch()
            try:
                answers = client.gather(batch)
            except Exception:
                answers = map(_answer, batch)
            done = list(zip(map(submitted.pop, batch), answers, strict=True))
            yield [(task, pickle.loads(answer)) for task, answer in done if type(answer) is bytes]
            for refusal in (answer for _, answer in done if type(answer) is str):
                raise PickoptError(
                    f"{refusal}; install this version of pickopt on every worker, "
                    "then give the same command again to resume"
                )

    def close(self) -> None:
        """Stop the runs and their processes."""
        if self._client:
            # A worker that no longer answers must not hold up Ctrl-C.
            leaving = threading.Thread(target=self._leave, daemon=True)
            leaving.start()
            leaving.join(1)

    def _leave(self) -> None:
        """Stop our processes on every Dask worker, and close the connection."""
        with suppress(Exception), self._client as client:  # the scheduler may be gone already
            client.run(_importing_late(_stop), self._campaign, on_error="ignore")

    def _submit(self, tasks: Sequence[Task]) -> list[Any]:
        """Hand tasks to the scheduler, and return their futures."""
        rows = []
        for task in tasks:
            if (instance := task.template.instance) not in self._instances:
                # Unlike scattered data, the result of a task comes back after its worker has died.
                self._instances[instance] = self._client.submit(bytes, instance, pure=False)
            rows.append((task.template.method, self._instances[instance], task.part, task.seed))
        shared = {"campaign": self._campaign, "setup": self._setup}
        return self._client.map(
            _importing_late(_run), *zip(*rows, strict=True), **shared, pure=False
        )


def _connect(address: str) -> Any:
    """A Dask client, or `InputError` if Dask is missing or the scheduler does not answer."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'a scheduler needs Dask: install the extra, as in pip install ".[dask]"'
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the scheduler {address}: {error}") from None
    if not client.nthreads():
        logging.getLogger("pickopt").warning("%s has no workers yet; waiting for one", address)
    return client


def _importing_late(function: Callable[..., object]) -> Callable[..., object]:
    """Wrap `function` so that a Dask worker imports it when called, or returns text if it cannot.

    A worker that cannot unpickle a task never answers. So only built-in types travel.
    """
    module, name = function.__module__, function.__name__

    def pickopt(*arguments: object, **keywords: object) -> object:
        from importlib import import_module

        from distributed import get_worker

        try:
            found = getattr(import_module(module), name)
        except Exception as error:
            return f"the Dask worker {get_worker().address} cannot import pickopt ({error})"
        return found(*arguments, **keywords)

    return pickopt


def _answer(future: Any) -> bytes | str:
    """A future's result, or a failed outcome if Dask gave up on it."""
    try:
        return future.result()
    except Exception as error:
        if future.status == "error":  # as when Dask gives up on a task whose workers keep dying
            return pickle.dumps(Outcome("failed", f"{type(error).__name__}: {error}"))
        raise PickoptError("the scheduler was lost; run the campaign again to resume") from error


def _run(
    method: bytes, instance: bytes, part: Part, seed: int, *, campaign: str, setup: bytes
) -> bytes:
    """On a Dask worker: make one run in this thread's process, and pickle its outcome."""
    thread = threading.get_ident()
    try:
        with _lock:
            if campaign in _ended_campaigns:
                raise CancelledError
            if thread in _workers and _workers[thread][0] != campaign:
                _workers.pop(thread)[1].stop()
            if thread not in _workers:
                _workers[thread] = campaign, Worker(pickle.loads(setup))
            worker = _workers[thread][1]
        return pickle.dumps(worker.run(method, instance, part, seed))
    except CancelledError:  # raising would fill the worker's log, and nobody is listening
        return pickle.dumps(Outcome("failed", "the campaign was stopped"))


def _stop(campaign: str) -> None:
    """On a Dask worker: end a campaign's processes, and refuse its further runs."""
    with _lock:
        _ended_campaigns.add(campaign)
        for thread in [thread for thread, (owner, _) in _workers.items() if owner == campaign]:
            _workers.pop(thread)[1].stop()
