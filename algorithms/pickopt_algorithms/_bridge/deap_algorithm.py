"""A DEAP toolbox and loop as a router, a selector or a batching search."""

import random
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from multiprocessing.pool import ThreadPool
from typing import TYPE_CHECKING, Any

import numpy as np
from deap import algorithms, base, tools

from pickopt import InputError, PluginError
from pickopt.kit import (
    Budget,
    Individual,
    PositiveCount,
    Problem,
    genome_fault,
    ranking_cost,
    score,
    typed,
)
from pickopt_algorithms._bridge.base import UNLIMITED, Bridge, own_copy
from pickopt_algorithms._bridge.guard import BudgetGuard, current_guard
from pickopt_algorithms._common.counting import uncounted
from pickopt_algorithms._genetic.anneal_one import annealed
from pickopt_algorithms._genetic.ga import GASA

_Evaluate = Callable[[Individual], Sequence[float]]
_RECORDERS = tools.HallOfFame, tools.History, tools.Logbook  # a user reads these after the run


class DeapAlgorithm(Bridge):
    """A DEAP loop and toolbox as a router, a selector or a batching search, held to our budgets.

    By default it is DEAP's `eaSimple`, with a crossover probability of 0.5 and a mutation
    probability of 0.3, on the problem's own toolbox. Each run gets its own copy of the loop and the
    toolbox, and a seeded `random`. Without a limit it runs 50 generations.
    """

    pop_size: PositiveCount = 40
    """The number of individuals in the first population."""
    loop: Any = None
    """A function `loop(population, toolbox, n_gen)`. With None, `eaSimple`."""
    toolbox: Any = None
    """A toolbox, or a function that makes one for a problem. Its entries replace those of the
    problem's own toolbox.
    """

    if not TYPE_CHECKING:  # type checkers take the keywords from the settings

        def __init__(self, **settings: Any) -> None:
            super().__init__(**settings)
            for name in ("loop", "toolbox"):
                given = getattr(self, name)
                if not (given is None or callable(given) or hasattr(given, "register")):
                    raise InputError(
                        f"setting {name}={given!r}: expected a function, given in Python"
                    )

    def idle_settings(self) -> dict[str, str]:
        idle = super().idle_settings()
        if self.toolbox is None or callable(self.toolbox):
            return idle
        if hasattr(self.toolbox, "evaluate") and not _is_stock(self.toolbox.evaluate):
            idle["toolbox.evaluate"] = (
                "it cannot know the problem at hand; give a function that makes a toolbox for one"
            )
        if _uses_threads(getattr(self.toolbox, "map", None)):
            idle["toolbox.map"] = "threads would only take turns; give a pool of processes"
        return idle

    def _run(self, guard: BudgetGuard, seed: int) -> None:
        toolbox = self._merged_toolbox(guard)
        evaluation = _Evaluation(guard, toolbox)
        toolbox.register("evaluate", evaluation.one)
        toolbox.register("map", evaluation.map)
        own_loop = own_copy(self.loop, "the DEAP loop", guard, _recorders([self.loop]))
        n_gen = (guard.budget.n_gen or UNLIMITED) - 1  # DEAP does not count the first population
        (own_loop or _ea_simple)(toolbox.population(n=self.pop_size), toolbox, n_gen)

    def _merged_toolbox(self, guard: BudgetGuard) -> base.Toolbox:
        """Merge the stock toolbox, the problem's and a copy of the user's; later entries win."""
        problem = guard.counted
        entries = _entries(problem.toolbox())
        if callable(self.toolbox):
            given = own_copy(self.toolbox, "the DEAP toolbox", guard)(problem)
        else:
            given = self.toolbox
        if given is not None:
            own = _entries(given)
            shared = [own.get("map"), *_recorders(own.values())]
            entries |= _entries(own_copy(given, "the DEAP toolbox", guard, shared))
            if given is self.toolbox:  # made for no problem in particular
                entries["evaluate"] = problem.toolbox().evaluate
        toolbox = Problem.toolbox(problem)
        for name, entry in entries.items():
            if not (name == "population" and _is_stock(entry)):  # which asks its own toolbox
                setattr(toolbox, name, entry)
        return toolbox


def _ea_simple(population: list[Individual], toolbox: base.Toolbox, n_gen: int) -> None:
    algorithms.eaSimple(population, toolbox, cxpb=0.5, mutpb=0.3, ngen=n_gen, verbose=False)


def _entries(toolbox: base.Toolbox) -> dict[str, Any]:
    """Everything that is registered in a toolbox, by name."""
    names = (name for name in dir(toolbox) if not hasattr(base.Toolbox, name))
    return {name: getattr(toolbox, name) for name in names}


def _unwrap_partial(entry: Any) -> Any:
    """The function that was given to `register`."""
    return _unwrap_partial(entry.func) if isinstance(entry, partial) else entry


