"""Exact selection: the routing program with Pareto labels of (cost, volume, lines).

A sub-aisle may leave a run of candidates unvisited, at the price of their volume. Putting a
price on the scarce resource instead of limiting it gives a plain sweep, whose values bound
the rest of the tour and so cut off nearly all labels.
"""

import numpy as np

from pickopt.kit import Bools, Floats, Ints, inline, kernel, lean_kernel
from pickopt_algorithms._exact.automaton import CLOSED, FIRST_BLOCK, ONCE, START, TWICE
from pickopt_algorithms._exact.sweep import (
    BEGIN,
    END,
    LAYER,
    Floor,
    fill_costs,
    follow,
    gap_walk,
    lay_out,
    sweep,
)

# Columns of `options` and, the first three, of `labels`. An option is one way to take a step:
# it carries the lines from _LOW up to _HIGH and the _EXTRA smallest other candidates there.
_COST, _VOLUME, _LINES, _LOW, _HIGH, _EXTRA = range(6)
# Columns of `trail`.
_PARENT, _OPTION, _NEXT = range(3)

_PRICE_ROUNDS = 3
_FIRST_SHARE = 0.15
_BETTER = 1e-10
_WORK_A_LABEL = 512  # comparisons; more use up a pool too, or one call could take many minutes
_EFFORT_A_CALL = 200_000  # in squared lines; Ctrl-C is heard only between calls
OUT_OF_LABELS = -1.0


@kernel
def select_pairs(
    floor: Floor,
    bounds: Ints,
    arcs: Ints,
    n_states: int,
    starts: Ints,  # (pairs + 1,) where each pair's lines begin in the next three
    lines: Ints,
    stops: Ints,
    sizes: Floats,  # infinite for a line that is no candidate
    limits: Floats,  # (pairs, 3): charge for a line in units of length, room, most lines
    n_labels: int,
    first: int,
    savings: Floats,
    carried: Bools,
) -> int:
    """Solve the pairs from `first` whose saving is OUT_OF_LABELS, and mark lines in `carried`.

    Savings are in units of length. Returns the pair before which it paused for Ctrl-C, or ended.
    """
    labels, trail = np.empty((n_labels, 3)), np.empty((n_labels, 3), dtype=np.int64)
    effort = 0
    for pair in range(first, len(savings)):
        if effort > _EFFORT_A_CALL:
            return pair
        begin, count = starts[pair], starts[pair + 1] - starts[pair]
        if savings[pair] != OUT_OF_LABELS:
            continue
        order, own_stops = np.empty(count, dtype=np.int64), np.empty(count, dtype=np.int64)
        own_sizes, chosen, smallest = np.empty(count), np.empty(count, dtype=np.bool_), np.inf
        _sort_by_stop(begin, lines, stops, order)
        for k in range(count):
            own_stops[k], own_sizes[k], chosen[k] = stops[order[k]], sizes[order[k]], False
            smallest = min(smallest, own_sizes[k])
        savings[pair] = 0.0
        if smallest <= limits[pair, _VOLUME]:
            savings[pair] = _select_for_list(
                floor, bounds, arcs, n_states, own_stops, own_sizes, limits[pair], labels, trail,
                chosen,
            )  # fmt: skip
        for k in range(count):
            carried[order[k]] = chosen[k]
        effort += count * count
    return len(savings)


@inline
def _sort_by_stop(begin: int, lines: Ints, stops: Ints, order: Ints) -> None:
    """Fill `order` with the entries from `begin`, by stop and then by line."""
    for k in range(len(order)):
        new, slot = begin + k, k
        while slot and (
            stops[order[slot - 1]] > stops[new]
            or (stops[order[slot - 1]] == stops[new] and lines[order[slot - 1]] > lines[new])
        ):
            order[slot] = order[slot - 1]
            slot -= 1
        order[slot] = new


