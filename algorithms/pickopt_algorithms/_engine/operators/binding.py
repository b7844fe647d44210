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
from pickopt_algorithms._common.seeds import (
    numba_generators,
    python_generators,
    seed_globals,
)
from pickopt_algorithms._engine.core.context import NONE, BrokenContractError, Context, Operator
from pickopt_algorithms._engine.core.proposals import SWAP, Proposal
from pickopt_algorithms._engine.operators import adapters
from pickopt_algorithms._engine.operators.adapters import RunForLibraries
from pickopt_algorithms._engine.operators.resolving import Resolved, unwrap
from pickopt_algorithms._engine.operators.steps import RESEED, Step
from pickopt_algorithms._engine.runs import state

_PROPOSING = ("mutation", "move")
_KEEPING_POSITIONS = ("move", "improve")  # around these the loop keeps `ctx.positions` current
_CHOOSING = ("selection", "survival")
# Why an array of `ctx` may be empty.
_WHY_EMPTY = {
    "distances": "the problem's hints() give no distances",
    "neighbours": "the problem's hints() give no distances or neighbours",
    "gains": "only a nested selector on the built-in problems has them",
    "low": "only a genome of groups has bounds",
    "high": "only a genome of groups has bounds",
}


def bind(
    operators: Sequence[Resolved],
    size: int,
    *,
    adaptive: bool = False,
    timed: bool = False,
    run: RunForLibraries | None = None,
) -> Step:
    """Link some operators into one `Step`, for genomes of up to `size` genes. This may compile.

    With `adaptive` they are drawn by their success; `timed` measures each one's seconds.
    """
    if not operators:
        return Step()
    bound = [_bound_operator(resolved, run) for resolved in operators]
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


def _bound_operator(resolved: Resolved, run: RunForLibraries | None) -> Operator:
    """One operator as the loop calls it, with counts and a memory of its own."""
    if not resolved.built_in and resolved.drops_its_proposal():
        _warn(f"{resolved.label} makes a proposal, but neither returns it nor calls ctx.apply")
    if resolved.form == "compiled":
        function = _link_for_run(resolved)
    else:
        function = Partial(
            _adapted(resolved, run), _read_only_signature(resolved.contract.signature)
        )
    operator = Operator(
        function=function,
        proposes=function.signature.return_type == state.PROPOSE.return_type,
        needs_check=not resolved.built_in,
        needs_positions=resolved.kind not in _KEEPING_POSITIONS and resolved.may_read("positions"),
    )
    operator.reads = [
        name for name in _WHY_EMPTY if operator.needs_check and resolved.may_read(name)
    ]
    return operator


def _adapted(resolved: Resolved, run: RunForLibraries | None) -> Callable[..., Any]:
    """An operator that is not compiled, as a Python function with the parameters of its step."""
    kind, function = resolved.kind, _own_copy(resolved, run)
    if resolved.form == "genomes":
        function = adapters.FromGenomes(function)
    elif resolved.form in ("pymoo", "deap"):
        assert run
        library = adapters.FromPymoo if resolved.form == "pymoo" else adapters.FromDeap
        function = library(kind, function, run)
    return adapters.InPython(function, kind in _PROPOSING) if resolved.contract.fills else function


def _own_copy(resolved: Resolved, run: RunForLibraries | None) -> Any:
    """A deep copy of the operator for one run, since an object may keep state."""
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
    """Log a warning, once."""
    logging.getLogger("pickopt").warning("%s", message)


@functools.cache
def _read_only_signature(signature: Any) -> Any:
    """A step's signature for a user's operator, which may write to no array of ours by mistake.

    Of `ctx` it may write to the numbers and the scratch arrays. A draft it changes by its methods.
    """
    numbers = [
        name for name, kind in Context.numba_type.members.items() if not hasattr(kind, "ndim")
    ]
    *given, ctx = signature.args
    given = [kind.read_only() if hasattr(kind, "read_only") else kind for kind in given]
    return signature.return_type(*given, ctx.read_only(*numbers, "scratch", "float_scratch"))


def _link_for_run(resolved: Resolved) -> Partial:
    """A compiled operator for one run.

    A user's is linked anew, in case it has been edited. An array among its keywords may be its
    state, so each run has its own.
    """
    linked = _bind_keywords(resolved)
    if resolved.built_in and not resolved.keeps_state:
        return linked
    return Partial(linked.function, linked.signature, *copy.deepcopy(linked.values))


