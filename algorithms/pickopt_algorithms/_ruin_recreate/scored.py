"""A draft for any problem over groups, which prices an item by scoring the whole genome.

Each such scoring counts as an evaluation.
"""

import numpy as np

from pickopt.kit import (
    INFEASIBLE,
    TOLERANCE,
    Ints,
    Partial,
    Problem,
    caller,
    inline,
    kernels_of,
    lean_kernel,
    out_of_time,
    ranking_cost,
    score,
)
from pickopt_algorithms._engine.core.context import SCORE, BrokenContractError
from pickopt_algorithms._engine.core.intrinsics import copy_words
from pickopt_algorithms._engine.core.meter import Meter, note_best, spent
from pickopt_algorithms._engine.runs.objective import hints_of, total_violation
from pickopt_problems import Draft, Steps

_score = caller(SCORE)
_FEW_GROUPS = 8  # among more, all empty groups are taken to be alike
_HOT, _COLD = 0.1, 0.01  # in mean changes of the cost by one move
_SAMPLES = 30
_WORST = 1e29
# The default budget, in genes scored: in Python, and compiled.
_GENES = 2e7, 2e9


class ScoredDraft(Draft):
    """A draft that knows nothing of its problem but the cost and constraints of a whole genome.

    A loose item waits in a group of its own if there is one, and else where it was. Putting it
    elsewhere may then lower the cost, which a recreate does not expect. So `loose_credit` is taken
    off the cost for each loose item, and a price adds it again.
    """

    genes: Ints
    kept: Ints
    low: Ints
    high: Ints
    counts: Ints  # of each group
    objective: Partial
    violation: Partial  # is always called just after `objective`, on the same genome
    scores: float  # the cost of `genes`
    kept_cost: float
    kept_excess: float
    loose_credit: float
    meter: Meter  # which counts each scoring
    best_genes: Ints  # the chain's best genome, whose rank the meter has
    is_paid: int  # whether the next scoring is the evaluation that the iteration has counted
    is_cut: int  # whether the budget ended in this iteration


def scored_draft(problem: Problem) -> ScoredDraft:
    """The draft of the problem's start, with a budget that suits it. `calibrate` it next."""
    size, hints, kernels = problem.n_var, hints_of(problem), kernels_of(problem)
    low, high = (np.broadcast_to(end, size).astype(np.int64) for end in (problem.xl, problem.xu))
    x = low.copy() if hints.start is None else np.array(hints.start, dtype=np.int64)
    n_groups, compiled = int(high.max(initial=0)) + 1, kernels and hasattr(kernels.cost, "py_func")
    steps = Steps(_take, _put, _price, _keep, _undo, _options, _members, _distance, _valid)
    draft = ScoredDraft(
        x, steps, genes=x.copy(), kept=x.copy(), low=low, high=high, n_groups=n_groups
    )
    draft.counts, draft.in_python = np.zeros(n_groups, np.int64), not compiled
    if hints.volumes is not None:
        draft.sizes = hints.volumes
    if kernels and compiled:
        draft.objective = Partial(kernels.cost, SCORE, *kernels.arguments)
        if kernels.constraints:
            draft.violation = total_violation(kernels.constraints, kernels.arguments)
    else:
        last = [0.0]
        draft.objective = Partial(_cost_in_python, SCORE, problem, last)
        draft.violation = Partial(lambda genes: last[0], SCORE)
    options = min(len(np.unique(x)) + 1, int((high - low).max(initial=0)) + 1)
    useful = (200 + 50 * size**2) * (4 * options + 8)
    draft.iterations = int(min(_GENES[bool(compiled)] / (size + 50), useful)) + 1
    return draft


def _cost_in_python(genes: Ints, problem: Problem, violation_out: list[float]) -> float:
    """The cost of a genome. Its violation is left in `violation_out[0]`."""
    cost, violation_out[0] = score(problem, genes.copy())
    ranking_cost(cost, violation_out[0])  # which refuses NaN
    return cost