@kernel
def _select_for_list(
    floor: Floor,
    bounds: Ints,
    arcs: Ints,
    n_states: int,
    stops: Ints,
    sizes: Floats,
    limits: Floats,
    labels: Floats,
    trail: Ints,
    carried: Bools,
) -> float:
    """One list's saving in units of length, or OUT_OF_LABELS. Marks its lines in `carried`.

    `sizes` has each line's volume, infinite if it cannot be carried. `limits` is (the cost of
    carrying a line, the room, the most lines). `labels` and `trail` are scratch.
    """
    steps, xs, depths = lay_out(floor, stops, False)
    n_steps, n_actions = len(steps), bounds.shape[1] - 1
    costs, rest = np.empty((n_steps, n_actions)), np.empty((n_steps + 1, n_states))
    fill_costs(floor, steps, xs, depths, costs)
    whole = sweep(bounds, arcs, steps, costs, rest)

    # The options of (step, action) are the rows from starts[step, action] to the next start.
    starts = np.empty((n_steps, n_actions + 1), dtype=np.int64)
    smallest = np.empty(len(stops), dtype=np.int64)
    _sort_by_size(steps, sizes, smallest)
    options = np.empty((_most_options(steps, n_actions, limits[_COST] < 0), 6))
    _list_options(floor, steps, depths, sizes, smallest, costs, limits, options, starts)

    cheapest = np.empty((n_steps, n_actions), dtype=np.int64)
    taken, best = np.empty((n_steps, 2), dtype=np.int64), np.empty(n_steps, dtype=np.int64)
    least, price, scarce, proven = whole, 0.0, _VOLUME, False
    under_cost, under_use, over_cost, over_use = whole, 0.0, 0.0, 0.0
    for price_round in range(_PRICE_ROUNDS + 1):
        _cheapest_at_price(options, starts, price, scarce, costs, cheapest)
        bound = sweep(bounds, arcs, steps, costs, rest) - (price * limits[scarce] if price else 0.0)
        follow(bounds, arcs, steps, costs, rest, 0, taken)
        cost = volume = lines = 0.0
        for step in range(n_steps):
            option = options[cheapest[step, taken[step, 0]]]
            cost, volume, lines = (
                cost + option[_COST],
                volume + option[_VOLUME],
                lines + option[_LINES],
            )
        if volume <= limits[_VOLUME] and lines <= limits[_LINES] and cost < least - _BETTER:
            least = cost
            for step in range(n_steps):
                best[step] = cheapest[step, taken[step, 0]]
        proven = bound >= least - _BETTER
        if proven or price_round == _PRICE_ROUNDS:
            break
        if not price_round and lines / limits[_LINES] > volume / limits[_VOLUME]:
            scarce = _LINES
        # The next price makes the best tours under and over the limit cost the same.
        use = volume if scarce == _VOLUME else lines
        if use > limits[scarce]:
            over_cost, over_use = cost, use
        else:
            under_cost, under_use = cost, use
        next_price = (under_cost - over_cost) / (over_use - under_use)
        if not 0 < next_price < np.inf or next_price == price:
            break
        price = next_price

    # Labels multiply with the gap above the bound, and the best tour mostly lies close to it.
    heads, share = np.empty((2, n_states), dtype=np.int64), _FIRST_SHARE
    while not proven:
        to_beat = least - (1 - share) * (least - bound)
        label = _extend_labels(
            bounds, arcs, steps, options, starts, costs, rest, limits, price, scarce, to_beat,
            labels, trail, heads,
        )  # fmt: skip
        if label == len(labels):
            return OUT_OF_LABELS
        proven, share = label >= 0 or share == 1, min(3 * share, 1.0)
        if label >= 0:
            least = labels[label, _COST]
            for step in range(n_steps - 1, -1, -1):
                best[step], label = trail[label, _OPTION], trail[label, _PARENT]

    # Only a list that is carried away whole is also spared the way from the depot.
    volume = 0.0
    for size in sizes:
        volume += size
    all_cost = len(sizes) * limits[_COST] - floor.stub
    if (
        0 < len(sizes) <= limits[_LINES]
        and volume <= limits[_VOLUME]
        and all_cost < least - _BETTER
    ):
        for line in range(len(sizes)):
            carried[line] = True
        return whole - all_cost
    if least < whole:
        _mark_carried(steps, options, best, smallest, carried)
    return whole - least


