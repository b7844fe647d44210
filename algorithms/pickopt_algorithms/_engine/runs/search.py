"""Set up one run of the loop for a problem, and drive it from Python."""

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol, cast

import numpy as np
from numba import types

from pickopt import PluginError, Result
from pickopt.kit import (
    INFEASIBLE,
    Budget,
    Genome,
    Hints,
    Ints,
    OperatorUse,
    Partial,
    Problem,
    caller,
    confirm,
    genome_fault,
    kernels_of,
    lean_kernel,
    ranking_cost,
    score,
)
from pickopt_algorithms._engine.core.context import GENOMES, SCORE, Context
from pickopt_algorithms._engine.core.meter import Meter
from pickopt_algorithms._engine.operators.binding import bind, running, tie_generators
from pickopt_algorithms._engine.operators.declaration import declaration_of
from pickopt_algorithms._engine.operators.steps import Step
from pickopt_algorithms._engine.runs import objective, state
from pickopt_algorithms._engine.runs.configuration import Configuration
from pickopt_algorithms._engine.runs.moves import CHILL, HEAT, search_locally
from pickopt_algorithms._engine.runs.pymoo_view import RunningAlgorithm
from pickopt_algorithms._engine.runs.rows import run_loop
from pickopt_algorithms._engine.runs.state import Run

_FOR_OPERATORS = {"pressure": 1.8, "tournament_size": 3, "n_points": 2, "theta": 0.8}
_ABSENT, _UNDECLARED = Step(), Step(undeclared=True)
_entries: dict[object, Partial] = {}
_on_run = caller(state.ON_RUN)


def entry(kernel: Callable[..., Any], signature: Any = state.ON_RUN) -> Partial:
    """A kernel as a `Partial`, whose address compiled code can call."""
    # Of two threads' the first is kept for both, since only its address is passed on.
    return _entries.get(kernel) or _entries.setdefault(kernel, Partial(kernel, signature))


@lean_kernel
def enter(kernel: int, run: Run) -> None:
    """Call the kernel at an address. As the one way in from Python, it is compiled only once."""
    _on_run(kernel, (run,))


class Inner(Protocol):
    """What a nested selector attaches to its problem, as `_nested`, for the outer search."""

    search: "Search | None"  # the inner one, if it is compiled
    problem_name: str

    def join(self, outer: "Search") -> Partial | None:
        """Show `outer` the gains, and return the problem's compiled cost if it has one."""


