"""Turn the dynamic program's choices into the walk that a picker follows."""

import numpy as np

from pickopt.kit import NEAR, STEP, Floats, Ints, inline, integer_from, kernel
from pickopt_algorithms._exact.automaton import ACROSS, BACK, FIRST_BLOCK, FRONT, ONCE, SKIP, TWICE
from pickopt_algorithms._exact.sweep import (
    BEGIN,
    END,
    LAYER,
    Floor,
    fill_costs,
    follow,
    gap_walk,
    lay_out,
    sweep,
)

# Columns of `links`. A link joins two junctions and passes the stops from _FIRST up to _LAST.
# A loop enters a sub-aisle and turns back: its _LOOP is FRONT or BACK, that of others SKIP.
_FROM, _TO, _FIRST, _LAST, _LOOP, _USED = range(6)


@kernel
def shortest_walk(
    floor: Floor, bounds: Ints, arcs: Ints, edges: Ints, stops: Ints, seed: int, empty_aisles: bool
) -> tuple[float, Ints, Floats]:
    """Find a shortest tour: its length, the order of the sorted `stops`, and its corners' xs, ys.

    A `seed` above 0 breaks ties at random. `empty_aisles` lets it use aisles without stops.
    """
    steps, xs, depths = lay_out(floor, stops, empty_aisles)
    costs = np.empty((len(steps), bounds.shape[1] - 1))
    rest = np.empty((len(steps) + 1, len(edges)))
    taken = np.empty((len(steps), 2), dtype=np.int64)
    fill_costs(floor, steps, xs, depths, costs)
    length = sweep(bounds, arcs, steps, costs, rest)
    follow(bounds, arcs, steps, costs, rest, seed, taken)

    # Junction (column, cross aisle) is number column * height + cross aisle.
    height = floor.blocks + 1
    links = np.empty((len(steps) * 2 * height, 6), dtype=np.int64)
    column_x = np.empty(len(steps))
    count = column = door = 0
    for step in range(len(steps)):
        layer, begin, end = steps[step, LAYER], steps[step, BEGIN], steps[step, END]
        action, bottom = taken[step, 0], column * height
        column_x[column] = xs[step]
        front = bottom + layer - FIRST_BLOCK
        if layer == ACROSS:
            for node in range(bottom, bottom + height):
                for _ in range(edges[taken[step, 1], node - bottom]):
                    count = _append_link(links, count, node, node + height, 0, 0, SKIP)
            column += 1
        elif layer < FIRST_BLOCK:
            door = bottom + floor.blocks * floor.door_at_back
        elif action in (ONCE, TWICE):
            for _ in range(action):
                count = _append_link(links, count, front, front + 1, begin, end, SKIP)
        elif action != SKIP:
            gap = _best_gap(
                depths, floor.block_depth, begin, end, action, costs[step, action], seed
            )
            if action != BACK:
                count = _append_link(links, count, front, front, begin, gap, FRONT)
            if action != FRONT:
                count = _append_link(links, count, front + 1, front + 1, gap, end, BACK)
    order, corners = _euler_tour(floor, links[:count], door, column_x[:column], depths)
    return length + floor.stub, order, corners


@inline
def _append_link(
    links: Ints, count: int, from_node: int, to_node: int, first: int, last: int, loop: int
) -> int:
    """Write row `count`, a link that passes the stops `first` up to `last`; return the new count.

    `loop` is FRONT or BACK if it enters a sub-aisle there and turns back, and else SKIP.
    """
    link = links[count]
    link[_FROM], link[_TO], link[_FIRST], link[_LAST] = from_node, to_node, first, last
    link[_LOOP], link[_USED] = loop, False
    return count + 1


@inline
def _best_gap(
    depths: Floats, depth: float, begin: int, end: int, action: int, cost: float, seed: int
) -> int:
    """The first of the stops `begin` up to `end` that is fetched from the sub-aisle's back.

    The split has this `action` and `cost`. A `seed` above 0 breaks ties at random.
    """
    best = tied = 0
    for gap in range(begin, end + 1):
        way, length = gap_walk(depths, depth, begin, end, gap, gap)
        if way == action and length <= cost + 1e-10:
            tied += 1
            if tied == 1 or (seed and not integer_from(seed - gap * STEP, tied)):
                best = gap
    return best


@kernel
def _euler_tour(
    floor: Floor, links: Ints, depot_node: int, column_x: Floats, depths: Floats
) -> tuple[Ints, Floats]:
    """Walk every link once, by Hierholzer's method. Returns the stops' order and the corners."""
    height = floor.blocks + 1
    # Each end of a link, 2 * link + end, is chained to the others at its junction.
    heads = np.empty(len(column_x) * height, dtype=np.int64)
    chained = np.empty(2 * len(links), dtype=np.int64)
    order, seen = np.empty(len(depths), dtype=np.int64), np.empty(len(depths), dtype=np.int64)
    for node in range(len(heads)):
        heads[node] = -1
    for stop in range(len(seen)):
        seen[stop] = False
    for end in range(len(chained)):
        node = links[end >> 1, end & 1]
        chained[end], heads[node] = heads[node], end

    stack, corners = np.empty(len(links), dtype=np.int64), np.empty((2, 2 * len(links) + 3))
    door_x = corners[0, 0] = column_x[depot_node // height]
    corners[1, 0] = floor.depot_y
    n_corners = _walk_to(corners, 1, door_x, depot_node % height * floor.block_depth)
    node, pending, n_picked = depot_node, 0, 0
    while heads[node] >= 0 or pending:
        end = heads[node]
        if end >= 0:
            heads[node] = chained[end]
            if not links[end >> 1, _USED]:
                links[end >> 1, _USED] = True
                stack[pending], node = end, links[end >> 1, 1 - (end & 1)]
                pending += 1
            continue
        # Stuck: the links come off the stack in the order of a closed walk.
        pending -= 1
        link = links[stack[pending] >> 1]
        left, node = node, link[stack[pending] & 1]
        x, y = column_x[node // height], node % height * floor.block_depth
        downwards = left > node or link[_LOOP] == BACK
        for k in range(link[_LAST] - link[_FIRST]):
            stop = link[_LAST] - 1 - k if downwards else link[_FIRST] + k
            if not seen[stop]:
                seen[stop], order[n_picked] = True, stop
                n_picked += 1
        if link[_LOOP] != SKIP:
            turn = (
                depths[link[_FIRST]] - floor.block_depth if downwards else depths[link[_LAST] - 1]
            )
            n_corners = _walk_to(corners, n_corners, x, y + turn)
        n_corners = _walk_to(corners, n_corners, x, y)
    return order, corners[:, 1 : _walk_to(corners, n_corners, door_x, floor.depot_y) - 1]


@inline
def _walk_to(corners: Floats, count: int, x: float, y: float) -> int:
    """Add (x, y) to a walk's `count` corners, merging straight runs; return the new count."""
    dx, dy = x - corners[0, count - 1], y - corners[1, count - 1]
    if abs(dx) + abs(dy) <= NEAR:
        return count
    if count > 1:
        axis, ahead = (0, dx) if abs(dx) > NEAR else (1, dy)
        behind = corners[axis, count - 1] - corners[axis, count - 2]
        count -= abs(behind) > NEAR and behind * ahead > 0
    corners[0, count], corners[1, count] = x, y
    return count + 1
