"""The states and transitions of the dynamic program, generated from its rules.

A state says, for each cross aisle at the frontier, to which component of the partial tour it
belongs (0: none) and whether its degree is odd. After Ratliff and Rosenthal (1983) and Pansart,
Catusse and Cambazard (2018).
"""

from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from pickopt.kit import Ints

MAX_BLOCKS = 5  # each further block multiplies the states by about five

# Ways to walk a sub-aisle. FRONT, BACK and BOTH enter it and turn back.
SKIP, ONCE, TWICE, FRONT, BACK, BOTH = range(6)
# Layers of transitions. In ACROSS, to the next aisle, the action is the number of edges.
DEPOT_AT_FRONT, DEPOT_AT_BACK, ACROSS, FIRST_BLOCK = range(4)
START, CLOSED = 0, 1

_State = tuple[tuple[int, bool], ...]
_CLOSED: _State = ()


class Automaton(NamedTuple):
    """The transitions of the dynamic program, as arrays for the kernels."""

    bounds: Ints  # (layers, actions + 1): which rows of `arcs` belong to a layer and action
    arcs: Ints  # (arcs, 2): from state, to state; sorted within each group
    edges: Ints  # (states, cross aisles): how often each was walked to enter this state ACROSS


@cache
def automaton(blocks: int) -> Automaton:
    """Every state that a floor of so many blocks can reach, and the transitions between them."""
    empty: _State = ((0, False),) * (blocks + 1)
    numbers = {empty: START, _CLOSED: CLOSED}
    arcs: dict[tuple[int, int], list[tuple[int, int]]] = {}
    todo = [(empty, FIRST_BLOCK)]
    seen = set(todo)
    while todo:
        state, layer = todo.pop()
        for used, action, after, next_layer in _transitions(state, layer, blocks):
            arc = numbers[state], numbers.setdefault(after, len(numbers))
            arcs.setdefault((used, action), []).append(arc)
            if (after, next_layer) not in seen:
                seen.add((after, next_layer))
                todo.append((after, next_layer))
    layers, actions = FIRST_BLOCK + blocks, max(BOTH, 2 * (blocks + 1)) + 1
    groups = [sorted(arcs.get(key, [])) for key in product(range(layers), range(actions + 1))]
    starts = np.cumsum([0] + [len(group) for group in groups[:-1]])
    edges = [[0 if not part else 2 - odd for part, odd in state or empty] for state in numbers]
    return Automaton(
        starts.reshape(layers, actions + 1).astype(np.int64),
        np.array([arc for group in groups for arc in group], dtype=np.int64),
        np.array(edges, dtype=np.int64),
    )


def _transitions(state: _State, layer: int, blocks: int) -> Iterator[tuple[int, int, _State, int]]:
    """Each way on from a state: (layer, action, next state, next layer)."""
    if layer == ACROSS:
        for count, after in _crossings(state):
            yield ACROSS, count, after, FIRST_BLOCK
        return
    block = layer - FIRST_BLOCK
    next_layer = layer + 1 if block + 1 < blocks else ACROSS
    yield layer, SKIP, state, next_layer
    if state == _CLOSED:
        return
    if block == 0:
        yield DEPOT_AT_FRONT, 0, _touch(state, 0), layer
        yield DEPOT_AT_BACK, 0, _touch(state, blocks), layer
    both = _touch(_touch(state, block), block + 1)
    yield layer, ONCE, _join(both, block, once=True), next_layer
    yield layer, TWICE, _join(both, block, once=False), next_layer
    yield layer, FRONT, _touch(state, block), next_layer
    yield layer, BACK, _touch(state, block + 1), next_layer
    yield layer, BOTH, both, next_layer


def _crossings(state: _State) -> Iterator[tuple[int, _State]]:
    """The ways on to the next aisle: (edges walked, next state). Each leaves every degree even, and
    cuts no component off unless it is the whole tour.
    """
    parts = {part for part, _ in state if part}
    # Edges from an unused node would be a dead end, which no shortest tour has.
    for counts in product(*((1,) if odd else (0, 2) if part else (0,) for part, odd in state)):
        after = [(part if n else 0, n == 1) for (part, _), n in zip(state, counts, strict=True)]
        if {part for part, _ in after if part} == parts:
            yield sum(counts), _renumber(after)
        elif len(parts) == 1:
            yield 0, _CLOSED


def _touch(state: _State, node: int) -> _State:
    """The state in which the tour reaches `node`: as a new component, if it did not before."""
    if state[node][0]:
        return state
    return _renumber([*state[:node], (-1, False), *state[node + 1 :]])


def _join(state: _State, node: int, once: bool) -> _State:
    """The state after walking from `node` to the next, either `once` or twice."""
    kept, merged = state[node][0], state[node + 1][0]
    return _renumber(
        [
            (kept if part == merged else part, odd ^ (once and node <= index <= node + 1))
            for index, (part, odd) in enumerate(state)
        ]
    )


def _renumber(nodes: list[tuple[int, bool]]) -> _State:
    """The state with its components numbered in order, so that equal states compare equal."""
    names = {0: 0}
    return tuple((names.setdefault(part, len(names)), odd) for part, odd in nodes)
