"""The last argument of every operator: random numbers, the problem, and the state of the run."""

import math
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from numba import types

from pickopt.kit import (
    STEP,
    Floats,
    Ints,
    Partial,
    Struct,
    caller,
    first_state,
    float_from,
    inline,
    integer_from,
    lean_kernel,
)
from pickopt_algorithms._engine import proposals
from pickopt_algorithms._engine.intrinsics import (
    FixedFloatMatrix,
    FixedFloats,
    FixedIntMatrix,
    FixedInts,
    FloatMatrix,
    IntMatrix,
    copy_words,
    writable,
)
from pickopt_algorithms._engine.meter import Meter, spent
from pickopt_algorithms._engine.meter import progress as share_spent
from pickopt_algorithms._engine.proposals import SHIFT, SHIFT_REVERSED, SWAP, Proposal
from pickopt_problems import tour_length

GENOMES = ("permutation", "bits", "groups")
PERMUTATION, BITS, GROUPS = range(3)
_SCRATCH_ROWS, _FLOAT_SCRATCH_ROWS = 10, 3

NONE: Any = 0  # in a member that points to a Partial or a Struct
GENOME = types.int64[::1]
FIXED_GENOME = GENOME.copy(readonly=True)
PROPOSAL = types.UniTuple(types.int64, 4)
SCORE = types.float64(FIXED_GENOME)
DELTA = types.float64(FIXED_GENOME, PROPOSAL)
_score, _delta = caller(SCORE), caller(DELTA)

_TRIAL, _BASE, _SEEN = range(3)  # rows of `Context._probes`


class BrokenContractError(Exception):
    """Raised in a kernel; the driver adds the name of the operator or the problem."""


class Operator(Struct):
    """One operator in one run."""

    function: Partial
    proposes: int  # whether it returns a proposal instead of editing
    needs_check: int  # whether it is a user's, so that what it makes is checked
    memory: Floats
    calls: int
    improvements: int
    seconds: float
    judged: int  # how many of its calls `success` rests on
    success: float
    rank: int  # its place in its step
    following: Annotated[Any, types.int64]  # the next operator there


class Context(Struct):
    """See docs/extending.md. Row 0 of a matrix is the depot, and row g + 1 is gene g."""

    distances: FixedFloatMatrix
    neighbours: FixedIntMatrix  # for each row the nearest genes, nearest first
    by_length: int  # whether the cost is just the tour's length, and the same both ways
    positions: FixedInts  # in a move or a local search: where each gene stands
    volumes: FixedFloats
    room: float
    max_carry: int
    gains: FixedFloatMatrix  # [b, k]: the saving of bits b to b + k, if the tour just skips them
    low: FixedInts  # the least and the greatest value of each gene
    high: FixedInts
    t_start: float
    t_end: float
    theta: float
    pressure: float
    tournament_size: int
    n_points: int
    scratch: IntMatrix  # free to use within one call
    float_scratch: FloatMatrix

    _state: int
    _meter: Meter
    _operator: Operator  # the one that runs, or ran last
    _genome: int  # PERMUTATION, BITS or GROUPS
    _size: int
    _cost: Partial  # without one, the length on `distances`
    _delta: Partial
    _scoring: int  # whether a fault is the problem's
    _reseed: Partial
    _probes: IntMatrix
    _probe_costs: Floats  # of the rows _TRIAL and _BASE, or NaN

    def __init__(self, size: int, seed: int, meter: Meter, width: int = 0, **members: Any) -> None:
        super().__init__(_meter=meter, _probe_costs=np.empty(2))
        self.reset(size, seed, width)
        for name, value in members.items():
            setattr(self, name, value)

    def reset(self, size: int, seed: int, width: int = 0) -> None:
        """Know no problem yet, but that it has at most `size` genes. `width` widens `scratch`."""
        self.forget_problem()
        self.positions, self.volumes = np.arange(size), np.zeros(size)
        self.room, self.max_carry = math.inf, size
        self.scratch = np.zeros((_SCRATCH_ROWS, max(2 * size + 4, width + 1)), dtype=np.int64)
        self.float_scratch = np.zeros((_FLOAT_SCRATCH_ROWS, self.scratch.shape[1]))
        self._state, self._size = first_state(seed), size
        self._probes = np.zeros((3, size), dtype=np.int64)
        self._probe_costs.fill(np.nan)

    def forget_problem(self) -> None:
        if len(self.distances) or len(self.neighbours):
            self.distances, self.neighbours = np.empty((0, 0)), np.empty((0, 0), dtype=np.int64)
        if len(self.gains):
            self.gains = np.empty((0, 0))
        self._cost, self._delta, self.by_length = NONE, NONE, False

    if TYPE_CHECKING:

        def __getattr__(self, method: str) -> Any: ...


