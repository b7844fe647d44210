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
    scramble,
)
from pickopt_algorithms._engine.core import proposals
from pickopt_algorithms._engine.core.intrinsics import (
    FixedFloatMatrix,
    FixedFloats,
    FixedIntMatrix,
    FixedInts,
    FloatMatrix,
    IntMatrix,
    copy_words,
    is_checked,
    plain_genome,
    writable,
)
from pickopt_algorithms._engine.core.meter import Meter, spent
from pickopt_algorithms._engine.core.meter import progress as share_spent
from pickopt_algorithms._engine.core.proposals import SHIFT, SHIFT_REVERSED, SWAP, Proposal
from pickopt_problems import tour_length

GENOMES = ("permutation", "bits", "groups")
PERMUTATION, BITS, GROUPS = range(3)
_SCRATCH_ROWS, _FLOAT_SCRATCH_ROWS = 10, 3
_SHORT_SEGMENT = 8  # stops
_LARGEST_SUM = 100  # times the length of the best tour

NONE: Any = 0  # in a member that points to a Partial or a Struct
GENOME = types.int64[::1]
FIXED_GENOME = GENOME.copy(readonly=True)
PROPOSAL = types.UniTuple(types.int64, 4)
SCORE = types.float64(FIXED_GENOME)
DELTA = types.float64(FIXED_GENOME, PROPOSAL)
_score, _delta = caller(SCORE), caller(DELTA)

_TRIAL, _BASE, _SEEN, _GIVEN = range(4)  # rows of `Context._probes`


class BrokenContractError(Exception):
    """Raised in a kernel; the driver adds the name of the operator or the problem."""


class Operator(Struct):
    """One operator in one run."""

    function: Partial
    proposes: int  # whether it returns a proposal instead of editing
    needs_check: int  # whether it is a user's, so that what it makes is checked
    needs_positions: int  # whether `ctx.positions` must be filled before each call
    memory: Floats
    calls: int
    improvements: int
    seconds: float
    judged: int  # how many of its calls `success` rests on
    success: float
    rank: int  # its place in its step
    following: Annotated[Any, types.int64]  # the next operator there

    if TYPE_CHECKING:
        reads: list[str]  # those arrays of `ctx` that it may read, and that may be empty


