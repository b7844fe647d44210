"""Tours before they are routed: what `joint` and an assignment problem hand each other."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

from pickopt._common.types import TOLERANCE
from pickopt._model.plan import Tour
from pickopt._planning.routes import Picks
from pickopt._planning.wave import Wave


@dataclass(frozen=True)
class Sketch:
    """Consecutive tours as their picks, with what a search may change and must respect.

    `free` is "lines" if only lines may change tours, "order" if the lists may change places too,
    and "lists" if the wave's lists are orders, of which several may share a tour's list.
    """

    lists: Sequence[Sequence[int]]  # for each tour, the wave's lists that are its own
    picks: Sequence[Picks]  # for each tour, in walking order
    free: Literal["lines", "order", "lists"] = "lines"
    max_detour: float | None = None
    max_staged: float | None = None
    # The first and the last temperature of an annealing, in mean costs of walking to a line.
    # One that starts at 0.3 or below only tidies up, and moves no list.
    heat: tuple[float, float] = (1.8, 0.05)
    # Of a part: the picks of the tours before it, and the lists after it, as far as they reach.
    earlier: Picks = ()
    later: Sequence[Sequence[int]] = ()

    @classmethod
    def of(cls, wave: Wave, tours: Iterable[Tour]) -> Self:
        """The sketch of a whole plan's tours."""
        index = {pick_list.id: k for k, pick_list in enumerate(wave.instance.lists)}
        tours = list(tours)
        return cls([(index[tour.list],) for tour in tours], [wave.picks(tour) for tour in tours])

    def part(self, first: int, stop: int, reach: int) -> Self:
        """Some of the tours of a whole plan. Parts that share none can be searched side by side."""
        return replace(
            self,
            lists=self.lists[first:stop],
            picks=self.picks[first:stop],
            earlier=[pick for tour in self.picks[max(first - reach, 0) : first] for pick in tour],
            later=self.lists[stop : stop + reach],
        )

    def trimmed(self, wave: Wave) -> Self:
        """A copy in which the carried lines that break a limit are left to their own tours."""
        home = {index: tour for tour, own in enumerate(self.lists) for index in own}
        later = {index for own in self.later for index in own}
        tours = [list(picks) for picks in self.picks]
        waiting = [pick for pick in self.earlier if pick[0] in home or pick[0] in later]
        for tour, picks in enumerate(tours):
            waiting = [pick for pick in waiting if home.get(pick[0]) != tour]
            spare = [pick for pick in picks if home.get(pick[0], tour) != tour]
            while spare and not self._allows(wave, picks, self.lists[tour], waiting):
                # A detour is dear to measure, and seldom the doing of one line.
                for _ in range(len(spare) // 2 + 1 if self.max_detour is not None else 1):
                    picks.remove(spare[-1])
                    tours[home[spare[-1][0]]].append(spare.pop())
            waiting += [pick for pick in picks if home.get(pick[0]) != tour]
        return replace(self, picks=tours)

    def _allows(self, wave: Wave, picks: Picks, own: Sequence[int], waiting: Picks) -> bool:
        carried = [pick for pick in picks if pick[0] not in own]
        if wave.room(picks) < 0 or (wave.max_carry is not None and len(carried) > wave.max_carry):
            return False
        if self.max_staged is not None:
            lists = wave.instance.lists
            staged = math.fsum(lists[k].lines[line].volume for k, line in (*waiting, *carried))
            if staged > self.max_staged + TOLERANCE:
                return False
        if self.max_detour is None:
            return True
        direct = wave.tour(0, [pick for pick in picks if pick[0] in own]).distance
        return wave.tour(0, picks).distance - direct <= self.max_detour + TOLERANCE
