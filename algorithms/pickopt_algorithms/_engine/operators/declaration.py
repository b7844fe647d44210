"""An operator's genome and what it reads from `ctx`, as declared or as its code shows."""

import dis
import functools
import inspect
from collections.abc import Callable, Iterable
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar, get_args

from pickopt import InputError
from pickopt.kit import GenomeKind
from pickopt_algorithms._engine.core.context import Context

_Operator = TypeVar("_Operator")
_ATTRIBUTE = "_pickopt_declaration"


class Declaration(NamedTuple):
    """The arguments of `declare`. None stands for any genome, and for nothing said."""

    genome: GenomeKind | None = None
    reads: frozenset[str] | None = None


def declare(
    genome: GenomeKind | None = None, *, reads: str | Iterable[str] | None = None
) -> Callable[[_Operator], _Operator]:
    """Decorate an operator with the genome that it is made for, and what it reads from `ctx`.

    It takes a function, `@njit` or not, a class or an object. An operator works without it, but
    with it an algorithm refuses the wrong genome, and warns of settings that nothing reads.

    Parameters
    ----------
    genome
        `"permutation"`, `"bits"` or `"groups"`; None if the operator suits all three.
    reads
        The members of `ctx` that the operator and its helpers read. It must include those of
        `neighbours`, `gains` and `memory`, which are prepared only for their readers, and of the
        settings `t_start`, `t_end`, `theta`, `pressure`, `tournament_size` and `n_points`.
        With None, an operator that hands `ctx` to a helper is taken to read everything.

    Returns
    -------
    A decorator that returns the operator itself.
    """
    if genome is not None and genome not in get_args(GenomeKind):
        raise InputError(
            f"declare: genome={genome!r} is none of {', '.join(get_args(GenomeKind))}; "
            'write it as @declare("bits")'
        )
    members = None if reads is None else frozenset([reads] if isinstance(reads, str) else reads)
    known = {name for name, member in vars(Context).items() if isinstance(member, property)}
    known = {name for name in known if not name.startswith("_")}
    if unknown := sorted((members or known) - known):
        choices = ", ".join(sorted(known))
        raise InputError(f"declare: ctx has no {unknown[0]!r} to read; choose from: {choices}")

    def decorate(operator: _Operator) -> _Operator:
        # On the Python function, so that it survives pickling, and holds for `.py_func` too.
        setattr(getattr(operator, "py_func", operator), _ATTRIBUTE, Declaration(genome, members))
        return operator

    return decorate


def declaration_of(operator: Any) -> Declaration:
    """What was declared for an operator, or for the function that it is a partial of."""
    if declared := getattr(getattr(operator, "py_func", operator), _ATTRIBUTE, None):
        return declared
    return declaration_of(operator.func) if isinstance(operator, partial) else Declaration()


@functools.lru_cache(maxsize=256)
def members_of(function: Any, position: int) -> frozenset[str] | None:
    """The attributes that a function reads from its parameter at `position`.

    None if it hands that parameter on, or if its code cannot be inspected.
    """
    source = getattr(function, "py_func", function)
    if not inspect.isfunction(source) or position >= source.__code__.co_argcount:
        return None
    code, members = source.__code__, set()
    parameter = code.co_varnames[position]
    if parameter in code.co_cellvars:
        return None
    for one, following in pairwise(dis.get_instructions(code)):
        # Some instructions load two variables.
        names = one.argval if isinstance(one.argval, tuple) else (one.argval,)
        if "FAST" in one.opname and parameter in names:
            if parameter in names[:-1] or following.opname not in ("LOAD_ATTR", "LOAD_METHOD"):
                return None
            members.add(following.argval)
    return frozenset(members)


@functools.lru_cache(maxsize=256)
def returns_nothing(function: Any) -> bool:
    """Whether every `return` of a function is that of a constant, such as None."""
    steps = pairwise(dis.get_instructions(getattr(function, "py_func", function)))
    return all(one.opname == "LOAD_CONST" for one, last in steps if last.opname == "RETURN_VALUE")
