"""The edge assembly crossovers (Nagata and Kobayashi 2013).

Node v is row v of the distances, so node 0 is the depot. A set of edges is held as `links`, whose
entries 2v and 2v + 1 are the nodes joined to v, or -1. Where the direction counts, entry 2v is the
node after v and 2v + 1 the one before it; otherwise they may stand either way round.
"""

import numpy as np

from pickopt.kit import TOLERANCE, Ints, inline, lean_kernel
from pickopt_algorithms._engine.core.context import Context
from pickopt_algorithms._engine.core.intrinsics import copy_words
from pickopt_algorithms._engine.operators.declaration import declare

# Rows of `ctx.scratch`. The first three are links: the edges of the child, and those that only the
# first or only the second parent has and that no cycle has taken yet.
_CHILD, _FIRST, _SECOND, _PATH, _REACHED, _SUBTOUR, _SIZES, _MEMBERS, _BEST, _TRIAL = range(10)


@declare("permutation", reads="neighbours")
@lean_kernel
def eax(first: Ints, second: Ints, child: Ints, ctx: Context, cycles: int = 1) -> None:
    """Edge assembly: replace some edges of one parent by the other's, and mend the tour.

    An AB-cycle is a closed walk over edges of the two parents in turn. The child is `first` with
    its edges in a random such cycle replaced by those of `second`. That may leave several subtours,
    so the smallest is joined to another by the cheapest exchange of two edges, until one is left
    (Nagata and Kobayashi 2013). If the distances are directed, or there are none, every edge keeps
    its direction.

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
    nodes, starts = len(child) + 1, ctx.scratch[_TRIAL]
    if nodes < 4:
        return
    _compare_parents(ctx, first, second)
    for _ in range(cycles):
        count = 0
        for node in range(nodes):
            starts[count] = node
            count += _is_on_a_cycle(ctx, node)
        if count:
            _exchange_edges(ctx, _take_cycle(ctx, starts[ctx.integers(count)]))
    _join_subtours(ctx, nodes)
    _write_tour(ctx, first, child)


@declare("permutation", reads="neighbours")
@lean_kernel
def greedy_eax(first: Ints, second: Ints, child: Ints, ctx: Context) -> None:
    """Edge assembly that tries each difference between the parents, and keeps those that gain.

    The edges in which the parents differ are split into AB-cycles, as in `eax`. One after another,
    each cycle is put into the child and the tour is mended; if the cost has not fallen, that is
    undone. So the child unites the better parts of both parents, and is never worse than `first`.
    Where there are distances, a cycle is only tried if it adds shorter edges than it removes.
    Each tour that is tried counts as an evaluation, and so does `first` if any is.

    Parameters
    ----------
    first, second
        The parents.
    child
        A copy of `first`, which becomes the child.
    ctx
        The run's context. It reads `distances` and `neighbours`, and without them joins at random.
    """
    nodes, trial = len(child) + 1, ctx.scratch[_TRIAL, : len(child)]
    if nodes < 4:
        return
    _compare_parents(ctx, first, second)
    links, best_links = ctx.scratch[_CHILD, : 2 * nodes], ctx.scratch[_BEST, : 2 * nodes]
    copy_words(links, best_links)
    least, node = np.nan, ctx.integers(nodes)
    for _ in range(nodes):
        node = node + 1 if node + 1 < nodes else 0
        while _is_on_a_cycle(ctx, node):
            cycle = _take_cycle(ctx, node)
            if len(ctx.distances) and not _length_saved(ctx, cycle) > TOLERANCE:
                continue
            if ctx.evaluations_left < 3 or not ctx.spend(0):  # for `first`, the trial and the child
                return
            if np.isnan(least):
                least = ctx.cost(first)
            if _exchange_edges(ctx, cycle):
                _join_subtours(ctx, nodes)
                _write_tour(ctx, first, trial)
                cost = ctx.cost(trial)
                if cost < least - TOLERANCE:
                    least = cost
                    copy_words(trial, child)
                    copy_words(links, best_links)
            copy_words(best_links, links)


@inline
def _is_directed(ctx: Context) -> bool:
    """Whether edges keep their direction. A cost without distances may well depend on it."""
    return ctx.directed != 0 or not len(ctx.distances)


@inline
def _relink(links: Ints, entry: int, old: int, new: int) -> None:
    """Replace a node's link to `old` by one to `new`: in `entry`, or else in the node's other."""
    links[np.uint64(entry ^ (links[np.uint64(entry)] != old))] = new


@inline
def _next_node(links: Ints, before: int, node: int) -> int:
    """The node that comes next when `node` is reached from `before`."""
    one, other = links[np.uint64(2 * node)], links[np.uint64(2 * node + 1)]
    return one + other - before


@lean_kernel
def _compare_parents(ctx: Context, first: Ints, second: Ints) -> None:
    """Give the child the first parent's edges, and note those that only one parent has."""
    links, mine, theirs = ctx.scratch[_CHILD], ctx.scratch[_FIRST], ctx.scratch[_SECOND]
    for tour, edges in ((first, links), (second, theirs)):
        before = 0
        for position in range(len(tour) + 1):
            node = tour[position] + 1 if position < len(tour) else 0
            edges[2 * before], edges[2 * node + 1], before = node, before, node
    either_way = not _is_directed(ctx)
    for entry in range(2 * len(first) + 2):
        ctx.scratch[_REACHED, entry], mine[entry] = -1, links[entry]
        if links[entry] == theirs[entry] or (either_way and links[entry] == theirs[entry ^ 1]):
            mine[entry] = -1
            _relink(theirs, entry, links[entry], -1)


