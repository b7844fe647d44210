"""The ruin and the recreate that suit tours, after Christiaens and Vanden Berghe (2020)."""

import numpy as np

from pickopt.kit import STEP, float_from, inline, integer_from, lean_kernel
from pickopt_problems._assignment.rearranging import exchange, reorder
from pickopt_problems._assignment.tours import (
    CARRIED,
    ITERATION,
    LOAD,
    TRIAL,
    TourDraft,
    best_insertion,
    home_of,
    insert,
    remove,
    settle,
)

_LONGEST_STRING, _MOST_TOURS = 10, 3
_SKIP_CHANCE = 0.01  # the chance that a line skips one of its tours
_SKIP_PRICE = 1e6  # in mean costs of walking to a line, like the next
_NEAR_MISS = 3.5
_REPAIR_TRIALS = 30
_SEED_GAP = 2**40 * STEP % 2**63  # between the seeds of steps that draw many numbers


@lean_kernel
def ruin(tours: TourDraft, seed: int) -> None:
    """Change the order of the lists, or else cut strings of lines out of consecutive tours."""
    if float_from(seed) < tours.order_share and tours.used - tours.rules.first_free > 1:
        reorder(tours, seed + STEP)
    else:
        _cut_strings(tours, integer_from(seed + STEP, tours.used), seed + 2 * STEP)


@lean_kernel
def ruin_lists(tours: TourDraft, seed: int) -> None:
    """Let orders change lists, or else `ruin`."""
    if float_from(seed) < tours.exchange_share:
        exchange(tours, seed + STEP)
    if not tours.rearranged:
        ruin(tours, seed + _SEED_GAP)


@lean_kernel
def recreate(tours: TourDraft, seed: int) -> None:
    """Put each line where it costs least. If new lists narrowly fail, try cuts around them."""
    threshold = (
        tours.limit - tours.acceptance_slack - tours.kept_costs[ITERATION]
    )  # about the temperature
    threshold = threshold if threshold < np.inf else tours.temperature
    margin = _NEAR_MISS * tours.unit * tours.rearranged
    if not _put_back(tours, tours.limit + margin, threshold, seed) or not tours.rearranged:
        return
    tours.level, tours.kept_costs[TRIAL] = TRIAL, tours.cost
    for trial in range(_REPAIR_TRIALS):
        if tours.cost <= tours.limit:
            break
        seed += _SEED_GAP
        centre = tours.changed_at[trial % 2] - integer_from(seed, tours.rules.reach + 1)
        limit = tours.cost + threshold * float_from(seed + STEP)
        _cut_strings(tours, min(max(centre, 0), tours.used - 1), seed + 2 * STEP)
        settle(tours, _put_back(tours, limit, threshold, seed + 16 * STEP))
    tours.level = ITERATION


@lean_kernel
def _cut_strings(tours: TourDraft, centre: int, seed: int) -> None:
    """Each string lies around the pick that is nearest to a random pick of the tour `centre`."""
    rows, counts = tours.rows, tours.counts
    if not counts[centre]:
        return
    to_point = tours.distances[rows[tours.lines[centre, 1 + integer_from(seed, counts[centre])]]]
    span = 1 + integer_from(seed + STEP, _MOST_TOURS)
    first = centre - integer_from(seed + 2 * STEP, span)
    for tour in range(max(first, 0), min(first + span, tours.used)):
        lines, count, nearest, least = tours.lines[tour], counts[tour], np.int64(1), np.inf
        for slot in range(np.uint64(1), np.uint64(count + 1)):
            way = to_point[rows[lines[slot]]]
            nearest, least = np.int64(slot) if way < least else nearest, min(least, way)
        seed += 2 * STEP
        size = 1 + integer_from(seed + STEP, min(_LONGEST_STRING, count))
        start = min(max(int(nearest) - integer_from(seed + 2 * STEP, size), 1), count + 1 - size)
        if count:
            _loosen(tours, tour, start, size)


@lean_kernel
def _put_back(tours: TourDraft, limit: float, threshold: float, seed: int) -> bool:
    """In random order, or the farthest from the depot first. Gives up above `limit`.

    Noise lets a line that lies on two tours go to either, which spreads the spare room.
    """
    rules, loose, rows, from_depot = tours.rules, tours.loose, tours.rows, tours.distances[0]
    noise, farthest_first = threshold * tours.noise, integer_from(seed, 2)
    while tours.n_loose:
        seed += 2 * STEP
        drawn = np.int64(integer_from(seed, tours.n_loose))
        if farthest_first:
            most = from_depot[rows[loose[drawn]]]
            for slot in range(np.uint64(tours.n_loose)):
                way = from_depot[rows[np.uint64(loose[slot])]]
                drawn, most = np.int64(slot) if way > most else drawn, max(most, way)
        line = loose[drawn]
        home = home_of(tours, line)
        skipped = home - integer_from(seed + STEP, int((rules.reach + 1) / _SKIP_CHANCE))
        least, best, best_slot, best_added = np.inf, -1, 0, 0.0
        for tour in range(min(home, tours.used - 1), max(home - rules.reach, 0) - 1, -1):
            seed += STEP
            extra = noise * float_from(seed + STEP) + _SKIP_PRICE * tours.unit * (tour == skipped)
            cost, slot, added = best_insertion(tours, line, tour, least - extra)
            if cost + extra < least:
                least, best, best_slot, best_added = cost + extra, tour, slot, added
        if best < 0:
            if home >= tours.used or not _make_room(tours, line, home, seed):
                return False
            best = home
            _, best_slot, best_added = best_insertion(tours, line, home, np.inf)
        insert(tours, line, best, best_slot, best_added)
        tours.n_loose -= 1
        loose[drawn] = loose[tours.n_loose]
        if tours.cost + tours.n_loose * min(rules.per_line, 0.0) > limit:
            return False
    return tours.cost <= limit


@inline
def _make_room(tours: TourDraft, line: int, home: int, seed: int) -> bool:
    """Loosen lines that a line's own tour carries, until it fits there."""
    totals, rules = tours.totals[home], tours.rules
    while totals[LOAD] + rules.volumes[line] > rules.room:
        if not totals[CARRIED]:
            return False
        seed += _SEED_GAP
        slot = integer_from(seed, tours.counts[home])
        while home_of(tours, tours.lines[home, slot + 1]) == home:
            slot = (slot + 1) % tours.counts[home]
        _loosen(tours, home, slot + 1, 1)
    return True


@inline
def _loosen(tours: TourDraft, tour: int, start: int, size: int) -> None:
    for slot in range(start, start + size):
        tours.loose[tours.n_loose] = tours.lines[tour, slot]
        tours.n_loose += 1
    remove(tours, tour, start, size)
