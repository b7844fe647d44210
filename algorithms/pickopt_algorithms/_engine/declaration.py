"""What an operator says of itself: its genome, and what it reads from `ctx`."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple, TypeVar, get_args

from pickopt import InputError
from pickopt.kit import GenomeKind
from pickopt_algorithms._engine.context import Context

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
