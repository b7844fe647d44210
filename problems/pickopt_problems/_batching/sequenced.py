"""Lists of orders as a draft under due times: the lists also stand in a sequence.

A draft may be late, at a price. A list that changes keeps its position, or goes to where its due
time belongs if that is less late. While the draft is late, each iteration also tries a few moves
of whole lists.
"""

import numpy as np

from pickopt.kit import (
    RANK_FACTOR,
    STEP,
    TOLERANCE,
    Floats,
    Ints,
    inline,
    integer_from,
    lean_kernel,
)
from pickopt_problems._batching import lists as plain
from pickopt_problems._batching.effort import MANY_ORDERS
from pickopt_problems._batching.lists import ListsDraft
from pickopt_problems._batching.scorer import NONE
from pickopt_problems._batching.timetable import Timetable, arrange, tardiness, time_list
from pickopt_problems._draft import Steps

_TRIALS = 6  # moves of whole lists in an iteration that is late
_TRIALS_AT_START = 100  # for each list
_MOST_TIMED_AT_START = 500_000  # lists, in all those trials
_WHOLE_PERIOD = 30_000  # as a distance, it is about that across the floor
_FIRST_PENALTY = 0.2  # for a second of tardiness, in seconds


class SequencedLists(ListsDraft):
    """Orders in pick lists, and the lists in picking order. `soft_excess` is their tardiness."""

    timetable: Timetable  # the scorer again, with its own type
    sequence: Ints  # the first `n_lists` are the lists that have orders
    n_lists: int
    # What the last price found: the position for the list, and the tardiness then.
    priced_position: int
    priced_tardiness: float
    random_state: int
    due_ranks: Ints  # of each order
    # Of each list in the kept draft: when it ends, and about how many late orders it holds up.
    kept_ends: Floats
    held_up: Floats
    # To undo.
    old_sequence: Ints
    old_n_lists: int
    old_tardiness: float

    def __init__(self, x: Ints, timetable: Timetable, profiles: Ints) -> None:
        rows: dict[str, Floats | Ints] = {
            name: np.zeros(len(x))
            for name in ("sequence", "old_sequence", "group_ranks", "kept_ends", "held_up")
        }
        rows["due_ranks"] = np.argsort(timetable.by_due)
        prices = {"soft_weight": RANK_FACTOR, "soft_penalty": _FIRST_PENALTY}
        super().__init__(x, timetable, profiles, _STEPS, timetable=timetable, **rows, **prices)

    def load(self, x: Ints, items: Ints) -> None:
        super().load(x, items)
        _find_sequence(self)


