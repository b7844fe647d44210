"""The ruin and the recreate that suit tours, after Christiaens and Vanden Berghe (2020)."""

import numpy as np

from pickopt.kit import STEP, TOLERANCE, float_from, inline, integer_from, lean_kernel
from pickopt_problems._assignment.measuring import CARRIED, FIRST_OF_TOUR, LOAD, staged_after
from pickopt_problems._assignment.rearranging import exchange, reorder
from pickopt_problems._assignment.tours import (
    ITERATION,
    TRIAL,
    TourDraft,
    best_insertion,
    first_in_reach,
    home_of,
    insert,
    remeasure,
    remove,
    settle,
)

_LONGEST_STRING, _MOST_TOURS = 10, 3
_SKIP_CHANCE = 0.01  # the chance that a line skips one of its tours
_SKIP_PRICE = 1e6  # in mean costs of walking to a line, like the next
_NEAR_MISS = 3.5
_REPAIR_TRIALS = 30
_PRICING_LOCALLY = 0.75  # the share of the recreates; those prices are estimates, and may mislead
_SEED_GAP = 2**40 * STEP % 2**63  # between the seeds of steps that draw many numbers


@lean_kernel
def ruin(tours: TourDraft, seed: int) -> None:
    """Change the order of the lists, or else cut strings of lines out of consecutive tours."""
    rules, drawn = tours.rules, float_from(seed)
    if drawn < tours.order_share and tours.used - rules.first_free + rules.moves_pickers > 1:
        reorder(tours, seed + STEP)
    elif drawn > 1 - tours.lowering_share:
        _lower_shelf(tours, seed + STEP)
    if not (tours.rearranged or tours.n_loose):
        _cut_strings(tours, integer_from(seed + STEP, tours.used), seed + 2 * STEP)
    if rules.measurer.active:
        remeasure(tours, tours.rearranged != 0 and not tours.n_loose)


@lean_kernel
def ruin_lists(tours: TourDraft, seed: int) -> None:
    """Let orders change lists, or else `ruin`."""
    if float_from(seed) < tours.exchange_share:
        exchange(tours, seed + STEP)
    if not tours.rearranged:
        ruin(tours, seed + _SEED_GAP)
    elif tours.rules.measurer.active:
        remeasure(tours, not tours.n_loose)


@lean_kernel
def recreate(tours: TourDraft, seed: int) -> None:
    """Put each line where it costs least. If new lists narrowly fail, try cuts around them."""
    if tours.rules.measurer.broken:
        return
    # What this iteration may add to the cost, which is about the temperature.
    threshold = tours.limit - tours.acceptance_slack - tours.kept_costs[ITERATION]
    threshold = threshold if threshold < np.inf else tours.temperature
    margin = _NEAR_MISS * tours.unit * tours.rearranged
    linear, weighted = tours.cost - tours.weighted, tours.weighted
    near = _put_back(tours, tours.limit + margin, threshold, seed)
    if tours.rearranged and not (near or tours.n_loose) and tours.weighted > weighted:
        # The cuts will win back some walking, and the other measures will fall along with it.
        leverage = (tours.weighted - weighted) / max(tours.cost - tours.weighted - linear, margin)
        near = tours.cost <= tours.limit + margin * (1 + leverage)
    if near and tours.rearranged:
        _try_cuts(tours, threshold, seed)
    if tours.rules.measurer.of_plan and not tours.n_loose:
        remeasure(tours, True)


@inline
def _try_cuts(tours: TourDraft, threshold: float, seed: int) -> None:
    """Ruin and recreate where the lists have changed, until the cost is within the limit.

    A trial is kept if it adds no more than a random share of `threshold`.
    """
    tours.level, tours.kept_costs[TRIAL] = TRIAL, tours.cost
    tours.kept_weighted[TRIAL] = tours.weighted
    for trial in range(_REPAIR_TRIALS):
        if tours.cost <= tours.limit:
            break
        seed += _SEED_GAP
        centre = tours.changed_at[trial % 2] - integer_from(seed, tours.rules.reach + 1)
        limit = tours.cost + threshold * float_from(seed + STEP)
        _cut_strings(tours, min(max(centre, 0), tours.used - 1), seed + 2 * STEP)
        if tours.rules.measurer.active:
            remeasure(tours, False)
        settle(tours, _put_back(tours, limit, threshold, seed + 16 * STEP))
    tours.level = ITERATION
    if tours.rules.measurer.active:  # the last trial may have been undone
        remeasure(tours, False)


