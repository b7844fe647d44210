"""Tours as sequences of lines, which a search changes a little at a time and can put back."""

from typing import Annotated

import numpy as np
from numba import types

from pickopt.kit import Floats, Ints, inline, lean_kernel
from pickopt_problems._assignment.measuring import (
    CARRIED,
    LENGTH,
    LOAD,
    RELEASE,
    STAGED,
    WAITING,
    cost_and_excess,
    local_price,
    measure_plan,
    measure_tours,
    ranks_before,
    set_emphasis,
    staged_after,
    weighted_values,
)
from pickopt_problems._assignment.rules import Rules, add_stop, routed_length
from pickopt_problems._draft import Draft

# A trial within the search's iteration has its own level of undoing. The third copy is the best.
ITERATION, TRIAL, BEST = range(3)
# The emphasis on higher ranks is 1 at this temperature, in units, and rises with that power below.
_HOT, _EMPHASIS_POWER = 1.8, 1.5


class TourDraft(Draft):
    """The tours as ruin and recreate changes them.

    Tour t is row t of the next four arrays; row (level + 1) * n_tours + t is how it was.

    `cost` is the problem's whenever the draft has just been kept. From there on it follows the
    search's own weights: the linear prices, and the measurer's weighted values.
    """

    lines: Annotated[Ints, types.uint32[:, ::1]]  # in walking order, between two depots
    legs: Annotated[Floats, types.float64[:, ::1]]  # the way from each of those to the next
    totals: Annotated[Floats, types.float64[:, ::1]]
    counts: Ints  # of lines
    rules: Rules
    distances: Annotated[Floats, types.float64[:, ::1]]
    arrivals: Annotated[Floats, types.float64[:, ::1]]  # their transpose; empty if it is the same
    rows: Annotated[Ints, types.uint32[::1]]  # as in the rules; unsigned indices are faster
    by_policy: int  # if so, lines stand by row, and a length is asked of the router
    homes: Ints  # of each bundle
    pickers: Ints  # of each tour, and then the last picker for the later lists
    used: int  # tours that have a list
    weighted: float  # the measurer's weighted values, as `cost` has them
    weighed_at: float  # the temperature for which the measurer's weights are set
    strictness: float  # as in `Sketch`
    # To undo, for each level: the tours that changed, and the cost before.
    level: int
    is_changed: Annotated[Ints, types.int64[:, ::1]]
    changed: Annotated[Ints, types.int64[:, ::1]]
    n_changed: Ints
    kept_costs: Floats
    kept_weighted: Floats
    # The lists as they were last kept. The bundles of list t are those of `grouped` from
    # `starts[t]` up to `starts[t + 1]`.
    rearranged: int
    kept_homes: Ints
    kept_pickers: Ints
    kept_used: int
    grouped: Ints
    starts: Ints
    filled: Floats
    # The best draft so far, if the measurer is active.
    best_homes: Ints
    best_pickers: Ints
    best_used: int
    best_values: Floats
    best_cost: float
    best_excess: float
    # For the moves.
    targets: Ints  # where each tour goes
    changed_at: Ints  # the two places where the lists changed
    limited: int  # whether more than the cart limits the carrying
    acceptance_slack: float  # what a reversal of lists has added to `limit`
    unit: float  # the mean cost of walking to a line
    noise: float
    order_share: float
    exchange_share: float
    lowering_share: float
    bias_share: float  # of the recreates, which favour or avoid carrying at random
    prices_locally: int  # whether this recreate asks the measurer what a line would add


@inline
def home_of(tours: TourDraft, line: int) -> int:
    """The tour of the list that a line belongs to."""
    return tours.homes[np.uint64(tours.rules.bundles[line])]


@inline
def cost_of(tours: TourDraft, tour: int) -> float:
    """The linear cost of a tour's length and carried lines."""
    totals, rules = tours.totals, tours.rules
    return totals[tour, LENGTH] * rules.per_distance + totals[tour, CARRIED] * rules.per_line


@inline
def first_in_reach(tours: TourDraft, home: int) -> int:
    """The first tour that may pick for the list at `home`."""
    first = max(home - tours.rules.reach, 0)
    while tours.pickers[np.uint64(first)] != tours.pickers[np.uint64(home)]:
        first += 1
    return first


