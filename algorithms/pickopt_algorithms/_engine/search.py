"""Set up one run of the loop for a problem, and drive it from Python."""

import math
from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError
from contextlib import ExitStack
from time import perf_counter
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from pickopt import PickoptError, PluginError, Result
from pickopt.kit import (
    INFEASIBLE,
    TOLERANCE,
    Budget,
    Floats,
    Genome,
    Ints,
    first_state,
    ranking_cost,
    score,
)
from pickopt_algorithms._engine import loop, state
from pickopt_algorithms._engine.binding import Bound, bind
from pickopt_algorithms._engine.context import Context
from pickopt_algorithms._engine.hook import Hook
from pickopt_algorithms._engine.native import address_of
from pickopt_algorithms._engine.state import ABSENT, IN_PYTHON, NO_LIMIT, Run
from pickopt_algorithms._engine.steps import BrokenContractError
from pickopt_algorithms._global_random import numba_generators, python_generators

_TRACE_ROWS = 256


class Search:
    """A `Run` with the Python objects that it needs. It can be pickled at any generation."""

    def __init__(
        self,
        problem: Any,
        size: int,
        bits: bool,
        settings: Mapping[str, Any],
        operators: Mapping[str, Any],
        seed: int,
    ) -> None:
        self.problem = problem  # None for an inner run
        self.evaluate: Callable[[Ints], float] | None = None  # replaces the problem's own scoring
        self._operators = {kind: (settings[kind], op) for kind, op in operators.items()}
        self._bound: dict[int, Bound] | None = None
        pop_size = settings["pop_size"]
        ctx = Context(
            distances=np.empty((0, 0)),
            neighbours=np.empty((0, 0)),
            positions=np.arange(size),
            volumes=np.zeros(size),
            room=math.inf,
            max_carry=size,
            _pressure=settings["pressure"],
            _tournament_size=settings["tournament_size"],
            _n_points=settings.get("n_points", 0),
            _scratch=np.zeros((5, max(size, 2 * pop_size) + 1), dtype=np.int64),
            _state=first_state(seed),
        )
        self.run = Run(
            ctx=ctx,
            size=size,
            pop_size=pop_size,
            bits=bits,
            genes=np.zeros((2 * pop_size + 2, size), dtype=np.int64),
            costs=np.full(2 * pop_size, math.inf),
            changed=np.zeros(pop_size, dtype=np.int64),
            chosen=np.zeros(pop_size, dtype=np.int64),
            start=np.zeros(size, dtype=np.int64) if bits else np.arange(size),
            crossover_prob=settings["crossover_prob"],
            mutation_prob=settings["mutation_prob"],
            asked=np.zeros(2),
            best_cost=math.inf,
            trace=np.zeros((_TRACE_ROWS if problem is not None else 0, 3)),
        )
        self._elapsed = 0.0

    def __getstate__(self) -> dict[str, Any]:
        # Addresses mean nothing in another process.
        return {**vars(self), "_bound": None, "_hook": None}

    def limit(self, budget: Budget, horizon: int) -> None:
        """Set the budget. Without a limit on its length, a schedule spans `horizon` generations."""
        run = self.run
        run.n_gen, run.n_eval = budget.n_gen or NO_LIMIT, budget.n_eval or NO_LIMIT
        run.seconds, run.stall = budget.seconds or math.inf, budget.stall or NO_LIMIT
        run.target = -math.inf if budget.target is None else budget.target + TOLERANCE
        run.horizon = NO_LIMIT if budget.n_eval or budget.seconds else horizon

    def link(self) -> dict[int, Bound]:
        """Find the function of each step, compiling what is new. This is never timed."""
        if self._bound is None:
            run = self.run
            bound = {
                state.KINDS.index(kind): bind(kind, given, operator, self._pymoo_problem)
                for kind, (given, operator) in self._operators.items()
            }
            addresses, proposes, foreign = np.zeros((3, state.N_STEPS), dtype=np.int64)
            for step, op in bound.items():
                addresses[step], proposes[step], foreign[step] = op.address, op.proposes, op.foreign
            run.addresses, run.proposes, run.foreign = addresses, proposes, foreign
            run.seeds_numba = any(op.foreign and not op.function for op in bound.values())
            if any(op.function for op in bound.values()):
                run.addresses[state.RESEED] = IN_PYTHON
            self._link_scoring()
            self._hook = Hook(run, bound, self._cost)
            run.hook = id(self._hook)
            address_of(loop.evolve, state.ON_RUN)
            run.started, run.next_poll = perf_counter() - self._elapsed, perf_counter() + 0.05
            self._bound = bound
        return self._bound

    def _link_scoring(self) -> None:
        run = self.run
        run.addresses[state.EVALUATE] = ABSENT if len(run.ctx.distances) else IN_PYTHON
        if run.addresses[state.MOVE] != ABSENT:
            from pickopt_algorithms._engine.annealing import anneal

            run.addresses[state.ANNEAL] = address_of(anneal, state.ON_ROW)
            distances = run.ctx.distances
            symmetric = len(distances) > 0 and bool((distances == distances.T).all())
            unrepaired = run.addresses[state.REPAIR] == ABSENT
            run.by_delta = symmetric and unrepaired and run.proposes[state.MOVE]

    def _pymoo_problem(self) -> Any:
        size = self.run.size
        return self.problem or Problem(n_var=size, xl=0, xu=size - 1, vtype=int)

    def _cost(self, genes: Ints) -> float:
        if self.evaluate:
            return self.evaluate(genes)
        return ranking_cost(*score(self.problem, self.typed(genes)))

    def typed(self, genes: Ints) -> Genome:
        """Genomes as problems take them."""
        return genes.astype(bool if self.run.bits else np.int64)

    def searches(self) -> list["Search"]:
        """This search and any that runs inside it, the innermost first."""
        return [self]

    def collect(self) -> None:
        """Count the evaluations that inner runs made on Python's behalf."""

    def call(self, kernel: Callable[..., Any], *arguments: Any) -> Any:
        """Run a kernel. Global generators are put back, and a fault names its operator."""
        searches = self.searches()
        operators = [search.link() for search in searches]
        with ExitStack() as borrowed:
            if any(search.run.addresses[state.RESEED] for search in searches):
                borrowed.enter_context(python_generators())
            if any(search.run.seeds_numba for search in searches):
                borrowed.enter_context(numba_generators())
            try:
                return kernel(*arguments)
            except (PickoptError, CancelledError):
                raise
            except Exception as error:
                for search, bound in zip(searches, operators, strict=True):
                    if culprit := bound.get(search.run.step):
                        raise _blame(culprit, error) from error
                raise
            finally:
                self._elapsed = perf_counter() - self.run.started
                self.run.step = state.EVALUATE

    def solve(self) -> Result:
        """Run to the end of the budget."""
        self.call(loop.evolve, self.run)
        return self.result()

    def result(self) -> Result:
        run, annealer = self.run, self.searches()[0].run
        x, feasible = self.typed(run.genes[state.BEST]), run.best_cost < INFEASIBLE
        return Result(
            x,
            run.best_cost if run.best_cost < INFEASIBLE / 2 else score(self.problem, x)[0],
            feasible=feasible,
            evaluations=run.evaluations,
            generations=run.generation,
            seconds=self._elapsed,
            moves_tried=annealer.moves_tried,
            moves_accepted=annealer.moves_accepted,
            moves_improving=annealer.moves_improving,
            trace=self._trace(),
        )

    def _trace(self) -> Floats:
        trace = self.run.trace[: self.run.n_traced]
        return trace[trace[:, 2] < INFEASIBLE]


def _blame(culprit: Bound, error: Exception) -> PluginError:
    if isinstance(error, BrokenContractError):
        return PluginError(f"{culprit.label} returned {error}")
    return PluginError(f"{culprit.label} failed: {type(error).__name__}: {error}")


def nearest_genes(distances: Floats) -> Ints:
    """For each row of the matrix the other genes, nearest first."""
    to_genes = distances[:, 1:].copy()
    np.fill_diagonal(to_genes[1:], np.inf)
    return np.argsort(to_genes, axis=1, kind="stable")[:, :-1]