def calibrate(draft: ScoredDraft, problem: Problem, meter: Meter) -> None:
    """Score the draft, and fit the temperatures and the penalty to what single moves do."""
    random, changes, draft.meter = np.random.default_rng(0), [], meter
    start = draft.scores, draft.excess = score(problem, draft.x)
    for item in random.integers(len(draft.x), size=min(_SAMPLES, meter.n_eval // 10)):
        if out_of_time():
            break
        moved = draft.x.copy()
        moved[item] = random.integers(draft.low[item], draft.high[item] + 1)
        if random.random() < 0.5:
            moved[item] = np.clip(random.choice(draft.x), draft.low[item], draft.high[item])
        changes.append(np.subtract(score(problem, moved), start))
    cost, excess = (
        float(np.median(column[column > 0])) if (column > 0).any() else 1.0
        for column in np.abs(np.nan_to_num(changes, posinf=0, neginf=0)).reshape(-1, 2).T
    )
    draft.t_start, draft.t_end, draft.penalty = _HOT * cost, _COLD * cost, cost / excess
    meter.evaluations += 1 + len(changes)
    draft.settle(True)


@inline
def _cost_and_excess(draft: ScoredDraft) -> tuple[float, float]:
    """Score `genes` and count it; or once the budget is spent, give the iteration up."""
    draft.is_cut |= not draft.is_paid and spent(draft.meter)
    if draft.is_cut:
        return _WORST, _WORST
    draft.meter.evaluations += not draft.is_paid
    draft.is_paid = False
    cost = _score(draft.objective, (draft.genes,))
    excess = _score(draft.violation, (draft.genes,)) if draft.violation else 0.0
    if np.isnan(cost) or np.isnan(excess):
        raise BrokenContractError("a draft whose cost or constraint is NaN")
    cost, excess = min(cost, _WORST), min(max(excess, 0.0), _WORST)
    # Even a genome that was only priced may be the best, and its evaluation is paid for.
    rank = INFEASIBLE * (1 + excess) if excess else cost
    if rank < draft.meter.best_cost - TOLERANCE:
        copy_words(draft.genes, draft.best_genes)
        note_best(draft.meter, rank)
    return cost, excess


@lean_kernel
def _move(draft: ScoredDraft, item: int, group: int, n_loose: int) -> None:
    """Set the gene of an item and score the genome, with `n_loose` items loose afterwards."""
    if group != draft.genes[item]:
        draft.counts[draft.genes[item]] -= 1
        draft.counts[group] += 1
        draft.genes[item] = group
        draft.scores, draft.excess = _cost_and_excess(draft)
    draft.cost = draft.scores - n_loose * draft.loose_credit


@lean_kernel
def _take(draft: ScoredDraft, item: int) -> None:
    """Loosen an item. A genome must place it, so it waits in an empty group if there is one."""
    waits = draft.genes[item]
    for group in range(draft.low[item], draft.high[item] + 1):
        if draft.counts[waits] > 1 and not draft.counts[group]:
            waits = group
    draft.x[item] = -1
    _move(draft, item, waits, draft.n_loose + 1)


@lean_kernel
def _put(draft: ScoredDraft, item: int, group: int) -> None:
    draft.x[item] = group
    _move(draft, item, group, draft.n_loose - 1)


@lean_kernel
def _price(draft: ScoredDraft, item: int, group: int, bound: float) -> float:
    """What putting a loose item into `group` adds to the penalised cost. `bound` is not used."""
    if not draft.low[item] <= group <= draft.high[item]:
        return np.inf
    waits, draft.genes[item] = draft.genes[item], group
    cost, excess = _cost_and_excess(draft) if group != waits else (draft.scores, draft.excess)
    draft.genes[item] = waits
    return draft.loose_credit + cost - draft.scores + draft.penalty * (excess - draft.excess)


@lean_kernel
def _valid(draft: ScoredDraft) -> bool:
    """False if the budget ran out in the middle of this iteration."""
    return not draft.is_cut


@lean_kernel
def _keep(draft: ScoredDraft) -> None:
    """Make the present genome the one that `_undo` goes back to."""
    copy_words(draft.genes, draft.kept)
    draft.kept_cost, draft.kept_excess = draft.scores, draft.excess
    _undo(draft)


@lean_kernel
def _undo(draft: ScoredDraft) -> None:
    """Go back to the kept genome, and get ready for the next iteration."""
    for group in range(len(draft.counts)):
        draft.counts[group] = 0
    for item, group in enumerate(draft.kept):
        draft.x[item] = draft.genes[item] = group
        draft.counts[group] += 1
    draft.cost = draft.scores = draft.kept_cost
    draft.excess, draft.is_paid, draft.is_cut = draft.kept_excess, True, False
    draft.loose_credit = 1e3 * (draft.t_start + draft.penalty * (1 + draft.excess))


@lean_kernel
def _options(draft: ScoredDraft, item: int, out: Ints) -> int:
    """Write the groups that an item may join into `out`, and return how many there are."""
    count, has_empty = 0, draft.counts[draft.genes[item]] == 1
    few = draft.high[item] - draft.low[item] < _FEW_GROUPS
    for group in range(draft.low[item], draft.high[item] + 1):
        if few or draft.counts[group] or not has_empty:
            out[count], count = group, count + 1
            has_empty |= not draft.counts[group]
    return count


@lean_kernel
def _members(draft: ScoredDraft, group: int, out: Ints) -> int:
    """Write a group's items into `out`, and return how many there are."""
    count = 0
    for item in range(len(draft.x)):
        if draft.x[item] == group:
            out[count], count = item, count + 1
    return count


@lean_kernel
def _distance(draft: ScoredDraft, item: int, other: int) -> float:
    """The difference of two items' indices, since the problem tells nothing of nearness."""
    return float(abs(item - other))
