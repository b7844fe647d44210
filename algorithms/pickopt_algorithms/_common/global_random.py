"""Lend the global random generators to code that knows no others, and put them back."""

import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

import numpy as np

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
