"""Lists of orders as a draft. A cart may be overfull, at a price."""

import math
from typing import Annotated, Any

import numpy as np
from numba import types

from pickopt.kit import Floats, Ints, inline, lean_kernel
from pickopt_problems._batching.scorer import NONE, Scorer, is_known, list_cost
from pickopt_problems._draft import Partition, Steps

_UNMOVED = -2
_LEARNING_RATE = 0.05  # of an order's worth


class ListsDraft(Partition):
    """Orders in pick lists. Each list is a linked list: `first[list]`, then `following[order]`."""

    scorer: Scorer
    profiles: Annotated[Ints, types.int16[:, ::1]]  # see `profiles_of`
    first: Ints  # of each list, like `keys`
    keys: Ints
    following: Ints  # of each order, in its list
    labels: Ints  # the numbers that lists may take; those from `n_labels` on are not in use
    n_labels: int
    n_overfull: int
    spare_lists: int  # how many more there are than the volume of `items` needs
    # To undo: the orders that moved and where they were, and the changed lists as they were.
    moved: Ints
    n_moved: int
    came_from: Ints
    is_changed: Ints
    old_costs: Floats
    old_loads: Floats
    old_cost: float
    old_excess: float
    old_overfull: int

    def __init__(
        self, x: Ints, scorer: Scorer, profiles: Ints, steps: Steps | None = None, **more: Any
    ) -> None:
        size = len(x)
        names = "first keys following moved came_from is_changed old_costs old_loads changed"
        super().__init__(
            x.copy(),
            steps or _STEPS,
            scorer=scorer,
            profiles=profiles,
            sizes=scorer.volumes,
            room=scorer.room,
            in_python=not hasattr(scorer.length.function, "py_func"),
            **{name: np.zeros(size) for name in (*names.split(), "costs", "loads", "worth")},
            **more,
        )
        self.load(x, np.arange(size))

    def load(self, x: Ints, items: Ints) -> None:
        self.x[:] = x
        self.restrict(items)
        used, free = np.unique(x[items]), np.setdiff1d(np.arange(len(x)), x)
        # Parts that are searched side by side number their new lists alike; the search knows.
        self.labels, self.n_labels = np.concatenate([used, free]), len(used)
        self.spare_lists = len(used) - math.ceil(self.sizes[items].sum() / self.room - 1e-9)
        _rebuild(self)


@lean_kernel
def _rebuild(lists: ListsDraft) -> None:
    """Compute the links and all totals from `x`."""
    spare_lists = lists.spare_lists
    for k in range(len(lists.x)):
        lists.first[k], lists.came_from[k] = NONE, _UNMOVED
        lists.keys[k] = lists.is_changed[k] = lists.loads[k] = 0
    for order in range(len(lists.x)):
        link(lists, order, lists.x[order])
        lists.loads[lists.x[order]] += lists.sizes[order]
    lists.cost, lists.excess, lists.spare_lists = lists.scorer.fixed_cost, 0.0, spare_lists
    lists.n_overfull = lists.n_moved = lists.n_changed = lists.n_loose = 0
    for group in range(len(lists.x)):
        lists.costs[group] = _group_cost(lists, group)
        lists.cost += lists.costs[group]
        lists.excess += _overload(lists, lists.loads[group])
        lists.n_overfull += lists.loads[group] > lists.room
    lists.old_cost, lists.old_excess, lists.old_overfull = (
        lists.cost,
        lists.excess,
        lists.n_overfull,
    )


@inline
def _group_cost(lists: ListsDraft, group: int) -> float:
    return list_cost(lists.scorer, lists.keys[group], lists.first[group], lists.following)


@inline
def _overload(lists: ListsDraft, load: float) -> float:
    return max(load - lists.room, 0.0)


@inline
def link(lists: ListsDraft, order: int, group: int) -> None:
    """Add an order to a list, leaving the totals as they are."""
    lists.spare_lists += lists.first[group] == NONE
    lists.following[order], lists.first[group], lists.x[order] = lists.first[group], order, group
    lists.keys[group] += lists.scorer.keys[order]


@inline
def unlink(lists: ListsDraft, order: int) -> None:
    """Remove an order from its list, leaving the totals as they are."""
    group, following = lists.x[order], lists.following
    before = lists.first[group]
    if before == order:
        lists.first[group] = following[order]
    else:
        while following[before] != order:
            before = following[before]
        following[before] = following[order]
    lists.keys[group] -= lists.scorer.keys[order]
    lists.spare_lists -= lists.first[group] == NONE
    lists.x[order] = NONE


@lean_kernel
def _update_totals(lists: ListsDraft, group: int, volume: float) -> None:
    """Bring the totals up to date with a list that has gained this volume."""
    old_cost, old_load = lists.costs[group], lists.loads[group]
    if not lists.is_changed[group]:
        lists.is_changed[group], lists.changed[lists.n_changed] = 1, group
        lists.old_costs[group], lists.old_loads[group] = old_cost, old_load
        lists.n_changed += 1
    cost, load = _group_cost(lists, group), old_load + volume
    lists.costs[group], lists.loads[group] = cost, load
    lists.cost += cost - old_cost
    lists.n_overfull += int(load > lists.room) - int(old_load > lists.room)
    lists.excess += _overload(lists, load) - _overload(lists, old_load)
    lists.excess = max(lists.excess, 1e-300) if lists.n_overfull else 0.0  # sums drift