class Search:
    """One run: the compiled `Run`, and the Python objects that it needs. It can be pickled."""

    problem: Problem | None = None  # an inner run has none
    inner: Inner | None = None
    on_release: Callable[[], None] | None = None
    algorithm: Any = None  # for pymoo's operators to look at
    evaluate: Callable[[Ints], float] | None = None  # replaces the problem's own scoring in Python
    has_unused_delta = False
    usual_n_eval: int | None = None  # what the problem suggests
    _replaced_uses: tuple[OperatorUse, ...] = ()  # of operators that a callback replaced

    def __init__(self, config: Configuration, run: Run) -> None:
        """Bind the operators. `begin` makes it ready for a run, and `set_problem` for a problem."""
        self.config, self.run, settings = config, run, config.settings
        read = {name: settings.get(name, usual) for name, usual in _FOR_OPERATORS.items()}
        run.meter, run.proposal = Meter(), np.zeros(4, dtype=np.int64)
        run.ctx = Context(0, 0, run.meter, _genome=GENOMES.index(config.genome), **read)
        adaptive, timed = settings["choice"] == "adaptive", settings["time_operators"]
        self.steps = {
            kind: bind(operators, 0, adaptive=adaptive, timed=timed, run=self)
            for kind, operators in config.operators.items()
        }
        self._link_steps()
        tie_generators(run.ctx, config.every_operator())
        declared = [
            declaration_of(one.operator).reads or () for one in config.operators.get("move", ())
        ]
        run.is_guided = all("neighbours" in reads for reads in declared)
        if "improve" in self.steps:
            run.local_search = entry(search_locally, state.ON_ROW)

    def begin(self, size: int, seed: int, width: int = 0) -> None:
        """Clear all that an earlier run left. `width` is the least length of a row of scratch."""
        run, rows = self.run, len(self.run.costs)
        run.meter.reset()
        self.usual_n_eval, self._least_violating = None, (math.inf, b"", math.nan)
        run.ctx.reset(size, seed, max(width, rows))
        run.genes = np.zeros((rows + 2, size), dtype=np.int64)
        run.costs.fill(math.inf)
        run.rise = run.n_rises = run.compares = 0
        run.moves_tried = run.moves_accepted = run.moves_improving = 0
        self.start_from(np.arange(size) * (self.config.genome == "permutation"), 0)
        for step in self.steps.values():
            step.reset(size)
        if "cooling" in self.steps:
            self._set_temperatures()

    def release(self) -> None:
        """Offer this search, which has ended, to the next run with its configuration."""
        if self.on_release:
            self.on_release()
        self.problem = self.algorithm = self.inner = self.on_release = None
        self.run.ctx.forget_problem()
        self.config.put_back(Search, self)

    def _link_steps(self) -> None:
        """Point the compiled run to `steps`."""
        run, steps = self.run, self.steps.values()
        for kind in "loop", *state.STEPS:
            absent = _ABSENT if kind in self.config.settings else _UNDECLARED
            setattr(run, kind, self.steps.get(kind, absent))
        run.adaptive = any(step.adaptive for step in steps)
        run.learns = run.adaptive or any(step.remembering for step in steps)

    def _set_temperatures(self) -> None:
        """Set the temperatures that are given; the others follow the rises in cost."""
        run, ctx, settings = self.run, self.run.ctx, self.config.settings
        t_start, t_end = settings.get("t_start"), settings.get("t_end")
        run.measures = run.fits_start = t_start is None
        run.fits_end = t_start is None and t_end is None
        ctx.t_start = t_start or t_end or 0
        ctx.t_end = t_end or ctx.t_start * CHILL / HEAT

    def start_from(self, genome: Genome, copies: int) -> None:
        """Set the genome that sampling starts from; the first `copies` genomes keep it."""
        self.run.start, self.run.n_seeded = genome, copies

    def set_problem(self, problem: Problem) -> None:
        """Take the hints and the cost from a problem."""
        self.problem, ctx = problem, self.run.ctx
        hints, kernels = objective.hints_of(problem), kernels_of(problem)
        self.usual_n_eval = hints.n_eval
        self._set_bounds(problem, hints)
        objective.set_hints(ctx, hints, self.config.n_neighbours)
        ctx.directed = hints.distances is not None and not objective.is_symmetric(ctx.distances)
        self.inner = getattr(problem, "_nested", None)
        if self.inner and (cost := self.inner.join(self)):
            ctx._cost = cost
        elif objective.is_length(kernels, hints.distances):
            ctx.by_length = not ctx.directed
        elif kernels:
            ctx._cost, ctx._delta = objective.compiled_cost(kernels, type(problem).__name__)
        else:
            ctx._cost = Partial(self._cost_in_python, SCORE)
        self.resize(problem.n_var)
        by_delta = self.run.by_delta or ("improve" in self.steps and ctx._delta)
        self.has_unused_delta = bool(kernels and kernels.delta and not by_delta)

    def _set_bounds(self, problem: Problem, hints: Hints) -> None:
        """Take each gene's range, and the genome to start from."""
        ctx, size = self.run.ctx, problem.n_var
        if self.config.genome == "groups":
            ctx.low, ctx.high = (np.broadcast_to(end, size) for end in (problem.xl, problem.xu))
            self.start_from(ctx.low.copy(), 0)
        if hints.start is not None:
            if fault := genome_fault(problem, hints.start):
                raise PluginError(f"{type(problem).__name__}.hints: start is {fault}")
            self.start_from(hints.start, 1)

    def resize(self, size: int) -> None:
        """Fit the budget to a problem, and see how moves can be costed, once its cost is known."""
        run, ctx = self.run, self.run.ctx
        ctx._size = size
        self.set_budget(*self.config.budget(size, self.usual_n_eval))
        for step in self.steps.values() if run.learns else ():
            step.give_memory(size)
        if "move" in self.steps:
            proposed = all(operator.proposes for _, operator in run.move.members)
            # A delta is rounded otherwise than a whole tour, which would change how ties fall.
            by_length = ctx.by_length if self.config.published else ctx.is_length
            known = (ctx._delta or by_length) and self.config.genome == "permutation"
            run.by_delta = bool(known and proposed and "repair" not in self.steps)

    def tabulate_limits(self, most: int) -> None:
        """Let `start_over` fit the budget to any number of genes up to `most`."""
        if len(self.run.limits) <= most:
            limits = []
            for size in range(most + 1):
                self.set_budget(*self.config.budget(size))
                limits.append((self.run.meter.n_gen, self.run.meter.n_eval, self.run.meter.horizon))
            self.run.limits = np.array(limits)

    def set_budget(self, budget: Budget, horizon: int, open_ended: bool = False) -> None:
        """Set the limits as `Meter.limit` does. If `open_ended`, pymoo has a termination too."""
        self.run.meter.limit(budget, horizon, uneven=bool(self.config.user_operators))

    def pymoo_problem(self) -> Problem:
        return cast(Problem, self.problem)  # only a compiled inner run has none

    def pymoo_algorithm(self) -> RunningAlgorithm:
        if "_view" not in vars(self):
            self._view = RunningAlgorithm(self.algorithm, self.run, self)
        return self._view

    def genomes(self, count: int) -> Ints:
        """The genes of the first rows."""
        return self.run.genes[:count, : self.run.ctx._size]

    def typed(self, genes: Ints) -> Genome:
        """Cast rows of genes to the type that problems take: bool for bits, else int64."""
        return genes.astype(bool if self.config.genome == "bits" else np.int64)

    def _cost_in_python(self, genes: Ints) -> float:
        """A genome's ranking cost, by the hook `evaluate` if it is set, else by the problem."""
        if self.evaluate:
            return self.evaluate(genes.copy())
        return self.ranked(genes, *score(self.pymoo_problem(), self.typed(genes)))

    def ranked(self, genes: Ints, cost: float, violation: float) -> float:
        """A genome's ranking cost. Also notes the true cost of the least infeasible genome."""
        rank = ranking_cost(cost, violation)
        if INFEASIBLE / 2 <= rank < self._least_violating[0]:
            self._least_violating = rank, genes.tobytes(), cost
        return rank

    def _best_cost(self, best: Ints) -> float:
        """The problem's own cost of the best genome, without evaluating it again in Python."""
        rank, (_, genes, cost) = self.run.meter.best_cost, self._least_violating
        if rank < INFEASIBLE / 2:
            return rank
        if genes != best.tobytes():  # compiled code scored it, and skipped its cost
            cost = score(self.pymoo_problem(), self.typed(best))[0]
            self._least_violating = rank, best.tobytes(), cost
        return cost

    def searches(self) -> Sequence["Search"]:
        """This search and any that runs inside it, the innermost first."""
        return [self.inner.search, self] if self.inner and self.inner.search else [self]

    def running(self) -> AbstractContextManager[None]:
        """The context in which this run's kernels are called: see `binding.running`."""
        runs = [(search.run.ctx, list(search.steps.values())) for search in self.searches()]
        return running(runs, self.problem_name())

    def problem_name(self) -> str:
        return (self.inner and self.inner.problem_name) or type(self.problem).__name__

    def call(self, *kernels: Callable[[Any], None]) -> None:
        """Call kernels on the compiled run, one after the other."""
        with self.running():
            for kernel in kernels:
                enter(entry(kernel, types.none(self.run.numba_type)).address, self.run)

    def solve(self) -> Result:
        """Run to the end of the budget."""
        with self.running():
            run_loop(self.run)
        result = confirm(self.pymoo_problem(), self.result(), evaluated=True)
        self.release()
        return result

    def result(self) -> Result:
        """The best genome so far, and what the run has spent."""
        run, meter, runs = self.run, self.run.meter, [one.run for one in self.searches()]
        best, problem = run.genes[state.BEST, : run.ctx._size], self.pymoo_problem()
        suspects = self.config.user_operators
        if suspects and (fault := genome_fault(problem, best, self.config.genome)):
            raise PluginError(
                f"{' or '.join(suspects)} wrote outside an array and left {fault}; "
                "NUMBA_BOUNDSCHECK=1 finds the place"
            )
        x = self.typed(best)
        return Result(
            x,
            self._best_cost(best),
            feasible=meter.best_cost < INFEASIBLE,
            evaluations=meter.evaluations,
            generations=meter.generation,
            seconds=meter.elapsed(),
            moves_tried=sum(one.moves_tried for one in runs),
            moves_accepted=sum(one.moves_accepted for one in runs),
            moves_improving=sum(one.moves_improving for one in runs),
            trace=meter.feasible_trace(),
            operators=(*self._replaced_uses, *self._uses()),
        )

    def _uses(self) -> list[OperatorUse]:
        """What each operator has done, those of an inner run last."""
        return [
            use
            for search in reversed(self.searches())
            for step in search.steps.values()
            if step.kind != "loop"
            for use in step.uses("" if search is self else "inner.")
        ]