@lean_kernel
def _sort_by_size(steps: Ints, sizes: Floats, smallest: Ints) -> None:
    """Fill `smallest` with the lines' indices, sorted by size within each sub-aisle."""
    for step in range(len(steps)):
        for line in range(steps[step, BEGIN], steps[step, END]):
            slot = line
            while slot > steps[step, BEGIN] and sizes[smallest[slot - 1]] > sizes[line]:
                smallest[slot] = smallest[slot - 1]
                slot -= 1
            smallest[slot] = line


@inline
def _most_options(steps: Ints, n_actions: int, with_extras: bool) -> int:
    """An upper bound on the rows that `_list_options` fills.

    `with_extras` counts the options that also carry lines which the tour passes anyway.
    """
    total = 0
    for step in range(len(steps)):
        gaps = steps[step, END] - steps[step, BEGIN] + 1
        total += n_actions + (2 + gaps * (gaps + 1) // 2) * (gaps if with_extras else 1)
    return total


@lean_kernel
def _list_options(
    floor: Floor,
    steps: Ints,
    depths: Floats,
    sizes: Floats,
    smallest: Ints,
    costs: Floats,
    limits: Floats,
    options: Floats,
    starts: Ints,
) -> None:
    """Fill `options` with every way to take each step, grouped by step and action.

    `starts[step, action]` gets the first row of each group.
    """
    count = 0
    for step in range(len(steps)):
        begin, end = steps[step, BEGIN], steps[step, END]
        by_size = smallest[begin:end]
        for action in range(costs.shape[1]):
            starts[step, action] = count
            if steps[step, LAYER] < FIRST_BLOCK or action in (ONCE, TWICE):
                cost = costs[step, action]
                count = _add_option(options, count, cost, 0.0, begin, begin, sizes, by_size, limits)
                continue
            for low in range(begin, end + 1):
                volume = 0.0
                for high in range(low, end + 1):
                    way, cost = gap_walk(depths, floor.block_depth, begin, end, low, high)
                    if way == action:
                        count = _add_option(
                            options, count, cost, volume, low, high, sizes, by_size, limits
                        )
                    volume += sizes[high] if high < end else np.inf
                    if volume > limits[_VOLUME]:
                        break
        starts[step, -1] = count


@inline
def _add_option(
    options: Floats,
    count: int,
    length: float,
    volume: float,
    low: int,
    high: int,
    sizes: Floats,
    by_size: Ints,
    limits: Floats,
) -> int:
    """Append one way to take a step to `options`, and return their new count.

    It carries the lines from `low` up to `high`. If carrying is quicker than picking, there is
    also an option for each further line that fits, the smallest first.
    """
    extra = looked_at = 0
    while volume <= limits[_VOLUME] and high - low + extra <= limits[_LINES]:
        option = options[count]
        option[_COST] = length + (high - low + extra) * limits[_COST]
        option[_VOLUME], option[_LINES] = volume, high - low + extra
        option[_LOW], option[_HIGH], option[_EXTRA] = low, high, extra
        count += 1
        if limits[_COST] >= 0:
            break
        while looked_at < len(by_size) and low <= by_size[looked_at] < high:
            looked_at += 1
        volume += sizes[by_size[looked_at]] if looked_at < len(by_size) else np.inf
        extra, looked_at = extra + 1, looked_at + 1
    return count


@lean_kernel
def _cheapest_at_price(
    options: Floats, starts: Ints, price: float, scarce: int, costs: Floats, cheapest: Ints
) -> None:
    """Write each step and action's cheapest option into `cheapest`, and its cost into `costs`.

    The resource in the column `scarce`, volume or lines, is charged at `price` a unit.
    """
    for step in range(len(costs)):
        for action in range(costs.shape[1]):
            costs[step, action] = np.inf
            for option in range(starts[step, action], starts[step, action + 1]):
                cost = options[option, _COST] + price * options[option, scarce]
                if cost < costs[step, action]:
                    costs[step, action], cheapest[step, action] = cost, option


@lean_kernel
def _extend_labels(
    bounds: Ints,
    arcs: Ints,
    steps: Ints,
    options: Floats,
    starts: Ints,
    costs: Floats,
    rest: Floats,
    limits: Floats,
    price: float,
    scarce: int,
    to_beat: float,
    labels: Floats,
    trail: Ints,
    heads: Ints,
) -> int:
    """Extend Pareto labels step by step, pruned by the bounds in `rest`.

    Returns the best final label under `to_beat`; -1 if there is none, len(labels) if they ran out.
    """
    ceiling = to_beat - _BETTER + (price * limits[scarce] if price else 0.0)
    for state in range(heads.shape[1]):
        heads[0, state] = 0 if state == START else -1
    labels[0, _COST] = labels[0, _VOLUME] = labels[0, _LINES] = 0.0
    trail[0, _NEXT], count, work = -1, 1, _WORK_A_LABEL * len(labels)
    for step in range(len(steps)):
        before, after, arc_bounds = heads[step & 1], heads[~step & 1], bounds[steps[step, LAYER]]
        for state in range(len(after)):
            after[state] = -1
        for action in range(starts.shape[1] - 1):
            if starts[step, action] == starts[step, action + 1]:
                continue
            for arc in range(arc_bounds[action], arc_bounds[action + 1]):
                label, target = before[np.uint64(arcs[arc, 0])], arcs[arc, 1]
                while label >= 0:
                    spare = ceiling - rest[step + 1, target]
                    spare -= labels[label, _COST] + price * labels[label, scarce]
                    first = starts[step, action]
                    last = starts[step, action + 1] if costs[step, action] < spare else first
                    for option in range(first, last):
                        if options[option, _COST] + price * options[option, scarce] >= spare:
                            continue
                        new = labels[count]
                        for column in range(3):
                            new[column] = labels[label, column] + options[option, column]
                        if new[_VOLUME] > limits[_VOLUME] or new[_LINES] > limits[_LINES]:
                            continue
                        kept, compared = _insert_label(labels, trail, after, target, count, limits)
                        trail[count, _PARENT], trail[count, _OPTION] = label, option
                        count, work = count + kept, work - compared
                        if count == len(labels) or work < 0:
                            return len(labels)
                    label = trail[label, _NEXT]
    best, label = -1, heads[len(steps) & 1, CLOSED]
    while label >= 0:
        if labels[label, _COST] < to_beat - _BETTER:
            best, to_beat = label, labels[label, _COST]
        label = trail[label, _NEXT]
    return best


@inline
def _insert_label(
    labels: Floats, trail: Ints, heads: Ints, state: int, new: int, limits: Floats
) -> tuple[bool, int]:
    """Chain a label to its state unless one there is as good; unchain those that it beats.

    Returns whether it was chained, and with how many it was compared.
    """
    counted = limits[_LINES] < np.inf
    previous, other, compared = -1, heads[state], 0
    while other >= 0:
        compared += 1
        cost = labels[new, _COST] - labels[other, _COST]
        volume = labels[new, _VOLUME] - labels[other, _VOLUME]
        lines = (labels[new, _LINES] - labels[other, _LINES]) * counted
        if cost >= 0 and volume >= 0 and lines >= 0:
            return False, compared
        if cost > 0 or volume > 0 or lines > 0:
            previous = other
        elif previous < 0:
            heads[state] = trail[other, _NEXT]
        else:
            trail[previous, _NEXT] = trail[other, _NEXT]
        other = trail[other, _NEXT]
    trail[new, _NEXT], heads[state] = heads[state], new
    return True, compared


@lean_kernel
def _mark_carried(steps: Ints, options: Floats, best: Ints, smallest: Ints, carried: Bools) -> None:
    """Mark the lines that the `best` option of each step carries."""
    for step in range(len(steps)):
        option = options[best[step]]
        extra = option[_EXTRA]
        for line in smallest[steps[step, BEGIN] : steps[step, END]]:
            in_run = option[_LOW] <= line < option[_HIGH]
            carried[line] = in_run or extra > 0
            extra -= not in_run
