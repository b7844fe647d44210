"""Call the operator of one step, compiled or not, and check what a stranger's returns."""

import random

import numpy as np
from numba import njit

import pickopt_algorithms._engine.state as state
from pickopt.kit import Ints, inline, integer_from, lean_kernel
from pickopt_algorithms._engine.context import Proposal
from pickopt_algorithms._engine.native import call_python, caller, clock, copy_words
from pickopt_algorithms._engine.proposals import apply, in_range
from pickopt_algorithms._engine.state import ABSENT, BEST, IN_PYTHON, Run
from pickopt_problems import tour_length

_edit, _propose = caller(state.EDIT), caller(state.PROPOSE)
_choose, _cross, _score = caller(state.CHOOSE), caller(state.CROSS), caller(state.SCORE)
_cool, _accept = caller(state.COOL), caller(state.ACCEPT)

_POLL_SECONDS = 0.05


class BrokenContractError(Exception):
    """Raised in a kernel; the driver adds the operator's name."""


@njit(inline="always")  # a lean kernel may not return an array
def genome(run: Run, row: int) -> Ints:
    return run.genes[row, : run.size]


@inline
def copy_row(run: Run, source: int, target: int) -> None:
    copy_words(genome(run, source), genome(run, target))


@lean_kernel
def _check(run: Run, row: int) -> None:
    genes, seen = genome(run, row), run.ctx._scratch[0]
    for position in range(len(genes)):
        seen[position] = 0
    for gene in genes:
        if run.bits:
            if not 0 <= gene <= 1:
                raise BrokenContractError("genes other than 0 and 1")
        elif not 0 <= gene < len(genes) or seen[gene]:
            raise BrokenContractError("a genome that is no permutation")
        else:
            seen[gene] = 1


@inline
def propose(run: Run, step: int, tour: Ints) -> Proposal:
    run.step = step
    proposal = _propose(run.addresses[step], (tour, run.ctx))
    if run.foreign[step] and not in_range(proposal, len(tour)):
        raise BrokenContractError("a proposal with positions outside the genome or out of order")
    return proposal


@lean_kernel
def edit(run: Run, step: int, row: int) -> None:
    """Sample, mutate, repair or move one row."""
    address = run.addresses[step]
    if address == ABSENT:
        return
    run.step = step
    if address == IN_PYTHON:
        call_python(run.hook, (step, row))
    elif run.proposes[step]:
        apply(genome(run, row), propose(run, step, genome(run, row)))
    else:
        _edit(address, (genome(run, row), run.ctx))
    if run.foreign[step]:
        _check(run, row)


@inline
def cross(run: Run, first: int, second: int, child: int) -> None:
    address = run.addresses[state.CROSSOVER]
    run.step = state.CROSSOVER
    if address == IN_PYTHON:
        call_python(run.hook, (state.CROSSOVER, first, second, child))
    else:
        _cross(address, (genome(run, first), genome(run, second), genome(run, child), run.ctx))
    if run.foreign[state.CROSSOVER]:
        _check(run, child)


@lean_kernel
def choose(run: Run, step: int, among: int) -> None:
    """Fill `run.chosen` with parents or survivors from the first `among` rows."""
    address, chosen = run.addresses[step], run.chosen
    for slot in range(len(chosen)):
        chosen[slot] = -1
    run.step = step
    if address == IN_PYTHON:
        call_python(run.hook, (step, among))
    else:
        _choose(address, (run.costs[:among], chosen, run.ctx))
    for row in chosen:
        if not 0 <= row < among:
            raise BrokenContractError("too few indices, or one outside the population")


@inline
def temperature(run: Run, level: int, progress: float) -> float:
    address = run.addresses[state.COOLING]
    run.step = state.COOLING
    if address == IN_PYTHON:
        run.asked[0] = progress
        call_python(run.hook, (state.COOLING, level))
        value = run.answer
    else:
        value = _cool(address, (level, progress, run.ctx))
    if not value >= 0:
        raise BrokenContractError("a temperature that is negative or NaN")
    return value


@inline
def accepts(run: Run, change: float, heat: float) -> bool:
    address = run.addresses[state.ACCEPTANCE]
    run.step = state.ACCEPTANCE
    if address != IN_PYTHON:
        return _accept(address, (change, heat, run.ctx))
    run.asked[0], run.asked[1] = change, heat
    call_python(run.hook, (state.ACCEPTANCE,))
    return run.answer != 0


@inline
def cost_of(run: Run, row: int) -> float:
    address = run.addresses[state.EVALUATE]
    if address == ABSENT:
        return tour_length(run.ctx.distances, genome(run, row))
    run.step = state.EVALUATE
    if address != IN_PYTHON:
        return _score(address, (run.nest, run, row))
    call_python(run.hook, (state.EVALUATE, row))
    return run.answer


@lean_kernel
def keep_best(run: Run, row: int, cost: float) -> None:
    """Remember a new best genome, and note it in the trace."""
    copy_row(run, row, BEST)
    run.best_cost, run.improved_in = cost, run.generation + 1
    trace = run.trace
    if not len(trace):
        return
    if run.n_traced == len(trace):  # thin it out, so that it stays light
        run.n_traced //= 2
        for kept in range(run.n_traced):
            for column in range(3):
                trace[kept, column] = trace[2 * kept, column]
    entry = trace[run.n_traced]
    entry[0], entry[1], entry[2] = run.evaluations, clock() - run.started, cost
    run.n_traced += 1


@lean_kernel
def spent(run: Run) -> bool:
    """Whether a limit ends the run in mid-generation. Also lets Ctrl-C in now and then."""
    now = clock()
    if now > run.next_poll:
        run.next_poll = now + _POLL_SECONDS
        run.step = state.POLL
        call_python(run.hook, (state.POLL,))
    on_target = run.best_cost <= run.target
    return on_target or run.evaluations >= run.n_eval or now - run.started >= run.seconds


@lean_kernel
def reseed(run: Run) -> None:
    """Tie the global generators, which strangers' operators may use, to the run's own."""
    seed = integer_from(~run.ctx._state, 2**31)
    if run.seeds_numba:
        np.random.seed(seed)
        random.seed(seed)
    if run.addresses[state.RESEED] == IN_PYTHON:
        run.step = state.RESEED
        call_python(run.hook, (state.RESEED, seed))