@lean_kernel
def _find_sequence(lists: SequencedLists) -> None:
    """Start from the sequence that the genome stands for, and improve it."""
    _, lists.soft_excess, lists.n_lists = arrange(lists.x, lists.timetable)
    _copy_first(lists.timetable.sequence, lists.sequence, lists.n_lists)
    count = max(lists.n_lists, 1)
    _improve_sequence(lists, min(_TRIALS_AT_START * count, _MOST_TIMED_AT_START // count))
    _keep_sequence(lists)


@inline
def _copy_first(source: Ints, target: Ints, count: int) -> None:
    for k in range(np.uint64(count)):
        target[k] = source[k]


@inline
def _time_list(lists: SequencedLists, group: int) -> None:
    """Update the duration, release and due time of list `group` in the timetable."""
    time_list(lists.timetable, group, lists.keys[group], lists.first[group], lists.following)


@inline
def _tardiness(lists: SequencedLists, bound: float) -> float:
    """Time the sequence, and return its tardiness; infinity once that is above `bound`."""
    sequence = lists.sequence[: lists.n_lists]
    return tardiness(lists.timetable, sequence, lists.first, lists.following, bound)


@inline
def _position_of(lists: SequencedLists, group: int) -> int:
    position = 0
    while lists.sequence[position] != group:
        position += 1
    return position


@inline
def _move(sequence: Ints, source: int, target: int) -> None:
    """Move one entry to another position, and shift those between."""
    moved, step = sequence[source], 1 if target > source else -1
    for position in range(source, target, step):
        sequence[np.uint64(position)] = sequence[np.uint64(position + step)]
    sequence[target] = moved


@lean_kernel
def _try_move(lists: SequencedLists, source: int, target: int, bound: float) -> float:
    """What `_tardiness` would be with the list at `source` moved to `target`."""
    _move(lists.sequence, source, target)
    late = _tardiness(lists, bound)
    _move(lists.sequence, target, source)
    return late


@lean_kernel
def _best_position(
    lists: SequencedLists, position: int, late: float, bound: float
) -> tuple[int, float]:
    """Where the list at `position`, which makes the draft so `late`, is best, and how late then.

    It is tried among the lists that are due when it is; and, if a picker would wait there for its
    release, as early as none would. A tardiness above `bound` may be given as infinity.
    """
    table, group = lists.timetable, lists.sequence[position]
    due, release, best = table.list_dues[group], table.list_releases[group], position
    earlier, no_later = 0, -1
    for other in lists.sequence[: lists.n_lists]:
        earlier += table.list_dues[np.uint64(other)] < due
        no_later += table.list_dues[np.uint64(other)] <= due
    target = min(max(position, earlier), no_later)
    if target != position:
        moved = _try_move(lists, position, target, np.inf if release else min(late, bound))
        best, late = (target, moved) if moved <= late else (best, late)
    elif release and late:
        _tardiness(lists, np.inf)
    if release and late and table.free[target] < release:
        while target < lists.n_lists - 1 and table.free[target] < release:
            target += 1
        moved = _try_move(lists, position, target, min(late, bound))
        best, late = (target, moved) if moved < late else (best, late)
    return best, late


@inline
def _random_below(lists: SequencedLists, limit: int) -> int:
    lists.random_state += STEP
    return integer_from(lists.random_state, limit)


@lean_kernel
def _improve_sequence(lists: SequencedLists, trials: int) -> None:
    """Move or swap lists at or before a late one, and keep what is no later."""
    table, sequence, count = lists.timetable, lists.sequence, lists.n_lists
    if not lists.soft_excess or count < 2:
        return
    _tardiness(lists, np.inf)
    late_at, reach = table.late[_random_below(lists, table.n_late)], 2 * table.n_pickers + 1
    for _ in range(trials):
        one = late_at - _random_below(lists, min(reach, late_at + 1))
        span = reach if _random_below(lists, 4) else count
        low, high = max(one - span, 0), min(one + span, count - 1)
        other = low + _random_below(lists, high - low)
        other += other >= one
        # A change that gains nothing is kept only if it does not upset the order of due times.
        dues = (
            table.list_dues[sequence[min(one, other)]],
            table.list_dues[sequence[max(one, other)]],
        )
        bound = lists.soft_excess + (TOLERANCE if dues[0] >= dues[1] else -TOLERANCE)
        swaps = _random_below(lists, 2)
        _swap_or_move(sequence, one, other, swaps)
        late = _tardiness(lists, bound)
        if late > bound:
            _swap_or_move(sequence, other, one, swaps)
        else:
            lists.soft_excess = late
            if not late:
                return
        if table.n_late:
            late_at = table.late[_random_below(lists, table.n_late)]


@inline
def _swap_or_move(sequence: Ints, one: int, other: int, swaps: int) -> None:
    """Swap the entries at two positions if `swaps`; else move that at `one` to `other`."""
    if swaps:
        sequence[one], sequence[other] = sequence[other], sequence[one]
    else:
        _move(sequence, one, other)


@lean_kernel
def _take(lists: SequencedLists, order: int) -> None:
    """Take an order out of its list. A list that is left empty leaves the sequence."""
    group = lists.x[order]
    plain.take(lists, order)
    _time_list(lists, group)
    if lists.first[group] == NONE:
        _move(lists.sequence, _position_of(lists, group), lists.n_lists - 1)
        lists.n_lists -= 1
    if lists.soft_excess:  # with less to pick, no list ends later
        lists.soft_excess = _tardiness(lists, np.inf)


@inline
def _append_if_new(lists: SequencedLists, group: int) -> bool:
    """Append list `group` to the sequence if it has no order yet, and say whether it did."""
    is_new = lists.first[group] == NONE
    if is_new:
        lists.sequence[lists.n_lists] = group
        lists.n_lists += 1
    return is_new


@lean_kernel
def _price(lists: SequencedLists, order: int, group: int, bound: float) -> float:
    """What the order would add to list `group`, tardiness included; perhaps infinite over `bound`.

    It notes the list's best position and the tardiness then, for `_put`.
    """
    price = plain.price(lists, order, group, bound)
    if price >= bound:
        return np.inf
    is_new, before = _append_if_new(lists, group), lists.soft_excess
    plain.link(lists, order, group)
    _time_list(lists, group)
    most = before + (bound - price) / lists.soft_penalty
    position, late = _position_of(lists, group), _tardiness(lists, most)
    if late > before + TOLERANCE:
        position, late = _best_position(lists, position, late, most)
    lists.priced_position, lists.priced_tardiness = position, late
    plain.unlink(lists, order)
    _time_list(lists, group)
    lists.n_lists -= is_new
    return price + lists.soft_penalty * (late - before)


@lean_kernel
def _put(lists: SequencedLists, order: int, group: int) -> None:
    """Put an order into a list, and move the list to the position that `_price` just found."""
    _append_if_new(lists, group)
    plain.put(lists, order, group)
    _time_list(lists, group)
    _move(lists.sequence, _position_of(lists, group), lists.priced_position)
    lists.soft_excess = lists.priced_tardiness


@lean_kernel
def _distance(lists: SequencedLists, order: int, other: int) -> float:
    """How unlike two orders are, in place and perhaps in due time.

    In a large draft that is late, time counts too, so that its parts are periods of time.
    """
    apart = abs(lists.due_ranks[order] - lists.due_ranks[other]) / len(lists.x)
    counts = lists.old_tardiness > 0 and len(lists.x) > MANY_ORDERS
    return plain.distance(lists, order, other) + counts * _WHOLE_PERIOD * apart


@lean_kernel
def _valid(lists: SequencedLists) -> bool:
    """Whether the draft is valid and, if on time, within its limit. If so, improve the sequence."""
    if not plain.valid(lists) or lists.cost + lists.penalty * lists.excess > lists.limit:
        return False
    for group in lists.changed[: lists.n_changed]:
        if lists.first[group] != NONE:
            position = _position_of(lists, group)
            best, lists.soft_excess = _best_position(lists, position, lists.soft_excess, np.inf)
            _move(lists.sequence, position, best)
    _improve_sequence(lists, _TRIALS)
    return True


@lean_kernel
def _keep(lists: SequencedLists) -> None:
    plain.keep(lists)
    _keep_sequence(lists)


@inline
def _keep_sequence(lists: SequencedLists) -> None:
    """Remember the sequence for undoing, with each list's end and the late orders it holds up."""
    lists.old_n_lists, lists.old_tardiness = lists.n_lists, lists.soft_excess
    for position, group in enumerate(lists.sequence[: lists.n_lists]):
        lists.old_sequence[position], lists.group_ranks[group] = group, position
    table, later = lists.timetable, 0
    _tardiness(lists, np.inf)
    for position in range(lists.n_lists - 1, -1, -1):
        group, own = lists.sequence[position], 0
        order, end = lists.first[group], table.ends[group]
        while order != NONE and end > table.list_dues[group]:
            own, order = own + (end > table.dues[order]), lists.following[order]
        lists.kept_ends[group], lists.held_up[group] = end, own + later / table.n_pickers
        later += own


@lean_kernel
def _cost_with(lists: SequencedLists, group: int, added: int, removed: int) -> float:
    """The cost of list `group` with `added` and without `removed`, plus estimated lateness."""
    cost, table = plain.cost_with(lists, group, added, removed), lists.timetable
    end = lists.kept_ends[group] if lists.first[group] != NONE else 0.0
    longer, late = cost - lists.costs[group], 0.0
    if added != NONE:
        longer, late = longer + table.pick_times[added], max(end - table.dues[added], 0.0)
    if removed != NONE:
        longer, late = (
            longer - table.pick_times[removed],
            late - max(end - table.dues[removed], 0.0),
        )
    return cost + lists.soft_penalty * (late + longer * lists.held_up[group])


@lean_kernel
def _undo(lists: SequencedLists) -> None:
    n_changed = lists.n_changed
    plain.undo(lists)
    for group in lists.changed[:n_changed]:
        _time_list(lists, group)
    lists.n_lists, lists.soft_excess = lists.old_n_lists, lists.old_tardiness
    _copy_first(lists.old_sequence, lists.sequence, lists.n_lists)


_STEPS = Steps(
    _take,
    _put,
    _price,
    _keep,
    _undo,
    plain.options,
    plain.members,
    _distance,
    _valid,
    cost_with=_cost_with,
)
