"""A tabu move: the best of a few reversals, leaving alone the stops that it moved lately."""

from numba import njit

import pickopt


@pickopt.register("move", "tabu")
@njit
def tabu(tour, ctx, tenure=5, tries=8):
    free_from, clock = ctx.memory[1:], ctx.memory[:1]  # for each gene, and the calls so far
    clock[0] += 1
    best, least = ctx.reverse(0, 0), 1e300
    for _ in range(tries):
        first, last = ctx.pair(len(tour))
        if max(free_from[tour[first]], free_from[tour[last]]) <= clock[0] and ctx.spend(0):
            change = ctx.delta(tour, ctx.reverse(first, last))  # counts as an evaluation
            if change < least:
                best, least = ctx.reverse(first, last), change
    free_from[tour[best[0]]] = free_from[tour[best[1]]] = clock[0] + tenure
    return best


if __name__ == "__main__":
    for tenure in (0, 5):
        settings = {"router.move": "tabu", "router.move.tenure": tenure, "router.n_eval": 20_000}
        print(tenure, pickopt.solve(pickopt.generate(5), "traditional", settings=settings).distance)
