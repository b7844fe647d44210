"""One chain of the search: ruin, recreate, accept or undo."""

import math

from numba import types

from pickopt.kit import INFEASIBLE, TOLERANCE, Ints, Partial, Struct, caller, inline, lean_kernel
from pickopt_algorithms._engine.context import Context
from pickopt_algorithms._engine.intrinsics import copy_words
from pickopt_algorithms._engine.meter import NO_LIMIT, Meter, note_best, progress, spent
from pickopt_algorithms._engine.operators import Step, begin, credit, end, reseed
from pickopt_algorithms._engine.steps import accepts, temperature
from pickopt_problems import Draft

GENERATION = 1000  # iterations, of all chains together
ON_KEEP = types.none()
_edit, _on_keep = caller(types.none(Draft.numba_type, Context.numba_type)), caller(ON_KEEP)

_LEVEL = 200  # the most iterations at one temperature and penalty
_LEAST_LEVELS = 50
_FEASIBLE_SHARE = 0.3  # of the iterations, which the penalty is steered to
_PENALTY_RISE = 10.0  # the logarithm of the most by which it changes in one cooling
_PENALTY_RANGE = 1e6


class AnnealingChain(Struct):
    """One annealing run: its draft, its operators and its share of the budget."""

    draft: Draft
    ctx: Context
    meter: Meter
    ruin: Step
    recreate: Step
    acceptance: Step
    cooling: Step
    by_limit: int  # whether the acceptance is Metropolis's, whose limit can be drawn ahead
    on_keep: Partial  # is called when a change is about to be kept
    n_chains: int
    best: Ints  # its rank is the meter's best cost
    record: float  # the best of the whole search that this chain knows of
    record_in: int  # the generation
    first_penalty: float
    # The round at hand: the shares of the budget at its ends, and where in the cooling it starts.
    begins: float
    ends: float
    cooled: float
    last_evaluation: int
    tried: int
    accepted: int
    improving: int


@lean_kernel
def anneal(chain: AnnealingChain) -> None:
    """Run one round, from the draft as it stands."""
    draft, meter = chain.draft, chain.meter
    reseed(chain.ctx)
    _keep_if_best(chain)
    first, timed = meter.evaluations, meter.n_eval == NO_LIMIT
    length = 1 if timed else min(max((chain.last_evaluation - first) // _LEAST_LEVELS, 1), _LEVEL)
    level, done = 0, 0.0
    while _goes_on(chain):
        before, done = done, _share_done(chain, first)
        if done >= 1:
            break
        if timed and done - before < 0.5 / _LEAST_LEVELS:
            length = min(2 * length, _LEVEL)
        share = chain.cooled + (1 - chain.cooled) * done
        draft.temperature = temperature(chain.cooling, chain.ctx, level, share)
        value, tried, feasible = _penalised_cost(draft), 0, 0
        while tried < length and _goes_on(chain):
            _iterate(chain)
            tried, feasible = tried + 1, feasible + (draft.excess == 0)
        credit(chain.cooling, _penalised_cost(draft) < value - TOLERANCE)
        _steer_penalty(chain, feasible < _FEASIBLE_SHARE * tried, done - before)
        level += 1


@inline
def _share_done(chain: AnnealingChain, first: int) -> float:
    """The share of the round that is done. The clock counts only if it is well ahead of the work.

    So a time limit that is ample changes nothing.
    """
    meter = chain.meter
    by_work = (meter.evaluations - first) / (chain.last_evaluation - first)
    by_clock = (progress(meter, 0) - chain.begins) / (chain.ends - chain.begins)
    return by_clock if meter.seconds < math.inf and by_clock > by_work + 0.05 else by_work


@inline
def _goes_on(chain: AnnealingChain) -> bool:
    """Whether the round has budget left, and the search has not stalled."""
    meter = chain.meter
    meter.generation = meter.evaluations * chain.n_chains // GENERATION
    stalled = meter.generation - chain.record_in >= meter.stall
    return not (spent(meter) or stalled or meter.evaluations >= chain.last_evaluation)


@inline
def _penalised_cost(draft: Draft) -> float:
    return draft.cost + draft.penalty * draft.excess


@inline
def _iterate(chain: AnnealingChain) -> None:
    """Ruin the draft, recreate it, and keep or undo the change."""
    draft, ctx = chain.draft, chain.ctx
    before, heat = _penalised_cost(draft), draft.temperature
    draft.limit = before - heat * math.log(1 - ctx.random()) if chain.by_limit else math.inf
    chain.meter.evaluations += 1
    for step in (chain.ruin, chain.recreate):
        _edit(begin(step, ctx).function, (draft, ctx))
        end(step)
    change, accepted = _penalised_cost(draft) - before, draft.whole()
    if chain.by_limit:
        begin(chain.acceptance, ctx)
        accepted = accepted and _penalised_cost(draft) <= draft.limit
        end(chain.acceptance)
    elif accepted:
        accepted = accepts(chain.acceptance, ctx, change, heat)
    if accepted and chain.on_keep and change:
        _on_keep(chain.on_keep, ())
    draft.settle(accepted)
    improving = accepted and change < -TOLERANCE
    for step in (chain.ruin, chain.recreate, chain.acceptance):
        credit(step, improving)
    chain.tried += 1
    chain.accepted += accepted
    chain.improving += improving
    if accepted:
        _keep_if_best(chain)


@lean_kernel
def _keep_if_best(chain: AnnealingChain) -> None:
    """Copy the draft if it is the chain's best in this round."""
    draft, meter = chain.draft, chain.meter
    rank = INFEASIBLE * (1 + draft.excess) if draft.excess else draft.cost
    margin = TOLERANCE + 1e-11 * abs(rank)  # a draft's cost drifts by rounding
    if rank < meter.best_cost - margin:
        copy_words(draft.x, chain.best)
        note_best(meter, rank)
        draft.mark_best()
    if rank < chain.record - margin:
        chain.record, chain.record_in = rank, meter.generation


@inline
def _steer_penalty(chain: AnnealingChain, raise_it: bool, share: float) -> None:
    """Raise or lower the penalty on infeasibility, after this `share` of a round."""
    factor = math.exp(min(_PENALTY_RISE * max(share, 0.0), 0.2))
    penalty = chain.draft.penalty * (factor if raise_it else 1 / factor)
    usual = chain.first_penalty
    chain.draft.penalty = min(max(penalty, usual / _PENALTY_RANGE), usual * _PENALTY_RANGE)
