"""Tours before they are routed: what `joint` and an assignment problem hand each other."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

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
    heat: tuple[float, float] = (1.1, 0.05)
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
