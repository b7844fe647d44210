"""The answer of a strategy: one tour for each list, in the order of their starts."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, Self

from pickopt._common.errors import InputError, InvalidPlanError
from pickopt._model.instance import Batch, Instance
from pickopt._model.placing import placed
from pickopt._model.stock import Placed, Source
from pickopt._model.stored import pickle_compatible
from pickopt._model.summaries import counted, data_frame, html_table
from pickopt._model.timetable import back_to_back, by_picker, scheduled
from pickopt._model.tour import Pick as Pick
from pickopt._model.tour import Tour as Tour

_TOUR_COLUMNS = "tour", "list", "time", "distance", "lines", "carried"
_TIMETABLE_COLUMNS = "picker", "start", "end"
_OF_A_LINE = "sku", "place", "location", "order", "quantity", "volume"


@pickle_compatible
@dataclass(frozen=True)
class Plan:
    """The tours of a wave, with their totals. `solve` and `Plan.of` make one.

    Parameters
    ----------
    instance
        The name of the instance.
    strategy
        The name of the strategy.
    distance
        The sum of the tours' lengths.
    time
        The sum of the tours' times.
    tours
        One for each list, in the order of their starts. A tour without a picker is given to
        picker 0, and one without a start begins when its picker is free.
    seed
        The run's seed. `solve` with this `strategy`, `seed` and `settings` repeats the run.
    settings
        Every setting of the run.
    lists
        The lists that the picks refer to, if the run batched the orders anew.
    now
        The second at which it was planned again, if it was. Tours that start earlier were fixed.
    slots
        For each SKU that the run slotted, the index of its slot in the instance's `stock`.
    sources
        Where the lines without a place are picked. A line with several `Source` objects becomes as
        many lines, and the picks refer to those.
    orders
        By the id of a list whose lines name other orders, the order of each line. `replan` tells
        from it which orders have changed.
    """

    instance: str
    strategy: str
    distance: float
    time: float
    tours: tuple[Tour, ...] = field(repr=False)
    seed: int = 0
    settings: Mapping[str, Any] = field(default_factory=dict, repr=False)
    lists: tuple[Batch, ...] | None = field(default=None, repr=False)
    now: float | None = field(default=None, repr=False, kw_only=True)
    slots: Mapping[str, int] | None = field(default=None, repr=False, kw_only=True)
    sources: tuple[Source, ...] | None = field(default=None, repr=False, kw_only=True)
    orders: Mapping[str, Sequence[str]] | None = field(
        default=None, repr=False, compare=False, kw_only=True
    )
    # The most that waits at the depot for lists not yet begun. Only `Plan.of` knows the volumes.
    staged_volume: float | None = field(default=None, init=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "tours", back_to_back(self.tours))

    _after_loading = __post_init__

    @property
    def _needs_timetable(self) -> bool:
        """Whether pickers and starts say more than that one picker walks the tours in turn."""
        return any(tour.picker or tour._stated_start is not None for tour in self.tours)

    @classmethod
    def of(
        cls,
        instance: Instance,
        tours: Iterable[Tour],
        strategy: str = "",
        seed: int = 0,
        settings: Mapping[str, object] | None = None,
    ) -> Self:
        """The plan of some tours, with its totals and its timetable.

        Parameters
        ----------
        instance
            What the tours solve. If its lists or places were chosen, the plan holds the choice.
        tours
            Those without a picker go, in the order given, to the first free one; tours that
            carry for each other stay together. Those without a start begin as early as they may.
        strategy, seed, settings
            What made the tours.
        """
        made, batching = scheduled(instance, tuple(tours)), instance.batching
        placing = instance.placing
        plan = cls(
            instance.name,
            strategy,
            math.fsum(tour.distance for tour in made),
            math.fsum(tour.time for tour in made),
            made,
            seed,
            {**(settings or {}), **instance._step_settings},
            batching.lists if batching else None,
            slots=(placing.slots or None) if placing else None,
            sources=placing.sources if placing else None,
            orders=instance._named_orders or None,
        )
        object.__setattr__(plan, "staged_volume", most_staged(instance, made))
        return plan

    def applied_to(self, instance: Instance) -> Instance:
        """`instance` with the places and the lists that this plan's picks refer to."""
        if instance._lacks_places:
            if self.sources is None:
                raise InvalidPlanError("the plan has no sources for the lines without a place")
            own = {k: v for k, v in self.settings.items() if k.startswith(("slotting", "sourcing"))}
            with plans_fault("places"):
                instance = placed(instance, Placed(self.slots or {}, tuple(self.sources), own))
        if self.lists is None or (instance.batching and instance.batching.lists == self.lists):
            return instance
        with plans_fault():
            return instance.batched(self.lists)

    @property
    def carried(self) -> int:
        """How many lines are fetched by an earlier tour than their list's."""
        return sum(tour.carried for tour in self.tours)

    def to_frame(self, instance: Instance | None = None) -> Any:
        """A `pandas.DataFrame` with a row for each tour, or given the `instance`, for each pick."""
        if instance is None:
            return data_frame(*self._tour_table())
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

    def _tour_table(self) -> tuple[tuple[str, ...], Iterator[tuple[object, ...]]]:
        """The header, and a row for each tour."""
        more = _TIMETABLE_COLUMNS if self._needs_timetable else ()
        rows = (
            (k, x.list, x.time, x.distance, len(x.picks), x.carried, *(getattr(x, n) for n in more))
            for k, x in enumerate(self.tours, start=1)
        )
        return (*_TOUR_COLUMNS, *more), rows

    def _repr_html_(self) -> str:
        staged = f", staged volume {self.staged_volume:g}" if self.staged_volume else ""
        title = (
            f"Plan of {self.instance!r} by {self.strategy}: time {self.time:,.10g}, "
            f"distance {self.distance:,.10g}, {counted(self.carried, 'line')} carried{staged}"
        )
        return html_table(title, *self._tour_table(), len(self.tours))


@contextmanager
def plans_fault(part: str = "lists") -> Iterator[None]:
    """Raise an `InputError` from inside as an `InvalidPlanError` about that `part` of a plan."""
    try:
        yield
    except InputError as error:
        raise InvalidPlanError(f"the plan's {part}: {error}") from None


def most_staged(instance: Instance, tours: Sequence[Tour]) -> float | None:
    """The staged volume; None if a pick is not in the instance, which is for the check to say."""
    try:
        return math.fsum(_most_on_shelf(instance, own) for own in by_picker(tours).values())
    except (LookupError, TypeError):
        return None


def _most_on_shelf(instance: Instance, tours: Sequence[Tour]) -> float:
    """The largest volume that one picker's tours leave waiting for lists not yet begun."""
    waiting: dict[str, float] = {}
    most = 0.0
    for tour in tours:
        waiting.pop(tour.list, None)
        if carried := [pick for pick in tour.picks if pick.list != tour.list]:
            for pick in carried:
                line = instance.lists[instance._table.index[pick.list]].lines[pick.line]
                waiting[pick.list] = waiting.get(pick.list, 0) + line.volume
            most = max(most, math.fsum(waiting.values()))
    return most
