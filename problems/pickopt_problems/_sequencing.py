"""The order in which to pick the lists of a wave."""

import copy
from collections.abc import Callable, Collection, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from pickopt import Chain, Dynamic, Instance, Plan, Route, Tour, Wave, measure
from pickopt.kit import RANK_FACTOR, Genome, Goal, Problem, make_plan, typed

_REMEMBERED_STEPS = 50_000


class SequencingProblem(Problem):
    """A genome is a permutation of the lists, which `dynamic` then picks in that order.

    Each list goes to the first free picker, whose last tour carries what the wave's selector
    chooses. The cost is the wave's goal: by default the total time, for one picker without due
    times. Of a goal with several ranks, each counts a million times the next.

    Parameters
    ----------
    wave
        The lists, with their router, selector and goal.
    measures
        Names or functions of measures, to be minimised in place of the goal. With several, this
        is a problem with that many objectives, for algorithms such as pymoo's NSGA-II.
    """

    genome = "permutation"

    def __init__(
        self, wave: Wave, measures: Sequence[str | Callable[[Instance, Plan], float]] | None = None
    ) -> None:
        self.wave = wave
        self._measures = () if measures is None else tuple(Goal.measures(measures).values())
        self._make_caches()
        super().__init__(len(wave), n_obj=max(len(self._measures), 1))

    def _make_caches(self) -> None:
        # Neighbouring orders share most of their steps.
        self._step = lru_cache(_REMEMBERED_STEPS)(self._work_out_step)
        self._cached_wave: Any = copy.copy(self.wave)
        for name in "route", "select":
            setattr(self._cached_wave, name, _cached(getattr(self.wave, name)))

    def __getstate__(self) -> dict[str, Any]:
        return {k: value for k, value in vars(self).items() if k not in ("_step", "_cached_wave")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({"_measures": ()} | state)
        self._make_caches()

    def cost(self, x: Genome) -> Any:
        """The goal's value for the order `x`, or the value of each of `measures`."""
        wave, instance = self.wave, self.wave.instance
        if self._measures:
            plan = wave.plan(self._tours(x))
            values = [measure(instance, plan, function) for function in self._measures]
            return values if self.n_obj > 1 else values[0]
        timed = instance.picker.count > 1 or instance.release_times
        if timed or wave.goal.ranks != ({wave.objective: 1},) or wave.goal.limits:
            return float(np.polyval(wave.value(self._tours(x)), RANK_FACTOR))
        total, route = 0.0, None  # a plain sum needs no tours, and so is ten times as fast
        for index in np.asarray(x, dtype=int).tolist():
            route, spent = self._step(route, index)
            total += spent
        return total

    def plan(self, x: Genome) -> Plan:
        """The plan for the order `x`."""
        wave = self.wave
        strategy = Dynamic(
            max_carry=wave.max_carry,
            routing_problem=wave.routing_class,
            selection_problem=wave.selection_class,
        )
        return make_plan(wave, strategy, self._tours(x))

    def _tours(self, x: Genome) -> list[Tour]:
        chain = Chain(self._cached_wave)
        for index in typed(self, x).tolist():
            chain.append(index)
        return chain.tours()

    def _work_out_step(self, before: Route | None, index: int) -> tuple[Route, float]:
        """Route list `index` without the lines that the route `before` carries for it.

        Returns the route, and the distance or time that it adds.
        """
        wave = self.wave
        fetched = wave.select(before, index)[0] if before else ()
        route = wave.route(index, fetched)
        distance, picker = wave.instance.layout.length(route.path), wave.instance.picker
        if wave.objective == "distance":
            return route, distance
        # The tour before pays for the carried lines, and has paid its set-up already.
        own = picker.time(distance, len(route.lines), len(fetched))
        return route, own - (picker.setup_time if len(fetched) and not route.lines else 0)


def _cached(method: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a wave's `route` or `select` in a cache, with lists of lines as tuples."""
    remembering = lru_cache(_REMEMBERED_STEPS)(method)

    def call(*arguments: Any) -> Any:
        return remembering(*(tuple(x) if isinstance(x, Collection) else x for x in arguments))

    return call
