"""The contract of every problem."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from pymoo.core.problem import Problem as PymooProblem

from pickopt._common.errors import PluginError
from pickopt._common.types import Floats, Genome, Ints
from pickopt._contracts.genomes import GenomeKind, typed
from pickopt._contracts.standin import evaluates_by_cost, overridden_in_same_class

AnyProblem: TypeAlias = PymooProblem


@dataclass(frozen=True, eq=False)
class Kernels:
    """A compiled objective. Each function gets `arguments`, numbers and arrays, after its own.

    `cost(x, ...)` returns the objective, and `constraints(x, ...)` one or more values that are at
    most 0 if `x` is feasible. `delta(x, proposal, ...)` returns what a proposed move would add to
    the cost. `subtours` says that they also judge a tour of only some of the genes rightly.
    """

    cost: Callable[..., float]
    arguments: tuple[Any, ...] = ()
    constraints: Callable[..., Any] | None = None
    delta: Callable[..., float] | None = None
    subtours: bool = False


@dataclass(frozen=True, eq=False)
class Hints:
    """What operators may know of a problem, through `ctx`. Row g + 1 of a matrix is gene g."""

    distances: Floats | None = None
    neighbours: Ints | None = None  # for each row the nearest genes; by default from `distances`
    volumes: Floats | None = None  # of each gene
    room: float = math.inf  # the volume that the chosen bits, or one group, may have
    max_carry: int | None = None  # the most bits that may be set
    start: Genome | None = None  # a genome of the first population, and what sampling is handed
    n_eval: int | None = None  # what a search should spend if it is given no limit


class Problem(PymooProblem):
    """A pymoo problem. If `n_obj` is above 1, `cost` returns that many values.

    A subclass writes `cost` and perhaps `constraints`, or else `kernels`. In a genome of "groups",
    gene i is the number of item i's group, from `xl[i]` to `xu[i]`.
    """

    genome: ClassVar[GenomeKind]
    n_var: int

    def __init__(
        self, n_var: int, xl: ArrayLike = 0, xu: ArrayLike | None = None, *, n_obj: int = 1
    ) -> None:
        bits = self.genome == "bits"
        if xu is None:
            xu = 1 if bits else n_var - 1
        super().__init__(n_var=n_var, n_obj=n_obj, xl=xl, xu=xu, vtype=bool if bits else int)

    def cost(self, x: Genome) -> float:
        """The objective of one genome, to be minimised."""
        if (kernels := self.kernels()) is None:
            raise NotImplementedError(f"{type(self).__name__} must define cost(x) or kernels()")
        return float(kernels.cost(np.array(x, dtype=np.int64), *kernels.arguments))

    def constraints(self, x: Genome) -> Sequence[float]:
        """Values that are all at most 0 for a feasible genome."""
        if (kernels := self.kernels()) is None or kernels.constraints is None:
            return ()
        values = kernels.constraints(np.array(x, dtype=np.int64), *kernels.arguments)
        return np.ravel(values).astype(float).tolist()

    def kernels(self) -> Kernels | None:
        """The objective as compiled functions, if it has that form. Each run asks anew."""
        return None

    def hints(self) -> Hints:
        """What operators may know of the problem."""
        return Hints()

    def toolbox(self) -> Any:
        """A DEAP toolbox with `population`, `evaluate`, `mate`, `mutate` and `select`."""
        from pickopt._contracts.toolbox import make_toolbox  # DEAP is slow to import

        return make_toolbox(self)

    @property
    def n_ieq_constr(self) -> int:
        # Counted late, because a subclass's `constraints` may need its own `__init__` to be done.
        if self._n_declared:
            return self._n_declared
        first = np.arange(self.n_var) if self.genome == "permutation" else self.xl
        return len(self.constraints(np.broadcast_to(first, self.n_var).astype(self.vtype)))

    @n_ieq_constr.setter
    def n_ieq_constr(self, count: int) -> None:
        self._n_declared = count

    def _evaluate(self, x: Genome, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        rows = [typed(self, row) for row in x]
        out["F"] = np.array([self.cost(row) for row in rows], dtype=float)
        limits = np.array([self.constraints(row) for row in rows], dtype=float)
        if limits.size:
            out["G"] = limits

    def _score(self, x: Genome) -> tuple[float, float] | None:
        """Cost and total violation without pymoo's overhead; None if its methods are overridden."""
        if not evaluates_by_cost(self, Problem):
            return None
        cost, limits = self.cost(x), self.constraints(x)
        if np.size(cost) != 1:
            raise PluginError(f"{type(self).__name__}.cost must return one number, not {cost!r}")
        return float(np.ravel(cost)[0]), float(sum(max(value, 0) for value in limits))


def kernels_of(problem: AnyProblem) -> Kernels | None:
    """The problem's kernels, unless something that they know nothing of overrides them."""
    if not isinstance(problem, Problem) or problem._n_declared or problem.n_eq_constr:
        return None
    plain = evaluates_by_cost(problem, Problem)
    return (
        problem.kernels()
        if plain and overridden_in_same_class(problem, "kernels", "cost", "constraints")
        else None
    )
