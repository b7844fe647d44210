"""Anneal which of two tours picks each line, by ruin and recreate.

After Christiaens and Vanden Berghe (2020): cut strings of picks near one point out of
neighbouring tours, put each back where it is cheapest, and accept by the Metropolis rule.
"""

from typing import NamedTuple

import numpy as np

from pickopt._common.types import Floats, Ints
from pickopt._native.jit import inline, kernel
from pickopt._native.random import STEP, float_from, integer_from

_LONGEST_STRING = 8
_BLINK = 0.01  # the chance to overlook a slot
_REACH = 2  # an iteration changes tours this near to the one it starts from
# Columns of the `totals` of a tour.
_COST, _LOAD, _CARRIED = range(3)


class Rules(NamedTuple):
    per_distance: float
    per_line: float
    capacity: float
    max_carry: float


@kernel
def reassign(
    tours: Ints,  # (tours, longest + 1): each row the number of its lines, then those lines
    home: Ints,  # for each line the row of its own list; it may be outside `tours`
    rows: Ints,  # for each line its row in `distances`
    volumes: Floats,
    distances: Floats,
    rules: Rules,
    temperatures: Floats,  # one for each iteration
    seed: int,
) -> float:
    """Change `tours` in place and return their cost."""
    totals = np.empty((len(tours), 3))
    saved, saved_totals = np.empty_like(tours), np.empty_like(totals)
    loose = np.empty(3 * _LONGEST_STRING, dtype=np.int64)
    for tour in range(len(tours)):
        _total(tours, tour, home, rows, volumes, distances, rules, totals)
        _copy(tours, totals, saved, saved_totals, tour)
    for temperature in temperatures:
        seed += 8 * STEP
        centre = integer_from(seed, len(tours))
        if not tours[centre, 0]:
            continue
        point = rows[tours[centre, 1 + integer_from(seed + STEP, tours[centre, 0])]]
        first, last = (
            centre - integer_from(seed + 2 * STEP, 2),
            centre + integer_from(seed + 3 * STEP, 2),
        )
        count = 0
        for tour in range(max(first, 0), min(last + 1, len(tours))):
            seed += 2 * STEP
            count = _cut(tours[tour], distances[point], rows, seed + 4 * STEP, loose, count)
            _total(tours, tour, home, rows, volumes, distances, rules, totals)
        seed += 8 * STEP
        whole = True
        while count and whole:
            seed += 2 * STEP
            drawn = integer_from(seed, count)
            line, loose[drawn], count = loose[drawn], loose[count - 1], count - 1
            whole = _insert(tours, line, home, rows, volumes, distances, rules, totals, seed + STEP)
        near = range(max(centre - _REACH, 0), min(centre + _REACH + 1, len(tours)))
        change = 0.0
        for tour in near:
            change += totals[tour, _COST] - saved_totals[tour, _COST]
            # A list with nothing left has no walk, so it cannot carry.
            whole &= not 0 < tours[tour, 0] == totals[tour, _CARRIED]
        seed += 2 * STEP
        accepted = whole and change < -temperature * np.log(float_from(seed))
        for tour in near:
            if accepted:
                _copy(tours, totals, saved, saved_totals, tour)
            else:
                _copy(saved, saved_totals, tours, totals, tour)
    cost = 0.0
    for tour in range(len(tours)):
        _total(tours, tour, home, rows, volumes, distances, rules, totals)
        cost += totals[tour, _COST]
    return cost


@inline
def _copy(tours: Ints, totals: Floats, to_tours: Ints, to_totals: Floats, tour: int) -> None:
    for column in range(tours[tour, 0] + 1):
        to_tours[tour, column] = tours[tour, column]
    for column in range(3):
        to_totals[tour, column] = totals[tour, column]


@inline
def _total(
    tours: Ints,
    tour: int,
    home: Ints,
    rows: Ints,
    volumes: Floats,
    distances: Floats,
    rules: Rules,
    totals: Floats,
) -> None:
    length, load, carried, here = 0.0, 0.0, 0, np.uint64(0)
    for line in tours[tour, 1 : tours[tour, 0] + 1]:
        there = np.uint64(rows[np.uint64(line)])
        length, here = length + distances[here, there], there
        load += volumes[np.uint64(line)]
        carried += home[np.uint64(line)] != tour
    totals[tour, _COST] = (
        length + distances[here, 0]
    ) * rules.per_distance + carried * rules.per_line
    totals[tour, _LOAD], totals[tour, _CARRIED] = load, carried


@inline
def _cut(tour: Ints, to_point: Floats, rows: Ints, seed: int, loose: Ints, count: int) -> int:
    """Move a string around the pick nearest to a point into `loose`."""
    size = tour[0]
    nearest, least = 1, np.inf
    for slot in range(1, size + 1):
        distance = to_point[np.uint64(rows[np.uint64(tour[slot])])]
        nearest, least = (slot, distance) if distance < least else (nearest, least)
    length = min(1 + integer_from(seed, _LONGEST_STRING), size)
    start = min(max(nearest - integer_from(seed + STEP, length), 1), size + 1 - length)
    for slot in range(length):
        loose[count + slot] = tour[start + slot]
    for slot in range(start, size + 1 - length):
        tour[slot] = tour[slot + length]
    tour[0] -= length
    return count + length


@inline
def _insert(
    tours: Ints,
    line: int,
    home: Ints,
    rows: Ints,
    volumes: Floats,
    distances: Floats,
    rules: Rules,
    totals: Floats,
    seed: int,
) -> bool:
    """Put a line where it costs least, in its own tour or the one before; False if it fits none."""
    to_line, own = distances[rows[line]], home[line]
    least, best_tour, best_slot = np.inf, -1, 0
    overlooked = integer_from(seed, int(1 / _BLINK))
    for tour in range(max(own - 1, 0), min(own + 1, len(tours))):
        carries = tour != own
        if totals[tour, _LOAD] + volumes[line] > rules.capacity:
            continue
        if carries and totals[tour, _CARRIED] >= rules.max_carry:
            continue
        picks, shortest, at, before = tours[tour], np.inf, 0, np.uint64(0)
        for slot in range(1, picks[0] + 2):
            after = np.uint64(rows[np.uint64(picks[slot])] if slot <= picks[0] else 0)
            added = to_line[before] + to_line[after] - distances[before, after]
            better = (added < shortest) & (slot != overlooked)
            shortest, at, before = added if better else shortest, slot if better else at, after
        cost = shortest * rules.per_distance + carries * rules.per_line
        if cost < least:
            least, best_tour, best_slot = cost, tour, at
    if best_tour < 0:
        return False
    picks = tours[best_tour]
    for slot in range(picks[0], best_slot - 1, -1):
        picks[slot + 1] = picks[slot]
    picks[0] += 1
    picks[best_slot] = line
    totals[best_tour, _COST] += least
    totals[best_tour, _LOAD] += volumes[line]
    totals[best_tour, _CARRIED] += best_tour != own
    return True
