"""The measures of some tours in compiled code: their timetable, lateness and staged volume."""

from typing import Annotated, Any

import numpy as np
from numba import types

from pickopt import kit
from pickopt.kit import LATE_AFTER, Floats, Ints, Partial, Struct, caller, inline, lean_kernel

# Columns of a table of the tours' totals. Column WAITING + j is the volume of a tour's picks that
# still waits j tours after it.
LENGTH, LOAD, CARRIED, RELEASE, WAITING = range(5)
# Measures are numbered: these, then those that are sums over tours, then those of a whole plan.
BUILT_IN = "time", "distance", "makespan", "tardiness", "late-orders", "staged-volume", "turnover"
TIME, DISTANCE, MAKESPAN, TARDINESS, LATE_ORDERS, STAGED, TURNOVER, FIRST_OF_TOUR = range(8)

_FLOAT = types.float64
OF_TOUR, OF_PLAN = _FLOAT(_FLOAT, _FLOAT, types.int64, _FLOAT, _FLOAT), types.none(_FLOAT[::1])
_call_of_tour, _call_of_plan = caller(OF_TOUR), caller(OF_PLAN)
_start_and_end = inline(kit.start_and_end)
_MOST_EMPHASIS = 1e6
_SAME_RANK, _SAME_LAST_RANK = 5e-7, 1e-9  # a smaller difference is rounding


class Measurer(Struct):
    """What it takes to measure tours, the last measurement, and the weights of the measures."""

    active: int  # if not, the cost is linear in lengths and lines, and nothing here is used
    speed: float
    pick_time: float
    carry_time: float
    setup_time: float
    zero: float  # the first second at which a tour may start; all other times count from it
    line_releases: Floats  # empty if all are 0, like the next
    bundle_releases: Floats
    # One entry for each order and each bundle that it has lines in, order by order. Only the
    # turnover needs the orders that are not due.
    dues: Floats
    due_bundles: Ints
    ends_order: Ints  # whether it is the order's last entry
    released: float  # the sum of those orders' releases; NaN if the turnover is not needed
    of_tour: Ints  # the address of a Partial for each measure that is a sum over tours
    of_plan: Partial  # writes the values of the other measures into the array that it gets
    # As in `Surroundings`.
    ready: Floats  # of each picker
    rest: float
    deadline: float
    late_after: float
    orders_after: float
    least_shelves: Floats  # of each picker
    staged_earlier: Floats  # after each tour, what still waits of the earlier tours' picks
    # For each bundle that is promised to a picker: its number, the picker and the turns; its volume
    # on the shelf.
    promises: Annotated[Ints, types.int64[:, ::1]]
    promised_volumes: Floats
    # The last measurement.
    values: Floats  # of each measure
    broken: int  # promises
    starts: Floats  # of each tour, like the next five
    ends: Floats
    first_dues: Floats
    n_orders: Ints
    n_bundles: Ints
    staged_before: Floats  # as `staged_earlier`, with the promised bundles' goods
    shelves: Floats  # of each picker: the most that waits at one time
    # The problem's cost is the sum of the values times `cost_weights`. A search cannot anneal on
    # that, since one rank dwarfs the next. It weighs rank r by `ranks[r]` times the emphasis to the
    # power `powers[r]`, and raises the emphasis as it cools. Row 0 weighs the excess over `limits`.
    cost_weights: Floats
    goal: Annotated[Floats, types.float64[:, ::1]]  # the measures' weights in each rank
    limits: Floats
    ranks: Annotated[Floats, types.float64[:, ::1]]
    powers: Floats
    weights: Floats
    limit_weights: Floats

    def set_of_tour(self, partials: list[Partial]) -> None:
        """Fill `of_tour`, and keep alive what it points to."""
        self.of_tour = np.array([partial.address for partial in partials], dtype=np.int64)
        vars(self)["partials"] = partials

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self.set_of_tour(state["partials"])


@inline
def duration(measurer: Measurer, length: float, lines: int, carried: float) -> float:
    """The seconds of a tour that picks `lines`, of which `carried` are for later lists."""
    handling = (lines - carried) * measurer.pick_time + carried * measurer.carry_time
    return length / measurer.speed + handling + measurer.setup_time * (lines > 0)


@inline
def staged_after(measurer: Measurer, totals: Floats, last: int) -> float:
    """The volume that waits on its picker's shelf after the tour `last`."""
    staged = measurer.staged_before[last]
    for tour in range(max(last - (totals.shape[1] - WAITING) + 1, 0), last + 1):
        staged += totals[tour, WAITING + last - tour]
    return staged


