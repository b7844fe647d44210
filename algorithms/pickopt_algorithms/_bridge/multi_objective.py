"""pymoo's and DEAP's algorithms for several objectives, as algorithms of `pickopt.front`.

Each takes a problem and a seed, and evaluates genomes until the problem stops it. The problem's
`front_budget` says when that will be.
"""

import copy
import inspect
import logging
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import count
from typing import Any

import numpy as np
from pymoo.algorithms.moo.moead import MOEAD
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.core.duplicate import NoDuplicateElimination
from pymoo.core.mating import Mating
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.sampling.rnd import FloatRandomSampling
from pymoo.util.ref_dirs import get_reference_directions

from pickopt import InputError, PickoptError, UnsupportedError
from pickopt.kit import Budget, Floats, PositiveCount, Probability, Problem, genome_fault
from pickopt_algorithms._bridge.base import restart_seed
from pickopt_algorithms._bridge.driver import drive, unused
from pickopt_algorithms._bridge.guard import MOST_IDLE_GENERATIONS, NothingNew, RealNumbersError
from pickopt_algorithms._common.seeds import python_generators, seed_globals
from pickopt_algorithms._genetic.for_pymoo import pymoo_operator

_LIBRARIES = "pymoo.", "deap.", "moocore", "numpy.", "scipy.", __name__
_log = logging.getLogger("pickopt")


def nsga2(
    problem: Problem,
    seed: int,
    pop_size: PositiveCount = 40,
    crossover: Any = None,
    mutation: Any = None,
) -> None:
    """pymoo's NSGA-II (Deb et al., 2002). `crossover` and `mutation` are as for `GA`."""
    run_pymoo(problem, seed, NSGA2(pop_size, **_operators(crossover, mutation)))


def sms_emoa(
    problem: Problem,
    seed: int,
    pop_size: PositiveCount = 40,
    crossover: Any = None,
    mutation: Any = None,
) -> None:
    """pymoo's SMS-EMOA (Beume et al., 2007). `crossover` and `mutation` are as for `GA`."""
    run_pymoo(problem, seed, SMSEMOA(pop_size, **_operators(crossover, mutation)))


def moead(
    problem: Problem,
    seed: int,
    pop_size: PositiveCount = 40,
    crossover: Any = None,
    mutation: Any = None,
) -> None:
    """pymoo's MOEA/D (Zhang and Li, 2007), with up to `pop_size` evenly spread directions."""
    # Three objectives have (n + 1)(n + 2) / 2 directions for n partitions.
    partitions = pop_size - 1 if problem.n_obj == 2 else int(((8 * pop_size + 1) ** 0.5 - 3) / 2)
    directions = get_reference_directions("uniform", problem.n_obj, n_partitions=max(partitions, 1))
    neighbours = min(len(directions), 15)
    run_pymoo(problem, seed, MOEAD(directions, neighbours, **_operators(crossover, mutation)))


def run_pymoo(problem: Problem, seed: int, algorithm: Any = None) -> None:
    """Any pymoo `algorithm`. Its default operators for real numbers give way to those of `GA`."""
    if algorithm is None:
        raise InputError("give the pymoo algorithm itself as the algorithm, such as NSGA2()")
    given, budget = unused(algorithm), getattr(problem, "front_budget", Budget())
    # Reference points are in the units of the measures.
    watch = _Watch(problem, scales=not hasattr(getattr(given, "survival", None), "ref_points"))
    name, failures = type(given).__name__, count()
    _warn_of_replaced(given)
    with _library_run(name, problem, seed):
        for start in count():  # until a whole run has met nothing new
            before, own_seed = len(watch.genomes), restart_seed(seed, start)
            try:
                drive(partial(_copy_of, given), watch.seen, own_seed, budget, watch.end_generation)
                return
            except NothingNew:
                pass
            except ZeroDivisionError as error:  # AGE-MOEA's, on a front of too few points
                if not (_library_of(error) and watch.genomes):
                    raise
                if not next(failures):
                    _log.warning(
                        "%s divides by zero on some populations, and is then started anew", name
                    )
            if len(watch.genomes) == before:
                return


def _steps_for_reals(algorithm: Any) -> list[tuple[Any, Any]]:
    """A genetic algorithm's steps that have pymoo's operators for reals, each after its holder."""
    if not isinstance(mating := getattr(algorithm, "mating", None), Mating):
        return []
    steps = (
        (algorithm.initialization, "sampling", FloatRandomSampling),
        (mating, "crossover", SBX),
        (mating, "mutation", PM),
    )
    return [
        (holder, step) for holder, step, kind in steps if isinstance(getattr(holder, step), kind)
    ]


def _warn_of_replaced(given: Any) -> None:
    """Tell of what the user chose for a pymoo algorithm, and a front puts its own in place of."""
    name = type(given).__name__
    if getattr(given, "seed", None) is not None:
        _log.warning("%s's seed has no effect: the front's seed replaces it", name)
    bases = (vars(kind) for kind in type(given).__mro__)
    constructors = (inspect.signature(own["__init__"]) for own in bases if "__init__" in own)
    defaults = {id(x.default) for each in constructors for x in each.parameters.values()}
    for holder, step in _steps_for_reals(given):
        if id(operator := getattr(holder, step)) not in defaults:
            _log.warning(
                "%s's %s has no effect: %s is for real numbers, so that of GA replaces it",
                *(name, step, type(operator).__name__),
            )


