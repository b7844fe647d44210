"""What a setting names as a step's operators, once it is known to suit the step."""

import functools
import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numba.core.dispatcher import Dispatcher

from pickopt import InputError, lookup
from pickopt.kit import GenomeKind, is_operator_list, name_of
from pickopt_algorithms._engine.operators.adapters import is_pymoo, require_pymoo_fit
from pickopt_algorithms._engine.operators.declaration import (
    declaration_of,
    members_of,
    returns_nothing,
)
from pickopt_algorithms._engine.runs import state

_OURS = "pickopt_algorithms."


class Contract(NamedTuple):
    """How a step's operators are called."""

    signature: Any
    parameters: str
    deap_count: int | None = None  # how many parameters a DEAP operator for it has
    fills: bool = False  # whether it fills its last array, or returns what should stand there


_EDIT = Contract(state.EDIT, "genome, ctx", 1, True)
_CHOOSE = Contract(state.CHOOSE, "costs, chosen, ctx", 2, True)
_LOOP = Contract(state.LOOP, "run, ctx")
CONTRACTS = {
    "sampling": _EDIT._replace(deap_count=0),
    "selection": _CHOOSE,
    "crossover": Contract(state.CROSS, "first, second, child, ctx", 2, True),
    "mutation": _EDIT,
    "repair": _EDIT,
    "move": _EDIT,
    "cooling": Contract(state.COOL, "step, progress, ctx"),
    "acceptance": Contract(state.ACCEPT, "change, temperature, ctx"),
    "improve": _EDIT,
    "survival": _CHOOSE,
}


@dataclass(frozen=True, eq=False, slots=True)
class Resolved:
    """One operator as its author wrote it, with its step (`kind`) and the way to call it."""

    kind: str
    name: str
    operator: Any
    form: Literal["compiled", "python", "pymoo", "deap", "genomes"]
    contract: Contract

    @property
    def label(self) -> str:
        return f"{self.kind} {self.name!r}"

    @property
    def built_in(self) -> bool:
        return _module_of(self.operator).startswith(_OURS) and self.form == "compiled"

    @property
    def genome(self) -> GenomeKind | None:
        """The kind that it was declared for; None if it suits any."""
        return declaration_of(self.operator).genome

    def may_read(self, member: str) -> bool:
        """False if it surely does not use that member of `ctx`."""
        if self.form not in ("compiled", "python"):
            return False
        declared = declaration_of(self.operator).reads
        if self.built_in:
            return member in (declared or ())
        if (seen := self._members_in_code()) is None and declared is None:
            return True
        return member in (declared or ()) or member in (seen or ())

    def _members_in_code(self) -> frozenset[str] | None:
        """The members of `ctx` that a function's code names; None if that cannot be told."""
        function = unwrap(self.operator)
        if self.form != "compiled" and not (self.form == "python" and inspect.isfunction(function)):
            return None
        before = len(self.operator.args) if function is not self.operator else 0
        return members_of(function, before + len(self.contract.signature.args) - 1)

    def drops_its_proposal(self) -> bool:
        """Whether it asks `ctx` for a proposal, and has no way to use it."""
        seen = self._members_in_code() or frozenset()
        is_unused = bool(seen & {"reverse", "swap", "shift"}) and not seen & {"apply", "delta"}
        return is_unused and returns_nothing(unwrap(self.operator))

    def is_given(self, member: str) -> bool:
        """Whether a member of `ctx` that is prepared only on demand must be there for it."""
        return self.form == "python" or self.may_read(member)

    @property
    def keeps_state(self) -> bool:
        """Whether it may remember anything but `ctx.memory` from run to run."""
        return self.form != "compiled" or any(
            isinstance(value, np.ndarray)
            for value in (
                *getattr(self.operator, "keywords", {}).values(),
                *(unwrap(self.operator).py_func.__defaults__ or ()),
            )
        )


