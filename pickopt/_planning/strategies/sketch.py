"""A *sketch* is a plan before it is routed. `joint` and its problem hand each other those."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, Self

import numpy as np

from pickopt._common.types import TOLERANCE
from pickopt._contracts.measures import measure
from pickopt._model import measures
from pickopt._model.instance import order_ids
from pickopt._model.past import Promise, past_of, promises_of
from pickopt._model.plan import Tour
from pickopt._model.timetable import first_starts
from pickopt._planning.wave import Wave
from pickopt._planning.wave.routes import Picks
from pickopt._planning.wave.state import goal_of

_ADDED_UP = (
    measures.time,
    measures.distance,
    measures.tardiness,
    measures.late_orders,
    measures.turnover,
)


class PickerState(NamedTuple):
    """Where a picker stands before the first tour of the wave. Only under way do pickers differ."""

    ready: float  # the second from which a tour may start
    shelf: float  # the most that has waited on the shelf
    promised: Mapping[int, Promise]  # by the list's index


@dataclass(frozen=True)
class Surroundings:
    """What a part of a plan must know of the rest. The defaults are those of a whole plan.

    Only its first picker may have earlier tours, and only its last picker later ones.
    """

    first_picker: int = 0  # the plan's number for the part's picker 0
    n_pickers: int | None = None
    numbers: Sequence[int] = ()  # the wave's number for each of the plan's pickers, if it differs
    ready: float = 0.0  # the second at which the first picker is free
    rest: float = 0.0  # the seconds that the last picker's later tours take
    deadline: float = math.inf  # if that picker ends the part later, one more order is late
    late_after: int = 0  # the orders in those tours that are late already
    orders_after: int = 0  # all orders in those tours
    shelves: tuple[float, float] = (0.0, 0.0)  # the first and the last picker's, at the least
    shares: Mapping[str, float] = field(default_factory=dict)  # of a measure's weight
    headroom: Mapping[str, float] = field(default_factory=dict)  # how far a limited one may rise
    spent: Mapping[str, float] = field(default_factory=dict)  # of a limited sum, by started tours


@dataclass(frozen=True)
class Sketch:
    """Tours as their picks, picker after picker, with what a search may change and must respect.

    Parameters
    ----------
    lists
        For each tour, the indices of the wave's lists that are its own: one, unless `free` is
        "lists".
    picks
        For each tour, its (list, line) picks in walking order.
    free
        "lines" if only lines may change tours; "order" if the lists may change places and pickers
        too; "lists" if the wave's lists are orders, of which several may share a tour.
    max_detour, max_staged
        As the settings of `Joint`.
    heat
        The first and the last temperature of an annealing, in mean costs of walking to a line.
        One that starts at 0.3 or below only tidies up.
    earlier, later, surroundings
        For a part of a plan: the picks of the tours before it and the lists after it, as far as
        they are within reach, and the times of the rest.
    pickers
        For each tour its picker, in rising order. Left out, picker 0 has them all.
    strictness
        A factor on the weight that an annealing gives each rank of the goal beside the next.
    """

    lists: Sequence[Sequence[int]]
    picks: Sequence[Picks]
    free: Literal["lines", "order", "lists"] = "lines"
    max_detour: float | None = None
    max_staged: float | None = None
    heat: tuple[float, float] = (1.8, 0.05)
    earlier: Picks = ()
    later: Sequence[Sequence[int]] = ()
    pickers: Sequence[int] = field(default=(), kw_only=True)
    strictness: float = field(default=1.0, kw_only=True)
    surroundings: Surroundings = field(default=Surroundings(), kw_only=True)

    @classmethod
    def of(cls, wave: Wave, tours: Iterable[Tour]) -> Self:
        """The sketch of all `tours` of a plan for the `wave`. No picker stands for picker 0."""
        index, tours = wave.instance._table.index, sorted(tours, key=lambda x: x.picker or 0)
        pickers = [tour.picker or 0 for tour in tours]
        return cls(
            [(index[tour.list],) for tour in tours],
            [wave.picks(tour) for tour in tours],
            pickers=pickers if any(pickers) else (),
            surroundings=_after_the_past(wave, tours) if past_of(wave.instance) else Surroundings(),
        )

    def team(self, wave: Wave, count: int) -> list[PickerState]:
        """For each of the first `count` pickers: `ready`, `shelf` and the lists `promised`.

        They say when that picker may first start in the `wave`, and what `replan` must respect.
        """
        around, past, ready = self.surroundings, past_of(wave.instance), first_starts(wave.instance)
        if past is None:
            return [PickerState(float(ready[0]), 0.0, {})] * count
        promised = promises_of(wave.instance).items()
        return [
            PickerState(
                float(ready[picker]),
                past.shelves.get(picker, 0.0),
                {index: promise for index, promise in promised if promise.picker == picker},
            )
            for picker in (around.numbers or range(len(ready)))[around.first_picker :][:count]
        ]

    def has_plan(self, wave: Wave, as_it_is: bool = False) -> bool:
        """Whether each list fits the cart and one tour, and the `wave`'s promises are kept.

        Carried lines that no tour can reach are left to `trimmed`, unless it must do `as_it_is`.
        """
        instance, pickers = wave.instance, self._pickers
        for own in self.lists if self.free == "lists" else ():
            fits = (
                instance.picker.room(sum(instance.lists[k].volume for k in own)) >= -TOLERANCE / 2
            )
            lines = ((index, line) for index in own for line in range(len(wave.stops[index])))
            if not (fits and _one_tour_reaches(wave, lines)):
                return False
        team = self._team(wave) if past_of(instance) else []
        for picker, state in enumerate(team):
            turns = [tuple(x) for x, who in zip(self.lists, pickers, strict=True) if who == picker]
            for index, promise in state.promised.items():
                if (index,) not in turns[: promise.turns] and any(index in x for x in self.lists):
                    return False
        return not as_it_is or all(_one_tour_reaches(wave, picks) for picks in self.picks)

    def _team(self, wave: Wave) -> list[PickerState]:
        return self.team(wave, self.surroundings.n_pickers or max(self._pickers, default=0) + 1)

    @property
    def _pickers(self) -> Sequence[int]:
        return self.pickers or [0] * len(self.lists)

    def part(self, first: int, stop: int, reach: int) -> Self:
        """The tours from `first` up to `stop` of a whole plan whose `carry_ahead` is `reach`.

        Parts that share no tour can be searched side by side. Each numbers its pickers from 0.
        """
        pickers = self._pickers
        own = pickers[first:stop] or [0]
        before = (k for k in range(max(first - reach, 0), first) if pickers[k] == own[0])
        after = (k for k in range(stop, min(stop + reach, len(pickers))) if pickers[k] == own[-1])
        return replace(
            self,
            lists=self.lists[first:stop],
            picks=self.picks[first:stop],
            earlier=[pick for tour in before for pick in self.picks[tour]],
            later=[self.lists[tour] for tour in after],
            pickers=[picker - own[0] for picker in own] if own[-1] > own[0] else (),
            surroundings=Surroundings(own[0], own[-1] - own[0] + 1, self.surroundings.numbers),
        )

    def batched(self, wave: Wave) -> tuple[Wave, Self]:
        """The `wave` with a list for each tour, and this sketch in its terms, if lists are free."""
        if self.free != "lists":
            return wave, self
        lists, place = [], {}
        for tour, own in enumerate(self.lists):
            orders = {
                (k, n): x for k in own for n, x in enumerate(order_ids(wave.instance.lists[k]))
            }
            rank = {order: k for k, order in enumerate(dict.fromkeys(orders.values()))}
            lists.append(list(rank))
            for number, pick in enumerate(sorted(orders, key=lambda pick: rank[orders[pick]])):
                place[pick] = tour, number
        picks = [[place[pick] for pick in tour] for tour in self.picks]
        singles = [(tour,) for tour in range(len(lists))]
        return wave.batched(lists), replace(self, lists=singles, picks=picks, free="order")

    def _route_tours(self, wave: Wave) -> list[Tour]:
        """Route each tour's picks. Assumes one own list a tour: call `batched` first."""
        pairs = list(zip(self.lists, self.picks, strict=True))
        tours = wave.map(lambda pair: wave.tour(pair[0][0], pair[1]), pairs, pure=True)
        if wave.instance.picker.count == 1:
            return tours
        return [replace(x, picker=picker) for x, picker in zip(tours, self._pickers, strict=True)]

    def _peak_on_shelves(self, wave: Wave) -> dict[int, float]:
        """The most that waits on each picker's shelf at one time."""
        home = {index: tour for tour, own in enumerate([*self.lists, *self.later]) for index in own}
        waiting, team = list(self.earlier), self._team(wave)
        shelves = {picker: state.shelf for picker, state in enumerate(team) if state.shelf}
        for tour, (picks, picker) in enumerate(zip(self.picks, self._pickers, strict=True)):
            waiting = [pick for pick in (*waiting, *picks) if home.get(pick[0], 0) > tour]
            volume = _volume(wave, waiting) + _still_promised(team[picker], home, tour)
            shelves[picker] = max(shelves.get(picker, 0.0), volume)
        return shelves

    def trimmed(self, wave: Wave) -> Self:
        """A copy in which the carried lines of the `wave` that break a limit go to their own tours.

        If a team stages too much, each picker's shelf shrinks by the same share.
        """
        home = {index: tour for tour, own in enumerate(self.lists) for index in own}
        later = {index for own in self.later for index in own}
        tours, most = [list(picks) for picks in self.picks], self._shelf_quotas(wave)
        waiting = [pick for pick in self.earlier if pick[0] in home or pick[0] in later]
        team = self._team(wave)
        for tour, (picks, picker) in enumerate(zip(tours, self._pickers, strict=True)):
            waiting = [pick for pick in waiting if home.get(pick[0]) != tour]
            spare = [pick for pick in picks if home.get(pick[0], tour) != tour]
            shelf = most.get(picker, math.inf) - _volume(wave, waiting)
            shelf -= _still_promised(team[picker], home, tour)
            while spare and not self._keeps_limits(wave, picks, self.lists[tour], shelf):
                # A detour is dear to measure, and seldom the doing of one line.
                for _ in range(len(spare) // 2 + 1 if self.max_detour is not None else 1):
                    picks.remove(spare[-1])
                    tours[home[spare[-1][0]]].append(spare.pop())
            waiting += [pick for pick in picks if home.get(pick[0]) != tour]
        return replace(self, picks=tours)

    def _shelf_quotas(self, wave: Wave) -> dict[int, float]:
        """The volume that each picker may stage under `max_staged`; empty if that holds already."""
        if self.max_staged is None:
            return {}
        total = math.fsum((shelves := self._peak_on_shelves(wave)).values())
        if total <= self.max_staged + TOLERANCE:
            return {}
        least = [state.shelf for state in self._team(wave)]  # what has been staged stays
        share = max(self.max_staged - sum(least), 0) / (total - sum(least) or 1)
        margin = TOLERANCE / len(shelves)
        return {k: least[k] + (shelf - least[k]) * share + margin for k, shelf in shelves.items()}

    def _keeps_limits(
        self, wave: Wave, picks: Picks, own_lists: Sequence[int], shelf_room: float
    ) -> bool:
        """Whether a tour of `picks` can be walked, and keeps to the cart and the limits."""
        carried = [pick for pick in picks if pick[0] not in own_lists]
        if wave.room(picks) < 0 or (wave.max_carry is not None and len(carried) > wave.max_carry):
            return False
        if _volume(wave, carried) > shelf_room or not _one_tour_reaches(wave, picks):
            return False
        if self.max_detour is None:
            return True
        direct = wave.tour(0, [pick for pick in picks if pick[0] in own_lists]).distance
        return wave.tour(0, picks).distance - direct <= self.max_detour + TOLERANCE


def _after_the_past(wave: Wave, tours: Sequence[Tour]) -> Surroundings:
    """The surroundings of the `tours` of all lists not yet begun."""
    goal, plan, spent = goal_of(wave), wave.plan(tours), {}
    for name in goal.limits:
        if (function := goal.functions[name]) in _ADDED_UP or hasattr(function, "of_tour"):
            spent[name] = measure(wave.instance, plan, function) - function(wave.instance, plan)
    return Surroundings(n_pickers=wave.instance.picker.count, spent=spent)


def _still_promised(state: PickerState, home: Mapping[int, int], tour: int) -> float:
    """The volume from started tours that still waits after `tour`. `home` has each list's tour."""
    return sum(x.volume for index, x in state.promised.items() if home.get(index, 0) > tour)


def _one_tour_reaches(wave: Wave, picks: Iterable[tuple[int, int]]) -> bool:
    layout = wave.instance.layout
    if layout.no_way == math.inf:
        return True
    stops = np.unique(np.array([wave.stops[index][line] for index, line in picks], dtype=np.int64))
    return bool(layout.connects(stops).all())


def _volume(wave: Wave, picks: Picks) -> float:
    lists = wave.instance.lists
    return math.fsum(lists[index].lines[line].volume for index, line in picks)