def _copy_of(given: Any, on_keys: bool) -> Any:
    """A copy of a pymoo algorithm for one run, with our operators where its own need reals."""
    algorithm = copy.deepcopy(given)
    for holder, step in () if on_keys else _steps_for_reals(algorithm):
        setattr(holder, step, pymoo_operator(step))
    if isinstance(mating := getattr(algorithm, "mating", None), Mating):
        mating.do = partial(mating.do, algorithm=algorithm)  # MOEA/D hides it from operators
    if any(kind.__name__ == "CTAEA" for kind in type(algorithm).__mro__):
        # It loops for ever on a first population that duplicates have shrunk.
        algorithm.initialization.eliminate_duplicates = NoDuplicateElimination()
    return algorithm


class _Scale:
    """Makes values free of their units: each measure's first spread becomes 1."""

    def __init__(self) -> None:
        self._origin: Floats | None = None
        self._unit: Floats = np.zeros(1)

    def __call__(self, values: Floats) -> Floats:
        if self._origin is None:
            self._origin = values.min(axis=0)
        moved = values - self._origin
        # Until a measure varies, it is 0 in any unit. Less is noise from rounding.
        moved[abs(moved) <= 1e-12 * abs(self._origin)] = 0
        self._unit = np.where(self._unit, self._unit, abs(moved).max(axis=0))
        return np.round(moved / np.where(self._unit, self._unit, 1), 9)


class _Watch:
    """Has the problem as it is `seen` by a pymoo algorithm, and notes what that evaluates."""

    def __init__(self, problem: Any, scales: bool) -> None:
        self._problem, self._scale = problem, _Scale() if scales else np.asarray
        self.genomes, self._idle_generations = set[int](), 0  # of each genome, a hash
        self.seen = copy.copy(problem)
        # Unlike a method, a lambda is not copied when pymoo saves its history.
        self.seen._evaluate = lambda *args, **kwargs: self._evaluate(*args, **kwargs)

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        if x.dtype.kind == "f" and any(genome_fault(self._problem, row) for row in x):
            raise RealNumbersError
        self._problem._evaluate(x, out, *args, **kwargs)
        self.genomes.update(hash(row.tobytes()) for row in x)
        self._idle_generations = 0
        out["F"] = self._scale(out["F"])

    def end_generation(self) -> None:
        self._idle_generations += 1
        if self._idle_generations > MOST_IDLE_GENERATIONS:
            raise NothingNew


@contextmanager
def _library_run(name: str, problem: Problem, seed: int) -> Iterator[None]:
    """Seed the global generators, and make a failure inside a library a refusal of `name`."""
    with python_generators(), np.errstate(all="ignore"):
        seed_globals(seed)
        try:
            yield
        except Exception as error:
            if isinstance(error, PickoptError) or not _library_of(error):
                raise
            raise UnsupportedError(
                f"{name} cannot search this front: {type(error).__name__}: {error}; "
                f"it takes an algorithm set up for {problem.n_obj} objectives, such as nsga2"
            ) from error


def _library_of(error: Exception) -> str | None:
    """The module that raised `error`, unless it is the user's code or the rest of ours."""
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    module = frame.f_globals.get("__name__", "")
    return module if module.startswith(_LIBRARIES) else None


def deap_nsga2(
    problem: Problem,
    seed: int,
    pop_size: PositiveCount = 40,
    crossover_prob: Probability = 0.5,
    select: Any = None,
) -> None:
    """DEAP's (mu + lambda) loop on the problem's toolbox. A child that is not crossed is mutated.

    `select` takes the place of `selNSGA2`.
    """
    from deap.algorithms import varOr  # DEAP is slow to import

    toolbox, scale = problem.toolbox(), _Scale()
    select = copy.deepcopy(select) or toolbox.select  # it may have a memory
    named = getattr(select, "func", select)
    with _library_run(getattr(named, "__name__", type(named).__name__), problem, seed):
        parents: list[Any] = []
        children = toolbox.population(max(pop_size, 2))
        while True:
            values = scale(np.array([toolbox.evaluate(child) for child in children]))
            for child, row in zip(children, values.tolist(), strict=True):
                child.fitness.values = row
            parents = select(parents + children, len(children))
            children = varOr(parents, toolbox, len(parents), crossover_prob, 1 - crossover_prob)


def _operators(crossover: Any, mutation: Any) -> dict[str, Any]:
    """Operators for a pymoo algorithm: its own as they are, and ours wrapped."""
    given: dict[Any, Any] = {"sampling": None, "crossover": crossover, "mutation": mutation}
    return {k: x if hasattr(x, "do") else pymoo_operator(k, x) for k, x in given.items()}
