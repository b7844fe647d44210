"""The length alone of the walk in walk.py, for a search that asks for millions."""

from typing import Annotated

import numpy as np
from numba import types

from pickopt import BlocksLayout
from pickopt.kit import LENGTH_SIGNATURE, Floats, Ints, Partial, Struct, inline, lean_kernel
from pickopt_algorithms._common.one_pass import from_the_depot

S_SHAPE, RETURN, COMBINED, MIDPOINT, LARGEST_GAP = range(5)
# Columns of `subs`. The last four are ways in and out: to all stops, or to those of one end.
_BLOCK, _X, _ALL_BY_FRONT, _ALL_BY_BACK, _FRONT_PART, _BACK_PART = range(6)
_NO_PART = -1.0


class _PolicyFloor(Struct):
    """A policy and its stops, for kernels. Blocks and depths count from the depot's side."""

    rule: int
    sub_aisle: Ints  # of each stop, like the next three
    block: Ints
    x: Floats
    depths: Floats
    mirrored: int
    depth: float
    door: float
    stub: float
    subs: Annotated[Floats, types.float64[:, ::1]]  # the sub-aisles of the tour at hand


def policy_length(rule: int, layout: BlocksLayout, stops: Ints) -> Partial:
    """A compiled function that gives a policy's length through any subset of `stops`.

    `rule` is one of the five constants above.
    """
    mirrored = layout.door[1] > 0
    aisles, positions = np.divmod(stops, layout.positions)
    positions = layout.positions - 1 - positions if mirrored else positions
    blocks, places = np.divmod(positions, layout.positions_per_block)
    door, stub = from_the_depot(layout)
    floor = _PolicyFloor(
        rule=rule,
        sub_aisle=stops // layout.positions_per_block,
        block=blocks,
        x=aisles * layout.aisle_pitch,
        depths=layout.offsets[mirrored] + places * layout.position_pitch,
        mirrored=mirrored,
        depth=layout.block_depth,
        door=door,
        stub=stub,
        subs=np.empty((len(stops), 6)),
    )
    return Partial(_walk_length, LENGTH_SIGNATURE, floor)


@lean_kernel
def _walk_length(chosen: Ints, floor: _PolicyFloor) -> float:
    """The length of the policy's walk through the `chosen` stops."""
    subs = floor.subs[: _fill_sub_aisles(chosen, floor)]
    farthest = 0
    for sub in range(len(subs)):
        farthest = max(farthest, int(subs[sub, _BLOCK]))
    x = leftmost = subs[0, _X]
    length = floor.stub + abs(floor.door - x) + farthest * floor.depth
    for block in range(farthest, -1, -1):
        at_back, left, right = block < farthest, -1, -1
        for sub in range(len(subs)):
            if subs[sub, _BLOCK] == block and not (at_back and subs[sub, _X] == leftmost):
                left, right = sub if left < 0 else left, sub
        if left < 0:
            length += floor.depth
            continue
        if at_back and subs[left, _X] + subs[right, _X] < 2 * x - 1e-9:
            left, right = right, left
        if floor.rule < MIDPOINT:
            length += abs(x - subs[left, _X]) + abs(subs[left, _X] - subs[right, _X])
            length += _length_entering_once(floor, left, right, at_back)
            x = subs[right, _X]
        else:
            walked, x = _from_both_ends(floor, left, right, at_back, x)
            length += walked
    return length + abs(x - floor.door)


@inline
def _fill_sub_aisles(chosen: Ints, floor: _PolicyFloor) -> int:
    """Fill a row of `subs` for each sub-aisle with stops, and return how many there are."""
    depths, depth = floor.depths, floor.depth
    count = begin = 0
    while begin < len(chosen):
        end = begin + 1
        while end < len(chosen) and floor.sub_aisle[chosen[end]] == floor.sub_aisle[chosen[begin]]:
            end += 1
        first, last, step = (end - 1, begin, -1) if floor.mirrored else (begin, end - 1, 1)
        sub = floor.subs[count]
        sub[_BLOCK], sub[_X] = floor.block[chosen[first]], floor.x[chosen[first]]
        sub[_ALL_BY_FRONT] = 2 * depths[chosen[last]]
        sub[_ALL_BY_BACK] = 2 * (depth - depths[chosen[first]])
        if floor.rule >= MIDPOINT:
            split, widest, before = first, -1.0, 0.0  # the first stop that is not the front's
            for k in range(first, last + step, step):
                here = depths[chosen[k]]
                if floor.rule == MIDPOINT:
                    split = k + step if here <= depth / 2 + 1e-9 else split
                elif here - before > widest + 1e-9:
                    split, widest = k, here - before
                before = here
            if floor.rule == LARGEST_GAP and depth - before > widest + 1e-9:
                split = last + step
            sub[_FRONT_PART] = sub[_BACK_PART] = _NO_PART
            if split != first:
                sub[_FRONT_PART] = 2 * depths[chosen[split - step]]
            if split != last + step:
                sub[_BACK_PART] = 2 * (depth - depths[chosen[split]])
        count, begin = count + 1, end
    return count


@inline
def _length_entering_once(floor: _PolicyFloor, first: int, last: int, at_back: bool) -> float:
    """The length inside the sub-aisles `first` to `last` of a block, each entered only once.

    `at_back` says that the picker starts on the block's back cross aisle.
    """
    subs, step = floor.subs, 1 if first <= last else -1
    through = np.inf if floor.rule == RETURN else floor.depth
    barred = np.inf if floor.rule == S_SHAPE else 0.0
    front, back = (np.inf, 0.0) if at_back else (0.0, np.inf)
    for sub in range(first, last, step):
        if subs[sub, _BLOCK] == subs[first, _BLOCK]:
            front, back = (
                min(front + subs[sub, _ALL_BY_FRONT] + barred, back + through),
                min(back + subs[sub, _ALL_BY_BACK] + barred, front + through),
            )
    return min(front + subs[last, _ALL_BY_FRONT], back + floor.depth)


@inline
def _from_both_ends(
    floor: _PolicyFloor, first: int, last: int, at_back: bool, x: float
) -> tuple[float, float]:
    """Out along the back of a block and home along its front: the length, and the x reached.

    It takes the sub-aisles `first` to `last`, starting at `x`, on the back side if `at_back`.
    """
    subs, step, block = floor.subs, 1 if first <= last else -1, floor.subs[first, _BLOCK]
    length, end = 0.0, np.nan
    for sub in range(first, last, step):
        here, front, back = subs[sub, _X], subs[sub, _FRONT_PART], subs[sub, _BACK_PART]
        if subs[sub, _BLOCK] != block:
            continue
        if not at_back:
            length, x, at_back = length + abs(x - here) + floor.depth, here, True
            continue
        if back != _NO_PART:
            length, x = length + abs(x - here) + back, here
        if front != _NO_PART:
            length += front
            on_way_out = block == 0 and here <= floor.door
            if np.isnan(end) and not on_way_out:
                end = here
    length += abs(x - subs[last, _X]) + (floor.depth if at_back else subs[last, _ALL_BY_FRONT])
    x = subs[last, _X]
    return (length, x) if np.isnan(end) else (length + abs(x - end), end)
