"""The tours of a plan while it is being built."""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import repeat

import numpy as np

from pickopt._common.errors import InvalidPlanError, PluginError
from pickopt._common.memory import collector_paused
from pickopt._common.types import NEAR
from pickopt._common.values import brief, is_number, is_whole
from pickopt._model.plan import Pick, Tour
from pickopt._model.timetable import scheduled
from pickopt._planning.building.team import Team, promised_routes
from pickopt._planning.wave import Wave
from pickopt._planning.wave.routes import Picks, Route, named_picks, with_more_carried

_TOURS_AT_A_TIME = 256


class Chain:
    """Builds a plan list by list. Each picker's last tour can carry for that picker's next lists.

    In `replan`, the pickers are free when their started tours end, and the lists for which those
    have carried are already appended. To append such a list, or to carry for it, does nothing.

    Parameters
    ----------
    wave
        The lists, with their router and selector.
    window
        At most so many lists are `remaining` at a time. By default all are.
    order
        The order in which the lists enter `remaining`; by default that of the instance.

    Attributes
    ----------
    remaining
        The indices of the lists that are still to be picked.
    """

    def __init__(
        self, wave: Wave, window: int | None = None, *, order: Iterable[int] | None = None
    ) -> None:
        self.wave = wave
        lists = list(range(len(wave)) if order is None else map(int, order))
        if sorted(lists) != list(range(len(wave))):
            raise PluginError(f"a chain's order must name each list once, not {brief(lists)}")
        promised = promised_routes(wave)
        self._promised = {route.list for _, route in promised}
        lists = [index for index in lists if index not in self._promised]
        self.remaining, self._unseen = lists[:window], deque(lists[len(lists[:window]) :])
        self._team, self._window = Team(wave), len(self.remaining)
        self._routes: list[Route] = []
        self._pickers: list[int] = []
        self._not_before: list[float] = []
        self._last: dict[int, int] = {}  # each picker's last place in `_routes`
        # Of remaining lists: the lines that came early, and the picker on whose shelf they wait.
        self._fetched: dict[int, list[int]] = {}
        self._picker_of: dict[int, int] = {}
        for picker, route in promised:
            self._begin(picker, route, 0.0)

    @property
    def picker(self) -> int:
        """The picker whose turn it is: the first to be free."""
        return self._team.first_free

    @property
    def now(self) -> float:
        """The second at which `picker` is free."""
        return self._team.zero + float(self._team.free.min())

    @property
    def current(self) -> Route | None:
        """The last route of `picker`, unless there is none or nothing remains of its list."""
        return self.current_of(self.picker)

    def current_of(self, picker: int) -> Route | None:
        """`current` for any `picker`."""
        return self._team.carrier(picker)

    @property
    def eligible(self) -> list[int]:
        """The remaining lists that `picker` can take next without waiting or making orders later.

        Lateness is forecast by dealing the remaining lists out by due time. If `current` can carry
        for some such lists without starting later, only those are given. It is never empty while
        lists remain, and without release and due times it equals `remaining`.
        """
        return self._team.eligible(self.remaining)

    def saving(self, index: int) -> float:
        """What carrying would save if the remaining list `index` were appended now.

        Unlike `wave.select`, it knows the clock: it is 0 if the list is released only after its
        picker's last tour starts, since `append` then carries nothing.
        """
        if index in self._promised:
            return 0.0
        route = self._team.carrier(self._picker_for(index, None), index)
        return self.wave.select(route, index, self._fetched.get(index, ()))[1] if route else 0.0

    def carry(
        self, index: int, lines: Iterable[int] | None = None, *, picker: int | None = None
    ) -> None:
        """Have a picker's last tour carry lines of a remaining list, which that picker then picks.

        Parameters
        ----------
        index
            The list.
        lines
            Indices into that list. For those that it does not pass the tour makes a detour, and
            for those not yet released it starts later. Left out, they are the selector's choice,
            or none if the list is released after the tour starts.
        picker
            By default the one who already carries for the list, or else the first to be free.
        """
        if index in self._promised:
            return
        picker = self._picker_for(index, picker)
        route, fetched = self._team.carrier(picker), self._fetched.setdefault(index, [])
        if lines is None:
            in_time = self._team.carrier(picker, index)
            lines = self.wave.select(in_time, index, fetched)[0] if in_time else ()
        if more := [(int(index), int(line)) for line in lines]:
            if not route:
                raise PluginError(f"there is no current tour to carry lines of list {index}")
            self._routes[self._last[picker]] = route = with_more_carried(self.wave, route, more)
            self._team.carry(picker, route)
            self._picker_of[index] = picker
            fetched += [line for _, line in more]

    def append(
        self,
        index: int,
        fetched: Iterable[int] | None = None,
        *,
        picker: int | None = None,
        not_before: float = 0.0,
    ) -> None:
        """Have a picker walk the tour of a remaining list next.

        Parameters
        ----------
        index
            The list.
        fetched
            Its lines that the picker's last tour carries, as `lines` in `carry`.
        picker
            By default the one who already carries for the list, or else the first to be free.
        not_before
            The tour starts no earlier than this second, nor before its list is released.
        """
        if index in self._promised:
            return
        picker = self._picker_for(index, picker)
        if not (is_number(not_before) and np.isfinite(not_before)):
            raise PluginError(f"not_before must be a finite number, not {brief(not_before)}")
        self.carry(index, fetched, picker=picker)
        self._begin(picker, self.wave.route(index, self._fetched.pop(index)), not_before)
        self.remaining.remove(index)
        self._fill_window()
        self.wave.report("tours", len(self._routes), len(self.wave))

    def _begin(self, picker: int, route: Route, not_before: float) -> None:
        self._last[picker] = len(self._routes)
        self._routes.append(route)
        self._pickers.append(picker)
        self._not_before.append(not_before)
        self._team.begin(picker, route, not_before)

    def _fill_window(self) -> None:
        """Let further lists into `remaining`; while a picker has not begun, half a window at once.

        A picker who begins chooses among all pairs, so each new list adds a saving to every row.
        """
        free = self._window - len(self.remaining)
        if len(self._last) == len(self._team.free) or 2 * free >= self._window:
            self.remaining += [self._unseen.popleft() for _ in range(min(free, len(self._unseen)))]

    def _picker_for(self, index: int, picker: int | None) -> int:
        """Who picks list `index`: `picker`, else whoever carries for it, else the first free."""
        if index not in self.remaining:
            raise PluginError(f"list {index!r} is not among the lists that remain to be picked")
        carrier = self._picker_of.get(index)
        if picker is None:
            return self.picker if carrier is None else carrier
        if not (is_whole(picker) and 0 <= picker < len(self._team.free)):
            raise PluginError(f"there is no picker {brief(picker)} among {len(self._team.free)}")
        if carrier not in (None, picker):
            raise PluginError(f"picker {carrier} carries for list {index}, and so must pick it")
        return int(picker)

    def tours(self) -> list[Tour]:
        """The tours so far, in the order of their starts."""
        return timed_tours(self.wave, self._routes, self._pickers, self._not_before)


