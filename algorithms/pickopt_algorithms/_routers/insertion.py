"""The router `insertion`: a good tour on any layout, in microseconds."""

from weakref import WeakValueDictionary

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from pickopt import Result
from pickopt.kit import (
    LENGTH_SIGNATURE,
    TOLERANCE,
    Floats,
    Ints,
    Layout,
    Partial,
    Problem,
    Struct,
    clock,
    inline,
    lean_kernel,
    unchanged,
)
from pickopt_algorithms._common.one_pass import OnePass
from pickopt_algorithms._engine.core.intrinsics import FloatMatrix
from pickopt_problems import RoutingProblem

_MOST_STOPS = 4_000  # their matrix takes 128 MB
_PASSES, _LONGEST_RUN = 4, 4
_LONGEST_ONE_WAY_RUN = 12  # Or-opt must do the work of 2-opt too
_FEW_STOPS = 10


class Insertion(OnePass):
    """A router for any layout that takes microseconds: cheapest insertion, then local search.

    It inserts the stops, the farthest from the depot first, and then makes a few passes of 2-opt
    and Or-opt. Where the way there differs from the way back, no stretch is reversed. Since that
    leaves the search weak, up to 10 stops are then routed exactly, as by Held and Karp (1962).
    """

    def refusal(self, problem: Problem) -> str | None:
        if not isinstance(problem, RoutingProblem):
            return "it needs a RoutingProblem"
        if not unchanged(problem, RoutingProblem):
            return f"it cannot honour what {type(problem).__name__} overrides; use gasa"
        if not np.isfinite(problem.distances).all():
            return "it needs finite distances; use gasa"
        return None

    def runs_in_python(self) -> bool:
        return not unchanged(self, Insertion, "solve")

    def solve(self, problem: Problem, seed: int = 0) -> Result:
        self.require(problem)
        started, size = clock(), problem.n_var
        ways = _Ways(np.ascontiguousarray(problem.distances, dtype=float))
        _route(np.arange(size), ways)
        x = ways.tour[1:-1] - 1
        return Result.at_once(x, problem.cost(x), clock() - started)

    def compiled_length(self, layout: Layout, stops: Ints) -> Partial | None:
        if len(stops) > _MOST_STOPS:
            return None
        key = layout, stops.tobytes()
        if (shared := _in_use.get(key)) is None:
            shared = _in_use[key] = _Ways(np.ascontiguousarray(layout.distances(stops)))
        return Partial(_route, LENGTH_SIGNATURE, _Ways(shared.distances, shared))


class _Ways(Struct):
    """A distance matrix, and room for one thread's work on it."""

    distances: FloatMatrix
    towards: FloatMatrix  # its transpose, whose row for a stop has the ways to there
    round_trips: Floats
    is_symmetric: int
    may_reverse: int  # whether it is symmetric between the stops, as with a separate end
    tour: Ints  # rows of `distances`, with 0 at both ends
    partial_lengths: FloatMatrix  # for `_shortest_tour`

    def __init__(self, distances: Floats, like: "_Ways | None" = None) -> None:
        """`like` has the same distances, and shares what follows from them."""
        self._like = like
        is_symmetric = like.is_symmetric if like else np.array_equal(distances, distances.T)
        inner = distances[1:, 1:]
        super().__init__(
            distances=distances,
            towards=like.towards if like else distances if is_symmetric else distances.T,
            round_trips=distances[0] + distances[:, 0],
            is_symmetric=is_symmetric,
            may_reverse=like.may_reverse if like else is_symmetric or (inner == inner.T).all(),
            tour=np.zeros(len(distances) + 1),
            partial_lengths=np.empty((0 if is_symmetric else 2**_FEW_STOPS, _FEW_STOPS)),
        )


_in_use: WeakValueDictionary[object, _Ways] = WeakValueDictionary()  # for threads to share


@lean_kernel
def _route(chosen: Ints, ways: _Ways) -> float:
    """Write a tour through the `chosen` stops into `ways.tour`, and return its length."""
    size, distances, tour = len(chosen), ways.distances, ways.tour
    if size <= _FEW_STOPS and not ways.is_symmetric:
        _shortest_tour(chosen, ways)
    else:
        _insert_all(chosen, ways)
        for _ in range(_PASSES):
            saved = _two_opt(distances, tour, size) if ways.may_reverse else 0.0
            if saved + _or_opt(ways, size) <= TOLERANCE:
                break
    length = 0.0
    for slot in range(size + 1):
        length += distances[tour[slot], tour[slot + 1]]
    return length


