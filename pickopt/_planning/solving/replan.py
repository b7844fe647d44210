"""Plan again while the pickers are under way."""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from itertools import starmap
from typing import Any

from pickopt._common.errors import InputError, InvalidPlanError
from pickopt._common.limits import LARGEST_NUMBER
from pickopt._common.types import Progress
from pickopt._common.values import brief, is_number, require_like
from pickopt._contracts.algorithm import AlgorithmChoice
from pickopt._model.instance import Batch, Instance, order_ids, require_instance
from pickopt._model.past import Past, batch_of, whole_plan, with_free_ids
from pickopt._model.plan import Pick, Plan, Tour
from pickopt._planning.solving.solve import solve
from pickopt._planning.steps.pipeline import placed_after, prepared_as_set, step_settings
from pickopt._planning.strategies.base import StrategyChoice

_log = logging.getLogger("pickopt")
_SLACK = 1e-6
_GONE = "order {!r} of list {!r} is no longer there"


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

    A list for which a started tour has carried gains no order, and stays within reach of that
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
    if plan.now is not None and now < plan.now:
        message = "the plan was made at %.10g, after now=%.10g, so tours that it kept may change"
        _log.warning(message, plan.now, now)
    others = dict(settings or {})
    placing = {key: others.pop(key) for key in step_settings(others, "slotting", "sourcing")}
    instance = placed_after(plan, instance, placing, seed or 0, jobs, progress, preset)
    past = _checked_past(instance, plan, float(now))
    rest: Instance = past.rest()
    batched_by: Mapping[str, object] = {}
    if batching := {key: others.pop(key) for key in step_settings(others)}:
        old = {tour.list for tour in plan.tours}
        kept = [batch_of(x) for x in rest.lists if x.id in old]
        added = replace(past.instance, lists=[x for x in rest.lists if x.id not in old])
        made = prepared_as_set(added, batching, seed or 0, jobs, progress, preset).batching
        rest = rest.batched([*kept, *with_free_ids(made.lists if made else (), old)])
        batched_by = made.settings if made else {}
    choice = rest, strategy, router, selector
    new = solve(*choice, preset=preset, settings=others, seed=seed, jobs=jobs, progress=progress)
    whole, new = whole_plan(rest, new)
    new = Plan.of(whole, new.tours, new.strategy, new.seed, {**new.settings, **batched_by})
    object.__setattr__(new, "now", past.now)  # `replace` would lose the staged volume
    return new


def past_at(instance: Instance, plan: Plan, now: float) -> Past:
    """What `plan` has done by `now`. The `instance` must agree with it."""
    started = tuple(tour for tour in plan.tours if (tour.start or 0.0) < now)
    planned = tuple(tour for tour in plan.tours if (tour.start or 0.0) >= now)
    return Past(_in_lists(plan.lists, instance), now, started, planned)


def _checked_past(instance: Instance, plan: Plan, now: float) -> Past:
    """`past_at` for an instance that may have changed. Refuses one that contradicts the past."""
    sizes = _list_sizes(plan)
    started = [tour for tour in plan.tours if (tour.start or 0.0) < now]
    # For each list that must stay, a started tour that has picked for it.
    touched = {name: x for x in reversed(started) for name in _lists_of(x)}
    instance = _in_lists(_lists_to_keep(plan, instance, touched), instance)
    found = {x.id: order_ids(x) for x in instance.lists}
    batches, recorded = {x.id: x.orders for x in plan.lists or ()}, plan.orders or {}
    for name, tour in touched.items():
        if name in recorded:
            _require_picked_orders(name, recorded[name], found.get(name, []), started, tour)
            continue
        for order in batches.get(name, ()):
            if order not in found.get(name, ()):
                raise _contradiction(tour, _GONE.format(order, name))
        if name not in found:
            raise _contradiction(tour, f"list {name!r} is no longer in the instance")
        if (size := len(found[name])) != sizes[name]:
            cause = f"list {name!r} must keep its orders, and has {size} lines, not {sizes[name]}"
            raise _contradiction(tour, cause)
    past = past_at(instance, _renumbered(plan, found), now)
    for tour in past.tours:
        if fault := _fault(instance, tour):
            raise _contradiction(tour, fault)
    turns = Counter[int]()
    for name, promise in past.promises.items():
        turns[promise.picker] += 1
        if turns[promise.picker] > promise.turns:
            raise _contradiction(touched[name], f"carry_ahead no longer reaches list {name!r}")
    return past


def _list_sizes(plan: Plan) -> dict[str, int]:
    """How many lines each list had. Refuses a plan that has lost or doubled a tour or a pick."""
    tours, lines = Counter(tour.list for tour in plan.tours), defaultdict[str, list[int]](list)
    for pick in (pick for tour in plan.tours for pick in tour.picks):
        lines[pick.list].append(pick.line)
    for name in (*tours, *lines):
        size = len((plan.orders or {}).get(name, lines[name]))
        if tours[name] != 1 or sorted(lines[name]) != list(range(size)):
            raise InputError(
                f"the plan so far is not whole: list {name!r} needs one tour, and one pick a line"
            )
    return {name: len(own) for name, own in lines.items()}


