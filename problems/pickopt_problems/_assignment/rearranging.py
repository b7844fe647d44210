"""Moves that change the lists, their order or their pickers. Lines out of reach come loose."""

from pickopt.kit import STEP, float_from, inline, integer_from, lean_kernel
from pickopt_problems._assignment.measuring import CARRIED
from pickopt_problems._assignment.tours import (
    ITERATION,
    TourDraft,
    home_of,
    recount,
    save_for_undo,
    set_count,
)

_DROPPED = -1
_OPENING, _NEARBY = 0.03, 0.3  # shares of the exchanges: into a new list; with a neighbouring one
_SWAPPING = 0.1  # the share of swaps, where runs of lists can be reversed
_LOOSENING_ALL = 0.2  # under limits, the share of the moves that loosen all carried lines
_PARTNERS, _RETURNS = 20, 6  # lists tried for an exchange, and orders moved to make one fit
_RUNS_IF_TIMED, _RUNS = 0.8, 0.3  # shares of `_swap_runs` among one picker's moves, if it matters
_TAILS, _LONGEST_RUN = 0.5, 3  # the share of runs that go to a picker's last tour; else the most
_SAME_TIME = 0.7  # where the clock matters, the share of moves between tours that start alike
_SLACK = 0.5  # for each reversed tour, in mean costs of walking to a line


@lean_kernel
def reorder(tours: TourDraft, seed: int) -> None:
    """Reverse a run of one picker's lists, swap two, or let two runs change places."""
    rules, homes = tours.rules, tours.homes
    count = tours.used - rules.first_free
    one, other = integer_from(seed, count), integer_from(seed + STEP, max(count - 1, 1))
    other += other >= one
    first, last = rules.first_free + min(one, other), rules.first_free + max(one, other)
    runs = (_RUNS_IF_TIMED if _has_order_times(tours) else _RUNS) * rules.measurer.active
    if (
        count < 2
        or tours.pickers[first] != tours.pickers[last]
        or float_from(seed + 3 * STEP) < runs
    ):
        _swap_runs(tours, rules.first_free + one, seed + 4 * STEP)
        return
    # With one list ahead, a list lies between two tours, and so does not mind which comes first.
    if rules.reach > 1 or tours.limited or float_from(seed + 2 * STEP) < _SWAPPING:
        for bundle in range(len(homes)):
            if homes[bundle] == first or homes[bundle] == last:
                homes[bundle] = first + last - homes[bundle]
        _move_tours(tours, (first, first), (last, last), (first, last), seed)
        return
    for bundle in range(len(homes)):
        if first <= homes[bundle] <= last:
            homes[bundle] = first + last - homes[bundle]
    more = 0.0
    for tour in range(first, last):
        tours.targets[tour] = first + last - 1 - tour
        more += (tours.counts[tour] - 2 * tours.totals[tour, CARRIED]) * rules.per_line
    # Own and carried lines change roles. Most of what that costs is soon won back, since many
    # lines lie on both of their tours; charged in full, it would bar every long reversal.
    most = _SLACK * tours.unit * (last - first)
    tours.acceptance_slack = min(max(more, -most), most)
    tours.limit += tours.acceptance_slack
    _move_tours(tours, (first, first), (first, last), (first, last), seed)


@inline
def _has_order_times(tours: TourDraft) -> bool:
    measurer = tours.rules.measurer
    return measurer.active != 0 and len(measurer.dues) + len(measurer.line_releases) > 0


@inline
def _tours_of(tours: TourDraft, picker: int) -> tuple[int, int]:
    """The first of a picker's tours whose list may change, and the tour after the last."""
    first = stop = tours.rules.first_free
    while stop < tours.used and tours.pickers[stop] <= picker:
        first, stop = first + (tours.pickers[stop] < picker), stop + 1
    return first, stop


