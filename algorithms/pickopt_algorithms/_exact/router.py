"""The router `exact`."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np

from pickopt import BlocksLayout, Result
from pickopt.kit import Ints, Layout, Partial, Problem, Walk, clock, first_state, unchanged
from pickopt_algorithms._common.one_pass import OnePass, from_the_depot
from pickopt_algorithms._common.refusals import aisle_refusal, floor_refusal
from pickopt_algorithms._exact.automaton import MAX_BLOCKS, automaton
from pickopt_algorithms._exact.length import shortest_length
from pickopt_algorithms._exact.sweep import Floor
from pickopt_algorithms._exact.walk import shortest_walk

_MOST_AISLES_FOR_TIES = 200
_DRAWS_A_TIE = 3


class ExactRouter(OnePass):
    """A router: the shortest tour through parallel aisles, by dynamic programming.

    The program goes from aisle to aisle. Its state says which cross aisles the partial tour has
    reached, how they are connected, and the parity of their degrees. It is that of Ratliff and
    Rosenthal (1983), for any number of blocks as by Pansart, Catusse and Cambazard (2018). Each
    block multiplies the states by about five, so it takes at most five.
    """

    def refusal(self, problem: Problem) -> str | None:
        return aisle_refusal(problem) or size_refusal(problem.layout, "gasa")

    def layout_refusal(self, layout: Layout) -> str | None:
        return floor_refusal(layout) or size_refusal(layout, "gasa")

    def runs_in_python(self) -> bool:
        return not unchanged(self, ExactRouter, "solve")

    def solve(self, problem: Problem, seed: int = 0) -> Result:
        self.require(problem)
        return _solve(problem, 0)

    def compiled_length(self, layout: Layout, stops: Ints) -> Partial | None:
        if not isinstance(layout, BlocksLayout) or self.layout_refusal(layout):
            return None
        return shortest_length(layout, floor_of(layout), stops)

    def route_lists(
        self, layout: Layout, bounds: Ints, stops: Ints
    ) -> tuple[Ints, Sequence[float], Sequence[Walk]]:
        assert isinstance(layout, BlocksLayout)
        program, depot = (floor_of(layout), *automaton(layout.blocks)), layout.depot
        genomes, lengths = np.empty_like(stops), [0.0] * (len(bounds) - 1)
        paths: list[Walk] = [(depot,)] * len(lengths)
        for k, (first, stop) in enumerate(pairwise(bounds.tolist())):
            if first < stop:
                walk = shortest_walk(*program, stops[first:stop], 0, False)
                lengths[k], genomes[first:stop], corners = walk
                paths[k] = (depot, *zip(*corners.tolist(), strict=True), depot)
        return genomes, lengths, paths

    def ties(self, problem: Problem, count: int, seed: int = 0) -> list[Result]:
        self.require(problem)
        start = first_state(seed) >> 1
        found: dict[Walk | None, Result] = {}
        for draw in range(1, _DRAWS_A_TIE * count):
            if len(found) < count:
                result = _solve(problem, start + (draw << 32))
                found.setdefault(result.path, result)
        return list(found.values())


def _solve(problem: Problem, tie_seed: int) -> Result:
    """A shortest tour. A `tie_seed` above 0 chooses at random among equally short ones."""
    started = clock()
    layout = problem.layout
    if not problem.n_var:
        return Result(np.arange(0), 0.0, path=(layout.depot,))
    empty_aisles = bool(tie_seed) and layout.aisles <= _MOST_AISLES_FOR_TIES
    length, order, corners = shortest_walk(
        floor_of(layout), *automaton(layout.blocks), problem.stop_ids, tie_seed, empty_aisles
    )
    path = (layout.depot, *zip(*corners.tolist(), strict=True), layout.depot)
    return Result.at_once(order, length, clock() - started, path)


@lru_cache(maxsize=16)
def floor_of(layout: BlocksLayout) -> Floor:
    """A layout's sizes, in the form that the kernels take."""
    door_x, stub = from_the_depot(layout)
    return Floor(
        int(layout.blocks),
        int(layout.positions_per_block),
        float(layout.aisle_pitch),
        float(layout.position_pitch),
        float(layout.offsets[0]),
        layout.block_depth,
        door_x,
        layout.door[1] > 0,
        float(layout.depot[1]),
        stub,
    )


def size_refusal(layout: Layout, instead: str) -> str | None:
    """Why a layout has too many blocks for the dynamic program."""
    if isinstance(layout, BlocksLayout) and layout.blocks > MAX_BLOCKS:
        return f"it takes at most {MAX_BLOCKS} blocks, not {layout.blocks}; use {instead}"
    return None
