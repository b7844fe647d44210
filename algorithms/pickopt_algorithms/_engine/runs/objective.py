"""What a run is told of its problem: the cost, compiled where it can be, and the hints."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types

from pickopt import PluginError
from pickopt.kit import (
    INFEASIBLE,
    Floats,
    Hints,
    Ints,
    Kernels,
    Partial,
    Problem,
    caller,
    kernel,
    lean_kernel,
)
from pickopt_algorithms._engine.core.context import DELTA, NONE, SCORE, BrokenContractError, Context
from pickopt_problems import tour_length

_score = caller(SCORE)


def hints_of(problem: Problem) -> Hints:
    """The problem's hints. They are checked here, since kernels index them without checks."""
    hints, size = problem.hints() if isinstance(problem, Problem) else Hints(), problem.n_var
    name = f"{type(problem).__name__}.hints"
    if not isinstance(hints, Hints):
        raise PluginError(f"{name} must return kit.Hints, not {type(hints).__name__}")
    shapes = {"distances": (size + 1, size + 1), "volumes": (size,), "start": (size,)}
    for field, shape in shapes.items():
        if getattr(hints, field) is not None and np.shape(getattr(hints, field)) != shape:
            raise PluginError(f"{name}: {field} must have the shape {shape}")
    if hints.neighbours is not None:
        near = np.asarray(hints.neighbours)
        if near.ndim != 2 or len(near) != size + 1 or not np.isin(near, range(size)).all():
            raise PluginError(f"{name}: neighbours must be {size + 1} rows of genes")
        hints = dataclasses.replace(hints, neighbours=near)
    return hints


def is_length(kernels: Kernels | None, distances: Floats | None) -> bool:
    """Whether the cost is nothing but the tour's length on `distances`."""
    if not kernels or distances is None or kernels.cost is not tour_length:
        return False
    matrix = kernels.arguments[0] if len(kernels.arguments) == 1 else None
    if np.shape(matrix) != np.shape(distances):  # type: ignore[arg-type]
        raise PluginError(f"tour_length takes one matrix, of the shape {np.shape(distances)}")
    return not kernels.constraints and (matrix is distances or np.array_equal(matrix, distances))  # type: ignore[arg-type]


def set_hints(ctx: Context, hints: Hints, n_neighbours: int) -> None:
    """Show the hints to operators. No neighbours are worked out if `n_neighbours` is 0."""
    if hints.distances is not None:
        ctx.distances = hints.distances
    if hints.neighbours is not None:
        ctx.neighbours = hints.neighbours[:, :n_neighbours]
    elif hints.distances is not None and n_neighbours:
        ctx.neighbours = nearest_genes(ctx.distances, n_neighbours)
    if hints.volumes is not None:
        ctx.volumes = hints.volumes
    ctx.room = hints.room
    ctx.max_carry = ctx._size if hints.max_carry is None else hints.max_carry


def compiled_cost(kernels: Kernels, problem_name: str) -> tuple[Partial, Partial]:
    """The cost by which a genome ranks, and the delta if it can be used, else NONE."""
    try:
        cost = Partial(kernels.cost, SCORE, *kernels.arguments)
        violation = (
            total_violation(kernels.constraints, kernels.arguments) if kernels.constraints else 0
        )
        usable = kernels.delta is not None and not violation
        delta = Partial(kernels.delta, DELTA, *kernels.arguments) if usable else NONE  # type: ignore[arg-type]
    except PluginError as error:
        raise PluginError(f"problem {problem_name}: {error}") from error
    return Partial(_ranking_cost, SCORE, cost, violation), delta


def total_violation(constraints: Callable[..., Any], arguments: tuple[Any, ...]) -> Partial:
    """A function of a genome that is above 0 by as much as it violates `constraints`."""
    if not hasattr(constraints, "py_func"):
        return Partial(_total_in_python, SCORE, constraints, arguments)
    if isinstance(
        Partial.answer_type(constraints, SCORE, *arguments), types.Number | types.Boolean
    ):
        return Partial(constraints, SCORE, *arguments)
    return Partial(_compile_total(constraints, len(arguments)), SCORE, *arguments)


def _total_in_python(x: Ints, constraints: Callable[..., Any], arguments: tuple[Any, ...]) -> float:
    """The total violation of constraints that are not compiled."""
    return float(np.maximum(constraints(x, *arguments), 0).sum())


@functools.cache
def _compile_total(constraints: Any, n_arguments: int) -> Any:
    """Compile a function that sums the violations of `constraints(x, *arguments)`."""
    names = ", ".join(
        f"_{k}" for k in range(1 + n_arguments)
    )  # numba needs each argument spelt out
    compile_: Any = numba.njit(nogil=True, boundscheck=False)  # it leaves `constraints` as it is
    scope = {"total": _sum_positive, "constraints": constraints}
    if str(constraints.__module__).startswith("pickopt_problems."):  # then it is kept on disk
        compile_, scope["__name__"] = kernel, __name__
    return compile_(eval(f"lambda {names}: total(constraints({names}))", scope))


@kernel
def _sum_positive(values: Any) -> float:
    """The sum of those values that are above 0; NaN if any is."""
    total = 0.0
    for value in _as_floats(values):
        total += 0.0 if value <= 0 else value
    return total


def _as_floats(values: Any) -> Any:
    """A tuple or an array of numbers, in a form that compiled code can loop over."""
    return values


@numba.extending.overload(_as_floats, strict=False)
def _as_floats_compiled(values: Any) -> Any:
    """numba's implementation of `_as_floats`, chosen by the type of `values`."""
    if isinstance(values, types.Tuple):  # of mixed types
        return lambda values: np.array(values)
    if isinstance(values, types.Array) and values.ndim != 1:
        return lambda values: values.ravel()
    return lambda values: values


@lean_kernel
def _ranking_cost(genes: Ints, cost: int, violation: int) -> float:
    """`kit.ranking_cost`, compiled. `cost` and `violation` are functions' addresses; 0 is none."""
    over = _score(violation, (genes,)) if violation else 0.0
    value = 0.0 if over > 0 else _score(cost, (genes,))
    if np.isnan(over) or np.isnan(value):
        raise BrokenContractError("NaN as its cost or a constraint")
    return INFEASIBLE * (1 + min(over, INFEASIBLE)) if over > 0 else min(value, INFEASIBLE / 2)


def nearest_genes(distances: Floats, count: int) -> Ints:
    """For each row of the matrix at most `count` other genes, nearest first."""
    to_genes = distances[:, 1:].copy()
    np.fill_diagonal(to_genes[1:], np.nan)  # which sorts after infinity
    count = max(min(count, to_genes.shape[1] - 1), 0)
    if len(distances) < 16 * count or not count:
        return np.argsort(to_genes, axis=1, kind="stable")[:, :count]
    # The same, but sorting only those within reach.
    reach = np.partition(to_genes, count - 1, axis=1)[:, count - 1 : count]
    rows, genes = np.nonzero(to_genes <= reach)
    ranked = genes[np.lexsort((to_genes[rows, genes], rows))]
    return ranked[np.searchsorted(rows, np.arange(len(distances)))[:, None] + np.arange(count)]


def is_symmetric(distances: Floats) -> bool:
    """Whether the distances between stops are the same both ways. The depot's need not be."""
    return bool((distances[1:, 1:] == distances[1:, 1:].T).all())
