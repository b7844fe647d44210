"""The router `insertion`: a good tour on any layout, in microseconds."""

from time import perf_counter

import numpy as np

from pickopt import Result
from pickopt.kit import (
    TOLERANCE,
    Floats,
    Ints,
    Layout,
    Partial,
    Problem,
    inline,
    lean_kernel,
    unchanged,
)
from pickopt_algorithms._lengths import LENGTH
from pickopt_algorithms._one_pass import OnePass
from pickopt_problems import RoutingProblem

_MOST_STOPS = 5_000  # their matrix takes 200 MB
_PASSES = 4


class Insertion(OnePass):
    """Insert the stops, farthest from the depot first; then a few passes of 2-opt and shifts."""

    def refusal(self, problem: Problem) -> str | None:
        if not isinstance(problem, RoutingProblem):
            return "it needs a RoutingProblem"
        if not unchanged(problem, RoutingProblem):
            return f"it cannot honour what {type(problem).__name__} overrides; use gasa"
        distances = problem.distances
        if not (np.isfinite(distances).all() and np.array_equal(distances, distances.T)):
            return "it needs finite distances that are the same both ways; use gasa"
        return None

    def runs_in_python(self) -> bool:
        return not unchanged(self, Insertion, "solve")

    def solve(self, problem: Problem, seed: int = 0) -> Result:
        self.require(problem)
        started, size = perf_counter(), problem.n_var
        tour = np.empty(size + 2, dtype=np.int64)
        _route(np.arange(size), np.ascontiguousarray(problem.distances, dtype=float), tour)
        x = tour[1:-1] - 1
        return Result.at_once(x, problem.cost(x), perf_counter() - started)

    def compiled_length(self, layout: Layout, stops: Ints) -> Partial | None:
        if len(stops) > _MOST_STOPS:
            return None
        return Partial(_route, LENGTH, layout.distances(stops), np.empty(len(stops) + 2, np.int64))


@lean_kernel
def _route(chosen: Ints, distances: Floats, tour: Ints) -> float:
    """Write the tour as rows of `distances`, with the depot at both ends; return its length."""
    size, from_depot = len(chosen), distances[0]
    tour[0] = 0
    for count in range(size):
        row, slot = chosen[count] + 1, count + 2
        while slot > 2 and from_depot[tour[slot - 1]] < from_depot[row]:
            tour[slot], slot = tour[slot - 1], slot - 1
        tour[slot] = row
    tour[1] = 0
    for count in range(size):
        _insert(distances, tour, count + 2, tour[count + 2])
    for _ in range(_PASSES):
        if _two_opt(distances, tour, size) + _shift_each(distances, tour, size) <= TOLERANCE:
            break
    length = 0.0
    for slot in range(size + 1):
        length += distances[tour[slot], tour[slot + 1]]
    return length


@inline
def _insert(distances: Floats, tour: Ints, length: int, row: int) -> float:
    """Put `row` into `tour[:length]` where it adds least; return what it adds."""
    to_row, least, best, before = distances[row], np.inf, np.uint64(1), np.uint64(0)
    for slot in range(np.uint64(1), np.uint64(length)):
        after = np.uint64(tour[slot])
        added = to_row[before] + to_row[after] - distances[before, after]
        best, least, before = slot if added < least else best, min(least, added), after
    for slot in range(length, np.int64(best), -1):
        tour[slot] = tour[slot - 1]
    tour[best] = row
    return least


@inline
def _two_opt(distances: Floats, tour: Ints, size: int) -> float:
    saved = 0.0
    for first in range(1, size):
        before = distances[tour[first - 1]]
        for last in range(first + 1, size + 1):
            head, tail = np.uint64(tour[np.uint64(first)]), np.uint64(tour[np.uint64(last)])
            after = np.uint64(tour[np.uint64(last + 1)])
            gain = before[head] + distances[tail, after] - before[tail] - distances[head, after]
            if gain > TOLERANCE:
                saved += gain
                for k in range((last - first + 1) // 2):
                    tour[first + k], tour[last - k] = tour[last - k], tour[first + k]
    return saved


@inline
def _shift_each(distances: Floats, tour: Ints, size: int) -> float:
    saved = 0.0
    for slot in range(1, size + 1):
        before, row, after = tour[slot - 1], tour[slot], tour[slot + 1]
        detour = distances[before, row] + distances[row, after] - distances[before, after]
        if detour > TOLERANCE:
            for later in range(slot, size + 1):
                tour[later] = tour[later + 1]
            saved += detour - _insert(distances, tour, size + 1, row)
    return saved