class Context(Struct):
    """The last argument of every operator, `ctx`: random numbers, the problem and the run's state.

    It is the same in Python and in `@njit` code. Row 0 of a matrix is the depot, and row g + 1 is
    gene g. What a problem does not have is empty. Only `memory` and the two scratch arrays may be
    written to.

    Attributes
    ----------
    generation
        How many generations are finished: 0 while the first is sampled.
    memory
        Floats of this operator's own, zero at the start of each run. For n genes there are
        (n + 1) ** 2 of them, but at least 1,024 and at most 4 million.
    """

    distances: FixedFloatMatrix
    """`[i, j]` is from row i to row j, and column 0 arrives at the tour's end. In an inner run only
    the first `len(tour) + 1` rows and columns count.
    """
    neighbours: FixedIntMatrix
    """For each row the `n_neighbours` genes that are nearest from it, nearest first."""
    by_length: int
    """Whether the cost is just the tour's length on `distances`, and the same both ways."""
    directed: int
    """Whether the distance between two stops can depend on the direction, as on one-way aisles."""
    positions: FixedInts
    """The position of each gene in the tour that the operator is handed to change."""
    volumes: FixedFloats
    """The volume of each gene's line or order."""
    room: float
    """The volume that fits on the cart, or infinity."""
    max_carry: int
    """The most bits that may be set."""
    gains: FixedFloatMatrix
    """In a nested selector, `[b, k]` is what bits b to b + k save if the tour skips their stops."""
    low: FixedInts
    """For groups, the least value of each gene."""
    high: FixedInts
    """For groups, the greatest value of each gene."""
    t_start: float
    """The first temperature, as set or else what the run has fitted so far."""
    t_end: float
    """The last temperature, likewise."""
    theta: float
    """The factor from one temperature to the next."""
    pressure: float
    """How many times the mean chance the best genome has of being selected."""
    tournament_size: int
    """How many genomes compete in a tournament."""
    n_points: int
    """How many cuts a multi-point crossover makes."""
    scratch: IntMatrix
    """Ten rows of integers, each longer than two genomes, to use freely within one call."""
    float_scratch: FloatMatrix
    """Three such rows of floats."""

    _state: int
    _meter: Meter
    _operator: Operator  # the one that runs, or ran last
    _genome: int  # PERMUTATION, BITS or GROUPS
    _size: int
    _cost: Partial  # without one, the length on `distances`
    _delta: Partial
    _scoring: int  # whether a fault is the problem's
    _reseed: Partial
    _edited: int  # the address of the genome that an operator is editing
    _probes: IntMatrix  # genomes that `cost` and `delta` evaluate, and the marks of `check_genome`
    _probe_costs: Floats  # of the rows _TRIAL and _BASE, or NaN
    _reversal_sums: Floats  # [p]: the `reversal_change` of the annealed tour's positions 0 to p
    _summed_to: int  # the last p for which that is up to date

    def __init__(self, size: int, seed: int, meter: Meter, width: int = 0, **members: Any) -> None:
        super().__init__(_meter=meter, _probe_costs=np.empty(2))
        self.reset(size, seed, width)
        for name, value in members.items():
            setattr(self, name, value)

    def reset(self, size: int, seed: int, width: int = 0) -> None:
        """Start afresh, with no problem, for up to `size` genes and scratch rows over `width`."""
        self.forget_problem()
        self.positions, self.volumes = np.arange(size), np.zeros(size)
        self.room, self.max_carry = math.inf, size
        self.scratch = np.zeros((_SCRATCH_ROWS, max(2 * size + 4, width + 1)), dtype=np.int64)
        self.float_scratch = np.zeros((_FLOAT_SCRATCH_ROWS, self.scratch.shape[1]))
        self._state, self._size = first_state(seed), size
        self._probes = np.zeros((4, size), dtype=np.int64)
        self._probe_costs.fill(np.nan)
        if len(self._reversal_sums) < size:
            self._reversal_sums = np.zeros(size)

    def forget_problem(self) -> None:
        """Let go of the distances, the gains and the cost."""
        if len(self.distances) or len(self.neighbours):
            self.distances, self.neighbours = np.empty((0, 0)), np.empty((0, 0), dtype=np.int64)
        if len(self.gains):
            self.gains = np.empty((0, 0))
        self._cost, self._delta, self.by_length, self.directed = NONE, NONE, False, False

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
def cost_change(ctx: Context, tour: Ints, proposal: Proposal, annealed: bool) -> float:
    """What a proposal adds to the cost, by the problem's delta or else by the tour's length.

    `annealed` says that this is the tour which `_reversal_sums` describes.
    """
    if not ctx._delta:
        change = proposals.length_change(ctx.distances, tour, proposal)
        first, last, _, kind = proposal
        if ctx.by_length or kind != SHIFT_REVERSED:
            return change
        return change + _reversal_change(ctx, tour, first, last, annealed)
    ctx._scoring = True
    change = _delta(ctx._delta, (tour, proposal))
    ctx._scoring = False
    return change


@lean_kernel
def _reversal_change(ctx: Context, tour: Ints, first: int, last: int, annealed: bool) -> float:
    """How much longer positions `first` to `last` are if walked backwards.

    `annealed` says that this is the tour being annealed, whose running sums may be used.
    """
    if annealed and last - first > _SHORT_SEGMENT:
        sums = ctx._reversal_sums
        for position in range(ctx._summed_to, last):
            arc = proposals.reversal_change(ctx.distances, tour, position, position + 1)
            sums[position + 1] = sums[position] + arc
        ctx._summed_to = max(ctx._summed_to, last)
        # A huge distance before the segment, such as a penalty, would round the others away.
        if abs(sums[first]) <= _LARGEST_SUM * ctx._meter.best_cost:
            return sums[last] - sums[first]
    return proposals.reversal_change(ctx.distances, tour, first, last)


@lean_kernel
def check_genome(ctx: Context, genes: Ints) -> None:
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
def update_positions(ctx: Context, tour: Ints, first: int, last: int) -> None:
    """Bring `ctx.positions` up to date for a stretch of a permutation."""
    positions = writable(ctx.positions)
    if ctx._genome == PERMUTATION:
        for position in range(first, last + 1):
            positions[np.uint64(tour[np.uint64(position)])] = position


