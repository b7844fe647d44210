"""The strategy that knows an order only from its release."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

from msgspec import Meta

from pickopt._model.instance import Batch, Instance, PickList, fill_lists, orders_in
from pickopt._model.past import Past, past_of, whole_instance, whole_plan, with_free_ids
from pickopt._model.plan import Plan, Tour
from pickopt._model.timetable import by_picker
from pickopt._planning.batching.pools import fill_in_turn
from pickopt._planning.solving.plans import make_plan, make_strategy, run_strategy
from pickopt._planning.solving.replan import past_at
from pickopt._planning.steps.batcher import connected
from pickopt._planning.strategies.base import Strategy, pass_on, take_settings_of
from pickopt._planning.strategies.in_time import reporting_to
from pickopt._planning.strategies.rebatch import Rebatch
from pickopt._planning.wave import Wave
from pickopt._planning.wave.state import changed


class Online(Strategy):
    """See an order only from its release, and plan again when a picker is free and one is new.

    Each time, the strategy `inner` plans all known lists that are not yet begun, as in `replan`.
    So no tour depends on an order that is released after its start. A list is known once all its
    orders are. With `rebatch` inside, the given lists do not count: it makes them from the orders.
    """

    inner: Any = "sort-synergy"
    """The strategy that plans what is known. Its settings are `inner.KEY`, and a budget among them
    holds each time. It has the objective and the limits of `online`, unless it has its own."""
    wait: Annotated[float, Meta(ge=0)] = 0.0
    """A picker who has no tour to go to waits for more orders, until the oldest new one has been
    known for so many seconds."""

    if not TYPE_CHECKING:  # type checkers take the keywords from the settings

        def __init__(self, *, preset: str = "default", **settings: Any) -> None:
            of_parts = take_settings_of(["inner"], settings)
            super().__init__(preset=preset, **settings)
            self.inner = make_strategy(self.inner)
            pass_on(self, of_parts)

    def idle_in(self, wave: Wave) -> dict[str, str]:
        inner = make_strategy(self.inner)
        # The router and the selector are the inner strategy's to choose.
        found = inner.idle_in(wave).items()
        idle = {key: why for key, why in found if key in ("selector", "carry_ahead")}
        if isinstance(inner, Rebatch):
            idle["batching"] = "online with rebatch makes the lists itself, as the orders arrive"
        return idle | super().idle_in(wave)

    def tours(self, wave: Wave) -> Plan:
        """The plan for the `wave`, with new lists if `inner` makes any."""
        inner, instance = make_strategy(self.inner), whole_instance(wave.instance)
        if instance.placing and instance.release_times:
            message = "online: the places were chosen from the stock with all orders known"
            logging.getLogger("pickopt").warning(message)
        past = past_of(wave.instance) or Past(instance, 0.0, (), ())
        fixed = {*past.promises, *(tour.list for tour in past.tours)}
        known = [x for x in instance.lists if x.id in fixed]
        unknown = [x for x in instance.lists if x.id not in fixed]
        if batches := isinstance(inner, Rebatch) and any(x.lines for x in unknown):
            unknown = list(orders_in(unknown))
        releases = {x.id: _release(instance, x) for x in unknown}
        plan = Plan(instance.name, "", 0, 0, (*past.tours, *past.planned))
        now, total, quiet = past.now, len(unknown), reporting_to(None, wave)
        is_due = past is past_of(wave.instance)  # under way, it plans at once
        while unknown or is_due:
            if not is_due:
                first = min(releases[x.id] for x in unknown)
                now = max(now, self._next_planning(instance, plan, first))
            new = [x for x in unknown if releases[x.id] <= now]
            unknown, is_due = [x for x in unknown if releases[x.id] > now], False
            known += _first_lists(instance, new, known) if batches else new
            rest = past_at(replace(instance, lists=known, batching=None), plan, now).rest()
            _, plan = whole_plan(rest, run_strategy(changed(quiet, instance=rest), inner))
            wave.report("arrivals", total - len(unknown), total)
        begun = {tour.list for tour in past.tours}
        lists = plan.lists and [x for x in plan.lists if x.id not in begun]
        return make_plan(wave.batched(lists), self, (x for x in plan.tours if x.list not in begun))

    def _next_planning(self, instance: Instance, plan: Plan, release: float) -> float:
        """The first second from a `release` on at which a picker is free, and does not wait."""
        tours = by_picker(plan.tours)
        idle = release + self.wait if len(tours) < instance.picker.count else math.inf
        return min([idle, *(self._free_from(release, own) for own in tours.values())])

    def _free_from(self, release: float, tours: Sequence[Tour]) -> float:
        free = max([release, *(tour.end for tour in tours if (tour.start or 0.0) < release)])
        has_work = (tours[-1].start or 0.0) >= release
        return free if has_work else max(free, release + self.wait)


def _release(instance: Instance, pick_list: PickList) -> float:
    """The last release of a list's orders."""
    return max((instance.release_times.get(x.id, 0) for x in orders_in([pick_list])), default=0)


def _first_lists(
    instance: Instance, orders: Sequence[PickList], known: Sequence[PickList]
) -> list[PickList]:
    """Lists of new `orders` for `rebatch` to start from, with ids that the `known` lists lack."""
    carts = fill_in_turn(enumerate(x.volume for x in orders), instance.picker.room(0))
    groups = connected(carts, orders, instance.layout)
    lists = [Batch(f"L{k}", [orders[x].id for x in own]) for k, own in enumerate(groups, 1)]
    return fill_lists(list(with_free_ids(lists, {x.id for x in known})), orders)
