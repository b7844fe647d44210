"""How late a sequence of lists is, when each list goes to the first picker who is free."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pickopt import InputError, Picker, PickList
from pickopt.kit import LATE_AFTER, RANK_FACTOR, Floats, Ints, inline, lean_kernel, start_and_end
from pickopt_problems._batching.scorer import NONE, Scorer, list_cost, total_cost

_start_and_end = inline(start_and_end)


class Times(NamedTuple):
    """The pickers, and each order's release and due time, counted from the first release."""

    picker: Picker
    releases: Floats
    dues: Floats


def seconds_of(
    name: str, given: Mapping[str, float], orders: Sequence[PickList], default: float
) -> Floats:
    """Each order's time in `given`, or else `default`. `name` is for a message."""
    known = {order.id for order in orders}
    for order, seconds in given.items():
        if order not in known:
            raise InputError(f"{name}: {order!r} is not the id of an order")
        if not (isinstance(seconds, int | float | np.number) and np.isfinite(seconds)):
            raise InputError(
                f"{name}: the time of order {order!r} must be a finite number, not {seconds!r}"
            )
    return np.array([given.get(order.id, default) for order in orders], dtype=float)


class Timetable(Scorer):
    """A scorer whose costs are seconds, and which can time a sequence of lists."""

    # Of each order.
    pick_times: Floats
    releases: Floats
    dues: Floats
    by_due: Ints  # all orders, the earliest due first
    n_pickers: int
    # Of each list, as `time_list` left them.
    durations: Floats
    list_releases: Floats  # the latest of its orders
    list_dues: Floats  # the earliest of its orders
    ends: Floats  # in the sequence that was timed last
    # Of each position in the sequence that was timed last.
    free: Floats  # when the first picker was free for it
    late: Ints  # the first `n_late` are the positions of the late lists
    n_late: int
    # Room for sequences.
    sequence: Ints
    by_number: Ints
    is_listed: Ints


def timetable_members(times: Times, orders: Sequence[PickList]) -> dict[str, Any]:
    """What a `Timetable` has beyond a plain scorer."""
    picker, size = times.picker, len(orders)
    pick_times = np.array([picker.pick_time * len(order.lines) for order in orders], dtype=float)
    rows = "durations list_releases list_dues ends late sequence by_number is_listed"
    return {
        "per_distance": 1 / picker.speed,
        "per_tour": picker.setup_time,
        "fixed_cost": pick_times.sum(),
        "pick_times": pick_times,
        "releases": times.releases,
        "dues": times.dues,
        "by_due": np.lexsort((times.releases, times.dues)),
        "n_pickers": max(min(picker.count, size), 1),
        "free": np.zeros(2 * size + 1),
        **{name: np.zeros(size) for name in rows.split()},
    }


@inline
def time_list(table: Timetable, group: int, key: int, order: int, following: Ints) -> None:
    """Note the duration, release and due time of list `group`, whose cost is cached under `key`.

    Its orders are linked by `following` from `order` on.
    """
    duration, release, due = list_cost(table, key, order, following), 0.0, np.inf
    while order != NONE:
        duration += table.pick_times[order]
        release, due = max(release, table.releases[order]), min(due, table.dues[order])
        order = following[order]
    table.durations[group] = duration
    table.list_releases[group], table.list_dues[group] = release, due


@lean_kernel
def tardiness(
    table: Timetable, sequence: Ints, first: Ints, following: Ints, bound: float
) -> float:
    """Time the lists of `sequence`, and sum the orders' tardiness; infinity once above `bound`.

    `first` has each list's first order, and `following` each order's next.
    """
    free, n_pickers, total, one = table.free, np.uint64(table.n_pickers), 0.0, np.uint64(1)
    for picker in range(n_pickers):
        free[picker] = 0.0
    table.n_late = 0
    for position in range(np.uint64(len(sequence))):
        # The next `n_pickers` entries of `free` are the pickers' times, kept in rising order.
        group, slot = np.uint64(sequence[position]), np.uint64(position) + n_pickers
        _, end = _start_and_end(free[position], table.list_releases[group], table.durations[group])
        while slot - one > position and free[slot - one] > end:
            free[slot], slot = free[slot - one], slot - one
        free[slot] = table.ends[group] = end
        if end - table.list_dues[group] > LATE_AFTER:
            table.late[table.n_late], order = position, first[group]
            table.n_late += 1
            while order != NONE:
                overdue, order = end - table.dues[order], following[order]
                total += overdue if overdue > LATE_AFTER else 0.0
            if total > bound:
                return np.inf
    return total


@lean_kernel
def arrange(x: Ints, table: Timetable) -> tuple[float, float, int]:
    """Write the lists of a genome into `table.sequence`, in the order in which they are picked.

    That is by due time, or else by number if that is less late. Returns the total time, the
    tardiness and the number of lists.
    """
    time, count, first, following = total_cost(x, table), 0, table.first, table.following
    for order in table.by_due:
        if not table.is_listed[x[order]]:
            table.is_listed[x[order]], table.sequence[count] = True, x[order]
            count += 1
    listed = 0
    for group in range(len(x)):
        if table.is_listed[group]:
            time_list(table, group, table.list_keys[group], first[group], following)
            table.is_listed[group], table.by_number[listed] = False, group
            listed += 1
    late = tardiness(table, table.sequence[:count], first, following, np.inf)
    other = tardiness(table, table.by_number[:count], first, following, late) if late else 0.0
    if other < late:
        for position in range(count):
            table.sequence[position] = table.by_number[position]
    return time, min(late, other), count


@lean_kernel
def cost_with_tardiness(x: Ints, table: Timetable) -> float:
    """The total time of a genome's lists, after their tardiness as a higher rank."""
    time, late, _ = arrange(x, table)
    return time + RANK_FACTOR * late
