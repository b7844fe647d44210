"""The router `exact-graph`: the shortest tour on a two-way graph with few cross aisles."""

from collections import defaultdict
from typing import Annotated

import numpy as np
from numba import types

from pickopt import GraphLayout, Result
from pickopt.kit import (
    LENGTH_SIGNATURE,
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
from pickopt_algorithms._exact.automaton import BACK, BOTH, FRONT, ONCE, SKIP, TWICE
from pickopt_algorithms._routers.graph_states import ACTIONS, WAYS, Program, program_of
from pickopt_problems import RoutingProblem


class ExactGraphRouter(OnePass):
    """A router: the shortest tour on a graph of two-way edges, by dynamic programming.

    It is the program of `exact` for aisles of any length and shape, and goes from one path between
    junctions to the next. Its work grows about fivefold with each junction that a cut across the
    floor must pass. So it takes a warehouse with up to about four cross aisles, and refuses a wide
    network, one-way arcs and a separate end.
    """

    def refusal(self, problem: Problem) -> str | None:
        if not isinstance(problem, RoutingProblem):
            return "it needs a RoutingProblem"
        if reason := self.layout_refusal(problem.layout):
            return reason
        if not (unchanged(problem, RoutingProblem) and problem.follows_layout):
            return "it cannot honour a cost or an end other than the layout's; use gasa"
        return None

    def layout_refusal(self, layout: Layout | None) -> str | None:
        if not isinstance(layout, GraphLayout) or layout.direct:
            return "it needs a graph layout; use exact on blocks, and gasa on a matrix"
        if not (layout.symmetric and unchanged(layout, GraphLayout, "stop", "distances")):
            return (
                "it needs two-way edges, tours that end at the depot, and plain distances; use gasa"
            )
        if program_of(layout) is None:
            return "the graph has no edge at the depot, or too many cross aisles; use gasa"
        return None

    def runs_in_python(self) -> bool:
        return True

    def solve(self, problem: Problem, seed: int = 0) -> Result:
        self.require(problem)
        started, program = clock(), program_of(problem.layout)
        assert program
        sweep = _new_sweep(program, problem.stop_ids)
        found = _shortest_length(np.arange(problem.n_var), sweep)
        x = _tour(program, sweep, problem.stop_ids) if found else np.arange(problem.n_var)
        return Result.at_once(x, problem.cost(x), clock() - started)

    def compiled_length(self, layout: Layout, stops: Ints) -> Partial | None:
        program = None if self.layout_refusal(layout) else program_of(layout)
        return program and Partial(_shortest_length, LENGTH_SIGNATURE, _new_sweep(program, stops))


class _GraphSweep(Struct):
    """The program of a graph and some stops on it, with room for one thread's work."""

    bounds: Ints
    sources: Annotated[Ints, types.uint32[::1]]  # the states of each transition
    targets: Annotated[Ints, types.uint32[::1]]
    lengths: Floats  # of each corridor
    ends: Annotated[Ints, types.int64[:, ::1]]  # of each corridor, as indices into `is_stop`
    # The depot and the stops take ranks: first those at junctions, then corridor by corridor.
    ranks: Ints  # of each stop
    starts: Ints  # the first rank in each corridor
    positions: Floats  # of each rank, along its corridor
    depot: int
    # Of the tour at hand.
    is_stop: Ints  # for each rank; the last entry stands for a junction that is no stop
    costs: Floats  # of each corridor and action
    values: Floats  # the shortest partial tour of each state


def _new_sweep(program: Program, stops: Ints) -> _GraphSweep:
    """The arrays on which `_shortest_length` routes any subset of `stops`."""
    corridors, wanted = program.corridors, {program.depot, *stops.tolist()}
    junctions = {junction for corridor in corridors for junction in corridor.ends}
    positions, starts = dict.fromkeys(wanted & junctions, 0.0), []
    for nodes, along in corridors:
        starts.append(len(positions))
        inside = zip(nodes[1:-1], along[1:-1], strict=True)
        positions |= {node: position for node, position in inside if node in wanted}
    rank = {node: k for k, node in enumerate(positions)}
    return _GraphSweep(
        bounds=program.bounds,
        sources=program.transitions[:, 0],
        targets=program.transitions[:, 1],
        lengths=[corridor.positions[-1] for corridor in corridors],
        ends=[[rank.get(end, len(rank)) for end in corridor.ends] for corridor in corridors],
        ranks=[rank[stop] for stop in stops.tolist()],
        starts=[*starts, len(rank)],
        positions=list(positions.values()),
        depot=rank[program.depot],
        is_stop=np.zeros(len(rank) + 1),
        costs=np.zeros(len(program.bounds) - 1),
        values=np.zeros(program.n_states),
    )


@lean_kernel
def _shortest_length(chosen: Ints, sweep: _GraphSweep) -> float:
    """The length of a shortest tour through the `chosen` stops."""
    values, sources, targets, is_stop = sweep.values, sweep.sources, sweep.targets, sweep.is_stop
    if len(chosen) == 0 or (len(chosen) == 1 and sweep.ranks[chosen[0]] == sweep.depot):
        return 0.0
    for rank in range(len(is_stop)):
        is_stop[rank] = False
    for stop in chosen:
        is_stop[sweep.ranks[stop]] = True
    is_stop[sweep.depot] = True
    for corridor in range(len(sweep.lengths)):
        _price_corridor(sweep, corridor)
    for state in range(len(values)):
        values[state] = np.inf
    values[0] = 0.0
    for action, cost in enumerate(sweep.costs):
        if cost < np.inf:
            for row in range(np.uint64(sweep.bounds[action]), np.uint64(sweep.bounds[action + 1])):
                values[targets[row]] = min(values[targets[row]], values[sources[row]] + cost)
    return values[-1]


@inline
def _price_corridor(sweep: _GraphSweep, corridor: int) -> None:
    """Write what each action costs: infinity if it would miss a stop, or could never pay."""
    low, high, gap, length = np.inf, -np.inf, -np.inf, sweep.lengths[corridor]
    for rank in range(np.uint64(sweep.starts[corridor]), np.uint64(sweep.starts[corridor + 1])):
        if sweep.is_stop[rank]:
            position = sweep.positions[rank]
            gap = max(gap, position - high) if low < np.inf else gap
            low, high = min(low, position), position
    costs, is_empty = sweep.costs[corridor * ACTIONS :], low == np.inf
    costs[SKIP] = 0.0 if is_empty else np.inf
    costs[ONCE], costs[TWICE], costs[BOTH] = length, 2 * length, 2 * (length - gap)
    costs[FRONT], costs[BACK] = (np.inf, np.inf) if is_empty else (2 * high, 2 * (length - low))
    needed = sweep.is_stop[sweep.ends[corridor, 0]] + 2 * sweep.is_stop[sweep.ends[corridor, 1]]
    for action in range(WAYS, ACTIONS):
        costs[action] = np.inf if action // WAYS & needed else costs[action % WAYS]


def _trace_back_ways(program: Program, sweep: _GraphSweep) -> list[int]:
    """How the shortest tour walks each corridor. Assumes `_shortest_length` has just run."""
    state, ways = program.n_states - 1, []
    for corridor in reversed(range(len(program.corridors))):
        first, last = program.bounds[corridor * ACTIONS], program.bounds[(corridor + 1) * ACTIONS]
        rows = first + np.flatnonzero(sweep.targets[first:last] == state)
        actions = np.searchsorted(program.bounds, rows, side="right") - 1
        best = np.argmin(sweep.values[sweep.sources[rows]] + sweep.costs[actions])
        state = sweep.sources[rows[best]]
        ways.append(int(actions[best]) % WAYS)
    return ways[::-1]


def _tour(program: Program, sweep: _GraphSweep, stops: Ints) -> Ints:
    """The indices of `stops`, as an Euler tour of the corridors walked meets them."""
    gene = {stop: k for k, stop in enumerate(stops.tolist())}
    walks: list[list[int]] = []  # each from a junction to a junction, perhaps the same
    for (nodes, positions), way in zip(
        program.corridors, _trace_back_ways(program, sweep), strict=True
    ):
        inside = [k for k in range(1, len(nodes) - 1) if nodes[k] in gene]
        if way in (ONCE, TWICE):
            walks += [nodes] * (1 + (way == TWICE))
        elif way != SKIP:
            gaps = np.diff(np.take(positions, inside))
            turn = int(gaps.argmax()) + 1 if way == BOTH else len(inside) * (way == FRONT)
            for end, reached in (nodes[0], inside[:turn]), (nodes[-1], inside[turn:]):
                walks.append([end, *(nodes[k] for k in reached), end])
    waiting = defaultdict(list)
    for number, walk in enumerate(walks):
        waiting[walk[0]].append((number, walk))
        waiting[walk[-1]].append((number, walk[::-1]))
    trail, met, used = [[program.depot]], list[int](), set[int]()
    while trail:  # Hierholzer's algorithm
        if not (onwards := waiting[trail[-1][-1]]):
            met += reversed(trail.pop())
        elif (step := onwards.pop())[0] not in used:
            used.add(step[0])
            trail.append(step[1])
    return np.array([gene[node] for node in dict.fromkeys(met) if node in gene], dtype=np.int64)