@inline
def remember_cost(ctx: Context, genes: Ints, cost: float) -> None:
    """Note the known cost of a genome, so that `ctx.delta` need not evaluate it again."""
    copy_words(genes, ctx._probes[_BASE])
    ctx._probe_costs[_TRIAL], ctx._probe_costs[_BASE] = np.nan, cost


@inline
def _is_probe(ctx: Context, row: int, genes: Ints) -> bool:
    """Whether a row of `_probes` holds these genes, and their cost is known."""
    same = not np.isnan(ctx._probe_costs[row])
    for position in range(len(genes)):
        same &= genes[position] == ctx._probes[row, position]
    return same


@lean_kernel
def _evaluate_trial(ctx: Context) -> float:
    """Check and evaluate the genome in the row `_TRIAL` of `_probes`. Counts one evaluation."""
    trial = ctx._probes[_TRIAL, : ctx._size]
    check_genome(ctx, trial)
    ctx._meter.evaluations += 1
    ctx._probe_costs[_TRIAL] = cost_of(ctx, trial)
    return ctx._probe_costs[_TRIAL]


@lean_kernel
def _change_in_full(ctx: Context, tour: Ints, proposal: Proposal) -> float:
    """What a proposal adds to the cost, by evaluating the tour with and without it."""
    trial = ctx._probes[_TRIAL, : ctx._size]
    if not _is_probe(ctx, _BASE, tour):
        if not _is_probe(ctx, _TRIAL, tour):
            copy_words(tour, trial)
            _evaluate_trial(ctx)
        remember_cost(ctx, tour, ctx._probe_costs[_TRIAL])
    copy_words(tour, trial)
    proposals.apply(trial, proposal)
    return _evaluate_trial(ctx) - ctx._probe_costs[_BASE]


Context.alias("generation", "_meter.generation")
Context.alias("memory", "_operator.memory")


@Context.attribute
def progress(ctx: Context) -> float:
    """The share of the budget that is used, from 0 to 1.

    It is the largest of the shares of `n_gen`, `n_eval` and `seconds`.
    """
    return share_spent(ctx._meter, 0)


@Context.attribute
def evaluations_left(ctx: Context) -> int:
    """How many evaluations the limit `n_eval` still allows; without one, a huge number.

    The loop needs one of them to score what the operator makes.
    """
    return ctx._meter.n_eval - ctx._meter.evaluations


@Context.attribute
def is_length(ctx: Context) -> bool:
    """Whether the cost is just the tour's length on `distances`, be they `directed` or not."""
    return not ctx._cost


@Context.method
def cost(ctx: Context, genome: Ints) -> float:
    """The problem's cost of a genome. Counts one evaluation.

    Parameters
    ----------
    genome
        A whole genome, which is checked.

    Returns
    -------
    float
        The cost, or 1e30 and more if the genome is infeasible.
    """
    if len(genome) != ctx._size:
        raise BrokenContractError("to ctx.cost a genome of the wrong length")
    genes = plain_genome(genome, ctx._probes[_GIVEN, : ctx._size])
    copy_words(genes, ctx._probes[_TRIAL])
    return _evaluate_trial(ctx)


@Context.method
def delta(ctx: Context, tour: Ints, proposal: Proposal) -> float:
    """What a proposal would add to the cost. Counts one evaluation.

    It is worked out from the edges that change if the cost is the tour's length, by the problem's
    compiled delta if it has one, and otherwise by evaluating the edited tour.

    Parameters
    ----------
    tour
        A whole permutation, which is not changed.
    proposal
        An edit from `reverse`, `swap` or `shift`.

    Returns
    -------
    float
        The cost after the edit, less the cost before.
    """
    if len(tour) != ctx._size or not proposals.in_range(proposal, len(tour)):
        raise BrokenContractError("to ctx.delta a proposal that is not within a whole genome")
    genes = plain_genome(tour, ctx._probes[_GIVEN, : ctx._size])
    if ctx._cost and not ctx._delta:
        return _change_in_full(ctx, genes, proposal)
    ctx._meter.evaluations += 1
    return cost_change(ctx, genes, proposal, False)