@inline
def _is_on_a_cycle(ctx: Context, node: int) -> bool:
    """Whether an edge that only the first parent has, and that is not yet taken, leaves a node."""
    mine = ctx.scratch[_FIRST]
    return mine[2 * node] >= 0 or (mine[2 * node + 1] >= 0 and not _is_directed(ctx))


@lean_kernel
def _take_cycle(ctx: Context, node: int) -> tuple[int, int]:
    """Walk from a node until an AB-cycle closes. Returns its first and last step in `_PATH`.

    An even step goes along an edge of the first parent, an odd one back along one of the second.
    """
    path, reached = ctx.scratch[_PATH], ctx.scratch[_REACHED]  # [2v + parity]: the step at node v
    step = 0
    while reached[2 * node + (step & 1)] < 0:
        odd = step & 1
        path[step], reached[2 * node + odd], unused = node, step, ctx.scratch[_FIRST + odd]
        entry = 2 * node + (odd if _is_directed(ctx) else ctx.integers(2))
        entry ^= unused[entry] < 0
        other, unused[entry] = unused[entry], -1
        _relink(unused, 2 * other + 1 - odd, node, -1)
        node, step = other, step + 1
    path[step], start = node, reached[2 * node + (step & 1)]
    for earlier in range(step):
        one, other, odd = path[earlier], path[earlier + 1], earlier & 1
        reached[2 * one + odd] = -1
        if earlier < start:  # the way to the cycle is not part of it, and can be taken again
            _relink(ctx.scratch[_FIRST + odd], 2 * one + odd, -1, other)
            _relink(ctx.scratch[_FIRST + odd], 2 * other + 1 - odd, -1, one)
    return start, step


@inline
def _length_saved(ctx: Context, cycle: tuple[int, int]) -> float:
    """The length of the first parent's edges in a cycle, less that of the second's."""
    path, saved = ctx.scratch[_PATH], 0.0
    for step in range(cycle[0], cycle[1]):
        one, other = path[step], path[step + 1]
        saved += -ctx.distances[other, one] if step & 1 else ctx.distances[one, other]
    return saved