@lean_kernel
def take(lists: ListsDraft, order: int) -> None:
    """Take an order out of its list, note that for undoing, and update the order's `worth`."""
    group = lists.x[order]
    if lists.came_from[order] == _UNMOVED:
        lists.came_from[order], lists.moved[lists.n_moved] = group, order
        lists.n_moved += 1
    unlink(lists, order)
    before, worth = lists.costs[group], lists.worth[order]
    _update_totals(lists, group, -lists.sizes[order])
    lists.worth[order] += (before - lists.costs[group] - worth) * (_LEARNING_RATE if worth else 1)


@lean_kernel
def put(lists: ListsDraft, order: int, group: int) -> None:
    link(lists, order, group)
    _update_totals(lists, group, lists.sizes[order])


@lean_kernel
def price(lists: ListsDraft, order: int, group: int, bound: float) -> float:
    """What the order would add to list `group`, penalty included; see `Steps`."""
    load, first = lists.loads[group], lists.first[group]
    penalty = lists.penalty * (_overload(lists, load + lists.sizes[order]) - _overload(lists, load))
    if penalty >= bound or (first != NONE and not lists.may_move(first)):
        return np.inf
    lists.following[order] = first
    key = lists.keys[group] + lists.scorer.keys[order]
    return penalty + list_cost(lists.scorer, key, order, lists.following) - lists.costs[group]


@lean_kernel
def cost_with(lists: ListsDraft, group: int, added: int, removed: int) -> float:
    """What list `group` would cost with the order `added` and without `removed`, or `NONE`."""
    scorer, key = lists.scorer, lists.keys[np.uint64(group)]
    key += scorer.keys[np.uint64(added)] if added != NONE else 0
    key -= scorer.keys[np.uint64(removed)] if removed != NONE else 0
    first = added
    if not is_known(scorer, key):
        order = lists.first[group]
        if added != NONE:
            scorer.following[added] = NONE
        while order != NONE:
            if order != removed:
                scorer.following[order], first = first, order
            order = lists.following[order]
    return list_cost(scorer, key, first, scorer.following)


@lean_kernel
def valid(lists: ListsDraft) -> bool:
    """Whether there are enough lists. With too few, no penalty can make all carts fit."""
    return lists.spare_lists >= 0


@lean_kernel
def keep(lists: ListsDraft) -> None:
    """Make the changes since the last `keep` final."""
    for group in lists.changed[: lists.n_changed]:
        load, order = 0.0, lists.first[group]
        while order != NONE:  # summed anew, so that no rounding builds up
            load, order = load + lists.sizes[order], lists.following[order]
        if load != lists.loads[group]:
            _update_totals(lists, group, load - lists.loads[group])
    lists.old_cost, lists.old_excess, lists.old_overfull = (
        lists.cost,
        lists.excess,
        lists.n_overfull,
    )
    _clear_undo_log(lists)


@lean_kernel
def undo(lists: ListsDraft) -> None:
    for order in lists.moved[: lists.n_moved]:
        if lists.x[order] != lists.came_from[order]:
            if lists.x[order] != NONE:
                unlink(lists, order)
            link(lists, order, lists.came_from[order])
    for group in lists.changed[: lists.n_changed]:
        lists.costs[group], lists.loads[group] = lists.old_costs[group], lists.old_loads[group]
    lists.cost, lists.excess, lists.n_overfull = (
        lists.old_cost,
        lists.old_excess,
        lists.old_overfull,
    )
    _clear_undo_log(lists)


@inline
def _clear_undo_log(lists: ListsDraft) -> None:
    for order in lists.moved[: lists.n_moved]:
        lists.came_from[order] = _UNMOVED
    for group in lists.changed[: lists.n_changed]:
        lists.is_changed[group] = 0
    lists.n_moved = lists.n_changed = 0


@lean_kernel
def options(lists: ListsDraft, order: int, out: Ints) -> int:
    """Write the lists in use and an empty one into `out`, and return how many they are.

    The changed ones have room, so they come first.
    """
    count, empty = 0, NONE
    for group in lists.changed[: lists.n_changed]:
        out[count] = group
        count += lists.first[group] != NONE
    for group in lists.labels[: lists.n_labels]:
        if lists.first[group] == NONE:
            empty = group if empty == NONE else empty
        elif not lists.is_changed[group]:
            out[count], count = group, count + 1
    while empty == NONE and lists.n_labels < len(lists.labels):
        group = lists.labels[lists.n_labels]
        empty = group if lists.first[group] == NONE else NONE
        lists.n_labels += 1
    if empty != NONE:
        out[count], count = empty, count + 1
    return count


@lean_kernel
def members(lists: ListsDraft, group: int, out: Ints) -> int:
    """Write the orders of list `group` into `out`, and return how many they are."""
    count, order = 0, lists.first[group]
    while order != NONE:
        out[count], count, order = order, count + 1, lists.following[order]
    return count


@lean_kernel
def distance(lists: ListsDraft, order: int, other: int) -> float:
    """How unlike two orders are in place: the sum of the differences of their profiles."""
    one, two, total = lists.profiles[order], lists.profiles[other], 0
    for landmark in range(len(one)):
        total += abs(one[landmark] - two[landmark])
    return float(total)


_STEPS = Steps(take, put, price, keep, undo, options, members, distance, valid, cost_with=cost_with)
