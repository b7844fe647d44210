"""The seed of a run, and the global generators for code that knows no others."""

import random
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module

import numpy as np

from pickopt import Algorithm

_OVERRIDDEN = "each run gets its seed from that of the plan or the campaign"


class _DefaultSeed(int):
    """The default of `solve`'s seed: equal to 0, but told apart from a 0 that was given."""


UNSAID = _DefaultSeed()


class SelfSeeded(Algorithm):
    """An algorithm that may have been given a seed in its constructor, as pymoo's may."""

    def _own_seed(self) -> int | None:
        """The seed given to the constructor, if any."""
        return None

    def idle_settings(self) -> dict[str, str]:
        return super().idle_settings() | ({} if self._own_seed() is None else {"seed": _OVERRIDDEN})

    def warn_of(self, idle: Mapping[str, str]) -> None:
        # On its own it does use its seed.
        super().warn_of({name: why for name, why in idle.items() if why != _OVERRIDDEN})


def seed_of_run(algorithm: Algorithm, own: int | None, given: int | None) -> int:
    """The seed `given` to `solve`, else the constructor's `own`; a random one if both are None."""
    if own is None:
        return int(np.random.default_rng().integers(2**62) if given is None else given)
    if given is None or given is UNSAID:
        return int(own)
    if given != own:
        algorithm.warn_of({"seed": "the seed given to solve replaces it"})
    return int(given)


_helperlib = import_module("numba._helperlib")  # a C module without type hints
_lock = threading.RLock()


def seed_globals(seed: int) -> None:
    """Seed `random` and `numpy.random`; only inside `python_generators`."""
    random.seed(seed)
    np.random.seed(seed % 2**32)


@contextmanager
def python_generators() -> Iterator[None]:
    """Lock the global `random` and `numpy.random` for this thread, and restore them afterwards."""
    with _lock:
        saved = random.getstate(), np.random.get_state()
        try:
            yield
        finally:
            random.setstate(saved[0])
            np.random.set_state(saved[1])


@contextmanager
def numba_generators() -> Iterator[None]:
    """Restore, after the block, this thread's `np.random` and `random` of jitted code."""
    pointers = _helperlib.rnd_get_np_state_ptr(), _helperlib.rnd_get_py_state_ptr()
    saved = [_helperlib.rnd_get_state(pointer) for pointer in pointers]
    try:
        yield
    finally:
        for pointer, generator in zip(pointers, saved, strict=True):
            _helperlib.rnd_set_state(pointer, generator)
