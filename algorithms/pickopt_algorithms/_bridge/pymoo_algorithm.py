"""Any pymoo algorithm as a router, a selector or a batching search."""

import dataclasses
from typing import TYPE_CHECKING, Any

from pymoo.core.algorithm import Algorithm as AnyPymooAlgorithm

from pickopt import Algorithm, InputError, Result, lookup, registered
from pickopt.kit import Budget, PositiveCount, Problem
from pickopt_algorithms._bridge.base import UNLIMITED, Bridge, own_copy
from pickopt_algorithms._bridge.driver import drive, unused
from pickopt_algorithms._bridge.guard import BudgetGuard
from pickopt_algorithms._bridge.terminations import own_termination, tightened
from pickopt_algorithms._common.seeds import UNSAID

_KINDS = "selector", "router", "batching"


class PymooAlgorithm(Bridge):
    """Any pymoo algorithm as a router, a selector or a batching search.

    Each run gets its own copy of the algorithm. One for real numbers, such as PSO, searches
    random keys: a number from 0 to 1 for each gene. A population that makes nothing new is started
    anew until the budget is spent. Without a limit or a termination it runs 50 generations.
    """

    algorithm: Any = None
    """A pymoo algorithm that has not run yet. With None, pymoo's GA with stock operators for the
    problem's genome.
    """
    pop_size: PositiveCount | None = None  # of the default algorithm
    """The population of that default GA; 40 with None."""

    if not TYPE_CHECKING:  # type checkers take the keywords from the settings

        def __init__(self, **settings: Any) -> None:
            super().__init__(**settings)
            self._given_algorithm()

    def _given_algorithm(self) -> AnyPymooAlgorithm | None:
        """The object that the setting `algorithm` stands for, checked; None for the default."""
        found = self.algorithm
        if found is None:
            return None
        if isinstance(found, str):
            found = lookup(next((k for k in _KINDS if found in registered(k)), "router"), found)
        if not all(hasattr(found, name) for name in ("setup", "ask", "tell")):
            raise InputError(f"setting algorithm={self.algorithm!r}: expected a pymoo algorithm")
        if self.pop_size is not None:
            raise InputError("setting pop_size: give it to the pymoo algorithm itself")
        return unused(found)

    def _with_default_limit(self, budget: Budget) -> Budget:
        theirs = self._given_algorithm()
        if theirs is None or (own := own_termination(theirs)) is None:
            return super()._with_default_limit(budget)
        budget = tightened(budget, own)
        limited = budget.n_gen or budget.n_eval or budget.seconds
        return budget if limited else dataclasses.replace(budget, n_gen=UNLIMITED)

    def idle_reasons(self) -> dict[str, str]:
        given, budget = self.settings, self.budget
        limits = [name for name in ("n_gen", "n_eval", "seconds") if given[name]]
        reasons = {
            name: f"the algorithm's own termination ends the run at {getattr(budget, name):g}"
            for name in limits
            if getattr(budget, name) < given[name]
        }
        reasons = super().idle_reasons() | reasons
        if isinstance(ours := self._given_algorithm(), Algorithm):  # it keeps its own generations
            reasons.pop("stall", None)
            if why := self._with_limits(ours).idle_reasons().get("stall"):
                reasons["stall"] = why
        return reasons

    def solve(self, problem: Problem, seed: int | None = UNSAID) -> Result:
        ours = self._given_algorithm()
        if not isinstance(ours, Algorithm):
            return super().solve(problem, seed)
        self.require(problem)  # ours keep their own budget, annealing moves included
        limited: AnyPymooAlgorithm = self._with_limits(ours)
        return limited.solve(problem, seed)

    def _with_limits(self, ours: Algorithm) -> Algorithm:
        """One of our own algorithms, with the limits that were set on this bridge."""
        limits = {name: self.settings[name] for name in vars(Budget())}
        return ours.replace({k: v for k, v in limits.items() if v is not None})

    def _own_seed(self) -> int | None:
        """The seed set on the wrapped pymoo algorithm, if any."""
        return getattr(self._given_algorithm(), "seed", None)

    def _run(self, guard: BudgetGuard, seed: int) -> None:
        theirs = self._given_algorithm()

        def make(_: bool) -> AnyPymooAlgorithm:
            if theirs is not None:
                return own_copy(theirs, "the pymoo algorithm", guard)
            from pickopt_algorithms._bridge.stock import stock_ga  # slow to import

            return stock_ga(guard.problem, self.pop_size or 40)

        drive(make, guard.counted, seed, guard.budget, guard.end_generation)
