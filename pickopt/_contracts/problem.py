"""The contract of every problem."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from pymoo.core.problem import Problem as PymooProblem

from pickopt._common.errors import PluginError
from pickopt._common.types import Floats, Genome, Ints
from pickopt._contracts.fast_paths import evaluates_by_cost, overridden_in_same_class
from pickopt._contracts.genomes import GenomeKind, typed

AnyProblem: TypeAlias = PymooProblem


@dataclass(frozen=True, eq=False)
class Kernels:
    """A problem's objective as compiled functions, which a search calls without leaving its loop.

    Each function is `@njit`, may only read the genome `x`, and has its indices checked.

    Parameters
    ----------
    cost
        `cost(x, *arguments)` returns the number to be minimised.
    arguments
        The problem's data: numbers and arrays of numbers.
    constraints
        `constraints(x, *arguments)` returns a number, or a tuple or an array of them. `x` is
        feasible if none is above 0.
    delta
        `delta(x, proposal, *arguments)` returns what a proposed move would add to the cost. A
        proposal is `(first, last, gap, kind)`, where `kind` is 0 for a shift, 1 for a reversed
        shift and 2 for a swap; a reversal is a reversed shift with `gap == first`. It is used where
        there is no repair and no constraint, and its sums are checked against `cost`.
    subtours
        Whether the functions also judge a tour of only some of the genes rightly. A nested selector
        then stays compiled; otherwise it makes a problem for each subset.
    """

    cost: Callable[..., float]
    arguments: tuple[Any, ...] = ()
    constraints: Callable[..., Any] | None = None
    delta: Callable[..., float] | None = None
    subtours: bool = False


@dataclass(frozen=True, eq=False)
class Hints:
    """What operators may know of a problem, through `ctx`.

    In a matrix, row 0 is the depot and row g + 1 is gene g.

    Parameters
    ----------
    distances
        From each row to each column.
    neighbours
        For each row the nearest genes, nearest first. By default they follow from `distances`.
    volumes
        Of each gene.
    room
        The volume that the chosen bits, or one group, may have.
    max_carry
        The most bits that may be set.
    start
        A genome for the first population, which is also what `sampling` is handed.
    n_eval
        The evaluations that a search should spend if it is given no limit.
    """

    distances: Floats | None = None
    neighbours: Ints | None = None
    volumes: Floats | None = None
    room: float = math.inf
    max_carry: int | None = None
    start: Genome | None = None
    n_eval: int | None = None


class Problem(PymooProblem):
    """A pymoo problem that pickopt's algorithms can solve too.

    A subclass sets `genome` to "permutation", "bits" or "groups", and writes `cost` and perhaps
    `constraints`, or else `kernels`. In a genome of groups, gene i is the number of item i's group.

    Parameters
    ----------
    n_var
        The number of genes.
    xl, xu
        For groups: the least and the greatest number, for all genes or for each. By default there
        are as many groups as genes.
    n_obj
        The number of objectives. If it is above 1, `cost` returns that many values.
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
        """The objective of the genome `x`, to be minimised."""
        if (kernels := self.kernels()) is None:
            raise NotImplementedError(f"{type(self).__name__} must define cost(x) or kernels()")
        return _as_cost(self, _call_checked(self, kernels.cost, x, kernels), self.n_obj)

    def constraints(self, x: Genome) -> Sequence[float]:
        """Values that are all at most 0 if the genome `x` is feasible."""
        if (kernels := self.kernels()) is None or kernels.constraints is None:
            return ()
        return _as_constraints(self, _call_checked(self, kernels.constraints, x, kernels))

    def kernels(self) -> Kernels | None:
        """The objective as compiled functions, if it has that form. Each run asks anew."""
        return None

    def hints(self) -> Hints:
        """What operators may know of the problem."""
        return Hints()

    def toolbox(self) -> Any:
        """A DEAP toolbox with `population`, `evaluate`, `mate`, `mutate` and `select`."""
        from pickopt._deap.toolbox import make_toolbox  # DEAP is slow to import

        return make_toolbox(self)

    @property
    def n_ieq_constr(self) -> int:
        """How many values `constraints` returns."""
        # Counted late, because a subclass's `constraints` may need its own `__init__` to be done.
        if self._n_declared:
            return self._n_declared
        first = np.arange(self.n_var) if self.genome == "permutation" else self.xl
        genome = np.broadcast_to(first, self.n_var).astype(self.vtype)
        return len(_as_constraints(self, self.constraints(genome)))

    @n_ieq_constr.setter
    def n_ieq_constr(self, count: int) -> None:
        self._n_declared = count

    def _evaluate(self, x: Genome, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        scores = [_cost_and_constraints(self, typed(self, row), self.n_obj) for row in x]
        out["F"] = np.array([cost for cost, _ in scores], dtype=float)
        limits = np.array([values for _, values in scores], dtype=float)
        if limits.size:
            out["G"] = limits

    def _score(self, x: Genome) -> tuple[float, float] | None:
        """Cost and total violation without pymoo's overhead; None if its methods are overridden."""
        if not evaluates_by_cost(self, Problem):
            return None
        cost, limits = _cost_and_constraints(self, x, 1)
        return cost, float(sum(max(value, 0) for value in limits))


def _call_checked(
    problem: Problem, function: Callable[..., Any], x: Genome, kernels: Kernels
) -> Any:
    """Call one of the problem's compiled functions with the checks that it has inside a search."""
    from pickopt._native.copies import call_on_genome, current_copy  # numba is slow to import

    given, name = np.asarray(x), type(problem).__name__
    if given.dtype.kind == "f" and (given % 1).any():
        raise PluginError(f"{name} was given genes that are not whole numbers")
    try:
        return call_on_genome(current_copy(function), given, kernels.arguments)
    except IndexError as error:
        raise PluginError(f"problem {name} failed: IndexError: {error}") from error


def _cost_and_constraints(problem: Problem, x: Genome, n_obj: int) -> tuple[Any, list[float]]:
    """The answers of `cost` and `constraints`, checked. Either may write to its genome."""
    cost = _as_cost(problem, problem.cost(x.copy()), n_obj)
    return cost, _as_constraints(problem, problem.constraints(x))


def _as_cost(problem: Problem, cost: Any, n_obj: int) -> Any:
    """What `cost` has returned, as a float, or a list of them for several objectives."""
    if isinstance(cost, float) and n_obj == 1:
        return float(cost)
    if np.size(cost) != n_obj or not _are_real(cost):
        wanted = "one number" if n_obj == 1 else f"{n_obj} numbers"
        raise PluginError(f"{type(problem).__name__}.cost must return {wanted}, not {cost!r}")
    values = np.ravel(cost).astype(float).tolist()
    return values[0] if n_obj == 1 else values


def _as_constraints(problem: Problem, answer: Any) -> list[float]:
    """What `constraints` has returned, as a list of floats."""
    if isinstance(answer, tuple | list) and all(type(value) is float for value in answer):
        return list(answer)
    values = list(answer) if isinstance(answer, Iterator) else answer
    if not _are_real(values):
        name = type(problem).__name__
        raise PluginError(f"{name}.constraints must return numbers, not {answer!r}")
    return np.ravel(values).astype(float).tolist()


def _are_real(values: Any) -> bool:
    """Whether numpy would make floats of these without loss; of None it would make NaN."""
    array = np.asarray(values)
    if array.dtype.kind == "O":
        return all(hasattr(value, "__float__") for value in array.flat)
    return array.dtype.kind in "biuf"


def kernels_of(problem: AnyProblem) -> Kernels | None:
    """The `Kernels` of `problem`, if they say all that its own evaluation would; else None.

    They do not if a subclass overrides `cost`, `constraints` or one of pymoo's methods without
    overriding `kernels` too. A search must then evaluate the problem through Python.
    """
    if not isinstance(problem, Problem) or problem._n_declared or problem.n_eq_constr:
        return None
    plain = evaluates_by_cost(problem, Problem)
    return (
        problem.kernels()
        if plain and overridden_in_same_class(problem, "kernels", "cost", "constraints")
        else None
    )
