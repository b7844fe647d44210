"""Everything that an evolutionary run remembers, and the signature of each step."""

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
# Columns of `Run.makers`.
SAMPLED, CROSSED, MUTATED, REPAIRED = range(4)


class Run(Struct):
    """One population. The first `pop_size` rows are the parents, the next `n_rows` the children."""

    ctx: Context
    meter: Meter
    pop_size: int
    n_offsprings: int
    n_sampled: int  # the children of the first generation
    n_rows: int  # those of this one
    crossover_prob: float
    mutation_prob: float
    start: Ints  # the genome that sampling starts from
    n_seeded: int  # how many of the first children keep it as it is

    genes: IntMatrix  # a genome fills the first `ctx._size` columns
    costs: Floats  # of each row; infinite if it was not scored
    chosen: Ints  # what selection or survival picked
    pending: Ints  # whether a child is still to be made
    changed: Ints  # whether it is to be scored; a bit for each column of `makers`
    makers: IntMatrix  # the ranks of the operators that made it
    inherited: Floats  # its first parent's cost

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

    # Compiled only for the runs that have them.
    anneal: Partial
    search_locally: Partial
    find_duplicates: Partial

    by_delta: int  # whether moves are costed without making them
    mutates_by_delta: int  # whether a mutated child's cost is its parent's plus a delta
    peak: float  # the cost that the deltas are summed from
    n_moves: int
    n_temperatures: int  # for each child; without, as many as `theta` takes
    cools_once: int  # over the whole run, and not for each child
    heat: float  # t_start is this multiple of `rise`, unless 0
    chill: float  # and t_end this one
    rise: float  # a small one among the rises in cost that moves have proposed
    n_rises: int
    moves_tried: int
    moves_accepted: int
    moves_improving: int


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
FIND = types.boolean(Run.numba_type)
