"""The tours of a plan while it is being built."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import repeat

import numpy as np

from pickopt._common.errors import InvalidPlanError, PluginError
from pickopt._common.memory import collector_paused
from pickopt._common.types import NEAR
from pickopt._model.plan import Pick, Tour
from pickopt._planning.routes import Picks, Route, named_picks
from pickopt._planning.wave import Wave

_TOURS_AT_A_TIME = 256


class Chain:
    """Lists in picking order, each tour carrying for later ones.

    With a `window`, only so many lists are `remaining` at a time, in the order of the instance.
    """

    def __init__(self, wave: Wave, window: int | None = None) -> None:
        self.wave = wave
        self._admitted = len(wave) if window is None else min(window, len(wave))
        self.remaining = list(range(self._admitted))
        self._routes: list[Route] = []
        self._fetched: dict[int, list[int]] = {}  # of remaining lists, the lines that came early

    @property
    def current(self) -> Route | None:
        """The last route, unless there is none or nothing remains of its list."""
        return self._routes[-1] if self._routes and self._routes[-1].lines else None

    def carry(self, index: int, lines: Iterable[int] | None = None) -> None:
        """Have the current tour carry `lines` of a remaining list, or else the selector's choice.

        For lines that it does not pass, the tour makes a detour.
        """
        if index not in self.remaining:
            raise PluginError(f"list {index!r} is not among the lists that remain to be picked")
        route, fetched = self.current, self._fetched.setdefault(index, [])
        if lines is None:
            lines = self.wave.select(route, index, fetched)[0] if route else ()
        if more := [(int(index), int(line)) for line in lines]:
            if not route:
                raise PluginError(f"there is no current tour to carry lines of list {index}")
            self._routes[-1] = self.wave._carrying(route, more)
            fetched += [line for _, line in more]

    def append(self, index: int, fetched: Iterable[int] | None = None) -> None:
        """Pick a list next. The current tour carries `fetched`, or else the selector's choice."""
        self.carry(index, fetched)
        self._routes.append(self.wave.route(index, self._fetched.pop(index)))
        self.remaining.remove(index)
        if self._admitted < len(self.wave):
            self.remaining.append(self._admitted)
            self._admitted += 1
        self.wave.report("tours", len(self._routes), len(self.wave))

    def tours(self) -> list[Tour]:
        """The tours so far."""
        return tours_of(self.wave, self._routes)


def link(wave: Wave, routes: Sequence[Route], fetched: Sequence[Sequence[int]]) -> list[Tour]:
    """Tours for `routes`, where `fetched[k]` are lines of route k's list that route k - 1 takes."""
    carried = [
        tuple((route.list, line) for line in lines)
        for route, lines in zip(routes[1:], fetched[1:], strict=True)
    ]
    pairs = zip(routes, [*carried, ()], strict=False)
    return tours_of(wave, [replace(route, carried=picks) for route, picks in pairs])


@collector_paused()
def tours_of(wave: Wave, routes: Sequence[Route]) -> list[Tour]:
    """Own picks keep the router's order; a carried line is taken when it is first passed."""
    instance, tours = wave.instance, []
    for first in range(0, len(routes), _TOURS_AT_A_TIME):
        some = routes[first : first + _TOURS_AT_A_TIME]
        lengths = instance.layout.lengths([route.path for route in some]).tolist()
        for route, length in zip(some, lengths, strict=True):
            name = instance.lists[route.list].id
            if route.carried:
                picks = named_picks(instance, _in_walking_order(wave, route))
            else:
                picks = tuple(map(Pick, repeat(name), route.lines))
            time = instance.picker.time(length, len(route.lines), len(route.carried))
            tours.append(Tour(name, length, time, picks, route.path))
    return tours


def _in_walking_order(wave: Wave, route: Route) -> Picks:
    picks, own = route.picks, len(route.lines)
    stops = np.array([wave.stops[owner][line] for owner, line in picks])
    offsets = []
    reached = 0.0
    for k, visits in enumerate(wave.instance.layout.visits(route.path, stops)):
        ahead = [visit for visit in visits if k >= own or visit >= reached - NEAR]
        if not ahead:
            owner, line = picks[k]
            name = wave.instance.lists[owner].id
            raise InvalidPlanError(f"the walk does not pass line {line} of list {name!r} in turn")
        reached = max(reached, ahead[0])
        offsets.append(reached if k < own else ahead[0])
    return [picks[k] for k in np.argsort(offsets, kind="stable")]
