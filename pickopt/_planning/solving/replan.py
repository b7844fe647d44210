"""Plan again while the pickers are under way."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pickopt._common.errors import InputError, InvalidPlanError
from pickopt._common.limits import LARGEST_NUMBER
from pickopt._common.types import Progress
from pickopt._common.values import brief, is_number, require_like
from pickopt._contracts.algorithm import AlgorithmChoice
from pickopt._model.instance import Batch, Instance, order_ids, require_instance
from pickopt._model.past import Past, batch_of, whole_plan, with_free_ids
from pickopt._model.plan import Plan, Tour
from pickopt._planning.solving.solve import solve
from pickopt._planning.steps.pipeline import placed_after, prepared_as_set, step_settings
from pickopt._planning.strategies.base import StrategyChoice

_SLACK = 1e-6


def replan(
    instance: Instance,
    plan: Plan,
    now: float,
    strategy: StrategyChoice | None = None,
    router: AlgorithmChoice | None = None,
    selector: AlgorithmChoice | None = None,
    *,
    preset: str = "default",
    settings: Mapping[str, Any] | None = None,
    seed: int | None = 0,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Plan:
    """Plan a wave again, keeping the tours that have started. No other tour starts before `now`.

    A list for which a started tour has carried keeps its orders, and stays within reach of that
    tour's picker. A change that contradicts the started tours raises `InputError`.

    Parameters
    ----------
    instance
        The whole wave as it is now. It may have gained orders, lost some that no started tour has
        touched, or have other times. Its stock is that before the first tour: the plan keeps its
        places, and only new orders get theirs.
    plan
        The plan that the pickers have followed so far.
    now
        The present second.
    strategy, router, selector, preset, settings, seed, jobs, progress
        As for `solve`, with the same defaults. A `batching` puts only the new orders into lists.

    Returns
    -------
    Plan
        A whole plan of `instance`, with the started tours and `now`. It has passed `check`.
    """
    require_instance(instance)
    require_like("Plan", "tours", plan, "pickopt.read_plan makes one from a file")
    if not (is_number(now) and abs(now) <= LARGEST_NUMBER):
        raise InputError(f"now must be a finite number of seconds, not {brief(now)}")
    others = dict(settings or {})
    placing = {key: others.pop(key) for key in step_settings(others, "slotting", "sourcing")}
    instance = placed_after(plan, instance, placing, seed or 0, jobs, progress, preset)
    past = past_at(instance, plan, float(now))
    rest: Instance = past.rest()
    if batching := {key: others.pop(key) for key in step_settings(others)}:
        old = {tour.list for tour in plan.tours}
        kept = [batch_of(x) for x in rest.lists if x.id in old]
        added = replace(past.instance, lists=[x for x in rest.lists if x.id not in old])
        made = prepared_as_set(added, batching, seed or 0, jobs, progress, preset).batching
        rest = rest.batched([*kept, *with_free_ids(made.lists if made else (), old)])
    choice = rest, strategy, router, selector
    new = solve(*choice, preset=preset, settings=others, seed=seed, jobs=jobs, progress=progress)
    whole, new = whole_plan(rest, new)
    new = Plan.of(whole, new.tours, new.strategy, new.seed, new.settings)
    object.__setattr__(new, "now", past.now)  # `replace` would lose the staged volume
    return new


def past_at(instance: Instance, plan: Plan, now: float, trusted: bool = False) -> Past:
    """What `plan` has done by `now`. An `instance` that is not `trusted` must agree with it."""
    started = tuple(tour for tour in plan.tours if (tour.start or 0.0) < now)
    # For each list that must stay as it is, a started tour that has picked for it.
    touched = {name: x for x in reversed(started) for name in {x.list, *(p.list for p in x.picks)}}
    instance = _in_lists_of(plan, instance, touched)
    past = Past(instance, now, started, tuple(x for x in plan.tours if (x.start or 0.0) >= now))
    if not trusted:
        _require_no_contradiction(past, touched)
    return past


def _require_no_contradiction(past: Past, touched: Mapping[str, Tour]) -> None:
    instance, tours = past.instance, (*past.tours, *past.planned)
    sizes = Counter(pick.list for tour in tours for pick in tour.picks)
    for name, tour in touched.items():
        if name not in instance._table.index:
            raise _contradiction(tour, f"list {name!r} is no longer in the instance")
        if (size := len(instance.lists[instance._table.index[name]].lines)) != sizes[name]:
            cause = f"list {name!r} must keep its orders, and has {size} lines, not {sizes[name]}"
            raise _contradiction(tour, cause)
    for tour in past.tours:
        if fault := _fault(instance, tour):
            raise _contradiction(tour, fault)
    turns = Counter[int]()
    for name, promise in past.promises.items():
        turns[promise.picker] += 1
        if turns[promise.picker] > promise.turns:
            raise _contradiction(touched[name], f"carry_ahead no longer reaches list {name!r}")


def _in_lists_of(plan: Plan, instance: Instance, touched: Mapping[str, Tour]) -> Instance:
    """`instance` in the plan's own lists, if it has any. New orders stay together as they are."""
    if plan.lists is None or (instance.batching and instance.batching.lists == plan.lists):
        return instance
    unlisted, lists = {order.id for order in instance.orders()}, list[Batch]()
    own = with_free_ids(list(map(batch_of, instance.lists)), {x.id for x in plan.lists})
    for batch in (*plan.lists, *own):
        for order in batch.orders if batch.id in touched else ():
            if order not in unlisted:
                cause = f"order {order!r} of list {batch.id!r} is no longer in the instance"
                raise _contradiction(touched[batch.id], cause)
        orders = [order for order in batch.orders if order in unlisted]
        unlisted.difference_update(orders)
        if orders or (not batch.orders and batch in plan.lists):  # an empty list's tour may carry
            lists.append(Batch(batch.id, orders))
    return instance.batched(lists)