@inline
def _position_near_in_time(tours: TourDraft, first: int, stop: int, tour: int, seed: int) -> int:
    """A number from `first` to `stop`, near that of the first tour there to start after `tour`."""
    starts, found = tours.rules.measurer.starts, first
    while found < stop and starts[found] < starts[tour]:
        found += 1
    return min(max(found + (-2, -1, -1, 0, 0, 1)[integer_from(seed, 6)], first), stop)


@lean_kernel
def _swap_runs(tours: TourDraft, start: int, seed: int) -> None:
    """Swap a run of tours from `start` on with a run, perhaps empty, of a random picker's."""
    pickers, targets, homes = tours.pickers, tours.targets, tours.homes
    owner, partner = pickers[start], integer_from(seed, tours.rules.n_pickers)
    first, stop = _tours_of(tours, partner)
    other = first + integer_from(seed + STEP, stop - first + 1)
    tails = owner != partner and float_from(seed + 3 * STEP) < _TAILS
    by_time = _has_order_times(tours) or (tails and tours.rules.measurer.active != 0)
    if by_time and float_from(seed + 2 * STEP) < _SAME_TIME:
        other = _position_near_in_time(tours, first, stop, start, seed + STEP)
    size, other_size = _tours_of(tours, owner)[1] - start, stop - other
    if not tails:
        longest = 1 + integer_from(seed + 4 * STEP, _LONGEST_RUN)
        size = min(size, 1 + integer_from(seed + 5 * STEP, longest))
        other_size = min(other_size, integer_from(seed + 6 * STEP, longest + 1))
    if partner < owner or other < start:
        start, size, owner, other, other_size, partner = (
            other,
            other_size,
            partner,
            start,
            size,
            owner,
        )
    end = other + other_size
    if start + size > other or (
        owner == partner and start + size == other and not size * other_size
    ):
        return
    for tour in range(start, end):
        target, picker = tour + other_size - size, tours.kept_pickers[tour]
        if tour < start + size:
            target, picker = end - size + tour - start, partner
        elif tour >= other:
            target, picker = start + tour - other, owner
        targets[tour], pickers[target] = target, picker
    for bundle in range(len(homes)):
        if start <= homes[bundle] < end:
            homes[bundle] = targets[homes[bundle]]
    moved = (other if size == other_size else start, end - 1)
    _move_tours(tours, (start, start + size - 1), moved, (start, end - size), seed)


@lean_kernel
def exchange(tours: TourDraft, seed: int) -> None:
    """Move an order to another list, and others back and forth until both lists fit."""
    rules, homes, starts = tours.rules, tours.homes, tours.starts
    order = rules.first_movable + integer_from(seed, rules.n_movable)
    source, count = homes[order], tours.used - rules.first_free
    alone = starts[source + 1] - starts[source] == 1
    if float_from(seed + STEP) < _OPENING and not alone and tours.used < rules.n_tours:
        opened = rules.first_free + integer_from(seed + 2 * STEP, count + 1)
        _shift_lists(tours, opened, 1)
        before = tours.pickers[opened - 1] if opened else 0
        choices = tours.kept_pickers[opened] - before + 1
        tours.pickers[opened] = before + integer_from(seed + 3 * STEP, choices)
        source, homes[order] = homes[order], opened
        _move_tours(tours, (source, source), (opened, tours.used - 1), (source, opened), seed)
        return
    nearby = float_from(seed + 2 * STEP) < _NEARBY
    for _ in range(_PARTNERS):
        seed += (_RETURNS + 4) * STEP
        target = rules.first_free + integer_from(seed, count)
        if nearby:
            target = source + (-1, 1, -1, 1, -2, 2)[integer_from(seed, 6)]
        elif _has_order_times(tours) and float_from(seed - STEP) < _SAME_TIME:
            first, stop = _tours_of(tours, tours.pickers[target])
            target = min(
                _position_near_in_time(tours, first, stop, source, seed - 2 * STEP), stop - 1
            )
        if target == source or not rules.first_free <= target < tours.used:
            continue
        left = _swap_until_fitting(tours, order, source, target, seed + STEP)
        if left > 0:
            _move_tours(tours, (source, source), (target, target), (source, target), seed)
        elif left == 0:
            stop = tours.used
            tours.targets[source] = _DROPPED
            _shift_lists(tours, source + 1, -1)
            _move_tours(tours, (target, target), (source, stop - 1), (target, source), seed)
        if left >= 0:
            return


