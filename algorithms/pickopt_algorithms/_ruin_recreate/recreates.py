"""Ways to put the loose items back. Each gives up once the draft is sure to be rejected."""

import numpy as np

from pickopt.kit import Probability, inline, lean_kernel
from pickopt_algorithms._engine.core.context import Context
from pickopt_problems import Draft


@inline
def cost_left(draft: Draft) -> float:
    """How much may still be added to the draft before it is sure to be rejected."""
    return (
        draft.limit
        - draft.cost
        - draft.penalty * draft.excess
        - draft.soft_penalty * draft.soft_excess
    )


@lean_kernel
def own(draft: Draft, ctx: Context) -> None:
    """A recreate: the problem's own, from `Steps.recreate`."""
    draft.own_recreate(ctx.integers(2**31) << 31 | ctx.integers(2**31))


@lean_kernel
def cheapest(draft: Draft, ctx: Context, blink: Probability = 0.01) -> None:
    """A recreate: put each loose item where it adds least.

    The items come largest first, or at random. After Christiaens and Vanden Berghe (2020).

    Parameters
    ----------
    blink
        The chance of overlooking a group, which varies the outcome.
    """
    by_size = ctx.random() < 0.5
    while draft.n_loose:
        item = draft.loose[ctx.integers(draft.n_loose)]
        for other in draft.loose[: draft.n_loose * by_size]:
            item = other if draft.sizes[other] > draft.sizes[item] else item
        least, best = cost_left(draft), -1
        for group in draft.options(item):
            price = draft.price(item, group, least)
            if price < least and ctx.random() >= blink:
                least, best = price, group
        if best < 0:
            return
        draft.put(item, best)


@lean_kernel
def regret(draft: Draft, ctx: Context) -> None:
    """A recreate: first place the item that would lose most by going to its second best group."""
    while draft.n_loose:
        most, chosen, place = -1.0, -1, -1
        for item in draft.loose[: draft.n_loose]:
            least = second = cost_left(draft)
            best = -1
            for group in draft.options(item):
                price = draft.price(item, group, second)
                second = min(second, max(price, least))
                least, best = (price, group) if price < least else (least, best)
            if best < 0:
                return
            loss = second - least if second < np.inf else np.inf
            most, chosen, place = (loss, item, best) if loss > most else (most, chosen, place)
        draft.put(chosen, place)
