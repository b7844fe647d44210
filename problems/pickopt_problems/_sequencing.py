"""The order in which to pick the lists of a wave."""

from functools import lru_cache
from typing import Any

import numpy as np

from pickopt import Chain, Dynamic, Plan, Route, Wave
from pickopt.kit import Genome, Problem, make_plan, typed

_REMEMBERED_STEPS = 50_000


class SequencingProblem(Problem):
    """A genome is a permutation of the lists; its cost is the wave's total time.

    Each tour carries what the wave's selector chooses for the next list. With the objective
    `distance` the cost is the total distance.
    """

    genome = "permutation"

    def __init__(self, wave: Wave) -> None:
        self.wave = wave
        self._remember()
        super().__init__(len(wave))

    def _remember(self) -> None:
        # Neighbouring orders share most of their steps.
        self._step = lru_cache(_REMEMBERED_STEPS)(self._work_out_step)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_step"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._remember()

    def cost(self, x: Genome) -> float:
        """The total of picking the lists in the order `x`."""
        total, route = 0.0, None
        for index in np.asarray(x, dtype=int).tolist():
            route, spent = self._step(route, index)
            total += spent
        return total

    def plan(self, x: Genome) -> Plan:
        """The plan for the order `x`: the strategy `dynamic` on the lists in that order."""
        wave, chain = self.wave, Chain(self.wave)
        for index in typed(self, x).tolist():
            chain.append(index)
        strategy = Dynamic(
            max_carry=wave.max_carry,
            routing_problem=wave.routing_class,
            selection_problem=wave.selection_class,
        )
        return make_plan(wave, strategy, chain.tours())

    def _work_out_step(self, before: Route | None, index: int) -> tuple[Route, float]:
        wave = self.wave
        fetched = wave.select(before, index)[0] if before else ()
        route = wave.route(index, fetched)
        distance = wave.instance.layout.length(route.path)
        if wave.objective == "distance":
            return route, distance
        return route, wave.instance.picker.time(distance, len(route.lines), len(fetched))
