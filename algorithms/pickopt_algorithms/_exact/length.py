"""The length alone of a shortest tour, for a search that asks for millions."""

import numpy as np

from pickopt import BlocksLayout
from pickopt.kit import LENGTH_SIGNATURE, NEAR, Floats, Ints, Partial, Struct, kernel, lean_kernel
from pickopt_algorithms._common.one_pass import from_the_depot
from pickopt_algorithms._exact.automaton import automaton
from pickopt_algorithms._exact.sweep import Floor, fill_costs, lay_out, sweep


def shortest_length(layout: BlocksLayout, floor: Floor, stops: Ints) -> Partial:
    """A compiled function that gives the shortest tour's length through any subset of `stops`."""
    if layout.blocks == 1:
        return Partial(_length_in_one_block, LENGTH_SIGNATURE, _one_block_arrays(layout, stops))
    bounds, arcs, edges = automaton(layout.blocks)
    return Partial(
        _length_in_any_blocks,
        LENGTH_SIGNATURE,
        stops,
        np.array(floor, float),
        bounds,
        arcs,
        len(edges),
    )


@kernel
def _length_in_any_blocks(
    chosen: Ints, stops: Ints, floor_fields: Floats, bounds: Ints, arcs: Ints, n_states: int
) -> float:
    """The shortest tour's length through `stops[chosen]`, by the general sweep."""
    blocks, per_block, pitch, step, offset, depth, door_x, at_back, depot_y, stub = floor_fields
    floor = Floor(
        int(blocks), int(per_block), pitch, step, offset, depth, door_x, at_back > 0, depot_y, stub
    )
    ids = np.empty(len(chosen), dtype=np.int64)
    for k in range(len(chosen)):
        ids[k] = stops[chosen[k]]
    steps, xs, depths = lay_out(floor, ids, False)
    costs = np.empty((len(steps), bounds.shape[1] - 1))
    fill_costs(floor, steps, xs, depths, costs)
    return sweep(bounds, arcs, steps, costs, np.empty((len(steps) + 1, n_states))) + stub


class _OneBlock(Struct):
    """The aisles that have stops, and the depot's place among them, from left to right."""

    column: Ints  # of each stop
    position: Ints  # of each stop
    widths: Floats  # from each column to the next
    through: Floats  # the way from end to end; infinite where the column is no aisle
    door: int
    door_at_back: int
    offset: float
    pitch: float
    depth: float
    stub: float
    # Of the tour at hand, in each column: its lowest position, or -1, its highest, its widest gap.
    lowest: Ints
    highest: Ints
    gap: Ints


def _one_block_arrays(layout: BlocksLayout, stops: Ints) -> _OneBlock:
    """The arrays that `_length_in_one_block` needs for these stops."""
    aisles, positions = np.divmod(stops, layout.positions)
    door_x, stub = from_the_depot(layout)
    door = door_x / layout.aisle_pitch
    door = round(door) if abs(door - round(door)) * layout.aisle_pitch <= NEAR else door
    columns = np.union1d(aisles, [door]).astype(float)
    return _OneBlock(
        column=np.searchsorted(columns, aisles),
        position=positions,
        widths=np.diff(columns, append=columns[-1]) * layout.aisle_pitch,
        through=np.where(columns == columns.round(), layout.block_depth, np.inf),
        door=np.searchsorted(columns, door),
        door_at_back=layout.door[1] > 0,
        offset=layout.offsets[0],
        pitch=layout.position_pitch,
        depth=layout.block_depth,
        stub=stub,
        lowest=np.full(len(columns), -1),
        highest=np.zeros(len(columns)),
        gap=np.zeros(len(columns)),
    )


@lean_kernel
def _length_in_one_block(chosen: Ints, floor: _OneBlock) -> float:
    """The shortest tour's length through the `chosen` stops, by Ratliff and Rosenthal's states.

    Written out, they are ten times as fast as the general sweep. The partial tour ends with two
    `odd` nodes, with an even one at the `near` cross aisle (the depot's) or at the `far` one, or
    with two even ones that are `joined` or `apart`.
    """
    column, lowest, highest, gaps = floor.column, floor.lowest, floor.highest, floor.gap
    last, before, low, gap = np.uint64(len(lowest)), 0, 0, 0
    for stop in chosen:  # without branches, which would be mispredicted once an aisle
        here, position = np.uint64(column[np.uint64(stop)]), floor.position[np.uint64(stop)]
        same = -np.int64(here == last)
        gap = max(gap, position - before) & same  # type: ignore[assignment]
        low = low & same | position & ~same
        lowest[here], highest[here], gaps[here] = low, position, gap
        last, before = here, position

    odd = near = far = joined = apart = length = np.inf
    unbegun = 0.0
    first, end = min(column[chosen[0]], floor.door), max(column[chosen[-1]], floor.door) + 1
    for here in range(np.uint64(first), np.uint64(end)):  # type: ignore[assignment]
        twice = 2.0 * (lowest[here] >= 0)
        from_near = twice * (floor.offset + highest[here] * floor.pitch)
        from_far = twice * (floor.depth - floor.offset - lowest[here] * floor.pitch)
        from_both = twice * (floor.depth - gaps[here] * floor.pitch)
        lowest[here] = -1
        if floor.door_at_back:
            from_near, from_far = from_far, from_near
        least, through = min(from_near, from_far, from_both), floor.through[here]
        even = min(min(near, far), min(apart, unbegun))
        odd, joined, apart, near, far = (
            min(odd + least, min(even, joined) + through),
            min(joined + least, odd + through, even + 2 * through),
            min(
                min(apart + least, unbegun + from_both),
                min(near + min(from_far, from_both), far + min(from_near, from_both)),
            ),
            min(near, unbegun) + from_near,
            min(far, unbegun) + from_far,
        )
        if np.int64(here) == floor.door:  # the depot is a node at the near end
            apart, far = min(apart, far), np.inf
        length, across, unbegun = min(near, far, joined), 2 * floor.widths[here], np.inf
        odd, near, far = odd + across, min(near, joined) + across, min(far, joined) + across
        joined, apart = joined + 2 * across, apart + 2 * across
    return length + floor.stub
