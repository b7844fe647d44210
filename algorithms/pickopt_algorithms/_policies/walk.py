"""The walk that all policies share, after Roodbergen and de Koster (2001).

Go up the leftmost pick aisle to the farthest block, sweep that block from left to right, then
sweep each nearer block from its nearer end. "Front" is the depot's side.
"""

from collections.abc import Sequence
from enum import Enum
from itertools import pairwise
from typing import Any, NamedTuple

from pickopt import BlocksLayout
from pickopt.kit import Ints, Walk, straighten


class Way(Enum):
    """How a picker takes a sub-aisle."""

    THROUGH = 0
    IN_AND_OUT = 1
    BOTH_ENDS = 2


class SubAisle(NamedTuple):
    """The part of an aisle within one block, with its stops."""

    x: float
    depths: list[float]  # of its stops, from the front
    genes: list[int]


def sub_aisles(layout: BlocksLayout, stops: Ints) -> list[list[SubAisle]]:
    """For each block from the depot's side, its sub-aisles with stops from left to right."""
    mirrored = layout.door[1] > 0
    found: list[dict[int, SubAisle]] = [{} for _ in range(layout.blocks)]
    for gene, stop in enumerate(stops.tolist()):
        aisle, position = divmod(stop, layout.positions)
        position = layout.positions - 1 - position if mirrored else position
        block, index = divmod(position, layout.positions_per_block)
        if aisle not in found[block]:
            found[block][aisle] = SubAisle(float(aisle * layout.aisle_pitch), [], [])
        sub = found[block][aisle]
        slot = 0 if mirrored else len(sub.genes)
        sub.depths.insert(slot, layout.offsets[mirrored] + index * layout.position_pitch)
        sub.genes.insert(slot, gene)
    return [list(block.values()) for block in found]


def ways(policy: Any, at_back: bool, last: bool) -> Sequence[Way]:
    """The ways that a policy allows here. A block's last sub-aisle must end at its front."""
    if last:
        return [Way.THROUGH if at_back else Way.IN_AND_OUT]
    return policy._ways[at_back]


def front_count(policy: Any, way: Way, at_back: bool, depths: Sequence[float], depth: float) -> int:
    """How many stops are reached from the front of a sub-aisle that is not walked through."""
    if way is Way.BOTH_ENDS:
        return policy._from_front(depths, depth)
    return 0 if at_back else len(depths)


def length_in(way: Way, from_front: int, depths: Sequence[float], depth: float) -> float:
    """The length walked in a sub-aisle, of whose stops `from_front` are fetched from the front."""
    if way is Way.THROUGH:
        return depth
    length = 2 * depths[from_front - 1] if from_front else 0.0
    return length + (2 * (depth - depths[from_front]) if from_front < len(depths) else 0.0)


def starts_left(x: float, left: float, right: float) -> bool:
    """Whether a picker at `x` sweeps a block from its leftmost pick."""
    return left + right >= 2 * x - 1e-9


def policy_walk(policy: Any, layout: BlocksLayout, stops: Ints) -> tuple[float, list[int], Walk]:
    """Walk the sorted `stops` by a policy. Returns the length, their order and the path."""
    if not len(stops):
        return 0.0, [], (layout.depot,)
    blocks, depth, door = sub_aisles(layout, stops), layout.block_depth, layout.door[0]
    farthest = max(block for block, subs in enumerate(blocks) if subs)
    x = leftmost = min(subs[0].x for subs in blocks if subs)
    walker = _PathBuilder(depth)
    for block in range(farthest):
        climbed = blocks[block].pop(0) if blocks[block] and blocks[block][0].x == x else None
        walker.through(climbed or SubAisle(x, [], []), block, False)
    outward = _PathBuilder(depth)  # the front cross aisle is walked on the way out as well
    for block in range(farthest, -1, -1):
        subs, at_back = blocks[block], block < farthest
        if not subs:
            walker.through(SubAisle(x, [], []), block, True)
            continue
        if at_back and not starts_left(x, subs[0].x, subs[-1].x):
            subs.reverse()
        left_over = walker.sweep(policy, subs, block, at_back)
        on_way_out = [part for part in left_over if block == 0 and leftmost <= part.x <= door]
        for part in sorted(on_way_out, reverse=True):
            outward.enter(part, block, False)
        for part in reversed(left_over):
            if part not in on_way_out:
                walker.enter(part, block, False)
        x = walker.points[-1][0]
    points = [*outward.points, *walker.points]
    if layout.door[1] > 0:
        points = [(x, layout.depth - y) for x, y in points]
    path = straighten([layout.depot, layout.door, *points, layout.door, layout.depot])
    length = sum(abs(a[0] - b[0]) + abs(a[1] - b[1]) for a, b in pairwise(path))
    return length, outward.order + walker.order, path


class _PathBuilder:
    """Collects the points walked and the stops picked."""

    def __init__(self, depth: float) -> None:
        self.depth = depth
        self.points: list[tuple[float, float]] = []
        self.order: list[int] = []

    def through(self, sub: SubAisle, block: int, at_back: bool) -> None:
        """Walk through a sub-aisle from one end to the other."""
        ends = block + at_back, block + (not at_back)
        self.points += [(sub.x, end * self.depth) for end in ends]
        self.order += reversed(sub.genes) if at_back else sub.genes

    def enter(self, sub: SubAisle, block: int, at_back: bool) -> None:
        """Walk into a sub-aisle as far as its farthest stop, and back."""
        mouth = sub.x, (block + at_back) * self.depth
        self.points += [mouth, (sub.x, block * self.depth + sub.depths[at_back - 1]), mouth]
        self.order += reversed(sub.genes) if at_back else sub.genes

    def sweep(self, policy: Any, subs: list[SubAisle], block: int, at_back: bool) -> list[SubAisle]:
        """Take the sub-aisles in order; return the parts left to fetch from the front."""
        left_over = []
        for sub, way in zip(subs, self._best_ways(policy, subs, at_back), strict=True):
            if way is Way.THROUGH:
                self.through(sub, block, at_back)
                at_back = not at_back
            elif way is Way.IN_AND_OUT:
                self.enter(sub, block, at_back)
            else:
                count = front_count(policy, way, at_back, sub.depths, self.depth)
                if count < len(sub.genes):
                    self.enter(SubAisle(sub.x, sub.depths[count:], sub.genes[count:]), block, True)
                if count:
                    left_over.append(SubAisle(sub.x, sub.depths[:count], sub.genes[:count]))
        return left_over

    def _best_ways(self, policy: Any, subs: list[SubAisle], at_back: bool) -> tuple[Way, ...]:
        """How to take each sub-aisle of a block. Only `combined` has a choice."""
        best: dict[bool, tuple[float, tuple[Way, ...]]] = {at_back: (0.0, ())}
        for sub in subs:
            before, best = best, {}
            for side, (length, taken) in before.items():
                for way in ways(policy, side, sub is subs[-1]):
                    count = front_count(policy, way, side, sub.depths, self.depth)
                    total = length + length_in(way, count, sub.depths, self.depth)
                    end = side ^ (way is Way.THROUGH)
                    if end not in best or total < best[end][0] - 1e-9:
                        best[end] = total, (*taken, way)
        return best[False][1]
