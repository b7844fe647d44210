"""Operators for groups: gene i is the number of item i's group.

They keep each gene from `ctx.low` to `ctx.high`, and each group's `ctx.volumes` within `ctx.room`.
"""

import numpy as np
from numba import njit

from pickopt.kit import Floats, Ints, inline, lean_kernel
from pickopt_algorithms._engine.core.context import Context
from pickopt_algorithms._engine.operators.declaration import declare

_LOADS, _ORDER, _MEMBERS = range(3)  # rows of `ctx.scratch`
_REDRAWS = 20


@njit(inline="always")  # a lean kernel may not return an array
def _loads(ctx: Context) -> Floats:
    """A row of scratch as floats, for the volume in each group."""
    return ctx.scratch[_LOADS].view(np.float64)


@inline
def _sum_loads(genome: Ints, ctx: Context, loads: Floats) -> None:
    for group in range(len(loads)):
        loads[group] = 0.0
    for item in range(len(genome)):
        loads[np.uint64(genome[item])] += ctx.volumes[item]


@inline
def _may_join(ctx: Context, item: int, group: int) -> bool:
    return ctx.low[item] <= group <= ctx.high[item]


@inline
def _groups_are_interchangeable(ctx: Context) -> bool:
    """Whether every item may join every group, so that their numbers mean nothing."""
    alike = True
    for item in range(len(ctx.low)):
        alike &= ctx.low[item] == ctx.low[0] and ctx.high[item] == ctx.high[0]
    return alike


@inline
def _shuffle(order: Ints, ctx: Context) -> None:
    """Fill `order` with a random permutation."""
    for item in range(len(order)):
        slot = ctx.integers(item + 1)
        order[item] = order[slot]
        order[slot] = item


@inline
def _first_fit(genome: Ints, ctx: Context, loads: Floats, item: int) -> None:
    """Put an item into the first used group with room, or else an empty one, or else leave it."""
    for group in range(ctx.high[item], ctx.low[item] - 1, -1):
        if loads[group] + ctx.volumes[item] <= ctx.room:
            fits_so_far = loads[genome[item]] + ctx.volumes[item] <= ctx.room
            if loads[group] or not (fits_so_far and loads[genome[item]]):
                genome[item] = group
    loads[genome[item]] += ctx.volumes[item]


@declare("groups")
@lean_kernel
def random_groups(genome: Ints, ctx: Context) -> None:
    """Pack the items in a random order. If each has groups of its own, shake the start instead."""
    loads, order = _loads(ctx), ctx.scratch[_ORDER, : len(genome)]
    if ctx.room == np.inf:
        for item in range(len(genome)):
            genome[item] = ctx.low[item] + ctx.integers(ctx.high[item] - ctx.low[item] + 1)
    elif _groups_are_interchangeable(ctx):
        _sum_loads(genome[:0], ctx, loads)
        _shuffle(order, ctx)
        for item in order:
            _first_fit(genome, ctx, loads, item)
    else:
        for _ in range(1 + len(genome) // 20):
            regroup(genome, ctx)


@declare("groups")
@lean_kernel
def refit(genome: Ints, ctx: Context) -> None:
    """Move random items out of each overfull group, to the first with room."""
    loads, order = _loads(ctx), ctx.scratch[_ORDER, : len(genome)]
    _sum_loads(genome, ctx, loads)
    _shuffle(order, ctx)
    for item in order:
        if loads[genome[item]] > ctx.room and ctx.volumes[item]:
            loads[genome[item]] -= ctx.volumes[item]
            _first_fit(genome, ctx, loads, item)


@declare("groups")
@lean_kernel
def group_crossover(first: Ints, second: Ints, child: Ints, ctx: Context) -> None:
    """The first parent with one whole group of the second. Those that it ousts change places."""
    chosen = ctx.integers(len(child))
    given = second[chosen]
    group = first[chosen] if _groups_are_interchangeable(ctx) else given
    vacated, count = ctx.scratch[_MEMBERS], 0
    for item in range(len(child)):
        if second[item] == given and first[item] != group:
            vacated[count], child[item] = first[item], group
            count += 1
    for item in range(len(child)):
        if first[item] == group and second[item] != given:
            if count and _may_join(ctx, item, vacated[count - 1]):
                count -= 1
                child[item] = vacated[count]
            elif not _groups_are_interchangeable(ctx):
                child[item] = second[item]
    refit(child, ctx)


@declare("groups")
@lean_kernel
def regroup(genome: Ints, ctx: Context) -> None:
    """Move an item to another group, or exchange it for one or two of that group's."""
    loads, volumes = _loads(ctx), ctx.volumes
    _sum_loads(genome, ctx, loads)
    for _ in range(_REDRAWS):
        item, other = ctx.integers(len(genome)), ctx.integers(len(genome))
        home, group, count = genome[item], genome[other], ctx.integers(8)
        if not _may_join(ctx, item, group) or not ctx.integers(50) or other == item:
            group = ctx.low[item] + ctx.integers(ctx.high[item] - ctx.low[item] + 1)
            other = _next_member(genome, group, other)
        if group == home:
            continue
        moved, third = volumes[item], other
        if count >= 2 and other >= 0:
            third = _next_member(genome, group, other + 1) if count >= 6 else other
            moved -= volumes[other] + (volumes[third] if third != other else 0.0)
            if not (_may_join(ctx, other, home) and _may_join(ctx, third, home)):
                continue
        gaining = loads[group] if moved > 0 else loads[home]
        if gaining + abs(moved) <= ctx.room:
            genome[item] = group
            if count >= 2 and other >= 0:
                genome[other] = genome[third] = home
            return


@inline
def _next_member(genome: Ints, group: int, start: int) -> int:
    """The next item of a group from `start` on, and round; -1 if it has none."""
    for item in range(start, len(genome)):
        if genome[item] == group:
            return item
    for item in range(start):
        if genome[item] == group:
            return item
    return -1
