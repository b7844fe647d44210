"""The problem as other libraries' code gets it: what is asked of it counts against the budget."""

import copy
import math
from collections.abc import Callable
from functools import cache
from types import MethodType
from typing import Any, Self

import numpy as np

from pickopt.kit import Genome, Problem

# Making or describing a genome is no evaluation, even if the problem scores one on the way.
_FREE = ("constraints", "from_keys", "hints", "kernels", "repair")


def counted(
    problem: Problem, spend: Callable[[int], None], evaluate: Callable[..., Any] | None = None
) -> Any:
    """A stand-in for any pymoo problem, which calls `spend(n)` before n evaluations are made.

    `evaluate` replaces the problem's own method of that name, and then does its own counting.
    """
    return _class_named(type(problem).__name__)(problem, spend, evaluate)


def uncounted(problem: Problem) -> Problem:
    """The problem inside a `counted` stand-in; any other problem is returned as it is."""
    return problem._counted_problem if isinstance(problem, _CountedProblem) else problem


class _CountedProblem:
    """Reads and writes the problem's attributes, and passes for it under `isinstance`."""

    __slots__ = ("_counted_evaluate", "_counted_problem", "_counted_spend")

    def __init__(
        self, problem: Problem, spend: Callable[[int], None], evaluate: Callable[..., Any] | None
    ) -> None:
        for name, value in ("problem", problem), ("spend", spend), ("evaluate", evaluate):
            object.__setattr__(self, f"_counted_{name}", value)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return self._counted_problem.__class__

    def __getattr__(self, name: str) -> Any:
        problem = self._counted_problem
        if name == "cost" and isinstance(problem, Problem):
            return self._counted_cost
        found = getattr(problem, name)
        if isinstance(found, MethodType) and found.__self__ is problem and name not in _FREE:
            return MethodType(found.__func__, self)  # so that what it evaluates counts too
        return found

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._counted_problem, name, value)

    def _counted_cost(self, x: Genome) -> float:
        self._counted_spend(1)
        return self._counted_problem.cost(x)

    def evaluate(self, X: Any, *args: Any, **kwargs: Any) -> Any:
        if self._counted_evaluate:
            return self._counted_evaluate(X, *args, **kwargs)
        self._counted_spend(len(np.atleast_2d(X)))
        return self._counted_problem.evaluate(X, *args, **kwargs)

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return self

    def __reduce_ex__(self, protocol: object) -> Any:
        return copy.copy, (self._counted_problem,)  # another process counts nothing


@cache
def _class_named(name: str) -> type:
    """A `_CountedProblem` under the problem's name, which is the one that messages should give."""
    return type(name, (_CountedProblem,), {"__slots__": ()})


def slice_size(evaluations: int, elapsed: float, seconds: float | None) -> float:
    """How many evaluations to make before the next look at the clock.

    As many as fill half of the time that is left, at the pace of the `evaluations` made so far;
    at least one, and infinitely many without a limit of `seconds`.
    """
    if seconds is None or seconds == math.inf:
        return math.inf
    return max(int(evaluations * (seconds - elapsed) / (2 * elapsed + 1e-9)), 1)
