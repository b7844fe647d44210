"""Turn a step's operators into something that a kernel can call, afresh for each run."""

import copy
import functools
import inspect
import itertools
import logging
import random
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from typing import Any

import numba
import numpy as np
from numba import types

from pickopt import PickoptError, PluginError
from pickopt.kit import Ints, Partial, kernel
from pickopt_algorithms._common.global_random import (
    numba_generators,
    python_generators,
    seed_globals,
)
from pickopt_algorithms._engine import adapters, state
from pickopt_algorithms._engine.adapters import Surroundings
from pickopt_algorithms._engine.context import NONE, BrokenContractError, Context, Operator
from pickopt_algorithms._engine.operators import RESEED, Step
from pickopt_algorithms._engine.proposals import Proposal
from pickopt_algorithms._engine.resolving import Resolved, unwrap

_PROPOSING = ("mutation", "move")


def bind(
    operators: Sequence[Resolved],
    size: int,
    *,
    adaptive: bool = False,
    timed: bool = False,
    run: Surroundings | None = None,
) -> Step:
    """The step of some operators, for genomes of up to `size` genes. This may compile."""
    if not operators:
        return Step()
    bound = [_operator(resolved, run) for resolved in operators]
    for operator, following in itertools.pairwise(bound):
        operator.following, following.rank = following, operator.rank + 1
    several = len(bound) > 1
    step = Step(operator=bound[0], first=bound[0], count=len(bound), timed=timed)
    step.adaptive, step.chooses_or_times = adaptive and several, timed or several
    step.kind = operators[0].kind
    step.members = [(one.name, operator) for one, operator in zip(operators, bound, strict=True)]
    step.remembering = [
        op for one, op in zip(operators, bound, strict=True) if one.is_given("memory")
    ]
    step.reset(size)
    return step


def _operator(resolved: Resolved, run: Surroundings | None) -> Operator:
    if resolved.form == "compiled":
        function = _compiled(resolved)
    else:
        function = Partial(_adapted(resolved, run), resolved.contract.signature)
    return Operator(
        function=function,
        proposes=function.signature is state.PROPOSE,
        needs_check=not resolved.built_in,
    )


def _adapted(resolved: Resolved, run: Surroundings | None) -> Callable[..., Any]:
    kind, function = resolved.kind, _fresh(resolved, run)
    if resolved.form == "genomes":
        function = adapters.FromGenomes(function)
    elif resolved.form in ("pymoo", "deap"):
        assert run
        library = adapters.FromPymoo if resolved.form == "pymoo" else adapters.FromDeap
        function = library(kind, function, run)
    return adapters.InPython(function, kind in _PROPOSING) if resolved.contract.fills else function


def _fresh(resolved: Resolved, run: Surroundings | None) -> Any:
    """An object may keep state, which runs must not share."""
    problem = run.pymoo_problem() if run else None
    # A method of a global generator must go on drawing from the one that is seeded.
    shared = problem, random.random.__self__, np.random.random.__self__  # type: ignore[attr-defined]
    try:
        return copy.deepcopy(resolved.operator, {id(thing): thing for thing in shared})
    except Exception as error:
        _warn(f"{resolved.label} cannot be copied ({error}), so all runs share its state")
        return resolved.operator


@functools.cache
def _warn(message: str) -> None:
    logging.getLogger("pickopt").warning("%s", message)


@functools.lru_cache(maxsize=256)
def _shared(resolved: Resolved) -> Partial:
    return _link(resolved)


def _compiled(resolved: Resolved) -> Partial:
    """An array among its keywords may be its state, so each run has its own."""
    shared = _shared(resolved)
    if not resolved.keeps_state:
        return shared
    return Partial(shared.function, shared.signature, *copy.deepcopy(shared.values))


