"""Hold code that knows nothing of our budget to it."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, Self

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

_BARREN = 100  # generations in a row without an evaluation, after which a population is dry
_SLICE = 16  # genomes evaluated between two looks at the clock
_MAKING = "repair", "from_keys"
_current: ContextVar["Meter | None"] = ContextVar("meter", default=None)


class BudgetSpent(BaseException):
    """Leaves a foreign loop, past any `except Exception` in it."""


class RanDry(BaseException):
    """The population makes nothing new any more."""


class RealNumbers(PluginError):
    """An algorithm that started on real numbers has asked about some that are no genome."""


class Meter(Monitor):
    """A monitor that ends the run by raising. `counted` is the problem to hand out."""

    def __init__(self, problem: Problem, budget: Budget) -> None:
        super().__init__(problem, budget)
        self.problem, self.budget = problem, budget
        self.counted: Problem = _counted(problem, self)
        self._last_fruitful = 0, 0  # generation, evaluations
        self._started_on_reals: bool | None = None

    @contextmanager
    def running(self) -> Iterator[None]:
        """Ends quietly once the budget is spent."""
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

    def check(self) -> None:
        if self.done:
            raise BudgetSpent(self)

    def spend(self, evaluations: int) -> None:
        """Count work that offers no genome."""
        self.evaluations += evaluations

    def absorb(self, result: Result, problem: Problem) -> None:
        """Count a run that an operator made on `problem`, and keep its answer if it is best."""
        if problem is self.problem and result.feasible:
            self.spend(result.evaluations - 1)
            self.record(result.x, result.cost)
        else:
            self.spend(result.evaluations)

    def end_generation(self) -> None:
        self.next_generation()
        self.check()
        generation, evaluations = self._last_fruitful
        if self.evaluations > evaluations or self.generations - generation >= _BARREN:
            self._last_fruitful = self.generations, self.evaluations
            if self.evaluations == evaluations:
                raise RanDry

    def as_genomes(self, rows: NDArray[Any]) -> list[Genome]:
        if self._started_on_reals is None:
            self._started_on_reals = rows.dtype.kind == "f"
        try:
            return [typed(self.problem, row) for row in rows]
        except PluginError as error:
            raise RealNumbers(*error.args) if self._started_on_reals else error from None

    def evaluate_rows(self, rows: list[Genome], *args: Any, **kwargs: Any) -> dict[str, Floats]:
        """pymoo's evaluation of as many genomes as the budget allows."""
        wanted = dict.fromkeys([*"FGH", *(kwargs.pop("return_values_of", None) or ())])
        kwargs |= {"return_values_of": list(wanted), "return_as_dictionary": True}
        watchful = self.budget.seconds or self.budget.target is not None
        parts = []
        while rows:
            self.check()
            size = min(_SLICE if watchful else len(rows), self.remaining or len(rows))
            now, rows = rows[:size], rows[size:]
            parts.append(out := self.problem.evaluate(np.array(now), *args, **kwargs))
            for k, genome in enumerate(now):
                cost, violation = cost_and_violation({name: out[name][k] for name in "FGH"})
                ranking_cost(cost, violation)  # refuses NaN
                self.record(genome, cost, violation)
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def current_meter() -> Meter | None:
    """That of the bridge which is running in this thread."""
    return _current.get()


def uncounted(problem: Problem) -> Problem:
    """The problem itself, for code that runs compiled and then tells the meter what it spent."""
    return problem._meter.problem if isinstance(problem, _Counted) else problem


class _Counted:
    """Mixed into a problem's class, so that an operator's own evaluations count too."""

    _meter: Meter

    def cost(self, x: Genome) -> float:
        self._meter.check()
        self._meter.spend(1)  # and no more, since `x` may be only a part of a tour
        return self._meter.problem.cost(x)

    def evaluate(self, X: ArrayLike, *args: Any, **kwargs: Any) -> Any:
        problem, genomes = self._meter.problem, np.asarray(X)
        rows = self._meter.as_genomes(np.atleast_2d(genomes))
        if not rows:
            return problem.evaluate(X, *args, **kwargs)
        out = self._meter.evaluate_rows(rows, *args, **kwargs)
        limits = "G" * bool(out["G"].size) + "H" * bool(out["H"].size)
        names = kwargs.get("return_values_of") or f"F{limits}"
        kept = {n: v if genomes.ndim > 1 else v[0] for n, v in out.items()}
        if kwargs.get("return_as_dictionary"):
            return {n: v for n, v in kept.items() if n in names or n not in ("F", "G", "H")}
        return kept[names[0]] if len(names) == 1 else tuple(kept[name] for name in names)

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return self

    def __reduce_ex__(self, protocol: object) -> Any:
        return copy.copy, (self._meter.problem,)  # another process counts nothing


def _counted(problem: Problem, meter: Meter) -> Any:
    kind: type = type(problem)
    twin: Any = object.__new__(_counting(kind))
    shared = {name: value for name, value in vars(problem).items() if name not in vars(_Counted)}
    # Making a genome is no evaluation, though it may look at the constraints.
    free = {name: getattr(problem, name) for name in _MAKING if hasattr(problem, name)}
    vars(twin).update(shared | free, _meter=meter)
    return twin


@cache
def _counting(kind: type) -> type:
    return kind if issubclass(kind, _Counted) else type(kind.__name__, (_Counted, kind), {})
