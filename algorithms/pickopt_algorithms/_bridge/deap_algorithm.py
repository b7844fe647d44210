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
from pickopt.kit import Individual, PositiveCount, Problem, genome_fault, ranking_cost, score, typed
from pickopt_algorithms._bridge.base import UNLIMITED, Bridge, fresh
from pickopt_algorithms._bridge.meter import BudgetSpent, Meter, current_meter, uncounted
from pickopt_algorithms._genetic.anneal_one import annealed
from pickopt_algorithms._genetic.ga import GASA

_Evaluate = Callable[[Individual], Sequence[float]]
_RECORDERS = tools.HallOfFame, tools.History, tools.Logbook  # a user reads these after the run


class DeapAlgorithm(Bridge):
    """Runs `loop(population, toolbox, n_gen)`; by default `eaSimple` on the problem's toolbox."""

    pop_size: PositiveCount = 40
    loop: Any = None
    toolbox: Any = None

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

    def _run(self, meter: Meter, seed: int) -> None:
        toolbox = self._toolbox(meter)
        evaluation = _Evaluation(meter, toolbox)
        toolbox.register("evaluate", evaluation.one)
        toolbox.register("map", evaluation.map)
        own_loop = fresh(self.loop, "the DEAP loop", meter, _recorders([self.loop]))
        n_gen = (meter.budget.n_gen or UNLIMITED) - 1  # DEAP does not count the first population
        (own_loop or _simple)(toolbox.population(n=self.pop_size), toolbox, n_gen)

    def _toolbox(self, meter: Meter) -> base.Toolbox:
        """The stock toolbox under the problem's own, and that under a copy of the user's."""
        problem = meter.counted
        entries = _entries(problem.toolbox())
        if callable(self.toolbox):
            given = fresh(self.toolbox, "the DEAP toolbox", meter)(problem)
        else:
            given = self.toolbox
        if given is not None:
            own = _entries(given)
            shared = [own.get("map"), *_recorders(own.values())]
            entries |= _entries(fresh(given, "the DEAP toolbox", meter, shared))
            if given is self.toolbox:  # made for no problem in particular
                entries["evaluate"] = problem.toolbox().evaluate
        toolbox = Problem.toolbox(problem)
        for name, entry in entries.items():
            if not (name == "population" and _is_stock(entry)):  # which asks its own toolbox
                setattr(toolbox, name, entry)
        return toolbox


def _simple(population: list[Individual], toolbox: base.Toolbox, n_gen: int) -> None:
    algorithms.eaSimple(population, toolbox, cxpb=0.5, mutpb=0.3, ngen=n_gen, verbose=False)


def _entries(toolbox: base.Toolbox) -> dict[str, Any]:
    names = (name for name in dir(toolbox) if not hasattr(base.Toolbox, name))
    return {name: getattr(toolbox, name) for name in names}


def _registered(entry: Any) -> Any:
    """The function that was given to `register`."""
    return _registered(entry.func) if isinstance(entry, partial) else entry


def _is_stock(entry: object) -> bool:
    return getattr(_registered(entry), "__module__", None) == Individual.__module__


def _recorders(entries: Iterable[object]) -> list[object]:
    bound = [e for e in entries if isinstance(e, partial)]
    arguments = [part for entry in bound for part in (*entry.args, *entry.keywords.values())]
    return [part for part in arguments if isinstance(part, _RECORDERS)]


def _uses_threads(mapper: object) -> bool:
    owner = getattr(_registered(mapper), "__self__", None)
    return isinstance(owner, ThreadPool | ThreadPoolExecutor)


class _Evaluation:
    """The toolbox's `evaluate` and `map`, counted in this process wherever they run."""

    def __init__(self, meter: Meter, toolbox: base.Toolbox) -> None:
        self._meter = meter
        own = None if _is_stock(toolbox.evaluate) else toolbox.evaluate
        self._judge = partial(_judged, meter.problem, own)
        # Threads would wait for ever for the global generators, which this one holds.
        self._map = map if _uses_threads(toolbox.map) else toolbox.map

    def one(self, individual: Individual) -> Sequence[float]:
        meter = self._meter
        meter.check()
        before = meter.evaluations
        fitness = self._judge(individual)
        # An own `evaluate` that asks the problem once has made one evaluation, not two.
        meter.evaluations = max(before, meter.evaluations - 1)
        return self._recorded(individual, fitness)

    def map(self, function: Callable[..., Any], *iterables: Iterable[Any]) -> list[Any]:
        if _registered(function) != self.one:
            return list(self._map(function, *iterables))
        meter, individuals = self._meter, list(iterables[0])
        if _registered(self._map) is map:
            answers = [self.one(individual) for individual in individuals]
        else:
            meter.check()
            affordable, before = individuals[: meter.remaining], meter.evaluations
            judged = list(self._map(self._judge, affordable))
            meter.evaluations = before
            answers = list(map(self._recorded, affordable, judged))
            if len(answers) < len(individuals):
                raise BudgetSpent(meter)
        meter.end_generation()  # DEAP's loops evaluate each generation with one call of `map`
        return answers

    def _recorded(self, individual: Individual, fitness: "_Fitness") -> Sequence[float]:
        self._meter.record(typed(self._meter.problem, individual), *fitness.score)
        return tuple(fitness)


class _Fitness(tuple[float, ...]):
    """What steers the search, and the problem's own cost and violation, which choose the answer."""

    score: tuple[float, float]


def _judged(problem: Problem, own: _Evaluate | None, individual: Individual) -> _Fitness:
    scored = score(problem, np.asarray(individual))
    cost, weights = ranking_cost(*scored), individual.fitness.weights
    if own is None and len(weights) != 1:
        raise PluginError(f"the individuals have {len(weights)} objectives, and the problem one")
    fitness = _Fitness(own(individual) if own else [cost if weights[0] < 0 else -cost])
    fitness.score = scored
    return fitness


def deap_anneal(
    individual: Individual, problem: Problem, algorithm: GASA | None = None
) -> tuple[Individual]:
    """Anneal an individual in place, as `algorithm` anneals a child. Register it as a mutation.

    Like DEAP's own operators it takes its randomness from the global `random`. Inside a
    `DeapAlgorithm` its moves count as evaluations.
    """
    algorithm, problem, meter = algorithm or GASA(), uncounted(problem), current_meter()
    algorithm.require(problem)
    if fault := genome_fault(problem, individual):
        raise InputError(f"deap_anneal was given {fault}")
    if problem.n_var < 2:
        return (individual,)
    if meter:
        meter.check()
    most = meter.remaining if meter else None
    result = annealed(algorithm, problem, np.asarray(individual), random.getrandbits(64), most)
    for position, gene in enumerate(result.x.astype(int).tolist()):
        individual[position] = gene
    if meter:
        meter.absorb(result, problem)
    return (individual,)
