"""pymoo's terminations: which are the user's own, and the limits that they set."""

import dataclasses
import math
from contextlib import suppress
from functools import cache

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.termination import NoTermination, TerminateIfAny, Termination
from pymoo.termination import get_termination
from pymoo.termination.collection import TerminationCollection
from pymoo.termination.default import (
    DefaultMultiObjectiveTermination,
    DefaultSingleObjectiveTermination,
    DefaultTermination,
)
from pymoo.termination.max_gen import MaximumGenerationTermination
from pymoo.util.misc import termination_from_tuple

from pickopt.kit import Budget, clock

_LIMITS = {"n_gen": "n_max_gen", "n_eval": "n_max_evals", "seconds": "max_time"}


def own_termination(algorithm: Algorithm) -> Termination | None:
    """The algorithm's termination, unless it is the one that pymoo gave it."""
    termination = termination_from_tuple(algorithm.termination)
    kind: type = type(algorithm)
    is_default = termination is None or _comparable(termination) in _default_terminations(kind)
    return None if is_default else termination


@cache
def _default_terminations(kind: type) -> list[object]:
    """The terminations that pymoo may give an algorithm of this class, as `_comparable`."""
    stock = next((base for base in kind.__mro__ if base.__module__.startswith("pymoo.")), None)
    with suppress(TypeError):  # the class needs arguments, or is not pymoo's
        return [_comparable(termination_from_tuple(stock().termination))]  # type: ignore[misc]
    return [
        _comparable(DefaultSingleObjectiveTermination()),
        _comparable(DefaultMultiObjectiveTermination()),
    ]


def _comparable(thing: object) -> object:
    """A termination as nested plain values, since it has no equality of its own."""
    if isinstance(thing, Termination):
        return type(thing), {name: _comparable(value) for name, value in vars(thing).items()}
    if isinstance(thing, list | tuple):  # a window of past values has a size
        return [_comparable(item) for item in thing], getattr(thing, "size", None)
    return thing if isinstance(thing, int | float | str) else type(thing)


def tightened(budget: Budget, termination: Termination | None) -> Budget:
    """`budget`, lowered to the limits of a termination, which pymoo checks only by generation."""
    if isinstance(termination, TerminateIfAny | DefaultTermination | TerminationCollection):
        for part in getattr(termination, "criteria", None) or termination.terminations:
            budget = tightened(budget, part)
    for name, theirs in _LIMITS.items():
        limit = getattr(termination, theirs, None)
        if limit is not None and limit < (getattr(budget, name) or math.inf):
            limit = limit if name == "seconds" else math.ceil(limit)
            budget = dataclasses.replace(budget, **{name: limit})
    return budget


def termination_for(algorithm: Algorithm, budget: Budget) -> Termination:
    """The pymoo termination to set a run's copy of an algorithm up with."""
    if own := own_termination(algorithm):
        return own
    # A local search knows when it has converged, and is then started anew.
    usual = termination_from_tuple(algorithm.termination)
    if type(usual).__name__ == "NelderAndMeadTermination":
        return _SimplexCollapsed(usual.x_tol, usual.f_tol)
    if not (usual is None or isinstance(usual, DefaultTermination | NoTermination)):
        return usual
    # The guard ends the run. This is for algorithms and operators that read their progress.
    for name in "n_gen", "n_eval":
        if limit := getattr(budget, name):
            return get_termination(name, limit)
    return _ByTime(budget.seconds) if budget.seconds else NoTermination()


class _SimplexCollapsed(Termination):
    """Ends Nelder-Mead as pymoo does, whose own test takes seconds a step on hundreds of genes."""

    def __init__(self, x_tol: float, f_tol: float) -> None:
        super().__init__()
        self._x_tol, self._f_tol = x_tol, f_tol

    def _update(self, algorithm: Algorithm) -> float:
        corners, costs = algorithm.pop.get("X", "F")
        if len(corners) < 2:  # the start, before there is a simplex
            return 0.0
        is_small = np.abs(corners - corners[0]).max() <= self._x_tol
        is_level = np.abs(costs - costs[0]).max() <= self._f_tol
        return float(is_small or is_level or len({x.tobytes() for x in corners}) < len(corners))


class _ByTime(MaximumGenerationTermination):
    """A limit on our clock, with a running estimate of the generations, which RVEA asks for."""

    def __init__(self, seconds: float) -> None:
        super().__init__()
        self.max_time, self._began = seconds, clock()

    def _update(self, algorithm: Algorithm) -> float:
        share = (clock() - self._began) / self.max_time
        self.n_max_gen = math.ceil(algorithm.n_gen / max(share, 1e-6))
        return share
