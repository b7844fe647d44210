"""Everything that a run remembers, and the signature of each step."""

from numba import types

from pickopt_algorithms._engine.context import Context
from pickopt_algorithms._engine.native import (
    FloatMatrix,
    FloatVector,
    IntMatrix,
    IntVector,
    Struct,
)

# The steps that an operator can replace.
KINDS = (
    "sampling",
    "selection",
    "crossover",
    "mutation",
    "repair",
    "move",
    "cooling",
    "acceptance",
    "survival",
)
SAMPLING, SELECTION, CROSSOVER, MUTATION, REPAIR, MOVE, COOLING, ACCEPTANCE, SURVIVAL = range(9)
# Further calls out of the loop.
EVALUATE, ANNEAL, POLL, RESEED = range(9, 13)
N_STEPS = 13

# In `Run.addresses`, beside the addresses of compiled functions.
ABSENT, IN_PYTHON = 0, 1

# Rows of `Run.genes`, counted from its end.
TRIAL, BEST = -2, -1

NO_LIMIT = 2**62


class Run(Struct):
    """One population. P is `pop_size`; a genome fills the first `size` columns of a row."""

    ctx: Context
    size: int
    pop_size: int
    bits: int
    genes: IntMatrix  # rows: P parents, P children, TRIAL, BEST
    costs: FloatVector  # (2P,) of those rows; infinite if the budget left none to score it
    changed: IntVector  # (P,) which children need scoring
    chosen: IntVector  # (P,) what selection or survival picked
    start: IntVector  # the genome that sampling starts from
    n_seeded: int  # how many children keep `start` as it is
    crossover_prob: float
    mutation_prob: float

    addresses: IntVector  # (N_STEPS,) the function of each step
    proposes: IntVector  # (N_STEPS,) whether it returns a proposal instead of editing
    foreign: IntVector  # (N_STEPS,) whether its output must be checked
    hook: int  # the `id` of the Python callable that runs the steps IN_PYTHON
    asked: FloatVector  # (2,) the real numbers that the hook is given
    answer: float  # what the hook hands back
    step: int  # the step that ran last, to be blamed for a fault
    seeds_numba: int  # whether an operator might draw from numba's own generators

    nest: int  # the address of what a compiled EVALUATE step needs
    by_delta: int  # whether moves are costed by `length_change`
    n_moves: int
    n_temperatures: int  # for each child; 0 cools once, over the whole run
    heat: float  # t_start and t_end are these multiples of the spread of costs, unless 0
    chill: float

    n_gen: int
    n_eval: int
    seconds: float
    stall: int
    target: float
    horizon: int  # the generations that a schedule spans if no limit says so
    started: float
    next_poll: float

    generation: int
    evaluations: int
    best_cost: float
    improved_in: int
    moves_tried: int
    moves_accepted: int
    moves_improving: int
    trace: FloatMatrix  # rows of (evaluations, seconds, cost)
    n_traced: int


_genome = types.int64[::1]
_fixed_genome = _genome.copy(readonly=True)
_costs = types.float64[::1].copy(readonly=True)
_ctx = Context._numba_type_
_run = Run._numba_type_

EDIT = types.none(_genome, _ctx)
PROPOSE = types.UniTuple(types.int64, 4)(_fixed_genome, _ctx)
CHOOSE = types.none(_costs, _genome, _ctx)
CROSS = types.none(_fixed_genome, _fixed_genome, _genome, _ctx)
COOL = types.float64(types.int64, types.float64, _ctx)
ACCEPT = types.boolean(types.float64, types.float64, _ctx)
ON_ROW = types.float64(_run, types.int64)
SCORE = types.float64(types.int64, _run, types.int64)  # takes `nest` as its Struct
ON_RUN = types.none(_run)