@inline
def set_count(tours: TourDraft, tour: int, count: int) -> None:
    """Say how many lines a tour has. It pays for a set-up if it has any."""
    tours.cost += tours.rules.per_tour * (int(count > 0) - int(tours.counts[tour] > 0))
    tours.counts[tour] = count


@lean_kernel
def remeasure(tours: TourDraft, complete: bool) -> None:
    """Bring the weighted values in `cost` up to date; those of a whole plan only if `complete`."""
    measurer = tours.rules.measurer
    measure_tours(measurer, tours.totals, tours.counts, tours.homes, tours.pickers, tours.used)
    if complete:
        measure_plan(measurer)
    weighted = weighted_values(measurer)
    tours.cost, tours.weighted = tours.cost + (weighted - tours.weighted), weighted


@lean_kernel
def _copy_tour(tours: TourDraft, source: int, target: int) -> None:
    """Copy a tour's lines, legs and totals from the row `source` to the row `target`."""
    lines, legs, totals = tours.lines, tours.legs, tours.totals
    count = tours.counts[target] = tours.counts[source]
    one, other = np.uint64(source), np.uint64(target)
    for slot in range(np.uint64(count + 2)):
        lines[other, slot], legs[other, slot] = lines[one, slot], legs[one, slot]
    for column in range(np.uint64(totals.shape[1])):
        totals[other, column] = totals[one, column]


@lean_kernel
def save_for_undo(tours: TourDraft, tour: int) -> None:
    """Save a copy of a tour that is about to change, unless there is one."""
    for level in range(tours.level + 1):
        if not tours.is_changed[level, tour]:
            tours.is_changed[level, tour], tours.changed[level, tours.n_changed[level]] = 1, tour
            tours.n_changed[level] += 1
            _copy_tour(tours, tour, (level + 1) * tours.rules.n_tours + tour)


@lean_kernel
def settle(tours: TourDraft, accepted: bool) -> None:
    """Keep or undo the changes to the tours at the present level."""
    level, x = tours.level, tours.x
    for tour in tours.changed[level, : tours.n_changed[level]]:
        tours.is_changed[level, tour] = 0
        if not accepted:
            _copy_tour(tours, (level + 1) * tours.rules.n_tours + tour, tour)
            for line in tours.lines[tour, 1 : tours.counts[tour] + 1]:
                x[line] = tour
    tours.n_changed[level] = tours.n_loose = 0
    tours.cost = tours.kept_costs[level] = tours.cost if accepted else tours.kept_costs[level]
    weighted = tours.weighted if accepted else tours.kept_weighted[level]
    tours.weighted = tours.kept_weighted[level] = weighted


@lean_kernel
def router_length(tours: TourDraft, tour: int, own_only: bool, extra: int) -> float:
    """The router's length for a tour's lines, and the line `extra` unless it is negative.

    With `own_only`, the lines that it carries are left out.
    """
    rules, count = tours.rules, 0
    for line in tours.lines[tour, 1 : tours.counts[tour] + 1]:
        if not own_only or home_of(tours, line) == tour:
            count = add_stop(rules.stops, count, rules.rows[line] - 1)
    if extra >= 0:
        count = add_stop(rules.stops, count, rules.rows[extra] - 1)
    return routed_length(rules, count)


@lean_kernel
def recount(tours: TourDraft, tour: int) -> None:
    """Close a tour after its last line, and work out its legs and totals."""
    lines, legs, totals = tours.lines[tour], tours.legs[tour], tours.totals[tour]
    rows, distances, volumes = tours.rows, tours.distances, tours.rules.volumes
    bundles, homes, count = tours.rules.bundles, tours.homes, tours.counts[tour]
    lines[count + 1] = lines[0]
    length, load, carried, here = 0.0, 0.0, 0, rows[lines[0]]
    for slot in range(np.uint64(count)):
        line = lines[slot + np.uint64(1)]
        legs[slot] = leg = distances[here, rows[line]]
        length, load, here = length + leg, load + volumes[line], rows[line]
        carried += homes[np.uint64(bundles[line])] != tour
    legs[count] = distances[here, 0]
    length = router_length(tours, tour, False, -1) if tours.by_policy else length + legs[count]
    before = cost_of(tours, tour)
    totals[LENGTH], totals[LOAD], totals[CARRIED] = length, load, carried
    tours.cost += cost_of(tours, tour) - before
    releases = tours.rules.measurer.line_releases
    if len(releases):
        totals[RELEASE] = 0.0
        for line in lines[1 : count + 1]:
            totals[RELEASE] = max(totals[RELEASE], releases[line])
    if len(totals) > WAITING:
        for column in range(WAITING, len(totals)):
            totals[column] = 0.0
        for line in lines[1 : count + 1]:
            for column in range(WAITING, WAITING + homes[bundles[line]] - tour):
                totals[column] += volumes[line]


