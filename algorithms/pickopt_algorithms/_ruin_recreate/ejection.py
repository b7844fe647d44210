"""A recreate for full groups: an item takes another's place, which takes a third's, and so on."""

import numpy as np

from pickopt.kit import PositiveCount, Probability, inline, lean_kernel
from pickopt_algorithms._engine.core.context import Context
from pickopt_algorithms._ruin_recreate.recreates import cheapest, cost_left
from pickopt_problems import Partition

_MOST_CANDIDATES = 128
# In temperatures: the most penalty for one link, and how far a chain may exceed the limit midway.
_MOST_PENALTY, _MOST_OVER_LIMIT = 3.0, 12.0
_MOST_OVERFILL = 0.4  # of the first group by the last item, in sizes of that item
_LEAST_SHARE = 0.3  # of its worth, that an item is taken to add at the least
_PATH, _GROUPS, _USED, _CANDIDATES = range(4)  # rows of `ctx.scratch`


@lean_kernel
def ejection(
    draft: Partition, ctx: Context, depth: PositiveCount = 6, blink: Probability = 0.01
) -> None:
    """A recreate: the loose item takes another's place, which takes a third's, and so on.

    This ejection chain ends as soon as it can without being rejected: in a group with room, or in
    the group that the first item left. Several loose items are put back as by `cheapest`.

    Parameters
    ----------
    depth
        The most groups that a chain passes through.
    blink
        As in `cheapest`.
    """
    if draft.n_loose != 1 or draft.n_changed != 1:
        cheapest(draft, ctx, blink)
        return
    path, groups, used = ctx.scratch[_PATH], ctx.scratch[_GROUPS], ctx.scratch[_USED]
    item, home, left = draft.loose[0], draft.changed[0], cost_left(draft)
    options = draft.options(item)
    for group in options:
        used[group] = False
    path[0], used[home] = item, True
    for link in range(min(depth, len(draft.x))):
        least, end = left, -1
        for group in options:
            penalty = _overfill_penalty(draft, group, draft.sizes[item])
            if not used[group] and penalty < least and (draft.costs[group] or draft.costs[home]):
                price = penalty + draft.cost_with(group, item, -1) - draft.costs[group]
                least, end = (price, group) if price < least else (least, end)
        last, following, price = _best_exchanges(draft, ctx, item, home, least)
        if last >= 0:
            path[link + 1], groups[link], groups[link + 1] = last, draft.x[last], home
            _apply_chain(draft, ctx, link + 2)
            return
        if end >= 0:
            groups[link] = end
            _apply_chain(draft, ctx, link + 1)
            return
        left -= price
        if following < 0 or draft.worth[following] > left + _MOST_OVER_LIMIT * draft.temperature:
            return
        item = path[link + 1] = following
        groups[link], used[draft.x[item]] = draft.x[item], True


@inline
def _overfill_penalty(draft: Partition, group: int, size: float) -> float:
    """What the penalty would rise by if a group gained this `size`."""
    over = draft.loads[np.uint64(group)] - draft.room
    return draft.penalty * (max(over + size, 0.0) - max(over, 0.0))


@inline
def _best_exchanges(
    draft: Partition, ctx: Context, item: int, home: int, least: float
) -> tuple[int, int, float]:
    """Try `item` in the place of other items; `home` is the group that the chain began in.

    Returns the best one to end the chain with for less than `least`, the most promising one to go
    on with, and the price of taking the latter's place. -1 stands for none.
    """
    candidates, used, sizes = ctx.scratch[_CANDIDATES], ctx.scratch[_USED], draft.sizes
    start = ctx.integers(len(draft.items)) if len(draft.items) > _MOST_CANDIDATES else 0
    count, most_penalty = 0, _MOST_PENALTY * draft.temperature
    largest = (draft.room - draft.loads[home]) / (1 - _MOST_OVERFILL)
    for k in range(start, start + min(len(draft.items), _MOST_CANDIDATES)):
        other = np.uint64(draft.items[np.uint64(k - len(draft.items) * (k >= len(draft.items)))])
        group, candidates[np.uint64(count)] = np.uint64(draft.x[other]), other
        if draft.x[other] >= 0:
            fits = (
                _overfill_penalty(draft, draft.x[other], sizes[item] - sizes[other]) <= most_penalty
            )
            count += fits & (used[group] == 0) & (sizes[other] <= largest)
    last, following, best_estimate, its_price = -1, -1, np.inf, 0.0
    for other in candidates[:count]:
        group, worth = draft.x[other], draft.worth[other]
        price = _overfill_penalty(draft, group, sizes[item] - sizes[other])
        price += draft.cost_with(group, item, other) - draft.costs[group]
        estimate = price + worth + draft.temperature * ctx.random()
        if estimate < best_estimate:
            following, best_estimate, its_price = other, estimate, price
        price += _overfill_penalty(draft, home, sizes[other])
        if price + _LEAST_SHARE * worth < least:
            price += draft.cost_with(home, other, -1) - draft.costs[home]
            least, last = (price, other) if price < least else (least, last)
    return last, following, its_price


@lean_kernel
def _apply_chain(draft: Partition, ctx: Context, length: int) -> None:
    """Move the first `length` items of the chain's path into their new groups."""
    for item in ctx.scratch[_PATH, :length]:
        draft.take(item)
    for link in range(length):
        draft.put(ctx.scratch[_PATH, link], ctx.scratch[_GROUPS, link])