def _require_picked_orders(
    name: str, before: Sequence[str], after: Sequence[str], started: Sequence[Tour], first: Tour
) -> None:
    """A list that has been picked for may only lose whole orders of which nothing is picked.

    `before` and `after` are the orders of its lines, and `first` the first tour to pick for it.
    """
    order_of = {Pick(name, line): order for line, order in enumerate(before)}
    picked = {order_of.get(pick): tour for tour in reversed(started) for pick in tour.picks}
    had, has = Counter(before), Counter(after)
    for order in had | has:
        if not has[order] and order in picked:
            raise _contradiction(picked[order], _GONE.format(order, name))
        if has[order] not in (0, had[order]):
            change = f"have gone from {had[order]} to {has[order]}"
            cause = f"the lines of order {order!r} in list {name!r} {change}"
            raise _contradiction(picked.get(order, first), cause)


def _renumbered(plan: Plan, orders: Mapping[str, Sequence[str]]) -> Plan:
    """`plan` with the indices that its lines have, now that the lists' lines are of `orders`."""
    moved: dict[Pick, Pick] = {}
    for name, before in (plan.orders or {}).items():
        lines = defaultdict(list)
        for line, order in enumerate(orders.get(name, ())):
            lines[order].append(line)
        for line, order in enumerate(before):
            if lines[order] and (new := lines[order].pop(0)) != line:
                moved[Pick(name, line)] = Pick(name, new)
    tours = [replace(x, picks=tuple(moved.get(pick, pick) for pick in x.picks)) for x in plan.tours]
    return replace(plan, tours=tuple(tours), lists=None)


def _lists_to_keep(
    plan: Plan, instance: Instance, touched: Container[str]
) -> tuple[Batch, ...] | None:
    """The plan's own lists; or its old ones, if `instance` has regrouped any that is `touched`.

    That happens when a table whose orders have changed is batched by a rule as it is read.
    """
    if plan.lists is not None or not plan.orders:
        return plan.lists
    orders = {tour.list: list[str]() for tour in plan.tours}
    orders |= {pick.list: [pick.list] for tour in plan.tours for pick in tour.picks}
    orders |= {name: list(dict.fromkeys(own)) for name, own in plan.orders.items()}
    list_of = {order: name for name, own in orders.items() for order in own}
    if len(list_of) < sum(map(len, orders.values())):  # a `Batch` holds whole orders only
        return None
    for name, order in ((x.id, order) for x in instance.lists for order in order_ids(x)):
        if list_of.get(order) != name and (name in touched or list_of.get(order) in touched):
            message = "it is too late to put order %r into list %r, so the plan keeps its old lists"
            _log.warning(message, order, name)
            return tuple(starmap(Batch, orders.items()))
    return None


def _in_lists(kept: tuple[Batch, ...] | None, instance: Instance) -> Instance:
    """`instance` in the `kept` lists, if there are any. New orders stay together as they are."""
    if kept is None or (instance.batching and instance.batching.lists == kept):
        return instance
    unlisted, lists = {order.id for order in instance.orders()}, list[Batch]()
    own = with_free_ids(list(map(batch_of, instance.lists)), {x.id for x in kept})
    for batch in (*kept, *own):
        orders = [order for order in batch.orders if order in unlisted]
        unlisted.difference_update(orders)
        if orders or (not batch.orders and batch in kept):  # an empty list's tour may carry
            lists.append(Batch(batch.id, orders))
    return instance.batched(lists)


def _fault(instance: Instance, tour: Tour) -> str | None:
    """Why a started tour cannot have been walked in this instance; None if it can."""
    table, picker, layout = instance._table, instance.picker, instance.layout
    if (tour.picker or 0) >= picker.count:
        return f"there is no longer a picker {tour.picker}"
    rows = [table.starts[table.index[pick.list]] + pick.line for pick in tour.picks]
    named = {x: order_ids(instance.lists[table.index[x]]) for x in _lists_of(tour)}
    orders = [named[pick.list][pick.line] for pick in tour.picks]
    for order in (*orders, *named[tour.list]):
        if (release := instance.release_times.get(order, 0)) > (tour.start or 0.0) + _SLACK:
            return f"order {order!r} is now released only at {release:.10g}"
    try:
        length = layout.length(tour.path)
    except InvalidPlanError as error:
        return str(error)
    passed = layout.passed_in_turn([tour.path], table.stops[rows], [len(rows)])[0]
    if passed < len(rows):
        return f"a line of order {orders[passed]!r} is no longer where it was picked"
    if picker.room(math.fsum(table.volumes[rows])) < -_SLACK:
        return "its load no longer fits the cart"
    time = picker.time(length, len(rows) - tour.carried, tour.carried)
    if not math.isclose(time, tour.time, rel_tol=_SLACK, abs_tol=_SLACK):
        return f"it would now take {time:.10g} s, not {tour.time:.10g}"
    return None


def _lists_of(tour: Tour) -> list[str]:
    """Its own list, and those for which it carries."""
    return list(dict.fromkeys([tour.list, *(pick.list for pick in tour.picks)]))


def _contradiction(tour: Tour, cause: str) -> InputError:
    return InputError(
        f"the instance contradicts the past: the tour of list {tour.list!r} started at "
        f"{tour.start or 0:.10g}, but {cause}"
    )
