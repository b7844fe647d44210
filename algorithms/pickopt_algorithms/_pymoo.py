"""Any single-objective pymoo algorithm as a router or selector."""

import copy
from typing import Any

from pymoo.core.evaluator import Evaluator
from pymoo.core.termination import NoTermination
from pymoo.termination.default import DefaultTermination

from pickopt import InputError, Monitor, lookup, registered
from pickopt.kit import PositiveCount, cost_and_violation, typed
from pickopt_algorithms._bridge import UNLIMITED, Bridge, BudgetSpent


class PymooAlgorithm(Bridge):
    """Runs a pymoo algorithm; by default pymoo's own GA with operators that suit the genome."""

    algorithm: Any = None
    pop_size: PositiveCount | None = None  # of the default algorithm

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        found = self.algorithm
        if isinstance(found, str):
            found = lookup("selector" if found in registered("selector") else "router", found)
        self._algorithm = found() if isinstance(found, type) else found
        if found is not None and not all(hasattr(found, n) for n in ("setup", "ask", "tell")):
            raise InputError(f"setting algorithm={self.algorithm!r}: expected a pymoo algorithm")
        if found is not None and self.pop_size is not None:
            raise InputError("setting pop_size: give it to the pymoo algorithm itself")

    def _usual_generations(self) -> int:
        # Most of pymoo's algorithms come with a default termination, which runs very long.
        own = getattr(self._algorithm, "termination", None)
        chosen = own is not None and not isinstance(own, DefaultTermination)
        return UNLIMITED if chosen else super()._usual_generations()

    def _run(self, problem: Any, monitor: Monitor, seed: int) -> None:
        algorithm = copy.deepcopy(self._algorithm) if self._algorithm else self._stock_ga(problem)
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
        return GA(self.pop_size or 40, sampling=sampling, crossover=crossover, mutation=mutation)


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
            self._monitor.record(typed(problem, individual.X), *cost_and_violation(out))
        if len(affordable) < len(pop):
            raise BudgetSpent