def resolve(kind: str, given: Any, contract: Contract | None = None) -> tuple[Resolved, ...]:
    """The operators of one step: a name, a function or an object, or a list of those."""
    if given is None or (isinstance(given, list | tuple) and not given):
        raise InputError(f"setting {kind} cannot be {'none' if given is None else 'empty'}")
    several = given if is_operator_list(given) else [given]
    contract = contract or CONTRACTS[kind]
    return tuple(
        _resolve_name(kind, one, contract, id(lookup(kind, one)))
        if isinstance(one, str)
        else _resolve(kind, one, contract)
        for one in several
    )


@functools.cache
def _resolve_name(kind: str, name: str, contract: Contract, operator_id: int) -> Resolved:
    """Resolve a registered name. `operator_id` keys the cache, as names can be registered anew."""
    return _resolve(kind, name, contract)


def _resolve(kind: str, given: Any, contract: Contract) -> Resolved:
    """Find out whose operator it is (ours, pymoo's or DEAP's), and refuse one that does not fit."""
    operator = lookup(kind, given) if isinstance(given, str) else given
    if kind == "sampling" and isinstance(operator, np.ndarray | list | tuple):
        return Resolved(kind, "given genomes", operator, "genomes", contract)
    name = given if isinstance(given, str) else name_of(operator, kind)
    label = f"{kind} {name!r}"
    if inspect.isclass(unwrap(operator)):
        raise InputError(f"{label} is a class; give an object of it")
    if is_pymoo(operator):
        require_pymoo_fit(kind, operator, label)
        return Resolved(kind, name, operator, "pymoo", contract)
    compiled = isinstance(unwrap(operator), Dispatcher) and not getattr(operator, "args", ())
    ours, from_deap = (
        _takes(operator, len(contract.signature.args)),
        _module_of(operator).startswith("deap."),
    )
    # DEAP's operators have no `ctx`, so the number of parameters tells.
    if (
        not compiled
        and _takes(operator, contract.deap_count)
        and (from_deap or not ours or _lacks_ctx(operator, contract))
    ):
        return Resolved(kind, name, operator, "deap", contract)
    if from_deap and contract.deap_count is not None:
        raise InputError(f"{label} needs its parameters: set them, or use functools.partial")
    if not ours:
        raise InputError(f"{label} must be a function of ({contract.parameters})")
    return Resolved(kind, name, operator, "compiled" if compiled else "python", contract)


def _lacks_ctx(operator: Any, contract: Contract) -> bool:
    """Whether what stands in the place of `ctx` is a keyword, as in `mutate(individual, p=0.1)`."""
    last = list(inspect.signature(operator).parameters.values())[: len(contract.signature.args)][-1]
    return last.default is not last.empty and last.default is not None


def unwrap(operator: Any) -> Any:
    """The function inside any `functools.partial`."""
    while isinstance(operator, functools.partial):
        operator = operator.func
    return operator


def _module_of(operator: Any) -> str:
    """The name of the module that defines an operator."""
    return getattr(unwrap(operator), "__module__", None) or ""


def _takes(function: Any, count: int | None) -> bool:
    """Whether a function can be called with `count` positional arguments."""
    try:
        inspect.signature(function).bind(*range(count or 0))
    except (TypeError, ValueError):
        return False
    return count is not None


def resolve_loop(algorithm: type, settings: Mapping[str, Any]) -> Resolved:
    """An algorithm's `loop`, with the settings that it names as its keywords."""
    name, loop = algorithm.__name__, getattr(algorithm, "loop", None)
    if loop is None:
        return Resolved("loop", name, _no_loop, "python", _LOOP)
    parameters = list(inspect.signature(getattr(loop, "py_func", loop)).parameters)
    if len(parameters) < 2 or parameters[0] == "self":
        raise InputError(f"{name}.loop must be a static method of (run, ctx) and some settings")
    if unknown := [key for key in parameters[2:] if key not in settings]:
        raise InputError(f"{name}.loop takes {unknown[0]!r}, which is not a setting of the class")
    keywords = {key: 0 if settings[key] is None else settings[key] for key in parameters[2:]}
    form: Any = "compiled" if isinstance(loop, Dispatcher) else "python"
    return Resolved("loop", name, functools.partial(loop, **keywords), form, _LOOP)


def _no_loop(run: Any, ctx: Any) -> None:
    raise NotImplementedError("its class must define loop(run, ctx)")
