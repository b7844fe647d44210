"""The router `exact`."""

from functools import lru_cache
from time import perf_counter
from typing import Any

import numpy as np

from pickopt._common.types import Walk
from pickopt._contracts.algorithm import Algorithm, Result
from pickopt._model.layouts.base import Layout
from pickopt._model.layouts.blocks import BlocksLayout
from pickopt._native.random import first_state
from pickopt._planning.wave import Wave
from pickopt_algorithms._exact.automaton import MAX_BLOCKS, automaton
from pickopt_algorithms._exact.sweep import Floor
from pickopt_algorithms._exact.walk import shortest_walk
from pickopt_problems._routing import RoutingProblem, aisle_refusal

_MOST_AISLES_FOR_TIES = 200
_DRAWS_A_TIE = 3


class ExactRouter(Algorithm):
    """The shortest tour, by dynamic programming over parallel aisles."""

    def refusal(self, problem: Any) -> str | None:
        return aisle_refusal(problem) or size_refusal(problem.layout, "gasa")

    def _suits(self, wave: Wave) -> bool:
        return suits_routing(wave)

    def solve(self, problem: Any, seed: int = 0) -> Result:
        self._require(problem)
        return _solve(problem, 0)

    def ties(self, problem: Any, count: int, seed: int = 0) -> list[Result]:
        self._require(problem)
        start = first_state(seed) >> 1
        found: dict[Walk | None, Result] = {}
        for draw in range(1, _DRAWS_A_TIE * count):
            if len(found) < count:
                result = _solve(problem, start + (draw << 32))
                found.setdefault(result.path, result)
        return list(found.values())


def _solve(problem: Any, tie_seed: int) -> Result:
    started = perf_counter()
    layout = problem.layout
    if not problem.n_var:
        return Result(np.arange(0), 0.0, path=(layout.depot,))
    empty_aisles = bool(tie_seed) and layout.aisles <= _MOST_AISLES_FOR_TIES
    length, order, corners = shortest_walk(
        floor_of(layout), *automaton(layout.blocks), problem._stop_ids, tie_seed, empty_aisles
    )
    path = (layout.depot, *zip(*corners.tolist(), strict=True), layout.depot)
    return Result._at_once(order, length, perf_counter() - started, path)


@lru_cache(maxsize=16)
def floor_of(layout: BlocksLayout) -> Floor:
    return Floor(
        int(layout.blocks),
        int(layout.positions_per_block),
        float(layout.aisle_pitch),
        float(layout.position_pitch),
        float(layout.offsets[0]),
        layout.block_depth,
        min(max(layout.door[0], 0.0), layout.width),
        layout.door[1] > 0,
        float(layout.depot[1]),
        2 * abs(layout.depot[1] - layout.door[1]),
    )


def size_refusal(layout: Layout, instead: str) -> str | None:
    """Why the dynamic program cannot take this layout."""
    if not isinstance(layout, BlocksLayout):
        return f"it needs parallel aisles (a blocks layout), not a graph; use {instead}"
    if layout.blocks > MAX_BLOCKS:
        return f"it takes at most {MAX_BLOCKS} blocks, not {layout.blocks}; use {instead}"
    return None


def suits_routing(wave: Wave) -> bool:
    """Whether the dynamic program is sure to solve every routing problem of this wave."""
    return wave.routing_class is RoutingProblem and not size_refusal(wave.instance.layout, "")
