"""One chain of the search: ruin, recreate, accept or undo."""

import math

from numba import types

from pickopt.kit import TOLERANCE, Ints, Partial, Struct, caller, inline, lean_kernel
from pickopt_algorithms._engine.core.context import Context
from pickopt_algorithms._engine.core.meter import NO_LIMIT, Meter, note_best, progress, spent
from pickopt_algorithms._engine.operators.steps import Step, begin, credit, end, reseed
from pickopt_algorithms._engine.runs.rows import accepts, temperature
from pickopt_algorithms._ruin_recreate.drafts import rank_of, write_genome
from pickopt_problems import Draft

GENERATION = 1000  # evaluations, of all chains together
ON_KEEP = types.none()
_edit, _on_keep = caller(types.none(Draft.numba_type, Context.numba_type)), caller(ON_KEEP)

_LEVEL = 200  # the most evaluations at one temperature and penalty
_LEAST_LEVELS = 50
# The shares of the iterations that the penalties are steered to: those that are feasible, and
# those that keep to the soft constraint.
_FEASIBLE_SHARE, _ON_TIME_SHARE = 0.3, 0.4
_PENALTY_RISE = 10.0  # the logarithm of the most by which it changes in one cooling
_LAST_SOFT_RISE = 7.0  # likewise, the least of the soft penalty towards the end of a round
_LAST_SOFT_PRICE = 2_500.0  # in first temperatures: what the best soft excess costs in the end
_PENALTY_RANGE = 1e6
_USUAL_LATE_ORDERS = 3  # that wait for one list, and so multiply the price of its time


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
    first_soft_penalty: float
    best_soft_excess: float  # that of the best draft of this round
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
    if draft.soft_excess:
        _scale_penalties(chain, chain.first_soft_penalty / draft.soft_penalty)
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
        value, tried, feasible, on_time = draft.penalised_cost(), 0, 0, 0
        level_ends = meter.evaluations + length
        while meter.evaluations < level_ends and _goes_on(chain):
            _iterate(chain)
            tried, feasible = tried + 1, feasible + (draft.excess == 0)
            on_time += draft.soft_excess == 0
        credit(chain.cooling, draft.penalised_cost() < value - TOLERANCE)
        _steer_penalties(chain, feasible / max(tried, 1), on_time / max(tried, 1), before, done)
        level += 1


@inline
def _share_done(chain: AnnealingChain, first_evaluation: int) -> float:
    """The share of the round that is done. The clock counts only if it is well ahead of the work.

    So a time limit that is ample changes nothing.
    """
    meter = chain.meter
    by_work = (meter.evaluations - first_evaluation) / (chain.last_evaluation - first_evaluation)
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
def _iterate(chain: AnnealingChain) -> None:
    """Ruin the draft, recreate it, and keep or undo the change."""
    draft, ctx = chain.draft, chain.ctx
    before, heat = draft.penalised_cost(), draft.temperature
    draft.limit = before - heat * math.log(1 - ctx.random()) if chain.by_limit else math.inf
    chain.meter.evaluations += 1
    for step in (chain.ruin, chain.recreate):
        _edit(begin(step, ctx).function, (draft, ctx))
        end(step)
    accepted = draft.whole()
    change = draft.penalised_cost() - before
    if chain.by_limit:
        begin(chain.acceptance, ctx)
        accepted = accepted and draft.penalised_cost() <= draft.limit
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
    rank = rank_of(draft)
    margin = TOLERANCE + 1e-11 * abs(rank)  # a draft's cost drifts by rounding
    if rank < meter.best_cost - margin:
        write_genome(draft, chain.best)
        chain.best_soft_excess = draft.soft_excess
        note_best(meter, rank)
        draft.mark_best()
    if rank < chain.record - margin:
        chain.record, chain.record_in = rank, meter.generation


@inline
def _steer_penalties(
    chain: AnnealingChain, feasible: float, on_time: float, before: float, done: float
) -> None:
    """Adapt both penalties, after the round has gone from the share `before` to `done`.

    `feasible` and `on_time` are the shares of those iterations that kept the hard and the soft
    constraint.
    """
    draft, factor = chain.draft, math.exp(min(_PENALTY_RISE * max(done - before, 0.0), 0.2))
    draft.penalty = _steered(draft.penalty, chain.first_penalty, factor, feasible < _FEASIBLE_SHARE)
    if chain.best_soft_excess:
        # It may never reach 0, so it is annealed: slowly, and in the end until it alone counts.
        price = min(_LAST_SOFT_PRICE * draft.t_start / chain.best_soft_excess, draft.soft_weight)
        last_rise = max(_LAST_SOFT_RISE, math.log(price / chain.first_soft_penalty))
        rise = done - before + last_rise * (done**8 - before**8)
        _scale_penalties(chain, math.exp(rise))
    else:
        too_late = on_time < _ON_TIME_SHARE
        draft.soft_penalty = _steered(
            draft.soft_penalty, chain.first_soft_penalty, factor, too_late
        )


@inline
def _scale_penalties(chain: AnnealingChain, factor: float) -> None:
    """Scale the soft penalty, and with it the other, or infeasible drafts would grow cheap."""
    draft = chain.draft
    share = _USUAL_LATE_ORDERS * draft.soft_penalty
    draft.penalty *= (1 + share * factor) / (1 + share)
    draft.soft_penalty *= factor


@inline
def _steered(penalty: float, first: float, factor: float, raise_it: bool) -> float:
    """A penalty raised or lowered by `factor`, but not too far from the `first` one."""
    penalty *= factor if raise_it else 1 / factor
    return min(max(penalty, first / _PENALTY_RANGE), first * _PENALTY_RANGE)
