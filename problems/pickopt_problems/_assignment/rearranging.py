"""Moves that change the lists or their order. Lines that then are out of reach come loose."""

from pickopt.kit import STEP, float_from, inline, integer_from, lean_kernel
from pickopt_problems._assignment.tours import (
    CARRIED,
    ITERATION,
    TourDraft,
    home_of,
    recount,
    save_for_undo,
)

_DROPPED = -1
_OPENING, _NEARBY = 0.03, 0.3  # shares of the exchanges: into a new list; with a neighbouring one
_SWAPPING = 0.1  # the share of swaps, where runs of lists can be reversed
_LOOSENING_ALL = 0.2  # under limits, the share of the moves that loosen all carried lines
_PARTNERS, _RETURNS = 20, 6  # lists tried for an exchange, and orders moved to make one fit
_SLACK = 0.5  # for each reversed tour, in mean costs of walking to a line


@lean_kernel
def reorder(tours: TourDraft, seed: int) -> None:
    """Reverse a run of lists, or swap two."""
    rules, homes = tours.rules, tours.homes
    count = tours.used - rules.first_free
    one, other = integer_from(seed, count), integer_from(seed + STEP, count - 1)
    other += other >= one
    first, last = rules.first_free + min(one, other), rules.first_free + max(one, other)
    # With one list ahead, a list lies between two tours, and so does not mind which comes first.
    if rules.reach > 1 or tours.limited or float_from(seed + 2 * STEP) < _SWAPPING:
        for bundle in range(len(homes)):
            if homes[bundle] == first or homes[bundle] == last:
                homes[bundle] = first + last - homes[bundle]
        _move_tours(tours, first, last, last, last, seed)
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
    _move_tours(tours, first, last, first, last, seed)


@lean_kernel
def exchange(tours: TourDraft, seed: int) -> None:
    """Move an order to another list, and others back and forth until both lists fit."""
    rules, homes, starts = tours.rules, tours.homes, tours.starts
    order = rules.first_movable + integer_from(seed, rules.n_movable)
    source, count = homes[order], tours.used - rules.first_free
    alone = starts[source + 1] - starts[source] == 1
    if float_from(seed + STEP) < _OPENING and not alone and tours.used < rules.n_tours:
        opened = rules.first_free + integer_from(seed + 2 * STEP, count + 1)
        _shift(tours, opened, 1)
        source, homes[order] = homes[order], opened
        _move_tours(tours, source, opened, opened, tours.used - 1, seed)
        return
    nearby = float_from(seed + 2 * STEP) < _NEARBY
    for _ in range(_PARTNERS):
        seed += (_RETURNS + 4) * STEP
        target = rules.first_free + integer_from(seed, count)
        if nearby:
            target = source + (-1, 1, -1, 1, -2, 2)[integer_from(seed, 6)]
        if target == source or not rules.first_free <= target < tours.used:
            continue
        left = _swap_until_fitting(tours, order, source, target, seed + STEP)
        if left > 0:
            _move_tours(tours, source, target, target, target, seed)
        elif left == 0:
            stop = tours.used
            tours.targets[source] = _DROPPED
            _shift(tours, source + 1, -1)
            _move_tours(tours, target, source, source, stop - 1, seed)
        if left >= 0:
            return


@inline
def _swap_until_fitting(tours: TourDraft, order: int, source: int, target: int, seed: int) -> int:
    """Return how many orders the source is left with, or -1 if nothing fits and nothing changed."""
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
def _shift(tours: TourDraft, first: int, by: int) -> None:
    """Move all lists from `first` on, with their tours."""
    for bundle in range(len(tours.homes)):
        tours.homes[bundle] += by * (tours.homes[bundle] >= first)
    for tour in range(first, tours.used):
        tours.targets[tour] = tour + by
    tours.used += by


@lean_kernel
def _move_tours(tours: TourDraft, one: int, other: int, first: int, last: int, seed: int) -> None:
    """Send the tours to their targets, after a change of the list `one` and `first` to `last`."""
    rules, lines, counts, x = tours.rules, tours.lines, tours.counts, tours.x
    tours.rearranged, tours.changed_at[0], tours.changed_at[1] = 1, one, other
    for tour in range(max(one - rules.reach, 0), one + 1):
        save_for_undo(tours, tour)
    for tour in range(max(first - rules.reach, 0), last + 1):
        save_for_undo(tours, tour)
    changed = tours.changed[ITERATION, : tours.n_changed[ITERATION]]
    # A line that stays where it is may break a limit, whatever becomes of the others.
    reach = 0 if tours.limited and float_from(seed - STEP) < _LOOSENING_ALL else rules.reach
    for tour in changed:
        counts[tour] = 0
    for tour in changed:
        target, tours.targets[tour], was = tours.targets[tour], tour, rules.n_tours + tour
        for line in lines[was, 1 : counts[was] + 1]:
            if target != _DROPPED and 0 <= home_of(tours, line) - target <= reach:
                counts[target] += 1
                lines[target, counts[target]], x[line] = line, target
            else:
                tours.loose[tours.n_loose], x[line] = line, -1
                tours.n_loose += 1
    for tour in changed:
        recount(tours, tour)
