"""A *sketch* is a plan before it is routed. `joint` and its problem hand each other those."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Self

from pickopt._common.types import TOLERANCE
from pickopt._model.instance import order_ids
from pickopt._model.plan import Tour
from pickopt._planning.wave import Wave
from pickopt._planning.wave.routes import Picks


@dataclass(frozen=True)
class Surroundings:
    """What a part of a plan must know of the rest. The defaults are those of a whole plan.

    Only its first picker may have earlier tours, and only its last picker later ones.
    """

    first_picker: int = 0  # the plan's number for the part's picker 0
    n_pickers: int | None = None
    ready: float = 0.0  # the second at which the first picker is free
    rest: float = 0.0  # the seconds that the last picker's later tours take
    deadline: float = math.inf  # if that picker ends the part later, one more order is late
    late_after: int = 0  # the orders in those tours that are late already
    shelves: tuple[float, float] = (0.0, 0.0)  # the first and the last picker's, at the least
    shares: Mapping[str, float] = field(default_factory=dict)  # of a measure's weight
    headroom: Mapping[str, float] = field(default_factory=dict)  # how far a limited one may rise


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
        )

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
            surroundings=Surroundings(own[0], own[-1] - own[0] + 1),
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
        waiting, shelves = list(self.earlier), dict[int, float]()
        for tour, (picks, picker) in enumerate(zip(self.picks, self._pickers, strict=True)):
            waiting = [pick for pick in (*waiting, *picks) if home.get(pick[0], 0) > tour]
            shelves[picker] = max(shelves.get(picker, 0.0), _volume(wave, waiting))
        return shelves

    def trimmed(self, wave: Wave) -> Self:
        """A copy in which the carried lines of the `wave` that break a limit go to their own tours.

        If a team stages too much, each picker's shelf shrinks by the same share.
        """
        home = {index: tour for tour, own in enumerate(self.lists) for index in own}
        later = {index for own in self.later for index in own}
        tours, most = [list(picks) for picks in self.picks], self._shelf_quotas(wave)
        waiting = [pick for pick in self.earlier if pick[0] in home or pick[0] in later]
        for tour, (picks, picker) in enumerate(zip(tours, self._pickers, strict=True)):
            waiting = [pick for pick in waiting if home.get(pick[0]) != tour]
            spare = [pick for pick in picks if home.get(pick[0], tour) != tour]
            shelf = most.get(picker, math.inf) - _volume(wave, waiting)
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
        margin = TOLERANCE / len(shelves)
        return {who: self.max_staged * (shelf / total) + margin for who, shelf in shelves.items()}

    def _keeps_limits(
        self, wave: Wave, picks: Picks, own_lists: Sequence[int], shelf_room: float
    ) -> bool:
        """Whether a tour of `picks` keeps to the cart, `max_carry`, `max_detour` and its shelf."""
        carried = [pick for pick in picks if pick[0] not in own_lists]
        if wave.room(picks) < 0 or (wave.max_carry is not None and len(carried) > wave.max_carry):
            return False
        if _volume(wave, carried) > shelf_room:
            return False
        if self.max_detour is None:
            return True
        direct = wave.tour(0, [pick for pick in picks if pick[0] in own_lists]).distance
        return wave.tour(0, picks).distance - direct <= self.max_detour + TOLERANCE


def _volume(wave: Wave, picks: Picks) -> float:
    lists = wave.instance.lists
    return math.fsum(lists[index].lines[line].volume for index, line in picks)
