"""What the two bridges share: a budget, a seed, copies for each run, and care for tiny problems."""

import copy
import dataclasses
import random
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import count, permutations, product
from typing import Self, TypeVar

import numpy as np

from pickopt import InputError, Result
from pickopt.kit import Budget, GenomeKind, Objective, Problem
from pickopt_algorithms._bridge.guard import BudgetGuard, NothingNew
from pickopt_algorithms._common.refusals import objectives_refusal, selection_refusal
from pickopt_algorithms._common.seeds import (
    UNSAID,
    SelfSeeded,
    python_generators,
    seed_globals,
    seed_of_run,
)
from pickopt_problems import SelectionProblem

_Thing = TypeVar("_Thing")
_SMALLEST = 4  # the libraries' operators crash or stall below this many variables
_USUAL_GENERATIONS = 50
_ONLY_SELECTING = {"objective": "only a selection has a choice of objectives"}
UNLIMITED = 10**9  # generations, where something else ends the run


class Bridge(SelfSeeded):
    """The base of the algorithms that run another library's as one of ours."""

    objective: Objective | None = None
    """As a selector, what a saving is measured in: `time` (also with None) or `distance`."""

    _selects = True  # as far as is known

    @property
    def budget(self) -> Budget:
        return self._with_default_limit(super().budget)

    def _with_default_limit(self, budget: Budget) -> Budget:
        """`budget`, with the usual generations if nothing else limits its length."""
        limited = budget.n_gen or budget.n_eval or budget.seconds
        return budget if limited else dataclasses.replace(budget, n_gen=_USUAL_GENERATIONS)

    def suited_to(self, genome: GenomeKind) -> Self:
        if genome == "bits" or self.objective is None:
            return self
        suited = copy.copy(self)
        suited._selects = False
        return suited

    def idle_reasons(self) -> dict[str, str]:
        idle = {} if self._selects or self.objective is None else dict(_ONLY_SELECTING)
        budget = self.budget
        if budget.n_gen and (budget.stall or 0) >= budget.n_gen:
            idle["stall"] = f"the run has at most {budget.n_gen} generations"
        return idle

    def refusal(self, problem: Problem) -> str | None:
        if not isinstance(problem, Problem):
            return "it needs one of pickopt's problems"
        if isinstance(problem, SelectionProblem):
            return selection_refusal(problem, self.objective)
        return objectives_refusal(problem)

    def solve(self, problem: Problem, seed: int | None = UNSAID) -> Result:
        self.require(problem)
        if self.objective and not isinstance(problem, SelectionProblem):
            self.warn_of(_ONLY_SELECTING)
        seed, budget = seed_of_run(self, self._own_seed(), seed), self.budget
        with python_generators():  # before the clock starts, since it may wait for other threads
            guard = BudgetGuard(problem, budget)
            seed_globals(seed)
            with guard.running():
                self._spend_budget(guard, seed)
            return guard.result()

    def _spend_budget(self, guard: BudgetGuard, seed: int) -> None:
        """Run again and again until the budget is spent. A tiny problem is enumerated instead."""
        problem, budget = guard.problem, guard.budget
        if problem.n_var < _SMALLEST or np.array_equal(problem.xl, problem.xu):
            for genome in _every_genome(problem):
                guard.check()
                guard.evaluate(np.array(genome, dtype=problem.vtype))
            return
        if problem.genome == "bits":  # so that a feasible selection is always known
            guard.evaluate(np.zeros(problem.n_var, dtype=bool))
        for start in count():
            before = guard.evaluations
            with suppress(NothingNew):
                self._run(guard, restart_seed(seed, start))
                return
            endless = budget.n_gen == UNLIMITED and not (budget.n_eval or budget.seconds)
            if endless or guard.evaluations == before:
                return

    def _run(self, guard: BudgetGuard, seed: int) -> None:
        """Run the library's algorithm until `guard` raises, or the user's own rule ends it.

        Raise `NothingNew` to be started anew.
        """
        raise NotImplementedError


def _every_genome(problem: Problem) -> Iterator[tuple[int, ...]]:
    """Enumerate all permutations, or all whole-number genomes within the bounds."""
    if problem.genome == "permutation" or not problem.n_var:
        return permutations(range(problem.n_var))
    bounds = zip(problem.xl, problem.xu, strict=True)
    return product(*(range(int(low), int(high) + 1) for low, high in bounds))


def restart_seed(seed: int, restart: int) -> int:
    """The seed for restart number `restart`, derived from the first run's `seed`."""
    return int(np.random.default_rng([seed, restart]).integers(2**62)) if restart else seed


def own_copy(
    thing: _Thing, label: str, guard: BudgetGuard, shared: Iterable[object] = ()
) -> _Thing:
    """Deep-copy a user's object for one run, with the counted problem in place of the real one.

    The objects in `shared` are not copied. `label` names `thing` in the error if copying fails.
    """
    # `random.sample` is a method of the global generator, which must stay the seeded one.
    generators = (getattr(method, "__self__", None) for method in (random.sample, np.random.rand))
    memo = {id(part): part for part in (*generators, *shared)}
    try:
        return copy.deepcopy(thing, memo | {id(guard.problem): guard.counted})
    except (TypeError, RuntimeError, NotImplementedError) as error:
        raise InputError(
            f"each run needs its own copy of {label}, which failed: {error}; "
            "give that part a __deepcopy__ that returns itself"
        ) from error
