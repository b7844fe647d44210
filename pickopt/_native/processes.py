"""New Python processes: the workers of a campaign, and those that compile or watch a plugin load.

They are plain child processes rather than those of `multiprocessing`: they never import the user's
main script, they can be killed in the middle of a kernel, and their death takes nothing else along.
"""

import ctypes
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

_PROGRAM = "from pickopt._native.processes import Parent; Parent().serve()"
_ONE_CORE = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
_PR_SET_PDEATHSIG = 1


class Child:
    """A new process that calls `function(parent)`, a picklable one, and then ends.

    With `quiet`, what it prints is dropped. `variables` are added to its environment.
    """

    def __init__(
        self, function: Callable[["Parent"], object], quiet: bool = False, **variables: str
    ) -> None:
        variables["PYTHONPATH"] = os.pathsep.join(map(str, sys.path))
        self._process: Any = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL if quiet else None,
            env={**_ONE_CORE, **os.environ, **variables},
            start_new_session=True,  # out of reach of the terminal's Ctrl-C
        )
        self.send(function)

    def send(self, message: object) -> None:
        """Hand it a message. Its death shows only in `receive`."""
        with suppress(OSError, ValueError):
            pickle.dump(pickle.dumps(message), self._process.stdin)
            self._process.stdin.flush()

    def receive(self) -> Any:
        """Wait for its next message. Raises `EOFError`, with its exit code, if it has ended."""
        with suppress(EOFError, OSError, ValueError, pickle.UnpicklingError):
            return pickle.load(self._process.stdout)
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(1)  # for its own exit code
        self.close()
        raise EOFError(f"exit code {self._process.returncode}")

    def close(self) -> None:
        """End it, whatever it is doing. Any thread may call this."""
        with suppress(OSError), self._process:  # closes the pipes and waits
            self._process.kill()


class Parent:
    """In a `Child`, the way to the process that has started it."""

    def __init__(self) -> None:
        # The pipes move aside, so that a plugin that prints or reads cannot garble them.
        self._incoming, self._outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        self._messages: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def serve(self) -> None:
        """The life of a child."""
        end_with_parent()
        function = pickle.loads(pickle.load(self._incoming))
        threading.Thread(target=self._listen, daemon=True).start()
        function(self)
        os._exit(0)  # a thread that a plugin has started must not hold us up

    def send(self, message: object) -> None:
        """Hand the parent a message."""
        self._outgoing.write(pickle.dumps(message))
        self._outgoing.flush()

    def receive(self) -> Any:
        """Wait for the parent's next message."""
        return pickle.loads(self._messages.get())

    def _listen(self) -> None:
        """A thread's loop: queue the parent's messages, and end the process when they stop."""
        try:
            while True:
                self._messages.put(pickle.load(self._incoming))
        finally:  # the pipe closes when the parent dies, however it dies
            os._exit(0)


def end_with_parent() -> None:
    """Leave it to the parent when to stop. On Linux, die with the thread that has started us."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "linux":  # works even while compiled code holds the GIL
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
