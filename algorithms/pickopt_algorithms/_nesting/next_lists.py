"""Set a nested run up for one next list after another, without leaving compiled code."""

from pickopt.kit import caller, inline, lean_kernel
from pickopt_algorithms._engine.core.intrinsics import reshape, writable
from pickopt_algorithms._engine.runs.rows import start_over
from pickopt_algorithms._engine.runs.state import ON_RUN, Run
from pickopt_algorithms._nesting.subsets import Nest

LONGEST_RUN = 24  # of bits, for which `ctx.gains` has a value
_call = caller(ON_RUN)


@lean_kernel
def solve_lists(run: Run, nest: Nest) -> None:
    """Run the outer GA for each of the lists, and write down its saving."""
    ctx = run.ctx
    for k in range(len(nest.tours)):
        nest.current = k
        _call(nest.take_list, (run,))
        first, size = nest.bounds[k], nest.bounds[k + 1] - nest.bounds[k]
        reshape(ctx, "volumes", (size,))
        for bit in range(size):
            writable(ctx.volumes)[bit] = nest.volumes[first + bit]
        ctx._size, ctx.max_carry = size, size if nest.max_carry < 0 else nest.max_carry
        start_over(run, nest.seeds[k])
        _call(nest.evolve, (run,))
        nest.savings[k] = -run.meter.best_cost


@lean_kernel
def take_list(run: Run, nest: Nest) -> None:
    """Forget the subsets of any earlier list, and score those of list `nest.current` from now."""
    nest.tour = nest.tours[nest.current]
    for slot in range(len(nest.keys)):
        nest.keys[slot] = 0
    inner, rows = nest.inner.ctx, len(nest.tour.distances)
    reshape(inner, "distances", (rows, rows))
    reshape(inner, "neighbours", (rows, min(nest.n_neighbours, nest.tour.neighbours.shape[1])))
    if nest.reads_gains:
        size = nest.bounds[nest.current + 1] - nest.bounds[nest.current]
        reshape(run.ctx, "gains", (size, min(size, LONGEST_RUN)))
        _fill_gains(run, nest)


@inline
def _fill_gains(run: Run, nest: Nest) -> None:
    """`ctx.gains`: what each run of bits saves if the old tour merely skips its stops."""
    gains, distances = writable(run.ctx.gains), nest.tour.distances
    stop_of = nest.stop_of[nest.bounds[nest.current] :]
    for first in range(len(gains)):
        start, walked = stop_of[first], 0.0  # row `start` is the stop before
        whole = first == 0 or stop_of[first - 1] != start
        for extra in range(gains.shape[1]):
            last, gains[first, extra] = first + extra, 0.0
            if not whole or last >= len(gains):
                continue
            stop = stop_of[last]
            if extra and stop > stop_of[last - 1] + 1:  # a stop between them stays
                whole = False
            elif last + 1 == len(gains) or stop_of[last + 1] != stop:
                walked += distances[stop, stop + 1]
                after = stop + 2 if stop + 2 < len(distances) else 0
                skipped = walked + distances[stop + 1, after] - distances[start, after]
                gains[first, extra] = nest.per_distance * skipped - nest.per_line * (extra + 1)
