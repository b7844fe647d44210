"""Everything that a run remembers, and the signature of each step."""

from typing import TYPE_CHECKING, Any

from numba import types

from pickopt.kit import Floats, Ints, Partial, Struct
from pickopt_algorithms._engine.core.context import FIXED_GENOME, GENOME, PROPOSAL, Context
from pickopt_algorithms._engine.core.intrinsics import IntMatrix
from pickopt_algorithms._engine.core.meter import Meter
from pickopt_algorithms._engine.operators.steps import Step

STEPS = (
    "sampling",
    "selection",
    "crossover",
    "mutation",
    "repair",
    "move",
    "cooling",
    "acceptance",
    "improve",
    "survival",
)

# Rows of `Run.genes`, counted from its end.
TRIAL, BEST = -2, -1
NO_ROW = -3


class Run(Struct):
    """The first argument of an algorithm's `loop`: one run, with its genomes in numbered rows.

    The methods call the algorithm's operators, check what they make, count the evaluations and keep
    the best genome. Once the run is `done` they evaluate nothing more, so no loop exceeds `n_eval`.

    Attributes
    ----------
    genes
        `genes[row]` is a row's genome. It may only be read.
    costs
        Each row's cost: 1e30 and more if its genome is infeasible, and infinite while it has none.
    size
        The number of genes.
    best_cost
        The least cost so far.
    """

    ctx: Context
    meter: Meter
    loop: Step  # the algorithm itself, which is bound and checked as an operator is
    pop_size: int  # the first rows, which pymoo's operators see as the population
    start: Ints  # the genome that sampling starts from
    n_seeded: int  # how many of the first genomes keep it as it is
    genes: IntMatrix  # a genome fills the first `ctx._size` columns
    costs: Floats  # of each row; infinite if it was not scored

    sampling: Step
    selection: Step
    crossover: Step
    mutation: Step
    repair: Step
    move: Step
    cooling: Step
    acceptance: Step
    improve: Step
    survival: Step
    adaptive: int  # whether any of them is
    learns: int  # whether any is adaptive or has a memory
    local_search: Partial  # compiled only for the runs that have the step `improve`

    after_generation: Partial  # under pymoo's `minimize`; it returns whether to stop
    limits: IntMatrix  # in a nested run: for each size, `n_gen`, `n_eval` and the meter's `horizon`

    indexed: int  # the row that `ctx.positions` describes, or NO_ROW
    proposed_for: int  # the row of the move that may be accepted, or NO_ROW
    proposal: Ints
    proposed_cost: float
    by_delta: int  # whether moves are costed without making them
    peak: float  # the cost that the deltas are summed from
    fits_start: int  # whether `t_start` follows `rise`
    fits_end: int
    measures: int  # whether `rise` is needed
    compares: int  # whether a move has been seen to evaluate several tours, and so to choose
    is_guided: int  # whether every move is declared to read `ctx.neighbours`
    rise: float  # a small one among the rises in cost that moves have proposed
    n_rises: int
    moves_tried: int
    moves_accepted: int
    moves_improving: int

    if TYPE_CHECKING:  # `methods.py` adds the rest

        def __getattr__(self, method: str) -> Any: ...


_costs = types.float64[::1].copy(readonly=True)
_ctx = Context.numba_type

EDIT = types.none(GENOME, _ctx)
PROPOSE = PROPOSAL(FIXED_GENOME, _ctx)
CHOOSE = types.none(_costs, GENOME, _ctx)
CROSS = types.none(FIXED_GENOME, FIXED_GENOME, GENOME, _ctx)
COOL = types.float64(types.int64, types.float64, _ctx)
ACCEPT = types.boolean(types.float64, types.float64, _ctx)
ON_RUN = types.none(Run.numba_type)
ON_ROW = types.none(Run.numba_type, types.int64)
STOPS = types.boolean()
LOOP = types.none(Run.numba_type, _ctx)