@inline
def cost_of(ctx: Context, genes: Ints) -> float:
    """The cost by which a genome ranks. It counts no evaluation."""
    if not ctx._cost:
        return tour_length(genes, ctx.distances)
    ctx._scoring = True
    cost = _score(ctx._cost, (genes,))
    ctx._scoring = False
    return cost


@inline
def change_by(ctx: Context, tour: Ints, proposal: Proposal) -> float:
    """What a proposal adds to the cost, if `by_length` or `_delta` can tell."""
    if not ctx._delta:
        return proposals.length_change(ctx.distances, tour, proposal)
    ctx._scoring = True
    change = _delta(ctx._delta, (tour, proposal))
    ctx._scoring = False
    return change


@lean_kernel
def check(ctx: Context, genes: Ints) -> None:
    """Raise unless `genes`, as a user's operator has left them, are a genome."""
    seen = ctx._probes[_SEEN]
    for position in range(len(genes)):
        seen[position] = 0
    for position in range(len(genes)):
        gene = genes[position]
        if ctx._genome == BITS:
            if not 0 <= gene <= 1:
                raise BrokenContractError("genes other than 0 and 1")
        elif ctx._genome == GROUPS:
            if not ctx.low[position] <= gene <= ctx.high[position]:
                raise BrokenContractError("genes that are no group's number")
        elif not 0 <= gene < len(genes) or seen[gene]:
            raise BrokenContractError("a genome that is no permutation")
        else:
            seen[gene] = 1


@inline
def index(ctx: Context, tour: Ints, first: int, last: int) -> None:
    """Bring `ctx.positions` up to date for a stretch of a permutation."""
    positions = writable(ctx.positions)
    if ctx._genome == PERMUTATION:
        for position in range(first, last + 1):
            positions[np.uint64(tour[np.uint64(position)])] = position


@inline
def remember(ctx: Context, genes: Ints, cost: float) -> None:
    """Spare `ctx.delta` the evaluation of a genome whose cost is known."""
    copy_words(genes, ctx._probes[_BASE])
    ctx._probe_costs[_TRIAL], ctx._probe_costs[_BASE] = np.nan, cost


@inline
def _is_probe(ctx: Context, row: int, genes: Ints) -> bool:
    same = not np.isnan(ctx._probe_costs[row])
    for position in range(len(genes)):
        same &= genes[position] == ctx._probes[row, position]
    return same


@lean_kernel
def _evaluate_trial(ctx: Context) -> float:
    trial = ctx._probes[_TRIAL, : ctx._size]
    check(ctx, trial)
    ctx._meter.evaluations += 1
    ctx._probe_costs[_TRIAL] = cost_of(ctx, trial)
    return ctx._probe_costs[_TRIAL]


