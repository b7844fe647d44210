"""The states and transitions of the dynamic program for a shortest tour on a two-way graph.

The graph is cut into *corridors*: paths between *junctions*, which are the depot and the nodes
that do not have exactly two neighbours. The program decides one corridor after the other. Its
*frontier* are the junctions that have both decided and undecided corridors, and a state says, for
each of them, to which component of the partial tour it belongs (0: none) and whether its degree
is odd. So it is quick on a floor with few cross aisles, whatever its shape.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from pickopt import GraphLayout
from pickopt.kit import Ints
from pickopt_algorithms._exact.automaton import BACK, BOTH, FRONT, ONCE, SKIP, TWICE

WAYS = 6  # to walk a corridor, as in `automaton`
# An action is a way, plus `WAYS` if the tour never reaches the corridor's first junction, plus
# twice that if it never reaches the last. Both are known at a junction's last corridor.
ACTIONS = 4 * WAYS
_MOST_TRANSITIONS, _MOST_CORRIDORS, _TRIED_STARTS = 150_000, 1000, 12
_STATES = 1, 3, 7, 25, 115, 600  # about how many a frontier of 0, 1, ... junctions has

_State = tuple[tuple[int, bool], ...] | None  # None once the tour is closed


class Corridor(NamedTuple):
    """Its nodes from junction to junction, by their indices, and how far along each lies."""

    nodes: list[int]
    positions: list[float]

    @property
    def ends(self) -> tuple[int, int]:
        return self.nodes[0], self.nodes[-1]


class Program(NamedTuple):
    """The dynamic program of one graph. State 0 is the first, and the last is a closed tour."""

    corridors: list[Corridor]  # in the order in which they are decided
    depot: int
    bounds: Ints  # the rows of `transitions` of corridor c and action a begin at c * ACTIONS + a
    transitions: Ints  # (from state, to state)
    n_states: int


@lru_cache(maxsize=4)
def program_of(layout: GraphLayout) -> Program | None:
    """The dynamic program for a graph without one-way arcs; None if it would be too large."""
    index = {node: k for k, node in enumerate(layout.nodes)}
    links = [(index[a], index[b], length) for a, b, length in layout.edges if a != b]
    depot = index[layout.depot]
    corridors = _corridors(links, depot)
    if not 0 < len(corridors) <= _MOST_CORRIDORS:
        return None
    starts = np.unique(np.linspace(0, len(corridors) - 1, _TRIED_STARTS).astype(int)).tolist()
    size, ordered = min((_narrow_order(corridors, k) for k in starts), key=lambda one: one[0])
    return _program(ordered, depot) if size <= _MOST_TRANSITIONS else None


def _corridors(links: Sequence[tuple[int, int, float]], depot: int) -> list[Corridor]:
    """The corridors that can be reached from the depot, the nearest first."""
    neighbours: dict[int, dict[int, float]] = defaultdict(dict)
    for a, b, length in links:
        neighbours[a][b] = neighbours[b][a] = min(length, neighbours[a].get(b, length))
    corridors, junctions, walked = [], [depot], set[tuple[int, int]]()
    known = {depot}
    for junction in junctions:
        for node in neighbours[junction]:
            if (junction, node) in walked:
                continue
            nodes = [junction, node]
            while nodes[-1] != depot and len(neighbours[nodes[-1]]) == 2:
                nodes += [other for other in neighbours[nodes[-1]] if other != nodes[-2]]
            walked.add((nodes[-1], nodes[-2]))
            lengths = (neighbours[a][b] for a, b in pairwise(nodes))
            corridors.append(Corridor(nodes, list(accumulate(lengths, initial=0.0))))
            if nodes[-1] not in known:
                known.add(nodes[-1])
                junctions.append(nodes[-1])
    return corridors


def _narrow_order(corridors: Sequence[Corridor], first: int) -> tuple[float, list[Corridor]]:
    """Order the corridors from number `first` on, greedily keeping the frontier small.

    Returns about how many transitions that makes (infinity if too many), and the order.
    """
    undecided: dict[int, set[int]] = defaultdict(set)  # at each junction
    for number, corridor in enumerate(corridors):
        for junction in corridor.ends:
            undecided[junction].add(number)
    frontier: dict[int, int] = {}  # when each of its junctions entered

    def growth_and_age(number: int) -> tuple[int, list[int], int]:
        ends = set(corridors[number].ends)
        growth = sum((end not in frontier) - (len(undecided[end]) == 1) for end in ends)
        ages = sorted((frontier[end] for end in ends if end in frontier), reverse=True)
        return growth, ages, number

    size, ordered, candidates = 0, list[Corridor](), {first}
    while candidates:
        if len(frontier) >= len(_STATES):
            return np.inf, []
        size += WAYS * _STATES[len(frontier)]
        number = min(candidates, key=growth_and_age)
        ordered.append(corridors[number])
        for junction in set(corridors[number].ends):
            frontier.setdefault(junction, len(ordered))
            undecided[junction].remove(number)
            if not undecided[junction]:
                del frontier[junction]
        candidates = set().union(*(undecided[junction] for junction in frontier))
    return size, ordered


def _program(corridors: list[Corridor], depot: int) -> Program:
    """Generate all transitions, and keep those that lie on a way to a closed tour."""
    undecided = Counter(junction for corridor in corridors for junction in corridor.ends)
    frontier: list[int] = []
    states: dict[_State, int] = {(): 0}
    layers, count = [], 1
    for corridor in corridors:
        frontier += [end for end in dict.fromkeys(corridor.ends) if end not in frontier]
        undecided.subtract(corridor.ends)
        ends = frontier.index(corridor.nodes[0]), frontier.index(corridor.nodes[-1])
        stays = tuple(undecided[junction] > 0 for junction in frontier)
        after: dict[_State, int] = {}
        layer = [
            (action, number, after.setdefault(reached, count + len(after)))
            for state, number in states.items()
            for action, reached in _transitions(state, ends, stays)
        ]
        layers.append(np.array(sorted(layer), dtype=np.int64))
        frontier = [junction for junction in frontier if undecided[junction]]
        states, count = after, count + len(after)
    useful = np.zeros(count, dtype=bool)
    useful[states[None]] = True
    for k in reversed(range(len(layers))):
        layers[k] = layers[k][useful[layers[k][:, 2]]]
        useful[layers[k][:, 1]] = True
    sizes = [np.bincount(rows[:, 0], minlength=ACTIONS) for rows in layers]
    transitions = (np.cumsum(useful) - 1)[np.concatenate(layers)[:, 1:]]
    return Program(corridors, depot, np.append(0, np.cumsum(sizes)), transitions, int(useful.sum()))


def _transitions(
    state: _State, ends: tuple[int, int], stays: tuple[bool, ...]
) -> Iterator[tuple[int, _State]]:
    """Each action on the corridor between two `ends` of the frontier, and the state after it.

    A junction that leaves the frontier must have an even degree, and may cut off no component
    unless that is the whole tour. `stays` says for each junction of the frontier whether it is
    still on it afterwards.
    """
    first, last = ends
    for way in range(WAYS) if state is not None else (SKIP,):
        nodes = [*(state or ()), *[(0, False)] * (len(stays) - len(state or ()))]
        if way in (ONCE, TWICE, FRONT, BOTH) and not nodes[first][0]:
            nodes[first] = -1, False
        if way in (ONCE, TWICE, BACK, BOTH) and not nodes[last][0]:
            nodes[last] = -2, False
        if way in (ONCE, TWICE):
            kept, merged, flips = nodes[first][0], nodes[last][0], way == ONCE and first != last
            nodes = [
                (kept if part == merged else part, odd ^ (flips and k in ends))
                for k, (part, odd) in enumerate(nodes)
            ]
        if any(nodes[end][1] and not stays[end] for end in ends):
            continue
        missed = [not (stays[end] or nodes[end][0]) for end in ends]
        action = way + WAYS * (missed[0] + 2 * missed[1])
        parts, names = {part for part, _ in nodes} | {0}, {0: 0}
        left = tuple(
            (names.setdefault(part, len(names)), odd)
            for (part, odd), stay in zip(nodes, stays, strict=True)
            if stay
        )
        if len(names) == len(parts):
            yield action, None if state is None else left
        elif len(parts) == 2:
            yield action, None
