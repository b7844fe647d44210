"""Budget, best genome and trace for an algorithm written in Python."""

import math

import numpy as np

from pickopt._common.clock import Timer
from pickopt._common.errors import InputError
from pickopt._common.types import TOLERANCE, Genome
from pickopt._contracts.algorithm import Budget, Result
from pickopt._contracts.confirmation import confirm
from pickopt._contracts.genomes import ranking_cost, score
from pickopt._contracts.problem import AnyProblem
from pickopt._native.workers import checkpoint


class Monitor:
    """Keeps the budget, the best genome and the trace for an algorithm that you write in Python.

    Get each cost from `evaluate`, call `next_generation` at the end of each round of your loop,
    stop once it is `done`, and return its `result()`.

    Parameters
    ----------
    problem
        What the algorithm solves.
    budget
        The limits, usually `self.budget`. At least one other than `target` must be set.
    """

    def __init__(self, problem: AnyProblem, budget: Budget) -> None:
        if budget.n_gen is budget.n_eval is budget.seconds is budget.stall is None:
            raise InputError("the run has no limit: set n_gen, n_eval, seconds or stall")
        self.evaluations = 0
        self.generations = 0
        self._problem = problem
        self._budget = budget
        self._timer = Timer()
        self._best: Genome | None = None
        self._best_is_evaluated = False
        self._best_score = math.inf, math.inf  # violation, cost
        self._improved_in = 0
        self._trace: list[tuple[int, float, float]] = []

    @property
    def elapsed(self) -> float:
        """The time that the run has taken so far, without compiling."""
        return self._timer.elapsed

    def evaluate(self, x: Genome) -> float:
        """Count one evaluation. Return the cost, or 1e30 and more if `x` is infeasible."""
        cost, violation = score(self._problem, np.asarray(x))
        self.record(x, cost, violation, evaluated=True)
        return ranking_cost(cost, violation)

    def record(
        self, x: Genome, cost: float, violation: float = 0.0, *, evaluated: bool = False
    ) -> None:
        """Count an evaluation of `x` that you made yourself. A `violation` of 0 is feasible.

        Use it in place of `evaluate` where you know the `cost` already, as from a move's delta.
        `result` checks such a figure by `kit.confirm`; `evaluated` says that it is the problem's.
        """
        checkpoint(self._share_spent() if self.evaluations % 64 == 63 else None)
        self.evaluations += 1
        if self._best is None or (violation, cost) < self._best_score:
            self._best, self._best_score = np.array(x), (violation, cost)
            self._improved_in, self._best_is_evaluated = self.generations + 1, evaluated
            if not violation:
                self._trace.append((self.evaluations, self.elapsed, cost))

    def spend(self, evaluations: float) -> bool:
        """Count work of your own as so many `evaluations`, rounded up. Returns `not done`."""
        if not evaluations >= 0:
            raise InputError(f"Monitor.spend: evaluations must be 0 or more, not {evaluations!r}")
        checkpoint(self._share_spent())
        self.evaluations += math.ceil(evaluations)
        return not self.done

    def _share_spent(self) -> float:
        """How far the run has got towards its nearest limit, from 0 to 1."""
        return min(max((used / limit for used, limit in self._spent()[:3] if limit), default=0), 1)

    def _spent(self) -> list[tuple[float, float | None]]:
        """(used, limit) of the generations, evaluations, seconds and stalled generations."""
        budget = self._budget
        return [
            (self.generations, budget.n_gen),
            (self.evaluations, budget.n_eval),
            (self.elapsed, budget.seconds),
            (self.generations - self._improved_in, budget.stall),
        ]

    def next_generation(self) -> None:
        """Count one finished generation; the first population is the first."""
        self.generations += 1

    @property
    def done(self) -> bool:
        """Whether a limit is reached. Never before the first evaluation."""
        budget, (violation, cost) = self._budget, self._best_score
        on_target = (
            budget.target is not None and not violation and cost <= budget.target + TOLERANCE
        )
        over = any(limit is not None and used >= limit for used, limit in self._spent())
        return self._best is not None and (on_target or over)

    def result(self) -> Result:
        """The best genome seen, feasible ones first."""
        if self._best is None:
            raise InputError("the run evaluated nothing")
        result = Result(
            self._best,
            self._best_score[1],
            feasible=not self._best_score[0],
            evaluations=self.evaluations,
            generations=self.generations,
            seconds=self.elapsed,
            trace=np.array(self._trace).reshape(-1, 3),
        )
        return confirm(self._problem, result, evaluated=self._best_is_evaluated)
