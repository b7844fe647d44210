"""The dynamic program itself: lay out its steps for a list, then sweep them."""

import math
from typing import NamedTuple

import numpy as np

from pickopt.kit import STEP, Floats, Ints, inline, integer_from, kernel, lean_kernel
from pickopt_algorithms._exact.automaton import (
    ACROSS,
    BACK,
    BOTH,
    CLOSED,
    DEPOT_AT_BACK,
    DEPOT_AT_FRONT,
    FIRST_BLOCK,
    FRONT,
    ONCE,
    SKIP,
    START,
    TWICE,
)

# Columns of `steps`. A sub-aisle holds the stops from BEGIN up to END.
LAYER, BEGIN, END = range(3)
_SAME = 1e-10


class Floor(NamedTuple):
    """A `BlocksLayout` as kernels take it."""

    blocks: int
    per_block: int
    aisle_pitch: float
    position_pitch: float
    front_offset: float
    block_depth: float
    door_x: float
    door_at_back: bool
    depot_y: float
    stub: float  # from the depot to its cross aisle and back


@kernel
def lay_out(floor: Floor, stops: Ints, empty_aisles: bool) -> tuple[Ints, Floats, Floats]:
    """For sorted stops: the steps, the x of each step, and each stop's depth in its block.

    An aisle without stops offers nothing shorter, so it is left out unless asked for.
    """
    per_aisle = floor.blocks * floor.per_block
    door = floor.door_x / floor.aisle_pitch
    door_left, door_right = math.floor(door + 1e-9), math.ceil(door - 1e-9)
    first, last = door_left, door_right
    if len(stops):
        first, last = min(first, stops[0] // per_aisle), max(last, stops[-1] // per_aisle)
    most_aisles = last - first + 1 if empty_aisles else min(last - first + 1, len(stops) + 2)
    steps = np.empty((most_aisles * (floor.blocks + 1) + 2, 3), dtype=np.int64)
    xs, depths = np.empty(len(steps)), np.empty(len(stops))
    depot_layer = DEPOT_AT_BACK if floor.door_at_back else DEPOT_AT_FRONT
    count = stop = 0
    for aisle in range(first, last + 1):
        has_stops = stop < len(stops) and stops[stop] < (aisle + 1) * per_aisle
        if not (has_stops or empty_aisles or door_left <= aisle <= door_right):
            continue
        x = aisle * floor.aisle_pitch
        if aisle == door_right:
            count = _append_step(steps, xs, count, depot_layer, floor.door_x, stop, stop)
            if door_left < door_right:  # the depot lies between two aisles
                count = _append_step(steps, xs, count, ACROSS, floor.door_x, stop, stop)
        for block in range(floor.blocks):
            begin, base = stop, aisle * per_aisle + block * floor.per_block
            while stop < len(stops) and stops[stop] < base + floor.per_block:
                depths[stop] = floor.front_offset + (stops[stop] - base) * floor.position_pitch
                stop += 1
            count = _append_step(steps, xs, count, FIRST_BLOCK + block, x, begin, stop)
        count = _append_step(steps, xs, count, ACROSS, x, stop, stop)
    return steps[:count], xs[:count], depths


@inline
def _append_step(
    steps: Ints, xs: Floats, count: int, layer: int, x: float, begin: int, end: int
) -> int:
    """Write row `count`, a step at `x` over stops `begin` up to `end`; return the new count."""
    steps[count, LAYER], steps[count, BEGIN], steps[count, END], xs[count] = layer, begin, end, x
    return count + 1


@inline
def gap_walk(
    depths: Floats, depth: float, begin: int, end: int, low: int, high: int
) -> tuple[int, float]:
    """The action and the length of fetching the stops before `low` and those from `high` on.

    The sub-aisle is `depth` long and has the stops `begin` up to `end`. The first part is fetched
    from its front, the second from its back.
    """
    length = 2 * depths[low - 1] if low > begin else 0.0
    if high == end:
        return FRONT if low > begin else SKIP, length
    return BOTH if low > begin else BACK, length + 2 * (depth - depths[high])


@lean_kernel
def fill_costs(floor: Floor, steps: Ints, xs: Floats, depths: Floats, costs: Floats) -> None:
    """Fill `costs[step, action]` with the length walked when every stop must be visited."""
    for step in range(len(steps)):
        layer, begin, end = steps[step, LAYER], steps[step, BEGIN], steps[step, END]
        width = xs[step + 1] - xs[step] if step + 1 < len(steps) else 0.0
        for action in range(costs.shape[1]):
            costs[step, action] = action * width if layer < FIRST_BLOCK else np.inf
        if layer >= FIRST_BLOCK:
            costs[step, ONCE], costs[step, TWICE] = floor.block_depth, 2 * floor.block_depth
            for gap in range(begin, end + 1):
                action, length = gap_walk(depths, floor.block_depth, begin, end, gap, gap)
                costs[step, action] = min(costs[step, action], length)


@lean_kernel
def sweep(bounds: Ints, arcs: Ints, steps: Ints, costs: Floats, rest: Floats) -> float:
    """Fill `rest[step, state]` with the least cost from there to the end; return the total."""
    for state in range(rest.shape[1]):
        rest[len(steps), state] = 0.0 if state == CLOSED else np.inf
    for step in range(len(steps) - 1, -1, -1):
        here, after, limits = rest[step], rest[step + 1], bounds[steps[step, LAYER]]
        for state in range(len(here)):
            here[state] = np.inf
        for action in range(costs.shape[1]):
            cost = costs[step, action]
            if cost < np.inf:
                for arc in range(np.uint64(limits[action]), np.uint64(limits[action + 1])):
                    source, target = np.uint64(arcs[arc, 0]), np.uint64(arcs[arc, 1])
                    here[source] = min(here[source], cost + after[target])
    return rest[0, START]


@lean_kernel
def follow(
    bounds: Ints, arcs: Ints, steps: Ints, costs: Floats, rest: Floats, seed: int, taken: Ints
) -> None:
    """Write (action, next state) of a best tour for each step. A `seed` above 0 breaks ties."""
    state = START
    for step in range(len(steps)):
        limits, tied = bounds[steps[step, LAYER]], 0
        most = rest[step, state] + _SAME + 1e-14 * abs(rest[step, state])
        for action in range(costs.shape[1]):
            if costs[step, action] == np.inf or (tied and not seed):
                continue
            arc, high = limits[action], limits[action + 1]
            while arc < high:  # arcs are sorted by their source
                middle = (arc + high) >> 1
                arc, high = (middle + 1, high) if arcs[middle, 0] < state else (arc, middle)
            while arc < limits[action + 1] and arcs[arc, 0] == state:
                if costs[step, action] + rest[step + 1, arcs[arc, 1]] <= most:
                    tied += 1
                    if tied == 1 or (seed and not integer_from(seed + arc + step * STEP, tied)):
                        taken[step, 0], taken[step, 1] = action, arcs[arc, 1]
                arc += 1
        state = taken[step, 1]