@lean_kernel
def _exchange_edges(ctx: Context, cycle: tuple[int, int]) -> bool:
    """Replace in the child the first parent's edges of a cycle by the second's.

    Returns False, with the work half done, if mending has already removed one of those edges.
    """
    links, path = ctx.scratch[_CHILD], ctx.scratch[_PATH]
    start, stop = cycle
    for step in range(start + (start & 1), stop, 2):
        one, other = path[step], path[step + 1]
        if links[2 * one] != other and (links[2 * one + 1] != other or _is_directed(ctx)):
            return False
        _relink(links, 2 * one, other, -1)
        _relink(links, 2 * other + 1, one, -1)
    for step in range(start | 1, stop, 2):
        _relink(links, 2 * path[step + 1], -1, path[step])
        _relink(links, 2 * path[step] + 1, -1, path[step + 1])
    return True


@lean_kernel
def _join_subtours(ctx: Context, nodes: int) -> None:
    """Join the child's smallest subtour to another by exchanging two edges, until one is left."""
    links, members = ctx.scratch[_CHILD], ctx.scratch[_MEMBERS]
    subtour, sizes = ctx.scratch[_SUBTOUR], ctx.scratch[_SIZES]  # a subtour's name is a node of it
    for node in range(nodes):
        subtour[node], sizes[node] = -1, 0
    count = 0
    for start in range(nodes):
        if subtour[start] < 0:
            before, node, size = links[2 * start + 1], start, 0
            while subtour[np.uint64(node)] < 0:
                subtour[np.uint64(node)], size = start, size + 1
                before, node = node, _next_node(links, before, node)
            sizes[start], count = size, count + 1
    for _ in range(count - 1):
        smallest = subtour[0]
        for start in range(nodes):
            smallest = start if 0 < sizes[start] < sizes[smallest] else smallest
        before, node, size = links[2 * smallest + 1], smallest, sizes[smallest]
        for slot in range(size):
            members[slot], before, node = node, node, _next_node(links, before, node)
        one, after, beside, other = _cheapest_exchange(ctx, nodes, members[:size])
        _relink(links, 2 * one, after, other)
        _relink(links, 2 * after + 1, one, beside)
        _relink(links, 2 * other + 1, beside, one)
        _relink(links, 2 * beside, other, after)
        for slot in range(size):
            subtour[members[slot]] = subtour[other]
        sizes[subtour[other]], sizes[smallest] = sizes[subtour[other]] + size, 0


@inline
def _cheapest_exchange(ctx: Context, nodes: int, members: Ints) -> tuple[int, int, int, int]:
    """The edge (a, b) of a subtour and (c, d) outside it that are best replaced by (a, d), (c, b).

    It looks for d among the members' near stops, or failing that among all.
    """
    distances, links, subtour = ctx.distances, ctx.scratch[_CHILD], ctx.scratch[_SUBTOUR]
    least, best, ways = np.inf, (-1, -1, -1, -1), 1 if _is_directed(ctx) else 4
    for near in (True, False):
        for one in members:
            for rank in range(ctx.neighbours.shape[1] if near else nodes * (best[0] < 0)):
                other = ctx.neighbours[one, rank] + 1 if near else rank
                for way in range(ways * (subtour[other] != subtour[one])):
                    after, beside = links[2 * one + (way & 1)], links[2 * other + 1 - (way >> 1)]
                    if len(distances):
                        added = distances[one, other] + distances[beside, after]
                        added -= distances[one, after] + distances[beside, other]
                    else:
                        added = ctx.random()
                    if added < least or best[0] < 0:
                        least, best = added, (one, after, beside, other)
    return best


@lean_kernel
def _write_tour(ctx: Context, first: Ints, tour: Ints) -> None:
    """Write the child's links as a permutation."""
    links = ctx.scratch[_CHILD]
    # The way round that keeps an end of the first parent, since the tour may end elsewhere.
    backwards = links[1] == first[0] + 1 or links[0] == first[len(first) - 1] + 1
    before, node = 0, links[int(backwards and not _is_directed(ctx))]
    for position in range(len(tour)):
        tour[position] = node - 1
        before, node = node, _next_node(links, before, node)