@lean_kernel
def _change_in_full(ctx: Context, tour: Ints, proposal: Proposal) -> float:
    trial = ctx._probes[_TRIAL, : ctx._size]
    if not _is_probe(ctx, _BASE, tour):
        if not _is_probe(ctx, _TRIAL, tour):
            copy_words(tour, trial)
            _evaluate_trial(ctx)
        remember(ctx, tour, ctx._probe_costs[_TRIAL])
    copy_words(tour, trial)
    proposals.apply(trial, proposal)
    return _evaluate_trial(ctx) - ctx._probe_costs[_BASE]


Context.alias("generation", "_meter.generation")
Context.alias("memory", "_operator.memory")


@Context.attribute
def progress(ctx: Context) -> float:
    """The share of the budget that is used, from 0 to 1."""
    return share_spent(ctx._meter, 0)


@Context.method
def cost(ctx: Context, genome: Ints) -> float:
    """The problem's cost, or 1e30 and more if `genome` is infeasible. Counts one evaluation."""
    if len(genome) != ctx._size:
        raise BrokenContractError("to ctx.cost a genome of the wrong length")
    for position in range(len(genome)):
        ctx._probes[_TRIAL, position] = genome[position]
    return _evaluate_trial(ctx)


@Context.method
def delta(ctx: Context, tour: Ints, proposal: Proposal) -> float:
    """What a proposal would add to the cost, as cheaply as it can be told. Counts one too."""
    if len(tour) != ctx._size or not proposals.in_range(proposal, len(tour)):
        raise BrokenContractError("to ctx.delta a proposal that is not within a whole genome")
    if not (ctx.by_length or ctx._delta):
        return _change_in_full(ctx, tour, proposal)
    ctx._meter.evaluations += 1
    return change_by(ctx, tour, proposal)


@Context.method
def apply(ctx: Context, tour: Ints, proposal: Proposal) -> None:
    """Make a proposed edit, and keep `positions` up to date."""
    if len(tour) != ctx._size or not proposals.in_range(proposal, len(tour)):
        raise BrokenContractError("to ctx.apply a proposal that is not within a whole genome")
    first, last = proposals.apply(tour, proposal)
    for position in range(first, last + 1):
        if 0 <= tour[position] < len(tour):
            writable(ctx.positions)[tour[position]] = position


@Context.method
def spend(ctx: Context, evaluations: int) -> bool:
    """Charge work to the budget. Returns whether any of it is left."""
    if not evaluations >= 0:
        raise BrokenContractError("to ctx.spend a negative number")
    ctx._meter.evaluations += math.ceil(evaluations)
    return not spent(ctx._meter)


@Context.method
def random(ctx: Context) -> float:
    """A number from [0, 1)."""
    ctx._state += STEP
    return float_from(ctx._state)


@Context.method
def integers(ctx: Context, limit: int) -> int:
    """A whole number from 0 to `limit` - 1."""
    ctx._state += STEP
    return integer_from(ctx._state, limit)


@Context.method
def pair(ctx: Context, limit: int) -> tuple[int, int]:
    """Two different whole numbers below `limit`, the smaller first."""
    first, second = ctx.integers(limit), ctx.integers(limit - 1)
    second += second >= first
    return min(first, second), max(first, second)


@inline
def _proposal(first: int, last: int, gap: int, kind: int) -> Proposal:
    """Gives every proposal one type: numba would give constants their own."""
    return first, last, gap, kind


@Context.method
def reverse(ctx: Context, first: int, last: int) -> Proposal:
    """Propose to reverse the genes from `first` to `last`, both included."""
    return _proposal(first, last, first, SHIFT_REVERSED)


@Context.method
def swap(ctx: Context, first: int, last: int) -> Proposal:
    """Propose to exchange two genes."""
    return _proposal(min(first, last), max(first, last), 0, SWAP)


@Context.method
def shift(ctx: Context, first: int, last: int, gap: int, reverse: bool) -> Proposal:
    """Propose to move the genes from `first` to `last` to just before position `gap`."""
    return _proposal(first, last, gap, SHIFT_REVERSED if reverse else SHIFT)
