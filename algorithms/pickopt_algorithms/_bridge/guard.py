"""Hold code that knows nothing of our budget to it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pickopt import Monitor, PluginError, Result
from pickopt.kit import (
    Budget,
    Floats,
    Genome,
    Problem,
    cost_and_violation,
    ranking_cost,
    typed,
)
from pickopt_algorithms._common.counting import counted, slice_size

MOST_IDLE_GENERATIONS = 100  # in a row without an evaluation, before a run is started anew
_SLICE = 16  # genomes evaluated between two looks at a target
_current: ContextVar["BudgetGuard | None"] = ContextVar("guard", default=None)


class BudgetSpent(BaseException):
    """Ends another library's loop. No `except Exception` in that loop catches it."""


class NothingNew(BaseException):
    """The population makes nothing new any more, so the run is to be started anew."""


class RealNumbersError(PluginError):
    """An algorithm that started on real numbers has asked about some that are no genome."""


class BudgetGuard(Monitor):
    """A monitor that raises when the budget is spent. `counted` is the problem to hand out."""

    def __init__(self, problem: Problem, budget: Budget) -> None:
        super().__init__(problem, budget)
        self.problem, self.budget = problem, budget
        self.counted: Problem = counted(problem, self._spend_if_left, self._evaluate)
        self._last_evaluation = 0, 0  # generation, evaluations
        self._started_on_reals: bool | None = None

    @contextmanager
    def running(self) -> Iterator[None]:
        """The context of the run, which ends quietly once the budget is spent."""
        outer = _current.set(self)
        try:
            yield
        except BudgetSpent as spent:
            if spent.args != (self,):  # that of an outer run, whose operator started this one
                raise
        finally:
            _current.reset(outer)

    @property
    def remaining(self) -> int | None:
        """The evaluations left, if they are limited."""
        return self.budget.n_eval and max(self.budget.n_eval - self.evaluations, 0)

    @property
    def seconds_left(self) -> float:
        return (self.budget.seconds or math.inf) - self.elapsed

    def affordable(self, wanted: int) -> int:
        """How many of the `wanted` evaluations may be made before the next `check`."""
        in_time = slice_size(self.evaluations, self.elapsed, self.budget.seconds)
        return int(min(wanted, self.remaining or wanted, in_time))

    def check(self) -> None:
        """Raise `BudgetSpent` if a limit is reached."""
        if self.done:
            raise BudgetSpent(self)

    def count_run(self, result: Result, problem: Problem) -> None:
        """Count a run that an operator made on `problem`, and keep its answer if it is best."""
        if problem is self.problem and result.feasible:
            self.spend(max(result.evaluations - 1, 0))
            self.record(result.x, result.cost, evaluated=True)
        else:
            self.spend(result.evaluations)

    def end_generation(self) -> None:
        """Count a generation. Raises `NothingNew` after too many without an evaluation."""
        self.next_generation()
        self.check()
        generation, evaluations = self._last_evaluation
        if self.evaluations > evaluations or self.generations - generation >= MOST_IDLE_GENERATIONS:
            self._last_evaluation = self.generations, self.evaluations
            if self.evaluations == evaluations:
                raise NothingNew

    def _spend_if_left(self, evaluations: int) -> None:
        """Count a call of `cost`. Its argument is not recorded: it may be a part of a tour."""
        self.check()
        self.spend(evaluations)

    def _evaluate(self, X: ArrayLike, *args: Any, **kwargs: Any) -> Any:
        """pymoo's `Problem.evaluate`, which ends the run when the budget does."""
        genomes = np.asarray(X)
        rows = self._as_genomes(np.atleast_2d(genomes))
        if not rows:
            return self.problem.evaluate(X, *args, **kwargs)
        out = self._evaluate_rows(rows, *args, **kwargs)
        limits = "G" * bool(out["G"].size) + "H" * bool(out["H"].size)
        names = kwargs.get("return_values_of") or f"F{limits}"
        kept = {n: v if genomes.ndim > 1 else v[0] for n, v in out.items()}
        if kwargs.get("return_as_dictionary"):
            return {n: v for n, v in kept.items() if n in names or n not in ("F", "G", "H")}
        return kept[names[0]] if len(names) == 1 else tuple(kept[name] for name in names)

    def _as_genomes(self, rows: NDArray[Any]) -> list[Genome]:
        """Make rows genomes. A bad row raises `RealNumbersError` if the run began on floats."""
        if self._started_on_reals is None:
            self._started_on_reals = rows.dtype.kind == "f"
        try:
            return [typed(self.problem, row) for row in rows]
        except PluginError as error:
            raise RealNumbersError(*error.args) if self._started_on_reals else error from None

    def _evaluate_rows(self, rows: list[Genome], *args: Any, **kwargs: Any) -> dict[str, Floats]:
        """pymoo's evaluation of as many genomes as the budget allows."""
        wanted = dict.fromkeys([*"FGH", *(kwargs.pop("return_values_of", None) or ())])
        kwargs |= {"return_values_of": list(wanted), "return_as_dictionary": True}
        parts = []
        while rows:
            self.check()
            size = self.affordable(len(rows) if self.budget.target is None else _SLICE)
            now, rows = rows[:size], rows[size:]
            parts.append(out := self.problem.evaluate(np.array(now), *args, **kwargs))
            for k, genome in enumerate(now):
                cost, violation = cost_and_violation({name: out[name][k] for name in "FGH"})
                ranking_cost(cost, violation)  # refuses NaN
                self.record(genome, cost, violation, evaluated=True)
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def current_guard() -> BudgetGuard | None:
    """The guard of the bridge that is running in this thread, if any."""
    return _current.get()