@inline
def _swap_until_fitting(tours: TourDraft, order: int, source: int, target: int, seed: int) -> int:
    """Move `order` to the list `target`, and exchange others until both lists fit the cart.

    Returns how many orders the source is left with, or -1 if nothing fits and nothing changed.
    """
    rules, homes, starts, filled = tours.rules, tours.homes, tours.starts, tours.filled
    homes[order], moved = target, rules.bundle_volumes[order]
    left, swapping = starts[source + 1] - starts[source] - 1, integer_from(seed, 4) == 0
    for turn in range(1, _RETURNS + 2):
        overfull = swapping or filled[target] + moved > rules.room
        if not overfull and filled[source] - moved <= rules.room:
            return left
        giver, sign = (target, -1) if overfull else (source, 1)
        slot = integer_from(seed + turn * STEP, starts[giver + 1] - starts[giver])
        other, swapping = tours.grouped[starts[giver] + slot], False
        if homes[other] == giver:
            homes[other] = source + target - giver
            moved, left = moved + sign * rules.bundle_volumes[other], left - sign
    for giver in (source, target):
        for other in tours.grouped[starts[giver] : starts[giver + 1]]:
            homes[other] = giver
    return -1


@lean_kernel
def _shift_lists(tours: TourDraft, first: int, by: int) -> None:
    """Move the lists from position `first` on `by` places, and set their tours' `targets`."""
    for bundle in range(len(tours.homes)):
        tours.homes[bundle] += by * (tours.homes[bundle] >= first)
    for tour in range(first, tours.used):
        tours.targets[tour], tours.pickers[tour + by] = tour + by, tours.kept_pickers[tour]
    tours.used += by
    tours.pickers[tours.used] = tours.rules.n_pickers - 1


@lean_kernel
def _move_tours(
    tours: TourDraft,
    one_range: tuple[int, int],
    other_range: tuple[int, int],
    joins: tuple[int, int],
    seed: int,
) -> None:
    """Move the lines of each changed tour to its `targets` entry. Those out of reach come loose.

    The lists have changed in two ranges, each given as its first and its last tour. `joins` are two
    tours that have new neighbours.
    """
    rules, lines, counts, x = tours.rules, tours.lines, tours.counts, tours.x
    tours.rearranged, tours.changed_at[0], tours.changed_at[1] = 1, joins[0], joins[1]
    for first, last in (one_range, other_range):
        for tour in range(max(first - rules.reach, 0), last + 1):
            save_for_undo(tours, tour)
    changed = tours.changed[ITERATION, : tours.n_changed[ITERATION]]
    # A line that stays where it is may break a limit, whatever becomes of the others.
    reach = 0 if tours.limited and float_from(seed - STEP) < _LOOSENING_ALL else rules.reach
    for tour in changed:
        set_count(tours, tour, 0)
    for tour in changed:
        target, tours.targets[tour], was = tours.targets[tour], tour, rules.n_tours + tour
        for line in lines[was, 1 : counts[was] + 1]:
            home = home_of(tours, line)
            within = target != _DROPPED and 0 <= home - target <= reach
            if within and tours.pickers[target] == tours.pickers[home]:
                set_count(tours, target, counts[target] + 1)
                lines[target, counts[target]], x[line] = line, target
            else:
                tours.loose[tours.n_loose], x[line] = line, -1
                tours.n_loose += 1
    for tour in changed:
        recount(tours, tour)
