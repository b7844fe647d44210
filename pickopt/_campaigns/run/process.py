"""The outside of a worker process.

It is a plain child process rather than one of `multiprocessing`: it never imports the user's main
script, it can be killed in the middle of a kernel, and its death takes nothing else along.
"""

import logging
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from pickopt._campaigns.results.records import Outcome

_SERVE = "import sys; from pickopt._campaigns.run.worker import serve; serve(sys.argv[1])"
_ONE_CORE = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


@dataclass(frozen=True)
class Setup:
    """What a worker needs before its first run."""

    plugins: tuple[tuple[str, bytes], ...]  # path and source
    registered: bytes  # pickled: (kind, name) -> whatever the user registered
    packages: tuple[str, ...]  # where those come from
    # It orders every set of strings. It is the caller's: Dask gives its workers one of its own.
    hash_seed: str = field(default_factory=lambda: os.environ.get("PYTHONHASHSEED") or "0")


class Worker:
    """A worker process as its parent sees it. One thread calls `run`; any may call `stop`."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._lock = threading.Lock()
        self._stopped = False
        self._process: subprocess.Popen[bytes] | None = None
        self._scratch = tempfile.TemporaryDirectory(prefix="pickopt-", ignore_cleanup_errors=True)
        self._instance: bytes | None = None  # the one that the process holds

    def run(self, method: bytes, instance: bytes, part: tuple[int, ...], seed: int) -> Outcome:
        """Make one run. If the process dies, a new one gets a second try."""
        for _ in range(2):
            process, is_new = self._ensure_process()
            assert process.stdin and process.stdout
            try:
                messages: list[Any] = [self._setup] if is_new else []
                known = not is_new and instance == self._instance
                messages.append((method, None if known else instance, part, seed))
                self._instance = instance
                for message in messages:
                    pickle.dump(message, process.stdin)
                process.stdin.flush()
                while not isinstance(answer := pickle.load(process.stdout), Outcome):
                    _log_once(*answer)
                return answer
            except (EOFError, OSError, ValueError, pickle.UnpicklingError):
                with suppress(subprocess.TimeoutExpired):
                    process.wait(1)  # for its own exit code
                self._kill_process()
        if self._stopped:
            raise CancelledError
        return Outcome("failed", f"the worker process died twice (exit code {process.returncode})")

    def stop(self) -> None:
        """End the process for good, whatever it is doing."""
        self._stopped = True
        self._kill_process()
        self._scratch.cleanup()

    def _ensure_process(self) -> tuple["subprocess.Popen[bytes]", bool]:
        """The process, and whether it had to be started."""
        with self._lock:
            if self._stopped:
                raise CancelledError
            if self._process:
                return self._process, False
            path = os.pathsep.join(map(str, sys.path))
            own = {"PYTHONPATH": path, "PYTHONHASHSEED": self._setup.hash_seed}
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _SERVE, self._scratch.name],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={**_ONE_CORE, **os.environ, **own},
                start_new_session=True,  # out of reach of the terminal's Ctrl-C
            )
            return self._process, True

    def _kill_process(self) -> None:
        """Kill the process, if there is one. The next run starts another."""
        with self._lock:
            process, self._process = self._process, None
            if process:
                with suppress(OSError), process:  # closes the pipes and waits
                    process.kill()


@cache
def _log_once(level: int, message: str) -> None:
    """Log a worker's notice, unless another worker has given the same."""
    logging.getLogger("pickopt").log(level, "%s", message)