@lean_kernel
def remove(tours: TourDraft, tour: int, start: int, size: int) -> None:
    """Take `size` consecutive lines out of a tour, from the slot `start` on; the first is 1."""
    save_for_undo(tours, tour)
    lines, x = tours.lines[tour], tours.x
    for line in lines[start : start + size]:
        x[line] = -1
    set_count(tours, tour, tours.counts[tour] - size)
    for slot in range(np.uint64(start), np.uint64(tours.counts[tour] + 1)):
        lines[slot] = lines[slot + np.uint64(size)]
    recount(tours, tour)


@lean_kernel
def insert(tours: TourDraft, line: int, tour: int, slot: int, added: float) -> None:
    """Put a line into a tour after `slot`, where it adds the length `added`."""
    save_for_undo(tours, tour)
    lines, legs, totals = tours.lines[tour], tours.legs[tour], tours.totals[tour]
    rows, to_line = tours.rows, tours.distances[tours.rows[line]]
    at, stop = np.uint64(slot + 1), np.uint64(tours.counts[tour] + 3)
    moved, leg = np.uint32(line), to_line[rows[lines[at]]]
    legs[slot] = (
        tours.distances[rows[lines[slot]], rows[line]]
        if len(tours.arrivals)
        else to_line[rows[lines[slot]]]
    )
    for later in range(at, stop):
        lines[later], legs[later], moved, leg = moved, leg, lines[later], legs[later]
    ahead, volume = home_of(tours, line) - tour, tours.rules.volumes[line]
    set_count(tours, tour, tours.counts[tour] + 1)
    totals[LENGTH] += added
    totals[LOAD] += volume
    totals[CARRIED] += ahead > 0
    releases = tours.rules.measurer.line_releases
    if len(releases):
        totals[RELEASE] = max(totals[RELEASE], releases[line])
    for column in range(WAITING, min(WAITING + ahead, len(totals))):
        totals[column] += volume
    tours.cost += added * tours.rules.per_distance + (ahead > 0) * tours.rules.per_line
    tours.x[line] = tour


@lean_kernel
def _exceeds_staging(tours: TourDraft, first: int, stop: int, added_volume: float) -> bool:
    """Whether `max_staged` would be exceeded after one of the tours from `first` up to `stop`."""
    measurer, picker, most = tours.rules.measurer, tours.pickers[first], tours.rules.max_staged
    if tours.rules.n_pickers > 1:
        most -= measurer.values[STAGED] - measurer.shelves[picker]
    for tour in range(first, min(stop, tours.used)):
        if (
            tours.pickers[tour] == picker
            and staged_after(measurer, tours.totals, tour) + added_volume > most
        ):
            return True
    return False


