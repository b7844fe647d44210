"""What running another library's algorithm takes: a budget, a seed, and care for tiny problems."""

import contextlib
import dataclasses
from itertools import permutations, product

import numpy as np

from pickopt import Algorithm, Monitor, Result
from pickopt.kit import Budget, Objective, Problem
from pickopt_algorithms._global_random import python_generators, seed_globals
from pickopt_algorithms._refusals import selection_refusal

# The libraries' operators crash or stall below this many variables.
_SMALLEST = 4
UNLIMITED = 10**9  # generations, where something else ends the run


class BudgetSpent(Exception):
    """Leaves a loop that knows nothing of our budget."""


class Bridge(Algorithm):
    objective: Objective | None = None

    @property
    def budget(self) -> Budget:
        budget = super().budget
        limited = budget.n_gen or budget.n_eval or budget.seconds
        return budget if limited else dataclasses.replace(budget, n_gen=self._usual_generations())

    def _usual_generations(self) -> int:
        return 50

    def refusal(self, problem: Problem) -> str | None:
        if not isinstance(problem, Problem):
            return "it needs one of pickopt's problems"
        return selection_refusal(problem, self.objective) if problem.genome == "bits" else None

    def solve(self, problem: Problem, seed: int = 0) -> Result:
        self.require(problem)
        monitor, size = Monitor(problem, self.budget), problem.n_var
        if size < _SMALLEST:
            bits = problem.genome == "bits"
            for genome in product((0, 1), repeat=size) if bits else permutations(range(size)):
                if not monitor.done:
                    monitor.evaluate(np.array(genome, dtype=problem.vtype))
            return monitor.result()
        if problem.genome == "bits":  # so that a feasible answer is always known
            monitor.evaluate(np.zeros(size, dtype=bool))
        with python_generators(), contextlib.suppress(BudgetSpent):
            seed_globals(int(seed))
            self._run(problem, monitor, int(seed))
        return monitor.result()

    def _run(self, problem: Problem, monitor: Monitor, seed: int) -> None:
        raise NotImplementedError