@functools.lru_cache(maxsize=256)
def _bind_keywords(resolved: Resolved) -> Partial:
    """A compiled operator with its keywords bound, in the signature that suits what it returns."""
    guard = (lambda signature: signature) if resolved.built_in else _read_only_signature
    function, signature = unwrap(resolved.operator), guard(resolved.contract.signature)
    count, given = len(signature.args), getattr(resolved.operator, "keywords", {})
    parameters = list(inspect.signature(function.py_func).parameters.values())[count:]
    keywords = {p.name: given.get(p.name, p.default) for p in parameters}
    values = {
        k: v for k, v in keywords.items() if isinstance(v, int | float | np.number | np.ndarray)
    }
    constants = tuple((name, value) for name, value in keywords.items() if name not in values)
    wrapped = functools.partial(_compile_wrapper, function, count, tuple(values), constants)
    try:
        if constants:  # these are compiled in
            function = wrapped("{call}")
        if resolved.contract.fills:
            answer = _answer_type(function, signature, values.values())
            if is_optional := isinstance(answer, types.Optional):  # it has a bare `return` too
                answer = answer.type
            if isinstance(answer, types.BaseTuple) and resolved.kind in _PROPOSING:
                signature = guard(state.PROPOSE)  # which makes the genome read-only
                function = wrapped("_or_no_change({call})") if is_optional else function
            elif getattr(answer, "dtype", None) == types.boolean and resolved.kind in _CHOOSING:
                raise PluginError("returns a mask where indices are needed")
            elif answer != types.none:
                function = wrapped("_write_back({target}, {call})")
        return Partial(function, signature, *values.values())
    except (PluginError, TypeError) as error:
        cause = str(error).removeprefix(f"{function.__name__} ")
        raise PluginError(f"{resolved.label} {cause}") from error


def _answer_type(function: Any, signature: Any, values: Iterable[Any]) -> Any:
    """The numba type of what a compiled operator returns."""
    if function.py_func.__annotations__.get("return") == Proposal:  # spares compiling it twice
        return state.PROPOSE.return_type
    return Partial.answer_type(function, signature, *values)


@functools.cache
def _compile_wrapper(
    function: Any,
    n_positional: int,
    names: tuple[str, ...],
    constants: tuple[tuple[str, Any], ...],
    template: str,
) -> Any:
    """Compile a wrapper that passes on the keywords in `names`, and fixes the `constants`.

    It returns the expression `template`, in which `target` is the argument before `ctx`.
    """
    own = [f"_{k}" for k in range(n_positional)]
    keywords = [f"{name}={name}" for name in (*names, *dict(constants))]
    call = f"_function({', '.join([*own, *keywords])})"
    body = template.format(call=call, target=own[-2])
    scope = {"_function": function, "_write_back": _write_back, "_or_no_change": _or_no_change}
    scope |= dict(constants)
    compile_ = numba.njit(nogil=True, boundscheck=False)  # which leaves `function` as it is
    # numba needs each argument spelt out.
    return compile_(eval(f"lambda {', '.join([*own, *names])}: {body}", scope))


@kernel
def _or_no_change(proposal: Proposal | None) -> Proposal:
    """A proposal; for None, one that leaves the tour as it is."""
    if proposal is None:
        return 0, 0, 0, SWAP
    first, last, gap, kind = proposal
    return first, last, gap, kind


@kernel
def _write_back(target: Ints, made: Any) -> None:
    """Copy what a compiled operator has returned, if anything, into the array it was to fill."""
    if made is None:
        return
    if len(made) != len(target):
        raise BrokenContractError("an array of the wrong length")
    values = [value for value in made]  # noqa: C416 (a copy: it may be a view of the target)
    for position in range(len(target)):
        target[position] = values[position]
        if target[position] != values[position]:
            raise BrokenContractError("genes that are not whole numbers")


@kernel
def _seed_numba(seed: int) -> None:
    """Seed the generators that `random` and `numpy.random` stand for in compiled code."""
    np.random.seed(seed)
    random.seed(seed)


def _seed_both(seed: int) -> None:
    """Seed the global generators of Python code and of compiled code."""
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
    """Surround a call of the loop: restore the global generators, and name the culprit of an error.

    `runs` has the context and the steps of each run inside, the innermost first. `problem` is the
    problem's name, for the message.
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
            if culprit := _running_part_name(runs, problem):
                verb = "returned" if not str(error).startswith("to ") else "gave"
                broken = isinstance(error, BrokenContractError)
                fault = f"{verb} {error}" if broken else f"failed: {type(error).__name__}: {error}"
                hint = _empty_arrays_hint(runs) if isinstance(error, IndexError) else ""
                raise PluginError(f"{culprit} {fault}{hint}") from error
            raise
        finally:
            for ctx, _ in runs:
                ctx._operator, ctx._scoring = NONE, False


def _running_part_name(runs: Sequence[tuple[Context, Sequence[Step]]], problem: str) -> str | None:
    """The name of the operator or the compiled problem that was running, if any."""
    for ctx, steps in runs:
        if ctx._scoring:  # a Python objective's own traceback says it best
            compiled = ctx._delta or hasattr(ctx._cost.function, "py_func")
            return f"problem {problem}" if compiled else None
        for step in steps:
            for name, operator in step.members if step.count else ():
                if operator is ctx._operator:
                    return f"{step.kind} {name!r}"
    return None


def _empty_arrays_hint(runs: Sequence[tuple[Context, Sequence[Step]]]) -> str:
    """A remark on the empty arrays of `ctx` that the running operator may have indexed."""
    for ctx, _ in runs:
        if ctx._scoring or ctx._operator:
            read = () if ctx._scoring else getattr(ctx._operator, "reads", ())
            empty = [name for name in read if not len(getattr(ctx, name))]
            return "".join(f"; ctx.{name} is empty, since {_WHY_EMPTY[name]}" for name in empty[:2])
    return ""