@lean_kernel
def _lower_shelf(tours: TourDraft, seed: int) -> None:
    """Loosen a carried line in each tour of one picker after which that shelf is at its fullest."""
    measurer, picker = tours.rules.measurer, tours.pickers[integer_from(seed, tours.used)]
    remeasure(tours, False)
    for tour in range(tours.used):
        full = staged_after(measurer, tours.totals, tour) > measurer.shelves[picker] - TOLERANCE
        if full and tours.pickers[tour] == picker and tours.totals[tour, CARRIED]:
            _loosen_carried(tours, tour, seed + (tour + 1) * STEP)


@lean_kernel
def _cut_strings(tours: TourDraft, centre: int, seed: int) -> None:
    """Loosen a string of consecutive picks in each of a few tours around the tour `centre`.

    Each string lies around the pick that is nearest to a random pick of `centre`.
    """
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
    """Insert the loose lines, and say whether all fit and the cost is within `limit`.

    They go in random order or the farthest first. Noise in proportion to `threshold` lets a line
    that lies on two tours go to either, which spreads the spare room.
    """
    rules, loose, rows, from_depot = tours.rules, tours.loose, tours.rows, tours.distances[0]
    noise, farthest_first = threshold * tours.noise, integer_from(seed, 2)
    measurer, bias, give_up = rules.measurer, 0.0, limit
    if measurer.active:
        tours.prices_locally = float_from(seed - STEP) < _PRICING_LOCALLY
        if float_from(seed - 2 * STEP) < tours.bias_share:
            size = tours.unit * 10 ** (2.5 * float_from(seed - 3 * STEP) - 1)
            bias = size if integer_from(seed - 4 * STEP, 2) else -size
        if len(measurer.values) > FIRST_OF_TOUR:  # a user's measure may fall as lines come back
            give_up = np.inf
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
        for tour in range(min(home, tours.used - 1), first_in_reach(tours, home) - 1, -1):
            seed += STEP
            extra = noise * float_from(seed + STEP) + _SKIP_PRICE * tours.unit * (tour == skipped)
            extra += bias * (tour != home)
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
        if tours.cost + tours.n_loose * min(rules.per_line, 0.0) > give_up:
            return False
    if measurer.active:
        remeasure(tours, False)
    return tours.cost <= limit


@inline
def _make_room(tours: TourDraft, line: int, home: int, seed: int) -> bool:
    """Loosen lines that the tour `home` carries until `line` fits it. False if it never does."""
    totals, rules = tours.totals[home], tours.rules
    while totals[LOAD] + rules.volumes[line] > rules.room:
        if not totals[CARRIED]:
            return False
        seed += _SEED_GAP
        _loosen_carried(tours, home, seed)
    return True


@inline
def _loosen_carried(tours: TourDraft, tour: int, seed: int) -> None:
    """Loosen a random one of the lines that a tour carries. Assumes that it carries some."""
    slot = integer_from(seed, tours.counts[tour])
    while home_of(tours, tours.lines[tour, slot + 1]) == tour:
        slot = (slot + 1) % tours.counts[tour]
    _loosen(tours, tour, slot + 1, 1)


@inline
def _loosen(tours: TourDraft, tour: int, start: int, size: int) -> None:
    """Move `size` lines of a tour, from the slot `start` on, to `loose`."""
    for slot in range(start, start + size):
        tours.loose[tours.n_loose] = tours.lines[tour, slot]
        tours.n_loose += 1
    remove(tours, tour, start, size)