def _fault(instance: Instance, tour: Tour) -> str | None:
    """Why a started tour cannot have been walked in this instance; None if it can."""
    table, picker, layout = instance._table, instance.picker, instance.layout
    if (tour.picker or 0) >= picker.count:
        return f"there is no longer a picker {tour.picker}"
    lists = [instance.lists[table.index[pick.list]] for pick in tour.picks]
    rows = [table.starts[table.index[pick.list]] + pick.line for pick in tour.picks]
    if not all(0 <= pick.line < len(x.lines) for x, pick in zip(lists, tour.picks, strict=True)):
        return "it picks a line that its list does not have"
    named = {x.id: order_ids(x) for x in {x.id: x for x in lists}.values()}
    orders = [named[pick.list][pick.line] for pick in tour.picks]
    for order in (*orders, *order_ids(instance.lists[table.index[tour.list]])):
        if (release := instance.release_times.get(order, 0)) > (tour.start or 0.0) + _SLACK:
            return f"order {order!r} is now released only at {release:.10g}"
    try:
        length = layout.length(tour.path)
    except InvalidPlanError as error:
        return str(error)
    if (passed := layout.passed_in_turn([tour.path], table.stops[rows], [len(rows)])[0]) < len(
        rows
    ):
        return f"a line of order {orders[passed]!r} is no longer where it was picked"
    if picker.room(math.fsum(table.volumes[rows])) < -_SLACK:
        return "its load no longer fits the cart"
    time = picker.time(length, len(rows) - tour.carried, tour.carried)
    if not math.isclose(time, tour.time, rel_tol=_SLACK, abs_tol=_SLACK):
        return f"it would now take {time:.10g} s, not {tour.time:.10g}"
    return None


def _contradiction(tour: Tour, cause: str) -> InputError:
    return InputError(
        f"the instance contradicts the past: the tour of list {tour.list!r} started at "
        f"{tour.start or 0:.10g}, but {cause}"
    )
