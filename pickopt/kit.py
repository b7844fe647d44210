"""What authors of problems, algorithms and strategies import besides `pickopt` itself.

The built-in ones use nothing else. docs/api.md describes each name.
"""

from typing import TYPE_CHECKING

from pickopt._common.lazy import export_lazily as export_lazily

if TYPE_CHECKING:
    from pickopt._common.clock import clock as clock
    from pickopt._common.clock import out_of_time as out_of_time
    from pickopt._common.clock import time_limit as time_limit
    from pickopt._common.memory import BYTES_A_DISTANCE as BYTES_A_DISTANCE
    from pickopt._common.memory import require_memory as require_memory
    from pickopt._common.types import INFEASIBLE as INFEASIBLE
    from pickopt._common.types import NEAR as NEAR
    from pickopt._common.types import TOLERANCE as TOLERANCE
    from pickopt._common.types import Bools as Bools
    from pickopt._common.types import Count as Count
    from pickopt._common.types import Floats as Floats
    from pickopt._common.types import Genome as Genome
    from pickopt._common.types import Ints as Ints
    from pickopt._common.types import Positive as Positive
    from pickopt._common.types import PositiveCount as PositiveCount
    from pickopt._common.types import Probability as Probability
    from pickopt._common.types import Walk as Walk
    from pickopt._contracts.algorithm import LENGTH_LIMITS as LENGTH_LIMITS
    from pickopt._contracts.algorithm import Budget as Budget
    from pickopt._contracts.algorithm import Objective as Objective
    from pickopt._contracts.algorithm import OperatorUse as OperatorUse
    from pickopt._contracts.algorithm import make_algorithm as make_algorithm
    from pickopt._contracts.algorithm import run_checked as run_checked
    from pickopt._contracts.confirmation import confirm as confirm
    from pickopt._contracts.fast_paths import COST_METHODS as COST_METHODS
    from pickopt._contracts.fast_paths import stands_in as stands_in
    from pickopt._contracts.fast_paths import unchanged as unchanged
    from pickopt._contracts.genomes import GenomeKind as GenomeKind
    from pickopt._contracts.genomes import cost_and_violation as cost_and_violation
    from pickopt._contracts.genomes import genome_fault as genome_fault
    from pickopt._contracts.genomes import genome_kind as genome_kind
    from pickopt._contracts.genomes import ranking_cost as ranking_cost
    from pickopt._contracts.genomes import score as score
    from pickopt._contracts.genomes import typed as typed
    from pickopt._contracts.measures import RANK_FACTOR as RANK_FACTOR
    from pickopt._contracts.measures import Goal as Goal
    from pickopt._contracts.parameters import is_operator_list as is_operator_list
    from pickopt._contracts.problem import Hints as Hints
    from pickopt._contracts.problem import Kernels as Kernels
    from pickopt._contracts.problem import Problem as Problem
    from pickopt._contracts.problem import kernels_of as kernels_of
    from pickopt._contracts.registry import name_of as name_of
    from pickopt._contracts.roles import Pairs as Pairs
    from pickopt._contracts.roles import Row as Row
    from pickopt._deap.toolbox import Individual as Individual
    from pickopt._model.layouts.base import Layout as Layout
    from pickopt._model.layouts.blocks import straighten as straighten
    from pickopt._model.timetable import LATE_AFTER as LATE_AFTER
    from pickopt._model.timetable import seconds_since as seconds_since
    from pickopt._model.timetable import start_and_end as start_and_end
    from pickopt._native.calls import LENGTH_SIGNATURE as LENGTH_SIGNATURE
    from pickopt._native.calls import Partial as Partial
    from pickopt._native.calls import caller as caller
    from pickopt._native.jit import inline as inline
    from pickopt._native.jit import kernel as kernel
    from pickopt._native.jit import lean_kernel as lean_kernel
    from pickopt._native.random import STEP as STEP
    from pickopt._native.random import first_state as first_state
    from pickopt._native.random import float_from as float_from
    from pickopt._native.random import integer_from as integer_from
    from pickopt._native.random import scramble as scramble
    from pickopt._native.structs import Struct as Struct
    from pickopt._native.workers import checkpoint as checkpoint
    from pickopt._native.workers import parallel_map as parallel_map
    from pickopt._native.workers import worker_count as worker_count
    from pickopt._planning.solving.plans import make_plan as make_plan
    from pickopt._planning.solving.plans import run_strategy as run_strategy
    from pickopt._planning.strategies.sketch import Sketch as Sketch
    from pickopt._planning.wave.routes import Picks as Picks
else:
    __all__, __getattr__, __dir__ = export_lazily(__name__)