def timed_tours(
    wave: Wave, routes: Sequence[Route], pickers: Sequence[int], not_before: Sequence[float] = ()
) -> list[Tour]:
    """The tours of `routes`, with pickers and starts where the instance makes those matter."""
    tours = tours_of(wave, routes)
    if not (wave.instance._has_clock or any(not_before)):
        return tours
    dealt = [replace(tour, picker=picker) for tour, picker in zip(tours, pickers, strict=True)]
    return list(scheduled(wave.instance, dealt, not_before))


@collector_paused()
def tours_of(wave: Wave, routes: Sequence[Route]) -> list[Tour]:
    """A tour for each route. Own picks keep their order; a carried line is taken when passed."""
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
    """A route's own and carried picks, sorted by how far along its path they are made."""
    picks, own = route.picks, len(route.lines)
    stops = np.array([wave.stops[owner][line] for owner, line in picks])
    offsets = []
    reached = 0.0
    for k, visits in enumerate(wave.instance.layout._turns(route.path, stops)):
        ahead = [visit for visit in visits if k >= own or visit >= reached - NEAR]
        if not ahead:
            owner, line = picks[k]
            name = wave.instance.lists[owner].id
            raise InvalidPlanError(f"the walk does not pass line {line} of list {name!r} in turn")
        reached = max(reached, ahead[0])
        offsets.append(reached if k < own else ahead[0])
    return [picks[k] for k in np.argsort(offsets, kind="stable")]
