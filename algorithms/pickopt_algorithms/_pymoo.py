"""Any single-objective pymoo algorithm as a router or selector."""

import copy
from typing import Any

from pymoo.core.evaluator import Evaluator
from pymoo.core.termination import NoTermination

from pickopt._monitor import Monitor, cost_and_violation
from pickopt_algorithms._bridge import Bridge, BudgetSpent


class PymooAlgorithm(Bridge):
    """Runs a pymoo algorithm; by default pymoo's own GA with operators that suit the genome."""

    algorithm: Any = None

    def _run(self, problem: Any, monitor: Monitor, seed: int) -> None:
        algorithm = copy.deepcopy(self.algorithm) if self.algorithm else self._stock_ga(problem)
        algorithm.evaluator = _WatchedEvaluator(monitor, self.budget.n_eval)
        algorithm.setup(problem, seed=seed, termination=algorithm.termination or NoTermination())
        while algorithm.has_next() and not monitor.done:
            algorithm.next()
            monitor.next_generation()

    def _stock_ga(self, problem: Any) -> Any:
        from pymoo.algorithms.soo.nonconvex.ga import GA
        from pymoo.operators.crossover.ox import OrderCrossover
        from pymoo.operators.crossover.ux import UniformCrossover
        from pymoo.operators.mutation.bitflip import BitflipMutation
        from pymoo.operators.mutation.inversion import InversionMutation
        from pymoo.operators.sampling.rnd import BinaryRandomSampling, PermutationRandomSampling

        if problem.genome == "bits":
            operators = BinaryRandomSampling(), UniformCrossover(), BitflipMutation()
        else:
            operators = PermutationRandomSampling(), OrderCrossover(), InversionMutation()
        sampling, crossover, mutation = operators
        return GA(self.pop_size, sampling=sampling, crossover=crossover, mutation=mutation)


class _WatchedEvaluator(Evaluator):
    def __init__(self, monitor: Monitor, most: int | None) -> None:
        super().__init__()
        self._monitor, self._most = monitor, most

    def __deepcopy__(self, memo: dict[int, object]) -> "_WatchedEvaluator":
        return self

    def _eval(self, problem: Any, pop: Any, evaluate_values_of: Any, **kwargs: Any) -> None:
        affordable = pop if self._most is None else pop[: self._most - self._monitor.evaluations]
        if len(affordable):
            super()._eval(problem, affordable, evaluate_values_of, **kwargs)
        for individual in affordable:
            out = {"F": individual.F, "G": individual.G, "H": individual.H}
            self._monitor.record(problem._typed(individual.X), *cost_and_violation(out))
        if len(affordable) < len(pop):
            raise BudgetSpent
