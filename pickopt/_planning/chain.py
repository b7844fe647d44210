"""The tours of a plan while it is being built."""

import math
from collections.abc import Sequence

import numpy as np

from pickopt._common.errors import InvalidPlanError, PluginError
from pickopt._common.types import NEAR, Walk
from pickopt._model.instance import Instance
from pickopt._model.plan import Pick, Tour
from pickopt._planning.wave import Route, Wave


class Chain:
    """Lists in picking order, each tour carrying for the next."""

    def __init__(self, wave: Wave) -> None:
        self.wave = wave
        self.remaining = list(range(len(wave)))
        self._routes: list[Route] = []
        self._fetched: list[Sequence[int]] = []  # for each route, its lines that came early

    @property
    def current(self) -> Route | None:
        """The last route, unless there is none or nothing remains of its list."""
        return self._routes[-1] if self._routes and self._routes[-1].lines else None

    def append(self, index: int, fetched: Sequence[int] | None = None) -> None:
        """Pick a list next. The current tour carries `fetched`, or else the selector's choice."""
        if index not in self.remaining:
            raise PluginError(f"list {index!r} is not among the lists that remain to be picked")
        if fetched is None:
            fetched = self.wave.select(self.current, index)[0] if self.current else ()
        if len(fetched) and not self.current:
            raise PluginError(f"there is no current tour to carry lines of list {index}")
        self._routes.append(self.wave.route(index, fetched))
        self._fetched.append(fetched)
        self.remaining.remove(index)
        self.wave.report("tours", len(self._routes), len(self.wave))

    def tours(self) -> list[Tour]:
        """The tours so far."""
        return link(self.wave, self._routes, self._fetched)


def link(wave: Wave, routes: Sequence[Route], fetched: Sequence[Sequence[int]]) -> list[Tour]:
    """Tours for `routes`, where `fetched[k]` are lines of route k's list that route k - 1 takes."""
    tours = []
    for k, route in enumerate(routes):
        own = [(route.list, line) for line in route.lines]
        last = k + 1 == len(routes)
        carried = [] if last else [(routes[k + 1].list, int(line)) for line in fetched[k + 1]]
        picks = _in_walking_order(wave, route.path, own, carried)
        tours.append(make_tour(wave.instance, route.list, picks, route.path))
    return tours


def total(wave: Wave, tours: Sequence[Tour]) -> float:
    """The wave's objective for some tours."""
    return math.fsum(getattr(tour, wave.objective) for tour in tours)


def make_tour(instance: Instance, index: int, picks: Sequence[tuple[int, int]], path: Walk) -> Tour:
    """The tour of a list from its (list, line) picks in walking order."""
    distance = instance.layout.length(path)
    own = sum(owner == index for owner, _ in picks)
    return Tour(
        list=instance.lists[index].id,
        distance=distance,
        time=instance.picker.time(distance, own, len(picks) - own),
        picks=tuple(Pick(instance.lists[owner].id, line) for owner, line in picks),
        path=path,
    )


def _in_walking_order(
    wave: Wave, path: Walk, own: list[tuple[int, int]], carried: list[tuple[int, int]]
) -> list[tuple[int, int]]:
    """Own picks keep the router's order; a carried line is taken when it is first passed."""
    if not carried:
        return own
    picks = own + carried
    stops = np.array([wave.stops[owner][line] for owner, line in picks])
    offsets = []
    reached = 0.0
    for k, visits in enumerate(wave.instance.layout.visits(path, stops)):
        ahead = [visit for visit in visits if k >= len(own) or visit >= reached - NEAR]
        if not ahead:
            owner, line = picks[k]
            name = wave.instance.lists[owner].id
            raise InvalidPlanError(f"the walk does not pass line {line} of list {name!r} in turn")
        reached = max(reached, ahead[0])
        offsets.append(reached if k < len(own) else ahead[0])
    return [picks[k] for k in np.argsort(offsets, kind="stable")]
