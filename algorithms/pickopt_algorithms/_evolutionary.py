"""What the four evolutionary algorithms share: their settings, and being a pymoo algorithm."""

import dataclasses
import math
from typing import Annotated, Any, ClassVar

import numpy as np
from msgspec import Meta
from pymoo.core.algorithm import Algorithm as PymooBase
from pymoo.core.population import Population
from pymoo.core.termination import NoTermination, TerminateIfAny
from pymoo.optimize import minimize

from pickopt import Algorithm, InputError, Result
from pickopt.kit import (
    Budget,
    Ints,
    Probability,
    cost_and_violation,
    genome_fault,
    ranking_cost,
    unchanged,
)
from pickopt_algorithms._engine import loop, state
from pickopt_algorithms._engine.adapters import is_pymoo
from pickopt_algorithms._engine.binding import resolve
from pickopt_algorithms._engine.search import Search

_PYMOO_KEYWORDS = (
    "termination",
    "output",
    "display",
    "callback",
    "archive",
    "return_least_infeasible",
    "save_history",
    "verbose",
    "seed",
    "evaluator",
)
_PYMOO_HOOKS = (
    "setup", "next", "ask", "tell", "infill", "advance", "_setup", "_post_advance",
    "_initialize_infill", "_initialize_advance", "_infill", "_advance",
)  # fmt: skip
LENGTH_LIMITS = ("n_gen", "n_eval", "seconds")
_OPTIONAL = ("crossover", "mutation", "repair")