@lean_kernel
def best_insertion(
    tours: TourDraft, line: int, tour: int, bound: float
) -> tuple[float, int, float]:
    """A line's price in a tour, its best slot there, and the length that it adds.

    The price is infinite if a limit bars it, and perhaps if it is over `bound`. Assumes that the
    tour is within the line's reach.
    """
    rules, totals, home = tours.rules, tours.totals[tour], home_of(tours, line)
    volume, charge = rules.volumes[line], rules.per_line * (tour != home)
    too_dear = charge >= bound and not (tours.by_policy or tours.prices_locally)
    barred = too_dear or totals[LOAD] + volume > rules.room
    if tour != home and not barred:
        barred = totals[CARRIED] >= rules.max_carry
        barred |= len(totals) > WAITING and _exceeds_staging(tours, tour, home, volume)
    if barred:
        return np.inf, 0, 0.0
    lines, legs, rows, count = tours.lines[tour], tours.legs[tour], tours.rows, tours.counts[tour]
    least, best = np.inf, np.int64(0)
    if tours.by_policy:
        least = router_length(tours, tour, False, line) - totals[LENGTH]
        while best < count and rows[lines[best + 1]] < rows[line]:
            best += 1
    elif len(tours.arrivals):
        to_line, from_line = tours.arrivals[rows[line]], tours.distances[rows[line]]
        for slot in range(np.uint64(count + 1)):
            added = to_line[rows[lines[slot]]] + from_line[rows[lines[slot + np.uint64(1)]]]
            added -= legs[slot]
            best, least = np.int64(slot) if added < least else best, min(least, added)
    else:
        to_line = tours.distances[rows[line]]
        before = to_line[0]
        for slot in range(np.uint64(count + 1)):
            after = to_line[rows[lines[slot + np.uint64(1)]]]
            added = before + after - legs[slot]
            best, least, before = (
                np.int64(slot) if added < least else best,
                min(least, added),
                after,
            )
    if tour != home and least > rules.max_detour:
        return np.inf, 0, 0.0
    charge += rules.per_tour * (count == 0)
    if tours.prices_locally:
        where = home - tour, tours.pickers[tour]
        charge += local_price(
            rules.measurer, tours.totals, tour, count, line, volume, least, *where
        )
    return least * rules.per_distance + charge, int(best), least


@lean_kernel
def valid(tours: TourDraft) -> bool:
    """Check the limits that can break although every line was put where it was allowed."""
    rules, totals = tours.rules, tours.totals
    if tours.cost > tours.limit:
        return True  # it will be undone anyway, so the router is spared
    measurer = rules.measurer
    if len(measurer.promised_volumes) and (
        measurer.broken or measurer.values[STAGED] > rules.max_staged
    ):
        return False
    for tour in tours.changed[ITERATION, : tours.n_changed[ITERATION]]:
        if totals[tour, LENGTH] >= rules.no_way:
            return False
        if not totals[tour, CARRIED]:
            continue
        if totals[tour, CARRIED] > rules.max_carry:
            return False
        if totals.shape[1] > WAITING and _exceeds_staging(tours, tour, tour + rules.reach, 0.0):
            return False
        length, most = totals[tour, LENGTH], rules.max_detour
        if length > most and length - router_length(tours, tour, True, -1) > most:
            return False
    return True


@lean_kernel
def keep(tours: TourDraft) -> None:
    """Keep the changes. A new draft, which counts as rearranged, gets its totals here too."""
    cost = 0.0
    for tour in range(tours.used):  # summed anew, so that no rounding builds up
        if tours.rearranged:
            recount(tours, tour)
        cost += cost_of(tours, tour) + tours.rules.per_tour * (tours.counts[tour] > 0)
    if tours.rules.measurer.active:
        if tours.weighed_at != tours.temperature:
            tours.weighed_at, cooled = tours.temperature, _HOT * tours.unit / tours.temperature
            set_emphasis(tours.rules.measurer, tours.strictness * max(cooled, 1) ** _EMPHASIS_POWER)
        remeasure(tours, True)
        cost, tours.excess = cost_and_excess(tours.rules.measurer)
    tours.cost = cost
    settle(tours, True)
    if tours.rearranged:
        _keep_lists(tours)
    if tours.rules.measurer.active and _beats_best(tours):
        _save_best(tours)


@inline
def _beats_best(tours: TourDraft) -> bool:
    """Whether the kept draft beats the best so far. The cost could trade one rank for the next."""
    if abs(tours.excess - tours.best_excess) > 1e-9 or (tours.excess > 0) != (
        tours.best_excess > 0
    ):
        return tours.excess < tours.best_excess
    return ranks_before(tours.rules.measurer, tours.rules.measurer.values, tours.best_values)


