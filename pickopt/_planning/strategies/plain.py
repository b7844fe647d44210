"""The *plain* plans, which pick the lists in a simple order.

Whatever pursues a goal takes the best of these and its own plans, and so is never worse.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import repeat
from typing import TypeVar

import numpy as np

from pickopt._common.clock import out_of_time
from pickopt._common.errors import InvalidPlanError
from pickopt._contracts.measures import SUMS
from pickopt._model.check import check
from pickopt._model.instance import order_ids
from pickopt._model.past import past_of, promises_of, whole_plan
from pickopt._model.plan import Plan, Tour
from pickopt._model.timetable import first_starts
from pickopt._planning.building.chain import Chain, tours_of
from pickopt._planning.wave import Wave
from pickopt._planning.wave.state import goal_of

_Plan = TypeVar("_Plan", bound=Plan | list[Tour])


def best_of(wave: Wave, plans: Iterable[_Plan]) -> _Plan:
    """The first of the `plans` that are best by the goal, rank by rank, rounding noise aside."""
    return min(plans, key=partial(_ranks, wave))


def _ranks(wave: Wave, plan: Plan | list[Tour]) -> list[float]:
    return [round(rank, 7) for rank in wave.value(plan)]


def plain_plans(wave: Wave, carrying: bool = True) -> Iterator[Plan]:
    """Yield the plan of each plain order, and under way the old plan. None is checked.

    With `carrying`, each order follows as `dynamic` picks it, the best first, and then the best
    with its pickers kept. Those end when the time is out.
    """
    orders, alone = _plain_orders(wave), tours_of(wave, wave.routes())
    plans = [wave.plan(without_carrying(wave, order, alone)) for order in orders]
    yield from plans
    if (past := past_of(wave.instance)) and (old := continued(wave, past.planned, alone)):
        yield old
    if not carrying or wave.max_carry == 0 or len(wave) < 2:
        return
    ranked = sorted(zip(orders, plans, strict=True), key=lambda pair: _ranks(wave, pair[1]))
    for order, _ in ranked:
        if not out_of_time():
            yield wave.plan(with_carrying(wave, order))
    if wave.instance.picker.count > 1 and not out_of_time():
        tours, index = ranked[0][1].tours, wave.instance._table.index
        yield wave.plan(
            with_carrying(wave, [index[x.list] for x in tours], [x.picker for x in tours])
        )


def _plain_orders(wave: Wave) -> list[tuple[int, ...]]:
    """The lists as given, by due time, by release, longest first; for turnover, quickest first."""
    keys, measures = [np.zeros(len(wave))], goal_of(wave).functions.keys()
    if clock_matters(wave) or not measures <= SUMS:
        keys += [wave.dues, wave.releases, -wave.durations]
    if "turnover" in measures:
        keys += [wave.durations / [len({*order_ids(x)}) or 1 for x in wave.instance.lists]]
    orders = [np.argsort(key, kind="stable").tolist() for key in keys]
    return list(dict.fromkeys(map(tuple, [*orders, order_of_urgency(wave)])))


def order_of_urgency(wave: Wave) -> list[int]:
    """The lists by due time, then by release, then as given."""
    return np.lexsort((wave.releases, wave.dues)).tolist()


def clock_matters(wave: Wave) -> bool:
    """Whether there is more to the timetable than that one picker walks the tours in turn."""
    instance = wave.instance
    if instance.picker.count > 1 or instance.due_times:
        return True
    return bool(wave.releases.max(initial=0) > first_starts(instance)[0])


def without_carrying(wave: Wave, order: Iterable[int], alone: Sequence[Tour]) -> list[Tour]:
    """The tours that the lists have `alone`, in this `order`. Promised lists go first."""
    promised = promises_of(wave.instance)
    first = Chain(wave).tours() if promised else []
    return first + [alone[k] for k in order if k not in promised]


def with_carrying(
    wave: Wave, order: Sequence[int], pickers: Iterable[int | None] = repeat(None)
) -> list[Tour]:
    """The lists in this `order`, each carried for by its picker: by default the first free one."""
    wave.routes()  # on all cores, before the serial part
    chain = Chain(wave, window=1, order=order)
    for index, picker in zip(order, pickers, strict=False):
        chain.append(index, () if out_of_time() else None, picker=picker)
    return chain.tours()


def continued(wave: Wave, planned: Sequence[Tour], alone: Sequence[Tour]) -> Plan | None:
    """An old plan's tours as early as they may start, and then those that new lists have `alone`.

    It is None if that is no valid plan, since lists have changed.
    """
    old = {tour.list for tour in planned}
    tours = [replace(tour, start=None) for tour in planned]
    if wave.max_carry is not None and any(tour.carried > wave.max_carry for tour in tours):
        return None
    try:
        plan = wave.plan([*tours, *(tour for tour in alone if tour.list not in old)])
        check(*whole_plan(wave.instance, plan))
    except InvalidPlanError:
        return None
    return plan
