"""The answer of a strategy: one tour for each list, in picking order."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import repeat
from operator import attrgetter
from typing import Any, Self

from pickopt._common.errors import InputError, InvalidPlanError
from pickopt._common.types import Walk
from pickopt._model.instance import Batch, Instance
from pickopt._model.stored import PickleCompatible
from pickopt._model.summaries import counted, data_frame, html_table

_TOUR_COLUMNS = "tour", "list", "time", "distance", "lines", "carried"
_OF_A_LINE = "sku", "place", "location", "order", "quantity", "volume"


@dataclass(frozen=True, slots=True)
class Pick:
    """A line, named by its list's id and its index in that list."""

    list: str
    line: int


def make_picks(lists: Iterable[str], lines: Sequence[int]) -> tuple[Pick, ...]:
    """`map(Pick, lists, lines)` without the frozen `__init__`, which is a third of its time."""
    picks = tuple(map(object.__new__, repeat(Pick, len(lines))))
    deque(map(vars(Pick)["list"].__set__, picks, lists), maxlen=0)
    deque(map(vars(Pick)["line"].__set__, picks, lines), maxlen=0)
    return picks


@dataclass(frozen=True, slots=True)
class Tour:
    """One walk from depot to depot. `picks` are in walking order."""

    list: str
    distance: float
    time: float
    picks: tuple[Pick, ...]
    path: Walk

    @property
    def carried(self) -> int:
        """How many lines of later lists this tour fetches."""
        return sum(pick.list != self.list for pick in self.picks)


@dataclass(frozen=True)
class Plan(PickleCompatible):
    """Tours and totals. `solve` with this `strategy`, `seed` and `settings` repeats the run."""

    instance: str
    strategy: str
    distance: float
    time: float
    tours: tuple[Tour, ...] = field(repr=False)
    seed: int = 0
    settings: Mapping[str, Any] = field(default_factory=dict, repr=False)
    lists: tuple[Batch, ...] | None = field(default=None, repr=False)  # if it made its own
    # The most that waits at the depot for lists not yet begun. Only `Plan.of` knows the volumes.
    staged_volume: float | None = field(default=None, init=False, compare=False)

    @classmethod
    def of(
        cls,
        instance: Instance,
        tours: Iterable[Tour],
        strategy: str = "",
        seed: int = 0,
        settings: Mapping[str, object] | None = None,
    ) -> Self:
        """The plan of these tours, with its totals, and with its lists if `batched` made them."""
        made, batching = tuple(tours), instance.batching
        plan = cls(
            instance.name,
            strategy,
            math.fsum(tour.distance for tour in made),
            math.fsum(tour.time for tour in made),
            made,
            seed,
            {**(settings or {}), **(batching.settings if batching else {})},
            batching.lists if batching else None,
        )
        object.__setattr__(plan, "staged_volume", _staged_volume(instance, made))
        return plan

    def applied_to(self, instance: Instance) -> Instance:
        """The instance with the lists that this plan's picks index into."""
        if self.lists is None or (instance.batching and instance.batching.lists == self.lists):
            return instance
        with plans_fault():
            return instance.batched(self.lists)

    @property
    def carried(self) -> int:
        """How many lines are fetched by an earlier tour than their list's."""
        return sum(tour.carried for tour in self.tours)

    def to_frame(self, instance: Instance | None = None) -> Any:
        """A `pandas.DataFrame` with a row for each tour, or given the instance, for each pick."""
        if instance is None:
            return data_frame(_TOUR_COLUMNS, self._tour_rows())
        lines = {
            Pick(pick_list.id, index): line
            for pick_list in self.applied_to(instance).lists
            for index, line in enumerate(pick_list.lines)
        }
        if set(lines) != {pick for tour in self.tours for pick in tour.picks}:
            raise InvalidPlanError(f"the plan does not pick the lines of {instance.name!r}")
        fields = attrgetter(*_OF_A_LINE)
        rows = (
            (number, step, pick.list, pick.line, pick.list != tour.list, *fields(lines[pick]))
            for number, tour in enumerate(self.tours, start=1)
            for step, pick in enumerate(tour.picks, start=1)
        )
        return data_frame(("tour", "step", "list", "line", "carried", *_OF_A_LINE), rows)

    def _tour_rows(self) -> Iterator[tuple[object, ...]]:
        for number, tour in enumerate(self.tours, start=1):
            yield number, tour.list, tour.time, tour.distance, len(tour.picks), tour.carried

    def _repr_html_(self) -> str:
        staged = f", staged volume {self.staged_volume:g}" if self.staged_volume else ""
        title = (
            f"Plan of {self.instance!r} by {self.strategy}: time {self.time:,.10g}, "
            f"distance {self.distance:,.10g}, {counted(self.carried, 'line')} carried{staged}"
        )
        return html_table(title, _TOUR_COLUMNS, self._tour_rows(), len(self.tours))


@contextmanager
def plans_fault() -> Iterator[None]:
    """Lists that cannot be made of an instance's orders are a fault of the plan that holds them."""
    try:
        yield
    except InputError as error:
        raise InvalidPlanError(f"the plan's lists: {error}") from None


def _staged_volume(instance: Instance, tours: Sequence[Tour]) -> float | None:
    """None if a pick is not in the instance, which is for the check to say."""
    waiting: dict[str, float] = {}
    most = 0.0
    for tour in tours:
        waiting.pop(tour.list, None)
        if carried := [pick for pick in tour.picks if pick.list != tour.list]:
            try:
                for pick in carried:
                    line = instance.lists[instance._table.index[pick.list]].lines[pick.line]
                    waiting[pick.list] = waiting.get(pick.list, 0) + line.volume
            except (LookupError, TypeError):
                return None
            most = max(most, math.fsum(waiting.values()))
    return most
