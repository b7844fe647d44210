"""Check the compiled copy of a user's function against its source, without trusting any cache."""

import math
from contextlib import suppress
from typing import Any

import numpy as np
from numba import types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher

from pickopt._native.copies import Copier, call_on_genome, current_copy, forget_copies
from pickopt._native.fingerprint import Fingerprint, declared_signatures
from pickopt._native.reach import is_ours

# Copies that are up to date, though Python gets another answer: by an overflow, for example.
_unlike_python: set[Any] = set()


def is_stale(function: Any, genes: Any, arguments: tuple[Any, ...]) -> bool:
    """Whether the copy of `function` gives another answer for a genome than its present source.

    The source is first run by Python, which takes no compiling. Only if that answer differs, or
    there is none, is the source compiled anew.
    """
    if not isinstance(function, Dispatcher) or is_ours(function):
        return False
    if (copy := current_copy(function)) in _unlike_python:
        return False

    def answer_of(version: Any) -> Any:
        return call_on_genome(version, genes, tuple(map(_own_copy, arguments)))

    answer, source = answer_of(copy), Fingerprint(function)
    with suppress(Exception), np.errstate(all="ignore"):
        if _is_close(answer, answer_of(_Interpreter({}).compiled(function, source))):
            return False
    with global_compiler_lock:
        fresh = _WithoutDisk({}).compiled(function, source)
    if _is_close(answer, answer_of(fresh)):
        _unlike_python.add(copy)
        return False
    forget_copies()
    return True


def _own_copy(value: Any) -> Any:
    """A copy of an array that a function could write to; anything else as it is."""
    is_writable = isinstance(value, np.ndarray) and value.flags.writeable
    return value.copy(order="K") if is_writable else value


def _is_close(one: Any, other: Any) -> bool:
    """Whether two numbers, or sequences of them, differ by no more than rounding does."""
    pairs = zip(np.ravel(one).tolist(), np.ravel(other).tolist(), strict=True)
    return all(math.isclose(a, b, rel_tol=1e-6, abs_tol=1e-9) for a, b in pairs)


class _WithoutDisk(Copier):
    keeps_on_disk = False


class _Interpreter(Copier):
    """Copies a user's `@njit` functions as plain Python functions."""

    def of(self, thing: Any, checked: bool, names: frozenset[str]) -> Any:
        if callable(thing) and (is_ours(thing) or not isinstance(thing, Dispatcher)):
            return thing
        return super().of(thing, checked, names)

    def compiled(self, original: Any, source: Fingerprint) -> Any:
        declared = [signature.return_type for signature in declared_signatures(original)]
        made: list[Any] = []

        def run(*arguments: Any, **keywords: Any) -> Any:
            if not made:  # only now, since it may call itself
                made.append(self.function(original.py_func, False, frozenset(source.names)))
            answer = made[0](*arguments, **keywords)
            is_cast = len(declared) == 1 and isinstance(declared[0], types.Number)
            return declared[0].cast_python_value(answer) if is_cast else answer

        return run
