"""A plan under way: its *past*, the tours that have started, and the *rest* that is still to plan.

The rest is an instance like any other, so strategies see only the lists that are not yet begun.
Measures and the check see the whole plan, past and all.
"""

import math
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count
from typing import NamedTuple

from pickopt._common.errors import InvalidPlanError
from pickopt._model.instance import Batch, Instance, PickList, order_ids
from pickopt._model.plan import Pick, Plan, Tour, most_staged
from pickopt._model.timetable import by_picker


class Promise(NamedTuple):
    """What binds a list for which a started tour has carried."""

    picker: int
    turns: int  # it must be among so many next tours of that picker
    lines: tuple[int, ...]  # those that wait on the shelf
    volume: float  # of those


@dataclass(frozen=True, eq=False)
class Past:
    """The `tours` of a plan for `instance` that started before `now`, and those `planned` next."""

    instance: Instance
    now: float
    tours: tuple[Tour, ...]
    planned: tuple[Tour, ...]

    @cached_property
    def ready(self) -> list[float]:
        """For each picker, the second from which a next tour may start."""
        ready = [max(self.now, 0.0)] * self.instance.picker.count
        for tour in self.tours:
            ready[tour.picker or 0] = max(ready[tour.picker or 0], tour.end)
        return ready

    @cached_property
    def shelves(self) -> dict[int, float]:
        """For each picker who has begun, the most that has waited on the shelf at one time."""
        tours = by_picker(self.tours).items()
        return {picker: most_staged(self.instance, own) or 0.0 for picker, own in tours}

    @cached_property
    def promises(self) -> dict[str, Promise]:
        """The promised lists by id, in an order in which they can be picked."""
        instance, begun, found = self.instance, {tour.list for tour in self.tours}, {}
        for picker, own in by_picker(self.tours).items():
            lines, turns = defaultdict(list), dict[str, int]()
            for since, tour in zip(range(len(own) - 1, -1, -1), own, strict=True):
                for pick in (pick for pick in tour.picks if pick.list not in begun):
                    lines[pick.list].append(pick.line)
                    turns.setdefault(pick.list, instance.picker.carry_ahead - since)
            for name, some in lines.items():
                every = instance.lists[instance._table.index[name]].lines
                volume = math.fsum(every[line].volume for line in some)
                found[name] = Promise(picker, turns[name], tuple(some), volume)
        turn = {tour.list: k for k, tour in enumerate(self.planned)}
        return {name: found[name] for name in sorted(found, key=turn.__getitem__)}

    @cached_property
    def by_orders(self) -> "Past":
        """The same with each list's lines order by order, as in a plan that has its own lists."""
        picks = {
            Pick(x.id, line): Pick(x.id, k)
            for x in self.instance.lists
            for k, line in enumerate(lines_by_order(x))
        }
        tours = (replace(x, picks=tuple(picks[pick] for pick in x.picks)) for x in self.tours)
        instance = self.instance.batched(map(batch_of, self.instance.lists))
        return Past(instance, self.now, tuple(tours), self.planned)

    def rest(self) -> "Rest":
        """The instance of the lists that are not yet begun."""
        whole, begun = self.instance, {tour.list for tour in self.tours}
        lists = [x for x in whole.lists if x.id not in begun]
        times = {"release_times": whole.release_times, "due_times": whole.due_times}
        return Rest(whole.name, whole.layout, whole.picker, lists, past=self, **times)  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False, repr=False)
class Rest(Instance):
    """The lists not yet begun. A promised one is whole, though some of its lines are picked."""

    past: Past = field(kw_only=True)

    @property
    def _has_clock(self) -> bool:
        return True

    @property
    def _ready(self) -> list[float]:
        return self.past.ready

    @cached_property
    def whole(self) -> Instance:
        """The instance with the lists of the past too."""
        if self.batching is None:
            return self.past.instance
        before, begun = self.past.instance, {tour.list for tour in self.past.tours}
        fixed = [batch_of(x) for x in before.lists if x.id in begun]
        return before.batched([*fixed, *self.batching.lists])

    def batched(
        self, lists: Iterable[Batch], settings: Mapping[str, object] | None = None
    ) -> Instance:
        """As for any instance, but a promised list keeps its id, and no other takes a past one."""
        past = self.past if self.batching else self.past.by_orders
        promised = [batch_of(x) for x in self.lists if x.id in past.promises]
        kept = {frozenset(batch.orders): batch for batch in promised}
        taken = {*past.promises, *(tour.list for tour in past.tours)}
        named = [kept.pop(frozenset(x.orders), x) for x in with_free_ids(list(lists), taken)]
        for batch in kept.values():
            raise InvalidPlanError(f"list {batch.id!r} must keep its orders: goods wait for it")
        return Instance.batched(self if past is self.past else replace(self, past=past), named)


def past_of(instance: Instance) -> Past | None:
    """The past, if `instance` is the rest of a plan under way."""
    return instance.past if isinstance(instance, Rest) else None


def promises_of(instance: Instance) -> dict[int, Promise]:
    """The promised lists by index, in an order in which they can be picked."""
    promises = instance.past.promises if isinstance(instance, Rest) else {}
    return {instance._table.index[name]: promise for name, promise in promises.items()}


def whole_instance(instance: Instance) -> Instance:
    """`instance`, with the lists of its past if it has one."""
    return instance.whole if isinstance(instance, Rest) else instance


def whole_plan(instance: Instance, plan: Plan) -> tuple[Instance, Plan]:
    """`instance` with the lists of its `plan`, and that plan; both with the past, if any."""
    instance = plan.applied_to(instance)
    if not isinstance(instance, Rest):
        return instance, plan
    tours = (*instance.past.tours, *plan.tours)
    sums = math.fsum(x.distance for x in tours), math.fsum(x.time for x in tours)
    lists = instance.whole.batching.lists if instance.whole.batching else None
    return instance.whole, Plan(
        plan.instance, plan.strategy, *sums, tours, plan.seed, plan.settings, lists
    )


def batch_of(pick_list: PickList) -> Batch:
    """A list as its orders."""
    return Batch(pick_list.id, tuple(dict.fromkeys(order_ids(pick_list))))


def lines_by_order(pick_list: PickList) -> list[int]:
    """The indices of a list's lines in the sequence that they have in its `Batch`."""
    orders = order_ids(pick_list)
    rank = {order: k for k, order in enumerate(dict.fromkeys(orders))}
    return sorted(range(len(orders)), key=lambda line: rank[orders[line]])


def with_free_ids(lists: Sequence[Batch], taken: Container[str]) -> Iterator[Batch]:
    """The `lists`, of which those whose id is `taken` get a new one."""
    own = {x.id for x in lists}
    free = (name for k in count(1) if (name := f"L{k}") not in taken and name not in own)
    return (Batch(next(free), x.orders) if x.id in taken else x for x in lists)
