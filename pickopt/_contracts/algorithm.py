"""The contract of every router and selector."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

import numpy as np

from pickopt._common.errors import InputError, PluginError, UnsupportedError
from pickopt._common.types import Floats, Genome, Positive, PositiveCount, Walk
from pickopt._contracts.genomes import genome_fault
from pickopt._contracts.problem import Problem
from pickopt._contracts.registry import lookup, name_of
from pickopt._contracts.roles import Row
from pickopt._contracts.settings import Configurable
from pickopt._model.layouts.base import Layout

Objective = Literal["time", "distance"]
_KINDS = ("router", "selector", "batching")
LENGTH_LIMITS = ("n_gen", "n_eval", "seconds")  # any of these replaces the usual generations


@dataclass(frozen=True, eq=False)
class Result:
    """The best genome of a run and what the run spent."""

    x: Genome
    cost: float
    feasible: bool = True
    path: Walk | None = None  # the walk, from a router that chooses its own
    evaluations: int = 1
    generations: int = 0
    seconds: float = 0.0
    moves_tried: int = 0
    moves_accepted: int = 0
    moves_improving: int = 0
    # One row (evaluations, seconds, cost) for each time the best cost fell.
    trace: Floats = field(default_factory=lambda: np.empty((0, 3)), repr=False)

    @classmethod
    def at_once(cls, x: Genome, cost: float, seconds: float, path: Walk | None = None) -> Result:
        """The result of an algorithm that builds a single answer."""
        return cls(x, cost, path=path, seconds=seconds, trace=np.array([[1, seconds, cost]]))


@dataclass(frozen=True)
class Budget:
    """A run ends at the first limit that it reaches."""

    n_gen: int | None = None
    n_eval: int | None = None
    seconds: float | None = None
    stall: int | None = None
    target: float | None = None


class Algorithm(Configurable):
    """A router or selector. A subclass writes `solve`, and `refusal` if it has limits."""

    n_gen: PositiveCount | None = None
    n_eval: PositiveCount | None = None
    seconds: Positive | None = None
    stall: PositiveCount | None = None
    target: float | None = None

    # A policy's tour is the one walked even where a shorter one is known.
    is_policy: ClassVar[bool] = False
    # The most lists that `solve_row` gets at a time. Ctrl-C is heard between its calls.
    row_size: ClassVar[int] = 128

    def solve(self, problem: Problem, seed: int = 0) -> Result:
        """Run on `problem`. The same seed gives the same result."""
        raise NotImplementedError(f"{type(self).__name__} must define solve(problem, seed)")

    def refusal(self, problem: Problem) -> str | None:
        """Why this algorithm cannot solve `problem`, or None if it can."""
        return None

    def layout_refusal(self, layout: Layout) -> str | None:
        """Why it cannot solve even the built-in problems on `layout`, or None if it can."""
        return None

    def solve_row(self, row: Row) -> Floats:
        """A selector's saving for each of `row.lists`, as `solve` would find it, in one call.

        It is asked only about the built-in problems, and never under a routing policy. Where it
        answers NaN, `solve` is asked.
        """
        return np.full(len(row.lists), np.nan)

    def ties(self, problem: Problem, count: int, seed: int = 0) -> list[Result]:
        """Up to `count` answers as good as that of `solve`, if the algorithm knows any."""
        return []

    @property
    def budget(self) -> Budget:
        """The limits in force."""
        return Budget(*map(self._setting, Budget.__dataclass_fields__))

    def require(self, problem: Problem) -> None:
        """Raise `UnsupportedError` if this algorithm refuses `problem`."""
        if reason := self.refusal(problem):
            raise UnsupportedError(f"{name_of(type(self), *_KINDS)}: {reason}")


def run_checked(algorithm: Algorithm, problem: Problem, seed: int) -> Result:
    """Solve, and make sure that whatever a plugin returns cannot become a wrong plan."""
    Algorithm.require(algorithm, problem)
    result = algorithm.solve(problem, seed)
    fault = "no Result" if not isinstance(result, Result) else genome_fault(problem, result.x)
    if fault:
        raise PluginError(f"{name_of(type(algorithm), *_KINDS)} returned {fault}")
    return result


def is_pymoo_algorithm(thing: object) -> bool:
    return all(hasattr(thing, name) for name in ("setup", "ask", "tell"))


def make_algorithm(kind: str, given: Any, preset: str = "default") -> Algorithm:
    """A router or selector from a name, a class, an object or any pymoo algorithm."""
    found = lookup(kind, given) if isinstance(given, str) else given
    if isinstance(found, type) and issubclass(found, Algorithm):
        return found._with_preset(preset)
    if isinstance(found, Algorithm):
        return found
    if is_pymoo_algorithm(found):
        return lookup(kind, "pymoo")(algorithm=found)
    raise InputError(f"{kind} {given!r} is neither a pickopt.Algorithm nor a pymoo algorithm")