class Evolutionary(PymooBase, Algorithm):
    """`solve` runs compiled to the end; pymoo drives the same steps a generation at a time."""

    pop_size: Annotated[int, Meta(ge=1, le=100_000)] = 80
    sampling: Any = None
    selection: Any = "linear-ranking"
    pressure: Annotated[float, Meta(ge=1, le=2)] = 1.8
    tournament_size: Annotated[int, Meta(ge=1, le=100_000)] = 3
    crossover: Any = None
    crossover_prob: Probability = 0.4
    mutation: Any = None
    mutation_prob: Probability = 0.08
    repair: Any = None
    survival: Any = "fittest"

    _genome: ClassVar[str]
    # For each preset, the generations if no limit is given: the least, and how many a variable.
    _generations: ClassVar[dict[str, tuple[int, float]]]

    def __init__(self, *, preset: str = "default", **settings: Any) -> None:
        for_pymoo = {key: settings.pop(key) for key in _PYMOO_KEYWORDS if key in settings}
        PymooBase.__init__(self, **for_pymoo)
        self._pymoo_keywords = bool(for_pymoo.keys() - {"seed"})
        Algorithm.__init__(self, preset=preset, **settings)
        least, per_variable = self._usual = self._generations.get(
            preset, self._generations["default"]
        )
        self._limited = any(self.settings[name] is not None for name in LENGTH_LIMITS)
        if not self._limited and not per_variable:
            self._n_gen = least
        for kind in ("crossover", "mutation"):
            if kind not in self._operators():
                setattr(self, f"{kind}_prob", 0.0)
            elif is_pymoo(self._operators()[kind]) and f"{kind}_prob" not in settings:
                # A pymoo operator applies its own `prob`; ours on top would apply it twice.
                setattr(self, f"{kind}_prob", 1.0)
        self._search: Search | None = None

    def _operators(self) -> dict[str, Any]:
        kinds = [kind for kind in state.KINDS if hasattr(self, kind)]
        given = {kind: getattr(self, kind) for kind in kinds}
        key = [id(operator) for operator in given.values()]
        if vars(self).get("_resolved_for") != key:
            wanted = {k: op for k, op in given.items() if op is not None or k not in _OPTIONAL}
            self._resolved = {kind: resolve(kind, op, self._genome) for kind, op in wanted.items()}
            self._resolved_for = key
        return self._resolved

    def _new_search(self, problem: Any, seed: int) -> Search:
        raise NotImplementedError

    def _limit(self, search: Search, termination: Any = None) -> None:
        """Give a search its budget. A pymoo termination replaces the usual generations."""
        least, per_variable = self._usual
        usual = max(least, round(per_variable * search.run.size))
        budget = self.budget
        if not self._limited:
            budget = dataclasses.replace(budget, n_gen=None if termination else usual)
        search.limit(_tighten(budget, termination), usual)

    def solve(self, problem: Any, seed: int = 0) -> Result:
        self.require(problem)
        if self._needs_pymoo():
            return minimize(problem, self, seed=int(seed)).data["result"]
        search = self._new_search(problem, seed)
        self._limit(search)
        return search.solve()

    def _needs_pymoo(self) -> bool:
        """Whether a keyword or an override asks for pymoo's loop."""
        return self._pymoo_keywords or not unchanged(self, Evolutionary, *_PYMOO_HOOKS)

    def _is_plain(self) -> bool:
        return unchanged(self, Evolutionary, "solve") and not self._needs_pymoo()

    def _setup(self, problem: Any, **kwargs: Any) -> None:
        self.require(problem)
        seed = int(self.random_state.integers(2**62)) if self.seed is None else self.seed
        self._search = search = self._new_search(problem, seed)
        self.problem = search.problem
        self._counted_before = self.evaluator.n_eval
        self._outputs: dict[bytes, dict[str, Any]] = {}  # F, G and H of constrained genomes
        if problem.has_constraints():
            search.evaluate = self._evaluate_and_keep

    def setup(self, problem: Any, **kwargs: Any) -> Any:
        termination = kwargs.pop("termination", None) or self.termination
        if kwargs.get("verbose", self.verbose) and not kwargs.get("output", self.output):
            from pymoo.util.display.single import SingleObjectiveOutput

            kwargs["output"] = SingleObjectiveOutput()
        # pymoo's default would stop at 100,000 evaluations, which annealing soon reaches.
        return super().setup(problem, termination=termination or _OwnBudget(), **kwargs)

    def _evaluate_and_keep(self, genes: Ints) -> float:
        assert self._search
        out = self.problem.evaluate(self._search.typed(genes), return_as_dictionary=True)
        self._outputs[genes.tobytes()] = out
        return ranking_cost(*cost_and_violation(out))

    def _infill(self) -> Population:
        search = self._search
        assert search
        # Read each time: a resumed run may have been given a later end.
        self._limit(search, None if type(self.termination) is _OwnBudget else self.termination)
        run = search.run
        run.crossover_prob, run.mutation_prob = self.crossover_prob, self.mutation_prob
        search.call(loop.breed, run)
        self._asked = run.pop_size + np.flatnonzero(run.changed)
        return Population.new(X=search.typed(run.genes[self._asked]))

    _initialize_infill = _infill

    def _advance(self, infills: Any = None, **kwargs: Any) -> None:
        search = self._search
        assert search
        run = search.run
        if infills is None or len(infills) != len(self._asked):
            raise InputError(f"tell() needs the {len(self._asked)} individuals that ask() returned")
        for row, told in zip(self._asked.tolist(), infills, strict=True):
            if fault := genome_fault(self.problem, told.X):
                raise InputError(f"tell() was given {fault}")
            if not len(told.F):
                raise InputError("tell() was given an individual that has not been evaluated")
            run.genes[row] = told.X
            out = {"F": told.F, "G": told.G, "H": told.H}
            self._outputs[run.genes[row].tobytes()] = out
            loop.record(run, row, ranking_cost(*cost_and_violation(out)))
        search.call(loop.finish, run)
        search.collect()
        self.evaluator.n_eval = self._counted_before + run.evaluations
        scored = np.flatnonzero(run.costs[: run.pop_size] < math.inf)
        self.pop = self._individuals(run.genes[scored], run.costs[scored])
        self.opt = self._individuals(run.genes[[state.BEST]], [run.best_cost])
        living = {genes.tobytes() for genes in run.genes[[*scored, state.BEST]]}
        self._outputs = {key: out for key, out in self._outputs.items() if key in living}
        self.termination.force_termination |= bool(search.call(loop.done, run))
        self.data["result"] = search.result()

    _initialize_advance = _advance

    def _individuals(self, genes: Ints, costs: Any) -> Population:
        assert self._search
        pop = Population.new(X=self._search.typed(genes), F=np.reshape(costs, (-1, 1)))
        for individual, row in zip(pop, genes, strict=True):
            individual.set_by_dict(**self._outputs.get(row.tobytes(), {}))
            individual.evaluated.update("FGH")
        return pop

    def _set_optimum(self) -> None:
        """`_advance` has set it: the best genome need not be among the survivors."""


class _OwnBudget(NoTermination):
    """Stands in when pymoo is given no termination."""


def _tighten(budget: Budget, termination: Any) -> Budget:
    """Add the limits of a pymoo termination, so that cooling fits them and n_eval is exact."""
    parts = termination.criteria if isinstance(termination, TerminateIfAny) else ()
    for part in (*parts, *getattr(termination, "terminations", ())):
        budget = _tighten(budget, part)
    for name, theirs in zip(LENGTH_LIMITS, ("n_max_gen", "n_max_evals", "max_time"), strict=True):
        limit = getattr(termination, theirs, None)
        if limit is not None and limit < (getattr(budget, name) or math.inf):
            budget = dataclasses.replace(budget, **{name: limit})
    return budget