def _link(resolved: Resolved) -> Partial:
    function, signature = unwrap(resolved.operator), resolved.contract.signature
    count, given = len(signature.args), getattr(resolved.operator, "keywords", {})
    parameters = list(inspect.signature(function.py_func).parameters.values())[count:]
    keywords = {p.name: given.get(p.name, p.default) for p in parameters}
    values = {
        k: v for k, v in keywords.items() if isinstance(v, int | float | np.number | np.ndarray)
    }
    constants = tuple((name, value) for name, value in keywords.items() if name not in values)
    try:
        if constants:  # these are compiled in
            function = _wrapped(function, count, tuple(values), constants, False)
        if resolved.contract.fills:
            answer = _answer_type(function, signature, values.values())
            if isinstance(answer, types.BaseTuple) and resolved.kind in _PROPOSING:
                signature = state.PROPOSE  # which makes the genome read-only
            elif answer != types.none:
                function = _wrapped(
                    unwrap(resolved.operator), count, tuple(values), constants, True
                )
        return Partial(function, signature, *values.values())
    except (PluginError, TypeError) as error:
        cause = str(error).removeprefix(f"{function.__name__} ")
        raise PluginError(f"{resolved.label} {cause}") from error


def _answer_type(function: Any, signature: Any, values: Iterable[Any]) -> Any:
    if function.py_func.__annotations__.get("return") == Proposal:  # spares compiling it twice
        return state.PROPOSE.return_type
    return Partial.answer_type(function, signature, *values)


@functools.cache
def _wrapped(
    function: Any,
    count: int,
    names: tuple[str, ...],
    constants: tuple[tuple[str, Any], ...],
    writes_back: bool,
) -> Any:
    """`function` with some keywords fixed, and with what it returns put into its last array."""
    own = [f"_{k}" for k in range(count)]
    keywords = [f"{name}={name}" for name in (*names, *dict(constants))]
    call = f"_function({', '.join([*own, *keywords])})"
    body = f"_write_back({own[-2]}, {call})" if writes_back else call
    scope = {"_function": function, "_write_back": _write_back, **dict(constants)}
    # numba needs each argument spelt out.
    return numba.njit(nogil=True)(eval(f"lambda {', '.join([*own, *names])}: {body}", scope))


@kernel
def _write_back(target: Ints, made: Any) -> None:
    if len(made) != len(target):
        raise BrokenContractError("an array of the wrong length")
    values = [value for value in made]  # noqa: C416 (a copy: it may be a view of the target)
    for position in range(len(target)):
        target[position] = values[position]
        if target[position] != values[position]:
            raise BrokenContractError("genes that are not whole numbers")


@kernel
def _seed_numba(seed: int) -> None:
    np.random.seed(seed)
    random.seed(seed)


def _seed_both(seed: int) -> None:
    seed_globals(seed)
    _seed_numba(seed)


def tie_generators(ctx: Context, operators: Iterable[Resolved]) -> None:
    """Have `reseed` seed the global generators that these operators might draw from."""
    forms = {resolved.form for resolved in operators if not resolved.built_in}
    if forms - {"compiled"}:
        _seed_numba.compile((types.int64,))  # type: ignore[attr-defined]
        ctx._reseed = Partial(_seed_both, RESEED)
    elif forms:
        ctx._reseed = Partial(_seed_numba, RESEED)


@contextmanager
def running(runs: Sequence[tuple[Context, Sequence[Step]]], problem: str = "") -> Iterator[None]:
    """Around a kernel: global generators are put back, and a fault names its culprit.

    `runs` has the context and the steps of each run inside, the innermost first.
    """
    seeders = [ctx._reseed.function for ctx, _ in runs if ctx._reseed]
    with ExitStack() as borrowed:
        if _seed_both in seeders:
            borrowed.enter_context(python_generators())
        if seeders:
            borrowed.enter_context(numba_generators())
        try:
            yield
        except (PickoptError, CancelledError):
            raise
        except Exception as error:
            if culprit := _culprit(runs, problem):
                verb = "returned" if not str(error).startswith("to ") else "gave"
                broken = isinstance(error, BrokenContractError)
                fault = f"{verb} {error}" if broken else f"failed: {type(error).__name__}: {error}"
                raise PluginError(f"{culprit} {fault}") from error
            raise
        finally:
            for ctx, _ in runs:
                ctx._operator, ctx._scoring = NONE, False


def _culprit(runs: Sequence[tuple[Context, Sequence[Step]]], problem: str) -> str | None:
    for ctx, steps in runs:
        if ctx._scoring:  # a Python objective's own traceback says it best
            compiled = ctx._delta or hasattr(ctx._cost.function, "py_func")
            return f"problem {problem}" if compiled else None
        for step in steps:
            for name, operator in step.members if step.count else ():
                if operator is ctx._operator:
                    return f"{step.kind} {name!r}"
    return None