@lean_kernel
def measure_tours(
    measurer: Measurer, totals: Floats, counts: Ints, homes: Ints, pickers: Ints, used: int
) -> None:
    """Start each of the first `used` tours as early as it may, and fill the measurer's `values`.

    `counts` has each tour's number of lines, and `homes` each bundle's tour. The values of
    `of_plan` are left as they are.
    """
    values, starts, ends = measurer.values, measurer.starts, measurer.ends
    for tour in range(used):
        starts[tour] = totals[tour, RELEASE]
    for bundle, release in enumerate(measurer.bundle_releases):
        starts[homes[bundle]] = max(starts[homes[bundle]], release)
    free, picker, time, distance, makespan = measurer.ready[0], 0, 0.0, 0.0, 0.0
    for tour in range(used):
        if pickers[tour] != picker:
            picker, makespan = pickers[tour], max(makespan, free)
            free = measurer.ready[picker]
        seconds = duration(measurer, totals[tour, LENGTH], counts[tour], totals[tour, CARRIED])
        starts[tour], free = _start_and_end(free, starts[tour], seconds)
        ends[tour], time, distance = free, time + seconds, distance + totals[tour, LENGTH]
    if picker != len(measurer.ready) - 1:
        makespan, free = max(makespan, free), measurer.ready[-1]
    values[TIME], values[DISTANCE] = time, distance
    for ready in measurer.ready:  # an idle picker may still be on an earlier tour
        makespan = max(makespan, ready)
    values[MAKESPAN] = max(makespan, free + measurer.rest)
    _measure_lateness(measurer, homes, used, free)
    if not np.isnan(measurer.released):
        _measure_turnover(measurer, homes, used, free)
    if len(measurer.promised_volumes):
        _measure_promises(measurer, homes, pickers, used)
    if totals.shape[1] > WAITING:
        _measure_shelves(measurer, totals, pickers, used)
    for number, function in enumerate(measurer.of_tour):
        total, zero = 0.0, measurer.zero
        for tour in range(used):
            if counts[tour]:
                own = totals[tour, LENGTH], totals[tour, LOAD], counts[tour]
                total += _call_of_tour(function, (*own, starts[tour] + zero, ends[tour] + zero))
        values[FIRST_OF_TOUR + number] = total


@inline
def _measure_lateness(measurer: Measurer, homes: Ints, used: int, last_end: float) -> None:
    """Set the tardiness, the late orders and `first_dues` from the ends of the `used` tours.

    `homes` has each bundle's tour. `last_end` is when the last picker ends, which delays the orders
    after this part of the plan.
    """
    ends, first_dues = measurer.ends, measurer.first_dues
    overdue = max(last_end - measurer.deadline, 0.0)
    tardiness = measurer.late_after * last_end + overdue
    late, overdue = 1.0 * (overdue > LATE_AFTER), 0.0
    for tour in range(used):
        first_dues[tour] = np.inf
    for entry in range(np.uint64(len(measurer.dues))):
        home, due = np.uint64(homes[np.uint64(measurer.due_bundles[entry])]), measurer.dues[entry]
        overdue, first_dues[home] = max(overdue, ends[home] - due), min(first_dues[home], due)
        if measurer.ends_order[entry]:
            is_late = overdue > LATE_AFTER
            tardiness, late, overdue = tardiness + overdue * is_late, late + is_late, 0.0
    measurer.values[TARDINESS], measurer.values[LATE_ORDERS] = tardiness, late


@lean_kernel
def _measure_turnover(measurer: Measurer, homes: Ints, used: int, last_end: float) -> None:
    """Set the turnover and `n_orders`. The arguments are those of `_measure_lateness`."""
    total, done = measurer.orders_after * last_end - measurer.released, 0.0
    for tour in range(used):
        measurer.n_orders[tour] = 0
    for entry, bundle in enumerate(measurer.due_bundles):
        done = max(done, measurer.ends[homes[bundle]])
        measurer.n_orders[homes[bundle]] += 1
        if measurer.ends_order[entry]:
            total, done = total + done, 0.0
    measurer.values[TURNOVER] = total


@lean_kernel
def _measure_promises(measurer: Measurer, homes: Ints, pickers: Ints, used: int) -> None:
    """Count the promised bundles that have another picker, come too late or share their list."""
    measurer.broken = 0
    for tour in range(used):
        measurer.n_bundles[tour], measurer.staged_before[tour] = 0, measurer.staged_earlier[tour]
    for home in homes:
        if home < used:
            measurer.n_bundles[home] += 1
    for k, volume in enumerate(measurer.promised_volumes):
        home = first = homes[measurer.promises[k, 0]]
        while first and pickers[first - 1] == pickers[home]:
            first -= 1
            measurer.staged_before[first] += volume
        kept = pickers[home] == measurer.promises[k, 1] and home - first < measurer.promises[k, 2]
        measurer.broken += not kept or measurer.n_bundles[home] > 1


