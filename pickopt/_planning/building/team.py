"""Where the pickers stand while a plan is built tour by tour."""

import copy
from collections.abc import Sequence
from typing import Self

import numpy as np

from pickopt._common.types import Floats, Ints
from pickopt._model.past import promises_of
from pickopt._model.timetable import first_starts, seconds_since, start_and_end
from pickopt._planning.wave import Wave
from pickopt._planning.wave.routes import Route
from pickopt._planning.wave.state import goal_of

# What a forecast credits to choosing the next list by its saving, as a share of a tour's time.
_GAIN_OF_CHOICE = 0.03


class Team:
    """Each picker's last route, when it starts, and when it ends.

    Its times count from `zero`, the first second at which any tour may start.
    """

    def __init__(self, wave: Wave) -> None:
        self._wave, self._by_cost = wave, wave.plain_routing
        self.last: dict[int, Route] = {}
        self._starts: dict[int, float] = {}
        ready = first_starts(wave.instance)
        self.zero = float(ready.min())
        self.free, self._dues = seconds_since(self.zero, ready), seconds_since(self.zero, wave.dues)
        self._releases = seconds_since(self.zero, wave.releases).clip(0)
        self.tardiness = 0.0  # so far, counting each list's earliest due time

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.last, twin._starts, twin.free = dict(self.last), dict(self._starts), self.free.copy()
        return twin

    @property
    def first_free(self) -> int:
        return int(self.free.argmin())

    def begin(self, picker: int, route: Route, not_before: float = 0.0) -> None:
        """Give a picker a new last tour."""
        release = max(self._releases[route.list], not_before - self.zero)
        self._set_last(picker, route, self.free[picker], release)
        self.tardiness += max(self.free[picker] - self._dues[route.list], 0)

    def carry(self, picker: int, route: Route) -> None:
        """Replace a picker's last route by one that carries more, and may have to start later."""
        instance, release = self._wave.instance, 0.0
        if instance.release_times:
            rows = [instance._table.starts[owner] + line for owner, line in route.carried]
            release = seconds_since(self.zero, instance._times.line_releases[rows]).max(initial=0)
        self._set_last(picker, route, self._starts[picker], release)

    def _set_last(self, picker: int, route: Route, free: float, release: float) -> None:
        """Make `route` a picker's last, and work out when it starts and ends."""
        instance = self._wave.instance
        length = route.cost if self._by_cost else instance.layout.length(route.path)
        time = instance.picker.time(length, len(route.lines), len(route.carried))
        self.last[picker] = route
        self._starts[picker], self.free[picker] = start_and_end(free, release, time)

    def carrier(self, picker: int, index: int | None = None) -> Route | None:
        """The picker's last route; None if empty, or begun before list `index` is released."""
        route = self.last.get(picker)
        if route is None or not route.lines:
            return None
        return route if index is None or self._releases[index] <= self._starts[picker] else None

    def eligible(self, lists: Sequence[int]) -> list[int]:
        """Those of the remaining `lists` that the first free picker may well take next.

        They are released, or else are the next to be. Taking one now makes orders no later than
        its saving is worth. If the last tour can carry for some of them, only those are left.
        """
        instance, releases, picker = self._wave.instance, self._releases, self.first_free
        if not lists or not (instance.release_times or instance.due_times):
            return list(lists)
        found = np.array(lists)
        allowed = releases[found] <= max(self.free[picker], releases[found].min())
        if instance.due_times:
            delay, slack = self._cost_of_going_first(found)
            allowed &= delay <= delay[allowed].min() + slack
        if self.carrier(picker):
            in_time = allowed & (releases[found] <= self._starts[picker])
            allowed = in_time if in_time.any() else allowed
        return found[allowed].tolist()

    def _cost_of_going_first(self, lists: Ints) -> tuple[Floats, float]:
        """What each list adds to the goal if it is taken now, and what a good saving makes up for.

        The forecast deals the lists out in turn, by due time. One that goes first moves each that
        is due before it back by one turn.
        """
        wave, count = self._wave, min(len(self.free), len(lists))
        by_due = np.argsort(self._dues[lists], kind="stable")
        ordered = lists[by_due]
        times = wave.durations[ordered]
        rounds = np.zeros((len(lists) // count + 2, count))
        rounds[0], rounds[1:].flat[: len(lists)] = np.sort(self.free)[:count], times
        turns = np.sort(rounds.cumsum(axis=0).ravel()[: len(lists) + 1])
        per_second, per_order, per_time = _lateness_weights(wave)
        releases, dues, mean = self._releases[ordered], self._dues[ordered], times.mean() or 1.0

        def lateness(starts: Floats | float) -> Floats:
            late = np.maximum(np.maximum(starts, releases) + times - dues, 0)
            return per_second * late + per_order * (late > 0)

        as_dealt = lateness(turns[:-1])
        moved_back = lateness(turns[1:]) - as_dealt
        delay = np.empty(len(lists))
        delay[by_due] = (
            lateness(turns[0]) - as_dealt + (moved_back.cumsum() - moved_back) * times / mean
        )
        # A saving brings all that the picker takes later forward.
        per_saved_second = per_time + per_second * np.count_nonzero(as_dealt) / count
        return delay, _GAIN_OF_CHOICE * mean * per_saved_second + 1e-9


def promised_routes(wave: Wave) -> list[tuple[int, Route]]:
    """Under way, the picker and the route of each list that a started tour has carried for."""
    promises = promises_of(wave.instance).items()
    return [(promise.picker, wave.route(index, promise.lines)) for index, promise in promises]


def _lateness_weights(wave: Wave) -> tuple[float, float, float]:
    """What the goal charges for a second late, for a late order, and for a second of work."""
    goal = goal_of(wave)
    for rank in (dict.fromkeys(goal.limits, 1.0), *goal.ranks):
        if "tardiness" in rank or "late-orders" in rank:
            work = rank.get("time", 0) + rank.get("makespan", 0) / wave.instance.picker.count
            return rank.get("tardiness", 0), rank.get("late-orders", 0), work
    return 0, 0, 0