@inline
def _keep_lists(tours: TourDraft) -> None:
    """Remember the lists for undoing, and index each list's bundles for the moves."""
    rules, homes, starts, filled = tours.rules, tours.homes, tours.starts, tours.filled
    first, stop = rules.first_movable, rules.first_movable + rules.n_movable
    for tour in range(len(starts)):
        starts[tour] = filled[tour] = 0
    for bundle in range(len(homes)):
        tours.kept_homes[bundle] = homes[bundle]
    for tour, picker in enumerate(tours.pickers):
        tours.kept_pickers[tour] = picker
    for gene in range((rules.n_tours - rules.first_free) * rules.moves_pickers):
        tours.x[len(rules.volumes) + rules.n_movable + gene] = tours.pickers[
            rules.first_free + gene
        ]
    for bundle in range(first, stop):
        tours.x[len(rules.volumes) + bundle - first] = homes[bundle]
        starts[homes[bundle]] += 1
        filled[homes[bundle]] += rules.bundle_volumes[bundle]
    for tour in range(1, len(starts)):
        starts[tour] += starts[tour - 1]
    for bundle in range(first, stop):
        starts[homes[bundle]] -= 1
        tours.grouped[starts[homes[bundle]]] = bundle
    tours.kept_used, tours.rearranged, tours.acceptance_slack = tours.used, 0, 0.0


@lean_kernel
def undo(tours: TourDraft) -> None:
    """Put the tours, lists and pickers back as they were last kept."""
    settle(tours, False)
    if tours.rearranged:
        homes, kept = tours.homes, tours.kept_homes
        for bundle in range(np.uint64(len(homes))):
            homes[bundle] = kept[bundle]
        for tour in range(np.uint64(len(tours.pickers) * tours.rules.moves_pickers)):
            tours.pickers[tour] = tours.kept_pickers[tour]
        tours.used, tours.rearranged, tours.acceptance_slack = tours.kept_used, 0, 0.0
    if tours.rules.measurer.active and tours.weighed_at != tours.temperature:
        keep(tours)


@lean_kernel
def _save_best(tours: TourDraft) -> None:
    """Copy the draft, since its genome does not tell the order in which the lines are picked."""
    for tour in range(tours.used):
        _copy_tour(tours, tour, (BEST + 1) * tours.rules.n_tours + tour)
        tours.best_pickers[tour] = tours.pickers[tour]
    for bundle, home in enumerate(tours.homes):
        tours.best_homes[bundle] = home
    for number, value in enumerate(tours.rules.measurer.values):
        tours.best_values[number] = value
    tours.best_used, tours.best_cost, tours.best_excess = tours.used, tours.cost, tours.excess


@lean_kernel
def take(tours: TourDraft, line: int) -> None:
    tour, slot = tours.x[line], 1
    while tours.lines[tour, slot] != line:
        slot += 1
    remove(tours, tour, slot, 1)
    if tours.rules.measurer.active:
        remeasure(tours, False)


@lean_kernel
def price(tours: TourDraft, line: int, tour: int, bound: float) -> float:
    """What a loose line would add to a tour; infinite if that is out of reach. See `Steps`."""
    home = home_of(tours, line)
    within = first_in_reach(tours, home) <= tour <= home and tour < tours.used
    return best_insertion(tours, line, tour, bound)[0] if within else np.inf


@lean_kernel
def put(tours: TourDraft, line: int, tour: int) -> None:
    """Insert a loose line into a tour where it adds least."""
    _, slot, added = best_insertion(tours, line, tour, np.inf)
    insert(tours, line, tour, slot, added)
    if tours.rules.measurer.active:
        remeasure(tours, tours.n_loose == 1)


@lean_kernel
def options(tours: TourDraft, line: int, out: Ints) -> int:
    """Write the tours that may pick a line into `out`, latest first, and return their number."""
    if line >= len(tours.rules.volumes):
        return 0  # the gene of a list, an order or a picker
    home = home_of(tours, line)
    first, last = first_in_reach(tours, home), min(home, tours.used - 1)
    for tour in range(first, last + 1):
        out[last - tour] = tour
    return max(last + 1 - first, 0)


@lean_kernel
def members(tours: TourDraft, tour: int, out: Ints) -> int:
    """Write a tour's lines into `out`, and return how many they are."""
    count = tours.counts[tour] if tour < tours.used else 0
    for slot in range(count):
        out[slot] = tours.lines[tour, slot + 1]
    return count


@lean_kernel
def distance(tours: TourDraft, line: int, other: int) -> float:
    """The way between two lines; infinite if they can never share a tour."""
    if max(line, other) >= len(tours.rules.volumes):
        return np.inf
    homes = home_of(tours, line), home_of(tours, other)
    if min(homes) < first_in_reach(tours, max(homes)):
        return np.inf
    return tours.distances[tours.rows[line], tours.rows[other]]