@inline
def _measure_shelves(measurer: Measurer, totals: Floats, pickers: Ints, used: int) -> None:
    """Set the most that waits on each picker's shelf, and their sum as the staged volume."""
    shelves, total = measurer.shelves, 0.0
    for picker, least in enumerate(measurer.least_shelves):
        shelves[picker] = least
    for tour in range(used):
        shelves[pickers[tour]] = max(shelves[pickers[tour]], staged_after(measurer, totals, tour))
    for shelf in shelves:
        total += shelf
    measurer.values[STAGED] = total


@inline
def measure_plan(measurer: Measurer) -> None:
    """Ask Python for the measures of the whole plan, if the goal has any."""
    if measurer.of_plan:
        _call_of_plan(measurer.of_plan, (measurer.values,))


@inline
def cost_and_excess(measurer: Measurer) -> tuple[float, float]:
    """The problem's cost by the last measurement, and what that exceeds the limits by."""
    cost, excess = 0.0, float(measurer.broken)
    for number, value in enumerate(measurer.values):
        cost += measurer.cost_weights[number] * value
        excess += max(value - measurer.limits[number], 0.0)
    return cost, excess


@inline
def ranks_before(measurer: Measurer, values: Floats, others: Floats) -> bool:
    """Whether the measures' `values` beat the `others` in the first rank in which they differ."""
    for rank in range(len(measurer.goal)):
        change = 0.0
        for number, value in enumerate(values):
            change += measurer.goal[rank, number] * (value - others[number])
        if abs(change) > (_SAME_RANK if rank < len(measurer.goal) - 1 else _SAME_LAST_RANK):
            return change < 0
    return False


@inline
def weighted_values(measurer: Measurer) -> float:
    """What the last measurement adds to the linear cost in the search."""
    total = 0.0
    for number, value in enumerate(measurer.values):
        total += measurer.weights[number] * value
        total += measurer.limit_weights[number] * max(value - measurer.limits[number], 0.0)
    return total


@inline
def set_emphasis(measurer: Measurer, emphasis: float) -> None:
    """Let each rank weigh `emphasis` times as much in the search as the next."""
    weights = measurer.weights
    for rank, power in enumerate(measurer.powers):
        factor = min(emphasis**power, _MOST_EMPHASIS)
        for number, weight in enumerate(measurer.ranks[rank]):
            if rank:
                weights[number] += factor * weight
            else:
                weights[number], measurer.limit_weights[number] = 0.0, factor * weight


@inline
def slope(measurer: Measurer, measure: int) -> float:
    """What one more unit of a measure now costs in the search."""
    at_limit = measurer.values[measure] >= measurer.limits[measure]
    return measurer.weights[measure] + measurer.limit_weights[measure] * at_limit


@lean_kernel
def local_price(
    measurer: Measurer, totals: Floats, tour: int, count: int, line: int, volume: float,
    added: float, ahead: int, picker: int,
) -> float:  # fmt: skip
    """About what a line adds to the weighted values in a tour that is `ahead` of its home.

    The tour has `count` lines, and gets longer by `added`. This leaves out the delay of later
    tours, which is much the same wherever the line goes.
    """
    length, load, carried = totals[tour, LENGTH], totals[tour, LOAD], totals[tour, CARRIED]
    start, due = measurer.starts[tour], measurer.first_dues[tour]
    later = max(measurer.line_releases[line], start) if len(measurer.line_releases) else start
    before = start + duration(measurer, length, count, carried)
    after = later + duration(measurer, length + added, count + 1, carried + (ahead > 0))
    price = slope(measurer, MAKESPAN) * (later - start)
    price += slope(measurer, TURNOVER) * measurer.n_orders[tour] * (after - before)
    if after > due:
        price += slope(measurer, TARDINESS) * (after - max(before, due))
        price += slope(measurer, LATE_ORDERS) * (before <= due)
    if ahead and slope(measurer, STAGED):
        staged = staged_after(measurer, totals, tour) + volume
        price += slope(measurer, STAGED) * max(staged - measurer.shelves[picker], 0.0)
    zero = measurer.zero
    for number, function in enumerate(measurer.of_tour):
        grown = length + added, load + volume, count + 1, later + zero, after + zero
        more = _call_of_tour(function, grown)
        if count:
            more -= _call_of_tour(function, (length, load, count, start + zero, before + zero))
        price += slope(measurer, FIRST_OF_TOUR + number) * more
    return price