@lean_kernel
def _shortest_tour(chosen: Ints, ways: _Ways) -> None:
    """Write an optimal tour through the `chosen` stops into `ways.tour`, by Held and Karp."""
    size, lengths, tour = len(chosen), ways.partial_lengths, ways.tour
    for visited in range(1, 1 << size):
        left = visited
        while left:
            last, left = trailing_zeros(left), left & (left - 1)
            lengths[visited, last], _ = _best_before(
                chosen, ways, visited ^ 1 << last, chosen[last] + 1
            )
    visited, tour[0], tour[size + 1] = (1 << size) - 1, 0, 0
    for slot in range(size, 0, -1):
        _, last = _best_before(chosen, ways, visited, tour[slot + 1])
        tour[slot], visited = chosen[last] + 1, visited ^ 1 << last


@inline
def _best_before(chosen: Ints, ways: _Ways, visited: int, row: int) -> tuple[float, int]:
    """The shortest length from the depot through the bit set `visited` to the matrix `row`.

    Also returns the index in `chosen` of the last stop before `row`.
    """
    to_row, lengths = ways.towards[np.uint64(row)], ways.partial_lengths[np.uint64(visited)]
    least, best = np.inf if visited else to_row[0], 0
    while visited:
        last, visited = trailing_zeros(visited), visited & (visited - 1)
        length = lengths[np.uint64(last)] + to_row[np.uint64(chosen[np.uint64(last)] + 1)]
        least, best = min(least, length), last if length < least else best
    return least, best


@inline
def _insert_all(chosen: Ints, ways: _Ways) -> None:
    """Build `ways.tour` by cheapest insertion, taking the farthest from the depot first."""
    tour, round_trips = ways.tour, ways.round_trips
    tour[0] = 0
    for count in range(len(chosen)):
        row, slot = chosen[count] + 1, count + 2
        while slot > 2 and round_trips[tour[slot - 1]] < round_trips[row]:
            tour[slot], slot = tour[slot - 1], slot - 1
        tour[slot] = row
    tour[1] = 0
    for count in range(len(chosen)):
        _insert(ways, count + 2, tour[count + 2])


@inline
def _insert(ways: _Ways, length: int, row: int) -> None:
    """Put `row` into `tour[:length]` where it adds least."""
    distances, tour, to_row, from_row = (
        ways.distances,
        ways.tour,
        ways.towards[row],
        ways.distances[row],
    )
    least, best, before = np.inf, np.uint64(1), np.uint64(0)
    for slot in range(np.uint64(1), np.uint64(length)):
        after = np.uint64(tour[slot])
        added = to_row[before] + from_row[after] - distances[before, after]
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
def _or_opt(ways: _Ways, size: int) -> float:
    """Move each short run of stops to a better place, if it has one; return the length saved."""
    distances, tour, saved = ways.distances, ways.tour, 0.0
    longest = _LONGEST_RUN if ways.may_reverse else _LONGEST_ONE_WAY_RUN
    for first in range(1, size + 1):
        for last in range(first, min(first + longest, size + 1)):
            before, after = tour[first - 1], tour[last + 1]
            to_head, from_tail = ways.towards[tour[first]], distances[tour[last]]
            gain = to_head[before] + from_tail[after] - distances[before, after]
            if gain > TOLERANCE:
                saved += _move_run(ways, size, first, last, gain)
    return saved


@lean_kernel
def _move_run(ways: _Ways, size: int, first: int, last: int, gain: float) -> float:
    """Move `tour[first:last + 1]` to the first place where it adds less than `gain`.

    `gain` is what removing it saves. It may be reversed. Returns the length saved, or 0.
    """
    distances, tour = ways.distances, ways.tour
    to_head, from_tail = ways.towards[tour[first]], distances[tour[last]]
    to_tail, from_head = ways.towards[tour[last]], distances[tour[first]]
    barred = 0.0 if ways.may_reverse else np.inf
    for gap in range(1, size + 2):
        left, right = np.uint64(tour[np.uint64(gap - 1)]), np.uint64(tour[np.uint64(gap)])
        ahead, turned = to_head[left] + from_tail[right], to_tail[left] + from_head[right] + barred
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
