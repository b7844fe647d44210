"""Ways to take items out of a draft."""

import numpy as np

from pickopt.kit import PositiveCount, Probability, inline, lean_kernel
from pickopt_algorithms._engine.core.context import Context
from pickopt_problems import Draft

_SMALL_GROUP = 8  # in a larger one a single item seldom matters


@inline
def _any_item(draft: Draft, ctx: Context) -> int:
    return draft.items[ctx.integers(len(draft.items))]


@lean_kernel
def own(draft: Draft, ctx: Context) -> None:
    """A ruin: the problem's own, from `Steps.ruin`."""
    draft.own_ruin(ctx.integers(2**31) << 31 | ctx.integers(2**31))


@lean_kernel
def random_items(draft: Draft, ctx: Context, most: PositiveCount = 6) -> None:
    """A ruin: take items from anywhere.

    Parameters
    ----------
    most
        The most items to take.
    """
    for _ in range(1 + ctx.integers(most)):
        draft.take(_any_item(draft, ctx))


@lean_kernel
def whole_group(draft: Draft, ctx: Context) -> None:
    """A ruin: take all items of one group."""
    for item in draft.members(draft.x[_any_item(draft, ctx)]):
        draft.take(item)


@lean_kernel
def related(
    draft: Draft, ctx: Context, groups: PositiveCount = 3, share: Probability = 0.4
) -> None:
    """A ruin: take a random item, and mostly such items as are near it, from several groups.

    Parameters
    ----------
    groups
        The most groups to take from.
    share
        The largest share of a group to take. Two items may always be taken.
    """
    _take_around(draft, ctx, _any_item(draft, ctx), groups, share)


@lean_kernel
def mixed(
    draft: Draft,
    ctx: Context,
    single: Probability = 0.9,
    groups: PositiveCount = 3,
    share: Probability = 0.4,
) -> None:
    """A ruin: take a single item, which starts an ejection chain, or else ruin as `related` does.

    Parameters
    ----------
    single
        The chance of a single item in a group of up to 8. It falls in larger groups.
    groups, share
        As in `related`.
    """
    item = _any_item(draft, ctx)
    smallness = min(_SMALL_GROUP / len(draft.members(draft.x[item])), 1.0)
    if ctx.random() < single * smallness**2:
        draft.take(item)
    else:
        _take_around(draft, ctx, item, groups, share)


@lean_kernel
def _take_around(draft: Draft, ctx: Context, centre: int, groups: int, share: float) -> None:
    """Take items from the group of the item `centre`, and from groups near it."""
    home, options = draft.x[centre], draft.options(centre)
    _take_from_group(draft, ctx, centre, home, share)
    for _ in range(1 + ctx.integers(groups - 1) if groups > 1 and len(options) else 0):
        least, nearest = np.inf, -1
        for _ in range(3):  # the nearest of a small sample
            group = options[ctx.integers(len(options))]
            members = draft.members(group)
            if len(members) and group != home:
                distance = draft.distance(centre, members[ctx.integers(len(members))])
                least, nearest = (distance, group) if distance < least else (least, nearest)
        if nearest >= 0:
            _take_from_group(draft, ctx, centre, nearest, share)


@lean_kernel
def _take_from_group(draft: Draft, ctx: Context, centre: int, group: int, share: float) -> None:
    """Take up to a `share` of a group: the members nearest to the item `centre`, or random ones."""
    members, ranks, by_distance = draft.members(group), ctx.scratch[0], ctx.random() < 0.6
    for k, item in enumerate(members):
        rank = abs(draft.distance(centre, item)) if by_distance else ctx.random()
        ranks[k] = -1 if item == centre else np.float64(rank).view(np.int64)  # sorts as `rank`
    left = len(members)
    for _ in range(1 + ctx.integers(min(left, max(2, int(share * left))))):
        first = 0
        for k in range(left):
            first = k if ranks[k] < ranks[first] else first
        draft.take(members[first])
        left -= 1
        members[first], ranks[first] = members[left], ranks[left]