@Context.method
def apply(ctx: Context, tour: Ints, proposal: Proposal) -> None:
    """Make a proposed edit.

    `positions` follow the genome that the operator was handed, so an edit of a copy leaves them.

    Parameters
    ----------
    tour
        A whole permutation, which is changed in place.
    proposal
        An edit from `reverse`, `swap` or `shift`.
    """
    if len(tour) != ctx._size or not proposals.in_range(proposal, len(tour)):
        raise BrokenContractError("to ctx.apply a proposal that is not within a whole genome")
    first, last = proposals.apply(tour, proposal)
    # Where `tour` lies in the genome that the operator was handed. A copy lies outside it.
    start, step = (np.int64(tour.ctypes.data) - ctx._edited) // 8, tour.strides[0] // 8
    for position in range(first, last + 1 if 0 <= start < len(tour) else first):
        if 0 <= tour[position] < len(tour):
            writable(ctx.positions)[tour[position]] = start + step * position


@Context.method
def spend(ctx: Context, evaluations: int) -> bool:
    """Charge an operator's own work to the run's budget.

    Parameters
    ----------
    evaluations
        What the work is worth, rounded up. With 0 it only asks.

    Returns
    -------
    bool
        Whether any of the budget is left.
    """
    if not evaluations >= 0:
        raise BrokenContractError("to ctx.spend a negative number")
    ctx._meter.evaluations += math.ceil(evaluations)
    return not spent(ctx._meter)


@Context.method
def random(ctx: Context) -> float:
    """A uniform random number from [0, 1), which follows from the run's seed."""
    ctx._state += STEP
    return float_from(ctx._state)


@Context.method
def integers(ctx: Context, limit: int) -> int:
    """A uniform random whole number from 0 to `limit` - 1.

    Parameters
    ----------
    limit
        How many numbers there are to draw from: at least 1.
    """
    ctx._state += STEP
    if is_checked() and np.int64(limit) != limit:
        raise BrokenContractError("to ctx.integers or ctx.pair a limit that is no whole number")
    if is_checked() and not 0 <= limit <= 2**31:
        if limit < 0:
            raise BrokenContractError("to ctx.integers a negative limit")
        return np.int64(scramble(ctx._state) % np.uint64(limit))  # type: ignore[return-value]
    return integer_from(ctx._state, np.int64(limit))  # type: ignore[arg-type]


@Context.method
def pair(ctx: Context, limit: int) -> tuple[int, int]:
    """Two different random whole numbers from 0 to `limit` - 1, the smaller first.

    Parameters
    ----------
    limit
        How many numbers there are to draw from: at least 2.
    """
    first, second = ctx.integers(limit), ctx.integers(limit - 1)
    second += second >= first
    return min(first, second), max(first, second)


@inline
def _as_proposal(first: int, last: int, gap: int, kind: int) -> Proposal:
    """The four numbers as a tuple of one type; numba would give each constant its own."""
    return first, last, gap, kind


@Context.method
def reverse(ctx: Context, first: int, last: int) -> Proposal:
    """Propose to reverse a segment of a permutation.

    Parameters
    ----------
    first, last
        The positions of its ends, both included.

    Returns
    -------
    Proposal
        The edit. A move or mutation returns it, or hands it to `delta` and `apply`.
    """
    return _as_proposal(first, last, first, SHIFT_REVERSED)


@Context.method
def swap(ctx: Context, first: int, last: int) -> Proposal:
    """Propose to exchange two genes of a permutation.

    Parameters
    ----------
    first, last
        Their positions, in either order.

    Returns
    -------
    Proposal
        The edit. A move or mutation returns it, or hands it to `delta` and `apply`.
    """
    return _as_proposal(min(first, last), max(first, last), 0, SWAP)


@Context.method
def shift(ctx: Context, first: int, last: int, gap: int, reverse: bool) -> Proposal:
    """Propose to move a segment of a permutation.

    On 0 1 2 3 4, `shift(0, 1, 4, False)` gives 2 3 0 1 4.

    Parameters
    ----------
    first, last
        The positions of its ends, both included.
    gap
        It goes just before the gene that is now at this position; at `len(tour)`, to the end.
        From `first` to `last + 1`, it stays where it is.
    reverse
        Whether it is also turned round.

    Returns
    -------
    Proposal
        The edit. A move or mutation returns it, or hands it to `delta` and `apply`.
    """
    return _as_proposal(first, last, gap, SHIFT_REVERSED if reverse else SHIFT)
