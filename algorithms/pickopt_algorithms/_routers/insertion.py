"""The router `insertion`: a good tour on any layout, in microseconds."""

from time import perf_counter
from weakref import WeakValueDictionary

import numpy as np

from pickopt import Result
from pickopt.kit import (
    LENGTH_SIGNATURE,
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
from pickopt_algorithms._common.one_pass import OnePass
from pickopt_problems import RoutingProblem

_MOST_STOPS = 4_000  # their matrix takes 128 MB
_PASSES, _LONGEST_RUN = 4, 4
_matrices: WeakValueDictionary[object, Floats] = WeakValueDictionary()  # which threads share


class Insertion(OnePass):
    """Insert the stops, farthest from the depot first; then a few passes of 2-opt and Or-opt."""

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
        key = layout, stops.tobytes()
        if (matrix := _matrices.get(key)) is None:
            matrix = _matrices[key] = np.ascontiguousarray(layout.distances(stops))
        return Partial(_route, LENGTH_SIGNATURE, matrix, np.empty(len(stops) + 2, np.int64))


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
        if _two_opt(distances, tour, size) + _or_opt(distances, tour, size) <= TOLERANCE:
            break
    length = 0.0
    for slot in range(size + 1):
        length += distances[tour[slot], tour[slot + 1]]
    return length


@inline
def _insert(distances: Floats, tour: Ints, length: int, row: int) -> None:
    """Put `row` into `tour[:length]` where it adds least."""
    to_row, least, best, before = distances[row], np.inf, np.uint64(1), np.uint64(0)
    for slot in range(np.uint64(1), np.uint64(length)):
        after = np.uint64(tour[slot])
        added = to_row[before] + to_row[after] - distances[before, after]
        best = slot if added < least else best  # type: ignore[assignment]
        least, before = min(least, added), after
    for slot in range(length, np.int64(best), -1):
        tour[slot] = tour[slot - 1]
    tour[best] = row


@inline
def _reverse(tour: Ints, first: int, last: int) -> None:
    for k in range((last - first + 1) // 2):
        tour[first + k], tour[last - k] = tour[last - k], tour[first + k]


@inline
def _two_opt(distances: Floats, tour: Ints, size: int) -> float:
    """Reverse each stretch whose reversal shortens the tour; return the length saved."""
    saved = 0.0
    for first in range(1, size):
        before = distances[tour[first - 1]]
        for last in range(first + 1, size + 1):
            head, tail = np.uint64(tour[np.uint64(first)]), np.uint64(tour[np.uint64(last)])
            after = np.uint64(tour[np.uint64(last + 1)])
            gain = before[head] + distances[tail, after] - before[tail] - distances[head, after]
            if gain > TOLERANCE:
                saved += gain
                _reverse(tour, first, last)
    return saved


@inline
def _or_opt(distances: Floats, tour: Ints, size: int) -> float:
    """Move each short run of stops to a better place, if it has one; return the length saved."""
    saved = 0.0
    for first in range(1, size + 1):
        for last in range(first, min(first + _LONGEST_RUN, size + 1)):
            before, after = tour[first - 1], tour[last + 1]
            to_head, to_tail = distances[tour[first]], distances[tour[last]]
            gain = to_head[before] + to_tail[after] - distances[before, after]
            if gain > TOLERANCE:
                saved += _move_run(distances, tour, size, first, last, gain)
    return saved


@lean_kernel
def _move_run(
    distances: Floats, tour: Ints, size: int, first: int, last: int, gain: float
) -> float:
    """Move `tour[first:last + 1]`, either way round, to the first place where it adds less."""
    to_head, to_tail = distances[tour[first]], distances[tour[last]]
    for gap in range(1, size + 2):
        left, right = np.uint64(tour[np.uint64(gap - 1)]), np.uint64(tour[np.uint64(gap)])
        ahead, turned = to_head[left] + to_tail[right], to_tail[left] + to_head[right]
        saved = gain + distances[left, right] - min(ahead, turned)
        if saved > TOLERANCE and not first <= gap <= last + 1:
            low, high = min(first, gap), max(last, gap - 1)
            if ahead <= turned:
                _reverse(tour, first, last)
            _reverse(tour, low, first - 1)
            _reverse(tour, last + 1, high)
            _reverse(tour, low, high)
            return saved
    return 0.0