def _is_stock(entry: object) -> bool:
    """Whether a toolbox's entry is the one that `Problem.toolbox` put there."""
    return getattr(_unwrap_partial(entry), "__module__", None) == Individual.__module__


def _recorders(entries: Iterable[object]) -> list[object]:
    """The halls of fame, histories and logbooks that are bound to some entries."""
    bound = [e for e in entries if isinstance(e, partial)]
    arguments = [part for entry in bound for part in (*entry.args, *entry.keywords.values())]
    return [part for part in arguments if isinstance(part, _RECORDERS)]


def _uses_threads(mapper: object) -> bool:
    owner = getattr(_unwrap_partial(mapper), "__self__", None)
    return isinstance(owner, ThreadPool | ThreadPoolExecutor)


class _Evaluation:
    """The toolbox's `evaluate` and `map`, counted in this process wherever they run."""

    def __init__(self, guard: BudgetGuard, toolbox: base.Toolbox) -> None:
        self._guard = guard
        own = None if _is_stock(toolbox.evaluate) else toolbox.evaluate
        self._judge = partial(_fitness_of, guard.problem, own)
        # Threads would wait for ever for the global generators, which this one holds.
        self._map = map if _uses_threads(toolbox.map) else toolbox.map

    def one(self, individual: Individual) -> Sequence[float]:
        """Evaluate one individual, counted once. It is registered as the toolbox's `evaluate`."""
        guard = self._guard
        guard.check()
        before = guard.evaluations
        fitness = self._judge(individual)
        # An own `evaluate` that asks the problem once has made one evaluation, not two.
        guard.evaluations = max(before, guard.evaluations - 1)
        return self._record_fitness(individual, fitness)

    def map(self, function: Callable[..., Any], *iterables: Iterable[Any]) -> list[Any]:
        """The toolbox's `map`. A call that evaluates ends a generation."""
        if _unwrap_partial(function) != self.one:
            return list(self._map(function, *iterables))
        guard, individuals = self._guard, list(iterables[0])
        if _unwrap_partial(self._map) is map:
            answers = [self.one(individual) for individual in individuals]
        else:
            answers = []
            while waiting := individuals[len(answers) :]:
                guard.check()
                some, before = waiting[: guard.affordable(len(waiting))], guard.evaluations
                judged = list(self._map(self._judge, some))
                guard.evaluations = before
                answers += map(self._record_fitness, some, judged)
        guard.end_generation()  # DEAP's loops evaluate each generation with one call of `map`
        return answers

    def _record_fitness(self, individual: Individual, fitness: "_ScoredFitness") -> Sequence[float]:
        """Count an evaluation, and return the plain fitness for DEAP."""
        self._guard.record(typed(self._guard.problem, individual), *fitness.score, evaluated=True)
        return tuple(fitness)


class _ScoredFitness(tuple[float, ...]):
    """What steers the search, and the problem's own cost and violation, which choose the answer."""

    score: tuple[float, float]


def _fitness_of(problem: Problem, own: _Evaluate | None, individual: Individual) -> _ScoredFitness:
    """An individual's fitness: by the user's `own` function, or else the problem's cost."""
    scored = score(problem, np.asarray(individual))
    cost, weights = ranking_cost(*scored), individual.fitness.weights
    if own is None and len(weights) != 1:
        raise PluginError(f"the individuals have {len(weights)} objectives, and the problem one")
    fitness = _ScoredFitness(own(individual) if own else [cost if weights[0] < 0 else -cost])
    fitness.score = scored
    return fitness


def deap_anneal(
    individual: Individual, problem: Problem, algorithm: GASA | None = None
) -> tuple[Individual]:
    """Anneal a DEAP individual in place, as `GASA` anneals a child. Register it as a mutation.

    Like DEAP's own operators it takes its randomness from the global `random`. Inside a
    `DeapAlgorithm` its moves count as evaluations.

    Parameters
    ----------
    individual
        A list of genes, which becomes the best genome met on the way.
    problem
        The problem that it is a genome of.
    algorithm
        The `GASA` whose moves and temperatures to use; by default `GASA()`. Its `n_eval`, `seconds`
        and `target` limit each call.

    Returns
    -------
    A tuple of the individual, as DEAP expects of a mutation.
    """
    algorithm, problem, guard = algorithm or GASA(), uncounted(problem), current_guard()
    algorithm.require(problem)
    if fault := genome_fault(problem, individual):
        raise InputError(f"deap_anneal was given {fault}")
    if problem.n_var < 2:
        return (individual,)
    if guard:
        guard.check()
    left = Budget(n_eval=guard.remaining, seconds=guard.seconds_left) if guard else Budget()
    result = annealed(algorithm, problem, np.asarray(individual), random.getrandbits(64), left)
    for position, gene in enumerate(result.x.astype(int).tolist()):
        individual[position] = gene
    if guard:
        guard.count_run(result, problem)
    return (individual,)
