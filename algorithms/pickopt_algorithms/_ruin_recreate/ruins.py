"""Ways to take items out of a draft."""

import numpy as np

from pickopt.kit import PositiveCount, Probability, inline, lean_kernel
from pickopt_algorithms._engine.context import Context
from pickopt_problems import Draft

_SMALL_GROUP = 8  # in a larger one a single item seldom matters


@inline
def _any_item(draft: Draft, ctx: Context) -> int:
    return draft.items[ctx.integers(len(draft.items))]


@lean_kernel
def own(draft: Draft, ctx: Context) -> None:
    """The problem's own ruin."""
    draft.own_ruin(ctx.integers(2**31) << 31 | ctx.integers(2**31))


@lean_kernel
def random_items(draft: Draft, ctx: Context, most: PositiveCount = 6) -> None:
    """Up to `most` items, from anywhere."""
    for _ in range(1 + ctx.integers(most)):
        draft.take(_any_item(draft, ctx))


@lean_kernel
def whole_group(draft: Draft, ctx: Context) -> None:
    """All items of one group."""
    for item in draft.members(draft.x[_any_item(draft, ctx)]):
        draft.take(item)


@lean_kernel
def related(
    draft: Draft, ctx: Context, groups: PositiveCount = 3, share: Probability = 0.4
) -> None:
    """From up to `groups` groups, up to a `share` of each: mostly what is near to one item."""
    _around(draft, ctx, _any_item(draft, ctx), groups, share)


@lean_kernel
def mixed(
    draft: Draft,
    ctx: Context,
    single: Probability = 0.9,
    groups: PositiveCount = 3,
    share: Probability = 0.4,
) -> None:
    """One item, with the chance `single` if its group is small; else as `related`."""
    item = _any_item(draft, ctx)
    smallness = min(_SMALL_GROUP / len(draft.members(draft.x[item])), 1.0)
    if ctx.random() < single * smallness**2:
        draft.take(item)
    else:
        _around(draft, ctx, item, groups, share)


@lean_kernel
def _around(draft: Draft, ctx: Context, centre: int, groups: int, share: float) -> None:
    home, options = draft.x[centre], draft.options(centre)
    _cut(draft, ctx, centre, home, share)
    for _ in range(1 + ctx.integers(groups - 1) if groups > 1 and len(options) else 0):
        least, nearest = np.inf, -1
        for _ in range(3):  # the nearest of a small sample
            group = options[ctx.integers(len(options))]
            members = draft.members(group)
            if len(members) and group != home:
                distance = draft.distance(centre, members[ctx.integers(len(members))])
                least, nearest = (distance, group) if distance < least else (least, nearest)
        if nearest >= 0:
            _cut(draft, ctx, centre, nearest, share)


@lean_kernel
def _cut(draft: Draft, ctx: Context, centre: int, group: int, share: float) -> None:
    """Take the members nearest to `centre`, or any."""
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
