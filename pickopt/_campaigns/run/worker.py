"""The inside of a worker process: it reads pickled runs and writes their outcomes."""

import gc
import logging
import os
import pickle
import random
import sys
import traceback
from contextlib import suppress
from pathlib import Path

import msgspec
import numpy as np
from numba.core import event

from pickopt._campaigns.define.methods import Method, Part
from pickopt._campaigns.results.records import Outcome
from pickopt._campaigns.results.versions import versions
from pickopt._campaigns.run.tasks import Setup
from pickopt._common.errors import PickoptError
from pickopt._contracts.registry import load_plugin, lookup, register, registered
from pickopt._model.instance import Instance
from pickopt._native.processes import Parent
from pickopt._native.reach import is_ours
from pickopt._planning.solving.advice import lateness_log

_TRIES = 3
_MOST_WARNINGS = 20
_LONG_WAIT_SECONDS = 0.1  # for compiling or loading kernels


def serve(setup: Setup, scratch: Path, parent: Parent) -> None:
    """A worker's main loop: make the runs that the parent sends, until it is gone."""
    notices, log = _Notices(parent), logging.getLogger("pickopt")
    log.addHandler(notices)
    log.setLevel(logging.INFO)
    runner = _RunMaker(setup, scratch, notices.warnings)
    while True:
        outcome = runner.answer(*parent.receive())
        sys.stdout.flush()
        parent.send(outcome)


class _Notices(logging.Handler):
    """Keeps a warning about a run for its outcome, so that the report has it too."""

    def __init__(self, parent: Parent) -> None:
        super().__init__()
        self._parent = parent
        self.warnings: dict[str, None] = {}

    def emit(self, record: logging.LogRecord) -> None:
        """Send the parent any notice about compiling, and collect warnings for the outcome."""
        if record.name == "pickopt.kernels":  # about the machine, not the run
            self._parent.send((record.levelno, record.getMessage()))
        elif record.name == lateness_log.name:  # the run's figures say as much
            return
        elif record.levelno >= logging.WARNING and len(self.warnings) < _MOST_WARNINGS:
            self.warnings[record.getMessage()] = None


class _RunMaker:
    """Makes runs, and remembers the instance and what is warmed up from one to the next."""

    def __init__(self, setup: Setup, scratch: Path, warnings: dict[str, None]) -> None:
        self._setup, self._scratch, self._warnings = setup, scratch, warnings
        self._installed = False
        self._pickled_instance = b""
        self._instance: Instance | None = None
        self._warm: set[tuple[bytes, type]] = set()

    def answer(self, method: bytes, instance: bytes | None, part: Part, seed: int) -> Outcome:
        """Make one run. No `instance` means the same as last time."""
        if instance is not None:
            self._pickled_instance, self._instance = instance, None
        waits: list[float] = []
        with event.install_timer("numba:compiler_lock", waits.append):
            outcome = self._outcome(method, part, seed)
        return msgspec.structs.replace(
            outcome,
            versions=versions(self._setup.packages),
            warnings=list(self._warnings),
            compiled=sum(waits) > max(_LONG_WAIT_SECONDS, (outcome.seconds or 0) / 10),
        )

    def _outcome(self, method: bytes, part: Part, seed: int) -> Outcome:
        """Get ready and run. Any error becomes a failed outcome."""
        try:
            self._load_plugins_once()
            self._instance = self._instance or pickle.loads(self._pickled_instance)
            floor = getattr(self._instance, "layout", None)  # a user's problem has none
            if (pair := (method, type(floor))) not in self._warm:
                self._warm.add(pair)
                _warm_up(pickle.loads(method), self._instance)
            self._warnings.clear()  # the warm-up's settings are not the user's
            return _run_without_compile_time(method, self._instance, part, seed)
        except (Exception, SystemExit) as error:
            return Outcome("failed", _explain(error))

    def _load_plugins_once(self) -> None:
        """Load the plugins and register what the user has registered, once."""
        if self._installed:
            return
        for path, source in self._setup.plugins:
            # The original, where it is at hand, finds its neighbours and its compiled cache.
            file = Path(path)
            if not (os.access(file, os.R_OK) and file.read_bytes() == source):
                file = self._scratch / file.name
                file.write_bytes(source)
            load_plugin(file)
        for (kind, name), thing in pickle.loads(self._setup.registered).items():
            if name not in registered(kind) or is_ours(lookup(kind, name)):
                register(kind, name)(thing)
        self._installed = True


def _warm_up(method: Method, instance: Instance) -> None:
    """Load the modules and kernels of `method` on a small piece of the instance."""
    with suppress(Exception):  # what matters will fail again in the run itself
        method.warm_up(instance)
    # A full collection over all that is loaded by now would take longer than a short timed run.
    gc.collect()
    gc.freeze()


def _run_without_compile_time(method: bytes, instance: Instance, part: Part, seed: int) -> Outcome:
    """Run the pickled `method`; run it again if numba's compiling took much of its seconds."""
    for _ in range(_TRIES):
        # For plugins that draw from the global generators; this process is ours alone.
        random.seed(seed)
        np.random.seed(seed % 2**32)
        compiling: list[float] = []
        with event.install_timer("numba:compiler_lock", compiling.append):
            # Unpickled anew, so that no object carries state from one run into the next.
            outcome: Outcome = pickle.loads(method).run(instance, part, seed)
        # The clock leaves compiling out, but not the imports and cold caches that come with it.
        if outcome.seconds is None or sum(compiling) <= outcome.seconds / 100:
            return outcome
    raise PickoptError(
        "it compiles anew in every run, so it cannot be timed; "
        "define @njit functions once, at the top level of a module"
    )


def _explain(error: BaseException) -> str:
    """An error in one line, with its file and line unless it is one of ours."""
    message = f"{type(error).__name__}: {error}"
    if isinstance(error, PickoptError):
        return message
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{message} ({Path(frame.filename).name}, line {frame.lineno})"
