"""Edge assembly crossover (Nagata and Kobayashi 2013).

A tour is held as `links`: entries 2v and 2v + 1 are the two nodes beside node v, or -1. Node v is
row v of the distances, so node 0 is the depot.
"""

import numpy as np

from pickopt.kit import Ints, inline, lean_kernel
from pickopt_algorithms._engine.context import Context
from pickopt_algorithms._engine.declaration import declare


@declare("permutation", reads="neighbours")
@lean_kernel
def eax(first: Ints, second: Ints, child: Ints, ctx: Context, cycles: int = 1) -> None:
    """Edge assembly: replace some edges of one parent by the other's, and mend the tour.

    An AB-cycle is a closed walk over edges of the two parents in turn. The child is `first` with
    its edges in such a cycle replaced by those of `second`. That may leave several subtours, so the
    smallest is joined to another by the cheapest exchange of two edges, until one is left (Nagata
    and Kobayashi 2013).

    Parameters
    ----------
    first, second
        The parents.
    child
        A copy of `first`, which becomes the child.
    ctx
        The run's context. It reads `distances` and `neighbours`, and without them joins at random.
    cycles
        How many AB-cycles to take.
    """
    nodes, links, mine, theirs = len(child) + 1, ctx.scratch[0], ctx.scratch[1], ctx.scratch[2]
    if nodes < 4:
        return
    _link(first, links)
    _link(first, mine)
    _link(second, theirs)
    for end in range(2 * nodes):  # edges of both parents stay
        node, other = end >> 1, mine[end]
        if other == theirs[2 * node] or other == theirs[2 * node + 1]:
            mine[end] = -1
            _relink(theirs, node, other, -1)
    for _ in range(cycles):
        if not _swap_cycle(ctx, nodes, links, mine, theirs):
            break
    _merge_subtours(ctx, nodes, links)
    # The way round that keeps an end of the first parent, for costs that depend on the direction.
    backwards = links[1] == first[0] + 1 or links[0] == first[len(first) - 1] + 1
    before, node = 0, links[int(backwards)]
    for position in range(len(child)):
        child[position] = node - 1
        before, node = node, _next_node(links, before, node)


@lean_kernel
def _link(tour: Ints, links: Ints) -> None:
    """Write a tour as `links`."""
    before = 0
    for position in range(len(tour) + 1):
        node = tour[position] + 1 if position < len(tour) else 0
        links[2 * before], links[2 * node + 1], before = node, before, node


@inline
def _relink(links: Ints, node: int, old: int, new: int) -> None:
    """Replace the node's link to `old` by one to `new`."""
    links[2 * node + (links[2 * node] != old)] = new


@inline
def _next_node(links: Ints, before: int, node: int) -> int:
    """The node that comes next when `node` is reached from `before`."""
    return links[2 * node + (links[2 * node] == before)]


@inline
def _swap_cycle(ctx: Context, nodes: int, links: Ints, mine: Ints, theirs: Ints) -> bool:
    """Walk unused edges of the two parents in turn until a cycle closes; False if none is left."""
    path, reached = ctx.scratch[3], ctx.scratch[4]  # reached[2v + parity]: the step at node v
    count = 0
    for node in range(nodes):
        reached[2 * node] = reached[2 * node + 1] = -1
        path[count] = node
        count += max(mine[2 * node], mine[2 * node + 1]) >= 0
    if not count:
        return False
    node, step = path[ctx.integers(count)], 0
    while reached[2 * node + step % 2] < 0:
        path[step], reached[2 * node + step % 2] = node, step
        unused = theirs if step % 2 else mine
        end = 2 * node + ctx.integers(2)
        other = unused[end] if unused[end] >= 0 else unused[end ^ 1]
        _relink(unused, node, other, -1)
        _relink(unused, other, node, -1)
        node, step = other, step + 1
    path[step], closed = node, reached[2 * node + step % 2]
    for adding in range(2):
        for edge in range(step):
            one, other = path[edge], path[edge + 1]
            if edge % 2 == adding:
                # The way to the cycle is not part of it, and its edges can be used again.
                edges = links if edge >= closed else theirs if adding else mine
                put = adding or edge < closed
                _relink(edges, one, -1 if put else other, other if put else -1)
                _relink(edges, other, -1 if put else one, one if put else -1)
    return True


@inline
def _merge_subtours(ctx: Context, nodes: int, links: Ints) -> None:
    """Join the smallest subtour to another by exchanging two edges, until one is left."""
    subtour, sizes, members = ctx.scratch[1], ctx.scratch[2], ctx.scratch[3]
    for node in range(nodes):
        subtour[node], sizes[node] = -1, 0
    count = 0
    for start in range(nodes):
        before, node = links[2 * start], start
        count += subtour[start] < 0
        while subtour[node] < 0:
            subtour[node], sizes[start] = start, sizes[start] + 1
            before, node = node, _next_node(links, before, node)
    for _ in range(count - 1):
        smallest = subtour[0]
        for start in range(nodes):
            smallest = start if 0 < sizes[start] < sizes[smallest] else smallest
        before, node = links[2 * smallest], smallest
        for slot in range(sizes[smallest]):
            members[slot], before, node = node, node, _next_node(links, before, node)
        one, after, other, beside = _cheapest_exchange(
            ctx, nodes, links, members[: sizes[smallest]]
        )
        _relink(links, one, after, other)
        _relink(links, after, one, beside)
        _relink(links, other, beside, one)
        _relink(links, beside, other, after)
        for node in members[: sizes[smallest]]:
            subtour[node] = subtour[other]
        sizes[subtour[other]], sizes[smallest] = sizes[subtour[other]] + sizes[smallest], 0


@inline
def _cheapest_exchange(
    ctx: Context, nodes: int, links: Ints, members: Ints
) -> tuple[int, int, int, int]:
    """The edge of a subtour, and the edge outside it, whose exchange joins the two most cheaply.

    It looks among the members' near stops, or failing that among all.
    """
    distances, subtour = ctx.distances, ctx.scratch[1]
    least, best = np.inf, (-1, -1, -1, -1)
    for near in (True, False):
        for one in members:
            for rank in range(ctx.neighbours.shape[1] if near else nodes * (best[0] < 0)):
                other = ctx.neighbours[one, rank] + 1 if near else rank
                for ends in range(4 * (subtour[other] != subtour[one])):
                    after, beside = links[2 * one + (ends & 1)], links[2 * other + (ends >> 1)]
                    if len(distances):
                        added = distances[one, other] + distances[after, beside]
                        added -= distances[one, after] + distances[other, beside]
                    else:
                        added = ctx.random()
                    if added < least or best[0] < 0:
                        least, best = added, (one, after, other, beside)
    return best
