"""Turn whatever was given as an operator into something that the loop can call."""

import copy
import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.dispatcher import Dispatcher
from numba.core.errors import NumbaError

from pickopt import InputError, PluginError, lookup
from pickopt.kit import Ints, kernel, name_of
from pickopt_algorithms._engine import state
from pickopt_algorithms._engine.adapters import from_deap, from_genomes, from_pymoo, is_pymoo
from pickopt_algorithms._engine.native import address_of
from pickopt_algorithms._engine.steps import BrokenContractError

# For each kind: its compiled signature, its parameters, and how many a DEAP operator has.
_CONTRACTS: dict[str, tuple[Any, str, int | None]] = {
    "sampling": (state.EDIT, "genome, ctx", 0),
    "selection": (state.CHOOSE, "costs, chosen, ctx", 2),
    "crossover": (state.CROSS, "first, second, child, ctx", 2),
    "mutation": (state.EDIT, "genome, ctx", 1),
    "repair": (state.EDIT, "genome, ctx", 1),
    "move": (state.EDIT, "genome, ctx", 1),
    "cooling": (state.COOL, "step, progress, ctx", None),
    "acceptance": (state.ACCEPT, "change, temperature, ctx", None),
    "survival": (state.CHOOSE, "costs, chosen, ctx", 2),
}
_BUILT_IN = "pickopt_algorithms._operators."
_GENOME_OF = {"permutations": "permutation", "moves": "permutation", "bits": "bits"}


@dataclass(frozen=True)
class Bound:
    """An operator as the loop sees it."""

    label: str
    address: int
    foreign: bool = True
    proposes: bool = False
    function: Callable[..., Any] | None = None  # if `address` is IN_PYTHON


def resolve(kind: str, given: Any, genome: str) -> Any:
    """The operator behind a name, once it is known to suit its step and the genome."""
    operator = lookup(kind, given) if isinstance(given, str) else given
    if operator is None:
        raise InputError(f"setting {kind} cannot be none")
    if inspect.isclass(operator):
        raise InputError(f"{_label(kind, given)} is a class; give an object of it")
    if kind == "sampling" and isinstance(operator, np.ndarray | list):
        return operator
    made_for = _GENOME_OF.get(_home(operator).removeprefix(_BUILT_IN), genome)
    if made_for != genome:
        raise InputError(f"{_label(kind, given)} is made for the genome {made_for}, not {genome}")
    if is_pymoo(operator):
        from_pymoo(kind, operator, _label(kind, given), None)
    elif not _is_deap(kind, operator) and not _takes(operator, _CONTRACTS[kind][1].count(",") + 1):
        raise InputError(f"{_label(kind, given)} must be a function of ({_CONTRACTS[kind][1]})")
    elif _home(operator).startswith("deap.") and not _is_deap(kind, operator):
        raise InputError(f"{_label(kind, given)} needs its parameters: use functools.partial")
    return operator


def bind(kind: str, given: Any, operator: Any, problem_of: Callable[[], Any]) -> Bound:
    """Compile or adapt what `resolve` returned."""
    if isinstance(operator, Dispatcher):
        return _compiled(kind, operator, given if isinstance(given, str) else None)
    label = _label(kind, given)
    if is_pymoo(operator):  # it may keep state, which runs must not share
        operator = from_pymoo(kind, copy.deepcopy(operator), label, problem_of)
    elif isinstance(operator, np.ndarray | list):
        operator = from_genomes(operator)
    elif _is_deap(kind, operator):
        operator = from_deap(kind, operator)
    return Bound(label, state.IN_PYTHON, function=operator)


def is_built_in(operator: Any) -> bool:
    return _home(operator).startswith(_BUILT_IN)


def _label(kind: str, given: Any) -> str:
    return f"{kind} {given if isinstance(given, str) else name_of(_unwrap(given), kind)!r}"


def _unwrap(operator: Any) -> Any:
    return getattr(operator, "func", operator)  # a toolbox holds partials


def _home(operator: Any) -> str:
    return getattr(_unwrap(operator), "__module__", None) or ""


def _takes(function: Any, count: int | None) -> bool:
    try:
        inspect.signature(function).bind(*range(count or 0))
    except (TypeError, ValueError):
        return False
    return count is not None


def _is_deap(kind: str, operator: Any) -> bool:
    """DEAP's operators have no `ctx`, so the number of parameters tells."""
    _, parameters, count = _CONTRACTS[kind]
    if isinstance(operator, Dispatcher) or not _takes(operator, count):
        return False
    return _home(operator).startswith("deap.") or not _takes(operator, parameters.count(",") + 1)


@cache
def _compiled(kind: str, operator: Any, name: str | None) -> Bound:
    label, signature = _label(kind, name or operator), _CONTRACTS[kind][0]
    if is_built_in(operator):
        proposes = _home(operator) == f"{_BUILT_IN}moves"
        address = address_of(operator, state.PROPOSE if proposes else signature)
        return Bound(label, address, foreign=False, proposes=proposes)
    try:
        function, signature = _conform(kind, operator, signature)
        return Bound(label, address_of(function, signature), proposes=signature is state.PROPOSE)
    except NumbaError as error:
        lines = re.sub(r"\x1b\[\d+m", "", str(error)).strip().splitlines()
        cause = " ".join(line.strip() for line in lines[1:] if line.strip())[:400]
        raise PluginError(f"{label} does not compile: {cause}") from error


def _conform(kind: str, operator: Any, signature: Any) -> tuple[Any, Any]:
    """A user's function with bounds checks, wrapped if it returns other types than the loop's."""
    jit = numba.njit(nogil=True, boundscheck=True, cache=operator.stats.cache_path is not None)
    source = operator.py_func
    if len(inspect.signature(source).parameters) != len(signature.args):  # it has defaults
        inner, jit = jit(source), numba.njit(nogil=True)
        callers = (
            lambda one, ctx: inner(one, ctx),
            lambda one, two, ctx: inner(one, two, ctx),
            lambda one, two, three, ctx: inner(one, two, three, ctx),
        )
        source = callers[len(signature.args) - 2]
    function = jit(source)
    function.compile(signature.args)
    returned = function.overloads[signature.args].signature.return_type
    if kind in ("mutation", "move") and isinstance(returned, types.BaseTuple):
        signature = state.PROPOSE  # which makes the genome read-only
    if returned == signature.return_type:
        return function, signature
    if signature.return_type != types.none:  # compiled with the whole signature, numba converts
        return jit(source), signature
    wrappers: dict[int, Any] = {
        2: lambda genome, ctx: _write_back(genome, function(genome, ctx)),
        3: lambda costs, chosen, ctx: _write_back(chosen, function(costs, chosen, ctx)),
        4: lambda one, two, child, ctx: _write_back(child, function(one, two, child, ctx)),
    }
    return numba.njit(nogil=True)(wrappers[len(signature.args)]), signature


@kernel
def _write_back(target: Ints, made: Any) -> None:
    if len(made) != len(target):
        raise BrokenContractError("an array of the wrong length")
    values = [value for value in made]  # noqa: C416 (a copy: it may be a view of the target)
    for position in range(len(target)):
        target[position] = values[position]
        if target[position] != values[position]:
            raise BrokenContractError("genes that are not whole numbers")
