"""The best selection when the next list will be walked by a policy.

What a policy does depends on which sub-aisles keep a stop. So this program guesses the leftmost
aisle, the farthest block, each block's direction and its last sub-aisle, follows `policy_walk`
with Pareto labels, and drops the labels whose guess turns out wrong.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from pickopt import BlocksLayout
from pickopt.kit import TOLERANCE, Bools, checkpoint
from pickopt_algorithms._common.one_pass import from_the_depot
from pickopt_algorithms._policies.walk import (
    SubAisle,
    Way,
    front_count,
    length_in,
    starts_left,
    sub_aisles,
    ways,
)
from pickopt_problems import SelectionProblem

_Label = tuple[float, float, int, int]  # cost, volume, lines, the bits chosen
_NOTHING: _Label = 0.0, 0.0, 0, 0


class _Sweep(NamedTuple):
    """How far the sweep of one block has come."""

    x: float  # where the picker stands
    at_back: bool
    entry: float  # where the block was entered
    first: float | None = None  # its first sub-aisle with a stop
    back_to: float | None = None  # its first one with stops left to fetch from the front
    done: bool = False


def best_for_policy(policy: Any, problem: SelectionProblem) -> Bools:
    """The bits of the selection that saves most if `policy` walks the next list."""
    bits = min(_PolicySelection(policy, problem).final_labels())[3]
    return np.array([bits >> bit & 1 for bit in range(problem.n_var)], dtype=bool)


class _PolicySelection:
    """The dynamic program for one selection problem. Its methods extend lists of labels."""

    def __init__(self, policy: Any, problem: SelectionProblem) -> None:
        self.policy, routing = policy, problem.next_routing
        assert isinstance(routing.layout, BlocksLayout)
        self.layout = layout = routing.layout
        self.depth, self.door = layout.block_depth, layout.door[0]
        self.room = max(problem.room, 0) + TOLERANCE
        self.most = math.inf if problem.max_carry is None else problem.max_carry
        per_distance, per_line = problem.wave.prices
        # For each stop, a label for each of its lines that is a candidate.
        self.lines: list[list[_Label]] = [[] for _ in range(routing.n_var)]
        for bit, gene in enumerate(routing.line_genes[problem.candidate_slots].tolist()):
            self.lines[gene].append((per_line / per_distance, problem.volumes[bit], 1, 1 << bit))
        self.line_counts = np.bincount(routing.line_genes).tolist()
        self.blocks = sub_aisles(layout, routing.stop_ids)
        self.choices = {id(sub): self._choices(sub) for subs in self.blocks for sub in subs}

    def final_labels(self) -> Iterator[_Label]:
        """Yield the labels of whole walks, for each choice of leftmost aisle and farthest block."""
        every = [sub for subs in self.blocks for sub in subs]
        yield from self._after_carrying_all([_NOTHING], every)
        stub = from_the_depot(self.layout)[1]
        for farthest in range(len(self.blocks)):
            for leftmost in sorted({sub.x for sub in every}):
                checkpoint()
                gone = [
                    sub
                    for block, subs in enumerate(self.blocks)
                    for sub in subs
                    if block > farthest or sub.x < leftmost
                ]
                way_out = stub + abs(leftmost - self.door) + farthest * self.depth
                if labels := self._after_carrying_all([(way_out, 0.0, 0, 0)], gone):
                    yield from self._walk(labels, leftmost, farthest)

    def _walk(self, labels: list[_Label], leftmost: float, farthest: int) -> Iterator[_Label]:
        """The labels of the whole walks with this leftmost aisle and this farthest block."""
        # Split by whether the climb met a stop; if not, the farthest block must have one there.
        climbs = {False: labels, True: []}
        for sub in chain(*self.blocks[:farthest]):
            if sub.x == leftmost:
                kept = [label for depths, own in self.choices[id(sub)] if depths for label in own]
                met = self._combined(climbs[False] + climbs[True], kept)
                climbs = {
                    False: self._after_carrying_all(climbs[False], [sub]),
                    True: self._pareto_front(met + self._after_carrying_all(climbs[True], [sub])),
                }
        subs = [sub for sub in self.blocks[farthest] if sub.x >= leftmost]
        start = _Sweep(leftmost, False, -math.inf)
        at = self._sweep({start: climbs[True]}, subs, farthest, 1)
        if subs and subs[0].x == leftmost:
            for x, more in self._sweep({start: climbs[False]}, subs, farthest, 1, True).items():
                at[x] += more
        for block in range(farthest - 1, -1, -1):
            subs = [sub for sub in self.blocks[block] if sub.x > leftmost]
            starts = {_Sweep(x, True, x): labels for x, labels in at.items()}
            straight_down = [(self.depth, 0.0, 0, 0)]
            at = defaultdict(list)
            for sweep, labels in starts.items():
                at[sweep.x] += self._after_carrying_all(self._combined(labels, straight_down), subs)
            for direction in (1, -1):
                for x, more in self._sweep(starts, subs[::direction], block, direction).items():
                    at[x] += more
        for x, labels in at.items():
            yield from self._combined(labels, [(abs(x - self.door), 0.0, 0, 0)])

    def _sweep(
        self,
        states: dict[_Sweep, list[_Label]],
        subs: list[SubAisle],
        block: int,
        direction: int,
        keeps_first: bool = False,
    ) -> defaultdict[float, list[_Label]]:
        """Take a block's sub-aisles in order. Returns the labels at each x on its front.

        `direction` is 1 for left to right, else -1. With `keeps_first`, the first must keep a stop.
        """
        for sub in subs:
            after: defaultdict[_Sweep, list[_Label]] = defaultdict(list)
            for sweep, labels in states.items():
                labels = self._pareto_front(labels)
                for depths, own in self.choices[id(sub)] if labels else ():
                    if depths and not sweep.done:
                        reached = self._combined(labels, own)
                        for state, length in self._ways_to_take(
                            sweep, sub.x, depths, block, direction
                        ):
                            after[state] += [(a + length, b, c, d) for a, b, c, d in reached]
                    elif not depths and not (keeps_first and sub is subs[0]):
                        after[sweep] += self._combined(labels, own)
            states = after
        ends = {sweep.x: labels for sweep, labels in states.items() if sweep.done}
        return defaultdict(list, ends)

    def _ways_to_take(
        self, sweep: _Sweep, x: float, depths: list[float], block: int, direction: int
    ) -> Iterator[tuple[_Sweep, float]]:
        """Yield (next state, length) for each way to take the sub-aisle at `x`, last or not."""
        first = x if sweep.first is None else sweep.first
        may_end = starts_left(sweep.entry, first, x) == (direction > 0)
        # A direction that is right stays right further on, and then states can merge.
        entry, first = (-direction * math.inf, 0.0) if may_end else (sweep.entry, first)
        for last in (False, True) if may_end else (False,):
            for way in ways(self.policy, sweep.at_back, last):
                count = front_count(self.policy, way, sweep.at_back, depths, self.depth)
                length, stands, back_to = (
                    length_in(way, count, depths, self.depth),
                    x,
                    sweep.back_to,
                )
                if way is Way.BOTH_ENDS:
                    if count and back_to is None and (block or x > self.door):
                        back_to = x
                    if count == len(depths):
                        stands = sweep.x
                length += abs(stands - sweep.x)
                if last:
                    end = x if back_to is None else back_to
                    yield _Sweep(end, False, 0.0, done=True), length + abs(x - end)
                else:
                    at_back = sweep.at_back ^ (way is Way.THROUGH)
                    yield _Sweep(stands, at_back, entry, first, back_to), length

    def _choices(self, sub: SubAisle) -> list[tuple[list[float], list[_Label]]]:
        """The depths that can remain in a sub-aisle, each with the ways to carry the rest."""
        choices: list[tuple[list[float], list[_Label]]] = [([], [_NOTHING])]
        for depth, gene in zip(sub.depths, sub.genes, strict=True):
            totals = [_NOTHING]
            for line in sorted(self.lines[gene], key=lambda label: label[1]):
                totals += self._combined(totals[-1:], [line]) or [(0.0, math.inf, 0, 0)]
            # Some of a stop's lines are worth carrying only if that is quicker than picking.
            stays, goes = (
                self._pareto_front(totals[: self.line_counts[gene]]),
                totals[self.line_counts[gene] :],
            )
            grown = [([*depths, depth], self._combined(own, stays)) for depths, own in choices]
            grown += [(depths, self._combined(own, goes)) for depths, own in choices]
            choices = self._merged_choices((depths, own) for depths, own in grown if own)
        return choices

    def _merged_choices(
        self, choices: Iterable[tuple[list[float], list[_Label]]]
    ) -> list[tuple[list[float], list[_Label]]]:
        """The choices, with those merged that have the same outer stops and the same gap.

        That is all that a policy sees of a sub-aisle.
        """
        alike: dict[tuple[float, ...], tuple[list[float], list[_Label]]] = {}
        for depths, own in choices:
            key = [*depths[:1], *depths[-1:]]
            if depths and Way.BOTH_ENDS in self.policy._ways[True]:
                # The gap as it is now, and as it is if later stops fill the rest.
                ends = (self.depth, depths[-1])
                for count in (self.policy._from_front(depths, end) for end in ends):
                    key += [0.0, *depths, math.inf][count : count + 2]
            alike.setdefault(tuple(key), (depths, []))[1].extend(own)
        return [(depths, self._pareto_front(own)) for depths, own in alike.values()]

    def _after_carrying_all(self, labels: list[_Label], subs: list[SubAisle]) -> list[_Label]:
        """The labels after all lines in `subs` are carried, as far as those fit."""
        for sub in subs:
            whole = [label for depths, own in self.choices[id(sub)] if not depths for label in own]
            labels = self._combined(labels, whole)
        return labels

    def _combined(self, labels: list[_Label], others: list[_Label]) -> list[_Label]:
        """Each sum of a label and one of `others` that fits the cart."""
        return [
            (cost + more_cost, volume + more_volume, lines + more_lines, bits | more_bits)
            for more_cost, more_volume, more_lines, more_bits in others
            for cost, volume, lines, bits in labels
            if volume + more_volume <= self.room and lines + more_lines <= self.most
        ]

    def _pareto_front(self, labels: list[_Label]) -> list[_Label]:
        """The labels that no other beats in cost, in volume and, if limited, in lines."""
        kept: list[_Label] = []
        least: dict[int, float] = {}  # volume, by number of lines
        for label in sorted(labels):
            lines = label[2] if self.most < math.inf else 0
            if label[1] < least.get(lines, math.inf):
                least[lines] = label[1]
                kept.append(label)
        return kept
